//! Keeps the events of the cases to explain, and shows the run's database to the search for witnesses.

use super::super::Outcome;
use super::super::arguments::Focus;
use super::super::feed::Observer;
use crate::error::Error;
use crate::explain::Facts;
use crate::logic::semantics::Event;
use crate::logic::{Constant, IdMap, SymbolId};
use crate::runtime::{Value, Verdict};
use crate::session::{Database, Engine};
use crate::trace::date_text;

#[derive(Default)]
pub struct Trace {
    /// Empty where there are no cases.
    pub name: String,
    /// How many cases opened before it.
    pub rank: i64,
    pub events: Vec<Event>,
    /// For each property: its last verdict, and the event that gave it.
    pub verdicts: Vec<(Verdict, usize)>,
}

pub struct Recorder<'a> {
    focus: &'a Focus,
    open: IdMap<u32, Trace>,
    closed: Vec<Trace>,
    pub failures: Vec<Error>,
    pub warnings: Vec<String>,
}

impl<'a> Recorder<'a> {
    pub fn new(engine: &mut Engine, focus: &'a Focus) -> Self {
        // Recorded events refer to names that no case may hold any more.
        engine.sweep_at = usize::MAX;
        Recorder { focus, open: IdMap::default(), closed: Vec::new(), failures: Vec::new(), warnings: Vec::new() }
    }

    fn close(&mut self, engine: &Engine, case: u32) {
        let is_explained =
            |trace: &Trace| engine.cases.memory(case)[0] > 0 || self.focus.event == Some(trace.events.len() as u64);
        self.closed.extend(self.open.remove(&case).filter(is_explained));
    }

    pub fn finish(mut self, engine: &Engine) -> Vec<Trace> {
        engine.cases.all().for_each(|case| self.close(engine, case));
        self.closed.sort_by_key(|trace| trace.rank);
        self.closed
    }
}

impl Observer for Recorder<'_> {
    fn stepped(&mut self, engine: &Engine, case: u32, _: bool) -> Outcome<()> {
        let (name, event) = (engine.cases.name(case), engine.cases.memory(case)[0] as u64);
        if self.focus.only.as_ref().is_some_and(|only| only != name)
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
                Some(last) if last.0 == verdict => {}
                Some(last) => *last = (verdict, trace.events.len()),
                None => trace.verdicts.push((verdict, 1)),
            }
        }
        Ok(())
    }

    fn closed(&mut self, engine: &Engine, case: u32) -> Outcome<()> {
        self.close(engine, case);
        Ok(())
    }

    fn failed(&mut self, error: Error) -> Outcome<()> {
        self.failures.push(error);
        Ok(())
    }

    fn warned(&mut self, warning: &str) -> Outcome<()> {
        self.warnings.push(warning.into());
        Ok(())
    }
}

impl Facts for Database<'_> {
    fn fact(&self, symbol: SymbolId, arguments: &[Constant]) -> Option<Constant> {
        let number = |argument: &Constant| {
            if let Constant::Element(name) = argument { *name } else { argument.is_true().into() }
        };
        let value = self.get(symbol, &arguments.iter().map(number).collect::<Vec<_>>())?;
        Some(self.constant(value, self.schema.symbols[symbol as usize].result))
    }

    fn text(&self, value: &Constant, is_timestamp: bool) -> String {
        match value {
            Constant::Bool(truth) => truth.to_string(),
            Constant::Number(number) => {
                is_timestamp.then(|| date_text(number)).flatten().unwrap_or_else(|| number.to_string())
            }
            Constant::Element(name) => self.names.text(*name).into(),
        }
    }

    fn has_name(&self, name: &str) -> bool {
        self.names.find(name.as_bytes()).is_some()
    }
}
