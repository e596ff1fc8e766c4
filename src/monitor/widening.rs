//! Widening: an upper bound on the points from which the outcome can change, for a graph that has no end.
//!
//! After a few exact turns of a cycle, each new cube is replaced by the literals that it implies from a fixed list, the
//! *predicates*. With `x = 2 * prev(x)` and the goal `x = 64`:
//!
//! ```text
//! exact      x = 32,  x = 16,  x = 8,  ...  for ever
//! widened    x = 32,  then  x > 0 & x < 32,  which regression does not leave
//! so         x = -5 and x = 40 are PV,  and x = 0.3 is V? since it lies in the bound but in no exact node
//! ```
//!
//! This is sound for `PS` and `PV` because a cube only ever grows: a graph that is closed under regression holds every
//! point that can change the outcome, whatever else it holds. It says nothing for `CS` and `CV`, which come from the
//! exact graph. It ends because the predicates form finitely many cubes.

use super::graph::CoreachabilityGraph;
use super::invariants::candidates;
use super::machine::Machine;
use crate::logic::{Exhausted, Store, Term};
use crate::qe::{Solver, Theory};

const MOST_BORROWED_LITERALS: usize = 60;

pub struct Widening {
    pub exact_unrollings: u32,
    pub predicates: Vec<Term>,
}

impl Widening {
    /// Takes its predicates from the edges, and from the first nodes of a graph that had no end.
    pub fn new(store: &mut Store, machine: &Machine, open: &CoreachabilityGraph, exact_unrollings: u32) -> Widening {
        let mut formulas = Vec::new();
        for &literal in open.nodes.iter().filter(|node| node.unrollings <= exact_unrollings).flat_map(|node| node.cube)
        {
            if formulas.len() < MOST_BORROWED_LITERALS * exact_unrollings as usize && !formulas.contains(&literal) {
                formulas.push(literal);
            }
        }
        let registers = machine.registers(store);
        // Equalities such as `boss(boss(u)) = u` are predicates too. In a database where one holds, the chain of terms
        // has come full circle, so the exact nodes already hold all that further ones would.
        let mut pairs = Vec::new();
        for term in store.subterms(formulas.iter().copied()) {
            pairs.extend(store.subterms([term]).into_iter().map(|inner| (term, inner)));
        }
        pairs.extend(
            registers.iter().take(8).flat_map(|&left| registers.iter().take(8).map(move |&right| (left, right))),
        );
        pairs.retain(|&(left, right)| store.spec.is_open(store.ty(left)) && store.ty(left) == store.ty(right));
        formulas.extend(pairs.into_iter().map(|(left, right)| store.equal(left, right)).collect::<Vec<_>>());
        Widening {
            exact_unrollings,
            predicates: candidates(store, &registers, [formulas, machine.formulas()].concat()),
        }
    }
}

/// The predicates that hold of all points of the cube which `outside` allows.
pub fn enlarge(
    theory: &mut Theory,
    outside: &mut Solver,
    cube: Vec<Term>,
    mut open: Vec<Term>,
) -> Result<Vec<Term>, Exhausted> {
    let mut query = [cube, vec![Term::TRUE]].concat();
    let mut implied = Vec::new();
    // Each model refutes many predicates at once.
    loop {
        match outside.model_of(theory, &query)? {
            Some(mut model) => open.retain(|&predicate| model.holds(&theory.store, predicate)),
            None => implied.extend(open.pop()),
        }
        theory.budget.spend(4 * open.len())?;
        let (Some(&next), Some(last)) = (open.last(), query.last_mut()) else { return Ok(implied) };
        *last = !next;
    }
}
