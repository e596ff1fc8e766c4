//! Gives the rows of a chunk to the operators of the rules that remember.

use std::hint::black_box;

use super::chunk::{Chunk, name_of};
use super::columns::ROWS;
use super::nodes::NodeId;
use super::recipe::{LateName, Recipe};
use crate::exec::{Code, ComingRows};
use crate::facts::database::Database;
use crate::input::{Batch, ShortText, Values};
use crate::logic::{Type, VarId};
use crate::tracking::{CaseMemory, RuleMemory};
use crate::words::{Word, WordTable};

/// In place of the number of a name that has not been looked up.
const NOT_LOOKED_UP: i64 = -1;

/// Where a variable has its values in a chunk.
#[derive(Clone, Copy)]
pub enum ValueSource {
    Truth(NodeId),
    Name(NodeId),
    Number(NodeId),
    Late(LateName),
}

impl ValueSource {
    pub fn of(var: VarId, ty: Type, recipe: &Recipe) -> ValueSource {
        let node = recipe.variables[var as usize];
        match (ty, recipe.late_names[var as usize]) {
            (_, Some(late)) => ValueSource::Late(late),
            (Type::Bool, _) => ValueSource::Truth(node),
            (Type::Sort(_), _) => ValueSource::Name(node),
            _ => ValueSource::Number(node),
        }
    }
}

impl Chunk {
    /// The value of a variable in a row. A name that has not been looked up yet gives [`Word::NONE`].
    #[inline(always)]
    pub fn word(&self, source: ValueSource, row: usize, numbers: &WordTable) -> Word {
        let value = |node: NodeId| self.columns[node][row % ROWS];
        match source {
            ValueSource::Number(node) => self.number(node, row, numbers),
            ValueSource::Truth(node) => Word::truth(value(node) != 0),
            ValueSource::Name(node) => Word::name(self.scale.whole(value(node)) as u32),
            ValueSource::Late(late) if value(late.cell) == NOT_LOOKED_UP => Word::NONE,
            ValueSource::Late(late) => Word::name(value(late.cell) as u32),
        }
    }

    #[inline(always)]
    pub fn number(&self, node: NodeId, row: usize, numbers: &WordTable) -> Word {
        let units = self.columns[node][row % ROWS];
        match self.scale.word_units {
            Some(size) => Word::multiple(units, size),
            None => numbers.word(&self.scale.number(units)),
        }
    }

    /// Lists the rows that pass the filter, or that close their case.
    pub fn find_passing(&mut self, recipe: &Recipe) {
        let mut passing = [0; ROWS];
        let mut count = 0;
        let filter = recipe.filter.map_or(&[1; ROWS], |filter| &self.columns[filter]);
        let closes = recipe.closes.map_or(filter, |closes| &self.columns[closes]);
        for (row, (passes, closes)) in filter.iter().zip(closes).enumerate().take(self.rows) {
            passing[count % ROWS] = row as u16;
            count += usize::from(passes | closes != 0);
        }
        self.passing.clear();
        self.passing.extend(&passing[..count]);
    }

    /// Reads a little of the memory of each row's case. In these short loops the waits for memory overlap, where in the
    /// loop that takes the rows each would come by itself.
    pub fn fetch_memories(&self, memories: &[Option<CaseMemory>]) {
        let memory = |row: usize| memories.get(self.cases[row % ROWS] as usize)?.as_ref();
        let last_events = (0..self.rows)
            .filter_map(memory)
            .map(|memory| (memory.history.time(), memory.wake_at, memory.history.position()));
        last_events.for_each(|read| _ = black_box(read));
        for memory in self.passing.iter().filter_map(|&row| memory(row.into())) {
            black_box((memory.history.fetch_tables(), memory.rules.first().map(RuleMemory::open)));
        }
    }

    /// The same for a chunk of one case, which may have so many keys that their state is not in the cache.
    pub fn fetch_keys(&self, code: &Code, memory: &CaseMemory, sources: &[ValueSource]) {
        let cell = |var: VarId, row: usize| self.word(sources[var as usize], row, &code.numbers);
        let coming = ComingRows { code, rows: &self.passing, cell };
        coming.prefetch_streams(&memory.history);
        for (rule, memory) in code.plan.rules.iter().zip(&memory.rules) {
            memory.obligations.iter().for_each(|obligations| coming.prefetch_obligations(rule, obligations));
        }
    }

    /// Gives numbers to the short names of those rows. The first loop reads the table and the second
    /// the names, since the shorter a loop is, the more of its waits for memory overlap.
    pub fn look_up_names(
        &mut self,
        sources: impl Iterator<Item = ValueSource>,
        values: &[Values],
        database: &mut Database,
    ) {
        for source in sources {
            let ValueSource::Late(late @ LateName { stays_uninterned: false, .. }) = source else { continue };
            let names = &values[late.input].names[self.start..];
            let numbers = &mut self.columns[late.cell];
            numbers.fill(NOT_LOOKED_UP);
            let rows = || self.passing.iter().map(|&row| usize::from(row) % ROWS);
            for row in rows() {
                numbers[row] = database.names.likely_number(names[row]).map_or(NOT_LOOKED_UP, i64::from);
            }
            for row in rows() {
                if names[row] == ShortText::EMPTY || names[row] == ShortText::TOO_LONG {
                    numbers[row] = NOT_LOOKED_UP;
                } else if !database.names.has_number(names[row], numbers[row] as u32) {
                    numbers[row] = database.short_name(names[row]).into();
                }
            }
        }
    }

    /// The name in a row that [`Chunk::look_up_names`] has left out: it is long or empty, or the row was not expected.
    #[inline(never)]
    pub fn late_name(
        &self,
        late: LateName,
        row: usize,
        recipe: &Recipe,
        (batch, values): (&Batch, &[Values]),
        database: &mut Database,
    ) -> Word {
        let name = values[late.input].names[self.start + row];
        match late.default.filter(|_| name == ShortText::EMPTY) {
            Some(default) => Word::name(self.scale.whole(self.columns[default][row]) as u32),
            // Any text is a name of an open sort.
            None => Word::name(
                name_of(name, &recipe.inputs[late.input], batch, self.start + row, database).unwrap_or_default(),
            ),
        }
    }
}
