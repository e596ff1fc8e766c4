//! `portent certify`: Z3 accepts the certificate of a right monitor, and its premises are the specification's.
#![cfg(feature = "cli")]

use std::process::Command;

use portent::Specification;

use crate::support::Folder;

/// Z3's answer to each claim of a script.
pub fn answers_to(script: &str) -> Vec<String> {
    let folder = Folder::new();
    let path = folder.write("proof.smt2", script).path("proof.smt2");
    let output = Command::new("z3").args(["-T:120", "smtlib2_compliant=true"]).arg(path).output().unwrap().stdout;
    let answers =
        Vec::from_iter(String::from_utf8(output).unwrap().lines().filter(|&line| line != "success").map(String::from));
    let claims = script.matches("\n(check-sat)").count();
    assert!(claims > 0 && answers.len() == claims, "{answers:?}");
    answers
}

/// The same for the certificate with these arguments, which is left in `proof.smt2`.
fn answers(folder: &Folder, arguments: &str) -> Vec<String> {
    let done = folder.line(&format!("certify {arguments} -o proof.smt2"));
    assert_eq!(done.status, 0, "{done:?}");
    answers_to(&String::from_utf8(folder.read("proof.smt2")).unwrap())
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
    for released in ["drone-1.pmon", "shop-1.pmon", "office-2.pmon"] {
        assert_accepted(&Folder::like("tests/samples"), released);
    }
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
}

#[test]
#[ignore = "needs z3"]
fn a_script_whose_premises_contradict_each_other_fails() {
    let spec = "sort T fun size(T): int var t: T var x: int axiom forall u: T. size(u) > 6 assume x > size(t)
        property p: F x = 5";
    let script = Specification::parse(spec).unwrap().certify().unwrap();
    assert!(answers_to(&script).iter().all(|answer| answer == "unsat"));
    for premise in ["axiom.1 ((element T@sort))", "has-facts ()", "has-lets ()", "meets-assumptions ()", "is-row ()"] {
        let start = format!("(define-fun {premise} Bool ");
        // The premise becomes false, and its old body gets another name.
        let broken = script.replace(&start, &format!("{start}false)\n{}", start.replacen("fun ", "fun unused.", 1)));
        assert_eq!(answers_to(&broken)[0], "sat", "{premise}");
    }
}

#[test]
fn rules_that_no_event_can_meet_get_no_certificate() {
    for spec in [
        "var x: int assume x > 5 assume x < 3 property p: F x = 4",
        "var x: int let y: int = prev(y, 0) + 1 assume y > 1 property p: F x = 4",
        "sort T fun size(T): int var t: T axiom forall u: T. size(u) > 6 assume size(t) < 6 property p: F size(t) = 4",
    ] {
        Folder::new().write("spec.ltl", spec).line("certify spec.ltl").assert_refused(&["no database and first event"]);
    }
}

#[test]
#[ignore = "needs z3"]
fn the_facts_that_a_monitor_relies_on_are_premises() {
    let folder = Folder::new();
    folder.write("rate.facts", "rate = 4").write(
        "spec.ltl",
        "const rate: int var on: bool let x: int = prev(x, 0) + (if on then rate else 0) property p: F x = 10",
    );
    folder.line("compile spec.ltl --facts rate.facts -o m.pmon");
    for arguments in ["spec.ltl --facts rate.facts", "m.pmon"] {
        assert_accepted(&folder, arguments);
        let script = String::from_utf8(folder.read("proof.smt2")).unwrap();
        assert!(script.contains("(= rate@db 4)") && !script.contains("every database"), "{script}");
    }
}

/// Under a small budget, verdicts read other verdicts, and conditions are dropped where a number is too large.
#[test]
#[ignore = "needs z3"]
fn verdicts_that_are_made_of_others_are_checked() {
    let spec = "var x: int assume x = 2 * wprev(x) + 1 property p: F x mod 1000 = 0 property q: G x != 7";
    let script = Specification::parse(spec).unwrap().together().budget(2000).certify().unwrap();
    assert!(answers_to(&script).iter().all(|answer| answer == "unsat"));
    assert!(script.contains("(ite too-large.") && script.contains("only if one of its members is PV"), "{script}");
    // The monitor now says PV of the whole as soon as its first member is CV.
    let broken = script.replacen("(= verdict.0 PV)", "(= verdict.0 CV)", 1);
    assert!(answers_to(&broken).contains(&"sat".into()));
}

#[test]
fn a_certificate_that_is_not_about_the_file_says_so() {
    let folder = Folder::new();
    folder.write("spec.ltl", "var x: int property p: F x = 1 property q: G x < 5").line("compile spec.ltl -o m.pmon");
    folder.line("certify m.pmon --property q").assert_warned(&["not the file"]);
    assert_eq!(folder.line("certify m.pmon").err, "");
}

const ANSWERED: &str = r#"var op, id: string var at, amount: int clock at assume amount <= 100
    property answered: G (op = "ask" -> with r = id, a = amount: F[<= 60] (op = "answer" & id = r & amount > a))"#;

#[test]
#[ignore = "needs z3"]
fn the_conditions_for_obligations_are_accepted_and_can_fail() {
    let stepwise = r#"var op, id: string var x: int assume x >= wprev(x)
        property p: G (op = "ask" -> with r = id, a = x: F[<= 2] (id = r & x = a + 1) & X (op != "ask" U[>= 40] id = r))"#;
    for spec in [stepwise, ANSWERED] {
        let script = Specification::parse(spec).unwrap().certify().unwrap();
        assert!(script.contains("\n(reset)") && answers_to(&script).iter().all(|answer| answer == "unsat"), "{spec}");
    }
    // Without the assumption, an answer with a higher amount could always still come.
    let script = Specification::parse(ANSWERED).unwrap().certify().unwrap();
    let start = "(define-fun meets-assumptions () Bool ";
    let broken = script.replace(start, &format!("{start}true)\n(define-fun unused () Bool "));
    assert!(answers_to(&broken).contains(&"sat".into()));
}

#[test]
fn what_is_not_covered_is_said() {
    let folder = Folder::new();
    let opened = r#"var op, id: string property opened: G (op = "read" -> with f = id: O (op = "open" & id = f))"#;
    folder.write("spec.ltl", opened).line("certify spec.ltl").assert_refused(&["no property", "fixed memory"]);
    let nested = r#"property nested: G (op = "ask" -> with r = id: F[<= 9] (id = r & with s = op: F[<= 90] (op = s & id != r)))"#;
    let done = folder.write("spec.ltl", format!("{ANSWERED}\n{nested}")).line("certify spec.ltl");
    for name in ["answered", "nested"] {
        assert!(done.err.contains(&format!("does not cover `{name}` in full")), "{}", done.err);
    }
    for words in [
        "; An obligation of `answered`: the wait for",
        "- The condition for an obligation of `nested`: the wait for",
        "- Any other verdict of `answered`",
        "`--report violations`",
        "meets `is-row`",
        "cvc5 --incremental",
    ] {
        assert!(done.out.contains(words), "{words}");
    }
}
