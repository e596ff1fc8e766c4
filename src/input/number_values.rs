//! A column of numbers as machine words, for the spellings that have digits, a sign, a decimal mark and an exponent at most.
//!
//! The cells `1.5` and `12.25` become 150 and 1225, in units of two decimals. Printed floats such as `0.30000000000000004`
//! have too many decimals for that. In their column, each row keeps its own number of decimals.

use super::batch::Batch;
use super::cell::{CellReader, Points};
use super::notation::DecimalMark;
use super::number::could_group;
use super::values::{Kind, LARGEST, MOST_PLACES, Values, Wanted};
use crate::logic::json_scanner::eight_digits;

/// Ten to this power still fits in 128 bits.
const MOST_PLACES_OF_A_CELL: usize = 38;

/// The value of up to eight digits at the start of a word.
#[inline(always)]
pub(super) fn digits(word: u64, length: usize) -> Option<i64> {
    let values = (word ^ 0x3030_3030_3030_3030) << (64 - 8 * length);
    if (values.wrapping_add(0x7676_7676_7676_7676) | values) & 0x8080_8080_8080_8080 != 0 {
        return None;
    }
    Some(eight_digits(values))
}

#[inline(always)]
pub(super) fn word_at(text: &[u8], at: usize) -> u64 {
    text.get(at..at + 8).and_then(|bytes| bytes.first_chunk()).map_or(0, |bytes| u64::from_le_bytes(*bytes))
}

/// Reads cells until one is not a whole number of up to 16 digits. Returns how many it has read.
#[inline(never)]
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

impl Values {
    /// The number in a row as a count of units, and how many decimals those have.
    #[inline]
    pub fn decimal_at(&self, row: usize) -> (i64, u32) {
        (self.numbers[row], if self.has_long_decimals { self.places_by_row[row].into() } else { self.places })
    }

    #[inline(never)]
    pub(super) fn read_numbers(
        &mut self,
        batch: &Batch,
        wanted: Wanted,
        text: &[u8],
        spans: &[[u32; 2]],
    ) -> Option<()> {
        let mut numbers = std::mem::take(&mut self.numbers);
        numbers.resize(spans.len(), 0);
        // Most columns have whole numbers only, or else show a decimal or a gap soon.
        let plain = read_whole_numbers(text, spans, &mut numbers);
        for (row, (number, &[start, end])) in (plain..).zip(numbers[plain..].iter_mut().zip(&spans[plain..])) {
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
        if wanted.kind == Kind::Whole {
            return self.drop_zero_decimals();
        } else if self.align().is_none() {
            self.leave_unaligned();
        }
        Some(())
    }

    /// Up to eight bytes at the start of a word: digits, perhaps with one decimal mark after the first.
    #[inline(always)]
    fn short_number(&mut self, word: u64, length: usize, row: usize) -> Option<i64> {
        if let Some(whole) = digits(word, length) {
            return Some(whole);
        }
        // Every digit has the bit 0x10, which a point and a comma lack.
        let point = (!word & 0x1010_1010_1010_1010).trailing_zeros() as usize / 8;
        let mark = word.unbounded_shr(8 * point as u32) as u8;
        if !(1..length).contains(&point) || !matches!(mark, b'.' | b',') {
            return None;
        }
        let before = (1 << (8 * point)) - 1;
        let places = length - point - 1;
        let value = digits(word & before | word >> 8 & !before, length - 1)?;
        self.note_mark(mark, could_group(&word.to_le_bytes()[..point], places));
        self.note_places(row, places);
        Some(value)
    }

    #[inline(always)]
    fn note_mark(&mut self, mark: u8, could_group: bool) {
        self.has_marks[usize::from(mark == b',')][usize::from(could_group)] = true;
    }

    #[inline(always)]
    pub(super) fn note_places(&mut self, row: usize, places: usize) {
        if self.places_by_row.len() <= row {
            self.places_by_row.resize(2 * row + 64, 0);
        }
        self.places_by_row[row] = places as u8;
        self.places = self.places.max(places as u32);
    }

    /// Digits, perhaps with a sign, a decimal mark, and a negative exponent of two digits.
    #[inline]
    pub(super) fn decimal(&mut self, cell: &[u8], row: usize) -> Option<i64> {
        let (sign, unsigned) = if let [b'-', rest @ ..] = cell { (-1, rest) } else { (1, cell) };
        let (digits, exponent) = match *unsigned {
            [ref digits @ .., b'e' | b'E', b'-', tens @ b'0'..=b'9', ones @ b'0'..=b'9'] => {
                (digits, Some(usize::from(10 * (tens - b'0') + ones - b'0')))
            }
            _ => (unsigned, None),
        };
        let mut value: i64 = 0;
        let mut point = 0;
        for (at, &byte) in digits.iter().enumerate() {
            match byte {
                b'0'..=b'9' => value = value.checked_mul(10)?.checked_add((byte - b'0').into())?,
                b'.' | b',' if point == 0 && at > 0 => point = at,
                _ => return None,
            }
        }
        let decimals = if point > 0 { digits.len() - point - 1 } else { 0 };
        let places = decimals + exponent.unwrap_or(0);
        if !(1..=MOST_PLACES_OF_A_CELL).contains(&digits.len()) || places > MOST_PLACES_OF_A_CELL || value >= LARGEST {
            return None;
        } else if point > 0 {
            self.note_mark(digits[point], exponent.is_none() && could_group(&digits[..point], decimals));
        }
        if places > 0 {
            self.note_places(row, places);
        }
        Some(sign * value)
    }

    /// Gives all numbers the same count of decimals. If that cannot be done, it changes none and returns `None`.
    pub(super) fn align(&mut self) -> Option<()> {
        if self.places == 0 {
            return Some(());
        }
        self.places_by_row.resize(self.numbers.len(), 0);
        let most = Some(self.places as usize).filter(|_| self.places <= MOST_PLACES)?;
        let factors: [i64; MOST_PLACES as usize + 1] =
            std::array::from_fn(|places| 10i64.pow(most.saturating_sub(places) as u32));
        let limits = factors.map(|factor| (LARGEST - 1) / factor);
        let mut rows = self.numbers.iter().zip(&self.places_by_row);
        rows.all(|(number, &places)| number.abs() <= limits[usize::from(places)]).then_some(())?;
        let rows = self.numbers.iter_mut().zip(&self.places_by_row);
        rows.for_each(|(number, &places)| *number *= factors[usize::from(places)]);
        Some(())
    }

    pub(super) fn leave_unaligned(&mut self) {
        self.has_long_decimals = true;
        self.places = 0;
    }

    /// For whole numbers that are written like `2.0`. `None` if one is not whole.
    fn drop_zero_decimals(&mut self) -> Option<()> {
        for (number, &places) in self.numbers.iter_mut().zip(&self.places_by_row) {
            let unit = 10i64.checked_pow(places.into())?;
            *number = (*number % unit == 0).then(|| *number / unit)?;
        }
        self.places = 0;
        Some(())
    }
}

impl CellReader {
    /// Whether the marks in these columns are decimal marks, by what the file has shown so far. They then count as shown.
    ///
    /// Columns that have both points and commas are refused. So the order in which their cells are looked at makes no
    /// difference, and this agrees with [`CellReader::number`].
    pub(super) fn accept_marks(&mut self, columns: &[Values]) -> bool {
        let has = |mark: usize| [0, 1].map(|kind| columns.iter().any(|column| column.has_marks[mark][kind]));
        let [has_seen_point, has_seen_comma] = self.seen_marks;
        match (has(0), has(1), self.conventions.decimal_mark) {
            ([false, false], [false, false], _) => true,
            (_, [false, false], _) if self.points == Points::Decimal => true,
            ([is_sure, could_group], [false, false], None | Some(DecimalMark::Point)) => {
                let is_in_doubt = has_seen_comma || self.points == Points::Doubtful && !has_seen_point;
                self.seen_marks[0] |= is_sure;
                self.has_trusted_a_point |= could_group;
                !(could_group && is_in_doubt)
            }
            ([false, false], _, Some(DecimalMark::Comma)) => true,
            ([false, false], [is_sure, could_group], None) => {
                let is_in_doubt = has_seen_point || !has_seen_comma;
                self.seen_marks[1] |= is_sure;
                !(self.has_trusted_a_point || could_group && is_in_doubt)
            }
            _ => false,
        }
    }
}
