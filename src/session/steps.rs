//! Events that are given one by one.

use std::io;

use super::feed::Feed;
use crate::engine::Engine;
use crate::engine::observer::{Observer, Reporter};
use crate::engine::roles::{Plan, Role};
use crate::engine::sink::{Record, Report, Sink};
use crate::engine::summary::Summary;
use crate::error::{Error, Result};
use crate::facts::datum::Datum;
use crate::input::{Batch, CASE, CellReader, Columns, Conventions, Need, Points, TimeUnit, TraceMark, trim};
use crate::program::Monitor;
use crate::runtime::Verdict;

/// What it takes to pass single events through the row loop, as batches of one row.
pub struct SingleEventFeed {
    columns: Columns,
    pub feed: Feed,
    batch: Batch,
    pub verdicts: Vec<Verdict>,
    found: StepSink,
}

pub fn step_conventions() -> Conventions {
    Conventions { time_unit: Some(TimeUnit::Seconds), ..Conventions::default() }
}

impl SingleEventFeed {
    pub fn new(engine: &mut Engine) -> SingleEventFeed {
        let Plan { columns, roles, .. } = Plan::for_steps(engine.monitor.schema());
        let feed = Feed::new(engine, None, roles, CellReader::new(step_conventions(), Points::Decimal));
        SingleEventFeed { columns, feed, batch: Batch::default(), verdicts: Vec::new(), found: StepSink::default() }
    }

    /// Keeps violations, if those are reported, and nothing else.
    pub fn reporter<'a>(&'a mut self, report: Report, summary: &'a mut Summary) -> Reporter<'a> {
        self.found.reporter(report, summary)
    }

    pub fn violations<'a>(&'a self, summary: &'a Summary) -> impl Iterator<Item = Record<'a>> {
        self.found.violations.iter().map(|kept| Record {
            case: kept.case.as_deref(),
            property: summary.tallies[kept.record.property_number].property(),
            values: &kept.values,
            message: kept.message.as_deref(),
            ..kept.record
        })
    }
    /// Makes the event the one row of the batch.
    pub fn fill<K: AsRef<str>, V: AsRef<str>>(
        &mut self,
        monitor: &Monitor,
        case: &str,
        event: impl IntoIterator<Item = (K, V)>,
    ) -> Result<()> {
        self.batch.clear();
        self.batch.push_cell(CASE, case.as_bytes());
        let mut loose = Vec::new();
        for (name, cell) in event {
            let name = name.as_ref();
            let mut column = self.columns.find(name);
            if column.is_none() && name.ends_with(')') {
                let role = Role::of_facts(monitor.schema(), name, name)?;
                if role.fact.is_some() {
                    column = Some(self.columns.add(name, Need::Optional));
                    self.feed.add_role(role);
                }
            }
            if let Some(column) = column.filter(|&column| column != CASE) {
                self.batch.push_cell(column, trim(cell.as_ref().as_bytes()));
            } else if let Some(&column) = self.columns.loose_matches(name).first().filter(|&&column| column != CASE) {
                loose.push((column, cell));
            }
        }
        // As in a log, `Amount` stands for an `amount` that the event lacks.
        for (column, cell) in loose {
            if !self.batch.has_cell(column) {
                self.batch.push_cell(column, trim(cell.as_ref().as_bytes()));
            }
        }
        self.batch.end_row(0, TraceMark::default());
        Ok(())
    }

    pub fn take(&mut self, engine: &mut Engine, report: Report, summary: &mut Summary) -> Result<()> {
        engine.prepare(report == Report::Violations)?;
        engine.settle_if_needed()?;
        let reporter = self.found.reporter(report, summary);
        self.feed.take_rows(engine, &self.batch, &mut OneEvent { reporter, verdicts: &mut self.verdicts })?;
        self.found.failure.take().map_or(Ok(()), Err)
    }
}

/// Keeps the verdicts of an event, which its case may not outlive.
struct OneEvent<'a> {
    reporter: Reporter<'a>,
    verdicts: &'a mut Vec<Verdict>,
}

impl Observer for OneEvent<'_> {
    fn stepped(&mut self, engine: &Engine, case: u32, _: bool) -> Result<()> {
        self.verdicts.clear();
        self.verdicts.extend(engine.statuses(case).filter_map(|status| status.verdict()));
        self.reporter.stepped(engine, case, false)
    }

    fn closed(&mut self, engine: &Engine, case: u32) -> Result<()> {
        self.reporter.closed(engine, case)
    }

    fn sink(&mut self) -> &mut dyn Sink {
        self.reporter.sink
    }

    fn failed(&mut self, error: Error) -> Result<()> {
        self.reporter.failed(error)
    }
}

/// The sink of a single event. Warnings are about logs, so it has no use for them.
#[derive(Default)]
struct StepSink {
    failure: Option<Error>,
    violations: Vec<KeptRecord>,
}

/// A record, with what it has borrowed beside it.
struct KeptRecord {
    record: Record<'static>,
    case: Option<String>,
    values: Vec<(String, Datum)>,
    message: Option<String>,
}

impl StepSink {
    fn reporter<'a>(&'a mut self, report: Report, summary: &'a mut Summary) -> Reporter<'a> {
        self.failure = None;
        self.violations.clear();
        Reporter { report: if report == Report::Violations { report } else { Report::Summary }, summary, sink: self }
    }
}

impl Sink for StepSink {
    fn record(&mut self, record: &Record) -> io::Result<()> {
        let Record { case, case_number, event, property_number, verdict, from, values, message, .. } = *record;
        let record = Record {
            case: None,
            case_number,
            event,
            property: "",
            property_number,
            verdict,
            from,
            values: &[],
            message: None,
            now: None,
            cells: &[],
        };
        self.violations.push(KeptRecord {
            record,
            case: case.map(String::from),
            values: values.into(),
            message: message.map(String::from),
        });
        Ok(())
    }

    fn failure(&mut self, error: &Error) -> io::Result<()> {
        self.failure.get_or_insert_with(|| error.clone());
        Ok(())
    }

    fn warning(&mut self, _: &str) -> io::Result<()> {
        Ok(())
    }
}
