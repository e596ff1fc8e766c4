//! A file is known by its content: by the length and the checksum of the text that has been read of it.

use std::io::BufRead;

use std::sync::Arc;

use flate2::Crc;

use super::log::Log;
use super::stream::Input;
use super::unpack::{InputOrigin, unpack};
use crate::error::Result;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Prefix {
    pub length: u64,
    pub checksum: u32,
    /// Whether the file ended there, so that a line without a line break was taken as it was.
    pub is_whole_file: bool,
}

/// Follows the text of a file, once it is unpacked and decoded.
#[derive(Default)]
pub struct PrefixCounter {
    length: u64,
    sum: Crc,
}

impl PrefixCounter {
    fn add(&mut self, text: &[u8]) -> Prefix {
        self.sum.update(text);
        self.length += text.len() as u64;
        Prefix { length: self.length, checksum: self.sum.sum(), is_whole_file: false }
    }

    /// Returns the prefix up to the last line break, since a line that is not yet taken may be mended.
    ///
    /// Text without a `\n` counts whole, or a file whose lines end in `\r` would have no prefix to be known by.
    pub fn take(&mut self, text: &[u8]) -> Prefix {
        let (lines, rest) = text.split_at(memchr::memrchr(b'\n', text).map_or(text.len(), |end| end + 1));
        let prefix = self.add(lines);
        self.add(rest);
        prefix
    }
}

/// How a file compares with a prefix.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum PrefixMatch {
    Differs,
    /// It is shorter, and so cannot be compared.
    EndsBefore,
    /// It is the prefix, and no more.
    Ends,
    GoesOn,
    /// It goes on in a last line that was taken as it was.
    GoesOnInLine,
}

impl PrefixMatch {
    pub fn starts_with_prefix(self) -> bool {
        !matches!(self, PrefixMatch::Differs | PrefixMatch::EndsBefore)
    }
}

/// Compares a file, read as `log` would be, with each prefix.
///
/// Prefixes with the same number are of one text. A file that differs from one of them differs from the longer ones too,
/// so an unknown file is read only for a short way.
pub fn compare_prefixes(origin: InputOrigin, log: &Log, prefixes: &[(u64, Prefix)]) -> Result<Vec<PrefixMatch>> {
    let mut input = Input::new(unpack(origin, log.sheet.as_deref(), Arc::default())?, log.notation.encoding)?;
    let mut counter = PrefixCounter::default();
    let mut agreements = vec![PrefixMatch::Differs; prefixes.len()];
    let mut other_texts = Vec::new();
    let mut is_in_line = false;
    let mut places = Vec::from_iter(0..prefixes.len());
    places.sort_by_key(|&place| prefixes[place].1.length);
    for place in places {
        let (number, wanted) = prefixes[place];
        if other_texts.contains(&number) {
            continue;
        }
        let next = loop {
            input.since_event = 0;
            let text = match input.fill_buf() {
                Ok(text) => text,
                Err(error) => return Err(input.unreadable(&error)),
            };
            let part = &text[..text.len().min((wanted.length - counter.length).try_into().unwrap_or(usize::MAX))];
            let Some(&last) = part.last() else { break text.first().copied() };
            let length = part.len();
            counter.add(part);
            is_in_line = !matches!(last, b'\n' | b'\r');
            input.consume(length);
        };
        agreements[place] = match next {
            _ if counter.length < wanted.length => PrefixMatch::EndsBefore,
            _ if counter.sum.sum() != wanted.checksum => {
                other_texts.push(number);
                PrefixMatch::Differs
            }
            None => PrefixMatch::Ends,
            Some(next) if wanted.is_whole_file && is_in_line && !matches!(next, b'\n' | b'\r') => {
                PrefixMatch::GoesOnInLine
            }
            Some(_) => PrefixMatch::GoesOn,
        };
    }
    Ok(agreements)
}
