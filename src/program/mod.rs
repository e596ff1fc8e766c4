//! The compiled form of a monitor: a typed program, its lowering from the analyses, and its back ends: bytes, C and certificates.

pub mod c;
mod certificate;
mod compile;
mod decode;
mod encode;
mod identifiers;
mod tables;
mod translate;
mod typed;

pub use certificate::certificate;
pub use compile::{Request, compile};
pub use decode::decode;
pub use tables::{BakedFacts, with_facts};
pub use typed::TypedProgram;
