//! Which cases each thread gets. A thread gets consecutive numbers, so that it owns one slice of every table of cases.

use crate::session::bulk::computed::Computed;

/// The shares are measured on about so many rows, picked at equal distances.
const SAMPLES: usize = 256;
/// After each batch, the first share grows or shrinks by this part of all rows.
const STEP: f64 = 1.0 / 64.0;

/// The first share is for the thread that has computed the chunks. It needs no start and has them in its cache, and the
/// other threads may have to wait for a core. So its size is adjusted until all finish at about the same time.
pub struct Balance {
    /// How much more than an equal part of the rows the first share has.
    extra: f64,
}

impl Balance {
    pub fn new() -> Balance {
        Balance { extra: 0.0 }
    }

    /// For each of at most so many shares, the number after its last case. They ascend, and there is at least one.
    pub fn ends(&self, chunks: &[Computed], shares: usize) -> Vec<u32> {
        let cases = || chunks.iter().map(|computed| &computed.chunk.cases[..computed.chunk.rows]);
        let rows: usize = cases().map(<[u32]>::len).sum();
        // With an odd distance, two cases that take turns are both picked.
        let mut samples = Vec::from_iter(cases().flat_map(|cases| cases.iter().copied().step_by((rows / SAMPLES) | 1)));
        samples.sort_unstable();
        let first = 1.0 / shares as f64 + self.extra;
        let end_of = |share: usize| {
            let part = first + (1.0 - first) * share as f64 / (shares - 1) as f64;
            samples[(samples.len() - 1).min((part * samples.len() as f64) as usize)]
        };
        let mut ends = Vec::from_iter((0..shares - 1).map(end_of).filter(|&end| end > samples[0]));
        ends.dedup();
        ends.push(cases().map(|cases| cases.iter().copied().fold(0, u32::max)).fold(0, u32::max) + 1);
        ends
    }

    /// `was_last` says whether the first share was the last to be finished.
    pub fn adjust(&mut self, was_last: bool) {
        self.extra = (self.extra + if was_last { -STEP } else { STEP }).clamp(0.0, 0.375);
    }
}
