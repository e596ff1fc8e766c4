//! Asks the lemmas first and then the case at hand, and keeps what has been found for a rule.
//!
//! A lemma is worked out with a budget of its own, so it is the same whichever case needs it first. Work for one
//! situation is paid from the [`Allowance`] of its case. A witness is kept as a condition for all situations of its shape,
//! which saves each later case a search that it would otherwise make itself.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use hashbrown::HashMap;

use super::allowance::Allowance;
use super::conditions::{Condition, Conditions};
use super::flat::{self, Bounds, events_passed};
use super::greedy::{is_independent_of_the_past, meet_all, through_lets, violate};
use super::pace::Pace;
use super::points::Scope;
use super::questions::Questions;
use super::rehearsal::{Rehearsal, Stage};
use super::serving::{MOST_EVENTS, has_staggered_deadlines};
use super::situation::{Goal, Shape, Situation, Source};
use super::witness::{Continuation, is_met_by_serving};
use crate::error::Result;
use crate::exec::{Code, History, NoFacts, Obligations, Pending, Recheck, Threshold, Wait};
use crate::logic::{ExprId, Op, Origin, Rat, Reading, Term, Type, Variable};
use crate::monitor::{Context, DEFAULT_BUDGET};
use crate::plan::{Plan, Rule};

/// A goal with more waits gets no condition for its shape.
const MOST_WAITS_IN_A_SHAPE: usize = 2;
/// One obligation with more waits gets no automaton.
const MOST_FLAT_WAITS: usize = 12;
/// Of more waits, the solver is given only so many, and can then settle only one direction.
const MOST_WAITS: usize = 48;
/// For each open obligation, when it is copied for a question.
const UNITS_TO_COPY: u64 = 4;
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

/// For which frozen values a waiting `U` can be served.
struct Service {
    until: ExprId,
    condition: Condition,
    /// The time that the events for one wait take, if they take any.
    duration: Option<Rat>,
}

/// What has been found for one rule.
#[derive(Default)]
struct Lemmas {
    /// `None` until a wait has needed them.
    services: Option<Vec<Service>>,
    /// The most events that serving one wait takes.
    most_events: usize,
    has_staggered_deadlines: bool,
    /// Whether further events can violate it after any trace. `None` until that has been tried.
    can_always_fail: Option<bool>,
    /// The same by the solver, for a trace that is old enough: before time has passed, and after.
    has_general_witness: [bool; 2],
    /// By shape: whether no further event can start an obligation that fails.
    cannot_fail: HashMap<Vec<u64>, bool>,
    flat: HashMap<Vec<u64>, Option<Bounds>>,
    reachable: HashMap<Vec<u64>, Reachable>,
    /// The work that has gone into `flat` and `reachable`.
    spent_on_shapes: u64,
    /// Whether it reads cells whose ties to each other are not known, so that no row may give what a witness needs.
    has_loose_ties: bool,
    /// How many obligations about documents in a row could not be refuted.
    vain_proofs: u32,
}

pub struct Foresight {
    questions: Questions,
    /// By property.
    lemmas: Vec<Lemmas>,
}

impl Foresight {
    pub fn new(plan: &Plan, effort: &Effort) -> Result<Foresight> {
        let context = Context::new(plan.spec.clone(), "the specification", None, effort.cancelled.clone())?;
        let mut lemmas = Vec::from_iter((0..=plan.spec.properties.len()).map(|_| Lemmas::default()));
        plan.rules.iter().for_each(|rule| lemmas[rule.property].has_loose_ties = has_loose_ties(plan, rule));
        let questions = Questions {
            conditions: Conditions::new(plan.spec.clone(), Source::Value { var: plan.distance, back: 0 }),
            pace: Pace::new(plan, &context),
            units: 0,
            budget: effort.budget.unwrap_or(DEFAULT_BUDGET),
            context,
        };
        Ok(Foresight { questions, lemmas })
    }

    /// Works out which waits of a rule can be served. Inner formulas come first, since their waits may be left behind.
    #[cold]
    fn find_services(&mut self, situation: &Situation, rule: &Rule) {
        let code = situation.code;
        let questions = &mut self.questions;
        let mut services = Vec::<Service>::new();
        let mut served = Vec::<ExprId>::new();
        let mut most_events = 1;
        let pace = questions.pace.clone();
        // Two events cannot share the one moment of `F[2, 2]` if the clock must rise.
        let has_room = |until: ExprId| {
            let is_point = code
                .interval(until)
                .is_some_and(|bound| bound.high.as_ref().is_some_and(|high| high.value == bound.low.value));
            !is_point || !pace.least.is_strict || pace.takes_time()
        };
        let mut left = Vec::from_iter(
            rule.untils.iter().filter(|&&(until, truth)| truth && has_room(until)).map(|&(until, _)| until),
        );
        questions.units = questions.budget;
        for length in 1..=MOST_EVENTS {
            // A lemma for one wait may let the events for another leave that wait behind.
            let mut known = usize::MAX;
            while std::mem::replace(&mut known, served.len()) != served.len() {
                left.retain(|&until| {
                    let found = questions.servable_values(situation, rule, until, (length, &served));
                    let Some(condition) = found.filter(|found| found.formula != Term::FALSE) else { return true };
                    let is_general = condition.formula == Term::TRUE;
                    if is_general || length == 1 {
                        let duration = pace.takes_time().then(|| &pace.step * Rat::int(length as i64));
                        services.retain(|service| service.until != until);
                        services.push(Service { until, condition, duration });
                        most_events = most_events.max(length);
                    }
                    served.extend(is_general.then_some(until));
                    !is_general
                });
            }
        }
        let lemmas = &mut self.lemmas[rule.property];
        lemmas.has_staggered_deadlines =
            most_events == 1 && !pace.least.is_strict && has_staggered_deadlines(&code.plan, rule);
        lemmas.services = Some(services);
        lemmas.most_events = most_events;
    }

    /// If events that hurt nothing else can make a wait true: the time from which they no longer can.
    #[inline(always)]
    fn servable_until(&mut self, situation: &Situation, rule: &Rule, wait: &Wait) -> Option<Threshold> {
        let code = situation.code;
        let Some(interval) = code.interval(wait.formula) else {
            let operand = code.plan.spec.expr(wait.formula).args[0];
            return is_met_by_serving(&code.plan.spec, &rule.untils, operand, wait.truth).then_some(Threshold::NEVER);
        };
        if !wait.truth {
            // No serving event makes a `U` true that must not be.
            return Some(Threshold::NEVER);
        } else if self.lemmas[rule.property].services.is_none() {
            self.find_services(situation, rule);
        }
        let service =
            self.lemmas[rule.property].services.as_ref()?.iter().find(|service| service.until == wait.formula)?;
        let conditions = &self.questions.conditions;
        if service.condition.formula != Term::TRUE
            && conditions.holds(&service.condition, situation, &situation.frozen(wait)) != Some(true)
        {
            return None;
        }
        let Some(start) = wait.start().filter(|_| !self.questions.pace.step.is_zero()) else {
            return Some(Threshold::NEVER);
        };
        let numbers = &code.numbers;
        let present = situation.now.unwrap_or(situation.history.time());
        if service.duration.is_some()
            && !interval.admits_zero()
            && !interval.has_begun(&numbers.exact(numbers.subtract(present, start)))
        {
            return None;
        }
        let Some(high) = &interval.high else { return Some(Threshold::NEVER) };
        let deadline = numbers.add(start, numbers.word(&high.value));
        let too_late = match &service.duration {
            Some(duration) => {
                Threshold::new(numbers.subtract(deadline, numbers.word(duration)), !high.is_strict, numbers)
            }
            None => Threshold::new(deadline, false, numbers),
        };
        Some(too_late).filter(|&too_late| Threshold::reached_by(present, numbers) < too_late)
    }

    /// Whether events that hurt nothing else can satisfy what is pending, and a time at which that must be asked again.
    #[inline(always)]
    pub fn service(&mut self, situation: &Situation, rule: &Rule, pending: &Pending) -> (bool, Threshold) {
        let mut alarm = Threshold::NEVER;
        let mut is_servable = |wait: &Wait| {
            self.servable_until(situation, rule, wait).map(|too_late| alarm = alarm.min(too_late)).is_some()
        };
        let is_servable =
            if let Pending::Wait(only) = pending { is_servable(only) } else { pending.holds_if(&mut is_servable) };
        (is_servable, alarm)
    }

    /// With `is_thorough`, also by a search and a proof for this one obligation.
    #[inline(always)]
    pub fn outlook(
        &mut self,
        situation: &Situation,
        rule: &Rule,
        pending: &Pending,
        is_thorough: bool,
        allowance: &mut Allowance,
    ) -> Outlook {
        let (is_servable, alarm) = self.service(situation, rule, pending);
        let mut outlook = match is_servable || pending.holds_now() {
            true => Outlook { can_be_met: Some(true), is_servable, recheck: Recheck { at_next_event: false, alarm } },
            false if rule.reads_documents => {
                let vain_proofs = &mut self.lemmas[rule.property].vain_proofs;
                let questions = &mut self.questions;
                questions.outlook_with_documents(
                    situation,
                    rule,
                    pending,
                    vain_proofs,
                    is_thorough.then_some(allowance),
                )
            }
            false => self.closer_outlook(situation, rule, pending, is_thorough, allowance),
        };
        outlook.can_be_met.take_if(|can_be_met| *can_be_met && self.lemmas[rule.property].has_loose_ties);
        outlook
    }

    fn closer_outlook(
        &mut self,
        situation: &Situation,
        rule: &Rule,
        pending: &Pending,
        is_thorough: bool,
        allowance: &mut Allowance,
    ) -> Outlook {
        let outlook = |can_be_met: Option<bool>, recheck: Recheck| Outlook { can_be_met, is_servable: false, recheck };
        let mut shape = Shape::new(situation, &[pending]);
        let waits = pending.waits();
        let passed =
            Vec::from_iter(waits.iter().filter_map(|wait| events_passed(situation, wait)).map(|passed| passed as u64));
        // A condition for a young trace says nothing about the next event.
        let is_passing = !is_old(situation.code, situation.history) || !passed.is_empty() || situation.now.is_some();
        let met_until = |recheck: Recheck| {
            outlook(Some(true), Recheck { at_next_event: recheck.at_next_event || is_passing, ..recheck })
        };
        shape.key.extend(passed);
        let Questions { conditions, budget, .. } = &mut self.questions;
        let lemmas = &mut self.lemmas[rule.property];
        if !lemmas.flat.contains_key(&shape.key) && waits.len() <= MOST_FLAT_WAITS && lemmas.may_add_shape(*budget) {
            let (bounds, spent) = flat::analyse(situation, pending, *budget, conditions);
            lemmas.spent_on_shapes = lemmas.spent_on_shapes.saturating_add(spent);
            lemmas.flat.insert(shape.key.clone(), bounds);
        }
        if let Some(Some(Bounds { must, may })) = lemmas.flat.get(&shape.key) {
            if conditions.holds(must, situation, &shape.slots) == Some(true) {
                return met_until(conditions.recheck(must, situation, &shape.slots));
            } else if conditions.holds(may, situation, &shape.slots) == Some(false) {
                return outlook(Some(false), Recheck::NEVER);
            }
        }
        if !is_thorough {
            return outlook(None, Recheck::NEVER);
        }
        let goal = Goal { rule, pending: &[pending], includes_new: false, truth: true };
        match self.reach_by_shape(situation, &goal) {
            Some(recheck) => met_until(recheck),
            None => outlook(self.decide(situation, &goal, allowance), Recheck::NEXT_EVENT),
        }
    }

    /// Whether the outcome of a rule is known to be able to change from any situation with these obligations.
    #[inline]
    pub fn can_always_change(
        &self,
        code: &Code,
        history: &History,
        has_time_passed: bool,
        rule: &Rule,
        obligations: Option<&Obligations>,
    ) -> bool {
        let lemmas = &self.lemmas[rule.property];
        let can_change = match obligations.filter(|open| open.failing > 0) {
            // Where time is short, a wait has an alarm for the moment from which it can no longer be served.
            Some(open) => {
                open.unservable == 0
                    && (!self.questions.pace.takes_time()
                        || lemmas.has_staggered_deadlines
                        || open.next_alarm() == Threshold::NEVER)
            }
            None => {
                lemmas.can_always_fail == Some(true)
                    || is_old(code, history) && lemmas.has_general_witness[usize::from(has_time_passed)]
            }
        };
        can_change && !lemmas.has_loose_ties
    }

    /// Whether some continuation gives the conjunction of a rule's parts another truth than it has.
    pub fn can_change(
        &mut self,
        situation: &Situation,
        rule: &Rule,
        obligations: Option<&Obligations>,
        allowance: &mut Allowance,
    ) -> Option<bool> {
        let has_loose_ties = self.lemmas[rule.property].has_loose_ties;
        self.find_change(situation, rule, obligations, allowance).filter(|&can_change| !(can_change && has_loose_ties))
    }

    fn find_change(
        &mut self,
        situation: &Situation,
        rule: &Rule,
        obligations: Option<&Obligations>,
        allowance: &mut Allowance,
    ) -> Option<bool> {
        let (open, truth) = obligations.map_or((0, false), |open| (open.len(), open.failing > 0));
        let only_new = Goal { rule, pending: &[], includes_new: rule.parts.iter().any(|part| part.is_always), truth };
        if open == 0 && !only_new.includes_new {
            return Some(false);
        }
        let is_shown_by_lemma = match obligations.filter(|_| truth) {
            Some(open) => open.unservable == 0 && self.has_time_to_serve(situation, rule, open),
            None => {
                only_new.includes_new
                    && (self.can_always_fail(situation, rule) || self.reach_by_shape(situation, &only_new).is_some())
            }
        };
        if is_shown_by_lemma {
            return Some(true);
        } else if open == 0 && self.cannot_fail(situation, &only_new) {
            return Some(false);
        }
        // Copying them is work too, and is in vain if little is left.
        let events = situation.history.position();
        let budget = self.questions.budget;
        if budget.saturating_sub(allowance.debt(events)) < 100 * UNITS_TO_COPY * open as u64
            && open > MOST_WAITS_IN_A_SHAPE
        {
            return None;
        }
        allowance.spend(UNITS_TO_COPY * open as u64, events);
        let mut all = Vec::from_iter(obligations.into_iter().flat_map(|open| open.all(situation.code)));
        all.sort_by(crate::exec::Obligation::by_age);
        let pending = Vec::from_iter(all.iter().map(|obligation| &obligation.pending));
        let goal = Goal { pending: &pending, ..only_new };
        if !pending.is_empty() && self.reach_by_shape(situation, &goal).is_some() {
            return Some(true);
        }
        self.decide(situation, &goal, allowance)
    }

    /// Whether the events that serve all open obligations fit before the first deadline, if they take time.
    fn has_time_to_serve(&self, situation: &Situation, rule: &Rule, open: &Obligations) -> bool {
        let lemmas = &self.lemmas[rule.property];
        let pace = &self.questions.pace;
        let numbers = &situation.code.numbers;
        if !pace.takes_time() || lemmas.has_staggered_deadlines {
            return true;
        }
        let duration = &pace.step * Rat::int((open.waits * lemmas.most_events) as i64);
        let end = numbers.exact(situation.now.unwrap_or(situation.history.time())) + duration;
        Threshold::exact(&end, false) < open.next_alarm()
    }

    /// The lemma that further events can violate a rule after any trace: they do after one, and do not look past a pause.
    fn can_always_fail(&mut self, situation: &Situation, rule: &Rule) -> bool {
        let code = situation.code;
        let Questions { pace, budget, .. } = &self.questions;
        *self.lemmas[rule.property].can_always_fail.get_or_insert_with(|| {
            let history = History::after_unknown_events(code);
            let any = Situation { code, history: &history, facts: &NoFacts, now: None };
            let Some(stage) = Stage::new(&any, rule, pace, *budget / 4) else { return false };
            let Some(start) = Rehearsal::new(&stage, &any, Vec::new(), true) else { return false };
            rule.parts.iter().filter(|part| part.is_always && is_independent_of_the_past(&stage, part, &[])).any(
                |part| {
                    let found = violate(&stage, &start, part).and_then(|rehearsal| rehearsal.continuation(code));
                    found.is_some_and(|found| is_independent_of_the_past(&stage, part, &found.events))
                },
            )
        })
    }

    /// The lemma that no further event can start an obligation that fails, whatever the case remembers.
    fn cannot_fail(&mut self, situation: &Situation, only_new: &Goal) -> bool {
        *self.lemmas[only_new.rule.property].cannot_fail.entry(Shape::new(situation, &[]).key).or_insert_with(|| {
            self.questions.units = self.questions.budget;
            self.questions.refute(&Situation { facts: &NoFacts, ..*situation }, only_new, Scope::Shape)
        })
    }

    /// Whether a goal can be reached from this very situation. The case pays for the answer.
    pub fn decide(&mut self, situation: &Situation, goal: &Goal, allowance: &mut Allowance) -> Option<bool> {
        if self.rehearse(situation, goal, false, allowance).is_some() {
            return Some(true);
        }
        // The solver's work is dear, so it gets only a part of what a case has.
        let events = situation.history.position();
        let questions = &mut self.questions;
        let granted = (questions.budget / 2).saturating_sub(allowance.debt(events));
        questions.units = granted;
        questions.grant()?;
        let some = oldest_and_newest(goal.pending);
        let of_some = Goal { pending: &some, ..*goal };
        // Some of the conjuncts are enough to make the conjunction false, or to show that it cannot be made true.
        let answer = match goal.truth {
            _ if some.len() == goal.pending.len() => questions.decide(situation, goal),
            true => questions.refute(situation, &of_some, Scope::Exact).then_some(false),
            false => questions.search(situation, &of_some, &[1, 2, 3]).then_some(true),
        };
        allowance.spend(granted - questions.units, events);
        answer
    }

    /// Picks events for a goal, and runs them on a copy of the case.
    fn rehearse(
        &self,
        situation: &Situation,
        goal: &Goal,
        keeps_events: bool,
        allowance: &mut Allowance,
    ) -> Option<Rehearsal> {
        let events = situation.history.position();
        let budget = self.questions.budget;
        let granted = budget.saturating_sub(allowance.debt(events)).min(budget / 40);
        let stage = Stage::new(situation, goal.rule, &self.questions.pace, granted)
            .filter(|_| granted >= budget / 1000 && events > 0)?;
        let found = if goal.truth {
            let start =
                Rehearsal::new(&stage, situation, goal.pending.iter().copied().cloned().collect(), keeps_events);
            start.filter(|start| !start.holds()).and_then(|start| meet_all(&stage, start, goal.includes_new))
        } else {
            let start = Rehearsal::new(&stage, situation, Vec::new(), keeps_events);
            let mut parts = goal.rule.parts.iter().filter(|part| part.is_always && goal.includes_new);
            start.and_then(|start| parts.find_map(|part| violate(&stage, &start, part)))
        };
        allowance.spend(granted - stage.units_left(), events);
        found
    }

    /// A continuation that reaches the goal. The solver's has the fewest events.
    pub fn witness(&mut self, situation: &Situation, goal: &Goal) -> Option<Continuation> {
        self.questions.units = self.questions.budget;
        let rehearsed = |foresight: &Self| {
            foresight.rehearse(situation, goal, true, &mut Allowance::default())?.continuation(situation.code)
        };
        let by_solver = if oldest_and_newest(goal.pending).len() == goal.pending.len() {
            self.questions.witness(situation, goal)
        } else {
            None
        };
        by_solver.or_else(|| rehearsed(self))
    }

    /// Whether a witness that was found for this shape does here too, and until when. If none does, one more is sought.
    fn reach_by_shape(&mut self, situation: &Situation, goal: &Goal) -> Option<Recheck> {
        if goal.pending.len() > MOST_WAITS_IN_A_SHAPE
            || goal.pending.iter().map(|pending| pending.waits().len()).sum::<usize>() > MOST_WAITS_IN_A_SHAPE
        {
            return None;
        }
        let questions = &mut self.questions;
        let lemmas = &mut self.lemmas[goal.rule.property];
        let mut shape = Shape::new(situation, goal.pending);
        shape.key.push(u64::from(goal.includes_new) << 1 | u64::from(goal.truth));
        let applies = |conditions: &Conditions, condition: &Condition| {
            let holds = conditions.holds(condition, situation, &shape.slots) == Some(true);
            holds.then(|| {
                if goal.includes_new {
                    Recheck::NEXT_EVENT
                } else {
                    conditions.recheck(condition, situation, &shape.slots)
                }
            })
        };
        if let Some(known) = lemmas.reachable.get(&shape.key) {
            let found = known.conditions.iter().find_map(|condition| applies(&questions.conditions, condition));
            let is_hopeless = known.failures as usize > 1 + 2 * known.conditions.len();
            if found.is_some() || is_hopeless || known.conditions.len() >= MOST_CONDITIONS_OF_A_SHAPE {
                return found;
            }
        }
        if !lemmas.may_add_shape(questions.budget) {
            return None;
        }
        questions.units = questions.budget / 10;
        let learnt = questions.learn(situation, goal, &shape);
        lemmas.spent_on_shapes = lemmas.spent_on_shapes.saturating_add(questions.budget / 10 - questions.units);
        let recheck = learnt.as_ref().and_then(|condition| applies(&questions.conditions, condition));
        if goal.pending.is_empty() && !goal.truth && is_old(situation.code, situation.history) {
            lemmas.has_general_witness[usize::from(situation.now.is_some())] |=
                learnt.as_ref().is_some_and(|found| found.formula == Term::TRUE);
        }
        let known = lemmas.reachable.entry(shape.key).or_default();
        known.failures += u32::from(recheck.is_none());
        known.conditions.extend(learnt.clone().filter(|_| recheck.is_some()));
        recheck.or(learnt.map(|_| Recheck::NEXT_EVENT))
    }
}

impl Lemmas {
    fn may_add_shape(&self, budget: u64) -> bool {
        self.flat.len() + self.reachable.len() < MOST_SHAPES && self.spent_on_shapes / 4 < budget
    }
}

/// Whether a case has more events than any rule steps back, so that their number no longer matters.
fn is_old(code: &Code, history: &History) -> bool {
    history.position() >= code.plan.lookback as u64 + 2
}

/// As many as the solver is given. The oldest are nearest to their deadlines, and the newest may have brought a conflict.
fn oldest_and_newest<'a>(by_age: &[&'a Pending]) -> Vec<&'a Pending> {
    let (oldest, others) = by_age.split_at(by_age.len().min(MOST_WAITS / 2));
    let mut waits = 0;
    let fits = |pending: &&Pending| {
        waits += pending.waits().len();
        waits <= MOST_WAITS
    };
    oldest.iter().chain(&others[others.len().saturating_sub(MOST_WAITS / 2)..]).copied().take_while(fits).collect()
}

/// Whether a rule reads one column in two ways whose ties are not all known, as `docs/language.md` lists them.
fn has_loose_ties(plan: &Plan, rule: &Rule) -> bool {
    let spec = &plan.spec;
    let read =
        through_lets(spec, rule.exprs.iter().copied().chain(spec.assumptions.iter().map(|assumption| assumption.body)));
    let variable = |id: ExprId| if let Op::Var(var) = spec.expr(id).op { Some(spec.variable(var)) } else { None };
    let is_presence = |read: &Variable| read.origin == Origin::Present && matches!(read.reading, Reading::Plain);
    let mut cells =
        Vec::from_iter(read.iter().filter_map(|&id| variable(id)).filter(|read| read.is_input() && !is_presence(read)));
    cells.retain(|read| !read.reads_document());
    cells.sort_by_key(|read| &read.column);
    // A name is tied to the other variables of its column where it equals a literal.
    let meets_only_literals = |name: &Variable| {
        let is_name = |id: &ExprId| variable(*id).is_some_and(|other| std::ptr::eq(other, name));
        read.iter().filter(|&&id| spec.expr(id).args.iter().any(is_name)).all(|&id| spec.compared_names(id).is_some())
    };
    let is_loose = |first: &Variable, second: &Variable| match (first.ty, &first.reading, &second.reading) {
        (_, Reading::Numeric, _) => true,
        (Type::Sort(_), ..) if matches!(second.ty, Type::Sort(_)) => false,
        (Type::Sort(_), ..) => second.is_timestamp || !meets_only_literals(first),
        (Type::Int | Type::Real, _, Reading::Matches(_)) => true,
        _ => first.is_timestamp && !second.is_timestamp && second.ty.is_numeric(),
    };
    cells.chunk_by(|first, second| first.column == second.column).any(|same| {
        (0..same.len())
            .any(|first| (0..same.len()).any(|second| first != second && is_loose(same[first], same[second])))
    })
}
