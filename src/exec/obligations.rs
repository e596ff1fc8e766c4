//! The operator *await*: the open obligations of one rule in one case, filed so that an event wakes only those that it concerns.
//!
//! A waiting `U` stays as it is unless its right side may hold, its left side may fail, or its bound begins or ends. So
//! an obligation is filed under a hash of each such trigger and its values, and has an alarm for the first such time.
//! Where the trigger has an inequality, as `amount > a + 100` does, the obligations under one hash are kept in the order
//! of their limits. To wake one in vain is harmless, so a hash needs no key beside it, and a filing that is out of date
//! is just skipped.
//!
//! Most obligations are one wait, and the event that wakes one mostly meets it. If the trigger is exact, as
//! `op = "answer" & id = r` is, comparing the key shows that. The obligation is then dropped without being progressed.

use std::hash::BuildHasher;

use hashbrown::HashMap;

use super::agenda::RuleAgenda;
use super::bound::Threshold;
use super::code::{Code, Trigger, WaitKey};
use super::documents::Keys;
use super::evaluate::{Evaluator, Event, Place};
use super::groups::hash_of_key;
use super::guards::Guards;
use super::pending::{Pending, Wait};
use super::queue::Queue;
use super::slots::{Obligation, Slots, Ticket};
use crate::plan::Rule;
use crate::words::{HashIndex, Word, prefetch, prefetch_field};

/// More tickets under one hash would slow the searches for other hashes. They go into a queue, which costs an allocation.
const MOST_UNDER_A_HASH: usize = 4;

/// When an obligation must be looked at again, although none of its own triggers has fired.
#[derive(Clone, Copy)]
pub struct Recheck {
    pub at_next_event: bool,
    pub alarm: Threshold,
}

impl Recheck {
    pub const NEVER: Recheck = Recheck { at_next_event: false, alarm: Threshold::NEVER };
    pub const NEXT_EVENT: Recheck = Recheck { at_next_event: true, alarm: Threshold::NEVER };
}

#[derive(Clone, Default)]
pub struct Obligations {
    slots: Slots,
    /// How many there are, counting each member of a bundle.
    open: usize,
    /// Up to [`MOST_UNDER_A_HASH`] tickets under each hash.
    filed: HashIndex<Ticket>,
    /// Any others, each with the value that the event's side of the trigger's inequality must reach.
    ordered: HashMap<u32, Queue<Ticket>>,
    alarms: Queue<Ticket>,
    /// Those that every event wakes.
    restless: Vec<Ticket>,
    /// Those without a bound, by the hash of what is pending. Unless each is reported, equal ones are one.
    unbounded: HashMap<u32, Ticket>,
    /// How many more obligations may be taken out before the filings that are out of date are dropped.
    until_tidy: usize,
    /// How many are violated if the trace ends here. A bundle counts once, here and below.
    pub failing: usize,
    pub unservable: usize,
    /// How many waits they have, counting those of each member of a bundle.
    pub waits: usize,
}

impl Obligations {
    #[inline(always)]
    pub fn len(&self) -> usize {
        self.open
    }

    /// Whether it takes so little memory that it is worth keeping for another case, once it is empty.
    pub fn is_small(&self) -> bool {
        self.slots.capacity() <= 64
    }

    /// A copy of each, with bundles taken apart.
    pub fn all<'a>(&'a self, code: &'a Code) -> impl Iterator<Item = Obligation> {
        self.slots.tickets().filter_map(|ticket| self.slots.get(ticket)).flat_map(|bundle| bundle.into_members(code))
    }

    /// The same, oldest first.
    pub fn by_age(&self, code: &Code) -> Vec<Obligation> {
        let mut all = Vec::from_iter(self.all(code));
        // An obligation is large, so it is moved only once. Few have the same first event, and the second sort orders those.
        all.sort_by_cached_key(|obligation| obligation.from);
        all.sort_by(Obligation::by_age);
        all
    }

    pub fn for_each_word(&self, visit: &mut dyn FnMut(Word)) {
        self.slots.for_each_word(visit);
    }

    /// Fetches the obligations that are filed under these hashes, and the places where new ones would be.
    pub(super) fn prefetch_filed(&self, hashes: &[u32]) {
        hashes.iter().for_each(|&hash| self.filed.prefetch(hash));
        hashes
            .iter()
            .filter_map(|&hash| self.filed.find(hash, |_| true))
            .for_each(|ticket| self.slots.prefetch(ticket));
    }

    /// Fetches the fields that tell whether an event without a trigger changes anything.
    #[inline(always)]
    pub(super) fn prefetch_alarms(&self) {
        prefetch_field(&self.alarms);
        prefetch_field(&self.restless);
        prefetch(&self.open);
    }

    /// Fetches its other fields.
    #[inline(always)]
    pub(super) fn prefetch_fields(&self) {
        self.slots.prefetch_fields();
        prefetch_field(&self.filed);
        prefetch_field(&self.ordered);
        prefetch(&self.waits);
    }

    /// Fetches the start of what its fields point to.
    #[inline(always)]
    pub(super) fn prefetch_contents(&self) {
        self.slots.prefetch_first();
        self.filed.prefetch(0);
        self.alarms.prefetch();
    }

    pub(super) fn prefetch_free_slots(&self, count: usize) {
        self.slots.prefetch_free(count);
    }

    /// Adds an obligation. The argument may be left emptied; it is a reference only because moving so large a value is slow.
    ///
    /// `time` is that of the last event, or any later one that has passed.
    ///
    /// `was_woken` says that an event has just woken it, perhaps in vain.
    #[inline(always)]
    pub fn insert(
        &mut self,
        evaluator: &mut Evaluator,
        rule: &Rule,
        obligation: &mut Obligation,
        mut recheck: Recheck,
        time: Word,
        was_woken: bool,
    ) {
        let is_bounded = matches!(&obligation.pending, Pending::Wait(only) if only.start().is_some());
        if !rule.reports_each && !is_bounded && self.has_twin(&obligation.pending, evaluator.code) {
            return;
        }
        let ticket = self.slots.next_ticket();
        match &obligation.pending {
            Pending::Wait(only) => self.file(evaluator, only, ticket, time, was_woken, &mut recheck),
            pending => recheck = self.file_each(evaluator, pending, ticket, time, was_woken, recheck),
        }
        if recheck.at_next_event {
            self.restless.push(ticket);
        }
        if recheck.alarm != Threshold::NEVER {
            self.alarms.push(recheck.alarm, ticket);
        }
        self.open += obligation.members();
        self.waits += obligation.members() * obligation.pending.count_waits();
        self.failing += usize::from(!obligation.pending.holds_now());
        self.unservable += usize::from(!obligation.is_servable);
        self.slots.put(ticket, obligation);
    }

    /// Whether an open obligation without a bound is the same. If none is, the next to be put is noted as this one.
    #[inline(never)]
    fn has_twin(&mut self, pending: &Pending, code: &Code) -> bool {
        let mut is_unbounded = true;
        pending.for_each_wait(&mut |wait| is_unbounded &= wait.start().is_none());
        if !is_unbounded {
            return false;
        }
        let ticket = self.slots.next_ticket();
        let known = self.unbounded.entry(code.hasher.hash_one(pending) as u32).or_insert(ticket);
        let has_twin = self.slots.get(*known).is_some_and(|twin| twin.pending == *pending);
        if !has_twin {
            *known = ticket;
        }
        has_twin
    }

    #[inline(never)]
    fn file_each(
        &mut self,
        evaluator: &mut Evaluator,
        pending: &Pending,
        ticket: Ticket,
        time: Word,
        was_woken: bool,
        mut recheck: Recheck,
    ) -> Recheck {
        pending.for_each_wait(&mut |wait| self.file(evaluator, wait, ticket, time, was_woken, &mut recheck));
        recheck
    }

    /// Files a wait under its triggers, and adds to `recheck` when time alone changes it.
    #[inline(always)]
    fn file(
        &mut self,
        evaluator: &mut Evaluator,
        wait: &Wait,
        ticket: Ticket,
        time: Word,
        was_woken: bool,
        recheck: &mut Recheck,
    ) {
        let code = evaluator.code;
        let numbers = &evaluator.code.numbers;
        let Some((until, [right_holds, left_fails])) =
            code.until(wait.formula).and_then(|until| Some((until, until.wakers.clone()?)))
        else {
            return recheck.at_next_event = true;
        };
        let has_begun =
            until.bound.admits_zero() || wait.start().is_none_or(|start| until.bound.has_begun(start, time, numbers));
        // The triggers of the left side follow those of the right side.
        for number in if has_begun { right_holds.start } else { left_fails.start }..left_fails.end {
            let trigger = &code.triggers[number];
            let hash = match trigger.wait_key.as_ref().map(|key| &key.places[..]) {
                Some(&[place]) => hash_of_key(&code.hasher, number, [&wait.frozen[place]]),
                _ => match evaluator.hash_of_frozen_key(number, wait) {
                    Some(hash) => hash,
                    None => return recheck.at_next_event = true,
                },
            };
            // Under a key, the first event that wakes an obligation mostly meets it, and keeping an order would not pay.
            if trigger.inequality.is_some() && (was_woken || trigger.frozen_keys.is_empty()) {
                self.file_in_order(hash, evaluator.frozen_limit(trigger, wait), ticket);
            } else {
                self.file_under(hash, ticket);
            }
        }
        if let Some(start) = wait.start() {
            // Counted in events, it is settled at the last one within its bound.
            let counts_events = code.plan.spec.clock.is_none();
            let alarm = if has_begun {
                until.bound.end(start, counts_events, numbers)
            } else {
                until.bound.beginning(start, numbers)
            };
            recheck.alarm = recheck.alarm.min(alarm);
        }
    }

    #[inline(always)]
    fn file_under(&mut self, hash: u32, ticket: Ticket) {
        let mut count = 0;
        let gives_way = |earlier: Ticket| {
            count += 1;
            count == MOST_UNDER_A_HASH || earlier == ticket || !self.slots.is_valid(earlier)
        };
        if let Some(earlier) = self.filed.replace(hash, ticket, gives_way)
            && earlier != ticket
            && self.slots.is_valid(earlier)
        {
            self.file_in_order(hash, Threshold::LEAST, earlier);
        }
    }

    #[inline(never)]
    fn file_in_order(&mut self, hash: u32, threshold: Threshold, ticket: Ticket) {
        self.ordered.entry(hash).or_default().push(threshold, ticket);
    }

    #[cold]
    fn tidy(&mut self) {
        let is_valid = |ticket: Ticket| self.slots.is_valid(ticket);
        // An obligation that its trigger wakes leaves no filing behind, so often there are too few to be worth a search.
        if self.filed.len() > self.waits + self.waits / 8 {
            self.filed.retain(is_valid);
        }
        self.unbounded.retain(|_, &mut ticket| is_valid(ticket));
        self.ordered.retain(|_, queue| {
            queue.retain(|_, ticket| is_valid(ticket));
            queue.len() > 0
        });
        self.restless.retain(|&ticket| is_valid(ticket));
        self.alarms.retain(|_, ticket| is_valid(ticket));
        self.until_tidy = 64 + self.slots.capacity() / 2;
    }

    /// Whether [`Obligations::wake`] may have anything to do for an event with this agenda and this time.
    #[inline(always)]
    pub fn may_wake(&self, agenda: &RuleAgenda, time: Word, code: &Code) -> bool {
        !agenda.triggers.is_empty() || Threshold::reached_by(time, &code.numbers) >= self.wake_at()
    }

    /// Takes out the obligations that the last event may change, and adds them to `woken`.
    #[inline(always)]
    pub fn wake(&mut self, agenda: &RuleAgenda, evaluator: &mut Evaluator, place: Place, woken: &mut Vec<Obligation>) {
        let code = evaluator.code;
        let open = self.open;
        self.wake_restless(woken);
        for &(number, ref guards) in &agenda.triggers {
            if !guards.exclude(place.event.cells)
                && self.wake_by_trigger((number, guards), evaluator, place, woken).is_err()
            {
                // Without the key's value, only an obligation itself can tell whether that matters.
                return self.wake_all(woken);
            }
        }
        self.wake_alarms(Threshold::reached_by(place.time(code), &code.numbers), woken, open);
    }

    /// Wakes those under each key that the event has for a trigger. The error is the gap of a term of the key.
    #[inline(always)]
    fn wake_by_trigger(
        &mut self,
        (number, guards): (usize, &Guards),
        evaluator: &mut Evaluator,
        place: Place,
        woken: &mut Vec<Obligation>,
    ) -> Result<(), Word> {
        let passes = evaluator.passes_other_guards(guards, place);
        if passes == Word::FALSE {
            return Ok(());
        }
        let mut buffer = Keys::new();
        let keys = evaluator.event_keys(&evaluator.code.triggers[number], (place, place.event.cells), &mut buffer)?;
        keys.try_for_each(
            #[inline(always)]
            |key| {
                self.wake_filed((number, passes), key, evaluator, place, woken);
                Ok(())
            },
        )
    }

    /// Whether an event for which an exact trigger has fired with this key meets an obligation.
    #[inline(always)]
    fn is_met(&self, ticket: Ticket, meets: &WaitKey, key: &[Word], code: &Code, time: Word) -> bool {
        let Some(((start, frozen), until)) = self.slots.lone_wait(ticket, meets.formula).zip(code.until(meets.formula))
        else {
            return false;
        };
        let numbers = &code.numbers;
        (0..key.len()).all(|at| key[at] == frozen[meets.places[at]] && key[at] != Word::NULL)
            && (start == Word::NONE
                || until.bound.has_begun(start, time, numbers) && !until.bound.has_ended(start, time, numbers))
    }

    /// Wakes the obligations that are filed under one key of a trigger. `passes` is what its guards gave.
    #[inline(always)]
    fn wake_filed(
        &mut self,
        (number, passes): (usize, Word),
        key: &[Word],
        evaluator: &mut Evaluator,
        place: Place,
        woken: &mut Vec<Obligation>,
    ) {
        let code = evaluator.code;
        let trigger = &code.triggers[number];
        let hash = hash_of_key(&code.hasher, number, key);
        while let Some(ticket) = self.filed.remove(hash, |_| true) {
            if let (Some(meets @ WaitKey { is_exact: true, .. }), Word::TRUE) = (&trigger.wait_key, passes)
                && self.is_met(ticket, meets, key, code, place.time(code))
            {
                self.open -= 1;
                self.waits -= 1;
                self.failing -= 1;
                self.unservable -= usize::from(!self.slots.drop_lone_wait(ticket));
            } else {
                self.take(ticket, woken);
            }
        }
        if !self.ordered.is_empty() {
            let value = trigger.inequality.and_then(|(side, ..)| evaluator.value(side, place).known().ok());
            let reached = value.map_or(Threshold::NEVER, |value| Threshold::reached_by(value, &evaluator.code.numbers));
            self.wake_ordered(hash, reached, woken);
        }
    }

    fn wake_ordered(&mut self, hash: u32, reached: Threshold, woken: &mut Vec<Obligation>) {
        let Some(mut queue) = self.ordered.get_mut(&hash).filter(|queue| queue.first() <= reached).map(std::mem::take)
        else {
            return;
        };
        while let Some((_, ticket)) = queue.pop_reached(reached) {
            self.take(ticket, woken);
        }
        if queue.len() > 0 {
            self.ordered.insert(hash, queue)
        } else {
            self.ordered.remove(&hash)
        };
    }

    /// Whether some may be of those that every event wakes.
    #[inline(always)]
    pub fn has_restless(&self) -> bool {
        !self.restless.is_empty()
    }

    #[inline(always)]
    pub fn wake_restless(&mut self, woken: &mut Vec<Obligation>) {
        while let Some(ticket) = self.restless.pop() {
            self.take(ticket, woken);
        }
    }

    /// The earliest time that may change an obligation.
    #[inline(always)]
    pub fn next_alarm(&self) -> Threshold {
        self.alarms.first()
    }

    /// An event before this time changes nothing here, unless it fires a trigger.
    #[inline(always)]
    pub fn wake_at(&self) -> Threshold {
        if self.has_restless() { Threshold::LEAST } else { self.next_alarm() }
    }

    /// Takes out those whose alarms a time has reached.
    pub fn wake_due(&mut self, reached: Threshold, woken: &mut Vec<Obligation>) {
        self.wake_alarms(reached, woken, self.open + woken.len());
    }

    /// It comes after the other ways of waking, and tidies up for them. `open` is how many there were before those.
    #[inline(always)]
    fn wake_alarms(&mut self, reached: Threshold, woken: &mut Vec<Obligation>, open: usize) {
        while let Some((_, ticket)) = self.alarms.pop_reached(reached) {
            self.take(ticket, woken);
        }
        if self.open < open {
            self.alarms.drop_first_unless(|ticket| self.slots.is_valid(ticket));
            // A bundle counts once, or one that each event wakes would make each event tidy up.
            let dropped = if woken.is_empty() { open - self.open } else { woken.len() };
            self.until_tidy = self.until_tidy.saturating_sub(dropped);
            if self.until_tidy == 0 {
                self.tidy();
            }
        }
    }

    pub fn wake_all(&mut self, woken: &mut Vec<Obligation>) {
        Vec::from_iter(self.slots.tickets()).into_iter().for_each(|ticket| self.take(ticket, woken));
        *self = Obligations::default();
    }

    #[inline(never)]
    fn take(&mut self, ticket: Ticket, woken: &mut Vec<Obligation>) {
        if let Some(obligation) = self.slots.take(ticket) {
            self.open -= obligation.members();
            self.waits -= obligation.members() * obligation.pending.count_waits();
            self.failing -= usize::from(!obligation.pending.holds_now());
            self.unservable -= usize::from(!obligation.is_servable);
            woken.push(obligation);
        }
    }
}

/// The frozen side of a trigger reads no event.
const NOWHERE: Place = Place { event: &Event { cells: &[], recent: &[], position: 1 }, back: 0 };

impl Evaluator<'_> {
    /// The hash under which a wait is filed for a trigger. `None` if a term of the key has no value.
    #[inline(never)]
    fn hash_of_frozen_key(&mut self, trigger: usize, wait: &Wait) -> Option<u32> {
        self.thaw(wait);
        let mut key = Keys::new();
        for &term in &self.code.triggers[trigger].frozen_keys {
            key.push(self.value(term, NOWHERE).known().ok()?);
        }
        Some(hash_of_key(&self.code.hasher, trigger, &key))
    }

    /// What the event's side of the inequality of a trigger must reach to wake a wait.
    #[inline(never)]
    fn frozen_limit(&mut self, trigger: &Trigger, wait: &Wait) -> Threshold {
        let Some((_, frozen_side, is_strict)) = trigger.inequality else { return Threshold::LEAST };
        self.thaw(wait);
        let limit = self.value(frozen_side, NOWHERE).known();
        limit.map_or(Threshold::LEAST, |limit| Threshold::new(limit, is_strict, &self.code.numbers))
    }
}
