//! When a checkpoint is taken, and how its work is spread over the gaps between batches.
//!
//! Suppose that a million cases are open, and that a thousand change between two checkpoints. The first checkpoint is
//! *whole*: it writes all cases to a new file. Each later one appends only its thousand changed cases. Once the file is
//! about three times as large as the whole checkpoint that it starts with, the next checkpoint is whole again. So the file
//! stays within a few times the size of the state, and the work within a few times the size of the changes.
//!
//! Encoding a million cases at once would delay alerts, so it is done in slices of a few milliseconds, with events in
//! between. The checkpoint is still of one moment, because the engine encodes a case before an event changes it.

use std::time::{Duration, Instant, SystemTime};

use super::frames::{Frame, FrameKind};
use super::state::ServiceState;
use super::writer::CheckpointWriter;
use crate::error::Result;

/// For so long at a time, cases are written while events wait.
const SLICE: Duration = Duration::from_millis(4);
/// The cases between two looks at the clock.
const CASES_AT_ONCE: usize = 256;
/// A journal may grow by this much before its size is of any concern.
const SMALL_BYTES: u64 = 1 << 20;

enum Phase {
    Resting,
    /// Cases are still lacking. This frame follows them.
    Encoding(Frame),
    Writing,
}

#[derive(Default)]
pub struct Costs {
    pub count: u64,
    /// How long events have waited for checkpoints: in all, and at most at a time.
    pub total: Duration,
    pub longest: Duration,
    pub last_commit: Option<SystemTime>,
}

pub struct Checkpoints {
    writer: CheckpointWriter,
    interval: Option<Duration>,
    last_begun: Instant,
    phase: Phase,
    /// The bytes of the journal, and of the whole checkpoint that it starts with. That is `None` until it is written.
    bytes: u64,
    whole_bytes: Option<u64>,
    /// Whether anything has happened since the last one began.
    pub has_news: bool,
    /// Whether any has begun after something had happened.
    pub has_saved_news: bool,
    /// Whether the next one is not to wait for its interval.
    pub is_urgent: bool,
    pub costs: Costs,
}

impl Checkpoints {
    pub fn new(writer: CheckpointWriter, interval: Option<Duration>) -> Checkpoints {
        Checkpoints {
            writer,
            interval,
            last_begun: Instant::now(),
            phase: Phase::Resting,
            bytes: 0,
            whole_bytes: None,
            has_news: false,
            is_urgent: false,
            has_saved_news: false,
            costs: Costs::default(),
        }
    }

    pub fn is_due(&self) -> bool {
        matches!(self.phase, Phase::Resting)
            && self.has_news
            && self.interval.is_some_and(|interval| self.is_urgent || self.last_begun.elapsed() >= interval)
    }

    pub fn is_encoding(&self) -> bool {
        matches!(self.phase, Phase::Encoding(_))
    }

    fn append(&mut self, frame: Frame) {
        self.bytes += frame.content.len() as u64 + 16;
        if !frame.content.is_empty() {
            self.writer.append(frame);
        }
    }

    /// Begins a checkpoint of this moment. The one before must be complete.
    pub fn begin(&mut self, state: &mut ServiceState) {
        self.has_saved_news |= self.has_news;
        self.is_urgent = false;
        let is_whole = self.whole_bytes.is_none_or(|whole| self.bytes > 3 * whole + SMALL_BYTES);
        if is_whole {
            self.bytes = 0;
            self.whole_bytes = None;
            self.writer.start_anew();
        }
        let frames: Vec<Frame> =
            state.generations.iter_mut().flat_map(|generation| generation.begin_checkpoint(is_whole)).collect();
        frames.into_iter().for_each(|frame| self.append(frame));
        self.append(Frame::new(FrameKind::HeldRows, 0, state.held.encode(is_whole)));
        self.phase = Phase::Encoding(Frame::new(FrameKind::Commit, 0, state.encode_ledger()));
        self.last_begun = Instant::now();
        self.has_news = false;
    }

    /// Does a slice of the work that is left. Events have been waiting since `start`.
    pub fn go_on(&mut self, state: &mut ServiceState, start: Instant) -> Result<()> {
        if self.is_encoding() {
            self.encode_while(state, || start.elapsed() < SLICE);
            let pause = start.elapsed();
            self.costs.total += pause;
            self.costs.longest = self.costs.longest.max(pause);
        }
        self.note_commit(false)
    }

    /// Returns once the checkpoint that is under way, if any, is on the disk.
    pub fn complete(&mut self, state: &mut ServiceState) -> Result<()> {
        while self.is_encoding() {
            let start = Instant::now();
            self.encode_while(state, || start.elapsed() < SLICE);
        }
        self.note_commit(true)
    }

    fn encode_while(&mut self, state: &mut ServiceState, has_time: impl Fn() -> bool) {
        let mut is_complete = true;
        for generation in &mut state.generations {
            let (records, has_all) = generation.session.with_engine(|engine| {
                let mut has_all = engine.continue_checkpoint(CASES_AT_ONCE);
                while !has_all && has_time() {
                    has_all = engine.continue_checkpoint(CASES_AT_ONCE);
                }
                (engine.take_records(), has_all)
            });
            self.append(Frame::new(FrameKind::Cases, generation.number, records));
            is_complete &= has_all;
        }
        if is_complete && let Phase::Encoding(commit) = std::mem::replace(&mut self.phase, Phase::Writing) {
            self.append(commit);
            self.whole_bytes.get_or_insert(self.bytes);
        }
    }

    fn note_commit(&mut self, waits: bool) -> Result<()> {
        if matches!(self.phase, Phase::Writing) && self.writer.has_committed(waits)? {
            self.phase = Phase::Resting;
            self.costs.count += 1;
            self.costs.last_commit = Some(SystemTime::now());
        }
        Ok(())
    }
}
