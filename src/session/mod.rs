//! Many cases over one growing database: the only row loop, and the sink that its records go to.

mod api;
mod axioms;
mod baking;
mod bulk;
mod cases;
mod codec;
mod compiled;
mod database;
mod datum;
mod engine;
mod event;
mod fact_column;
mod facts;
mod feed;
mod journal;
mod names;
mod numbers;
mod observer;
mod remembering;
mod roles;
mod run;
mod saved;
mod saved_memory;
mod sink;
mod sources;
mod steps;
mod summary;
mod tables;
mod time;
mod watch;

pub use api::Session;
pub use baking::bake;
pub use compiled::Monitor;
pub use database::Database;
pub use datum::Datum;
pub use engine::Engine;
pub use event::{Cell, Event};
pub use numbers::LargeNumbers;
pub use observer::Observer;

pub use run::{Run, run_log};
pub use saved::SavedState;
pub use sink::{Record, Report, Sink};
pub use sources::{FactSources, LoadedFacts};
pub use summary::{Summary, Tally};
