//! Takes all that is new in a log and in its rotated files. That is one round: `--resume` does one, and `--follow` does
//! another whenever the log has been rotated, truncated or replaced, or a rotated file has grown.
//!
//! A round trusts nothing that an earlier one saw, except the account in [`super::known_files`]. So it makes no difference
//! whether portent watched a rotation, was killed in the middle of it, or was not running.
//!
//! Suppose that 100 rows of `app.log` are taken, and the next round finds `app.log.3` to `app.log.1` and a new `app.log`.
//! The file `app.log.2` starts with those 100 rows, so the rest of it is read first. `app.log.1` is unknown and newer, and
//! is read whole, and then `app.log`. `app.log.3` is older than the watermark, and is left alone.

use std::path::Path;
use std::sync::Arc;

use super::files::name_of;
use super::half_rows::{HalfRow, end_of_rotated};
use super::known_files::{KnownFile, Recognition, Watermark};
use super::rotated::{ListedFile, Snapshot};
use super::service_loop::ServiceLoop;
use super::watching::RotationWatch;
use crate::error::{Error, ErrorKind, Result, fail};
use crate::input::{AtEnd, Compression, InputOrigin, Log, OpenFile, RowFollower, Signals};

/// How a round has ended.
#[derive(PartialEq)]
enum RoundOutcome {
    Complete,
    /// The files have changed, so another round must follow.
    Changed,
    /// The sink has asked to stop.
    Stopped,
}

pub struct Round<'a, 'o> {
    pub service_loop: &'a mut ServiceLoop<'o>,
    pub path: &'a Path,
    pub log: &'a Log,
    pub watch: &'a mut RotationWatch,
    pub current: Option<OpenFile>,
    /// Oldest first.
    pub rotated: Vec<OpenFile>,
    /// The files whose names say that they are parts of the log. Any other is one that was open before, or that was found by
    /// its identity, and may as well be a backup that an editor or rsync has left.
    pub named: Vec<u64>,
    /// The rotated files without a row, as far as this round has come.
    pub rowless: Vec<u64>,
    pub listed: Vec<ListedFile>,
    /// The place among the rotated files of the one that was read last, if the current file is not that one.
    pub predecessor: Option<usize>,
    /// Of the file that was read before the one at hand, in this round.
    pub half_row: Option<HalfRow>,
}

impl ServiceLoop<'_> {
    /// Returns whether the log has ended, and the sink has not stopped it.
    pub fn read_in_rounds(&mut self, path: &Path, log: &Log) -> Result<bool> {
        let is_known = self.state.ledger.files.select_log(path, self.options.follows);
        self.owes_first_checkpoint = !is_known && self.options.resumes;
        let mut watch = RotationWatch::new(path);
        loop {
            let watermark = self.state.ledger.files.log().watermark;
            let snapshot = Snapshot::take(path, watermark.map(|watermark| watermark.modified))
                .map_err(|error| Error::of(ErrorKind::Io, format!("cannot read {}: {error}", name_of(path))))?;
            snapshot.warnings.iter().try_for_each(|warning| self.warn(warning))?;
            let round = Round {
                service_loop: self,
                path,
                log,
                watch: &mut watch,
                named: snapshot.rotated.iter().map(OpenFile::identity).collect(),
                current: snapshot.current,
                rotated: snapshot.rotated,
                rowless: snapshot.empty,
                listed: snapshot.listed,
                predecessor: None,
                half_row: None,
            };
            match round.run()? {
                RoundOutcome::Changed if !self.sink.wants_to_stop() => {}
                outcome => return Ok(outcome == RoundOutcome::Complete),
            }
        }
    }
}

impl Round<'_, '_> {
    pub fn follows(&self) -> bool {
        self.service_loop.options.follows
    }

    fn run(mut self) -> Result<RoundOutcome> {
        let known = self.service_loop.state.ledger.files.log().clone();
        let packing = self.current.as_ref().map_or(Compression::Plain, |current| current.packing);
        if self.follows() && packing != Compression::Plain {
            fail!(
                Usage,
                "{} is compressed, a table or a workbook, and only plain text can be followed; \
                 run it with `--resume` whenever it has changed",
                self.log.name()
            );
        }
        if self.current.is_none() {
            self.watch.was_emptied = true;
        }
        self.leave_out_copy_of_current();
        let watermark = Watermark::after(self.rotated.iter());
        let recognition = self.recognise_current()?;
        if self.current.as_ref().is_some_and(OpenFile::is_truncated) {
            return Ok(RoundOutcome::Changed);
        }
        self.claim(recognition);
        let has_rotated = !matches!(recognition, Recognition::Continues(number, _) if number == known.last_file);
        self.add_other_files(has_rotated, known.identity);
        if has_rotated {
            self.predecessor = self.find_predecessor(known.last_file);
            if !self.has_named_predecessor() && self.watch.waits_for_copy(self.current.as_ref(), self.service_loop)? {
                return Ok(RoundOutcome::Changed);
            }
            if packing == Compression::Plain {
                self.warn_of_loss(recognition)?;
            }
        }
        if recognition == Recognition::New && self.predecessor.is_none() && !self.follows() {
            self.service_loop.start_new_run();
        }
        self.service_loop.take_back_outputs()?;
        let mut has_read = false;
        for at in 0..self.rotated.len() {
            let Some(entry) = self.entry_for_rotated(at, has_rotated, &known)? else {
                self.half_row = None;
                continue;
            };
            let number = entry.number;
            if !self.read_rotated(at, entry)? {
                return Ok(RoundOutcome::Stopped);
            }
            if self.service_loop.state.ledger.files.file(number).is_none() && !self.has_row_going_on() {
                self.rowless.push(self.rotated[at].identity());
            }
            has_read = true;
        }
        let has_row_going_on = self.has_row_going_on();
        let known = self.service_loop.state.ledger.files.log();
        known.rowless.clone_from(&self.rowless);
        // The pieces of half a row are in no entry yet, so their files must be looked at again.
        if known.watermark.is_none() || !has_row_going_on {
            known.watermark = Some(watermark);
        }
        known.identity = self.current.as_ref().filter(|_| packing == Compression::Plain).map_or(0, OpenFile::identity);
        let recognition = if has_read || self.predecessor.is_some() { self.recognise_current()? } else { recognition };
        self.read_current(recognition)
    }

    /// Says so if the file that was under the log's name is nowhere to be found, unless it was followed to its end.
    fn warn_of_loss(&mut self, recognition: Recognition) -> Result<()> {
        let name = self.log.name();
        if let Some(followed) = &self.watch.followed {
            if self.predecessor.is_none() && followed.is_truncated() && self.watch.has_left_half_row {
                self.service_loop.warn(&format!("{name} was truncated in the middle of a line, which is lost"))?;
            }
            return Ok(());
        }
        let files = &mut self.service_loop.state.ledger.files;
        let known = files.log().clone();
        let is_recent = |file: &OpenFile| {
            file.identity() == known.identity
                || known.watermark.is_none_or(|watermark| file.modified() > watermark.modified)
        };
        let last = files.file(known.last_file).filter(|_| self.predecessor.is_none());
        let has_lost_unread_file = known.identity != 0
            && known.last_file == 0
            && self.current.as_ref().map(OpenFile::identity) != Some(known.identity)
            && !self.rotated.iter().any(is_recent);
        let was_cut_off = last.is_none_or(|last| !last.is_finished);
        // A state of version 3 does not say under which name its last file was read.
        let has_lost_last_file =
            last.is_some() && (known.watermark.is_some() || was_cut_off && self.service_loop.options.follows);
        let is_missing = !self.service_loop.options.follows && !self.path.exists();
        if recognition != Recognition::New || is_missing || !(has_lost_last_file || has_lost_unread_file) {
            return Ok(());
        }
        files.log().last_file = 0;
        let mut warning = format!(
            "{name} is another file now, and the one that was being read is not beside it; \
             any rows that it got meanwhile are lost, and any that this file repeats are processed again"
        );
        if was_cut_off && let Some(copy) = self.service_loop.set_records_aside()? {
            warning += &format!("; the records since the last checkpoint cannot be made again, and are kept in {copy}");
        }
        self.service_loop.warn(&warning)
    }

    /// Reads it under the name that its rows had when they were written, so that the rejects do not depend on a restart.
    fn read(&mut self, file: &OpenFile, entry: KnownFile, at_end: AtEnd, signals: &Arc<Signals>) -> Result<bool> {
        let origin = match file.packing {
            Compression::Other => InputOrigin::File(file.path.clone()),
            _ => InputOrigin::Stream(
                self.log.name(),
                Box::new(RowFollower::new(file, &entry.row_start, at_end, signals.clone())),
            ),
        };
        self.service_loop.read(self.log.with_origin(origin), Some(entry), signals.clone())
    }

    fn read_rotated(&mut self, at: usize, entry: KnownFile) -> Result<bool> {
        let file = self.rotated[at].clone();
        let later = self.rotated[at + 1..].iter().chain(&self.current);
        let at_end = end_of_rotated(&file, &entry, self.is_copy(at) == Some(true), later);
        let goes_on = matches!(at_end, AtEnd::LeavesHalfRow);
        let signals = Arc::<Signals>::default();
        let is_complete = self.read(&file, entry, at_end, &signals)?;
        self.half_row = signals.half_row().map(|text| HalfRow { text, file_name: name_of(&file.path), goes_on });
        Ok(is_complete)
    }

    fn read_current(mut self, recognition: Recognition) -> Result<RoundOutcome> {
        if self.current.as_ref().is_some_and(OpenFile::is_truncated) {
            return Ok(RoundOutcome::Changed);
        }
        let is_found = self.predecessor.is_some();
        let lacks_predecessor =
            recognition == Recognition::New && self.watch.followed.is_some() && !self.has_named_predecessor();
        let listed = (lacks_predecessor || !self.rowless.is_empty()).then(|| std::mem::take(&mut self.listed));
        self.watch.keep_an_eye_on(std::mem::take(&mut self.rotated), listed);
        // Whether the file starts with the rest of a row can be told only from the whole of its first line.
        let can_begin = |file: &OpenFile| self.half_row.is_none() || file.first_line().ends_with(b"\n");
        let current = self.current.take();
        let Some(file) = current.as_ref().filter(|file| can_begin(file)) else {
            return self.end_without_file(current.as_ref(), is_found);
        };
        if let Recognition::Continues(number, _) = recognition {
            let files = &mut self.service_loop.state.ledger.files;
            files.set_holder(file.identity(), Some(number));
            files.log().last_file = number;
        }
        let entry = match recognition {
            Recognition::New => Some(self.new_entry(file.identity())?),
            Recognition::Continues(number, agreement) => self.entry_to_go_on(number, agreement, self.follows())?,
            Recognition::Resembles(like) if like.is_earlier_copy && !self.follows() => {
                self.service_loop.rows_seen += 1;
                None
            }
            Recognition::Resembles(like) if like.is_part && self.follows() => {
                self.service_loop.warn(&format!(
                    "{} is a shorter copy of a file that rows were taken from; nothing is taken until it has grown",
                    self.log.name()
                ))?;
                return self.end_without_file(Some(file), is_found);
            }
            Recognition::Resembles(_) => fail!(
                State,
                "{} starts like a file that the state has taken rows from, but is shorter or has been changed, \
                 so it is not known which of its rows are new; put those in a file of their own, or start a new state",
                self.log.name()
            ),
        };
        let Some(entry) = entry else { return self.service_loop.prepare_log(self.log).map(|_| RoundOutcome::Complete) };
        let signals = Arc::<Signals>::default();
        let at_end = match file.packing {
            _ if self.follows() => AtEnd::Waits(self.watch.follow(file)),
            Compression::Plain => AtEnd::Pauses,
            _ => AtEnd::Finishes,
        };
        if !self.read(file, entry, at_end, &signals)? {
            return Ok(RoundOutcome::Stopped);
        }
        if self.follows() || file.is_truncated() {
            self.watch.note_end(&signals);
            return Ok(RoundOutcome::Changed);
        }
        if let Some(text) = signals.half_row() {
            self.service_loop.warn(&HalfRow { text, file_name: self.log.name(), goes_on: false }.warning())?;
        }
        Ok(RoundOutcome::Complete)
    }

    /// There is nothing to read under the log's name yet.
    fn end_without_file(&mut self, current: Option<&OpenFile>, has_predecessor: bool) -> Result<RoundOutcome> {
        if self.follows() {
            let has_changed = self.watch.wait_for_change(current, self.log, self.service_loop)?;
            return Ok(if has_changed { RoundOutcome::Changed } else { RoundOutcome::Stopped });
        }
        if let Err(error) = self.path.metadata()
            && !has_predecessor
            && self.service_loop.rows_seen == 0
        {
            fail!(Io, "cannot read {}: {error}", self.log.name());
        }
        if let Some(half) = self.half_row.take() {
            self.service_loop.warn(&half.warning())?;
        }
        self.service_loop.prepare_log(self.log).map(|_| RoundOutcome::Complete)
    }
}
