//! Adds an event to the streams, and reads `S` and the aggregates off them.

use std::collections::HashSet;
use std::sync::Arc;

use super::evaluate::{Evaluator, FUEL, Place, Value};
use super::history::{Entry, History, Row};
use super::plan::Plan;
use super::triggers::Trigger;
use crate::logic::semantics::Lookup;
use crate::logic::{Aggregate, Constant, ExprId, Interval, Origin, Rat};

impl History {
    /// Takes the next event, given the values of the variables that the compiled monitor has.
    ///
    /// Returns whether the plan's own `let`s have their values too. They serve only in looking ahead.
    pub fn take(
        &mut self,
        plan: &Plan,
        values: impl Iterator<Item = Constant>,
        facts: Lookup,
        frozen: &mut [Constant],
    ) -> Value<bool> {
        let position = self.position() + 1;
        let spare = (self.rows.len() > plan.lookback).then(|| self.rows.remove(0));
        let mut row = spare.unwrap_or_else(|| Arc::new(Row { position, time: Rat::ZERO, values: Vec::new() }));
        let next = Arc::make_mut(&mut row);
        next.values.clear();
        next.values.extend(values.take(plan.given_variables));
        next.values.resize(plan.spec.variables.len(), Constant::Bool(false));
        next.position = position;
        next.time = plan.spec.clock.map_or(Rat::int(position as i64), |clock| next.values[clock.var as usize].number());
        self.rows.push(row);
        let mut has_all_lets = true;
        for var in plan.given_variables..plan.spec.variables.len() {
            let Origin::Let(body) = plan.spec.variables[var].origin else { continue };
            let mut evaluator = Evaluator { plan, tables: &self.tables, facts, frozen, fuel: FUEL };
            match (evaluator.value(body, Place::last(&self.rows)), self.rows.last_mut()) {
                (Ok(value), Some(row)) => Arc::make_mut(row).values[var] = value,
                _ => has_all_lets = false,
            }
        }
        let mut key = Vec::new();
        for stream in 0..plan.streams.all.len() {
            let mut evaluator = Evaluator { plan, tables: &self.tables, facts, frozen, fuel: FUEL };
            if let Some(entry) = evaluator.entry(stream, Place::last(&self.rows), &mut key)? {
                self.push(plan, stream, &key, entry);
            }
        }
        self.sweep_if_due(plan);
        Ok(has_all_lets)
    }
}

impl<'a> Evaluator<'a> {
    /// Whether the event passes a trigger's guards, as far as the facts tell. If so, `key` is the values of its keys.
    pub fn fires(&mut self, trigger: &Trigger, place: Place, key: &mut Vec<Constant>) -> Value<bool> {
        if trigger.guards.iter().any(|&(guard, truth)| self.holds(guard, place) == Ok(!truth)) {
            return Ok(false);
        }
        key.clear();
        trigger
            .keys
            .iter()
            .try_for_each(|&(_, term)| self.value(term, place).map(|value| key.push(value)))
            .map(|()| true)
    }

    /// The entry of the last event in a stream, if it may belong there.
    fn entry(&mut self, stream: usize, place: Place, key: &mut Vec<Constant>) -> Value<Option<Entry>> {
        let (stream, row) = (&self.plan.streams.all[stream], place.row());
        if !self.fires(&stream.trigger, place, key)? {
            return Ok(None);
        }
        let mut entry = Entry {
            position: row.position,
            time: row.time.clone(),
            value: Constant::Bool(true),
            total: Rat::ZERO,
            rows: None,
        };
        if !stream.is_keyed_fully {
            entry.rows = Some(place.rows[place.at.saturating_sub(stream.lookback)..].into());
            return Ok(Some(entry));
        }
        stream.trigger.keys.iter().zip(key).for_each(|(&(name, _), value)| self.frozen[name as usize] = value.clone());
        if self.holds(stream.condition.0, place)? != stream.condition.1 {
            return Ok(None);
        }
        entry.value = stream.term.map_or(Ok(entry.value), |term| self.value(term, place))?;
        Ok(Some(entry))
    }

    /// The entries for the frozen values at hand, up to and including a position.
    fn entries(&self, stream: usize, last: u64) -> &'a [Entry] {
        let (keys, slices) = (&self.plan.streams.all[stream].trigger.keys, &self.tables[stream].slices);
        let slice = match keys[..] {
            [(name, _)] => slices.get(std::slice::from_ref(&self.frozen[name as usize])),
            _ => slices.get(&keys.iter().map(|&(name, _)| self.frozen[name as usize].clone()).collect::<Vec<_>>()[..]),
        };
        let entries = slice.map_or(&[][..], |slice| &slice.entries);
        match entries.last() {
            Some(newest) if newest.position > last => {
                &entries[..entries.partition_point(|entry| entry.position <= last)]
            }
            _ => entries,
        }
    }

    /// Those of them whose distance from the event is in the interval.
    fn entries_within(&self, stream: usize, last: u64, interval: &Interval, row: &Row) -> &'a [Entry] {
        let mut entries = self.entries(stream, last);
        if !interval.admits_zero() {
            entries = &entries[..entries.partition_point(|entry| interval.has_begun(&(&row.time - &entry.time)))];
        }
        if let Some(high) = &interval.high {
            let oldest = &row.time - &high.value;
            entries = &entries
                [entries.partition_point(|entry| entry.time < oldest || high.is_strict && entry.time == oldest)..];
        }
        entries
    }

    /// Whether an entry belongs to its stream for the frozen values at hand.
    fn belongs(&mut self, stream: usize, entry: &Entry) -> Value<bool> {
        let (formula, truth) = self.plan.streams.all[stream].condition;
        let Some(rows) = &entry.rows else { return Ok(true) };
        // Going through a long stream is slow, but no runaway, so each entry brings some fuel along.
        self.fuel = (self.fuel + 1000).min(FUEL);
        Ok(self.holds(formula, Place::last(rows))? == truth)
    }

    /// The latest anchor in the bound is the one to try: whatever breaks it, breaks the earlier ones too.
    pub(super) fn since(&mut self, formula: ExprId, interval: &Interval, place: Place) -> Value<bool> {
        let (sides, row) = (&self.plan.streams.of_operator[&formula], place.row());
        let mut anchor = 0;
        for stream in sides.anchors.clone() {
            anchor = self
                .latest(stream, self.entries_within(stream, row.position, interval, row), anchor)?
                .unwrap_or(anchor);
        }
        for stream in sides.breakers.clone().filter(|_| anchor > 0) {
            if self.latest(stream, self.entries(stream, row.position), anchor)?.is_some() {
                return Ok(false);
            }
        }
        Ok(anchor > 0)
    }

    /// The position of the last of these entries that belongs to the stream, if it comes after `after`.
    fn latest(&mut self, stream: usize, entries: &[Entry], after: u64) -> Value<Option<u64>> {
        for entry in entries.iter().rev().take_while(|entry| entry.position > after) {
            if self.belongs(stream, entry)? {
                return Ok(Some(entry.position));
            }
        }
        Ok(None)
    }

    /// `None` if no event is in it.
    pub(super) fn aggregate(
        &mut self,
        term: ExprId,
        kind: Aggregate,
        interval: &Interval,
        place: Place,
    ) -> Value<Option<Constant>> {
        let Some(stream) = self.plan.streams.of_operator[&term].anchors.clone().next() else { return Ok(None) };
        let last = place.row().position - u64::from(kind == Aggregate::Previous);
        let entries = self.entries_within(stream, last, interval, place.row());
        if let (Aggregate::Count | Aggregate::Sum, Some(first @ Entry { rows: None, .. }), Some(last)) =
            (kind, entries.first(), entries.last())
        {
            return Ok(Some(Constant::Number(&last.total - &first.total + first.value.number())));
        }
        let (mut result, mut seen) = (None::<Constant>, HashSet::new());
        for entry in entries.iter().rev() {
            let value = match &entry.rows {
                None => entry.value.clone(),
                Some(_) if !self.belongs(stream, entry)? => continue,
                Some(rows) => self.value(self.plan.spec.expr(term).args[0], Place::last(rows))?,
            };
            result = Some(match (kind, result) {
                (Aggregate::Last | Aggregate::Previous, _) => return Ok(Some(value)),
                (Aggregate::Distinct, _) => {
                    seen.insert(value);
                    Constant::Number(Rat::int(seen.len() as i64))
                }
                (_, None) => value,
                (Aggregate::Lowest, Some(least)) => least.min(value),
                (Aggregate::Highest, Some(greatest)) => greatest.max(value),
                (_, Some(sum)) => Constant::Number(sum.number() + value.number()),
            });
        }
        Ok(result)
    }
}
