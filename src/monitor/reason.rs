//! Why a verdict is permanent: what it would have taken to keep the outcome open.

use super::analysis::Analysis;
use super::world::World;
use crate::logic::{Constant, IdMap, Node, Printer, Store, Term, Type, evaluate};

/// In the syntax and the names of the specification, read at the event that made the verdict permanent.
pub struct Reason {
    /// When the outcome could still have changed.
    pub condition: String,
    /// The parts of that condition that fail; none if no values could have met it.
    pub needs: Option<String>,
    /// The terms in those parts, with their values.
    pub values: Vec<(String, String)>,
}

impl Analysis<'_> {
    /// The world's last event is the one that made the verdict permanent.
    pub fn reason(&mut self, world: &World) -> Reason {
        let (before, state) = world.last_edge(&self.theory.store, &self.machine);
        let (store, budget) = (&mut self.theory.store, &self.theory.budget);
        let mut condition = store.shift(self.may[state], -1);
        if condition == Term::FALSE {
            // Nothing leads on from here, so the event should have gone elsewhere.
            budget.reset(u64::MAX);
            let mut exits = Vec::new();
            for target in self.machine.successors(before, budget).unwrap_or_default() {
                let changes = self.machine.is_accepting(target) != self.machine.is_accepting(state);
                let goal = if changes { Term::TRUE } else { store.shift(self.may[target], -1) };
                let guard = self.machine.guard(store, before, target, budget);
                exits.push(store.and([guard, goal]));
            }
            condition = store.or(exits);
        }
        let mut values = IdMap::default();
        let failing = failing_part(
            store,
            &mut |store, term| evaluate(store, &world.at_last_event(), term, &mut values),
            condition,
            &mut IdMap::default(),
        );
        let (mut shown, mut pending, printer) = (Vec::new(), vec![failing], Printer(store));
        while let Some(term) = pending.pop().map(Term::atom).filter(|_| shown.len() < 12 && store.size(failing) < 2000)
        {
            if !matches!(store.node(term), Node::Var { .. } | Node::Apply(..)) {
                pending.extend(store.node(term).children().into_iter().rev());
            } else if let Some(value) = evaluate(store, &world.at_last_event(), term, &mut values) {
                let entry = (printer.text(term), world.text(&value, is_timestamp(store, term)));
                shown.extend((!shown.contains(&entry) && entry.0 != entry.1).then_some(entry));
            }
        }
        Reason {
            condition: printer.text(condition),
            needs: (failing != Term::FALSE).then(|| printer.text(failing)),
            values: shown,
        }
    }
}

fn is_timestamp(store: &Store, term: Term) -> bool {
    match *store.node(term) {
        Node::Var { var, .. } => store.spec.variables[var as usize].is_timestamp,
        Node::Apply(symbol, _) => store.spec.symbols[symbol as usize].is_timestamp,
        _ => false,
    }
}

/// A false formula without the conjuncts that are not false.
fn failing_part(
    store: &mut Store,
    value: &mut dyn FnMut(&Store, Term) -> Option<Constant>,
    formula: Term,
    done: &mut IdMap<Term, Term>,
) -> Term {
    if value(store, formula).is_none_or(|truth| truth.is_true()) {
        return Term::TRUE;
    }
    if let Some(&known) = done.get(&formula) {
        return known;
    }
    let positive = !formula.is_negated();
    let part = match store.node(formula).clone() {
        Node::And(parts) => {
            let parts: Vec<Term> =
                parts.iter().map(|part| failing_part(store, value, part.with_sign(positive), done)).collect();
            if positive { store.and(parts) } else { store.or(parts) }
        }
        Node::Ite(condition, yes, no) if store.ty(formula) == Type::Bool && value(store, condition).is_some() => {
            let cases =
                [store.and([condition, yes.with_sign(positive)]), store.and([!condition, no.with_sign(positive)])];
            let cases = cases.map(|case| failing_part(store, value, case, done));
            store.or(cases)
        }
        _ => formula,
    };
    done.insert(formula, part);
    part
}
