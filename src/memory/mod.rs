//! What a case must remember for rules that fixed memory is not enough for, and their truth after each event.
//!
//! The past is kept in *streams*: for each `S` and each aggregate, the events that can still matter, filed under the
//! values that they are compared with. The future is kept in *obligations*: for each event, what the rest of the trace
//! must still satisfy. All of this is exact. `lookahead` says whether it can still change.

mod evaluate;
mod history;
mod obligations;
mod past;
mod pending;
mod plan;
mod progress;
mod slot;
mod streams;
mod triggers;

pub use evaluate::{Evaluator, FUEL, Gap, Place};
pub use history::{Entry, History, Row};
pub use obligations::{Obligations, Recheck};
pub use pending::{Pending, Wait};
pub use plan::{ClockUse, Duty, Growth, Plan, Rule, Wanted};
pub use slot::{Alarm, Obligation, SetAlarm, Ticket};

pub use progress::DEEPEST;
