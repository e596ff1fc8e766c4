//! Takes the batches of a service: gives each row to the rules of its case, and does the chores in between.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::checkpoints::Checkpoints;
use super::known_files::KnownFile;
use super::metrics::{Lag, MetricsFile, metrics_text};
use super::options::{Options, Timing};
use super::outputs::OutputFile;
use super::shared_facts::{FactsOrigin, read_facts, write_facts};
use super::state::ServiceState;
use crate::engine::Engine;
use crate::engine::observer::Reporter;
use crate::engine::sink::{Sink, Skipped, cannot_write};
use crate::engine::timers::Timers;
use crate::error::{Result, printable_json};
use crate::facts::database::DatabaseAdditions;
use crate::input::{Batch, Prefix, Row, Signals};
use crate::logic::Rat;
use crate::session::feed::SkippedRow;
use crate::session::run::{BatchConsumer, Intake};
use crate::store::codec::Decoder;

/// A log without an end gets a warning about its skipped rows at most this often.
const WARNING_INTERVAL: Duration = Duration::from_secs(60);
/// How long it has to show a name, before a similar one that it does show counts as a misspelling.
const PATIENCE_WITH_NAMES: Duration = Duration::from_secs(3);

/// Where the run stands in the log at hand.
#[derive(Default)]
pub struct LogPosition {
    pub name: String,
    /// For a file whose rows a later run must not take again.
    pub file: Option<KnownFile>,
    /// How many of its next rows an earlier run has taken.
    pub rows_to_skip: u64,
    /// The rows that have been taken, held or skipped as bad, and the last prefix that a batch has named.
    pub rows: u64,
    pub prefix: Option<Prefix>,
    /// While it is sorted, the rows that are taken are no prefix of the file.
    pub is_sorted: bool,
    pub has_no_end: bool,
    pub has_begun: bool,
    /// When to look for misspelt names next, in a log that has no end.
    pub names_due: Option<Instant>,
    pub last_line: u64,
    pub clock_column: Option<usize>,
    pub signals: Arc<Signals>,
    /// The machine's time, at which the reader had nothing more. It counts once no batch turns out to be under way.
    pub quiet_at: Option<Rat>,
}

impl LogPosition {
    /// Counts so many more rows as taken, held or skipped.
    pub fn count(&mut self, rows: usize, last: Row) {
        self.rows += rows as u64;
        self.last_line = last.line;
    }
}

pub struct ServiceLoop<'a> {
    pub options: Options,
    pub timing: Timing,
    pub state: ServiceState,
    /// The records and the rejects.
    pub outputs: [Option<OutputFile>; 2],
    /// Whether they still have what was written after the last checkpoint.
    pub has_stale_outputs: bool,
    /// Whether the state has no length for a file of records, or that of another which has gone.
    pub has_new_output: bool,
    pub checkpoints: Option<Checkpoints>,
    /// Whether the saved state does not know the log yet. It must before a row is taken, or a crash and then a rotation
    /// would leave nothing to say that the old file belongs to this state.
    pub owes_first_checkpoint: bool,
    pub metrics: Option<MetricsFile>,
    pub sink: &'a mut dyn Sink,
    pub reading: LogPosition,
    /// The rows that this process has seen, also those of an earlier run.
    pub rows_seen: u64,
    pub last_clock: Option<Rat>,
    /// Room for the rows that leave the reorder buffer.
    pub released_rows: Batch,
    /// The first skipped row that no warning has named, and when the last warning was given.
    pub first_skipped: Option<SkippedRow>,
    pub warned_at: Option<Instant>,
}

/// One generation, taken apart.
pub struct GenerationParts<'a, 'm, 'r> {
    pub engine: &'a mut Engine<'m>,
    pub intake: &'a mut Intake,
    pub timers: &'a mut Timers,
    pub reporter: &'a mut Reporter<'r>,
    pub timing: &'a Timing,
}

impl ServiceLoop<'_> {
    pub fn work<T>(&mut self, generation: usize, work: impl FnOnce(GenerationParts) -> T) -> T {
        let generation = &mut self.state.generations[generation];
        let timing = &self.timing;
        let intake = generation.intake.as_mut().expect("a log has been prepared");
        let timers = &mut generation.timers;
        generation.session.with_reporter(self.sink, |engine, reporter| {
            work(GenerationParts { engine, intake, timers, reporter, timing })
        })
    }

    pub fn current(&self) -> usize {
        self.state.generations.len() - 1
    }

    pub fn warn(&mut self, warning: &str) -> Result<()> {
        self.sink.warning(warning).map_err(cannot_write)
    }

    pub fn note_news(&mut self) {
        self.checkpoints.iter_mut().for_each(|checkpoints| checkpoints.has_news = true);
    }

    /// The generation that has the row's case open, or else `opener`.
    pub fn generation_of(&mut self, row: Row, opener: usize) -> usize {
        let mut others = (0..self.state.generations.len()).filter(|&generation| generation != opener);
        others
            .find(|&generation| self.work(generation, |parts| parts.intake.feed.case_of(parts.engine, row).is_some()))
            .unwrap_or(opener)
    }

    /// Gives a row to one generation, and the facts that it brings to all. Returns whether it was taken.
    pub fn give_row(&mut self, generation: usize, batch: &Batch, row: Row) -> Result<bool> {
        let has_others = self.state.generations.len() > 1;
        let (taken, facts) = self.work(generation, |GenerationParts { engine, intake, reporter, .. }| {
            let count = |engine: &Engine| engine.database.news.as_ref().map_or(0, |news| news.facts.len());
            let old_facts = count(engine);
            let skipped = intake.feed.skipped.len();
            intake.feed.cells.set_points(batch.points);
            let taken =
                intake.feed.take_row(engine, batch, row, reporter).map(|()| intake.feed.skipped.len() == skipped);
            let news = engine.database.news.as_ref().filter(|_| has_others && count(engine) > old_facts);
            (
                taken,
                news.map(|news| {
                    write_facts(
                        engine,
                        &DatabaseAdditions { facts: news.facts[old_facts..].into(), ..DatabaseAdditions::default() },
                    )
                }),
            )
        });
        for (other, facts) in
            (0..self.state.generations.len()).filter(|&other| other != generation).zip(facts.iter().cycle())
        {
            self.work(other, |parts| read_facts(parts.engine, Decoder(facts), FactsOrigin::Foreign(&[])))?;
        }
        // The row may also have facts that only the other rules declare.
        for other in (0..self.state.generations.len()).filter(|&other| other != generation && matches!(taken, Ok(true)))
        {
            let added = self.work(other, |GenerationParts { engine, intake, .. }| {
                intake.feed.cells.set_points(batch.points);
                intake.feed.take_facts(engine, batch, row)
            });
            added.or_else(|error| self.warn(&format!("{error}; the fact is left out of one version of the rules")))?;
        }
        taken
    }

    /// Counts what the feeds have taken, and passes on what they have skipped.
    pub fn collect_rows(&mut self) -> Result<()> {
        let mut skipped = Vec::new();
        for feed in
            self.state.generations.iter_mut().filter_map(|generation| Some(&mut generation.intake.as_mut()?.feed))
        {
            self.state.ledger.rows_taken += std::mem::take(&mut feed.events) - feed.skipped.len() as u64;
            skipped.append(&mut feed.skipped);
        }
        let ledger = &mut self.state.ledger;
        let mut lines = String::new();
        ledger.rows_skipped += skipped.len() as u64;
        ledger.skipped_in_run += skipped.len() as u64;
        for SkippedRow { line, reason, text } in &skipped {
            self.sink
                .skipped(&Skipped { log: &self.reading.name, line: *line, reason, row: text })
                .map_err(cannot_write)?;
            let record = serde_json::json!({ "file": self.reading.name, "line": line, "reason": reason, "row": text });
            lines += &printable_json(&record);
            lines.push('\n');
        }
        self.first_skipped = self.first_skipped.take().or(skipped.into_iter().next());
        self.outputs[1].iter().filter(|_| !lines.is_empty()).try_for_each(|rejects| rejects.append(lines.as_bytes()))
    }

    pub fn warn_of_skipped_rows(&mut self) -> Result<()> {
        let count = self.state.ledger.skipped_in_run;
        let first = self.first_skipped.take();
        let rows = if count == 1 { "1 bad row was".into() } else { format!("{count} bad rows were") };
        let example = first.map_or(String::new(), |first| {
            format!("{} line {}: {}", if count == 1 { ", at" } else { ", such as" }, first.line, first.reason)
        });
        self.warned_at = Some(Instant::now());
        self.warn(&format!("{}: {rows} skipped{example}", self.reading.name))
    }

    /// Brings the ledger's entry for the file at hand up to date.
    pub fn note_place(&mut self, is_finished: bool) {
        let reading = &mut self.reading;
        let feed = self.state.current().intake.as_ref().map(|intake| &intake.feed);
        // A file without rows says too little to be known by: all others may start with the same header.
        let (Some(file), Some(prefix), Some(feed), 0, 1..) =
            (&mut reading.file, reading.prefix, feed, reading.rows_to_skip, reading.rows)
        else {
            return;
        };
        file.rows = reading.rows;
        file.is_finished = is_finished;
        file.evidence = feed.cells.evidence();
        file.prefix = if prefix.length >= file.prefix.length { prefix } else { file.prefix };
        // Until a checkpoint knows the file, nothing would show after a crash that it has been deleted or truncated.
        if let Some(checkpoints) = self.checkpoints.as_mut().filter(|_| self.options.follows) {
            checkpoints.is_urgent |= self.state.ledger.files.file(file.number).is_none();
        }
        self.state.ledger.files.update(file);
    }

    pub fn begin_checkpoint(&mut self) -> Result<()> {
        self.sink.flush().map_err(cannot_write)?;
        // A file that this run does not write keeps its saved end, so that a later run can go on with it.
        for (end, output) in self.state.ledger.output_ends.iter_mut().zip(&self.outputs) {
            if let Some(output) = output {
                *end = if self.options.resumes { output.end()? } else { None };
            }
        }
        if self.outputs[0].is_some() {
            self.state.ledger.note = self.sink.note();
        }
        self.checkpoints.iter_mut().for_each(|checkpoints| checkpoints.begin(&mut self.state));
        Ok(())
    }

    /// Returns once the state of this moment is on the disk.
    pub fn checkpoint_now(&mut self) -> Result<()> {
        self.checkpoints.iter_mut().try_for_each(|checkpoints| checkpoints.complete(&mut self.state))?;
        self.begin_checkpoint()?;
        self.checkpoints.iter_mut().try_for_each(|checkpoints| checkpoints.complete(&mut self.state))
    }

    fn take_first_checkpoint(&mut self) -> Result<()> {
        if std::mem::take(&mut self.owes_first_checkpoint) { self.checkpoint_now() } else { Ok(()) }
    }

    /// Cuts the outputs back to the last checkpoint, once.
    pub fn take_back_outputs(&mut self) -> Result<()> {
        if !std::mem::take(&mut self.has_stale_outputs) {
            return Ok(());
        }
        for (output, end) in self.outputs.iter().zip(self.state.ledger.output_ends) {
            output.iter().try_for_each(|output| output.cut(end))?;
        }
        // After a crash, the new file must not be taken for the old one, cut short.
        if self.has_new_output { self.checkpoint_now() } else { Ok(()) }
    }

    /// Copies the records that are about to be taken back, if there are any. Returns the name of the copy.
    pub fn set_records_aside(&mut self) -> Result<Option<String>> {
        match (&self.outputs[0], self.state.ledger.output_ends[0]) {
            (Some(output), Some(end)) if self.has_stale_outputs => output.copy_after(end),
            _ => Ok(None),
        }
    }

    /// Returns whether some are left.
    fn do_chores(&mut self) -> Result<bool> {
        self.take_first_checkpoint()?;
        let start = Instant::now();
        if self.checkpoints.as_ref().is_some_and(Checkpoints::is_due) && !self.reading.is_sorted {
            self.state.drop_idle_generations();
            self.begin_checkpoint()?;
        }
        self.checkpoints.iter_mut().try_for_each(|checkpoints| checkpoints.go_on(&mut self.state, start))?;
        if self.metrics.as_ref().is_some_and(MetricsFile::is_due) {
            self.write_metrics(false);
        }
        if self.reading.has_no_end
            && self.first_skipped.is_some()
            && self.warned_at.is_none_or(|last| last.elapsed() > WARNING_INTERVAL)
        {
            self.warn_of_skipped_rows()?;
        }
        if self.reading.has_no_end
            && self.reading.has_begun
            && *self.reading.names_due.get_or_insert(start + PATIENCE_WITH_NAMES) < start
        {
            self.reading.names_due = Some(start + WARNING_INTERVAL);
            self.work(self.current(), |parts| parts.intake.warn_of_misspellings(parts.engine, parts.reporter))?;
        }
        Ok(self.checkpoints.as_ref().is_some_and(Checkpoints::is_encoding))
    }

    pub fn write_metrics(&mut self, is_last: bool) {
        let Some(metrics) = &mut self.metrics else { return };
        let date = self.last_clock.as_ref().filter(|clock| self.state.current().engine().is_date(clock));
        let last_clock = date
            .and_then(|clock| (clock * Rat::int(1000)).floor().to_i64())
            .map(|milliseconds| milliseconds as f64 / 1000.0);
        let lag = Lag { last_clock, unread_bytes: self.options.follows.then(|| self.reading.signals.unread_bytes()) };
        let counters = metrics.counters(&self.state);
        metrics.send(
            metrics_text(&self.state, counters, self.checkpoints.as_ref().map(|checkpoints| &checkpoints.costs), lag),
            is_last,
        );
    }

    /// Returns whether the next batches are worth reading as values.
    fn take_rows(&mut self, batch: &mut Batch) -> Result<bool> {
        if let Some(lateness) = self.timing.lateness.clone() {
            return self.hold_rows(batch, &lateness);
        } else if self.state.generations.len() > 1 || self.timing.has_timers() || self.state.held.len() > 0 {
            return self.take_rows_by_clock(batch);
        }
        let (taken, events, last_line) = self.work(0, |GenerationParts { engine, intake, reporter, .. }| {
            (intake.take(engine, batch, reporter), intake.feed.events, intake.feed.last_line)
        });
        self.reading.rows += events;
        self.reading.last_line = last_line;
        if self.metrics.is_some() {
            self.last_clock = self.clock_of(batch, batch.row(batch.len() - 1)).or(self.last_clock.take());
        }
        taken
    }
}

impl BatchConsumer for ServiceLoop<'_> {
    fn arrive(&mut self, batch: &mut Batch) -> Result<()> {
        for generation in 0..self.state.generations.len() {
            self.work(generation, |parts| parts.intake.feed.take_news(parts.engine, batch, parts.reporter))?;
            batch.warnings.clear();
        }
        self.match_held_columns(false);
        let reading = &mut self.reading;
        if let Some((file, titles)) = reading.file.as_mut().zip(batch.titles.take()) {
            file.titles = Some(titles);
        }
        let skipped = reading.rows_to_skip.min(batch.len() as u64);
        reading.prefix = batch.prefix.or(reading.prefix);
        reading.quiet_at = None;
        reading.rows += skipped;
        reading.rows_to_skip -= skipped;
        self.rows_seen += batch.len() as u64;
        if skipped > 0 {
            batch.drop_rows(skipped as usize);
        }
        Ok(())
    }

    fn take(&mut self, batch: &mut Batch) -> Result<bool> {
        if batch.len() == 0 {
            return self.do_chores().map(|_| false);
        }
        self.take_first_checkpoint()?;
        if !std::mem::replace(&mut self.reading.has_begun, true) {
            self.work(self.current(), |parts| parts.intake.begin(batch, parts.reporter.sink));
        }
        let taken = self.take_rows(batch);
        self.collect_rows()?;
        self.note_news();
        if !self.reading.is_sorted {
            self.note_place(false);
        }
        taken.and_then(|wants_values| self.do_chores().map(|_| wants_values))
    }

    fn idle(&mut self) -> Result<bool> {
        let looks_again = self.pass_wall_time()?;
        Ok(self.do_chores()? || looks_again)
    }

    fn sink(&mut self) -> &mut dyn Sink {
        self.sink
    }
}
