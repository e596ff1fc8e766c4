//! The claims about one property.
//!
//! A *configuration* is a state of the property's automaton with the values of the last events. The script has each
//! state's edges and invariant, and the monitor's verdict. The claims are the steps of this proof by induction:
//!
//! 1. The invariant holds before the first event, and every event keeps it. So it holds after every trace.
//! 2. Until its verdict is permanent, the monitor goes where the automaton does. So it is in the trace's configuration.
//! 3. The verdict says "satisfied" exactly where the automaton accepts.
//! 4. From a configuration with a permanent verdict, every event leads to one with the same verdict.
//!
//! By 3 and 4 the automaton then answers the same on every continuation. Nothing here knows how the conditions were found.
//! The invariants come from the construction, but a wrong one only makes a claim fail.
//!
//! A verdict may rest on a condition that is dropped where its numbers grow too large. So the verdict in a premise is the
//! one with any of those dropped, and the verdict in a conclusion the one with none. The second is a case of the first, and
//! so the induction goes on.

use std::fmt::Write;
use std::ops::Range;

use super::signature::comment;
use super::terms::{Role, View, junction};
use super::{Purpose, Script};
use crate::logic::Type;
use crate::program::typed::{AutomatonState, CompiledState, Conjunction, Operand, Support};

/// One operand of a state of the monitor.
type Pick = fn(&CompiledState) -> Option<Operand>;

/// The verdict after the last event.
const LAST_VERDICT: View = View { back: 1, element: None, role: Role::Verdict, is_from_time: false };
const VERDICT_FROM_TIME: View = View { back: 0, is_from_time: true, ..LAST_VERDICT };

impl Script<'_> {
    pub(super) fn add_property(&mut self, property: usize, name: &str) {
        let subject = self.subject;
        let row = &subject.monitor.properties[property];
        let written = subject.spec.written.properties.iter().find(|(other, _)| *other == row.name);
        let title = match written.and_then(|(_, span)| subject.text.get(span.clone())) {
            _ if matches!(subject.purpose, Purpose::Obligation { .. }) => "The obligation.".into(),
            Some(formula) => format!("property {}: {formula}", row.name),
            None if row.name.is_empty() => "A part of a property that is too large for one automaton.".into(),
            None => "All properties together.".into(),
        };
        _ = write!(self.claims, "\n; {}\n{}", "-".repeat(100), comment(&title));
        let conjunction = subject.evidence.conjunctions.get(&row.first_state);
        if subject.evidence.states.contains_key(&row.first_state) {
            let states = subject.monitor.states_of(property);
            self.add_automaton(name, states.clone());
            self.add_time(name, states.clone());
            self.add_reading_of_others(name, states, conjunction.map_or(&[], |conjunction| &conjunction.parts));
        } else if let Some(conjunction) = conjunction {
            self.add_conjunction(row.first_state, conjunction);
        }
        self.claims += &comment(match row.support {
            Support::Obligations => {
                "NOT COVERED here: this property has no automaton with fixed memory. `portent run` follows its\n\
                 obligations and aggregates. Only the conditions for single obligations are proved, in any parts below."
            }
            Support::SecondOpinion => {
                "\nNOT COVERED: where this monitor says S? or V?, `portent run` looks ahead as it goes, and may say PS or PV."
            }
            Support::Exact | Support::Inexact => "",
        });
    }

    /// Defines a function of the state. Outside `states` it has the value of the last.
    fn by_state(
        &mut self,
        name: &str,
        about: &str,
        ty: Type,
        states: &Range<usize>,
        mut value: impl FnMut(&mut Self, &AutomatonState) -> String,
    ) {
        let mut cases = String::new();
        for state in states.clone() {
            let value = value(self, &self.subject.evidence.states[&state]);
            _ = if state + 1 == states.end {
                write!(cases, "\n  {value}")
            } else {
                write!(cases, "\n  (ite (= of {state}) {value}")
            };
        }
        let sort = self.signature.sort(ty);
        let brackets = ")".repeat(states.len() - 1);
        _ = writeln!(self.claims, "; {about}\n(define-fun {name} ((of Int)) {sort}{cases}{brackets})");
    }

    /// The same for a part of the monitor's state. One that is absent counts as undecided.
    fn by_state_of_monitor(&mut self, name: &str, about: &str, states: &Range<usize>, view: View, pick: Pick) {
        self.by_state(name, about, Type::Int, states, |script, state| {
            match pick(&script.subject.monitor.states[state.merged_into]) {
                Some(operand) => script.monitor.term(&mut script.signature, operand, Type::Int, view),
                None => "V?".into(),
            }
        });
    }

    fn add_automaton(&mut self, name: &str, states: Range<usize>) {
        let about = "Where the next event takes the automaton.";
        self.by_state(&format!("{name}@step"), about, Type::Int, &states, |script, state| {
            script.automaton.term(&mut script.signature, state.next_state, Type::Int, View::at(0))
        });
        let about = "Whether a trace that ends there satisfies the property.";
        self.by_state(&format!("{name}@accepts"), about, Type::Bool, &states, |_, state| {
            state.is_accepting.to_string()
        });
        for (kind, about, back) in [
            ("invariant", "What holds of the last events in each state.", 0),
            ("invariant-then", "The same, one event later.", -1),
        ] {
            self.by_state(&format!("{name}@{kind}"), about, Type::Bool, &states, |script, state| {
                script.automaton.term(&mut script.signature, state.invariant, Type::Bool, View::at(back))
            });
        }
        let about = "The monitor's state for each of the automaton's.";
        self.by_state(&format!("{name}@merged"), about, Type::Int, &states, |_, state| state.merged_into.to_string());
        let about = "Where the next event takes the monitor.";
        self.by_state_of_monitor(&format!("{name}@monitor-step"), about, &states, View::at(0), |state| {
            Some(state.next_state)
        });
        for (kind, about, view) in [
            ("verdict", "The monitor's verdict: 0 to 5 for PS, CS, CV, PV, S? and V?.", LAST_VERDICT),
            ("verdict-then", "The same, one event later.", View { role: Role::ExactVerdict, ..View::at(0) }),
        ] {
            self.by_state_of_monitor(&format!("{name}@{kind}"), about, &states, view, |state| Some(state.verdict));
        }

        let Range { start, end } = states;
        let is_reached = is_reached(name, &states);
        let has_begun = format!("(> state {start})");
        let is_settled = format!("(and {has_begun} (is-permanent ({name}@verdict state)))");
        let target = format!("({name}@step state)");
        let at_first = match self.subject.purpose {
            Purpose::Monitor { .. } => "(= events 0)".into(),
            Purpose::Obligation { earlier_events, includes_older, .. } => {
                format!("({} events {earlier_events})", if includes_older { ">=" } else { "=" })
            }
        };
        self.claim("the invariant holds before the first event.", &[at_first], &format!("({name}@invariant {start})"));
        self.claim(
            "every event keeps the invariant.",
            &[&*is_reached, "is-event"],
            &format!("(and (< {start} {target} {end}) ({name}@invariant-then {target}))"),
        );
        self.claim(
            "until its verdict is permanent, the monitor goes where the automaton does.",
            &[&*is_reached, "is-event", &format!("(not {is_settled})")],
            &format!("(= ({name}@monitor-step state) ({name}@merged {target}))"),
        );
        self.claim(
            "the verdict says whether the automaton accepts.",
            &[&is_reached, &has_begun],
            &format!("(= (is-satisfied ({name}@verdict state)) ({name}@accepts state))"),
        );
        self.claim(
            "no event changes a permanent verdict.",
            &[&*is_reached, "is-event", &is_settled],
            &format!("(= ({name}@verdict-then {target}) ({name}@verdict state))"),
        );
    }

    /// The clock's value at the next event, if passing time can change a verdict in these states.
    fn clock_in(&mut self, states: &Range<usize>) -> Option<String> {
        let has_deadline =
            self.subject.monitor.states[states.clone()].iter().any(|state| state.verdict_from_time.is_some());
        self.subject.spec.clock.filter(|_| has_deadline).map(|clock| self.signature.variable(clock.var, 0))
    }

    fn add_time(&mut self, name: &str, states: Range<usize>) {
        let Some(clock) = self.clock_in(&states) else { return };
        self.claims += "\n";
        let function = format!("{name}@verdict-in-time");
        let about = "The monitor's verdict once no event can come before `time`.";
        self.by_state_of_monitor(&function, about, &states, VERDICT_FROM_TIME, |state| state.verdict_from_time);
        let is_reached = is_reached(name, &states);
        let is_settled = format!("(and (> state {}) (is-permanent ({function} state)))", states.start);
        self.claim(
            "passing time leaves the present as it is.",
            &[&is_reached, &is_settled],
            &format!("(= (is-satisfied ({function} state)) ({name}@accepts state))"),
        );
        self.claim(
            "no event from that time on changes a verdict that it has made permanent.",
            &[&*is_reached, &is_settled, "is-event", &format!("(>= {clock} time)")],
            &format!("(= ({name}@verdict-then ({name}@step state)) ({function} state))"),
        );
    }

    /// The claims so far take each test of another property's verdict to be false. This one is about the other cases.
    fn add_reading_of_others(&mut self, name: &str, states: Range<usize>, members: &[usize]) {
        let mut kinds: Vec<(&str, View, Pick)> = vec![("verdict", LAST_VERDICT, |state| Some(state.verdict))];
        if self.clock_in(&states).is_some() {
            kinds.push(("verdict-in-time", VERDICT_FROM_TIME, |state| state.verdict_from_time));
        }
        for (kind, view, pick) in kinds {
            let mut operands = self.subject.monitor.states[states.clone()].iter().filter_map(pick);
            if !operands.any(|operand| self.monitor.reads_verdicts(operand)) {
                continue;
            }
            self.claims += "\n";
            let function = format!("{name}@joint-{kind}");
            let about = "The same verdict, as it reads those of other properties.";
            self.by_state_of_monitor(&function, about, &states, View { role: Role::JointVerdict, ..view }, pick);
            let one_is_lost = self.any_of(members, "(= {} PV)");
            self.claim(
                "other verdicts change this one only to PV, and only if one of its members is PV.",
                &[is_reached(name, &states)],
                &format!(
                    "(or (= ({function} state) ({name}@{kind} state)) (and (= ({function} state) PV) {one_is_lost}))"
                ),
            );
        }
    }

    /// That the verdict of one of these properties passes the test, in which it stands as `{}`.
    fn any_of(&mut self, properties: &[usize], test: &str) -> String {
        junction(true, properties.iter().map(|&part| test.replace("{}", &self.signature.verdict_of(part))).collect())
    }

    /// A property whose verdict is made of those of earlier ones, which have their own claims.
    fn add_conjunction(&mut self, state: usize, Conjunction { is_negated, parts }: &Conjunction) {
        self.claims += "; It has no automaton of its own. Its verdict is made of those of the properties above, which are counted from 0.\n";
        let CompiledState { next_state, verdict, verdict_from_time } = self.subject.monitor.states[state];
        let next_state = self.monitor.term(&mut self.signature, next_state, Type::Int, View::at(0));
        let mut conclusions = vec![format!("(= {next_state} {state})")];
        let one_is_lost = self.any_of(parts, "(= {} PV)");
        let all_are_won = format!("(not {})", self.any_of(parts, "(distinct {} PS)"));
        let one_fails = self.any_of(parts, "(not (is-satisfied {}))");
        let (if_lost, if_won, is_satisfied) =
            if *is_negated { ("PS", "PV", one_fails) } else { ("PV", "PS", format!("(not {one_fails})")) };
        let from_time = verdict_from_time.map(|verdict| (verdict, VERDICT_FROM_TIME));
        for (operand, view) in [(verdict, LAST_VERDICT)].into_iter().chain(from_time) {
            let view = View { role: Role::JointVerdict, ..view };
            let verdict = self.monitor.term(&mut self.signature, operand, Type::Int, view);
            conclusions.push(format!("\n  (= (is-satisfied {verdict}) {is_satisfied})"));
            conclusions.push(format!("\n  (=> (= {verdict} {if_lost}) {one_is_lost})"));
            conclusions.push(format!("\n  (=> (= {verdict} {if_won}) {all_are_won})"));
        }
        let are_verdicts = format!("(not {})", self.any_of(parts, "(not (<= 0 {} 5))"));
        let words = "its verdict follows from theirs, and is permanent only where theirs settle it.";
        self.claim(words, &[are_verdicts], &junction(false, conclusions).replace(" \n", "\n"));
    }
}

fn is_reached(name: &str, states: &Range<usize>) -> String {
    format!("(and (<= {} state {}) ({name}@invariant state))", states.start, states.end - 1)
}
