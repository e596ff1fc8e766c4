//! The compiled form of a monitor: a typed program, its lowering from the analyses, and its encoding as bytes.

mod assembly;
mod code;
mod compile;

pub use assembly::{BakedFacts, with_facts};
pub use compile::{Request, compile};
