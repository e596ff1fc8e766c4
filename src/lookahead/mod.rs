//! Whether the truth of a rule in `memory` can still change.
//!
//! Its memory has no bound, so there is no automaton to build in advance. Four arguments are tried, the cheapest first.
//! Each is sound by itself, and where none succeeds the verdict is `S?` or `V?`.
//!
//! | file | shows | how |
//! | --- | --- | --- |
//! | `serving` | all open obligations can be met | each by an event that hurts no other |
//! | `flat` | one obligation can, or cannot, be met | the paper's construction, with its frozen values as constants |
//! | `witness` | the outcome can change | the solver finds a few events; their cover is kept for the next time |
//! | `proof` | it cannot | the solver refutes the events that any such continuation would have to hold |

mod aggregates;
mod conditions;
mod encoder;
mod flat;
mod foresight;
mod points;
mod proof;
mod serving;
mod situation;
mod terms;
mod witness;

pub use foresight::{Effort, Foresight};
pub use situation::{Goal, Situation};
pub use witness::{Continuation, FIRST_NEW};
