//! Declare models, in the dialect of RuM and Declare4Py, as ordinary specifications.

mod attributes;
mod condition;
mod constraint;
mod encoder;
mod model;
mod reader;
mod template;
mod variables;
mod vocabulary;

pub use model::translate;
pub use variables::{Edition, NOTE};
pub use vocabulary::is_model;
