//! What a plan must know of quantifiers: which list each name ranges over, and which equation finds the elements that matter.

use crate::logic::{Comparison, ExprId, FrozenId, IdMap, Op, Spec};

/// One step from the body of a rule to the obligations that it starts. Each holds a core formula.
///
/// `op = "order" -> forall x in items: F shipped(x)` has the steps `Premise`, `Each` and `Body`.
#[derive(Clone, Copy)]
pub enum Step {
    Premise(ExprId),
    With(ExprId),
    Each(ExprId),
    Body(ExprId),
}

impl Step {
    pub fn formula(self) -> ExprId {
        let (Step::Premise(formula) | Step::With(formula) | Step::Each(formula) | Step::Body(formula)) = self;
        formula
    }
}

/// The steps of a formula as it was written. There are none unless they lead to a `forall`.
pub fn steps(builder: &mut crate::registers::Builder, mut formula: ExprId) -> Option<Vec<Step>> {
    let mut written = Vec::new();
    let mut needed = (0, formula);
    loop {
        let expr = builder.spec.expr(formula);
        written.push(match expr.op {
            Op::Implies => (Step::Premise as fn(ExprId) -> Step, expr.args[0]),
            Op::With(_) => (Step::With as _, formula),
            Op::Quantifier { is_universal: true, .. } => {
                needed = (written.len() + 1, expr.args[1]);
                (Step::Each as _, formula)
            }
            _ => break,
        });
        formula = expr.args[expr.args.len() - 1];
    }
    let (count, body) = needed;
    written.truncate(count);
    if count > 0 {
        written.push((Step::Body, body));
    }
    written.into_iter().map(|(step, formula)| builder.core(formula).map(step)).collect()
}

/// The list of each name that a quantifier or an aggregate over a list binds in these expressions.
pub fn ranges(spec: &Spec, used: &[ExprId]) -> IdMap<FrozenId, ExprId> {
    let range = |&id: &ExprId| match spec.expr(id).op {
        Op::Quantifier { name, .. } => Some((name, spec.expr(id).args[0])),
        Op::OverList(_, name) => Some((name, spec.expr(id).args[3])),
        _ => None,
    };
    used.iter().filter_map(range).collect()
}

/// Pairs of a term of the element alone and a term without it, which are equal wherever the body has this truth.
pub fn equations(spec: &Spec, free: &[Vec<FrozenId>], name: FrozenId, body: (ExprId, bool)) -> Vec<[ExprId; 2]> {
    const MOST_CONJUNCTS: usize = 64;
    let is_of_element = |term: ExprId| {
        let uses = spec.expr(term).uses;
        free[term as usize] == [name] && !uses.variable && !uses.temporal() && !uses.next && !uses.bare_prev
    };
    let mut pending = vec![body];
    let mut found = Vec::new();
    for _ in 0..MOST_CONJUNCTS {
        let Some((formula, truth)) = pending.pop() else { break };
        let expr = spec.expr(formula);
        match expr.op {
            Op::Not => pending.push((expr.args[0], !truth)),
            Op::And | Op::Or if (expr.op == Op::And) == truth => {
                pending.extend(expr.args.iter().map(|&arg| (arg, truth)))
            }
            Op::Compare(comparison) if comparison == if truth { Comparison::Equal } else { Comparison::Unequal } => {
                let sides = [[expr.args[0], expr.args[1]], [expr.args[1], expr.args[0]]].into_iter();
                found.extend(sides.filter(|&[own, other]| is_of_element(own) && !free[other as usize].contains(&name)));
            }
            _ => {}
        }
    }
    found
}
