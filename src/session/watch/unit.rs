//! A clock that counts in something finer than the seconds of the rule's durations.
//!
//! If `at` is `1709510400000`, in milliseconds, then `H[<= 5min]` looks back for less than a second.

use crate::error::excerpt;
use crate::input::{CellReader, decode};
use crate::logic::{Reading, Spec, VarId};

/// As seconds since 1970, a number of so many digits is after the year 5000.
const TOO_MANY_DIGITS: usize = 12;

#[derive(Default)]
pub struct UnitWatch {
    /// The clock, until a cell of it was seen, and whether `--time-unit` applies to it.
    clock: Option<(VarId, bool)>,
}

impl UnitWatch {
    pub fn new(rules: &Spec) -> UnitWatch {
        let clock = rules.clock.filter(|_| rules.written.has_duration).and_then(|clock| {
            let variable = rules.variable(clock.var);
            let takes_dates_and_numbers = matches!(variable.reading, Reading::Moment);
            // A declared `timestamp` refuses a number without a unit.
            (takes_dates_and_numbers || !variable.is_timestamp).then_some((clock.var, takes_dates_and_numbers))
        });
        UnitWatch { clock }
    }

    pub fn clock(&self) -> Option<VarId> {
        self.clock.map(|(var, _)| var)
    }

    /// Looks at the first cell of the clock that is not empty.
    pub fn first_cell(&mut self, column: &str, cell: &[u8], reader: &CellReader) -> Option<String> {
        let (_, takes_unit) = self.clock.take()?;
        let digits = cell.iter().take_while(|byte| byte.is_ascii_digit()).count();
        if digits < TOO_MANY_DIGITS || takes_unit && reader.is_date(cell) {
            return None;
        }
        let remedy = if takes_unit { "" } else { "declare it as a `timestamp` and " };
        Some(format!(
            "durations count `{}` in seconds, but `{}` looks like a finer unit; if it is, {remedy}give `--time-unit`",
            excerpt(column),
            excerpt(&decode(cell))
        ))
    }
}
