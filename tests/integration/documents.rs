//! Rules about documents and their lists, from the log to the records.
#![cfg(feature = "cli")]

use crate::support::{Done, Folder, every};

fn violations(spec: &str, log: &str, format: &str) -> Done {
    Folder::new()
        .write("spec.ltl", spec)
        .write("log", log)
        .line(&format!("run spec.ltl log --report violations --format {format}"))
}

/// The verdict of a formula about one event, in which `d` is this document.
fn truth(formula: &str, document: &str) -> String {
    let done = every(
        &format!("var d: json var k: string property p: {formula}"),
        &format!("{{\"k\": \"b\", \"d\": {document}}}"),
        &[],
    );
    assert!(done.status < 2, "{formula}: {}", done.err);
    done.verdicts()
}

#[test]
fn a_document_is_read_as_what_stands_beside_it() {
    let document = r#"{"n": "2.50", "id": 7, "s": "7", "b": "true", "at": "2024-05-15 02:00+02:00", "xs": [3, null, "1", 3.0], "o": {"b": 1}}"#;
    for formula in [
        "d.n = 2.5 & d.n != \"2.5\" & d.id = \"7\" & d.id != d.s & d.id = d.s + 0 & d.b & d.b = true",
        "d.at >= \"2024-05-15\" & d.at <= \"2024-05-15\" & d.id mod 4 = 3 & !(d.n mod 2 >= 0)",
        "d.xs[-1] = d.xs[0] & !has(d.xs[1]) & !has(d.xs[4]) & d.o[k] = 1 & k in d.o & 1 in d.xs & len(d.id) = 1",
        "sum(x in d.xs: x) = 7 & count(x in d.xs: x != 3) = 1 & distinct(x in d.xs: x) = 2 & len(d.xs) = 4",
        "lowest(x in d.xs: x, 9) = 1 & highest(x in d.xs[9]: x, d.id) = 7 & !has(highest(x in d.xs[9]: x, d.xs[1]))",
        "!(d.xs[1] != 1) & !(d.xs[1] = d.xs[1]) & !(d.xs[1] * 0 = 0) & !d.xs[1] & (if d.b then d.s else 0) = d.id",
        "starts_with(d.at, \"2024\") & contains(d.id, d.s) & !ends_with(d.xs[1], \"\") & matches(k, \"^b$\") & d.id * d.n = 17.5",
    ] {
        assert_eq!(truth(formula, document), "PS", "{formula}");
    }
}

const SHIPPING: &str = r#"var op: string var items: json var at: int clock at
    property p: G (op = "order" -> forall x in items: F[<= 5] (op = "ship" & x in items)) else "{x} of {len(items)} is late, \"{{{items[\"0\"]}}}\"""#;
const ORDERS: &str = r#"{"op": "order", "items": ["=a", "b", "=a", {"kit": [1]}], "at": 0}
    {"op": "ship", "items": "b", "at": 5}
    {"op": "ship", "items": ["=a"], "at": 6}
"#;

#[test]
fn each_different_element_has_its_own_violation_and_message() {
    let done = violations(SHIPPING, ORDERS, "jsonl");
    assert_eq!(done.column("values"), r#"{"x":"=a"} {"x":{"kit":[1]}}"#);
    assert_eq!(done.column("message"), r#"=a of 4 is late, "{=a}" {"kit":[1]} of 4 is late, "{=a}""#);
    let csv = violations(SHIPPING, ORDERS, "csv").out;
    assert!(csv.starts_with("case,event,property,verdict,from,values,message\n") && csv.contains("'=a of 4"), "{csv}");
}

#[test]
fn documents_and_messages_survive_in_a_saved_state() {
    let folder = Folder::new();
    let (first, rest) = ORDERS.split_once('\n').unwrap();
    folder.write("spec.ltl", SHIPPING).write("first.jsonl", first).write("rest.jsonl", rest);
    folder.line("run spec.ltl first.jsonl --state state --report violations --format jsonl");
    let resumed = folder.line("run spec.ltl rest.jsonl --state state --report violations --format jsonl");
    assert_eq!(resumed.records(), violations(SHIPPING, ORDERS, "jsonl").records());
}

/// A case may try 16 proofs that fail. The first twelve requests use twelve, and no string can equal the last request's list.
#[test]
fn a_restart_spends_none_of_the_allowance_for_proofs() {
    let spec = r#"var op, id: string var d: json
        property p: G (op = "ask" -> with s = d.k: F ((op = "yes" | op = "no") & id = s))"#;
    let request = |key: &str| format!("{{\"op\": \"ask\", \"id\": \"-\", \"d\": {{\"k\": {key}}}}}\n");
    let first: String = (0..12).map(|number| request(&format!("\"r{number}\""))).collect();
    let folder = Folder::new();
    folder.write("spec.ltl", spec).write("first.jsonl", first).write("last.jsonl", request("[1]"));
    folder.line("run spec.ltl first.jsonl --state state --report violations --format jsonl");
    let resumed = folder.line("run spec.ltl last.jsonl --state state --report violations --format jsonl");
    assert_eq!([resumed.column("verdict"), resumed.column("from")], ["PV", "13"]);
}

#[test]
fn an_event_is_filed_under_each_element_of_its_list() {
    let spec = r#"var op: string var lines, items: json
        property p: G (op = "ship" -> forall l in lines: count(op = "order" & l.item in items) = l.times)"#;
    let log = r#"{"op": "order", "items": ["a", "b", "a"]}
        {"op": "order", "items": "a"}
        {"op": "ship", "lines": [{"item": "a", "times": 2}, {"item": "b", "times": 1}, {"item": "c", "times": 0}]}
        {"op": "ship", "lines": [{"item": "b", "times": 2}]}"#;
    every(spec, log, &[]).assert_quiet("CS CS CS PV");
    let plan = Folder::new().write("spec.ltl", spec).line("check spec.ltl --plan").out;
    assert!(plan.contains("by `items[*]`") && plan.contains("fold") && !plan.contains("scan"), "{plan}");
}

#[test]
fn collect_keeps_the_order_of_first_events_within_its_bound() {
    let spec = r#"var x: string property p: G x = "" else "{collect[<= 2](x, true)} {collect(x, x != \"b\")}""#;
    let messages = violations(spec, "x\na\nb\na\nc\n", "jsonl").column("message");
    assert_eq!(messages, r#"["a"] ["a"] ["a","b"] ["a"] ["a","b"] ["a"] ["b","a","c"] ["a","c"]"#);
}

#[test]
fn scalars_at_fixed_paths_get_an_automaton_and_serve_in_assumptions() {
    let spec = "var d: json assume !(d.cost < 0) property p: G sum(d.cost, true) <= 10 & F (has(d.end) & d.cost = 4)";
    every(spec, "{\"d\": {\"cost\": 6}}\n{\"d\": {\"end\": null}}\n{\"d\": {\"cost\": \"0.5\"}}", &[])
        .assert_quiet("CV CV PV");
    // One value is no number if it is the text "a", so these two readings cannot be independent variables.
    let verdict = every("var d: json property p: F (d.x = \"a\" & d.x > 1)", "{\"d\": {\"x\": 1}}", &[]).verdicts();
    assert!(verdict == "PV" || verdict == "V?", "{verdict}");
}

#[test]
fn looking_ahead_finds_documents_and_refutes_what_no_document_can_do() {
    for (formula, verdict) in [
        ("F (len(xs) = 3 & exists x in xs: matches(x.to, \"^[a-z]+@b$\") & x.n * x.m = 6)", "CV"),
        ("G len(xs) < 700", "CS"),
        ("F ((forall x in xs: x.n > 2) & exists x in xs: x.n = 2)", "PV"),
        ("G count(x in xs: x = 1) <= len(xs)", "PS"),
        ("F (len(xs) = 3 & sum(x in xs: x) < 3 & forall x in xs: x >= 1)", "PV"),
        ("F exists x in xs: ends_with(x, \".org\") & ends_with(x, \".com\")", "PV"),
    ] {
        assert_eq!(
            every(&format!("var xs: json property p: {formula}"), "{\"xs\": []}", &[]).verdicts(),
            verdict,
            "{formula}"
        );
    }
}

#[test]
fn a_path_that_is_never_there_or_cannot_be_read_gets_a_warning() {
    let log = r#"{"d": {"total": {"cents": 5}, "lines": [{"price": 1}]}}"#;
    let warned = |formula: &str| every(&format!("var d: json property p: G {formula}"), log, &[]);
    warned("!(d.totl > 9)").assert_warned(&["`d.totl`", "`total`"]);
    warned("!(d.total > 9)").assert_warned(&["`d.total`", "cents", "a number"]);
    warned("!exists l in d.lines: l.prize > 9").assert_warned(&["`d.lines[*].prize`", "`price`"]);
    warned("forall l in d.lines: l.price < d.total.cents").assert_quiet("CS");
}

#[test]
fn a_key_that_occurs_twice_gets_a_warning() {
    for rule in ["G d.qty = 2", "G exists k in d: d[k] = 2"] {
        let done = every(&format!("var d: json property p: {rule}"), r#"{"d": {"qty": 1, "qty": 2}}"#, &[]);
        done.assert_warned(&["`d` holds an object in which the key `qty` occurs twice"]);
        assert_eq!(done.verdicts(), "CS");
    }
}

/// A long log goes through the vectorised path, which reads documents in another way than `step` does.
#[test]
fn a_long_log_gives_the_violations_that_its_events_give_one_by_one() {
    let rules = r#"var op: string var d, items: json var at: int clock at
        property cheap: G !(d.cost > 2.5 & d.who = "a name of more than fifteen bytes" | d.flag)
        property named: G (op = "order" -> d.who != "")
        property adds_up: G (op = "order" -> sum(x in items: x.n * d.cost) < 6)
        property shipped: G (op = "order" -> forall x in items: F[<= 9] (op = "ship" & x in items))
        property ordered: G (op = "ship" -> forall x in items: O[<= 9] (op = "order" & exists y in items: y.n = x.n))"#;
    let costs = ["1", "2.75", "\"3\"", "null", "1e-12", "[4]", "0.5", "3"];
    let names = ["\"ann\"", "\"a name of more than fifteen bytes\"", "7", "\"\"", "{}"];
    let items =
        [r#"[{"n": 1}, {"n": 2.0}]"#, "[]", r#"{"n": 2}"#, r#"[{"n": 2}, "é\n", 1e30]"#, "null", r#"[{"n": 3}]"#];
    let mut random = crate::support::running::Random(5);
    let mut session = portent::Specification::parse(rules).unwrap().session().unwrap();
    session.set_report(portent::Report::Violations);
    let mut log = String::new();
    let mut wanted = Vec::new();
    for at in 0..1500 {
        let [op, cost, who, items] =
            [&["order", "ship"][..], &costs, &names, &items].map(|all| all[random.below(all.len())]);
        let d = format!(r#"{{"cost": {cost}, "who": {who}, "flag": {}}}"#, random.below(40) == 0);
        let d = if random.below(30) == 0 { "null" } else { &d };
        log += &format!("{{\"op\": \"{op}\", \"unread\": [{d}], \"d\": {d}, \"items\": {items}, \"at\": {at}}}\n");
        session.step("", [("op", op), ("d", d), ("items", items), ("at", &at.to_string())]).unwrap();
        wanted.extend(session.violations().map(|record| format!("{} {}", record.property, record.from.unwrap())));
    }
    let records = violations(rules, &log, "jsonl").records();
    let found = records.iter().map(|record| format!("{} {}", record["property"].as_str().unwrap(), record["from"]));
    assert_eq!(Vec::from_iter(found.take(wanted.len())), wanted);
    for property in ["cheap", "named", "adds_up", "shipped", "ordered"] {
        assert!(wanted.iter().any(|record| record.starts_with(property)), "{property}");
    }
}

#[test]
fn a_list_of_cases_gives_the_event_to_each_however_long_the_log() {
    let rows = "{\"n\": 1, \"of\": [\"a\", 7, \"a\"]}\n{\"n\": 9, \"of\": []}\n{\"n\": 1, \"of\": \"a\"}\n".repeat(40);
    let done = Folder::new()
        .write("spec.ltl", "G n < 5")
        .write("log", rows)
        .line("run spec.ltl log --case of --report final --format jsonl");
    assert_eq!([done.column("case"), done.column("event"), done.verdicts()], ["a 7", "80 40", "CS CS"]);
}

#[test]
fn long_lists_are_searched_through_an_index_and_runaway_work_is_refused() {
    let numbers = Vec::from_iter((0..20_000).map(|number| number.to_string())).join(",");
    let document = format!("{{\"a\": [{numbers}], \"b\": [{numbers}, -1]}}");
    assert_eq!(truth("(forall x in d.a: x in d.b) & !forall x in d.b: x in d.a", &document), "PS");
    let deep = format!("{{\"d\": {}1{}}}", "[".repeat(300), "]".repeat(300));
    every("var d: json property p: G len(d) = 1", &deep, &[]).assert_refused(&["limit"]);
}

#[test]
fn what_cannot_be_null_or_written_as_c_is_refused() {
    let refused = |spec: &str, command: &str, words: &[&str]| {
        Folder::new().write("spec.ltl", spec).line(command).assert_refused(words)
    };
    refused("sort P fun f(P): int var d: json property p: f(d.x) > 1", "check spec.ltl", &["null", "default"]);
    refused("var d: json assume len(d) > 1 property p: has(d)", "check spec.ltl", &["assumption", "list"]);
    refused("var s: string property p: len(s) > 1", "check spec.ltl", &["`json`"]);
    refused("var d: json property p: has(d) else \"{d\"", "check spec.ltl", &["brace"]);
    refused("var d: json property p: G d.x > 1", "compile spec.ltl --emit c -o out.c", &["`d`", "`json`"]);
}

#[test]
fn an_explanation_names_the_element_and_a_witness_has_documents() {
    let explained = |spec: &str, log: &str| {
        Folder::new().write("spec.ltl", spec).write("log", log).line("explain spec.ltl log").out
    };
    let text = explained("var ls: json property p: G forall l in ls: l.qty < 5", r#"{"ls": [{"qty": 1}, {"qty": 7}]}"#);
    assert!(text.contains("l.qty is 7"), "{text}");
    let text = explained("var d: json property p: F d.a.b = 3", r#"{"d": {"a": {"b": 1}}}"#);
    assert!(text.contains(r#"{"a":{"b":3}}"#), "{text}");
    let text = explained("var xs: json property p: F (len(xs) = 1 & \"pen\" in xs)", r#"{"xs": []}"#);
    assert!(text.contains("\"pen\""), "{text}");
}

#[test]
fn inspect_shows_the_paths_in_a_list_and_the_starter_reads_them() {
    let folder = Folder::new();
    let order = r#"{"op": "order", "lines": [{"item": "pen", "qty": 2}, {"item": "ink", "qty": 0.5}]}"#;
    folder.write("log", format!("{order}\n{order}\n"));
    assert!(folder.line("inspect log").out.contains("[*].item (string), [*].qty (real)"));
    let starter = folder.line("inspect log --starter").out;
    assert!(
        starter.contains("var lines: json") && starter.contains("forall each in lines: has(each.item)"),
        "{starter}"
    );
    assert_eq!(folder.write("spec.ltl", starter).line("run spec.ltl log").err, "");
}

#[cfg(feature = "parquet")]
#[test]
fn lists_maps_and_structures_of_arrow_and_parquet_are_documents() {
    use std::sync::Arc;

    use arrow_array::builder::{Float64Builder, ListBuilder, MapBuilder, StringBuilder};
    use arrow_array::{ArrayRef, Date32Array, RecordBatch, StructArray};

    let mut tags = ListBuilder::new(StringBuilder::new());
    let mut prices = MapBuilder::new(None, StringBuilder::new(), Float64Builder::new());
    // Enough rows for a second batch, which is a slice of the first one's arrays.
    for row in 0..4100 {
        tags.append_option((row != 4099).then(|| [Some(format!(" \"{row}")), None]));
        prices.keys().append_value("pen");
        prices.values().append_value(f64::from(row) / 10.0);
        prices.append(true).unwrap();
    }
    let days = Date32Array::from_iter((0..4100).map(|row| (row != 4099).then_some(1)));
    let order =
        StructArray::try_from(vec![("day", Arc::new(days) as ArrayRef), ("tags", Arc::new(tags.finish()))]).unwrap();
    let batch =
        RecordBatch::try_from_iter([("order", Arc::new(order) as ArrayRef), ("prices", Arc::new(prices.finish()))])
            .unwrap();
    let mut parquet = parquet::arrow::ArrowWriter::try_new(Vec::new(), batch.schema(), None).unwrap();
    parquet.write(&batch).unwrap();
    let mut arrow = arrow_ipc::writer::FileWriter::try_new(Vec::new(), &batch.schema()).unwrap();
    arrow.write(&batch).unwrap();
    let spec = r#"var order, prices: json var tags: json from "order.tags" property p: G prices.pen < 409.8 else "{order} {prices} {len(tags)}""#;
    for file in [parquet.into_inner().unwrap(), arrow.into_inner().unwrap()] {
        let done = Folder::new()
            .write("spec.ltl", spec)
            .write("log", file)
            .line("run spec.ltl log --report violations --format jsonl");
        let wanted = r#"{"day":"1970-01-02","tags":[" \"4098",null]} {"pen":409.8} 2 {} {"pen":409.9} 0"#;
        assert_eq!(done.column("message"), wanted, "{}", done.err);
    }
}

#[test]
fn comparing_large_values_counts_towards_the_limit_on_work() {
    // There are only 90,000 pairs, but the two lists of each pair differ in the last of 2,000 elements.
    let element = |number: usize| format!("[{}{number}]", "0,".repeat(2_000));
    let log = format!("{{\"xs\": [{}]}}\n", Vec::from_iter((0..300).map(element)).join(","));
    let spec = "var xs: json property p: G (forall x in xs: count(y in xs: y = x) = 1)";
    let done = violations(spec, &log, "jsonl");
    assert!(done.err.contains("exceed the limit on their depth or their work"), "{}{}", done.out, done.err);
}

#[test]
fn documents_that_the_reader_has_scanned_are_read_as_their_text_is() {
    let lines = [
        r#"{"n": 1, "xs": [{"k": "a text of more than fifteen bytes", "q": 1}], "d": {"q": 1}}"#,
        r#"{"n": 2, "xs": [{"k": "a text of more than fifteen bites", "q": 1}], "d": {"q": 1}}"#,
        r#"{"n": 1, "xs": [{"k": "a text of more than fifteen bytes", "q": 1e30}], "d": {"q": 1}}"#,
        r#"{"n": 2, "xs": [{"k": "a text of more than fifteen bytes", "q": 1, "q": 0}], "d": {"q": 2}}"#,
        r#"{"n": 3, "xs": null, "d": {"q": 0}}"#,
        r#"{"d": {"r": [], "q": 1}, "xs": [{"q": 2, "k": "a text of more than fifteen byte\u0073"}]}"#,
    ];
    let spec = r#"var xs, d: json
        property lists: G (forall x in xs: x.q > 0 & x.k = "a text of more than fifteen bytes")
        property field: G d.q > 0"#;
    let done = violations(spec, &(lines.join("\n") + "\n").repeat(20), "jsonl");
    let found = Vec::from_iter(done.out.lines().map(|line| {
        let record: serde_json::Value = serde_json::from_str(line).unwrap();
        (record["property"].as_str().unwrap().to_string(), record["from"].as_u64().unwrap())
    }));
    let round =
        |first: u64| [("lists", 2), ("lists", 4), ("field", 5)].map(|(name, at)| (name.to_string(), first + at));
    assert_eq!(found, Vec::from_iter((0..20).flat_map(|number| round(6 * number))));
    assert!(done.err.contains("the key `q` occurs twice"), "{}", done.err);
}

#[test]
fn a_path_is_read_although_a_later_test_of_a_cell_would_decide() {
    let spec =
        r#"var op: string var xs: json property p: G ((exists x in xs: x.prize > 1) & op = "b" -> F[<= 2] op = "c")"#;
    let done = violations(spec, "{\"op\": \"a\", \"xs\": [{\"price\": 1}]}\n", "jsonl");
    assert!(done.err.contains("did you mean `price`?"), "{}", done.err);
}

#[test]
fn a_test_of_the_start_of_a_long_text_is_little_work() {
    let starts = Vec::from_iter((0..3_000).map(|number| format!("\"{number}\""))).join(",");
    let document = format!("{{\"text\": \"{}\", \"starts\": [{starts}]}}", "a".repeat(900_000));
    assert_eq!(truth("forall x in d.starts: !starts_with(d.text, x) & !ends_with(d.text, x)", &document), "PS");
}
