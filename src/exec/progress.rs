//! Progression with values: what a formula leaves to the rest of the trace, once it has seen one event.
//!
//! At an event with `op = "ask"`, `id = "r7"` and `at = 100`:
//!
//! ```text
//! op = "ask" -> with r = id: F[<= 60] (op = "answer" & id = r)
//! leaves a wait for   F[<= 60] (op = "answer" & id = r)   with r = "r7", counted from 100
//! ```

use smallvec::SmallVec;

use super::code::{Code, Node, Until};
use super::documents::{DocumentNode, Quantifier};
use super::evaluate::{Evaluator, Place};
use super::pending::{Pending, Wait, try_junction};
use crate::logic::{ExprId, FrozenId};
use crate::words::Word;

/// Waits nest no deeper than the formula, unless both sides of a `U` keep freezing new values.
pub const DEEPEST: usize = 200;

/// What is left to do, or the gap that keeps it from being known.
pub(super) type Left = Result<Pending, Word>;

impl Code {
    /// Whether no event at this time or later is within the bound of a wait.
    pub fn has_expired(&self, wait: &Wait, time: Word) -> bool {
        let bounded = wait.start().zip(self.until(wait.formula));
        bounded.is_some_and(|(start, until)| until.bound.has_ended(start, time, &self.numbers))
    }

    /// The earliest time that the event after one at this time can have.
    #[inline(always)]
    pub fn earliest_after(&self, time: Word) -> Word {
        if self.plan.spec.clock.is_some() { time } else { self.numbers.add(time, Word::ONE) }
    }

    /// What is left once it is known that no later event comes before `now`. Its truth if the trace ends stays the same.
    pub fn without_expired(&self, pending: &Pending, now: Word) -> Pending {
        let replacement = &mut |wait: &Wait| {
            Ok(if self.has_expired(wait, now) { Pending::Known(!wait.truth) } else { Pending::Wait(wait.clone()) })
        };
        pending.replace::<std::convert::Infallible>(replacement).unwrap_or_else(|never| match never {})
    }

    /// Whether every continuation that satisfies `stronger` satisfies `weaker`, as far as the starts of their waits show.
    ///
    /// Of two waits for `F[<= 60] close`, the one that started later has the later deadline, and so is the weaker.
    fn implies(&self, stronger: &Pending, weaker: &Pending) -> bool {
        stronger.matches(weaker, &|stronger, weaker| {
            let has_no_lower_limit = || self.until(stronger.formula).is_some_and(|until| until.bound.admits_zero());
            let starts = stronger.start().zip(weaker.start());
            stronger.start == weaker.start
                || starts.is_some_and(|(first, second)| {
                    has_no_lower_limit() && self.numbers.compare(first, second).is_lt() == stronger.truth
                })
        })
    }

    /// Drops each part of a junction that its neighbour makes needless.
    ///
    /// Under `F[<= 60] (work & F[<= 60] close)` each `work` adds a wait for `close`, but only the latest matters.
    fn without_implied(&self, pending: Pending) -> Pending {
        let is_conjunction = matches!(pending, Pending::All(_));
        let (Pending::All(parts) | Pending::Any(parts)) = pending else { return pending };
        let makes_needless = |kept: &Pending, other: &Pending| {
            if is_conjunction { self.implies(kept, other) } else { self.implies(other, kept) }
        };
        let mut kept = Vec::<Pending>::with_capacity(parts.len());
        for part in parts.into_iter().map(|part| self.without_implied(part)) {
            match kept.last_mut() {
                Some(last) if makes_needless(last, &part) => {}
                Some(last) if makes_needless(&part, last) => *last = part,
                _ => kept.push(part),
            }
        }
        Pending::junction(is_conjunction, kept)
    }
}

impl Evaluator<'_> {
    /// What is left of the demand that a core formula has this truth at the last event.
    #[inline(always)]
    pub fn unfold(&mut self, formula: ExprId, truth: bool, place: Place) -> Left {
        if self.code.has_future[formula as usize] {
            return self.unfold_future(formula, truth, place);
        }
        self.holds(formula, place).known().map(|found| Pending::Known(found == Word::truth(truth)))
    }

    /// Has the operators that most obligations start with, so that those need no further call.
    fn unfold_future(&mut self, mut formula: ExprId, truth: bool, place: Place) -> Left {
        while self.spend() {
            match self.code.nodes[formula as usize] {
                Node::With(ref with) if self.code.has_future[with.body as usize] => {
                    self.bind(with, place)?;
                    formula = with.body;
                }
                Node::Until(ref until) => {
                    let start = if until.is_bounded { place.time(self.code) } else { Word::NONE };
                    if until.only_waits_for_right && until.right_needs.exclude(place.event.cells) {
                        return self.wait(formula, truth, start);
                    }
                    return self.until(formula, until, truth, start, place);
                }
                _ => return self.unfold_other(formula, truth, place),
            }
        }
        Err(Word::TOO_COMPLEX)
    }

    #[inline(never)]
    fn unfold_other(&mut self, formula: ExprId, truth: bool, place: Place) -> Left {
        match self.code.nodes[formula as usize] {
            Node::Not(operand) => self.unfold(operand, !truth, place),
            Node::Junction(is_disjunction, ref parts) => {
                self.unfold_junction(is_disjunction != truth, parts, truth, place)
            }
            Node::Iff([left, right]) => {
                let case = |left_truth: bool| {
                    let demands = [(left, left_truth), (right, left_truth == truth)];
                    try_junction(true, demands.into_iter().map(|(side, truth)| self.unfold(side, truth, place)))
                };
                try_junction(false, [true, false].into_iter().map(case))
            }
            Node::With(ref with) => self.bind(with, place).and_then(|()| self.unfold(with.body, truth, place)),
            Node::Document(ref node) => {
                let DocumentNode::Quantifier(Quantifier { is_universal, range, body, .. }) = **node else {
                    return Err(Word::TOO_COMPLEX);
                };
                let (list, length) = self.list(range.list, place)?;
                let unfold = |at: usize| {
                    let element = self.element(list, at);
                    self.with_element(range, element, |inner| inner.unfold(body, truth, place))
                };
                try_junction(is_universal == truth, (0..length).map(unfold))
            }
            _ => self.wait(formula, truth, Word::NONE),
        }
    }

    /// The parts without a future come first. Mostly they decide, or leave all to one last part.
    #[inline(always)]
    fn unfold_junction(&mut self, is_conjunction: bool, mut parts: &[ExprId], truth: bool, place: Place) -> Left {
        while let [first, rest @ ..] = parts
            && !self.code.has_future[*first as usize]
            && let Ok(found) = self.holds(*first, place).known()
        {
            if (found == Word::truth(truth)) != is_conjunction {
                return Ok(Pending::Known(!is_conjunction));
            }
            parts = rest;
        }
        match *parts {
            [only] => self.unfold(only, truth, place),
            _ => try_junction(is_conjunction, parts.iter().map(|&part| self.unfold(part, truth, place))),
        }
    }

    #[inline(always)]
    fn wait(&mut self, formula: ExprId, truth: bool, start: Word) -> Left {
        let names = &self.code.plan.free[formula as usize];
        self.fuel = self.fuel.checked_sub(names.len() as u64).ok_or(Word::TOO_COMPLEX)?;
        let value = |name: &FrozenId| self.scratch.frozen[*name as usize];
        let frozen = match &names[..] {
            [only] => SmallVec::from_buf_and_len([value(only), Word::NONE], 1),
            [first, second] => SmallVec::from_buf([value(first), value(second)]),
            names => names.iter().map(value).collect(),
        };
        Ok(Pending::Wait(Wait { formula, truth, frozen, start }))
    }

    /// `left U right` is `right`, if this event is within the bound, or else `left` and the same from the next event on.
    #[inline(never)]
    fn until(&mut self, formula: ExprId, until: &Until, truth: bool, start: Word, place: Place) -> Left {
        let bound = &until.bound;
        let numbers = &self.code.numbers;
        let time = place.time(self.code);
        let is_bounded = start != Word::NONE;
        if is_bounded && bound.has_ended(start, time, numbers) {
            return Ok(Pending::Known(!truth));
        }
        let has_begun = !is_bounded || bound.has_begun(start, time, numbers);
        let may_hold = has_begun && !until.right_needs.exclude(place.event.cells);
        let here = if may_hold { self.unfold(until.right, truth, place) } else { Ok(Pending::Known(!truth)) };
        let is_last_chance = is_bounded && bound.has_ended(start, self.code.earliest_after(time), numbers);
        if is_last_chance || matches!(here, Ok(Pending::Known(found)) if found == truth) {
            return here;
        }
        let start = if has_begun && !bound.has_end() { Word::NONE } else { start };
        let later = match self.unfold(until.left, truth, place) {
            Ok(Pending::Known(found)) if found == truth => self.wait(formula, truth, start),
            left => try_junction(truth, [left, self.wait(formula, truth, start)].into_iter()),
        };
        if let Ok(Pending::Known(_)) = here { later } else { try_junction(!truth, [here, later].into_iter()) }
    }

    /// Gives the frozen names of a wait their values.
    #[inline(always)]
    pub(super) fn thaw(&mut self, wait: &Wait) {
        let names = &self.code.plan.free[wait.formula as usize];
        names.iter().zip(&wait.frozen).for_each(|(&name, &value)| self.scratch.frozen[name as usize] = value);
    }

    #[inline]
    fn progress_wait(&mut self, wait: &Wait, place: Place) -> Left {
        self.thaw(wait);
        match self.code.nodes[wait.formula as usize] {
            Node::Until(ref until) => self.until(wait.formula, until, wait.truth, wait.start, place),
            Node::Tomorrow(operand) => self.unfold(operand, wait.truth, place),
            _ => Err(Word::TOO_COMPLEX),
        }
    }

    /// What is left of something pending after the last event.
    #[inline]
    pub fn progress(&mut self, pending: &Pending, place: Place) -> Left {
        let left = match pending {
            Pending::Wait(only) => self.progress_wait(only, place)?,
            _ => pending.replace(&mut |wait| self.progress_wait(wait, place))?,
        };
        match left {
            Pending::Known(_) | Pending::Wait(_) => Ok(left),
            _ => match left.depth() {
                ..2 => Ok(self.code.without_implied(left)),
                2..=DEEPEST => Ok(self.code.without_implied(left.simplified(&mut Vec::new()))),
                _ => Err(Word::TOO_COMPLEX),
            },
        }
    }
}
