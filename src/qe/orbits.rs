//! Decides how far axioms must be instantiated.
//!
//! An instance of an axiom on one element mentions further elements, on which the axiom holds too. Those elements are
//! the *orbit* of the first. For `forall u. partner(partner(u)) = u`:
//!
//! ```text
//! u                      gets an instance, which mentions the next two terms
//! partner(u)             may differ from u, so it gets an instance too
//! partner(partner(u))    provably equals u, so the orbit is closed
//! ```
//!
//! For `forall u. level(boss(u)) > level(u)` the orbit never closes, and the axiom is refused. Instantiation may stop only
//! where every further element provably equals one that has its instances. Stopping at any fixed depth would be unsound.

use super::axioms::{Axioms, instantiate};
use super::solver::Solver;
use super::theory::Theory;
use crate::logic::{Exhausted, Has, IdSet, SortId, Store, SymbolId, Term, Type};

/// The most elements that one element may give rise to before they are taken not to repeat.
const LARGEST_ORBIT: usize = 48;

impl Axioms {
    /// Installs axioms, each with the sort of its variable. The error is a sort whose terms do not repeat.
    pub fn install(theory: &mut Theory, axioms: &[(Option<SortId>, Term)]) -> Result<(), SortId> {
        let spec = theory.store.spec.clone();
        let mut direct = Axioms::none();
        let store = &mut theory.store;
        for &(over, body) in axioms {
            let members = over.map(|sort| (sort, spec.members(Type::Sort(sort))));
            let ground = match members {
                None => vec![body],
                Some((sort, [])) => {
                    let template = direct.templates.entry(sort).or_insert(Term::TRUE);
                    *template = store.and([*template, body]);
                    continue;
                }
                Some((sort, members)) => members
                    .iter()
                    .map(|&member| {
                        let element = store.element(member, Type::Sort(sort));
                        instantiate(store, body, element)
                    })
                    .collect(),
            };
            direct.ground = store.and(ground.into_iter().chain([direct.ground]));
        }
        let mut sorts: Vec<SortId> = direct.templates.keys().copied().collect();
        sorts.sort_unstable();
        let subterms = store.subterms(sorts.iter().map(|sort| direct.templates[sort]).chain([direct.ground]));
        direct.ground_terms = subterms.into_iter().filter(|&term| !store.has(term, Has::PARAM)).collect();
        let mut closed = direct.clone();
        for sort in sorts {
            closed.templates.insert(sort, direct.close(theory, sort).ok().flatten().ok_or(sort)?);
        }
        theory.axioms = closed;
        Ok(())
    }

    /// The template of a sort: instances on the orbit of its variable, and that the orbit is closed.
    fn close(&mut self, theory: &mut Theory, sort: SortId) -> Result<Option<Term>, Exhausted> {
        let mut solver = Solver::new(theory);
        let mut parts = Vec::new();
        solver.assert(theory, self.ground);
        // Every solver instantiates the ground terms, so an orbit may end in one of them.
        let mut orbit: Vec<Term> =
            self.ground_terms.iter().copied().filter(|&term| self.governs(&theory.store, term)).collect();
        for &term in &orbit {
            let instance = self.instance(&mut theory.store, term);
            solver.assert(theory, instance);
        }
        let mut frontier = vec![theory.store.bound(Type::Sort(sort))];
        let mut seen = IdSet::default();
        let limit = orbit.len() + LARGEST_ORBIT;
        seen.insert(frontier[0]);
        while !frontier.is_empty() {
            let term = frontier.remove(0);
            let repeats = is_one_of(&mut theory.store, term, &orbit);
            if !parts.is_empty() && !solver.satisfiable(theory, &[!repeats])? {
                parts.push(repeats);
                continue;
            }
            if orbit.len() == limit {
                return Ok(None);
            }
            let instance = self.instance(&mut theory.store, term);
            solver.assert(theory, instance);
            parts.push(instance);
            orbit.push(term);
            let new = theory.store.new_subterms([instance], &mut seen).into_iter();
            frontier
                .extend(new.filter(|&term| theory.store.has(term, Has::PARAM) && self.governs(&theory.store, term)));
        }
        Ok(Some(theory.store.and(parts)))
    }
}

fn is_one_of(store: &mut Store, term: Term, others: &[Term]) -> Term {
    let same_sort: Vec<Term> = others.iter().copied().filter(|&other| store.ty(other) == store.ty(term)).collect();
    let cases: Vec<Term> = same_sort.into_iter().map(|other| store.equal(term, other)).collect();
    store.or(cases)
}

/// Whether the axioms leave only finitely many different terms over one element and these unary functions.
pub fn terms_repeat(theory: &mut Theory, functions: &[SymbolId]) -> Result<bool, Exhausted> {
    let spec = theory.store.spec.clone();
    let mut starts = IdSet::default();
    let argument = |function: SymbolId| spec.symbols[function as usize].arguments[0];
    for start in functions.iter().map(|&function| argument(function)).filter(|&start| starts.insert(start)) {
        let mut solver = Solver::new(theory);
        let mut orbit = vec![theory.store.param(start)];
        let mut at = 0;
        while let Some(&term) = orbit.get(at) {
            let ty = theory.store.ty(term);
            for &function in functions.iter().filter(|&&function| argument(function) == ty) {
                let image = theory.store.apply(function, vec![term]);
                let repeats = is_one_of(&mut theory.store, image, &orbit);
                if solver.satisfiable(theory, &[!repeats])? {
                    orbit.push(image);
                }
            }
            if orbit.len() > LARGEST_ORBIT {
                return Ok(false);
            }
            at += 1;
        }
    }
    Ok(true)
}
