//! Lets time pass with the clock of the rows, or with that of the machine: deadlines that are missed, and cases that expire.

use std::collections::VecDeque;
use std::ops::Range;
use std::time::SystemTime;

use super::options::{Advance, Timing};
use super::service_loop::{GenerationParts, ServiceLoop};
use crate::engine::Engine;
use crate::engine::observer::Observer;
use crate::engine::sink::cannot_write;
use crate::engine::timers::{Alarm, Timers};
use crate::error::Result;
use crate::exec::Threshold;
use crate::input::{Batch, Row, seconds_since_1970};
use crate::logic::{Origin, Rat};
use crate::session::bulk::{NoTimekeeper, Timekeeper};
use crate::words::{Word, WordTable};

/// The time after which a case closes.
fn expiry(engine: &Engine, timing: &Timing, case: u32) -> Option<Rat> {
    Some(timing.expire.as_ref()? + engine.last_time(case)?)
}

/// Makes sure that a case is visited at its next deadline, and when it expires.
pub fn set_timer(engine: &mut Engine, timers: &mut Timers, timing: &Timing, case: u32) {
    let last = engine.last_time(case).filter(|_| timing.advance.is_some() && engine.cases.events(case) > 0);
    let now = last.and_then(|last| engine.now.clone().max(Some(last)));
    let deadline = now.and_then(|now| timers.next_deadline(engine, case, &now));
    let expiry = expiry(engine, timing, case).map(|time| Alarm { time, is_after: true });
    deadline
        .into_iter()
        .chain(expiry)
        .min()
        .iter()
        .for_each(|alarm| timers.set(case, Threshold::exact(&alarm.time, alarm.is_after)));
}

fn has_expired(engine: &Engine, timing: &Timing, case: u32, time: &Rat) -> bool {
    expiry(engine, timing, case).is_some_and(|expiry| expiry < *time)
}

/// Lets time pass for an engine. Returns the open cases whose timers are due, each with its rank.
fn take_due(engine: &mut Engine, timers: &mut Timers, timing: &Timing, time: &Rat) -> Vec<(i64, u32)> {
    let now = engine.on_clock(time.clone());
    let open = timers.take_due(&now).into_iter().filter(|&case| engine.cases.count(case) != 0);
    let due = open.map(|case| (engine.cases.rank(case), case)).collect();
    if timing.advance.is_some() {
        engine.now = engine.now.take().max(Some(now));
    }
    due
}

/// Tells a case the time, and closes it if it has expired.
fn visit(
    engine: &mut Engine,
    timers: &mut Timers,
    timing: &Timing,
    case: u32,
    time: &Rat,
    observer: &mut dyn Observer,
) -> Result<()> {
    let has_expired = has_expired(engine, timing, case, time);
    if timing.advance.is_some() {
        let now = engine.on_clock(time.clone());
        let now = engine.now.clone().map_or(now.clone(), |earlier| earlier.max(now));
        engine.tell_time(case, (&now, has_expired), &engine.time_datum(time), observer)?;
    }
    if has_expired {
        return engine.close(case, observer);
    }
    set_timer(engine, timers, timing, case);
    Ok(())
}

impl GenerationParts<'_, '_, '_> {
    fn visit(&mut self, case: u32, time: &Rat) -> Result<()> {
        visit(self.engine, self.timers, self.timing, case, time, self.reporter)
    }
}

/// Time that passes between two rows that the reorder buffer has released, since a later row has arrived.
pub struct TimeStep {
    /// How many released rows come before it.
    pub after: usize,
    pub time: Rat,
    /// How many rows had arrived by then.
    pub arrivals: u64,
}

/// Does for rows that are taken a column at a time what [`ServiceLoop::step`] does for one.
struct RowClock<'a> {
    timers: &'a mut Timers,
    timing: &'a Timing,
    numbers: WordTable,
    expire: Option<Word>,
    /// The time that has passed, and the clock of the row that has brought it there, if one has.
    passed: Threshold,
    latest: Option<Word>,
    /// How many released rows have been taken, and the steps of time that are still to come.
    taken: usize,
    time_steps: &'a mut VecDeque<TimeStep>,
}

impl RowClock<'_> {
    #[inline]
    fn pass_time(&mut self, engine: &mut Engine, time: Word, observer: &mut dyn Observer) -> Result<()> {
        let reached = Threshold::reached_by(time, &self.numbers);
        if reached <= self.passed {
            return Ok(());
        }
        self.passed = reached;
        self.latest = Some(time);
        if self.timers.first() <= reached {
            let time = self.numbers.exact(time);
            let mut due = take_due(engine, self.timers, self.timing, &time);
            due.sort_unstable();
            due.into_iter().try_for_each(|(_, case)| visit(engine, self.timers, self.timing, case, &time, observer))?;
        }
        Ok(())
    }
}

impl Timekeeper for RowClock<'_> {
    fn may_miss_rows(&self, engine: &Engine) -> bool {
        self.expire.is_none() && engine.cases.len() == 1 && self.time_steps.is_empty()
    }

    fn follows_deadlines(&self) -> bool {
        self.timing.advance.is_some()
    }

    #[inline]
    fn admits(&self, engine: &Engine, case: u32, time: Word) -> bool {
        let reached = Threshold::reached_by(time, &self.numbers);
        let may_have_expired = self.expire.is_some() && !self.timers.is_set_after(case, reached);
        (self.timing.advance.is_none() || reached >= self.passed)
            && !(may_have_expired && has_expired(engine, self.timing, case, &self.numbers.exact(time)))
    }

    #[inline]
    fn after_row(
        &mut self,
        engine: &mut Engine,
        case: Option<u32>,
        time: Word,
        observer: &mut dyn Observer,
    ) -> Result<()> {
        if let Some(case) = case {
            let deadline = match self.timing.advance {
                _ if engine.cases.events(case) == 0 => {
                    engine.set_last_time(case, self.numbers.exact(time));
                    None
                }
                Some(_) => self.timers.deadline_of_obligations(engine, case),
                None => Some(Threshold::NEVER),
            };
            let expiry = self.expire.map(|expire| Threshold::new(self.numbers.add(time, expire), true, &self.numbers));
            match deadline {
                Some(deadline) => self.timers.set(case, expiry.map_or(deadline, |expiry| expiry.min(deadline))),
                None => set_timer(engine, self.timers, self.timing, case),
            }
        }
        self.pass_time(engine, time, observer)
    }

    #[inline]
    fn between_rows(&mut self, engine: &mut Engine, observer: &mut dyn Observer) -> Result<()> {
        self.taken += 1;
        while let Some(step) = self.time_steps.front().filter(|step| step.after <= self.taken) {
            self.pass_time(engine, self.numbers.word(&step.time), observer)?;
            self.time_steps.pop_front();
        }
        Ok(())
    }
}

impl ServiceLoop<'_> {
    /// `None` if the cell is empty or cannot be read.
    pub fn clock_of(&mut self, batch: &Batch, row: Row) -> Option<Rat> {
        let column = self.reading.clock_column.filter(|_| row.fault().is_none())?;
        self.work(self.current(), |parts| parts.intake.feed.read_clock(parts.engine, batch, row, column))
    }

    /// Whether [`ServiceLoop::take_columns`] may be called.
    pub fn can_take_columns(&self) -> bool {
        // A row with an empty clock lets no time pass, which its value in a column would not show.
        self.state.generations.len() == 1
            && self.state.current().engine().clock_variable().is_some_and(|clock| clock.origin == Origin::Required)
    }

    /// Takes the rows from `first` on a column at a time, as far as that goes, and lets time pass.
    ///
    /// If the rows come from the reorder buffer, `taken` says how many released rows came before them, and the steps of time
    /// between them are taken off `time_steps`.
    ///
    /// Returns how many rows it has taken, and those that must be taken one by one next.
    pub fn take_columns(
        &mut self,
        batch: &mut Batch,
        first: usize,
        (taken, time_steps): (usize, &mut VecDeque<TimeStep>),
    ) -> (usize, Result<Range<usize>>) {
        let passed = self.state.ledger.time.as_ref().map_or(Threshold::LEAST, |passed| Threshold::exact(passed, false));
        let (next, count, latest) = self.work(0, |GenerationParts { engine, intake, timers, reporter, timing }| {
            let before = intake.feed.events;
            intake.feed.cells.set_points(batch.points);
            if !timing.has_timers() {
                let next = intake.take_columns(engine, batch, first, reporter, &mut NoTimekeeper);
                let count = (intake.feed.events - before) as usize;
                // Without timers a step of time does nothing. Any step after the last of these rows must stay in the queue: if
                // that row was an error, it tells which arrivals to take back.
                time_steps.drain(..time_steps.partition_point(|step| step.after < taken + count));
                return (next, count, None);
            }
            let numbers = WordTable::default();
            let expire = timing.expire.as_ref().map(|expire| numbers.word(expire));
            let mut clock = RowClock { timers, timing, numbers, expire, passed, latest: None, taken, time_steps };
            let next = intake.take_columns(engine, batch, first, reporter, &mut clock);
            (next, (intake.feed.events - before) as usize, clock.latest.map(|time| clock.numbers.exact(time)))
        });
        (count, latest.map_or(Ok(()), |latest| self.pass_time(latest)).and(next))
    }

    /// Takes a batch without a lateness. Returns whether the next batches are worth reading as values.
    pub fn take_rows_by_clock(&mut self, batch: &mut Batch) -> Result<bool> {
        let takes_columns = self.can_take_columns() && self.state.held.len() == 0;
        let mut first = 0;
        while first < batch.len() {
            let (count, next) = match takes_columns {
                true => self.take_columns(batch, first, (0, &mut VecDeque::new())),
                false => (0, Ok(first..batch.len())),
            };
            if count > 0 {
                let last = batch.row(first + count - 1);
                self.reading.count(count, last);
                self.last_clock = self.clock_of(batch, last);
            }
            let rows = next?;
            first = rows.end;
            for row in rows.map(|row| batch.row(row)) {
                self.reading.count(1, row);
                let clock = self.clock_of(batch, row);
                self.last_clock = clock.clone().or(self.last_clock.take());
                // Rows may be left from a run that was given a lateness.
                if self.state.held.len() > 0 {
                    self.release(clock.as_ref(), self.current())?;
                }
                self.step(batch, row, clock, self.current())?;
            }
        }
        Ok(takes_columns && self.work(0, |parts| parts.intake.wants_values()))
    }

    /// A row that is held, or that ends a long silence, moves time before it is taken. So it must be tried first.
    pub fn refuse_unreadable(&mut self, generation: usize, batch: &Batch, row: Row) -> Result<bool> {
        self.work(generation, |GenerationParts { engine, intake, .. }| {
            intake.feed.cells.set_points(batch.points);
            intake.feed.refuse_unreadable(engine, batch, row)
        })
    }

    /// Takes one row, and then lets time pass to its clock. A bad row moves no time: its clock may be what is bad.
    pub fn step(&mut self, batch: &Batch, row: Row, clock: Option<Rat>, opener: usize) -> Result<()> {
        let Some(clock) = clock.filter(|_| self.timing.option_on_clock().is_some()) else {
            let generation = self.generation_of(row, opener);
            return self.give_row(generation, batch, row).map(|_| self.set_timer_after_row(generation, None));
        };
        if self.timing.expire.is_some() {
            // After so long a silence the row begins a new case of that name.
            let generation = self.generation_of(row, opener);
            let expired = self.work(generation, |parts| {
                parts
                    .intake
                    .feed
                    .case_of(parts.engine, row)
                    .filter(|&case| has_expired(parts.engine, parts.timing, case, &clock))
            });
            if let Some(case) = expired {
                if self.refuse_unreadable(opener, batch, row)? {
                    return Ok(());
                }
                self.work(generation, |mut parts| parts.visit(case, &clock))?;
            }
        }
        let generation = self.generation_of(row, opener);
        let taken = self.give_row(generation, batch, row);
        self.set_timer_after_row(generation, Some(&clock));
        match taken {
            Ok(false) => Ok(()),
            Err(error) if !error.is_past_limit() => Err(error),
            taken => self.pass_time(clock).and(taken.map(drop)),
        }
    }

    fn set_timer_after_row(&mut self, generation: usize, clock: Option<&Rat>) {
        self.work(generation, |GenerationParts { engine, intake, timers, timing, .. }| {
            let Some(case) = intake.feed.last_case.filter(|_| timing.has_timers()) else { return };
            // A case that has failed takes no event, yet must expire as others do.
            if let (Some(clock), 0) = (clock, engine.cases.events(case)) {
                engine.set_last_time(case, clock.clone());
            }
            set_timer(engine, timers, timing, case);
        });
    }

    /// Visits the cases whose timers are due, in the order in which they began.
    pub fn pass_time(&mut self, time: Rat) -> Result<()> {
        if self.state.ledger.time.as_ref().is_some_and(|passed| *passed >= time) {
            return Ok(());
        }
        let mut due = Vec::new();
        for generation in 0..self.state.generations.len() {
            self.work(generation, |GenerationParts { engine, timers, timing, .. }| {
                due.extend(
                    take_due(engine, timers, timing, &time).into_iter().map(|(rank, case)| (rank, generation, case)),
                );
            });
        }
        due.sort_unstable();
        for (_, generation, case) in due {
            self.note_news();
            self.work(generation, |mut parts| parts.visit(case, &time))?;
        }
        self.state.ledger.time = Some(time);
        Ok(())
    }

    /// Before the last verdicts are read: the timers of a rule that looks ahead as it goes may come late.
    pub fn tell_all_the_time(&mut self) -> Result<()> {
        let Some(time) = self.state.ledger.time.clone().filter(|_| self.timing.advance.is_some()) else {
            return Ok(());
        };
        (0..self.state.generations.len()).try_for_each(|generation| {
            self.work(generation, |GenerationParts { engine, reporter, .. }| {
                let Some(now) = engine.now.clone().filter(|_| engine.remembered.is_some()) else { return Ok(()) };
                let shown = engine.time_datum(&time);
                engine
                    .cases
                    .in_order()
                    .into_iter()
                    .try_for_each(|case| engine.tell_time(case, (&now, true), &shown, reporter))
            })
        })
    }

    /// Nothing has come for a moment. Returns whether to look for a batch once more before time passes.
    ///
    /// The machine's clock must not overtake rows that are waiting to be read, or their answers would be taken for
    /// missing. So the reader says when it last found nothing, and that time counts if still no batch comes after that.
    pub fn pass_wall_time(&mut self) -> Result<bool> {
        if self.timing.advance != Some(Advance::Wall) {
            return Ok(false);
        }
        let Some(quiet_at) = self.reading.quiet_at.take() else {
            self.reading.quiet_at = self.reading.signals.quiet_at().map(seconds_since_1970);
            return Ok(self.reading.quiet_at.is_some());
        };
        self.pass_to(quiet_at).map(|()| false)
    }

    /// At the end of a log there is nothing to read either.
    pub fn pass_wall_time_at_end(&mut self) -> Result<()> {
        if self.timing.advance == Some(Advance::Wall) {
            self.pass_to(seconds_since_1970(SystemTime::now()))
        } else {
            Ok(())
        }
    }

    fn pass_to(&mut self, wall_time: Rat) -> Result<()> {
        let passed = wall_time - self.timing.lateness.clone().unwrap_or_default();
        self.release(Some(&passed), self.current())?;
        self.pass_time(passed)?;
        self.collect_rows()?;
        self.sink.flush().map_err(cannot_write)
    }
}
