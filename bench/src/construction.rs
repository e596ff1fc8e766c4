//! The cost of reasoning before the first event.

use std::collections::BTreeMap;
use std::io::BufRead;

use serde_json::Value;

use crate::inputs;
use crate::measure::{Bench, BenchResult, Cost, agree, print_costs, python};

/// They are read one at a time: a child's peak memory starts at that of this process.
pub fn cases(path: &str) -> BenchResult<impl Iterator<Item = BenchResult<Value>> + use<>> {
    Ok(std::io::BufReader::new(std::fs::File::open(path)?).lines().map(|line| Ok(serde_json::from_str(&line?)?)))
}

/// Runs `check` on a case, and compares the answer.
pub fn check(bench: &Bench, case: &Value) -> BenchResult<Cost> {
    bench.write("spec.ltl", case["spec"].as_str())?;
    let cost = bench.portent("check spec.ltl --format jsonl")?;
    let answer: Value = serde_json::from_str(&bench.output()?)?;
    agree(&format!("portent on {}", case["name"]), &answer["satisfiable"], &case["satisfiable"]).map(|()| cost)
}

pub fn dynamics(bench: &Bench) -> BenchResult {
    for transitions in [10, 30, 100] {
        bench.write("spec.ltl", inputs::dynamics(transitions))?;
        let cost = bench.portent("compile spec.ltl -o spec.pmon")?;
        bench.portent("check spec.ltl --format jsonl")?;
        let answer: Value = serde_json::from_str(&bench.output()?)?;
        println!(
            "{transitions:4} transitions: {:7.3} s, {} nodes, exact: {}",
            cost.cpu, answer["nodes"], answer["exact"]
        );
    }
    Ok(())
}

/// The verdict after each event, by case and property.
type Verdicts = BTreeMap<[String; 2], Vec<String>>;

/// From lines such as `case property CV CS`.
fn verdicts_in_lines(text: &str) -> Verdicts {
    let line = |line: &str| {
        let mut words = line.split_whitespace().map(String::from);
        Some(([words.next()?, words.next()?], words.collect()))
    };
    text.lines().filter_map(line).collect()
}

fn verdicts_in_csv(text: &str) -> Verdicts {
    let mut verdicts = Verdicts::new();
    for row in text.lines().skip(1) {
        if let [case, _, property, verdict] = Vec::from_iter(row.split(','))[..] {
            verdicts.entry([case.into(), property.into()]).or_default().push(verdict.into());
        }
    }
    verdicts
}

pub fn table(bench: &Bench) -> BenchResult {
    let Some(table) = bench.data("cases/table") else { return Ok(()) };
    let oracle = bench.data("oracle/label.py").filter(|_| bench.has("Z3", &[&python(), "-c", "import z3"]));
    let mut slowest = 0f64;
    let mut totals = [Cost { cpu: 0.0, wall: 0.0, mib: 0.0 }; 2];
    for row in std::fs::read_dir(table)?
        .flatten()
        .filter(|row| row.path().is_dir())
        .map(|row| row.path().display().to_string())
    {
        let [spec, trace, facts] = ["spec.ltl", "trace.csv", "db.facts"].map(|file| format!("{row}/{file}"));
        let cost = bench.measure(&[
            &bench.portent,
            "run",
            &spec,
            &trace,
            "--facts",
            &facts,
            "--case",
            "case",
            "--report",
            "every",
            "--format",
            "csv",
        ])?;
        let expected = verdicts_in_lines(&std::fs::read_to_string(format!("{row}/expected.txt"))?);
        agree(&format!("portent on {row}"), &verdicts_in_csv(&bench.output()?), &expected)?;
        slowest = slowest.max(cost.wall);
        if let Some(oracle) = oracle.as_ref().filter(|_| row.ends_with("dynamics")) {
            for (total, cost) in totals.iter_mut().zip([cost, bench.measure_python("import z3", &[oracle, &row])?]) {
                *total = Cost { cpu: total.cpu + cost.cpu, wall: total.wall + cost.wall, mib: total.mib.max(cost.mib) };
            }
            agree("the oracle", &verdicts_in_lines(&bench.output()?), &expected)?;
        }
    }
    println!("the slowest row takes {slowest:.3} s");
    oracle.inspect(|_| print_costs(&[("portent, 3 dynamics rows", totals[0]), ("unrolling with Z3", totals[1])]));
    Ok(())
}

/// What it costs to give up.
pub fn hopeless(bench: &Bench) -> BenchResult {
    let two_counters = "enum Line { split, even, triple, back, halt } var line: Line var a, b: int
        def step(from, to, da, db) = prev(line) = from & line = to & a = prev(a) + da & b = prev(b) + db
        property p: G (a >= 0 & b >= 0) & F line = halt & wX G (step(split, split, -2, 1) | a = 0 & step(split, even, 0, 0)
          | a = 0 & b > 0 & step(split, triple, -1, 0) | a = 0 & b = 0 & step(split, halt, -1, 0) | step(even, even, 1, -1)
          | b = 0 & step(even, split, 0, 0) | step(triple, triple, 6, -1) | b = 0 & step(triple, back, 0, 0) | step(back, split, 4, 0))";
    let cases = [
        ("Collatz, on two counters", two_counters.to_string(), 1),
        (
            "a stride that grows",
            "var x, y: int property p: wX G (x = prev(x) + prev(y) & y = prev(y) + 1) & F (x = 0 & y mod 3 = 0)".into(),
            1,
        ),
        // This one runs without an automaton, so there is nothing to warn of.
        ("2^40 states", format!("G c & F (a & {} b{})", "X (d | ".repeat(40), ")".repeat(40)), 0),
    ];
    for (title, spec, warnings) in cases {
        bench.write("spec.ltl", [spec])?;
        let cost = bench.portent("compile spec.ltl -o spec.pmon")?;
        agree("portent, in messages about the budget,", bench.errors()?.matches("--budget").count(), warnings)?;
        println!("{title:26}{:6.2} s, {:4.0} MiB", cost.cpu, cost.mib);
    }
    Ok(())
}

pub fn solving(bench: &Bench) -> BenchResult {
    for set in ["cases/smtlib", "cases/black"] {
        let Some(folder) = bench.data(set) else { continue };
        let mut times = Vec::new();
        for file in std::fs::read_dir(folder)?
            .flatten()
            .map(|file| file.path().display().to_string())
            .filter(|file| file.ends_with(".jsonl"))
        {
            cases(&file)?.try_for_each(|case| check(bench, &case?).map(|cost| times.push(cost.wall)))?;
        }
        println!(
            "{set}: {} problems in {:.2} s, the slowest in {:.2} s",
            times.len(),
            times.iter().sum::<f64>(),
            times.iter().fold(0f64, |most, time| most.max(*time))
        );
    }
    Ok(())
}
