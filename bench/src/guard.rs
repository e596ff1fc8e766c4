//! The time that `portent guard` adds to a call, early and late in a long history.

use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};
use std::time::Instant;

use serde_json::{Value, json};

use crate::measure::{Bench, BenchResult, agree};

const CALLS: usize = 100_000;
/// A median is taken over so many calls.
const SAMPLE: usize = 100;

/// An MCP server that answers as an airline's would, with a new reservation or flight for each request.
pub fn serve() -> BenchResult {
    for line in std::io::stdin().lines() {
        let request: Value = serde_json::from_str(&line?)?;
        let args = &request["params"]["arguments"];
        let flight = json!({"flight_number": format!("HAT{}", request["id"]), "date": "2024-05-20", "price": 120});
        let result = match request["params"]["name"].as_str() {
            Some("get_user_details") => json!({"membership": "gold", "payment_methods": {"credit_card_1": {}}}),
            Some("search_direct_flight") => json!([flight]),
            Some("get_reservation_details") => json!({
                "reservation_id": args["reservation_id"], "user_id": "ann", "cabin": "economy", "insurance": "yes",
                "created_at": "2024-05-01T09:00:00", "total_baggages": 1, "flights": [flight], "passengers": [{"name": "Ann"}],
            }),
            _ => json!("sent"),
        };
        let content = json!([{"type": "text", "text": result.to_string()}]);
        println!("{}", json!({"jsonrpc": "2.0", "id": request["id"], "result": {"content": content}}));
    }
    Ok(())
}

/// The microseconds from each request to its response.
fn round_trips(command: &[&str], calls: usize) -> BenchResult<Vec<f64>> {
    let mut child =
        Command::new(command[0]).args(&command[1..]).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
    let (mut requests, responses) = child.stdin.take().zip(child.stdout.take()).ok_or("the server has no pipes")?;
    let mut responses = BufReader::new(responses).lines();
    let mut times = Vec::new();
    for id in 0..calls {
        let (name, arguments) = match id % 4 {
            0 => ("get_user_details", json!({"user_id": "ann"})),
            1 => ("get_reservation_details", json!({"reservation_id": format!("R{id}")})),
            2 => ("search_direct_flight", json!({"origin": "JFK", "destination": "SEA", "date": "2024-05-20"})),
            _ => ("send_certificate", json!({"user_id": "ann", "amount": 50})),
        };
        let request = json!({"jsonrpc": "2.0", "id": id, "method": "tools/call", "params": {"name": name, "arguments": arguments}});
        let start = Instant::now();
        requests.write_all(format!("{request}\n").as_bytes())?;
        let response = responses.next().ok_or("the server has ended")??;
        times.push(start.elapsed().as_secs_f64() * 1e6);
        agree("the guard", response.contains("isError").then_some(&response), None)?;
    }
    drop(requests);
    child.wait()?;
    Ok(times)
}

fn median(times: &[f64]) -> f64 {
    let mut sorted = times.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted[sorted.len() / 2]
}

pub fn latency(bench: &Bench) -> BenchResult {
    let Some(rules) = bench.data("agents/airline.ltl") else { return Ok(()) };
    let server = [&*bench.own_program, "airline"];
    let alone = median(&round_trips(&server, 10 * SAMPLE)?);
    let guarded = round_trips(&[&[&*bench.portent, "guard", &rules, "--"], &server[..]].concat(), CALLS + SAMPLE)?;
    println!("a call and its result without the guard: {alone:.0} µs by median");
    for earlier in [SAMPLE, CALLS] {
        println!(
            "the guard adds, after {earlier} calls: {:.0} µs",
            median(&guarded[earlier..earlier + SAMPLE]) - alone
        );
    }
    Ok(())
}
