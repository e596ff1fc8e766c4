//! The cells of a batch as machine words, a column at a time.
//!
//! This knows nothing of the file's earlier rows, so any thread can do it. It takes only the spellings that need no such
//! knowledge. It leaves other dates and `numeric` names to `settled_values.rs`, and gives up on the whole batch at anything
//! else. [`CellReader::accept`] then has the last word on decimal marks.

use std::ops::Range;

use super::batch::Batch;
use super::cell::{CellReader, is_missing};
use super::date::iso_moment;
use super::day::Day;
use super::short_text::ShortText;
use super::typed::{EMPTY, Scaled};
use crate::logic::Type;

/// So much can be read from the start of any cell.
pub const PADDING: usize = 32;
/// The sum of two numbers below this does not overflow.
pub const LARGEST: i64 = 1 << 62;
/// No unit is finer than so many decimals, which are enough for nanoseconds.
pub(super) const MOST_PLACES: u32 = 9;

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Name,
    /// A name, in which a number has its shortest spelling.
    Numeric,
    /// Only where the cells are.
    Text,
    /// The same, for cells whose documents will be read. A reader that goes through them anyway keeps what it finds.
    Document,
    /// The name of the case, if the log has cases.
    Case,
    Truth,
    /// Whether the cell holds anything.
    Presence,
    Whole,
    Number,
    Timestamp,
    /// A timestamp or a number.
    Moment,
}

impl Kind {
    /// The kind of a cell that is simply a value of this type.
    pub fn of(ty: Type, is_timestamp: bool) -> Kind {
        match ty {
            Type::Real if is_timestamp => Kind::Timestamp,
            Type::Real => Kind::Number,
            Type::Int => Kind::Whole,
            Type::Bool => Kind::Truth,
            Type::Sort(_) => Kind::Name,
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub struct Wanted {
    pub column: usize,
    pub kind: Kind,
    /// Whether `NaN` is an empty cell.
    pub wants_number: bool,
    /// See [`CellReader::decimals_of_counts`].
    pub decimals_of_counts: Option<u32>,
}

/// One column.
#[derive(Default)]
pub struct Values {
    /// In units of the last of `places` decimals; 0 for an empty cell.
    pub numbers: Vec<i64>,
    pub places: u32,
    /// Whether no unit suits all rows, as with printed floats. Then only [`Values::decimal_at`] gives their values.
    pub has_long_decimals: bool,
    /// A long name is a place in the text that [`Batch::text_of`] gives for the column.
    pub names: Vec<ShortText>,
    pub(super) spans: Vec<[u32; 2]>,
    /// The rows whose cell is empty, ascending.
    pub gaps: Vec<u32>,
    /// For the point and the comma: whether one was seen that can only be a decimal mark, and one that could stand between
    /// thousands.
    pub(super) has_marks: [[bool; 2]; 2],
    /// The number of decimals in each row; 0 beyond its end.
    pub(super) places_by_row: Vec<u8>,
    /// Whether [`Values::read_settled`] must still follow.
    pub(super) needs_reader: bool,
    /// If it has: the [`CellReader::evidence`] for which the values are right.
    pub(super) evidence: Option<u64>,
}

const MAY_BE_FIRST: u8 = 2;
const MAY_BE_LAST: u8 = 1;

/// For each byte, at which ends of a cell it shows that there is no space, no quote and no list.
const PLAIN_ENDS: [u8; 256] = {
    let mut ends = [0; 256];
    let mut byte = 0;
    while byte < 256 {
        // An unbreakable space is the bytes 0xc2 and 0xa0.
        let first = if matches!(byte as u8, 0x23..=b'Z' | b'\\'..0x80 | 0xc3..) { MAY_BE_FIRST } else { 0 };
        let last = if matches!(byte as u8, 0x21..=0x9f | 0xa1..) { MAY_BE_LAST } else { 0 };
        ends[byte] = first | last;
        byte += 1;
    }
    ends
};

/// Reads cells until one is empty, or may have spaces or quotes around it, or may be a list. Returns how many it has read.
#[inline(never)]
fn read_plain_names(text: &[u8], spans: &[[u32; 2]], names: &mut [ShortText]) -> usize {
    for (row, (name, &[start, end])) in names.iter_mut().zip(spans).enumerate() {
        let length = end.wrapping_sub(start) as usize;
        let Some(bytes) = text.get(start as usize..start as usize + 16).and_then(<[u8]>::first_chunk) else {
            return row;
        };
        let (last, read) = match length {
            1..=ShortText::LONGEST => (bytes[length - 1], ShortText::cut(bytes, length)),
            0 => return row,
            _ => (text[end as usize - 1], ShortText::long(start as usize..end as usize)),
        };
        if PLAIN_ENDS[usize::from(bytes[0])] & MAY_BE_FIRST == 0 || PLAIN_ENDS[usize::from(last)] & MAY_BE_LAST == 0 {
            return row;
        }
        *name = read;
    }
    spans.len()
}

impl Values {
    /// `None` if some cell needs the interpreter.
    pub(super) fn read(&mut self, batch: &Batch, wanted: Wanted, spans: &mut Vec<[u32; 2]>) -> Option<()> {
        self.clear();
        if wanted.kind == Kind::Case && !batch.has_cases {
            return Some(());
        }
        let scaled = batch.typed.column(wanted.column).and_then(|cells| cells.scaled());
        if let Some(scaled) = scaled.filter(|scaled| scaled.is_read_as(wanted.kind) || wanted.kind == Kind::Presence) {
            return self.copy(scaled, wanted.kind);
        }
        if let (Kind::Timestamp, Some(decimals)) = (wanted.kind, wanted.decimals_of_counts) {
            let counts = self.read(batch, Wanted { kind: Kind::Number, ..wanted }, spans);
            if counts.is_some() && !self.has_long_decimals && self.places + decimals <= MOST_PLACES {
                self.places += decimals;
                return Some(());
            }
            self.clear();
        }
        let text = batch.spans(wanted.column, spans);
        match wanted.kind {
            Kind::Text | Kind::Document => {
                self.find_gaps(batch, wanted, text, spans);
                std::mem::swap(&mut self.spans, spans);
                Some(())
            }
            Kind::Name | Kind::Case => self.read_names(batch, wanted, text, spans),
            Kind::Numeric => self.read_names(batch, wanted, text, spans).map(|()| self.leave_to_reader(spans)),
            Kind::Timestamp | Kind::Moment => self.read_others(batch, wanted, text, spans).or_else(|| {
                self.clear();
                self.find_gaps(batch, wanted, text, spans);
                self.leave_to_reader(spans);
                Some(())
            }),
            Kind::Whole | Kind::Number => self.read_numbers(batch, wanted, text, spans),
            Kind::Truth | Kind::Presence => self.read_others(batch, wanted, text, spans),
        }
    }

    /// Those of these rows whose cell is empty.
    pub fn gaps_within(&self, rows: Range<usize>) -> impl Iterator<Item = usize> {
        let [first, end] = [rows.start, rows.end].map(|row| self.gaps.partition_point(|&gap| (gap as usize) < row));
        self.gaps[first..end].iter().map(|&gap| gap as usize)
    }

    fn clear(&mut self) {
        self.places = 0;
        self.has_long_decimals = false;
        self.has_marks = Default::default();
        self.gaps.clear();
        self.places_by_row.clear();
        self.needs_reader = false;
        self.evidence = None;
    }

    fn leave_to_reader(&mut self, spans: &mut Vec<[u32; 2]>) {
        std::mem::swap(&mut self.spans, spans);
        self.needs_reader = true;
    }

    #[inline(never)]
    fn find_gaps(&mut self, batch: &Batch, wanted: Wanted, text: &[u8], spans: &[[u32; 2]]) {
        let may_be_empty =
            |&[start, end]: &[u32; 2]| start == end || !matches!(text.get(start as usize), Some(0x23..0x80));
        let first = if wanted.wants_number { Some(0) } else { spans.iter().position(may_be_empty) };
        for (row, span @ &[start, end]) in spans.iter().enumerate().skip(first.unwrap_or(spans.len())) {
            if wanted.wants_number || may_be_empty(span) {
                self.filled(batch, wanted, row, &text[start as usize..end as usize]);
            }
        }
    }

    #[inline(never)]
    fn read_names(&mut self, batch: &Batch, wanted: Wanted, text: &[u8], spans: &[[u32; 2]]) -> Option<()> {
        let mut names = std::mem::take(&mut self.names);
        names.resize(spans.len(), ShortText::EMPTY);
        let mut row = 0;
        while row < spans.len() {
            row += if wanted.wants_number { 0 } else { read_plain_names(text, &spans[row..], &mut names[row..]) };
            let Some(&[start, end]) = spans.get(row) else { break };
            let cell = self.filled(batch, wanted, row, &text[start as usize..end as usize]);
            // A list of cases, or a name as JSON.
            if wanted.kind == Kind::Case && matches!(cell, Some([b'[' | b'"', ..])) {
                return None;
            }
            names[row] = cell.map_or(ShortText::EMPTY, |cell| {
                let start = cell.as_ptr().addr() - text.as_ptr().addr();
                ShortText::within(text, start..start + cell.len())
            });
            row += 1;
        }
        self.names = names;
        Some(())
    }

    /// Timestamps, truth values, and whether cells are filled.
    #[inline(never)]
    fn read_others(&mut self, batch: &Batch, wanted: Wanted, text: &[u8], spans: &[[u32; 2]]) -> Option<()> {
        let mut numbers = std::mem::take(&mut self.numbers);
        let mut day = Day::default();
        numbers.resize(spans.len(), 0);
        for (row, (number, &[start, end])) in numbers.iter_mut().zip(spans).enumerate() {
            let (start, end) = (start as usize, end as usize);
            *number = match day.moment(text, start, end) {
                Some((seconds, 0)) => seconds,
                Some((units, places)) => {
                    self.note_places(row, places);
                    units
                }
                None => self
                    .filled(batch, wanted, row, &text[start..end])
                    .map_or(Some(0), |cell| self.other(cell, wanted.kind, row, (&mut day, text)))?,
            };
        }
        self.numbers = numbers;
        self.align()
    }

    /// Takes a column that came as numbers, or only which of its cells are filled.
    fn copy(&mut self, scaled: &Scaled, kind: Kind) -> Option<()> {
        let is_presence = kind == Kind::Presence;
        self.numbers.clone_from(&scaled.units);
        self.places = if is_presence { 0 } else { scaled.places };
        for (row, number) in self.numbers.iter_mut().enumerate() {
            match *number {
                EMPTY => {
                    self.gaps.push(row as u32);
                    *number = 0;
                }
                _ if is_presence => *number = 1,
                _ if number.abs() >= LARGEST => return None,
                _ => {}
            }
        }
        if kind == Kind::Number && self.places > MOST_PLACES {
            self.places_by_row.resize(self.numbers.len(), self.places as u8);
            self.leave_unaligned();
        }
        Some(())
    }

    /// The cell, unless it is empty.
    #[inline]
    pub(super) fn filled<'a>(&mut self, batch: &Batch, wanted: Wanted, row: usize, span: &'a [u8]) -> Option<&'a [u8]> {
        let cell = Some(batch.clean(span)).filter(|cell| !(cell.is_empty() || wanted.wants_number && is_missing(cell)));
        if cell.is_none() {
            self.gaps.push(row as u32);
        }
        cell
    }

    fn other(&mut self, cell: &[u8], kind: Kind, row: usize, (day, text): (&mut Day, &[u8])) -> Option<i64> {
        match (kind, cell) {
            (Kind::Presence, _) | (Kind::Truth, b"1") => Some(1),
            (Kind::Truth, b"0") => Some(0),
            (Kind::Truth, _) => CellReader::truth(cell).ok().map(i64::from),
            _ => match iso_moment(cell) {
                Some((seconds, nanoseconds)) => {
                    day.remember(text, cell, seconds);
                    let places = [0, 3, 6, 9].into_iter().find(|places| nanoseconds % 10i64.pow(9 - places) == 0)?;
                    self.note_places(row, places as usize);
                    seconds
                        .checked_mul(10i64.pow(places))?
                        .checked_add(nanoseconds / 10i64.pow(9 - places))
                        .filter(|moment| moment.abs() < LARGEST)
                }
                None => self.decimal(cell, row).filter(|_| kind == Kind::Moment),
            },
        }
    }
}

impl CellReader {
    /// Whether these columns have the values that it would read one by one. What they show then counts as shown.
    pub fn accept(&mut self, columns: &[Values]) -> bool {
        let mut after = self.clone();
        let is_accepted = after.accept_marks(columns)
            && columns
                .iter()
                .all(|column| !column.needs_reader && column.evidence.is_none_or(|known| known == after.evidence()));
        if is_accepted {
            *self = after;
        }
        is_accepted
    }
}
