//! A rule that cannot have been checked gets a warning, and a clean run gets none.
#![cfg(feature = "cli")]

use crate::support::{Folder, every, xes};

#[test]
fn a_name_that_never_occurs() {
    let rule = "G (op = \"shiped\" -> O op = \"paid\")";
    every(rule, "op\npaid\nshipped\nshipped\n", &[]).assert_warned(&["`shiped`", "`shipped`"]);
    every(rule, "op\nA\nB\n", &[]).assert_warned(&["`shiped` and `paid`", "`A` and `B`", "--column"]);
    every("var op: string let paid: bool = op = \"Paid\" property p: F paid", "op\npaid\n", &[])
        .assert_warned(&["`Paid`", "`paid`"]);
    every("F \"op\" = \"paid\"", "op\npaid\n", &[]).assert_warned(&["from \"op\""]);
}

#[test]
fn a_name_that_is_rightly_absent() {
    let rules = "var op: string property a: G op != \"fraud\" property b: F op = \"step 1\" property c: G (op = \"step 2\" -> O op = \"step 1\")";
    every(rules, "op\nstep 1\nstep 3\n", &[]).assert_quiet("CS PS PS CS PS PS");
    every("G op in {\"yes\", \"Yes\"}", "op\nyes\n", &[]).assert_quiet("CS");
}

#[test]
fn a_case_column_that_is_not_given() {
    every("G x > 0", "Case ID,x\n1,1\n2,1\n", &[]).assert_warned(&["--case \"Case ID\""]);
    every("G x > 0", "{\"caseId\": 1, \"x\": 1}\n", &[]).assert_warned(&["--case caseId"]);
    every("G x > 0", "case,user,x\n1,a,1\n", &["--case", "user"]).assert_quiet("CS");
    every("G case > 0", "case\n1\n", &[]).assert_quiet("CS");
}

#[test]
fn a_time_that_no_rule_reads() {
    let log = |times: [&str; 3]| format!("k,timestamp,x\na,{},1\nb,{},1\na,{},1\n", times[0], times[1], times[2]);
    for backwards in [
        ["2024-05-02T10:00:00Z", "", "2024-05-02T11:30:00+02:00"],
        ["3 May 2024", "?", "30 April 2024"],
        ["20", "30", "19.5"],
    ] {
        every("G x > 0", &log(backwards), &["--case", "k"]).assert_warned(&["line 4", "case `a`", "--sort timestamp"]);
    }
    // Summer time ends, and another case is earlier.
    let forwards = log(["2024-10-27T02:50:00+02:00", "2020-01-01T00:00:00Z", "2024-10-27T02:10:00+01:00"]);
    every("G x > 0", &forwards, &["--case", "k"]).assert_quiet("CS CS CS");
    every("G x > 0", "time,x\n30,1\n12,1\n", &[]).assert_quiet("CS CS");
    let event = |day: u32| {
        format!("<int key=\"x\" value=\"1\"/><date key=\"time:timestamp\" value=\"2024-05-0{day}T00:00:00Z\"/>")
    };
    every("G x > 0", &xes(&[("a", &[&event(3)]), ("b", &[&event(1), &event(2)])]), &[]).assert_quiet("CS CS CS");
    every("G x > 0", &xes(&[("a", &[&event(3), &event(2), &event(1)])]), &[]).assert_warned(&["--sort time:timestamp"]);
}

#[test]
fn an_axiom_that_the_facts_leave_open() {
    let spec = "sort Item fun price(Item): int fun cost(Item): int fun weight(Item): int var item: Item
        axiom forall i: Item. price(i) > cost(i) & cost(i) > 0
        axiom forall i: Item. weight(i) > 0
        property p: G price(item) > 1";
    every(spec, "item,price(item)\npen,5\nink,6\n", &[]).assert_warned(&["line 2", "cost(pen)"]);
    every(spec, "item,price(item),cost(item)\npen,5,\npen,5,2\n", &[]).assert_quiet("PS PS");
    let ground = "const a, b: int var x: int axiom a > b & b > 0 property p: G (x > a -> x > 0)";
    Folder::new()
        .write("s.ltl", ground)
        .write("f", "a = 3")
        .write("t.csv", "x\n1\n")
        .every(&["s.ltl", "t.csv", "--facts", "f"])
        .assert_warned(&["b is not in the facts"]);
}

#[test]
fn the_examples_run_without_a_word() {
    for (example, rules) in [
        ("drone", "spec.ltl"),
        ("invoices", "spec.ltl"),
        ("claims", "model.decl"),
        ("concert", "spec.ltl --facts db.facts"),
    ] {
        let done = Folder::like(&format!("examples/{example}")).line(&format!("run {rules} trace.csv --case case"));
        assert!(done.status < 2 && done.err.is_empty(), "{example}: {}", done.err);
    }
}

#[test]
fn a_relation_without_any_facts() {
    let spec = "sort User rel banned(User) var user: User property p: G !banned(user)";
    every(spec, "user\nann\n", &[]).assert_warned(&["`banned`", "--facts"]);
    every(spec, "user,banned(user)\nann,false\nbob,true\n", &[]).assert_quiet("CS PV");
    let folder = Folder::new();
    folder.write("spec.ltl", spec).write("log", "user\nann\n").write("none", "");
    folder.every(&["spec.ltl", "log", "--facts", "none"]).assert_quiet("CS");
}

#[test]
fn a_column_that_is_named_like_an_operator() {
    let log = "X,y\n10,1\n10,1\n";
    every("F (X - y < 5)", log, &[]).assert_warned(&["`X` is read as an operator"]);
    every("F (X-y < 5)", log, &[]).assert_warned(&["`X` is read as an operator"]);
    every("F (X + -y < 5)", log, &[]).assert_quiet("CV CV");
    every("X -y < 5", log, &[]).assert_quiet("CV PS");
}

#[test]
fn rows_that_are_held_count_for_the_warnings() {
    let spec = "var op: string var at: int clock at property p: G (op = \"ask\" -> F op = \"answer\")";
    every(spec, "op,at\nask,1\nanswer,2\n", &["--lateness", "10"]).assert_quiet("CV CS");
    every(spec, "op,at\nask,1\nanswr,2\n", &["--lateness", "10"]).assert_warned(&["`answr`"]);
}

#[test]
fn a_clock_in_milliseconds_beside_a_duration() {
    let rule = "F[<= 5s] b";
    let log = "at,b\n1709510400000,0\n1709510401000,1\n";
    every(rule, log, &["--clock", "at"]).assert_warned(&["`at`", "`1709510400000`", "--time-unit"]);
    every(rule, log, &["--clock", "at", "--lateness", "1"]).assert_warned(&["--time-unit"]);
    every(rule, "{\"at\":1709510400000,\"b\":true}\n", &["--clock", "at"]).assert_warned(&["--time-unit"]);
    every("var at: int var b: bool clock at property p: F[<= 5s] b", log, &[]).assert_warned(&["`timestamp`"]);
    every(rule, log, &["--clock", "at", "--time-unit", "ms"]).assert_quiet("CV PS");
    every("F[<= 5000] b", log, &["--clock", "at"]).assert_quiet("CV PS");
    every(rule, "at,b\n1709510400,0\n1709510401,1\n", &["--clock", "at"]).assert_quiet("CV PS");
}

#[test]
fn a_spelling_that_a_numeric_variable_never_has() {
    let declared = |rest: &str| every(&format!("var x: string numeric {rest}"), "x\n1.50\n", &[]);
    declared("property p: G x != \"1.50\"").assert_refused(&["never `1.50`", "\"1.5\""]);
    declared("property p: G prev(x, \"\") in {\"a\", \"2.0\"}").assert_refused(&["never `2.0`"]);
    declared("default \"0.0\" property p: G x = wprev(x)").assert_refused(&["never `0.0`"]);
    declared("property p: G x != \"1.5\"").assert_quiet("PV");
    every("var x: string numeric property p: true", "x\n1\n", &["--close-when", "x = \"1.0\""])
        .assert_refused(&["never `1.0`"]);
    let folder = Folder::new();
    folder.write("spec.ltl", "var x: string numeric rel bad(string) property p: G !bad(x)").write("log", "x\n35.0\n");
    let with_facts = |facts: &str| folder.write("facts", facts).every(&["spec.ltl", "log", "--facts", "facts"]);
    with_facts("bad(\"35.0\")").assert_warned(&["`35.0`", "`35`"]);
    with_facts("bad(\"35\")").assert_quiet("PV");
}

#[test]
fn an_assumption_that_the_facts_leave_open() {
    let spec = "sort Tank fun size(Tank): int var tank: Tank var level: int
        assume level <= size(tank) & size(tank) <= 9
        assume level > 0 | size(tank) > 1
        property p: F level = 20";
    every(spec, "tank,level,size(tank)\nt1,3,5\nt2,20,\nt3,20,\n", &[]).assert_warned(&[
        "line 3:",
        "assumption on line 2",
        "size(t2)",
    ]);
    // The event is not checked again when its fact comes.
    every(spec, "tank,level,size(tank)\nt1,7,\nt1,3,5\n", &[]).assert_warned(&["line 2:", "size(t1)"]);
    every(spec, "tank,level,size(tank)\nt1,3,5\nt1,4,\n", &[]).assert_quiet("PV PV");
    let both = every(spec, "tank,level\nt1,0\nt1,0\n", &[]).err;
    assert_eq!(both.matches("on trust").count(), 2, "{both}");
    let long = format!("tank,level,size(tank)\nt1,3,5\n{}t2,3,\n", "t1,3,\n".repeat(2000));
    every(spec, &long, &[]).assert_warned(&["line 2003:", "size(t2)"]);
}

#[test]
fn a_date_without_quotes() {
    let rule = |limit: &str| every(&format!("var d: timestamp property p: G d >= {limit}"), "d\n2023-11-02\n", &[]);
    for written in ["2023-11-20", "2023/11/20", "20/11/2023", "11-20-2023", "20231120"] {
        rule(written).assert_warned(&[written, "\"2023-11-20\""]);
    }
    rule("2023-2-3").assert_warned(&["subtraction", "\"2023-02-03\""]);
    rule("2023 - 02 - 03").assert_warned(&["\"2023-02-03\""]);
    rule("03/02/2023").assert_warned(&["division", "\"2023-02-03\" or \"2023-03-02\""]);
    rule("2023-12").assert_warned(&["\"2023-12-01\""]);
    rule("2023-11-20T10:00:00Z").assert_refused(&["in quotes"]);
    rule("2023-11-20 10:00").assert_refused(&["in quotes"]);
    ["2023 - 11 - 20", "2023-50-20", "100-10-1", "12345678"].iter().for_each(|sum| rule(sum).assert_quiet("CS"));
    every("const start: timestamp = 2023-11-20 var d: timestamp property p: G d >= start", "d\n2023-11-02\n", &[])
        .assert_warned(&["2023-11-20"]);
    every("var d: timestamp property p: true", "d\n2023-11-02\n", &["--close-when", "d > 2023-11-20"])
        .assert_warned(&["--close-when", "2023-11-20"]);
}

#[test]
fn a_let_whose_fractions_grow() {
    let run = |lets: &str, log: &str| every(&format!("var x: int {lets} property p: G y = y + 0"), log, &[]);
    for lets in [
        "let y: real = 0.9 * prev(y, 0) + 0.1 * x",
        "let y: real = prev(y, 0) + (x - prev(y, 0)) / 8",
        "let y: real = if x > 0 then max(prev(y, 1) * 1.05, x) else 0",
        "let old: real = prev(y, 0) / 3 let y: real = 2 * old + x",
    ] {
        let done = run(lets, "x\n1\n2\n");
        done.assert_warned(&["`y` can gain digits", "floor"]);
        assert_eq!(done.verdicts(), "PS PS");
    }
    for lets in [
        "let y: real = floor(1000 * (0.9 * prev(y, 0) + 0.1 * x)) / 1000",
        "let y: real = prev(y, 0) + x / 3",
        "let y: real = if prev(y, 0) / 2 > 1 then 0 else prev(y, 0) + 0.5",
        "let half: real = prev(y, 0) / 2 let y: real = 2 * half + x",
        "let total: real = prev(total, 0) + x let y: real = total / 7",
    ] {
        run(lets, "x\n1\n2\n").assert_quiet("PS PS");
    }
    run("let z: int = x let y: real = prev(y, 1) / 1e300 + x", &format!("x\n{}", "1\n".repeat(30))).assert_refused(&[
        "event 17",
        "the `let` `y`",
        "round it",
    ]);
}

#[test]
fn a_join_that_stands_beside_its_operator() {
    let log = "op,id\nask,1\nanswer,2\n";
    let rule = |body: &str| format!("var op, id: string property p: G (op = \"ask\" -> with r = id: {body})");
    every(&rule("F op = \"answer\" & id = r"), log, &[]).assert_warned(&["always true", "brackets"]);
    every(&rule("F (op = \"answer\" & id = r)"), log, &[]).assert_quiet("CV CV");
}

#[test]
fn a_habit_from_sql_gets_the_spelling_of_the_language() {
    for (test, advice) in [
        ("x > 1 AND x < 3", "small letters"),
        ("x <> 1", "`!=`"),
        ("count(*) < 3", "`count(true)`"),
        ("op in (\"a\", \"b\")", "braces"),
        ("op is not null", "`has(x)`"),
        ("op != null", "`has(x)`"),
        ("op like \"a\"", "`starts_with`"),
        ("x between 1 and 2", "two comparisons"),
        ("x > 1 -- note", "`#`"),
    ] {
        let rules = format!("var x: int var op: string property p: G ({test})");
        Folder::new().write("rules.ltl", rules).line("check rules.ltl").assert_refused(&[advice]);
    }
}

#[test]
fn a_condition_that_is_tested_only_at_the_first_event() {
    let log = "op\nask\nanswer\n";
    every("op = \"ask\" -> F op = \"answer\"", log, &[]).assert_warned(&["only at the first event", "`G (...)`"]);
    every("G (op = \"ask\" -> F op = \"answer\")", log, &[]).assert_quiet("CV CS");
    every("F op = \"ask\" -> F op = \"answer\"", log, &[]).assert_quiet("CV PS");
}

#[test]
fn the_aggregates_of_sql_get_advice() {
    for rule in ["G max(x) < 3", "G max[<= 5](x) < 3", "G x <= max(x, x > 0)"] {
        every(&format!("var x: int property p: {rule}"), "x\n1\n", &[]).assert_refused(&["highest(x, condition, 0)"]);
    }
    every("var x: int property p: G avg(x) < 3", "x\n1\n", &[]).assert_refused(&["a sum with a count"]);
}

#[test]
fn an_option_that_inspect_has_no_use_for() {
    let folder = Folder::new();
    let plain = folder.write("log.csv", "x\n1\n").line("inspect log.csv");
    assert_eq!(plain.err, "");
    for (option, value) in [("--facts", "db.facts"), ("--table", "t=t.csv"), ("--now", "5"), ("--close-when", "x>0")] {
        let done = folder.run(&["inspect", "log.csv", option, value]);
        done.assert_warned(&[option, "no effect"]);
        assert_eq!(done.out, plain.out);
    }
}
