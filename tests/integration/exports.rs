//! Text as databases, Spark and hand editing leave it: quotes, comments, titles, odd JSON, and XES with globals.
#![cfg(feature = "cli")]

use crate::support::{Done, Folder, every};

/// The cells of the column `b`, between bars.
fn column_b(log: &str) -> (String, Done) {
    let done = every("var a: bool present property p: G a", log, &["--carry", "b"]);
    let cells =
        Vec::from_iter(done.records().iter().map(|record| record["cells"]["b"].as_str().unwrap_or("").to_string()));
    (cells.join("|"), done)
}

#[track_caller]
fn assert_cells(log: &str, wanted: &str) {
    let (cells, done) = column_b(log);
    assert_eq!((&*cells, &*done.err), (wanted, ""), "{log}");
}

#[test]
fn quotes_are_read_as_their_writer_meant_them() {
    for (row, cell) in [
        (r#"1,"says \"no\", twice",3"#, r#"says "no", twice"#),
        (r#"1,"ends with \"it\"",3"#, r#"ends with "it""#),
        (r#"1,"a \\ and a \", too",3"#, r#"a \ and a ", too"#),
        (r#"1,"C:\logs\",3"#, r"C:\logs\"),
        (r#"1,"a \""b\"" c",3"#, r#"a \"b\" c"#),
        (r#"1, "Hale, Jo" , 3"#, "Hale, Jo"),
        (r#"1,"Silent" fan,3"#, r#""Silent" fan"#),
        (r#"1,5" disk,3"#, r#"5" disk"#),
        ("1,\"two \\\"x\nlines\\\"\",3", "two \"x\nlines\""),
    ] {
        assert_cells(&format!("a,b,c\n1,x,3\n{row}\n1,y,3\n"), &format!("x|{cell}|y"));
    }
    column_b("a,b,c\n1,\"two \\\"\nlines\\\"\",3\n").1.assert_warned(&["line 2", "close its cell"]);
    column_b("a\tb\tc\n1\t\"Silent\tx\n2\t5\"\tz\n").1.assert_warned(&["lines 2 to 3", "astray"]);
    assert_cells("a\tb\n1\t\"Silent\" fan is \"loud\"\n", "\"Silent\" fan is \"loud\"");
    assert_cells("\"n, m\", \"a\", \"b\"\n0, \"1\", \"2\"\n", "2");
}

#[test]
fn the_usual_words_for_a_missing_number_are_an_empty_cell() {
    let log = "n\tx\n1\t\\N\n1\tn/a\n1\tN/A\n1\t#N/A\n1\tNone\n1\t<NA>\n";
    every("var x: int default 7 property p: G x = 7", log, &[]).assert_quiet("CS CS CS CS CS CS");
    every("var x: string default \"\" property p: G x != \"\"", log, &[]).assert_quiet("CS CS CS CS CS CS");
}

#[test]
fn a_comment_is_no_event_but_a_name_may_start_with_its_sign() {
    let comments = "# a, b and \"more\n".repeat(80);
    assert_cells(&format!("{comments}a,b\n1,x\n# checked by Ida\n# and by Jo, twice\n2,y\n#end\n"), "x|y");
    assert_cells("a,b\n#4711,x\n#4712,y\n\"# 3\",z\n", "x|y|z");
    let (cells, done) = column_b("a,b\n1,x\n# 2,y\n");
    done.assert_warned(&["line 3", "`#`"]);
    assert_eq!(cells, "x|y");
    column_b("a,b\n1,x\n#2,y\n").1.assert_warned(&["line 3", "taken as one"]);
}

#[test]
fn a_row_with_a_cell_too_many_is_never_silent() {
    column_b("a,b,c\n1,x,\n1,y,z,\n").1.assert_warned(&["line 3", "shifted"]);
    column_b("a,b,c\n1,y,z,4\n").1.assert_refused(&["line 2", "more cells"]);
    column_b("a,b,c\n1,y,z,\n1,x,\n").1.assert_warned(&["line 3", "shifted"]);
    assert_cells("a,b\n1,x,\n2,y,\n", "x|y");
}

#[test]
fn inspect_reads_what_run_reads() {
    let events = "case,activity,time\na,open,2025-02-01 09:00\na,shut,2025-02-01 10:00\n";
    let titles = ["Shop,North\nPrinted,2025-02-03\n", "# made by hand, twice\n", "Shop,North,all\n\n", "Report;;\n"];
    let json =
        "{\"activity\":\"open\",\"x\":1,\"x\":2,\"o\":{\"k\":1,\"k\":2}}\n{\"activity\":\"\\ud83d\",\"o\":[1]}\n";
    let event = r#"<event><string key="activity" value="a"/><int key="x" value="1"/><int key="x" value="2"/>
        <string key="y" value="&nbsp;"/><string key="z"/></event>"#;
    let xes = format!("<log><trace>{event}{event}</trace></log>");
    for log in titles.map(|title| format!("{title}{events}")).into_iter().chain([json.into(), xes]) {
        let folder = Folder::new();
        assert_eq!(folder.write("log", &log).every(&["-e", "G activity != \"x\"", "log"]).verdicts(), "CS CS");
        let done = folder.line("inspect log");
        assert!(done.status == 0 && done.out.contains("2 events") && done.out.contains("activity"), "{log}: {done:?}");
        folder.write("start.ltl", folder.line("inspect log --starter").out);
        assert!(folder.line("run start.ltl log").status < 2, "{log}");
    }
}

#[test]
fn inspect_takes_no_event_after_a_blank_row_for_the_header() {
    for log in ["a,b\nann,x\n\nbo,y\ncy,5\n", "a,b\nann,x\n\nevent,b\ncy,z\n"] {
        assert!(Folder::new().write("log", log).line("inspect log").out.contains("3 events"), "{log}");
    }
}

#[test]
fn a_file_that_is_no_log_is_called_what_it_is() {
    for (bytes, name) in [
        (&b"%PDF-1.7\n%\xe2\xe3"[..], "PDF"),
        (b"\x89PNG\r\n\x1a\n\0\0", "picture"),
        (b"\xff\xd8\xff\xe0\0\x10JFIF", "picture"),
        (b"SQLite format 3\0\x10\0", "SQLite"),
    ] {
        let folder = Folder::new();
        folder.write("log.csv", bytes).line("run -e G(x>0) log.csv").assert_refused(&[name]);
        folder.line("inspect log.csv").assert_refused(&[name]);
    }
    every("G ORC > 0", "ORC,PARE\n1,2\n", &[]).assert_quiet("CS");
}

#[test]
fn zero_bytes_before_the_first_line_are_passed_over() {
    let hole = "\0".repeat(100_000);
    every("G x < 5", &format!("{hole}{{\"x\": 1}}\n{{\"x\": 9}}\n"), &[]).assert_quiet("CS PV");
    every("G x < 5", &format!("{hole}x\n1\n9\n"), &[]).assert_quiet("CS PV");
    every("G x < 5", &hole, &[]).assert_refused(&["nothing but zero bytes"]);
}

#[test]
fn a_json_key_that_is_read_may_come_only_once() {
    let spec = "var x: int from \"a.x\" default 0 var y: int default 0 property p: G x + y < 10";
    for (line, key) in [
        (r#"{"a": {"x": 1, "x": 99}}"#, "`a.x`"),
        (r#"{"a": {"x": 1}, "a": {"x": 99}}"#, "`a`"),
        (r#"{"a": {"x": 99}, "a": null}"#, "`a`"),
        (r#"{"y": null, "y": 1}"#, "`y`"),
    ] {
        every(spec, line, &[]).assert_refused(&[key, "twice"]);
    }
    every(spec, r#"{"a": {"x": 1, "z": 1, "z": 2}, "y": 1, "z": 1, "z": 2}"#, &[]).assert_quiet("CS");
}

#[test]
fn a_path_or_a_pattern_that_meets_the_wrong_shape_is_never_silent() {
    let spec = "var x: int from \"a.x\" default 0 property p: G x < 10";
    let run =
        |value: &str| every(spec, &format!("{{\"a\": {{\"x\": 1}}}}\n{{\"a\": {value}}}\n{{\"a\": {value}}}\n"), &[]);
    run(r#"[{"x": 99}]"#).assert_warned(&["line 2", "a list", "`a.0.x`"]);
    run(r#""{\"x\": 99}""#).assert_warned(&["line 2", "`a` holds text"]);
    run("99").assert_warned(&["line 2", "single value"]);
    ["null", "[]", "{}", "\"\""].map(run).iter().for_each(|done| done.assert_quiet("CS CS CS"));
    let spec = "var m: bool from \"to\" matches \"x$\" property p: G !m";
    every(spec, r#"{"to": ["x"]}"#, &[]).assert_refused(&["`to`", "not a single value"]);
    every(spec, r#"{"to": {"name": "x"}}"#, &[]).assert_warned(&["`to`", "object"]);
}

#[test]
fn half_of_a_surrogate_pair_is_one_replacement_character() {
    let log = r#"{"a": "1", "b": "cut \ud83d", "\udc00": 1}
        {"a": "1", "b": "\ude00\ud83d\ude00\ud83d\n!"}"#;
    assert_cells(log, "cut \u{fffd}|\u{fffd}😀\u{fffd}\n!");
}

#[test]
fn a_global_stands_in_only_for_an_absent_attribute_and_a_variable_without_a_default() {
    let log = |scope: &str, trace: &str, second: &str| {
        format!(
            r#"<log><global scope="{scope}"><string key="who" value="system"/></global>
            <trace>{trace}<event><string key="who" value="ann"/></event><event>{second}</event></trace></log>"#
        )
    };
    let spec = r#"var who: string var owner: string from "who" default "nobody" var last: string from "who" hold ""
        property same: G who = owner  property both: X (who = "system" & owner = "nobody" & last = "ann")"#;
    assert_eq!(every(spec, &log("event", "", ""), &[]).verdicts(), "CS CV PV PS");
    for empty in [r#"<string key="who" value=""/>"#, r#"<float key="who" value="nan"/>"#] {
        every("G who != \"x\"", &log("event", "", empty), &[]).assert_refused(&["`who` is empty"]);
    }
    let spec = r#"var who: string from "case:who" var owner: string from "case:who" default "nobody"
        property p: G (who = "system" & owner = "nobody")"#;
    assert_eq!(every(spec, &log("trace", "", ""), &[]).verdicts(), "CS CS");
    every(spec, &log("trace", r#"<string key="who" value=""/>"#, ""), &[]).assert_refused(&["is empty"]);
}
