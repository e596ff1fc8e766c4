//! Values in the form that the operators compute with: two machine words each, which are copied without allocating.
//!
//! A number, a name, a truth value or a short JSON value is spelt out in its [`Word`]. A fraction such as 1/3, or a large
//! document that a case keeps, has a place in the [`WordTable`]. The documents of the events at hand lie on a [`Tape`].

mod cache;
mod document_word;
mod hash_index;
mod tape;
mod tape_contents;
mod word;
mod word_table;

pub use cache::{prefetch, prefetch_field};
pub use document_word::{Borrowed, LONGEST_SHORT_TEXT};
pub use hash_index::{HashIndex, Indexed};
pub use tape::{CellText, Tape};
pub use tape_contents::TapeContents;
pub use word::{MOST_UNITS, UNITS_IN_ONE, Word, from_units, rounded_units};
pub use word_table::WordTable;
