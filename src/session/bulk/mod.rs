//! Takes many rows at once, a column at a time, with the same results as the interpreter gives row by row.
//!
//! ```text
//! G (x >= wprev(x) & (y > 5 -> z < 100))      x  prev(x)  y  z  ─▶  one column for each comparison
//!                                             ─▶  a letter for each row  ─▶  table[state][letter]
//! ```
//!
//! For the rules that remember it also computes the plan's filter, and gives the operators only the rows that pass it.
//!
//! It computes first and changes the cases afterwards. So at any row that needs the interpreter (a broken assumption, a
//! number too large, a cell with two readings) it just stops, and the interpreter takes that row and some after it.

mod chunk;
mod chunk_cases;
mod columns;
mod computed;
mod divided;
mod filter;
mod machine;
mod nodes;
mod operators;
mod path;
mod quiet_rows;
mod recipe;
mod rounding;
mod row_facts;
mod rows;
mod timekeeper;

#[cfg(test)]
pub use divided::MERGED_NOTES;
pub use path::VectorisedPath;
pub use timekeeper::{NoTimekeeper, Timekeeper};
