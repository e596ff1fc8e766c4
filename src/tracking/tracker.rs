//! One event, or the passing of time, for each rule of a case.

use std::sync::Arc;

use crate::error::Result;
use crate::limits::{GROWTH_AT_AN_EVENT, GROWTH_OF_AN_OBLIGATION, with_deep_stack};
use crate::logic::semantics::Lookup;
use crate::logic::{Constant, ExprId, FrozenId, Rat};
use crate::lookahead::{Continuation, Effort, Foresight, Goal, Situation};
use crate::memory::{
    ClockUse, Duty, Evaluator, FUEL, Gap, History, Obligation, Obligations, Pending, Place, Plan, Rule,
};
use crate::runtime::Verdict;

/// Rules that nest deeper than this, or have more operators, are worked on with a stack of their own.
const DEEP: u32 = 64;
const LARGE: usize = 4_000;

/// Frozen names with their values.
pub type Frozen = Vec<(FrozenId, Constant)>;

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
}

#[derive(Clone)]
pub struct CaseMemory {
    pub history: History,
    pub has_all_lets: bool,
    /// One for each rule of the plan.
    pub rules: Vec<RuleMemory>,
}

pub struct Violation {
    /// Its place in the plan.
    pub rule: usize,
    pub from: u64,
    pub verdict: Verdict,
    pub values: Frozen,
}

/// What all cases share.
pub struct Tracker {
    pub plan: Arc<Plan>,
    pub foresight: Foresight,
    /// Those found since they were last taken away.
    pub violations: Vec<Violation>,
    is_deep: bool,
    frozen: Vec<Constant>,
    woken: Vec<Obligation>,
}

impl RuleMemory {
    pub fn open(&self) -> usize {
        self.obligations.as_ref().map_or(0, |obligations| obligations.len())
    }

    /// Whether no further event can matter to it.
    fn is_finished(&self, rule: &Rule) -> bool {
        !rule.reports_each && (self.is_lost || self.verdict.is_some_and(Verdict::is_permanent))
    }
}

impl CaseMemory {
    pub fn new(plan: &Plan) -> CaseMemory {
        CaseMemory {
            history: History::new(plan),
            has_all_lets: true,
            rules: vec![RuleMemory::default(); plan.rules.len()],
        }
    }

    fn situation<'a>(&'a self, plan: &'a Plan, facts: Lookup<'a>, now: Option<&'a Rat>) -> Situation<'a> {
        Situation { plan, history: &self.history, facts, now, has_all_lets: self.has_all_lets }
    }

    /// Every value that it holds.
    pub fn for_each_value(&self, visit: &mut impl FnMut(&Constant)) {
        self.history.values().for_each(&mut *visit);
        for rule in &self.rules {
            rule.first_values.iter().for_each(|(_, value)| visit(value));
            rule.obligations.iter().for_each(|obligations| obligations.for_each_value(visit));
        }
    }
}

impl Tracker {
    pub fn new(plan: Plan, effort: &Effort) -> Result<Tracker> {
        let exprs = &plan.spec.exprs;
        Ok(Tracker {
            foresight: with_deep_stack(|| Foresight::new(&plan, effort))?,
            is_deep: exprs.iter().any(|expr| expr.uses.depth > DEEP)
                || plan.rules.iter().any(|rule| rule.exprs.len() > LARGE),
            frozen: vec![Constant::Bool(false); plan.spec.frozen.len()],
            plan: Arc::new(plan),
            violations: Vec::new(),
            woken: Vec::new(),
        })
    }

    /// Whether the other methods must be called on a deep stack.
    pub fn is_deep(&self) -> bool {
        self.is_deep
    }

    /// Takes the next event, given the values of the specification's variables. After an error the case is of no more use.
    pub fn take(
        &mut self,
        plan: &Plan,
        case: &mut CaseMemory,
        values: impl Iterator<Item = Constant>,
        facts: Lookup,
    ) -> std::result::Result<(), Gap> {
        self.foresight.earn();
        if plan.rules.iter().zip(&case.rules).all(|(rule, memory)| memory.is_finished(rule)) {
            return Ok(());
        }
        case.has_all_lets &= case.history.take(plan, values, facts, &mut self.frozen)?;
        let situation = Situation { plan, history: &case.history, facts, now: None, has_all_lets: case.has_all_lets };
        let (place, position) = (Place::last(&case.history.rows), case.history.position());
        for (number, (rule, memory)) in plan.rules.iter().zip(&mut case.rules).enumerate() {
            if memory.is_finished(rule) {
                memory.obligations = None;
                continue;
            }
            let mut evaluator =
                Evaluator { plan, tables: &case.history.tables, facts, frozen: &mut self.frozen, fuel: FUEL };
            let mut changed = std::mem::take(&mut self.woken);
            memory
                .obligations
                .iter_mut()
                .for_each(|obligations| obligations.wake(rule, &mut evaluator, place, &mut changed));
            let mut room = GROWTH_AT_AN_EVENT;
            for obligation in &mut changed {
                evaluator.fuel = FUEL;
                let pending = evaluator.progress(&obligation.pending, place)?;
                let (before, after) = (obligation.pending.size(), pending.size());
                if after > before + GROWTH_OF_AN_OBLIGATION {
                    return Err(Gap::TooLarge(number));
                }
                room = (room + before).checked_sub(after).ok_or(Gap::TooMany(number))?;
                replace_pending(plan, rule, obligation, pending);
            }
            for part in rule.parts.iter().filter(|part| part.is_always || position == 1) {
                let pending = evaluator.unfold(part.body, part.truth, place)?;
                if pending != Pending::Known(true) {
                    let mut obligation =
                        Obligation { from: position, pending, values: None, can_be_met: false, is_servable: false };
                    if rule.reports_each {
                        let mut values = Vec::new();
                        evaluator.frozen_at(rule.subject, place, &mut values);
                        keep_values(plan, &mut obligation, values);
                    }
                    changed.push(obligation);
                }
            }
            if rule.reports_whole && position == 1 {
                evaluator.frozen_at(rule.subject, place, &mut memory.first_values);
            }
            changed.drain(..).for_each(|obligation| self.file(&situation, number, memory, obligation));
            self.woken = changed;
            memory.obligations.take_if(|obligations| obligations.len() == 0);
        }
        Ok(())
    }

    /// Drops what no event from `now` on can meet or hurt, and looks again at what is left: with
    /// `is_thorough` at all, and otherwise at those whose alarms have come, if the rule can rely on alarms.
    pub fn pass_time(&mut self, plan: &Plan, case: &mut CaseMemory, (now, is_thorough): (&Rat, bool), facts: Lookup) {
        let situation =
            Situation { plan, history: &case.history, facts, now: Some(now), has_all_lets: case.has_all_lets };
        for (number, (rule, memory)) in plan.rules.iter().zip(&mut case.rules).enumerate() {
            let mut woken = Vec::new();
            if let Some(obligations) = &mut memory.obligations {
                if is_thorough || rule.clock_use == ClockUse::BetweenEvents {
                    woken = obligations.take_all();
                } else if rule.clock_use == ClockUse::Compared {
                    obligations.wake_restless(&mut woken);
                }
                obligations.wake_at(now, &mut woken);
            }
            for mut obligation in woken {
                let pending = plan.without_expired(&obligation.pending, now);
                replace_pending(plan, rule, &mut obligation, pending);
                self.foresight.earn();
                self.file(&situation, number, memory, obligation);
            }
        }
    }

    /// Puts an obligation that is new or may have changed where it belongs: among the open ones, or the violations.
    fn file(&mut self, situation: &Situation, number: usize, memory: &mut RuleMemory, mut obligation: Obligation) {
        let (plan, rule) = (situation.plan, &situation.plan.rules[number]);
        let outlook = match obligation.pending {
            _ if memory.is_finished(rule) => return,
            Pending::Known(true) => return,
            Pending::Known(false) => None,
            // Unless they are reported, the conjuncts are obligations of their own, so that an event wakes only some.
            Pending::All(parts) if !rule.reports_each => {
                let part = |pending: Pending| Obligation { pending, values: None, ..obligation };
                return parts.into_iter().for_each(|pending| self.file(situation, number, memory, part(pending)));
            }
            ref pending => Some(self.foresight.outlook(situation, rule, pending, rule.reports_each)),
        };
        match outlook.filter(|outlook| outlook.can_be_met != Some(false)) {
            Some(outlook) => {
                (obligation.can_be_met, obligation.is_servable) = (outlook.can_be_met.is_some(), outlook.is_servable);
                let time = &Place::last(&situation.history.rows).row().time;
                memory.obligations.get_or_insert_default().insert(
                    plan,
                    rule,
                    obligation,
                    outlook.rechecks,
                    (time, situation.now),
                );
            }
            None if rule.reports_each => {
                let (from, values) = (obligation.from, values_of(plan, &obligation));
                self.violations.push(Violation { rule: number, from, verdict: Verdict::PermanentlyViolated, values });
                memory.is_lost = true;
            }
            None => (memory.is_lost, memory.obligations) = (true, None),
        }
    }

    /// The verdict of a rule whose duty is more than its violations.
    pub fn verdict(
        &mut self,
        plan: &Plan,
        case: &CaseMemory,
        number: usize,
        now: Option<&Rat>,
        facts: Lookup,
    ) -> Verdict {
        let (rule, memory) = (&plan.rules[number], &case.rules[number]);
        debug_assert!(rule.duty != Duty::Violations);
        if let Some(verdict) = memory.verdict.filter(|verdict| verdict.is_permanent()) {
            return verdict;
        } else if memory.is_lost {
            return Verdict::new(rule.is_negated, Some(false));
        }
        let (situation, obligations) = (case.situation(plan, facts, now), memory.obligations.as_deref());
        let holds = obligations.is_none_or(|obligations| obligations.failing == 0);
        Verdict::new(holds != rule.is_negated, self.foresight.can_change(&situation, rule, obligations))
    }

    /// Whether a waiting `U` of a rule can be served whatever its frozen values are.
    pub fn is_always_servable(
        &mut self,
        plan: &Plan,
        case: &CaseMemory,
        number: usize,
        until: ExprId,
        facts: Lookup,
    ) -> bool {
        let situation = case.situation(plan, facts, None);
        !self.is_deep && self.foresight.is_always_servable(&situation, &plan.rules[number], until)
    }

    /// The case ends: each obligation that is not met is a violation.
    pub fn report_open(&mut self, plan: &Plan, case: &CaseMemory) {
        for (number, memory) in case.rules.iter().enumerate().filter(|&(number, _)| plan.rules[number].reports_each) {
            let first = self.violations.len();
            let open = memory.obligations.iter().flat_map(|obligations| obligations.all());
            self.violations.extend(open.filter(|obligation| !obligation.pending.holds_now()).map(|obligation| {
                Violation {
                    rule: number,
                    from: obligation.from,
                    verdict: Verdict::new(false, obligation.can_be_met.then_some(true)),
                    values: values_of(plan, &obligation),
                }
            }));
            self.violations[first..].sort_by_key(|violation| violation.from);
        }
    }

    /// Further events that change whether a rule holds.
    pub fn witness(
        &mut self,
        plan: &Plan,
        case: &CaseMemory,
        number: usize,
        now: Option<&Rat>,
        facts: Lookup,
    ) -> Option<Continuation> {
        let situation = case.situation(plan, facts, now);
        let (rule, obligations) = (&plan.rules[number], case.rules[number].obligations.as_deref());
        let mut open = Vec::from_iter(obligations.into_iter().flat_map(Obligations::all));
        open.sort_by(Obligation::by_age);
        let pending: Vec<&Pending> = open.iter().map(|obligation| &obligation.pending).collect();
        let (includes_new, truth) =
            (rule.parts.iter().any(|part| part.is_always), pending.iter().any(|pending| !pending.holds_now()));
        self.foresight.witness(&situation, &Goal { rule, pending: &pending, includes_new, truth })
    }
}

/// The names that were frozen where an obligation began. Mostly its one wait has them anyway.
fn values_of(plan: &Plan, obligation: &Obligation) -> Frozen {
    match (&obligation.values, &obligation.pending) {
        (Some(values), _) => values.to_vec(),
        (None, Pending::Wait(wait)) => {
            plan.free[wait.formula as usize].iter().copied().zip(wait.frozen.iter().cloned()).collect()
        }
        (None, _) => Vec::new(),
    }
}

fn keep_values(plan: &Plan, obligation: &mut Obligation, mut values: Frozen) {
    values.sort_by_key(|&(name, _)| name);
    obligation.values = None;
    let is_implied = match &obligation.pending {
        Pending::Wait(wait) => values
            .iter()
            .map(|(name, value)| (name, value))
            .eq(plan.free[wait.formula as usize].iter().zip(&*wait.frozen)),
        _ => values.is_empty(),
    };
    obligation.values = (!is_implied).then(|| Arc::new(values));
}

fn replace_pending(plan: &Plan, rule: &Rule, obligation: &mut Obligation, pending: Pending) {
    let needs_values = rule.reports_each
        && obligation.values.is_none()
        && pending != Pending::Known(true)
        && pending != obligation.pending;
    let values = needs_values.then(|| values_of(plan, obligation));
    obligation.pending = pending;
    values.into_iter().for_each(|values| keep_values(plan, obligation, values));
}
