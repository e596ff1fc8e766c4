//! A log that has been checked and kept: its counts, its timelines, and a report of them on one page.

mod chart;
mod figures;
mod html;

use std::fmt;
use std::sync::Arc;

use crate::engine::Summary;
use crate::error::{Error, Result};
use crate::explain::{Explainer, Explanation, Question, Trace};
use crate::facts::Datum;
use crate::input::date_text;
use crate::limits::with_deep_stack;
use crate::logic::{Constant, Rat, Spec};
use crate::lookahead::Effort;
use crate::monitor::Context;
use crate::runtime::Verdict;
use crate::session::Session;

/// All events of a log with their verdicts, from [`Specification::review`](crate::Specification::review).
///
/// Cases are counted from 0 in the order in which they began, and properties in the order of [`Review::summary`].
///
/// ```
/// # use portent::{Error, Record, Sink};
/// # struct Strict;
/// # impl Sink for Strict {
/// #     fn record(&mut self, _: &Record) -> std::io::Result<()> { Ok(()) }
/// #     fn failure(&mut self, error: &Error) -> std::io::Result<()> { panic!("{error}") }
/// #     fn warning(&mut self, warning: &str) -> std::io::Result<()> { panic!("{warning}") }
/// # }
/// # let mut sink = Strict;
/// use portent::{Focus, Log, Specification};
///
/// let review = Specification::parse("G x < 5")?.review(Log::from_text("log", "x\n1\n7\n"), &Focus::new(), &mut sink)?;
/// assert_eq!(review.explain(0, 0, None)?.findings[0].text, "at event 2, `x < 5` fails: x is 7");
/// assert!(review.to_html()?.contains("permanently violated"));
/// # Ok::<(), portent::Error>(())
/// ```
pub struct Review {
    pub(crate) rules_name: String,
    pub(crate) log_name: String,
    pub(crate) text: Arc<str>,
    pub(crate) rules: Arc<Spec>,
    pub(crate) context: Context,
    /// It has the names and the facts that the traces refer to.
    pub(crate) session: Session<'static>,
    pub(crate) effort: Effort,
    pub(crate) draws_automaton: bool,
    /// The place of each reported property among those of the context and the traces.
    pub(crate) places: Vec<usize>,
    pub(crate) traces: Vec<Trace>,
    pub(crate) activities: Vec<String>,
    pub(crate) has_dates: bool,
    pub(crate) failures: Vec<String>,
    pub(crate) warnings: Vec<String>,
}

/// One event in a timeline, or the time that has passed after the last.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Moment {
    /// Counted from 1. `None` for the time that has passed.
    pub event: Option<u64>,
    /// Empty if the log has no column that looks like one.
    pub activity: String,
    /// If the log has one.
    pub time: Option<Datum>,
    /// One for each property.
    pub verdicts: Vec<Verdict>,
}

impl Review {
    /// How many cases ended on each verdict.
    pub fn summary(&self) -> Summary {
        let mut summary = Summary::new(self.places.iter().map(|&place| self.context.property_name(place)));
        for (tally, &place) in summary.tallies.iter_mut().zip(&self.places) {
            self.traces.iter().for_each(|trace| tally.counts[trace.verdicts[place].verdict as usize] += 1);
        }
        Summary { failures: self.failures.len() as u64, ..summary }
    }

    /// The warnings of the specification, the facts and the log.
    pub fn warnings(&self) -> impl Iterator<Item = &str> {
        self.warnings.iter().map(String::as_str)
    }

    /// For each case that has not ended with an error: its name, its count of events, and its last verdicts.
    pub fn cases(&self) -> impl Iterator<Item = (&str, u64, impl Iterator<Item = Verdict>)> {
        self.traces.iter().map(|trace| {
            (&*trace.name, trace.events.len() as u64, self.places.iter().map(|&place| trace.verdicts[place].verdict))
        })
    }

    /// The events of a case. There are none if there is no such case.
    pub fn timeline(&self, case: usize) -> impl Iterator<Item = Moment> {
        self.traces.get(case).into_iter().flat_map(move |trace| {
            let (mut changes, mut verdicts) =
                (trace.changes.iter().peekable(), Vec::from_iter(trace.verdicts.iter().map(|last| last.verdict)));
            let has_now = trace.changes.last().is_some_and(|(_, change)| change.now.is_some());
            (0..trace.events.len() + usize::from(has_now)).map(move |at| {
                let (label, mut now) = (trace.labels.get(at), None);
                while let Some((property, change)) =
                    changes.next_if(|(_, change)| change.since + usize::from(change.now.is_some()) == at + 1)
                {
                    (verdicts[*property], now) = (change.verdict, change.now.as_deref().cloned());
                }
                Moment {
                    event: label.map(|_| at as u64 + 1),
                    activity: label.map_or(String::new(), |label| self.activities[label.activity as usize].clone()),
                    time: now.or_else(|| Some(self.time_datum(label?.time.as_ref()?))),
                    verdicts: self.places.iter().map(|&place| verdicts[place]).collect(),
                }
            })
        })
    }

    /// Why a property has its verdict on a case: in the end, or after the event of this number. If an obligation of a
    /// rule `G φ` fails at that event, the explanation is of that violation, even if it is not the first.
    ///
    /// # Errors
    ///
    /// If there is no such case, property or event.
    pub fn explain(&self, case: usize, property: usize, event: Option<u64>) -> Result<Explanation> {
        let absent = || Error::new("there is no such case, property or event");
        let (trace, &place) = self.traces.get(case).zip(self.places.get(property)).ok_or_else(absent)?;
        let question = match event {
            Some(event) if (1..=trace.events.len() as u64).contains(&event) => Question::At(event),
            Some(_) => return Err(absent()),
            None => Question::AtEnd,
        };
        self.explain_traces(place, &[trace], question)?.pop().ok_or_else(absent)
    }

    /// Case by case, and within a case property by property.
    pub(crate) fn explain_all(&self, question: Question, progress: impl Fn(&str)) -> Result<Vec<Explanation>> {
        let (traces, mut explanations) = (Vec::from_iter(&self.traces), Vec::new());
        for &place in &self.places {
            progress(self.context.property_name(place));
            explanations.append(&mut self.explain_traces(place, &traces, question)?);
        }
        explanations.sort_by_key(|explanation| explanation.case_number);
        Ok(explanations)
    }

    fn explain_traces(&self, place: usize, traces: &[&Trace], question: Question) -> Result<Vec<Explanation>> {
        let engine = self.session.engine();
        let explainer = Explainer {
            context: &self.context,
            monitor: engine.monitor,
            database: &engine.database,
            draws_automaton: self.draws_automaton,
            rules: &self.rules,
            text: &self.text,
            effort: self.effort.clone(),
        };
        with_deep_stack(|| Ok(explainer.explain(place, traces, question)))
    }

    fn time_datum(&self, time: &Rat) -> Datum {
        self.has_dates.then(|| date_text(time)).flatten().map_or_else(|| Datum::Number(time.to_string()), Datum::Date)
    }

    fn value_text(&self, value: &Constant, is_timestamp: bool) -> String {
        html::time_text(&self.session.engine().database.datum(value, is_timestamp))
    }
}

impl fmt::Debug for Review {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Review").field("log", &self.log_name).field("cases", &self.traces.len()).finish_non_exhaustive()
    }
}
