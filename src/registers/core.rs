//! The core form of a formula: the same meaning with few operators, and with the future only outside its atoms.
//!
//! ```text
//! F a        true U a
//! G a        !(true U !a)
//! a R b      !(!a U !b)
//! O a        true S a
//! ```
//!
//! The connectives of the core form are `!`, `&`, `|` and `<->`. Its temporal operators are the strong `X` and `Y`, and
//! `U` and `S` with a bound, which may be [`Interval::ALL`]. The later stages therefore handle only these.

use super::builder::Builder;
use crate::limits::TERM_CASES;
use crate::logic::{ExprId, Interval, Op, Type};

impl Builder {
    /// `None` if it exceeds the limit. The builder is then of no more use.
    pub fn core(&mut self, formula: ExprId) -> Option<ExprId> {
        Some(self.core_form(formula)).filter(|_| self.splits <= TERM_CASES)
    }

    fn core_form(&mut self, formula: ExprId) -> ExprId {
        let uses = self.spec.expr(formula).uses;
        if !uses.future && !uses.next {
            return self.core_operators(formula);
        } else if let Some(&known) = self.cores.get(&formula) {
            return known;
        }
        let op = self.op(formula).clone();
        let mut args = self.args(formula);
        let core = match op {
            Op::With(ref names) => {
                args = args
                    .iter()
                    .enumerate()
                    .map(|(at, &arg)| if at < names.len() { self.core_operators(arg) } else { self.core_form(arg) })
                    .collect();
                self.formula(op, args)
            }
            Op::If => {
                let [condition, yes, no] = [0, 1, 2].map(|at| self.core_form(args[at]));
                self.either(condition, yes, no)
            }
            _ if op.is_formula() && !op.is_past() && !matches!(op, Op::Compare(_) | Op::In) => {
                let args = args.into_iter().map(|arg| self.core_form(arg)).collect();
                self.core_operator(op, args, Type::Bool)
            }
            _ => self.atom(formula),
        };
        self.cores.insert(formula, core);
        core
    }

    fn either(&mut self, condition: ExprId, yes: ExprId, no: ExprId) -> ExprId {
        let otherwise = self.not(condition);
        let cases = [self.and([condition, yes]), self.and([otherwise, no])];
        self.or(cases)
    }

    /// For an expression in which nothing is to be moved. Where it has a `next`, its entry in `cores` is another.
    fn core_operators(&mut self, id: ExprId) -> ExprId {
        let is_kept = !self.spec.expr(id).uses.next;
        if let Some(&known) = self.cores.get(&id).filter(|_| is_kept) {
            return known;
        }
        let args = self.args(id).into_iter().map(|arg| self.core_operators(arg)).collect();
        let core = self.core_operator(self.op(id).clone(), args, self.ty(id));
        self.cores.extend(is_kept.then_some((id, core)));
        core
    }

    /// One operator on operands that are in core form.
    fn core_operator(&mut self, op: Op, args: Vec<ExprId>, ty: Type) -> ExprId {
        let (Some(&first), Some(&last)) = (args.first(), args.last()) else { return self.add(op, args, ty) };
        let is_past = op.is_past();
        let yes = self.truth(true);
        let until = |builder: &mut Builder, left: ExprId, right: ExprId| {
            let all = Box::new(Interval::ALL);
            let core =
                builder.formula(if is_past { Op::SinceWithin(all) } else { Op::UntilWithin(all) }, [left, right]);
            builder.with_keys(core)
        };
        let negation = match op {
            Op::Implies => return self.implies(first, last),
            Op::Eventually | Op::Once => return until(self, yes, first),
            Op::Until | Op::Since => return until(self, first, last),
            Op::Always | Op::Historically => {
                let fails = self.not(first);
                until(self, yes, fails)
            }
            Op::Release | Op::WeakUntil => {
                let [not_first, not_last] = [first, last].map(|side| self.not(side));
                let neither = self.and([not_first, not_last]);
                if op == Op::Release { until(self, not_first, not_last) } else { until(self, not_last, neither) }
            }
            Op::Tomorrow { strong: false } | Op::Yesterday { strong: false } => {
                let fails = self.not(first);
                self.formula(
                    if is_past { Op::Yesterday { strong: true } } else { Op::Tomorrow { strong: true } },
                    [fails],
                )
            }
            _ => {
                let core = self.add(op, args, ty);
                return self.with_keys(core);
            }
        };
        self.not(negation)
    }

    /// An atom that looks ahead, by a future formula inside a term or by `next`.
    fn atom(&mut self, atom: ExprId) -> ExprId {
        if self.splits > TERM_CASES {
            // Anything will do: `core` gives no result.
            return self.truth(false);
        } else if let Some((condition, [yes, no])) = self.split(atom) {
            self.splits += 1;
            let [condition, yes, no] = [condition, yes, no].map(|part| self.core_form(part));
            return self.either(condition, yes, no);
        }
        // `next(x) > x` is read one event late, as `x > prev(x)`, or at the last event if that comes first.
        let mut reading = self.core_operators(atom);
        reading = self.total(reading);
        let mut readings = Vec::new();
        for _ in 0..self.spec.expr(atom).uses.lookahead {
            readings.push(reading);
            reading = self.formula(Op::Prev { strong: true }, [reading]);
        }
        let yes = self.truth(true);
        let goes_on = self.next(yes);
        readings.into_iter().rev().fold(reading, |later, if_last| {
            let ends = self.not(goes_on);
            let cases = [self.next(later), self.and([ends, if_last])];
            self.or(cases)
        })
    }

    /// The first future formula inside a term, as it reads where the term does, and the term with it true and false.
    fn split(&mut self, term: ExprId) -> Option<(ExprId, [ExprId; 2])> {
        let op = self.op(term).clone();
        let args = self.args(term);
        let ty = self.ty(term);
        let at = args.iter().position(|&arg| self.spec.expr(arg).uses.future)?;
        let (mut condition, cases) = match self.op(args[at]).is_formula() || op == Op::If && at == 0 {
            true => (args[at], [self.truth(true), self.truth(false)]),
            false => self.split(args[at])?,
        };
        match &op {
            Op::Next { .. } => condition = self.next(condition),
            Op::WithTerm(names) => {
                condition = self.formula(Op::With(names.clone()), [&args[..at], &[condition]].concat())
            }
            _ => {}
        }
        Some((condition, cases.map(|case| self.add(op.clone(), [&args[..at], &[case], &args[at + 1..]].concat(), ty))))
    }
}
