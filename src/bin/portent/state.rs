//! `--state`: a file that one run at a time may use, and the signals that end such a run.

use std::fs::File;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use fs4::{FileExt, TryLockError};
use portent::{Session, Specification};
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

use crate::failure::{Failure, Result};
use crate::files::{beside, is_same_entry, name_of, write_atomically};

pub struct StateFile<'a> {
    path: &'a Path,
    /// Saving replaces the state, so a lock on it would be left on the old file. This one stands beside it.
    lock_path: PathBuf,
    _lock: File,
}

fn refusal(path: &Path, cause: impl std::fmt::Display) -> Failure {
    Failure::Error(format!("cannot resume from the state file {}: {cause}; it is left untouched", name_of(path)))
}

impl<'a> StateFile<'a> {
    /// This also shows that the folder can be written to: a run that could not save would lose all its work.
    pub fn lock(path: &'a Path) -> Result<StateFile<'a>> {
        if path.parent().is_some_and(|folder| !folder.as_os_str().is_empty() && !folder.is_dir()) {
            return Err(refusal(path, "its folder does not exist"));
        } else if path.metadata().is_ok_and(|found| !found.is_file()) {
            return Err(refusal(path, "it is not a file"));
        }
        let lock_path = beside(path, ".portent-lock");
        let cannot_lock = |error| refusal(path, format!("cannot lock {}: {error}", name_of(&lock_path)));
        loop {
            let lock = File::options().create(true).append(true).open(&lock_path).map_err(cannot_lock)?;
            match FileExt::try_lock(&lock) {
                Err(TryLockError::WouldBlock) => {
                    return Err(refusal(path, "it is locked, because another run is using it"));
                }
                Err(TryLockError::Error(error)) => return Err(cannot_lock(error)),
                Ok(()) => {}
            }
            // The run before may have removed the file between our opening and locking it.
            let held = lock.metadata().map_err(cannot_lock)?;
            if lock_path.metadata().is_ok_and(|named| is_same_entry(&named, &held)) {
                return Ok(StateFile { path, lock_path, _lock: lock });
            }
        }
    }

    /// A new session if the file does not exist yet.
    pub fn resume(&self, specification: &Specification) -> Result<Session<'static>> {
        let mut session = match std::fs::read(self.path) {
            Ok(saved) => specification.resume(&format!("the state file {}", name_of(self.path)), &saved)?,
            Err(error) if error.kind() == ErrorKind::NotFound => specification.session()?,
            Err(error) => return Err(refusal(self.path, error)),
        };
        session.keep_traces_open();
        Ok(session)
    }

    pub fn save(&self, bytes: &[u8]) -> Result<()> {
        write_atomically(self.path, bytes)
    }

    /// Records that nobody got must be made again, so the state stays as it was. That must not go unsaid.
    pub fn unsaved(&self, failure: Failure) -> Failure {
        let cause = match failure {
            Failure::ClosedPipe => "the pipe for the results was closed".into(),
            Failure::Error(cause) => cause,
        };
        Failure::Error(format!("{cause}; nothing of this run is saved in the state file {}", name_of(self.path)))
    }
}

impl Drop for StateFile<'_> {
    fn drop(&mut self) {
        _ = std::fs::remove_file(&self.lock_path);
    }
}

/// From now on SIGINT, SIGTERM and SIGHUP only set the flag. A second SIGINT or SIGTERM ends the process at once.
pub fn catch_signals(stop: &Arc<AtomicBool>) -> Result<()> {
    let register = || {
        let was_asked = Arc::new(AtomicBool::new(false));
        for signal in [SIGINT, SIGTERM] {
            flag::register_conditional_default(signal, was_asked.clone())?;
            flag::register(signal, was_asked.clone())?;
            flag::register(signal, stop.clone())?;
        }
        #[cfg(unix)]
        if !ignores_hangup() {
            flag::register(signal_hook::consts::SIGHUP, stop.clone())?;
        }
        std::io::Result::Ok(())
    };
    register().map_err(|error| Failure::Error(format!("cannot catch signals: {error}")))
}

/// Whether `nohup` has started the process, which must then outlive its terminal. Only Linux tells, in a mask.
#[cfg(unix)]
fn ignores_hangup() -> bool {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find_map(|line| u64::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());
    mask.is_some_and(|mask| mask >> (signal_hook::consts::SIGHUP - 1) & 1 == 1)
}
