//! Separates a comparison into what the event gives and what was frozen earlier.
//!
//! `2 * amount - a > fee + 100` becomes `2 * amount - fee > a + 100`. The right side is known as soon as an obligation
//! starts, so the obligation can be filed under it.

use std::collections::BTreeMap;

use crate::logic::{Comparison, ExprId, FrozenId, Op, Rat, Spec};

/// A sum is taken apart through at most so many operators. `def`s that each use the last one twice have no end of them.
const MOST_OPERATORS: usize = 32;

/// Terms with their factors. For a value that is no number, it is one term with the factor 1.
pub type Sum = Vec<(Rat, ExprId)>;

#[derive(Clone, PartialEq)]
pub struct Sides {
    /// Its terms read no frozen name.
    pub event: Sum,
    /// Its terms have the same value at every event.
    pub frozen: Sum,
}

/// The event's side is greater than the frozen one, or at least as great.
#[derive(Clone, PartialEq)]
pub struct Inequality {
    pub sides: Sides,
    pub is_strict: bool,
}

/// The same sum with its sums and multiples taken apart, and each term once.
///
/// A term whose factor comes to 0 stays, since a term without a value leaves the whole sum without one.
pub fn linear_form(spec: &Spec, mut pending: Sum) -> Sum {
    let mut factors = BTreeMap::<ExprId, Rat>::new();
    let mut operators = 0;
    while let Some((factor, term)) = pending.pop() {
        let expr = spec.expr(term);
        match &expr.op {
            Op::Add if operators < MOST_OPERATORS => pending.extend(expr.args.iter().map(|&arg| (factor.clone(), arg))),
            Op::Scale(inner) if operators < MOST_OPERATORS => pending.push((factor * inner, expr.args[0])),
            _ => {
                let total = factors.entry(term).or_default();
                *total = &*total + factor;
                continue;
            }
        }
        operators += 1;
    }
    factors.into_iter().map(|(term, factor)| (factor, term)).collect()
}

pub struct Separator<'a> {
    spec: &'a Spec,
    free: &'a [Vec<FrozenId>],
    /// For each expression, whether it has the same value at every event.
    is_constant: Vec<bool>,
}

impl<'a> Separator<'a> {
    pub fn new(spec: &'a Spec, free: &'a [Vec<FrozenId>]) -> Self {
        let mut is_constant = Vec::<bool>::with_capacity(spec.exprs.len());
        for expr in &spec.exprs {
            let reads_event = matches!(expr.op, Op::Var(_)) || expr.op.reads_other_events();
            is_constant.push(!reads_event && expr.args.iter().all(|&arg| is_constant[arg as usize]));
        }
        Separator { spec, free, is_constant }
    }

    fn is_of_event(&self, term: ExprId) -> bool {
        let uses = self.spec.expr(term).uses;
        let has_value = !uses.future && !uses.next && !uses.leaves_trace;
        self.free[term as usize].is_empty() && has_value && !self.is_constant[term as usize]
    }

    /// The sides whose difference is this sum. `None` if one term reads both the event and a frozen name.
    fn separate(&self, sum: Sum) -> Option<Sides> {
        let (event, rest): (Sum, Sum) = sum.into_iter().partition(|&(_, term)| self.is_of_event(term));
        let frozen = Sum::from_iter(rest.into_iter().map(|(factor, term)| (-factor, term)));
        frozen.iter().all(|&(_, term)| self.is_constant[term as usize]).then_some(Sides { event, frozen })
    }

    /// The sides that are equal where the operands of this comparison are.
    pub fn equation(&self, comparison: ExprId) -> Option<Sides> {
        let [left, right] = self.spec.expr(comparison).args[..] else { return None };
        if self.spec.expr(left).ty.is_numeric() {
            return self.separate(linear_form(self.spec, vec![(Rat::ONE, left), (Rat::MINUS_ONE, right)]));
        }
        let (event, frozen) = if self.is_of_event(left) { (left, right) } else { (right, left) };
        let sides = Sides { event: vec![(Rat::ONE, event)], frozen: vec![(Rat::ONE, frozen)] };
        (self.is_of_event(event) && self.is_constant[frozen as usize]).then_some(sides)
    }

    /// The sum that is positive, or with `false` not negative, exactly where a comparison has this truth.
    fn excess(&self, comparison: ExprId, truth: bool) -> Option<(Sum, bool)> {
        let expr = self.spec.expr(comparison);
        let (greater, is_strict) = match expr.op {
            Op::Compare(Comparison::Greater) => (0, true),
            Op::Compare(Comparison::AtLeast) => (0, false),
            Op::Compare(Comparison::Less) => (1, true),
            Op::Compare(Comparison::AtMost) => (1, false),
            _ => return None,
        };
        let sign = if truth { Rat::ONE } else { Rat::MINUS_ONE };
        let difference = vec![(sign.clone(), expr.args[greater]), (-sign, expr.args[1 - greater])];
        Some((linear_form(self.spec, difference), is_strict == truth))
    }

    /// The inequality that holds exactly where a comparison has this truth.
    pub fn inequality(&self, comparison: ExprId, truth: bool) -> Option<Inequality> {
        let (excess, is_strict) = self.excess(comparison, truth)?;
        Some(Inequality { sides: self.separate(excess)?, is_strict })
    }

    /// Inequalities of which one holds wherever a comparison has this truth.
    ///
    /// `abs(x - a) > 5` gives `x > a + 5` and `-x > 5 - a`. `abs(x - a) < 5` needs both of its halves, so one will do.
    pub fn alternatives(&self, comparison: ExprId, truth: bool) -> Option<Vec<Inequality>> {
        if let Some(only) = self.inequality(comparison, truth) {
            return Some(vec![only]);
        }
        let (mut rest, is_strict) = self.excess(comparison, truth)?;
        let is_mixed_size = |&(_, term): &(Rat, ExprId)| {
            self.spec.expr(term).op == Op::Abs && !self.is_of_event(term) && !self.is_constant[term as usize]
        };
        let (factor, size) = rest.remove(rest.iter().position(is_mixed_size)?);
        let factors = if factor.is_positive() { vec![-&factor, factor] } else { vec![factor] };
        let half = |factor: Rat| {
            let sum = [&rest[..], &[(factor, self.spec.expr(size).args[0])]].concat();
            Some(Inequality { sides: self.separate(linear_form(self.spec, sum))?, is_strict })
        };
        factors.into_iter().map(half).collect()
    }
}
