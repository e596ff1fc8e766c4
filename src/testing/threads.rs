//! Cases that are divided among threads against the same cases on one thread. Even the undecided verdicts must agree.

use std::io;

use super::bulk::Pieces;
use super::generate::{Generator, long_sequence};
use super::remembering_rules::Rules;
use super::sink::Transcript;
use super::{for_random_bytes, operators};
use crate::session::bulk::MERGED_NOTES;
use crate::{Error, FactSources, Log, Record, Report, Session, Sink, Specification};

const DECLARATIONS: &str = "var op, user: string var x, at: real fun limit(string): real fun boss(string): string
    rel trusted(string)";
/// A new user has no limit and no boss, so a rule that reads one of those fails the case.
const FACTS: &str = "limit(ann) = 1\nlimit(bob) = 0.5\nlimit(eve) = 1/3\nboss(ann) = bob\nboss(bob) = eve\nboss(eve) = ann\ntrusted(ann)";

/// Rules that the lemmas cover, so that most rows are taken side by side, and rules that an automaton follows too.
const EVERYDAY_RULES: [&str; 14] = [
    "G (op = \"a\" -> count[<= 40](op = \"a\") < 12)",
    "G (op = \"a\" -> with u = user: F[<= 60] (op = \"b\" & user = u))",
    "G (op = \"a\" & x = 2 -> with u = user: G[<= 25] (user = u -> x > -1))",
    "G (op = \"c\" -> with u = user: sum[<= 90](x / 3, user = u) <= limit(u) + 2)",
    "G (op = \"b\" & x = 2 -> with u = user: O (op = \"a\" & user = u))",
    "G (op = \"a\" -> with u = user, v = x: F (user = u & x > v) & F[<= 70] (op = \"c\" & user != u))",
    "G (op = \"a\" -> with u = prev(user, \"\"): distinct[<= 50](x, user = u) < 4)",
    "G (op = \"b\" -> with u = user: count[<= 50](user = u) <= 9 * limit(u) + 4)",
    "G (op = \"a\" -> F op = \"b\")",
    "G (x >= wprev(x) - 2)",
    "F (op = \"c\" & count(op = \"a\" & x = 2) > 5)",
    "G (op = \"c\" & x = 2 -> G[<= 99] (op = \"a\" -> with u = user: G[<= 99] (x = -1 -> limit(u) > 0)))",
    "G (op = \"a\" -> with u = user: F[<= 50] (op = \"b\" & user = u & F[<= 50] (op = \"c\" & user = u)))",
    "G (op = \"a\" & !trusted(user) -> with u = user: count[<= 80](user = u) < 5)",
];

/// A case that has failed keeps no earlier values, so only the first can close it.
const CLOSING_CONDITIONS: [&str; 3] = [
    "op = \"c\" & x = 2 & user = \"eve\"",
    "op = \"c\" & x = 2 & prev(x, 0) = 2",
    "op = \"c\" & x = 2 & prev(prev(x, 2), 0) = 2",
];

/// Rows of `case`, `op`, `user`, `x` and `at`. The log is longer than the choices, so they seed a generator.
fn rows(generator: &mut Generator, count: usize) -> Vec<String> {
    let seed = (generator.below(256) * 256 + generator.below(256)) as u64;
    let mut below = long_sequence(seed);
    let cases = generator.pick(&[30, 12, 200, 2]);
    let oddness = generator.pick(&[100_000, 200, 40]);
    let mut time = 0;
    let mut row = |number: usize| {
        time += below(2);
        let user = if below(oddness) == 0 { format!("new {number}") } else { ["ann", "bob", "eve"][below(3)].into() };
        // The interpreter takes a row with such a number, and one whose clock goes backwards ends its case.
        let x = if below(4 * oddness) == 0 { "9223372036854775807" } else { ["0", "1", "2", "-1"][below(4)] };
        let at = if below(8 * oddness) == 0 { 0 } else { time };
        format!("k{},{},{user},{x},{at}\n", below(cases) + number / 100, ["a", "b", "c"][below(3)])
    };
    (0..count).map(&mut row).collect()
}

fn log(rows: &[String], piece: usize) -> Log {
    let text = format!("case,op,user,x,at\n{}", rows.concat());
    Log::from_reader("log.csv", Pieces(io::Cursor::new(text.into()), piece)).case("case")
}

fn prepare(session: &mut Session, report: Report) {
    session.set_report(report);
    session.with_engine(|engine| (engine.always_divides, engine.sweep_at) = (true, 2_000));
}

fn compare(choices: &[u8]) {
    let mut generator = Generator::new(choices);
    let mut text = format!("{DECLARATIONS} {}\n", generator.pick(&["clock at", "clock at", ""]));
    let mut length = 1_500;
    for number in 0..1 + generator.below(3) {
        let rule = match generator.below(6) {
            0 => Rules { generator: &mut generator, frozen: 0 }.property().0,
            1 => format!("G ({})", operators::body(&mut generator)),
            _ => generator.pick(&EVERYDAY_RULES).into(),
        };
        // A random rule may need a search at every event.
        length = if EVERYDAY_RULES.contains(&&*rule) { length } else { 300 };
        text += &format!("property p{number}: {rule}\n");
    }
    let mut rules = Specification::parse(&text).unwrap_or_else(|error| panic!("{error}\n{text}"));
    rules = rules.budget(generator.pick(&[20_000, 3_000])).facts(FactSources::new().text("facts", FACTS));
    rules = if generator.below(5) == 0 { rules.together() } else { rules };
    if generator.below(3) == 0 {
        let closes = generator.pick(&CLOSING_CONDITIONS);
        rules = rules.close_when(closes).expect("the formula is well-formed");
    }
    let monitor = rules.compile().unwrap_or_else(|error| panic!("{error}\n{text}"));
    let report =
        generator.pick(&[Report::Violations, Report::Changes, Report::Every, Report::Violations, Report::Final]);
    let most_obligations = generator.pick(&[10_000_000, 10_000_000, 10_000_000, 400]);
    let carries = generator.below(4) == 0;
    let piece = generator.pick(&[1 << 20, 5_000, 1_000]);
    let rows = rows(&mut generator, length);
    let (first, second) = rows.split_at(2 * length / 3);
    let [one, several] = [1, 2 + generator.below(4)].map(|threads| {
        let mut session = monitor.session();
        let mut transcript = Transcript::default();
        for part in [first, second] {
            prepare(&mut session, report);
            session.set_max_obligations(most_obligations);
            let log = log(part, piece).threads(threads);
            let run = session.run(if carries { log.carry("user") } else { log }, &mut transcript);
            let open = session.engine().remembered.as_ref().map(|remembered| remembered.tracker.open.clone());
            transcript.records.push(format!("{run:?} {open:?}"));
            session = rules.resume("the state", &session.save()).unwrap_or_else(|error| panic!("{error}\n{text}"));
        }
        session.set_report(report);
        let summary = session.finish(&mut transcript);
        transcript.records.push(format!("{summary:?}"));
        transcript.records.extend(transcript.messages.iter().map(|message| format!("{message:?}")));
        transcript.records
    });
    let first_difference = one.iter().zip(&several).find(|(one, several)| one != several);
    assert!(one == several, "{first_difference:?}, for {report:?} of\n{text}");
}

#[test]
fn cases_that_are_divided_among_threads_give_the_same_records() {
    for_random_bytes(150, |choices| compare(&choices.0));
    for kind in ["taken", "lacks values", "needs a verdict", "needs an outlook", "failed", "untouched"] {
        let count = MERGED_NOTES.with_borrow(|notes| notes.get(kind).copied().unwrap_or(0));
        assert!(count >= 10, "only {count} notes say `{kind}`");
    }
}

/// Fails at each record, and counts how often it is asked.
struct FullDisk(usize);

impl Sink for FullDisk {
    fn record(&mut self, _: &Record) -> io::Result<()> {
        self.0 += 1;
        Err(io::ErrorKind::StorageFull.into())
    }

    fn failure(&mut self, error: &Error) -> io::Result<()> {
        panic!("{error}")
    }

    fn warning(&mut self, warning: &str) -> io::Result<()> {
        panic!("{warning}")
    }
}

#[test]
fn a_sink_that_fails_leaves_no_case_half_advanced() {
    let text = format!("{DECLARATIONS} clock at property p: {} property q: {}", EVERYDAY_RULES[1], EVERYDAY_RULES[2]);
    let rules = Specification::parse(&text).unwrap();
    let rows = rows(&mut Generator::new(&[]), 900);
    let [mut divided, mut whole] = [0, 0].map(|_| rules.session().unwrap());
    prepare(&mut divided, Report::Violations);
    let mut full_disk = FullDisk(0);
    assert!(divided.run(log(&rows, 1 << 20).threads(3), &mut full_disk).is_err());
    assert_eq!(full_disk.0, 1);

    let cases = &divided.engine().cases;
    let taken = cases.all().map(|case| cases.events(case)).sum::<u64>() as usize;
    prepare(&mut whole, Report::Violations);
    let mut lost = Transcript::default();
    whole.run(log(&rows[..taken], 1 << 20).threads(1), &mut lost).unwrap();
    assert!(lost.records.len() > 1, "no row with a record has come after the failure");

    let [divided, whole] = [divided, whole].map(|mut session| {
        let mut transcript = Transcript::default();
        session.run(log(&rows[taken..], 1 << 20).threads(1), &mut transcript).unwrap();
        session.finish(&mut transcript).unwrap();
        transcript.records
    });
    assert!(!whole.is_empty() && divided == whole);
}
