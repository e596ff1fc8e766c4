//! Types bounds, `with` and aggregates, and gives a `clock` its assumption.

use super::tree::{BoundTree, Form, LimitTree, Tree, TreeId};
use super::typing::{Checker, UNSORTED};
use crate::error::{Result, Span, excerpt};
use crate::logic::{Aggregate, Comparison, ExprId, Frozen, FrozenId, Interval, Limit, Op, Premise, Rat, Type};

impl Checker<'_> {
    /// `clock at` says `assume at >= wprev(at)`.
    pub(super) fn assume_order(&mut self) -> Result<()> {
        let Some(clock) = self.spec.clock else { return Ok(()) };
        let ty = self.spec.variable(clock.var).ty;
        let span = &(0..0);
        let now = self.add(Op::Var(clock.var), Vec::new(), ty, span)?;
        let before = self.add(Op::Prev { strong: false }, vec![now], ty, span)?;
        let body = self.add(Op::Compare(Comparison::AtLeast), vec![now, before], Type::Bool, span)?;
        self.spec.assumptions.push(Premise { body, over: None, line: clock.line });
        self.spec.clock = Some(crate::logic::Clock { assumption: body, ..clock });
        Ok(())
    }

    /// Whether a number with a unit is in the tree, also by way of a constant.
    fn has_duration(&self, tree: TreeId) -> bool {
        self.has_form(tree, |form| matches!(form, Form::Number { is_duration: true, .. }))
    }

    fn has_form(&self, tree: TreeId, is_wanted: impl Fn(&Form) -> bool) -> bool {
        let mut pending = vec![tree];
        let mut seen = std::collections::HashSet::new();
        while let Some(tree) = pending.pop() {
            match self.trees[tree].form {
                _ if !seen.insert(tree) => continue,
                ref form if is_wanted(form) => return true,
                Form::Def(def) => pending.push(self.defs[def].body),
                _ => {}
            }
            pending.extend(&self.trees[tree].args);
        }
        false
    }

    fn limit(&mut self, limit: &LimitTree, parameters: &[ExprId]) -> Result<Limit> {
        let expr = self.expr(limit.value, parameters)?;
        let span = &self.trees[limit.value].span;
        let Some(value) = self.literal(expr) else {
            let advice = "use a number or a `const ... =`; for a limit that varies, write `with t = at: F (at <= t + limit & ...)`";
            return Err(self.source.error(span, "a bound takes a constant", advice));
        };
        if value.is_negative() {
            return Err(self.source.error(
                span,
                "a bound cannot be negative",
                "distances count up from 0, also into the past",
            ));
        }
        let passes_duration = |call: &Tree| call.args.iter().any(|&arg| self.has_duration(arg));
        let has_parameter = || self.has_form(limit.value, |form| matches!(form, Form::Parameter(_)));
        if self.spec.clock.is_none()
            && (self.has_duration(limit.value)
                || has_parameter() && self.calls.iter().any(|&call| passes_duration(&self.trees[call])))
        {
            let advice =
                "declare the time with `clock NAME`, or give `--clock COLUMN`; without one a bound counts events";
            return Err(self.source.error(span, "a duration in a bound needs a `clock`", advice));
        }
        Ok(Limit { value, is_strict: limit.is_strict })
    }

    fn interval(&mut self, bound: &BoundTree, parameters: &[ExprId]) -> Result<Box<Interval>> {
        let low = bound.low.as_ref().map_or(Ok(Interval::ALL.low), |limit| self.limit(limit, parameters))?;
        let mut interval =
            Interval { low, high: bound.high.as_ref().map(|limit| self.limit(limit, parameters)).transpose()? };
        let mut advice = "the lower limit comes first, and some distance must lie between the two";
        if !interval.is_empty() && self.spec.clock.is_none_or(|clock| self.spec.variable(clock.var).ty == Type::Int) {
            interval = interval.rounded();
            advice = "distances are whole numbers here, and none lies in it";
        }
        if interval.is_empty() {
            Err(self.source.error(&bound.span, "this bound is empty", advice))
        } else {
            Ok(interval.into())
        }
    }

    /// Each bounded operator is a bounded `U` or `S`, or the negation of one.
    pub(super) fn bounded(
        &mut self,
        (op, bound): (&Op, &BoundTree),
        tree: &Tree,
        mut args: Vec<ExprId>,
        parameters: &[ExprId],
    ) -> Result<ExprId> {
        self.logical(op, tree, &mut args)?;
        let interval = self.interval(bound, parameters)?;
        let span = &tree.span;
        let is_dual = matches!(op, Op::Always | Op::Release | Op::Historically);
        for arg in args.iter_mut().filter(|_| is_dual) {
            *arg = self.add(Op::Not, vec![*arg], Type::Bool, span)?;
        }
        if args.len() == 1 {
            args.insert(0, self.add(Op::Bool(true), Vec::new(), Type::Bool, span)?);
        }
        let core = if op.is_past() { Op::SinceWithin(interval) } else { Op::UntilWithin(interval) };
        let formula = self.add(core, args, Type::Bool, span)?;
        if is_dual { self.add(Op::Not, vec![formula], Type::Bool, span) } else { Ok(formula) }
    }

    /// A term whose value is kept must have one at every event.
    pub(super) fn require_present(&self, term: ExprId, what: &str, span: &Span) -> Result<()> {
        let uses = self.spec.expr(term).uses;
        if uses.future || uses.next {
            return Err(self.source.error(
                span,
                format!("{what} takes no future operator and no `next`"),
                "move the future part outside",
            ));
        }
        if uses.leaves_trace {
            return Err(self.source.error(
                span,
                format!("{what} looks back only with `prev(t, d)`"),
                "say what it reads at the first event: `prev(x, 0)`",
            ));
        }
        Ok(())
    }

    /// A name that nothing has given a sort is a string.
    pub(super) fn with_sort(&mut self, term: ExprId, span: &Span) -> Result<ExprId> {
        if self.ty(term) == UNSORTED { self.coerce(term, Type::STRING, span) } else { Ok(term) }
    }

    /// Each expansion of a `def` with other terms has frozen names of its own, so none can capture an argument's.
    pub(super) fn with(&mut self, names: &[String], tree: &Tree, parameters: &[ExprId]) -> Result<ExprId> {
        let (&body, binders) = tree.args.split_last().expect("a `with` has a body");
        let mut args = Vec::new();
        let mut frozen = Vec::new();
        for (&binder, name) in binders.iter().zip(names) {
            let term = self.expr(binder, parameters)?;
            let span = &self.trees[binder].span;
            self.require_present(term, "the term of a `with`", span)?;
            let term = self.with_sort(term, span)?;
            let is_timestamp = matches!(self.spec.expr(term).op, Op::Var(var) if self.spec.variable(var).is_timestamp);
            let ty = self.ty(term);
            let all = &mut self.spec.frozen;
            frozen.push(*self.frozen_ids.entry((binder, term)).or_insert_with(|| {
                all.push(Frozen { name: name.clone(), ty, is_timestamp });
                all.len() as FrozenId - 1
            }));
            self.frozen_terms.extend(frozen.last().map(|&name| (name, term)));
            args.push(term);
        }
        self.in_scope.extend(binders.iter().copied().zip(frozen.iter().copied()));
        let body = self.expr(body, parameters)?;
        self.in_scope.truncate(self.in_scope.len() - binders.len());
        let body = self.with_sort(body, &tree.span)?;
        if super::lint::misplaced_join(&self.spec, &frozen, &args, body).is_some() {
            let title = "a frozen name is compared with its own term at the same event, which is always true";
            self.warn(&tree.span, title, "put the comparison in brackets after the operator: `F (done & id = r)`");
        }
        let ty = self.ty(body);
        args.push(body);
        self.add(if ty == Type::Bool { Op::With(frozen) } else { Op::WithTerm(frozen) }, args, ty, &tree.span)
    }

    /// The name that this term of a `with` was given.
    pub(super) fn frozen(&self, binder: TreeId) -> (Op, Type) {
        let found = self.in_scope.iter().rfind(|(other, _)| *other == binder);
        let &(_, id) = found.expect("the parser has seen the `with` around this name");
        (Op::Frozen(id), self.spec.frozen[id as usize].ty)
    }

    /// Every aggregate gets a term, a condition and a default: `count(c)` has the term 1 and the default 0.
    pub(super) fn aggregate(
        &mut self,
        (kind, bound): (Aggregate, Option<&BoundTree>),
        tree: &Tree,
        mut args: Vec<ExprId>,
        parameters: &[ExprId],
    ) -> Result<ExprId> {
        let mut trees = tree.args.clone();
        if kind == Aggregate::Count {
            args.insert(0, self.number(Rat::ONE, Type::Int, &tree.span)?);
            trees.insert(0, trees[0]);
        }
        let spans: Vec<&Span> = trees.iter().map(|&arg| &self.trees[arg].span).collect();
        args[1] = self.coerce(args[1], Type::Bool, spans[1])?;
        if self.spec.expr(args[1]).uses.future || self.spec.expr(args[1]).uses.next {
            return Err(self.source.error(
                spans[1],
                "an aggregate takes no future operator and no `next`",
                "it ranges over the events so far",
            ));
        }
        let reads_documents = kind == Aggregate::Collect || args.iter().any(|&arg| self.is_json(arg));
        for at in (0..args.len()).step_by(2) {
            self.require_present(args[at], "the term of an aggregate", spans[at])?;
            if !reads_documents && matches!(kind, Aggregate::Sum | Aggregate::Lowest | Aggregate::Highest) {
                self.coerce(args[at], Type::Real, spans[at])?;
            }
        }
        if reads_documents {
            let interval = bound.map_or(Ok(Interval::ALL.into()), |bound| self.interval(bound, parameters))?;
            return self.aggregate_of_documents(kind, interval, &args, &tree.span);
        } else if args.len() == 2 && matches!(kind, Aggregate::Last | Aggregate::Previous) {
            let word = format!("{kind:?}").to_lowercase();
            let advice = format!("write `{word}(term, condition, default)`; only a `json` term needs no default");
            return Err(self.source.error(&tree.span, format!("`{word}` does not take 2 arguments"), advice));
        }
        let ty = if args.len() == 3 {
            let mut values = [args[0], args[2]];
            let ty = self.unify(&mut values, &[trees[0], trees[2]], Type::STRING)?;
            [args[0], args[2]] = values;
            ty
        } else {
            args[0] = self.with_sort(args[0], spans[0])?;
            args.push(self.number(Rat::ZERO, Type::Int, &tree.span)?);
            if kind == Aggregate::Sum { self.ty(args[0]) } else { Type::Int }
        };
        let interval = bound.map_or(Ok(Interval::ALL.into()), |bound| self.interval(bound, parameters))?;
        self.add(Op::Aggregate(kind, interval), args, ty, &tree.span)
    }

    /// With `def mine(u) = user = u`, `O mine(user)` is `O user = user`: a `def` is a macro, and freezes nothing.
    pub(super) fn warn_of_self_comparison(&mut self, tree: &Tree, args: &[ExprId]) {
        let is_argument = |side: &TreeId| matches!(self.trees[*side].form, Form::Parameter(_));
        let is_same = matches!(args, [left, right] if left == right && self.spec.expr(*left).uses.variable);
        if is_same && (tree.args.iter().any(is_argument) || self.calls.is_empty()) {
            let span = self.calls.first().map_or(&tree.span, |&call| &self.trees[call].span);
            let written = tree
                .args
                .iter()
                .find(|side| !is_argument(side))
                .and_then(|&side| self.source.text.get(self.trees[side].span.clone()));
            let term = excerpt(written.unwrap_or("x"));
            let advice = format!(
                "both sides are read at the same event; to keep a value, write `with v = {term}: ...` and use `v`"
            );
            self.warn(span, "this compares a term with itself", advice);
        }
    }
}
