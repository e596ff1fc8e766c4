//! Signs of life, as a file in the text format of Prometheus.

use std::fmt::{Display, Write as _};
use std::io::Write;
use std::path::Path;
use std::sync::mpsc::{SyncSender, sync_channel};
use std::thread::JoinHandle;
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

use super::checkpoints::Costs;
use super::files::{Replacement, is_stream, open_stream, unwritable};
use super::state::ServiceState;
use crate::error::{Result, printable};

const INTERVAL: Duration = Duration::from_secs(1);
/// The counters that the state keeps, each with its help. A crash takes them back to the last checkpoint. Prometheus takes
/// any fall for a restart from 0, so they go on from where the file has them.
const LASTING_COUNTERS: [(&str, &str); 3] = [
    ("rows_taken_total", "Rows that have become events."),
    ("rows_skipped_total", "Bad rows that were left out."),
    ("case_errors_total", "Cases that have ended with an error."),
];

/// Written on a thread of its own, so that no verdict waits for a slow disk.
pub struct MetricsFile {
    texts: Option<SyncSender<String>>,
    thread: Option<JoinHandle<()>>,
    last_sent: Option<Instant>,
    /// What the run before has left in the file, until the first text is made.
    earlier_text: Option<String>,
    /// What is added to each of [`LASTING_COUNTERS`].
    offsets: [u64; 3],
}

impl MetricsFile {
    /// A file that cannot be written now is an error. Later that only lets its time stamp grow old.
    pub fn start(path: &Path, is_resumed: bool) -> Result<MetricsFile> {
        let target = path.to_path_buf();
        let suffix = format!(".{}.tmp", std::process::id());
        let write = move |text: String| match is_stream(&target) {
            true => open_stream(&target).and_then(|mut out| out.write_all(text.as_bytes())),
            false => Replacement::create(&target, &suffix)
                .and_then(|mut new| new.file.write_all(text.as_bytes()).and_then(|()| new.publish())),
        };
        let earlier_text = (is_resumed && !is_stream(path)).then(|| std::fs::read_to_string(path).ok()).flatten();
        write(earlier_text.clone().unwrap_or_default()).map_err(|error| unwritable(path, error))?;
        let (texts, queue) = sync_channel(1);
        let thread = std::thread::Builder::new().spawn(move || queue.into_iter().for_each(|text| _ = write(text)));
        Ok(MetricsFile {
            texts: Some(texts),
            thread: Some(thread.map_err(|error| unwritable(path, error))?),
            last_sent: None,
            earlier_text,
            offsets: [0; 3],
        })
    }

    pub fn is_due(&self) -> bool {
        self.last_sent.is_none_or(|last| last.elapsed() >= INTERVAL)
    }

    /// The values of [`LASTING_COUNTERS`].
    pub fn counters(&mut self, state: &ServiceState) -> [u64; 3] {
        let counts = [state.ledger.rows_taken, state.ledger.rows_skipped, state.summary().failures];
        if let Some(text) = self.earlier_text.take() {
            let earlier = |name: &str| {
                text.lines().find_map(|line| line.strip_prefix(&format!("portent_{name} "))?.parse::<u64>().ok())
            };
            self.offsets =
                std::array::from_fn(|at| earlier(LASTING_COUNTERS[at].0).unwrap_or(0).saturating_sub(counts[at]));
        }
        std::array::from_fn(|at| counts[at].saturating_add(self.offsets[at]))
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
struct MetricsText(String);

impl MetricsText {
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

pub fn metrics_text(state: &ServiceState, counters: [u64; 3], costs: Option<&Costs>, lag: Lag) -> String {
    let mut page = MetricsText::default();
    let now = seconds(SystemTime::now());
    let engines = || state.generations.iter().map(|generation| generation.engine());
    page.add("alive_timestamp_seconds", "When this was written.", now);
    for ((name, help), count) in LASTING_COUNTERS.into_iter().zip(counters) {
        page.add(name, help, count);
    }
    page.add("rows_held", "Rows that wait for later ones.", state.held.len());
    page.add("open_cases", "Cases that have not closed.", engines().map(|engine| engine.cases.len()).sum::<usize>());
    page.describe("open_obligations", "Obligations that are followed one by one, and are still open.");
    let mut open =
        std::collections::BTreeMap::from_iter(state.current().session.monitor().properties().map(|name| (name, 0)));
    for remembered in engines().filter_map(|engine| engine.remembered.as_ref()) {
        remembered
            .code
            .plan
            .rules
            .iter()
            .zip(&remembered.tracker.open)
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
