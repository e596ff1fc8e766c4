//! Whether the outcome can still change, once it is known that the next event comes at a time T or later.
//!
//! That is one more regression, with T free. For `F (paid & at <= due)`, in the state that waits:
//!
//! ```text
//! the next event has    at >= T,  at >= prev(at),  and either ends the wait or leads to where at <= due
//! without that event    T <= due  &  prev(at) <= due
//! ```
//!
//! Later events need no such test, because the clock never goes backwards.

use super::analysis::Analysis;
use super::context::DEFAULT_BUDGET;
use crate::logic::{Exhausted, Relation, Term};
use crate::qe::eliminate;

impl Analysis<'_> {
    /// For each state, [`Analysis::must`] and [`Analysis::may`] for the continuations from T on. T is the one parameter.
    ///
    /// `None` where time changes nothing: there is no clock, or nothing but its own assumption reads it.
    pub fn bounds_from_time(&mut self, reads_clock: bool, budget: Option<u64>) -> Option<Vec<[Term; 2]>> {
        let clock = self.theory.store.spec.clock.filter(|_| reads_clock)?;
        let store = &mut self.theory.store;
        let time = store.var(clock.var, 0);
        let now = store.param(store.spec.variable(clock.var).ty);
        let is_late_enough = store.relate(now, Relation::AtMost, time);
        self.theory.budget.reset(budget.unwrap_or(DEFAULT_BUDGET));
        let states = 0..self.machine.len();
        let of_state = |state: usize| {
            if state == 0 || self.may[state] == Term::FALSE {
                return [Term::FALSE; 2];
            }
            let [surely, perhaps] = self.events_towards(state, !self.machine.is_accepting(state));
            let must = self.before_event(state, [is_late_enough, surely]);
            let may = if surely == perhaps { must } else { self.before_event(state, [is_late_enough, perhaps]) };
            [must.unwrap_or(Term::FALSE), may.unwrap_or(self.may[state])]
        };
        Some(states.map(of_state).collect())
    }

    fn before_event(&mut self, state: usize, demands: [Term; 2]) -> Result<Term, Exhausted> {
        self.theory.budget.spend(100)?;
        let event = self.theory.store.and(demands.into_iter().chain([self.machine.rule(state)]));
        eliminate(&mut self.theory, event)
    }
}
