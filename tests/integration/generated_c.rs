//! `compile --emit c`: the code builds without a warning, and answers as the program does.
#![cfg(feature = "cli")]

use std::process::Command;

use crate::support::{Folder, project};

const GCC: &str = "gcc -std=c99 -pedantic -Wall -Wextra -Werror";
const SANITIZERS: &str = "-fsanitize=address,undefined -fno-sanitize-recover=all";

/// Runs a command that must succeed, and returns its output.
fn shell(folder: &Folder, line: &str) -> String {
    let done = Command::new("sh").args(["-c", line]).current_dir(folder.path("")).output().unwrap();
    assert!(done.status.success(), "{line}: {}", String::from_utf8_lossy(&done.stderr));
    String::from_utf8(done.stdout).unwrap()
}

fn emit(spec: &str, facts: &str, options: &str) -> Folder {
    let folder = Folder::new();
    let done = folder
        .write("spec.ltl", spec)
        .write("db.facts", facts)
        .line(&format!("compile spec.ltl --facts db.facts --emit c {options}"));
    assert_eq!(done.status, 0, "{done:?}");
    folder
}

fn assert_same_records(spec: &str, facts: &str, trace: &str) {
    let folder = emit(spec, facts, "--with-main -o m.c");
    let wanted = folder.write("t.csv", trace).every(&["spec.ltl", "t.csv", "--facts", "db.facts", "--case", "case"]);
    assert!(wanted.status < 2 && !wanted.out.is_empty(), "{wanted:?}");
    shell(&folder, &format!("{GCC} {SANITIZERS} m.c -o m"));
    assert_eq!(shell(&folder, &format!("./m < t.csv; [ $? = {} ]", wanted.status)), wanted.out);
    // Without `main` it is C++ too, needs no library, and has no state of its own.
    let folder = emit(spec, facts, "-o m.c");
    folder.write("user.cpp", "#include \"m.h\"\nint main() { m_case c; m_start(&c); }\n");
    shell(
        &folder,
        &format!("{GCC} -O2 -ffreestanding -fno-stack-protector -c m.c && g++ -pedantic -Wall -Werror user.cpp m.o"),
    );
    assert_eq!(shell(&folder, "nm m.o | awk '$(NF - 1) !~ /^[TtRr]$/'"), "");
}

#[test]
#[ignore = "needs gcc and g++"]
fn the_examples_give_the_programs_records() {
    for example in ["drone", "concert", "invoices"] {
        let read =
            |file: &str| std::fs::read_to_string(project(&format!("examples/{example}/{file}"))).unwrap_or_default();
        assert_same_records(&read("spec.ltl"), &read("db.facts"), &read("trace.csv"));
    }
}

#[test]
#[ignore = "needs gcc and g++"]
fn names_neither_break_the_code_nor_collide() {
    let spec = r#"
        enum E { "*/ x", "/* y", "??/", "a b", "a-b", a_b, OK, NULL, "größe", "\\" }
        var static, class, register, errno, größe, gr__e, c, event, int32_t, M_OK, _Bool: int
        var e: E
        var e_is_empty: bool
        var main: string from "*/ ??/" default "%s\"\\"
        property "*/ #error": G (static + class > wprev(register) | e = "*/ x" | main = "%s\"\\")
        property "a b": F (errno + größe + gr__e = c & e = "a b")
        property "a-b": F (event + int32_t + M_OK = _Bool & e in {"a-b", "??/", "\\"} & e_is_empty) # */ ??/
        property switch: e != a_b U e = "größe"
        property "1": X e = NULL
    "#;
    let trace = "case,static,class,register,errno,größe,gr__e,c,event,int32_t,M_OK,_Bool,e,e_is_empty,*/ ??/\n\
                 %n,1,2,9,1,2,3,6,1,1,1,3,a-b,true,\n%n,1,2,3,1,2,3,6,1,1,1,4,a b,false,x\nk,1,2,3,1,2,3,7,1,1,1,3,a_b,true,x\n";
    assert_same_records(spec, "", trace);
}

#[test]
#[ignore = "needs gcc and g++"]
fn readings_of_a_cell_agree() {
    let spec = r#"
        var is_error: bool from "code" matches "^5\\d\\d$"
        var has_code: bool from "code" present
        var size: string numeric hold "0"
        property p: G (is_error -> X !has_code)
        property q: F size = "35"
    "#;
    assert_same_records(spec, "", "case,code,size\na,200,1\na,503,\na,,35.0\nb,5030,035\nb,500,2\nb,200,\n");
}

#[test]
#[ignore = "needs gcc and g++"]
fn a_fault_is_reported_and_leaves_the_case_as_it_was() {
    let spec = "sort Item fun price(Item): int var item: Item var x, at: int clock at assume x >= 0
                let total: int = prev(total, 0) + x * 4 + price(item)
                property p: F[<= 10] total = 100";
    let folder = emit(spec, "price(tea) = 4", "-o m.c");
    let user = r#"
        #include <assert.h>
        #include <string.h>
        #include "m.h"
        static m_case c, before;
        static m_status step(m_element item, int64_t x, int64_t at) {
            m_event event = {.item = item, .x = x, .at = at};
            m_status status;
            memcpy(&before, &c, sizeof c);
            status = m_step(&c, &event);
            assert(status == M_OK || memcmp(&before, &c, sizeof c) == 0);
            return status;
        }
        int main(void) {
            m_start(&c);
            assert(c.verdicts.p == M_NO_VERDICT && step(M_NAME_tea, 1, 5) == M_OK && c.verdicts.p == M_CV);
            assert(step(M_NAME_tea, INT64_MAX, 6) == M_OVERFLOW && step(M_NAME_tea, INT64_MAX / 4, 6) == M_OVERFLOW);
            assert(step(M_NAME_tea, -1, 6) == M_BROKEN_ASSUMPTION && step(M_NAME_tea, 1, 4) == M_BROKEN_ASSUMPTION);
            assert(step(M_FIRST_UNNAMED, 1, 6) == M_MISSING_FACT);
            assert(m_pass_time(&c, 15) == M_OK && c.verdicts.p == M_CV && step(M_NAME_tea, 1, 14) != M_OK);
            assert(m_pass_time(&c, 16) == M_OK && c.verdicts.p == M_PV);
            return 0;
        }
    "#;
    shell(folder.write("user.c", user), &format!("{GCC} {SANITIZERS} user.c m.c && ./a.out"));
}

#[test]
#[ignore = "needs gcc and g++"]
fn the_loop_in_the_manual_builds() {
    let manual = std::fs::read_to_string(project("docs/shipping.md")).unwrap();
    let block = |language: &str| manual.split(&format!("```{language}\n")).nth(1).unwrap().split("```").next().unwrap();
    shell(
        emit(block("ltl"), "", "-o boiler.c").write("main.c", block("c")),
        &format!("{GCC} -ffreestanding -c main.c boiler.c"),
    );
}

#[test]
fn a_bounded_value_is_kept_in_few_bytes() {
    let folder =
        emit("var x, y: int assume x >= 0 & x <= 200 property rises: G (x >= wprev(x) | y > wprev(y))", "", "-o m.c");
    let header = String::from_utf8(folder.read("m.h")).unwrap();
    let case = header.split("} m_event;").nth(1).unwrap();
    assert!(case.contains("int16_t x;") && case.contains("int64_t y;"), "{case}");
    assert!(case.contains("/* property rises: G (x >= wprev(x) | y > wprev(y)) */"), "{case}");
}

/// C99 allows no sign in the argument of `INT64_C`, and a compiler need not notice one.
#[test]
fn a_large_negative_number_has_its_sign_outside() {
    let folder = emit("var x: int property p: G x > -5000000000", "", "-o m.c");
    let source = String::from_utf8(folder.read("m.c")).unwrap();
    assert!(source.contains("(-INT64_C(5000000000))") && !source.contains("INT64_C(-"), "{source}");
}

#[test]
fn memory_that_grows_is_refused_by_name() {
    let folder = Folder::like("examples/files");
    folder.line("compile spec.ltl --emit c -o m.c").assert_refused(&["`closed`", "open obligations"]);
    assert!(!folder.path("m.c").exists() && !folder.path("m.h").exists());
}

#[test]
fn a_monitor_that_is_named_as_c_gets_a_warning() {
    let folder = Folder::new();
    folder.line("compile -e x>0 -o m.c").assert_warned(&["m.c", "--emit c"]);
    assert!(folder.line("compile -e x>0 -o m.pmon").err.is_empty());
    assert_eq!(folder.read("m.c"), folder.read("m.pmon"));
    assert!(!folder.path("m.h").exists());
}
