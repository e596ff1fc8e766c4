//! Decides for each file of a round whether it continues a known file, is new, is only a copy, or is to be left alone.
//!
//! Suppose that the state has processed 100 rows of `app.log`. After a restart, the file of that name may be:
//!
//! ```text
//! those 100 rows and 20 more             the same file, so 100 rows are skipped
//! other rows                             a new file, so the rest of the old one is sought among the rotated files
//! the first 50 of those rows, no more    a file that only resembles the known one
//! ```
//!
//! The last case is the hard one. A short resemblance, such as a common header, may be chance, so the file is usually new.
//! A long one is new only if the known file is still there or has been rotated. Otherwise the service stops, since it
//! cannot tell which rows it has processed. Content decides wherever it can. The identity of a file on the disk, and the
//! times of its creation and last change, settle only what content leaves open.

use std::time::SystemTime;

use super::half_rows::is_copy;
use super::known_files::{KnownFile, KnownLog, Recognition, TELLING_BYTES, Watermark};
use super::rotated::find_renamed;
use super::rounds::Round;
use crate::error::Result;
use crate::input::{Compression, InputOrigin, OpenFile, PrefixMatch, identity_of, nanoseconds_since_1970};

/// What its time and its place among the others say about a rotated file, before its content is read.
///
/// The *predecessor* is the rotated file that holds the rows which were processed last.
struct Timing {
    /// It was written at the time of the watermark or later, so it may have grown since it was dealt with.
    is_recent: bool,
    /// It was written later than the watermark, or at the same time but after all the files that the watermark counts.
    is_after_watermark: bool,
    /// It comes after the predecessor in the order of rotation.
    is_after_predecessor: bool,
    /// By one of those two, no earlier round can have dealt with it.
    is_unseen: bool,
}

impl Round<'_, '_> {
    fn origin(&self, file: &OpenFile, row_start: &[u8]) -> InputOrigin {
        match file.packing {
            Compression::Other => InputOrigin::File(file.path.clone()),
            _ => InputOrigin::Stream(self.log.name(), file.text(row_start)),
        }
    }

    fn recognise(&self, file: &OpenFile) -> Result<Recognition> {
        let holders = Vec::from_iter(self.named.iter().copied().chain(self.current.as_ref().map(OpenFile::identity)));
        self.service_loop.state.ledger.files.recognise(
            &|row_start| self.origin(file, row_start),
            self.log,
            file.identity(),
            &holders,
        )
    }

    /// A copy that is being made, or whose original is not truncated yet, has nothing that the current file lacks.
    pub fn leave_out_copy_of_current(&mut self) {
        let Some(current) = &self.current else { return };
        if self.rotated.last().is_some_and(|file| self.watch.has_seen_beside_empty_log(file)) {
            return;
        }
        self.rotated.pop_if(|file| {
            // A file with nothing but a header starts as the next one does, without being a copy.
            let start = file.start();
            let is_one_line = memchr::memchr(b'\n', &start).is_some_and(|end| end + 1 == start.len());
            let may_be_copy = is_copy(file, [current].into_iter(), self.path).unwrap_or(!is_one_line);
            may_be_copy && current.has_end_of(file)
        });
    }

    pub fn has_row_going_on(&self) -> bool {
        self.half_row.as_ref().is_some_and(|half| half.goes_on)
    }

    pub fn has_named_predecessor(&self) -> bool {
        self.predecessor.is_some_and(|at| self.named.contains(&self.rotated[at].identity()))
    }

    /// A missing or empty file is new. So is one that only repeats the rows of a file that is known to have been rotated.
    pub fn recognise_current(&mut self) -> Result<Recognition> {
        let Some(current) = &self.current else { return Ok(Recognition::New) };
        let recognition = self.recognise(current)?;
        let is_new = match recognition {
            Recognition::New => true,
            Recognition::Resembles(like) => {
                let may_be_chance = !like.is_telling && (self.follows() || !like.is_earlier_copy);
                may_be_chance || like.has_original || self.has_named_predecessor()
            }
            Recognition::Continues(number, _) => {
                let files = &self.service_loop.state.ledger.files;
                let file = files.file(number).filter(|file| self.follows() && file.identity != current.identity());
                let is_short = file.is_some_and(|file| file.prefix.length < TELLING_BYTES);
                let file_was_emptied = file.is_some() && self.watch.was_emptied;
                let is_last = number == self.service_loop.state.ledger.files.log().last_file;
                let is_in_copy = |file: &OpenFile| {
                    self.named.contains(&file.identity())
                        && matches!(self.recognise(file), Ok(Recognition::Continues(other, _)) if other == number)
                };
                // A log that was empty a moment ago has been rotated if its rows are beside it, and else is written anew.
                let was_rotated = file_was_emptied && (is_short || self.rotated.last().is_some_and(is_in_copy));
                was_rotated || is_short && !is_last
            }
        };
        Ok(if is_new { Recognition::New } else { recognition })
    }

    /// Notes which entry the file under the log's name holds now. After a truncation it holds none, and its copy may.
    pub fn claim(&mut self, recognition: Recognition) {
        let number = if let Recognition::Continues(number, _) = recognition { Some(number) } else { None };
        let empty_file = || self.path.metadata().ok().filter(|found| found.len() == 0);
        let metadata = self.current.as_ref().map(|current| current.metadata.clone()).or_else(empty_file);
        if let Some(metadata) = metadata {
            self.service_loop.state.ledger.files.set_holder(identity_of(&metadata), number);
        }
    }

    /// Adds the files that are still open from earlier rounds, and one that was renamed in a way of its own.
    pub fn add_other_files(&mut self, has_rotated: bool, seen_last: u64) {
        let files = &mut self.service_loop.state.ledger.files;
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
                let place = self.rotated.iter().rposition(|other| other.modified() <= file.modified());
                self.rotated.insert(place.map_or(0, |before| before + 1), file);
            }
        }
    }

    /// A file that cannot be read is not the one that was read before.
    pub fn find_predecessor(&mut self, last_file: u64) -> Option<usize> {
        let holder = self.service_loop.state.ledger.files.file(last_file)?.identity;
        let continues = |round: &Round, at: usize| matches!(round.recognise(&round.rotated[at]), Ok(Recognition::Continues(number, _)) if number == last_file);
        if let Some(at) = self.rotated.iter().position(|file| file.identity() == holder) {
            if continues(self, at) {
                return Some(at);
            }
            // It may have been copied and truncated before it was renamed.
            self.service_loop.state.ledger.files.set_holder(holder, None);
        }
        (0..self.rotated.len()).rev().find(|&at| continues(self, at))
    }

    fn timing(&self, at: usize, known: &KnownLog) -> Timing {
        let modified = self.rotated[at].modified();
        // A watermark in the future says nothing. Then, as without one, only the order of the files counts.
        let watermark =
            known.watermark.filter(|watermark| watermark.modified <= nanoseconds_since_1970(SystemTime::now()));
        let is_recent = watermark.is_some_and(|watermark| modified >= watermark.modified);
        let up_to_here = self.rotated[..=at].iter().filter(|other| self.named.contains(&other.identity()));
        let is_after_watermark = watermark.is_some_and(|watermark| {
            modified > watermark.modified || is_recent && Watermark::after(up_to_here) > watermark
        });
        let is_after_predecessor = self.predecessor.is_some_and(|predecessor| at > predecessor);
        let is_unseen = is_after_watermark || is_after_predecessor && (is_recent || watermark.is_none());
        Timing { is_recent, is_after_watermark, is_after_predecessor, is_unseen }
    }

    /// Whether a rotated file is a plain copy that is not later than the file which was read last, as `cp` would leave it.
    fn is_backup(&self, at: usize) -> bool {
        self.predecessor.is_some_and(|predecessor| at <= predecessor)
            && self.rotated[at].packing == Compression::Plain
            && self.is_copy(at) == Some(true)
    }

    /// The entry under which a rotated file is to be read. `None` if it has nothing new.
    ///
    /// `known` is the log as the round found it in the account.
    pub fn entry_for_rotated(&mut self, at: usize, has_rotated: bool, known: &KnownLog) -> Result<Option<KnownFile>> {
        let file = self.rotated[at].clone();
        let Timing { is_recent, is_after_watermark, is_after_predecessor, is_unseen } = self.timing(at, known);
        // While the same file is still under the log's name, an unknown file beside it can only be a copy.
        let may_be_new = has_rotated && (is_unseen && !self.is_backup(at) || file.identity() == known.identity)
            || known.rowless.contains(&file.identity());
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
            Recognition::Resembles(like) if like.is_part => may_be_new && is_after_predecessor && is_after_watermark,
            Recognition::Resembles(like) => may_be_new && (is_after_predecessor || !like.is_telling),
            Recognition::Continues(..) => false,
        };
        let holds_entry = self.named.contains(&file.identity()) && self.is_copy(at) == Some(false);
        let identity = if holds_entry { file.identity() } else { 0 };
        if is_new {
            let mut entry = self.new_entry(identity)?;
            entry.is_late = !has_rotated || self.predecessor.is_some_and(|predecessor| at < predecessor);
            return Ok(Some(entry));
        }
        let Recognition::Continues(number, agreement) = recognition else { return Ok(None) };
        if holds_entry {
            self.service_loop.state.ledger.files.set_holder(identity, Some(number));
        }
        self.entry_to_go_on(number, agreement, false)
    }

    pub fn is_copy(&self, at: usize) -> Option<bool> {
        is_copy(&self.rotated[at], self.rotated[at + 1..].iter().chain(&self.current), self.path)
    }

    /// `None` if all rows of the file are taken, and it is not to be waited for.
    pub fn entry_to_go_on(&mut self, number: u64, agreement: PrefixMatch, waits: bool) -> Result<Option<KnownFile>> {
        self.half_row = None;
        if agreement == PrefixMatch::GoesOnInLine {
            self.service_loop.warn(&format!(
                "{}: a line without a line break was taken as a row, and has grown since; the row is not taken again",
                self.log.name()
            ))?;
        }
        // A known file has rows, even if none of them is read again now.
        self.service_loop.rows_seen += 1;
        let file = self.service_loop.state.ledger.files.file(number);
        Ok(file.filter(|file| waits || !file.is_finished || agreement != PrefixMatch::Ends).cloned())
    }

    pub fn new_entry(&mut self, identity: u64) -> Result<KnownFile> {
        let opened = self.service_loop.state.current().engine().cases.opened as u64;
        let is_same_writer = self.follows() || self.predecessor.is_some() || self.service_loop.rows_seen > 0;
        let files = &mut self.service_loop.state.ledger.files;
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
            Some(half) if half.goes_on => file.row_start = half.text,
            Some(half) => self.service_loop.warn(&half.warning())?,
            None => {}
        }
        Ok(file)
    }
}
