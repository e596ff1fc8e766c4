//! All that a checkpoint holds besides cases, facts and held rows. It is small, so each commit has the whole of it.

use super::known_files::KnownFiles;
use super::outputs::OutputPosition;
use crate::engine::summary::{Summary, Tally};
use crate::error::Result;
use crate::logic::Rat;
use crate::store::codec::{Decoder, Encoder};

#[derive(Default)]
pub struct Ledger {
    /// Since the state began.
    pub rows_taken: u64,
    pub rows_skipped: u64,
    /// The rows that were skipped since the run began that this one resumes.
    pub skipped_in_run: u64,
    /// How far time has come, after any lateness.
    pub time: Option<Rat>,
    pub files: KnownFiles,
    /// Where the output and the rejects ended.
    pub output_ends: [Option<OutputPosition>; 2],
    /// What the sink must know to go on.
    pub note: Vec<u8>,
}

impl Ledger {
    pub fn encode(&self, out: &mut Encoder) {
        [self.rows_taken, self.rows_skipped, self.skipped_in_run].into_iter().for_each(|count| out.number(count));
        out.optional_fraction(self.time.as_ref());
        self.files.encode(out);
        for end in self.output_ends {
            out.list(Vec::from_iter(end), |out, end| {
                [end.length, end.checksum.into()].into_iter().for_each(|number| out.number(number))
            });
        }
        out.bytes(&self.note);
    }

    pub fn decode(input: &mut Decoder, version: u32) -> Result<Ledger> {
        let end = |input: &mut Decoder| Ok(OutputPosition { length: input.count()?, checksum: input.number()? as u32 });
        Ok(Ledger {
            rows_taken: input.count()?,
            rows_skipped: input.count()?,
            skipped_in_run: input.count()?,
            time: input.optional_fraction()?,
            files: KnownFiles::decode(input, version)?,
            output_ends: [input.list(end)?.pop(), input.list(end)?.pop()],
            note: input.bytes()?.into(),
        })
    }
}

pub fn encode_summary(out: &mut Encoder, summary: &Summary) {
    out.number(summary.failures);
    out.list(summary.tallies.iter().collect(), |out, tally| {
        out.bytes(tally.property.as_bytes());
        tally.counts.into_iter().for_each(|count| out.number(count));
    });
}

pub fn decode_summary(input: &mut Decoder) -> Result<Summary> {
    let tally = |input: &mut Decoder| {
        let mut tally = Tally { property: input.text()?.into(), counts: [0; 6] };
        tally.counts.iter_mut().try_for_each(|count| input.count().map(|read| *count = read))?;
        Ok(tally)
    };
    Ok(Summary { failures: input.count()?, tallies: input.list(tally)? })
}
