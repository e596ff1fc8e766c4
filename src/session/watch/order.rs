//! Time that goes backwards within a case. Events count in file order, so an unsorted file gives wrong answers.

use crate::engine::Engine;
use crate::error::excerpt;
use crate::facts::names::grown;
use crate::input::{CellReader, Row, iso_moment};
use crate::logic::Rat;

/// A date that is not in ISO 8601 costs more to read than the rest of its event, so only so many are looked at.
const MOST_SLOW_DATES: u32 = 20_000;

/// The time of the events, in a column that no variable reads.
struct UnreadTime {
    column: usize,
    name: String,
    takes_numbers: bool,
    reader: CellReader,
    slow_dates: u32,
    /// For each case, its last time in microseconds.
    last: Vec<LastTime>,
}

#[derive(Clone, Copy)]
struct LastTime(i64);

impl Default for LastTime {
    fn default() -> LastTime {
        LastTime(i64::MIN)
    }
}

#[derive(Default)]
pub struct OrderWatch {
    unread: Option<UnreadTime>,
    /// How often a `timestamp` variable went backwards.
    backwards: u64,
}

impl OrderWatch {
    pub fn watch_column(&mut self, column: usize, name: &str, takes_numbers: bool, reader: &CellReader) {
        let name = name.into();
        let reader = reader.clone();
        self.unread = Some(UnreadTime { column, name, takes_numbers, reader, slow_dates: 0, last: Vec::new() });
    }

    pub fn is_active(&self) -> bool {
        self.unread.is_some()
    }

    #[inline]
    pub fn event(&mut self, engine: &mut Engine, row: Row, case: u32) -> Option<String> {
        if let Some(var) = engine.backwards.take() {
            self.backwards += 1;
            if self.backwards == 1 {
                return Some(warning(&engine.database.schema.variable(var).column, engine.cases.name(case)));
            }
        }
        let unread = self.unread.as_mut()?;
        let now = match row.scaled(unread.column) {
            Some(times) if times.is_date() || unread.takes_numbers => times.order(row.place),
            // A column of numbers will never hold a date.
            Some(_) => return self.unread.take().and(None),
            None => unread.microseconds(row.cell(unread.column)),
        };
        let last = grown(&mut unread.last, case as usize);
        if engine.cases.events(case) <= 1 {
            *last = LastTime::default();
        }
        let goes_backwards = now.is_some_and(|now| now < std::mem::replace(&mut last.0, now));
        let unread = self.unread.take_if(|unread| goes_backwards || unread.slow_dates > MOST_SLOW_DATES)?;
        goes_backwards.then(|| warning(&unread.name, engine.cases.name(case)))
    }

    pub fn conclusion(&self) -> Option<String> {
        (self.backwards > 1).then(|| format!("timestamps go backwards {} times in all", self.backwards))
    }
}

impl UnreadTime {
    /// `None` for a cell that cannot be read, which is no fault in a column that no rule reads.
    #[inline]
    fn microseconds(&mut self, cell: &[u8]) -> Option<i64> {
        if let Some((seconds, nanoseconds)) = iso_moment(cell) {
            return Some(seconds * 1_000_000 + nanoseconds / 1000);
        }
        if self.reader.matches_date_format(cell) {
            self.slow_dates += 1;
            return self.date_in_microseconds(cell);
        }
        match self.reader.plain_number(cell) {
            // The unit does not matter, and a count of nanoseconds leaves no room to scale it.
            Some(number) if self.takes_numbers => {
                Some(number.numerator.checked_mul(1000).map_or(number.numerator, |scaled| scaled / number.denominator))
            }
            _ => self.slow_microseconds(cell),
        }
    }

    #[cold]
    fn slow_microseconds(&mut self, cell: &[u8]) -> Option<i64> {
        self.slow_dates += u32::from(!cell.is_empty());
        if cell.iter().all(|byte| byte.is_ascii_digit() || *byte == b'.')
            && cell.iter().filter(|&&byte| byte == b'.').count() < 2
        {
            return str::from_utf8(cell).ok()?.parse().ok().filter(|_| self.takes_numbers);
        }
        self.date_in_microseconds(cell)
    }

    fn date_in_microseconds(&mut self, cell: &[u8]) -> Option<i64> {
        (self.reader.timestamp(cell).ok()?.exact() * Rat::power_of_ten(6)).floor().to_i64()
    }
}

#[cold]
fn warning(column: &str, case: &str) -> String {
    let column = excerpt(column);
    let within = if case.is_empty() { String::new() } else { format!(" in case `{}`", excerpt(case)) };
    let quote = if column.contains(' ') { "\"" } else { "" };
    format!(
        "`{column}` goes backwards{within}; events count in file order, so give `--sort {quote}{column}{quote}` if that is wrong"
    )
}
