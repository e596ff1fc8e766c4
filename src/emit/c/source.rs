//! The static functions and tables of a C file. Only those that are used get into it, since a compiler warns of the others.

use std::collections::{BTreeMap, BTreeSet};

use super::names::Namespace;

/// In an order in which each comes after those that it uses.
pub struct Items(Vec<(String, String)>);

/// The identifiers outside comments, other than members.
fn identifiers(code: &str) -> Vec<&str> {
    let mut found = Vec::new();
    let mut rest = code;
    let word_length =
        |text: &str| text.find(|letter: char| !letter.is_ascii_alphanumeric() && letter != '_').unwrap_or(text.len());
    while let Some(first) = rest.chars().next() {
        let length = match first {
            '/' if rest.starts_with("/*") => rest.find("*/").map_or(rest.len(), |end| end + 2),
            '.' => 1 + word_length(&rest[1..]),
            '-' if rest.starts_with("->") => 2 + word_length(&rest[2..]),
            _ if word_length(rest) > 0 => {
                found.push(&rest[..word_length(rest)]);
                word_length(rest)
            }
            _ => first.len_utf8(),
        };
        rest = &rest[length..];
    }
    found
}

/// A function whose parameter `f` is the frame. `lines` are its body.
pub fn function(head: &str, parameters: &str, lines: &[String]) -> String {
    let body: String = lines.iter().map(|line| format!("    {line}\n")).collect();
    let unused = if identifiers(&body).contains(&"f") { "" } else { "    (void)f;\n" };
    format!("static {head}(frame *f{parameters})\n{{\n{unused}{body}}}\n")
}

pub fn indented(lines: Vec<String>) -> impl Iterator<Item = String> {
    lines.into_iter().map(|line| format!("    {line}"))
}

impl Items {
    /// Starts with the functions of `arithmetic.c`, which blank lines set apart.
    pub fn new(globals: &mut Namespace) -> Items {
        let item = |code: &str| {
            let head = code.lines().find(|line| line.starts_with("static "))?.split('(').next()?;
            Some((head.rsplit(' ').next()?.to_string(), code.trim_end().to_string() + "\n"))
        };
        let items = Items(include_str!("arithmetic.c").split("\n\n").filter_map(item).collect());
        items.0.iter().for_each(|(name, _)| globals.reserve(name));
        items
    }

    pub fn add(&mut self, name: &str, code: String) {
        self.0.push((name.into(), code));
    }

    pub fn count(&self) -> usize {
        self.0.len()
    }

    /// The items that this code needs.
    pub fn needed_by(&self, code: &str) -> Vec<&(String, String)> {
        let places: BTreeMap<&str, usize> =
            self.0.iter().enumerate().map(|(place, (name, _))| (&**name, place)).collect();
        let mut pending = vec![code];
        let mut needed = BTreeSet::new();
        while let Some(code) = pending.pop() {
            let used = identifiers(code).into_iter().filter_map(|identifier| places.get(identifier));
            pending.extend(used.filter(|&&place| needed.insert(place)).map(|&place| &*self.0[place].1));
        }
        needed.into_iter().map(|place| &self.0[place]).collect()
    }
}
