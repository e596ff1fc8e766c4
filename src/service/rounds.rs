//! Takes all that is new in a log and in its rotated files. That is one round: `--resume` does one, and `--follow` does
//! another whenever the log has been rotated, truncated or replaced, or a rotated file has grown.
//!
//! A round trusts nothing that an earlier one saw, except the account in [`super::known_files`]. So it makes no difference
//! whether portent watched a rotation, was killed in the middle of it, or was not running.
//!
//! Suppose that 100 rows of `app.log` are taken, and the next round finds `app.log.3` to `app.log.1` and a new `app.log`.
//! The file `app.log.2` starts with those 100 rows, so the rest of it is read first. `app.log.1` is unknown and newer, and
//! is read whole, and then `app.log`. `app.log.3` is older than the horizon, and is left alone.

use std::path::Path;
use std::sync::Arc;
use std::time::SystemTime;

use super::files::name_of;
use super::half_rows::{HalfRow, end_of_rotated, is_copy};
use super::known_files::{Horizon, KnownFile, KnownLog, Recognition, TELLING_BYTES};
use super::operator::Operator;
use super::rotated::{Snapshot, find_renamed};
use super::watching::Watch;
use crate::error::{Error, Result, fail};
use crate::input::{
    Agreement, AtEnd, Follower, Log, OpenFile, Origin, Packing, Signals, identity_of, nanoseconds_since_1970,
};

/// How a round has ended.
#[derive(PartialEq)]
enum Outcome {
    Complete,
    /// The files have changed, so another round must follow.
    Changed,
    /// The sink has asked to stop.
    Stopped,
}

struct Round<'a, 'o> {
    operator: &'a mut Operator<'o>,
    path: &'a Path,
    log: &'a Log,
    watch: &'a mut Watch,
    current: Option<OpenFile>,
    /// Oldest first.
    rotated: Vec<OpenFile>,
    /// The files whose names say that they are parts of the log. Any other is one that was open before, or that was found by
    /// its identity, and may as well be a backup that an editor or rsync has left.
    named: Vec<u64>,
    /// The place among the rotated files of the one that was read last, if the current file is not that one.
    predecessor: Option<usize>,
    /// Of the file that was read before the one at hand, in this round.
    half_row: Option<HalfRow>,
}

impl Operator<'_> {
    /// Returns whether the log has ended, and the sink has not stopped it.
    pub fn read_in_rounds(&mut self, path: &Path, log: &Log) -> Result<bool> {
        let is_known = self.state.ledger.files.turn_to(path, self.options.follows);
        self.owes_first_checkpoint = !is_known && self.options.resumes;
        let mut watch = Watch::new(path);
        loop {
            let horizon = self.state.ledger.files.log().horizon;
            let snapshot = Snapshot::take(path, horizon.map(|horizon| horizon.modified))
                .map_err(|error| Error::new(format!("cannot read {}: {error}", name_of(path))))?;
            snapshot.warnings.iter().try_for_each(|warning| self.warn(warning))?;
            let round = Round {
                operator: self,
                path,
                log,
                watch: &mut watch,
                named: snapshot.rotated.iter().map(OpenFile::identity).collect(),
                current: snapshot.current,
                rotated: snapshot.rotated,
                predecessor: None,
                half_row: None,
            };
            match round.run()? {
                Outcome::Changed if !self.sink.wants_to_stop() => {}
                outcome => return Ok(outcome == Outcome::Complete),
            }
        }
    }
}

impl Round<'_, '_> {
    fn follows(&self) -> bool {
        self.operator.options.follows
    }

    fn run(mut self) -> Result<Outcome> {
        let known = self.operator.state.ledger.files.log().clone();
        let packing = self.current.as_ref().map_or(Packing::Plain, |current| current.packing);
        if self.follows() && packing != Packing::Plain {
            fail!(
                "{} is compressed, a table or a workbook, and only plain text can be followed; \
                 run it with `--resume` whenever it has changed",
                self.log.name()
            );
        }
        if self.current.is_none() {
            self.watch.was_emptied = true;
        }
        self.leave_out_copy_of_current();
        let horizon = Horizon::after(&self.rotated);
        let recognition = self.recognise_current()?;
        if self.current.as_ref().is_some_and(OpenFile::is_truncated) {
            return Ok(Outcome::Changed);
        }
        self.claim(recognition);
        let has_rotated = !matches!(recognition, Recognition::Continues(number, _) if number == known.last_file);
        self.add_other_files(has_rotated, known.identity);
        if has_rotated {
            self.predecessor = self.find_predecessor(known.last_file);
            if !self.has_named_predecessor() && self.watch.waits_for_copy(self.current.as_ref(), self.operator)? {
                return Ok(Outcome::Changed);
            }
            if packing == Packing::Plain {
                self.warn_of_loss(recognition)?;
            }
        }
        if recognition == Recognition::New && self.predecessor.is_none() && !self.follows() {
            self.operator.start_new_run();
        }
        self.operator.take_back_outputs()?;
        let mut has_read = false;
        for at in 0..self.rotated.len() {
            let Some(entry) = self.entry_for_rotated(at, has_rotated, &known)? else { continue };
            if !self.read_rotated(at, entry)? {
                return Ok(Outcome::Stopped);
            }
            has_read = true;
        }
        let known = self.operator.state.ledger.files.log();
        // The pieces of half a row are in no entry yet, so their files must be looked at again.
        if known.horizon.is_none() || !self.half_row.as_ref().is_some_and(|half| half.goes_on) {
            known.horizon = Some(horizon);
        }
        known.identity = self.current.as_ref().filter(|_| packing == Packing::Plain).map_or(0, OpenFile::identity);
        let recognition = if has_read || self.predecessor.is_some() { self.recognise_current()? } else { recognition };
        self.read_current(recognition)
    }

    fn origin(&self, file: &OpenFile, lead: &[u8]) -> Origin {
        match file.packing {
            Packing::Other => Origin::File(file.path.clone()),
            _ => Origin::Stream(self.log.name(), file.text(lead)),
        }
    }

    fn recognise(&self, file: &OpenFile) -> Result<Recognition> {
        let holders = Vec::from_iter(self.named.iter().copied().chain(self.current.as_ref().map(OpenFile::identity)));
        self.operator.state.ledger.files.recognise(&|lead| self.origin(file, lead), self.log, file.identity(), &holders)
    }

    /// A copy that is being made, or whose original is not truncated yet, has nothing that the current file lacks.
    fn leave_out_copy_of_current(&mut self) {
        let Some(current) = &self.current else { return };
        self.rotated
            .pop_if(|file| is_copy(file, [current].into_iter(), self.path) != Some(false) && current.has_end_of(file));
    }

    fn has_named_predecessor(&self) -> bool {
        self.predecessor.is_some_and(|at| self.named.contains(&self.rotated[at].identity()))
    }

    /// A missing or empty file is new. So is one that only repeats the rows of a file that is known to have been rotated.
    fn recognise_current(&mut self) -> Result<Recognition> {
        let Some(current) = &self.current else { return Ok(Recognition::New) };
        let recognition = self.recognise(current)?;
        let is_new = match recognition {
            Recognition::New => true,
            Recognition::Resembles(like) => {
                let may_be_chance = !like.is_telling && (self.follows() || !like.is_earlier_copy);
                may_be_chance || like.has_original || self.has_named_predecessor()
            }
            Recognition::Continues(number, _) => {
                let files = &self.operator.state.ledger.files;
                let file = files.file(number).filter(|file| self.follows() && file.identity != current.identity());
                let is_short = file.is_some_and(|file| file.prefix.length < TELLING_BYTES);
                let is_last = number == self.operator.state.ledger.files.log().last_file;
                is_short && (self.watch.was_emptied || !is_last)
            }
        };
        Ok(if is_new { Recognition::New } else { recognition })
    }

    /// Notes which entry the file under the log's name holds now. After a truncation it holds none, and its copy may.
    fn claim(&mut self, recognition: Recognition) {
        let number = if let Recognition::Continues(number, _) = recognition { Some(number) } else { None };
        let empty_file = || self.path.metadata().ok().filter(|found| found.len() == 0);
        let metadata = self.current.as_ref().map(|current| current.metadata.clone()).or_else(empty_file);
        if let Some(metadata) = metadata {
            self.operator.state.ledger.files.set_holder(identity_of(&metadata), number);
        }
    }

    /// Adds the files that are still open from earlier rounds, and one that was renamed in a way of its own.
    fn add_other_files(&mut self, has_rotated: bool, seen_last: u64) {
        let files = &mut self.operator.state.ledger.files;
        let last_file = files.log().last_file;
        let wanted = [seen_last, files.file(last_file).map_or(0, |file| file.identity)];
        let current = self.current.as_ref().map(OpenFile::identity);
        let mut others = self.watch.open_files(has_rotated);
        for identity in wanted.into_iter().filter(|&identity| has_rotated && identity != 0) {
            if Some(identity) != current && !self.named.contains(&identity) {
                others.extend(find_renamed(self.path, identity));
            }
        }
        for file in others {
            let is_listed = self.rotated.iter().any(|other| {
                other.identity() == file.identity()
                    || other.packing != file.packing && other.modified() == file.modified()
            });
            if !is_listed && Some(file.identity()) != current {
                let place = self.rotated.partition_point(|other| other.modified() < file.modified());
                self.rotated.insert(place, file);
            }
        }
    }

    /// A file that cannot be read is not the one that was read before.
    fn find_predecessor(&mut self, last_file: u64) -> Option<usize> {
        let holder = self.operator.state.ledger.files.file(last_file)?.identity;
        let continues = |round: &Round, at: usize| matches!(round.recognise(&round.rotated[at]), Ok(Recognition::Continues(number, _)) if number == last_file);
        if let Some(at) = self.rotated.iter().position(|file| file.identity() == holder) {
            if continues(self, at) {
                return Some(at);
            }
            // It may have been copied and truncated before it was renamed.
            self.operator.state.ledger.files.set_holder(holder, None);
        }
        (0..self.rotated.len()).rev().find(|&at| continues(self, at))
    }

    /// Says so if the file that was under the log's name is nowhere to be found, unless it was followed to its end.
    fn warn_of_loss(&mut self, recognition: Recognition) -> Result<()> {
        let name = self.log.name();
        if let Some(followed) = &self.watch.followed {
            if self.predecessor.is_none() && followed.is_truncated() && self.watch.has_left_half_row {
                self.operator.warn(&format!("{name} was truncated in the middle of a line, which is lost"))?;
            }
            return Ok(());
        }
        let files = &mut self.operator.state.ledger.files;
        let known = files.log().clone();
        let is_recent = |file: &OpenFile| {
            file.identity() == known.identity || known.horizon.is_none_or(|horizon| file.modified() > horizon.modified)
        };
        let last = files.file(known.last_file).filter(|_| self.predecessor.is_none());
        let has_lost_unread_file = known.identity != 0
            && known.last_file == 0
            && self.current.as_ref().map(OpenFile::identity) != Some(known.identity)
            && !self.rotated.iter().any(is_recent);
        let was_cut_off = last.is_none_or(|last| !last.is_finished);
        // A state of version 3 does not say under which name its last file was read.
        let has_lost_last_file =
            last.is_some() && (known.horizon.is_some() || was_cut_off && self.operator.options.follows);
        let is_missing = !self.operator.options.follows && !self.path.exists();
        if recognition != Recognition::New || is_missing || !(has_lost_last_file || has_lost_unread_file) {
            return Ok(());
        }
        files.log().last_file = 0;
        let mut warning = format!(
            "{name} is another file now, and the one that was being read is not beside it; \
             any rows that it got meanwhile are lost"
        );
        if was_cut_off && let Some(copy) = self.operator.set_records_aside()? {
            warning += &format!("; the records since the last checkpoint cannot be made again, and are kept in {copy}");
        }
        self.operator.warn(&warning)
    }

    /// The entry under which a rotated file is to be read. `None` if it has nothing new.
    ///
    /// `known` is the log as the round found it in the account.
    fn entry_for_rotated(&mut self, at: usize, has_rotated: bool, known: &KnownLog) -> Result<Option<KnownFile>> {
        let file = self.rotated[at].clone();
        // A horizon in the future says nothing. Then, as without one, only the order of the files counts.
        let horizon = known.horizon.filter(|horizon| horizon.modified <= nanoseconds_since_1970(SystemTime::now()));
        let is_recent = horizon.is_some_and(|horizon| file.modified() >= horizon.modified);
        let is_after_horizon = is_recent && Some(Horizon::after(&self.rotated[..=at])) > horizon;
        let is_later = self.predecessor.is_some_and(|predecessor| at > predecessor);
        let is_backup =
            self.predecessor.is_some() && !is_later && file.packing == Packing::Plain && self.is_copy(at) == Some(true);
        let is_unseen = is_after_horizon || is_later && (is_recent || horizon.is_none());
        // While the same file is still under the log's name, an unknown file beside it can only be a copy.
        let may_be_new = has_rotated && (is_unseen && !is_backup || file.identity() == known.identity);
        let may_have_grown = is_recent || self.predecessor == Some(at);
        if !may_be_new && !may_have_grown {
            return Ok(None);
        }
        let recognition = match self.recognise(&file) {
            Ok(recognition) => recognition,
            Err(error) if may_be_new => return Err(error),
            Err(_) => return Ok(None),
        };
        let is_new = match recognition {
            Recognition::New => may_be_new,
            // A copy that was made just before a truncation can lack the last rows that were taken.
            Recognition::Resembles(like) if like.is_part => may_be_new && is_later && is_after_horizon,
            Recognition::Resembles(like) => may_be_new && (is_later || !like.is_telling),
            Recognition::Continues(..) => false,
        };
        let holds_entry = self.named.contains(&file.identity()) && self.is_copy(at) == Some(false);
        let identity = if holds_entry { file.identity() } else { 0 };
        if is_new {
            return self.new_entry(identity).map(Some);
        }
        let Recognition::Continues(number, agreement) = recognition else { return Ok(None) };
        if holds_entry {
            self.operator.state.ledger.files.set_holder(identity, Some(number));
        }
        self.entry_to_go_on(number, agreement, false)
    }

    fn is_copy(&self, at: usize) -> Option<bool> {
        is_copy(&self.rotated[at], self.rotated[at + 1..].iter().chain(&self.current), self.path)
    }

    /// `None` if all rows of the file are taken, and it is not to be waited for.
    fn entry_to_go_on(&mut self, number: u64, agreement: Agreement, waits: bool) -> Result<Option<KnownFile>> {
        self.half_row = None;
        if agreement == Agreement::GoesOnInLine {
            self.operator.warn(&format!(
                "{}: a line without a line break was taken as a row, and has grown since; the row is not taken again",
                self.log.name()
            ))?;
        }
        self.operator.rows_seen += 1;
        let file = self.operator.state.ledger.files.file(number);
        Ok(file.filter(|file| waits || !file.is_finished || agreement != Agreement::Ends).cloned())
    }

    fn new_entry(&mut self, identity: u64) -> Result<KnownFile> {
        let opened = self.operator.state.current().engine().cases.opened as u64;
        let is_same_writer = self.follows() || self.predecessor.is_some() || self.operator.rows_seen > 0;
        let files = &mut self.operator.state.ledger.files;
        let last_file = files.log().last_file;
        let mut file = files.new_file();
        file.identity = identity;
        file.earlier_cases = opened;
        // The same writer goes on, in the same notation, and perhaps without a header.
        if let Some(before) = files.file(last_file).or(files.last()).filter(|_| is_same_writer) {
            file.evidence = before.evidence;
            file.inherited_titles = before.titles.clone();
        }
        match self.half_row.take() {
            Some(half) if half.goes_on => file.lead = half.text,
            Some(half) => self.operator.warn(&half.warning())?,
            None => {}
        }
        Ok(file)
    }

    /// Reads it under the name that its rows had when they were written, so that the rejects do not depend on a restart.
    fn read(&mut self, file: &OpenFile, entry: KnownFile, at_end: AtEnd, signals: &Arc<Signals>) -> Result<bool> {
        let origin = match file.packing {
            Packing::Other => Origin::File(file.path.clone()),
            _ => Origin::Stream(self.log.name(), Box::new(Follower::new(file, &entry.lead, at_end, signals.clone()))),
        };
        self.operator.read(self.log.with_origin(origin), Some(entry), signals.clone())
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

    fn read_current(mut self, recognition: Recognition) -> Result<Outcome> {
        if self.current.as_ref().is_some_and(OpenFile::is_truncated) {
            return Ok(Outcome::Changed);
        }
        let is_found = self.predecessor.is_some();
        let has_named_predecessor = self.has_named_predecessor();
        self.watch.keep_an_eye_on(
            std::mem::take(&mut self.rotated),
            recognition == Recognition::New && !has_named_predecessor,
        );
        // Whether the file starts with the rest of a row can be told only from the whole of its first line.
        let can_begin = |file: &OpenFile| self.half_row.is_none() || file.first_line().ends_with(b"\n");
        let current = self.current.take();
        let Some(file) = current.as_ref().filter(|file| can_begin(file)) else {
            return self.end_without_file(current.as_ref(), is_found);
        };
        if let Recognition::Continues(number, _) = recognition {
            let files = &mut self.operator.state.ledger.files;
            files.set_holder(file.identity(), Some(number));
            files.log().last_file = number;
        }
        let entry = match recognition {
            Recognition::New => Some(self.new_entry(file.identity())?),
            Recognition::Continues(number, agreement) => self.entry_to_go_on(number, agreement, self.follows())?,
            Recognition::Resembles(like) if like.is_earlier_copy && !self.follows() => {
                self.operator.rows_seen += 1;
                None
            }
            Recognition::Resembles(like) if like.is_part && self.follows() => {
                self.operator.warn(&format!(
                    "{} is a shorter copy of a file that rows were taken from; nothing is taken until it has grown",
                    self.log.name()
                ))?;
                return self.end_without_file(Some(file), is_found);
            }
            Recognition::Resembles(_) => fail!(
                "{} starts like a file that the state has taken rows from, but is shorter or has been changed, \
                 so it is not known which of its rows are new; put those in a file of their own, or start a new state",
                self.log.name()
            ),
        };
        let Some(entry) = entry else { return self.operator.prepare_log(self.log).map(|_| Outcome::Complete) };
        let signals = Arc::<Signals>::default();
        let at_end = match file.packing {
            _ if self.follows() => AtEnd::Waits(self.watch.follow(file)),
            Packing::Plain => AtEnd::Pauses,
            _ => AtEnd::Finishes,
        };
        if !self.read(file, entry, at_end, &signals)? {
            return Ok(Outcome::Stopped);
        }
        if self.follows() || file.is_truncated() {
            self.watch.note_end(&signals);
            return Ok(Outcome::Changed);
        }
        if let Some(text) = signals.half_row() {
            self.operator.warn(&HalfRow { text, file_name: self.log.name(), goes_on: false }.warning())?;
        }
        Ok(Outcome::Complete)
    }

    /// There is nothing to read under the log's name yet.
    fn end_without_file(&mut self, current: Option<&OpenFile>, has_predecessor: bool) -> Result<Outcome> {
        if self.follows() {
            let has_changed = self.watch.wait_for_change(current, self.log, self.operator)?;
            return Ok(if has_changed { Outcome::Changed } else { Outcome::Stopped });
        }
        if let Err(error) = self.path.metadata()
            && !has_predecessor
            && self.operator.rows_seen == 0
        {
            fail!("cannot read {}: {error}", self.log.name());
        }
        if let Some(half) = self.half_row.take() {
            self.operator.warn(&half.warning())?;
        }
        self.operator.prepare_log(self.log).map(|_| Outcome::Complete)
    }
}
