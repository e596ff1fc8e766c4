//! The obligations that one event starts for a rule whose obligations are reported, and the values that their records show.

use hashbrown::HashSet;

use super::code::{Node, NodeId};
use super::documents::DocumentNode;
use super::evaluate::{Evaluator, Place};
use super::pending::{Pending, try_junction};
use super::slots::Frozen;
use super::word::Word;
use crate::plan::{Rule, Step};

impl Evaluator<'_> {
    /// One obligation for each different element of each `forall` on the way to the rule's body, unless it is met at once.
    pub fn split(&mut self, rule: &Rule, place: Place) -> Result<Vec<(Pending, Frozen)>, Word> {
        let mut started = Vec::new();
        let mut way = Way { rule, place, values: Vec::new(), started: &mut started };
        self.follow_steps(&rule.steps, Ok(Pending::Known(false)), &mut way)?;
        Ok(started)
    }

    /// `excuse` is what is left of the demand that a premise so far is false.
    fn follow_steps(&mut self, steps: &[Step], excuse: Result<Pending, Word>, way: &mut Way) -> Result<(), Word> {
        let code = self.code;
        let place = way.place;
        let known_values = way.values.len();
        let [step, rest @ ..] = steps else { return Ok(()) };
        match *step {
            Step::Premise(premise) => {
                let excuse = try_junction(false, [excuse, self.unfold(premise, false, place)].into_iter());
                if excuse != Ok(Pending::Known(true)) {
                    self.follow_steps(rest, excuse, way)?;
                }
            }
            Step::With(formula) => {
                let Node::With(with) = &code.nodes[formula as usize] else { return Err(Word::TOO_COMPLEX) };
                self.bind(with, place)?;
                way.values.extend(with.terms.iter().map(|&(name, _)| (name, self.scratch.frozen[name as usize])));
                self.follow_steps(rest, excuse, way)?;
            }
            Step::Each(formula) => {
                let range = self.quantifier(formula).ok_or(Word::TOO_COMPLEX)?.range;
                let list = self.document(range.list, place)?;
                let mut seen = HashSet::<Word>::new();
                for element in list.elements() {
                    let word = code.numbers.document_word(&element);
                    if list.length() == 1 || seen.insert(word) {
                        way.values.push((range.name, word));
                        self.with_element(range, element, |evaluator| {
                            evaluator.follow_steps(rest, excuse.clone(), way)
                        })?;
                        way.values.pop();
                    }
                }
            }
            Step::Body(body) => {
                let pending = try_junction(false, [excuse, self.unfold(body, true, place)].into_iter())?;
                if pending != Pending::Known(true) {
                    let mut values = way.values.clone();
                    self.shown_values(way.rule, body, place, &mut values);
                    way.started.push((pending, values));
                }
            }
        }
        way.values.truncate(known_values);
        Ok(())
    }

    pub(super) fn quantifier(&self, formula: NodeId) -> Option<&super::documents::Quantifier> {
        let Node::Document(node) = &self.code.nodes[formula as usize] else { return None };
        if let DocumentNode::Quantifier(quantifier) = &**node { Some(quantifier) } else { None }
    }

    /// Adds the names that a formula freezes at this event, and the terms of the rule's message that they give a value.
    #[inline]
    pub fn shown_values(&mut self, rule: &Rule, formula: NodeId, place: Place, found: &mut Frozen) {
        self.frozen_at(formula, place, found);
        for &(name, term) in &rule.message_terms {
            found.iter().for_each(|&(name, value)| self.scratch.frozen[name as usize] = value);
            let has_value = |wanted| found.iter().any(|(name, _)| name == wanted);
            if self.code.plan.free[term as usize].iter().all(has_value) {
                found.extend(self.value(term, place).known().map(|value| (name, value)));
            }
        }
    }

    /// Of a `forall` inside an obligation, a record shows the first element that fails at once.
    pub(super) fn failing_element(&mut self, formula: NodeId, place: Place, found: &mut Frozen) {
        let Some((range, body)) = self.quantifier(formula).map(|quantifier| (quantifier.range, quantifier.body)) else {
            return;
        };
        for element in self.document(range.list, place).unwrap_or_default().elements() {
            let fails = self.with_element(range, element.clone(), |evaluator| {
                let fails = evaluator.unfold(body, true, place) == Ok(Pending::Known(false));
                if fails && found.iter().all(|(name, _)| *name != range.name) {
                    found.push((range.name, evaluator.code.numbers.document_word(&element)));
                    evaluator.frozen_at(body, place, found);
                }
                fails
            });
            if fails {
                return;
            }
        }
    }
}

struct Way<'a> {
    rule: &'a Rule,
    place: Place<'a>,
    /// The names that the steps so far have frozen.
    values: Frozen,
    started: &'a mut Vec<(Pending, Frozen)>,
}
