//! The whole engine against the direct semantics, on a random specification, database and trace.

use super::Effort;
use super::generate::{Generator, tuples};
use super::reference::Reference;
use super::respell::respell;
use super::sink::Quiet;
use crate::logic::semantics::EventValues;
use crate::runtime::{self, Value, Verdict};
use crate::{FactSources, Focus, Log, Monitor, Report, Specification};

/// Small, so that undecided verdicts occur and nothing takes long.
const BUDGET: u64 = 600_000;

struct Sample {
    text: String,
    facts: String,
    columns: Vec<&'static str>,
    trace: Vec<Vec<&'static str>>,
    reference: Reference,
    monitor: Monitor,
    specification: Specification,
}

/// Checks the laws of the verdicts on the sample that these choices generate.
pub(super) fn engine(choices: &[u8], effort: Effort) {
    let mut generator = Generator::new(choices);
    let family = generator.family;
    let property = generator.property();
    let mut text = format!("{}\nproperty p: {property}\nproperty negated: !({property})\n", family.declarations);
    let mut reference = Reference::new(&text);
    text += &format!("property respelt: {}\n", respell(&reference.spec, reference.spec.properties[0].body));
    let mut facts = String::new();
    for (name, arguments, value) in generator.facts() {
        reference.add_fact(name, &arguments, value);
        facts += &format!("{name}({}) = {value}\n", arguments.join(", "));
    }
    let mut trace = generator.trace(4);
    let events: Vec<EventValues> = trace.iter().map(|cells| reference.event(cells)).collect();
    trace.truncate((1..=events.len()).take_while(|&length| reference.holds(0, &events[..length], 0).is_some()).count());
    let budget = effort.budget(generator.pick(&[BUDGET, BUDGET, 20 * BUDGET, 3_000]));
    let specification = Specification::parse(&text).unwrap_or_else(|error| panic!("{error}\n{text}")).budget(budget);
    let monitor = specification.compile().unwrap_or_else(|error| panic!("{error}\n{text}"));
    let columns = family.variables.iter().map(|variable| variable.0).collect();
    let sample = Sample { text, facts, columns, trace, reference, monitor, specification };
    let verdicts = sample.verdicts();
    let futures: Vec<EventValues> = tuples(&family.variables.iter().map(|(_, values)| *values).collect::<Vec<_>>())
        .iter()
        .map(|cells| sample.reference.event(cells))
        .collect();
    for (at, found) in verdicts.iter().enumerate() {
        let about = format!("event {} of {:?}: {found:?}\n{}\n{}", at + 1, sample.trace, sample.text, sample.facts);
        let is_undecided = |verdict: Verdict| verdict.as_str().ends_with('?');
        assert_eq!(
            Some(found[0].is_satisfied()),
            sample.reference.holds(0, &events[..=at], 0),
            "the present is wrong at {about}"
        );
        for (other, is_same) in [(found[1], false), (found[2], true)] {
            assert_eq!(other.is_satisfied() == found[0].is_satisfied(), is_same, "negating or respelling at {about}");
            assert!(
                other.is_permanent() == found[0].is_permanent() || is_undecided(other) || is_undecided(found[0]),
                "negating or respelling at {about}"
            );
        }
        if found[0].is_permanent() && (at == 0 || !verdicts[at - 1][0].is_permanent()) {
            assert!(
                verdicts[at..].iter().all(|later| later[0] == found[0]),
                "a permanent verdict changes after {about}"
            );
            for continuation in
                (1..=if effort.checks(0) { 2 } else { 1 }).flat_map(|length| tuples(&vec![&futures; length]))
            {
                let truth = sample.reference.holds(0, &[&events[..=at], &continuation].concat(), 0);
                assert_ne!(truth, Some(!found[0].is_satisfied()), "{continuation:?} changes the outcome at {about}");
            }
        }
        // A plain formula in a solvable class needs far less than this.
        let is_promised = family.is_decidable && budget > BUDGET && property.len() < 120;
        assert!(!is_promised || !is_undecided(found[0]), "undecided at {about}");
    }
    let cut = generator.below(sample.trace.len() + 1);
    if effort.checks(1) {
        sample.check_the_runtime(&verdicts);
    }
    if effort.checks(2) {
        sample.check_resuming(cut, &verdicts);
    }
    if effort.checks(3) {
        sample.check_witness(cut.max(1).min(verdicts.len()), &verdicts);
    }
}

impl Sample {
    /// Each event is tried before it is taken, and so is the last one, which must leave no mark.
    fn verdicts(&self) -> Vec<Vec<Verdict>> {
        let mut session = self.session();
        let step = |cells: &Vec<&str>| {
            _ = session.peek("k", self.columns.iter().zip(&self.trace[self.trace.len() - 1]));
            let foreseen = session.peek("k", self.columns.iter().zip(cells)).map(<[_]>::to_vec).ok();
            let verdicts = session
                .step("k", self.columns.iter().zip(cells))
                .unwrap_or_else(|error| panic!("{error}\n{}", self.text));
            assert_eq!(foreseen.as_deref(), Some(verdicts), "peeking at {cells:?}\n{}", self.text);
            verdicts.to_vec()
        };
        self.trace.iter().map(step).collect()
    }

    fn log(&self, events: &[Vec<&str>]) -> Log {
        let rows = [&self.columns].into_iter().chain(events).flat_map(|cells| [cells.join(","), "\n".into()]);
        Log::from_text("trace.csv", rows.collect::<String>())
    }

    fn session(&self) -> crate::Session<'_> {
        let mut session = self.monitor.session();
        session.add_facts(&self.facts).unwrap_or_else(|error| panic!("{error}"));
        session
    }

    fn check_the_runtime(&self, verdicts: &[Vec<Verdict>]) {
        let embedded = self
            .session()
            .with_engine(|engine| crate::facts::embed_facts(&self.monitor, &engine.database))
            .expect("the facts fit");
        let program = runtime::Program::load(embedded.as_bytes()).expect("a monitor loads");
        let mut memory = vec![0; program.memory_words()];
        let mut case = runtime::Case::new(&program, &mut memory).expect("the memory is enough");
        for (cells, wanted) in self.trace.iter().zip(verdicts) {
            for (column, &cell) in self.columns.iter().zip(cells) {
                let value = match cell {
                    "true" | "false" => Value::bool(cell == "true"),
                    "0.5" => Value::ratio(5, 10).expect("a fraction"),
                    _ => cell.parse().map(Value::int).or(program.element(cell)).expect("a value"),
                };
                case.set(program.variable(column).expect("a variable"), value).expect("the type fits");
            }
            match case.step(&runtime::NoFacts) {
                Err(runtime::Fault::Overflow) => return,
                outcome => assert_eq!((outcome, case.verdict(0)), (Ok(()), Some(wanted[0])), "{}", self.text),
            }
        }
    }

    fn check_resuming(&self, cut: usize, verdicts: &[Vec<Verdict>]) {
        let mut first = self.session();
        let mut sink = Quiet::default();
        first.run(self.log(&self.trace[..cut]), &mut sink).expect("the log is well-formed");
        let mut second = self.specification.resume("the state", &first.save()).expect("a saved state opens");
        second.set_report(Report::Final);
        sink.verdicts.clear();
        second
            .run(self.log(&self.trace[cut..]), &mut sink)
            .and_then(|_| second.finish(&mut sink))
            .expect("the log is well-formed");
        let last = Some(sink.verdicts).filter(|verdicts| !verdicts.is_empty());
        assert_eq!(last.as_ref(), verdicts.last(), "resuming after {cut} of {:?}\n{}", self.trace, self.text);
    }

    fn check_witness(mut self, length: usize, verdicts: &[Vec<Verdict>]) {
        let Some(&verdict) = length.checked_sub(1).map(|last| &verdicts[last][0]) else { return };
        let specification = self.specification.clone().facts(FactSources::new().text("facts", &self.facts));
        let explanations =
            specification.explain(self.log(&self.trace[..length]), &Focus::new().property("p"), &mut Quiet::default());
        let record: serde_json::Value =
            serde_json::from_str(&explanations.expect("it ran before")[0].to_json()).expect("a record is JSON");
        let about = format!("{record} for {:?}\n{}\n{}", &self.trace[..length], self.text, self.facts);
        assert_eq!(record["reason"].is_object(), verdict.is_permanent(), "{about}");
        if !matches!(verdict, Verdict::CurrentlySatisfied | Verdict::CurrentlyViolated) {
            return;
        }
        let list = |key: &str| record["witness"][key].as_array().unwrap_or_else(|| panic!("no witness in {about}"));
        for fact in list("facts").iter().filter_map(|fact| fact.as_str()) {
            let (term, value) = fact
                .split_once(" = ")
                .unwrap_or((fact.trim_start_matches('!'), if fact.starts_with('!') { "false" } else { "true" }));
            let words: Vec<&str> = term.split(['(', ')', ',', ' ']).filter(|word| !word.is_empty()).collect();
            self.reference.add_fact(words[0], &words[1..], value);
        }
        let more = list("events")
            .iter()
            .map(|event| self.columns.iter().filter_map(|column| event[column].as_str()).collect::<Vec<_>>());
        let events: Vec<EventValues> =
            self.trace[..length].iter().cloned().chain(more).map(|cells| self.reference.event(&cells)).collect();
        assert_eq!(
            self.reference.holds(0, &events, 0),
            Some(!verdict.is_satisfied()),
            "the witness changes nothing: {about}"
        );
    }
}
