//! The documents of a batch, as the reader of JSON Lines has scanned them.
//!
//! That reader must go through a document anyway, to check it and to find its end. So it writes the document to a tape on
//! the way, and the operators need not scan the cell again. This only saves time: each such cell has its text too, and a
//! cell that is not here is read from its text.

use crate::words::{TapeContents, Word};

#[derive(Default)]
pub struct ScannedDocuments {
    /// The words mean something only to a [`Tape`](crate::words::Tape) that has been lent these.
    pub contents: TapeContents,
    /// By column and row. A cell that is empty or was not scanned has [`Word::NONE`], or lies beyond the end.
    documents: Vec<Vec<Word>>,
}

impl ScannedDocuments {
    /// Rows must come in their order.
    #[inline(always)]
    pub(super) fn push(&mut self, column: usize, row: usize, document: Word) {
        if self.documents.len() <= column {
            self.documents.resize_with(column + 1, Vec::new);
        }
        let documents = &mut self.documents[column];
        while documents.len() < row {
            documents.push(Word::NONE);
        }
        documents.push(document);
    }

    /// `None` if the cell is empty, or must be read from its text.
    #[inline(always)]
    pub fn document(&self, column: usize, row: usize) -> Option<Word> {
        self.documents.get(column)?.get(row)?.known().ok()
    }

    /// Forgets the documents of all but so many rows.
    pub(super) fn truncate(&mut self, rows: usize) {
        self.documents.iter_mut().for_each(|documents| documents.truncate(rows));
    }

    pub(super) fn clear(&mut self) {
        self.contents.clear();
        self.truncate(0);
    }
}
