//! From one turn of a cycle to a formula for k turns, each of whose models is a real path.
//!
//! A register's *stride* is how far one turn moves it: `x' - x`. Each literal of the turn is brought into one of two
//! forms, a *step* on the strides alone, or a *guard* on one point. For k turns, a step's bound is multiplied by k, and
//! a guard is asked of the first point and the last:
//!
//! ```text
//! one turn    1 <= x' - x <= 2     &   x <= 50
//! k turns     k <= x' - x <= 2k    &   x <= 50  &  x' <= 50  &  k >= 1
//! a model     x = 0, x' = 7, k = 4:    the path 0, 1.75, 3.5, 5.25, 7;  over the integers 0, 1, 3, 5, 7
//! ```
//!
//! # Why each model is a path
//!
//! **Over the reals**, cut the straight line from `x` to `x'` into k equal parts. Each part is the whole divided by k,
//! so it satisfies every step. A guard is a linear inequality or equation that holds at both ends, so it holds on the
//! whole line. (A disequality would not, so the caller has replaced it by one of its sides.)
//!
//! **Over the integers** the points on the line must be rounded down. A stride then becomes the whole number just above
//! or just below the average, so it stays within any whole bounds that the average is within. Equations make some
//! strides follow from the others, which are called *free*; only those are rounded. Rounding could still break a
//! literal that holds several of them, such as `2 dx + 3 dy <= 7`. Then one stride is fixed at its value in the model,
//! after which it needs no rounding. That loses paths, but invents none.
//!
//! One sum of free strides with coefficients ±1, such as `dx - dy <= 1`, needs no fixing. Write the strides of all turns
//! as a matrix, with a row for each register. It can be rounded so that each cell, each column's sum and each initial
//! sum of a row moves by less than one (Doerr, Friedrich, Klein and Osbild, *Unbiased matrix rounding*).
//!
//! **Any other literal**, such as `x' <= 2x`, becomes a guard once its strides are fixed: with the stride 3 it is
//! `x + 3 <= 2x`.

use crate::logic::{Has, IdMap, IdSet, Linear, Model, Node, Rat, Relation, Store, Term};

/// In edges.
pub const LONGEST_CYCLE: usize = 12;

#[derive(Clone, Copy, PartialEq)]
enum StepSign {
    NotPositive,
    Negative,
    Zero,
}

/// A numeric literal as a sum and its sign. One over integers is never strict.
fn constraint(store: &Store, literal: Term) -> Option<(Linear<Term>, StepSign)> {
    let (relation, sum) = store.comparison(literal)?;
    let sum = if (relation == Relation::AtLeast) == literal.is_negated() { sum } else { sum.negated() };
    Some(match relation {
        Relation::Equal => (sum, StepSign::Zero),
        _ if !literal.is_negated() => (sum, StepSign::NotPositive),
        _ if store.is_integral(&sum) => (sum.shifted(&Rat::ONE), StepSign::NotPositive),
        _ => (sum, StepSign::Negative),
    })
}

fn literal_of(store: &mut Store, sum: &Linear<Term>, sign: StepSign) -> Term {
    match sign {
        StepSign::NotPositive => store.compare(Relation::AtMost, sum),
        StepSign::Negative => !store.compare(Relation::AtLeast, sum),
        StepSign::Zero => store.compare(Relation::Equal, sum),
    }
}

/// The literals of one turn, sorted into steps and guards.
struct TurnLiterals<'a> {
    store: &'a mut Store,
    /// Each numeric register, and its parameter after one turn.
    moved: &'a [(Term, Term)],
    /// How far the model moves each register.
    strides: IdMap<Term, Rat>,
    /// Literals that every point of the path satisfies.
    guards: Vec<Term>,
    /// Constraints on one turn, in which a register stands for its stride.
    steps: Vec<(Linear<Term>, StepSign)>,
    /// The strides that equations give in terms of the free ones.
    solved: Vec<(Term, Linear<Term>)>,
}

pub enum RepeatedTurn {
    /// The formula for any number of turns. The model's own turn is among them.
    Turns(Term),
    /// The model's turn starts or ends outside its own guards, so it cannot be repeated. This formula says that a turn does not.
    Border(Term),
    Impossible,
}

/// The formula that `turns` turns lead from the registers to `after`.
///
/// `turn` holds in the model. `moved` pairs each numeric register with its value after that one turn.
pub fn repeat(
    store: &mut Store,
    model: &mut Model,
    turn: &[Term],
    moved: &[(Term, Term)],
    turns: Term,
    after: &IdMap<Term, Term>,
) -> RepeatedTurn {
    let strides =
        moved.iter().map(|&(before, next)| (before, model.number(store, next) - model.number(store, before))).collect();
    let mut motion = TurnLiterals { store, moved, strides, guards: Vec::new(), steps: Vec::new(), solved: Vec::new() };
    turn.iter().for_each(|&literal| motion.classify(literal));
    let Some(steady_floors) = motion.straighten_floors() else { return RepeatedTurn::Impossible };
    while let Some(register) = motion.solve_equations().or_else(|| motion.unsafe_to_round()) {
        motion.fix(register);
    }
    let mut parts = vec![motion.store.compare(Relation::AtLeast, &Linear::single(turns).shifted(&Rat::MINUS_ONE))];
    for (sum, sign) in motion.steps.clone() {
        // The bound on a rounded stride must be whole before it is multiplied.
        let tight = if sign == StepSign::Zero { Term::TRUE } else { motion.in_free_strides(&sum, sign) };
        let (sum, sign) = constraint(motion.store, tight).unwrap_or((sum, sign));
        let ends =
            sum.terms.iter().flat_map(|(register, factor)| [(after[register], factor.clone()), (*register, -factor)]);
        let total = Linear::collect(ends.chain([(turns, sum.constant.clone())]).collect(), Rat::ZERO);
        parts.push(literal_of(motion.store, &total, sign));
    }
    let guards = motion.store.and(motion.guards);
    let one_turn = moved.iter().copied().collect();
    let guards_after = store.substitute(guards, &one_turn);
    let inside = store.and([guards, guards_after]);
    if !model.holds(store, inside) {
        return RepeatedTurn::Border(inside);
    }
    parts.extend([guards, store.substitute(guards, after)]);
    for floor in steady_floors {
        let at_end = store.substitute(floor, after);
        parts.push(store.equal(floor, at_end));
    }
    RepeatedTurn::Turns(store.and(parts))
}

impl TurnLiterals<'_> {
    /// Allows a register only the stride that it has in the model.
    fn fix(&mut self, register: Term) {
        self.steps.push((Linear::single(register).shifted(&-&self.strides[&register]), StepSign::Zero));
    }

    fn one_stride_on(&mut self, register: Term) -> Term {
        self.store.sum(Linear::single(register).shifted(&self.strides[&register]))
    }

    /// Makes a literal a guard or a step.
    fn classify(&mut self, literal: Term) {
        let inside = self.store.subterms([literal]);
        let ends: Vec<(Term, Term)> = self.moved.iter().copied().filter(|pair| inside.contains(&pair.1)).collect();
        if ends.is_empty() || !self.moved.iter().any(|pair| inside.contains(&pair.0)) {
            let at_start = ends.into_iter().map(|(before, next)| (next, before)).collect();
            return self.guards.push(self.store.substitute(literal, &at_start));
        }
        let (sum, sign) = constraint(self.store, literal).expect("only comparisons hold numbers");
        let strides = ends.iter().filter_map(|&(before, next)| Some((before, sum.coefficient(next)?.clone())));
        let step = Linear::collect(strides.collect(), sum.constant.clone());
        let is_difference = |(before, factor): &(Term, Rat)| sum.coefficient(*before) == Some(&-factor);
        if 2 * step.terms.len() == sum.terms.len() && step.terms.iter().all(is_difference) {
            return self.steps.push((step, sign));
        }
        // With its strides fixed, any other literal is a guard.
        ends.iter().for_each(|pair| self.fix(pair.0));
        let at_start = ends.into_iter().map(|(before, next)| (next, self.one_stride_on(before))).collect();
        self.guards.push(self.store.substitute(literal, &at_start));
    }

    /// A `floor` is linear along the path if each turn moves its inside by a fixed whole number, or if it has the same
    /// value at both ends. Returns those of the second kind, whose period is too long to be a cycle of its own.
    fn straighten_floors(&mut self) -> Option<Vec<Term>> {
        let mut steady = Vec::new();
        for term in self.store.subterms(self.guards.iter().copied().filter(|&guard| self.store.has(guard, Has::FLOOR)))
        {
            if let Node::Floor(inside) = *self.store.node(term) {
                let registers: Vec<Term> =
                    self.store.subterms([term]).into_iter().filter(|inner| self.strides.contains_key(inner)).collect();
                registers.iter().for_each(|&register| self.fix(register));
                let later = registers.into_iter().map(|register| (register, self.one_stride_on(register))).collect();
                let later = self.store.substitute(inside, &later);
                let stride = self.store.linear(later).minus(&self.store.linear(inside));
                // What is inside must itself be linear, which the floors before this one are if none is steady.
                if !stride.terms.is_empty() || self.store.subterms([inside]).iter().any(|inner| steady.contains(inner))
                {
                    return None;
                } else if !stride.constant.is_integer() {
                    (stride.constant.abs().recip() > Rat::int(LONGEST_CYCLE as i64)).then(|| steady.push(term))?;
                }
            }
        }
        Some(steady)
    }

    /// A sum of strides in terms of the free ones.
    fn reduced(&self, sum: &Linear<Term>) -> Linear<Term> {
        self.solved.iter().fold(sum.clone(), |sum, (register, stride)| sum.substituted(*register, stride))
    }

    fn in_free_strides(&mut self, sum: &Linear<Term>, sign: StepSign) -> Term {
        let reduced = self.reduced(sum);
        literal_of(self.store, &reduced, sign)
    }

    /// Gaussian elimination that keeps integer strides whole. Returns a register to fix where it cannot.
    fn solve_equations(&mut self) -> Option<Term> {
        self.solved.clear();
        let mut equations: Vec<_> =
            self.steps.iter().filter(|step| step.1 == StepSign::Zero).map(|step| step.0.clone()).collect();
        equations.sort_by_key(|equation| equation.terms.len());
        for equation in equations {
            let equation = self.reduced(&equation);
            let Some(first) = equation.keys().next() else { continue };
            let content = equation.content();
            let unit = equation.terms.iter().find(|term| term.1.abs() == content).map(|term| term.0);
            let Some(pivot) = equation.keys().find(|&key| !self.store.is_int(key)).or(unit) else {
                return Some(first);
            };
            self.solved.push((pivot, equation.solved_for(pivot).expect("the pivot is in the equation")));
        }
        None
    }

    /// The part of a sum that rounding changes.
    fn rounded(&self, sum: &Linear<Term>) -> Linear<Term> {
        self.reduced(sum).part(|key| self.strides.contains_key(&key) && self.store.is_int(key))
    }

    /// The signed sums of several free integer strides that can be rounded with them: any one, as in `dx - dy <= 1`,
    /// or all those of `abs(dx) + abs(dy) <= 1`, since the one with the signs of the strides implies the others.
    fn shared_strides(&self) -> Vec<Linear<Term>> {
        let is_signed_sum = |sum: &Linear<Term>| {
            sum.terms.len() > 1 && sum.terms.iter().all(|(key, factor)| self.store.is_int(*key) && factor.is_unit())
        };
        let bounds: Vec<Linear<Term>> = self.joint_bounds().filter(|sum| !self.rounded(sum).terms.is_empty()).collect();
        let Some(first) = bounds.iter().find(|sum| is_signed_sum(&direction(sum))) else { return Vec::new() };
        let is_mirror = |sum| is_signed_sum(sum) && sum.keys().eq(first.keys()) && sum.constant == first.constant;
        let different = bounds.iter().collect::<IdSet<_>>().len();
        let is_ball = bounds.iter().all(is_mirror) && different.ilog2() as usize == first.terms.len();
        if is_ball { bounds.iter().map(direction).collect() } else { vec![direction(first)] }
    }

    /// The constraints on one turn that hold several free strides.
    fn joint_bounds(&self) -> impl Iterator<Item = Linear<Term>> {
        self.steps.iter().map(|(sum, _)| self.reduced(sum)).filter(|sum| sum.terms.len() > 1)
    }

    /// A free integer stride whose rounding could break a literal.
    fn unsafe_to_round(&self) -> Option<Term> {
        let shared = self.shared_strides();
        let step_risks =
            self.joint_bounds().filter(|sum| !shared.contains(&direction(sum))).map(|sum| self.rounded(&sum));
        // Rounding moves each free integer by less than one: down, or either way beside a shared stride. That is
        // harmless if it only lowers the sum, or raises an integer sum by less than one.
        let guard_risk = |(sum, sign): (Linear<Term>, StepSign)| {
            let rounded = self.rounded(&sum);
            let slack = if self.store.is_integral(&sum) { Rat::ONE } else { Rat::ZERO };
            let rise = |sum: &Linear<Term>| {
                sum.terms.iter().fold(Rat::ZERO, |rise, term| rise - term.1.clone().min(Rat::ZERO))
            };
            let worst = match (rise(&rounded), rise(&rounded.negated())) {
                _ if shared == [direction(&rounded)] => rounded.content(),
                (up, down) if !shared.is_empty() => up + down,
                (up, down) if sign == StepSign::Zero => up.max(down),
                (up, _) => up,
            };
            (worst > slack).then_some(rounded)
        };
        let guard_risks = self.guards.iter().filter_map(|&guard| constraint(self.store, guard)).filter_map(guard_risk);
        step_risks.chain(guard_risks).find_map(|risk| risk.keys().next())
    }
}

/// The terms of a sum with coprime coefficients, of which the first is positive.
fn direction(sum: &Linear<Term>) -> Linear<Term> {
    let Some((_, first)) = sum.terms.first() else { return Linear::constant(Rat::ZERO) };
    sum.part(|_| true).scaled(&(first.abs() / first / sum.content()))
}
