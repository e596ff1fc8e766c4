//! Writes JSON text to a tape. `tape` describes the result, and reads it.

use hashbrown::HashSet;

use super::document_word::Borrowed;
use super::word::Word;
use crate::logic::json_layout::Layouts;
use crate::logic::json_scanner::{Container, JsonSink, ScanFailure, scan_in_line, scan_whole, unescaped};
use crate::logic::{Document, Rat};

/// In an object with more members, a hash table finds a repeated key sooner than comparing all pairs does.
const MOST_MEMBERS_PAIRED: usize = 16;

/// What the words of scanned documents point into.
#[derive(Default)]
pub struct TapeContents {
    pub(super) words: Vec<Word>,
    pub(super) long_texts: Vec<u8>,
    pub(super) long_numbers: Vec<Rat>,
    /// While a value is scanned: the keys and values so far of all lists and objects that are still open.
    open_parts: Vec<Word>,
    /// A key that some object of the last value has twice.
    pub(super) repeated_key: Option<Word>,
}

impl TapeContents {
    pub(super) fn lengths(&self) -> [usize; 3] {
        [self.words.len(), self.long_texts.len(), self.long_numbers.len()]
    }

    /// Drops all that was added since it had these [`TapeContents::lengths`].
    pub(super) fn truncate(&mut self, [words, long_texts, long_numbers]: [usize; 3]) {
        self.words.truncate(words);
        self.long_texts.truncate(long_texts);
        self.long_numbers.truncate(long_numbers);
    }

    pub fn clear(&mut self) {
        self.truncate([0; 3]);
    }

    /// The JSON value that is all of the first `length` bytes. Any bytes after those must be spaces.
    pub(super) fn read_whole(
        &mut self,
        text: &[u8],
        length: usize,
        layouts: &mut Layouts,
    ) -> Result<Word, ScanFailure> {
        self.open_parts.clear();
        self.repeated_key = None;
        scan_whole(text, length, self, Some(layouts)).inspect_err(|_| self.repeated_key = None)?;
        self.open_parts.pop().ok_or(ScanFailure::NoJson)
    }

    /// The JSON value that `text` starts with, and the text after it. `None` unless it is valid and ends on its line.
    ///
    /// A value that repeats a key gives [`Word::NONE`], because whoever uses it must read its text again and warn of that.
    #[inline(always)]
    pub fn read_in_line<'a>(&mut self, text: &'a [u8], layouts: &mut Layouts) -> Option<(Word, &'a [u8])> {
        self.open_parts.clear();
        self.repeated_key = None;
        let rest = scan_in_line(text, self, layouts)?;
        let value = self.open_parts.pop()?;
        Some((if self.repeated_key.is_some() { Word::NONE } else { value }, rest))
    }

    /// The document whose text is the first `length` bytes of `rest`, which are UTF-8.
    #[inline(always)]
    pub(super) fn text_word(&mut self, rest: &[u8], length: usize) -> Word {
        Word::json_text(rest, length).unwrap_or_else(|| self.long_text_word(&rest[..length]))
    }

    #[inline(never)]
    fn long_text_word(&mut self, text: &[u8]) -> Word {
        self.long_texts.extend_from_slice(text);
        Word::borrowed(Borrowed::LongText, self.long_texts.len() - text.len(), text.len())
    }

    /// A key that occurs twice among these keys and values.
    #[inline(never)]
    fn find_repeated_key(&self, parts: &[Word]) -> Option<Word> {
        let (members, _) = parts.as_chunks::<2>();
        if members.len() <= MOST_MEMBERS_PAIRED && members.iter().all(|[key, _]| key.is_short_text()) {
            let is_repeated = |&place: &usize| members[..place].iter().any(|[key, _]| *key == members[place][0]);
            return (1..members.len()).find(is_repeated).map(|place| members[place][0]);
        }
        let mut seen = HashSet::<Result<&[u8], Word>>::with_capacity(members.len());
        members.iter().map(|&[key, _]| key).find(|key| {
            let long_text = key.as_borrowed().map(|(_, first, count)| &self.long_texts[first..][..count]);
            !seen.insert(long_text.ok_or(*key))
        })
    }
}

impl JsonSink for TapeContents {
    fn null(&mut self) {
        self.open_parts.push(Word::NULL);
    }

    fn truth(&mut self, truth: bool) {
        self.open_parts.push(Word::json_truth(truth));
    }

    #[inline(always)]
    fn decimal(&mut self, units: i64, places: u32) {
        self.open_parts.push(Word::json_decimal(units, places));
    }

    fn number(&mut self, number: Rat) {
        let word = Word::of_short_document(&Document::Number(number.clone())).unwrap_or_else(|| {
            self.long_numbers.push(number);
            Word::borrowed(Borrowed::LongNumber, self.long_numbers.len() - 1, 0)
        });
        self.open_parts.push(word);
    }

    #[inline(always)]
    fn plain_text(&mut self, rest: &[u8], length: usize) {
        let word = self.text_word(rest, length);
        self.open_parts.push(word);
    }

    fn escaped_text(&mut self, written: &[u8]) {
        let text = unescaped(written);
        self.plain_text(text.as_bytes(), text.len());
    }

    #[inline(always)]
    fn open(&mut self) -> usize {
        self.open_parts.len()
    }

    #[inline(always)]
    fn close(&mut self, opened: usize, container: Container) {
        let parts = &self.open_parts[opened..];
        if container == Container::Object
            && let Some(key) = self.find_repeated_key(parts)
        {
            self.repeated_key = Some(key);
        }
        let kind = if container == Container::List { Borrowed::List } else { Borrowed::Object };
        let word = Word::borrowed(kind, self.words.len(), parts.len());
        self.words.extend_from_slice(parts);
        self.open_parts.truncate(opened);
        self.open_parts.push(word);
    }
}
