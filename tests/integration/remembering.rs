//! `with`, aggregates, long conjunctions, and the data conditions of Declare.
#![cfg(feature = "cli")]

use crate::support::{Folder, every};
use portent::runtime::{Case, Fault, Program};
use portent::{Report, Specification, Verdict};
use serde_json::json;

const CLOSED: &str =
    "var op, file: string property closed: G (op = \"open\" -> with f = file: F (op = \"close\" & file = f))";

#[test]
fn a_violation_shows_the_frozen_values() {
    let done =
        Folder::like("examples/files").line("run spec.ltl trace.csv --case case --report violations --format jsonl");
    let found: Vec<_> = done
        .records()
        .iter()
        .map(|record| json!([record["property"], record["verdict"], record["from"], record["values"]]))
        .collect();
    let wanted = [
        json!(["closed", "PV", 1, {"f": "plan.txt"}]),
        json!(["four_eyes", "PV", 5, {"f": "plan.txt", "u": "ann"}]),
        json!(["closed", "CV", 8, {"f": "notes.txt"}]),
    ];
    assert_eq!(found, wanted);
}

#[test]
fn frozen_text_stays_text() {
    let folder = Folder::new();
    folder.write("rules.ltl", CLOSED).write("log.csv", "op,file\nopen,\"=a\"\",\u{1b}[2J\"\n");
    let run = |format: &str| folder.line(&format!("run rules.ltl log.csv --report violations --format {format}"));
    assert_eq!(run("jsonl").records()[0]["values"]["f"], "=a\",\u{1b}[2J");
    for out in ["text", "csv", "jsonl"].map(|format| run(format).out) {
        assert!(out.contains("[2J") && !out.contains('\u{1b}'), "{out:?}");
    }
}

#[test]
fn aggregates_under_a_with_are_a_database_that_changes() {
    let folder = Folder::new();
    folder.write("rules.ltl", "var user: string var amount: real\ndef balance(who) = with u = who: sum(amount, user = u)\nproperty covered: G balance(user) >= 0");
    folder
        .write("log.csv", "user,amount\nann,10\nbob,3\nann,-10\nbob,-3.01\n")
        .every(&["rules.ltl", "log.csv"])
        .assert_quiet("CS CS CS PV");
}

#[test]
fn a_term_compared_with_itself_gets_a_warning() {
    let folder = Folder::new();
    folder.write("rules.ltl", "var user: string def of_user(u) = user = u property p: G count(of_user(user)) < 5");
    folder.line("check rules.ltl").assert_warned(&["compares a term with itself"]);
}

#[test]
fn check_says_what_memory_grows_with() {
    let rules = [
        ("G (a -> F[<= 5000] b) & G count(a) < 9 & G (b -> O[>= 70] a)", json!([])),
        ("G (a -> with v = x: F x > v)", json!(["open obligations"])),
        ("G with u = user: count(user = u) < 5", json!(["distinct values"])),
        ("G count[<= 50](a) < 5", json!(["events within a bound"])),
        ("G with v = x: count(x > v) < 5", json!(["events"])),
    ];
    for (rule, memory) in rules {
        let record = Folder::new().run(&["check", "-e", rule, "--format", "jsonl"]).records().remove(0);
        assert_eq!(
            [&record["memory"], &record["satisfiable"], &record["valid"]],
            [&memory, &json!(true), &json!(false)],
            "{rule}"
        );
    }
    let impossible =
        Folder::new().run(&["check", "-e", "F a & G (a -> with v = x: F (a & x > v))", "--format", "jsonl"]);
    assert_eq!((&impossible.records()[0]["satisfiable"], impossible.status), (&json!(false), 1));
}

#[test]
fn forty_responses_are_decided_in_one_property_and_together() {
    let rules: Vec<String> = (0..40).map(|at| format!("G (op = \"ask{at}\" -> F op = \"answer{at}\")")).collect();
    let apart: String = rules.iter().enumerate().map(|(at, rule)| format!("property p{at}: {rule}\n")).collect();
    for (text, last) in [(rules.join(" & "), 0), (format!("var op: string\n{apart}"), 40)] {
        let mut session = Specification::parse(&text).unwrap().together().session().unwrap();
        let events = ["ask3", "ask39", "answer3", "answer39"];
        assert_eq!(events.map(|op| session.step("k", [("op", op)]).unwrap()[last].as_str()), ["CV", "CV", "CV", "CS"]);
    }
}

#[test]
fn obligations_that_can_each_be_met_may_conflict() {
    let rules = "var op, id: string var at: int clock at assume at > wprev(at)
        property p: G (op = \"ask\" -> with r = id: F[<= 3] (op = \"answer\" & id = r))";
    let folder = Folder::new();
    // After the third event no moment is left for the first answer.
    folder.write("rules.ltl", rules).write("log.csv", "op,id,at\nask,a,0\nask,b,1\nwait,z,3\n");
    folder.every(&["rules.ltl", "log.csv"]).assert_quiet("CV CV PV");
    let together = "var op, id: string property p: G (op = \"ask\" -> with r = id: F (op = \"answer\" & id = r))
        property q: G (op = \"ban\" -> with r = id: G !(op = \"answer\" & id = r))";
    folder.write("rules.ltl", together).write("log.csv", "op,id\nask,a\nban,b\nban,a\n");
    folder.every(&["rules.ltl", "log.csv", "--together"]).assert_quiet("CV CS CV CV CS CV CV CS PV");
}

#[test]
fn a_device_refuses_growing_memory_by_name() {
    let monitor = Specification::parse(CLOSED).unwrap().compile().unwrap();
    let program = Program::load(monitor.as_bytes()).unwrap();
    let fault = Case::new(&program, &mut [0; 64]).err().unwrap();
    assert!(
        matches!(fault, Fault::MemoryNotFixed(name) if name.as_str() == "closed")
            && fault.to_string().contains("`closed`")
    );
    // A runtime that knows only format 1 must refuse it too.
    assert_eq!(monitor.as_bytes()[8], 2);
}

#[test]
fn past_the_limit_a_run_stops_and_saves() {
    let folder = Folder::new();
    folder.write("rules.ltl", CLOSED).write("log.csv", "op,file\nopen,a\nopen,b\nopen,c\nopen,d\n");
    let stopped = folder.line("run rules.ltl log.csv --state saved --max-obligations 2");
    assert!(
        stopped.status == 2
            && ["line 4", "`closed`", "more than 2", "saved"].iter().all(|words| stopped.err.contains(words)),
        "{stopped:?}"
    );
    folder
        .write("rest.csv", "op,file\nclose,a\nclose,b\nclose,c\n")
        .every(&["rules.ltl", "rest.csv", "--state", "saved"])
        .assert_quiet("CV CV CS");
}

#[test]
fn what_is_remembered_does_not_grow_once_obligations_close_and_windows_move() {
    let rules = "var op, id: string var at: int clock at
        property a: G (op = \"open\" -> with f = id: F[<= 50] (op = \"close\" & id = f))
        property b: G (op = \"close\" -> with f = id: Y (!(op = \"close\" & id = f) S (op = \"open\" & id = f)))
        property c: G with f = id: count[<= 50](id = f) <= 2
        property d: G (op = \"close\" -> with t = at: Y (op != \"close\" S (op = \"open\" & at < t)))";
    let mut session = Specification::parse(rules).unwrap().session().unwrap();
    let mut largest = [0; 2];
    for event in 0..40_000 {
        let op = ["open", "close"][event % 2];
        let id = format!("file number {}", event / 2);
        let verdicts = session.step("k", [("op", op), ("id", &id), ("at", &event.to_string())]).unwrap();
        assert!(verdicts.iter().all(|verdict| !verdict.is_permanent()), "{verdicts:?} at {event}");
        if event % 97 == 0 {
            largest[usize::from(event > 4_000)] = largest[usize::from(event > 4_000)].max(session.save().len());
        }
    }
    assert!(largest[1] < 2 * largest[0], "{largest:?}");
}

#[test]
fn names_that_only_an_obligation_holds_outlive_a_sweep() {
    let mut session = Specification::parse(CLOSED).unwrap().session().unwrap();
    session.set_report(Report::Violations);
    session.step("k", [("op", "open"), ("file", "kept")]).unwrap();
    for other in 0..20_000 {
        assert_eq!(
            session.step("k", [("op", "close"), ("file", &format!("other {other}"))]).unwrap(),
            [Verdict::CurrentlyViolated]
        );
    }
    session.close("k");
    assert_eq!(session.violations().map(|record| record.values[0].1.to_string()).collect::<Vec<_>>(), ["kept"]);
}

#[test]
fn one_obligation_is_drawn() {
    let folder = Folder::new();
    let drawn = folder.write("rules.ltl", CLOSED).line("graph rules.ltl");
    assert!(drawn.out.contains("one obligation of closed") && drawn.out.contains("file = f"), "{drawn:?}");
    folder.line("graph rules.ltl --kind ext-sat").assert_refused(&["`closed`", "not fixed"]);
}

/// The events that activate a constraint in vain.
fn failed_activations(constraint: &str, events: &str) -> String {
    let rows = events.split(' ').map(|event| event.replace('/', ",").replacen('@', ",2024-05-02 08:", 1));
    let log: String = rows.map(|row| format!("{row}\n")).collect();
    let folder = Folder::new();
    folder.write("model.decl", constraint).write("log.csv", format!("concept:name,time:timestamp,who,sum\n{log}"));
    let done = folder.line("run model.decl log.csv --report violations --format jsonl");
    assert_eq!(done.err, "");
    let mut from: Vec<String> = done.records().iter().map(|record| record["from"].to_string()).collect();
    from.sort();
    from.join(" ")
}

#[test]
fn every_template_takes_correlations_and_windows_and_names_its_activation() {
    let events = "a@00/ann/5 a@01/bob/9 b@03/ann/7 b@09/bob/7 b@09/eve/1 a@10/eve/3";
    for (constraint, wanted) in [
        ("Response[a, b] | |same who |", "6"),
        ("Response[a, b] | |same who |1,5,m", "2 6"),
        ("Response[a, b] | |T.sum > A.sum |", "2 6"),
        ("Response[a, b] | | |0,2,m", "1 6"),
        ("Not Response[a, b] | |different who |4,8,m", "2"),
        ("Not Response[a, b] | | |0,2,m", "2"),
        ("Precedence[a, b] | |same who |", "5"),
        ("Precedence[a, b] | | |3,7,m", "4 5"),
        ("Not Precedence[a, b] | |T.sum > A.sum |3,60,m", "4 5"),
        ("Responded Existence[a, b] | |same who |1,3,m", "2"),
        ("Not Responded Existence[a, b] | |same who |0,1,m", "6"),
        ("Alternate Response[a, b] | |same who |", "1 6"),
        ("Alternate Response[a, b] | |same who |1,7,m", "1 2 6"),
        ("Alternate Precedence[a, b] | |same who |3,4,m", "4 5"),
        ("Alternate Precedence[a, b] | | |4,9,m", "3 4 5"),
        ("Chain Response[a, b] | |different who |", "1 6"),
        ("Succession[a, b] | |same who |", "5 6"),
        ("Succession[a, b] |A.sum > 4 |T.sum > 4 and same who |0,5,m", "2 4"),
        ("Not Succession[a, b] |A.sum > 6 |same who |", "2"),
        ("Alternate Succession[a, b] | |same who |", "1 4 5 6"),
        ("Chain Succession[a, b] | |T.sum < A.sum |", "1 4 5 6"),
        ("Co-Existence[a, b] | |same who |0,3,m", "2 4"),
        ("Not Co-Existence[a, b] | |same who |0,1,m", "5 6"),
        ("Absence[b] |A.sum > 5 |", "3 4"),
    ] {
        assert_eq!(failed_activations(constraint, events), wanted, "{constraint}");
    }
}

/// When `b` holds, at most two `a`s have occurred. A witness must not break the last assumption by repeating an `a`.
#[test]
fn a_repeated_event_is_not_skipped_by_an_assumption_that_looks_two_back() {
    let rules = "var a, b, c: bool let seen: bool = a | prev(seen, false) assume c -> !seen assume b -> prev(prev(c))
                 property p: F (b & count[<= 30](a) >= 20)";
    let found = every(rules, "a,b,c\n0,0,0\n0,0,1\n", &[]).verdicts();
    assert!(found.split(' ').all(|verdict| ["PV", "V?"].contains(&verdict)), "{found}");
}

#[test]
fn a_long_chain_of_else_if_is_read_once() {
    let chain: String = (1..=40).map(|at| format!("if x = {at} then 0 else ")).collect();
    let rules = format!("var x, y: int property p: G with v = x: F y > v + ({chain}wprev(x))");
    assert_eq!(every(&rules, "x,y\n0,0\n0,0\n0,1\n", &[]).verdicts().replace('?', "").matches('S').count(), 2);
}

#[test]
fn a_known_member_decides_whatever_facts_the_others_lack() {
    let rules =
        "sort T fun price(T): int var t: T var x: int property p: G (x in {price(t), 1} & count[<= 30](x = 1) < 5)";
    assert_eq!(every(rules, "t,x\nt9,1\n", &[]).verdicts(), "CS");
    every(rules, "t,x\nt9,2\n", &[]).assert_refused(&["price(t9) is not in the facts"]);
}

#[test]
fn together_does_not_overlook_a_property_without_a_name() {
    let rules = "var x: int var s: string property \"\": G x > 0 property q: F with v = s: X F s = v";
    every(rules, "x,s\n1,a\n1,a\n0,a\n", &["--together"]).assert_refused(&["name is empty"]);
}

#[test]
fn a_duration_needs_a_clock_also_inside_arithmetic() {
    let rules = "var a: bool def soon(limit) = F[<= 2 * limit] a property p: soon(1s)";
    every(rules, "a\n0\n", &[]).assert_refused(&["needs a `clock`"]);
}

/// The inner `O` is read at events up to half a second back, so thinning must keep what those can see.
#[test]
fn a_past_inside_a_short_window_keeps_its_events() {
    let rules = "var a, b: bool var x: int var at: real clock at
                 property p: G (b -> with v = x: O[<= 0.5] (x > v & O[<= 5] (a & x != v)))";
    let others = |from: u32| String::from_iter((0..30).map(|step| format!("1,0,0,{from}.{}\n", 10 + step)));
    let log = format!("a,b,x,at\n1,0,7,100\n{}0,0,1,104\n{}0,1,0,104.45\n", others(101), others(104));
    assert_eq!(every(rules, &log, &[]).verdicts(), ["CS"; 63].join(" "));
}

#[test]
fn an_obligation_is_lost_as_soon_as_an_event_rules_it_out() {
    let rules = "var a, b, shut: bool var x, at: int clock at assume prev(shut, false) -> shut
                 property p: G (a -> with v = x: F (b & x = v & !shut))";
    let log = format!("a,b,shut,x,at\n{}1,0,0,1,1\n0,0,0,4,2\n0,0,1,6,3\n0,0,1,6,3\n", "0,0,0,0,0\n".repeat(4));
    let done = Folder::new()
        .write("s.ltl", rules)
        .write("t.csv", log)
        .line("run s.ltl t.csv --report violations --format jsonl");
    assert_eq!([done.verdicts(), done.column("event")], ["PV", "7"]);
}

/// Each obligation alone can be met, but only by an event that starts another.
#[test]
fn what_meets_one_obligation_need_not_meet_the_property() {
    let rules = "var a: bool var x: int property p: G (a -> with v = x: X F (a & x = v + 1))";
    let mut session = Specification::parse(rules).unwrap().session().unwrap();
    session.set_report(Report::Violations);
    (0..4).for_each(|_| _ = session.step("k", [("a", "0"), ("x", "0")]).unwrap());
    assert_eq!(session.step("k", [("a", "1"), ("x", "1")]).unwrap(), [Verdict::PermanentlyViolated]);
    assert_eq!(session.violations().count(), 0);
}

#[test]
fn a_large_bound_from_the_first_event_needs_only_a_timer() {
    let monitor = Specification::parse("var a, b: bool property p: a U[20, 50] b").unwrap().compile().unwrap();
    assert_eq!(monitor.growing_properties().count(), 0);
}

#[test]
fn a_bounded_past_is_one_test_in_the_picture_of_an_obligation() {
    let rule = "G (a -> with v = x: F (x = v & O[20, 30] b))";
    assert!(Folder::new().run(&["graph", "-e", rule]).out.contains("bounded_past"));
}

/// The solver is given only some of so many obligations. Which ones must not hang on where they happen to be stored.
#[test]
fn a_conflict_among_many_obligations_is_found_also_after_resuming() {
    let rule = "var op: string var x: int property p: G with v = x: \
        ((op = \"ask\" -> F (op = \"answer\" & x = v)) & (op = \"ban\" -> G !(op = \"answer\" & x = v)))";
    let asks: String = (0..100).map(|x| format!("ask,{x}\n")).collect();
    let folder = Folder::new();
    folder.write("rules.ltl", rule).write("asks.csv", format!("op,x\n{asks}answer,1\n"));
    folder.write("ban.csv", "op,x\nban,0\n").write("all.csv", format!("op,x\n{asks}answer,1\nban,0\n"));
    let last = |rest: &str| folder.line(&format!("run rules.ltl {rest} --report final --format jsonl")).verdicts();
    assert_eq!(last("all.csv"), "PV");
    assert_eq!(last("asks.csv --state saved"), "CV");
    assert_eq!(last("ban.csv --state saved"), "PV");
}

#[test]
fn a_witness_does_not_choose_a_fact_that_is_missing() {
    let rule = |limit: &str| {
        format!(
            "sort User fun limit(User): int const most: int var op: string var user: User var x: int assume x >= 0
             property p: G (op = \"a\" -> with u = user: F (op = \"b\" & x <= {limit}))"
        )
    };
    let log = |first: &str, second: &str| format!("op,user,x,limit(user)\na,ann,0,{first}\nc,ann,0,{second}\n");
    assert_eq!(every(&rule("limit(u)"), &log("", "-1"), &[]).verdicts(), "V? PV");
    assert_eq!(every(&rule("limit(u)"), &log("", "1"), &[]).verdicts(), "V? CV");
    assert_eq!(every(&rule("limit(u)"), &log("1", "1"), &[]).verdicts(), "CV CV");
    // The limit of a new user is free, and that of `ann` is not needed.
    assert_eq!(every(&rule("limit(user) & user != u"), &log("", ""), &[]).verdicts(), "CV CV");
    assert_eq!(every(&rule("most & user = u"), &log("", ""), &[]).verdicts(), "V? V?");
}

#[test]
fn nor_does_it_choose_one_through_an_axiom() {
    let rule = "sort User fun limit(User): int var op: string var user: User
        axiom forall e: User. limit(e) <= limit(\"root\")
        property p: G (op = \"a\" -> with u = user: F (op = \"b\" & user != u & limit(user) > 5))";
    let log = |most: u32| format!("op,user,limit(user)\na,ann,0\nc,root,{most}\n");
    assert_eq!(every(rule, &log(3), &[]).verdicts(), "V? PV");
    assert_eq!(every(rule, &log(9), &[]).verdicts(), "V? CV");
}
