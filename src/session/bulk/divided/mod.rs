//! Advances the cases of a batch on several threads, with the same records as one thread would give.
//!
//! A batch is taken in three passes.
//!
//! 1. One thread computes all its chunks (this file). That needs only the counts and registers of the cases, which no
//!    automaton and no operator writes, so they are stored here.
//! 2. The cases are divided by their numbers. Each thread runs the automata and the operators of its own cases, and notes
//!    the rows that give a record (`share.rs`).
//! 3. One thread goes through those notes in the order of the log, and makes the records (`merge.rs`).
//!
//! In the second pass, a thread reads the database and the lemmas but cannot add to them. If a row needs a search, or
//! values that the first pass has not converted, the thread *hands over* its case at that point, and the third pass does
//! the rest. So all searches come in the order of the log, whatever the number of threads.

mod balance;
mod merge;
mod payoff;
mod share;

use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use super::chunk::Chunk;
use super::columns::{ROWS, Scale};
use super::computed::Computed;
use super::machine::Machines;
use super::operators::ChunkSource;
use super::recipe::Recipe;
use super::rows::{meet_elements, store_registers};
use crate::engine::Engine;
use crate::engine::cases::CLOSING;
use crate::engine::judging::Judge;
use crate::engine::observer::{Interest, Observer};
use crate::engine::remembering::Remembered;
use crate::error::Result;
use crate::input::Batch;
use crate::logic::Reading;
use crate::runtime::format::Table;
use crate::session::feed::Feed;
use balance::Balance;
use payoff::Payoff;
#[cfg(test)]
pub use share::MERGED_NOTES;
use share::{Share, SharedInput, Worker};

/// With fewer rows for each thread, starting it would cost more than it saves.
const FEWEST_ROWS_OF_A_THREAD: usize = 512;
/// No more rows are computed ahead, so that their columns stay in the processor's cache.
const MOST_ROWS: usize = 32 * ROWS;
/// As much as a main thread usually has, so that an obligation which fits on one thread fits on all.
const STACK_BYTES: usize = 8 << 20;
const LONGEST_BUSY_WAIT: Duration = Duration::from_micros(100);

pub struct Division {
    threads: usize,
    /// For each rule, the most obligations that can come of one event.
    growth: Vec<usize>,
    /// Those of the rows at hand come first. The others are kept for later.
    chunks: Vec<Computed>,
    scale: Scale,
    workers: Vec<Worker>,
    /// Whether the values of all rows are converted for the operators, since many that fail the filter have needed them.
    converts_all_rows: bool,
    balance: Balance,
    payoff: Payoff,
}

impl Division {
    /// `None` if one thread must advance all cases under these rules.
    pub fn new(engine: &Engine, recipe: &Recipe, threads: usize) -> Option<Division> {
        // Automata alone cost too little for a second thread to gain anything.
        let remembered = engine.remembered.as_deref().filter(|_| threads > 1)?;
        let plan = &remembered.code.plan;
        // A broken axiom or a missing fact must stop an automaton at its row.
        let checks_each_row =
            !engine.tracked.is_empty() && engine.program.count(Table::Axioms) > 0 || recipe.is_unsure.is_some();
        // The words of a document, and the record of which paths have had a value, belong to one tracker.
        let has_documents = plan.rules.iter().any(|rule| rule.has_documents(&plan.spec))
            || remembered.variables.iter().any(|&var| matches!(plan.spec.variable(var).reading, Reading::Document));
        // Waits for one formula are sorted by the numbers of their names and fractions, and a divided run numbers those in
        // another order. That would change which of two missing facts an error names.
        let depends_on_numbering = plan.rules.iter().any(|rule| rule.freezes_inside_a_wait(&plan.spec));
        if checks_each_row || has_documents || depends_on_numbering || remembered.tracker.is_deep() {
            return None;
        }
        Some(Division {
            threads,
            growth: plan
                .rules
                .iter()
                .map(|rule| rule.most_obligations_of_an_event(&plan.spec))
                .collect::<Option<_>>()?,
            chunks: Vec::new(),
            scale: Scale::WHOLE,
            workers: Vec::new(),
            converts_all_rows: false,
            balance: Balance::new(),
            payoff: Payoff::new(),
        })
    }

    /// How many of the rows from `first` on are to be divided. `None` if one thread is to take the next chunk.
    pub fn next_rows(&mut self, feed: &Feed, engine: &Engine, batch: &Batch, first: usize) -> Option<usize> {
        let rows = MOST_ROWS.min(batch.len() - first);
        // A run must stop at the very event that passes the limit, which it could not if other cases were ahead.
        let mut open = engine.remembered.as_ref()?.tracker.open.iter().zip(&self.growth);
        let is_within_limit =
            open.all(|(open, &growth)| (open + rows).saturating_mul(growth) <= engine.most_obligations);
        // The start of a trace of XES ends the case before it.
        let has_independent_cases = (batch.has_cases || !feed.case_parts.is_empty()) && !batch.has_marks();
        // The threads only read the database.
        if !has_independent_cases || !is_within_limit || feed.has_facts {
            return None;
        }
        (engine.always_divides || rows >= 2 * FEWEST_ROWS_OF_A_THREAD && self.payoff.says_to_divide()).then_some(rows)
    }

    /// Must hear of all rows that are taken a column at a time, divided or not.
    pub fn count_rows(&mut self, rows: usize) {
        self.payoff.count_rows(rows);
    }

    /// Takes these rows, up to the first that needs the interpreter. Returns how many it took.
    #[expect(clippy::too_many_arguments, reason = "the third pass needs all that the row loop has")]
    pub fn take(
        &mut self,
        recipe: &Recipe,
        machines: &mut Machines,
        feed: &mut Feed,
        engine: &mut Engine,
        batch: &mut Batch,
        rows: Range<usize>,
        observer: &mut dyn Observer,
    ) -> Result<usize> {
        let (chunks, taken) = self.compute(recipe, feed, engine, batch, rows.clone());
        if taken == 0 {
            return Ok(0);
        }
        let interest = if feed.looks_at_each_row() { Interest::Events } else { observer.interest() };
        let threads =
            if engine.always_divides { self.threads } else { self.threads.min(taken / FEWEST_ROWS_OF_A_THREAD) };
        let ends = self.balance.ends(&self.chunks[..chunks], threads.max(1));
        self.advance(recipe, machines, engine, chunks, &ends, interest);
        let workers = &mut self.workers[..ends.len()];
        let handed_over: usize = workers.iter().map(|worker| worker.rows_handed_over).sum();
        self.converts_all_rows |= 16 * handed_over > taken && workers.iter().any(|worker| worker.has_lacked_values);
        // A sweep would forget the names that only the chunks have so far.
        let sweep_at = std::mem::replace(&mut engine.sweep_at, usize::MAX);
        let events = feed.events;
        let chunks = self.chunks[..chunks].iter_mut();
        let merged = merge::merge(workers, chunks, (recipe, machines, batch), feed, engine, observer);
        engine.sweep_at = sweep_at;
        feed.events = events + taken as u64;
        feed.last_line = batch.row(rows.start + taken - 1).line;
        merged.map(|()| taken)
    }

    /// The first pass. Returns how many chunks it has computed, and how many rows they have.
    fn compute(
        &mut self,
        recipe: &Recipe,
        feed: &mut Feed,
        engine: &mut Engine,
        batch: &mut Batch,
        rows: Range<usize>,
    ) -> (usize, usize) {
        let mut next = rows.start;
        let mut count = 0;
        while next == rows.start + count * ROWS && next < rows.end {
            if count == self.chunks.len() {
                self.chunks.push(Computed::new(recipe, engine));
            }
            let computed = &mut self.chunks[count];
            computed.chunk.scale = self.scale;
            computed.compute(recipe, feed, engine, batch, next..rows.end.min(next + ROWS));
            let Computed { chunk, words } = computed;
            self.scale = chunk.scale;
            chunk.rows = count_events(chunk, recipe, engine);
            chunk.forget_cases_from(chunk.rows, &mut engine.cases);
            let is_wanted = |&row: &u16| {
                !chunk.passes(recipe, row.into()) && share::is_converted(chunk, row.into(), self.converts_all_rows)
            };
            let further = Vec::from_iter((0..chunk.rows as u16).filter(is_wanted));
            if let Some(remembered) = engine.remembered.as_ref().filter(|_| !further.is_empty()) {
                let from = ChunkSource::new(recipe, batch);
                words.fill(&further, chunk, from, &mut engine.database, &remembered.code.numbers);
            }
            next += chunk.rows;
            count += 1;
        }
        (count, next - rows.start)
    }

    /// The second pass, over so many chunks. `ends` has the number after the last case of each share.
    fn advance(
        &mut self,
        recipe: &Recipe,
        machines: &Machines,
        engine: &mut Engine,
        chunks: usize,
        ends: &[u32],
        interest: Interest,
    ) {
        let Some(remembered) = engine.remembered.as_deref_mut() else { return };
        let Remembered { code, tracker, lookahead, cases: memories, places, .. } = remembered;
        let chunks = &self.chunks[..chunks];
        while self.workers.len() < ends.len() {
            self.workers.push(Worker::new(code, machines));
        }
        let workers = &mut self.workers[..ends.len()];
        let mut words = engine.cases.all_words();
        // A case that was resumed without a memory may lie beyond the last that has one.
        memories.resize_with(memories.len().max(ends[ends.len() - 1] as usize), || None);
        let mut memories = &mut memories[..];
        let mut first = 0;
        let mut shares = Vec::new();
        for (worker, &end) in workers.iter_mut().zip(ends) {
            worker.tracker.open.clone_from(&tracker.open);
            let count = (end - first) as usize;
            let own = memories.split_off_mut(..count).unwrap_or_default();
            shares.push(Share { worker, first, cases: words.split_off_first(count), memories: own });
            first = end;
        }
        let judge = Judge { code, places, database: &engine.database, is_lazy: engine.is_lazy };
        let input =
            SharedInput { recipe, chunks, judge, lookahead, interest, converts_all_rows: self.converts_all_rows };
        self.balance.adjust(advance_side_by_side(shares, &input));
        // Each worker has begun with the count for all cases, and has added only its own changes.
        for (rule, open) in tracker.open.iter_mut().enumerate() {
            *open = workers.iter().map(|worker| worker.tracker.open[rule]).sum::<usize>() - (workers.len() - 1) * *open;
        }
    }
}

/// Advances the first share on this thread, and each other on a new one. Returns whether the first was finished last.
fn advance_side_by_side(mut shares: Vec<Share>, input: &SharedInput) -> bool {
    let first = shares.remove(0);
    let unfinished = AtomicUsize::new(shares.len());
    let others = Mutex::new(shares);
    let advance_others = || {
        for share in std::iter::from_fn(|| others.lock().ok()?.pop()) {
            share.advance(input);
            unfinished.fetch_sub(1, Relaxed);
        }
    };
    std::thread::scope(|scope| {
        for _ in 0..unfinished.load(Relaxed) {
            // If a thread cannot be started, another takes its share, and in the end this one.
            _ = std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, advance_others);
        }
        first.advance(input);
        let was_last = unfinished.load(Relaxed) == 0;
        advance_others();
        // The others are mostly about to finish, and waking this thread from sleep would take longer than that.
        let waiting_since = Instant::now();
        while unfinished.load(Relaxed) > 0 && waiting_since.elapsed() < LONGEST_BUSY_WAIT {
            std::thread::yield_now();
        }
        was_last
    })
}

/// Stores the counts and registers that the rows of a chunk leave, makes their elements known, and gives new cases memories.
///
/// It stops before a row whose case an earlier row closes. Returns the number of rows before that.
fn count_events(chunk: &Chunk, recipe: &Recipe, engine: &mut Engine) -> usize {
    for (row, (&case, &age)) in chunk.cases.iter().zip(&chunk.ages).enumerate().take(chunk.rows) {
        if engine.cases.count(case) != age {
            return row;
        }
        if !engine.tracked.is_empty() {
            // Only an axiom could refuse an element, and these rules have none.
            _ = meet_elements(engine, recipe, chunk, row);
        }
        let mut words = engine.cases.words_mut(case);
        store_registers(&mut words, recipe, chunk, row);
        words.add_events(if chunk.closes(recipe, row) { CLOSING - age } else { 1 });
        if age == 0 {
            engine.remembered.iter_mut().for_each(|remembered| remembered.open(case));
        }
    }
    chunk.rows
}
