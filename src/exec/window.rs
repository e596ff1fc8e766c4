//! The operator *window*: an aggregate over the events within a bound, at a constant cost for each event.
//!
//! All slots share one queue of the events that are in the bound. An event is added to its slot's total when it enters,
//! and taken off when it leaves. For `highest`, which cannot take a value off, a slot keeps the *candidates*: the events
//! that no later one is as high as. After 5, 9, 3, 7 those are 9 and 7, and the first candidate is the answer. For
//! `distinct`, only the latest event with each value counts.
//!
//! An event leaves the queue when the earliest reading that can still come has passed it. A later reading, as of
//! `count[<= 5](a)` beside `prev(count[<= 5](a))`, takes off for itself those at the front that it has passed.

use std::collections::VecDeque;

use hashbrown::{HashMap, HashSet};

use super::code::Stream;
use super::groups::{Slot, retain_slots};
use super::table::{Entry, Item, Sight, combine};
use crate::logic::Aggregate;
use crate::words::{Word, WordTable, prefetch, prefetch_field};

#[derive(Clone, Copy)]
struct Total {
    /// The sum of the slot's events in the queue, or the number of their values.
    value: Word,
    events: usize,
}

#[derive(Clone, Default)]
pub struct Window {
    queue: VecDeque<Item>,
    totals: Vec<Total>,
    /// For `lowest` and `highest`, by slot.
    candidates: Vec<VecDeque<Entry>>,
    /// For `distinct`: the position of the event that counts for each value in each slot.
    counted: HashMap<(Slot, Word), u64>,
}

impl Window {
    pub fn len(&self) -> usize {
        self.queue.len()
    }

    #[inline(always)]
    pub fn prefetch_fields(&self) {
        prefetch_field(&self.queue);
        prefetch_field(&self.totals);
        prefetch_field(&self.candidates);
        prefetch_field(&self.counted);
    }

    /// Fetches both ends of its queue.
    #[inline(always)]
    pub fn prefetch_queue(&self) {
        for item in self.queue.front().into_iter().chain(self.queue.back()) {
            prefetch(&item.entry.time);
            prefetch(&item.slot);
        }
    }

    #[inline(always)]
    pub fn prefetch_total(&self, slot: Slot) {
        self.totals.get(slot as usize).into_iter().for_each(prefetch);
    }

    pub fn add_slot(&mut self, stream: &Stream) {
        self.totals.push(Total { value: Word::ZERO, events: 0 });
        if matches!(stream.kind, Aggregate::Lowest | Aggregate::Highest) {
            self.candidates.push(VecDeque::new());
        }
    }

    #[inline(always)]
    pub fn enter(&mut self, item @ Item { entry, slot }: Item, stream: &Stream, numbers: &WordTable) {
        let total = &mut self.totals[slot as usize];
        match stream.kind {
            Aggregate::Count | Aggregate::Sum => total.value = numbers.add(total.value, entry.value),
            _ if self.note_value(item, stream, numbers) => {}
            _ => return,
        }
        self.totals[slot as usize].events += 1;
        self.queue.push_back(item);
    }

    /// The part of [`Window::enter`] for aggregates other than `count` and `sum`. Returns whether the event must go into the queue.
    #[inline(never)]
    fn note_value(&mut self, Item { entry, slot }: Item, stream: &Stream, numbers: &WordTable) -> bool {
        let total = &mut self.totals[slot as usize];
        match stream.kind {
            // The order of its values changes as events leave, so it needs them all.
            Aggregate::Collect if stream.bound.has_end() => {}
            Aggregate::Distinct | Aggregate::Collect => {
                let mut is_new = false;
                let counted = self.counted.entry((slot, entry.value)).or_insert_with(|| {
                    is_new = true;
                    entry.position
                });
                if is_new {
                    total.value = numbers.add(total.value, Word::ONE);
                } else if stream.bound.has_end() {
                    *counted = entry.position;
                } else {
                    // Where nothing ever leaves, the first event with a value stands for all.
                    return false;
                }
            }
            kind => {
                let candidates = &mut self.candidates[slot as usize];
                while candidates
                    .back()
                    .is_some_and(|last| combine(kind, last.value, entry.value, numbers) == entry.value)
                {
                    candidates.pop_back();
                }
                candidates.push_back(entry);
            }
        }
        true
    }

    #[inline(always)]
    pub fn leave(&mut self, horizon: Sight, stream: &Stream, numbers: &WordTable) {
        while let Some(&Item { entry, slot }) =
            self.queue.front().filter(|item| horizon.has_passed(&item.entry, stream, numbers))
        {
            self.queue.pop_front();
            let total = &mut self.totals[slot as usize];
            total.events -= 1;
            match stream.kind {
                Aggregate::Count | Aggregate::Sum => total.value = numbers.subtract(total.value, entry.value),
                kind => self.forget_value(slot, entry.position, entry.value, kind, numbers),
            }
        }
    }

    /// The part of [`Window::leave`] for aggregates other than `count` and `sum`.
    #[inline(never)]
    fn forget_value(&mut self, slot: Slot, position: u64, value: Word, kind: Aggregate, numbers: &WordTable) {
        match kind {
            Aggregate::Collect => {}
            Aggregate::Distinct => {
                if let hashbrown::hash_map::Entry::Occupied(counted) = self.counted.entry((slot, value))
                    && *counted.get() == position
                {
                    counted.remove();
                    let total = &mut self.totals[slot as usize];
                    total.value = numbers.subtract(total.value, Word::ONE);
                }
            }
            _ => {
                let candidates = &mut self.candidates[slot as usize];
                if candidates.front().is_some_and(|first| first.position == position) {
                    candidates.pop_front();
                }
            }
        }
    }

    /// The entries of a slot that are still in the queue, although a reading has passed them.
    #[inline(always)]
    fn passed<'a>(
        &'a self,
        slot: Slot,
        sight: Sight,
        stream: &'a Stream,
        numbers: &'a WordTable,
    ) -> impl Iterator<Item = &'a Entry> {
        let passed = self
            .queue
            .iter()
            .take_while(move |item| stream.depth > 0 && sight.has_passed(&item.entry, stream, numbers));
        passed.filter(move |item| item.slot == slot).map(|item| &item.entry)
    }

    /// What all events of a slot in the queue amount to. `None` if it has none.
    #[inline(always)]
    pub fn settled_aggregate(&self, slot: Slot) -> Option<Word> {
        match self.candidates.get(slot as usize) {
            Some(candidates) => candidates.front().map(|entry| entry.value),
            None => Some(self.totals[slot as usize]).filter(|total| total.events > 0).map(|total| total.value),
        }
    }

    /// The sum or the extreme of the events in the queue that a reading sees. `None` if it sees none.
    #[inline]
    pub fn aggregate(&self, slot: Slot, sight: Sight, stream: &Stream, numbers: &WordTable) -> Option<Word> {
        if let Some(candidates) = self.candidates.get(slot as usize) {
            return candidates.iter().find(|entry| !sight.has_passed(entry, stream, numbers)).map(|entry| entry.value);
        }
        let mut total = self.totals[slot as usize];
        for entry in self.passed(slot, sight, stream, numbers) {
            total = Total { value: numbers.subtract(total.value, entry.value), events: total.events - 1 };
        }
        (total.events > 0).then_some(total.value)
    }

    /// How many values a reading sees, in the queue and among `further`. `None` if it sees none.
    pub fn distinct(
        &self,
        slot: Slot,
        sight: Sight,
        further: impl Iterator<Item = Word>,
        stream: &Stream,
        numbers: &WordTable,
    ) -> Option<Word> {
        let mut change = 0;
        let mut last_passed = 0;
        for entry in self.passed(slot, sight, stream, numbers) {
            change -= i64::from(self.is_counted(slot, entry));
            last_passed = entry.position;
        }
        let is_new = |value: &Word| self.counted.get(&(slot, *value)).is_none_or(|&counted| counted <= last_passed);
        let mut new = further.filter(is_new);
        if let Some(first) = new.next() {
            change += 1 + HashSet::<Word>::from_iter(new.filter(|&value| value != first)).len() as i64;
        }
        Some(numbers.add(self.totals[slot as usize].value, Word::whole(change))).filter(|&count| count != Word::ZERO)
    }

    pub fn entries(&self, slot: Slot) -> impl Iterator<Item = &Entry> {
        self.queue.iter().filter(move |item| item.slot == slot).map(|item| &item.entry)
    }

    fn is_counted(&self, slot: Slot, entry: &Entry) -> bool {
        self.counted.get(&(slot, entry.value)) == Some(&entry.position)
    }

    /// Visits the entries that can still matter.
    pub fn for_each_entry<'a>(&'a self, mut visit: impl FnMut(Slot, &'a Entry)) {
        for (slot, candidates) in (0..).zip(&self.candidates) {
            candidates.iter().for_each(|entry| visit(slot, entry));
        }
        let matters = |item: &&Item| self.counted.is_empty() || self.is_counted(item.slot, &item.entry);
        if self.candidates.is_empty() {
            self.queue.iter().filter(matters).for_each(|item| visit(item.slot, &item.entry));
        }
    }

    pub fn for_each_word(&self, visit: &mut dyn FnMut(Word)) {
        self.queue.iter().flat_map(|item| [item.entry.time, item.entry.value]).for_each(&mut *visit);
        self.totals.iter().for_each(|total| visit(total.value));
    }

    pub fn used_slots(&self) -> impl Iterator<Item = bool> {
        self.totals.iter().map(|total| total.events > 0)
    }

    /// `slots` has the new slot for each old one.
    pub fn retain_slots(&mut self, is_kept: &[bool], slots: &[Slot]) {
        retain_slots(&mut self.totals, is_kept);
        retain_slots(&mut self.candidates, is_kept);
        self.queue.iter_mut().for_each(|item| item.slot = slots[item.slot as usize]);
        self.queue.shrink_to(4 * self.queue.len());
        let renumbered = |((slot, value), position): ((Slot, Word), u64)| ((slots[slot as usize], value), position);
        self.counted = std::mem::take(&mut self.counted).into_iter().map(renumbered).collect();
    }
}
