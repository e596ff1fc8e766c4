//! Values of terms under an interpretation of their variables and symbols.

use super::{Document, IdMap, NameId, Node, Rat, Store, SymbolId, Term, Type};

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Constant {
    Bool(bool),
    Number(Rat),
    Element(NameId),
    Document(Document),
}

impl Constant {
    /// Elements from here on have no name: a solver made them up.
    pub const ANONYMOUS: NameId = 1 << 31;

    pub fn is_true(&self) -> bool {
        *self == Constant::Bool(true)
    }

    /// The number, or zero for what is none.
    pub fn number(&self) -> Rat {
        if let Constant::Number(number) = self { number.clone() } else { Rat::ZERO }
    }

    /// The document, or null for what is none.
    pub fn document(&self) -> &Document {
        if let Constant::Document(document) = self { document } else { &Document::Null }
    }

    pub fn to_term(&self, store: &mut Store, ty: Type) -> Term {
        match self {
            Constant::Bool(truth) => Term::truth(*truth),
            Constant::Number(number) => store.number(number.clone()),
            Constant::Element(name) => store.element(*name, ty),
            Constant::Document(document) => {
                let known = store.documents.iter().position(|known| known == document);
                store.documents.extend(known.is_none().then(|| document.clone()));
                store.element(known.unwrap_or(store.documents.len() - 1) as NameId, ty)
            }
        }
    }
}

impl Store {
    /// The value of a term that is a literal.
    pub fn constant(&self, term: Term) -> Option<Constant> {
        match self.node(term) {
            Node::True => Some(Constant::Bool(term == Term::TRUE)),
            Node::Element(place, ty) if self.spec.is_json(*ty) => {
                self.documents.get(*place as usize).cloned().map(Constant::Document)
            }
            Node::Element(name, _) => Some(Constant::Element(*name)),
            Node::Sum(sum) if sum.terms.is_empty() => Some(Constant::Number(sum.constant.clone())),
            _ => None,
        }
    }
}

/// Gives variables and symbols their values; `None` is unknown.
pub trait Interpretation {
    fn variable(&self, store: &Store, term: Term) -> Option<Constant>;
    fn application(&self, store: &Store, symbol: SymbolId, arguments: &[Constant]) -> Option<Constant>;
}

/// The value of a term, by Kleene's logic where something is unknown.
pub fn evaluate(
    store: &Store,
    world: &impl Interpretation,
    term: Term,
    done: &mut IdMap<Term, Option<Constant>>,
) -> Option<Constant> {
    let atom = term.atom();
    let value = done.get(&atom).cloned().unwrap_or_else(|| {
        let value = evaluate_node(store, world, atom, done);
        done.insert(atom, value.clone());
        value
    })?;
    Some(if term.is_negated() { Constant::Bool(!value.is_true()) } else { value })
}

fn evaluate_node(
    store: &Store,
    world: &impl Interpretation,
    term: Term,
    done: &mut IdMap<Term, Option<Constant>>,
) -> Option<Constant> {
    let mut value = |term: &Term| evaluate(store, world, *term, done);
    Some(match store.node(term) {
        Node::True => Constant::Bool(true),
        Node::Var { .. } | Node::Fresh(..) | Node::Param(..) | Node::Started(_) => world.variable(store, term)?,
        Node::Element(name, _) => Constant::Element(*name),
        Node::Apply(symbol, arguments) => {
            world.application(store, *symbol, &arguments.iter().map(value).collect::<Option<Vec<_>>>()?)?
        }
        Node::Sum(sum) => {
            let add = |total: Rat, (key, factor): &(Term, Rat)| Some(total + value(key)?.number() * factor);
            Constant::Number(sum.terms.iter().try_fold(sum.constant.clone(), add)?)
        }
        Node::Floor(inside) => Constant::Number(value(inside)?.number().floor()),
        Node::Ite(condition, yes, no) => match value(condition) {
            Some(truth) => value(if truth.is_true() { yes } else { no })?,
            None => value(yes).filter(|yes| value(no).as_ref() == Some(yes))?,
        },
        Node::And(parts) => {
            let mut known = true;
            for part in parts {
                match value(part) {
                    Some(Constant::Bool(false)) => return Some(Constant::Bool(false)),
                    truth => known &= truth.is_some(),
                }
            }
            known.then_some(Constant::Bool(true))?
        }
        Node::Iff(left, right) | Node::Same(left, right) => Constant::Bool(value(left)? == value(right)?),
        Node::Compare(relation, form, bound) => Constant::Bool(relation.holds(&value(form)?.number(), bound)),
    })
}

/// A total interpretation: what its tables lack has a fixed value of its type.
#[derive(Clone, Default)]
pub struct Model {
    tables: ModelTables,
    done: IdMap<Term, Option<Constant>>,
}

#[derive(Clone, Default)]
struct ModelTables {
    variables: IdMap<Term, Constant>,
    applications: IdMap<(SymbolId, Vec<Constant>), Constant>,
}

fn any_value(store: &Store, ty: Type) -> Constant {
    match ty {
        Type::Bool => Constant::Bool(false),
        Type::Int | Type::Real => Constant::Number(Rat::ZERO),
        Type::Sort(_) => Constant::Element(store.spec.members(ty).first().copied().unwrap_or(NameId::MAX)),
    }
}

impl Interpretation for ModelTables {
    fn variable(&self, store: &Store, term: Term) -> Option<Constant> {
        Some(self.variables.get(&term).cloned().unwrap_or_else(|| any_value(store, store.ty(term))))
    }

    fn application(&self, store: &Store, symbol: SymbolId, arguments: &[Constant]) -> Option<Constant> {
        let value = self.applications.get(&(symbol, arguments.to_vec())).cloned();
        Some(value.unwrap_or_else(|| any_value(store, store.spec.symbols[symbol as usize].result)))
    }
}

impl Model {
    /// The variable must not have been evaluated yet.
    pub fn assign(&mut self, variable: Term, value: Constant) {
        self.tables.variables.insert(variable, value);
    }

    pub fn define(&mut self, symbol: SymbolId, arguments: Vec<Constant>, value: Constant) {
        self.tables.applications.insert((symbol, arguments), value);
    }

    /// The entries of the function tables, in a fixed order.
    pub fn applications(&self) -> Vec<(SymbolId, Vec<Constant>, Constant)> {
        let entries = self.tables.applications.iter();
        let mut all: Vec<_> = entries.map(|(key, value)| (key.0, key.1.clone(), value.clone())).collect();
        all.sort();
        all
    }

    pub fn value(&mut self, store: &Store, term: Term) -> Constant {
        evaluate(store, &self.tables, term, &mut self.done).expect("a model is total")
    }

    pub fn holds(&mut self, store: &Store, formula: Term) -> bool {
        self.value(store, formula).is_true()
    }

    pub fn number(&mut self, store: &Store, term: Term) -> Rat {
        self.value(store, term).number()
    }
}
