//! Finds out by the clock whether dividing the cases pays. The answer changes the speed of a run, never its records.
//!
//! It does not pay if the reader is the slowest thread, if the other cores are busy, or if most rows need a search. None
//! of that can be told from the rules. So a run goes the way that has been faster, and now and then tries the other way.

use std::time::Instant;

/// The time is taken over so many rows, which is several batches.
const ROWS_OF_A_PERIOD: usize = 1 << 15;
/// Each time that a trial loses, twice as many periods pass before the next, up to so many.
const MOST_PERIODS: u32 = 32;
/// Threads cost processor time, so dividing must leave at most this part of the wall time.
const LARGEST_RATIO: f64 = 0.9;

pub struct Payoff {
    prefers_dividing: bool,
    /// How many periods go the preferred way between two trials, and how many of them are left. 0 during a trial.
    periods: u32,
    periods_left: u32,
    /// The seconds for a row in the last period that went the preferred way.
    preferred_cost: f64,
    /// When the present period began, and how many rows it has had.
    start: Option<Instant>,
    rows: usize,
}

impl Payoff {
    pub fn new() -> Payoff {
        Payoff { prefers_dividing: true, periods: 1, periods_left: 1, preferred_cost: 0.0, start: None, rows: 0 }
    }

    /// Whether to divide the next rows.
    pub fn says_to_divide(&mut self) -> bool {
        let start = *self.start.get_or_insert_with(Instant::now);
        if self.rows >= ROWS_OF_A_PERIOD {
            self.end_period(start.elapsed().as_secs_f64() / self.rows as f64);
            (self.start, self.rows) = (Some(Instant::now()), 0);
        }
        self.prefers_dividing == (self.periods_left > 0)
    }

    pub fn count_rows(&mut self, rows: usize) {
        self.rows += rows;
    }

    /// `cost` is the seconds that a row has taken in it.
    fn end_period(&mut self, cost: f64) {
        if self.periods_left > 0 {
            self.periods_left -= 1;
            self.preferred_cost = cost;
            return;
        }
        let [divided, undivided] =
            if self.prefers_dividing { [self.preferred_cost, cost] } else { [cost, self.preferred_cost] };
        let pays = divided <= LARGEST_RATIO * undivided;
        self.periods = if pays == self.prefers_dividing { MOST_PERIODS.min(2 * self.periods) } else { 1 };
        self.periods_left = self.periods;
        self.prefers_dividing = pays;
    }
}

#[test]
fn a_run_goes_the_faster_way_and_follows_a_change() {
    let mut payoff = Payoff::new();
    for (cost_of_dividing, is_wanted) in [(0.5, true), (0.95, false), (0.8, true), (2.0, false)] {
        let mut went_as_wanted = 0;
        for _ in 0..1_000 {
            let divides = payoff.says_to_divide();
            went_as_wanted += usize::from(divides == is_wanted);
            payoff.end_period(if divides { cost_of_dividing } else { 1.0 });
        }
        assert!(went_as_wanted > 900, "{went_as_wanted} periods at a cost of {cost_of_dividing}");
    }
}
