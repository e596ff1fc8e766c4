//! The database of a run: the names of its elements, the facts about them from files, tables and rows, and its axioms.

pub(crate) mod axioms;
pub(crate) mod database;
pub(crate) mod datum;
mod embedding;
pub(crate) mod fact_column;
pub(crate) mod names;
pub(crate) mod numbers;
mod sources;
mod tables;
mod text;

pub use database::Database;
pub use datum::Datum;
pub use embedding::embed_facts;
pub use numbers::LargeNumbers;
pub use sources::{FactSources, LoadedFacts};
