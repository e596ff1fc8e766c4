//! Decides conjunctions of linear constraints over integers and reals, and always ends: Pugh's Omega test.
//!
//! Variables are eliminated one by one. Each lower bound `L <= a x` is paired with each upper bound `b x <= U`:
//!
//! ```text
//! 2y <= 3x,  3x <= z     real shadow:  2y <= z       a real x fits between the bounds
//!                        dark shadow:  2y + 2 <= z   the gap is so wide that a whole x must fit
//!                        splinters:    3x = 2y  or  3x = 2y + 1      all that the dark shadow can miss
//! ```
//!
//! The real shadow `b L <= a U` is exact for a real `x` (this is Fourier–Motzkin, and reals go first), and for an
//! integer if all the `a` or all the `b` are 1. Otherwise it is only necessary, and the dark shadow
//! `b L + (a - 1)(b - 1) <= a U` is only sufficient. A solution between the two lies close to a bound, so finitely many
//! equations, the splinters, find it. An equation eliminates a variable exactly, after steps of Euclid's algorithm have
//! given that variable the coefficient 1.

use std::collections::hash_map::Entry;

use super::simplex::Var;
use crate::logic::{Budget, Exhausted, IdMap, Linear, Rat};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Sign {
    NotPositive,
    Negative,
    Zero,
}

impl Sign {
    fn admits(self, value: &Rat) -> bool {
        value.is_negative() && self != Sign::Zero || value.is_zero() && self != Sign::Negative
    }
}

/// Indices of the given constraints from which something follows, ascending.
type Origins = Vec<usize>;
type Assignment = IdMap<Var, Rat>;
/// A solution, or the given constraints that rule one out.
type OmegaResult = Result<Result<Assignment, Origins>, Exhausted>;

#[derive(Clone)]
pub struct OmegaConstraint {
    pub sum: Linear<Var>,
    pub sign: Sign,
    pub origins: Origins,
}

fn union(left: &[usize], right: &[usize]) -> Origins {
    let mut all = [left, right].concat();
    all.sort_unstable();
    all.dedup();
    all
}

fn value_of(sum: &Linear<Var>, values: &Assignment) -> Rat {
    sum.value(|var| values.get(&var).cloned().unwrap_or_default())
}

/// A solution, in which a variable that is left out is zero, or constraints that have none.
///
/// Each elimination squares the number of constraints, so those that are `held_back` join only once a solution breaks them.
pub fn solve(
    mut constraints: Vec<OmegaConstraint>,
    mut held_back: Vec<OmegaConstraint>,
    is_int: &dyn Fn(Var) -> bool,
    budget: &Budget,
) -> OmegaResult {
    loop {
        // Real shadows alone refute most problems, and never split into cases.
        let values = match (Omega { is_int, budget, is_relaxed: true }).solve(constraints.clone())? {
            Ok(_) => Omega { is_int, budget, is_relaxed: false }.solve(constraints.clone())?,
            refuted => refuted,
        };
        budget.spend(4 * held_back.len())?;
        let (Ok(found), count) = (&values, constraints.len()) else { return Ok(values) };
        constraints.extend(
            held_back.extract_if(.., |constraint| !constraint.sign.admits(&value_of(&constraint.sum, found))).take(3),
        );
        if constraints.len() == count {
            return Ok(values);
        }
    }
}

struct Omega<'a> {
    is_int: &'a dyn Fn(Var) -> bool,
    budget: &'a Budget,
    /// Takes every shadow for exact, so that only its refutations count.
    is_relaxed: bool,
}

impl Omega<'_> {
    fn solve(&self, constraints: Vec<OmegaConstraint>) -> OmegaResult {
        self.budget.spend(constraints.iter().map(|constraint| 10 + 2 * constraint.sum.weight()).sum())?;
        let constraints = match self.normalise(constraints) {
            Ok(constraints) => constraints,
            Err(origins) => return Ok(Err(origins)),
        };
        if let Some(at) = constraints.iter().position(|constraint| constraint.sign == Sign::Zero) {
            return self.eliminate_equation(constraints, at);
        }
        match self.cheapest_variable(&constraints) {
            Some(var) => self.eliminate_variable(constraints, var),
            None => Ok(Ok(Assignment::default())),
        }
    }

    /// Makes coefficients coprime, rounds integer bounds, keeps the tightest of parallel bounds, finds equations.
    fn normalise(&self, constraints: Vec<OmegaConstraint>) -> Result<Vec<OmegaConstraint>, Origins> {
        let mut kept = Vec::<OmegaConstraint>::new();
        let mut by_form = IdMap::<Vec<(Var, Rat)>, usize>::default();
        for mut constraint in constraints {
            if constraint.sum.terms.is_empty() {
                if constraint.sign.admits(&constraint.sum.constant) {
                    continue;
                }
                return Err(constraint.origins);
            }
            constraint.sum = constraint.sum.scaled(&constraint.sum.content().recip());
            if constraint.sum.keys().all(self.is_int) {
                match constraint.sign {
                    Sign::Zero if !constraint.sum.constant.is_integer() => return Err(constraint.origins),
                    Sign::Negative => {
                        (constraint.sum.constant, constraint.sign) =
                            (constraint.sum.constant.floor() + Rat::ONE, Sign::NotPositive)
                    }
                    _ => constraint.sum.constant = constraint.sum.constant.ceil(),
                }
            }
            match by_form.entry(constraint.sum.terms.clone()) {
                _ if constraint.sign == Sign::Zero => kept.push(constraint),
                Entry::Vacant(entry) => {
                    entry.insert(kept.len());
                    kept.push(constraint);
                }
                Entry::Occupied(entry) => {
                    let rival = &mut kept[*entry.get()];
                    if (&constraint.sum.constant, constraint.sign) > (&rival.sum.constant, rival.sign) {
                        *rival = constraint;
                    }
                }
            }
        }
        for at in 0..kept.len() {
            let opposite = kept[at].sum.negated();
            let Some(other) = by_form.get(&opposite.terms).map(|&other| &kept[other]) else { continue };
            if other.sum.constant == opposite.constant && [kept[at].sign, other.sign] == [Sign::NotPositive; 2] {
                kept[at].origins = union(&kept[at].origins, &other.origins);
                kept[at].sign = Sign::Zero;
            }
        }
        Ok(kept)
    }

    fn eliminate_equation(&self, mut constraints: Vec<OmegaConstraint>, at: usize) -> OmegaResult {
        let equation = constraints.remove(at);
        let terms = equation.sum.terms.iter();
        let (var, factor) =
            terms.min_by_key(|(var, factor)| ((self.is_int)(*var), factor.abs())).cloned().expect("not constant");
        let mut origins = equation.origins.clone();
        let image = if factor.is_unit() || !(self.is_int)(var) {
            equation.sum.solved_for(var).expect("the variable is in the equation")
        } else {
            // A step of Euclid's algorithm: this change of variable loses no integer point, and shrinks the equation.
            let quotient = |(other, coefficient): &(Var, Rat)| {
                (*other, if *other == var { Rat::ONE } else { -(coefficient / &factor).floor() })
            };
            let image = Linear::collect(equation.sum.terms.iter().map(quotient).collect(), Rat::ZERO);
            origins.clear();
            constraints.insert(0, equation);
            image
        };
        for constraint in constraints.iter_mut().filter(|constraint| constraint.sum.coefficient(var).is_some()) {
            constraint.sum = constraint.sum.substituted(var, &image);
            constraint.origins = union(&constraint.origins, &origins);
        }
        Ok(self.solve(constraints)?.map(|mut values| {
            values.insert(var, value_of(&image, &values));
            values
        }))
    }

    /// A real if there is one, else an integer whose elimination is exact if there is one; then the fewest pairs.
    fn cheapest_variable(&self, constraints: &[OmegaConstraint]) -> Option<Var> {
        let mut tallies = std::collections::BTreeMap::<Var, [(usize, Rat); 2]>::new();
        for (var, factor) in constraints.iter().flat_map(|constraint| &constraint.sum.terms) {
            let (count, largest) = &mut tallies.entry(*var).or_default()[usize::from(factor.is_positive())];
            *count += 1;
            *largest = factor.abs().max(largest.clone());
        }
        let cost = |(var, [lower, upper]): &(Var, [(usize, Rat); 2])| {
            let is_int = (self.is_int)(*var);
            let coarseness = if is_int { lower.1.clone().min(upper.1.clone()) } else { Rat::ZERO };
            (is_int, coarseness, lower.0 * upper.0)
        };
        tallies.into_iter().min_by_key(cost).map(|(var, _)| var)
    }

    fn eliminate_variable(&self, constraints: Vec<OmegaConstraint>, var: Var) -> OmegaResult {
        let factor = |constraint: &OmegaConstraint| constraint.sum.coefficient(var).cloned().unwrap_or_default();
        let select = |sign: std::cmp::Ordering| {
            constraints.iter().filter(|constraint| factor(constraint).sign() == sign).collect::<Vec<_>>()
        };
        let [lowers, others, uppers] = [-1, 0, 1].map(|side: i32| select(side.cmp(&0)));
        self.budget.spend(10 * lowers.len() * uppers.len())?;
        // The dark shadow leaves so much room between two bounds that an integer must fit.
        let shadow = |is_dark: bool| {
            let mut shadow: Vec<OmegaConstraint> = others.iter().copied().cloned().collect();
            for (lower, upper) in lowers.iter().flat_map(|lower| uppers.iter().map(move |upper| (lower, upper))) {
                let a = -factor(lower);
                let b = factor(upper);
                let room = if is_dark { (&a - Rat::ONE) * (&b - Rat::ONE) } else { Rat::ZERO };
                let sum = lower.sum.scaled(&b).plus(&a, &upper.sum).shifted(&room);
                shadow.push(OmegaConstraint {
                    sum,
                    sign: lower.sign.max(upper.sign),
                    origins: union(&lower.origins, &upper.origins),
                });
            }
            shadow
        };
        let is_exact = self.is_relaxed
            || !(self.is_int)(var)
            || [&lowers, &uppers].iter().any(|side| side.iter().all(|constraint| factor(constraint).is_unit()));
        let mut origins = match self.solve(shadow(!is_exact))? {
            Ok(values) => return Ok(Ok(self.choose(var, &lowers, &uppers, values))),
            Err(origins) if is_exact => return Ok(Err(origins)),
            Err(origins) => origins,
        };
        if let Err(origins) = self.solve(shadow(false))? {
            return Ok(Err(origins));
        }
        // A solution outside the dark shadow lies close to one of the bounds of either side.
        let total = |side: &[&OmegaConstraint]| {
            side.iter().fold(Rat::ZERO, |total, constraint| total + factor(constraint).abs())
        };
        let (near, far) = if total(&lowers) <= total(&uppers) { (&lowers, &uppers) } else { (&uppers, &lowers) };
        let largest =
            far.iter().map(|constraint| factor(constraint).abs()).max().expect("an inexact variable has both bounds");
        for bound in near {
            let size = factor(bound).abs();
            let mut distance = Rat::ZERO;
            let farthest = (&largest * &size - &largest - &size) / &largest;
            while distance <= farthest {
                let splinter = OmegaConstraint {
                    sum: bound.sum.clone().shifted(&distance),
                    sign: Sign::Zero,
                    origins: Vec::new(),
                };
                match self.solve([vec![splinter], constraints.clone()].concat())? {
                    Ok(values) => return Ok(Ok(values)),
                    Err(more) => origins = union(&origins, &more),
                }
                distance = distance + Rat::ONE;
            }
        }
        Ok(Err(lowers.iter().chain(&uppers).fold(origins, |all, bound| union(&all, &bound.origins))))
    }

    /// Extends a solution of the shadow with a value between the bounds.
    fn choose(
        &self,
        var: Var,
        lowers: &[&OmegaConstraint],
        uppers: &[&OmegaConstraint],
        mut values: Assignment,
    ) -> Assignment {
        let limit = |bound: &&OmegaConstraint| {
            value_of(&bound.sum.solved_for(var).expect("a bound holds its variable"), &values)
        };
        let value = match (lowers.iter().map(limit).max(), uppers.iter().map(limit).min()) {
            (Some(low), _) if (self.is_int)(var) => low.ceil(),
            (Some(low), Some(high)) => (low + high) / Rat::int(2),
            (Some(low), None) => low + Rat::ONE,
            (None, high) => high.unwrap_or_default().floor() - Rat::ONE,
        };
        values.insert(var, value);
        values
    }
}
