//! A JSON document as a stream: its outer lists and objects are entered, and the values in them are taken one at a time.
//!
//! `serde_json` can only stream from a reader byte by byte and without giving a value's text, so it parses the values, and
//! this module the commas and colons between them.

use std::io::BufRead;

use serde::de::IgnoredAny;

use super::outline::ValueEndSearch;
use crate::error::{Error, Result, excerpt};
use crate::input::encoding::decode;
use crate::input::jsonl::without_python_words;
use crate::input::stream::Input;
use crate::limits::EVENT_BYTES;

#[derive(Clone, Copy)]
pub struct Place {
    pub line: u64,
    /// The bytes before it in its line.
    column: u64,
}

/// The text of one value, which has not been validated.
pub struct Piece {
    pub json: String,
    pub place: Place,
}

impl Piece {
    /// Where and why it is no JSON. Python's `NaN` and `Infinity` are replaced if they are all that is wrong.
    pub fn mend(&mut self) -> Option<(Place, String)> {
        let error = serde_json::from_str::<IgnoredAny>(&self.json).err()?;
        let mended = without_python_words(&self.json);
        if serde_json::from_str::<IgnoredAny>(&mended).is_ok() {
            self.json = mended;
            return None;
        }
        let before = if error.line() > 1 { 0 } else { self.place.column };
        let place = Place {
            line: self.place.line + error.line().saturating_sub(1) as u64,
            column: before + error.column().saturating_sub(1) as u64,
        };
        let text = error.to_string();
        let cause = text.rsplit_once(" at line ").map_or(&*text, |(cause, _)| cause);
        // A value ends early only where a string meets the end of its line.
        Some((place, format!("this is not JSON: {}", cause.replace("EOF while parsing", "the line ends inside"))))
    }
}

pub struct JsonText<'a> {
    pub input: &'a mut Input,
    column: u64,
    /// Whether a line break ends every value, so that reading can go on after a damaged line.
    pub is_by_line: bool,
}

impl<'a> JsonText<'a> {
    pub fn new(input: &'a mut Input) -> JsonText<'a> {
        JsonText { input, column: 0, is_by_line: false }
    }

    pub fn place(&mut self) -> Place {
        Place { line: self.input.line(), column: self.column }
    }

    /// A fault of the text. A whole document may stand on one line, so the message also has the place in the line.
    pub fn fault_at(&self, place: Place, cause: &str) -> Error {
        Error::bad_row(format!("{cause} (at character {})", place.column + 1)).at(&self.input.name, place.line as usize)
    }

    pub fn fault(&mut self, cause: &str) -> Error {
        let place = self.place();
        self.fault_at(place, cause)
    }

    fn cut_short(&mut self) -> Error {
        self.fault(if self.is_by_line { "the JSON on this line is cut short" } else { "the JSON is cut short" })
    }

    /// The bytes at hand. They are empty only at the end.
    fn bytes(&mut self) -> Result<&[u8]> {
        if let Err(error) = self.input.fill_buf() {
            let line = self.input.line();
            return Err(self.input.unreadable(&error).continued(&format!(" (after line {line})")));
        }
        Ok(self.input.at_hand().0)
    }

    fn consume(&mut self, length: usize) {
        self.column = match memchr::memrchr(b'\n', &self.input.at_hand().0[..length]) {
            Some(line_end) => (length - line_end - 1) as u64,
            None => self.column + length as u64,
        };
        self.input.consume(length);
    }

    /// Consumes bytes up to the first one that is wanted, and returns that one.
    fn pass_until(&mut self, is_wanted: impl Fn(u8) -> bool) -> Result<Option<u8>> {
        loop {
            let bytes = self.bytes()?;
            let length = bytes.iter().take_while(|&&byte| !is_wanted(byte)).count();
            let next = bytes.get(length).copied();
            self.consume(length);
            if next.is_some() || length == 0 {
                return Ok(next);
            }
        }
    }

    /// The first byte of the next outermost value. Files that were joined may each bring a byte-order mark.
    pub fn next_document(&mut self) -> Result<Option<u8>> {
        self.pass_until(|byte| !byte.is_ascii_whitespace() && !"\u{feff}".as_bytes().contains(&byte))
    }

    pub fn pass_line(&mut self) -> Result<()> {
        self.pass_until(|byte| byte == b'\n').map(drop)
    }

    /// The next byte inside a value that is not blank.
    pub fn peek(&mut self) -> Result<u8> {
        let is_by_line = self.is_by_line;
        match self.pass_until(|byte| !byte.is_ascii_whitespace() || is_by_line && byte == b'\n')? {
            None | Some(b'\n') => Err(self.cut_short()),
            Some(byte) => Ok(byte),
        }
    }

    fn expect(&mut self, wanted: u8, what: &str) -> Result<()> {
        if self.peek()? != wanted {
            return Err(self.unexpected(what));
        }
        self.consume(1);
        Ok(())
    }

    pub fn unexpected(&mut self, what: &str) -> Error {
        let rest = self.input.at_hand().0;
        let word = rest[..rest.len().min(20)].split(u8::is_ascii_whitespace).next().unwrap_or_default();
        let cause = format!("expected {what}, and found `{}`", excerpt(&decode(word)));
        self.fault(&cause)
    }

    /// Goes to the next item of a list, or past its end. Before the first item it enters the list.
    pub fn next_item(&mut self, is_first: bool) -> Result<bool> {
        self.next_part(is_first, *b"[]", ["a list", "`,` or `]`"])
    }

    /// Goes to the value of an object's next member, or past its end. Before the first member it enters the object.
    pub fn next_key(&mut self, is_first: bool) -> Result<Option<String>> {
        if !self.next_part(is_first, *b"{}", ["an object", "`,` or `}`"])? {
            return Ok(None);
        } else if self.peek()? != b'"' {
            return Err(self.unexpected("a key in double quotes"));
        }
        let key = self.valid_value()?;
        self.expect(b':', "`:`")?;
        serde_json::from_str(&key.json).map_err(|_| self.fault_at(key.place, "this key is not Unicode text"))
    }

    fn next_part(&mut self, is_first: bool, [open, close]: [u8; 2], [whole, between]: [&str; 2]) -> Result<bool> {
        if is_first {
            self.expect(open, whole)?;
        }
        if self.peek()? == close {
            self.consume(1);
            return Ok(false);
        } else if !is_first {
            self.expect(b',', between)?;
        }
        Ok(true)
    }

    /// The next value without consuming it, and whether it is whole. It is not if it is cut, or larger than an event may be.
    pub fn look_at_value(&mut self) -> (&[u8], bool) {
        let is_by_line = self.is_by_line;
        let mut extent = ValueEndSearch::default();
        let mut length = 0;
        let is_whole = loop {
            let new = &self.input.at_hand().0[length..];
            let end = extent.end(new);
            // Only the value is searched, since the line may hold a whole document.
            let line_end = if is_by_line { memchr::memchr(b'\n', &new[..end.unwrap_or(new.len())]) } else { None };
            let end = end.filter(|_| line_end.is_none());
            length += line_end.or(end).unwrap_or(new.len());
            if end.is_some() || line_end.is_some() || length > EVENT_BYTES || !self.input.look_further() {
                break end.is_some();
            }
        };
        (&self.input.at_hand().0[..length], is_whole)
    }

    pub fn value(&mut self) -> Result<Piece> {
        self.peek()?;
        let place = self.place();
        let (bytes, is_whole) = self.look_at_value();
        let length = bytes.len();
        if length == 0 {
            return Err(self.unexpected("a value"));
        } else if length > EVENT_BYTES {
            return Err(self.fault(&format!("this value exceeds the limit of {} MiB for one event", EVENT_BYTES >> 20)));
        }
        let piece = Piece { json: decode(bytes).into_owned(), place };
        self.consume(length);
        self.input.since_event = 0;
        if is_whole {
            return Ok(piece);
        }
        // A lost bracket also leaves a value open to the end of the file. Then the parser knows the place.
        let is_only_cut = serde_json::from_str::<IgnoredAny>(&without_python_words(&piece.json))
            .err()
            .is_none_or(|error| error.is_eof());
        if !is_only_cut {
            return self.validated(piece);
        }
        self.bytes()?;
        Err(self.cut_short())
    }

    pub fn validated(&self, mut piece: Piece) -> Result<Piece> {
        piece.mend().map_or(Ok(piece), |(place, cause)| Err(self.fault_at(place, &cause)))
    }

    pub fn valid_value(&mut self) -> Result<Piece> {
        let piece = self.value()?;
        self.validated(piece)
    }

    /// Passes over a value of any size. Returns it, unless it is too large to hold.
    pub fn pass_value(&mut self) -> Result<Option<Piece>> {
        self.peek()?;
        if self.look_at_value().0.len() <= EVENT_BYTES {
            return self.valid_value().map(Some);
        }
        let mut extent = ValueEndSearch::default();
        loop {
            self.input.since_event = 0;
            let bytes = self.bytes()?;
            let end = extent.end(bytes);
            let length = end.unwrap_or(bytes.len());
            self.consume(length);
            match end {
                Some(_) => return Ok(None),
                None if length == 0 => return Err(self.cut_short()),
                None => {}
            }
        }
    }
}
