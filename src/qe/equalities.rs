//! Equalities that every case of a disjunction implies.
//!
//! Both cases of `(a = b & b = d) | (a = c & c = d)` imply `a = d`, although that atom occurs nowhere in the formula.
//! Clause learning can use only atoms that exist. Without `a = d`, a chain of n such disjunctions takes 2^n conflicts,
//! one for each way through the chain (Strichman's diamonds).

use crate::logic::{IdMap, Node, Store, Term};

/// The disjunction is given as the negations of its cases.
pub fn shared_equalities(store: &mut Store, negated_cases: &[Term]) -> Vec<Term> {
    // Each element that every case so far mentions, with its class in each of them.
    let mut shared: Option<Vec<(Term, Vec<Term>)>> = None;
    for &negated in negated_cases {
        let classes = classes(store, !negated);
        let mut elements = shared.unwrap_or_else(|| classes.keys().map(|&element| (element, Vec::new())).collect());
        elements.retain_mut(|(element, classes_so_far)| {
            classes.get(element).map(|&class| classes_so_far.push(class)).is_some()
        });
        if elements.len() < 2 {
            return Vec::new();
        }
        shared = Some(elements);
    }
    let mut elements = shared.unwrap_or_default();
    elements.sort_by(|left, right| (&left.1, left.0).cmp(&(&right.1, right.0)));
    elements.windows(2).filter(|pair| pair[0].1 == pair[1].1).map(|pair| store.equal(pair[0].0, pair[1].0)).collect()
}

/// A representative for each element in the equalities that a small conjunction states.
fn classes(store: &Store, case: Term) -> IdMap<Term, Term> {
    let parts = match store.node(case) {
        Node::And(parts) if !case.is_negated() && parts.len() <= 64 => &parts[..],
        _ => &[case],
    };
    let mut classes = IdMap::default();
    for &part in parts.iter().filter(|part| !part.is_negated()) {
        if let Node::Same(left, right) = *store.node(part) {
            let [left, right] = [left, right].map(|side| *classes.entry(side).or_insert(side));
            classes.values_mut().filter(|class| **class == right).for_each(|class| *class = left);
        }
    }
    classes
}
