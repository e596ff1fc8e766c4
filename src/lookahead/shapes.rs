//! The obligations of a rule for which `flat` can give a condition, listed before any event so that `certify` can prove them.
//!
//! A run works such a condition out when it first meets an obligation of its shape. The shapes of a single wait are few:
//! they differ in the formula, in whether the case is still young, and in whether time has passed since its last event.

use super::flat::context_of;
use super::situation::Situation;
use crate::exec::{Code, History, NoFacts, Pending, Wait};
use crate::logic::{ExprId, Spelling};
use crate::monitor::Context;
use crate::plan::Rule;
use crate::registers::is_small_bound;
use crate::words::Word;

pub struct ObligationShape {
    /// The wait and the circumstances, in words.
    pub description: String,
    /// Whether it stands for all cases with at least [`Context::first_age`] events before their last, or for exactly so many.
    pub includes_older: bool,
    /// `None` if the wait is not flat.
    pub context: Option<Context>,
}

/// What sets one shape of a wait apart from the others.
#[derive(Clone, Copy)]
struct Circumstances {
    /// How many events the case has had.
    events: usize,
    has_time_passed: bool,
    /// For a bound of a few events, how many of them have passed. For any other bound that still counts, 0.
    passed: Option<usize>,
}

/// The shapes of the waits that must become true, since only those can be found to be permanently false.
pub fn obligation_shapes<'a>(
    code: &'a Code,
    rule: &Rule,
    budget: u64,
) -> impl Iterator<Item = ObligationShape> + use<'a> {
    let waits = rule.waits(&code.plan.spec).into_iter().filter(|&(_, truth)| truth);
    waits.flat_map(move |(formula, _)| {
        circumstances(code, formula).into_iter().map(move |circumstances| shape(code, formula, circumstances, budget))
    })
}

/// Those of an old case come first, since most events are in one.
fn circumstances(code: &Code, formula: ExprId) -> Vec<Circumstances> {
    let spec = &code.plan.spec;
    let old = code.plan.lookback + 2;
    let mut passed = Vec::new();
    match code.interval(formula).filter(|interval| !interval.is_all()) {
        None => passed.push(None),
        Some(interval) => {
            let extent = if is_small_bound(spec, interval) { interval.extent().to_i64().unwrap_or(1) } else { 1 };
            passed.extend((0..extent as usize).map(Some));
            // Once a bound without an end has begun, the wait forgets its start.
            passed.extend(interval.high.is_none().then_some(None));
        }
    }
    let mut all = Vec::new();
    for age in (1..=old).rev() {
        for has_time_passed in [false, true].into_iter().take(1 + usize::from(spec.clock.is_some())) {
            let possible = passed.iter().filter(|passed| age == old || passed.is_none_or(|passed| passed < age));
            all.extend(possible.map(|&passed| Circumstances {
                events: age.max(passed.map_or(0, |passed| passed + 1)),
                has_time_passed,
                passed,
            }));
        }
    }
    all
}

fn shape(code: &Code, formula: ExprId, circumstances: Circumstances, budget: u64) -> ObligationShape {
    let Circumstances { events, has_time_passed, passed } = circumstances;
    let plan = &code.plan;
    let history = History::after_unknown_events(code, events);
    let situation = Situation { code, history: &history, facts: &NoFacts, now: has_time_passed.then_some(Word::ZERO) };
    // The translation makes a constant of each value, so the values here do not matter.
    let frozen = plan.free[formula as usize].iter().map(|_| Word::ZERO).collect();
    let start = passed.map_or(Word::NONE, |passed| Word::whole((events - passed) as i64));
    let pending = Pending::Wait(Wait { formula, truth: true, frozen, start });
    let includes_older = events >= plan.lookback + 2;
    let mut description = format!("the wait for `{}`", Spelling::new(&plan.spec).formula(formula, true));
    if let Some(passed) =
        passed.filter(|_| code.interval(formula).is_some_and(|bound| is_small_bound(&plan.spec, bound)))
    {
        description += &format!(", {passed} events after its start");
    }
    description += &match includes_older {
        true => format!(", at event {} or later", plan.lookback + 2),
        false => format!(", at event {events}"),
    };
    description += if has_time_passed { ", once time has passed until `now`" } else { "" };
    let context = context_of(&situation, &pending, budget).map(|(context, _)| context);
    ObligationShape { description, includes_older, context }
}
