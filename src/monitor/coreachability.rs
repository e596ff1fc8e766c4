//! The coreachability graphs: from which stored values the outcome can still change.
//!
//! The nodes at a rejecting state make up the paper's `ExtSat`, and those at an accepting state its `ExtViol`. Both
//! are the least fixed point of regression from the edges that change the outcome. A node is added only if it holds
//! a point that no earlier node of its state does, and every such point has a step into the node's parent.

use std::collections::BTreeSet;

use bumpalo::Bump;

use super::acceleration::{Accelerator, Loop};
use super::machine::Machine;
use super::widening::{Widening, enlarge};
use crate::logic::{Exhausted, IdMap, Term};
use crate::qe::{Solver, Theory, coarse_implicant, cover};

/// How the points of a node reach its parent.
#[derive(Clone, Copy)]
pub enum Step<'a> {
    /// By one event that satisfies these literals.
    Edge { target: usize, literals: &'a [Term] },
    /// By some turns of a loop.
    Loop(usize),
}

pub struct Node<'a> {
    pub state: usize,
    /// Literals over earlier values: `back = 1` is the event that led to the state.
    pub cube: &'a [Term],
    pub step: Step<'a>,
    /// None if the step itself changes the outcome.
    pub parent: Option<&'a Node<'a>>,
    /// The node's place in the graph.
    pub rank: usize,
    /// How many of its ancestors are at the same state.
    pub laps: u32,
}

impl<'a> Node<'a> {
    /// The node, its parent, and so on.
    pub fn lineage(&'a self) -> impl Iterator<Item = &'a Node<'a>> {
        std::iter::successors(Some(self), |node| node.parent)
    }
}

#[derive(Default)]
pub struct CoreachabilityGraph<'a> {
    pub nodes: Vec<&'a Node<'a>>,
    pub loops: Vec<Loop<'a>>,
    /// Whether regression leads to no point outside the graph.
    pub is_closed: bool,
}

/// What to do about cycles that keep yielding nodes.
pub enum Strategy {
    /// Nothing: only finitely many cubes can come, in whatever order they are explored.
    Finite,
    /// Give up at the first node with more laps than this.
    Plain(u32),
    /// Accelerate, and leave the nodes with more laps than this unexplored.
    Accelerate(u32),
    /// Enlarge the cubes. The graph is then an upper bound if it closes, and worthless if not.
    Widen(Widening),
}

/// The points of one state that have no node yet.
struct Frontier {
    outside: Solver,
    /// Also knows what the next event must satisfy.
    step: Solver,
}

struct Search<'a, 't> {
    theory: &'t mut Theory,
    machine: &'t mut Machine,
    arena: &'a Bump,
    invariants: &'t [Term],
    strategy: Strategy,
    accelerator: Accelerator<'a>,
    graph: CoreachabilityGraph<'a>,
    frontiers: IdMap<usize, Frontier>,
    nodes_at: Vec<Vec<&'a Node<'a>>>,
    /// The nodes to explore, by their urgency and their rank.
    queue: BTreeSet<(isize, usize)>,
}

impl<'a> CoreachabilityGraph<'a> {
    /// Explores until the graph closes or the budget ends. Its cubes are right wherever the `invariants`, if any, hold.
    pub fn build(
        theory: &mut Theory,
        machine: &mut Machine,
        arena: &'a Bump,
        invariants: &[Term],
        strategy: Strategy,
    ) -> Self {
        let registers =
            if matches!(strategy, Strategy::Accelerate(_)) { machine.registers(&mut theory.store) } else { Vec::new() };
        let mut search = Search {
            accelerator: Accelerator::new(registers),
            graph: CoreachabilityGraph::default(),
            frontiers: IdMap::default(),
            nodes_at: vec![Vec::new(); machine.len()],
            queue: BTreeSet::new(),
            theory,
            machine,
            arena,
            invariants,
            strategy,
        };
        search.graph.is_closed = search.fixed_point().unwrap_or(false);
        search.graph
    }
}

impl<'a> Search<'a, '_> {
    /// One new cube at a time. Returns whether every node was explored.
    fn fixed_point(&mut self) -> Result<bool, Exhausted> {
        let mut predecessors = vec![Vec::new(); self.machine.len()];
        for state in 1..self.machine.len() {
            for target in self.machine.successors(state, &self.theory.budget)? {
                if self.machine.is_accepting(target) == self.machine.is_accepting(state) {
                    predecessors[target].push(state);
                } else {
                    self.regress(state, target, None)?;
                }
            }
        }
        let mut is_closed = true;
        while let Some(node) = self.queue.pop_first().map(|(_, rank)| self.graph.nodes[rank]) {
            match self.strategy {
                _ if self.is_superseded(node) => continue,
                Strategy::Plain(laps) if node.laps > laps => return Ok(false),
                Strategy::Accelerate(laps) if node.laps > laps => {
                    is_closed = false;
                    continue;
                }
                Strategy::Accelerate(_) => self.accelerate(node)?,
                _ => {}
            }
            for &state in &predecessors[node.state] {
                self.regress(state, node.state, Some(node))?;
            }
        }
        Ok(is_closed)
    }

    /// Adds nodes at `state` for all points with an event that leads to `target`, and there into `parent`.
    fn regress(&mut self, state: usize, target: usize, parent: Option<&'a Node<'a>>) -> Result<(), Exhausted> {
        if self.is_full(state) {
            return Ok(());
        }
        let (store, arena) = (&mut self.theory.store, self.arena);
        let event = [self.machine.guard(store, state, target, &self.theory.budget), self.machine.rule(state)];
        let goal =
            parent.map_or(&[][..], |parent| parent.cube).iter().map(|&literal| store.shift(literal, -1)).collect();
        self.exhaust(state, &event, goal, parent, |literals| Step::Edge {
            target,
            literals: arena.alloc_slice_copy(literals),
        })
    }

    /// Covers `motion & goal`: finds a model outside the state's nodes, projects what justifies it, and repeats.
    fn exhaust(
        &mut self,
        state: usize,
        motion: &[Term],
        goal: Vec<Term>,
        parent: Option<&'a Node<'a>>,
        step: impl Fn(&[Term]) -> Step<'a>,
    ) -> Result<(), Exhausted> {
        let query = [&motion[..1], &goal].concat();
        while !self.is_full(state) {
            let (theory, frontier) = self.frontier(state);
            let Some(mut model) = frontier.step.model_of(theory, &query)? else { break };
            let literals = coarse_implicant(&mut theory.store, &mut model, motion);
            let justified = coarse_implicant(&mut theory.store, &mut model, &[&literals, &goal[..]].concat());
            let cube = cover(theory, &mut model, &justified)?;
            self.add(state, cube, step(&literals), parent)?;
        }
        Ok(())
    }

    fn add(
        &mut self,
        state: usize,
        mut cube: Vec<Term>,
        step: Step<'a>,
        parent: Option<&'a Node<'a>>,
    ) -> Result<(), Exhausted> {
        let earlier_lap = parent
            .and_then(|parent| parent.lineage().inspect(|_| self.theory.budget.note(1)).find(|own| own.state == state));
        let laps = earlier_lap.map_or(0, |node| node.laps + 1);
        let predicates = match &self.strategy {
            Strategy::Widen(widening) if laps >= widening.exact_laps => Some(widening.predicates.clone()),
            _ => None,
        };
        let (theory, frontier) = self.frontier(state);
        if let Some(predicates) = predicates {
            cube = enlarge(theory, &mut frontier.outside, cube, predicates)?;
        }
        let cube = generalise(theory, &mut frontier.outside, cube)?;
        let blocked = !theory.store.and(cube.iter().copied());
        frontier.outside.assert(theory, blocked);
        frontier.step.assert(theory, blocked);
        if cube.is_empty() {
            self.frontiers.remove(&state);
        }
        let rank = self.graph.nodes.len();
        let node =
            &*self.arena.alloc(Node { state, cube: self.arena.alloc_slice_copy(&cube), step, parent, rank, laps });
        self.graph.nodes.push(node);
        self.nodes_at[state].push(node);
        // What holds many points goes first, so that the steps from the small cubes inside it are never taken.
        let urgency = match (step, &self.strategy) {
            (Step::Loop(_), _) => -(rank as isize),
            (_, Strategy::Finite) => cube.len() as isize,
            _ => 0,
        };
        self.queue.insert((urgency, rank));
        Ok(())
    }

    /// Regresses a node through the known loops of its state, and looks for a new loop among its ancestors.
    fn accelerate(&mut self, node: &'a Node<'a>) -> Result<(), Exhausted> {
        for known in 0..self.graph.loops.len() {
            self.regress_loop(known, node)?;
        }
        let store = &mut self.theory.store;
        let cubes: Vec<Term> =
            self.nodes_at[node.state].iter().map(|own| store.and(own.cube.iter().copied())).collect();
        let covered = store.or(cubes);
        let invariant = self.invariant(node.state);
        if let Some(found) = self.accelerator.find_loop(self.theory, node, [invariant, !covered])? {
            self.graph.loops.push(found);
            for earlier in self.nodes_at[node.state].clone() {
                self.regress_loop(self.graph.loops.len() - 1, earlier)?;
            }
        }
        Ok(())
    }

    fn regress_loop(&mut self, index: usize, parent: &'a Node<'a>) -> Result<(), Exhausted> {
        let turns = &self.graph.loops[index];
        if turns.state != parent.state
            || matches!(parent.step, Step::Loop(own) if own == index)
            || self.is_superseded(parent)
        {
            return Ok(());
        }
        let goal = parent.cube.iter().map(|&literal| self.theory.store.substitute(literal, &turns.after)).collect();
        self.exhaust(parent.state, &[turns.formula], goal, Some(parent), |_| Step::Loop(index))
    }

    fn invariant(&self, state: usize) -> Term {
        self.invariants.get(state).copied().unwrap_or(Term::TRUE)
    }

    fn frontier(&mut self, state: usize) -> (&mut Theory, &mut Frontier) {
        let invariant = self.invariant(state);
        let theory = &mut *self.theory;
        let frontier = self.frontiers.entry(state).or_insert_with(|| {
            let (mut outside, mut step) = (Solver::new(theory), Solver::new(theory));
            theory.budget.note(300);
            outside.assert(theory, invariant);
            step.assert(theory, invariant);
            step.assert(theory, self.machine.rule(state));
            Frontier { outside, step }
        });
        (theory, frontier)
    }

    fn is_full(&self, state: usize) -> bool {
        self.nodes_at[state].last().is_some_and(|node| node.cube.is_empty())
    }

    /// Whether a later node of the same state asks for only some of this one's literals.
    fn is_superseded(&self, node: &Node) -> bool {
        let mut later = self.nodes_at[node.state].iter().rev().take_while(|other| other.rank > node.rank);
        later.any(|other| {
            self.theory.budget.note(1);
            other.cube.iter().all(|literal| node.cube.contains(literal))
        })
    }
}

/// Drops each literal without which the cube gains no point that `outside` allows.
pub fn generalise(theory: &mut Theory, outside: &mut Solver, mut cube: Vec<Term>) -> Result<Vec<Term>, Exhausted> {
    // The largest literals are tried first.
    cube.sort_by_key(|&literal| (theory.store.size(literal), literal));
    for at in (0..cube.len()).rev() {
        cube[at] = !cube[at];
        if outside.satisfiable(theory, &cube)? {
            cube[at] = !cube[at];
        } else {
            cube.remove(at);
        }
    }
    Ok(cube)
}
