//! Upper bounds by predicate abstraction: after some exact laps, a cube is replaced by those of finitely many literals
//! that it implies. Regression then ends, and no point outside the graph can change the outcome.

use super::coreachability::CoreachabilityGraph;
use super::invariants::candidates;
use super::machine::Machine;
use crate::logic::{Exhausted, Store, Term};
use crate::qe::{Solver, Theory};

const MOST_BORROWED_LITERALS: usize = 60;

pub struct Widening {
    pub exact_laps: u32,
    pub predicates: Vec<Term>,
}

impl Widening {
    /// Takes its predicates from the edges, and from the first laps of a graph that did not close.
    pub fn new(store: &mut Store, machine: &Machine, open: &CoreachabilityGraph, exact_laps: u32) -> Widening {
        let mut formulas = Vec::new();
        for &literal in open.nodes.iter().filter(|node| node.laps <= exact_laps).flat_map(|node| node.cube) {
            if formulas.len() < MOST_BORROWED_LITERALS * exact_laps as usize && !formulas.contains(&literal) {
                formulas.push(literal);
            }
        }
        let registers = machine.registers(store);
        // That a term differs from those inside it says that a function's orbit has not closed yet. In a database
        // where it has, the exact laps hold all that more laps would add.
        let mut pairs = Vec::new();
        for term in store.subterms(formulas.iter().copied()) {
            pairs.extend(store.subterms([term]).into_iter().map(|inner| (term, inner)));
        }
        pairs.extend(
            registers.iter().take(8).flat_map(|&left| registers.iter().take(8).map(move |&right| (left, right))),
        );
        pairs.retain(|&(left, right)| store.spec.is_open(store.ty(left)) && store.ty(left) == store.ty(right));
        formulas.extend(pairs.into_iter().map(|(left, right)| store.equal(left, right)).collect::<Vec<_>>());
        Widening { exact_laps, predicates: candidates(store, &registers, [formulas, machine.formulas()].concat()) }
    }
}

/// The predicates that hold of all points of the cube which `outside` allows.
pub fn enlarge(
    theory: &mut Theory,
    outside: &mut Solver,
    cube: Vec<Term>,
    mut open: Vec<Term>,
) -> Result<Vec<Term>, Exhausted> {
    let (mut query, mut implied) = ([cube, vec![Term::TRUE]].concat(), Vec::new());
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
