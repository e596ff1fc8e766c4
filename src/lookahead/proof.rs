//! Proves that no continuation, of any length, reaches a goal.
//!
//! The future is an unknown set of events. Where a formula needs *some* event, it gets one, at an unknown position and
//! time. Where it speaks of *all* events, it is asked of those that there are so far. With `at >= prev(at) + 1`:
//!
//! ```text
//! F[<= 3] a, from 0, at 2.5    some event w has a, and w.at <= 3
//! the assumption               w.at >= 2.5 + w.position,  and w.position >= 1       no model, so it is PV
//! ```
//!
//! Every real continuation gives a model: let each such event be the one that makes its formula true. Asking a formula of
//! only some events, or leaving a value free, loses no model. So if there is none, there is no such continuation. If there
//! is one, it is used to choose what else to ask, until nothing is left or there are too many events.

use super::aggregates::{Taken, TakenEvent, parts};
use super::encoder::{Encoder, Env, Future, TemporalSearch};
use super::pace::Pace;
use super::points::{PointId, PointOrigin, Scope, Timeline};
use super::situation::Goal;
use crate::logic::{Aggregate, Exhausted, ExprId, IdMap, IdSet, Interval, Limit, Model, NameId, Op, Rat, Term, Type};
use crate::qe::Solver;

/// Beyond so many unknown events, a formula that needs one more is taken to hold.
const MOST_EVENTS: usize = 28;
/// Up to so many unknown events, a sum is bounded by their number times their extremes.
const LONGEST_BOUNDED_SUM: i64 = 5;

/// A formula that has a truth at all events in some range.
#[derive(Clone)]
struct Universal {
    /// That this is demanded at all.
    is_demanded: Term,
    /// The first and the last position.
    range: [Term; 2],
    window: Option<TimeWindow>,
    formula: ExprId,
    env: Env,
    truth: bool,
}

/// The times whose distance from `origin`, onwards or backwards, lies in `interval`.
#[derive(Clone)]
struct TimeWindow {
    interval: Interval,
    origin: Term,
    is_future: bool,
}

pub struct Unknowns {
    /// The position of the last event.
    end: Term,
    /// The least time from one event to the next.
    step: Limit,
    longest_step: Option<Rat>,
    /// The events that formulas are read at. Others only lend their values to a `prev`.
    events: Vec<PointId>,
    successors: IdMap<Option<PointId>, PointId>,
    universals: Vec<Universal>,
    instances: IdSet<(usize, PointId)>,
    /// The frozen strings of the goal, if their values are known.
    strings: Vec<(NameId, Type)>,
}

type Prover<'a> = Encoder<'a, Unknowns>;

/// Whether it can be shown that no continuation reaches the goal. Also returns the work that is left.
pub fn refute(mut timeline: Timeline, pace: &Pace, goal: &Goal) -> Result<(bool, u64), Exhausted> {
    let end = timeline.store().fresh(Type::Int);
    let one = timeline.number(1);
    let strings = if timeline.scope == Scope::Exact { frozen_strings(&timeline, goal) } else { Vec::new() };
    let (events, successors, universals, instances) = Default::default();
    let mut prover = Encoder::new(
        timeline,
        Unknowns {
            end,
            step: pace.least.clone(),
            longest_step: pace.most.clone(),
            events,
            successors,
            universals,
            instances,
            strings,
        },
    );
    let first = prover.add_event(one, Term::TRUE);
    prover.future.successors.insert(None, first);
    let reached = prover.goal(goal);
    prover.side_conditions.push(reached);
    if goal.truth {
        prover.add_event(end, Term::TRUE);
        goal.rule
            .parts
            .iter()
            .filter(|part| part.is_always && goal.includes_new)
            .for_each(|part| prover.add_last(part.activation));
    }
    let mut solver = Solver::new(&mut prover.timeline.theory);
    while !prover.side_conditions.is_empty() {
        std::mem::take(&mut prover.side_conditions)
            .into_iter()
            .for_each(|condition| solver.assert(&mut prover.timeline.theory, condition));
        let Some(mut model) = prover.timeline.solve(&mut solver, &[])? else {
            return Ok((true, prover.timeline.theory.budget.left()));
        };
        prover.relate_events(&mut model)?;
        if prover.side_conditions.is_empty() {
            prover.instantiate(&mut model)?;
        }
    }
    Ok((false, prover.timeline.theory.budget.left()))
}

fn frozen_strings(timeline: &Timeline, goal: &Goal) -> Vec<(NameId, Type)> {
    let plan = timeline.situation.plan();
    let waits = goal.pending.iter().flat_map(|pending| pending.waits());
    let values = waits.flat_map(|wait| plan.free[wait.formula as usize].iter().zip(&wait.frozen));
    values.filter_map(|(&name, value)| Some((value.as_name()?, plan.spec.frozen[name as usize].ty))).collect()
}

impl Prover<'_> {
    fn position(&self, point: PointId) -> Term {
        self.timeline.points[point].position[0]
    }

    fn time(&self, point: PointId) -> Term {
        self.timeline.points[point].time[0]
    }

    fn require(&mut self, premises: impl IntoIterator<Item = Term>, conclusion: Term) {
        let clause = self.junction(false, premises.into_iter().map(|premise| !premise).chain([conclusion]));
        self.side_conditions.extend((clause != Term::TRUE).then_some(clause));
    }

    /// That enough time lies between an event and a later one, and not too much.
    fn is_spaced(&mut self, earlier: PointId, later: PointId) -> Term {
        let events = self.timeline.plus(self.position(later), Rat::MINUS_ONE, self.position(earlier));
        let soonest = self.timeline.plus(self.time(earlier), self.future.step.value.clone(), events);
        let is_late_enough = if self.future.step.is_strict {
            !self.timeline.at_most(self.time(later), soonest)
        } else {
            self.timeline.at_most(soonest, self.time(later))
        };
        let Some(longest) = self.future.longest_step.clone() else { return is_late_enough };
        let latest = self.timeline.plus(self.time(earlier), longest, events);
        let both = [is_late_enough, self.timeline.at_most(self.time(later), latest)];
        self.junction(true, both)
    }

    /// That each `let` which adds a constant at every event has added it once for each event up to this one.
    fn counters(&mut self, point: PointId) -> Vec<Term> {
        let (plan, Some(last)) = (self.timeline.situation.plan(), self.timeline.recent(0)) else { return Vec::new() };
        let mut equations = Vec::new();
        for (var, variable) in (0..).zip(&plan.spec.variables[..plan.given_variables]) {
            let crate::logic::Origin::Let(body) = variable.origin else { continue };
            let expr = plan.spec.expr(body);
            let op = |id: ExprId| &plan.spec.expr(id).op;
            let is_before = |id: ExprId| *op(id) == Op::PrevOr && *op(plan.spec.expr(id).args[0]) == Op::Var(var);
            if let (Op::Add, &[first, second]) = (&expr.op, &expr.args[..])
                && let (Op::Number(step), _, _, true) | (_, Op::Number(step), true, _) =
                    (op(first), op(second), is_before(first), is_before(second))
            {
                let (start, value) = (self.timeline.value(last, var), self.timeline.value(point, var));
                let reached = self.timeline.plus(start, step.clone(), self.position(point));
                equations.push(self.timeline.store().equal(value, reached));
            }
        }
        equations
    }

    fn add_event(&mut self, position: Term, exists: Term) -> PointId {
        let point = self.timeline.future(position, exists);
        Unknowns::visit(self, point);
        point
    }

    /// An event in a range of positions that may exist, unless there are too many.
    fn some_event(&mut self, [first, last]: [Term; 2]) -> Option<(PointId, Term)> {
        if self.future.events.len() >= MOST_EVENTS {
            return None;
        }
        let position = self.timeline.store().fresh(Type::Int);
        let exists = self.timeline.store().fresh(Type::Bool);
        let point = self.add_event(position, exists);
        let sides = [self.timeline.at_most(first, position), self.timeline.at_most(position, last)];
        sides.into_iter().for_each(|side| self.require([exists], side));
        Some((point, exists))
    }

    /// Returns a Boolean unknown. Where it is true, the formula has this truth at all events in the range and the window.
    fn all_events(
        &mut self,
        range: [Term; 2],
        window: Option<TimeWindow>,
        (formula, truth): (ExprId, bool),
        env: &Env,
    ) -> Term {
        if self.timeline.situation.plan().spec.expr(formula).op == Op::Bool(truth) {
            return Term::TRUE;
        }
        let is_demanded = self.timeline.store().fresh(Type::Bool);
        self.future.universals.push(Universal { is_demanded, range, window, formula, env: env.clone(), truth });
        is_demanded
    }

    /// A finite trace has a last event at which a formula holds, if any. That refutes rules which call for each other.
    fn add_last(&mut self, formula: ExprId) {
        let env = self.empty_env();
        let one = self.timeline.number(1);
        let end = self.future.end;
        let Some((point, exists)) = self.some_event([one, end]) else { return };
        let holds = self.encode(formula, point, &env, true);
        let after = self.timeline.shifted(self.position(point), 1);
        self.require([exists], holds);
        let first = self.timeline.store().ite(exists, after, one);
        let is_last = self.all_events([first, end], None, (formula, false), &env);
        self.side_conditions.push(is_last);
    }

    /// Says of each pair of events that the model has got wrong: they are one, or the later has the later time.
    fn relate_events(&mut self, model: &mut Model) -> Result<(), Exhausted> {
        let store = &self.timeline.theory.store;
        let points = &self.timeline.points;
        let is_unknown = |&point: &PointId| matches!(points[point].origin, PointOrigin::Future);
        let existing: Vec<PointId> =
            (0..points.len()).filter(is_unknown).filter(|&point| model.holds(store, points[point].exists)).collect();
        let mut placed: Vec<(Rat, PointId)> =
            existing.into_iter().map(|point| (model.number(store, points[point].position[0]), point)).collect();
        placed.sort();
        self.timeline.theory.budget.spend(20 * placed.len() * placed.len())?;
        for (at, (position, earlier)) in placed.iter().enumerate() {
            for (other_position, later) in &placed[at + 1..] {
                let (left, right) = (self.position(*earlier), self.position(*later));
                let (relation, conclusion) = if position == other_position {
                    let store = &mut self.timeline.theory.store;
                    let points = &self.timeline.points;
                    let mut pairs: Vec<_> = points[*earlier]
                        .values
                        .iter()
                        .filter_map(|(var, &value)| Some((value, *points[*later].values.get(var)?)))
                        .collect();
                    pairs.sort_unstable();
                    let same: Vec<Term> = pairs.into_iter().map(|(left, right)| store.equal(left, right)).collect();
                    (store.equal(left, right), store.and(same))
                } else {
                    (!self.timeline.at_most(right, left), self.is_spaced(*earlier, *later))
                };
                if !model.holds(&self.timeline.theory.store, conclusion) {
                    self.require(
                        [self.timeline.points[*earlier].exists, self.timeline.points[*later].exists, relation],
                        conclusion,
                    );
                }
                if position != other_position {
                    break;
                }
            }
        }
        Ok(())
    }

    /// Instantiates the universals that the model demands at an event, and that have no instance there yet.
    ///
    /// It stops after the first event that has any, since an instance may add events and so change the model.
    fn instantiate(&mut self, model: &mut Model) -> Result<(), Exhausted> {
        let events = self.future.events.clone();
        let universals = self.future.universals.len();
        for point in events {
            let exists = self.timeline.points[point].exists;
            for number in 0..universals {
                self.timeline.theory.budget.spend(3)?;
                let store = &self.timeline.theory.store;
                let is_demanded = self.future.universals[number].is_demanded;
                if !model.holds(store, exists)
                    || !model.holds(store, is_demanded)
                    || self.future.instances.contains(&(number, point))
                {
                    continue;
                }
                let Universal { range: [first, last], window, formula, env, truth, .. } =
                    self.future.universals[number].clone();
                let position = self.position(point);
                let time = self.time(point);
                let mut premises = vec![
                    is_demanded,
                    exists,
                    self.timeline.at_most(first, position),
                    self.timeline.at_most(position, last),
                ];
                premises.extend(window.map(|TimeWindow { interval, origin, is_future }| {
                    if is_future {
                        self.timeline.within(&interval, origin, time)
                    } else {
                        self.timeline.within(&interval, time, origin)
                    }
                }));
                if premises.iter().all(|&premise| model.holds(&self.timeline.theory.store, premise)) {
                    self.future.instances.insert((number, point));
                    let holds = self.encode(formula, point, &env, truth);
                    self.require(premises, holds);
                }
            }
            if !self.side_conditions.is_empty() {
                break;
            }
        }
        Ok(())
    }

    /// One of the events that an aggregate takes before a point, which exists if `is_any` is true. Returns its term.
    fn some_taken(&mut self, aggregate: ExprId, point: PointId, env: &Env, is_any: Term) -> Term {
        let spec = &self.timeline.situation.plan().spec;
        let (_, interval, args) = parts(spec, aggregate);
        let range = [self.timeline.number(1), self.timeline.shifted(self.position(point), -1)];
        let Some((event, exists)) = self.some_event(range) else {
            return self.timeline.store().fresh(spec.expr(args[0]).ty);
        };
        let facts = [
            exists,
            self.timeline.within(interval, self.time(event), self.time(point)),
            self.encode(args[1], event, env, true),
        ];
        facts.into_iter().for_each(|fact| self.require([self.timeline.points[point].exists, is_any], fact));
        self.read(args[0], event, env).value
    }
}

impl Future for Unknowns {
    const IS_WITNESS: bool = false;

    fn visit(prover: &mut Encoder<Self>, point: PointId) {
        if !matches!(prover.timeline.points[point].origin, PointOrigin::Future) || prover.future.events.contains(&point)
        {
            return;
        }
        prover.future.events.push(point);
        let position = prover.position(point);
        let one = prover.timeline.number(1);
        let mut facts =
            vec![prover.timeline.at_most(one, position), prover.timeline.at_most(position, prover.future.end)];
        facts.extend([prover.timeline.event_rule(point, 0), prover.timeline.is_not_early(point)]);
        facts.extend(prover.timeline.recent(0).map(|last| prover.is_spaced(last, point)));
        facts.append(&mut prover.counters(point));
        facts.append(&mut prover.timeline.text_ties(point, &prover.future.strings));
        facts.into_iter().for_each(|fact| prover.require([prover.timeline.points[point].exists], fact));
    }

    fn next(prover: &mut Encoder<Self>, point: Option<PointId>, formula: ExprId, env: &Env, truth: bool) -> Term {
        let after = match (prover.future.successors.get(&point), point) {
            (Some(&after), _) => after,
            (None, Some(point)) if prover.future.events.len() < 2 * MOST_EVENTS => {
                let position = prover.timeline.shifted(prover.position(point), 1);
                let both = [prover.timeline.points[point].exists, prover.timeline.at_most(position, prover.future.end)];
                let exists = prover.junction(true, both);
                let after = prover.timeline.future(position, exists);
                prover.timeline.points[after].before = Some(vec![(Term::TRUE, point)]);
                Unknowns::visit(prover, after);
                prover.future.successors.insert(Some(point), after);
                after
            }
            _ => return Term::TRUE,
        };
        let exists = prover.timeline.points[after].exists;
        let there = prover.encode(formula, after, env, truth);
        prover.junction(truth, [exists.with_sign(truth), there])
    }

    fn search(prover: &mut Encoder<Self>, search: TemporalSearch, beyond: Term) -> Term {
        let TemporalSearch { is_future, operands: [left, right], interval, point, origin: [origin, _], env, truth } =
            search;
        let one = prover.timeline.number(1);
        let end = prover.future.end;
        let start = point.map_or(one, |point| prover.position(point));
        let far_end = if is_future { end } else { one };
        let step = if is_future { 1 } else { -1 };
        let between = |near: Term, far: Term| if is_future { [near, far] } else { [far, near] };
        if !truth {
            // It fails if `right` fails within the bound, as far as the first event at which `left` does.
            let has_breakers = prover.timeline.situation.plan().spec.expr(left).op != Op::Bool(true);
            let mut reach = far_end;
            let mut is_stopped = Term::FALSE;
            if has_breakers {
                let Some((breaker, exists)) = prover.some_event(between(start, far_end)) else { return Term::TRUE };
                let fails = prover.encode(left, breaker, env, false);
                prover.require([exists], fails);
                reach = prover.timeline.theory.store.ite(exists, prover.position(breaker), far_end);
                is_stopped = exists;
            }
            let never = prover.all_events(
                between(start, reach),
                Some(TimeWindow { interval: interval.clone(), origin, is_future }),
                (right, false),
                env,
            );
            let nothing_beyond = prover.junction(false, [is_stopped, beyond]);
            return prover.junction(true, [never, nothing_beyond]);
        }
        let mut ways = Vec::from_iter(
            point.filter(|_| interval.admits_zero()).map(|point| prover.encode(right, point, env, true)),
        );
        if beyond != Term::FALSE {
            let both = [beyond, prover.all_events(between(start, far_end), None, (left, true), env)];
            ways.push(prover.junction(true, both));
        }
        let nearest = if point.is_some() { prover.timeline.shifted(start, step) } else { start };
        let Some((target, exists)) = prover.some_event(between(nearest, far_end)) else { return Term::TRUE };
        let time = prover.time(target);
        let last_on_the_way = prover.timeline.shifted(prover.position(target), -step);
        let is_within = if is_future {
            prover.timeline.within(interval, origin, time)
        } else {
            prover.timeline.within(interval, time, origin)
        };
        let all = [
            exists,
            is_within,
            prover.encode(right, target, env, true),
            prover.all_events(between(start, last_on_the_way), None, (left, true), env),
        ];
        ways.push(prover.junction(true, all));
        prover.junction(false, ways)
    }

    fn always(prover: &mut Encoder<Self>, formula: ExprId, truth: bool, is_all: bool) -> Term {
        let range = [prover.timeline.number(1), prover.future.end];
        let env = prover.empty_env();
        if is_all {
            return prover.all_events(range, None, (formula, truth), &env);
        }
        let Some((event, exists)) = prover.some_event(range) else { return Term::TRUE };
        let both = [exists, prover.encode(formula, event, &env, truth)];
        prover.junction(true, both)
    }

    /// The event itself, and before it one item for all the unknown ones: their number, and one or two of them.
    fn taken(prover: &mut Encoder<Self>, aggregate: ExprId, point: PointId, env: &Env) -> Taken {
        let spec = &prover.timeline.situation.plan().spec;
        let (kind, interval, args) = parts(spec, aggregate);
        let mut taken = Taken::default();
        let count = prover.timeline.store().fresh(Type::Int);
        let zero = prover.timeline.number(0);
        let exists = prover.timeline.points[point].exists;
        let is_taken = !prover.timeline.at_most(count, zero);
        let mut facts =
            vec![prover.timeline.at_most(zero, count), !prover.timeline.at_most(prover.position(point), count)];
        if let (Some(high), true) = (&interval.high, prover.future.step.value.is_positive()) {
            // They lie a step apart, and the last of them a step or the lower limit before this one.
            let step = prover.future.step.value.clone();
            let nearest = prover.timeline.store().number(interval.low.value.clone().max(step.clone()) - &step);
            let farthest = prover.timeline.plus(nearest, step, count);
            let fits =
                !prover.timeline.has_ended(&Interval { high: Some(high.clone()), ..Interval::ALL }, zero, farthest);
            facts.push(prover.junction(false, [!is_taken, fits]));
        }
        let value = prover.some_taken(aggregate, point, env, is_taken);
        let mut total = count;
        if kind == Aggregate::Sum {
            // `value` is the least of them, and this the greatest.
            let greatest = prover.some_taken(aggregate, point, env, is_taken);
            total = prover.timeline.store().fresh(spec.expr(args[0]).ty);
            for (extreme, sign) in [(value, Rat::ONE), (greatest, Rat::MINUS_ONE)] {
                let timeline = &mut prover.timeline;
                let extreme = timeline.plus(zero, sign.clone(), extreme);
                let total = timeline.plus(zero, sign, total);
                let is_not_negative = timeline.at_most(zero, extreme);
                let is_part = timeline.at_most(extreme, total);
                facts.push(timeline.store().or([!is_taken, !is_not_negative, is_part]));
                for events in 1..=LONGEST_BOUNDED_SUM {
                    let number = timeline.number(events);
                    let least = timeline.plus(zero, Rat::int(events), extreme);
                    let is_count = timeline.store().equal(count, number);
                    let is_bounded = timeline.at_most(least, total);
                    facts.push(timeline.store().or([!is_count, is_bounded]));
                }
            }
        } else if kind == Aggregate::Distinct {
            let further = prover.timeline.store().fresh(Type::Int);
            let is_fewer = !prover.timeline.at_most(count, further);
            facts.extend([prover.timeline.at_most(zero, further), prover.junction(false, [!is_taken, is_fewer])]);
            taken.further_values.push(prover.timeline.store().ite(is_taken, further, zero));
        }
        facts.into_iter().for_each(|fact| prover.require([exists], fact));
        taken.items.push(TakenEvent { is_taken, value, total });
        if kind != Aggregate::Previous && interval.admits_zero() {
            let item = prover.item(aggregate, point, env, Term::TRUE, &mut taken);
            taken.items.push(item);
        }
        taken
    }
}
