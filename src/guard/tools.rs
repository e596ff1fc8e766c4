//! Compares the tools and the arguments that the rules name with those that a server lists.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;

use super::mentions::{Path, PathStep, mentions, named_tools};
use crate::error::{Error, ErrorKind, Result, excerpt, listed, nearest};
use crate::logic::Spec;

/// The warnings for an answer to `tools/list`: the whole response, its `result`, or the list of tools alone.
pub fn tool_warnings(spec: &Spec, answer: &str) -> Result<Vec<String>> {
    let answer: Value = serde_json::from_str(answer)
        .map_err(|error| Error::of(ErrorKind::Input, format!("this is not JSON: {error}")))?;
    let tools = [&answer["result"]["tools"], &answer["tools"], &answer].into_iter().find_map(Value::as_array);
    let tools = tools.ok_or_else(|| {
        Error::of(ErrorKind::Input, "this is no answer to `tools/list`, since it has no list `tools`")
    })?;
    let mut schemas = BTreeMap::new();
    for tool in tools {
        let name =
            tool["name"].as_str().ok_or_else(|| Error::of(ErrorKind::Input, "one of the tools has no `name`"))?;
        schemas.insert(name, &tool["inputSchema"]);
    }
    let hint = |near: Option<&str>| near.map_or(String::new(), |near| format!("; did you mean `{}`?", excerpt(near)));
    let mut warnings = Vec::new();
    for tool in named_tools(spec).into_iter().filter(|tool| !schemas.contains_key(tool)) {
        let hint = hint(nearest(tool, schemas.keys().copied()));
        warnings.push(format!("the rules name the tool `{}`, which the server lacks{hint}", excerpt(tool)));
    }
    // A rule about several tools may read an argument that only some of them have.
    let mut readers = BTreeMap::<Path, BTreeSet<&str>>::new();
    for &tool in schemas.keys() {
        for (path, _) in mentions(spec, None, tool)? {
            readers.entry(path).or_default().insert(tool);
        }
    }
    let mut reported: Vec<Path> = Vec::new();
    for (path, tools) in readers {
        let gaps = Option::<Vec<_>>::from_iter(tools.iter().map(|tool| gap(schemas[tool], schemas[tool], &path.0, 0)));
        let Some(gaps) = gaps.filter(|_| !reported.iter().any(|start| path.0.starts_with(&start.0))) else { continue };
        let near = gaps.into_iter().find_map(|(key, others)| nearest(key, others));
        let subject = match &Vec::from_iter(tools.iter().map(|tool| format!("`{}`", excerpt(tool))))[..] {
            [tool] => format!("the tool {tool} lacks"),
            tools if tools.len() < schemas.len() => format!("the tools {} lack", listed(tools)),
            _ => "every tool of the server lacks".into(),
        };
        warnings.push(format!("the rules read `{path}`, which {subject}{}", hint(near)));
        reported.push(path);
    }
    Ok(warnings)
}

/// A schema may refer to itself without end.
const MOST_REFERENCES: u32 = 8;

/// The key of a path that a JSON Schema lacks, with the keys that it has there. `None` if it may have the whole path.
fn gap<'a>(
    root: &'a Value,
    schema: &'a Value,
    steps: &'a [PathStep],
    references: u32,
) -> Option<(&'a str, Vec<&'a str>)> {
    let (step, rest) = steps.split_first().filter(|_| references < MOST_REFERENCES)?;
    if let Some(reference) = schema["$ref"].as_str() {
        return gap(root, root.pointer(reference.strip_prefix('#')?)?, steps, references + 1);
    } else if let Some(choices) = ["anyOf", "oneOf", "allOf"].iter().find_map(|key| schema[key].as_array()) {
        let choices = choices.iter().filter(|choice| choice["type"] != "null");
        let gaps = Option::<Vec<_>>::from_iter(choices.map(|choice| gap(root, choice, steps, references + 1)))?;
        return gaps.into_iter().next().filter(|_| schema["properties"].is_null());
    }
    let (PathStep::Key(key), Some(properties)) = (step, schema["properties"].as_object()) else {
        return gap(root, schema.get("items")?, rest, references);
    };
    match properties.get(key) {
        Some(inner) => gap(root, inner, rest, references),
        None if schema.get("additionalProperties").is_some_and(|others| *others != false) => None,
        None => Some((key, properties.keys().map(String::as_str).collect())),
    }
}
