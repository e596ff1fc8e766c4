//! The certificate of a specification's monitor, or of a compiled file.
//!
//! The claims compare what the monitor computes with what the specification says. What it declares, such as the column of
//! a variable or the text of a name, is beyond a solver, so it is compared here.

use std::collections::HashSet;

use super::options::{Notice, Specification};
use crate::emit::{Purpose, Subject, certificate};
use crate::error::{Result, excerpt, fail};
use crate::limits::with_deep_stack;
use crate::logic::{Reading, Variable};
use crate::program::Monitor;
use crate::program::typed::Support;
use crate::program::{TypedProgram, decode};
use crate::runtime::format::{Setting, flag};
use crate::runtime::rows::{AxiomRow, VariableRow};

impl Specification {
    /// An SMT-LIB 2 script which proves that the permanent verdicts are right, if each `(check-sat)` answers `unsat`.
    ///
    /// For a compiled monitor it is about that very file, and the specification inside it. A warning names each property
    /// that it does not cover in full.
    ///
    /// ```
    /// let script = portent::Specification::parse("G x >= wprev(x) & F x = 10")?.certify()?;
    /// assert!(script.contains("no event changes a permanent verdict"));
    /// # Ok::<(), portent::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If it would cover no property, or no event meets the assumptions. Also if a compiled monitor is damaged, or has
    /// other states than this release gives its rules.
    pub fn certify(&self) -> Result<String> {
        with_deep_stack(|| {
            let (new, mut built, context) = self.construct(&self.read_facts()?, true)?;
            let evidence = built.evidence.take().expect("it was asked for");
            let monitor = self.compiled_to_certify()?.unwrap_or(&new);
            let program = self.checked_program(monitor, &new, &built)?;
            let obligations = self.certify_obligations(monitor)?;
            if monitor.growing_properties().count() == monitor.properties().count() && obligations.scripts.is_empty() {
                fail!(
                    Usage,
                    "no property of {} has an automaton with fixed memory or an obligation with a condition, so a \
                     certificate would say nothing; their verdicts are found at run time, and `portent explain` gives their reasons",
                    self.name
                );
            }
            let example = match self.unless_cancelled(Ok(context.example(&evidence.facts)))? {
                Ok(Some(example)) => example,
                Ok(None) => fail!(
                    Usage,
                    "no database and first event meet the axioms, facts and assumptions of {}, \
                     so a certificate would hold whatever the monitor said",
                    self.name
                ),
                Err(_) => {
                    fail!(Limit, "no event that meets the assumptions of {} was found within the budget", self.name)
                }
            };
            let subject = Subject {
                monitor: &program,
                specified: &built,
                evidence: &evidence,
                example: &example,
                spec: context.spec(),
                text: &self.text,
                purpose: Purpose::Monitor { obligations: obligations.scripts.len(), left_out: &obligations.left_out },
            };
            let Some(script) = certificate(subject) else { return self.damaged("its code") };
            self.warn_of_gaps(monitor);
            Ok(script + &obligations.scripts.concat())
        })
    }

    /// The compiled monitor, unless there is none or the options ask for another.
    fn compiled_to_certify(&self) -> Result<Option<&Monitor>> {
        let Some(monitor) = &self.compiled else { return Ok(None) };
        if self.is_met_by(monitor) {
            return Ok(Some(monitor));
        }
        if !Specification::of_monitor(&self.name, monitor.clone())?.is_met_by(monitor) {
            return self.damaged("its properties");
        }
        self.notify(Notice::Warning(&format!(
            "these options need another monitor than that in {}; the certificate is about the new one, and not the file",
            self.name
        )));
        Ok(None)
    }

    /// The program in the monitor's bytes, if its declarations and its outline are those of a new one.
    fn checked_program(&self, monitor: &Monitor, new: &Monitor, built: &TypedProgram) -> Result<TypedProgram> {
        let Some(program) = decode(monitor.program()) else { return self.damaged("its code") };
        if states_of(&program) != states_of(built) {
            fail!(
                Usage,
                "{} has other states than its rules get here; give the `--budget` that it was compiled with, or compile it again",
                self.name
            );
        }
        if let Some(difference) = first_difference(monitor, new) {
            return self.damaged(&difference);
        }
        if rules_of(&program) != rules_of(built) {
            return self.damaged("its defaults, `let`s or assumptions");
        }
        Ok(program)
    }

    fn damaged<T>(&self, part: &str) -> Result<T> {
        fail!(
            State,
            "{} differs from its own specification in {part}, so it gets no certificate; compile it again",
            self.name
        )
    }

    fn warn_of_gaps(&self, monitor: &Monitor) {
        let warn = |name: &str, gap: &str| {
            self.notify(Notice::Warning(&format!("the certificate does not cover `{}` in full: {gap}", excerpt(name))))
        };
        for name in monitor.growing_properties() {
            warn(name, "it has no automaton, so at most the conditions for its single obligations are proved");
        }
        for name in monitor.properties_with(|flags| flags & flag::SECOND_OPINION != 0) {
            warn(name, "looking ahead at run time may make further verdicts permanent");
        }
    }
}

fn states_of(program: &TypedProgram) -> impl PartialEq {
    let properties = program.properties.iter();
    let properties = properties.map(|property| (property.first_state, property.support == Support::Obligations));
    (Vec::from_iter(properties), program.states.len())
}

fn rules_of(program: &TypedProgram) -> impl PartialEq {
    let definitions = program.definitions.iter().map(|definition| (definition.var, definition.fallback.is_some()));
    (Vec::from_iter(definitions), program.assumptions.len(), program.close.is_some())
}

/// The first kind of declaration in which the monitors differ. Embedded facts and the names of `let`s do not count.
fn first_difference(monitor: &Monitor, new: &Monitor) -> Option<String> {
    let (found, wanted) = (monitor.schema(), new.schema());
    let mut variables = found.variables.iter().zip(&wanted.variables);
    if let Some((_, variable)) = variables.find(|(found, wanted)| !is_same_variable(found, wanted)) {
        return Some(format!("the variable `{}`", excerpt(&variable.name)));
    }
    let literal_count = |monitor: &Monitor| monitor.program().setting(Setting::Literals) as usize;
    let has_same_names = found.names[..literal_count(monitor)] == wanted.names[..literal_count(new)]
        && HashSet::<&String>::from_iter(&found.names).len() == found.names.len();
    let flags = |monitor: &Monitor| Vec::from_iter(monitor.program().rows().map(|row: VariableRow| row.flags));
    let axioms = |monitor: &Monitor| Vec::from_iter(monitor.program().rows().map(|row: AxiomRow| row.sort));
    let hidden = |monitor: &Monitor| monitor.program().setting(Setting::Hidden);
    let comparisons = [
        ("its variables", flags(monitor) == flags(new)),
        ("its names", has_same_names),
        ("its sorts", found.sorts == wanted.sorts),
        ("its functions and relations", found.symbols == wanted.symbols),
        ("its axioms", axioms(monitor) == axioms(new)),
        ("its properties", hidden(monitor) == hidden(new) && monitor.all_properties().eq(new.all_properties())),
    ];
    comparisons.into_iter().find(|(_, is_same)| !is_same).map(|(part, _)| part.into())
}

fn is_same_variable(found: &Variable, wanted: &Variable) -> bool {
    let reads_alike = match (&found.reading, &wanted.reading) {
        (Reading::Matches(found), Reading::Matches(wanted)) => found.text() == wanted.text(),
        (found, wanted) => std::mem::discriminant(found) == std::mem::discriminant(wanted),
    };
    let has_same_source = !wanted.is_input() || found.name == wanted.name && found.column == wanted.column;
    found.ty == wanted.ty && found.origin == wanted.origin && reads_alike && has_same_source
}
