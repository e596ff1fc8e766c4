//! Deterministic automata: product, complement and minimisation.

use super::diagram::{Diagrams, Ref};
use crate::logic::{Budget, Exhausted, IdMap, IdSet};

#[derive(Clone, Copy)]
pub struct State {
    pub is_accepting: bool,
    /// A diagram whose leaves are states.
    pub next: Ref,
}

/// State 0 is the one before the first event; no trace is empty, so whether it accepts means nothing.
#[derive(Clone, Default)]
pub struct Automaton {
    pub diagrams: Diagrams,
    pub states: Vec<State>,
}

impl Automaton {
    pub(super) fn size(&self) -> usize {
        self.states.len() + self.diagrams.len()
    }

    pub fn is_sink(&self, state: usize) -> bool {
        self.states[state].next == Ref::leaf(state)
    }

    /// The tests that it makes.
    pub(super) fn levels(&self) -> Vec<u32> {
        let mut pending = Vec::from_iter(self.states.iter().map(|state| state.next));
        let mut seen = IdSet::default();
        let mut levels = Vec::new();
        while let Some(diagram) = pending.pop() {
            if let Some(branch) = self.diagrams.get(diagram).filter(|_| seen.insert(diagram)) {
                levels.push(branch.level);
                pending.extend([branch.yes, branch.no]);
            }
        }
        levels
    }

    pub(super) fn complement(mut self) -> Automaton {
        self.states.iter_mut().for_each(|state| state.is_accepting ^= true);
        self
    }

    pub(super) fn product(
        &self,
        other: &Automaton,
        accepts: fn(bool, bool) -> bool,
        budget: &Budget,
    ) -> Result<Automaton, Exhausted> {
        // A sink that rejects whatever the other side does is the sink of the product.
        let is_fatal = |side: &Automaton, state: usize| {
            let is_accepting = side.states[state].is_accepting;
            side.is_sink(state) && !accepts(is_accepting, true) && !accepts(is_accepting, false)
        };
        let fatal =
            [self, other].map(|side| (0..side.states.len()).find(|&state| is_fatal(side, state)).map(Ref::leaf));
        let done = IdMap::default();
        let diagrams = Diagrams::default();
        let mut product =
            Product { sides: [self, other], fatal, budget, pairs: Vec::new(), sink: None, done, diagrams };
        product.zip(Ref::leaf(0), Ref::leaf(0))?;
        let mut states = Vec::new();
        while let Some(&pair) = product.pairs.get(states.len()) {
            states.push(match pair.map(|(left, right)| (self.states[left], other.states[right])) {
                Some((left, right)) => State {
                    is_accepting: accepts(left.is_accepting, right.is_accepting),
                    next: product.zip(left.next, right.next)?,
                },
                None => State { is_accepting: false, next: Ref::leaf(states.len()) },
            });
        }
        Ok(Automaton { diagrams: product.diagrams, states })
    }

    /// Moore's refinement. Diagrams are canonical, so states agree when their relabelled diagrams are the same.
    pub(super) fn minimal(self, budget: &Budget) -> Result<Automaton, Exhausted> {
        let (mut classes, mut count) = number(self.states.iter().map(|state| state.is_accepting));
        let mut diagrams = Diagrams::default();
        while count < self.states.len() {
            budget.spend(self.size())?;
            let image = diagrams.relabel(&self.diagrams, &classes);
            let (finer, finer_count) =
                number(self.states.iter().zip(&classes).map(|(state, class)| (class, image(state.next))));
            if finer_count == count {
                let mut states = Vec::new();
                for (state, &class) in self.states.iter().zip(&classes) {
                    states.extend((class == states.len()).then(|| State { next: image(state.next), ..*state }));
                }
                return Ok(Automaton { diagrams, states });
            }
            drop(image);
            classes = finer;
            count = finer_count;
        }
        Ok(self)
    }

    /// Whether each word that `small` accepts, the empty one too, is accepted from `large`.
    pub fn includes(&self, large: usize, small: usize, budget: &Budget) -> Result<bool, Exhausted> {
        let mut pending = vec![(Ref::leaf(large), Ref::leaf(small))];
        let mut seen = IdSet::default();
        while let Some((large, small)) = pending.pop() {
            if large == small || !seen.insert((large, small)) {
                continue;
            }
            budget.spend(4)?;
            if let Some((large, small)) = large.as_leaf().zip(small.as_leaf()) {
                let (large, small) = (self.states[large], self.states[small]);
                if small.is_accepting && !large.is_accepting {
                    return Ok(false);
                }
                pending.push((large.next, small.next));
            } else {
                let level = self.diagrams.level(large).min(self.diagrams.level(small));
                let (large, small) = (self.diagrams.cofactors(large, level), self.diagrams.cofactors(small, level));
                pending.extend([(large.0, small.0), (large.1, small.1)]);
            }
        }
        Ok(true)
    }

    /// For each state, whether some path through the diagrams leads to one of the other kind.
    pub fn can_change(&self) -> Vec<bool> {
        let count = self.states.len();
        let vertex = |diagram: Ref| Diagrams::vertex(diagram, count);
        let branches = self.diagrams.branches().iter().zip(count..);
        let links = branches.flat_map(|(branch, source)| [(vertex(branch.yes), source), (vertex(branch.no), source)]);
        // The links into each vertex, as a list threaded through one array.
        let mut first = vec![usize::MAX; self.size()];
        let mut into = Vec::with_capacity(2 * self.size());
        for (target, source) in
            links.chain(self.states.iter().enumerate().map(|(source, state)| (vertex(state.next), source)))
        {
            into.push((source, std::mem::replace(&mut first[target], into.len())));
        }
        let reaches = [false, true].map(|kind| {
            let mut pending: Vec<usize> = (0..count).filter(|&state| self.states[state].is_accepting == kind).collect();
            let mut reached = vec![false; self.size()];
            while let Some(target) = pending.pop() {
                let sources =
                    std::iter::successors(into.get(first[target]), |link| into.get(link.1)).map(|link| link.0);
                pending.extend(sources.filter(|&source| !std::mem::replace(&mut reached[source], true)));
            }
            reached
        });
        (0..count).map(|state| reaches[usize::from(!self.states[state].is_accepting)][state]).collect()
    }
}

/// Numbers keys in the order in which they first occur, and counts them.
fn number<K: std::hash::Hash + Eq>(keys: impl Iterator<Item = K>) -> (Vec<usize>, usize) {
    let mut numbers = IdMap::with_capacity_and_hasher(keys.size_hint().0, Default::default());
    let mut number_of = |key| {
        let next = numbers.len();
        *numbers.entry(key).or_insert(next)
    };
    (keys.map(&mut number_of).collect(), numbers.len())
}

struct Product<'a> {
    sides: [&'a Automaton; 2],
    fatal: [Option<Ref>; 2],
    budget: &'a Budget,
    /// The states of the product; `None` is its rejecting sink.
    pairs: Vec<Option<(usize, usize)>>,
    sink: Option<Ref>,
    done: IdMap<(Ref, Ref), Ref>,
    diagrams: Diagrams,
}

impl Product<'_> {
    fn add_state(&mut self, pair: Option<(usize, usize)>) -> Ref {
        self.pairs.push(pair);
        Ref::leaf(self.pairs.len() - 1)
    }

    fn zip(&mut self, left: Ref, right: Ref) -> Result<Ref, Exhausted> {
        if self.fatal[0] == Some(left) || self.fatal[1] == Some(right) {
            self.sink = self.sink.or_else(|| Some(self.add_state(None)));
            return self.sink.ok_or(Exhausted);
        }
        if let Some(&known) = self.done.get(&(left, right)) {
            return Ok(known);
        }
        self.budget.spend(12)?;
        let zipped = if let Some(pair) = left.as_leaf().zip(right.as_leaf()) {
            self.add_state(Some(pair))
        } else {
            let [first, second] = self.sides.map(|side| &side.diagrams);
            let level = first.level(left).min(second.level(right));
            let left = first.cofactors(left, level);
            let right = second.cofactors(right, level);
            let yes = self.zip(left.0, right.0)?;
            let no = self.zip(left.1, right.1)?;
            self.diagrams.branch(level, yes, no)
        };
        self.done.insert((left, right), zipped);
        Ok(zipped)
    }
}
