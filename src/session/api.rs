//! A session: the cases and the database of one monitor.

use std::fmt;

use std::marker::PhantomData;

use super::event::Cell;
use super::run::{Run, run_log};
use super::steps::{SingleEventFeed, step_conventions};
use crate::engine::Engine;
use crate::engine::observer::{Observer, Reporter};
use crate::engine::sink::{Record, Report, Sink, cannot_write};
use crate::engine::summary::Summary;
use crate::error::{Error, Result, Source};
use crate::input::Log;
use crate::program::Monitor;
use crate::runtime::Verdict;
use crate::store::saved::SavedState;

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
    steps: SingleEventFeed,
    monitor: PhantomData<&'m Monitor>,
}

impl Monitor {
    /// Starts monitoring, with no cases and only the facts that were compiled in.
    pub fn session(&self) -> Session<'_> {
        self.clone().into_session()
    }

    /// The same, for a session that outlives the variable which holds the monitor.
    pub fn into_session(self) -> Session<'static> {
        let summary = Summary::new(self.properties());
        let mut engine = OwnedEngine::new(self, |monitor| Engine::new(monitor));
        let steps = engine.with_dependent_mut(|_, engine| SingleEventFeed::new(engine));
        Session { engine, report: Report::default(), keeps_traces_open: false, summary, steps, monitor: PhantomData }
    }
}

impl Session<'_> {
    /// The monitor that it runs.
    pub fn monitor(&self) -> &Monitor {
        self.engine.borrow_owner()
    }

    /// Adds facts, in the syntax of a facts file. The next step checks them against the axioms.
    ///
    /// ```
    /// use portent::{Specification, Verdict};
    ///
    /// let mut session = Specification::parse("const limit: int var x: int property low: G x < limit")?.session()?;
    /// session.add_facts("limit = 10")?;
    /// assert_eq!(session.step("k1", [("x", "12")])?, [Verdict::PermanentlyViolated]);
    /// # Ok::<(), portent::Error>(())
    /// ```
    pub fn add_facts(&mut self, text: &str) -> Result<()> {
        self.with_engine(|engine| engine.database.add_facts(Source { name: "facts", text }, step_conventions()))
            .map_err(Error::blame_facts)
    }

    /// Takes the next event of a case, and returns a verdict for each of [`Monitor::properties`].
    ///
    /// The event is an [`Event`](crate::Event), or pairs of a column and the text of its cell, as in a log. A
    /// `timestamp` is a date, or seconds. An unreadable cell leaves the case as it was. A broken assumption or axiom,
    /// or a missing fact, ends it.
    ///
    /// ```
    /// use portent::{Specification, Verdict};
    ///
    /// let mut session = Specification::parse("G x >= wprev(x)")?.session()?;
    /// assert_eq!(session.step("ann", [("x", "5")])?, [Verdict::CurrentlySatisfied]);
    /// assert_eq!(session.step("bob", [("x", "1")])?, [Verdict::CurrentlySatisfied]);
    /// assert_eq!(session.step("ann", [("x", "4")])?, [Verdict::PermanentlyViolated]);
    /// # Ok::<(), portent::Error>(())
    /// ```
    pub fn step<K: AsRef<str>, V: AsRef<str>>(
        &mut self,
        case: &str,
        event: impl IntoIterator<Item = (K, V)>,
    ) -> Result<&[Verdict]> {
        self.steps.fill(self.engine.borrow_owner(), case, event)?;
        self.engine.with_dependent_mut(|_, engine| self.steps.take(engine, self.report, &mut self.summary))?;
        Ok(&self.steps.verdicts)
    }

    /// What [`Session::step`] would return for this event. Nothing changes, whatever it is.
    ///
    /// This is how a guard stops an agent before it acts. It copies all that the case remembers.
    ///
    /// ```
    /// use portent::events::Event;
    /// use portent::{Specification, Verdict};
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
        let steps = &mut self.steps;
        let mut summary = self.summary.clone();
        let cells = steps.feed.cells.clone();
        steps.feed.closes_cases = false;
        let taken = self.engine.with_dependent_mut(|_, engine| {
            engine.prepare(self.report == Report::Violations)?;
            engine.tentatively(case, |engine| steps.take(engine, self.report, &mut summary))
        });
        steps.feed.cells = cells;
        steps.feed.closes_cases = true;
        taken.map(|()| &steps.verdicts[..])
    }

    /// Ends a case and frees its memory. It counts in the summary, and the same name then starts a new one.
    ///
    /// ```
    /// use portent::{Specification, Verdict};
    ///
    /// let mut session = Specification::parse("G x < 5")?.session()?;
    /// assert_eq!(session.step("k1", [("x", "7")])?, [Verdict::PermanentlyViolated]);
    /// session.close("k1");
    /// assert_eq!(session.step("k1", [("x", "1")])?, [Verdict::CurrentlySatisfied]);
    /// # Ok::<(), portent::Error>(())
    /// ```
    pub fn close(&mut self, case: &str) {
        self.engine.with_dependent_mut(|_, engine| {
            let mut reporter = self.steps.reporter(self.report, &mut self.summary);
            // Only a sink can fail here, and this one does not.
            _ = engine.cases.find(case.as_bytes()).map(|case| engine.close(case, &mut reporter));
        });
    }

    /// With [`Report::Violations`]: those that the last [`step`](Session::step), [`peek`](Session::peek) or
    /// [`close`](Session::close) found.
    ///
    /// ```
    /// use portent::results::Report;
    /// use portent::Specification;
    ///
    /// let mut session = Specification::parse(r#"G (op = "open" -> with f = file: F (op = "close" & file = f))"#)?.session()?;
    /// session.set_report(Report::Violations);
    /// session.step("k1", [("op", "open"), ("file", "a.txt")])?;
    /// session.close("k1");
    /// let unmet = session.violations().next().expect("the file was not closed");
    /// assert_eq!((unmet.from, unmet.values[0].1.to_string()), (Some(1), "a.txt".into()));
    /// # Ok::<(), portent::Error>(())
    /// ```
    pub fn violations(&self) -> impl Iterator<Item = Record<'_>> {
        self.steps.violations(&self.summary)
    }

    /// Says that no later event of any case has a clock below `now`: a date, or a number as the clock has them.
    ///
    /// A verdict can then become permanent without an event. The sink gets what changes, if the report is of changes,
    /// of every verdict or of violations. An event that comes earlier all the same ends its case with an error.
    ///
    /// ```
    /// # use portent::results::{Record, Sink};
    /// # use portent::Error;
    /// # #[derive(Default)]
    /// # struct Verdicts(Vec<Verdict>);
    /// # impl Sink for Verdicts {
    /// #     fn record(&mut self, record: &Record) -> std::io::Result<()> { Ok(self.0.push(record.verdict)) }
    /// #     fn failure(&mut self, error: &Error) -> std::io::Result<()> { panic!("{error}") }
    /// #     fn warning(&mut self, warning: &str) -> std::io::Result<()> { panic!("{warning}") }
    /// # }
    /// # let mut verdicts = Verdicts::default();
    /// use portent::{Specification, Verdict};
    ///
    /// let mut session = Specification::parse("
    ///     var op: string
    ///     var at: timestamp
    ///     clock at
    ///     property answered: G (op = \"ask\" -> F[<= 2h] op = \"answer\")
    /// ")?.session()?;
    /// session.step("k1", [("op", "ask"), ("at", "2024-05-01 09:00")])?;
    /// session.pass_time("2024-05-01 11:01", &mut verdicts)?;
    /// assert_eq!(verdicts.0, [Verdict::PermanentlyViolated]);
    /// # Ok::<(), portent::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If there is no `clock`, `now` cannot be read, or the sink fails.
    pub fn pass_time(&mut self, now: impl Into<Cell>, sink: &mut dyn Sink) -> Result<()> {
        let mut reporter = Reporter { report: self.report, summary: &mut self.summary, sink };
        let now = now.into();
        self.engine.with_dependent_mut(|_, engine| {
            engine.prepare(self.report == Report::Violations)?;
            engine.pass_time(&mut self.steps.feed.cells, now.as_ref(), &mut reporter)
        })?;
        sink.flush().map_err(cannot_write)
    }

    /// Past so many open obligations of one property, over all cases, an event gives an error. At first: ten million.
    ///
    /// That event has been taken. See [`Error::is_past_limit`].
    pub fn set_max_obligations(&mut self, most: usize) {
        self.with_engine(|engine| engine.most_obligations = most);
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
    /// [`Sink`] shows how to write a sink.
    ///
    /// ```
    /// # use portent::{Error, results::{Record, Sink}};
    /// # struct Verdicts(Vec<Verdict>);
    /// # impl Sink for Verdicts {
    /// #     fn record(&mut self, record: &Record) -> std::io::Result<()> { Ok(self.0.push(record.verdict)) }
    /// #     fn failure(&mut self, error: &Error) -> std::io::Result<()> { panic!("{error}") }
    /// #     fn warning(&mut self, warning: &str) -> std::io::Result<()> { panic!("{warning}") }
    /// # }
    /// # let mut sink = Verdicts(Vec::new());
    /// use portent::{Specification, Verdict, events::Log};
    ///
    /// let mut session = Specification::parse("G x < 5")?.session()?;
    /// let run = session.run(Log::from_text("log", "x\n1\n2\n7\n"), &mut sink)?;
    /// assert_eq!(run.events, 3);
    /// assert_eq!(sink.0, [Verdict::CurrentlySatisfied, Verdict::PermanentlyViolated]);
    /// # Ok::<(), portent::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// At the first row that cannot be read, or if the sink fails. The rows before it have been taken. After a
    /// failure of the sink, so may some later rows, whose records it has not been given.
    pub fn run(&mut self, log: Log, sink: &mut dyn Sink) -> Result<Run> {
        let mut reporter = Reporter { report: self.report, summary: &mut self.summary, sink };
        let run = self.engine.with_dependent_mut(|_, engine| {
            engine.prepare(self.report == Report::Violations)?;
            engine.settle_if_needed()?;
            engine.is_lazy = !matches!(self.report, Report::Changes | Report::Every);
            let run = run_log(engine, log, self.keeps_traces_open, &mut reporter);
            engine.is_lazy = false;
            engine.settle_verdicts().and(run)
        });
        let flushed = sink.flush().map_err(cannot_write);
        run.and_then(|run| flushed.map(|()| run))
    }

    /// Ends the cases that are still open, and counts how all have ended.
    ///
    /// ```
    /// # use portent::{Error, results::{Record, Sink}};
    /// # struct Verdicts(Vec<Verdict>);
    /// # impl Sink for Verdicts {
    /// #     fn record(&mut self, record: &Record) -> std::io::Result<()> { Ok(self.0.push(record.verdict)) }
    /// #     fn failure(&mut self, error: &Error) -> std::io::Result<()> { panic!("{error}") }
    /// #     fn warning(&mut self, warning: &str) -> std::io::Result<()> { panic!("{warning}") }
    /// # }
    /// # let mut sink = Verdicts(Vec::new());
    /// use portent::{Specification, Verdict};
    ///
    /// let mut session = Specification::parse("F x = 10")?.session()?;
    /// session.step("k1", [("x", "3")])?;
    /// assert!(session.finish(&mut sink)?.has_violations());
    /// # Ok::<(), portent::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If the sink fails.
    pub fn finish(mut self, sink: &mut dyn Sink) -> Result<Summary> {
        self.report_open_cases(sink)?;
        sink.flush().map_err(cannot_write)?;
        Ok(self.summary)
    }

    /// No event may follow, since the cases are counted and yet stay open.
    pub(crate) fn report_open_cases(&mut self, sink: &mut dyn Sink) -> Result<()> {
        let mut reporter = Reporter { report: self.report, summary: &mut self.summary, sink };
        self.engine.with_dependent_mut(|_, engine| {
            engine.prepare(self.report == Report::Violations)?;
            let is_ordered = matches!(self.report, Report::Final | Report::Violations);
            let cases = if is_ordered { engine.cases.in_order() } else { engine.cases.all().collect() };
            cases.into_iter().try_for_each(|case| {
                engine.report_open(case)?;
                reporter.closed(engine, case)
            })
        })
    }

    /// The open cases, the facts and the counts so far, for [`Specification::resume`](crate::Specification::resume).
    ///
    /// Every later release opens these bytes.
    ///
    /// ```
    /// use portent::{Specification, Verdict};
    ///
    /// let rules = Specification::parse("F x = 10")?;
    /// let mut session = rules.session()?;
    /// session.step("k1", [("x", "10")])?;
    /// let saved: Vec<u8> = session.save();
    /// assert_eq!(rules.resume("saved", &saved)?.step("k1", [("x", "0")])?, [Verdict::PermanentlySatisfied]);
    /// # Ok::<(), portent::Error>(())
    /// ```
    pub fn save(&self) -> Vec<u8> {
        SavedState::encode(self.engine.borrow_dependent(), &self.summary)
    }

    pub(crate) fn restore(&mut self, saved: &SavedState) -> Result<()> {
        self.engine.with_dependent_mut(|_, engine| saved.restore(engine, &mut self.summary))
    }

    pub(crate) fn engine(&self) -> &Engine<'_> {
        self.engine.borrow_dependent()
    }

    pub(crate) fn report(&self) -> Report {
        self.report
    }

    pub(crate) fn summary(&self) -> &Summary {
        &self.summary
    }

    pub(crate) fn with_reporter<T>(
        &mut self,
        sink: &mut dyn Sink,
        work: impl FnOnce(&mut Engine, &mut Reporter) -> T,
    ) -> T {
        let mut reporter = Reporter { report: self.report, summary: &mut self.summary, sink };
        self.engine.with_dependent_mut(|_, engine| work(engine, &mut reporter))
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
