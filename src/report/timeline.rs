//! The timeline under a reason: the events of a case that matter to it, in the columns that its rule reads.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::Review;
use super::reasons::Topic;
use super::text::{counted, datum_text, shortened};
use crate::error::printable;
use crate::explain::{Explanation, TURN_COLUMNS, Trace, Why};

/// A case of up to so many events is shown whole.
const MOST_EVENTS: usize = 24;
const LONGEST_FILLED_GAP: u64 = 2;
const LONGEST_CELL: usize = 300;

/// The events that a reason is about. They are counted from 1.
struct KeyEvents {
    /// The event that the reader has asked about. Other events are chosen by their distance from it.
    anchor: u64,
    /// Where the obligations in question start.
    starts: Vec<u64>,
    /// Where the outcome was settled, if an event settled it.
    settled: Option<u64>,
    /// The events that the explanation speaks of.
    mentioned: Vec<u64>,
}

struct TimelineColumn {
    title: String,
    cells: Vec<String>,
}

impl Review {
    fn landmarks(&self, topic: Topic, explanation: &Explanation) -> KeyEvents {
        let mut starts = Vec::from_iter(explanation.open.iter().map(|open| open.from));
        let mut settled = None;
        if let Why::Permanent { since, breach, now, .. } = &explanation.why {
            starts.extend(breach.as_ref().map(|breach| breach.from));
            let (event, is_by_time) =
                breach.as_ref().map_or((*since, now.is_some()), |breach| (breach.event, breach.is_by_time));
            settled = Some(event).filter(|_| !is_by_time);
        }
        let anchor = match topic {
            Topic::Verdict { event: Some(event), .. } => event,
            _ => settled.or(starts.first().copied()).unwrap_or(explanation.event),
        };
        let mentioned = explanation.findings.iter().flat_map(|finding| [finding.first_event, finding.last_event]);
        KeyEvents { anchor, starts, settled, mentioned: mentioned.collect() }
    }

    /// In the order of their weight: the landmarks, their neighbours, the ends of the case, and then the nearest events at
    /// which the verdict changes or another violation of the rule starts or ends.
    fn events_to_show(&self, topic: Topic, landmarks: &KeyEvents) -> BTreeSet<u64> {
        let (case, property) = self.parties(topic);
        let trace = &self.traces[case];
        let place = self.places[property];
        let length = trace.events.len() as u64;
        if trace.events.len() <= MOST_EVENTS {
            return (1..=length).collect();
        }
        let mut wanted = vec![landmarks.anchor];
        wanted.extend(landmarks.settled);
        wanted.extend(landmarks.starts.iter().take(MOST_EVENTS / 3));
        wanted.extend(&landmarks.mentioned);
        wanted.extend([landmarks.anchor - 1, landmarks.anchor + 1, 1, length]);
        let mut others = Vec::from_iter(trace.changes_of(place).map(|change| change.since as u64));
        match topic {
            // A reader who has chosen an event is looking around it.
            Topic::Verdict { event: Some(event), .. } => others.extend(event.saturating_sub(8)..=event + 8),
            Topic::Verdict { event: None, .. } => {
                let violations = self.violations_of(trace).iter().filter(|violation| violation.place == place);
                others.extend(violations.flat_map(|violation| [violation.from, violation.event]));
            }
            Topic::Violation(_) => {}
        }
        others.sort_by_key(|event| event.abs_diff(landmarks.anchor));
        let mut shown = BTreeSet::new();
        for event in wanted.into_iter().chain(others).filter(|event| (1..=length).contains(event)) {
            if shown.len() == MOST_EVENTS {
                break;
            }
            shown.insert(event);
        }
        // A row that says what is left out takes as much room as a few events would.
        let neighbours = Vec::from_iter(shown.iter().copied().zip(shown.iter().copied().skip(1)));
        for (earlier, later) in
            neighbours.into_iter().filter(|(earlier, later)| later - earlier <= 1 + LONGEST_FILLED_GAP)
        {
            shown.extend(earlier..later);
        }
        shown
    }

    /// Each variable under its own name. The time and the activity come first, unless a variable already shows them.
    fn columns(&self, trace: &Trace, events: &BTreeSet<u64>, variables: &[usize]) -> Vec<TimelineColumn> {
        let column = |title: &str, cell: &dyn Fn(usize) -> String| TimelineColumn {
            title: title.into(),
            cells: events.iter().map(|&event| shortened(&cell(event as usize - 1), LONGEST_CELL)).collect(),
        };
        let of_variable = |&var: &usize| {
            let variable = &self.rules.variables[var];
            let database = &self.session.engine().database;
            column(&variable.name, &|at| datum_text(&database.datum(&trace.events[at][var], variable.is_timestamp)))
        };
        let time =
            |at: usize| trace.labels[at].time.as_ref().map_or(String::new(), |time| datum_text(&self.time_datum(time)));
        let activity = |at: usize| printable(&self.activities[trace.labels[at].activity as usize]).into_owned();
        if trace.turns.len() == trace.events.len() {
            let mut columns = vec![
                column("message", &|at| trace.turns[at].message.to_string()),
                column("activity", &|at| printable(&trace.turns[at].activity).into_owned()),
                column("content", &|at| printable(&trace.turns[at].content).into_owned()),
            ];
            // Those three show the variables that read a conversation's own columns.
            let is_shown = |var: usize| {
                let title = self.rules.variables[var].column.split('.').next().unwrap_or_default();
                self.rules.variables[var].is_input() && (title == "result" || TURN_COLUMNS.contains(&title))
            };
            columns.extend(variables.iter().filter(|&&var| !is_shown(var)).map(of_variable));
            return columns;
        }
        let mut columns = Vec::from_iter(variables.iter().map(of_variable));
        for label in [column("activity", &activity), column("time", &time)] {
            if label.cells.iter().any(|cell| !cell.is_empty()) {
                let same = columns.iter().position(|column| column.cells == label.cells);
                let first = same.map_or(label, |same| columns.remove(same));
                columns.insert(0, first);
            }
        }
        columns
    }

    /// A row has an `event` with its `cells`, `verdict` and `note`, or says what a `gap` leaves out.
    pub(super) fn timeline_table(&self, topic: Topic, explanation: &Explanation, variables: &[usize]) -> Value {
        let (case, property) = self.parties(topic);
        let trace = &self.traces[case];
        let place = self.places[property];
        let landmarks = self.landmarks(topic, explanation);
        let events = self.events_to_show(topic, &landmarks);
        let columns = self.columns(trace, &events, variables);
        let changes = Vec::from_iter(trace.changes_of(place).filter(|change| change.now.is_none()));
        let mut rows = Vec::new();
        let mut next = 1;
        for (row, &event) in events.iter().enumerate() {
            if event > next {
                rows.push(json!({ "gap": format!("{} left out", counted((event - next) as usize, "event")), "middle": (next + event) / 2 }));
            }
            next = event + 1;
            let is_settled = landmarks.settled == Some(event);
            let note = match (landmarks.starts.contains(&event), is_settled) {
                (_, true) if explanation.verdict.is_satisfied() => "met for good",
                (_, true) => "violated here",
                (true, false) => "obligation starts",
                (false, false) => "",
            };
            let change = changes[..changes.partition_point(|change| change.since as u64 <= event)].last();
            rows.push(json!({
                "event": event.to_string(),
                "cells": Vec::from_iter(columns.iter().map(|column| &column.cells[row])),
                "verdict": change.map(|change| change.verdict.as_str()),
                "note": note,
            }));
        }
        if let Some(now) = &trace.now {
            let is_settled = explanation.verdict.is_permanent() && landmarks.settled.is_none();
            let clock = self.rules.clock.map(|clock| &self.rules.variable(clock.var).name);
            let cell = |column: &TimelineColumn| {
                if Some(&column.title) == clock { datum_text(&self.time_datum(now)) } else { String::new() }
            };
            rows.push(json!({
                "event": "now",
                "cells": Vec::from_iter(columns.iter().map(cell)),
                "verdict": trace.verdicts[place].verdict.as_str(),
                "note": if is_settled { "time has run out" } else { "" },
            }));
        }
        json!({ "columns": Vec::from_iter(columns.iter().map(|column| &column.title)), "rows": rows })
    }
}
