//! Types what reads a `json` term, and spells out what null does.
//!
//! A number that may be null is a pair: whether it is there, and its value if so. A comparison is the conjunction of the
//! first with a plain comparison of the second. Where the pair must be one term, as in `with n = d.qty + 1`, it is wrapped
//! into a document, and [`Checker::scalar_of`] remembers that this document is a number.

use super::tree::{Form, Tree};
use super::typing::{Checker, UNSORTED};
use crate::error::{Result, Span};
use crate::logic::{Aggregate, Aspect, Comparison, ExprId, Function, Op, Scalar, Sort, SortId, Type};

/// A value that may be null.
#[derive(Clone, Copy)]
pub struct Nullable {
    pub is_there: ExprId,
    /// Text from a document stays a document, since a rule makes no new names. It is null where it is not there.
    pub value: ExprId,
}

impl Checker<'_> {
    /// The type `json`. Only a specification that needs it has this sort, so that all others keep their monitors.
    pub fn json(&mut self) -> Type {
        let sorts = &mut self.spec.sorts;
        Type::Sort(*self.spec.json.get_or_insert_with(|| {
            sorts.push(Sort { name: "json".into(), members: Vec::new() });
            sorts.len() as SortId - 1
        }))
    }

    pub fn is_json(&self, expr: ExprId) -> bool {
        self.spec.is_json(self.ty(expr))
    }

    pub fn function(&mut self, function: Function, args: Vec<ExprId>, span: &Span) -> Result<ExprId> {
        let ty = match function {
            Function::Null | Function::Parse | Function::Wrap | Function::Member | Function::Read(_) => self.json(),
            Function::Number => Type::Real,
            Function::Length => Type::Int,
            _ => Type::Bool,
        };
        self.add(Op::Function(function), args, ty, span)
    }

    pub fn conjunction(&mut self, parts: impl IntoIterator<Item = ExprId>, span: &Span) -> Result<ExprId> {
        let mut needed = Vec::new();
        for part in parts {
            if self.spec.expr(part).op != Op::Bool(true) && !needed.contains(&part) {
                needed.push(part);
            }
        }
        match needed[..] {
            [] => self.add(Op::Bool(true), needed, Type::Bool, span),
            [only] => Ok(only),
            _ => self.add(Op::And, needed, Type::Bool, span),
        }
    }

    /// What a term is if it is not null. `None` for one that may be any document.
    pub fn scalar_of(&self, mut term: ExprId) -> Option<Scalar> {
        loop {
            let expr = self.spec.expr(term);
            term = match (expr.ty, &expr.op) {
                (Type::Bool, _) => return Some(Scalar::Truth),
                (Type::Int | Type::Real, _) => return Some(Scalar::Number),
                _ if !self.is_json(term) => return Some(Scalar::Text),
                (_, Op::Function(Function::Read(scalar))) => return Some(*scalar),
                (_, Op::Function(Function::Wrap) | Op::If) => expr.args[1],
                (_, Op::Prev { .. } | Op::PrevOr | Op::Next { .. }) => expr.args[0],
                (_, Op::Aggregate(Aggregate::Last | Aggregate::Previous, _)) => expr.args[0],
                (_, Op::WithTerm(names)) => expr.args[names.len()],
                (_, Op::Frozen(name)) => *self.frozen_terms.get(name)?,
                _ => return None,
            };
        }
    }

    pub fn wrap(&mut self, Nullable { is_there, mut value }: Nullable, span: &Span) -> Result<ExprId> {
        if self.is_json(value) {
            return Ok(value);
        } else if self.ty(value) == UNSORTED {
            value = self.coerce(value, Type::STRING, span)?;
        }
        self.function(Function::Wrap, vec![is_there, value], span)
    }

    pub fn as_document(&mut self, value: ExprId, span: &Span) -> Result<ExprId> {
        let is_there = self.conjunction([], span)?;
        self.wrap(Nullable { is_there, value }, span)
    }

    /// Whether a term is not null.
    pub fn has(&mut self, term: ExprId, span: &Span) -> Result<ExprId> {
        match self.spec.expr(term).op {
            _ if !self.is_json(term) => self.conjunction([], span),
            Op::Function(Function::Wrap) => Ok(self.spec.expr(term).args[0]),
            _ => match self.field(term, Aspect::IsThere, span)? {
                Some(variable) => Ok(variable),
                None => self.function(Function::Has, vec![term], span),
            },
        }
    }

    /// A term as a scalar. One that is no `json` must have that type already.
    pub fn read_as(&mut self, term: ExprId, scalar: Scalar, span: &Span) -> Result<Nullable> {
        let op = self.spec.expr(term).op.clone();
        let args = self.spec.expr(term).args.clone();
        if !self.is_json(term) {
            let wanted = match (scalar, self.ty(term)) {
                (Scalar::Number, _) => Type::Real,
                (Scalar::Truth, _) => Type::Bool,
                (Scalar::Text, sort @ Type::Sort(_)) if sort != UNSORTED => sort,
                (Scalar::Text, _) => Type::STRING,
            };
            return Ok(Nullable { is_there: self.conjunction([], span)?, value: self.coerce(term, wanted, span)? });
        }
        let is_read_already = self.scalar_of(term) == Some(scalar);
        match op {
            Op::Function(Function::Wrap) if is_read_already => {
                return Ok(Nullable { is_there: args[0], value: args[1] });
            }
            // The step goes around the reading, so that a field under it is still a variable.
            Op::Prev { .. } | Op::Next { .. } => {
                let Nullable { is_there, value } = self.read_as(args[0], scalar, span)?;
                let is_there = self.add(op.clone(), vec![is_there], Type::Bool, span)?;
                return Ok(Nullable { is_there, value: self.add(op, vec![value], self.ty(value), span)? });
            }
            _ => {}
        }
        if let Some(field) = self.scalar_field(term, scalar, span)? {
            return Ok(field);
        }
        let read = if is_read_already { term } else { self.function(Function::Read(scalar), vec![term], span)? };
        let value = match scalar {
            Scalar::Number => self.function(Function::Number, vec![read], span)?,
            Scalar::Truth => self.function(Function::IsTrue, vec![read], span)?,
            Scalar::Text => read,
        };
        Ok(Nullable { is_there: self.function(Function::Has, vec![read], span)?, value })
    }

    /// The document that a term is read as, or the term itself for `None`.
    pub fn read_as_document(&mut self, term: ExprId, scalar: Option<Scalar>, span: &Span) -> Result<ExprId> {
        let Some(scalar) = scalar else { return Ok(term) };
        let read = self.read_as(term, scalar, span)?;
        match self.spec.expr(read.value) {
            expr if self.is_json(term) && matches!(expr.op, Op::Function(Function::Number | Function::IsTrue)) => {
                Ok(expr.args[0])
            }
            _ => self.wrap(read, span),
        }
    }

    /// `=` or `!=`, where at least one side is a `json` term.
    pub fn equality(&mut self, comparison: Comparison, sides: [ExprId; 2], span: &Span) -> Result<ExprId> {
        let typed_side = sides.into_iter().find(|&side| !self.is_json(side));
        let scalar = typed_side.into_iter().chain(sides).find_map(|side| self.scalar_of(side));
        let mut read = Vec::new();
        for side in sides {
            read.push(match scalar {
                Some(scalar) => self.read_as(side, scalar, span)?,
                None => Nullable { is_there: self.function(Function::Has, vec![side], span)?, value: side },
            });
        }
        let mut values = vec![read[0].value, read[1].value];
        let mut conditions = vec![read[0].is_there, read[1].is_there];
        // A frozen document is compared as a document, so that it can be the key under which events are filed.
        let is_frozen = |&side: &ExprId| self.is_json(side) && !self.spec.expr(side).uses.variable;
        let are_alike = self.ty(values[0]) == self.ty(values[1]) || scalar == Some(Scalar::Number);
        if !are_alike || sides.iter().any(is_frozen) || self.is_json(values[0]) {
            values = sides.into_iter().map(|side| self.read_as_document(side, scalar, span)).collect::<Result<_>>()?;
            // If one side is there and the two are equal, so is the other.
            if comparison == Comparison::Equal && values.iter().all(|&side| !self.spec.expr(side).uses.leaves_trace) {
                let is_total = typed_side.is_some();
                let cheaper = usize::from(self.spec.expr(sides[0]).uses.variable);
                conditions = Vec::from_iter((!is_total).then_some(conditions[cheaper]));
            }
        }
        conditions.push(self.add(Op::Compare(comparison), values, Type::Bool, span)?);
        self.conjunction(conditions, span)
    }

    /// The values of these terms as numbers, and that all of them are there.
    fn numbers(&mut self, tree: &Tree, args: &[ExprId]) -> Result<(Vec<ExprId>, Vec<ExprId>)> {
        let mut values = Vec::new();
        let mut conditions = Vec::new();
        for (&arg, &written) in args.iter().zip(&tree.args) {
            let span = &self.trees[written].span;
            let Nullable { is_there, mut value } = self.read_as(arg, Scalar::Number, span)?;
            conditions.push(is_there);
            if matches!(tree.form, Form::Mod | Form::Div) && self.is_json(arg) && self.ty(value) == Type::Real {
                let whole = self.add(Op::Floor, vec![value], Type::Int, span)?;
                conditions.push(self.add(Op::Compare(Comparison::Equal), vec![value, whole], Type::Bool, span)?);
                value = whole;
            }
            values.push(value);
        }
        Ok((values, conditions))
    }

    /// Makes documents of terms of which one stands in for another. If one has a type, all are read as that.
    pub fn align(&mut self, terms: &mut [ExprId], span: &Span) -> Result<()> {
        let typed = terms.iter().copied().filter(|&term| !self.is_json(term));
        let scalar = typed.chain(terms.iter().copied()).find_map(|term| self.scalar_of(term));
        for term in terms {
            *term = self.read_as_document(*term, scalar, span)?;
        }
        Ok(())
    }

    /// An operator of the scalar types that has a `json` operand. `None` if it takes that as it is.
    pub fn with_json_operand(&mut self, tree: &Tree, args: &mut [ExprId]) -> Result<Option<ExprId>> {
        let span = &tree.span;
        Ok(Some(match tree.form {
            Form::Op(Op::Compare(comparison @ (Comparison::Equal | Comparison::Unequal))) => {
                self.equality(comparison, [args[0], args[1]], span)?
            }
            Form::Op(Op::In) => {
                let mut cases = Vec::new();
                for &member in &args[1..] {
                    cases.push(self.equality(Comparison::Equal, [args[0], member], span)?);
                }
                self.add(Op::Or, cases, Type::Bool, span)?
            }
            Form::Op(Op::Compare(comparison)) => {
                let (values, mut conditions) = self.numbers(tree, args)?;
                conditions.push(self.add(Op::Compare(comparison), values, Type::Bool, span)?);
                self.conjunction(conditions, span)?
            }
            _ if tree.form.is_arithmetic() => {
                let (values, conditions) = self.numbers(tree, args)?;
                let is_there = self.conjunction(conditions, span)?;
                let value = self.arithmetic(tree, values)?;
                self.wrap(Nullable { is_there, value }, span)?
            }
            Form::Op(Op::If) if args[1..].iter().any(|&branch| self.is_json(branch)) => {
                self.align(&mut args[1..], span)?;
                let args = vec![self.coerce(args[0], Type::Bool, span)?, args[1], args[2]];
                let ty = self.json();
                self.add(Op::If, args, ty, span)?
            }
            Form::Op(Op::PrevOr) => return self.align(args, span).map(|()| None),
            _ => return Ok(None),
        }))
    }

    pub fn document_function(&mut self, function: &Function, args: &[ExprId], span: &Span) -> Result<ExprId> {
        match function {
            Function::Has => self.has(args[0], span),
            Function::Member if !self.is_json(args[0]) => {
                let advice = "declare the variable as `json`, or read the path with `var name: type from \"a.b\"`";
                Err(self.source.error(span, "only a `json` term has members", advice))
            }
            Function::Member => {
                let key = self.as_document(args[1], span)?;
                self.member(args[0], key, span)
            }
            Function::Length => {
                let list = self.require_list(args[0], span)?;
                self.function(Function::Length, vec![list], span)
            }
            _ => {
                let texts = args.iter().map(|&arg| self.read_as_document(arg, Some(Scalar::Text), span));
                let texts = texts.collect::<Result<_>>()?;
                self.function(function.clone(), texts, span)
            }
        }
    }

    /// `len(name)` would be 1 for every string, which is hardly what its author means.
    pub fn require_list(&self, term: ExprId, span: &Span) -> Result<ExprId> {
        if self.is_json(term) {
            return Ok(term);
        }
        let advice = "declare the variable as `json`; for one of a few values, write `x in {a, b}`";
        Err(self.source.error(span, "only a `json` term has elements", advice))
    }

    /// `last(doc, c).owner` is `last(doc.owner, c)`, so that of a remembered document only what is read is kept.
    fn member(&mut self, whole: ExprId, key: ExprId, span: &Span) -> Result<ExprId> {
        let op = self.spec.expr(whole).op.clone();
        let mut args = self.spec.expr(whole).args.clone();
        let documents: &[usize] = match op {
            Op::Function(Function::Null) => return Ok(whole),
            _ if self.spec.literal_key(key).is_none() => &[],
            Op::Prev { .. } | Op::Next { .. } => &[0],
            Op::Aggregate(Aggregate::Last | Aggregate::Previous, _) => &[0, 2],
            Op::WithTerm(ref names) => &[names.len()],
            _ => &[],
        };
        if documents.is_empty() {
            return self.function(Function::Member, vec![whole, key], span);
        }
        for &place in documents {
            args[place] = self.member(args[place], key, span)?;
        }
        self.add(op, args, self.ty(whole), span)
    }
}
