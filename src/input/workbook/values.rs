//! What the stored value of a cell means, as the text that a CSV file would have.

use std::borrow::Cow;

use jiff::SignedDuration;
use jiff::civil::{DateTime, Time, date};

use super::package::Workbook;
use crate::error::excerpt;
use crate::input::flaw::Flaw;

/// Excel shows and compares so many digits.
const DIGITS: usize = 15;

/// What a format shows a number as. A date and a duration are both stored as a number of days.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum NumberKind {
    #[default]
    Plain,
    Date,
    Duration,
}

impl NumberKind {
    /// By section 18.8.30 of ECMA-376, with the dates of East Asia and Thailand.
    pub fn of_built_in(id: u32) -> NumberKind {
        match id {
            46 | 79 => NumberKind::Duration,
            14..=22 | 27..=36 | 45 | 47 | 50..=58 | 71..=81 => NumberKind::Date,
            _ => NumberKind::Plain,
        }
    }

    /// `d.m.yy` is a date and `[h]:mm` a duration, but `0 "days"` and `[Red]0` are numbers.
    pub fn of_code(code: &str) -> NumberKind {
        let mut letters = code.chars().map(|letter| letter.to_ascii_lowercase());
        while let Some(letter) = letters.next() {
            match letter {
                // The sections after the first are for negative numbers, 0 and text.
                ';' => break,
                '\\' | '_' | '*' => _ = letters.next(),
                '"' => _ = letters.find(|&other| other == '"'),
                '[' => {
                    let inner = String::from_iter(letters.by_ref().take_while(|&other| other != ']'));
                    if !inner.is_empty() && ['h', 'm', 's'].iter().any(|&unit| inner.chars().all(|other| other == unit))
                    {
                        return NumberKind::Duration;
                    }
                }
                'y' | 'm' | 'd' | 'h' | 's' => return NumberKind::Date,
                _ => {}
            }
        }
        NumberKind::Plain
    }
}

/// A `<c>` element.
#[derive(Default)]
pub struct StoredCell {
    /// Its `t`: `s` for a shared string, `e` for an error, and so on.
    pub kind: Option<String>,
    pub style: usize,
    pub has_formula: bool,
    pub value: Option<String>,
}

impl StoredCell {
    /// Appends its text, or a [`Flaw`].
    pub fn write(&self, book: &Workbook, out: &mut Vec<u8>) -> std::io::Result<()> {
        const ADVICE: &str = "open the workbook in a spreadsheet and save it";
        let kind = self.kind.as_deref().unwrap_or("n");
        let value = self.value.as_deref().unwrap_or_default();
        // Only a formula that gives text can have an empty result.
        let has_result = !value.is_empty() || self.value.is_some() && matches!(kind, "str" | "inlineStr");
        match kind {
            _ if self.has_formula && !has_result => {
                let remark = format!("has a formula whose result is not stored; {ADVICE}");
                Flaw { is_fatal: true, remark: &remark, value: &[] }.write(out);
            }
            _ if value.is_empty() => {}
            "s" => {
                let string = value.trim().parse().ok().and_then(|at: usize| book.strings.get(at));
                out.extend(string.ok_or_else(|| super::damaged("a cell's text is missing"))?.as_bytes());
            }
            "inlineStr" => out.extend(value.as_bytes()),
            "b" => out.extend(if matches!(value.trim(), "0" | "false") { "false" } else { "true" }.as_bytes()),
            "d" => out.extend(iso_text(value.trim()).as_bytes()),
            "e" if value == "#N/A" => {
                Flaw { is_fatal: false, remark: "has the error `#N/A`, which counts as an empty cell", value: &[] }
                    .write(out);
            }
            "e" => {
                let remark = format!("has the error `{}`", excerpt(value));
                Flaw { is_fatal: true, remark: &remark, value: value.as_bytes() }.write(out);
            }
            // XlsxWriter stores 0 as the result of every formula.
            "n" if self.has_formula && book.awaits_calculation && value == "0" => {
                let remark =
                    format!("has a formula whose stored result is 0, and may never have been calculated; {ADVICE}");
                Flaw { is_fatal: false, remark: &remark, value: b"0" }.write(out);
            }
            "n" => {
                let kind = book.styles.get(self.style).copied().unwrap_or_default();
                let text = number_text(value.trim(), kind, book.counts_from_1904);
                if looks_rounded(&text) {
                    let remark = "has a number of more than 15 digits, which Excel may have rounded; store ids as text";
                    Flaw { is_fatal: false, remark, value: text.as_bytes() }.write(out);
                } else {
                    out.extend(text.as_bytes());
                }
            }
            _ => out.extend(without_escapes(value).as_bytes()),
        }
        Ok(())
    }
}

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// Whether a whole number may have lost its last digits to zeros, as a card number does that is typed into Excel.
fn looks_rounded(text: &str) -> bool {
    let digits = text.trim_start_matches('-');
    is_digits(digits) && digits.len() > DIGITS && digits.ends_with('0')
}

fn number_text(stored: &str, kind: NumberKind, counts_from_1904: bool) -> String {
    let Some(number) = stored.parse::<f64>().ok().filter(|number| number.is_finite()) else { return stored.into() };
    let milliseconds = (number * 86_400_000.0).round();
    if kind == NumberKind::Duration || kind == NumberKind::Date && number < 1.0 {
        // A time of day is a date without a day.
        (milliseconds / 1000.0 + 0.0).to_string()
    } else if kind == NumberKind::Date
        && let Some(text) = date_text(milliseconds as i64, counts_from_1904)
    {
        text
    } else if number.abs() < 1e15 {
        // So Excel's `0.1 + 0.2` is 0.3. Adding 0 turns -0 into 0.
        (format!("{number:.*e}", DIGITS - 1).parse().unwrap_or(number) + 0.0).to_string()
    } else if is_digits(stored.trim_start_matches('-')) {
        // Other programs store longer ids exactly, and rounding would make two of them one.
        stored.into()
    } else {
        number.to_string()
    }
}

fn date_text(milliseconds: i64, counts_from_1904: bool) -> Option<String> {
    let day_zero = match milliseconds / 86_400_000 {
        _ if counts_from_1904 => date(1904, 1, 1),
        // Excel counts a 29 February 1900, which is day 60.
        ..60 => date(1899, 12, 31),
        _ => date(1899, 12, 30),
    };
    let moment = DateTime::from(day_zero).checked_add(SignedDuration::from_millis(milliseconds)).ok()?;
    Some(match moment.millisecond() {
        _ if moment.time() == Time::midnight() => moment.date().to_string(),
        0 => moment.to_string(),
        _ => format!("{moment:.3}"),
    })
}

/// Strict Open XML stores a date in ISO 8601. A time of day or a duration in it becomes seconds, as in other workbooks.
fn iso_text(stored: &str) -> String {
    // Some writers put a time of day on the day before the first that Excel has.
    let without_day = ["1899-12-30T", "1899-12-31T", "T"].iter().find_map(|day| stored.strip_prefix(day));
    let time = Some(without_day.unwrap_or(stored)).filter(|time| time.as_bytes().get(2) == Some(&b':'));
    let duration = match time {
        Some(time) => time.trim_end_matches('Z').parse().ok().map(|time| Time::midnight().duration_until(time)),
        None if stored.trim_start_matches('-').starts_with('P') => {
            let span = stored.parse::<jiff::Span>().ok();
            span.and_then(|span| span.to_duration(jiff::SpanRelativeTo::days_are_24_hours()).ok())
        }
        None => None,
    };
    duration.map_or(stored.into(), |duration| crate::logic::Rat::ratio(duration.as_nanos(), 1_000_000_000).to_string())
}

/// Text has `_x000D_` for a character that XML cannot hold, and `_x005F_` for the `_` of what only looks like that.
pub fn without_escapes(text: &str) -> Cow<'_, str> {
    if !text.contains("_x") {
        return text.into();
    }
    let mut units = Vec::<u16>::new();
    let mut rest = text;
    while let Some(letter) = rest.chars().next() {
        let digits = rest.strip_prefix("_x").and_then(|rest| rest.get(..5)?.strip_suffix('_'));
        let digits = digits.filter(|digits| digits.bytes().all(|digit| digit.is_ascii_hexdigit()));
        match digits.and_then(|digits| u16::from_str_radix(digits, 16).ok()) {
            Some(unit) => {
                units.push(unit);
                rest = &rest["_x000D_".len()..];
            }
            None => {
                units.extend(&*letter.encode_utf16(&mut [0; 2]));
                rest = &rest[letter.len_utf8()..];
            }
        }
    }
    String::from_utf16_lossy(&units).into()
}
