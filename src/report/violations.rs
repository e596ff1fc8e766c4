//! Every violation of a log. They come from the code that writes `--report violations`, so the two cannot disagree.

use std::io;

use crate::engine::{Engine, Observer, Record, Report, Reporter, Sink, Summary};
use crate::error::{Error, Result};
use crate::explain::{Recorder, Trace};
use crate::facts::Datum;
use crate::input::{CellReader, Notation, Points};
use crate::logic::{Frozen, Rat, Spec};
use crate::runtime::Verdict;
use crate::session::Session;

/// An obligation that has failed, or that its case has left unmet.
pub struct ReportedViolation {
    /// How many cases began before its own.
    pub rank: i64,
    /// The place of its property among all that are monitored.
    pub place: usize,
    /// The event that started the obligation.
    pub from: u64,
    /// The event at which it was reported.
    pub event: u64,
    /// Whether it was the time that passed after that event which made it fail.
    pub is_by_time: bool,
    pub verdict: Verdict,
    pub values: Vec<(String, Datum)>,
    /// What the rule's author has to say about it. The viewer shows, searches and exports this.
    pub message: Option<String>,
}

impl ReportedViolation {
    /// When it became known, if the log has times.
    pub fn time<'a>(&self, trace: &'a Trace) -> Option<&'a Rat> {
        if self.is_by_time { trace.now.as_ref() } else { trace.labels.get(self.event as usize - 1)?.time.as_ref() }
    }
}

/// A sink that keeps the records of [`Report::Violations`].
#[derive(Default)]
pub struct Violations(Vec<ReportedViolation>);

impl Sink for Violations {
    fn record(&mut self, record: &Record) -> io::Result<()> {
        self.0.push(ReportedViolation {
            rank: record.case_number as i64,
            place: record.property_number,
            from: record.from.unwrap_or(1),
            event: record.event,
            is_by_time: record.now.is_some(),
            verdict: record.verdict,
            values: record.values.to_vec(),
            // Records have no message yet.
            message: None,
        });
        Ok(())
    }

    /// The recorder has the failures and the warnings.
    fn failure(&mut self, _: &Error) -> io::Result<()> {
        Ok(())
    }

    fn warning(&mut self, _: &str) -> io::Result<()> {
        Ok(())
    }
}

impl Violations {
    /// Adds what the cases that are still open leave unmet. No event may follow.
    pub fn add_unmet(&mut self, session: &mut Session) -> Result<()> {
        session.set_report(Report::Violations);
        session.report_open_cases(self)
    }

    /// A record shows the frozen clock of a bare formula as a date. `rules` know that this log's clock has numbers.
    pub fn show_clock_as_number(&mut self, rules: &Spec) {
        let mut reader = CellReader::new(Notation::new().conventions(), Points::Decimal);
        for (name, value) in self.0.iter_mut().flat_map(|violation| &mut violation.values) {
            // Where several `with`s use one name, the second is `t#2`.
            let is_date = |frozen: &Frozen| frozen.is_timestamp && name.split('#').next() == Some(&frozen.name);
            if let Datum::Date(date) = value
                && !rules.frozen.iter().any(is_date)
                && let Ok(seconds) = reader.timestamp(date.as_bytes())
            {
                *value = Datum::Number(seconds.exact().to_string());
            }
        }
    }

    /// Those of these traces and properties, ordered by case and then by event. Also counts those of other cases.
    ///
    /// `traces` are ordered by rank. One may have been cut short by a focus on an event.
    pub fn sorted(mut self, traces: &[Trace], places: &[usize]) -> (Vec<ReportedViolation>, usize) {
        let mut of_other_cases = 0;
        self.0.retain(|violation| places.contains(&violation.place));
        self.0.retain(|violation| match traces.binary_search_by_key(&violation.rank, |trace| trace.rank) {
            Ok(case) => {
                violation.event <= traces[case].events.len() as u64
                    && (!violation.is_by_time || traces[case].now.is_some())
            }
            Err(_) => {
                of_other_cases += 1;
                false
            }
        });
        self.0.sort_by_key(|found| (found.rank, found.event, found.is_by_time, found.place, found.from));
        (self.0, of_other_cases)
    }
}

/// Tells the recorder all that happens, and collects the violations besides.
pub struct Collector<'a, 'r> {
    recorder: &'a mut Recorder<'r>,
    violations: &'a mut Violations,
    /// A reporter takes the names of the properties from it.
    summary: Summary,
}

impl<'a, 'r> Collector<'a, 'r> {
    pub fn new(engine: &Engine, recorder: &'a mut Recorder<'r>, violations: &'a mut Violations) -> Self {
        Collector { recorder, violations, summary: Summary::new(engine.monitor.properties()) }
    }

    fn reporter(&mut self) -> Reporter<'_> {
        Reporter { report: Report::Violations, summary: &mut self.summary, sink: self.violations }
    }
}

impl Observer for Collector<'_, '_> {
    fn stepped(&mut self, engine: &Engine, case: u32, has_changed: bool) -> Result<()> {
        self.reporter().stepped(engine, case, has_changed)?;
        self.recorder.stepped(engine, case, has_changed)
    }

    fn time_passed(&mut self, engine: &Engine, case: u32, now: &Datum) -> Result<()> {
        self.reporter().time_passed(engine, case, now)?;
        self.recorder.time_passed(engine, case, now)
    }

    fn closed(&mut self, engine: &Engine, case: u32) -> Result<()> {
        self.reporter().closed(engine, case)?;
        self.recorder.closed(engine, case)
    }

    fn failed(&mut self, error: Error) -> Result<()> {
        self.recorder.failed(error)
    }

    fn sink(&mut self) -> &mut dyn Sink {
        self.recorder.sink()
    }
}
