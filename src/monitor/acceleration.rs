//! Finds the cycles along which regression keeps yielding nodes, and replaces any number of their turns by one step.
//!
//! A cycle is read off a node's ancestors. It is *steady* at a point if two turns from there move every number by the
//! same amount and nothing else at all. A cover around such a point is one turn; `strides` makes it many.

use super::coreachability::{Node, Step};
use super::strides::{self, Repeated};
use crate::logic::{self, Exhausted, IdMap, Relation, Store, Term, Type, VarId};
use crate::qe::{Solver, Theory, cover, implicant, split_disequality};

/// In edges.
pub const LONGEST_CYCLE: usize = 12;
/// A cycle whose strides depend on the point would give loops without end.
const LOOPS_OF_A_CYCLE: u32 = 6;
const FAILURES_OF_A_CYCLE: u32 = 3;
const POINTS_OF_A_TRY: u32 = 2;

/// The literals of each event of one turn.
pub type Cycle<'a> = Vec<&'a [Term]>;

/// One or more turns of a cycle. Each model of the formula is a real path.
pub struct Loop<'a> {
    pub state: usize,
    pub cycle: Cycle<'a>,
    pub formula: Term,
    /// The variable for the number of turns.
    pub turns: Term,
    /// The variable for each numeric register after the turns.
    pub after: IdMap<Term, Term>,
    /// That the next event moves the registers as one turn does.
    pub one_event: Term,
}

pub struct Accelerator<'a> {
    registers: Vec<Term>,
    /// How often each cycle gave a loop, and how often it did not.
    tries: IdMap<Cycle<'a>, (u32, u32)>,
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
        node: &'a Node<'a>,
        wanted: [Term; 2],
    ) -> Result<Option<Loop<'a>>, Exhausted> {
        let event = |own: &'a Node<'a>| if let Step::Edge { literals, .. } = own.step { Some(literals) } else { None };
        let events: Cycle = node.lineage().take(2 * LONGEST_CYCLE).map_while(event).collect();
        let ancestors = node.lineage().enumerate().take(1 + events.len().min(LONGEST_CYCLE)).skip(1);
        for (lap, (length, end)) in ancestors.filter(|(_, own)| own.state == node.state).enumerate() {
            // Several laps make one turn only where the ancestors have repeated them.
            let cycle = events[..length].to_vec();
            let (loops, failures) = self.tries.get(&cycle).copied().unwrap_or_default();
            if lap > 0 && !events[length..].starts_with(&cycle)
                || loops == LOOPS_OF_A_CYCLE
                || failures == FAILURES_OF_A_CYCLE
            {
                continue;
            }
            let found = self.accelerate(theory, &cycle, node, end, wanted)?;
            self.tries.insert(cycle, if found.is_some() { (loops + 1, failures) } else { (loops, failures + 1) });
            if found.is_some() {
                return Ok(found);
            }
        }
        Ok(None)
    }

    fn one_event(&self, store: &mut Store, formula: Term, turns: Term, after: &IdMap<Term, Term>) -> Term {
        let (mut values, mut parts) = (IdMap::from_iter([(turns, store.number(logic::Rat::ONE))]), Vec::new());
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

    fn accelerate(
        &self,
        theory: &mut Theory,
        cycle: &Cycle<'a>,
        node: &Node,
        end: &Node,
        wanted: [Term; 2],
    ) -> Result<Option<Loop<'a>>, Exhausted> {
        let (store, mut path) = (&mut theory.store, Unrolling::new());
        let (mut first_turn, mut moved) = (path.extend(store, cycle), Vec::new());
        for &register in &self.registers {
            let (ty, value) = (store.ty(register), path.place(store, register));
            let after = if ty.is_numeric() { store.param(ty) } else { register };
            first_turn.push(store.equal(value, after));
            moved.extend(ty.is_numeric().then_some((register, after)));
        }
        let mut steady: Vec<Term> = node.cube.iter().map(|&literal| path.place(store, literal)).collect();
        steady.extend(path.extend(store, cycle));
        for &(before, between) in &moved {
            let after = path.place(store, before);
            let bend = store.combination(
                [(before, 1), (between, -2), (after, 1)].map(|(term, factor)| (term, logic::Rat::int(factor))),
            );
            steady.push(store.compare(Relation::Equal, &bend));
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
            let turn: Vec<Term> = turn.into_iter().map(|own| split_disequality(store, &mut model, own)).collect();
            theory.budget.spend(100 * turn.len())?;
            match strides::repeat(store, &mut model, &turn, &moved, turns, &after) {
                Repeated::Turns(formula) => {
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
                Repeated::Border(inside) => solver.assert(theory, inside),
                Repeated::Impossible => break,
            }
        }
        Ok(None)
    }
}
