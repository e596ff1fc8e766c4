//! The cells of a batch as machine words, a column at a time.
//!
//! This knows nothing of the file's earlier rows, so any thread can do it. It takes only the spellings that need no such
//! knowledge. It leaves other dates and `numeric` names to `settled_values.rs`, and gives up on the whole batch at anything
//! else. [`CellReader::accept`] then has the last word on decimal points.

use std::ops::Range;

use super::batch::Batch;
use super::cell::{CellReader, Points, is_missing};
use super::date::iso_moment;
use super::notation::DecimalMark;
use super::short_text::ShortText;
use super::typed::{EMPTY, Scaled};
use crate::logic::Type;
use crate::logic::json_scanner::eight_digits;

/// So much can be read from the start of any cell.
pub const PADDING: usize = 32;
/// The sum of two numbers below this does not overflow.
pub const LARGEST: i64 = 1 << 62;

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
    /// That of a cell which is simply a value of this type.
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
    /// The buffer of the long ones is [`Batch::text_of`] the column.
    pub names: Vec<ShortText>,
    pub(super) spans: Vec<[u32; 2]>,
    /// The rows whose cell is empty, ascending.
    pub gaps: Vec<u32>,
    /// Whether a point was seen that can only be a decimal mark, and one that could stand between thousands.
    has_points: [bool; 2],
    /// The number of decimals in each row; 0 beyond its end.
    places_by_row: Vec<u8>,
    /// Whether [`Values::read_settled`] must still follow.
    pub(super) needs_reader: bool,
    /// If it has: the [`CellReader::evidence`] for which the values are right.
    pub(super) evidence: Option<u64>,
}

/// The value of up to eight digits at the start of a word.
#[inline(always)]
fn digits(word: u64, length: usize) -> Option<i64> {
    let values = (word ^ 0x3030_3030_3030_3030) << (64 - 8 * length);
    if (values.wrapping_add(0x7676_7676_7676_7676) | values) & 0x8080_8080_8080_8080 != 0 {
        return None;
    }
    Some(eight_digits(values))
}

#[inline(always)]
fn word_at(text: &[u8], at: usize) -> u64 {
    text.get(at..at + 8).and_then(|bytes| bytes.first_chunk()).map_or(0, |bytes| u64::from_le_bytes(*bytes))
}

/// Reads cells until one is not a whole number of up to 16 digits. Returns how many it has read.
#[inline(always)]
fn read_whole_numbers(text: &[u8], spans: &[[u32; 2]], numbers: &mut [i64]) -> usize {
    let digits_at =
        |start: usize, length: usize| digits(u64::from_le_bytes(*text.get(start..)?.first_chunk()?), length);
    for (row, (number, &[start, end])) in numbers.iter_mut().zip(spans).enumerate() {
        let (start, length) = (start as usize, end.wrapping_sub(start) as usize);
        let whole = match length {
            1..=8 => digits_at(start, length),
            9..=16 => (digits_at(start, length - 8).zip(digits_at(start + length - 8, 8)))
                .map(|(high, low)| 100_000_000 * high + low),
            _ => None,
        };
        let Some(whole) = whole else { return row };
        *number = whole;
    }
    spans.len()
}

/// Reads cells until one is empty, or may have spaces or quotes around it, or may be a list. Returns how many it has read.
#[inline(always)]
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
        if !matches!((bytes[0], last), (0x23..=b'Z' | b'\\'..0x80, 0x21..0x80)) {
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
            return self.copy(scaled, wanted.kind == Kind::Presence);
        }
        if let (Kind::Timestamp, Some(decimals)) = (wanted.kind, wanted.decimals_of_counts) {
            if self.read(batch, Wanted { kind: Kind::Number, ..wanted }, spans).is_some() && self.places + decimals <= 9
            {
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
        self.has_points = [false; 2];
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
        for (row, &[start, end]) in spans.iter().enumerate() {
            if wanted.wants_number || start == end || !matches!(text.get(start as usize), Some(0x23..0x80)) {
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

    #[inline(never)]
    fn read_numbers(&mut self, batch: &Batch, wanted: Wanted, text: &[u8], spans: &[[u32; 2]]) -> Option<()> {
        let mut numbers = std::mem::take(&mut self.numbers);
        numbers.resize(spans.len(), 0);
        // Most columns have whole numbers only, or else show a decimal or a gap soon.
        let plain = read_whole_numbers(text, spans, &mut numbers);
        for (row, (number, &[start, end])) in numbers.iter_mut().zip(spans).enumerate().skip(plain) {
            let (start, end) = (start as usize, end as usize);
            let is_short = (1..=8).contains(&(end - start));
            *number = match is_short.then(|| self.short_number(word_at(text, start), end - start, row)).flatten() {
                Some(short) => short,
                None => self
                    .filled(batch, wanted, row, &text[start..end])
                    .map_or(Some(0), |cell| self.decimal(cell, row))?,
            };
        }
        self.numbers = numbers;
        self.align(wanted.kind == Kind::Whole)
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
                Some(moment) => moment,
                None => self
                    .filled(batch, wanted, row, &text[start..end])
                    .map_or(Some(0), |cell| self.other(cell, wanted.kind, row, (&mut day, text)))?,
            };
        }
        self.numbers = numbers;
        self.align(false)
    }

    /// Takes a column that came as numbers, or only which of its cells are filled.
    fn copy(&mut self, scaled: &Scaled, is_presence: bool) -> Option<()> {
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
        Some(())
    }

    /// Up to eight bytes at the start of a word: digits, perhaps with one point after the first.
    #[inline(always)]
    fn short_number(&mut self, word: u64, length: usize, row: usize) -> Option<i64> {
        if let Some(whole) = digits(word, length) {
            return Some(whole);
        }
        // Every digit has the bit 0x10, which a point lacks.
        let point = (!word & 0x1010_1010_1010_1010).trailing_zeros() as usize / 8;
        if !(1..length).contains(&point) || (word >> (8 * point)) as u8 != b'.' {
            return None;
        }
        let before = (1 << (8 * point)) - 1;
        let places = length - point - 1;
        let value = digits(word & before | word >> 8 & !before, length - 1)?;
        self.has_points[usize::from(super::number::could_group(&word.to_le_bytes()[..point], places))] = true;
        self.note_places(row, places);
        Some(value)
    }

    /// The cell, unless it is empty.
    #[inline]
    fn filled<'a>(&mut self, batch: &Batch, wanted: Wanted, row: usize, span: &'a [u8]) -> Option<&'a [u8]> {
        let cell = Some(batch.clean(span)).filter(|cell| !(cell.is_empty() || wanted.wants_number && is_missing(cell)));
        if cell.is_none() {
            self.gaps.push(row as u32);
        }
        cell
    }

    #[inline(always)]
    pub(super) fn note_places(&mut self, row: usize, places: usize) {
        if self.places_by_row.len() <= row {
            self.places_by_row.resize(2 * row + 64, 0);
        }
        self.places_by_row[row] = places as u8;
        self.places = self.places.max(places as u32);
    }

    /// Digits, perhaps with a sign and a point. A count of nanoseconds since 1970 has 19.
    #[inline]
    fn decimal(&mut self, cell: &[u8], row: usize) -> Option<i64> {
        let (sign, digits) = if let [b'-', rest @ ..] = cell { (-1, rest) } else { (1, cell) };
        let mut value: i64 = 0;
        let mut point = 0;
        for (at, &byte) in digits.get(..).filter(|digits| (1..=19).contains(&digits.len()))?.iter().enumerate() {
            match byte {
                b'0'..=b'9' => value = value.checked_mul(10)?.checked_add((byte - b'0').into())?,
                b'.' if point == 0 && at > 0 => point = at,
                _ => return None,
            }
        }
        if point > 0 {
            let places = digits.len() - point - 1;
            self.has_points[usize::from(super::number::could_group(&digits[..point], places))] = true;
            self.note_places(row, places);
        }
        (value < LARGEST).then_some(sign * value)
    }

    fn other(&mut self, cell: &[u8], kind: Kind, row: usize, (day, text): (&mut Day, &[u8])) -> Option<i64> {
        match (kind, cell) {
            (Kind::Presence, _) | (Kind::Truth, b"1") => Some(1),
            (Kind::Truth, b"0") => Some(0),
            (Kind::Truth, _) => CellReader::truth(cell).ok().map(i64::from),
            _ => match iso_moment(cell) {
                Some((seconds, 0)) => {
                    day.remember(text, cell, seconds);
                    Some(seconds)
                }
                Some((seconds, nanoseconds)) => {
                    let places = [3, 6, 9].into_iter().find(|places| nanoseconds % 10i64.pow(9 - places) == 0)?;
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

    /// Gives all numbers the same count of decimals, which for whole ones is none.
    pub(super) fn align(&mut self, is_whole: bool) -> Option<()> {
        if self.places == 0 {
            return Some(());
        }
        let powers: [i64; 19] = std::array::from_fn(|places| 10i64.pow(places as u32));
        self.places_by_row.resize(self.numbers.len(), 0);
        for (number, &places) in self.numbers.iter_mut().zip(&self.places_by_row) {
            *number = match is_whole {
                true => Some(*number / powers[usize::from(places)])
                    .filter(|whole| whole * powers[usize::from(places)] == *number)?,
                false => number
                    .checked_mul(powers[(self.places - u32::from(places)) as usize])
                    .filter(|scaled| scaled.unsigned_abs() < LARGEST as u64)?,
            };
        }
        self.places = if is_whole { 0 } else { self.places };
        Some(())
    }
}

/// The last timestamp in whole seconds. Most differ from it only in their time of day.
#[derive(Default)]
struct Day {
    /// 0 if there is none.
    length: usize,
    /// Bytes 0 to 7, 3 to 10, and those after the seconds.
    around: [u64; 3],
    midnight: i64,
}

impl Day {
    #[inline(always)]
    fn around(text: &[u8], start: usize, length: usize) -> [u64; 3] {
        [word_at(text, start), word_at(text, start + 3), word_at(text, start + 19) & !(u64::MAX << (8 * (length - 19)))]
    }

    /// The seconds in `hh:mm:ss`.
    #[inline(always)]
    fn time_of_day(word: u64) -> Option<i64> {
        let values = word ^ u64::from_le_bytes(*b"00:00:00");
        // The sum carries into a byte's highest bit where a digit is too large, or a colon is none.
        let is_valid = (values.wrapping_add(0x767a_7f76_7a7f_767d) | values) & 0x8080_8080_8080_8080 == 0;
        let pairs = values.wrapping_mul(10) + (values >> 8);
        let [hours, minutes, seconds] = [0, 24, 48].map(|shift| (pairs >> shift & 0xff) as i64);
        (is_valid && hours < 24).then_some(3600 * hours + 60 * minutes + seconds)
    }

    fn remember(&mut self, text: &[u8], cell: &[u8], seconds: i64) {
        let start = cell.as_ptr() as usize - text.as_ptr() as usize;
        if let Some(time) = Day::time_of_day(word_at(text, start + 11)).filter(|_| cell.len() < 27) {
            *self = Day { length: cell.len(), around: Day::around(text, start, cell.len()), midnight: seconds - time };
        }
    }

    #[inline(always)]
    fn moment(&self, text: &[u8], start: usize, end: usize) -> Option<i64> {
        // Comparing the arrays with `==` would write them to memory first.
        let differences = |found: [u64; 3]| (0..3).fold(0, |bits, at| bits | found[at] ^ self.around[at]);
        let is_same_day =
            self.length > 0 && end - start == self.length && differences(Day::around(text, start, self.length)) == 0;
        Some(self.midnight + Day::time_of_day(word_at(text, start + 11)).filter(|_| is_same_day)?)
    }
}

impl CellReader {
    /// Whether these columns have the values that it would read one by one. What they show then counts as shown.
    pub fn accept(&mut self, columns: &[Values]) -> bool {
        let mut after = self.clone();
        let is_accepted = after.accept_points(columns)
            && columns
                .iter()
                .all(|column| !column.needs_reader && column.evidence.is_none_or(|known| known == after.evidence()));
        if is_accepted {
            *self = after;
        }
        is_accepted
    }

    /// Whether the points in these columns are decimal marks, by what the file has shown so far. They then count as shown.
    ///
    /// The columns have no decimal comma, so the order in which their cells are looked at makes no difference.
    fn accept_points(&mut self, columns: &[Values]) -> bool {
        let [is_sure, could_group] = [0, 1].map(|kind| columns.iter().any(|column| column.has_points[kind]));
        let is_in_doubt = self.seen_marks[1] || self.points == Points::Doubtful && !self.seen_marks[0];
        if self.points == Points::Decimal || !is_sure && !could_group {
            return true;
        } else if self.conventions.decimal_mark == Some(DecimalMark::Comma) || could_group && is_in_doubt {
            return false;
        }
        self.seen_marks[0] |= is_sure;
        self.has_trusted_a_point |= could_group;
        true
    }
}
