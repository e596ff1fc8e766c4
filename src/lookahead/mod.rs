//! Whether the outcome of a rule that remembers can still change.
//!
//! Its memory has no bound, so there is no automaton to build in advance. There are two things to try. Either *find* a
//! continuation that changes the outcome, which gives `CS` or `CV`, or *refute* that there is one, which gives `PS` or
//! `PV`. Where neither succeeds, the verdict is `S?` or `V?`.
//!
//! Both are done once for the rule where that is possible. The result is a lemma, and an event then costs a look at a
//! few counters. Only what no lemma covers is tried for the case at hand, out of that case's own allowance of work.
//!
//! | | once for the rule | for one situation |
//! | --- | --- | --- |
//! | find | `serving`: any number of obligations can be met; `greedy`: some events violate it after any trace | `greedy` picks events, and `rehearsal` runs them on a copy of the case; `witness` has the solver find them |
//! | refute | `flat`: when one obligation cannot be met, by the paper's construction | `proof`: no events can hold all that a continuation would need |
//!
//! The solver cannot make up a document, so for a rule about documents `trials` finds the continuations.
//! `verdicts` says which is asked when, and `questions` puts the questions to the solver.

mod aggregates;
mod allowance;
mod conditions;
mod document_proofs;
mod documents;
mod encoder;
mod flat;
mod greedy;
mod moves;
mod pace;
mod points;
mod proof;
mod proposals;
mod questions;
mod rehearsal;
mod services;
mod serving;
mod shapes;
mod situation;
mod terms;
mod ties;
mod trials;
mod verdicts;
mod witness;

pub use allowance::Allowance;
pub use shapes::{ObligationShape, obligation_shapes};
pub use situation::{Goal, Situation};
pub use verdicts::{Effort, Lookahead, Outlook};
pub use witness::{Continuation, FIRST_NEW};
