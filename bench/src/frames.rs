//! The Python package: frames beside files, single steps, and Spark. `frames.py` times the work without the imports.

use crate::measure::{Bench, BenchResult, agree, print_costs, python};
use crate::queries::peer;

const PROGRAM: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/frames.py");

pub fn compare(bench: &Bench) -> BenchResult {
    let Some(inputs) = bench.data("speed/inputs.py") else { return Ok(()) };
    if !bench
        .has("the package, pandas, Polars or PySpark", &[&python(), "-c", "import portent, pandas, polars, pyspark"])
    {
        return Ok(());
    }
    let mut violated = Vec::new();
    for workload in ["readings", "orders"] {
        bench.measure_once(&[&python(), &inputs, workload])?;
        let mut costs = Vec::new();
        for kind in ["csv", "parquet", "polars", "pandas"] {
            let (cost, answers) = peer(bench, &[&python(), PROGRAM, "check", workload, kind])?;
            violated =
                if costs.is_empty() { answers } else { agree(kind, &answers, &violated).map(|()| violated.clone())? };
            costs.push((kind, cost));
        }
        println!("{workload}");
        print_costs(&costs);
    }
    for method in ["step", "peek"] {
        println!("{method}: {:.2} µs", peer(bench, &[&python(), PROGRAM, "steps", method])?.0.wall);
    }
    for executors in ["1", "2"] {
        bench.measure_once(&[&python(), PROGRAM, "spark", executors])?;
        let output = bench.output()?;
        let numbers = output.split_whitespace().map(str::parse).collect::<Result<Vec<f64>, _>>()?;
        agree("Spark", numbers[0], violated[0] as f64)?;
        println!("orders on Spark, executors: {executors}, {:.1} s wall", numbers[2]);
    }
    Ok(())
}
