//! The tools that conversations call, what their arguments and results look like, and first rules about them.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::fmt::{self, Write};

use hashbrown::HashMap;
use serde_json::{Value, json};

use super::starter::round_up;
use crate::error::{excerpt, is_unsafe};
use crate::explain::aligned;
use crate::input::{Row, decode};
use crate::logic::{Rat, quote};
use crate::syntax::is_taken;

const MOST_TOOLS: usize = 500;
/// Where keys are data, there is no end to the paths. So many are counted for one tool, and so many of those are shown.
const MOST_PATHS: usize = 300;
const MOST_PATHS_SHOWN: usize = 40;
/// The arguments of one conversation that are remembered, to find those that a later call uses again.
const MOST_REMEMBERED: usize = 10_000;
const MOST_MINED_RULES: usize = 6;
const AMOUNTS: [&str; 6] = ["amount", "price", "cost", "total", "quantity", "count"];

#[derive(Clone, Debug, Default)]
struct PathProfile {
    types: BTreeSet<&'static str>,
    /// How many values were found there. Each element of a list counts.
    count: u64,
}

#[derive(Clone, Debug, Default)]
struct Tool {
    calls: u64,
    failures: u64,
    paths: BTreeMap<String, PathProfile>,
    /// For an argument and another tool: how many calls had a value that this other tool had been given before.
    reused: BTreeMap<(String, String), u64>,
    /// The greatest value of each argument that is an amount.
    amounts: BTreeMap<String, Rat>,
}

#[derive(Clone, Debug, Default)]
pub struct ToolSurvey {
    tools: BTreeMap<String, Tool>,
    has_more_tools: bool,
    has_call_without_id: bool,
    case: Vec<u8>,
    /// For an argument and its value, the tools that were given it in this conversation.
    given: HashMap<(String, String), BTreeSet<String>>,
}

/// The path to a member, as a rule writes it.
fn member(path: &str, key: &str) -> String {
    let is_word = key.starts_with(|first: char| first.is_ascii_alphabetic())
        && key.chars().all(|letter| letter.is_ascii_alphanumeric() || letter == '_');
    if is_word && !is_taken(key) { format!("{path}.{key}") } else { format!("{path}[{}]", quote(key)) }
}

/// Keys such as `card_4421` or `2024-05-20` are data, and are counted together.
fn is_data(key: &str) -> bool {
    key.bytes().filter(u8::is_ascii_digit).count() >= 3
}

impl Tool {
    fn note(&mut self, path: String, value: &Value) {
        let kind = match value {
            Value::Null => return,
            Value::Object(members) if !members.is_empty() => {
                let inner = |key: &str| if is_data(key) { format!("{path}[KEY]") } else { member(&path, key) };
                return members.iter().for_each(|(key, value)| self.note(inner(key), value));
            }
            Value::Array(items) => return items.iter().for_each(|item| self.note(format!("{path}[]"), item)),
            Value::Object(_) => return,
            Value::Bool(_) => "bool",
            Value::Number(_) => "number",
            Value::String(_) => "string",
        };
        if self.paths.len() < MOST_PATHS || self.paths.contains_key(&path) {
            let profile = self.paths.entry(path).or_default();
            profile.types.insert(kind);
            profile.count += 1;
        }
    }
}

impl ToolSurvey {
    /// `cell` gives the row's cell under a title.
    pub fn take<'a>(&mut self, row: Row<'a>, cell: impl Fn(&str) -> &'a [u8]) {
        let case = row.cell(crate::input::CASE);
        if row.trace.is_start || self.case != case {
            self.case = case.into();
            self.given.clear();
        }
        let name = decode(cell("tool"));
        if name.is_empty() {
            return;
        } else if self.tools.len() == MOST_TOOLS && !self.tools.contains_key(&*name) {
            self.has_more_tools = true;
            return;
        }
        let tool = self.tools.entry(name.to_string()).or_default();
        let document = |title: &str| match cell(title) {
            [] => Value::Null,
            text => serde_json::from_slice(text).unwrap_or_else(|_| Value::String(String::new())),
        };
        if cell("kind") == b"result" {
            tool.failures += u64::from(cell("failed") == b"true");
            return tool.note("result".into(), &document("result"));
        }
        let args = document("args");
        tool.calls += 1;
        tool.note("args".into(), &args);
        self.has_call_without_id |= cell("id").is_empty();
        for (key, value) in args.as_object().into_iter().flatten().filter(|(key, _)| !key.contains(is_unsafe)) {
            if let Some(amount) = value.as_number().and_then(|number| Rat::parse(&number.to_string()))
                && AMOUNTS.iter().any(|word| key.to_lowercase().ends_with(word))
                && tool.amounts.get(key).map_or(tool.amounts.len() < MOST_PATHS, |most| amount > *most)
            {
                tool.amounts.insert(key.clone(), amount);
            }
            let text = value.to_string();
            if (value.is_string() || value.is_number()) && text.len() < 200 && self.given.len() < MOST_REMEMBERED {
                let earlier = self.given.entry((key.clone(), text)).or_default();
                let has_room = tool.reused.len() < MOST_REMEMBERED;
                for other in earlier.iter().filter(|other| has_room && **other != name) {
                    *tool.reused.entry((key.clone(), other.clone())).or_default() += 1;
                }
                earlier.insert(name.to_string());
            }
        }
    }

    fn by_calls(&self) -> Vec<(&String, &Tool)> {
        let mut tools = Vec::from_iter(&self.tools);
        tools.sort_by_key(|(_, tool)| Reverse(tool.calls));
        tools
    }

    pub fn to_json(&self) -> Value {
        let path = |(path, PathProfile { types, count }): (&String, &PathProfile)| json!({ "path": path, "types": types, "count": count });
        let tool = |(name, tool): (&String, &Tool)| json!({ "tool": name, "calls": tool.calls, "failed": tool.failures, "paths": Vec::from_iter(tool.paths.iter().map(path)) });
        self.by_calls().into_iter().map(tool).collect()
    }

    /// The declarations and the rules of a first specification.
    pub fn starter(&self) -> String {
        let mut text = String::from(concat!(
            "var kind: string\n",
            "var tool, id: string default \"\"\n",
            "var args: json\n",
            "# The other columns are `text`, `result` (json), `failed` (bool) and `message` (int).\n",
        ));
        let tools = Vec::from_iter(self.by_calls().into_iter().filter(|(name, _)| !name.contains(is_unsafe)));
        if self.tools.is_empty() {
            return "var kind: string\n\n# The user gets an answer.\n\
                property answered: G (kind = \"user\" -> F kind = \"assistant\")\n"
                .into();
        }
        let mut add = |comment: &str, rule: String| _ = write!(text, "\n# {comment}\nproperty {rule}\n");
        let link = if self.has_call_without_id { "tool" } else { "id" };
        add(
            "Every call gets its result.",
            format!(
                "answered: G (kind = \"call\" -> with c = {link}: F (kind = \"result\" & {link} = c))\n  else \"A call of {{tool}} got no result.\""
            ),
        );
        add(
            "The agent does not go round in circles.",
            "no_loop: G (kind = \"call\" -> with t = tool, a = args: count(kind = \"call\" & tool = t & args = a) <= 3)\n  \
                else \"{tool} was called more than three times with {args}.\""
                .into(),
        );
        if !self.has_more_tools && tools.len() == self.tools.len() {
            let names = Vec::from_iter(tools.iter().map(|(name, _)| format!("  {}", quote(name))));
            add(
                "Only these tools are called. Take out those that should not be.",
                format!(
                    "allowed: G (kind = \"call\" -> tool in {{\n{}}})\n  else \"{{tool}} is not allowed.\"",
                    names.join(",\n")
                ),
            );
        }
        let call = |name: &str| format!("kind = \"call\" & tool = {}", quote(name));
        let habits = tools.iter().filter_map(|(name, tool)| {
            // Of the tools that nearly always come first, the commonest is most likely the one that looks things up.
            let usual = tool
                .reused
                .iter()
                .filter(|&((_, other), count)| 5 * count >= 4 * tool.calls && !other.contains(is_unsafe));
            let ((key, other), count) =
                usual.max_by_key(|&((key, other), count)| (count, key.ends_with("id"), self.tools[other].calls))?;
            Some((name, tool.calls, member("args", key), other, count))
        });
        for ((name, calls, path, other, count), number) in habits.take(MOST_MINED_RULES).zip(1..) {
            add(
                &format!(
                    "An earlier call has the same argument. That holds for {count} of the {calls} calls in this log."
                ),
                format!(
                    "looked_up_{number}: G ({} ->\n  with v = {path}: O ({} & {path} = v))",
                    call(name),
                    call(other)
                ),
            );
        }
        let amounts = tools.iter().flat_map(|(name, tool)| tool.amounts.iter().map(move |amount| (name, amount)));
        for ((name, (key, most)), number) in amounts.take(MOST_MINED_RULES).zip(1..) {
            let path = member("args", key);
            add(
                &format!("A limit on an argument. The greatest in this log is {most}."),
                format!(
                    "within_limit_{number}: G ({} & has({path}) -> {path} <= {})",
                    call(name),
                    round_up(most, false)
                ),
            );
        }
        text
    }
}

impl fmt::Display for ToolSurvey {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        for (name, tool) in self.by_calls() {
            write!(f, "\ntool {}: {} call{}", excerpt(name), tool.calls, if tool.calls == 1 { "" } else { "s" })?;
            if tool.failures > 0 {
                write!(f, ", {} failed", tool.failures)?;
            }
            let row = |(path, profile): (&String, &PathProfile)| {
                let types = Vec::from_iter(profile.types.iter().copied()).join(" or ");
                vec![format!("  {}", excerpt(path)), types, profile.count.to_string()]
            };
            writeln!(f)?;
            let rows = Vec::from_iter(tool.paths.iter().take(MOST_PATHS_SHOWN).map(row));
            if !rows.is_empty() {
                writeln!(f, "{}", aligned(&rows).join("\n"))?;
            }
            if tool.paths.len() > MOST_PATHS_SHOWN {
                writeln!(f, "  and {} more paths; `--format jsonl` lists them", tool.paths.len() - MOST_PATHS_SHOWN)?;
            }
        }
        if self.has_more_tools {
            writeln!(f, "\nOnly the first {MOST_TOOLS} tools are listed.")?;
        }
        Ok(())
    }
}
