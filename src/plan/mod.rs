//! From a rule that remembers to the operators that follow it. `exec` runs them, and `portent check --plan` prints them.
//!
//! ```text
//! G (op = "close" -> with f = file: O (op = "open" & file = f))
//!
//! filter   op = "close", or op = "open"     no other event reaches the operators below
//! group    by file                          each value of the key gets a slot
//! fold     the latest `open` of each slot   written under the event's file, read under the frozen f
//! ```
//!
//! The past is kept in *streams*: for each `S` and each aggregate, the events that can still matter, filed under the
//! values that they are compared with. The future is kept in *obligations*: for each event, what the rest of the trace
//! must still satisfy, filed under the *triggers* that can change it.

mod comparisons;
mod describe;
mod lists;
mod rules;
mod shown_names;
mod streams;
mod triggers;
mod whole;

pub use comparisons::{Sum, linear_form};
pub use describe::Operator;
pub use lists::{Step, equations};
pub use rules::inside;
pub use rules::{ClockUse, Part, Responsibility, Rule, Wanted};
pub use streams::{Reach, Role, Sides, Storage, Stream};
pub use triggers::Trigger;
pub use whole::{Growth, Plan};
