//! A fast reader for a line of JSON whose keys and scalar cells have no escapes. It leaves all else, faults included, to the parser.

use crate::limits::CELL_BYTES;
use crate::logic::Rat;
use crate::logic::json_scanner::{JsonSink, scan, string_end};

/// A text that a line is expected to go on with.
pub struct Lead {
    text: Box<[u8]>,
    /// Its first 16 bytes as a number, and the bits of those that it has. Most keys are then compared in one step.
    bits: u128,
    mask: u128,
}

impl Lead {
    pub fn new(text: &[u8]) -> Lead {
        let first = || text.iter().take(16).rev();
        let bits = first().fold(0, |bits, &byte| bits << 8 | u128::from(byte));
        Lead { text: text.into(), bits, mask: first().fold(0, |mask, _| mask << 8 | 0xff) }
    }

    /// What follows it, if `text` starts with it.
    #[inline(always)]
    pub fn strip_from<'a>(&self, text: &'a [u8]) -> Option<&'a [u8]> {
        match text.first_chunk::<16>().filter(|_| self.text.len() <= 16) {
            Some(&start) => (u128::from_le_bytes(start) & self.mask == self.bits).then(|| &text[self.text.len()..]),
            None => text.strip_prefix(&*self.text),
        }
    }
}

/// The content of the string whose opening quote came just before, and what follows it.
#[inline]
fn string(text: &[u8]) -> Option<(&[u8], &[u8])> {
    let (content, rest) = text.split_at(string_end(text, 0)?);
    Some((content, rest.strip_prefix(b"\"")?))
}

#[inline]
fn after_spaces(mut text: &[u8]) -> &[u8] {
    while let [b' ' | b'\t' | b'\r', rest @ ..] = text {
        text = rest;
    }
    text
}

#[inline]
fn after_digits(text: &[u8]) -> Option<&[u8]> {
    text.iter().position(|byte| !byte.is_ascii_digit()).filter(|&length| length > 0).map(|length| &text[length..])
}

/// The text of a value as a cell, and what follows it.
#[inline]
pub fn value(text: &[u8]) -> Option<(&[u8], &[u8])> {
    let text = after_spaces(text);
    let rest = match text {
        [b'"', rest @ ..] => return string(rest),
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
    Some((key, after_spaces(after_spaces(rest).strip_prefix(b":")?)))
}

/// The text after the end of the object and of its line.
#[inline]
pub fn after_line(text: &[u8]) -> Option<&[u8]> {
    after_spaces(after_spaces(text).strip_prefix(b"}")?).strip_prefix(b"\n")
}

/// Any value that ends on this line, as JSON text; empty for `null`. Also returns the text after it.
#[inline]
pub fn document(text: &[u8]) -> Option<(&[u8], &[u8])> {
    let text = after_spaces(text);
    let (json, rest) = text.split_at(scan(text, &mut CheckOnly).ok().filter(|&end| end <= CELL_BYTES)?);
    Some((if json == b"null" { b"" } else { json }, rest))
}

/// Keeps nothing of a value, so that the scanner only checks it and finds its end.
struct CheckOnly;

impl JsonSink for CheckOnly {
    const SPANS_LINES: bool = false;

    fn null(&mut self) {}

    fn truth(&mut self, _: bool) {}

    fn decimal(&mut self, _: i64, _: u32) {}

    fn number(&mut self, _: Rat) {}

    fn plain_text(&mut self, _: &[u8], _: usize) {}

    fn escaped_text(&mut self, _: &[u8]) {}

    fn open(&mut self) -> usize {
        0
    }

    fn close(&mut self, _: usize, _: bool) {}
}
