//! Nothing is lost: not by a closed pipe, a full disk, a signal, a second run, or an output that is an input.
#![cfg(all(feature = "cli", target_os = "linux"))]

use std::io::{BufRead, BufReader, Write};
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, Stdio};

use crate::support::{Folder, signal, xes};

const RISING: [&str; 5] = ["run", "-e", "G x >= wprev(x)", "--state", "state"];

/// A run on a pipe that has taken one event.
fn waiting_run(folder: &Folder) -> Child {
    let mut child = folder.command(&RISING).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    child.stdin.as_mut().unwrap().write_all(b"x\n5\n").unwrap();
    assert!(BufReader::new(child.stdout.as_mut().unwrap()).lines().any(|line| line.unwrap().contains("CS")));
    child
}

fn verdict_after_4(folder: &Folder) -> String {
    folder.write("four.csv", "x\n4\n").every(&[&RISING[1..], &["four.csv"]].concat()).verdicts()
}

#[test]
fn records_that_nobody_got_leave_the_state_as_it_was() {
    for report in ["every", "final", "summary"] {
        let folder = Folder::new();
        folder.write("t.csv", "x\n5\n");
        let (reader, closed_pipe) = std::io::pipe().unwrap();
        drop(reader);
        for output in [Stdio::from(closed_pipe), std::fs::File::create("/dev/full").unwrap().into()] {
            let done = folder.command(&RISING).args(["t.csv", "--report", report]).stdout(output).output().unwrap();
            assert!(
                done.status.code() == Some(2)
                    && String::from_utf8_lossy(&done.stderr).contains("nothing of this run is saved"),
                "{done:?}"
            );
        }
        assert_eq!(verdict_after_4(&folder), "CS");
    }
}

#[test]
fn a_case_that_failed_earlier_is_reported_again() {
    let folder = Folder::new();
    folder.write("s.ltl", "var x: int assume x > 0 property p: G x < 5");
    let run = |log: &str| folder.write("t.csv", log).line("run s.ltl t.csv --case k --state state");
    run("k,x\na,0\n").assert_refused(&["assumption"]);
    assert_eq!(run("k,x\nb,1\n").status, 0);
    let done = run("k,x\na,9\na,9\n");
    done.assert_refused(&["case `a`", "earlier run"]);
    assert_eq!(done.err.lines().count(), 1);
}

#[test]
fn one_run_at_a_time_uses_a_state_and_a_signal_saves_it() {
    // If the tests run under `nohup`, the program inherits that, and rightly outlives a hangup.
    let hangup = std::process::Command::new("sh").args(["-c", "kill -HUP $$"]).status().unwrap();
    for name in ["HUP", "INT", "TERM"].into_iter().skip(usize::from(hangup.success())) {
        let folder = Folder::new();
        let mut child = waiting_run(&folder);
        folder.run(&RISING).assert_refused(&["another run"]);
        let _open_input = child.stdin.take();
        signal(&child, name);
        assert_eq!(child.wait().unwrap().code(), Some(0), "{name}");
        assert_eq!(verdict_after_4(&folder), "PV", "{name}");
        assert_eq!(std::fs::read_dir(folder.path("")).unwrap().count(), 2, "only the state and the log are left");
    }
}

#[test]
fn a_killed_run_leaves_no_lock() {
    let folder = Folder::new();
    let mut child = waiting_run(&folder);
    child.kill().and_then(|()| child.wait()).unwrap();
    assert_eq!(verdict_after_4(&folder), "CS");
}

#[test]
fn a_second_signal_ends_a_run_that_cannot_write() {
    let folder = Folder::new();
    folder.write("t.csv", format!("x\n{}", "1\n".repeat(200_000)));
    let mut child =
        folder.command(&RISING).args(["t.csv", "--report", "every"]).stdout(Stdio::piped()).spawn().unwrap();
    let mut unread = BufReader::new(child.stdout.take().unwrap());
    unread.read_line(&mut String::new()).unwrap();
    // Two signals that come at once count as one, so it may take more than two.
    let mut signals = 0;
    while child.try_wait().unwrap().is_none() {
        assert!(signals < 3000, "signals do not end it");
        signal(&child, "TERM");
        signals += 1;
        std::thread::sleep(std::time::Duration::from_millis(20));
    }
    assert!(signals >= 2, "the first signal gave it no time to save");
    assert_eq!(child.wait().unwrap().signal(), Some(15));
    assert!(!folder.path("state").exists());
}

#[test]
fn unnamed_traces_of_two_logs_stay_apart() {
    let folder = Folder::new();
    let run = |name: &str, x: u32| {
        folder.write("t.xes", xes(&[(name, &[&format!("<int key=\"x\" value=\"{x}\"/>")])]));
        folder.every(&[&RISING[1..], &["t.xes"]].concat()).verdicts()
    };
    assert_eq!([run("", 5), run("", 4), run("", 3), run("named", 5), run("named", 4)], ["CS", "CS", "CS", "CS", "PV"]);
}

#[test]
fn no_command_overwrites_an_input() {
    let folder = Folder::like("examples/concert");
    folder.line("compile spec.ltl -o m.pmon");
    std::fs::hard_link(folder.path("spec.ltl"), folder.path("link")).unwrap();
    let contents = || ["spec.ltl", "db.facts", "trace.csv", "m.pmon"].map(|name| folder.read(name));
    let before = contents();
    for line in [
        "graph spec.ltl -o ./spec.ltl",
        "compile spec.ltl -o link",
        "compile m.pmon --facts db.facts -o db.facts",
        "compile m.pmon --facts db.facts -o m.pmon",
        "run spec.ltl trace.csv --state trace.csv",
    ] {
        folder.line(line).assert_refused(&["one of the inputs"]);
    }
    let appending = std::fs::File::options().append(true).open(folder.path("trace.csv")).unwrap();
    assert_eq!(
        folder.command(&["run", "spec.ltl", "trace.csv"]).stdout(appending).output().unwrap().status.code(),
        Some(2)
    );
    assert_eq!(contents(), before);
}

#[test]
fn a_monitor_can_be_written_to_standard_output() {
    let folder = Folder::like("examples/drone");
    folder.line("compile spec.ltl -o m.pmon");
    let compile = || folder.command(&["compile", "spec.ltl", "-o", "/dev/stdout"]);
    assert_eq!(compile().output().unwrap().stdout, folder.read("m.pmon"));
    compile().stdout(std::fs::File::create(folder.path("copy")).unwrap()).output().unwrap();
    assert_eq!(folder.read("copy"), folder.read("m.pmon"));
}

#[test]
fn a_baked_stride_reaches_a_conjunction_that_is_built_later() {
    let folder = Folder::new();
    folder.write(
        "s.ltl",
        "const rate: int var x: int property step: wX G x = prev(x) + rate property goal: F x = 1000000",
    );
    folder.write("f", "rate = 3").write("t.csv", "x\n0\n").line("compile s.ltl --facts f -o m.pmon");
    folder.every(&["m.pmon", "t.csv", "--together"]).assert_quiet("CS CV PV");
    folder.write("f", "rate = 4").line("run m.pmon t.csv --together --facts f").assert_refused(&["contradicts"]);
}
