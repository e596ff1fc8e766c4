//! Explanations from a case's obligations: which of them has failed, or which events would change the outcome.

use super::explanation::{Breach, OpenObligation, Witness};
use super::recorder::Trace;
use super::replay::{Replayer, Verification, describe};
use super::witness::CompressedLoop;
use super::world::World;
use crate::exec::Code;
use crate::facts::Database;
use crate::limits::with_deep_stack;
use crate::logic::{Constant, IdMap, Rat, Spec};
use crate::lookahead::{Continuation, Effort, FIRST_NEW, Lookahead};
use crate::plan::{Plan, Responsibility, Wanted};
use crate::tracking::{CaseMemory, Tracker, Violation};
use crate::words::Word;

/// An event that a witness repeats more often than this is shown once, with the count.
const MOST_REPEATS: i64 = 12;

/// Follows recorded traces again, for one property.
pub struct ObligationReplayer<'a> {
    code: Code,
    tracker: Tracker,
    lookahead: Lookahead,
    database: &'a Database<'a>,
    /// The violations of the last trace that was followed, each with the event that caused it, or `None` if time did.
    lost: Vec<(Violation, Option<u64>)>,
}

impl<'a> ObligationReplayer<'a> {
    pub fn new(spec: &Spec, property: usize, database: &'a Database<'a>, effort: &Effort) -> Option<Self> {
        let mut plan =
            Plan::new(spec, &[Wanted { property, responsibility: Responsibility::Verdict, reports_violations: true }])
                .ok()?;
        // A witness is plainer where it repeats the values of the last event.
        plan.is_recalled.fill(true);
        let code = Code::new(plan);
        let lookahead = with_deep_stack(|| Lookahead::new(&code.plan, effort)).ok()?;
        Some(ObligationReplayer { tracker: Tracker::new(&code), lookahead, code, database, lost: Vec::new() })
    }

    /// The case after so many events, and after the time that has passed if those are all.
    fn follow(&mut self, trace: &Trace, events: usize) -> Option<CaseMemory> {
        let ObligationReplayer { code, tracker, lookahead, database, lost } = self;
        let mut case = CaseMemory::new(code);
        lost.clear();
        for (event, number) in trace.events[..events].iter().zip(1..) {
            let mut cells = Vec::from_iter(event.iter().map(|value| code.numbers.word_of(value)));
            cells.resize(code.plan.spec.variables.len(), Word::NONE);
            let cell = |var: u32| cells[var as usize];
            case.history.begin_event(code, code.plan.spec.clock.map(|clock| cell(clock.var)), cell);
            tracker.take(code, &mut case, &mut cells, *database, lookahead).ok()?;
            tracker.file_postponed(code, &mut case, None, *database, lookahead);
            lost.extend(tracker.violations.drain(..).map(|violation| (violation, Some(number))));
        }
        if let Some(now) = trace.now.as_ref().filter(|_| events == trace.events.len()) {
            tracker.pass_time(code, &mut case, code.numbers.word(now), true, *database, lookahead);
            lost.extend(tracker.violations.drain(..).map(|violation| (violation, None)));
        }
        Some(case)
    }

    /// The obligations that cannot be met after so many events, in the order in which they failed, and those that are open
    /// and not met. Obligations that only fail together are among the open ones.
    pub fn unmet(&mut self, trace: &Trace, events: usize) -> (Vec<Breach>, Vec<OpenObligation>) {
        let Some(case) = self.follow(trace, events) else { return (Vec::new(), Vec::new()) };
        let now = trace.now.as_ref().filter(|_| events == trace.events.len()).map(|now| self.code.numbers.word(now));
        let values = |violation: &Violation| self.database.named_values(&self.code, &violation.values);
        let breaches = self.lost.iter().map(|(violation, event)| Breach {
            from: violation.from,
            values: values(violation),
            event: event.unwrap_or(events as u64),
            is_by_time: event.is_none(),
            others: Vec::new(),
        });
        let open = case.unmet(&self.code, now, self.database, &mut self.lookahead).into_iter().map(|violation| {
            OpenObligation { from: violation.from, values: values(&violation), verdict: violation.verdict, time: None }
        });
        (breaches.collect(), open.collect())
    }

    pub fn witness(&mut self, replayer: &Replayer, property: usize, trace: &Trace) -> Option<Witness> {
        let case = self.follow(trace, trace.events.len())?;
        let now = trace.now.as_ref().map(|now| self.code.numbers.word(now));
        let Continuation { events, facts, texts } =
            case.witness(&self.code, 0, now, self.database, &mut self.lookahead)?;
        let mut world = World::new(self.database, trace.events.clone());
        let mut names = IdMap::default();
        let mut stretches = Vec::new();
        let mut named = |world: &mut World, value: Constant| match value {
            Constant::Element(new @ FIRST_NEW..) => {
                let name = |world: &mut World| match texts.get(&new) {
                    Some(text) => world.new_name(text),
                    None => world.new_element(),
                };
                names.entry(new).or_insert_with(|| name(world)).clone()
            }
            value => value,
        };
        for (values, times) in events {
            let mut event: Vec<Constant> = values.into_iter().map(|value| named(&mut world, value)).collect();
            // The `let`s that stand for bounds get their values from the semantics.
            event.resize(trace.events[0].len(), Constant::Bool(false));
            let start = world.events.len();
            let copies = times.to_i64().filter(|&times| times <= MOST_REPEATS);
            world.events.extend(std::iter::repeat_n(event, copies.unwrap_or(1) as usize));
            stretches.extend(copies.is_none().then(|| CompressedLoop {
                events: start..start + 1,
                turns: Rat::clone(&times),
                resumes: start + 1,
            }));
        }
        for (symbol, arguments, value) in facts {
            let arguments = arguments.into_iter().map(|argument| named(&mut world, argument)).collect();
            let value = named(&mut world, value);
            world.new_facts.insert((symbol, arguments), value);
        }
        let wanted = !trace.verdicts[property].verdict.is_satisfied();
        let is_right =
            !stretches.is_empty() || matches!(replayer.verify(&world, property, wanted), Verification::Right);
        is_right.then(|| describe(replayer.rules, &world, trace.events.len(), &stretches))
    }
}
