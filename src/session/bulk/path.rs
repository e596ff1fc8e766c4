//! Decides which rows are taken a column at a time, and which by the interpreter.

use std::ops::Range;

use super::chunk::Chunk;
use super::columns::{ROWS, Scale};
use super::machine::Machine;
use super::nodes::NodeId;
use super::operators::{ChunkSource, RowWords};
use super::recipe::Recipe;
use super::rows::{Rows, Timekeeper};
use crate::engine::Engine;
use crate::engine::observer::{Interest, Observer};
use crate::error::Result;
use crate::input::{Batch, Wanted};
use crate::logic::{Rat, VarId};
use crate::plan::Responsibility;
use crate::session::feed::Feed;

/// A smaller batch is not worth the effort.
const FEWEST_ROWS: usize = 16;
/// After each stop that comes soon, the interpreter takes twice as many rows, up to so many.
const LONGEST_PAUSE: usize = 1 << 17;

pub struct VectorisedPath {
    recipe: Recipe,
    machines: Vec<Machine>,
    /// The places of the statuses that only the operators change, each with the status that it starts from.
    without_machine: Vec<(usize, u32)>,
    words: RowWords,
    chunk: Box<Chunk>,
    /// The tests of the machines, and for each node that is one of them its truths.
    tests: Vec<NodeId>,
    truths: Vec<[u16; ROWS]>,
    /// How many rows the interpreter is still to take, and how many it took the last time.
    plain_rows: usize,
    pause: usize,
}

impl VectorisedPath {
    /// `None` if the monitor, or the way in which the log is read, needs the interpreter for every row.
    pub fn new(engine: &Engine, feed: &Feed, interest: Interest) -> Option<VectorisedPath> {
        if interest == Interest::Values || !engine.takes_columns {
            return None;
        }
        let (recipe, mut machines) = Recipe::new(engine, feed)?;
        let mut without_machine = Vec::new();
        if let Some(remembered) = &engine.remembered {
            let rules = remembered.code.plan.rules.iter().zip(&remembered.places.of_rules);
            let own = rules
                .filter(|(rule, _)| rule.responsibility == Responsibility::Verdict)
                .map(|(_, &place)| &machines[place]);
            without_machine.extend(own.filter_map(|machine| Some((machine.place, machine.only_status()?))));
            machines
                .retain(|machine| without_machine.binary_search_by_key(&machine.place, |&(place, _)| place).is_err());
        }
        let words = engine.remembered.as_ref().map(|remembered| RowWords::new(remembered, &recipe, &engine.database));
        let tests = std::collections::BTreeSet::from_iter(machines.iter().flat_map(Machine::tests).copied());
        Some(VectorisedPath {
            without_machine,
            words: words.unwrap_or_default(),
            chunk: Box::new(Chunk::new(&recipe)),
            tests: tests.into_iter().collect(),
            truths: vec![[0; ROWS]; recipe.nodes.len()],
            plain_rows: 0,
            pause: 0,
            recipe,
            machines,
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
    pub fn take_rows(
        &mut self,
        feed: &mut Feed,
        engine: &mut Engine,
        batch: &mut Batch,
        mut row: usize,
        observer: &mut impl Observer,
        timekeeper: &mut impl Timekeeper,
    ) -> Result<Range<usize>> {
        if batch.len() < FEWEST_ROWS {
            return Ok(row..batch.len());
        }
        if row == 0 && self.plain_rows < batch.len() {
            batch.read_values(if feed.has_facts { &[] } else { &self.recipe.wanted });
            if feed.has_facts || !batch.values().is_some_and(|values| feed.cells.clone().accept(values)) {
                self.pause_after(0);
                self.plain_rows = self.plain_rows.max(batch.len());
            }
        }
        while self.plain_rows == 0 && row < batch.len() && batch.values().is_some() {
            let rows = ROWS.min(batch.len() - row);
            // The scanned documents are lent to the fields and then to the operators, and each gives them back.
            engine.exchange_documents(&mut batch.scanned.contents);
            self.compute_chunk(feed, engine, batch, row..row + rows);
            engine.exchange_documents(&mut batch.scanned.contents);
            exchange_with_operators(engine, batch);
            let taken = self.take_chunk(feed, engine, batch, observer, timekeeper);
            exchange_with_operators(engine, batch);
            let taken = taken?;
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

    fn pause_after(&mut self, taken: usize) {
        self.pause = if taken < ROWS / 16 { (2 * self.pause).clamp(1, LONGEST_PAUSE) } else { self.pause.max(1) };
        self.plain_rows = self.pause;
    }

    /// Finds the cases of some rows and computes their columns. The chunk ends before any row that needs the interpreter.
    fn compute_chunk(&mut self, feed: &mut Feed, engine: &mut Engine, batch: &Batch, rows: Range<usize>) {
        engine.sweep_if_due();
        let values = batch.values().unwrap_or_default();
        let chunk = &mut *self.chunk;
        let recipe = &self.recipe;
        chunk.start = rows.start;
        chunk.rows = rows.len();
        chunk.find_cases(feed, &mut engine.cases, batch, &values[recipe.inputs.len()..]);
        if engine.changes.is_some() {
            chunk.cases[..if chunk.is_one_case { 1 } else { chunk.rows }].iter().for_each(|&case| engine.touch(case));
        }
        let scale = chunk.scale;
        if !feed.cells.accept(values) || chunk.compute(recipe, engine, batch, values).is_none() {
            // A scale that one odd number has made very fine must not make all later ones too large.
            chunk.rows = 0;
            chunk.scale = if chunk.scale == scale { Scale::WHOLE } else { chunk.scale };
        }
        chunk.stop_at(recipe.needs_interpreter, |truth| truth != 0);
        if let (Some(now), Some((clock, _))) = (&engine.now, engine.clock) {
            let earliest = (now * Rat::int(chunk.scale.one)).ceil().to_i64().unwrap_or(i64::MAX);
            chunk.stop_at(recipe.variables[clock as usize], |time| time < earliest);
        }
        let names = |var: VarId| {
            let column = &chunk.columns[recipe.variables[var as usize]][..chunk.rows];
            column.iter().map(|&units| chunk.scale.whole(units) as u32)
        };
        feed.watch.names.columns(engine, names);
        if let Some(remembered) = &engine.remembered {
            chunk.find_passing(recipe);
            if !chunk.is_one_case {
                chunk.fetch_memories(&remembered.cases);
            }
            let from = ChunkSource { recipe, batch, values };
            self.words.fill(&chunk.passing, chunk, from, &mut engine.database, &remembered.code.numbers);
            if chunk.is_one_case
                && let Some(Some(memory)) = remembered.cases.get(chunk.cases[0] as usize)
            {
                self.words.fetch_keys(chunk, &remembered.code, memory);
            }
        }
        // A truth is 0 or a small positive number, so the top 16 bits of its negation are all clear or all set.
        for &test in &self.tests {
            let truths = self.truths[test].iter_mut().zip(&chunk.columns[test]);
            truths.for_each(|(truth, &units)| *truth = (units.wrapping_neg() >> 48) as u16);
        }
        self.machines.iter_mut().for_each(|machine| machine.read_letters(&self.truths));
    }

    /// Returns how many of the chunk's rows it took, from the first on.
    fn take_chunk<T: Timekeeper>(
        &mut self,
        feed: &mut Feed,
        engine: &mut Engine,
        batch: &Batch,
        observer: &mut impl Observer,
        timekeeper: &mut T,
    ) -> Result<usize> {
        let VectorisedPath { recipe, machines, without_machine, words, chunk, .. } = self;
        let values = batch.values().unwrap_or_default();
        let clock = engine.clock.map(|(clock, _)| recipe.variables[clock as usize]);
        let mut rows = Rows { clock, recipe, chunk, machines, without_machine, words, batch, values, taken: 0 };
        let is_done = chunk.rows == 0 || !T::IS_ACTIVE && rows.take_at_once(feed, engine, observer.interest());
        let result = if is_done { Ok(()) } else { rows.take_each(feed, engine, observer, timekeeper) };
        let taken = rows.taken;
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
