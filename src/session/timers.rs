//! For each open case, the next moment at which time alone can change it. So time passes at no cost for all the others.

use std::collections::BinaryHeap;

use super::engine::Engine;
use super::names::grown;
use crate::logic::{IdMap, Rat};
use crate::memory::{Alarm, SetAlarm, Ticket};
use crate::runtime::format::{NONE, Table, op, operand};
use crate::runtime::interpreter::{Interpreter, Status};
use crate::runtime::rows::{DeadlineRow, Slice, TermRow};
use crate::runtime::{Program, Value};

#[derive(Default)]
pub struct Timers {
    heap: BinaryHeap<SetAlarm>,
    /// By case: its alarm that counts. Others in the heap are out of date.
    set: Vec<Option<SetAlarm>>,
    /// By state: the two sides of each comparison by which its verdict depends on the time that has passed.
    comparisons: IdMap<u32, Vec<[u32; 2]>>,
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

fn comparisons_with_time(program: &Program, state: u32) -> Vec<[u32; 2]> {
    let root = program.row(state).map(|row: DeadlineRow| row.verdict).filter(|&verdict| verdict != NONE);
    let (mut pending, mut terms) = (Vec::from_iter(root), std::collections::BTreeMap::new());
    while let Some(code) = pending.pop() {
        if let Some(row) = program.row(code >> 2).filter(|_| code & 3 == operand::TERM && !terms.contains_key(&code)) {
            terms.insert(code, row);
            pending.extend(operands(program, row));
        }
    }
    let mut reads_time =
        std::collections::BTreeSet::from([(program.count(Table::Variables) as u32) << 2 | operand::SLOT]);
    let mut is_wanted = |&(code, row): &(u32, TermRow)| {
        operands(program, row).iter().any(|operand| reads_time.contains(operand))
            && reads_time.insert(code)
            && row.op == op::COMPARE
    };
    terms.into_iter().filter(|term| is_wanted(term)).map(|(_, row)| [row.a, row.b]).collect()
}

impl Timers {
    /// Makes sure that the case is due no later than the alarm.
    pub fn set(&mut self, case: u32, alarm: &Alarm) {
        let (alarm, set) =
            (SetAlarm::new(alarm, Ticket { slot: case, serial: 0 }), grown(&mut self.set, case as usize));
        // The earlier of two alarms is the greater.
        if set.is_none_or(|set| alarm > set) {
            *set = Some(alarm);
            self.heap.push(alarm);
        }
        if self.heap.len() > 2 * self.set.len() + 1024 {
            self.heap = self.set.iter().flatten().copied().collect();
        }
    }

    /// The cases whose alarms have come. Some may have closed since, or have nothing to change.
    pub fn take_due(&mut self, now: &Rat) -> Vec<u32> {
        let mut due = Vec::new();
        while self.heap.peek().is_some_and(|alarm| alarm.is_due(now)) {
            let Some(alarm) = self.heap.pop() else { break };
            due.extend(self.set[alarm.ticket.slot as usize].take_if(|set| *set == alarm).map(|_| alarm.ticket.slot));
        }
        due
    }

    /// When time alone may next change a verdict or an obligation of a case, which has been told that it is `now`.
    ///
    /// Each comparison with the time is linear in it, so two values show where its sides meet.
    pub fn next_deadline(&mut self, engine: &mut Engine, case: u32, now: &Rat) -> Option<Alarm> {
        let memory = engine.remembered.as_ref().and_then(|remembered| remembered.memory(case));
        let obligations =
            memory.iter().flat_map(|memory| &memory.rules).filter_map(|rule| rule.obligations.as_ref()?.next_alarm());
        let mut earliest = obligations.min();
        for property in 0..engine.cases.statuses(case).len() {
            let status = Status(engine.cases.statuses(case)[property].into());
            let comparisons = self
                .comparisons
                .entry(status.state())
                .or_insert_with(|| comparisons_with_time(&engine.program, status.state()));
            for sides in comparisons.iter().filter(|_| status.verdict().is_some_and(|verdict| !verdict.is_permanent()))
            {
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
