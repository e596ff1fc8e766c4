//! The columns of a batch whose values depend on the options or on earlier rows: dates outside ISO 8601, and `numeric`.
//!
//! `03/04/2024` has a value only once an earlier date has settled whether the day comes first. So these columns are read
//! by the thread that knows the earlier rows, with a copy of its [`CellReader`]. If a cell is an error, or would teach that
//! reader something, the interpreter takes the whole batch. So the order in which the cells are read makes no difference.

use super::batch::Batch;
use super::cell::CellReader;
use super::short_text::ShortText;
use super::values::{Kind, LARGEST, Values, Wanted};
use crate::logic::Rat;

impl Values {
    /// `None` if some cell needs the interpreter.
    pub(super) fn read_settled(&mut self, batch: &Batch, wanted: Wanted, reader: &CellReader) -> Option<()> {
        self.needs_reader = false;
        self.evidence = Some(reader.evidence());
        match wanted.kind {
            Kind::Numeric => self.respell_numbers(batch, wanted, reader),
            _ => self.read_moments(batch, wanted, reader),
        }
    }

    fn respell_numbers(&mut self, batch: &Batch, wanted: Wanted, reader: &CellReader) -> Option<()> {
        for row in 0..self.names.len() {
            let name = self.names[row];
            let cell = name.read(batch.text_of(wanted.column));
            // Digits alone are a code such as `007`, or the shortest spelling of their number.
            let may_be_respelt = matches!(cell, [b'-' | b'0'..=b'9', ..]) && !cell.iter().all(u8::is_ascii_digit);
            if may_be_respelt
                && let Some(shortest) = reader.number_name(cell).ok()?.filter(|text| text.as_bytes() != cell)
            {
                // A long name must stand in the text of the batch.
                self.names[row] =
                    Some(ShortText::new(shortest.as_bytes())).filter(|&name| name != ShortText::TOO_LONG)?;
            }
        }
        Some(())
    }

    fn read_moments(&mut self, batch: &Batch, wanted: Wanted, reader: &CellReader) -> Option<()> {
        let mut copy = reader.clone();
        let mut read = |cell: &[u8]| {
            let is_date = wanted.kind == Kind::Timestamp || copy.is_date(cell);
            let moment = if is_date { copy.timestamp(cell) } else { copy.number(cell) };
            moment.ok().filter(|_| copy.evidence() == reader.evidence()).map(|moment| moment.exact())
        };
        let mut hour = Hour::default();
        let mut gaps = 0;
        self.numbers.clear();
        for row in 0..self.spans.len() {
            if self.gaps.get(gaps) == Some(&(row as u32)) {
                gaps += 1;
                self.numbers.push(0);
                continue;
            }
            let cell = batch.cell_of(wanted.column, self, row);
            let (units, places) = hour.moment(cell, &mut read).or_else(|| in_decimals(&read(cell)?))?;
            self.numbers.push(Some(units).filter(|units| units.unsigned_abs() < LARGEST as u64)?);
            self.note_places(row, places as usize);
        }
        self.align()
    }
}

/// A number as a count of units, and how many decimals those have.
fn in_decimals(number: &Rat) -> Option<(i64, u32)> {
    let &Rat::Small(numerator, denominator) = number else { return None };
    let places = [0, 3, 6, 9].into_iter().find(|&places| 10i64.pow(places) % denominator == 0)?;
    Some((numerator.checked_mul(10i64.pow(places) / denominator)?, places))
}

/// Saves parsing a date that differs from the last one only in its minutes and seconds, as most do.
///
/// It knows no format. In `03/04/2024 11:25:07.5 PM` it guesses that `25:07.5` are the minutes and seconds. When a second
/// cell has the same text around them, it has the parser read that text with `00:00.0` and with `59:58.9`. Only if those
/// are 3598.9 seconds apart is the guess right.
#[derive(Default)]
struct Hour {
    cell: Vec<u8>,
    /// Where the minutes start in it, and how many decimals the seconds have. `None` if it has no such time.
    time: Option<(usize, u32)>,
    /// The start of the hour in seconds. `None` until the guess has been tried, and `Some(None)` if it was wrong.
    start: Option<Option<i64>>,
}

impl Hour {
    /// The count of units and their decimals. `None` if the cell must be parsed.
    #[inline]
    fn moment(&mut self, cell: &[u8], read: &mut impl FnMut(&[u8]) -> Option<Rat>) -> Option<(i64, u32)> {
        let Some((units, places)) = self.time_within(cell) else {
            self.cell.clear();
            self.cell.extend(cell);
            (self.time, self.start) = (minutes_and_seconds(cell), None);
            return None;
        };
        if self.start.is_none() {
            self.start = Some(self.try_guess(read));
        }
        Some((self.start??.checked_mul(10i64.pow(places))?.checked_add(units)?, places))
    }

    /// If a cell has the same text around its minutes and seconds: those as a count of units, and their decimals.
    #[inline]
    fn time_within(&self, cell: &[u8]) -> Option<(i64, u32)> {
        let (start, places) = self.time.filter(|_| cell.len() == self.cell.len())?;
        let end = start + if places == 0 { 5 } else { 6 + places as usize };
        if cell[..start] != self.cell[..start] || cell[end..] != self.cell[end..] {
            return None;
        }
        let (&[m1 @ b'0'..=b'5', m2, b':', s1 @ b'0'..=b'5', s2], fraction) = cell[start..end].split_first_chunk()?
        else {
            return None;
        };
        let digit = |byte: u8| byte.is_ascii_digit().then(|| i64::from(byte - b'0'));
        let seconds = 600 * digit(m1)? + 60 * digit(m2)? + 10 * digit(s1)? + digit(s2)?;
        let Some((&mark, decimals)) = fraction.split_first() else { return Some((seconds, 0)) };
        let units = decimals.iter().try_fold(seconds, |units, &byte| Some(10 * units + digit(byte)?))?;
        (mark == self.cell[start + 5]).then_some((units, places))
    }

    fn try_guess(&self, read: &mut impl FnMut(&[u8]) -> Option<Rat>) -> Option<i64> {
        let (start, places) = self.time?;
        let [first, last] = [(b"00:00", b'0'), (b"59:58", b'9')].map(|(time, decimal)| {
            let mut cell = self.cell.clone();
            cell[start..start + 5].copy_from_slice(time);
            cell.iter_mut().skip(start + 6).take(places as usize).for_each(|byte| *byte = decimal);
            read(&cell)
        });
        let (first, last) = first.zip(last)?;
        (last - &first == Rat::int(3599) - Rat::power_of_ten(-(places as i32))).then(|| first.to_i64())?
    }
}

/// Where the minutes of a cell's `hh:mm:ss` start, and how many decimals follow. `None` if those are more than nine.
fn minutes_and_seconds(cell: &[u8]) -> Option<(usize, u32)> {
    let is_time = |text: &[u8]| matches!(text, [b':', b'0'..=b'9', b'0'..=b'9', b':', b'0'..=b'9', b'0'..=b'9']);
    // In `25/Dec/2024:11:00:07`, the first two colons stand around the hour.
    let mut colons = cell.windows(6).enumerate();
    let start = 1 + colons.position(|(at, text)| is_time(text) && cell.get(at + 6) != Some(&b':'))?;
    let places = match &cell[start + 5..] {
        [b'.' | b',', rest @ ..] => rest.iter().take_while(|byte| byte.is_ascii_digit()).count(),
        _ => 0,
    };
    (places <= 9).then_some((start, places as u32))
}

#[test]
fn an_hour_gives_what_the_parser_gives_and_only_where_its_guess_is_right() {
    // Each has a format or none, a cell in which `~` stands for `mm:ss`, and whether those are minutes and seconds.
    let spellings = [
        (None, "25/12/2024 11:~", true),
        (None, "Dec 25, 2024 12:~.250 AM", true),
        (None, "[25/Dec/2024:00:~ -0700]", true),
        (None, "25.12.2024 23:~,5 +01:00", true),
        (Some("%Y%m%d %H:%M:%S"), "20241225 07:~", true),
        (Some("%Y%m%d %H:%S:%M"), "20241225 07:~", false),
        (Some("%Y:%m:%d %H:%M:%S"), "2024:12:25 07:~", false),
    ];
    for (format, spelling, is_guessed) in spellings {
        let notation =
            format.into_iter().fold(super::Notation::new(), |notation, text| notation.date_format(text).unwrap());
        let mut reader = CellReader::new(notation.conventions(), super::Points::Decimal);
        let mut read = |cell: &[u8]| reader.timestamp(cell).ok().map(|moment| moment.exact());
        let mut hour = Hour::default();
        let mut saved = 0;
        for time in ["10:05", "10:06", "00:00", "59:59", "07:60", "60:07", "1x:00", "12-34", "12:34", "12:35", "43:21"]
        {
            let cell = spelling.replace('~', time);
            if let Some((units, places)) = hour.moment(cell.as_bytes(), &mut read) {
                assert_eq!(Some(Rat::ratio(units.into(), 10i128.pow(places))), read(cell.as_bytes()), "{cell}");
                saved += 1;
            }
        }
        assert!(read(spelling.replace('~', "10:05").as_bytes()).is_some(), "{spelling}");
        assert_eq!(saved, if is_guessed { 5 } else { 0 }, "{spelling}");
    }
}
