//! A log that has been checked and kept, and the viewer that shows it in a report and on the page of `portent serve`.
//!
//! `results.rs` writes the model of all cases and violations, and `reasons.rs` what is shown when one of them is opened.
//! `overview.rs` fills the `templates`, the scripts in `viewer` bring them to life, and `html.rs` puts it all together.

mod html;
mod leads;
mod overview;
mod provenance;
mod reasons;
mod results;
mod text;
mod timeline;
mod violations;

use std::fmt;
use std::sync::Arc;

use crate::engine::Summary;
use crate::error::{Error, ErrorKind, Result};
use crate::explain::{Explainer, Explanation, Question, Trace};
use crate::facts::Datum;
use crate::input::date_text;
use crate::limits::with_deep_stack;
use crate::logic::{Rat, Spec};
use crate::lookahead::Effort;
use crate::monitor::Context;
use crate::runtime::Verdict;
use crate::session::Session;
pub use provenance::{Provenance, RulesOrigin};
use violations::ReportedViolation;
pub use violations::{Collector, Violations};

/// All events of a log with their verdicts, from [`Specification::review`](crate::Specification::review).
///
/// Cases are counted from 0 in the order in which they began, and properties in the order of [`Review::summary`].
///
/// ```
/// # use portent::results::{Record, Sink};
/// # use portent::Error;
/// # struct Strict;
/// # impl Sink for Strict {
/// #     fn record(&mut self, _: &Record) -> std::io::Result<()> { Ok(()) }
/// #     fn failure(&mut self, error: &Error) -> std::io::Result<()> { panic!("{error}") }
/// #     fn warning(&mut self, warning: &str) -> std::io::Result<()> { panic!("{warning}") }
/// # }
/// # let mut sink = Strict;
/// use portent::events::Log;
/// use portent::explanations::Focus;
/// use portent::Specification;
///
/// let review = Specification::parse("G x < 5")?.review(Log::from_text("log", "x\n1\n7\n"), &Focus::new(), &mut sink)?;
/// assert_eq!(review.explain(0, 0, None)?.findings[0].text, "at event 2, `x < 5` fails: x is 7");
/// assert!(review.to_html()?.contains("permanently violated"));
/// # Ok::<(), portent::Error>(())
/// ```
pub struct Review {
    pub(crate) provenance: Provenance,
    pub(crate) text: Arc<str>,
    pub(crate) rules: Arc<Spec>,
    pub(crate) context: Context,
    /// It has the names and the facts that the traces refer to.
    pub(crate) session: Session<'static>,
    pub(crate) effort: Effort,
    pub(crate) draws_automaton: bool,
    /// The place of each reported property among those of the context and the traces.
    pub(crate) places: Vec<usize>,
    /// Ordered by rank.
    pub(crate) traces: Vec<Trace>,
    /// Of the reported properties in those traces, ordered by case.
    pub(crate) violations: Vec<ReportedViolation>,
    /// How many more were found in cases that then ended with an error.
    pub(crate) violations_of_failures: usize,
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
            let mut changes = trace.changes.iter().peekable();
            let mut verdicts = Vec::from_iter(trace.verdicts.iter().map(|last| last.verdict));
            let has_now = trace.changes.last().is_some_and(|(_, change)| change.now.is_some());
            (0..trace.events.len() + usize::from(has_now)).map(move |at| {
                let label = trace.labels.get(at);
                let mut now = None;
                while let Some((property, change)) =
                    changes.next_if(|(_, change)| change.since + usize::from(change.now.is_some()) == at + 1)
                {
                    verdicts[*property] = change.verdict;
                    now = change.now.as_deref().cloned();
                }
                Moment {
                    event: label.map(|_| at as u64 + 1),
                    activity: match trace.turns.get(at) {
                        Some(turn) => turn.activity.clone(),
                        None => label.map_or(String::new(), |label| self.activities[label.activity as usize].clone()),
                    },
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
        let (trace, place) = self.find(case, property, event)?;
        let question = event.map_or(Question::AtEnd, Question::At);
        self.explain_traces(place, &[(trace, question)], true)?.pop().ok_or_else(absent)
    }

    /// The trace of a case and the place of a property, if they and the event are there.
    fn find(&self, case: usize, property: usize, event: Option<u64>) -> Result<(&Trace, usize)> {
        let (trace, &place) = self.traces.get(case).zip(self.places.get(property)).ok_or_else(absent)?;
        if event.is_some_and(|event| !(1..=trace.events.len() as u64).contains(&event)) {
            return Err(absent());
        }
        Ok((trace, place))
    }

    fn case_of(&self, violation: &ReportedViolation) -> usize {
        self.traces.partition_point(|trace| trace.rank < violation.rank)
    }

    fn property_of(&self, violation: &ReportedViolation) -> usize {
        self.places.iter().take_while(|&&place| place != violation.place).count()
    }

    fn violations_of(&self, trace: &Trace) -> &[ReportedViolation] {
        let start = self.violations.partition_point(|violation| violation.rank < trace.rank);
        let end = self.violations.partition_point(|violation| violation.rank <= trace.rank);
        &self.violations[start..end]
    }

    /// Case by case, and within a case property by property.
    pub(crate) fn explain_all(&self, question: Question, progress: impl Fn(&str)) -> Result<Vec<Explanation>> {
        let questions = Vec::from_iter(self.traces.iter().map(|trace| (trace, question)));
        let mut explanations = Vec::new();
        for &place in &self.places {
            progress(self.context.property_name(place));
            explanations.append(&mut self.explain_traces(place, &questions, true)?);
        }
        explanations.sort_by_key(|explanation| explanation.case_number);
        Ok(explanations)
    }

    fn explain_traces(
        &self,
        place: usize,
        questions: &[(&Trace, Question)],
        may_draw: bool,
    ) -> Result<Vec<Explanation>> {
        let engine = self.session.engine();
        let explainer = Explainer {
            context: &self.context,
            monitor: engine.monitor,
            database: &engine.database,
            draws_automaton: self.draws_automaton && may_draw,
            rules: &self.rules,
            text: &self.text,
            effort: self.effort.clone(),
        };
        with_deep_stack(|| Ok(explainer.explain(place, questions)))
    }

    fn time_datum(&self, time: &Rat) -> Datum {
        self.has_dates.then(|| date_text(time)).flatten().map_or_else(|| Datum::Number(time.to_string()), Datum::Date)
    }
}

fn absent() -> Error {
    Error::of(ErrorKind::Usage, "there is no such case, property or event")
}

impl fmt::Debug for Review {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Review")
            .field("log", &self.provenance.log_name())
            .field("cases", &self.traces.len())
            .finish_non_exhaustive()
    }
}
