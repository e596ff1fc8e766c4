//! Gives the rows of a chunk to the operators of the rules that remember.

use smallvec::SmallVec;

use super::chunk::{Chunk, name_of};
use super::columns::{Column, ROWS};
use super::nodes::NodeId;
use super::recipe::{LateName, Recipe};
use super::rounding::{exact_word, input_of};
use crate::engine::remembering::Remembered;
use crate::exec::{Code, ComingRows, ComingState, History, Threshold};
use crate::facts::database::Database;
use crate::facts::names::NOT_FOUND;
use crate::input::{Batch, ShortText, Values};
use crate::logic::{Type, VarId};
use crate::tracking::{CaseMemory, Tracker};
use crate::words::{Word, WordTable, prefetch, prefetch_field};

/// Where a variable has its values in a chunk.
#[derive(Clone, Copy)]
enum ValueSource {
    Truth(NodeId),
    Name(NodeId),
    Number(NodeId),
    Late(LateName),
}

impl ValueSource {
    fn of(var: VarId, ty: Type, recipe: &Recipe) -> ValueSource {
        let node = recipe.variables[var as usize];
        match (ty, recipe.late_names[var as usize]) {
            (_, Some(late)) => ValueSource::Late(late),
            (Type::Bool, _) => ValueSource::Truth(node),
            (Type::Sort(_), _) => ValueSource::Name(node),
            _ => ValueSource::Number(node),
        }
    }
}

/// Where the rows of a chunk come from.
#[derive(Clone, Copy)]
pub struct ChunkSource<'a> {
    pub recipe: &'a Recipe,
    pub batch: &'a Batch,
    pub values: &'a [Values],
}

impl<'a> ChunkSource<'a> {
    pub fn new(recipe: &'a Recipe, batch: &'a Batch) -> ChunkSource<'a> {
        ChunkSource { recipe, batch, values: batch.values().unwrap_or_default() }
    }
}

/// The values of the rows of a chunk, as the operators read them.
///
/// They are converted a column at a time, for the rows that pass the filter, so that the type of a variable is looked at
/// once for a chunk and the waits for the table of names overlap.
#[derive(Default)]
pub struct RowWords {
    /// By row and then by variable. A variable that no operator reads keeps [`Word::NONE`].
    words: Vec<Word>,
    width: usize,
    /// By variable.
    sources: Vec<ValueSource>,
    /// The variables that the operators read, except for `documents`.
    read: Vec<VarId>,
    /// Those that are not interned, each with the place of its input. Their words are good for one event only.
    documents: Vec<(VarId, usize)>,
}

impl RowWords {
    pub fn new(remembered: &Remembered, recipe: &Recipe, database: &Database) -> RowWords {
        let types = database.schema.variables.iter().map(|variable| variable.ty);
        let sources = Vec::from_iter((0..).zip(types).map(|(var, ty)| ValueSource::of(var, ty, recipe)));
        let mut read = Vec::new();
        let mut documents = Vec::new();
        for &var in &remembered.variables {
            match sources[var as usize] {
                ValueSource::Late(LateName { stays_uninterned: true, input, .. }) => documents.push((var, input)),
                _ => read.push(var),
            }
        }
        let width = remembered.code.plan.spec.variables.len();
        RowWords { words: vec![Word::NONE; ROWS * width], width, sources, read, documents }
    }

    /// Converts the values of some rows.
    #[inline(never)]
    pub fn fill(
        &mut self,
        rows: &[u16],
        chunk: &Chunk,
        from: ChunkSource,
        database: &mut Database,
        numbers: &WordTable,
    ) {
        for &var in &self.read {
            let mut column = WordColumn { words: &mut self.words[var as usize..], width: self.width, rows };
            match self.sources[var as usize] {
                ValueSource::Truth(node) => column.set(&chunk.columns[node], |units| Word::truth(units != 0)),
                ValueSource::Name(node) => column.set(&chunk.columns[node], |units| chunk.name(units)),
                ValueSource::Number(node) => match chunk.scale.word_units {
                    Some(size) => column.set(&chunk.columns[node], |units| Word::multiple(units, size)),
                    None => column.set(&chunk.columns[node], |units| numbers.word(&chunk.scale.number(units))),
                },
                ValueSource::Late(late) => column.look_up_names(late, chunk, from, database),
            }
            let input = input_of(&from.recipe.nodes, from.recipe.variables[var as usize]);
            if let Some(values) = input.map(|input| &from.values[input]).filter(|values| values.has_long_decimals) {
                column.replace_rounded(values, chunk, numbers);
            }
        }
    }

    /// The values of a row that has been filled, except for the documents that are not interned.
    #[inline(always)]
    pub fn of_row(&self, row: usize) -> &[Word] {
        &self.words[row * self.width..][..self.width]
    }

    /// The values of a row that has been filled, for the event that the operators take next.
    #[inline(always)]
    pub fn of_next_event(
        &mut self,
        row: usize,
        chunk: &Chunk,
        from: ChunkSource,
        tracker: &mut Tracker,
    ) -> &mut [Word] {
        let cells = &mut self.words[row * self.width..][..self.width];
        for &(var, input) in &self.documents {
            let (column, row) = (from.recipe.inputs[input].column, chunk.start + row);
            let from_text = || tracker.uninterned_cell(var, from.batch.cell_of(column, &from.values[input], row));
            cells[var as usize] = from.batch.scanned.document(column, row).unwrap_or_else(from_text);
        }
        cells
    }

    /// Makes a row, which need not have been filled, the last event of a history. Returns its time.
    #[inline(always)]
    pub fn begin_event(
        &self,
        history: &mut History,
        code: &Code,
        chunk: &Chunk,
        clock: Option<NodeId>,
        row: usize,
    ) -> Word {
        let clock = clock.map(|clock| chunk.number(clock, row, &code.numbers));
        history.begin_event(code, clock, |var| match self.sources[var as usize] {
            ValueSource::Number(node) => chunk.number(node, row, &code.numbers),
            ValueSource::Truth(node) => Word::truth(chunk.columns[node][row % ROWS] != 0),
            ValueSource::Name(node) => chunk.name(chunk.columns[node][row % ROWS]),
            ValueSource::Late(_) => unreachable!("a variable that a history keeps is looked up in every row"),
        })
    }

    /// The same in the memory of a case, if it has one, once the machines have advanced by the row.
    ///
    /// `has_changed` says whether they have changed a verdict. The row then reaches the operators, as it does if it passes the
    /// filter or if an alarm is due.
    #[inline(always)]
    pub fn begin_event_in(
        &self,
        memory: Option<(&mut CaseMemory, &Code)>,
        (recipe, chunk, row): (&Recipe, &Chunk, usize),
        has_changed: bool,
        is_lazy: bool,
    ) -> Step {
        let Some((memory, code)) = memory else { return Step { has_changed, has_reached_operators: false } };
        memory.is_stale = is_lazy;
        let time = self.begin_event(&mut memory.history, code, chunk, recipe.clock, row);
        let is_due = Threshold::reached_by(time, &code.numbers) >= memory.wake_at;
        Step { has_changed, has_reached_operators: has_changed | chunk.passes(recipe, row) | is_due }
    }

    /// Brings into the cache the state of the keys in the passing rows of a chunk of one case.
    pub fn fetch_keys(&self, chunk: &Chunk, code: &Code, memory: &CaseMemory) {
        let coming = ComingRows { code, rows: &chunk.passing, cells: &self.words };
        coming.prefetch_streams(&memory.history);
        for (rule, memory) in code.plan.rules.iter().zip(&memory.rules) {
            memory.obligations.iter().for_each(|obligations| coming.prefetch_obligations(rule, obligations));
        }
    }

    /// Fetches a little of the memories of the cases of some rows, and more for those of them that pass the filter.
    ///
    /// `memories` begin with that of the case `first`.
    #[inline(always)]
    pub fn fetch_memories(
        &self,
        (chunk, code): (&Chunk, &Code),
        (memories, first): (&[Option<CaseMemory>], u32),
        rows: impl Iterator<Item = usize> + Clone,
        passing: &[u16],
    ) {
        let place = |row: usize| memories.get((chunk.cases[row % ROWS] - first) as usize);
        // Whether a case has a memory is written in that memory, so the first loop cannot ask.
        rows.clone().filter_map(place).for_each(prefetch_field);
        for memory in rows.filter_map(place).flatten() {
            memory.history.prefetch_fields();
            prefetch(&memory.wake_at);
        }
        let with_agenda = |&row: &u16| Some((place(row.into())?.as_ref()?, code.agendas.of(self.of_row(row.into()))));
        let passing = SmallVec::<[_; ROWS]>::from_iter(passing.iter().filter_map(with_agenda));
        let mut coming = ComingState::default();
        for (memory, agenda) in &passing {
            coming.add_tables(&memory.history, agenda);
            memory.rules.iter().for_each(|rule| prefetch_field(&rule.obligations));
        }
        for (memory, agenda) in &passing {
            for (rule, agenda) in memory.rules.iter().zip(&agenda.rules) {
                rule.obligations.iter().for_each(|set| coming.add_obligations(set, agenda));
            }
        }
        coming.prefetch_contents();
    }
}

/// What a row has done to its case.
#[derive(Clone, Copy)]
pub struct Step {
    pub has_changed: bool,
    pub has_reached_operators: bool,
}

/// The words of one variable in some rows. That of a row is at `row * width`.
struct WordColumn<'a> {
    words: &'a mut [Word],
    width: usize,
    rows: &'a [u16],
}

impl WordColumn<'_> {
    #[inline(always)]
    fn set(&mut self, column: &Column, word: impl Fn(i64) -> Word) {
        for &row in self.rows {
            self.words[usize::from(row) * self.width] = word(column[usize::from(row) % ROWS]);
        }
    }

    /// Puts exact numbers in place of rounded ones. A cell that is 0 or empty has its exact value already.
    fn replace_rounded(&mut self, values: &Values, chunk: &Chunk, numbers: &WordTable) {
        for row in self.rows.iter().map(|&row| usize::from(row)).filter(|row| values.numbers[chunk.start + row] != 0) {
            self.words[row * self.width] = exact_word(values.decimal_at(chunk.start + row), numbers);
        }
    }

    fn look_up_names(&mut self, late: LateName, chunk: &Chunk, from: ChunkSource, database: &mut Database) {
        let input = &from.recipe.inputs[late.input];
        let (all, buffer) = (&from.values[late.input].names[chunk.start..], from.batch.text_of(input.column));
        let mut names = [ShortText::EMPTY; ROWS];
        let names = &mut names[..self.rows.len()];
        names.iter_mut().zip(self.rows).for_each(|(name, &row)| *name = all[usize::from(row)]);
        let mut numbers = [0; ROWS];
        database.names.find_all(names, buffer, &mut numbers);
        for ((&row, &name), &number) in self.rows.iter().zip(&*names).zip(&numbers) {
            let row = usize::from(row);
            self.words[row * self.width] = match (name, late.default) {
                (ShortText::EMPTY, Some(default)) => chunk.name(chunk.columns[default][row]),
                _ if number != NOT_FOUND => Word::name(number),
                // Any text is a name of an open sort.
                _ => Word::name(name_of(name, input.ty, buffer, database).unwrap_or_default()),
            };
        }
    }
}

impl Chunk {
    #[inline(always)]
    fn name(&self, units: i64) -> Word {
        Word::name(self.scale.whole(units) as u32)
    }

    #[inline(always)]
    pub fn number(&self, node: NodeId, row: usize, numbers: &WordTable) -> Word {
        let units = self.columns[node][row % ROWS];
        match self.scale.word_units {
            Some(size) => Word::multiple(units, size),
            None => numbers.word(&self.scale.number(units)),
        }
    }

    #[inline(always)]
    pub fn passes(&self, recipe: &Recipe, row: usize) -> bool {
        recipe.filter.is_none_or(|filter| self.columns[filter][row % ROWS] != 0)
    }

    #[inline(always)]
    pub fn closes(&self, recipe: &Recipe, row: usize) -> bool {
        recipe.closes.is_some_and(|closes| self.columns[closes][row % ROWS] != 0)
    }

    /// Lists the rows that close their case, and those that pass the filter if there are operators.
    pub fn find_passing(&mut self, recipe: &Recipe, has_operators: bool) {
        self.passing.clear();
        let filter = has_operators.then(|| recipe.filter.map_or(&[1; ROWS], |filter| &self.columns[filter]));
        let closes = recipe.closes.map(|closes| &self.columns[closes]);
        let Some((filter, closes)) = filter.or(closes).zip(closes.or(filter)) else { return };
        let mut passing = [0; ROWS];
        let mut count = 0;
        for (row, (passes, closes)) in filter.iter().zip(closes).enumerate().take(self.rows) {
            passing[count % ROWS] = row as u16;
            count += usize::from(passes | closes != 0);
        }
        self.passing.extend(&passing[..count]);
    }
}
