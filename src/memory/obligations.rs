//! The open obligations of one rule in one case, filed so that an event wakes only those that it concerns.
//!
//! A waiting `U` stays as it is unless its right side may hold, its left side may fail, or its bound begins or ends. So
//! an obligation is filed under a hash of each such trigger and its values, and has an alarm for the first such time.
//! To wake one in vain is harmless, so a hash needs no key beside it, and a filing that is out of date is just skipped.

use std::collections::BinaryHeap;
use std::hash::{BuildHasher, Hash, Hasher};

use hashbrown::{DefaultHashBuilder, HashMap};

use super::evaluate::{Evaluator, Place};
use super::pending::Wait;
use super::plan::{Plan, Rule};
use super::slot::{Alarm, Obligation, SetAlarm, Slot, Ticket};
use crate::logic::{Constant, Rat};

/// When what is known of an obligation's future may have changed, if its own triggers have not fired.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Recheck {
    NextEvent,
    At(Alarm),
    Never,
}

#[derive(Clone, Default)]
pub struct Obligations {
    slots: Vec<Slot>,
    free: Vec<u32>,
    /// The first ticket under each hash, and any others.
    filed: HashMap<u32, Ticket>,
    filed_too: HashMap<u32, Vec<Ticket>>,
    alarms: BinaryHeap<SetAlarm>,
    /// Those that every event wakes.
    restless: Vec<Ticket>,
    /// Those without a bound, by the hash of what is pending. Unless each is reported, equal ones are one.
    unbounded: HashMap<u32, Ticket>,
    hasher: DefaultHashBuilder,
    /// How many more filings may come before those that are out of date are dropped.
    filings_until_tidy: usize,
    /// How many are violated if the trace ends here.
    pub failing: usize,
    pub unservable: usize,
}

impl Obligations {
    pub fn len(&self) -> usize {
        self.slots.len() - self.free.len()
    }

    pub fn all(&self) -> impl Iterator<Item = Obligation> {
        self.slots.iter().filter_map(Slot::get)
    }

    /// The oldest and the newest, `count` together, by age. Unlike the order of the slots, age survives saving and resuming.
    pub fn oldest_and_newest(&self, count: usize) -> Vec<Obligation> {
        let drop_middle = |chosen: &mut Vec<Obligation>| {
            chosen.sort_by(Obligation::by_age);
            if let Some(surplus) = chosen.len().checked_sub(count) {
                chosen.drain(count / 2..count / 2 + surplus);
            }
        };
        let mut chosen = Vec::new();
        for obligation in self.all() {
            chosen.push(obligation);
            if chosen.len() >= 2 * count {
                drop_middle(&mut chosen);
            }
        }
        drop_middle(&mut chosen);
        chosen
    }

    pub fn for_each_value(&self, visit: &mut impl FnMut(&Constant)) {
        self.slots.iter().for_each(|slot| slot.for_each_value(visit));
    }

    fn is_valid(&self, ticket: Ticket) -> bool {
        self.slots[ticket.slot as usize].serial == ticket.serial
    }

    fn hash<'a>(&self, trigger: usize, key: impl Iterator<Item = &'a Constant>) -> u32 {
        let mut hasher = self.hasher.build_hasher();
        trigger.hash(&mut hasher);
        key.for_each(|value| value.hash(&mut hasher));
        hasher.finish() as u32
    }

    /// It is woken at the next event if a recheck says so, and at the earliest time among the rechecks and its waits.
    ///
    /// `time` is the last event's, and `now` any later one that has passed.
    pub fn insert(
        &mut self,
        plan: &Plan,
        rule: &Rule,
        obligation: Obligation,
        rechecks: [Recheck; 2],
        (time, now): (&Rat, Option<&Rat>),
    ) {
        let mut is_unbounded = !rule.reports_each;
        obligation.pending.for_each_wait(&mut |wait| is_unbounded &= wait.start.is_none());
        let identity = is_unbounded.then(|| self.hasher.hash_one(&obligation.pending) as u32);
        let twin =
            identity.and_then(|hash| self.unbounded.get(&hash)).and_then(|twin| self.slots[twin.slot as usize].get());
        if twin.is_some_and(|twin| twin.pending == obligation.pending) {
            return;
        }
        let slot = self.free.pop().unwrap_or_else(|| {
            self.slots.push(Slot::default());
            self.slots.len() as u32 - 1
        });
        let ticket = Ticket { slot, serial: self.slots[slot as usize].serial };
        self.unbounded.extend(identity.map(|hash| (hash, ticket)));
        let (mut is_restless, mut earliest) = (false, None::<Alarm>);
        let mut note = |recheck: Recheck| match recheck {
            Recheck::NextEvent => is_restless = true,
            Recheck::At(alarm) => earliest = earliest.take().into_iter().chain([alarm]).min(),
            Recheck::Never => {}
        };
        rechecks.into_iter().for_each(&mut note);
        obligation.pending.for_each_wait(&mut |wait| {
            note(self.file(plan, wait, ticket, time, now));
        });
        self.restless.extend(is_restless.then_some(ticket));
        self.alarms.extend(earliest.map(|alarm| SetAlarm::new(&alarm, ticket)));
        self.failing += usize::from(!obligation.pending.holds_now());
        self.unservable += usize::from(!obligation.is_servable);
        self.slots[slot as usize].put(obligation);
        match self.filings_until_tidy.checked_sub(1) {
            Some(left) => self.filings_until_tidy = left,
            None => self.tidy(),
        }
    }

    /// Files a wait under its triggers, and returns when time alone changes it.
    fn file(&mut self, plan: &Plan, wait: &Wait, ticket: Ticket, time: &Rat, now: Option<&Rat>) -> Recheck {
        let (Some(wakers), Some(interval)) = (plan.wakers.get(&wait.formula), plan.interval(wait)) else {
            return Recheck::NextEvent;
        };
        let has_begun = wait
            .start
            .as_ref()
            .is_none_or(|start| interval.admits_zero() || interval.has_begun(&(now.unwrap_or(time) - start)));
        for trigger in wakers.left_fails.clone().chain(wakers.right_holds.clone().filter(|_| has_begun)) {
            let names = &plan.free[wait.formula as usize];
            let key = plan.triggers[trigger]
                .keys
                .iter()
                .filter_map(|(name, _)| wait.frozen.get(names.binary_search(name).ok()?));
            let hash = self.hash(trigger, key);
            if let Some(earlier) =
                self.filed.insert(hash, ticket).filter(|&earlier| earlier != ticket && self.is_valid(earlier))
            {
                self.filed_too.entry(hash).or_default().push(earlier);
            }
        }
        match (&wait.start, &interval.high) {
            (Some(start), _) if !has_begun => {
                Recheck::At(Alarm { time: start + &interval.low.value, is_after: interval.low.is_strict })
            }
            // Counted in events, it is settled at the last one within its bound.
            (Some(start), Some(high)) => {
                Recheck::At(Alarm { time: start + &high.value, is_after: !high.is_strict && plan.spec.clock.is_some() })
            }
            _ => Recheck::Never,
        }
    }

    fn tidy(&mut self) {
        let is_valid = |ticket: &Ticket| self.slots[ticket.slot as usize].serial == ticket.serial;
        self.filed.retain(|_, ticket| is_valid(ticket));
        self.unbounded.retain(|_, ticket| is_valid(ticket));
        self.filed_too.retain(|_, tickets| {
            tickets.retain(is_valid);
            !tickets.is_empty()
        });
        self.restless.retain(is_valid);
        self.alarms.retain(|alarm| is_valid(&alarm.ticket));
        self.filings_until_tidy = 16 + self.slots.len() / 3;
    }

    /// Takes out the obligations that the last event may change, and adds them to `woken`, oldest first.
    pub fn wake(&mut self, rule: &Rule, evaluator: &mut Evaluator, place: Place, woken: &mut Vec<Obligation>) {
        if self.len() == 0 {
            return;
        }
        let (mut key, time) = (Vec::new(), &place.row().time);
        self.wake_restless(woken);
        for &trigger in &rule.triggers {
            match evaluator.fires(&evaluator.plan.triggers[trigger], place, &mut key) {
                Ok(false) => {}
                Ok(true) => {
                    let hash = self.hash(trigger, key.iter());
                    let others = if self.filed_too.is_empty() { None } else { self.filed_too.remove(&hash) };
                    for ticket in self.filed.remove(&hash).into_iter().chain(others.into_iter().flatten()) {
                        woken.extend(self.take(ticket));
                    }
                }
                // Without the key's value, only an obligation itself can tell whether that matters.
                Err(_) => woken.extend(self.take_all()),
            }
        }
        self.wake_at(time, woken);
    }

    /// Whether some may be of those that every event wakes.
    pub fn has_restless(&self) -> bool {
        !self.restless.is_empty()
    }

    pub fn wake_restless(&mut self, woken: &mut Vec<Obligation>) {
        while let Some(ticket) = self.restless.pop() {
            woken.extend(self.take(ticket));
        }
    }

    /// The earliest time that may change an obligation.
    pub fn next_alarm(&self) -> Option<Alarm> {
        self.alarms.peek().map(SetAlarm::alarm)
    }

    /// Takes out those whose alarms have come, and sorts `woken`.
    pub fn wake_at(&mut self, time: &Rat, woken: &mut Vec<Obligation>) {
        while self.alarms.peek().is_some_and(|alarm| alarm.is_due(time)) {
            woken.extend(self.alarms.pop().and_then(|alarm| self.take(alarm.ticket)));
        }
        woken.sort_by_key(|obligation| obligation.from);
    }

    /// Oldest first.
    pub fn take_all(&mut self) -> Vec<Obligation> {
        let mut all: Vec<Obligation> = std::mem::take(self).slots.iter_mut().filter_map(Slot::take).collect();
        all.sort_by_key(|obligation| obligation.from);
        all
    }

    fn take(&mut self, ticket: Ticket) -> Option<Obligation> {
        let obligation = if self.is_valid(ticket) { self.slots[ticket.slot as usize].take()? } else { return None };

        self.free.push(ticket.slot);
        self.failing -= usize::from(!obligation.pending.holds_now());
        self.unservable -= usize::from(!obligation.is_servable);
        Some(obligation)
    }
}
