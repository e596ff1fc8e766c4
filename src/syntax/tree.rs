//! Expressions as parsed: names are resolved, but nothing is typed or expanded.

use crate::error::Span;
use crate::logic::{NameId, Op, Rat, Rule, SortId, Spec, SymbolId, Type, VarId};

pub type TreeId = usize;

#[derive(Clone, Debug, PartialEq)]
pub enum Form {
    /// An operator that needs nothing but its operands.
    Op(Op),
    Number {
        value: Rat,
        is_int: bool,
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
}
