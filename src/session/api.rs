//! A session: the cases and the database of one monitor.

use std::fmt;
use std::io;
use std::marker::PhantomData;

use super::compiled::Monitor;
use super::engine::Engine;
use super::feed::Feed;
use super::observer::{Observer, Reporter};
use super::roles::{Plan, Role};
use super::run::{Run, run_log};
use super::saved::SavedState;
use super::sink::{Record, Report, Sink, cannot_write};
use super::summary::Summary;
use crate::error::{Error, Result, Source};
use crate::runtime::Verdict;
use crate::trace::{Batch, CASE, CellReader, Columns, Conventions, Log, Need, Points, TimeUnit, TraceMark, trim};

self_cell::self_cell!(
    /// The engine reads the monitor's bytes in place.
    struct OwnedEngine {
        owner: Monitor,
        #[covariant]
        dependent: Engine,
    }
);

/// Any number of named cases over one database. It takes events one by one, or whole logs.
///
/// A session can move to another thread. Several threads each take a session of their own.
///
/// ```
/// use portent::{Specification, Verdict};
///
/// let monitor = Specification::parse("
///     sort Item
///     fun price(Item): real
///     var item: Item
///     property cheap: G price(item) < 10
/// ")?.compile()?;
/// let mut session = monitor.session();
/// session.add_facts("price(pen) = 2.50")?;
///
/// assert_eq!(session.step("ann", [("item", "pen")])?, [Verdict::CurrentlySatisfied]);
/// // A new element brings its facts along.
/// assert_eq!(session.step("bob", [("item", "ink"), ("price(item)", "12")])?, [Verdict::PermanentlyViolated]);
/// # Ok::<(), portent::Error>(())
/// ```
pub struct Session<'m> {
    engine: OwnedEngine,
    report: Report,
    keeps_traces_open: bool,
    /// Of the cases that have closed.
    summary: Summary,
    steps: Steps,
    monitor: PhantomData<&'m Monitor>,
}

/// What it takes to pass single events through the row loop, as batches of one row.
struct Steps {
    columns: Columns,
    feed: Feed,
    batch: Batch,
    verdicts: Vec<Verdict>,
}

fn step_conventions() -> Conventions {
    Conventions { time_unit: Some(TimeUnit::Seconds), ..Conventions::default() }
}

impl Monitor {
    /// Starts monitoring, with no cases and only the facts that were baked in.
    pub fn session(&self) -> Session<'_> {
        self.clone().into_session()
    }

    /// The same, for a session that outlives the variable which holds the monitor.
    pub fn into_session(self) -> Session<'static> {
        let summary = Summary::new(self.properties());
        let mut engine = OwnedEngine::new(self, |monitor| Engine::new(monitor));
        let steps = engine.with_dependent_mut(|monitor, engine| {
            let Plan { columns, roles, .. } = Plan::for_steps(monitor.schema());
            let feed = Feed::new(engine, None, roles, CellReader::new(step_conventions(), Points::Decimal));
            Steps { columns, feed, batch: Batch::default(), verdicts: Vec::new() }
        });
        Session { engine, report: Report::default(), keeps_traces_open: false, summary, steps, monitor: PhantomData }
    }
}

impl Session<'_> {
    /// The monitor that it runs.
    pub fn monitor(&self) -> &Monitor {
        self.engine.borrow_owner()
    }

    /// Adds facts, in the syntax of a facts file. The next step checks them against the axioms.
    pub fn add_facts(&mut self, text: &str) -> Result<()> {
        self.with_engine(|engine| engine.database.add_facts(Source { name: "facts", text }, step_conventions()))
    }

    /// Takes the next event of a case, and returns a verdict for each of [`Monitor::properties`].
    ///
    /// The event is an [`Event`](crate::Event), or pairs of a column and the text of its cell, as in a log. A
    /// `timestamp` is a date, or seconds. An unreadable cell leaves the case as it was. A broken assumption or axiom,
    /// or a missing fact, ends it.
    pub fn step<K: AsRef<str>, V: AsRef<str>>(
        &mut self,
        case: &str,
        event: impl IntoIterator<Item = (K, V)>,
    ) -> Result<&[Verdict]> {
        self.steps.fill(self.engine.borrow_owner(), case, event)?;
        self.engine.with_dependent_mut(|_, engine| self.steps.take(engine, &mut self.summary))?;
        Ok(&self.steps.verdicts)
    }

    /// What [`Session::step`] would return for this event. Nothing changes, whatever it is.
    ///
    /// This is how a guard stops an agent before it acts.
    ///
    /// ```
    /// use portent::{Event, Specification, Verdict};
    ///
    /// let mut session = Specification::parse("G amount <= 100")?.session()?;
    /// assert_eq!(session.peek("k1", &Event::new().with("amount", 900))?, [Verdict::PermanentlyViolated]);
    /// assert_eq!(session.step("k1", &Event::new().with("amount", 20))?, [Verdict::CurrentlySatisfied]);
    /// # Ok::<(), portent::Error>(())
    /// ```
    pub fn peek<K: AsRef<str>, V: AsRef<str>>(
        &mut self,
        case: &str,
        event: impl IntoIterator<Item = (K, V)>,
    ) -> Result<&[Verdict]> {
        self.steps.fill(self.engine.borrow_owner(), case, event)?;
        let (steps, mut summary) = (&mut self.steps, Summary::new(std::iter::empty()));
        let cells = steps.feed.cells.clone();
        steps.feed.closes_cases = false;
        let taken = self
            .engine
            .with_dependent_mut(|_, engine| engine.tentatively(case, |engine| steps.take(engine, &mut summary)));
        (steps.feed.cells, steps.feed.closes_cases) = (cells, true);
        taken.map(|()| &steps.verdicts[..])
    }

    /// Ends a case and frees its memory. It counts in the summary, and the same name then starts a new one.
    pub fn close(&mut self, case: &str) {
        self.engine.with_dependent_mut(|_, engine| {
            if let Some(case) = engine.cases.find(case.as_bytes()) {
                let sink = &mut FirstFailure(None);
                _ = Reporter { report: Report::Summary, summary: &mut self.summary, sink }.closed(engine, case);
                engine.cases.close(case);
            }
        });
    }

    /// Which records [`Session::run`] and [`Session::finish`] give to their sink.
    pub fn set_report(&mut self, report: Report) {
        self.report = report;
    }

    /// Lets a later log continue the traces of an XES log. Otherwise each ends where the next starts, and is freed.
    pub fn keep_traces_open(&mut self) {
        self.keeps_traces_open = true;
    }

    /// Takes all events of a log. Its cases stay open, for another log or for [`Session::finish`].
    ///
    /// [`Sink`] has an example.
    ///
    /// # Errors
    ///
    /// At the first row that cannot be read, or if the sink fails. The rows before it have been taken.
    pub fn run(&mut self, log: Log, sink: &mut dyn Sink) -> Result<Run> {
        let mut reporter = Reporter { report: self.report, summary: &mut self.summary, sink };
        let run = self.engine.with_dependent_mut(|_, engine| {
            engine.settle_if_needed()?;
            run_log(engine, log, self.keeps_traces_open, &mut reporter)
        });
        let flushed = sink.flush().map_err(cannot_write);
        run.and_then(|run| flushed.map(|()| run))
    }

    /// Ends the cases that are still open, and counts how all have ended.
    ///
    /// # Errors
    ///
    /// If the sink fails.
    pub fn finish(mut self, sink: &mut dyn Sink) -> Result<Summary> {
        let engine = self.engine.borrow_dependent();
        let cases = if self.report == Report::Final { engine.cases.in_order() } else { engine.cases.all().collect() };
        let mut reporter = Reporter { report: self.report, summary: &mut self.summary, sink };
        cases.into_iter().try_for_each(|case| reporter.closed(engine, case))?;
        sink.flush().map_err(cannot_write)?;
        Ok(self.summary)
    }

    /// The open cases, the facts and the counts so far, for [`Specification::resume`](crate::Specification::resume).
    ///
    /// Every later release opens these bytes.
    pub fn save(&self) -> Vec<u8> {
        SavedState::encode(self.engine.borrow_dependent(), &self.summary)
    }

    pub(crate) fn restore(&mut self, saved: &SavedState) -> Result<()> {
        self.engine.with_dependent_mut(|_, engine| saved.restore(engine, &mut self.summary))
    }

    pub(crate) fn with_engine<T>(&mut self, work: impl FnOnce(&mut Engine) -> T) -> T {
        self.engine.with_dependent_mut(|_, engine| work(engine))
    }
}

impl fmt::Debug for Session<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Session")
            .field("cases", &self.engine.borrow_dependent().cases.all().count())
            .finish_non_exhaustive()
    }
}

impl Steps {
    /// Makes the event the one row of the batch.
    fn fill<K: AsRef<str>, V: AsRef<str>>(
        &mut self,
        monitor: &Monitor,
        case: &str,
        event: impl IntoIterator<Item = (K, V)>,
    ) -> Result<()> {
        self.batch.clear();
        self.batch.push_cell(CASE, case.as_bytes());
        for (name, cell) in event {
            let (name, mut column) = (name.as_ref(), self.columns.find(name.as_ref()));
            if column.is_none() && name.ends_with(')') {
                let role = Role::of_facts(monitor.schema(), name, name)?;
                if role.fact.is_some() {
                    column = Some(self.columns.add(name, Need::Optional));
                    self.feed.add_role(role);
                }
            }
            if let Some(column) = column.filter(|&column| column != CASE) {
                self.batch.push_cell(column, trim(cell.as_ref().as_bytes()));
            }
        }
        self.batch.end_row(0, TraceMark::default());
        Ok(())
    }

    fn take(&mut self, engine: &mut Engine, summary: &mut Summary) -> Result<()> {
        engine.settle_if_needed()?;
        let mut sink = FirstFailure(None);
        let reporter = Reporter { report: Report::Summary, summary, sink: &mut sink };
        self.feed.take_rows(engine, &self.batch, &mut OneEvent { reporter, verdicts: &mut self.verdicts })?;
        sink.0.map_or(Ok(()), Err)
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
        Ok(())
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
struct FirstFailure(Option<Error>);

impl Sink for FirstFailure {
    fn record(&mut self, _: &Record) -> io::Result<()> {
        Ok(())
    }

    fn failure(&mut self, error: &Error) -> io::Result<()> {
        self.0.get_or_insert_with(|| error.clone());
        Ok(())
    }

    fn warning(&mut self, _: &str) -> io::Result<()> {
        Ok(())
    }
}
