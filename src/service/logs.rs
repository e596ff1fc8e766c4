//! Which files a service reads, and from which row on.

use std::path::Path;
use std::sync::Arc;
use std::time::SystemTime;

use super::files::name_of;
use super::known_files::{KnownFile, Recognition};
use super::operator::{Operator, Reading};
use super::options::Advance;
use crate::error::{Error, Result};
use crate::input::{Follower, Log, Need, OpenFile, Origin, POLL, Signals, Watched, rotated_files};
use crate::session::observer::Observer;
use crate::session::roles::Role;
use crate::session::run::{Intake, Request, Taker, read_log};
use crate::session::sink::cannot_write;

impl Operator<'_> {
    /// Gives every generation its way into a log, through one list of columns.
    pub fn prepare_log(&mut self, log: &Log) -> Result<Request> {
        let (mut request, name) = (None::<Request>, log.name());
        for generation in self.state.generations.iter_mut().rev() {
            let (earlier, warnings) = request.map(|request| (request.columns, request.warnings)).unzip();
            let (mut intake, mut wider) = generation
                .session
                .with_reporter(self.sink, |engine, reporter| Intake::new(engine, log, earlier, reporter.interest()))?;
            (intake.feed.keeps_traces_open, intake.feed.skips_bad_rows) =
                (intake.feed.keeps_traces_open || self.options.state.is_some(), self.options.skips_bad_rows);
            // What the old rules make of the options is of no concern any more.
            wider.warnings = warnings.unwrap_or(wider.warnings);
            (generation.intake, request) = (Some(intake), Some(wider));
        }
        let mut request = request.expect("there are rules");
        let held_facts =
            self.state.held.titles.iter().filter(|title| title.ends_with(')') && self.state.held.len() > 0);
        held_facts.for_each(|title| _ = request.columns.add(title, Need::Optional));
        for generation in 0..self.state.generations.len() {
            self.work(generation, |parts| {
                let (feed, schema) = (&mut parts.intake.feed, parts.engine.database.schema);
                let lacking = &request.columns.list[feed.roles.len()..];
                lacking.iter().try_for_each(|column| {
                    Role::of_facts(schema, &column.name, &column.name).map(|role| feed.add_role(role))
                })
            })?;
        }
        let clock_column = self.work(self.current(), |parts| parts.intake.feed.column_of(parts.engine.clock?.0));
        self.reading = Reading { name, clock_column, is_sorted: request.sort_column.is_some(), ..Reading::default() };
        let have_columns = self
            .state
            .current()
            .intake
            .as_ref()
            .is_some_and(|intake| self.state.held.have_columns_of(&intake.feed.roles));
        self.match_held_columns(true);
        // Rows that were held before an upgrade lack the columns that only the new rules read.
        if !have_columns {
            let Some(old) = self.current().checked_sub(1) else {
                return Err(Error::new(
                    "the rows that the state holds were read with another `--case` or `--column`; give the same again",
                ));
            };
            self.release(None, old)?;
            let opened = self.state.generations[old].engine().cases.opened;
            self.work(self.current(), |parts| parts.engine.cases.opened = opened);
            self.collect_rows()?;
        }
        Ok(request)
    }

    /// Takes the rows of a log that are new. Returns whether it has ended, and the sink has not stopped it.
    fn read(&mut self, mut log: Log, recognition: Option<Recognition>, signals: Arc<Signals>) -> Result<bool> {
        let (request, follows) = (self.prepare_log(&log)?, self.options.follows);
        let (opened, files) = (self.state.current().engine().cases.opened as u64, &mut self.state.ledger.files);
        let file = match recognition {
            None => None,
            Some(Recognition::Taken) => {
                self.rows_seen += 1;
                return Ok(true);
            }
            Some(Recognition::Continues(place)) => Some(files.reopen(place)),
            Some(Recognition::New) => {
                // The same writer goes on, in the same notation, and perhaps without a header.
                let mut file = KnownFile::default();
                let before = files.last().filter(|_| follows);
                (file.evidence, file.inherited_titles) =
                    before.map_or((0, None), |before| (before.evidence, before.titles.clone()));
                (file.earlier_cases, self.reading.is_new) = (opened, true);
                Some(file)
            }
        };
        if let Some(file) = &file {
            for feed in
                self.state.generations.iter_mut().filter_map(|generation| Some(&mut generation.intake.as_mut()?.feed))
            {
                feed.cells.set_evidence(file.evidence);
                feed.earlier_cases = file.earlier_cases as i64;
            }
            (log.care.counts_prefix, log.care.titles, self.reading.rows_to_skip) =
                (true, file.inherited_titles.clone(), file.rows);
        }
        // An earlier run may have skipped bad rows that this one would stop at.
        log.care.keeps_bad_rows = self.options.skips_bad_rows || self.reading.rows_to_skip > 0;
        (self.reading.has_no_end, self.reading.file, self.reading.signals) =
            (follows || !log.origin.is_file(), file, signals.clone());
        let wanted = self.work(self.current(), |parts| parts.intake.wanted());
        let is_complete = read_log(log, request, wanted, self);
        signals.abandon();
        self.work(self.current(), |parts| parts.intake.pause(parts.engine));
        if is_complete.clone()? {
            self.note_place(true);
        }
        // Rows that are still held may be taken when the run ends.
        if follows || self.state.held.len() == 0 {
            self.conclude()?;
        }
        is_complete
    }

    /// Gives the warnings for the log as a whole, once, unless no event has been taken yet.
    pub fn conclude(&mut self) -> Result<()> {
        if std::mem::take(&mut self.reading.has_begun) && self.state.current().engine().cases.opened > 0 {
            self.work(self.current(), |parts| parts.intake.conclude(parts.engine, parts.reporter))?;
        }
        Ok(())
    }

    /// Returns whether the log has ended, and the sink has not stopped it.
    pub fn read_all(&mut self, mut log: Log) -> Result<bool> {
        let signals = Arc::<Signals>::default();
        let recognition = match &log.origin {
            Origin::File(path) if self.options.follows && path.metadata().map_or(true, |found| found.is_file()) => {
                return self.follow(&path.clone(), &log).map(|()| false);
            }
            Origin::File(path) if self.options.resumes && path.is_file() => {
                Some(self.state.ledger.files.recognise(Origin::File(path.clone()), &log, false)?)
            }
            _ => None,
        };
        if matches!(recognition, None | Some(Recognition::New)) && !self.options.follows {
            // This is not the rest of a run that was cut off, so its exit status is its own.
            (self.state.earlier.failures, self.state.ledger.skipped_in_run) = (0, 0);
        }
        if self.timing.advance == Some(Advance::Wall) {
            log.origin = Watched::wrap(log.origin, signals.clone())?;
        }
        self.read(log, recognition, signals)
    }

    /// Returns only when the sink asks to stop.
    fn follow(&mut self, path: &Path, log: &Log) -> Result<()> {
        let unreadable = |error| Error::new(format!("cannot read {}: {error}", name_of(path)));
        // Once a file has been seen to end, the next is new whatever it holds.
        let (mut is_first, mut has_lost_text) = (true, false);
        loop {
            let signals = Arc::<Signals>::default();
            let Some(file) = OpenFile::if_filled(path).map_err(unreadable)? else {
                if self.catch_up(path, None, log)?.is_none() || !self.wait_for(path, log)? {
                    return Ok(());
                }
                continue;
            };
            let follower = Follower::new(file.clone(), signals.clone()).map_err(unreadable)?;
            if !(is_first && self.state.ledger.files.continues_last(file.origin(), log)?) {
                let is_unfinished = self.state.ledger.files.last().is_some_and(|last| !last.is_finished);
                match self.catch_up(path, Some(&file), log)? {
                    None => return Ok(()),
                    Some(false) if is_unfinished => self.warn(&format!("{} is another file now, and the one that was being read is not beside it; any rows that it got meanwhile are lost", name_of(path)))?,
                    Some(false) if has_lost_text => self.warn(&format!("{} was truncated in the middle of a line, which is lost", name_of(path)))?,
                    Some(_) => {}
                }
            }
            let recognition =
                if is_first { self.state.ledger.files.recognise(file.origin(), log, true)? } else { Recognition::New };
            if !self.read(
                log.with_origin(Origin::Stream(log.name(), Box::new(follower))),
                Some(recognition),
                signals.clone(),
            )? {
                return Ok(());
            }
            (is_first, has_lost_text) = (false, signals.has_lost_text());
        }
    }

    /// Reads the rest of the file that was read last, where rotation has put it, and then all that were rotated after it.
    ///
    /// Returns whether that file was found, or `None` if the sink has asked to stop.
    fn catch_up(&mut self, path: &Path, current: Option<&OpenFile>, log: &Log) -> Result<Option<bool>> {
        let rotated = if self.state.ledger.files.last().is_some() { rotated_files(path, current) } else { Vec::new() };
        // One that cannot be read is not the one that we have read.
        let is_last = |file: &OpenFile| self.state.ledger.files.continues_last(file.origin(), log).unwrap_or(false);
        let Some(first) = rotated.iter().rposition(is_last) else { return Ok(Some(false)) };
        for file in &rotated[first..] {
            let recognition = self.state.ledger.files.recognise(file.origin(), log, false)?;
            // Under the name that its rows had when they were written, so that the rejects do not depend on a restart.
            if !self.read(log.with_origin(file.origin_named(log.name())), Some(recognition), Arc::default())? {
                return Ok(None);
            }
        }
        Ok(Some(true))
    }

    /// Waits until the file has something in it. Returns false if the sink asks to stop.
    fn wait_for(&mut self, path: &Path, log: &Log) -> Result<bool> {
        self.prepare_log(log)?;
        self.sink.flush().map_err(cannot_write)?;
        while !self.sink.wants_to_stop() {
            let now = SystemTime::now();
            if path
                .metadata()
                .map_or_else(|error| error.kind() != std::io::ErrorKind::NotFound, |found| found.len() > 0)
            {
                return Ok(true);
            }
            self.reading.signals.set_quiet(now);
            if !self.idle()? {
                std::thread::sleep(POLL);
            }
        }
        Ok(false)
    }
}
