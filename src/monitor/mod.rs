//! The paper's sections 4 and 5: for each state of a property's automaton, when the outcome can still change.
//!
//! To be read in this order:
//!
//! - `context`, `machine`: the assumptions, and the automaton with formulas on its edges.
//! - `graph`, `coreachability`, `condition`: the coreachability graphs, by regression to a fixed point.
//! - `classes`, `lookback`: the solvable classes, in which that search ends.
//! - `acceleration`, `strides`, `invariants`, `widening`, `finite`: what is done outside them. The paper has none of this.
//! - `deadline`: the same conditions once time has passed without an event.
//! - `analysis`, `check`: which of these are tried, and with how much work.
//! - `example`: a database and an event that meet the assumptions, for a certificate.

mod acceleration;
mod analysis;
mod check;
mod classes;
mod condition;
mod context;
mod coreachability;
mod deadline;
mod example;
mod finite;
mod graph;
mod invariants;
mod lookback;
mod machine;
mod strides;
#[cfg(test)]
mod tests;
mod widening;

pub use acceleration::Unrolling;
pub use analysis::{AnalysedProperty, Analysis};
pub use check::{Check, check};
pub use context::{Context, DEFAULT_BUDGET};
pub use example::{Example, NumericFact};
pub use graph::{GraphNode, Loop, ParentStep};
pub use machine::Machine;
