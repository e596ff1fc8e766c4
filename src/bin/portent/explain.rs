//! `portent explain`.

use std::io::{self, Write};

use portent::{Explanation, Focus, printable};

use crate::arguments::{AnswerFormat, ExplainArguments};
use crate::failure::{Exit, Result};
use crate::files::protect;
use crate::inputs::{log, paths, specification};
use crate::output::{MessageSink, has_colour, json, verdict_text};
use crate::progress::with_spinner;

pub fn explain(options: &ExplainArguments) -> Result {
    let events = &options.events;
    let trace = options.rules.trace(&options.events.trace)?;
    protect(&paths(&options.rules, Some(&events.data), trace), &[])?;
    let rules = specification(&options.rules, &[], events.close_when.as_deref())?.facts(events.data.facts()?);
    let mut focus = options.only.iter().fold(Focus::new(), |focus, case| focus.case(case));
    focus = options.property.iter().fold(focus, |focus, name| focus.property(name));
    focus = options.event.into_iter().fold(focus, Focus::event);
    let log = log(events, trace)?;
    let mut complaints = MessageSink::default();
    let explanations = with_spinner(rules, |rules| rules.explain(log, &focus, &mut complaints))?;
    let mut out = io::BufWriter::new(io::stdout().lock());
    let has_colour = has_colour(&io::stdout());
    for (at, explanation) in explanations.iter().enumerate() {
        match options.format {
            AnswerFormat::Text => {
                write!(out, "{}{}", if at > 0 { "\n" } else { "" }, text(explanation, options.formulas, has_colour))?
            }
            AnswerFormat::Jsonl => writeln!(out, "{}", json(explanation))?,
        }
    }
    out.flush()?;
    Ok(Exit::of(complaints.has_failures, explanations.iter().any(|explanation| !explanation.verdict.is_satisfied())))
}

pub fn text(explanation: &Explanation, with_formulas: bool, has_colour: bool) -> String {
    let Explanation { case, event, property, verdict, .. } = explanation;
    let case = case.as_ref().map_or(String::new(), |name| format!("case {}, ", printable(name)));
    let lines: String = explanation.lines(with_formulas).iter().map(|line| format!("  {line}\n")).collect();
    format!("{case}event {event}, {}: {}\n{lines}", printable(property), verdict_text(*verdict, has_colour))
}
