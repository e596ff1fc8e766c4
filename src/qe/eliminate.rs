//! The whole cover of a formula.

use super::cover::cover;
use super::implicant::coarse_implicant;
use super::solver::Solver;
use super::theory::Theory;
use crate::logic::{Exhausted, Term};

/// The formula without its helper variables and the values of the current event: one cube for each model not yet covered.
pub fn eliminate(theory: &mut Theory, formula: Term) -> Result<Term, Exhausted> {
    let mut solver = Solver::new(theory);
    let mut cubes = Vec::new();
    solver.assert(theory, formula);
    while let Some(mut model) = solver.model_of(theory, &[])? {
        let literals = coarse_implicant(&mut theory.store, &mut model, &[formula]);
        let cube = cover(theory, &mut model, &literals)?.cube;
        let cube = theory.store.and(cube);
        solver.assert(theory, !cube);
        cubes.push(cube);
    }
    Ok(theory.store.or(cubes))
}
