//! Hostile sizes get a refusal that names the limit, and sizes within the limits work.
#![cfg(feature = "cli")]

mod support;

use std::io::Write;

use support::Folder;

#[test]
fn deep_nesting_is_refused() {
    let (folder, many) = (Folder::new(), |text: &str| text.repeat(200_000));
    let formulas = [
        format!("{}a{}", many("("), many(")")),
        many("("),
        many("!") + "a",
        many("X ") + "a",
        many("a U ") + "a",
        many("a -> ") + "a",
        many("a <-> ") + "a",
        many("-") + "x > 0",
        format!("{}x{} > 0", many("prev("), many(")")),
        format!("x{} > 0", many(" * 1")),
        many("if a then a else ") + "a",
    ];
    for formula in formulas {
        folder.write("spec.ltl", formula).line("check spec.ltl").assert_refused(&["limit", "nesting"]);
    }
    let chain: String = (1..20_000).map(|at| format!("def d{at} = X d{}\n", at - 1)).collect();
    folder
        .write("spec.ltl", format!("var a: bool def d0 = a {chain} property p: d19999"))
        .line("check spec.ltl")
        .assert_refused(&["limit", "nesting"]);
    folder
        .write("m.decl", format!("activity a\nExistence[a] |{}A.x > 1{} |\n", many("("), many(")")))
        .line("check m.decl")
        .assert_refused(&["limit"]);
    folder
        .write("t.xes", format!("<log>{}", many("<list>")))
        .line("run -e true t.xes")
        .assert_refused(&["limit", "nesting"]);
}

#[test]
fn what_the_limits_allow_works() {
    let (folder, many) = (Folder::new(), |text: &str| text.repeat(1000));
    folder.write("t.csv", format!("a,x,s\ntrue,{},{}\n", many("9"), "s".repeat(1 << 20)));
    let formulas = [
        (format!("{}a{}", many("(a & "), many(")")), "PS"),
        (many("X ") + "a", "CV"),
        (many("!F ") + "a", "CS"),
        (format!("{}x{} > 0", many("abs(1 - "), many(")")), "PS"),
        (format!("G (x < 1{} & s != \"\")", many("0")), "CS"),
        (format!("a {}", "& a | !a ".repeat(100_000)), "PS"),
        (format!("a # {}", "x".repeat(17 << 20)), "PS"),
    ];
    for (formula, verdict) in formulas {
        let done = folder.write("spec.ltl", &formula).line("run spec.ltl t.csv --format jsonl");
        assert_eq!(
            done.records().first().map(|record| record["verdict"].clone()),
            Some(verdict.into()),
            "{}: {}",
            &formula[..40],
            done.err
        );
    }
}

#[test]
fn huge_numbers_are_refused_everywhere() {
    let folder = Folder::new();
    for number in ["1e999999999", "1e-99999999999999999999", &"7".repeat(100_000)] {
        folder.write("spec.ltl", format!("x > {number}")).line("check spec.ltl").assert_refused(&["limit", "digits"]);
        folder.write("spec.ltl", "const c: real var x: real property p: x > c").write("db", format!("c = {number}"));
        folder.line("run spec.ltl --facts db").assert_refused(&["limit", "digits"]);
        folder
            .write("t.csv", format!("x\n{number}\n"))
            .line("run spec.ltl t.csv")
            .assert_refused(&["limit", "digits", "line 2"]);
        folder
            .write("t.jsonl", format!("{{\"x\":{number}}}"))
            .line("run spec.ltl t.jsonl")
            .assert_refused(&["limit", "digits"]);
    }
    folder
        .write("spec.ltl", "var x: int let power: int = 1000000 * prev(power, 1) property p: G power > x")
        .write("t.csv", format!("x\n{}", "0\n".repeat(10_000)));
    folder.line("run spec.ltl t.csv").assert_refused(&["limit", "bits"]);
}

#[test]
fn huge_cells_and_gzip_bombs_are_refused() {
    let (folder, cell) = (Folder::new(), "s".repeat(50_000_000));
    let traces = [
        format!("s\n{cell}\n"),
        cell.clone(),
        format!("{{\"s\":\"{cell}\"}}\n"),
        format!("<log><trace><event><string key=\"s\" value=\"{cell}\"/></event></trace></log>"),
        format!("s\n{}", "\n".repeat(50_000_000)),
        format!("s,t\n{}", ",".repeat(50_000_000)),
    ];
    for trace in traces {
        let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        encoder.write_all(trace.as_bytes()).unwrap();
        folder.write("t.gz", encoder.finish().unwrap()).line("run -e s=\"a\" t.gz").assert_refused(&["limit", "MiB"]);
    }
    folder.write("spec.ltl", cell).line("check spec.ltl").assert_refused(&["limit", "32 MiB"]);
}

#[test]
fn defs_that_double_are_shared_or_refused() {
    let folder = Folder::new();
    let doubled = |first: &str, step: &str| {
        let defs: String =
            (1..=60).map(|at| format!("def d{at}(v) = {}\n", step.replace('@', &format!("d{}", at - 1)))).collect();
        folder
            .write("spec.ltl", format!("var x: real def d0(v) = {first}\n{defs}property p: F (d60(x) = d0(x))"))
            .write("t.csv", "x\n0\n");
        folder.line("run spec.ltl t.csv --format jsonl")
    };
    assert_eq!(doubled("v", "@(v) + @(v)").records()[0]["verdict"], "PS");
    assert_eq!(doubled("v > 0", "(@(v) | v > 5) & (@(v) | v < 9)").records()[0]["verdict"], "PS");
    doubled("v", "@(v + 1) + @(2 * v)").assert_refused(&["limit"]);
    doubled("v + v", "@(@(v))").assert_refused(&["limit"]);
}

#[test]
fn a_property_whose_automaton_exceeds_the_budget_runs_without_one() {
    let (folder, rule) = (Folder::new(), format!("F (a & {} b)", "X ".repeat(40)));
    let done = folder.write("t.csv", format!("a,b\n1,0\n{}0,1\n", "0,0\n".repeat(39))).every(&["-e", &rule, "t.csv"]);
    done.assert_quiet(&format!("{}PS", "CV ".repeat(40)));
    folder.run(&["graph", "-e", &rule]).assert_refused(&["limit", "--budget"]);
}
