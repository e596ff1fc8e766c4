//! Runs the cases of `tests/corpus`: all through the program, and those without `args` and `error` in every other way
//! that portent can be used. `docs/testing.md` describes a case.
//!
//! `PORTENT_CORPUS` names other files or folders of cases, separated as in `PATH`.
#![cfg(feature = "cli")]

use std::collections::BTreeMap;
use std::path::Path;

use crate::support::{Done, Folder, project};
use portent::runtime::{self, Fault, Program};
use serde_json::{Value, json};

const FILES: [(&str, &str); 4] =
    [("spec", "spec.ltl"), ("facts", "db.facts"), ("trace", "trace.csv"), ("expected", "expected.txt")];

/// For each case and property, its verdicts in order.
type Verdicts = BTreeMap<(String, String), Vec<String>>;

struct Case {
    data: Value,
    name: String,
    folder: Folder,
}

fn load(path: &Path, cases: &mut Vec<Value>) {
    let text = |path: &Path| std::fs::read_to_string(path).unwrap_or_default();
    match path.extension().and_then(|extension| extension.to_str()) {
        Some("toml") => cases.extend(toml::from_str::<Value>(&text(path)).unwrap()["case"].as_array().unwrap().clone()),
        Some("jsonl") => cases.extend(text(path).lines().map(|line| serde_json::from_str::<Value>(line).unwrap())),
        _ if path.join("expected.txt").exists() => {
            cases.push(
                FILES
                    .iter()
                    .map(|(key, file)| (*key, text(&path.join(file))))
                    .chain([("name", path.display().to_string())])
                    .collect(),
            );
        }
        _ => std::fs::read_dir(path).into_iter().flatten().for_each(|entry| load(&entry.unwrap().path(), cases)),
    }
}

fn for_each_case(check: impl Fn(&Case) -> bool) {
    let paths = std::env::var_os("PORTENT_CORPUS").unwrap_or(project("tests/corpus").into());
    let mut cases = Vec::new();
    for path in std::env::split_paths(&paths) {
        let before = cases.len();
        load(&path, &mut cases);
        assert!(cases.len() > before, "{} holds no case", path.display());
    }
    let applies = |data: Value| {
        let folder = Folder::new();
        FILES.iter().for_each(|(key, file)| _ = folder.write(file, data[key].as_str().unwrap_or_default()));
        data["files"]
            .as_object()
            .into_iter()
            .flatten()
            .for_each(|(file, text)| _ = folder.write(file, text.as_str().unwrap()));
        check(&Case { name: data["name"].to_string(), data, folder })
    };
    let checked = cases.into_iter().map(applies).filter(|&applies| applies).count();
    println!("{checked} cases");
    assert!(checked > 0);
}

fn verdicts(records: Vec<Value>) -> Verdicts {
    let mut verdicts = Verdicts::new();
    for record in records {
        let [case, property, verdict] =
            ["case", "property", "verdict"].map(|key| record[key].as_str().unwrap_or("-").replace(' ', "_"));
        verdicts.entry((case, property)).or_default().push(verdict);
    }
    verdicts
}

impl Case {
    fn list(&self, key: &str) -> Vec<&str> {
        self.data[key].as_array().into_iter().flatten().filter_map(Value::as_str).collect()
    }

    fn text(&self, key: &str) -> &str {
        self.data[key].as_str().unwrap_or_default()
    }

    /// One specification, facts and a trace of plain cells, and no error.
    fn is_plain(&self) -> bool {
        self.list("args").is_empty() && self.list("error").is_empty()
    }

    fn run(&self, spec: Option<&str>, more: &[&str]) -> Done {
        let mut arguments = if self.list("args").is_empty() {
            vec!["spec.ltl", "trace.csv", "--case", "case"]
        } else {
            self.list("args")
        };
        arguments[0] = spec.unwrap_or(arguments[0]);
        self.folder.run(&[&["run"], &arguments[..], more, &["--report", "every", "--format", "jsonl"]].concat())
    }

    #[track_caller]
    fn assert_expected(&self, mut found: Verdicts) {
        let line = |line: &str| {
            let words: Vec<String> = line.split_whitespace().map(String::from).collect();
            Some(((words.first()?.clone(), words[1].clone()), words[2..].to_vec()))
        };
        let wanted: Verdicts = self.text("expected").lines().filter_map(line).collect();
        for (key, verdicts) in found.iter_mut().filter(|_| self.data["decidable"] == false) {
            let pairs = verdicts.iter_mut().zip(wanted.get(key).into_iter().flatten());
            pairs
                .filter(|(verdict, wanted)| **verdict == format!("{}?", &wanted[1..]))
                .for_each(|(verdict, wanted)| verdict.clone_from(wanted));
        }
        assert_eq!(found, wanted, "{}", self.name);
    }
}

#[test]
fn the_program_gives_the_expected_verdicts_and_messages() {
    for_each_case(|case| {
        let done = case.run(None, &["--facts", "db.facts"]);
        let errors = case.list("error");
        let is_mentioned = errors.iter().chain(&case.list("warning")).all(|words| done.err.contains(words));
        assert!(is_mentioned && (done.status == 2) != errors.is_empty(), "{}: {done:?}", case.name);
        case.assert_expected(verdicts(done.records()));
        true
    });
}

#[test]
fn a_compiled_file_gives_the_same_verdicts_with_facts_baked_in_or_not() {
    for_each_case(|case| {
        for (baked, given) in
            [(" --facts db.facts", &[][..]), ("", &["--facts", "db.facts"])].into_iter().filter(|_| case.is_plain())
        {
            assert_eq!(case.folder.line(&format!("compile spec.ltl -o spec.pmon{baked}")).status, 0, "{}", case.name);
            case.assert_expected(verdicts(case.run(Some("spec.pmon"), given).records()));
        }
        case.is_plain()
    });
}

#[test]
fn cutting_the_trace_anywhere_and_resuming_gives_the_same_verdicts() {
    for_each_case(|case| {
        let lines: Vec<&str> = case.text("trace").lines().collect();
        let mut records = Vec::new();
        for row in lines.iter().skip(1) {
            case.folder.write("trace.csv", format!("{}\n{row}\n", lines[0]));
            records.extend(case.run(None, &["--facts", "db.facts", "--state", "saved"]).records());
        }
        (lines.len() > 1).then(|| case.assert_expected(verdicts(records))).is_some()
    });
}

/// A cell's value on a device, where names that the monitor lacks are numbered by the caller.
fn device_value<'a>(program: &Program, names: &mut Vec<&'a str>, cell: &'a str) -> Option<runtime::Value> {
    let (whole, fraction) = cell.split_once('.').unwrap_or((cell, ""));
    let (above, below) =
        cell.split_once('/').map_or((format!("{whole}{fraction}"), 10i64.pow(fraction.len() as u32)), |ratio| {
            (ratio.0.into(), ratio.1.parse().unwrap())
        });
    if !cell.starts_with(char::is_alphabetic) {
        return runtime::Value::ratio(above.parse().ok()?, below);
    }
    names.extend((!names.contains(&cell)).then_some(cell));
    let unnamed = runtime::Value::element(names.iter().position(|&name| name == cell)? as u32);
    Some(cell.parse().map(runtime::Value::bool).or(program.element(cell)).unwrap_or(unnamed))
}

#[test]
fn the_no_std_interface_gives_the_same_verdicts() {
    for_each_case(|case| {
        if !case.is_plain() {
            return false;
        }
        case.folder.line("compile spec.ltl -o spec.pmon --facts db.facts");
        let bytes = case.folder.read("spec.pmon");
        let mut names = Vec::new();
        let mut records = Vec::new();
        let program = Program::load(&bytes).unwrap();
        let rows: Vec<Vec<&str>> = case.text("trace").lines().map(|line| line.split(',').collect()).collect();
        for name in rows[1..].iter().map(|row| row[0]).collect::<std::collections::BTreeSet<_>>() {
            let mut memory = vec![-1; program.memory_words()];
            let mut device = runtime::Case::new(&program, &mut memory).unwrap();
            for row in rows[1..].iter().filter(|row| row[0] == name) {
                for (column, cell) in rows[0].iter().zip(row).skip(1) {
                    device
                        .set(program.variable(column).unwrap(), device_value(&program, &mut names, cell).unwrap())
                        .unwrap();
                }
                match device.step(&runtime::NoFacts) {
                    Err(Fault::Overflow) if row.iter().any(|cell| cell.len() > 18) => return false,
                    outcome => assert_eq!(outcome, Ok(()), "{}", case.name),
                }
                let record = |(at, property)| json!({ "case": name, "property": property, "verdict": device.verdict(at).unwrap().as_str() });
                records.extend(program.properties().enumerate().map(record));
            }
        }
        case.assert_expected(verdicts(records));
        true
    });
}

#[test]
fn a_witness_appended_to_the_trace_changes_the_outcome() {
    for_each_case(|case| {
        if !case.is_plain() {
            return false;
        }
        let explained = case.folder.line("explain spec.ltl trace.csv --case case --facts db.facts --format jsonl");
        assert!(explained.status < 2, "{}: {explained:?}", case.name);
        for record in explained.records() {
            let verdict = record["verdict"].as_str().unwrap();
            let witness = &record["witness"];
            assert_eq!(
                (witness.is_object(), record["reason"].is_object()),
                (verdict.starts_with('C'), verdict.starts_with('P')),
                "{}: {record}",
                case.name
            );
            let Some(events) = witness["events"].as_array() else { continue };
            let mut trace = case.text("trace").trim_end().to_string();
            let header: Vec<&str> = case.text("trace").lines().next().unwrap().split(',').collect();
            for event in events {
                let cells =
                    header.iter().map(|&column| if column == "case" { &record["case"] } else { &event[column] });
                trace += &format!("\n{}", cells.map(|cell| cell.as_str().unwrap()).collect::<Vec<_>>().join(","));
            }
            let facts: Vec<&str> = witness["facts"].as_array().unwrap().iter().filter_map(Value::as_str).collect();
            case.folder.write("longer.csv", trace).write("new.facts", facts.join("\n"));
            let done = case.folder.line(
                "run spec.ltl longer.csv --case case --facts db.facts --facts new.facts --report final --format jsonl",
            );
            let last = done
                .records()
                .into_iter()
                .find(|other| other["case"] == record["case"] && other["property"] == record["property"]);
            let has_changed =
                last.is_some_and(|last| last["verdict"].as_str().unwrap().contains('S') != verdict.contains('S'));
            assert!(has_changed && done.status < 2, "{}: {record} {done:?}", case.name);
        }
        true
    });
}
