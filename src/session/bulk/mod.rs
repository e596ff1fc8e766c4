//! The row loop's shortcut: many rows at once, a column at a time, with the same results as the interpreter.
//!
//! ```text
//! G (x >= wprev(x) & (y > 5 -> z < 100))      x  prev(x)  y  z  ─▶  one column for each comparison
//!                                             ─▶  a letter for each row  ─▶  table[state][letter]
//! ```
//!
//! It computes first and changes the cases afterwards. So at any row that needs more thought (a broken assumption, a
//! number too large, a cell with two readings) it just stops, and the interpreter takes that row and some after it.

mod chunk;
mod columns;
mod keyed;
mod keyed_rules;
mod machine;
mod nodes;
mod passes;
mod shortcut;

pub use shortcut::Shortcut;
