//! portent beside the queries that an analyst would write instead, on the workloads in the outside data's `speed` folder.
//!
//! A peer's figure is that of its query alone, without starting Python or importing anything. portent's is the whole process.

use serde_json::Value;

use crate::measure::{Bench, BenchResult, Cost, agree, print_costs, python};

const RUNS_OF_A_PEER: usize = 3;

const READ_JSON: &str = "import polars, time
cpu, wall = time.process_time(), time.perf_counter()
print(polars.read_ndjson('orders.jsonl').height)
print(time.process_time() - cpu, time.perf_counter() - wall)";

/// A peer prints its answers, and then its CPU and wall seconds.
pub fn peer(bench: &Bench, command: &[&str]) -> BenchResult<(Cost, Vec<u64>)> {
    let mut best = Cost { cpu: f64::MAX, wall: f64::MAX, mib: 0.0 };
    let mut answers = Vec::new();
    for _ in 0..RUNS_OF_A_PEER {
        best.mib = bench.measure_once(command)?.mib;
        let output = bench.output()?;
        let (first, second) = output.split_once('\n').ok_or("a peer has printed too little")?;
        let seconds = second.split_whitespace().map(str::parse).collect::<Result<Vec<f64>, _>>()?;
        best.cpu = best.cpu.min(seconds[0]);
        best.wall = best.wall.min(seconds[1]);
        answers = first.split(' ').map(str::parse).collect::<Result<_, _>>()?;
    }
    Ok((best, answers))
}

fn satisfied_cases(bench: &Bench) -> BenchResult<Vec<u64>> {
    let satisfied = |line: &str| {
        let record: Value = serde_json::from_str(line)?;
        Ok(["PS", "CS", "S?"].iter().filter_map(|key| record[key].as_u64()).sum())
    };
    bench.output()?.lines().map(satisfied).collect()
}

pub fn compare(bench: &Bench) -> BenchResult {
    let Some((inputs, peers)) = bench.data("speed/inputs.py").zip(bench.data("speed/peers.py")) else { return Ok(()) };
    if !bench.has("DuckDB or Polars", &[&python(), "-c", "import duckdb, polars"]) {
        return Ok(());
    }
    for workload in ["readings", "orders", "requests", "files", "logins"] {
        bench.measure_once(&[&python(), &inputs, workload])?;
        let tool = if workload == "readings" { "polars" } else { "duckdb" };
        let (theirs, answers) = peer(bench, &[&python(), &peers, tool, workload])?;
        let options = match workload {
            "readings" => "--report summary",
            "orders" => "--report summary --case case",
            _ => "--report violations",
        };
        let command = format!("run {workload}.ltl {workload}.csv {options} --format jsonl");
        let ours = bench.portent(&command)?;
        let found = if options.contains("summary") {
            satisfied_cases(bench)?
        } else {
            vec![bench.output()?.lines().count() as u64]
        };
        agree("portent", found, answers)?;
        println!("{workload}");
        print_costs(&[
            (tool, theirs),
            ("portent", ours),
            ("portent, one thread", bench.portent(&format!("{command} --threads 1"))?),
        ]);
        match workload {
            "readings" => twenty_rules(bench, ours)?,
            "orders" => json_lines(bench)?,
            _ => print_costs(&[(tool, theirs), ("portent, with every verdict", every_verdict(bench, workload)?)]),
        }
    }
    Ok(())
}

/// Every verdict is found only while the rule is not yet lost, so each rule is made one that the log does not break.
fn every_verdict(bench: &Bench, workload: &str) -> BenchResult<Cost> {
    let rules = std::fs::read_to_string(bench.path(&format!("{workload}.ltl")))?;
    bench.write(
        "live.ltl",
        [rules
            .replace("<= 60]", "<= 600]")
            .replace("<= 5)", "<= 50)")
            .replace(": Y (", ": op = \"close\" & id != \"none\" | Y (")],
    )?;
    bench.measure_once(&[&bench.portent, "run", "live.ltl", &format!("{workload}.csv")])
}

/// Each has tests of its own, and none is settled before the last row.
fn twenty_rules(bench: &Bench, one: Cost) -> BenchResult {
    let rule = |at: u64| format!("property p{at}: G (x >= wprev(x) - {at} & (y > {} -> z < {}))", 5 + at % 4, 100 + at);
    bench.write("twenty.ltl", ["var x, y, z: int".to_string()].into_iter().chain((0..20).map(rule)))?;
    let twenty = bench.portent("run twenty.ltl readings.csv --report summary --format jsonl")?;
    agree("portent", satisfied_cases(bench)?.iter().sum::<u64>(), 19)?;
    let floor = bench.measure(&[&bench.own_program, "floor", "bytes"])?;
    agree("the bare loop", bench.output()?.trim(), "3000000")?;
    print_costs(&[("one rule", one), ("twenty rules", twenty), ("a bare loop over the bytes", floor)]);
    Ok(())
}

fn json_lines(bench: &Bench) -> BenchResult {
    let convert = "import polars; polars.read_csv('orders.csv').write_ndjson('orders.jsonl')";
    let summary =
        |file: &str| bench.portent(&format!("run orders.ltl {file} --case case --report summary --format jsonl"));
    let wanted = summary("orders.csv").and_then(|_| satisfied_cases(bench))?;
    bench.measure_once(&[&python(), "-c", convert])?;
    let (theirs, _) = peer(bench, &[&python(), "-c", READ_JSON])?;
    let ours = summary("orders.jsonl")?;
    agree("portent on JSON Lines", satisfied_cases(bench)?, wanted)?;
    print_costs(&[("polars, reading JSON Lines", theirs), ("portent, monitoring them", ours)]);
    let peak = |cases: u64| {
        let row = |case: u64| format!("o{case:07},Bill,2024-01-01T00:00:00Z,1.50");
        bench.write("open.csv", ["case,activity,time,amount".to_string()].into_iter().chain((0..cases).map(row)))?;
        summary("open.csv")
    };
    let (few, many) = (peak(300_000)?, peak(3_000_000)?);
    let bytes = (many.mib - few.mib) * f64::from(1 << 20) / 2_700_000.0 - 8.0;
    println!(
        "an open case: {bytes:.0} bytes beyond its name; ten times the cases take {:.1} times the time",
        many.cpu / few.cpu
    );
    Ok(())
}

/// Requests that stay open while others come and go. Their ids are numbers, so that they take no room elsewhere.
pub fn obligations(bench: &Bench) -> BenchResult {
    bench.write(
        "open.ltl",
        ["var ask: bool var id, at: int clock at", "property p: G (ask -> with r = id: F[<= 1d] (!ask & id = r))"],
    )?;
    let run = |open: u64| {
        let row = move |row: u64| match row.checked_sub(open) {
            Some(later) if later % 2 == 1 => format!("0,{},{}", later / 2, row / 1000),
            later => format!("1,{},{}", later.map_or(row, |later| open + later / 2), row / 1000),
        };
        bench.write("open.csv", ["ask,id,at".to_string()].into_iter().chain((0..3_000_000).map(row)))?;
        bench.portent("run open.ltl open.csv")
    };
    let costs = [("10,000 open", run(10_000)?), ("100,000 open", run(100_000)?), ("a million open", run(1_000_000)?)];
    print_costs(&costs);
    println!(
        "an open obligation: {:.0} bytes beyond its value of 24",
        (costs[2].1.mib - costs[0].1.mib) * f64::from(1 << 20) / 990_000.0 - 24.0
    );
    Ok(())
}
