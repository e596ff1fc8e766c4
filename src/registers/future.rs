//! Future bounds with fixed memory: small ones in events, and one-sided ones directly under a `G`.
//!
//! In `G (ask -> F[<= 5] answer)` any number of requests can be open. But one answer closes them all, and the oldest
//! expires first, so only that one needs a timer. Each of the other shapes has one such request too:
//!
//! | rule | the request that matters |
//! | --- | --- |
//! | `G (p -> l U[<= b] r)` | the oldest open one: it expires first |
//! | `G (p -> l U[>= a] r)` | the newest: it is closed last |
//! | `G (p -> !(l U[<= b] r))` | the newest: it forbids `r` the longest |
//! | `G (p -> !(l U[>= a] r))` | the oldest since `l` last failed: it forbids `r` first |

use super::rewriter::{Rewriter, SMALL_BOUND};
use crate::logic::{ExprId, Interval, Op, Rat, Type};

/// `left U[interval] right`, or its negation.
struct BoundedUntil {
    operands: [ExprId; 2],
    interval: Interval,
    is_positive: bool,
    counts_events: bool,
}

impl Rewriter<'_> {
    /// An until that may be read at any event: `a U[1, 2] b` is `a & X (b | a & X b)`.
    pub fn until(&mut self, [left, right]: [ExprId; 2], interval: &Interval) -> Option<ExprId> {
        if !interval.is_all() && !self.is_small(interval) {
            return None;
        }
        let left = self.anywhere(left)?;
        let right = self.anywhere(right)?;
        let builder = &mut *self.builder;
        let mut formula = if interval.high.is_some() { right } else { builder.formula(Op::Until, [left, right]) };
        for distance in (0..interval.extent().to_i64()?).rev() {
            let parts = [left, builder.next(formula)];
            let goes_on = builder.and(parts);
            formula = if interval.has_begun(&Rat::int(distance)) { builder.or([right, goes_on]) } else { goes_on };
        }
        Some(builder.total(formula))
    }

    /// `G body`, read at the first event.
    pub(super) fn always(&mut self, (body, is_positive): (ExprId, bool)) -> Option<ExprId> {
        let mut rules = Vec::new();
        for (part, is_positive) in self.builder.operands(body, is_positive, true) {
            self.clause(Vec::new(), part, is_positive, &mut rules)?;
        }
        let rules: Vec<ExprId> = rules.into_iter().map(|rule| self.builder.formula(Op::Always, [rule])).collect();
        Some(self.builder.and(rules))
    }

    /// Adds rules that hold at every event exactly if `excuses | formula` does.
    fn clause(
        &mut self,
        mut excuses: Vec<ExprId>,
        formula: ExprId,
        is_positive: bool,
        rules: &mut Vec<ExprId>,
    ) -> Option<()> {
        let mut ahead = Vec::new();
        let mut present = Vec::new();
        for (part, is_positive) in self.builder.operands(formula, is_positive, false) {
            if self.is_present(part) { present.push((part, is_positive)) } else { ahead.push((part, is_positive)) }
        }
        let demand = match ahead[..] {
            [(only, is_positive)] => {
                self.as_demand(only, is_positive).or_else(|| self.as_chain(&present, only, is_positive))
            }
            _ => None,
        };
        excuses.extend(
            present
                .into_iter()
                .map(|(part, is_positive)| self.builder.with_sign(part, is_positive))
                .collect::<Vec<_>>(),
        );
        if let Some(demand) = demand {
            let excused = self.builder.or(excuses);
            let request = self.first_order(excused).map(|excused| self.builder.not(excused))?;
            rules.push(self.timed_rule(request, &demand)?);
            return Some(());
        }
        if let [(only, is_positive)] = ahead[..]
            && let conjuncts @ [_, _, ..] = &self.builder.operands(only, is_positive, true)[..]
            && self.builder.spec.expr(only).uses.memory
        {
            return conjuncts
                .iter()
                .try_for_each(|&(part, is_positive)| self.clause(excuses.clone(), part, is_positive, rules));
        }
        excuses.extend(
            ahead.into_iter().map(|(part, is_positive)| self.builder.with_sign(part, is_positive)).collect::<Vec<_>>(),
        );
        let clause = self.builder.or(excuses);
        rules.push(self.anywhere(clause)?);
        Some(())
    }

    /// A one-sided bound that is too large to spell out, with no future inside it.
    fn as_demand(&mut self, formula: ExprId, is_positive: bool) -> Option<BoundedUntil> {
        let expr = self.builder.spec.expr(formula);
        let counts_events = self.builder.spec.clock.is_none();
        match &expr.op {
            Op::UntilWithin(interval) if !interval.is_all() && !self.is_small(interval) => {
                let operands = [expr.args[0], expr.args[1]];
                let is_flat = operands.iter().all(|&operand| self.is_present(operand));
                let is_one_sided = interval.high.is_none() || interval.admits_zero();
                (is_flat && is_one_sided).then(|| BoundedUntil {
                    operands,
                    interval: (**interval).clone(),
                    is_positive,
                    counts_events,
                })
            }
            _ => None,
        }
    }

    fn is_present(&self, formula: ExprId) -> bool {
        let uses = self.builder.spec.expr(formula).uses;
        !uses.future && !uses.next
    }

    /// `b | X (b | X (b | ...))` is `F[<= n] b` in events, written out by a tool that has no bounds. So is its negation.
    ///
    /// As an automaton it has a state for each set of open requests, of which all but the oldest turn out not to matter.
    /// `beside` are the other disjuncts of the clause, among which the first `b` has landed.
    fn as_chain(&mut self, beside: &[(ExprId, bool)], formula: ExprId, is_positive: bool) -> Option<BoundedUntil> {
        let is_next = |formula: ExprId| *self.builder.op(formula) == (Op::Tomorrow { strong: true });
        let is_positive_until = is_positive && is_next(formula);
        let split = |formula: ExprId, is_positive: bool| -> (Vec<_>, Vec<_>) {
            self.builder.operands(formula, is_positive, false).into_iter().partition(|&(part, _)| self.is_present(part))
        };
        let (first, mut rest) =
            if is_positive_until { (beside.to_vec(), vec![(formula, true)]) } else { split(formula, !is_positive) };
        let mut goal = None;
        let mut length = 0;
        while let [(next, true)] = rest[..]
            && is_next(next)
        {
            let (present, later) = split(self.builder.spec.expr(next).args[0], true);
            if *goal.get_or_insert_with(|| present.clone()) != present {
                return None;
            }
            rest = later;
            length += 1;
        }
        let starts_here = |goal: &Vec<_>| {
            goal.iter().all(|part| first.contains(part)) && (is_positive_until || first.len() == goal.len())
        };
        let goal = goal.filter(|goal| rest.is_empty() && length > SMALL_BOUND && starts_here(goal))?;
        let goal: Vec<ExprId> =
            goal.into_iter().map(|(part, is_positive)| self.builder.with_sign(part, is_positive)).collect();
        let operands = [self.builder.truth(true), self.builder.or(goal)];
        let interval = Interval::closed(Rat::ZERO, Some(Rat::int(length)));
        Some(BoundedUntil { operands, interval, is_positive: is_positive_until, counts_events: true })
    }

    /// What holds at every event exactly if each `request` gets its demand.
    fn timed_rule(&mut self, request: ExprId, demand: &BoundedUntil) -> Option<ExprId> {
        let (left, right) = (self.first_order(demand.operands[0])?, self.first_order(demand.operands[1])?);
        let interval = &demand.interval;
        let yes = self.builder.truth(true);
        if !demand.is_positive {
            // A request forbids `right` for as long as `left` has held since.
            let mut goes_on = yes;
            let live = self.builder.register("forbidding", Type::Bool, |builder, live| {
                let kept = builder.and([live, left]);
                goes_on = builder.held_before(kept);
                builder.or([request, goes_on])
            });
            let starts_anew = self.builder.not(goes_on);
            let reset = if interval.high.is_some() { self.builder.or([request, starts_anew]) } else { starts_anew };
            let elapsed = self.timer("forbidden", reset, demand.counts_events);
            let parts = [right, live, self.builder.within(elapsed, interval)];
            let breach = self.builder.and(parts);
            return Some(self.builder.not(breach));
        }
        let newest = interval.high.is_none().then(|| self.timer("requested", request, demand.counts_events));
        let mut was_open = yes;
        let open = self.builder.register("waiting", Type::Bool, |builder, open| {
            was_open = builder.held_before(open);
            let parts = [right, newest.map_or(yes, |elapsed| builder.within(elapsed, interval))];
            let closes = builder.and(parts);
            let parts = [builder.or([request, was_open]), builder.not(closes)];
            builder.and(parts)
        });
        let mut in_time = yes;
        if newest.is_none() {
            let none_was_open = self.builder.not(was_open);
            let oldest = self.timer("requested", none_was_open, demand.counts_events);
            in_time = self.builder.within(oldest, interval);
        }
        let parts = [left, self.builder.next(yes)];
        let waits = self.builder.and(parts);
        let parts = [in_time, self.builder.implies(open, waits)];
        Some(self.builder.and(parts))
    }
}
