//! Upper bounds by predicate abstraction: after some exact laps, a cube is replaced by those of finitely many literals
//! that it implies. Regression then ends, and no point outside the graph can change the outcome.

use super::coreachability::CoreachabilityGraph;
use super::invariants::candidates;
use super::machine::Machine;
use crate::logic::{Exhausted, Node, Term, Type};
use crate::qe::{Solver, Theory};

const MOST_BORROWED_LITERALS: usize = 60;

pub struct Widening {
    exact_laps: u32,
    predicates: Vec<Term>,
    solver: Solver,
}

impl Widening {
    /// Takes its predicates from the edges, and from the first laps of a graph that did not close.
    pub fn new(theory: &mut Theory, machine: &Machine, open: &CoreachabilityGraph, exact_laps: u32) -> Widening {
        let store = &mut theory.store;
        let mut formulas = Vec::new();
        for &literal in open.nodes.iter().filter(|node| node.laps <= exact_laps).flat_map(|node| node.cube) {
            if formulas.len() < MOST_BORROWED_LITERALS * exact_laps as usize && !formulas.contains(&literal) {
                formulas.push(literal);
            }
        }
        let registers = machine.registers(store);
        let is_element =
            |&term: &Term| matches!(store.ty(term), Type::Sort(_)) && !matches!(store.node(term), Node::Ite(..));
        let elements: Vec<Term> = registers.iter().copied().filter(is_element).take(8).collect();
        for (at, &element) in elements.iter().enumerate() {
            for &other in &elements[..at] {
                formulas.extend((store.ty(other) == store.ty(element)).then(|| store.equal(element, other)));
            }
        }
        let predicates = candidates(store, &registers, [formulas, machine.formulas()].concat());
        let mut solver = Solver::new(theory);
        predicates.iter().for_each(|&predicate| solver.mention(theory, predicate));
        Widening { exact_laps, predicates, solver }
    }

    pub fn enlarge(
        &mut self,
        theory: &mut Theory,
        invariant: Term,
        cube: Vec<Term>,
        laps: u32,
    ) -> Result<Vec<Term>, Exhausted> {
        if laps < self.exact_laps {
            return Ok(cube);
        }
        let mut query = [cube, vec![invariant, Term::TRUE]].concat();
        let (mut implied, mut open) = (Vec::new(), self.predicates.clone());
        // Each model of the cube refutes many predicates at once.
        loop {
            match self.solver.model_of(theory, &query)? {
                Some(mut model) => open.retain(|&predicate| model.holds(&theory.store, predicate)),
                None => implied.extend(open.pop()),
            }
            theory.budget.spend(4 * open.len())?;
            let (Some(&next), Some(last)) = (open.last(), query.last_mut()) else { return Ok(implied) };
            *last = !next;
        }
    }
}
