//! What a model declares besides its constraints: activities, attributes and their values.
//!
//! Names are not quoted, so these lists are the only way to tell that `Research and Development` is one value.

use std::collections::{BTreeMap, BTreeSet};

use super::template::Template;
use crate::error::{Result, Source};

#[derive(Default)]
pub struct Vocabulary<'a> {
    pub activities: BTreeSet<&'a str>,
    pub attributes: BTreeSet<&'a str>,
    /// The attributes whose domain is `integer` or `float`.
    pub numeric: BTreeSet<&'a str>,
    pub values: BTreeMap<&'a str, BTreeSet<&'a str>>,
}

fn statements(text: &str) -> impl Iterator<Item = &str> {
    let lines = text.trim_start_matches('\u{feff}').split(['\n', '\r']).map(str::trim);
    lines.filter(|line| !line.is_empty() && !line.starts_with(['#', '/']))
}

fn is_constraint(line: &str) -> bool {
    let head = line.split('|').next().unwrap_or(line).trim_end();
    head.ends_with(']') && head.split_once('[').is_some_and(|(template, _)| Template::named(template).is_ok())
}

/// Whether a line starts as a constraint does, even if its template is misspelt or its bracket is never closed.
///
/// A formula may also have words before a bracket, as in `a U[1, 2] b`. But there the bracket holds a bound, or the `!`
/// of `X[!]`, and so no name.
fn resembles_constraint(line: &str) -> bool {
    let Some((template, rest)) = line.split_once('[') else { return false };
    let is_words = template.chars().all(|letter| letter.is_alphanumeric() || " \t-_".contains(letter));
    let first = rest.split([',', ']']).next().unwrap_or(rest).trim_start();
    let is_name = first.starts_with(char::is_alphabetic) && !first.contains('(');
    is_constraint(line) || is_words && !template.is_empty() && is_name
}

/// Whether a text without a telling file name is a model.
///
/// A bound may name a constant, but only after its declaration, and no declaration starts as a model does.
pub fn is_model(text: &str) -> bool {
    let first = statements(text).next().unwrap_or_default();
    (first.starts_with("activity ") || resembles_constraint(first)) && statements(text).any(resembles_constraint)
}

fn items(list: &str) -> impl Iterator<Item = &str> {
    list.split(',').map(str::trim).filter(|item| !item.is_empty())
}

fn is_numeric_domain(domain: &str) -> bool {
    let mut words = domain.split_whitespace().map(str::to_lowercase);
    let is_type = words.next().is_some_and(|word| ["integer", "int", "float", "double", "real"].contains(&&*word));
    is_type && words.next().is_none_or(|word| word == "between")
}

/// The names of a domain line, and their values. A name may hold a colon, as `org:group` does.
fn split_domain(line: &str) -> Option<(&str, &str)> {
    let without_space = || line.rsplit_once(':').filter(|(_, domain)| domain.is_empty() || is_numeric_domain(domain));
    line.split_once(": ").or_else(|| line.split_once(":\t")).or_else(without_space)
}

impl<'a> Vocabulary<'a> {
    /// Also returns the lines of the constraints.
    pub fn read(source: Source<'a>) -> Result<(Vocabulary<'a>, Vec<&'a str>)> {
        let mut vocabulary = Vocabulary::default();
        let mut constraints = Vec::new();
        for line in statements(source.text) {
            let (keyword, rest) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
            match (keyword, split_domain(line)) {
                ("activity", _) => _ = vocabulary.activities.insert(rest.trim()),
                ("bind", binding) => vocabulary.attributes.extend(items(binding.map_or("", |(_, list)| list))),
                _ if is_constraint(line) => constraints.push(line),
                (_, Some((names, domain))) if !is_misspelt_constraint(line) => vocabulary.add_domain(names, domain),
                _ if line.contains('[') => constraints.push(line),
                _ => {
                    let advice = "expected `activity`, `bind`, an attribute's domain, or `Template[x, y] | | |`";
                    return Err(source.error(&source.span_of(line), "this is not a line of a Declare model", advice));
                }
            }
        }
        Ok((vocabulary, constraints))
    }

    fn add_domain(&mut self, names: &'a str, domain: &'a str) {
        for name in items(names) {
            self.attributes.insert(name);
            if is_numeric_domain(domain) {
                self.numeric.insert(name);
            } else {
                self.values.entry(name).or_default().extend(items(domain));
            }
        }
    }
}

/// In `Respons[a: b, c]` the colon lies inside the brackets. It must not pass as a domain, and go unchecked.
fn is_misspelt_constraint(line: &str) -> bool {
    let names = split_domain(line).map_or(line, |(names, _)| names);
    names.contains('[') && (names.contains('|') || names.matches('[').count() > names.matches(']').count())
}
