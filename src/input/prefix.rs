//! A file is known by its content: by the length and the checksum of the text that has been read of it.

use std::io::BufRead;

use std::sync::Arc;

use flate2::Crc;

use super::input::Input;
use super::log::Log;
use super::unpack::{Origin, unpack};
use crate::error::{Result, fail};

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

/// The place of the longest of these prefixes that a file starts with, and whether more follows. It is read as `log` would be.
pub fn longest_prefix(origin: Origin, log: &Log, prefixes: &[Prefix]) -> Result<Option<(usize, bool)>> {
    if prefixes.is_empty() {
        return Ok(None);
    }
    let (mut input, mut counter) = (
        Input::new(unpack(origin, log.sheet.as_deref(), Arc::default())?, log.notation.encoding)?,
        PrefixCounter::default(),
    );
    let (mut places, mut found, mut is_in_line) = (Vec::from_iter(0..prefixes.len()), None, false);
    places.sort_by_key(|&place| prefixes[place].length);
    for place in places {
        let wanted = prefixes[place];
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
        if (Prefix { is_whole_file: wanted.is_whole_file, ..counter.add(&[]) }) == wanted {
            found = Some((
                place,
                next.is_some(),
                wanted.is_whole_file && is_in_line && next.is_some_and(|next| !matches!(next, b'\n' | b'\r')),
            ));
        }
    }
    if let Some((.., true)) = found {
        fail!(
            "the last line of {} was taken when it was only half written; `--follow` waits for the end of a line",
            input.name
        );
    }
    Ok(found.map(|(place, has_more, _)| (place, has_more)))
}
