//! A plain search forwards, for a system in which only finitely many stored values can be reached.
//!
//! Regression looks at all values, also those that no run has, and can then go on for ever. With
//!
//! ```text
//! let m = (prev(m, 0) + 7) mod 60        let h = if m < prev(m, 0) then (prev(h, 0) + 1) mod 24 else prev(h, 0)
//! ```
//!
//! one loop runs inside another, which has no closed form. But a run has only 1,440 pairs of values, so they are listed.
//!
//! A *point* is a state with a value for each register. The search starts before the first event and takes every event
//! from each point. It leaves out the points that the upper bound `may` has shown to be permanent, so a counter may grow
//! without end once that no longer matters. If it ends, it has every point that a run can reach before its verdict is
//! permanent, and every step between them. The outcome can change at a point exactly if it has a path to a step that changes
//! the outcome. The conditions are then right at these points and wherever `may` is false, and no run is anywhere else.

use std::collections::VecDeque;

use super::analysis::Analysis;
use super::graph::{CoreachabilityGraph, GraphNode, ParentStep};
use crate::logic::{self, Constant, Exhausted, Has, IdMap, Relation, Store, Term};
use crate::qe::Solver;

/// A point with more successors most likely has infinitely many.
const MOST_SUCCESSORS: usize = 300;
const MOST_POINTS: usize = 100_000;

/// A register has no value before there were enough events.
type RegisterValues = Vec<Option<Constant>>;

struct ReachedPoint {
    state: usize,
    values: RegisterValues,
    predecessors: Vec<usize>,
    /// A state of the other outcome to which one event leads.
    exit: Option<usize>,
}

/// All points that a run can reach before [`ReachedPoints::may`] makes its verdict permanent.
pub struct ReachedPoints {
    registers: Vec<Term>,
    points: Vec<ReachedPoint>,
    may: Vec<Term>,
}

impl Analysis<'_> {
    /// Makes the conditions exact if the search ends. Otherwise nothing changes.
    pub(super) fn search_forwards(&mut self) {
        let registers = self.machine.registers(&mut self.theory.store);
        let store = &self.theory.store;
        // A database, a frozen value or an open sort gives infinitely many points, and so does a start in mid-trace.
        let is_closed = self.machine.formulas().iter().all(|&formula| !store.has(formula, Has::SYMBOL | Has::PARAM))
            && registers.iter().all(|&register| !store.spec.is_open(store.ty(register)))
            && self.machine.states[0].1 == 0;
        let Some(Ok(Some(points))) = is_closed.then(|| self.reach(&registers)) else { return };
        let reached = ReachedPoints { registers, points, may: self.may.clone() };
        let can_change = self.connect(&reached);
        for (state, mut points) in reached.by_state().into_iter().enumerate().skip(1) {
            let condition = decision_tree(&mut self.theory.store, &reached, &mut points, &can_change);
            self.may[state] = self.theory.store.and([self.may[state], condition]);
        }
        self.must.clone_from(&self.may);
        self.reached = Some(reached);
    }

    /// `None` if there are too many points.
    fn reach(&mut self, registers: &[Term]) -> Result<Option<Vec<ReachedPoint>>, Exhausted> {
        let start =
            ReachedPoint { state: 0, values: vec![None; registers.len()], predecessors: Vec::new(), exit: None };
        let mut points = vec![start];
        let mut places = IdMap::default();
        let mut next = 0;
        while next < points.len() {
            let Some(successors) = self.successors_of(&mut points[next], registers)?.filter(|_| next < MOST_POINTS)
            else {
                return Ok(None);
            };
            for (state, values) in successors {
                let place = *places.entry((state, values.clone())).or_insert_with(|| {
                    points.push(ReachedPoint { state, values, predecessors: Vec::new(), exit: None });
                    points.len() - 1
                });
                points[place].predecessors.push(next);
            }
            next += 1;
        }
        Ok(Some(points))
    }

    /// Also sets the point's exit. Each model gives one successor, which is then excluded.
    ///
    /// Excluding it must hide no event of a later edge, so the guards must be disjoint. A relaxed self-loop is not.
    fn successors_of(
        &mut self,
        point: &mut ReachedPoint,
        registers: &[Term],
    ) -> Result<Option<Vec<(usize, RegisterValues)>>, Exhausted> {
        let theory = &mut self.theory;
        let machine = &mut self.machine;
        let size = theory.store.len();
        let store = &mut theory.store;
        let literal = |(&register, value): (&Term, &Option<Constant>)| {
            Some((register, value.as_ref()?.to_term(store, store.ty(register))))
        };
        let known: IdMap<Term, Term> = registers.iter().zip(&point.values).filter_map(literal).collect();
        // What each register holds after the event: a value of the event, an earlier one, or still none.
        let after = |&register: &Term| {
            let shifted = store.shift(register, -1);
            if matches!(store.node(shifted), logic::Node::Var { back: 0, .. }) {
                Some(shifted)
            } else {
                known.get(&shifted).copied()
            }
        };
        let after: Vec<Option<Term>> = registers.iter().map(after).collect();
        let rule = store.substitute(machine.rule(point.state), &known);
        let mut successors = Vec::new();
        let mut solver = Solver::new(theory);
        solver.assert(theory, rule);
        after.iter().flatten().for_each(|&term| solver.mention(theory, term));
        for target in machine.successors(point.state, &theory.budget)? {
            let store = &mut theory.store;
            let guard = machine.exact_guard(store, point.state, target, &theory.budget);
            let is_open = store.shift(self.may[target], -1);
            let [guard, is_open] = [guard, is_open].map(|formula| store.substitute(formula, &known));
            let changes_outcome = point.state > 0 && machine.is_accepting(target) != machine.is_accepting(point.state);
            if changes_outcome
                && point.exit.is_none()
                && guard != Term::FALSE
                && solver.satisfiable(theory, &[guard])?
            {
                point.exit = Some(target);
            }
            while guard != Term::FALSE
                && is_open != Term::FALSE
                && let Some(mut model) = solver.model_of(theory, &[guard, is_open])?
            {
                let values: RegisterValues =
                    after.iter().map(|term| term.map(|term| model.value(&theory.store, term))).collect();
                let same = equalities(
                    &mut theory.store,
                    after.iter().copied().zip(&values).filter_map(|(term, value)| term.zip(value.as_ref())),
                );
                let found = theory.store.and(same.into_iter().chain([guard]));
                solver.assert(theory, !found);
                successors.push((target, values));
                if successors.len() > MOST_SUCCESSORS {
                    return Ok(None);
                }
            }
        }
        theory.budget.spend(4 * (theory.store.len() - size)).map(|()| Some(successors))
    }

    /// Makes the graph anew, breadth first from the exits, with a node for each point that has a path to one.
    fn connect(&mut self, reached: &ReachedPoints) -> Vec<bool> {
        let ReachedPoints { points, .. } = reached;
        let mut graph = CoreachabilityGraph { is_complete: true, ..Default::default() };
        let mut can_change = vec![false; points.len()];
        let mut queue = VecDeque::from_iter(
            points.iter().enumerate().filter_map(|(place, point)| Some((place, point.exit?, None))),
        );
        while let Some((place, target, parent)) = queue.pop_front() {
            if place == 0 || std::mem::replace(&mut can_change[place], true) {
                continue;
            }
            let state = points[place].state;
            let cube = self.arena.alloc_slice_copy(&reached.cube(&mut self.theory.store, place));
            let node = &*self.arena.alloc(GraphNode {
                state,
                cube,
                step: ParentStep::Edge { target, literals: &[] },
                parent,
                rank: graph.nodes.len(),
                unrollings: 0,
            });
            graph.nodes.push(node);
            // One of the other outcome has an exit of its own, and is earlier in the queue.
            queue.extend(points[place].predecessors.iter().map(|&before| (before, state, Some(node))));
        }
        self.graph = graph;
        can_change
    }
}

fn equalities<'a>(store: &mut Store, pairs: impl Iterator<Item = (Term, &'a Constant)>) -> Vec<Term> {
    let equal = |(term, value): (Term, &Constant)| {
        let value = value.to_term(store, store.ty(term));
        store.equal(term, value)
    };
    pairs.map(equal).collect()
}

/// A formula that is true at those of these points that can change the outcome, and false at the others.
///
/// It halves the points by one register after another until they agree, so a whole range of values costs one test.
fn decision_tree(store: &mut Store, reached: &ReachedPoints, places: &mut [usize], can_change: &[bool]) -> Term {
    let Some(&first) = places.first() else { return Term::FALSE };
    let value = |place: usize, register: usize| &reached.points[place].values[register];
    let differs = |&register: &usize| places.iter().any(|&place| value(place, register) != value(first, register));
    let is_mixed = places.iter().any(|&place| can_change[place] != can_change[first]);
    let Some(register) = (0..reached.registers.len()).find(differs).filter(|_| is_mixed) else {
        return Term::truth(can_change[first]);
    };
    places.sort_by_key(|&place| value(place, register));
    let term = reached.registers[register];
    let greatest = value(places[places.len() - 1], register);
    let is_number = store.ty(term).is_numeric();
    let below_greatest = places.partition_point(|&place| value(place, register) < greatest);
    let pivot = value(places[if is_number { (places.len() / 2).min(below_greatest - 1) } else { 0 }], register);
    // The points of one state have had the same count of events, or enough, so a register that differs has a value.
    let bound = pivot.as_ref().map_or(Term::TRUE, |pivot| pivot.to_term(store, store.ty(term)));
    let test = if is_number { store.relate(term, Relation::AtMost, bound) } else { store.equal(term, bound) };
    let (inside, outside) = places.split_at_mut(places.partition_point(|&place| value(place, register) <= pivot));
    let [yes, no] = [inside, outside].map(|places| decision_tree(store, reached, places, can_change));
    store.ite(test, yes, no)
}

impl ReachedPoints {
    fn by_state(&self) -> Vec<Vec<usize>> {
        let mut places = vec![Vec::new(); self.may.len()];
        self.points.iter().enumerate().for_each(|(place, point)| places[point.state].push(place));
        places
    }

    fn cube(&self, store: &mut Store, place: usize) -> Vec<Term> {
        let pairs = self.registers.iter().zip(&self.points[place].values);
        equalities(store, pairs.filter_map(|(&register, value)| Some((register, value.as_ref()?))))
    }

    /// For each state, where the conditions are right: at the points, and where the verdict was known to be permanent.
    pub fn invariants(&self, store: &mut Store) -> Vec<Term> {
        let invariant = |(places, &may): (Vec<usize>, &Term)| {
            let cube = |place: usize| {
                let literals = self.cube(store, place);
                store.and(literals)
            };
            let cubes: Vec<Term> = places.into_iter().map(cube).collect();
            store.or(cubes.into_iter().chain([!may]))
        };
        self.by_state().into_iter().zip(&self.may).map(invariant).collect()
    }
}
