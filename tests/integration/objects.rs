//! Object-centric logs: OCEL 1.0 and 2.0, as JSON and XML.
#![cfg(feature = "cli")]

use serde_json::json;

use crate::conversations::cells;
use crate::support::{Folder, every};

const RULE: &str = "var activity: bool present\nproperty p: G activity";

const JSON_2: &str = include_str!("../samples/second.jsonocel");
const XML_2: &str = include_str!("../samples/second.xmlocel");
const JSON_1: &str = include_str!("../samples/first.jsonocel");
const XML_1: &str = include_str!("../samples/first.xmlocel");

fn events(log: &str, columns: &[&str]) -> (Vec<String>, String) {
    let done = every(RULE, log, &Vec::from_iter(columns.iter().flat_map(|column| ["--carry", column])));
    (cells(&done, columns), done.err)
}

#[test]
fn events_come_in_order_of_time_with_their_objects_as_they_were() {
    let wanted = [
        r#"e1 | ["o1"] | ["i&1"] | {"o1":{"open":true,"type":"orders","qualifiers":["placed"],"related":{"items":["i&1"]}},"i&1":{"type":"items","qualifiers":[],"related":{}}}"#,
        r#"e2 | 2.50 | ["o1"] | [] | {"o1":{"open":false,"note":"a<b","type":"orders","qualifiers":["paid","closed"],"related":{"items":["i&1"]}}}"#,
        "e0 | [] | [] | {}",
    ];
    for log in [JSON_2, &JSON_2.replace('\n', ""), XML_2] {
        assert_eq!(
            events(log, &["id", "cost", "orders", "items", "objects"]),
            (wanted.map(String::from).into(), "".into())
        );
    }
}

#[test]
fn the_first_version_is_read_too() {
    let object = r#"{"o1":{"n":3,"type":"orders","qualifiers":[],"related":{}}}"#;
    let wanted = vec![format!("e1 | [\"o1\"] | [] | {object}"), format!("e2 | 2.5 | [\"o1\"] | [] | {object}")];
    for log in [JSON_1, XML_1] {
        assert_eq!(events(log, &["id", "cost", "orders", "vans", "objects"]), (wanted.clone(), "".into()));
    }
}

#[test]
fn unlisted_objects_and_taken_names_are_warned_of() {
    let (cells, warnings) = events(&JSON_1.replace(r#"["o1"]"#, r#"["o9"]"#), &["orders", "objects"]);
    assert_eq!(cells[1], r#"[] | {"o9":{"type":null,"qualifiers":[],"related":{}}}"#);
    assert!(warnings.contains("`o9` is referred to but not listed"), "{warnings}");
    let (cells, warnings) = events(&JSON_1.replace("cost", "id"), &["id", "attribute:id"]);
    assert!(cells[1] == "e2 | 2.5" && warnings.contains("the column `attribute:id`"), "{warnings}");
}

#[test]
fn a_fault_has_its_place() {
    for (log, words) in [
        (JSON_2.replace("2024-01-01T10:00:00Z", "soon"), ["line 4", "`soon` is not a date"]),
        (XML_2.replace(" type=\"order\"", ""), ["line 10", "`e1` has no activity"]),
        (JSON_2.replace("\"id\": \"i&1\"", "\"id\": \"o1\""), ["line 9", "two types"]),
        (XML_2.replace("a&lt;", "a&secret;"), ["line 5", "XML's own entities"]),
        ("SQLite format 3\0".into(), ["SQLite", "pm4py.write_ocel2_json"]),
    ] {
        every(RULE, &log, &[]).assert_refused(&words);
    }
}

#[test]
fn a_cut_log_keeps_its_events_unless_the_rest_could_change_their_verdicts() {
    let cut = |log: &str, mark: &str, options: &[&str]| every(RULE, &log[..log.find(mark).unwrap()], options);
    let done = cut(XML_2, "<event id=\"e1\"", &["--carry", "orders"]);
    done.assert_refused(&["line 9", "cut short"]);
    assert_eq!(cells(&done, &["orders"]), ["[\"o1\"]"]);
    assert_eq!(cut(JSON_1, "\"e1\"", &[]).verdicts(), "CS");
    for (done, reason) in [
        (cut(XML_2, "<event id=\"e0\"", &[]), "not in order of time"),
        (cut(JSON_1, "\"e1\"", &["--carry", "orders"]), "their objects are listed"),
    ] {
        done.assert_refused(&["cut short", reason]);
        assert_eq!(done.out, "");
    }
}

#[test]
fn inspect_says_which_activities_concern_which_types_and_its_starter_runs() {
    let folder = Folder::like("examples/parcels");
    let items = folder.line("inspect log.json --format jsonl").records()[0]["object_types"][0].clone();
    assert_eq!((&items["type"], &items["objects"]), (&json!("items"), &json!(3)));
    assert_eq!(items["activities"][1], json!({ "activity": "place order", "events": 2, "objects": [1, 2] }));
    folder.write("start.ltl", folder.line("inspect log.json --starter").out);
    let done = folder.line("run start.ltl log.json --report violations --format jsonl --property items_finished");
    assert_eq!((&*done.column("message"), &*done.err), ("i2 did not finish in time.", ""));
    assert_eq!(folder.line("inspect log.json --case items --format jsonl").column("cases"), "3");
}
