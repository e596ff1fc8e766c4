//! A monitor that runs for months: checkpoints, logs that rotate, bad and late rows, passing time, and new rules.
//!
//! All of it rests on one invariant. A checkpoint holds the cases, the place in the log and the length of the output
//! *of one moment*. After a crash the output is cut back to that length and the rows after that place are taken again.
//! The records depend on the rows alone, so they come out as before, and each is in the output once.

mod checkpoints;
mod files;
mod frames;
mod generation;
mod half_rows;
mod held;
mod known_files;
mod ledger;
mod logs;
mod metrics;
mod options;
mod outputs;
mod passing;
mod recognition;
mod rotated;
mod rounds;
mod service_loop;
mod shared_facts;
mod started;
mod state;
mod watching;
mod writer;

pub use files::write_atomically;
pub use options::{Advance, Options};
pub use started::Started;
pub use state::RuleProvider;
