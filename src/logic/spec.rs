//! A typed specification, with its formulas as they were written once `def`s are expanded.

use super::document::Document;
use super::expression::{Comparison, Expr, Op, Uses};
use super::function::{Field, Function};
use super::pattern::Pattern;

pub type SortId = u32;
pub type SymbolId = u32;
pub type VarId = u32;
/// An element's name: an index into [`Spec::names`]. Sorts share one table of names.
pub type NameId = u32;
pub type ExprId = u32;
/// A name that a `with` gives a value: an index into [`Spec::frozen`].
pub type FrozenId = u32;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Type {
    Bool,
    Int,
    Real,
    Sort(SortId),
}

impl Type {
    pub const STRING: Type = Type::Sort(0);

    pub fn is_numeric(self) -> bool {
        matches!(self, Type::Int | Type::Real)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Sort {
    pub name: String,
    /// The members of an enum; empty for an open sort.
    pub members: Vec<NameId>,
}

/// A constant, function or relation of the database.
#[derive(Clone, Debug, PartialEq)]
pub struct Symbol {
    pub name: String,
    pub arguments: Vec<Type>,
    pub result: Type,
    pub is_relation: bool,
    pub is_timestamp: bool,
}

/// Where a variable gets its value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    Required,
    Default(ExprId),
    Hold(ExprId),
    /// Whether the cell holds anything.
    Present,
    Let(ExprId),
}

/// How a variable takes a filled cell.
#[derive(Clone, Debug)]
pub enum Reading {
    Plain,
    /// Whether the cell holds a match.
    Matches(Pattern),
    /// As a name, in which all spellings of a number are one.
    Numeric,
    /// The clock of a bare formula, which has no type: a date, or a bare number.
    Moment,
    /// As the text of a document: the variable was declared as `json`.
    Document,
    /// As a document, of which it takes one part.
    Field(Field),
}

#[derive(Clone, Debug)]
pub struct Variable {
    pub name: String,
    pub ty: Type,
    pub is_timestamp: bool,
    pub column: String,
    pub origin: Origin,
    pub reading: Reading,
    /// What holds between the variables of its column in every row.
    pub row_rule: Option<ExprId>,
    /// 0 if the specification was translated from a Declare model.
    pub line: u32,
}

impl Variable {
    /// Whether it has a `default` or a `hold`.
    pub fn has_default(&self) -> bool {
        matches!(self.origin, Origin::Default(_) | Origin::Hold(_))
    }

    pub fn reads_document(&self) -> bool {
        matches!(self.reading, Reading::Document | Reading::Field(_))
    }

    /// Whether events give it.
    pub fn is_input(&self) -> bool {
        !matches!(self.origin, Origin::Let(_))
    }
}

#[derive(Clone, Debug)]
pub struct Frozen {
    pub name: String,
    pub ty: Type,
    pub is_timestamp: bool,
}

impl Frozen {
    /// A name that the user has not written is empty, and no record shows it.
    pub fn shown(&self) -> &str {
        if self.name.is_empty() { "_" } else { &self.name }
    }
}

/// The variable whose differences are the distances between events.
#[derive(Clone, Copy, Debug)]
pub struct Clock {
    pub var: VarId,
    pub line: u32,
    /// That it never goes backwards. This is among the assumptions.
    pub assumption: ExprId,
}

/// An assumption, or an axiom with the sort of its variable if it has one.
#[derive(Clone, Debug)]
pub struct Premise {
    pub body: ExprId,
    pub over: Option<SortId>,
    pub line: u32,
}

#[derive(Clone, Debug)]
pub struct Property {
    pub name: String,
    pub body: ExprId,
}

/// What a violation of a property says: a text, and then each term with the text after it.
#[derive(Clone, Debug)]
pub struct Message {
    pub texts: Vec<String>,
    /// Each with the name under which an obligation keeps its value.
    pub terms: Vec<(FrozenId, ExprId)>,
}

#[derive(Clone, Debug, Default)]
pub struct Spec {
    pub sorts: Vec<Sort>,
    pub names: Vec<String>,
    pub symbols: Vec<Symbol>,
    /// Variables and `let`s, in the order of their declarations.
    pub variables: Vec<Variable>,
    pub assumptions: Vec<Premise>,
    pub axioms: Vec<Premise>,
    pub properties: Vec<Property>,
    pub clock: Option<Clock>,
    pub frozen: Vec<Frozen>,
    /// The sort of documents, if some term has it. No variable does.
    pub json: Option<SortId>,
    /// By the name of the property.
    pub messages: std::collections::BTreeMap<String, Message>,
    /// Operands come before the expressions that use them.
    pub exprs: Vec<Expr>,
    pub written: std::sync::Arc<TextSpans>,
}

/// Places in the specification's text, so that an explanation can quote it.
#[derive(Debug, Default)]
pub struct TextSpans {
    /// Where each expression that was parsed first occurs.
    pub exprs: Vec<std::ops::Range<usize>>,
    /// The name and the formula of each property.
    pub properties: Vec<(String, std::ops::Range<usize>)>,
    /// Whether some number has a unit, as `7d` does.
    pub has_duration: bool,
}

impl Spec {
    pub fn expr(&self, id: ExprId) -> &Expr {
        &self.exprs[id as usize]
    }

    pub fn variable(&self, var: VarId) -> &Variable {
        &self.variables[var as usize]
    }

    pub fn is_declare_model(&self) -> bool {
        self.variables.first().is_some_and(|variable| variable.line == 0)
    }

    /// For a term such as `prev(next(op))`: the variable, and how many `prev`s and `next`s stand around it.
    pub fn variable_under_steps(&self, term: ExprId) -> Option<(VarId, usize)> {
        let inner = std::iter::successors(Some(self.expr(term)), |expr| {
            matches!(expr.op, Op::Prev { .. } | Op::PrevOr | Op::Next { .. }).then(|| self.expr(expr.args[0]))
        });
        let (steps, innermost) = inner.enumerate().last()?;
        if let Op::Var(var) = innermost.op { Some((var, steps)) } else { None }
    }

    /// For a test such as `prev(op) in {"a", "b"}`: the variable and the names.
    pub fn compared_names(&self, id: ExprId) -> Option<(VarId, Vec<NameId>)> {
        let test = self.expr(id);
        if !matches!(test.op, Op::In | Op::Compare(Comparison::Equal | Comparison::Unequal)) {
            return None;
        }
        let variable = |&side: &ExprId| self.variable_under_steps(side).map(|(var, _)| var);
        let name = |&side: &ExprId| if let Op::Element(name) = self.expr(side).op { Some(name) } else { None };
        let names: Vec<NameId> = test.args.iter().filter_map(name).collect();
        Some((test.args.iter().find_map(variable).filter(|_| !names.is_empty())?, names))
    }

    /// The expressions inside these, also through the `let`s that they read.
    pub fn reachable(&self, roots: impl IntoIterator<Item = ExprId>) -> Vec<ExprId> {
        let mut pending = Vec::from_iter(roots);
        let mut found = std::collections::BTreeSet::new();
        while let Some(id) = pending.pop() {
            if found.insert(id) {
                pending.extend(&self.expr(id).args);
                if let Op::Var(var) = self.expr(id).op
                    && let Origin::Let(body) = self.variable(var).origin
                {
                    pending.push(body);
                }
            }
        }
        found.into_iter().collect()
    }

    pub fn add(&mut self, op: Op, args: Vec<ExprId>, ty: Type) -> ExprId {
        let mut uses = Uses {
            future: op.is_future(),
            past: op.is_past() || matches!(op, Op::Aggregate(..)),
            leaves_trace: matches!(op, Op::Prev { .. }),
            memory: matches!(
                op,
                Op::UntilWithin(_)
                    | Op::SinceWithin(_)
                    | Op::With(_)
                    | Op::WithTerm(_)
                    | Op::Frozen(_)
                    | Op::Aggregate(..)
            ),
            next: matches!(op, Op::Next { .. }),
            bare_prev: matches!(op, Op::Prev { .. }),
            variable: matches!(op, Op::Var(_)),
            ..Uses::default()
        };
        uses.documents = matches!(op, Op::Function(_) | Op::Quantifier { .. } | Op::OverList(..));
        uses.memory |= uses.documents;
        for (position, &arg) in args.iter().enumerate() {
            let inner = self.expr(arg).uses;
            uses.future |= inner.future;
            uses.past |= inner.past;
            uses.next |= inner.next;
            uses.bare_prev |= inner.bare_prev;
            uses.variable |= inner.variable;
            uses.memory |= inner.memory;
            uses.documents |= inner.documents;
            uses.leaves_trace |= inner.leaves_trace
                && !op.is_formula()
                && !matches!((&op, position), (Op::If, 0) | (Op::Aggregate(..), 1));
            uses.depth = uses.depth.max(inner.depth + 1);
            uses.lookahead = uses.lookahead.max(match op {
                Op::Next { .. } => inner.lookahead + 1,
                Op::Prev { .. } | Op::PrevOr if position == 0 => inner.lookahead.saturating_sub(1),
                _ => inner.lookahead,
            });
        }
        self.exprs.push(Expr { op, args, ty, uses });
        self.exprs.len() as ExprId - 1
    }

    pub fn is_json(&self, ty: Type) -> bool {
        self.json.is_some_and(|json| ty == Type::Sort(json))
    }

    /// The name whose text is empty. A specification with a `json` variable has it.
    pub fn empty_name(&self) -> NameId {
        self.names.iter().position(String::is_empty).unwrap_or_default() as NameId
    }

    /// The document that a term is, if it is written as a string or a number.
    pub fn literal_key(&self, term: ExprId) -> Option<Document> {
        let expr = self.expr(term);
        if expr.op != Op::Function(Function::Wrap) || self.expr(expr.args[0]).op != Op::Bool(true) {
            return None;
        }
        match &self.expr(expr.args[1]).op {
            Op::Element(name) => Some(Document::text(&self.names[*name as usize])),
            Op::Number(number) => Some(Document::Number(number.clone())),
            _ => None,
        }
    }

    /// The members of an enum; empty for every other type.
    pub fn members(&self, ty: Type) -> &[NameId] {
        if let Type::Sort(sort) = ty { &self.sorts[sort as usize].members } else { &[] }
    }

    /// The elements of open sorts that the specification names, each with its sort.
    pub fn literals(&self) -> std::collections::BTreeSet<(Type, NameId)> {
        // A name in quotes has no declared sort until its place gives it one.
        let literal = |expr: &Expr| match (&expr.op, expr.ty) {
            (Op::Element(name), Type::Sort(sort)) if self.sorts.get(sort as usize)?.members.is_empty() => {
                Some((expr.ty, *name))
            }
            _ => None,
        };
        self.exprs.iter().filter_map(literal).collect()
    }

    /// Whether the type can always get a new element.
    pub fn is_open(&self, ty: Type) -> bool {
        matches!(ty, Type::Sort(_)) && self.members(ty).is_empty()
    }

    pub fn type_name(&self, ty: Type) -> &str {
        match ty {
            Type::Bool => "bool",
            Type::Int => "int",
            Type::Real => "real",
            Type::Sort(sort) => &self.sorts[sort as usize].name,
        }
    }
}
