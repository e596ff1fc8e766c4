//! One event, or the passing of time, for each rule of a case.

use super::filing::Postponed;
use super::memory::{CaseMemory, RuleMemory};
use crate::exec::{
    Code, Event, Facts, Frozen, Obligation, Obligations, PartAgenda, Pending, Place, RuleAgenda, Scratch, Started,
    Threshold,
};
use crate::limits::{GROWTH_AT_AN_EVENT, GROWTH_OF_AN_OBLIGATION};
use crate::logic::{Sighting, SymbolId, VarId};
use crate::lookahead::{Lookahead, Situation};
use crate::plan::{ClockUse, Rule};
use crate::runtime::Verdict;
use crate::words::{TapeContents, Word};

/// Rules that nest deeper than this, or have more operators, are worked on with a stack of their own.
const DEEP: u32 = 64;
const LARGE: usize = 4_000;
/// So many empty sets of obligations are kept for the next case that needs one.
const MOST_EMPTY_SETS: usize = 64;

pub struct Violation {
    /// Its place in the plan.
    pub rule: usize,
    pub from: u64,
    pub verdict: Verdict,
    pub values: Frozen,
}

/// Why a case cannot go on.
pub enum TrackingFault {
    MissingFact(SymbolId, Vec<u32>),
    TooComplex,
    /// The obligations of the rule at this place in the plan grow past the limit.
    TooMany(usize),
    /// One of them does.
    TooLarge(usize),
}

/// Advances one case after another. Each thread that does so has its own.
pub struct Tracker {
    /// Those that the last event or the last passing of time has caused, by rule and then by age.
    pub violations: Vec<Violation>,
    /// The obligations that wait for [`Tracker::file_postponed`].
    pub postponed: Vec<Postponed>,
    /// For each rule, the open obligations of all cases, without the changes that other trackers are making.
    pub open: Vec<usize>,
    is_deep: bool,
    pub(super) scratch: Scratch,
    woken: Vec<Obligation>,
    started: Started,
    frozen: Frozen,
    #[expect(clippy::vec_box, reason = "they move in and out of cases, where they are boxed")]
    pub(super) empty_sets: Vec<Box<Obligations>>,
}

impl Tracker {
    pub fn new(code: &Code) -> Tracker {
        let plan = &code.plan;
        Tracker {
            violations: Vec::new(),
            postponed: Vec::new(),
            open: vec![0; plan.rules.len()],
            is_deep: plan.spec.exprs.iter().any(|expr| expr.uses.depth > DEEP)
                || plan.rules.iter().any(|rule| rule.exprs.len() > LARGE),
            scratch: Scratch::new(code),
            woken: Vec::new(),
            started: Started::default(),
            frozen: Vec::new(),
            empty_sets: Vec::new(),
        }
    }

    /// Whether the other methods must be called on a deep stack.
    pub fn is_deep(&self) -> bool {
        self.is_deep
    }

    /// Lets the operators read the documents that a reader has scanned. A second call gives them back.
    pub fn exchange_documents(&mut self, contents: &mut TapeContents) {
        self.scratch.documents.exchange(contents);
    }

    /// Takes the event that `History::begin_event` has made the last one.
    ///
    /// `cells` has a place for each variable of the plan. Those of [`Plan::read_variables`](crate::plan::Plan::read_variables)
    /// must be set, and those of the plan's own `let`s are written here.
    ///
    /// [`Tracker::file_postponed`] must follow. After an error the case is of no more use.
    #[inline(always)]
    pub fn take(
        &mut self,
        code: &Code,
        case: &mut CaseMemory,
        cells: &mut [Word],
        facts: &dyn Facts,
        lookahead: &Lookahead,
    ) -> Result<(), TrackingFault> {
        if !self.violations.is_empty() {
            self.violations.clear();
        }
        let rules = &code.plan.rules;
        let agenda = code.agendas.of(cells);
        self.scratch.start_event();
        if (0..rules.len()).any(|number| !case.rules[number].is_finished(&rules[number])) {
            case.history.take(code, agenda, cells, facts, &mut self.scratch).map_err(|gap| self.fault(gap))?;
        }
        let situation = Situation { code, history: &case.history, facts, now: None };
        let event = case.history.event(cells);
        let mut wake_at = Threshold::NEVER;
        for (number, memory) in case.rules.iter_mut().enumerate() {
            let agenda = &agenda.rules[number];
            if memory.obligations.is_none() && agenda.parts.is_empty() && event.position > 1 {
                continue;
            }
            let before = memory.open();
            let taken = self.take_in_rule(&situation, lookahead, &event, (number, agenda), memory);
            if before > 0 || memory.obligations.is_some() {
                self.open[number] = self.open[number] + memory.open() - before;
                wake_at = memory.obligations.as_ref().map_or(wake_at, |open| wake_at.min(open.wake_at()));
            }
            if let Err(fault) = taken {
                return Err(self.give_up(fault));
            }
        }
        self.sort_violations();
        case.wake_at = wake_at;
        Ok(())
    }

    /// Drops what is left of an event that has failed.
    #[cold]
    fn give_up(&mut self, fault: TrackingFault) -> TrackingFault {
        self.woken.clear();
        self.postponed.clear();
        fault
    }

    #[cold]
    fn fault(&mut self, gap: Word) -> TrackingFault {
        let fact = gap.as_missing_fact().map(|place| self.scratch.missing_facts.swap_remove(place));
        fact.map_or(TrackingFault::TooComplex, |(symbol, arguments)| TrackingFault::MissingFact(symbol, arguments))
    }

    #[inline(always)]
    fn take_in_rule(
        &mut self,
        situation: &Situation,
        lookahead: &Lookahead,
        event: &Event,
        (number, agenda): (usize, &RuleAgenda),
        memory: &mut RuleMemory,
    ) -> Result<(), TrackingFault> {
        let Situation { code, history, facts, .. } = *situation;
        let rule = &code.plan.rules[number];
        if memory.is_finished(rule) {
            memory.obligations = None;
            return Ok(());
        }
        let place = Place { event, back: 0 };
        if memory.obligations.as_ref().is_some_and(
            #[inline(always)]
            |open| open.may_wake(agenda, history.time(), code),
        ) {
            self.wake(situation, lookahead, event, (number, agenda), memory)?;
        }
        for part in &agenda.parts {
            let may_start = match &part.starts {
                _ if !part.is_always && event.position > 1 => false,
                Some(starts) => history.evaluator(code, facts, &mut self.scratch).may_pass_any(starts, place),
                None => true,
            };
            if may_start {
                self.start(situation, lookahead, event, (number, agenda, part), memory)?;
            }
        }
        if event.position == 1 && rule.reports_whole {
            self.keep_first_values(situation, event, rule, memory);
        }
        self.tidy_up(memory);
        Ok(())
    }

    #[inline(never)]
    fn keep_first_values(&mut self, situation: &Situation, event: &Event, rule: &Rule, memory: &mut RuleMemory) {
        let mut evaluator = situation.history.evaluator(situation.code, situation.facts, &mut self.scratch);
        evaluator.shown_values(rule, rule.subject, Place { event, back: 0 }, &mut memory.first_values);
    }

    /// Updates the open obligations that the last event may change.
    #[inline(never)]
    fn wake(
        &mut self,
        situation: &Situation,
        lookahead: &Lookahead,
        event: &Event,
        (number, agenda): (usize, &RuleAgenda),
        memory: &mut RuleMemory,
    ) -> Result<(), TrackingFault> {
        let Situation { code, history, facts, .. } = *situation;
        let place = Place { event, back: 0 };
        if let Some(obligations) = &mut memory.obligations {
            obligations.wake(agenda, &mut history.evaluator(code, facts, &mut self.scratch), place, &mut self.woken);
        }
        if !self.woken.is_empty() {
            self.progress_woken(situation, place, number)?;
            self.file_woken(situation, lookahead, number, memory);
        }
        Ok(())
    }

    /// Files what the last event leaves of a part of a rule.
    #[inline(never)]
    fn start(
        &mut self,
        situation: &Situation,
        lookahead: &Lookahead,
        event: &Event,
        (number, agenda, part): (usize, &RuleAgenda, &PartAgenda),
        memory: &mut RuleMemory,
    ) -> Result<(), TrackingFault> {
        let Situation { code, history, facts, .. } = *situation;
        let rule = &code.plan.rules[number];
        let place = Place { event, back: 0 };
        let mut evaluator = history.evaluator(code, facts, &mut self.scratch);
        if !agenda.steps.is_empty() {
            let split = evaluator.split(rule, &agenda.steps, place, &mut self.started);
            return self.file_started(situation, lookahead, number, memory, split);
        }
        let mut obligation = match evaluator.unfold(part.body, part.truth, place) {
            Ok(Pending::Known(true)) => return Ok(()),
            Ok(pending) => Obligation::new(place.position(), pending),
            Err(gap) => return Err(self.fault(gap)),
        };
        if rule.reports_each && !obligation.pending.has_shown_values(rule) {
            self.frozen.clear();
            history.evaluator(code, facts, &mut self.scratch).shown_values(rule, rule.subject, place, &mut self.frozen);
            obligation.keep_frozen(&mut self.frozen, code);
        }
        self.file(situation, lookahead, number, memory, &mut obligation, false);
        Ok(())
    }

    /// Files the obligations that the last event has started for the elements of a list, unless `split` is a gap.
    #[inline(never)]
    fn file_started(
        &mut self,
        situation: &Situation,
        lookahead: &Lookahead,
        number: usize,
        memory: &mut RuleMemory,
        split: Result<(), Word>,
    ) -> Result<(), TrackingFault> {
        let mut started = std::mem::take(&mut self.started.obligations);
        split.map_err(|gap| self.fault(gap))?;
        for obligation in &mut started {
            self.file(situation, lookahead, number, memory, obligation, false);
        }
        started.clear();
        self.started.obligations = started;
        Ok(())
    }

    /// Replaces each woken obligation by what the last event leaves of it.
    #[inline(never)]
    fn progress_woken(&mut self, situation: &Situation, place: Place, number: usize) -> Result<(), TrackingFault> {
        let Situation { code, history, facts, .. } = *situation;
        let mut evaluator = history.evaluator(code, facts, &mut self.scratch);
        let mut room = GROWTH_AT_AN_EVENT;
        let mut next = 0;
        while let Some(obligation) = self.woken.get_mut(next) {
            let outlasts_leader =
                obligation.members() > 1 && obligation.outlasts_leader(code.earliest_after(history.time()), code);
            let followers = if outlasts_leader { obligation.split_off_followers(code) } else { None };
            evaluator.refuel();
            let pending = match evaluator.progress(&obligation.pending, place) {
                Ok(pending) => pending,
                Err(gap) => return Err(self.fault(gap)),
            };
            if !matches!(pending, Pending::Known(_)) {
                let before = obligation.pending.size();
                let after = pending.size();
                if after > before + GROWTH_OF_AN_OBLIGATION {
                    return Err(TrackingFault::TooLarge(number));
                }
                room = (room + before).checked_sub(after).ok_or(TrackingFault::TooMany(number))?;
            }
            obligation.replace_pending(pending, code.plan.rules[number].reports_each, code);
            if let Some(followers) = followers {
                self.woken.push(followers);
            }
            next += 1;
        }
        Ok(())
    }

    /// Files the woken obligations that are not met, as bundles where neighbours in age wait for the same things.
    #[inline(never)]
    fn file_woken(&mut self, situation: &Situation, lookahead: &Lookahead, number: usize, memory: &mut RuleMemory) {
        self.woken.retain(|obligation| !matches!(obligation.pending, Pending::Known(true)));
        if self.woken.is_empty() {
            return;
        }
        let code = situation.code;
        let mut woken = std::mem::take(&mut self.woken);
        woken.sort_by_key(|obligation| obligation.from);
        let mut rest = woken.drain(..);
        let mut bundle = rest.next();
        while let Some(mut older) = bundle {
            bundle = rest.find_map(|younger| older.absorb(younger, code.plan.rules[number].reports_each, code));
            self.file(situation, lookahead, number, memory, &mut older, true);
        }
        drop(rest);
        self.woken = woken;
    }

    /// Takes away a set of obligations that is empty.
    #[inline(always)]
    fn tidy_up(&mut self, memory: &mut RuleMemory) {
        if let Some(empty) = memory.obligations.take_if(|obligations| obligations.len() == 0) {
            self.keep_for_another_case(empty);
        }
    }

    #[inline(never)]
    fn keep_for_another_case(&mut self, empty: Box<Obligations>) {
        if empty.is_small() && self.empty_sets.len() < MOST_EMPTY_SETS {
            self.empty_sets.push(empty);
        }
    }

    #[inline(always)]
    pub(super) fn sort_violations(&mut self) {
        if self.violations.len() > 1 {
            self.violations.sort_by_key(|violation| (violation.rule, violation.from));
        }
    }

    /// Drops what no event from `now` on can meet or hurt, and looks again at what is left: with
    /// `is_thorough` at all, and otherwise at those whose alarms have come, if the rule can rely on alarms.
    pub fn pass_time(
        &mut self,
        code: &Code,
        case: &mut CaseMemory,
        now: Word,
        is_thorough: bool,
        facts: &dyn Facts,
        lookahead: &mut Lookahead,
    ) {
        self.violations.clear();
        let situation = Situation { code, history: &case.history, facts, now: Some(now) };
        case.wake_at = Threshold::LEAST;
        for (number, (rule, memory)) in code.plan.rules.iter().zip(&mut case.rules).enumerate() {
            let before = memory.open();
            if let Some(obligations) = &mut memory.obligations {
                if is_thorough || rule.clock_use == ClockUse::BetweenEvents {
                    obligations.wake_all(&mut self.woken);
                } else if rule.clock_use == ClockUse::Compared {
                    obligations.wake_restless(&mut self.woken);
                }
                obligations.wake_due(Threshold::reached_by(now, &code.numbers), &mut self.woken);
            }
            let mut next = 0;
            while let Some(obligation) = self.woken.get_mut(next) {
                let followers =
                    if obligation.outlasts_leader(now, code) { obligation.split_off_followers(code) } else { None };
                obligation.replace_pending(code.without_expired(&obligation.pending, now), rule.reports_each, code);
                self.woken.extend(followers);
                next += 1;
            }
            self.file_woken(&situation, lookahead, number, memory);
            self.tidy_up(memory);
            self.open[number] = self.open[number] + memory.open() - before;
        }
        self.sort_violations();
        self.file_postponed(code, case, Some(now), facts, lookahead);
    }

    /// The value for a `json` variable that stands for the text of its cell. No case may keep it.
    #[inline]
    pub fn uninterned_cell(&mut self, var: VarId, cell: &[u8]) -> Word {
        self.scratch.documents.uninterned_cell(var, cell)
    }

    /// What the nodes that read paths have met so far.
    pub fn sightings(&self) -> &[Sighting] {
        &self.scratch.documents.sightings
    }
}
