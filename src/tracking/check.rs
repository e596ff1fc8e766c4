//! What can be said before any event of a property that is followed by its obligations.

use crate::error::Result;
use crate::exec::{Code, History, NoFacts, Pending, Wait};
use crate::logic::Spec;
use crate::lookahead::{Allowance, Effort, Goal, Lookahead, Situation};
use crate::monitor::Check;
use crate::plan::{Growth, Plan, Responsibility, Wanted};
use crate::words::Word;

/// Settles what the automaton, if there is one, has left open. Without one, it also says what the memory grows with.
pub fn complete_check(check: &mut Check, spec: &Spec, property: usize, effort: &Effort) -> Result<()> {
    let code = Code::new(Plan::new(
        spec,
        &[Wanted { property, responsibility: Responsibility::Verdict, reports_violations: false }],
    )?);
    let plan = &code.plan;
    let rule = &code.plan.rules[0];
    let mut lookahead = Lookahead::new(plan, effort)?;
    let situation = Situation { code: &code, history: &History::new(&code), facts: &NoFacts, now: None };
    let first = |formula| Pending::Wait(Wait { formula, truth: true, frozen: Default::default(), start: Word::NONE });
    let firsts: Vec<Pending> = rule.parts.iter().filter(|part| !part.is_always).map(|part| first(part.ahead)).collect();
    let mut can_end = |holds: bool| {
        lookahead.can_reach(
            &situation,
            &Goal { rule, pending: &Vec::from_iter(&firsts), includes_new: true, truth: holds != rule.is_negated },
            &mut Allowance::default(),
        )
    };
    check.satisfiable = check.satisfiable.or_else(|| can_end(true));
    check.valid = check.valid.or_else(|| can_end(false).map(|can_fail| !can_fail));
    if check.states == 0 {
        let name = |growth: Growth| match growth {
            Growth::Obligations => "open obligations",
            Growth::Values => "distinct values",
            Growth::EventsInBound => "events within a bound",
            Growth::Events => "events",
        };
        // Where nothing else grows, the automaton was too large, and what stands for its state is the obligations.
        let growth = Some(plan.growth(rule)).filter(|growth| !growth.is_empty()).unwrap_or(vec![Growth::Obligations]);
        check.memory = growth.into_iter().map(name).collect();
    }
    Ok(())
}
