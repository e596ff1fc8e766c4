//! Runs that are killed, files that are torn, and logs that rotate. All is seeded, and waits for what the program writes.
#![cfg(all(feature = "cli", unix))]

use std::io::Write;
use std::process::Command;
use std::time::{SystemTime, UNIX_EPOCH};

use crate::support::Folder;
use crate::support::running::{Random, Running, append, text, wait_until};

const RULES: &str = "sort Item fun weight(Item): real var op: string var item: Item var at: int clock at
    property returned: G (op = \"lend\" -> with i = item: F[<= 300] (op = \"return\" & item = i))
    property modest: G count[<= 100](op = \"lend\") < 4
    property light: G weight(item) < 97
    property prompt: G (op = \"lend\" -> F[<= 200] op = \"return\")";
const HEADER: &str = "case,op,item,weight(item),at\n";
const OPTIONS: &str = "run rules.ltl log.csv --case case --state state --resume --checkpoint-every 0s --output out \
    --on-bad-row skip --rejects rejects --advance rows --lateness 20 --expire 400";

/// Rows that are a little out of order. Some bring a fact, and a few are bad or too late.
fn rows(count: usize, random: &mut Random) -> Vec<String> {
    let row = |at: usize| {
        let case = at / 500 + random.below(12);
        let op = ["lend", "return", "return"][random.below(3)];
        let item = at / 300 + random.below(3);
        let weight = if at % 300 < 60 { (item * 37 % 100).to_string() } else { String::new() };
        let time = if random.below(200) == 0 { "torn".into() } else { (at + random.below(23)).to_string() };
        format!("c{case},{op},i{item},{weight},{time}\n")
    };
    (0..count).map(row).collect()
}

fn folder_with(rows: &[String]) -> Folder {
    let folder = Folder::new();
    folder.write("rules.ltl", RULES).write("log.csv", HEADER.to_string() + &rows.concat());
    folder
}

fn outcome(folder: &Folder, line: &str) -> (i32, String, String) {
    let done = folder.run(&line.split_whitespace().collect::<Vec<_>>());
    (done.status, text(folder, "out"), text(folder, "rejects"))
}

#[test]
fn a_run_that_is_killed_again_and_again_writes_the_same_bytes() {
    let plain =
        "run rules.ltl log.csv --case case --state state --resume --checkpoint-every 0s --output out --on-bad-row skip";
    let settings = [
        format!("{OPTIONS} --report violations --format jsonl"),
        format!("{OPTIONS} --report every --format text"),
        format!("{OPTIONS} --report final --format csv"),
        format!("{plain} --report changes --format csv --close-when at>at"),
    ];
    let mut live_kills = 0;
    for (line, seed) in settings.iter().zip(1..) {
        let mut random = Random(seed);
        let rows = rows(30_000, &mut random);
        let wanted = outcome(&folder_with(&rows), line);
        let folder = folder_with(&rows);
        assert!(wanted.0 < 2 && wanted.1.lines().count() > 50, "{line}");
        let mut lengths: Vec<u64> = (0..6).map(|_| random.below(wanted.1.len()) as u64).collect();
        lengths.sort_unstable();
        for length in lengths {
            let mut running = Running::start(&folder, line);
            wait_until(|| {
                folder.path("out").metadata().is_ok_and(|out| out.len() > length)
                    || running.0.try_wait().unwrap().is_some()
            });
            running.0.kill().unwrap();
            live_kills += usize::from(running.0.wait().unwrap().code().is_none());
        }
        assert!(outcome(&folder, line) == wanted, "{line}");
        assert!(outcome(&folder, line) == wanted, "once more: {line}");
    }
    assert!(live_kills > 0, "every run had ended before it was killed");
}

/// Gives its rows one at a time, so that the journal holds many checkpoints.
#[test]
fn a_state_that_is_torn_or_damaged_anywhere_gives_an_error_or_an_earlier_checkpoint() {
    let folder = Folder::new();
    let options = "run rules.ltl log.csv --case case --state state --checkpoint-every 0s --output out --report every --format csv";
    folder.write("rules.ltl", "var x: int property rising: G x > wprev(x)").write("log.csv", "case,x\n");
    let running = Running::start(&folder, &format!("{options} --follow"));
    for row in ["a,1\n", "b,5\n", "a,2\n", "b,4\n"] {
        let length = |folder: &Folder| folder.path("state").metadata().map_or(0, |state| state.len());
        let before = length(&folder);
        append(&folder, "log.csv", row);
        wait_until(|| length(&folder) > before);
    }
    wait_until(|| text(&folder, "out").lines().count() == 5);
    assert_eq!(running.stop(), Some(1));
    let state = folder.read("state");
    let records = text(&folder, "out");
    let mut resumed = 0;
    for at in 0..state.len() {
        let flipped = [&state[..at], &[state[at] ^ 1 << (at % 8)], &state[at + 1..]].concat();
        for damaged in [&state[..at], &flipped] {
            let (status, out, _) =
                outcome(folder.write("state", damaged).write("out", &records), &format!("{options} --resume"));
            assert!(out == records && (status == 1 || status == 2 && folder.read("state") == damaged), "byte {at}");
            resumed += usize::from(status == 1);
        }
    }
    assert!(resumed > 200 && resumed < 2 * state.len());
    // The output is torn: an error, since its records cannot be made again from the last checkpoint.
    for at in 0..records.len() {
        let (status, out, _) =
            outcome(folder.write("state", &state).write("out", &records[..at]), &format!("{options} --resume"));
        assert_eq!((status, &*out), (2, &records[..at]));
    }
}

#[test]
fn a_full_disk_is_an_error_and_loses_nothing() {
    let rows = rows(12_000, &mut Random(7));
    let line = format!("{OPTIONS} --report final --format csv");
    let wanted = outcome(&folder_with(&rows), &line);
    let folder = folder_with(&rows);
    for blocks in [1, 4, 16] {
        let script = format!("trap '' XFSZ; ulimit -f {blocks}; exec \"$0\" {line}");
        let done = Command::new("sh")
            .args(["-c", &script, crate::support::PROGRAM])
            .current_dir(folder.path(""))
            .output()
            .unwrap();
        assert!(
            done.status.code() == Some(2) && String::from_utf8_lossy(&done.stderr).contains("cannot write"),
            "{done:?}"
        );
    }
    assert!(outcome(&folder, &line) == wanted);
}

#[test]
fn a_log_is_followed_through_half_lines_rotation_truncation_and_kills() {
    const LINE: &str =
        "run -e x>=0 log.csv --follow --state state --checkpoint-every 0s --output out --report every --format csv";
    for seed in 1..=3 {
        let folder = Folder::new();
        let mut random = Random(seed);
        let mut running = Running::start(&folder, LINE);
        let mut count = 0;
        let rotate = |is_copied: bool| {
            for number in (1..40).rev() {
                _ = std::fs::rename(
                    folder.path(&format!("log.csv.{number}")),
                    folder.path(&format!("log.csv.{}", number + 1)),
                );
            }
            match is_copied {
                true => _ = folder.write("log.csv.1", folder.read("log.csv")).write("log.csv", ""),
                false => std::fs::rename(folder.path("log.csv"), folder.path("log.csv.1")).unwrap(),
            }
        };
        append(&folder, "log.csv", "x\n");
        for round in 0..30 {
            let is_down = round > 0 && random.below(3) == 0;
            if is_down {
                wait_until(|| folder.path("state").exists());
                running.0.kill().and_then(|()| running.0.wait()).unwrap();
            }
            for _ in 0..if is_down { 3 } else { 1 } {
                // After a rotation the writer may or may not repeat the header.
                if round > 0 && random.below(2) == 0 {
                    rotate(random.below(2) == 0);
                    append(&folder, "log.csv", ["", "x\n"][random.below(2)]);
                }
                count += 1;
                append(&folder, "log.csv", "10");
                append(&folder, "log.csv", &format!("{count}\n"));
            }
            if is_down {
                running = Running::start(&folder, LINE);
            }
            wait_until(|| text(&folder, "out").lines().count() > count || running.0.try_wait().unwrap().is_some());
        }
        assert_eq!(running.stop(), Some(0), "{}", text(&folder, "errors"));
        let wanted: String = (1..=count).map(|event| format!(",{event},property,PS\n")).collect();
        assert_eq!(text(&folder, "out"), format!("case,event,property,verdict\n{wanted}"), "seed {seed}");
    }
}

#[test]
fn half_a_line_waits_for_its_end() {
    let folder = Folder::new();
    let running = Running::start(
        folder.write("log.csv", "x\n5\n1"),
        "run -e G(x>=wprev(x)) log.csv --follow --output out --report every --format csv",
    );
    wait_until(|| text(&folder, "out").ends_with(",1,property,CS\n"));
    append(&folder, "log.csv", "0\n");
    wait_until(|| text(&folder, "out").lines().count() == 3);
    assert_eq!((running.stop(), text(&folder, "out").ends_with(",2,property,CS\n")), (Some(0), true));
}

#[test]
fn the_machines_clock_raises_an_alert_in_silence_but_does_not_overtake_a_backlog() {
    let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_secs();
    let backlog: String = (0..50_000)
        .map(|row| format!("old,{},{}\n", ["ask", "answer"][row as usize % 2], now - 60_000 + row))
        .collect();
    let log = format!("case,op,at\n{backlog}new,ask,{now}\n");
    let rules =
        "var op: string var at: timestamp clock at property answered: G (op = \"ask\" -> F[<= 1s] op = \"answer\")";
    for source in ["log.csv --follow", "-"] {
        let folder = Folder::new();
        folder.write("rules.ltl", rules).write("log.csv", &log);
        let line = format!(
            "run rules.ltl {source} --case case --time-unit s --advance wall --report violations --format jsonl --output out --on-bad-row skip"
        );
        // A pipe cannot tell a backlog from silence, so it gets a row from the future. If a busy machine reads that
        // row too late, it is tried again with a later one.
        for margin in [2, 8, 32, 100] {
            _ = std::fs::remove_file(folder.path("errors"));
            let mut running = Running::start(&folder, &line);
            if source == "-" {
                let soon = SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_secs() + margin;
                let row = format!("case,op,at\nnew,ask,{soon}\n");
                running.0.stdin.as_mut().unwrap().write_all(row.as_bytes()).unwrap();
            }
            wait_until(|| text(&folder, "out").ends_with("}\n") || !text(&folder, "errors").is_empty());
            if source != "-" || text(&folder, "errors").is_empty() {
                break;
            }
        }
        let out = text(&folder, "out");
        assert!(
            out.starts_with("{\"case\":\"new\",\"event\":1,\"property\":\"answered\",\"verdict\":\"PV\"")
                && out.lines().count() == 1,
            "{out}"
        );
        assert_eq!(text(&folder, "errors"), "");
    }
}

#[test]
fn a_followed_log_need_not_end_for_a_misspelling_to_be_told() {
    let folder = Folder::new();
    let running =
        Running::start(folder.write("log.csv", "op\naproved\n"), "run -e F(op=\"approved\") log.csv --follow");
    wait_until(|| text(&folder, "errors").contains("`aproved`"));
    running.stop();
    assert_eq!(text(&folder, "errors").matches("`aproved`").count(), 1);
}
