//! The compiled form of a monitor: a typed program, its lowering from the analyses, and its bytes.

mod compile;
mod decode;
mod encode;
mod loaded;
mod tables;
mod translate;
pub mod typed;

pub use compile::{CompileOptions, compile};
pub use decode::decode;
pub use loaded::{Monitor, checksum};
pub use tables::{EmbeddedFacts, with_facts};
pub use typed::TypedProgram;
