//! `portent run --format parquet`.

use std::io::{self, IsTerminal, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use portent::arrow::{ParquetFile, Records};
use portent::{Error, Log, Record, Sink, Started, Summary};

use crate::arguments::RunArguments;
use crate::failure::{Exit, Failure, Result};
use crate::output::{complain, warn};
use crate::signals::catch_signals;

/// Parquet has its index at the end, so it can be neither read while it grows nor continued.
pub fn refuse_options(options: &RunArguments) -> Result<()> {
    let operation = &options.operation;
    if options.state.is_some() || operation.follow {
        Err(Failure::Error("a Parquet file is complete only at the end, so it does not go with `--state` or `--follow`; write `jsonl` or `csv`".into()))
    } else if operation.output.is_none() && io::stdout().is_terminal() {
        Err(Failure::Error("Parquet is not for a terminal; name a file with `--output`".into()))
    } else {
        Ok(())
    }
}

struct ParquetSink {
    file: ParquetFile<Box<dyn Write + Send>>,
    stop: Arc<AtomicBool>,
    is_pipe_closed: bool,
}

pub fn write(started: Started, log: Log, options: &RunArguments) -> Result {
    let records = options.carry.iter().fold(Records::new(options.report.into()), Records::carry);
    let records = if options.passes_time() { records.with_now() } else { records };
    let records = if started.monitor().has_messages() { records.with_message() } else { records };
    let out: Box<dyn Write + Send> = match started.output()? {
        Some(file) => Box::new(file),
        None => Box::new(io::stdout()),
    };
    let mut sink = ParquetSink { file: ParquetFile::new(records, out)?, stop: Arc::default(), is_pipe_closed: false };
    catch_signals(&sink.stop)?;
    // The records before an error or an interruption still make a whole file.
    let outcome = started.run(log, &mut sink);
    if sink.is_pipe_closed {
        return Err(Failure::ClosedPipe);
    }
    sink.file.finish()?;
    let summary = outcome?;
    if sink.stop.load(Ordering::Relaxed) {
        return Err(Failure::Error("the run was interrupted, so the records are those of a part of the log".into()));
    }
    Ok(Exit::of(summary.failures() > 0, summary.has_violations()))
}

impl Sink for ParquetSink {
    fn record(&mut self, record: &Record) -> io::Result<()> {
        self.file.push(record).inspect_err(|error| self.is_pipe_closed = error.kind() == io::ErrorKind::BrokenPipe)
    }

    fn failure(&mut self, error: &Error) -> io::Result<()> {
        complain("error", error);
        Ok(())
    }

    fn warning(&mut self, warning: &str) -> io::Result<()> {
        warn(&warning);
        Ok(())
    }

    fn summary(&mut self, summary: &Summary) -> io::Result<()> {
        self.file.push_summary(summary);
        Ok(())
    }

    fn wants_to_stop(&mut self) -> bool {
        self.stop.load(Ordering::Relaxed)
    }
}
