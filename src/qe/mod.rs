//! Satisfiability and covers for EUF with relations, linear arithmetic, and their tame combination.

mod activity;
mod axioms;
mod congruence;
mod cover;
mod equalities;
mod implicant;
mod integers;
mod omega;
mod projection;
mod sat;
mod simplex;
mod solver;
#[cfg(test)]
mod tests;

use crate::logic::{Budget, Store};

pub use axioms::{Axioms, terms_repeat};
pub use cover::{Cover, cover};
pub use implicant::{coarse_implicant, implicant};
pub use projection::split_disequality;
pub use solver::Solver;

/// The terms, the axioms about them, and the work that may still be spent on them.
pub struct Theory {
    pub store: Store,
    pub axioms: Axioms,
    pub budget: Budget,
}
