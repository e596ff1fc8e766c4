//! `portent explain`, and an explanation in words.

use std::fmt::Write as _;
use std::io::{self, Write};

use portent::{Error, Explanation, Focus, Record, Sink, Why, Witness, WitnessEvent, printable};

use crate::arguments::{Explain, Style};
use crate::failure::{Exit, Result};
use crate::files::protect;
use crate::inputs::{log, paths, specification};
use crate::output::{aligned, complain, has_colour, safe_json, verdict_text, warn};
use crate::progress::with_spinner;

/// Passes on what the log gives rise to, besides verdicts.
#[derive(Default)]
struct Complaints {
    has_failures: bool,
}

impl Sink for Complaints {
    fn record(&mut self, _: &Record) -> io::Result<()> {
        Ok(())
    }

    fn failure(&mut self, error: &Error) -> io::Result<()> {
        self.has_failures = true;
        complain("error", error);
        Ok(())
    }

    fn warning(&mut self, warning: &str) -> io::Result<()> {
        warn(&warning);
        Ok(())
    }
}

pub fn explain(options: &Explain) -> Result {
    let (events, trace) = (&options.events, options.rules.trace(&options.events.trace)?);
    protect(&paths(&options.rules, Some(&events.data), trace), &[])?;
    let rules = specification(&options.rules, &[], events.close_when.as_deref())?.facts(events.data.facts()?);
    let mut focus = options.only.iter().fold(Focus::new(), |focus, case| focus.case(case));
    focus = options.property.iter().fold(focus, |focus, name| focus.property(name));
    focus = options.event.into_iter().fold(focus, Focus::event);
    let (log, mut complaints) = (log(events, trace)?, Complaints::default());
    let explanations = with_spinner(rules, |rules| rules.explain(log, &focus, &mut complaints))?;
    let (mut out, has_colour) = (io::BufWriter::new(io::stdout().lock()), has_colour(&io::stdout()));
    for (at, explanation) in explanations.iter().enumerate() {
        match options.format {
            Style::Text => write!(out, "{}{}", if at > 0 { "\n" } else { "" }, text(explanation, has_colour))?,
            Style::Jsonl => writeln!(out, "{}", safe_json(explanation.to_json()))?,
        }
    }
    out.flush()?;
    Ok(Exit::of(complaints.has_failures, explanations.iter().any(|explanation| !explanation.verdict.is_satisfied())))
}

pub fn text(explanation: &Explanation, has_colour: bool) -> String {
    let Explanation { case, event, property, verdict, .. } = explanation;
    let case = case.as_ref().map_or(String::new(), |name| format!("case {}, ", printable(name)));
    let mut text = format!("{case}event {event}, {}: {}\n", printable(property), verdict_text(*verdict, has_colour));
    let mut line = |line: String| _ = writeln!(text, "  {}", printable(&line));
    match &explanation.why {
        Why::Permanent { since, reason, conflict, breach, now, .. } => {
            line(now.as_ref().map_or_else(
                || format!("permanent since event {since}"),
                |now| format!("permanent now, at {now}, with no event after event {since}"),
            ));
            if let Some(breach) = breach {
                let values: String = breach.values.iter().map(|(name, value)| format!(", {name} = {value}")).collect();
                line(format!("the obligation that fails is from event {}{values}", breach.from));
            }
            match &conflict[..] {
                [] => {}
                [alone] => line(format!("{alone} can no longer be met")),
                [most @ .., last] => line(format!("{} and {last} can no longer be met together", most.join(", "))),
            }
            if let Some(reason) = reason {
                reason.sentences(*verdict).into_iter().for_each(&mut line);
                let needs: usize = reason.needs.iter().map(|need| need.formula.len() + " | ".len()).sum();
                if !reason.needs.is_empty() && needs != reason.condition.len() + " | ".len() {
                    line(format!("the whole condition: {}", reason.condition));
                }
            }
        }
        Why::Witness(witness) => {
            line(format!("this continuation would {} it:", if verdict.is_satisfied() { "violate" } else { "satisfy" }));
            text += &table(witness);
            witness.facts.iter().for_each(|fact| _ = writeln!(text, "  with {}", printable(fact)));
        }
        Why::Unknown(cause) => line(cause.clone()),
        _ => {}
    }
    text
}

fn table(witness: &Witness) -> String {
    let row = |first: &str, cells: &[String]| {
        [first.into()].into_iter().chain(cells.iter().map(|cell| printable(cell).into_owned())).collect::<Vec<_>>()
    };
    let event_row = |event: &WitnessEvent| row(&event.number, &event.cells);
    let (mut rows, mut notes) = (vec![row("event", &witness.variables)], String::new());
    for passage in &witness.passages {
        rows.extend(passage.events.iter().map(event_row));
        let Some(repetition) = &passage.repetition else { continue };
        let steps = match &passage.events[..] {
            [first, .., last] => format!("the steps of events {} to {}", first.number, last.number),
            events => events.iter().map(|only| format!("the step of event {}", only.number)).collect(),
        };
        _ = writeln!(notes, "  repeating {steps} {} times in all", repetition.times);
        rows.extend([vec!["...".into()], event_row(&repetition.last)]);
    }
    aligned(&rows, "    ", usize::MAX) + &notes
}
