//! Finds the case of each row of a chunk, and how many events come before the row in that case.

use super::chunk::Chunk;
use super::columns::ROWS;
use crate::engine::cases::Cases;
use crate::facts::names::NOT_FOUND;
use crate::input::{Batch, CASE, ShortText, Values, decode};
use crate::session::feed::Feed;

/// In place of the row of a case's event before.
const NO_ROW: u16 = u16::MAX;

impl Chunk {
    /// Takes back the cases that were opened for the rows from this one on.
    pub fn forget_cases_from(&mut self, first: usize, cases: &mut Cases) {
        while let Some(row) = self.openers.pop_if(|row| *row >= first) {
            cases.close(self.cases[row]);
            cases.opened -= 1;
        }
    }

    /// Each loop here does one thing for all rows, so that the processor can wait for several places in memory at once.
    pub fn find_cases(&mut self, feed: &mut Feed, cases: &mut Cases, batch: &Batch, parts: &[Values]) {
        self.is_one_case = !batch.has_cases && feed.case_parts.is_empty() && !batch.has_marks();
        self.openers.clear();
        self.followers.clear();
        if self.is_one_case {
            let found = cases.find(b"");
            self.openers.extend(found.is_none().then_some(0));
            self.cases.fill(found.unwrap_or_else(|| cases.open("")));
            let count = cases.count(self.cases[0]);
            (0..ROWS).for_each(|row| {
                (self.ages[row], self.earlier[row]) = (count + row as i64, (row as u16).wrapping_sub(1))
            });

            self.followers.extend(1..self.rows as u16);
            self.rows = if count < 0 { 0 } else { self.rows };
            return;
        }
        parts.iter().for_each(|names| self.stop_at_gap(names));
        match parts {
            [names] if !batch.has_marks() => {
                self.find_or_open(cases, batch, &names.names[self.start..][..self.rows], batch.text_of(CASE))
            }
            _ => {
                let (keys, buffer) = feed.keys_of(batch, parts, self.start..self.start + self.rows);
                self.find_or_open(cases, batch, keys, buffer)
            }
        }
        self.cases[..self.rows].iter().for_each(|&case| cases.prefetch(case));
        for (age, &case) in self.ages.iter_mut().zip(&self.cases[..self.rows]) {
            *age = cases.count(case);
        }
        self.rows = self.ages[..self.rows].iter().position(|&count| count < 0).unwrap_or(self.rows);
        // The latest row of each case so far, in a table with open addressing.
        let mut latest = [NO_ROW; 8 * ROWS];
        for row in 0..self.rows {
            let mut place = (self.cases[row].wrapping_mul(0x9e37_79b9) >> 16) as usize % latest.len();
            while self.cases.get(usize::from(latest[place])).is_some_and(|&other| other != self.cases[row]) {
                place = (place + 1) % latest.len();
            }
            self.earlier[row] = std::mem::replace(&mut latest[place], row as u16);
            if let Some(age) = self.ages.get(usize::from(self.earlier[row])) {
                self.ages[row] = age + 1;
                self.followers.push(row as u16);
            }
        }
    }

    /// Finds the case of each key, and opens those that are new. `buffer` holds the long keys.
    fn find_or_open(&mut self, cases: &mut Cases, batch: &Batch, keys: &[ShortText], buffer: &[u8]) {
        cases.find_all(keys, buffer, &mut self.cases);
        for (row, key) in keys.iter().enumerate() {
            let starts_trace = batch.has_marks() && batch.row(self.start + row).trace.is_start;
            let found = match self.cases[row] {
                NOT_FOUND if row > 0 && keys[row - 1].has_same_text(*key, buffer) => Some(self.cases[row - 1]),
                NOT_FOUND => cases.find(key.read(buffer)),
                _ if starts_trace => Some(self.cases[row]),
                _ => continue,
            };
            // A trace with the name of an open case must end that case first, or go on with it.
            if starts_trace && found.is_some() {
                return self.rows = row;
            }
            self.openers.extend(found.is_none().then_some(row));
            self.cases[row] = found.unwrap_or_else(|| cases.open(&decode(key.read(buffer))));
        }
    }
}
