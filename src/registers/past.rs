//! Timers, and the past operators and aggregates for which one timer or one running value is enough.
//!
//! `O[<= 5] paid` asks whether some payment is at most 5 old. If any payment is, the latest one is, so one timer suffices:
//!
//! ```text
//! at                 0        2        6        9
//! paid               false    true     false    false
//! seen               false    true     true     true
//! latest             0        2        2        2
//! O[<= 5] paid       false    true     true     false      which is  seen & at - latest <= 5
//! ```
//!
//! For `O[>= 5] paid` the earliest payment is the one to keep. For `O[3, 5] paid` any payment may be the one that counts, so
//! no single timer suffices. Such a bound is rewritten only if it counts a few events, by spelling it out with `Y`.

use super::rewriter::Rewriter;
use crate::logic::{Aggregate, ExprId, Interval, Op, Rat, Type};

impl Rewriter<'_> {
    /// The distance from the last event at which `reset` held, or from the first event.
    ///
    /// In events it is a counter, which acceleration handles whatever it is compared with.
    pub(super) fn timer(&mut self, name: &str, reset: ExprId, counts_events: bool) -> ExprId {
        let builder = &mut *self.builder;
        let Some(clock) = builder.spec.clock.filter(|_| !counts_events) else {
            return builder.register(&format!("events_since_{name}"), Type::Int, |builder, count| {
                let [zero, one] = [Rat::ZERO, Rat::ONE].map(|value| builder.number(value));
                let more = builder.arithmetic(Op::Add, count, one);
                let kept = builder.before(more, zero);
                builder.choose(reset, zero, kept)
            });
        };
        let now = builder.var(clock.var);
        let moment = builder.register(name, builder.ty(now), |builder, moment| {
            let kept = builder.before(moment, now);
            builder.choose(reset, now, kept)
        });
        let is_timestamp = builder.spec.variable(clock.var).is_timestamp;
        builder.spec.variables.last_mut().into_iter().for_each(|variable| variable.is_timestamp = is_timestamp);
        builder.minus(now, moment)
    }

    pub(super) fn since(
        &mut self,
        [left, right]: [ExprId; 2],
        interval: &Interval,
        is_first_order: bool,
    ) -> Option<ExprId> {
        let is_spelt_out = interval.is_all() || self.is_small(interval);
        let read = if is_spelt_out && !is_first_order { Rewriter::anywhere } else { Rewriter::first_order };
        let (left, right) = (read(self, left)?, read(self, right)?);
        if !is_spelt_out {
            return self.timed_since(left, right, interval);
        }
        // `a S[1, 2] b` is `a & Y (b | a & Y b)`.
        let steps = interval.extent().to_i64()?;
        let mut formula = match interval.high {
            Some(_) => right,
            None if is_first_order => self.held_since(left, right),
            None => self.builder.formula(Op::Since, [left, right]),
        };
        for distance in (0..steps).rev() {
            let builder = &mut *self.builder;
            let earlier = if is_first_order {
                builder.held_before(formula)
            } else {
                builder.formula(Op::Yesterday { strong: true }, [formula])
            };
            let goes_on = builder.and([left, earlier]);
            formula = if interval.has_begun(&Rat::int(distance)) { builder.or([right, goes_on]) } else { goes_on };
        }
        Some(self.builder.total(formula))
    }

    /// `left S right` as a `let`.
    fn held_since(&mut self, left: ExprId, right: ExprId) -> ExprId {
        self.builder.register("seen", Type::Bool, |builder, seen| {
            let parts = [left, builder.held_before(seen)];
            let goes_on = builder.and(parts);
            builder.or([right, goes_on])
        })
    }

    /// Of the events that the `S` could rest on, the latest is best for `[<= b]`, and the earliest for `[>= a]`.
    fn timed_since(&mut self, left: ExprId, right: ExprId, interval: &Interval) -> Option<ExprId> {
        if interval.high.is_some() && !interval.admits_zero() {
            return None;
        }
        let seen = self.held_since(left, right);
        let parts = [left, self.builder.held_before(seen)];
        let goes_on = self.builder.and(parts);
        let starts_anew = self.builder.not(goes_on);
        let (name, reset) = match interval.high {
            Some(_) => ("latest", self.builder.or([right, starts_anew])),
            None => ("earliest", starts_anew),
        };
        let elapsed = self.timer(name, reset, false);
        let parts = [seen, self.builder.within(elapsed, interval)];
        Some(self.builder.and(parts))
    }

    /// An aggregate from which no event ever drops out, or one that only the latest event matters to.
    pub(super) fn aggregate(
        &mut self,
        kind: Aggregate,
        interval: &Interval,
        args: &[ExprId],
        ty: Type,
    ) -> Option<ExprId> {
        let takes_latest = matches!(kind, Aggregate::Last | Aggregate::Previous);
        if kind == Aggregate::Distinct || !(interval.is_all() || takes_latest && interval.admits_zero()) {
            return None;
        }
        let (term, mut condition, default) =
            (self.first_order(args[0])?, self.first_order(args[1])?, self.first_order(args[2])?);
        condition = self.builder.total(condition);
        let yes = self.builder.truth(true);
        let zero = self.builder.number(Rat::ZERO);
        if matches!(kind, Aggregate::Count | Aggregate::Sum) {
            return Some(self.builder.register(
                if kind == Aggregate::Count { "counted" } else { "total" },
                ty,
                |builder, total| {
                    let kept = builder.before(total, zero);
                    let more = builder.choose(condition, term, zero);
                    builder.arithmetic(Op::Add, kept, more)
                },
            ));
        }
        let seen = self.held_since(yes, condition);
        let seen_before = self.builder.held_before(seen);
        let unset = if ty.is_numeric() { zero } else { default };
        let name = [(Aggregate::Lowest, "least"), (Aggregate::Highest, "greatest")]
            .into_iter()
            .find(|(other, _)| *other == kind);
        let mut value = self.builder.register(name.map_or("latest_value", |(_, name)| name), ty, |builder, value| {
            let kept = builder.before(value, unset);
            let best = match kind {
                Aggregate::Lowest => builder.arithmetic(Op::Min, kept, term),
                Aggregate::Highest => builder.arithmetic(Op::Max, kept, term),
                _ => term,
            };
            let taken = if takes_latest { term } else { builder.choose(seen_before, best, term) };
            builder.choose(condition, taken, kept)
        });
        let mut is_found = seen;
        if kind == Aggregate::Previous {
            value = self.builder.before(value, unset);
            is_found = seen_before;
        }
        if !interval.is_all() {
            let elapsed = if kind == Aggregate::Previous {
                self.timer_from_before(condition)
            } else {
                self.timer("latest", condition, false)
            };
            let parts = [is_found, self.builder.within(elapsed, interval)];
            is_found = self.builder.and(parts);
        }
        Some(self.builder.choose(is_found, value, default))
    }

    /// The distance from the last event before this one at which `reset` held.
    fn timer_from_before(&mut self, reset: ExprId) -> ExprId {
        let elapsed = self.timer("latest", reset, false);
        let builder = &mut *self.builder;
        let step = match builder.spec.clock {
            Some(clock) => {
                let now = builder.var(clock.var);
                let before = builder.before(now, now);
                builder.minus(now, before)
            }
            None => builder.number(Rat::ONE),
        };
        let zero = builder.number(Rat::ZERO);
        let until_then = builder.before(elapsed, zero);
        builder.arithmetic(Op::Add, until_then, step)
    }
}
