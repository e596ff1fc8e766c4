//! Follows the rules of one case event by event: `exec` says what is left to do, and `lookahead` whether it can be done.

mod check;
mod filing;
mod memory;
mod outcome;
mod tracker;

pub use check::complete_check;
pub use filing::Postponed;
pub use memory::{CaseMemory, RuleMemory};
pub use tracker::{Tracker, TrackingFault, Violation};
