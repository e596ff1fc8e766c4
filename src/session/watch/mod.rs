//! Signs that a rule cannot have been checked. None of them changes a verdict; each gives a warning, once.

mod axioms;
mod names;
mod order;

use super::engine::Engine;
use crate::trace::Row;
use axioms::AxiomWatch;
use names::NameWatch;
use order::OrderWatch;

#[derive(Default)]
pub struct Watch {
    pub order: OrderWatch,
    pub names: NameWatch,
    axioms: AxiomWatch,
}

impl Watch {
    pub fn new(engine: &Engine) -> Watch {
        let Some(rules) = engine.monitor.rules() else { return Watch::default() };
        Watch {
            order: OrderWatch::default(),
            names: NameWatch::new(engine, rules),
            axioms: AxiomWatch::new(engine, rules),
        }
    }

    #[inline]
    pub fn is_active(&self) -> bool {
        self.names.is_active() || self.order.is_active() || self.axioms.is_active()
    }

    /// Looks at the event that the engine's frame holds. Returns a warning that cannot wait for the end of the log.
    #[inline]
    pub fn event(&mut self, engine: &mut Engine, row: Row, case: u32) -> Option<String> {
        self.names.event(engine);
        self.axioms.event(engine);
        self.order.event(engine, row, case)
    }

    /// The warnings for the log as a whole.
    pub fn conclusions(&self, engine: &mut Engine) -> Vec<String> {
        let mut warnings = Vec::from_iter(self.order.conclusion());
        warnings.extend(self.names.conclusions(engine));
        warnings.extend(self.axioms.conclusions(engine));
        warnings
    }
}
