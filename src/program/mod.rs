//! The compiled form of a monitor, as a typed program and as bytes.
//!
//! For `G x >= wprev(x) & F x = 10`, the analysis has an automaton and a condition for the state that waits for the 10.
//! That state is compiled into two small programs, which in effect are:
//!
//! ```text
//! next state    if x < prev(x) then the rejecting sink, else if x = 10 then the accepting state, else this state
//! verdict       if x <= 10 then CV else PV
//! ```
//!
//! - `compile` and `translate` turn the analyses into the instructions of a [`TypedProgram`], which `typed` defines.
//! - `encode` and `tables` lay that program out as the bytes of a `.pmon` file, which the runtime interprets in place.
//! - `loaded` validates such bytes and owns them as a [`Monitor`]. `decode` reads them back into a typed program.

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
