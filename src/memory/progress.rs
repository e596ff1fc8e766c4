//! Progression with values: what a formula leaves to the rest of the trace, once it has seen one event.
//!
//! At an event with `op = "ask"`, `id = "r7"` and `at = 100`:
//!
//! ```text
//! op = "ask" -> with r = id: F[<= 60] (op = "answer" & id = r)
//! leaves a wait for   F[<= 60] (op = "answer" & id = r)   with r = "r7", counted from 100
//! ```

use std::sync::Arc;

use super::evaluate::{Evaluator, Gap, Place, Value};
use super::pending::{Pending, Wait, try_junction};
use super::plan::Plan;
use crate::logic::{Constant, ExprId, Interval, Op, Rat};

/// Waits nest no deeper than the formula, unless both sides of a `U` keep freezing new values.
pub const DEEPEST: usize = 200;

impl Plan {
    pub fn interval(&self, wait: &Wait) -> Option<&Interval> {
        if let Op::UntilWithin(interval) = &self.spec.expr(wait.formula).op { Some(interval) } else { None }
    }

    /// Whether no event at this time or later is within the bound of a wait.
    pub fn has_expired(&self, wait: &Wait, time: &Rat) -> bool {
        wait.start
            .as_ref()
            .zip(self.interval(wait))
            .is_some_and(|(start, interval)| interval.has_ended(&(time - start)))
    }

    /// What is left once it is known that no later event comes before `now`. Its truth if the trace ends stays the same.
    pub fn without_expired(&self, pending: &Pending, now: &Rat) -> Pending {
        let replacement = &mut |wait: &Wait| {
            Ok(if self.has_expired(wait, now) { Pending::Known(!wait.truth) } else { Pending::Wait(wait.clone()) })
        };
        pending.replace::<std::convert::Infallible>(replacement).unwrap_or_else(|never| match never {})
    }
}

impl Evaluator<'_> {
    /// What is left of the demand that a core formula has this truth at the last event.
    pub fn unfold(&mut self, formula: ExprId, truth: bool, place: Place) -> Value<Pending> {
        let expr = self.plan.spec.expr(formula);
        if !expr.uses.future {
            return self.holds(formula, place).map(|found| Pending::Known(found == truth));
        }
        self.fuel = self.fuel.checked_sub(1).ok_or(Gap::TooComplex)?;
        match &expr.op {
            Op::Not => self.unfold(expr.args[0], !truth, place),
            Op::And | Op::Or => {
                // What the event alone decides goes first, so that no wait is made in vain.
                let spec = &self.plan.spec;
                let of_kind =
                    |is_future: bool| expr.args.iter().filter(move |&&arg| spec.expr(arg).uses.future == is_future);
                try_junction(
                    (expr.op == Op::And) == truth,
                    of_kind(false).chain(of_kind(true)).map(|&arg| self.unfold(arg, truth, place)),
                )
            }
            Op::Iff => {
                let case = |left: bool| {
                    try_junction(
                        true,
                        [(0, left), (1, left == truth)]
                            .into_iter()
                            .map(|(at, truth)| self.unfold(expr.args[at], truth, place)),
                    )
                };
                try_junction(false, [true, false].into_iter().map(case))
            }
            Op::With(names) => self.with(names, &expr.args, place, |inner, body| inner.unfold(body, truth, place)),
            Op::UntilWithin(interval) => {
                self.until(formula, truth, (!interval.is_all()).then(|| place.row().time.clone()), None, place)
            }
            _ => Ok(Pending::Wait(Wait { formula, truth, frozen: self.captured(formula)?, start: None })),
        }
    }

    fn captured(&mut self, formula: ExprId) -> Value<Arc<[Constant]>> {
        let names = &self.plan.free[formula as usize];
        self.fuel = self.fuel.checked_sub(names.len() as u64).ok_or(Gap::TooComplex)?;
        Ok(names.iter().map(|&name| self.frozen[name as usize].clone()).collect())
    }

    /// `left U right` is `right`, if this event is within the bound, or else `left` and the same from the next event on.
    fn until(
        &mut self,
        formula: ExprId,
        truth: bool,
        start: Option<Rat>,
        frozen: Option<&Arc<[Constant]>>,
        place: Place,
    ) -> Value<Pending> {
        let (plan, failed) = (self.plan, Pending::Known(!truth));
        let expr = plan.spec.expr(formula);
        let Op::UntilWithin(interval) = &expr.op else { return Err(Gap::TooComplex) };
        let elapsed = start.as_ref().map(|start| &place.row().time - start);
        if elapsed.as_ref().is_some_and(|elapsed| interval.has_ended(elapsed)) {
            return Ok(failed);
        }
        let has_begun = elapsed.as_ref().is_none_or(|elapsed| interval.has_begun(elapsed));
        let here = if has_begun { self.unfold(expr.args[1], truth, place) } else { Ok(failed) };
        let is_last_chance =
            plan.spec.clock.is_none() && elapsed.is_some_and(|elapsed| interval.has_ended(&(elapsed + Rat::ONE)));
        if is_last_chance || here == Ok(Pending::Known(truth)) {
            return here;
        }
        let start = start.filter(|_| !has_begun || interval.high.is_some());
        let wait = Wait { formula, truth, frozen: frozen.cloned().map_or_else(|| self.captured(formula), Ok)?, start };
        let later = try_junction(truth, [self.unfold(expr.args[0], truth, place), Ok(Pending::Wait(wait))].into_iter());
        try_junction(!truth, [here, later].into_iter())
    }

    /// What is left of something pending after the last event.
    pub fn progress(&mut self, pending: &Pending, place: Place) -> Value<Pending> {
        let left = pending.replace(&mut |wait| {
            let (names, expr) = (&self.plan.free[wait.formula as usize], self.plan.spec.expr(wait.formula));
            names.iter().zip(&*wait.frozen).for_each(|(&name, value)| self.frozen[name as usize] = value.clone());
            match expr.op {
                Op::UntilWithin(_) => {
                    self.until(wait.formula, wait.truth, wait.start.clone(), Some(&wait.frozen), place)
                }
                _ => self.unfold(expr.args[0], wait.truth, place),
            }
        })?;
        match left.depth() {
            ..2 => Ok(left),
            2..=DEEPEST => Ok(left.simplified(&mut Vec::new())),
            _ => Err(Gap::TooComplex),
        }
    }
}
