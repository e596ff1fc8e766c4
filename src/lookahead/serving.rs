//! The lemma that obligations can be met one after another, however many are open.
//!
//! In `G (op = "ask" -> with r = id: F[<= 60] (op = "answer" & id = r))`, the event `answer, r` *serves* the wait for `r`:
//! it makes it true, starts no obligation, hurts no other wait whatever its values, and can come at any time from now on.
//! So serve the waits in the order in which their bounds begin, each as early as it can be. None has expired, and none
//! comes later than its own bound begins or now is, so all are met. Nothing that must never happen has happened.
//!
//! It may take a few events to serve a wait, as where an answer needs a request before it. And they may leave new waits
//! behind, as the first stage of two does, if those are known to be servable already. That ends, since each wait leaves
//! only waits whose lemma was proved before its own.
//!
//! The argument depends on the [`Pace`]. If events can share a time, those that serve a wait all come at once. If the
//! clock must rise, but by as little as it likes, they come so close together that no bound ends between them. If each
//! takes time, they leave no waits behind, and it must be counted whether all fit before their deadlines.

use super::encoder::{Encoder, NEW_ELEMENTS};
use super::pace::Pace;
use super::points::Timeline;
use super::situation::Parameter;
use super::witness::Blocks;
use crate::logic::{Exhausted, ExprId, Has, IdMap, Node, Op, Rat, Term};
use crate::plan::{Plan, Rule};
use crate::qe::eliminate;

/// The most events that are tried for one wait.
pub const MOST_EVENTS: usize = 3;

/// For which frozen values so many events can serve a waiting `U`, after any trace and at any time.
///
/// The timeline is about any situation. `served` are the `U`s that are known to be servable for all values.
pub fn servable_values<'a>(
    timeline: Timeline<'a>,
    rule: &Rule,
    until: ExprId,
    (length, served): (usize, &[ExprId]),
    pace: &Pace,
) -> Result<(Timeline<'a>, Term), Exhausted> {
    let plan = timeline.situation.plan();
    let mut encoder = Encoder::with_blocks(timeline, length, false);
    let can_be_left = |&(until, truth): &(ExprId, bool)| !truth || !pace.takes_time() && served.contains(&until);
    encoder.future.met_later = Some(rule.untils.iter().copied().filter(can_be_left).collect());
    let events = encoder.future.points.clone();
    let mut env = encoder.empty_env();
    for (slot, &name) in plan.free[until as usize].iter().enumerate() {
        let value = encoder.timeline.given(Parameter::Slot(slot), plan.spec.frozen[name as usize].ty, |_| None);
        env.frozen[name as usize] = Some(value);
    }
    let mut demands = vec![encoder.encode(plan.spec.expr(until).args[1], events[length - 1], &env, true)];
    events.iter().for_each(|&event| demands.append(&mut harmlessness(&mut encoder, rule, event)));
    demands.append(&mut encoder.side_conditions);
    let mut timeline = encoder.timeline;
    let mut premises = Vec::new();
    if let (Some(_), Some(last)) = (plan.spec.clock, timeline.recent(0)) {
        let mut before = timeline.points[last].time[0];
        for (place, &event) in events.iter().enumerate() {
            let time = timeline.theory.store.param(timeline.time_type());
            demands.push(timeline.theory.store.equal(time, timeline.points[event].time[0]));
            let step = timeline.store().number(pace.step.clone());
            let one_step_later = timeline.plus(before, Rat::ONE, step);
            let is_dense = pace.least.is_strict && !pace.takes_time();
            premises.push(if is_dense {
                !timeline.at_most(time, before)
            } else {
                timeline.at_most(one_step_later, time)
            });
            premises.extend((place > 0).then(|| timeline.at_most(time, one_step_later)));
            before = time;
        }
    }
    let demands = timeline.store().and(demands);
    let is_served = eliminate(&mut timeline.theory, demands)?;
    let can_fail = for_some_situation(&mut timeline, !is_served, premises)?;
    Ok((timeline, !can_fail))
}

/// That an event starts no obligation but those that can be left, and hurts no wait, whatever its frozen values are.
fn harmlessness(encoder: &mut Encoder<Blocks>, rule: &Rule, event: usize) -> Vec<Term> {
    let spec = &encoder.timeline.situation.plan().spec;
    let unknown = encoder.empty_env();
    let mut demands = Vec::new();
    for part in rule.parts.iter().filter(|part| part.is_always) {
        demands.push(encoder.encode(part.body, event, &unknown, part.truth));
    }
    for &(other, truth) in &rule.untils {
        let expr = spec.expr(other);
        let Op::UntilWithin(interval) = &expr.op else { continue };
        let left = if truth { encoder.encode(expr.args[0], event, &unknown, true) } else { Term::FALSE };
        let can_do_without = !(truth && !interval.admits_zero() || left == Term::TRUE);
        let right = if can_do_without { encoder.encode(expr.args[1], event, &unknown, truth) } else { Term::FALSE };
        demands.push(encoder.junction(false, [left, right]));
    }
    demands
}

/// The frozen values for which some situation that meets the premises makes a formula true.
fn for_some_situation(timeline: &mut Timeline, formula: Term, mut premises: Vec<Term>) -> Result<Term, Exhausted> {
    let spec = &timeline.situation.plan().spec;
    let is_param = |term: &Term| matches!(timeline.theory.store.node(*term), Node::Param(..));
    let subterms = timeline.theory.store.subterms(premises.iter().copied().chain([formula]));
    let params = Vec::from_iter(subterms.into_iter().filter(is_param));
    // A new element stands for a name that nothing has had, and is another each time that the events are used.
    for &param in &params {
        let ty = timeline.theory.store.ty(param);
        let store = timeline.store();
        for new in NEW_ELEMENTS.into_iter().filter(|_| spec.is_open(ty)) {
            let new = store.element(new, ty);
            premises.push(!store.equal(param, new));
        }
    }
    // A cover eliminates only helper variables, so all parameters but the frozen values become such.
    let is_slot = |term: Term| {
        timeline.params.iter().any(|(source, &param)| param == term && matches!(source, Parameter::Slot(_)))
    };
    let others = Vec::from_iter(params.into_iter().filter(|&param| !is_slot(param)));
    let store = timeline.store();
    let mut helpers = IdMap::default();
    let all = store.and(premises.into_iter().chain([formula]));
    let all = store.rewrite(all, Has::PARAM, &mut |store, term| {
        others.contains(&term).then(|| *helpers.entry(term).or_insert_with(|| store.fresh(store.ty(term))))
    });
    eliminate(&mut timeline.theory, all)
}

/// Whether each event leaves at most one wait for a deadline, always the same one. Deadlines are then a step apart.
pub fn has_staggered_deadlines(plan: &Plan, rule: &Rule) -> bool {
    let spec = &plan.spec;
    let mut future = rule.exprs.iter().filter(|&&id| spec.expr(id).op.is_future());
    let (Some(&until), None) = (future.next(), future.next()) else { return false };
    // Each `with` has names of its own, so at one event a `U` gets only one set of values.
    rule.untils == [(until, true)]
}
