//! What a terminal shows while something takes long.

use std::io::{self, IsTerminal};
use std::path::Path;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use indicatif::ProgressStyle;
use portent::{Notice, Specification, printable};

use crate::output::warn;

/// Does some work on a specification, and writes its warnings. If it takes long, a terminal shows the property at hand.
pub fn with_spinner<T>(specification: Specification, work: impl FnOnce(&Specification) -> T) -> T {
    let current = Arc::new(Mutex::new(None::<String>));
    let written = current.clone();
    let specification = specification.on_notice(move |notice| match notice {
        Notice::Warning(warning) => warn(&warning),
        Notice::Working(name) => {
            _ = written.lock().map(|mut text| *text = Some(printable(name).chars().take(80).collect()))
        }
        _ => {}
    });
    if !io::stderr().is_terminal() {
        return work(&specification);
    }
    let (done, waiting) = channel::<()>();
    std::thread::scope(|scope| {
        scope.spawn(move || {
            let style = ProgressStyle::with_template("{spinner} constructing {msg} ({elapsed})");
            let spinner = indicatif::ProgressBar::new_spinner()
                .with_style(style.unwrap_or_else(|_| ProgressStyle::default_spinner()));
            while waiting.recv_timeout(Duration::from_millis(250)) == Err(RecvTimeoutError::Timeout) {
                if let Some(name) = current.lock().ok().and_then(|name| name.clone()) {
                    spinner.set_message(name);
                    spinner.tick();
                }
            }
            spinner.finish_and_clear();
        });
        let result = work(&specification);
        drop(done);
        result
    })
}

/// A bar that appears on a terminal once a file has taken a while.
pub struct ProgressBar {
    bar: Option<indicatif::ProgressBar>,
    since: Instant,
    /// 0 for no bar.
    length: u64,
}

impl ProgressBar {
    pub fn new(file: Option<&Path>) -> ProgressBar {
        let length = file.filter(|_| io::stderr().is_terminal()).and_then(|path| path.metadata().ok());
        ProgressBar { bar: None, since: Instant::now(), length: length.map_or(0, |file| file.len()) }
    }

    pub fn show(&mut self, position: u64) {
        if self.bar.is_none() && self.length > 0 && self.since.elapsed() > Duration::from_millis(300) {
            let style = ProgressStyle::with_template("{wide_bar} {bytes}/{total_bytes}, {eta} left");
            self.bar = style.ok().map(|style| indicatif::ProgressBar::new(self.length).with_style(style));
        }
        self.bar.iter().for_each(|bar| bar.set_position(position));
    }

    pub fn clear(&mut self) {
        self.bar = None;
        self.length = 0;
    }
}
