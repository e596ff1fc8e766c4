//! What the page asks for: a timeline of verdicts, and the explanation of one of them.

use std::cell::RefCell;
use std::sync::atomic::AtomicBool;

use serde_json::{Value, json};

use super::super::arguments::{Data, Events, Focus, Kind};
use super::super::explain::{Explainer, Recorder};
use super::super::feed::{Feed, Observer};
use super::super::load::{FactsFile, Job};
use super::super::{Failure, Outcome, graph, svg};
use crate::error::{Error, Source};
use crate::explain::World;
use crate::logic::IdMap;
use crate::monitor::{Context, DEFAULT_BUDGET};
use crate::session::{Engine, Monitor};
use crate::trace::{Conventions, Origin};

/// The work for all properties of one request together.
const UNITS: u64 = 2 * DEFAULT_BUDGET;
const MOST_PROPERTIES: usize = 200;
const MOST_VERDICTS: usize = 200_000;

macro_rules! example {
    ($name:literal, $title:literal, $spec:literal, $facts:expr, $together:literal) => {
        json!({
            "name": $name,
            "title": $title,
            "spec": include_str!(concat!("../../../examples/", $name, "/", $spec)),
            "facts": $facts,
            "trace": include_str!(concat!("../../../examples/", $name, "/trace.csv")),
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
            include_str!("../../../examples/concert/db.facts"),
            false
        ),
        example!("invoices", "Invoices: deadlines and totals", "spec.ltl", "", false),
        example!("claims", "Claims: a Declare model whose rules conflict", "model.decl", "", true),
    ])
}

/// An error, and the editor that it belongs to.
struct Placed(&'static str, Error);

type Answer<T = Value> = Result<T, Placed>;

fn in_editor(editor: &'static str) -> impl Fn(Error) -> Placed {
    move |error| Placed(editor, error)
}

fn error_record(Placed(editor, error): Placed) -> Value {
    json!({ "editor": editor, "line": error.line(), "message": error.to_string() })
}

struct Input<'a> {
    request: &'a Value,
    warnings: RefCell<Vec<String>>,
}

impl Input<'_> {
    fn text(&self, key: &str) -> &str {
        self.request[key].as_str().unwrap_or_default()
    }

    fn construct(&self) -> Result<(Context, Monitor), Error> {
        let (warn, together) = (
            |warning: &dyn std::fmt::Display| self.warnings.borrow_mut().push(warning.to_string()),
            self.request["together"] == true,
        );
        let mut job = Job {
            name: "specification".into(),
            text: self.text("spec").into(),
            together,
            close_when: None,
            budget: None,
            compiled: None,
            facts: vec![FactsFile { name: "facts".into(), text: self.text("facts").into() }],
        };
        job.translate_declare(false, &warn)?;
        let (mut context, _) = job.context(&warn)?;
        let count = context.spec().properties.len() + usize::from(together);
        if count > MOST_PROPERTIES {
            return Err(Error::new(format!(
                "the specification exceeds the limit of {MOST_PROPERTIES} properties for the page"
            )));
        }
        context.automaton_units = UNITS / count.max(2) as u64;
        context.budget = Some(context.automaton_units);
        let monitor = job.construct(&context, None, &warn)?;
        Ok((context, monitor))
    }

    fn engine<'m>(&self, monitor: &'m Monitor) -> Answer<Engine<'m>> {
        let mut engine = Engine::new(monitor);
        let added =
            engine.database.add_facts(Source { name: "facts", text: self.text("facts") }, Conventions::default());
        added.and_then(|()| engine.settle()).map(|()| engine).map_err(in_editor("facts"))
    }

    fn feed(&self, engine: &mut Engine, observer: &mut impl Observer) -> Answer<()> {
        let case = Some(self.text("case").trim().to_string()).filter(|case| !case.is_empty());
        let (options, origin) = (
            Events { case, data: Data::default(), ..Events::default() },
            Origin::Memory("trace".into(), self.text("trace").into()),
        );
        match Feed::new(engine, &options).run(origin, observer, &AtomicBool::new(false), false) {
            Err(Failure::Error(error)) => Err(Placed("trace", error)),
            _ => Ok(()),
        }
    }
}

#[derive(Default)]
struct Timeline {
    /// By rank: each case's name, and for each event the codes of its verdicts.
    cases: IdMap<i64, (String, Vec<Vec<&'static str>>)>,
    verdicts: usize,
    errors: Vec<Value>,
    warnings: Vec<String>,
}

impl Observer for Timeline {
    fn stepped(&mut self, engine: &Engine, case: u32, _: bool) -> Outcome<()> {
        let verdicts: Vec<&str> = engine.statuses(case).filter_map(|status| Some(status.verdict()?.as_str())).collect();
        self.verdicts += verdicts.len();
        self.cases
            .entry(engine.cases.rank(case))
            .or_insert_with(|| (engine.cases.name(case).into(), Vec::new()))
            .1
            .push(verdicts);
        if self.verdicts > MOST_VERDICTS {
            return Err(Error::new(format!(
                "the trace exceeds the limit of {MOST_VERDICTS} verdicts for the page; use `portent run`"
            ))
            .into());
        }
        Ok(())
    }

    fn closed(&mut self, _: &Engine, _: u32) -> Outcome<()> {
        Ok(())
    }

    fn failed(&mut self, error: Error) -> Outcome<()> {
        self.errors.extend((self.errors.len() < 20).then(|| error_record(Placed("trace", error))));
        Ok(())
    }

    fn warned(&mut self, warning: &str) -> Outcome<()> {
        self.warnings.push(warning.into());
        Ok(())
    }
}

pub fn run(request: &Value) -> Value {
    let (input, mut timeline, mut properties) =
        (Input { request, warnings: RefCell::default() }, Timeline::default(), Vec::new());
    let outcome = input.construct().map_err(in_editor("spec")).and_then(|(_, monitor)| {
        properties.extend(monitor.properties().map(String::from));
        input.feed(&mut input.engine(&monitor)?, &mut timeline)
    });
    timeline.errors.extend(outcome.err().map(error_record));
    let mut cases: Vec<_> = timeline.cases.into_iter().collect();
    cases.sort_by_key(|case| case.0);
    let cases: Vec<Value> = cases
        .into_iter()
        .map(|(rank, (name, events))| json!({ "rank": rank, "name": name, "events": events }))
        .collect();
    json!({ "properties": properties, "cases": cases, "errors": timeline.errors, "warnings": ([input.warnings.take(), timeline.warnings].concat()) })
}

pub fn explain(request: &Value) -> Value {
    explanation(&Input { request, warnings: RefCell::default() })
        .unwrap_or_else(|placed| json!({ "error": error_record(placed) }))
}

fn explanation(input: &Input) -> Answer {
    let (context, monitor) = input.construct().map_err(in_editor("spec"))?;
    let focus = Focus { only: Some(input.text("name").into()), property: None, event: input.request["event"].as_u64() };
    let mut engine = input.engine(&monitor)?;
    let mut recorder = Recorder::new(&mut engine, &focus);
    // A fault further down the trace does not touch this event.
    let fed = input.feed(&mut engine, &mut recorder);
    let mut traces = recorder.finish(&engine);
    traces.retain(|trace| input.request["rank"] == trace.rank);
    let property =
        input.request["property"].as_u64().map(|at| at as usize).filter(|&at| at < monitor.properties().count());
    let (Some(property), [trace]) = (property, &traces[..]) else {
        return fed.and(Err(Placed("trace", Error::new("there is no such case or property"))));
    };
    let mut picture = json!(null);
    let explainer = Explainer { context: &context, monitor: &monitor, database: &engine.database };
    let explanations = explainer.explain(property, &traces, &mut |analysis| {
        let states =
            World::new(&engine.database, trace.events.clone()).states(&analysis.theory.store, &analysis.machine);
        picture = match graph::draw(analysis, context.property_name(property), Kind::Automaton)
            .and_then(|drawing| svg::render(&drawing))
        {
            Ok(svg) => json!({ "svg": svg, "state": states.last() }),
            Err(error) => json!({ "note": error.to_string() }),
        };
    });
    Ok(json!({ "text": explanations[0].text(false), "record": explanations[0].record(), "automaton": picture }))
}
