//! Which cases have changed since the last checkpoint, and which the checkpoint that is being written still lacks.
//!
//! A checkpoint is of one moment, but is written while later events are taken. So a case that it still lacks is written
//! just before the case changes again.

use crate::facts::names::grown;

#[derive(Default)]
pub struct Changes {
    /// A bit for each case that has changed since the last checkpoint began, and for each that this one still lacks.
    changed: Vec<u64>,
    lacking: Vec<u64>,
    /// How many cases had opened when the last checkpoint began.
    opened: i64,
    /// The keys of the cases that have closed since, and that a checkpoint knows.
    closed: Vec<String>,
    /// The records that have been written for the checkpoint, and not yet taken away.
    pub records: Vec<u8>,
}

impl Changes {
    /// Notes that a case is about to change. Returns whether the checkpoint needs it first.
    #[inline]
    pub fn touch(&mut self, case: u32) -> bool {
        let word = case as usize / 64;
        let bit = 1 << (case % 64);
        *grown(&mut self.changed, word) |= bit;
        let lacking = self.lacking.get_mut(word).filter(|lacking| **lacking & bit != 0);
        lacking.map(|lacking| *lacking &= !bit).is_some()
    }

    /// `rank` is how many cases opened before this one.
    pub fn note_closing(&mut self, key: &str, rank: i64) {
        if rank < self.opened {
            self.closed.push(key.into());
        }
    }

    /// Begins a checkpoint of the cases that have changed, and of `further`. Returns the keys of those that have closed.
    pub fn begin(&mut self, opened: i64, further: impl Iterator<Item = u32>) -> Vec<String> {
        self.lacking = std::mem::take(&mut self.changed);
        self.opened = opened;
        further.for_each(|case| *grown(&mut self.lacking, case as usize / 64) |= 1 << (case % 64));
        std::mem::take(&mut self.closed)
    }

    /// Takes out about so many of the cases that the checkpoint lacks. Also returns whether those are the last.
    pub fn take_lacking(&mut self, most: usize) -> (Vec<u32>, bool) {
        let mut cases = Vec::new();
        while cases.len() < most
            && let Some(word) = self.lacking.pop()
        {
            let first = 64 * self.lacking.len() as u32;
            cases.extend((0..64).filter(|_| word != 0).filter(|bit| word >> bit & 1 == 1).map(|bit| first + bit));
        }
        (cases, self.lacking.is_empty())
    }
}
