//! Translates a property into a minimal deterministic automaton whose edges carry formulas.
//!
//! For `G (ask -> F answer)` the states after the first event are:
//!
//! ```text
//! state      accepts    edges
//! idle       yes        `ask & !answer` leads to waiting, and any other event stays here
//! waiting    no         `answer` leads to idle, and any other event stays here
//! ```
//!
//! The edges of a state are one decision diagram over the tests `ask` and `answer`, with states as its leaves. So the 2^n
//! combinations of n tests are never listed. A test such as `x > prev(x)` is opaque here, and `monitor` reasons about it.
//!
//! `formula` reduces the property to a few operators, and `progression` builds the automaton of each temporal part. This
//! file combines the parts of an outer `&` or `<->` with the products and the minimisation in `automaton`.

mod alphabet;
mod automaton;
mod diagram;
mod formula;
mod progression;

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::logic::{Budget, Exhausted, IdMap, IdSet, Store};

pub use alphabet::Alphabet;
pub use automaton::Automaton;
pub use diagram::{Branch, Ref};
pub use formula::{Formula, Formulas};

use formula::FormulaNode;

/// No state of a product is built and minimised for less.
const UNITS_A_STATE: u64 = 200;

/// Builds the automaton of a formula, and the alphabet that gives its tests their meaning.
pub fn build(
    store: &mut Store,
    formulas: &Formulas,
    root: Formula,
    budget: &Budget,
) -> Result<(Automaton, Alphabet), Exhausted> {
    let mut builder =
        AutomatonBuilder { store, formulas, budget, alphabet: Alphabet::default(), built: IdMap::default() };
    let automaton = builder.automaton(root)?;
    Ok((automaton, builder.alphabet))
}

/// Outer connectives become products of automata that are minimal already, which keeps every stage small.
struct AutomatonBuilder<'a> {
    store: &'a mut Store,
    formulas: &'a Formulas,
    budget: &'a Budget,
    alphabet: Alphabet,
    built: IdMap<Formula, Automaton>,
}

impl AutomatonBuilder<'_> {
    fn automaton(&mut self, formula: Formula) -> Result<Automaton, Exhausted> {
        let positive = formula.positive();
        let automaton = match self.built.get(&positive) {
            Some(known) => known.clone(),
            None => {
                let automaton = self.positive(positive)?;
                self.built.insert(positive, automaton.clone());
                automaton
            }
        };
        self.budget.spend(automaton.size() / 4)?;
        Ok(if formula == positive { automaton } else { automaton.complement() })
    }

    fn positive(&mut self, formula: Formula) -> Result<Automaton, Exhausted> {
        match self.formulas.node(formula) {
            FormulaNode::And(parts) => self.conjunction(parts),
            FormulaNode::Iff(left, right) => {
                let (left, right) = (self.automaton(*left)?, self.automaton(*right)?);
                left.product(&right, |left, right| left == right, self.budget)?.minimal(self.budget)
            }
            _ => progression::explore(self.store, &mut self.alphabet, self.formulas, formula, self.budget)?
                .minimal(self.budget),
        }
    }

    fn conjunction(&mut self, parts: &[Formula]) -> Result<Automaton, Exhausted> {
        let mut automata = parts.iter().map(|&part| self.automaton(part)).collect::<Result<Vec<_>, _>>()?;
        if least_product(&automata).saturating_mul(UNITS_A_STATE) > self.budget.left() {
            return Err(Exhausted);
        }
        let mut smallest: BinaryHeap<_> =
            automata.iter().enumerate().map(|(at, automaton)| Reverse((automaton.size(), at))).collect();
        loop {
            let Reverse((_, first)) = smallest.pop().expect("a conjunction has parts");
            let left = std::mem::take(&mut automata[first]);
            let Some(Reverse((_, second))) = smallest.pop() else { return Ok(left) };
            automata[second] =
                left.product(&automata[second], |left, right| left && right, self.budget)?.minimal(self.budget)?;
            smallest.push(Reverse((automata[second].size(), second)));
        }
    }
}

/// About how many states the product must have, so that a hopeless one is not even tried.
///
/// Parts with no test in common move independently, so their states multiply: forty responses have 2^40. A part that can
/// be lost for good may rule such combinations out, so the parts that share a test with one are not counted.
fn least_product(automata: &[Automaton]) -> u64 {
    let tests: Vec<Vec<u32>> = automata.iter().map(Automaton::levels).collect();
    let can_be_lost = |automaton: &Automaton| {
        (1..automaton.states.len()).any(|state| automaton.is_sink(state) && !automaton.states[state].is_accepting)
    };
    let mut taken = IdSet::<u32>::default();
    let mut states = 1u64;
    automata
        .iter()
        .zip(&tests)
        .filter(|(automaton, _)| can_be_lost(automaton))
        .for_each(|(_, tests)| taken.extend(tests));
    for (automaton, tests) in automata.iter().zip(&tests) {
        if tests.iter().all(|test| !taken.contains(test)) && !tests.is_empty() {
            taken.extend(tests);
            states = states.saturating_mul(automaton.states.len().min(2) as u64);
        }
    }
    states
}
