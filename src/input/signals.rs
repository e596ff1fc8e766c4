//! What the source of a log without an end and the thread that monitors tell each other.

use std::io::{self, Read};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use super::unpack::{ByteSource, InputOrigin, read_some};
use crate::error::{Error, ErrorKind, Result};
use crate::logic::Rat;

/// A read that has not returned after this long is waiting for the writer.
const LONG_READ: Duration = Duration::from_millis(20);

#[derive(Clone, Copy, Default)]
enum SourceActivity {
    #[default]
    Busy,
    /// At this time a file had nothing more.
    QuietAt(SystemTime),
    ReadingSince(SystemTime),
}

#[derive(Default)]
pub struct Signals {
    is_abandoned: AtomicBool,
    half_row: Mutex<Vec<u8>>,
    unread_bytes: AtomicU64,
    activity: Mutex<SourceActivity>,
}

impl Signals {
    /// Nobody wants more of the log.
    pub fn abandon(&self) {
        self.is_abandoned.store(true, SeqCst);
    }

    pub fn is_abandoned(&self) -> bool {
        self.is_abandoned.load(SeqCst)
    }

    pub fn set_half_row(&self, text: Vec<u8>) {
        if let Ok(mut half_row) = self.half_row.lock() {
            *half_row = text;
        }
    }

    /// The text after the last whole row, if the source has ended without handing it on.
    pub fn half_row(&self) -> Option<Vec<u8>> {
        self.half_row.lock().ok().filter(|text| !text.trim_ascii().is_empty()).map(|text| text.clone())
    }

    pub fn set_unread_bytes(&self, bytes: u64) {
        self.unread_bytes.store(bytes, SeqCst);
    }

    pub fn unread_bytes(&self) -> u64 {
        self.unread_bytes.load(SeqCst)
    }

    fn set_activity(&self, activity: SourceActivity) {
        self.activity.lock().into_iter().for_each(|mut old| *old = activity);
    }

    pub fn set_quiet(&self, at: SystemTime) {
        self.set_activity(SourceActivity::QuietAt(at));
    }

    /// A recent time at which all that had been written was handed on.
    pub fn quiet_at(&self) -> Option<SystemTime> {
        let now = SystemTime::now();
        match *self.activity.lock().ok()? {
            SourceActivity::Busy => None,
            SourceActivity::QuietAt(time) => Some(time),
            SourceActivity::ReadingSince(start) => now.checked_sub(LONG_READ).filter(|&earlier| earlier >= start),
        }
    }
}

/// In whole milliseconds.
pub fn seconds_since_1970(time: SystemTime) -> Rat {
    Rat::ratio(time.duration_since(UNIX_EPOCH).unwrap_or_default().as_millis() as i128, 1000)
}

/// A pipe that says when it is waiting.
pub struct WatchedPipe(ByteSource, Arc<Signals>);

impl WatchedPipe {
    /// What has an end is left as it is: it never waits for a writer.
    pub fn wrap(origin: InputOrigin, signals: Arc<Signals>) -> Result<InputOrigin> {
        let name = origin.name();
        let source: ByteSource = match origin {
            InputOrigin::StandardInput => Box::new(io::stdin()),
            InputOrigin::Stream(_, source) => source,
            InputOrigin::File(path) if !path.is_file() => Box::new(
                std::fs::File::open(path)
                    .map_err(|error| Error::of(ErrorKind::Io, format!("cannot read {name}: {error}")))?,
            ),
            other => return Ok(other),
        };
        Ok(InputOrigin::Stream(name, Box::new(WatchedPipe(source, signals))))
    }
}

impl Read for WatchedPipe {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        self.1.set_activity(SourceActivity::ReadingSince(SystemTime::now()));
        let read = read_some(&mut self.0, into);
        self.1.set_activity(SourceActivity::Busy);
        read
    }
}
