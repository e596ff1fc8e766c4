//! Rules about documents against the direct semantics: what holds now, each violation, and each permanent verdict.
//!
//! A permanent verdict is checked against the rest of the same log, which is one of its continuations.

use std::collections::BTreeSet;
use std::io;

use super::generate::{Generator, long_sequence};
use super::reference::Reference;
use crate::logic::semantics::EventValues;
use crate::logic::{Constant, Document, Reading};
use crate::{Error, Log, Record, Report, Sink, Specification, Verdict};

const DECLARATIONS: &str = "var op, user: string var at: int var xs, d: json";
const SCALARS: [&str; 10] =
    ["\"a\"", "\"b\"", "1", "2", "\"2\"", "0.5", "true", "null", "\"ab\"", "\"a, and fifteen more bytes\""];

struct Rules<'a, 'g> {
    generator: &'a mut Generator<'g>,
    /// How many names are in scope: `x0`, `x1` and so on.
    names: usize,
}

impl Rules<'_, '_> {
    fn bound(&mut self) -> &'static str {
        self.generator.pick(&["", "", "[<= 2]", "[1, 3]", "[>= 2]"])
    }

    /// A `json` term.
    fn term(&mut self, depth: usize) -> String {
        match self.generator.below(if depth == 0 { 6 } else { 11 }) {
            0..3 if self.names > 0 => {
                format!("x{}{}", self.generator.below(self.names), self.generator.pick(&["", "", ".k", ".n"]))
            }
            0..6 => self.generator.pick(&["d.k", "d.n", "xs", "xs[0]", "xs[-1].k", "d[user]", "d"]).into(),
            6 => format!(
                "{}{}({}, {})",
                self.generator.pick(&["last", "previous"]),
                self.bound(),
                self.term(0),
                self.past(0)
            ),
            7 => format!("collect{}({}, {})", self.bound(), self.term(0), self.past(0)),
            8 => format!("prev({}, d.k)", self.term(depth - 1)),
            9 => format!(
                "(if {} then {} else {})",
                self.past(0),
                self.term(0),
                self.generator.pick(&["1", "d.n", "user"])
            ),
            _ => format!("({} * {} + 1)", self.term(0), self.term(0)),
        }
    }

    fn over_list(&mut self, depth: usize, body: impl FnOnce(&mut Self) -> String) -> String {
        let list = if self.generator.below(3) == 0 { self.term(depth) } else { "xs".into() };
        self.names += 1;
        let body = body(self);
        self.names -= 1;
        format!("x{} in {list}: {body}", self.names)
    }

    fn number(&mut self, depth: usize) -> String {
        match self.generator.below(7) {
            0 => format!("len({})", self.term(depth)),
            1 => format!("count({})", self.over_list(0, |rules| rules.past(depth))),
            2 => format!(
                "{}({})",
                self.generator.pick(&["sum", "distinct"]),
                self.over_list(0, |rules| rules.term(depth))
            ),
            3 => format!("highest({}, d.n)", self.over_list(0, |rules| rules.term(0))),
            4 => format!("count{}({})", self.bound(), self.past(depth)),
            5 => format!(
                "{}{}({}, {})",
                self.generator.pick(&["sum", "distinct"]),
                self.bound(),
                self.term(0),
                self.past(depth)
            ),
            _ => self.term(depth),
        }
    }

    fn past(&mut self, depth: usize) -> String {
        let inner = depth.saturating_sub(1);
        match self.generator.below(if depth == 0 { 6 } else { 14 }) {
            0 => format!("op = \"{}\"", self.generator.pick(&["a", "b"])),
            1 | 2 => format!("{} in xs", self.term(0)),
            3 => format!("{} {} {}", self.term(0), self.generator.pick(&["=", "=", "!=", "<"]), self.term(0)),
            4 => format!("{} = {}", self.term(0), self.generator.pick(&["user", "at", "2", "\"2\"", "true"])),
            5 => format!(
                "{}({}, {})",
                self.generator.pick(&["starts_with", "contains"]),
                self.term(0),
                self.generator.pick(&["\"a\"", "user"])
            ),
            6 | 7 => {
                format!("({} {} {})", self.past(inner), self.generator.pick(&["&", "&", "|", "S"]), self.past(inner))
            }
            8 => format!("{} ({})", self.generator.pick(&["!", "Y"]), self.past(inner)),
            9 | 10 => format!("O{} ({} & {})", self.bound(), self.past(0), self.past(inner)),
            11 => format!("{} {} 1", self.number(inner), self.generator.pick(&["<=", ">", "="])),
            _ => format!(
                "({} {})",
                self.generator.pick(&["forall", "exists"]),
                self.over_list(inner, |rules| rules.past(inner))
            ),
        }
    }

    fn formula(&mut self, depth: usize) -> String {
        let Some(inner) = depth.checked_sub(1) else { return self.past(1) };
        match self.generator.below(9) {
            0..3 => format!(
                "({} {})",
                self.generator.pick(&["forall", "forall", "exists"]),
                self.over_list(1, |rules| rules.formula(inner))
            ),
            3 | 4 => format!(
                "{}{} ({} & {})",
                self.generator.pick(&["F", "F", "!F"]),
                self.bound(),
                self.past(0),
                self.formula(inner)
            ),
            5 => format!("({} {} {})", self.formula(0), self.generator.pick(&["->", "U", "|"]), self.formula(inner)),
            6 => format!("{} ({})", self.generator.pick(&["X", "wX", "!"]), self.formula(inner)),
            _ => self.past(depth),
        }
    }
}

fn document(below: &mut impl FnMut(usize) -> usize, depth: usize) -> String {
    match below(if depth == 0 { 1 } else { 3 }) {
        0 => SCALARS[below(SCALARS.len())].into(),
        1 => SCALARS[below(3)].into(),
        _ => format!("{{\"k\":{},\"{}\":{}}}", document(below, depth - 1), ["n", "a"][below(2)], document(below, 0)),
    }
}

/// The cells of `op`, `user`, `at`, `xs` and `d`. The log is longer than the choices, so they seed a generator.
fn rows(generator: &mut Generator) -> Vec<[String; 5]> {
    let seed = (generator.below(256) * 256 + generator.below(256)) as u64;
    let mut below = long_sequence(seed);
    let mut time = 0;
    let mut row = |_| {
        time += below(3);
        let length = if below(20) == 0 { 18 } else { below(4) };
        let elements = Vec::from_iter((0..length).map(|_| document(&mut below, 1))).join(",");
        let list = if below(8) == 0 { document(&mut below, 1) } else { format!("[{elements}]") };
        let object = format!("{{\"k\":{},\"n\":{}}}", document(&mut below, 1), document(&mut below, 0));
        [["a", "b"][below(2)].into(), ["a", "k", "2"][below(3)].into(), time.to_string(), list, object]
    };
    (0..generator.pick(&[6, 10, 20])).map(&mut row).collect()
}

fn event(reference: &Reference, row: &[String; 5]) -> EventValues {
    let mut event = reference.event(&row.each_ref().map(String::as_str));
    for (variable, value) in reference.spec.variables.iter().zip(&mut event) {
        if let Reading::Field(field) = &variable.reading {
            *value = match field.value(&Document::from_cell(&row[field.var as usize]).expect("it is small")) {
                Document::Bool(truth) => Constant::Bool(truth),
                Document::Number(number) => Constant::Number(number),
                Document::Text(text) => reference.constant(variable.ty, &text),
                _ => reference.constant(variable.ty, "0"),
            };
        }
    }
    event
}

fn log_of(rows: &[[String; 5]]) -> Log {
    let line = |[op, user, at, xs, d]: &[String; 5]| {
        format!("{{\"op\":\"{op}\",\"user\":\"{user}\",\"at\":{at},\"xs\":{xs},\"d\":{d}}}\n")
    };
    Log::from_text("log.jsonl", String::from_iter(rows.iter().map(line)))
}

/// A long log goes a column at a time, with the documents that the reader has scanned. Short parts of it go row by row.
fn check_batches(rules: &Specification, rows: &[[String; 5]], text: &str) {
    let mut long = Vec::from_iter(rows.iter().cycle().take(32).cloned());
    (0..).zip(&mut long).for_each(|(number, [_, _, at, ..])| *at = (2 * number / 3).to_string());
    let violations = |part_length: usize| {
        let mut session = rules.session().expect("it has no facts");
        let mut found = Records(Vec::new());
        session.set_report(Report::Violations);
        long.chunks(part_length).for_each(|part| _ = session.run(log_of(part), &mut found).expect("a log"));
        found.0
    };
    assert_eq!(violations(long.len()), violations(8), "{long:?}\n{text}");
}

/// For each record, the event that it is from, if it is a violation, and its verdict.
struct Records(Vec<(Option<u64>, Verdict)>);

impl Sink for Records {
    fn record(&mut self, record: &Record) -> io::Result<()> {
        self.0.push((record.from, record.verdict));
        Ok(())
    }

    fn failure(&mut self, error: &Error) -> io::Result<()> {
        panic!("{error}")
    }

    fn warning(&mut self, _: &str) -> io::Result<()> {
        Ok(())
    }
}

pub(super) fn documents(choices: &[u8]) {
    let mut generator = Generator::new(choices);
    let clock = generator.pick(&["clock at", ""]);
    let rows = rows(&mut generator);
    let cut = generator.below(rows.len());
    let body = Rules { generator: &mut generator, names: 0 }.formula(3);
    let text = format!("{DECLARATIONS} {clock}\nproperty p: G (op = \"a\" -> {body})\n");
    let reference = Reference::new(&format!("{text}property body: op = \"a\" -> {body}"));
    let events = Vec::from_iter(rows.iter().map(|row| event(&reference, row)));
    let rules = Specification::parse(&text).unwrap_or_else(|error| panic!("{error}\n{text}")).budget(200_000);
    let run = |report: Report| {
        let mut session = rules.session().expect("it has no facts");
        let mut found = Records(Vec::new());
        for part in [&rows[..cut], &rows[cut..]].into_iter().filter(|part| !part.is_empty()) {
            session.set_report(report);
            session.run(log_of(part), &mut found).expect("a log");
            session = rules.resume("the state", &session.save()).unwrap_or_else(|error| panic!("{error}\n{text}"));
        }
        session.set_report(report);
        session.finish(&mut found).expect("the sink does not fail");
        found.0
    };
    let holds =
        |property: usize, length: usize, at: usize| reference.holds(property, &events[..length], at).expect("no fact");
    let truths = Vec::from_iter((1..=events.len()).map(|length| holds(0, length, 0)));
    let verdicts = run(Report::Every);
    assert_eq!(verdicts.len(), truths.len(), "{text}");
    for (at, &(_, verdict)) in verdicts.iter().enumerate() {
        let covered = if verdict.is_permanent() { &truths[at..] } else { &truths[at..=at] };
        assert!(covered.iter().all(|&truth| truth == verdict.is_satisfied()), "{verdict} at {at} of {rows:?}\n{text}");
    }
    let failing = (0..events.len()).filter(|&at| !holds(1, events.len(), at)).map(|at| at as u64 + 1);
    let reported = run(Report::Violations).into_iter().filter_map(|(from, _)| from);
    assert_eq!(BTreeSet::from_iter(reported), BTreeSet::from_iter(failing), "{rows:?}\n{text}");
    check_batches(&rules, &rows, &text);
}
