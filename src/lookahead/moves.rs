//! Guesses events that may satisfy a condition. Nothing here needs to be right, since a rehearsal judges each event.
//!
//! An event starts as a blank one, with new names that nothing waits for. To make it meet `op = "ship" & id = o`, its `op`
//! is set to `"ship"` and its `id` to the value of `o`. What cannot be set directly, such as a sum, is left to the tries
//! with other numbers.

use super::rehearsal::{Cells, RehearsalSetup};
use crate::exec::Wait;
use crate::logic::{Comparison, ExprId, FrozenId, Op, Origin, Rat, Type, VarId};
use crate::plan::linear_form;
use crate::words::Word;

/// A guess looks at so many operators at most.
const MOST_OPERATORS: usize = 200;

/// How a guess fills the cells that its condition leaves free.
#[derive(Clone, Copy, PartialEq)]
pub struct Filling {
    pub number: Word,
    /// Which member of an enum, which truth value, and which side of a disjunction is taken.
    pub choice: usize,
}

pub struct Guess<'a> {
    setup: &'a RehearsalSetup<'a>,
    pub cells: Cells,
    frozen: Vec<(FrozenId, Word)>,
    choice: usize,
    operators_left: usize,
}

/// The fillings to try, the plainest first. `wait` has numbers that may have to be reached.
pub fn fillings(setup: &RehearsalSetup, wait: Option<&Wait>) -> Vec<Filling> {
    let spec = &setup.code.plan.spec;
    let numbers = &setup.code.numbers;
    let read =
        setup.rule.exprs.iter().filter_map(|&id| if let Op::Var(var) = spec.expr(id).op { Some(var) } else { None });
    let is_number = |var: VarId| spec.variable(var).ty.is_numeric() && var != setup.code.plan.distance;
    let mut values = vec![Word::ZERO];
    if read.clone().any(is_number) {
        let frozen = wait.iter().flat_map(|wait| &wait.frozen).filter(|word| word.units().is_some());
        values.extend(frozen.flat_map(|&value| [value, numbers.add(value, Word::ONE)]).take(4));
        values.extend([1_000_000_000_000, 1, -1_000_000_000_000].map(Word::whole));
    }
    let with_choice = |choice: usize| values.iter().map(move |&number| Filling { number, choice });
    with_choice(0).chain(with_choice(1).take(1)).chain(with_choice(2).take(1)).collect()
}

impl<'a> Guess<'a> {
    pub fn blank(setup: &'a RehearsalSetup<'a>, filling: Filling) -> Guess<'a> {
        let spec = &setup.code.plan.spec;
        let cell = |ty: Type| match (ty, spec.members(ty)) {
            (Type::Bool, _) => Word::truth(filling.choice % 2 == 1),
            (Type::Int, _) => setup.code.numbers.quotient(filling.number, Word::ONE),
            (Type::Real, _) => filling.number,
            (_, []) => setup.new_name(),
            (_, members) => Word::name(members[filling.choice % members.len()]),
        };
        // That a cell is filled fits any value of the other variables of its column.
        let cells = spec
            .variables
            .iter()
            .map(|variable| if variable.origin == Origin::Present { Word::TRUE } else { cell(variable.ty) });
        Guess {
            setup,
            cells: cells.collect(),
            frozen: Vec::new(),
            choice: filling.choice,
            operators_left: MOST_OPERATORS,
        }
    }

    /// Lets the guess know the frozen values of a wait.
    pub fn with_frozen(mut self, wait: &Wait) -> Self {
        self.frozen =
            self.setup.code.plan.free[wait.formula as usize].iter().copied().zip(wait.frozen.iter().copied()).collect();
        self
    }

    /// Another event that starts with the same cells. So one that prepares for a `ship` has the `id` of that `ship`.
    pub fn like(&self) -> Guess<'a> {
        Guess { cells: self.cells.clone(), frozen: self.frozen.clone(), operators_left: MOST_OPERATORS, ..*self }
    }

    /// Gives the variables in a term values that they have not had before. `count` differs from one call to the next.
    pub fn renew(&mut self, term: ExprId, count: usize) {
        let spec = &self.setup.code.plan.spec;
        for id in spec.reachable([term]) {
            let Op::Var(var) = spec.expr(id).op else { continue };
            match (spec.variable(var).ty, spec.members(spec.variable(var).ty)) {
                (Type::Bool, _) => self.set(var, Word::truth(count % 2 == 1)),
                (Type::Int | Type::Real, _) => self.set(var, Word::whole(count as i64 + 1)),
                (_, []) => self.set(var, self.setup.new_name()),
                (_, members) => self.set(var, Word::name(members[count % members.len()])),
            }
        }
    }

    /// Only a value of the variable's type is taken, since a rehearsal does not check that.
    fn set(&mut self, var: VarId, value: Word) {
        let spec = &self.setup.code.plan.spec;
        let numbers = &self.setup.code.numbers;
        if spec.variable(var).ty != Type::Int || numbers.quotient(value, Word::ONE) == value {
            self.cells[var as usize] = value;
        }
    }

    /// The value of a term, if it is plain enough.
    fn value(&self, term: ExprId) -> Option<Word> {
        let spec = &self.setup.code.plan.spec;
        let numbers = &self.setup.code.numbers;
        match &spec.expr(term).op {
            Op::Number(number) => Some(numbers.word(number)),
            Op::Element(name) => Some(Word::name(*name)),
            Op::Bool(truth) => Some(Word::truth(*truth)),
            Op::Frozen(name) => self.frozen.iter().find(|(known, _)| known == name).map(|&(_, value)| value),
            Op::Var(var) if self.is_free(*var) => Some(self.cells[*var as usize]),
            _ => None,
        }
    }

    fn is_free(&self, var: VarId) -> bool {
        let plan = &self.setup.code.plan;
        plan.spec.variable(var).is_input() && var != plan.distance
    }

    /// Changes cells so that a formula may have this truth at the event.
    pub fn make(&mut self, formula: ExprId, truth: bool) {
        let Some(left) = self.operators_left.checked_sub(1) else { return };
        self.operators_left = left;
        let spec = &self.setup.code.plan.spec;
        let op = &spec.expr(formula).op;
        let args = &spec.expr(formula).args;
        match *op {
            Op::Not => self.make(args[0], !truth),
            Op::And | Op::Or if (*op == Op::And) == truth => args.iter().for_each(|&arg| self.make(arg, truth)),
            Op::And | Op::Or if !args.is_empty() => self.make(args[self.choice % args.len()], truth),
            Op::With(ref names) => {
                let values =
                    Vec::from_iter(names.iter().zip(args).filter_map(|(&name, &term)| Some((name, self.value(term)?))));
                self.frozen.splice(..0, values);
                self.make(args[names.len()], truth);
            }
            Op::Var(var) => match spec.variable(var).origin {
                Origin::Let(body) => self.make(body, truth),
                _ => self.set(var, Word::truth(truth)),
            },
            Op::In if truth && args.len() > 1 => self.equate(args[0], args[1 + self.choice % (args.len() - 1)], true),
            Op::Compare(comparison) if spec.expr(args[0]).ty.is_numeric() => {
                self.compare(comparison, args[0], args[1], truth)
            }
            Op::Compare(comparison) => self.equate(args[0], args[1], truth == (comparison == Comparison::Equal)),
            _ => {}
        }
    }

    fn equate(&mut self, left: ExprId, right: ExprId, is_equal: bool) {
        let spec = &self.setup.code.plan.spec;
        for (side, other) in [(left, right), (right, left)] {
            let (Op::Var(var), Some(value)) = (&spec.expr(side).op, self.value(other)) else { continue };
            if self.is_free(*var) && is_equal {
                return self.set(*var, value);
            } else if self.is_free(*var) && self.cells[*var as usize] == value {
                let member = spec.members(spec.expr(side).ty).iter().position(|&member| Word::name(member) == value);
                return self.renew(side, member.map_or(usize::from(value == Word::FALSE), |place| place + 1));
            }
        }
    }

    /// Solves a comparison of numbers for one of its cells, unless it has the right truth already.
    fn compare(&mut self, comparison: Comparison, left: ExprId, right: ExprId, truth: bool) {
        let spec = &self.setup.code.plan.spec;
        let numbers = &self.setup.code.numbers;
        let sum = linear_form(spec, vec![(Rat::ONE, left), (Rat::MINUS_ONE, right)]);
        let summands = sum.iter().map(|(factor, term)| Some(numbers.exact(self.value(*term)?) * factor));
        let Some(difference) = summands
            .collect::<Option<Vec<_>>>()
            .map(|summands| summands.into_iter().fold(Rat::ZERO, |sum, summand| sum + summand))
        else {
            return;
        };
        let is_right = |difference: &Rat| comparison.admits(difference.sign()) == truth;
        let cell = sum.iter().find_map(|(factor, term)| match spec.expr(*term).op {
            Op::Var(var) if !factor.is_zero() => Some((factor, var)),
            _ => None,
        });
        let Some((factor, var)) = cell.filter(|_| !is_right(&difference)) else { return };
        let old = numbers.exact(self.cells[var as usize]);
        let root = &old - &difference / factor;
        let candidates = [root.floor(), root.ceil(), root.floor() + Rat::ONE, root.ceil() - Rat::ONE, root];
        let found = candidates.into_iter().find(|new| is_right(&(&difference + (new - &old) * factor)));
        found.into_iter().for_each(|new| self.set(var, numbers.word(&new)));
    }
}
