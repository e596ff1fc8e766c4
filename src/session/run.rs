//! Takes a whole log through the row loop: as it arrives, or sorted.

use std::ops::Range;
use std::sync::atomic::Ordering;
use std::time::Duration;

use super::bulk::{NoTimekeeper, Timekeeper, VectorisedPath};
use super::feed::{Feed, case_columns};
use super::watch::Watch;
use crate::engine::Engine;
use crate::engine::observer::{Interest, Observer};
use crate::engine::roles::Plan;
use crate::engine::sink::{Sink, cannot_write};
use crate::engine::time::unreadable_time;
use crate::error::Result;
use crate::input::{
    Batch, BatchArrival, CellReader, Columns, Log, LogReader, Points, Row, SortKey, SortedLog, Wanted, decode,
};

/// After a request to stop, so many batches are still taken: more than can be under way.
const LAST_BATCHES: u32 = 16;
/// After so long without a batch, there is nothing to read.
const PATIENCE: Duration = Duration::from_millis(50);

/// How far [`Session::run`](crate::Session::run) got.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Run {
    /// The events that were taken.
    pub events: u64,
    /// The line of the last of them.
    pub last_line: u64,
    /// False if the sink asked to stop before the end of the log.
    pub is_complete: bool,
}

/// What the batches of a log are given to.
pub trait BatchConsumer {
    /// Sees each batch in the order of the file.
    fn arrive(&mut self, batch: &mut Batch) -> Result<()>;
    /// Takes its rows, perhaps once they are sorted. Returns whether the next are worth reading as values.
    fn take(&mut self, batch: &mut Batch) -> Result<bool>;
    /// Nothing has come for a moment. Returns whether it has work left, so that there is no waiting.
    fn idle(&mut self) -> Result<bool> {
        Ok(false)
    }
    fn sink(&mut self) -> &mut dyn Sink;
}

/// One engine's way into a log.
pub struct Intake {
    pub feed: Feed,
    pub vectorised: Option<VectorisedPath>,
}

/// What to ask the reader for.
pub struct ReaderRequest {
    pub columns: Columns,
    pub sort_column: Option<usize>,
    pub warnings: Vec<String>,
}

impl Intake {
    /// `earlier` are the columns that other engines read of the same log.
    pub fn new(
        engine: &mut Engine,
        log: &Log,
        earlier: Option<Columns>,
        interest: Interest,
    ) -> Result<(Intake, ReaderRequest)> {
        let Plan { columns, roles, case_parts, carried, sort_column, warnings } =
            Plan::for_log(engine.database.schema, log, earlier)?;
        let mut feed =
            Feed::new(engine, Some(log.name()), roles, CellReader::new(log.notation.conventions(), Points::default()));
        feed.case_parts = case_parts;
        feed.keeps_traces_open = log.now.is_some();
        feed.watch = Watch::new(engine);
        engine.carried.start(carried.len());
        feed.carried = carried;
        if let Some(now) = &log.now {
            // What is ambiguous now may be settled by the log.
            if let Some(bad) = engine.read_time(&mut feed.cells.clone(), now)?.err().filter(|bad| !bad.is_ambiguous) {
                return Err(unreadable_time(now, &bad));
            }
        }
        Ok((
            Intake { vectorised: VectorisedPath::new(engine, &feed, interest, log.thread_count()), feed },
            ReaderRequest { columns, sort_column, warnings },
        ))
    }

    pub fn wanted(&self) -> Vec<Wanted> {
        self.vectorised.as_ref().map_or(Vec::new(), VectorisedPath::wanted)
    }

    /// Takes what the first rows show of the whole log.
    pub fn begin(&mut self, batch: &Batch, sink: &mut dyn Sink) {
        self.feed.cells.set_points(batch.points);
        let parts = case_columns(&self.feed.case_parts);
        let length = |row: Row| {
            parts.iter().map(|&column| decode(row.cell(column)).chars().count()).sum::<usize>() + parts.len() - 1
        };
        sink.expect_names(batch.rows().map(length).max().unwrap_or(0));
    }

    /// Returns whether the next batches are worth reading as values.
    pub fn take(&mut self, engine: &mut Engine, batch: &mut Batch, observer: &mut dyn Observer) -> Result<bool> {
        let mut next = 0;
        while next < batch.len() {
            let rows = self.take_columns(engine, batch, next, observer, &mut NoTimekeeper)?;
            next = rows.end;
            rows.into_iter().try_for_each(|row| self.feed.take_row(engine, batch, batch.row(row), observer))?;
        }
        Ok(self.wants_values())
    }

    /// Takes the rows from `first` on a column at a time, as far as it can. Returns those that must be taken one by one next.
    pub fn take_columns(
        &mut self,
        engine: &mut Engine,
        batch: &mut Batch,
        first: usize,
        observer: &mut dyn Observer,
        timekeeper: &mut impl Timekeeper,
    ) -> Result<Range<usize>> {
        match &mut self.vectorised {
            Some(vectorised) => vectorised.take_rows(&mut self.feed, engine, batch, first, observer, timekeeper),
            None => Ok(first..batch.len()),
        }
    }

    pub fn wants_values(&self) -> bool {
        self.vectorised.as_ref().is_some_and(VectorisedPath::wants_values)
    }

    pub fn conclude(&mut self, engine: &mut Engine, observer: &mut dyn Observer) -> Result<()> {
        let warnings = self.feed.watch.conclusions(engine);
        self.warn(warnings, observer)
    }

    /// For a log without an end, which would never have its conclusions.
    pub fn warn_of_misspellings(&mut self, engine: &Engine, observer: &mut dyn Observer) -> Result<()> {
        let warnings = self.feed.watch.names.misspellings(engine);
        self.warn(warnings, observer)
    }

    fn warn(&self, warnings: Vec<String>, observer: &mut dyn Observer) -> Result<()> {
        let name = self.feed.log_name.as_deref().unwrap_or_default();
        warnings.iter().try_for_each(|warning| observer.warn(&format!("{name}: {warning}")))
    }
}

struct OneEngine<'a, 'm> {
    intake: Intake,
    engine: &'a mut Engine<'m>,
    observer: &'a mut dyn Observer,
}

impl BatchConsumer for OneEngine<'_, '_> {
    fn arrive(&mut self, batch: &mut Batch) -> Result<()> {
        self.intake.feed.take_news(self.engine, batch, self.observer)
    }

    fn take(&mut self, batch: &mut Batch) -> Result<bool> {
        if self.intake.feed.events == 0 {
            self.intake.begin(batch, self.observer.sink());
        }
        self.intake.take(self.engine, batch, self.observer)
    }

    fn sink(&mut self) -> &mut dyn Sink {
        self.observer.sink()
    }
}

pub fn run_log(engine: &mut Engine, log: Log, keeps_traces_open: bool, observer: &mut dyn Observer) -> Result<Run> {
    let name = log.name();
    let now = log.now.clone();
    let (mut intake, request) = Intake::new(engine, &log, None, observer.interest())?;
    intake.feed.keeps_traces_open |= keeps_traces_open;
    let wanted = intake.wanted();
    let mut taker = OneEngine { intake, engine, observer };
    let taken = read_log(log, request, wanted, &mut taker);
    let mut intake = taker.intake;
    let is_complete = taken?;
    if intake.feed.events > 0 {
        intake.conclude(engine, observer)?;
    } else if is_complete && (now.is_none() || engine.cases.len() == 0) {
        observer.warn(&format!("{name} has no events, so it has no verdict"))?;
    }
    now.iter().filter(|_| is_complete).try_for_each(|now| engine.pass_time(&mut intake.feed.cells, now, observer))?;
    Ok(Run { events: intake.feed.events, last_line: intake.feed.last_line, is_complete })
}

/// Gives all rows of a log to the taker. Returns whether the log has ended, and the sink has not stopped it.
pub fn read_log(log: Log, request: ReaderRequest, wanted: Vec<Wanted>, taker: &mut impl BatchConsumer) -> Result<bool> {
    request.warnings.iter().try_for_each(|warning| taker.sink().warning(warning)).map_err(cannot_write)?;
    let Some(column) = request.sort_column else {
        return receive(LogReader::start(log, request.columns, wanted)?, taker, |taker, batch| taker.take(batch));
    };
    let log_name = log.name();
    let name = request.columns.list[column].name.clone();
    let conventions = log.notation.conventions();
    let mut held = Vec::new();
    let key = SortKey { column, name: &name, log_name: &log_name, keeps_bad_rows: log.service_needs.keeps_bad_rows };
    let hold = |_: &mut _, batch: &mut Batch| {
        held.push(std::mem::take(batch));
        Ok(false)
    };
    // A part of a log cannot be put in order, so none of it is taken.
    if !receive(LogReader::start(log, request.columns, Vec::new())?, taker, hold)? {
        return Ok(false);
    }
    let mut sorted = SortedLog::new(held, key, conventions)?;
    let mut batch = Batch::default();
    while sorted.fill(&mut batch) {
        taker.take(&mut batch)?;
    }
    Ok(true)
}

fn receive<T: BatchConsumer>(
    mut reader: LogReader,
    taker: &mut T,
    mut take: impl FnMut(&mut T, &mut Batch) -> Result<bool>,
) -> Result<bool> {
    let mut after_stop = 0;
    let mut patience = PATIENCE;
    while after_stop <= LAST_BATCHES {
        let mut arrival = reader.next(Duration::ZERO)?;
        if matches!(arrival, BatchArrival::NotYet) {
            taker.sink().flush().map_err(cannot_write)?;
            arrival = reader.next(patience)?;
        }
        after_stop += u32::from(after_stop > 0 || taker.sink().wants_to_stop());
        match arrival {
            BatchArrival::End => return Ok(true),
            BatchArrival::NotYet if after_stop > 0 => break,
            BatchArrival::NotYet => patience = if taker.idle()? { Duration::ZERO } else { PATIENCE },
            BatchArrival::Batch(mut batch) => {
                taker.arrive(&mut batch)?;
                reader.inlet.want_values(take(taker, &mut batch)?);
                reader.inlet.recycle(batch);
                taker.sink().progress(reader.progress.load(Ordering::Relaxed));
                patience = PATIENCE;
            }
        }
    }
    Ok(false)
}
