//! The vectorised path against the interpreter, on random rules and a long, untidy log that arrives in pieces.

use std::io::{self, Read};

use super::generate::{Generator, long_sequence};
use super::remembering_rules::Rules;
use super::sink::Transcript;
use crate::{Log, Notation, Report, Specification, TimeUnit};

const DECLARATIONS: &str = "enum Stage { new, old } const limit: real fun cap(string): real rel known(string)
    var is_short: bool from \"user\" matches \"^...$\"
    var code: string numeric var op, user: string default \"\" var x: int default 1 var y: real hold 0.5 var z: real default 0.25 var has_y: bool from \"y\" present
    var flag: bool default false var stage: Stage default new var at: timestamp
    let total: real = prev(total, 0) + (if flag then y else 0) let first: string = prev(first, user)";

/// The first thirteen have automata. The others remember. `cap` is given for some users only.
const PROPERTIES: [&str; 27] = [
    "G (user in {\"ann\", \"bob\"} -> y <= cap(user) | F known(op))",
    "G (is_short -> F (known(user) & !is_short)) & G (x = 12345678 -> cap(user) > 0)",
    "G (op = \"a\" & x = 3 & y > 12 & flag & stage = old -> cap(user) > 0)",
    "G (x >= wprev(x) - 3 & (flag -> y < 50))",
    "G (op = \"a\" -> F op = \"b\")",
    "F G (z > 0.3 | z = 0.25 | flag & z <= -1)",
    "F G total > 40",
    "G F (user = first & stage = old)",
    "G (op = \"c\" -> F[<= 9] (op = \"b\" | y > limit))",
    "F G (floor(y) mod 3 = 1 | y / 4 > prev(prev(y)))",
    "G (has_y -> O[<= 20] 3 * y < x + 100) & F G op in {\"a\", \"a name of more than fifteen bytes\"}",
    "F G max(y, x) - abs(total) <= 0.125",
    "G count(flag) < 700",
    "G (op = \"a\" -> with u = user: F[<= 30] (op = \"b\" & user = u))",
    "G (op = \"a\" & x > 0 -> with u = user, s = stage: F (op = \"b\" & user = u & stage = s))",
    "G (op = \"b\" -> with u = user: Y (!(op = \"b\" & user = u) S (op = \"a\" & user = u)))",
    "G (op = \"c\" -> with u = user, s = stage: !O[< 12] (op = \"a\" & user = u & stage = s))",
    "G with u = user: count[<= 40](op = \"a\" & user = u) < 4",
    "G (flag -> with u = user, v = y: sum(y, user = u) > v - 3)",
    "G (z >= 0.3 & op = \"a\" -> with u = user: z > last(z, user = u & op = \"b\", 0))",
    "G sum[< 6.5](y, op != \"c\") < 60",
    "G (op = \"c\" -> F[< 7] op = \"a\")",
    "G (op = \"a\" -> with u = user: (op != \"c\" | user != u) S[<= 25] (op = \"b\" & user = u | flag & x = 2))",
    "G (op = \"a\" & is_short -> with u = user: distinct[<= 50](x, user = u & known(op)) < 3)",
    "G (op = \"a\" & x = 3 & y > 12 & flag -> with u = user: last(y, user = u & x > 1, 0) <= cap(u))",
    "G (op = \"b\" & code != \"35\" -> with c = code: count[<= 9](op = \"b\" & code = c) < 3)",
    "G (2 * x - y > 3 -> with u = prev(user, \"\"), v = x: G[<= 15] (user = u -> x <= v))",
];

/// For each column: its usual cells, and rare ones that the vectorised path must leave to the interpreter or read with care.
const CELLS: [(&str, &[&str], &[&str]); 9] = [
    (
        "op",
        &["a", "b", "c", "a", "b"],
        &["", " a", "\"b\"", "\"c, d\"", "\"e\"\"\"", "a name of more than fifteen bytes", "é"],
    ),
    (
        "user",
        &["ann", "bob", "eve", "u", "Éloïse à", "fifteen bytes !", "sixteen bytes !!"],
        &["", "NA", "\" ann \"", "\u{a0}ann", "ann\u{a0}", "\"two\nlines\""],
    ),
    (
        "x",
        &["0", "1", "2", "3", "-1"],
        &["", "nan", "2.0", "4611686018427387904", "999999999999999999", "1e1", " 7", "12345678"],
    ),
    (
        "y",
        &["", "1.5", "12.25", "0", "7.", "-3.10"],
        &["1.234", "0.000000001", "1/3", "922337203685477580.7", "\"2,5\"", "NULL", "0.1234567890123"],
    ),
    (
        "z",
        &["0.3", "0.30000000000000004", "0.29999999999999993", "", "0", "-1.0000000000000002", "1.25e-05"],
        &["-1", "1e-30", "0.250", "123456789012.34567", "0.12345678901234567890123"],
    ),
    ("flag", &["0", "1", "true", ""], &["No", "1.0"]),
    ("stage", &["new", "old", ""], &[" old"]),
    (
        "code",
        &["35", "35.0", "007", "7", "-0", "0", "3.5e1", "a-1"],
        &["\"1,234\"", "\"3,5\"", "35.00000000000000000", "1234567890123456.0", "1234567890123456", "1e20"],
    ),
    ("note", &["", "-"], &["\"a, b\"", "\"say \"\"x\"\"\"", "5\"", "\"\""]),
];

const AXIOM: &str = "clock at axiom forall s: string. cap(s) >= 0";

const SPELLINGS: usize = 6;

/// Gives its bytes in pieces of a fixed length, as a pipe might.
pub(super) struct Pieces(pub io::Cursor<Vec<u8>>, pub usize);

impl Read for Pieces {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let length = into.len().min(self.1);
        self.0.read(&mut into[..length])
    }
}

/// A moment some seconds after 28 February 2024 has begun, in one of [`SPELLINGS`] ways. The last counts since 1970,
/// in a unit of so many decimals.
fn date(time: usize, fraction: &str, spelling: usize, decimals: usize) -> String {
    let (day, hour) = (28 + time / 86_400, time / 3600 % 24);
    let rest = format!("{:02}:{:02}{fraction}", time / 60 % 60, time % 60);
    match spelling {
        0 | 1 => format!("2024-02-{day}T{hour:02}:{rest}Z"),
        2 => format!("{day}/02/2024 {hour:02}:{rest}"),
        3 => format!("Feb {day} 2024 {}:{rest} {}", (hour + 11) % 12 + 1, ["AM", "PM"][hour / 12]),
        4 => format!("Feb {day} {hour:02}:{rest}"),
        _ => {
            let digits = format!("{:0<9}", fraction.trim_start_matches('.'));
            let count = format!("{}{}.{}", 1_709_078_400 + time, &digits[..decimals], &digits[decimals..]);
            count.trim_end_matches('0').trim_end_matches('.').into()
        }
    }
}

/// The cells of `cap(user)` and `known(user)`. They agree with the file of facts and with each other, unless `is_odd`.
///
/// `luck` decides whether a `cap` is given, and how it is spelt. So some rows come before the one that brings their fact.
fn facts_about(user: &str, luck: usize, is_odd: bool) -> String {
    let number = user.strip_prefix("user ").and_then(|number| number.parse::<usize>().ok());
    let cap = match (user, number) {
        _ if is_odd => ["-1", "1/3", "3"][luck % 3].into(),
        (_, Some(number)) if !luck.is_multiple_of(4) => format!("{}{}", number % 20, [".5", ".50"][luck % 2]),
        ("ann", _) => "12.25".into(),
        ("eve" | "sixteen bytes !!", _) if luck.is_multiple_of(50) => "7".into(),
        _ => String::new(),
    };
    let known = match number {
        Some(number) => ["true", "false", ""][number % 3],
        None => ["", "1"][usize::from(user == "eve" || is_odd)],
    };
    format!("{cap},{known},")
}

/// The log is far longer than the choices, so it comes from a generator that they seed.
fn log(generator: &mut Generator, has_cases: bool, decimals: usize) -> String {
    let seed = generator.below(256) as u64;
    let oddness = generator.pick(&[100_000, 3_000, 300, 20]);
    let end = generator.pick(&["\n", "\n", "\r\n"]);
    let fractions = generator.pick(&[&[""][..], &["", ".250"], &["", "", ".000000001"]]);
    let spelling = generator.below(SPELLINGS);
    let users = generator.pick(&[0, 0, 3000]);
    let facts = generator.pick(&["", "", "cap(user),known(user),"]);
    let has_commas = generator.below(6) == 0;
    let has_floats = generator.below(2) == 0;
    let quotes = generator.pick(&["", "", "", "\""]);
    let mut below = long_sequence(seed);
    let mut text = format!("trace id,{},{facts}at{end}", CELLS.map(|(title, ..)| title).join(","));
    let mut time = 86_000;
    for _ in 0..generator.pick(&[2_500, 700, 9_000]) {
        text += &if has_cases {
            format!("{}{},", ["k", "a case with a long name "][below(9) / 8], below(40) * below(9))
        } else {
            "k,".into()
        };
        let mut user = String::new();
        for (title, usual, rare) in CELLS {
            let is_rare = below(oddness) == 0;
            let mut cell = if is_rare { rare[below(rare.len())] } else { usual[below(usual.len())] }.to_string();
            if title == "z" && !has_floats {
                cell.truncate(3);
            }
            if matches!(title, "y" | "z") && has_commas && cell.contains('.') {
                text += &format!("\"{}\",", cell.replace('.', ","));
                continue;
            } else if title == "user" {
                if users > 0 && below(2) == 0 {
                    cell = format!("user {}", time / 9 + below(users));
                }
                user.clone_from(&cell);
            }
            text += &if is_rare { format!("{cell},") } else { format!("{quotes}{cell}{quotes},") };
        }
        if !facts.is_empty() {
            text += &facts_about(&user, below(300), below(30 * oddness) == 0);
        }
        time = time + below(3) - usize::from(below(40 * oddness) == 0) * 5;
        let fraction = fractions[time % fractions.len()];
        text +=
            &(date(time, fraction, if below(8 * oddness) == 0 { below(SPELLINGS) } else { spelling }, decimals) + end);
        text += ["", end, ",,,,,,,,,\n"][if below(4 * oddness) == 0 { 1 + below(2) } else { 0 }];
    }
    let no_facts = if facts.is_empty() { "" } else { ",," };
    match generator.below(5) {
        3 => text + &format!("k,a,ann,oops,,,,,7,,{no_facts}2024-03-01\n"),
        4 => text + &format!("k,a,ann,1,,,,ancient,7,,{no_facts}2024-03-01T00:00:00Z\n"),
        _ => text,
    }
}

/// Checks that both ways give the same records, messages and summary, also after a state is saved and resumed.
pub fn bulk(choices: &[u8]) {
    let mut generator = Generator::new(choices);
    let has_cases = generator.below(2) == 0;
    let remembers = generator.below(3) > 0;
    let further = ["clock at", "clock at", "", "clock at assume x < 1000", AXIOM];
    let mut text = format!("{DECLARATIONS} {}\n", generator.pick(&further));
    for number in 0..1 + generator.below(3) {
        let rule = if remembers { generator.pick(&PROPERTIES[11..]) } else { generator.pick(&PROPERTIES[..13]) };
        let rule = if !remembers && generator.below(4) == 0 {
            Rules { generator: &mut generator, frozen: 0 }.property().0
        } else {
            rule.into()
        };
        text += &format!("property p{number}: {rule}\n");
    }
    // With the axiom, no witness may rely on `cap`, so each case would spend its whole allowance on the last verdict.
    let text = if text.contains("cap(u)") { text.replace(AXIOM, "clock at") } else { text };
    let mut rules =
        Specification::parse(&text).unwrap_or_else(|error| panic!("{error}\n{text}")).budget(100_000).facts(
            crate::FactSources::new()
                .text("facts", "limit = 12.2\ncap(ann) = 12.25\ncap(bob) = 3\nknown(b)\nknown(eve)"),
        );
    if has_cases && generator.below(2) == 0 {
        rules = rules.close_when("op = \"c\" & x = 3").expect("the formula is well-formed");
    }
    let reports = if remembers {
        [Report::Violations, Report::Violations, Report::Final]
    } else {
        [Report::Changes, Report::Every, Report::Final]
    };
    let monitor = rules.compile().expect("the rules compile");
    let report = generator.pick(&reports);
    let (unit, decimals) =
        generator.pick(&[(TimeUnit::Seconds, 0), (TimeUnit::Milliseconds, 3), (TimeUnit::Nanoseconds, 9)]);
    let log = log(&mut generator, has_cases, decimals);
    // A random rule that remembers may have to read all earlier events at each.
    if !remembers && monitor.growing_properties().next().is_some() {
        return;
    }
    let piece = generator.pick(&[1 << 20, 4_001, 977, 30_000]);
    let threads = 1 + generator.below(3);
    let case_columns = generator.pick(&[&["trace id"][..], &["trace id"], &["trace id", "x"]]);
    let [short, plain] = [true, false].map(|takes_columns| {
        let mut session = monitor.session();
        let mut transcript = Transcript::default();
        session.with_engine(|engine| (engine.takes_columns, engine.sweep_at) = (takes_columns, 2_000));
        session.set_report(report);
        let log = Log::from_reader("log.csv", Pieces(io::Cursor::new(log.clone().into()), piece)).threads(threads);
        let log = log.notation(Notation::new().year(2024).time_unit(unit));
        let log = case_columns.iter().filter(|_| has_cases).fold(log, |log, column| log.case(*column));
        let run = session.run(log, &mut transcript);
        let mut session = rules.resume("the state", &session.save()).unwrap_or_else(|error| panic!("{error}\n{text}"));
        session.set_report(report);
        let last = session
            .step("", [("op", "b"), ("user", "ann"), ("code", "7"), ("at", "2024-03-02")])
            .map(|verdicts| verdicts.iter().map(|verdict| verdict.is_satisfied()).collect::<Vec<_>>());
        transcript.records.extend(session.violations().map(|record| format!("{record:?}")));
        let summary = session.finish(&mut transcript).map(|summary| summary.has_violations());
        transcript.records.push(format!("{run:?} {last:?} {summary:?}"));
        transcript.records.extend(transcript.messages.iter().map(|message| format!("{message:?}")));
        transcript.records
    });
    let first_difference = short.iter().zip(&plain).find(|(short, plain)| short != plain);
    assert!(
        short == plain,
        "{first_difference:?}, of {} and {} lines, for {report:?} of\n{text}",
        short.len(),
        plain.len()
    );
}
