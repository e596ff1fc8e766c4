//! Finds what holds of the stored values whenever a run is in a state, by Houdini's method (Flanagan and Leino).
//!
//! The method starts with many candidates, and drops each candidate that some edge can break. For a counter that starts at 0
//! and then does `n = prev(n) + 1`:
//!
//! ```text
//! candidates               n < 0,  n <= 0,  n >= 0,  n > 0
//! after the first event    n is 0, which leaves n <= 0 and n >= 0
//! after any later event    n can be 1, which leaves n >= 0; no edge breaks that
//! ```
//!
//! Regression can then ignore all negative values of `n`, which it might otherwise go through for ever.

use super::machine::Machine;
use crate::logic::{Exhausted, Has, IdMap, Linear, Node, Rat, Relation, Store, Term};
use crate::qe::{Solver, Theory};

/// Beyond this many numbers, their pairs are not compared.
const MOST_PAIRED: usize = 6;

/// Literals about the registers: the atoms of `formulas` where they fit, and the signs of numbers and of their pairs.
pub fn candidates(store: &mut Store, registers: &[Term], formulas: Vec<Term>) -> Vec<Term> {
    let mut atoms = Vec::new();
    for atom in store.atoms(formulas) {
        let stored = if store.has(atom, Has::NOW) { store.shift(atom, 1) } else { atom };
        let is_foreign = |term: Term| matches!(store.node(term), Node::Var { .. }) && !registers.contains(&term);
        if !store.subterms([stored]).into_iter().any(is_foreign) {
            atoms.push(stored);
        }
    }
    let numbers: Vec<Term> = registers.iter().copied().filter(|&register| store.ty(register).is_numeric()).collect();
    let mut sums: Vec<Linear<Term>> = atoms.iter().filter_map(|&atom| Some(store.comparison(atom)?.1)).collect();
    for (at, &number) in numbers.iter().enumerate() {
        sums.push(Linear::single(number));
        for &other in numbers[..at].iter().filter(|_| numbers.len() <= MOST_PAIRED) {
            sums.extend(
                [Rat::ONE, Rat::MINUS_ONE].map(|factor| Linear::single(number).plus(&factor, &Linear::single(other))),
            );
        }
    }
    for sum in sums {
        atoms.extend([Relation::AtMost, Relation::AtLeast].map(|relation| store.compare(relation, &sum)));
    }
    let mut literals: Vec<Term> =
        atoms.into_iter().flat_map(|atom| [atom, !atom]).filter(|literal| literal.atom() != Term::TRUE).collect();
    literals.sort_unstable();
    literals.dedup();
    literals
}

/// A formula for each state; `false` for one that no run reaches.
pub fn invariants(theory: &mut Theory, machine: &mut Machine) -> Result<Vec<Term>, Exhausted> {
    let registers = machine.registers(&mut theory.store);
    let all = candidates(&mut theory.store, &registers, machine.formulas());
    let afterwards: IdMap<Term, Term> = all.iter().map(|&literal| (literal, theory.store.shift(literal, -1))).collect();
    let mut kept: Vec<Option<Vec<Term>>> = vec![None; machine.len()];
    let mut pending = std::collections::BTreeSet::from([0]);
    kept[0] = Some(Vec::new());
    while let Some(state) = pending.pop_first() {
        let mut solver = Solver::new(theory);
        solver.assert(theory, machine.rule(state));
        let before = kept[state].clone().unwrap_or_default();
        before.into_iter().for_each(|literal| solver.assert(theory, literal));
        for target in machine.successors(state, &theory.budget)? {
            let guard = machine.guard(&mut theory.store, state, target, &theory.budget);
            while !machine.is_sink(target) {
                let claims = kept[target].as_ref().unwrap_or(&all);
                let broken = if kept[target].is_some() {
                    !theory.store.and(claims.iter().map(|claim| afterwards[claim]))
                } else {
                    Term::TRUE
                };
                let Some(mut model) = solver.model_of(theory, &[guard, broken])? else { break };
                theory.budget.spend(4 * claims.len())?;
                kept[target] = Some(
                    claims.iter().copied().filter(|claim| model.holds(&theory.store, afterwards[claim])).collect(),
                );
                pending.insert(target);
            }
        }
    }
    Ok(kept.into_iter().map(|literals| literals.map_or(Term::FALSE, |literals| theory.store.and(literals))).collect())
}
