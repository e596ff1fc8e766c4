//! JSON Lines: one object for each event. Numbers stay text, so they are read exactly.

use std::borrow::Cow;
use std::fmt;
use std::io::BufRead;

use serde::de::{self, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::batch::Batch;
use super::cell::Points;
use super::columns::{CASE, Columns, same_name};
use super::input::{Input, decode};
use crate::error::{Error, Result, excerpt};
use crate::limits::CELL_BYTES;

/// The keys of so many events are kept for messages.
const EVENTS_SAMPLED: u64 = 1000;

struct Keys {
    columns: Columns,
    is_seen: Vec<bool>,
    found: Vec<String>,
    events: u64,
}

pub fn read(input: &mut Input, columns: Columns) -> Result<()> {
    let mut keys = Keys { is_seen: vec![false; columns.names.len()], columns, found: Vec::new(), events: 0 };
    let (mut bytes, mut line) = (Vec::new(), input.line());
    input.batch.points = Points::Decimal;
    while input.read_until(b'\n', &mut bytes).map_err(|error| input.unreadable(&error))? > 0 {
        let text = decode(&bytes);
        let text = text.trim_matches([' ', '\t', '\r', '\n', '\u{feff}']);
        if !text.is_empty() {
            let mut parser = serde_json::Deserializer::from_str(text);
            let parsed =
                parser.deserialize_map(Event { keys: &mut keys, batch: &mut input.batch }).and_then(|()| parser.end());
            parsed.map_err(|error| Error::new(complaint(&error)).at(&input.name, line as usize))?;
            let lacks = |&column: &usize| keys.events == 0 && keys.columns.is_required[column] && !keys.is_seen[column];
            if let Some(column) = (0..keys.is_seen.len()).find(lacks) {
                return Err(Error::new(keys.columns.absence(column, &keys.found)).at(&input.name, line as usize));
            }
            input.batch.has_cases |= keys.is_seen[CASE];
            input.batch.end_row(line, false);
            (keys.events, input.since_event) = (keys.events + 1, 0);
        }
        bytes.clear();
        line += 1;
    }
    keys.columns.warn_of_absent(
        |column| keys.events == 0 || keys.is_seen.get(column) != Some(&false),
        &keys.found,
        &mut input.batch.warnings,
    );
    Ok(())
}

fn complaint(error: &serde_json::Error) -> String {
    let text = error.to_string();
    let cause = excerpt(text.rsplit_once(" at line ").map_or(&text, |own| own.0));
    if error.is_data() {
        cause
    } else {
        format!("this is not one JSON object on one line: {cause} at character {}", error.column())
    }
}

struct Event<'a> {
    keys: &'a mut Keys,
    batch: &'a mut Batch,
}

/// The text of a JSON value; borrowed unless it has escapes.
fn text_of(raw: &RawValue) -> serde_json::Result<Cow<'_, str>> {
    match raw.get().strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) {
        Some(inner) if inner.contains('\\') => serde_json::from_str::<String>(raw.get()).map(Cow::Owned),
        Some(inner) => Ok(inner.into()),
        None => Ok(if raw.get() == "null" { "" } else { raw.get() }.into()),
    }
}

impl<'de> Visitor<'de> for Event<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("one JSON object on each line")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> std::result::Result<(), A::Error> {
        let mut loose = Vec::new();
        while let Some((key, value)) = map.next_entry::<&RawValue, &RawValue>()? {
            let (key, keys) = (text_of(key).map_err(de::Error::custom)?, &mut *self.keys);
            if keys.events < EVENTS_SAMPLED && keys.found.len() < 200 && !keys.found.iter().any(|own| *own == key) {
                keys.found.push(key.to_string());
            }
            keys.columns.discover(key.as_bytes(), self.batch);
            for column in 0..self.keys.columns.names.len() {
                let name = &self.keys.columns.names[column];
                if *name == key {
                    self.take(column, value).map_err(de::Error::custom)?;
                } else if name.len() == key.len()
                    && same_name(name, &key)
                    && !self.keys.columns.names.iter().any(|own| *own == key)
                {
                    loose.push((column, value));
                }
            }
        }
        // A key in another letter case counts in a file that does not use the exact one.
        loose.retain(|&(column, _)| {
            !self.batch.has_cell(column) && !self.keys.found.contains(&self.keys.columns.names[column])
        });
        loose.into_iter().try_for_each(|(column, value)| self.take(column, value)).map_err(de::Error::custom)
    }
}

impl Event<'_> {
    fn take(&mut self, column: usize, value: &RawValue) -> std::result::Result<(), String> {
        let name = || excerpt(&self.keys.columns.names[column]);
        let text = text_of(value).map_err(|error| error.to_string())?;
        if value.get().starts_with(['{', '[']) {
            return Err(format!("`{}` holds `{}`, not a single value", name(), excerpt(&text)));
        } else if text.len() > CELL_BYTES {
            return Err(format!("`{}` exceeds the limit of {} MiB for a cell", name(), CELL_BYTES >> 20));
        } else if self.batch.has_cell(column) {
            return Err(format!("the key `{}` occurs twice", name()));
        }
        self.batch.push_cell(column, text.as_bytes());
        self.keys.is_seen.get_mut(column).into_iter().for_each(|seen| *seen = true);
        Ok(())
    }
}
