//! Rewrites bounds, `with` and aggregates into the paper's logic, wherever a few `let`s say exactly the same.
//!
//! `O[<= 5] paid` needs only the time of the last payment:
//!
//! ```text
//! let seen = paid | prev(seen, false)
//! let latest = if paid then at else prev(latest, at)         O[<= 5] paid   is   seen & at - latest <= 5
//! ```
//!
//! Such a property has fixed memory, is built like any other, and runs on a device. The others go to `plan`.

mod builder;
mod core;
mod future;
mod keys;
mod names;
mod past;
mod rewriter;
mod sketch;

pub use builder::Builder;
pub use rewriter::{Rewriter, is_small_bound, rewrite_properties};
pub use sketch::sketch_obligation;
