//! `portent check`.

use std::io::{self, Write};

use super::arguments::{Check, Style};
use super::load::inexact;
use super::output::{aligned, json, warn, with_spinner};
use super::{Exit, Outcome};
use crate::error::{is_unsafe, printable};
use crate::monitor::{self, Report};

pub fn check(options: &Check) -> Outcome {
    let job = options.rules.job_alone(None)?;
    let ((context, _), mut out) = (job.context(&warn)?, io::BufWriter::new(io::stdout().lock()));
    if options.print {
        let is_shown = io::IsTerminal::is_terminal(&io::stdout());
        for line in job.text.lines() {
            writeln!(
                out,
                "{}",
                if is_shown && line.contains(|letter| is_unsafe(letter) && letter != '\t') {
                    printable(line)
                } else {
                    line.into()
                }
            )?;
        }
        return Ok(out.flush().map(|()| Exit::Satisfied)?);
    }
    let reports = with_spinner(|progress| monitor::check(&context, job.together, progress))?;
    for (property, report) in reports.iter().enumerate() {
        let name = context.property_name(property);
        if !report.is_exact {
            warn(&inexact(name));
        }
        match options.format {
            Style::Text => {
                write!(out, "{}{}\n{}", if property > 0 { "\n" } else { "" }, printable(name), text(report))?
            }
            Style::Jsonl => {
                let Report { satisfiable, valid, is_exact, classes, states, nodes, advice } = report;
                let mut record = serde_json::json!({
                    "property": name, "satisfiable": satisfiable, "valid": valid, "exact": is_exact,
                    "classes": classes, "states": states, "nodes": nodes,
                });
                advice.iter().for_each(|advice| record["advice"] = advice.as_str().into());
                writeln!(out, "{}", json(&record))?;
            }
        }
    }
    out.flush()?;
    Ok(if reports.iter().any(|report| report.satisfiable == Some(false)) { Exit::Violated } else { Exit::Satisfied })
}

fn text(report: &Report) -> String {
    let answer = |answer: Option<bool>| answer.map_or("not settled", |yes| if yes { "yes" } else { "no" }).to_string();
    let count = |count: usize, noun: &str| format!("{count} {noun}{}", if count == 1 { "" } else { "s" });
    let rows = [
        ("satisfiable", answer(report.satisfiable)),
        ("valid", answer(report.valid)),
        ("exact", answer(Some(report.is_exact))),
        ("classes", if report.classes.is_empty() { "none".into() } else { report.classes.join(", ") }),
        ("size", format!("{}, {}", count(report.states, "state"), count(report.nodes, "node"))),
    ];
    let advice = report.advice.as_ref().map(|advice| ("why", printable(advice).into_owned()));
    aligned(
        &rows.into_iter().chain(advice).map(|(title, value)| vec![title.into(), value]).collect::<Vec<_>>(),
        "  ",
        2,
    )
}
