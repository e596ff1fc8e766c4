//! A service from its start to its end: what is opened, what is saved, and in which order.

use std::fmt;
use std::fs::File;
use std::path::Path;

use super::checkpoints::Checkpoints;
use super::files::{StateFile, beside, cannot_resume, is_descriptor, name_of, write_atomically};
use super::generation::Generation;
use super::metrics::MetricsFile;
use super::options::{Options, Timing};
use super::outputs::OutputFile;
use super::passing::set_timer;
use super::service_loop::{GenerationParts, LogPosition, ServiceLoop};
use super::state::{RuleProvider, ServiceState};
use super::writer::CheckpointWriter;
use crate::engine::SkippableFaults;
use crate::engine::sink::{Report, Sink, cannot_write};
use crate::engine::summary::Summary;
use crate::error::{Error, Result, fail};
use crate::input::{InputOrigin, Log, is_same_entry};
use crate::program::Monitor;

/// A [`Service`](crate::Service) that has locked and read its state, and is ready for its log.
pub struct Started {
    options: Options,
    timing: Timing,
    state: ServiceState,
    outputs: [Option<OutputFile>; 2],
    /// Whether the state has no length for a file of records, or that of another which has gone.
    has_new_output: bool,
    file: Option<StateFile>,
}

fn is_same_file(left: &Path, right: &Path) -> bool {
    let place = |path: &Path| std::path::absolute(beside(path, "")).ok();
    if is_descriptor(left) && is_descriptor(right) {
        return false;
    }
    match (left.metadata(), right.metadata()) {
        (Ok(left), Ok(right)) => left.is_file() && is_same_entry(&left, &right),
        _ => place(left) == place(right),
    }
}

impl Options {
    fn written_files(&self) -> Vec<(&'static str, &Path)> {
        let files = [
            ("--state", &self.state),
            ("--output", &self.output),
            ("--rejects", &self.rejects),
            ("--metrics", &self.metrics),
        ];
        files.into_iter().filter_map(|(option, path)| Some((option, path.as_deref()?))).collect()
    }
}

impl Started {
    pub(crate) fn new(rules: &dyn RuleProvider, mut options: Options) -> Result<Started> {
        let timing = options.check()?;
        let files = options.written_files();
        for (at, (option, path)) in files.iter().enumerate() {
            if let Some((other, _)) = files[..at].iter().find(|(_, other)| is_same_file(path, other)) {
                fail!(Usage, "`{other}` and `{option}` both name {}; give each a file of its own", name_of(path));
            }
        }
        let file = options.state.as_deref().map(StateFile::lock).transpose()?;
        let mut state = ServiceState::load(rules, file.as_ref(), options.upgrades)?;
        timing.check_clock(state.current().engine())?;
        let clock = |generation: &Generation| {
            generation.engine().clock_variable().map(|clock| (clock.column.clone(), clock.is_timestamp))
        };
        if let Some((option, file)) = timing.option_on_clock().zip(file.as_ref())
            && state.generations.iter().any(|old| old.engine().cases.len() > 0 && clock(old) != clock(state.current()))
        {
            return Err(cannot_resume(
                &file.path,
                format!("its open cases began under rules with another clock, so `{option}` cannot apply to them"),
            ));
        }
        let mut outputs = [None, None];
        let mut has_new_output = false;
        for ((output, path), end) in
            outputs.iter_mut().zip([&options.output, &options.rejects]).zip(&mut state.ledger.output_ends)
        {
            let Some(path) = path else { continue };
            *end = end.filter(|_| options.resumes);
            // The rows behind such records may have been taken, and would never be reported again.
            let is_unknown = options.resumes && state.is_resumed && end.is_none();
            if is_unknown
                && !is_descriptor(path)
                && path.metadata().is_ok_and(|found| found.is_file() && found.len() > 0)
            {
                fail!(
                    Usage,
                    "{} holds records that the state does not know of, and they would be lost; move it away",
                    name_of(path)
                );
            }
            let had_records = end.is_some_and(|end| end.length > 0);
            *output = Some(OutputFile::open(path, end)?);
            has_new_output |= is_unknown;
            if had_records && end.is_none() {
                state.warnings.push(format!(
                    "{} is gone, so the records after the last checkpoint go to a new file",
                    name_of(path)
                ));
                has_new_output = true;
            }
        }
        Ok(Started { options, timing, state, outputs, has_new_output, file })
    }

    /// The monitor of the rules as they are now.
    pub fn monitor(&self) -> &Monitor {
        self.state.current().session.monitor()
    }

    /// The file of [`Service::output`](crate::Service::output). The sink must write all it has to it at each [`Sink::flush`].
    ///
    /// # Errors
    ///
    /// If the system gives no further handle.
    pub fn output(&self) -> Result<Option<File>> {
        self.outputs[0].as_ref().map(OutputFile::handle).transpose()
    }

    /// If the output goes on from a checkpoint: the [`Sink::note`] of that moment, such as whether a header is written.
    pub fn note(&self) -> Option<&[u8]> {
        self.outputs[0].as_ref().and(self.state.ledger.output_ends[0]).map(|_| &self.state.ledger.note[..])
    }

    /// Takes the log until it ends or the sink asks to stop, saves the state, and reports the cases that are still open.
    ///
    /// # Errors
    ///
    /// At a bad row that is not to be skipped, or if something cannot be written. The state is then its last checkpoint.
    pub fn run(self, log: Log, sink: &mut dyn Sink) -> Result<Summary> {
        let Started { options, timing, state, outputs, has_new_output, file } = self;
        if let InputOrigin::File(path) = &log.origin
            && options.written_files().iter().any(|(_, written)| is_same_file(path, written))
        {
            fail!(Usage, "{} is one of the inputs; write to another file", log.name());
        } else if options.follows && (log.sort_column.is_some() || log.now.is_some()) {
            fail!(
                Usage,
                "a log that is followed has no end, which `--sort` and `--now` wait for; give `--lateness` and `--advance` instead"
            );
        }
        let mut service_loop = ServiceLoop {
            metrics: options.metrics.as_deref().map(|path| MetricsFile::start(path, state.is_resumed)).transpose()?,
            options,
            timing,
            state,
            outputs,
            sink,
            has_stale_outputs: true,
            has_new_output,
            checkpoints: None,
            owes_first_checkpoint: false,
            reading: LogPosition::default(),
            rows_seen: 0,
            last_clock: None,
            released_rows: Default::default(),
            first_skipped: None,
            warned_at: None,
        };
        let now = log.now.clone();
        let is_file = log.origin.is_file();
        let taken = service_loop.begin().and_then(|()| service_loop.read_all(log));
        let taken = taken.and_then(|is_complete| service_loop.end_of_rows(is_complete, now).map(|()| is_complete));
        let flushed = service_loop.sink.flush().map_err(cannot_write);
        let ended = match taken.and_then(|is_complete| flushed.map(|()| is_complete)) {
            Ok(is_complete) => service_loop.end(is_complete, is_file),
            Err(error) => Err(service_loop.fail(error)),
        };
        // A state that has taken no row would only make a run with mended rules ask for `--upgrade`.
        let has_empty_state = ended.is_err() && !service_loop.state.is_resumed && service_loop.has_saved_no_row();
        drop(service_loop);
        if let Some(file) = file.as_ref().filter(|_| has_empty_state) {
            _ = std::fs::remove_file(beside(&file.path, ""));
        }
        // The lock goes last.
        drop(file);
        ended
    }
}

impl ServiceLoop<'_> {
    fn begin(&mut self) -> Result<()> {
        std::mem::take(&mut self.state.warnings).iter().try_for_each(|warning| self.warn(warning))?;
        let old_generations = &self.state.generations[..self.current()];
        let under_old_rules: usize = old_generations.iter().map(|old| old.engine().cases.len()).sum();
        if under_old_rules > 0 {
            let cases =
                if under_old_rules == 1 { "1 open case".into() } else { format!("{under_old_rules} open cases") };
            self.warn(&format!("the rules have changed, but {cases} will keep the old rules until closed"))?;
        }
        let options = &self.options;
        let timing = &self.timing;
        let is_journal = self.state.is_journal
            || self.state.generations.len() > 1
            || timing.checkpoint_every.is_some()
            || timing.option_on_clock().is_some();
        let journal = options.state.clone().filter(|_| is_journal);
        for generation in &mut self.state.generations {
            generation.session.set_report(options.report);
            generation.session.with_engine(|engine| {
                engine.is_lazy = !matches!(options.report, Report::Changes | Report::Every);
                engine.most_obligations = options.most_obligations.unwrap_or(engine.most_obligations);
                engine.skippable_faults = SkippableFaults {
                    broken_assumptions: options.skips_bad_rows,
                    late_events: timing.advance.is_some(),
                };
                engine.prepare(options.report == Report::Violations).and_then(|()| engine.settle_if_needed())
            })?;
            journal.iter().for_each(|_| generation.track_changes());
        }
        if let Some(path) = journal {
            let regular = self.outputs.iter().flatten().filter(|output| output.is_regular);
            let handles = regular.map(|output| Ok((output.path.clone(), output.handle()?))).collect::<Result<_>>()?;
            self.checkpoints =
                Some(Checkpoints::new(CheckpointWriter::start(&path, handles)?, timing.checkpoint_every));
        }
        for Generation { session, timers, .. } in self.state.generations.iter_mut().filter(|_| timing.has_timers()) {
            session.with_engine(|engine| {
                Vec::from_iter(engine.cases.all()).into_iter().for_each(|case| set_timer(engine, timers, timing, case))
            });
        }
        Ok(())
    }

    /// What follows the last row, before the state is saved.
    fn end_of_rows(&mut self, is_complete: bool, now: Option<String>) -> Result<()> {
        self.take_back_outputs()?;
        let has_cases = self.state.generations.iter().any(|generation| generation.engine().cases.len() > 0);
        if is_complete && self.rows_seen == 0 && !(has_cases && (now.is_some() || self.timing.advance.is_some())) {
            self.warn(&format!("{} has no events, so it has no verdict", self.reading.name))?;
        }
        if self.options.state.is_none() || is_complete && now.is_some() {
            self.release(None, self.current())?;
        }
        if is_complete {
            self.pass_wall_time_at_end()?;
        }
        for (generation, now) in (0..self.state.generations.len()).zip(now.iter().cycle()).filter(|_| is_complete) {
            let is_current = generation == self.current();
            self.work(generation, |GenerationParts { engine, intake, reporter, .. }| {
                match is_current || engine.clock.is_some() {
                    true => engine.pass_time(&mut intake.feed.cells, now, reporter),
                    false => Ok(()),
                }
            })?;
        }
        self.collect_rows()
    }

    fn has_saved_no_row(&self) -> bool {
        self.checkpoints.as_ref().is_some_and(|checkpoints| !checkpoints.has_saved_news)
    }

    fn settle_verdicts(&mut self) -> Result<()> {
        self.state
            .generations
            .iter_mut()
            .try_for_each(|generation| generation.session.with_engine(|engine| engine.settle_verdicts()))
    }

    /// After bad input the state stays as it was, so that the mended file can be run again. That must not go unsaid.
    fn unsaved(&self, error: Error) -> Error {
        match (self.options.state.as_deref().map(name_of), self.timing.checkpoint_every) {
            (None, _) => error,
            (Some(name), every) if every.is_none() || !self.state.is_resumed && self.has_saved_no_row() => {
                error.continued(&format!("; nothing of this run is saved in the state file {name}"))
            }
            (Some(name), _) => error.continued(&format!("; the state file {name} is as its last checkpoint left it")),
        }
    }

    fn fail(&mut self, error: Error) -> Error {
        let can_save = error.is_past_limit() && !(self.reading.is_sorted && self.options.resumes);
        let Some(path) = self.options.state.clone().filter(|_| can_save) else { return self.unsaved(error) };
        let saved = match self.checkpoints {
            Some(_) => self.collect_rows().and_then(|()| self.checkpoint_now()),
            None => self.settle_verdicts().and_then(|()| write_atomically(path, &self.state.current().session.save())),
        };
        saved.map_or_else(
            |error| self.unsaved(error),
            |()| error.continued("; the state up to and including that line is saved"),
        )
    }

    fn end(&mut self, is_complete: bool, is_file: bool) -> Result<Summary> {
        // What is written after the last checkpoint is taken back by the next run, which knows better.
        let is_provisional = self.options.resumes && self.outputs[0].as_ref().is_some_and(|output| output.is_regular);
        let mut snapshot = None;
        if self.checkpoints.is_some() {
            self.checkpoints
                .iter_mut()
                .try_for_each(|checkpoints| checkpoints.complete(&mut self.state))
                .map_err(|error| self.unsaved(error))?;
            self.state.drop_idle_generations();
            self.checkpoint_now().map_err(|error| self.unsaved(error))?;
        } else if let Some(path) = self.options.state.clone() {
            self.settle_verdicts().map_err(|error| self.unsaved(error))?;
            snapshot = Some((path, self.state.current().session.save()));
        }
        // After a signal the terminal may be gone, and what is left to write can be had again from the state.
        if let Some((path, bytes)) = snapshot.take_if(|_| !is_complete) {
            write_atomically(path, &bytes)?;
        }
        if !is_complete && is_file && self.options.state.is_some() && !self.options.follows {
            self.warn(&format!(
                "stopped after line {} of {}; the state is saved",
                self.reading.last_line, self.reading.name
            ))?;
        }
        if is_complete && is_provisional {
            self.release(None, self.current()).and_then(|()| self.collect_rows())?;
        } else if let held @ 1.. = self.state.held.len() {
            let rows = if held == 1 { "1 row is".into() } else { format!("{held} rows are") };
            self.warn(&format!(
                "{rows} still held for `--lateness`, without a verdict; the state keeps them for the next run"
            ))?;
        }
        let reported = self.report_open_cases();
        let Some((path, bytes)) = snapshot else { return reported };
        let summary = reported.map_err(|error| self.unsaved(error))?;
        write_atomically(path, &bytes).map(|()| summary)
    }

    fn report_open_cases(&mut self) -> Result<Summary> {
        self.conclude()?;
        if self.first_skipped.is_some() || self.state.ledger.skipped_in_run > 0 && self.warned_at.is_none() {
            self.warn_of_skipped_rows()?;
        }
        self.write_metrics(true);
        self.settle_verdicts()?;
        // A saved run goes on, and what it writes must not depend on where it was stopped.
        if matches!(self.options.report, Report::Final | Report::Summary) || self.options.state.is_none() {
            self.tell_all_the_time()?;
        }
        // The cases go on in the next run, so what is open is no violation yet.
        let goes_on = self.options.report == Report::Violations && self.options.state.is_some();
        for generation in &mut self.state.generations {
            generation.session.set_report(if goes_on { Report::Summary } else { self.options.report });
            generation.session.report_open_cases(self.sink)?;
        }
        let summary = self.state.summary();
        self.sink.summary(&summary).and_then(|()| self.sink.flush()).map_err(cannot_write)?;
        Ok(summary)
    }
}

impl fmt::Debug for Started {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Started").field("options", &self.options).finish_non_exhaustive()
    }
}
