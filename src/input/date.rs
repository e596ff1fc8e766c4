//! Timestamps from cells, as exact seconds since 1970 UTC.

use jiff::civil::{Date, DateTime};
use jiff::fmt::temporal::DateTimeParser;
use jiff::tz::Offset;

use super::cell::{BadCell, CellReader, trim};
use super::date_fields::{self, DateField, DateFields, Zone};
use super::notation::{DateOrder, TimeUnit};
use super::number::Number;
use crate::error::excerpt;
use crate::logic::Rat;
use crate::runtime::Value;

const EPOCH: DateTime = DateTime::constant(1970, 1, 1, 0, 0, 0, 0);

/// The day on which a spreadsheet reaches 1970.
const SPREADSHEET_EPOCH: i64 = 25_569;

/// The seconds since 1970 and the nanoseconds of `2024-03-04T11:00:00.123+01:00`, with or without fraction and zone.
///
/// Most logs write this. It takes a fifth of the time of a general parser, to which it leaves all else, faults included.
#[inline]
pub fn iso_moment(cell: &[u8]) -> Option<(i64, i64)> {
    let pair = |tens: u8, ones: u8| {
        let (tens, ones) = (tens.wrapping_sub(b'0'), ones.wrapping_sub(b'0'));
        (tens < 10 && ones < 10).then(|| i64::from(10 * tens + ones))
    };
    let (start, mut rest) = cell.split_first_chunk::<19>()?;
    let &[c1, c2, y1, y2, b'-', m1, m2, b'-', d1, d2, b'T' | b' ', h1, h2, b':', n1, n2, b':', s1, s2] = start else {
        return None;
    };
    let year = 100 * pair(c1, c2)? + pair(y1, y2)?;
    let month = pair(m1, m2)?;
    let day = pair(d1, d2)?;
    let hour = pair(h1, h2)?;
    let minute = pair(n1, n2)?;
    let second = pair(s1, s2)?;
    let mut nanoseconds = 0;
    if let [b'.', decimals @ ..] = rest {
        let mut length = 0;
        let mut worth = [100_000_000, 10_000_000, 1_000_000, 100_000, 10_000, 1000, 100, 10, 1].iter();
        while let Some(digit @ b'0'..=b'9') = decimals.get(length) {
            nanoseconds += i64::from(digit - b'0') * worth.next()?;
            length += 1;
        }
        rest = decimals.get(length..).filter(|_| length > 0)?;
    }
    let offset = match *rest {
        [] | [b'Z'] => 0,
        [sign @ (b'+' | b'-'), h1, h2, b':', m1, m2] => {
            let hours = pair(h1, h2).filter(|&hours| hours < 24)?;
            let minutes = pair(m1, m2).filter(|&minutes| minutes < 60)?;
            (3600 * hours + 60 * minutes) * if sign == b'+' { 1 } else { -1 }
        }
        _ => return None,
    };
    let is_valid_day = || (1..=28).contains(&day) || Date::new(year as i16, month as i8, day as i8).is_ok();
    if year == 0 || !(1..=12).contains(&month) || !is_valid_day() || hour > 23 || minute > 59 || second > 59 {
        return None;
    }
    // With the year starting in March, the leap day comes last, and five months always have 153 days.
    let (year, month) = if month < 3 { (year as u32 - 1, month as u32 + 9) } else { (year as u32, month as u32 - 3) };
    let days = i64::from(365 * year + year / 4 - year / 100 + year / 400 + (153 * month + 2) / 5) + day - 719_469;
    Some((86_400 * days + 3600 * hour + 60 * minute + second - offset, nanoseconds))
}

pub(super) fn seconds(moment: DateTime, offset: Offset) -> Number {
    let since = moment.with().subsec_nanosecond(0).build().unwrap_or(moment).duration_since(EPOCH);
    with_fraction(since.as_secs() - i64::from(offset.seconds()), moment.subsec_nanosecond().into())
}

fn with_fraction(whole: i64, nanos: i64) -> Number {
    let (denominator, fraction) = match nanos {
        0 => return Number::Small(Value::int(whole)),
        _ if nanos % 1_000_000 == 0 => (1000, nanos / 1_000_000),
        _ => (1_000_000_000, nanos),
    };
    let numerator = i128::from(whole) * i128::from(denominator) + i128::from(fraction);
    i64::try_from(numerator).map_or_else(
        |_| Number::Large(Rat::ratio(numerator, denominator.into())),
        |numerator| Number::Small(Value { numerator, denominator }),
    )
}

impl CellReader {
    pub fn timestamp(&mut self, cell: &[u8]) -> Result<Number, BadCell> {
        let cell = trim(cell);
        if let Some((whole, nanoseconds)) = iso_moment(cell) {
            return Ok(with_fraction(whole, nanoseconds));
        }
        let format = self.conventions.date_format.clone();
        if let Some(format) = &format
            && let Some(moment) = format.read(cell, self)?
        {
            return Ok(moment);
        }
        if let Some(moment) = self.iso_timestamp(cell)? {
            return Ok(moment);
        }
        // Once the user has named the format, no other is guessed.
        let text = std::str::from_utf8(cell).ok().filter(|text| text.len() < 150 && format.is_none());
        if let Some(fields) = text.and_then(date_fields::split)
            && let Some(date) = self.date(&fields)?
        {
            let offset = match fields.zone {
                Zone::Offset(seconds) => seconds,
                Zone::Unknown(name) => self.named_zone(name)?,
            };
            let midnight = date.to_datetime(Default::default()).duration_since(EPOCH).as_secs();
            return Ok(Number::Large(Rat::int(midnight - i64::from(offset)) + fields.seconds));
        }
        match (self.number(cell), self.conventions.time_unit, format) {
            (Ok(number), Some(unit), _) => Ok(in_seconds(number, unit)),
            (Err(bad), Some(_), _) if bad.is_ambiguous => Err(bad),
            (.., Some(format)) => Err(BadCell::new(format!(
                "is not a date in the `--date-format` `{}`, nor in ISO 8601",
                excerpt(format.as_str())
            ))),
            (Ok(_), None, None) => Err(BadCell::new(
                "is a bare number; say what it counts since 1970 with `--time-unit s`, `ms`, `us` or `ns`, or give `--date-format`",
            )),
            _ => Err(BadCell::new(
                "is not a date; write it like `2024-05-01T09:30:00Z`, or give `--date-format`, or `--date-order` if its year has two digits",
            )),
        }
    }

    /// Any form of ISO 8601 or RFC 9557. `None` if the cell is in neither.
    pub(super) fn iso_timestamp(&self, cell: &[u8]) -> Result<Option<Number>, BadCell> {
        if (cell.get(4) == Some(&b'-') || cell.get(8) == Some(&b'T'))
            && let Ok(pieces) = DateTimeParser::new().parse_pieces(cell)
        {
            let offset = match (pieces.to_numeric_offset(), pieces.time_zone_annotation()) {
                (Some(offset), _) => offset,
                (None, None) => Offset::UTC,
                (None, Some(_)) => Offset::from_seconds(self.named_zone("")?).unwrap_or(Offset::UTC),
            };
            return Ok(Some(seconds(pieces.date().to_datetime(pieces.time().unwrap_or_default()), offset)));
        }
        Ok(None)
    }

    /// Whether the user has given a format for dates, and the cell is in it.
    pub fn matches_date_format(&self, cell: &[u8]) -> bool {
        let format = self.conventions.date_format.as_ref();
        format.is_some_and(|format| !matches!(format.read(trim(cell), &mut self.clone()), Ok(None)))
    }

    /// Whether a bare number can be a date: a count of a `--time-unit`, or digits in a `--date-format` such as `%Y%m%d`.
    pub fn reads_numbers_as_dates(&self) -> bool {
        self.conventions.time_unit.is_some() || self.conventions.date_format.is_some()
    }

    /// 3 if a bare number as a timestamp counts milliseconds, 9 for nanoseconds, and so on. `None` if it is no such count.
    pub fn decimals_of_counts(&self) -> Option<u32> {
        match self.conventions.time_unit.filter(|_| self.conventions.date_format.is_none())? {
            TimeUnit::Seconds => Some(0),
            TimeUnit::Milliseconds => Some(3),
            TimeUnit::Microseconds => Some(6),
            TimeUnit::Nanoseconds => Some(9),
            TimeUnit::SpreadsheetDays => None,
        }
    }

    /// For a clock that may be either: whether a cell is to be read as a timestamp, and not as a plain number.
    pub fn is_date(&self, cell: &[u8]) -> bool {
        self.reads_numbers_as_dates()
            || cell.contains(&b'/')
            || self.clone().number(cell).is_err_and(|bad| !bad.is_ambiguous)
    }

    /// Learns from a date further on whether the day or the month comes first, but not which year it is now.
    pub fn survey_timestamp(&mut self, cell: &[u8]) {
        let last_month = self.last_month;
        _ = self.timestamp(cell);
        self.last_month = last_month;
    }

    pub(super) fn named_zone(&self, name: &str) -> Result<i32, BadCell> {
        self.conventions.zone_offset.ok_or_else(|| {
            let name =
                if name.is_empty() { "a time zone".into() } else { format!("the time zone `{}`", excerpt(name)) };
            BadCell::new(format!(
                "names {name} without its offset; write the offset, or give it as in `--zone-offset +01:00`"
            ))
        })
    }

    /// Says which field is the day, the month and the year.
    fn date(&mut self, fields: &DateFields) -> Result<Option<Date>, BadCell> {
        use DateField::{MonthName, Number};
        let is_on_weekday =
            |date: &Date| fields.weekday.is_none_or(|day| day == date.weekday().to_monday_zero_offset());
        let read =
            |year: DateField, month: DateField, day: DateField| civil_date(year, month, day).filter(is_on_weekday);
        Ok(match (&fields.date[..], self.conventions.date_order) {
            (&[MonthName(month), day] | &[day, MonthName(month)], _) => {
                read(Number { value: self.missing_year(month)?, digits: 4 }, MonthName(month), day)
            }
            (&[year @ Number { digits: 4, .. }, month, day], _) => read(year, month, day),
            (&[month @ MonthName(_), day, year], _) => read(year, month, day),
            (&[day, month @ MonthName(_), year @ Number { digits: 4, .. }], _) => read(year, month, day),
            (&[year, month, day @ Number { digits: ..=2, .. }], Some(DateOrder::Ymd)) => read(year, month, day),
            (&[day, month @ MonthName(_), year], Some(_)) => read(year, month, day),
            // `Monday, 04-Mar-24` is RFC 850's spelling.
            (&[day, month @ MonthName(_), year], None) if fields.weekday.is_some() => read(year, month, day),
            (&[day, month, year], Some(DateOrder::Dmy)) => read(year, month, day),
            (&[month, day, year], Some(DateOrder::Mdy)) => read(year, month, day),
            // Nobody writes the month first with points.
            (&[day, month, year @ Number { digits: 4, .. }], None) if fields.mark == '.' => read(year, month, day),
            (&[first, second, year @ Number { digits: 4, .. }], None) => {
                self.settle_order(read(year, second, first), read(year, first, second))?
            }
            _ => None,
        })
    }

    /// Chooses between the two readings of `03/04/2024` by the earlier dates that had only one.
    fn settle_order(&mut self, day_first: Option<Date>, month_first: Option<Date>) -> Result<Option<Date>, BadCell> {
        match (day_first, month_first, self.seen_orders) {
            _ if day_first == month_first => Ok(day_first),
            (Some(_), Some(_), [true, false]) => Ok(day_first),
            (Some(_), Some(_), [false, true]) => Ok(month_first),
            (Some(_), Some(_), _) => Err(BadCell::ambiguous(
                "is ambiguous: the day or the month may come first; say which with `--date-order dmy` or `mdy`",
            )),
            _ => {
                self.seen_orders[usize::from(month_first.is_some())] = true;
                if self.seen_orders == [true; 2] {
                    return Err(BadCell::new(
                        "has day and month in another order than an earlier date; say which is meant with `--date-order`",
                    ));
                }
                Ok(day_first.or(month_first))
            }
        }
    }

    /// A month that lies more than half a year before the last is in the next year. Logs go forwards, so only a
    /// December right after a January is taken for a late row of the year before.
    pub(super) fn missing_year(&mut self, month: i8) -> Result<i16, BadCell> {
        let year = match (self.last_month, self.conventions.year) {
            (Some((year, 1)), _) if month == 12 => year.saturating_sub(1),
            (Some((year, last)), _) => year.saturating_add(i16::from(last - month > 6)),
            (None, Some(year)) => year,
            (None, None) => return Err(BadCell::new("has no year; give that of the first event with `--year`")),
        };
        self.last_month = Some((year, month));
        Ok(year)
    }
}

/// A year of two digits lies between 1969 and 2068, as in POSIX.
fn civil_date(year: DateField, month: DateField, day: DateField) -> Option<Date> {
    let year = match year {
        DateField::Number { value: year @ 1000.., digits: 4 } => year,
        DateField::Number { value, digits: 2 } => value + if value < 69 { 2000 } else { 1900 },
        _ => return None,
    };
    let small =
        |field: DateField| if let DateField::Number { value, digits: ..=2 } = field { Some(value as i8) } else { None };
    let month = if let DateField::MonthName(month) = month { month } else { small(month)? };
    Date::new(year, month, small(day)?).ok()
}

fn in_seconds(count: Number, unit: TimeUnit) -> Number {
    let scaled = |count: Number, exponent: i32| Number::Large(count.exact() * Rat::power_of_ten(exponent));
    match unit {
        TimeUnit::Seconds => count,
        TimeUnit::Milliseconds => scaled(count, -3),
        TimeUnit::Microseconds => scaled(count, -6),
        TimeUnit::Nanoseconds => scaled(count, -9),
        TimeUnit::SpreadsheetDays => {
            // A third of a day has no last digit. A spreadsheet shows it rounded to the millisecond.
            let milliseconds = (count.exact() - Rat::int(SPREADSHEET_EPOCH)) * Rat::int(86_400_000);
            scaled(Number::Large((milliseconds + Rat::ratio(1, 2)).floor()), -3)
        }
    }
}

/// A timestamp in ISO 8601, if that can say it exactly.
pub fn date_text(seconds: &Rat) -> Option<String> {
    let nanos = ((seconds - seconds.floor()) * Rat::power_of_ten(9)).to_i64()?;
    let moment = EPOCH.checked_add(jiff::SignedDuration::new(seconds.floor().to_i64()?, 0)).ok()?;
    let moment = moment.with().subsec_nanosecond(nanos as i32).build().ok().filter(|moment| moment.year() >= 0)?;
    Some(format!("{moment}Z"))
}

/// Seconds as a rule would write them, such as `2d 4h 30min`.
pub fn duration_text(seconds: &Rat) -> String {
    let mut rest = seconds.abs();
    let mut parts = Vec::new();
    for (unit, length) in [("d", 86_400), ("h", 3600), ("min", 60)] {
        let count = (&rest / Rat::int(length)).floor();
        rest = rest - &count * Rat::int(length);
        parts.extend((!count.is_zero()).then(|| format!("{count}{unit}")));
    }
    parts.extend((!rest.is_zero() || parts.is_empty()).then(|| format!("{rest}s")));
    format!("{}{}", if seconds.is_negative() { "-" } else { "" }, parts.join(" "))
}
