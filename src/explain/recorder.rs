//! Keeps the events of the cases to explain, and shows the run's database to the search for witnesses.

use std::io;

use super::explanation::{Focus, Turn};
use super::labels::{Label, Labeller};
use super::turns::TURN_COLUMNS;
use super::world::FactLookup;
use crate::engine::{Engine, Observer, Record, Sink};
use crate::error::{Error, Result, fail};
use crate::facts::{Database, Datum};
use crate::input::{CellReader, Log, Points};
use crate::logic::semantics::EventValues;
use crate::logic::{Constant, IdMap, Rat, Reading, Spec, SymbolId};
use crate::runtime::{Value, Verdict};

#[derive(Clone, Default)]
pub struct Trace {
    /// Empty where there are no cases.
    pub name: String,
    /// How many cases opened before it.
    pub rank: i64,
    pub events: Vec<EventValues>,
    /// One for each property.
    pub verdicts: Vec<LastVerdict>,
    /// The time that has passed since the last of the events.
    pub now: Option<Rat>,
    /// Each new verdict with its property, in their order.
    pub changes: Vec<(usize, LastVerdict)>,
    /// One for each event, if the log was asked for them.
    pub labels: Vec<Label>,
    /// One for each event, if the log is a conversation.
    pub turns: Vec<Turn>,
}

impl Trace {
    /// As it was just after this many events, before any time had passed.
    pub fn up_to(&self, events: usize) -> Trace {
        let is_made = |(_, change): &&(usize, LastVerdict)| change.since <= events && change.now.is_none();
        let mut part = Trace {
            name: self.name.clone(),
            rank: self.rank,
            events: self.events[..events].to_vec(),
            turns: self.turns.iter().take(events).cloned().collect(),
            ..Trace::default()
        };
        self.changes.iter().filter(is_made).for_each(|(property, change)| part.note(*property, change.clone()));
        part
    }

    fn note(&mut self, property: usize, verdict: LastVerdict) {
        match self.verdicts.get_mut(property) {
            Some(last) if last.verdict == verdict.verdict => return,
            Some(last) => *last = verdict.clone(),
            None => self.verdicts.push(verdict.clone()),
        }
        self.changes.push((property, verdict));
    }

    pub fn changes_of(&self, property: usize) -> impl DoubleEndedIterator<Item = &LastVerdict> {
        self.changes.iter().filter(move |(other, _)| *other == property).map(|(_, change)| change)
    }
}

#[derive(Clone)]
pub struct LastVerdict {
    pub verdict: Verdict,
    /// The event that first gave it.
    pub since: usize,
    /// The time whose passing gave it after that event.
    pub now: Option<Box<Datum>>,
}

pub struct Recorder<'a> {
    focus: &'a Focus,
    open: IdMap<u32, Trace>,
    closed: Vec<Trace>,
    sink: &'a mut dyn Sink,
    pub labeller: Option<Labeller>,
    /// All that the sink was told.
    pub failures: Vec<String>,
    pub warnings: Vec<String>,
    values: usize,
    /// The events of a case after this one are not kept.
    pub last_event: Option<u64>,
    /// Tells a date from a number, until the first cell of a clock that may hold either.
    clock_reader: Option<CellReader>,
    pub has_numeric_clock: bool,
}

impl<'a> Recorder<'a> {
    pub fn new(engine: &mut Engine, focus: &'a Focus, sink: &'a mut dyn Sink) -> Self {
        // Recorded events refer to names that no case may hold any more.
        engine.sweep_at = usize::MAX;
        Recorder {
            focus,
            open: IdMap::default(),
            closed: Vec::new(),
            sink,
            labeller: None,
            failures: Vec::new(),
            warnings: Vec::new(),
            values: 0,
            last_event: None,
            clock_reader: None,
            has_numeric_clock: false,
        }
    }

    /// Makes the log carry the columns of a conversation before all others, and a bare formula's clock after them.
    pub fn ask_for_columns(&mut self, spec: &Spec, log: &mut Log) {
        log.carried.clear();
        log.sought.splice(..0, TURN_COLUMNS.map(String::from));
        let clock = spec.clock.map(|clock| spec.variable(clock.var));
        if let Some(clock) = clock.filter(|clock| matches!(clock.reading, Reading::Moment)) {
            log.sought.push(clock.column.clone());
            self.clock_reader = Some(CellReader::new(log.notation.conventions(), Points::Decimal));
        }
    }

    fn close(&mut self, engine: &Engine, case: u32) {
        let is_explained = |trace: &Trace| {
            engine.cases.events(case) > 0 || self.focus.event.is_some_and(|event| event <= trace.events.len() as u64)
        };
        self.closed.extend(self.open.remove(&case).filter(is_explained));
    }

    pub fn finish(&mut self, engine: &Engine) -> Vec<Trace> {
        engine.cases.all().for_each(|case| self.close(engine, case));
        self.closed.sort_by_key(|trace| trace.rank);
        std::mem::take(&mut self.closed)
    }
}

impl Observer for Recorder<'_> {
    fn stepped(&mut self, engine: &Engine, case: u32, _: bool) -> Result<()> {
        let name = engine.cases.name(case);
        let event = engine.cases.events(case);
        if self.focus.case.as_ref().is_some_and(|only| only != name) || self.last_event.is_some_and(|last| event > last)
        {
            return Ok(());
        }
        if let Some((reader, cell)) = self.clock_reader.take().zip(engine.carried.of(case).last()) {
            self.has_numeric_clock = !reader.is_date(cell.as_bytes());
        }
        self.values += engine.database.schema.variables.len().max(1);
        if let Some(most) = self.focus.most_values.filter(|&most| self.values > most) {
            fail!(Limit, "the log exceeds the limit of {most} values, counting each variable at each event");
        }
        let trace = self.open.entry(case).or_insert_with(|| Trace {
            name: name.into(),
            rank: engine.cases.rank(case),
            ..Trace::default()
        });
        let values = engine.database.schema.variables.iter().zip(&engine.frame);
        trace.events.push(
            values.map(|(variable, &words)| engine.database.constant(Value::from_words(words), variable.ty)).collect(),
        );
        for (at, verdict) in engine.statuses(case).filter_map(|status| status.verdict()).enumerate() {
            trace.note(at, LastVerdict { verdict, since: trace.events.len(), now: None });
        }
        if trace.turns.len() + 1 == trace.events.len() {
            trace.turns.extend(Turn::of(event, engine.carried.of(case)));
        }
        if let Some(labeller) = &mut self.labeller {
            trace.labels.push(labeller.label(engine, case, &trace.events[trace.events.len() - 1], trace.labels.last()));
        }
        Ok(())
    }

    fn time_passed(&mut self, engine: &Engine, case: u32, now: &Datum) -> Result<()> {
        let Some(trace) = self.open.get_mut(&case).filter(|_| self.last_event.is_none()) else { return Ok(()) };
        trace.now.clone_from(&engine.now);
        let number = engine.now.as_ref().filter(|_| self.has_numeric_clock).map(|now| Datum::Number(now.to_string()));
        let now = number.as_ref().unwrap_or(now);
        for (at, verdict) in engine.statuses(case).filter_map(|status| status.verdict()).enumerate() {
            trace.note(at, LastVerdict { verdict, since: trace.events.len(), now: Some(now.clone().into()) });
        }
        Ok(())
    }

    fn closed(&mut self, engine: &Engine, case: u32) -> Result<()> {
        self.close(engine, case);
        Ok(())
    }

    fn failed(&mut self, error: Error) -> Result<()> {
        Sink::failure(self, &error).map_err(|error| Error::new(error.to_string()))
    }

    fn sink(&mut self) -> &mut dyn Sink {
        self
    }
}

/// Passes on messages and progress, and keeps the messages.
impl Sink for Recorder<'_> {
    fn record(&mut self, _: &Record) -> io::Result<()> {
        Ok(())
    }

    fn failure(&mut self, error: &Error) -> io::Result<()> {
        self.failures.push(error.to_string());
        self.sink.failure(error)
    }

    fn warning(&mut self, warning: &str) -> io::Result<()> {
        self.warnings.push(warning.into());
        self.sink.warning(warning)
    }

    fn progress(&mut self, bytes: u64) {
        self.sink.progress(bytes);
    }

    fn wants_to_stop(&mut self) -> bool {
        self.sink.wants_to_stop()
    }
}

impl FactLookup for Database<'_> {
    fn fact(&self, symbol: SymbolId, arguments: &[Constant]) -> Option<Constant> {
        Database::fact(self, symbol, arguments)
    }

    fn text(&self, value: &Constant, is_timestamp: bool) -> String {
        self.datum(value, is_timestamp).to_string()
    }

    fn has_name(&self, name: &str) -> bool {
        self.names.find(name.as_bytes()).is_some()
    }
}
