//! Makes a witness complete and checks it: by running the monitor on it, and by the direct semantics.

use std::cell::RefCell;
use std::cmp::Ordering;

use super::explanation::{Passage, Repetition, Witness, WitnessEvent};
use super::recorder::Trace;
use super::witness::CompressedLoop;
use super::world::World;
use crate::facts::{Database, LargeNumbers};
use crate::logic::semantics::{EventValues, Semantics};
use crate::logic::{Constant, ExprId, Op, Origin, Rat, Reading, Spec, SymbolId, Type, Variable, word_or_quote};
use crate::monitor::{Analysis, Context};
use crate::program::Monitor;
use crate::runtime::Value;
use crate::runtime::format::Setting;
use crate::runtime::interpreter::{Host, Interpreter, Stop};
use crate::runtime::value::Arithmetic;

/// Each fact that is added can ask for others; this many rounds are far more than any witness has needed.
const MOST_ROUNDS: usize = 10_000;

/// The steps that the direct semantics get to check a witness: so many, and so many more for each event.
const CHECKING_STEPS: [usize; 2] = [500_000, 50];

type Missing = (SymbolId, Vec<Constant>);

/// What the direct semantics make of a witness.
pub enum Verification {
    Right,
    Wrong,
    Needs(Missing),
}

pub struct Replayer<'a> {
    pub context: &'a Context,
    /// The properties as they were written.
    pub rules: &'a Spec,
    pub monitor: &'a Monitor,
    pub database: &'a Database<'a>,
}

impl Replayer<'_> {
    pub(super) fn witness(&self, analysis: &mut Analysis, property: usize, trace: &Trace) -> Option<Witness> {
        let mut world = World::new(self.database, trace.events.clone());
        let stretches = analysis.witness(&mut world)?;
        for _ in 0..MOST_ROUNDS {
            // A witness that is cut short cannot be run.
            let verification = match stretches.is_empty() {
                true if replay(self.monitor, &mut world, analysis)? => continue,
                true => self.verify(&world, property, !trace.verdicts[property].verdict.is_satisfied()),
                false => Verification::Right,
            };
            match verification {
                Verification::Right => return Some(describe(self.rules, &world, trace.events.len(), &stretches)),
                Verification::Wrong => return None,
                Verification::Needs((symbol, arguments)) => analysis.complete(&mut world, symbol, &arguments)?,
            }
        }
        None
    }

    /// Whether the property has the `wanted` truth in the world, and the assumptions and axioms hold.
    ///
    /// Checking every obligation of a long case can take the square of its length. So the newest are checked first, since
    /// those are the ones that a witness is about, and the oldest go unchecked if the steps run out.
    pub(super) fn verify(&self, world: &World, property: usize, wanted: bool) -> Verification {
        let spec = self.context.spec();
        let missing = RefCell::new(None);
        let lookup = |symbol: SymbolId, arguments: &[Constant]| {
            let fact = world.final_fact(spec, symbol, arguments);
            fact.is_none().then(|| missing.replace(Some((symbol, arguments.to_vec()))));
            fact
        };
        let texts = |name| Some(world.text(&Constant::Element(name), false));
        let mut semantics = Semantics::new(spec, &world.events, &lookup).with_texts(&texts);
        semantics.steps_left = CHECKING_STEPS[0] + CHECKING_STEPS[1] * world.events.len();
        let bodies =
            Vec::from_iter(self.context.members(property).into_iter().map(|member| spec.properties[member].body));
        let truth = conjunction(&mut semantics, spec, &bodies, world.events.len());
        if truth.is_none() && semantics.steps_left > 0 {
            return missing.take().map_or(Verification::Wrong, Verification::Needs);
        }
        semantics.steps_left = usize::MAX;
        let elements = world.new_elements(spec);
        let is_right = truth != Some(!wanted) && semantics.assumptions_hold();
        let obeys_axioms = spec.axioms.iter().all(|axiom| {
            let subjects = elements
                .iter()
                .filter(|(ty, _)| axiom.over.map(Type::Sort) == Some(*ty))
                .map(|(_, element)| Some(element.clone()));
            subjects
                .chain(axiom.over.is_none().then_some(None))
                .all(|subject| semantics.axiom_holds(axiom.body, subject) != Some(false))
        });
        if is_right && obeys_axioms { Verification::Right } else { Verification::Wrong }
    }
}

/// Whether all these formulas hold on a trace of this length. Each `G φ` among them is read from the last event backwards.
fn conjunction(semantics: &mut Semantics, spec: &Spec, formulas: &[ExprId], length: usize) -> Option<bool> {
    let mut pending = formulas.to_vec();
    let mut parts = Vec::new();
    while let Some(formula) = pending.pop() {
        let expr = spec.expr(formula);
        match expr.op {
            Op::And => pending.extend(&expr.args),
            Op::Always => parts.push((expr.args[0], true)),
            _ => parts.push((formula, false)),
        }
    }
    let mut truth = Some(true);
    for at in (0..length).rev() {
        for &(part, _) in parts.iter().filter(|&&(_, is_always)| is_always || at == 0) {
            match semantics.holds(part, at) {
                Some(false) => return Some(false),
                Some(true) => {}
                None => truth = None,
            }
        }
    }
    truth
}

/// Runs all properties on the world, and adds the facts that they ask for. Returns whether there were any.
fn replay(monitor: &Monitor, world: &mut World, analysis: &mut Analysis) -> Option<bool> {
    let program = monitor.program();
    let schema = monitor.schema();
    let facts_before = world.new_facts.len();
    let mut kept = vec![0; program.kept_words() - 1];
    let mut frame = vec![[0; 2]; program.setting(Setting::Slots) as usize];
    let mut numbers = LargeNumbers::default();
    let mut event = 0;
    while event < world.events.len() && world.new_facts.len() < facts_before + MOST_ROUNDS {
        let mut host = Replay { monitor, world, numbers: &mut numbers, missing: Vec::new() };
        let mut attempt = kept.clone();
        for ((cell, variable), value) in frame.iter_mut().zip(&schema.variables).zip(&world.events[event]) {
            *cell = if matches!(variable.origin, Origin::Let(_)) { Value::ABSENT } else { host.value(value.clone()) }
                .words();
        }
        match Interpreter::new(&program, &mut host, &mut frame, event as i64, &mut attempt).step() {
            Ok(_) => (kept, event) = (attempt, event + 1),
            Err(Stop::Unknown(unknown)) => {
                let (symbol, arguments) = host.missing.get(usize::try_from(unknown.numerator - 1).ok()?)?.clone();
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
            Constant::Document(_) => Value::ABSENT,
        }
    }
}

impl Host for Replay<'_> {
    fn lookup(&mut self, symbol: u32, arguments: &[[i64; 2]]) -> Value {
        let constant = |(&[number, _], ty): (&[i64; 2], &Type)| {
            if *ty == Type::Bool { Constant::Bool(number != 0) } else { Constant::Element(number as u32) }
        };
        let schema = self.monitor.schema();
        let arguments: Vec<Constant> =
            arguments.iter().zip(&schema.symbols[symbol as usize].arguments).map(constant).collect();
        self.world.final_fact(schema, symbol, &arguments).map(|fact| self.value(fact)).unwrap_or_else(|| {
            self.missing.push((symbol, arguments));
            Value::unknown(self.missing.len() as i64)
        })
    }

    fn large_constant(&mut self, row: u32) -> Value {
        self.monitor
            .large_constants()
            .iter()
            .find(|(other, _)| *other == row)
            .map_or(Value::ABSENT, |(_, number)| self.numbers.value(number.clone()))
    }

    fn compute(&mut self, operation: Arithmetic, left: Value, right: Value) -> Value {
        self.numbers.compute(operation, left, right)
    }

    fn order(&mut self, left: Value, right: Value) -> Option<Ordering> {
        Some(self.numbers.order(left, right))
    }
}

pub fn describe(spec: &Spec, world: &World, mut start: usize, stretches: &[CompressedLoop]) -> Witness {
    let inputs = || {
        spec.variables
            .iter()
            .enumerate()
            .filter(|(_, variable)| variable.is_input() && !matches!(variable.reading, Reading::Field(_)))
    };
    let cell = |values: &EventValues, (var, variable): (usize, &Variable)| match variable.reading {
        Reading::Document => super::documents::cell(spec, world, values, var as u32),
        _ => world.text(&values[var], variable.is_timestamp),
    };
    let event = |number: &Rat, values: &EventValues| WitnessEvent {
        number: number.to_string(),
        cells: inputs().map(|input| cell(values, input)).collect(),
    };
    // The world leaves out most turns of a stretch, so its places are not the numbers of the events.
    let mut passages = Vec::new();
    let mut number = Rat::int(start as i64);
    let mut add_passage = |events: &[EventValues], repeats: Option<(&Rat, &EventValues)>| {
        let mut next = |values: &EventValues| {
            number = &number + Rat::ONE;
            event(&number, values)
        };
        let events: Vec<WitnessEvent> = events.iter().map(&mut next).collect();
        let repetition = repeats.map(|(turns, last)| {
            number = &number + (turns - Rat::ONE) * Rat::int(events.len() as i64);
            Repetition { times: turns.to_string(), last: event(&number, last) }
        });
        passages.extend((!events.is_empty()).then_some(Passage { events, repetition }));
    };
    for CompressedLoop { events, turns, resumes } in stretches {
        add_passage(&world.events[start..events.start], None);
        add_passage(&world.events[events.clone()], Some((turns, &world.events[resumes - 1])));
        start = *resumes;
    }
    add_passage(&world.events[start..], None);
    let word = |value: &Constant, is_timestamp| match world.text(value, is_timestamp) {
        text if matches!(value, Constant::Element(_)) => word_or_quote(&text),
        text => text,
    };
    let fact = |((symbol, arguments), value): (&Missing, &Constant)| {
        let symbol = &spec.symbols[*symbol as usize];
        let arguments = arguments.iter().map(|argument| word(argument, false)).collect::<Vec<_>>();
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
    Witness {
        variables: inputs().map(|(_, variable)| variable.name.clone()).collect(),
        passages,
        facts: world.new_facts.iter().map(fact).collect(),
    }
}
