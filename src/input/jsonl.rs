//! JSON Lines: one object for each event. Numbers stay text, so they are read exactly.

use std::io::BufRead;

use hashbrown::HashMap;
use serde_json::value::RawValue;

use super::batch::{Batch, LogKind, TraceMark};
use super::cell::{Points, trim};
use super::columns::{CASE, ColumnPurpose, Columns};
use super::encoding::decode;
use super::flat_lines::{FlatLines, ValueReading};
use super::json_paths::{Members, PathEnd, follow, members, quoted, rest_of_path, text_of};
use super::pipeline::Outlet;
use super::stream::Input;
use crate::error::{Error, ErrorKind, Result, excerpt};
use crate::limits::{CELL_BYTES, JSON_PATH_STEPS};

/// So many keys are kept for messages.
const MOST_KEYS_SHOWN: usize = 200;
/// Where keys are data, there is no end to them. Only so many are remembered.
const MOST_KEYS_KEPT: usize = 10_000;
/// More than the rows of one chunk of JSON Lines usually take.
const BATCH_BYTES: usize = 2 << 20;

/// The error is a message that still lacks its place.
type RowResult<T = ()> = std::result::Result<T, String>;

/// What one key of an event can be.
#[derive(Clone, Default)]
struct KeyUse {
    /// How many keys were known before it.
    number: usize,
    exact: Option<usize>,
    /// The columns that it names in another letter case, or by a synonym.
    loose: Vec<usize>,
    /// The columns such as `place.land` whose path starts with it.
    paths: Vec<usize>,
}

/// Turns JSON objects into rows. The readers of documents, conversations and object-centric logs give it theirs too.
pub struct Events {
    columns: Columns,
    uses: HashMap<Box<str>, KeyUse>,
    is_seen: Vec<bool>,
    /// Whether a column has occurred under its exact name. From then on no other spelling counts.
    is_exact: Vec<bool>,
    /// Whether a warning has said that.
    has_warned: bool,
    found: Vec<String>,
    count: u64,
    /// The line that the parser is at.
    line: u64,
    /// The columns that have had a key in that line, even one with an empty value.
    taken: Vec<usize>,
    /// Whether an object is one column, also where all columns are wanted.
    keeps_objects_whole: bool,
}

pub fn read(input: &mut Input, columns: Columns) -> Result<()> {
    let mut events = Events::new(columns, &mut input.batch);
    let mut flat_lines = FlatLines::new();
    let scanned_columns = input.outlet.as_ref().map_or(Vec::new(), Outlet::document_columns);
    let mut bytes = Vec::new();
    let mut line = input.line();
    while input.read_until(b'\n', &mut bytes).map_err(|error| input.unreadable(&error))? > 0 {
        let text = decode(&bytes);
        let text = text.trim_matches([' ', '\t', '\r', '\n', '\u{feff}']);
        if !text.is_empty() {
            match events.take_record(text, line, TraceMark::default(), input)? {
                Ok(()) => {}
                Err(cause) if input.service_needs.keeps_bad_rows => events.refuse(cause, text, line, input)?,
                Err(cause) => return Err(Error::of(ErrorKind::Input, cause).at(&input.name, line as usize)),
            }
        }
        bytes.clear();
        line += 1;
        let keeps_text = input.service_needs.keeps_bad_rows;
        let (at_hand, batch) = input.at_hand();
        let keys = |key: &str| events.flat_reading(key, &scanned_columns);
        let (length, lines) = flat_lines.take(at_hand, line, keeps_text, batch, &keys);
        input.consume_lines(length, lines);
        line += lines;
    }
    events.finish(&mut input.batch);
    Ok(())
}

fn end_row(text: &str, line: u64, mark: TraceMark, input: &mut Input) -> Result<()> {
    if input.service_needs.keeps_bad_rows {
        input.batch.keep_text(input.batch.len(), text.as_bytes());
    }
    input.batch.end_row(line, mark);
    input.since_event = 0;
    // Rows are otherwise handed on when more is read, which a reader that holds its file never does.
    if input.batch.size() > BATCH_BYTES {
        input.send_with_prefix().map_err(|error| input.unreadable(&error))?;
    }
    Ok(())
}

/// A JSON object that a reader puts together.
#[derive(Default)]
pub struct Record(String);

impl Record {
    pub fn push(&mut self, key: &str, json: &str) {
        let mark = if self.0.is_empty() { "{" } else { "," };
        self.0.extend([mark, &quoted(key), ":", json]);
    }

    /// Leaves out a member that nothing reads, without working out its value.
    pub fn add<T: AsRef<str>>(&mut self, events: &Events, key: &str, json: impl FnOnce() -> T) {
        if events.wants(key) {
            self.push(key, json().as_ref());
        }
    }

    pub fn finish(self) -> String {
        if self.0.is_empty() { "{}".into() } else { self.0 + "}" }
    }
}

impl Events {
    pub fn new(columns: Columns, batch: &mut Batch) -> Events {
        batch.points = Points::Decimal;
        Events {
            columns,
            uses: HashMap::new(),
            is_seen: Vec::new(),
            is_exact: Vec::new(),
            has_warned: false,
            found: Vec::new(),
            count: 0,
            line: 0,
            taken: Vec::new(),
            keeps_objects_whole: false,
        }
    }

    pub fn columns(&self) -> &Columns {
        &self.columns
    }

    pub fn announce(&mut self, document: LogKind, batch: &mut Batch) {
        self.keeps_objects_whole = true;
        batch.document = Some(document);
    }

    /// False once the key is known to give no column.
    pub fn wants(&self, key: &str) -> bool {
        self.uses
            .get(key)
            .is_none_or(|known| known.exact.is_some() || !known.loose.is_empty() || !known.paths.is_empty())
    }

    /// Makes a row of an object. If the object is at fault, there is no row, and the inner error is the cause.
    pub fn take_record(&mut self, json: &str, line: u64, mark: TraceMark, input: &mut Input) -> Result<RowResult> {
        self.line = line;
        if let Err(cause) = self.take_line(json, &mut input.batch) {
            input.batch.abandon_row();
            return Ok(Err(cause));
        }
        end_row(json, line, mark, input).map(Ok)
    }

    /// Makes a bad row, for a run that goes on after one.
    pub fn refuse(&mut self, cause: String, text: &str, line: u64, input: &mut Input) -> Result<()> {
        input.batch.note_fault(cause);
        end_row(text, line, TraceMark::default(), input)
    }

    pub fn finish(&self, batch: &mut Batch) {
        let is_seen = |column: usize| self.is_seen.get(column) != Some(&false);
        self.columns.warn_of_absent(is_seen, &self.found, &mut batch.warnings);
    }

    /// For [`FlatLines`]. `None` unless the key names at most one column, and the parser has nothing more to say about it.
    fn flat_reading(&self, key: &str, scanned_columns: &[usize]) -> Option<(ValueReading, usize)> {
        let key_use = self.uses.get(key).filter(|key_use| key_use.paths.is_empty() && self.count > 0)?;
        let is_settled = key_use.loose.iter().chain(&key_use.exact).all(|&column| self.is_exact[column])
            && (key_use.loose.is_empty() || self.has_warned);
        let reading = match key_use.exact {
            Some(column) if !self.columns.list[column].is_document => ValueReading::Scalar(column),
            Some(column) if scanned_columns.contains(&column) => ValueReading::Scanned(column),
            column => ValueReading::Checked(column),
        };
        is_settled.then_some((reading, key_use.number))
    }

    fn take_line(&mut self, text: &str, batch: &mut Batch) -> RowResult {
        let mended;
        let members = match members(text) {
            Ok(members) => members,
            Err(error) => {
                mended = without_python_words(text);
                members(&mended).map_err(|_| complaint(&error))?
            }
        };
        if self.count == 0 {
            let keys: Vec<String> = members.iter().map(|(key, _)| key.to_string()).collect();
            self.columns.discover_unread(&keys, batch);
        }
        self.taken.clear();
        let mut loose = Vec::new();
        let mut paths = Vec::<usize>::new();
        for (key, value) in &members {
            let learnt;
            let key_use = match self.uses.get(&**key) {
                Some(known) => known,
                None => {
                    learnt = self.learn(key, value, batch);
                    &learnt
                }
            };
            loose.extend(key_use.loose.iter().map(|&column| (column, *value)));
            paths.extend(&key_use.paths);
            if let Some(column) = key_use.exact {
                self.is_exact[column] = true;
                self.take(column, value, batch)?;
            }
        }
        paths.sort_unstable();
        paths.dedup();
        paths.into_iter().try_for_each(|column| self.take_path(column, &members, batch))?;
        loose.retain(|&(column, _)| !self.taken.contains(&column));
        if let Some(&(column, _)) = loose.iter().find(|&&(column, _)| self.is_exact[column])
            && !std::mem::replace(&mut self.has_warned, true)
        {
            let name = excerpt(&self.columns.list[column].name);
            batch
                .warnings
                .push(format!("some events spell `{name}` otherwise than earlier ones, and count as lacking it"));
        }
        loose.retain(|&(column, _)| !self.is_exact[column]);
        loose.into_iter().try_for_each(|(column, value)| self.take(column, value, batch))?;
        if self.count == 0 {
            self.is_seen.resize(self.columns.len(), false);
            let lacks = |&column: &usize| self.columns.is_required(column) && !self.is_seen[column];
            if let Some(column) = (0..self.columns.len()).find(lacks) {
                return Err(self.columns.absence_so_far(column, &self.found));
            }
        }
        batch.has_cases |= self.is_seen[CASE];
        self.count += 1;
        Ok(())
    }

    #[cold]
    fn learn(&mut self, key: &str, value: &RawValue, batch: &mut Batch) -> KeyUse {
        self.note_paths(key.into(), value);
        let name = key.trim();
        let is_nested = self.descends() && value.get().starts_with('{');
        self.discover(name, value, batch);
        self.is_seen.resize(self.columns.len(), false);
        self.is_exact.resize(self.columns.len(), false);
        let exact = self.columns.find(key).or_else(|| self.columns.find(name));
        let key_use = KeyUse {
            number: self.uses.len(),
            exact,
            loose: self.columns.loose_matches(name),
            paths: (0..self.columns.len())
                .filter(|&at| rest_of_path(&self.columns.list[at].name, key).is_some())
                .collect(),
        };
        if self.uses.len() < MOST_KEYS_KEPT && key.len() < 1000 && !is_nested {
            self.uses.insert(key.into(), key_use.clone());
        }
        key_use
    }

    fn descends(&self) -> bool {
        self.columns.takes_all && !self.keeps_objects_whole
    }

    /// Where all columns are wanted, those inside an object are. Then its key is looked at anew in each event.
    fn discover(&mut self, path: &str, value: &RawValue, batch: &mut Batch) {
        match self.descends().then(|| members(value.get()).ok()).flatten().filter(|_| path.len() < 80) {
            Some(inner) => inner.iter().for_each(|(key, value)| self.discover(&format!("{path}.{key}"), value, batch)),
            None => _ = self.columns.discover(path.as_bytes(), batch),
        }
    }

    /// Keeps the paths to the values under a key, so that a message can suggest one.
    fn note_paths(&mut self, path: String, value: &RawValue) {
        if self.found.len() >= MOST_KEYS_SHOWN {
            return;
        }
        match members(value.get()).ok().filter(|inner| !inner.is_empty() && path.len() < 80) {
            Some(inner) => inner.iter().for_each(|(key, value)| self.note_paths(format!("{path}.{key}"), value)),
            None if !self.found.contains(&path) => self.found.push(path),
            None => {}
        }
    }

    fn take_path(&mut self, column: usize, members: &Members, batch: &mut Batch) -> RowResult {
        let path = &self.columns.list[column].name;
        if members.iter().any(|(key, _)| key == path) {
            return Ok(());
        } else if path.split('.').count() > JSON_PATH_STEPS {
            let cause = format!("the path `{}` exceeds the limit of {JSON_PATH_STEPS} steps", excerpt(path));
            return self.columns.excuse(column, cause, batch);
        }
        match follow(members, path, 0) {
            PathEnd::Value(value) => self.take(column, value, batch),
            PathEnd::Repeated { length } => {
                let cause = format!("the key `{}` occurs twice", excerpt(&path[..length]));
                self.columns.excuse(column, cause, batch)
            }
            PathEnd::Blocked { length, kind } if self.columns.purpose(column) != ColumnPurpose::Incidental => {
                let (start, rest) = path.split_at(length);
                let mut cause =
                    format!("`{}` holds {kind}, not an object, so `{}` counts as empty", excerpt(start), excerpt(path));
                if kind == "a list" {
                    cause += &format!("; `{}` reads the first item", excerpt(&format!("{start}.0{rest}")));
                }
                self.columns.cell_warnings.give(cause, ("line", self.line), &mut batch.warnings);
                Ok(())
            }
            PathEnd::Blocked { .. } | PathEnd::Absent => Ok(()),
        }
    }

    fn take(&mut self, column: usize, value: &RawValue, batch: &mut Batch) -> RowResult {
        self.is_seen[column] = true;
        self.take_value(column, value, batch).or_else(|cause| self.columns.excuse(column, cause, batch))
    }

    fn take_value(&mut self, column: usize, value: &RawValue, batch: &mut Batch) -> RowResult {
        let wanted = &self.columns.list[column];
        let name = || excerpt(&wanted.name);
        let text = match value.get() {
            json if wanted.is_document && json != "null" => json.into(),
            _ => text_of(value).map_err(|error| error.to_string())?,
        };
        let (is_object, is_list) = (value.get().starts_with('{'), value.get().starts_with('['));
        if (is_object || is_list) && wanted.is_value || is_list && wanted.has_pattern {
            let advice = format!("a path such as `{}.key` or `{0}.0` reads a part of it", name());
            return Err(format!("`{}` holds `{}`, not a single value; {advice}", name(), excerpt(&text)));
        } else if text.len() > CELL_BYTES {
            return Err(format!("`{}` exceeds the limit of {} MiB for a cell", name(), CELL_BYTES >> 20));
        } else if self.taken.contains(&column) {
            return Err(format!("the key `{}` occurs twice", name()));
        } else if is_object && wanted.has_pattern {
            let cause = format!(
                "`{}` holds an object, so the pattern is tried on its JSON text; a path such as `{0}.key` reads a part of it",
                name()
            );
            self.columns.cell_warnings.give(cause, ("line", self.line), &mut batch.warnings);
        }
        self.taken.push(column);
        batch.push_cell(column, trim(text.as_bytes()));
        Ok(())
    }
}

/// Python writes a missing value of any type as a bare `NaN`, and has `Infinity` too. JSON has neither.
#[cold]
pub fn without_python_words(line: &str) -> String {
    const WORDS: [(&str, &str); 3] = [("NaN", "null"), ("Infinity", "\"Infinity\""), ("-Infinity", "\"-Infinity\"")];
    let mut mended = String::new();
    let mut rest = line;
    let mut is_quoted = false;
    while let Some(letter) = rest.chars().next() {
        if let Some((word, replacement)) = WORDS.iter().find(|(word, _)| !is_quoted && rest.starts_with(word)) {
            mended += replacement;
            rest = &rest[word.len()..];
            continue;
        }
        is_quoted ^= letter == '"';
        let length = rest.chars().take(if letter == '\\' { 2 } else { 1 }).map(char::len_utf8).sum();
        mended += &rest[..length];
        rest = &rest[length..];
    }
    mended
}

fn complaint(error: &serde_json::Error) -> String {
    let text = error.to_string();
    let cause = excerpt(text.rsplit_once(" at line ").map_or(&text, |(cause, _)| cause));
    if error.is_data() {
        cause
    } else {
        format!("this is not one JSON object on one line: {cause} at character {}", error.column())
    }
}
