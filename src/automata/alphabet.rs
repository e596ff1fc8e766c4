//! What the levels of a decision diagram test.
//!
//! For the guard `(op = "pay" | op = "refund") & amount > 5` there are three tests. The two on `op` exclude each other, so
//! they form one group, called a *switch*. The test `amount > 5` is a group of its own.
//!
//! An alphabet is *free* if it has only switches and Boolean variables of the current event, with a value left for every
//! path. An event can then take any edge, so the automaton alone says whether an outcome can change, without the solver.
//! With `amount > 5` and `amount < 3` it could not, since no event makes both true.

use super::diagram::{Level, MEMBER_BITS};
use crate::logic::{Exhausted, IdMap, Node, Store, Term};

/// Diagrams are walked by recursion, one call for each level.
pub const MOST_TESTS: usize = 50_000;

/// Propositional guards up to this size are taken apart; larger ones are left to the solver.
const LARGEST_TRANSPARENT: u32 = 400;

#[derive(Default)]
pub struct Alphabet {
    /// The tests of each group.
    groups: Vec<Vec<Term>>,
    levels: IdMap<Term, Level>,
    switches: IdMap<Term, usize>,
    transparent: IdMap<Term, bool>,
    has_constraints: bool,
}

impl Alphabet {
    pub fn test(&self, level: Level) -> Term {
        self.groups[(level >> MEMBER_BITS) as usize][(level & ((1 << MEMBER_BITS) - 1)) as usize]
    }

    pub fn tests(&self) -> impl Iterator<Item = Term> + '_ {
        self.groups.iter().flatten().copied()
    }

    /// Whether an event can take every path through a diagram, whatever came before it.
    pub fn is_free(&self) -> bool {
        !self.has_constraints
    }

    /// The variable and the name of a test `variable = name` at the current event.
    pub fn as_switch(store: &Store, atom: Term) -> Option<(Term, Term)> {
        let &Node::Same(left, right) = store.node(atom) else { return None };
        let fits = |pair: &(Term, Term)| is_input(store, pair.0) && matches!(store.node(pair.1), Node::Element(..));
        [(left, right), (right, left)].into_iter().find(fits)
    }

    /// Whether a guard is a small Boolean combination of switches and Boolean variables.
    pub(super) fn is_transparent(&mut self, store: &Store, guard: Term) -> bool {
        if let Some(&known) = self.transparent.get(&guard.atom()) {
            return known;
        }
        let is_transparent = match store.node(guard) {
            node @ (Node::And(_) | Node::Iff(..) | Node::Ite(..)) => {
                store.size(guard) <= LARGEST_TRANSPARENT
                    && node.children().iter().all(|&part| self.is_transparent(store, part))
            }
            _ => is_input(store, guard) || Alphabet::as_switch(store, guard).is_some(),
        };
        self.transparent.insert(guard.atom(), is_transparent);
        is_transparent
    }

    pub(super) fn level(&mut self, store: &Store, atom: Term) -> Result<Level, Exhausted> {
        if let Some(&known) = self.levels.get(&atom) {
            return Ok(known);
        }
        if self.levels.len() == MOST_TESTS {
            return Err(Exhausted);
        }
        let mut group = self.groups.len();
        let mut is_free = is_input(store, atom);
        if let Some((variable, _)) = Alphabet::as_switch(store, atom) {
            let shared = *self.switches.entry(variable).or_insert(group);
            let taken = self.groups.get(shared).map_or(0, Vec::len);
            // With all members of an enum tested, no event is left for the path on which every test fails.
            is_free = taken < 1 << MEMBER_BITS && taken + 1 != store.spec.members(store.ty(variable)).len();
            group = if taken < 1 << MEMBER_BITS { shared } else { group };
        }
        self.has_constraints |= !is_free;
        self.groups.resize(self.groups.len().max(group + 1), Vec::new());
        let level = (group << MEMBER_BITS | self.groups[group].len()) as Level;
        self.groups[group].push(atom);
        self.levels.insert(atom, level);
        Ok(level)
    }
}

fn is_input(store: &Store, term: Term) -> bool {
    matches!(*store.node(term), Node::Var { var, back: 0 } if store.spec.variable(var).is_input())
}
