//! Accelerated conditions against explicit search, and the class tests on both sides.

use std::collections::HashSet;
use std::sync::Arc;

use super::{Context, check};
use crate::testing::for_random_bytes;
use crate::testing::generate::Generator;
use crate::testing::reference::Reference;
use crate::{Specification, Verdict};

/// The counters stay within this distance of zero, so that the search is complete.
const BOX: i64 = 14;

type Point = (i64, i64);
type Guard = (&'static str, fn(Point) -> bool);
type Step = (&'static str, fn(Point) -> bool);

const GUARDS: [Guard; 11] = [
    ("true", |_| true),
    ("x <= y", |(x, y)| x <= y),
    ("x + y >= 0", |(x, y)| x + y >= 0),
    ("x != 5", |(x, _)| x != 5),
    ("2 * x + 3 * y <= 7", |(x, y)| 2 * x + 3 * y <= 7),
    ("x mod 2 = 0", |(x, _)| x.rem_euclid(2) == 0),
    ("abs(x - y) <= 1", |(x, y)| (x - y).abs() <= 1),
    ("3 * x >= 2 * y", |(x, y)| 3 * x >= 2 * y),
    ("(x + y) mod 3 != 1", |(x, y)| (x + y).rem_euclid(3) != 1),
    ("x mod 27 >= 3", |(x, _)| x.rem_euclid(27) >= 3),
    ("x = -y", |(x, y)| x == -y),
];

const STEPS: [Step; 14] = [
    ("dx = 1 & dy = 0", |step| step == (1, 0)),
    ("abs(dx) <= 1 & dy = -1", |(dx, dy)| dx.abs() <= 1 && dy == -1),
    ("dx = 2 & dy = 1", |step| step == (2, 1)),
    ("dx >= 2 & dx <= 3 & dy = -1", |(dx, dy)| (2..=3).contains(&dx) && dy == -1),
    ("dx >= 0 & dx <= 2 & dy = -dx", |(dx, dy)| (0..=2).contains(&dx) && dy == -dx),
    ("dx >= 0 & dy >= 0 & dx + dy <= 1", |(dx, dy)| dx >= 0 && dy >= 0 && dx + dy <= 1),
    ("dx = -3 & dy >= 0 & dy <= 1", |(dx, dy)| dx == -3 && (0..=1).contains(&dy)),
    ("2 * dx = 3 * dy & dx >= 0 & dx <= 3", |(dx, dy)| 2 * dx == 3 * dy && (0..=3).contains(&dx)),
    ("dx >= 0 & dy = 1 & 2 * dx + dy <= 4", |(dx, dy)| dx >= 0 && dy == 1 && 2 * dx + dy <= 4),
    ("dx >= 1 & dx <= 2 & dy >= 0 & dy <= 1", |(dx, dy)| (1..=2).contains(&dx) && (0..=1).contains(&dy)),
    ("abs(dx) + abs(dy) <= 1", |(dx, dy)| dx.abs() + dy.abs() <= 1),
    ("abs(dx) + abs(dy) <= 1 & dx + dy >= 0", |(dx, dy)| dx.abs() + dy.abs() <= 1 && dx + dy >= 0),
    ("max(dx, -dy) <= 1 & dx >= 0 & dy <= 0 & dx - dy = 1", |step| step == (1, 0) || step == (0, -1)),
    ("dx >= 2 & dx <= 3 & dy >= 3 & dy <= 5", |(dx, dy)| (2..=3).contains(&dx) && (3..=5).contains(&dy)),
];

fn context(text: &str) -> Context {
    Context::new(Arc::new(Reference::new(text).spec), "test", None, None).unwrap()
}

#[test]
fn accelerated_conditions_agree_with_explicit_search() {
    for_random_bytes(40, |choices| {
        let mut generator = Generator::new(&choices.0);
        let moves: Vec<(Step, Guard)> =
            (0..1 + generator.below(2)).map(|_| (generator.pick(&STEPS), generator.pick(&GUARDS))).collect();
        let goal = (generator.below(25) as i64 - 12, generator.below(25) as i64 - 12);
        let cases: Vec<String> = moves.iter().map(|(step, guard)| format!("{} & {}", step.0, guard.0)).collect();
        let text = format!(
            "var x, y: int def dx = x - prev(x) def dy = y - prev(y) assume x >= -{BOX} & x <= {BOX} & y >= -{BOX} & y <= {BOX}
             property p: wX G ({}) & F (x = {} & y >= {})",
            cases.join(" | "),
            goal.0,
            goal.1
        );
        let points: Vec<Point> = (-BOX..=BOX).flat_map(|x| (-BOX..=BOX).map(move |y| (x, y))).collect();
        let mut pending: Vec<Point> =
            points.iter().copied().filter(|point| point.0 == goal.0 && point.1 >= goal.1).collect();
        let mut reaches: HashSet<Point> = pending.iter().copied().collect();
        while let Some(to) = pending.pop() {
            let leads =
                |from: &Point| moves.iter().any(|(step, guard)| step.1((to.0 - from.0, to.1 - from.1)) && guard.1(to));
            pending.extend(points.iter().copied().filter(|from| leads(from) && reaches.insert(*from)));
        }
        // Beside a remainder or a slanted bound, amounts from a range may have to alternate.
        let (step, guard) = moves[0];
        let is_fixed = points.iter().filter(|&&amounts| step.1(amounts)).count() == 1;
        let has_closed_form = moves.len() == 1 && (is_fixed || !guard.0.contains("mod") && !guard.0.contains('*'));
        let monitor = Specification::parse(&text).unwrap().compile().unwrap();
        let mut session = monitor.session();
        for point in points {
            let verdict = session
                .step(&format!("{point:?}"), [("x", point.0.to_string()), ("y", point.1.to_string())])
                .unwrap()[0];
            if verdict.as_str().ends_with('?') {
                assert!(!has_closed_form, "a single loop is undecided at {point:?} for {text}");
                continue;
            }
            assert_eq!(
                verdict != Verdict::PermanentlyViolated,
                reaches.contains(&point),
                "{verdict} at {point:?} for {text}"
            );
        }
    });
}

#[test]
fn the_drone_gets_a_closed_form_and_not_a_long_list() {
    let drone = context(include_str!("../../examples/drone/spec.ltl"));
    let (is_exact, loops, nodes) = drone
        .analyse_whole(&[0], &mut |analysis| {
            (analysis.is_exact(), analysis.graph.loops.len(), analysis.graph.nodes.len())
        })
        .unwrap();
    assert!(is_exact && loops > 0 && nodes < 20);
}

#[test]
fn classes_are_claimed_only_where_they_hold() {
    const DATABASE: &str = "sort A, B fun f(A): B fun g(A): A fun h(A, A): B fun w(A): real rel r(A, A) var u, v: A var b: B var x, y: real var n: int";
    let cases = [
        ("", "G (r(u, wprev(u)) & f(u) = b)", "acyclic monotonic locally-finite"),
        ("", "G (r(u, wprev(u)) & h(u, v) = b)", "monotonic locally-finite"),
        ("", "G u = g(wprev(u))", ""),
        ("axiom forall a: A. g(g(a)) = a", "G u = g(wprev(u))", "monotonic locally-finite"),
        ("axiom forall a: A. g(g(a)) = a", "G w(u) > w(g(wprev(u)))", "monotonic"),
        ("axiom forall a: A. w(a) > 0", "G w(u) > w(g(wprev(u)))", ""),
        ("", "G x > wprev(x) & F x = 3", "monotonic"),
        ("", "G max(x, y) > wprev(x)", "monotonic"),
        ("", "G n > wprev(n)", ""),
        ("", "G x > wprev(x) + 1", ""),
        ("", "G x > 2 * wprev(x)", ""),
        ("", "G x + y > wprev(x)", ""),
        ("", "G abs(x) > wprev(x)", ""),
        ("", "G (n > 2 * x -> F x > y + 1)", "bounded-lookback"),
        ("", "X (n = prev(n) + 1 & X n = prev(n) + 1)", "bounded-lookback"),
        ("", "u = g(v) U r(prev(u), u)", "bounded-lookback"),
        ("", "u = g(v) W r(prev(u), u)", ""),
        ("", "G x > wprev(y) + 1", "bounded-lookback"),
        ("", "G (x > wprev(y) + 1 & y > x)", ""),
        ("", "wX G (n = prev(n) & x > n & y > prev(n))", "bounded-lookback"),
        ("", "wX G (n != prev(n))", ""),
        ("", "wX G (x > n | n = prev(n))", "bounded-lookback"),
        ("", "wX G (x > n & (n = prev(n) | x = prev(x)))", ""),
        ("assume n > wprev(n)", "F n = 3", ""),
    ];
    for (rules, property, classes) in cases {
        let report =
            check(&context(&format!("{DATABASE} {rules} property p: {property}")), false, &|_| {}).unwrap().remove(0);
        assert_eq!(report.classes.join(" "), classes, "{rules} {property}");
        assert_eq!(report.advice.is_some(), classes.is_empty(), "{property}");
        assert!(report.is_exact || classes.is_empty(), "{property}");
    }
}

#[test]
fn satisfiable_and_valid_range_over_all_traces_and_databases() {
    let cases = [
        ("property p: G (a -> F b)", Some(true), Some(false)),
        ("property p: G a & F !a", Some(false), Some(false)),
        ("property p: G a | F !a", Some(true), Some(true)),
        ("property p: x = 0 & wX G x = prev(x) + 2 & F x = 1001", Some(false), Some(false)),
        ("property p: x = 0 & wX G x = prev(x) + 2 & F x = 1000", Some(true), Some(false)),
        ("assume x > wprev(x) property p: x > 0 -> G x > 0", Some(true), Some(true)),
        ("property p: x = 1 & wX G x = 2 * prev(x) & F x = 1e400", Some(false), Some(false)),
        ("property p: x = 1 & wX G (x = 2 * prev(x) | x = 3 * prev(x)) & F x = 1e400", None, Some(false)),
    ];
    for (text, satisfiable, valid) in cases {
        let mut context = context(&format!("var a, b: bool var x: real {text}"));
        context.budget = Some(3_000_000);
        let report = check(&context, false, &|_| {}).unwrap().remove(0);
        assert_eq!((report.satisfiable, report.valid), (satisfiable, valid), "{text}");
    }
}

/// `tests/corpus.rs` runs these through the program.
#[test]
fn the_library_gives_the_verdicts_of_the_corpus() {
    for file in [include_str!("../../tests/corpus/counters.toml"), include_str!("../../tests/corpus/logic.toml")] {
        let cases = toml::from_str::<serde_json::Value>(file).unwrap()["case"].take();
        for case in cases.as_array().unwrap().iter().filter(|case| case["args"].is_null() && case["error"].is_null()) {
            let text = |key: &str| case[key].as_str().unwrap_or_default();
            let monitor = Specification::parse(text("spec")).unwrap().compile().unwrap();
            let rows: Vec<Vec<&str>> = text("trace").lines().map(|line| line.split(',').collect()).collect();
            for words in text("expected").lines().map(|line| line.split(' ').collect::<Vec<_>>()) {
                let mut session = monitor.session();
                let property = monitor.properties().position(|name| name == words[1]).unwrap();
                session.add_facts(text("facts")).unwrap();
                let step = |row: &Vec<&str>| session.step(row[0], rows[0].iter().zip(row)).unwrap()[property].as_str();
                assert_eq!(
                    rows.iter().filter(|row| row[0] == words[0]).map(step).collect::<Vec<_>>(),
                    words[2..],
                    "{}",
                    text("name")
                );
            }
        }
    }
}
