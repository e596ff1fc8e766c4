//! The columns that a run reads, and how names in a file are matched with them.

use super::batch::Batch;
use crate::error::{excerpt, nearest};

/// The number of the column that names the case.
pub const CASE: usize = 0;

/// The column that names the case unless the user says otherwise.
pub(super) const STANDARD_CASE: &str = "case:concept:name";

/// Facts may not make the list of columns grow without end.
const MOST_COLUMNS: usize = 100_000;

pub struct Columns {
    /// No name twice, except that the case's column may be read by a variable too.
    pub names: Vec<String>,
    /// Whether every event needs a value.
    pub is_required: Vec<bool>,
    /// The functions and relations. A column such as `price(t)` holds facts.
    symbols: Vec<String>,
    /// The columns that nearly hold facts, and have had their warning.
    misspelt: Vec<String>,
}

impl Columns {
    pub fn new(case: Option<&str>, symbols: Vec<String>) -> Columns {
        Columns {
            names: vec![case.unwrap_or(STANDARD_CASE).into()],
            is_required: vec![case.is_some()],
            symbols,
            misspelt: Vec::new(),
        }
    }

    /// Returns the column's number.
    pub fn add(&mut self, name: &str, is_required: bool) -> usize {
        let at = self.names.iter().skip(1).position(|own| own == name).map_or(self.names.len(), |at| at + 1);
        if at == self.names.len() {
            self.names.push(name.into());
            self.is_required.push(false);
        }
        self.is_required[at] |= is_required;
        at
    }

    /// Adds a column of facts that is not yet known, and announces it in the batch.
    pub(super) fn discover(&mut self, key: &[u8], batch: &mut Batch) -> Option<usize> {
        let key = std::str::from_utf8(key).ok().filter(|key| key.ends_with(')') && self.names.len() < MOST_COLUMNS)?;
        let symbol = key.split_once('(').filter(|_| !self.names.iter().chain(&self.misspelt).any(|own| own == key))?.0;
        if self.symbols.iter().any(|own| same_name(own, symbol)) {
            batch.new_columns.push(key.into());
            return Some(self.add(key, false));
        }
        let near =
            nearest(symbol.trim_end(), self.symbols.iter().map(String::as_str).filter(|_| self.misspelt.len() < 20))?;
        batch.warnings.push(format!("the column `{}` is ignored; did you mean `{near}`?", excerpt(key)));
        self.misspelt.push(key.into());
        None
    }

    /// Where a column stands in a header: under its exact name, or else in another letter case.
    pub(super) fn places(&self, column: usize, header: &[String]) -> Vec<usize> {
        let name = &self.names[column];
        let find = |is_match: &dyn Fn(&String) -> bool| {
            (0..header.len()).filter(|&at| is_match(&header[at])).collect::<Vec<_>>()
        };
        let exact = find(&|own| own == name);
        if exact.is_empty() { find(&|own| same_name(own, name) && !self.names[1..].contains(own)) } else { exact }
    }

    /// Says that a column is not among those found.
    pub(super) fn absence(&self, column: usize, found: &[String]) -> String {
        let (name, listed) = (&self.names[column], found.iter().filter(|own| !own.is_empty()).take(20));
        let advice = match nearest(name, found.iter().map(String::as_str)) {
            Some(near) => format!("did you mean `{}`?", excerpt(near)),
            None => {
                format!("it has {}", listed.map(|own| format!("`{}`", excerpt(own))).collect::<Vec<_>>().join(", "))
            }
        };
        format!("the trace has no column `{}`; {advice}", excerpt(name))
    }

    /// Warns of the columns with a default that never occur: a misspelt name would go unnoticed.
    pub(super) fn warn_of_absent(&self, is_seen: impl Fn(usize) -> bool, found: &[String], warnings: &mut Vec<String>) {
        let absent = (1..self.names.len()).filter(|&column| !is_seen(column) && !self.is_required[column]);
        warnings
            .extend(absent.map(|column| format!("{} (every event takes the default)", self.absence(column, found))));
    }
}

pub fn same_name(left: &str, right: &str) -> bool {
    left.trim().chars().flat_map(char::to_lowercase).eq(right.trim().chars().flat_map(char::to_lowercase))
}
