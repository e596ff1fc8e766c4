//! What is to be explained of a case: a verdict after some event, or one of the violations that `run` reports.

use std::borrow::Cow;

use super::explanation::{Breach, OpenObligation};
use super::obligations::ObligationReplayer;
use super::recorder::Trace;

/// Events are counted from 1.
#[derive(Clone, Copy)]
pub enum Question {
    AtEnd,
    /// The violation at this event, or else the verdict after it.
    At(u64),
    /// The same, and the violation of the obligation that starts at this event.
    AtOrFrom(u64),
    /// The one violation that `run` reports at `event` for the obligation that starts at `from`.
    Violation {
        from: u64,
        event: u64,
    },
}

#[derive(Clone)]
pub enum ExplainedObligation {
    Failed(Breach),
    /// It is not met when the case ends.
    Open(OpenObligation),
}

pub struct ExplainedCase<'a> {
    /// It ends where the explanation does.
    pub trace: Cow<'a, Trace>,
    pub obligation: Option<ExplainedObligation>,
}

/// One subject, or two if one obligation fails at the event and another starts there. `follower` is that of a rule `G φ`.
pub fn subjects<'a>(
    trace: &'a Trace,
    property: usize,
    question: Question,
    follower: Option<&mut ObligationReplayer>,
) -> Vec<ExplainedCase<'a>> {
    let length = trace.events.len();
    let (event, horizon) = match question {
        Question::AtEnd => return vec![ExplainedCase { trace: Cow::Borrowed(trace), obligation: None }],
        Question::At(event) | Question::Violation { event, .. } => (event, length.min(event as usize)),
        Question::AtOrFrom(event) => (event, length),
    };
    let looks_ahead = matches!(question, Question::AtOrFrom(_));
    let (breaches, open) = follower
        .filter(|_| !trace.verdicts[property].verdict.is_satisfied())
        .map_or((Vec::new(), Vec::new()), |follower| follower.unmet(trace, horizon));
    let failed = |breach: &Breach| {
        let is_beside = |other: &&Breach| {
            (other.event, other.is_by_time) == (breach.event, breach.is_by_time) && other.from != breach.from
        };
        let mut others = Vec::from_iter(breaches.iter().filter(is_beside).map(|other| other.from));
        others.sort_unstable();
        ExplainedCase {
            trace: if breach.is_by_time {
                Cow::Borrowed(trace)
            } else {
                Cow::Owned(trace.up_to(breach.event as usize))
            },
            obligation: Some(ExplainedObligation::Failed(Breach { others, ..breach.clone() })),
        }
    };
    if let Question::Violation { from, .. } = question {
        let subject = breaches.iter().find(|breach| breach.from == from).map(failed).unwrap_or_else(|| ExplainedCase {
            trace: if horizon == length { Cow::Borrowed(trace) } else { Cow::Owned(trace.up_to(horizon)) },
            obligation: open.into_iter().find(|open| open.from == from).map(ExplainedObligation::Open),
        });
        return vec![subject];
    }
    let at = breaches.iter().filter(|breach| breach.event == event && !breach.is_by_time);
    let at = at.min_by_key(|breach| breach.from);
    let from =
        breaches.iter().find(|breach| looks_ahead && breach.from == event && at.is_none_or(|at| at.from != event));
    let mut subjects = Vec::from_iter(at.into_iter().chain(from).map(failed));
    if let Some(open) = open.into_iter().find(|open| looks_ahead && open.from == event) {
        subjects.push(ExplainedCase { trace: Cow::Borrowed(trace), obligation: Some(ExplainedObligation::Open(open)) });
    }
    if subjects.is_empty() {
        subjects.push(ExplainedCase { trace: Cow::Owned(trace.up_to(length.min(event as usize))), obligation: None });
    }
    subjects
}
