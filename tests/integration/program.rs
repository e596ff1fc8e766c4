//! The program as a process: formats of output, pipes, compression and encodings.
#![cfg(feature = "cli")]

use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;

use crate::support::{Folder, gzip};

const DRONE: &str = "run spec.ltl trace.csv --case case";

#[test]
fn each_report_and_format_says_the_same() {
    let folder = Folder::like("examples/drone");
    let out = |options: &str| folder.line(&format!("{DRONE} {options}")).out;
    assert_eq!(
        out("--report final --format csv"),
        "case,event,property,verdict\nscout,4,gets_home,PV\ncourier,3,gets_home,PS\nsurveyor,1,gets_home,CV\n"
    );
    assert_eq!(out("--report summary --format csv"), "property,cases,PS,CS,CV,PV,S?,V?\ngets_home,3,1,0,1,1,0,0\n");
    assert_eq!(
        out("--format jsonl").lines().nth(1),
        Some(r#"{"case":"scout","event":4,"property":"gets_home","verdict":"PV"}"#)
    );
    assert_eq!(out("--report every").lines().count(), 1 + 8);
    assert_eq!(folder.line(&format!("{DRONE} --report summary --format jsonl")).records()[0]["cases"], 3);
}

#[test]
fn the_exit_status_tells_the_outcome() {
    let folder = Folder::new();
    folder.write("t.csv", "x\n1\n").write("empty.csv", "");
    let statuses = [
        "run -e x>0 t.csv",
        "run -e x<0 t.csv",
        "run -e y<0 t.csv",
        "run -e x<0 empty.csv",
        "check -e x>0",
        "check -e x>0&x<0",
        "check -e x>",
    ];
    assert_eq!(statuses.map(|line| folder.line(line).status), [0, 1, 2, 0, 0, 1, 2]);
}

#[test]
fn compression_and_encodings_change_no_verdict() {
    let folder = Folder::new();
    let text = "case,name\nzoë,Käse\nzoë,€\n";
    let utf16 = |order: fn(u16) -> [u8; 2], mark: &str| {
        format!("{mark}{text}").encode_utf16().flat_map(order).collect::<Vec<u8>>()
    };
    let windows = encoding_rs::WINDOWS_1252.encode(text).0.into_owned();
    let two_members = [gzip(&text.as_bytes()[..12]), gzip(&text.as_bytes()[12..])].concat();
    for bytes in
        [text.into(), windows, utf16(u16::to_be_bytes, "\u{feff}"), gzip(utf16(u16::to_le_bytes, "")), two_members]
    {
        let done = folder.write("log", bytes).run(&[
            "run",
            "-e",
            "name = \"Käse\" & X name = \"€\"",
            "log",
            "--case",
            "case",
            "--format",
            "csv",
        ]);
        assert_eq!(done.out, "case,event,property,verdict\nzoë,1,property,CV\nzoë,2,property,PS\n", "{}", done.err);
    }
    let japanese = encoding_rs::SHIFT_JIS.encode("name\n検査\n").0;
    let run = |options: &str| folder.write("log", &japanese).line(&format!("run -e name=\"検査\" log{options}"));
    assert!(run("").err.contains("--encoding") && run(" --encoding shift_jis").out.contains("PS"));
    let long = gzip(format!("x\n{}", "1\n".repeat(100_000)).as_bytes());
    folder.write("cut.gz", &long[..long.len() - 9]).line("run -e x>0 cut.gz").assert_refused(&["cut.gz", "cut short"]);
}

#[test]
fn names_stay_text_in_every_output() {
    let folder = Folder::new();
    folder.write("spec.ltl", "var s: string property \"<b>&\\\"\": F s = \"</text>\\\\\"");
    folder.write("trace.csv", "case,s\n=1+1,a\n\"\u{1b}[2J\u{9b}\u{202e}\",a\n");
    for options in ["--format text", "--format csv", "--format jsonl"] {
        let out = folder.line(&format!("{DRONE} {options}")).out;
        assert!(!out.contains(['\u{1b}', '\u{9b}', '\u{202e}']) && out.contains("[2J"), "{out}");
    }
    assert!(folder.line(&format!("{DRONE} --format csv")).out.contains("\n'=1+1,1,"));
    assert_eq!(folder.line(&format!("{DRONE} --format jsonl")).records()[1]["case"], "\u{1b}[2J\u{9b}\u{202e}");
    let (svg, dot) = (folder.line("graph spec.ltl --format svg").out, folder.line("graph spec.ltl").out);
    assert!(svg.contains("&lt;/text&gt;") && !svg.contains("<b>"), "{svg}");
    assert!(dot.contains(r#"s = \"</text>\\\\\""#) && dot.contains(r#"<b>&amp;\""#), "{dot}");
}

#[test]
fn a_verdict_leaves_as_soon_as_its_event_has_arrived() {
    let xes = [
        "<log><trace><string key='concept:name' value='k'/><event><int key='x' value='1'/></event>",
        "<event><int key='x' value='9'/></event>",
    ];
    for events in [["x\n1\n", "9\n"], ["{\"x\":1}\n", "{\"x\":9}\n"], xes] {
        let mut child = std::process::Command::new(crate::support::PROGRAM)
            .args(["run", "-e", "G x < 5", "--format", "jsonl"])
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        let mut input = child.stdin.take().unwrap();
        let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
        for (event, verdict) in events.iter().zip(["CS", "PV"]) {
            input.write_all(event.as_bytes()).unwrap();
            assert!(lines.next().unwrap().unwrap().contains(verdict));
        }
        drop(input);
        child.wait().unwrap();
    }
}

#[test]
fn a_closed_pipe_ends_the_run_quietly() {
    let folder = Folder::new();
    folder.write("t.csv", format!("x\n{}", "1\n".repeat(200_000)));
    let mut child = folder
        .command(&["run", "-e", "G x > 0", "t.csv", "--report", "every"])
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    drop(child.stdout.take());
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), output.stderr), (Some(0), Vec::new()));
}

/// Names and large numbers are swept many times on the way, while an old case still holds one of each.
#[test]
fn forgetting_names_keeps_those_of_open_cases() {
    let folder = Folder::new();
    let large = "1".repeat(30);
    let others: String = (0..40_000).map(|number| format!("k{number},name{number},{large}{number},true\n")).collect();
    folder.write("spec.ltl", "var s: string var x: int var last: bool property p: G (s = wprev(s) & x = wprev(x))");
    folder.write("trace.csv", format!("case,s,x,last\nold,kept,{large},false\n{others}old,kept,{large},false\n"));
    let done = folder.line(&format!("{DRONE} --close-when last --report summary --format jsonl"));
    assert_eq!(done.records()[0]["CS"], 40_001);
}

#[test]
fn an_automaton_that_is_too_large_is_monitored_in_parts() {
    let folder = Folder::new();
    let rules: Vec<String> = (0..24).map(|rule| format!("G (a{rule} -> F b{rule})")).collect();
    let names: Vec<String> = (0..24).map(|rule| format!("a{rule}, b{rule}")).collect();
    let properties: String = rules.iter().enumerate().map(|(at, rule)| format!("property r{at}: {rule}\n")).collect();
    let declarations = format!("var stop, {}: bool default false\n", names.join(", "));
    folder.write("one.ltl", format!("{declarations}property together_: G !stop & {}", rules.join(" & ")));
    folder.write(
        "nested.ltl",
        format!("{declarations}property together_: G (!stop & {})", rules.join(" & ").replace("G ", "")),
    );
    folder.write("many.ltl", format!("{declarations}{properties}property goes_on: G !stop"));
    folder.write("t.csv", format!("stop,{}\n0\n0,1\n0,0,1\n1\n", names.join(",")));
    for spec in ["one.ltl", "nested.ltl", "many.ltl --together"] {
        let done = folder.line(&format!("run {spec} t.csv --report every --format jsonl"));
        let records =
            done.records().into_iter().filter(|record| record["property"].as_str().unwrap().starts_with("together"));
        assert_eq!(records.map(|record| record["verdict"].clone()).collect::<Vec<_>>(), ["CS", "CV", "CS", "PV"]);
        assert_eq!(done.err, "");
        assert!(folder.line(&format!("compile {spec} -o parts.pmon")).err.contains("on a device"));
    }
}

#[test]
fn a_printed_declare_model_gives_the_same_verdicts() {
    let folder = Folder::like("examples/claims");
    folder.write("model.ltl", folder.line("check model.decl --print").out);
    let [model, printed] = ["decl", "ltl"]
        .map(|kind| folder.line(&format!("run model.{kind} trace.csv --case case --together --report every")).out);
    assert!(model == printed && model.contains("together"));
}

#[test]
fn a_conflict_is_minimal_and_a_long_witness_is_described() {
    let record = Folder::like("examples/claims")
        .line("explain model.decl trace.csv --case case --together --property together --format jsonl")
        .records()
        .remove(0);
    assert_eq!((&record["since"], record["conflict"].as_array().unwrap().len()), (&3.into(), 2));
    let folder = Folder::like("examples/drone");
    let records = folder
        .write("far.csv", "case,pos,charge\na,1000,1000\nb,1000000000,1000000000\n")
        .line("explain spec.ltl far.csv --case case --format jsonl")
        .records();
    assert_eq!(records[0]["witness"]["events"].as_array().unwrap().len(), 1000);
    assert_eq!(records[1]["witness"]["stretches"][0]["times"], "999999999");
}

#[test]
fn a_property_too_large_for_one_automaton_is_checked_by_its_parts() {
    let names = (0..14).map(|at| format!("a{at}")).collect::<Vec<_>>().join(", ");
    let valid: String = (0..14).map(|at| format!("(F a{at} | G (x > {at} -> x >= 0)) & ")).collect();
    let spec = format!(
        "var {names}: bool var x: real
        property open: {valid} F x = 1
        property won: !({valid} F (x > 1 & x < 0))
        property conflict: {valid} F x = 1 & G x > 1"
    );
    let records = Folder::new().write("spec.ltl", spec).line("check spec.ltl --format jsonl").records();
    assert!(records.iter().all(|record| record["advice"].as_str().unwrap().contains("parts")), "{records:?}");
    let answers: Vec<_> =
        records.iter().map(|record| (record["satisfiable"].as_bool(), record["valid"].as_bool())).collect();
    assert_eq!(answers, [(Some(true), Some(false)), (Some(true), Some(true)), (Some(false), Some(false))]);
}

#[test]
fn a_coreachability_graph_is_drawn_with_or_without_data() {
    for (formula, kind, node) in [
        ("F (a & X b)", "ext-sat", "any values"),
        ("G x >= wprev(x) & F x = 3", "ext-sat", "x <= 3"),
        ("G a", "ext-viol", "any values"),
    ] {
        let dot = Folder::new().run(&["graph", "-e", formula, "--kind", kind]).out;
        assert!(dot.contains(node) && dot.contains("-> n0"), "{dot}");
    }
}

#[test]
fn a_switch_tells_thousands_of_names_apart() {
    let folder = Folder::new();
    let names = |range: std::ops::Range<u32>| range.map(|at| format!("\"n{at}\"")).collect::<Vec<_>>().join(", ");
    let rules: Vec<String> =
        (0..50).map(|group| format!("G !(s in {{{}}})", names(100 * group..100 * group + 99))).collect();
    folder.write(
        "spec.ltl",
        format!("var s: string property p: {} property q: F (s = \"n0\" & X s = \"n1\")", rules.join(" & ")),
    );
    folder.write("trace.csv", "case,s\na,n0\nb,n99\nc,n4998\nd,n4999\n");
    let records = folder.line(&format!("{DRONE} --format jsonl")).records();
    assert_eq!(
        records.iter().step_by(2).map(|record| record["verdict"].clone()).collect::<Vec<_>>(),
        ["PV", "CS", "PV", "CS"]
    );
}

#[test]
fn completions_and_the_manual_page_list_the_options() {
    for line in ["completions bash", "completions zsh", "completions fish", "man"] {
        assert!(Folder::new().line(line).out.replace("\\-", "-").contains("close-when"), "{line}");
    }
}
