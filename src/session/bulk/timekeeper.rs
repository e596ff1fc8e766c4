//! How a service lets time pass between the rows that are taken a column at a time.

use crate::engine::Engine;
use crate::engine::observer::Observer;
use crate::error::Result;
use crate::words::Word;

/// Lets time pass with the clock of the rows, for a service that raises alerts at deadlines.
pub trait Timekeeper {
    /// Whether it needs to hear of the rows at all.
    const IS_ACTIVE: bool = true;

    /// Whether it need not hear of every row of a chunk that has one case.
    fn may_miss_rows(&self, engine: &Engine) -> bool;

    /// Whether it must hear at least of each row that reaches the operators, since that may move a deadline.
    fn follows_deadlines(&self) -> bool;

    /// Whether a row with this clock can simply be taken: it is not late, and its case has not expired.
    fn admits(&self, engine: &Engine, case: u32, time: Word) -> bool;

    /// A row with this clock has been taken. Its case is `None` if the row has closed it.
    fn after_row(
        &mut self,
        engine: &mut Engine,
        case: Option<u32>,
        time: Word,
        observer: &mut dyn Observer,
    ) -> Result<()>;

    /// It follows [`Timekeeper::after_row`], unless the run stops at that row.
    fn between_rows(&mut self, _: &mut Engine, _: &mut dyn Observer) -> Result<()> {
        Ok(())
    }
}

pub struct NoTimekeeper;

impl Timekeeper for NoTimekeeper {
    const IS_ACTIVE: bool = false;

    fn may_miss_rows(&self, _: &Engine) -> bool {
        true
    }

    fn follows_deadlines(&self) -> bool {
        false
    }

    fn admits(&self, _: &Engine, _: u32, _: Word) -> bool {
        true
    }

    fn after_row(&mut self, _: &mut Engine, _: Option<u32>, _: Word, _: &mut dyn Observer) -> Result<()> {
        Ok(())
    }
}
