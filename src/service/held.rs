//! The reorder buffer: rows that wait for stragglers, in the order of the clock.
//!
//! With a lateness of 10, rows at the times 100 and 95 both wait here. A row at 112 then releases them, 95 first, and waits
//! itself. Rows with equal times leave in the order in which they arrived.

use std::collections::BTreeMap;

use crate::engine::roles::Role;
use crate::error::Result;
use crate::input::{Batch, CASE, Points, Row, TraceMark};
use crate::logic::Rat;
use crate::store::codec::{Decoder, Encoder, damaged};

/// A row's clock, and how many rows were held before it. Rows leave in this order, so all up to some turn have left.
pub type ReleaseOrder = (Rat, u64);

#[derive(Default)]
pub struct ReorderBuffer {
    /// Each encoded, with its cells under places in `titles`: the next file may number its columns otherwise.
    rows: BTreeMap<ReleaseOrder, Box<[u8]>>,
    /// Every column that the held rows were read for, whether they fill it or not.
    pub titles: Vec<String>,
    pub arrivals: u64,
    /// How many had arrived at the last checkpoint.
    saved_arrivals: u64,
    pub last_released: Option<ReleaseOrder>,
    /// For each column of the log at hand, its place in `titles`.
    places: Vec<usize>,
}

const POINTS: [Points; 3] = [Points::Decimal, Points::LikelyDecimal, Points::Doubtful];

impl ReorderBuffer {
    pub fn len(&self) -> usize {
        self.rows.len()
    }

    /// Must be called for each log, and whenever it has more columns.
    pub fn set_columns(&mut self, roles: &[Role], is_new_log: bool) {
        if is_new_log {
            self.places.clear();
            self.titles.truncate(if self.rows.is_empty() { 0 } else { usize::MAX });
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
        self.rows.is_empty() || needed.all(|(_, role)| self.titles.contains(&role.name))
    }

    pub fn hold(&mut self, time: Rat, batch: &Batch, row: Row, keeps_text: bool) {
        let mut out = Encoder::default();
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
        self.rows.insert((time, self.arrivals), out.0.into());
        self.arrivals += 1;
    }

    /// Makes the earliest row the only one of the batch, unless it is later than `latest`. Returns its clock.
    pub fn release(&mut self, latest: Option<&Rat>, batch: &mut Batch) -> Result<Option<Rat>> {
        let Some(first) = self.rows.first_entry().filter(|first| latest.is_none_or(|latest| first.key().0 <= *latest))
        else {
            return Ok(None);
        };
        let (turn, bytes) = first.remove_entry();
        let mut input = Decoder(&bytes);
        batch.clear();
        let line = input.count()?;
        batch.has_cases = input.flag()?;
        batch.points = *POINTS.get(input.count()? as usize).ok_or_else(damaged)?;
        // Traces are interleaved now, so the start of one is not the end of another.
        let trace = TraceMark { is_start: false, is_unnamed: input.flag()?, namesakes: input.count()? as u32 };
        Some(input.bytes()?).filter(|text| !text.is_empty()).into_iter().for_each(|text| batch.keep_text(0, text));
        while !input.0.is_empty() {
            let place = input.count()? as usize;
            let cell = input.bytes()?;
            self.places
                .iter()
                .position(|&other| other == place)
                .into_iter()
                .for_each(|column| batch.push_cell(column, cell));
        }
        batch.end_row(line, trace);
        Ok(Some(self.last_released.insert(turn).0.clone()))
    }

    /// All rows, or those that have come since the last call.
    pub fn encode(&mut self, is_whole: bool) -> Vec<u8> {
        let mut out = Encoder::default();
        let saved = std::mem::replace(&mut self.saved_arrivals, self.arrivals);
        for ((time, arrival), row) in self.rows.iter().filter(|((_, arrival), _)| is_whole || *arrival >= saved) {
            out.fraction(time);
            out.number(*arrival);
            out.bytes(row);
        }
        out.0
    }

    /// `last_released` must be set.
    pub fn restore(&mut self, mut input: Decoder) -> Result<()> {
        while !input.0.is_empty() {
            let turn = (input.fraction()?, input.count()?);
            let row = input.bytes()?;
            if self.last_released.as_ref().is_none_or(|last| turn > *last) {
                self.rows.insert(turn, row.into());
            }
        }
        Ok(())
    }
}
