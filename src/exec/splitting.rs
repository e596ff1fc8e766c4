//! The obligations that one event starts for a rule whose obligations are reported, and the values that their records show.

use hashbrown::HashSet;

use super::code::{Node, NodeId};
use super::documents::DocumentNode;
use super::evaluate::{Evaluator, Place};
use super::pending::{Pending, try_junction};
use super::progress::Left;
use super::slots::{Frozen, Obligation};
use crate::plan::{Rule, Step};
use crate::words::Word;

impl Evaluator<'_> {
    /// One obligation for each different element of each `forall` on the way to the rule's body, unless it is met at once.
    #[inline(never)]
    pub fn split(&mut self, rule: &Rule, steps: &[Step], place: Place, started: &mut Started) -> Result<(), Word> {
        started.values.clear();
        self.follow_steps(steps, None, &mut Way { rule, place, started })
    }

    /// `excuse` is what is left of the demand that a premise so far is false. Mostly all hold, and nothing is left.
    fn follow_steps(&mut self, steps: &[Step], excuse: Option<&Left>, way: &mut Way) -> Result<(), Word> {
        let code = self.code;
        let place = way.place;
        let known_values = way.started.values.len();
        let [step, rest @ ..] = steps else { return Ok(()) };
        match *step {
            Step::Premise(premise) => match self.unfold_or(excuse, premise, false, place) {
                Ok(Pending::Known(true)) => {}
                Ok(Pending::Known(false)) => self.follow_steps(rest, None, way)?,
                excuse => self.follow_steps(rest, Some(&excuse), way)?,
            },
            Step::With(formula) => {
                let Node::With(with) = &code.nodes[formula as usize] else { return Err(Word::TOO_COMPLEX) };
                self.bind(with, place)?;
                way.started
                    .values
                    .extend(with.terms.iter().map(|&(name, _)| (name, self.scratch.frozen[name as usize])));
                self.follow_steps(rest, excuse, way)?;
            }
            Step::Each(formula) => {
                let range = self.quantifier(formula).ok_or(Word::TOO_COMPLEX)?.range;
                let (list, length) = self.list(range.list, place)?;
                let mut seen = SeenWords::default();
                for at in 0..length {
                    let element = self.element(list, at);
                    let kept = self.keep(element);
                    if seen.insert(kept) {
                        way.started.values.push((range.name, kept));
                        let element = if range.is_frozen { kept } else { element };
                        self.with_element(range, element, |inner| match *rest {
                            [Step::Body(body)] => inner.start_body(body, excuse, way),
                            _ => inner.follow_steps(rest, excuse, way),
                        })?;
                        way.started.values.pop();
                    }
                }
            }
            Step::Body(body) => self.start_body(body, excuse, way)?,
        }
        way.started.values.truncate(known_values);
        Ok(())
    }

    #[inline(always)]
    fn start_body(&mut self, body: NodeId, excuse: Option<&Left>, way: &mut Way) -> Result<(), Word> {
        let pending = self.unfold_or(excuse, body, true, way.place)?;
        if matches!(pending, Pending::Known(true)) {
            return Ok(());
        }
        let Started { obligations, values, shown } = way.started;
        let has_shown_values = pending.has_shown_values(way.rule);
        obligations.push(Obligation::new(way.place.position(), pending));
        if has_shown_values {
            return Ok(());
        }
        shown.clear();
        values.iter().for_each(|&value| shown.push(value));
        self.shown_values(way.rule, body, way.place, shown);
        obligations.last_mut().into_iter().for_each(|obligation| obligation.keep_frozen(shown, self.code));
        Ok(())
    }

    /// What is left of the demand that the excuse is met, or that a formula has this truth.
    #[inline(always)]
    fn unfold_or(&mut self, excuse: Option<&Left>, formula: NodeId, truth: bool, place: Place) -> Left {
        match excuse {
            None => self.unfold(formula, truth, place),
            Some(excuse) => try_junction(false, [excuse.clone(), self.unfold(formula, truth, place)].into_iter()),
        }
    }

    pub(super) fn quantifier(&self, formula: NodeId) -> Option<&super::documents::Quantifier> {
        let Node::Document(node) = &self.code.nodes[formula as usize] else { return None };
        if let DocumentNode::Quantifier(quantifier) = &**node { Some(quantifier) } else { None }
    }

    /// Adds the names that a formula freezes at this event, and the terms of the rule's message that they give a value.
    #[inline(always)]
    pub fn shown_values(&mut self, rule: &Rule, formula: NodeId, place: Place, found: &mut Frozen) {
        if self.code.plan.shows_names[formula as usize] {
            self.frozen_at(formula, place, found);
        }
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
        let (list, length) = self.list(range.list, place).unwrap_or_default();
        for at in 0..length {
            let element = self.element(list, at);
            let fails = self.with_element(range, element, |evaluator| {
                let fails = evaluator.unfold(body, true, place) == Ok(Pending::Known(false));
                if fails && found.iter().all(|(name, _)| *name != range.name) {
                    found.push((range.name, evaluator.keep(element)));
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

/// The result of [`Evaluator::split`], and lists that it needs, which are kept so that no event allocates them anew.
#[derive(Default)]
pub struct Started {
    pub obligations: Vec<Obligation>,
    /// The names that the steps so far have frozen.
    values: Frozen,
    /// Those, and the others that a record shows.
    shown: Frozen,
}

struct Way<'a> {
    rule: &'a Rule,
    place: Place<'a>,
    started: &'a mut Started,
}

/// A set that needs no allocation while it is small, as most lists are.
#[derive(Default)]
struct SeenWords {
    first: [Word; 8],
    /// How many of those are in the set.
    count: usize,
    others: Option<HashSet<Word>>,
}

impl SeenWords {
    /// Returns whether the word is new.
    #[inline(always)]
    fn insert(&mut self, word: Word) -> bool {
        if self.first[..self.count].contains(&word) {
            false
        } else if let Some(free) = self.first.get_mut(self.count) {
            *free = word;
            self.count += 1;
            true
        } else {
            self.others.get_or_insert_default().insert(word)
        }
    }
}
