//! Which frozen names the record of a violation shows.
//!
//! `op = "ask" -> with r = id: F[<= 60] (op = "answer" & id = r)` shows `r`. The wait for its `F` holds the value of `r`
//! anyway, so an obligation that is just this wait needs to keep nothing else for its record.

use super::lists::Step;
use super::rules::Rule;
use crate::logic::{ExprId, FrozenId, IdSet, Op, Spec};

/// For each expression, whether a `with` or a `forall` is reached from it at the same event.
///
/// A `with` whose variable has no name was not written by the user, and does not count.
pub fn shows_names(spec: &Spec) -> Vec<bool> {
    let mut shows = Vec::<bool>::with_capacity(spec.exprs.len());
    for expr in &spec.exprs {
        let passes_on = !expr.op.reads_other_events() && expr.args.iter().any(|&arg| shows[arg as usize]);
        shows.push(match &expr.op {
            Op::With(names) | Op::WithTerm(names) => !spec.frozen[names[0] as usize].name.is_empty(),
            Op::Quantifier { is_universal, .. } => *is_universal,
            Op::OverList(..) => false,
            _ => passes_on,
        });
    }
    shows
}

/// The formulas of a rule whose waits, at the event that starts them, hold exactly the values that a record shows.
pub fn waits_with_shown_values(spec: &Spec, rule: &Rule, shows: &[bool], free: &[Vec<FrozenId>]) -> Vec<ExprId> {
    let Some(shown) = shown_names(spec, rule, shows).filter(|_| rule.message_terms.is_empty()) else {
        return Vec::new();
    };
    // If two expressions bind one name, the wait may have its value from one, and the record from the other.
    let is_shown = |name: &&FrozenId| shown.binary_search(name).is_ok();
    if rule.exprs.iter().flat_map(|&id| bound_names(spec, id)).filter(is_shown).count() != shown.len() {
        return Vec::new();
    }
    rule.untils.iter().map(|&(until, _)| until).filter(|&until| free[until as usize] == shown).collect()
}

fn bound_names(spec: &Spec, id: ExprId) -> &[FrozenId] {
    match &spec.expr(id).op {
        Op::With(names) | Op::WithTerm(names) => names,
        Op::Quantifier { name, .. } => std::slice::from_ref(name),
        _ => &[],
    }
}

/// The names that the records of a rule show, ascending.
///
/// `None` if they depend on the event, as where a `forall` shows the element that fails.
fn shown_names(spec: &Spec, rule: &Rule, shows: &[bool]) -> Option<Vec<FrozenId>> {
    let mut names = Vec::new();
    let mut pending = if rule.steps.is_empty() { vec![rule.subject] } else { Vec::new() };
    for &step in &rule.steps {
        match step {
            Step::With(binder) | Step::Each(binder) => names.extend(bound_names(spec, binder)),
            Step::Body(body) => pending.push(body),
            Step::Premise(_) => {}
        }
    }
    let mut seen = IdSet::default();
    while let Some(id) = pending.pop() {
        let expr = spec.expr(id);
        match &expr.op {
            _ if !shows[id as usize] || !seen.insert(id) => {}
            Op::Quantifier { .. } => return None,
            Op::With(bound) | Op::WithTerm(bound) => {
                names.extend(bound.iter());
                pending.push(expr.args[bound.len()]);
            }
            _ => pending.extend(&expr.args),
        }
    }
    names.sort_unstable();
    Some(names)
}
