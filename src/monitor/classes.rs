//! The paper's classes I to III, in which regression is sure to end. `lookback` has class IV.
//!
//! - *Acyclic*: there are no numbers, and the functions are unary and form no cycle, as in `G owner(item) = user`.
//! - *Monotonic*: reals are compared only with each other or with constants, as in `G x >= wprev(x) & F x = 10`.
//! - *Locally finite*: there are no numbers, and the functions make only finitely many terms from one element, as they do
//!   under the axiom `forall u: User. partner(partner(u)) = u`.
//!
//! In each class only finitely many different formulas over the stored values can arise, so the search runs out of new
//! ones. `x = prev(x) + 1` is outside the classes, because it gives `x = 9`, `x = 8` and so on. So is a function such as
//! `boss(User): User`, which gives `boss(u)`, `boss(boss(u))` and so on, unless an axiom makes those terms repeat.

use super::machine::Machine;
use crate::logic::{Has, IdSet, Node, Rat, Relation, Spec, Store, SymbolId, Term, Type};
use crate::qe::{Theory, terms_repeat};

/// What keeps a property out of the classes.
#[derive(Clone, Copy)]
pub enum Obstacle {
    /// A function on a cycle of the sort graph, whose terms do not repeat.
    Cycle(SymbolId),
    /// A comparison that is no monotonicity constraint.
    Arithmetic(Term),
}

pub struct SolvableClasses {
    pub names: Vec<&'static str>,
    pub obstacle: Option<Obstacle>,
}

pub fn classes(theory: &mut Theory, machine: &Machine) -> SolvableClasses {
    let store = &theory.store;
    let spec = theory.store.spec.clone();
    let terms = store.subterms(machine.formulas().into_iter().chain(theory.axioms.formulas()));
    let has_numbers = terms.iter().any(|&term| store.has(term, Has::NUMBER));
    let mut plain = IdSet::default();
    terms.iter().for_each(|&term| plain.extend(is_plain(store, term, &plain).then_some(term)));
    let offenders = terms.iter().copied().filter(|&term| !is_monotonicity_constraint(store, term, &plain));
    // The one to blame links events, is as it was written, and counts, if there is such.
    let is_homogeneous = |atom: Term| {
        store.comparison(atom).is_some_and(|(relation, sum)| relation != Relation::Equal || sum.constant.is_zero())
    };
    let arithmetic = offenders.min_by_key(|&atom| {
        (!store.has(atom, Has::PAST), !store.has(atom, Has::NOW), store.has(atom, Has::ITE), is_homogeneous(atom))
    });
    let symbol = |&term: &Term| if let Node::Apply(symbol, _) = store.node(term) { Some(*symbol) } else { None };
    let mut functions: Vec<SymbolId> = terms.iter().filter_map(symbol).collect();
    functions.sort_unstable();
    functions.dedup();
    let signature = |function: &SymbolId| &spec.symbols[*function as usize];
    functions.retain(|function| {
        matches!(signature(function).result, Type::Sort(_)) && !signature(function).arguments.is_empty()
    });
    let is_unary = |function: &SymbolId| signature(function).arguments.len() == 1;
    let is_acyclic = functions.iter().all(is_unary) && on_a_cycle(&spec, &functions).is_none();
    // A function into an enum makes no new element.
    functions.retain(|function| spec.is_open(signature(function).result));
    let repeats = |theory| functions.iter().all(is_unary) && terms_repeat(theory, &functions) == Ok(true);
    let cycle = on_a_cycle(&spec, &functions).filter(|_| !(theory.axioms.has_variables() && repeats(theory)));
    let tests = [
        ("acyclic", is_acyclic && !has_numbers),
        ("monotonic", cycle.is_none() && arithmetic.is_none()),
        ("locally-finite", cycle.is_none() && !has_numbers),
    ];
    let names = tests.into_iter().filter(|test| test.1).map(|test| test.0).collect();
    SolvableClasses { names, obstacle: arithmetic.map(Obstacle::Arithmetic).or(cycle.map(Obstacle::Cycle)) }
}

/// Whether a term is a constant, a `real` variable or function value, or a choice among such.
fn is_plain(store: &Store, term: Term, plain: &IdSet<Term>) -> bool {
    match store.node(term) {
        Node::Sum(sum) => sum.terms.is_empty(),
        Node::Ite(_, yes, no) => plain.contains(yes) && plain.contains(no),
        _ => store.ty(term) == Type::Real,
    }
}

/// True too of what is no comparison.
fn is_monotonicity_constraint(store: &Store, term: Term, plain: &IdSet<Term>) -> bool {
    let Some((_, sum)) = store.comparison(term) else { return true };
    sum.keys().all(|key| plain.contains(&key))
        && match &sum.terms[..] {
            [(_, first), (_, second)] => *first == Rat::ONE && *second == Rat::MINUS_ONE && sum.constant.is_zero(),
            terms => terms.len() == 1,
        }
}

/// A function that lies on a cycle of the sort graph, or between two.
fn on_a_cycle(spec: &Spec, functions: &[SymbolId]) -> Option<SymbolId> {
    let mut rest = functions.to_vec();
    let signature = |function: &SymbolId| &spec.symbols[*function as usize];
    loop {
        let results: IdSet<Type> = rest.iter().map(|function| signature(function).result).collect();
        let arguments: IdSet<&Type> = rest.iter().flat_map(|function| &signature(function).arguments).collect();
        let count = rest.len();
        rest.retain(|function| {
            arguments.contains(&signature(function).result)
                && signature(function).arguments.iter().any(|ty| results.contains(ty))
        });
        if rest.len() == count {
            return rest.first().copied();
        }
    }
}
