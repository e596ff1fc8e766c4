//! Decides which rows are taken a column at a time, and which by the interpreter.

use std::ops::Range;

use super::chunk::name_of;
use super::columns::ROWS;
use super::computed::Computed;
use super::divided::Division;
use super::machine::Machines;
use super::nodes::Node;
use super::recipe::Recipe;
use super::timekeeper::Timekeeper;
use crate::engine::Engine;
use crate::engine::observer::{Interest, Observer};
use crate::error::Result;
use crate::input::{Batch, ShortText, Wanted};
use crate::session::feed::Feed;

/// A smaller batch is not worth the effort.
const FEWEST_ROWS: usize = 16;
/// After each stop that comes soon, the interpreter takes twice as many rows, up to so many.
const LONGEST_PAUSE: usize = 1 << 17;

pub struct VectorisedPath {
    recipe: Recipe,
    machines: Machines,
    computed: Computed,
    /// `None` if one thread must advance all cases.
    division: Option<Division>,
    /// How many rows the interpreter is still to take, and how many it took the last time.
    plain_rows: usize,
    pause: usize,
}

impl VectorisedPath {
    /// `None` if the monitor, or the way in which the log is read, needs the interpreter for every row.
    pub fn new(engine: &Engine, feed: &Feed, interest: Interest, threads: usize) -> Option<VectorisedPath> {
        if interest == Interest::Values || !engine.takes_columns {
            return None;
        }
        let (recipe, machines) = Recipe::new(engine, feed)?;
        Some(VectorisedPath {
            division: Division::new(engine, &recipe, threads),
            machines: Machines::new(machines, engine.remembered.as_deref()),
            computed: Computed::new(&recipe, engine),
            plain_rows: 0,
            pause: 0,
            recipe,
        })
    }

    pub fn wanted(&self) -> Vec<Wanted> {
        self.recipe.wanted.clone()
    }

    /// Whether it expects to use the values of the next batches.
    pub fn wants_values(&self) -> bool {
        self.plain_rows < LONGEST_PAUSE / 8
    }

    /// Takes the rows of a batch from `row` on, as far as it can. Returns those that the interpreter must take next.
    pub fn take_rows<T: Timekeeper>(
        &mut self,
        feed: &mut Feed,
        engine: &mut Engine,
        batch: &mut Batch,
        mut row: usize,
        observer: &mut dyn Observer,
        timekeeper: &mut T,
    ) -> Result<Range<usize>> {
        // A run that resumes above the limit of obligations must check it after each row, whatever that row does.
        if batch.len() < FEWEST_ROWS || engine.check_limit().is_err() {
            return Ok(row..batch.len());
        }
        if row == 0 && self.plain_rows < batch.len() && !self.read_values(feed, engine, batch) {
            self.pause_after(0);
            self.plain_rows = self.plain_rows.max(batch.len());
        }
        while self.plain_rows == 0 && row < batch.len() && batch.values().is_some() {
            engine.sweep_if_due();
            let VectorisedPath { recipe, machines, computed, division, .. } = self;
            let mut division = division.as_mut().filter(|_| !T::IS_ACTIVE);
            let divided_rows = division.as_mut().and_then(|division| division.next_rows(feed, engine, batch, row));
            let (rows, taken) = match division.zip(divided_rows) {
                Some((division, rows)) => {
                    (rows, division.take(recipe, machines, feed, engine, batch, row..row + rows, observer)?)
                }
                None => {
                    let rows = ROWS.min(batch.len() - row);
                    computed.compute(recipe, feed, engine, batch, row..row + rows);
                    // The scanned documents are lent to the operators, which give them back.
                    exchange_with_operators(engine, batch);
                    let taken = self.take_chunk(feed, engine, batch, observer, timekeeper);
                    exchange_with_operators(engine, batch);
                    (rows, taken?)
                }
            };
            self.division.iter_mut().for_each(|division| division.count_rows(taken));
            row += taken;
            self.pause /= if taken >= ROWS / 2 { 2 } else { 1 };
            if taken < rows {
                self.pause_after(taken);
            }
        }
        let end = batch.len().min(row + self.plain_rows.max(1));
        self.plain_rows = self.plain_rows.saturating_sub(end - row);
        Ok(row..end)
    }

    /// Reads the columns of a batch as values. Returns whether those are what the interpreter would read.
    fn read_values(&mut self, feed: &mut Feed, engine: &Engine, batch: &mut Batch) -> bool {
        if self.recipe.add_fact_columns(engine, feed).is_none() {
            return false;
        }
        batch.read_values(&self.recipe.wanted);
        batch.read_settled_values(&self.recipe.wanted, &feed.cells);
        batch.values().is_some_and(|values| feed.cells.clone().accept(values))
    }

    /// For a batch whose rows are to be held: the place of its clock among its values, and for each row whether its cells
    /// can surely be read. `None` if only the interpreter can tell.
    pub fn try_cells(&mut self, feed: &mut Feed, engine: &mut Engine, batch: &mut Batch) -> Option<(usize, Vec<bool>)> {
        let Node::Cell(clock) = self.recipe.nodes[self.recipe.clock?] else { return None };
        if batch.len() < FEWEST_ROWS || !self.recipe.fields.is_empty() || !self.read_values(feed, engine, batch) {
            return None;
        }
        let recipe = &self.recipe;
        let values = batch.values().filter(|values| feed.cells.accept(values))?;
        let mut is_readable = vec![true; batch.len()];
        let required = recipe.inputs.iter().zip(values).filter(|(input, _)| input.is_required);
        for values in required.map(|(_, values)| values).chain(&values[recipe.case_parts.clone()]) {
            values.gaps.iter().for_each(|&row| is_readable[row as usize] = false);
        }
        let inputs = recipe.inputs.iter().enumerate().map(|(place, input)| (place, input.column, input.ty));
        let facts = recipe.facts.iter().map(|fact| (fact.value.place, fact.value.column, fact.value.ty));
        let database = &mut engine.database;
        let schema = database.schema;
        for (place, column, ty) in inputs.chain(facts).filter(|&(.., ty)| !schema.members(ty).is_empty()) {
            for (&name, is_readable) in values[place].names.iter().zip(&mut is_readable) {
                *is_readable &=
                    name == ShortText::EMPTY || name_of(name, ty, batch.text_of(column), database).is_some();
            }
        }
        Some((clock, is_readable))
    }

    fn pause_after(&mut self, taken: usize) {
        self.pause = if taken < ROWS / 16 { (2 * self.pause).clamp(1, LONGEST_PAUSE) } else { self.pause.max(1) };
        self.plain_rows = self.pause;
    }

    /// Returns how many of the chunk's rows it took, from the first on.
    fn take_chunk<T: Timekeeper>(
        &mut self,
        feed: &mut Feed,
        engine: &mut Engine,
        batch: &Batch,
        observer: &mut dyn Observer,
        timekeeper: &mut T,
    ) -> Result<usize> {
        let Computed { chunk, words } = &self.computed;
        match engine.remembered.as_deref() {
            Some(remembered) if chunk.is_one_case => {
                remembered
                    .memory(chunk.cases[0])
                    .iter()
                    .for_each(|memory| words.fetch_keys(chunk, &remembered.code, memory));
            }
            Some(remembered) => {
                words.fetch_memories((chunk, &remembered.code), (&remembered.cases, 0), 0..chunk.rows, &chunk.passing);
            }
            None => {}
        }
        if !chunk.is_one_case && !feed.carried.is_empty() {
            engine.carried.prefetch(&chunk.cases[..chunk.rows]);
        }
        self.machines.read_letters(&chunk.columns);
        let mut rows = self.computed.rows(&self.recipe, &mut self.machines, batch);
        let is_done = rows.chunk.rows == 0 || !T::IS_ACTIVE && rows.take_at_once(feed, engine, observer.interest());
        let result = if is_done { Ok(()) } else { rows.take_each(feed, engine, observer, timekeeper) };
        let taken = rows.taken;
        let chunk = &mut self.computed.chunk;
        chunk.forget_cases_from(taken, &mut engine.cases);
        if taken > 0 {
            feed.events += taken as u64;
            feed.last_line = batch.row(chunk.start + taken - 1).line;
        }
        result.map(|()| taken)
    }
}

fn exchange_with_operators(engine: &mut Engine, batch: &mut Batch) {
    if let Some(remembered) = &mut engine.remembered {
        remembered.tracker.exchange_documents(&mut batch.scanned.contents);
    }
}
