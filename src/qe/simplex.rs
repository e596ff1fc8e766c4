//! The general simplex of Dutertre and de Moura, which decides linear inequalities over the reals.
//!
//! Each sum gets a *slack* variable, so that every constraint is a bound on one variable. A *basic* variable is defined
//! by a row over the others, which are *non-basic*. For `x + y >= 2`, `x <= 1` and `y <= 0`:
//!
//! ```text
//! row          values                 what happens
//! s = x + y    s = 0, x = 0, y = 0    s is below its bound 2, and x has room to grow: pivot s and x
//! x = s - y    s = 2, x = 2, y = 0    x is above its bound 1, but s cannot fall and y cannot grow
//! ```
//!
//! The three bounds in that last row are the conflict. The invariant is that the values always satisfy the rows, and
//! that the values of non-basic variables satisfy their bounds. So only basic variables ever need repair, and
//! backtracking restores the bounds alone. A strict bound `x < 1` is `x <= 1 - δ`, for an arbitrarily small `δ`.

use std::collections::BTreeSet;

use super::sat::Lit;
use crate::logic::{Budget, Exhausted, Linear, Rat};

pub type Var = usize;

/// `real + delta * δ` for an arbitrarily small positive `δ`.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct DeltaRational {
    pub real: Rat,
    pub delta: Rat,
}

impl DeltaRational {
    pub fn exact(real: Rat) -> DeltaRational {
        DeltaRational { real, delta: Rat::ZERO }
    }

    fn plus(&self, factor: &Rat, other: &DeltaRational) -> DeltaRational {
        let delta = if other.delta.is_zero() { self.delta.clone() } else { &self.delta + factor * &other.delta };
        DeltaRational { real: &self.real + factor * &other.real, delta }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum BoundOrigin {
    Given(Lit),
    /// A case of the integer search, by its depth.
    Branch(usize),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Side {
    Lower,
    Upper,
}

impl Side {
    fn other(self) -> Side {
        if self == Side::Lower { Side::Upper } else { Side::Lower }
    }

    /// Whether `value` lies strictly beyond `bound` on this side.
    fn excludes(self, bound: &DeltaRational, value: &DeltaRational) -> bool {
        if self == Side::Lower { value < bound } else { value > bound }
    }
}

#[derive(Clone)]
pub struct SimplexBound {
    pub amount: DeltaRational,
    pub why: BoundOrigin,
}

pub struct SimplexVariable {
    pub value: DeltaRational,
    pub is_int: bool,
    /// The lower and the upper bound.
    pub bounds: [Option<SimplexBound>; 2],
    /// What a slack variable stands for, over variables that are not slack.
    pub definition: Option<Linear<Var>>,
    /// What a basic variable equals, over the non-basic ones.
    row: Option<Linear<Var>>,
    /// At least the basic variables whose rows hold this one.
    column: Vec<Var>,
}

#[derive(Default)]
pub struct Simplex {
    pub variables: Vec<SimplexVariable>,
    /// At least the basic variables that are out of bounds.
    suspects: BTreeSet<Var>,
    trail: Vec<(Var, Side, Option<SimplexBound>)>,
    pub work: usize,
}

impl Simplex {
    pub fn new_variable(&mut self, is_int: bool) -> Var {
        let value = DeltaRational::default();
        let column = Vec::new();
        self.variables.push(SimplexVariable {
            value,
            is_int,
            bounds: [None, None],
            definition: None,
            row: None,
            column,
        });
        self.variables.len() - 1
    }

    pub fn new_slack(&mut self, definition: Linear<Var>, is_int: bool) -> Var {
        let mut terms = Vec::new();
        for (var, factor) in &definition.terms {
            match &self.variables[*var].row {
                Some(row) => terms.extend(row.scaled(factor).terms),
                None => terms.push((*var, factor.clone())),
            }
        }
        let slack = self.new_variable(is_int);
        let row = Linear::collect(terms, Rat::ZERO);
        self.work += row.weight();
        row.keys().for_each(|var| self.variables[var].column.push(slack));
        let value = self.evaluate(&definition);
        let variable = &mut self.variables[slack];
        variable.value = value;
        variable.row = Some(row);
        variable.definition = Some(definition);
        slack
    }

    pub fn evaluate(&self, sum: &Linear<Var>) -> DeltaRational {
        sum.terms
            .iter()
            .fold(DeltaRational::default(), |total, (var, factor)| total.plus(factor, &self.variables[*var].value))
    }

    fn bound(&self, var: Var, side: Side) -> Option<&SimplexBound> {
        self.variables[var].bounds[side as usize].as_ref()
    }

    pub fn checkpoint(&self) -> usize {
        self.trail.len()
    }

    pub fn restore(&mut self, checkpoint: usize) {
        for (var, side, bound) in self.trail.drain(checkpoint..).rev() {
            self.variables[var].bounds[side as usize] = bound;
        }
    }

    pub fn restrict(
        &mut self,
        var: Var,
        side: Side,
        amount: DeltaRational,
        why: BoundOrigin,
    ) -> Result<(), Vec<BoundOrigin>> {
        if self.bound(var, side).is_some_and(|old| !side.excludes(&amount, &old.amount)) {
            return Ok(());
        }
        if let Some(opposite) = self.bound(var, side.other()).filter(|other| side.excludes(&amount, &other.amount)) {
            return Err(vec![why, opposite.why]);
        }
        if side.excludes(&amount, &self.variables[var].value) {
            match self.variables[var].row {
                Some(_) => drop(self.suspects.insert(var)),
                None => self.move_to(var, &amount),
            }
        }
        let old = self.variables[var].bounds[side as usize].replace(SimplexBound { amount, why });
        self.trail.push((var, side, old));
        Ok(())
    }

    /// The rows that hold a non-basic variable, with its coefficient in each.
    fn occurrences(&mut self, var: Var) -> Vec<(Var, Rat)> {
        let mut column = std::mem::take(&mut self.variables[var].column);
        column.sort_unstable();
        column.dedup();
        let factor = |basic: Var| Some((basic, self.variables[basic].row.as_ref()?.coefficient(var)?.clone()));
        let found: Vec<_> = column.iter().copied().filter_map(factor).collect();
        column.clear();
        column.extend(found.iter().map(|entry| entry.0));
        self.variables[var].column = column;
        found
    }

    fn move_to(&mut self, var: Var, amount: &DeltaRational) {
        let change = amount.plus(&Rat::MINUS_ONE, &self.variables[var].value);
        self.variables[var].value = amount.clone();
        for (basic, factor) in self.occurrences(var) {
            let value = self.variables[basic].value.plus(&factor, &change);
            self.work += 3 + value.real.bits();
            self.variables[basic].value = value;
            if self.violated_side(basic).is_some() {
                self.suspects.insert(basic);
            }
        }
    }

    fn violated_side(&self, var: Var) -> Option<Side> {
        let is_violated = |&side: &Side| {
            self.bound(var, side).is_some_and(|bound| side.excludes(&bound.amount, &self.variables[var].value))
        };
        [Side::Lower, Side::Upper].into_iter().find(is_violated)
    }

    /// Finds values within all bounds, or returns bounds that contradict each other.
    pub fn check(&mut self, budget: &Budget) -> Result<Option<Vec<BoundOrigin>>, Exhausted> {
        let mut pivots = 0;
        while let Some(&basic) = self.suspects.first() {
            budget.spend(1 + std::mem::take(&mut self.work))?;
            let (Some(side), Some(row)) = (self.violated_side(basic), &self.variables[basic].row) else {
                self.suspects.remove(&basic);
                continue;
            };
            // The bound that stops a variable of the row from pushing the basic one back.
            let obstacle = |(var, factor): &(Var, Rat)| {
                let bound = self.bound(*var, if factor.is_positive() { side.other() } else { side });
                bound.filter(|bound| bound.amount == self.variables[*var].value).map(|bound| bound.why)
            };
            let violated = self.bound(basic, side).expect("a violated bound exists");
            // Short columns keep the tableau sparse. Bland's rule, least index first, is sure to end.
            let cost = |&var: &Var| if pivots < 100 { self.variables[var].column.len() } else { 0 };
            let Some(entering) =
                row.terms.iter().filter(|term| obstacle(term).is_none()).map(|term| term.0).min_by_key(cost)
            else {
                return Ok(Some(row.terms.iter().filter_map(obstacle).chain([violated.why]).collect()));
            };
            self.pivot(basic, entering, &violated.amount.clone());
            pivots += 1;
        }
        Ok(None)
    }

    /// Moves `leaving` to `target`, and makes `entering` basic in its place.
    fn pivot(&mut self, leaving: Var, entering: Var, target: &DeltaRational) {
        let row = self.variables[leaving].row.take().expect("the leaving variable is basic");
        let factor = row.coefficient(entering).expect("the entering variable is in the row").recip();
        let gap = target.plus(&Rat::MINUS_ONE, &self.variables[leaving].value);
        self.move_to(entering, &self.variables[entering].value.plus(&factor, &gap));
        self.variables[leaving].value = target.clone();
        // Zero by the old row, and holds `entering` with coefficient -1: adding a multiple removes `entering`.
        let identity = row.minus(&Linear::single(leaving)).scaled(&-factor);
        for (basic, factor) in self.occurrences(entering) {
            let old = self.variables[basic].row.take().expect("an occurrence is in a row");
            identity
                .keys()
                .filter(|&var| old.coefficient(var).is_none())
                .for_each(|var| self.variables[var].column.push(basic));
            let new = old.plus(&factor, &identity);
            self.work += 2 + new.weight();
            self.variables[basic].row = Some(new);
        }
        let row = identity.without(entering);
        row.keys().for_each(|var| self.variables[var].column.push(entering));
        self.variables[entering].column.clear();
        self.variables[entering].row = Some(row);
        self.suspects.insert(entering);
    }

    /// A value for `δ` at which every bound still holds.
    pub fn small_delta(&self) -> Rat {
        let mut delta = Rat::ONE;
        for variable in &self.variables {
            for bound in variable.bounds.iter().flatten() {
                let gap = variable.value.plus(&Rat::MINUS_ONE, &bound.amount);
                if (&gap.real * &gap.delta).is_negative() {
                    delta = delta.min(-gap.real / gap.delta);
                }
            }
        }
        delta
    }
}
