//! What the source of a log without an end and the thread that monitors tell each other.

use std::io::{self, Read};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use super::unpack::{Origin, Source, read_some};
use crate::error::{Error, ErrorKind, Result};
use crate::logic::Rat;

/// A read that has not returned after this long is waiting for the writer.
const LONG_READ: Duration = Duration::from_millis(20);

#[derive(Clone, Copy, Default)]
enum Activity {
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
    activity: Mutex<Activity>,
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

    fn set_activity(&self, activity: Activity) {
        self.activity.lock().into_iter().for_each(|mut old| *old = activity);
    }

    pub fn set_quiet(&self, at: SystemTime) {
        self.set_activity(Activity::QuietAt(at));
    }

    /// A recent time at which all that had been written was handed on.
    pub fn quiet_at(&self) -> Option<SystemTime> {
        let now = SystemTime::now();
        match *self.activity.lock().ok()? {
            Activity::Busy => None,
            Activity::QuietAt(time) => Some(time),
            Activity::ReadingSince(start) => now.checked_sub(LONG_READ).filter(|&earlier| earlier >= start),
        }
    }
}

/// In whole milliseconds.
pub fn seconds_since_1970(time: SystemTime) -> Rat {
    Rat::ratio(time.duration_since(UNIX_EPOCH).unwrap_or_default().as_millis() as i128, 1000)
}

/// A pipe that says when it is waiting.
pub struct Watched(Source, Arc<Signals>);

impl Watched {
    /// What has an end is left as it is: it never waits for a writer.
    pub fn wrap(origin: Origin, signals: Arc<Signals>) -> Result<Origin> {
        let name = origin.name();
        let source: Source = match origin {
            Origin::StandardInput => Box::new(io::stdin()),
            Origin::Stream(_, source) => source,
            Origin::File(path) if !path.is_file() => Box::new(
                std::fs::File::open(path)
                    .map_err(|error| Error::of(ErrorKind::Io, format!("cannot read {name}: {error}")))?,
            ),
            other => return Ok(other),
        };
        Ok(Origin::Stream(name, Box::new(Watched(source, signals))))
    }
}

impl Read for Watched {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        self.1.set_activity(Activity::ReadingSince(SystemTime::now()));
        let read = read_some(&mut self.0, into);
        self.1.set_activity(Activity::Busy);
        read
    }
}
