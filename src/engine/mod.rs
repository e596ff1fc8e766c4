//! The open cases of one monitor: one event or the passing of time for a case, and the records that come of it.

mod carried;
pub(crate) mod cases;
pub(crate) mod changes;
mod documents;
mod events;
pub(crate) mod judging;
pub(crate) mod observer;
pub(crate) mod remembering;
pub(crate) mod roles;
pub(crate) mod sink;
pub(crate) mod summary;
mod sweep;
mod tentative;
pub(crate) mod time;
pub(crate) mod timers;

pub use events::{Engine, Refusal, SkippableFaults};
pub use observer::{Observer, Reporter};
pub use sink::{Record, Report, Sink, Skipped};
pub use summary::{Summary, Tally};
