//! The literals by which a model makes a formula true.
//!
//! ```text
//! formula      (p | x > 3) & y = (if q then 1 else 2)
//! model        p is false, q is true, x = 5, y = 1
//! implicant    x > 3,  q,  y = 1
//! ```
//!
//! The literals hold in the model, and together they imply the formula. Quantifier elimination works on such
//! conjunctions, so no formula ever has to be brought into disjunctive normal form.

use crate::logic::{Has, IdMap, IdSet, Linear, Model, Node, Rat, Relation, Store, Term, Type};

/// Each `min`, `max` or `abs` of a convex literal doubles the literals that it becomes.
const MOST_EXTREMES: usize = 4;

/// Literals that hold in the model and together imply the formulas, which must hold in it.
///
/// They have no `if` and no formula as an argument: the model settles those, and its choice is justified too.
pub fn implicant(store: &mut Store, model: &mut Model, formulas: &[Term]) -> Vec<Term> {
    justification(store, model, formulas, false)
}

/// The same, but a disjunction with nothing to eliminate counts as a literal. Taking n of them apart would make a
/// cover of 2^n cubes.
pub fn coarse_implicant(store: &mut Store, model: &mut Model, formulas: &[Term]) -> Vec<Term> {
    justification(store, model, formulas, true)
}

fn justification(store: &mut Store, model: &mut Model, formulas: &[Term], is_coarse: bool) -> Vec<Term> {
    let mut walk =
        Justifier { model, is_coarse, justified: IdSet::default(), settled: IdMap::default(), literals: Vec::new() };
    formulas.iter().for_each(|&formula| walk.justify(store, formula));
    walk.literals.sort_unstable();
    walk.literals.dedup();
    walk.literals.retain(|&literal| literal != Term::TRUE);
    walk.literals
}

/// Whether an inequality bounds its sum from above.
fn upper_bound(store: &Store, literal: Term) -> Option<(bool, Linear<Term>)> {
    let (relation, sum) = store.comparison(literal).filter(|(relation, _)| *relation != Relation::Equal)?;
    Some(((relation == Relation::AtMost) != literal.is_negated(), sum))
}

/// The sides of an `if` that takes the greater (`true`) or the lesser of them.
fn extreme(store: &Store, term: Term) -> Option<(bool, [Term; 2])> {
    let Node::Ite(condition, yes, no) = *store.node(term) else { return None };
    let (is_upper, compared) = upper_bound(store, condition)?;
    let gain = store.linear(yes).minus(&store.linear(no));
    let ratio = gain.coefficient(compared.terms[0].0)? / &compared.terms[0].1;
    // Over the integers `gain >= 0` is kept as the negation of `gain <= -1`.
    let gap = gain.scaled(&ratio.recip()).minus(&compared);
    let is_rounded = store.is_integral(&compared) && (Rat::MINUS_ONE..=Rat::ZERO).contains(&gap.constant);
    (gap.terms.is_empty() && (is_rounded || gap.constant.is_zero()))
        .then(|| (is_upper != ratio.is_positive(), [yes, no]))
}

/// `max(a, b) <= c` is `a <= c & b <= c`, whichever is greater. So `abs(step) <= 1` stays one convex piece.
fn convex_cases(store: &mut Store, literal: Term) -> Option<[Term; 2]> {
    let (is_upper, sum) = upper_bound(store, literal)?;
    let (relation, _) = store.comparison(literal)?;
    let count = store.subterms([literal]).into_iter().filter(|&term| matches!(store.node(term), Node::Ite(..))).count();
    let (choice, factor) = sum.terms.iter().find(|term| store.has(term.0, Has::ITE))?;
    let (is_maximum, sides) = extreme(store, *choice).filter(|_| count <= MOST_EXTREMES)?;
    (is_maximum == (factor.is_positive() == is_upper)).then(|| {
        let case = |side| store.compare(relation, &sum.substituted(*choice, &store.linear(side)));
        sides.map(case).map(|case| case.with_sign(!literal.is_negated()))
    })
}

struct Justifier<'a> {
    model: &'a mut Model,
    is_coarse: bool,
    justified: IdSet<Term>,
    settled: IdMap<Term, Term>,
    literals: Vec<Term>,
}

impl Justifier<'_> {
    /// Justifies the value that the formula has in the model, and returns it.
    fn decide(&mut self, store: &mut Store, formula: Term) -> bool {
        let truth = self.model.holds(store, formula);
        self.justify(store, formula.with_sign(truth));
        truth
    }

    fn justify(&mut self, store: &mut Store, formula: Term) {
        if !self.justified.insert(formula) {
            return;
        }
        debug_assert!(self.model.holds(store, formula));
        match store.node(formula).clone() {
            Node::And(parts) if !formula.is_negated() => parts.iter().for_each(|&part| self.justify(store, part)),
            Node::And(_) | Node::Iff(..) | Node::Ite(..) if self.is_coarse && !store.has(formula, Has::ELIMINATED) => {
                self.literals.push(formula)
            }
            Node::And(parts) => {
                // A reason that is there already is free, and one about eliminated variables alone often is.
                let reasons = parts.iter().map(|&part| !part).filter(|&reason| self.model.holds(store, reason));
                let cost = |&reason: &Term| {
                    (!self.justified.contains(&reason), store.has(reason, Has::PAST), store.size(reason))
                };
                let reason = reasons.min_by_key(cost).expect("a false conjunction has a false part");
                self.justify(store, reason);
            }
            Node::Iff(left, right) => drop((self.decide(store, left), self.decide(store, right))),
            Node::Ite(condition, yes, no) => {
                let branch = if self.decide(store, condition) { yes } else { no };
                self.decide(store, branch);
            }
            _ if !store.has(formula, Has::ITE | Has::SYMBOL) => self.literals.push(formula),
            _ => match convex_cases(store, formula) {
                Some(cases) => cases.into_iter().for_each(|case| self.justify(store, case)),
                None => {
                    let literal = store.rebuild(formula, |store, operand| self.settle(store, operand));
                    self.literals.push(literal);
                }
            },
        }
    }

    fn settle(&mut self, store: &mut Store, term: Term) -> Term {
        if let Some(&known) = self.settled.get(&term) {
            return known;
        }
        let settled = match *store.node(term) {
            _ if store.ty(term) == Type::Bool => Term::truth(self.decide(store, term)),
            Node::Ite(condition, yes, no) => {
                let (branch, other) = if self.model.holds(store, condition) { (yes, no) } else { (no, yes) };
                // In a tie either side is the extreme, so both pieces keep their common border.
                let reason = match extreme(store, term) {
                    Some((true, _)) => store.relate(branch, Relation::AtLeast, other),
                    Some((false, _)) => store.relate(branch, Relation::AtMost, other),
                    None => condition,
                };
                self.decide(store, reason);
                self.settle(store, branch)
            }
            _ => store.rebuild(term, |store, operand| self.settle(store, operand)),
        };
        self.settled.insert(term, settled);
        settled
    }
}
