//! A bound on work that counts steps, not time, so that results repeat on any machine.

use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

/// The work was cut short.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Exhausted;

/// Work left to do. One unit is about one propagation or one tableau entry.
#[derive(Debug)]
pub struct Budget {
    units: Cell<u64>,
    /// Once this is set, nothing is left. Whoever sets it must discard the result, which depends on the moment.
    cancelled: Option<Arc<AtomicBool>>,
}

impl Budget {
    #[cfg(test)]
    pub fn new(units: u64) -> Self {
        Budget::cancellable(units, None)
    }

    pub fn cancellable(units: u64, cancelled: Option<Arc<AtomicBool>>) -> Self {
        Budget { units: Cell::new(units), cancelled }
    }

    /// A budget of its own that is cancelled with this one.
    pub fn sibling(&self, units: u64) -> Self {
        Budget::cancellable(units, self.cancelled.clone())
    }

    pub fn left(&self) -> u64 {
        if self.cancelled.as_ref().is_some_and(|flag| flag.load(Ordering::Relaxed)) { 0 } else { self.units.get() }
    }

    pub fn reset(&self, units: u64) {
        self.units.set(units);
    }

    /// Counts work that cannot stop halfway; the next [`Budget::spend`] notices.
    pub fn note(&self, units: usize) {
        self.units.set(self.units.get().saturating_sub(units as u64));
    }

    pub fn spend(&self, units: usize) -> Result<(), Exhausted> {
        self.note(units);
        if self.left() == 0 { Err(Exhausted) } else { Ok(()) }
    }
}
