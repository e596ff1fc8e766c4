//! Obligations that can be met one after another, however many are open.
//!
//! In `G (op = "ask" -> with r = id: F[<= 60] (op = "answer" & id = r))`, the event `answer, r` *serves* the wait for `r`:
//! it makes it true, starts no obligation, hurts no other wait whatever its values, and can come at any time from now on.
//! So serve the waits in the order in which their bounds begin, each as early as it can be. None has expired, and none
//! comes later than its own bound begins or now is, so all are met. Nothing that must never happen has happened.
//!
//! Without a clock each event takes one step, so waits with an upper limit are met only if one event serves them all.

use super::encoder::Encoder;
use super::points::Scene;
use super::situation::Source;
use crate::logic::{Exhausted, ExprId, Has, IdMap, Node, Op, Term};
use crate::plan::Rule;
use crate::qe::eliminate;

/// For which frozen values a waiting `U` can be served after any trace, at any time. The scene is about any situation.
pub fn servable_values<'a>(scene: Scene<'a>, rule: &Rule, until: ExprId) -> Result<(Scene<'a>, Term), Exhausted> {
    let plan = scene.situation.plan();
    let mut encoder = Encoder::with_blocks(scene, 1, false);
    encoder.future.is_open_ended = true;
    let (event, unknown, mut env) = (encoder.future.points[0], encoder.empty_env(), encoder.empty_env());
    for (slot, &name) in plan.free[until as usize].iter().enumerate() {
        env.frozen[name as usize] =
            Some(encoder.scene.given(Source::Slot(slot), plan.spec.frozen[name as usize].ty, |_| None));
    }
    let mut demands = vec![encoder.encode(plan.spec.expr(until).args[1], event, &env, true)];
    for part in rule.parts.iter().filter(|part| part.is_always) {
        demands.push(encoder.encode(part.body, event, &unknown, part.truth));
    }
    for &(other, truth) in &rule.untils {
        let expr = plan.spec.expr(other);
        let Op::UntilWithin(interval) = &expr.op else { continue };
        let right = encoder.encode(expr.args[1], event, &unknown, truth);
        let left = if truth { encoder.encode(expr.args[0], event, &unknown, true) } else { Term::FALSE };
        let is_harmless = match (truth, interval.admits_zero()) {
            (true, false) => left,
            _ => encoder.junction(false, [left, right]),
        };
        let cannot_wait = truth && interval.high.is_some() && plan.spec.clock.is_none();
        demands.extend([is_harmless, if cannot_wait { right } else { Term::TRUE }]);
    }
    demands.append(&mut encoder.side_conditions);
    let (mut scene, mut is_possible_time) = (encoder.scene, Term::TRUE);
    if let (Some(_), Some(last)) = (plan.spec.clock, scene.recent(0)) {
        let time = scene.theory.store.param(scene.time_type());
        demands.push(scene.theory.store.equal(time, scene.points[event].time[0]));
        is_possible_time = scene.at_most(scene.points[last].time[0], time);
    }
    let demands = scene.store().and(demands);
    let is_served = eliminate(&mut scene.theory, demands)?;
    // "For all situations and times" is "for none not", and a cover eliminates only helper variables.
    let is_slot =
        |term: Term| scene.params.iter().any(|(source, &param)| param == term && matches!(source, Source::Slot(_)));
    let (store, mut helpers) = (&scene.theory.store, IdMap::default());
    let others: Vec<Term> = store
        .subterms([is_served, is_possible_time])
        .into_iter()
        .filter(|&term| matches!(store.node(term), Node::Param(..)) && !is_slot(term))
        .collect();
    let store = scene.store();
    let fails = store.and([is_possible_time, !is_served]);
    let fails = store.rewrite(fails, Has::PARAM, &mut |store, term| {
        others.contains(&term).then(|| *helpers.entry(term).or_insert_with(|| store.fresh(store.ty(term))))
    });
    let can_fail = eliminate(&mut scene.theory, fails)?;
    Ok((scene, !can_fail))
}
