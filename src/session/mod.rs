//! The row loop, which gives the rows of logs and single events to an engine, and the public `Session` around it.

pub(crate) mod api;
pub(crate) mod bulk;
mod case_lists;
mod event;
pub(crate) mod feed;
mod feed_errors;
mod feed_facts;
mod moving;
mod needs;
pub(crate) mod run;
mod steps;
mod watch;

pub use api::Session;
pub use event::{Cell, Event};
pub use needs::Needs;
pub use run::{Run, run_log};
