//! A specification's monitor as C.

use super::options::{Notice, Specification};
use crate::emit::c::{self, CFiles};
use crate::error::{Result, excerpt, fail};
use crate::facts::Database;
use crate::limits::with_deep_stack;
use crate::program::Monitor;

impl Specification {
    /// The monitor as freestanding C99, with any facts compiled in. `name` is that of the two files, and starts each identifier.
    ///
    /// `with_main` adds a `main` that reads a CSV trace from standard input.
    ///
    /// ```
    /// let files = portent::Specification::parse("var x: int property low: G x < 5")?.to_c("gauge", false)?;
    /// assert!(files.header.contains("gauge_status gauge_step(gauge_case *c, const gauge_event *event);"));
    /// # Ok::<(), portent::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If the memory of some property is not fixed, or the facts cannot be read, break an axiom, or exceed 64 bits.
    pub fn to_c(&self, name: &str, with_main: bool) -> Result<CFiles> {
        with_deep_stack(|| {
            self.refuse_documents()?;
            let facts = self.read_facts()?;
            let (monitor, program, context) = self.construct(&facts, false)?;
            self.refuse_growth(&monitor)?;
            self.warn_of_devices(&monitor);
            // A session checks the axioms, also those that speak of no fact.
            monitor.session().with_engine(|engine| if self.facts.is_empty() { engine.settle() } else { Ok(()) })?;
            let monitor = self.with_facts(monitor, &facts)?;
            let database = Database::new(&monitor);
            for (symbol, number) in context.spec().symbols.iter().zip(0..).filter(|(symbol, _)| !symbol.is_relation) {
                if database.facts(number).is_empty() {
                    let warning = format!(
                        "no fact gives `{}`, and C takes none later; an event that needs it will be refused",
                        excerpt(&symbol.name)
                    );
                    self.notify(Notice::Warning(&warning));
                }
            }
            c::emit(
                c::CodeInput { program: &program, spec: context.spec(), text: &self.text, database: &database },
                name,
                with_main,
            )
        })
    }

    fn refuse_documents(&self) -> Result<()> {
        let spec = self.monitored();
        if let Some(variable) = spec.variables.iter().find(|variable| variable.reads_document()) {
            fail!(
                Usage,
                "`{}` has the type `json`, and the C has no reader for documents; declare each value that the rules \
                 read, as in `var cost: real from \"args.cost\" default 0`",
                excerpt(&variable.name)
            );
        }
        let Some(property) = spec.properties.iter().find(|property| spec.expr(property.body).uses.documents) else {
            return Ok(());
        };
        fail!(
            Usage,
            "the property `{}` cannot be written as C, since it tests text, collects a list or multiplies variables; \
             `--property` picks the others",
            excerpt(&property.name)
        )
    }

    fn refuse_growth(&self, monitor: &Monitor) -> Result<()> {
        let Some(property) = monitor.program().growing_property() else { return Ok(()) };
        let checks = self.clone().on_notice(|_| {}).only([property])?.check()?;
        let reason = match checks.iter().find(|check| !check.memory.is_empty()) {
            Some(check) => format!("its memory grows with {}", check.memory.join(", and with ")),
            None => "its automaton exceeds the budget".into(),
        };
        fail!(
            Usage,
            "the property `{}` cannot be written as C, since {reason}; `--property` picks the others",
            excerpt(property)
        )
    }
}
