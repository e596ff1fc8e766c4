//! How closely events can follow each other, by the assumptions about the clock.

use crate::logic::{Exhausted, ExprId, Limit, Op, Rat, Relation, Type};
use crate::monitor::Context;
use crate::plan::Plan;
use crate::qe::Solver;

/// Where the clock must rise but may rise by as little as it likes, a millionth of the shortest bound is taken for a step.
const STEPS_IN_A_BOUND: i64 = 1_000_000;

#[derive(Clone)]
pub struct Pace {
    /// The least time from one event to the next.
    pub least: Limit,
    /// A time from one event to the next that is not too short, and is about as short as any.
    pub step: Rat,
    /// The most time from one event to the next, if there is a limit.
    pub most: Option<Rat>,
}

impl Pace {
    pub fn new(plan: &Plan, context: &Context) -> Pace {
        let (least, most) = steps(plan, context).unwrap_or((Limit { value: Rat::ZERO, is_strict: false }, None));
        let mut instant = Rat::ratio(1, STEPS_IN_A_BOUND.into());
        for expr in &plan.spec.exprs {
            if let Op::UntilWithin(bound) | Op::SinceWithin(bound) | Op::Aggregate(_, bound) = &expr.op {
                let limits = bound.high.iter().chain([&bound.low]).filter(|limit| limit.value.is_positive());
                instant = limits.map(|limit| &limit.value / Rat::int(STEPS_IN_A_BOUND)).fold(instant, Rat::min);
            }
        }
        Pace { step: if least.is_strict { &least.value + instant } else { least.value.clone() }, least, most }
    }

    /// Whether only so many events fit before a deadline.
    pub fn takes_time(&self) -> bool {
        self.least.value.is_positive()
    }
}

/// Of the numbers in the assumptions: the largest that every step of the clock reaches, and the least that none exceeds.
fn steps(plan: &Plan, context: &Context) -> Result<(Limit, Option<Rat>), Exhausted> {
    let Some(clock) = plan.spec.clock else { return Ok((Limit { value: Rat::ONE, is_strict: false }, None)) };
    let spec = &plan.spec;
    let mut theory = context.theory();
    let [now, before] = [0, 1].map(|back| theory.store.var(clock.var, back));
    let rule = context.event_rule(&mut theory.store, [now].into_iter());
    let has_begun = theory.store.started(1);
    let step = theory.store.linear(now).minus(&theory.store.linear(before));
    let number = |id: ExprId| if let Op::Number(value) = &spec.expr(id).op { Some(value.abs()) } else { None };
    let mut candidates: Vec<Rat> = spec
        .reachable(spec.assumptions.iter().map(|rule| rule.body))
        .into_iter()
        .filter_map(number)
        .chain([Rat::ZERO])
        .collect();
    candidates.sort();
    candidates.dedup();
    let mut solver = Solver::new(&mut theory);
    [rule, has_begun].into_iter().for_each(|formula| solver.assert(&mut theory, formula));
    let mut most = None;
    for value in candidates.iter().take(64) {
        let is_longer = !theory.store.compare(Relation::AtMost, &step.clone().shifted(&-value));
        if !solver.satisfiable(&mut theory, &[is_longer])? {
            most = Some(value.clone());
            break;
        }
    }
    for (value, is_strict) in
        candidates.into_iter().take(64).rev().flat_map(|value| [(value.clone(), true), (value, false)])
    {
        let excess = step.clone().shifted(&-&value);
        let is_shorter = if is_strict {
            theory.store.compare(Relation::AtMost, &excess)
        } else {
            !theory.store.compare(Relation::AtLeast, &excess)
        };
        if !solver.satisfiable(&mut theory, &[is_shorter])? {
            let is_whole = is_strict && spec.variable(clock.var).ty == Type::Int;
            let least = if is_whole {
                Limit { value: value.floor() + Rat::ONE, is_strict: false }
            } else {
                Limit { value, is_strict }
            };
            return Ok((least, most));
        }
    }
    Err(Exhausted)
}
