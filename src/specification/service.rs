//! The options of a monitor that runs unattended.

use std::path::PathBuf;
use std::time::Duration;

use super::options::Specification;
use crate::engine::Report;
use crate::error::{Error, Result};
use crate::facts::LoadedFacts;
use crate::limits::with_deep_stack;
use crate::program::Monitor;
use crate::service::{Advance, Options, RuleProvider, Started};
use crate::session::Session;

/// A length of time for a [`Service`]: a [`Duration`], or text as a rule writes it, such as `"30s"` or `"2h"`.
///
/// If the clock is a plain number, one second stands for one unit of it. The compiler infers `Form`, which only keeps
/// the two implementations from overlapping.
///
/// ```
/// use std::time::Duration;
/// use portent::{Specification, operation::Service};
///
/// let rules = Specification::parse("var at: timestamp var ok: bool clock at property fine: G ok")?;
/// Service::new(&rules).lateness(Duration::from_millis(1500)).expire("30d").start()?;
/// # Ok::<(), portent::Error>(())
/// ```
pub trait IntoDuration<Form> {
    /// The duration as a rule writes it. [`Service::start`] refuses text that is no duration.
    fn into_text(self) -> String;
}

impl<T: Into<String>> IntoDuration<String> for T {
    fn into_text(self) -> String {
        self.into()
    }
}

impl IntoDuration<Duration> for Duration {
    fn into_text(self) -> String {
        format!("{}.{:09}s", self.as_secs(), self.subsec_nanos())
    }
}

/// A run that can be left alone: it keeps its state in a file, follows its log, skips bad rows and lets time pass.
///
/// Each method is the option of `portent run` that has its name. A duration is a [`Duration`], or text as in a rule: `"30s"`.
///
/// ```
/// use std::{fs::File, io::{self, Write}};
/// use portent::events::Log;
/// use portent::operation::{Advance, Service};
/// use portent::results::{Record, Report, Sink};
/// use portent::{Error, Specification};
///
/// struct Alerts(File);
///
/// impl Sink for Alerts {
///     fn record(&mut self, record: &Record) -> io::Result<()> {
///         writeln!(self.0, "{} is overdue", record.case.unwrap_or_default())
///     }
///     fn failure(&mut self, error: &Error) -> io::Result<()> { Ok(eprintln!("error: {error}")) }
///     fn warning(&mut self, warning: &str) -> io::Result<()> { Ok(eprintln!("warning: {warning}")) }
/// }
///
/// let folder = tempfile::tempdir()?;
/// let path = |name: &str| folder.path().join(name);
/// std::fs::write(path("log.csv"), "case,op,at\nann,ask,1\nbob,ask,20\n")?;
/// let rules = Specification::parse(r#"
///     var op: string
///     var at: int
///     clock at
///     property answered: G (op = "ask" -> F[<= 10] op = "answer")
/// "#)?;
///
/// // However often this runs, and wherever it is killed, the alert is written once.
/// for _ in 0..2 {
///     let service = Service::new(&rules).report(Report::Violations).advance(Advance::Rows);
///     let started = service.state(path("state")).resume().output(path("alerts")).start()?;
///     let mut alerts = Alerts(started.output()?.expect("an output was named"));
///     started.run(Log::open(path("log.csv")).case("case"), &mut alerts)?;
/// }
/// assert_eq!(std::fs::read_to_string(path("alerts"))?, "ann is overdue\n");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Service {
    specification: Specification,
    options: Options,
}

impl Service {
    /// Without further options, it takes one log as [`Session::run`] and [`Session::finish`] do.
    pub fn new(specification: &Specification) -> Service {
        Service { specification: specification.clone(), options: Options::default() }
    }

    fn with(mut self, change: impl FnOnce(&mut Options)) -> Service {
        change(&mut self.options);
        self
    }

    /// Which records the sink gets.
    pub fn report(self, report: Report) -> Service {
        self.with(|options| options.report = report)
    }

    /// See [`Session::set_max_obligations`].
    pub fn max_obligations(self, most: usize) -> Service {
        self.with(|options| options.most_obligations = Some(most))
    }

    /// Goes on from this file if it exists, and saves to it at the end. One service at a time may use it.
    pub fn state(self, path: impl Into<PathBuf>) -> Service {
        self.with(|options| options.state = Some(path.into()))
    }

    /// Skips the part of a file that the state has taken already, and saves every five seconds. A file is known by its content.
    ///
    /// If the log has been rotated since, the rest of the old file and all later ones are read first. A last row that may be
    /// half written is left for the next run, with a warning.
    pub fn resume(self) -> Service {
        self.with(|options| options.resumes = true)
    }

    /// Saves this often while there is something new.
    pub fn checkpoint_every<Form>(self, duration: impl IntoDuration<Form>) -> Service {
        self.with(|options| options.checkpoint_every = Some(duration.into_text()))
    }

    /// Accepts a state of other rules. Its open cases finish under those, and new cases get these.
    pub fn upgrade(self) -> Service {
        self.with(|options| options.upgrades = true)
    }

    /// Waits for more at the end of the file, through rotation and truncation, until [`Sink::wants_to_stop`](crate::Sink::wants_to_stop).
    ///
    /// With a state this implies [`Service::resume`].
    pub fn follow(self) -> Service {
        self.with(|options| options.follows = true)
    }

    /// The file that the sink writes to, through [`Started::output`]. With [`Service::resume`] it has each record once.
    pub fn output(self, path: impl Into<PathBuf>) -> Service {
        self.with(|options| options.output = Some(path.into()))
    }

    /// Leaves out a row that cannot be read, breaks an assumption or comes too late. Its case goes on.
    pub fn skip_bad_rows(self) -> Service {
        self.with(|options| options.skips_bad_rows = true)
    }

    /// Writes each skipped row to this file with its reason, as a line of JSON.
    pub fn rejects(self, path: impl Into<PathBuf>) -> Service {
        self.with(|options| options.rejects = Some(path.into()))
    }

    /// Lets time pass for all cases, so that a deadline raises its alert without an event.
    pub fn advance(self, advance: Advance) -> Service {
        self.with(|options| options.advance = Some(advance))
    }

    /// Holds rows this long and takes them in the order of the clock. A row that is later still is a bad row.
    pub fn lateness<Form>(self, duration: impl IntoDuration<Form>) -> Service {
        self.with(|options| options.lateness = Some(duration.into_text()))
    }

    /// Closes a case that has had no event for longer than this, on the clock.
    pub fn expire<Form>(self, duration: impl IntoDuration<Form>) -> Service {
        self.with(|options| options.expire = Some(duration.into_text()))
    }

    /// Replaces this file every second with counts of rows, cases and obligations and with the lag, as Prometheus reads them.
    pub fn metrics(self, path: impl Into<PathBuf>) -> Service {
        self.with(|options| options.metrics = Some(path.into()))
    }

    /// Locks and reads the state, builds the monitor, and opens the outputs.
    ///
    /// # Errors
    ///
    /// If the options do not go together, or the state is in use, damaged, or of other rules.
    pub fn start(self) -> Result<Started> {
        let specification = &self.specification;
        with_deep_stack(|| Started::new(&WithFacts { specification, facts: specification.read_facts()? }, self.options))
    }
}

struct WithFacts<'a> {
    specification: &'a Specification,
    facts: LoadedFacts<'a>,
}

impl RuleProvider for WithFacts<'_> {
    fn new_session(&self) -> Result<Session<'static>> {
        self.specification.start(self.bare_session(self.specification.monitor(&self.facts)?), &self.facts)
    }

    fn bare_session(&self, monitor: Monitor) -> Session<'static> {
        self.specification.new_session(monitor)
    }

    fn monitor_for(&self, fingerprint: u64, saved: &Monitor) -> Result<std::result::Result<Monitor, Error>> {
        self.specification.monitor_for(fingerprint, saved, &self.facts)
    }

    fn add_facts(&self, session: &mut Session<'static>) -> Result<()> {
        self.specification.add_facts(session, &self.facts)
    }
}
