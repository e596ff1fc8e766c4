//! Atoms and terms at a point.

use super::encoder::{Encoder, Env, Future};
use super::points::PointId;
use crate::logic::{Aggregate, ExprId, Op, Term, Type, apply_operator};

/// A term's value, and when a strong or a weak step in it leaves the trace.
#[derive(Clone, Copy)]
pub struct TermValue {
    pub value: Term,
    /// In a witness, the value is right only where this holds. In a proof it always does, and what is unknown is free.
    pub is_known: Term,
    strong_exit: Term,
    weak_exit: Term,
}

impl TermValue {
    pub fn new(value: Term, is_known: Term) -> TermValue {
        TermValue { value, is_known, strong_exit: Term::FALSE, weak_exit: Term::FALSE }
    }
}

impl<F: Future> Encoder<'_, F> {
    pub fn atom(&mut self, formula: ExprId, point: PointId, env: &Env, truth: bool) -> Term {
        let is_comparison = matches!(self.timeline.situation.plan().spec.expr(formula).op, Op::Compare(_) | Op::In);
        let reading = if is_comparison { self.combine(formula, point, env) } else { self.read(formula, point, env) };
        let store = self.timeline.store();
        let unless_strong = store.or([reading.weak_exit, reading.value]);
        let holds = store.and([!reading.strong_exit, unless_strong]);
        store.and([reading.is_known, holds.with_sign(truth)])
    }

    pub fn unknown(&mut self, ty: Type) -> TermValue {
        TermValue::new(self.timeline.store().fresh(ty), Term::truth(!F::IS_WITNESS))
    }

    /// A truth value from the encodings of its two truths.
    pub fn truth_value(&mut self, [holds, fails]: [Term; 2], point: PointId) -> TermValue {
        if holds == !fails {
            return TermValue::new(holds, Term::TRUE);
        } else if F::IS_WITNESS {
            return TermValue::new(holds, self.junction(false, [holds, fails]));
        }
        let value = self.timeline.store().fresh(Type::Bool);
        let exists = self.timeline.points[point].exists;
        let meaning = self.timeline.store().ite(value, holds, fails);
        let condition = self.junction(false, [!exists, meaning]);
        self.side_conditions.push(condition);
        TermValue::new(value, Term::TRUE)
    }

    pub fn read_formula(&mut self, formula: ExprId, point: PointId, env: &Env) -> TermValue {
        let encodings = [true, false].map(|truth| self.encode(formula, point, env, truth));
        self.truth_value(encodings, point)
    }

    fn either(&mut self, condition: Term, yes: TermValue, no: TermValue) -> TermValue {
        let store = self.timeline.store();
        TermValue {
            value: store.ite(condition, yes.value, no.value),
            is_known: store.ite(condition, yes.is_known, no.is_known),
            strong_exit: store.ite(condition, yes.strong_exit, no.strong_exit),
            weak_exit: store.ite(condition, yes.weak_exit, no.weak_exit),
        }
    }

    fn exit(&mut self, strong: bool, ty: Type) -> TermValue {
        TermValue {
            strong_exit: Term::truth(strong),
            weak_exit: Term::truth(!strong),
            ..TermValue::new(self.timeline.store().fresh(ty), Term::TRUE)
        }
    }

    fn known_if(&mut self, condition: Term, reading: TermValue) -> TermValue {
        TermValue { is_known: self.junction(true, [condition, reading.is_known]), ..reading }
    }

    pub fn read(&mut self, term: ExprId, point: PointId, env: &Env) -> TermValue {
        let expr = self.timeline.situation.plan().spec.expr(term);
        let args = &expr.args;
        match &expr.op {
            _ if self.timeline.theory.budget.spend(10).is_err() => self.unknown(expr.ty),
            op if op.is_formula() => self.read_formula(term, point, env),
            _ if F::IS_WITNESS && self.timeline.situation.plan().spec.is_json(expr.ty) => self.unknown(expr.ty),
            Op::Function(_) | Op::OverList(..) if F::IS_WITNESS => self.unknown(expr.ty),
            Op::Aggregate(Aggregate::Collect, _) => self.unknown(expr.ty),
            Op::OverList(kind, _) => self.over_list(*kind, term, point, env),
            Op::Var(var) => TermValue::new(self.timeline.value(point, *var), Term::TRUE),
            Op::Frozen(name) => env.frozen[*name as usize]
                .map_or_else(|| self.unknown(expr.ty), |value| TermValue::new(value, Term::TRUE)),
            Op::Prev { .. } | Op::PrevOr => {
                let mut reading = if let Op::Prev { strong } = expr.op {
                    self.exit(strong, expr.ty)
                } else {
                    self.read(args[1], point, env)
                };
                let mut earlier = env.clone();
                earlier.later.extend(expr.uses.next.then_some(point));
                for (condition, before) in self.timeline.before(point) {
                    let there = self.read(args[0], before, &earlier);
                    reading = self.either(condition, there, reading);
                }
                self.known_if(self.timeline.points[point].is_single, reading)
            }
            Op::Next { strong } => match env.later.split_last() {
                Some((&after, rest)) => {
                    self.read(args[0], after, &Env { frozen: env.frozen.clone(), later: rest.into() })
                }
                None => self.exit(*strong, expr.ty),
            },
            Op::If => {
                let condition = self.read_formula(args[0], point, env);
                let yes = self.read(args[1], point, env);
                let no = self.read(args[2], point, env);
                let chosen = self.either(condition.value, yes, no);
                let strong_exit = self.junction(false, [yes.strong_exit, no.strong_exit]);
                let weak_exit = self.junction(false, [yes.weak_exit, no.weak_exit]);
                // In a block a step is not known, and so neither is whether the other branch leaves the trace.
                let is_single = if expr.uses.leaves_trace { self.timeline.points[point].is_single } else { Term::TRUE };
                let is_known = self.junction(true, [condition.is_known, is_single]);
                self.known_if(is_known, TermValue { strong_exit, weak_exit, ..chosen })
            }
            Op::WithTerm(names) => {
                let (inner, is_known) = self.bind(names, args, point, env);
                let reading = self.read(args[names.len()], point, &inner);
                self.known_if(is_known, reading)
            }
            Op::Aggregate(..) => self.aggregate(term, point, env),
            _ => self.combine(term, point, env),
        }
    }

    /// Applies an operator that reads all its operands at the same event.
    fn combine(&mut self, term: ExprId, point: PointId, env: &Env) -> TermValue {
        let expr = self.timeline.situation.plan().spec.expr(term);
        let operands: Vec<TermValue> = expr.args.iter().map(|&arg| self.read(arg, point, env)).collect();
        let values = Vec::from_iter(operands.iter().map(|operand| operand.value));
        let value = match &expr.op {
            Op::Function(function) => self.function(term, function, values),
            _ => apply_operator(self.timeline.store(), expr, values),
        };
        let store = self.timeline.store();
        TermValue {
            value,
            is_known: store.and(operands.iter().map(|operand| operand.is_known)),
            strong_exit: store.or(operands.iter().map(|operand| operand.strong_exit)),
            weak_exit: store.or(operands.iter().map(|operand| operand.weak_exit)),
        }
    }
}
