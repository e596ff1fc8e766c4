//! The paper's class IV, bounded lookback: whether the paths in all computation graphs are bounded.
//!
//! A computation graph has a node for each variable at each event, and links the nodes that some atom compares:
//!
//! ```text
//! G x > prev(y)                    x2 - y1,  x3 - y2,  ...     separate links, so the paths are bounded
//! G x > prev(x)                    x1 - x2 - x3 - ...          one path that grows with the trace
//! G (x > prev(y) & y > prev(x))    x1 - y2 - x3 - ...          the same, through two variables
//! ```
//!
//! A run moves to another strongly connected component of the automaton only a bounded number of times. So each component
//! is judged alone, on the graph of a run that reads all the component's atoms at every event. When that graph is folded
//! onto the variables, it has unbounded paths only if some cycle ends at another event than it began. An equality
//! `v = prev(v)` merges its two nodes, as in the paper.

use super::machine::Machine;
use crate::logic::{Exhausted, Has, IdMap, IdSet, Node, Store, Term, VarId};
use crate::qe::{Solver, Theory};

pub fn has_bounded_lookback(theory: &mut Theory, machine: &mut Machine) -> Result<bool, Exhausted> {
    let successors =
        (0..machine.len()).map(|state| machine.successors(state, &theory.budget)).collect::<Result<Vec<_>, _>>()?;
    let component = components(&successors);
    let mut edges = std::collections::BTreeMap::<usize, Vec<Term>>::new();
    for state in (0..machine.len()).filter(|&state| !machine.is_sink(state)).collect::<Vec<_>>() {
        // As in the paper's NFA, the edges of a rejecting state may also take the events that lead to the accepting sink.
        // So the atoms that only exclude those events link no values.
        let succeeds =
            |&&target: &&usize| machine.is_sink(target) && machine.is_accepting(target) && !machine.is_accepting(state);
        let success = successors[state].iter().find(succeeds).copied();
        let success = success.map_or(Term::FALSE, |sink| machine.guard(&mut theory.store, state, sink, &theory.budget));
        for &target in successors[state].iter().filter(|&&target| component[target] == component[state]) {
            let guard = machine.guard(&mut theory.store, state, target, &theory.budget);
            let guard = without_needless_atoms(theory, guard, success)?;
            edges.entry(component[state]).or_default().push(theory.store.and([guard, machine.rule(state)]));
        }
    }
    edges.values().try_fold(true, |so_far, edges| Ok(so_far && is_bounded(theory, edges)?))
}

fn with_atom(store: &mut Store, formula: Term, atom: Term, truth: bool) -> Term {
    store.rewrite(formula, Has::VARIABLE, &mut |_, term| (term == atom).then_some(Term::truth(truth)))
}

fn implies(theory: &mut Theory, premise: Term, conclusion: Term) -> Result<bool, Exhausted> {
    Ok(Solver::find_model(theory, &[premise, !conclusion])?.is_none())
}

/// Drops the atoms that only tell the guard from `success`.
fn without_needless_atoms(theory: &mut Theory, mut guard: Term, success: Term) -> Result<Term, Exhausted> {
    let allowed = theory.store.or([guard, success]);
    for atom in theory.store.atoms([success]) {
        let cases = [true, false].map(|truth| with_atom(&mut theory.store, guard, atom, truth));
        let weaker = theory.store.or(cases);
        if weaker != guard && implies(theory, weaker, allowed)? {
            guard = weaker;
        }
    }
    Ok(guard)
}

fn variables(store: &Store, atom: Term) -> Vec<(VarId, i64)> {
    let variable = |term| if let Node::Var { var, back } = *store.node(term) { Some((var, back.into())) } else { None };
    store.subterms([atom]).into_iter().filter_map(variable).collect()
}

fn is_bounded(theory: &mut Theory, edges: &[Term]) -> Result<bool, Exhausted> {
    // A variable that every edge keeps is one node. One that is sometimes kept is one node for each stretch.
    let mut always_kept = IdSet::default();
    let mut sometimes_kept = Vec::new();
    let mut links = Vec::new();
    for atom in theory.store.atoms(edges.iter().copied()) {
        let linked = variables(&theory.store, atom);
        theory.budget.spend(10 * linked.len())?;
        let Some(&(var, _)) = linked.first() else { continue };
        let (now, before) = (theory.store.var(var, 0), theory.store.var(var, 1));
        if theory.store.equal(now, before) == atom {
            let mut is_forced = true;
            let mut is_positive = true;
            for &edge in edges {
                let [with, without] = [true, false].map(|truth| with_atom(&mut theory.store, edge, atom, truth));
                is_forced = is_forced && implies(theory, edge, atom)?;
                is_positive = is_positive && implies(theory, without, with)?;
            }
            if is_forced || is_positive {
                if is_forced {
                    always_kept.extend([var])
                } else {
                    sometimes_kept.push(var)
                }
                continue;
            }
        }
        links.push(linked);
    }
    // Each variable's group, and its distance in events from the group's first.
    let mut places: Vec<(usize, i64)> = (0..theory.store.spec.variables.len()).map(|var| (var, 0)).collect();
    for mut link in links {
        link.retain(|(var, _)| !always_kept.contains(var));
        for pair in link.windows(2) {
            let [first, second] =
                [pair[0], pair[1]].map(|(var, back)| (places[var as usize].0, places[var as usize].1 + back));
            if first.0 == second.0 && first.1 != second.1 {
                return Ok(false);
            }
            theory.budget.spend(places.len())?;
            places
                .iter_mut()
                .filter(|place| place.0 == second.0)
                .for_each(|place| *place = (first.0, place.1 + first.1 - second.1));
        }
    }
    // Two variables of a group that are kept in turns would make a chain.
    let mut groups = IdSet::default();
    Ok(sometimes_kept.into_iter().all(|var| groups.insert(places[var as usize].0)))
}

/// A representative of each state's strongly connected component, by Kosaraju's method. State 0 reaches all.
fn components(successors: &[Vec<usize>]) -> Vec<usize> {
    let mut finished = Vec::new();
    let mut path = vec![(0, 0)];
    let mut predecessors = IdMap::<usize, Vec<usize>>::default();
    while let Some((state, next)) = path.pop() {
        let Some(&target) = successors[state].get(next) else {
            finished.push(state);
            continue;
        };
        path.push((state, next + 1));
        path.extend((!predecessors.contains_key(&target)).then_some((target, 0)));
        predecessors.entry(target).or_default().push(state);
    }
    let mut component = vec![usize::MAX; successors.len()];
    for root in finished.into_iter().rev() {
        let mut pending = vec![root];
        while let Some(state) = pending.pop() {
            if component[state] == usize::MAX {
                component[state] = root;
                pending.extend(predecessors.remove(&state).unwrap_or_default());
            }
        }
    }
    component
}
