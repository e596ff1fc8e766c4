//! What one stream keeps in one case: its groups, and a fold, a window or a scan over them.
//!
//! A fold keeps one entry for each slot, and a window a running total. So they can take an event only once it is
//! *settled*: visible to every reading that is still to come. Under `O[>= 10]` that is 10 units of time after the event,
//! and under `prev(count(a))` one event after it. Until then the event waits in a queue, and a reading adds those at the
//! front of the queue that it can already see.

use std::collections::VecDeque;

use super::code::{Code, Stream};
use super::groups::{Groups, Slot, retain_slots};
use super::scan::Run;
use super::window::Window;
use crate::logic::Aggregate;
use crate::plan::Storage;
use crate::words::{Word, WordTable};

/// An event in a stream, or in a fold several.
#[derive(Clone, Copy)]
pub struct Entry {
    /// That of the latest of its events. 0 for a slot that has no entry, whose other fields mean nothing.
    pub position: u64,
    pub time: Word,
    /// The aggregate's term. An entry for several events has their sum or their extreme.
    pub value: Word,
}

/// An entry in a queue.
#[derive(Clone, Copy)]
pub struct Item {
    pub entry: Entry,
    pub slot: Slot,
}

/// What one reading of an operator sees: the events up to a position, if their distance from a time is in the bound.
#[derive(Clone, Copy)]
pub struct Sight {
    pub position: u64,
    pub time: Word,
}

impl Sight {
    /// Whether the entry is not too recent. It may be too old.
    #[inline(always)]
    pub fn has_reached(self, entry: &Entry, stream: &Stream, numbers: &WordTable) -> bool {
        entry.position <= self.position
            && (stream.bound.admits_zero() || stream.bound.has_begun(entry.time, self.time, numbers))
    }

    #[inline(always)]
    pub fn has_passed(self, entry: &Entry, stream: &Stream, numbers: &WordTable) -> bool {
        stream.bound.has_end() && stream.bound.has_ended(entry.time, self.time, numbers)
    }
}

#[derive(Clone)]
pub enum Store {
    Fold(Vec<Entry>),
    Window(Box<Window>),
    Scan(Vec<Run>),
}

#[derive(Clone)]
pub struct StreamTable {
    pub groups: Groups,
    /// The events that are not settled yet, oldest first. A scan has none.
    pub waiting: VecDeque<Item>,
    pub store: Store,
}

const NO_ENTRY: Entry = Entry { position: 0, time: Word::ZERO, value: Word::NONE };

/// The aggregate of earlier events and a later one. It is not for `distinct`.
#[inline(always)]
pub fn combine(kind: Aggregate, earlier: Word, later: Word, numbers: &WordTable) -> Word {
    match kind {
        Aggregate::Count | Aggregate::Sum => numbers.add(earlier, later),
        Aggregate::Lowest if numbers.compare(earlier, later).is_lt() => earlier,
        Aggregate::Highest if numbers.compare(earlier, later).is_gt() => earlier,
        _ => later,
    }
}

impl StreamTable {
    pub fn new(stream: &Stream) -> StreamTable {
        let store = match stream.storage {
            Storage::Fold => Store::Fold(Vec::new()),
            Storage::Window => Store::Window(Box::default()),
            Storage::Scan => Store::Scan(Vec::new()),
        };
        StreamTable { groups: Groups::new(stream.key_names.len()), waiting: VecDeque::new(), store }
    }

    /// The slot of a key, and whether the key is new.
    #[inline(always)]
    pub fn slot_for(&mut self, key: &[Word], stream: &Stream, code: &Code) -> (Slot, bool) {
        match self.groups.find(key, &code.hasher) {
            Some(slot) => (slot, false),
            None => (self.add_key(key, stream, code), true),
        }
    }

    /// In a fold or a window, takes the latest event. `horizon` is the earliest reading that can still come.
    #[inline(always)]
    pub fn push(&mut self, item: Item, horizon: Sight, stream: &Stream, numbers: &WordTable) {
        if self.waiting.is_empty() && horizon.has_reached(&item.entry, stream, numbers) {
            self.enter(item, stream, numbers);
        } else {
            self.waiting.push_back(item);
        }
    }

    /// Gives a slot to a key that has none.
    fn add_key(&mut self, key: &[Word], stream: &Stream, code: &Code) -> Slot {
        match &mut self.store {
            Store::Fold(entries) => entries.push(NO_ENTRY),
            Store::Window(window) => window.add_slot(stream),
            Store::Scan(runs) => runs.push(Run::default()),
        }
        self.groups.add(key, &code.hasher)
    }

    /// Takes an event that is settled, as are all before it.
    #[inline(always)]
    fn enter(&mut self, item: Item, stream: &Stream, numbers: &WordTable) {
        match &mut self.store {
            Store::Fold(entries) => {
                let folded = &mut entries[item.slot as usize];
                let value = match folded.position {
                    0 => item.entry.value,
                    _ => combine(stream.kind, folded.value, item.entry.value, numbers),
                };
                *folded = Entry { value, ..item.entry };
            }
            Store::Window(window) => window.enter(item, stream, numbers),
            Store::Scan(_) => {}
        }
    }

    /// Whether [`StreamTable::advance`] may have anything to do.
    #[inline(always)]
    pub fn follows_time(&self) -> bool {
        !self.waiting.is_empty() || matches!(self.store, Store::Window(_))
    }

    /// Moves on to `horizon`, which is the earliest reading that can still come.
    #[inline(always)]
    pub fn advance(&mut self, horizon: Sight, stream: &Stream, numbers: &WordTable) {
        while let Some(&item) = self.waiting.front().filter(|item| horizon.has_reached(&item.entry, stream, numbers)) {
            self.waiting.pop_front();
            self.enter(item, stream, numbers);
        }
        if let Store::Window(window) = &mut self.store {
            window.leave(horizon, stream, numbers);
        }
    }

    /// The entries of a slot that a reading sees although they are not settled, oldest first.
    #[inline(always)]
    fn unsettled<'a>(
        &'a self,
        slot: Slot,
        sight: Sight,
        stream: &'a Stream,
        numbers: &'a WordTable,
    ) -> impl Iterator<Item = &'a Entry> {
        let reached = self.waiting.iter().take_while(move |item| sight.has_reached(&item.entry, stream, numbers));
        let of_slot = reached.filter(move |item| item.slot == slot).map(|item| &item.entry);
        of_slot.filter(move |entry| !sight.has_passed(entry, stream, numbers))
    }

    /// In a fold, the entry of a slot's settled events, unless it has none or they are too old.
    #[inline(always)]
    pub fn folded(&self, slot: Slot, sight: Sight, stream: &Stream, numbers: &WordTable) -> Option<&Entry> {
        let Store::Fold(entries) = &self.store else { return None };
        Some(&entries[slot as usize]).filter(|entry| entry.position > 0 && !sight.has_passed(entry, stream, numbers))
    }

    /// In a fold, the position of the latest event that a reading sees.
    #[inline(always)]
    pub fn latest(&self, slot: Slot, sight: Sight, stream: &Stream, numbers: &WordTable) -> Option<u64> {
        let unsettled =
            if self.waiting.is_empty() { None } else { self.unsettled(slot, sight, stream, numbers).last() };
        unsettled.or_else(|| self.folded(slot, sight, stream, numbers)).map(|entry| entry.position)
    }

    /// In a fold or a window, the aggregate of the events that a reading sees. `None` if it sees none.
    #[inline(always)]
    pub fn aggregate(&self, slot: Slot, sight: Sight, stream: &Stream, numbers: &WordTable) -> Option<Word> {
        match &self.store {
            _ if stream.depth > 0 || !self.waiting.is_empty() => self.corrected_aggregate(slot, sight, stream, numbers),
            Store::Window(window) => window.settled_aggregate(slot),
            _ => self.folded(slot, sight, stream, numbers).map(|entry| entry.value),
        }
    }

    /// The same where the reading may see events that are not settled, or may have passed some that are in the window.
    #[inline(never)]
    fn corrected_aggregate(&self, slot: Slot, sight: Sight, stream: &Stream, numbers: &WordTable) -> Option<Word> {
        let unsettled = || self.unsettled(slot, sight, stream, numbers).map(|entry| entry.value);
        let settled = match &self.store {
            Store::Window(window) if stream.kind == Aggregate::Distinct => {
                return window.distinct(slot, sight, unsettled(), stream, numbers);
            }
            Store::Window(window) => window.aggregate(slot, sight, stream, numbers),
            _ => self.folded(slot, sight, stream, numbers).map(|entry| entry.value),
        };
        settled.into_iter().chain(unsettled()).reduce(|earlier, later| combine(stream.kind, earlier, later, numbers))
    }

    /// In a window, the values that a reading sees, oldest first.
    pub fn values(&self, slot: Slot, sight: Sight, stream: &Stream, numbers: &WordTable) -> Vec<Word> {
        let Store::Window(window) = &self.store else { return Vec::new() };
        let settled = window.entries(slot).filter(|entry| !sight.has_passed(entry, stream, numbers));
        settled.chain(self.unsettled(slot, sight, stream, numbers)).map(|entry| entry.value).collect()
    }

    /// Calls `visit` for each entry, with its slot and, if it is kept whole, its event. Those of one slot come in order.
    pub fn for_each_entry<'a>(&'a self, mut visit: impl FnMut(Slot, &'a Entry, Option<&'a [Word]>)) {
        match &self.store {
            Store::Fold(entries) => {
                let filled = (0..).zip(entries).filter(|(_, entry)| entry.position > 0);
                filled.for_each(|(slot, entry)| visit(slot, entry, None));
            }
            Store::Window(window) => window.for_each_entry(|slot, entry| visit(slot, entry, None)),
            Store::Scan(runs) => {
                for (slot, run) in (0..).zip(runs) {
                    run.kept.iter().for_each(|kept| visit(slot, &kept.entry, kept.event.as_deref()));
                }
            }
        }
        self.waiting.iter().for_each(|item| visit(item.slot, &item.entry, None));
    }

    pub fn for_each_word(&self, visit: &mut dyn FnMut(Word)) {
        self.groups.all_keys().iter().for_each(|&word| visit(word));
        self.for_each_entry(|_, entry, event| {
            [entry.time, entry.value].iter().chain(event.into_iter().flatten()).for_each(|&word| visit(word));
        });
        match &self.store {
            Store::Fold(_) => {}
            Store::Window(window) => window.for_each_word(visit),
            Store::Scan(runs) => runs.iter().flat_map(|run| &run.kept).for_each(|kept| visit(kept.total)),
        }
    }

    /// In a fold or a scan, drops the entries that `is_needed` refuses, given their slots and keys. Those that wait all stay.
    pub fn retain_entries(&mut self, mut is_needed: impl FnMut((Slot, &[Word]), &Entry) -> bool) {
        match &mut self.store {
            Store::Fold(entries) => {
                for (slot, entry) in (0..).zip(entries).filter(|(_, entry)| entry.position > 0) {
                    entry.position *= u64::from(is_needed((slot, self.groups.key(slot)), entry));
                }
            }
            Store::Window(_) => {}
            Store::Scan(runs) => {
                (0..)
                    .zip(runs)
                    .for_each(|(slot, run)| run.retain(|kept| is_needed((slot, self.groups.key(slot)), &kept.entry)));
            }
        }
    }

    /// How many keys and entries it has.
    pub fn size(&self) -> usize {
        let entries = match &self.store {
            Store::Fold(_) => 0,
            Store::Window(window) => window.len(),
            Store::Scan(runs) => runs.iter().map(|run| run.kept.len()).sum(),
        };
        self.groups.len() + self.waiting.len() + entries
    }

    /// Forgets the keys that have no entry left.
    pub fn drop_unused_keys(&mut self, code: &Code) {
        let mut is_kept: Vec<bool> = match &self.store {
            Store::Fold(entries) => entries.iter().map(|entry| entry.position > 0).collect(),
            Store::Window(window) => window.used_slots().collect(),
            Store::Scan(runs) => runs.iter().map(|run| !run.kept.is_empty()).collect(),
        };
        self.waiting.iter().for_each(|item| is_kept[item.slot as usize] = true);
        if is_kept.contains(&false) {
            let slots = self.groups.retain(&is_kept, &code.hasher);
            self.waiting.iter_mut().for_each(|item| item.slot = slots[item.slot as usize]);
            match &mut self.store {
                Store::Fold(entries) => retain_slots(entries, &is_kept),
                Store::Window(window) => window.retain_slots(&is_kept, &slots),
                Store::Scan(runs) => retain_slots(runs, &is_kept),
            }
        }
    }
}
