//! The way into the library: a specification with its options, and all that can be made of it.

mod build;
mod certify;
mod certify_obligations;
mod constants;
mod emit;
mod guarding;
mod load;
mod options;
mod provenance;
mod questions;
mod resume;
mod service;

pub use load::Loader;
pub use options::{Notice, Specification};
pub use service::{IntoDuration, Service};
