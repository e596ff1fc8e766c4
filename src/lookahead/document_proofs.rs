//! Decides when it is worth trying to prove that an obligation about documents cannot be met.
//!
//! The solver finds no witness with documents, so such a proof is all that is left to it. A proof takes a hundred times as
//! long as an event, and for most obligations there is none. To skip one is always sound: the verdict stays `V?` until
//! the obligation fails. What is skipped depends only on the rule and on the case's own events.

use super::allowance::Allowance;
use super::points::Scope;
use super::questions::Questions;
use super::situation::{Goal, Situation};
use super::verdicts::Outlook;
use crate::exec::{Pending, Recheck, Wait};
use crate::logic::{ExprId, Function, IdSet, Op, Spec};
use crate::plan::{ClockUse, Plan, Rule, inside};
use crate::words::Word;

/// A proof for a timeless obligation is tried only while the case has used less than the budget divided by this.
const TIMELESS_BUDGET_DIVISOR: u64 = 8;
/// Each such proof that fails costs the budget divided by this. So a case tries 16 at first, and then one in some
/// thousand events.
const FAILURE_BUDGET_DIVISOR: u64 = 128;

/// What is known of a formula that can wait.
struct WaitingFormula {
    formula: ExprId,
    /// Whether each of its operands reads one event, without its time and without `prev`, also through a `let`. Later
    /// events then cannot bring a proof, and the age of the case does not matter.
    is_timeless: bool,
    /// Whether no two of its tests read the same variable or frozen name, so that no values can set them against each other.
    has_independent_tests: bool,
    /// Whether it is shown that it cannot be met for any values. `None` until that has been tried.
    is_impossible: Option<bool>,
}

#[derive(Default)]
pub struct DocumentProofs {
    formulas: Vec<WaitingFormula>,
}

impl DocumentProofs {
    pub fn new(plan: &Plan, rule: &Rule) -> DocumentProofs {
        let spec = &plan.spec;
        let of_clock = spec.clock.map(|clock| clock.assumption);
        let has_assumptions = spec.assumptions.iter().any(|assumption| Some(assumption.body) != of_clock);
        let describe = |&formula: &ExprId| {
            let read = spec.reachable(spec.expr(formula).args.iter().copied());
            let reads_one_event = read.into_iter().all(|id| !spec.expr(id).op.reads_other_events());
            let is_timeless = rule.clock_use == ClockUse::OnlyInBounds && reads_one_event;
            let has_independent_tests = is_timeless && !has_assumptions && has_independent_tests(spec, formula);
            WaitingFormula { formula, is_timeless, has_independent_tests, is_impossible: None }
        };
        let waiting = rule.exprs.iter().filter(|&&id| spec.expr(id).op.is_future());
        DocumentProofs { formulas: waiting.map(describe).collect() }
    }

    /// What [`DocumentProofs::outlook`] would give, if that needs no new proof. `is_thorough` stands for the allowance.
    #[inline(always)]
    pub fn known_outlook(&self, pending: &Pending, is_thorough: bool) -> Option<Outlook> {
        let is_refuted = is_thorough && self.formulas[self.place_of_lemma(pending)?].is_impossible?;
        Some(Outlook { can_be_met: is_refuted.then_some(false), is_servable: false, recheck: Recheck::NEVER })
    }

    /// If one lemma holds for this obligation whatever its frozen values are: the place of its formula.
    #[inline(always)]
    fn place_of_lemma(&self, pending: &Pending) -> Option<usize> {
        let Pending::Wait(wait) = pending else { return None };
        Some(self.place_of(wait))
            .filter(|&place| self.formulas[place].has_independent_tests && !wait.frozen.contains(&Word::NULL))
    }

    /// Without an allowance, no proof is tried.
    pub fn outlook(
        &mut self,
        questions: &mut Questions,
        situation: &Situation,
        rule: &Rule,
        pending: &Pending,
        allowance: Option<&mut Allowance>,
    ) -> Outlook {
        let (is_refuted, recheck) = match (allowance, self.place_of_lemma(pending)) {
            (None, _) => (false, Recheck::NEVER),
            (_, Some(place)) => {
                let goal = Goal { rule, pending: &[pending], includes_new: false, truth: true };
                let is_impossible = self.formulas[place]
                    .is_impossible
                    .get_or_insert_with(|| is_impossible(questions, situation, &goal));
                (*is_impossible, Recheck::NEVER)
            }
            (Some(allowance), _) => self.refute(questions, situation, rule, pending, allowance),
        };
        Outlook { can_be_met: is_refuted.then_some(false), is_servable: false, recheck }
    }

    /// Whether later events cannot bring a proof, so that only one is tried until an event changes the obligation.
    pub fn is_timeless(&self, pending: &Pending) -> bool {
        let mut is_timeless = true;
        pending.for_each_wait(&mut |wait| is_timeless &= self.formulas[self.place_of(wait)].is_timeless);
        is_timeless
    }

    #[inline]
    fn place_of(&self, wait: &Wait) -> usize {
        self.formulas.partition_point(|known| known.formula < wait.formula)
    }

    /// Whether the obligation is refuted, and when to try again.
    fn refute(
        &mut self,
        questions: &mut Questions,
        situation: &Situation,
        rule: &Rule,
        pending: &Pending,
        allowance: &mut Allowance,
    ) -> (bool, Recheck) {
        let events = situation.history.position();
        let is_timeless = self.is_timeless(pending);
        if is_timeless && allowance.debt(events) >= questions.budget / TIMELESS_BUDGET_DIVISOR {
            return (false, Recheck::NEVER);
        }
        match questions.refute_one(situation, rule, pending, allowance) {
            Some(false) if is_timeless => {
                allowance.spend(questions.budget / FAILURE_BUDGET_DIVISOR, events);
                (false, Recheck::NEVER)
            }
            Some(false) => (false, Recheck::NEXT_EVENT),
            Some(true) => (true, Recheck::NEVER),
            // The case has no allowance left for a proof.
            None => (false, Recheck::NEVER),
        }
    }
}

/// The lemma that a timeless wait cannot be met, whatever its frozen values are.
///
/// It is proved for an old case. That covers a young one only because the wait never steps back: `prev(prev(false, true),
/// false)` is true at the second event and at no later one.
#[cold]
fn is_impossible(questions: &mut Questions, situation: &Situation, goal: &Goal) -> bool {
    let history = crate::exec::History::after_unknown_events(situation.code, situation.plan().lookback + 2);
    let facts = super::trials::Literals(&situation.plan().spec);
    questions.units = questions.budget;
    questions.refute(&Situation { history: &history, facts: &facts, now: None, ..*situation }, goal, Scope::Shape)
}

/// In `op = "ship" & x in items`, one test reads `op`, and one compares `x` with an element. Some event passes both.
fn has_independent_tests(spec: &Spec, formula: ExprId) -> bool {
    let mut read = IdSet::default();
    inside(spec, [formula].into_iter()).into_iter().all(|id| {
        let expr = spec.expr(id);
        let tested = match expr.op {
            // An element stands for its list.
            Op::Quantifier { .. } => expr.args[0],
            Op::Function(Function::Has) | Op::Bool(_) => return true,
            Op::Apply(_) | Op::OverList(..) => return false,
            Op::Compare(_) | Op::In | Op::Function(_) | Op::Var(_) if expr.ty == crate::logic::Type::Bool => id,
            _ => return true,
        };
        let leaves = Vec::from_iter(inside(spec, [tested].into_iter()));
        let is_frozen = |&leaf: &ExprId| matches!(spec.expr(leaf).op, Op::Frozen(_));
        let is_variable = |&leaf: &ExprId| matches!(spec.expr(leaf).op, Op::Var(_));
        // A test of one frozen value alone is true or false for good, so that value matters.
        let is_free = leaves.iter().any(is_variable) || leaves.iter().filter(|leaf| is_frozen(leaf)).count() > 1;
        is_free && leaves.into_iter().filter(|leaf| is_frozen(leaf) || is_variable(leaf)).all(|leaf| read.insert(leaf))
    })
}
