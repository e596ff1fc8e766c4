//! Tells a trace's format, and reads it on a thread of its own.

use std::io::BufRead;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::mpsc::RecvTimeoutError;
use std::time::Duration;

use super::batch::Batch;
use super::columns::Columns;
use super::log::{Format, Log};
use super::pipeline::{Inlet, pipeline};
use super::stream::Input;
use super::unpack::{extension, unpack};
use super::values::Wanted;
use super::{csv, jsonl, table, xes};
use crate::error::{Error, Result, fail};

/// What came of waiting for a batch.
#[expect(clippy::large_enum_variant, reason = "nearly all are batches")]
pub enum Arrival {
    Batch(Batch),
    NotYet,
    End,
}

pub struct Reader {
    pub inlet: Inlet,
    thread: Option<std::thread::JoinHandle<()>>,
    /// The bytes taken from the origin so far.
    pub progress: Arc<AtomicU64>,
}

impl Reader {
    /// `wanted` are the columns that are worth reading as values, on whichever thread has time.
    pub fn start(log: Log, columns: Columns, wanted: Vec<Wanted>) -> Result<Reader> {
        let cannot_start = |error| Error::new(format!("cannot start a thread: {error}"));
        let threads = log
            .threads
            .unwrap_or_else(|| std::thread::available_parallelism().map_or(2, |cores| cores.get().clamp(2, 4)));
        let ((outlet, inlet), progress) =
            (pipeline(threads, wanted).map_err(cannot_start)?, Arc::<AtomicU64>::default());
        let counter = progress.clone();
        let open = move || {
            let mut unpacked = unpack(log.origin, log.sheet.as_deref(), counter)?;
            // A run that resumes knows a file by its text.
            let table = unpacked.table.take_if(|_| !log.care.counts_prefix);
            let is_table_as_text = unpacked.table.is_some();
            let mut input = Input::new(unpacked, log.notation.encoding)?;
            (input.care, input.has_only_events) = (log.care, is_table_as_text);
            Ok((input, table))
        };
        let thread = std::thread::Builder::new().spawn(move || match open() {
            Ok((mut input, table)) => {
                input.outlet = Some(outlet);
                let outcome = match table {
                    Some(table) => table::read(&mut input, table, columns),
                    None if input.is_converted => csv::read(&mut input, None, columns),
                    None => read(&mut input, log.format, log.notation.separator, columns),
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
        Ok(Reader { inlet, thread: Some(thread.map_err(cannot_start)?), progress })
    }

    pub fn next(&mut self, patience: Duration) -> Result<Arrival> {
        match self.inlet.receive(patience) {
            Ok(batch) => batch.map(Arrival::Batch),
            Err(RecvTimeoutError::Timeout) => Ok(Arrival::NotYet),
            Err(_) if self.thread.take().is_some_and(|thread| thread.join().is_err()) => {
                fail!("reading the trace failed")
            }
            Err(RecvTimeoutError::Disconnected) => Ok(Arrival::End),
        }
    }
}

fn read(input: &mut Input, format: Option<Format>, separator: Option<u8>, columns: Columns) -> Result<()> {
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
        _ => None,
    };
    let head = input.fill_buf().unwrap_or_default().trim_ascii_start();
    let by_content = match first {
        _ if head.starts_with(b"[{") || head.starts_with(b"[\n") => Format::Jsonl,
        b'{' => Format::Jsonl,
        b'<' if head.starts_with(b"<?xml") || !matches!(&*extension, "csv" | "tsv") && is_markup(head) => Format::Xes,
        _ => Format::Csv,
    };
    match format.or(by_name).unwrap_or(by_content) {
        Format::Csv => csv::read(input, separator, columns),
        Format::Jsonl => jsonl::read(input, columns),
        Format::Xes => xes::read(input, columns),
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
