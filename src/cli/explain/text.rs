//! An explanation in words, and as JSON.

use std::fmt::Write;

use serde_json::{Map, Value, json};

use super::super::output::{aligned, verdict_text};
use super::replay::{Continuation, Passage};
use super::{Explanation, Why};
use crate::error::printable;
use crate::explain::{Need, Reason};
use crate::logic::Rat;

fn listed(items: &[String]) -> String {
    match items {
        [most @ .., last] if !most.is_empty() => format!("{} and {last}", most.join(", ")),
        _ => items.concat(),
    }
}

impl Explanation<'_> {
    /// The outcome that the trace does not have.
    fn other_outcome(&self) -> &'static str {
        if self.verdict.is_satisfied() { "violate" } else { "satisfy" }
    }

    /// One line for each way in which the outcome could have stayed open.
    fn sentences(&self, reason: &Reason) -> Vec<String> {
        let opening = if self.verdict.is_satisfied() { "a violation needs" } else { "needs" };
        let sentence = |(at, need): (usize, &Need)| {
            let values: Vec<String> = need.values.iter().map(|(term, value)| format!("{term} = {value}")).collect();
            let contrast = if values.is_empty() { String::new() } else { format!(", but {}", listed(&values)) };
            format!("{} {}{contrast}", if at == 0 { opening } else { "or" }, need.formula)
        };
        match &reason.needs[..] {
            [] => vec![format!("no event at that point could have left a way to {} it", self.other_outcome())],
            needs => needs.iter().enumerate().map(sentence).collect(),
        }
    }

    pub fn text(&self, has_colour: bool) -> String {
        let case =
            if self.trace.name.is_empty() { String::new() } else { format!("case {}, ", printable(&self.trace.name)) };
        let (event, verdict) = (self.trace.events.len(), verdict_text(self.verdict, has_colour));
        let mut text = format!("{case}event {event}, {}: {verdict}\n", printable(self.property));
        let mut line = |line: String| _ = writeln!(text, "  {}", printable(&line));
        match &self.why {
            Why::Unknown(cause) => line(cause.to_string()),
            Why::Permanent(since, reason, conflict) => {
                line(format!("permanent since event {since}"));
                match &conflict[..] {
                    [] => {}
                    [alone] => line(format!("{alone} can no longer be met")),
                    _ => line(format!("{} can no longer be met together", listed(conflict))),
                }
                if let Some(reason) = reason {
                    self.sentences(reason).into_iter().for_each(&mut line);
                    let needs: usize = reason.needs.iter().map(|need| need.formula.len() + " | ".len()).sum();
                    if !reason.needs.is_empty() && needs != reason.condition.len() + " | ".len() {
                        line(format!("the whole condition: {}", reason.condition));
                    }
                }
            }
            Why::Witness(witness) => {
                line(format!("this continuation would {} it:", self.other_outcome()));
                text += &table(witness, event);
                witness.facts.iter().for_each(|fact| _ = writeln!(text, "  with {}", printable(fact)));
            }
        }
        text
    }

    pub fn record(&self) -> Value {
        let case = Some(&self.trace.name).filter(|name| !name.is_empty());
        let mut record = json!({ "case": case, "event": self.trace.events.len(), "property": self.property, "verdict": self.verdict.as_str() });
        match &self.why {
            Why::Unknown(cause) => record["note"] = json!(cause),
            Why::Witness(witness) => record["witness"] = witness_record(witness),
            Why::Permanent(since, reason, conflict) => {
                record["since"] = json!(since);
                if let Some(reason) = reason {
                    let values = reason.needs.iter().flat_map(|need| &need.values);
                    let values: Map<String, Value> = values.map(|(term, value)| (term.clone(), json!(value))).collect();
                    let (text, needs) = (
                        self.sentences(reason).join("; "),
                        reason.needs.iter().map(|need| &need.formula).collect::<Vec<_>>(),
                    );
                    record["reason"] =
                        json!({ "text": text, "condition": reason.condition, "needs": needs, "values": values });
                }
                if !conflict.is_empty() {
                    record["conflict"] = json!(conflict);
                }
            }
        }
        record
    }
}

fn table(witness: &Continuation, last_event: usize) -> String {
    let row = |first: String, cells: &[String]| {
        [first].into_iter().chain(cells.iter().map(|cell| printable(cell).into_owned())).collect::<Vec<_>>()
    };
    let (mut rows, mut notes, mut event) =
        (vec![row("event".into(), &witness.variables)], String::new(), Rat::int(last_event as i64));
    for Passage { events, repeats } in &witness.passages {
        let first = &event + Rat::ONE;
        for cells in events {
            event = event + Rat::ONE;
            rows.push(row(event.to_string(), cells));
        }
        if let Some((times, last)) = repeats {
            let stretch = if events.len() == 1 {
                format!("the step of event {first}")
            } else {
                format!("the steps of events {first} to {event}")
            };
            _ = writeln!(notes, "  repeating {stretch} {times} times in all");
            event = event + (times - Rat::ONE) * Rat::int(events.len() as i64);
            rows.extend([vec!["...".into()], row(event.to_string(), last)]);
        }
    }
    aligned(&rows, "    ", usize::MAX) + &notes
}

fn witness_record(witness: &Continuation) -> Value {
    let event = |cells: &Vec<String>| {
        witness.variables.iter().cloned().zip(cells.iter().map(|cell| json!(cell))).collect::<Value>()
    };
    let events = |passage: &Passage| passage.events.iter().map(event).collect::<Vec<_>>();
    let stretch = |passage: &Passage| match &passage.repeats {
        Some((times, last)) => json!({ "events": events(passage), "times": times.to_string(), "last": event(last) }),
        None => json!({ "events": events(passage), "times": "1" }),
    };
    match &witness.passages[..] {
        [only @ Passage { repeats: None, .. }] => json!({ "events": events(only), "facts": witness.facts }),
        passages => json!({ "stretches": passages.iter().map(stretch).collect::<Vec<_>>(), "facts": witness.facts }),
    }
}
