//! Tries events against the rules, in a time that does not depend on the length of the history.
//!
//! `Session::peek` would copy all that a case remembers for every call. So the judge keeps two cases in one session
//! instead: the *history*, and a *trial* case that has processed the same events.
//!
//! ```text
//! call    trial case       history    what happens
//! a       a                a          accepted by the trial case, so the history processes it too
//! b       a b              a          refused, so the two cases now disagree
//! c       a c              a c        the trial case is first replaced by a copy of the history
//! ```
//!
//! So only a refusal costs a copy. An error ends the case that meets it, so trying each event first also protects the
//! history from an event that would cause one.

use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;

use super::decision::Objection;
use crate::engine::{Record, Report, Sink};
use crate::error::{Error, ErrorKind, Result, excerpt, fail, listed};
use crate::input::{MESSAGE_COLUMNS, MessageEvent, PathEnd, follow, members, text_of};
use crate::logic::Spec;
use crate::runtime::Verdict;
use crate::session::Session;

const HISTORY: &str = "history";
/// The errors of a case without a name speak only of the event.
const TRIAL: &str = "";
const TOGETHER: &str = "together";
/// How the name of a conjunction of only some properties starts. Its violation is reported as one of `together`.
pub const SOME_TOGETHER: &str = "together of ";

fn reported_name(property: &str) -> &str {
    if property.starts_with(SOME_TOGETHER) { TOGETHER } else { property }
}

/// How every line of a state or a log starts. The number is the version of the format.
pub const LINE_START: &str = "{\"guard\":1,";

/// An event as an object of JSON on one line.
pub fn event_line(event: &MessageEvent, at: &str) -> String {
    let mut line = format!("{LINE_START}\"at\":\"{at}\"");
    for column in MESSAGE_COLUMNS {
        // Within JSON text, a line break can only be white space.
        line += &format!(",\"{column}\":{}", event.cell(column).replace(['\n', '\r'], " "));
    }
    line + "}"
}

/// What an event has done to the trial case.
#[derive(Default)]
pub struct TrialOutcome {
    pub objections: Vec<Objection>,
    pub undecided: Vec<String>,
}

pub struct Judge {
    session: Session<'static>,
    pub spec: Arc<Spec>,
    properties: Vec<String>,
    /// The columns that the rules read, and whether each is read as a document.
    columns: BTreeMap<String, bool>,
    /// Whether the trial case has taken just the events of the history.
    cases_agree: bool,
}

impl Judge {
    pub fn new(mut session: Session<'static>, spec: Arc<Spec>) -> Result<Judge> {
        session.set_report(Report::Violations);
        session.with_engine(|engine| {
            engine.prepare(true).map(|()| {
                engine.remembered.iter_mut().for_each(|remembered| remembered.lookahead.skips_satisfied = true)
            })
        })?;
        let monitor = session.monitor();
        if monitor.close_when().is_some() {
            fail!(Usage, "a guard keeps one history, so it cannot use rules that have `--close-when`");
        }
        let mut columns = BTreeMap::from_iter(monitor.columns().map(|column| (column.to_string(), false)));
        columns.extend(monitor.json_columns().map(|column| (column.to_string(), true)));
        let is_given = |column: &str| {
            column == "at"
                || MESSAGE_COLUMNS.contains(&column)
                || ["args.", "result."].iter().any(|start| column.starts_with(start))
        };
        if let Some(column) = columns.keys().find(|column| !is_given(column)) {
            let known = Vec::from_iter(MESSAGE_COLUMNS.iter().chain(&["at"]).map(|column| format!("`{column}`")));
            fail!(
                Usage,
                "the rules read the column `{0}`, but a guard's events have only {1}; an argument is `args.{0}`",
                excerpt(column),
                listed(&known)
            );
        }
        let properties = monitor.properties().map(String::from).collect();
        // The trial case is copied when it is first needed, so a stored history is replayed only once.
        Ok(Judge { session, spec, properties, columns, cases_agree: false })
    }

    fn step(&mut self, case: &str, line: &str) -> Result<()> {
        let event = members(line).map_err(|error| Error::of(ErrorKind::Input, format!("this is not JSON: {error}")))?;
        let mut cells = Vec::new();
        for (column, &is_document) in &self.columns {
            match follow(&event, column, 0) {
                PathEnd::Value(value) if value.get() == "null" => {}
                PathEnd::Value(value) if is_document => cells.push((column, value.get().into())),
                PathEnd::Value(value) => cells
                    .push((column, text_of(value).map_err(|error| Error::of(ErrorKind::Input, error.to_string()))?)),
                PathEnd::Repeated { length } => fail!(Input, "the key `{}` occurs twice", excerpt(&column[..length])),
                PathEnd::Absent | PathEnd::Blocked { .. } => {}
            }
        }
        self.session.step(case, cells).map(drop)
    }

    /// Empty before the first event.
    fn trial_verdicts(&mut self) -> Vec<Option<Verdict>> {
        self.session.with_engine(|engine| {
            let case = engine.cases.find(TRIAL.as_bytes());
            case.into_iter().flat_map(|case| engine.statuses(case)).map(|status| status.verdict()).collect()
        })
    }

    /// Forgets the events that were only tried. The caller then changes the trial case.
    fn start_trial(&mut self) {
        if !std::mem::replace(&mut self.cases_agree, false) {
            self.session.with_engine(|engine| engine.copy_case(HISTORY, TRIAL));
        }
    }

    /// What an event would do directly after the history.
    pub fn try_event(&mut self, line: &str) -> Result<TrialOutcome> {
        self.start_trial();
        self.try_next(line)
    }

    /// What an event would do after those that have just been tried.
    pub fn try_next(&mut self, line: &str) -> Result<TrialOutcome> {
        let before = self.trial_verdicts();
        self.step(TRIAL, line)?;
        let lost = Some(Verdict::PermanentlyViolated);
        let mut outcome = TrialOutcome { objections: self.violations(Verdict::is_permanent), undecided: Vec::new() };
        for (number, (verdict, property)) in self.trial_verdicts().into_iter().zip(&self.properties).enumerate() {
            let is_named = outcome.objections.iter().any(|objection| objection.property == *property);
            if verdict == lost && before.get(number) != Some(&lost) && !is_named {
                outcome.objections.push(self.objection(property, None));
            } else if verdict == Some(Verdict::new(false, None)) && !property.starts_with(SOME_TOGETHER) {
                outcome.undecided.push(property.clone());
            }
        }
        if outcome.objections.iter().any(|objection| objection.property != TOGETHER) {
            outcome.objections.retain(|objection| objection.property != TOGETHER);
        } else {
            outcome.objections.truncate(1);
        }
        Ok(outcome)
    }

    /// Adds to the history the one event that was tried since it last changed.
    pub fn keep_tried(&mut self, line: &str) -> Result<()> {
        self.step(HISTORY, line)?;
        self.cases_agree = true;
        Ok(())
    }

    /// Adds to the history an event that another guard, or an earlier run, has accepted.
    pub fn replay(&mut self, line: &str) -> Result<()> {
        self.cases_agree = self.cases_agree && self.step(TRIAL, line).is_ok();
        self.step(HISTORY, line)
    }

    /// Lets the deadlines before this time pass, so that the next call is not blamed for them. Returns whether there is a clock.
    pub fn pass_time(&mut self, at: &str) -> Result<bool> {
        if self.spec.clock.is_none_or(|clock| self.spec.variable(clock.var).column != "at") {
            return Ok(false);
        }
        self.session.pass_time(at, &mut OnlyFailures).map(|()| true)
    }

    /// The obligations that stopping now would leave unmet, and that are not lost already.
    pub fn owed(&mut self) -> Vec<Objection> {
        self.start_trial();
        if self.trial_verdicts().is_empty() {
            return Vec::new();
        }
        self.session.close(TRIAL);
        let mut owed = self.violations(|verdict| !verdict.is_permanent());
        owed.retain(|objection| objection.property != TOGETHER);
        owed
    }

    pub fn path_warnings(&mut self) -> Vec<String> {
        self.session.with_engine(|engine| engine.path_warnings())
    }

    fn violations(&self, is_wanted: impl Fn(Verdict) -> bool) -> Vec<Objection> {
        let records = self.session.violations().filter(|record| is_wanted(record.verdict));
        records.map(|record| self.objection(record.property, Some(&record))).collect()
    }

    fn objection(&self, property: &str, record: Option<&Record>) -> Objection {
        let property = reported_name(property);
        let written = self.spec.written.properties.iter().find(|(name, _)| name == property);
        let formula = written.and_then(|(_, place)| self.session.monitor().source().text.get(place.clone()));
        let fixed_message = self.spec.messages.get(property).filter(|message| message.terms.is_empty());
        let message = record.and_then(|record| record.message.map(String::from));
        let message = message.or(fixed_message.map(|message| message.texts.concat())).unwrap_or_else(|| {
            let values = record.filter(|record| !record.values.is_empty());
            let values = values.map_or(String::new(), |record| format!(", with {}", record.values_json()));
            match formula {
                Some(formula) => {
                    format!("The rule is `{}`{values}.", Vec::from_iter(formula.split_whitespace()).join(" "))
                }
                None if property == TOGETHER => "No way would be left to meet all the rules.".into(),
                None => "The rule is not met.".into(),
            }
        });
        Objection { property: property.into(), message }
    }
}

struct OnlyFailures;

impl Sink for OnlyFailures {
    fn record(&mut self, _: &Record) -> io::Result<()> {
        Ok(())
    }

    fn failure(&mut self, error: &Error) -> io::Result<()> {
        Err(io::Error::other(error.to_string()))
    }

    fn warning(&mut self, _: &str) -> io::Result<()> {
        Ok(())
    }
}
