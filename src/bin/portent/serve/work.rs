//! One request, and the two routes that keep nothing: all verdicts of a pasted trace, and the explanation of one.

use std::collections::BTreeMap;
use std::io;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use portent::{Error, Explanation, Focus, Loader, Log, Notice, Record, Report, Sink, Specification};
use serde_json::{Value, json};

use super::reviews::ReviewCache;

/// The work for all properties of one request together.
const UNITS: u64 = 80_000_000;
const MOST_MESSAGES: usize = 20;
const MOST_PROPERTIES: usize = 200;
const MOST_VERDICTS: usize = 200_000;

macro_rules! example {
    ($name:literal, $title:literal, $spec:literal, $facts:expr, $together:literal) => {
        json!({
            "name": $name,
            "title": $title,
            "spec": include_str!(concat!("../../../../examples/", $name, "/", $spec)),
            "spec_name": $spec,
            "facts": $facts,
            "trace": include_str!(concat!("../../../../examples/", $name, "/trace.csv")),
            "case": "case",
            "together": $together,
        })
    };
}

pub fn examples() -> Value {
    json!([
        example!("drone", "Drone: can it still get home?", "spec.ltl", "", false),
        example!(
            "concert",
            "Concert: will the agent settle on the ticket?",
            "spec.ltl",
            include_str!("../../../../examples/concert/db.facts"),
            false
        ),
        example!("invoices", "Invoices: deadlines and totals", "spec.ltl", "", false),
        example!("files", "Files: the same file, the same user, and counts", "spec.ltl", "", false),
        example!("claims", "Claims: a Declare model whose rules conflict", "model.decl", "", true),
    ])
}

/// An error, and the editor that it belongs to.
pub fn placed(editor: &str, error: &Error) -> Value {
    json!({ "editor": editor, "line": error.line(), "bytes": error.span().map(|span| [span.start, span.end]), "message": error.to_string() })
}

pub fn refusal(editor: &str, message: String) -> Value {
    json!({ "editor": editor, "line": null, "message": message })
}

/// One request.
pub struct Work {
    pub request: Value,
    pub cancelled: Arc<AtomicBool>,
    pub shelf: Arc<ReviewCache>,
    warnings: Arc<Mutex<Vec<String>>>,
}

impl Work {
    pub fn new(request: Value, cancelled: Arc<AtomicBool>, shelf: Arc<ReviewCache>) -> Work {
        Work { request, cancelled, shelf, warnings: Arc::default() }
    }

    pub fn text(&self, key: &str) -> &str {
        self.request[key].as_str().unwrap_or_default()
    }

    pub fn specification(&self) -> Result<Specification, Value> {
        let mut loader = self.option("clock").into_iter().fold(Loader::new(), Loader::clock);
        if self.request["skip_unsupported"] == true {
            loader = loader.skip_unsupported();
        }
        let name = self.option("spec_name").unwrap_or("specification");
        let mut rules = loader.parse(name, self.text("spec")).map_err(|error| placed("spec", &error))?;
        if let Some(formula) = self.option("close_when") {
            // The place of such an error is in the formula, and not in the editor.
            rules = rules.close_when(formula).map_err(|error| refusal("spec", error.to_string()))?;
        }
        if self.request["together"] == true {
            rules = rules.together();
        }
        if rules.properties().count() > MOST_PROPERTIES {
            let message = format!("the specification exceeds the limit of {MOST_PROPERTIES} properties for the page");
            return Err(refusal("spec", message));
        }
        let warnings = self.warnings.clone();
        let listener = move |notice: Notice| {
            if let (Notice::Warning(warning), Ok(mut warnings)) = (notice, warnings.lock()) {
                warnings.push(warning.into());
            }
        };
        rules.warnings().for_each(|warning| listener(Notice::Warning(warning)));
        let facts = self.no_facts()?.text(self.option("facts_name").unwrap_or("facts"), self.text("facts"));
        Ok(rules.facts(facts).total_budget(UNITS).cancel_when(self.cancelled.clone()).on_notice(listener))
    }

    /// Pasted text is decoded already, whatever encoding its XML declaration names.
    pub fn log(&self) -> Result<Log, Value> {
        self.with_options(Log::from_text(self.option("trace_name").unwrap_or("trace"), self.text("trace")))
    }

    pub fn timeline(&self) -> Timeline<'_> {
        Timeline {
            cancelled: &self.cancelled,
            cases: BTreeMap::new(),
            later: BTreeMap::new(),
            verdicts: 0,
            errors: Vec::new(),
            warnings: Vec::new(),
        }
    }
}

/// Building a session reads the specification and the facts.
fn placed_by_part(error: &Error) -> Value {
    placed(if error.is_in_facts() { "facts" } else { "spec" }, error)
}

pub struct Timeline<'a> {
    cancelled: &'a AtomicBool,
    /// By number: each case's name, and for each event the codes of its verdicts.
    cases: BTreeMap<u64, (String, Vec<Vec<&'static str>>)>,
    /// By case: its verdicts once time has passed, where that has changed one.
    later: BTreeMap<u64, Vec<&'static str>>,
    verdicts: usize,
    pub errors: Vec<Value>,
    warnings: Vec<String>,
}

impl Sink for Timeline<'_> {
    fn record(&mut self, record: &Record) -> io::Result<()> {
        let new_case = || (record.case.unwrap_or_default().into(), Vec::new());
        if record.property_number == 0 && (self.verdicts > MOST_VERDICTS || self.wants_to_stop()) {
            return Err(io::ErrorKind::QuotaExceeded.into());
        }
        let (_, events) = self.cases.entry(record.case_number).or_insert_with(new_case);
        if record.now.is_some() {
            let later =
                self.later.entry(record.case_number).or_insert_with(|| events.last().cloned().unwrap_or_default());
            later.get_mut(record.property_number).into_iter().for_each(|verdict| *verdict = record.verdict.as_str());
            return Ok(());
        }
        events.resize(record.event as usize, Vec::new());
        events.last_mut().into_iter().for_each(|verdicts| verdicts.push(record.verdict.as_str()));
        self.verdicts += 1;
        Ok(())
    }

    fn failure(&mut self, error: &Error) -> io::Result<()> {
        self.errors.extend((self.errors.len() < MOST_MESSAGES).then(|| placed("trace", error)));
        if self.wants_to_stop() { Err(io::ErrorKind::Interrupted.into()) } else { Ok(()) }
    }

    fn warning(&mut self, warning: &str) -> io::Result<()> {
        self.warnings.push(warning.into());
        Ok(())
    }

    fn wants_to_stop(&mut self) -> bool {
        self.cancelled.load(Ordering::Relaxed)
    }
}

pub fn run(work: &Work) -> Value {
    let mut timeline = work.timeline();
    let mut properties = Vec::new();
    let done = work.specification().and_then(|rules| {
        properties.extend(rules.properties().map(String::from));
        let mut session = rules.session().map_err(|error| placed_by_part(&error))?;
        session.set_report(Report::Every);
        session.run(work.log()?, &mut timeline).map_err(|error| match timeline.verdicts {
            ..=MOST_VERDICTS => placed("trace", &error),
            _ => refusal(
                "trace",
                format!("the trace exceeds the limit of {MOST_VERDICTS} verdicts for the page; use `portent run`"),
            ),
        })
    });
    timeline.errors.extend(done.err());
    let case = |(rank, (name, events))| json!({ "rank": rank, "name": name, "events": events, "now": timeline.later.get(&rank) });
    let cases: Vec<Value> = timeline.cases.into_iter().map(case).collect();
    let warnings =
        [work.warnings.lock().map(|warnings| warnings.clone()).unwrap_or_default(), timeline.warnings].concat();
    json!({ "properties": properties, "cases": cases, "errors": timeline.errors, "warnings": warnings })
}

pub fn explain(work: &Work) -> Value {
    explanation(work).unwrap_or_else(|error| json!({ "error": error }))
}

fn explanation(work: &Work) -> Result<Value, Value> {
    let rules = work.specification()?;
    let missing = || refusal("trace", "there is no such case or property".into());
    let property =
        work.request["property"].as_u64().and_then(|at| rules.properties().nth(at as usize)).ok_or_else(missing)?;
    let focus = Focus::new().case(work.text("name")).property(property).with_automaton();
    let focus = work.request["event"].as_u64().into_iter().fold(focus, Focus::event);
    let explanations = rules.explain(work.log()?, &focus, &mut work.timeline());
    let explanations =
        explanations.map_err(|error| placed(if error.is_in_facts() { "facts" } else { "trace" }, &error))?;
    let explanation =
        explanations.iter().find(|found| work.request["rank"] == found.case_number).ok_or_else(missing)?;
    Ok(explanation_json(explanation, work))
}

pub fn explanation_json(explanation: &Explanation, work: &Work) -> Value {
    let picture = explanation.automaton.clone().map(|drawing| {
        let drawn =
            drawing.and_then(|drawing| Ok(json!({ "svg": drawing.to_svg()?, "state": drawing.current_state() })));
        drawn.unwrap_or_else(|error| json!({ "note": error.to_string() }))
    });
    json!({ "text": crate::explain::text(explanation, work.request["formulas"] == true, false), "record": explanation, "automaton": picture })
}
