//! Hash-consed terms. The constructors normalise, so that terms which plainly mean the same are the same.

use std::hash::BuildHasher;
use std::sync::Arc;

use hashbrown::HashTable;

use super::{Has, IdMap, IdSet, Linear, NameId, Node, Rat, Relation, Spec, SymbolId, Term, Type, VarId};

/// Longer conjunctions are not merged into their parents, which would be quadratic on a chain.
const FLATTEN_UP_TO: usize = 32;

#[derive(Clone)]
struct StoredTerm {
    node: Node,
    ty: Type,
    has: Has,
    size: u32,
}

/// Terms with consecutive numbers.
#[derive(Clone, Default)]
struct Layer {
    entries: Vec<StoredTerm>,
    /// The place of each entry in this layer.
    places: HashTable<u32>,
}

fn hash_of(node: &Node) -> u64 {
    fxhash::FxBuildHasher::default().hash_one(node).rotate_left(20)
}

impl Layer {
    fn find(&self, hash: u64, node: &Node) -> Option<usize> {
        self.places.find(hash, |&place| self.entries[place as usize].node == *node).map(|&place| place as usize)
    }

    fn push(&mut self, hash: u64, entry: StoredTerm) {
        let place = self.entries.len() as u32;
        self.entries.push(entry);
        self.places.insert_unique(hash, place, |&place| hash_of(&self.entries[place as usize].node));
    }
}

#[derive(Clone)]
pub struct Store {
    pub spec: Arc<Spec>,
    /// The documents that the elements of the sort `json` stand for.
    pub(super) documents: Vec<super::Document>,
    /// The first terms, which all clones of this store have in common.
    shared: Arc<Layer>,
    own: Layer,
    helpers: u32,
}

impl Store {
    pub fn new(spec: Arc<Spec>) -> Store {
        let mut store =
            Store { spec, shared: Arc::default(), own: Layer::default(), helpers: 0, documents: Vec::new() };
        store.intern(Node::True, Type::Bool);
        store
    }

    /// The same store, whose clones do not copy the terms so far.
    ///
    /// Each property works on a clone of a store that defines the `let`s of all properties. Copies would be quadratic.
    pub fn into_shared(mut self) -> Store {
        let shared = Arc::make_mut(&mut self.shared);
        for entry in std::mem::take(&mut self.own).entries {
            shared.push(hash_of(&entry.node), entry);
        }
        self
    }

    fn entry(&self, term: Term) -> &StoredTerm {
        match term.index().checked_sub(self.shared.entries.len()) {
            Some(place) => &self.own.entries[place],
            None => &self.shared.entries[term.index()],
        }
    }

    fn intern(&mut self, node: Node, ty: Type) -> Term {
        let hash = hash_of(&node);
        if let Some(place) = self.own.find(hash, &node) {
            return Term::at(self.shared.entries.len() + place);
        } else if let Some(place) = self.shared.find(hash, &node) {
            return Term::at(place);
        }
        let mut has = match node {
            Node::Var { back: 0, .. } => Has::NOW,
            Node::Var { .. } => Has::PAST,
            Node::Fresh(..) => Has::FRESH,
            Node::Param(..) => Has::PARAM,
            Node::Started(_) => Has::STARTED,
            Node::Apply(..) => Has::SYMBOL,
            Node::Floor(_) => Has::FLOOR,
            Node::Ite(..) => Has::ITE,
            _ => Has::NOTHING,
        };
        if ty.is_numeric() {
            has = has | Has::NUMBER;
        }
        let mut size = 1u32;
        for child in node.children() {
            has = has | self.entry(child).has;
            size = size.saturating_add(self.size(child));
        }
        let term = Term::at(self.len());
        self.own.push(hash, StoredTerm { node, ty, has, size });
        term
    }

    pub fn len(&self) -> usize {
        self.shared.entries.len() + self.own.entries.len()
    }

    /// The node of a term, without its negation.
    pub fn node(&self, term: Term) -> &Node {
        &self.entry(term).node
    }

    pub fn ty(&self, term: Term) -> Type {
        self.entry(term).ty
    }

    pub fn has(&self, term: Term, kinds: Has) -> bool {
        self.entry(term).has.meets(kinds)
    }

    /// The number of nodes if nothing were shared.
    pub fn size(&self, term: Term) -> u32 {
        self.entry(term).size
    }

    pub fn var(&mut self, var: VarId, back: u32) -> Term {
        self.intern(Node::Var { var, back }, self.spec.variables[var as usize].ty)
    }

    pub fn fresh(&mut self, ty: Type) -> Term {
        self.helpers += 1;
        self.intern(Node::Fresh(self.helpers, ty), ty)
    }

    pub fn param(&mut self, ty: Type) -> Term {
        self.helpers += 1;
        self.intern(Node::Param(self.helpers, ty), ty)
    }

    /// The variable of the axioms over a sort.
    pub fn bound(&mut self, ty: Type) -> Term {
        self.intern(Node::Param(0, ty), ty)
    }

    pub fn started(&mut self, events: u32) -> Term {
        self.intern(Node::Started(events), Type::Bool)
    }

    pub fn element(&mut self, name: NameId, ty: Type) -> Term {
        self.intern(Node::Element(name, ty), ty)
    }

    pub fn apply(&mut self, symbol: SymbolId, arguments: Vec<Term>) -> Term {
        self.intern(Node::Apply(symbol, arguments.into()), self.spec.symbols[symbol as usize].result)
    }

    pub fn number(&mut self, value: Rat) -> Term {
        self.sum(Linear::constant(value))
    }

    pub fn linear(&self, term: Term) -> Linear<Term> {
        match self.node(term) {
            Node::Sum(sum) => sum.clone(),
            _ => Linear::single(term),
        }
    }

    /// Whether the expression is an integer whatever its keys are.
    pub fn is_integral(&self, sum: &Linear<Term>) -> bool {
        sum.constant.is_integer() && sum.terms.iter().all(|(key, factor)| factor.is_integer() && self.is_int(*key))
    }

    pub fn is_int(&self, term: Term) -> bool {
        self.ty(term) == Type::Int
    }

    pub fn sum(&mut self, sum: Linear<Term>) -> Term {
        match &sum.terms[..] {
            [(key, factor)] if *factor == Rat::ONE && sum.constant.is_zero() => *key,
            _ => {
                let ty = if self.is_integral(&sum) { Type::Int } else { Type::Real };
                self.intern(Node::Sum(sum), ty)
            }
        }
    }

    /// Rounds down. What is whole already moves out of the `floor`, and leaves the smallest coefficients inside:
    /// integer reasoning splits into as many cases as they are large.
    pub fn floor(&mut self, sum: &Linear<Term>) -> Linear<Term> {
        let nearest = |factor: &Rat| (factor - Rat::int(2).recip()).ceil();
        let whole = sum.terms.iter().filter(|term| self.is_int(term.0)).map(|(key, factor)| (*key, nearest(factor)));
        let whole = Linear::collect(whole.collect(), sum.constant.floor());
        let mut rest = sum.minus(&whole);
        if rest.terms.is_empty() {
            return whole;
        }
        if rest.keys().all(|key| self.is_int(key)) {
            let grain = rest.content().gcd(&Rat::ONE);
            rest.constant = (&rest.constant / &grain).floor() * &grain;
            if rest.terms[0].1.is_negative() {
                return whole.minus(&self.floor(&rest.negated().shifted(&(Rat::ONE - grain))));
            }
        }
        let inside = self.sum(rest);
        whole.plus(&Rat::ONE, &Linear::single(self.intern(Node::Floor(inside), Type::Int)))
    }

    /// The formula `difference relation 0`.
    pub fn compare(&mut self, relation: Relation, difference: &Linear<Term>) -> Term {
        let Some((_, first)) = difference.terms.first() else {
            return Term::truth(relation.holds(&difference.constant, &Rat::ZERO));
        };
        let (relation, divisor) = match first.is_negative() {
            true => (relation.mirrored(), -difference.content()),
            false => (relation, difference.content()),
        };
        let mut form = difference.scaled(&divisor.recip());
        let bound = -std::mem::take(&mut form.constant);
        if !self.is_integral(&form) {
            let form = self.sum(form);
            return self.intern(Node::Compare(relation, form, bound), Type::Bool);
        }
        match relation {
            Relation::AtMost => self.integer_at_most(form, bound.floor()),
            Relation::AtLeast => !self.integer_at_most(form, bound.ceil() - Rat::ONE),
            Relation::Equal if !bound.is_integer() => Term::FALSE,
            Relation::Equal => {
                let form = self.sum(form);
                self.intern(Node::Compare(relation, form, bound), Type::Bool)
            }
        }
    }

    /// A lone `floor` compared with integers needs no rounding: `floor(t) >= n` is `t >= n`.
    fn integer_at_most(&mut self, form: Linear<Term>, bound: Rat) -> Term {
        let floors: Vec<_> = form.terms.iter().filter(|term| self.has(term.0, Has::FLOOR)).collect();
        if let [(key, factor)] = floors[..]
            && factor.is_unit()
            && let Node::Floor(inside) = self.node(*key)
        {
            let difference = form.substituted(*key, &self.linear(*inside)).shifted(&-bound);
            return match factor.is_positive() {
                true => !self.compare(Relation::AtLeast, &difference.shifted(&Rat::MINUS_ONE)),
                false => self.compare(Relation::AtMost, &difference),
            };
        }
        let form = self.sum(form);
        self.intern(Node::Compare(Relation::AtMost, form, bound), Type::Bool)
    }

    pub fn relate(&mut self, left: Term, relation: Relation, right: Term) -> Term {
        self.compare(relation, &self.linear(left).minus(&self.linear(right)))
    }

    /// The relation and the difference of a numeric atom, as [`Store::compare`] takes them.
    pub fn comparison(&self, atom: Term) -> Option<(Relation, Linear<Term>)> {
        let Node::Compare(relation, form, bound) = self.node(atom) else { return None };
        Some((*relation, self.linear(*form).shifted(&-bound)))
    }

    /// Equality at any type.
    pub fn equal(&mut self, left: Term, right: Term) -> Term {
        match self.ty(left) {
            _ if left == right => Term::TRUE,
            Type::Bool => self.iff(left, right),
            Type::Int | Type::Real => self.relate(left, Relation::Equal, right),
            Type::Sort(_) => match (self.node(left), self.node(right)) {
                (Node::Element(..), Node::Element(..)) => Term::FALSE,
                _ => self.intern(Node::Same(left.min(right), left.max(right)), Type::Bool),
            },
        }
    }

    pub fn iff(&mut self, left: Term, right: Term) -> Term {
        let (low, high) = (left.atom().min(right.atom()), left.atom().max(right.atom()));
        let same = match low {
            Term::TRUE => high,
            _ if low == high => Term::TRUE,
            _ => self.intern(Node::Iff(low, high), Type::Bool),
        };
        same.with_sign(left.is_negated() == right.is_negated())
    }

    pub fn and(&mut self, parts: impl IntoIterator<Item = Term>) -> Term {
        let mut all = Vec::new();
        for part in parts {
            match self.node(part) {
                _ if part == Term::FALSE => return Term::FALSE,
                Node::True => {}
                Node::And(inner) if !part.is_negated() && inner.len() <= FLATTEN_UP_TO => all.extend(inner),
                _ => all.push(part),
            }
        }
        all.sort_unstable();
        all.dedup();
        match all[..] {
            [] => Term::TRUE,
            [only] => only,
            _ if all.windows(2).any(|pair| pair[0] == !pair[1]) => Term::FALSE,
            _ => self.intern(Node::And(all.into()), Type::Bool),
        }
    }

    pub fn or(&mut self, parts: impl IntoIterator<Item = Term>) -> Term {
        !self.and(parts.into_iter().map(|part| !part))
    }

    pub fn ite(&mut self, condition: Term, yes: Term, no: Term) -> Term {
        match (condition, yes, no) {
            _ if condition.is_negated() => self.ite(!condition, no, yes),
            _ if condition == Term::TRUE || yes == no => yes,
            (_, Term::TRUE, _) => self.or([condition, no]),
            (_, Term::FALSE, _) => self.and([!condition, no]),
            (_, _, Term::TRUE) => self.or([!condition, yes]),
            (_, _, Term::FALSE) => self.and([condition, yes]),
            _ => {
                let ty = if self.ty(yes) == Type::Int { self.ty(no) } else { self.ty(yes) };
                self.intern(Node::Ite(condition, yes, no), ty)
            }
        }
    }

    /// The same operator on other operands.
    pub fn rebuild(&mut self, term: Term, mut map: impl FnMut(&mut Store, Term) -> Term) -> Term {
        let node = self.node(term).clone();
        let children: Vec<Term> = node.children().into_iter().map(|child| map(self, child)).collect();
        let rebuilt = if children.is_empty() && !matches!(node, Node::Sum(_) | Node::Apply(..)) {
            term.atom()
        } else {
            self.build(node, children)
        };
        rebuilt.with_sign(!term.is_negated())
    }

    /// The operator of a node, which may be from another store, on these operands.
    pub fn build(&mut self, node: Node, children: Vec<Term>) -> Term {
        match node {
            Node::Apply(symbol, _) => self.apply(symbol, children),
            Node::Sum(sum) => {
                let parts = children.into_iter().zip(sum.terms).map(|(child, (_, factor))| (child, factor));
                let sum = self.combination(parts).shifted(&sum.constant);
                self.sum(sum)
            }
            Node::Floor(_) => {
                let floor = self.floor(&self.linear(children[0]));
                self.sum(floor)
            }
            Node::Ite(..) => self.ite(children[0], children[1], children[2]),
            Node::And(_) => self.and(children),
            Node::Iff(..) | Node::Same(..) => self.equal(children[0], children[1]),
            Node::Compare(relation, _, bound) => self.compare(relation, &self.linear(children[0]).shifted(&-bound)),
            _ => unreachable!("a leaf has no operands"),
        }
    }

    /// A weighted sum of terms that may be sums themselves.
    pub fn combination(&self, parts: impl IntoIterator<Item = (Term, Rat)>) -> Linear<Term> {
        let mut terms = Vec::new();
        let mut constant = Rat::ZERO;
        for (part, factor) in parts {
            let part = self.linear(part).scaled(&factor);
            terms.extend(part.terms);
            constant = constant + part.constant;
        }
        Linear::collect(terms, constant)
    }

    /// Replaces the subterms for which `replace` has an answer, looking only where `within` occurs.
    pub fn rewrite(
        &mut self,
        term: Term,
        within: Has,
        replace: &mut dyn FnMut(&mut Store, Term) -> Option<Term>,
    ) -> Term {
        self.rewrite_shared(term, within, replace, &mut IdMap::default())
    }

    /// `done` has the image of each subterm so far.
    fn rewrite_shared(
        &mut self,
        term: Term,
        within: Has,
        replace: &mut dyn FnMut(&mut Store, Term) -> Option<Term>,
        done: &mut IdMap<Term, Term>,
    ) -> Term {
        if !self.has(term, within) {
            return term;
        }
        let atom = term.atom();
        let result = done.get(&atom).copied().unwrap_or_else(|| {
            let result = replace(self, atom).unwrap_or_else(|| {
                self.rebuild(atom, |store, child| store.rewrite_shared(child, within, replace, done))
            });
            done.insert(atom, result);
            result
        });
        result.with_sign(!term.is_negated())
    }

    /// Replaces variables and helpers.
    pub fn substitute(&mut self, term: Term, values: &IdMap<Term, Term>) -> Term {
        self.rewrite(term, Has::VARIABLE | Has::FRESH | Has::PARAM, &mut |_, term| values.get(&term).copied())
    }

    /// Reads every variable `events` further back.
    pub fn shift(&mut self, term: Term, events: i32) -> Term {
        self.rewrite(term, Has::VARIABLE, &mut |store, term| match *store.node(term) {
            Node::Var { var, back } => Some(store.var(var, back.saturating_add_signed(events))),
            _ => None,
        })
    }

    /// What the term is when `age` events came before the current one.
    pub fn at_age(&mut self, term: Term, age: u32) -> Term {
        self.rewrite(term, Has::STARTED, &mut |store, term| match *store.node(term) {
            Node::Started(events) => Some(Term::truth(age >= events)),
            _ => None,
        })
    }

    /// The age from which [`Store::at_age`] no longer changes.
    pub fn deepest_lookback(&self, roots: impl IntoIterator<Item = Term>) -> u32 {
        let ages = self.subterms(roots.into_iter().filter(|&root| self.has(root, Has::STARTED))).into_iter();
        ages.map(|term| if let Node::Started(events) = self.node(term) { *events } else { 0 }).max().unwrap_or(0)
    }

    /// Every subterm once, without negations, operands first.
    pub fn subterms(&self, roots: impl IntoIterator<Item = Term>) -> Vec<Term> {
        self.new_subterms(roots, &mut IdSet::default())
    }

    /// [`Store::subterms`], apart from those that were seen before.
    pub fn new_subterms(&self, roots: impl IntoIterator<Item = Term>, seen: &mut IdSet<Term>) -> Vec<Term> {
        let mut pending: Vec<Term> = roots.into_iter().collect();
        let mut found: Vec<Term> = Vec::new();
        while let Some(term) = pending.pop() {
            if seen.insert(term.atom()) {
                found.push(term.atom());
                pending.extend(self.node(term).children());
            }
        }
        found.sort_unstable();
        found
    }

    /// The comparisons, relations and Boolean variables in the formulas.
    pub fn atoms(&self, roots: impl IntoIterator<Item = Term>) -> Vec<Term> {
        let is_connective = |term| matches!(self.node(term), Node::True | Node::And(_) | Node::Iff(..) | Node::Ite(..));
        self.subterms(roots).into_iter().filter(|&term| self.ty(term) == Type::Bool && !is_connective(term)).collect()
    }
}

#[test]
fn clones_of_a_shared_store_number_their_terms_as_copies_do() {
    let mut copy = Store::new(Arc::default());
    let early = [1, 2].map(|events| copy.started(events));
    let shared = copy.clone().into_shared();
    let mut clone = shared.clone();
    assert!(clone.own.entries.is_empty());
    for store in [&mut copy, &mut clone] {
        let terms = [2, 3, 1, 3].map(|events| store.started(events));
        assert_eq!(terms, [early[1], Term::at(3), early[0], Term::at(3)]);
        assert!(*store.node(terms[1]) == Node::Started(3) && *store.node(terms[0]) == Node::Started(2));
    }
    assert_eq!([shared.len(), clone.len(), clone.into_shared().len()], [3, 4, 4]);
}
