//! Explanations from a case's obligations: which of them has failed, or which events would change the outcome.

use super::explanation::{Breach, Witness};
use super::recorder::Trace;
use super::replay::{Replayer, Verification, describe};
use super::witness::Stretch;
use super::world::World;
use crate::exec::Code;
use crate::facts::Database;
use crate::logic::{Constant, IdMap, Rat, Spec};
use crate::lookahead::{Continuation, Effort, FIRST_NEW};
use crate::plan::{Duty, Plan, Wanted};
use crate::tracking::{CaseMemory, Tracker};

/// An event that a witness repeats more often than this is shown once, with the count.
const MOST_REPEATS: i64 = 12;

/// Follows recorded traces again, for one property.
pub struct Follower<'a> {
    code: Code,
    tracker: Tracker,
    database: &'a Database<'a>,
}

impl<'a> Follower<'a> {
    pub fn new(spec: &Spec, property: usize, database: &'a Database<'a>, effort: &Effort) -> Option<Self> {
        let mut plan = Plan::new(spec, &[Wanted { property, duty: Duty::Verdict, reports_violations: true }]).ok()?;
        // A witness is plainer where it repeats the values of the last event.
        plan.is_recalled.fill(true);
        let code = Code::new(plan);
        Some(Follower { tracker: Tracker::new(&code, effort).ok()?, code, database })
    }

    /// The case after so many events, and after the time that has passed if those are all.
    fn follow(&mut self, trace: &Trace, events: usize) -> Option<CaseMemory> {
        let Follower { code, tracker, database } = self;
        let mut case = CaseMemory::new(code);
        tracker.violations.clear();
        for event in &trace.events[..events] {
            let cell = |var: u32| code.numbers.word_of(&event[var as usize]);
            case.history.begin_event(code, code.plan.spec.clock.map(|clock| cell(clock.var)), cell);
            tracker.take(code, &mut case, *database).ok()?;
        }
        if let Some(now) = trace.now.as_ref().filter(|_| events == trace.events.len()) {
            tracker.pass_time(code, &mut case, code.numbers.word(now), true, *database);
        }
        Some(case)
    }

    /// The first obligation that cannot be met after so many events. There is none where they only fail together.
    pub fn breach(&mut self, trace: &Trace, events: usize) -> Option<Breach> {
        self.follow(trace, events)?;
        let first = self.tracker.violations.first()?;
        Some(Breach { from: first.from, values: self.database.named_values(&self.code, &first.values) })
    }

    pub fn witness(&mut self, replayer: &Replayer, property: usize, trace: &Trace) -> Option<Witness> {
        let (case, now) =
            (self.follow(trace, trace.events.len())?, trace.now.as_ref().map(|now| self.code.numbers.word(now)));
        let Continuation { events, facts } = self.tracker.witness(&self.code, &case, 0, now, self.database)?;
        let (mut world, mut names, mut stretches) =
            (World::new(self.database, trace.events.clone()), IdMap::default(), Vec::new());
        let mut named = |world: &mut World, value: Constant| match value {
            Constant::Element(new @ FIRST_NEW..) => names.entry(new).or_insert_with(|| world.new_element()).clone(),
            value => value,
        };
        for (values, times) in events {
            let mut event: Vec<Constant> = values.into_iter().map(|value| named(&mut world, value)).collect();
            // The `let`s that stand for bounds get their values from the semantics.
            event.resize(trace.events[0].len(), Constant::Bool(false));
            let (start, copies) = (world.events.len(), times.to_i64().filter(|&times| times <= MOST_REPEATS));
            world.events.extend(std::iter::repeat_n(event, copies.unwrap_or(1) as usize));
            stretches.extend(copies.is_none().then(|| Stretch {
                events: start..start + 1,
                turns: Rat::clone(&times),
                resumes: start + 1,
            }));
        }
        for (symbol, arguments, value) in facts {
            let (arguments, value) =
                (arguments.into_iter().map(|argument| named(&mut world, argument)).collect(), named(&mut world, value));
            world.new_facts.insert((symbol, arguments), value);
        }
        let wanted = !trace.verdicts[property].verdict.is_satisfied();
        let is_right =
            !stretches.is_empty() || matches!(replayer.verify(&world, property, wanted), Verification::Right);
        is_right.then(|| describe(replayer.context.spec(), &world, trace.events.len(), &stretches))
    }
}
