//! The analysis of one property: its automaton, and for each state the condition under which the outcome can still change.
//!
//! Each state gets two conditions on the stored values. Where `must` holds, the outcome can surely change. Where `may`
//! does not hold, it surely cannot. For `G x >= wprev(x) & F x = 10`, in the state that still waits for the 10, both are
//! `prev(x) <= 10`. In a rejecting state such as that one, they give these verdicts:
//!
//! ```text
//! must holds                 CV    some continuation satisfies the property
//! may does not hold          PV    no continuation does
//! may holds, but not must    V?    the budget did not suffice to tell, or the ties are loose
//! ```
//!
//! An accepting state gives `CS`, `PS` and `S?` in the same way. If the two conditions are equal, the analysis is *exact*.
//! `Analysis::solve` tries the methods of this folder in turn, each with a share of the budget.

use bumpalo::Bump;

use super::classes::{Obstacle, classes};
use super::condition::conditions;
use super::context::{Context, DEFAULT_BUDGET};
use super::coreachability::Strategy;
use super::finite::ReachedPoints;
use super::graph::CoreachabilityGraph;
use super::invariants::invariants;
use super::lookback::has_bounded_lookback;
use super::machine::Machine;
use super::widening::Widening;
use crate::automata::{self, Formula, Formulas};
use crate::error::{Error, ErrorKind, excerpt};
use crate::logic::{Budget, Exhausted, Has, Store, Term};
use crate::qe::{Solver, Theory};

/// A conjunction of more properties with bounds or aggregates gets no automaton, unless the user gives a budget.
const MOST_TIMED_MEMBERS: usize = 8;

/// Inside the solvable classes the construction ends, so by default it may take this many times as much.
const PATIENCE: u64 = 15;
/// Plain regression that has gone round a cycle this often is unlikely to end.
const PLAIN_UNROLLINGS: u32 = 6;
/// How far the graph follows a cycle that has no closed form: one of numbers, and one that nests terms ever deeper.
const NUMERIC_UNROLLINGS: u64 = 512;
const NESTING_UNROLLINGS: u64 = 64;

pub struct Analysis<'a> {
    pub theory: Theory,
    pub machine: Machine,
    pub graph: CoreachabilityGraph<'a>,
    /// For each state, where the outcome can surely change.
    pub must: Vec<Term>,
    /// For each state, a condition outside which it surely cannot.
    pub may: Vec<Term>,
    /// Whether the events that the graph has found may be none that rows give. `must` is then false in every state.
    pub(super) doubts_witnesses: bool,
    pub(super) arena: &'a Bump,
    /// For each state, what was known to hold when the conditions were made; or none at all.
    known: Vec<Term>,
    /// If a search forwards has made them.
    pub(super) reached: Option<ReachedPoints>,
}

/// What was made of a property, or of the parts of one whose automaton is too large.
pub enum AnalysedProperty<T> {
    Whole(T),
    /// Their conjunction, negated if the flag is set.
    Parts(bool, Vec<AnalysedProperty<T>>),
}

impl Context {
    pub fn too_large(&self, property: usize) -> Error {
        let name = excerpt(self.property_name(property));
        let limit = self.automaton_units;
        Error::of(
            ErrorKind::Limit,
            format!(
                "the automaton of `{name}` exceeds the limit of {limit} units of work; split the property, or raise `--budget`"
            ),
        )
    }

    fn conjunction(&self, properties: &[usize], budget: &Budget) -> Result<(Theory, Formulas, Formula), Exhausted> {
        if properties.iter().any(|&property| self.needs_memory(property)) {
            return Err(Exhausted);
        }
        let mut theory = self.theory();
        let mut formulas = Formulas::new();
        let translate =
            |&property: &usize| formulas.translate(&mut theory.store, self.spec().properties[property].body, budget);
        let parts = properties.iter().map(translate).collect::<Result<Vec<_>, _>>()?;
        let root = formulas.and(&mut theory.store, parts);
        Ok((theory, formulas, root))
    }

    /// Small bounds that nest are spelt out, and their automaton can be huge. Obligations then serve better.
    fn automaton_budget(&self, properties: &[usize]) -> Budget {
        let is_extended = self.budget.is_none() && properties.iter().any(|&property| self.is_extended[property]);
        self.allowance(if is_extended { self.automaton_units / 8 } else { self.automaton_units })
    }

    /// Analyses the conjunction of some properties, with one automaton.
    pub fn analyse_whole<T>(
        &self,
        properties: &[usize],
        finish: &mut dyn FnMut(Analysis) -> T,
    ) -> Result<T, Exhausted> {
        let budget = self.automaton_budget(properties);
        // Each deadline doubles the states of a conjunction. Past a few, its obligations give its verdict far sooner.
        let timed = properties.iter().filter(|&&property| self.is_extended[property]).count();
        if self.budget.is_none() && timed > MOST_TIMED_MEMBERS {
            return Err(Exhausted);
        }
        let (mut theory, formulas, root) = self.conjunction(properties, &budget)?;
        let machine = self.machine(&mut theory, &formulas, root, &budget)?;
        Ok(finish(Analysis::new(theory, machine, &Bump::new(), self.budget, self.doubts_witnesses(properties))))
    }

    /// Analyses a property, in parts if it must be. The conjunction of all has its parts already.
    pub fn analyse<T>(
        &self,
        property: usize,
        finish: &mut dyn FnMut(Analysis) -> T,
    ) -> Result<AnalysedProperty<T>, Exhausted> {
        let whole = self.analyse_whole(&self.members(property), finish).map(AnalysedProperty::Whole);
        if whole.is_ok() || property == self.spec().properties.len() {
            return whole;
        }
        let budget = self.automaton_budget(&[property]);
        let (theory, mut formulas, root) = self.conjunction(&[property], &budget)?;
        self.analyse_parts(&theory, &mut formulas, root, &budget, self.doubts_witnesses(&[property]), finish)
    }

    fn analyse_parts<T>(
        &self,
        theory: &Theory,
        formulas: &mut Formulas,
        root: Formula,
        budget: &Budget,
        doubts_witnesses: bool,
        finish: &mut dyn FnMut(Analysis) -> T,
    ) -> Result<AnalysedProperty<T>, Exhausted> {
        let (is_negated, parts) = formulas.conjuncts(root).ok_or(Exhausted)?;
        let share = self.budget.unwrap_or(DEFAULT_BUDGET) / parts.len() as u64;
        let mut built = Vec::new();
        for part in parts {
            let mut part_theory = Theory { store: theory.store.clone(), ..self.theory() };
            let granted = budget.left() / 2;
            let attempt = budget.sibling(granted);
            let machine = self.machine(&mut part_theory, formulas, part, &attempt);
            budget.spend((granted - attempt.left()) as usize + part_theory.store.len())?;
            built.push(match machine {
                Ok(machine) => AnalysedProperty::Whole(finish(Analysis::new(
                    part_theory,
                    machine,
                    &Bump::new(),
                    Some(share),
                    doubts_witnesses,
                ))),
                Err(_) => self.analyse_parts(theory, formulas, part, budget, doubts_witnesses, finish)?,
            });
        }
        Ok(AnalysedProperty::Parts(is_negated, built))
    }

    fn machine(
        &self,
        theory: &mut Theory,
        formulas: &Formulas,
        root: Formula,
        budget: &Budget,
    ) -> Result<Machine, Exhausted> {
        let (automaton, alphabet) = automata::build(&mut theory.store, formulas, root, budget)?;
        let rule = self.event_rule(&mut theory.store, alphabet.tests());
        Machine::new(theory, automaton, alphabet, rule, self.first_age, budget)
    }
}

impl<'a> Analysis<'a> {
    fn new(
        theory: Theory,
        machine: Machine,
        arena: &'a Bump,
        budget: Option<u64>,
        doubts_witnesses: bool,
    ) -> Analysis<'a> {
        // Where no path through the diagrams changes the outcome, no event does.
        let can_change = machine.automaton.can_change();
        let may: Vec<Term> = machine.states.iter().map(|&(state, _)| Term::truth(can_change[state])).collect();
        let mut analysis = Analysis {
            theory,
            machine,
            graph: CoreachabilityGraph::default(),
            must: may.clone(),
            may,
            doubts_witnesses,
            arena,
            known: Vec::new(),
            reached: None,
        };
        if !analysis.machine.is_free() && analysis.may[1..].contains(&Term::TRUE) {
            analysis.solve(budget);
        }
        if doubts_witnesses {
            analysis.must.fill(Term::FALSE);
        }
        analysis.must[0] = analysis.may[0];
        analysis
    }

    /// Whether no verdict is undecided.
    pub fn is_exact(&self) -> bool {
        self.must == self.may
    }

    /// For each state, a condition that every run meets there, and within which the bounds are right.
    ///
    /// Each event keeps it true, so a certificate can rest on it. It reads the registers, and says how old the trace is.
    pub fn invariants(&mut self) -> Vec<Term> {
        let store = &mut self.theory.store;
        let machine = &self.machine;
        let reached = self.reached.as_ref().map(|reached| reached.invariants(store)).unwrap_or_default();
        let invariant = |(state, &(_, age)): (usize, &(usize, u32))| {
            if machine.is_sink(state) {
                return store.started(1);
            }
            let is_young = if age < machine.oldest_age() { !store.started(age + 1) } else { Term::TRUE };
            let is_old_enough = store.started(age);
            store.and(
                [is_young, is_old_enough]
                    .into_iter()
                    .chain(self.known.get(state).copied())
                    .chain(reached.get(state).copied()),
            )
        };
        machine.states.iter().enumerate().map(invariant).collect()
    }

    /// The events in a state after which the trace has this outcome or can still get it: surely, and perhaps.
    pub(super) fn events_towards(&mut self, state: usize, is_accepting: bool) -> [Term; 2] {
        let theory = &mut self.theory;
        let machine = &self.machine;
        let [surely, perhaps] = [&self.must, &self.may].map(|bounds| {
            let mut goal = |store: &mut Store, target| {
                if machine.is_accepting(target) == is_accepting { Term::TRUE } else { store.shift(bounds[target], -1) }
            };
            machine.formula(&mut theory.store, state, &mut goal, &theory.budget)
        });
        [if self.doubts_witnesses { Term::FALSE } else { surely }, perhaps]
    }

    /// Builds the graph also where the conditions were found without it.
    pub fn ensure_graph(&mut self) {
        if self.machine.is_free() {
            self.explore(&[], Strategy::Plain(u32::MAX), DEFAULT_BUDGET);
        }
    }

    /// Plain regression first; then with invariants and acceleration; then upper bounds; then a search forwards.
    fn solve(&mut self, given: Option<u64>) {
        let total = given.unwrap_or(DEFAULT_BUDGET);
        let share = |percent: u64| (total / 100).saturating_mul(percent);
        let patient = given.unwrap_or(PATIENCE * DEFAULT_BUDGET);
        self.theory.budget.reset(share(5));
        let found = classes(&mut self.theory, &self.machine);
        let is_finite = !found.names.is_empty();
        let mut known = Vec::new();
        if !is_finite {
            self.explore(&known, Strategy::Plain(PLAIN_UNROLLINGS), share(15));
        }
        let unused = self.theory.budget.left();
        self.theory.budget.reset(share(2));
        let is_solvable = is_finite
            || !self.graph.is_complete && has_bounded_lookback(&mut self.theory, &mut self.machine) == Ok(true);
        if is_solvable {
            self.explore(&known, if is_finite { Strategy::Finite } else { Strategy::Plain(u32::MAX) }, patient);
        } else if !self.graph.is_complete {
            self.theory.budget.reset(share(1));
            // Each loop is right whether it is relaxed or not.
            _ = self.machine.relax_self_loops(&self.theory.budget);
            self.theory.budget.reset(share(5));
            known = invariants(&mut self.theory, &mut self.machine).unwrap_or_default();
            let unrollings = if matches!(found.obstacle, Some(Obstacle::Arithmetic(_))) {
                NUMERIC_UNROLLINGS
            } else {
                NESTING_UNROLLINGS
            };
            let unrollings = (unrollings * (total / DEFAULT_BUDGET).max(1)).try_into().unwrap_or(u32::MAX);
            self.explore(&known, Strategy::Accelerate(unrollings), share(40).saturating_add(unused));
        }
        self.theory.budget.reset(share(if self.graph.is_complete { 25 } else { 3 }));
        self.must = conditions(&mut self.theory, &self.graph, &known, self.machine.len());
        if self.graph.is_complete {
            self.may.clone_from(&self.must);
        } else {
            self.bound_from_above(&known, share(10));
        }
        self.known = known;
        if self.must[1..] != self.may[1..] {
            self.theory.budget.reset(share(200));
            self.search_forwards();
        }
    }

    fn explore(&mut self, invariants: &[Term], strategy: Strategy, units: u64) {
        self.theory.budget.reset(units);
        self.graph = CoreachabilityGraph::build(&mut self.theory, &mut self.machine, self.arena, invariants, strategy);
    }

    /// Intersects the graphs of ever finer widenings, for as long as they close within `units` each.
    fn bound_from_above(&mut self, invariants: &[Term], units: u64) {
        let has_terms = self.machine.formulas().iter().any(|&formula| self.theory.store.has(formula, Has::SYMBOL));
        for exact_unrollings in [1, 2, 4].into_iter().chain(has_terms.then_some(8)) {
            let theory = &mut self.theory;
            let arena = Bump::new();
            theory.budget.reset(units);
            let strategy =
                Strategy::Widen(Widening::new(&mut theory.store, &self.machine, &self.graph, exact_unrollings));
            let graph = CoreachabilityGraph::build(theory, &mut self.machine, &arena, invariants, strategy);
            if !graph.is_complete {
                break;
            }
            for (may, bound) in self.may.iter_mut().zip(conditions(theory, &graph, invariants, self.machine.len())) {
                *may = theory.store.and([*may, bound]);
            }
        }
        self.theory.budget.reset(units / 4);
        for state in 1..self.machine.len() {
            let gap = [self.may[state], !self.must[state], invariants.get(state).copied().unwrap_or(Term::TRUE)];
            if self.must[state] == Term::TRUE
                || self.theory.budget.left() > 0 && matches!(Solver::find_model(&mut self.theory, &gap), Ok(None))
            {
                self.may[state] = self.must[state];
            }
        }
    }
}
