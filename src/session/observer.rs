//! What the row loop tells about each case, and the observer that makes records of it.

use super::engine::Engine;
use super::sink::{Record, Report, Sink, cannot_write};
use super::summary::Summary;
use crate::error::{Error, Result};

pub trait Observer {
    /// A case has taken an event. The engine's frame still holds its values.
    fn stepped(&mut self, engine: &Engine, case: u32, has_changed: bool) -> Result<()>;
    /// A case is about to be forgotten.
    fn closed(&mut self, engine: &Engine, case: u32) -> Result<()>;
    /// For all that is not a verdict.
    fn sink(&mut self) -> &mut dyn Sink;

    /// A case has ended with an error.
    fn failed(&mut self, error: Error) -> Result<()> {
        self.sink().failure(&error).map_err(cannot_write)
    }

    fn warn(&mut self, warning: &str) -> Result<()> {
        self.sink().warning(warning).map_err(cannot_write)
    }
}

pub struct Reporter<'a> {
    pub report: Report,
    pub summary: &'a mut Summary,
    pub sink: &'a mut dyn Sink,
}

impl Reporter<'_> {
    fn write(&mut self, engine: &Engine, case: u32, only_changes: bool) -> Result<()> {
        let name = Some(engine.cases.name(case)).filter(|name| !name.is_empty());
        let (case_number, event) = (engine.cases.rank(case) as u64, engine.cases.events(case));
        for (property_number, (status, tally)) in engine.statuses(case).zip(&self.summary.tallies).enumerate() {
            if let Some(verdict) = status.verdict().filter(|_| !only_changes || status.has_changed()) {
                let record =
                    Record { case: name, case_number, event, property: &tally.property, property_number, verdict };
                self.sink.record(&record).map_err(cannot_write)?;
            }
        }
        Ok(())
    }
}

impl Observer for Reporter<'_> {
    #[inline]
    fn stepped(&mut self, engine: &Engine, case: u32, has_changed: bool) -> Result<()> {
        match self.report {
            Report::Changes if has_changed => self.write(engine, case, true),
            Report::Every => self.write(engine, case, false),
            _ => Ok(()),
        }
    }

    fn closed(&mut self, engine: &Engine, case: u32) -> Result<()> {
        if engine.cases.events(case) == 0 {
            return Ok(());
        }
        for (status, tally) in engine.statuses(case).zip(&mut self.summary.tallies) {
            status.verdict().into_iter().for_each(|verdict| tally.counts[verdict as usize] += 1);
        }
        if self.report == Report::Final { self.write(engine, case, false) } else { Ok(()) }
    }

    fn sink(&mut self) -> &mut dyn Sink {
        self.sink
    }

    fn failed(&mut self, error: Error) -> Result<()> {
        self.summary.failures += 1;
        self.sink.failure(&error).map_err(cannot_write)
    }
}
