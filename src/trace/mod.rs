//! Files and streams to rows of cells, and cells to values.

mod batch;
mod cell;
mod columns;
mod csv;
mod date;
mod input;
mod jsonl;
mod log;
mod notation;
mod number;
mod plain;
mod reader;
mod xes;

pub use batch::{Batch, Row};
pub use cell::{BadCell, CellReader, Conventions, Points, trim};
pub use columns::{CASE, Columns, same_name};
pub use csv::Records;
pub use date::date_text;
pub use input::{Input, Origin, decode, read_text};
pub use log::{Format, Log};
pub use notation::{DateOrder, DecimalMark, Notation, TimeUnit};
pub use number::Number;
pub use reader::Reader;
