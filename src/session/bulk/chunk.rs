//! Some hundred rows, and the value of every node in each. Nothing here changes a case that has had events.

use std::ops::Range;

use smallvec::SmallVec;

use super::columns::{Column, ROWS, Scale, compute, excess};
use super::nodes::{Node, NodeId};
use super::recipe::{Input, Recipe};
use super::rounding::rounded_to_odd;
use super::row_facts::NewFacts;
use crate::engine::Engine;
use crate::engine::cases::Cases;
use crate::facts::database::Database;
use crate::facts::names::NOT_FOUND;
use crate::input::{Batch, CellReader, ShortText, Values};
use crate::logic::{Pattern, Rat, Type};
use crate::runtime::Value;

pub struct Chunk {
    pub columns: Vec<Column>,
    pub scale: Scale,
    /// The scale for which the columns of constants are filled.
    constants: Option<Scale>,
    /// Its first row in the batch, and how many it has. That shrinks to the rows before the first that needs the interpreter.
    pub start: usize,
    pub rows: usize,
    pub is_one_case: bool,
    pub cases: [u32; ROWS],
    /// How many events came before each row's in its case.
    pub ages: [i64; ROWS],
    /// The rows that pass the filter, or that close their case, ascending.
    pub passing: Vec<u16>,
    pub new_facts: NewFacts,
    /// For each row, the one before it of the same case.
    pub(super) earlier: [u16; ROWS],
    /// The rows that have an earlier one of their case here.
    pub(super) followers: Vec<u16>,
    /// The rows whose cases were opened for them.
    pub(super) openers: Vec<usize>,
}

impl Chunk {
    pub fn new(recipe: &Recipe) -> Chunk {
        let (followers, openers) = Default::default();
        let columns = vec![[0; ROWS]; recipe.nodes.len()];
        Chunk {
            columns,
            scale: Scale::WHOLE,
            constants: None,
            start: 0,
            rows: 0,
            is_one_case: true,
            cases: [0; ROWS],
            ages: [0; ROWS],
            passing: Vec::new(),
            new_facts: NewFacts::default(),
            earlier: [0; ROWS],
            followers,
            openers,
        }
    }

    /// Ends before the first row in which a column has a value of some kind.
    #[inline]
    pub fn stop_at(&mut self, node: NodeId, is_stop: impl Fn(i64) -> bool) {
        let values = &self.columns[node][..self.rows];
        if values.iter().fold(false, |any, &value| any | is_stop(value)) {
            self.rows = values.iter().position(|&value| is_stop(value)).unwrap_or(0);
        }
    }

    fn gaps<'a>(&self, values: &'a Values) -> impl Iterator<Item = usize> + use<'a> {
        let start = self.start;
        values.gaps_within(start..start + self.rows).map(move |row| row - start)
    }

    pub(super) fn stop_at_gap(&mut self, values: &Values) {
        self.rows = self.gaps(values).next().unwrap_or(self.rows);
    }

    /// Computes all nodes. `None` if a value does not fit; the scale may then have become finer.
    pub fn compute(&mut self, recipe: &Recipe, engine: &mut Engine, batch: &Batch, values: &[Values]) -> Option<()> {
        for (input, values) in recipe.inputs.iter().zip(values) {
            let denominator = if values.has_long_decimals { input.rounding? } else { 10i64.pow(values.places) };
            self.scale = self.scale.with(denominator)?;
        }
        if self.constants != Some(self.scale) {
            self.fill_constants(recipe)?;
        }
        recipe
            .inputs
            .iter()
            .zip(values)
            .filter(|(input, _)| input.is_required)
            .for_each(|(_, values)| self.stop_at_gap(values));
        if !recipe.facts.is_empty() {
            self.rows = self.new_facts.find(&recipe.facts, batch, (self.start, self.rows), &mut engine.database);
        }
        let one = self.scale.one;
        let mut worst = if recipe.fields.is_empty() { 0 } else { self.read_fields(recipe, engine, batch, values)? };
        for &id in &recipe.schedule.before {
            let rows = self.rows;
            match recipe.nodes[id] {
                Node::Cell(at) if recipe.inputs[at].field.is_some() => {}
                Node::Cell(at) if recipe.inputs[at].pattern.is_some() => {
                    let input = &recipe.inputs[at];
                    input
                        .pattern
                        .iter()
                        .for_each(|pattern| self.match_cells(id, pattern, input.column, batch, &values[at]));
                }
                Node::Cell(at) if matches!(recipe.inputs[at].ty, Type::Sort(_)) => {
                    self.name_cells(id, &recipe.inputs[at], engine, batch, &values[at])
                }
                Node::Cell(at) if values[at].has_long_decimals => {
                    for (row, units) in (self.start..).zip(&mut self.columns[id][..rows]) {
                        *units = rounded_to_odd(values[at].decimal_at(row), one);
                        worst |= excess(*units);
                    }
                }
                Node::Cell(at) => {
                    let numbers = &values[at].numbers[self.start..][..rows];
                    let factor = one / 10i64.pow(values[at].places);
                    self.columns[id][..rows].copy_from_slice(numbers);
                    if factor > 1 {
                        self.columns[id][..rows].iter_mut().for_each(|value| *value = value.saturating_mul(factor));
                        worst = self.columns[id][..rows].iter().fold(worst, |worst, &value| worst | excess(value));
                    }
                }
                Node::IsFilled(at) => {
                    self.columns[id].fill(one);
                    self.gaps(&values[at]).for_each(|row| self.columns[id][row] = 0);
                }
                Node::Started(events) => {
                    self.columns[id]
                        .iter_mut()
                        .zip(&self.ages)
                        .for_each(|(truth, &age)| *truth = (i64::from(events) - 1 - age) >> 63 & one);
                }
                Node::Register(register) => {
                    self.load(id, register, &engine.cases)?;
                    self.hand_on(id, recipe.registers[register].source);
                }
                _ => worst |= self.compute_node(recipe, id, 0..rows, &engine.database),
            }
        }
        worst |= self.compute_recurrent(recipe, engine)?;
        (worst | self.compute_all(recipe, &recipe.schedule.after, &engine.database) >= 0).then_some(())
    }

    /// Fills the columns of the fields, a row at a time, so that each document is scanned once for all of them.
    ///
    /// It stops before a cell that exceeds a limit. The result is negative if a value does not fit.
    #[inline(never)]
    fn read_fields(&mut self, recipe: &Recipe, engine: &mut Engine, batch: &Batch, values: &[Values]) -> Option<i64> {
        let mut worst = 0;
        for row in 0..self.rows {
            for &(id, at) in &recipe.fields {
                let Input { column, field, ty, .. } = recipe.inputs[at];
                let read = match batch.scanned.document(column, self.start + row) {
                    Some(document) => Ok(engine.field_of(field?, document)),
                    None => engine.read_field(field?, batch.cell_of(column, &values[at], self.start + row)),
                };
                let value = match read {
                    Ok(value) if value.is_known() => value,
                    // The default of a field is the empty string, 0 or false.
                    Ok(_) if matches!(ty, Type::Sort(_)) => Value::int(engine.database.name("").into()),
                    Ok(_) => Value::int(0),
                    Err(_) => {
                        self.rows = row;
                        return Some(worst);
                    }
                };
                self.columns[id][row] = self.units_of(value)?;
                worst |= excess(self.columns[id][row]);
            }
        }
        Some(worst)
    }

    /// Computes a node that has operands. The result is negative if a value does not fit.
    #[inline(always)]
    fn compute_node(&mut self, recipe: &Recipe, id: NodeId, rows: Range<usize>, database: &Database) -> i64 {
        match &recipe.nodes[id] {
            Node::Fact(symbol, arguments) => self.look_up(id, (*symbol, arguments), rows, database).unwrap_or(-1),
            node => compute(node, id, &mut self.columns, rows, self.scale.one),
        }
    }

    #[inline(never)]
    fn compute_all(&mut self, recipe: &Recipe, ids: &[NodeId], database: &Database) -> i64 {
        ids.iter().fold(0, |worst, &id| worst | self.compute_node(recipe, id, 0..self.rows, database))
    }

    /// Fills the column of a fact, and the next one with whether it is missing.
    #[inline(never)]
    fn look_up(
        &mut self,
        id: NodeId,
        (symbol, arguments): (u32, &[NodeId]),
        rows: Range<usize>,
        database: &Database,
    ) -> Option<i64> {
        let scale = self.scale;
        let mut key = SmallVec::<[u32; 4]>::from_elem(0, arguments.len());
        let mut worst = 0;
        if let [only] = *arguments {
            database.prefetch(symbol, self.columns[only][rows.clone()].iter().map(|&units| scale.whole(units) as u32));
        }
        for row in rows {
            key.iter_mut()
                .zip(arguments)
                .for_each(|(name, &argument)| *name = scale.whole(self.columns[argument][row]) as u32);
            let fact = self.new_facts.look_up(symbol, &key, row, database);
            self.columns[id][row] = fact.map_or(Some(0), |value| self.units_of(value))?;
            self.columns[id + 1][row] = if fact.is_some() { 0 } else { scale.one };
            worst |= excess(self.columns[id][row]);
        }
        Some(worst)
    }

    /// `None` if it needs a finer scale. All that is computed so far is then out of date.
    #[inline(always)]
    fn units_of(&mut self, value: Value) -> Option<i64> {
        match self.scale.usual_units(value) {
            Some(units) => Some(units),
            None => self.unusual_units(value),
        }
    }

    #[inline(never)]
    fn unusual_units(&mut self, value: Value) -> Option<i64> {
        let one = self.scale.one;
        match value.denominator {
            ..0 => None,
            0 => Some(value.numerator.saturating_mul(one)),
            denominator if one % denominator == 0 => Some(value.numerator.saturating_mul(one / denominator)),
            denominator => {
                let number = Rat::ratio(value.numerator.into(), denominator.into());
                self.scale = self.scale.with(number.denominator().to_i64()?)?;
                self.scale.units(&number).filter(|_| self.scale.one == one)
            }
        }
    }

    /// First all rows as if each were the only one of its case, and then one by one those that are not.
    fn compute_recurrent(&mut self, recipe: &Recipe, engine: &Engine) -> Option<i64> {
        let ids = &recipe.schedule.recurrent;
        for &id in ids {
            if let Node::Register(register) = recipe.nodes[id] {
                self.load(id, register, &engine.cases)?;
            }
        }
        let mut worst = self.compute_all(recipe, ids, &engine.database);
        for at in
            0..if ids.is_empty() { 0 } else { self.followers.partition_point(|&row| usize::from(row) < self.rows) }
        {
            let row = usize::from(self.followers[at]) % ROWS;
            for &id in ids {
                match recipe.nodes[id] {
                    Node::Register(register) => {
                        self.columns[id][row] =
                            self.columns[recipe.registers[register].source][usize::from(self.earlier[row])]
                    }
                    _ => worst |= self.compute_node(recipe, id, row..row + 1, &engine.database),
                }
            }
        }
        Some(worst)
    }

    fn fill_constants(&mut self, recipe: &Recipe) -> Option<()> {
        let constants = || {
            recipe
                .nodes
                .iter()
                .enumerate()
                .filter_map(|(id, node)| if let Node::Constant(value) = node { Some((id, value)) } else { None })
        };
        self.constants = None;
        self.scale = constants().try_fold(self.scale, |scale, (_, value)| scale.with(value.denominator().to_i64()?))?;
        for (id, value) in constants() {
            self.columns[id].fill(self.scale.units(value)?);
        }
        self.constants = Some(self.scale);
        Some(())
    }

    /// A register as the cases have stored it. One that has no value yet is 0, which nothing then depends on.
    fn load(&mut self, id: NodeId, register: usize, cases: &Cases) -> Option<()> {
        let mut is_usual = true;
        let rows = if self.is_one_case { 1 } else { self.rows };
        for (units, &case) in self.columns[id].iter_mut().zip(&self.cases[..rows]) {
            let usual = self.scale.usual_units(cases.register(case, register));
            is_usual &= usual.is_some();
            *units = usual.unwrap_or(0);
        }
        for row in 0..if is_usual { 0 } else { rows } {
            self.columns[id][row] = self.units_of(cases.register(self.cases[row], register))?;
        }
        let worst = self.columns[id][..rows].iter().fold(0, |worst, &units| worst | excess(units));
        if self.is_one_case {
            self.columns[id][1..].fill(0);
        }
        (worst >= 0).then_some(())
    }

    /// Gives a register, in each row that follows another of its case, the value of its source there.
    fn hand_on(&mut self, id: NodeId, source: NodeId) {
        let Ok([register, source]) = self.columns.get_disjoint_mut([id, source]) else { return };
        if self.is_one_case {
            return register[1..].copy_from_slice(&source[..ROWS - 1]);
        }
        self.followers
            .iter()
            .for_each(|&row| register[usize::from(row)] = source[usize::from(self.earlier[usize::from(row)])]);
    }

    /// Numbers the names in a column. It stops before one that is no member of its enum.
    fn name_cells(&mut self, id: NodeId, input: &Input, engine: &mut Engine, batch: &Batch, values: &Values) {
        let names = &values.names[self.start..][..self.rows];
        let mut numbers = [0; ROWS];
        self.rows = number_names(names, batch.text_of(input.column), input.ty, &mut engine.database, &mut numbers);
        // The scale is below 2^31, and a product of two such numbers is one that vector instructions have.
        let one = u64::from(self.scale.one as u32);
        let scaled = self.columns[id].iter_mut().zip(&numbers[..self.rows]);
        scaled.for_each(|(units, &number)| *units = (u64::from(number) * one) as i64);
    }

    fn match_cells(&mut self, id: NodeId, pattern: &Pattern, column: usize, batch: &Batch, values: &Values) {
        // Such a column mostly has few texts, so the answers for the last ones are kept.
        let mut known = [(ShortText::TOO_LONG, false); 32];
        let buffer = batch.text_of(column);
        for (row, &name) in values.names[self.start..][..self.rows].iter().enumerate() {
            let known = &mut known[name.place_among::<32>(buffer)];
            if !known.0.has_same_text(name, buffer) {
                *known = (name, pattern.is_match(name.read(buffer)));
            }
            self.columns[id][row] = i64::from(known.1) * self.scale.one;
        }
    }
}

/// Numbers the names in some cells, with 0 for an empty one. Returns how many come before one that is no member of its enum.
pub fn number_names(
    names: &[ShortText],
    buffer: &[u8],
    ty: Type,
    database: &mut Database,
    numbers: &mut [u32; ROWS],
) -> usize {
    let members = database.schema.members(ty);
    database.names.find_recurring(names, buffer, numbers);
    let numbers = &mut numbers[..names.len()];
    let is_settled = |number: u32| number != NOT_FOUND && (members.is_empty() || members.contains(&number));
    if !members.is_empty() || numbers.iter().fold(false, |any, &number| any | (number == NOT_FOUND)) {
        for (row, (number, &name)) in numbers.iter_mut().zip(names).enumerate() {
            let read = match name {
                _ if is_settled(*number) => continue,
                ShortText::EMPTY => Some(0),
                _ => name_of(name, ty, buffer, database),
            };
            let Some(read) = read else { return row };
            *number = read;
        }
    }
    names.len()
}

/// The number of the name in a cell that is not empty. `None` if it is no member of its enum.
#[inline]
pub fn name_of(name: ShortText, ty: Type, buffer: &[u8], database: &mut Database) -> Option<u32> {
    if !name.is_long() && database.schema.is_open(ty) {
        return Some(database.short_name(name));
    }
    let read = database.read(&mut CellReader::default(), ty, false, name.read(buffer));
    read.ok().map(|value| value.numerator as u32)
}
