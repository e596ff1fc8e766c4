//! Terms and diagrams as the runtime's instructions, shared across all properties.

use crate::automata::{Alphabet, Branch, Ref};
use crate::logic::{IdMap, Linear, Node, Rat, Relation, Store, Term, VarId};
use crate::runtime::format::op;

use crate::monitor::Machine;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Operand {
    /// A variable so many events back. The one after the last variable is that of the axioms.
    Variable(VarId, u32),
    Constant(u32),
    Instruction(u32),
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Instruction {
    pub op: u32,
    pub operands: Vec<Operand>,
    /// What the operator takes besides operands: orders, a symbol, the names of a switch.
    pub details: Vec<u32>,
    /// Part of a diagram, of which an event takes one path only.
    pub is_control: bool,
}

/// Instructions come after those that they use.
#[derive(Default)]
pub struct Code {
    pub instructions: Vec<Instruction>,
    pub constants: Vec<Rat>,
    instruction_ids: IdMap<Instruction, Operand>,
    constant_ids: IdMap<Rat, Operand>,
}

impl Code {
    pub fn constant(&mut self, value: Rat) -> Operand {
        *self.constant_ids.entry(value).or_insert_with_key(|value| {
            self.constants.push(value.clone());
            Operand::Constant(self.constants.len() as u32 - 1)
        })
    }

    pub fn number(&mut self, value: usize) -> Operand {
        self.constant(Rat::int(value as i64))
    }

    fn intern(&mut self, instruction: Instruction) -> Operand {
        *self.instruction_ids.entry(instruction).or_insert_with_key(|instruction| {
            self.instructions.push(instruction.clone());
            Operand::Instruction(self.instructions.len() as u32 - 1)
        })
    }

    pub fn add(&mut self, op: u32, operands: Vec<Operand>, details: Vec<u32>) -> Operand {
        self.intern(Instruction { op, operands, details, is_control: false })
    }

    /// The condition, or `fallback` where it overflows.
    pub fn unless_too_large(&mut self, condition: Operand, fallback: bool) -> Operand {
        let Operand::Instruction(_) = condition else { return condition };
        let operands = vec![condition, self.number(fallback.into())];
        self.add(op::FALLBACK, operands, Vec::new())
    }

    pub fn branch(&mut self, condition: Operand, yes: Operand, no: Operand) -> Operand {
        match condition {
            _ if yes == no => yes,
            Operand::Constant(at) => [no, yes][usize::from(!self.constants[at as usize].is_zero())],
            _ => self.intern(Instruction {
                op: op::IF,
                operands: vec![condition, yes, no],
                details: Vec::new(),
                is_control: true,
            }),
        }
    }
}

/// Translates the terms of one store.
pub struct Translator<'a> {
    pub code: &'a mut Code,
    store: &'a Store,
    terms: IdMap<Term, Operand>,
    diagrams: IdMap<(Ref, u32), Operand>,
}

const LESS: u32 = 1;
const EQUAL: u32 = 2;
const GREATER: u32 = 4;

impl<'a> Translator<'a> {
    pub fn new(code: &'a mut Code, store: &'a Store) -> Self {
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
                let rest = |own: &Branch| diagrams.get(own.no).filter(|_| own.no != own.otherwise);
                let mut cases = Vec::new();
                for own in std::iter::successors(Some(branch), rest) {
                    cases.push((
                        self.switch(machine.test(own.level, age)).1,
                        self.diagram(machine, numbers, own.yes, age),
                    ));
                }
                cases.sort_by_key(|case| case.0);
                let (details, mut operands): (Vec<u32>, Vec<Operand>) = cases.into_iter().unzip();
                operands.push(self.diagram(machine, numbers, branch.otherwise, age));
                operands.insert(0, self.term(self.switch(test).0));
                self.code.intern(Instruction { op: op::SWITCH, operands, details, is_control: true })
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
        let (store, positive) = (self.store, !term.is_negated());
        let orders = |orders: u32| vec![if positive { orders } else { orders ^ (LESS | EQUAL | GREATER) }];
        let (op, operands, details) = match store.node(term) {
            Node::True => return self.code.number(positive.into()),
            Node::And(parts) => {
                let mut parts: Vec<Term> = parts.iter().map(|part| part.with_sign(positive)).collect();
                parts.sort_by_key(|&part| store.size(part));
                (op::JUNCTION, self.terms(&parts), vec![u32::from(!positive)])
            }
            Node::Ite(condition, yes, no) => {
                (op::IF, self.terms(&[*condition, yes.with_sign(positive), no.with_sign(positive)]), vec![])
            }
            Node::Iff(left, right) | Node::Same(left, right) => {
                (op::COMPARE, self.terms(&[*left, *right]), orders(EQUAL))
            }
            Node::Compare(relation, form, bound) => {
                let form = store.linear(*form);
                let left = form.part(|key| form.coefficient(key).is_some_and(Rat::is_positive));
                let (wanted, bound) = match relation {
                    // Integers are stored as `x <= y - 1`, but `x < y` needs no arithmetic.
                    Relation::AtMost if *bound == Rat::MINUS_ONE && store.is_integral(&form) => (LESS, &Rat::ZERO),
                    Relation::AtMost => (LESS | EQUAL, bound),
                    Relation::AtLeast => (EQUAL | GREATER, bound),
                    Relation::Equal => (EQUAL, bound),
                };
                let sides = vec![self.sum(&left), self.sum(&left.minus(&form).shifted(bound))];
                (op::COMPARE, sides, orders(wanted))
            }
            _ if !positive => (op::COMPARE, self.terms(&[!term, Term::FALSE]), vec![EQUAL]),
            Node::Var { var, back } => return Operand::Variable(*var, *back),
            Node::Param(..) | Node::Fresh(..) => return Operand::Variable(store.spec.variables.len() as VarId, 0),
            Node::Element(name, _) => return self.code.number(*name as usize),
            Node::Sum(sum) => return self.sum(sum),
            Node::Started(events) => (op::STARTED, vec![], vec![*events]),
            Node::Apply(symbol, arguments) => (op::LOOKUP, self.terms(arguments), vec![*symbol]),
            Node::Floor(inside) => (op::FLOOR, self.terms(&[*inside, Term::FALSE]), vec![]),
        };
        let operand = self.code.add(op, operands, details);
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
                part = self.code.add(op::MULTIPLY, vec![part, size], vec![]);
            }
            sides[usize::from(factor.is_negative())].push(part);
        }
        if !sum.constant.is_zero() || sides[0].is_empty() {
            sides[0].push(self.code.constant(sum.constant.clone()));
        }
        let mut totals: Vec<Operand> =
            sides.iter().filter(|side| !side.is_empty()).map(|side| self.total(side)).collect();
        if totals.len() == 2 { self.code.add(op::SUBTRACT, totals, vec![]) } else { totals.remove(0) }
    }

    /// Halves the list, so that a long sum nests only a little.
    fn total(&mut self, parts: &[Operand]) -> Operand {
        let (left, right @ [_, ..]) = parts.split_at(parts.len().div_ceil(2)) else { return parts[0] };
        let halves = vec![self.total(left), self.total(right)];
        self.code.add(op::ADD, halves, vec![])
    }
}
