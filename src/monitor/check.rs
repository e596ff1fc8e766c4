//! What can be said of a property before any event.

use serde::{Serialize, Serializer};
use serde_json::json;

use super::analysis::{AnalysedProperty, Analysis};
use super::classes::{Obstacle, classes};
use super::context::{Context, DEFAULT_BUDGET};
use super::lookback::has_bounded_lookback;
use crate::error::Result;
use crate::logic::{Exhausted, Has, Node, Printer, Store, Term};
use crate::qe::Solver;

/// By default one question to the solver may take this many budgets: unlike a graph, it is sure to end.
const PATIENCE: u64 = 15;

/// What is known of a property before any event. Sizes and advice may differ between releases.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Check {
    /// Its name.
    pub property: String,
    /// Whether some trace over some database satisfies it; `None` if that was not settled.
    pub satisfiable: Option<bool>,
    /// Whether all do.
    pub valid: Option<bool>,
    /// Whether no verdict will be `S?` or `V?`.
    pub is_exact: bool,
    /// The solvable classes that it was proved to be in.
    pub classes: Vec<&'static str>,
    /// The size of its automaton; 0 if it has none.
    pub states: usize,
    /// The size of its coreachability graphs.
    pub nodes: usize,
    /// For a property in no class: the cause, and how it could be rewritten.
    pub advice: Option<String>,
    /// What the memory of a case grows with: `open obligations`, `distinct values`, `events within a bound` or `events`.
    /// Empty if it is fixed, and the property then runs in the [`runtime`](crate::runtime).
    pub memory: Vec<&'static str>,
}

pub fn check(context: &Context, together: bool, progress: &(dyn Fn(&str) + Sync)) -> Result<Vec<Check>> {
    let built = context.for_each_property(together, |property| {
        progress(context.property_name(property));
        context.analyse(property, &mut |analysis| analysis.report(context.budget))
    })?;
    let mut reports: Vec<Check> = Vec::new();
    for (property, built) in built.into_iter().enumerate() {
        reports.push(match built {
            Ok(built) => combined(built),
            Err(_) if property == context.spec().properties.len() && reports.iter().all(|report| report.states > 0) => {
                conjunction(false, &reports)
            }
            Err(_) if context.needs_memory(property) => Check::default(),
            Err(_) => Check {
                advice: Some("its automaton exceeds the budget, so its obligations are followed one by one".into()),
                ..Check::default()
            },
        });
        reports[property].property = context.property_name(property).into();
    }
    Ok(reports)
}

fn combined(built: AnalysedProperty<Check>) -> Check {
    match built {
        AnalysedProperty::Whole(report) => report,
        AnalysedProperty::Parts(is_negated, parts) => {
            conjunction(is_negated, &parts.into_iter().map(combined).collect::<Vec<_>>())
        }
    }
}

fn conjunction(is_negated: bool, parts: &[Check]) -> Check {
    // A trace that satisfies one part satisfies the valid ones too.
    let share_a_trace = parts.iter().all(|part| part.satisfiable == Some(true))
        && parts.iter().filter(|part| part.valid != Some(true)).count() <= 1;
    let satisfiable =
        parts.iter().any(|part| part.satisfiable == Some(false)).then_some(false).or(share_a_trace.then_some(true));
    let all_valid = parts.iter().all(|part| part.valid == Some(true)).then_some(true);
    let valid = parts.iter().any(|part| part.valid == Some(false)).then_some(false).or(all_valid);
    let not = |answer: Option<bool>| answer.map(|answer| !answer);
    let (satisfiable, valid) = if is_negated { (not(valid), not(satisfiable)) } else { (satisfiable, valid) };
    Check {
        satisfiable,
        valid,
        states: parts.iter().map(|part| part.states).sum(),
        nodes: parts.iter().map(|part| part.nodes).sum(),
        advice: Some("its automaton exceeds the budget, so its parts are monitored apart; raise `--budget`".into()),
        ..Check::default()
    }
}

impl Analysis<'_> {
    fn report(mut self, budget: Option<u64>) -> Check {
        let [satisfiable, violable] = [true, false].map(|outcome| {
            self.theory.budget.reset(budget.unwrap_or(PATIENCE * DEFAULT_BUDGET));
            self.can_end(outcome).unwrap_or(None)
        });
        self.theory.budget.reset(DEFAULT_BUDGET / 4);
        let mut found = classes(&mut self.theory, &self.machine);
        let looks_back = self
            .theory
            .store
            .subterms(self.machine.formulas())
            .iter()
            .any(|&term| self.theory.store.has(term, Has::PAST));
        if !looks_back || has_bounded_lookback(&mut self.theory, &mut self.machine) == Ok(true) {
            found.names.push("bounded-lookback");
        }
        let changeable = self.must[1..].iter().filter(|&&must| must != Term::FALSE).count();
        Check {
            property: String::new(),
            satisfiable,
            valid: violable.map(|violable| !violable),
            is_exact: self.is_exact(),
            advice: found
                .obstacle
                .filter(|_| found.names.is_empty())
                .map(|obstacle| advice(&self.theory.store, obstacle)),
            classes: found.names,
            states: self.machine.len(),
            nodes: self.graph.nodes.len().max(changeable),
            memory: Vec::new(),
        }
    }

    /// Whether some trace over some database ends with this outcome.
    fn can_end(&mut self, is_accepting: bool) -> std::result::Result<Option<bool>, Exhausted> {
        if self.machine.is_free() && !self.doubts_witnesses {
            return Ok(Some((1..self.machine.len()).any(|state| self.machine.is_accepting(state) == is_accepting)));
        }
        let [surely, perhaps] = self.events_towards(0, is_accepting);
        let theory = &mut self.theory;
        let mut exists = |start: Term| Ok(Solver::find_model(theory, &[self.machine.rule(0), start])?.is_some());
        Ok(if exists(surely)? { Some(true) } else { (surely == perhaps || !exists(perhaps)?).then_some(false) })
    }
}

fn advice(store: &Store, obstacle: Obstacle) -> String {
    match obstacle {
        Obstacle::Cycle(function) => format!(
            "`{}` lies on a cycle of sorts, so its terms never end; give its result a sort of its own, \
             or add an axiom that makes its terms repeat",
            store.spec.symbols[function as usize].name
        ),
        Obstacle::Arithmetic(atom) => {
            let terms = store.subterms([atom]);
            let is_integer =
                |&term: &Term| store.is_int(term) && !matches!(store.node(term), Node::Sum(_) | Node::Ite(..));
            let remedy =
                if terms.iter().any(is_integer) { "declare its numbers as `real`, and compare" } else { "compare" };
            format!(
                "`{}` is no monotonicity constraint, and constraints chain from event to event; {remedy} two values \
                 without arithmetic, or use `X` where the rule spans a fixed number of events",
                Printer(store).text(atom)
            )
        }
    }
}

impl Check {
    /// One line of `portent check --format jsonl`. `Serialize` gives the same record.
    pub fn to_json(&self) -> String {
        json!(self).to_string()
    }
}

impl Serialize for Check {
    fn serialize<S: Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
        let mut record = json!({
            "property": self.property, "satisfiable": self.satisfiable, "valid": self.valid, "exact": self.is_exact,
            "classes": self.classes, "states": self.states, "nodes": self.nodes, "memory": self.memory,
        });
        self.advice.iter().for_each(|advice| record["advice"] = advice.as_str().into());
        record.serialize(serializer)
    }
}
