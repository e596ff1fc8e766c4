//! Object-centric logs: OCEL 1.0 and 2.0, as JSON and XML.
#![cfg(feature = "cli")]

use crate::conversations::cells;
use crate::support::every;

const RULE: &str = "var activity: bool present\nproperty p: G activity";

const JSON_2: &str = r#"{"events": [
{"id": "e2", "type": "pay", "time": "2024-01-01T12:00:00+01:00", "attributes": [{"name": "cost", "value": "2.50"}],
 "relationships": [{"objectId": "o1", "qualifier": "paid"}, {"objectId": "o1", "qualifier": "closed"}]},
{"id": "e1", "type": "order", "time": "2024-01-01T10:00:00Z",
 "relationships": [{"objectId": "o1", "qualifier": "placed"}, {"objectId": "i&1", "qualifier": ""}]},
{"id": "e0", "type": "rest", "time": "2024-01-01T11:00:00Z"}],
"objects": [{"id": "o1", "type": "orders", "relationships": [{"objectId": "i&1", "qualifier": "has"}], "attributes": [
 {"name": "open", "time": "2024-01-01T11:00:00Z", "value": false}, {"name": "open", "time": "1970-01-01T00:00:00Z", "value": "1"},
 {"name": "note", "time": "2024-01-01T10:30:00Z", "value": "a<b"}]}, {"id": "i&1", "type": "items"}],
"eventTypes": [{"name": "pay", "attributes": [{"name": "cost", "type": "float"}]}],
"objectTypes": [{"name": "orders", "attributes": [{"name": "open", "type": "boolean"}]}]}"#;

const XML_2: &str = r#"<?xml version="1.0"?><log><object-types><object-type name="orders"><attributes>
<attribute name="open" type="boolean"/></attributes></object-type></object-types>
<event-types><event-type name="pay"><attributes><attribute name="cost" type="float"/></attributes></event-type></event-types>
<objects><object id="o1" type="orders"><attributes><attribute name="open" time="2024-01-01T11:00:00Z">0</attribute>
<attribute name="open" time="1970-01-01T00:00:00Z">True</attribute><attribute name="note" time="2024-01-01T10:30:00Z">a&lt;<![CDATA[b]]></attribute>
</attributes><objects><relationship object-id="i&amp;1" qualifier="has"/></objects></object><object id="i&amp;1" type="items"/></objects>
<events><event id="e2" type="pay" time="2024-01-01T12:00:00+01:00"><attributes><attribute name="cost">2.50</attribute></attributes>
<objects><relationship object-id="o1" qualifier="paid"/><object object-id="o1" relationship="closed"/></objects></event>
<event id="e1" type="order" time="2024-01-01T10:00:00Z"><objects><relationship object-id="o1" qualifier="placed"/>
<relationship object-id="i&amp;1"/></objects></event><event id="e0" type="rest" time="2024-01-01T11:00:00Z"/></events></log>"#;

const JSON_1: &str = r#"{"ocel:global-log": {"ocel:object-types": ["orders", "vans"]}, "ocel:events": {
"e2": {"ocel:activity": "pay", "ocel:timestamp": "2024-01-02 10:00:00", "ocel:omap": ["o1"], "ocel:vmap": {"cost": 2.5}},
"e1": {"ocel:activity": "order", "ocel:timestamp": "2024-01-01", "ocel:omap": ["o1", "o1"], "ocel:vmap": {"cost": NaN}}},
"ocel:objects": {"o1": {"ocel:type": "orders", "ocel:ovmap": {"n": 3}}}}"#;

const XML_1: &str = r#"<log><global scope="event"><string key="activity" value="__INVALID__"/></global><global scope="log">
<list key="object-types"><string key="object-type" value="vans"/></list></global><events>
<event><string key="id" value="e2"/><string key="activity" value="pay"/><date key="timestamp" value="2024-01-02T10:00:00"/>
<list key="omap"><string key="object-id" value="o1"/></list><list key="vmap"><float key="cost" value="2.5"/></list></event>
<event><string key="id" value="e1"/><string key="activity" value="order"/><date key="timestamp" value="2024-01-01T00:00:00"/>
<list key="omap"><string key="object-id" value="o1"/></list><list key="vmap"><float key="cost" value="nan"/></list></event></events>
<objects><object><string key="id" value="o1"/><string key="type" value="orders"/><list key="ovmap"><int key="n" value="3"/></list></object></objects></log>"#;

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
