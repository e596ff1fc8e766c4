//! What every question to the solver is asked within.

use super::axioms::Axioms;
use crate::logic::{Budget, Store};

/// The terms, the axioms about them, and the work that may still be spent on them.
pub struct Theory {
    pub store: Store,
    pub axioms: Axioms,
    pub budget: Budget,
}
