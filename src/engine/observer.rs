//! What the row loop tells about each case, and the observer that makes records of it.

use super::events::Engine;
use super::sink::{Record, Report, Sink, cannot_write};
use super::summary::Summary;
use crate::error::{Error, Result};
use crate::facts::datum::Datum;
use crate::runtime::format::Setting;

/// When [`Observer::stepped`] must be called.
#[derive(Clone, Copy, PartialEq)]
pub enum Interest {
    /// At every event, with its values in the engine's frame.
    Values,
    Events,
    Changes,
    /// Only for violations.
    Little,
}

impl Interest {
    /// Whether it includes an event that has violated no obligation, and has changed a verdict or not.
    #[inline(always)]
    pub fn includes(self, has_changed: bool) -> bool {
        matches!(self, Interest::Values | Interest::Events) || self == Interest::Changes && has_changed
    }
}

pub trait Observer {
    fn interest(&self) -> Interest {
        Interest::Values
    }
    /// A case has taken an event. The engine's frame still holds its values.
    fn stepped(&mut self, engine: &Engine, case: u32, has_changed: bool) -> Result<()>;
    /// A case is about to be forgotten.
    fn closed(&mut self, engine: &Engine, case: u32) -> Result<()>;
    /// For all that is not a verdict.
    fn sink(&mut self) -> &mut dyn Sink;

    /// Time has passed for a case, without an event.
    fn time_passed(&mut self, _engine: &Engine, _case: u32, _now: &Datum) -> Result<()> {
        Ok(())
    }

    /// A case has ended with an error.
    fn failed(&mut self, error: Error) -> Result<()> {
        self.sink().failure(&error).map_err(cannot_write)
    }

    fn warn(&mut self, warning: &str) -> Result<()> {
        self.sink().warning(warning).map_err(cannot_write)
    }
}

impl Engine<'_> {
    /// Ends a case: tells the observer its last verdicts and what it leaves unmet, and frees its memory.
    pub fn close(&mut self, case: u32, observer: &mut dyn Observer) -> Result<()> {
        self.touch(case);
        self.settle_case(case)?;
        self.report_open(case)?;
        let told = observer.closed(self, case);
        if let Some((changes, _)) = self.changes.as_deref_mut() {
            changes.note_closing(self.cases.key(case), self.cases.rank(case));
        }
        self.forget(case);
        told
    }
}

pub struct Reporter<'a> {
    pub report: Report,
    pub summary: &'a mut Summary,
    pub sink: &'a mut dyn Sink,
}

impl Reporter<'_> {
    fn write(&mut self, engine: &Engine, case: u32, only_changes: bool, now: Option<&Datum>) -> Result<()> {
        let name = Some(engine.cases.name(case)).filter(|name| !name.is_empty());
        let case_number = engine.cases.rank(case) as u64;
        let event = engine.cases.events(case);
        for (property_number, (status, tally)) in engine.statuses(case).zip(&self.summary.tallies).enumerate() {
            if let Some(verdict) = status.verdict().filter(|_| !only_changes || status.has_changed()) {
                let record = Record {
                    case: name,
                    case_number,
                    event,
                    property: &tally.property,
                    property_number,
                    verdict,
                    from: None,
                    values: &[],
                    message: None,
                    now,
                    cells: engine.carried.of(case),
                };
                self.sink.record(&record).map_err(cannot_write)?;
            }
        }
        Ok(())
    }

    /// The violations that the engine has just found in a case.
    fn write_violations(&mut self, engine: &Engine, case: u32, now: Option<&Datum>) -> Result<()> {
        let Some(remembered) = &engine.remembered else { return Ok(()) };
        for violation in &remembered.tracker.violations {
            let property_number =
                remembered.places.of_rules[violation.rule] - engine.program.setting(Setting::Hidden) as usize;
            let name = &remembered.code.plan.rules[violation.rule].name;
            let message = engine.database.message(&remembered.code, name, &violation.values);
            let record = Record {
                message: message.as_deref(),
                case: Some(engine.cases.name(case)).filter(|name| !name.is_empty()),
                case_number: engine.cases.rank(case) as u64,
                event: engine.cases.events(case),
                property: &self.summary.tallies[property_number].property,
                property_number,
                verdict: violation.verdict,
                from: Some(violation.from),
                values: &engine.database.named_values(&remembered.code, &violation.values),
                now,
                cells: engine.carried.of(case),
            };
            self.sink.record(&record).map_err(cannot_write)?;
        }
        Ok(())
    }
}

impl Observer for Reporter<'_> {
    fn interest(&self) -> Interest {
        match self.report {
            Report::Every => Interest::Events,
            Report::Changes => Interest::Changes,
            Report::Final | Report::Summary | Report::Violations => Interest::Little,
        }
    }
    #[inline]
    fn stepped(&mut self, engine: &Engine, case: u32, has_changed: bool) -> Result<()> {
        match self.report {
            Report::Changes if has_changed => self.write(engine, case, true, None),
            Report::Every => self.write(engine, case, false, None),
            Report::Violations => self.write_violations(engine, case, None),
            _ => Ok(()),
        }
    }

    fn time_passed(&mut self, engine: &Engine, case: u32, now: &Datum) -> Result<()> {
        match self.report {
            Report::Changes | Report::Every => self.write(engine, case, true, Some(now)),
            Report::Violations => self.write_violations(engine, case, Some(now)),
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
        match self.report {
            Report::Final => self.write(engine, case, false, None),
            Report::Violations => self.write_violations(engine, case, None),
            _ => Ok(()),
        }
    }

    fn sink(&mut self) -> &mut dyn Sink {
        self.sink
    }

    fn failed(&mut self, error: Error) -> Result<()> {
        self.summary.failures += 1;
        self.sink.failure(&error).map_err(cannot_write)
    }
}
