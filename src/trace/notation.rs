//! What a file cannot say about itself, and the user therefore has to.

use encoding_rs::Encoding;

use super::cell::Conventions;
use crate::error::{Result, fail};
use crate::logic::Rat;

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

/// What a timestamp counts since 1970 if it is a bare number.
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
}

/// How a log, a table or a file of facts writes its cells.
///
/// Most files need none of this. A cell that has two readings is refused, and the message names the setting.
///
/// ```
/// use portent::{DateOrder, DecimalMark, Notation};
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
            fail!("a separator is one ASCII character other than a quote or a line break");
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
            fail!("no encoding has this name; write one such as utf-8, utf-16le, windows-1250 or shift_jis");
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

    /// Settles timestamps such as `1709510400`.
    #[must_use]
    pub fn time_unit(mut self, unit: TimeUnit) -> Notation {
        let exponent = match unit {
            TimeUnit::Seconds => 0,
            TimeUnit::Milliseconds => -3,
            TimeUnit::Microseconds => -6,
            TimeUnit::Nanoseconds => -9,
        };
        self.conventions.time_unit = Some(Rat::power_of_ten(exponent));
        self
    }

    pub(crate) fn conventions(&self) -> Conventions {
        self.conventions.clone()
    }
}
