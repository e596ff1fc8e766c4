//! What the templates fill in: the totals, the summary, the messages and the provenance, and the report's plain tables.
//!
//! Templates cannot compute, so every count and share is text already.

use serde_json::{Value, json};

use super::Review;
use super::leads::lead_time;
use super::text::{counted, datum_text, share, shortened, thousands};
use crate::error::printable;
use crate::explain::Trace;
use crate::input::duration_text;
use crate::logic::Rat;
use crate::runtime::Verdict::{self, *};

/// The worst first.
const VERDICTS: [Verdict; 6] = [
    PermanentlyViolated,
    CurrentlyViolated,
    UndecidedViolated,
    UndecidedSatisfied,
    CurrentlySatisfied,
    PermanentlySatisfied,
];
/// So many violations, cases and messages of each kind stand in a report as plain HTML.
pub const MOST_PLAIN: usize = 2000;
const LONGEST_RULES: usize = 200_000;

fn badge(verdict: Verdict) -> Value {
    json!({ "code": verdict.as_str(), "words": verdict.in_words() })
}

/// A template takes an empty text for false.
fn unless_zero(count: usize) -> String {
    if count > 0 { thousands(count) } else { String::new() }
}

fn left_out(count: usize, most_shown: usize) -> String {
    unless_zero(count.saturating_sub(most_shown))
}

impl Review {
    /// For `templates/results.html`.
    pub(super) fn overview(&self, most_listed: usize) -> Value {
        let is_used = |verdict: &Verdict| {
            let occurs = |trace: &Trace| self.places.iter().any(|&place| trace.verdicts[place].verdict == *verdict);
            !verdict.is_undecided() || self.traces.iter().any(occurs)
        };
        let verdicts = Vec::from_iter(VERDICTS.into_iter().filter(is_used));
        let mut violations = vec![0; self.places.len()];
        self.violations.iter().for_each(|violation| violations[self.property_of(violation)] += 1);
        let rules =
            violations.into_iter().enumerate().map(|(property, count)| self.rule_row(property, &verdicts, count));
        let messages = |messages: &[String]| {
            let shown = messages.iter().take(MOST_PLAIN).map(|message| self.provenance.without_folders(message));
            json!({ "count": thousands(messages.len()), "shown": Vec::from_iter(shown), "left_out": left_out(messages.len(), MOST_PLAIN) })
        };
        json!({
            "log": self.provenance.log_name(),
            "rules_name": self.provenance.rules_name(),
            "has_cases": !self.traces.is_empty(),
            "totals": self.totals(),
            "span": self.span(),
            "verdicts": Vec::from_iter(verdicts.iter().copied().map(badge)),
            "rules": Vec::from_iter(rules),
            "unlisted": left_out(self.violations.len(), most_listed),
            "failures": messages(&self.failures),
            "violations_of_failures": unless_zero(self.violations_of_failures),
            "warnings": messages(&self.warnings),
            "leads": self.leads(),
            "options": self.provenance.options,
            "command": self.provenance.command(),
            "total_budget": self.provenance.total_budget.map(|units| thousands(units as usize)),
            "written": shortened(&self.provenance.written, LONGEST_RULES),
            "version": env!("CARGO_PKG_VERSION"),
        })
    }

    fn is_violated(&self, trace: &Trace) -> bool {
        self.places.iter().any(|&place| !trace.verdicts[place].verdict.is_satisfied())
    }

    fn totals(&self) -> Value {
        let violated = self.traces.iter().filter(|trace| self.is_violated(trace)).count();
        json!({
            "violations": counted(self.violations.len(), "violation"),
            "violated": unless_zero(violated),
            "cases": counted(self.traces.len(), "case"),
            "events": counted(self.traces.iter().map(|trace| trace.events.len()).sum(), "event"),
        })
    }

    fn span(&self) -> Option<String> {
        let times = || self.traces.iter().flat_map(|trace| &trace.labels).filter_map(|label| label.time.as_ref());
        let [first, last] = [times().min()?, times().max()?].map(|time| datum_text(&self.time_datum(time)));
        Some(format!("{first} to {last}{}", if self.has_dates { " UTC" } else { "" }))
    }

    fn rule_row(&self, property: usize, verdicts: &[Verdict], violations: usize) -> Value {
        let place = self.places[property];
        let count = |is_counted: &dyn Fn(&Trace) -> bool| self.traces.iter().filter(|trace| is_counted(trace)).count();
        let cell = |&verdict: &Verdict| {
            let cases = count(&|trace| trace.verdicts[place].verdict == verdict);
            json!({ "verdict": badge(verdict), "count": cases, "text": thousands(cases) })
        };
        let conflicts = count(&|trace| self.is_conflict(trace, place));
        json!({
            "number": property,
            "name": self.context.property_name(place),
            "share": share(count(&|trace| !trace.verdicts[place].verdict.is_satisfied()), self.traces.len()),
            "cells": Vec::from_iter(verdicts.iter().map(cell)),
            "violations": unless_zero(violations),
            "conflicts": (conflicts > 0).then(|| counted(conflicts, "conflict")),
        })
    }

    fn leads(&self) -> Vec<Value> {
        // The two largest units say enough.
        let duration = |time: Rat| match self.has_dates {
            true => Vec::from_iter(duration_text(&time).split(' ').take(2)).join(" "),
            false => time.to_string(),
        };
        let none = || ["–", "–"].map(String::from);
        let mut rows = Vec::new();
        for &place in &self.places {
            for verdict in [PermanentlyViolated, PermanentlySatisfied] {
                let lead = lead_time(&self.traces, place, verdict);
                if lead.cases > 0 {
                    let events = lead.events.map_or_else(none, |events| events.map(thousands));
                    let time = lead.time.map_or_else(none, |time| time.map(duration));
                    rows.push(json!({
                        "rule": self.context.property_name(place),
                        "verdict": badge(verdict),
                        "early": format!("{} of {}", thousands(lead.early_cases), counted(lead.cases, "case")),
                        "figures": Vec::from_iter(events.into_iter().chain(time)),
                    }));
                }
            }
        }
        rows
    }

    /// For `templates/plain.html`: the first violations, and the first cases, of which the violated ones come first.
    pub(super) fn plain_tables(&self) -> Value {
        let violations = self.violations.iter().take(MOST_PLAIN).map(|violation| {
            let trace = &self.traces[self.case_of(violation)];
            let values = violation.values.iter().map(|(name, value)| format!("{name} = {}", datum_text(value)));
            json!({
                "case": printable(&trace.name),
                "rule": self.context.property_name(violation.place),
                "verdict": violation.verdict.as_str(),
                "is_conflict": self.is_conflict(trace, violation.place),
                "from": violation.from,
                "event": violation.event,
                "time": violation.time(trace).map(|time| datum_text(&self.time_datum(time))),
                "values": Vec::from_iter(values).join(", "),
                "message": violation.message,
            })
        });
        let (violated, satisfied): (Vec<&Trace>, Vec<&Trace>) =
            self.traces.iter().partition(|trace| self.is_violated(trace));
        let cases = violated.into_iter().chain(satisfied).take(MOST_PLAIN).map(|trace| {
            let verdicts = self.places.iter().map(|&place| trace.verdicts[place].verdict.as_str());
            json!({ "name": printable(&trace.name), "events": trace.events.len(), "verdicts": Vec::from_iter(verdicts) })
        });
        json!({
            "violations": Vec::from_iter(violations),
            "more_violations": left_out(self.violations.len(), MOST_PLAIN),
            "cases": Vec::from_iter(cases),
            "more_cases": left_out(self.traces.len(), MOST_PLAIN),
        })
    }
}
