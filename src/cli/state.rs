//! `--state`: which monitor resumes a saved run, and the signals that end one.

use std::io::ErrorKind;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use signal_hook::consts::{SIGINT, SIGTERM};

use super::load::Job;
use super::output::write_atomically;
use crate::error::{Error, Result, fail};
use crate::runtime::format::Setting;
use crate::session::{Engine, Monitor, SavedState, Tally};
use crate::syntax::fingerprint;
use crate::trace::Origin;

pub struct StateFile<'a> {
    path: &'a Path,
    fingerprint: u64,
    /// None if the file does not exist yet.
    bytes: Option<Vec<u8>>,
}

impl<'a> StateFile<'a> {
    pub fn open(path: &'a Path, job: &Job) -> Result<StateFile<'a>> {
        let mut file = StateFile { path, fingerprint: fingerprint(job.source())?, bytes: None };
        // A run that could not save would lose all its work.
        if path.parent().is_some_and(|folder| !folder.as_os_str().is_empty() && !folder.is_dir()) {
            return Err(file.refusal("its folder does not exist"));
        }
        file.bytes = match path.metadata() {
            Err(error) if error.kind() == ErrorKind::NotFound => None,
            Ok(found) if !found.is_file() => return Err(file.refusal("it is not a file")),
            _ => Some(std::fs::read(path).map_err(|error| file.refusal(error))?),
        };
        Ok(file)
    }

    fn refusal(&self, cause: impl std::fmt::Display) -> Error {
        Error::new(format!(
            "cannot resume from the state file {}: {cause}; it is left untouched",
            Origin::File(self.path.into()).name()
        ))
    }

    fn saved(&self) -> Result<Option<SavedState<'_>>> {
        self.bytes.as_deref().map(SavedState::decode).transpose().map_err(|error| self.refusal(error))
    }

    /// The saved monitor if it will do, else a new one that gives the saved cases the same meaning.
    pub fn monitor(&self, job: &mut Job) -> Result<Monitor> {
        let Some(saved) = self.saved()? else { return job.monitor() };
        if saved.fingerprint != self.fingerprint {
            return Err(self.refusal("it belongs to another specification"));
        }
        let old = Monitor::from_bytes(saved.monitor.to_vec()).map_err(|error| self.refusal(error))?;
        if job.is_met_by(&old) && job.compiled.is_none() {
            return Ok(old);
        }
        let (fits, new) = (job.is_met_by(&old), job.monitor()?);
        match new.program().setting(Setting::Layout) == old.program().setting(Setting::Layout) {
            true => Ok(new),
            false if fits => Ok(old),
            false => Err(self.refusal("it was saved with another `--together` or `--close-when`; give the same again")),
        }
    }

    /// Returns the counts of the cases that closed in earlier runs.
    pub fn restore(&mut self, engine: &mut Engine) -> Result<Option<Vec<Tally>>> {
        let tallies = self.saved()?.map(|saved| saved.restore(engine)).transpose().map_err(|error| self.refusal(error));
        self.bytes = None;
        tallies
    }

    pub fn save(&self, monitor: &Monitor, engine: &Engine, closed: &[Tally]) -> Result<()> {
        write_atomically(self.path, &SavedState::encode(self.fingerprint, monitor, engine, closed))
    }
}

/// From now on SIGINT and SIGTERM only set the flag.
pub fn catch_signals(flag: &Arc<AtomicBool>) -> Result<()> {
    for signal in [SIGINT, SIGTERM] {
        if let Err(error) = signal_hook::flag::register(signal, flag.clone()) {
            fail!("cannot catch signals: {error}");
        }
    }
    Ok(())
}
