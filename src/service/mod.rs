//! A monitor that runs for months: checkpoints, logs that rotate, bad and late rows, passing time, and new rules.
//!
//! Suppose that a service is killed between two checkpoints:
//!
//! ```text
//! row 100    a checkpoint saves the open cases, "100 rows processed" and "the output has 800 bytes"
//! row 130    an alert is written, so the output has 850 bytes
//! row 140    the process is killed
//! restart    the output is truncated to 800 bytes, the cases are restored, and reading resumes at row 101
//! row 130    the same alert is written again, and is now in the output exactly once
//! ```
//!
//! All of this rests on one invariant: a checkpoint holds the cases, the position in the log and the length of the output
//! *of one moment*. The records depend on the rows alone, so processing the same rows again gives the same records.
//!
//! - `started` opens everything, `rounds` decides which files to read, and `service_loop` processes their rows.
//! - `releasing` and `held` order the rows by their clock, and `passing` lets deadlines pass.
//! - `checkpoints`, `frames`, `state` and `writer` save and restore the state.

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
mod releasing;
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
