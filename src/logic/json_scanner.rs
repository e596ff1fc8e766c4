//! Goes through the text of one JSON value, by RFC 8259, and tells a [`JsonSink`] what it meets.
//!
//! For `{"a": [1.50, null]}` the sink hears: open, the text `a`, open, the decimal 150 with two places, null, close a list,
//! close an object. One sink builds a tree of that, one writes a tape, and one only lets the text be checked.
//!
//! Beyond the RFC, a list or an object may hold the words that Python writes: `NaN` is null, and `Infinity` and
//! `-Infinity` are strings.
//!
//! `serde_json` is not used here, because it rounds a number to a float unless a feature is set that changes it for every
//! crate of a program.

use wide::u8x16;

use super::Rat;
use crate::limits::{DIGITS, DOCUMENT_DEPTH};

/// A number with at most so many digits, and no exponent, is handed over as a machine integer.
pub const SHORT_DIGITS: usize = 18;

/// Hears the parts of a value in the order of the text. The key of a member comes as a text, before its value.
pub trait JsonSink {
    /// Whether the value may go on after a line break.
    const SPANS_LINES: bool = true;

    fn null(&mut self);

    fn truth(&mut self, truth: bool);

    /// The number `units / 10^places`.
    fn decimal(&mut self, units: i64, places: u32);

    /// Any other number.
    fn number(&mut self, number: Rat);

    /// A string without escapes: the first `length` bytes of `rest`.
    fn plain_text(&mut self, rest: &[u8], length: usize);

    /// A string with escapes, as it is written between its quotes. [`unescaped`] gives its text.
    fn escaped_text(&mut self, written: &[u8]);

    /// A list or an object begins. The result is given back when it ends.
    fn open(&mut self) -> usize;

    fn close(&mut self, opened: usize, is_object: bool);
}

#[derive(Debug, PartialEq)]
pub enum ScanFailure {
    NoJson,
    /// The value is nested too deeply, or has a number with too many digits.
    PastLimit,
}

/// Scans the value that `text` starts with, perhaps after spaces, and returns where it ends.
#[inline]
pub fn scan<S: JsonSink>(text: &[u8], sink: &mut S) -> Result<usize, ScanFailure> {
    let mut scanner = Scanner { text, sink, failure: ScanFailure::NoJson };
    let (start, first) = scanner.next_non_space(0);
    scanner.value(start, first, 0).ok_or(scanner.failure)
}

/// The same for a value that must be all of the first `length` bytes. Any bytes after those must be spaces.
#[inline]
pub fn scan_whole<S: JsonSink>(text: &[u8], length: usize, sink: &mut S) -> Result<(), ScanFailure> {
    // `12e4567, and more` is text, although the number that it starts with is too large.
    let is_prose = || {
        let cell = text[..length].trim_ascii();
        !matches!(cell, [b'[' | b'{', ..]) && cell.iter().any(|byte| !b"0123456789+-.eE".contains(byte))
    };
    let end = scan(text, sink).map_err(|failure| if is_prose() { ScanFailure::NoJson } else { failure })?;
    let is_whole = text.get(end..length).is_some_and(|rest| rest.iter().all(|byte| b" \t\r\n".contains(byte)));
    if is_whole { Ok(()) } else { Err(ScanFailure::NoJson) }
}

/// The place of the first quote, backslash or control character from `at` on.
#[inline(always)]
pub fn string_end(text: &[u8], mut at: usize) -> Option<usize> {
    while let Some(&block) = text.get(at..)?.first_chunk::<16>() {
        let block = u8x16::new(block);
        let is_control = block.min(u8x16::splat(0x1f)).cmp_eq(block);
        let marks = (block.cmp_eq(u8x16::splat(b'"')) | block.cmp_eq(u8x16::splat(b'\\')) | is_control).move_mask();
        if marks != 0 {
            return Some(at + marks.trailing_zeros() as usize);
        }
        at += 16;
    }
    text[at..].iter().position(|byte| matches!(byte, b'"' | b'\\' | ..0x20)).map(|length| at + length)
}

/// The UTF-16 unit that an escape stands for, and how many bytes it has after its backslash.
fn escape(after_backslash: &[u8]) -> Option<(u16, usize)> {
    match *after_backslash.first()? {
        b'u' => {
            let mut digits = after_backslash.get(1..5)?.iter().map(|&digit| char::from(digit).to_digit(16));
            Some((digits.try_fold(0, |unit, digit| Some(16 * unit + digit? as u16))?, 5))
        }
        letter => {
            let place = b"\"\\/bfnrt".iter().position(|&known| known == letter)?;
            Some((b"\"\\/\x08\x0c\n\r\t"[place].into(), 1))
        }
    }
}

/// The text of a string whose escapes the scanner has checked.
///
/// JavaScript writes `"\ud83d"` for text that was cut inside an emoji. Such a half becomes U+FFFD.
pub fn unescaped(mut written: &[u8]) -> String {
    let mut text = String::with_capacity(written.len());
    while let Some(backslash) = memchr::memchr(b'\\', written) {
        text += &String::from_utf8_lossy(&written[..backslash]);
        written = &written[backslash..];
        // The two halves of a pair are neighbours, so each run of escapes is decoded as a whole.
        let units = std::iter::from_fn(|| {
            let (unit, length) = escape(written.strip_prefix(b"\\")?).unwrap_or((0xfffd, 0));
            written = &written[1 + length..];
            Some(unit)
        });
        text.extend(char::decode_utf16(units).map(|letter| letter.unwrap_or(char::REPLACEMENT_CHARACTER)));
    }
    text + &String::from_utf8_lossy(written)
}

/// Each method takes the place at which its part starts, and returns the place after it, or `None` on a failure.
struct Scanner<'a, S> {
    text: &'a [u8],
    sink: &'a mut S,
    failure: ScanFailure,
}

impl<S: JsonSink> Scanner<'_, S> {
    /// 0 at the end of the text.
    #[inline(always)]
    fn byte(&self, at: usize) -> u8 {
        self.text.get(at).copied().unwrap_or(0)
    }

    /// The next byte that is no space, and its place.
    #[inline(always)]
    fn next_non_space(&self, at: usize) -> (usize, u8) {
        match self.byte(at) {
            byte @ b'!'.. => (at, byte),
            b' ' if self.byte(at + 1) > b' ' => (at + 1, self.byte(at + 1)),
            _ => self.skip_spaces(at),
        }
    }

    #[inline(never)]
    fn skip_spaces(&self, mut at: usize) -> (usize, u8) {
        loop {
            let byte = self.byte(at);
            if byte > b' ' || !(byte == b' ' || byte == b'\t' || byte == b'\r' || byte == b'\n' && S::SPANS_LINES) {
                return (at, byte);
            }
            at += 1;
        }
    }

    /// `first` is the byte at `at`.
    #[inline(always)]
    fn value(&mut self, at: usize, first: u8, depth: usize) -> Option<usize> {
        match first {
            b'"' => self.string(at + 1),
            b'0'..=b'9' => self.number(at, false),
            b'[' | b'{' => self.container(at + 1, first == b'{', depth + 1),
            _ => self.rarer_value(at, depth),
        }
    }

    fn rarer_value(&mut self, at: usize, depth: usize) -> Option<usize> {
        let rest = self.text.get(at..)?;
        let infinity = ["Infinity", "-Infinity"].into_iter().find(|word| rest.starts_with(word.as_bytes()));
        if let Some(word) = infinity.filter(|_| depth > 0) {
            self.sink.plain_text(rest, word.len());
            return Some(at + word.len());
        }
        let (word, truth) = match rest.first()? {
            b'-' => return self.number(at + 1, true),
            b't' => ("true", Some(true)),
            b'f' => ("false", Some(false)),
            // Python writes a missing value so.
            b'N' if depth > 0 => ("NaN", None),
            _ => ("null", None),
        };
        match truth {
            _ if !rest.starts_with(word.as_bytes()) => return None,
            Some(truth) => self.sink.truth(truth),
            None => self.sink.null(),
        }
        Some(at + word.len())
    }

    /// From after the opening bracket.
    fn container(&mut self, at: usize, is_object: bool, depth: usize) -> Option<usize> {
        if depth > DOCUMENT_DEPTH {
            self.failure = ScanFailure::PastLimit;
            return None;
        }
        let closing = if is_object { b'}' } else { b']' };
        let opened = self.sink.open();
        let (mut at, mut mark) = self.next_non_space(at);
        let mut has_item = mark != closing;
        while has_item {
            if is_object {
                let after_key = if mark == b'"' { self.string(at + 1)? } else { return None };
                let (colon, b':') = self.next_non_space(after_key) else { return None };
                (at, mark) = self.next_non_space(colon + 1);
            }
            let end = self.value(at, mark, depth)?;
            (at, mark) = self.next_non_space(end);
            has_item = mark == b',';
            if has_item {
                (at, mark) = self.next_non_space(at + 1);
            } else if mark != closing {
                return None;
            }
        }
        self.sink.close(opened, is_object);
        Some(at + 1)
    }

    /// From after the opening quote.
    #[inline(always)]
    fn string(&mut self, start: usize) -> Option<usize> {
        let end = string_end(self.text, start)?;
        if self.byte(end) != b'"' {
            return self.string_with_escapes(start, end);
        }
        self.sink.plain_text(&self.text[start..], end - start);
        Some(end + 1)
    }

    #[inline(never)]
    fn string_with_escapes(&mut self, start: usize, mut end: usize) -> Option<usize> {
        while self.byte(end) == b'\\' {
            let (_, length) = escape(&self.text[end + 1..])?;
            end = string_end(self.text, end + 1 + length)?;
        }
        if self.byte(end) != b'"' {
            return None;
        }
        self.sink.escaped_text(&self.text[start..end]);
        Some(end + 1)
    }

    /// At least one digit. They are appended to `units`, which means nothing once there are too many.
    #[inline(always)]
    fn digits(&self, start: usize, units: &mut i64) -> Option<usize> {
        let mut at = start;
        while let digit @ 0..=9 = self.byte(at).wrapping_sub(b'0') {
            *units = units.wrapping_mul(10).wrapping_add(digit.into());
            at += 1;
        }
        (at > start).then_some(at)
    }

    /// From after the sign.
    #[inline(always)]
    fn number(&mut self, start: usize, is_negative: bool) -> Option<usize> {
        let mut units = 0;
        let point = self.digits(start, &mut units)?;
        if self.byte(start) == b'0' && point > start + 1 {
            return None;
        }
        let end = if self.byte(point) == b'.' { self.digits(point + 1, &mut units)? } else { point };
        let places = (end - point).saturating_sub(1);
        if point - start + places > SHORT_DIGITS || self.byte(end) | 0x20 == b'e' {
            return self.long_number([start, point, end], is_negative);
        }
        self.sink.decimal(if is_negative { -units } else { units }, places as u32);
        Some(end)
    }

    /// A number with many digits or an exponent. Its digits lie between `start` and `end`, with any point at `point`.
    #[cold]
    fn long_number(&mut self, [start, point, mut end]: [usize; 3], is_negative: bool) -> Option<usize> {
        let decimals = self.text.get(point + 1..end).unwrap_or_default();
        let digits = String::from_utf8([&self.text[start..point], decimals].concat()).ok()?;
        let mut exponent = Some(0);
        if self.byte(end) | 0x20 == b'e' {
            let sign = end + 1;
            end = self.digits(sign + usize::from(matches!(self.byte(sign), b'+' | b'-')), &mut 0)?;
            exponent = str::from_utf8(&self.text[sign..end]).ok()?.parse::<i32>().ok();
        }
        // An id such as `5e123456ab` is text, however its start would read as a number.
        if self.text.get(end).is_some_and(|byte| !b" \t\r\n,]}".contains(byte)) {
            return None;
        }
        let Some(exponent) = exponent.filter(|exponent| digits.len().max(exponent.unsigned_abs() as usize) <= DIGITS)
        else {
            self.failure = ScanFailure::PastLimit;
            return None;
        };
        let size = Rat::from_digits(&digits)? * Rat::power_of_ten(exponent - decimals.len() as i32);
        self.sink.number(if is_negative { -size } else { size });
        Some(end)
    }
}
