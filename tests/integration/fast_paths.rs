//! Plain rows and attributes bypass the parsers. The same log, spelt so that they cannot, must read the same.
#![cfg(feature = "cli")]

use crate::support::Folder;
use crate::support::running::Random;
use quickcheck::Gen;

const SPEC: &str =
    "var x: int default 0  var y: real default 1  property rises: G x >= wprev(x)  property small: F G y < 2";
/// Enough for rows to straddle several buffers.
const EVENTS: usize = 20_000;

fn pick(source: &mut Gen, choices: &[&'static str]) -> &'static str {
    source.choose(choices).unwrap()
}

fn event(source: &mut Gen) -> Vec<&'static str> {
    vec![
        pick(source, &["a", " b", "Zoë ", "a name of more than eight bytes", "y"]),
        pick(source, &["", "-", "\u{a2}\u{10a}\u{10d}", "note"]),
        pick(source, &["", "1", " 2 ", "-3", "123456789012345678901"]),
        pick(source, &["", "1.5", "2", "-0.25 "]),
    ]
}

/// Both logs end in a bad cell, so that the messages show whether lines were counted alike.
fn assert_same_reading(file: &str, logs: [String; 2]) {
    let line = logs[0][..logs[0].find("oops").unwrap()].replace("\r\n", "\n").matches('\n').count() + 1;
    let [plain, parsed] = logs.map(|log| {
        let folder = Folder::new();
        folder.write("spec.ltl", SPEC).write(file, log);
        folder.line(&format!("run spec.ltl {file} --case case --report every --format csv"))
    });
    plain.assert_refused(&["oops", &format!("{file}, line {line}:")]);
    assert!(plain.out.lines().count() > EVENTS);
    assert!(plain.out == parsed.out, "the verdicts differ");
    assert_eq!(plain.err, parsed.err);
}

#[test]
fn csv_reads_the_same_with_and_without_quotes() {
    let mut source = Gen::from_size_and_seed(1, 1);
    let header = vec!["case", "note", "x", "y"];
    for (separator, breaks) in [(",", &["\n"][..]), ("\t", &["\r\n"]), ("|", &["\n", "\r\n", "\n\n", "\r\n\r\n"])] {
        let mut rows = vec![header.clone()];
        for _ in 0..EVENTS {
            let mut row = event(&mut source);
            match pick(&mut source, &["header", "blank", "short", "long", "", "", "", "", "", "", "", ""]) {
                "header" => row = header.clone(),
                "blank" => row = vec![""; 4],
                "short" => row.truncate(3),
                "long" => row.push(""),
                _ => {}
            }
            rows.push(row);
        }
        rows.extend([
            vec!["a", "", "1", "1"],
            vec!["a", "", "oops", "1"],
            vec!["a name to pad the file", "", "1", "1"],
        ]);
        let ends: Vec<_> = rows.iter().map(|_| pick(&mut source, breaks)).collect();
        let log = |quote: &str| {
            let between = format!("{quote}{separator}{quote}");
            rows.iter().zip(&ends).map(|(row, end)| format!("{quote}{}{quote}{end}", row.join(&between))).collect()
        };
        // A quote inside a cell sends its row to the parser.
        let with_inner_quotes = |log: String| {
            log.replace(&format!("{separator}\"-\""), &format!("{separator}\"-\"\"\""))
                .replace(&format!("{separator}\"\u{a2}"), &format!("{separator}\"\"\""))
        };
        assert_same_reading("log.csv", [log(""), with_inner_quotes(log("\""))]);
    }
}

#[test]
fn xes_reads_the_same_with_either_kind_of_quote() {
    let mut source = Gen::from_size_and_seed(1, 1);
    let mut log = String::from("<log><trace>");
    for _ in 0..EVENTS {
        log += "<event>";
        for (key, value) in ["case", "note", "x", "y"].into_iter().zip(event(&mut source)) {
            let space = pick(&mut source, &["", "\n\t", "\r\n  ", "<!-- - -->"]);
            let kind = pick(&mut source, &["string", "int", "float", "id"]);
            let entity = if key == "case" { pick(&mut source, &["", "", "&amp;", ">"]) } else { "" };
            let nested = format!("><int key=\"x\" value=\"99\"/></{kind}>");
            let end = pick(&mut source, &["/>", "/>", " />", "nested"]).replace("nested", &nested);
            log += &format!("{space}<{kind} key=\"{key}\" value=\"{value}{entity}\"{end}");
        }
        log += "</event>";
    }
    log += "\n<event><string key=\"case\" value=\"a\"/><int key=\"x\" value=\"oops\"/></event></trace></log>";
    assert_same_reading("log.xes", [log.clone(), log.replace('"', "'")]);
}

#[test]
fn json_lines_read_the_same_in_any_order_of_keys_and_with_escapes_in_them() {
    let mut source = Gen::from_size_and_seed(1, 1);
    let mut log = String::new();
    for line in 0..EVENTS {
        let [case, _, x, y] = event(&mut source)[..] else { unreachable!() };
        let note = pick(&mut source, &["null", "\"-\"", "[1, {\"x\": 99}]", "{\"y\":[], \"case\": {}}"]);
        let mut members = vec![("case".to_string(), format!("\"{case}\"")), ("note".into(), note.into())];
        members.extend([("x", x), ("y", y)].map(|(key, value)| (key.into(), value.into())));
        members.retain(|(_, value)| !value.is_empty());
        // Keys that are data make the reader forget the orders that it has learnt.
        members.extend((line % 7 == 0).then(|| (format!("id{line}"), "1".into())));
        members.rotate_left(pick(&mut source, &["", "", "-", "--"]).len());
        let [colon, comma] = *source.choose(&[[":", ","], [": ", ", "], [": ", ", "], [" :\t", " , "]]).unwrap();
        let members = Vec::from_iter(members.iter().map(|(key, value)| format!("\"{key}\"{colon}{value}")));
        log += &format!("{{{}}}{}", members.join(comma), pick(&mut source, &["\n", "\n", "\r\n", " \n\n"]));
    }
    log += "{\"case\": \"a\", \"x\": \"oops\"}\n";
    assert_same_reading("log.jsonl", [log.clone(), log.replace("\"case\"", "\"c\\u0061se\"")]);
}

/// Only the first 64 values of the selector get an agenda of their own, and the others share one.
#[test]
fn rules_about_more_activities_than_have_an_agenda_are_all_checked() {
    let folder = Folder::new();
    let rule = |step: usize| {
        let earlier = step - 1;
        format!("property p{step}: G (op = \"s{step}\" -> with u = user: O (op = \"s{earlier}\" & user = u))\n")
    };
    let last = "property done: G (op != \"s80\" -> with u = user: F (op = \"s80\" & user = u))";
    folder.write("spec.ltl", format!("var op, user: string\n{}{last}", (1..=80).map(rule).collect::<String>()));
    // Each user takes all steps in order, except for the one that has the user's number.
    let rows = (0..=80).flat_map(|step| (0..=80).filter(move |&user| user != step).map(move |user| (step, user)));
    let rows: String = rows.map(|(step, user)| format!("s{step},u{user}\n")).collect();
    folder.write("log.csv", format!("op,user\n{rows}"));
    let done = folder.line("run spec.ltl log.csv --format jsonl --report violations");
    let found = done.records().into_iter().map(|record| format!("{} {}", record["property"], record["values"]["u"]));
    let skipped = (1..=80).map(|step| format!("\"p{step}\" \"u{}\"", step - 1));
    let unfinished = std::iter::repeat_n("\"done\" \"u80\"".to_string(), 80);
    assert_eq!(Vec::from_iter(found), Vec::from_iter(skipped.chain(unfinished)));
}

/// A column of facts sends every row through the interpreter, even if it is empty.
fn assert_same_row_by_row(rule: &str, report: &str) {
    let folder = Folder::new();
    let mut source = Gen::from_size_and_seed(10, 1);
    let cells: [&[&str]; 3] = [&["a", "b", "c"], &["20.5", "45.1", "60.7"], &["ann", "bob"]];
    let row = |at| format!("{at},{},\n", cells.map(|choices| pick(&mut source, choices)).join(","));
    let rows = String::from_iter((0..600).map(row));
    let declarations = "var op, user: string var y: real var at: int clock at fun age(string): int";
    folder.write("spec.ltl", format!("{declarations} property p: {rule}"));
    let [by_columns, by_rows] = ["note", "age(user)"].map(|title| {
        folder.write("log.csv", format!("at,op,y,user,{title}\n{rows}"));
        let done = folder.line(&format!("run spec.ltl log.csv --format jsonl --report {report}"));
        assert!(done.records().len() > 10, "{done:?}");
        ["event", "verdict", "from"].map(|key| done.column(key))
    });
    assert_eq!(by_columns, by_rows, "{rule}");
}

#[test]
fn constants_are_scaled_as_the_cells_are() {
    assert_same_row_by_row("F G y < 50", "changes");
}

#[test]
fn a_wait_with_a_lower_limit_or_a_guard_is_no_plain_response() {
    for wait in
        ["F[2, 5] (op = \"b\" & user = u)", "(op != \"c\" U[<= 9] (op = \"b\" & user = u))", "F[2, 5] op = \"b\""]
    {
        assert_same_row_by_row(&format!("G (op = \"a\" -> with u = user: {wait})"), "violations");
    }
}

/// The log is long enough for a run to try both dividing its cases and not dividing them.
#[test]
fn the_output_is_the_same_for_any_number_of_threads() {
    let folder = Folder::new();
    let mut random = Random(5);
    let mut row = |at: usize| {
        let [case, op, user] = [500, 12, 3].map(|count| random.below(count));
        format!("k{case},{op},u{user},{}\n", at / 10)
    };
    folder.write("log.csv", format!("case,op,user,at\n{}", String::from_iter((0..120_000).map(&mut row))));
    let rules = "var op, at: int var user: string clock at
        property answered: G (op = 0 -> with u = user: F[<= 3000] (op = 1 & user = u))
        property rare: G (op = 2 -> count[<= 600](op = 2) < 4)";
    folder.write("spec.ltl", rules);
    for report in ["violations", "changes"] {
        let [one, two, five] = [1, 2, 5].map(|threads| {
            folder.line(&format!("run spec.ltl log.csv --case case --report {report} --threads {threads}"))
        });
        assert!(one.out.lines().count() > 1_000, "{one:?}");
        assert!([&two, &five].iter().all(|other| (&other.out, &other.err) == (&one.out, &one.err)), "{report}");
    }
}

/// A case that has failed knows no earlier value, so a condition that reads one cannot close it.
#[test]
fn a_failed_case_is_not_closed_by_a_default_of_prev() {
    let folder = Folder::new();
    folder.write("spec.ltl", "var x: int assume x < 9 property p: G x < 5");
    folder.write("log.csv", "x\n1\n1\n9\n3\n2\n");
    // Where the fourth row closes the case, the fifth begins a new one.
    for (condition, events) in [("x=3&prev(prev(x,0),0)=0", "1 2"), ("x=3", "1 2 1")] {
        let done = folder.line(&format!("run spec.ltl log.csv --report every --format jsonl --close-when {condition}"));
        assert_eq!(done.column("event"), events, "{done:?}");
    }
}
