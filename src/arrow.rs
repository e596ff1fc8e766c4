//! Logs from Arrow's record batches, and records as such batches or as Parquet.
//!
//! ```
//! use std::sync::Arc;
//! use portent::arrow::{Records, array::{ArrayRef, Float64Array, RecordBatch, RecordBatchIterator}};
//! use portent::{Error, Log, Record, Report, Sink, Specification};
//!
//! struct Frame(Records);
//!
//! impl Sink for Frame {
//!     fn record(&mut self, record: &Record) -> std::io::Result<()> { Ok(self.0.push(record)) }
//!     fn failure(&mut self, error: &Error) -> std::io::Result<()> { panic!("{error}") }
//!     fn warning(&mut self, warning: &str) -> std::io::Result<()> { panic!("{warning}") }
//! }
//!
//! let batch = RecordBatch::try_from_iter([("x", Arc::new(Float64Array::from(vec![0.1, 0.2, 0.3])) as ArrayRef)])?;
//! let log = Log::from_arrow("the frame", RecordBatchIterator::new([Ok(batch.clone())], batch.schema()));
//! let mut frame = Frame(Records::new(Report::Changes));
//! Specification::parse("G x < 0.3")?.session()?.run(log, &mut frame)?;
//! assert_eq!(frame.0.take().num_rows(), 2);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

use std::sync::Arc;

/// The version of `arrow-array` that this module speaks. A later one will get a module of its own.
pub use arrow_array as array;
use arrow_array::builder::{Int64Builder, LargeStringBuilder};
use arrow_array::{ArrayRef, RecordBatch};
/// The same for `arrow-schema`.
pub use arrow_schema as schema;
use arrow_schema::{DataType, Field, Schema, SchemaRef};

use crate::{Record, Report, Summary, Verdict};

/// Gathers records into batches, with the columns that `portent run --format csv` has.
#[derive(Debug)]
pub struct Records {
    report: Report,
    has_now: bool,
    has_message: bool,
    carried: Vec<String>,
    columns: Vec<(String, ColumnBuilder)>,
    rows: usize,
}

#[derive(Debug)]
enum ColumnBuilder {
    Texts(LargeStringBuilder),
    Counts(Int64Builder),
}

enum OutputCell<'a> {
    Text(Option<&'a str>),
    Count(Option<u64>),
}

impl Records {
    /// For the records of this report.
    pub fn new(report: Report) -> Records {
        Records { report, has_now: false, has_message: false, carried: Vec::new(), columns: Vec::new(), rows: 0 }
            .laid_out()
    }

    /// Adds the column `now`, for a run in which time passes. Final verdicts and a summary have none.
    #[must_use]
    pub fn with_now(self) -> Records {
        Records { has_now: self.report != Report::Final, ..self }.laid_out()
    }

    /// Adds the column `message` to violations, for rules that [have any](crate::Monitor::has_messages).
    #[must_use]
    pub fn with_message(self) -> Records {
        Records { has_message: self.report == Report::Violations, ..self }.laid_out()
    }

    /// Adds a column for the next of [`Record::cells`]. A title that is taken already gets `_` after it.
    #[must_use]
    pub fn carry(mut self, title: impl Into<String>) -> Records {
        self.carried.push(title.into());
        self.laid_out()
    }

    fn laid_out(mut self) -> Records {
        let text = |title: &str| (title.to_string(), ColumnBuilder::Texts(LargeStringBuilder::new()));
        let count = |title: &str| (title.to_string(), ColumnBuilder::Counts(Int64Builder::new()));
        self.rows = 0;
        if self.report == Report::Summary {
            self.columns = [text("property"), count("cases")]
                .into_iter()
                .chain(Verdict::ALL.map(|verdict| count(verdict.as_str())))
                .collect();
            return self;
        }
        self.columns = vec![text("case"), count("event"), text("property"), text("verdict")];
        self.columns.extend([count("from"), text("values")].into_iter().filter(|_| self.report == Report::Violations));
        self.columns.extend(self.has_message.then(|| text("message")));
        self.columns.extend(self.has_now.then(|| text("now")));
        for mut title in self.carried.clone() {
            while self.columns.iter().any(|(taken, _)| *taken == title) {
                title.push('_');
            }
            self.columns.push(text(&title));
        }
        self
    }

    /// Counts are 64-bit integers. All else is text, and `values` is JSON.
    pub fn schema(&self) -> SchemaRef {
        let field = |(title, column): &(String, ColumnBuilder)| {
            Field::new(
                title,
                if matches!(column, ColumnBuilder::Texts(_)) { DataType::LargeUtf8 } else { DataType::Int64 },
                true,
            )
        };
        Arc::new(Schema::new(self.columns.iter().map(field).collect::<Vec<_>>()))
    }

    fn push_row<'a>(&mut self, mut entries: impl Iterator<Item = OutputCell<'a>>) {
        for (_, column) in &mut self.columns {
            match (column, entries.next()) {
                (ColumnBuilder::Texts(texts), Some(OutputCell::Text(text))) => texts.append_option(text),
                (ColumnBuilder::Counts(counts), Some(OutputCell::Count(count))) => {
                    counts.append_option(count.map(|count| count as i64))
                }
                (ColumnBuilder::Texts(texts), _) => texts.append_null(),
                (ColumnBuilder::Counts(counts), _) => counts.append_null(),
            }
        }
        self.rows += 1;
    }

    /// Adds a row.
    pub fn push(&mut self, record: &Record) {
        let values = (self.report == Report::Violations).then(|| record.values_json());
        let now = record.now.map(ToString::to_string);
        let first = [
            OutputCell::Text(record.case),
            OutputCell::Count(Some(record.event)),
            OutputCell::Text(Some(record.property)),
            OutputCell::Text(Some(record.verdict.as_str())),
        ];
        let violation =
            values.iter().flat_map(|values| [OutputCell::Count(record.from), OutputCell::Text(Some(values))]);
        let now = self.has_now.then_some(OutputCell::Text(now.as_deref()));
        let cells = record.cells.iter().map(|cell| OutputCell::Text(Some(&**cell).filter(|cell| !cell.is_empty())));
        self.push_row(
            first
                .into_iter()
                .chain(violation)
                .chain(self.has_message.then_some(OutputCell::Text(record.message)))
                .chain(now)
                .chain(cells),
        );
    }

    /// If the report is the summary, adds a row for each property, unless no case has ended.
    pub fn push_summary(&mut self, summary: &Summary) {
        let is_wanted = self.report == Report::Summary && summary.tallies().iter().any(|tally| tally.cases() > 0);
        for tally in summary.tallies().iter().filter(|_| is_wanted) {
            let counts = [tally.cases()].into_iter().chain(Verdict::ALL.map(|verdict| tally.count(verdict)));
            self.push_row(
                [OutputCell::Text(Some(tally.property()))]
                    .into_iter()
                    .chain(counts.map(|count| OutputCell::Count(Some(count)))),
            );
        }
    }

    /// How many rows wait to be taken.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The rows since the last call.
    pub fn take(&mut self) -> RecordBatch {
        let array = |(_, column): &mut (String, ColumnBuilder)| match column {
            ColumnBuilder::Texts(texts) => Arc::new(texts.finish()) as ArrayRef,
            ColumnBuilder::Counts(counts) => Arc::new(counts.finish()),
        };
        self.rows = 0;
        RecordBatch::try_new(self.schema(), self.columns.iter_mut().map(array).collect())
            .expect("every column has each row")
    }
}

/// Writes [`Records`] as a Parquet file, compressed with Snappy. The file is complete only after [`ParquetFile::finish`].
#[cfg(feature = "parquet")]
pub struct ParquetFile<W: std::io::Write + Send> {
    records: Records,
    writer: parquet::arrow::ArrowWriter<W>,
}

#[cfg(feature = "parquet")]
#[allow(clippy::missing_errors_doc)]
impl<W: std::io::Write + Send> ParquetFile<W> {
    /// Starts a file with the columns of these records.
    pub fn new(records: Records, out: W) -> std::io::Result<ParquetFile<W>> {
        let properties =
            parquet::file::properties::WriterProperties::builder().set_compression(parquet::basic::Compression::SNAPPY);
        Ok(ParquetFile {
            writer: parquet::arrow::ArrowWriter::try_new(out, records.schema(), Some(properties.build()))?,
            records,
        })
    }

    /// Adds a row.
    pub fn push(&mut self, record: &Record) -> std::io::Result<()> {
        self.records.push(record);
        if self.records.rows() >= 8192 { self.writer.write(&self.records.take()).map_err(cause) } else { Ok(()) }
    }

    /// See [`Records::push_summary`].
    pub fn push_summary(&mut self, summary: &Summary) {
        self.records.push_summary(summary);
    }

    /// Writes the last rows and the index.
    pub fn finish(mut self) -> std::io::Result<()> {
        self.writer.write(&self.records.take()).map_err(cause)?;
        // Unlike `into_inner`, this passes on an error of the output as it is.
        self.writer.finish().map_err(cause)?;
        self.writer.inner_mut().flush()
    }
}

/// An error of the output keeps its kind, so that a closed pipe can be told from a full disk.
#[cfg(feature = "parquet")]
fn cause(error: parquet::errors::ParquetError) -> std::io::Error {
    match error {
        parquet::errors::ParquetError::External(error) => {
            error.downcast().map_or_else(std::io::Error::other, |error| *error)
        }
        other => other.into(),
    }
}
