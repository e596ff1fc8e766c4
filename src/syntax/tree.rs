//! Expressions as parsed: names are resolved, but nothing is typed or expanded.

use crate::error::{Error, Span};
use crate::logic::{Aggregate, Function, NameId, Op, Premise, Rat, SortId, Spec, SymbolId, Type, VarId};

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
    Function(Function),
    /// `t in list`.
    Among,
    /// The operands of these two are a list and a body, and perhaps a default. [`Form::Frozen`] of the list is an element.
    Quantifier {
        is_universal: bool,
        name: String,
    },
    OverList(Aggregate, String),
}

impl Form {
    pub fn is_arithmetic(&self) -> bool {
        matches!(self, Form::Op(Op::Add | Op::Abs | Op::Min | Op::Max | Op::Floor))
            || matches!(self, Form::Negate | Form::Times | Form::Over | Form::Mod | Form::Div)
    }
}

/// A message starts and ends with a text, and has one between any two terms.
pub enum MessagePiece {
    Text(String),
    Term(TreeId),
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
pub enum PendingDeclaration {
    Constant(usize),
    Default(VarId),
    Hold(VarId),
    Let(VarId),
    Assumption(Premise),
    Axiom(Premise),
    Property(String, Option<Vec<MessagePiece>>),
}

/// A specification with its signature complete.
#[derive(Default)]
pub struct Outline {
    pub spec: Spec,
    pub trees: Vec<Tree>,
    pub defs: Vec<Def>,
    pub items: Vec<(PendingDeclaration, TreeId)>,
    pub warnings: Vec<Error>,
}
