//! Systems that are small enough for a plain search to know every verdict. The search shares nothing with the engine.

use std::collections::{BTreeMap, BTreeSet};

use super::generate::{Generator, tuples};
use super::reference::Reference;
use crate::Specification;
use crate::logic::semantics::EventValues;
use crate::runtime::Verdict;

/// Two counters, as the rules have them and as a function of the two before the event.
type Update = (String, Box<dyn Fn([i64; 2]) -> i64>);
type Test = (String, Box<dyn Fn([i64; 2]) -> bool>);

fn update(generator: &mut Generator, counter: usize) -> Update {
    let own = ["x", "y"][counter];
    let other = ["y", "x"][counter];
    let stride = generator.below(15) as i64 - 7;
    let modulus = generator.pick(&[5, 7, 12]);
    match generator.below(8) {
        5 => (format!("{stride}"), Box::new(move |_| stride)),
        6 => (format!("prev({other}, 0)"), Box::new(move |before| before[1 - counter])),
        7 => (
            format!("(prev({own}, 0) + {stride}) mod {modulus}"),
            Box::new(move |before| (before[counter] + stride).rem_euclid(modulus)),
        ),
        _ => (format!("prev({own}, 0) + {stride}"), Box::new(move |before| before[counter] + stride)),
    }
}

/// `names` are how the two counters are written.
fn test(generator: &mut Generator, names: [&str; 2]) -> Test {
    let counter = generator.below(2);
    let number = generator.below(17) as i64 - 8;
    let modulus = generator.pick(&[2, 3, 5, 7]);
    let name = names[counter];
    let rest = number.rem_euclid(modulus);
    match generator.below(5) {
        0 => (format!("{name} >= {number}"), Box::new(move |values| values[counter] >= number)),
        1 => (format!("{name} < {number}"), Box::new(move |values| values[counter] < number)),
        2 => (
            format!("{name} mod {modulus} = {rest}"),
            Box::new(move |values| values[counter].rem_euclid(modulus) == rest),
        ),
        3 => (format!("{name} = {number}"), Box::new(move |values| values[counter] == number)),
        _ => (format!("{} - 2 * {} >= {number}", names[0], names[1]), Box::new(move |[x, y]| x - 2 * y >= number)),
    }
}

/// A formula over `a` and `b`, and its automaton: the next state by the two truths, and the states that accept. It starts in 0.
type Shape = (&'static str, fn(u8, bool, bool) -> u8, &'static [u8]);

const SHAPES: [Shape; 5] = [
    ("F (a & b)", |state, a, b| state | u8::from(a && b), &[1]),
    ("F G a", |_, a, _| a.into(), &[1]),
    (
        "a U b",
        |state, a, b| {
            if state > 0 {
                state
            } else if b {
                1
            } else {
                2 * u8::from(!a)
            }
        },
        &[1],
    ),
    ("F (a & F b)", |state, a, b| if state == 2 || (state == 1 || a) && b { 2 } else { state | u8::from(a) }, &[2]),
    ("G (a -> F b)", |state, a, b| u8::from((state == 1 || a) && !b), &[0]),
];

/// Counters with guards, resets, remainders and strides. Every verdict on a random run must be that of the search.
pub fn counters(choices: &[u8]) {
    let mut generator = Generator::new(choices);
    let bound = generator.pick(&[6, 10, 14]);
    let (formula, step, accepting) = generator.pick(&SHAPES);
    let updates: [[Update; 3]; 2] = [0, 1].map(|counter| [(); 3].map(|()| update(&mut generator, counter)));
    let guard = test(&mut generator, ["prev(x, 0)", "prev(y, 0)"]);
    let [a, b] = [(); 2].map(|()| test(&mut generator, ["x", "y"]));
    let [x, y] = [0, 1].map(|counter| {
        let [first, second, third] = &updates[counter];
        format!("if e = 0 then {} else if e = 1 then {} else {}", first.0, second.0, third.0)
    });
    let text = format!(
        "var e: int\nassume e >= 0 & e < 3\nlet x: int = {x}\nlet y: int = {y}\nassume abs(x) <= {bound} & abs(y) <= {bound}\n\
         assume e = 2 -> {}\ndef a = {}\ndef b = {}\nproperty p: {formula}",
        guard.0, a.0, b.0
    );
    let successor = |(state, before): (u8, [i64; 2]), event: usize| {
        let after = [0, 1].map(|counter| updates[counter][event].1(before));
        (after.iter().all(|value| value.abs() <= bound) && (event < 2 || guard.1(before)))
            .then(|| (step(state, a.1(after), b.1(after)), after))
    };
    let can_change = |start: (u8, [i64; 2])| {
        let mut seen = BTreeSet::from([start]);
        let mut pending = vec![start];
        while let Some(point) = pending.pop() {
            pending.extend((0..3).filter_map(|event| successor(point, event)).filter(|&next| seen.insert(next)));
        }
        seen.iter().any(|(state, _)| accepting.contains(state) != accepting.contains(&start.0))
    };
    let monitor = Specification::parse(&text)
        .and_then(|rules| rules.budget(6_000_000).compile())
        .unwrap_or_else(|error| panic!("{error}\n{text}"));
    let mut session = monitor.session();
    for case in ["first", "second", "third", "fourth"] {
        let mut point = (0, [0; 2]);
        let mut events = Vec::new();
        for event in (0..40).map(|_| generator.below(3)) {
            let Some(next) = successor(point, event) else { continue };
            point = next;
            events.push(event);
            let found =
                session.step(case, [("e", event.to_string())]).unwrap_or_else(|error| panic!("{error}\n{text}"))[0];
            assert_eq!(
                found,
                Verdict::new(accepting.contains(&point.0), Some(can_change(point))),
                "after {events:?}\n{text}"
            );
        }
    }
}

/// The assumptions end every trace after this many events, so that all of them can be listed.
const LONGEST: usize = 4;

fn remembering_rule(generator: &mut Generator) -> String {
    let bound = generator.pick(&["[<= 1]", "[<= 2]", "[1, 2]", "[2, 3]", "[> 1]", "[< 2]", ""]);
    let [first, second] = [(); 2].map(|()| generator.pick(&["ask", "!ask", "true"]));
    let same = generator.pick(&["user = u", "user != u"]);
    let count = generator.pick(&["< 2", "!= 2", "<= 2"]);
    let body = match generator.below(7) {
        0 => format!("F{bound} ({second} & {same})"),
        1 => format!("X F{bound} ({second} & {same})"),
        2 => format!("!Y O{bound} ({second} & {same})"),
        3 => format!("count{bound}({second} & {same}) {count}"),
        4 => format!("wX G{bound} ({second} -> {same})"),
        5 => format!("({same} U{bound} !ask)"),
        _ => format!("Y ({same} S{bound} {second})"),
    };
    match generator.below(3) {
        0 => format!("F ({first} & with u = user: {body})"),
        _ => format!("G ({first} -> with u = user: {body})"),
    }
}

/// Bounds and `with` over two users and two steps of the clock. No verdict on any trace may contradict the list of all traces.
///
/// Returns how many verdicts there were, and how many of them were undecided.
pub fn bounded_memory(choices: &[u8]) -> [usize; 2] {
    let text = format!(
        "enum User {{ ann, bob }} var ask: bool var user: User var at: int clock at\nlet events: int = prev(events, 0) + 1\n\
         assume events <= {LONGEST} & at >= prev(at, 0) & at <= prev(at, 0) + 1\nproperty p: {}",
        remembering_rule(&mut Generator::new(choices))
    );
    let reference = Reference::new(&text);
    let rows = tuples(&[["true", "false"], ["ann", "bob"], ["0", "1"]]);
    let cells = |trace: &[usize]| {
        let time = |length: usize| trace[..length].iter().filter(|&&row| rows[row][2] == "1").count().to_string();
        Vec::from_iter(
            trace.iter().enumerate().map(|(at, &row)| [rows[row][0].into(), rows[row][1].into(), time(at + 1)]),
        )
    };
    // For each trace: whether it satisfies the rule, and whether it and its continuations come to both outcomes.
    let mut outcomes = BTreeMap::<Vec<usize>, (bool, bool)>::new();
    for trace in (1..=LONGEST).rev().flat_map(|length| tuples(&vec![Vec::from_iter(0..rows.len()); length])) {
        let events: Vec<EventValues> =
            cells(&trace).iter().map(|row| reference.event(&row.each_ref().map(String::as_str))).collect();
        let holds = reference.holds(0, &events, 0).expect("the trace meets the assumptions");
        let mut longer = (0..rows.len()).filter_map(|row| outcomes.get(&[&trace[..], &[row]].concat()));
        let can_change = longer.any(|&(then, can_change)| then != holds || can_change);
        outcomes.insert(trace, (holds, can_change));
    }
    let mut session = Specification::parse(&text)
        .and_then(|rules| rules.budget(2_000_000).session())
        .unwrap_or_else(|error| panic!("{error}\n{text}"));
    let mut counts = [0; 2];
    // The two users are alike, so the first is always Ann. The last event shows only whether the present is right.
    for trace in outcomes
        .keys()
        .filter(|trace| trace.len() == LONGEST && rows[trace[0]][1] == "ann" && trace[LONGEST - 1] == trace[1])
    {
        for (row, length) in cells(trace).iter().zip(1..) {
            let found = session
                .step("k", ["ask", "user", "at"].into_iter().zip(row))
                .unwrap_or_else(|error| panic!("{error}\n{text}"))[0];
            let (holds, can_change) = outcomes[&trace[..length]];
            assert_eq!(
                found,
                Verdict::new(holds, Some(can_change).filter(|_| !found.is_undecided())),
                "after {:?}\n{text}",
                &cells(trace)[..length]
            );
            counts = [counts[0] + 1, counts[1] + usize::from(found.is_undecided())];
        }
        session.close("k");
    }
    counts
}
