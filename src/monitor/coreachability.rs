//! Builds the coreachability graphs: the least fixed point of regression from the edges that change the outcome.
//!
//! `regress` (the paper's Definition 15) takes a set of stored values at one state, and gives those from which one
//! event leads into it. For `G x >= wprev(x) & F x = 10`, at the state that still waits for the 10:
//!
//! ```text
//! the edge to the goal     exists x. x >= prev(x) & x = 10      gives the node   prev(x) <= 10
//! the self-loop into it    exists x. x >= prev(x) & x <= 10     gives            prev(x) <= 10, which is nothing new
//! ```
//!
//! A node is added only if it holds a point that no earlier node of its state does, and every such point has a step
//! into the node's parent. So each point of the graph has a real path to the other outcome, also if the search is cut
//! short. Once regression finds nothing new, the converse holds too, and a point outside the graph is permanent.

use std::collections::BTreeSet;

use bumpalo::Bump;

use super::acceleration::Accelerator;
use super::graph::{CoreachabilityGraph, GraphNode, Loop, ParentStep};
use super::machine::Machine;
use super::widening::{Widening, enlarge};
use crate::logic::{Exhausted, Has, IdMap, Store, Term};
use crate::qe::{Cover, Solver, Theory, coarse_implicant, cover};

/// What to do about cycles that keep yielding nodes.
pub enum Strategy {
    /// Nothing: only finitely many cubes can come, in whatever order they are explored.
    Finite,
    /// Give up at the first node that is more than so many times round a cycle.
    Plain(u32),
    /// Accelerate, and leave the nodes unexplored that are more than so many times round a cycle.
    Accelerate(u32),
    /// Enlarge the cubes. The graph is then an upper bound if it reaches a fixed point, and worthless if not.
    Widen(Widening),
}

/// The points of one state that have no node yet.
struct Frontier {
    outside: Solver,
    /// Also knows what the next event must satisfy.
    step: Solver,
}

struct RegressionSearch<'a, 't> {
    theory: &'t mut Theory,
    machine: &'t mut Machine,
    arena: &'a Bump,
    invariants: &'t [Term],
    strategy: Strategy,
    accelerator: Accelerator<'a>,
    graph: CoreachabilityGraph<'a>,
    frontiers: IdMap<usize, Frontier>,
    nodes_at: Vec<Vec<&'a GraphNode<'a>>>,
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
        let mut search = RegressionSearch {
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
        search.graph.is_complete = search.fixed_point() == Ok(true);
        search.graph
    }
}

impl<'a> RegressionSearch<'a, '_> {
    /// One new cube at a time. Returns false if some cycle kept yielding nodes.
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
        let mut is_complete = true;
        while let Some(node) = self.queue.pop_first().map(|(_, rank)| self.graph.nodes[rank]) {
            match self.strategy {
                _ if self.is_superseded(node) => continue,
                Strategy::Plain(unrollings) if node.unrollings > unrollings => return Ok(false),
                Strategy::Accelerate(unrollings) if node.unrollings > unrollings => {
                    is_complete = false;
                    continue;
                }
                Strategy::Accelerate(_) => self.accelerate(node)?,
                _ => {}
            }
            for &state in &predecessors[node.state] {
                self.regress(state, node.state, Some(node))?;
            }
        }
        Ok(is_complete)
    }

    /// Adds nodes at `state` for all points with an event that leads to `target`, and there into `parent`.
    fn regress(&mut self, state: usize, target: usize, parent: Option<&'a GraphNode<'a>>) -> Result<(), Exhausted> {
        if self.is_full(state) {
            return Ok(());
        }
        let store = &mut self.theory.store;
        let arena = self.arena;
        let event = [self.machine.guard(store, state, target, &self.theory.budget), self.machine.rule(state)];
        let cube = parent.map_or(&[][..], |parent| parent.cube);
        let goal = cube.iter().map(|&literal| store.shift(literal, -1)).collect();
        // A node that a loop gave holds every point from which k >= 1 turns reach its parent. One turn before that is
        // k + 1 turns, so such a point is in the node already, and that event need not be tried:
        //
        //     loop x' = x + 3, parent x = 100:    the node is x <= 97 & x mod 3 = 1, and x + 3 in it puts x in it
        //
        // Leaving it out loses nothing. The solver would find the same, but slowly where remainders are involved.
        let settled = match parent.map(|parent| parent.step) {
            Some(ParentStep::Loop(index)) if state == target && has_floor(store, cube) => {
                self.graph.loops[index].one_event
            }
            _ => Term::FALSE,
        };
        self.exhaust(state, &event, goal, settled, parent, |literals| ParentStep::Edge {
            target,
            literals: arena.alloc_slice_copy(literals),
        })
    }

    /// Adds nodes until they hold all points from which `motion` leads into `goal`, other than by a `settled` step.
    ///
    /// Each round finds a model outside the state's nodes, picks the literals that make it one, and takes their cover.
    fn exhaust(
        &mut self,
        state: usize,
        motion: &[Term],
        goal: Vec<Term>,
        settled: Term,
        parent: Option<&'a GraphNode<'a>>,
        step: impl Fn(&[Term]) -> ParentStep<'a>,
    ) -> Result<(), Exhausted> {
        let query = [&[motion[0], !settled], &goal[..]].concat();
        // Floors of the next values are hard to relate to those of the nodes, until they have been projected.
        let is_rounded = has_floor(&self.theory.store, &goal);
        let mut apart =
            (is_rounded && matches!(self.strategy, Strategy::Accelerate(_))).then(|| self.step_solver(state));
        while !self.is_full(state) {
            let is_new = apart.is_none();
            let (theory, frontier) = self.frontier(state);
            let solver = apart.as_mut().unwrap_or(&mut frontier.step);
            let Some(mut model) = solver.model_of(theory, &query)? else { break };
            let literals = coarse_implicant(&mut theory.store, &mut model, motion);
            let justified = coarse_implicant(&mut theory.store, &mut model, &[&literals, &goal[..]].concat());
            let Cover { cube, is_whole } = cover(theory, &mut model, &justified)?;
            if is_whole && has_floor(&theory.store, &cube) {
                let done = theory.store.and(justified);
                solver.assert(theory, !done);
            }
            if !is_new {
                let done = theory.store.and(cube.iter().copied());
                solver.assert(theory, !done);
            }
            if is_new || frontier.outside.satisfiable(theory, &cube)? {
                self.add(state, cube, step(&literals), parent)?;
            }
        }
        Ok(())
    }

    /// A solver for the events from a state, and from outside its nodes that have no `floor`.
    fn step_solver(&mut self, state: usize) -> Solver {
        let mut solver = Solver::new(self.theory);
        let given = [self.invariant(state), self.machine.rule(state)];
        let cubes = self.nodes_at[state].iter().map(|node| !self.theory.store.and(node.cube.iter().copied()));
        let mut blocked: Vec<Term> = cubes.collect();
        blocked.retain(|&cube| !self.theory.store.has(cube, Has::FLOOR));
        given.into_iter().chain(blocked).for_each(|formula| solver.assert(self.theory, formula));
        solver
    }

    fn add(
        &mut self,
        state: usize,
        mut cube: Vec<Term>,
        step: ParentStep<'a>,
        parent: Option<&'a GraphNode<'a>>,
    ) -> Result<(), Exhausted> {
        let earlier_visit = parent.and_then(|parent| {
            parent.lineage().inspect(|_| self.theory.budget.note(1)).find(|ancestor| ancestor.state == state)
        });
        let unrollings = earlier_visit.map_or(0, |node| node.unrollings + 1);
        let predicates = match &self.strategy {
            Strategy::Widen(widening) if unrollings >= widening.exact_unrollings => Some(widening.predicates.clone()),
            _ => None,
        };
        let (theory, frontier) = self.frontier(state);
        if let Some(predicates) = predicates {
            cube = enlarge(theory, &mut frontier.outside, cube, predicates)?;
        }
        // Such a cube must hold only points from which the loop leads into the parent: `regress` relies on it.
        if !(matches!(step, ParentStep::Loop(_)) && has_floor(&theory.store, &cube)) {
            cube = generalise(theory, &mut frontier.outside, cube)?;
        }
        let blocked = !theory.store.and(cube.iter().copied());
        frontier.outside.assert(theory, blocked);
        frontier.step.assert(theory, blocked);
        if cube.is_empty() {
            self.frontiers.remove(&state);
        }
        let rank = self.graph.nodes.len();
        let node = &*self.arena.alloc(GraphNode {
            state,
            cube: self.arena.alloc_slice_copy(&cube),
            step,
            parent,
            rank,
            unrollings,
        });
        self.graph.nodes.push(node);
        self.nodes_at[state].push(node);
        // Nodes of loops and short cubes hold many points. They go first, so that smaller nodes are superseded unexplored.
        let urgency = match (step, &self.strategy) {
            (ParentStep::Loop(_), _) => -(rank as isize),
            (_, Strategy::Finite) => cube.len() as isize,
            _ => 0,
        };
        self.queue.insert((urgency, rank));
        Ok(())
    }

    /// Regresses a node through the known loops of its state, and looks for a new loop among its ancestors.
    fn accelerate(&mut self, node: &'a GraphNode<'a>) -> Result<(), Exhausted> {
        for known in 0..self.graph.loops.len() {
            self.regress_loop(known, node)?;
        }
        let known = self.graph.loops.len();
        let peers = self.nodes_at[node.state].clone();
        let store = &mut self.theory.store;
        let cubes: Vec<Term> = peers.iter().map(|peer| store.and(peer.cube.iter().copied())).collect();
        let wanted = [!store.or(cubes), self.invariant(node.state)];
        let Some(found) = self.accelerator.find_loop(self.theory, node, wanted)? else { return Ok(()) };
        self.graph.loops.push(found);
        // All loops of the state are found before any is used. With a loop on x and one on y, the first alone gives a
        // line, and each line beside it would then become a node of its own. Both together give the plane at once.
        for &other in peers.iter().filter(|other| other.rank > node.rank) {
            let found = self.accelerator.find_loop(self.theory, other, wanted)?;
            let is_new = |found: &Loop| self.graph.loops[known..].iter().all(|other| other.cycle != found.cycle);
            self.graph.loops.extend(found.filter(is_new));
        }
        for earlier in peers {
            (known..self.graph.loops.len()).try_for_each(|index| self.regress_loop(index, earlier))?;
        }
        Ok(())
    }

    fn regress_loop(&mut self, index: usize, parent: &'a GraphNode<'a>) -> Result<(), Exhausted> {
        let turns = &self.graph.loops[index];
        if turns.state != parent.state
            || matches!(parent.step, ParentStep::Loop(other) if other == index || has_floor(&self.theory.store, parent.cube))
            || self.is_superseded(parent)
        {
            return Ok(());
        }
        let goal = parent.cube.iter().map(|&literal| self.theory.store.substitute(literal, &turns.after)).collect();
        self.exhaust(parent.state, &[turns.formula], goal, Term::FALSE, Some(parent), |_| ParentStep::Loop(index))
    }

    fn invariant(&self, state: usize) -> Term {
        self.invariants.get(state).copied().unwrap_or(Term::TRUE)
    }

    fn frontier(&mut self, state: usize) -> (&mut Theory, &mut Frontier) {
        if !self.frontiers.contains_key(&state) {
            let mut outside = Solver::new(self.theory);
            let step = self.step_solver(state);
            self.theory.budget.note(300);
            outside.assert(self.theory, self.invariant(state));
            self.frontiers.insert(state, Frontier { outside, step });
        }
        (self.theory, self.frontiers.get_mut(&state).expect("it was just put there"))
    }

    fn is_full(&self, state: usize) -> bool {
        self.nodes_at[state].last().is_some_and(|node| node.cube.is_empty())
    }

    /// Whether a later node of the same state asks for only some of this one's literals.
    fn is_superseded(&self, node: &GraphNode) -> bool {
        let mut later = self.nodes_at[node.state].iter().rev().take_while(|other| other.rank > node.rank);
        later.any(|other| {
            self.theory.budget.note(1);
            other.cube.iter().all(|literal| node.cube.contains(literal))
        })
    }
}

fn has_floor(store: &Store, cube: &[Term]) -> bool {
    cube.iter().any(|&literal| store.has(literal, Has::FLOOR))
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
