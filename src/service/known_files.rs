//! The files that a state has taken rows from, and how far.

use crate::error::{Result, fail};
use crate::input::{Log, Origin, Prefix, Titles, longest_prefix};
use crate::session::codec::{Decoder, Encoder, damaged};

const MOST_FILES: usize = 256;
/// Two logs may well agree in their first lines. If they agree in so many bytes, one is a copy of the other.
const TELLING_BYTES: u64 = 1024;

#[derive(Clone, Default)]
pub struct KnownFile {
    /// Holds all the rows that are taken, and perhaps a few more.
    pub prefix: Prefix,
    pub rows: u64,
    /// Whether the prefix holds no further row.
    pub is_finished: bool,
    /// Whether this is only an earlier point of a file that has a later entry.
    was_continued: bool,
    has_earlier_point: bool,
    /// What it has shown of how it writes numbers and dates.
    pub evidence: u64,
    /// How many cases had begun before it.
    pub earlier_cases: u64,
    /// The header of the file before it was rotated, and the one that it has or goes on under.
    pub inherited_titles: Option<Titles>,
    pub titles: Option<Titles>,
}

/// What is known of a file that is about to be read.
pub enum Recognition {
    New,
    /// It starts with the entry at this place, and may have more rows.
    Continues(usize),
    /// All its rows are taken.
    Taken,
}

/// The one that was read last comes last.
#[derive(Default)]
pub struct KnownFiles(Vec<KnownFile>);

impl KnownFiles {
    pub fn last(&self) -> Option<&KnownFile> {
        self.0.last()
    }

    /// Whether a file starts with all that was taken of the one that was read last.
    pub fn continues_last(&self, origin: Origin, log: &Log) -> Result<bool> {
        Ok(longest_prefix(origin, log, &Vec::from_iter(self.last().map(|last| last.prefix)))?.is_some())
    }

    /// A file that `may_grow` is never taken for good.
    pub fn recognise(&self, origin: Origin, log: &Log, may_grow: bool) -> Result<Recognition> {
        let (name, prefixes) = (origin.name(), Vec::from_iter(self.0.iter().map(|file| file.prefix)));
        let Some((place, has_more)) = longest_prefix(origin, log, &prefixes)? else { return Ok(Recognition::New) };
        let file = &self.0[place];
        Ok(match (file.was_continued, has_more || may_grow) {
            (true, true) if file.prefix.length < TELLING_BYTES => Recognition::New,
            (true, true) => fail!(
                "{name} starts like a file that the state has taken rows from, but is shorter or has been changed, so it is not known which of its rows are new; \
                 put those in a file of their own, or start a new state"
            ),
            (_, false) if file.is_finished || file.was_continued => Recognition::Taken,
            _ => Recognition::Continues(place),
        })
    }

    /// Makes this entry the last.
    pub fn reopen(&mut self, place: usize) -> KnownFile {
        self.0[place..].rotate_left(1);
        self.0[self.0.len() - 1].clone()
    }

    /// Notes how far the last file is taken now, or adds the file as the last if it `is_new`.
    pub fn update(&mut self, file: &mut KnownFile, is_new: bool) {
        // Earlier points show later that a file was changed, or is an old copy, so that its rows are not taken twice.
        if let Some(old) = self.0.pop_if(|_| !is_new)
            && old.rows < file.rows
            && (old.is_finished || !old.has_earlier_point && old.prefix.length >= TELLING_BYTES)
        {
            file.has_earlier_point |= old.prefix.length >= TELLING_BYTES;
            self.0.push(KnownFile { was_continued: true, inherited_titles: None, titles: None, ..old });
        }
        self.0.push(file.clone());
        if self.0.len() > MOST_FILES {
            // The later points of a file that grows from run to run would soon push out all others.
            let spare = self.0.iter().position(|file| file.was_continued && file.has_earlier_point);
            self.0.remove(spare.unwrap_or(0));
        }
    }

    pub fn encode(&self, out: &mut Encoder) {
        out.list(self.0.iter().collect(), |out, file| {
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
    }

    pub fn decode(input: &mut Decoder) -> Result<KnownFiles> {
        let titles = |input: &mut Decoder| {
            let titles = Titles { separator: input.number()? as u8, titles: input.texts()? };
            if titles.titles.is_empty() { Err(damaged()) } else { Ok(titles) }
        };
        let file = |input: &mut Decoder| {
            let (length, checksum, rows, evidence, earlier_cases) =
                (input.count()?, input.number()? as u32, input.count()?, input.number()?, input.count()?);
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
            })
        };
        input.list(file).map(KnownFiles)
    }
}
