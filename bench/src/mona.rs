//! Automata for propositional formulas, beside MONA on their usual first-order encoding.

use std::iter::Peekable;

use crate::construction::{cases, check};
use crate::measure::{Bench, BenchResult, agree};

/// Quicker formulas measure mostly the start of a process.
const SLOW_SECONDS: f64 = 0.02;

pub fn compare(bench: &Bench) -> BenchResult {
    let Some(file) = bench.data("cases/black/propositional.jsonl") else { return Ok(()) };
    bench.write("formula.mona", ["true;"])?;
    if !bench.has("MONA", &["mona", &bench.path("formula.mona").display().to_string()]) {
        return Ok(());
    }
    let mut ratios = Vec::new();
    for case in cases(&file)? {
        let case = case?;
        bench.write(
            "formula.mona",
            [encode(case["spec"].as_str().unwrap_or_default()).ok_or("a formula cannot be encoded")?],
        )?;
        let theirs = bench.measure(&["mona", "-q", "-u", "formula.mona"])?.cpu;
        agree(
            &format!("MONA on {}", case["name"]),
            Some(!bench.output()?.contains("unsatisfiable")),
            case["satisfiable"].as_bool(),
        )?;
        ratios.push((check(bench, &case)?.cpu / theirs, theirs > SLOW_SECONDS, case["name"].to_string()));
    }
    ratios.sort_by(|left, right| left.0.total_cmp(&right.0));
    for (title, only_slow) in [("all", false), ("the slow", true)] {
        let ratios: Vec<_> = ratios.iter().filter(|&&(_, is_slow, _)| is_slow || !only_slow).collect();
        let mean = (ratios.iter().map(|ratio| ratio.0.ln()).sum::<f64>() / ratios.len() as f64).exp();
        let losses = ratios.iter().filter(|ratio| ratio.0 > 1.0).count();
        println!(
            "on {title} {} formulas portent takes {mean:.2} of MONA's CPU time by geometric mean, and more on {losses}",
            ratios.len()
        );
        ratios.iter().rev().take(3).for_each(|(ratio, _, name)| println!("  {ratio:.2} on {name}"));
    }
    Ok(())
}

/// A specification of Boolean variables and one fully bracketed formula, as a program over strings.
fn encode(spec: &str) -> Option<String> {
    let (declarations, formula) = spec.split_once("property")?;
    let variables = declarations.replace("var ", "var2 ").replace(": bool", ";");
    let spaced = formula.split_once(':')?.1.replace('(', " ( ").replace(')', " ) ").replace('!', " ! ");
    let body = expression(&mut spaced.split_whitespace().peekable())?;
    Some(format!("m2l-str;\n{variables}ex1 p0: p0 = 0 & {};", at(&body, 0)))
}

/// An operator and its operands.
struct Formula<'a>(&'a str, Vec<Formula<'a>>);

fn expression<'a>(words: &mut Peekable<impl Iterator<Item = &'a str>>) -> Option<Formula<'a>> {
    let mut sign = "&";
    let mut operands = vec![operand(words)?];
    while let Some(word) = words.next_if(|word| *word != ")") {
        sign = word;
        operands.push(operand(words)?);
    }
    Some(Formula(sign, operands))
}

fn operand<'a>(words: &mut Peekable<impl Iterator<Item = &'a str>>) -> Option<Formula<'a>> {
    match words.next()? {
        "(" => expression(words).filter(|_| words.next() == Some(")")),
        word @ ("!" | "X" | "wX" | "F" | "G" | "Y" | "Z" | "O" | "H") => Some(Formula(word, vec![operand(words)?])),
        word => Some(Formula(word, Vec::new())),
    }
}

/// The formula at the position in the variable of this number.
fn at(Formula(word, operands): &Formula, here: usize) -> String {
    let [p, q, r] = [0, 1, 2].map(|offset| format!("p{}", here + offset));
    let first = |offset| at(&operands[0], here + offset);
    let last = |offset| at(&operands[operands.len() - 1], here + offset);
    let (range, between) = match *word {
        "X" | "wX" => (format!("{q} = {p} + 1"), String::new()),
        "Y" | "Z" => (format!("{p} = {q} + 1"), String::new()),
        "O" | "H" | "S" => (format!("{q} <= {p}"), format!("{q} < {r} & {r} <= {p}")),
        _ => (format!("{p} <= {q}"), format!("{p} <= {r} & {r} < {q}")),
    };
    match *word {
        "true" | "false" => word.to_string(),
        "!" => format!("~{}", first(0)),
        "X" | "Y" | "F" | "O" => format!("(ex1 {q}: {range} & {})", first(1)),
        "wX" | "Z" | "G" | "H" => format!("(all1 {q}: {range} => {})", first(1)),
        "U" | "S" => format!("(ex1 {q}: {range} & {} & (all1 {r}: {between} => {}))", last(1), first(2)),
        "R" => format!("(all1 {q}: {range} => {} | (ex1 {r}: {between} & {}))", last(1), first(2)),
        "W" => format!("(all1 {q}: {range} => {} | (ex1 {r}: {p} <= {r} & {r} <= {q} & {}))", first(1), last(2)),
        _ if operands.is_empty() => format!("({p} in {word})"),
        _ => format!(
            "({})",
            operands
                .iter()
                .map(|operand| at(operand, here))
                .collect::<Vec<_>>()
                .join(&format!(" {} ", word.replace('-', "=")))
        ),
    }
}
