//! Finds the cause of each verdict: a witness, a reason, or a conflict.

use std::collections::HashMap;

use super::artist::draw;
use super::drawing::{Drawing, Graph};
use super::explanation::{Explanation, Why};
use super::recorder::Trace;
use super::replay::Replayer;
use super::world::{Satisfiability, World};
use crate::monitor::{Analysis, Context};
use crate::runtime::Verdict;
use crate::session::{Database, Monitor};

pub struct Explainer<'a> {
    pub context: &'a Context,
    pub monitor: &'a Monitor,
    pub database: &'a Database<'a>,
    pub draws_automaton: bool,
}

impl Explainer<'_> {
    /// Explains one property's verdict on each trace.
    pub fn explain(&self, property: usize, traces: &[Trace]) -> Vec<Explanation> {
        let (name, members) = (self.context.property_name(property), self.context.members(property));
        let explanation = |trace: &Trace, why: Why| Explanation {
            case: Some(trace.name.clone()).filter(|name| !name.is_empty()),
            case_number: trace.rank as u64,
            event: trace.events.len() as u64,
            property: name.into(),
            verdict: trace.verdicts[property].verdict,
            why,
            automaton: None,
        };
        let built = self.context.analyse_whole(&members, &mut |mut analysis| {
            let picture = self.draws_automaton.then(|| draw(&mut analysis, name, Graph::Automaton));
            let explain = |trace: &Trace| {
                let with_state = |drawing: Drawing| {
                    let states = World::new(self.database, trace.events.clone())
                        .states(&analysis.theory.store, &analysis.machine);
                    Drawing { current_state: states.last().copied(), ..drawing }
                };
                let automaton = picture.clone().map(|picture| picture.map(with_state));
                Explanation { automaton, ..explanation(trace, self.why(Some(&mut analysis), property, trace)) }
            };
            traces.iter().map(explain).collect::<Vec<_>>()
        });
        let mut explanations = built.unwrap_or_else(|_| {
            traces.iter().map(|trace| explanation(trace, self.why(None, property, trace))).collect()
        });
        let (is_conjunction, mut subsets) = (property == self.context.spec().properties.len(), HashMap::new());
        for (explanation, trace) in explanations.iter_mut().zip(traces).filter(|_| is_conjunction) {
            if let (Why::Permanent { since, conflict, .. }, false) =
                (&mut explanation.why, explanation.verdict.is_satisfied())
            {
                let members = self.conflict(trace, *since as usize, &mut subsets);
                *conflict = members.into_iter().map(|member| self.context.property_name(member).into()).collect();
            }
        }
        explanations
    }

    fn why(&self, analysis: Option<&mut Analysis>, property: usize, trace: &Trace) -> Why {
        let (last, unknown) = (trace.verdicts[property], |cause: &str| Why::Unknown(cause.into()));
        match (last.verdict, analysis) {
            (verdict, analysis) if verdict.is_permanent() => {
                let world = World::new(self.database, trace.events[..last.since].to_vec());
                let reason = analysis.map(|analysis| analysis.reason(&world));
                Why::Permanent { since: last.since as u64, reason, conflict: Vec::new() }
            }
            (Verdict::UndecidedSatisfied | Verdict::UndecidedViolated, _) => {
                unknown("whether this can change was not settled within the budget; a larger `--budget` may settle it")
            }
            (_, None) => unknown("a witness needs the whole automaton, which exceeds the budget; raise `--budget`"),
            (_, Some(analysis)) => Replayer { context: self.context, monitor: self.monitor, database: self.database }
                .witness(analysis, property, trace)
                .map_or(unknown("no witness was found within the budget"), Why::Witness),
        }
    }

    /// Properties that cannot all be met after so many events, of which none can be left out.
    fn conflict(
        &self,
        trace: &Trace,
        events: usize,
        subsets: &mut HashMap<Vec<usize>, Option<Satisfiability>>,
    ) -> Vec<usize> {
        let count = self.context.spec().properties.len();
        let has_settled_on = |property: usize, verdict: Verdict| {
            trace.verdicts[property].verdict == verdict && trace.verdicts[property].since <= events
        };
        if let Some(alone) = (0..count).find(|&property| has_settled_on(property, Verdict::PermanentlyViolated)) {
            return vec![alone];
        }
        let world = World::new(self.database, trace.events[..events].to_vec());
        let mut conflict: Vec<usize> =
            (0..count).filter(|&property| !has_settled_on(property, Verdict::PermanentlySatisfied)).collect();
        for candidate in conflict.clone() {
            let rest: Vec<usize> = conflict.iter().copied().filter(|&property| property != candidate).collect();
            let subset = subsets
                .entry(rest.clone())
                .or_insert_with(|| self.context.analyse_whole(&rest, &mut Satisfiability::new).ok());
            if subset.as_ref().is_some_and(|subset| subset.is_lost(&world)) {
                conflict = rest;
            }
        }
        conflict
    }
}
