//! Bounds, `with`, aggregates, violations and passing time against the direct semantics, on a random rule and trace.

use std::cell::RefCell;

use super::Effort;
use super::generate::{Generator, tuples};
use super::reference::Reference;
use super::remembering_rules::{CELLS, COLUMNS, LIMITS, Rules, SETTINGS, WITH_LIMIT};
use super::respell::respell;
use super::sink::{Quiet, Violation};
use crate::logic::Rat;
use crate::logic::semantics::EventValues;
use crate::runtime::{self, Value, Verdict};
use crate::{FactSources, Focus, Log, Monitor, Report, Session, Specification, Why};

/// How many random continuations are tried against a permanent verdict, besides all of one event.
const CONTINUATIONS: usize = 60;
/// The budget for looking ahead in a quick check. One question gets a tenth of it.
const QUICK_LOOKAHEAD: u64 = 150_000;

type Row = Vec<String>;

struct Sample {
    text: String,
    trace: Vec<Row>,
    steps: &'static [&'static str],
    /// Its first property is the one under test. If that is a `G`, the last is its body.
    reference: RefCell<Reference>,
    /// As text. It is empty if the rule has no symbols.
    facts: String,
    is_always: bool,
    specification: Specification,
    monitor: Monitor,
    effort: Effort,
}

/// Checks the laws of the verdicts on the sample that these choices generate.
pub(super) fn remembering(choices: &[u8], effort: Effort) {
    let mut generator = Generator::new(choices);
    let (declarations, steps) = generator.pick(&SETTINGS);
    let budget = generator.pick(&[2_000_000, 2_000_000, 20_000]);
    let (property, body) = Rules { generator: &mut generator, frozen: 0 }.property();
    let limits = if declarations.contains("limit") { &LIMITS[..] } else { &[] };
    let with_limit = |text: String| if limits.is_empty() { text } else { text.replace(WITH_LIMIT.0, WITH_LIMIT.1) };
    let property = with_limit(property);
    let body = body.map(with_limit);
    let mut text = format!(
        "var op, user: string var x: int {declarations}\nproperty p: {property}\nproperty negated: !({property})\n"
    );
    let mut reference = Reference::new(&format!("{text}property body: {}", body.as_deref().unwrap_or("true")));
    limits.iter().for_each(|(name, limit)| reference.add_fact("limit", &[name], limit));
    let facts = String::from_iter(limits.iter().map(|(name, limit)| format!("limit({name:?}) = {limit}\n")));
    text += &format!("property respelt: {}\n", respell(&reference.spec, reference.spec.properties[0].body));
    let specification =
        Specification::parse(&text).unwrap_or_else(|error| panic!("{error}\n{text}")).budget(effort.budget(budget));
    let monitor = specification.compile().unwrap_or_else(|error| panic!("{error}\n{text}"));
    let specification = specification.facts(FactSources::new().text("facts", &facts));
    let reference = reference.into();
    let mut sample = Sample {
        text,
        trace: Vec::new(),
        steps,
        reference,
        facts,
        is_always: body.is_some(),
        specification,
        monitor,
        effort,
    };
    // Long enough for streams to be thinned.
    for _ in 0..generator.pick(&[4, 6, 9, 24]) {
        let longer =
            sample.extended(&sample.trace, CELLS.map(|cells| generator.pick(cells)).into(), generator.pick(steps));
        if sample.holds(&longer, 0).is_some() {
            sample.trace = longer;
        }
    }
    let verdicts = sample.check_verdicts();
    let cut = generator.below(sample.trace.len() + 1);
    if effort.checks(0) {
        sample.check_violations(cut, verdicts[verdicts.len() - 1]);
    }
    let now = sample
        .monitor
        .program()
        .clock()
        .filter(|_| effort.checks(1))
        .map(|_| sample.time(&sample.trace) + Rat::ratio(generator.below(12) as i128, 2));
    let later = now.as_ref().map(|now| sample.check_passing_time(now, verdicts[verdicts.len() - 1]));
    if limits.is_empty() {
        sample.check_the_runtime(&verdicts, now.as_ref().zip(later));
    }
    // A witness has a budget of its own, which is far larger.
    if let Effort::Thorough = effort {
        sample.check_witness(&sample.trace[..cut.max(1)], None);
        now.iter().for_each(|now| sample.check_witness(&sample.trace, Some(now)));
    }
}

/// Two sound verdicts for one situation differ at most in that one is undecided.
fn agree(first: Verdict, second: Verdict) -> bool {
    first == second || first.is_satisfied() == second.is_satisfied() && (first.is_undecided() || second.is_undecided())
}

impl Sample {
    /// A monitor does not keep its budget, so its session would look ahead with the default one.
    fn session(&self) -> Session<'_> {
        let mut session = self.monitor.session();
        session.add_facts(&self.facts).expect("the facts are well-formed");
        if let Effort::Quick(_) = self.effort {
            session.with_engine(|engine| engine.effort.budget = Some(QUICK_LOOKAHEAD));
        }
        session
    }

    fn time(&self, trace: &[Row]) -> Rat {
        trace.last().and_then(|row| Rat::parse(&row[3])).unwrap_or(Rat::ZERO)
    }

    fn extended(&self, trace: &[Row], cells: Vec<&str>, step: &str) -> Vec<Row> {
        let time = self.time(trace) + Rat::parse(step).expect("a step is a number");
        [trace, &[cells.into_iter().map(String::from).chain([time.to_string()]).collect()]].concat()
    }

    /// Whether the property holds, or with `from` its obligation from that event. `None` if an assumption is broken.
    fn holds(&self, trace: &[Row], from: u64) -> Option<bool> {
        let reference = self.reference.borrow();
        let events: Vec<EventValues> =
            trace.iter().map(|row| reference.event(&Vec::from_iter(row.iter().map(|cell| &**cell)))).collect();
        if from > 0 && self.is_always {
            reference.holds(2, &events, from as usize - 1)
        } else {
            reference.holds(0, &events, 0)
        }
    }

    fn log(&self, trace: &[Row]) -> Log {
        Log::from_text(
            "trace.csv",
            [COLUMNS.join(",")].into_iter().chain(trace.iter().map(|row| row.join(","))).collect::<Vec<_>>().join("\n")
                + "\n",
        )
    }

    /// No continuation that is tried, with no event before `now`, changes the truth.
    fn assert_permanent(&self, trace: &[Row], from: u64, now: Option<&Rat>) {
        let truth = self.holds(trace, from);
        let events = tuples(&CELLS);
        // The clock may be whole, so a wait is too, unless its steps are not.
        let wait = now
            .map(|now| now - self.time(trace))
            .map(|wait| if self.steps.contains(&"0.5") { wait } else { wait.ceil() });
        let mut random = (1u64..).map(|number| {
            (number.wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(17).wrapping_mul(0xbf58_476d_1ce4_e5b9) >> 33)
                as usize
        });
        let mut below = |count: usize| random.next().unwrap_or(0) % count;
        for attempt in 0..events.len() + if trace.len() < 10 { CONTINUATIONS } else { 0 } {
            let mut longer = trace.to_vec();
            for place in 0..if attempt < events.len() { 1 } else { 2 + below(4) } {
                let step = Rat::parse(self.steps[below(self.steps.len())]).expect("a step is a number");
                let step = wait.clone().filter(|_| place == 0).map_or(step.clone(), |wait| wait.max(step));
                longer = self.extended(
                    &longer,
                    events.get(attempt).unwrap_or(&events[below(events.len())]).clone(),
                    &step.to_string(),
                );
                let found = self.holds(&longer, from);
                assert!(
                    found.is_none() || found == truth,
                    "from {from}, now {now:?}: {:?} changes the outcome of {trace:?}\n{}",
                    &longer[trace.len()..],
                    self.text
                );
            }
        }
    }

    fn check_verdicts(&self) -> Vec<Verdict> {
        let mut session = self.session();
        let mut verdicts = Vec::<Verdict>::new();
        for (row, length) in self.trace.iter().zip(1..) {
            _ = session.peek("k", COLUMNS.iter().zip(&self.trace[self.trace.len() - 1]));
            let found =
                session.step("k", COLUMNS.iter().zip(row)).unwrap_or_else(|error| panic!("{error}\n{}", self.text));
            let about = format!("{found:?} after {:?}\n{}", &self.trace[..length], self.text);
            assert_eq!(
                Some(found[0].is_satisfied()),
                self.holds(&self.trace[..length], 0),
                "the present is wrong: {about}"
            );
            let negated =
                Verdict::new(!found[1].is_satisfied(), (!found[1].is_undecided()).then_some(!found[1].is_permanent()));
            assert!(agree(found[0], negated) && agree(found[0], found[2]), "negating or respelling: {about}");
            match verdicts.last().filter(|last| last.is_permanent()) {
                Some(&last) => assert_eq!(last, found[0], "a permanent verdict changes: {about}"),
                None if found.iter().any(|verdict| verdict.is_permanent()) => {
                    self.assert_permanent(&self.trace[..length], 0, None)
                }
                None => {}
            }
            verdicts.push(found[0]);
        }
        verdicts
    }

    /// Exactly the obligations that fail are reported, also by a session that is saved and resumed on the way.
    fn check_violations(&self, cut: usize, last: Verdict) {
        let mut first = self.session();
        let mut sink = Quiet::default();
        first.set_report(Report::Violations);
        first.run(self.log(&self.trace[..cut]), &mut sink).expect("the log is well-formed");
        let mut second = self
            .specification
            .resume("the state", &first.save())
            .unwrap_or_else(|error| panic!("{error}\n{}", self.text));
        second.set_report(Report::Violations);
        let summary = second
            .run(self.log(&self.trace[cut..]), &mut sink)
            .and_then(|_| second.finish(&mut sink))
            .expect("the log is well-formed");
        let about = format!("{:?}, resumed after {cut} of {:?}\n{}", sink.violations, self.trace, self.text);
        assert!(
            Verdict::ALL.into_iter().any(|verdict| agree(verdict, last) && summary.tallies()[0].count(verdict) == 1),
            "{summary:?} for {last}: {about}"
        );
        sink.violations.retain(|violation| violation.property == 0);
        sink.violations.sort_by_key(|violation| violation.from);
        let failing = (1..=if self.is_always { self.trace.len() as u64 } else { 1 })
            .filter(|&from| self.holds(&self.trace, from) == Some(false));
        assert_eq!(
            Vec::from_iter(sink.violations.iter().map(|violation| violation.from)),
            Vec::from_iter(failing),
            "{about}"
        );
        for &Violation { from, event, .. } in
            sink.violations.iter().filter(|violation| violation.verdict.is_permanent()).take(3)
        {
            assert_eq!(self.holds(&self.trace[..event as usize], from), Some(false), "{about}");
            self.assert_permanent(&self.trace[..event as usize], from, None);
        }
    }

    fn check_passing_time(&self, now: &Rat, last: Verdict) -> Verdict {
        let [mut verdicts, mut violations] = [Report::Final, Report::Violations].map(|report| {
            let mut session = self.session();
            let mut sink = Quiet::default();
            session.set_report(report);
            session
                .run(self.log(&self.trace).now(now.to_string()), &mut sink)
                .and_then(|_| session.finish(&mut sink))
                .expect("the log is well-formed");
            sink
        });
        let later = verdicts.verdicts.remove(0);
        assert_eq!(
            later.is_satisfied(),
            last.is_satisfied(),
            "time changes the present of {:?}\n{}",
            self.trace,
            self.text
        );
        if later.is_permanent() {
            self.assert_permanent(&self.trace, 0, Some(now));
        }
        violations.violations.retain(|violation| violation.property == 0 && violation.is_by_time);
        violations
            .violations
            .iter()
            .take(3)
            .for_each(|violation| self.assert_permanent(&self.trace, violation.from, Some(now)));
        later
    }

    fn check_the_runtime(&self, verdicts: &[Verdict], later: Option<(&Rat, Verdict)>) {
        let program = runtime::Program::load(self.monitor.as_bytes()).expect("a monitor loads");
        let mut memory = vec![0; program.memory_words()];
        let Ok(mut case) = runtime::Case::new(&program, &mut memory) else {
            return assert!(self.monitor.growing_properties().next().is_some());
        };
        let number =
            |number: &Rat| Value::ratio((number * Rat::int(2)).to_i64().expect("a half"), 2).expect("a fraction");
        let name = |cell: &str| program.element(cell).unwrap_or(Value::element(cell.as_bytes()[0].into()));
        for (row, &wanted) in self.trace.iter().zip(verdicts) {
            for (column, cell) in COLUMNS.iter().zip(row) {
                let value = Rat::parse(cell).map_or_else(|| name(cell), |value| number(&value));
                case.set(program.variable(column).expect("a variable"), value).expect("the type fits");
            }
            assert_eq!(case.step(&runtime::NoFacts), Ok(()), "{}", self.text);
            assert!(
                case.verdict(0).is_some_and(|verdict| agree(verdict, wanted)),
                "on a device: {:?}\n{}",
                self.trace,
                self.text
            );
        }
        if let Some((now, wanted)) = later {
            assert_eq!(case.pass_time(number(now), &runtime::NoFacts), Ok(()), "{}", self.text);
            assert!(
                case.verdict(0).is_some_and(|verdict| agree(verdict, wanted)),
                "on a device, at {now}: {:?}\n{}",
                self.trace,
                self.text
            );
        }
    }

    /// A verdict that says the outcome can change is backed by events that change it.
    fn check_witness(&self, trace: &[Row], now: Option<&Rat>) {
        let log = now.iter().fold(self.log(trace), |log, now| log.now(now.to_string()));
        let focus = Focus::new().property("p");
        // The witness may take more work than the verdict did.
        let explanation = self
            .specification
            .clone()
            .budget(40_000_000)
            .explain(log, &focus, &mut Quiet::default())
            .expect("it ran before")
            .remove(0);
        let about = format!("{} for {trace:?}, now {now:?}\n{}", explanation.to_json(), self.text);
        let Why::Witness(witness) = &explanation.why else {
            return assert!(
                explanation.verdict.is_permanent() || explanation.verdict.is_undecided() || trace.len() > 9,
                "no witness: {about}"
            );
        };
        let mut longer = trace.to_vec();
        for passage in &witness.passages {
            let times = passage
                .repetition
                .as_ref()
                .map_or(Ok(1), |repetition| repetition.times.parse::<usize>())
                .unwrap_or(usize::MAX);
            if times > 50
                || passage
                    .repetition
                    .as_ref()
                    .is_some_and(|repetition| passage.events.iter().any(|event| event.cells != repetition.last.cells))
            {
                return;
            }
            (0..times).for_each(|_| longer.extend(passage.events.iter().map(|event| event.cells.clone())));
        }
        assert!(
            now.is_none_or(|now| self.time(&longer[..=trace.len()]) >= *now),
            "the witness comes too early: {about}"
        );
        // The facts of a witness are about its new names, which another witness may use too.
        let given = self.reference.borrow().facts.clone();
        for (term, value) in witness.facts.iter().filter_map(|fact| fact.split_once(") = ")) {
            self.reference.borrow_mut().add_fact(
                "limit",
                &[term.trim_start_matches("limit(").trim_matches('"')],
                value,
            );
        }
        let found = self.holds(&longer, 0);
        self.reference.borrow_mut().facts = given;
        assert_eq!(found, Some(!explanation.verdict.is_satisfied()), "the witness changes nothing: {about}");
    }
}
