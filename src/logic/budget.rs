//! A bound on work that counts steps, not time, so that results repeat on any machine.

use std::cell::Cell;

/// The work was cut short.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Exhausted;

/// Work left to do. One unit is about one propagation or one tableau entry.
#[derive(Debug)]
pub struct Budget(Cell<u64>);

impl Budget {
    pub fn new(units: u64) -> Self {
        Budget(Cell::new(units))
    }

    pub fn left(&self) -> u64 {
        self.0.get()
    }

    pub fn reset(&self, units: u64) {
        self.0.set(units);
    }

    /// Counts work that cannot stop halfway; the next [`Budget::spend`] notices.
    pub fn note(&self, units: usize) {
        self.0.set(self.0.get().saturating_sub(units as u64));
    }

    pub fn spend(&self, units: usize) -> Result<(), Exhausted> {
        self.note(units);
        if self.0.get() == 0 { Err(Exhausted) } else { Ok(()) }
    }
}
