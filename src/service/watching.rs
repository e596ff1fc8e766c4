//! What `--follow` looks at between two rounds, to see when the next is due.

use std::fs::Metadata;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant, SystemTime};

use super::rotated::{ListedFile, list_rotated};
use super::service_loop::ServiceLoop;
use crate::engine::sink::cannot_write;
use crate::error::Result;
use crate::input::{GRACE, Log, OpenFile, POLL, Signals, identity_of};
use crate::session::run::BatchConsumer;

/// So many of the newest rotated files are watched for a writer that is late.
const MOST_WATCHED: usize = 8;
/// A deleted file takes room on the disk for as long as it is open. It is closed when it has not been written to for this long.
const DELETED_FILE_KEPT: Duration = Duration::from_secs(60);
/// How often the folder is listed while a rotated file may yet arrive or be filled.
const LISTING_INTERVAL: Duration = Duration::from_millis(500);

#[cfg(unix)]
fn is_deleted(file: &Metadata) -> bool {
    std::os::unix::fs::MetadataExt::nlink(file) == 0
}

#[cfg(not(unix))]
fn is_deleted(_: &Metadata) -> bool {
    false
}

/// The rotated files. The thread that reads the log looks at them whenever it has nothing to read.
#[derive(Default)]
struct Rotated {
    files: Vec<OpenFile>,
    /// The folder and when it was listed, if a rotated file is empty, or may yet arrive: rsync brings `app.log`
    /// before `app.log.1`.
    listing: Option<(Vec<ListedFile>, Instant)>,
}

impl Rotated {
    fn have_changed(&mut self, log: &Path) -> bool {
        let has_grown = |file: &OpenFile| file.metadata_now().is_ok_and(|now| now.len() != file.metadata.len());
        if self.files.iter().any(has_grown) {
            return true;
        }
        let is_cold = |now: &Metadata| {
            now.modified().is_ok_and(|modified| modified.elapsed().is_ok_and(|age| age > DELETED_FILE_KEPT))
        };
        self.files.retain(|file| file.metadata_now().is_ok_and(|now| !(is_deleted(&now) && is_cold(&now))));
        match &mut self.listing {
            Some((listed, at)) if at.elapsed() > LISTING_INTERVAL => {
                *at = Instant::now();
                list_rotated(log) != *listed
            }
            _ => false,
        }
    }
}

pub struct RotationWatch {
    path: PathBuf,
    rotated: Arc<Mutex<Rotated>>,
    /// The file that this process has followed last.
    pub followed: Option<OpenFile>,
    /// The start of its text, and the length of the file, as far as they were seen.
    start: Arc<Mutex<(Vec<u8>, u64)>>,
    /// Whether it ended in half a row when the following ended.
    pub has_left_half_row: bool,
    /// Whether the log has been found missing or empty since then.
    pub was_emptied: bool,
}

impl RotationWatch {
    pub fn new(path: &Path) -> RotationWatch {
        RotationWatch {
            path: path.into(),
            rotated: Arc::default(),
            followed: None,
            start: Arc::default(),
            has_left_half_row: false,
            was_emptied: false,
        }
    }

    /// The files of earlier rounds, as they are now. Their names may be gone. The followed one is among them only if it
    /// `has_rotated`, since otherwise a longer copy has taken its place.
    pub fn open_files(&self, has_rotated: bool) -> Vec<OpenFile> {
        let mut files = self.rotated.lock().map_or(Vec::new(), |rotated| rotated.files.clone());
        files.extend(self.followed.clone().filter(|_| has_rotated));
        let refreshed = |mut file: OpenFile| {
            file.metadata = file.metadata_now().ok()?;
            Some(file)
        };
        files.into_iter().filter(|file| !file.is_truncated()).filter_map(refreshed).collect()
    }

    /// Such a file is no copy of what has been written to the log since, however alike the two are.
    pub fn has_seen_beside_empty_log(&self, file: &OpenFile) -> bool {
        let is_watched = |rotated: &Rotated| rotated.files.iter().any(|other| other.identity() == file.identity());
        self.was_emptied && self.rotated.lock().is_ok_and(|rotated| is_watched(&rotated))
    }

    /// `listed` is given if rows may yet come in a rotated file that is not among these.
    pub fn keep_an_eye_on(&mut self, mut files: Vec<OpenFile>, listed: Option<Vec<ListedFile>>) {
        files.drain(..files.len().saturating_sub(MOST_WATCHED));
        let listing = listed.map(|listed| (listed, Instant::now()));
        self.rotated = Arc::new(Mutex::new(Rotated { files, listing }));
    }

    /// Returns the test for whether another round is due. While the log's name has no file, or an empty one, the writer
    /// has not left the old file yet.
    pub fn follow(&mut self, file: &OpenFile) -> Box<dyn FnMut() -> bool + Send> {
        self.followed = Some(file.clone());
        self.was_emptied = false;
        self.start = Arc::new(Mutex::new((file.start(), file.metadata.len())));
        let path = self.path.clone();
        let file = file.clone();
        let rotated = self.rotated.clone();
        let start = self.start.clone();
        Box::new(move || {
            if let (Ok(mut seen), Ok(now)) = (start.lock(), file.metadata_now())
                && now.len() > seen.1
            {
                *seen = (file.start().max(std::mem::take(&mut seen.0)), now.len());
            }
            path.metadata().is_ok_and(|named| named.len() > 0 && identity_of(&named) != file.identity())
                || rotated.lock().is_ok_and(|mut rotated| rotated.have_changed(&path))
        })
    }

    pub fn note_end(&mut self, signals: &Signals) {
        self.has_left_half_row = signals.half_row().is_some();
        // A program that writes the file anew is given a moment, so that its truncation is not taken for a rotation.
        if self.followed.as_ref().is_some_and(OpenFile::is_truncated) {
            std::thread::sleep(POLL);
        }
    }

    /// `cp`, `scp` and `curl` write a longer copy over the log piece by piece. Until it is as long as the old file, it
    /// cannot be told from a new one. Returns true if this may be such a copy, and it has grown after a short wait.
    pub fn waits_for_copy(&self, current: Option<&OpenFile>, service_loop: &mut ServiceLoop) -> Result<bool> {
        let (Some(current), Ok(seen)) = (current, self.start.lock()) else { return Ok(false) };
        let length = current.metadata.len();
        let starts_alike = current.start().iter().zip(&seen.0).all(|(new, old)| new == old);
        let begun = Instant::now();
        while length < seen.1 && starts_alike && begun.elapsed() < GRACE && !service_loop.sink.wants_to_stop() {
            if current.metadata_now().is_ok_and(|now| now.len() != length) {
                return Ok(true);
            }
            service_loop.sink.flush().map_err(cannot_write)?;
            std::thread::sleep(POLL);
        }
        Ok(false)
    }

    /// Waits until the log's name has another file than `current`, or any file has grown. Returns false if the sink asks to stop.
    pub fn wait_for_change(
        &mut self,
        current: Option<&OpenFile>,
        log: &Log,
        service_loop: &mut ServiceLoop,
    ) -> Result<bool> {
        let outline = |file: &Metadata| (identity_of(file), file.len());
        self.has_left_half_row = false;
        service_loop.prepare_log(log)?;
        service_loop.sink.flush().map_err(cannot_write)?;
        let listed = list_rotated(&self.path);
        while !service_loop.sink.wants_to_stop() {
            let now = SystemTime::now();
            let named = self.path.metadata().ok().filter(|named| named.len() > 0);
            // A file can be written, copied and truncated between two looks at it.
            if named.as_ref().map(outline) != current.map(|current| outline(&current.metadata))
                || self.rotated.lock().is_ok_and(|mut rotated| rotated.have_changed(&self.path))
                || list_rotated(&self.path) != listed
            {
                return Ok(true);
            }
            service_loop.reading.signals.set_quiet(now);
            if !service_loop.idle()? {
                std::thread::sleep(POLL);
            }
        }
        Ok(false)
    }
}
