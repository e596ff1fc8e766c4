//! The whole engine against the direct semantics, on a random specification, database and trace.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use super::generate::{Generator, tuples};
use super::reference::Reference;
use super::respell::respell;
use crate::cli::arguments::{Events, Focus};
use crate::cli::explain::{Explainer, Recorder};
use crate::cli::feed::Feed;
use crate::error::Source;
use crate::logic::semantics::Event;
use crate::monitor::Context;
use crate::runtime::{self, Value, Verdict};
use crate::session::{Engine, Monitor, SavedState, Specification};
use crate::trace::{Conventions, Origin};

/// Small, so that undecided verdicts occur and nothing takes long.
const BUDGET: u64 = 600_000;

struct Sample {
    text: String,
    facts: String,
    columns: Vec<&'static str>,
    trace: Vec<Vec<&'static str>>,
    reference: Reference,
    monitor: Monitor,
    budget: Option<u64>,
}

/// Checks every law of the verdicts on the sample that these choices generate.
pub fn engine(choices: &[u8]) {
    let mut generator = Generator::new(choices);
    let (family, property) = (generator.family, generator.property());
    let mut text = format!("{}\nproperty p: {property}\nproperty negated: !({property})\n", family.declarations);
    let mut reference = Reference::new(&text);
    text += &format!("property respelt: {}\n", respell(&reference.spec, reference.spec.properties[0].body));
    let mut facts = String::new();
    for (name, arguments, value) in generator.facts() {
        reference.add_fact(name, &arguments, value);
        facts += &format!("{name}({}) = {value}\n", arguments.join(", "));
    }
    let mut trace = generator.trace(4);
    let events: Vec<Event> = trace.iter().map(|cells| reference.event(cells)).collect();
    trace.truncate((1..=events.len()).take_while(|&length| reference.holds(0, &events[..length], 0).is_some()).count());
    let budget = [BUDGET, BUDGET, 20 * BUDGET, 3_000][generator.below(4)];
    let monitor = Specification::parse(&text)
        .and_then(|spec| spec.budget(budget).compile())
        .unwrap_or_else(|error| panic!("{error}\n{text}"));
    let columns = family.variables.iter().map(|variable| variable.0).collect();
    let sample = Sample { text, facts, columns, trace, reference, monitor, budget: Some(budget) };
    let verdicts = sample.verdicts();
    let futures: Vec<Event> = tuples(&family.variables.iter().map(|own| own.1).collect::<Vec<_>>())
        .iter()
        .map(|own| sample.reference.event(own))
        .collect();
    for (at, own) in verdicts.iter().enumerate() {
        let about = format!("event {} of {:?}: {own:?}\n{}\n{}", at + 1, sample.trace, sample.text, sample.facts);
        let is_undecided = |verdict: Verdict| verdict.as_str().ends_with('?');
        assert_eq!(
            Some(own[0].is_satisfied()),
            sample.reference.holds(0, &events[..=at], 0),
            "the present is wrong at {about}"
        );
        for (other, is_same) in [(own[1], false), (own[2], true)] {
            assert_eq!(other.is_satisfied() == own[0].is_satisfied(), is_same, "negating or respelling at {about}");
            assert!(
                other.is_permanent() == own[0].is_permanent() || is_undecided(other) || is_undecided(own[0]),
                "negating or respelling at {about}"
            );
        }
        if own[0].is_permanent() && (at == 0 || !verdicts[at - 1][0].is_permanent()) {
            assert!(verdicts[at..].iter().all(|later| later[0] == own[0]), "a permanent verdict changes after {about}");
            for continuation in [1, 2].into_iter().flat_map(|length| tuples(&vec![&futures; length])) {
                let truth = sample.reference.holds(0, &[&events[..=at], &continuation].concat(), 0);
                assert_ne!(truth, Some(!own[0].is_satisfied()), "{continuation:?} changes the outcome at {about}");
            }
        }
        // A plain formula in a solvable class needs far less than this.
        let is_promised = family.is_decidable && budget > BUDGET && property.len() < 120;
        assert!(!is_promised || !is_undecided(own[0]), "undecided at {about}");
    }
    sample.check_the_runtime(&verdicts);
    let cut = generator.below(sample.trace.len() + 1);
    sample.check_resuming(cut, &verdicts);
    sample.check_witness(cut.max(1).min(verdicts.len()), &verdicts);
}

impl Sample {
    fn verdicts(&self) -> Vec<Vec<Verdict>> {
        let mut session = self.monitor.session();
        session.add_facts(&self.facts).unwrap_or_else(|error| panic!("{error}"));
        let step = |cells: &Vec<&str>| {
            session
                .step("k", self.columns.iter().zip(cells))
                .unwrap_or_else(|error| panic!("{error}\n{}", self.text))
                .to_vec()
        };
        self.trace.iter().map(step).collect()
    }

    fn engine(&self) -> Engine<'_> {
        let mut engine = Engine::new(&self.monitor);
        engine
            .database
            .add_facts(Source { name: "facts", text: &self.facts }, Conventions::default())
            .expect("the facts were read before");
        engine
    }

    /// Feeds events as the program does, and returns their record.
    fn feed(&self, engine: &mut Engine, events: &[Vec<&str>]) -> Vec<crate::cli::explain::Trace> {
        let rows = [&self.columns].into_iter().chain(events).flat_map(|cells| [cells.join(","), "\n".into()]);
        let (focus, origin) = (Focus::default(), Origin::Memory("trace.csv".into(), rows.collect::<String>().into()));
        let mut recorder = Recorder::new(engine, &focus);
        assert!(
            Feed::new(engine, &Events::default()).run(origin, &mut recorder, &AtomicBool::new(false), false).is_ok()
        );
        recorder.finish(engine)
    }

    fn check_the_runtime(&self, verdicts: &[Vec<Verdict>]) {
        let baked = crate::cli::compile::bake(&self.monitor, &self.engine().database).expect("the facts fit");
        let program = runtime::Program::load(baked.as_bytes()).expect("a monitor loads");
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
        let (mut first, mut second) = (self.engine(), Engine::new(&self.monitor));
        self.feed(&mut first, &self.trace[..cut]);
        let bytes = SavedState::encode(0, &self.monitor, &first, &[Default::default(); 3]);
        SavedState::decode(&bytes).and_then(|saved| saved.restore(&mut second)).expect("a saved state opens");
        self.feed(&mut second, &self.trace[cut..]);
        let last = second
            .cases
            .all()
            .next()
            .map(|case| second.statuses(case).filter_map(|status| status.verdict()).collect::<Vec<_>>());
        assert_eq!(last.as_ref(), verdicts.last(), "resuming after {cut} of {:?}\n{}", self.trace, self.text);
    }

    fn check_witness(mut self, length: usize, verdicts: &[Vec<Verdict>]) {
        let Some(&verdict) = length.checked_sub(1).map(|last| &verdicts[last][0]) else { return };
        let mut engine = self.engine();
        let traces = self.feed(&mut engine, &self.trace[..length]);
        let context =
            Context::new(Arc::new(self.reference.spec.clone()), "generated", self.budget).expect("it compiled before");
        let record = Explainer { context: &context, monitor: &self.monitor, database: &engine.database }.explain(
            0,
            &traces,
            &mut |_| {},
        )[0]
        .record();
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
        let events: Vec<Event> =
            self.trace[..length].iter().cloned().chain(more).map(|cells| self.reference.event(&cells)).collect();
        assert_eq!(
            self.reference.holds(0, &events, 0),
            Some(!verdict.is_satisfied()),
            "the witness changes nothing: {about}"
        );
    }
}
