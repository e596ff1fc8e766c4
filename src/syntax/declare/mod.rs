//! Declare models, in the dialect of RuM and Declare4Py, as ordinary specifications.

mod attributes;
mod condition;
mod constraint;
mod encoder;
mod first_edition;
mod model;
mod reader;
mod relations;
mod template;
mod variables;
mod vocabulary;

pub use model::translate;
pub use variables::{Edition, NOTE};
pub use vocabulary::is_model;
