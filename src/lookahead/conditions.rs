//! The conditions that have been worked out for shapes. They are kept in one store, and cost an event a few comparisons.

use std::sync::Arc;

use super::situation::{Parameter, Situation};
use crate::exec::{Recheck, Threshold};
use crate::logic::{Constant, Has, IdMap, Interpretation, Linear, Node, Spec, Store, SymbolId, Term, Type, evaluate};

#[derive(Clone)]
pub struct Condition {
    pub formula: Term,
    /// The sums whose signs it tests, and in which the time occurs.
    thresholds: Vec<Linear<Term>>,
    /// Whether nothing else can change its truth.
    is_steady: bool,
}

pub struct Conditions {
    store: Store,
    params: IdMap<(Parameter, Type), Term>,
    sources: IdMap<Term, Parameter>,
    /// The source that is the time of the last event.
    time: Parameter,
}

struct ParameterValues<'a> {
    sources: &'a IdMap<Term, Parameter>,
    situation: &'a Situation<'a>,
    slots: &'a [Constant],
}

impl Interpretation for ParameterValues<'_> {
    fn variable(&self, _: &Store, term: Term) -> Option<Constant> {
        self.situation.read(*self.sources.get(&term)?, self.slots)
    }

    fn application(&self, _: &Store, symbol: SymbolId, arguments: &[Constant]) -> Option<Constant> {
        super::witness::known_fact(self.situation, symbol, arguments)
    }
}

impl Conditions {
    pub fn new(spec: Arc<Spec>, time: Parameter) -> Conditions {
        Conditions { store: Store::new(spec), params: IdMap::default(), sources: IdMap::default(), time }
    }

    /// Copies a formula from another store. `source_of` says what each of its parameters stands for.
    pub fn keep(&mut self, from: &Store, formula: Term, source_of: &dyn Fn(Term) -> Option<Parameter>) -> Condition {
        let mut copies = IdMap::<Term, Term>::default();
        for term in from.subterms([formula]) {
            let copy = match source_of(term) {
                Some(source) => {
                    let param =
                        *self.params.entry((source, from.ty(term))).or_insert_with(|| self.store.param(from.ty(term)));
                    self.sources.insert(param, source);
                    param
                }
                None => match *from.node(term) {
                    Node::True => Term::TRUE,
                    Node::Element(name, ty) => self.store.element(name, ty),
                    // Nothing else should be left. If it is, it has no value, and the condition does not apply.
                    Node::Var { .. } | Node::Fresh(..) | Node::Param(..) | Node::Started(_) => {
                        self.store.fresh(from.ty(term))
                    }
                    ref node => {
                        let copy = |child: Term| copies[&child.atom()].with_sign(!child.is_negated());
                        self.store.build(node.clone(), node.children().into_iter().map(copy).collect())
                    }
                },
            };
            copies.insert(term, copy);
        }
        let formula = copies[&formula.atom()].with_sign(!formula.is_negated());
        self.with_thresholds(formula)
    }

    fn with_thresholds(&self, formula: Term) -> Condition {
        let mut is_steady = true;
        let store = &self.store;
        let mut sums = Vec::new();
        let is_time =
            |term: Term| self.sources.get(&term).is_some_and(|&source| source == self.time || source == Parameter::Now);
        for term in store.subterms([formula]) {
            match (store.node(term), self.sources.get(&term)) {
                (_, Some(Parameter::Value { .. } | Parameter::Truth { .. })) if !is_time(term) => is_steady = false,
                (Node::Floor(_) | Node::Ite(..), _)
                    if store.has(term, Has::NUMBER) && store.subterms([term]).into_iter().any(is_time) =>
                {
                    is_steady = false
                }
                _ => sums.extend(store.comparison(term).map(|(_, sum)| sum).filter(|sum| sum.keys().any(is_time))),
            }
        }
        Condition { formula, thresholds: sums, is_steady }
    }

    /// `None` if it hangs on something that is not known.
    pub fn holds(&self, condition: &Condition, situation: &Situation, slots: &[Constant]) -> Option<bool> {
        if condition.formula.atom() == Term::TRUE {
            return Some(condition.formula == Term::TRUE);
        }
        let reading = ParameterValues { sources: &self.sources, situation, slots };
        evaluate(&self.store, &reading, condition.formula, &mut IdMap::default()).map(|truth| truth.is_true())
    }

    /// When the condition may have another truth: at which event, and at which time without one.
    pub fn recheck(&self, condition: &Condition, situation: &Situation, slots: &[Constant]) -> Recheck {
        let source = if situation.now.is_some() { Parameter::Now } else { self.time };
        let Some(Constant::Number(present)) = &situation.read(source, &[]) else { return Recheck::NEXT_EVENT };
        let reading = ParameterValues { sources: &self.sources, situation, slots };
        let mut is_steady = condition.is_steady;
        let threshold = |sum: &Linear<Term>| {
            let solved = sum.solved_for(sum.keys().find(|key| self.sources.get(key) == Some(&source))?)?;
            let value =
                |key: Term| evaluate(&self.store, &reading, key, &mut IdMap::default()).map(|value| value.number());
            solved
                .terms
                .iter()
                .try_fold(solved.constant.clone(), |sum, (key, factor)| Some(sum + value(*key)? * factor))
        };
        let times = condition.thresholds.iter().map(threshold).inspect(|time| is_steady &= time.is_some()).flatten();
        let earliest = times.filter(|time| time >= present).min();
        let alarm = earliest.map_or(Threshold::NEVER, |time| Threshold::exact(&time, time == *present));
        Recheck { at_next_event: !is_steady, alarm }
    }
}
