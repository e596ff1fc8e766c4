//! `explain` and `report` on cases with many violations, many open obligations, rules about the past, and odd clocks.
#![cfg(feature = "cli")]

use serde_json::{Value, json};

use crate::support::Folder;

const HEAD: &str = "var op, id: string var at: int clock at property p:";

fn case(rule: &str, rows: &str) -> Folder {
    let folder = Folder::new();
    folder.write("spec.ltl", format!("{HEAD} {rule}")).write("log", format!("op,id,at\n{}\n", rows.replace(' ', "\n")));
    folder
}

fn explain(folder: &Folder, options: &str) -> Vec<Value> {
    folder.line(&format!("explain spec.ltl log --format jsonl{options}")).records()
}

#[test]
fn each_violation_that_run_reports_is_explained_by_either_of_its_events() {
    let rows = "ask,a,0 ask,b,1 answer,a,20 ask,c,21 answer,z,22 ask,d,40 answer,d,41 ask,e,42 ask,f,43";
    for (rule, options) in [
        ("G (op = \"ask\" -> with i = id: F[<= 10] (op = \"answer\" & id = i))", ""),
        ("G (op = \"ask\" -> with i = id: F[<= 10] (op = \"answer\" & id = i))", " --now 99"),
        ("G (op = \"answer\" -> with i = id: O[<= 10] (op = \"ask\" & id = i))", ""),
        ("G (op = \"ask\" -> X op = \"answer\")", ""),
        ("G op != \"answer\"", ""),
    ] {
        let folder = case(rule, rows);
        let violations =
            folder.line(&format!("run spec.ltl log --report violations --format jsonl{options}")).records();
        assert!(violations.len() > 1, "{rule}");
        for violation in &violations {
            let is_about_it = |record: &Value| {
                let starts_there = record["findings"][0]["events"][0] == violation["from"];
                starts_there && ["event", "from", "verdict", "values"].iter().all(|key| record[key] == violation[key])
            };
            let records = explain(&folder, &format!(" --event {}{options}", violation["from"]));
            assert!(records.iter().any(is_about_it), "{rule}: {violation} in {records:?}");
            let is_first_at_event =
                violations.iter().find(|other| other["event"] == violation["event"]) == Some(violation);
            if is_first_at_event && violation["verdict"] == "PV" && violation.get("now").is_none() {
                let records = explain(&folder, &format!(" --event {}{options}", violation["event"]));
                assert!(is_about_it(&records[0]), "{rule}: {violation} in {records:?}");
            }
        }
    }
}

#[test]
fn an_event_without_a_violation_gets_the_verdict_after_it() {
    let folder = case("G (op = \"ask\" -> F[<= 10] op = \"answer\")", "ask,a,0 answer,a,1 ask,a,2 idle,a,50");
    for (event, verdict) in [(1, "CV"), (2, "CS")] {
        let records = explain(&folder, &format!(" --event {event}"));
        assert!(matches!(&records[..], [only] if only["event"] == event && only["verdict"] == verdict), "{records:?}");
    }
}

#[test]
fn all_open_obligations_are_named_and_a_long_case_keeps_its_findings() {
    let rows = (0..3000).map(|at| format!("{},i{},{at}", if at < 2990 { "open" } else { "close" }, at % 2990));
    let rows = rows.collect::<Vec<_>>().join(" ");
    let closed = "G (op = \"open\" -> with i = id: F (op = \"close\" & id = i))";
    let unique = "G (op = \"open\" -> with i = id: !Y O (op = \"open\" & id = i))";
    let record = &explain(&case(closed, &rows), "")[0];
    let open = record["open"].as_array().unwrap();
    assert_eq!((open.len(), &open[0]["from"], &open[2979]["values"]), (2980, &json!(11), &json!({"i": "i2989"})));
    assert_eq!(record["findings"][1]["events"], json!([11, 3000]));
    // The steps of an account are counted, and are far fewer than the square of this length.
    let record = &explain(&case(unique, &rows), "")[0];
    assert!(record["findings"][0]["events"] == json!([1, 3000]) && record.get("witness").is_some(), "{record}");
    let record = &explain(&case(&format!("{unique} & G at >= 0"), &format!("{rows} open,i7,3000")), "")[0];
    assert_eq!(record["findings"][1]["events"], json!([8, 8]), "{record}");
}

#[test]
fn the_open_obligations_of_a_conjunction_are_named_too() {
    let rule = "G (op = \"a\" -> F op = \"b\") & G (op = \"c\" -> F op = \"d\")";
    let text = case(rule, "a,x,0 b,x,1 c,x,2 a,x,3").line("explain spec.ltl log").out;
    assert!(text.ends_with("still open: 2 obligations\n    from event 3 (at 2)\n    from event 4 (at 3)\n"), "{text}");
}

#[test]
fn a_rule_about_the_past_says_what_had_to_come_first() {
    for (past, words) in [
        (
            "with i = id: O (op = \"x\" & id = i)",
            "first: an event at which `op = \"x\" & id = i` holds (where i is k), no later than event 3",
        ),
        ("O[<= 5] op = \"a\"", "within 5 before event 3; the last such event is event 1 (at 0), 9 before"),
        ("Y op = \"a\"", "an event at which `op = \"a\"` holds, directly before event 3"),
        (
            "op != \"b\" S op = \"a\"",
            "and after it only events at which `op != \"b\"` holds; the last such event is event 1",
        ),
        ("!O op = \"b\"", "should not have come first: event 2 (at 1), at which `op = \"b\"` holds"),
        ("!(op != \"x\" S op = \"b\")", "an event at which `op != \"x\"` fails, after event 2"),
    ] {
        let folder = case(&format!("G (op = \"c\" & O op = \"a\" -> ({past}))"), "a,k,0 b,k,1 c,k,9");
        let record = &explain(&folder, "")[0];
        let sentences = record["prerequisites"].as_array().unwrap();
        assert!(matches!(&sentences[..], [only] if only.as_str().unwrap().contains(words)), "{record}");
    }
    assert_eq!(explain(&case("G !O op = \"x\"", "a,k,0"), "")[0].get("prerequisites"), None);
}

#[test]
fn only_the_clock_is_the_time_of_an_event() {
    let folder = Folder::new();
    folder.write("spec.ltl", "var born: timestamp var x: int property p: G x < 5");
    folder.write("log", "born,x\n1990-01-01,1\n1980-01-01,7\n1970-06-01,1\n");
    assert!(folder.line("explain spec.ltl log").out.contains("at event 2, `x < 5` fails"));
    assert_eq!(folder.line("report spec.ltl log -o page").status, 1);
    assert!(!String::from_utf8(folder.read("page")).unwrap().contains("1980-"));
}

#[test]
fn the_clock_of_a_bare_formula_is_shown_as_the_log_writes_it() {
    let formula = "G (op = \"a\" -> with u = t: F[<= 10] (op = \"b\" & t >= u))";
    for (times, is_date) in [
        (["5", "9", "99"], false),
        (["1714640400", "1714640401", "1714640500"], false),
        (["1970-01-02T00:00:00", "1970-01-02T00:00:01", "1970-01-03T00:00:00"], true),
    ] {
        let folder = Folder::new();
        folder.write("log", format!("op,t\na,{}\nc,{}\n", times[0], times[1]));
        for now in [&[][..], &["--now", times[2]]] {
            let arguments = [&["-e", formula, "log", "--clock", "t"], now].concat();
            folder.run(&[&["report", "-o", "page"], &arguments[..]].concat());
            let page = String::from_utf8(folder.read("page")).unwrap();
            let text = folder.run(&[&["explain", "--formulas"], &arguments[..]].concat()).out;
            for shown in [text, page] {
                assert_eq!(shown.contains("1970-") || shown.contains("2024-"), is_date, "{shown}");
            }
        }
    }
}

#[test]
fn a_join_that_fails_shows_the_value_that_came_instead() {
    let rule = "var op, id: string property p: G (op = \"ask\" -> with r = id: F[<= 2] (op = \"answer\" & id = r))";
    let done = Folder::new()
        .write("r.ltl", rule)
        .write("l.csv", "op,id\nask,a\nanswer,b\nnote,c\n")
        .line("explain r.ltl l.csv");
    assert!(done.out.contains("at event 2, `id = r` fails: id is b and r is a"), "{}", done.out);
}
