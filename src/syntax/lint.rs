//! Questions about where an expression looks along the trace.

use std::collections::{HashMap, HashSet};

use super::tree::{Form, Tree};
use crate::logic::{Comparison, ExprId, FrozenId, IdSet, Op, Spec, VarId};

/// The first expression that passes `wanted`, among those that `operands` leads to.
fn search<'a>(
    spec: &'a Spec,
    root: ExprId,
    operands: impl Fn(&Op, &'a [ExprId]) -> &'a [ExprId],
    wanted: impl Fn(ExprId) -> bool,
) -> Option<ExprId> {
    let mut pending = vec![root];
    let mut seen = IdSet::default();
    while let Some(id) = pending.pop() {
        if seen.insert(id) {
            if wanted(id) {
                return Some(id);
            }
            let expr = spec.expr(id);
            pending.extend(operands(&expr.op, &expr.args).iter().rev());
        }
    }
    None
}

/// An atom that the formula demands at the first event, where its `prev` makes it false.
pub fn doomed_atom(spec: &Spec, formula: ExprId) -> Option<ExprId> {
    let is_doomed = |atom: ExprId| {
        let expr = spec.expr(atom);
        let sides = if matches!(expr.op, Op::Compare(_) | Op::In) { &expr.args[..] } else { &[atom] };
        let same_event = |op: &Op, args| match op {
            Op::Prev { .. } | Op::PrevOr | Op::Next { .. } | Op::If | Op::Aggregate(..) => &[][..],
            _ if op.is_formula() => &[],
            _ => args,
        };
        let is_strong = |id| spec.expr(id).op == Op::Prev { strong: true };
        expr.uses.bare_prev && sides.iter().any(|&side| search(spec, side, same_event, is_strong).is_some())
    };
    search(spec, formula, |op, args| if matches!(op, Op::And | Op::Always) { args } else { &[] }, is_doomed)
}

/// Whether a property is like `op = "ask" -> F op = "answer"`, which is mostly meant for every event, and not only the first.
pub fn lacks_always(spec: &Spec, body: ExprId) -> bool {
    let (Op::Implies, &[premise, demand]) = (&spec.expr(body).op, &spec.expr(body).args[..]) else { return false };
    let conjuncts = |op: &Op, args| if *op == Op::And { args } else { &[][..] };
    !spec.expr(premise).uses.temporal()
        && spec.expr(demand).op != Op::Always
        && search(spec, premise, conjuncts, |test| spec.compared_names(test).is_some()).is_some()
}

/// In `with r = id: F done & id = r`, the test `id = r`. It stands beside `F` and not under it, so it is always true.
pub fn misplaced_join(spec: &Spec, names: &[FrozenId], terms: &[ExprId], body: ExprId) -> Option<ExprId> {
    let is_own_term = |name: ExprId, term: ExprId| {
        names.iter().zip(terms).any(|(&frozen, &own)| spec.expr(name).op == Op::Frozen(frozen) && term == own)
    };
    let is_join = |test: ExprId| match (&spec.expr(test).op, &spec.expr(test).args[..]) {
        (Op::Compare(Comparison::Equal), &[left, right]) => is_own_term(left, right) || is_own_term(right, left),
        _ => false,
    };
    let found = search(spec, body, |op, args| if *op == Op::And { args } else { &[] }, is_join);
    found.filter(|_| spec.expr(body).uses.temporal())
}

/// The `let`s that are read before their declaration, by name.
pub fn forward_lets<'a>(spec: &Spec, trees: &'a [Tree]) -> HashMap<&'a str, VarId> {
    let name = |tree: &'a Tree| if let Form::Forward(name) = &tree.form { Some(name.as_str()) } else { None };
    let names: HashSet<&str> = trees.iter().filter_map(name).collect();
    spec.variables.iter().zip(0..).filter_map(|(variable, var)| Some((*names.get(&*variable.name)?, var))).collect()
}

/// A `let` from `defined` on that the body reads at the same event, before it has a value.
pub fn premature_read(spec: &Spec, body: ExprId, defined: VarId) -> Option<ExprId> {
    let is_field = |var: VarId| matches!(spec.variable(var).reading, crate::logic::Reading::Field(_));
    let is_later = |id| matches!(spec.expr(id).op, Op::Var(var) if var >= defined && !is_field(var));
    search(spec, body, |op, args| if *op == Op::PrevOr { &args[1..] } else { args }, is_later)
}

/// A part that depends on the trace: a variable, a step or a temporal operator.
pub fn trace_dependency(spec: &Spec, body: ExprId) -> Option<ExprId> {
    let moves = |op: &Op| op.reads_other_events() || matches!(op, Op::Var(_) | Op::With(_) | Op::WithTerm(_));
    search(spec, body, |_, args| args, |id| moves(&spec.expr(id).op))
}
