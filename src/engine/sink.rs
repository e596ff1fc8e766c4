//! Where the results of a run go.

use std::io;

use super::summary::Summary;
use crate::error::{Error, ErrorKind};
use crate::facts::datum::{Datum, write_json_string};
use crate::runtime::Verdict;

/// Which verdicts become [`Record`]s.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Report {
    /// Each change of a verdict.
    #[default]
    Changes,
    /// Every verdict of every event.
    Every,
    /// Each case's last verdicts, when it ends.
    Final,
    /// None. The [`Summary`](crate::Summary) counts them all the same.
    Summary,
    /// Each obligation when it becomes `PV`, and each that is `CV` or `V?` when its case ends.
    ///
    /// In a property `G φ` each event starts an obligation: that `φ` holds there. Any other property is one, from event 1.
    /// This must be asked for before the first event of every open case.
    Violations,
}

/// The verdict of one property after one event of one case.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Record<'a> {
    /// `None` in a log without cases.
    pub case: Option<&'a str>,
    /// How many cases began before this one. Two cases may have one name, but never one number.
    pub case_number: u64,
    /// Counted from 1 within the case.
    pub event: u64,
    /// The property's name.
    pub property: &'a str,
    /// Its place among [`Monitor::properties`](crate::Monitor::properties), in the monitor that its case began with.
    pub property_number: usize,
    /// The verdict.
    pub verdict: Verdict,
    /// With [`Report::Violations`]: the event that started the obligation.
    pub from: Option<u64>,
    /// The names that its `with`s froze there.
    pub values: &'a [(String, Datum)],
    /// The text after the `else` of its property, with the terms in it filled in.
    pub message: Option<&'a str>,
    /// The time whose passing alone gave the verdict. `event` is then the case's last.
    pub now: Option<&'a Datum>,
    /// The cells of `event` in the columns that [`Log::carry`](crate::Log::carry) names.
    ///
    /// A saved state does not hold them, so they are empty for an event of an earlier run.
    pub cells: &'a [String],
}

impl Record<'_> {
    /// [`Record::values`] as one object of JSON.
    pub fn values_json(&self) -> String {
        let mut json = Vec::with_capacity(64);
        json.push(b'{');
        for (name, value) in self.values {
            if json.len() > 1 {
                json.push(b',');
            }
            write_json_string(name, &mut json);
            json.push(b':');
            value.write_json(&mut json);
        }
        json.push(b'}');
        String::from_utf8(json).expect("JSON is UTF-8")
    }
}

/// A row that was left out. Its case is as it was.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Skipped<'a> {
    /// The name of its log.
    pub log: &'a str,
    /// Its line there.
    pub line: u64,
    /// What is wrong with it.
    pub reason: &'a str,
    /// Its text; for XES, the cells that were read.
    pub row: &'a str,
}

/// Receives what a [`Session`](crate::Session) finds, in the order of the log. An error from it stops the run.
///
/// Failures and warnings have no default: a rule that was never checked must not pass in silence.
///
/// ```
/// use portent::events::Log;
/// use portent::results::{Record, Sink};
/// use portent::{Error, Specification};
///
/// struct Lines(Vec<String>);
///
/// impl Sink for Lines {
///     fn record(&mut self, record: &Record) -> std::io::Result<()> {
///         Ok(self.0.push(format!("event {}: {}", record.event, record.verdict)))
///     }
///     fn failure(&mut self, error: &Error) -> std::io::Result<()> {
///         Ok(self.0.push(format!("error: {error}")))
///     }
///     fn warning(&mut self, warning: &str) -> std::io::Result<()> {
///         Ok(self.0.push(format!("warning: {warning}")))
///     }
/// }
///
/// let mut lines = Lines(Vec::new());
/// Specification::parse("G x < 5")?.session()?.run(Log::from_text("log", "x\n1\n2\n7\n"), &mut lines)?;
/// assert_eq!(lines.0, ["event 1: CS", "event 3: PV"]);
/// # Ok::<(), Error>(())
/// ```
#[allow(clippy::missing_errors_doc)]
pub trait Sink {
    /// A verdict.
    fn record(&mut self, record: &Record) -> io::Result<()>;

    /// A case has ended with an error, such as a broken assumption. The other cases go on.
    fn failure(&mut self, error: &Error) -> io::Result<()>;

    /// Something in the log is allowed, but probably not meant.
    fn warning(&mut self, warning: &str) -> io::Result<()>;

    /// A [`Service`](crate::Service) has skipped a bad row. A warning counts them too.
    fn skipped(&mut self, _row: &Skipped) -> io::Result<()> {
        Ok(())
    }

    /// The last thing that a [`Service`](crate::Service) says: how all cases have ended so far.
    fn summary(&mut self, _summary: &Summary) -> io::Result<()> {
        Ok(())
    }

    /// What it must know to go on writing after a restart. A checkpoint keeps it for [`Started::note`](crate::Started::note).
    fn note(&self) -> Vec<u8> {
        Vec::new()
    }

    /// All events that have arrived are done, so this is the moment to write out what is buffered.
    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }

    /// Comes before the first record, with the letters in the longest case name so far: a help in aligning columns.
    fn expect_names(&mut self, _longest: usize) {}

    /// So many bytes of the log are read.
    fn progress(&mut self, _bytes: u64) {}

    /// Asked many times a second. If true, the run takes the events that have arrived, and returns.
    fn wants_to_stop(&mut self) -> bool {
        false
    }
}

pub fn cannot_write(error: io::Error) -> Error {
    Error::of(ErrorKind::Io, format!("cannot write the results: {error}"))
}
