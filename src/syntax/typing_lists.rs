//! Types quantifiers, aggregates over lists, aggregates of `json` terms over time, and messages.

use super::tree::{Form, MessagePiece, Tree, TreeId};
use super::typing::Checker;
use super::typing_documents::Nullable;
use crate::error::{Result, Span};
use crate::logic::{
    Aggregate, Comparison, ExprId, Frozen, FrozenId, Function, Interval, Message, Op, Rat, Scalar, Type,
};

impl Checker<'_> {
    /// The name for the elements of a list. An empty one is never shown.
    fn element_name(&mut self, name: &str, binder: TreeId, list: ExprId) -> Result<FrozenId> {
        let span = &self.trees[binder].span;
        self.require_list(list, span)?;
        self.require_present(list, "a list", span)?;
        let ty = self.ty(list);
        let all = &mut self.spec.frozen;
        Ok(*self.frozen_ids.entry((binder, list)).or_insert_with(|| {
            all.push(Frozen { name: name.into(), ty, is_timestamp: false });
            all.len() as FrozenId - 1
        }))
    }

    /// `term in list` is `exists x in list: x = term`.
    pub(super) fn membership(&mut self, tree: &Tree, term: ExprId, list: ExprId) -> Result<ExprId> {
        let name = self.element_name("", tree.args[1], list)?;
        let element = self.add(Op::Frozen(name), Vec::new(), self.ty(list), &tree.span)?;
        let is_same = self.equality(Comparison::Equal, [term, element], &tree.span)?;
        self.add(Op::Quantifier { is_universal: false, name }, vec![list, is_same], Type::Bool, &tree.span)
    }

    /// A quantifier, or an aggregate over a list.
    pub(super) fn over_list(&mut self, name: &str, tree: &Tree, parameters: &[ExprId]) -> Result<ExprId> {
        let list = self.expr(tree.args[0], parameters)?;
        let name = self.element_name(name, tree.args[0], list)?;
        self.in_scope.push((tree.args[0], name));
        let body = self.expr(tree.args[1], parameters)?;
        self.in_scope.pop();
        let span = &tree.span;
        let body_span = &self.trees[tree.args[1]].span;
        let Form::OverList(kind, _) = tree.form else {
            let is_universal = matches!(tree.form, Form::Quantifier { is_universal: true, .. });
            let body = self.coerce(body, Type::Bool, body_span)?;
            return self.add(Op::Quantifier { is_universal, name }, vec![list, body], Type::Bool, span);
        };
        let taken = if kind == Aggregate::Count {
            let condition = self.coerce(body, Type::Bool, body_span)?;
            let is_there = self.add(Op::And, vec![condition], Type::Bool, span)?;
            Nullable { is_there, value: self.number(Rat::ONE, Type::Int, span)? }
        } else {
            self.aggregated(kind, body, body_span)?
        };
        let default = tree.args.get(2).map(|&default| self.expr(default, parameters)).transpose()?;
        for term in [taken.is_there, taken.value].into_iter().chain(default) {
            self.require_present(term, "an aggregate over a list", span)?;
        }
        self.fold(&|kind| Op::OverList(kind, name), kind, taken, default, Some(list), span)
    }

    /// What an aggregate takes of a term. It leaves nulls out.
    fn aggregated(&mut self, kind: Aggregate, term: ExprId, span: &Span) -> Result<Nullable> {
        if matches!(kind, Aggregate::Distinct | Aggregate::Collect) {
            let value = self.as_document(term, span)?;
            return Ok(Nullable { is_there: self.has(value, span)?, value });
        }
        self.read_as(term, Scalar::Number, span)
    }

    /// An aggregate of the values that are there. With a default that may be null, the result may be too.
    fn fold(
        &mut self,
        operator: &dyn Fn(Aggregate) -> Op,
        kind: Aggregate,
        taken: Nullable,
        default: Option<ExprId>,
        list: Option<ExprId>,
        span: &Span,
    ) -> Result<ExprId> {
        let zero = self.number(Rat::ZERO, Type::Int, span)?;
        let operands =
            |term: ExprId, default: ExprId| Vec::from_iter([term, taken.is_there, default].into_iter().chain(list));
        let fallback = self.read_as(default.unwrap_or(zero), Scalar::Number, span)?;
        let (ty, if_empty) = match kind {
            Aggregate::Collect => (self.json(), zero),
            Aggregate::Distinct => (Type::Int, zero),
            _ if self.ty(fallback.value) == Type::Real => (Type::Real, fallback.value),
            _ => (self.ty(taken.value), fallback.value),
        };
        let value = self.add(operator(kind), operands(taken.value, if_empty), ty, span)?;
        if !default.is_some_and(|default| self.is_json(default)) {
            return Ok(value);
        }
        let one = self.number(Rat::ONE, Type::Int, span)?;
        let count = self.add(operator(Aggregate::Count), operands(one, zero), Type::Int, span)?;
        let has_any = self.add(Op::Compare(Comparison::Greater), vec![count, zero], Type::Bool, span)?;
        let is_there = self.add(Op::Or, vec![fallback.is_there, has_any], Type::Bool, span)?;
        self.wrap(Nullable { is_there, value }, span)
    }

    /// `collect`, or an aggregate over time with a `json` term or default. Its condition is typed already.
    pub(super) fn aggregate_of_documents(
        &mut self,
        kind: Aggregate,
        interval: Box<Interval>,
        args: &[ExprId],
        span: &Span,
    ) -> Result<ExprId> {
        if matches!(kind, Aggregate::Last | Aggregate::Previous) {
            let mut values = Vec::from_iter(args.iter().copied().step_by(2));
            self.align(&mut values, span)?;
            let default =
                values.get(1).map_or_else(|| self.function(Function::Null, Vec::new(), span), |&given| Ok(given))?;
            return self.add(Op::Aggregate(kind, interval), vec![values[0], args[1], default], self.ty(default), span);
        }
        let Nullable { is_there, value } = self.aggregated(kind, args[0], span)?;
        let taken = Nullable { is_there: self.conjunction([args[1], is_there], span)?, value };
        self.fold(&|kind| Op::Aggregate(kind, interval.clone()), kind, taken, args.get(2).copied(), None, span)
    }

    /// Each term of a message is frozen under a name of its own when an obligation starts.
    pub(super) fn message(&mut self, pieces: &[MessagePiece]) -> Result<Message> {
        let mut message = Message { texts: Vec::new(), terms: Vec::new() };
        for piece in pieces {
            let written = match piece {
                MessagePiece::Term(written) => *written,
                MessagePiece::Text(text) => {
                    message.texts.push(text.clone());
                    continue;
                }
            };
            let term = self.expr(written, &[])?;
            let span = &self.trees[written].span;
            self.require_present(term, "the term of a message", span)?;
            let term = self.with_sort(term, span)?;
            let is_timestamp = match self.spec.expr(term).op {
                Op::Var(var) => self.spec.variable(var).is_timestamp,
                Op::Frozen(name) => self.spec.frozen[name as usize].is_timestamp,
                _ => false,
            };
            message.terms.push((self.spec.frozen.len() as FrozenId, term));
            self.spec.frozen.push(Frozen { name: String::new(), ty: self.ty(term), is_timestamp });
        }
        Ok(message)
    }
}
