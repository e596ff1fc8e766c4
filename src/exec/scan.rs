//! The operator *scan*: keeps the events themselves, for a condition that cannot be judged when an event arrives.
//!
//! In `with a = amount: count[<= 1h](user = u & amount > a)`, whether an event counts depends on the `a` of the later
//! event that asks. So each event is kept whole under its `user`, and a reading goes through those in the bound. An
//! operator inside such a condition is a scan too, since it is then read at events long past.

use hashbrown::HashSet;

use super::code::{Code, Stream};
use super::table::{Entry, Sight};
use crate::logic::Aggregate;
use crate::plan::Reach;
use crate::words::{Word, WordTable};

#[derive(Clone)]
pub struct Kept {
    /// If the event is kept whole, its value is its rank, or nothing.
    pub entry: Entry,
    /// The sum of the values up to and including this one, from some start. Only its differences mean anything.
    pub total: Word,
    /// The cells of the event, and then the recalled values of it and of the events just before it.
    pub event: Option<Box<[Word]>>,
}

/// The events of one slot, oldest first.
#[derive(Clone, Default)]
pub struct Run {
    pub kept: Vec<Kept>,
    /// In a stream with a rank, the first so many have falling ranks. So those that belong to it come first among them.
    pub ranked: usize,
    /// It is thinned whenever it has doubled, so that an event costs a constant on average.
    thin_at: usize,
}

impl Run {
    /// Adds an event. `horizon` is the earliest reading at one of the last events that can still come.
    pub fn push(&mut self, entry: Entry, event: Option<Box<[Word]>>, horizon: Sight, number: usize, code: &Code) {
        let stream = &code.streams[number];
        if self.kept.len() >= self.thin_at.max(4) {
            self.thin(horizon, number, code);
        }
        let before = self.kept.last().map_or(Word::ZERO, |last| last.total);
        let adds_up = event.is_none() && matches!(stream.kind, Aggregate::Count | Aggregate::Sum);
        let total = if adds_up { code.numbers.add(before, entry.value) } else { Word::ZERO };
        self.kept.push(Kept { entry, total, event });
        if stream.rank.is_some() {
            self.drop_outranked(horizon, &code.numbers);
        }
    }

    /// An event that every reading sees takes the place of each earlier one whose rank is no higher.
    fn drop_outranked(&mut self, horizon: Sight, numbers: &WordTable) {
        while let Some(next) = self.kept.get(self.ranked).filter(|next| next.entry.position <= horizon.position) {
            let higher = self.kept[..self.ranked]
                .partition_point(|kept| numbers.compare(kept.entry.value, next.entry.value).is_gt());
            self.kept.drain(higher..self.ranked);
            self.ranked = higher + 1;
        }
    }

    /// Drops the events that no reading can depend on any more: those that are too old, and those like a later one.
    pub fn thin(&mut self, horizon: Sight, number: usize, code: &Code) {
        let stream = &code.streams[number];
        let planned = &code.plan.streams.all[number];
        let numbers = &code.numbers;
        if let Some(bound) = &stream.kept_within {
            self.retain(|kept| !bound.has_ended(kept.entry.time, horizon.time, numbers));
        }
        let takes_each = matches!(stream.kind, Aggregate::Count | Aggregate::Sum | Aggregate::Collect);
        if let Some(variables) = planned.variables.as_ref().filter(|_| planned.reach == Reach::Recent && !takes_each) {
            // Of two settled events that are alike, the later stays in the bound longer, and so can stand for both.
            let mut seen = HashSet::<Vec<Word>>::new();
            let mut is_kept = vec![true; self.kept.len()];
            for (kept, is_kept) in self.kept.iter().zip(&mut is_kept).rev() {
                if let Some(event) = kept.event.as_ref().filter(|_| horizon.has_reached(&kept.entry, stream, numbers)) {
                    *is_kept = seen.insert(variables.iter().map(|&var| event[var as usize]).collect());
                }
            }
            let mut is_kept = is_kept.into_iter();
            self.retain(|_| is_kept.next() == Some(true));
        }
        self.thin_at = 2 * self.kept.len();
        self.kept.shrink_to(self.thin_at);
    }

    pub fn retain(&mut self, mut is_needed: impl FnMut(&Kept) -> bool) {
        let ranked = self.ranked;
        let mut place = 0;
        self.kept.retain(|kept| {
            let is_needed = is_needed(kept);
            self.ranked -= usize::from(!is_needed && place < ranked);
            place += 1;
            is_needed
        });
    }

    /// The places of the events that a reading sees.
    pub fn within(&self, sight: Sight, stream: &Stream, numbers: &WordTable) -> std::ops::Range<usize> {
        let end = self.kept.partition_point(|kept| sight.has_reached(&kept.entry, stream, numbers));
        self.kept[..end].partition_point(|kept| sight.has_passed(&kept.entry, stream, numbers))..end
    }
}
