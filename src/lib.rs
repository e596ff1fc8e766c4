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
//! # Where to look
//!
//! All that the `portent` program does, it does through these items. Each has an example.
//!
//! | to | use |
//! | --- | --- |
//! | read rules, a Declare model or a compiled monitor | `Specification::parse`, `Specification::open`, `Loader` |
//! | give facts and tables | `FactSources` |
//! | monitor events one by one, or try one first | `Session::step`, `Session::peek`, `Event` |
//! | refuse an agent's call before it breaks a rule, in its own loop or over MCP | `Specification::guard`, `Guard` |
//! | monitor a log in any format | `Log`, `Session::run`, `Sink`, `Session::finish` |
//! | get an alert for every violation, also when a deadline passes in silence | `Report::Violations`, `Session::violations`, `Session::pass_time` |
//! | stop, and go on later | `Session::save`, `Specification::resume` |
//! | keep each case in a store of your own | `Session::take_cases`, `Session::put_cases`, `Session::next_deadline` |
//! | run for months: follow a log, survive a crash, change the rules | `Service` |
//! | see what a log holds, and get first rules for it | `Log::inspect` |
//! | write a report | `Specification::review`, `Review` |
//! | write C for a device, or a certificate for a solver | `Specification::to_c`, `Specification::certify` |
//! | check, explain and draw | `Specification::check`, `Specification::explain`, `Specification::draw` |
//!
//! # Features
//!
//! - With none, the crate is [`runtime`] alone: no `std`, no allocator, no dependencies.
//! - `std` adds the compiler, and all in the table above.
//! - `arrow`, `parquet` and `xlsx` add those formats. The first two also add the module `arrow`.
//! - `cli` and `serve` add the `portent` program and its web page. All are on by default; a library picks its own with
//!   `default-features = false, features = ["std"]`.

#![cfg_attr(not(feature = "std"), no_std)]
#![warn(missing_docs)]

#[cfg(feature = "arrow")]
pub mod arrow;
pub mod runtime;

#[cfg(feature = "std")]
mod automata;

#[cfg(feature = "std")]
mod emit;
#[cfg(feature = "std")]
mod engine;
#[cfg(feature = "std")]
mod error;
#[cfg(feature = "std")]
mod exec;
#[cfg(feature = "std")]
mod explain;
#[cfg(feature = "std")]
mod facts;
#[cfg(feature = "std")]
mod guard;
#[cfg(feature = "std")]
mod input;
#[cfg(feature = "std")]
mod inspect;
#[cfg(feature = "std")]
mod limits;
#[cfg(feature = "std")]
mod logic;
#[cfg(feature = "std")]
mod lookahead;
#[cfg(feature = "std")]
mod monitor;
#[cfg(feature = "std")]
mod plan;
#[cfg(feature = "std")]
mod program;
#[cfg(feature = "std")]
mod qe;
#[cfg(feature = "std")]
mod registers;
#[cfg(feature = "std")]
mod report;
#[cfg(feature = "std")]
mod service;
#[cfg(feature = "std")]
mod session;
#[cfg(feature = "std")]
mod specification;
#[cfg(feature = "std")]
mod store;
#[cfg(feature = "std")]
mod syntax;
#[cfg(all(feature = "std", any(test, fuzzing)))]
#[doc(hidden)]
pub mod testing;
#[cfg(feature = "std")]
mod tracking;

pub use runtime::Verdict;
#[cfg(feature = "std")]
pub use {
    emit::c::CFiles,
    engine::{Record, Report, Sink, Skipped, Summary, Tally},
    error::{Error, printable},
    explain::{
        Breach, Drawing, Explanation, Finding, Focus, Graph, Need, OpenObligation, Passage, Reason, Repetition, Rescue,
        Turn, Why, Witness, WitnessEvent,
    },
    facts::{Datum, FactSources},
    guard::{Decision, Guard, Objection},
    input::{DateOrder, DecimalMark, Format, Log, Notation, TimeUnit},
    inspect::{ColumnProfile, Inspection},
    monitor::Check,
    plan::Operator,
    program::Monitor,
    report::{Moment, Review},
    service::{Advance, Started, write_atomically},
    session::{Cell, Event, Needs, Run, Session},
    specification::{Loader, Notice, Service, Specification},
};
