//! A concrete trace over a concrete database, which a witness extends with events, elements and facts.

use std::collections::BTreeMap;

use crate::logic::semantics::EventValues;
use crate::logic::{Constant, IdMap, Interpretation, NameId, Node, Spec, Store, SymbolId, Term, Type, evaluate};
use crate::monitor::Analysis;
use crate::monitor::Machine;

/// The database of a run.
pub trait FactLookup {
    /// The value for known elements; a relation always has one.
    fn fact(&self, symbol: SymbolId, arguments: &[Constant]) -> Option<Constant>;
    /// A value as the text of a cell.
    fn text(&self, value: &Constant, is_timestamp: bool) -> String;
    fn has_name(&self, name: &str) -> bool;
}

/// New elements are numbered from here.
const NEW: NameId = 1 << 30;

pub struct World<'a> {
    database: &'a dyn FactLookup,
    /// With the values of the `let`s.
    pub events: Vec<EventValues>,
    new_names: Vec<String>,
    pub new_facts: BTreeMap<(SymbolId, Vec<Constant>), Constant>,
}

pub struct WorldAtEvent<'a> {
    world: &'a World<'a>,
    event: usize,
}

impl Interpretation for WorldAtEvent<'_> {
    fn variable(&self, store: &Store, term: Term) -> Option<Constant> {
        let Node::Var { var, back } = *store.node(term) else { return None };
        Some(self.world.events.get(self.event.checked_sub(back as usize)?)?[var as usize].clone())
    }

    fn application(&self, _: &Store, symbol: SymbolId, arguments: &[Constant]) -> Option<Constant> {
        self.world.fact(symbol, arguments)
    }
}

impl<'a> World<'a> {
    pub fn new(database: &'a dyn FactLookup, events: Vec<EventValues>) -> Self {
        World { database, events, new_names: Vec::new(), new_facts: BTreeMap::new() }
    }

    pub fn is_new(value: &Constant) -> bool {
        matches!(value, Constant::Element(NEW..))
    }

    /// What is fixed so far. A tuple with a new element is open until it is chosen.
    pub fn fact(&self, symbol: SymbolId, arguments: &[Constant]) -> Option<Constant> {
        let known = (!arguments.iter().any(World::is_new)).then(|| self.database.fact(symbol, arguments)).flatten();
        known.or_else(|| self.new_facts.get(&(symbol, arguments.to_vec())).cloned())
    }

    /// The same once nothing more is chosen.
    pub fn final_fact(&self, spec: &Spec, symbol: SymbolId, arguments: &[Constant]) -> Option<Constant> {
        self.fact(symbol, arguments).or(spec.symbols[symbol as usize].is_relation.then_some(Constant::Bool(false)))
    }

    pub(super) fn new_element(&mut self) -> Constant {
        let mut names = (self.new_names.len() + 1..).map(|number| format!("new{number}"));
        let name = names.find(|name| !self.database.has_name(name) && !self.new_names.contains(name));
        self.new_names.extend(name);
        Constant::Element(NEW + self.new_names.len() as NameId - 1)
    }

    /// A new element with this text.
    pub(super) fn new_name(&mut self, text: &str) -> Constant {
        self.new_names.push(text.into());
        Constant::Element(NEW + self.new_names.len() as NameId - 1)
    }

    pub fn text(&self, value: &Constant, is_timestamp: bool) -> String {
        match value {
            Constant::Element(name @ NEW..) => self.new_names[(name - NEW) as usize].clone(),
            _ => self.database.text(value, is_timestamp),
        }
    }

    /// The new elements that the events or the new facts hold, with their sorts.
    pub fn new_elements(&self, spec: &Spec) -> std::collections::BTreeSet<(Type, Constant)> {
        let in_events =
            self.events.iter().flat_map(|event| spec.variables.iter().map(|variable| variable.ty).zip(event));
        let in_facts = self.new_facts.iter().flat_map(|((symbol, arguments), value)| {
            let symbol = &spec.symbols[*symbol as usize];
            symbol.arguments.iter().copied().zip(arguments).chain([(symbol.result, value)])
        });
        in_events
            .chain(in_facts)
            .filter(|typed_value| World::is_new(typed_value.1))
            .map(|(ty, value)| (ty, value.clone()))
            .collect()
    }

    pub(super) fn at_last_event(&self) -> WorldAtEvent<'_> {
        WorldAtEvent { world: self, event: self.events.len() - 1 }
    }

    /// Where only earlier values can be read.
    pub(super) fn before_next_event(&self) -> WorldAtEvent<'_> {
        WorldAtEvent { world: self, event: self.events.len() }
    }

    /// The state after each event. Where a fact is missing the run has shown that either branch will do.
    pub fn states(&self, store: &Store, machine: &Machine) -> Vec<usize> {
        let mut state = 0;
        let step = |event: usize| {
            let moment = WorldAtEvent { world: self, event };
            let age = machine.states[state].1;
            let mut diagram = machine.diagram(state);
            let mut values = IdMap::default();
            while let Some(branch) = machine.automaton.diagrams.get(diagram) {
                let holds = evaluate(store, &moment, machine.test(branch.level, age), &mut values)
                    .is_some_and(|value| value.is_true());
                diagram = if holds { branch.yes } else { branch.no };
            }
            state = machine.target(age, diagram.as_leaf().unwrap_or_default());
            state
        };
        (0..self.events.len()).map(step).collect()
    }

    /// The states before and after the last event.
    pub(super) fn last_edge(&self, store: &Store, machine: &Machine) -> (usize, usize) {
        match self.states(store, machine)[..] {
            [.., before, after] => (before, after),
            ref states => (0, states[0]),
        }
    }
}

/// What is left of an analysis to tell permanent violations.
pub struct Satisfiability {
    store: Store,
    machine: Machine,
    may: Vec<Term>,
}

impl Satisfiability {
    pub fn new(analysis: Analysis) -> Satisfiability {
        Satisfiability { store: analysis.theory.store, machine: analysis.machine, may: analysis.may }
    }

    pub fn is_lost(&self, world: &World) -> bool {
        let (_, state) = world.last_edge(&self.store, &self.machine);
        let may = evaluate(&self.store, &world.before_next_event(), self.may[state], &mut IdMap::default());
        !self.machine.is_accepting(state) && may == Some(Constant::Bool(false))
    }
}
