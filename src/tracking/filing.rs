//! Puts an obligation that is new or may have changed where it belongs: among the open ones, or among the violations.
//!
//! That depends on whether it can still be met. Mostly a lemma says so, and lemmas are only read, so any thread can file
//! such an obligation. Any other needs a search, and what a search finds is kept for all cases. So such an obligation is
//! *postponed*: it is filed at the end of the event, by the one thread that goes through the log in order.

use super::memory::{CaseMemory, RuleMemory};
use super::tracker::{Tracker, Violation};
use crate::exec::{Code, Facts, Obligation, Pending, Recheck, Threshold};
use crate::lookahead::{Allowance, Lookahead, Outlook, Situation};
use crate::runtime::Verdict;
use crate::words::Word;

pub struct Postponed {
    /// The place of its rule in the plan.
    number: usize,
    obligation: Obligation,
    was_woken: bool,
}

impl Tracker {
    /// Files an obligation, or postpones it. Once one is postponed, so are all others of that event, which keeps their order.
    #[inline(never)]
    pub(super) fn file(
        &mut self,
        situation: &Situation,
        lookahead: &Lookahead,
        number: usize,
        memory: &mut RuleMemory,
        obligation: &mut Obligation,
        was_woken: bool,
    ) {
        let rule = &situation.code.plan.rules[number];
        if memory.is_finished(rule) {
            return;
        }
        // Unless they are reported, the conjuncts are obligations of their own, so that an event wakes only some.
        let is_conjunction = matches!(obligation.pending, Pending::All(_)) && !rule.reports_each;
        if is_conjunction || obligation.members() > 1 && !obligation.speaks_for_followers() {
            return self.file_in_parts(situation, lookahead, number, memory, obligation.take(), is_conjunction);
        }
        let is_filed = self.postponed.is_empty()
            && self.file_by_outlook(
                situation,
                number,
                memory,
                obligation,
                was_woken,
                #[inline(always)]
                |pending, _| lookahead.outlook_by_lemmas(situation, rule, pending),
            );
        if !is_filed {
            self.postponed.push(Postponed { number, obligation: obligation.take(), was_woken });
        }
    }

    /// Files the conjuncts of an obligation, or else the members of a bundle.
    #[inline(never)]
    fn file_in_parts(
        &mut self,
        situation: &Situation,
        lookahead: &Lookahead,
        number: usize,
        memory: &mut RuleMemory,
        whole: Obligation,
        is_conjunction: bool,
    ) {
        let code = situation.code;
        let parts = if is_conjunction { whole.into_conjuncts(code) } else { whole.into_members(code).collect() };
        parts.into_iter().for_each(|mut part| self.file(situation, lookahead, number, memory, &mut part, false));
    }

    /// Ends an event, or the passing of time up to `now`.
    pub fn file_postponed(
        &mut self,
        code: &Code,
        case: &mut CaseMemory,
        now: Option<Word>,
        facts: &dyn Facts,
        lookahead: &mut Lookahead,
    ) {
        if self.postponed.is_empty() {
            return;
        }
        let situation = Situation { code, history: &case.history, facts, now };
        let mut postponed = std::mem::take(&mut self.postponed);
        for &mut Postponed { number, ref mut obligation, was_woken } in &mut postponed {
            let (rule, memory) = (&code.plan.rules[number], &mut case.rules[number]);
            if !memory.is_finished(rule) {
                let before = memory.open();
                self.file_by_outlook(&situation, number, memory, obligation, was_woken, |pending, allowance| {
                    Some(lookahead.outlook(&situation, rule, pending, allowance))
                });
                self.open[number] = self.open[number] + memory.open() - before;
            }
        }
        postponed.clear();
        self.postponed = postponed;
        self.sort_violations();
        if now.is_none() {
            let open = case.rules.iter().filter_map(|rule| rule.obligations.as_ref());
            case.wake_at = open.map(|obligations| obligations.wake_at()).fold(Threshold::NEVER, Threshold::min);
        }
    }

    /// Returns false if `find_outlook` has no answer. What is then left in `obligation` must still be filed.
    #[inline(always)]
    fn file_by_outlook(
        &mut self,
        situation: &Situation,
        number: usize,
        memory: &mut RuleMemory,
        obligation: &mut Obligation,
        was_woken: bool,
        mut find_outlook: impl FnMut(&Pending, &mut Allowance) -> Option<Outlook>,
    ) -> bool {
        let Situation { code, history, facts, now } = *situation;
        loop {
            if !matches!(obligation.pending, Pending::Known(_)) {
                let Some(outlook) = find_outlook(&obligation.pending, &mut memory.allowance) else { return false };
                if outlook.can_be_met != Some(false) {
                    obligation.can_be_met = outlook.can_be_met.is_some();
                    obligation.is_servable = outlook.is_servable;
                    let open = memory.obligations.get_or_insert_with(|| self.empty_sets.pop().unwrap_or_default());
                    let evaluator = &mut history.evaluator(code, facts, &mut self.scratch);
                    let time = now.unwrap_or(history.time());
                    open.insert(evaluator, &code.plan.rules[number], obligation, outlook.recheck, time, was_woken);
                    return true;
                }
            }
            if !self.lose(code, number, memory, obligation) {
                return true;
            }
        }
    }

    /// Notes that an obligation cannot be met. Returns whether it is replaced by followers, which have later deadlines.
    #[inline(never)]
    fn lose(&mut self, code: &Code, number: usize, memory: &mut RuleMemory, obligation: &mut Obligation) -> bool {
        memory.is_lost = true;
        if !code.plan.rules[number].reports_each {
            memory.obligations = None;
            return false;
        }
        let from = obligation.from;
        let values = obligation.frozen(code);
        self.violations.push(Violation { rule: number, from, verdict: Verdict::PermanentlyViolated, values });
        obligation.split_off_followers(code).map(|followers| *obligation = followers).is_some()
    }

    /// Files an obligation of a saved state. How long its outlook holds is not stored, so that is found again.
    pub fn restore(
        &mut self,
        situation: &Situation,
        lookahead: &mut Lookahead,
        number: usize,
        memory: &mut RuleMemory,
        mut obligation: Obligation,
    ) {
        let Situation { code, history, facts, .. } = *situation;
        let rule = &code.plan.rules[number];
        let (is_servable, alarm) = lookahead.servability(situation, rule, &obligation.pending);
        obligation.is_servable &= is_servable;
        let recheck = match obligation.is_servable || obligation.pending.holds_now() {
            true => Recheck { at_next_event: false, alarm },
            // A second look would spend allowance that a run without a restart keeps for later obligations.
            false if lookahead.looks_only_once(rule, &obligation.pending) => Recheck::NEVER,
            false => Recheck { at_next_event: true, alarm: Threshold::new(history.time(), true, &code.numbers) },
        };
        let evaluator = &mut history.evaluator(code, facts, &mut self.scratch);
        memory.obligations.get_or_insert_default().insert(
            evaluator,
            rule,
            &mut obligation,
            recheck,
            history.time(),
            false,
        );
    }
}
