//! Tells a trace's format, and reads it on a thread of its own.

use std::io::BufRead;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::mpsc::RecvTimeoutError;
use std::time::Duration;

use super::batch::Batch;
use super::columns::Columns;
use super::log::{Format, Log};
use super::notation::Notation;
use super::pipeline::{Inlet, pipeline};
use super::stream::Input;
use super::unpack::{extension, unpack};
use super::values::Wanted;
use super::{csv, json, ocel, table, xes};
use crate::error::{Error, ErrorKind, Result, fail};

/// What came of waiting for a batch.
#[expect(clippy::large_enum_variant, reason = "nearly all are batches")]
pub enum BatchArrival {
    Batch(Batch),
    NotYet,
    End,
}

pub struct LogReader {
    pub inlet: Inlet,
    thread: Option<std::thread::JoinHandle<()>>,
    /// The bytes taken from the origin so far.
    pub progress: Arc<AtomicU64>,
}

impl LogReader {
    /// `wanted` are the columns that are worth reading as values, on whichever thread has time.
    pub fn start(log: Log, columns: Columns, wanted: Vec<Wanted>) -> Result<LogReader> {
        let cannot_start = |error| Error::of(ErrorKind::Io, format!("cannot start a thread: {error}"));
        // Even on one core, a reader that waits for its input must not hold up the rows that have come.
        let threads = log.threads.unwrap_or_else(|| log.thread_count().clamp(2, 4));
        let (outlet, inlet) = pipeline(threads, wanted).map_err(cannot_start)?;
        let progress = Arc::<AtomicU64>::default();
        let counter = progress.clone();
        let events_path = log.events_path;
        let notation = log.notation.clone();
        let open = move || {
            let mut unpacked = unpack(log.origin, log.sheet.as_deref(), counter)?;
            // A run that resumes knows a file by its text.
            let table = unpacked.table.take_if(|_| !log.service_needs.counts_prefix);
            let is_table_as_text = unpacked.table.is_some();
            let mut input = Input::new(unpacked, log.notation.encoding)?;
            input.service_needs = log.service_needs;
            input.has_only_events = is_table_as_text;
            Ok((input, table))
        };
        let thread = std::thread::Builder::new().spawn(move || match open() {
            Ok((mut input, table)) => {
                input.outlet = Some(outlet);
                let outcome = match table {
                    _ if events_path.is_some() && (table.is_some() || input.is_converted) => Err(no_document(&input)),
                    Some(table) => table::read(&mut input, table, columns),
                    None if input.is_converted => csv::read(&mut input, None, columns),
                    None => read(&mut input, log.format, &notation, events_path.as_deref(), columns),
                };
                if outcome.is_ok() {
                    input.note_end();
                }
                // The events before a fault still get their verdicts.
                _ = input.send();
                outcome.err().zip(input.outlet).into_iter().for_each(|(error, outlet)| outlet.fail(error));
            }
            Err(error) => outlet.fail(error),
        });
        Ok(LogReader { inlet, thread: Some(thread.map_err(cannot_start)?), progress })
    }

    pub fn next(&mut self, patience: Duration) -> Result<BatchArrival> {
        match self.inlet.receive(patience) {
            Ok(batch) => batch.map(BatchArrival::Batch),
            Err(RecvTimeoutError::Timeout) => Ok(BatchArrival::NotYet),
            Err(_) if self.thread.take().is_some_and(|thread| thread.join().is_err()) => {
                fail!("reading the trace failed")
            }
            Err(RecvTimeoutError::Disconnected) => Ok(BatchArrival::End),
        }
    }
}

fn no_document(input: &Input) -> Error {
    Error::of(
        ErrorKind::Usage,
        format!("{} is no JSON list of events or of messages, so `--events` does not apply to it", input.name),
    )
}

fn read(
    input: &mut Input,
    format: Option<Format>,
    notation: &Notation,
    events_path: Option<&str>,
    columns: Columns,
) -> Result<()> {
    let first = loop {
        let (blank, first) = match input.fill_buf() {
            Ok([]) => return Ok(()),
            Ok(bytes) => (bytes.len(), bytes.trim_ascii_start().first_chunk::<1>().copied()),
            Err(error) => return Err(input.unreadable(&error)),
        };
        match first {
            Some([first]) => break first,
            None => input.consume(blank),
        }
    };
    let extension = extension(&input.file_name);
    let by_name = match extension.as_str() {
        "xes" => Some(Format::Xes),
        "jsonl" | "ndjson" | "json" => Some(Format::Jsonl),
        "jsonocel" | "xmlocel" => Some(Format::Ocel),
        _ => None,
    };
    let head = input.fill_buf().unwrap_or_default().trim_ascii_start();
    let by_content = match first {
        b'[' if is_list(head) => Format::Jsonl,
        b'{' => Format::Jsonl,
        b'<' if head.starts_with(b"<?xml") || !matches!(&*extension, "csv" | "tsv") && is_markup(head) => Format::Xes,
        _ => Format::Csv,
    };
    let conventions = notation.conventions();
    match format.or(by_name).unwrap_or(by_content) {
        Format::Jsonl | Format::Chat => json::read(input, columns, format, events_path, conventions),
        _ if events_path.is_some() => Err(no_document(input)),
        Format::Csv => csv::read(input, notation.separator, columns),
        Format::Xes if format.is_some() || !ocel::is_xml_log(input) => xes::read(input, columns),
        Format::Ocel if first != b'<' => ocel::read_json(input, columns, conventions),
        Format::Xes | Format::Ocel => ocel::read_xml(input, columns, conventions),
    }
}

/// `[a],[b]` is a header. A list of events or of conversations goes on with an object or a list, or is empty.
fn is_list(head: &[u8]) -> bool {
    let mut rest = head.iter().filter(|byte| !byte.is_ascii_whitespace()).skip_while(|&&byte| byte == b'[');
    match rest.next() {
        Some(b']') => rest.find(|byte| !b"[],".contains(byte)).is_none_or(|&byte| byte == b'{'),
        next => head.starts_with(b"[\n") || next.is_none_or(|&byte| byte == b'{'),
    }
}

/// `<DATE>,<VOL>` is a header. XML has a comment, an attribute or a closing tag, or at least starts as XES does.
fn is_markup(head: &[u8]) -> bool {
    let has = |part: &[u8]| memchr::memmem::find(head, part).is_some();
    let first_tag = head.split(|&byte| byte == b'>').next().unwrap_or_default();
    b"<log>".starts_with(first_tag)
        || head.starts_with(b"<!")
        || first_tag.contains(&b'=')
        || has(b"</")
        || has(b"/>")
        || first_tag.starts_with(b"<log ")
        || first_tag.starts_with(b"<log\n")
        || b"<?xml".starts_with(head)
}
