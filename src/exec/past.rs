//! Reads `S` and the aggregates off their streams.

use std::ops::Range;

use hashbrown::HashSet;
use smallvec::SmallVec;

use super::code::Code;
use super::evaluate::{Evaluator, Event, FUEL, Place};
use super::groups::Slot;
use super::scan::{Kept, Run};
use super::table::{Sight, Store, StreamTable, combine};
use crate::logic::{Aggregate, FrozenId};
use crate::words::Word;

impl<'a> Event<'a> {
    /// An event that a scan has kept whole.
    pub(super) fn kept(words: &'a [Word], position: u64, code: &Code) -> Event<'a> {
        let (cells, recent) = words.split_at(code.plan.spec.variables.len());
        Event { cells, recent, position }
    }
}

impl<'a> Evaluator<'a> {
    /// A stream's table and its slot for the frozen values at hand, if it has one.
    #[inline(always)]
    fn slot(&mut self, stream: usize) -> Option<(&'a StreamTable, Slot)> {
        if self.scratch.looked_up.is_some() {
            self.note_look_up(stream);
        }
        let table = self.tables.get(stream)?;
        let frozen = &self.scratch.frozen;
        let slot = match self.code.streams[stream].key_names[..] {
            [] => (table.groups.len() > 0).then_some(0),
            [name] => table.groups.find(&[frozen[name as usize]], &self.code.hasher),
            ref names => self.slot_of_long_key(table, names),
        };
        slot.map(|slot| (table, slot))
    }

    #[inline(never)]
    fn slot_of_long_key(&self, table: &StreamTable, names: &[FrozenId]) -> Option<Slot> {
        let mut key = SmallVec::<[Word; 4]>::new();
        names.iter().for_each(|&name| key.push(self.scratch.frozen[name as usize]));
        table.groups.find(&key, &self.code.hasher)
    }

    #[inline(never)]
    fn note_look_up(&mut self, stream: usize) {
        let key = self.code.streams[stream].key_names.iter().map(|&name| self.scratch.frozen[name as usize]).collect();
        self.scratch.looked_up.get_or_insert_default().push((stream, key));
    }

    /// The latest anchor in the bound is the one to try: whatever breaks it, breaks the earlier ones too.
    #[inline(never)]
    pub(super) fn since(&mut self, anchors: Range<u32>, breakers: Range<u32>, place: Place) -> Result<bool, Word> {
        let sight = Sight { position: place.position(), time: place.time(self.code) };
        let mut anchor = 0;
        for stream in anchors {
            anchor = self.latest(stream as usize, sight, anchor)?.unwrap_or(anchor);
        }
        for stream in breakers.filter(|_| anchor > 0) {
            if self.latest(stream as usize, sight, anchor)?.is_some() {
                return Ok(false);
            }
        }
        Ok(anchor > 0)
    }

    /// The position of the latest event of a stream that a reading sees, if it comes after `after`.
    #[inline(always)]
    fn latest(&mut self, stream: usize, sight: Sight, after: u64) -> Result<Option<u64>, Word> {
        let Some((table, slot)) = self.slot(stream) else { return Ok(None) };
        let position = match &table.store {
            Store::Scan(runs) => {
                self.search(stream, &runs[slot as usize], sight, after)?.map(|kept| kept.entry.position)
            }
            _ => table.latest(slot, sight, &self.code.streams[stream], &self.code.numbers),
        };
        Ok(position.filter(|&position| position > after))
    }

    /// The latest event of a run that a reading sees and that belongs to the stream. It need not look before `after`.
    #[inline(never)]
    fn search(&mut self, stream: usize, run: &'a Run, sight: Sight, after: u64) -> Result<Option<&'a Kept>, Word> {
        let seen = run.within(sight, &self.code.streams[stream], &self.code.numbers);
        let (ranked, others) = run.kept[seen.clone()].split_at(run.ranked.clamp(seen.start, seen.end) - seen.start);
        for kept in others.iter().rev().take_while(|kept| kept.entry.position > after) {
            if self.belongs(stream, kept)? {
                return Ok(Some(kept));
            }
        }
        let mut gap = None;
        let belonging =
            ranked.partition_point(|kept| self.belongs(stream, kept).map_err(|found| gap = Some(found)) == Ok(true));
        gap.map_or(Ok(ranked[..belonging].last()), Err)
    }

    /// Whether a kept event belongs to its stream for the frozen values at hand.
    fn belongs(&mut self, stream: usize, kept: &Kept) -> Result<bool, Word> {
        let Some(words) = &kept.event else { return Ok(true) };
        let (formula, truth) = self.code.plan.streams.all[stream].condition;
        // Going through a long stream is slow, but no runaway, so each event brings some fuel along.
        self.fuel = (self.fuel + 1000).min(FUEL);
        let event = Event::kept(words, kept.entry.position, self.code);
        Ok(self.holds(formula, Place { event: &event, back: 0 }).known()? == Word::truth(truth))
    }

    /// The aggregate's term at a kept event.
    fn term_at(&mut self, stream: usize, kept: &Kept) -> Word {
        let Some((words, term)) = kept.event.as_ref().zip(self.code.plan.streams.all[stream].term) else {
            return kept.entry.value;
        };
        self.value(term, Place { event: &Event::kept(words, kept.entry.position, self.code), back: 0 })
    }

    /// `None` if no event is in it.
    #[inline(always)]
    pub(super) fn aggregate(&mut self, number: usize, place: Place) -> Option<Word> {
        let stream = &self.code.streams[number];
        let (table, slot) = self.slot(number)?;
        let position = place.position() - u64::from(stream.kind == Aggregate::Previous);
        let sight = Sight { position, time: place.time(self.code) };
        match &table.store {
            Store::Scan(runs) => self.scan(number, &runs[slot as usize], sight).unwrap_or_else(Some),
            _ if stream.kind == Aggregate::Collect => Some(self.collect(table, slot, sight, number)),
            _ => table.aggregate(slot, sight, stream, &self.code.numbers),
        }
    }

    #[inline(never)]
    fn collect(&self, table: &StreamTable, slot: Slot, sight: Sight, number: usize) -> Word {
        self.collected(table.values(slot, sight, &self.code.streams[number], &self.code.numbers))
    }

    #[inline(never)]
    fn scan(&mut self, number: usize, run: &'a Run, sight: Sight) -> Result<Option<Word>, Word> {
        let stream = &self.code.streams[number];
        let numbers = &self.code.numbers;
        let seen = &run.kept[run.within(sight, stream, numbers)];
        match (stream.kind, seen.first().zip(seen.last())) {
            (Aggregate::Last | Aggregate::Previous, _) => {
                return Ok(self.search(number, run, sight, 0)?.map(|kept| self.term_at(number, kept)));
            }
            (Aggregate::Count | Aggregate::Sum, Some((first, last))) if first.event.is_none() => {
                return Ok(Some(numbers.add(numbers.subtract(last.total, first.total), first.entry.value)));
            }
            (Aggregate::Collect, _) => {
                let mut values = Vec::new();
                for kept in seen {
                    if self.belongs(number, kept)? {
                        values.push(self.term_at(number, kept).known()?);
                    }
                }
                return Ok(Some(self.collected(values)));
            }
            _ => {}
        }
        let mut result = None;
        let mut values = HashSet::<Word>::new();
        for kept in seen.iter().rev() {
            if self.belongs(number, kept)? {
                let value = self.term_at(number, kept).known()?;
                result = Some(if stream.kind == Aggregate::Distinct {
                    values.insert(value);
                    Word::whole(values.len() as i64)
                } else {
                    result.map_or(value, |later| combine(stream.kind, value, later, numbers))
                });
            }
        }
        Ok(result)
    }
}
