//! A monitor that runs for months: its memory, what checkpoints cost, how soon it resumes, and how soon it alerts.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::process::{Command, Stdio};
use std::thread::sleep;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use crate::measure::{Bench, BenchResult, agree, print_costs};

const MILLION: u64 = 1_000_000;
const RULES: &str = "var op: string var at: timestamp clock at var amount: real
    let paid: real = prev(paid, 0) + amount
    property answered: G (op = \"ask\" -> F[<= 1h] op = \"answer\")
    property modest: G paid < 100000";

/// Writes so many events to standard output. `open` cases take turns, and each ends after `length` events.
pub fn stream([events, open, length]: [u64; 3]) -> BenchResult {
    let mut out = BufWriter::with_capacity(1 << 16, std::io::stdout().lock());
    writeln!(out, "case,op,at,amount")?;
    for event in 0..events {
        let round = event / open;
        let place = event * 7919 % open;
        let op = if round % length == length - 1 { "end" } else { ["ask", "answer"][round as usize % 2] };
        writeln!(out, "k{},{op},{},{}.25", round / length * open + place, 1_700_000_000 + event / 10_000, event % 90)?;
    }
    Ok(out.flush()?)
}

fn metric(bench: &Bench, name: &str) -> BenchResult<f64> {
    let text = std::fs::read_to_string(bench.path("metrics"))?;
    Ok(text
        .lines()
        .find_map(|line| line.strip_prefix(&format!("portent_{name} ")))
        .ok_or("a metric is missing")?
        .parse()?)
}

pub fn months(bench: &Bench) -> BenchResult {
    bench.write("rules.ltl", [RULES])?;
    let run = "run rules.ltl --case case --time-unit s --close-when op=\"end\" --report summary --metrics metrics";
    let saving = format!("{run} --state state --checkpoint-every 5s");
    let piped = |sizes: [u64; 3], line: &str| {
        _ = std::fs::remove_file(bench.path("state"));
        let mut source = Command::new(&bench.own_program)
            .arg("stream")
            .args(sizes.map(|size| size.to_string()))
            .stdout(Stdio::piped())
            .spawn()?;
        let cost = bench.portent_reading(line, source.stdout.take().ok_or("no pipe")?.into())?;
        source.wait()?;
        agree("portent, in rows,", metric(bench, "rows_taken_total")?, sizes[0] as f64).map(|()| cost)
    };
    println!("10,000 open cases of five events, with checkpoints");
    print_costs(&[
        ("10 million events", piped([10 * MILLION, 10_000, 5], &saving)?),
        ("100 million events", piped([100 * MILLION, 10_000, 5], &saving)?),
    ]);
    println!("100 million events over a million open cases");
    let sizes = [100 * MILLION, MILLION, 1000];
    let costs = [("no checkpoints", piped(sizes, run)?), ("one every 5 s", piped(sizes, &saving)?)];
    print_costs(&costs);
    println!(
        "{} checkpoints: events waited {:.1}% of the time, and at most {:.1} ms; the state has {} MiB",
        metric(bench, "checkpoints_total")?,
        100.0 * metric(bench, "checkpoint_wait_seconds_total")? / costs[1].1.wall,
        1000.0 * metric(bench, "checkpoint_longest_wait_seconds")?,
        bench.path("state").metadata()?.len() >> 20
    );
    let resumed = bench.portent_reading(&saving, Stdio::null())?;
    agree("portent, in open cases,", metric(bench, "open_cases")?, MILLION as f64)?;
    println!("resuming them, and saving them again: {:.2} s wall", resumed.wall);
    alerts(bench)
}

fn now() -> f64 {
    SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_secs_f64()
}

/// A million questions are open for an hour. Twenty others have a second to go, one after another.
fn alerts(bench: &Bench) -> BenchResult {
    let rules = "var urgent: bool var at: timestamp clock at var answer: bool default false
        property soon: G (urgent -> F[<= 1s] answer) property at_all: G F[<= 1h] answer";
    bench.write("alerts.ltl", [rules])?;
    let start = now();
    bench.write(
        "alerts.csv",
        ["case,urgent,at,answer".into()].into_iter().chain((0..MILLION).map(|case| format!("k{case},0,{start:.3},"))),
    )?;
    let line = "run alerts.ltl alerts.csv --case case --time-unit s --follow --state alerts.state --advance wall --output alerts --metrics metrics --format csv";
    let mut monitor = Command::new(&bench.portent).args(line.split(' ')).current_dir(bench.path("")).spawn()?;
    let mut measure = || -> BenchResult {
        while metric(bench, "rows_taken_total").ok() != Some(MILLION as f64) {
            monitor.try_wait()?.map_or(Ok(()), |_| Err("portent has stopped"))?;
            sleep(Duration::from_millis(100));
        }
        let mut log = File::options().append(true).open(bench.path("alerts.csv"))?;
        let mut delays = Vec::new();
        let mut records = File::open(bench.path("alerts"))?;
        for case in 0..20 {
            let asked = now();
            let mut text = String::new();
            log.write_all(format!("urgent{case},1,{:.3},\n", asked + 0.1).as_bytes())?;
            std::io::copy(&mut records, &mut std::io::sink())?;
            while !text.contains("soon,PV") {
                monitor.try_wait()?.map_or(Ok(()), |_| Err("portent has stopped"))?;
                std::io::Read::read_to_string(&mut records, &mut text)?;
                sleep(Duration::from_millis(1));
            }
            delays.push(1000.0 * (now() - asked - 1.1));
        }
        delays.sort_by(f64::total_cmp);
        println!(
            "an alert, with a million open: {:.0} ms after its deadline by median, {:.0} ms at most",
            delays[10], delays[19]
        );
        let ticks = || -> BenchResult<u64> {
            let status = std::fs::read_to_string(format!("/proc/{}/stat", monitor.id()))?;
            Ok(status.split(' ').skip(13).take(2).map(str::parse::<u64>).sum::<Result<_, _>>()?)
        };
        sleep(Duration::from_secs(6));
        let before = ticks()?;
        sleep(Duration::from_secs(10));
        // Linux counts a hundred ticks to the second.
        println!("idle: {:.1}% of a core", (ticks()? - before) as f64 / 10.0);
        Ok(())
    };
    let measured = measure();
    monitor.kill().and_then(|()| monitor.wait())?;
    measured
}
