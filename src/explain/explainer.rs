//! Finds the cause of each verdict: a witness, a reason, or a conflict.

use std::collections::HashMap;

use super::artist::draw;
use super::drawing::{Drawing, Graph};
use super::explanation::{Explanation, Why};
use super::obligations::Follower;
use super::recorder::Trace;
use super::replay::Replayer;
use super::world::{Satisfiability, World};
use crate::error::Error;
use crate::logic::Spec;
use crate::lookahead::Effort;
use crate::monitor::{Analysis, Context};
use crate::runtime::Verdict;
use crate::runtime::format::flag;
use crate::session::{Database, Monitor};

pub struct Explainer<'a> {
    pub context: &'a Context,
    pub monitor: &'a Monitor,
    pub database: &'a Database<'a>,
    pub draws_automaton: bool,
    /// The monitored properties as they were written.
    pub rules: &'a Spec,
    pub effort: Effort,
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
        let is_extended = members.iter().any(|&member| self.context.is_extended[member]);
        let is_followed = self
            .monitor
            .properties_with(|flags| flags & (flag::GROWS | flag::SECOND_OPINION) != 0)
            .any(|other| other == name);
        let needs_follower = is_extended || is_followed || traces.iter().any(|trace| trace.now.is_some());
        let mut follower =
            needs_follower.then(|| Follower::new(self.rules, property, self.database, &self.effort)).flatten();
        let built = self.context.analyse_whole(&members, &mut |mut analysis| {
            let picture = self.draws_automaton.then(|| draw(&mut analysis, name, Graph::Automaton));
            let explain = |trace: &Trace| {
                let with_state = |drawing: Drawing| {
                    let states = World::new(self.database, trace.events.clone())
                        .states(&analysis.theory.store, &analysis.machine);
                    Drawing { current_state: states.last().copied(), ..drawing }
                };
                let automaton = picture.clone().map(|picture| picture.map(with_state));
                // The automaton knows nothing of a verdict that the obligations or the passing of time have given.
                let analysis = Some(&mut analysis).filter(|_| !is_followed && trace.verdicts[property].now.is_none());
                Explanation { automaton, ..explanation(trace, self.why(analysis, follower.as_mut(), property, trace)) }
            };
            traces.iter().map(explain).collect::<Vec<_>>()
        });
        let mut explanations = built.unwrap_or_else(|_| {
            let automaton = self
                .draws_automaton
                .then(|| Err(Error::new("this property has no automaton: its obligations are followed one by one")));
            traces
                .iter()
                .map(|trace| Explanation {
                    automaton: automaton.clone(),
                    ..explanation(trace, self.why(None, follower.as_mut(), property, trace))
                })
                .collect()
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

    fn why(
        &self,
        analysis: Option<&mut Analysis>,
        follower: Option<&mut Follower>,
        property: usize,
        trace: &Trace,
    ) -> Why {
        let (last, unknown) = (&trace.verdicts[property], |cause: &str| Why::Unknown(cause.into()));
        if last.verdict.is_permanent() {
            let world = World::new(self.database, trace.events[..last.since].to_vec());
            let reason = analysis.map(|analysis| analysis.reason(&world));
            let breach = follower
                .filter(|_| !last.verdict.is_satisfied())
                .and_then(|follower| follower.breach(trace, last.since));
            return Why::Permanent {
                since: last.since as u64,
                reason,
                conflict: Vec::new(),
                breach,
                now: last.now.clone(),
            };
        } else if last.verdict.is_undecided() {
            return unknown(
                "whether this can change was not settled within the budget; a larger `--budget` may settle it",
            );
        }
        let replayer = Replayer { context: self.context, monitor: self.monitor, database: self.database };
        let by_automaton =
            analysis.filter(|_| trace.now.is_none()).and_then(|analysis| replayer.witness(analysis, property, trace));
        by_automaton
            .or_else(|| follower?.witness(&replayer, property, trace))
            .map_or(unknown("no witness was found within the budget"), Why::Witness)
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
