//! A log can be rotated while its writer is in the middle of a row.
//!
//! If the file is renamed, the writer finishes the row in that file, perhaps a moment later. If it is copied and truncated,
//! the copy ends in the first half of the row, and the next file starts with the second.

use std::path::Path;

use super::known_files::KnownFile;
use crate::error::excerpt;
use crate::input::{AtEnd, OpenFile, Syntax, decode, open_brackets};

/// A row that a file ends in the middle of.
pub struct HalfRow {
    pub text: Vec<u8>,
    pub file_name: String,
    /// Whether the next file has the rest of it.
    pub goes_on: bool,
}

impl HalfRow {
    pub fn warning(&self) -> String {
        format!(
            "{} ends in `{}`, which lacks a line break or a closing quote and may be half written; \
             it gets no verdict until it is whole",
            self.file_name,
            excerpt(&decode(&self.text))
        )
    }
}

/// Whether a file was made by copying, since a later part of its log was born before it. `None` if the births do not tell.
pub fn is_copy<'a>(file: &OpenFile, later: impl Iterator<Item = &'a OpenFile>, log: &Path) -> Option<bool> {
    let birth = file.metadata.created().ok()?;
    let later = later.map(|later| later.metadata.clone()).chain(log.metadata().ok());
    match later.filter_map(|later| later.created().ok()).min() {
        Some(earliest) if earliest == birth => None,
        earliest => Some(earliest.is_some_and(|earliest| earliest < birth)),
    }
}

/// The first line of these files together, if it is whole. A file may hold no more than a piece of it.
fn first_line_of<'a>(files: impl Iterator<Item = &'a OpenFile>) -> Option<Vec<u8>> {
    let mut line = Vec::new();
    for file in files {
        line.extend(file.first_line());
        if line.ends_with(b"\n") {
            return Some(line);
        }
    }
    None
}

/// What to do with half a row at the end of a rotated file. `later` are the files after it.
pub fn end_of_rotated<'a>(
    file: &OpenFile,
    entry: &KnownFile,
    is_copy: bool,
    later: impl Iterator<Item = &'a OpenFile>,
) -> AtEnd {
    let Some(line) = first_line_of(later) else {
        return AtEnd::LeavesHalfRow;
    };
    let start = [&entry.row_start[..], &file.start()].concat();
    let titles = entry.titles.as_ref().or(entry.inherited_titles.as_ref());
    let goes_on = if Syntax::of(&start) == Some(Syntax::Json) {
        Syntax::of(&line) != Some(Syntax::Json) || open_brackets(&line) != Some(0)
    } else {
        let separator = titles.map_or(b',', |titles| titles.separator);
        let own_titles = cells(start.split(|&byte| byte == b'\n').next().unwrap_or_default(), separator);
        let titles = titles.map_or(&own_titles, |titles| &titles.titles);
        let cells = cells(&line, separator);
        let is_header = 2 * titles.iter().filter(|title| cells.contains(title)).count() > titles.len();
        !is_header && (is_copy || cells.len() < titles.len())
    };
    if goes_on { AtEnd::LeavesHalfRow } else { AtEnd::Finishes }
}

/// Near enough for telling a header: a separator in quotes splits too.
fn cells(line: &[u8], separator: u8) -> Vec<String> {
    let is_padding = |letter: char| letter.is_whitespace() || matches!(letter, '"' | '\u{feff}');
    line.split(|&byte| byte == separator).map(|cell| decode(cell).trim_matches(is_padding).into()).collect()
}
