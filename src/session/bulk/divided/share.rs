//! The second pass: one thread advances its share of the cases, and notes the rows that the third pass must see.

use std::collections::VecDeque;

use crate::engine::cases::CaseRange;
use crate::engine::judging::Judge;
use crate::engine::observer::Interest;
use crate::error::Error;
use crate::exec::Code;
use crate::logic::IdSet;
use crate::lookahead::Lookahead;
use crate::session::bulk::chunk::Chunk;
use crate::session::bulk::columns::ROWS;
use crate::session::bulk::computed::Computed;
use crate::session::bulk::machine::{Machines, has_changed};
use crate::session::bulk::operators::Step;
use crate::session::bulk::recipe::Recipe;
use crate::tracking::{CaseMemory, Postponed, Tracker, Violation};
use crate::words::{Word, prefetch};

/// How far a worker has got with a row. Unless the row is `Taken`, it hands the case over and leaves its later rows.
pub enum Progress {
    /// The row is taken. The statuses that it left are next in [`Worker::statuses`].
    Taken(Step),
    /// The automata have advanced. The operators must see the row, but its values have not been converted for them.
    LacksValues,
    /// The operators have taken the row. These obligations and the verdicts from this rule on need a search.
    NeedsSearch(Vec<Postponed>, usize),
    /// The operators have failed, which ends the case.
    Failed(Error),
    /// An earlier row has had the case handed over.
    Untouched,
}

#[cfg(test)]
thread_local! {
    /// For each kind of note, how many this thread has merged. A test makes sure that its logs lead to every kind.
    pub static MERGED_NOTES: std::cell::RefCell<std::collections::BTreeMap<&'static str, usize>> = Default::default();
}

#[cfg(test)]
impl Progress {
    pub fn count(&self) {
        let kind = match self {
            Progress::Taken(_) => "taken",
            Progress::LacksValues => "lacks values",
            Progress::NeedsSearch(postponed, _) if postponed.is_empty() => "needs a verdict",
            Progress::NeedsSearch(..) => "needs an outlook",
            Progress::Failed(_) => "failed",
            Progress::Untouched => "untouched",
        };
        MERGED_NOTES.with_borrow_mut(|notes| *notes.entry(kind).or_default() += 1);
    }
}

pub struct Note {
    /// Counted from the first row of the first chunk.
    pub row: usize,
    pub progress: Progress,
    /// Those that the row has caused so far.
    pub violations: Vec<Violation>,
}

/// What a thread needs for itself, and what it leaves for the third pass. It is kept from batch to batch.
pub struct Worker {
    pub tracker: Tracker,
    machines: Machines,
    /// The values of the row at hand. The operators write those of their own `let`s there.
    cells: Vec<Word>,
    handed_over: IdSet<u32>,
    /// In the order of the log.
    pub notes: VecDeque<Note>,
    pub statuses: VecDeque<u32>,
    pub rows_handed_over: usize,
    pub has_lacked_values: bool,
}

/// What all threads read.
pub struct SharedInput<'a> {
    pub recipe: &'a Recipe,
    pub chunks: &'a [Computed],
    pub judge: Judge<'a>,
    pub lookahead: &'a Lookahead,
    /// Which rows to note, apart from those that violate an obligation or close their case.
    pub interest: Interest,
    pub converts_all_rows: bool,
}

/// The cases with some consecutive numbers, from `first` on, and the worker that advances them.
pub struct Share<'a> {
    pub worker: &'a mut Worker,
    pub first: u32,
    pub cases: CaseRange<'a>,
    pub memories: &'a mut [Option<CaseMemory>],
}

/// Whether the first pass converts the values of a row that fails the filter. The operators see each first event.
#[inline(always)]
pub fn is_converted(chunk: &Chunk, row: usize, converts_all_rows: bool) -> bool {
    converts_all_rows || chunk.ages[row % ROWS] == 0
}

impl Worker {
    pub fn new(code: &Code, machines: &Machines) -> Worker {
        Worker {
            tracker: Tracker::new(code),
            machines: machines.clone(),
            cells: vec![Word::NONE; code.plan.spec.variables.len()],
            handed_over: IdSet::default(),
            notes: VecDeque::new(),
            statuses: VecDeque::new(),
            rows_handed_over: 0,
            has_lacked_values: false,
        }
    }
}

impl Share<'_> {
    pub fn advance(mut self, input: &SharedInput) {
        self.worker.handed_over.clear();
        self.worker.rows_handed_over = 0;
        self.worker.has_lacked_values = false;
        let mut lists = [[0; ROWS]; 2];
        for (number, computed) in input.chunks.iter().enumerate() {
            let chunk = &*computed.chunk;
            let [own, passing] = &mut lists;
            let own = self.own_rows(chunk, 0..chunk.rows as u16, own);
            let passing = self.own_rows(chunk, chunk.passing.iter().copied(), passing);
            let first = self.first;
            let place = |&row: &u16| (chunk.cases[usize::from(row) % ROWS] - first) as usize;
            own.iter().for_each(|row| self.cases.of(place(row)).statuses.first().into_iter().for_each(prefetch));
            let own_rows = own.iter().map(|&row| usize::from(row) % ROWS);
            computed.words.fetch_memories((chunk, input.judge.code), (self.memories, first), own_rows.clone(), passing);
            self.worker.machines.read_letters(&chunk.columns);
            for row in own_rows {
                if let Some(progress) = self.take_row(input, computed, row) {
                    self.note(number * ROWS + row, chunk.cases[row], progress);
                }
            }
        }
    }

    /// Puts into `list` those of some rows whose cases are in this share. No branch depends on a case, as it is random.
    #[inline(always)]
    fn own_rows<'l>(&self, chunk: &Chunk, rows: impl Iterator<Item = u16>, list: &'l mut [u16; ROWS]) -> &'l [u16] {
        let mut count = 0;
        for row in rows {
            list[count % ROWS] = row;
            let place = chunk.cases[usize::from(row) % ROWS].wrapping_sub(self.first);
            count += usize::from((place as usize) < self.memories.len());
        }
        &list[..count]
    }

    /// What `Rows::begin_step` and `Rows::continue_step` do, apart from the counts and registers. `None` if the third pass need not see the row.
    #[inline(always)]
    fn take_row(&mut self, input: &SharedInput, computed: &Computed, row: usize) -> Option<Progress> {
        let SharedInput { recipe, judge, lookahead, .. } = *input;
        let Computed { chunk, words } = computed;
        let Worker { tracker, machines, cells, handed_over, .. } = &mut *self.worker;
        let case = chunk.cases[row];
        if !handed_over.is_empty() && handed_over.contains(&case) {
            return Some(Progress::Untouched);
        }
        let place = (case - self.first) as usize;
        let statuses = self.cases.of(place).statuses;
        let has_automaton_changed = machines.advance(statuses, row, chunk, false);
        let memory = self.memories[place].as_mut().map(|memory| (memory, judge.code));
        let mut step = words.begin_event_in(memory, (recipe, chunk, row), has_automaton_changed, judge.is_lazy);
        if step.has_reached_operators
            && let Some(memory) = &mut self.memories[place]
        {
            if !chunk.passes(recipe, row) && !is_converted(chunk, row, input.converts_all_rows) {
                return Some(Progress::LacksValues);
            }
            cells.copy_from_slice(words.of_row(row));
            match judge.take(tracker, lookahead, memory, cells, statuses) {
                Ok(None) => step.has_changed = has_changed(statuses),
                Ok(Some(rule)) => return Some(Progress::NeedsSearch(std::mem::take(&mut tracker.postponed), rule)),
                Err(error) => return Some(Progress::Failed(error)),
            }
        }
        let is_noted =
            input.interest.includes(step.has_changed) || !tracker.violations.is_empty() || chunk.closes(recipe, row);
        is_noted.then_some(Progress::Taken(step))
    }

    #[inline(never)]
    fn note(&mut self, row: usize, case: u32, progress: Progress) {
        let worker = &mut *self.worker;
        if let Progress::Taken(_) = progress {
            worker.statuses.extend(&*self.cases.of((case - self.first) as usize).statuses);
        } else {
            worker.handed_over.insert(case);
            worker.rows_handed_over += 1;
            worker.has_lacked_values |= matches!(progress, Progress::LacksValues);
        }
        worker.notes.push_back(Note { row, progress, violations: std::mem::take(&mut worker.tracker.violations) });
    }
}
