//! The cases of an engine as bytes: a saved state, and the records of a journal. It reads every released version.

pub(crate) mod codec;
mod records;
pub(crate) mod saved;
pub(crate) mod saved_memory;

pub use saved::SavedState;
