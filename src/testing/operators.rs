//! The operators against the direct semantics: random rules that remember, on logs with cases, facts and large numbers.
//!
//! The log arrives in pieces of any size, so its rows are taken one by one, a column at a time, or both.

use std::collections::BTreeSet;
use std::io;

use super::bulk::Pieces;
use super::generate::{Generator, long_sequence};
use super::reference::Reference;
use super::remembering_rules::Rules;
use crate::logic::Rat;
use crate::logic::semantics::{EventValues, Semantics};
use crate::{Error, FactSources, Log, Record, Report, Sink, Specification};

const DECLARATIONS: &str = "sort User fun limit(User): real fun boss(User): User rel trusted(User)
    axiom forall u: User. limit(u) >= 0 var op: string var user: User var x: real var at: real";

/// Each user, with a limit and a boss. The first two are trusted.
const USERS: [[&str; 3]; 7] = [
    ["ann", "1", "bob"],
    ["bob", "0.5", "ann"],
    ["eve", "2", "ann"],
    ["a name of more than fifteen bytes", "1/3", "eve"],
    ["u1", "0", "u1"],
    ["u2", "3", "u1"],
    ["u3", "1", "bob"],
];

/// Plain tests in a generated rule, and what may take the place of each.
const VARIANTS: [(&str, &[&str]); 4] = [
    ("x > ", &["x > ", "x > 1 + ", "x / 3 + limit(user) > ", "2 - x >= ", "abs(x) < "]),
    ("x = ", &["x = ", "x = 1 + ", "floor(x) mod 2 = ", "floor(x / 2) = "]),
    ("user != ", &["user != ", "boss(user) != ", "user = "]),
    ("op != \"c\"", &["op != \"c\"", "trusted(user)", "op in {\"a\", \"b\"}"]),
];

/// Rules in which many obligations wait for the same things, and windows that are read at an earlier event.
///
/// In the last three, a window that lags behind is read by a part, by an obligation, and by another stream.
const FURTHER_BODIES: [&str; 13] = [
    "op = \"a\" -> F[<= 9] (op = \"b\" & F[<= 4] (op = \"c\" & x > 1))",
    "op = \"a\" -> with v = x: !F[< 12] (op = \"b\" & F[<= 2] (op = \"c\" & x > 1))",
    "op = \"a\" -> G[<= 11] (op = \"b\" -> F[<= 6] (op = \"c\" & x > 0))",
    "op != \"c\" -> (x > -1 U[<= 12] (op = \"b\" & F[1, 5] x = 2 & F[<= 7] op = \"c\"))",
    "op = \"a\" -> with v = x: G[<= 12] abs(x - v) <= 2",
    "op = \"a\" -> with u = user, v = x: F[<= 30] (user = u & x > v)",
    "with u = user: x <= prev(highest[<= 12](x, user = u, 2), 9) | prev(prev(distinct[1, 13](x, user = u), 0), 0) < 2",
    "with u = user: prev(sum[<= 11](x, user = u), 0) + prev(lowest[>= 2](x, user = u, 0), 0) < count[< 12](user = u)",
    "with v = x, u = user: !Y O[<= 14] (user = u & x > v)",
    "with v = x: last(at, x < v, 0) + 3 > at",
    "op = \"c\" -> with u = user: count[<= 3](op = \"a\" & user = u) < 1",
    "op = \"c\" -> with u = user: F[<= 6] (op = \"b\" & sum[<= 2](x, op = \"a\" & user = u) > 0)",
    "op = \"c\" -> with u = user: last(count[1, 3](op = \"a\"), op = \"b\" & user = u, 0) < 1",
];

/// What a run says of each case: its violations, by the events that they are from, or that it has failed.
#[derive(Default)]
struct Findings {
    violations: BTreeSet<(String, u64)>,
    is_satisfied: BTreeSet<(String, u64)>,
    has_failed: bool,
}

impl Sink for Findings {
    fn record(&mut self, record: &Record) -> io::Result<()> {
        let case = record.case.unwrap_or("k0").to_string();
        match record.from {
            Some(from) => assert!(self.violations.insert((case, from)), "a violation comes twice"),
            None if record.verdict.is_satisfied() => _ = self.is_satisfied.insert((case, record.event)),
            None => {}
        }
        Ok(())
    }

    fn failure(&mut self, error: &Error) -> io::Result<()> {
        assert!(error.to_string().contains("limit of") || error.to_string().contains("limit on"), "{error}");
        self.has_failed = true;
        Ok(())
    }

    fn warning(&mut self, _: &str) -> io::Result<()> {
        Ok(())
    }
}

pub(super) fn body(generator: &mut Generator) -> String {
    if generator.below(4) == 0 {
        return generator.pick(&FURTHER_BODIES).into();
    }
    let (property, body) = Rules { generator, frozen: 0 }.property();
    VARIANTS.into_iter().fold(body.unwrap_or(property), |text, (plain, variants)| {
        let mut pieces = text.split(plain);
        let first = pieces.next().unwrap_or_default().to_string();
        pieces.fold(first, |so_far, piece| so_far + generator.pick(variants) + piece)
    })
}

/// Rows of a case and the cells of the variables. The log is longer than the choices, so they seed a generator.
fn rows(generator: &mut Generator, cases: usize) -> Vec<[String; 5]> {
    let seed = (generator.below(256) * 256 + generator.below(256)) as u64;
    let mut below = long_sequence(seed);
    let number = |text: &str| Rat::parse(text).expect("a number");
    let steps = generator.pick(&[&["0", "1", "2"][..], &["0", "0", "0.5"], &["1", "0", "0", "5"], &["1/3", "0", "1"]]);
    let odd = generator.pick(&[
        &["2"][..],
        &["0.25", "-1.5"],
        &["1/3", "2/3"],
        &["9223372036854775807", "50000000000000000000"],
    ]);
    let mut time = number(generator.pick(&["0", "0", "1700000000.001", "42535295865117307925", "-7"]));
    let users = generator.pick(&[2, 3, USERS.len()]);
    let mut row = |_| {
        time = &time + number(steps[below(steps.len())]);
        let x = if below(12) == 0 { odd[below(odd.len())] } else { ["0", "1", "2", "-1"][below(4)] };
        let [op, user] = [["a", "b", "c"][below(3)], USERS[below(users)][0]];
        [format!("k{}", below(cases)), op.into(), user.into(), x.into(), time.to_string()]
    };
    (0..cases * generator.pick(&[20, 36, 60])).map(&mut row).collect()
}

/// Checks one sample. Returns the names of its rule's operators, or `None` if it is too much work to compare.
pub(super) fn operators(choices: &[u8]) -> Option<Vec<&'static str>> {
    let mut generator = Generator::new(choices);
    let clock = generator.pick(&["clock at", "clock at", ""]);
    let body = body(&mut generator);
    let text = format!("{DECLARATIONS} {clock}\nproperty p: G ({body})\n");
    let mut reference = Reference::new(&format!("{text}property body: {body}"));
    let mut facts = String::new();
    for (place, [user, limit, boss]) in USERS.into_iter().enumerate() {
        reference.add_fact("limit", &[user], limit);
        reference.add_fact("boss", &[user], boss);
        reference.add_fact("trusted", &[user], &(place < 2).to_string());
        facts += &format!("limit({user:?}) = {limit}\nboss({user:?}) = {boss:?}\n");
        facts += &if place < 2 { format!("trusted({user:?})\n") } else { String::new() };
    }
    let cases = generator.pick(&[1, 3, 1, 5]);
    let rows = rows(&mut generator, cases);
    let wanted = expected(&reference, &rows, cases)?;

    let rules = Specification::parse(&text).unwrap_or_else(|error| panic!("{error}\n{text}"));
    let rules = rules.budget(20_000).facts(FactSources::new().text("facts", facts));
    let cut = generator.below(256) * rows.len() / 200;
    for report in [Report::Violations, Report::Final] {
        let mut session = rules.session().unwrap_or_else(|error| panic!("{error}\n{text}"));
        let mut found = Findings::default();
        for part in [&rows[..cut.min(rows.len())], &rows[cut.min(rows.len())..]] {
            session.set_report(report);
            let lines = String::from_iter(part.iter().map(|row| row.join(",") + "\n"));
            let pieces = Pieces(
                io::Cursor::new(format!("case_id,op,user,x,at\n{lines}").into()),
                generator.pick(&[1 << 20, 1, 600, 250]),
            );
            let log = Log::from_reader("log.csv", pieces).threads(1 + generator.below(3));
            session
                .run(if cases > 1 { log.case("case_id") } else { log }, &mut found)
                .unwrap_or_else(|error| panic!("{error}\n{text}"));
            session = rules.resume("the state", &session.save()).unwrap_or_else(|error| panic!("{error}\n{text}"));
        }
        session.set_report(report);
        session.finish(&mut found).expect("the sink does not fail");
        if found.has_failed {
            return None;
        }
        let pair = if report == Report::Final {
            [&found.is_satisfied, &wanted.is_satisfied]
        } else {
            [&found.violations, &wanted.violations]
        };
        assert_eq!(pair[0], pair[1], "{report:?}, resumed after {cut} of {rows:?}\n{text}");
    }
    Some(rules.plan("p").expect("it has that property").iter().map(|operator| operator.name).collect())
}

fn expected(reference: &Reference, rows: &[[String; 5]], cases: usize) -> Option<Findings> {
    let mut wanted = Findings::default();
    for case in (0..cases).map(|case| format!("k{case}")) {
        let of_case = rows.iter().filter(|row| row[0] == case);
        let events: Vec<EventValues> =
            of_case.map(|row| reference.event(&Vec::from_iter(row[1..].iter().map(String::as_str)))).collect();
        let lookup = |symbol, arguments: &[_]| reference.facts.get(&(symbol, arguments.to_vec())).cloned();
        let mut semantics = Semantics::new(&reference.spec, &events, &lookup);
        semantics.steps_left = 2_000_000;
        let truths: Vec<bool> = (0..events.len())
            .map(|at| semantics.holds(reference.spec.properties[1].body, at))
            .collect::<Option<_>>()?;
        wanted
            .violations
            .extend((1..).zip(&truths).filter(|(_, truth)| !**truth).map(|(from, _)| (case.clone(), from)));
        wanted
            .is_satisfied
            .extend((!truths.is_empty() && !truths.contains(&false)).then_some((case, events.len() as u64)));
    }
    Some(wanted)
}
