//! A seeded model of a live log. A writer appends, tears lines, renames, copies, truncates, compresses and replaces, and
//! never waits for the reader. The reader runs with `--follow` or `--resume`, and is killed at random. In the end every
//! row must have exactly one record.
//!
//! A seed fixes what the writer does, but not how far the reader has come meanwhile. `PORTENT_LIVE_SEEDS` asks for more.
#![cfg(all(feature = "cli", unix))]

use std::fs::{self, File};
use std::io::Write;
use std::time::Duration;

use crate::support::running::{Random, Running, text, wait_until};
use crate::support::{Folder, gzip};

/// The two numbers of a row differ if it is taken when it is half written, or joined with half of another.
const RUN: &str = "run -e G(x=y) log --case id --state state --output out --report every --format csv";
const HEADER: &str = "id,x,note,y\n";

struct Writer<'a> {
    folder: &'a Folder,
    random: Random,
    is_json: bool,
    /// Whether the file is opened to append. If not, a truncation leaves a hole.
    appends: bool,
    file: File,
    rows: usize,
    /// The second half of a row.
    unwritten: Vec<u8>,
    rotations: usize,
    history: Vec<&'static str>,
}

impl<'a> Writer<'a> {
    fn new(folder: &'a Folder, seed: u64) -> Writer<'a> {
        let mut writer = Writer {
            folder,
            random: Random(seed),
            is_json: seed.is_multiple_of(2),
            appends: !seed.is_multiple_of(3),
            file: File::create(folder.path("log")).unwrap(),
            rows: 0,
            unwritten: Vec::new(),
            rotations: 0,
            history: Vec::new(),
        };
        writer.reopen();
        writer.write_header();
        writer
    }

    fn reopen(&mut self) {
        let mut options = File::options();
        self.file = options.write(true).append(self.appends).create(true).open(self.folder.path("log")).unwrap();
        std::io::Seek::seek(&mut self.file, std::io::SeekFrom::End(0)).unwrap();
    }

    fn write_header(&mut self) {
        if !self.is_json {
            self.file.write_all(HEADER.as_bytes()).unwrap();
        }
    }

    fn row(&mut self) -> Vec<u8> {
        self.rows += 1;
        let id = self.rows;
        let number = 1000 + id;
        if self.is_json {
            return format!("{{\"id\":\"r{id}\",\"x\":{number},\"note\":{{\"a\":\"}}\"}},\"y\":{number}}}\n").into();
        }
        let note = ["", "plain", "\"two\nlines\""][self.random.below(3)];
        format!("r{id},{number},{note},{number}\n").into()
    }

    fn finish_row(&mut self) {
        self.file.write_all(&std::mem::take(&mut self.unwritten)).unwrap();
    }

    fn append(&mut self, count: usize) {
        self.finish_row();
        let rows: Vec<u8> = (0..count).flat_map(|_| self.row()).collect();
        self.file.write_all(&rows).unwrap();
    }

    /// A row of CSV is torn after its first cell. Before that, its rest would look like a whole row.
    fn tear(&mut self) {
        self.finish_row();
        let mut row = self.row();
        let earliest = if self.is_json { 1 } else { 1 + row.iter().position(|&byte| byte == b',').unwrap() };
        self.unwritten = row.split_off(earliest + self.random.below(row.len() - earliest));
        self.file.write_all(&row).unwrap();
    }

    /// Frees the name `log.1`, and perhaps compresses what had it, as logrotate's `delaycompress` does.
    fn shift(&mut self) {
        let path = |number: usize, suffix: &str| self.folder.path(&format!("log.{number}{suffix}"));
        for number in (1..=self.rotations).rev() {
            for suffix in ["", ".gz"] {
                _ = fs::rename(path(number, suffix), path(number + 1, suffix));
            }
        }
        self.rotations += 1;
        if let Ok(bytes) = fs::read(path(2, ""))
            && self.random.below(2) == 0
        {
            let mut packed = File::create(path(2, ".gz")).unwrap();
            packed.write_all(&gzip(bytes)).unwrap();
            packed.set_modified(path(2, "").metadata().unwrap().modified().unwrap()).unwrap();
            fs::remove_file(path(2, "")).unwrap();
        }
    }

    fn rename(&mut self) {
        self.shift();
        fs::rename(self.folder.path("log"), self.folder.path("log.1")).unwrap();
        self.pause();
        // Half a row of CSV is taken after some seconds, and no test may depend on being quicker than that.
        // A row that a truncation has torn is joined only if its rest is there before the next file begins.
        if !self.is_json || self.folder.read("log.1").is_empty() {
            self.finish_row();
        }
        let mut old_file = self.file.try_clone().unwrap();
        let mut late = std::mem::take(&mut self.unwritten);
        self.reopen();
        let is_late = self.random.below(2) == 0;
        if is_late || self.random.below(2) == 0 {
            self.write_header();
        }
        if is_late {
            self.history.push("write late");
            self.append(1);
            self.pause();
            late.extend(self.row());
        }
        old_file.write_all(&late).unwrap();
    }

    fn copy_and_truncate(&mut self) {
        self.shift();
        let bytes = self.folder.read("log");
        let mut copy = File::create(self.folder.path("log.1")).unwrap();
        for part in bytes.chunks(bytes.len() / 2 + 1) {
            copy.write_all(part).unwrap();
            self.pause();
        }
        self.file.set_len(0).unwrap();
    }

    fn replace_with_longer_copy(&mut self) {
        self.finish_row();
        let longer = [self.folder.read("log"), self.row()].concat();
        fs::rename(self.folder.write(".log.new", longer).path(".log.new"), self.folder.path("log")).unwrap();
        self.reopen();
    }

    fn pause(&mut self) {
        std::thread::sleep(Duration::from_millis([0, 0, 5, 50][self.random.below(4)]));
    }

    fn step(&mut self) {
        let (name, action): (_, fn(&mut Self)) = match self.random.below(10) {
            0 | 1 => ("append a row", |writer| writer.append(1)),
            2 => ("append many", |writer| writer.append(60)),
            3..=5 => ("tear", Writer::tear),
            6 => ("rename", Writer::rename),
            7 | 8 => ("copy and truncate", Writer::copy_and_truncate),
            _ => ("replace", Writer::replace_with_longer_copy),
        };
        self.history.push(name);
        action(self);
        self.pause();
    }
}

fn check(seed: u64) {
    let folder = Folder::new();
    // A part of the log from before the state began is none of its business.
    folder.write("log.99", "id,x,note,y\nold,1,,2\n");
    let mut writer = Writer::new(&folder, seed);
    let mut random = Random(!seed);
    let start = |random: &mut Random| {
        let mode = ["--follow", "--follow", "--resume"][random.below(3)];
        let interval = ["0s", "100ms", "1h"][random.below(3)];
        Running::start(&folder, &format!("{RUN} {mode} --checkpoint-every {interval}"))
    };
    writer.append(1);
    let mut reader = Some(start(&mut random));
    wait_until(|| folder.path("state").exists());
    for _ in 0..50 {
        writer.step();
        if random.below(4) > 0 {
            continue;
        }
        if let Some(mut running) = reader.take() {
            let status = running.0.try_wait().unwrap().and_then(|status| status.code());
            let errors = text(&folder, "errors");
            // A run that starts between a renaming and the next write finds no log.
            let is_fine = status.is_none_or(|status| status == 0) || errors.contains("No such file");
            assert!(is_fine, "seed {seed}: {errors}{:?}", writer.history);
            writer.history.push("(kill)");
        }
        if random.below(3) > 0 {
            writer.history.push("(start)");
            reader = Some(start(&mut random));
        }
    }
    writer.append(1);
    drop(reader);
    let done = folder.line(&format!("{RUN} --resume"));
    let out = text(&folder, "out");
    let mut records = Vec::from_iter(out.lines().skip(1));
    let mut lacking = Vec::new();
    for record in (1..=writer.rows).map(|id| format!("r{id},1,property,CS")) {
        match records.iter().position(|other| *other == record) {
            Some(place) => _ = records.remove(place),
            None => lacking.push(record),
        }
    }
    assert!(
        done.status == 0 && lacking.is_empty() && records.is_empty(),
        "seed {seed}: lacking {:?}, surplus {:?}\n{}{:?}",
        &lacking[..lacking.len().min(5)],
        &records[..records.len().min(5)],
        done.err,
        writer.history
    );
}

#[test]
fn every_row_of_a_live_log_gets_one_record() {
    let rounds = std::env::var("PORTENT_LIVE_SEEDS").map_or(12, |count| count.parse::<u64>().unwrap()).div_ceil(6);
    std::thread::scope(|scope| {
        for lane in 0..6 {
            scope.spawn(move || (0..rounds).for_each(|round| check(6 * round + lane)));
        }
    });
}
