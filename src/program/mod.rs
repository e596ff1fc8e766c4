//! The compiled form of a monitor: a typed program, its lowering from the analyses, and its two back ends, bytes and C.

pub mod c;
mod compile;
mod encode;
mod tables;
mod translate;
mod typed;

pub use compile::{Request, compile};
pub use tables::{BakedFacts, with_facts};
pub use typed::TypedProgram;
