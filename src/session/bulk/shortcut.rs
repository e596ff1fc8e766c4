//! Decides which rows go which way, and moves the cases on by those that go the short one.

use super::chunk::{Chunk, Input, Recipe, Register};
use super::columns::{ROWS, Scale, Schedule};
use super::keyed::Keyed;
use super::machine::{CHANGED, Machine};
use super::nodes::{Graph, LESS, Node, NodeId};
use crate::error::Result;
use crate::input::{Batch, CASE, Kind, Values, Wanted};
use crate::logic::{Origin, Rat, Type, VarId};
use crate::runtime::format::{NONE, Setting, Table};
use crate::runtime::rows::{AssumptionRow, PropertyRow, RegisterRow};
use crate::session::engine::Engine;
use crate::session::feed::Feed;
use crate::session::observer::{Interest, Observer};

/// A smaller batch is not worth the effort.
const FEWEST_ROWS: usize = 16;
/// After each stop that comes soon, the interpreter takes twice as many rows, up to so many.
const LONGEST_PAUSE: usize = 1 << 17;

pub struct Shortcut {
    recipe: Recipe,
    wanted: Vec<Wanted>,
    machines: Vec<Machine>,
    /// The node of each variable.
    variables: Vec<NodeId>,
    /// Whether a row breaks an assumption, or has a timestamp that goes backwards.
    needs_thought: NodeId,
    closes: Option<NodeId>,
    keyed: Option<Keyed>,
    chunk: Box<Chunk>,
    /// The tests of the machines, and for each node that is one of them its truths.
    tests: Vec<NodeId>,
    truths: Vec<[u16; ROWS]>,
    /// How many rows the interpreter is still to take, and how many it took the last time.
    plain_rows: usize,
    pause: usize,
}

impl Shortcut {
    /// `None` if the monitor, or the way in which the log is read, needs the interpreter for every row.
    pub fn new(engine: &Engine, feed: &Feed, interest: Interest) -> Option<Shortcut> {
        let (program, schema) = (engine.program, engine.database.schema);
        let is_plain = engine.tracked.is_empty()
            && program.count(Table::Axioms) == 0
            && feed.case_parts.is_empty()
            && feed.carried.is_empty();
        (is_plain && interest != Interest::Values && engine.takes_shortcuts).then_some(())?;
        let (mut wanted, mut inputs, mut cells) = (Vec::new(), Vec::new(), vec![None; schema.variables.len()]);
        for (column, role) in feed.roles.iter().enumerate() {
            for target in &role.targets {
                let variable = schema.variable(target.var);
                let kind = target.kind(feed.cells.has_time_unit())?;
                cells[target.var as usize] = Some(wanted.len());
                wanted.push(Wanted { column, kind, wants_number: role.wants_number });
                inputs.push(Input {
                    column,
                    ty: if kind == Kind::Presence { Type::Bool } else { variable.ty },
                    is_required: variable.origin == Origin::Required,
                });
            }
        }
        wanted.push(Wanted { column: CASE, kind: Kind::Case, wants_number: false });
        let mut graph = Graph::new(engine, cells, (150 + 60 * program.count(Table::Properties)).min(3000));
        let variables: Vec<NodeId> =
            (0..schema.variables.len() as VarId).map(|var| graph.variable(var)).collect::<Option<_>>()?;
        let mut registers = Vec::new();
        for RegisterRow { var, back } in program.rows() {
            let source =
                if back == 1 { variables[var as usize] } else { graph.add(Node::Register(registers.len() - 1))? };
            registers.push(Register { source, back: back.into(), is_real: schema.variable(var).ty == Type::Real });
        }
        let mut faults = Vec::new();
        for AssumptionRow { body, .. } in program.rows() {
            faults.push(graph.operand(body).and_then(|holds| graph.not(holds))?);
        }
        for &(var, register) in &engine.clocks {
            let is_earlier = graph
                .add(Node::Register(register))
                .and_then(|last| graph.add(Node::Compare(variables[var as usize], last, LESS)))?;
            faults.push(
                graph.add(Node::Started(1)).and_then(|has_started| graph.add(Node::And(has_started, is_earlier)))?,
            );
        }
        let close = Some(program.setting(Setting::Close)).filter(|&close| close != NONE);
        let (needs_thought, closes) =
            (graph.junction(false, faults)?, close.map_or(Some(None), |close| graph.operand(close).map(Some))?);
        let mut firsts: Vec<u32> = program
            .rows()
            .map(|row: PropertyRow| row.first_state)
            .chain([program.count(Table::States) as u32])
            .collect();
        firsts.sort_unstable();
        let states = |row: PropertyRow| Some(row.first_state..*firsts.iter().find(|&&first| first > row.first_state)?);
        let machines: Vec<Machine> =
            program.rows().map(|row| Machine::new(&mut graph, states(row)?)).collect::<Option<_>>()?;
        let keyed = match &engine.remembered {
            Some(remembered) => {
                Some(Keyed::new(&mut graph, &remembered.tracker.plan).filter(|_| engine.is_lazy && closes.is_none())?)
            }
            None => None,
        };
        let schedule = Schedule::new(&graph.nodes, &Vec::from_iter(registers.iter().map(|register| register.source)))?;
        let recipe = Recipe { nodes: graph.nodes, schedule, inputs, registers };
        let tests = Vec::from_iter(
            machines.iter().flat_map(Machine::tests).copied().collect::<std::collections::BTreeSet<_>>(),
        );
        let (chunk, truths) = (Box::new(Chunk::new(&recipe)), vec![[0; ROWS]; recipe.nodes.len()]);
        Some(Shortcut {
            recipe,
            wanted,
            machines,
            variables,
            needs_thought,
            closes,
            keyed,
            chunk,
            tests,
            truths,
            plain_rows: 0,
            pause: 0,
        })
    }

    pub fn wanted(&self) -> Vec<Wanted> {
        self.wanted.clone()
    }

    /// Whether it expects to use the values of the next batches.
    pub fn wants_values(&self) -> bool {
        self.plain_rows < LONGEST_PAUSE / 8
    }

    /// Gives back to the case what only the shortcut has. This must come before anything else looks at the case.
    pub fn finish(&mut self, engine: &mut Engine) {
        // Taking it over again costs as much, so that must be rare.
        self.plain_rows = self.plain_rows.max(self.keyed.as_mut().map_or(0, |keyed| keyed.unload(engine)));
    }

    pub fn take_rows(
        &mut self,
        feed: &mut Feed,
        engine: &mut Engine,
        batch: &mut Batch,
        observer: &mut impl Observer,
    ) -> Result<()> {
        let is_worthwhile = batch.len() >= FEWEST_ROWS || self.keyed.as_ref().is_some_and(Keyed::is_loaded);
        let is_possible = !(feed.has_facts || self.keyed.is_some() && batch.has_cases);
        if is_worthwhile && self.plain_rows < batch.len() {
            batch.read_values(if is_possible { &self.wanted } else { &[] });
            if !is_possible || !batch.values().is_some_and(|values| feed.cells.clone().accept(values)) {
                self.pause_after(0);
                self.plain_rows = self.plain_rows.max(batch.len());
            }
        }
        let mut row = 0;
        while row < batch.len() {
            if let Some(values) = batch.values().filter(|_| is_worthwhile && self.plain_rows == 0) {
                let rows = ROWS.min(batch.len() - row);
                let taken = self.take_chunk(feed, engine, (batch, values), row..row + rows, observer)?;
                row += taken;
                self.pause /= if taken == ROWS { 2 } else { 1 };
                if taken == rows {
                    continue;
                }
                self.pause_after(taken);
            }
            self.finish(engine);
            let end = if is_worthwhile { batch.len().min(row + self.plain_rows.max(1)) } else { batch.len() };
            (row..end).try_for_each(|row| feed.take_row(engine, batch, batch.row(row), observer))?;
            (self.plain_rows, row) = (self.plain_rows.saturating_sub(end - row), end);
        }
        Ok(())
    }

    fn pause_after(&mut self, taken: usize) {
        self.pause =
            if taken < ROWS / 4 { (2 * self.pause).clamp(FEWEST_ROWS, LONGEST_PAUSE) } else { self.pause.max(1) };
        self.plain_rows = self.pause;
    }

    /// Returns how many of the rows it took, from the first on.
    fn take_chunk(
        &mut self,
        feed: &mut Feed,
        engine: &mut Engine,
        (batch, values): (&Batch, &[Values]),
        rows: std::ops::Range<usize>,
        observer: &mut impl Observer,
    ) -> Result<usize> {
        engine.sweep_if_due(|is_used| self.keyed.iter().for_each(|keyed| keyed.mark_names(is_used)));
        let chunk = &mut *self.chunk;
        (chunk.start, chunk.rows) = (rows.start, rows.len());
        chunk.find_cases(&mut engine.cases, batch, &values[self.recipe.inputs.len()]);
        if engine.changes.is_some() {
            chunk.cases[..if chunk.is_one_case { 1 } else { chunk.rows }].iter().for_each(|&case| engine.touch(case));
        }
        let scale = chunk.scale;
        if !feed.cells.accept(values) || chunk.compute(&self.recipe, engine, batch, values).is_none() {
            // A scale that one odd number has made very fine must not make all later ones too large.
            (chunk.rows, chunk.scale) = (0, if chunk.scale == scale { Scale::WHOLE } else { chunk.scale });
        }
        chunk.stop_at(self.needs_thought, |truth| truth != 0);
        if let (Some(now), Some((clock, _))) = (&engine.now, engine.clock) {
            let earliest = (now * Rat::int(chunk.scale.one)).ceil().to_i64().unwrap_or(i64::MAX);
            chunk.stop_at(self.variables[clock as usize], |time| time < earliest);
        }
        self.closes.into_iter().for_each(|closes| chunk.stop_at_reopening(closes));
        if chunk.rows > 0 && self.keyed.as_mut().is_some_and(|keyed| !keyed.prepare(engine, chunk)) {
            chunk.rows = 0;
        }
        chunk.forget_later_cases(&mut engine.cases);
        let (rows, scale) = (chunk.rows, chunk.scale);
        if rows == 0 {
            return Ok(0);
        }
        let names = |var: VarId| {
            chunk.columns[self.variables[var as usize]][..rows].iter().map(move |&units| scale.whole(units) as u32)
        };
        feed.watch.names.columns(engine, names);
        // A truth is 0 or a small positive number, so the top 16 bits of its negation are all clear or all set.
        for &test in &self.tests {
            self.truths[test]
                .iter_mut()
                .zip(&chunk.columns[test])
                .for_each(|(truth, &units)| *truth = (units.wrapping_neg() >> 48) as u16);
        }
        self.machines.iter_mut().for_each(|machine| machine.read_letters(&self.truths));
        (feed.events, feed.last_line) = (feed.events + rows as u64, batch.row(chunk.start + rows - 1).line);
        let is_simple = chunk.is_one_case && self.closes.is_none() && !feed.watch.order.is_active();
        if !is_simple || !self.move_one_case(engine, observer.interest()) {
            self.move_cases(feed, engine, batch, observer)?;
        }
        if let Some(keyed) = &mut self.keyed {
            keyed.take(engine, (&self.recipe, &mut self.chunk), &self.variables, observer)?;
        }
        Ok(rows)
    }

    /// Goes straight to the last row, unless the observer wants to hear of one on the way.
    fn move_one_case(&mut self, engine: &mut Engine, interest: Interest) -> bool {
        let (chunk, mut statuses) = (&self.chunk, engine.cases.statuses(self.chunk.cases[0]).to_vec());
        for (machine, status) in self.machines.iter_mut().zip(&mut statuses) {
            let (last, has_changed) = machine.run(*status, chunk.rows, &chunk.columns);
            if interest == Interest::Events || interest == Interest::Changes && has_changed {
                return false;
            }
            *status = last;
        }
        let mut words = engine.cases.words_mut(chunk.cases[0]);
        words.statuses.copy_from_slice(&statuses);
        words.add_events(chunk.rows as i64);
        store_registers(&mut words, &self.recipe, chunk, chunk.rows - 1);
        true
    }

    fn move_cases(
        &mut self,
        feed: &mut Feed,
        engine: &mut Engine,
        batch: &Batch,
        observer: &mut impl Observer,
    ) -> Result<()> {
        let (chunk, interest) = (&*self.chunk, observer.interest());
        for (row, &case) in chunk.cases[..chunk.rows].iter().enumerate() {
            let (mut words, mut changes) = (engine.cases.words_mut(case), 0);
            words.add_events(1);
            for (machine, status) in self.machines.iter_mut().zip(&mut *words.statuses) {
                *status = machine.advance(*status, row, &chunk.columns);
                changes |= *status;
            }
            store_registers(&mut words, &self.recipe, chunk, row);
            if feed.watch.order.is_active() {
                feed.watch_order(engine, batch.row(chunk.start + row), case, observer)?;
            }
            if interest == Interest::Events || interest == Interest::Changes && changes & CHANGED != 0 {
                observer.stepped(engine, case, changes & CHANGED != 0)?;
            }
            if self.closes.is_some_and(|closes| chunk.columns[closes][row] != 0) {
                engine.close(case, observer)?;
            }
        }
        Ok(())
    }
}

#[inline(always)]
fn store_registers(words: &mut crate::session::cases::CaseWords, recipe: &Recipe, chunk: &Chunk, row: usize) {
    for (at, register) in recipe.registers.iter().enumerate() {
        let units = chunk.columns[register.source][row % ROWS];
        match register {
            Register { back, .. } if *back > chunk.ages[row % ROWS] + 1 => {}
            Register { is_real: true, .. } => words.set_register(at, units, chunk.scale.one as u32),
            _ => words.set_register(at, chunk.scale.whole(units), 1),
        }
    }
}
