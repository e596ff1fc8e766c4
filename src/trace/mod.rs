//! Files and streams to rows of cells, and cells to values.

#[cfg(feature = "cli")]
mod batch;
mod cell;
#[cfg(feature = "cli")]
mod columns;
#[cfg(feature = "cli")]
mod csv;
mod date;
#[cfg(feature = "cli")]
mod input;
#[cfg(feature = "cli")]
mod jsonl;
mod number;
#[cfg(feature = "cli")]
mod plain;
#[cfg(feature = "cli")]
mod reader;
#[cfg(feature = "cli")]
mod xes;

pub use cell::{BadCell, CellReader, Conventions, Points, trim};
pub use number::Number;
#[cfg(feature = "cli")]
pub use {
    batch::{Batch, Row},
    cell::{DateOrder, DecimalMark},
    columns::{CASE, Columns, same_name},
    csv::Records,
    date::date_text,
    input::{Input, Origin, decode, read_text},
    reader::{Dialect, Format, Reader},
};
