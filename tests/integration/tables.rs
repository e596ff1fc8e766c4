//! Parquet, Arrow and workbooks. The samples were written by Polars and openpyxl; `python/tests` has many more writers.
#![cfg(all(feature = "cli", feature = "parquet", feature = "xlsx"))]

use std::sync::Arc;

use crate::support::Folder;
use portent::arrow::array::*;
use portent::{Error, Log, Record, Report, Sink, Specification};

#[derive(Default)]
struct Lines {
    records: Vec<String>,
    failures: Vec<String>,
}

impl Sink for Lines {
    fn record(&mut self, record: &Record) -> std::io::Result<()> {
        self.records.push(format!("{:?} {} {} {}", record.case, record.event, record.property, record.verdict));
        Ok(())
    }
    fn failure(&mut self, error: &Error) -> std::io::Result<()> {
        self.failures.push(error.to_string());
        Ok(())
    }
    fn warning(&mut self, _: &str) -> std::io::Result<()> {
        Ok(())
    }
}

fn records(rules: &str, logs: impl IntoIterator<Item = Log>) -> Result<Vec<String>, Error> {
    let mut session = Specification::parse(rules)?.session()?;
    let mut lines = Lines::default();
    session.set_report(Report::Every);
    for log in logs {
        session.run(log.case("k"), &mut lines)?;
    }
    assert_eq!(lines.failures, [""; 0]);
    Ok(lines.records)
}

/// Its cases are numbered from `first` on.
fn frame(x: ArrayRef, first: usize) -> Log {
    let cases = Arc::new(Int32Array::from_iter_values((first as i32..).take(x.len()))) as ArrayRef;
    let batch = RecordBatch::try_from_iter([("k", cases), ("x", x)]).unwrap();
    Log::from_arrow("the frame", RecordBatchIterator::new([Ok(batch.clone())], batch.schema()))
}

/// Each cell is a case, and has a property that holds for just its value.
fn assert_means(declaration: &str, x: impl Array + 'static, texts: &[&str], values: &[&str]) {
    let x: ArrayRef = Arc::new(x);
    let properties: String =
        values.iter().enumerate().map(|(at, value)| format!("\nproperty p{at}: x = {value}")).collect();
    let rules = format!("{declaration}{properties}");
    let copies = 20;
    let rows: String = texts
        .iter()
        .cycle()
        .take(copies * texts.len())
        .enumerate()
        .map(|(at, text)| format!("{at},{text}\n"))
        .collect();
    let wanted = records(&rules, [Log::from_text("log", format!("k,x\n{rows}"))]).unwrap();
    assert_eq!(wanted.iter().filter(|record| record.ends_with("PS")).count(), copies * texts.len(), "{texts:?}");
    let many = arrow_select::concat::concat(&vec![&*x; copies + 1]).unwrap().slice(x.len(), copies * x.len());
    // A frame of few rows is taken row by row, and a larger one a column at a time.
    for rows in [5, many.len()] {
        let frames = (0..many.len()).step_by(rows).map(|first| frame(many.slice(first, rows), first));
        assert_eq!(records(&rules, frames).unwrap(), wanted, "{texts:?}");
    }
}

#[test]
fn a_typed_cell_means_what_its_text_does() {
    let real = "var x: real default 9";
    let date = "var x: timestamp default 9";
    let name = "var x: string default \"9\"";
    let same = |x: Float64Array, texts: &[&str]| assert_means(real, x, texts, texts);
    same(vec![0.1, -2.25, 1e-9].into(), &["0.1", "-2.25", "0.000000001"]);
    same(vec![0.1 + 0.2, 0.3, 1e22].into(), &["0.30000000000000004", "0.3", "10000000000000000000000"]);
    assert_means(real, Float64Array::from(vec![Some(f64::NAN), None, Some(-0.0)]), &["", "", "0"], &["9", "0"]);
    assert_means(real, Float32Array::from(vec![0.3, 16_777_216.0]), &["0.3", "16777216"], &["0.3", "16777216"]);
    assert_means("var x: int", Float64Array::from(vec![3.0, -1.0]), &["3", "-1"], &["3", "-1"]);
    let edges = ["-9223372036854775808", "9223372036854775807"];
    assert_means(real, Int64Array::from(vec![i64::MIN, i64::MAX]), &edges, &edges);
    assert_means(real, UInt64Array::from(vec![u64::MAX]), &["18446744073709551615"], &["18446744073709551615"]);
    let decimals = |units: Vec<i128>, scale| Decimal128Array::from(units).with_precision_and_scale(38, scale).unwrap();
    assert_means(real, decimals(vec![1250, -1], 3), &["1.25", "-0.001"], &["1.25", "-0.001"]);
    assert_means(real, decimals(vec![12], -2), &["1200"], &["1200"]);
    assert_means(real, decimals(vec![10i128.pow(30) + 5 * 10i128.pow(29)], 30), &["1.5"], &["1.5"]);
    assert_means(real, DurationMillisecondArray::from(vec![1500]), &["1.5"], &["1.5"]);
    let moments =
        TimestampNanosecondArray::from(vec![Some(-1), None, Some(86_400_000_000_001)]).with_timezone("+05:00");
    let texts = ["1969-12-31T23:59:59.999999999Z", "", "1970-01-02T00:00:00.000000001Z"];
    assert_means(date, moments, &texts, &["-0.000000001", "9", "86400.000000001"]);
    assert_means(date, Date32Array::from(vec![2]), &["1970-01-03"], &["172800"]);
    assert_means(name, Date32Array::from(vec![2]), &["1970-01-03"], &["\"1970-01-03\""]);
    assert_means(name, Float64Array::from(vec![17.0, 2.5]), &["17", "2.5"], &["\"17\"", "\"2.5\""]);
    assert_means("var x: bool", BooleanArray::from(vec![true, false]), &["true", "false"], &["true", "false"]);
    assert_means("var x: bool present", Int8Array::from(vec![Some(0), None]), &["0", ""], &["true", "false"]);
    let categories = DictionaryArray::<types::Int8Type>::from_iter([Some(" a "), None, Some("NA")]);
    assert_means(name, categories, &["a", "", "NA"], &["\"a\"", "\"9\"", "\"NA\""]);
}

#[test]
fn a_cell_of_the_wrong_type_is_refused_with_its_row() {
    let refusal = |rules: &str, x: ArrayRef| {
        records(&format!("{rules} property p: x > 0"), [frame(x, 0)]).unwrap_err().to_string()
    };
    assert!(
        refusal("var x: int", Arc::new(Float64Array::from(vec![1.0, 1.5])))
            .starts_with("the frame, row 2: column `x`: `1.5`")
    );
    assert!(refusal("var x: real", Arc::new(Float64Array::from(vec![f64::INFINITY]))).contains("`inf`"));
    assert!(refusal("var x: timestamp", Arc::new(Int64Array::from(vec![5]))).contains("--time-unit"));
    assert!(refusal("var x: timestamp", Arc::new(TimestampSecondArray::from(vec![1 << 50]))).contains("is not a date"));
}

const RUN: &str = "run office.ltl --case case --format csv";

#[test]
fn each_format_gives_the_records_of_csv_also_when_it_is_piped_or_resumed() {
    let folder = Folder::like("tests/samples");
    let wanted = folder.line(&format!("{RUN} office-first.csv")).out;
    assert!(wanted.lines().count() > 5);
    for name in ["office-first.parquet", "office-first.arrow", "office-first.xlsx --sheet events"] {
        assert_eq!(folder.line(&format!("{RUN} {name}")).out, wanted);
        let (file, rest) = name.split_at(name.find(' ').unwrap_or(name.len()));
        let mut piped = folder.command(&format!("{RUN}{rest}").split(' ').collect::<Vec<_>>());
        assert_eq!(
            piped.stdin(std::fs::File::open(folder.path(file)).unwrap()).output().unwrap().stdout,
            wanted.as_bytes()
        );
        let resumed = || folder.line(&format!("{RUN} {name} --state {file}.state --resume")).out;
        assert_eq!((resumed(), resumed()), (wanted.clone(), String::new()));
    }
    folder.line(&format!("{RUN} office-first.xlsx")).assert_refused(&["only the first is read", "`events`"]);
    folder.line(&format!("{RUN} office-first.xlsx --sheet x")).assert_refused(&["no sheet `x`"]);
    folder.line(&format!("{RUN} office-first.csv --sheet x")).assert_refused(&["no Excel workbook"]);
}

#[test]
fn a_damaged_file_causes_no_panic() {
    let folder = Folder::like("tests/samples");
    let monitor = Specification::open(folder.path("office.ltl")).unwrap().compile().unwrap();
    for name in ["office-first.parquet", "office-first.arrow", "office-first.xlsx"] {
        let whole = folder.read(name);
        let mut refused = 0;
        for at in (8..whole.len()).step_by(5) {
            let mut bytes = whole.clone();
            bytes[at] ^= 0x41;
            let run = monitor.session().run(Log::from_bytes(name, bytes).case("case"), &mut Lines::default());
            refused += run.inspect_err(|error| assert!(error.to_string().contains(name), "{error}")).is_err() as usize;
        }
        assert!(refused > 20);
        folder.write("cut", &whole[..whole.len() - 9]).line(&format!("{RUN} cut")).assert_refused(&["cannot read cut"]);
    }
}

#[test]
fn the_program_prints_nothing_of_a_panic_that_was_caught() {
    let folder = Folder::like("tests/samples");
    let mut bytes = folder.read("office-first.arrow");
    // This makes the type of a field invalid, at which the crate `arrow-ipc` panics.
    bytes[1768] ^= 0x41;
    assert_eq!(folder.write("t", bytes).line("inspect t").err, "error: cannot read t: it is damaged\n");
}

#[test]
fn an_arrow_file_is_not_believed_about_the_size_of_its_parts() {
    let whole = Folder::like("tests/samples").read("office-first.arrow");
    let footer_end = whole.len() - 10;
    let footer_start = footer_end - u32::from_le_bytes(*whole[footer_end..].first_chunk().unwrap()) as usize;
    let footer = arrow_ipc::root_as_footer(&whole[footer_start..footer_end]).unwrap();
    let block = *footer.recordBatches().unwrap().get(0);
    let at = whole.windows(block.0.len()).rposition(|bytes| bytes == block.0).unwrap();
    let huge = arrow_ipc::Block::new(block.offset(), block.metaDataLength(), 1 << 40);
    for (at, bytes) in [(at, &huge.0[..]), (footer_end, &i32::MAX.to_le_bytes())] {
        let mut damaged = whole.clone();
        damaged[at..at + bytes.len()].copy_from_slice(bytes);
        let error = Log::from_bytes("log", damaged).inspect().unwrap_err().to_string();
        assert!(error.contains("its index is damaged"), "{error}");
    }
}

#[test]
fn records_are_written_as_parquet_and_carry_cells() {
    let folder = Folder::new();
    folder.write("log.csv", "case,x,note\na,1,=1+1\nb,7,\na,-2,last\n");
    let run = |more: &str| {
        folder.line(&format!("run -e G(x<5) log.csv --case case --carry note --carry x --carry case {more}"))
    };
    assert_eq!(
        run("--format csv").out,
        "case,event,property,verdict,note,x,case_\na,1,property,CS,'=1+1,1,a\nb,1,property,PV,,7,b\n"
    );
    assert_eq!(
        run("--format jsonl --report final").records()[0]["cells"],
        serde_json::json!({"note": "last", "x": "-2", "case": "a"})
    );
    assert_eq!(run("--format parquet --report final -o out").status, 1);
    folder.every(&["-e", "verdict = \"CS\" & event = 2 & x = -2", "out", "--case", "case"]).assert_quiet("PS PV");
    run("--format parquet --state s").assert_refused(&["--state"]);
    run("--carry nose").assert_refused(&["did you mean `note`"]);
}

#[test]
fn a_run_that_resumes_takes_rows_of_nulls_and_passes_over_lists() {
    let x: ArrayRef = Arc::new(Int64Array::from(vec![Some(1), None, Some(3)]));
    let lists = ListArray::from_iter_primitive::<types::Int32Type, _, _>([Some([Some(1)]), None, None]);
    let batch =
        RecordBatch::try_from_iter([("list", Arc::new(lists) as ArrayRef), ("x", x.clone()), ("y", x)]).unwrap();
    let folder = Folder::new();
    let mut file = Vec::new();
    let mut writer = parquet::arrow::ArrowWriter::try_new(&mut file, batch.schema(), None).unwrap();
    writer.write(&batch).and_then(|()| writer.close()).unwrap();
    folder.write("t.parquet", file).write("spec.ltl", "var x: int default 0 property p: G x > 0");
    folder.every(&["spec.ltl", "t.parquet"]).assert_quiet("CS PV PV");
    folder.every(&["spec.ltl", "t.parquet", "--state", "state", "--resume"]).assert_quiet("CS PV PV");
}
