//! A `let` whose fractions grow without end.
//!
//! Numbers are exact, so `let y: real = 0.9 * prev(y, 0) + 0.1 * x` gains a decimal place at every event, until it reaches
//! the limit on the size of a number. That happens where a `let` takes a fraction of its own earlier value and no `floor`
//! lies between. A short log never reaches the limit, so this is a warning.

use super::typing::Checker;
use crate::error::{Span, excerpt};
use crate::logic::{ExprId, IdMap, Op, Origin, Rat, Spec, VarId};

/// A factor of more bits is not followed further. It would only take time.
const MOST_FACTOR_BITS: usize = 1 << 12;

impl Checker<'_> {
    /// Looks at the cycles of `let`s in which this one is declared last.
    pub(super) fn warn_of_growing_fractions(&mut self, var: VarId, body: ExprId, span: &Span) {
        let name = &self.spec.variable(var).name;
        let mut others = Vec::new();
        // An earlier `let` can be on such a cycle only if one of them reads this one.
        if self.forward_lets.contains_key(name.as_str()) {
            let read = |id: ExprId| if let Op::Var(other) = self.spec.expr(id).op { Some(other) } else { None };
            others.extend(self.spec.reachable([body]).into_iter().filter_map(read).filter(|&other| other < var));
            others.sort_unstable();
        }
        if gains_digits(&self.spec, var, &others) {
            let title = format!(
                "`{}` can gain digits at every event, since fractions are exact; a long case then ends with an error",
                excerpt(name)
            );
            self.warn(span, title, "round it, as in `floor(1000000 * (...)) / 1000000`");
        }
    }
}

/// Whether this `let` takes a fraction of its own earlier value, directly or by way of `others`.
///
/// `others` are `let`s that are declared before it, in that order.
fn gains_digits(spec: &Spec, var: VarId, others: &[VarId]) -> bool {
    let mut shares = Shares { spec, of_lets: IdMap::from_iter([(var, Rat::ONE)]), done: IdMap::default() };
    for &other in others {
        if let Some(share) = shares.of_let(other) {
            shares.of_lets.insert(other, share);
        }
    }
    shares.of_let(var).is_some_and(|share| !share.is_integer())
}

/// The share of one `let` in an expression is the greatest common divisor of the factors with which the expression reads it.
struct Shares<'a> {
    spec: &'a Spec,
    of_lets: IdMap<VarId, Rat>,
    done: IdMap<ExprId, Option<Rat>>,
}

impl Shares<'_> {
    fn of_let(&mut self, var: VarId) -> Option<Rat> {
        let Origin::Let(body) = self.spec.variable(var).origin else { return None };
        // What an earlier `let` has read of a later one was not known then.
        self.done.clear();
        self.of(body)
    }

    fn of(&mut self, id: ExprId) -> Option<Rat> {
        if let Some(known) = self.done.get(&id) {
            return known.clone();
        }
        let expr = self.spec.expr(id);
        let share = match &expr.op {
            Op::Var(var) => self.of_lets.get(var).cloned(),
            Op::Scale(factor) => self.of(expr.args[0]).map(|share| share * factor.abs()),
            // The condition of an `if` is a formula, which has no share.
            Op::Add | Op::Abs | Op::Min | Op::Max | Op::If | Op::PrevOr => {
                expr.args.iter().filter_map(|&arg| self.of(arg)).reduce(|left, right| left.gcd(&right))
            }
            _ => None,
        };
        let share = share.filter(|share| share.bits() <= MOST_FACTOR_BITS);
        self.done.insert(id, share.clone());
        share
    }
}
