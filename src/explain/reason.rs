//! Why a verdict is permanent: what it would have taken to keep the outcome open.

use super::explanation::{Need, Reason};
use super::world::World;
use crate::logic::{Constant, Has, IdMap, IdSet, Node, Printer, Spec, Store, Term, Type, evaluate};
use crate::monitor::Analysis;

/// More ways than this are not shown one by one.
const MOST_NEEDS: usize = 8;
const MOST_VALUES: usize = 12;

impl Analysis<'_> {
    /// The world's last event is the one that made the verdict permanent.
    pub fn reason(&mut self, world: &World, rules: &Spec) -> Reason {
        let (before, state) = world.last_edge(&self.theory.store, &self.machine);
        let store = &mut self.theory.store;
        let machine = &self.machine;
        let mut condition = store.shift(self.may[state], -1);
        if condition == Term::FALSE {
            // Nothing leads on from here, so the event should have gone elsewhere.
            let changes = |target: usize| machine.is_accepting(target) != machine.is_accepting(state);
            let mut goal = |store: &mut Store, target| {
                if changes(target) { Term::TRUE } else { store.shift(self.may[target], -1) }
            };
            condition = machine.formula(store, before, &mut goal, &self.theory.budget);
        }
        let moment = world.at_last_event();
        let mut values = IdMap::default();
        let mut value = |store: &Store, term| evaluate(store, &moment, term, &mut values);
        let failing = failing_part(store, &mut value, condition, &mut IdMap::default());
        let mut ways = match store.node(failing) {
            Node::And(parts) if failing.is_negated() && parts.len() <= MOST_NEEDS => {
                parts.iter().map(|part| !*part).collect()
            }
            _ => Vec::from_iter((failing != Term::FALSE).then_some(failing)),
        };
        // What the events decide comes before what the database does, and a near miss of numbers before both.
        ways.sort_by_key(|&way| (!store.has(way, Has::VARIABLE), !store.has(way, Has::NUMBER), store.size(way)));
        let printer = Printer(store);
        let need = |way: Term| {
            let formula = printer.text(way);
            let mut shown = Vec::new();
            let mut pending = vec![way];
            let mut seen = IdSet::default();
            while let Some(term) = pending.pop().map(Term::atom).filter(|_| shown.len() < MOST_VALUES) {
                match store.node(term) {
                    _ if !seen.insert(term) => {}
                    Node::Var { .. } | Node::Apply(..) => {
                        shown.extend(value(store, term).map(|constant| {
                            (printer.text(term), world.text(&constant, is_timestamp(store, rules, term)))
                        }));
                    }
                    node => pending.extend(node.children()),
                }
            }
            shown.retain(|(term, value)| term != value);
            shown.sort_by_key(|(term, _)| formula.find(term.as_str()));
            Need { formula, values: shown }
        };
        Reason { condition: printer.text(condition), needs: ways.into_iter().map(need).collect(), has_own_names: true }
    }
}

/// A variable that the rules as written do not have is a timer, which counts as the clock does.
fn is_timestamp(store: &Store, rules: &Spec, term: Term) -> bool {
    match *store.node(term) {
        Node::Var { var, .. } => {
            let written = rules.variables.get(var as usize).or(rules.clock.map(|clock| rules.variable(clock.var)));
            store.spec.variables[var as usize].is_timestamp && written.is_none_or(|written| written.is_timestamp)
        }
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
