//! A program that runs while a test writes to its files.

use std::io::Write;
use std::process::{Child, Stdio};
use std::time::{Duration, Instant};

use super::{Folder, signal};

pub struct Random(pub u64);

impl Random {
    pub fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (self.0 >> 33) as usize % bound
    }
}

/// A process that does not outlive a failed test.
pub struct Running(pub Child);

impl Running {
    pub fn start(folder: &Folder, line: &str) -> Running {
        let errors = std::fs::File::create(folder.path("errors")).unwrap();
        Running(
            folder
                .command(&line.split_whitespace().collect::<Vec<_>>())
                .stdin(Stdio::piped())
                .stderr(errors)
                .spawn()
                .unwrap(),
        )
    }

    pub fn stop(mut self) -> Option<i32> {
        signal(&self.0, "TERM");
        self.0.wait().unwrap().code()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        _ = self.0.kill();
        _ = self.0.wait();
    }
}

/// The limit only turns a hang into a failure.
#[track_caller]
pub fn wait_until(mut has_happened: impl FnMut() -> bool) {
    let start = Instant::now();
    while !has_happened() {
        assert!(start.elapsed() < Duration::from_secs(120), "it did not happen");
        std::thread::sleep(Duration::from_micros(200));
    }
}

pub fn text(folder: &Folder, name: &str) -> String {
    std::fs::read_to_string(folder.path(name)).unwrap_or_default()
}

pub fn append(folder: &Folder, name: &str, text: &str) {
    std::fs::File::options()
        .append(true)
        .create(true)
        .open(folder.path(name))
        .unwrap()
        .write_all(text.as_bytes())
        .unwrap();
}
