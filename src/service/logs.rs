//! Takes the rows of one file or stream, from the first that the state has not taken.

use std::sync::Arc;

use super::known_files::KnownFile;
use super::options::Advance;
use super::service_loop::{LogPosition, ServiceLoop};
use crate::engine::observer::Observer;
use crate::engine::roles::Role;
use crate::error::{Error, ErrorKind, Result};
use crate::input::{InputOrigin, Log, Need, Signals, WatchedPipe};
use crate::session::run::{Intake, ReaderRequest, read_log};

impl ServiceLoop<'_> {
    /// Gives every generation its way into a log, through one list of columns.
    pub fn prepare_log(&mut self, log: &Log) -> Result<ReaderRequest> {
        let mut request = None::<ReaderRequest>;
        let name = log.name();
        for generation in self.state.generations.iter_mut().rev() {
            let (earlier, warnings) = request.map(|request| (request.columns, request.warnings)).unzip();
            let (mut intake, mut wider) = generation
                .session
                .with_reporter(self.sink, |engine, reporter| Intake::new(engine, log, earlier, reporter.interest()))?;
            intake.feed.keeps_traces_open = intake.feed.keeps_traces_open || self.options.state.is_some();
            intake.feed.skips_bad_rows = self.options.skips_bad_rows;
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
                let feed = &mut parts.intake.feed;
                let schema = parts.engine.database.schema;
                let lacking = &request.columns.list[feed.roles.len()..];
                lacking.iter().try_for_each(|column| {
                    Role::of_facts(schema, &column.name, &column.name).map(|role| feed.add_role(role))
                })
            })?;
        }
        let clock_column = self.work(self.current(), |parts| parts.intake.feed.column_of(parts.engine.clock?.0));
        self.reading =
            LogPosition { name, clock_column, is_sorted: request.sort_column.is_some(), ..LogPosition::default() };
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
                return Err(Error::of(
                    ErrorKind::Usage,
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
    ///
    /// `file` is its entry in the account, if it can be read again.
    pub fn read(&mut self, mut log: Log, file: Option<KnownFile>, signals: Arc<Signals>) -> Result<bool> {
        let request = self.prepare_log(&log)?;
        let follows = self.options.follows;
        if let Some(file) = &file {
            for feed in
                self.state.generations.iter_mut().filter_map(|generation| Some(&mut generation.intake.as_mut()?.feed))
            {
                feed.cells.set_evidence(file.evidence);
                feed.earlier_cases = file.earlier_cases as i64;
            }
            log.service_needs.counts_prefix = true;
            log.service_needs.titles = file.inherited_titles.clone();
            self.reading.rows_to_skip = file.rows;
        }
        // An earlier run may have skipped bad rows that this one would stop at.
        log.service_needs.keeps_bad_rows = self.options.skips_bad_rows || self.reading.rows_to_skip > 0;
        self.reading.has_no_end = follows || file.is_none() && !log.origin.is_file();
        self.reading.file = file;
        self.reading.signals = signals.clone();
        let wanted = self.work(self.current(), |parts| parts.intake.wanted());
        let is_complete = read_log(log, request, wanted, self);
        signals.abandon();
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
        if let InputOrigin::File(path) = &log.origin
            && (self.options.follows || self.options.resumes)
            && path.metadata().map_or(true, |found| found.is_file())
        {
            return self.read_in_rounds(path, &log);
        } else if matches!(&log.origin, InputOrigin::File(path) if path.is_dir())
            && (self.options.follows || self.options.resumes)
        {
            return Err(Error::of(
                ErrorKind::Usage,
                format!(
                    "{} is a directory, of which the state cannot tell what has been taken; \
                 with `--resume` or `--follow`, run each of its parts in turn",
                    log.name()
                ),
            ));
        }
        if !self.options.follows {
            self.start_new_run();
        }
        self.take_back_outputs()?;
        let signals = Arc::<Signals>::default();
        if self.timing.advance == Some(Advance::Wall) {
            log.origin = WatchedPipe::wrap(log.origin, signals.clone())?;
        }
        self.read(log, None, signals)
    }

    /// This is not the rest of a run that was cut off, so its exit status is its own.
    pub fn start_new_run(&mut self) {
        self.state.earlier.failures = 0;
        self.state.ledger.skipped_in_run = 0;
    }
}
