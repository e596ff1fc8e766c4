//! The options of a run that is left alone: bad rows, passing time, lateness, expiry, upgrades and metrics.
#![cfg(feature = "cli")]

use crate::support::{Done, Folder};

const DESK: &str =
    "var op: string var at: int clock at\nproperty answered: G (op = \"ask\" -> F[<= 10] op = \"answer\")";

fn desk(rows: &str) -> Folder {
    let folder = Folder::new();
    folder.write("desk.ltl", DESK).write("log.csv", format!("case,op,at\n{}\n", rows.replace(' ', "\n")));
    folder
}

fn run(folder: &Folder, options: &str) -> Done {
    folder.line(&format!("run desk.ltl log.csv --case case --format jsonl {options}"))
}

/// Each record as its case, its event, its verdict, and after `@` the time that caused it.
fn told(done: &Done) -> String {
    let record = |record: &serde_json::Value| {
        let now = record.get("now").map_or(String::new(), |now| format!("@{now}"));
        format!("{}{}:{}{now}", record["case"], record["event"], record["verdict"]).replace('"', "")
    };
    done.records().iter().map(record).collect::<Vec<_>>().join(" ")
}

#[test]
fn a_bad_row_of_any_kind_is_skipped_and_its_case_goes_on() {
    let rows = "a,ask,5 a,ask,soon a,answer,3 ,ask,6 b,ask, a,ask,7,extra a,answer,8 a,\"ask";
    let folder = desk(rows);
    run(&folder, "--report every").assert_refused(&["line 3", "soon"]);
    let done = run(&folder, "--report every --on-bad-row skip --rejects bad.jsonl");
    assert_eq!((told(&done), done.status), ("a1:CV a2:CS".into(), 0));
    done.assert_warned(&["6 bad rows were skipped", "line 3"]);
    let rejects = Done { out: String::from_utf8(folder.read("bad.jsonl")).unwrap(), ..done };
    assert_eq!(rejects.column("line"), "3 4 5 6 7 9");
    assert!(rejects.column("row").starts_with("a,ask,soon a,answer,3 ,ask,6 b,ask, a,ask,7,extra"));
    assert!(rejects.records()[1]["reason"].as_str().unwrap().contains("backwards"));
}

#[test]
fn a_torn_line_of_json_is_skipped() {
    let folder = desk("");
    let event = |op: &str, at: u32| format!("{{\"case\":\"a\",\"op\":\"{op}\",\"at\":{at}}}\n");
    folder.write(
        "log.csv",
        [&event("ask", 1), "{\"case\":\"a\",\"op\":\"ans\u{1b}\n", "\0\0\0\n", &event("answer", 2)].concat(),
    );
    let done = run(&folder, "--on-bad-row skip --rejects bad.jsonl");
    assert_eq!(told(&done), "a1:CV a2:CS");
    done.assert_warned(&["2 bad rows"]);
    assert!(!folder.read("bad.jsonl").contains(&0x1b));
}

#[test]
fn time_passes_for_all_cases_with_the_rows_of_any() {
    let folder = desk("a,ask,0 b,ask,1 c,idle,10 c,idle,11 b,answer,11 c,idle,50");
    assert_eq!(told(&run(&folder, "--report violations")), "a1:CV");
    assert_eq!(told(&run(&folder, "--report violations --advance rows")), "a1:PV@11");
    assert_eq!(told(&run(&folder, "--advance rows")), "a1:CV b1:CV c1:CS a1:PV@11 b2:CS");
    run(&desk("a,ask,9 b,ask,8"), "--advance rows").assert_refused(&["line 3", "time has passed"]);
}

#[test]
fn a_skipped_row_lets_no_time_pass() {
    for bad in ["b,,9999", "a,,9999", ",idle,9999", "a,idle,9999,extra", "a,idle,soon"] {
        for options in ["", " --lateness 20", " --expire 50"] {
            let folder = desk(&format!("a,ask,0 {bad} a,answer,5"));
            let done = run(&folder, &format!("--advance rows --on-bad-row skip{options}"));
            assert_eq!(told(&done), "a1:CV a2:CS", "{bad}{options}");
            done.assert_warned(&["1 bad row", "line 3"]);
        }
    }
    let held = desk("a,ask,0 b,,9999 c,idle, a,answer,5");
    held.write("desk.ltl", DESK.replace("at: int", "at: int hold 0"));
    assert_eq!(told(&run(&held, "--advance rows --on-bad-row skip --lateness 20")), "a1:CV c1:CS a2:CS");
    let folder = desk("a,ask,0 b,idle,15 b,idle,torn a,answer,8");
    assert_eq!(told(&run(&folder, "--advance rows --on-bad-row skip --lateness 20")), "a1:CV a2:CS b1:CS");
}

#[test]
fn a_skipped_row_leaves_no_fact_that_would_end_another_case() {
    let folder = Folder::new();
    let rules = "sort Item fun price(Item): real fun weight(Item): real var i, j: Item
                 axiom forall x: Item. price(x) > 0 property p: G price(i) < 10";
    folder.write("desk.ltl", rules).write("log.csv", "case,i,j,price(i),weight(j)\na,pen,,-1,3\nb,ink,ink,5,\n");
    let done = run(&folder, "--on-bad-row skip");
    assert_eq!((told(&done), done.status), ("b1:CS".into(), 0));
}

#[test]
fn time_settles_what_no_obligation_waits_for() {
    let told_of = |rule: &str, rows: &str, report: &str| {
        let folder = desk(rows);
        folder.write("desk.ltl", format!("var op: string var at: int clock at property p: {rule}"));
        told(&run(&folder, &format!("--advance rows --report {report}")))
    };
    let on_the_hour = "G (op = \"a\" -> F[<= 50] (op = \"b\" & at mod 60 < 10))";
    assert_eq!(told_of(on_the_hour, "k,a,5 m,c,9 m,c,10", "changes"), "k1:CV m1:CS k1:PV@10");
    let in_a_window = "G (op = \"b\" -> O[10, 40] op = \"a\") & F op = \"b\" & G (op = \"a\" -> !Y true)";
    assert_eq!(told_of(in_a_window, "k,a,5 m,a,45 m,c,46", "changes"), "k1:CV m1:CV k1:PV@46");
    assert_eq!(told_of(in_a_window, "k,a,5 k,c,30 m,a,41 m,c,46", "final"), "k2:PV m2:CV");
}

#[test]
fn a_fact_that_only_the_new_rules_declare_may_come_with_an_old_case() {
    let folder = Folder::new();
    folder
        .write("desk.ltl", "sort User var user: User property p: G user = user")
        .write("log.csv", "case,user\na,ann\n");
    run(&folder, "--state state");
    folder.write("desk.ltl", "sort User rel banned(User) var user: User property p: G !banned(user)");
    folder.write("log.csv", "case,user,banned(user)\na,bob,true\nb,bob,\n");
    assert_eq!(told(&run(&folder, "--state state --upgrade")), "b1:PV");
}

#[test]
fn an_output_outlasts_a_run_without_it() {
    let folder = desk("a,ask,0 a,answer,1");
    let options = "--state state --resume";
    run(&folder, &format!("{options} --output out"));
    let records = folder.read("out");
    run(&folder, options);
    assert_eq!((run(&folder, &format!("{options} --output out")).status, folder.read("out")), (0, records.clone()));
    run(folder.write("bad", &records), &format!("{options} --on-bad-row skip --rejects bad"))
        .assert_refused(&["move it away"]);
    assert_eq!(folder.read("bad"), records);
}

#[test]
fn lateness_puts_rows_in_order_and_delays_time() {
    let folder = desk("a,ask,0 b,idle,14 a,answer,9 c,ask,15 b,idle,30 b,idle,31 c,answer,25");
    run(&folder, "--lateness 5").assert_refused(&["line 8", "too late", "25", "26"]);
    let done = run(&folder, "--lateness 5 --advance rows --on-bad-row skip");
    assert_eq!(told(&done), "a1:CV a2:CS b1:CS c1:CV c1:PV@26");
    let kept = run(&folder, "--lateness 6 --state state");
    assert_eq!(told(&kept), "a1:CV a2:CS b1:CS c1:CV c2:CS");
    kept.assert_warned(&["2 rows are still held"]);
    folder.write("log.csv", "at,op,case\n29,ask,b\n40,idle,d\n");
    assert_eq!(told(&run(&folder, "--lateness 6 --state state --report every")), "b2:CV b3:CV b4:CV");
}

#[test]
fn a_silent_case_expires_and_its_name_starts_anew() {
    let folder = desk("a,ask,0 b,idle,1 b,idle,21 a,idle,30 b,idle,42");
    assert_eq!(told(&run(&folder, "--expire 20 --report final")), "a1:CV b2:CS a1:CS b1:CS");
    assert_eq!(told(&run(&folder, "--expire 20 --report final --advance rows")), "a1:PV b2:CS a1:CS b1:CS");
    let failed = run(&desk("a,idle,5 a,idle,4 a,idle,20 a,idle,39 a,ask,60"), "--expire 20");
    assert_eq!((told(&failed), failed.status), ("a1:CS a1:CV".into(), 2));
}

#[test]
fn after_an_upgrade_open_cases_keep_their_rules() {
    let folder = desk("a,ask,0 b,idle,0");
    let options = "--state state --close-when op=\"end\"";
    run(&folder, options);
    folder.write(
        "desk.ltl",
        DESK.replace("10", "50")
            .replace("answered", "var vip: bool property")
            .replace("property var", "var")
            .replace("property:", "property patient:"),
    );
    folder.write("log.csv", "case,op,at,vip\nc,ask,1,no\na,answer,20,no\nc,answer,20,no\na,end,21,no\na,ask,22,no\n");
    run(&folder, options).assert_refused(&["another specification", "--upgrade"]);
    let done = run(&folder, &format!("{options} --upgrade"));
    assert_eq!(told(&done), "c1:CV a2:PV c2:CS a1:CV");
    assert!(done.err.contains("2 open cases will keep the old rules"), "{}", done.err);
    assert_eq!(done.column("property"), "patient answered patient patient");
    folder.write("log.csv", "case,op,at,vip\nb,end,30,no\n");
    let summary = run(&folder, &format!("{options} --report summary"));
    assert_eq!(
        [summary.column("property"), summary.column("cases"), summary.column("PV")],
        ["patient answered", "2 2", "0 1"]
    );
}

#[test]
fn facts_that_events_bring_reach_old_and_new_rules_alike() {
    let folder = Folder::new();
    let rules = "sort Item rel banned(Item) var item: Item property ";
    folder
        .write("old.ltl", format!("{rules} old: G !banned(item)"))
        .write("new.ltl", format!("{rules} new: F banned(item)"));
    folder
        .write("1.csv", "case,item,banned(item)\na,pen,\nb,pen,\nz,gun,true\n")
        .line("run old.ltl 1.csv --case case --state state");
    folder.write("2.csv", "case,item,banned(item)\nc,gun,\nd,axe,true\na,axe,\nb,saw,true\ne,saw,\n");
    let done = folder.line("run new.ltl 2.csv --case case --state state --upgrade --format jsonl");
    assert_eq!(told(&done), "c1:PS d1:PS a2:PV b2:PV e1:PS");
}

#[test]
fn a_file_is_known_by_its_content() {
    let rows: Vec<String> = (0..2000).map(|at| format!("a,idle,{at}")).collect();
    let folder = desk(&rows[..1500].join(" "));
    let options = "--state state --resume --report every";
    let count = |folder: &Folder| run(folder, options).records().len();
    assert_eq!([count(&folder), count(&folder)], [1500, 0]);
    let write = |rows: &[String]| folder.write("log.csv", format!("case,op,at\n{}\n", rows.join("\n")));
    assert_eq!([count(write(&rows[..1800])), count(write(&rows[..1500])), count(write(&rows[1800..]))], [300, 0, 200]);
    run(write(&[&rows[..900], &rows[901..]].concat()), options).assert_refused(&["log.csv", "has been changed"]);
}

#[test]
fn an_output_that_has_lost_records_is_refused() {
    let folder = desk("a,ask,0 a,answer,1");
    let options = "--state state --resume --output out";
    run(&folder, options);
    let records = folder.read("out");
    for changed in [&records[..9], &records.to_ascii_uppercase()] {
        run(folder.write("out", changed), options).assert_refused(&["out", "last checkpoint"]);
        assert_eq!(folder.read("out"), changed);
    }
    folder
        .write("out", &records)
        .line("run desk.ltl log.csv --case case --state state --resume --output out")
        .assert_refused(&["--format"]);
    std::fs::remove_file(folder.path("out")).unwrap();
    run(&folder, options).assert_warned(&["out is gone"]);
}

#[test]
fn options_that_do_not_go_together_are_refused() {
    let folder = desk("a,ask,0");
    for (options, words) in [
        ("--resume", "--state"),
        ("--upgrade", "--state"),
        ("--rejects bad", "--on-bad-row skip"),
        ("--lateness 5m", "not a duration"),
        ("--advance wall", "timestamp"),
        ("--follow --sort at", "--lateness"),
        ("--output log.csv", "one of the inputs"),
        ("--output same --state ./same", "a file of its own"),
    ] {
        run(&folder, options).assert_refused(&[words]);
    }
    folder.run(&["run", "-e", "G at > 0", "log.csv", "--expire", "1h"]).assert_refused(&["--expire", "clock"]);
}

#[test]
fn metrics_count_rows_cases_and_obligations() {
    let folder = desk("a,ask,0 a,ask,1 b,ask,2 b,ask,x c,idle,3");
    run(&folder, "--report violations --on-bad-row skip --metrics m.prom");
    let text = String::from_utf8(folder.read("m.prom")).unwrap();
    for line in [
        "portent_rows_taken_total 4",
        "portent_rows_skipped_total 1",
        "portent_open_cases 3",
        "portent_open_obligations{property=\"answered\"} 3",
        "# TYPE portent_rows_taken_total counter",
    ] {
        assert!(text.lines().any(|other| other == line), "{line} is not in\n{text}");
    }
}

/// The sample has cases of `depot-old.ltl` and of `depot.ltl`, streamed facts, held rows, and several checkpoints.
/// The state holds the old rules compiled; their file is kept to show what they say.
#[test]
fn version_3_of_the_state_opens() {
    let folder = Folder::like("tests/samples");
    let options = "--case case --state depot-3.state --resume --report violations --advance rows --lateness 5 --expire 100 --on-bad-row skip --format jsonl";
    let done = folder.line(&format!("run depot.ltl depot.csv {options}"));
    assert_eq!(told(&done), "ann3:PV bob3:PV dee3:PV dee4:PV cy2:PV@45 bob3:PV@55 cy2:PV@55 dee4:PV@55", "{done:?}");
}

/// The sample has taken `x`, `1` and `2` from a file that was truncated in the middle of the row `30`, and `0` and `4` from the next.
#[test]
fn version_4_of_the_state_opens() {
    let folder = Folder::like("tests/samples");
    let done = folder
        .write("log", "0\n4\n50\n")
        .line("run -e G(x<40) log --state torn-4.state --resume --report every --format jsonl");
    assert_eq!((told(&done), &*done.err), ("null5:PV".into(), ""));
}

#[test]
fn a_strict_limit_is_lost_when_time_reaches_it() {
    let folder = desk("a,idle,0 a,idle,0 a,idle,0 a,ask,1 b,idle,5 b,idle,11 b,idle,12");
    let rule = "G (op = \"ask\" -> with asked = at: F (op = \"answer\" & at < asked + 10))";
    folder.write("desk.ltl", format!("var op: string var at: real clock at property p: {rule}"));
    assert_eq!(told(&run(&folder, "--report violations --advance rows")), "a4:PV@11");
}

/// The case `k` falls silent after event 2, and the rows of `m` move time.
#[test]
fn time_defeats_obligations_that_have_no_bound_of_their_own() {
    let rules = [
        ("property p: G (op = \"ask\" -> next(at) <= at + 5)", 9),
        ("property p: G (op = \"ask\" -> X (op = \"answer\" & at <= prev(at) + 5))", 9),
        ("assume at <= wprev(at) + 3 property p: G (op = \"ask\" -> F op = \"answer\")", 7),
        ("property p: G (op = \"ask\" -> with u = user: X (op = \"answer\" & O[<= 5] (op = \"login\" & user = u)))", 7),
        ("property p: G (op = \"ask\" -> with t = at: F (op = \"answer\" & at div 4 <= t div 4 + 1))", 11),
        ("var also: int from \"at\" property p: F (also <= 6 & distinct(user, op = \"ask\") >= 3)", 7),
        ("property p: F (at <= 6 & distinct(user, op = \"ask\") >= 3)", 7),
    ];
    let later: String = (4..20).map(|at| format!("m{at},answer,bob,{at}\n")).collect();
    for (rule, at_latest) in rules {
        let folder = Folder::new();
        folder.write("rules.ltl", format!("var op, user: string var at: int clock at {rule}"));
        folder.write("log.csv", format!("case,op,user,at\nk,login,ann,0\nk,ask,ann,3\n{later}"));
        for more in ["", " --expire 10", " --state saved"] {
            let done = folder.line(&format!(
                "run rules.ltl log.csv --case case --advance rows --report violations --format jsonl{more}"
            ));
            let records = Vec::from_iter(done.records().into_iter().filter(|record| record["case"] == "k"));
            let is_in_time = |record: &serde_json::Value| record["now"].as_u64().is_some_and(|now| now <= at_latest);
            assert!(
                matches!(&records[..], [only] if only["verdict"] == "PV" && is_in_time(only)),
                "{rule}{more}: {records:?}"
            );
        }
    }
}
