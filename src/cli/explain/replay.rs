//! Makes a witness complete and checks it: by running the monitor on it, and by the direct semantics.

use std::cell::RefCell;
use std::cmp::Ordering;

use super::{Explainer, Trace};
use crate::explain::{Stretch, World};
use crate::logic::semantics::{Event, Semantics};
use crate::logic::{Constant, Origin, Rat, Spec, SymbolId, Type, word_or_quote};
use crate::monitor::Analysis;
use crate::runtime::Value;
use crate::runtime::format::Setting;
use crate::runtime::interpreter::{Host, Interpreter, Stop};
use crate::runtime::value::Arithmetic;
use crate::session::{LargeNumbers, Monitor};

/// Each fact that is added can ask for others; this many rounds are far more than any witness has needed.
const MOST_ROUNDS: usize = 10_000;

type Missing = (SymbolId, Vec<Constant>);

/// Events, each the text of a cell for every `var`.
pub struct Passage {
    pub events: Vec<Vec<String>>,
    /// If the events go on in this way: how often they occur in all, and the last event of the last time.
    pub repeats: Option<(Rat, Vec<String>)>,
}

pub struct Continuation {
    pub variables: Vec<String>,
    pub passages: Vec<Passage>,
    pub facts: Vec<String>,
}

impl Explainer<'_> {
    pub(super) fn witness(&self, analysis: &mut Analysis, property: usize, trace: &Trace) -> Option<Continuation> {
        let (spec, mut world) = (self.context.spec(), World::new(self.database, trace.events.clone()));
        let stretches = analysis.witness(&mut world)?;
        for _ in 0..MOST_ROUNDS {
            let missing = match stretches.is_empty() {
                true => match replay(self.monitor, &mut world, analysis)? {
                    true => continue,
                    false => self.verify(&world, property, !trace.verdicts[property].0.is_satisfied())?,
                },
                false => None,
            };
            match missing {
                Some((symbol, arguments)) => analysis.complete(&mut world, symbol, &arguments)?,
                None => return Some(describe(spec, &world, trace.events.len(), &stretches)),
            }
        }
        None
    }

    /// By the direct semantics: `None` if the world is no witness, else a fact that is needed to tell.
    fn verify(&self, world: &World, property: usize, wanted: bool) -> Option<Option<Missing>> {
        let (spec, missing) = (self.context.spec(), RefCell::new(None));
        let lookup = |symbol: SymbolId, arguments: &[Constant]| {
            let fact = world.final_fact(spec, symbol, arguments);
            fact.is_none().then(|| missing.replace(Some((symbol, arguments.to_vec()))));
            fact
        };
        let mut semantics = Semantics::new(spec, &world.events, &lookup);
        let members = self.context.members(property).into_iter();
        let truths: Vec<Option<bool>> =
            members.map(|member| semantics.holds(spec.properties[member].body, 0)).collect();
        if truths.contains(&None) && !truths.contains(&Some(false)) {
            return missing.take().map(Some);
        }
        let elements = world.new_elements(spec);
        let is_right = truths.contains(&Some(false)) != wanted && semantics.assumptions_hold();
        let obeys_axioms = spec.axioms.iter().all(|axiom| {
            let subjects =
                elements.iter().filter(|own| axiom.over.map(Type::Sort) == Some(own.0)).map(|own| Some(own.1.clone()));
            subjects
                .chain(axiom.over.is_none().then_some(None))
                .all(|subject| semantics.axiom_holds(axiom.body, subject) != Some(false))
        });
        (is_right && obeys_axioms).then_some(None)
    }
}

/// Runs all properties on the world, and adds the facts that they ask for. Returns whether there were any.
fn replay(monitor: &Monitor, world: &mut World, analysis: &mut Analysis) -> Option<bool> {
    let (program, schema, facts_before) = (monitor.program(), &monitor.schema, world.new_facts.len());
    let (mut kept, mut frame) =
        (vec![0; program.kept_words() - 1], vec![[0; 2]; program.setting(Setting::Slots) as usize]);
    let (mut numbers, mut event) = (LargeNumbers::default(), 0);
    while event < world.events.len() && world.new_facts.len() < facts_before + MOST_ROUNDS {
        let (mut host, mut attempt) =
            (Replay { monitor, world, numbers: &mut numbers, missing: Vec::new() }, kept.clone());
        for ((cell, variable), value) in frame.iter_mut().zip(&schema.variables).zip(&world.events[event]) {
            *cell = if matches!(variable.origin, Origin::Let(_)) { Value::ABSENT } else { host.value(value.clone()) }
                .words();
        }
        match Interpreter::new(&program, &mut host, &mut frame, event as i64, &mut attempt).step() {
            Ok(_) => (kept, event) = (attempt, event + 1),
            Err(Stop::Unknown(unknown)) => {
                let (symbol, arguments) = host.missing.get(usize::try_from(unknown.above - 1).ok()?)?.clone();
                analysis.complete(world, symbol, &arguments)?;
            }
            Err(_) => return None,
        }
    }
    (event == world.events.len()).then_some(world.new_facts.len() > facts_before)
}

struct Replay<'a> {
    monitor: &'a Monitor,
    world: &'a World<'a>,
    numbers: &'a mut LargeNumbers,
    missing: Vec<Missing>,
}

impl Replay<'_> {
    fn value(&mut self, constant: Constant) -> Value {
        match constant {
            Constant::Bool(truth) => Value::bool(truth),
            Constant::Number(number) => self.numbers.value(number),
            Constant::Element(name) => Value::int(name.into()),
        }
    }
}

impl Host for Replay<'_> {
    fn lookup(&mut self, symbol: u32, arguments: &[[i64; 2]]) -> Value {
        let constant = |(own, ty): (&[i64; 2], &Type)| {
            if *ty == Type::Bool { Constant::Bool(own[0] != 0) } else { Constant::Element(own[0] as u32) }
        };
        let schema = &self.monitor.schema;
        let arguments: Vec<Constant> =
            arguments.iter().zip(&schema.symbols[symbol as usize].arguments).map(constant).collect();
        self.world.final_fact(schema, symbol, &arguments).map(|fact| self.value(fact)).unwrap_or_else(|| {
            self.missing.push((symbol, arguments));
            Value::unknown(self.missing.len() as i64)
        })
    }

    fn large_constant(&mut self, row: u32) -> Value {
        self.monitor
            .large_constants
            .iter()
            .find(|own| own.0 == row)
            .map_or(Value::ABSENT, |own| self.numbers.value(own.1.clone()))
    }

    fn compute(&mut self, operation: Arithmetic, left: Value, right: Value) -> Value {
        self.numbers.compute(operation, left, right)
    }

    fn order(&mut self, left: Value, right: Value) -> Option<Ordering> {
        Some(self.numbers.order(left, right))
    }
}

fn describe(spec: &Spec, world: &World, mut start: usize, stretches: &[Stretch]) -> Continuation {
    let inputs = || spec.variables.iter().enumerate().filter(|own| !matches!(own.1.origin, Origin::Let(_)));
    let cells = |event: &Event| {
        inputs().map(|(var, variable)| world.text(&event[var], variable.is_timestamp)).collect::<Vec<_>>()
    };
    let passage = |events: &[Event], repeats| Passage { events: events.iter().map(cells).collect(), repeats };
    let mut passages = Vec::new();
    for Stretch { events, turns, resumes } in stretches {
        passages.push(passage(&world.events[start..events.start], None));
        passages.push(passage(&world.events[events.clone()], Some((turns.clone(), cells(&world.events[resumes - 1])))));
        start = *resumes;
    }
    passages.push(passage(&world.events[start..], None));
    passages.retain(|passage| !passage.events.is_empty());
    let word = |value: &Constant, is_timestamp| match world.text(value, is_timestamp) {
        text if matches!(value, Constant::Element(_)) => word_or_quote(&text),
        text => text,
    };
    let fact = |((symbol, arguments), value): (&Missing, &Constant)| {
        let (symbol, arguments) =
            (&spec.symbols[*symbol as usize], arguments.iter().map(|own| word(own, false)).collect::<Vec<_>>());
        let term = if arguments.is_empty() {
            symbol.name.clone()
        } else {
            format!("{}({})", symbol.name, arguments.join(", "))
        };
        match symbol.is_relation {
            true => format!("{}{term}", if value.is_true() { "" } else { "!" }),
            false => format!("{term} = {}", word(value, symbol.is_timestamp)),
        }
    };
    Continuation {
        variables: inputs().map(|own| own.1.name.clone()).collect(),
        passages,
        facts: world.new_facts.iter().map(fact).collect(),
    }
}
