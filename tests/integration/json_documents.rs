//! JSON that is not one object on each line: lists, indented objects, and lists under a key.
#![cfg(feature = "cli")]

use crate::support::{Folder, every, gzip};

const RULE: &str = "var n: int\nproperty p: G n < 3";

#[test]
fn every_layout_gives_the_same_events() {
    for log in [
        r#"[{"n":1},{"n":3}]"#,
        "\r\n[\r\n  {\"n\": 1},\r\n  {\r\n \"n\": 3, \"x\": NaN}\r\n]\r\n",
        "[ {\"n\":1} ]\n[]\n[{\"n\":3}]",
        "{\n \"n\": 1\n}\n{\n \"n\": 3\n}\n",
        "{\n \"n\": 1, \"lines\": [{\"n\": 9}]\n}\n{\n \"n\": 3, \"lines\": []\n}\n",
        "{\n\"tags\": [\"]\"], \"none\": [], \"Records\": [{\"n\":1},{\"n\":3}], \"next\": null}",
        r#"{"Records":[{"n":1},{"n":3}]}"#,
        r#"{"Records":[{"n":1}]}{"Records":[]}{"Records":[{"n":3}]}"#,
    ] {
        every(RULE, log, &[]).assert_quiet("CS PV");
    }
}

#[test]
fn the_option_names_the_list() {
    let log = "{\n\"old\": [{\"n\":7}], \"new\": [{\"n\":1},{\"n\":3}], \"a.b\": {\"c\": [{\"d\": [{\"n\":2}]}]}}";
    every(RULE, log, &[]).assert_refused(&["`old` and `new`", "--events old"]);
    every(RULE, log, &["--events", "new"]).assert_quiet("CS PV");
    every(RULE, log, &["--events", "a.b.c.d"]).assert_quiet("CS");
    every(RULE, log, &["--events", "neww"]).assert_refused(&["line 1", "did you mean `new`"]);
    every(RULE, log, &["--events", "a.b"]).assert_refused(&["line 2", "a list of events under `a.b`"]);
    every(RULE, "n\n1\n", &["--events", "new"]).assert_refused(&["`--events` does not apply"]);
}

#[test]
fn what_gave_verdicts_line_by_line_keeps_them() {
    every(RULE, r#"{"n":1,"lines":[{"n":3}]}"#, &[]).assert_quiet("CS");
    let done = every("var n: int default 0\nproperty p: G n < 3", r#"{"Records":[{"n":3},{"n":3}]}"#, &[]);
    assert!(done.verdicts() == "CS" && done.err.contains("--events Records"), "{done:?}");
    let orders = "{\"id\":1,\"lines\":[{\"n\":1}]}\n{\"id\":2,\"lines\":[{\"n\":1}]}\n";
    every(RULE, orders, &[]).assert_refused(&["line 1", "no column `n`"]);
    for first in ["{\"n\":", "{\"n\":1,\"a", "{\"n\":{", "[INFO] started", r#"{"columns":[{"name":"n"}]}"#] {
        let log = format!("{first}\n{{\"n\":1}}\n{{\"n\":3}}\n");
        assert_eq!(every(RULE, &log, &["--on-bad-row", "skip", "--input-format", "jsonl"]).verdicts(), "CS PV");
    }
    every("var n: int from \"[n]\"\nproperty p: G n < 3", "[n],[m]\n1,2\n", &[]).assert_quiet("CS");
}

#[test]
fn an_object_whose_list_the_rules_read_is_an_event() {
    let spec = "var n: int from \"lines.1.n\"\nproperty p: G n < 3";
    every(spec, "{\n\"lines\": [{\"n\":1},{\"n\":3}]\n}", &[]).assert_quiet("PV");
}

#[test]
fn damage_has_its_place_and_the_events_before_it_count() {
    for (rest, words) in [
        ("{\"n\":", ["line 3", "cut short"]),
        ("{\"n\":2}", ["line 3", "cut short"]),
        ("{\"n\":\n 2x}]", ["line 4", "character 3"]),
        ("{\"n\":\"2}\n]", ["line 3", "inside a string"]),
        ("{\"n\":2,\n{\"n\":2}\n]", ["line 4", "not JSON"]),
        ("7]", ["line 3", "expected an object"]),
        ("]", ["line 3", "found `]`"]),
    ] {
        for start in ["[", "{\"Records\": ["] {
            let done = every(RULE, &format!("{start}\n{{\"n\":1}},\n{rest}"), &[]);
            done.assert_refused(&words);
            assert!(done.verdicts().starts_with("CS"), "{rest}");
        }
    }
    let events: String = (0..50_000).map(|id| format!("{{\"n\":1,\"id\":{id}}},")).collect();
    let packed = gzip(format!("{{\"Records\":[{events}"));
    let folder = Folder::new();
    let done = folder.write("r.ltl", RULE).write("log.gz", &packed[..packed.len() / 2]).every(&["r.ltl", "log.gz"]);
    done.assert_refused(&["cut short"]);
    assert!(done.records().len() > 10_000);
}

#[test]
fn a_document_may_be_larger_than_an_event() {
    let event = format!("{{\"n\":1,\"padding\":\"{}\"}},", "x".repeat(1 << 20));
    let start = format!("{{\"Records\":[{}{{\"n\":3}}]", event.repeat(34));
    every(RULE, &format!("{start}}}"), &[]).assert_quiet(&("CS ".repeat(34) + "PV"));
    every(RULE, &format!("{start},\"more\":[{{}}]}}"), &[]).assert_refused(&["`Records` and `more`"]);
}
