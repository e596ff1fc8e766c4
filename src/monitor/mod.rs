//! Coreachability graphs, solvable classes, witnesses, and the lowering of all that to a program.

mod acceleration;
mod analysis;
mod assembly;
mod check;
mod classes;
mod code;
mod compile;
mod concrete;
mod condition;
mod context;
mod coreachability;
mod invariants;
mod lookback;
mod machine;
mod reason;
mod strides;
#[cfg(all(test, feature = "cli"))]
mod tests;
mod widening;
mod witness;
mod world;

#[cfg(feature = "serve")]
pub use analysis::DEFAULT_BUDGET;
pub use compile::{Request, compile};
pub use context::Context;
pub use {
    analysis::Analysis,
    assembly::{BakedFacts, with_facts},
    check::{Report, check},
    coreachability::Step,
    reason::{Need, Reason},
    witness::Stretch,
    world::{Facts, Judge, World},
};
