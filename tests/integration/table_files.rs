//! The types, codecs and parts of Parquet and Arrow. The files in `tests/samples/typed` were written by PyArrow, Polars and
//! DuckDB.
#![cfg(all(feature = "cli", feature = "parquet"))]

use std::io::Read;
use std::process::Stdio;
use std::sync::Arc;

use crate::support::{Folder, gzip};
use portent::arrow::array::*;

fn samples() -> Folder {
    Folder::like("tests/samples/typed")
}

/// The cells of a column as text, which must be the same in a run that resumes.
#[track_caller]
fn cells(folder: &Folder, file: &str, column: &str) -> Vec<String> {
    let run = |more: &[&str]| {
        let done = folder.every(&[&["-e", "G true", file, "--carry", column], more].concat());
        assert_eq!((done.status, &*done.err), (0, ""));
        Vec::from_iter(done.records().iter().map(|record| record["cells"][column].as_str().unwrap_or("").to_string()))
    };
    let plain = run(&[]);
    if folder.path(file).is_file() {
        assert_eq!(run(&["--state", &format!("{file}.{column}.state"), "--resume"]), plain);
    }
    plain
}

fn numbers(columns: &[(&str, &[i64])]) -> RecordBatch {
    let column = |values: &[i64]| Arc::new(Int64Array::from(values.to_vec())) as ArrayRef;
    RecordBatch::try_from_iter(columns.iter().map(|&(title, values)| (title, column(values)))).unwrap()
}

fn parquet(batch: &RecordBatch) -> Vec<u8> {
    let mut writer = parquet::arrow::ArrowWriter::try_new(Vec::new(), batch.schema(), None).unwrap();
    writer.write(batch).and_then(|()| writer.into_inner()).unwrap()
}

fn arrow_file(batch: &RecordBatch) -> Vec<u8> {
    let mut writer = arrow_ipc::writer::FileWriter::try_new(Vec::new(), &batch.schema()).unwrap();
    writer.write(batch).and_then(|()| writer.into_inner()).unwrap()
}

fn arrow_stream(batch: &RecordBatch) -> Vec<u8> {
    let mut writer = arrow_ipc::writer::StreamWriter::try_new(Vec::new(), &batch.schema()).unwrap();
    writer.write(batch).and_then(|()| writer.into_inner()).unwrap()
}

#[test]
fn each_type_has_the_text_that_other_tools_print() {
    let folder = samples();
    for (file, column, texts) in [
        ("int96.parquet", "until", &["9999-12-31T23:59:59.999999Z", "0001-01-01T00:00:00Z", ""][..]),
        ("int96.parquet", "at", &["1970-01-01T00:00:00.000000001Z", "1969-12-31T23:59:59.999999999Z", ""]),
        ("pyarrow.parquet", "ok", &["true", "false"]),
        ("pyarrow.parquet", "half", &["0.1", "2.5"]),
        ("pyarrow.parquet", "took", &["90", ""]),
        ("pyarrow.parquet", "price", &["1.5", "1.5"]),
        ("duckdb.parquet", "id", &["550e8400-e29b-41d4-a716-446655440000", ""]),
        ("duckdb.parquet", "took", &["91800", ""]),
        ("duckdb.parquet", "who.name", &["ann", ""]),
        ("polars.parquet", "wide", &["-5", "1267650600228229401496703205376"]),
        ("polars.arrow", "wide", &["-5", "1267650600228229401496703205376"]),
    ] {
        assert_eq!(cells(&folder, file, column), texts, "{file}");
    }
    let span = |days, nanoseconds| types::IntervalMonthDayNanoType::make_value(0, days, nanoseconds);
    let spans: ArrayRef = Arc::new(IntervalMonthDayNanoArray::from(vec![span(1, -1), span(0, 500_000_000)]));
    folder.write("spans", arrow_stream(&RecordBatch::try_from_iter([("took", spans)]).unwrap()));
    assert_eq!(cells(&folder, "spans", "took"), ["86399.999999999", "0.5"]);
}

#[test]
fn brotli_and_zstd_are_read() {
    let folder = samples();
    for file in ["brotli.parquet", "zstd.arrow", "zstd.arrows"] {
        assert_eq!(cells(&folder, file, "x"), [&["1", "1048577", "2"][..], &["1"; 40]].concat());
        assert_eq!(cells(&folder, file, "name")[..3], ["ann", "", "bo"]);
        assert_eq!(cells(&folder, file, "kind")[..3], ["a", "b", "a"]);
    }
}

#[test]
fn a_page_that_fails_its_checksum_is_refused() {
    let folder = samples();
    let mut bytes = folder.read("checksums.parquet");
    assert_eq!(folder.line("run -e G(x<10) checksums.parquet").status, 1);
    let at = bytes.windows(8).position(|value| value == 1_048_577i64.to_le_bytes()).unwrap();
    bytes[at + 2] = 0;
    folder.write("damaged", bytes).line("run -e G(x<10) damaged").assert_refused(&["checksum"]);
}

#[test]
fn a_damaged_column_spoils_no_other() {
    let mut bytes = parquet(&numbers(&[("x", &[1, 2]), ("y", &[3, 4])]));
    // The header of the first page of `x` follows the signature.
    bytes[5..12].fill(0xff);
    let folder = Folder::new();
    folder.write("t", bytes);
    assert_eq!(cells(&folder, "t", "y"), ["3", "4"]);
    folder.line("inspect t").assert_warned(&["`x`", "cannot be decoded"]);
    folder.write("spec.ltl", "var x: int default 0 var y: int property p: G x < y");
    folder.line("run spec.ltl t").assert_refused(&["row 1", "`x`", "cannot be decoded"]);
}

#[test]
fn a_column_that_cannot_be_read_stops_only_the_rules_that_read_it() {
    let folder = samples();
    for (column, words) in [("term", "months"), ("photo", "UTF-8"), ("who.roles", "a list")] {
        folder.write("spec.ltl", format!("var x: string from \"{column}\" default \"\" property p: G x != \"a\""));
        for more in ["", " --state state --resume"] {
            folder.line(&format!("run spec.ltl duckdb.parquet{more}")).assert_refused(&[column, words]);
        }
    }
    let starter = folder.line("inspect duckdb.parquet --starter");
    assert!(["`term`", "`photo`"].iter().all(|column| starter.err.contains(column)), "{starter:?}");
    assert!(starter.out.contains("var who_roles: json"), "{starter:?}");
    assert!(folder.write("start.ltl", starter.out).line("run start.ltl duckdb.parquet").status < 2);

    folder.write("log.csv", "x\n1\n").write("spec.ltl", "sort X fun wide(X): int var x: X property p: G wide(x) = -5");
    folder.every(&["spec.ltl", "log.csv", "--table", "X=polars.parquet"]).assert_quiet("CS");
    folder.write("spec.ltl", "sort X fun wide(X): int rel many(X) var x: X property p: G (wide(x) < 0 & !many(x))");
    folder.line("run spec.ltl log.csv --table X=polars.parquet").assert_refused(&["`many`", "a list"]);
}

#[test]
fn joined_files_and_streams_are_all_read() {
    let parts =
        [numbers(&[("x", &[1]), ("y", &[5])]), numbers(&[("y", &[6, 7]), ("X", &[99, 3])]), numbers(&[("x", &[4])])];
    for write in [parquet, arrow_file, arrow_stream] {
        let folder = Folder::new();
        let files = parts.each_ref().map(write);
        folder.write("joined", files.concat()).write("packed", gzip(files.concat())).write("twice", files[0].repeat(2));
        assert_eq!(cells(&folder, "joined", "x"), ["1", "99", "3", "4"]);
        assert_eq!(cells(&folder, "packed", "y"), ["5", "6", "7", ""]);
        assert_eq!(cells(&folder, "twice", "x"), ["1", "1"]);
        let cut = &files[0][..files[0].len() - 30];
        for damaged in [[&files[0], &b"x\n99\n"[..]].concat(), [cut, &files[1]].concat()] {
            folder.write("damaged", damaged).line("run -e G(x<10) damaged").assert_refused(&["cannot read damaged"]);
        }
    }
}

fn write_in(folder: &Folder, path: &str, bytes: impl AsRef<[u8]>) {
    std::fs::create_dir_all(folder.path(path).parent().unwrap()).unwrap();
    folder.write(path, bytes);
}

#[test]
fn a_folder_of_parts_is_one_table() {
    let folder = Folder::new();
    for (path, x) in [("shop=a%2Fb/part-10", 2), ("shop=a%2Fb/part-9", 1), ("shop=c/part-0", 3)] {
        write_in(&folder, &format!("t/{path}.parquet"), parquet(&numbers(&[("x", &[x])])));
    }
    write_in(&folder, "t/shop=__HIVE_DEFAULT_PARTITION__/part-0", parquet(&numbers(&[("x", &[0]), ("y", &[8])])));
    folder.write("t/_SUCCESS", "").write("t/._SUCCESS.crc", "crc");
    assert_eq!(cells(&folder, "t", "x"), ["0", "1", "2", "3"]);
    assert_eq!(cells(&folder, "t", "shop"), ["", "a/b", "a/b", "c"]);
    assert_eq!(cells(&folder, "t", "y"), ["8", "", "", ""]);
    let run = || folder.line("run -e G(x<10) t");
    folder.line("run -e G(x<10) t --state state --resume").assert_refused(&["directory", "each of its parts"]);
    folder.write("t/notes.txt", "hello");
    run().assert_refused(&["`notes.txt`"]);
    write_in(&folder, "t/_delta_log/0.json", "{}");
    run().assert_refused(&["Delta"]);

    write_in(&folder, "text/part-0.csv", "x,y\n1,2");
    write_in(&folder, "text/part-1.csv.gz", gzip("x,y\n3,4\n"));
    assert_eq!(cells(&folder, "text", "x"), ["1", "3"]);
}

#[test]
fn writing_parquet_to_a_closed_pipe_ends_quietly() {
    let folder = Folder::new();
    folder.write("log.csv", format!("x\n{}", "1\n".repeat(50_000)));
    let mut command = folder.command(&["run", "-e", "G x > 0", "log.csv", "--report", "every", "--format", "parquet"]);
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    child.stdout.take().unwrap().read_exact(&mut [0; 4]).unwrap();
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), &*String::from_utf8_lossy(&output.stderr)), (Some(0), ""));
}
