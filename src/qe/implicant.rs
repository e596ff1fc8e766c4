//! The literals by which a model makes a formula true.

use crate::logic::{Has, IdMap, IdSet, Model, Node, Store, Term, Type};

/// Literals that hold in the model and together imply the formulas, which must hold in it.
///
/// They have no `if` and no formula as an argument: the model settles those, and its choice is justified too.
pub fn implicant(store: &mut Store, model: &mut Model, formulas: &[Term]) -> Vec<Term> {
    justification(store, model, formulas, false)
}

/// The same, but a disjunction with nothing to eliminate counts as a literal. Taking n of them apart would make a
/// cover of 2^n cubes.
pub fn coarse_implicant(store: &mut Store, model: &mut Model, formulas: &[Term]) -> Vec<Term> {
    justification(store, model, formulas, true)
}

fn justification(store: &mut Store, model: &mut Model, formulas: &[Term], is_coarse: bool) -> Vec<Term> {
    let mut walk =
        Walk { model, is_coarse, justified: IdSet::default(), settled: IdMap::default(), literals: Vec::new() };
    formulas.iter().for_each(|&formula| walk.justify(store, formula));
    walk.literals.sort_unstable();
    walk.literals.dedup();
    walk.literals.retain(|&literal| literal != Term::TRUE);
    walk.literals
}

struct Walk<'a> {
    model: &'a mut Model,
    is_coarse: bool,
    justified: IdSet<Term>,
    settled: IdMap<Term, Term>,
    literals: Vec<Term>,
}

impl Walk<'_> {
    /// Justifies the value that the formula has in the model, and returns it.
    fn decide(&mut self, store: &mut Store, formula: Term) -> bool {
        let truth = self.model.holds(store, formula);
        self.justify(store, formula.with_sign(truth));
        truth
    }

    fn justify(&mut self, store: &mut Store, formula: Term) {
        if !self.justified.insert(formula) {
            return;
        }
        debug_assert!(self.model.holds(store, formula));
        match store.node(formula).clone() {
            Node::And(parts) if !formula.is_negated() => parts.iter().for_each(|&part| self.justify(store, part)),
            Node::And(_) | Node::Iff(..) | Node::Ite(..) if self.is_coarse && !store.has(formula, Has::ELIMINATED) => {
                self.literals.push(formula)
            }
            Node::And(parts) => {
                // A reason that is there already is free, and one about eliminated variables alone often is.
                let reasons = parts.iter().map(|&part| !part).filter(|&reason| self.model.holds(store, reason));
                let cost = |&reason: &Term| {
                    (!self.justified.contains(&reason), store.has(reason, Has::PAST), store.size(reason))
                };
                let reason = reasons.min_by_key(cost).expect("a false conjunction has a false part");
                self.justify(store, reason);
            }
            Node::Iff(left, right) => drop((self.decide(store, left), self.decide(store, right))),
            Node::Ite(condition, yes, no) => {
                let branch = if self.decide(store, condition) { yes } else { no };
                self.decide(store, branch);
            }
            _ if !store.has(formula, Has::ITE | Has::SYMBOL) => self.literals.push(formula),
            _ => {
                let literal = store.rebuild(formula, |store, operand| self.settle(store, operand));
                self.literals.push(literal);
            }
        }
    }

    fn settle(&mut self, store: &mut Store, term: Term) -> Term {
        if let Some(&known) = self.settled.get(&term) {
            return known;
        }
        let settled = match *store.node(term) {
            _ if store.ty(term) == Type::Bool => Term::truth(self.decide(store, term)),
            Node::Ite(condition, yes, no) => {
                let branch = if self.decide(store, condition) { yes } else { no };
                self.settle(store, branch)
            }
            _ => store.rebuild(term, |store, operand| self.settle(store, operand)),
        };
        self.settled.insert(term, settled);
        settled
    }
}
