//! The automaton of a formula, by progression (the paper's Definition 7 and its `δ`).
//!
//! Each temporal operator is split into what it asks of this event and what it leaves to the next:
//!
//! ```text
//! a U b      unfolds to   b | a & !last & next(a U b)
//! on  a, !b  it leaves    !last & next(a U b)        violated if the trace ends here, else `a U b` again
//! on  b      it leaves    true                       satisfied, whatever follows
//! ```
//!
//! So a formula becomes a Boolean function of three kinds of variable: the *guards* (`a`, `b`), `last`, and the
//! *obligations* (`next(...)`), which are formulas that the next event must satisfy. It is kept as a decision diagram
//! that tests the guards first. What hangs below the guards is then a successor state, and says two things: whether
//! the trace is accepted if it ends here, and what the rest must satisfy if it does not.
//!
//! This is sound because each unfolding is an equivalence on finite traces. It ends because every obligation is a
//! subformula, so there are finitely many functions of them. A past operator unfolds backwards, `a S b` to
//! `b | a & before(a S b)`, and the state remembers the truth of each `before(...)` that can still be read.

use super::alphabet::{Alphabet, MOST_TESTS};
use super::automaton::{Automaton, State};
use super::diagram::{Diagrams, Level, MEMBER_BITS, Ref};
use super::formula::{Formula, FormulaNode, Formulas};
use crate::logic::{Budget, Exhausted, IdMap, IdSet, Node, Store, Term};

/// Below all guards and above all obligations.
const LAST: Level = 1 << 30;
/// The last member of an enum up to this size is tested as "none of the others".
const LARGEST_CLOSED_ENUM: usize = 64;

/// The work that taking a guard apart may cost, beyond a little for each of its operators.
const GUARD_UNITS: u64 = 30_000;

/// A Boolean function, unless the budget ran out.
type Diagram = Result<Ref, Exhausted>;

struct Progression<'a> {
    store: &'a mut Store,
    alphabet: &'a mut Alphabet,
    formulas: &'a Formulas,
    budget: &'a Budget,
    work: Diagrams,
    choices: IdMap<(Ref, Ref, Ref), Ref>,
    guards: IdMap<Term, Ref>,
    obligations: Vec<Formula>,
    obliged: IdMap<Formula, Ref>,
    /// The past operators, and for each what it remembers of the last event in the state being explored.
    past: Vec<Formula>,
    memory: Vec<Ref>,
    /// Indexed by whether the formula has a past operator; if so, the entry holds for one memory only.
    unfolded: [IdMap<Formula, Ref>; 2],
    advanced: IdMap<Ref, Ref>,
    remembers: IdMap<Ref, Vec<bool>>,
    /// A state is a function of `LAST` and the obligations, followed by its memory.
    states: Vec<Vec<Ref>>,
    successors: IdMap<Vec<Ref>, Ref>,
    result: Diagrams,
}

pub fn explore(
    store: &mut Store,
    alphabet: &mut Alphabet,
    formulas: &Formulas,
    root: Formula,
    budget: &Budget,
) -> Result<Automaton, Exhausted> {
    let mut progression = Progression {
        store,
        alphabet,
        formulas,
        budget,
        work: Diagrams::default(),
        choices: IdMap::default(),
        guards: IdMap::default(),
        obligations: Vec::new(),
        obliged: IdMap::default(),
        past: past_operators(formulas, vec![root]),
        memory: Vec::new(),
        unfolded: Default::default(),
        advanced: IdMap::default(),
        remembers: IdMap::default(),
        states: Vec::new(),
        successors: IdMap::default(),
        result: Diagrams::default(),
    };
    progression.memory = vec![Ref::FALSE; progression.past.len()];
    // Unfolding first puts the guards and the obligations in the order of the text.
    progression.unfold(root)?;
    let start = progression.oblige(root)?;
    let start = progression.work.branch(LAST, Ref::FALSE, start);
    progression.successor([vec![start], progression.memory.clone()].concat())?;
    let mut states = Vec::new();
    while let Some(state) = progression.states.get(states.len()).cloned() {
        states.push(progression.step(&state)?);
    }
    Ok(Automaton { diagrams: progression.result, states })
}

fn past_operators(formulas: &Formulas, mut pending: Vec<Formula>) -> Vec<Formula> {
    let mut seen = IdSet::default();
    let mut found = Vec::new();
    while let Some(formula) = pending.pop().map(Formula::positive) {
        if formulas.has_past(formula) && seen.insert(formula) {
            found.extend(formulas.node(formula).is_past().then_some(formula));
            pending.extend(formulas.node(formula).operands());
        }
    }
    found.sort_unstable();
    found
}

impl Progression<'_> {
    fn step(&mut self, state: &[Ref]) -> Result<State, Exhausted> {
        if self.memory != state[1..] {
            self.memory = state[1..].to_vec();
            self.unfolded[1].clear();
            self.advanced.clear();
        }
        let (if_last, rest) = self.work.cofactors(state[0], LAST);
        let mut roots = vec![self.advance(rest)?];
        for (at, is_needed) in self.remembers(state[0])?.into_iter().enumerate() {
            roots.push(match *self.formulas.node(self.past[at]) {
                _ if !is_needed => Ref::FALSE,
                FormulaNode::Yesterday(inner) => self.unfold(inner)?,
                _ => self.unfold(self.past[at])?,
            });
        }
        Ok(State { is_accepting: if_last == Ref::TRUE, next: self.successor(roots)? })
    }

    /// Walks the guards of a progressed formula and of the new memory together, and numbers the states below them.
    fn successor(&mut self, mut roots: Vec<Ref>) -> Diagram {
        if self.work.level(roots[0]) >= LAST {
            for (at, is_needed) in self.remembers(roots[0])?.into_iter().enumerate() {
                roots[at + 1] = if is_needed { roots[at + 1] } else { Ref::FALSE };
            }
        }
        if let Some(&known) = self.successors.get(&roots) {
            return Ok(known);
        }
        self.budget.spend(30 + 2 * roots.len())?;
        let level = roots.iter().map(|&root| self.work.level(root)).min().unwrap_or(LAST);
        let diagram = if level >= LAST {
            self.states.push(roots.clone());
            Ref::leaf(self.states.len() - 1)
        } else {
            let (yes, no) = roots.iter().map(|&root| self.work.cofactors(root, level)).unzip();
            let (yes, no) = (self.successor(yes)?, self.successor(no)?);
            self.result.branch(level, yes, no)
        };
        self.successors.insert(roots, diagram);
        Ok(diagram)
    }

    /// Which past operators the obligations of a state can still read.
    fn remembers(&mut self, function: Ref) -> Result<Vec<bool>, Exhausted> {
        let Some(branch) = self.work.get(function).filter(|_| !self.past.is_empty()) else {
            return Ok(vec![false; self.past.len()]);
        };
        if let Some(known) = self.remembers.get(&function) {
            return Ok(known.clone());
        }
        self.budget.spend(4 + 4 * self.past.len())?;
        let read_here =
            past_operators(self.formulas, Vec::from_iter((branch.level > LAST).then(|| self.obligation(branch.level))));
        let yes = self.remembers(branch.yes)?;
        let no = self.remembers(branch.no)?;
        let needed: Vec<bool> =
            (0..yes.len()).map(|at| yes[at] || no[at] || read_here.binary_search(&self.past[at]).is_ok()).collect();
        self.remembers.insert(function, needed.clone());
        Ok(needed)
    }

    fn obligation(&self, level: Level) -> Formula {
        self.obligations[((level - LAST) >> MEMBER_BITS) as usize - 1]
    }

    /// Replaces every obligation by its unfolding.
    fn advance(&mut self, function: Ref) -> Diagram {
        let Some(branch) = self.work.get(function) else { return Ok(function) };
        if let Some(&known) = self.advanced.get(&function) {
            return Ok(known);
        }
        let condition = self.unfold(self.obligation(branch.level))?;
        let yes = self.advance(branch.yes)?;
        let no = self.advance(branch.no)?;
        let advanced = self.choose(condition, yes, no)?;
        self.advanced.insert(function, advanced);
        Ok(advanced)
    }

    fn unfold(&mut self, formula: Formula) -> Diagram {
        let cache = usize::from(self.formulas.has_past(formula));
        if let Some(&known) = self.unfolded[cache].get(&formula) {
            return Ok(known);
        }
        self.budget.spend(2)?;
        let remembered = self.past.binary_search(&formula).map_or(Ref::FALSE, |at| self.memory[at]);
        let unfolded = match *self.formulas.node(formula) {
            FormulaNode::Guard(guard) if !formula.is_negated() => self.guard_or_test(guard)?,
            FormulaNode::Next(inner) if !formula.is_negated() => self.later(inner)?,
            FormulaNode::Yesterday(_) if !formula.is_negated() => remembered,
            FormulaNode::Until(left, right) | FormulaNode::Since(left, right) if !formula.is_negated() => {
                let beyond = if self.formulas.node(formula).is_past() { remembered } else { self.later(formula)? };
                let (left, right) = (self.unfold(left)?, self.unfold(right)?);
                let waits = self.choose(left, beyond, Ref::FALSE)?;
                self.choose(right, Ref::TRUE, waits)?
            }
            _ => self.connective(formula, Self::unfold)?,
        };
        self.unfolded[cache].insert(formula, unfolded);
        Ok(unfolded)
    }

    /// There is a next event, and it satisfies the formula.
    fn later(&mut self, formula: Formula) -> Diagram {
        let obliged = self.oblige(formula)?;
        Ok(self.work.branch(LAST, Ref::FALSE, obliged))
    }

    /// A formula as a function of obligations.
    fn oblige(&mut self, formula: Formula) -> Diagram {
        if let Some(&known) = self.obliged.get(&formula) {
            return Ok(known);
        }
        let obliged = match self.formulas.node(formula) {
            FormulaNode::Guard(Term::TRUE) => Ref::truth(!formula.is_negated()),
            node if formula.is_negated() || matches!(node, FormulaNode::And(_) | FormulaNode::Iff(..)) => {
                self.connective(formula, Self::oblige)?
            }
            _ if self.obligations.len() == MOST_TESTS => return Err(Exhausted),
            _ => {
                self.obligations.push(formula);
                self.work.branch(LAST + ((self.obligations.len() as Level) << MEMBER_BITS), Ref::TRUE, Ref::FALSE)
            }
        };
        self.obliged.insert(formula, obliged);
        Ok(obliged)
    }

    /// A negation, conjunction or equivalence of what `operand` makes of its operands.
    fn connective(&mut self, formula: Formula, operand: fn(&mut Self, Formula) -> Diagram) -> Diagram {
        if formula.is_negated() {
            return operand(self, !formula).and_then(|positive| self.not(positive));
        }
        let node = self.formulas.node(formula);
        let operands = node.operands().into_iter().map(|inner| operand(self, inner)).collect::<Result<Vec<_>, _>>()?;
        if matches!(node, FormulaNode::And(_)) { self.all(operands) } else { self.same(operands[0], operands[1]) }
    }

    /// A guard whose diagram turns out large is one test after all.
    fn guard_or_test(&mut self, guard: Term) -> Diagram {
        let allowance = GUARD_UNITS + 60 * u64::from(self.store.size(guard));
        let withheld = self.budget.left().saturating_sub(allowance);
        self.budget.reset(self.budget.left() - withheld);
        let diagram = self.guard(guard);
        self.budget.reset(self.budget.left() + withheld);
        diagram.or_else(|_| self.test(guard))
    }

    /// Takes off a guard what diagrams decide by themselves, and makes the rest one test.
    fn guard(&mut self, guard: Term) -> Diagram {
        if let Some(&known) = self.guards.get(&guard) {
            return Ok(known);
        }
        let node = self.store.node(guard).clone();
        let is_transparent = self.alphabet.is_transparent(self.store, guard);
        let diagram = match node {
            _ if guard.is_negated() => self.guard(!guard).and_then(|positive| self.not(positive))?,
            Node::True => Ref::TRUE,
            Node::And(ref parts) => {
                let (mut parts, opaque): (Vec<Term>, Vec<Term>) =
                    parts.iter().partition(|&&part| self.alphabet.is_transparent(self.store, part));
                if parts.is_empty() || self.store.size(guard) > 20_000 {
                    self.test(guard)?
                } else {
                    parts.push(self.store.and(opaque));
                    self.guards_of(parts).and_then(|parts| self.all(parts))?
                }
            }
            Node::Iff(..) if is_transparent => {
                self.guards_of(node.children()).and_then(|operands| self.same(operands[0], operands[1]))?
            }
            Node::Ite(..) if is_transparent => self
                .guards_of(node.children())
                .and_then(|operands| self.choose(operands[0], operands[1], operands[2]))?,
            _ => match self.other_members(guard) {
                Some(others) => self.guards_of(others).and_then(|others| self.all(others))?,
                None => self.test(guard)?,
            },
        };
        self.guards.insert(guard, diagram);
        Ok(diagram)
    }

    fn guards_of(&mut self, guards: Vec<Term>) -> Result<Vec<Ref>, Exhausted> {
        guards.into_iter().map(|guard| self.guard(guard)).collect()
    }

    /// For a test against the last member of a small enum: that the variable is none of the others.
    fn other_members(&mut self, atom: Term) -> Option<Vec<Term>> {
        let (variable, name) = Alphabet::as_switch(self.store, atom)?;
        let spec = self.store.spec.clone();
        let ty = self.store.ty(variable);
        let store = &mut *self.store;
        let (&last, others) = spec.members(ty).split_last()?;
        (others.len() < LARGEST_CLOSED_ENUM && store.element(last, ty) == name).then(|| {
            let others: Vec<Term> = others.iter().map(|&other| store.element(other, ty)).collect();
            others.into_iter().map(|other| !store.equal(variable, other)).collect()
        })
    }

    fn test(&mut self, atom: Term) -> Diagram {
        Ok(self.work.branch(self.alphabet.level(self.store, atom)?, Ref::TRUE, Ref::FALSE))
    }

    fn not(&mut self, function: Ref) -> Diagram {
        self.choose(function, Ref::FALSE, Ref::TRUE)
    }

    fn same(&mut self, left: Ref, right: Ref) -> Diagram {
        self.not(right).and_then(|opposite| self.choose(left, right, opposite))
    }

    /// From the lowest up, so that each step adds to the top of what is there.
    fn all(&mut self, mut parts: Vec<Ref>) -> Diagram {
        parts.sort_by_key(|&part| self.work.level(part));
        parts.into_iter().rev().try_fold(Ref::TRUE, |all, part| self.choose(part, all, Ref::FALSE))
    }

    /// If-then-else on Boolean functions.
    fn choose(&mut self, condition: Ref, yes: Ref, no: Ref) -> Diagram {
        let yes = if yes == condition { Ref::TRUE } else { yes };
        let no = if no == condition { Ref::FALSE } else { no };
        match (condition, yes, no) {
            (Ref::FALSE, ..) => return Ok(no),
            _ if condition == Ref::TRUE || yes == no => return Ok(yes),
            (_, Ref::TRUE, Ref::FALSE) => return Ok(condition),
            _ => {}
        }
        if let Some(&known) = self.choices.get(&(condition, yes, no)) {
            return Ok(known);
        }
        self.budget.spend(16)?;
        let level = self.work.level(condition).min(self.work.level(yes)).min(self.work.level(no));
        let [first, second, third] = [condition, yes, no].map(|function| self.work.cofactors(function, level));
        let high = self.choose(first.0, second.0, third.0)?;
        let low = self.choose(first.1, second.1, third.1)?;
        let chosen = self.work.branch(level, high, low);
        self.choices.insert((condition, yes, no), chosen);
        Ok(chosen)
    }
}
