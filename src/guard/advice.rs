//! Finds a way forward after a refusal: another number in the arguments, or another call to make first.
//!
//! Suppose that `pay` with the amount 500 is refused under the rule that `args.amount > 100` must never hold. The numbers
//! in the rules are tried first, and 100 passes. Bisection between 100 and 500 then finds no larger amount that passes, so
//! the advice is that the amount may be at most 100. Likewise, each tool that the rules name is tried as an earlier call.
//!
//! The candidates are only guesses from the text of the rules. A candidate is offered only after the judge has replayed
//! it on the real history and it has passed, so the search may miss a way forward but never offers an untested one.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::arguments::parsed_arguments;
use super::judge::{Judge, event_line};
use super::mentions::{Mentions, Path, PathStep, ReadAs, mentions, named_tools};
use crate::error::excerpt;
use crate::input::{Call, MessageEvent};
use crate::logic::{Document, Op, Rat, Scalar};

/// Each replay copies what the history remembers, so each of the two searches makes at most so many.
const MOST_REPLAYS: u32 = 100;
/// So many of the numbers in the rules are tried as a first value that passes.
const MOST_CONSTANTS: usize = 12;

pub fn ways_forward(judge: &mut Judge, refused: &MessageEvent, at: &str, mentions: &Mentions) -> Vec<String> {
    let Ok(args) = parsed_arguments(&refused.call) else { return Vec::new() };
    let mut search = AdviceSearch { judge, refused, args, at, replays_left: MOST_REPLAYS };
    let numbers = mentions.iter().filter(|(_, read_as)| *read_as == ReadAs::Scalar(Scalar::Number));
    let mut advice = Vec::from_iter(numbers.filter_map(|(path, _)| search.other_number(path)));
    search.replays_left = MOST_REPLAYS;
    let spec = search.judge.spec.clone();
    advice.extend(named_tools(&spec).into_iter().filter_map(|tool| search.earlier_call(tool)));
    advice
}

struct AdviceSearch<'a> {
    judge: &'a mut Judge,
    refused: &'a MessageEvent,
    args: Document,
    at: &'a str,
    replays_left: u32,
}

impl AdviceSearch<'_> {
    /// Whether these calls would all pass, if each but the last returned an empty object. `None` if no replay is left.
    fn passes(&mut self, calls: &[(&str, &Document)]) -> Option<bool> {
        self.replays_left = self.replays_left.checked_sub(1)?;
        let mut events = Vec::new();
        for (tool, args) in calls {
            let call = Arc::new(Call {
                tool: tool.to_string(),
                args: Some(args.to_string()),
                id: self.refused.call.id.clone(),
            });
            events.push(MessageEvent { kind: "call", call: call.clone(), ..MessageEvent::default() });
            events.push(MessageEvent {
                kind: "result",
                call,
                text: "{}".into(),
                result: Some("{}".into()),
                ..MessageEvent::default()
            });
        }
        events.pop();
        Some(events.into_iter().zip(0..).all(|(event, place)| {
            let line = event_line(&MessageEvent { message: self.refused.message + place, ..event }, self.at);
            let outcome = if place == 0 { self.judge.try_event(&line) } else { self.judge.try_next(&line) };
            outcome.is_ok_and(|outcome| outcome.objections.is_empty())
        }))
    }

    fn passes_with(&mut self, path: &Path, number: &Rat) -> Option<bool> {
        let args = replaced(&self.args, &path.0, number);
        self.passes(&[(&self.refused.call.tool, &args)])
    }

    /// Finds a number that passes, and then by bisection the last one that does on the way to the refused number.
    fn other_number(&mut self, path: &Path) -> Option<String> {
        let given = path.0.iter().try_fold(&self.args, |whole, step| match (step, whole) {
            (PathStep::Key(key), Document::Object(_)) => whole.member(&Document::text(key)),
            _ => None,
        });
        let Document::Number(given) = given?.clone() else { return None };
        // A whole number may be a count, so it is not answered with a fraction.
        let unit = if given.is_integer() { Rat::int(1) } else { Rat::ratio(1, 100) };
        let on_grid = |number: &Rat| (number.clone() * unit.recip()).floor() * unit.clone();
        let constants = self.judge.spec.exprs.iter().filter_map(|expr| match &expr.op {
            Op::Number(number) => Some(on_grid(number)),
            _ => None,
        });
        let mut seeds = Vec::from_iter(BTreeSet::from_iter(constants));
        seeds.sort_by_key(|seed| (seed.clone() - given.clone()).abs());
        seeds.truncate(MOST_CONSTANTS);
        // A strict comparison fails at its own constant.
        let neighbours =
            seeds.iter().take(2).flat_map(|seed| [seed.clone() - unit.clone(), seed.clone() + unit.clone()]);
        seeds.extend(Vec::from_iter(neighbours).into_iter().chain([Rat::ZERO, unit.clone()]));
        // A negative price would make room in any budget, but is no advice.
        seeds.retain(|seed| given.is_negative() || !seed.is_negative());
        seeds.sort_by_key(|seed| (seed.clone() - given.clone()).abs());
        seeds.dedup();
        let mut passing = seeds.into_iter().find(|seed| self.passes_with(path, seed) == Some(true))?;
        let mut failing = given.clone();
        loop {
            let middle = on_grid(&((passing.clone() + failing.clone()) * Rat::ratio(1, 2)));
            if middle == passing || middle == failing {
                break;
            } else if self.passes_with(path, &middle)? {
                passing = middle;
            } else {
                failing = middle;
            }
        }
        let (bound, further) = match passing < given {
            true => ("may be at most", passing.clone() - unit),
            false => ("must be at least", passing.clone() + unit),
        };
        let bound = if self.passes_with(path, &further)? { bound } else { "may be" };
        Some(format!("`{path}` {bound} {passing}."))
    }

    /// Tries the tool without arguments, and then with those of the refused call that the rules read of it.
    fn earlier_call(&mut self, tool: &str) -> Option<String> {
        let refused = &self.refused.call.tool;
        let args = self.args.clone();
        if tool == refused {
            return None;
        } else if self.passes(&[(tool, &Document::object(Vec::new())), (refused, &args)])? {
            return Some(format!("Call `{}` first.", excerpt(tool)));
        }
        let read = mentions(&self.judge.spec, None, tool).ok()?;
        let Document::Object(members) = &args else { return None };
        let is_read = |key: &str| {
            read.iter().any(|(path, _)| matches!(path.0.first(), Some(PathStep::Key(first)) if first == key))
        };
        let shared = Document::object(members.iter().filter(|(key, _)| is_read(key)).cloned().collect());
        let passes = shared.length() > 0 && self.passes(&[(tool, &shared), (refused, &args)])?;
        passes.then(|| format!("Call `{}` first, with {shared}.", excerpt(tool)))
    }
}

fn replaced(whole: &Document, steps: &[PathStep], number: &Rat) -> Document {
    let (Document::Object(members), [PathStep::Key(wanted), rest @ ..]) = (whole, steps) else {
        return Document::Number(number.clone());
    };
    let member = |(key, value): &(Arc<str>, Document)| {
        (key.clone(), if **key == **wanted { replaced(value, rest, number) } else { value.clone() })
    };
    Document::Object(members.iter().map(member).collect())
}
