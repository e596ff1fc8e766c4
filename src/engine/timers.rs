//! For each open case, the next moment at which time alone can change it. So time passes at no cost for all the others.

use std::cell::OnceCell;

use super::events::Engine;
use crate::exec::{Queue, Threshold};
use crate::facts::names::grown;
use crate::logic::{Op, Rat, Spec};
use crate::plan::{ClockUse, Responsibility, Rule};
use crate::runtime::format::{NONE, Table, op, operand};
use crate::runtime::interpreter::{Interpreter, Status};
use crate::runtime::rows::{DeadlineRow, Slice, TermRow};
use crate::runtime::{Program, Value};
use crate::tracking::RuleMemory;

/// The first event at this time, or the first after it.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Alarm {
    pub time: Rat,
    pub is_after: bool,
}

#[derive(Default)]
pub struct Timers {
    queue: Queue<u32>,
    /// By case: its alarm that counts. Others in the queue are out of date.
    set: Vec<Option<Threshold>>,
    /// By state: the two sides of each comparison by which its verdict depends on the time that has passed.
    /// `None` if the time is rounded on the way, as by `mod`.
    comparisons: Vec<OnceCell<Option<Vec<[u32; 2]>>>>,
    /// The limits of all bounds, ascending.
    limits: Option<Vec<Rat>>,
}

fn operands(program: &Program, TermRow { op, a, b, c }: TermRow) -> Vec<u32> {
    let list = |start: u32, length: u32| {
        program.list(Slice { start, length }).unwrap_or_default().iter().map(|&word| u32::from_le_bytes(word)).collect()
    };
    match op {
        op::COMPARE | op::ADD..=op::FLOOR | op::FALLBACK => vec![a, b],
        op::IF => vec![a, b, c],
        op::JUNCTION => list(a, b),
        op::MEMO => vec![a],
        _ => Vec::new(),
    }
}

fn comparisons_with_time(program: &Program, state: u32) -> Option<Vec<[u32; 2]>> {
    let root = program.row(state).map(|row: DeadlineRow| row.verdict).filter(|&verdict| verdict != NONE);
    let mut pending = Vec::from_iter(root);
    let mut terms = std::collections::BTreeMap::new();
    while let Some(code) = pending.pop() {
        if let Some(row) = program.row(code >> 2).filter(|_| code & 3 == operand::TERM && !terms.contains_key(&code)) {
            terms.insert(code, row);
            pending.extend(operands(program, row));
        }
    }
    let mut reads_time =
        std::collections::BTreeSet::from([(program.count(Table::Variables) as u32) << 2 | operand::SLOT]);
    let mut comparisons = Vec::new();
    for (code, row) in terms {
        if operands(program, row).iter().any(|operand| reads_time.contains(operand)) {
            reads_time.insert(code);
            match row.op {
                op::COMPARE => comparisons.push([row.a, row.b]),
                op::FLOOR => return None,
                _ => {}
            }
        }
    }
    Some(comparisons)
}

fn limits_of_bounds(spec: &Spec) -> Vec<Rat> {
    let mut limits = std::collections::BTreeSet::new();
    for expr in &spec.exprs {
        if let Op::UntilWithin(bound) | Op::SinceWithin(bound) | Op::Aggregate(_, bound) = &expr.op {
            let both = bound.high.iter().chain([&bound.low]);
            limits.extend(both.map(|limit| limit.value.clone()).filter(Rat::is_positive));
        }
    }
    limits.into_iter().collect()
}

/// Whether the rule's verdict is found by looking ahead, and may still change.
fn is_verdict_open(rule: &Rule, memory: &RuleMemory) -> bool {
    rule.responsibility != Responsibility::Violations && memory.verdict.is_none_or(|verdict| !verdict.is_permanent())
}

/// Whether someone reads a verdict of the case that time may change although it wakes no obligation.
#[inline]
fn watches_windows(engine: &Engine, case: u32) -> bool {
    let Some((remembered, memory)) =
        engine.remembered.as_ref().and_then(|remembered| Some((remembered, remembered.memory(case)?)))
    else {
        return false;
    };
    remembered.code.plan.rules.iter().zip(&memory.rules).any(|(rule, kept)| {
        let is_steady = || {
            remembered.lookahead.can_always_change(
                &remembered.code,
                &memory.history,
                true,
                rule,
                kept.obligations.as_deref(),
            )
        };
        (!engine.is_lazy || rule.reports_whole) && is_verdict_open(rule, kept) && !is_steady()
    })
}

/// The earliest alarm of the obligations of a case.
#[inline]
fn first_alarm(engine: &Engine, case: u32) -> Threshold {
    match engine.remembered.as_ref().and_then(|remembered| remembered.memory(case)) {
        Some(memory) => memory.first_alarm(),
        None => Threshold::NEVER,
    }
}

impl Timers {
    #[inline]
    fn comparisons(&mut self, program: &Program, state: u32) -> Option<&[[u32; 2]]> {
        // Only a crafted status has a state that the program lacks. All such states share one place.
        let place = (state as usize).min(program.count(Table::States));
        grown(&mut self.comparisons, place).get_or_init(|| comparisons_with_time(program, state)).as_deref()
    }

    /// Makes sure that the case is due no later than the alarm.
    #[inline]
    pub fn set(&mut self, case: u32, alarm: Threshold) {
        let set = grown(&mut self.set, case as usize);
        if set.is_none_or(|set| alarm < set) && alarm != Threshold::NEVER {
            *set = Some(alarm);
            self.queue.push(alarm, case);
        }
        if self.queue.len() > 2 * self.set.len() + 1024 {
            self.queue.retain(|alarm, case| self.set[case as usize] == Some(alarm));
        }
    }

    /// No case is due before this.
    #[inline]
    pub fn first(&self) -> Threshold {
        self.queue.first()
    }

    /// Whether a case has an alarm, and a time has not reached it.
    #[inline]
    pub fn is_set_after(&self, case: u32, reached: Threshold) -> bool {
        self.set.get(case as usize).is_some_and(|set| set.is_some_and(|set| set > reached))
    }

    /// The cases whose alarms have come. Some may have closed since, or have nothing to change.
    pub fn take_due(&mut self, now: &Rat) -> Vec<u32> {
        let reached = Threshold::exact(now, false);
        let mut due = Vec::new();
        while let Some((alarm, case)) = self.queue.pop_reached(reached) {
            due.extend(self.set[case as usize].take_if(|set| *set == alarm).map(|_| case));
        }
        due
    }

    /// A rule that looks ahead as it goes can also be settled by an event that leaves a window, for which no obligation
    /// waits. All events have left a window once its limit has passed since the last, so the case is visited then.
    fn next_limit(&mut self, engine: &Engine, case: u32, now: &Rat) -> Option<Alarm> {
        let plan = &engine.remembered.as_ref().filter(|_| watches_windows(engine, case))?.code.plan;
        let limits = self.limits.get_or_insert_with(|| limits_of_bounds(&plan.spec));
        let last = engine.last_time(case)?;
        let time = limits.iter().map(|limit| &last + limit).find(|time| time >= now)?;
        Some(Alarm { time, is_after: true })
    }

    /// Where no alarm is sure to foresee what time does to a rule, its case is visited as soon as time moves, and
    /// then after 1, 2, 4, 8... units of silence. The first visit mostly finds the exact moment and sets an alarm for it.
    fn next_probe(engine: &Engine, case: u32, now: &Rat) -> Option<Alarm> {
        let remembered = engine.remembered.as_ref()?;
        remembered.code.plan.rules.iter().zip(&remembered.memory(case)?.rules).find(|(rule, memory)| {
            let lacks_alarms = match rule.clock_use {
                ClockUse::OnlyInBounds => return false,
                ClockUse::Compared => memory.obligations.as_ref().is_some_and(|open| open.has_restless()),
                ClockUse::BetweenEvents => memory.open() > 0,
            };
            lacks_alarms || !rule.reports_each && is_verdict_open(rule, memory)
        })?;
        let last = engine.last_time(case)?;
        if last >= *now {
            return Some(Alarm { time: last, is_after: true });
        }
        let silences = std::iter::successors(Some(Rat::ONE), |silence| Some(silence + silence));
        let time = silences.map(|silence| &last + silence).find(|time| time > now)?;
        Some(Alarm { time, is_after: false })
    }

    /// What [`Timers::next_deadline`] gives, if only the obligations of the case have deadlines. That needs no fractions.
    #[inline]
    pub fn deadline_of_obligations(&mut self, engine: &Engine, case: u32) -> Option<Threshold> {
        let mut rules = engine.remembered.iter().flat_map(|remembered| &remembered.code.plan.rules);
        let is_timeless = |&status: &u32| {
            self.comparisons(&engine.program, Status(status.into()).state()).is_some_and(<[_]>::is_empty)
        };
        let is_simple = rules.all(|rule| rule.clock_use == ClockUse::OnlyInBounds)
            && engine.cases.statuses(case).iter().all(is_timeless)
            && !watches_windows(engine, case);
        is_simple.then(|| first_alarm(engine, case))
    }

    /// When time alone may next change a verdict or an obligation of a case, which has been told that it is `now`.
    ///
    /// Each comparison with the time is linear in it, so two values show where its sides meet. If one is not, the
    /// case is visited whenever time moves.
    pub fn next_deadline(&mut self, engine: &mut Engine, case: u32, now: &Rat) -> Option<Alarm> {
        let of_obligations = Some(first_alarm(engine, case)).filter(|&alarm| alarm != Threshold::NEVER).map(|alarm| {
            let (time, is_after) = alarm.number().unwrap_or((now.clone(), true));
            Alarm { time, is_after }
        });
        let others = [self.next_limit(engine, case, now), Timers::next_probe(engine, case, now)];
        let mut earliest = others.into_iter().flatten().chain(of_obligations).min();
        for property in 0..engine.cases.statuses(case).len() {
            let status = Status(engine.cases.statuses(case)[property].into());
            if status.verdict().is_none_or(|verdict| verdict.is_permanent()) {
                continue;
            }
            let Some(comparisons) = self.comparisons(&engine.program, status.state()) else {
                return Some(Alarm { time: now.clone(), is_after: true });
            };
            for sides in comparisons {
                let mut gap = |time: i64| {
                    let (&mut count, kept) = engine.cases.unpack(case);
                    engine.frame[engine.program.count(Table::Variables)] = Value::int(time).words();
                    let mut interpreter =
                        Interpreter::new(&engine.program, &mut engine.database, &mut engine.frame, count, kept);
                    let [left, right] = [interpreter.known(sides[0]).ok()?, interpreter.known(sides[1]).ok()?];
                    Some(engine.database.numbers.exact(left) - engine.database.numbers.exact(right))
                };
                let Some((first, second)) = gap(0).zip(gap(1)).filter(|(first, second)| first != second) else {
                    continue;
                };
                let time = &first / (&first - second);
                earliest =
                    earliest.into_iter().chain((time >= *now).then(|| Alarm { is_after: time == *now, time })).min();
            }
        }
        earliest
    }
}
