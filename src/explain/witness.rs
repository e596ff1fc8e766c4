//! A continuation that changes the outcome, found by walking from node to parent in the coreachability graph.

use std::collections::VecDeque;
use std::ops::Range;

use super::concrete::WitnessQuery;
use super::world::World;
use crate::logic::{self, Constant, Exhausted, IdMap, Rat, Relation, SymbolId, Term, VarId, evaluate};
use crate::monitor::{Analysis, DEFAULT_BUDGET};
use crate::monitor::{GraphNode, ParentStep};
use crate::monitor::{Loop, Unrolling};
use crate::qe::Theory;

/// A longer witness is described by its repeated stretch.
const LONGEST: i64 = 1000;

/// Events of the world that stand for many turns of a loop. The events after them up to `resumes` are only the history
/// at the end of those turns.
pub struct CompressedLoop {
    pub events: Range<usize>,
    pub turns: Rat,
    pub resumes: usize,
}

type SearchResult<T> = Result<Option<T>, Exhausted>;

impl Analysis<'_> {
    /// Extends the world until the outcome has changed. Returns the stretches that were not spelled out.
    pub fn witness(&mut self, world: &mut World) -> Option<Vec<CompressedLoop>> {
        self.theory.budget.reset(10 * DEFAULT_BUDGET);
        let (_, state) = world.last_edge(&self.theory.store, &self.machine);
        if self.machine.is_free() { self.shortest_path(world, state) } else { self.walk(world, state) }.ok()?
    }

    /// Chooses a value that the facts lack, in agreement with the axioms.
    pub fn complete(&mut self, world: &mut World, symbol: SymbolId, arguments: &[Constant]) -> Option<()> {
        let spec = self.theory.store.spec.clone();
        let store = &mut self.theory.store;
        let types = &spec.symbols[symbol as usize].arguments;
        let arguments = arguments.iter().zip(types).map(|(argument, &ty)| argument.to_term(store, ty)).collect();
        let term = store.apply(symbol, arguments);
        let mut problem = WitnessQuery::new(&mut self.theory, world, Vec::new(), vec![term]).ok()??;
        problem.commit(&mut self.theory, world, &Unrolling::new()).ok()
    }

    fn take_edge(&mut self, world: &mut World, state: usize, target: usize, goal: &[Term]) -> SearchResult<()> {
        let theory = &mut self.theory;
        let mut path = Unrolling::new();
        let event = [self.machine.guard(&mut theory.store, state, target, &theory.budget), self.machine.rule(state)];
        let mut formulas = path.extend(&mut theory.store, &[&event]);
        formulas.extend(goal.iter().map(|&literal| path.place(&mut theory.store, literal)));
        let Some(mut problem) = WitnessQuery::new(theory, world, formulas, Vec::new())? else { return Ok(None) };
        problem.commit(theory, world, &path).map(Some)
    }

    fn shortest_path(&mut self, world: &mut World, start: usize) -> SearchResult<Vec<CompressedLoop>> {
        let mut parents = IdMap::from_iter([(start, start)]);
        let mut queue = VecDeque::from([start]);
        while let Some(state) = queue.pop_front() {
            if self.machine.is_accepting(state) != self.machine.is_accepting(start) {
                let path: Vec<usize> =
                    std::iter::successors(Some(state), |&later| (later != start).then(|| parents[&later])).collect();
                for edge in path.windows(2).rev() {
                    let Some(()) = self.take_edge(world, edge[1], edge[0], &[])? else { return Ok(None) };
                }
                return Ok(Some(Vec::new()));
            }
            for target in self.machine.successors(state, &self.theory.budget)? {
                parents.entry(target).or_insert_with(|| {
                    queue.push_back(target);
                    state
                });
            }
        }
        Ok(None)
    }

    /// The earliest node that holds a point has a step from it into its parent, so the rank falls each time.
    fn walk(&mut self, world: &mut World, mut state: usize) -> SearchResult<Vec<CompressedLoop>> {
        let mut stretches = Vec::new();
        let mut rank = self.graph.nodes.len();
        let start = world.events.len();
        'steps: loop {
            for node in
                self.graph.nodes[..rank].iter().copied().filter(|node| node.state == state).collect::<Vec<&GraphNode>>()
            {
                let moment = world.before_next_event();
                let mut values = IdMap::default();
                let fails = |&literal: &Term| {
                    evaluate(&self.theory.store, &moment, literal, &mut values) == Some(Constant::Bool(false))
                };
                if node.cube.iter().any(fails) {
                    continue;
                }
                let goal = node.parent.map_or(&[][..], |parent| parent.cube);
                let taken = match node.step {
                    ParentStep::Edge { target, .. } => self.take_edge(world, state, target, goal)?,
                    ParentStep::Loop(index) => {
                        let room = LONGEST - (world.events.len() - start) as i64 - node.lineage().count() as i64 + 1;
                        let registers = self.machine.registers(&mut self.theory.store);
                        let turns = Turns { repeated: &self.graph.loops[index], registers };
                        turns.take(&mut self.theory, world, goal, room)?.map(|stretch| stretches.extend(stretch))
                    }
                };
                match (taken, node.parent) {
                    (None, _) => continue,
                    (_, None) => return Ok(Some(stretches)),
                    (_, Some(parent)) => (state, rank) = (parent.state, parent.rank + 1),
                }
                continue 'steps;
            }
            return Ok(None);
        }
    }
}

struct Turns<'a> {
    repeated: &'a Loop<'a>,
    registers: Vec<Term>,
}

impl Turns<'_> {
    /// Goes into the goal in as few turns as possible; spelled out if that takes at most `room` events.
    fn take(
        &self,
        theory: &mut Theory,
        world: &mut World,
        goal: &[Term],
        room: i64,
    ) -> SearchResult<Option<CompressedLoop>> {
        let repeated = self.repeated;
        let formulas = goal
            .iter()
            .map(|&literal| theory.store.substitute(literal, &repeated.after))
            .chain([repeated.formula])
            .collect();
        let wanted = self.registers.iter().filter_map(|register| repeated.after.get(register).copied()).collect();
        let Some(mut problem) = WitnessQuery::new(theory, world, formulas, wanted)? else { return Ok(None) };
        let mut too_few = Rat::ZERO;
        while problem.value(theory, repeated.turns).number() > &too_few + Rat::ONE {
            let middle = ((problem.value(theory, repeated.turns).number() + &too_few) / Rat::int(2)).floor();
            let bound = theory.store.number(middle.clone());
            let at_most = theory.store.relate(repeated.turns, Relation::AtMost, bound);
            if !problem.prefer(theory, world, at_most)? {
                too_few = middle;
            }
        }
        let least = problem.value(theory, repeated.turns).to_term(&mut theory.store, logic::Type::Int);
        let is_least = theory.store.equal(repeated.turns, least);
        problem.prefer(theory, world, is_least)?;
        problem.commit(theory, world, &Unrolling::new())?;
        let mut left = problem.value(theory, repeated.turns).number();
        let ends: Vec<(Term, Constant)> = self
            .registers
            .iter()
            .filter_map(|register| Some((*register, problem.value(theory, *repeated.after.get(register)?))))
            .collect();
        let turns = left.clone();
        let first = world.events.len();
        while left.is_positive() {
            left = left - Rat::ONE;
            let Some(()) = self.take_one(theory, world, &ends, &left)? else { return Ok(None) };
            if left.is_positive() && &turns * Rat::int(repeated.cycle.len() as i64) > Rat::int(room) {
                let events = first..world.events.len();
                self.skip_to(theory, world, &ends);
                return Ok(Some(Some(CompressedLoop { events, turns, resumes: world.events.len() })));
            }
        }
        Ok(Some(None))
    }

    /// One turn, after which `left` more still lead to the values `ends`.
    fn take_one(
        &self,
        theory: &mut Theory,
        world: &mut World,
        ends: &[(Term, Constant)],
        left: &Rat,
    ) -> SearchResult<()> {
        let store = &mut theory.store;
        let repeated = self.repeated;
        let mut path = Unrolling::new();
        let mut formulas = path.extend(store, &repeated.cycle);
        let mut fixed = IdMap::from_iter([(repeated.turns, store.number(left.clone()))]);
        for &register in &self.registers {
            let end = ends.iter().find(|end| end.0 == register).map(|end| end.1.to_term(store, logic::Type::Real));
            fixed.extend(end.map(|end| (repeated.after[&register], end)));
            if end.is_none() || left.is_zero() {
                let after = path.place(store, register);
                formulas.push(store.equal(after, end.unwrap_or(register)));
            }
        }
        if left.is_positive() {
            let rest = store.substitute(repeated.formula, &fixed);
            formulas.push(path.place(store, rest));
        }
        let Some(mut problem) = WitnessQuery::new(theory, world, formulas, Vec::new())? else { return Ok(None) };
        problem.commit(theory, world, &path).map(Some)
    }

    fn skip_to(&self, theory: &Theory, world: &mut World, ends: &[(Term, Constant)]) {
        let place = |register: Term| -> (VarId, usize) {
            if let logic::Node::Var { var, back } = *theory.store.node(register) {
                (var, back as usize)
            } else {
                (0, 1)
            }
        };
        let depth = self.registers.iter().map(|&register| place(register).1).max().unwrap_or(1);
        world.events.extend_from_within(world.events.len() - depth..);
        for (register, value) in ends {
            let (var, back) = place(*register);
            let count = world.events.len();
            world.events[count - back][var as usize] = value.clone();
        }
    }
}
