//! Why a formula comes out as it does on a trace, in the words of the specification and the values of the log.
//!
//! This walks down the formula as it was written, always into the parts and the events that decide it.

use std::ops::RangeInclusive;

use super::explanation::Finding;
use super::outcomes::{Outcomes, SearchEnd, TemporalSearch, WantedTruth};
use super::wording::Wording;
use crate::error::listed;
use crate::logic::semantics::{EventValues, Semantics};
use crate::logic::{Aggregate, Constant, Document, ExprId, Function, Op, Rat, Reading, SymbolId};

/// An account may take so many steps, and so many more for each event. One that needs more is left out.
const MOST_STEPS: [usize; 2] = [2_000_000, 200];
const MOST_FINDINGS: usize = 12;
const MOST_VALUES: usize = 8;
const MOST_EVENTS_NAMED: usize = 6;

pub struct FindingWriter<'a> {
    pub outcomes: Outcomes<'a>,
    pub wording: &'a Wording<'a>,
    findings: Vec<Finding>,
    pub prerequisites: Vec<String>,
    /// Whether the part at hand would have had to come out otherwise for the rule to hold. A premise need not have.
    pub is_at_fault: bool,
}

#[derive(Default)]
pub struct Account {
    /// There are none if they are not known.
    pub findings: Vec<Finding>,
    pub prerequisites: Vec<String>,
    /// Whether the events of the findings alone settle the outcome.
    pub is_settled: bool,
}

/// What decides the conjunction of these formulas, each of which comes with the truth that the monitor has found.
///
/// `start` is the event that began an unmet obligation of a formula `G φ`. Only that one is then worked out. Nor is any
/// obligation of a `G φ` that holds. So a long trace is read a few times, and not once for each of its events.
pub fn account(
    wording: &Wording,
    formulas: &[WantedTruth],
    (events, now): (&[EventValues], Option<&Rat>),
    start: Option<usize>,
) -> Account {
    let spec = wording.spec;
    let facts = &|symbol: SymbolId, arguments: &[Constant]| wording.database.fact(symbol, arguments);
    let texts = |name| Some(wording.database.names.text(name).to_string());
    let mut semantics = Semantics::new(spec, events, facts).with_texts(&texts);
    semantics.steps_left = MOST_STEPS[0] + MOST_STEPS[1] * events.len();
    let mut accountant = FindingWriter {
        outcomes: Outcomes { spec, events, now, semantics },
        wording,
        findings: Vec::new(),
        prerequisites: Vec::new(),
        is_at_fault: false,
    };
    let mut told = Vec::new();
    for &(formula, truth) in formulas {
        accountant.outcomes.learn((formula, truth));
        let (formula, at) = match (&spec.expr(formula).op, start) {
            (Op::Always, Some(start)) if accountant.outcomes.meets((spec.expr(formula).args[0], false), start) => {
                (spec.expr(formula).args[0], start)
            }
            _ => (formula, 0),
        };
        accountant.is_at_fault = !truth;
        accountant.tell(formula, at);
        told.push((formula, at));
    }
    let FindingWriter { mut outcomes, findings, prerequisites, .. } = accountant;
    if outcomes.semantics.steps_left == 0 {
        return Account { is_settled: true, ..Account::default() };
    }
    let is_settled = told.into_iter().all(|(formula, at)| outcomes.is_settled(formula, at));
    Account { findings, prerequisites, is_settled: is_settled || outcomes.semantics.steps_left == 0 }
}

impl FindingWriter<'_> {
    fn tell(&mut self, formula: ExprId, at: usize) {
        let expr = self.outcomes.spec.expr(formula);
        let is_wanted = self.findings.len() < MOST_FINDINGS && self.outcomes.semantics.spend(1).is_some();
        let Some(truth) = self.outcomes.semantics.holds(formula, at).filter(|_| is_wanted) else { return };
        if let Some(search) = self.outcomes.search_of(formula) {
            return self.tell_search(&search, at);
        }
        if let Op::Yesterday { .. } = expr.op {
            self.require_event_before((expr.args[0], !truth), at);
        }
        match &expr.op {
            Op::Bool(_) => {}
            Op::Not => self.tell(expr.args[0], at),
            Op::Tomorrow { .. } if at + 1 < self.outcomes.events.len() => self.tell(expr.args[0], at + 1),
            Op::Yesterday { .. } if at > 0 => self.tell(expr.args[0], at - 1),
            Op::Tomorrow { .. } | Op::Yesterday { .. } => {
                let event = self.event(at);
                let edge = if expr.op.is_past() { "first" } else { "last so far" };
                let words = format!("{event} is the {edge}, so `{}` {}", self.wording.part(formula), verb(truth));
                self.add((formula, truth), (at, at), Vec::new(), words);
            }
            Op::With(names) => {
                let outside = self.outcomes.semantics.enter(names, &expr.args, at);
                self.tell(expr.args[names.len()], at);
                self.outcomes.semantics.leave(outside);
            }
            // One element decides a `forall` that fails, or an `exists` that holds.
            &Op::Quantifier { is_universal, name } if is_universal != truth && !self.is_membership(name) => {
                let semantics = &mut self.outcomes.semantics;
                let list = semantics.value(expr.args[0], at).unwrap_or(Constant::Bool(false));
                for element in list.document().elements() {
                    let outside = self.outcomes.semantics.enter_with(vec![(name, Some(Constant::Document(element)))]);
                    let decides = self.outcomes.meets((expr.args[1], truth), at);
                    if decides {
                        self.tell(expr.args[1], at);
                    }
                    self.outcomes.semantics.leave(outside);
                    if decides {
                        break;
                    }
                }
            }
            // Of a comparison with a document, the test for null is no part that the author has written.
            Op::And | Op::Or if expr.args.iter().any(|&arg| self.wording.part(arg) == self.wording.part(formula)) => {
                self.tell_atom((formula, truth), at)
            }
            Op::If if expr.uses.temporal() => {
                let branch = if self.outcomes.meets((expr.args[0], true), at) { 1 } else { 2 };
                self.tell_premise(expr.args[0], at);
                self.tell(expr.args[branch], at);
            }
            Op::And | Op::Or | Op::Implies | Op::Iff => {
                let deciding = self.outcomes.deciding(formula, at);
                match deciding.iter().find(|&&arg| self.outcomes.is_settled(arg, at)).or(deciding.first()) {
                    Some(&arg) => self.tell(arg, at),
                    None if expr.op == Op::Implies => {
                        self.tell_premise(expr.args[0], at);
                        self.tell(expr.args[1], at);
                    }
                    None if expr.uses.temporal() => expr.args.iter().for_each(|&arg| self.tell(arg, at)),
                    None => self.tell_atom((formula, truth), at),
                }
            }
            _ => self.tell_atom((formula, truth), at),
        }
    }

    /// `x in list` is a quantifier whose name nobody has written.
    fn is_membership(&self, name: u32) -> bool {
        self.outcomes.spec.frozen[name as usize].name.is_empty()
    }

    fn tell_premise(&mut self, formula: ExprId, at: usize) {
        let was_at_fault = std::mem::take(&mut self.is_at_fault);
        self.tell(formula, at);
        self.is_at_fault = was_at_fault;
    }

    fn tell_atom(&mut self, (formula, truth): WantedTruth, at: usize) {
        let part = self.wording.part(formula);
        let mut values = self.values(formula, at);
        values.dedup();
        // `op = "pay"` holds says it all.
        let is_name_test =
            self.outcomes.spec.expr(formula).args.len() == 2 && self.outcomes.spec.compared_names(formula).is_some();
        values.retain(|(term, value)| {
            *term != part && term != value && !(is_name_test && part.contains(&format!("{term} = \"{value}\"")))
        });
        let words = format!("at {}, `{part}` {}{}", self.event(at), verb(truth), with_values(&values));
        self.add((formula, truth), (at, at), values, words);
    }

    fn tell_search(&mut self, search: &TemporalSearch, at: usize) {
        let course = self.outcomes.follow(search, at);
        if search.is_past {
            self.require_other_past(search, course.ending, at);
        }
        if let SearchEnd::Found(event) = course.ending {
            return search.goals.iter().for_each(|&(goal, _)| self.tell(goal, event));
        }
        let (goal, wanted) = self.outcomes.without_negations(search.goals[0]);
        let part = self.wording.part(goal);
        let events = self.outcomes.events;
        let window = search.bound.map_or(String::new(), |bound| self.wording.window(bound, at, search.is_past));
        let mut words = match course.seen {
            None if matches!(course.ending, SearchEnd::Open) && !search.is_past => {
                format!("up to event {}, no event lies {window} for `{part}`", events.len())
            }
            None => format!("no event lies {window} for `{part}`"),
            Some((first, last)) => {
                let which = match (first == last, wanted) {
                    (true, _) => format!("{} at {}, the only event", verb(!wanted), self.event(first)),
                    (false, true) => format!("holds at none of events {} to {}", first + 1, last + 1),
                    (false, false) => format!("holds at all of events {} to {}", first + 1, last + 1),
                };
                match (&*window, first == last) {
                    ("", true) => format!("`{part}` {}", which.trim_end_matches(", the only event")),
                    ("", false) => format!("`{part}` {which}"),
                    (_, true) => format!("`{part}` {which} {window}"),
                    (_, false) => format!("`{part}` {which}, which lie {window}"),
                }
            }
        };
        let last = course.seen.map(|(_, last)| last);
        let values = last
            .filter(|_| !self.outcomes.spec.expr(goal).uses.future)
            .map_or(Vec::new(), |last| self.lasting_values(goal, last));
        if !values.is_empty() {
            let place =
                course.seen.filter(|(first, last)| first < last).map(|(_, last)| format!("; at event {},", last + 1));
            words += &with_values(&values).replacen(':', place.as_deref().unwrap_or(":"), 1);
        }
        let range = course.seen.unwrap_or((at, at));
        self.add((goal, !wanted), range, values, words);
        if let Some((first, last)) = course.seen.filter(|_| wanted) {
            self.tell_nearest_miss(goal, first..=last);
        }
        let deadline =
            search.bound.filter(|_| !search.is_past).and_then(|bound| self.wording.deadline(bound, &events[at]));
        match (course.ending, search.guard, deadline) {
            (SearchEnd::Broken(event), Some((guard, _)), _) => self.tell(guard, event),
            (SearchEnd::TooFar(event), _, Some(deadline)) => {
                let delay = self.wording.distance(&(self.outcomes.semantics.distance(at, event) - deadline.distance));
                let words = format!("{} comes {delay} after the deadline, {}", self.event(event), deadline.time);
                self.add((goal, !wanted), (event, event), Vec::new(), words);
            }
            (SearchEnd::Open, _, Some(deadline)) => {
                // The log may go on after the events that are explained.
                let words = match self.outcomes.has_time_run_out(search, at) {
                    true => "has passed".into(),
                    false => format!("was still ahead at event {}", events.len()),
                };
                self.add((goal, !wanted), (at, at), Vec::new(), format!("the deadline, {}, {words}", deadline.time));
            }
            // Why it fails at the last event says more than that it always has.
            (SearchEnd::Open, _, None) if wanted && !search.is_past && self.outcomes.spec.expr(goal).uses.future => {
                last.into_iter().for_each(|last| self.tell(goal, last))
            }
            _ => {}
        }
    }

    pub fn event(&self, at: usize) -> String {
        self.wording.event(at, &self.outcomes.events[at])
    }

    fn add(
        &mut self,
        (formula, holds): WantedTruth,
        (first, last): (usize, usize),
        values: Vec<(String, String)>,
        text: String,
    ) {
        if self.findings.iter().all(|finding| finding.text != text) {
            let part = self.wording.part(formula);
            self.findings.push(Finding {
                part,
                holds,
                first_event: first as u64 + 1,
                last_event: last as u64 + 1,
                values,
                text,
            });
        }
    }

    /// Where `op = "answer" & id = r` never holds, the last event with `op = "answer"` shows which `id` came instead.
    fn tell_nearest_miss(&mut self, goal: ExprId, events: RangeInclusive<usize>) {
        let spec = self.outcomes.spec;
        let conjuncts = if spec.expr(goal).op == Op::And { &spec.expr(goal).args[..] } else { &[] };
        let is_join = |&part: &ExprId| self.terms(part).iter().any(|&term| matches!(spec.expr(term).op, Op::Frozen(_)));
        let (joins, others): (Vec<ExprId>, Vec<ExprId>) = conjuncts.iter().copied().partition(is_join);
        if joins.is_empty() || others.is_empty() || spec.expr(goal).uses.temporal() {
            return;
        }
        let semantics = &mut self.outcomes.semantics;
        let mut has_truth = |part: ExprId, at: usize, truth: bool| semantics.holds(part, at) == Some(truth);
        let Some(at) = events.rev().find(|&at| others.iter().all(|&part| has_truth(part, at, true))) else { return };
        if let Some(join) = joins.into_iter().find(|&join| has_truth(join, at, false)) {
            self.tell_atom((join, false), at);
        }
    }

    /// Of a search that has failed, the values that matter beyond the one event: frozen names and numbers.
    fn lasting_values(&mut self, formula: ExprId, at: usize) -> Vec<(String, String)> {
        let spec = self.outcomes.spec;
        let is_lasting =
            |&term: &ExprId| matches!(spec.expr(term).op, Op::Frozen(_)) || spec.expr(term).ty.is_numeric();
        self.terms(formula).into_iter().filter(is_lasting).filter_map(|term| self.value(term, at)).collect()
    }

    pub fn frozen_values(&mut self, formula: ExprId, at: usize) -> Vec<(String, String)> {
        let spec = self.outcomes.spec;
        let frozen = self.terms(formula).into_iter().filter(|&term| matches!(spec.expr(term).op, Op::Frozen(_)));
        frozen.filter_map(|term| self.value(term, at)).collect()
    }

    fn values(&mut self, formula: ExprId, at: usize) -> Vec<(String, String)> {
        self.terms(formula).into_iter().filter_map(|term| self.value(term, at)).collect()
    }

    /// The terms in a formula that a reader cannot work out from the others, in the order of the text.
    fn terms(&self, formula: ExprId) -> Vec<ExprId> {
        let spec = self.outcomes.spec;
        let mut terms = Vec::new();
        let mut pending = vec![formula];
        let mut seen = std::collections::BTreeSet::new();
        while let Some(term) = pending.pop().filter(|_| terms.len() < MOST_VALUES) {
            let expr = spec.expr(term);
            match expr.op {
                _ if !seen.insert(term)
                    || expr.op.is_future()
                    || expr.op.is_past()
                    || matches!(expr.op, Op::With(_)) => {}
                Op::Frozen(name) if self.is_membership(name) => {}
                Op::Function(Function::Member | Function::Parse | Function::Length)
                | Op::OverList(..)
                | Op::Var(_)
                | Op::Frozen(_)
                | Op::Prev { .. }
                | Op::PrevOr
                | Op::Next { .. }
                | Op::Aggregate(..)
                | Op::WithTerm(_) => terms.push(term),
                _ => {
                    terms.extend((matches!(expr.op, Op::Apply(_)) || self.wording.is_duration(term)).then_some(term));
                    pending.extend(expr.args.iter().rev());
                }
            }
        }
        terms
    }

    fn value(&mut self, term: ExprId, at: usize) -> Option<(String, String)> {
        let expr = self.outcomes.spec.expr(term);
        let value = self.outcomes.semantics.value(term, at)?;
        let mut text = self.wording.value(term, &value);
        if let Op::Var(var) = expr.op
            && let Reading::Field(field) = &self.outcomes.spec.variable(var).reading
        {
            // A field that cannot be read has its default, which is not what the log says.
            let cell = self.outcomes.semantics.variable(field.var as usize, at)?;
            let whole = Document::from_cell(&self.wording.database.datum(&cell, false).to_string())?;
            let found = Constant::Document(field.follow(&whole).clone());
            let whole_name = self.outcomes.spec.variable(field.var).name.clone();
            let path = field.keys.iter().fold(whole_name, |path, key| format!("{path}.{key}"));
            return Some((path, self.wording.value(term, &found)));
        }
        if let Op::Aggregate(kind, bound) = &expr.op {
            let semantics = &mut self.outcomes.semantics;
            let counts = |&event: &usize| {
                bound.contains(&semantics.distance(event, at)) && semantics.holds(expr.args[1], event) == Some(true)
            };
            let most = if matches!(kind, Aggregate::Last | Aggregate::Previous) { 1 } else { MOST_EVENTS_NAMED + 1 };
            let events = (0..at + usize::from(*kind != Aggregate::Previous)).rev().filter(counts).take(most);
            let mut numbers: Vec<String> = events.map(|event| (event + 1).to_string()).collect();
            numbers.get_mut(MOST_EVENTS_NAMED).into_iter().for_each(|earliest| *earliest = "…".into());
            numbers.reverse();
            if !numbers.is_empty() {
                text += &format!(" (from event{} {})", if numbers.len() > 1 { "s" } else { "" }, numbers.join(", "));
            }
        }
        Some((self.wording.part(term), text))
    }
}

pub fn verb(truth: bool) -> &'static str {
    if truth { "holds" } else { "fails" }
}

fn with_values(values: &[(String, String)]) -> String {
    let values: Vec<String> = values.iter().map(|(term, value)| format!("{term} is {value}")).collect();
    if values.is_empty() { String::new() } else { format!(": {}", listed(&values)) }
}
