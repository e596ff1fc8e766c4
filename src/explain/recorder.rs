//! Keeps the events of the cases to explain, and shows the run's database to the search for witnesses.

use super::explanation::Focus;
use super::world::Facts;
use crate::error::{Error, Result};
use crate::logic::semantics::Event;
use crate::logic::{Constant, IdMap, Rat, SymbolId};
use crate::runtime::{Value, Verdict};
use crate::session::{Database, Datum, Engine, Observer, Sink};

#[derive(Default)]
pub struct Trace {
    /// Empty where there are no cases.
    pub name: String,
    /// How many cases opened before it.
    pub rank: i64,
    pub events: Vec<Event>,
    /// One for each property.
    pub verdicts: Vec<LastVerdict>,
    /// The time that has passed since the last of the events.
    pub now: Option<Rat>,
}

#[derive(Clone)]
pub struct LastVerdict {
    pub verdict: Verdict,
    /// The event that first gave it.
    pub since: usize,
    /// The time whose passing gave it after that event.
    pub now: Option<Datum>,
}

pub struct Recorder<'a> {
    focus: &'a Focus,
    open: IdMap<u32, Trace>,
    closed: Vec<Trace>,
    sink: &'a mut dyn Sink,
    pub has_failures: bool,
}

impl<'a> Recorder<'a> {
    pub fn new(engine: &mut Engine, focus: &'a Focus, sink: &'a mut dyn Sink) -> Self {
        // Recorded events refer to names that no case may hold any more.
        engine.sweep_at = usize::MAX;
        Recorder { focus, open: IdMap::default(), closed: Vec::new(), sink, has_failures: false }
    }

    fn close(&mut self, engine: &Engine, case: u32) {
        let is_explained =
            |trace: &Trace| engine.cases.events(case) > 0 || self.focus.event == Some(trace.events.len() as u64);
        self.closed.extend(self.open.remove(&case).filter(is_explained));
    }

    pub fn finish(mut self, engine: &Engine) -> Vec<Trace> {
        engine.cases.all().for_each(|case| self.close(engine, case));
        self.closed.sort_by_key(|trace| trace.rank);
        self.closed
    }
}

impl Observer for Recorder<'_> {
    fn stepped(&mut self, engine: &Engine, case: u32, _: bool) -> Result<()> {
        let (name, event) = (engine.cases.name(case), engine.cases.events(case));
        if self.focus.case.as_ref().is_some_and(|only| only != name)
            || self.focus.event.is_some_and(|last| event > last)
        {
            return Ok(());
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
            match trace.verdicts.get_mut(at) {
                Some(last) if last.verdict == verdict => {}
                Some(last) => *last = LastVerdict { verdict, since: trace.events.len(), now: None },
                None => trace.verdicts.push(LastVerdict { verdict, since: 1, now: None }),
            }
        }
        Ok(())
    }

    fn time_passed(&mut self, engine: &Engine, case: u32, now: &Datum) -> Result<()> {
        let Some(trace) = self.open.get_mut(&case).filter(|_| self.focus.event.is_none()) else { return Ok(()) };
        trace.now.clone_from(&engine.now);
        for (last, verdict) in
            trace.verdicts.iter_mut().zip(engine.statuses(case).filter_map(|status| status.verdict()))
        {
            if last.verdict != verdict {
                *last = LastVerdict { verdict, since: trace.events.len(), now: Some(now.clone()) };
            }
        }
        Ok(())
    }

    fn closed(&mut self, engine: &Engine, case: u32) -> Result<()> {
        self.close(engine, case);
        Ok(())
    }

    fn failed(&mut self, error: Error) -> Result<()> {
        self.has_failures = true;
        self.sink.failure(&error).map_err(|error| Error::new(error.to_string()))
    }

    fn sink(&mut self) -> &mut dyn Sink {
        self.sink
    }
}

impl Facts for Database<'_> {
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
