//! An automaton whose states also record the age of the trace, and whose edges carry formulas.
//!
//! The *age* is the number of events so far, counted only up to the depth to which `prev` is nested. At the first event,
//! `x >= wprev(x)` is true whatever `x` is, because there is no earlier event. So `G x >= wprev(x)` has these edges:
//!
//! ```text
//! at age 0    true                to the accepting state, at age 1
//! at age 1    x >= prev(x)        to the same state
//!             x < prev(x)         to the rejecting sink
//! ```
//!
//! In this way every `prev` on an edge, and in the assumptions that go with it, refers to an event that exists. Regression
//! then needs no special case for the start of the trace.

use crate::automata::{Alphabet, Automaton, Ref};
use crate::logic::{Budget, Exhausted, IdMap, IdSet, Node, Store, Term};
use crate::qe::Theory;

/// State 0 is the one before the first event, and no edge returns to it.
pub struct Machine {
    pub automaton: Automaton,
    pub alphabet: Alphabet,
    /// The automaton's state, and how many events came before, up to the age from which that no longer matters.
    pub states: Vec<(usize, u32)>,
    /// For each age, the number of each state of the automaton.
    numbers: Vec<Vec<u32>>,
    /// For each age, the assumptions and the definitions of `let`s.
    rules: Vec<Term>,
    /// For each age, the tests that differ from the alphabet's.
    tests: Vec<IdMap<Term, Term>>,
    guards: IdMap<(usize, usize), Term>,
    /// For a state with a relaxed self-loop, the other successors that count as the state itself.
    absorbed: IdMap<usize, Vec<usize>>,
    is_free: bool,
}

type AtTarget<'a> = &'a mut dyn FnMut(&mut Store, usize) -> Term;

const UNREACHED: u32 = u32::MAX;

impl Machine {
    pub fn new(
        theory: &mut Theory,
        automaton: Automaton,
        alphabet: Alphabet,
        rule: Term,
        first_age: u32,
        budget: &Budget,
    ) -> Result<Machine, Exhausted> {
        // An axiom can leave an open sort without the new element that the last case of a switch stands for.
        let is_free = alphabet.is_free() && rule == Term::TRUE && !theory.axioms.has_variables();
        let store = &mut theory.store;
        let oldest_age = store.deepest_lookback(alphabet.tests().chain([rule])).max(1);
        let weight = store.subterms(alphabet.tests().chain([rule])).len() * 4 + automaton.states.len();
        budget.spend(weight * oldest_age as usize)?;
        let rules = (0..=oldest_age).map(|age| store.at_age(rule, age)).collect();
        let mut tests_at = |age| {
            alphabet
                .tests()
                .map(|test| (test, store.at_age(test, age)))
                .filter(|(test, at_age)| test != at_age)
                .collect()
        };
        let tests = (0..=oldest_age).map(&mut tests_at).collect();
        let numbers = vec![vec![UNREACHED; automaton.states.len()]; oldest_age as usize + 1];
        let mut machine = Machine {
            automaton,
            alphabet,
            states: vec![(0, first_age.min(oldest_age))],
            numbers,
            rules,
            tests,
            guards: IdMap::default(),
            absorbed: IdMap::default(),
            is_free,
        };
        // States are found in the order of their ages, apart from sinks, which lead nowhere new.
        let mut at = 0;
        let mut seen_at = vec![UNREACHED; machine.automaton.diagrams.len()];
        while let Some(&(_, age)) = machine.states.get(at) {
            for target in machine.leaves(at, |branch| std::mem::replace(&mut seen_at[branch], age) != age) {
                let age = machine.age_after(age, target);
                if machine.numbers[age as usize][target] == UNREACHED {
                    machine.numbers[age as usize][target] = machine.states.len() as u32;
                    machine.states.push((target, age));
                }
            }
            budget.spend(2)?;
            at += 1;
        }
        Ok(machine)
    }

    /// The age from which all are alike.
    pub fn oldest_age(&self) -> u32 {
        self.rules.len() as u32 - 1
    }

    fn age_after(&self, age: u32, target: usize) -> u32 {
        let oldest_age = self.oldest_age();
        if self.automaton.is_sink(target) { oldest_age } else { oldest_age.min(age + 1) }
    }

    /// The state that a leaf of the automaton stands for after an event at this age.
    pub fn target(&self, age: u32, leaf: usize) -> usize {
        self.numbers[self.age_after(age, leaf) as usize][leaf] as usize
    }

    pub fn len(&self) -> usize {
        self.states.len()
    }

    pub fn is_accepting(&self, state: usize) -> bool {
        self.automaton.states[self.states[state].0].is_accepting
    }

    pub fn is_sink(&self, state: usize) -> bool {
        state != 0 && self.automaton.is_sink(self.states[state].0)
    }

    pub fn diagram(&self, state: usize) -> Ref {
        self.automaton.states[self.states[state].0].next
    }

    /// What the event after this state must satisfy, whichever edge it takes.
    pub fn rule(&self, state: usize) -> Term {
        self.rules[self.states[state].1 as usize]
    }

    pub fn test(&self, level: u32, age: u32) -> Term {
        let test = self.alphabet.test(level);
        self.tests[age as usize].get(&test).copied().unwrap_or(test)
    }

    /// Whether every edge can always be taken, so that no solver is needed.
    pub fn is_free(&self) -> bool {
        self.is_free
    }

    /// Every test and rule, at every age.
    pub fn formulas(&self) -> Vec<Term> {
        let at_age =
            |age: usize| self.alphabet.tests().map(move |test| self.tests[age].get(&test).copied().unwrap_or(test));
        (0..self.rules.len()).flat_map(at_age).chain(self.rules.iter().copied()).collect()
    }

    /// The earlier values that edges read: for each variable, all back to the oldest.
    pub fn registers(&self, store: &mut Store) -> Vec<Term> {
        let mut registers = Vec::new();
        for term in store.subterms(self.formulas()) {
            if let Node::Var { var, back } = *store.node(term) {
                registers.extend((1..=back).map(|back| store.var(var, back)));
            }
        }
        registers.sort_unstable();
        registers.dedup();
        registers
    }

    fn leaves(&self, state: usize, mut is_new: impl FnMut(usize) -> bool) -> Vec<usize> {
        let age = self.states[state].1;
        let mut pending = vec![self.diagram(state)];
        let mut leaves = Vec::new();
        while let Some(diagram) = pending.pop() {
            match self.automaton.diagrams.get(diagram) {
                None => leaves.extend(diagram.as_leaf()),
                Some(_) if !is_new(diagram.index()) => {}
                Some(branch) => match self.test(branch.level, age) {
                    Term::TRUE => pending.push(branch.yes),
                    Term::FALSE => pending.push(branch.no),
                    _ => pending.extend([branch.no, branch.yes]),
                },
            }
        }
        leaves
    }

    pub fn successors(&self, state: usize, budget: &Budget) -> Result<Vec<usize>, Exhausted> {
        let mut seen = IdSet::default();
        let leaves = self.leaves(state, |branch| seen.insert(branch));
        budget.spend(2 + 2 * seen.len())?;
        let mut targets: Vec<usize> = leaves.into_iter().map(|leaf| self.target(self.states[state].1, leaf)).collect();
        targets.sort_unstable();
        targets.dedup();
        Ok(targets)
    }

    /// The formula on an edge. It has the shape of the diagram, and is never put into a normal form.
    pub fn guard(&mut self, store: &mut Store, state: usize, target: usize, budget: &Budget) -> Term {
        if let Some(&known) = self.guards.get(&(state, target)) {
            return known;
        }
        let absorbed = self.absorbed.get(&state).filter(|_| state == target).map_or(&[][..], Vec::as_slice);
        let guard = self.formula(
            store,
            state,
            &mut |_, successor| Term::truth(successor == target || absorbed.contains(&successor)),
            budget,
        );
        self.guards.insert((state, target), guard);
        guard
    }

    /// The same, but never relaxed: just the events that take a run along this edge. No two edges of a state share one.
    pub fn exact_guard(&mut self, store: &mut Store, state: usize, target: usize, budget: &Budget) -> Term {
        if state != target || self.absorbed.get(&state).is_none_or(Vec::is_empty) {
            return self.guard(store, state, target, budget);
        }
        self.formula(store, state, &mut |_, successor| Term::truth(successor == target), budget)
    }

    /// Lets each self-loop also take the events that lead to a state where every word that changes the outcome from
    /// here has the same end. What can be reached stays the same, but the loop of `F goal` no longer has to avoid the
    /// goal, which would cut it into many convex pieces.
    pub fn relax_self_loops(&mut self, budget: &Budget) -> Result<(), Exhausted> {
        for state in 1..self.len() {
            let targets = self.successors(state, budget)?;
            let mut absorbed = Vec::new();
            for &target in targets.iter().filter(|&&target| target != state && targets.contains(&state)) {
                let (large, small) = if self.is_accepting(state) { (state, target) } else { (target, state) };
                if self.automaton.includes(self.states[large].0, self.states[small].0, budget)? {
                    absorbed.push(target);
                }
            }
            self.absorbed.insert(state, absorbed);
            self.guards.remove(&(state, state));
        }
        Ok(())
    }

    /// The state's diagram as a formula, with what `at_target` says in place of each successor.
    pub fn formula(&self, store: &mut Store, state: usize, at_target: AtTarget, budget: &Budget) -> Term {
        let mut done = IdMap::default();
        let formula = self.fold(store, self.diagram(state), self.states[state].1, at_target, &mut done);
        budget.note(6 * done.len());
        formula
    }

    fn fold(
        &self,
        store: &mut Store,
        diagram: Ref,
        age: u32,
        at_target: AtTarget,
        done: &mut IdMap<Ref, Term>,
    ) -> Term {
        let Some(branch) = self.automaton.diagrams.get(diagram) else {
            return at_target(store, self.target(age, diagram.as_leaf().unwrap_or_default()));
        };
        if let Some(&known) = done.get(&diagram) {
            return known;
        }
        let test = self.test(branch.level, age);
        let sides = [(branch.yes, test), (branch.no, !test)];
        let [yes, no] =
            sides.map(
                |(side, condition)| {
                    if condition == Term::FALSE { condition } else { self.fold(store, side, age, at_target, done) }
                },
            );
        let formula = store.ite(test, yes, no);
        done.insert(diagram, formula);
        formula
    }
}
