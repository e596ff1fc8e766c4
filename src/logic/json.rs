//! JSON text to a [`Document`], by RFC 8259.
//!
//! `serde_json` rounds a number to a float unless a feature is set that changes it for every crate of a program, and it
//! would build a tree of its own first. So documents are read here.

use std::sync::Arc;

use super::{Document, Rat};
use crate::limits::{DIGITS, DOCUMENT_DEPTH};

/// The text is nested too deeply, or has a number with too many digits.
#[derive(Debug, PartialEq)]
pub struct PastLimit;

/// `None` if the text is no JSON.
type Parsed<T> = Result<Option<T>, PastLimit>;

pub fn parse_value(text: &str) -> Parsed<Document> {
    parse_whole(text, |reader| reader.value(0).filter(|_| reader.peek().is_none()))
}

pub fn parse_number(text: &str) -> Parsed<Rat> {
    parse_whole(text, Reader::number)
}

fn parse_whole<'a, T>(text: &'a str, parse: impl FnOnce(&mut Reader<'a>) -> Option<T>) -> Parsed<T> {
    let mut reader = Reader { text, at: 0, is_past_limit: false };
    let value = parse(&mut reader).filter(|_| reader.at == text.len());
    if reader.is_past_limit { Err(PastLimit) } else { Ok(value) }
}

/// JavaScript writes `"\ud83d"` for text that was cut inside an emoji. Such a half becomes U+FFFD.
fn unescaped(text: &str) -> Option<String> {
    let mut units = Vec::<u16>::with_capacity(text.len());
    let mut rest = text;
    while let Some((plain, escape)) = rest.split_once('\\') {
        units.extend(plain.encode_utf16());
        let (unit, length) = match *escape.as_bytes().first()? {
            b'u' => (u16::from_str_radix(escape.get(1..5).filter(|digits| !digits.starts_with('+'))?, 16).ok()?, 5),
            letter => (b"\"\\/\x08\x0c\n\r\t"[b"\"\\/bfnrt".iter().position(|&known| known == letter)?].into(), 1),
        };
        units.push(unit);
        rest = &escape[length..];
    }
    units.extend(rest.encode_utf16());
    Some(String::from_utf16_lossy(&units))
}

struct Reader<'a> {
    text: &'a str,
    at: usize,
    is_past_limit: bool,
}

impl<'a> Reader<'a> {
    fn rest(&self) -> &'a [u8] {
        &self.text.as_bytes()[self.at..]
    }

    /// The next byte that is no space.
    fn peek(&mut self) -> Option<u8> {
        self.at += self.rest().iter().take_while(|byte| matches!(byte, b' ' | b'\t' | b'\r' | b'\n')).count();
        self.rest().first().copied()
    }

    fn accept(&mut self, word: &str) -> bool {
        let is_next = self.rest().starts_with(word.as_bytes());
        self.at += if is_next { word.len() } else { 0 };
        is_next
    }

    fn value(&mut self, depth: usize) -> Option<Document> {
        match self.peek()? {
            b'[' | b'{' if depth == DOCUMENT_DEPTH => {
                self.is_past_limit = true;
                None
            }
            b'[' => Some(Document::List(self.sequence(b']', |reader| reader.value(depth + 1))?.into())),
            b'{' => self.sequence(b'}', |reader| reader.member(depth + 1)).map(Document::object),
            b'"' => self.string().map(Document::Text),
            b't' => self.accept("true").then_some(Document::Bool(true)),
            b'f' => self.accept("false").then_some(Document::Bool(false)),
            b'n' => self.accept("null").then_some(Document::Null),
            // Python writes a missing value so.
            b'N' if depth > 0 => self.accept("NaN").then_some(Document::Null),
            _ => self.number().map(Document::Number),
        }
    }

    fn member(&mut self, depth: usize) -> Option<(Arc<str>, Document)> {
        self.peek().filter(|&byte| byte == b'"')?;
        let key = self.string()?;
        self.peek().filter(|&byte| byte == b':')?;
        self.at += 1;
        Some((key, self.value(depth)?))
    }

    /// The items from an opening bracket to its end.
    fn sequence<T>(&mut self, end: u8, mut item: impl FnMut(&mut Self) -> Option<T>) -> Option<Vec<T>> {
        let mut items = Vec::new();
        self.at += 1;
        while self.peek()? != end {
            if !items.is_empty() && !self.accept(",") {
                return None;
            }
            items.push(item(self)?);
        }
        self.at += 1;
        Some(items)
    }

    fn string(&mut self) -> Option<Arc<str>> {
        let start = self.at;
        let mut has_escapes = false;
        self.at += 1;
        loop {
            self.at += self.rest().iter().position(|&byte| matches!(byte, b'"' | b'\\' | ..0x20))?;
            match self.rest() {
                [b'"', ..] => break,
                [b'\\', _, ..] => self.at += 2,
                _ => return None,
            }
            has_escapes = true;
        }
        self.at += 1;
        if !has_escapes {
            return Some(self.text[start + 1..self.at - 1].into());
        }
        unescaped(&self.text[start + 1..self.at - 1]).map(Arc::from)
    }

    /// At least one.
    fn digits(&mut self) -> Option<&'a str> {
        let start = self.at;
        self.at += self.rest().iter().take_while(|byte| byte.is_ascii_digit()).count();
        Some(&self.text[start..self.at]).filter(|digits| !digits.is_empty())
    }

    fn number(&mut self) -> Option<Rat> {
        let sign = if self.accept("-") { -1 } else { 1 };
        let whole = self.digits().filter(|digits| *digits == "0" || !digits.starts_with('0'))?;
        let decimals = if self.accept(".") { self.digits()? } else { "" };
        let mut exponent = Some(0);
        if self.accept("e") || self.accept("E") {
            let sign = if !self.accept("+") && self.accept("-") { -1 } else { 1 };
            exponent = self.digits()?.parse::<i32>().ok().map(|size| sign * size);
        }
        // An id such as `5e123456ab` is text, however its start would read as a number.
        if self.rest().first().is_some_and(|byte| !b" \t\r\n,]}".contains(byte)) {
            return None;
        }
        let length = whole.len() + decimals.len();
        if length <= 18 && exponent == Some(0) {
            let units = whole.bytes().chain(decimals.bytes()).fold(0, |sum, digit| 10 * sum + i64::from(digit - b'0'));
            return Some(match decimals.len() as u32 {
                0 => Rat::int(sign * units),
                places => Rat::ratio((sign * units).into(), 10i128.pow(places)),
            });
        }
        let exponent = exponent.filter(|exponent| length.max(exponent.unsigned_abs() as usize) <= DIGITS);
        self.is_past_limit |= exponent.is_none();
        let scale = Rat::power_of_ten(exponent? - decimals.len() as i32) * Rat::int(sign);
        Some(Rat::from_digits(&[whole, decimals].concat())? * scale)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_exact_and_the_order_of_keys_does_not_count() {
        let text = r#" {"b": [1.0, -0.10, 1e2, 25E-1, 9007199254740993123456], "a": 1, "a": "é\u00e9\n", "c": {}} "#;
        let compact = r#"{"a":"éé\n","b":[1,-0.1,100,2.5,9007199254740993123456],"c":{}}"#;
        assert_eq!(Document::from_cell(text).unwrap().to_string(), compact);
        assert_eq!(Document::from_cell(text), Document::from_cell(compact));
    }

    #[test]
    fn what_is_no_json_is_text() {
        for text in ["007", "1.", "[1,]", "[,1]", "[1 2]", "{a:1}", "\"a", "\"\\é\"", "nul", "1 2", "5e123456ab", "-"]
        {
            assert_eq!(Document::from_cell(text), Some(Document::text(text)));
        }
    }

    #[test]
    fn depth_and_digits_have_limits() {
        let nested = |depth: usize| "[".repeat(depth) + &"]".repeat(depth);
        assert!(parse_value(&nested(DOCUMENT_DEPTH)).unwrap().is_some());
        assert_eq!(parse_value(&nested(DOCUMENT_DEPTH + 1)), Err(PastLimit));
        assert_eq!(parse_value("[1e999999999999]"), Err(PastLimit));
    }
}
