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
#[cfg(all(test, feature = "cli"))]
mod tests;
mod widening;

pub use acceleration::{Loop, Unrolling};
pub use analysis::{Analysis, Built, DEFAULT_BUDGET};
pub use check::{Report, check};
pub use context::Context;
pub use coreachability::{Node, Step};
pub use machine::Machine;
