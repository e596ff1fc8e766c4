//! Conversations in the formats of OpenAI, Anthropic and MCP.
#![cfg(feature = "cli")]

use crate::support::{Done, Folder, every};

const RULE: &str = "var message: int\nproperty p: G message > 0";

/// These columns of each event, without the empty ones.
pub fn cells(done: &Done, columns: &[&str]) -> Vec<String> {
    let event = |record: &serde_json::Value| {
        let cell = |column: &&str| record["cells"][*column].as_str().or(record[*column].as_str()).map(String::from);
        Vec::from_iter(columns.iter().filter_map(cell).filter(|cell| !cell.is_empty())).join(" | ")
    };
    done.records().iter().map(event).collect()
}

fn events(messages: &[&str], columns: &[&str]) -> Vec<String> {
    let options = Vec::from_iter(columns.iter().flat_map(|column| ["--carry", column]));
    let done = every(RULE, &format!("[\n{}\n]", messages.join(",\n")), &options);
    assert_eq!(done.err, "");
    cells(&done, columns)
}

#[test]
fn chat_completions() {
    let messages = [
        r#"{"role":"developer","content":"Be brief."}"#,
        r#"{"role":"user","content":[{"type":"image_url","image_url":{"url":"u"}}]}"#,
        r#"{"role":"assistant","content":null,"refusal":"No."}"#,
        r#"{"role":"assistant","content":[{"type":"text","text":"a"},{"type":"refusal","refusal":"b"}],"tool_calls":[
            {"id":"1","type":"function","function":{"name":"pay","arguments":"{\"n\":12345678901234567890.10}"}},
            {"id":"2","type":"function","function":{"name":"cut","arguments":"{\"n\":"}},
            {"id":"3","type":"custom","custom":{"name":"sql","input":"select 1"}}]}"#,
        r#"{"role":"tool","tool_call_id":"3","content":[{"type":"text","text":"[1]"}]}"#,
        r#"{"role":"tool","tool_call_id":"9","name":"lost","content":""}"#,
        r#"{"role":"assistant","function_call":{"name":"old","arguments":"{}"}}"#,
        r#"{"role":"function","name":"old","content":"done"}"#,
        r#"{"role":"assistant","tool_calls":[{"id":"1","function":{"name":"again","arguments":""}}]}"#,
        r#"{"role":"tool","tool_call_id":"1","content":"ok"}"#,
    ];
    assert_eq!(
        events(&messages, &["message", "kind", "tool", "id", "args", "text"]),
        [
            "1 | system | Be brief.",
            "3 | assistant | No.",
            "4 | assistant | a\nb",
            "4 | call | pay | 1 | {\"n\":12345678901234567890.10}",
            "4 | call | cut | 2 | {\"n\":",
            "4 | call | sql | 3 | select 1",
            "5 | result | sql | 3 | select 1 | [1]",
            "6 | result | lost | 9",
            "7 | call | old | {}",
            "8 | result | old | {} | done",
            "9 | call | again | 1",
            "10 | result | again | 1 | ok",
        ]
    );
}

#[test]
fn anthropic_messages() {
    let messages = [
        r#"{"role":"assistant","content":[{"type":"redacted_thinking","data":"x"},
            {"type":"server_tool_use","id":"s","name":"web_search","input":{"q":1}},
            {"type":"web_search_tool_result","tool_use_id":"s","content":{"type":"web_search_tool_result_error"}},
            {"type":"tool_use","id":"t","name":"look","input":{}},{"type":"text","text":"Wait."}]}"#,
        r#"{"role":"user","content":[{"type":"text","text":"Thanks."},
            {"type":"tool_result","tool_use_id":"t","is_error":true,"content":[{"type":"image","source":{}}]}]}"#,
    ];
    assert_eq!(
        events(&messages, &["kind", "tool", "result", "failed"]),
        [
            "assistant | false",
            "call | web_search | false",
            "result | web_search | {\"type\":\"web_search_tool_result_error\"} | true",
            "call | look | false",
            "result | look | true",
            "user | false",
        ]
    );
}

#[test]
fn responses() {
    let messages = [
        r#"{"type":"reasoning","summary":[]}"#,
        r#"{"type":"function_call","id":"fc","call_id":"c","name":"f","arguments":"{}"}"#,
        r#"{"type":"function_call_output","call_id":"c","output":[{"type":"input_text","text":"7"}]}"#,
        r#"{"type":"mcp_call","id":"m","name":"ask","arguments":"{}","output":null,"error":"down"}"#,
        r#"{"type":"local_shell_call","id":"x","call_id":"s","action":{"command":["ls"]}}"#,
        r#"{"type":"local_shell_call_output","id":"s","output":"a.txt"}"#,
        r#"{"type":"file_search_call","id":"q","queries":["tax"],"results":null}"#,
    ];
    assert_eq!(
        events(&messages, &["kind", "tool", "args", "result", "failed"]),
        [
            "call | f | {} | false",
            "result | f | {} | 7 | false",
            "call | ask | {} | false",
            "result | ask | {} | down | true",
            "call | local_shell | {\"command\":[\"ls\"]} | false",
            "result | local_shell | {\"command\":[\"ls\"]} | a.txt | false",
            "call | file_search | {\"queries\":[\"tax\"]} | false",
        ]
    );
}

#[test]
fn mcp_pairs_answers_with_calls_only() {
    let log = [
        r#"{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{"name":"a"}}"#,
        r#"{"jsonrpc":"2.0","id":1,"method":"sampling/createMessage"}"#,
        r#"{"jsonrpc":"2.0","id":1,"result":{"role":"assistant","content":{"type":"text","text":"no"}}}"#,
        r#"[{"jsonrpc":"2.0","id":"1","method":"tools/call","params":{"name":"b"}},{"jsonrpc":"2.0","method":"x"}]"#,
        r#"{"jsonrpc":"2.0","id":1,"result":{"content":[{"type":"text","text":"t"}],"isError":true}}"#,
        r#"{"jsonrpc":"2.0","id":"1","result":{"task":{"taskId":"k"}}}"#,
        r#"{"jsonrpc":"2.0","id":1,"method":"ping"}"#,
        r#"{"jsonrpc":"2.0","id":1,"error":{"code":1,"message":"no"}}"#,
        r#"{"jsonrpc":"2.0","id":2,"method":"tasks/result","params":{"taskId":"k"}}"#,
        r#"{"jsonrpc":"2.0","id":2,"result":{"content":[],"structuredContent":{"n":1}}}"#,
    ];
    let done = every(RULE, &log.join("\n"), &["--carry", "tool", "--carry", "result", "--carry", "failed"]);
    assert_eq!(
        cells(&done, &["case", "tool", "result", "failed"]),
        ["1 | a | false", "1 | b | false", "1 | a | t | true", "1 | b | {\"n\":1} | false"]
    );
}

#[test]
fn a_batch_continues_a_log_of_mcp_and_a_list_of_logs_has_several() {
    let call = r#"{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{"name":"a"}}"#;
    for (log, cases) in [("[C]\n[C]\nC", "1 1 1"), ("[C,[C],C]", "1 1 1"), ("[[C,C],[C]]", "1 1 2")] {
        assert_eq!(every(RULE, &log.replace('C', call), &[]).column("case"), cases, "{log}");
    }
}

#[test]
fn a_call_in_an_unknown_form_is_refused() {
    for (message, words) in [
        (r#"{"role":"model","content":"x"}"#, "the role `model`"),
        (r#"{"role":"assistant","parts":[]}"#, "neither `content`"),
        (r#"{"role":"assistant","content":[{"type":"tool-call"}]}"#, "unknown type `tool-call`"),
        (r#"{"role":"assistant","content":[{"toolUse":{}}]}"#, "has no `type`"),
        (r#"{"role":"assistant","tool_calls":[{"name":"f"}]}"#, "has no `function`"),
        (r#"{"role":"assistant","tool_calls":[],"tool_calls":[]}"#, "occurs twice"),
        (r#"{"type":"teleport"}"#, "unknown type `teleport`"),
    ] {
        let log = format!("[{HELLO},\n{message},\n{HELLO}]");
        let done = every(RULE, &log, &[]);
        done.assert_refused(&["line 2", "conversation 1", words]);
        assert_eq!(done.verdicts(), "CS");
        assert_eq!(every(RULE, &log, &["--on-bad-row", "skip"]).verdicts(), "CS CS");
    }
}

const HELLO: &str = r#"{"role":"user","content":"Hello"}"#;

#[test]
fn each_conversation_is_a_case_named_by_its_position() {
    for log in [
        "[[M,M],[],[M]]",
        "[M,M]\n[]\n[M]\n",
        "[{\"log\":[M,M]},{\"tools\":[{}],\"log\":[]},{\"log\":[M]}]",
        "{\"messages\":[M,M]}\n{\"messages\":[]}\n{\"messages\":[M]}",
        "{\n\"runs\":[{\"messages\":[M,M]},{\"messages\":[]},{\"messages\":[M]}]}",
    ] {
        let done = every(RULE, &log.replace('M', HELLO), &[]);
        done.assert_warned(&["1 conversation has no events"]);
        assert_eq!((done.column("case"), done.column("event")), ("1 1 3".into(), "1 2 1".into()), "{log}");
    }
}

#[test]
fn keys_around_a_conversation_are_columns_wherever_they_stand() {
    let log = r#"[{"run":"a","in":{"chat":[M]},"meta":{"n":1}}, {"in":{"chat":[M]},"run":"a","meta":{"n":5}}]"#;
    let spec = "var n: int from \"case:meta.n\"\nproperty p: G n < 3";
    let done = every(spec, &log.replace('M', HELLO), &["--events", "in.chat", "--case", "case:run"]);
    done.assert_quiet("CS PV");
    assert_eq!((done.column("case"), done.column("event")), ("a a".into(), "1 1".into()));
}

#[test]
fn lines_stay_plain_where_the_rules_run_on_them() {
    let spec = "var kind: string default \"\"\nproperty p: F kind = \"user\"";
    let done = every(spec, HELLO, &[]);
    assert!(done.verdicts() == "CV" && done.err.contains("--input-format chat"), "{done:?}");
    every(spec, HELLO, &["--input-format", "chat"]).assert_quiet("PS");
    every("F role = \"user\"", &format!("[{HELLO}]"), &[]).assert_quiet("PS");
    every(RULE, &format!("[{HELLO}]"), &["--input-format", "json"]).assert_refused(&["no column `message`"]);
}

#[test]
fn a_damaged_line_can_be_skipped() {
    let log = "{\"messages\":[M]}\n{\"messages\":[M,{\"role\":\n{\"messages\":[M]}\n".replace('M', HELLO);
    every(RULE, &log, &[]).assert_refused(&["line 2", "cut short"]);
    assert_eq!(every(RULE, &log, &["--on-bad-row", "skip"]).column("case"), "1 2 3");
}

#[test]
fn a_resumed_run_goes_on_in_its_conversation_and_another_file_starts_anew() {
    let folder = Folder::new();
    folder.write("r.ltl", RULE);
    let run = |name: &str, log: String| {
        let done =
            folder.write(name, log).every(&["r.ltl", name, "--state", &format!("{}.state", &name[..1]), "--resume"]);
        format!("{} / {}", done.column("case"), done.column("event"))
    };
    assert_eq!(run("a.jsonl", format!("{HELLO}\n")), "1 / 1");
    assert_eq!(run("a.jsonl", format!("{HELLO}\n{HELLO}\n")), "1 / 2");
    assert_eq!(run("b.jsonl", format!("[{HELLO}]\n")), "1 / 1");
    assert_eq!(run("b.jsonl", format!("[{HELLO}]\n[{HELLO}]\n")), "2 / 1");
    assert_eq!(run("b2.json", format!("[ {HELLO}, {HELLO}]")), "1 1 / 1 2");
}

#[test]
fn inspect_lists_the_tools_and_its_starter_runs() {
    let folder = Folder::like("examples/support");
    let refund = folder.line("inspect runs.json --format jsonl").records()[0]["tools"][1].clone();
    assert_eq!((&refund["tool"], &refund["calls"]), (&"refund".into(), &3.into()));
    assert_eq!(refund["paths"][2].to_string(), r#"["args.skus[*]","string"]"#);
    let done =
        folder.write("start.ltl", folder.line("inspect runs.json --starter").out).every(&["start.ltl", "runs.json"]);
    assert!(done.status == 0 && done.err.is_empty() && done.column("property").contains("looked_up_1"), "{done:?}");
}

#[test]
fn explanations_and_reports_show_what_was_said_and_called() {
    let folder = Folder::like("examples/support");
    folder.write("r.ltl", "var tool: string default \"\"\nproperty p: G tool != \"refund\"");
    let turns = folder.line("explain r.ltl runs.json --format jsonl").records()[0]["conversation"].clone();
    assert_eq!(turns[0].to_string(), r#"{"event":6,"message":6,"activity":"user","content":"Yes, please."}"#);
    assert_eq!(turns[1]["activity"], "call refund");
    let report = crate::reports::packed(&folder.line("report r.ltl runs.json -o -").out, "reasons").to_string();
    assert!(report.contains("Shall I refund both?") && report.contains("result get_order"));
}
