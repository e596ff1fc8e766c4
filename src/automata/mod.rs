//! A property to a minimal deterministic automaton whose edges carry formulas. Letters are never listed.

mod alphabet;
mod automaton;
mod diagram;
mod formula;
mod progression;

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::logic::{Budget, Exhausted, IdMap, Store};

pub use alphabet::Alphabet;
pub use automaton::Automaton;
pub use diagram::{Branch, Ref};
pub use formula::{Formula, Formulas};

use formula::Shape;

/// Builds the automaton of a formula, and the alphabet that gives its tests their meaning.
pub fn build(
    store: &mut Store,
    formulas: &Formulas,
    root: Formula,
    budget: &Budget,
) -> Result<(Automaton, Alphabet), Exhausted> {
    let mut builder = Builder { store, formulas, budget, alphabet: Alphabet::default(), built: IdMap::default() };
    let automaton = builder.automaton(root)?;
    Ok((automaton, builder.alphabet))
}

/// Outer connectives become products of automata that are minimal already, which keeps every stage small.
struct Builder<'a> {
    store: &'a mut Store,
    formulas: &'a Formulas,
    budget: &'a Budget,
    alphabet: Alphabet,
    built: IdMap<Formula, Automaton>,
}

impl Builder<'_> {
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
        match self.formulas.shape(formula) {
            Shape::And(parts) => self.conjunction(parts),
            Shape::Iff(left, right) => {
                let (left, right) = (self.automaton(*left)?, self.automaton(*right)?);
                left.product(&right, |left, right| left == right, self.budget)?.minimal(self.budget)
            }
            _ => progression::explore(self.store, &mut self.alphabet, self.formulas, formula, self.budget)?
                .minimal(self.budget),
        }
    }

    fn conjunction(&mut self, parts: &[Formula]) -> Result<Automaton, Exhausted> {
        let mut automata = parts.iter().map(|&part| self.automaton(part)).collect::<Result<Vec<_>, _>>()?;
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
