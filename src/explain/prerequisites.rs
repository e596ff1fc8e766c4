//! For a rule about the past that is violated: what would have had to come first.

use super::account::{FindingWriter, verb};
use super::outcomes::{SearchEnd, TemporalSearch, WantedTruth};
use crate::error::listed;
use crate::logic::Op;

const LACKING: &str = "what would have had to come first";
const SURPLUS: &str = "what should not have come first";

impl FindingWriter<'_> {
    /// Such as "`id = i` holds (where i is 17)".
    fn condition(&mut self, wish: WantedTruth, at: usize) -> String {
        let (formula, truth) = self.outcomes.without_negations(wish);
        let values = self.frozen_values(formula, at);
        let values = Vec::from_iter(values.iter().map(|(name, value)| format!("{name} is {value}")));
        let values = if values.is_empty() { String::new() } else { format!(" (where {})", listed(&values)) };
        format!("`{}` {}{values}", self.wording.part(formula), verb(truth))
    }

    fn require(&mut self, sentence: String) {
        if !self.prerequisites.contains(&sentence) {
            self.prerequisites.push(sentence);
        }
    }

    /// For a step back from this event. If the operand looks further back, it speaks for itself.
    pub fn require_event_before(&mut self, wish: WantedTruth, at: usize) {
        let (operand, is_wanted) = wish;
        let speaks_for_itself = if at == 0 { !is_wanted } else { self.outcomes.spec.expr(operand).uses.temporal() };
        if self.is_at_fault && !speaks_for_itself {
            let condition = self.condition(wish, at);
            self.require(format!("{LACKING}: an event at which {condition}, directly before event {}", at + 1));
        }
    }

    /// For a search into the past from this event, which should have had the other outcome.
    pub fn require_other_past(&mut self, search: &TemporalSearch, ending: SearchEnd, at: usize) {
        if !self.is_at_fault {
            return;
        }
        let goal = self.condition(search.goals[0], at);
        // A bounded `O` is an `S` whose guard is `true`.
        let guard = search.guard.filter(|&(guard, _)| !matches!(self.outcomes.spec.expr(guard).op, Op::Bool(_)));
        let mut sentence = match (ending, guard) {
            // The event itself is at fault, and the findings say how.
            (SearchEnd::Found(event), _) if event == at && at + 1 == self.outcomes.events.len() => return,
            (SearchEnd::Found(event), None) => format!("{SURPLUS}: {}, at which {goal}", self.event(event)),
            (SearchEnd::Found(event), Some((guard, truth))) => {
                let guard = self.condition((guard, !truth), at);
                format!("{LACKING}: an event at which {guard}, after {}, at which {goal}", self.event(event))
            }
            (_, guard) => {
                let when = match search.bound {
                    Some(bound) => self.wording.window(bound, at, true),
                    None => format!("no later than event {}", at + 1),
                };
                let since =
                    guard.map(|guard| format!(", and after it only events at which {}", self.condition(guard, at)));
                format!("{LACKING}: an event at which {goal}, {when}{}", since.unwrap_or_default())
            }
        };
        if let SearchEnd::Broken(beyond) | SearchEnd::TooFar(beyond) = ending
            && let Some(nearest) = (0..=beyond).rev().find(|&event| self.outcomes.meets(search.goals[0], event))
        {
            let distance = self.wording.distance(&self.outcomes.semantics.distance(nearest, at));
            sentence += &format!("; the last such event is {}, {distance} before", self.event(nearest));
        }
        self.require(sentence);
    }
}
