//! An anticipatory monitor for LTLf with arithmetic and a database.
//!
//! After each event it says whether a rule is satisfied or violated, and whether any future can still change that.
//! All reasoning happens once, in `Specification::compile`, with no outside solver.
//!
//! ```
//! # #[cfg(feature = "std")] {
//! use portent::{Specification, Verdict};
//!
//! let monitor = Specification::parse("
//!     var pos, charge: int
//!     assume abs(pos - wprev(pos)) <= 1 & charge = wprev(charge) - 1
//!     property gets_home: F (pos = 0 & charge >= 0)
//! ")?.compile()?;
//! let mut session = monitor.session();
//!
//! assert_eq!(session.step("drone", [("pos", "2"), ("charge", "3")])?, [Verdict::CurrentlyViolated]);
//! assert_eq!(session.step("drone", [("pos", "3"), ("charge", "2")])?, [Verdict::PermanentlyViolated]);
//! # }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! # Features
//!
//! - With none, the crate is [`runtime`] alone: no `std`, no allocator, no dependencies.
//! - `std` adds the compiler: `Specification`, `Monitor` and `Session`.
//! - `cli` and `serve`, the default, add the `portent` program and its web page. A library leaves them out with
//!   `default-features = false, features = ["std"]`.

#![cfg_attr(not(feature = "std"), no_std)]
// The program uses parts of the inner modules that the library alone has no use for.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]
#![warn(missing_docs)]

pub mod runtime;

#[cfg(feature = "std")]
mod automata;
#[cfg(feature = "cli")]
mod cli;
#[cfg(feature = "std")]
mod error;
#[cfg(feature = "std")]
mod explain;
#[cfg(feature = "std")]
mod limits;
#[cfg(feature = "std")]
mod logic;
#[cfg(feature = "std")]
mod monitor;
#[cfg(feature = "std")]
mod program;
#[cfg(feature = "std")]
mod qe;
#[cfg(feature = "std")]
mod session;
#[cfg(feature = "std")]
mod syntax;
#[cfg(all(feature = "cli", any(test, fuzzing)))]
#[doc(hidden)]
pub mod testing;
#[cfg(feature = "std")]
mod trace;

pub use runtime::Verdict;
#[cfg(feature = "std")]
pub use {
    error::Error,
    session::{Monitor, Session, Specification},
    trace::{DateOrder, DecimalMark, Format, Log, Notation, TimeUnit},
};

/// The entry of the `portent` program. It is no part of the library's interface.
#[cfg(feature = "cli")]
#[doc(hidden)]
pub use cli::main as __main;
