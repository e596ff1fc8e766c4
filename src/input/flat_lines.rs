//! Reads lines of JSON whose keys have occurred before, in that order and with those spaces, without the general parser.
//!
//! The orders that were seen form a tree. After these two lines, `, "items": ` and `, "reason": ` may both follow `op`:
//!
//! ```text
//! {"at": 1, "op": "order", "items": [7]}          {"at":  ─▶  , "op":  ─▶  , "items":
//! {"at": 2, "op": "cancel", "reason": "late"}                          └▶  , "reason":
//! ```
//!
//! A known key is passed with one comparison. Any line that is not plain, faults included, is left to the parser.

use super::batch::{Batch, TraceMark};
use super::flat_json;
use crate::logic::json_layout::{KeyText, Layouts};
use crate::words::Word;

/// Where keys are data, or any of many may be absent, the tree would grow without end. So it is then begun anew.
const MOST_MEMBERS: usize = 1_024;
/// So many members may be tried at one place. A further one replaces them all.
const MOST_ALTERNATIVES: usize = 8;
const MOST_MEMBERS_IN_A_LINE: usize = 200;
/// Further keys share the layouts of earlier ones.
const MOST_LAYOUTS: usize = 256;
const NO_MEMBER: usize = usize::MAX;

#[derive(Clone, Copy)]
pub enum ValueReading {
    /// It is a cell of this column, and must be a string, a number, a truth value or null.
    Scalar(usize),
    /// It is a cell of this column, may be any JSON, and is also written to the tape.
    Scanned(usize),
    /// It may be any JSON, and is only checked. It may be a cell of a column.
    Checked(Option<usize>),
}

impl ValueReading {
    fn column(self) -> Option<usize> {
        match self {
            ValueReading::Scalar(column) | ValueReading::Scanned(column) => Some(column),
            ValueReading::Checked(column) => column,
        }
    }
}

/// Says of a key how its value is read, and gives it a number of its own. `None` leaves the line to the parser.
pub type KeyLookup<'a> = &'a dyn Fn(&str) -> Option<(ValueReading, usize)>;

struct Member {
    /// The text up to its value, such as `, "user": `.
    key_text: KeyText,
    reading: ValueReading,
    /// Its place in [`FlatLines::layouts`].
    layouts: usize,
    /// The member before it in its line, the first to try after it, and the one to try in its place.
    earlier: usize,
    next: usize,
    alternative: usize,
}

pub struct FlatLines {
    members: Vec<Member>,
    /// The first to try at the start of a line.
    first: usize,
    /// For each key, how the objects in its values were written.
    layouts: Vec<Layouts>,
}

impl FlatLines {
    pub fn new() -> FlatLines {
        FlatLines { members: Vec::new(), first: NO_MEMBER, layouts: Vec::new() }
    }

    /// Makes rows of the lines that `text` starts with, the first of which has the number `line`.
    ///
    /// Returns how many bytes and how many lines it has taken. The line after those needs the parser.
    #[inline(never)]
    pub fn take(
        &mut self,
        text: &[u8],
        line: u64,
        keeps_text: bool,
        batch: &mut Batch,
        keys: KeyLookup,
    ) -> (usize, u64) {
        let first_row = batch.len();
        let mut rest = text;
        let mut count = 0;
        while let Some(after) = self.take_line(text, rest, (batch, first_row + count as usize), keys) {
            if keeps_text {
                batch.keep_text(batch.len(), rest[..rest.len() - after.len()].trim_ascii());
            }
            batch.end_row(line + count, TraceMark::default());
            rest = after;
            count += 1;
        }
        batch.abandon_row();
        batch.scanned.truncate(batch.len());
        let length = text.len() - rest.len();
        batch.push_text(&text[..length]);
        (length, count)
    }

    /// Takes the line that `text` starts with, which is a part of `lines`. Returns the text after the line.
    #[inline(always)]
    fn take_line<'a>(
        &mut self,
        lines: &[u8],
        mut text: &'a [u8],
        (batch, row): (&mut Batch, usize),
        keys: KeyLookup,
    ) -> Option<&'a [u8]> {
        let mut last = NO_MEMBER;
        let mut candidate = self.first;
        loop {
            while let Some(member) = self.members.get(candidate) {
                let Some(value) = member.key_text.strip_from(text) else {
                    candidate = member.alternative;
                    continue;
                };
                text = match member.reading {
                    ValueReading::Scalar(column) => {
                        let (cell, rest) = flat_json::value(value)?;
                        batch.push_part(column, lines, cell);
                        rest
                    }
                    ValueReading::Scanned(column) => {
                        let value = flat_json::after_spaces(value);
                        let (document, rest) =
                            batch.scanned.contents.read_in_line(value, &mut self.layouts[member.layouts])?;
                        if document != Word::NULL {
                            batch.push_part(column, lines, flat_json::document(value, rest)?);
                            batch.scanned.push(column, row, document);
                        }
                        rest
                    }
                    ValueReading::Checked(column) => {
                        let value = flat_json::after_spaces(value);
                        let rest = flat_json::after_value(value, &mut self.layouts[member.layouts])?;
                        if let Some(column) = column.filter(|_| value.first() != Some(&b'n')) {
                            batch.push_part(column, lines, flat_json::document(value, rest)?);
                        }
                        rest
                    }
                };
                last = candidate;
                candidate = member.next;
            }
            if let Some(rest) = flat_json::after_line(text).filter(|_| last != NO_MEMBER) {
                return Some(rest);
            }
            candidate = self.learn(last, text, keys)?;
        }
    }

    /// Adds the member that `text` starts with as one that may follow `earlier`, and returns it.
    ///
    /// No path of the tree has a column twice, so a line that repeats the key of a column goes to the parser.
    #[inline(never)]
    fn learn(&mut self, earlier: usize, text: &[u8], keys: KeyLookup) -> Option<usize> {
        let (key, value) = flat_json::key(text, if earlier == NO_MEMBER { b'{' } else { b',' })?;
        let (reading, number) = keys(str::from_utf8(key).ok()?)?;
        let is_repeated = |member: &Member| reading.column().is_some() && member.reading.column() == reading.column();
        let line_so_far = || self.chain(earlier, |member| member.earlier);
        if line_so_far().any(is_repeated) || line_so_far().count() >= MOST_MEMBERS_IN_A_LINE {
            return None;
        } else if self.members.len() == MOST_MEMBERS {
            self.members.clear();
            self.first = NO_MEMBER;
            return None;
        }
        let new = self.members.len();
        let tried = std::mem::replace(self.members.get_mut(earlier).map_or(&mut self.first, |it| &mut it.next), new);
        let has_room = self.chain(tried, |member| member.alternative).count() < MOST_ALTERNATIVES;
        let mut key_text = KeyText::default();
        key_text.set(&text[..text.len() - value.len()]);
        let layouts = number % MOST_LAYOUTS;
        self.layouts.resize_with(self.layouts.len().max(layouts + 1), Layouts::default);
        let alternative = if has_room { tried } else { NO_MEMBER };
        self.members.push(Member { key_text, reading, layouts, earlier, next: NO_MEMBER, alternative });
        Some(new)
    }

    fn chain(&self, first: usize, link: fn(&Member) -> usize) -> impl Iterator<Item = &Member> {
        std::iter::successors(self.members.get(first), move |member| self.members.get(link(member)))
    }
}
