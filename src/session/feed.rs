//! The row loop: each row of a batch becomes an event of its case. Logs and single events both come through here.

use std::ops::Range;

use super::case_lists::cases_in;
use super::watch::Watch;
use crate::engine::Engine;
use crate::engine::cases::CaseKey;
use crate::engine::observer::Observer;
use crate::engine::roles::Role;
use crate::error::{Error, Result, excerpt};
use crate::input::{
    BadCell, Batch, CASE, CellReader, Kind, NewColumn, Row, ShortText, TypedRows, Values, Wanted, decode, is_missing,
};
use crate::logic::{Origin, Rat, Type, VarId};
use crate::runtime::Value;

pub struct SkippedRow {
    pub line: u64,
    pub reason: String,
    pub text: String,
}

pub struct Feed {
    /// What messages call the log. `None` for events that are given one by one.
    pub log_name: Option<String>,
    pub roles: Vec<Role>,
    /// The columns that name the case, if there are several.
    pub case_parts: Vec<usize>,
    /// The columns that records carry.
    pub carried: Vec<usize>,
    /// Whether messages speak of rows, not of lines.
    pub(super) counts_rows: bool,
    pub cells: CellReader,
    pub watch: Watch,
    /// Whether a trace of XES stays open at its end, so that a later log can continue it.
    pub keeps_traces_open: bool,
    /// Whether `--close-when` is obeyed. It is not while an event is only tried.
    pub closes_cases: bool,
    pub events: u64,
    pub last_line: u64,
    /// How many cases had begun before this log.
    pub earlier_cases: i64,
    pub skips_bad_rows: bool,
    /// Until they are collected. They count among `events`.
    pub skipped: Vec<SkippedRow>,
    /// The case that took the last row, if it is still open.
    pub last_case: Option<u32>,
    pub(crate) source: u32,
    pub has_facts: bool,
    /// The case of the last event, if it is still open.
    current_trace: Option<u32>,
    key: CaseKey,
    /// Room for the result of [`Feed::keys_of`].
    keys: Vec<ShortText>,
    long_keys: Vec<u8>,
}

/// The columns that name the case.
pub fn case_columns(case_parts: &[usize]) -> &[usize] {
    if case_parts.is_empty() { &[CASE] } else { case_parts }
}

impl Feed {
    pub fn new(engine: &mut Engine, log_name: Option<String>, roles: Vec<Role>, cells: CellReader) -> Feed {
        Feed {
            source: log_name.as_ref().map_or(0, |name| engine.database.add_source(name)),
            has_facts: roles.iter().any(|role| role.fact.is_some()),
            earlier_cases: engine.cases.opened,
            log_name,
            roles,
            cells,
            case_parts: Vec::new(),
            carried: Vec::new(),
            counts_rows: false,
            watch: Watch::default(),
            keeps_traces_open: false,
            closes_cases: true,
            skips_bad_rows: false,
            skipped: Vec::new(),
            last_case: None,
            events: 0,
            last_line: 0,
            current_trace: None,
            key: CaseKey::default(),
            keys: Vec::new(),
            long_keys: Vec::new(),
        }
    }

    pub fn add_role(&mut self, role: Role) {
        self.has_facts |= role.fact.is_some();
        self.roles.push(role);
    }

    /// Takes what a batch says besides its rows.
    pub fn take_news(&mut self, engine: &Engine, batch: &Batch, observer: &mut dyn Observer) -> Result<()> {
        let name = self.log_name.clone().unwrap_or_default();
        self.counts_rows = batch.counts_rows;
        batch.warnings.iter().try_for_each(|warning| observer.warn(&format!("{name}: {warning}")))?;
        for column in &batch.new_columns {
            let role = match column {
                NewColumn::Facts(title) => Role::of_facts(engine.database.schema, title, title)
                    .map_err(|error| Error::of(error.kind(), format!("{name}: {error}")))?,
                NewColumn::GlobalOf(column) => self.roles[*column].of_global(engine.database.schema),
                NewColumn::Other(name) => Role { name: name.clone(), ..Role::default() },
                NewColumn::UnreadTime { name, takes_numbers } => {
                    self.watch.order.watch_column(self.roles.len(), name, *takes_numbers, &self.cells);
                    Role { name: name.clone(), ..Role::default() }
                }
            };
            self.add_role(role);
        }
        if let Some(column) = self.watch.unit.clock().and_then(|clock| self.column_of(clock))
            && let Some(cell) = batch.rows().map(|row| row.cell(column)).find(|cell| !cell.is_empty())
            && let Some(warning) = self.watch.unit.first_cell(&self.roles[column].name, cell, &self.cells)
        {
            observer.warn(&format!("{name}: {warning}"))?;
        }
        Ok(())
    }

    pub fn take_rows(&mut self, engine: &mut Engine, batch: &Batch, observer: &mut dyn Observer) -> Result<()> {
        batch.rows().try_for_each(|row| self.take_row(engine, batch, row, observer))
    }

    #[inline]
    pub fn take_row(
        &mut self,
        engine: &mut Engine,
        batch: &Batch,
        row: Row,
        observer: &mut dyn Observer,
    ) -> Result<()> {
        let opened = engine.cases.opened;
        self.events += 1;
        self.last_line = row.line;
        self.last_case = None;
        self.take_event(engine, batch, row, observer).or_else(|error| {
            if let Some(case) = self
                .last_case
                .take()
                .filter(|&case| error.cause_of_bad_row().is_some() && engine.cases.rank(case) == opened)
            {
                engine.forget(case);
                engine.cases.opened = opened;
                self.current_trace = None;
            }
            self.skip(error, row)
        })
    }

    /// Returns the error, unless it is that of a row which may be skipped.
    #[cold]
    fn skip(&mut self, error: Error, row: Row) -> Result<()> {
        let Some(reason) = error.cause_of_bad_row().filter(|_| self.skips_bad_rows) else { return Err(error) };
        self.skipped.push(SkippedRow { line: row.line, reason: reason.into(), text: decode(&row.text()).into_owned() });
        Ok(())
    }

    /// Makes a bad row of one that was not tried.
    pub fn refuse_row(&mut self, row: Row, cause: String) -> Result<()> {
        self.events += 1;
        self.last_line = row.line;
        self.last_case = None;
        self.skip(self.bad_row(cause), row)
    }

    /// Makes a bad row of one whose cells cannot be read, before its clock lets any time pass. Returns whether it did.
    pub fn refuse_unreadable(&mut self, engine: &mut Engine, batch: &Batch, row: Row) -> Result<bool> {
        self.last_line = row.line;
        let Err(error) = self.try_cells(engine, batch, row) else { return Ok(false) };
        self.events += 1;
        self.last_case = None;
        self.skip(error, row).map(|()| true)
    }

    /// Finds each fault of a row that does not depend on its case.
    fn try_cells(&mut self, engine: &mut Engine, batch: &Batch, row: Row) -> Result<()> {
        self.read_event(engine, batch, row)?;
        if batch.has_cases || !self.case_parts.is_empty() {
            self.check_case(row)?;
        }
        self.read_facts(engine, batch, row)?;
        let mut variables = engine.database.schema.variables.iter().zip(&engine.frame);
        let empty = variables
            .position(|(variable, &value)| variable.origin == Origin::Required && value == Value::ABSENT.words());
        empty.map_or(Ok(()), |var| Err(self.bad_row(self.emptiness(engine, var as VarId))))
    }

    pub fn column_of(&self, var: VarId) -> Option<usize> {
        self.roles.iter().position(|role| role.targets.iter().any(|target| target.var == var))
    }

    /// What to ask a batch for, to have a column as values of some kind.
    pub fn wanted(&self, column: usize, kind: Kind) -> Wanted {
        let wants_number = self.roles[column].wants_number;
        Wanted { column, kind, wants_number, decimals_of_counts: self.cells.decimals_of_counts() }
    }

    /// The clock of a row that is not yet taken, if it can be read.
    pub fn read_clock(&mut self, engine: &mut Engine, batch: &Batch, row: Row, column: usize) -> Option<Rat> {
        let cell = Some(row.cell(column)).filter(|cell| !cell.is_empty())?;
        let clock = engine.clock?.0;
        let target = *self.roles[column].targets.iter().find(|target| target.var == clock)?;
        let read = |engine: &mut Engine, cells: &mut CellReader| engine.set(cells, target, cell);
        read(engine, &mut self.cells).or_else(|bad| self.retry(engine, batch, (column, cell), bad, read)).ok()?;
        Some(engine.database.numbers.exact(Value::from_words(engine.frame[clock as usize])))
    }

    /// The open case that a row names.
    pub fn case_of(&mut self, engine: &mut Engine, row: Row) -> Option<u32> {
        engine.cases.find(self.key_of(row))
    }

    /// What the case of a row is filed under.
    pub fn key_of(&mut self, row: Row) -> &[u8] {
        self.set_key(row);
        self.key.as_bytes()
    }

    /// The same for many rows, with the buffer of the long keys. `parts` are the columns that name the case.
    pub fn keys_of(&mut self, batch: &Batch, parts: &[Values], rows: Range<usize>) -> (&[ShortText], &[u8]) {
        let buffers = Vec::from_iter(case_columns(&self.case_parts).iter().map(|&column| batch.text_of(column)));
        self.keys.clear();
        self.long_keys.clear();
        for row in rows {
            if batch.has_marks() {
                self.set_key(batch.row(row));
            } else {
                self.key.set(parts.iter().zip(&buffers).map(|(part, buffer)| part.names[row].read(buffer)), 0);
            }
            let start = self.long_keys.len();
            self.long_keys.extend_from_slice(self.key.as_bytes());
            self.keys.push(ShortText::within(&self.long_keys, start..self.long_keys.len()));
        }
        (&self.keys, &self.long_keys)
    }

    /// For a row of XES whose case is found, and is new if the row starts a trace: ends the trace before it.
    pub fn go_to_trace(&mut self, engine: &mut Engine, row: Row, case: u32, observer: &mut dyn Observer) -> Result<()> {
        let ends_trace = row.trace.is_start && self.case_parts.is_empty() && !self.keeps_traces_open;
        let ended = self.current_trace.replace(case).filter(|_| ends_trace);
        ended.map_or(Ok(()), |ended| engine.close(ended, observer))
    }

    fn set_key(&mut self, row: Row) {
        let parts = case_columns(&self.case_parts);
        // The `trace 1` of this log is not the `trace 1` of an earlier one.
        let copy = if row.trace.is_unnamed { self.earlier_cases as u64 } else { row.trace.namesakes.into() };
        self.key.set(parts.iter().map(|&column| row.cell(column)), copy);
    }

    /// Sets the variables from a row. Returns the cell of its case.
    #[inline(always)]
    fn read_event<'r>(&mut self, engine: &mut Engine, batch: &Batch, row: Row<'r>) -> Result<&'r [u8]> {
        if let Some(cause) = row.fault() {
            return Err(self.bad_row(cause.into()));
        }
        engine.begin();
        let mut name: &[u8] = &[];
        if batch.typed.count > 0 {
            self.read_typed(engine, batch, &batch.typed, row.place)?;
            name = row.cell(CASE);
        } else {
            for (column, cell) in row.cells() {
                name = if column == CASE { cell } else { name };
                self.read_cell(engine, batch, column, cell)?;
            }
        }
        Ok(name)
    }

    #[inline]
    fn take_event(&mut self, engine: &mut Engine, batch: &Batch, row: Row, observer: &mut dyn Observer) -> Result<()> {
        let name = self.read_event(engine, batch, row)?;
        if matches!(name, [b'[' | b'"', ..])
            && self.case_parts.is_empty()
            && row.trace.is_plain()
            && let Some(names) = cases_in(
                name,
                self.roles[CASE]
                    .targets
                    .iter()
                    .any(|target| engine.database.schema.variable(target.var).reads_document()),
            )
        {
            return self.take_in_each(engine, batch, row, &names, observer);
        }
        let is_plain = self.case_parts.is_empty() && row.trace.is_plain() && (!name.is_empty() || !batch.has_cases);
        let case = if is_plain { engine.cases.find_or_open(name) } else { self.unusual_case(engine, row, observer)? };
        self.take_in_case(engine, batch, row, case, observer)
    }

    /// A step fills the empty cells from its own case, so the row is read anew for each.
    #[cold]
    fn take_in_each(
        &mut self,
        engine: &mut Engine,
        batch: &Batch,
        row: Row,
        names: &[String],
        observer: &mut dyn Observer,
    ) -> Result<()> {
        names.iter().try_for_each(|name| {
            self.read_event(engine, batch, row)?;
            let case = engine.cases.find_or_open(name.as_bytes());
            self.take_in_case(engine, batch, row, case, observer)
        })
    }

    #[inline(always)]
    fn take_in_case(
        &mut self,
        engine: &mut Engine,
        batch: &Batch,
        row: Row,
        case: u32,
        observer: &mut dyn Observer,
    ) -> Result<()> {
        self.current_trace = Some(case);
        self.last_case = Some(case);
        engine.touch(case);
        let added = if self.has_facts { self.add_facts(engine, batch, row, case)? } else { Ok(()) };
        let stepped = added.and_then(|()| engine.step(case));
        if (engine.backwards.is_some() || self.watch.is_active())
            && let Some(warning) = self.watch.event(engine, row, case)
        {
            observer.warn(&self.placed(Error::new(warning)).to_string())?;
        }
        if !engine.database.unchecked_assumptions.is_empty() && stepped.is_ok() {
            for warning in self.watch.assumptions.event(&engine.database) {
                observer.warn(&self.placed(Error::new(warning)).to_string())?;
            }
        }
        if !self.carried.is_empty() && stepped.is_ok() {
            engine.carried.keep(case, self.carried.iter().map(|&column| row.cell(column)));
        }
        let closes = match stepped {
            Ok(stepped) => observer.stepped(engine, case, stepped.has_changed).map(|()| stepped.closes)?,
            Err(refusal) => self.refused(engine, case, refusal, observer).map(|()| engine.closes_failed_case())?,
        };
        if closes && self.closes_cases {
            self.close(engine, case, observer)?;
        }
        engine.check_limit().map_err(|error| self.placed(error))
    }

    /// Sets the variables that read a cell which is not empty.
    #[inline(always)]
    pub(crate) fn read_cell(&mut self, engine: &mut Engine, batch: &Batch, column: usize, cell: &[u8]) -> Result<()> {
        if is_missing(cell) && self.roles[column].wants_number {
            return Ok(());
        }
        for at in 0..self.roles[column].targets.len() {
            let target = self.roles[column].targets[at];
            if let Err(bad) = engine.set(&mut self.cells, target, cell) {
                self.retry(engine, batch, (column, cell), bad, |engine, cells| engine.set(cells, target, cell))?;
            }
        }
        Ok(())
    }

    /// A number, a date or a truth value goes straight to the variables that want just that. All else goes by its text.
    #[inline(never)]
    fn read_typed(&mut self, engine: &mut Engine, batch: &Batch, typed: &TypedRows, row: usize) -> Result<()> {
        for (column, cells) in &typed.columns {
            let targets = &self.roles[*column].targets;
            let reads_numbers_as_dates = self.cells.reads_numbers_as_dates();
            match cells.scaled().filter(|scaled| {
                targets
                    .iter()
                    .all(|target| target.kind(reads_numbers_as_dates).is_some_and(|kind| scaled.is_read_as(kind)))
            }) {
                Some(scaled) => {
                    let words = scaled.value(row).unwrap_or(Value::ABSENT).words();
                    targets.iter().for_each(|target| engine.frame[target.var as usize] = words);
                }
                None if cells.text(row).is_empty() => {}
                None => self.read_cell(engine, batch, *column, cells.text(row))?,
            }
        }
        Ok(())
    }

    /// Whether it needs the cells of each row that is taken a column at a time, to carry them or to watch their order.
    #[inline]
    pub fn looks_at_each_row(&self) -> bool {
        !self.carried.is_empty() || self.watch.order.is_active()
    }

    /// For a row that has been taken a column at a time.
    #[inline]
    pub fn watch_order(&mut self, engine: &mut Engine, row: Row, case: u32, observer: &mut dyn Observer) -> Result<()> {
        let Some(warning) = self.watch.order.event(engine, row, case) else { return Ok(()) };
        observer.warn(
            &Error::new(warning)
                .in_log(self.log_name.as_deref().unwrap_or_default(), row.line as usize, self.counts_rows)
                .to_string(),
        )
    }

    /// The case of a row that starts a trace, or that has more to its case than one cell.
    #[inline(never)]
    fn unusual_case(&mut self, engine: &mut Engine, row: Row, observer: &mut dyn Observer) -> Result<u32> {
        self.check_case(row)?;
        self.set_key(row);
        if row.trace.is_start && self.case_parts.is_empty() {
            // Each trace is a case of its own, even where two in one log share a name.
            let namesake =
                engine.cases.find(self.key.as_bytes()).filter(|&case| engine.cases.rank(case) >= self.earlier_cases);
            let ended = if self.keeps_traces_open { namesake } else { self.current_trace };
            ended.map_or(Ok(()), |case| self.close(engine, case, observer))?;
        }
        Ok(engine.cases.find_or_open(self.key.as_bytes()))
    }

    fn check_case(&self, row: Row) -> Result<()> {
        let empty = case_columns(&self.case_parts).iter().find(|&&column| row.cell(column).is_empty());
        empty.map_or(Ok(()), |&empty| {
            let column = excerpt(&self.roles[empty].name);
            Err(self.bad_row(format!("column `{column}` is empty, but must name the event's case")))
        })
    }

    pub(crate) fn close(&mut self, engine: &mut Engine, case: u32, observer: &mut dyn Observer) -> Result<()> {
        self.current_trace = None;
        self.last_case = None;
        engine.close(case, observer)
    }

    /// An ambiguous cell is read again after the other rows at hand have shown how the file writes numbers and dates.
    #[cold]
    pub(crate) fn retry<T>(
        &mut self,
        engine: &mut Engine,
        batch: &Batch,
        (column, cell): (usize, &[u8]),
        bad: BadCell,
        read: impl Fn(&mut Engine, &mut CellReader) -> std::result::Result<T, BadCell>,
    ) -> Result<T> {
        let schema = engine.database.schema;
        for (column, cell) in batch.rows().flat_map(Row::cells).filter(|_| bad.is_ambiguous) {
            let role = &self.roles[column];
            let variables = role.targets.iter().map(|target| (target.ty, target.is_timestamp));
            let symbol = role.fact.as_ref().map(|fact| &schema.symbols[fact.symbol as usize]);
            for kind in variables.chain(symbol.map(|symbol| (symbol.result, symbol.is_timestamp))) {
                match kind {
                    (_, true) => self.cells.survey_timestamp(cell),
                    (Type::Int | Type::Real, _) => drop(self.cells.number(cell)),
                    _ => {}
                }
            }
        }
        let second = if bad.is_ambiguous { read(engine, &mut self.cells) } else { Err(bad) };
        second.map_err(|bad| {
            let column = excerpt(&self.roles[column].name);
            let cell = excerpt(&decode(cell));
            self.bad_row(format!("column `{column}`: `{cell}` {}", bad.complaint))
        })
    }
}
