//! Bounds, time that passes, and a record for every violation.
#![cfg(feature = "cli")]

use crate::support::Folder;
use portent::runtime::{Case, Fault, NoFacts, Program, Value};
use portent::{Specification, Verdict};

const ANSWERED: &str =
    "var op: string\nvar at: int\nclock at\nproperty p: G (op = \"ask\" -> F[<= 10] op = \"answer\")\n";

fn folder(rules: &str, log: &str) -> Folder {
    let folder = Folder::new();
    folder.write("rules.ltl", rules).write("log.csv", log);
    folder
}

#[test]
fn a_deadline_that_cannot_be_met_is_lost_before_it_has_passed() {
    let log = "op,at\nask,0\nwait,9\nwait,10\nwait,11\n";
    folder(ANSWERED, log).every(&["rules.ltl", "log.csv"]).assert_quiet("CV CV CV PV");
    // No two events share a time, so one at 10 leaves no room for the answer.
    folder(&format!("{ANSWERED}assume at > wprev(at)"), log)
        .every(&["rules.ltl", "log.csv"])
        .assert_quiet("CV CV PV PV");
}

#[test]
fn the_size_of_a_bound_changes_nothing_in_the_monitor_but_a_number() {
    let sizes = [50, 5_000, 5_000_000_000u64].map(|bound| {
        let monitor = Specification::parse(&format!("G (a -> F[<= {bound}] b)")).unwrap().compile().unwrap();
        assert_eq!(monitor.inexact_properties().count(), 0);
        (monitor.memory_words(), monitor.as_bytes().len() / 32)
    });
    assert!(sizes.iter().all(|size| size.0 == sizes[0].0 && size.1.abs_diff(sizes[0].1) <= 1), "{sizes:?}");
}

#[test]
fn twenty_nested_nexts_work() {
    let log = format!("a,b\n1,0\n{}", "0,0\n".repeat(20));
    let within = format!("G (a -> {}b{})", "(b | X ".repeat(20), ")".repeat(20));
    let exactly = format!("G (a -> {}b)", "X ".repeat(20));
    for rule in [within, exactly] {
        folder("", &log).every(&["-e", &rule, "log.csv"]).assert_quiet(&format!("{}PV", "CV ".repeat(20)));
    }
}

#[test]
fn every_violation_gets_a_record() {
    let folder = folder(ANSWERED, "op,at\nask,0\nask,5\nwait,12\nanswer,15\nask,20\nask,21\nwait,31\n");
    let done = folder.line("run rules.ltl log.csv --report violations --format jsonl");
    assert_eq!(
        (done.column("from"), done.column("event"), done.verdicts(), done.status),
        ("1 5 6".into(), "3 7 7".into(), "PV PV CV".into(), 1)
    );
    assert_eq!(done.records()[0]["values"], serde_json::json!({}));
    let later = folder.line("run rules.ltl log.csv --report violations --format csv --now 32");
    assert_eq!(
        later.out,
        "case,event,property,verdict,from,values,now\n,3,p,PV,1,{},\n,7,p,PV,5,{},\n,7,p,PV,6,{},32\n"
    );
}

#[test]
fn a_property_that_is_no_always_is_one_obligation() {
    let folder = folder("var x: int property p: with first = x: F x > first property q: G[<= 1] x > 4", "x\n5\n4\n3\n");
    let done = folder.line("run rules.ltl log.csv --report violations");
    let lines: Vec<String> =
        done.out.lines().skip(1).map(|line| line.split_whitespace().collect::<Vec<_>>().join(" ")).collect();
    assert_eq!(
        lines,
        ["2 q PV permanently violated from event 1", "3 p CV currently violated from event 1, first = 5"]
    );
}

#[test]
fn time_alone_settles_verdicts_both_ways() {
    let rules = format!(
        "{ANSWERED}property quiet: G[<= 20] op != \"alarm\"\nlet start: int = prev(start, at)\nproperty timer: F (op = \"pay\" & at <= start + 15)"
    );
    let folder = folder(&rules, "op,at\nask,0\n");
    for (now, verdicts) in
        [("10", "CV CS CV"), ("10.5", "PV CS CV"), ("16", "PV CS PV"), ("21", "PV PS PV"), ("-3", "CV CS CV")]
    {
        assert_eq!(
            folder.line(&format!("run rules.ltl log.csv --report final --format jsonl --now {now}")).verdicts(),
            verdicts,
            "at {now}"
        );
    }
    let records = folder.line("run rules.ltl log.csv --format jsonl --now 11").records();
    assert_eq!(
        records[3..],
        [serde_json::json!({"case": null, "event": 1, "property": "p", "verdict": "PV", "now": 11})]
    );
    let explained = folder.line("explain rules.ltl log.csv --property p --now 11");
    assert!(
        explained.out.contains("permanent now, at 11") && explained.out.contains("the deadline, 10, has passed"),
        "{}",
        explained.out
    );
}

#[test]
fn time_that_has_passed_is_saved() {
    let folder = folder(ANSWERED, "op,at\nask,0\n");
    assert_eq!(folder.line("run rules.ltl log.csv --state saved --now 8 --report violations").out, "");
    folder.write("kept", folder.read("saved"));
    let early = folder.write("early.csv", "op,at\nanswer,7\n").line("run rules.ltl early.csv --state saved");
    assert!(early.status == 2 && early.err.contains("no event comes before 8"), "{early:?}");
    let silent = folder
        .write("none.csv", "op,at\n")
        .line("run rules.ltl none.csv --state kept --now 11 --report violations --format jsonl");
    assert_eq!((silent.verdicts(), silent.err), ("PV".into(), String::new()));
}

#[test]
fn violations_cannot_start_in_the_middle_of_a_case() {
    let folder = folder(ANSWERED, "op,at\nask,0\n");
    folder.line("run rules.ltl log.csv --state saved");
    folder
        .line("run rules.ltl log.csv --state saved --report violations")
        .assert_refused(&["began without `--report violations`"]);
}

#[test]
fn a_bare_formula_takes_its_clock_from_an_option() {
    let rule = "G (ask -> F[<= 2h] answer)";
    let folder = folder("", "ask,answer,sent at\n1,0,2024-05-01 09:00\n0,0,2024-05-01 11:00\n0,1,2024-05-01 11:01\n");
    folder.every(&["-e", rule, "log.csv", "--clock", "sent at"]).assert_quiet("CV CV PV");
    folder
        .write("seconds.csv", "ask,answer,t\n1,0,0\n0,1,7200\n")
        .every(&["-e", rule, "seconds.csv", "--clock", "t"])
        .assert_quiet("CV CS");
}

#[test]
fn mistakes_get_help() {
    let folder = folder(ANSWERED, "op,at\nask,5\nask,4\n");
    for (rule, words) in [
        ("F[<= 2h] a", "clock"),
        ("F[3, 2] a", "empty"),
        ("F[<= -1] a", "negative"),
        ("F a within 5", "F[<= 2h]"),
        ("F<=5 a", "F[<= 2h]"),
        ("F[<= 7 days] a", "`7d`"),
    ] {
        folder.run(&["check", "-e", rule]).assert_refused(&[words]);
    }
    let backwards = folder.line("run rules.ltl log.csv");
    assert!(
        backwards.status == 2
            && backwards.err.contains("goes backwards, from 5 to 4")
            && backwards.err.contains("--sort at"),
        "{backwards:?}"
    );
    folder.run(&["run", "-e", "F at > 9", "log.csv", "--now", "7"]).assert_refused(&["without a `clock`"]);
    folder.line("run rules.ltl log.csv --now soon").assert_refused(&["--now", "soon"]);
}

#[test]
fn a_witness_has_its_times() {
    let rules =
        "var op: string var at: timestamp clock at property p: G (op = \"heat\" -> F[10min, 20min] op = \"pour\")";
    let record = folder(rules, "op,at\nheat,2024-05-01 09:00\n")
        .line("explain rules.ltl log.csv --format jsonl")
        .records()
        .remove(0);
    let event = &record["witness"]["events"][0];
    let time = event["at"].as_str().unwrap();
    assert!(event["op"] == "pour" && ("2024-05-01T09:10:00Z"..="2024-05-01T09:20:00Z").contains(&time), "{record}");
}

#[test]
fn a_device_follows_a_deadline_and_lets_time_pass() {
    let monitor = Specification::parse(ANSWERED).unwrap().compile().unwrap();
    let program = Program::load(monitor.as_bytes()).unwrap();
    let mut memory = [0; 64];
    let mut case = Case::new(&program, &mut memory).unwrap();
    let [op, at] = ["op", "at"].map(|name| program.variable(name).unwrap());
    let step = |case: &mut Case, time: i64| {
        case.set(op, program.element("ask").unwrap()).and(case.set(at, Value::int(time))).unwrap();
        case.step(&NoFacts)
    };
    assert_eq!(step(&mut case, 100), Ok(()));
    for (now, verdict) in [(110, Verdict::CurrentlyViolated), (111, Verdict::PermanentlyViolated)] {
        assert_eq!((case.pass_time(Value::int(now), &NoFacts), case.verdict(0)), (Ok(()), Some(verdict)));
    }
    assert_eq!(step(&mut case, 110), Err(Fault::TimeHasPassed));
}
