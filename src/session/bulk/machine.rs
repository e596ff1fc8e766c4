//! The steps of one property as a table: from its status and the truths of its tests to its next status.

use super::chunk::Chunk;
use super::columns::{Column, ROWS};
use super::nodes::{EQUAL, Graph, Node, NodeId};
use crate::engine::remembering::Remembered;
use crate::logic::IdMap;
use crate::plan::Responsibility;
use crate::runtime::Verdict;
use crate::runtime::format::{op, operand};
use crate::runtime::interpreter::Status;
use crate::runtime::rows::{Slice, StateRow, TermRow};

/// A property with more states times letters than this walks its diagram at each event.
const LARGEST_TABLE: usize = 1 << 16;
const MOST_BRANCHES: usize = 20_000;
const DEEPEST: u32 = 200;
const MOST_FORKS: u32 = 64;

pub const CHANGED: u32 = Status::CHANGED as u32;

#[derive(Clone, Copy)]
enum Control {
    Leaf(u32),
    /// `unknown` says where a missing fact leaves the test without a value.
    Branch {
        test: NodeId,
        unknown: Option<NodeId>,
        yes: usize,
        no: usize,
    },
}

#[derive(Clone)]
pub struct Machine {
    /// That of its status among those of a case.
    pub place: usize,
    controls: Vec<Control>,
    /// For each state, the controls that give the next state and the verdict.
    states: Vec<[usize; 2]>,
    first_state: u32,
    tests: Vec<NodeId>,
    /// For each row, a bit for each test.
    letters: [u16; ROWS],
    /// By state and letter; 0 until it has been needed. Empty if it would be too large.
    table: Vec<u32>,
}

/// The machines of all properties that have one. They are set to one chunk at a time.
#[derive(Clone)]
pub struct Machines {
    pub all: Vec<Machine>,
    /// The places of the statuses that only the operators change, each with the status that it starts from.
    without_machine: Vec<(usize, u32)>,
    /// The tests of the machines, and for each node that is one of them its truths.
    tests: Vec<NodeId>,
    truths: Vec<[u16; ROWS]>,
}

impl Machines {
    pub fn new(mut all: Vec<Machine>, remembered: Option<&Remembered>) -> Machines {
        let mut without_machine = Vec::new();
        if let Some(remembered) = remembered {
            let rules = remembered.code.plan.rules.iter().zip(&remembered.places.of_rules);
            let own =
                rules.filter(|(rule, _)| rule.responsibility == Responsibility::Verdict).map(|(_, &place)| &all[place]);
            without_machine.extend(own.filter_map(|machine| Some((machine.place, machine.only_status()?))));
            all.retain(|machine| without_machine.binary_search_by_key(&machine.place, |&(place, _)| place).is_err());
        }
        let mut tests = Vec::from_iter(all.iter().flat_map(Machine::tests).copied());
        tests.sort_unstable();
        tests.dedup();
        Machines { truths: vec![[0; ROWS]; tests.last().map_or(0, |last| last + 1)], all, without_machine, tests }
    }

    /// Sets them to the chunk that has these columns.
    pub fn read_letters(&mut self, columns: &[Column]) {
        // A truth is 0 or a small positive number, so the top 16 bits of its negation are all clear or all set.
        for &test in &self.tests {
            let truths = self.truths[test].iter_mut().zip(&columns[test]);
            truths.for_each(|(truth, &units)| *truth = (units.wrapping_neg() >> 48) as u16);
        }
        self.all.iter_mut().for_each(|machine| machine.read_letters(&self.truths));
    }

    /// Advances the statuses of a case by a row. `is_unsure` says whether a test lacks a fact there.
    ///
    /// Returns whether a verdict has changed.
    #[inline(always)]
    pub fn advance(&mut self, statuses: &mut [u32], row: usize, chunk: &Chunk, is_unsure: bool) -> bool {
        let mut changes = 0;
        for machine in &mut self.all {
            let status = &mut statuses[machine.place];
            *status = if is_unsure {
                machine.advance_without_table(*status, row, &chunk.columns)
            } else {
                machine.advance(*status, row, &chunk.columns)
            };
            changes |= *status;
        }
        for &(place, first) in &self.without_machine {
            statuses[place] = if chunk.ages[row % ROWS] == 0 { first } else { statuses[place] } & !CHANGED;
        }
        changes & CHANGED != 0
    }
}

#[inline(always)]
pub fn has_changed(statuses: &[u32]) -> bool {
    statuses.iter().any(|status| status & CHANGED != 0)
}

#[inline(always)]
pub fn is_permanent(status: u32) -> bool {
    const CODES: u32 = 2 << Verdict::PermanentlySatisfied as u32 | 2 << Verdict::PermanentlyViolated as u32;
    CODES >> (status & 7) & 1 == 1
}

/// The new status, marked if its verdict is not that of the old one.
#[inline(always)]
fn changed(old: u32, new: u32) -> u32 {
    new | (u32::from((new ^ old) & 7 != 0) * CHANGED)
}

impl Machine {
    pub fn new(graph: &mut Graph, place: usize, states: std::ops::Range<u32>) -> Option<Machine> {
        let (controls, tests, table) = Default::default();
        let mut machine = Machine {
            place,
            controls,
            states: Vec::new(),
            first_state: states.start,
            tests,
            letters: [0; ROWS],
            table,
        };
        let [mut targets, mut verdicts] = [IdMap::default(), IdMap::default()];
        for state in states.clone() {
            let StateRow { next_state, verdict } = graph.engine.program.row(state)?;
            let next = machine.control(graph, next_state, &states, &mut targets, DEEPEST)?;
            let verdict = machine.control(graph, verdict, &(0..Verdict::ALL.len() as u32), &mut verdicts, DEEPEST)?;
            machine.states.push([next, verdict]);
        }
        machine.tests.sort_unstable();
        machine.tests.dedup();
        let size = Some(machine.tests.len()).filter(|&tests| tests <= 16).map(|tests| machine.states.len() << tests);
        machine.table = vec![0; size.filter(|&size| size <= LARGEST_TABLE).unwrap_or(0)];
        (!states.is_empty()).then_some(machine)
    }

    fn push(&mut self, control: Control) -> Option<usize> {
        if let Control::Branch { test, .. } = control {
            self.tests.push(test);
        }
        self.controls.push(control);
        Some(self.controls.len() - 1).filter(|&count| count < MOST_BRANCHES)
    }

    /// The diagram at an operand, all of whose leaves must lie in a range.
    fn control(
        &mut self,
        graph: &mut Graph,
        code: u32,
        leaves: &std::ops::Range<u32>,
        done: &mut IdMap<u32, usize>,
        depth: u32,
    ) -> Option<usize> {
        if let Some(&known) = done.get(&code) {
            return Some(known);
        }
        let program = graph.engine.program;
        let depth = depth.checked_sub(1)?;
        let control = match (code & 3, program.row(code >> 2)) {
            (operand::CONSTANT, _) => {
                let value = program.constant(code >> 2).filter(|value| value.denominator == 1)?;
                self.push(Control::Leaf(u32::try_from(value.numerator).ok().filter(|leaf| leaves.contains(leaf))?))?
            }
            (operand::TERM, Some(TermRow { op: op::IF, a, b, c })) => {
                let (yes, no) =
                    (self.control(graph, b, leaves, done, depth)?, self.control(graph, c, leaves, done, depth)?);
                let test = graph.operand(a)?;
                self.push(Control::Branch { test, unknown: graph.unknown(test), yes, no })?
            }
            (operand::TERM, Some(TermRow { op: op::SWITCH, a, b, c })) => {
                let (cases, default) = program.list(Slice { start: b, length: c })?.as_chunks();
                let key = graph.operand(a)?;
                let mut no = self.control(graph, u32::from_le_bytes(*default.first()?), leaves, done, depth)?;
                for [name, branch] in cases.iter().map(|case| case.map(u32::from_le_bytes)) {
                    let name = graph.whole(name.into())?;
                    let yes = self.control(graph, branch, leaves, done, depth)?;
                    let test = graph.add(Node::Compare(key, name, EQUAL))?;
                    no = self.push(Control::Branch { test, unknown: graph.unknown(test), yes, no })?;
                }
                no
            }
            _ => return None,
        };
        done.insert(code, control);
        Some(control)
    }

    /// The status after any event, if it has one state and no test.
    fn only_status(&self) -> Option<u32> {
        if self.states.len() == 1 && self.tests.is_empty() { self.walk(0, 0, &[], false) } else { None }
    }

    pub fn all_tests(&self) -> &[NodeId] {
        &self.tests
    }

    /// Those that its table is read by.
    fn tests(&self) -> &[NodeId] {
        if self.table.is_empty() { &[] } else { &self.tests }
    }

    /// `truths` has for each of [`Machine::tests`] all bits set in the rows where it holds.
    fn read_letters(&mut self, truths: &[[u16; ROWS]]) {
        self.letters = [0; ROWS];
        for (bit, &test) in self.tests.iter().enumerate().filter(|_| !self.table.is_empty()) {
            self.letters.iter_mut().zip(&truths[test]).for_each(|(letter, truth)| *letter |= truth & 1 << bit);
        }
    }

    /// Where a status has its entries in the table. A case without one is in the first state.
    #[inline(always)]
    fn entries(&self, status: u32) -> usize {
        ((status >> 4).saturating_sub(self.first_state) as usize) << (self.tests.len() % 32)
    }

    /// The status after the event in a row, as the interpreter would give it.
    #[inline(always)]
    fn advance(&mut self, status: u32, row: usize, columns: &[Column]) -> u32 {
        let old = status & !CHANGED;
        let entry = self.entries(status) | usize::from(self.letters[row % ROWS]);
        let new = match self.table.get(entry) {
            Some(&known @ 1..) => known,
            _ => self.work_out(old, entry, row, columns),
        };
        changed(old, std::hint::select_unpredictable(is_permanent(old), old, new))
    }

    /// The same in a row where some test has no value. [`Machine::next_status`] must have an answer there.
    #[inline(never)]
    fn advance_without_table(&self, status: u32, row: usize, columns: &[Column]) -> u32 {
        changed(status & !CHANGED, self.next_status(status, row, columns).unwrap_or(status & !CHANGED))
    }

    /// The status after a row, not yet marked as changed. `None` if it depends on a missing fact.
    pub fn next_status(&self, status: u32, row: usize, columns: &[Column]) -> Option<u32> {
        if is_permanent(status) { Some(status & !CHANGED) } else { self.walk(status & !CHANGED, row, columns, true) }
    }

    #[inline(never)]
    fn work_out(&mut self, old: u32, entry: usize, row: usize, columns: &[Column]) -> u32 {
        let new = self.walk(old, row, columns, false).unwrap_or(old);
        self.table.get_mut(entry).into_iter().for_each(|known| *known = new);
        new
    }

    fn walk(&self, old: u32, row: usize, columns: &[Column], may_lack_facts: bool) -> Option<u32> {
        // Only a crafted state is not among the property's own.
        let &[next, _] = self.states.get((old >> 4).saturating_sub(self.first_state) as usize)?;
        let mut forks = if may_lack_facts { Some(MOST_FORKS) } else { None };
        let state = self.follow(next, row, columns, &mut forks)?;
        let verdict = self.follow(self.states[(state - self.first_state) as usize][1], row, columns, &mut forks)?;
        Some(state << 4 | (verdict + 1))
    }

    /// The leaf of a diagram. At a test without a value both branches must agree; `forks` is how often that may be tried.
    fn follow(&self, mut control: usize, row: usize, columns: &[Column], forks: &mut Option<u32>) -> Option<u32> {
        loop {
            match (self.controls[control], *forks) {
                (Control::Leaf(leaf), _) => return Some(leaf),
                (Control::Branch { unknown: Some(unknown), yes, no, .. }, Some(left)) if columns[unknown][row] != 0 => {
                    *forks = Some(left.checked_sub(1)?);
                    let leaf = self.follow(yes, row, columns, forks)?;
                    return self.follow(no, row, columns, forks).filter(|&other| other == leaf);
                }
                (Control::Branch { test, yes, no, .. }, _) => control = if columns[test][row] != 0 { yes } else { no },
            }
        }
    }

    /// How many of these rows, from the first on, are known to leave a status as it is.
    ///
    /// They do not depend on each other, so the processor takes several at once.
    #[inline(always)]
    pub fn idle_rows(&self, status: u32, rows: std::ops::Range<usize>) -> usize {
        let kept = status & !CHANGED;
        let entries = self.table.get(self.entries(status)..).unwrap_or_default();
        let is_idle = |&&letter: &&u16| kept != 0 && entries.get(usize::from(letter)) == Some(&kept);
        if is_permanent(status) { rows.len() } else { self.letters[rows].iter().take_while(is_idle).count() }
    }

    /// The status after so many rows of one case, and whether its verdict has changed on the way.
    pub fn run(&mut self, mut status: u32, rows: usize, columns: &[Column]) -> (u32, bool) {
        let mut row = 0;
        let mut changes = 0;
        while row < rows && !is_permanent(status) {
            let idle = self.idle_rows(status, row..rows);
            status = if idle > 0 { status & !CHANGED } else { status };
            row += idle;
            let end = rows.min(row + if idle < 4 { 16 } else { 1 });
            while row < end {
                status = self.advance(status, row, columns);
                changes |= status;
                row += 1;
            }
        }
        (if row < rows { status & !CHANGED } else { status }, changes & CHANGED != 0)
    }
}
