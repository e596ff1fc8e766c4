//! Feeds the rows of a trace to the engine, and tells an observer what comes of them.

use std::io::IsTerminal;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use super::Outcome;
use super::arguments::Events;
use crate::error::{Error, Result, excerpt};
use crate::logic::{self, Type, VarId};
use crate::session::{Engine, FactColumn, Place, Refusal, Target};
use crate::trace::{BadCell, Batch, CASE, CellReader, Columns, Log, Origin, Row, decode};

pub trait Observer {
    /// A case has taken an event. The engine's frame still holds its values.
    fn stepped(&mut self, engine: &Engine, case: u32, has_changed: bool) -> Outcome<()>;
    /// A case is about to be forgotten.
    fn closed(&mut self, engine: &Engine, case: u32) -> Outcome<()>;
    /// A case has ended with an error.
    fn failed(&mut self, error: Error) -> Outcome<()>;
    fn warned(&mut self, warning: &str) -> Outcome<()>;
    /// The length of the longest case name in the rows that come next.
    fn expect_names(&mut self, _longest: usize) {}
    /// All events that have arrived are done.
    fn paused(&mut self) -> Outcome<()> {
        Ok(())
    }
}

/// What a column is for.
#[derive(Default)]
struct Role {
    name: String,
    targets: Vec<Target>,
    fact: Option<FactColumn>,
}

pub struct Feed<'a, 'm> {
    engine: &'a mut Engine<'m>,
    options: &'a Events,
    name: String,
    source: u32,
    roles: Vec<Role>,
    cells: CellReader,
    has_facts: bool,
    /// The case of the last event, if it is still open.
    current_trace: Option<u32>,
    /// With a state file: the cases that it brought, which a trace of the same name continues.
    pub resumed: Option<i64>,
    /// How often a timestamp went backwards.
    backwards: u64,
    pub events: u64,
    pub last_line: u64,
}

impl<'a, 'm> Feed<'a, 'm> {
    pub fn new(engine: &'a mut Engine<'m>, options: &'a Events) -> Self {
        let (name, roles, cells) = (String::new(), Vec::new(), CellReader::default());
        Feed {
            engine,
            options,
            name,
            source: 0,
            roles,
            cells,
            has_facts: false,
            current_trace: None,
            resumed: None,
            backwards: 0,
            events: 0,
            last_line: 0,
        }
    }

    fn columns(&mut self, log: &Log) -> Columns {
        let schema = self.engine.database.schema;
        let symbols =
            schema.symbols.iter().filter(|symbol| !symbol.arguments.is_empty()).map(|symbol| symbol.name.clone());
        let mut columns = log.columns(symbols.collect());
        self.roles.push(Role { name: columns.names[CASE].clone(), ..Role::default() });
        for (variable, var) in
            schema.variables.iter().zip(0..).filter(|own| !matches!(own.0.origin, logic::Origin::Let(_)))
        {
            let column = columns.add(&variable.column, variable.origin == logic::Origin::Required);
            self.roles.extend(
                (column == self.roles.len()).then(|| Role { name: variable.column.clone(), ..Role::default() }),
            );
            self.roles[column].targets.push(Target::new(schema, var));
        }
        columns
    }

    /// Reads to the end, or until `stop` is set and the events that have arrived are done. Returns whether it ended.
    pub fn run(
        &mut self,
        origin: Origin,
        observer: &mut impl Observer,
        stop: &AtomicBool,
        shows_progress: bool,
    ) -> Outcome<bool> {
        let log = self.options.log(origin);
        self.name = log.name();
        self.cells = CellReader::new(log.conventions(), Default::default());
        self.source = self.engine.database.add_source(&self.name);
        let length =
            if let Origin::File(path) = log.origin() { path.metadata().map_or(0, |file| file.len()) } else { 0 };
        let mut progress =
            Progress { bar: None, since: Instant::now(), length: if shows_progress { length } else { 0 } };
        let columns = self.columns(&log);
        let mut reader = log.start(columns)?;
        let mut after_stop = 0;
        let has_ended = loop {
            let mut next = reader.next(Duration::ZERO)?;
            if matches!(next, Some(None)) {
                observer.paused()?;
                next = reader.next(Duration::from_millis(50))?;
            }
            after_stop += u32::from(stop.load(Ordering::Relaxed));
            match next {
                None => break true,
                Some(None) if after_stop > 0 => break false,
                Some(None) => {}
                Some(Some(batch)) => {
                    self.take_batch(&batch, observer)?;
                    reader.recycle(batch);
                    progress.show(reader.progress.load(Ordering::Relaxed));
                }
            }
            if after_stop > 16 {
                break false;
            }
        };
        if self.backwards > 1 {
            observer.warned(&format!("{}: timestamps go backwards {} times in all", self.name, self.backwards))?;
        }
        Ok(has_ended)
    }

    fn take_batch(&mut self, batch: &Batch, observer: &mut impl Observer) -> Outcome<()> {
        batch.warnings.iter().try_for_each(|warning| observer.warned(&format!("{}: {warning}", self.name)))?;
        for name in &batch.new_columns {
            let fact = FactColumn::parse(self.engine.database.schema, name)
                .map_err(|error| Error::new(format!("{}: {error}", self.name)))?;
            self.roles.push(Role { name: name.clone(), targets: Vec::new(), fact });
            self.has_facts = true;
        }
        if self.events == 0 {
            self.cells = CellReader::new(self.options.data.conventions(), batch.points);
            let names = batch.rows().flat_map(Row::cells).filter(|cell| cell.0 == CASE);
            observer.expect_names(names.map(|cell| decode(cell.1).chars().count()).max().unwrap_or(0));
        }
        batch.rows().try_for_each(|row| self.take_row(batch, row, observer))
    }

    #[inline]
    fn take_row(&mut self, batch: &Batch, row: Row, observer: &mut impl Observer) -> Outcome<()> {
        (self.events, self.last_line) = (self.events + 1, row.line);
        self.engine.begin();
        let mut name: &[u8] = &[];
        for (column, cell) in row.cells() {
            name = if column == CASE { cell } else { name };
            for at in 0..self.roles[column].targets.len() {
                let target = self.roles[column].targets[at];
                if let Err(bad) = self.engine.set(&mut self.cells, target, cell) {
                    self.retry(batch, column, cell, bad, |feed| feed.engine.set(&mut feed.cells, target, cell))?;
                }
            }
        }
        if name.is_empty() && batch.has_cases {
            return Err(self
                .at_line(format!(
                    "column `{}` is empty, but must name the event's case",
                    excerpt(&self.roles[CASE].name)
                ))
                .into());
        }
        if row.starts_trace {
            self.end_trace(name, observer)?;
        }
        let case = self.engine.cases.find(name).unwrap_or_else(|| {
            let text = decode(name);
            let known = if text.len() == name.len() { None } else { self.engine.cases.find(text.as_bytes()) };
            known.unwrap_or_else(|| self.engine.cases.open(&text))
        });
        self.current_trace = Some(case);
        let added = if self.has_facts { self.add_facts(batch, row, case)? } else { Ok(()) };
        let outcome = added.and_then(|()| self.engine.step(case));
        if let Some(var) = self.engine.backwards {
            self.warn_of_backwards(var, case, observer)?;
        }
        let closes = match outcome {
            Ok(outcome) => observer.stepped(self.engine, case, outcome.has_changed).map(|()| outcome.closes)?,
            Err(refusal) => self.refused(refusal, observer).map(|()| self.engine.closes_failed_case())?,
        };
        if closes { self.close(case, observer) } else { Ok(()) }
    }

    fn close(&mut self, case: u32, observer: &mut impl Observer) -> Outcome<()> {
        let told = observer.closed(self.engine, case);
        self.engine.cases.close(case);
        self.current_trace = None;
        told
    }

    /// Each trace of an XES log is a case of its own, even where two share a name.
    fn end_trace(&mut self, next_name: &[u8], observer: &mut impl Observer) -> Outcome<()> {
        let ended = match self.resumed {
            None => self.current_trace,
            Some(resumed) => self.engine.cases.find(next_name).filter(|&case| self.engine.cases.rank(case) >= resumed),
        };
        ended.map_or(Ok(()), |case| self.close(case, observer))
    }

    fn add_facts(&mut self, batch: &Batch, row: Row, case: u32) -> Result<std::result::Result<(), Refusal>> {
        for (column, cell) in row.cells() {
            let Some(symbol) =
                self.roles[column].fact.as_ref().map(|fact| &self.engine.database.schema.symbols[fact.symbol as usize])
            else {
                continue;
            };
            let read =
                |feed: &mut Self| feed.engine.database.read(&mut feed.cells, symbol.result, symbol.is_timestamp, cell);
            let value = read(self).or_else(|bad| self.retry(batch, column, cell, bad, read))?;
            let place = Place { source: self.source, line: row.line as u32 };
            if let Some(Err(refusal)) =
                self.roles[column].fact.as_ref().map(|fact| self.engine.add_fact(case, fact, value, place))
            {
                return Ok(Err(refusal));
            }
        }
        Ok(Ok(()))
    }

    /// An ambiguous cell is read again after the other rows at hand have shown how the file writes numbers and dates.
    #[cold]
    fn retry<T>(
        &mut self,
        batch: &Batch,
        column: usize,
        cell: &[u8],
        bad: BadCell,
        read: impl Fn(&mut Self) -> std::result::Result<T, BadCell>,
    ) -> Result<T> {
        let schema = self.engine.database.schema;
        for (column, cell) in batch.rows().flat_map(Row::cells).filter(|_| bad.is_ambiguous) {
            let role = &self.roles[column];
            let variables = role.targets.iter().map(|own| (own.ty, own.is_timestamp));
            for kind in variables.chain(
                role.fact
                    .iter()
                    .map(|fact| &schema.symbols[fact.symbol as usize])
                    .map(|own| (own.result, own.is_timestamp)),
            ) {
                match kind {
                    (_, true) => drop(self.cells.timestamp(cell)),
                    (Type::Int | Type::Real, _) => drop(self.cells.number(cell)),
                    _ => {}
                }
            }
        }
        let second = if bad.is_ambiguous { read(self) } else { Err(bad) };
        second.map_err(|bad| {
            self.at_line(format!(
                "column `{}`: `{}` {}",
                excerpt(&self.roles[column].name),
                excerpt(&decode(cell)),
                bad.complaint
            ))
        })
    }

    #[cold]
    fn refused(&mut self, refusal: Refusal, observer: &mut impl Observer) -> Outcome<()> {
        match refusal {
            Refusal::Ended => Ok(()),
            Refusal::Case(error) => observer.failed(self.at_line(error.to_string())),
            Refusal::Facts(error) => Err(self.at_line(error.to_string()).into()),
            Refusal::Empty(var) => {
                let variable = &self.engine.database.schema.variables[var as usize];
                let (column, name, line) = (excerpt(&variable.column), excerpt(&variable.name), variable.line);
                let advice =
                    format!("fill it, or give `{name}` a `default` or `hold` on line {line} of the specification");
                Err(self.at_line(format!("column `{column}` is empty; {advice}")).into())
            }
        }
    }

    #[cold]
    fn warn_of_backwards(&mut self, var: VarId, case: u32, observer: &mut impl Observer) -> Outcome<()> {
        (self.engine.backwards, self.backwards) = (None, self.backwards + 1);
        if self.backwards > 1 {
            return Ok(());
        }
        let (column, name) =
            (excerpt(&self.engine.database.schema.variables[var as usize].column), self.engine.cases.name(case));
        let within = if name.is_empty() { String::new() } else { format!(" in case `{}`", excerpt(name)) };
        observer.warned(
            &self
                .at_line(format!(
                    "`{column}` goes backwards{within}; events count in file order, so sort the file if that is wrong"
                ))
                .to_string(),
        )
    }

    fn at_line(&self, message: String) -> Error {
        Error::new(message).at(&self.name, self.last_line as usize)
    }
}

/// A bar that appears on a terminal once a file has taken a while.
struct Progress {
    bar: Option<ProgressBar>,
    since: Instant,
    length: u64,
}

impl Progress {
    fn show(&mut self, position: u64) {
        if self.bar.is_none()
            && self.length > 0
            && self.since.elapsed() > Duration::from_millis(300)
            && std::io::stderr().is_terminal()
        {
            let style = ProgressStyle::with_template("{wide_bar} {bytes}/{total_bytes}, {eta} left");
            self.bar = style.ok().map(|style| ProgressBar::new(self.length).with_style(style));
        }
        self.bar.iter().for_each(|bar| bar.set_position(position));
    }
}
