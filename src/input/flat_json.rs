//! Reads the parts of a line of JSON whose keys and scalar cells have no escapes. It leaves all else, faults included, to the parser.

use super::cell::trim;
use crate::limits::CELL_BYTES;
use crate::logic::Rat;
use crate::logic::json_layout::Layouts;
use crate::logic::json_scanner::{Container, JsonSink, scan_in_line, short_whole_number, string_end};

/// The content of the string whose opening quote came just before, and what follows it.
#[inline(always)]
fn string(text: &[u8]) -> Option<(&[u8], &[u8])> {
    let (content, rest) = text.split_at(string_end(text)?);
    Some((content, rest.strip_prefix(b"\"")?))
}

#[inline(always)]
pub fn after_spaces(mut text: &[u8]) -> &[u8] {
    loop {
        text = match text {
            [b'!'..=0xff, ..] => return text,
            [b' ' | b'\t' | b'\r', rest @ ..] => rest,
            _ => return text,
        };
    }
}

#[inline]
fn after_digits(text: &[u8]) -> Option<&[u8]> {
    text.iter().position(|byte| !byte.is_ascii_digit()).filter(|&length| length > 0).map(|length| &text[length..])
}

/// The text of a value as a cell, and what follows it.
#[inline(always)]
pub fn value(text: &[u8]) -> Option<(&[u8], &[u8])> {
    match text {
        [b'"', rest @ ..] => string(rest).map(|(content, rest)| (trim(content), rest)),
        _ => short_whole_number(text).map(|(_, length)| text.split_at(length)).or_else(|| other_value(text)),
    }
}

#[inline(never)]
fn other_value(text: &[u8]) -> Option<(&[u8], &[u8])> {
    let text = after_spaces(text);
    let rest = match text {
        [b'"', ..] => return value(text),
        [b'n', b'u', b'l', b'l', rest @ ..] => return Some((&[], rest)),
        [b't', b'r', b'u', b'e', rest @ ..] | [b'f', b'a', b'l', b's', b'e', rest @ ..] => rest,
        _ => {
            let unsigned = text.strip_prefix(b"-").unwrap_or(text);
            let mut rest = unsigned.strip_prefix(b"0").or_else(|| after_digits(unsigned))?;
            if let [b'.', decimals @ ..] = rest {
                rest = after_digits(decimals)?;
            }
            match rest {
                [b'e' | b'E', b'+' | b'-', exponent @ ..] | [b'e' | b'E', exponent @ ..] => after_digits(exponent)?,
                _ => rest,
            }
        }
    };
    Some(text.split_at(text.len() - rest.len()))
}

/// The key of a member, and the text from its value on. `mark` is the `{` or the `,` before it.
pub fn key(text: &[u8], mark: u8) -> Option<(&[u8], &[u8])> {
    let (key, rest) = string(after_spaces(after_spaces(text).strip_prefix(&[mark])?).strip_prefix(b"\"")?)?;
    // A text that ends before the value may have been cut among the spaces that other lines have there.
    Some((key, after_spaces(after_spaces(rest).strip_prefix(b":")?))).filter(|(_, value)| !value.is_empty())
}

/// The text after the end of the object and of its line.
#[inline]
pub fn after_line(text: &[u8]) -> Option<&[u8]> {
    match text {
        [b'}', b'\n', rest @ ..] => Some(rest),
        _ => after_spaces(after_spaces(text).strip_prefix(b"}")?).strip_prefix(b"\n"),
    }
}

/// The JSON text of the value that `text` starts with and that `rest` follows. `None` if it is too long for a cell.
#[inline(always)]
pub fn document<'a>(text: &'a [u8], rest: &[u8]) -> Option<&'a [u8]> {
    text.get(..text.len() - rest.len()).filter(|json| json.len() <= CELL_BYTES)
}

/// The text after a value, if that is valid and ends on this line.
#[inline(always)]
pub fn after_value<'a>(text: &'a [u8], layouts: &mut Layouts) -> Option<&'a [u8]> {
    scan_in_line(text, &mut CheckOnly, layouts)
}

/// Keeps nothing of a value, so that the scanner only checks it and finds its end.
struct CheckOnly;

impl JsonSink for CheckOnly {
    fn null(&mut self) {}

    fn truth(&mut self, _: bool) {}

    fn decimal(&mut self, _: i64, _: u32) {}

    fn number(&mut self, _: Rat) {}

    fn plain_text(&mut self, _: &[u8], _: usize) {}

    fn escaped_text(&mut self, _: &[u8]) {}

    fn open(&mut self) -> usize {
        0
    }

    fn close(&mut self, _: usize, _: Container) {}
}
