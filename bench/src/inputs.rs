//! Inputs, from a fixed seed.

use std::iter::once;

/// A number that looks random and depends only on its arguments (SplitMix64).
fn noise(row: u64, column: u64, below: u64) -> u64 {
    let mut bits = (row << 4 | column).wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    bits = (bits ^ bits >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ bits >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    (bits ^ bits >> 31) % below
}

pub const RULE: &str = "G (x >= wprev(x) & (y > 5 -> z < 100))";

/// Only the last row breaks [`RULE`]: after a permanent verdict portent would skip its tests.
pub fn readings(rows: u64, header: &str) -> impl Iterator<Item = String> {
    let row = move |row: u64| {
        let y = noise(row, 1, 10);
        let (y, z) = if row == rows { (9, 100) } else { (y, noise(row, 2, if y > 5 { 100 } else { 200 })) };
        format!("{row},{},{y},{z}", 3 * row + noise(row, 0, 4))
    };
    once(header.into()).chain((1..=rows).map(row))
}

/// Rounds in which every case takes one event, in an order that changes from round to round.
pub fn fines(cases: u64, rounds: u64) -> impl Iterator<Item = String> {
    const ACTIVITIES: [&str; 6] =
        ["Send Fine", "Insert Fine Notification", "Add penalty", "Payment", "Payment", "Send for Credit Collection"];
    let row = move |row: u64| {
        let round = row / cases;
        let money = format!("{}.{:02}", 5 + noise(row, 0, 30), noise(row, 1, 100));
        let case = (row % cases * [1, 7919, 104_729][round as usize % 3] + noise(round, 2, cases)) % cases;
        let activity = if round == 0 { "Create Fine" } else { ACTIVITIES[noise(row, 3, 6) as usize] };
        let time = jiff::Timestamp::from_second(1_600_000_000 + (round * 1_500_000 + noise(row, 4, 1_000_000)) as i64)
            .unwrap_or_default();
        let cells = match activity {
            "Create Fine" | "Add penalty" => format!("{money},,"),
            "Send Fine" => format!(",{money},"),
            "Payment" => format!(",,{money}"),
            _ => ",,".into(),
        };
        format!("N{case:07},{activity},{time},{cells}")
    };
    once("case:concept:name,concept:name,time:timestamp,amount,expense,paymentAmount".into())
        .chain((0..cases * rounds).map(row))
}

fn ticket(number: u64) -> (u64, u64) {
    if number == 123 { (500, 0) } else { (1000 + noise(number, 0, 1_000_000), noise(number, 1, 4)) }
}

pub fn tickets(count: u64) -> impl Iterator<Item = String> {
    let row = |number: u64| {
        format!("t{number},{}.{:02},c{}", ticket(number).0 / 100, ticket(number).0 % 100, ticket(number).1)
    };
    ["id,price,con".into(), "none,0,nothing".into()].into_iter().chain((0..count).map(row))
}

/// An agent that does as it should until the last event.
pub fn offers(tickets: u64, events: u64) -> impl Iterator<Item = String> {
    let mut best = None::<u64>;
    let row = move |row: u64| {
        let offered = noise(row, 5, tickets);
        if ticket(offered).1 == 0 && best.is_none_or(|best| ticket(offered).0 < ticket(best).0) {
            best = Some(offered);
        }
        format!("t{offered},{}", best.filter(|_| row < events).map_or("none".into(), |best| format!("t{best}")))
    };
    ["t,b".into(), "none,none".into()].into_iter().chain((2..=events).map(row))
}

/// Every case and every user has a name of its own, and a case ends at its fifth event.
pub fn visits(events: u64) -> impl Iterator<Item = String> {
    let row = |row: u64| format!("visit-{},user-{row},{}", row / 500 * 100 + row % 100, row % 500 / 100);
    once("case,user,step".into()).chain((0..events).map(row))
}

/// Guarded transitions between stages over 20 variables. Each sets two variables and keeps the others.
pub fn dynamics(transitions: u64) -> Vec<String> {
    let stages = transitions / 2 + 1;
    let variable = |number: u64| format!("{}{}", ["n", "e"][number as usize % 2], number / 2);
    let transition = |index: u64| {
        let from = index / 2;
        let to = if index.is_multiple_of(2) { from + 1 } else { noise(index, 0, from + 1) };
        let [number, element, other] = [1, 2, 3].map(|column| noise(index, column, 10));
        let kept = (0..19)
            .filter(|&at| at != 2 * number && at != 2 * element + 1)
            .map(|at| format!(" & {0} = prev({0})", variable(at)));
        let guard = [
            format!("allowed(prev(e{}))", other % 9),
            format!("prev(n{other}) > {}", noise(index, 4, 5)),
            format!("prev(n{other}) <= limit(prev(e{}))", element % 9),
        ];
        let effect = format!("n{number} >= prev(n{other}) & e{} != nobody", element % 9);
        format!(
            "prev(stage) = s{from} & stage = s{to} & {} & {effect}{}",
            guard[index as usize % 3],
            kept.collect::<String>()
        )
    };
    let list = |items: Vec<String>| items.join(", ");
    vec![
        format!(
            "sort Party const nobody: Party rel allowed(Party) fun limit(Party): real enum Stage {{ {} }}",
            list((0..stages).map(|stage| format!("s{stage}")).collect())
        ),
        format!(
            "var stage: Stage var {}: real var {}: Party",
            list((0..19).step_by(2).map(variable).collect()),
            list((1..19).step_by(2).map(variable).collect())
        ),
        format!(
            "property p: stage = s0 & X G ({})",
            (0..transitions).map(transition).collect::<Vec<_>>().join("\n | ")
        ),
        format!("  & F stage = s{}", stages - 1),
    ]
}
