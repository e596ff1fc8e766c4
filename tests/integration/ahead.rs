//! Looking ahead for rules that remember: under load, and the same for a case wherever it runs.
#![cfg(feature = "cli")]

use crate::support::{Folder, every};
use portent::{Specification, Verdict};

const COLUMNS: &str = "var op, id, user: string var amount: real";
const SHIPPED: &str = r#"property shipped: G (op = "order" -> with o = id: F[<= 1d] (op = "ship" & id = o))"#;
const TIMED: &str = "var at: real clock at";

/// The verdicts that a rule has had, without repetitions in a row.
fn changes(rules: &str, rows: impl Iterator<Item = (&'static str, usize)>, options: &str) -> String {
    let lines = rows.zip(0..).map(|((op, id), at)| format!("{op},o{id},ann,5,{at}\n"));
    let folder = Folder::new();
    folder
        .write("rules.ltl", format!("{COLUMNS} {rules}"))
        .write("log.csv", "op,id,user,amount,at\n".to_string() + &String::from_iter(lines));
    let done = folder.line(&format!("run rules.ltl log.csv --format jsonl{options}"));
    let records = done.records();
    let last = &records.last().unwrap_or_else(|| panic!("{done:?}"))["property"];
    let property = if options.contains("together") { "together" } else { last.as_str().unwrap() };
    let of_property = records.iter().filter(|record| record["property"] == property);
    Vec::from_iter(of_property.map(|record| format!("{}@{}", record["verdict"].as_str().unwrap(), record["event"])))
        .join(" ")
}

#[test]
fn ten_thousand_open_obligations_can_still_be_met() {
    let two_stages = SHIPPED.replace("id = o)", r#"id = o & F[<= 5d] (op = "deliver" & id = o))"#);
    let paid =
        r#"property paid: G (op = "order" -> with o = id, a = amount: F[<= 1d] sum(amount, op = "pay" & id = o) >= a)"#;
    let ordered = r#"property ordered: G (op = "ship" -> with o = id: O (op = "order" & id = o))"#;
    let done_with = r#"property done_with: G (op = "ship" -> with o = id: wX G !(op = "edit" & id = o))"#;
    for (rules, options) in [
        (format!("{TIMED} {two_stages}"), ""),
        (format!("{TIMED} assume at > wprev(at) {two_stages}"), ""),
        (format!("{TIMED} assume at >= wprev(at) + 1 {SHIPPED}"), ""),
        (SHIPPED.replace("1d", "10001"), ""),
        (format!("{TIMED} {paid}"), ""),
        (format!("{TIMED} {SHIPPED} {ordered} {done_with}"), " --together"),
    ] {
        assert_eq!(changes(&rules, (0..10_000).map(|id| ("order", id)), options), "CV@1", "{rules}");
    }
}

#[test]
fn obligations_that_need_more_events_than_are_left_are_never_called_open() {
    let both = r#"property p: G (op = "order" -> with o = id: F[<= 12] (op = "pack" & id = o) & F[<= 12] (op = "ship" & id = o))"#;
    // After n orders, 2n events are needed, and the last of them must come within 12.
    let found = changes(both, (0..8).map(|id| ("order", id)), "");
    assert!(["CV@1 PV@7", "CV@1 V?@7", "CV@1 V?@7 PV@8"].contains(&found.as_str()), "{found}");
}

#[test]
fn an_obligation_that_another_rule_forbids_is_lost_together() {
    let once = r#"property once: G (op = "ship" -> with o = id: wX G !(op = "ship" & id = o))"#;
    let rows = [("order", 1), ("order", 2), ("ship", 1), ("order", 3), ("order", 1)];
    assert_eq!(changes(&format!("{TIMED} {SHIPPED} {once}"), rows.into_iter(), " --together"), "CV@1 PV@5");
}

#[test]
fn limits_on_counts_are_decided_from_the_first_event() {
    for (rules, verdict) in [
        (format!("{TIMED} property p: G with u = user: distinct[<= 1h](id, user = u) <= 500"), "CS@1"),
        (format!("{TIMED} assume at > wprev(at) property p: G with u = user: count[<= 60](user = u) <= 500"), "CS@1"),
        ("property p: G with u = user: count(op = \"order\" & user = u) <= count(user = u)".into(), "PS@1"),
        ("property p: G with u = user: distinct(amount > 3, user = u) <= 2".into(), "PS@1"),
        (
            format!("{TIMED} assume at >= wprev(at) + 1 property p: G with u = user: count[<= 60](user = u) <= 61"),
            "PS@1",
        ),
    ] {
        assert_eq!(changes(&rules, (0..100).map(|id| ("order", id)), ""), verdict, "{rules}");
    }
}

#[test]
fn a_future_that_no_row_may_give_is_not_counted_on() {
    let rules =
        r#"var failed: bool from "id" matches "^5" property p: G (!failed -> with o = id: F (id = o & failed))"#;
    assert_eq!(changes(rules, [("order", 1)].into_iter(), ""), "PV@1");
    let can_be_met = rules.replace("^5", "^o").replace("!failed", "op = \"order\"").replace("F (", "X F (");
    assert_eq!(changes(&can_be_met, [("order", 1)].into_iter(), ""), "V?@1");
}

/// The budget is so small that cases run out of work, which is where one could take it from another.
#[test]
fn a_case_has_the_same_verdicts_alone_among_others_beside_other_rules_and_after_restarts() {
    let bodies = [
        r#"op = "a" -> with i = id: F[<= 30] (op = "b" & id = i & distinct(user, op = "c" & id = i) >= 6 & !O (op = "d" & id = i))"#,
        r#"op = "a" -> with i = id: F[<= 9] (op = "b" & id = i & F[1, 9] (op = "c" & id = i))"#,
        r#"with u = user: distinct[<= 8](id, user = u) < 4"#,
        r#"op = "b" -> with i = id, a = amount: sum(amount, op = "a" & id = i) >= a - 4"#,
    ];
    let mut seed = 11u64;
    let mut below = |count: u64| {
        seed = seed.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (seed >> 33) % count
    };
    let compile =
        |properties: &str| Specification::parse(&format!("{COLUMNS} {TIMED} {properties}")).unwrap().budget(2_000_000);
    let all = compile(&String::from_iter(
        bodies.iter().enumerate().map(|(at, body)| format!("property p{at}: G ({body})\n")),
    ));
    let mut event = |at: u64| {
        let op = ["a", "b", "c", "a", "b", "c", "d"][below(7) as usize].into();
        [
            ("op", op),
            ("id", format!("i{}", below(4))),
            ("user", format!("u{}", below(3))),
            ("amount", below(6).to_string()),
            ("at", at.to_string()),
        ]
    };
    let cases = Vec::from_iter((0..12).map(|_| Vec::from_iter((0..10).map(&mut event))));
    let mut shared = all.session().unwrap();
    let mut verdicts: Vec<Vec<Vec<Verdict>>> = vec![Vec::new(); cases.len()];
    for at in 0..10 {
        for (case, events) in cases.iter().enumerate() {
            verdicts[case].push(shared.step(&case.to_string(), events[at].clone()).unwrap().to_vec());
        }
        if at % 4 == 2 {
            shared = all.resume("the state", &shared.save()).unwrap();
        }
    }
    for (rule, body) in bodies.iter().enumerate() {
        let rules = compile(&format!("property p: G ({body})"));
        for (events, verdicts) in cases.iter().zip(&verdicts).skip(8) {
            let mut alone = rules.session().unwrap();
            let found = Vec::from_iter(events.iter().map(|event| alone.step("k", event.clone()).unwrap()[0]));
            assert_eq!(found, Vec::from_iter(verdicts.iter().map(|verdicts| verdicts[rule])), "{body}\n{events:?}");
        }
    }
}

/// No event meets the second conjunct, and no proof shows that. So the first case uses up all its tries.
#[test]
fn a_case_that_tries_documents_in_vain_takes_nothing_from_another() {
    let rules = Specification::parse(
        r#"var op: string var items: json
        property p: G (op = "order" -> forall x in items: F (op = "ship" & x in items & (x != "odd" | len(items) * len(items) = 2)))"#,
    )
    .unwrap()
    .precompile()
    .unwrap();
    let order = |items: &'static str| [("op", "order"), ("items", items)];
    let mut shared = rules.session().unwrap();
    for _ in 0..80 {
        assert!(!shared.step("first", order(r#"["odd"]"#)).unwrap()[0].is_satisfied());
    }
    let mut alone = rules.session().unwrap();
    for items in [r#"["pen", "ink"]"#, r#"["pad"]"#] {
        assert_eq!(alone.step("second", order(items)).unwrap(), [Verdict::CurrentlyViolated]);
        assert_eq!(shared.step("second", order(items)).unwrap(), [Verdict::CurrentlyViolated]);
        shared = rules.resume("the state", &shared.save()).unwrap();
    }
}

#[test]
fn the_plan_names_the_operators_and_says_why_one_must_scan() {
    let folder = Folder::new();
    let scanning = r#"property dearer: G with u = user, a = amount: count[<= 60](user = u & amount > a) < 9"#;
    folder.write("rules.ltl", format!("{COLUMNS} {TIMED} {SHIPPED} {scanning}"));
    let plans = folder.line("check rules.ltl --plan --format jsonl").records();
    let names = |plan: &serde_json::Value| {
        Vec::from_iter(
            plan["plan"].as_array().unwrap().iter().map(|step| step["operator"].as_str().unwrap().to_string()),
        )
    };
    assert_eq!(names(&plans[0]), ["filter", "group", "await"]);
    assert_eq!(names(&plans[1]), ["group", "scan"]);
    let text = folder.line("check rules.ltl --plan").out;
    assert!(text.contains(r#"the events with `op = "order"`, or with `op = "ship"`"#), "{text}");
    assert_eq!(text.matches("It must scan: it uses `a` in another way than `=`").count(), 1, "{text}");
}

/// `second` is true only at the second event, so a proof about an old case says nothing about a young one.
#[test]
fn an_obligation_about_documents_can_be_met_while_the_case_is_young() {
    let folder = Folder::new();
    folder.write("log", "{\"op\":\"order\",\"items\":[\"a\"]}\n{\"op\":\"ship\",\"items\":[\"a\"]}\n");
    for second in ["second", "prev(prev(false, true), false)"] {
        let rules = format!(
            r#"var op: string var items: json let second: bool = prev(prev(false, true), false)
            property p: G (op = "order" -> forall x in items: F ({second} & x in items))"#
        );
        let done = folder.write("rules.ltl", rules).line("run rules.ltl log --report violations --format jsonl");
        assert_eq!((done.status, &*done.out), (0, ""), "{}", done.err);
    }
}

/// No row has the code 200 and matches `^5`.
#[test]
fn a_tie_between_columns_is_not_lost_through_a_let_or_in_a_check() {
    let columns = r#"var code: string var failed: bool from "code" matches "^5""#;
    let folder = Folder::new();
    folder.write("log", "code\n200\n");
    folder.write(
        "copy.ltl",
        format!("{columns} let c: string = code property p: G (!failed -> with x = c: F (c = x & failed))"),
    );
    let verdicts = folder.every(&["copy.ltl", "log"]).verdicts();
    assert!(["V?", "PV"].contains(&&*verdicts), "{verdicts}");
    let never = format!("{columns} property p: !failed & G (!failed -> with x = code: F (code = x & failed))");
    assert_ne!(Specification::parse(&never).unwrap().check().unwrap()[0].satisfiable, Some(true));
}

/// No cell is the number 7 and contains a 5, but the solver cannot know that.
#[test]
fn a_rule_with_fixed_memory_promises_no_future_that_rests_on_loose_ties() {
    let columns = r#"var code: int var text: string from "code" var five: bool from "code" matches "5""#;
    let run = |rule: &str| every(&format!("{columns} property p: {rule}"), "code\n7\n8\n", &[]);
    let loose = run("F (code = 7 & five)");
    loose.assert_warned(&["one column in two ways"]);
    assert_eq!(loose.verdicts(), "V? V?");
    assert_eq!(run("G (code = 7 | five)").verdicts(), "S? PV");
    assert_eq!(run("F (code > 9 & code < 9 & five)").verdicts(), "PV PV");
    assert!(!run("with first = text: F (text = first & five)").verdicts().contains("CV"));
    run("F code = 5").assert_quiet("CV CV");
    run("F (text = \"7\" & five)").assert_quiet("PV PV");
    run("F (text = prev(text) & five)").assert_quiet("CV CV");
    let never = Specification::parse(&format!("{columns} property p: F (code = 7 & five)")).unwrap();
    assert_eq!(never.check().unwrap()[0].satisfiable, None);
}
