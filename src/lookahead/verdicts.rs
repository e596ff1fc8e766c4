//! Asks the lemmas first and then the case at hand, and keeps what has been found for a rule.
//!
//! A lemma is worked out with a budget of its own, so it is the same whichever case needs it first. Work for one
//! situation is paid from the [`Allowance`] of its case. A witness is kept as a condition for all situations of its shape,
//! which saves each later case a search that it would otherwise make itself.
//!
//! Threads that advance cases side by side may call the methods that take `&self`. Once such a method has an answer for a
//! situation, nothing that is found later changes it. So it does not matter whether a thread asks before its turn.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use hashbrown::HashMap;

use super::allowance::Allowance;
use super::conditions::{Condition, Conditions};
use super::document_proofs::DocumentProofs;
use super::flat::{self, Bounds, events_passed};
use super::greedy::{is_independent_of_the_past, meet_all, violate};
use super::pace::Pace;
use super::points::Scope;
use super::questions::Questions;
use super::rehearsal::{Rehearsal, RehearsalSetup};
use super::services::Services;
use super::situation::{Goal, Parameter, Shape, Situation};
use super::ties::matched_strings;
use super::trials::{self, Trials};
use super::witness::Continuation;
use crate::error::Result;
use crate::exec::{Code, History, NoFacts, Obligations, Pending, Recheck, Threshold, Wait};
use crate::logic::Term;
use crate::monitor::{Context, DEFAULT_BUDGET};
use crate::plan::{Plan, Rule};

/// A goal with more waits gets no condition for its shape. Each obligation has a wait, so this bounds their number too.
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

impl Outlook {
    /// That of an obligation which holds already or is servable, and stays so until an alarm.
    #[inline(always)]
    fn met(is_servable: bool, alarm: Threshold) -> Outlook {
        Outlook { can_be_met: Some(true), is_servable, recheck: Recheck { at_next_event: false, alarm } }
    }
}

/// The situations of one shape from which a goal is known to be reachable.
#[derive(Default)]
struct Reachable {
    conditions: Vec<Condition>,
    /// The searches for a further one that were in vain.
    failures: u32,
}

/// What has been found for one rule.
#[derive(Default)]
struct Lemmas {
    services: Services,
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
    /// For a rule about documents.
    proofs: DocumentProofs,
    trials: Option<Box<Trials>>,
}

pub struct Lookahead {
    /// Whether `S?` will do for every satisfied rule. A guard asks only whether a rule can still be met.
    pub skips_satisfied: bool,
    questions: Questions,
    /// By property.
    lemmas: Vec<Lemmas>,
}

impl Lookahead {
    pub fn new(plan: &Plan, effort: &Effort) -> Result<Lookahead> {
        let context = Context::new(plan.spec.clone(), "the specification", None, effort.cancelled.clone())?;
        let mut lemmas = Vec::from_iter((0..=plan.spec.properties.len()).map(|_| Lemmas::default()));
        for rule in &plan.rules {
            lemmas[rule.property].has_loose_ties = plan.spec.has_loose_ties(rule.exprs.iter().copied());
            if rule.reads_documents {
                lemmas[rule.property].proofs = DocumentProofs::new(plan, rule);
            }
        }
        let questions = Questions {
            conditions: Conditions::new(plan.spec.clone(), Parameter::Value { var: plan.distance, back: 0 }),
            pace: Pace::new(plan, &context),
            units: 0,
            budget: effort.budget.unwrap_or(DEFAULT_BUDGET),
            context,
        };
        Ok(Lookahead { skips_satisfied: false, questions, lemmas })
    }

    /// Whether events that hurt nothing else can satisfy what is pending, and a time at which that must be asked again.
    pub fn servability(&mut self, situation: &Situation, rule: &Rule, pending: &Pending) -> (bool, Threshold) {
        let services = &mut self.lemmas[rule.property].services;
        loop {
            match services.serve(&self.questions, situation, rule, pending) {
                Some(servability) => return servability,
                None => services.find(&mut self.questions, situation, rule),
            }
        }
    }

    /// What [`Lookahead::outlook`] would give, if the lemmas that have been found so far are enough for that.
    #[inline(always)]
    pub fn outlook_by_lemmas(&self, situation: &Situation, rule: &Rule, pending: &Pending) -> Option<Outlook> {
        let lemmas = &self.lemmas[rule.property];
        let (is_servable, alarm) = lemmas.services.serve(&self.questions, situation, rule, pending)?;
        match is_servable || pending.holds_now() {
            true => (!lemmas.has_loose_ties).then(|| Outlook::met(is_servable, alarm)),
            false if rule.reads_documents => lemmas.proofs.known_outlook(pending, rule.reports_each),
            false => None,
        }
    }

    /// Whether [`Lookahead::outlook`] never asks for another look at an obligation that is not servable.
    pub fn looks_only_once(&self, rule: &Rule, pending: &Pending) -> bool {
        rule.reads_documents && self.lemmas[rule.property].proofs.is_timeless(pending)
    }

    /// If the rule's obligations are reported, also by a search and a proof for this one obligation.
    pub fn outlook(
        &mut self,
        situation: &Situation,
        rule: &Rule,
        pending: &Pending,
        allowance: &mut Allowance,
    ) -> Outlook {
        let is_thorough = rule.reports_each;
        let (is_servable, alarm) = self.servability(situation, rule, pending);
        let mut outlook = match is_servable || pending.holds_now() {
            true => Outlook::met(is_servable, alarm),
            false if rule.reads_documents => {
                let proofs = &mut self.lemmas[rule.property].proofs;
                proofs.outlook(&mut self.questions, situation, rule, pending, is_thorough.then_some(allowance))
            }
            false => self.closer_outlook(situation, rule, pending, is_thorough, allowance),
        };
        if self.lemmas[rule.property].has_loose_ties && outlook.can_be_met == Some(true) {
            outlook.can_be_met = self.is_refuted_by_text(situation, rule, pending, allowance).then_some(false);
        }
        outlook
    }

    /// Whether an obligation that seems possible to meet is not, given the text of its frozen strings.
    #[cold]
    fn is_refuted_by_text(
        &mut self,
        situation: &Situation,
        rule: &Rule,
        pending: &Pending,
        allowance: &mut Allowance,
    ) -> bool {
        let has_strings = |wait: &&Wait| wait.frozen.iter().any(|word| word.as_name().is_some());
        !pending.holds_now()
            && pending.waits().iter().any(has_strings)
            && matched_strings(&situation.plan().spec).next().is_some()
            && self.questions.refute_one(situation, rule, pending, allowance) == Some(true)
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
        let is_transient = !is_old(situation.code, situation.history) || !passed.is_empty() || situation.now.is_some();
        let met_until = |recheck: Recheck| {
            outlook(Some(true), Recheck { at_next_event: recheck.at_next_event || is_transient, ..recheck })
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
                        || lemmas.services.has_staggered_deadlines
                        || open.next_alarm() == Threshold::NEVER)
            }
            None => {
                lemmas.can_always_fail == Some(true)
                    || lemmas.trials.as_ref().is_some_and(|trials| trials.can_always_fail())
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
        if self.try_events(situation, rule, obligations, trials::QUICK, allowance).is_some() {
            return Some(true);
        }
        let has_loose_ties = self.lemmas[rule.property].has_loose_ties;
        let by_solver = self.find_change(situation, rule, obligations, allowance);
        by_solver
            .filter(|&can_change| !(can_change && has_loose_ties))
            .or_else(|| self.try_events(situation, rule, obligations, trials::THOROUGH, allowance).map(|_| true))
    }

    /// `None` unless the rule reads documents, for which the solver finds no witness.
    fn trials(&mut self, code: &Code, rule: &Rule) -> Option<&mut Trials> {
        let trials = &mut self.lemmas[rule.property].trials;
        rule.reads_documents.then(|| &mut **trials.get_or_insert_with(|| Box::new(Trials::new(code, rule))))
    }

    /// For a rule about documents: events that change whether it holds.
    fn try_events(
        &mut self,
        situation: &Situation,
        rule: &Rule,
        open: Option<&Obligations>,
        effort: u64,
        allowance: &mut Allowance,
    ) -> Option<Continuation> {
        self.trials(situation.code, rule)?.find_change(situation, rule, open, effort, allowance)
    }

    /// For a rule about documents: whether events are found that meet one obligation.
    pub fn is_met_by_trial(
        &mut self,
        situation: &Situation,
        rule: &Rule,
        pending: &Pending,
        allowance: &mut Allowance,
    ) -> bool {
        let goal = Goal { rule, pending: &[pending], includes_new: false, truth: true };
        let trials = self.trials(situation.code, rule);
        trials.is_some_and(|trials| trials.find(situation, &goal, trials::THOROUGH / 4, allowance).is_some())
    }

    fn find_change(
        &mut self,
        situation: &Situation,
        rule: &Rule,
        obligations: Option<&Obligations>,
        allowance: &mut Allowance,
    ) -> Option<bool> {
        // The goal is the opposite of what holds now: to make the rule true if some obligation fails, and else false.
        let (open, truth) = obligations.map_or((0, false), |open| (open.len(), open.failing > 0));
        let only_new = Goal { rule, pending: &[], includes_new: rule.starts_obligations(), truth };
        if open == 0 && !only_new.includes_new {
            return Some(false);
        }
        let is_shown_by_lemma = match obligations.filter(|_| truth) {
            Some(open) => {
                open.unservable == 0
                    && self.lemmas[rule.property].services.has_time_for_all(&self.questions.pace, situation, open)
            }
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
        let all = obligations.map_or(Vec::new(), |open| open.by_age(situation.code));
        let pending = Vec::from_iter(all.iter().map(|obligation| &obligation.pending));
        let goal = Goal { pending: &pending, ..only_new };
        if !pending.is_empty() && self.reach_by_shape(situation, &goal).is_some() {
            return Some(true);
        }
        self.decide(situation, &goal, allowance)
    }

    /// The lemma that further events can violate a rule after any trace. Events are found that violate it after one trace
    /// and a long pause, and they must read nothing from before that pause.
    fn can_always_fail(&mut self, situation: &Situation, rule: &Rule) -> bool {
        let code = situation.code;
        let Questions { pace, budget, .. } = &self.questions;
        *self.lemmas[rule.property].can_always_fail.get_or_insert_with(|| {
            let history = History::after_unknown_events(code, code.plan.lookback + 2);
            let any = Situation { code, history: &history, facts: &NoFacts, now: None };
            let Some(setup) = RehearsalSetup::new(&any, rule, pace, *budget / 4) else { return false };
            let Some(start) = Rehearsal::new(&setup, &any, Vec::new(), true) else { return false };
            rule.parts.iter().filter(|part| part.is_always && is_independent_of_the_past(&setup, part, &[])).any(
                |part| {
                    let found = violate(&setup, &start, part).and_then(|rehearsal| rehearsal.continuation(code));
                    found.is_some_and(|found| is_independent_of_the_past(&setup, part, &found.events))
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

    /// Whether events that rows can really give reach a goal from this situation.
    pub fn can_reach(&mut self, situation: &Situation, goal: &Goal, allowance: &mut Allowance) -> Option<bool> {
        let has_loose_ties = self.lemmas[goal.rule.property].has_loose_ties;
        self.decide(situation, goal, allowance).filter(|&is_reached| !(is_reached && has_loose_ties))
    }

    /// Whether a goal can be reached from this very situation, as far as the ties are known. The case pays for the answer.
    fn decide(&mut self, situation: &Situation, goal: &Goal, allowance: &mut Allowance) -> Option<bool> {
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
        let setup = RehearsalSetup::new(situation, goal.rule, &self.questions.pace, granted)
            .filter(|_| granted >= budget / 1000 && events > 0)?;
        let found = if goal.truth {
            let start =
                Rehearsal::new(&setup, situation, goal.pending.iter().copied().cloned().collect(), keeps_events);
            start.filter(|start| !start.holds()).and_then(|start| meet_all(&setup, start, goal.includes_new))
        } else {
            let start = Rehearsal::new(&setup, situation, Vec::new(), keeps_events);
            let mut parts = goal.rule.parts.iter().filter(|part| part.is_always && goal.includes_new);
            start.and_then(|start| parts.find_map(|part| violate(&setup, &start, part)))
        };
        allowance.spend(granted - setup.units_left(), events);
        found
    }

    /// Further events that change whether a rule holds. Those that the solver finds are the fewest.
    pub fn witness(&mut self, situation: &Situation, rule: &Rule, open: Option<&Obligations>) -> Option<Continuation> {
        // The same searches as for the verdict come first, so that one of them finds what it found then.
        for effort in [trials::QUICK, trials::THOROUGH] {
            if let Some(found) = self.try_events(situation, rule, open, effort, &mut Allowance::default()) {
                return Some(found);
            }
        }
        let all = open.map_or(Vec::new(), |open| open.by_age(situation.code));
        let pending = Vec::from_iter(all.iter().map(|obligation| &obligation.pending));
        let truth = pending.iter().any(|pending| !pending.holds_now());
        let goal = &Goal { rule, pending: &pending, includes_new: rule.starts_obligations(), truth };
        self.questions.units = self.questions.budget;
        let rehearsed = |lookahead: &Self| {
            lookahead.rehearse(situation, goal, true, &mut Allowance::default())?.continuation(situation.code)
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
