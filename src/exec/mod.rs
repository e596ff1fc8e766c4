//! The operators that follow a rule, and their state in one case. `plan` has decided which operators a rule needs.
//!
//! | operator | file | keeps |
//! | --- | --- | --- |
//! | filter | `agenda`, `guards` | nothing: it finds the operators that an event concerns |
//! | project | `compile`, `code`, `evaluate` | nothing: it computes terms and conditions on [words](crate::words::Word) |
//! | unnest | `documents`, `member`, `splitting` | nothing: it goes through the elements of a list |
//! | group | `groups` | a slot for each value of a key |
//! | fold | `table` | one value for each slot: the latest event, or a total |
//! | window | `window` | the events within a bound, and what they amount to for each slot |
//! | scan | `scan` | whole events, for a condition that cannot be judged when they arrive |
//! | await | `progress`, `obligations` | what the rest of the trace must still satisfy |
//!
//! Events that come one by one and events that come in batches go through the same operators and the same state.

mod agenda;
mod bound;
mod bundle;
mod code;
mod compile;
mod documents;
mod entries;
mod evaluate;
mod groups;
mod guards;
mod history;
mod member;
mod obligations;
mod past;
mod pending;
mod prefetch;
mod progress;
mod queue;
mod scan;
mod slots;
mod splitting;
mod table;
mod window;

pub use agenda::{PartAgenda, RuleAgenda};
pub use bound::Threshold;
pub use code::Code;
pub use entries::{KeptEvent, Row};
pub use evaluate::{Event, Facts, NoFacts, Place, Scratch};
pub use history::History;
pub use obligations::{Obligations, Recheck};
pub use pending::{Pending, Wait};
pub use prefetch::{ComingRows, ComingState};
pub use progress::DEEPEST;
pub use queue::Queue;
pub use slots::{Frozen, Obligation};
pub use splitting::Started;
