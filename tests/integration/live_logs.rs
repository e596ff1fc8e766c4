//! What logrotate, rsync and writers do to a log, one thing at a time. `live_model.rs` mixes them.
#![cfg(all(feature = "cli", unix))]

use std::fs::{self, File};
use std::io::{Read, Write};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::time::{Duration, SystemTime};

use crate::support::running::{Running, append, text, wait_until};
use crate::support::{Done, Folder, gzip};

const RUN: &str = "run -e G(x<100) log --case id --state state --output out --report every --format csv";

fn rows(ids: std::ops::RangeInclusive<usize>) -> String {
    ids.map(|id| format!("{{\"id\":\"{id}\",\"x\":1}}\n")).collect()
}

fn resume(folder: &Folder) -> Done {
    folder.line(&format!("{RUN} --resume"))
}

fn follow(folder: &Folder) -> Running {
    Running::start(folder, &format!("{RUN} --follow --checkpoint-every 1h"))
}

/// The case of each record.
fn taken(folder: &Folder) -> Vec<String> {
    text(folder, "out").lines().skip(1).map(|line| line.split(',').next().unwrap().into()).collect()
}

fn wait_for(folder: &Folder, count: usize) {
    wait_until(|| taken(folder).len() >= count || text(folder, "errors").contains("error"));
}

#[track_caller]
fn assert_taken(folder: &Folder, count: usize) {
    assert_eq!(taken(folder), Vec::from_iter((1..=count).map(|id| id.to_string())), "{}", text(folder, "errors"));
}

fn rename(folder: &Folder, from: &str, to: &str) {
    fs::rename(folder.path(from), folder.path(to)).unwrap();
}

#[test]
fn resuming_reads_the_rest_of_a_rotated_file_and_all_later_ones() {
    for names in [["log.2.gz", "log.1"], ["log-20240501", "log-20240502.gz"]] {
        let folder = Folder::new();
        resume(folder.write("log.9", rows(70..=71)).write("log", rows(1..=2)));
        for (name, text) in names.into_iter().zip([rows(1..=3), rows(4..=5)]) {
            folder.write(name, if name.ends_with("gz") { gzip(text) } else { text.into() });
        }
        assert_eq!(resume(folder.write("log", rows(6..=6))).err, "");
        assert_eq!(resume(&folder).err, "");
        assert_taken(&folder, 6);
    }
}

#[test]
fn a_file_that_is_renamed_in_any_way_is_found_even_before_the_next_is_made() {
    for name in ["log.1", "log.bak"] {
        let folder = Folder::new();
        resume(folder.write("log", "id,x\n1,1\n"));
        append(&folder, "log", "2,1\n");
        rename(&folder, "log", name);
        assert_eq!((resume(&folder).status, taken(&folder).len()), (0, 2));
        assert_eq!(resume(folder.write("log", "3,1\n")).err, "");
        assert_taken(&folder, 3);
    }
}

#[test]
fn a_rotated_file_that_is_gone_gets_one_warning_and_the_later_ones_are_read() {
    let folder = Folder::new();
    resume(folder.write("log", rows(1..=1)));
    resume(folder.write("log.1", rows(2..=2)).write("log", rows(3..=3))).assert_warned(&["another file", "lost"]);
    assert_eq!(resume(&folder).err, "");
    assert_taken(&folder, 3);
}

#[test]
fn files_under_other_names_are_no_rotation() {
    let folder = Folder::new();
    folder.write("monday", rows(1..=1)).write("tuesday", rows(2..=2));
    for name in ["monday", "tuesday", "monday"] {
        assert_eq!(folder.line(&format!("{} --resume", RUN.replace("log", name))).err, "");
    }
    assert_taken(&folder, 2);
}

#[test]
fn a_log_is_the_same_under_another_spelling_of_its_path() {
    let folder = Folder::new();
    fs::create_dir(folder.path("sub")).unwrap();
    resume(folder.write("log", rows(1..=2)));
    append(&folder, "log", &rows(3..=3));
    rename(&folder, "log", "log.1");
    folder.write("log", rows(4..=4)).line(&format!("{} --resume", RUN.replace("log", "sub/../log")));
    assert_taken(&folder, 4);
}

#[test]
fn a_new_rotated_file_that_cannot_be_unpacked_is_warned_of() {
    let folder = Folder::new();
    assert_eq!(resume(folder.write("log", rows(1..=2))).err, "");
    rename(&folder, "log", "log.1");
    resume(folder.write("log.2.xz", "packed").write("log", rows(3..=3))).assert_warned(&["log.2.xz", "lost", "gzip"]);
}

#[test]
fn a_quiet_log_is_not_forgotten_beside_a_busy_one() {
    let folder = Folder::new();
    let resume_quiet = || folder.line(&format!("{} --resume", RUN.replace("log", "quiet")));
    folder.write("quiet", rows(1..=1));
    resume_quiet();
    resume(folder.write("log", rows(2..=2)));
    rename(&folder, "log", "log-20240001");
    for id in 3..300 {
        folder.write(&format!("log-{}", 20_240_000 + id), rows(id..=id));
    }
    resume(folder.write("log", rows(300..=300)));
    resume_quiet();
    assert_taken(&folder, 300);
}

#[test]
fn half_a_row_waits_for_the_next_run() {
    for (first, rest) in [
        ("id,x\n1,1\n2,500", "e-2\n"),
        ("id,x,note\n1,1,\n2,1,\"two\n", "lines\"\n"),
        ("{\"id\":1,\"x\":1}\n{\"id\":2,\"y\":{}", ",\"x\":1}\n"),
    ] {
        let folder = Folder::new();
        let done = resume(folder.write("log", first));
        done.assert_warned(&["half written"]);
        assert_eq!((done.status, taken(&folder).len()), (0, 1));
        append(&folder, "log", rest);
        assert_eq!(resume(&folder).status, 0);
        assert_taken(&folder, 2);
    }
}

#[test]
fn a_last_row_that_is_surely_whole_needs_no_line_break() {
    let folder = Folder::new();
    assert_eq!(resume(folder.write("log", rows(1..=2).trim_end())).err, "");
    assert_taken(&folder, 2);
    assert_eq!(resume(folder.write("log", rows(1..=3))).err, "");
    assert_taken(&folder, 3);

    let export = Folder::new();
    export.write("log", "id,x\n1,1");
    let yesterday = SystemTime::now() - Duration::from_secs(86_400);
    File::options().write(true).open(export.path("log")).unwrap().set_modified(yesterday).unwrap();
    assert_eq!(resume(&export).err, "");
    append(&export, "log", "0\n2,1\n");
    resume(&export).assert_warned(&["has grown since"]);
    assert_taken(&export, 2);
}

#[test]
fn a_row_that_a_truncation_has_torn_is_put_together() {
    let folder = Folder::new();
    resume(folder.write("log", "id,x\n1,1\n"));
    resume(folder.write("log.1", "id,x\n1,1\n2,1").write("log", "00\n3,1\n"));
    append(&folder, "log", "4,1\n");
    assert_eq!(resume(&folder).err, "");
    assert_taken(&folder, 4);
    assert!(text(&folder, "out").contains("2,1,property,PV"));
}

#[test]
fn a_rotation_just_after_the_start_loses_nothing() {
    for is_there_at_start in [true, false] {
        let folder = Folder::new();
        if is_there_at_start {
            folder.write("log", "id,x\n");
        }
        let running = follow(&folder);
        wait_until(|| folder.path("state").exists());
        drop(running);
        folder.write("log", "id,x\n1,1\n");
        rename(&folder, "log", "log.1");
        assert_eq!(resume(folder.write("log", "id,x\n2,1\n")).err, "");
        assert_taken(&folder, 2);
    }
}

#[test]
fn records_that_cannot_be_made_again_are_kept() {
    let folder = Folder::new();
    let running = follow(folder.write("log", rows(1..=1)));
    wait_for(&folder, 1);
    append(&folder, "log", &rows(2..=2));
    wait_for(&folder, 2);
    drop(running);
    rename(folder.write("new", rows(3..=3)), "new", "log");
    resume(&folder).assert_warned(&["lost", "out.unconfirmed"]);
    assert!(text(&folder, "out.unconfirmed").ends_with("2,1,property,CS\n"));
}

#[test]
fn a_longer_copy_goes_on_where_the_log_was() {
    for count in [2, 300] {
        let folder = Folder::new();
        let running = follow(folder.write("log", rows(1..=count)));
        wait_for(&folder, count);
        // As `rsync --backup` does it.
        fs::hard_link(folder.path("log"), folder.path("log~")).unwrap();
        rename(folder.write("new", rows(1..=count + 1)), "new", "log");
        wait_for(&folder, count + 1);
        running.stop();
        assert_taken(&folder, count + 1);
    }
}

#[test]
fn a_new_file_that_repeats_the_rotated_one_is_taken_again() {
    let folder = Folder::new();
    resume(folder.write("log", rows(1..=1)));
    rename(&folder, "log", "log.1");
    resume(folder.write("log", rows(1..=1)));
    resume(&folder);
    assert_eq!(taken(&folder), ["1", "1"]);
}

#[test]
fn a_copy_that_lacks_the_last_rows_is_not_taken_again() {
    let folder = Folder::new();
    resume(folder.write("log", rows(1..=1)));
    resume(folder.write("log", rows(1..=3)));
    resume(folder.write("log.1", rows(1..=2)).write("log", rows(4..=4)));
    assert_taken(&folder, 4);
}

#[test]
fn a_late_write_to_a_rotated_file_is_taken_wherever_the_file_has_gone() {
    for name in ["log.1", "old/log.1"] {
        let folder = Folder::new();
        fs::create_dir(folder.path("old")).unwrap();
        let running = follow(folder.write("log", rows(1..=1)));
        wait_for(&folder, 1);
        rename(&folder, "log", name);
        wait_for(folder.write("log", rows(2..=2)), 2);
        append(&folder, name, &rows(3..=3));
        wait_for(&folder, 3);
        append(&folder, "log", &rows(4..=4));
        wait_for(&folder, 4);
        running.stop();
        assert_taken(&folder, 4);
    }
}

#[test]
fn a_late_write_to_a_rotated_file_without_rows_is_taken() {
    for start in ["", "id,x\n"] {
        let folder = Folder::new();
        resume(folder.write("log", "id,x\n1,1\n"));
        rename(&folder, "log", "log.2");
        resume(folder.write("log.1", start).write("log", "id,x\n2,1\n"));
        resume(&folder);
        append(&folder, "log.1", "3,1\n");
        resume(&folder);
        resume(&folder);
        assert_taken(&folder, 3);
    }
}

#[test]
fn what_is_not_plain_text_cannot_be_followed() {
    let folder = Folder::like("tests/samples");
    folder.write("office-first.gz", gzip("x\n1\n"));
    for kind in ["parquet", "arrow", "xlsx", "gz"] {
        folder
            .line(&format!("run office.ltl office-first.{kind} --follow"))
            .assert_refused(&["plain text", "--resume"]);
    }
}

#[test]
fn a_first_run_that_fails_leaves_no_state_in_the_way_of_mended_rules() {
    let folder = Folder::new();
    resume(folder.write("log", "id,x\n1,one\n")).assert_refused(&["line 2", "nothing of this run is saved"]);
    assert!(!folder.path("state").exists());
}

#[test]
fn a_descriptor_is_written_to_and_never_emptied() {
    let folder = Folder::new();
    folder.write("log", "x\n1\nbad\n").write("all", "earlier\n");
    let all = || File::options().append(true).open(folder.path("all")).unwrap();
    let line = "run -e G(x<9) log --on-bad-row skip --output /dev/stdout --rejects /dev/fd/2 --metrics /dev/stderr --state state --resume";
    let status = folder.command(&Vec::from_iter(line.split(' '))).stdout(all()).stderr(all()).status().unwrap();
    let all = text(&folder, "all");
    assert!(status.success() && all.starts_with("earlier\n"), "{all}");
    assert!(["CS", "\"row\":\"bad\"", "portent_rows_taken_total 1"].iter().all(|part| all.contains(part)), "{all}");
}

#[test]
fn a_link_to_a_state_that_is_not_there_yet_is_written_through() {
    for options in ["", " --resume"] {
        let folder = Folder::new();
        fs::create_dir(folder.path("volume")).unwrap();
        std::os::unix::fs::symlink("volume/link", folder.path("state")).unwrap();
        std::os::unix::fs::symlink("real", folder.path("volume/link")).unwrap();
        folder.write("log", "x\n1\n").line(&format!("run -e G(x<9) log --state state{options}"));
        assert!(folder.path("state").is_symlink() && !folder.read("volume/real").is_empty());
    }
}

#[test]
fn streams_that_are_left_non_blocking_are_waited_for() {
    let (mut input, their_input) = UnixStream::pair().unwrap();
    let (mut output, their_output) = UnixStream::pair().unwrap();
    their_input.set_nonblocking(true).and_then(|()| their_output.set_nonblocking(true)).unwrap();
    let folder = Folder::new();
    let mut command = folder.command(&["run", "-e", "G x < 9", "--report", "every", "--format", "jsonl"]);
    let child = command.stdin(OwnedFd::from(their_input)).stdout(OwnedFd::from(their_output)).spawn().unwrap();
    let mut running = Running(child);
    drop(command);
    input.write_all(b"x\n1\n").and_then(|()| output.read_exact(&mut [0])).unwrap();
    input.write_all("1\n".repeat(20_000).as_bytes()).unwrap();
    drop(input);
    let mut records = String::new();
    output.read_to_string(&mut records).unwrap();
    assert_eq!((records.lines().count(), running.0.wait().unwrap().code()), (20_001, Some(0)));
}

#[test]
fn a_counter_does_not_fall_back_to_the_checkpoint() {
    let folder = Folder::new();
    let line = format!("{RUN} --resume --metrics metrics");
    folder.write("log", rows(1..=2)).line(&line);
    // As a run leaves it that is killed between two checkpoints.
    folder.write("metrics", text(&folder, "metrics").replace("taken_total 2", "taken_total 9")).line(&line);
    assert!(text(&folder, "metrics").contains("portent_rows_taken_total 9\n"));
}
