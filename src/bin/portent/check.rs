//! `portent check`.

use std::io::{self, Write};

use portent::{Operator, Specification, printable};

use crate::arguments::{AnswerFormat, CheckArguments};
use crate::failure::{Exit, Failure, Result};
use crate::files::{name_of, protect};
use crate::inputs::{paths, specification};
use crate::output::{aligned, is_unsafe, json, warn};
use crate::progress::with_spinner;

pub fn check(options: &CheckArguments) -> Result {
    options.rules.refuse_trace()?;
    protect(&paths(&options.rules, None, None), &[])?;
    let rules = specification(&options.rules, &options.property, None)?;
    let mut out = io::BufWriter::new(io::stdout().lock());
    if let Some(path) = &options.tools {
        let answer = std::fs::read_to_string(path).map_err(|error| error.to_string());
        let warnings = answer.and_then(|answer| {
            rules.check_tools(answer.trim_start_matches('\u{feff}')).map_err(|error| error.to_string())
        });
        let warnings = warnings.map_err(|cause| Failure::Error(format!("cannot read {}: {cause}", name_of(path))))?;
        warnings.iter().for_each(|warning| warn(warning));
    }
    if options.print {
        let is_shown = io::IsTerminal::is_terminal(&io::stdout());
        for line in rules.text().lines() {
            let is_risky = is_shown && line.contains(|letter| is_unsafe(letter) && letter != '\t');
            writeln!(out, "{}", if is_risky { printable(line) } else { line.into() })?;
        }
        return Ok(out.flush().map(|()| Exit::Satisfied)?);
    }
    let checks = with_spinner(rules.clone(), Specification::check)?;
    for (at, check) in checks.iter().enumerate() {
        let plan = options.plan.then(|| rules.plan(&check.property)).transpose()?;
        match options.format {
            AnswerFormat::Text => {
                write!(out, "{}{}\n{}", if at > 0 { "\n" } else { "" }, printable(&check.property), text(check))?;
                plan.iter().try_for_each(|operators| write!(out, "{}", plan_text(check, operators)))?;
            }
            AnswerFormat::Jsonl => writeln!(out, "{}", json(&record(check, plan.as_deref())))?,
        }
    }
    out.flush()?;
    Ok(Exit::of(false, checks.iter().any(|check| check.satisfiable == Some(false))))
}

fn record(check: &portent::Check, plan: Option<&[Operator]>) -> serde_json::Value {
    let mut record = serde_json::json!(check);
    let operator = |operator: &Operator| serde_json::json!({ "operator": operator.name, "task": operator.task, "why_slow": operator.why_slow });
    if let Some(operators) = plan {
        record["plan"] = operators.iter().map(operator).collect();
    }
    record
}

fn plan_text(check: &portent::Check, operators: &[Operator]) -> String {
    let mut rows = Vec::new();
    if check.states > 0 {
        let others = if check.is_exact { "run only for `--report violations`" } else { "settle what it leaves open" };
        let rest = if operators.is_empty() { String::new() } else { format!("; the operators below {others}") };
        rows.push(vec!["automaton".into(), format!("gives the verdict{rest}")]);
    }
    for operator in operators {
        rows.push(vec![operator.name.into(), operator.task.clone()]);
        rows.extend(operator.why_slow.as_ref().map(|why| vec![String::new(), format!("It must scan: {why}.")]));
    }
    format!("  plan\n{}", aligned(&rows, "    ", 2))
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
