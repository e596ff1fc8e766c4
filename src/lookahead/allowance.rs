//! The work that one case may still spend on looking ahead for one rule.
//!
//! A case starts with the whole budget and earns a little with each event. So looking ahead slows a long case down by no
//! more than a constant, and no case or rule can use up what another needs. Work is counted, not timed, so the verdicts
//! are the same on any machine.

const UNITS_AN_EVENT: u64 = 200;
/// For a rule about documents, a case may also try so many events on a copy of itself. Each real event earns one more.
/// This is a second account, so that failed trials leave the work for proofs alone, and the other way round.
const FIRST_TRIES: u64 = 60_000;

#[derive(Clone, Copy, Default)]
pub struct Allowance {
    /// All work so far is paid for once the case has earned this much. Events that pass without a question earn too.
    paid_at: u64,
    /// All tries so far are paid for once the case has had this many events.
    tries_paid_at: u64,
}

impl Allowance {
    /// That of a case which has had so many events, and has spent this much more work and tries than they have earned.
    pub fn with_debts([units, tries]: [u64; 2], events: u64) -> Allowance {
        let paid_at = events.saturating_mul(UNITS_AN_EVENT).saturating_add(units);
        Allowance { paid_at, tries_paid_at: events.saturating_add(tries) }
    }

    pub fn debt_in_tries(self, events: u64) -> u64 {
        self.tries_paid_at.saturating_sub(events)
    }

    pub(super) fn tries_left(self, events: u64) -> u64 {
        FIRST_TRIES.saturating_sub(self.debt_in_tries(events))
    }

    pub(super) fn spend_tries(&mut self, tries: u64, events: u64) {
        self.tries_paid_at = self.tries_paid_at.max(events).saturating_add(tries);
    }

    pub fn debt(self, events: u64) -> u64 {
        self.paid_at.saturating_sub(events.saturating_mul(UNITS_AN_EVENT))
    }

    pub(super) fn spend(&mut self, units: u64, events: u64) {
        self.paid_at = self.paid_at.max(events.saturating_mul(UNITS_AN_EVENT)).saturating_add(units);
    }
}
