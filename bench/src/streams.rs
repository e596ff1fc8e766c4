//! The cost of events.

use serde_json::Value;

use crate::inputs::{self, RULE};
use crate::measure::{Bench, BenchResult, Cost, agree, print_costs, python};

const MILLION: u64 = 1_000_000;
const SUMMARY: &str = "--report summary --format jsonl";

fn records(bench: &Bench) -> BenchResult<Vec<Value>> {
    Ok(bench.output()?.lines().map(serde_json::from_str).collect::<Result<_, _>>()?)
}

fn first_violation(bench: &Bench) -> BenchResult<Option<u64>> {
    Ok(records(bench)?.iter().find(|record| record["verdict"] == "PV").and_then(|record| record["event"].as_u64()))
}

fn floor(bench: &Bench, name: &str) -> BenchResult<(Cost, Option<u64>)> {
    Ok((bench.measure(&[&bench.own_program, "floor", name])?, bench.output()?.trim().parse().ok()))
}

pub fn rule(bench: &Bench) -> BenchResult {
    bench.write("readings.csv", inputs::readings(MILLION, "time,x,y,z"))?;
    bench.write("rule.ltl", [RULE])?;
    let (floor, violation) = floor(bench, "rule")?;
    agree("the floor", violation, Some(MILLION))?;
    let mut rows = vec![("floor", floor), ("portent", bench.portent("run rule.ltl readings.csv --format jsonl")?)];
    agree("portent", first_violation(bench)?, violation)?;
    if bench.has("awk", &["awk", "BEGIN {}"]) {
        let program = "NR > 1 { if (NR > 2 && $2 < x || $3 > 5 && $4 >= 100) print NR - 1; x = $2 }";
        rows.push(("awk", bench.measure(&["awk", "-F,", program, "readings.csv"])?));
        agree("awk", bench.output()?.trim().parse().ok(), violation)?;
    }
    if bench.has("RTLola", &["rtlola-cli", "--version"]) {
        let trigger = "trigger !(x >= x.offset(by: -1).defaults(to: x) && (y <= 5 || z < 100)) \"violated\"";
        bench.write("rule.lola", ["input x: Int64", "input y: Int64", "input z: Int64", trigger])?;
        let command = "rtlola-cli monitor --offline relative --csv-in readings.csv --verbosity violations --output-time-format relative rule.lola";
        rows.push(("RTLola", bench.measure(&command.split(' ').collect::<Vec<_>>())?));
        let times: Vec<_> = bench
            .output()?
            .lines()
            .map(|line| line.split(['[', '.']).nth(1).and_then(|time| time.parse().ok()))
            .collect();
        agree("RTLola", times, vec![violation])?;
    }
    if bench.has("R2U2", &["r2u2_cli", "--version"]) {
        bench.write("r2u2.csv", inputs::readings(MILLION, "# time,x,y,z"))?;
        bench.write("head.csv", inputs::readings(1, "# time,x,y,z"))?;
        bench.write(
            "rule.c2po",
            ["INPUT", "time, x, y, z: int;", "FTSPEC", "(x >= prev(0, x)) && ((y > 5) -> (z < 100));"],
        )?;
        bench.measure(&["r2u2_cli", "compile", "rule.c2po", "head.csv"])?;
        rows.push(("R2U2", bench.measure(&["r2u2_cli", "run", "spec.bin", "r2u2.csv"])?));
        bench.measure_into(&["grep", ",F", "output"], bench.path("false"))?;
        agree("R2U2", std::fs::read_to_string(bench.path("false"))?, format!("0:{},F\n", MILLION - 1))?;
    }
    print_costs(&rows);
    Ok(())
}

pub fn fines(bench: &Bench) -> BenchResult {
    let Some(spec) = bench.data("logs/fines.ltl") else { return Ok(()) };
    std::fs::copy(spec, bench.path("fines.ltl"))?;
    bench.write("fines.csv", inputs::fines(100_000, 10))?;
    let (floor, dear) = floor(bench, "fines")?;
    let portent = bench.portent(&format!("run fines.ltl fines.csv {SUMMARY}"))?;
    agree(
        "portent",
        records(bench)?
            .iter()
            .find(|record| record["property"] == "ends_cheap")
            .and_then(|record| record["PV"].as_u64()),
        dear,
    )?;
    print_costs(&[
        ("floor", floor),
        ("portent", portent),
        ("portent, writing changes", bench.portent("run fines.ltl fines.csv")?),
    ]);
    Ok(())
}

fn run_concert(bench: &Bench, tickets: u64, events: u64) -> BenchResult<Cost> {
    bench.write("concert.ltl", [include_str!("../../examples/concert/spec.ltl")])?;
    bench.write("constants.facts", ["myc = c0", "undef = none", "t123 = t123"])?;
    bench.write("tickets.csv", inputs::tickets(tickets))?;
    bench.write("offers.csv", inputs::offers(tickets, events))?;
    bench.portent("run concert.ltl offers.csv --facts constants.facts --table Ticket=tickets.csv --format jsonl")
}

pub fn concert(bench: &Bench) -> BenchResult {
    let portent = run_concert(bench, MILLION, MILLION)?;
    let violation = first_violation(bench)?;
    let (floor, wanted) = floor(bench, "concert")?;
    agree("portent", violation, wanted)?;
    print_costs(&[("floor", floor), ("portent", portent)]);
    Ok(())
}

pub fn cores(bench: &Bench) -> BenchResult {
    if !bench.has("taskset, or a second core,", &["taskset", "-c", "1", "true"]) {
        return Ok(());
    }
    bench.write("rule.ltl", [RULE])?;
    bench.write("readings.csv", inputs::readings(5 * MILLION, "time,x,y,z"))?;
    bench.measure_into(&["gzip", "-c", "readings.csv"], bench.path("readings.csv.gz"))?;
    let road = bench.data("logs/fines.ltl").zip(bench.data("logs/road_traffic_full.xes.gz"));
    let runs = [("5 million rows, gzipped", "rule.ltl", "readings.csv.gz")].into_iter();
    for (title, spec, trace) in runs.chain(road.iter().map(|(spec, log)| ("the road traffic log", &**spec, &**log))) {
        let on = |cores: &str| {
            bench.measure_into(
                &["taskset", "-c", cores, &bench.portent, "run", spec, trace, "--report", "final"],
                bench.path(cores),
            )
        };
        let (one, two) = (on("0")?, on("0,1")?);
        bench.measure(&["diff", "-q", "0", "0,1"])?;
        agree("the second core", bench.output()?, String::new())?;
        println!("{title}");
        print_costs(&[
            ("one core", one),
            ("two cores", two),
            ("gzip -dc", bench.measure_into(&["gzip", "-dc", trace], "/dev/null".into())?),
        ]);
    }
    Ok(())
}

pub fn memory(bench: &Bench) -> BenchResult {
    bench.write(
        "visits.ltl",
        ["var user: string var step: int property p: G (user != wprev(user) & step > wprev(step))"],
    )?;
    let visits = |events: u64| {
        bench.write("visits.csv", inputs::visits(events))?;
        let cost = bench.portent(&format!("run visits.ltl visits.csv --case case --close-when step=4 {SUMMARY}"))?;
        agree("portent", records(bench)?[0]["CS"].as_u64(), Some(events / 5)).map(|()| cost)
    };
    print_costs(&[("0.5 million new names", visits(MILLION / 2)?), ("5 million new names", visits(5 * MILLION)?)]);
    let Some(spec) = bench.data("logs/fines.ltl") else { return Ok(()) };
    std::fs::copy(spec, bench.path("fines.ltl"))?;
    let peak = |cases: u64| {
        bench
            .write("fines.csv", inputs::fines(cases, 1))
            .and_then(|()| bench.portent(&format!("run fines.ltl fines.csv {SUMMARY}")))
    };
    let bytes = (peak(MILLION + 100_000)?.mib - peak(100_000)?.mib) * f64::from(1 << 20) / MILLION as f64;
    println!("an open case of fines.ltl: {bytes:.0} bytes, with its name of 8");
    Ok(())
}

/// A run whose input is the given multiple of its base size.
type Scaled<'a> = &'a dyn Fn(u64) -> BenchResult<Cost>;

pub fn growth(bench: &Bench) -> BenchResult {
    bench.write("rule.ltl", [RULE])?;
    bench.write("cases.ltl", ["var amount: real hold 0 var time: timestamp from \"time:timestamp\" property p: G (time >= wprev(time) & amount < 40)"])?;
    let events = |scale: u64| {
        bench
            .write("t.csv", inputs::readings(scale * MILLION / 2, "time,x,y,z"))
            .and_then(|()| bench.portent("run rule.ltl t.csv"))
    };
    let cases = |scale: u64| {
        bench
            .write("t.csv", inputs::fines(scale * 50_000, 4))
            .and_then(|()| bench.portent(&format!("run cases.ltl t.csv {SUMMARY}")))
    };
    let facts = |scale: u64| run_concert(bench, scale * 100_000, 1000);
    let properties = |scale: u64| {
        let property = |number: u64| {
            format!("property p{number}: G (x >= wprev(x) & (y > 5 -> z < {})) & F x = {number}{MILLION}", 101 + number)
        };
        bench.write("many.ltl", ["var x, y, z: real".into()].into_iter().chain((1..=20 * scale).map(property)))?;
        bench.write("t.csv", inputs::readings(50_000, "time,x,y,z")).and_then(|()| bench.portent("run many.ltl t.csv"))
    };
    let kinds: [(&str, Scaled); 4] = [
        ("500,000 events", &events),
        ("50,000 cases", &cases),
        ("200,000 facts", &facts),
        ("20 properties", &properties),
    ];
    for (title, run) in kinds {
        let (small, large) = (run(1)?.cpu, run(10)?.cpu);
        println!("{title:16}{small:8.3} s; ten times as many {large:8.3} s; ratio {:5.1}", large / small);
    }
    Ok(())
}

const DECLARE4PY: &str = "import sys
from Declare4Py.D4PyEventLog import D4PyEventLog
from Declare4Py.ProcessModels.DeclareModel import DeclareModel
from Declare4Py.ProcessMiningTasks.ConformanceChecking.MPDeclareAnalyzer import MPDeclareAnalyzer
log = D4PyEventLog()
log.parse_xes_log(sys.argv[2])
result = MPDeclareAnalyzer(log=log, declare_model=DeclareModel().parse_from_file(sys.argv[1]), consider_vacuity=True).run()
print('satisfied', *result.get_metric(metric='state').sum())";

pub fn declare(bench: &Bench) -> BenchResult {
    let Some((model, log)) = bench.data("declare/model4.decl").zip(bench.data("logs/sepsis.xes.gz")) else {
        return Ok(());
    };
    let mut rows = vec![(
        "portent",
        bench.measure(&[&bench.portent, "run", &model, &log, "--report", "summary", "--format", "jsonl"])?,
    )];
    let satisfied: Vec<u64> = records(bench)?
        .iter()
        .map(|record| ["PS", "CS", "S?"].iter().filter_map(|key| record[key].as_u64()).sum())
        .collect();
    if bench.has("Declare4Py", &[&python(), "-c", "import Declare4Py"]) {
        let imports = DECLARE4PY.split("\nlog =").next().unwrap_or_default();
        rows.push(("Declare4Py", bench.measure_python(imports, &["-c", DECLARE4PY, &model, &log])?));
        let output = bench.output()?;
        let theirs: Vec<u64> = output
            .rsplit("satisfied")
            .next()
            .unwrap_or_default()
            .split_whitespace()
            .map(str::parse)
            .collect::<Result<_, _>>()?;
        agree("Declare4Py", theirs.len(), satisfied.len())?;
        // Declare4Py never finds an XES Boolean equal to `true`, which changes the count of one constraint.
        agree(
            "Declare4Py",
            (0..theirs.len()).filter(|&at| theirs[at] != satisfied[at]).map(|at| at + 1).collect::<Vec<_>>(),
            vec![48],
        )?;
    }
    print_costs(&rows);
    Ok(())
}
