//! Dates in a format that the user gives with `--date-format`, such as `%d.%m.%Y %Hh%M`. The crate `jiff` parses them.
//!
//! A cell that does not match the format may still be in ISO 8601. That is needed because the typed dates of Parquet,
//! Arrow and Excel reach the cell reader as ISO text, and because the fast paths read ISO dates without asking the cell
//! reader. So no cell may mean one time by the format and another by ISO 8601, and [`DateFormat::new`] refuses a format
//! such as `%Y-%d-%m`.

use std::sync::Arc;

use jiff::civil::DateTime;
use jiff::fmt::strtime::BrokenDownTime;
use jiff::tz::Offset;

use super::cell::{BadCell, CellReader};
use super::date::seconds;
use super::date_fields::{Zone, parse_zone};
use super::notation::Conventions;
use super::number::Number;
use crate::error::{Result, excerpt, fail};

/// A format is tried on this time. Its fields differ and have two digits, its day could be a month, and it is after noon.
const SAMPLE: DateTime = DateTime::constant(2001, 10, 11, 22, 33, 44, 0);

#[derive(Clone, Debug)]
pub struct DateFormat(Arc<str>);

impl DateFormat {
    /// Writes [`SAMPLE`] in the format and reads it back, so that a format which loses or confuses fields fails at once.
    pub fn new(text: &str) -> Result<DateFormat> {
        let format = DateFormat(text.into());
        let (before_zone, has_zone) = format.before_zone();
        let mut sample = BrokenDownTime::from(SAMPLE);
        sample.set_offset(Some(Offset::UTC));
        let written = sample.to_string(before_zone);
        let read = written.and_then(|cell| Ok((BrokenDownTime::parse(before_zone, &cell)?, cell)));
        let (fields, cell) = match read {
            Ok(read) => read,
            Err(cause) => fail!(
                Usage,
                "this date format cannot be used ({}); write one such as `%d.%m.%Y %H:%M`",
                excerpt(&cause.to_string())
            ),
        };
        if fields.timestamp().is_some() {
            fail!(Usage, "`%s` is not supported; for seconds since 1970 give `--time-unit s`");
        }
        if fields.hour().is_some_and(|hour| hour != SAMPLE.hour()) {
            fail!(Usage, "this date format has hours from 1 to 12 without AM or PM; add `%p`, or write `%H`");
        }
        if fields.to_time().is_err() {
            fail!(
                Usage,
                "this date format leaves out the hour `%H`, the minute `%M` or the second `%S` before a smaller unit"
            );
        }
        let cell = if has_zone { cell + "+00:00" } else { cell };
        let conventions = Conventions { year: Some(SAMPLE.year()), ..Conventions::default() };
        let mut reader = CellReader::new(conventions, Default::default());
        let Ok(Some(by_format)) = format.read(cell.as_bytes(), &mut reader) else {
            fail!(
                Usage,
                "this date format does not give a day; it needs a month such as `%m` or `%b`, and a day such as `%d`"
            );
        };
        if let Ok(Some(by_iso)) = reader.iso_timestamp(cell.as_bytes())
            && by_iso.exact() != by_format.exact()
        {
            fail!(
                Usage,
                "dates in this format, such as `{}`, would mean another time in ISO 8601, which is always read too",
                excerpt(&cell)
            );
        }
        Ok(format)
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// The format without a zone at its end, and whether it had one.
    ///
    /// We read that zone ourselves: `jiff` parses no names such as `CET`, and its `%z` takes neither `Z` nor `+01:00`.
    fn before_zone(&self) -> (&str, bool) {
        let before = ["%z", "%:z", "%Z"].into_iter().find_map(|zone| self.0.strip_suffix(zone));
        // In `%%z` the percent sign is a literal.
        let is_directive = |before: &&str| before.bytes().rev().take_while(|&byte| byte == b'%').count() % 2 == 0;
        before.filter(is_directive).map_or((&self.0, false), |before| (before, true))
    }

    /// The seconds since 1970, or `None` if the cell does not match the format.
    pub fn read(&self, cell: &[u8], reader: &mut CellReader) -> std::result::Result<Option<Number>, BadCell> {
        let Some((mut fields, zone)) = self.split(cell) else { return Ok(None) };
        if let (None, None, Some(month)) = (fields.year(), fields.iso_week_year(), fields.month())
            && fields.set_year(Some(reader.missing_year(month)?)).is_err()
        {
            return Ok(None);
        }
        // `%Y` also matches fewer than four digits, but `04.03.24` is not in the year 24.
        let Some(moment) = fields.to_datetime().ok().filter(|moment| moment.year() >= 1000) else { return Ok(None) };
        // Without separators a short cell is ambiguous: as `%Y%m%d`, `2024111` may be in January or in November.
        let is_short = || fields.to_string(&*self.0).is_ok_and(|padded| padded.len() > cell.len());
        if cell.iter().all(u8::is_ascii_digit) && is_short() {
            return Ok(None);
        }
        let offset = match (zone, fields.offset(), fields.iana_time_zone()) {
            (Some(Zone::Offset(offset)), ..) => offset,
            (Some(Zone::Unknown(name)), ..) | (None, None, Some(name)) => reader.named_zone(name)?,
            (None, Some(offset), _) => offset.seconds(),
            (None, None, None) => 0,
        };
        Ok(Offset::from_seconds(offset).ok().map(|offset| seconds(moment, offset)))
    }

    fn split<'a>(&self, cell: &'a [u8]) -> Option<(BrokenDownTime, Option<Zone<'a>>)> {
        let (before_zone, has_zone) = self.before_zone();
        if !has_zone {
            return Some((BrokenDownTime::parse(before_zone, cell).ok()?, None));
        }
        let (fields, length) = BrokenDownTime::parse_prefix(before_zone, cell).ok()?;
        Some((fields, Some(parse_zone(str::from_utf8(&cell[length..]).ok()?)?)))
    }
}
