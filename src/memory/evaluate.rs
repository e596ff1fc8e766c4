//! The value of a term or a past formula at an event that a case has kept.

use std::sync::Arc;

use super::history::{Row, Table};
use super::plan::Plan;
use crate::logic::semantics::Lookup;
use crate::logic::{Constant, ExprId, FrozenId, Op, Rat, SymbolId};

/// The operators that one event may evaluate for one rule, besides those on the entries of streams.
///
/// Nothing is remembered within an event, so `def`s that each use the last one twice could take for ever.
pub const FUEL: u64 = 20_000_000;

/// Why something has no value. Of two, the greater counts.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Gap {
    MissingFact(Box<(SymbolId, Vec<Constant>)>),
    /// A weak or a strong step has left the trace. The atom around it is then true, or false.
    WeakExit,
    StrongExit,
    TooComplex,
    /// The obligations of the rule at this place in the plan grow past the limit.
    TooMany(usize),
    /// One of them does.
    TooLarge(usize),
}

pub type Value<T = Constant> = Result<T, Gap>;

/// An event among its neighbours. The last of them is the latest that a `next` can read.
#[derive(Clone, Copy)]
pub struct Place<'a> {
    pub rows: &'a [Arc<Row>],
    pub at: usize,
}

impl<'a> Place<'a> {
    pub fn last(rows: &'a [Arc<Row>]) -> Place<'a> {
        Place { rows, at: rows.len() - 1 }
    }

    pub fn row(self) -> &'a Row {
        &self.rows[self.at]
    }

    /// `None` at the first event. The plan keeps as many events as any rule steps back.
    fn before(self) -> Option<Place<'a>> {
        self.at.checked_sub(1).map(|at| Place { at, ..self })
    }
}

pub struct Evaluator<'a> {
    pub plan: &'a Plan,
    pub tables: &'a [Table],
    pub facts: Lookup<'a>,
    /// The value of each frozen name that is in scope.
    pub frozen: &'a mut [Constant],
    pub fuel: u64,
}

impl Evaluator<'_> {
    /// By Kleene's logic: a missing fact matters only if nothing else decides.
    pub fn holds(&mut self, formula: ExprId, place: Place) -> Value<bool> {
        self.fuel = self.fuel.checked_sub(1).ok_or(Gap::TooComplex)?;
        let expr = self.plan.spec.expr(formula);
        let args = &expr.args;
        let atom = match &expr.op {
            Op::Not => return self.holds(args[0], place).map(|truth| !truth),
            Op::And | Op::Or => {
                let (decisive, mut result) = (expr.op == Op::Or, Ok(expr.op == Op::And));
                for &arg in args {
                    match self.holds(arg, place) {
                        Ok(truth) if truth == decisive => return Ok(decisive),
                        Ok(_) => {}
                        Err(gap) => result = Err(gap),
                    }
                }
                return result;
            }
            Op::Iff => return Ok(self.holds(args[0], place)? == self.holds(args[1], place)?),
            Op::If => return self.choose(args, place, Self::holds),
            Op::Yesterday { .. } => return place.before().map_or(Ok(false), |before| self.holds(args[0], before)),
            Op::SinceWithin(interval) => return self.since(formula, interval, place),
            Op::With(names) => return self.with(names, args, place, |inner, body| inner.holds(body, place)),
            Op::Compare(comparison) => match (self.value(args[0], place), self.value(args[1], place)) {
                (Ok(left), Ok(right)) => Ok(comparison.admits(left.cmp(&right))),
                (left, right) => Err(left.err().max(right.err()).unwrap_or(Gap::TooComplex)),
            },
            Op::In => self.is_member(args, place),
            _ => self.value(formula, place).map(|value| value.is_true()),
        };
        match atom {
            Err(Gap::StrongExit) => Ok(false),
            Err(Gap::WeakExit) => Ok(true),
            truth => truth,
        }
    }

    /// A member that is known to be equal decides, whatever facts the others lack.
    fn is_member(&mut self, args: &[ExprId], place: Place) -> Value<bool> {
        let (left, mut is_found) = (self.value(args[0], place), false);
        let mut worst = left.clone().err();
        for &member in &args[1..] {
            match self.value(member, place) {
                Ok(value) => is_found |= left.as_ref() == Ok(&value),
                Err(gap) => worst = worst.max(Some(gap)),
            }
        }
        worst.filter(|gap| !is_found || *gap >= Gap::WeakExit).map_or(Ok(is_found), Err)
    }

    #[inline]
    pub fn value(&mut self, term: ExprId, place: Place) -> Value {
        match &self.plan.spec.expr(term).op {
            Op::Var(var) => Ok(place.row().values[*var as usize].clone()),
            Op::Frozen(name) => Ok(self.frozen[*name as usize].clone()),
            Op::Element(name) => Ok(Constant::Element(*name)),
            Op::Number(number) => Ok(Constant::Number(number.clone())),
            _ => self.compute(term, place),
        }
    }

    #[inline(never)]
    fn compute(&mut self, term: ExprId, place: Place) -> Value {
        self.fuel = self.fuel.checked_sub(1).ok_or(Gap::TooComplex)?;
        let expr = self.plan.spec.expr(term);
        let (args, exit) = (&expr.args, |strong: bool| if strong { Gap::StrongExit } else { Gap::WeakExit });
        match &expr.op {
            Op::Bool(truth) => Ok(Constant::Bool(*truth)),
            op if op.is_formula() => self.holds(term, place).map(Constant::Bool),
            Op::Prev { strong } => self.value(args[0], place.before().ok_or(exit(*strong))?),
            Op::PrevOr => match place.before() {
                Some(before) => self.value(args[0], before),
                None => self.value(args[1], place),
            },
            Op::Next { strong } if place.at + 1 == place.rows.len() => Err(exit(*strong)),
            Op::Next { .. } => self.value(args[0], Place { at: place.at + 1, ..place }),
            // A step that leaves the trace counts also in the branch that is not taken. Each branch is read once, or a
            // chain of `else if` would take exponential time.
            Op::If if expr.uses.leaves_trace || expr.uses.next => {
                let [yes, no] = [1, 2].map(|branch| self.value(args[branch], place));
                if let Some(exit) = yes.as_ref().err().max(no.as_ref().err()).filter(|gap| **gap >= Gap::WeakExit) {
                    return Err(exit.clone());
                }
                match self.holds(args[0], place) {
                    Ok(true) => yes,
                    Ok(false) => no,
                    Err(gap) => yes.and_then(|yes| if no? == yes { Ok(yes) } else { Err(gap) }),
                }
            }
            Op::If => self.choose(args, place, Self::value),
            Op::WithTerm(names) => self.with(names, args, place, |inner, body| inner.value(body, place)),
            Op::Aggregate(kind, interval) => {
                self.aggregate(term, *kind, interval, place)?.map_or_else(|| self.value(args[2], place), Ok)
            }
            Op::Apply(symbol) => {
                let arguments = self.operands(args, place)?;
                (self.facts)(*symbol, &arguments).ok_or_else(|| Gap::MissingFact((*symbol, arguments).into()))
            }
            op => {
                let values = self.operands(args, place)?;
                let (first, numbers) = (values[0].number(), values.iter().map(Constant::number));
                Ok(Constant::Number(match op {
                    Op::Scale(factor) => first * factor,
                    Op::Mod(divisor) => first.modulo(divisor),
                    Op::Div(divisor) => (first / divisor).floor(),
                    Op::Floor => first.floor(),
                    Op::Abs => first.abs(),
                    Op::Min => numbers.fold(first, Rat::min),
                    Op::Max => numbers.fold(first, Rat::max),
                    _ => numbers.fold(Rat::ZERO, |sum, number| sum + number),
                }))
            }
        }
    }

    fn operands(&mut self, args: &[ExprId], place: Place) -> Value<Vec<Constant>> {
        let (mut values, mut worst) = (Vec::with_capacity(args.len()), None);
        for &arg in args {
            match self.value(arg, place) {
                Ok(value) => values.push(value),
                Err(gap) => worst = worst.max(Some(gap)),
            }
        }
        worst.map_or(Ok(values), Err)
    }

    fn choose<T: PartialEq>(
        &mut self,
        args: &[ExprId],
        place: Place,
        read: fn(&mut Self, ExprId, Place) -> Value<T>,
    ) -> Value<T> {
        match self.holds(args[0], place) {
            Ok(condition) => read(self, args[if condition { 1 } else { 2 }], place),
            Err(gap) => read(self, args[1], place)
                .and_then(|yes| if read(self, args[2], place)? == yes { Ok(yes) } else { Err(gap) }),
        }
    }

    /// No `with` lies inside another of the same names, and its terms do not read them. So none needs to be put back.
    pub fn with<T>(
        &mut self,
        names: &[FrozenId],
        args: &[ExprId],
        place: Place,
        read_body: impl FnOnce(&mut Self, ExprId) -> Value<T>,
    ) -> Value<T> {
        for (&name, &term) in names.iter().zip(args) {
            self.frozen[name as usize] = self.value(term, place)?;
        }
        read_body(self, args[names.len()])
    }

    /// The names that a formula freezes at this event, with their values.
    pub fn frozen_at(&mut self, formula: ExprId, place: Place, found: &mut Vec<(FrozenId, Constant)>) {
        if !self.plan.shows_names.contains(&formula) {
            return;
        }
        let expr = self.plan.spec.expr(formula);
        let (Op::With(names) | Op::WithTerm(names)) = &expr.op else {
            return expr.args.iter().for_each(|&arg| self.frozen_at(arg, place, found));
        };
        if found.iter().all(|(name, _)| *name != names[0]) {
            _ = self.with(names, &expr.args, place, |inner, body| {
                found.extend(names.iter().map(|&name| (name, inner.frozen[name as usize].clone())));
                inner.frozen_at(body, place, found);
                Ok(())
            });
        }
    }
}
