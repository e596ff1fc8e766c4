//! The direct semantics on traces and facts that are text, with nothing of the engine in between.

use std::cell::RefCell;
use std::collections::BTreeMap;

use crate::error::Source;
use crate::logic::semantics::{EventValues, Semantics};
use crate::logic::{Constant, Rat, Spec, SymbolId, Type};

pub struct Reference {
    pub spec: Spec,
    names: RefCell<Vec<String>>,
    pub facts: BTreeMap<(SymbolId, Vec<Constant>), Constant>,
}

impl Reference {
    pub fn new(text: &str) -> Reference {
        let parsed = crate::syntax::parse(Source { name: "generated", text }, None)
            .unwrap_or_else(|error| panic!("{error}\n{text}"));
        Reference { names: RefCell::new(parsed.spec.names.clone()), spec: parsed.spec, facts: BTreeMap::new() }
    }

    pub fn constant(&self, ty: Type, text: &str) -> Constant {
        let mut names = self.names.borrow_mut();
        match ty {
            Type::Bool => Constant::Bool(text == "true"),
            Type::Int | Type::Real => Constant::Number(Rat::parse(text).expect("a number")),
            Type::Sort(_) => Constant::Element(names.iter().position(|name| name == text).unwrap_or_else(|| {
                names.push(text.into());
                names.len() - 1
            }) as u32),
        }
    }

    pub fn add_fact(&mut self, name: &str, arguments: &[&str], value: &str) {
        let symbol = self.spec.symbols.iter().position(|symbol| symbol.name == name).expect("a symbol");
        let signature = &self.spec.symbols[symbol];
        let arguments = signature.arguments.iter().zip(arguments).map(|(&ty, text)| self.constant(ty, text)).collect();
        let value = self.constant(signature.result, value);
        let old = self.facts.insert((symbol as SymbolId, arguments), value.clone());
        assert!(old.is_none_or(|old| old == value), "a fact about {name} changes");
    }

    /// The cells are those of the first variables; the `let`s come after them.
    pub fn event(&self, cells: &[&str]) -> EventValues {
        let value = |(at, variable): (usize, &crate::logic::Variable)| {
            cells.get(at).map_or(Constant::Bool(false), |cell| self.constant(variable.ty, cell))
        };
        self.spec.variables.iter().enumerate().map(value).collect()
    }

    /// Whether the trace satisfies a property at an event; `None` if it breaks an assumption or lacks a fact.
    pub fn holds(&self, property: usize, events: &[EventValues], at: usize) -> Option<bool> {
        let lookup = |symbol: SymbolId, arguments: &[Constant]| {
            let closed = self.spec.symbols[symbol as usize].is_relation.then_some(Constant::Bool(false));
            self.facts.get(&(symbol, arguments.to_vec())).cloned().or(closed)
        };
        let texts = |name: u32| self.names.borrow().get(name as usize).cloned();
        let mut semantics = Semantics::new(&self.spec, events, &lookup).with_texts(&texts);
        semantics.assumptions_hold().then(|| semantics.holds(self.spec.properties[property].body, at))?
    }
}
