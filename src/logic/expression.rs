//! The operators of the language, and the typed expressions that a [`Spec`](super::Spec) builds from them.

use super::function::Function;
use super::interval::Interval;
use super::number::Rat;
use super::spec::{ExprId, FrozenId, NameId, SymbolId, Type, VarId};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Aggregate {
    Count,
    Sum,
    Distinct,
    Last,
    Previous,
    Lowest,
    Highest,
    Collect,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Comparison {
    Equal,
    Unequal,
    Less,
    AtMost,
    Greater,
    AtLeast,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    Bool(bool),
    Number(Rat),
    Element(NameId),
    Var(VarId),
    /// The variable of an axiom.
    Bound,
    Apply(SymbolId),
    Not,
    And,
    Or,
    Implies,
    Iff,
    If,
    Compare(Comparison),
    In,
    Add,
    Scale(Rat),
    Mod(Rat),
    Div(Rat),
    Floor,
    Abs,
    Min,
    Max,
    /// `prev` and `wprev`.
    Prev {
        strong: bool,
    },
    /// `prev(t, d)`.
    PrevOr,
    /// `next` and `wnext`.
    Next {
        strong: bool,
    },
    /// `X` and `wX`.
    Tomorrow {
        strong: bool,
    },
    Eventually,
    Always,
    Until,
    WeakUntil,
    Release,
    /// `Y` and `Z`.
    Yesterday {
        strong: bool,
    },
    Once,
    Historically,
    Since,
    /// `U` and `S` with a bound. The other bounded operators are written with these.
    UntilWithin(Box<Interval>),
    SinceWithin(Box<Interval>),
    /// A term for each name, and then the body: a formula.
    With(Vec<FrozenId>),
    /// The same with a term as its body.
    WithTerm(Vec<FrozenId>),
    Frozen(FrozenId),
    /// Its term, its condition and its default.
    Aggregate(Aggregate, Box<Interval>),
    Function(Function),
    /// A list, and the body in which the name stands for each element.
    Quantifier {
        is_universal: bool,
        name: FrozenId,
    },
    /// As an aggregate, with its list as a fourth operand.
    OverList(Aggregate, FrozenId),
}

impl Op {
    pub fn is_future(&self) -> bool {
        matches!(
            self,
            Op::Tomorrow { .. }
                | Op::Eventually
                | Op::Always
                | Op::Until
                | Op::WeakUntil
                | Op::Release
                | Op::UntilWithin(_)
        )
    }

    pub fn is_past(&self) -> bool {
        matches!(self, Op::Yesterday { .. } | Op::Once | Op::Historically | Op::Since | Op::SinceWithin(_))
    }

    /// Whether some operand is read at another event than this operator is.
    pub fn reads_other_events(&self) -> bool {
        self.is_future()
            || self.is_past()
            || matches!(self, Op::Aggregate(..) | Op::Prev { .. } | Op::PrevOr | Op::Next { .. })
    }

    /// Whether this is a formula of its own even inside a term, so that no `prev` in it reaches the outer atom.
    pub fn is_formula(&self) -> bool {
        matches!(self, Op::Not | Op::And | Op::Or | Op::Implies | Op::Iff | Op::Compare(_) | Op::In | Op::With(_))
            || matches!(self, Op::Quantifier { .. })
            || self.is_future()
            || self.is_past()
    }
}

impl Comparison {
    pub fn admits(self, order: std::cmp::Ordering) -> bool {
        match self {
            Comparison::Equal => order.is_eq(),
            Comparison::Unequal => order.is_ne(),
            Comparison::Less => order.is_lt(),
            Comparison::AtMost => order.is_le(),
            Comparison::Greater => order.is_gt(),
            Comparison::AtLeast => order.is_ge(),
        }
    }
}

/// What an expression holds, anywhere inside it.
#[derive(Clone, Copy, Debug, Default)]
pub struct Uses {
    pub future: bool,
    /// A past operator or an aggregate.
    pub past: bool,
    pub next: bool,
    /// A `prev` or `wprev` without a default.
    pub bare_prev: bool,
    /// One that no formula around it has absorbed, so that the term may have no value.
    pub leaves_trace: bool,
    /// A bound, a `with` or an aggregate, which the paper's logic lacks.
    pub memory: bool,
    /// A document, a test of text or a product, which the solver cannot decide. It counts as `memory` too.
    pub documents: bool,
    pub variable: bool,
    /// How many events after its own it reads through `next`.
    pub lookahead: u32,
    pub depth: u32,
}

impl Uses {
    pub fn temporal(&self) -> bool {
        self.future || self.past
    }
}

#[derive(Clone, Debug)]
pub struct Expr {
    pub op: Op,
    pub args: Vec<ExprId>,
    pub ty: Type,
    pub uses: Uses,
}
