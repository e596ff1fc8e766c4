//! What the viewer shows when a violation or a verdict is opened: its explanation, a continuation, and a timeline.

use std::collections::{BTreeMap, BTreeSet, BinaryHeap};

use serde_json::{Value, json};

use super::Review;
use super::text::{counted, shortened};
use crate::error::{Result, printable};
use crate::explain::{Drawing, Explanation, Question, Trace, Witness, WitnessEvent};
use crate::logic::{Op, Origin};
use crate::runtime::Verdict;

const MOST_LINES: usize = 60;
const LONGEST_LINE: usize = 1000;
/// An explanation copies and replays its case up to its event. One batch of them does that for about so many events.
const EVENTS_IN_A_BATCH: usize = 300_000;
/// For each reason that a report may have, it replays at most so many events. This bounds its time on long cases.
const EVENTS_FOR_A_REASON: usize = 500;

/// What is opened. Where a report must choose, violations come first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Topic {
    /// The violation of this place in the review's list.
    Violation(usize),
    /// The last verdict of a case, or its verdict after an event.
    Verdict { case: usize, property: usize, event: Option<u64> },
}

impl Review {
    /// The case and the property.
    pub(super) fn parties(&self, topic: Topic) -> (usize, usize) {
        match topic {
            Topic::Verdict { case, property, .. } => (case, property),
            Topic::Violation(number) => {
                (self.case_of(&self.violations[number]), self.property_of(&self.violations[number]))
            }
        }
    }

    fn question(&self, topic: Topic) -> Question {
        match topic {
            Topic::Verdict { event, .. } => event.map_or(Question::AtEnd, Question::At),
            Topic::Violation(number) => {
                let violation = &self.violations[number];
                Question::Violation { from: violation.from, event: violation.event }
            }
        }
    }

    /// How many events its explanation goes through.
    fn length(&self, topic: Topic) -> usize {
        match topic {
            Topic::Verdict { case, .. } => self.traces[case].events.len(),
            Topic::Violation(number) => self.violations[number].event as usize,
        }
    }

    /// What a report has reasons for: at most so many topics.
    ///
    /// There is a queue for each property and verdict, in the order of the viewer's lists, and the queues take turns. So a
    /// rare kind of violation is complete, and the first rows under every filter can be opened. Violations get four turns
    /// for each turn of the cases' last verdicts.
    pub(super) fn choose_topics(&self, most: usize) -> Vec<Topic> {
        let mut turns = BinaryHeap::new();
        let mut queues = BTreeMap::new();
        let mut enqueue = |topic: Topic, trace: &Trace, place: usize, verdict: Verdict| {
            let pace = if matches!(topic, Topic::Violation(_)) { 1 } else { 4 };
            let length = queues.entry((pace, place, verdict as u8, self.is_conflict(trace, place))).or_insert(0);
            turns.push((pace * *length, topic));
            *length += 1;
            if turns.len() > most {
                turns.pop();
            }
        };
        for (number, violation) in self.violations.iter().enumerate() {
            enqueue(
                Topic::Violation(number),
                &self.traces[self.case_of(violation)],
                violation.place,
                violation.verdict,
            );
        }
        for (case, trace) in self.traces.iter().enumerate() {
            for (property, &place) in self.places.iter().enumerate() {
                enqueue(Topic::Verdict { case, property, event: None }, trace, place, trace.verdicts[place].verdict);
            }
        }
        let mut events_left = most.saturating_mul(EVENTS_FOR_A_REASON);
        let is_affordable = |&(turn, topic): &(usize, Topic)| {
            let is_affordable = turn == 0 || self.length(topic) <= events_left;
            if is_affordable {
                events_left = events_left.saturating_sub(self.length(topic));
            }
            is_affordable
        };
        turns.into_sorted_vec().into_iter().filter(is_affordable).map(|(_, topic)| topic).collect()
    }

    /// The reason of each topic. `in_depth` adds the engine's formulas, and the automaton if the focus asked for it.
    pub(super) fn reasons(&self, mut topics: Vec<Topic>, in_depth: bool) -> Result<BTreeMap<Topic, Value>> {
        topics.sort_by_key(|&topic| self.parties(topic).1);
        let mut events = 0;
        let batches = topics.chunk_by(|&earlier, &later| {
            events += self.length(earlier);
            let is_one_batch = self.parties(earlier).1 == self.parties(later).1 && events < EVENTS_IN_A_BATCH;
            if !is_one_batch {
                events = 0;
            }
            is_one_batch
        });
        let mut reasons = BTreeMap::new();
        for batch in batches {
            let place = self.places[self.parties(batch[0]).1];
            let variables = self.variables_of(place);
            let questions =
                Vec::from_iter(batch.iter().map(|&topic| (&self.traces[self.parties(topic).0], self.question(topic))));
            for (&topic, explanation) in batch.iter().zip(self.explain_traces(place, &questions, in_depth)?) {
                let mut reason = self.account(&explanation, &variables, in_depth);
                reason["timeline"] = self.timeline_table(topic, &explanation, &variables);
                reasons.insert(topic, reason);
            }
        }
        Ok(reasons)
    }

    /// The variables that a property reads, also through `let`s, and the clock.
    fn variables_of(&self, place: usize) -> Vec<usize> {
        let mut variables = BTreeSet::from_iter(self.rules.clock.map(|clock| clock.var as usize));
        let mut pending =
            Vec::from_iter(self.context.members(place).iter().map(|&member| self.rules.properties[member].body));
        let mut seen = BTreeSet::new();
        while let Some(id) = pending.pop() {
            if !seen.insert(id) {
                continue;
            }
            let expr = self.rules.expr(id);
            pending.extend(&expr.args);
            if let Op::Var(var) = expr.op {
                variables.insert(var as usize);
                if let Origin::Let(definition) = self.rules.variable(var).origin {
                    pending.push(definition);
                }
            }
        }
        variables.into_iter().collect()
    }

    /// The explanation's lines. A continuation stands among them as a table.
    fn account(&self, explanation: &Explanation, variables: &[usize], in_depth: bool) -> Value {
        let mut continuation = None;
        let lines = explanation.lines_with(in_depth, &mut |witness, lines| {
            continuation = Some((lines.len(), self.continuation(witness, variables)))
        });
        let mut parts = Vec::from_iter(lines.iter().map(|line| json!(shortened(line, LONGEST_LINE))));
        if let Some((at, table)) = continuation {
            parts.insert(at, table);
        }
        // The viewer has the rule already, with its lines and its comments.
        parts.drain(..usize::from(!explanation.rule.is_empty()));
        if parts.len() > MOST_LINES {
            let note =
                format!("and {} more; `portent explain` has them all", counted(parts.len() - MOST_LINES, "line"));
            parts.splice(MOST_LINES.., [json!(note)]);
        }
        let mut account = json!({ "verdict": explanation.verdict.as_str(), "parts": parts });
        if let Some(drawing) = explanation.automaton.clone() {
            let picture = |drawing: Drawing| Ok(json!({ "svg": drawing.to_svg()?, "state": drawing.current_state() }));
            account["automaton"] =
                drawing.and_then(picture).unwrap_or_else(|error| json!({ "note": error.to_string() }));
        }
        account
    }

    /// A witness gives every variable of the specification. This has those that the rule reads.
    fn continuation(&self, witness: &Witness, variables: &[usize]) -> Value {
        let is_read =
            |&column: &usize| variables.iter().any(|&var| self.rules.variables[var].name == witness.variables[column]);
        let columns = Vec::from_iter((0..witness.variables.len()).filter(is_read));
        let row = |event: &WitnessEvent| {
            let cells = columns.iter().map(|&column| shortened(&printable(&event.cells[column]), LONGEST_LINE));
            json!({ "event": event.number, "cells": Vec::from_iter(cells) })
        };
        let mut rows = Vec::new();
        for passage in &witness.passages {
            rows.extend(passage.events.iter().map(row));
            if let Some(repetition) = &passage.repetition {
                let steps = if passage.events.len() == 1 {
                    "this step".into()
                } else {
                    format!("these {} steps", passage.events.len())
                };
                rows.push(json!({ "gap": format!("{steps} {} times in all", repetition.times) }));
                rows.push(row(&repetition.last));
            }
        }
        json!({
            "columns": Vec::from_iter(columns.iter().map(|&column| &witness.variables[column])),
            "rows": rows,
            "facts": Vec::from_iter(witness.facts.iter().map(|fact| printable(fact))),
        })
    }
}
