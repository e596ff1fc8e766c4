//! Types arithmetic, and folds its constants.

use super::sql_habits::ADVICE_ON_EXTREMES;
use super::tree::{Form, Tree};
use super::typing::Checker;
use crate::error::{Result, Span};
use crate::limits::DIGITS;
use crate::logic::{ExprId, Function, Op, Rat, Type};

impl Checker<'_> {
    pub fn literal(&self, expr: ExprId) -> Option<Rat> {
        if let Op::Number(value) = &self.spec.expr(expr).op { Some(value.clone()) } else { None }
    }

    pub fn number(&mut self, value: Rat, ty: Type, span: &Span) -> Result<ExprId> {
        // A digit takes under four bits, above the fraction bar and below.
        if value.bits() > 8 * DIGITS {
            return Err(self.source.error(
                span,
                format!("this exceeds the limit of {DIGITS} digits for a number"),
                "shorten it",
            ));
        }
        self.add(Op::Number(value), Vec::new(), ty, span)
    }

    pub(super) fn arithmetic(&mut self, tree: &Tree, mut args: Vec<ExprId>) -> Result<ExprId> {
        if matches!(tree.form, Form::Op(Op::Min | Op::Max)) && args.iter().any(|&arg| self.ty(arg) == Type::Bool) {
            return Err(self.source.error(&tree.span, "expected `real`, found a formula (`bool`)", ADVICE_ON_EXTREMES));
        }
        let is_whole = matches!(tree.form, Form::Mod | Form::Div);
        self.coerce_all(&mut args, &tree.args, if is_whole { Type::Int } else { Type::Real })?;
        let ty = match tree.form {
            Form::Over => Type::Real,
            Form::Op(Op::Floor) => Type::Int,
            _ => self.unify(&mut args, &tree.args, Type::Real)?,
        };
        if tree.form == Form::Times && self.literal(args[1]).is_none() {
            args.reverse();
        }
        let op = match &tree.form {
            Form::Op(op) => op.clone(),
            Form::Negate => Op::Scale(Rat::MINUS_ONE),
            Form::Times if self.literal(args[1]).is_none() => {
                args.reverse();
                return self.add(Op::Function(Function::Product), args, ty, &tree.span);
            }
            form => {
                let Some(constant) = args.pop().and_then(|last| self.literal(last)) else {
                    let advice = "a divisor must be built from literals and `const ... =`; for `a / b < c` with a positive `b`, write `a < c * b`";
                    return Err(self.source.error(&tree.span, "this divides by a variable", advice));
                };
                match form {
                    Form::Times => Op::Scale(constant),
                    _ if constant.is_zero() => {
                        return Err(self.source.error(&tree.span, "division by zero", "change the divisor"));
                    }
                    Form::Over => Op::Scale(constant.recip()),
                    _ if constant.is_negative() => {
                        return Err(self.source.error(
                            &tree.span,
                            "`mod` and `div` take a positive divisor",
                            "change the divisor",
                        ));
                    }
                    Form::Mod => Op::Mod(constant),
                    _ => Op::Div(constant),
                }
            }
        };
        let Some(values) = args.iter().map(|&arg| self.literal(arg)).collect::<Option<Vec<Rat>>>() else {
            return self.add(op, args, ty, &tree.span);
        };
        let first = &values[0];
        let value = match op {
            Op::Scale(factor) => first * factor,
            Op::Mod(divisor) => first.modulo(&divisor),
            Op::Div(divisor) => (first / divisor).floor(),
            Op::Floor => first.floor(),
            Op::Abs => first.abs(),
            Op::Min => values.iter().fold(first, Ord::min).clone(),
            Op::Max => values.iter().fold(first, Ord::max).clone(),
            _ => values.iter().fold(Rat::ZERO, |sum, value| sum + value),
        };
        self.number(value, ty, &tree.span)
    }
}
