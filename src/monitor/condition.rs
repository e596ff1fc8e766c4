//! Turns the nodes of a graph into one short formula for each state: the paper's `ExtSat` and `ExtViol` (Definition 14).
//!
//! Suppose that a state has the nodes `x <= 10 & price(t) > 5` and `x <= 10 & price(t) <= 5`. Their union is the right
//! condition, but evaluating it would look up `price(t)`, which may be missing from the facts. So each node is enlarged
//! as far as the union allows, and nodes that others contain are dropped. That leaves `x <= 10`.

use super::coreachability::generalise;
use super::graph::CoreachabilityGraph;
use crate::logic::{Exhausted, Has, Term};
use crate::qe::{Solver, Theory};

/// For each state, the union of its nodes. Where the budget ends, the formula is only longer.
pub fn conditions(theory: &mut Theory, graph: &CoreachabilityGraph, invariants: &[Term], states: usize) -> Vec<Term> {
    let mut cubes = vec![Vec::new(); states];
    graph.nodes.iter().for_each(|node| cubes[node.state].push(node.cube));
    let condition = |(state, cubes): (usize, Vec<&[Term]>)| {
        let all: Vec<Term> = cubes.iter().map(|cube| theory.store.and(cube.iter().copied())).collect();
        let union = theory.store.or(all);
        if cubes.len() < 2 || union == Term::TRUE {
            return union;
        }
        prime_implicants(theory, &cubes, union, invariants.get(state).copied().unwrap_or(Term::TRUE)).unwrap_or(union)
    };
    cubes.into_iter().enumerate().map(condition).collect()
}

/// Makes each cube as large as the union allows, so that it asks for no fact that plainly does not matter.
fn prime_implicants(theory: &mut Theory, cubes: &[&[Term]], union: Term, invariant: Term) -> Result<Term, Exhausted> {
    theory.budget.spend(100)?;
    let mut outside = Solver::new(theory);
    let mut inside = Solver::new(theory);
    outside.assert(theory, invariant);
    outside.assert(theory, !union);
    inside.assert(theory, invariant);
    // A cube that only several others cover together may be the one that holds when a fact is missing.
    let spares_facts = theory.store.has(union, Has::SYMBOL) && cubes.len() <= 32;
    let mut excluded: Vec<Term> = Vec::new();
    for cube in cubes.iter().rev() {
        if !spares_facts && !inside.satisfiable(theory, &[cube, &excluded[..]].concat())? {
            continue;
        }
        let prime = generalise(theory, &mut outside, cube.to_vec())?;
        excluded.push(!theory.store.and(prime));
    }
    let mut at = 0;
    while at < excluded.len() && excluded.len() <= 32 {
        let mut is_held = false;
        for other in (0..excluded.len()).filter(|&other| other != at) {
            is_held = is_held || !inside.satisfiable(theory, &[!excluded[at], excluded[other]])?;
        }
        if is_held { _ = excluded.remove(at) } else { at += 1 }
    }
    Ok(!theory.store.and(excluded))
}
