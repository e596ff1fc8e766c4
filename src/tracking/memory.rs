//! What one case keeps for the rules that remember.

use crate::exec::{Code, Frozen, History, Obligations, Threshold};
use crate::lookahead::Allowance;
use crate::plan::Rule;
use crate::runtime::Verdict;
use crate::words::Word;

#[derive(Clone, Default)]
pub struct RuleMemory {
    /// `None` while none is open.
    pub obligations: Option<Box<Obligations>>,
    /// Whether one has become permanently false, and with it the conjunction of the rule's parts.
    pub is_lost: bool,
    /// The property's last verdict.
    pub verdict: Option<Verdict>,
    /// For a property that is reported as one obligation: what it froze at the first event.
    pub first_values: Frozen,
    pub allowance: Allowance,
}

/// Its first field tells `None` from `Some`, so fetching the start of an `Option` of it is enough to look inside.
#[derive(Clone)]
#[repr(C)]
pub struct CaseMemory {
    /// Whether events have come since the verdicts were last found.
    pub is_stale: bool,
    pub history: History,
    /// An event before this time that passes none of the plan's filters changes nothing but the last events.
    ///
    /// It is either [`Threshold::LEAST`] or the earliest alarm of the obligations.
    pub wake_at: Threshold,
    /// One for each rule of the plan.
    pub rules: Box<[RuleMemory]>,
}

impl RuleMemory {
    #[inline(always)]
    pub fn open(&self) -> usize {
        self.obligations.as_ref().map_or(0, |obligations| obligations.len())
    }

    /// Whether its rule, which is not lost, holds if the trace ends here.
    #[inline(always)]
    pub(super) fn is_satisfied(&self, rule: &Rule) -> bool {
        self.obligations.as_ref().is_none_or(|obligations| obligations.failing == 0) != rule.is_negated
    }

    /// Whether no further event can matter to it.
    #[inline(always)]
    pub(super) fn is_finished(&self, rule: &Rule) -> bool {
        !rule.reports_each && (self.is_lost || self.verdict.is_some_and(Verdict::is_permanent))
    }
}

impl CaseMemory {
    pub fn new(code: &Code) -> CaseMemory {
        CaseMemory {
            history: History::new(code),
            wake_at: Threshold::LEAST,
            rules: vec![RuleMemory::default(); code.plan.rules.len()].into(),
            is_stale: false,
        }
    }

    /// The earliest alarm of its obligations.
    #[inline]
    pub fn first_alarm(&self) -> Threshold {
        if self.wake_at != Threshold::LEAST {
            return self.wake_at;
        }
        let open = self.rules.iter().filter_map(|rule| rule.obligations.as_ref());
        open.map(|obligations| obligations.next_alarm()).fold(Threshold::NEVER, Threshold::min)
    }

    /// Every value that it holds.
    pub fn for_each_word(&self, visit: &mut dyn FnMut(Word)) {
        self.history.for_each_word(visit);
        for rule in &self.rules {
            rule.first_values.iter().for_each(|&(_, value)| visit(value));
            rule.obligations.iter().for_each(|obligations| obligations.for_each_word(visit));
        }
    }
}
