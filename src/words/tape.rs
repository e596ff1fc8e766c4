//! The documents of the events at hand, as words in one list, so that reading them builds no tree.
//!
//! A list or an object is a word that points at its parts, which stand side by side. Short values are spelt out:
//!
//! ```text
//! [{"item": "pen", "qty": 2}, 7]    is the word list(4..6), over this tape:
//!
//! 0       1      2      3    4              5
//! "item"  "pen"  "qty"  2    object(0..4)   7
//! ```
//!
//! So `l.qty` compares two or three words, and gives the word for 2. What is rare, such as the keys of an object in their
//! order, is left to [`Document`]: the value is made a tree, and that answers. A document that a case has kept is a tree
//! already. The methods here take short and borrowed words, which `document_word` describes.

use hashbrown::HashMap;

use super::document_word::Borrowed;
use super::tape_contents::TapeContents;
use super::word::Word;
use super::word_table::WordTable;
use crate::logic::json_layout::Layouts;
use crate::logic::json_scanner::ScanFailure;
use crate::logic::{Document, Scalar, Sighting};

/// An object with more members is made a tree, in which a key is found by bisection.
const MOST_MEMBERS_SEARCHED: usize = 256;
/// The scanner reads 16 bytes at a time, and is faster if it need not stop short of the end.
const PADDING: [u8; 16] = [b' '; 16];

/// A copy of a cell, for the tape to read.
#[derive(Default)]
pub struct CellText {
    /// Either empty, or the cell and then [`PADDING`].
    padded: Vec<u8>,
    /// How the objects in the earlier cells of this variable were written.
    layouts: Layouts,
}

impl CellText {
    #[inline(always)]
    pub fn set(&mut self, cell: &str) {
        self.padded.clear();
        if !cell.is_empty() {
            self.padded.extend_from_slice(cell.as_bytes());
            self.padded.extend_from_slice(&PADDING);
        }
    }

    #[inline(always)]
    pub fn bytes(&self) -> &[u8] {
        &self.padded[..self.padded.len().saturating_sub(PADDING.len())]
    }
}

#[derive(Default)]
pub struct Tape {
    contents: TapeContents,
    /// The lengths of the contents that a reader has lent. Those stay until they are given back.
    lent: [usize; 3],
    /// Whether anything has been added to them.
    has_additions: bool,
    /// A stack: those that one term has needed are dropped once its value is known.
    trees: Vec<Document>,
    /// The lists and objects that have been made trees.
    converted: HashMap<Word, Document>,
    /// How many bytes of large documents have been compared, copied or searched since the evaluator last paid for that.
    pub unpaid_bytes: usize,
}

impl Tape {
    /// All borrowed words lose their meaning, except those that point into lent contents.
    #[inline(always)]
    pub fn clear(&mut self) {
        self.unpaid_bytes = 0;
        if self.has_additions {
            self.drop_additions();
        }
    }

    #[inline(never)]
    fn drop_additions(&mut self) {
        self.contents.truncate(self.lent);
        self.trees.clear();
        self.converted.clear();
        self.has_additions = false;
    }

    /// Takes what a reader has scanned, so that its words can be read here. A second call gives that back.
    pub fn exchange(&mut self, contents: &mut TapeContents) {
        self.clear();
        std::mem::swap(&mut self.contents, contents);
        self.lent = self.contents.lengths();
    }

    /// The document that [`Document::from_cell`] gives. `None` if it exceeds the limit on depth or on digits.
    pub fn read(&mut self, cell: &mut CellText) -> Option<Word> {
        let length = cell.bytes().len();
        if length == 0 {
            self.contents.repeated_key = None;
            return Some(Word::NULL);
        }
        self.has_additions = true;
        match self.contents.read_whole(&cell.padded, length, &mut cell.layouts) {
            Ok(document) => Some(document),
            Err(ScanFailure::NoJson) => Some(self.text_word(&cell.padded, length)),
            Err(ScanFailure::PastLimit) => None,
        }
    }

    /// A key that some object has twice, in the cell that was read last. The tape must not have been cleared since.
    pub fn repeated_key(&self) -> Option<Document> {
        self.contents.repeated_key.map(|key| self.build_tree(key))
    }

    /// The document whose text is the first `length` bytes of `rest`, which are UTF-8.
    #[inline(always)]
    pub fn text_word(&mut self, rest: &[u8], length: usize) -> Word {
        self.has_additions = true;
        self.contents.text_word(rest, length)
    }

    /// A word for a tree. It is good until [`Tape::drop_trees`] is called with a count from before now.
    pub fn borrow(&mut self, document: Document) -> Word {
        Word::of_short_document(&document).unwrap_or_else(|| {
            self.has_additions = true;
            self.trees.push(document);
            Word::borrowed(Borrowed::Tree, self.trees.len() - 1, 0)
        })
    }

    #[inline(always)]
    pub fn count_trees(&self) -> usize {
        self.trees.len()
    }

    #[inline(always)]
    pub fn drop_trees(&mut self, count: usize) {
        if self.trees.len() > count {
            self.truncate_trees(count);
        }
    }

    #[inline(never)]
    fn truncate_trees(&mut self, count: usize) {
        self.trees.truncate(count);
    }

    /// Does some work that reads no cell, and then drops the texts and trees that it has added.
    #[inline]
    pub fn with_temporaries<T>(&mut self, work: impl FnOnce(&mut Tape) -> T) -> T {
        let long_texts = self.contents.long_texts.len();
        let trees = self.count_trees();
        let result = work(self);
        self.contents.long_texts.truncate(long_texts);
        self.drop_trees(trees);
        result
    }

    /// The document that a word stands for.
    pub fn tree(&mut self, word: Word) -> Document {
        match word.as_borrowed() {
            Some((Borrowed::List | Borrowed::Object, ..)) => self.converted.get(&word).cloned().unwrap_or_else(|| {
                let tree = self.build_tree(word);
                self.has_additions = true;
                self.converted.insert(word, tree.clone());
                tree
            }),
            Some((Borrowed::LongText, _, length)) => {
                self.unpaid_bytes += length;
                self.build_tree(word)
            }
            _ => self.build_tree(word),
        }
    }

    fn build_tree(&self, word: Word) -> Document {
        match word.as_borrowed() {
            Some((kind @ (Borrowed::List | Borrowed::Object), first, count)) => {
                let parts = self.contents.words[first..][..count].iter().map(|&part| self.build_tree(part));
                Document::container(parts, kind == Borrowed::Object)
            }
            Some((Borrowed::LongText, ..)) => self.text(word, &mut [0; 16]).map_or(Document::Null, Document::text),
            Some((Borrowed::LongNumber, place, _)) => Document::Number(self.contents.long_numbers[place].clone()),
            Some((Borrowed::Tree, place, _)) => self.trees[place].clone(),
            Some((Borrowed::Cell, ..)) | None => word.short_document(),
        }
    }

    /// The word under which a case can keep a document.
    #[inline(always)]
    pub fn keep(&mut self, word: Word, table: &WordTable) -> Word {
        if word.as_borrowed().is_some() { self.keep_borrowed(word, table) } else { word }
    }

    #[inline(never)]
    fn keep_borrowed(&mut self, word: Word, table: &WordTable) -> Word {
        let tree = self.tree(word);
        self.unpaid_bytes += tree.bytes();
        table.document_word(&tree)
    }

    /// `None` unless the document is a string. A short one is copied to `buffer`.
    pub fn text<'a>(&'a self, word: Word, buffer: &'a mut [u8; 16]) -> Option<&'a str> {
        str::from_utf8(self.text_bytes(word, buffer)?).ok()
    }

    /// The same as UTF-8, which saves going through a long text to check it.
    pub fn text_bytes<'a>(&'a self, word: Word, buffer: &'a mut [u8; 16]) -> Option<&'a [u8]> {
        word.short_text(buffer).map(str::as_bytes).or_else(|| self.long_text(word))
    }

    /// The bytes of a string that is borrowed.
    fn long_text(&self, word: Word) -> Option<&[u8]> {
        match word.as_borrowed()? {
            (Borrowed::LongText, first, count) => Some(&self.contents.long_texts[first..][..count]),
            (Borrowed::Tree, place, _) => {
                if let Document::Text(text) = &self.trees[place] {
                    Some(text.as_bytes())
                } else {
                    None
                }
            }
            _ => None,
        }
    }

    /// Whether a document is a string with this text.
    fn has_text(&self, word: Word, text: &str) -> bool {
        self.text_bytes(word, &mut [0; 16]) == Some(text.as_bytes())
    }

    #[inline(always)]
    pub fn are_equal(&mut self, left: Word, right: Word) -> bool {
        left == right
            || left.as_borrowed().is_some() && right.as_borrowed().is_some() && self.are_equal_in_full(left, right)
    }

    #[inline(never)]
    fn are_equal_in_full(&mut self, left: Word, right: Word) -> bool {
        if let Some((left, right)) = self.long_text(left).zip(self.long_text(right)) {
            let are_equal = left == right;
            self.unpaid_bytes += if left.len() == right.len() { left.len() } else { 0 };
            return are_equal;
        }
        let (left, right) = (self.tree(left), self.tree(right));
        left.is_shared_with(&right) || left.equals(&right, &mut self.unpaid_bytes)
    }

    /// As [`Document::member`].
    #[inline(always)]
    pub fn member(&mut self, whole: Word, key: Word) -> Option<Word> {
        let found = if key.is_short_text() { self.member_by_short_key(whole, key) } else { None };
        found.unwrap_or_else(|| self.rarer_member(whole, key))
    }

    /// The same for a key that is a short text. The outer `None` says that `whole` is no small object on the tape.
    ///
    /// The search goes backwards, since of two members with one key the later counts.
    #[inline(always)]
    pub fn member_by_short_key(&self, whole: Word, key: Word) -> Option<Option<Word>> {
        let (first, count) =
            whole.borrowed_as(Borrowed::Object).filter(|&(_, count)| count <= 2 * MOST_MEMBERS_SEARCHED)?;
        let (members, _) = self.contents.words[first..first + count].as_chunks::<2>();
        Some(members.iter().rev().find(|[other, _]| *other == key).map(|&[_, value]| value))
    }

    #[inline(never)]
    fn rarer_member(&mut self, whole: Word, key: Word) -> Option<Word> {
        let (kind, first, count) = whole.as_borrowed()?;
        let key = self.tree(key);
        match kind {
            Borrowed::List => key.place_in_list(count).map(|place| self.contents.words[first + place]),
            Borrowed::Object if count <= 2 * MOST_MEMBERS_SEARCHED => {
                let key = key.as_text()?;
                let (members, _) = self.contents.words[first..][..count].as_chunks::<2>();
                members.iter().rev().find(|[other, _]| self.has_text(*other, &key)).map(|&[_, value]| value)
            }
            _ => self.tree(whole).member(&key).cloned().map(|member| self.borrow(member)),
        }
    }

    /// The member under a key, or null. `sighting` learns whether it was there.
    #[inline(always)]
    pub fn noted_member(&mut self, whole: Word, key: Word, sighting: &mut Sighting) -> Word {
        let member = self.member(whole, key);
        if member.is_some() {
            sighting.note_found();
        } else if whole != Word::NULL && sighting.wants_misses() {
            self.note_miss(whole, key, sighting);
        }
        member.unwrap_or(Word::NULL)
    }

    #[cold]
    #[inline(never)]
    fn note_miss(&mut self, whole: Word, key: Word, sighting: &mut Sighting) {
        sighting.note_miss(&self.tree(whole), &self.tree(key));
    }

    /// As [`Document::read_as`]. `sighting` learns of a value that cannot be read.
    #[inline(always)]
    pub fn read_as(&mut self, word: Word, scalar: Scalar, sighting: &mut Sighting) -> Word {
        if word.is_scalar(scalar) || word == Word::NULL { word } else { self.convert(word, scalar, sighting) }
    }

    #[inline(never)]
    fn convert(&mut self, word: Word, scalar: Scalar, sighting: &mut Sighting) -> Word {
        let found = self.tree(word);
        let read = found.read_as(scalar);
        if read.is_null() {
            sighting.note_unreadable(&found);
        }
        self.borrow(read)
    }

    /// The document in a form for [`Tape::element`], and its [`Document::length`].
    #[inline(always)]
    pub fn as_list(&mut self, word: Word) -> (Word, usize) {
        match word.as_borrowed() {
            Some((Borrowed::List, _, count)) => (word, count),
            Some((Borrowed::Object | Borrowed::Tree, ..)) => self.as_list_of_tree(word),
            _ => (word, usize::from(word != Word::NULL)),
        }
    }

    #[inline(never)]
    fn as_list_of_tree(&mut self, word: Word) -> (Word, usize) {
        let tree = self.tree(word);
        let length = tree.length();
        (self.borrow(tree), length)
    }

    /// As [`Document::element`], of what [`Tape::as_list`] has returned.
    #[inline(always)]
    pub fn element(&mut self, list: Word, place: usize) -> Word {
        match list.borrowed_as(Borrowed::List) {
            Some((first, _)) => self.contents.words[first + place],
            None => self.rarer_element(list, place),
        }
    }

    #[inline(never)]
    fn rarer_element(&mut self, list: Word, place: usize) -> Word {
        list.borrowed_as(Borrowed::Tree).map_or(list, |(tree, _)| self.borrow(self.trees[tree].element(place)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn cells() -> Vec<String> {
        let wide = Vec::from_iter((0..300).map(|number| format!("\"key {number}\": {number}"))).join(", ");
        let cells = [
            "",
            "null",
            "true",
            "\"true\"",
            "-0.0",
            "-1",
            "1.50",
            "15e-1",
            "\"1\"",
            "999999999999999999",
            "1000000000000000000",
            "1e18",
            "0.000000000000000001",
            "a",
            "\"\\u0061\"",
            "key 299",
            "fifteen bytes é",
            "fifteen letters",
            "a key of more than fifteen bytes",
            "\"a key of more than fifteen byte\\u0073\"",
            "[1, [], 1e30, \"a key of more than fifteen bytes\"]",
            "{\"a\": 1, \"1\": [null], \"true\": {}, \"a\": 2, \"a key of more than fifteen bytes\": 3}",
            "{\"a key of more than fifteen bytes\": 3, \"true\": {}, \"1\": [null], \"a\": 2.0}",
            "{\"a\": 1, \"a\": 2",
        ];
        cells.into_iter().map(String::from).chain([format!("{{{wide}}}")]).collect()
    }

    fn read(tape: &mut Tape, held: &mut CellText, cell: &str) -> Word {
        held.set(cell);
        tape.read(held).unwrap()
    }

    /// Each cell as a word on the tape and as a word for its tree, with that tree.
    fn samples(tape: &mut Tape) -> Vec<(Word, Document)> {
        let mut held = CellText::default();
        let both = |cell: String| {
            let tree = Document::from_cell(&cell).unwrap();
            [(read(tape, &mut held, &cell), tree.clone()), (tape.borrow(tree.clone()), tree)]
        };
        cells().into_iter().flat_map(both).collect()
    }

    #[test]
    fn the_tape_gives_what_a_tree_gives() {
        let mut tape = Tape::default();
        let table = WordTable::default();
        let samples = samples(&mut tape);
        for (word, tree) in samples.clone() {
            assert_eq!(tape.tree(word), tree);
            assert_eq!(tape.keep(word, &table), table.document_word(&tree));
            assert_eq!(table.document(table.document_word(&tree)), tree);
            let (list, length) = tape.as_list(word);
            let elements = Vec::from_iter((0..length).map(|place| tape.element(list, place)));
            assert!(elements.into_iter().map(|element| tape.tree(element)).eq(tree.elements()), "{tree}");
            for scalar in [Scalar::Number, Scalar::Text, Scalar::Truth] {
                let read = tape.read_as(word, scalar, &mut Sighting::default());
                assert_eq!(tape.tree(read), tree.read_as(scalar));
            }
            for (other_word, other) in &samples {
                assert_eq!(tape.are_equal(word, *other_word), tree == *other, "{tree} and {other}");
                let member = tape.member(word, *other_word).map(|member| tape.tree(member));
                assert_eq!(member.as_ref(), tree.member(other), "{other} of {tree}");
            }
        }
    }

    #[test]
    fn a_repeated_key_is_noticed_at_any_depth_and_length() {
        let mut tape = Tape::default();
        let mut held = CellText::default();
        for key in ["a", "a", "a key of more than fifteen bytes"] {
            read(&mut tape, &mut held, &format!("[{{\"{key}\": 1, \"b\": {{\"{key}\": 1}}}}]"));
            assert_eq!(tape.repeated_key(), None);
            read(&mut tape, &mut held, &format!("[{{\"b\": {{\"{key}\": 1, \"c\": 0, \"{key}\": 1}}}}]"));
            assert_eq!(tape.repeated_key(), Some(Document::text(key)));
        }
    }
}
