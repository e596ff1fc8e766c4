//! Finds the header of a CSV file, also below a title, and recognises the header when it is repeated further down.
//!
//! ```text
//! Sales report, March        names no wanted column
//! order;region;total         names the wanted columns when split at `;`, so this is the header
//! 17;north;250
//! order;region;total         the header again, from a second export that was appended; it is no event
//! ```
//!
//! Each row near the top is split at each possible separator, and rated by how many of the wanted columns it names. The
//! search stops at the first row that is surely the header, and otherwise takes the row with the best rating.

use std::io::BufRead;

use super::columns::same_name;
use super::comments::starts_like_comment;
use super::encoding::decode;
use super::fields::RowSplitter;
use super::flaw::Flaw;
use super::stream::Input;
use super::title::is_title;
use crate::error::{Error, ErrorKind, Result};
use crate::limits::CELL_BYTES;

const SEPARATORS: [u8; 4] = [b',', b';', b'\t', b'|'];
/// What separates nothing, for a file of one column.
const NO_SEPARATOR: u8 = 0x1f;
/// The most rows above a header.
pub const LONGEST_TITLE: usize = 50;

/// How well a row would do as the header.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct HeaderFit {
    pub is_sure: bool,
    /// How many wanted columns it names.
    pub matches: usize,
}

/// A row, split at the separator that makes it the best header.
pub struct Candidate {
    pub fit: HeaderFit,
    pub titles: Vec<String>,
    pub separator: u8,
}

impl Candidate {
    pub fn new(row: &[u8], given: Option<u8>, fit: &dyn Fn(&[String]) -> HeaderFit) -> Candidate {
        let split_at = |separator: u8| {
            let titles = split(row, separator);
            Candidate { fit: fit(&titles), titles, separator }
        };
        let separators = given.map_or(SEPARATORS.to_vec(), |given| vec![given]).into_iter().rev();
        let best = separators.map(split_at).max_by_key(|candidate| (candidate.fit, candidate.titles.len()));
        best.expect("there is a separator to try")
    }

    pub fn filled(&self) -> usize {
        self.titles.iter().filter(|title| !title.is_empty()).count()
    }
}

/// What a header says.
#[derive(Clone, PartialEq)]
pub struct Titles {
    pub titles: Vec<String>,
    pub separator: u8,
}

pub enum RepeatedHeader {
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
    /// Whether a line above it starts with `#`.
    pub has_comments: bool,
    /// The rows above it. Each of several joined exports has them.
    above: Vec<Vec<String>>,
    /// A quick test for the cells of those rows and this one: for each first letter, a bit for each length.
    shapes: Box<[u64; 256]>,
}

impl Header {
    /// Takes the first row that `fit` is sure of, or else the one it rates highest. `None` if all is blank.
    pub fn find(input: &mut Input, given: Option<u8>, fit: &dyn Fn(&[String]) -> HeaderFit) -> Result<Option<Header>> {
        let mut best = None::<(Candidate, u64)>;
        let mut rows = Vec::new();
        let mut read = Vec::new();
        let mut rows_above = 0;
        let mut header_end = 0;
        let mut has_seen_comment = false;
        let mut has_comments = false;
        let mut is_best_a_comment = false;
        if let Some(Titles { titles, separator }) = input.service_needs.titles.clone() {
            let first =
                input.at_hand().0.split(|&byte| is_line_break(byte)).find(|line| !line.is_empty()).unwrap_or_default();
            let candidate = Candidate::new(first, given, fit);
            best = (candidate.fit.matches == 0).then_some((Candidate { titles, separator, ..candidate }, 0));
        }
        let goes_on = best.is_some();
        while !goes_on && let Some(row) = raw_row(input, &mut read)? {
            let mut candidate = Candidate::new(&row, given, fit);
            let line = input.line();
            if candidate.filled() == 0 {
                continue;
            }
            let row_end = read.len();
            let is_comment = starts_like_comment(&row);
            if candidate.fit.is_sure && (candidate.filled() == 1 || is_comment) {
                wait_for_row(input, &mut read)?;
            }
            candidate.fit.is_sure = candidate.fit.is_sure && !is_title(&row, &candidate, input.at_hand().0, given, fit);
            let is_sure = candidate.fit.is_sure;
            let rank = |row: &Candidate, is_comment: bool| (row.fit, !is_comment, row.filled().min(2));
            if best.as_ref().is_none_or(|(best, _)| rank(&candidate, is_comment) > rank(best, is_best_a_comment)) {
                best = Some((candidate, line));
                rows_above = rows.len();
                header_end = row_end;
                has_comments = has_seen_comment;
                is_best_a_comment = is_comment;
            }
            if is_sure || rows.len() >= LONGEST_TITLE {
                break;
            }
            has_seen_comment |= row[0] == b'#';
            // There may be any number of comments.
            if !is_comment {
                rows.push(row);
            }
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
        Ok(Some(Header {
            titles,
            separator,
            line,
            read_ahead: read.split_off(header_end),
            has_comments,
            above,
            shapes,
        }))
    }

    /// False for nearly every cell that is not in the header or above it.
    #[inline]
    pub fn may_hold(&self, cell: &[u8]) -> bool {
        self.shapes[usize::from(cell.first().copied().unwrap_or(0))] >> (cell.len() % 64) & 1 == 1
    }

    /// Whether a cell that starts with this byte is neither blank, nor a comment, nor in the header or above it.
    #[inline]
    pub fn rules_out(&self, first: u8) -> bool {
        (0x24..0x80).contains(&first) && first != self.separator && self.shapes[usize::from(first)] == 0
    }

    pub fn repetition(&self, cells: &[String]) -> Option<RepeatedHeader> {
        let cells = without_padding(cells);
        let titles = without_padding(&self.titles);
        // Short titles such as `a,b` could be the values of a row in another case or order.
        let is_distinctive = titles.len() > 1 && titles.len() == cells.len() && titles.concat().len() >= 8;
        let is_among = |name: &String, row: &[String]| row.iter().any(|other| same_name(name, other));
        if cells == titles
            || is_distinctive && cells.iter().zip(titles).all(|(cell, title)| same_name(cell, title))
            || cells.len() < titles.len() && self.above.iter().any(|row| without_padding(row) == cells)
        {
            Some(RepeatedHeader::Same)
        } else {
            (is_distinctive && titles.iter().all(|title| is_among(title, cells))).then_some(RepeatedHeader::Reordered)
        }
    }
}

pub fn without_padding(cells: &[String]) -> &[String] {
    &cells[..cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)]
}

/// Passes over blank lines until more is at hand. On a pipe that costs nothing: no event comes before the next row.
fn wait_for_row(input: &mut Input, read: &mut Vec<u8>) -> Result<()> {
    loop {
        let bytes = match input.fill_buf() {
            Ok(bytes) => bytes,
            Err(error) => return Err(input.unreadable(&error)),
        };
        let blank = bytes.iter().take_while(|&&byte| is_line_break(byte)).count();
        let length = bytes.len();
        read.extend_from_slice(&bytes[..blank]);
        input.consume(blank);
        if blank < length || length == 0 {
            return Ok(());
        }
    }
}

pub fn split(row: &[u8], separator: u8) -> Vec<String> {
    RowSplitter::of_row(row, separator).0.iter().map(|field| decode(title_of(field)).into_owned()).collect()
}

/// A flawed cell names no column. So a title that is merged across a workbook's columns stays one cell.
#[inline]
pub fn title_of(field: &[u8]) -> &[u8] {
    if Flaw::parse(field).is_some() { &[] } else { field }
}

fn is_line_break(byte: u8) -> bool {
    matches!(byte, b'\n' | b'\r')
}

/// Finds the ends of rows before the separator is known.
#[derive(Default)]
pub struct Quotes {
    is_open: bool,
    /// The byte before, in this row. Spaces after a separator do not count.
    last: Option<u8>,
    /// The first two bytes of this row.
    start: Vec<u8>,
}

impl Quotes {
    /// Takes the next byte.
    pub fn ends_row(&mut self, byte: u8) -> bool {
        if is_line_break(byte) && !self.is_open {
            self.last = None;
            self.start.clear();
            return true;
        }
        if self.start.len() < 2 {
            self.start.push(byte);
        }
        // A quote in the middle of a field, as in a title, opens nothing, and neither does one in a comment.
        let starts_field = self.last.is_none_or(|last| SEPARATORS.contains(&last));
        let may_open = (starts_field || self.last == Some(b'"')) && !starts_like_comment(&self.start);
        self.is_open ^= byte == b'"' && (self.is_open || may_open);
        if byte != b' ' || !starts_field {
            self.last = Some(byte);
        }
        false
    }
}

/// One row as it stands in the file; nothing at the end. `read` gets every byte that is consumed.
fn raw_row(input: &mut Input, read: &mut Vec<u8>) -> Result<Option<Vec<u8>>> {
    let mut row = Vec::<u8>::new();
    let mut quotes = Quotes::default();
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
            return Err(Error::of(ErrorKind::Input, message).at(input.name.clone(), input.line() as usize));
        }
    }
}
