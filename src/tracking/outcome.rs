//! What the obligations of a case say of its rules: their verdicts, what is left unmet, and what could change that.

use super::memory::CaseMemory;
use super::tracker::Violation;
use crate::exec::{Code, Facts, Threshold};
use crate::lookahead::{Continuation, Lookahead, Situation};
use crate::plan::Responsibility;
use crate::runtime::Verdict;
use crate::words::Word;

impl CaseMemory {
    /// The verdict of a rule whose responsibility is more than its violations, if it needs no search.
    ///
    /// Such a verdict is sure to stay the same while no obligation begins or is woken.
    #[inline]
    pub fn verdict_by_lemmas(
        &self,
        code: &Code,
        number: usize,
        has_time_passed: bool,
        lookahead: &Lookahead,
    ) -> Option<Verdict> {
        let (rule, memory) = (&code.plan.rules[number], &self.rules[number]);
        debug_assert!(rule.responsibility != Responsibility::Violations);
        if let Some(verdict) = memory.verdict.filter(|verdict| verdict.is_permanent()) {
            return Some(verdict);
        } else if memory.is_lost {
            return Some(Verdict::new(rule.is_negated, Some(false)));
        }
        let is_satisfied = memory.is_satisfied(rule);
        if lookahead.skips_satisfied && is_satisfied {
            return Some(Verdict::new(true, None));
        }
        let obligations = memory.obligations.as_deref();
        let can_change = lookahead.can_always_change(code, &self.history, has_time_passed, rule, obligations);
        can_change.then(|| Verdict::new(is_satisfied, Some(true)))
    }

    /// The verdict where [`CaseMemory::verdict_by_lemmas`] has none. Unless it is permanent, any event may change it.
    pub fn verdict_by_search(
        &mut self,
        code: &Code,
        number: usize,
        now: Option<Word>,
        facts: &dyn Facts,
        lookahead: &mut Lookahead,
    ) -> Verdict {
        let (rule, memory) = (&code.plan.rules[number], &mut self.rules[number]);
        let situation = Situation { code, history: &self.history, facts, now };
        let can_change = lookahead.can_change(&situation, rule, memory.obligations.as_deref(), &mut memory.allowance);
        if can_change != Some(false) {
            self.wake_at = Threshold::LEAST;
        }
        Verdict::new(memory.is_satisfied(rule), can_change)
    }

    /// The obligations that are not met if the case ends here.
    pub fn unmet(
        &self,
        code: &Code,
        now: Option<Word>,
        facts: &dyn Facts,
        lookahead: &mut Lookahead,
    ) -> Vec<Violation> {
        let situation = Situation { code, history: &self.history, facts, now };
        let mut unmet = Vec::new();
        for (number, (rule, memory)) in code.plan.rules.iter().zip(&self.rules).enumerate() {
            let with_failing = memory.obligations.iter().filter(|open| rule.reports_each && open.failing > 0);
            let open = with_failing.flat_map(|obligations| obligations.by_age(code));
            let mut allowance = memory.allowance;
            for obligation in open.filter(|obligation| !obligation.pending.holds_now()) {
                let can_be_met = obligation.can_be_met
                    || lookahead.is_met_by_trial(&situation, rule, &obligation.pending, &mut allowance);
                let verdict = Verdict::new(false, can_be_met.then_some(true));
                unmet.push(Violation { rule: number, from: obligation.from, verdict, values: obligation.frozen(code) });
            }
        }
        unmet
    }

    /// Further events that change whether a rule holds.
    pub fn witness(
        &self,
        code: &Code,
        number: usize,
        now: Option<Word>,
        facts: &dyn Facts,
        lookahead: &mut Lookahead,
    ) -> Option<Continuation> {
        let situation = Situation { code, history: &self.history, facts, now };
        lookahead.witness(&situation, &code.plan.rules[number], self.rules[number].obligations.as_deref())
    }
}
