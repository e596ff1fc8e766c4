//! `portent serve`: its guards and its limits. `browser.rs` has its page.
#![cfg(feature = "serve")]

use crate::support::http::Server;
use serde_json::{Value, json};

fn request(spec: &str) -> String {
    json!({ "spec": spec, "trace": "x\n1\n9\n" }).to_string()
}

/// Each event multiplies numbers of thousands of bits, so it would take many minutes.
fn slow_request() -> String {
    let lets: String = (0..2000).map(|at| format!("let v{at}: real = x * {} + {at}/7\n", "9".repeat(600))).collect();
    let spec = format!("var x: real\n{lets}property p: G x > 0");
    json!({ "spec": spec, "trace": format!("x\n{}", "1.5\n".repeat(150_000)) }).to_string()
}

#[test]
fn only_its_own_page_may_ask() {
    let server = Server::portent();
    let address = &server.address;
    let port = server.address.split_once(':').unwrap().1;
    assert!(address.starts_with("127.0.0.1:"));
    let cases = [
        (format!("Host: localhost:{port}\r\nOrigin: http://localhost:{port}"), 200),
        (format!("Host: other.example:{port}"), 403),
        (format!("Host: localhost.other.example:{port}"), 403),
        (format!("Host: {address}\r\nOrigin: http://other.example"), 403),
        (format!("Host: {address}\r\nOrigin: null"), 403),
    ];
    for (headers, status) in cases {
        assert_eq!(server.ask("POST /api/run", &headers, &request("G x < 5")).0, status, "{headers}");
    }
    assert_eq!(server.ask("GET /../Cargo.toml", "", "").0, 404);
    assert_eq!(server.ask("POST /api/run", "", "[").0, 400);
    assert_eq!(server.ask("POST /api/run", "", &" ".repeat((4 << 20) + 1)).0, 413);
}

#[test]
fn an_error_names_its_editor_and_line() {
    let (_, body) = Server::portent().ask("POST /api/run", "", &request("var x: real\nproperty p: G y < 5"));
    let error = &serde_json::from_str::<Value>(&body).unwrap()["errors"][0];
    assert_eq!((&error["editor"], &error["line"]), (&json!("spec"), &json!(2)));
}

#[test]
fn it_answers_while_another_request_is_slow() {
    let server = Server::portent();
    let slow = server.send("POST /api/run", "", &slow_request());
    assert!(server.ask("POST /api/run", "", &request("G x < 5")).1.contains(r#"[["CS"],["PV"]]"#));
    slow.set_nonblocking(true).unwrap();
    assert!(slow.peek(&mut [0]).is_err(), "the slow request was answered first");
}

#[test]
fn pasted_text_is_not_decoded_again() {
    let trace = "<?xml version='1.0' encoding='ISO-8859-1'?><log><trace><event><string key='s' value='Käse'/></event></trace></log>";
    let (_, body) =
        Server::portent().ask("POST /api/run", "", &json!({ "spec": "s = \"Käse\"", "trace": trace }).to_string());
    assert!(body.contains(r#"[["PS"]]"#), "{body}");
}

#[test]
fn abandoned_requests_free_their_places() {
    let server = Server::portent();
    let slow = slow_request();
    let abandoned: Vec<_> = (0..4).map(|_| server.send("POST /api/run", "", &slow)).collect();
    let status = || {
        std::thread::sleep(std::time::Duration::from_millis(100));
        server.ask("POST /api/run", "", &request("G x < 5")).0
    };
    assert!((0..100).any(|_| status() == 503), "the four requests take all places");
    drop(abandoned);
    assert!((0..200).any(|_| status() == 200));
}

fn answer(server: &Server, route: &str, request: &Value) -> Value {
    serde_json::from_str(&server.ask(&format!("POST /api/{route}"), "", &request.to_string()).1).unwrap()
}

#[test]
fn the_released_routes_review_an_uploaded_log() {
    let server = Server::portent();
    let log: Value = serde_json::from_str(&server.ask("POST /api/log", "", "log.csv\ncase,x\na,1\nb,9\n").1).unwrap();
    let request = json!({ "spec": "G x < 5", "log": log["log"], "case": log["case"], "verdict": "PV", "number": 1, "property": 0 });
    let review = answer(&server, "review", &request);
    assert_eq!((&review["all"], &review["matching"], &review["cases"][0]["name"]), (&json!(2), &json!(1), &json!("b")));
    assert_eq!(answer(&server, "why", &request)["record"]["since"], 1);
    assert!(answer(&server, "report", &request)["html"].as_str().unwrap().contains("rules.ltl log.csv --case case"));
}

#[test]
fn a_bad_option_or_question_gets_a_message() {
    let server = Server::portent();
    let cases = [
        ("results", "date_order", json!("upside down"), "--date-order"),
        ("results", "date_format", json!("%Y-%m"), "--date-format"),
        ("results", "column", json!("x"), "NAME=COLUMN"),
        ("results", "close_when", json!("x >"), "--close-when"),
        ("inspect", "log", json!("forgotten"), "no longer has this log"),
        ("reason", "violation", json!(1), "no such violation"),
        ("reason", "event", json!(3), "no such case, property or event"),
    ];
    for (route, key, value, words) in cases {
        let request = json!({ "spec": "G x < 5", "trace": "x\n1\n9\n", "number": 0, "property": 0, key: value });
        let answer = answer(&server, route, &request);
        assert!(answer["error"]["message"].as_str().is_some_and(|message| message.contains(words)), "{answer}");
    }
}

#[test]
fn a_model_with_a_misspelt_constraint_is_still_a_model() {
    let server = Server::portent();
    let error =
        |spec: &str| answer(&server, "results", &json!({ "spec": spec, "trace": "a,b\n1,0\n" }))["error"].take();
    for model in ["Respons[a, b] | | |", "activity a\nactivity b\nRespons[a, b]"] {
        assert!(error(model)["message"].as_str().unwrap().contains("did you mean `Response`?"), "{}", error(model));
    }
    for formula in ["a U[1, 2]\n b", "X[!] a", "F[<= 2] a"] {
        assert_eq!(error(formula), Value::Null, "{formula}");
    }
}
