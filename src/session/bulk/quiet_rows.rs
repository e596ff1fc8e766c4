//! Takes the *quiet* rows of a chunk in a short loop. A row is quiet if it changes no status and gives no record.
//!
//! Under `G (op = "fail" -> with u = user: count[<= 600](op = "fail" & user = u) <= 5)` nearly every row is quiet. One with
//! `op = "ok"` only moves the clock, and is passed over. One with `op = "fail"` goes to the operators, and to nothing else.
//! The registers of the compiled monitor are not stored for either, since the first row that is not quiet stores them all.
//!
//! Where the rows belong to different cases, none can be passed over, since each moves the clock of its own case. Their
//! loop advances the machines too, and stops at the first row that reaches the operators or gives a record.

use std::ops::Range;

use super::chunk::Chunk;
use super::columns::ROWS;
use super::machine::{CHANGED, Machines, has_changed};
use super::operators::{RowWords, Step};
use super::recipe::Recipe;
use super::rows::{Rows, store_registers};
use crate::engine::Engine;
use crate::engine::observer::Interest;
use crate::error::Result;
use crate::exec::{Code, Threshold};
use crate::tracking::CaseMemory;
use crate::words::Word;

/// The machines are asked about so many rows ahead. More would be wasted where many rows give a record.
const ROWS_AHEAD: usize = 64;

impl Rows<'_> {
    /// Takes quiet rows of a chunk of one case, and returns the row after them, which must be taken next.
    ///
    /// Only the operators can tell whether a row that reaches them is quiet. So they may have taken the returned row
    /// already, and then their result is returned too. Without `includes_passing` it stops before such a row, which a
    /// timekeeper that follows deadlines must hear of.
    ///
    /// `passing` are the rows that pass the filter or close the case, and loses those that are behind.
    #[inline(never)]
    pub(super) fn take_quiet_rows(
        &mut self,
        engine: &mut Engine,
        case: u32,
        passing: &mut &[u16],
        includes_passing: bool,
    ) -> (usize, Option<Result<()>>) {
        let first = self.taken;
        let mut words = engine.cases.words_mut(case);
        let end = self.end_of_unchanged_statuses(words.statuses, first_from(passing, first), includes_passing);
        // At its first event a case has no memory yet.
        let has_events = self.chunk.ages[first % ROWS] > 0;
        let Some(remembered) = engine.remembered.as_deref_mut().filter(|_| end > first && has_events) else {
            return (first, None);
        };
        words.statuses.iter_mut().for_each(|status| *status &= !CHANGED);
        let mut row = first;
        let result = loop {
            let Some(Some(memory)) = remembered.cases.get_mut(case as usize) else { break None };
            let next = end.min(first_from(passing, row));
            if next > row {
                row = self.pass_over(memory, &remembered.code, row, next);
            }
            if row == end || !includes_passing {
                break None;
            }
            self.words.begin_event(&mut memory.history, &remembered.code, self.chunk, self.recipe.clock, row);
            let (database, statuses) = (&mut engine.database, (case, &mut *words.statuses));
            let result = self.give_to_operators(remembered, (row, row == next), statuses, database, engine.is_lazy);
            if result.is_err()
                || !remembered.tracker.violations.is_empty()
                || has_changed(words.statuses)
                || remembered.tracker.open.iter().any(|&open| open > engine.most_obligations)
            {
                break Some(result);
            }
            row += 1;
        };
        words.add_events((row - first) as i64);
        (row, result)
    }

    /// Takes rows that the filter holds back and that give no record. Returns the row after them, which must be taken next.
    ///
    /// Only the machines and the clock of its case can tell that such a row is not quiet. So [`Rows::begin_step`] may have
    /// been done for the returned row, and then its result is returned too.
    #[inline(always)]
    pub(super) fn take_quiet_rows_of_any_case(
        &mut self,
        engine: &mut Engine,
        passing: &mut &[u16],
        interest: Interest,
    ) -> (usize, Option<Step>) {
        let rows = self.taken..first_from(passing, self.taken).min(self.chunk.rows - 1);
        if rows.is_empty() {
            return (self.taken, None);
        }
        advance_cases(self.recipe, self.chunk, self.words, self.machines, engine, rows, interest)
    }

    /// A row before which no machine changes its status and the case is not closed. At most, it is the last of the chunk.
    #[inline(always)]
    fn end_of_unchanged_statuses(&self, statuses: &[u32], next_passing: usize, includes_passing: bool) -> usize {
        let first = self.taken;
        let mut end = if includes_passing { next_passing.max(first + ROWS_AHEAD) } else { next_passing };
        end = end.min(self.chunk.rows - 1);
        if self.recipe.closes.is_some() {
            end = (first..end).find(|&row| self.chunk.closes(self.recipe, row)).unwrap_or(end);
        }
        for machine in &self.machines.all {
            end = first + machine.idle_rows(statuses[machine.place], first..end);
        }
        end
    }

    /// Passes over rows that the filter holds back, up to `end` or to the first at which an alarm is due. Returns that row.
    #[inline(always)]
    fn pass_over(&self, memory: &mut CaseMemory, code: &Code, first: usize, mut end: usize) -> usize {
        let is_due = |row: usize| {
            let time = match self.recipe.clock {
                Some(clock) => self.chunk.number(clock, row, &code.numbers),
                None => Word::whole(self.chunk.ages[row % ROWS] + 1),
            };
            Threshold::reached_by(time, &code.numbers) >= memory.wake_at
        };
        // Time never goes backwards within a case, so if the last of the rows is not due, none is.
        if memory.wake_at != Threshold::NEVER && is_due(end - 1) {
            end = (first..end).find(|&row| is_due(row)).unwrap_or(first);
        }
        let recent = (end - first).min(code.plan.lookback);
        memory.history.skip_events(end - first - recent);
        for row in end - recent..end {
            self.words.begin_event(&mut memory.history, code, self.chunk, self.recipe.clock, row);
        }
        end
    }
}

/// The loop of [`Rows::take_quiet_rows_of_any_case`].
#[inline(never)]
fn advance_cases(
    recipe: &Recipe,
    chunk: &Chunk,
    row_words: &RowWords,
    machines: &mut Machines,
    engine: &mut Engine,
    rows: Range<usize>,
    interest: Interest,
) -> (usize, Option<Step>) {
    let mut cases = engine.cases.all_words();
    let mut remembered =
        engine.remembered.as_deref_mut().map(|remembered| (&*remembered.code, &mut remembered.cases[..]));
    for row in rows.clone() {
        let (case, age) = (chunk.cases[row % ROWS] as usize, chunk.ages[row % ROWS]);
        let mut words = cases.of(case);
        // At its first event a case has no memory yet.
        if words.count() != age || age == 0 && remembered.is_some() {
            return (row, None);
        }
        store_registers(&mut words, recipe, chunk, row);
        let has_changed = machines.advance(words.statuses, row, chunk, false);
        let memory = remembered.as_mut().and_then(|(code, memories)| Some((memories.get_mut(case)?.as_mut()?, *code)));
        let step = row_words.begin_event_in(memory, (recipe, chunk, row), has_changed, engine.is_lazy);
        if step.has_reached_operators || interest.includes(has_changed) {
            return (row, Some(step));
        }
        words.add_events(1);
    }
    (rows.end, None)
}

/// Drops the rows before `first` from an ascending list, and returns the next one, or [`ROWS`] if none is left.
#[inline(always)]
fn first_from(rows: &mut &[u16], first: usize) -> usize {
    while let [row, rest @ ..] = *rows
        && usize::from(*row) < first
    {
        *rows = rest;
    }
    rows.first().map_or(ROWS, |&row| row.into())
}
