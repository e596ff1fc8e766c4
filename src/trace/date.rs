//! Timestamps from cells, as exact seconds since 1970 UTC.

use jiff::civil::{Date, DateTime, Time};
use jiff::fmt::strtime::BrokenDownTime;
use jiff::fmt::temporal::DateTimeParser;
use jiff::tz::Offset;

use super::cell::{BadCell, CellReader, trim};
use super::notation::DateOrder;
use super::number::Number;
use crate::logic::Rat;
use crate::runtime::Value;

const EPOCH: DateTime = DateTime::constant(1970, 1, 1, 0, 0, 0, 0);

/// Spellings that can be read in one way only.
const CLEAR_DATES: [&str; 15] = [
    "%Y-%m-%d",
    "%Y/%m/%d",
    "%Y.%m.%d",
    "%d %B %Y",
    "%d %b %Y",
    "%d-%b-%Y",
    "%d/%b/%Y",
    "%d. %B %Y",
    "%B %d, %Y",
    "%b %d, %Y",
    "%B %d %Y",
    "%b %d %Y",
    "%a, %d %b %Y",
    "%A, %B %d, %Y",
    "%A, %d %B %Y",
];
const TIMES: [&str; 4] = ["%I:%M:%S%.f %p", "%I:%M %p", "%H:%M:%S%.f", "%H:%M"];

fn seconds(moment: DateTime, offset: Offset) -> Number {
    let since = moment.with().subsec_nanosecond(0).build().unwrap_or(moment).duration_since(EPOCH);
    let (whole, nanos) = (since.as_secs() - i64::from(offset.seconds()), i64::from(moment.subsec_nanosecond()));
    let (below, fraction) = match nanos {
        0 => return Number::Small(Value::int(whole)),
        _ if nanos % 1_000_000 == 0 => (1000, nanos / 1_000_000),
        _ => (1_000_000_000, nanos),
    };
    let above = i128::from(whole) * i128::from(below) + i128::from(fraction);
    i64::try_from(above)
        .map_or_else(|_| Number::Large(Rat::ratio(above, below.into())), |above| Number::Small(Value { above, below }))
}

impl CellReader {
    pub fn timestamp(&mut self, cell: &[u8]) -> Result<Number, BadCell> {
        let cell = trim(cell);
        if (cell.get(4) == Some(&b'-') || cell.get(8) == Some(&b'T'))
            && let Ok(pieces) = DateTimeParser::new().parse_pieces(cell)
        {
            let offset = pieces.to_numeric_offset().or(pieces.time_zone_annotation().is_none().then_some(Offset::UTC));
            let offset = offset.ok_or_else(|| {
                BadCell::new("names a time zone without its offset; write the offset, as in `+01:00`")
            })?;
            return Ok(seconds(pieces.date().to_datetime(pieces.time().unwrap_or_default()), offset));
        }
        let text = std::str::from_utf8(cell).ok().filter(|text| text.len() < 100).unwrap_or_default();
        if let Some(number) = self.date(text)? {
            return Ok(number);
        }
        match (self.number(cell), &self.conventions.time_unit) {
            (Ok(number), Some(unit)) => Ok(Number::Large(number.exact() * unit)),
            (Ok(_), None) => Err(BadCell::new(
                "is a bare number; say what it counts since 1970 with `--time-unit s`, `ms`, `us` or `ns`",
            )),
            (Err(bad), Some(_)) if bad.is_ambiguous => Err(bad),
            _ => Err(BadCell::new(
                "is not a date; write it like `2024-05-01T09:30:00Z`, or give `--date-order` if its year has two digits",
            )),
        }
    }

    fn date(&mut self, text: &str) -> Result<Option<Number>, BadCell> {
        let digits = text.bytes().take_while(u8::is_ascii_digit).count();
        let Some(mark) = text[digits..].chars().next() else { return Ok(None) };
        let is_numeric = (1..=2).contains(&digits)
            && "/.-".contains(mark)
            && text[digits + 1..].starts_with(|own: char| own.is_ascii_digit());
        if !is_numeric {
            return Ok(CLEAR_DATES
                .iter()
                .chain(digits.eq(&8).then_some(&"%Y%m%d"))
                .find_map(|format| moment(format, text)));
        }
        let read = |fields: [&str; 3]| moment(&fields.join(mark.encode_utf8(&mut [0; 4])), text);
        let (day_first, month_first) = (read(["%d", "%m", "%Y"]), read(["%m", "%d", "%Y"]));
        Ok(match (self.conventions.date_order, day_first, month_first) {
            (Some(DateOrder::Dmy), reading, _) => reading.or_else(|| read(["%d", "%m", "%y"])),
            (Some(DateOrder::Mdy), _, reading) => reading.or_else(|| read(["%m", "%d", "%y"])),
            (Some(DateOrder::Ymd), ..) => read(["%y", "%m", "%d"]),
            // Nobody writes the month first with points.
            (None, reading, _) if mark == '.' => reading,
            (None, Some(first), Some(second)) => match ([first.exact(), second.exact()], self.seen_orders) {
                ([first, second], _) if first == second => Some(Number::Large(first)),
                ([reading, _], [true, false]) | ([_, reading], [false, true]) => Some(Number::Large(reading)),
                _ => {
                    return Err(BadCell::ambiguous(
                        "is ambiguous: the day or the month may come first; say which with `--date-order dmy` or `mdy`",
                    ));
                }
            },
            (None, None, None) => None,
            (None, first, second) => {
                self.seen_orders[usize::from(second.is_some())] = true;
                if self.seen_orders == [true; 2] {
                    return Err(BadCell::new(
                        "has day and month in another order than an earlier date; say which is meant with `--date-order`",
                    ));
                }
                first.or(second)
            }
        })
    }
}

/// A date in this format, then perhaps a time, then perhaps a zone.
fn moment(format: &str, text: &str) -> Option<Number> {
    let (fields, length) = BrokenDownTime::parse_prefix(format, text).ok()?;
    let date: Date = fields.to_date().ok().filter(|date| date.year() >= 1000)?;
    let after_date = text.get(length..)?;
    let rest = after_date.trim_start_matches([' ', ',', 'T']).replace('\u{202f}', " ");
    let time_in = |format: &&str| {
        BrokenDownTime::parse_prefix(format, &rest).ok().and_then(|(own, length)| Some((own.to_time().ok()?, length)))
    };
    let is_set_apart = after_date.starts_with([' ', ',', 'T']);
    let (time, length) = TIMES.iter().filter(|_| is_set_apart).find_map(time_in).unwrap_or((Time::midnight(), 0));
    let zone = rest.get(length..)?.trim_start();
    let offset = match zone.strip_prefix("UTC").or(zone.strip_prefix("GMT")).unwrap_or(zone) {
        "" | "Z" => Offset::UTC,
        _ if length == 0 => return None,
        offset => {
            ["%:z", "%z", "%:::z"].iter().find_map(|format| BrokenDownTime::parse(format, offset).ok()?.offset())?
        }
    };
    Some(seconds(date.to_datetime(time), offset))
}

/// A timestamp in ISO 8601, if that can say it exactly.
pub fn date_text(seconds: &Rat) -> Option<String> {
    let nanos = ((seconds - seconds.floor()) * Rat::power_of_ten(9)).to_i64()?;
    let moment = EPOCH.checked_add(jiff::SignedDuration::new(seconds.floor().to_i64()?, 0)).ok()?;
    let moment = moment.with().subsec_nanosecond(nanos as i32).build().ok().filter(|moment| moment.year() >= 0)?;
    Some(format!("{moment}Z"))
}
