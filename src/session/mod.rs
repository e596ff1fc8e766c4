//! Many cases over one growing database, and the library's face.

mod api;
mod axioms;
mod cases;
mod compiled;
mod database;
mod engine;
mod facts;
mod names;
mod numbers;
#[cfg(feature = "cli")]
mod saved;

pub use api::{Session, Specification};
pub use compiled::Monitor;
#[cfg(feature = "cli")]
pub use {
    database::{Database, Place},
    engine::{Engine, FactColumn, Refusal, Target},
    numbers::LargeNumbers,
    saved::{SavedState, Tally},
};
