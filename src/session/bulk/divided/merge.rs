//! The third pass: goes through the notes of all workers in the order of the log, and makes the records.
//!
//! By now a case has the count of events that its last row leaves. It also has that row's statuses, unless it was handed
//! over. A record must show the case as it was at the noted row, so both are put back for that moment.

use std::collections::VecDeque;

use super::share::{Note, Progress, Worker};
use crate::engine::cases::FAILED;
use crate::engine::observer::Observer;
use crate::engine::{Engine, Refusal};
use crate::error::Result;
use crate::input::Batch;
use crate::session::bulk::columns::ROWS;
use crate::session::bulk::computed::Computed;
use crate::session::bulk::machine::Machines;
use crate::session::bulk::operators::Step;
use crate::session::bulk::recipe::Recipe;
use crate::session::bulk::rows::Rows;
use crate::session::feed::Feed;

/// If the observer fails, it hears of no later row. Those are still finished, so that no case is left half advanced.
pub fn merge<'a>(
    workers: &mut [Worker],
    chunks: impl Iterator<Item = &'a mut Computed>,
    (recipe, machines, batch): (&Recipe, &mut Machines, &Batch),
    feed: &mut Feed,
    engine: &mut Engine,
    observer: &mut dyn Observer,
) -> Result<()> {
    let has_handed_over = workers.iter().any(|worker| worker.rows_handed_over > 0);
    let mut result = Ok(());
    for (number, computed) in chunks.enumerate() {
        if has_handed_over {
            machines.read_letters(&computed.chunk.columns);
        }
        let mut rows = computed.rows(recipe, machines, batch);
        while let Some((note, statuses)) = next_note(workers, (number + 1) * ROWS) {
            let listener = result.is_ok().then_some(&mut *observer);
            let taken = rows.take_note(note, statuses, feed, engine, listener);
            result = result.and(taken);
        }
    }
    result
}

/// Takes away the earliest note, if its row is before `end`. With it come the statuses that its worker has noted.
fn next_note(workers: &mut [Worker], end: usize) -> Option<(Note, &mut VecDeque<u32>)> {
    let worker = workers.iter_mut().min_by_key(|worker| worker.notes.front().map_or(usize::MAX, |note| note.row))?;
    worker.notes.front().filter(|note| note.row < end)?;
    Some((worker.notes.pop_front()?, &mut worker.statuses))
}

impl Rows<'_> {
    /// Finishes a noted row, and tells the observer of it if there is one.
    fn take_note(
        &mut self,
        Note { row, progress, violations }: Note,
        noted_statuses: &mut VecDeque<u32>,
        feed: &mut Feed,
        engine: &mut Engine,
        observer: Option<&mut (dyn Observer + '_)>,
    ) -> Result<()> {
        let row = row % ROWS;
        let (case, age) = (self.chunk.cases[row], self.chunk.ages[row]);
        if engine.cases.count(case) == FAILED {
            // An earlier row of this batch has ended the case. The interpreter knows whether this one closes it. It
            // does so only where the column for closing is true as well, so no later note is of this case then.
            let row = self.batch.row(self.chunk.start + row);
            return observer.map_or(Ok(()), |observer| feed.take_row(engine, self.batch, row, observer));
        }
        let last_count = engine.cases.replace_count(case, age);
        if let Some(remembered) = &mut engine.remembered {
            remembered.tracker.violations = violations;
        }
        #[cfg(test)]
        progress.count();
        let noted = if matches!(progress, Progress::Taken(_)) { engine.cases.statuses(case).len() } else { 0 };
        let mut exchange_statuses = |engine: &mut Engine| {
            let statuses = engine.cases.words_mut(case).statuses;
            statuses
                .iter_mut()
                .zip(noted_statuses.range_mut(..noted))
                .for_each(|(own, other)| std::mem::swap(own, other));
        };
        exchange_statuses(engine);
        let stepped = self.finish_row(engine, row, progress);
        let has_failed = stepped.is_err();
        let mut told = Ok(());
        let listener = observer.and_then(|observer| {
            told = match stepped {
                Ok(step) => self
                    .after(feed, engine, row, observer)
                    .and_then(|()| step.report(engine, case, observer.interest(), observer)),
                Err(refusal) => self.refuse(feed, engine, row, refusal, observer),
            };
            told.is_ok().then_some(observer)
        });
        exchange_statuses(engine);
        noted_statuses.drain(..noted);
        match listener {
            Some(observer) if self.chunk.closes(self.recipe, row) => return feed.close(engine, case, observer),
            None if self.chunk.closes(self.recipe, row) => engine.forget(case),
            _ if has_failed => {}
            _ => _ = engine.cases.replace_count(case, last_count),
        }
        told
    }

    /// Does what the worker has left of a step. The case has the count of events that it had before the row.
    fn finish_row(
        &mut self,
        engine: &mut Engine,
        row: usize,
        progress: Progress,
    ) -> std::result::Result<Step, Refusal> {
        let case = self.chunk.cases[row];
        let Engine { cases, remembered: Some(remembered), database, is_lazy, .. } = engine else {
            unreachable!("only rules that remember are divided")
        };
        let mut words = cases.words_mut(case);
        let result_of_operators = match progress {
            Progress::Taken(step) => {
                words.add_events(1);
                return Ok(step);
            }
            Progress::Untouched => {
                let step = self.begin_step(engine, row, case, false);
                return self.continue_step(engine, row, case, step);
            }
            Progress::LacksValues => {
                self.give_to_operators(remembered, (row, false), (case, words.statuses), database, *is_lazy)
            }
            Progress::NeedsSearch(postponed, first_rule) => {
                remembered.tracker.postponed = postponed;
                remembered.finish(case, words.statuses, database, *is_lazy, first_rule)
            }
            Progress::Failed(error) => Err(error),
        };
        self.finish_step(engine, row, case, result_of_operators)
    }
}
