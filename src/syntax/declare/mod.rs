//! Declare models, in the dialect of RuM and Declare4Py, as ordinary specifications.

mod condition;
mod template;
mod variables;

use std::collections::{BTreeSet, HashSet};
use std::fmt::Write;

use crate::error::{Error, Result, Source, Span, excerpt, nearest};
use crate::limits::DIGITS;
use crate::logic::{Rat, quote};
use condition::Condition;
use template::{Encoder, Template};
use variables::Variables;

pub struct Translation {
    /// The equivalent specification.
    pub text: String,
    pub warnings: Vec<Error>,
}

/// The least and the greatest distance in time, in seconds.
type Window = (Rat, Rat);

struct Constraint<'a> {
    /// The line up to its `]`.
    head: &'a str,
    template: Template,
    activities: Vec<&'a str>,
    activation: Condition<'a>,
    target: Condition<'a>,
    window: Option<Window>,
}

/// Where a slice of the source lies in it.
fn span_of(source: Source, part: &str) -> Span {
    let start = part.as_ptr() as usize - source.text.as_ptr() as usize;
    start..start + part.len()
}

/// With `skip_unsupported`, a constraint without an exact encoding is left out with a warning.
pub fn translate(source: Source, skip_unsupported: bool) -> Result<Translation> {
    let (mut activities, mut numeric, mut lines) = (BTreeSet::new(), HashSet::new(), Vec::new());
    for line in source.text.trim_start_matches('\u{feff}').split(['\n', '\r']).map(str::trim) {
        let (keyword, rest) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
        let is_constraint = line.split_once('[').is_some_and(|(template, _)| !template.contains(':'));
        match line.split_once(": ") {
            _ if line.is_empty() || line.starts_with('#') || keyword == "bind" => {}
            _ if keyword == "activity" => drop(activities.insert(rest.trim())),
            _ if is_constraint => lines.push(line),
            Some((names, domain)) if domain.contains(" between ") => numeric.extend(names.split(',').map(str::trim)),
            Some(_) => {}
            None => {
                let advice = "expected `activity`, `bind`, an attribute's domain, or `Template[x, y] | | |`";
                return Err(source.error(&span_of(source, line), "this is not a line of a Declare model", advice));
            }
        }
    }
    let constraints = lines.iter().map(|line| constraint(source, line, &activities)).collect::<Result<Vec<_>>>()?;
    let mut warnings = undeclared_activities(source, &constraints, &activities);
    warnings.extend(lines.iter().filter_map(|line| foreign_syntax(source, line)).take(50));
    for constraint in &constraints {
        constraint.activation.numeric_attributes(&mut numeric);
        constraint.target.numeric_attributes(&mut numeric);
    }

    let (mut variables, mut body, mut names) = (Variables::new(numeric), String::new(), HashSet::new());
    for (index, constraint) in constraints.iter().enumerate() {
        let mut encoder = Encoder::new(constraint, index + 1, variables.clone());
        match encoder.formula() {
            Ok(formula) => {
                let is_first = names.insert(constraint.head);
                let name =
                    if is_first { constraint.head.into() } else { format!("{} #{}", constraint.head, index + 1) };
                let _ = writeln!(body, "{}property {}: {formula}", encoder.lets, quote(&name));
                variables = encoder.variables;
            }
            Err(reason) => {
                let (span, head) = (span_of(source, constraint.head), excerpt(constraint.head));
                if !skip_unsupported {
                    let title = format!("`{head}` cannot be monitored exactly: {reason}");
                    return Err(source.error(
                        &span,
                        title,
                        "change it, or pass --skip-unsupported to check the others",
                    ));
                }
                warnings.push(source.error(&span, format!("`{head}` is skipped: {reason}"), "it gets no verdict"));
            }
        }
    }
    if body.is_empty() {
        return Err(Error::new(format!("{} has no constraint that can be monitored", source.name)));
    }
    Ok(Translation { text: format!("{}\n{body}", variables.declarations()), warnings })
}

/// A value is bare text, so what would be syntax elsewhere becomes part of it.
fn foreign_syntax(source: Source, line: &str) -> Option<Error> {
    let conditions = line.split_once('|')?.1;
    let sign = ["\"", " '", "('", "&&", " #"]
        .iter()
        .find_map(|sign| conditions.matches(sign).next())?
        .trim_start_matches([' ', '(']);
    Some(source.error(
        &span_of(source, sign),
        format!("`{sign}` is read as part of a value"),
        "write values bare, and join tests with `and`",
    ))
}

fn undeclared_activities(source: Source, constraints: &[Constraint], declared: &BTreeSet<&str>) -> Vec<Error> {
    let mut seen = HashSet::new();
    let used = constraints.iter().flat_map(|constraint| &constraint.activities);
    let warn = |name: &&str| {
        let closest =
            || declared.iter().copied().min_by_key(|other| strsim::osa_distance(&excerpt(name), &excerpt(other)));
        let advice = nearest(name, declared.iter().copied()).or_else(closest).unwrap_or_default();
        let title = format!("the activity `{}` is not declared", excerpt(name));
        source.error(&span_of(source, name), title, format!("the nearest declared one is `{advice}`"))
    };
    used.filter(|name| !declared.is_empty() && !declared.contains(*name) && seen.insert(**name))
        .take(50)
        .map(warn)
        .collect()
}

fn constraint<'a>(source: Source<'a>, line: &'a str, declared: &BTreeSet<&str>) -> Result<Constraint<'a>> {
    let error = |part: &str, title: &str, advice: &str| source.error(&span_of(source, part), title, advice);
    let mut fields = line.split('|').map(str::trim);
    let head = fields.next().unwrap_or(line);
    let Some((name, inside)) = head.strip_suffix(']').and_then(|head| head.split_once('[')) else {
        return Err(error(head, "expected `Template[activities]` before the first `|`", "close the bracket here"));
    };
    let template = Template::named(name).map_err(|advice| error(name, "unknown template", &advice))?;
    // An activity may hold a comma itself, so prefer the split into declared names.
    let splits = || inside.match_indices(',').map(|(at, _)| vec![inside[..at].trim(), inside[at + 1..].trim()]);
    let activities = match (template.is_binary(), splits().count()) {
        (false, 0) => Some(vec![inside.trim()]),
        (false, _) => declared.contains(inside.trim()).then(|| vec![inside.trim()]),
        (true, 1) => splits().next(),
        (true, _) => splits().find(|names| names.iter().all(|name| declared.contains(name))),
    };
    let Some(activities) = activities.filter(|names| names.iter().all(|name| !name.is_empty())) else {
        let wanted = if template.is_binary() { "two activities" } else { "one activity" };
        return Err(error(head, &format!("this template takes {wanted}"), "check the names between the brackets"));
    };
    let mut field = || fields.next().unwrap_or(&line[line.len()..]);
    let activation = Condition::parse(source, field())?;
    let target = if template.is_binary() { Condition::parse(source, field())? } else { Condition::All(Vec::new()) };
    let mut time = field();
    if time.is_empty() && !template.is_binary() {
        // Some tools write all three bars for every template.
        time = field();
    }
    let advice = "write `least,most,unit` with the unit s, m, h or d";
    let window =
        (!time.is_empty()).then(|| window(time).ok_or_else(|| error(time, "this is not a time window", advice)));
    if let Some(extra) = fields.find(|extra| !extra.is_empty()) {
        return Err(error(extra, "this constraint has too many fields", "remove this one"));
    }
    Ok(Constraint { head, template, activities, activation, target, window: window.transpose()? })
}

fn window(text: &str) -> Option<Window> {
    let [least, most, unit] = text.split(',').map(str::trim).collect::<Vec<_>>()[..] else { return None };
    let (_, seconds) =
        [("s", 1), ("m", 60), ("h", 3600), ("d", 86400)].into_iter().find(|own| unit.eq_ignore_ascii_case(own.0))?;
    let bound =
        |text: &str| Some(Rat::parse(text.get(..).filter(|text| text.len() < DIGITS / 2)?)? * Rat::int(seconds));
    Some((bound(least)?, bound(most)?)).filter(|(least, most)| !least.is_negative() && least <= most)
}
