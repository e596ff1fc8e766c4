//! A specification's monitor in other languages: as C, and as claims for an SMT solver.

use super::options::{Notice, Specification};
use crate::emit::c::{self, CFiles};
use crate::emit::certificate;
use crate::error::{Result, excerpt, fail};
use crate::limits::with_deep_stack;
use crate::logic::Spec;
use crate::program::{TypedProgram, decode};
use crate::runtime::format::flag;
use crate::session::{Database, Monitor};

impl Specification {
    /// The monitor as freestanding C99, with any facts baked in. `name` is that of the two files, and starts each identifier.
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
                c::Input { program: &program, spec: context.spec(), text: &self.text, database: &database },
                name,
                with_main,
            )
        })
    }

    /// An SMT-LIB 2 script which proves that the permanent verdicts are right, if each `(check-sat)` answers `unsat`.
    ///
    /// For a compiled monitor it is about that very file. A warning names each property that it does not cover in full.
    ///
    /// ```
    /// let script = portent::Specification::parse("G x >= wprev(x) & F x = 10")?.certify()?;
    /// assert!(script.contains("no event changes a permanent verdict"));
    /// # Ok::<(), portent::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If it would cover no property, or a compiled monitor has other states than this release gives its rules.
    pub fn certify(&self) -> Result<String> {
        with_deep_stack(|| {
            let (new, built, context) = self.construct(&self.read_facts()?, true)?;
            let monitor = self.compiled.as_ref().filter(|monitor| self.is_met_by(monitor)).unwrap_or(&new);
            let outline = |program: &TypedProgram| {
                let firsts = Vec::from_iter(program.properties.iter().map(|property| property.first_state));
                (firsts, program.states.len(), program.axioms.len())
            };
            let types = |spec: &Spec| {
                let symbols = spec.symbols.iter().map(|symbol| (symbol.arguments.clone(), symbol.result));
                (Vec::from_iter(spec.variables.iter().map(|variable| variable.ty)), Vec::from_iter(symbols))
            };
            let program = decode(monitor.program()).filter(|program| {
                outline(program) == outline(&built) && types(monitor.schema()) == types(context.spec())
            });
            let Some((program, evidence)) = program.zip(built.evidence) else {
                fail!(
                    "{} has other states than its rules get here; give the `--budget` that it was compiled with, or compile it again",
                    self.name
                )
            };
            if monitor.growing_properties().count() == monitor.properties().count() {
                fail!("no property of {} has fixed memory, so a certificate would say nothing", self.name);
            }
            let warn = |name: &str, gap: &str| {
                self.notify(Notice::Warning(&format!("the certificate says nothing of `{}`{gap}", excerpt(name))))
            };
            monitor.growing_properties().for_each(|name| warn(name, ", since its memory is not fixed"));
            monitor
                .properties_with(|flags| flags & flag::SECOND_OPINION != 0)
                .for_each(|name| warn(name, " where only looking ahead at run time makes its verdict permanent"));
            Ok(certificate(&program, &evidence, context.spec(), &self.text))
        })
    }

    fn refuse_growth(&self, monitor: &Monitor) -> Result<()> {
        let Some(property) = monitor.program().growing_property() else { return Ok(()) };
        let checks = self.clone().on_notice(|_| {}).only([property])?.check()?;
        let reason = match checks.iter().find(|check| !check.memory.is_empty()) {
            Some(check) => format!("its memory grows with {}", check.memory.join(", and with ")),
            None => "its automaton exceeds the budget".into(),
        };
        fail!(
            "the property `{}` cannot be written as C, since {reason}; `--property` picks the others",
            excerpt(property)
        )
    }
}
