//! From a log to a finding: `inspect`, its starter, and explanations in the rule's words.
#![cfg(feature = "cli")]

use crate::support::{Folder, xes};
use portent::Log;
use serde_json::json;

/// Runs a log's starter as its second line says.
fn run_starter(name: &str, log: &str) -> String {
    let folder = Folder::new();
    let starter = folder.write(name, log).run(&["inspect", name, "--starter"]).out;
    let line = starter.lines().nth(1).unwrap_or_default().replace("#   portent", "\"$0\"");
    let mut shell = std::process::Command::new("sh");
    let done = shell
        .args(["-c", &line, crate::support::PROGRAM])
        .current_dir(folder.write("THIS_FILE", &starter).path(""))
        .output()
        .unwrap();
    assert!(
        matches!(done.status.code(), Some(0 | 1)) && !done.stdout.is_empty(),
        "{starter}\n{}",
        String::from_utf8_lossy(&done.stderr)
    );
    starter
}

#[test]
fn inspect_finds_types_gaps_and_roles() {
    let log = "Order ID;Step;When;Amount;urgent\n7;open;2024-05-02 09:00;2,5;yes\n8;open;2024-05-01 09:00;;no\n7;pay;2024-05-03 09:00;10;no\n";
    let log = Log::from_text("log", log).case("Order ID").inspect().unwrap();
    assert_eq!((log.cases, log.events, log.events_out_of_order, log.time_column.as_deref()), (2, 3, 0, Some("When")));
    let columns = Vec::from_iter(log.columns.iter().skip(1).map(|column| (&*column.title, column.kind, column.filled)));
    assert_eq!(
        columns,
        [("Step", "string", 3), ("When", "timestamp", 3), ("Amount", "real", 2), ("urgent", "bool", 3)]
    );
    assert_eq!(log.columns[1].commonest, [("open".into(), 2), ("pay".into(), 1)]);
    assert_eq!(
        log.span.map(|(first, last)| format!("{first} {last}")).unwrap(),
        "2024-05-01T09:00:00Z 2024-05-03T09:00:00Z"
    );
}

#[test]
fn the_starter_runs_on_its_log_whatever_the_names_are() {
    run_starter(
        "it's.csv",
        "case,activity,if,F,1st,a b,a-b,\"q\"\"\",größe,#\n1,\"say \"\"hi\"\"\",1,2,3,4,5,6,7,8\n1,back\\slash,,,,,,,,\n",
    );
    run_starter("one.csv", "x\nword\n");
    run_starter("log.jsonl", "{\"case\":1,\"user\":{\"name\":\"ann\",\"roles\":[\"a\"]}}\n{\"case\":1,\"late\":1.5}\n");
    let event =
        "<string key=\"concept:name\" value=\"a\"/><date key=\"time:timestamp\" value=\"2024-05-02T09:00:00Z\"/>";
    assert!(run_starter("log.xes", &xes(&[("k", &[event, event])])).contains("\nclock time"));
    let backwards = run_starter("log.csv", "case,activity,time\n1,a,2024-05-02\n1,b,2024-05-01\n");
    assert!(backwards.contains("--sort time") && !backwards.contains("\nclock"), "{backwards}");
    assert!(run_starter("log.csv", "case,price\n1,\"1,234\"\n").contains("--decimal"));
}

#[test]
fn an_explanation_has_the_part_as_it_was_written_and_the_last_chance() {
    let folder = Folder::new();
    folder.write("spec.ltl", "var op: string var at: timestamp clock at\nproperty p: always (op == \"ask\" implies F[<= 2h] op == \"answer\")");
    folder.write("t.csv", "op,at\nidle,2024-05-02 08:00\nask,2024-05-02 09:00\nidle,2024-05-02 10:00\nanswer,2024-05-02 11:30\nidle,2024-05-03\n");
    let record = &folder.line("explain spec.ltl t.csv --format jsonl").records()[0];
    assert_eq!((&record["since"], &record["rescue"]["events"][1]), (&json!(4), &json!(4)), "{record}");
    let is_the_missing_answer = |finding: &serde_json::Value| {
        finding["part"] == "op == \"answer\"" && finding["holds"] == false && finding["events"] == json!([2, 3])
    };
    assert!(record["findings"].as_array().unwrap().iter().any(is_the_missing_answer), "{record}");
    let [plain, with_formulas] =
        ["", " --formulas"].map(|option| folder.line(&format!("explain spec.ltl t.csv{option}")).out);
    assert!(plain.contains("2024-05-02") && !plain.contains("7200") && !plain.contains("17146"), "{plain}");
    assert!(with_formulas.len() > plain.len(), "{with_formulas}");
}

#[test]
fn a_starter_puts_a_key_that_starts_with_a_digit_in_brackets() {
    let call = json!({"type": "function_call", "call_id": "c", "name": "pay", "arguments": r#"{"1st_amount": 5}"#});
    assert!(run_starter("calls.json", &format!("[{call}]")).contains(r#"args["1st_amount"]"#));
    assert!(
        run_starter("log.jsonl", &"{\"op\": \"a\", \"xs\": [{\"2fa\": 1}]}\n".repeat(2)).contains(r#"each["2fa"]"#)
    );
}
