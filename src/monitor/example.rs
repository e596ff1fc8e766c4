//! One database and one first event that meet all that a specification takes for granted.
//!
//! From premises that contradict each other, any claim follows. A certificate shows such an example to prove that its
//! premises do not.

use std::collections::BTreeSet;

use super::context::Context;
use crate::logic::{Constant, Exhausted, NameId, Node, Rat, SymbolId, Term, Type, VarId};
use crate::qe::Solver;

/// A symbol, its arguments, and its value.
pub type NumericFact = (SymbolId, Vec<NameId>, Rat);

/// What it leaves out may have any value.
pub struct Example {
    /// All elements of the open sorts. The axioms hold of each.
    pub elements: BTreeSet<(Type, NameId)>,
    pub facts: Vec<(SymbolId, Vec<Constant>, Constant)>,
    pub values: Vec<(VarId, Constant)>,
}

impl Context {
    /// An example whose database has these facts, and an element for each name in the specification. `None` if none exists.
    pub fn example(&self, facts: &[NumericFact]) -> Result<Option<Example>, Exhausted> {
        let spec = self.spec();
        let mut theory = self.theory();
        let store = &mut theory.store;
        let variables = Vec::from_iter((0..spec.variables.len()).map(|var| store.var(var as VarId, 0)));
        let rule = self.event_rule(store, variables.into_iter());
        let mut demands = vec![store.at_age(rule, 0)];
        for (symbol, arguments, value) in facts {
            let types = &spec.symbols[*symbol as usize].arguments;
            let arguments = arguments.iter().zip(types).map(|(&name, &ty)| store.element(name, ty)).collect();
            let sides = [store.apply(*symbol, arguments), store.number(value.clone())];
            demands.push(store.equal(sides[0], sides[1]));
        }
        let mut terms = store.subterms(demands.iter().copied());
        terms.retain(|&term| matches!(store.node(term), Node::Var { .. }));
        terms.extend(spec.literals().into_iter().map(|(ty, name)| store.element(name, ty)));
        // In SMT-LIB no sort is empty, so each axiom must hold of some element.
        terms.extend(spec.axioms.iter().filter_map(|axiom| axiom.over).map(|sort| store.fresh(Type::Sort(sort))));

        let mut solver = Solver::new(&mut theory);
        demands.into_iter().for_each(|demand| solver.assert(&mut theory, demand));
        terms.iter().for_each(|&term| solver.mention(&mut theory, term));
        let Some(mut model) = solver.model_of(&mut theory, &[])? else { return Ok(None) };

        let store = &theory.store;
        let values: Vec<(Term, Constant)> = terms.into_iter().map(|term| (term, model.value(store, term))).collect();
        let facts = model.applications();
        let mut typed_values = Vec::from_iter(values.iter().map(|(term, value)| (store.ty(*term), value)));
        for (symbol, arguments, value) in &facts {
            let symbol = &spec.symbols[*symbol as usize];
            typed_values.extend(symbol.arguments.iter().copied().zip(arguments).chain([(symbol.result, value)]));
        }
        let elements = typed_values.into_iter().filter_map(|(ty, value)| match value {
            Constant::Element(name) if spec.is_open(ty) => Some((ty, *name)),
            _ => None,
        });
        let elements = elements.collect();
        let values = values.into_iter().filter_map(|(term, value)| match store.node(term) {
            Node::Var { var, back: 0 } => Some((*var, value)),
            _ => None,
        });
        Ok(Some(Example { elements, facts, values: values.collect() }))
    }
}
