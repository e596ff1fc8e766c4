//! Everything that is worked out for a chunk of rows before any of them changes its case.

use std::ops::Range;

use super::chunk::Chunk;
use super::columns::Scale;
use super::machine::Machines;
use super::operators::{ChunkSource, RowWords};
use super::recipe::Recipe;
use super::rows::Rows;
use crate::engine::Engine;
use crate::input::Batch;
use crate::logic::{Rat, VarId};
use crate::session::feed::Feed;

/// The columns of a chunk, and the values of its rows that pass the filter.
pub struct Computed {
    pub chunk: Box<Chunk>,
    pub words: RowWords,
}

impl Computed {
    pub fn new(recipe: &Recipe, engine: &Engine) -> Computed {
        let words = engine.remembered.as_ref().map(|remembered| RowWords::new(remembered, recipe, &engine.database));
        Computed { chunk: Box::new(Chunk::new(recipe)), words: words.unwrap_or_default() }
    }

    /// Finds the cases of some rows and computes their columns. The chunk ends before any row that needs the interpreter.
    pub fn compute(
        &mut self,
        recipe: &Recipe,
        feed: &mut Feed,
        engine: &mut Engine,
        batch: &mut Batch,
        rows: Range<usize>,
    ) {
        // The scanned documents are lent to the fields, which give them back.
        engine.exchange_documents(&mut batch.scanned.contents);
        self.compute_columns(recipe, feed, engine, batch, rows);
        engine.exchange_documents(&mut batch.scanned.contents);
        self.chunk.find_passing(recipe, engine.remembered.is_some());
        if let Some(remembered) = &engine.remembered {
            let chunk = &mut *self.chunk;
            let from = ChunkSource::new(recipe, batch);
            self.words.fill(&chunk.passing, chunk, from, &mut engine.database, &remembered.code.numbers);
        }
    }

    fn compute_columns(
        &mut self,
        recipe: &Recipe,
        feed: &mut Feed,
        engine: &mut Engine,
        batch: &Batch,
        rows: Range<usize>,
    ) {
        let values = batch.values().unwrap_or_default();
        let chunk = &mut *self.chunk;
        chunk.start = rows.start;
        chunk.rows = rows.len();
        chunk.find_cases(feed, &mut engine.cases, batch, &values[recipe.case_parts.clone()]);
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
        if let (Some(now), Some(clock)) = (&engine.now, recipe.clock) {
            let earliest = (now * Rat::int(chunk.scale.one)).ceil().to_i64().unwrap_or(i64::MAX);
            chunk.stop_at(clock, |time| time < earliest);
        }
        let names = |var: VarId| {
            let column = &chunk.columns[recipe.variables[var as usize]][..chunk.rows];
            column.iter().map(|&units| chunk.scale.whole(units) as u32)
        };
        feed.watch.names.columns(engine, names);
    }

    /// Its rows, none of them taken yet. The machines must be set to its chunk before they advance.
    pub fn rows<'a>(&'a mut self, recipe: &'a Recipe, machines: &'a mut Machines, batch: &'a Batch) -> Rows<'a> {
        let values = batch.values().unwrap_or_default();
        Rows { recipe, chunk: &self.chunk, machines, words: &mut self.words, batch, values, taken: 0 }
    }
}
