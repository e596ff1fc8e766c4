//! Satisfiability and covers for EUF with relations, linear arithmetic, and their tame combination.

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
