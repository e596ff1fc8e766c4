//! Hostile sizes get a refusal that names the limit, and sizes within the limits work.
#![cfg(feature = "cli")]

use std::io::Write;

use crate::support::Folder;

#[test]
fn deep_nesting_is_refused() {
    let folder = Folder::new();
    let many = |text: &str| text.repeat(200_000);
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
    let folder = Folder::new();
    let many = |text: &str| text.repeat(1000);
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
    folder.line("run spec.ltl t.csv").assert_refused(&["exceeds the limit of 32768 bits"]);
}

#[test]
fn huge_cells_and_gzip_bombs_are_refused() {
    let folder = Folder::new();
    let cell = "s".repeat(50_000_000);
    let traces = [
        format!("s\n{cell}\n"),
        cell.clone(),
        format!("{{\"s\":\"{cell}\"}}\n"),
        format!("<log><trace><event><string key=\"s\" value=\"{cell}\"/></event></trace></log>"),
        format!("s\n{}", "\n".repeat(50_000_000)),
        format!("s,t\n{}", ",".repeat(50_000_000)),
    ];
    for trace in traces {
        folder.write("t.gz", crate::support::gzip(trace)).line("run -e s=\"a\" t.gz").assert_refused(&["limit", "MiB"]);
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
    let folder = Folder::new();
    let rule = format!("F (a & {} b)", "X ".repeat(40));
    let done = folder.write("t.csv", format!("a,b\n1,0\n{}0,1\n", "0,0\n".repeat(39))).every(&["-e", &rule, "t.csv"]);
    done.assert_quiet(&format!("{}PS", "CV ".repeat(40)));
    folder.run(&["graph", "-e", &rule]).assert_refused(&["limit", "--budget"]);
}

#[test]
fn the_size_of_a_window_is_free() {
    let folder = Folder::new();
    let size = format!("1{}", "0".repeat(30));
    folder.write("t.csv", "a,x\n1,1\n1,2\n0,3\n");
    let verdicts = |rule: &str| folder.every(&["-e", &rule.replace('N', &size), "t.csv"]).verdicts();
    assert_eq!(verdicts("F[<= N] !a"), "CV CV PS");
    assert_eq!(verdicts("F[2, N] !a"), "CV CV PS");
    assert_eq!(verdicts("G sum[<= N](x, a) < 3"), "CS PV PV");
    assert_eq!(verdicts("F (!a & O[2, N] x = 1)"), "CV CV PS");
}

#[test]
fn nested_withs_stop_before_their_obligations_take_all_memory() {
    let folder = Folder::new();
    folder.write("t.csv", format!("x\n{}", (1..30).map(|x| format!("{x}\n")).collect::<String>()));
    let nested = |depth: usize, operator: &str| {
        let withs: String = (0..depth).map(|at| format!("with v{at} = x: {operator} ")).collect();
        let sum: String = (0..depth).map(|at| format!("v{at} + ")).collect();
        let rule = format!("var x: int property deep: G {withs}{sum}x > 0");
        folder.write("spec.ltl", rule).line("run spec.ltl t.csv --report final --format jsonl")
    };
    assert_eq!(nested(2, "G").verdicts(), "CS");
    nested(60, "G").assert_refused(&["`deep`", "limit", "nest fewer"]);
    nested(1001, "").assert_refused(&["limit", "frozen names"]);
}

#[test]
fn nested_bounds_stop_before_one_obligation_takes_all_memory() {
    let folder = Folder::new();
    let rule = format!("G (a -> {}x > 3)", "G[1, 5] F[2, 7] ".repeat(30));
    folder.write("t.csv", format!("a,x\n{}", "1,1\n".repeat(100)));
    folder.run(&["run", "-e", &rule, "t.csv", "--report", "final"]).assert_refused(&["limit", "nest fewer bounds"]);
}

#[test]
fn many_future_formulas_in_one_term_are_refused() {
    let terms: Vec<String> = (0..40).map(|at| format!("(if F x = v + {at} then 1 else 0)")).collect();
    let folder = Folder::new();
    folder.write("spec.ltl", format!("var x: int property many: G with v = x: {} >= 2", terms.join(" + ")));
    folder.write("t.csv", "x\n1\n").line("run spec.ltl t.csv").assert_refused(&["`many`", "limit"]);
}

#[test]
fn large_patterns_are_refused() {
    let folder = Folder::new();
    let check = |count: usize, pattern: &str| {
        let variables: String = (0..count).map(|at| format!("var v{at}: bool matches \"{pattern}\"\n")).collect();
        folder.write("spec.ltl", variables + "property p: v0").line("check spec.ltl")
    };
    check(1, &"(a|b)".repeat(1_000_000)).assert_refused(&["limit", "64 KiB"]);
    check(1, "((a{1000}){1000}){1000}").assert_refused(&["limit", "2 MiB"]);
    check(1000, "[a-z]{20000}").assert_refused(&["limit", "64 MiB"]);
}

#[test]
fn deep_json_is_passed_over_and_a_long_path_is_refused() {
    let folder = Folder::new();
    let depth = 200_000;
    folder.write("t.jsonl", format!("{{\"x\":1,\"a\":{}1{}}}\n", "{\"a\":".repeat(depth), "}".repeat(depth)));
    folder.every(&["-e", "x > 0", "t.jsonl"]).assert_quiet("PS");
    folder.write("spec.ltl", format!("var x: int from \"{}a\" property p: x > 0", "a.".repeat(depth)));
    folder.line("run spec.ltl t.jsonl").assert_refused(&["limit", "100 steps"]);
}

/// A ZIP archive whose first file is this many MiB of one letter.
fn zip_bomb(names: &[&str], mebibytes: usize) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    let options = zip::write::SimpleFileOptions::default().compression_level(Some(1));
    let block = vec![b's'; 1 << 20];
    for (at, name) in names.iter().enumerate() {
        archive.start_file(*name, options).unwrap();
        (0..mebibytes).filter(|_| at == 0).for_each(|_| archive.write_all(&block).unwrap());
    }
    archive.finish().unwrap().into_inner()
}

#[test]
fn zip_bombs_are_refused() {
    let folder = Folder::new();
    folder.write("t.zip", zip_bomb(&["t.csv"], 50)).line("run -e s=\"a\" t.zip").assert_refused(&["limit", "MiB"]);
    if cfg!(feature = "xlsx") {
        folder.write("t.xlsx", zip_bomb(&["xl/sharedStrings.xml", "xl/workbook.xml", "[Content_Types].xml"], 513));
        folder.line("run -e s=\"a\" t.xlsx").assert_refused(&["limit", "512 MiB"]);
    }
}

/// One text of 3 MiB in each of 4,096 rows: 12 GiB if it were copied.
#[cfg(feature = "parquet")]
#[test]
fn a_table_that_repeats_one_long_text_is_refused() {
    use parquet::arrow::arrow_writer::{ArrowWriter, ArrowWriterOptions};
    use portent::arrow::array::{ArrayRef, DictionaryArray, Int8Array, RecordBatch, StringArray};
    use std::sync::Arc;

    let batch = |rows: usize| {
        let text = Arc::new(StringArray::from(vec!["s".repeat(3 << 20)]));
        let column: ArrayRef = Arc::new(DictionaryArray::new(Int8Array::from(vec![0; rows]), text));
        RecordBatch::try_from_iter([("s", column)]).unwrap()
    };
    let folder = Folder::new();
    let mut file = Vec::new();
    let mut writer = arrow_ipc::writer::FileWriter::try_new(&mut file, &batch(1).schema()).unwrap();
    writer.write(&batch(4096)).and_then(|()| writer.finish()).unwrap();
    folder.write("t.arrow", file).line("run -e s=\"a\" t.arrow").assert_refused(&["limit", "256 MiB"]);

    // The writer hashes each row's text, so the Parquet file is as small as shows the limit.
    let properties = parquet::file::properties::WriterProperties::builder().set_dictionary_page_size_limit(8 << 20);
    let options = ArrowWriterOptions::new().with_skip_arrow_metadata(true).with_properties(properties.build());
    let mut writer = ArrowWriter::try_new_with_options(Vec::new(), batch(1).schema(), options).unwrap();
    writer.write(&batch(100)).unwrap();
    folder.write("t.parquet", writer.into_inner().unwrap());
    folder.line("run -e s=\"a\" t.parquet").assert_refused(&["limit", "256 MiB"]);
}
