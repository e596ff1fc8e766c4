//! What a file cannot say about itself, and the user therefore has to.

use encoding_rs::Encoding;

use super::date_fields::parse_offset;
use super::date_format::DateFormat;
use crate::error::{Result, fail};

/// The mark between the whole part of a number and its decimals.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DecimalMark {
    /// `1,234.5`
    Point,
    /// `1.234,5`
    Comma,
}

/// The order of the numbers in a date such as `03/04/05`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DateOrder {
    /// Day, month, year.
    Dmy,
    /// Month, day, year.
    Mdy,
    /// Year, month, day.
    Ymd,
}

/// What a timestamp counts if it is a bare number: since 1970, except in a spreadsheet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TimeUnit {
    /// `1709510400`
    Seconds,
    /// `1709510400000`
    Milliseconds,
    /// `1709510400000000`
    Microseconds,
    /// `1709510400000000000`
    Nanoseconds,
    /// `45355.5`: days since 30 December 1899, as a spreadsheet stores a date.
    SpreadsheetDays,
}

/// What the user has settled about cells.
#[derive(Clone, Debug, Default)]
pub(crate) struct Conventions {
    pub decimal_mark: Option<DecimalMark>,
    pub date_order: Option<DateOrder>,
    pub date_format: Option<DateFormat>,
    pub time_unit: Option<TimeUnit>,
    pub year: Option<i16>,
    /// In seconds.
    pub zone_offset: Option<i32>,
}

/// How a log, a table or a file of facts writes its cells.
///
/// Most files need none of this. A cell that has two readings is refused, and the message names the setting.
///
/// ```
/// use portent::events::{DateOrder, DecimalMark, Notation};
///
/// let notation = Notation::new().decimal_mark(DecimalMark::Comma).date_order(DateOrder::Dmy).encoding("windows-1250")?;
/// # Ok::<(), portent::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Notation {
    pub(crate) separator: Option<u8>,
    pub(crate) encoding: Option<&'static Encoding>,
    pub(crate) conventions: Conventions,
}

impl Notation {
    /// Leaves everything to be found from the file.
    pub fn new() -> Notation {
        Notation::default()
    }

    /// The character between cells.
    ///
    /// # Errors
    ///
    /// If it is not ASCII, or is a quote or a line break.
    pub fn separator(mut self, separator: char) -> Result<Notation> {
        if !separator.is_ascii() || matches!(separator, '"' | '\n' | '\r') {
            fail!(Usage, "a separator is one ASCII character other than a quote or a line break");
        }
        self.separator = Some(separator as u8);
        Ok(self)
    }

    /// The encoding, by a name from the WHATWG Encoding Standard. A byte-order mark in the file overrides it.
    ///
    /// # Errors
    ///
    /// If no encoding has that name.
    pub fn encoding(mut self, name: &str) -> Result<Notation> {
        self.encoding = Encoding::for_label_no_replacement(name.as_bytes());
        if self.encoding.is_none() {
            fail!(Usage, "no encoding has this name; write one such as utf-8, utf-16le, windows-1250 or shift_jis");
        }
        Ok(self)
    }

    /// Settles numbers such as `1,234`.
    #[must_use]
    pub fn decimal_mark(mut self, mark: DecimalMark) -> Notation {
        self.conventions.decimal_mark = Some(mark);
        self
    }

    /// Settles dates such as `03/04/2024`.
    #[must_use]
    pub fn date_order(mut self, order: DateOrder) -> Notation {
        self.conventions.date_order = Some(order);
        self
    }

    /// The format of dates, in the directives of `strptime`. Dates in ISO 8601 are still read, but no others.
    ///
    /// A time without a zone is in UTC. A zone at the end, as `%z` or `%Z`, may be an offset or a name such as `CET`.
    /// A format without a year needs [`Notation::year`].
    ///
    /// ```
    /// let notation = portent::events::Notation::new().date_format("%d%m%Y %Hh%M")?;
    /// assert_eq!(notation.sort_keys("at", &["02011970 00h01"])?, ["86460"]);
    /// # Ok::<(), portent::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If the format has an unknown directive, gives no day, or contradicts ISO 8601, as `%Y-%d-%m` does.
    pub fn date_format(mut self, format: &str) -> Result<Notation> {
        self.conventions.date_format = Some(DateFormat::new(format)?);
        Ok(self)
    }

    /// Settles timestamps such as `1709510400`.
    #[must_use]
    pub fn time_unit(mut self, unit: TimeUnit) -> Notation {
        self.conventions.time_unit = Some(unit);
        self
    }

    /// The year of the first date that has none, such as syslog's `Mar  4 11:00:00`. After December the next one starts.
    #[must_use]
    pub fn year(mut self, year: i16) -> Notation {
        self.conventions.year = Some(year);
        self
    }

    /// The offset from UTC, such as `+08:00`, of a zone whose name is unknown or has several meanings, such as `CST`.
    ///
    /// # Errors
    ///
    /// If the text is no offset.
    pub fn zone_offset(mut self, offset: &str) -> Result<Notation> {
        self.conventions.zone_offset = parse_offset(offset);
        if self.conventions.zone_offset.is_none() {
            fail!(Usage, "this is no offset from UTC; write one such as +08:00 or -06:00");
        }
        Ok(self)
    }

    pub(crate) fn conventions(&self) -> Conventions {
        self.conventions.clone()
    }
}
