//! An explanation in words.

use super::explanation::{Breach, Explanation, OpenObligation, Reason, Rescue, Why, Witness, WitnessEvent};
use crate::error::{listed, printable};
use crate::facts::Datum;

/// More ways than this are no longer an explanation.
const MOST_NEEDS: usize = 4;

type WitnessWriter<'a> = dyn FnMut(&Witness, &mut Vec<String>) + 'a;

impl Explanation {
    /// The lines that `portent explain` writes under a verdict. Nothing in them is a control character.
    ///
    /// `with_formulas` adds the condition that the engine has computed, which may speak of its own timers and totals.
    pub fn lines(&self, with_formulas: bool) -> Vec<String> {
        [self.lines_with(with_formulas, &mut add_witness), self.conversation_lines()].concat()
    }

    /// The same without the conversation, where the caller says how a witness is written.
    pub(crate) fn lines_with(&self, with_formulas: bool, add_witness: &mut WitnessWriter) -> Vec<String> {
        let mut lines = Vec::from_iter((!self.rule.is_empty()).then(|| format!("the rule: {}", self.rule)));
        lines.extend(self.findings.iter().map(|finding| finding.text.clone()));
        lines.extend(self.prerequisites.iter().cloned());
        match &self.why {
            Why::Permanent { since, breach: Some(breach), now, .. }
                if (breach.event, breach.is_by_time) > (*since, now.is_some()) =>
            {
                let when = if breach.is_by_time { "by now, with no event after" } else { "at" };
                let cause = if self.is_foreseen { ": whatever comes next, nothing can meet it" } else { "" };
                let name = obligation_text(breach.from, None, &breach.values);
                lines.push(format!("the obligation {name} has failed {when} event {}{cause}", breach.event));
                add_others(breach, &mut lines);
                lines.push(format!("the rule as a whole is permanently violated since event {since}"));
            }
            Why::Permanent { since, reason, conflict, breach, now } => {
                let when = now.as_ref().map_or(format!("since event {since}"), |now| {
                    format!("now, at {now}, with no event after event {since}")
                });
                let outcome = if self.verdict.is_satisfied() { "violate" } else { "satisfy" };
                lines.push(match self.is_foreseen {
                    true => format!("permanent {when}: whatever comes next, nothing can {outcome} the rule as a whole"),
                    false => format!("permanent {when}"),
                });
                if let Some(breach) = breach.as_ref().filter(|_| with_formulas || self.findings.is_empty()) {
                    let name = obligation_text(breach.from, None, &breach.values);
                    lines.push(format!("the obligation that fails is {name}"));
                }
                breach.iter().for_each(|breach| add_others(breach, &mut lines));
                match conflict.len() {
                    0 => {}
                    1 => lines.push(format!("{} can no longer be met", conflict[0])),
                    _ => lines.push(format!("{} can no longer be met together", listed(conflict))),
                }
                reason.iter().for_each(|reason| self.add_reason(reason, with_formulas, &mut lines));
                // That the last event could have been left out is no news beside what had to come before it.
                if let Some(rescue) = &self.rescue
                    && (rescue.witness.is_some() || self.prerequisites.is_empty())
                {
                    add_rescue(rescue, now.is_some(), add_witness, &mut lines);
                }
            }
            Why::Witness(witness) => {
                lines.push(format!(
                    "this continuation would {} it:",
                    if self.verdict.is_satisfied() { "violate" } else { "satisfy" }
                ));
                add_witness(witness, &mut lines);
            }
            Why::Unknown(cause) => lines.push(cause.clone()),
        }
        add_open(&self.open, &mut lines);
        lines.iter().map(|line| printable(line).into_owned()).collect()
    }

    /// Where the findings do not say it all, a few needs in the specification's own names are the rest of the story.
    fn add_reason(&self, reason: &Reason, with_formulas: bool, lines: &mut Vec<String>) {
        let is_needed = self.is_foreseen && !self.verdict.is_satisfied() || self.findings.is_empty();
        if with_formulas || is_needed && reason.has_own_names && (1..=MOST_NEEDS).contains(&reason.needs.len()) {
            lines.extend(reason.sentences(self.verdict));
        }
        let length: usize = reason.needs.iter().map(|need| need.formula.len() + " | ".len()).sum();
        if with_formulas && !reason.needs.is_empty() && length != reason.condition.len() + " | ".len() {
            lines.push(format!("the whole condition: {}", reason.condition));
        }
    }
}

/// `from event 3 (2024-05-02T09:00:00Z), i = 17`.
fn obligation_text(from: u64, time: Option<&Datum>, values: &[(String, Datum)]) -> String {
    let time = match time {
        Some(Datum::Date(date)) => format!(" ({date})"),
        Some(number) => format!(" (at {number})"),
        None => String::new(),
    };
    let values: String = values.iter().map(|(name, value)| format!(", {name} = {value}")).collect();
    format!("from event {from}{time}{values}")
}

fn add_others(breach: &Breach, lines: &mut Vec<String>) {
    let starts = Vec::from_iter(breach.others.iter().map(u64::to_string));
    match &starts[..] {
        [] => {}
        [only] => lines.push(format!("the obligation from event {only} fails at the same moment")),
        _ => lines.push(format!("the obligations from events {} fail at the same moment", starts.join(", "))),
    }
}

fn add_open(open: &[OpenObligation], lines: &mut Vec<String>) {
    let name = |open: &OpenObligation| obligation_text(open.from, open.time.as_ref(), &open.values);
    match open {
        [] => {}
        [only] => lines.push(format!("still open: the obligation {}", name(only))),
        _ => {
            lines.push(format!("still open: {} obligations", open.len()));
            lines.extend(open.iter().map(|open| format!("  {}", name(open))));
        }
    }
}

fn add_rescue(rescue: &Rescue, is_by_time: bool, add_witness: &mut WitnessWriter, lines: &mut Vec<String>) {
    let Rescue { first_event: first, last_event: last, witness } = rescue;
    let Some(witness) = witness else {
        return lines
            .push(format!("it held up to event {}, so event {last} was the point at which to save it", last - 1));
    };
    let range = match (first == last, is_by_time) {
        (true, true) => format!("after event {}", last - 1),
        (false, true) => format!("from event {first} on"),
        (true, false) => format!("at event {last}"),
        (false, false) => format!("from event {first} on, and last at event {last}"),
    };
    lines.push(format!("it could have been saved {range}, for example by:"));
    add_witness(witness, lines);
}

fn add_witness(witness: &Witness, lines: &mut Vec<String>) {
    let row = |first: &str, cells: &[String]| {
        [first.into()].into_iter().chain(cells.iter().map(|cell| printable(cell).into_owned())).collect::<Vec<String>>()
    };
    let event_row = |event: &WitnessEvent| row(&event.number, &event.cells);
    let mut rows = vec![row("event", &witness.variables)];
    let mut notes = Vec::new();
    for passage in &witness.passages {
        rows.extend(passage.events.iter().map(event_row));
        let Some(repetition) = &passage.repetition else { continue };
        let steps = match &passage.events[..] {
            [first, .., last] => format!("the steps of events {} to {}", first.number, last.number),
            events => events.iter().map(|only| format!("the step of event {}", only.number)).collect(),
        };
        notes.push(format!("repeating {steps} {} times in all", repetition.times));
        rows.extend([vec!["...".into()], event_row(&repetition.last)]);
    }
    lines.extend(aligned(&rows).into_iter().map(|line| format!("  {line}")));
    lines.append(&mut notes);
    lines.extend(witness.facts.iter().map(|fact| format!("with {fact}")));
}

/// Rows in columns that are set to the left.
pub fn aligned(rows: &[Vec<String>]) -> Vec<String> {
    let width = |column: usize| {
        rows.iter().filter_map(|row| row.get(column)).map(|cell| cell.chars().count()).max().unwrap_or(0).min(200)
    };
    let widths: Vec<usize> = (0..rows.first().map_or(0, Vec::len)).map(width).collect();
    let line = |row: &Vec<String>| {
        row.iter().zip(&widths).map(|(cell, &width)| format!("{cell:<width$}  ")).collect::<String>()
    };
    rows.iter().map(|row| line(row).trim_end().into()).collect()
}
