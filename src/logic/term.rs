//! The first-order terms and formulas that the decision procedures work on.

use std::ops::{BitOr, Not};

use super::{Linear, NameId, Rat, SymbolId, Type, VarId};

/// A term or formula in a [`Store`](super::Store). The lowest bit negates a formula.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Term(u32);

impl Term {
    pub const TRUE: Term = Term(0);
    pub const FALSE: Term = Term(1);

    pub(super) fn at(index: usize) -> Term {
        Term((index as u32) << 1)
    }

    pub(super) fn index(self) -> usize {
        (self.0 >> 1) as usize
    }

    pub fn truth(value: bool) -> Term {
        Term::TRUE.with_sign(value)
    }

    pub fn is_negated(self) -> bool {
        self.0 & 1 == 1
    }

    /// The formula without its negation.
    pub fn atom(self) -> Term {
        Term(self.0 & !1)
    }

    /// The formula itself, or its negation.
    pub fn with_sign(self, positive: bool) -> Term {
        Term(self.0 ^ u32::from(!positive))
    }
}

impl Not for Term {
    type Output = Term;
    fn not(self) -> Term {
        self.with_sign(false)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Relation {
    AtMost,
    AtLeast,
    Equal,
}

impl Relation {
    pub fn holds(self, left: &Rat, right: &Rat) -> bool {
        match self {
            Relation::AtMost => left <= right,
            Relation::AtLeast => left >= right,
            Relation::Equal => left == right,
        }
    }

    pub fn mirrored(self) -> Relation {
        match self {
            Relation::AtMost => Relation::AtLeast,
            Relation::AtLeast => Relation::AtMost,
            Relation::Equal => Relation::Equal,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    True,
    /// A variable, `back` events before the current one.
    Var {
        var: VarId,
        back: u32,
    },
    /// A helper variable that covers eliminate.
    Fresh(u32, Type),
    /// A helper variable that covers keep.
    Param(u32, Type),
    /// At least this many events came before the current one.
    Started(u32),
    Element(NameId, Type),
    Apply(SymbolId, Box<[Term]>),
    /// No key is itself a sum.
    Sum(Linear<Term>),
    Floor(Term),
    Ite(Term, Term, Term),
    And(Box<[Term]>),
    Iff(Term, Term),
    /// Two elements are the same.
    Same(Term, Term),
    /// A linear form against a bound. The form has no constant, and coprime integer coefficients, the first positive.
    Compare(Relation, Term, Rat),
}

impl Node {
    pub fn children(&self) -> Vec<Term> {
        match self {
            Node::Apply(_, terms) | Node::And(terms) => terms.to_vec(),
            Node::Sum(sum) => sum.keys().collect(),
            Node::Floor(term) | Node::Compare(_, term, _) => vec![*term],
            Node::Ite(condition, yes, no) => vec![*condition, *yes, *no],
            Node::Iff(left, right) | Node::Same(left, right) => vec![*left, *right],
            _ => Vec::new(),
        }
    }
}

/// The kinds of node that occur in a term.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Has(u16);

impl Has {
    pub const NOTHING: Has = Has(0);
    /// A variable at the current event.
    pub const NOW: Has = Has(1);
    /// A variable at an earlier event.
    pub const PAST: Has = Has(2);
    pub const FRESH: Has = Has(4);
    pub const PARAM: Has = Has(8);
    pub const STARTED: Has = Has(16);
    pub const SYMBOL: Has = Has(32);
    pub const NUMBER: Has = Has(64);
    pub const FLOOR: Has = Has(128);
    pub const ITE: Has = Has(256);
    /// What a cover eliminates.
    pub const ELIMINATED: Has = Has(Has::NOW.0 | Has::FRESH.0);
    pub const VARIABLE: Has = Has(Has::NOW.0 | Has::PAST.0);

    pub fn meets(self, other: Has) -> bool {
        self.0 & other.0 != 0
    }
}

impl BitOr for Has {
    type Output = Has;
    fn bitor(self, other: Has) -> Has {
        Has(self.0 | other.0)
    }
}
