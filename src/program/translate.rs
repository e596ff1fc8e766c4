//! Translates terms into atoms, which compute values, and decision diagrams into control instructions, which choose.
//!
//! A diagram that tests `op = "open"`, then `op = "close"`, and then `x > 3` becomes:
//!
//! ```text
//! %0 = Atom::Compare { x, 3, GREATER }
//! %1 = Control::Branch { %0, yes: state 3, no: state 0 }
//! %2 = Control::Switch { op, "open": state 1, "close": state 2, otherwise: %1 }
//! ```
//!
//! A diagram is translated once for each age of the trace at which it is used, because a test that reads `prev` is a
//! constant at the first event, and then needs no branch.

use super::typed::{Atom, Control, InstructionPool, Operand, OrderingSet};
use crate::automata::{Alphabet, Branch, Ref};
use crate::logic::{IdMap, Linear, Node, Rat, Relation, Store, Term, VarId};
use crate::monitor::Machine;
use crate::runtime::value::Arithmetic;

/// Translates the terms of one store.
pub struct Translator<'a> {
    pub code: &'a mut InstructionPool,
    store: &'a Store,
    terms: IdMap<Term, Operand>,
    diagrams: IdMap<(Ref, u32), Operand>,
}

impl<'a> Translator<'a> {
    pub fn new(code: &'a mut InstructionPool, store: &'a Store) -> Self {
        Translator { code, store, terms: IdMap::default(), diagrams: IdMap::default() }
    }

    /// The diagram of an event at this age, with `numbers` for the machine's states.
    pub fn diagram(&mut self, machine: &Machine, numbers: &[usize], diagram: Ref, age: u32) -> Operand {
        let diagrams = &machine.automaton.diagrams;
        let Some(branch) = diagrams.get(diagram) else {
            return self.code.number(numbers[machine.target(age, diagram.as_leaf().unwrap_or_default())]);
        };
        if let Some(&known) = self.diagrams.get(&(diagram, age)) {
            return known;
        }
        let operand = match machine.test(branch.level, age) {
            Term::TRUE => self.diagram(machine, numbers, branch.yes, age),
            Term::FALSE => self.diagram(machine, numbers, branch.no, age),
            test if branch.no == branch.otherwise => {
                let [yes, no] = [branch.yes, branch.no].map(|side| self.diagram(machine, numbers, side, age));
                let condition = self.term(test);
                self.code.branch(condition, yes, no)
            }
            test => {
                let rest = |case: &Branch| diagrams.get(case.no).filter(|_| case.no != case.otherwise);
                let mut cases = Vec::new();
                for case in std::iter::successors(Some(branch), rest) {
                    cases.push((
                        self.switch(machine.test(case.level, age)).1,
                        self.diagram(machine, numbers, case.yes, age),
                    ));
                }
                cases.sort_by_key(|&(name, _)| name);
                let otherwise = self.diagram(machine, numbers, branch.otherwise, age);
                let key = self.term(self.switch(test).0);
                self.code.control(Control::Switch { key, cases, otherwise })
            }
        };
        self.diagrams.insert((diagram, age), operand);
        operand
    }

    fn switch(&self, test: Term) -> (Term, u32) {
        match Alphabet::as_switch(self.store, test).map(|(variable, name)| (variable, self.store.node(name))) {
            Some((variable, Node::Element(name, _))) => (variable, *name),
            _ => unreachable!("only switches share a group"),
        }
    }

    pub fn term(&mut self, term: Term) -> Operand {
        if let Some(&known) = self.terms.get(&term) {
            return known;
        }
        let store = self.store;
        let positive = !term.is_negated();
        let compare = |[left, right]: [Operand; 2], orders: OrderingSet| Atom::Compare {
            left,
            right,
            orders: if positive { orders } else { orders.complement() },
        };
        let atom = match store.node(term) {
            Node::True => return self.code.number(positive.into()),
            Node::And(parts) => {
                let mut parts: Vec<Term> = parts.iter().map(|part| part.with_sign(positive)).collect();
                parts.sort_by_key(|&part| store.size(part));
                if positive { Atom::All(self.terms(&parts)) } else { Atom::Any(self.terms(&parts)) }
            }
            Node::Ite(condition, yes, no) => {
                let [condition, yes, no] =
                    [*condition, yes.with_sign(positive), no.with_sign(positive)].map(|part| self.term(part));
                Atom::Choose { condition, yes, no }
            }
            Node::Iff(left, right) | Node::Same(left, right) => {
                compare([self.term(*left), self.term(*right)], OrderingSet::EQUAL)
            }
            Node::Compare(relation, form, bound) => {
                let form = store.linear(*form);
                let left = form.part(|key| form.coefficient(key).is_some_and(Rat::is_positive));
                let (wanted, bound) = match relation {
                    // Integers are stored as `x <= y - 1`, but `x < y` needs no arithmetic.
                    Relation::AtMost if *bound == Rat::MINUS_ONE && store.is_integral(&form) => {
                        (OrderingSet::LESS, &Rat::ZERO)
                    }
                    Relation::AtMost => (OrderingSet::AT_MOST, bound),
                    Relation::AtLeast => (OrderingSet::AT_LEAST, bound),
                    Relation::Equal => (OrderingSet::EQUAL, bound),
                };
                compare([self.sum(&left), self.sum(&left.minus(&form).shifted(bound))], wanted)
            }
            _ if !positive => {
                Atom::Compare { left: self.term(!term), right: self.term(Term::FALSE), orders: OrderingSet::EQUAL }
            }
            Node::Var { var, back } => return Operand::Variable { var: *var, back: *back },
            Node::Param(..) | Node::Fresh(..) => {
                return Operand::Variable { var: store.spec.variables.len() as VarId, back: 0 };
            }
            Node::Element(name, _) => return self.code.number(*name as usize),
            Node::Sum(sum) => return self.sum(sum),
            Node::Started(events) => Atom::Started(*events),
            Node::Apply(symbol, arguments) => Atom::Lookup { symbol: *symbol, arguments: self.terms(arguments) },
            Node::Floor(inside) => Atom::Arithmetic {
                operation: Arithmetic::Floor,
                left: self.term(*inside),
                right: self.term(Term::FALSE),
            },
        };
        let operand = self.code.atom(atom);
        self.terms.insert(term, operand);
        operand
    }

    fn terms(&mut self, terms: &[Term]) -> Vec<Operand> {
        terms.iter().map(|&term| self.term(term)).collect()
    }

    fn sum(&mut self, sum: &Linear<Term>) -> Operand {
        let mut sides = [Vec::new(), Vec::new()];
        for (key, factor) in &sum.terms {
            let mut part = self.term(*key);
            if !factor.is_unit() {
                let size = self.code.constant(factor.abs());
                part = self.code.atom(Atom::Arithmetic { operation: Arithmetic::Multiply, left: part, right: size });
            }
            sides[usize::from(factor.is_negative())].push(part);
        }
        if !sum.constant.is_zero() || sides[0].is_empty() {
            sides[0].push(self.code.constant(sum.constant.clone()));
        }
        let totals: Vec<Operand> = sides.iter().filter(|side| !side.is_empty()).map(|side| self.total(side)).collect();
        match totals[..] {
            [left, right] => self.code.atom(Atom::Arithmetic { operation: Arithmetic::Subtract, left, right }),
            _ => totals[0],
        }
    }

    /// Halves the list, so that a long sum nests only a little.
    fn total(&mut self, parts: &[Operand]) -> Operand {
        let (left, right @ [_, ..]) = parts.split_at(parts.len().div_ceil(2)) else { return parts[0] };
        let (left, right) = (self.total(left), self.total(right));
        self.code.atom(Atom::Arithmetic { operation: Arithmetic::Add, left, right })
    }
}
