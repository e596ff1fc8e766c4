//! Coreachability graphs and solvable classes.

mod acceleration;
mod analysis;
mod check;
mod classes;
mod condition;
mod context;
mod coreachability;
mod invariants;
mod lookback;
mod machine;
mod strides;
#[cfg(test)]
mod tests;
mod widening;

pub use acceleration::{Loop, Unrolling};
pub use analysis::{Analysis, Built};
pub use check::{Check, check};
pub use context::{Context, DEFAULT_BUDGET};
pub use coreachability::{Node, Step};
pub use machine::Machine;
