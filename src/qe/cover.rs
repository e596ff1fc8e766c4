//! Covers: quantifier elimination over a database that can grow (the paper's Lemma 4).
//!
//! The cover of `exists e. φ` is the strongest formula without `e` that it implies. It is what regression needs: where
//! the cover holds, the database can be extended by new elements so that `φ` does.
//!
//! ```text
//! exists e.  owner(e) = u  &  price(e) > x                 true       a new e can have any owner and price
//! exists e.  e = next(t)   &  price(e) > x                 price(next(t)) > x       this e is an old element
//! exists e.  f(e, a) = u   &  f(e, b) = v  &  u != v       a != b     or else f would have two values
//! ```
//!
//! The literals go into an e-graph. A class that holds a term without eliminated variables is *old*, and is replaced by
//! that term. Any other class of an open sort is a *new* element, different from all others. Its facts can be chosen
//! freely, so they are dropped, unless two of them could clash (the third line) or an axiom speaks of them. A number
//! that belongs to a new element is then a variable like any other, and `projection` eliminates it.
//!
//! Wherever there are cases, the one that holds in a given model is taken. So the result is one conjunction that
//! contains the model and implies the cover, and asking again with other models gives all of it. This follows
//! Calvanese, Ghilardi, Gianola, Montali and Rivkin, on covers for EUF and their tame combination with arithmetic.

use egg::{CostFunction, EGraph, Extractor, Id, Language};

use super::implicant::implicant;
use super::projection::{self, Cover};
use super::theory::Theory;
use crate::logic::{Exhausted, Has, IdMap, IdSet, Model, Node, Store, SymbolId, Term};

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Head {
    Leaf(Term),
    Apply(SymbolId),
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct ENode {
    head: Head,
    children: Vec<Id>,
}

impl Language for ENode {
    type Discriminant = Head;

    fn discriminant(&self) -> Head {
        self.head.clone()
    }

    fn matches(&self, other: &Self) -> bool {
        self.head == other.head
    }

    fn children(&self) -> &[Id] {
        &self.children
    }

    fn children_mut(&mut self) -> &mut [Id] {
        &mut self.children
    }
}

/// The size of a term, and [`NEW`] for one with an eliminated variable.
struct OldSize<'a>(&'a Store);

const NEW: u64 = u64::MAX;

impl CostFunction<ENode> for OldSize<'_> {
    type Cost = u64;

    fn cost<C: FnMut(Id) -> u64>(&mut self, node: &ENode, mut costs: C) -> u64 {
        match node.head {
            Head::Leaf(term) if self.0.has(term, Has::ELIMINATED) => NEW,
            Head::Leaf(term) => 1 + 2 * u64::from(self.0.has(term, Has::PAST | Has::PARAM)),
            Head::Apply(_) => node.children.iter().fold(2, |size, &child| size.saturating_add(costs(child))),
        }
    }
}

/// Eliminates variables from literals.
///
/// The literals are an [`implicant`] for that model. Finitely many cubes can result, and together they are the cover.
pub fn cover(theory: &mut Theory, model: &mut Model, literals: &[Term]) -> Result<Cover, Exhausted> {
    theory.budget.spend(20 * literals.len())?;
    let mut closure = Closure::default();
    literals.iter().for_each(|&literal| closure.add_literal(&theory.store, literal));
    let is_arithmetic = closure.terms.is_empty();
    let kept = if is_arithmetic { closure.kept } else { closure.eliminate(theory, model)? };
    let Cover { mut cube, is_whole } = projection::project(theory, model, kept)?;
    cube.sort_unstable();
    cube.dedup();
    cube.retain(|&literal| literal != Term::TRUE);
    debug_assert!(
        cube.iter().all(|&literal| model.holds(&theory.store, literal) && !theory.store.has(literal, Has::ELIMINATED))
    );
    Ok(Cover { cube, is_whole: is_whole && is_arithmetic })
}

#[derive(Default)]
struct Closure {
    graph: EGraph<ENode, ()>,
    ids: IdMap<Term, Id>,
    /// Every term in the graph, operands first.
    terms: Vec<Term>,
    disequalities: Vec<(Term, Term)>,
    /// Literals that are arithmetic, or free of eliminated variables.
    kept: Vec<Term>,
    /// The term that replaces each old class.
    old: IdMap<Id, Term>,
}

impl Closure {
    fn add(&mut self, store: &Store, term: Term) -> Id {
        if let Some(&id) = self.ids.get(&term) {
            return id;
        }
        let node = match store.node(term) {
            Node::Apply(symbol, arguments) => ENode {
                head: Head::Apply(*symbol),
                children: arguments.iter().map(|&argument| self.add(store, argument)).collect(),
            },
            _ => ENode { head: Head::Leaf(term), children: Vec::new() },
        };
        let id = self.graph.add(node);
        self.ids.insert(term, id);
        self.terms.push(term);
        id
    }

    fn merge(&mut self, store: &Store, left: Term, right: Term) -> bool {
        let (left, right) = (self.add(store, left), self.add(store, right));
        self.graph.union(left, right)
    }

    fn add_literal(&mut self, store: &Store, literal: Term) {
        match *store.node(literal) {
            _ if !store.has(literal, Has::ELIMINATED) => self.kept.push(literal),
            Node::Compare(..) => {
                self.kept.push(literal);
                let is_lookup =
                    |term: &Term| matches!(store.node(*term), Node::Apply(..)) && store.has(*term, Has::ELIMINATED);
                store.subterms([literal]).into_iter().filter(is_lookup).for_each(|term| _ = self.add(store, term));
            }
            Node::Same(left, right) if literal.is_negated() => {
                self.add(store, left);
                self.add(store, right);
                self.disequalities.push((left, right));
            }
            Node::Same(left, right) => drop(self.merge(store, left, right)),
            Node::Apply(..) => drop(self.merge(store, literal.atom(), Term::truth(!literal.is_negated()))),
            // A Boolean variable occurs nowhere else, so it can simply take this value.
            _ => {}
        }
    }

    fn class(&self, term: Term) -> Id {
        self.graph.find(self.ids[&term])
    }

    fn replacement(&self, term: Term) -> Option<Term> {
        self.old.get(&self.class(term)).copied()
    }

    fn find_old_classes(&mut self, store: &mut Store) {
        // `egg` times each rebuild for a log message. The first use of its real clock calibrates that clock in a busy
        // loop, which takes up to 200 ms on a virtual machine. So it gets a clock that stands still.
        quanta::with_clock(&quanta::Clock::mock().0, || self.graph.rebuild());
        let extractor = Extractor::new(&self.graph, OldSize(store));
        let best = |id: Id| (extractor.find_best_cost(id), id, extractor.find_best_node(id).clone());
        let mut old: Vec<_> =
            self.terms.iter().map(|&term| best(self.class(term))).filter(|(cost, ..)| *cost != NEW).collect();
        drop(extractor);
        old.sort();
        self.old.clear();
        for (_, id, node) in old {
            let term = match node.head {
                Head::Leaf(term) => term,
                Head::Apply(symbol) => {
                    store.apply(symbol, node.children.iter().map(|&child| self.old[&self.graph.find(child)]).collect())
                }
            };
            self.old.insert(id, term);
        }
    }

    /// Leaves literals in which only numbers remain to be eliminated.
    fn eliminate(mut self, theory: &mut Theory, model: &mut Model) -> Result<Vec<Term>, Exhausted> {
        let mut without_instances = self.terms.clone();
        let distinctions = loop {
            theory.budget.spend(30 * self.terms.len())?;
            self.find_old_classes(&mut theory.store);
            if self.split_enums(&mut theory.store, model) || self.instantiate(theory, model, &mut without_instances) {
                continue;
            }
            if let Some(distinctions) = self.separate(theory, model) {
                break distinctions;
            }
        };
        let store = &mut theory.store;
        let mut cube = Vec::new();
        for &term in &self.terms {
            let rebuilt = match store.node(term).clone() {
                Node::Apply(symbol, arguments) => {
                    let arguments: Option<Vec<Term>> =
                        arguments.iter().map(|&argument| self.replacement(argument)).collect();
                    arguments.map(|arguments| store.apply(symbol, arguments))
                }
                _ => (!store.has(term, Has::ELIMINATED)).then_some(term),
            };
            cube.extend(rebuilt.zip(self.replacement(term)).map(|(term, best)| store.equal(term, best)));
        }
        for &(left, right) in self.disequalities.iter().chain(&distinctions) {
            cube.extend(
                self.replacement(left).zip(self.replacement(right)).map(|(left, right)| !store.equal(left, right)),
            );
        }
        // A numeric function of a new element is a number like any other variable.
        let mut numbers = self.old.clone();
        let mut purify = |store: &mut Store, term: Term| {
            let class = self.ids.contains_key(&term).then(|| self.class(term))?;
            Some(*numbers.entry(class).or_insert_with(|| {
                let variable = store.fresh(store.ty(term));
                let value = model.value(store, term);
                model.assign(variable, value);
                variable
            }))
        };
        cube.extend(self.kept.iter().map(|&literal| store.rewrite(literal, Has::ELIMINATED, &mut purify)));
        Ok(cube)
    }

    /// An enum cannot grow, so a new class of one takes the model's value.
    fn split_enums(&mut self, store: &mut Store, model: &mut Model) -> bool {
        let is_new_member =
            |term: &Term| !store.spec.members(store.ty(*term)).is_empty() && self.replacement(*term).is_none();
        let new: Vec<Term> = self.terms.iter().copied().filter(is_new_member).collect();
        for &term in &new {
            let ty = store.ty(term);
            let member = model.value(store, term).to_term(store, ty);
            self.merge(store, term, member);
        }
        !new.is_empty()
    }

    /// Adds the axioms for new elements. Old ones obey them already, and instances close themselves.
    fn instantiate(&mut self, theory: &mut Theory, model: &mut Model, waiting: &mut Vec<Term>) -> bool {
        let mut classes = IdSet::default();
        waiting.retain(|&term| self.replacement(term).is_none() && classes.insert(self.class(term)));
        let instances: Vec<Term> =
            waiting.drain(..).map(|term| theory.axioms.instance(&mut theory.store, term)).collect();
        let literals = implicant(&mut theory.store, model, &instances);
        literals.iter().for_each(|&literal| self.add_literal(&theory.store, literal));
        !literals.is_empty()
    }

    /// Two applications to the same new elements agree if their old arguments do: new elements tell old ones apart.
    ///
    /// Returns the old arguments that must differ, or merges those that the model equates and returns nothing.
    fn separate(&mut self, theory: &Theory, model: &mut Model) -> Option<Vec<(Term, Term)>> {
        let store = &theory.store;
        let mut distinctions = Vec::new();
        let mut groups = IdMap::<(SymbolId, Vec<Option<Id>>), Vec<Term>>::default();
        for term in self.terms.clone() {
            let Node::Apply(symbol, arguments) = store.node(term) else { continue };
            let new: Vec<_> = arguments
                .iter()
                .map(|&argument| self.replacement(argument).is_none().then(|| self.class(argument)))
                .collect();
            if new.iter().all(Option::is_none) {
                continue;
            }
            let group = groups.entry((*symbol, new)).or_default();
            theory.budget.note(4 * group.len());
            for &other in group.iter().filter(|&&other| self.class(other) != self.class(term)).collect::<Vec<_>>() {
                let pairs: Vec<(Term, Term)> = arguments.iter().copied().zip(store.node(other).children()).collect();
                match pairs.iter().find(|pair| model.value(store, pair.0) != model.value(store, pair.1)) {
                    Some(&pair) => distinctions.push(pair),
                    None => {
                        pairs.into_iter().for_each(|(left, right)| _ = self.merge(store, left, right));
                        return None;
                    }
                }
            }
            group.push(term);
        }
        Some(distinctions)
    }
}
