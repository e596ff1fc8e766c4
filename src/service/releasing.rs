//! Rows on their way through the reorder buffer: which are held, which are late, and when they are released.
//!
//! With a lateness of 10 and rows at 100, 95 and 112, the first two are held. The third brings time to 102: the rows at 95
//! and 100 are processed, and then time passes for every case whose timer is before 102. A row at 101 would now be late.
//!
//! What a row releases depends on the clocks alone. So many rows can arrive before any is processed, and all that they have
//! released is then taken as one batch. Time still passes between the same rows, and to the same times.

use std::collections::VecDeque;

use super::held::HeldRow;
use super::passing::TimeStep;
use super::service_loop::{GenerationParts, ServiceLoop};
use crate::error::Result;
use crate::input::{Batch, Row};
use crate::logic::Rat;

/// The rows that have left the buffer, and are still to be processed.
#[derive(Default)]
struct Released {
    rows: Vec<HeldRow>,
    /// One for each arrival that has released a row or moved time, until time has passed for it.
    time_steps: VecDeque<TimeStep>,
    /// How many of the rows have been processed, also if the last of them gave an error.
    taken: usize,
}

impl ServiceLoop<'_> {
    pub fn match_held_columns(&mut self, is_new_log: bool) {
        if let Some(intake) = self.state.generations.last().and_then(|generation| generation.intake.as_ref()) {
            self.state.held.set_columns(&intake.feed.roles, is_new_log);
        }
    }

    /// Takes a batch under a lateness. Returns whether the next batches are worth reading as values.
    pub fn hold_rows(&mut self, batch: &mut Batch, lateness: &Rat) -> Result<bool> {
        let tried = self.can_take_columns().then(|| {
            self.work(0, |GenerationParts { engine, intake, .. }| {
                intake.feed.cells.set_points(batch.points);
                intake.vectorised.as_mut()?.try_cells(&mut intake.feed, engine, batch)
            })
        });
        let tried = tried.flatten();
        let mut next = 0;
        while next < batch.len() {
            if let Some((clock, is_readable)) = &tried {
                let values = &batch.values().unwrap_or_default()[*clock];
                let decimals =
                    (next..batch.len()).take_while(|&row| is_readable[row]).map(|row| values.decimal_at(row));
                let clocks = decimals.map(|(units, places)| Rat::ratio(units.into(), 10i128.pow(places)));
                next += self.arrive(batch, next, clocks, lateness)?;
            }
            if next < batch.len() {
                self.try_and_hold(batch, batch.row(next), lateness)?;
                next += 1;
            }
        }
        Ok(tried.is_some())
    }

    /// Takes one row that may be late or bad.
    fn try_and_hold(&mut self, batch: &Batch, row: Row, lateness: &Rat) -> Result<()> {
        let current = self.current();
        let mut clock = self.clock_of(batch, row);
        let last_clock = clock.clone().or_else(|| self.last_clock.clone());
        // An empty cell takes its default or holds, if it may. Such a row follows the one before it.
        if row.fault().is_none() && self.reading.clock_column.is_some_and(|column| row.cell(column).is_empty()) {
            clock = last_clock.clone().max(self.state.ledger.time.clone());
        }
        let Some(clock) = clock else {
            self.reading.count(1, row);
            return self.step(batch, row, None, current);
        };
        if let Some(passed) = self.state.ledger.time.clone().filter(|passed| clock < *passed) {
            self.reading.count(1, row);
            self.last_clock = last_clock;
            return self.work(current, |GenerationParts { engine, intake, .. }| {
                let (clock, passed) = (engine.time_datum(&clock), engine.time_datum(&passed));
                intake.feed.refuse_row(
                    row,
                    format!(
                        "it comes too late: its clock is {clock}, but after `--lateness` time has passed to {passed}"
                    ),
                )
            });
        }
        let generation = self.generation_of(row, current);
        let refused = self.refuse_unreadable(generation, batch, row);
        if !matches!(refused, Ok(false)) {
            self.reading.count(1, row);
            return refused.map(drop);
        }
        let arrived = self.arrive(batch, row.place, [clock].into_iter(), lateness);
        self.last_clock = last_clock;
        arrived.map(drop)
    }

    /// Holds the rows from `first` on, which can be read and have these clocks, and processes all that they release.
    ///
    /// It stops before a row that is late. Returns how many rows it has held.
    fn arrive(
        &mut self,
        batch: &Batch,
        first: usize,
        clocks: impl Iterator<Item = Rat>,
        lateness: &Rat,
    ) -> Result<usize> {
        let held = &mut self.state.held;
        let earlier_arrivals = held.arrivals;
        let mut released = Released::default();
        let mut passed = self.state.ledger.time.clone();
        let mut latest_clock = None;
        for (place, clock) in (first..).zip(clocks) {
            if passed.as_ref().is_some_and(|passed| clock < *passed) {
                break;
            }
            let is_latest = latest_clock.as_ref().is_none_or(|latest| clock > *latest);
            if is_latest {
                passed = passed.max(Some(&clock - lateness));
                latest_clock = Some(clock.clone());
            }
            let Some(passed) = &passed else { unreachable!("the first row is the latest so far") };
            // A row that moves no time releases nothing, unless it is just in time and so releases itself.
            let may_release = is_latest || clock == *passed;
            self.last_clock = Some(clock.clone());
            held.hold(clock, batch, batch.row(place), self.options.skips_bad_rows);
            if may_release {
                held.release(Some(passed), &mut released.rows);
                released.time_steps.push_back(TimeStep {
                    after: released.rows.len(),
                    time: passed.clone(),
                    arrivals: held.arrivals,
                });
            }
        }
        let taken = self.take_released(&mut released, self.current());
        // After an error, the rows behind the one that led to it must be read again by a run that resumes.
        if let Some(step) = released.time_steps.front() {
            self.state.held.forget_arrivals_after(step.arrivals);
        }
        let count = (self.state.held.arrivals - earlier_arrivals) as usize;
        if count > 0 {
            self.reading.count(count, batch.row(first + count - 1));
        }
        taken.map(|()| count)
    }

    /// Takes the held rows up to this clock, or all. New cases begin in the generation `opener`.
    pub fn release(&mut self, latest: Option<&Rat>, opener: usize) -> Result<()> {
        let mut released = Released::default();
        self.state.held.release(latest, &mut released.rows);
        self.take_released(&mut released, opener)
    }

    /// After an error, the rows that were not processed are held again.
    fn take_released(&mut self, released: &mut Released, opener: usize) -> Result<()> {
        let mut batch = std::mem::take(&mut self.released_rows);
        let result = self.take_in_batches(released, &mut batch, opener);
        self.released_rows = batch;
        self.state.held.finish_release(std::mem::take(&mut released.rows), released.taken);
        result
    }

    fn take_in_batches(&mut self, released: &mut Released, batch: &mut Batch, opener: usize) -> Result<()> {
        self.take_time_steps(released)?;
        while released.taken < released.rows.len() {
            self.note_news();
            let start = released.taken;
            self.state.held.fill(batch, &released.rows[start..])?;
            while released.taken < start + batch.len() {
                let first = released.taken - start;
                let (count, next) = match self.can_take_columns() {
                    true => self.take_columns(batch, first, (released.taken, &mut released.time_steps)),
                    false => (0, Ok(first..batch.len())),
                };
                released.taken += count;
                if count > 0 && !self.timing.has_timers() {
                    self.pass_time(released.rows[released.taken - 1].order.0.clone())?;
                }
                for place in next? {
                    self.take_time_steps(released)?;
                    let (clock, _) = &released.rows[start + place].order;
                    released.taken += 1;
                    self.step(batch, batch.row(place), Some(clock.clone()), opener)?;
                }
                self.take_time_steps(released)?;
            }
        }
        Ok(())
    }

    /// Lets the time pass that comes before the next row.
    fn take_time_steps(&mut self, released: &mut Released) -> Result<()> {
        while let Some(step) = released.time_steps.front().filter(|step| step.after <= released.taken) {
            self.pass_time(step.time.clone())?;
            released.time_steps.pop_front();
        }
        Ok(())
    }
}
