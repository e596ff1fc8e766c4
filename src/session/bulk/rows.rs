//! Moves the cases on by the rows of a chunk whose columns are computed, in the order of the log.

use super::chunk::Chunk;
use super::columns::ROWS;
use super::machine::{CHANGED, Machine};
use super::nodes::NodeId;
use super::operators::{ChunkSource, RowWords};
use super::recipe::{Recipe, Register};
use crate::engine::cases::CaseWords;
use crate::engine::observer::{Interest, Observer};
use crate::engine::remembering::Remembered;
use crate::engine::{Engine, Refusal};
use crate::error::Result;
use crate::exec::{Code, History, Threshold};
use crate::facts::database::Database;
use crate::input::{Batch, Values};
use crate::runtime::Value;
use crate::session::feed::Feed;
use crate::words::Word;

/// Lets time pass with the clock of the rows, for a service that raises alerts at deadlines.
pub trait Timekeeper {
    /// Whether it needs to hear of the rows at all.
    const IS_ACTIVE: bool = true;

    /// Whether it need not hear of every row of a chunk that has one case.
    fn may_miss_rows(&self, engine: &Engine) -> bool;

    /// Whether it must hear at least of each row that reaches the operators, since that may move a deadline.
    fn follows_deadlines(&self) -> bool;

    /// Whether a row with this clock can simply be taken: it is not late, and its case has not expired.
    fn admits(&self, engine: &Engine, case: u32, time: Word) -> bool;

    /// A row with this clock has been taken. Its case is `None` if the row has closed it.
    fn after_row(
        &mut self,
        engine: &mut Engine,
        case: Option<u32>,
        time: Word,
        observer: &mut impl Observer,
    ) -> Result<()>;
}

pub struct NoTimekeeper;

impl Timekeeper for NoTimekeeper {
    const IS_ACTIVE: bool = false;

    fn may_miss_rows(&self, _: &Engine) -> bool {
        true
    }

    fn follows_deadlines(&self) -> bool {
        false
    }

    fn admits(&self, _: &Engine, _: u32, _: Word) -> bool {
        true
    }

    fn after_row(&mut self, _: &mut Engine, _: Option<u32>, _: Word, _: &mut impl Observer) -> Result<()> {
        Ok(())
    }
}

/// All that the loop over the rows of one chunk reads.
pub struct Rows<'a> {
    pub recipe: &'a Recipe,
    pub chunk: &'a Chunk,
    pub machines: &'a mut [Machine],
    /// The places of the statuses that only the operators change, each with the status that it starts from.
    pub without_machine: &'a [(usize, u32)],
    pub words: &'a mut RowWords,
    pub clock: Option<NodeId>,
    pub batch: &'a Batch,
    pub values: &'a [Values],
    /// How many rows have been taken, also if the last of them gave an error.
    pub taken: usize,
}

impl Rows<'_> {
    /// Goes straight to the last row of a chunk of one case, unless something must be done on the way.
    pub fn take_at_once(&mut self, feed: &Feed, engine: &mut Engine, interest: Interest) -> bool {
        let chunk = self.chunk;
        if !chunk.is_one_case
            || self.has_chores(feed, engine)
            || engine.remembered.is_some()
            || self.recipe.closes.is_some()
        {
            return false;
        }
        let mut statuses = engine.cases.statuses(chunk.cases[0]).to_vec();
        for machine in &mut *self.machines {
            let (last, has_changed) = machine.run(statuses[machine.place], chunk.rows, &chunk.columns);
            if interest == Interest::Events || interest == Interest::Changes && has_changed {
                return false;
            }
            statuses[machine.place] = last;
        }
        let mut words = engine.cases.words_mut(chunk.cases[0]);
        words.statuses.copy_from_slice(&statuses);
        words.add_events(chunk.rows as i64);
        store_registers(&mut words, self.recipe, chunk, chunk.rows - 1);
        self.taken = chunk.rows;
        true
    }

    /// Whether [`Rows::before`] or [`Rows::after`] may have anything to do.
    fn has_chores(&self, feed: &Feed, engine: &Engine) -> bool {
        let has_unsure_rows =
            |node: usize| self.chunk.columns[node][..self.chunk.rows].iter().any(|&is_unsure| is_unsure != 0);
        feed.watch.order.is_active()
            || !feed.carried.is_empty()
            || !engine.tracked.is_empty()
            || self.batch.has_marks()
            || self.recipe.is_unsure.is_some_and(has_unsure_rows)
    }

    /// Takes the rows one by one, until one turns out to need the interpreter.
    pub fn take_each<T: Timekeeper>(
        &mut self,
        feed: &mut Feed,
        engine: &mut Engine,
        observer: &mut impl Observer,
        timekeeper: &mut T,
    ) -> Result<()> {
        let recipe = self.recipe;
        let chunk = self.chunk;
        let interest = observer.interest();
        let has_chores = self.has_chores(feed, engine);
        let clock = self.clock.zip(chunk.scale.word_units);
        let time = |row: usize| clock.map(|(node, size)| Word::multiple(chunk.columns[node][row % ROWS], size));
        let skips_rows = chunk.is_one_case
            && engine.remembered.is_some()
            && !has_chores
            && interest != Interest::Events
            && timekeeper.may_miss_rows(engine);
        let mut passing = &chunk.passing[..];
        while self.taken < chunk.rows {
            let first = self.taken;
            let case = chunk.cases[self.taken % ROWS];
            // An earlier row may have closed or ended the case, and then the columns are not of this row's case.
            if engine.cases.count(case) != chunk.ages[first % ROWS]
                || T::IS_ACTIVE && !time(first).is_some_and(|time| timekeeper.admits(engine, case, time))
            {
                break;
            }
            let (row, result_of_operators) = match skips_rows {
                true => self.take_quiet_rows(engine, case, &mut passing, !timekeeper.follows_deadlines()),
                false => (first, None),
            };
            let is_unsure = has_chores && recipe.is_unsure.is_some_and(|node| chunk.columns[node][row] != 0);
            if is_unsure
                && self.machines.iter().any(|machine| {
                    machine.next_status(engine.cases.statuses(case)[machine.place], row, &chunk.columns).is_none()
                })
            {
                break;
            }
            self.taken = row + 1;
            let before = if has_chores { self.before(feed, engine, row, observer)? } else { Ok(()) };
            let stepped = before.and_then(|()| match result_of_operators {
                Some(result_of_operators) => self.finish_step(engine, row, case, result_of_operators),
                None => self.step(engine, row, case, is_unsure),
            });
            match stepped {
                Ok(Step { has_changed, has_reached_operators }) => {
                    if has_chores {
                        self.after(feed, engine, row, observer)?;
                    }
                    let has_violations = has_reached_operators && engine.has_violations();
                    if interest == Interest::Events || interest == Interest::Changes && has_changed || has_violations {
                        observer.stepped(engine, case, has_changed)?;
                        engine.remembered.iter_mut().for_each(|remembered| remembered.tracker.violations.clear());
                    }
                    if has_reached_operators
                        && engine.check_limit().is_err()
                        && recipe.closes.is_none_or(|closes| chunk.columns[closes][row] == 0)
                    {
                        feed.last_line = self.batch.row(chunk.start + row).line;
                        let passed =
                            time(row).map_or(Ok(()), |time| timekeeper.after_row(engine, Some(case), time, observer));
                        return passed.and(engine.check_limit().map_err(|error| feed.placed(error)));
                    }
                }
                Err(refusal) => {
                    feed.last_line = self.batch.row(chunk.start + row).line;
                    feed.refused(engine, case, refusal, observer)?;
                }
            }
            let closes = recipe.closes.is_some_and(|closes| chunk.columns[closes][row % ROWS] != 0);
            if closes {
                feed.close(engine, case, observer)?;
            }
            if let Some(time) = time(row).filter(|_| T::IS_ACTIVE) {
                timekeeper.after_row(engine, Some(case).filter(|_| !closes), time, observer)?;
            }
        }
        Ok(())
    }

    #[inline(always)]
    pub(super) fn begin_event(&self, history: &mut History, code: &Code, row: usize) {
        self.words.begin_event(history, code, self.chunk, self.clock, row);
    }

    /// Ends the trace before this row's, and makes the row's elements known.
    #[inline(never)]
    fn before(
        &self,
        feed: &mut Feed,
        engine: &mut Engine,
        row: usize,
        observer: &mut impl Observer,
    ) -> Result<std::result::Result<(), Refusal>> {
        let chunk = self.chunk;
        let case = self.chunk.cases[row];
        if self.batch.has_marks() {
            feed.go_to_trace(engine, self.batch.row(chunk.start + row), case, observer)?;
        }
        if engine.tracked.is_empty() {
            return Ok(Ok(()));
        }
        for &var in &engine.tracked {
            let name = chunk.scale.whole(chunk.columns[self.recipe.variables[var as usize]][row]);
            engine.frame[var as usize] = Value::int(name).words();
        }
        let met = engine.meet_elements(case);
        feed.watch.axioms.event(engine);
        Ok(met)
    }

    #[inline(never)]
    fn after(&self, feed: &mut Feed, engine: &mut Engine, row: usize, observer: &mut impl Observer) -> Result<()> {
        if feed.carried.is_empty() && !feed.watch.order.is_active() {
            return Ok(());
        }
        let case = self.chunk.cases[row];
        let row = self.batch.row(self.chunk.start + row);
        if !feed.carried.is_empty() {
            engine.carried.keep(case, feed.carried.iter().map(|&column| row.cell(column)));
        }
        feed.watch_order(engine, row, case, observer)
    }

    /// What [`Engine::step`] does, with the values from the columns.
    #[inline(always)]
    fn step(
        &mut self,
        engine: &mut Engine,
        row: usize,
        case: u32,
        is_unsure: bool,
    ) -> std::result::Result<Step, Refusal> {
        let chunk = self.chunk;
        let mut words = engine.cases.words_mut(case);
        let mut changes = 0;
        for machine in &mut *self.machines {
            let status = &mut words.statuses[machine.place];
            *status = if is_unsure {
                machine.advance_without_table(*status, row, &chunk.columns)
            } else {
                machine.advance(*status, row, &chunk.columns)
            };
            changes |= *status;
        }
        store_registers(&mut words, self.recipe, chunk, row);
        let mut step = Step { has_changed: changes & CHANGED != 0, has_reached_operators: false };
        if let Some(remembered) = &mut engine.remembered {
            if chunk.ages[row % ROWS] == 0 {
                remembered.open(case);
                self.without_machine.iter().for_each(|&(place, first)| words.statuses[place] = first);
            }
            let numbers = &remembered.code.numbers;
            let passes = self.recipe.filter.is_none_or(|filter| chunk.columns[filter][row % ROWS] != 0);
            if let Some(Some(memory)) = remembered.cases.get_mut(case as usize) {
                self.begin_event(&mut memory.history, &remembered.code, row);
                let is_due = Threshold::reached_by(memory.history.time(), numbers) >= memory.wake_at;
                step.has_reached_operators = passes | is_due | step.has_changed;
                memory.is_stale = engine.is_lazy;
            }
            self.without_machine.iter().for_each(|&(place, _)| words.statuses[place] &= !CHANGED);
            if step.has_reached_operators {
                let (database, statuses) = (&mut engine.database, (case, &mut *words.statuses));
                if let Err(error) =
                    self.give_to_operators(remembered, (row, passes), statuses, database, engine.is_lazy)
                {
                    return Err(engine.fail(case, error.to_string()));
                }
                step.has_changed = words.statuses.iter().any(|status| status & CHANGED != 0);
            }
        }
        words.add_events(1);
        Ok(step)
    }

    /// The rest of [`Rows::step`], for a row that leaves the machines as they are and that the operators have taken.
    fn finish_step(
        &self,
        engine: &mut Engine,
        row: usize,
        case: u32,
        result_of_operators: Result<()>,
    ) -> std::result::Result<Step, Refusal> {
        store_registers(&mut engine.cases.words_mut(case), self.recipe, self.chunk, row);
        result_of_operators.map_err(|error| engine.fail(case, error.to_string()))?;
        let mut words = engine.cases.words_mut(case);
        words.add_events(1);
        Ok(Step { has_changed: words.statuses.iter().any(|status| status & CHANGED != 0), has_reached_operators: true })
    }

    /// Gives the operators the row that [`Rows::begin_event`] has begun. `passes` says whether it passes the filter.
    #[inline(always)]
    pub(super) fn give_to_operators(
        &mut self,
        remembered: &mut Remembered,
        (row, passes): (usize, bool),
        (case, statuses): (u32, &mut [u32]),
        database: &mut Database,
        is_lazy: bool,
    ) -> Result<()> {
        let from = ChunkSource { recipe: self.recipe, batch: self.batch, values: self.values };
        if !passes {
            self.words.fill(&[row as u16], self.chunk, from, database, &remembered.code.numbers);
        }
        let cells = self.words.of_next_event(row, self.chunk, from, &mut remembered.tracker);
        remembered.take(case, cells, statuses, database, is_lazy)
    }
}

struct Step {
    has_changed: bool,
    has_reached_operators: bool,
}

#[inline(always)]
fn store_registers(words: &mut CaseWords, recipe: &Recipe, chunk: &Chunk, row: usize) {
    for (at, register) in recipe.registers.iter().enumerate() {
        let units = chunk.columns[register.source][row % ROWS];
        match register {
            Register { back, .. } if *back > chunk.ages[row % ROWS] + 1 => {}
            Register { is_real: true, .. } => words.set_register(at, units, chunk.scale.one as u32),
            _ => words.set_register(at, chunk.scale.whole(units), 1),
        }
    }
}
