//! A log of events: where it comes from, and how it is to be read.

use std::fmt;
use std::io::Read;
use std::path::PathBuf;

use super::header::Titles;
use super::notation::Notation;
use super::unpack::InputOrigin;

/// The format of a [`Log`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// Separated values with a header: CSV, TSV and the like.
    Csv,
    /// JSON objects that are events as they stand: one on each line, indented, or in a list.
    Jsonl,
    /// XES (IEEE 1849).
    Xes,
    /// Conversations in JSON: the messages of OpenAI's Chat Completions or Responses, of Anthropic's Messages, or of MCP.
    Chat,
    /// An object-centric log: OCEL 1.0 or 2.0, as JSON or XML.
    Ocel,
}

/// A log of events in CSV, JSON, XES or OCEL, or of conversations, plain, gzipped or in a ZIP archive; with their features also in Parquet,
/// Arrow or an Excel workbook.
///
/// This only says what to read. Nothing is opened before a session runs it.
///
/// ```
/// use portent::events::{DateOrder, Log, Notation};
///
/// let log = Log::open("orders.csv.gz")
///     .case("shop")
///     .case("order")
///     .column("amount", "Amount (EUR)")
///     .sort("placed")
///     .notation(Notation::new().date_order(DateOrder::Dmy));
/// assert_eq!(log.name(), "orders.csv.gz");
/// ```
#[must_use]
pub struct Log {
    pub(crate) origin: InputOrigin,
    pub(crate) format: Option<Format>,
    pub(crate) notation: Notation,
    pub(crate) case_columns: Vec<String>,
    /// What the specification calls a column, and what the log calls it.
    pub(crate) renames: Vec<(String, String)>,
    pub(crate) sort_column: Option<String>,
    pub(crate) carried: Vec<String>,
    /// Columns that are carried after those, if the log has them.
    pub(crate) sought: Vec<String>,
    pub(crate) sheet: Option<String>,
    pub(crate) events_path: Option<String>,
    pub(crate) now: Option<String>,
    pub(crate) threads: Option<usize>,
    pub(crate) service_needs: ServiceNeeds,
}

/// What a run that must not stop asks of the reader.
#[derive(Clone, Default)]
pub struct ServiceNeeds {
    /// Whether a row that cannot be read becomes a row with a fault, and every row keeps its text.
    pub keeps_bad_rows: bool,
    pub counts_prefix: bool,
    /// The header of the file before it was rotated. The writer may go on without one.
    pub titles: Option<Titles>,
}

impl Log {
    /// Another file that is read in the same way.
    pub(crate) fn with_origin(&self, origin: InputOrigin) -> Log {
        let Log {
            format,
            notation,
            case_columns,
            renames,
            sort_column,
            carried,
            sought,
            sheet,
            events_path,
            now,
            threads,
            service_needs,
            ..
        } = self;
        Log {
            origin,
            format: *format,
            notation: notation.clone(),
            case_columns: case_columns.clone(),
            renames: renames.clone(),
            sort_column: sort_column.clone(),
            carried: carried.clone(),
            sought: sought.clone(),
            sheet: sheet.clone(),
            events_path: events_path.clone(),
            now: now.clone(),
            threads: *threads,
            service_needs: service_needs.clone(),
        }
    }

    /// The file at this path, or the parts of a table in this folder.
    pub fn open(path: impl Into<PathBuf>) -> Log {
        Log::from_origin(InputOrigin::File(path.into()))
    }

    /// Standard input. Each event is taken as soon as it arrives.
    pub fn stdin() -> Log {
        Log::from_origin(InputOrigin::StandardInput)
    }

    /// The bytes of a file. Messages call it `name`, whose extension is a hint to the format.
    pub fn from_bytes(name: &str, bytes: impl Into<Vec<u8>>) -> Log {
        Log::from_origin(InputOrigin::Memory(name.into(), bytes.into()))
    }

    /// Text that is decoded already, so that no encoding applies to it, not even one that an XML declaration names.
    pub fn from_text(name: &str, text: impl Into<String>) -> Log {
        Log::from_origin(InputOrigin::Text(name.into(), text.into()))
    }

    /// The bytes that `reader` gives. It is read on another thread, and each event is taken as soon as it arrives.
    pub fn from_reader(name: &str, reader: impl Read + Send + 'static) -> Log {
        Log::from_origin(InputOrigin::Stream(name.into(), Box::new(reader)))
    }

    /// Record batches, such as those of a data frame. They are read on another thread. [`crate::arrow`] has an example.
    #[cfg(feature = "arrow")]
    pub fn from_arrow(name: &str, batches: impl arrow_array::RecordBatchReader + Send + 'static) -> Log {
        Log::from_origin(InputOrigin::Table(name.into(), Box::new(super::arrow::ArrowTable::of_batches(batches))))
    }

    fn from_origin(origin: InputOrigin) -> Log {
        Log {
            origin,
            format: None,
            notation: Notation::default(),
            case_columns: Vec::new(),
            renames: Vec::new(),
            sort_column: None,
            carried: Vec::new(),
            sought: Vec::new(),
            sheet: None,
            events_path: None,
            now: None,
            threads: None,
            service_needs: ServiceNeeds::default(),
        }
    }

    /// The column that names each event's case. Without one it is `case:concept:name`, if the log has that.
    ///
    /// Called again, it adds a column: the cells `north` and `17` then name the case `north/17`.
    pub fn case(mut self, column: impl Into<String>) -> Log {
        self.case_columns.push(column.into());
        self
    }

    /// Reads from `column` what the specification calls `name`: a variable, or the column that one is read from.
    pub fn column(mut self, name: impl Into<String>, column: impl Into<String>) -> Log {
        self.renames.push((name.into(), column.into()));
        self
    }

    /// Takes the events in the order of this date or number. Ties keep their order. The log is held in memory.
    pub fn sort(mut self, column: impl Into<String>) -> Log {
        self.sort_column = Some(column.into());
        self
    }

    /// Each record carries this column of its event, in [`Record::cells`](crate::Record::cells). Called again, it adds one.
    pub fn carry(mut self, column: impl Into<String>) -> Log {
        self.carried.push(column.into());
        self
    }

    /// The sheet of an Excel workbook. Without this it is the first that shows.
    pub fn sheet(mut self, name: impl Into<String>) -> Log {
        self.sheet = Some(name.into());
        self
    }

    /// Where a JSON document has its list of events or of messages, such as `Records` or `request.messages`.
    ///
    /// It is needed only if several keys hold such a list, or if the list lies deeper.
    pub fn events(mut self, path: impl Into<String>) -> Log {
        self.events_path = Some(path.into());
        self
    }

    /// After the last row it is this time, written as the log writes its clock. See [`Session::pass_time`](crate::Session::pass_time).
    ///
    /// The traces of an XES log stay open for it.
    pub fn now(mut self, time: impl Into<String>) -> Log {
        self.now = Some(time.into());
        self
    }

    /// How many threads may work on the events at once: by default one for each core.
    ///
    /// The results are the same with any number. A compressed log has a further thread to unpack it.
    pub fn threads(mut self, count: usize) -> Log {
        self.threads = Some(count);
        self
    }

    pub(crate) fn thread_count(&self) -> usize {
        self.threads.unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from))
    }

    /// The format, which is otherwise found from the name and the content.
    pub fn format(mut self, format: Format) -> Log {
        self.format = Some(format);
        self
    }

    /// How the log writes its cells.
    pub fn notation(mut self, notation: Notation) -> Log {
        self.notation = notation;
        self
    }

    /// What messages call it.
    pub fn name(&self) -> String {
        self.origin.name()
    }
}

impl fmt::Debug for Log {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Log").field("name", &self.name()).finish_non_exhaustive()
    }
}
