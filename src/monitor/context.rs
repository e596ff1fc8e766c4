//! What all properties of a specification share: its axioms, assumptions and `let`s as first-order formulas.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use crate::error::{Error, ErrorKind, Result, fail};
use crate::limits::STACK_BYTES;
use crate::logic::{Budget, ExprId, IdSet, Lowering, Node, Op, Origin, Spec, Store, Term, VarId};
use crate::qe::{Axioms, Solver, Theory};

/// The work allowed for one property, unless the user says otherwise.
pub const DEFAULT_BUDGET: u64 = 40_000_000;

pub struct Context {
    pub store: Store,
    axioms: Axioms,
    assumptions: Vec<Term>,
    /// For each variable, what ties it to the others: the definition of a `let`, or the rule of its column.
    definitions: Vec<Term>,
    /// Whether the rule of a column reads the clock, or an assumption other than that of the clock itself.
    events_read_clock: bool,
    /// The budget that the user gave, if any.
    pub budget: Option<u64>,
    /// The work allowed for one automaton. A small budget leaves verdicts undecided, but the present is always known.
    pub automaton_units: u64,
    /// How many events came before the first one that an automaton reads. More than 0 for one that starts mid-trace.
    pub first_age: u32,
    /// For each property, whether it was written with bounds, `with` or aggregates.
    pub is_extended: Vec<bool>,
    /// Whether the caller leaves it to the analysis to drop the witnesses of a property with loose ties.
    pub drops_loose_witnesses: bool,
    cancelled: Option<Arc<AtomicBool>>,
}

impl Context {
    /// `name` is that of the specification's file.
    pub fn new(
        spec: Arc<Spec>,
        name: &str,
        budget: Option<u64>,
        cancelled: Option<Arc<AtomicBool>>,
    ) -> Result<Context> {
        let mut store = Store::new(spec.clone());
        let mut lowering = Lowering::default();
        let mut formula = |body: ExprId| lowering.formula(&mut store, body, 0);
        let assumptions = spec.assumptions.iter().map(|rule| formula(rule.body)).collect();
        let axioms: Vec<_> = spec.axioms.iter().map(|rule| (rule.over, formula(rule.body))).collect();
        let define = |var: usize| {
            let Origin::Let(body) = spec.variables[var].origin else {
                return spec.variables[var].row_rule.map_or(Term::TRUE, |rule| lowering.formula(&mut store, rule, 0));
            };
            let variable = store.var(var as VarId, 0);
            let value = lowering.value(&mut store, body);
            store.equal(variable, value)
        };
        let definitions = (0..spec.variables.len()).map(define).collect();
        let mut theory =
            Theory { store, axioms: Axioms::none(), budget: Budget::cancellable(DEFAULT_BUDGET, cancelled.clone()) };
        if let Err(sort) = Axioms::install(&mut theory, &axioms) {
            let line = spec.axioms.iter().find(|rule| rule.over == Some(sort)).map_or(1, |rule| rule.line);
            let message = format!(
                "the axioms over `{}` keep producing new terms, which cannot be shown to repeat; \
                 add an axiom that closes them, such as `f(f(x)) = x`, or drop the function from the axiom",
                spec.sorts[sort as usize].name
            );
            return Err(Error::of(ErrorKind::Specification, message).at(name, line as usize));
        }
        if !axioms.is_empty() && Solver::new(&mut theory).satisfiable(&mut theory, &[]) == Ok(false) {
            return Err(Error::of(ErrorKind::Specification, "the axioms contradict each other")
                .at(name, spec.axioms[0].line as usize));
        }
        let automaton_units = budget.unwrap_or(0).max(2 * DEFAULT_BUDGET);
        Ok(Context {
            store: theory.store.into_shared(),
            axioms: theory.axioms,
            assumptions,
            definitions,
            events_read_clock: events_read_clock(&spec),
            budget,
            automaton_units,
            first_age: 0,
            is_extended: vec![false; spec.properties.len()],
            drops_loose_witnesses: false,
            cancelled,
        })
    }

    pub fn spec(&self) -> &Arc<Spec> {
        &self.store.spec
    }

    /// A theory of its own for one property.
    pub fn theory(&self) -> Theory {
        Theory { store: self.store.clone(), axioms: self.axioms.clone(), budget: self.allowance(DEFAULT_BUDGET) }
    }

    pub fn allowance(&self, units: u64) -> Budget {
        Budget::cancellable(units, self.cancelled.clone())
    }

    /// What every event satisfies: all assumptions, and the definitions of the variables that they or `tests` read.
    pub fn event_rule(&self, store: &mut Store, tests: impl Iterator<Item = Term>) -> Term {
        let mut rules = self.assumptions.clone();
        let mut seen = IdSet::default();
        let mut pending: Vec<Term> = tests.chain(rules.clone()).collect();
        while !pending.is_empty() {
            let definition = |term| {
                if let Node::Var { var, .. } = store.node(term) { Some(self.definitions[*var as usize]) } else { None }
            };
            pending = store.new_subterms(pending, &mut seen).into_iter().filter_map(definition).collect();
            rules.extend(&pending);
        }
        store.and(rules)
    }

    /// Does one job for each property, on all cores. With `together`, the last job is for their conjunction.
    pub fn for_each_property<T: Send>(&self, together: bool, job: impl Fn(usize) -> T + Sync) -> Result<Vec<T>> {
        let count = self.spec().properties.len() + usize::from(together);
        let taken = AtomicUsize::new(0);
        // From the end, because the conjunction takes longest.
        let work = || {
            let jobs = std::iter::from_fn(|| count.checked_sub(taken.fetch_add(1, Ordering::Relaxed) + 1));
            jobs.map(|at| (at, job(at))).collect::<Vec<_>>()
        };
        let cores = if count > 1 { std::thread::available_parallelism().map_or(1, usize::from) } else { 1 };
        std::thread::scope(|scope| {
            let spawn = |_| std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, work).ok();
            let helpers: Vec<_> = (1..cores.min(count).min(8)).filter_map(spawn).collect();
            let mut results = work();
            for helper in helpers {
                let Ok(more) = helper.join() else { fail!("the construction of a property failed") };
                results.extend(more);
            }
            results.sort_by_key(|result| result.0);
            Ok(results.into_iter().map(|result| result.1).collect())
        })
    }

    /// The name of a property; the place after the last is their conjunction.
    pub fn property_name(&self, property: usize) -> &str {
        self.spec().properties.get(property).map_or("together", |property| &property.name)
    }

    /// Whether a property has bounds, `with` or aggregates for which no registers were found. It has no automaton.
    pub fn needs_memory(&self, property: usize) -> bool {
        self.members(property)
            .into_iter()
            .any(|member| self.spec().expr(self.spec().properties[member].body).uses.memory)
    }

    /// Whether a continuation that is found for these properties may be one that no rows give.
    pub(super) fn doubts_witnesses(&self, properties: &[usize]) -> bool {
        let bodies = properties.iter().map(|&property| self.spec().properties[property].body);
        self.drops_loose_witnesses && self.spec().has_loose_ties(bodies)
    }

    /// Whether the property, or an assumption other than that of the clock itself, reads the clock.
    pub fn reads_clock(&self, property: usize) -> bool {
        let bodies = self.members(property).into_iter().map(|member| self.spec().properties[member].body);
        self.events_read_clock || any_reads_clock(self.spec(), bodies)
    }

    /// The properties that are demanded together under one name.
    pub fn members(&self, property: usize) -> Vec<usize> {
        let count = self.spec().properties.len();
        if property < count { vec![property] } else { (0..count).collect() }
    }
}

fn any_reads_clock(spec: &Spec, formulas: impl Iterator<Item = ExprId>) -> bool {
    spec.clock
        .is_some_and(|clock| spec.reachable(formulas).into_iter().any(|id| spec.expr(id).op == Op::Var(clock.var)))
}

fn events_read_clock(spec: &Spec) -> bool {
    let of_clock = spec.clock.map(|clock| clock.assumption);
    let assumptions = spec.assumptions.iter().map(|rule| rule.body).filter(|&body| Some(body) != of_clock);
    any_reads_clock(spec, assumptions.chain(spec.variables.iter().filter_map(|variable| variable.row_rule)))
}
