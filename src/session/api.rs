//! The library: parse, compile, give facts, step, read the verdicts.

use std::fmt;
use std::sync::Arc;

use super::compiled::Monitor;
use super::database::Place;
use super::engine::{Engine, FactColumn, Refusal, Target};
use crate::error::{Error, Result, Source, excerpt, fail};
use crate::limits::with_deep_stack;
use crate::logic::{Origin, Rat, Spec, VarId};
use crate::monitor::Context;
use crate::program::{Request, compile};
use crate::runtime::Verdict;
use crate::syntax;
use crate::trace::{BadCell, CellReader, Conventions, Points, trim};

/// A specification that has been parsed and checked.
#[derive(Clone)]
pub struct Specification {
    text: String,
    spec: Arc<Spec>,
    warnings: Vec<String>,
    together: bool,
    budget: Option<u64>,
}

impl Specification {
    /// Reads a specification, or a bare formula.
    pub fn parse(text: &str) -> Result<Specification> {
        let parsed = with_deep_stack(|| syntax::parse(Source { name: "specification", text }, None))?;
        let warnings = parsed.warnings.iter().map(Error::to_string).collect();
        Ok(Specification { text: text.into(), spec: Arc::new(parsed.spec), warnings, together: false, budget: None })
    }

    /// What is allowed, but probably not meant.
    pub fn warnings(&self) -> impl Iterator<Item = &str> {
        self.warnings.iter().map(String::as_str)
    }

    /// Adds a last property, `together`: the conjunction of all others.
    #[must_use]
    pub fn together(self) -> Specification {
        Specification { together: true, ..self }
    }

    /// Bounds the work on each property. What it does not settle gets undecided verdicts.
    #[must_use]
    pub fn budget(self, units: u64) -> Specification {
        Specification { budget: Some(units), ..self }
    }

    /// Does all the reasoning, so that an event then costs a few comparisons.
    pub fn compile(&self) -> Result<Monitor> {
        let request = Request { source: &self.text, together: self.together, close: None, progress: &|_| {} };
        Monitor::from_bytes(with_deep_stack(|| {
            compile(&Context::new(self.spec.clone(), "specification", self.budget)?, &request)
        })?)
    }
}

impl fmt::Debug for Specification {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Specification").field("text", &self.text).finish_non_exhaustive()
    }
}

/// Any number of named cases over one database. Each thread takes a session of its own.
///
/// ```
/// use portent::{Specification, Verdict};
///
/// let monitor = Specification::parse("
///     sort Item
///     fun price(Item): real
///     var item: Item
///     property cheap: G price(item) < 10
/// ")?.compile()?;
/// let mut session = monitor.session();
/// session.add_facts("price(pen) = 2.50")?;
///
/// assert_eq!(session.step("ann", [("item", "pen")])?, [Verdict::CurrentlySatisfied]);
/// // A new element brings its facts along.
/// assert_eq!(session.step("bob", [("item", "ink"), ("price(item)", "12")])?, [Verdict::PermanentlyViolated]);
/// # Ok::<(), portent::Error>(())
/// ```
pub struct Session<'m> {
    engine: Engine<'m>,
    reader: CellReader,
    verdicts: Vec<Verdict>,
}

fn conventions() -> Conventions {
    Conventions { time_unit: Some(Rat::ONE), ..Conventions::default() }
}

impl<'m> Session<'m> {
    pub(super) fn new(monitor: &'m Monitor) -> Session<'m> {
        Session {
            engine: Engine::new(monitor),
            reader: CellReader::new(conventions(), Points::Decimal),
            verdicts: Vec::new(),
        }
    }

    /// Adds facts, in the syntax of a facts file. The next step checks them against the axioms.
    pub fn add_facts(&mut self, text: &str) -> Result<()> {
        self.engine.database.add_facts(Source { name: "facts", text }, conventions())
    }

    /// Takes the next event of a case, and returns a verdict for each of [`Monitor::properties`].
    ///
    /// The event is pairs of a column and the text of its cell, as in a trace. A `timestamp` is a date, or seconds.
    /// An unreadable cell leaves the case as it was. A broken assumption or axiom, or a missing fact, ends it.
    pub fn step<K: AsRef<str>, V: AsRef<str>>(
        &mut self,
        case: &str,
        event: impl IntoIterator<Item = (K, V)>,
    ) -> Result<&[Verdict]> {
        if !self.engine.database.has_begun || !self.engine.database.new_elements.is_empty() {
            self.engine.settle()?;
        }
        let (schema, engine, mut facts) = (self.engine.database.schema, &mut self.engine, Vec::new());
        engine.begin();
        for (column, cell) in event {
            let (column, cell) = (column.as_ref(), trim(cell.as_ref().as_bytes()));
            let bad = |bad: BadCell| {
                Error::new(format!(
                    "column `{}`: `{}` {}",
                    excerpt(column),
                    excerpt(&String::from_utf8_lossy(cell)),
                    bad.complaint
                ))
            };
            let readers = schema
                .variables
                .iter()
                .zip(0 as VarId..)
                .filter(|own| own.0.column == column && !matches!(own.0.origin, Origin::Let(_)));
            for (_, var) in readers.filter(|_| !cell.is_empty()) {
                engine.set(&mut self.reader, Target::new(schema, var), cell).map_err(bad)?;
            }
            if let Some(fact) = FactColumn::parse(schema, column)?.filter(|_| !cell.is_empty()) {
                let symbol = &schema.symbols[fact.symbol as usize];
                facts.push((
                    engine.database.read(&mut self.reader, symbol.result, symbol.is_timestamp, cell).map_err(bad)?,
                    fact,
                ));
            }
        }
        let number = engine.cases.find(case.as_bytes()).unwrap_or_else(|| engine.cases.open(case));
        let mut add = |(value, fact): (_, FactColumn)| {
            let source = engine.database.add_source("an earlier event");
            engine.add_fact(number, &fact, value, Place { source, line: 0 })
        };
        match facts.into_iter().try_for_each(&mut add).and_then(|()| engine.step(number)) {
            Ok(_) => self.verdicts.clear(),
            Err(Refusal::Case(error) | Refusal::Facts(error)) => return Err(error),
            Err(Refusal::Ended) => fail!("case `{}` has ended with an error", excerpt(case)),
            Err(Refusal::Empty(var)) => {
                fail!("the event lacks `{}`, which has no `default`", excerpt(&schema.variables[var as usize].column))
            }
        }
        self.verdicts.extend(engine.statuses(number).filter_map(|status| status.verdict()));
        Ok(&self.verdicts)
    }

    /// Forgets a case and frees its memory. The same name then starts a new one.
    pub fn close(&mut self, case: &str) {
        if let Some(number) = self.engine.cases.find(case.as_bytes()) {
            self.engine.cases.close(number);
        }
    }
}

impl fmt::Debug for Session<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Session").field("cases", &self.engine.cases.all().count()).finish_non_exhaustive()
    }
}
