//! Holds a whole log, and hands it on in the order of one column.

use hashbrown::HashMap;

use super::batch::{Batch, TraceMark};
use super::cell::{BadCell, CellReader, Points, is_missing, trim};
use super::columns::CASE;
use super::encoding::decode;
use super::notation::{Conventions, Notation};
use crate::error::{Error, ErrorKind, Result, excerpt};
use crate::logic::Rat;

struct SortEntry {
    /// Or why the row has none.
    key: std::result::Result<Rat, Box<str>>,
    batch: u32,
    row: u32,
    namesakes: u32,
}

pub struct SortedLog {
    batches: Vec<Batch>,
    entries: std::vec::IntoIter<SortEntry>,
    keeps_bad_rows: bool,
}

/// The column to sort by, and what messages call it and its log.
pub struct SortKey<'a> {
    pub column: usize,
    pub name: &'a str,
    pub log_name: &'a str,
    /// Whether a row without a key goes last, with a fault.
    pub keeps_bad_rows: bool,
}

impl SortedLog {
    /// Ties keep their order.
    pub fn new(batches: Vec<Batch>, sort_key: SortKey, conventions: Conventions) -> Result<SortedLog> {
        let points = batches.last().map(|batch| batch.points).unwrap_or_default();
        let cells = || batches.iter().flat_map(Batch::rows).map(|row| row.cell(sort_key.column));
        let mut keys = KeyReader::new(sort_key.name, CellReader::new(conventions, points));
        let mut entries = Vec::new();
        let mut traces = HashMap::<&[u8], u32>::new();
        let mut namesakes = 0;
        for (batch, batch_number) in batches.iter().zip(0..) {
            for (row, row_number) in batch.rows().zip(0..) {
                let key = match keys.read(row.cell(sort_key.column), cells) {
                    Err(cause) if !sort_key.keeps_bad_rows => {
                        return Err(Error::of(ErrorKind::Input, cause).in_log(
                            sort_key.log_name,
                            row.line as usize,
                            batch.counts_rows,
                        ));
                    }
                    key => key.map_err(String::into_boxed_str),
                };
                if row.trace.is_start {
                    namesakes = *traces.entry(row.cell(CASE)).and_modify(|count| *count += 1).or_default();
                }
                entries.push(SortEntry { key, batch: batch_number, row: row_number, namesakes });
            }
        }
        drop(traces);
        entries.sort_by(|left, right| left.key.cmp(&right.key));
        Ok(SortedLog { batches, entries: entries.into_iter(), keeps_bad_rows: sort_key.keeps_bad_rows })
    }

    /// Fills the batch with the next rows. Returns whether there were any.
    pub fn fill(&mut self, into: &mut Batch) -> bool {
        self.batches.last().into_iter().for_each(|last| into.reset_like(last));
        for entry in self.entries.by_ref() {
            let row = self.batches[entry.batch as usize].row(entry.row as usize);

            entry
                .key
                .err()
                .filter(|_| row.fault().is_none())
                .into_iter()
                .for_each(|cause| into.note_fault(cause.into()));
            // Traces are interleaved now, so the start of one is not the end of another.
            into.push_row(
                row,
                TraceMark { is_start: false, namesakes: entry.namesakes, ..row.trace },
                self.keeps_bad_rows,
            );
            if into.is_full() {
                break;
            }
        }
        into.rows().next().is_some()
    }
}

/// Reads the cells of the column to sort by.
struct KeyReader<'a> {
    name: &'a str,
    reader: CellReader,
    has_surveyed: bool,
    /// Whether the first key was in the `--date-format`. All keys are then dates, also those that look like numbers.
    has_formatted_dates: Option<bool>,
}

impl<'a> KeyReader<'a> {
    fn new(name: &'a str, reader: CellReader) -> KeyReader<'a> {
        KeyReader { name, reader, has_surveyed: false, has_formatted_dates: None }
    }

    /// `column` gives all the cells, since the others may show whether the day or the month comes first.
    fn read<'c, C>(&mut self, cell: &[u8], column: impl FnOnce() -> C) -> std::result::Result<Rat, String>
    where
        C: Iterator<Item = &'c [u8]>,
    {
        let is_date = *self.has_formatted_dates.get_or_insert_with(|| self.reader.matches_date_format(cell));
        let mut key = read_key(&mut self.reader, cell, is_date);
        if key.as_ref().is_err_and(|bad| bad.is_ambiguous) && !std::mem::replace(&mut self.has_surveyed, true) {
            column().for_each(|cell| _ = read_key(&mut self.reader, cell, is_date));
            key = read_key(&mut self.reader, cell, is_date);
        }
        key.map_err(|bad| {
            format!("cannot sort by `{}`: `{}` {}", excerpt(self.name), excerpt(&decode(cell)), bad.complaint)
        })
    }
}

impl Notation {
    /// The numbers by which [`Log::sort`](crate::Log::sort) would order a frame with this text in its column `title`.
    ///
    /// They are for a caller that gets its rows in parts, and must keep the parts in order. Each is exact: a decimal, or
    /// a fraction such as `1/3`. A date counts the seconds since 1970.
    ///
    /// ```
    /// let keys = portent::Notation::new().sort_keys("at", &["1970-01-01T01:00:00.5+01:00", "1e3"])?;
    /// assert_eq!(keys, ["0.5", "1000"]);
    /// # Ok::<(), portent::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If a cell is neither a number nor a date, or has two readings.
    pub fn sort_keys(&self, title: &str, cells: &[impl AsRef<str>]) -> Result<Vec<String>> {
        let mut keys = KeyReader::new(title, CellReader::new(self.conventions(), Points::Decimal));
        let column = || cells.iter().map(|cell| trim(cell.as_ref().as_bytes()));
        column()
            .map(|cell| {
                keys.read(cell, column).map(|key| key.to_string()).map_err(|cause| Error::of(ErrorKind::Input, cause))
            })
            .collect()
    }
}

/// Only the order counts, so a bare number needs no unit.
fn read_key(reader: &mut CellReader, cell: &[u8], is_date: bool) -> std::result::Result<Rat, BadCell> {
    if cell.is_empty() || is_missing(cell) {
        return Err(BadCell::new("is empty"));
    }
    let number = if is_date || cell.contains(&b'/') { None } else { Some(reader.number(cell)) };
    match number {
        Some(Ok(number)) => Ok(number.exact()),
        Some(Err(bad)) if bad.is_ambiguous => Err(bad),
        _ => reader.timestamp(cell).map(|moment| moment.exact()),
    }
}
