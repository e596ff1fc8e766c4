//! Moves the cases on by the rows of a chunk whose columns are computed, in the order of the log.

use super::chunk::Chunk;
use super::columns::ROWS;
use super::machine::{Machines, has_changed};
use super::operators::{ChunkSource, RowWords, Step};
use super::recipe::{Recipe, Register};
use super::timekeeper::Timekeeper;
use crate::engine::cases::CaseWords;
use crate::engine::observer::{Interest, Observer};
use crate::engine::remembering::Remembered;
use crate::engine::{Engine, Refusal};
use crate::error::Result;
use crate::facts::axioms::AxiomChecker;
use crate::facts::database::{Database, FactLocation};
use crate::input::{Batch, Values};
use crate::logic::{Type, VarId};
use crate::runtime::Value;
use crate::session::feed::Feed;
use crate::words::Word;

/// All that the loop over the rows of one chunk reads.
pub struct Rows<'a> {
    pub recipe: &'a Recipe,
    pub chunk: &'a Chunk,
    pub machines: &'a mut Machines,
    pub words: &'a mut RowWords,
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
            || feed.looks_at_each_row()
            || engine.remembered.is_some()
            || self.recipe.closes.is_some()
            || self.has_chores(feed, engine)
        {
            return false;
        }
        let mut statuses = engine.cases.statuses(chunk.cases[0]).to_vec();
        for machine in &mut self.machines.all {
            let (last, has_changed) = machine.run(statuses[machine.place], chunk.rows, &chunk.columns);
            if interest.includes(has_changed) {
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

    /// Whether no row may be passed over: some may need [`Rows::before`] or the interpreter, or the order of all is watched.
    fn has_chores(&self, feed: &Feed, engine: &Engine) -> bool {
        let has_unsure_rows =
            |node: usize| self.chunk.columns[node][..self.chunk.rows].iter().any(|&is_unsure| is_unsure != 0);
        feed.watch.order.is_active()
            || !engine.tracked.is_empty() && self.has_new_elements(engine)
            || self.batch.has_marks()
            || !self.chunk.new_facts.is_empty()
            || self.recipe.is_unsure.is_some_and(has_unsure_rows)
    }

    /// Whether [`meet_elements`] may have anything to do in some row.
    fn has_new_elements(&self, engine: &Engine) -> bool {
        let database = &engine.database;
        let is_new = |&var: &VarId| {
            let Type::Sort(sort) = database.schema.variable(var).ty else { return true };
            let names = self.chunk.columns[self.recipe.variables[var as usize]][..self.chunk.rows].iter();
            // No branch depends on a name, so the waits for memory overlap.
            names.fold(false, |any, &units| any | !database.is_verified(sort, self.chunk.scale.whole(units) as u32))
        };
        AxiomChecker::has_work(database) || engine.tracked.iter().any(is_new)
    }

    /// Takes the rows one by one, until one turns out to need the interpreter.
    pub fn take_each<T: Timekeeper>(
        &mut self,
        feed: &mut Feed,
        engine: &mut Engine,
        observer: &mut dyn Observer,
        timekeeper: &mut T,
    ) -> Result<()> {
        let recipe = self.recipe;
        let chunk = self.chunk;
        let interest = observer.interest();
        let has_chores = self.has_chores(feed, engine);
        let clock = recipe.clock.zip(chunk.scale.word_units);
        let time = |row: usize| clock.map(|(node, size)| Word::multiple(chunk.columns[node][row % ROWS], size));
        let has_quiet_rows = !has_chores && interest != Interest::Events;
        let skips_rows =
            has_quiet_rows && chunk.is_one_case && engine.remembered.is_some() && timekeeper.may_miss_rows(engine);
        let has_short_loop = has_quiet_rows && !skips_rows && !T::IS_ACTIVE && !feed.looks_at_each_row();
        let mut passing = &chunk.passing[..];
        while self.taken < chunk.rows {
            let (first, begun) = match has_short_loop {
                true => self.take_quiet_rows_of_any_case(engine, &mut passing, interest),
                false => (self.taken, None),
            };
            self.taken = first;
            let case = chunk.cases[first % ROWS];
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
                && self.machines.all.iter().any(|machine| {
                    machine.next_status(engine.cases.statuses(case)[machine.place], row, &chunk.columns).is_none()
                })
            {
                break;
            }
            self.taken = row + 1;
            let before = if has_chores { self.before(feed, engine, row, observer)? } else { Ok(()) };
            let stepped = before.and_then(|()| match result_of_operators {
                Some(result_of_operators) => self.finish_step(engine, row, case, result_of_operators),
                None => {
                    let step = begun.unwrap_or_else(|| self.begin_step(engine, row, case, is_unsure));
                    self.continue_step(engine, row, case, step)
                }
            });
            // A fact that breaks an axiom is taken back, and the columns of later rows may have read it.
            let is_last = stepped.is_err() && !chunk.new_facts.is_empty();
            match stepped {
                Ok(step) => {
                    if feed.looks_at_each_row() {
                        self.after(feed, engine, row, observer)?;
                    }
                    step.report(engine, case, interest, observer)?;
                    if step.has_reached_operators
                        && let Err(error) = engine.check_limit()
                        && !chunk.closes(recipe, row)
                    {
                        // Time passes to this row as to any other. The error stands even if that ends some obligations.
                        feed.last_line = self.batch.row(chunk.start + row).line;
                        time(row).map_or(Ok(()), |time| timekeeper.after_row(engine, Some(case), time, observer))?;
                        return Err(feed.placed(error));
                    }
                }
                Err(refusal) => self.refuse(feed, engine, row, refusal, observer)?,
            }
            let closes = chunk.closes(recipe, row);
            if closes {
                feed.close(engine, case, observer)?;
            }
            if let Some(time) = time(row).filter(|_| T::IS_ACTIVE) {
                timekeeper.after_row(engine, Some(case).filter(|_| !closes), time, observer)?;
                timekeeper.between_rows(engine, observer)?;
            }
            if is_last {
                break;
            }
        }
        Ok(())
    }

    #[cold]
    pub(super) fn refuse(
        &self,
        feed: &mut Feed,
        engine: &mut Engine,
        row: usize,
        refusal: Refusal,
        observer: &mut dyn Observer,
    ) -> Result<()> {
        feed.last_line = self.batch.row(self.chunk.start + row).line;
        feed.refused(engine, self.chunk.cases[row], refusal, observer)
    }

    /// Ends the trace before this row's, adds the row's new facts, and makes its elements known.
    #[inline(never)]
    fn before(
        &self,
        feed: &mut Feed,
        engine: &mut Engine,
        row: usize,
        observer: &mut dyn Observer,
    ) -> Result<std::result::Result<(), Refusal>> {
        let chunk = self.chunk;
        let case = self.chunk.cases[row];
        if self.batch.has_marks() {
            feed.go_to_trace(engine, self.batch.row(chunk.start + row), case, observer)?;
        }
        let place = || FactLocation { source: feed.source, line: self.batch.row(chunk.start + row).line as u32 };
        match chunk.new_facts.add(row, place, &mut engine.database) {
            Ok(has_facts) if has_facts || !engine.tracked.is_empty() => {}
            added => return Ok(added.map(drop)),
        }
        let met = meet_elements(engine, self.recipe, chunk, row);
        feed.watch.axioms.event(engine);
        Ok(met)
    }

    /// Keeps the cells that records carry, and watches the order of a column of times.
    #[inline(never)]
    pub(super) fn after(
        &self,
        feed: &mut Feed,
        engine: &mut Engine,
        row: usize,
        observer: &mut dyn Observer,
    ) -> Result<()> {
        if !feed.looks_at_each_row() {
            return Ok(());
        }
        let case = self.chunk.cases[row];
        let row = self.batch.row(self.chunk.start + row);
        if !feed.carried.is_empty() {
            engine.carried.keep(case, feed.carried.iter().map(|&column| row.cell(column)));
        }
        feed.watch_order(engine, row, case, observer)
    }

    /// With [`Rows::continue_step`], this is what [`Engine::step`] does, with the values from the columns.
    #[inline(always)]
    pub(super) fn begin_step(&mut self, engine: &mut Engine, row: usize, case: u32, is_unsure: bool) -> Step {
        let mut words = engine.cases.words_mut(case);
        store_registers(&mut words, self.recipe, self.chunk, row);
        let has_changed = self.machines.advance(words.statuses, row, self.chunk, is_unsure);
        let memory = engine.remembered.as_deref_mut().and_then(|remembered| {
            if self.chunk.ages[row % ROWS] == 0 {
                remembered.open(case);
            }
            Some((remembered.cases.get_mut(case as usize)?.as_mut()?, &*remembered.code))
        });
        self.words.begin_event_in(memory, (self.recipe, self.chunk, row), has_changed, engine.is_lazy)
    }

    /// Gives the operators a row that has reached them, and counts the event.
    #[inline(always)]
    pub(super) fn continue_step(
        &mut self,
        engine: &mut Engine,
        row: usize,
        case: u32,
        mut step: Step,
    ) -> std::result::Result<Step, Refusal> {
        let mut words = engine.cases.words_mut(case);
        if step.has_reached_operators
            && let Some(remembered) = &mut engine.remembered
        {
            let (database, statuses) = (&mut engine.database, (case, &mut *words.statuses));
            let passes = self.chunk.passes(self.recipe, row);
            if let Err(error) = self.give_to_operators(remembered, (row, passes), statuses, database, engine.is_lazy) {
                return Err(engine.fail(case, error.to_string()));
            }
            step.has_changed = has_changed(words.statuses);
        }
        words.add_events(1);
        Ok(step)
    }

    /// The rest of a step, for a row that the machines and the operators have taken.
    pub(super) fn finish_step(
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
        Ok(Step { has_changed: has_changed(words.statuses), has_reached_operators: true })
    }

    /// Gives the operators the row that [`RowWords::begin_event`] has begun. `passes` says whether it passes the filter.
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

impl Step {
    /// Tells the observer, if the row gives a record.
    #[inline(always)]
    pub fn report(self, engine: &mut Engine, case: u32, interest: Interest, observer: &mut dyn Observer) -> Result<()> {
        if interest.includes(self.has_changed) || self.has_reached_operators && engine.has_violations() {
            observer.stepped(engine, case, self.has_changed)?;
            engine.remembered.iter_mut().for_each(|remembered| remembered.tracker.violations.clear());
        }
        Ok(())
    }
}

/// Makes the elements of a row known, and checks the axioms on them.
pub fn meet_elements(
    engine: &mut Engine,
    recipe: &Recipe,
    chunk: &Chunk,
    row: usize,
) -> std::result::Result<(), Refusal> {
    for &var in &engine.tracked {
        let name = chunk.scale.whole(chunk.columns[recipe.variables[var as usize]][row]);
        engine.frame[var as usize] = Value::int(name).words();
    }
    engine.meet_elements(chunk.cases[row])
}

#[inline(always)]
pub fn store_registers(words: &mut CaseWords, recipe: &Recipe, chunk: &Chunk, row: usize) {
    for (at, register) in recipe.registers.iter().enumerate() {
        let units = chunk.columns[register.source][row % ROWS];
        match register {
            Register { back, .. } if *back > chunk.ages[row % ROWS] + 1 => {}
            Register { is_real: true, .. } => words.set_register(at, units, chunk.scale.one as u32),
            _ => words.set_register(at, chunk.scale.whole(units), 1),
        }
    }
}
