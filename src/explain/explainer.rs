//! Finds the cause of each verdict: a witness, a reason, or a conflict.

use std::collections::HashMap;

use super::account::account;
use super::conjuncts::{Conjuncts, FailedConjunct};
use super::drawing::{Drawing, Graph};
use super::drawing_builder::draw;
use super::explanation::{Explanation, Reason, Rescue, Why};
use super::obligations::ObligationReplayer;
use super::recorder::Trace;
use super::replay::Replayer;
use super::subjects::{ExplainedCase, ExplainedObligation, Question, subjects};
use super::wording::{Wording, rule_text};
use super::world::{Satisfiability, World};
use crate::error::{Error, ErrorKind};
use crate::facts::Database;
use crate::logic::{Op, Spec};
use crate::lookahead::Effort;
use crate::monitor::{Analysis, Context};
use crate::program::Monitor;
use crate::runtime::Verdict;
use crate::runtime::format::flag;
use crate::syntax::on_one_line;

pub struct Explainer<'a> {
    pub context: &'a Context,
    pub monitor: &'a Monitor,
    pub database: &'a Database<'a>,
    pub draws_automaton: bool,
    /// The monitored properties as they were written.
    pub rules: &'a Spec,
    pub text: &'a str,
    pub effort: Effort,
}

impl Explainer<'_> {
    /// Explains one property's verdict on each trace. A question about an event can have two answers on one trace.
    pub fn explain(&self, property: usize, questions: &[(&Trace, Question)]) -> Vec<Explanation> {
        let name = self.context.property_name(property);
        let members = self.context.members(property);
        let explanation = |trace: &Trace, why: Why| Explanation {
            case: Some(trace.name.clone()).filter(|name| !name.is_empty()),
            case_number: trace.rank as u64,
            event: trace.events.len() as u64,
            property: name.into(),
            verdict: trace.verdicts[property].verdict,
            why,
            rule: rule_text(self.rules, self.text, name).map(on_one_line).unwrap_or_default(),
            findings: Vec::new(),
            prerequisites: Vec::new(),
            open: Vec::new(),
            is_foreseen: false,
            rescue: None,
            conversation: Vec::new(),
            automaton: None,
        };
        let is_extended = members.iter().any(|&member| self.context.is_extended[member]);
        let is_followed = self
            .monitor
            .properties_with(|flags| flags & (flag::GROWS | flag::SECOND_OPINION) != 0)
            .any(|other| other == name);
        let needs_follower = is_extended || is_followed || questions.iter().any(|(trace, _)| trace.now.is_some());
        let is_always =
            matches!(members[..], [only] if self.rules.expr(self.rules.properties[only].body).op == Op::Always);
        let has_unmet = |(trace, question): &(&Trace, Question)| match question {
            Question::AtEnd => {
                let verdict = trace.verdicts[property].verdict;
                !verdict.is_satisfied() && !verdict.is_permanent()
            }
            _ => trace.changes_of(property).any(|change| !change.verdict.is_satisfied()),
        };
        let names_obligations = is_always && questions.iter().any(has_unmet);
        let mut follower = (needs_follower || names_obligations)
            .then(|| ObligationReplayer::new(self.rules, property, self.database, &self.effort))
            .flatten();
        let subjects = Vec::from_iter(questions.iter().flat_map(|&(trace, question)| {
            subjects(trace, property, question, follower.as_mut().filter(|_| is_always))
        }));
        let traces = Vec::from_iter(subjects.iter().map(|subject| &*subject.trace));
        // The automaton explains a rule of the paper's logic better than its obligations do.
        let mut spare = follower.take_if(|_| !needs_follower);
        let built = self.context.analyse_whole(&members, &mut |mut analysis| {
            let picture = self.draws_automaton.then(|| draw(&mut analysis, name, Graph::Automaton));
            let explain = |&trace: &&Trace| {
                let with_state = |drawing: Drawing| {
                    let states = World::new(self.database, trace.events.clone())
                        .states(&analysis.theory.store, &analysis.machine);
                    Drawing { current_state: states.last().copied(), ..drawing }
                };
                let automaton = picture.clone().map(|picture| picture.map(with_state));
                let rescue =
                    self.rescue(Some(&mut analysis).filter(|_| !is_followed), follower.as_mut(), property, trace);
                // The automaton knows nothing of a verdict that the obligations or the passing of time have given.
                let analysis = Some(&mut analysis).filter(|_| !is_followed && trace.verdicts[property].now.is_none());
                Explanation {
                    automaton,
                    rescue,
                    ..explanation(trace, self.why(analysis, follower.as_mut(), property, trace))
                }
            };
            traces.iter().map(explain).collect::<Vec<_>>()
        });
        let mut explanations = built.unwrap_or_else(|_| {
            let automaton = self.draws_automaton.then(|| {
                Err(Error::of(
                    ErrorKind::Usage,
                    "this property has no automaton: its obligations are followed one by one",
                ))
            });
            traces
                .iter()
                .map(|trace| Explanation {
                    automaton: automaton.clone(),
                    rescue: self.rescue(None, follower.as_mut(), property, trace),
                    ..explanation(trace, self.why(None, follower.as_mut(), property, trace))
                })
                .collect()
        });
        let is_conjunction = property == self.context.spec().properties.len();
        let mut subsets = HashMap::new();
        for (explanation, trace) in explanations.iter_mut().zip(&traces).filter(|_| is_conjunction) {
            if let (Why::Permanent { since, conflict, .. }, false) =
                (&mut explanation.why, explanation.verdict.is_satisfied())
            {
                let members = self.conflict(trace, *since as usize, &mut subsets);
                *conflict = members.into_iter().map(|member| self.context.property_name(member).into()).collect();
            }
        }
        let mut conjuncts = Conjuncts::new(self, &members);
        for (explanation, subject) in explanations.iter_mut().zip(&subjects) {
            self.name_obligations(explanation, subject, follower.as_mut().or(spare.as_mut()).filter(|_| is_always));
            let culprit = conjuncts.examine(explanation, &subject.trace);
            let wording = Wording::new(self.rules, self.text, self.database);
            for open in &mut explanation.open {
                open.time = wording.time(&subject.trace.events[open.from as usize - 1]);
            }
            self.add_findings(explanation, &members, &subject.trace, culprit);
            explanation.add_conversation(&subject.trace.turns);
        }
        explanations
    }

    /// Turns the explanation of a verdict into that of the obligation which is asked for, or else lists the open ones.
    fn name_obligations(
        &self,
        explanation: &mut Explanation,
        subject: &ExplainedCase,
        follower: Option<&mut ObligationReplayer>,
    ) {
        let trace = &*subject.trace;
        match (subject.obligation.clone(), &mut explanation.why) {
            (Some(ExplainedObligation::Failed(failed)), Why::Permanent { since, reason, breach, now, .. }) => {
                // The reason and the rescue are those of the first violation.
                if (failed.event, failed.is_by_time) != (*since, now.is_some()) {
                    *reason = None;
                    explanation.rescue = None;
                }
                *breach = Some(failed);
            }
            (Some(ExplainedObligation::Open(open)), why) => {
                if let Why::Permanent { since, .. } = why {
                    *why = Why::Unknown(format!("the rule as a whole is permanently violated since event {since}"));
                    explanation.verdict = open.verdict;
                    explanation.rescue = None;
                }
                explanation.open = vec![open];
            }
            _ if explanation.verdict.is_satisfied() || explanation.verdict.is_permanent() => {}
            _ => explanation.open = follower.map_or(Vec::new(), |follower| follower.unmet(trace, trace.events.len()).1),
        }
    }

    fn add_findings(
        &self,
        explanation: &mut Explanation,
        members: &[usize],
        trace: &Trace,
        culprit: Option<FailedConjunct>,
    ) {
        let mut events = &trace.events[..];
        let mut now = trace.now.as_ref();
        let mut start = explanation.open.first().map(|open| open.from);
        let mut members = members.to_vec();
        if let Why::Permanent { since, breach, now: passed, conflict, .. } = &explanation.why {
            events = &events[..breach.as_ref().map_or(*since, |breach| breach.event.max(*since)) as usize];
            now = now.filter(|_| passed.is_some() || breach.as_ref().is_some_and(|breach| breach.is_by_time));
            start = breach.as_ref().map(|breach| breach.from);
            members.retain(|&member| {
                conflict.is_empty() || conflict.iter().any(|name| name == self.context.property_name(member))
            });
        }
        // Of a violated conjunction, the members that are violated tell why.
        let is_satisfied = |member: usize| {
            trace
                .changes_of(member)
                .rfind(|change| change.since <= events.len())
                .is_some_and(|change| change.verdict.is_satisfied())
        };
        let is_in_conflict = matches!(&explanation.why, Why::Permanent { conflict, .. } if !conflict.is_empty());
        members.retain(|&member| is_in_conflict || explanation.verdict.is_satisfied() || !is_satisfied(member));
        let mut formulas =
            Vec::from_iter(members.iter().map(|&member| (self.rules.properties[member].body, is_satisfied(member))));
        if let Some(FailedConjunct { conjunct, from }) = culprit {
            formulas = vec![(conjunct, false)];
            start = Some(from);
        }
        let wording = Wording::new(self.rules, self.text, self.database);
        let account = account(&wording, &formulas, (events, now), start.map(|from| from as usize - 1));
        explanation.findings = account.findings;
        explanation.prerequisites = account.prerequisites;
        explanation.is_foreseen = explanation.verdict.is_permanent() && !account.is_settled;
    }

    /// The verdict before a permanent violation says whether it could have been avoided: `CS` and `CV` both promise that.
    fn rescue(
        &self,
        analysis: Option<&mut Analysis>,
        follower: Option<&mut ObligationReplayer>,
        property: usize,
        trace: &Trace,
    ) -> Option<Rescue> {
        let mut changes = trace.changes_of(property).rev();
        let lost = changes.next().filter(|last| last.verdict == Verdict::PermanentlyViolated)?;
        let before = changes.next()?;
        let last_event = lost.since + usize::from(lost.now.is_some());
        if before.verdict.is_satisfied() {
            return Some(Rescue { first_event: last_event as u64, last_event: last_event as u64, witness: None });
        }
        let Why::Witness(witness) = self.why(analysis, follower, property, &trace.up_to(last_event - 1)) else {
            return None;
        };
        let began = changes.take_while(|change| !change.verdict.is_satisfied()).last().unwrap_or(before);
        Some(Rescue { first_event: began.since as u64 + 1, last_event: last_event as u64, witness: Some(witness) })
    }

    fn why(
        &self,
        analysis: Option<&mut Analysis>,
        follower: Option<&mut ObligationReplayer>,
        property: usize,
        trace: &Trace,
    ) -> Why {
        let last = &trace.verdicts[property];
        let unknown = |cause: &str| Why::Unknown(cause.into());
        if last.verdict.is_permanent() {
            let world = World::new(self.database, trace.events[..last.since].to_vec());
            let has_own_names = !self.context.members(property).iter().any(|&member| self.context.is_extended[member]);
            let reason = analysis.map(|analysis| Reason { has_own_names, ..analysis.reason(&world, self.rules) });
            let breach = follower
                .filter(|_| !last.verdict.is_satisfied())
                .and_then(|follower| follower.unmet(trace, last.since).0.into_iter().next())
                .filter(|breach| !breach.is_by_time || last.now.is_some());
            return Why::Permanent {
                since: last.since as u64,
                reason,
                conflict: Vec::new(),
                breach,
                now: last.now.as_deref().cloned(),
            };
        } else if last.verdict.is_undecided() {
            let spec = self.context.spec();
            let bodies = self.context.members(property).into_iter().map(|member| spec.properties[member].body);
            return unknown(match spec.has_loose_ties(bodies) {
                true => {
                    "whether this can change is not known, since the rule reads one column in two ways that cannot be related"
                }
                false => "whether this can change was not settled within the budget; a larger `--budget` may settle it",
            });
        }
        let replayer =
            Replayer { context: self.context, rules: self.rules, monitor: self.monitor, database: self.database };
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
