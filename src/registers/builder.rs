//! Adds expressions and `let`s to a specification. Equal expressions are one, and plain truths are folded.

use super::names::LetNames;
use crate::logic::{Comparison, ExprId, IdMap, Interval, Op, Origin, Rat, Reading, Spec, Type, VarId, Variable};

pub struct Builder {
    pub spec: Spec,
    shared: IdMap<(Op, Vec<ExprId>, Type), ExprId>,
    /// The core form of each expression that has been asked for.
    pub(super) cores: IdMap<ExprId, ExprId>,
    /// How often an atom has been split for them.
    pub(super) splits: usize,
    names: LetNames,
}

impl Builder {
    pub fn new(spec: Spec) -> Builder {
        // Of equal ones the first is taken, so that what is parsed after the properties has no say in their form.
        let shared = spec
            .exprs
            .iter()
            .enumerate()
            .rev()
            .map(|(id, expr)| ((expr.op.clone(), expr.args.clone(), expr.ty), id as ExprId));
        Builder { shared: shared.collect(), spec, cores: IdMap::default(), splits: 0, names: LetNames::default() }
    }

    /// Does some work as a new builder of the same specification would. If it gives `None`, all that it added is removed.
    pub(super) fn attempt<T>(&mut self, work: impl FnOnce(&mut Builder) -> Option<T>) -> Option<T> {
        self.cores = IdMap::default();
        self.splits = 0;
        let expr_count = self.spec.exprs.len();
        let variable_count = self.spec.variables.len();
        let result = work(self);
        if result.is_none() {
            for expr in self.spec.exprs.drain(expr_count..) {
                self.shared.remove(&(expr.op, expr.args, expr.ty));
            }
            self.names.release(self.spec.variables.drain(variable_count..).map(|variable| variable.name));
        }
        result
    }

    pub fn op(&self, id: ExprId) -> &Op {
        &self.spec.expr(id).op
    }

    pub fn args(&self, id: ExprId) -> Vec<ExprId> {
        self.spec.expr(id).args.clone()
    }

    pub fn ty(&self, id: ExprId) -> Type {
        self.spec.expr(id).ty
    }

    pub fn add(&mut self, op: Op, args: Vec<ExprId>, ty: Type) -> ExprId {
        *self
            .shared
            .entry((op, args, ty))
            .or_insert_with_key(|(op, args, ty)| self.spec.add(op.clone(), args.clone(), *ty))
    }

    pub fn formula(&mut self, op: Op, args: impl Into<Vec<ExprId>>) -> ExprId {
        self.add(op, args.into(), Type::Bool)
    }

    pub fn truth(&mut self, truth: bool) -> ExprId {
        self.formula(Op::Bool(truth), [])
    }

    pub fn number(&mut self, value: Rat) -> ExprId {
        let ty = if value.is_integer() { Type::Int } else { Type::Real };
        self.add(Op::Number(value), Vec::new(), ty)
    }

    pub fn var(&mut self, var: VarId) -> ExprId {
        self.add(Op::Var(var), Vec::new(), self.spec.variable(var).ty)
    }

    /// A truth that has a value at every event. A bare `prev(b)` gets one only from a formula around it.
    pub fn total(&mut self, formula: ExprId) -> ExprId {
        let uses = self.spec.expr(formula).uses;
        let is_partial = uses.leaves_trace || uses.next && !self.op(formula).is_formula();
        if is_partial { self.formula(Op::And, [formula]) } else { formula }
    }

    pub fn not(&mut self, formula: ExprId) -> ExprId {
        match *self.op(formula) {
            Op::Bool(truth) => self.truth(!truth),
            Op::Not => self.total(self.spec.expr(formula).args[0]),
            _ => self.formula(Op::Not, [formula]),
        }
    }

    pub fn with_sign(&mut self, formula: ExprId, is_positive: bool) -> ExprId {
        if is_positive { formula } else { self.not(formula) }
    }

    fn junction(&mut self, is_conjunction: bool, parts: impl IntoIterator<Item = ExprId>) -> ExprId {
        let parts: Vec<ExprId> = parts.into_iter().filter(|&part| *self.op(part) != Op::Bool(is_conjunction)).collect();
        match parts[..] {
            _ if parts.iter().any(|&part| *self.op(part) == Op::Bool(!is_conjunction)) => self.truth(!is_conjunction),
            [] => self.truth(is_conjunction),
            [only] => self.total(only),
            _ => self.formula(if is_conjunction { Op::And } else { Op::Or }, parts),
        }
    }

    pub fn and(&mut self, parts: impl IntoIterator<Item = ExprId>) -> ExprId {
        self.junction(true, parts)
    }

    pub fn or(&mut self, parts: impl IntoIterator<Item = ExprId>) -> ExprId {
        self.junction(false, parts)
    }

    pub fn implies(&mut self, premise: ExprId, conclusion: ExprId) -> ExprId {
        let parts = [self.not(premise), conclusion];
        self.or(parts)
    }

    fn common_type(&self, left: ExprId, right: ExprId) -> Type {
        if self.ty(left) == Type::Int { self.ty(right) } else { self.ty(left) }
    }

    pub fn choose(&mut self, condition: ExprId, yes: ExprId, no: ExprId) -> ExprId {
        match self.op(condition) {
            Op::Bool(truth) => [no, yes][usize::from(*truth)],
            _ => self.add(Op::If, vec![condition, yes, no], self.common_type(yes, no)),
        }
    }

    /// `prev(term, at_first_event)`.
    pub fn before(&mut self, term: ExprId, at_first_event: ExprId) -> ExprId {
        self.add(Op::PrevOr, vec![term, at_first_event], self.common_type(term, at_first_event))
    }

    /// `Y formula`, as a term.
    pub fn held_before(&mut self, formula: ExprId) -> ExprId {
        let formula = self.total(formula);
        let no = self.truth(false);
        self.before(formula, no)
    }

    /// `X formula`.
    pub fn next(&mut self, formula: ExprId) -> ExprId {
        if *self.op(formula) == Op::Bool(false) {
            formula
        } else {
            self.formula(Op::Tomorrow { strong: true }, [formula])
        }
    }

    pub fn arithmetic(&mut self, op: Op, left: ExprId, right: ExprId) -> ExprId {
        self.add(op, vec![left, right], self.common_type(left, right))
    }

    pub fn minus(&mut self, left: ExprId, right: ExprId) -> ExprId {
        let negated = self.add(Op::Scale(Rat::MINUS_ONE), vec![right], self.ty(right));
        self.arithmetic(Op::Add, left, negated)
    }

    /// That a distance, which is not negative, lies in the interval.
    pub fn within(&mut self, distance: ExprId, interval: &Interval) -> ExprId {
        let low = Some(&interval.low).filter(|_| !interval.admits_zero());
        let sides = [
            (low, [Comparison::AtLeast, Comparison::Greater]),
            (interval.high.as_ref(), [Comparison::AtMost, Comparison::Less]),
        ];
        let mut tests = Vec::new();
        for (limit, comparisons) in sides.into_iter().filter_map(|(limit, comparisons)| Some((limit?, comparisons))) {
            let args = [distance, self.number(limit.value.clone())];
            tests.push(self.formula(Op::Compare(comparisons[usize::from(limit.is_strict)]), args));
        }
        self.and(tests)
    }

    /// Declares a `let`, and returns a read of it. `define` gets that read too, to use under a `prev`.
    pub fn register(&mut self, stem: &str, ty: Type, define: impl FnOnce(&mut Builder, ExprId) -> ExprId) -> ExprId {
        let var = self.spec.variables.len() as VarId;
        let name = self.names.take(stem, &self.spec.variables);
        let line = self.spec.variables.first().map_or(1, |first| first.line);
        let column = name.clone();
        let origin = Origin::Let(0);
        let reading = Reading::Plain;
        self.spec.variables.push(Variable {
            name,
            ty,
            is_timestamp: false,
            column,
            origin,
            reading,
            row_rule: None,
            line,
        });
        let read = self.var(var);
        self.spec.variables[var as usize].origin = Origin::Let(define(self, read));
        read
    }

    /// The operands of a conjunction, or with `is_conjunction` false of a disjunction, each with its sign.
    pub fn operands(&self, formula: ExprId, is_positive: bool, is_conjunction: bool) -> Vec<(ExprId, bool)> {
        let mut pending = vec![(formula, is_positive)];
        let mut found = Vec::new();
        let mut seen = crate::logic::IdSet::default();
        while let Some((formula, is_positive)) = pending.pop() {
            let expr = self.spec.expr(formula);
            match expr.op {
                _ if !seen.insert((formula, is_positive)) => {}
                Op::Not => pending.push((expr.args[0], !is_positive)),
                Op::And | Op::Or if ((expr.op == Op::And) == is_positive) == is_conjunction || expr.args.len() == 1 => {
                    pending.extend(expr.args.iter().rev().map(|&arg| (arg, is_positive)));
                }
                _ => found.push((formula, is_positive)),
            }
        }
        found
    }

    /// For a core formula that says `G body`: the body and its sign.
    pub fn as_always(&self, formula: ExprId, is_positive: bool) -> Option<(ExprId, bool)> {
        let expr = self.spec.expr(formula);
        let is_eventually = matches!(&expr.op, Op::UntilWithin(interval) if interval.is_all() && *self.op(expr.args[0]) == Op::Bool(true));
        (is_eventually && !is_positive).then(|| (expr.args[1], false))
    }
}
