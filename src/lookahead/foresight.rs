//! Asks the arguments in turn, keeps what they have found for each shape, and bounds the work on them.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use hashbrown::HashMap;

use super::conditions::{Condition, Conditions};
use super::encoder::Encoder;
use super::flat::{self, Bounds, events_passed};
use super::points::{Scene, Scope};
use super::proof::refute;
use super::serving::servable_values;
use super::situation::{Goal, Shape, Situation, Source};
use super::witness::Continuation;
use crate::error::Result;
use crate::exec::{Code, History, Obligations, Pending, Recheck};
use crate::logic::{Aggregate, Exhausted, ExprId, IdMap, IdSet, Limit, Op, Rat, Relation, Term, Type};
use crate::monitor::{Context, DEFAULT_BUDGET};
use crate::plan::{Plan, Rule};
use crate::qe::{Cover, Solver, coarse_implicant, cover};

/// Each event earns this much work, so that looking ahead can slow a long run down by no more than a constant.
const UNITS_AN_EVENT: u64 = 200;
/// A goal with more waits gets no condition for its shape.
const MOST_WAITS_IN_A_SHAPE: usize = 6;
/// Of more waits, the solver is given only so many, and can then settle only one direction.
const MOST_WAITS: usize = 48;
/// For each open obligation, when some are chosen for the solver.
const UNITS_TO_CHOOSE: u64 = 4;
const MOST_SHAPES: usize = 4_000;
const MOST_CONDITIONS_OF_A_SHAPE: usize = 24;

/// How much work looking ahead may take.
#[derive(Clone, Default)]
pub struct Effort {
    pub budget: Option<u64>,
    pub cancelled: Option<Arc<AtomicBool>>,
}

/// What is known about the future of one obligation.
pub struct Outlook {
    /// Whether some continuation satisfies it.
    pub can_be_met: Option<bool>,
    pub is_servable: bool,
    pub recheck: Recheck,
}

/// The situations of one shape from which a goal is known to be reachable.
#[derive(Default)]
struct Reachable {
    conditions: Vec<Condition>,
    /// The searches for a further one that were in vain.
    failures: u32,
}

pub struct Foresight {
    context: Context,
    conditions: Conditions,
    /// The least time from one event to the next.
    step: Limit,
    /// By property and `U`.
    servable: IdMap<(usize, ExprId), Condition>,
    /// The properties that new events can violate after any trace that is old enough, each with whether time has passed since.
    can_always_fail: IdSet<(usize, bool)>,
    flat: HashMap<Vec<u64>, Option<Bounds>>,
    reachable: HashMap<Vec<u64>, Reachable>,
    /// The work that is left. It is counted, so that the verdicts are the same on any machine.
    pub units: u64,
    budget: u64,
}

impl Foresight {
    pub fn new(plan: &Plan, effort: &Effort) -> Result<Foresight> {
        let (context, budget) = (
            Context::new(plan.spec.clone(), "the specification", None, effort.cancelled.clone())?,
            effort.budget.unwrap_or(DEFAULT_BUDGET),
        );
        Ok(Foresight {
            conditions: Conditions::new(plan.spec.clone(), Source::Value { var: plan.distance, back: 0 }),
            step: least_step(plan, &context).unwrap_or(Limit { value: Rat::ZERO, is_strict: false }),
            servable: IdMap::default(),
            can_always_fail: IdSet::default(),
            flat: HashMap::new(),
            reachable: HashMap::new(),
            units: budget.saturating_mul(4),
            context,
            budget,
        })
    }

    pub fn earn(&mut self) {
        self.units = self.units.saturating_add(UNITS_AN_EVENT).min(self.budget.saturating_mul(4));
    }

    /// The work for one question; `None` while too little is left to be worth starting.
    fn allowance(&self) -> Option<u64> {
        Some(self.units.min(self.budget / 10))
            .filter(|&units| units >= self.budget / 100 && self.context.allowance(1).left() > 0)
    }

    /// Does some work on a scene, and pays for it. `None` if the budget ran out.
    fn with_scene<'a, T>(
        &mut self,
        (situation, rule, scope): (&Situation<'a>, &Rule, Scope),
        work: impl FnOnce(&mut Self, Scene<'a>) -> std::result::Result<(T, u64), Exhausted>,
    ) -> Option<T> {
        let (granted, mut theory) = (self.allowance()?, self.context.theory());
        theory.budget.reset(granted);
        theory.budget.note(500 + 2 * theory.store.len());
        let spec = &situation.plan().spec;
        let read =
            rule.exprs.iter().filter_map(|&id| if let Op::Var(var) = spec.expr(id).op { Some(var) } else { None });
        let variables: Vec<Term> = read.map(|var| theory.store.var(var, 0)).collect();
        let event_rule = self.context.event_rule(&mut theory.store, variables.into_iter());
        let (result, left) = work(self, Scene::new(theory, event_rule, *situation, scope)).ok().unzip();
        self.units -= granted - left.unwrap_or(0);
        result
    }

    /// Whether events can satisfy what is pending that hurt nothing else.
    fn is_servable(&mut self, situation: &Situation, rule: &Rule, pending: &Pending) -> bool {
        pending.holds_if(&mut |wait| {
            if situation.code.interval(wait.formula).is_none() || !wait.truth {
                // No serving event makes a `U` true that must not be, but an `X` depends on the very next one.
                return situation.code.interval(wait.formula).is_some();
            }
            self.find_servable(situation, rule, wait.formula);
            self.servable.get(&(rule.property, wait.formula)).is_some_and(|condition| {
                condition.formula == Term::TRUE
                    || self.conditions.holds(condition, situation, &situation.frozen(wait)) == Some(true)
            })
        })
    }

    /// Works out for which values a `U` can be served, unless that is known or no work is left.
    fn find_servable(&mut self, situation: &Situation, rule: &Rule, until: ExprId) {
        if self.servable.contains_key(&(rule.property, until)) || self.allowance().is_none() {
            return;
        }
        let any = Situation { now: None, ..*situation };
        let found = self.with_scene((&any, rule, Scope::Any), |foresight, scene| {
            let (scene, formula) = servable_values(scene, rule, until)?;
            Ok((foresight.keep(&scene, formula), scene.theory.budget.left()))
        });
        let condition = found.unwrap_or_else(|| self.conditions.keep(&self.context.store, Term::FALSE, &|_| None));
        self.servable.insert((rule.property, until), condition);
    }

    fn keep(&mut self, scene: &Scene, formula: Term) -> Condition {
        let sources: IdMap<Term, Source> = scene.params.iter().map(|(&source, &param)| (param, source)).collect();
        self.conditions.keep(&scene.theory.store, formula, &|term| sources.get(&term).copied())
    }

    /// With `is_thorough`, also by a search and a proof for this one obligation.
    #[inline(always)]
    pub fn outlook(&mut self, situation: &Situation, rule: &Rule, pending: &Pending, is_thorough: bool) -> Outlook {
        let is_servable = self.is_servable(situation, rule, pending);
        if is_servable || pending.holds_now() {
            return Outlook { can_be_met: Some(true), is_servable, recheck: Recheck::NEVER };
        }
        self.closer_outlook(situation, rule, pending, is_thorough)
    }

    fn closer_outlook(&mut self, situation: &Situation, rule: &Rule, pending: &Pending, is_thorough: bool) -> Outlook {
        let outlook = |can_be_met: Option<bool>, recheck: Recheck| Outlook { can_be_met, is_servable: false, recheck };
        let met_until = |recheck: Recheck, is_passing: bool| {
            outlook(Some(true), Recheck { at_next_event: recheck.at_next_event || is_passing, ..recheck })
        };
        let (mut shape, waits) = (Shape::new(situation, &[pending]), pending.waits());
        // A condition for a young trace says nothing about the next event.
        let is_young = !is_old(situation.code, situation.history);
        let passed: Vec<u64> =
            waits.iter().filter_map(|wait| events_passed(situation, wait)).map(|passed| passed as u64).collect();
        let is_passing = is_young || !passed.is_empty() || situation.now.is_some();
        shape.key.extend(passed);
        if !self.flat.contains_key(&shape.key)
            && waits.len() <= 2 * MOST_WAITS_IN_A_SHAPE
            && self.flat.len() < MOST_SHAPES
            && let Some(units) = self.allowance()
        {
            let (bounds, spent) =
                flat::analyse(situation, pending, self.budget.min(self.units).max(units), &mut self.conditions);
            self.units = self.units.saturating_sub(spent);
            self.flat.insert(shape.key.clone(), bounds);
        }
        if let Some(Some(Bounds { must, may })) = self.flat.get(&shape.key) {
            if self.conditions.holds(must, situation, &shape.slots) == Some(true) {
                return met_until(self.conditions.recheck(must, situation, &shape.slots), is_passing);
            } else if self.conditions.holds(may, situation, &shape.slots) == Some(false) {
                return outlook(Some(false), Recheck::NEVER);
            }
        }
        if !is_thorough {
            return outlook(None, Recheck::NEVER);
        }
        let goal = Goal { rule, pending: &[pending], includes_new: false, truth: true };
        match self.reach_by_shape(situation, &goal) {
            Some(recheck) => met_until(recheck, is_passing),
            None => outlook(self.decide(situation, &goal), Recheck::NEXT_EVENT),
        }
    }

    /// Whether the outcome of a rule can change from any situation with these obligations, as far as is known already.
    #[inline]
    pub fn can_always_change(
        &self,
        code: &Code,
        history: &History,
        has_time_passed: bool,
        rule: &Rule,
        obligations: Option<&Obligations>,
    ) -> bool {
        match obligations.filter(|open| open.failing > 0) {
            Some(open) => open.unservable == 0,
            None => is_old(code, history) && self.can_always_fail.contains(&(rule.property, has_time_passed)),
        }
    }

    /// Whether some continuation gives the conjunction of a rule's parts another truth than it has.
    pub fn can_change(
        &mut self,
        situation: &Situation,
        rule: &Rule,
        obligations: Option<&Obligations>,
    ) -> Option<bool> {
        let (open, failing, unservable) =
            obligations.map_or((0, 0, 0), |open| (open.len(), open.failing, open.unservable));
        let (truth, includes_new) = (failing > 0, rule.parts.iter().any(|part| part.is_always));
        let only_new = Goal { rule, pending: &[], includes_new, truth };
        if open == 0 && !includes_new {
            return Some(false);
        } else if if truth {
            unservable == 0
        } else {
            includes_new && self.reach_by_shape(situation, &only_new).is_some()
        } {
            return Some(true);
        }
        if open > MOST_WAITS {
            // Choosing among them is work too, and is in vain if none is left for the solver.
            self.allowance()?;
            self.units = self.units.checked_sub(UNITS_TO_CHOOSE * open as u64)?;
        }
        // The oldest are nearest to their deadlines, and the newest may have brought a conflict.
        let (mut waits, chosen) =
            (0, obligations.map_or(Vec::new(), |open| open.oldest_and_newest(MOST_WAITS, situation.code)));
        let fits = |pending: &&Pending| {
            waits += pending.waits().len();
            waits <= MOST_WAITS
        };
        let pending: Vec<&Pending> = chosen.iter().map(|obligation| &obligation.pending).take_while(fits).collect();
        let goal = Goal { pending: &pending, ..only_new };
        if pending.len() < open {
            // Some of the conjuncts are enough to make it false, or to show that it cannot be made true.
            return if truth {
                self.refute(situation, &goal).then_some(false)
            } else {
                self.search(situation, &goal, &[1, 2, 3]).then_some(true)
            };
        } else if !pending.is_empty() && self.reach_by_shape(situation, &goal).is_some() {
            return Some(true);
        }
        self.decide(situation, &goal)
    }

    /// Most witnesses are short, and a search for a long one takes longer than a proof that there is none.
    pub fn decide(&mut self, situation: &Situation, goal: &Goal) -> Option<bool> {
        let lengths = lengths(situation.plan(), goal);
        if self.search(situation, goal, &lengths[..2]) {
            Some(true)
        } else if self.refute(situation, goal) {
            Some(false)
        } else {
            self.search(situation, goal, &lengths[2..]).then_some(true)
        }
    }

    fn refute(&mut self, situation: &Situation, goal: &Goal) -> bool {
        self.with_scene((situation, goal.rule, Scope::Exact), |foresight, scene| refute(scene, &foresight.step, goal))
            == Some(true)
    }

    fn search(&mut self, situation: &Situation, goal: &Goal, lengths: &[usize]) -> bool {
        self.find_witness(situation, goal, lengths, |_, _, _| Ok(())).is_some()
    }

    /// A continuation that reaches the goal, with few events.
    pub fn witness(&mut self, situation: &Situation, goal: &Goal) -> Option<Continuation> {
        self.find_witness(situation, goal, &lengths(situation.plan(), goal), |encoder, solver, mut model| {
            let end = encoder.future.points.last().map_or(Term::TRUE, |&last| encoder.scene.points[last].position[1]);
            let (mut too_few, mut enough) = (Rat::ZERO, model.number(&encoder.scene.theory.store, end));
            while &too_few + Rat::ONE < enough {
                let middle = ((&too_few + &enough) / Rat::int(2)).floor();
                let limit = encoder.scene.store().number(middle.clone());
                let is_shorter = encoder.scene.at_most(end, limit);
                match encoder.scene.solve(solver, &[is_shorter])? {
                    Some(shorter) => (model, enough) = (shorter, middle),
                    None => too_few = middle,
                }
            }
            let length = model.number(&encoder.scene.theory.store, end);
            let length = encoder.scene.store().number(length);
            let is_as_short = encoder.scene.at_most(end, length);
            solver.assert(&mut encoder.scene.theory, is_as_short);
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
        finish: impl Fn(
            &mut Encoder<super::witness::Blocks>,
            &mut Solver,
            crate::logic::Model,
        ) -> std::result::Result<T, Exhausted>,
    ) -> Option<T> {
        for &length in lengths {
            let found = self.with_scene((situation, goal.rule, Scope::Exact), |_, scene| {
                let (mut encoder, mut solver, _) = encode(scene, goal, length);
                let model = encoder.scene.solve(&mut solver, &[])?;
                Ok((
                    model.map(|model| finish(&mut encoder, &mut solver, model)).transpose()?,
                    encoder.scene.theory.budget.left(),
                ))
            });
            // If this length was too much work, so are the others.
            if found.as_ref().is_none_or(Option::is_some) {
                return found.flatten();
            }
        }
        None
    }

    /// Whether a witness that was found for this shape does here too, and until when. If none does, one more is sought.
    fn reach_by_shape(&mut self, situation: &Situation, goal: &Goal) -> Option<Recheck> {
        let mut shape = Shape::new(situation, goal.pending);
        shape.key.push((goal.rule.property as u64) << 2 | u64::from(goal.includes_new) << 1 | u64::from(goal.truth));
        let applies = |foresight: &Foresight, condition: &Condition| {
            let holds = foresight.conditions.holds(condition, situation, &shape.slots) == Some(true);
            holds.then(|| {
                if goal.includes_new {
                    Recheck::NEXT_EVENT
                } else {
                    foresight.conditions.recheck(condition, situation, &shape.slots)
                }
            })
        };
        let may_learn = match self.reachable.get(&shape.key) {
            Some(known) => match known.conditions.iter().find_map(|condition| applies(self, condition)) {
                None => {
                    known.conditions.len() < MOST_CONDITIONS_OF_A_SHAPE
                        && known.failures as usize <= 1 + 2 * known.conditions.len()
                }
                found => return found,
            },
            None => {
                self.reachable.len() < MOST_SHAPES
                    && goal.pending.iter().map(|pending| pending.waits().len()).sum::<usize>() <= MOST_WAITS_IN_A_SHAPE
            }
        };
        self.allowance().filter(|_| may_learn)?;
        let learnt = self.learn(situation, goal, &shape);
        let recheck = learnt.as_ref().and_then(|condition| applies(self, condition));
        let is_about_any_trace = goal.pending.is_empty() && !goal.truth && is_old(situation.code, situation.history);
        if is_about_any_trace && learnt.as_ref().is_some_and(|condition| condition.formula == Term::TRUE) {
            self.can_always_fail.insert((goal.rule.property, situation.now.is_some()));
        }
        let known = self.reachable.entry(shape.key).or_default();
        known.failures += u32::from(recheck.is_none());
        known.conditions.extend(learnt.clone().filter(|_| recheck.is_some()));
        recheck.or(learnt.map(|_| Recheck::NEXT_EVENT))
    }

    /// The cover of a witness: the situations of this shape from which such events reach the goal.
    fn learn(&mut self, situation: &Situation, goal: &Goal, shape: &Shape) -> Option<Condition> {
        let lengths = lengths(situation.plan(), goal);
        for length in
            lengths.into_iter().enumerate().filter(|&(at, length)| at < 4 || length > 14).map(|(_, length)| length)
        {
            let found = self.with_scene((situation, goal.rule, Scope::Shape), |foresight, scene| {
                let (mut encoder, mut solver, formula) = encode(scene, goal, length);
                let (scene, mut values) = (&mut encoder.scene, Vec::new());
                for (&source, &param) in &scene.params {
                    let (store, value) =
                        (&mut scene.theory.store, situation.read(source, &shape.slots).ok_or(Exhausted)?);
                    let value = value.to_term(store, store.ty(param));
                    values.push(store.equal(param, value));
                }
                let Some(mut model) = scene.solve(&mut solver, &values)? else {
                    return Ok((None, scene.theory.budget.left()));
                };
                let literals = coarse_implicant(scene.store(), &mut model, &[formula]);
                let Cover { cube, .. } = cover(&mut scene.theory, &mut model, &literals)?;
                let cube = scene.store().and(cube);
                Ok((Some(foresight.keep(scene, cube)), scene.theory.budget.left()))
            })?;
            if found.is_some() {
                return found;
            }
        }
        None
    }
}

/// Whether a case has more events than any rule steps back, so that their number no longer matters.
fn is_old(code: &Code, history: &History) -> bool {
    history.position() >= code.plan.lookback as u64 + 2
}

/// The goal on so many blocks, and a solver that has it.
fn encode<'a>(scene: Scene<'a>, goal: &Goal, length: usize) -> (Encoder<'a, super::witness::Blocks>, Solver, Term) {
    let spec = &scene.situation.plan().spec;
    // Repeats make a search harder, and help only where events are counted.
    let counts_events = |&id: &ExprId| match &spec.expr(id).op {
        Op::Aggregate(Aggregate::Count | Aggregate::Sum, _) => true,
        Op::UntilWithin(interval) | Op::SinceWithin(interval) | Op::Aggregate(_, interval) => {
            spec.clock.is_none() && *interval.extent() > Rat::int(3)
        }
        _ => false,
    };
    let mut encoder = Encoder::with_blocks(scene, length, length <= 4 && goal.rule.exprs.iter().any(counts_events));
    let reached = encoder.goal(goal);
    let formula = encoder.scene.theory.store.and(encoder.side_conditions.iter().copied().chain([reached]));
    let mut solver = Solver::new(&mut encoder.scene.theory);
    solver.assert(&mut encoder.scene.theory, formula);
    encoder.scene.witness_formula = Some(formula);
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

/// The largest of the numbers in the assumptions that they make every step of the clock reach.
fn least_step(plan: &Plan, context: &Context) -> std::result::Result<Limit, Exhausted> {
    let Some(clock) = plan.spec.clock else { return Ok(Limit { value: Rat::ONE, is_strict: false }) };
    let (spec, mut theory) = (&plan.spec, context.theory());
    let [now, before] = [0, 1].map(|back| theory.store.var(clock.var, back));
    let (rule, has_begun) = (context.event_rule(&mut theory.store, [now].into_iter()), theory.store.started(1));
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
            return Ok(if is_whole {
                Limit { value: value.floor() + Rat::ONE, is_strict: false }
            } else {
                Limit { value, is_strict }
            });
        }
    }
    Err(Exhausted)
}
