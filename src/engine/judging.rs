//! Gives an event to the operators, and writes the verdicts of their rules into the statuses of its case.
//!
//! [`Judge::take`] changes only the case and the tracker, so threads can do it for different cases at once. It stops where
//! the lemmas are not enough. [`Judge::finish`] then goes on with searches, whose results all cases share.

use crate::error::{Error, ErrorKind, Result, excerpt};
use crate::exec::Code;
use crate::facts::database::Database;
use crate::limits::{GROWTH_AT_AN_EVENT, GROWTH_OF_AN_OBLIGATION};
use crate::lookahead::Lookahead;
use crate::plan::{Plan, Responsibility};
use crate::runtime::Verdict;
use crate::runtime::interpreter::Status;
use crate::tracking::{CaseMemory, Tracker, TrackingFault, Violation};
use crate::words::Word;

/// Where the rules have their statuses among those of a case.
pub struct Places {
    pub of_rules: Vec<usize>,
    /// Those of the properties that `together` is the conjunction of.
    pub(super) members: Vec<usize>,
}

#[derive(Clone, Copy)]
pub struct Judge<'a> {
    pub code: &'a Code,
    pub places: &'a Places,
    pub database: &'a Database<'a>,
    /// Whether nobody reads the verdicts before they are settled, so that only those needed for a violation are found.
    pub is_lazy: bool,
}

impl Judge<'_> {
    /// Takes the last event of a case. If it stops early, it returns the first rule whose verdict is still to be found.
    ///
    /// The error is the end of a sentence about that event.
    #[inline(always)]
    pub fn take(
        &self,
        tracker: &mut Tracker,
        lookahead: &Lookahead,
        memory: &mut CaseMemory,
        cells: &mut [Word],
        statuses: &mut [u32],
    ) -> Result<Option<usize>> {
        let Judge { code, database, .. } = *self;
        tracker.take(code, memory, cells, database, lookahead).map_err(|fault| message(fault, &code.plan, database))?;
        if !tracker.postponed.is_empty() {
            return Ok(Some(0));
        }
        let by_lemmas = |memory: &mut CaseMemory, number| memory.verdict_by_lemmas(code, number, false, lookahead);
        Ok(self.set_verdicts(&mut tracker.violations, memory, statuses, 0, by_lemmas))
    }

    /// Files what the tracker has postponed, and finds the verdicts from `first_rule` on. `now` is a time that has passed.
    #[inline(never)]
    pub fn finish(
        &self,
        tracker: &mut Tracker,
        lookahead: &mut Lookahead,
        memory: &mut CaseMemory,
        statuses: &mut [u32],
        first_rule: usize,
        now: Option<Word>,
    ) {
        let Judge { code, database, .. } = *self;
        memory.history.catch_up(code);
        tracker.file_postponed(code, memory, now, database, lookahead);
        self.set_verdicts(&mut tracker.violations, memory, statuses, first_rule, |memory, number| {
            let by_lemmas = memory.verdict_by_lemmas(code, number, now.is_some(), lookahead);
            Some(by_lemmas.unwrap_or_else(|| memory.verdict_by_search(code, number, now, database, lookahead)))
        });
    }

    /// Stops at the first rule for which `find` has no verdict, and returns it.
    #[inline(always)]
    fn set_verdicts(
        &self,
        violations: &mut Vec<Violation>,
        memory: &mut CaseMemory,
        statuses: &mut [u32],
        first_rule: usize,
        mut find: impl FnMut(&mut CaseMemory, usize) -> Option<Verdict>,
    ) -> Option<usize> {
        let Judge { code, places, is_lazy, .. } = *self;
        memory.is_stale = is_lazy;
        for (number, rule) in code.plan.rules.iter().enumerate().skip(first_rule) {
            let can_wait = is_lazy && !rule.reports_whole;
            if can_wait && rule.responsibility == Responsibility::Verdict {
                continue;
            }
            let place = places.of_rules[number];
            let before = memory.rules[number].verdict;
            let status = Status(statuses[place].into());
            let is_together = rule.property == code.plan.spec.properties.len();
            let found = match status.verdict().filter(|_| rule.responsibility != Responsibility::Verdict) {
                Some(compiled) if !compiled.is_undecided() || rule.responsibility == Responsibility::Violations => {
                    Some(compiled)
                }
                _ if can_wait => continue,
                _ => {
                    is_together.then(|| places.verdict_by_members(statuses)).flatten().or_else(|| find(memory, number))
                }
            };
            let Some(verdict) = found else { return Some(number) };
            statuses[place] = status.with_verdict(verdict, before).0 as u32;
            memory.rules[number].verdict = Some(verdict);
            if rule.reports_whole && verdict == Verdict::PermanentlyViolated && before != Some(verdict) {
                let values = memory.rules[number].first_values.clone();
                violations.push(Violation { rule: number, from: 1, verdict, values });
            }
        }
        None
    }
}

impl Places {
    /// What the permanent verdicts of all other properties say of `together`.
    fn verdict_by_members(&self, statuses: &[u32]) -> Option<Verdict> {
        let verdicts = || self.members.iter().map(|&place| Status(statuses[place].into()).verdict());
        let is_lost = verdicts().any(|verdict| verdict == Some(Verdict::PermanentlyViolated));
        let is_safe = verdicts().all(|verdict| verdict == Some(Verdict::PermanentlySatisfied));
        (is_lost || is_safe).then(|| Verdict::new(is_safe, Some(false)))
    }
}

#[cold]
fn message(fault: TrackingFault, plan: &Plan, database: &Database) -> Error {
    let kind = if matches!(fault, TrackingFault::MissingFact(..)) { ErrorKind::Case } else { ErrorKind::Limit };
    Error::of(
        kind,
        match fault {
            TrackingFault::MissingFact(symbol, arguments) => {
                format!("{} is not in the facts", database.term_text(symbol, &arguments))
            }
            TrackingFault::TooMany(rule) => format!(
                "the obligations of `{}` multiply, past the limit of {GROWTH_AT_AN_EVENT} new values at one event; \
             nest fewer `with`s, or put a condition before each",
                excerpt(&plan.rules[rule].name)
            ),
            TrackingFault::TooLarge(rule) => format!(
                "an obligation of `{}` grows past the limit of {GROWTH_OF_AN_OBLIGATION} new values at one event; \
             nest fewer bounds and `with`s",
                excerpt(&plan.rules[rule].name)
            ),
            TrackingFault::TooComplex => "its tests exceed the limit on their depth or their work".into(),
        },
    )
}
