//! An explanation as a record.

use serde::{Serialize, Serializer};
use serde_json::{Map, Value, json};

use super::explanation::{Explanation, Finding, OpenObligation, Passage, Turn, Why, Witness, WitnessEvent};
use crate::facts::Datum;

impl Explanation {
    /// The record that `portent explain --format jsonl` writes. `Serialize` gives the same record.
    pub fn to_json(&self) -> String {
        json!(self).to_string()
    }
}

impl Serialize for Explanation {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut record = json!({ "case": self.case, "event": self.event, "property": self.property, "verdict": self.verdict.as_str() });
        match &self.why {
            Why::Unknown(cause) => record["note"] = json!(cause),
            Why::Witness(witness) => record["witness"] = witness_record(witness),
            Why::Permanent { since, reason, conflict, breach, now } => {
                if let Some(breach) = breach {
                    record["from"] = json!(breach.from);
                    record["values"] = values_record(&breach.values);
                    record["failed_at"] = json!(breach.event);
                }
                now.iter().for_each(|now| record["now"] = parsed(now));
                record["since"] = json!(since);
                if let Some(reason) = reason {
                    let values = reason.needs.iter().flat_map(|need| &need.values);
                    let values: Map<String, Value> = values.map(|(term, value)| (term.clone(), json!(value))).collect();
                    let needs: Vec<_> = reason.needs.iter().map(|need| &need.formula).collect();
                    let text = reason.sentences(self.verdict).join("; ");
                    record["reason"] =
                        json!({ "text": text, "condition": reason.condition, "needs": needs, "values": values });
                }
                if !conflict.is_empty() {
                    record["conflict"] = json!(conflict);
                }
            }
        }
        if !self.conversation.is_empty() {
            let turn = |Turn { event, message, activity, content }: &Turn| json!({ "event": event, "message": message, "activity": activity, "content": content });
            record["conversation"] = self.conversation.iter().map(turn).collect();
        }
        if let Some(oldest) = self.open.first() {
            let open = |open: &OpenObligation| json!({ "from": open.from, "verdict": open.verdict.as_str(), "values": values_record(&open.values) });
            record["from"] = json!(oldest.from);
            record["values"] = values_record(&oldest.values);
            record["open"] = self.open.iter().map(open).collect();
        }
        if !self.prerequisites.is_empty() {
            record["prerequisites"] = json!(self.prerequisites);
        }
        let finding = |finding: &Finding| {
            let Finding { part, holds, first_event, last_event, values, text } = finding;
            let values: Map<String, Value> = values.iter().map(|(term, value)| (term.clone(), json!(value))).collect();
            json!({ "part": part, "holds": holds, "events": [first_event, last_event], "values": values, "text": text })
        };
        record["rule"] = json!(self.rule);
        record["findings"] = self.findings.iter().map(finding).collect();
        if self.is_foreseen {
            record["foreseen"] = json!(true);
        }
        if let Some(rescue) = &self.rescue {
            record["rescue"] = json!({ "events": [rescue.first_event, rescue.last_event], "witness": rescue.witness.as_ref().map(witness_record) });
        }
        record.serialize(serializer)
    }
}

/// A number that a float would round stays text.
fn parsed(datum: &Datum) -> Value {
    serde_json::from_str::<Value>(&datum.to_json())
        .ok()
        .filter(|value| serde_json::to_string(value).is_ok_and(|text| text == datum.to_json()))
        .unwrap_or_else(|| json!(datum.to_string()))
}

fn values_record(values: &[(String, Datum)]) -> Value {
    values.iter().map(|(name, value)| (name.clone(), parsed(value))).collect()
}

fn witness_record(witness: &Witness) -> Value {
    let event = |event: &WitnessEvent| {
        witness.variables.iter().cloned().zip(event.cells.iter().map(|cell| json!(cell))).collect::<Value>()
    };
    let events = |passage: &Passage| passage.events.iter().map(event).collect::<Vec<_>>();
    let stretch = |passage: &Passage| match &passage.repetition {
        Some(repetition) => {
            json!({ "events": events(passage), "times": repetition.times, "last": event(&repetition.last) })
        }
        None => json!({ "events": events(passage), "times": "1" }),
    };
    match &witness.passages[..] {
        [only @ Passage { repetition: None, .. }] => json!({ "events": events(only), "facts": witness.facts }),
        passages => json!({ "stretches": passages.iter().map(stretch).collect::<Vec<_>>(), "facts": witness.facts }),
    }
}
