//! Eliminates numeric variables from a cube, keeping the part of the projection that contains a given model.
//!
//! ```text
//! real x       exists x. a <= x & b <= x & x <= c      a <= c & b <= c
//! real x       exists x. x = a + 1 & x <= c            a + 1 <= c
//! integer x    exists x. 2x = a                        a is even, which is written with `floor`
//! ```
//!
//! Reals are eliminated by Fourier–Motzkin, which pairs each lower bound with each upper bound. If that would give many
//! pairs, only the lower bound that is greatest in the model is used. If that is `b`, the first line becomes
//! `a <= b & b <= c`, which is a part of the projection. The caller gets the other parts from other models.
//!
//! Integers are eliminated by Cooper's method, which splits into a case for each remainder, and again takes the model's
//! case. The variables that are kept may mix integers and reals, which is why the result can have `floor` terms.

use std::collections::BTreeMap;

use super::theory::Theory;
use crate::logic::{Constant, Exhausted, Has, IdMap, Linear, Model, Node, Rat, Relation, Store, Term, Type};

/// The part of a cover around one model.
pub struct Cover {
    /// Literals without eliminated variables that hold in the model and imply the cover.
    pub cube: Vec<Term>,
    /// Whether the cube is known to be all of the cover.
    pub is_whole: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Requirement {
    NotPositive,
    Negative,
    Zero,
    NotZero,
    Whole,
}

#[derive(Clone, PartialEq)]
struct LinearConstraint {
    sum: Linear<Term>,
    claim: Requirement,
}

/// A true disequality between numbers as the strict inequality that the model makes true; any other literal as it is.
pub fn split_disequality(store: &mut Store, model: &mut Model, literal: Term) -> Term {
    let Some((Relation::Equal, sum)) = store.comparison(literal).filter(|_| literal.is_negated()) else {
        return literal;
    };
    let is_below = sum.value(|key| model.number(store, key)).is_negative();
    !store.compare(if is_below { Relation::AtLeast } else { Relation::AtMost }, &sum)
}

/// Only numeric variables may be left to eliminate in the literals, and all must hold in the model.
pub fn project(theory: &mut Theory, model: &mut Model, literals: Vec<Term>) -> Result<Cover, Exhausted> {
    let mut projection = Projection {
        store: &mut theory.store,
        model,
        constraints: Vec::new(),
        floors: IdMap::default(),
        is_whole: true,
    };
    let (open, mut cube): (Vec<Term>, Vec<Term>) =
        literals.into_iter().partition(|&literal| projection.is_eliminated(literal));
    for literal in open {
        projection.add_literal(literal);
    }
    loop {
        theory.budget.spend(projection.constraints.iter().map(|constraint| 2 + constraint.sum.weight()).sum())?;
        cube.extend(projection.take_finished());
        match projection.cheapest_variable() {
            Some(var) if projection.store.is_int(var) => projection.eliminate_integer(var),
            Some(var) => projection.eliminate_real(var),
            None => return Ok(Cover { cube, is_whole: projection.is_whole }),
        }
    }
}

struct Projection<'a> {
    store: &'a mut Store,
    model: &'a mut Model,
    constraints: Vec<LinearConstraint>,
    /// The integer variable that stands for each `floor` of an eliminated one.
    floors: IdMap<Term, Term>,
    /// Whether no step so far has split into cases.
    is_whole: bool,
}

impl Projection<'_> {
    fn is_eliminated(&self, term: Term) -> bool {
        self.store.has(term, Has::ELIMINATED)
    }

    fn value(&mut self, sum: &Linear<Term>) -> Rat {
        sum.value(|key| self.model.number(self.store, key))
    }

    fn require(&mut self, sum: Linear<Term>, claim: Requirement) {
        let constraint = LinearConstraint { sum, claim };
        if !self.constraints.contains(&constraint) {
            self.constraints.push(constraint);
        }
    }

    fn new_integer(&mut self, value: Rat) -> Term {
        let var = self.store.fresh(Type::Int);
        self.model.assign(var, Constant::Number(value));
        var
    }

    fn add_literal(&mut self, literal: Term) {
        let (relation, sum) = self.store.comparison(literal).expect("only numbers are left to eliminate");
        let sum = self.purify(sum);
        match (relation, literal.is_negated()) {
            (Relation::AtMost, false) => self.require(sum, Requirement::NotPositive),
            (Relation::AtMost, true) => self.require(sum.negated(), Requirement::Negative),
            (Relation::AtLeast, false) => self.require(sum.negated(), Requirement::NotPositive),
            (Relation::AtLeast, true) => self.require(sum, Requirement::Negative),
            (Relation::Equal, is_negated) => {
                self.require(sum, if is_negated { Requirement::NotZero } else { Requirement::Zero })
            }
        }
    }

    fn purify(&mut self, mut sum: Linear<Term>) -> Linear<Term> {
        for key in sum.keys().filter(|&key| self.is_eliminated(key)).collect::<Vec<_>>() {
            let Node::Floor(inside) = *self.store.node(key) else { continue };
            if !self.floors.contains_key(&key) {
                let value = self.model.number(self.store, key);
                let var = self.new_integer(value);
                let rest = self.purify(self.store.linear(inside)).minus(&Linear::single(var));
                self.require(rest.negated(), Requirement::NotPositive);
                self.require(rest.shifted(&Rat::MINUS_ONE), Requirement::Negative);
                self.floors.insert(key, var);
            }
            sum = sum.substituted(key, &Linear::single(self.floors[&key]));
        }
        sum
    }

    /// Removes the constraints with nothing left to eliminate, and returns them as literals.
    fn take_finished(&mut self) -> Vec<Term> {
        let store = &mut *self.store;
        let is_finished =
            |constraint: &mut LinearConstraint| !constraint.sum.keys().any(|key| store.has(key, Has::ELIMINATED));
        let finished: Vec<LinearConstraint> = self.constraints.extract_if(.., is_finished).collect();
        let literal = |LinearConstraint { sum, claim }| match claim {
            Requirement::NotPositive => store.compare(Relation::AtMost, &sum),
            Requirement::Negative => !store.compare(Relation::AtLeast, &sum),
            Requirement::Zero | Requirement::NotZero => {
                store.compare(Relation::Equal, &sum).with_sign(claim == Requirement::Zero)
            }
            Requirement::Whole => {
                // As a remainder of the terms alone, so that all remainders of one sum share their `floor`.
                let sum = if sum.terms.first().is_some_and(|term| term.1.is_negative()) { sum.negated() } else { sum };
                let terms = sum.part(|_| true);
                let fraction = sum.minus(&store.floor(&terms)).shifted(&-sum.constant.ceil());
                store.compare(Relation::Equal, &fraction)
            }
        };
        finished.into_iter().map(literal).collect()
    }

    /// Reals before integers, and one with an equation first. Then the one that splits into the fewest remainders:
    /// by its coefficient in an equation, or else in the bounds of its better side.
    fn cheapest_variable(&self) -> Option<Term> {
        let mut tallies = BTreeMap::<Term, (Option<Rat>, [Rat; 2])>::new();
        for LinearConstraint { sum, claim } in &self.constraints {
            let open = sum.part(|key| self.is_eliminated(key));
            let content = open.content();
            for (var, factor) in &open.terms {
                let (equation, sides) = tallies.entry(*var).or_default();
                let size = factor.abs() / &content;
                match claim {
                    Requirement::Zero => *equation = equation.take().into_iter().chain([size]).min(),
                    Requirement::Whole => {
                        sides.iter_mut().for_each(|side| *side = factor.denominator().max(side.clone()))
                    }
                    _ => {
                        let side = &mut sides[usize::from(factor.is_positive())];
                        *side = size.max(side.clone());
                    }
                }
            }
        }
        let cost = |(var, (equation, [lower, upper])): (Term, (Option<Rat>, [Rat; 2]))| {
            (self.store.is_int(var), equation.is_none(), equation.unwrap_or(lower.min(upper)), var)
        };
        tallies.into_iter().map(cost).min().map(|cost| cost.3)
    }

    fn take_mentions(&mut self, var: Term) -> Vec<LinearConstraint> {
        self.constraints.extract_if(.., |constraint| constraint.sum.coefficient(var).is_some()).collect()
    }

    fn substitute(&mut self, mentions: Vec<LinearConstraint>, var: Term, image: &Linear<Term>) {
        mentions
            .into_iter()
            .for_each(|constraint| self.require(constraint.sum.substituted(var, image), constraint.claim));
    }

    fn split_disequalities(&mut self, mentions: &mut [LinearConstraint]) {
        for constraint in mentions.iter_mut().filter(|constraint| constraint.claim == Requirement::NotZero) {
            constraint.claim = Requirement::Negative;
            self.is_whole = false;
            if self.value(&constraint.sum).is_positive() {
                constraint.sum = constraint.sum.negated();
            }
        }
    }

    fn eliminate_real(&mut self, var: Term) {
        let mut mentions = self.take_mentions(var);
        if let Some(image) = mentions
            .iter()
            .find(|constraint| constraint.claim == Requirement::Zero)
            .and_then(|constraint| constraint.sum.solved_for(var))
        {
            return self.substitute(mentions, var, &image);
        }
        if is_unbounded(&mentions, var) {
            return;
        }
        self.split_disequalities(&mut mentions);
        self.resolve(mentions, var);
    }

    /// Fourier–Motzkin. With many pairs, only the lower bound that is greatest in the model is resolved against the
    /// others, so that the result is linear in the size of the cube.
    fn resolve(&mut self, bounds: Vec<LinearConstraint>, var: Term) {
        let limit = |constraint: &LinearConstraint| {
            (constraint.sum.solved_for(var).expect("a bound holds its variable"), constraint.claim)
        };
        let side = |is_upper: bool| {
            bounds
                .iter()
                .filter(|constraint| is_upper_bound(constraint, var) == is_upper)
                .map(limit)
                .collect::<Vec<_>>()
        };
        let (mut lowers, uppers) = (side(false), side(true));
        let is_last = self.constraints.is_empty() && self.store.is_int(var);
        if lowers.len() * uppers.len() > lowers.len() + uppers.len() + if is_last { 24 } else { 3 } {
            self.is_whole = false;
            lowers.sort_by_cached_key(|(sum, claim)| (self.value(sum), *claim));
            let greatest = lowers.split_off(lowers.len() - 1);
            for (sum, claim) in std::mem::replace(&mut lowers, greatest) {
                self.require(
                    sum.minus(&lowers[0].0),
                    if claim > lowers[0].1 { Requirement::Negative } else { Requirement::NotPositive },
                );
            }
        }
        for (lower, upper) in lowers.iter().flat_map(|lower| uppers.iter().map(move |upper| (lower, upper))) {
            self.require(lower.0.minus(&upper.0), lower.1.max(upper.1));
        }
    }

    /// Scales so that the eliminated part has coprime integer coefficients, and rounds the rest to a whole number.
    fn tighten(&mut self, LinearConstraint { sum, claim }: LinearConstraint) -> LinearConstraint {
        let sum = sum.scaled(&sum.part(|key| self.is_eliminated(key)).content().recip());
        let open = sum.part(|key| self.is_eliminated(key));
        let rest = sum.minus(&open);
        let rounded = match claim {
            Requirement::Negative => self.store.floor(&rest).shifted(&Rat::ONE),
            _ => self.store.floor(&rest.negated()).negated(),
        };
        LinearConstraint { sum: open.plus(&Rat::ONE, &rounded), claim: Requirement::NotPositive }
    }

    /// All eliminated variables that are left are integers.
    fn eliminate_integer(&mut self, var: Term) {
        let mut mentions = self.take_mentions(var);
        let coarseness = |constraint: &&LinearConstraint| {
            constraint
                .sum
                .coefficient(var)
                .map(|factor| factor.abs() / constraint.sum.part(|key| self.is_eliminated(key)).content())
        };
        let equation =
            mentions.iter().filter(|constraint| constraint.claim == Requirement::Zero).min_by_key(coarseness);
        if let Some(image) = equation.and_then(|constraint| constraint.sum.solved_for(var)) {
            self.substitute(mentions, var, &image);
            return self.require(image, Requirement::Whole);
        }
        let mut var = var;
        while let Some(at) = mentions.iter().position(|constraint| constraint.claim == Requirement::Whole) {
            let congruence = mentions.remove(at);
            var = self.solve_congruence(&congruence.sum, var, &mut mentions);
        }
        if is_unbounded(&mentions, var) {
            return;
        }
        self.split_disequalities(&mut mentions);
        let mut bounds: Vec<LinearConstraint> =
            mentions.into_iter().map(|constraint| self.tighten(constraint)).collect();
        bounds.dedup();
        let has_unit = |constraint: &LinearConstraint| constraint.sum.coefficient(var).is_some_and(Rat::is_unit);
        if bounds.iter().filter(|constraint| !is_upper_bound(constraint, var)).all(has_unit) {
            return self.resolve(bounds, var);
        }
        // Take the tightest bound of one side, and the nearest integer that meets it.
        self.is_whole = false;
        let is_upper = bounds.iter().filter(|constraint| is_upper_bound(constraint, var)).all(has_unit);
        let outward = if is_upper { Rat::ONE } else { Rat::MINUS_ONE };
        let limits = bounds
            .iter()
            .filter(|constraint| is_upper_bound(constraint, var) == is_upper)
            .filter_map(|constraint| constraint.sum.solved_for(var));
        let limit = limits.min_by_key(|limit| self.value(limit) * &outward).expect("both sides are bounded");
        let value = self.value(&limit);
        let image = limit.shifted(&((&value * &outward).floor() * &outward - value));
        self.substitute(bounds, var, &image);
        self.require(image, Requirement::Whole);
    }

    /// Meets "`sum` is whole" by writing `var` as `period * new + offset`, and returns the new variable.
    fn solve_congruence(&mut self, sum: &Linear<Term>, var: Term, mentions: &mut [LinearConstraint]) -> Term {
        let factor = sum.coefficient(var).expect("the congruence holds the variable");
        let period = factor.denominator();
        // With factor = a / period, the condition is that t = period * rest is whole and a * var = -t (mod period).
        let rest = sum.without(var).scaled(&period);
        let inverse = (factor * &period).inverse_modulo(&period);
        let offset = rest.scaled(&-inverse);
        let value = (self.model.number(self.store, var) - self.value(&offset)) / &period;
        let new = self.new_integer(value);
        let image = offset.plus(&period, &Linear::single(new));
        mentions.iter_mut().for_each(|constraint| constraint.sum = constraint.sum.substituted(var, &image));
        self.require(rest, Requirement::Whole);
        new
    }
}

fn is_upper_bound(constraint: &LinearConstraint, var: Term) -> bool {
    constraint.sum.coefficient(var).is_some_and(Rat::is_positive)
}

/// Whether the variable can escape to one side, past all disequalities.
fn is_unbounded(mentions: &[LinearConstraint], var: Term) -> bool {
    let bounds = || mentions.iter().filter(|constraint| constraint.claim != Requirement::NotZero);
    bounds().all(|constraint| is_upper_bound(constraint, var))
        || !bounds().any(|constraint| is_upper_bound(constraint, var))
}
