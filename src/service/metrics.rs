//! Signs of life, as a file in the text format of Prometheus.

use std::fmt::{Display, Write as _};
use std::io::Write;
use std::path::Path;
use std::sync::mpsc::{SyncSender, sync_channel};
use std::thread::JoinHandle;
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

use super::checkpoints::Costs;
use super::files::{Replacement, unwritable};
use super::state::State;
use crate::error::{Result, printable};

const INTERVAL: Duration = Duration::from_secs(1);

/// Written on a thread of its own, so that no verdict waits for a slow disk.
pub struct MetricsFile {
    texts: Option<SyncSender<String>>,
    thread: Option<JoinHandle<()>>,
    last_sent: Option<Instant>,
}

impl MetricsFile {
    /// A file that cannot be written now is an error. Later that only lets its time stamp grow old.
    pub fn start(path: &Path) -> Result<MetricsFile> {
        let (target, suffix) = (path.to_path_buf(), format!(".{}.tmp", std::process::id()));
        let write = move |text: String| match target.metadata() {
            Ok(found) if !found.is_file() => std::fs::write(&target, text),
            _ => Replacement::create(&target, &suffix)
                .and_then(|mut new| new.file.write_all(text.as_bytes()).and_then(|()| new.publish())),
        };
        write(String::new()).map_err(|error| unwritable(path, error))?;
        let (texts, queue) = sync_channel(1);
        let thread = std::thread::Builder::new().spawn(move || queue.into_iter().for_each(|text| _ = write(text)));
        Ok(MetricsFile {
            texts: Some(texts),
            thread: Some(thread.map_err(|error| unwritable(path, error))?),
            last_sent: None,
        })
    }

    pub fn is_due(&self) -> bool {
        self.last_sent.is_none_or(|last| last.elapsed() >= INTERVAL)
    }

    pub fn send(&mut self, text: String, is_last: bool) {
        self.last_sent = Some(Instant::now());
        self.texts.as_ref().map(|texts| if is_last { texts.send(text).is_ok() } else { texts.try_send(text).is_ok() });
    }
}

impl Drop for MetricsFile {
    fn drop(&mut self) {
        self.texts = None;
        self.thread.take().map(JoinHandle::join);
    }
}

/// How far the monitor is behind, where that is known.
pub struct Lag {
    /// The clock of the last row, in seconds since 1970.
    pub last_clock: Option<f64>,
    pub unread_bytes: Option<u64>,
}

#[derive(Default)]
struct Page(String);

impl Page {
    fn describe(&mut self, name: &str, help: &str) {
        let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
        _ = writeln!(self.0, "# HELP portent_{name} {help}\n# TYPE portent_{name} {kind}");
    }

    fn add(&mut self, name: &str, help: &str, value: impl Display) {
        self.describe(name, help);
        _ = writeln!(self.0, "portent_{name} {value}");
    }
}

fn seconds(moment: SystemTime) -> f64 {
    moment.duration_since(UNIX_EPOCH).unwrap_or_default().as_millis() as f64 / 1000.0
}

pub fn metrics_text(state: &State, costs: Option<&Costs>, lag: Lag) -> String {
    let (mut page, now, engines) = (Page::default(), seconds(SystemTime::now()), || {
        state.generations.iter().map(|generation| generation.engine())
    });
    page.add("alive_timestamp_seconds", "When this was written.", now);
    page.add("rows_taken_total", "Rows that have become events.", state.ledger.rows_taken);
    page.add("rows_skipped_total", "Bad rows that were left out.", state.ledger.rows_skipped);
    page.add("rows_held", "Rows that wait for later ones.", state.held.len());
    page.add("case_errors_total", "Cases that have ended with an error.", state.summary().failures);
    page.add("open_cases", "Cases that have not closed.", engines().map(|engine| engine.cases.len()).sum::<usize>());
    page.describe("open_obligations", "Obligations that are followed one by one, and are still open.");
    let mut open =
        std::collections::BTreeMap::from_iter(state.current().session.monitor().properties().map(|name| (name, 0)));
    for remembered in engines().filter_map(|engine| engine.remembered.as_ref()) {
        remembered
            .tracker
            .plan
            .rules
            .iter()
            .zip(&remembered.open)
            .for_each(|(rule, count)| *open.entry(&rule.name).or_default() += count);
    }
    for (property, count) in open {
        let label = printable(property).replace('\\', "\\\\").replace('"', "\\\"");
        _ = writeln!(page.0, "portent_open_obligations{{property=\"{label}\"}} {count}");
    }
    lag.last_clock.into_iter().for_each(|clock| {
        page.add("lag_seconds", "The machine's clock, less that of the last row.", format_args!("{:.3}", now - clock))
    });
    lag.unread_bytes
        .into_iter()
        .for_each(|bytes| page.add("lag_bytes", "How much of the file is still to be read.", bytes));
    if let Some(costs) = costs {
        page.add("checkpoints_total", "Checkpoints of this process.", costs.count);
        page.add("checkpoint_wait_seconds_total", "How long events have waited for them.", costs.total.as_secs_f64());
        page.add("checkpoint_longest_wait_seconds", "The longest of those waits.", costs.longest.as_secs_f64());
        costs.last_commit.into_iter().for_each(|moment| {
            page.add("checkpoint_timestamp_seconds", "When the last one reached the disk.", seconds(moment))
        });
    }
    page.0
}
