//! The columns that a run reads, and how names in a file are matched with them.

use super::batch::{Batch, NewColumn};
use super::flaw::{CellWarnings, Flaw};
use super::table::UnreadableColumn;
use crate::error::{excerpt, nearest};

/// The number of the first column that names the case.
pub const CASE: usize = 0;

/// The names that XES gives to the case, the activity, its transition and the time.
pub const STANDARD_CASE: &str = "case:concept:name";
pub const STANDARD_ACTIVITY: &str = "concept:name";
pub const STANDARD_TRANSITION: &str = "lifecycle:transition";
pub const STANDARD_TIME: &str = "time:timestamp";

/// Facts may not make the list of columns grow without end.
const MOST_COLUMNS: usize = 100_000;
/// Where keys are data, there is no end to them.
pub const MOST_INSPECTED: usize = 500;

/// Titles that surely name a case, in lower case and without punctuation.
pub const CASE_TITLES: [&str; 9] = [
    "case",
    "caseid",
    "casename",
    "casekey",
    "casenumber",
    "caseconceptname",
    "trace",
    "processinstance",
    "processinstanceid",
];

/// Titles that name what has happened, the surest first.
pub const ACTIVITY_TITLES: [&str; 12] = [
    "conceptname",
    "activity",
    "activityname",
    "event",
    "eventname",
    "eventtype",
    "action",
    "op",
    "operation",
    "task",
    "step",
    "tool",
];

/// Titles that name the time of an event, the surest first.
pub const TIME_TITLES: [&str; 10] = [
    "timetimestamp",
    "timestamp",
    "completetimestamp",
    "eventtimestamp",
    "eventtime",
    "datetime",
    "ts",
    "time",
    "date",
    "when",
];

/// What happens if the log lacks a column.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Need {
    /// Nothing.
    Optional,
    /// Every event takes the default. That gets a warning, since a misspelt name would go unnoticed.
    Expected,
    /// Some events need it: a header without it is refused.
    InHeader,
    Required,
}

/// Why a column is taken from a log.
#[derive(Clone, Copy, PartialEq)]
pub enum ColumnPurpose {
    /// Verdicts depend on it.
    Read,
    /// Records carry it, or `inspect` describes it.
    Shown,
    /// It only helps to warn or to illustrate, as a time that no rule reads does.
    Incidental,
}

pub struct Column {
    pub name: String,
    pub need: Need,
    /// Whether a variable reads it.
    pub has_variable: bool,
    /// Whether a number, a date or a truth value is wanted in it.
    pub is_typed: bool,
    /// Whether a variable takes its value from it, which a JSON object or array cannot give.
    pub is_value: bool,
    /// Whether a variable that reads it has a `default` or `hold`.
    pub has_default: bool,
    /// Whether a variable looks for a pattern in it.
    pub has_pattern: bool,
    /// Whether a `json` variable reads it. Its cells are then JSON text wherever the format tells text from other values.
    pub is_document: bool,
}

impl Column {
    /// Other titles that stand for an XES name in a spreadsheet.
    fn synonyms(&self) -> &'static [&'static str] {
        match self.name.as_str() {
            STANDARD_ACTIVITY => &["activity"],
            STANDARD_TIME => &["timestamp", "complete timestamp"],
            _ => &[],
        }
    }
}

pub struct Columns {
    /// No name occurs twice.
    pub list: Vec<Column>,
    /// The column of the time, if the order of events is to be watched and the user has said where it is.
    pub time_title: Option<String>,
    /// Whether to look for a time that no variable reads.
    pub watches_time: bool,
    /// Whether every column of the log is wanted.
    pub takes_all: bool,
    /// The functions and relations. A column such as `price(t)` holds facts.
    symbols: Vec<String>,
    /// The columns that nearly hold facts, and have had their warning.
    misspelt: Vec<String>,
    /// The columns whose faults have been excused with a warning.
    excused: Vec<usize>,
    pub(super) cell_warnings: CellWarnings,
}

impl Columns {
    pub fn new(case: Option<&str>, symbols: Vec<String>) -> Columns {
        let mut columns = Columns {
            list: Vec::new(),
            time_title: None,
            watches_time: false,
            takes_all: false,
            symbols,
            misspelt: Vec::new(),
            excused: Vec::new(),
            cell_warnings: CellWarnings::default(),
        };
        columns.add(case.unwrap_or(STANDARD_CASE), if case.is_some() { Need::Required } else { Need::Optional });
        columns
    }

    /// The functions and relations of further rules that read the same log.
    pub fn add_symbols_of(&mut self, other: Columns) {
        self.symbols.extend(other.symbols);
    }

    pub fn len(&self) -> usize {
        self.list.len()
    }

    pub fn find(&self, name: &str) -> Option<usize> {
        self.list.iter().position(|column| column.name == name)
    }

    /// Returns the column's number.
    pub fn add(&mut self, name: &str, need: Need) -> usize {
        let at = self.find(name).unwrap_or(self.len());
        if at == self.len() {
            self.list.push(Column {
                name: name.into(),
                need,
                has_variable: false,
                is_typed: false,
                is_value: false,
                has_default: false,
                has_pattern: false,
                is_document: false,
            });
        }
        self.list[at].need = self.list[at].need.max(need);
        at
    }

    pub(super) fn is_required(&self, column: usize) -> bool {
        self.list[column].need == Need::Required
    }

    pub(super) fn purpose(&self, column: usize) -> ColumnPurpose {
        let Column { name, need, has_variable, .. } = &self.list[column];
        let holds_facts = name.ends_with(')') && *need == Need::Optional && !self.takes_all;
        if *has_variable || matches!(need, Need::Required | Need::Expected) || column == CASE || holds_facts {
            ColumnPurpose::Read
        } else if self.takes_all || *need == Need::InHeader {
            ColumnPurpose::Shown
        } else {
            ColumnPurpose::Incidental
        }
    }

    /// A fault in a cell is an error only if its column is read. If the column is shown, its first fault gets a warning.
    #[cold]
    pub(super) fn excuse(&mut self, column: usize, cause: String, batch: &mut Batch) -> Result<(), String> {
        match self.purpose(column) {
            ColumnPurpose::Read => return Err(cause),
            ColumnPurpose::Shown if !self.excused.contains(&column) => {
                self.excused.push(column);
                batch.unreadable_columns.push(column);
                let name = excerpt(&self.list[column].name);
                batch.warnings.push(format!("a rule that reads `{name}` would be refused: {cause}"));
            }
            _ => {}
        }
        Ok(())
    }

    /// What stands for a cell of a table or a workbook, which may be flawed. The error is the cause of a bad row.
    pub(super) fn judge<'a>(
        &mut self,
        column: usize,
        cell: &'a [u8],
        row: u64,
        batch: &mut Batch,
    ) -> Result<&'a [u8], String> {
        let Some(flaw) = Flaw::parse(cell) else { return Ok(cell) };
        let cause = flaw.cause(&self.list[column].name);
        if flaw.is_fatal {
            self.excuse(column, cause, batch)?;
        } else if self.purpose(column) != ColumnPurpose::Incidental {
            self.cell_warnings.give(cause, ("row", row), &mut batch.warnings);
        }
        Ok(flaw.value)
    }

    /// Refuses a table if a column that is asked for is among its unreadable ones, and not among its other `titles`.
    pub(super) fn refuse_unreadable(
        &self,
        unreadable: &[UnreadableColumn],
        titles: &[String],
        batch: &mut Batch,
    ) -> Result<(), String> {
        let their_titles = Vec::from_iter(unreadable.iter().map(|column| column.title.clone()));
        for column in (0..self.len()).filter(|&column| self.purpose(column) != ColumnPurpose::Incidental) {
            let is_exact = |at: usize| their_titles[at] == self.list[column].name;
            if let Some(&at) = self.places(column, &their_titles).first()
                && (is_exact(at) || self.places(column, titles).is_empty())
            {
                return Err(unreadable[at].cause());
            }
        }
        for column in unreadable {
            let symbol = column.title.split_once('(').map(|(symbol, _)| symbol);
            if symbol.is_some_and(|symbol| self.symbols.iter().any(|known| same_name(known, symbol))) {
                return Err(column.cause());
            } else if self.takes_all {
                batch.warnings.push(column.cause());
            }
        }
        Ok(())
    }

    /// Adds a column of facts that is not yet known, or any if all are wanted, and announces it in the batch.
    pub(super) fn discover(&mut self, key: &[u8], batch: &mut Batch) -> Option<usize> {
        if self.takes_all {
            let title = str::from_utf8(key).ok().filter(|title| !title.is_empty() && self.find(title).is_none())?;
            (self.len() <= MOST_INSPECTED).then(|| batch.new_columns.push(NewColumn::Other(title.into())))?;
            return Some(self.add(title, Need::Optional));
        }
        let key = std::str::from_utf8(key).ok().filter(|key| key.ends_with(')') && self.len() < MOST_COLUMNS)?;
        let (symbol, _) = key.split_once('(')?;
        if self.find(key).is_some() || self.misspelt.iter().any(|known| known == key) {
            return None;
        }
        if self.symbols.iter().any(|known| same_name(known, symbol)) {
            batch.new_columns.push(NewColumn::Facts(key.into()));
            return Some(self.add(key, Need::Optional));
        }
        let near =
            nearest(symbol.trim_end(), self.symbols.iter().map(String::as_str).filter(|_| self.misspelt.len() < 20))?;
        batch.warnings.push(format!("the column `{}` is ignored; did you mean `{near}`?", excerpt(key)));
        self.misspelt.push(key.into());
        None
    }

    /// Looks among a file's titles for a case and a time that the run is about to ignore.
    pub(super) fn discover_unread(&mut self, titles: &[String], batch: &mut Batch) {
        if self.takes_all {
            return;
        }
        let read: Vec<usize> = (0..self.len()).flat_map(|column| self.places(column, titles)).collect();
        let squeezed: Vec<String> = titles.iter().map(|title| squeezed(title)).collect();
        let first_of = |wanted: &[&str]| wanted.iter().find_map(|name| squeezed.iter().position(|title| title == name));
        if self.list[CASE].need == Need::Optional
            && self.places(CASE, titles).is_empty()
            && let Some(at) = first_of(&CASE_TITLES).filter(|at| !read.contains(at))
        {
            let title = excerpt(&titles[at]);
            let quote = if title.contains(' ') { "\"" } else { "" };
            batch.warnings.push(format!(
                "all events are taken as one case; to tell them apart by `{title}`, give `--case {quote}{title}{quote}`"
            ));
        }
        let time = match &self.time_title {
            Some(name) => titles.iter().position(|title| same_name(title, name)),
            None => first_of(&TIME_TITLES),
        };
        if let Some(at) = time.filter(|at| self.watches_time && !read.contains(at))
            && self.find(&titles[at]).is_none()
            && titles.iter().filter(|title| **title == titles[at]).count() == 1
        {
            // A number under `time` is as likely a duration.
            let takes_numbers = self.time_title.is_some() || squeezed[at].contains("timestamp") || squeezed[at] == "ts";
            batch.new_columns.push(NewColumn::UnreadTime { name: titles[at].clone(), takes_numbers });
            self.add(&titles[at], Need::Optional);
        }
    }

    /// Each column that a header has, with its place there. The batch gets all that this shows; the error is a cause.
    pub fn bind(&mut self, titles: &[String], batch: &mut Batch) -> Result<Vec<(usize, usize)>, String> {
        titles.iter().for_each(|name| _ = self.discover(name.as_bytes(), batch));
        // A file that has none of the columns is the wrong file, even if all have defaults.
        let has_any = (0..self.len()).any(|column| !self.places(column, titles).is_empty());
        self.discover_unread(titles, batch);
        let mut wanted = Vec::new();
        for (number, column) in self.list.iter().enumerate() {
            match self.places(number, titles)[..] {
                [at] => wanted.push((number, at)),
                [] if column.need < Need::InHeader && (has_any || !column.has_variable) => {}
                [] => return Err(self.absence(number, titles)),
                _ if self.takes_all => batch.warnings.push(format!(
                    "the header has the column `{}` twice, so no rule can read it",
                    excerpt(&column.name)
                )),
                _ if self.purpose(number) == ColumnPurpose::Incidental => {}
                _ => return Err(format!("the header has the column `{}` twice", excerpt(&column.name))),
            }
        }
        let is_found = |column: usize| wanted.iter().any(|&(found, _)| found == column);
        self.warn_of_absent(is_found, titles, &mut batch.warnings);
        batch.has_cases = is_found(CASE);
        Ok(wanted)
    }

    /// Where a column stands in a header: under its exact name, or else in another letter case, or under a synonym.
    pub(super) fn places(&self, column: usize, header: &[String]) -> Vec<usize> {
        let find = |is_match: &dyn Fn(&str) -> bool| {
            Some((0..header.len()).filter(|&at| is_match(&header[at])).collect::<Vec<_>>()).filter(|at| !at.is_empty())
        };
        let wanted = &self.list[column];
        find(&|title| title == wanted.name)
            .or_else(|| find(&|title| same_name(title, &wanted.name) && !self.belongs_to_a_variable(title)))
            .or_else(|| {
                let under =
                    |synonym: &&str| find(&|title| same_name(title, synonym) && !self.belongs_to_a_variable(title));
                wanted.synonyms().iter().find_map(under)
            })
            .unwrap_or_default()
    }

    /// The columns that a key would stand for in a file that lacks their exact names.
    pub fn loose_matches(&self, key: &str) -> Vec<usize> {
        let is_match = |column: &Column| {
            column.name != key
                && (same_name(&column.name, key) || column.synonyms().iter().any(|synonym| same_name(synonym, key)))
        };
        (0..self.len()).filter(|&column| is_match(&self.list[column]) && !self.belongs_to_a_variable(key)).collect()
    }

    fn belongs_to_a_variable(&self, title: &str) -> bool {
        self.find(title).is_some_and(|column| self.list[column].has_variable)
    }

    /// Says that a column is not among those found.
    pub(super) fn absence(&self, column: usize, found: &[String]) -> String {
        let name = &self.list[column].name;
        let advice = match nearest(name, found.iter().map(String::as_str)) {
            Some(near) => format!("did you mean `{}`?", excerpt(near)),
            None => {
                let listed = found.iter().filter(|title| !title.is_empty()).take(20);
                let titles: Vec<String> = listed.map(|title| format!("`{}`", excerpt(title))).collect();
                let option = if self.list[column].has_variable { "; `--column` names another" } else { "" };
                format!("it has {}{option}", titles.join(", "))
            }
        };
        format!("the trace has no column `{}`; {advice}", excerpt(name))
    }

    /// The same for a format without a header, in which a later event might still have it.
    pub(super) fn absence_so_far(&self, column: usize, found: &[String]) -> String {
        let advice = "; if only later events have it, give its variable a `default` or `hold`";
        self.absence(column, found) + if self.list[column].has_variable { advice } else { "" }
    }

    /// Warns of the columns with a default that never occur.
    pub(super) fn warn_of_absent(&self, is_seen: impl Fn(usize) -> bool, found: &[String], warnings: &mut Vec<String>) {
        let absent = (0..self.len())
            .filter(|&column| matches!(self.list[column].need, Need::Expected | Need::InHeader) && !is_seen(column));
        for column in absent {
            let effect = if self.list[column].has_variable { " (every event so far takes the default)" } else { "" };
            warnings.push(self.absence(column, found) + effect);
        }
    }
}

pub fn same_name(left: &str, right: &str) -> bool {
    left.trim().chars().flat_map(char::to_lowercase).eq(right.trim().chars().flat_map(char::to_lowercase))
}

/// In lower case, with letters and digits only.
pub fn squeezed(name: &str) -> String {
    name.chars().filter(|letter| letter.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}
