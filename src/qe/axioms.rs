//! Ground and single-variable axioms, as formulas that a solver can instantiate on any term.

use crate::logic::{IdMap, Node, SortId, Store, Term, Type};

#[derive(Clone)]
pub struct Axioms {
    pub(super) ground: Term,
    /// For each open sort with axioms: all that they say about [`Store::bound`] and the elements it gives rise to.
    pub(super) templates: IdMap<SortId, Term>,
    pub(super) ground_terms: Vec<Term>,
    instances: IdMap<Term, Term>,
}

impl Axioms {
    pub fn none() -> Axioms {
        Axioms {
            ground: Term::TRUE,
            templates: IdMap::default(),
            ground_terms: Vec::new(),
            instances: IdMap::default(),
        }
    }

    pub fn ground(&self) -> Term {
        self.ground
    }

    /// The terms in the axioms that do not depend on their variable.
    pub fn ground_terms(&self) -> Vec<Term> {
        self.ground_terms.clone()
    }

    pub fn has_variables(&self) -> bool {
        !self.templates.is_empty()
    }

    pub fn formulas(&self) -> impl Iterator<Item = Term> {
        self.templates.values().copied().chain([self.ground])
    }

    fn template(&self, store: &Store, term: Term) -> Option<Term> {
        match store.ty(term) {
            Type::Sort(sort) if !matches!(store.node(term), Node::Ite(..)) => self.templates.get(&sort).copied(),
            _ => None,
        }
    }

    pub(super) fn governs(&self, store: &Store, term: Term) -> bool {
        self.template(store, term).is_some()
    }

    /// All that the axioms say about one element; `true` for any other term.
    pub fn instance(&mut self, store: &mut Store, term: Term) -> Term {
        let Some(template) = self.template(store, term) else { return Term::TRUE };
        *self.instances.entry(term).or_insert_with(|| instantiate(store, template, term))
    }
}

pub(super) fn instantiate(store: &mut Store, body: Term, element: Term) -> Term {
    let variable = store.bound(store.ty(element));
    store.substitute(body, &IdMap::from_iter([(variable, element)]))
}
