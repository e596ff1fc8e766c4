//! Finds out by the clock whether dividing the cases pays. The answer changes the speed of a run, never its records.
//!
//! It does not pay if the reader is the slowest thread, if the other cores are busy, or if most rows need a search. None
//! of that can be told from the rules. So a run goes the way that has been faster, and now and then tries the other way.

use std::time::Instant;

/// The time is taken over so many rows, which is about a batch. Such a stretch is a *lap*.
const ROWS_OF_A_LAP: usize = 1 << 12;
/// A *period* has so many laps, which all go the same way.
const LAPS: usize = 10;
/// So many of its slowest laps do not count. After a change of way, the cases must first reach the cache of another core.
/// And a lap may be slow for a reason that has nothing to do with threads, such as a sweep of the names.
const IGNORED_LAPS: usize = 4;
/// So many periods are divided before the first trial. At the start most rows open a case, which would spoil a comparison.
const FIRST_PERIODS: u32 = 4;
/// Each time that a trial loses, four times as many periods pass before the next, up to so many.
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
    /// The seconds for a row in each finished lap of the present period, ascending.
    lap_costs: Vec<f64>,
    /// When the present lap began, and how many rows it has had.
    start: Option<Instant>,
    rows: usize,
}

impl Payoff {
    pub fn new() -> Payoff {
        Payoff {
            prefers_dividing: true,
            periods: FIRST_PERIODS,
            periods_left: FIRST_PERIODS,
            preferred_cost: 0.0,
            lap_costs: Vec::new(),
            start: None,
            rows: 0,
        }
    }

    /// Whether to divide the next rows.
    pub fn says_to_divide(&mut self) -> bool {
        let start = *self.start.get_or_insert_with(Instant::now);
        if self.rows >= ROWS_OF_A_LAP {
            self.end_lap(start.elapsed().as_secs_f64() / self.rows as f64);
            (self.start, self.rows) = (Some(Instant::now()), 0);
        }
        self.prefers_dividing == (self.periods_left > 0)
    }

    pub fn count_rows(&mut self, rows: usize) {
        self.rows += rows;
    }

    /// `cost` is the seconds that a row has taken in the lap.
    fn end_lap(&mut self, cost: f64) {
        self.lap_costs.insert(self.lap_costs.partition_point(|&other| other < cost), cost);
        if self.lap_costs.len() == LAPS {
            let counted = &self.lap_costs[..LAPS - IGNORED_LAPS];
            self.end_period(counted.iter().sum::<f64>() / counted.len() as f64);
            self.lap_costs.clear();
        }
    }

    fn end_period(&mut self, cost: f64) {
        if self.periods_left > 0 {
            self.periods_left -= 1;
            self.preferred_cost = cost;
            return;
        }
        let [divided, undivided] =
            if self.prefers_dividing { [self.preferred_cost, cost] } else { [cost, self.preferred_cost] };
        let pays = divided <= LARGEST_RATIO * undivided;
        self.periods = if pays == self.prefers_dividing { MOST_PERIODS.min(4 * self.periods) } else { 1 };
        self.periods_left = self.periods;
        self.prefers_dividing = pays;
    }
}

#[test]
fn a_run_goes_the_faster_way_in_spite_of_slow_laps_and_follows_a_change() {
    let mut payoff = Payoff::new();
    for (cost_of_dividing, is_wanted) in [(0.5, true), (0.95, false), (0.8, true), (2.0, false)] {
        let mut went_as_wanted = 0;
        for lap in 0..10_000 {
            let divides = payoff.says_to_divide();
            went_as_wanted += usize::from(divides == is_wanted);
            let delay = if divides == is_wanted && lap % 7 == 0 { 20.0 } else { 0.0 };
            payoff.end_lap(delay + if divides { cost_of_dividing } else { 1.0 });
        }
        assert!(went_as_wanted > 9_000, "{went_as_wanted} laps at a cost of {cost_of_dividing}");
    }
}
