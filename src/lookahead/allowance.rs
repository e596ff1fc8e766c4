//! The work that one case may still spend on looking ahead for one rule.
//!
//! A case starts with the whole budget and earns a little with each event. So looking ahead slows a long case down by no
//! more than a constant, and no case or rule can use up what another needs. Work is counted, not timed, so the verdicts
//! are the same on any machine.

const UNITS_AN_EVENT: u64 = 200;

#[derive(Clone, Copy, Default)]
pub struct Allowance {
    /// All work so far is paid for once the case has earned this much. Events that pass without a question earn too.
    paid_at: u64,
}

impl Allowance {
    /// That of a case which has had so many events, and has spent this much more than they have earned.
    pub fn with_debt(debt: u64, events: u64) -> Allowance {
        Allowance { paid_at: events.saturating_mul(UNITS_AN_EVENT).saturating_add(debt) }
    }

    pub fn debt(self, events: u64) -> u64 {
        self.paid_at.saturating_sub(events.saturating_mul(UNITS_AN_EVENT))
    }

    pub(super) fn spend(&mut self, units: u64, events: u64) {
        *self = Allowance::with_debt(self.debt(events).saturating_add(units), events);
    }
}
