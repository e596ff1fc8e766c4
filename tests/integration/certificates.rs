//! `portent certify`: Z3 accepts the certificate of a right monitor, and refutes that of a changed one.
#![cfg(feature = "cli")]

use std::process::Command;

use crate::support::Folder;

/// Z3's answer to each claim of the certificate for these arguments.
fn answers(folder: &Folder, arguments: &str) -> Vec<String> {
    let done = folder.line(&format!("certify {arguments} -o proof.smt2"));
    assert_eq!(done.status, 0, "{done:?}");
    let output = Command::new("z3")
        .args(["-T:120", "smtlib2_compliant=true"])
        .arg(folder.path("proof.smt2"))
        .output()
        .unwrap()
        .stdout;
    let answers =
        Vec::from_iter(String::from_utf8(output).unwrap().lines().filter(|&line| line != "success").map(String::from));
    let claims = String::from_utf8(folder.read("proof.smt2")).unwrap().matches("\n(check-sat)").count();
    assert!(claims > 0 && answers.len() == claims, "{answers:?}");
    answers
}

#[track_caller]
fn assert_accepted(folder: &Folder, arguments: &str) {
    let answers = answers(folder, arguments);
    assert!(answers.iter().all(|answer| answer == "unsat"), "{arguments}: {answers:?}");
}

#[test]
#[ignore = "needs z3"]
fn the_examples_are_accepted() {
    let folder = Folder::like("examples");
    for arguments in
        ["drone/spec.ltl", "concert/spec.ltl", "invoices/spec.ltl --together", "claims/model.decl --together"]
    {
        assert_accepted(&folder, arguments);
    }
    let nested = "var t: bool let m: int = (prev(m, 0) + 5) mod 12 let h: int = if m < prev(m, 0) then (prev(h, 0) + 2) mod 40 else prev(h, 0)
                  property p: F (h = 38 & m = 11 & t) property q: F h = 2 * m + 1";
    assert_accepted(folder.write("nested.ltl", nested), "nested.ltl");
    assert_accepted(&Folder::like("tests/samples"), "drone-1.pmon");
}

#[test]
#[ignore = "needs z3"]
fn names_stay_names() {
    let spec = r#"
        sort Int, Array
        enum E { "a|b", "a\\b", "a b", ite, "(assert false)", PS }
        fun select(Int): Array
        rel distinct(Array)
        var state, events, time, abs, größe, _: int
        var e: E
        var element: Int
        property "x|) (assert false": G (state + events >= wprev(time) & e != "a|b") & F (abs = größe + _ & e = ite)
        property "x\\": F (distinct(select(element)) & e = "a\\b") # (assert false)
    "#;
    let folder = Folder::new();
    assert_accepted(folder.write("spec.ltl", spec), "spec.ltl");
    let script = String::from_utf8(folder.read("proof.smt2")).unwrap();
    let declarations = script.split("(push 1)").next().unwrap();
    let output = Command::new("z3")
        .arg(folder.write("start.smt2", format!("{declarations}(check-sat)")).path("start.smt2"))
        .output();
    assert_eq!(output.unwrap().stdout, b"sat\n", "the claims would hold for nothing");
}

/// Each word of the monitor's tables is changed in turn. Wherever the changed monitor then gives a permanent verdict that
/// is wrong, its certificate must be refuted.
#[test]
#[ignore = "needs z3"]
fn a_changed_verdict_or_condition_is_refuted() {
    let folder = Folder::new();
    folder.write("spec.ltl", "var x: int property p: G x >= wprev(x) & F x = 10").line("compile spec.ltl -o m.pmon");
    let rows = (0..27).flat_map(|case| [9, 3, 1].map(|place| format!("{case},{}\n", 9 + case / place % 3)));
    folder.write("t.csv", format!("case,x\n{}", rows.collect::<String>()));
    let verdicts = |file: &str| folder.every(&[file, "t.csv", "--case", "case"]).verdicts();
    let (monitor, right, mut refuted) = (folder.read("m.pmon"), verdicts("m.pmon"), 0);
    assert_accepted(&folder, "m.pmon");
    // The checksum is the preamble's last word, and covers all after it.
    for (at, change) in (PREAMBLE..monitor.len()).step_by(4).flat_map(|at| [(at, 1), (at, 2)]) {
        let (mut changed, mut checksum) = (monitor.clone(), flate2::Crc::new());
        changed[at] ^= change;
        checksum.update(&changed[PREAMBLE..]);
        changed[PREAMBLE - 4..PREAMBLE].copy_from_slice(&checksum.sum().to_le_bytes());
        folder.write("changed.pmon", changed);
        let found = verdicts("changed.pmon");
        let is_wrong =
            found.split(' ').zip(right.split(' ')).any(|(found, right)| found.starts_with('P') && found != right);
        if is_wrong && folder.line("certify changed.pmon").status == 0 {
            assert!(answers(&folder, "changed.pmon").contains(&"sat".into()), "byte {at} ^ {change}");
            refuted += 1;
        }
    }
    assert!(refuted >= 10, "{refuted}");
}

const PREAMBLE: usize = 20;

#[test]
fn what_is_not_covered_is_said() {
    let folder = Folder::like("examples/files");
    folder.line("certify spec.ltl").assert_refused(&["no property", "fixed memory"]);
    let spec = [&folder.read("spec.ltl")[..], b"property opens: F op = \"open\""].concat();
    let done = folder.write("spec.ltl", spec).line("certify spec.ltl --property closed --property opens");
    done.assert_warned(&["says nothing of `closed`"]);
    assert_eq!((done.out.matches("NOT COVERED").count(), done.out.matches("\n(check-sat)").count()), (1, 5));
}
