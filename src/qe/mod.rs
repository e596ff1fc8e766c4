//! Satisfiability and quantifier elimination for uninterpreted functions and relations (EUF) with linear arithmetic.
//!
//! The rest of the program asks two questions here. Take the formula `x >= prev(x) & x = 10`:
//!
//! ```text
//! Solver       is there a model?                          yes, such as x = 10 and prev(x) = 3
//! eliminate    for which prev(x) is there such an x?      prev(x) <= 10
//! ```
//!
//! The second answer is called a *cover*. It is computed one *cube* at a time, which is a conjunction of literals. The
//! solver finds a model, `implicant` picks the literals that make the formula true in that model, and `cover` eliminates
//! the variables from those literals. The cube is then excluded, and the solver is asked for another model.
//!
//! - `solver` encodes formulas for the Boolean search in `sat`. It checks equalities with `congruence`, and arithmetic
//!   with `simplex`, `integers` and `omega`.
//! - `cover` eliminates the variables that stand for elements, and `projection` those that stand for numbers.
//! - `axioms` and `orbits` decide on which terms the axioms are instantiated.

mod activity;
mod axioms;
mod congruence;
mod cover;
mod eliminate;
mod equalities;
mod implicant;
mod integers;
mod omega;
mod orbits;
mod projection;
mod sat;
mod simplex;
mod solver;
#[cfg(test)]
mod tests;
mod theory;

pub use axioms::Axioms;
pub use cover::cover;
pub use eliminate::eliminate;
pub use implicant::{coarse_implicant, implicant};
pub use orbits::terms_repeat;
pub use projection::{Cover, split_disequality};
pub use solver::Solver;
pub use theory::Theory;
