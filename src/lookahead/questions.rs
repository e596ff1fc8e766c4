//! Puts questions about the future to the solver: for a witness, for a proof, or for a condition that serves many situations.

use super::allowance::Allowance;
use super::conditions::{Condition, Conditions};
use super::encoder::Encoder;
use super::pace::Pace;
use super::points::{Scope, Timeline};
use super::proof::refute;
use super::serving::servable_values;
use super::situation::{Goal, Parameter, Shape, Situation};
use super::witness::{Blocks, Continuation};
use crate::exec::Pending;
use crate::logic::{Aggregate, Exhausted, ExprId, IdMap, Model, Op, Rat, Term};
use crate::monitor::Context;
use crate::plan::{Plan, Rule};
use crate::qe::{Cover, Solver, coarse_implicant, cover};

pub struct Questions {
    pub context: Context,
    pub conditions: Conditions,
    pub pace: Pace,
    /// The work that is left for the questions at hand. Whoever asks sets it first.
    pub units: u64,
    /// One question gets at most a tenth of this, and is not begun with less than a hundredth.
    pub budget: u64,
}

impl Questions {
    /// The work for one question; `None` if too little is left to be worth starting.
    pub fn grant(&self) -> Option<u64> {
        Some(self.units.min(self.budget / 10))
            .filter(|&units| units >= self.budget / 100 && self.context.allowance(1).left() > 0)
    }

    /// Does some work on a timeline, and pays for it. `None` if the work ran out.
    fn with_timeline<'a, T>(
        &mut self,
        (situation, rule, scope): (&Situation<'a>, &Rule, Scope),
        work: impl FnOnce(&mut Self, Timeline<'a>) -> Result<(T, u64), Exhausted>,
    ) -> Option<T> {
        let granted = self.grant()?;
        let mut theory = self.context.theory();
        theory.budget.reset(granted);
        theory.budget.note(500 + 2 * theory.store.len());
        let spec = &situation.plan().spec;
        let read =
            rule.exprs.iter().filter_map(|&id| if let Op::Var(var) = spec.expr(id).op { Some(var) } else { None });
        let variables: Vec<Term> = read.map(|var| theory.store.var(var, 0)).collect();
        let event_rule = self.context.event_rule(&mut theory.store, variables.into_iter());
        let (result, left) = work(self, Timeline::new(theory, event_rule, *situation, scope)).ok().unzip();
        self.units -= granted - left.unwrap_or(0);
        result
    }

    fn keep(&mut self, timeline: &Timeline, formula: Term) -> Condition {
        let sources: IdMap<Term, Parameter> = timeline.params.iter().map(|(&source, &param)| (param, source)).collect();
        self.conditions.keep(&timeline.theory.store, formula, &|term| sources.get(&term).copied())
    }

    /// See [`servable_values`]. Of the situation, only the plan and the facts are read.
    pub fn servable_values(
        &mut self,
        situation: &Situation,
        rule: &Rule,
        until: ExprId,
        recipe: (usize, &[ExprId]),
    ) -> Option<Condition> {
        self.with_timeline((&Situation { now: None, ..*situation }, rule, Scope::Any), |questions, timeline| {
            let (timeline, formula) = servable_values(timeline, rule, until, recipe, &questions.pace)?;
            Ok((questions.keep(&timeline, formula), timeline.theory.budget.left()))
        })
    }

    /// Whether it is shown that no continuation reaches the goal, from this situation or from any of its shape.
    pub fn refute(&mut self, situation: &Situation, goal: &Goal, scope: Scope) -> bool {
        self.with_timeline((situation, goal.rule, scope), |questions, timeline| refute(timeline, &questions.pace, goal))
            == Some(true)
    }

    /// Whether it is shown that one obligation cannot be met. The case pays. `None` if it has too little left to try.
    pub fn refute_one(
        &mut self,
        situation: &Situation,
        rule: &Rule,
        pending: &Pending,
        allowance: &mut Allowance,
    ) -> Option<bool> {
        let events = situation.history.position();
        let granted = (self.budget / 2).saturating_sub(allowance.debt(events));
        self.units = granted;
        self.grant()?;
        let goal = Goal { rule, pending: &[pending], includes_new: false, truth: true };
        let is_refuted = self.refute(situation, &goal, Scope::Exact);
        allowance.spend(granted - self.units, events);
        Some(is_refuted)
    }

    /// Whether some continuation of one of these numbers of blocks is found to reach the goal.
    pub fn search(&mut self, situation: &Situation, goal: &Goal, lengths: &[usize]) -> bool {
        self.find_witness(situation, goal, lengths, |_, _, _| Ok(())).is_some()
    }

    /// Most witnesses are short, and a search for a long one takes longer than a proof that there is none.
    pub fn decide(&mut self, situation: &Situation, goal: &Goal) -> Option<bool> {
        let lengths = lengths(situation.plan(), goal);
        if self.search(situation, goal, &lengths[..2]) {
            Some(true)
        } else if self.refute(situation, goal, Scope::Exact) {
            Some(false)
        } else {
            self.search(situation, goal, &lengths[2..]).then_some(true)
        }
    }

    /// A continuation that reaches the goal, with few events.
    pub fn witness(&mut self, situation: &Situation, goal: &Goal) -> Option<Continuation> {
        self.find_witness(situation, goal, &lengths(situation.plan(), goal), |encoder, solver, mut model| {
            let end =
                encoder.future.points.last().map_or(Term::TRUE, |&last| encoder.timeline.points[last].position[1]);
            let mut too_few = Rat::ZERO;
            let mut enough = model.number(&encoder.timeline.theory.store, end);
            while &too_few + Rat::ONE < enough {
                let middle = ((&too_few + &enough) / Rat::int(2)).floor();
                let limit = encoder.timeline.store().number(middle.clone());
                let is_shorter = encoder.timeline.at_most(end, limit);
                match encoder.timeline.solve(solver, &[is_shorter])? {
                    Some(shorter) => (model, enough) = (shorter, middle),
                    None => too_few = middle,
                }
            }
            let length = model.number(&encoder.timeline.theory.store, end);
            let length = encoder.timeline.store().number(length);
            let is_as_short = encoder.timeline.at_most(end, length);
            solver.assert(&mut encoder.timeline.theory, is_as_short);
            // Out of budget it is only less plain.
            _ = encoder.make_plain(solver, &mut model);
            Ok(encoder.continuation(&mut model))
        })
    }

    fn find_witness<T>(
        &mut self,
        situation: &Situation,
        goal: &Goal,
        lengths: &[usize],
        finish: impl Fn(&mut Encoder<Blocks>, &mut Solver, Model) -> Result<T, Exhausted>,
    ) -> Option<T> {
        for &length in lengths {
            let found = self.with_timeline((situation, goal.rule, Scope::Exact), |_, timeline| {
                let (mut encoder, mut solver, _) = encode(timeline, goal, length);
                let model = encoder.timeline.solve(&mut solver, &[])?;
                Ok((
                    model.map(|model| finish(&mut encoder, &mut solver, model)).transpose()?,
                    encoder.timeline.theory.budget.left(),
                ))
            });
            // If this length was too much work, so are the others.
            if found.as_ref().is_none_or(Option::is_some) {
                return found.flatten();
            }
        }
        None
    }

    /// The cover of a witness: the situations of this shape from which such events reach the goal.
    pub fn learn(&mut self, situation: &Situation, goal: &Goal, shape: &Shape) -> Option<Condition> {
        let lengths = lengths(situation.plan(), goal);
        for length in
            lengths.into_iter().enumerate().filter(|&(at, length)| at < 4 || length > 14).map(|(_, length)| length)
        {
            let found = self.with_timeline((situation, goal.rule, Scope::Shape), |questions, timeline| {
                let (mut encoder, mut solver, formula) = encode(timeline, goal, length);
                let timeline = &mut encoder.timeline;
                let mut values = Vec::new();
                for (&source, &param) in &timeline.params {
                    let store = &mut timeline.theory.store;
                    let value = situation.read(source, &shape.slots).ok_or(Exhausted)?;
                    let value = value.to_term(store, store.ty(param));
                    values.push(store.equal(param, value));
                }
                let Some(mut model) = timeline.solve(&mut solver, &values)? else {
                    return Ok((None, timeline.theory.budget.left()));
                };
                let literals = coarse_implicant(timeline.store(), &mut model, &[formula]);
                let Cover { cube, .. } = cover(&mut timeline.theory, &mut model, &literals)?;
                let cube = timeline.store().and(cube);
                Ok((Some(questions.keep(timeline, cube)), timeline.theory.budget.left()))
            })?;
            if found.is_some() {
                return found;
            }
        }
        None
    }
}

/// The goal on so many blocks, and a solver that has it.
fn encode<'a>(timeline: Timeline<'a>, goal: &Goal, length: usize) -> (Encoder<'a, Blocks>, Solver, Term) {
    let spec = &timeline.situation.plan().spec;
    // Repeats make a search harder, and help only where events are counted.
    let counts_events = |&id: &ExprId| match &spec.expr(id).op {
        Op::Aggregate(Aggregate::Count | Aggregate::Sum, _) => true,
        Op::UntilWithin(interval) | Op::SinceWithin(interval) | Op::Aggregate(_, interval) => {
            spec.clock.is_none() && *interval.extent() > Rat::int(3)
        }
        _ => false,
    };
    let mut encoder = Encoder::with_blocks(timeline, length, length <= 4 && goal.rule.exprs.iter().any(counts_events));
    let reached = encoder.goal(goal);
    let formula = encoder.timeline.theory.store.and(encoder.side_conditions.iter().copied().chain([reached]));
    let mut solver = Solver::new(&mut encoder.timeline.theory);
    solver.assert(&mut encoder.timeline.theory, formula);
    encoder.timeline.witness_formula = Some(formula);
    (encoder, solver, formula)
}

/// The numbers of blocks to try. A long chain of `X` needs an event for each.
fn lengths(plan: &Plan, goal: &Goal) -> Vec<usize> {
    let mut depths = IdMap::<ExprId, usize>::default();
    for &id in &goal.rule.exprs {
        let expr = plan.spec.expr(id);
        let inner = expr.args.iter().map(|arg| depths[arg]).max().unwrap_or(0);
        depths.insert(id, inner + usize::from(matches!(expr.op, Op::Tomorrow { .. })));
    }
    let waiting =
        goal.pending.iter().flat_map(|pending| pending.waits()).filter_map(|wait| depths.get(&wait.formula)).max();
    let deepest = depths.values().max().map_or(0, |deepest| deepest + 1);
    let chains = [waiting.copied().unwrap_or(0), deepest].into_iter().filter(|&length| length > 6);
    [1, 2, 3, 4].into_iter().chain(chains).chain([5, 6, 8, 10, 12, 14]).collect()
}
