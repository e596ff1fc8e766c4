//! Compiled monitors and saved states. Each sample is of one version of a format, and is never made again.
#![cfg(feature = "cli")]

use crate::support::Folder;
use portent::runtime::{Case, Facts, Fault, NoFacts, Program, Symbol, Value};
use portent::{Monitor, Verdict};

const LATER: &str = "shop-later.csv --case case --report final --format csv";
const FINAL_VERDICTS: &str = "case,event,property,verdict\ncy,2,modest,PV\ncy,2,lawful,PV\ncy,2,matched,CV\nann,3,modest,CS\nann,3,lawful,CS\n\
    ann,3,matched,PS\nbob,2,modest,PV\nbob,2,lawful,CS\nbob,2,matched,CV\ndee,1,modest,CS\ndee,1,lawful,CS\ndee,1,matched,CV\n";

#[test]
fn version_1_of_both_formats_opens() {
    let folder = Folder::like("tests/samples");
    folder.write("copy", folder.read("shop-1.state"));
    assert_eq!(folder.line(&format!("run shop-1.pmon {LATER} --state shop-1.state")).out, FINAL_VERDICTS);
    assert_eq!(
        folder
            .run(
                &[
                    &["run", "shop.ltl", "--close-when", "stage = leave", "--state", "copy"],
                    &LATER.split(' ').collect::<Vec<_>>()[..]
                ]
                .concat()
            )
            .out,
        FINAL_VERDICTS
    );
    folder.line("run shop-1.pmon shop-first.csv --case case --state new");
    assert_eq!(folder.line(&format!("run shop-1.pmon {LATER} --state new")).out, FINAL_VERDICTS);
    let summary = folder
        .write("none.csv", "")
        .line("run shop-1.pmon none.csv --state shop-1.state --report summary --format jsonl");
    assert_eq!(summary.records()[0]["cases"], 5);
}

#[test]
fn version_2_of_both_formats_opens() {
    const VIOLATIONS: &str = "opened north 6 6, no_guessing north 7 7, growing north 8 8, answered south 3 1";
    for rules in ["office.ltl", "office-2.pmon"] {
        let folder = Folder::like("tests/samples");
        let later = folder.line(&format!(
            "run {rules} office-later.csv --case case --state office-2.state --report violations --format jsonl"
        ));
        let found = |record: &serde_json::Value| {
            format!("{} {} {} {}", record["property"], record["case"], record["event"], record["from"]).replace('"', "")
        };
        assert_eq!(later.records().iter().map(found).collect::<Vec<_>>().join(", "), VIOLATIONS, "{later:?}");
        let last = folder
            .write("none.csv", "")
            .line(&format!("run {rules} none.csv --state office-2.state --report final --format jsonl"));
        assert_eq!(last.verdicts(), "CS CS PV PV PV CV PV CV CS CS CS CV");
    }
}

#[test]
fn compiling_gives_the_same_bytes_each_time() {
    let folder = Folder::like("tests/samples");
    let [first, second] = ["a.pmon", "b.pmon"].map(|name| {
        folder.line(&format!("compile shop.ltl --together --facts shop.facts -o {name}"));
        folder.read(name)
    });
    assert_eq!(first, second);
}

#[test]
fn a_damaged_truncated_or_newer_monitor_is_refused_by_name() {
    let folder = Folder::like("tests/samples");
    let bytes = include_bytes!("../samples/shop-1.pmon");
    for at in 0..bytes.len() {
        let mut damaged = bytes.to_vec();
        damaged[at] ^= 1 << (at % 8);
        assert!(Program::load(&damaged).is_err() && Monitor::from_bytes(bytes[..at].to_vec()).is_err(), "byte {at}");
    }
    let changed = |at: usize| [&bytes[..at], &[bytes[at] + 1], &bytes[at + 1..]].concat();
    for (content, word) in [
        ([&bytes[..8], &[3], &bytes[9..]].concat(), "newer"),
        (changed(900), "damaged"),
        (bytes[..900].to_vec(), "truncated"),
        (changed(1), "not a compiled monitor"),
    ] {
        folder.write("bad.pmon", content).line(&format!("run bad.pmon {LATER}")).assert_refused(&["bad.pmon", word]);
    }
}

#[test]
fn a_damaged_or_foreign_state_is_refused_and_left_untouched() {
    let folder = Folder::like("tests/samples");
    let bytes = include_bytes!("../samples/shop-1.state");
    let changed = |at: usize| [&bytes[..at], &[bytes[at] ^ 2], &bytes[at + 1..]].concat();
    let cases = [
        (changed(9), "shop-1.pmon", "newer"),
        (changed(bytes.len() - 3), "shop-1.pmon", "damaged"),
        (Vec::new(), "shop-1.pmon", "not a state file"),
        (bytes.to_vec(), "drone-1.pmon", "another specification"),
        (bytes.to_vec(), "shop-1.pmon --together", "--together"),
    ];
    for (content, spec, words) in cases {
        folder
            .write("saved", &content)
            .line(&format!("run {spec} {LATER} --state saved"))
            .assert_refused(&["saved", words]);
        assert_eq!(folder.read("saved"), content);
    }
    folder.write("saved", bytes).write("dearer.facts", "price(lamp) = 61");
    folder
        .line(&format!("run shop-1.pmon {LATER} --state saved --facts dearer.facts"))
        .assert_refused(&["shop-first.csv, line 3", "dearer.facts:1"]);
}

fn compiled(text: &str) -> Monitor {
    portent::Specification::parse(text).unwrap().compile().unwrap()
}

#[test]
fn a_device_gets_faults_and_never_a_wrong_verdict() {
    let monitor = compiled("var x: int let sum: int = prev(sum, 0) + x\nassume x != 0 property p: F sum < 0");
    let program = Program::load(monitor.as_bytes()).unwrap();
    let x = program.variable("x").unwrap();
    let mut memory = [0; 64];
    assert_eq!(Case::new(&program, &mut memory[..3]).err(), Some(Fault::MemoryTooSmall(program.memory_words())));
    assert_eq!(program.variable("sum"), Err(Fault::UnknownName));
    for (value, fault) in
        [(Some(1), Fault::Overflow), (Some(0), Fault::BrokenAssumption(2)), (None, Fault::MissingValue(x))]
    {
        let mut case = Case::new(&program, &mut memory).unwrap();
        assert_eq!(case.set(x, Value::ratio(1, 2).unwrap()), Err(Fault::WrongType));
        case.set(x, Value::int(if fault == Fault::Overflow { i64::MAX } else { 1 })).unwrap();
        assert_eq!((case.step(&NoFacts), case.verdict(0)), (Ok(()), Some(Verdict::CurrentlyViolated)));
        value.into_iter().for_each(|value| case.set(x, Value::int(value)).unwrap());
        assert_eq!(
            (case.step(&NoFacts), case.verdict(0), case.step(&NoFacts)),
            (Err(fault), None, Err(Fault::CaseEnded))
        );
    }
}

#[test]
fn a_device_gives_facts_at_run_time() {
    struct Prices;
    impl Facts for Prices {
        fn get(&self, _: Symbol, arguments: &[Value]) -> Option<Value> {
            arguments[0].element_number().filter(|&number| number < 100).map(|number| Value::int(number.into()))
        }
    }
    let monitor = compiled("sort A fun price(A): real var a: A property p: F price(a) > 10");
    let program = Program::load(monitor.as_bytes()).unwrap();
    let missing = Err(Fault::MissingFact(program.symbol("price").unwrap()));
    for (number, wanted) in
        [(3, Ok(Some(Verdict::CurrentlyViolated))), (11, Ok(Some(Verdict::PermanentlySatisfied))), (100, missing)]
    {
        let mut memory = [0; 64];
        let mut case = Case::new(&program, &mut memory).unwrap();
        case.set(program.variable("a").unwrap(), Value::element(number)).unwrap();
        assert_eq!(case.step(&Prices).map(|()| case.verdict(0)), wanted);
    }
}

#[test]
fn one_monitor_serves_many_threads() {
    let monitor = compiled("var x: int property p: G x > wprev(x) & F x = 100");
    let verdict = |start: i32| monitor.session().step("k", [("x", start.to_string())]).unwrap()[0].as_str();
    let verdicts = std::thread::scope(|scope| {
        [99, 100, 101].map(|start| scope.spawn(move || verdict(start))).map(|thread| thread.join().unwrap())
    });
    assert_eq!(verdicts, ["CV", "CS", "PV"]);
}

#[test]
fn a_device_is_undecided_where_only_an_unfinished_graph_overflows() {
    let monitor = compiled("var x, goal: real property p: wX G (x = 1.05 * prev(x) & goal = prev(goal)) & F x = goal");
    let program = Program::load(monitor.as_bytes()).unwrap();
    let verdict = |x: i64, goal: i64| {
        let mut memory = [0; 4096];
        let mut case = Case::new(&program, &mut memory).unwrap();
        case.set(program.variable("x").unwrap(), Value::int(x)).unwrap();
        case.set(program.variable("goal").unwrap(), Value::int(goal)).unwrap();
        case.step(&NoFacts).map(|()| case.verdict(0).unwrap().as_str())
    };
    assert_eq!([verdict(400, 441), verdict(400, 442)], [Ok("CV"), Ok("V?")]);
}

#[test]
fn version_1_of_moved_cases_opens_with_its_monitor_alone() {
    let folder = Folder::like("tests/samples");
    let cases = folder.read("office-1.cases");
    let monitor = Monitor::from_bytes(folder.read("office-2.pmon")).unwrap();
    let mut session = monitor.session();
    assert!(session.put_cases(&cases).unwrap_err().to_string().contains("another report"));
    assert!(session.put_cases(&cases[..cases.len() - 1]).unwrap_err().to_string().contains("damaged"));
    let mut session = monitor.session();
    session.set_report(portent::Report::Violations);
    session.put_cases(&cases).unwrap();
    assert!(session.next_deadline().is_some());
    session.close("south");
    assert_eq!(session.violations().map(|record| record.property).collect::<Vec<_>>(), ["answered", "closed", "left"]);
    let other = Monitor::from_bytes(folder.read("drone-1.pmon")).unwrap().session().put_cases(&cases);
    assert!(other.unwrap_err().to_string().contains("another monitor"));
}

/// The first two states were saved, and the expected records written, by a release whose engine kept its memory in another way.
#[test]
fn each_kind_of_memory_goes_on_with_the_same_records() {
    const OPTIONS: &str = "--case case --report violations --format csv";
    for state in ["memories-2.state", "memories-3.state", "memories-5.state", "new.state"] {
        let folder = Folder::like("tests/samples");
        if state == "new.state" {
            folder.line(&format!("run memories.ltl memories-first.csv {OPTIONS} --state {state}"));
        }
        let later = folder.line(&format!("run memories.ltl memories-later.csv {OPTIONS} --state {state}"));
        assert_eq!(later.out.as_bytes(), folder.read("memories-later.expected"), "{state}: {later:?}");
    }
}

/// Each sample holds the order `["pen", {"kit": [1.5]}]` from the time 0, of which nothing has been shipped.
#[test]
fn documents_in_a_monitor_a_state_and_moved_cases_open() {
    const LATE: &str = r#"{"kit":[1.5]} is late."#;
    for rules in ["orders.ltl", "orders-2.pmon"] {
        let folder = Folder::like("tests/samples");
        let later = folder
            .write(
                "later.jsonl",
                r#"{"op": "ship", "items": ["pen"], "at": 3}"#.to_string() + "\n" + r#"{"op": "bill", "at": 9}"#,
            )
            .line(&format!("run {rules} later.jsonl --state orders-5.state --report violations --format jsonl"));
        assert_eq!(later.column("message"), LATE, "{later:?}");
    }
    let folder = Folder::like("tests/samples");
    let monitor = Monitor::from_bytes(folder.read("orders-2.pmon")).unwrap();
    let mut session = monitor.session();
    session.set_report(portent::Report::Violations);
    session.put_cases(&folder.read("orders-2.cases")).unwrap();
    session.step("k", [("op", "ship"), ("items", r#"["pen"]"#), ("at", "3")]).unwrap();
    session.close("k");
    assert_eq!(Vec::from_iter(session.violations().map(|record| record.message.unwrap().to_string())), [LATE]);
}
