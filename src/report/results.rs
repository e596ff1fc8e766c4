//! The model of the results that the viewer works on: the rules, every case with its verdicts, and every violation.
//!
//! Cases and violations are stored a column at a time, which packs well and takes little memory in a browser.
//! `viewer/model.js` describes the same layout from the reader's side.

use std::collections::BTreeMap;

use serde::{Serialize, Serializer};
use serde_json::json;
use serde_json::value::{RawValue, to_raw_value};

use super::Review;
use super::text::{datum_text, printable_lines, shortened};
use super::violations::ReportedViolation;
use crate::error::{Error, ErrorKind, Result, printable};
use crate::explain::{Trace, rule_text};
use crate::logic::Op;
use crate::runtime::Verdict;

/// So many violations are listed, unless a report is asked for the reasons of more.
pub const MOST_LISTED: usize = 1_000_000;
const LONGEST_RULE: usize = 4000;
/// The code of a conflict. The codes below it are the places of the verdicts in [`Verdict::ALL`].
const CONFLICT: u8 = 6;

/// JSON that is written already. A tree of values would take many times the memory of its text.
type Json = Box<RawValue>;

fn column<T: Serialize>(cells: impl Iterator<Item = T>) -> serde_json::Result<Json> {
    let mut text = Vec::new();
    (&mut serde_json::Serializer::new(&mut text)).collect_seq(cells)?;
    serde_json::from_slice(&text)
}

fn object<const N: usize>(members: [(&str, Json); N]) -> serde_json::Result<Json> {
    to_raw_value(&BTreeMap::from(members))
}

fn code(verdict: Verdict, is_conflict: bool) -> char {
    char::from(b'0' + if is_conflict { CONFLICT } else { verdict as u8 })
}

impl Review {
    /// The formula of a property, as it was written.
    pub(super) fn rule_text(&self, place: usize) -> String {
        let text = rule_text(&self.rules, &self.text, self.context.property_name(place));
        printable_lines(&shortened(text.unwrap_or("# all the other rules at once"), LONGEST_RULE))
    }

    /// Whether the property is `together`, and was lost for good at a moment when each rule alone could still be met.
    pub(super) fn is_conflict(&self, trace: &Trace, place: usize) -> bool {
        let last = &trace.verdicts[place];
        if place != self.rules.properties.len() || last.verdict != Verdict::PermanentlyViolated {
            return false;
        }
        let moment = (last.since, last.now.is_some());
        (0..place).all(|member| {
            let then = trace.changes_of(member).rfind(|change| (change.since, change.now.is_some()) <= moment);
            then.is_some_and(|then| then.verdict.is_satisfied() || then.verdict == Verdict::CurrentlyViolated)
        })
    }

    /// The model, with at most so many violations.
    pub(super) fn model(&self, most_listed: usize) -> Result<String> {
        let written = self.write_model(&self.violations[..most_listed.min(self.violations.len())]);
        written
            .map(|model| model.get().into())
            .map_err(|error| Error::of(ErrorKind::Io, format!("cannot write the results: {error}")))
    }

    fn write_model(&self, listed: &[ReportedViolation]) -> serde_json::Result<Json> {
        let rule = |&place: &usize| {
            let verdicts =
                self.traces.iter().map(|trace| code(trace.verdicts[place].verdict, self.is_conflict(trace, place)));
            json!({
                "name": printable(self.context.property_name(place)),
                "text": self.rule_text(place),
                // Only then does each event start an obligation of its own.
                "isAlways": self.rules.properties.get(place).is_some_and(|rule| self.rules.expr(rule.body).op == Op::Always),
                "verdicts": String::from_iter(verdicts),
            })
        };
        let mut counts = vec![0usize; self.traces.len()];
        listed.iter().for_each(|violation| counts[self.case_of(violation)] += 1);
        let cases = object([
            ("names", column(self.traces.iter().map(|trace| printable(&trace.name)))?),
            ("events", column(self.traces.iter().map(|trace| trace.events.len()))?),
            ("violations", column(counts.into_iter())?),
        ])?;
        let trace = |violation: &ReportedViolation| &self.traces[self.case_of(violation)];
        let verdict = |violation: &ReportedViolation| {
            code(violation.verdict, self.is_conflict(trace(violation), violation.place))
        };
        let time =
            |violation: &ReportedViolation| Some(datum_text(&self.time_datum(violation.time(trace(violation))?)));
        let values = |violation: &ReportedViolation| {
            Vec::from_iter(violation.values.iter().map(|(name, value)| (name.clone(), datum_text(value))))
        };
        let violations = object([
            ("rules", column(listed.iter().map(|violation| self.property_of(violation)))?),
            ("verdicts", to_raw_value(&String::from_iter(listed.iter().map(verdict)))?),
            ("events", column(listed.iter().map(|violation| violation.event))?),
            ("starts", column(listed.iter().map(|violation| violation.from))?),
            ("byTime", column(listed.iter().map(|violation| u8::from(violation.is_by_time)))?),
            ("times", column(listed.iter().map(time))?),
            ("values", column(listed.iter().map(values))?),
            ("messages", column(listed.iter().map(|violation| violation.message.as_deref().map(printable)))?),
        ])?;
        object([
            ("rules", column(self.places.iter().map(rule))?),
            ("cases", cases),
            ("violations", violations),
            ("hasDates", to_raw_value(&self.has_dates)?),
        ])
    }
}
