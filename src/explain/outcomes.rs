//! How each part of a formula comes out on a recorded trace, and whether the events so far have settled that.
//!
//! A part is *settled* if its own structure shows that no later event changes it: `F a` once `a` has come, or
//! `F[<= 2h] a` once the two hours are over. This is weaker than a permanent verdict, which also knows the assumptions and
//! how parts bear on each other. It only chooses what an explanation talks about, and never gives a verdict.

use crate::logic::semantics::{EventValues, Semantics};
use crate::logic::{ExprId, Interval, Op, Rat, Spec};

/// A formula, and the truth that is looked for.
pub type WantedTruth = (ExprId, bool);

/// Every temporal operator but the steps is a search for an event, or says that such a search fails.
pub struct TemporalSearch<'a> {
    pub goals: Vec<WantedTruth>,
    /// What each event on the way must meet.
    pub guard: Option<WantedTruth>,
    pub bound: Option<&'a Interval>,
    pub is_past: bool,
}

#[derive(Clone, Copy)]
pub enum SearchEnd {
    Found(usize),
    /// The guard fails at this event.
    Broken(usize),
    /// This event lies beyond the bound.
    TooFar(usize),
    /// The trace has no more events in that direction.
    Open,
}

pub struct SearchTrace {
    pub ending: SearchEnd,
    /// The first and the last event within the bound that were looked at, in the order of the trace.
    pub seen: Option<(usize, usize)>,
    pub is_settled: bool,
}

pub struct Outcomes<'a> {
    pub spec: &'a Spec,
    pub events: &'a [EventValues],
    /// The time that has passed after the last event.
    pub now: Option<&'a Rat>,
    pub semantics: Semantics<'a>,
}

impl<'a> Outcomes<'a> {
    pub fn search_of(&self, formula: ExprId) -> Option<TemporalSearch<'a>> {
        let expr = self.spec.expr(formula);
        let (left, right) = (*expr.args.first()?, *expr.args.last()?);
        let (goals, guard, bound) = match &expr.op {
            Op::Eventually | Op::Once => (vec![(left, true)], None, None),
            Op::Always | Op::Historically => (vec![(left, false)], None, None),
            Op::Until | Op::Since => (vec![(right, true)], Some((left, true)), None),
            Op::Release => (vec![(right, false)], Some((left, false)), None),
            Op::WeakUntil => (vec![(left, false), (right, false)], Some((right, false)), None),
            Op::UntilWithin(bound) | Op::SinceWithin(bound) => {
                (vec![(right, true)], Some((left, true)), Some(&**bound))
            }
            _ => return None,
        };
        Some(TemporalSearch { goals, guard, bound, is_past: expr.op.is_past() })
    }

    /// Notes the truth of a formula at the first event, and what follows from that for its parts at any event.
    pub fn learn(&mut self, (formula, truth): WantedTruth) {
        let expr = self.spec.expr(formula);
        self.semantics.take_as_known(formula, 0, truth);
        match (&expr.op, truth) {
            (Op::Not, _) => self.learn((expr.args[0], !truth)),
            (Op::And, true) | (Op::Or, false) if expr.uses.future => {
                expr.args.iter().for_each(|&arg| self.learn((arg, truth)));
            }
            (Op::Always, true) | (Op::Eventually, false) => {
                (0..self.events.len()).for_each(|at| self.semantics.take_as_known(expr.args[0], at, truth));
            }
            _ => {}
        }
    }

    pub fn without_negations(&self, (formula, truth): WantedTruth) -> WantedTruth {
        let expr = self.spec.expr(formula);
        if expr.op == Op::Not { self.without_negations((expr.args[0], !truth)) } else { (formula, truth) }
    }

    pub fn meets(&mut self, (formula, truth): WantedTruth, at: usize) -> bool {
        self.semantics.holds(formula, at) == Some(truth)
    }

    /// Of several events that meet the goals, the first at which that is settled is the one that counts.
    pub fn follow(&mut self, search: &TemporalSearch, at: usize) -> SearchTrace {
        let count = if search.is_past { at + 1 } else { self.events.len() - at };
        let mut found = None;
        let mut seen = None;
        let mut ending = SearchEnd::Open;
        let mut is_way_settled = true;
        // A search that no event can end is never settled as failed, so the misses need no looking into.
        let mut are_misses_settled = search.is_past || search.bound.is_some() || search.guard.is_some();
        for event in (0..count).map(|step| if search.is_past { at - step } else { at + step }) {
            let distance = search.bound.map(|bound| (bound, self.semantics.distance(at, event)));
            if self.semantics.spend(1).is_none()
                || distance.as_ref().is_some_and(|(bound, distance)| bound.has_ended(distance))
            {
                ending = SearchEnd::TooFar(event);
                break;
            }
            if distance.is_none_or(|(bound, distance)| bound.has_begun(&distance)) {
                seen = Some(seen.map_or((event, event), |(first, last)| (event.min(first), event.max(last))));
                match search.goals.iter().find(|&&goal| !self.meets(goal, event)) {
                    Some(&(missed, _)) => are_misses_settled = are_misses_settled && self.is_settled(missed, event),
                    None if is_way_settled && search.goals.iter().all(|&(goal, _)| self.is_settled(goal, event)) => {
                        return SearchTrace { ending: SearchEnd::Found(event), seen, is_settled: true };
                    }
                    None => found = found.or(Some(event)),
                }
            }
            let Some(guard) = search.guard else { continue };
            let is_guard_settled = self.is_settled(guard.0, event);
            if !self.meets(guard, event) {
                ending = SearchEnd::Broken(event);
                are_misses_settled = are_misses_settled && is_guard_settled;
                break;
            }
            is_way_settled &= is_guard_settled;
        }
        let is_over = !matches!(ending, SearchEnd::Open) || search.is_past || self.has_time_run_out(search, at);
        match found {
            Some(event) => SearchTrace { ending: SearchEnd::Found(event), seen, is_settled: false },
            None => SearchTrace { ending, seen, is_settled: is_over && are_misses_settled },
        }
    }

    /// Whether no later event can lie within the bound.
    pub fn has_time_run_out(&self, search: &TemporalSearch, at: usize) -> bool {
        let distance = match self.spec.clock {
            Some(clock) => self.now.map(|now| now - self.events[at][clock.var as usize].number()),
            None => Some(Rat::int((self.events.len() - at) as i64)),
        };
        search.bound.zip(distance).is_some_and(|(bound, distance)| bound.has_ended(&distance))
    }

    /// The operands of a connective of which any one gives it its truth. None if it takes all of them.
    pub fn deciding(&mut self, formula: ExprId, at: usize) -> Vec<ExprId> {
        let expr = self.spec.expr(formula);
        let decides = |place: usize| match expr.op {
            Op::And => Some(false),
            Op::Or => Some(true),
            Op::Implies => Some(place == 1),
            _ => None,
        };
        let operands = expr.args.iter().enumerate();
        operands
            .filter(|&(place, &arg)| decides(place).is_some_and(|truth| self.meets((arg, truth), at)))
            .map(|(_, &arg)| arg)
            .collect()
    }

    pub fn is_settled(&mut self, formula: ExprId, at: usize) -> bool {
        let expr = self.spec.expr(formula);
        if !expr.uses.future {
            return at + (expr.uses.lookahead as usize) < self.events.len();
        } else if self.semantics.spend(1).is_none() {
            return false;
        } else if let Some(search) = self.search_of(formula) {
            return self.follow(&search, at).is_settled;
        }
        match &expr.op {
            Op::Tomorrow { .. } => at + 1 < self.events.len() && self.is_settled(expr.args[0], at + 1),
            Op::With(names) => {
                let outside = self.semantics.enter(names, &expr.args, at);
                let is_settled = self.is_settled(expr.args[names.len()], at);
                self.semantics.leave(outside);
                is_settled
            }
            _ => match &self.deciding(formula, at)[..] {
                [] => expr.args.iter().all(|&arg| self.is_settled(arg, at)),
                deciding => deciding.iter().any(|&arg| self.is_settled(arg, at)),
            },
        }
    }
}
