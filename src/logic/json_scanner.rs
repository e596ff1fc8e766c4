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
use super::json_layout::{Layouts, ObjectLayout};
use crate::limits::{DIGITS, DOCUMENT_DEPTH};

/// A number with at most so many digits, and no exponent, is handed over as a machine integer.
pub const SHORT_DIGITS: usize = 18;

/// Hears the parts of a value in the order of the text. The key of a member comes as a text, before its value.
pub trait JsonSink {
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

    fn close(&mut self, opened: usize, container: Container);
}

#[derive(Clone, Copy, PartialEq)]
pub enum Container {
    List,
    Object,
    /// An object that is known to have no key twice.
    ObjectWithDifferentKeys,
}

#[derive(Debug, PartialEq)]
pub enum ScanFailure {
    NoJson,
    /// The value is nested too deeply, or has a number with too many digits.
    PastLimit,
}

/// Scans the value that `text` starts with, perhaps after spaces. It must end on its line. Returns the text after it.
#[inline(always)]
pub fn scan_in_line<'a, S: JsonSink>(text: &'a [u8], sink: &mut S, layouts: &mut Layouts) -> Option<&'a [u8]> {
    let Layouts { outermost, key_texts } = layouts;
    Scanner { sink, key_texts, spans_lines: false, failure: ScanFailure::NoJson }.value(text, Some(outermost), 0)
}

/// Scans a value that must be all of the first `length` bytes. Any bytes after those must be spaces.
#[inline]
pub fn scan_whole<S: JsonSink>(
    text: &[u8],
    length: usize,
    sink: &mut S,
    layouts: Option<&mut Layouts>,
) -> Result<(), ScanFailure> {
    // `12e4567, and more` is text, although the number that it starts with is too large.
    let is_prose = || {
        let cell = text[..length].trim_ascii();
        !matches!(cell, [b'[' | b'{', ..]) && cell.iter().any(|byte| !b"0123456789+-.eE".contains(byte))
    };
    let (layout, key_texts) = layouts.map(|layouts| (&mut layouts.outermost, &mut layouts.key_texts)).unzip();
    let mut no_key_texts = 0;
    let key_texts = key_texts.unwrap_or(&mut no_key_texts);
    let mut scanner = Scanner { sink, key_texts, spans_lines: true, failure: ScanFailure::NoJson };
    let Some(rest) = scanner.value(text, layout, 0) else {
        return Err(if is_prose() { ScanFailure::NoJson } else { scanner.failure });
    };
    let unread = text.get(text.len() - rest.len()..length);
    let is_whole = unread.is_some_and(|unread| unread.iter().all(|byte| b" \t\r\n".contains(byte)));
    if is_whole { Ok(()) } else { Err(ScanFailure::NoJson) }
}

/// A bit for each quote, backslash or control character.
#[inline(always)]
fn string_marks(block: [u8; 16]) -> u16 {
    let block = u8x16::new(block);
    let is_control = block.min(u8x16::splat(0x1f)).cmp_eq(block);
    (block.cmp_eq(u8x16::splat(b'"')) | block.cmp_eq(u8x16::splat(b'\\')) | is_control).move_mask() as u16
}

/// The place of the first quote, backslash or control character.
#[inline(always)]
pub fn string_end(text: &[u8]) -> Option<usize> {
    match text.first_chunk().map_or(0, |&block| string_marks(block)) {
        0 => far_string_end(text),
        marks => Some(marks.trailing_zeros() as usize),
    }
}

#[inline(never)]
fn far_string_end(text: &[u8]) -> Option<usize> {
    let (blocks, tail) = text.as_chunks::<16>();
    for (number, &block) in blocks.iter().enumerate() {
        if let marks @ 1.. = string_marks(block) {
            return Some(16 * number + marks.trailing_zeros() as usize);
        }
    }
    tail.iter().position(|byte| matches!(byte, b'"' | b'\\' | ..0x20)).map(|length| 16 * blocks.len() + length)
}

/// The value and the length of the number that `text` starts with, if that is a whole number of up to seven digits.
///
/// `None` says nothing about the text. All eight bytes are looked at together, so no branch depends on the length.
#[inline(always)]
pub fn short_whole_number(text: &[u8]) -> Option<(i64, usize)> {
    let bytes = text.first_chunk::<8>()?;
    let values = u64::from_le_bytes(*bytes) ^ 0x3030_3030_3030_3030;
    // The sum carries into the highest bit of each byte that is no digit.
    let others = (values.wrapping_add(0x7676_7676_7676_7676) | values) & 0x8080_8080_8080_8080;
    let length = others.trailing_zeros() as usize / 8;
    if length == 0 || matches!(bytes.get(length)?, b'.' | b'e' | b'E') || bytes[0] == b'0' && length > 1 {
        return None;
    }
    Some((eight_digits(values << (64 - 8 * length)), length))
}

/// The number that has these eight digits, one in each byte. The lowest byte is the first digit.
#[inline(always)]
pub fn eight_digits(digits: u64) -> i64 {
    let pairs = (digits.wrapping_mul(10 << 8 | 1) >> 8) & 0x00ff_00ff_00ff_00ff;
    let fours = (pairs.wrapping_mul(100 << 16 | 1) >> 16) & 0x0000_ffff_0000_ffff;
    (fours.wrapping_mul(10_000 << 32 | 1) >> 32) as i64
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

/// Each method takes the text from the start of its part on, and returns the text after it, or `None` on a failure.
struct Scanner<'a, S> {
    sink: &'a mut S,
    /// How many key texts the layouts have.
    key_texts: &'a mut usize,
    /// Whether the value may go on after a line break.
    spans_lines: bool,
    failure: ScanFailure,
}

/// The text after the scanned part.
type Rest<'t> = Option<&'t [u8]>;
/// What is expected of the objects in a value, if anything.
type Expected<'l> = Option<&'l mut ObjectLayout>;

impl<S: JsonSink> Scanner<'_, S> {
    #[inline(always)]
    fn after_spaces<'t>(&self, mut text: &'t [u8]) -> &'t [u8] {
        loop {
            text = match text {
                [b'!'..=0xff, ..] => return text,
                [b' ' | b'\t' | b'\r', rest @ ..] => rest,
                [b'\n', rest @ ..] if self.spans_lines => rest,
                _ => return text,
            };
        }
    }

    /// `depth` counts the lists and objects around it.
    #[inline(always)]
    fn value<'t>(&mut self, text: &'t [u8], layout: Expected, depth: usize) -> Rest<'t> {
        match text {
            [b'"', rest @ ..] => self.string(rest),
            [b'{', ..] if depth < DOCUMENT_DEPTH => self.object(text, layout, depth + 1),
            [b'[', rest @ ..] if depth < DOCUMENT_DEPTH => self.list(rest, layout, depth + 1),
            _ => {
                let Some((number, length)) = short_whole_number(text) else {
                    return self.other_value(text, layout, depth);
                };
                self.sink.decimal(number, 0);
                Some(&text[length..])
            }
        }
    }

    #[inline(never)]
    fn other_value<'t>(&mut self, text: &'t [u8], layout: Expected, depth: usize) -> Rest<'t> {
        let (word, truth) = match text {
            [0..=b' ', ..] => {
                let rest = Some(self.after_spaces(text)).filter(|rest| rest.len() < text.len())?;
                return self.value(rest, layout, depth);
            }
            [b'[' | b'{', ..] => {
                self.failure = ScanFailure::PastLimit;
                return None;
            }
            [b'I', ..] | [b'-', b'I', ..] if depth > 0 => {
                let rest = text.strip_prefix(b"-").unwrap_or(text).strip_prefix(b"Infinity")?;
                self.sink.plain_text(text, text.len() - rest.len());
                return Some(rest);
            }
            [b'0'..=b'9', ..] => return self.number(text, false),
            [b'-', digits @ ..] => return self.number(digits, true),
            [b't', ..] => ("true", Some(true)),
            [b'f', ..] => ("false", Some(false)),
            // Python writes a missing value so.
            [b'N', ..] if depth > 0 => ("NaN", None),
            _ => ("null", None),
        };
        let rest = text.strip_prefix(word.as_bytes())?;
        match truth {
            Some(truth) => self.sink.truth(truth),
            None => self.sink.null(),
        }
        Some(rest)
    }

    /// From after the opening bracket.
    #[inline(never)]
    fn list<'t>(&mut self, text: &'t [u8], mut layout: Expected, depth: usize) -> Rest<'t> {
        let opened = self.sink.open();
        let mut text = self.after_spaces(text);
        if !text.starts_with(b"]") {
            loop {
                text = self.value(text, layout.as_deref_mut(), depth)?;
                text = self.after_spaces(text);
                let ([b',', b' ', rest @ ..] | [b',', rest @ ..]) = text else { break };
                text = rest;
            }
        }
        let rest = text.strip_prefix(b"]")?;
        self.sink.close(opened, Container::List);
        Some(rest)
    }

    /// From the opening brace.
    #[inline(never)]
    fn object<'t>(&mut self, mut text: &'t [u8], mut layout: Expected, depth: usize) -> Rest<'t> {
        let opened = self.sink.open();
        let mut count = 0;
        for member in layout.as_deref_mut().map_or(&mut [][..], ObjectLayout::expected) {
            let Some(rest) = member.key_text.strip_from(text) else { break };
            self.sink.plain_text(&text[member.key.start..], member.key.end - member.key.start);
            text = self.value(rest, Some(&mut member.inner), depth)?;
            count += 1;
        }
        if let [b'}', rest @ ..] = text {
            self.sink.close(opened, Container::ObjectWithDifferentKeys);
            return Some(rest);
        }
        let rest = self.unexpected_members(text, count, layout, depth)?;
        self.sink.close(opened, Container::Object);
        Some(rest)
    }

    /// The rest of an object after `count` members that were expected, with its closing brace.
    #[inline(never)]
    fn unexpected_members<'t>(
        &mut self,
        mut text: &'t [u8],
        mut count: usize,
        mut layout: Expected,
        depth: usize,
    ) -> Rest<'t> {
        loop {
            let after_mark = match self.after_spaces(text) {
                [b'{', rest @ ..] if count == 0 => self.after_spaces(rest),
                [b',', rest @ ..] => self.after_spaces(rest),
                rest => return rest.strip_prefix(b"}"),
            };
            let from_key = match after_mark {
                [b'}', rest @ ..] if count == 0 => return Some(rest),
                _ => after_mark.strip_prefix(b"\"")?,
            };
            let after_key = self.string(from_key)?;
            let from_value = self.after_spaces(self.after_spaces(after_key).strip_prefix(b":")?);
            // A text that ends here may have been cut inside the key text, which must then not be learnt.
            let key_text = from_value.first().map(|_| &text[..text.len() - from_value.len()])?;
            let key = text.len() - from_key.len()..text.len() - after_key.len() - 1;
            let inner = layout.as_deref_mut().and_then(|layout| layout.learn(count, key_text, key, self.key_texts));
            let is_learnt = inner.is_some();
            text = self.value(from_value, inner, depth)?;
            // A layout has no gaps, so no later member of this object can be learnt either.
            layout = layout.filter(|_| is_learnt);
            count += 1;
        }
    }

    /// From after the opening quote.
    #[inline(always)]
    fn string<'t>(&mut self, text: &'t [u8]) -> Rest<'t> {
        let length = string_end(text)?;
        let [b'"', rest @ ..] = &text[length..] else { return self.string_with_escapes(text, length) };
        self.sink.plain_text(text, length);
        Some(rest)
    }

    #[inline(never)]
    fn string_with_escapes<'t>(&mut self, text: &'t [u8], mut end: usize) -> Rest<'t> {
        while text[end] == b'\\' {
            let (_, length) = escape(&text[end + 1..])?;
            end += 1 + length + string_end(&text[end + 1 + length..])?;
        }
        let rest = text[end..].strip_prefix(b"\"")?;
        self.sink.escaped_text(&text[..end]);
        Some(rest)
    }

    /// From after the sign.
    #[inline(always)]
    fn number<'t>(&mut self, text: &'t [u8], is_negative: bool) -> Rest<'t> {
        let mut units = 0;
        let point = digits(text, 0, &mut units)?;
        if text[0] == b'0' && point > 1 {
            return None;
        }
        let end = if text.get(point) == Some(&b'.') { digits(text, point + 1, &mut units)? } else { point };
        let places = (end - point).saturating_sub(1);
        if point + places > SHORT_DIGITS || matches!(text.get(end), Some(b'e' | b'E')) {
            return self.long_number(text, [point, end], is_negative);
        }
        self.sink.decimal(if is_negative { -units } else { units }, places as u32);
        Some(&text[end..])
    }

    /// A number with many digits or an exponent. Its digits go up to `end`, with any point at `point`.
    #[cold]
    fn long_number<'t>(&mut self, text: &'t [u8], [point, mut end]: [usize; 2], is_negative: bool) -> Rest<'t> {
        let decimals = text.get(point + 1..end).unwrap_or_default();
        let written = String::from_utf8([&text[..point], decimals].concat()).ok()?;
        let mut exponent = Some(0);
        if matches!(text.get(end), Some(b'e' | b'E')) {
            let sign = end + 1;
            end = digits(text, sign + usize::from(matches!(text.get(sign), Some(b'+' | b'-'))), &mut 0)?;
            exponent = str::from_utf8(&text[sign..end]).ok()?.parse::<i32>().ok();
        }
        // An id such as `5e123456ab` is text, however its start would read as a number.
        if text.get(end).is_some_and(|byte| !b" \t\r\n,]}".contains(byte)) {
            return None;
        }
        let Some(exponent) = exponent.filter(|exponent| written.len().max(exponent.unsigned_abs() as usize) <= DIGITS)
        else {
            self.failure = ScanFailure::PastLimit;
            return None;
        };
        let size = Rat::from_digits(&written)? * Rat::power_of_ten(exponent - decimals.len() as i32);
        self.sink.number(if is_negative { -size } else { size });
        Some(&text[end..])
    }
}

/// The place after at least one digit. The digits are appended to `units`, which means nothing once there are too many.
#[inline(always)]
fn digits(text: &[u8], start: usize, units: &mut i64) -> Option<usize> {
    let mut at = start;
    while let Some(digit @ b'0'..=b'9') = text.get(at) {
        *units = units.wrapping_mul(10).wrapping_add((digit - b'0').into());
        at += 1;
    }
    (at > start).then_some(at)
}
