//! Follows the rules of one case event by event: `exec` says what is left to do, and `lookahead` whether it can be done.

mod check;
mod proposals;
mod tracker;
mod trials;

pub use check::complete_check;
pub use tracker::{CaseMemory, Fault, RuleMemory, Tracker, Violation};
