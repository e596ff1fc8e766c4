//! Linear expressions with exact coefficients.

use super::Rat;

/// `constant + sum of coefficient * key`. Keys ascend, and no coefficient is zero.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Linear<K> {
    pub terms: Vec<(K, Rat)>,
    pub constant: Rat,
}

impl<K: Copy + Ord> Linear<K> {
    pub fn constant(constant: Rat) -> Self {
        Linear { terms: Vec::new(), constant }
    }

    pub fn single(key: K) -> Self {
        Linear { terms: vec![(key, Rat::ONE)], constant: Rat::ZERO }
    }

    /// Sums terms that may repeat and come in any order.
    pub fn collect(mut terms: Vec<(K, Rat)>, constant: Rat) -> Self {
        terms.sort_by_key(|term| term.0);
        terms.dedup_by(|later, first| {
            let same = later.0 == first.0;
            if same {
                first.1 = &first.1 + &later.1;
            }
            same
        });
        terms.retain(|term| !term.1.is_zero());
        Linear { terms, constant }
    }

    pub fn keys(&self) -> impl Iterator<Item = K> + '_ {
        self.terms.iter().map(|term| term.0)
    }

    pub fn coefficient(&self, key: K) -> Option<&Rat> {
        self.terms.binary_search_by_key(&key, |term| term.0).ok().map(|at| &self.terms[at].1)
    }

    pub fn scaled(&self, factor: &Rat) -> Self {
        if factor.is_zero() {
            return Linear::constant(Rat::ZERO);
        }
        let terms = self.terms.iter().map(|(key, coefficient)| (*key, coefficient * factor)).collect();
        Linear { terms, constant: &self.constant * factor }
    }

    pub fn negated(&self) -> Self {
        self.scaled(&Rat::MINUS_ONE)
    }

    pub fn shifted(mut self, amount: &Rat) -> Self {
        self.constant = self.constant + amount;
        self
    }

    /// `self + factor * other`.
    pub fn plus(&self, factor: &Rat, other: &Self) -> Self {
        let mut terms = Vec::with_capacity(self.terms.len() + other.terms.len());
        let mut remaining = self.terms.iter().peekable();
        for (key, coefficient) in &other.terms {
            while let Some(term) = remaining.next_if(|term| term.0 < *key) {
                terms.push(term.clone());
            }
            let mut sum = coefficient * factor;
            if let Some(term) = remaining.next_if(|term| term.0 == *key) {
                sum = sum + &term.1;
            }
            if !sum.is_zero() {
                terms.push((*key, sum));
            }
        }
        terms.extend(remaining.cloned());
        Linear { terms, constant: &self.constant + &other.constant * factor }
    }

    pub fn minus(&self, other: &Self) -> Self {
        self.plus(&Rat::MINUS_ONE, other)
    }

    /// The terms whose key passes, without the constant.
    pub fn part(&self, keep: impl Fn(K) -> bool) -> Self {
        Linear { terms: self.terms.iter().filter(|term| keep(term.0)).cloned().collect(), constant: Rat::ZERO }
    }

    pub fn without(&self, key: K) -> Self {
        self.part(|other| other != key).shifted(&self.constant)
    }

    pub fn substituted(&self, key: K, value: &Self) -> Self {
        match self.coefficient(key) {
            Some(coefficient) => self.without(key).plus(coefficient, value),
            None => self.clone(),
        }
    }

    /// What `key` equals where this expression is zero.
    pub fn solved_for(&self, key: K) -> Option<Self> {
        Some(self.without(key).scaled(&-self.coefficient(key)?.recip()))
    }

    /// The positive number by which the coefficients divide into coprime integers; zero without terms.
    pub fn content(&self) -> Rat {
        self.terms.iter().fold(Rat::ZERO, |content, term| content.gcd(&term.1))
    }

    pub fn value(&self, mut of: impl FnMut(K) -> Rat) -> Rat {
        self.terms.iter().fold(self.constant.clone(), |sum, (key, coefficient)| sum + of(*key) * coefficient)
    }

    /// The work that one pass over this expression takes, in units of the budget.
    pub fn weight(&self) -> usize {
        let weight = |number: &Rat| 1 + number.bits() * (1 + number.bits() / 2048);
        self.terms.iter().map(|term| weight(&term.1)).sum::<usize>() + weight(&self.constant)
    }
}
