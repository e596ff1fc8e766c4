//! Finds the header of separated values under a title, and knows it when it comes again.

use std::io::BufRead;

use csv_core::ReaderBuilder;

use super::cell::trim;
use super::columns::same_name;
use super::encoding::decode;
use super::input::Input;
use crate::error::{Error, Result};
use crate::limits::CELL_BYTES;

const SEPARATORS: [u8; 4] = [b',', b';', b'\t', b'|'];
/// What separates nothing, for a file of one column.
const NO_SEPARATOR: u8 = 0x1f;
/// The most rows above a header.
const LONGEST_TITLE: usize = 50;

/// How well a row would do as the header.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Fit {
    pub is_sure: bool,
    /// How many wanted columns it names.
    pub matches: usize,
}

/// A row, split at the separator that makes it the best header.
struct Candidate {
    fit: Fit,
    titles: Vec<String>,
    separator: u8,
}

impl Candidate {
    fn new(row: &[u8], given: Option<u8>, fit: &dyn Fn(&[String]) -> Fit) -> Candidate {
        let split_at = |separator: u8| {
            let titles = split(row, separator);
            Candidate { fit: fit(&titles), titles, separator }
        };
        let separators = given.map_or(SEPARATORS.to_vec(), |given| vec![given]).into_iter().rev();
        let best = separators.map(split_at).max_by_key(|candidate| (candidate.fit, candidate.titles.len()));
        best.expect("there is a separator to try")
    }

    fn filled(&self) -> usize {
        self.titles.iter().filter(|title| !title.is_empty()).count()
    }
}

/// What a header says.
#[derive(Clone, PartialEq)]
pub struct Titles {
    pub titles: Vec<String>,
    pub separator: u8,
}

pub enum Repetition {
    /// The header, or a title that stood above it.
    Same,
    Reordered,
}

pub struct Header {
    pub titles: Vec<String>,
    pub separator: u8,
    pub line: u64,
    /// What was read after it in the search for a better one. The file goes on with these bytes.
    pub read_ahead: Vec<u8>,
    /// The rows above it. Each of several joined exports has them.
    above: Vec<Vec<String>>,
    /// A quick test for the cells of those rows and this one: for each first letter, a bit for each length.
    shapes: Box<[u64; 256]>,
}

impl Header {
    /// Takes the first row that `fit` is sure of, or else the one it rates highest. `None` if all is blank.
    pub fn find(input: &mut Input, given: Option<u8>, fit: &dyn Fn(&[String]) -> Fit) -> Result<Option<Header>> {
        let (mut best, mut rows, mut read) = (None::<(Candidate, u64)>, Vec::new(), Vec::new());
        let (mut rows_above, mut header_end) = (0, 0);
        if let Some(Titles { titles, separator }) = input.care.titles.clone() {
            let first =
                input.at_hand().0.split(|&byte| is_line_break(byte)).find(|line| !line.is_empty()).unwrap_or_default();
            let candidate = Candidate::new(first, given, fit);
            best = (candidate.fit.matches == 0).then_some((Candidate { titles, separator, ..candidate }, 0));
        }
        let goes_on = best.is_some();
        while !goes_on && let Some(row) = raw_row(input, &mut read)? {
            let (mut candidate, line) = (Candidate::new(&row, given, fit), input.line());
            if candidate.filled() == 0 {
                continue;
            }
            let row_end = read.len();
            if candidate.fit.is_sure && candidate.filled() == 1 {
                wait_for_row(input, &mut read)?;
            }
            candidate.fit.is_sure = candidate.fit.is_sure && !is_outdone(input.at_hand().0, &candidate, given, fit);
            let (is_sure, rank) = (candidate.fit.is_sure, |row: &Candidate| (row.fit, row.filled().min(2)));
            if best.as_ref().is_none_or(|(best, _)| rank(&candidate) > rank(best)) {
                (best, rows_above, header_end) = (Some((candidate, line)), rows.len(), row_end);
            }
            if is_sure || rows.len() >= LONGEST_TITLE {
                break;
            }
            rows.push(row);
        }
        let Some((Candidate { titles, separator, .. }, line)) = best else { return Ok(None) };
        let separator = if titles.len() == 1 { given.unwrap_or(NO_SEPARATOR) } else { separator };
        let above: Vec<Vec<String>> = rows[..rows_above].iter().map(|row| split(row, separator)).collect();
        let mut shapes = Box::new([0; 256]);
        // A title is shorter than the header, so its last cell is empty.
        let padding = (!above.is_empty()).then(String::new);
        for cell in titles.iter().chain(above.iter().flatten()).chain(&padding) {
            let first = cell.bytes().next().unwrap_or(0);
            for letter in [first.to_ascii_lowercase(), first.to_ascii_uppercase()] {
                shapes[usize::from(letter)] |= 1 << (cell.len() % 64);
            }
        }
        Ok(Some(Header { titles, separator, line, read_ahead: read.split_off(header_end), above, shapes }))
    }

    /// False for nearly every cell that is not in the header or above it.
    #[inline]
    pub fn may_hold(&self, cell: &[u8]) -> bool {
        self.shapes[usize::from(cell.first().copied().unwrap_or(0))] >> (cell.len() % 64) & 1 == 1
    }

    /// Whether a cell that starts with this byte is neither blank, nor in the header or above it.
    #[inline]
    pub fn rules_out(&self, first: u8) -> bool {
        (0x23..0x80).contains(&first) && first != self.separator && self.shapes[usize::from(first)] == 0
    }

    pub fn repetition(&self, cells: &[String]) -> Option<Repetition> {
        let cells = without_padding(cells);
        let titles = without_padding(&self.titles);
        // Short titles such as `a,b` could be the values of a row in another case or order.
        let is_distinctive = titles.len() > 1 && titles.len() == cells.len() && titles.concat().len() >= 8;
        let is_among = |name: &String, row: &[String]| row.iter().any(|other| same_name(name, other));
        if cells == titles
            || is_distinctive && cells.iter().zip(titles).all(|(cell, title)| same_name(cell, title))
            || cells.len() < titles.len() && self.above.iter().any(|row| without_padding(row) == cells)
        {
            Some(Repetition::Same)
        } else {
            (is_distinctive && titles.iter().all(|title| is_among(title, cells))).then_some(Repetition::Reordered)
        }
    }
}

fn without_padding(cells: &[String]) -> &[String] {
    &cells[..cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)]
}

/// Passes over blank lines until more is at hand. On a pipe that costs nothing: no event comes before the next row.
fn wait_for_row(input: &mut Input, read: &mut Vec<u8>) -> Result<()> {
    loop {
        let bytes = match input.fill_buf() {
            Ok(bytes) => bytes,
            Err(error) => return Err(input.unreadable(&error)),
        };
        let (blank, length) = (bytes.iter().take_while(|&&byte| is_line_break(byte)).count(), bytes.len());
        read.extend_from_slice(&bytes[..blank]);
        input.consume(blank);
        if blank < length || length == 0 {
            return Ok(());
        }
    }
}

/// Whether a wider header follows. The title `Status` names a column, but the header is the `id,status` under it.
fn is_outdone(following: &[u8], row: &Candidate, given: Option<u8>, fit: &dyn Fn(&[String]) -> Fit) -> bool {
    let mut quotes = Quotes::default();
    let rows = following.split(|&byte| quotes.ends_row(byte)).filter(|other| !other.is_empty());
    // Under `user,cmd`, the row `ann,cat log | user | wc` is an event, however wide another separator would make it.
    let is_event = |other: &[u8]| row.filled() > 1 && split(other, row.separator).len() == row.titles.len();
    let is_wider = |other: &&[u8]| Candidate::new(other, given, &|_| row.fit).filled() > row.filled();
    let is_other_split = |other: &[u8]| Candidate::new(other, given, fit).separator != row.separator;
    let wider = rows.take(LONGEST_TITLE).filter(is_wider).find(|other| !(is_event(other) && is_other_split(other)));
    wider.is_some_and(|other| {
        let wider = Candidate::new(other, given, fit);
        wider.fit >= row.fit && wider.fit.matches > 0 && wider.filled() > row.filled()
    })
}

fn split(line: &[u8], separator: u8) -> Vec<String> {
    let (mut text, mut ends) = (vec![0; line.len() + 1], vec![0; line.len() + 2]);
    let mut parser = ReaderBuilder::new().delimiter(separator).build();
    let count = parser.read_record(&[line, b"\n"].concat(), &mut text, &mut ends).3;
    (0..count).map(|at| decode(field(&text, &ends, at)).into_owned()).collect()
}

/// A field without the spaces around it. After a space the parser takes quotes as text, so they come off here.
#[inline]
pub fn field<'a>(text: &'a [u8], ends: &[usize], at: usize) -> &'a [u8] {
    let raw = &text[at.checked_sub(1).map_or(0, |before| ends[before])..ends[at]];
    match trim(raw) {
        [b'"', inner @ .., b'"'] if raw[0] == b' ' => trim(inner),
        trimmed => trimmed,
    }
}

fn is_line_break(byte: u8) -> bool {
    matches!(byte, b'\n' | b'\r')
}

/// Finds the ends of rows before the separator is known.
#[derive(Default)]
struct Quotes {
    is_open: bool,
    /// The byte before, in this row.
    last: Option<u8>,
}

impl Quotes {
    /// Takes the next byte.
    fn ends_row(&mut self, byte: u8) -> bool {
        // A quote in the middle of a field, as in a title, opens nothing.
        let may_open = self.last.is_none_or(|last| last == b'"' || SEPARATORS.contains(&last));
        self.is_open ^= byte == b'"' && (self.is_open || may_open);
        self.last = Some(byte).filter(|_| self.is_open || !is_line_break(byte));
        self.last.is_none()
    }
}

/// One row as it stands in the file; nothing at the end. `read` gets every byte that is consumed.
fn raw_row(input: &mut Input, read: &mut Vec<u8>) -> Result<Option<Vec<u8>>> {
    let (mut row, mut quotes) = (Vec::<u8>::new(), Quotes::default());
    loop {
        let byte = match input.fill_buf() {
            Ok([]) => return Ok((!row.is_empty()).then_some(row)),
            Ok(bytes) => bytes[0],
            Err(error) => return Err(input.unreadable(&error)),
        };
        if !quotes.ends_row(byte) {
            row.push(byte);
        } else if !row.is_empty() {
            return Ok(Some(row));
        }
        read.push(byte);
        input.consume(1);
        if row.len() > CELL_BYTES {
            let message = format!("the header exceeds the limit of {} MiB for a cell", CELL_BYTES >> 20);
            return Err(Error::new(message).at(input.name.clone(), input.line() as usize));
        }
    }
}
