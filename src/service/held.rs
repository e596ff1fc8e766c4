//! The reorder buffer: rows that wait for stragglers, in the order of the clock.
//!
//! With a lateness of 10, rows at the times 100 and 95 both wait here. A row at 112 then releases them, 95 first, and waits
//! itself. Rows with equal times leave in the order in which they arrived.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use crate::engine::roles::Role;
use crate::error::Result;
use crate::input::{Batch, CASE, Points, Row, TraceMark};
use crate::logic::Rat;
use crate::store::codec::{Decoder, Encoder, damaged};

/// A row's clock, and how many rows were held before it. Rows leave in this order, so all up to some turn have left.
pub type ReleaseOrder = (Rat, u64);

#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct HeldRow {
    pub order: ReleaseOrder,
    /// Encoded, with its cells under places in [`ReorderBuffer::titles`]: the next file may number its columns otherwise.
    bytes: Box<[u8]>,
}

#[derive(Default)]
pub struct ReorderBuffer {
    /// Most rows arrive in the order of the clock, and join the end of a queue. Only the others go into a heap.
    in_order: VecDeque<HeldRow>,
    stragglers: BinaryHeap<Reverse<HeldRow>>,
    /// Every column that the held rows were read for, whether they fill it or not.
    pub titles: Vec<String>,
    pub arrivals: u64,
    /// How many had arrived at the last checkpoint.
    saved_arrivals: u64,
    pub last_released: Option<ReleaseOrder>,
    /// For each column of the log at hand, its place in `titles`.
    places: Vec<usize>,
    /// Room for encoding a row.
    encoder: Encoder,
}

const POINTS: [Points; 3] = [Points::Decimal, Points::LikelyDecimal, Points::Doubtful];

impl ReorderBuffer {
    pub fn len(&self) -> usize {
        self.in_order.len() + self.stragglers.len()
    }

    /// Must be called for each log, and whenever it has more columns.
    pub fn set_columns(&mut self, roles: &[Role], is_new_log: bool) {
        if is_new_log {
            self.places.clear();
            self.titles.truncate(if self.len() == 0 { 0 } else { usize::MAX });
        }
        for role in &roles[self.places.len()..] {
            let place = self.titles.iter().position(|title| *title == role.name).unwrap_or(self.titles.len());
            self.titles.extend((place == self.titles.len()).then(|| role.name.clone()));
            self.places.push(place);
        }
    }

    /// Whether the held rows were read for all of these columns that a variable needs.
    pub fn have_columns_of(&self, roles: &[Role]) -> bool {
        let mut needed = roles.iter().enumerate().filter(|(column, role)| *column == CASE || !role.targets.is_empty());
        self.len() == 0 || needed.all(|(_, role)| self.titles.contains(&role.name))
    }

    pub fn hold(&mut self, time: Rat, batch: &Batch, row: Row, keeps_text: bool) {
        let out = &mut self.encoder;
        out.0.clear();
        let points = POINTS.iter().position(|&points| points == batch.points).unwrap_or_default();
        for number in
            [row.line, batch.has_cases.into(), points as u64, row.trace.is_unnamed.into(), row.trace.namesakes.into()]
        {
            out.number(number);
        }
        out.bytes(&if keeps_text { row.text() } else { Vec::new() });
        for (column, cell) in row.cells() {
            out.number(self.places[column] as u64);
            out.bytes(cell);
        }
        let bytes = out.0[..].into();
        self.insert(HeldRow { order: (time, self.arrivals), bytes });
        self.arrivals += 1;
    }

    fn insert(&mut self, row: HeldRow) {
        if self.in_order.back().is_none_or(|last| last.order < row.order) {
            self.in_order.push_back(row);
        } else {
            self.stragglers.push(Reverse(row));
        }
    }

    /// Moves the rows up to this clock, or all, to `released` in their order. [`ReorderBuffer::finish_release`] must follow.
    pub fn release(&mut self, latest: Option<&Rat>, released: &mut Vec<HeldRow>) {
        let is_due = |row: &&HeldRow| latest.is_none_or(|latest| row.order.0 <= *latest);
        loop {
            let straggler = self.stragglers.peek().map(|Reverse(row)| row).filter(is_due);
            released.extend(match (self.in_order.front().filter(is_due), straggler) {
                (None, None) => return,
                (Some(first), _) if straggler.is_none_or(|other| first.order < other.order) => {
                    self.in_order.pop_front()
                }
                _ => self.stragglers.pop().map(|Reverse(row)| row),
            });
        }
    }

    /// Notes that so many of the released rows have been processed, and holds the others again.
    pub fn finish_release(&mut self, mut released: Vec<HeldRow>, taken: usize) {
        released.drain(taken..).for_each(|row| self.insert(row));
        self.last_released = released.pop().map(|row| row.order).or(self.last_released.take());
    }

    /// Takes back all arrivals but the first so many. None of them may have been processed, or be in a checkpoint.
    pub fn forget_arrivals_after(&mut self, arrivals: u64) {
        self.in_order.retain(|row| row.order.1 < arrivals);
        self.stragglers.retain(|Reverse(row)| row.order.1 < arrivals);
        self.arrivals = arrivals;
    }

    /// Fills a batch with the first of these rows, and with some of the next.
    ///
    /// All rows of a batch agree on whether they name their case, and on what a point in a number means.
    pub fn fill(&self, batch: &mut Batch, rows: &[HeldRow]) -> Result<()> {
        let column = |place: usize| self.places.iter().position(|&other| other == place);
        let columns = Vec::from_iter((0..self.titles.len()).map(column));
        batch.clear();
        for row in rows {
            let mut input = Decoder(&row.bytes);
            let line = input.count()?;
            let kind = (input.flag()?, *POINTS.get(input.count()? as usize).ok_or_else(damaged)?);
            if batch.len() > 0 && (kind != (batch.has_cases, batch.points) || batch.is_full()) {
                break;
            }
            (batch.has_cases, batch.points) = kind;
            // Traces are interleaved now, so the start of one is not the end of another.
            let trace = TraceMark { is_start: false, is_unnamed: input.flag()?, namesakes: input.count()? as u32 };
            if let text @ [_, ..] = input.bytes()? {
                batch.keep_text(batch.len(), text);
            }
            while !input.0.is_empty() {
                let column = columns.get(input.count()? as usize).copied().flatten();
                let cell = input.bytes()?;
                column.into_iter().for_each(|column| batch.push_part(column, &row.bytes, cell));
            }
            batch.push_text(&row.bytes);
            batch.end_row(line, trace);
        }
        Ok(())
    }

    /// All rows, or those that have come since the last call.
    pub fn encode(&mut self, is_whole: bool) -> Vec<u8> {
        let mut out = Encoder::default();
        let saved = std::mem::replace(&mut self.saved_arrivals, self.arrivals);
        let all = self.in_order.iter().chain(self.stragglers.iter().map(|Reverse(row)| row));
        for HeldRow { order: (time, arrival), bytes } in all.filter(|row| is_whole || row.order.1 >= saved) {
            out.fraction(time);
            out.number(*arrival);
            out.bytes(bytes);
        }
        out.0
    }

    /// `last_released` must be set.
    pub fn restore(&mut self, mut input: Decoder) -> Result<()> {
        while !input.0.is_empty() {
            let turn = (input.fraction()?, input.count()?);
            let row = input.bytes()?;
            if self.last_released.as_ref().is_none_or(|last| turn > *last) {
                self.insert(HeldRow { order: turn, bytes: row.into() });
            }
        }
        Ok(())
    }
}
