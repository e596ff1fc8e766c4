//! Claims in SMT-LIB from which it follows that a permanent verdict is right.
//!
//! A *configuration* is a state of a property's automaton with the values of the last events. The script has each state's
//! edges and invariant, and the monitor's verdict. Its claims are the steps of this proof by induction:
//!
//! 1. The invariant holds before the first event, and every event keeps it. So it holds after every trace.
//! 2. Until its verdict is permanent, the monitor goes where the automaton does. So it is in the trace's configuration.
//! 3. The verdict says "satisfied" exactly where the automaton accepts.
//! 4. From a configuration with a permanent verdict, every event leads to one with the same verdict.
//!
//! By 3 and 4 the automaton then answers the same on every continuation. Nothing here knows how the conditions were found.
//! The invariants come from the construction, but a wrong one only makes a claim fail.

mod signature;
mod terms;

use std::fmt::Write;
use std::ops::Range;

use crate::logic::{Origin, Spec, Type};
use crate::program::typed::{Evidence, Operand, Support, TypedProgram};
use crate::runtime::Verdict;
use signature::{Signature, comment, symbols_for};
use terms::{Terms, View, junction, verdict_of_part};

const PREFACE: &str = "\
Every (check-sat) in this script must answer unsat. Each asks for a counterexample to the claim above it.

Together the claims prove, for each property here and over every database that meets the axioms: once the monitor says PS
or PV, the property's automaton gives the same answer on every continuation that meets the assumptions.

They do not prove that the automaton is the formula's, nor that CS or CV can really change.";

struct Script<'a> {
    program: &'a TypedProgram,
    evidence: &'a Evidence,
    text: &'a str,
    signature: Signature<'a>,
    /// The monitor's own terms, and those of the evidence.
    monitor: Terms<'a>,
    automaton: Terms<'a>,
    claims: String,
}

/// `text` is the specification's. The evidence is for a program with the same states.
pub fn certificate(program: &TypedProgram, evidence: &Evidence, spec: &Spec, text: &str) -> String {
    let (monitor, automaton) = (Terms::new(&program.code, "monitor."), Terms::new(&evidence.code, "automaton."));
    let mut script =
        Script { program, evidence, text, signature: Signature::new(spec), monitor, automaton, claims: String::new() };
    let rules = script.rules();
    let names = symbols_for(
        program.properties.iter().map(|property| if property.name.is_empty() { "part" } else { &property.name }),
    );
    names.iter().enumerate().for_each(|(property, name)| script.add_property(property, name));
    let mut whole = comment(&format!("A certificate, written by portent {}.\n\n{PREFACE}", env!("CARGO_PKG_VERSION")));
    whole += "\n(set-logic ALL)\n\n; The verdicts.\n";
    Verdict::ALL.iter().for_each(|&verdict| _ = writeln!(whole, "(define-fun {verdict} () Int {})", verdict as u8));
    whole += "(define-fun is-permanent ((verdict Int)) Bool (or (= verdict PS) (= verdict PV)))\n";
    whole += "(define-fun is-satisfied ((verdict Int)) Bool (or (= verdict PS) (= verdict CS) (= verdict S?)))\n";
    whole += &script.signature.declarations();
    if let Some(clock) = spec.clock {
        _ = writeln!(
            whole,
            "; No later event has a clock below this.\n(declare-const time {})",
            script.signature.sort(spec.variable(clock.var).ty)
        );
    }
    whole += "; The state of the automaton after the last event.\n(declare-const state Int)\n\n; Terms that are too long to repeat.\n";
    [whole, script.monitor.definitions, script.automaton.definitions, rules, script.claims].concat()
}

impl Script<'_> {
    /// The axioms, and what makes an event possible.
    fn rules(&mut self) -> String {
        let (Script { program, evidence, signature, monitor, automaton, .. }, mut text) = (self, String::new());
        let spec = signature.spec;
        for (&body, axiom) in program.axioms.iter().zip(&spec.axioms) {
            let element = axiom.over.map(Type::Sort);
            let body = monitor.term(signature, body, Type::Bool, View { element, ..View::at(0) });
            let formula =
                element.map_or(body.clone(), |sort| format!("(forall ((element {})) {body})", signature.sort(sort)));
            _ = writeln!(text, "\n; The axiom on line {}.\n(assert {formula})", axiom.line);
        }
        let mut parts = Vec::new();
        for definition in program
            .definitions
            .iter()
            .filter(|definition| matches!(spec.variable(definition.var).origin, Origin::Let(_)))
        {
            let Some(fallback) = definition.fallback else { continue };
            let [first, later] = [fallback.at_first_event, fallback.later]
                .map(|value| monitor.term(signature, value, spec.variable(definition.var).ty, View::at(0)));
            parts.push(format!("(= {} (ite (= events 0) {first} {later}))", signature.variable(definition.var, 0)));
        }
        parts.extend(program.assumptions.iter().map(|&body| monitor.term(signature, body, Type::Bool, View::at(0))));
        parts.extend(evidence.row_rules.iter().map(|&body| automaton.term(signature, body, Type::Bool, View::at(0))));
        let parts = junction(false, parts.into_iter().map(|part| format!("\n  {part}")).collect()).replace(" \n", "\n");
        text + &format!(
            "\n; The next event has the values of its `let`s, meets the assumptions, and is one that a row can give.\n(define-fun is-event () Bool {parts})\n"
        )
    }

    fn claim(&mut self, words: &str, premises: &[&str], conclusion: &str) {
        let premises: String = premises.iter().map(|premise| format!("(assert {premise})\n")).collect();
        _ = write!(
            self.claims,
            "\n{}(push 1)\n{premises}(assert (not {conclusion}))\n(check-sat)\n(pop 1)\n",
            comment(&format!("Claim: {words}"))
        );
    }

    /// Defines a function of the state. Outside `states` it has the value of the last.
    fn by_state(
        &mut self,
        (name, about): (&str, &str),
        sort: &str,
        states: Range<usize>,
        mut value: impl FnMut(&mut Self, usize) -> String,
    ) {
        let mut cases = String::new();
        for state in states.clone() {
            let value = value(self, state);
            _ = if state + 1 == states.end {
                write!(cases, "\n  {value}")
            } else {
                write!(cases, "\n  (ite (= of {state}) {value}")
            };
        }
        _ = writeln!(
            self.claims,
            "; {about}\n(define-fun {name} ((of Int)) {sort}{cases}{})",
            ")".repeat(states.len() - 1)
        );
    }

    fn add_property(&mut self, property: usize, name: &str) {
        let (program, spec) = (self.program, self.signature.spec);
        let (row, written) = (
            &program.properties[property],
            spec.written.properties.iter().find(|(other, _)| *other == program.properties[property].name),
        );
        let title = match written.and_then(|(_, span)| self.text.get(span.clone())) {
            Some(formula) => format!("property {}: {formula}", row.name),
            None if row.name.is_empty() => {
                format!("Part {property}, of a property that is too large for one automaton.")
            }
            None => "All properties together.".into(),
        };
        _ = write!(self.claims, "\n; {}\n{}", "-".repeat(100), comment(&title));
        match row.support {
            Support::Obligations => self.claims += "; NOT COVERED: its memory is not fixed, so it has no automaton.\n",
            _ if self.evidence.states.contains_key(&row.first_state) => {
                self.add_automaton(name, program.states_of(property))
            }
            _ => self.add_conjunction(property, program.states[row.first_state].verdict),
        }
        if row.support == Support::SecondOpinion {
            self.claims += "\n; NOT COVERED: where this monitor says S? or V?, `portent run` looks ahead as it goes, and may say PS or PV.\n";
        }
    }

    fn add_automaton(&mut self, name: &str, states: Range<usize>) {
        let (program, evidence, start) = (self.program, self.evidence, states.start);
        let [invariant, invariant_then, step, accepts, merged, moves, verdict, verdict_then, verdict_in_time] = [
            "invariant",
            "invariant-then",
            "step",
            "accepts",
            "merged",
            "monitor-step",
            "verdict",
            "verdict-then",
            "verdict-in-time",
        ]
        .map(|kind| format!("{name}@{kind}"));
        let of_automaton = |ty: Type, back: i32, pick: fn(&crate::program::typed::AutomatonState) -> Operand| {
            move |script: &mut Self, state: usize| {
                script.automaton.term(&mut script.signature, pick(&evidence.states[&state]), ty, View::at(back))
            }
        };
        let of_monitor = |back: i32, pick: fn(&crate::program::typed::State) -> Option<Operand>| {
            move |script: &mut Self, state: usize| match pick(&program.states[evidence.states[&state].merged_into]) {
                Some(operand) => script.monitor.term(&mut script.signature, operand, Type::Int, View::at(back)),
                None => "V?".into(),
            }
        };
        let all = || states.clone();
        self.by_state(
            (&step, "Where the next event takes the automaton."),
            "Int",
            all(),
            of_automaton(Type::Int, 0, |state| state.next_state),
        );
        self.by_state(
            (&accepts, "Whether a trace that ends there satisfies the property."),
            "Bool",
            all(),
            |_, state| evidence.states[&state].is_accepting.to_string(),
        );
        self.by_state(
            (&invariant, "What holds of the last events in each state."),
            "Bool",
            all(),
            of_automaton(Type::Bool, 0, |state| state.invariant),
        );
        self.by_state(
            (&invariant_then, "The same, one event later."),
            "Bool",
            all(),
            of_automaton(Type::Bool, -1, |state| state.invariant),
        );
        self.by_state((&merged, "The monitor's state for each of the automaton's."), "Int", all(), |_, state| {
            evidence.states[&state].merged_into.to_string()
        });
        self.by_state(
            (&moves, "Where the next event takes the monitor."),
            "Int",
            all(),
            of_monitor(0, |state| Some(state.next_state)),
        );
        self.by_state(
            (&verdict, "The monitor's verdict: 0 to 5 for PS, CS, CV, PV, S? and V?."),
            "Int",
            all(),
            of_monitor(1, |state| Some(state.verdict)),
        );
        self.by_state(
            (&verdict_then, "The same, one event later."),
            "Int",
            all(),
            of_monitor(0, |state| Some(state.verdict)),
        );
        let (is_reached, target) =
            (format!("(and (<= {start} state {}) ({invariant} state))", states.end - 1), format!("({step} state)"));
        let (is_settled, then) =
            (format!("(and (> state {start}) (is-permanent ({verdict} state)))"), format!("({verdict_then} {target})"));
        self.claim("the invariant holds before the first event.", &["(= events 0)"], &format!("({invariant} {start})"));
        self.claim(
            "every event keeps the invariant.",
            &[&is_reached, "is-event"],
            &format!("(and (< {start} {target} {}) ({invariant_then} {target}))", states.end),
        );
        let is_open = format!("(not {is_settled})");
        self.claim(
            "until its verdict is permanent, the monitor goes where the automaton does.",
            &[&is_reached, "is-event", &is_open],
            &format!("(= ({moves} state) ({merged} {target}))"),
        );
        self.claim(
            "the verdict says whether the automaton accepts.",
            &[&is_reached, "is-event"],
            &format!("(= (is-satisfied {then}) ({accepts} {target}))"),
        );
        self.claim(
            "no event changes a permanent verdict.",
            &[&is_reached, "is-event", &is_settled],
            &format!("(= {then} ({verdict} state))"),
        );
        let Some(clock) =
            self.signature.spec.clock.filter(|_| all().any(|state| program.states[state].verdict_from_time.is_some()))
        else {
            return;
        };
        self.claims += "\n";
        self.by_state(
            (&verdict_in_time, "The monitor's verdict once no event can come before `time`."),
            "Int",
            all(),
            of_monitor(0, |state| state.verdict_from_time),
        );
        let (is_lost, is_late) = (
            format!("(and (> state {start}) (is-permanent ({verdict_in_time} state)))"),
            format!("(>= {} time)", self.signature.variable(clock.var, 0)),
        );
        let premises = [&*is_reached, &is_lost];
        self.claim(
            "passing time leaves the present as it is.",
            &premises,
            &format!("(= (is-satisfied ({verdict_in_time} state)) ({accepts} state))"),
        );
        self.claim(
            "no event from that time on changes a verdict that it has made permanent.",
            &[&premises[..], &["is-event", &is_late]].concat(),
            &format!("(= {then} ({verdict_in_time} state))"),
        );
    }

    /// A property whose verdict is made of those of earlier ones, which have their own claims.
    fn add_conjunction(&mut self, property: usize, verdict: Operand) {
        let mut premises = Vec::new();
        self.claims += "; It has no automaton of its own. Its verdict is made of those of the properties above, which are counted from 0.\n(push 1)\n";
        for [last, next] in (0..property).map(|part| [1, 0].map(|back| verdict_of_part(part, back))) {
            _ = writeln!(self.claims, "(declare-const {last} Int)\n(declare-const {next} Int)");
            premises
                .push(format!("(and (<= 0 {last} 5) (<= 0 {next} 5) (=> (is-permanent {last}) (= {next} {last})))"));
        }
        // These terms read the constants above, so they cannot be defined with the others.
        let mut terms = Terms::new(&self.program.code, "conjunction.");
        let [last, next] = [1, 0].map(|back| {
            terms.term(&mut self.signature, verdict, Type::Int, View { reads_verdicts: true, ..View::at(back) })
        });
        self.claims += &terms.definitions;
        premises.push(format!("(is-permanent {last})"));
        self.claim(
            "while their permanent verdicts stay, so does its own.",
            &Vec::from_iter(premises.iter().map(String::as_str)),
            &format!("(= {next} {last})"),
        );
        self.claims += "(pop 1)\n";
    }
}
