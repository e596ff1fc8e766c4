//! Acceleration: any number of turns of a cycle, as one step of regression.
//!
//! The paper's regression need not end. With `x = prev(x) + 3` and the goal `x = 100` it finds `x = 97`, `x = 94`,
//! `x = 91`, and so on for ever. Here the cycle is replaced by a formula for k turns, which is regressed like an edge:
//!
//! ```text
//! one turn     x' = x + 3
//! k turns      k >= 1  &  x' = x + 3k
//! regressed    exists k, x'. k >= 1 & x' = x + 3k & x' = 100      gives      x <= 97 & x mod 3 = 1
//! ```
//!
//! # Why this is sound
//!
//! It rests on one claim: **every model of a loop's formula is a real path**, of k turns from the registers to their
//! values `after`. (*Registers* are the stored values that `prev` reads.) Then:
//!
//! - `CS` and `CV` are right. A point of a node that a loop gave has a real path into the parent, and so by induction
//!   to the other outcome.
//! - `PS` and `PV` are right. They are given only outside a graph that is closed under regression through the
//!   automaton's *own* edges, and the search still takes all of those. A loop only adds points sooner. If its formula
//!   misses some paths, the search is longer or ends with `S?` or `V?`; it is not wrong.
//!
//! The claim is made true in two steps. This file finds one turn: a conjunction of literals between the registers before
//! and after it, all of whose models are real turns, because it is part of the cover of the cycle's events. In it,
//! registers that are not numbers keep their values. `strides` then makes a formula for k turns whose models can each be
//! cut into k models of that conjunction.
//!
//! # Which turn
//!
//! This only decides whether the loop is of use. A cycle is read off the ancestors of a node that has come back to its
//! state. The turn is taken around a point that no node holds yet, and from which two turns move each number by the
//! same amount twice. That leaves out steps such as `x' = 2x`, which have no linear closed form.

use super::graph::{Cycle, GraphNode, Loop, ParentStep};
use super::strides::{self, LONGEST_CYCLE, RepeatedTurn};
use crate::logic::{self, Exhausted, IdMap, Relation, Store, Term, Type, VarId};
use crate::qe::{Solver, Theory, cover, implicant, split_disequality};

/// A cycle whose strides depend on the point would give loops without end.
const LOOPS_OF_A_CYCLE: u32 = 6;
/// After so many tries in vain, a cycle is taken to have no closed form.
const FAILURES_OF_A_CYCLE: u32 = 3;
/// If the first point lies on the border of its guards, a second is sought inside them.
const POINTS_OF_A_TRY: u32 = 2;

pub struct Accelerator<'a> {
    registers: Vec<Term>,
    tries: IdMap<Cycle<'a>, LoopAttempts>,
}

/// How often a cycle gave a loop, and how often it did not.
#[derive(Clone, Copy, Default)]
struct LoopAttempts {
    loops: u32,
    failures: u32,
}

/// Consecutive events, with a variable for each value.
pub struct Unrolling {
    pub events: i64,
    values: IdMap<(VarId, i64), Term>,
}

impl Unrolling {
    pub fn new() -> Unrolling {
        Unrolling { events: 0, values: IdMap::default() }
    }

    /// A variable at an event counted from 0; those before that are the registers.
    pub fn value(&mut self, store: &mut Store, var: VarId, event: i64) -> Term {
        let ty = store.spec.variables[var as usize].ty;
        *self
            .values
            .entry((var, event))
            .or_insert_with(|| if event < 0 { store.var(var, -event as u32) } else { store.fresh(ty) })
    }

    /// The same if some formula has read it.
    pub fn read_value(&self, var: VarId, event: i64) -> Option<Term> {
        self.values.get(&(var, event)).copied()
    }

    /// A term as it reads at the event after those so far.
    pub fn place(&mut self, store: &mut Store, term: Term) -> Term {
        store.rewrite(term, logic::Has::VARIABLE, &mut |store, term| match *store.node(term) {
            logic::Node::Var { var, back } => Some(self.value(store, var, self.events - i64::from(back))),
            _ => None,
        })
    }

    /// Adds events, and returns what they must satisfy.
    pub fn extend(&mut self, store: &mut Store, events: &[&[Term]]) -> Vec<Term> {
        let mut placed = Vec::new();
        for literals in events {
            placed.extend(literals.iter().map(|&literal| self.place(store, literal)));
            self.events += 1;
        }
        placed
    }
}

impl<'a> Accelerator<'a> {
    pub fn new(registers: Vec<Term>) -> Self {
        Accelerator { registers, tries: IdMap::default() }
    }

    /// A loop that leads into the node from a point that is `wanted`.
    pub fn find_loop(
        &mut self,
        theory: &mut Theory,
        node: &'a GraphNode<'a>,
        wanted: [Term; 2],
    ) -> Result<Option<Loop<'a>>, Exhausted> {
        let event = |ancestor: &'a GraphNode<'a>| {
            if let ParentStep::Edge { literals, .. } = ancestor.step { Some(literals) } else { None }
        };
        let events: Cycle = node.lineage().take(2 * LONGEST_CYCLE).map_while(event).collect();
        let ancestors = node.lineage().enumerate().take(1 + events.len().min(LONGEST_CYCLE)).skip(1);
        for (passes, (length, end)) in ancestors.filter(|(_, ancestor)| ancestor.state == node.state).enumerate() {
            // A cycle that passes its state several times is tried only if the ancestors have gone round it twice.
            let cycle = events[..length].to_vec();
            let LoopAttempts { loops, failures } = self.tries.get(&cycle).copied().unwrap_or_default();
            if passes > 0 && !events[length..].starts_with(&cycle)
                || loops == LOOPS_OF_A_CYCLE
                || failures == FAILURES_OF_A_CYCLE
            {
                continue;
            }
            let found = self.accelerate(theory, &cycle, node, end, wanted)?;
            self.tries.insert(
                cycle,
                if found.is_some() {
                    LoopAttempts { loops: loops + 1, failures }
                } else {
                    LoopAttempts { loops, failures: failures + 1 }
                },
            );
            if found.is_some() {
                return Ok(found);
            }
        }
        Ok(None)
    }

    /// The loop's formula for k = 1, about the next event.
    fn one_event(&self, store: &mut Store, formula: Term, turns: Term, after: &IdMap<Term, Term>) -> Term {
        let mut values = IdMap::from_iter([(turns, store.number(logic::Rat::ONE))]);
        let mut parts = Vec::new();
        for &register in &self.registers {
            let next = store.shift(register, -1);
            match after.get(&register) {
                Some(&end) => drop(values.insert(end, next)),
                None => parts.push(store.equal(register, next)),
            }
        }
        parts.push(store.substitute(formula, &values));
        store.and(parts)
    }

    /// The loop of a cycle that leads from `node` to its ancestor `end`, if a turn of it can be repeated.
    fn accelerate(
        &self,
        theory: &mut Theory,
        cycle: &Cycle<'a>,
        node: &GraphNode,
        end: &GraphNode,
        wanted: [Term; 2],
    ) -> Result<Option<Loop<'a>>, Exhausted> {
        // One turn: the events of the cycle, after which each number has a new value and all else is unchanged.
        let store = &mut theory.store;
        let mut path = Unrolling::new();
        let mut first_turn = path.extend(store, cycle);
        let mut moved = Vec::new();
        for &register in &self.registers {
            let ty = store.ty(register);
            let value = path.place(store, register);
            let after = if ty.is_numeric() { store.param(ty) } else { register };
            first_turn.push(store.equal(value, after));
            moved.extend(ty.is_numeric().then_some((register, after)));
        }
        // The turn leads into the node, and a second one moves each number as far: before - 2 between + after = 0.
        let mut steady: Vec<Term> = node.cube.iter().map(|&literal| path.place(store, literal)).collect();
        steady.extend(path.extend(store, cycle));
        for &(before, between) in &moved {
            let after = path.place(store, before);
            let second_difference = store.combination(
                [(before, 1), (between, -2), (after, 1)].map(|(term, factor)| (term, logic::Rat::int(factor))),
            );
            steady.push(store.compare(Relation::Equal, &second_difference));
        }
        let arrives: Vec<Term> = end.cube.iter().map(|&literal| path.place(store, literal)).collect();
        let mut solver = Solver::new(theory);
        [&first_turn[..], &steady, &wanted].concat().into_iter().for_each(|formula| solver.assert(theory, formula));
        let turns = theory.store.fresh(Type::Int);
        let after: IdMap<Term, Term> =
            moved.iter().map(|&(register, _)| (register, theory.store.fresh(theory.store.ty(register)))).collect();
        for _ in 0..POINTS_OF_A_TRY {
            // Strides that go on towards the goal are the useful ones.
            let model = match solver.model_of(theory, &arrives)? {
                None => solver.model_of(theory, &[])?,
                model => model,
            };
            let Some(mut model) = model else { break };
            let literals = implicant(&mut theory.store, &mut model, &first_turn);
            let turn = cover(theory, &mut model, &literals)?.cube;
            let store = &mut theory.store;
            let turn: Vec<Term> =
                turn.into_iter().map(|literal| split_disequality(store, &mut model, literal)).collect();
            theory.budget.spend(100 * turn.len())?;
            match strides::repeat(store, &mut model, &turn, &moved, turns, &after) {
                RepeatedTurn::Turns(formula) => {
                    let one_event = self.one_event(store, formula, turns, &after);
                    return Ok(Some(Loop {
                        state: node.state,
                        cycle: cycle.clone(),
                        formula,
                        turns,
                        after,
                        one_event,
                    }));
                }
                RepeatedTurn::Border(inside) => solver.assert(theory, inside),
                RepeatedTurn::Impossible => break,
            }
        }
        Ok(None)
    }
}
