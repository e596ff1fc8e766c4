//! The documents of a batch, as the reader of JSON Lines has scanned them.
//!
//! That reader must go through a document anyway, to check it and to find its end. So it writes the document to a
//! [`Tape`](crate::words::Tape) on the way, and the operators need not scan the cell again. This only saves time: each such
//! cell has its text too, and a row that is not here is read from its text.

use crate::words::{TapeContents, Word};

/// The number of a column, and the word of its document.
pub type ColumnDocument = (usize, Word);

#[derive(Default)]
pub struct ScannedDocuments {
    words: Vec<Word>,
    long_texts: Vec<u8>,
    documents: Vec<ColumnDocument>,
    /// For each row up to the last that has documents: where its part of each of the three lists ends.
    ends: Vec<[usize; 3]>,
}

/// The documents of one row. Their words mean something only on a tape that has loaded `contents`.
#[derive(Clone, Copy, Default)]
pub struct ScannedRow<'a> {
    pub contents: TapeContents<'a>,
    pub documents: &'a [ColumnDocument],
}

impl ScannedRow<'_> {
    /// `None` if the cell is empty, or must be read from its text.
    #[inline(always)]
    pub fn document(&self, column: usize) -> Option<Word> {
        self.documents.iter().find(|&&(other, _)| other == column).map(|&(_, document)| document)
    }
}

impl ScannedDocuments {
    #[inline(always)]
    fn lengths(&self) -> [usize; 3] {
        [self.words.len(), self.long_texts.len(), self.documents.len()]
    }

    /// Rows must come in their order.
    #[inline(always)]
    pub(super) fn push(&mut self, row: usize, scanned: ScannedRow) {
        while self.ends.len() < row {
            self.ends.push(self.lengths());
        }
        self.words.extend_from_slice(scanned.contents.words);
        if !scanned.contents.long_texts.is_empty() {
            self.long_texts.extend_from_slice(scanned.contents.long_texts);
        }
        scanned.documents.iter().for_each(|&document| self.documents.push(document));
        self.ends.push(self.lengths());
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> ScannedRow<'_> {
        let Some(end) = self.ends.get(row) else { return ScannedRow::default() };
        let start = row.checked_sub(1).map_or([0; 3], |before| self.ends[before]);
        let contents =
            TapeContents { words: &self.words[start[0]..end[0]], long_texts: &self.long_texts[start[1]..end[1]] };
        ScannedRow { contents, documents: &self.documents[start[2]..end[2]] }
    }

    pub(super) fn clear(&mut self) {
        self.words.clear();
        self.long_texts.clear();
        self.documents.clear();
        self.ends.clear();
    }
}
