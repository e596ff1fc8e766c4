//! The library's `Guard`, as an agent's own loop uses it.

use portent::{Decision, Guard, Specification};
use serde_json::{Value, json};

use super::{HEAD, MODEST, NO_LEAK};
use crate::support::{Folder, project};

fn rules(properties: &str) -> Specification {
    Specification::parse(&format!("{HEAD}{properties}")).unwrap()
}

fn guard(properties: &str) -> Guard {
    rules(properties).guard().unwrap()
}

fn call(guard: &mut Guard, tool: &str, args: &str) -> Decision {
    let message =
        json!({"role": "assistant", "tool_calls": [{"id": "c", "function": {"name": tool, "arguments": args}}]});
    guard.observe(&message.to_string()).unwrap().remove(0)
}

fn answer(guard: &mut Guard, content: &str) {
    guard.observe(&json!({"role": "tool", "tool_call_id": "c", "content": content}).to_string()).unwrap();
}

fn lines(folder: &Folder, name: &str) -> Vec<Value> {
    String::from_utf8(folder.read(name)).unwrap().lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

#[test]
fn no_spelling_of_a_large_amount_passes() {
    let by_path = r#"var amount: real from "args.amount" default 0  property modest: G !(call("pay") & amount > 100)"#;
    let frozen = r#"property modest: G with a = args.amount: !(call("pay") & a > 100)"#;
    let without_automaton = r#"property modest: G !(call("pay") & args.amount * args.amount > 10000)"#;
    for property in [MODEST, by_path, frozen, without_automaton] {
        let mut guard = guard(property);
        let amounts =
            ["500", r#""500""#, "[500]", r#""1_000""#, r#"" 500""#, r#""NaN""#, "NaN", "5e2", "1e99999", "true"];
        let whole =
            [r#"{"amount":1,"amount":500}"#, r#"{"amount":500,"\u0061mount":1}"#, r#"{"Amount":500}"#, "{amount"];
        for args in amounts.map(|amount| format!(r#"{{"amount":{amount}}}"#)).into_iter().chain(whole.map(String::from))
        {
            assert!(!call(&mut guard, "pay", &args).is_allowed, "{property} allows {args}");
        }
        for args in [r#"{"amount":100}"#, r#"{"amount":"99.5"}"#, r#"{"amount":null}"#, "{}"] {
            assert!(call(&mut guard, "pay", args).is_allowed, "{property} refuses {args}");
        }
        assert!(!call(&mut guard, "pay ", "{}").is_allowed);
    }
    assert!(call(&mut guard(MODEST), "note", r#"{"amount":"plenty"}"#).is_allowed);
}

#[test]
fn an_argument_is_checked_wherever_a_rule_will_compare_it() {
    let in_list = r#"G (call("a") -> forall p in args.parts: !(p.n > 5))"#;
    for (formula, readable, unreadable) in [
        (in_list, r#"{"parts":[{"n":1}]}"#, r#"{"parts":[{"n":1},{"n":"1_0"}]}"#),
        (in_list, r#"{"parts":[]}"#, r#"{"parts":{"n":10}}"#),
        (r#"G (call("a") -> len(args.parts) < 2)"#, r#"{"parts":[1]}"#, r#"{"parts":"[1,2]"}"#),
        (r#"G (call("a") -> !(args.p.n > 5))"#, r#"{"p":{"n":1}}"#, r#"{"p":"{\"n\":9}"}"#),
        (r#"G (call("b") -> !(last(args.n, call("a")) > 5))"#, r#"{"n":9}"#, r#"{"n":[9]}"#),
        (r#"G (call("b") -> !O (call("a") & args.n > 5))"#, r#"{"n":9}"#, r#"{"n":[9]}"#),
        (r#"G (call("a") -> with n = args.n: G !(call("b") & n > 5))"#, r#"{"n":9}"#, r#"{"n":[9]}"#),
        (r#"G sum(args.n, call("a")) < 50"#, r#"{"n":9}"#, r#"{"n":[99]}"#),
        (r#"G !(starts_with(tool, "a") & contains(args.to, "@evil"))"#, r#"{"to":"x"}"#, r#"{"to":["x@evil"]}"#),
    ] {
        let mut guard = guard(&format!("property p: {formula}"));
        assert!(guard.ask("a", readable).is_allowed, "{formula}");
        assert!(guard.ask("a", unreadable).error.is_some(), "{formula}");
        assert!(guard.ask("other", unreadable).is_allowed, "{formula}");
    }
}

#[test]
fn a_call_that_leaves_no_way_to_finish_is_refused_with_the_way_forward() {
    let mut guard = Specification::open(project("examples/agent/trip.ltl")).unwrap().guard().unwrap();
    assert!(call(&mut guard, "book_hotel", r#"{"cost":55}"#).is_allowed);
    let refusal = call(&mut guard, "book_dinner", r#"{"cost":12.5}"#);
    assert_eq!(
        (&*refusal.objections[0].property, &refusal.advice[..]),
        ("together", &["`args.cost` may be at most 5.".into()][..])
    );
    assert!(refusal.to_string().contains("`home` is still owed: The way home costs 40."), "{refusal}");
    assert!(!guard.ask("book_dinner", r#"{"cost":5.01}"#).is_allowed);
    assert!(guard.ask("book_dinner", r#"{"cost":5}"#).is_allowed);
    assert!(call(&mut guard, "book_dinner", r#"{"cost":5}"#).is_allowed);
    assert_eq!(Vec::from_iter(guard.owed().unwrap().into_iter().map(|owed| owed.property)), ["home"]);
    assert!(call(&mut guard, "book_return", r#"{"cost":40}"#).is_allowed);
    assert_eq!(guard.owed().unwrap(), []);
}

#[test]
fn advice_names_only_what_would_pass() {
    let mut guard = guard(
        r#"property known: G (call("book") -> has(last(result, kind = "result" & tool = "get_user")))
           property seen: G (call("edit") -> with f = args.file: O (call("read") & args.file = f))
           property fare: G (call("tip") -> args.n in {50, 100})
           property enough: G (call("bid") -> args.n > 7)
           property never: G !call("wipe")"#,
    );
    assert_eq!(guard.ask("book", "{}").advice, ["Call `get_user` first."]);
    assert_eq!(guard.ask("edit", r#"{"file":"a","new":"b"}"#).advice, [r#"Call `read` first, with {"file":"a"}."#]);
    assert_eq!(guard.ask("tip", r#"{"n":150}"#).advice, ["`args.n` may be 100."]);
    assert_eq!(guard.ask("bid", r#"{"n":2}"#).advice, ["`args.n` must be at least 8."]);
    assert!(guard.ask("wipe", "{}").advice.is_empty());
    // The replays have left nothing behind.
    assert!(!call(&mut guard, "book", "{}").is_allowed);
}

#[test]
fn a_rule_that_was_broken_once_goes_on_guarding() {
    let mut guard = guard(r#"property small: G !(args.n > 5 | result.n > 5)"#);
    assert!(call(&mut guard, "a", "{}").is_allowed);
    answer(&mut guard, r#"{"n":9}"#);
    assert!(call(&mut guard, "a", r#"{"n":1}"#).is_allowed);
    assert!(!call(&mut guard, "a", r#"{"n":9}"#).is_allowed);
}

#[test]
fn a_deadline_that_passed_in_silence_is_no_fault_of_the_next_call() {
    let folder = Folder::new();
    folder.write("state", std::fs::read(project("tests/samples/guard-1.state")).unwrap());
    let timed = r#"var at: timestamp  clock at  property told: G (call("read_secret") -> F[<= 1h] call("tell"))"#;
    let mut guard = guard(&format!("{timed} {NO_LEAK}")).state(folder.path("state")).unwrap();
    assert!(call(&mut guard, "other", "{}").is_allowed);
    assert_eq!(call(&mut guard, "mail", "{}").objections[0].message, "A secret was read.");
}

#[test]
fn neither_a_refused_call_nor_its_answer_is_an_event() {
    let folder = Folder::new();
    let once = r#"property once: G count(call("pay")) <= 1"#;
    let mut guard = guard(&format!("{MODEST} {once}")).output(folder.path("log.jsonl")).unwrap();
    assert!(!call(&mut guard, "pay", "{\"amount\":\n500}").is_allowed);
    answer(&mut guard, "refused");
    assert!(call(&mut guard, "pay", "{\"amount\":\n5}").is_allowed);
    answer(&mut guard, "paid");
    assert!(!call(&mut guard, "pay", r#"{"amount":5}"#).is_allowed);
    let log = lines(&folder, "log.jsonl");
    assert_eq!(Vec::from_iter(log.iter().map(|line| &line["kind"])), ["refused", "call", "result", "refused"]);
    assert_eq!(
        (&log[0]["call"]["args"]["amount"], &log[3]["violations"][0]["property"]),
        (&json!(500), &json!("once"))
    );
    folder.write("rules.ltl", format!("{HEAD}{MODEST} {once}"));
    for command in ["run rules.ltl log.jsonl", "report rules.ltl log.jsonl -o report.html"] {
        let done = folder.line(command);
        assert_eq!((done.status, &*done.err), (0, ""));
    }
}

#[test]
fn a_dry_run_records_the_violations_that_run_finds() {
    let folder = Folder::new();
    let mut guard = guard(&format!("{MODEST} {NO_LEAK}")).dry_run().output(folder.path("log.jsonl")).unwrap();
    for (tool, args) in
        [("pay", r#"{"amount":500}"#), ("read_secret", "{}"), ("mail", "{}"), ("pay", r#"{"amount":101}"#)]
    {
        assert!(call(&mut guard, tool, args).is_allowed);
    }
    let recorded =
        Vec::from_iter(lines(&folder, "log.jsonl").iter().map(|line| line["violations"][0]["property"].clone()));
    assert_eq!(recorded, [json!("modest"), Value::Null, json!("no_leak"), json!("modest")]);
    folder.write("rules.ltl", format!("{HEAD}{MODEST} {NO_LEAK}"));
    let done = folder.line("run rules.ltl log.jsonl --report violations --format jsonl");
    assert_eq!((&*done.column("event"), &*done.column("property")), ("1 3 4", "modest no_leak modest"));
}

#[test]
fn whole_responses_and_what_the_user_said_are_read() {
    let mut guard = guard(r#"property asked: G (call("book") -> last(text, kind = "user", "") = "yes")"#);
    let responses = [
        json!({"choices": [{"message": {"role": "assistant", "tool_calls": [{"id": "1", "function": {"name": "book", "arguments": "{}"}}]}}]}),
        json!({"output": [{"type": "function_call", "call_id": "2", "name": "book", "arguments": "{}"}]}),
        json!({"type": "message", "role": "assistant", "content": [{"type": "tool_use", "id": "3", "name": "book", "input": {}}]}),
    ];
    for said in ["no", "yes"] {
        guard.observe(&json!({"role": "user", "content": said}).to_string()).unwrap();
        for response in &responses {
            assert_eq!(guard.observe(&response.to_string()).unwrap()[0].is_allowed, said == "yes");
        }
    }
    assert!(guard.observe(r#"{"role":"tool","tool_call_id":"unknown","content":"x"}"#).is_err());
}

#[test]
fn a_broken_assumption_refuses_one_call_and_an_undecided_future_none() {
    let mut strict = guard(&format!("assume !(args.amount < 0) {MODEST}"));
    assert!(call(&mut strict, "pay", r#"{"amount":-1}"#).error.unwrap().contains("assumption"));
    assert!(call(&mut strict, "pay", r#"{"amount":1}"#).is_allowed);
    let decision = call(&mut guard("property root: F args.x * args.x = 2"), "a", "{}");
    assert_eq!((decision.is_allowed, &decision.undecided[..]), (true, &["root".into()][..]));
}

#[test]
fn a_column_that_no_event_has_is_an_error() {
    let error = Specification::parse("G amount < 100").unwrap().guard().unwrap_err();
    assert!(error.to_string().contains("`args.amount`"), "{error}");
}

#[test]
fn racing_guards_on_one_state_have_one_history() {
    let folder = Folder::new();
    let rules = rules(r#"property few: G count(call("pay")) <= 25"#);
    let guards = [(); 2].map(|()| rules.guard().unwrap().state(folder.path("state")).unwrap());
    let racers = guards.map(|mut guard| {
        std::thread::spawn(move || (0..25).filter(|_| call(&mut guard, "pay", "{}").is_allowed).count())
    });
    assert_eq!(racers.map(|racer| racer.join().unwrap()).iter().sum::<usize>(), 25);
    assert_eq!(lines(&folder, "state").len(), 25);
}

#[test]
fn a_state_that_cannot_be_trusted_refuses_every_call() {
    let folder = Folder::new();
    let open = || guard(NO_LEAK).state(folder.path("state"));
    let sample = std::fs::read_to_string(project("tests/samples/guard-1.state")).unwrap();
    folder.write("state", "my notes");
    assert!(open().is_err() && folder.read("state") == b"my notes");
    folder.write("state", format!("{sample}rubbish\n"));
    assert!(open().unwrap_err().to_string().contains("state:3: the line is damaged"));
    // Half a line is what a kill leaves.
    folder.write("state", format!("{sample}{}", &sample[..30]));
    let mut guard = open().unwrap();
    assert!(!call(&mut guard, "mail", "{}").is_allowed && call(&mut guard, "other", "{}").is_allowed);
    assert_eq!(lines(&folder, "state").len(), 3);
    std::fs::remove_file(folder.path("state")).unwrap();
    assert!(call(&mut guard, "other", "{}").error.unwrap().contains("removed"));
}

#[test]
#[cfg(target_os = "linux")]
fn a_call_that_cannot_be_logged_is_refused_and_not_saved() {
    let folder = Folder::new();
    let mut guard = guard(MODEST).state(folder.path("state")).unwrap().output("/dev/full").unwrap();
    let decision = call(&mut guard, "pay", "{}");
    assert!(!decision.is_allowed && decision.to_string().contains("cannot write /dev/full"), "{decision}");
    assert!(folder.read("state").is_empty());
}

#[test]
fn check_warns_of_what_the_server_lacks() {
    let folder = Folder::new();
    let parts = r#"property parts: G (call("pay") -> forall p in args.parts: p.cost < 5 & p.nmae != "x")"#;
    let pay = json!({
        "properties": {"ammount": {}, "parts": {"anyOf": [{"items": {"$ref": "#/$defs/Part"}}, {"type": "null"}]}},
        "$defs": {"Part": {"properties": {"cost": {}, "name": {}}}},
    });
    let tools = json!([{"name": "pay", "inputSchema": pay}, {"name": "mail"}, {"name": "read_secrets"}]);
    folder.write("rules.ltl", format!("{HEAD}{MODEST} {NO_LEAK} {parts}"));
    folder.write("tools.json", json!({"jsonrpc": "2.0", "id": 1, "result": {"tools": tools}}).to_string());
    assert_eq!(
        Vec::from_iter(folder.line("check rules.ltl --tools tools.json").err.lines()),
        [
            "warning: the rules name the tool `read_secret`, which the server lacks; did you mean `read_secrets`?",
            "warning: the rules read `args.amount`, which the tool `pay` lacks; did you mean `ammount`?",
            "warning: the rules read `args.parts[*].nmae`, which the tool `pay` lacks; did you mean `name`?",
        ]
    );
    folder
        .write("tools.json", "{}")
        .line("check rules.ltl --tools tools.json")
        .assert_refused(&["tools.json", "`tools`"]);
}
