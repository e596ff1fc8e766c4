//! Turns files and streams into rows of cells, and cells into values.
//!
//! For `orders.csv.gz` and a rule that reads only `amount`, the stages are:
//!
//! ```text
//! unpack, encoding    the gzip stream becomes UTF-8 text     id;amount;note
//! reader              the text is recognised as CSV          17;12,50;urgent
//! header, columns     the header names the wanted column     `amount` is the second field, and `;` separates
//! csv, scan           the rows fill a `Batch`                the cell `12,50`; the other fields are ignored
//! cell, number        the cell becomes an exact value        25/2, and the decimal mark is now known to be a comma
//! ```
//!
//! The stages up to the batch run on threads of their own. Other formats replace the middle stages: `jsonl` and `json`,
//! `xes`, `ocel`, and `table` for Arrow and Parquet. The fast paths (`scan`, `flat_json`, `plain` and `values`) accept only
//! input that has a single reading, and leave everything else, errors included, to the general code.

#[cfg(feature = "arrow")]
mod arrow;
mod batch;
mod cell;
mod columns;
mod comments;
mod contained;
mod csv;
mod date;
mod date_fields;
mod date_format;
mod day;
mod encoding;
mod fields;
mod flat_json;
mod flat_lines;
mod flaw;
mod folder;
mod follow;
mod foreign;
mod grid;
mod header;
mod hole;
mod json;
mod json_paths;
mod jsonl;
mod log;
mod message;
mod notation;
mod number;
mod number_values;
mod ocel;
mod open_file;
mod pipeline;
mod plain;
mod prefix;
mod reader;
mod scan;
mod scanned;
mod settled_values;
mod short_text;
mod signals;
mod sort;
mod stream;
mod table;
#[cfg(test)]
mod tests;
mod title;
#[cfg_attr(not(feature = "arrow"), expect(dead_code, reason = "only Arrow has typed columns"))]
mod typed;
mod unpack;
mod values;
#[cfg(feature = "xlsx")]
mod workbook;
mod xes;

pub use batch::{Batch, LogKind, NewColumn, Row, TraceMark};
pub use cell::{BadCell, CellReader, Points, is_missing, trim};
pub use columns::{
    ACTIVITY_TITLES, CASE, CASE_TITLES, Columns, MOST_INSPECTED, Need, STANDARD_ACTIVITY, STANDARD_CASE, STANDARD_TIME,
    STANDARD_TRANSITION, TIME_TITLES, same_name, squeezed,
};
pub use contained::is_panic_caught;
pub use csv::CsvRows;
pub use date::{date_text, duration_text, iso_moment};
pub use encoding::decode;
pub use follow::{AtEnd, GRACE, POLL, RowFollower, Syntax, open_brackets};
pub use header::{HeaderFit, Titles};
pub use json_paths::{KnownObject, PathEnd, follow, items, members, quoted, text_of};
pub use log::{Format, Log};
pub use message::{Call, Conversation, MESSAGE_COLUMNS, MessageEvent};
pub(crate) use notation::Conventions;
pub use notation::{DateOrder, DecimalMark, Notation, TimeUnit};
pub use number::Number;
pub use open_file::{Compression, OpenFile, identity_of, is_same_entry, nanoseconds_since_1970};
pub use prefix::{Prefix, PrefixMatch, compare_prefixes};
pub use reader::{BatchArrival, LogReader};
pub use short_text::ShortText;
pub use signals::{Signals, WatchedPipe, seconds_since_1970};
pub use sort::{SortKey, SortedLog};
pub use stream::{Input, read_text};
pub use typed::TypedRows;
pub use unpack::InputOrigin;
pub use values::{Kind, LARGEST, Values, Wanted};
