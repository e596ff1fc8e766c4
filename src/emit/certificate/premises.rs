//! What the proof takes for granted: the axioms, the facts that the construction relied on, and what makes an event possible.
//!
//! All of it is written from the specification. A premise that came from the monitor would agree with the monitor, however
//! wrong that is. The monitor's own `let`s, defaults, assumptions and axioms are only claimed to equal the specification's.

use std::fmt::Write;

use super::Script;
use super::terms::{View, junction};
use crate::logic::{Constant, Origin, Type};
use crate::monitor::NumericFact;
use crate::program::typed::Operand;

/// A conjunction with one part on each line.
fn list(parts: Vec<String>) -> String {
    junction(false, parts.into_iter().map(|part| format!("\n  {part}")).collect()).replace(" \n", "\n")
}

impl Script<'_> {
    /// Defines `is-event`, `has-facts`, and `axiom.1` and so on.
    pub(super) fn define_premises(&mut self) {
        let subject = self.subject;
        for ((&body, axiom), number) in subject.specified.axioms.iter().zip(&subject.spec.axioms).zip(1..) {
            let element = axiom.over.map(Type::Sort);
            let body = self.specified.term(&mut self.signature, body, Type::Bool, View { element, ..View::at(0) });
            let parameter = element.map(|sort| format!("(element {})", self.signature.sort(sort))).unwrap_or_default();
            let line = axiom.line;
            _ = writeln!(
                self.claims,
                "\n; The axiom on line {line}.\n(define-fun axiom.{number} ({parameter}) Bool {body})"
            );
        }
        let fact = |(symbol, arguments, value): &NumericFact| {
            let arguments = Vec::from_iter(arguments.iter().copied().map(Constant::Element));
            self.signature.fact(*symbol, &arguments, &Constant::Number(value.clone()))
        };
        let facts = list(subject.evidence.facts.iter().map(fact).collect());
        let lets = list(self.let_equations());
        let mut formula = |&body: &Operand| self.specified.term(&mut self.signature, body, Type::Bool, View::at(0));
        let assumptions = list(subject.specified.assumptions.iter().map(&mut formula).collect());
        let mut formula = |&body: &Operand| self.automaton.term(&mut self.signature, body, Type::Bool, View::at(0));
        let ties = list(subject.evidence.row_rules.iter().map(&mut formula).collect());
        for (name, about, body) in [
            (
                "has-facts",
                "The facts that the monitor was built for. The claims hold only for a database with these.",
                facts,
            ),
            ("has-lets", "The next event has the values of the `let`s, and of the timers that stand for bounds.", lets),
            ("meets-assumptions", "It meets the assumptions.", assumptions),
            (
                "is-row",
                "TRUSTED, not proved: what every row ties together in the variables that read one column.",
                ties,
            ),
            ("is-event", "All three.", "(and has-lets meets-assumptions is-row)".into()),
        ] {
            _ = writeln!(self.claims, "\n; {about}\n(define-fun {name} () Bool {body})");
        }
    }

    fn let_equations(&mut self) -> Vec<String> {
        let mut equations = Vec::new();
        for definition in &self.subject.specified.definitions {
            let variable = self.subject.spec.variable(definition.var);
            let (Origin::Let(_), Some(fallback)) = (variable.origin, definition.fallback) else { continue };
            let [first, later] = [fallback.at_first_event, fallback.later]
                .map(|value| self.specified.term(&mut self.signature, value, variable.ty, View::at(0)));
            equations
                .push(format!("(= {} (ite (= events 0) {first} {later}))", self.signature.variable(definition.var, 0)));
        }
        equations
    }

    /// The example gives each term one value, so it cannot contradict itself. The claim is that it meets every premise.
    ///
    /// That is claimed for any values of the terms that it leaves out. So it holds in a database which has no elements
    /// but the example's, and there the axioms are true of all.
    pub(super) fn claim_consistency(&mut self) {
        let spec = self.subject.spec;
        let example = self.subject.example;
        let mut declarations = String::new();
        let mut premises = vec!["(= events 0)".to_string()];
        let mut conclusions = vec!["has-facts".to_string(), "is-event".into()];
        let elements_of = |ty: Type| {
            let open = example.elements.range((ty, 0)..=(ty, u32::MAX)).map(|&(_, name)| name);
            Vec::from_iter(spec.members(ty).iter().copied().chain(open))
        };
        for ty in self.signature.sorts_in_use().into_iter().filter(|&ty| spec.is_open(ty)) {
            let names = elements_of(ty);
            for &name in names.iter().filter(|&&name| name >= Constant::ANONYMOUS) {
                let element = self.signature.element(ty, name);
                let sort = self.signature.sort(ty);
                _ = writeln!(declarations, "(declare-const {element} {sort})");
            }
            if names.len() > 1 {
                let elements = Vec::from_iter(names.iter().map(|&name| self.signature.element(ty, name)));
                premises.push(format!("(distinct {})", elements.join(" ")));
            }
        }
        premises.extend(
            example.facts.iter().map(|(symbol, arguments, value)| self.signature.fact(*symbol, arguments, value)),
        );
        for (var, value) in &example.values {
            let value = self.signature.value(spec.variable(*var).ty, value);
            premises.push(format!("(= {} {value})", self.signature.variable(*var, 0)));
        }
        for (axiom, number) in spec.axioms.iter().zip(1..) {
            match axiom.over.map(Type::Sort) {
                None => conclusions.push(format!("axiom.{number}")),
                Some(ty) => conclusions.extend(
                    elements_of(ty)
                        .into_iter()
                        .map(|name| format!("(axiom.{number} {})", self.signature.element(ty, name))),
                ),
            }
        }
        let words = "the premises do not contradict each other, since one database and first event meet them all.";
        self.claim_about(&declarations, words, &premises, &junction(false, conclusions));
    }

    /// These claims come before the axioms are asserted, or any two true axioms would be equal.
    pub(super) fn claim_rules_of_monitor(&mut self) {
        let monitor = self.subject.monitor;
        let specified = self.subject.specified;
        let spec = self.subject.spec;
        let mut equations = Vec::new();
        for (found, wanted) in monitor.definitions.iter().zip(&specified.definitions) {
            let (Some(fallback), Some(wanted)) = (found.fallback, wanted.fallback) else { continue };
            let ty = spec.variable(found.var).ty;
            let first = self.equation([fallback.at_first_event, wanted.at_first_event], ty, None);
            let later = self.equation([fallback.later, wanted.later], ty, None);
            equations.push(format!("(ite (= events 0) {first} {later})"));
        }
        let formulas = monitor.assumptions.iter().chain(&monitor.close);
        for (&found, &wanted) in formulas.zip(specified.assumptions.iter().chain(&specified.close)) {
            equations.push(self.equation([found, wanted], Type::Bool, None));
        }
        let words =
            "the monitor has the specification's defaults, `let`s, timers and assumptions, and its end of a case.";
        if !equations.is_empty() {
            self.claim(words, &["has-facts"], &list(equations));
        }
        for ((&found, &wanted), axiom) in monitor.axioms.iter().zip(&specified.axioms).zip(&spec.axioms) {
            let element = axiom.over.map(Type::Sort);
            let declaration = element.map(|sort| format!("(declare-const element {})\n", self.signature.sort(sort)));
            let equation = self.equation([found, wanted], Type::Bool, element);
            let words = format!("the monitor checks the axiom on line {}.", axiom.line);
            self.claim_about(&declaration.unwrap_or_default(), &words, &["has-facts"], &equation);
        }
    }

    /// That an operand of the monitor equals one of the specification.
    fn equation(&mut self, [found, wanted]: [Operand; 2], ty: Type, element: Option<Type>) -> String {
        let view = View { element, ..View::at(0) };
        let found = self.monitor.term(&mut self.signature, found, ty, view);
        format!("(= {found} {})", self.specified.term(&mut self.signature, wanted, ty, view))
    }

    pub(super) fn assert_database(&mut self) {
        self.claims += "\n; From here on, the database has the facts and meets the axioms.\n(assert has-facts)\n";
        for (axiom, number) in self.subject.spec.axioms.iter().zip(1..) {
            _ = match axiom.over.map(|sort| self.signature.sort(Type::Sort(sort))) {
                None => writeln!(self.claims, "(assert axiom.{number})"),
                Some(sort) => writeln!(self.claims, "(assert (forall ((element {sort})) (axiom.{number} element)))"),
            };
        }
    }
}
