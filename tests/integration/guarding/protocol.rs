//! `portent guard`, with the test as both the client and the server.

use std::fs::File;
use std::io::{BufRead, BufReader, Write};
use std::process::{Child, ChildStdout, Command, Stdio};

use serde_json::{Value, json};

use super::{HEAD, MODEST, NO_LEAK};
use crate::support::Folder;

/// The server's process only joins its input and output to two named pipes.
const SERVER: &str = "exec 3<&0; cat <&3 >requests & exec cat responses";

struct Wires {
    folder: Folder,
    guard: Child,
    at_client: BufReader<ChildStdout>,
    at_server: BufReader<File>,
    server: Option<File>,
}

fn read_line(from: &mut impl BufRead) -> String {
    let mut line = String::new();
    from.read_line(&mut line).unwrap();
    line.strip_suffix('\n').expect("a whole line comes").into()
}

impl Wires {
    fn new(properties: &str, options: &[&str]) -> Wires {
        let folder = Folder::new();
        folder.write("rules.ltl", format!("{HEAD}{properties}"));
        assert!(
            Command::new("mkfifo")
                .args(["requests", "responses"].map(|name| folder.path(name)))
                .status()
                .unwrap()
                .success()
        );
        let arguments =
            [&["guard", "rules.ltl", "--output", "log.jsonl"], options, &["--", "sh", "-c", SERVER]].concat();
        let errors = File::create(folder.path("errors")).unwrap();
        let mut guard =
            folder.command(&arguments).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(errors).spawn().unwrap();
        let at_server = BufReader::new(File::open(folder.path("requests")).unwrap());
        let server = File::options().write(true).open(folder.path("responses")).ok();
        Wires { at_client: BufReader::new(guard.stdout.take().unwrap()), folder, guard, at_server, server }
    }

    fn client_writes(&mut self, line: impl ToString) {
        writeln!(self.guard.stdin.as_ref().unwrap(), "{}", line.to_string()).unwrap();
    }

    fn server_writes(&mut self, line: impl ToString) {
        writeln!(self.server.as_ref().unwrap(), "{}", line.to_string()).unwrap();
    }

    fn client_reads(&mut self) -> Value {
        serde_json::from_str(&read_line(&mut self.at_client)).unwrap()
    }

    /// The line is the next that the server gets, byte for byte.
    #[track_caller]
    fn reaches_server(&mut self, line: impl ToString) {
        self.client_writes(line.to_string());
        assert_eq!(read_line(&mut self.at_server), line.to_string());
    }

    #[track_caller]
    fn reaches_client(&mut self, line: impl ToString) {
        self.server_writes(line.to_string());
        assert_eq!(read_line(&mut self.at_client), line.to_string());
    }

    /// The kind and the tool of each line of the log.
    fn events(&self) -> String {
        let log = String::from_utf8(self.folder.read("log.jsonl")).unwrap();
        let events = log.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
        let word = |value: &Value| value.as_str().unwrap_or("-").to_string();
        Vec::from_iter(events.map(|event| format!("{} {}", word(&event["kind"]), word(&event["tool"])))).join(", ")
    }

    fn errors(&self) -> String {
        String::from_utf8(self.folder.read("errors")).unwrap()
    }
}

impl Drop for Wires {
    fn drop(&mut self) {
        _ = self.guard.kill();
        _ = self.guard.wait();
    }
}

fn request(id: u32, method: &str, params: Value) -> Value {
    json!({"jsonrpc": "2.0", "id": id, "method": method, "params": params})
}

fn call(id: u32, tool: &str, amount: u32) -> Value {
    request(id, "tools/call", json!({"name": tool, "arguments": {"amount": amount}}))
}

fn response(id: u32, result: Value) -> Value {
    json!({"jsonrpc": "2.0", "id": id, "result": result})
}

fn done(id: u32, text: &str) -> Value {
    response(id, json!({"content": [{"type": "text", "text": text}]}))
}

#[test]
fn all_but_a_refused_call_passes_unchanged() {
    let mut wires = Wires::new(MODEST, &[]);
    wires.reaches_server(
        r#" { "id":1, "jsonrpc":"2.0", "method":"tools/call", "params":{"name":"pay","arguments":{"amount":1.10}}}"#,
    );
    wires.client_writes(call(2, "pay", 500));
    let refusal = wires.client_reads();
    assert_eq!((&refusal["id"], &refusal["result"]["isError"]), (&json!(2), &json!(true)));
    assert!(refusal["result"]["content"][0]["text"].as_str().unwrap().contains("modest: "));
    wires.reaches_server(call(3, "look", 0));
    wires.reaches_client(
        json!({"jsonrpc": "2.0", "method": "notifications/progress", "params": {"progressToken": 1, "progress": 1}}),
    );
    // The server numbers its own requests, and the client's answer to one is no result.
    wires.reaches_client(request(1, "sampling/createMessage", json!({})));
    wires.reaches_server(done(1, "sampled"));
    wires.reaches_server(json!({"jsonrpc": "2.0", "method": "notifications/cancelled", "params": {"requestId": 1}}));
    wires.reaches_client(done(3, &"large ".repeat(500_000)));
    wires.reaches_client(done(1, "paid all the same"));
    assert_eq!(wires.events(), "call pay, refused -, call look, result look, result pay");
    drop((wires.guard.stdin.take(), wires.server.take()));
    assert_eq!(wires.guard.wait().unwrap().code(), Some(0));
}

#[test]
fn no_call_reaches_the_server_unjudged() {
    let mut wires = Wires::new(MODEST, &[]);
    wires.reaches_server(call(1, "pay", 1));
    let large = call(2, "pay", 500).to_string();
    for line in [
        call(1, "pay", 1).to_string(),
        format!("{large} {large}"),
        large.replace("500", "NaN"),
        large.replace("tools/call", r"tools\/call"),
        large.replace(r#""method""#, r#""Method""#),
        large.replace(r#""method""#, r#""method":"ping","method""#),
        large.replace(r#""name""#, r#""name":"look","name""#),
        large.replace(r#""arguments""#, r#""Arguments""#),
        large.replace(r#""tools/call""#, r#"["tools/call"]"#),
        request(2, "tools/call", json!({"name": "pay", "arguments": r#"{"amount":1}"#})).to_string(),
        request(2, "tools/call", json!(["pay", {"amount": 500}])).to_string(),
        format!("[[{large}]]"),
    ] {
        wires.client_writes(&line);
        let answer = wires.client_reads();
        let answer = answer.get(0).unwrap_or(&answer);
        assert!(answer["error"].is_object() || answer["result"]["isError"] == true, "{line}: {answer}");
    }
    wires.client_writes(large.replace(r#""id":2,"#, ""));
    wires.reaches_server(call(2, "pay", 1).to_string().replace(r#""id":2,"#, ""));
    // A reader that ends lines at a carriage return would find a call in this.
    wires.client_writes(format!("{{\"note\":\r{large}\r}}\r"));
    assert_eq!(read_line(&mut wires.at_server), format!("{{\"note\": {large} }}"));
}

#[test]
fn a_batch_loses_its_refused_calls_and_gets_one_answer() {
    let mut wires = Wires::new(MODEST, &[]);
    wires.client_writes(json!([call(1, "pay", 500), call(2, "pay", 5)]));
    assert_eq!(read_line(&mut wires.at_server), json!([call(2, "pay", 5)]).to_string());
    wires.server_writes(json!([done(2, "paid")]));
    let answers = wires.client_reads();
    assert_eq!((&answers[0], &answers[1]["id"]), (&done(2, "paid"), &json!(1)));
    wires.client_writes(json!([call(3, "pay", 500)]));
    assert_eq!(wires.client_reads()[0]["result"]["isError"], true);
    assert_eq!(wires.events(), "refused -, call pay, result pay, refused -");
}

#[test]
fn a_call_that_takes_several_requests_is_one_call_with_one_result() {
    let mut wires = Wires::new(r#"property once: G count(call("pay")) <= 1"#, &[]);
    let again = |id, amount| {
        request(id, "tools/call", json!({"name": "pay", "arguments": {"amount": amount}, "requestState": "s"}))
    };
    wires.reaches_server(call(1, "pay", 5));
    wires.reaches_client(response(1, json!({"resultType": "input_required", "requestState": "s"})));
    wires.client_writes(again(2, 6));
    assert_eq!(wires.client_reads()["result"]["isError"], true);
    wires.reaches_server(again(3, 5));
    wires.reaches_client(done(3, "paid"));
    wires.client_writes(again(4, 5));
    assert_eq!(wires.client_reads()["result"]["isError"], true);

    wires.reaches_server(call(5, "old", 0));
    wires.reaches_client(response(5, json!({"task": {"taskId": "a", "status": "working"}})));
    wires.reaches_server(call(6, "new", 0));
    wires.reaches_client(response(6, json!({"resultType": "task", "taskId": "b", "status": "working"})));
    for id in [7, 8] {
        wires.reaches_server(request(id, "tasks/get", json!({"taskId": "b"})));
        wires.reaches_client(response(id, json!({"taskId": "b", "status": "completed", "result": {"content": []}})));
    }
    wires.reaches_server(request(9, "tasks/result", json!({"taskId": "a"})));
    wires.reaches_client(done(9, "at last"));
    assert_eq!(
        wires.events(),
        "call pay, refused -, result pay, refused -, call old, call new, result new, result old"
    );
}

#[test]
fn a_server_that_writes_rubbish_and_dies_leaves_no_request_open() {
    let mut wires = Wires::new(&format!("{MODEST} property fine: G !(result.status > 5)"), &[]);
    wires.reaches_server(request(1, "tools/list", json!({})));
    wires.reaches_client(response(1, json!({"tools": [{"name": "pays"}]})));
    wires.reaches_server(call(2, "pay", 5));
    wires.reaches_server(call(3, "pay", 5));
    wires.server_writes("Listening...");
    wires.server_writes(done(99, "nobody asked"));
    wires.server_writes(done(2, &format!("{}{}", "[".repeat(5_000), "]".repeat(5_000))));
    assert!(wires.client_reads()["result"]["content"][0]["text"].as_str().unwrap().contains("withheld"));
    wires.server = None;
    let answer = wires.client_reads();
    assert_eq!((&answer["id"], &answer["error"]["code"]), (&json!(3), &json!(-32603)));
    assert_eq!(wires.guard.wait().unwrap().code(), Some(2));
    assert_eq!(wires.events(), "call pay, call pay, result pay, result pay");
    for words in ["did you mean `pays`?", "`Listening...`", "the id 99", "ended before"] {
        assert!(wires.errors().contains(words), "{}", wires.errors());
    }
}

#[test]
fn a_call_is_saved_before_the_server_has_it() {
    let shared = Folder::new();
    let state = shared.path("state").display().to_string();
    let [mut files, mut mail] = [(); 2].map(|()| Wires::new(NO_LEAK, &["--state", &state]));
    mail.reaches_server(call(1, "mail", 0));
    files.reaches_server(call(1, "read_secret", 0));
    drop(files);
    for mut wires in [mail, Wires::new(NO_LEAK, &["--state", &state])] {
        wires.client_writes(call(2, "mail", 0));
        assert!(wires.client_reads().to_string().contains("no_leak: A secret was read."));
    }
}

#[test]
fn a_dry_run_passes_the_call_on_and_a_missing_server_is_an_error() {
    let mut wires = Wires::new(MODEST, &["--dry-run"]);
    wires.reaches_server(call(1, "pay", 500));
    assert!(String::from_utf8_lossy(&wires.folder.read("log.jsonl")).contains(r#""decision":"would refuse""#));
    wires.folder.line("guard rules.ltl -- ./absent").assert_refused(&["cannot run the server `./absent`"]);
    wires.folder.line("guard rules.ltl --state rules.ltl -- true").assert_refused(&["one of the inputs"]);
}
