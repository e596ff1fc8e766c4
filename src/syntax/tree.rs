//! Expressions as parsed: names are resolved, but nothing is typed or expanded.

use crate::error::{Error, Span};
use crate::logic::{Aggregate, NameId, Op, Rat, Rule, SortId, Spec, SymbolId, Type, VarId};

pub type TreeId = usize;

#[derive(Clone, Debug, PartialEq)]
pub enum Form {
    /// An operator that needs nothing but its operands.
    Op(Op),
    Number {
        value: Rat,
        is_int: bool,
        is_duration: bool,
    },
    /// A string, or a member of several enums: the context gives it a sort.
    Name(NameId),
    Member(NameId, SortId),
    Var(VarId),
    /// A `let` that is declared later.
    Forward(String),
    Symbol(SymbolId),
    Def(usize),
    Parameter(usize),
    Negate,
    Times,
    Over,
    Mod,
    Div,
    Bounded(Op, BoundTree),
    /// Its operands are a term for each of these names, and then the body.
    With(Vec<String>),
    /// A name from a `with`, by its term.
    Frozen(TreeId),
    Aggregate(Aggregate, Option<BoundTree>),
}

#[derive(Clone, Debug, PartialEq)]
pub struct LimitTree {
    pub value: TreeId,
    pub is_strict: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub struct BoundTree {
    pub low: Option<LimitTree>,
    pub high: Option<LimitTree>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Tree {
    pub form: Form,
    pub args: Vec<TreeId>,
    pub span: Span,
    pub depth: usize,
}

pub struct Def {
    pub parameters: usize,
    pub body: TreeId,
    /// The type of a `const ... =`.
    pub constant: Option<Type>,
}

/// Something whose body is still to be typed.
pub enum Item {
    Constant(usize),
    Default(VarId),
    Hold(VarId),
    Let(VarId),
    Assumption(Rule),
    Axiom(Rule),
    Property(String),
}

/// A specification with its signature complete.
#[derive(Default)]
pub struct Outline {
    pub spec: Spec,
    pub trees: Vec<Tree>,
    pub defs: Vec<Def>,
    pub items: Vec<(Item, TreeId)>,
    pub warnings: Vec<Error>,
}
