//! Files as other tools write them.
#![cfg(feature = "cli")]

use crate::support::{Done, Folder, xes, zip};

fn run(spec: &str, (name, log): (&str, impl AsRef<[u8]>), options: &[&str]) -> Done {
    Folder::new().write("spec.ltl", spec).write(name, log).every(&[&["spec.ltl", name], options].concat())
}

fn csv(spec: &str, log: impl AsRef<[u8]>, options: &[&str]) -> Done {
    run(spec, ("log.csv", log), options)
}

#[test]
fn a_missing_number_is_an_empty_cell_but_a_name_is_a_name() {
    let spec = "var x: real default 7 var has_x: bool from \"x\" present var s: string
                property p: G (x = 7 & !has_x & s in {\"NA\", \"NULL\"})";
    csv(spec, "x,s\nNaN,NA\nnan,NULL\nNA,NA\nNULL,NA\n7,NA\n", &[]).assert_quiet("CS CS CS CS PV");
    let python = "{\"x\": NaN, \"s\": \"NA\", \"note\": \"NaN\", \"far\": -Infinity}\n";
    run(spec, ("log.jsonl", python), &[]).assert_quiet("CS");
    csv("var t: timestamp hold 5 property p: G t = 5", "t,n\nNULL,1\n", &[]).assert_quiet("CS");
    csv("var x: int property p: G x > 0", "x\nNaN\n", &[]).assert_refused(&["line 2", "`x` is empty"]);
    let events =
        ["<float key=\"s\" value=\"nan\"/>", "<float value='NaN' key='s'/>", "<string key=\"s\" value=\"nan\"/>"];
    run("var s: string default \"\" property p: G s = \"\"", ("log.xes", xes(&[("k", &events)])), &[])
        .assert_quiet("CS CS PV");
}

#[test]
fn a_path_leads_into_json_and_the_longest_key_wins() {
    let spec = "var x: int from \"a.b.1.c\" default 0 property p: G x = 1";
    let lines = [
        r#"{"a": {"b": [{"c": 9}, {"c": 1}]}}"#,
        r#"{"a": {"b": [0, {"c": 9}]}, "a.b": [0, {"c": 1}]}"#,
        r#"{"a.b.1.c": 1, "a": {"b.1.c": 9}}"#,
        r#"{"a.b": {"other": 9}, "a": {"b": {"1": {"c": 1}}}}"#,
        r#"{"a": {"b": []}}"#,
    ];
    run(spec, ("log.jsonl", lines.join("\n")), &[]).assert_quiet("CS CS CS CS PV");
    run("var x: int from \"a.cost\" property p: x > 0", ("log.jsonl", r#"{"a": {"costs": 1}}"#), &[])
        .assert_refused(&["`a.costs`"]);
    let keyed =
        run("var x: int property p: G x > 0", ("log.jsonl", r#"{"who": {"id": 7}, "x": 1}"#), &["--case", "who.id"]);
    assert_eq!(keyed.column("case"), "7");
}

#[test]
fn a_pattern_is_matched_and_foreseen() {
    let declarations = r#"var to: string default ""  var inside: bool from "to" matches "@example\\.org$"
        var outside: bool from "to" matches "\\.net$"  var has_to: bool from "to" present  var only_a: bool from "to" matches "^a$""#;
    let verdicts = |formula: &str| {
        csv(&format!("{declarations} property p: {formula}"), "to,n\nx@example.org,1\n,2\n", &[]).verdicts()
    };
    assert_eq!(verdicts("G inside"), "CS PV");
    for impossible in [
        "inside & outside",
        "inside & !has_to",
        "to = \"b.net\" & !outside",
        "only_a & to != \"a\"",
        "to = prev(to) & inside & prev(outside)",
    ] {
        assert_eq!(verdicts(&format!("F ({impossible})")), "PV PV", "{impossible}");
    }
    assert_eq!(verdicts("F (has_to & !inside & !outside)"), "CV CV");
    csv("var m: bool matches \"(\" property p: m", "m\n", &[]).assert_refused(&["spec.ltl:1", "unclosed group"]);
    let folder = Folder::new();
    folder
        .write("s.ltl", format!("{declarations} property p: G inside"))
        .write("t.csv", "to\na@example.org\nb\n")
        .line("compile s.ltl -o m.pmon");
    folder.every(&["m.pmon", "t.csv"]).assert_quiet("CS PV");
}

#[test]
fn only_futures_that_a_row_can_give_count() {
    for (declarations, formula, verdict) in [
        ("var x: int default 0 var has: bool from \"x\" present", "F (!has & x = 5)", "PV"),
        ("var x: int default 0 var has: bool from \"x\" present", "F (has & x = 0)", "CV"),
        ("var x: int hold 0 var has: bool from \"x\" present", "F (!has & x > prev(x))", "PV"),
        ("var x: int var has: bool from \"x\" present", "G has", "PS"),
        ("var x: int var y: real from \"x\"", "F y = 0.5", "PV"),
        ("var x: int default 2 var y: int from \"x\" default 3", "F (x != y & x = 1)", "PV"),
        ("var x: int default 2 var y: int from \"x\" default 3", "F x != y", "CV"),
        ("var x: bool var n: int from \"x\"", "G (x <-> n = 1)", "PS"),
        ("var x: string var n: int from \"x\"", "F (x = \"7\" & n != 7)", "PV"),
        ("enum E {1, 2} var x: E var s: string from \"x\"", "F (s = \"3\" | s = \"2\" & x = \"1\")", "PV"),
        ("var x: string", "F x = \"\"", "PV"),
    ] {
        assert_eq!(
            csv(&format!("{declarations} property p: {formula}"), "x\n1\n", &[]).verdicts(),
            verdict,
            "{declarations}: {formula}"
        );
    }
}

#[test]
fn different_tuples_never_share_a_case() {
    let done = csv("G n >= wprev(n)", "a,b,n\nx/y,z,5\nx,y/z,1\nx/y,z,4\n", &["--case", "a", "--case", "b"]);
    done.assert_quiet("CS CS PV");
    assert_eq!(done.column("case"), "x/y/z x/y/z x/y/z");
    csv("G n > 0", "a,b,n\nx,,5\n", &["--case", "a", "--case", "b"]).assert_refused(&["line 2", "`b` is empty"]);
}

#[test]
fn a_column_is_renamed_by_its_variable_or_its_title() {
    let spec = "var x: int from \"amount\" default 0 var has: bool from \"amount\" present var y: int property p: G (has & x = y)";
    for name in ["x=Betrag", "amount=Betrag"] {
        csv(spec, "Betrag,y\n1,1\n,0\n", &["--column", name]).assert_quiet("CS PV");
    }
    csv(spec, "y\n1\n", &["--column", "x=y"]).assert_refused(&["both be read from `y`"]);
    csv(spec, "amount,y\n1,1\n", &["--column", "amuont=z"]).assert_warned(&["amuont", "`amount`"]);
    csv("G x > y", "x,y\n1,2\n", &["--column", "x=y", "--column", "y=x"]).assert_quiet("CS");
    let shop = "sort Item fun price(Item): int var item: Item property p: G price(item) < 5";
    csv(shop, "item,Preis\npen,2\nink,9\n", &["--column", "price(item)=Preis"]).assert_quiet("CS PV");
}

#[test]
fn sorting_keeps_ties_and_traces_apart() {
    let done =
        csv("G n > wprev(n)", "day,n\n02/03/2024,3\n13/02/2024,1\n02/03/2024,4\n01/03/2024,2\n", &["--sort", "day"]);
    done.assert_quiet("CS CS CS CS");
    csv("G n > wprev(n)", "n\n10\n9\n-1.5\n", &["--sort", "n"]).assert_quiet("CS CS CS");
    csv("G n > 0", "day,n\n1,1\n,2\n", &["--sort", "day"]).assert_refused(&["line 3", "`day`", "empty"]);
    let event = |n: u32| format!("<int key=\"n\" value=\"{n}\"/>");
    let twins = xes(&[("k", &[&event(3), &event(1)]), ("k", &[&event(2)])]);
    assert_eq!(run("G n > 0", ("log.xes", twins), &["--sort", "n"]).column("event"), "1 1 2");
}

#[test]
fn only_the_chosen_properties_are_monitored() {
    let spec = "const limit: int var x: int property low: G x < 5 property high: F x > 9 property odd: G x < limit";
    csv(spec, "x\n1\n", &["--property", "high", "--property", "low"]).assert_quiet("CS CV");
    csv(spec, "x\n1\n", &["--property", "high", "--property", "low", "--together"]).assert_quiet("CS CV PV");
    csv(spec, "x\n1\n", &["--property", "hihg"]).assert_refused(&["`high`"]);
    let folder = Folder::new();
    folder.write("s.ltl", "var x: int property low: G x < 5 property high: F x > 9").write("t.csv", "x\n1\n");
    folder.line("compile s.ltl --property together -o m.pmon");
    for arguments in [
        &["s.ltl", "t.csv", "--property", "together"][..],
        &["m.pmon", "t.csv"],
        &["m.pmon", "t.csv", "--close-when", "x = 3"],
    ] {
        folder.every(arguments).assert_quiet("PV");
    }
    folder.every(&["m.pmon", "t.csv", "--property", "high"]).assert_quiet("CV");
}

#[test]
fn the_one_log_in_an_archive_is_read() {
    let log = crate::support::gzip(xes(&[("k", &["<int key=\"x\" value=\"9\"/>"])]));
    let packed = zip(&[("README.txt", b"x"), ("__MACOSX/._log.xes.gz", b"?"), ("data/log.xes.gz", &log)]);
    run("G x < 5", ("log.zip", &packed), &[]).assert_quiet("PV");
    run("G x < 5", ("log.zip", zip(&[("a.csv", b"x\n1\n"), ("b.csv", b"x\n9\n")])), &[])
        .assert_refused(&["`a.csv`", "`b.csv`"]);
    run("G x < 5", ("log.xlsx", zip(&[("[Content_Types].xml", b"<Types/>")])), &[]).assert_refused(&["Excel"]);
    run("G x < 5", ("log.zip", &packed[..packed.len() - 30]), &[]).assert_refused(&["log.zip", "damaged"]);
}

#[test]
fn windows_1252_means_what_utf_8_does() {
    let text = "Fall;Größe\nä\u{a0};1\u{a0}234,5\nFall;Größe\nä;2\u{a0}000,0\n";
    let done = csv(
        "var n: real from \"größe\" property p: G n < 2000",
        encoding_rs::WINDOWS_1252.encode(text).0,
        &["--case", "Fall"],
    );
    assert_eq!((done.verdicts(), done.column("event")), ("CS PV".into(), "1 2".into()));
}

#[test]
fn a_header_is_found_under_its_title_and_is_never_an_event() {
    let spec = "var status: string property p: G status = \"ok\"";
    for log in [
        "Status\n\nid,status\n1,ok\n2,ok\n",
        "status;;\nid;status;n\n1;ok;1\nstatus;;\nid;status;n\n2;ok;1\n",
        "\u{feff}\"a,b\",\"status\"\r\n1,ok\r\n\u{feff}\"a,b\",\"status\"\r\n2,ok\r\n",
        "id,status\n1,ok\nID,Status\n2,ok\n",
        "<ID>,status\n1,ok\n2,ok\n",
    ] {
        run(spec, ("log", log), &[]).assert_quiet("CS CS");
    }
    csv("G x > 0", "x\n1\nx\n2\n", &[]).assert_quiet("CS CS");
    csv(spec, "status\nok\nstatus\nok\n", &[]).assert_warned(&["line 3", "header"]);
    csv("var a: string property p: F a = \"a\"", "a\nb\na\n", &[]).assert_quiet("CV PS");
    csv(spec, "id,status\n1,ok\nstatus,id\nok,2\n", &[]).assert_refused(&["line 3", "another order"]);
}

#[test]
fn white_space_in_a_name_counts_alike_in_every_format() {
    let spec = "var s: string property p: G s = \"a b\"";
    let values = ["a\nb", "a\tb", "a\r\nb", " a b\u{a0}", "a&#10;b"]
        .map(|value| format!("<string key=\"s\" value=\"{value}\"/>"));
    run(spec, ("log.xes", xes(&[("k", &values.each_ref().map(String::as_str))])), &[]).assert_quiet("CS CS CS CS PV");
    let done =
        run(spec, ("log.jsonl", "{\"k\": \"1\", \"s\": \" a b \"}\n{\"k\": \"1 \", \"s\": \"a b\"}"), &["--case", "k"]);
    assert_eq!((done.verdicts(), done.column("event")), ("CS CS".into(), "1 2".into()));
}

#[test]
fn xml_that_is_no_xes_is_refused_by_name() {
    for (text, name) in [
        ("<WorkflowLog><Process id=\"p\"/></WorkflowLog>", "MXML"),
        ("<pnml><net/></pnml>", "Petri net"),
        ("<log><logentry revision=\"1\"/></log>", "<logentry>"),
        ("<log><trace><steps><event/></steps></trace></log>", "not an XES log"),
    ] {
        run("G x > 0", ("log", text), &[]).assert_refused(&[name]);
    }
    let log = xes(&[("a", &[]), ("b", &["<int key=\"x\" value=\"1\"/>"]), ("c", &[])]);
    run("G x > 0", ("log.xes", log), &[]).assert_warned(&["2 traces have no events"]);
}

#[test]
fn operators_may_be_written_together_unless_that_is_a_name() {
    csv("GF a & XX(a) & FG!b", "a,b\n0,1\n0,0\n1,0\n", &[]).assert_quiet("CV CV CS");
    csv("var GF: bool property p: GF", "GF\n1\n", &[]).assert_quiet("PS");
    csv("FX - 1 > 0 & (GO U GO)", "FX,GO\n2,1\n", &[]).assert_quiet("PS");
}

#[test]
fn an_event_that_looks_like_a_header_is_an_event() {
    let rule = "G (tool = \"rm\" -> O tool = \"ls\")";
    let log = format!("tool,output\nrm,gone\nread,\"a.csv:\nid,tool,size\n1,saw,3\"\n{}", "ls,x\n".repeat(60));
    assert_eq!(csv(rule, log, &[]).verdicts(), ["PV"; 62].join(" "));
    for command in ["\"cat log | user | wc\"", "cat log | user | wc"] {
        csv("G user != \"root\"", format!("user,cmd\nroot,ls\nann,{command}\n"), &[]).assert_quiet("PV PV");
    }
    csv("G status = \"ok\"", "Status, all orders\nid;status;note\n1;ok;\n", &[]).assert_quiet("CS");
}

#[test]
fn the_rows_read_in_search_of_a_header_are_not_lost() {
    // One column of two is too little to be sure of the header, so fifty more rows are looked at.
    let folder = Folder::new();
    let rows = "1,2\r\n\r\n".repeat(70);
    folder.write("log.csv", format!("a,b\r\n{rows}1,2,3\r\n"));
    let done = folder.every(&["-e", "X true", "log.csv", "--carry", "b"]);
    assert_eq!((done.records().len(), done.err.contains("line 142")), (70, true), "{done:?}");
    folder.write("log.csv", format!("a,b\n{rows}1,2,3\n"));
    folder.run(&["report", "-e", "X true", "log.csv", "-o", "r.html"]).assert_refused(&["line 142"]);
    folder.write("log.csv", "a,b\n1,2\n3,4\n");
    assert_eq!(folder.run(&["report", "-e", "X X true", "log.csv", "-o", "r.html"]).status, 1);
    folder.write("log.csv", "Order export\nid,status\n1,a\n");
    assert!(folder.line("inspect log.csv --starter").out.contains("var status"));
}

#[test]
fn a_numeric_name_with_two_readings_is_refused() {
    let spec = "var x: string numeric property p: with v = x: X x = v";
    let log = "x;y\n1,500;1\n1,5;1\n";
    csv(spec, log, &[]).assert_refused(&["line 2", "--decimal"]);
    csv(spec, log, &["--decimal", "comma"]).assert_quiet("CV PS");
}

#[test]
fn a_date_without_a_year_goes_back_only_over_new_year() {
    let spec = "var at: timestamp property in_2024: at >= 1704067200";
    let verdicts = |second: &str| {
        csv(spec, format!("k,at\na,Jan  5 10:00:00\nb,{second} 10:00:00\n"), &["--case", "k", "--year", "2024"])
            .verdicts()
    };
    assert_eq!([verdicts("Aug  5"), verdicts("Nov 30"), verdicts("Dec 31")], ["PS PS", "PS PS", "PS PV"]);
}

#[test]
fn a_key_that_changes_its_letter_case_gets_a_warning() {
    let log = "{\"amount\":1,\"Amount\":2}\n".repeat(3) + &"{\"Amount\":900}\n".repeat(2);
    run("var amount: real default 0 property p: G amount < 9", ("log.jsonl", log), &[]).assert_warned(&["`amount`"]);
}

#[test]
fn an_event_outside_any_trace_does_not_join_the_one_before() {
    let event = "<event><int key=\"x\" value=\"1\"/></event>";
    let log = format!("<log><trace>{event}</trace>{event}{event}</log>");
    assert_eq!(run("G x > 0", ("log.xes", log), &[]).column("event"), "1 1 2");
}

/// The monitor takes it that no cell keeps the long spelling, and it is built without knowing the decimal mark.
#[test]
fn a_numeric_name_is_shortened_under_any_decimal_mark() {
    for (long, mark) in [("1.50", "comma"), ("1,5", "point"), ("1.50", "point"), ("1,5", "comma")] {
        let rules = format!(
            "var x: string numeric property short: F x = \"1.5\" property long: F (x in {{\"{long}\", \"1.5\"}} & x != \"1.5\")"
        );
        crate::support::every(&rules, &format!("x;y\n{long};1\n"), &["--decimal", mark]).assert_quiet("PS PV");
    }
}
