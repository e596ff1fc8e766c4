//! An anticipatory monitor for LTLf with arithmetic and a database.
//!
//! After each event it says whether a rule is satisfied or violated, and whether any future can still change that.
//! It needs no outside solver. If a rule needs only a fixed number of values from the past, `Specification::compile` does
//! the reasoning about its future, and an event then costs a few comparisons. A rule that remembers more, such as every
//! file that is still open, is also reasoned about while events arrive, within a budget of work.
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
//! A `Specification` holds the rules, and compiles to a `Monitor`. A `Session` runs a monitor over any number of cases, and
//! gives a `Verdict` for each property. The other items are in modules by topic, and the `portent` program uses nothing else.
//!
//! | to | use |
//! | --- | --- |
//! | read rules, a Declare model or a compiled monitor | `Specification::parse`, `Specification::open`, `rules::Loader` |
//! | give facts and tables | `rules::FactSources` |
//! | monitor events one by one, or try one first | `Session::step`, `Session::peek`, `events::Event` |
//! | refuse an agent's call before it breaks a rule, in its own loop or over MCP | `Specification::guard`, `agents::Guard` |
//! | monitor a log in any format | `events::Log`, `Session::run`, `results::Sink`, `Session::finish` |
//! | get an alert for every violation, also when a deadline passes in silence | `results::Report::Violations`, `Session::violations`, `Session::pass_time` |
//! | stop, and go on later | `Session::save`, `Specification::resume` |
//! | keep each case in a store of your own | `Session::take_cases`, `Session::put_cases`, `Session::next_deadline` |
//! | run for months: follow a log, survive a crash, change the rules | `operation::Service` |
//! | see what a log holds, and get first rules for it | `events::Log::inspect` |
//! | write a report | `Specification::review`, `explanations::Review` |
//! | write C for a device, or a certificate for a solver | `Specification::to_c`, `Specification::certify` |
//! | tell one error from another | `Error::kind` |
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
#[cfg(feature = "std")]
mod words;

/// Reading rules and facts, and what can be known or made of them before any event.
#[cfg(feature = "std")]
pub mod rules {
    pub use crate::emit::c::CFiles;
    pub use crate::facts::FactSources;
    pub use crate::monitor::Check;
    pub use crate::plan::Operator;
    pub use crate::specification::{Loader, Notice};
}

/// Where events come from: logs and how their cells are written, single events, and what a log holds.
#[cfg(feature = "std")]
pub mod events {
    pub use crate::input::{DateOrder, DecimalMark, Format, Log, Notation, TimeUnit, is_panic_caught};
    pub use crate::inspect::{ColumnProfile, Inspection};
    pub use crate::session::{Cell, Event, Needs};
}

/// What a session reports: records of verdicts, the sink that receives them, and the counts at the end.
#[cfg(feature = "std")]
pub mod results {
    pub use crate::engine::{Record, Report, Sink, Skipped, Summary, Tally};
    pub use crate::facts::Datum;
    pub use crate::session::Run;
}

/// Why a case has its verdict, pictures of a property, and the review of a whole log.
#[cfg(feature = "std")]
pub mod explanations {
    pub use crate::explain::{
        Breach, Drawing, Explanation, Finding, Focus, Graph, Need, OpenObligation, Passage, Reason, Repetition, Rescue,
        Turn, Why, Witness, WitnessEvent,
    };
    pub use crate::report::{Moment, Review};
}

/// Running unattended: following a log, surviving a crash, and changing the rules.
#[cfg(feature = "std")]
pub mod operation {
    pub use crate::service::{Advance, Started};
    pub use crate::specification::{IntoDuration, Service};
}

/// Judging the tool calls of an agent before they run.
#[cfg(feature = "std")]
pub mod agents {
    pub use crate::guard::{Decision, Guard, Objection};
}

#[doc(inline)]
pub use runtime::Verdict;
#[cfg(feature = "std")]
pub use {
    error::{Error, ErrorKind},
    program::Monitor,
    session::Session,
    specification::Specification,
};

// The short paths keep working, and the documentation shows each item in its module.
#[cfg(feature = "std")]
#[doc(no_inline)]
pub use {
    agents::{Decision, Guard, Objection},
    events::{Cell, ColumnProfile, DateOrder, DecimalMark, Event, Format, Inspection, Log, Needs, Notation, TimeUnit},
    explanations::{
        Breach, Drawing, Explanation, Finding, Focus, Graph, Moment, Need, OpenObligation, Passage, Reason, Repetition,
        Rescue, Review, Turn, Why, Witness, WitnessEvent,
    },
    operation::{Advance, Service, Started},
    results::{Datum, Record, Report, Run, Sink, Skipped, Summary, Tally},
    rules::{CFiles, Check, FactSources, Loader, Notice, Operator},
};

// These are public for the `portent` program.
#[cfg(feature = "std")]
#[doc(hidden)]
pub use {error::printable, service::write_atomically};
