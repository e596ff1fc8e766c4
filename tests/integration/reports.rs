//! `portent report`: what its file holds. `browser.rs` has what a reader can do with it.
#![cfg(feature = "cli")]

use base64::Engine;
use serde_json::{Value, json};

use crate::support::{Folder, PROGRAM, unclosed_files};

fn between<'a>(text: &'a str, start: &str, end: &str) -> &'a str {
    text.split_once(start).unwrap_or_else(|| panic!("there is no {start}")).1.split_once(end).unwrap().0
}

/// The `model` or the `reasons`.
pub fn packed(page: &str, name: &str) -> Value {
    let text = between(page, &format!("id=\"packed-{name}\" type=\"application/gzip\">"), "<");
    let bytes = base64::engine::general_purpose::STANDARD.decode(text).unwrap();
    serde_json::from_reader(flate2::read::GzDecoder::new(&bytes[..])).unwrap()
}

/// The cells of each row in the plain table under this heading.
fn plain_rows<'a>(page: &'a str, heading: &str) -> Vec<Vec<&'a str>> {
    let table = between(page, &format!("<h2>{heading}"), "</table>");
    table.lines().filter_map(|line| line.strip_prefix("<tr><td>")).map(|row| row.split("<td>").collect()).collect()
}

#[test]
fn it_lists_the_violations_that_run_reports() {
    let lines = [
        ("files", "spec.ltl trace.csv --case case"),
        ("files", "spec.ltl trace.csv --case case --now 2024-05-03"),
        ("files", "spec.ltl trace.csv --case case --property closed --close-when op=\"approve\""),
        ("invoices", "spec.ltl trace.csv --case case --together"),
        ("claims", "model.decl trace.csv --case case --property together"),
        ("concert", "spec.ltl trace.csv --case case --facts db.facts"),
    ];
    for (example, line) in lines {
        let folder = Folder::like(&format!("examples/{example}"));
        let records = folder.line(&format!("run {line} --report violations --format jsonl")).records();
        let cell = |value: &Value| value.as_str().map_or(value.to_string(), String::from);
        let row =
            |record: &Value| ["case", "property", "verdict", "from", "event"].map(|key| cell(&record[key])).join(" ");
        let mut expected = Vec::from_iter(records.iter().map(row));
        let page = folder.line(&format!("report {line} -o -")).out;
        let rows = plain_rows(&page, "Violations");
        let mut found = Vec::from_iter(rows.iter().map(|row| row[..5].join(" ").replace(", a conflict", "")));
        expected.sort();
        found.sort();
        assert!(!found.is_empty() && !folder.path("-").exists(), "{line}");
        assert_eq!(found, expected, "{line}");
    }
}

#[test]
fn each_violation_of_a_long_trace_has_its_own_reason_and_events() {
    let (rule, log) = unclosed_files(40);
    let page = Folder::new().write("spec.ltl", rule).write("log.csv", log).line("report spec.ltl log.csv -o -").out;
    let reasons = packed(&page, "reasons");
    for violation in 0..40 {
        let reason = &reasons[violation.to_string()];
        assert!(reason["parts"].to_string().contains(&format!("f is f{violation}\"")), "{reason}");
        assert_eq!(reason["timeline"]["columns"], json!(["at", "op", "file"]));
        let noted = reason["timeline"]["rows"].as_array().unwrap().iter().filter(|row| row["note"].as_str() > Some(""));
        let noted = Vec::from_iter(noted.map(|row| format!("{} {}", row["event"], row["note"]).replace('"', "")));
        let start = 3 * violation + 1;
        assert_eq!(noted, [format!("{start} obligation starts"), format!("{} violated here", start + 2)]);
    }
}

#[test]
fn a_timeline_and_a_continuation_have_the_columns_that_the_rule_reads() {
    let page = Folder::like("examples/concert").line("report spec.ltl trace.csv --case case --facts db.facts -o -").out;
    assert_eq!(packed(&page, "reasons")["0"]["timeline"]["columns"], json!(["t", "b"]));

    let folder = Folder::new();
    folder.write("spec.ltl", "var a, b, c, d, e, f, g, unread: int let s: int = prev(s, 0) + g\nproperty p: F a + b + c + d + e + f + s = 99");
    let page =
        folder.write("log.csv", "a,b,c,d,e,f,g,unread\n1,1,1,1,1,1,1,1\n").line("report spec.ltl log.csv -o -").out;
    let reason = &packed(&page, "reasons")["0"];
    let continuation = reason["parts"].as_array().unwrap().iter().find(|part| part.is_object()).unwrap();
    assert_eq!(reason["timeline"]["columns"], json!(["a", "b", "c", "d", "e", "f", "g", "s"]));
    assert_eq!(continuation["columns"], json!(["a", "b", "c", "d", "e", "f", "g"]));
}

#[test]
fn it_counts_what_it_leaves_out_and_an_option_includes_it() {
    let folder = Folder::new();
    let rows =
        (0..2100).map(|case| format!("k{case},2024-05-01,{}\nk{case},2024-05-04,1\n", if case < 50 { 0 } else { 2 }));
    folder
        .write("t.csv", format!("case,time,x\n{}broken,2024-05-01,2\nbroken,2024-05-02,-1\n", String::from_iter(rows)));
    folder.write("spec.ltl", "var x: int var time: timestamp assume x >= 0 property small: G x < 2");
    let done = folder.line("report spec.ltl t.csv --case case --reasons 10 -o -");
    assert_eq!(done.status, 2);
    let wanted = [
        "<b>2,050 violations</b> in <b>2,050 of 2,100 cases</b>",
        "<b>97.6%</b>",
        "<td>2,050 of 2,050 cases</td><td>1</td><td>1</td><td>3d</td><td>3d</td>",
        "have no verdict: 1<",
        "case `broken`, event 2",
        "are not listed: 1.",
        "<p>50 more violations",
        "<p>100 more cases",
    ];
    wanted.iter().for_each(|text| assert!(done.out.contains(text), "{text}"));
    let cases = plain_rows(&done.out, "Cases");
    assert_eq!((cases.len(), &cases[0]), (2000, &vec!["k50", "2", "PV"]));
    assert_eq!(plain_rows(&done.out, "Violations").len(), 2000);
    assert_eq!(packed(&done.out, "model")["cases"]["names"][2099], "k2099");
    let reasons = |page: &str| packed(page, "reasons").as_object().unwrap().len();
    assert_eq!(reasons(&done.out), 10);
    assert_eq!(reasons(&folder.line("report spec.ltl t.csv --case case --reasons all -o -").out), 2050 + 2100);
    let alone = folder.line("report spec.ltl t.csv --case case --only k2099 -o -").out;
    assert_eq!((reasons(&alone), &packed(&alone, "model")["cases"]["names"]), (2, &json!(["k2099"])));
    folder.line("report spec.ltl t.csv -o t.csv").assert_refused(&["t.csv"]);
}

#[test]
fn without_verdicts_it_gives_no_share() {
    let folder = Folder::new();
    folder.write("spec.ltl", "var x: int assume x > 0 property p: G x < 5");
    for log in ["x\n", "x\n0\n"] {
        let page = folder.write("t.csv", log).line("report spec.ltl t.csv -o -").out;
        let results = between(&page, "<main", "</main>");
        assert!(results.contains("No case has a verdict") && !results.contains('%'), "{results}");
    }
}

#[test]
fn its_command_gives_the_same_page_and_names_no_folder() {
    let folder = Folder::new();
    let rules = "sort Item fun price(Item): real const limit: real var item: Item var n: real var at: timestamp clock at\n\
                 assume n >= 0 property cheap: G price(item) * 1 <= limit property grows: G n >= prev(n) property soon: F[<= 1d] n > 9";
    let log =
        "shop;order;it's;n;at\nx;1;a;1,500;03/04/2024\nx;1;b;2;02/04/2024\ny;1;a;-1;02/04/2024\ny;2;a;0;02/04/2024\n";
    std::fs::create_dir(folder.path("private")).unwrap();
    let files =
        [("my rules.ltl", rules), ("log.txt", log), ("db.facts", "limit = 5"), ("items.csv", "item;price\na;3\nb;7\n")];
    files.iter().for_each(|(name, text)| _ = folder.write(&format!("private/{name}"), text));
    let reading =
        "--case shop --case order --sort at --date-order dmy --decimal comma --input-format csv --now 09/04/2024";
    let whole_path = folder.path("private/my rules.ltl").display().to_string();
    let beginnings = [
        vec![&whole_path, "--column", "item=it's", "--facts", "private/db.facts", "--table", "Item=private/items.csv"],
        vec![
            "-e",
            "F[<= 1d] # soon\n n > 9",
            "--clock",
            "at",
            "--close-when",
            "n = 7",
            "--budget",
            "900000",
            "--together",
        ],
    ];
    for beginning in beginnings {
        let arguments =
            [&["report"], &beginning[..], &["private/log.txt", "-o", "-"], &Vec::from_iter(reading.split(' '))];
        let done = folder.run(&arguments.concat());
        assert!(done.out.contains(" violation") && !done.out.contains("private"), "{}", done.err);
        let command = quick_xml::escape::unescape(between(&done.out, "id=\"command\" class=\"card\">", "<")).unwrap();
        let mut shell = std::process::Command::new("sh");
        shell.args(["-c", &command.replacen("portent", "\"$0\"", 1), PROGRAM]);
        shell.current_dir(folder.path("private")).output().unwrap();
        assert!(folder.read("private/report.html") == done.out.as_bytes(), "{command}");
    }
}

#[test]
fn a_conflict_is_a_loss_of_all_rules_before_any_one() {
    let folder = Folder::like("examples/claims");
    folder.write("more.csv", [&folder.read("trace.csv")[..], b"c3,pay\n"].concat());
    let page = folder.line("report model.decl more.csv --case case --together -o -").out;
    let rows = plain_rows(&page, "Violations");
    let together = Vec::from_iter(rows.iter().filter(|row| row[1] == "together").map(|row| (row[0], row[2], row[4])));
    assert_eq!(together, [("c1", "PV, a conflict", "3"), ("c3", "PV", "1")]);
}
