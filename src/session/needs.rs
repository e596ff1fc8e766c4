//! Which columns a monitor reads, for a caller that must fetch or convert them first.

use crate::engine::roles::Plan;
use crate::error::{Error, ErrorKind, Result};
use crate::input::{Batch, Log, NewColumn};
use crate::program::Monitor;

/// What a run would make of a log with certain titles, from [`Monitor::needs`]. A column is its place among those titles.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Needs {
    /// All that it would look at, ascending.
    pub columns: Vec<usize>,
    /// Those that name the case.
    pub case: Vec<usize>,
    /// The one that is the clock.
    pub clock: Option<usize>,
    /// Those that bring facts, such as `price(item)`. Through them one case can bear on another.
    pub facts: Vec<usize>,
    /// What the run would warn of, before its first row.
    pub warnings: Vec<String>,
}

impl Monitor {
    /// The columns that its variables read, as the specification calls them.
    pub fn columns(&self) -> impl Iterator<Item = &str> {
        let inputs = self.schema().variables.iter().filter(|variable| variable.is_input());
        std::collections::BTreeSet::from_iter(inputs.map(|variable| &*variable.column)).into_iter()
    }

    /// Those of [`Monitor::columns`] that a `json` variable reads. A cell there is JSON text, in which a string has quotes.
    pub fn json_columns(&self) -> impl Iterator<Item = &str> {
        let documents = self
            .schema()
            .variables
            .iter()
            .filter(|variable| matches!(variable.reading, crate::logic::Reading::Document));
        documents.map(|variable| &*variable.column)
    }

    /// Whether some property has an `else`, so that its violations have a [`Record::message`](crate::Record::message).
    pub fn has_messages(&self) -> bool {
        self.rules().is_some_and(|rules| !rules.messages.is_empty())
    }

    /// Matches these titles as a run of `log` would match its header. Nothing is opened.
    ///
    /// ```
    /// use portent::events::Log;
    /// use portent::Specification;
    ///
    /// let monitor = Specification::parse("G amount < 100")?.compile()?;
    /// let needs = monitor.needs(&Log::open("orders.parquet").case("order"), &["order", "note", "Amount"])?;
    /// assert_eq!(needs.columns, [0, 2]);
    /// # Ok::<(), portent::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If a column that it needs is not among them, or is there twice.
    pub fn needs(&self, log: &Log, titles: &[impl AsRef<str>]) -> Result<Needs> {
        let Plan { mut columns, roles, case_parts, mut warnings, .. } = Plan::for_log(self.schema(), log, None)?;
        let titles = Vec::from_iter(titles.iter().map(|title| title.as_ref().trim().to_string()));
        let mut batch = Batch::default();
        let found = columns
            .bind(&titles, &mut batch)
            .map_err(|cause| Error::of(ErrorKind::Input, format!("{}: {cause}", log.name())))?;
        let place = |column: usize| found.iter().find(|&&(number, _)| number == column).map(|&(_, place)| place);
        let clock = self
            .program()
            .clock()
            .and_then(|(clock, _)| roles.iter().position(|role| role.targets.iter().any(|target| target.var == clock)));
        let holds_facts = |column: &usize| match roles.get(*column) {
            Some(role) => role.fact.is_some(),
            None => matches!(batch.new_columns[column - roles.len()], NewColumn::Facts(_)),
        };
        warnings.extend(batch.warnings.iter().map(|warning| format!("{}: {warning}", log.name())));
        Ok(Needs {
            columns: std::collections::BTreeSet::from_iter(found.iter().map(|&(_, place)| place)).into_iter().collect(),
            case: super::feed::case_columns(&case_parts).iter().copied().filter_map(place).collect(),
            clock: clock.and_then(place),
            facts: (0..columns.len()).filter(holds_facts).filter_map(place).collect(),
            warnings,
        })
    }
}
