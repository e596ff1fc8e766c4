//! The account of which bytes have been taken. It is the same with and without `--follow`.
//!
//! A file is known by its content: an entry has the length and the checksum of the text that was read, and the number of
//! rows that were taken from it. A file that starts with that text continues the entry, under any name, also as a copy.
//!
//! Content alone cannot tell a longer copy from a new file that happens to repeat the old one. So an entry also remembers
//! which file on the disk it was read from. While that file is still there, no other can continue the entry.
//!
//! An *earlier point* is an entry that is kept after its file has grown. A file that starts with an earlier point, but not
//! with the latest entry, is an old copy or has been edited.

use std::path::{Component, Path};

use super::files::folder_of;
use crate::error::Result;
use crate::input::{InputOrigin, Log, OpenFile, Prefix, PrefixMatch, Titles, compare_prefixes};
use crate::program::checksum;
use crate::store::codec::{Decoder, Encoder, damaged};

/// The most entries, and the most logs.
const MOST_KEPT: usize = 256;
/// Two logs may well agree in their first lines. If they agree in so many bytes, one is a copy of the other.
pub const TELLING_BYTES: u64 = 1024;

#[derive(Clone, Default)]
pub struct KnownFile {
    /// Counted from 1. The earlier points of a file have its number too.
    pub number: u64,
    /// Of the file on the disk that holds it, or 0.
    pub identity: u64,
    /// The start of its first row, which the file before it ended with. The prefix starts with this.
    pub row_start: Vec<u8>,
    /// Whether it got its first row only after a newer file of its log had. This is not saved.
    pub is_late: bool,
    /// Holds all the rows that are taken, and perhaps a few more.
    pub prefix: Prefix,
    pub rows: u64,
    /// Whether the prefix holds no further row.
    pub is_finished: bool,
    /// Whether this is only an earlier point of a file that has a later entry.
    was_continued: bool,
    /// Whether an earlier point of it is kept that is long enough to tell it by.
    has_earlier_point: bool,
    /// What it has shown of how it writes numbers and dates.
    pub evidence: u64,
    /// How many cases had begun before it.
    pub earlier_cases: u64,
    /// The header of the file before it was rotated, and the one that it has or goes on under.
    pub inherited_titles: Option<Titles>,
    pub titles: Option<Titles>,
}

/// A path under which one file after another is written.
#[derive(Clone, Default)]
pub struct KnownLog {
    /// The checksum of the absolute path.
    path: u32,
    /// The number of its newest file that rows were taken from, or 0.
    pub last_file: u64,
    /// Of the file that was last seen under the path, or 0. No row of it need have been taken.
    pub identity: u64,
    /// The identities of its rotated files that had no row when they were last seen. A late writer may still add some.
    pub rowless: Vec<u64>,
    /// `None` until its rotated files have been looked at.
    pub watermark: Option<Watermark>,
}

/// How far the rotated files of a log are dealt with: they have been taken, or were there before the state.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub struct Watermark {
    /// When the newest of them was written, in nanoseconds since 1970.
    pub modified: u64,
    /// How many were written in that tick of the clock.
    pub count: u64,
}

impl Watermark {
    pub fn after<'a>(files: impl Iterator<Item = &'a OpenFile> + Clone) -> Watermark {
        let modified = files.clone().map(OpenFile::modified).max().unwrap_or(0);
        Watermark { modified, count: files.filter(|file| file.modified() == modified).count() as u64 }
    }
}

/// What the account knows of a file.
#[derive(Clone, Copy, PartialEq)]
pub enum Recognition {
    New,
    /// It starts with all that was taken of the file with this number. Then it has ended, or goes on.
    Continues(u64, PrefixMatch),
    /// It starts like a known file, and does not continue it.
    Resembles(Resemblance),
}

#[derive(Clone, Copy, PartialEq)]
pub struct Resemblance {
    /// Whether the two agree in enough bytes for one to be a copy of the other.
    pub is_telling: bool,
    /// Whether it has no more text than was taken of that file, and no difference shows.
    pub is_part: bool,
    /// Whether it is exactly what that file was at an earlier time.
    pub is_earlier_copy: bool,
    /// Whether that file is still there beside it.
    pub has_original: bool,
}

/// In each list, the one that was read last comes last.
#[derive(Default)]
pub struct KnownFiles {
    files: Vec<KnownFile>,
    logs: Vec<KnownLog>,
}

impl KnownFiles {
    /// Makes this the log at hand. Returns whether the account had it.
    ///
    /// With `is_alias_of_last`, a new path is another name for the log that was read last. So it is in a state of version 3,
    /// which has files but no logs.
    pub fn select_log(&mut self, path: &Path, is_alias_of_last: bool) -> bool {
        let spellings = spellings(path);
        let path = spellings[0];
        if let Some(place) = spellings.iter().find_map(|&path| self.logs.iter().position(|log| log.path == path)) {
            self.logs[place..].rotate_left(1);
            return true;
        }
        let before = self.files.last().filter(|_| is_alias_of_last || self.logs.is_empty());
        let last_file = before.map_or(0, |file| file.number);
        self.logs.push(KnownLog { path, last_file, ..KnownLog::default() });
        if self.logs.len() > MOST_KEPT {
            self.logs.remove(0);
        }
        false
    }

    /// The log at hand.
    pub fn log(&mut self) -> &mut KnownLog {
        self.logs.last_mut().expect("a log has been selected")
    }

    pub fn last(&self) -> Option<&KnownFile> {
        self.files.last()
    }

    fn place_of(&self, number: u64) -> Option<usize> {
        self.files.iter().position(|file| file.number == number && !file.was_continued)
    }

    pub fn file(&self, number: u64) -> Option<&KnownFile> {
        self.place_of(number).map(|place| &self.files[place])
    }

    /// Notes that this file on the disk holds the entry with this number, if any, and no other.
    pub fn set_holder(&mut self, identity: u64, number: Option<u64>) {
        for file in self.files.iter_mut().filter(|file| !file.was_continued) {
            if Some(file.number) == number {
                file.identity = identity;
            } else if file.identity == identity {
                file.identity = 0;
            }
        }
    }

    /// Compares a file with every entry. `open` gives its text after the start of a row, and `holders` are the files that are there.
    pub fn recognise(
        &self,
        open: &dyn Fn(&[u8]) -> InputOrigin,
        log: &Log,
        identity: u64,
        holders: &[u64],
    ) -> Result<Recognition> {
        let mut row_starts = Vec::from_iter(self.files.iter().map(|file| &file.row_start[..]));
        row_starts.sort_unstable();
        row_starts.dedup();
        let mut compared = Vec::new();
        for row_start in row_starts {
            let files = Vec::from_iter(self.files.iter().filter(|file| file.row_start == row_start));
            let prefixes = Vec::from_iter(files.iter().map(|file| (file.number, file.prefix)));
            compared.extend(files.into_iter().zip(compare_prefixes(open(row_start), log, &prefixes)?));
        }
        let has_original = |number: u64| {
            self.file(number).is_some_and(|file| file.identity != identity && holders.contains(&file.identity))
        };
        let agreeing = compared.iter().filter(|(_, agreement)| agreement.starts_with_prefix());
        let best = agreeing.max_by_key(|(file, _)| {
            (file.identity == identity, !has_original(file.number), file.prefix.length, !file.was_continued)
        });
        let Some(&(file, agreement)) = best else { return Ok(Recognition::New) };
        if !file.was_continued && !has_original(file.number) {
            return Ok(Recognition::Continues(file.number, agreement));
        }
        let is_telling = file.prefix.length >= TELLING_BYTES;
        let ends_early = |(other, agreement): &(&KnownFile, PrefixMatch)| {
            other.number == file.number && !other.was_continued && *agreement == PrefixMatch::EndsBefore
        };
        Ok(Recognition::Resembles(Resemblance {
            is_telling,
            is_part: agreement == PrefixMatch::Ends || compared.iter().any(ends_early),
            is_earlier_copy: agreement == PrefixMatch::Ends && (is_telling || file.is_finished),
            has_original: has_original(file.number),
        }))
    }

    /// An entry that the account will have once a row is taken.
    pub fn new_file(&self) -> KnownFile {
        let number = self.files.iter().map(|file| file.number).max().unwrap_or(0) + 1;
        KnownFile { number, ..KnownFile::default() }
    }

    /// Notes how far a file is taken now. A file that the account did not have is the newest of the log at hand,
    /// unless it is late.
    pub fn update(&mut self, file: &mut KnownFile) {
        match self.place_of(file.number).map(|place| self.files.remove(place)) {
            None if file.is_late => {}
            None => self.log().last_file = file.number,
            // Earlier points show later that a file was changed, or is an old copy, so that its rows are not taken twice.
            Some(old) => {
                let is_first = self.files.iter().all(|other| other.number != old.number);
                let is_telling = old.prefix.length >= TELLING_BYTES;
                if old.rows < file.rows && (old.is_finished || is_first || is_telling && !old.has_earlier_point) {
                    file.has_earlier_point |= is_telling;
                    let point = KnownFile { was_continued: true, inherited_titles: None, titles: None, ..old };
                    self.files.push(KnownFile { identity: 0, ..point });
                }
            }
        }
        self.files.push(file.clone());
        if self.files.len() > MOST_KEPT {
            // The later points of a file that grows from run to run would soon push out all others.
            let spare = self.files.iter().position(|file| file.was_continued && file.has_earlier_point);
            // A quiet log would be taken again from its start if it lost its last file to a busy one.
            let is_replaced = |file: &KnownFile| self.logs.iter().all(|log| log.last_file != file.number);
            let oldest = spare.or_else(|| self.files.iter().position(is_replaced));
            self.files.remove(oldest.unwrap_or(0));
        }
    }

    pub fn encode(&self, out: &mut Encoder) {
        out.list(self.files.iter().collect(), |out, file| {
            let Prefix { length, checksum, is_whole_file } = file.prefix;
            [length, checksum.into(), file.rows, file.evidence, file.earlier_cases]
                .into_iter()
                .for_each(|number| out.number(number));
            [is_whole_file, file.is_finished, file.was_continued, file.has_earlier_point]
                .into_iter()
                .for_each(|flag| out.number(flag.into()));
            for titles in [&file.inherited_titles, &file.titles] {
                out.list(titles.iter().collect(), |out, titles| {
                    out.number(titles.separator.into());
                    out.texts(&titles.titles);
                });
            }
        });
        for file in &self.files {
            out.number(file.number);
            out.number(file.identity);
            out.bytes(&file.row_start);
        }
        out.list(self.logs.iter().collect(), |out, log| {
            out.number(log.path.into());
            out.number(log.last_file);
            out.number(log.identity);
            out.list(log.rowless.clone(), Encoder::number);
            out.list(Vec::from_iter(log.watermark), |out, watermark| {
                out.number(watermark.modified);
                out.number(watermark.count);
            });
        });
    }

    /// `version` is that of the state.
    pub fn decode(input: &mut Decoder, version: u32) -> Result<KnownFiles> {
        let titles = |input: &mut Decoder| {
            let titles = Titles { separator: input.number()? as u8, titles: input.texts()? };
            if titles.titles.is_empty() { Err(damaged()) } else { Ok(titles) }
        };
        let file = |input: &mut Decoder| {
            let length = input.count()?;
            let checksum = input.number()? as u32;
            let rows = input.count()?;
            let evidence = input.number()?;
            let earlier_cases = input.count()?;
            Ok(KnownFile {
                prefix: Prefix { length, checksum, is_whole_file: input.flag()? },
                is_finished: input.flag()?,
                was_continued: input.flag()?,
                has_earlier_point: input.flag()?,
                inherited_titles: input.list(titles)?.pop(),
                titles: input.list(titles)?.pop(),
                rows,
                evidence,
                earlier_cases,
                ..KnownFile::default()
            })
        };
        let mut files = input.list(file)?;
        if version == 3 {
            files.iter_mut().zip(1..).for_each(|(file, number)| file.number = number);
            return Ok(KnownFiles { files, logs: Vec::new() });
        }
        for file in &mut files {
            file.number = input.count()?;
            file.identity = input.number()?;
            file.row_start = input.bytes()?.into();
        }
        let log = |input: &mut Decoder| {
            Ok(KnownLog {
                path: input.number()? as u32,
                last_file: input.count()?,
                identity: input.number()?,
                rowless: input.list(Decoder::number)?,
                watermark: input
                    .list(|input| Ok(Watermark { modified: input.number()?, count: input.count()? }))?
                    .pop(),
            })
        };
        Ok(KnownFiles { files, logs: input.list(log)? })
    }
}

/// The checksums under which a log may be known: of the path to store, and of the path without links in its folder.
///
/// The path to store keeps its links, so that the log stays the same when a link such as `current` is moved on.
fn spellings(log: &Path) -> [u32; 2] {
    let absolute = std::path::absolute(log).unwrap_or(log.into());
    let resolved = folder_of(log).canonicalize().ok().zip(log.file_name()).map(|(folder, name)| folder.join(name));
    let resolved = resolved.as_ref().unwrap_or(&absolute);
    let goes_up = absolute.components().any(|part| part == Component::ParentDir);
    [if goes_up { resolved } else { &absolute }, resolved].map(|path| checksum(path.as_os_str().as_encoded_bytes()))
}
