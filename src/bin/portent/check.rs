//! `portent check`.

use std::io::{self, Write};

use portent::{Specification, printable};

use crate::arguments::{Check, Style};
use crate::failure::{Exit, Result};
use crate::files::protect;
use crate::inputs::{paths, specification};
use crate::output::{aligned, is_unsafe, safe_json};
use crate::progress::with_spinner;

pub fn check(options: &Check) -> Result {
    options.rules.refuse_trace()?;
    protect(&paths(&options.rules, None, None), &[])?;
    let (rules, mut out) =
        (specification(&options.rules, &options.property, None)?, io::BufWriter::new(io::stdout().lock()));
    if options.print {
        let is_shown = io::IsTerminal::is_terminal(&io::stdout());
        for line in rules.text().lines() {
            let is_risky = is_shown && line.contains(|letter| is_unsafe(letter) && letter != '\t');
            writeln!(out, "{}", if is_risky { printable(line) } else { line.into() })?;
        }
        return Ok(out.flush().map(|()| Exit::Satisfied)?);
    }
    let checks = with_spinner(rules, Specification::check)?;
    for (at, check) in checks.iter().enumerate() {
        match options.format {
            Style::Text => {
                write!(out, "{}{}\n{}", if at > 0 { "\n" } else { "" }, printable(&check.property), text(check))?
            }
            Style::Jsonl => writeln!(out, "{}", safe_json(check.to_json()))?,
        }
    }
    out.flush()?;
    Ok(Exit::of(false, checks.iter().any(|check| check.satisfiable == Some(false))))
}

fn text(report: &portent::Check) -> String {
    let answer = |answer: Option<bool>| answer.map_or("not settled", |yes| if yes { "yes" } else { "no" }).to_string();
    let count = |count: usize, noun: &str| format!("{count} {noun}{}", if count == 1 { "" } else { "s" });
    let rows = [
        ("satisfiable", answer(report.satisfiable)),
        ("valid", answer(report.valid)),
        ("exact", answer(Some(report.is_exact))),
        ("classes", if report.classes.is_empty() { "none".into() } else { report.classes.join(", ") }),
        (
            "size",
            if report.states == 0 {
                "no automaton".into()
            } else {
                format!("{}, {}", count(report.states, "state"), count(report.nodes, "node"))
            },
        ),
        (
            "memory",
            if report.memory.is_empty() {
                "fixed".into()
            } else {
                format!("grows with {}", report.memory.join(", and with "))
            },
        ),
    ];
    let advice = report.advice.as_ref().map(|advice| ("why", printable(advice).into_owned()));
    aligned(
        &rows.into_iter().chain(advice).map(|(title, value)| vec![title.into(), value]).collect::<Vec<_>>(),
        "  ",
        2,
    )
}
