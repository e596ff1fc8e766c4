//! The thread that puts checkpoints on the disk, so that no verdict waits for it.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread::JoinHandle;

use super::files::{Replacement, unwritable};
use super::frames::{Frame, FrameKind, file_head};
use crate::error::{Error, ErrorKind, Result};

enum Job {
    /// The frames that follow start a new journal, which replaces the old one at their commit.
    StartAnew,
    Append(Frame),
}

pub struct CheckpointWriter {
    jobs: Option<Sender<Job>>,
    /// One for each commit. An error is the last.
    outcomes: Receiver<Result<()>>,
    thread: Option<JoinHandle<()>>,
}

struct Disk {
    path: PathBuf,
    journal: Option<File>,
    replacement: Option<Replacement>,
    outputs: Vec<(PathBuf, File)>,
}

impl Disk {
    /// Returns whether a checkpoint is complete.
    fn work(&mut self, job: Job) -> Result<bool> {
        let Job::Append(frame) = job else {
            return self.start_anew().map(|()| false).map_err(|error| unwritable(&self.path, error));
        };
        if frame.kind == FrameKind::Commit {
            // A commit says how long the outputs are, so they must reach the disk before it does.
            self.outputs
                .iter()
                .try_for_each(|(path, file)| file.sync_data().map_err(|error| unwritable(path, error)))?;
        }
        self.append(&frame).map(|()| frame.kind == FrameKind::Commit).map_err(|error| unwritable(&self.path, error))
    }

    fn start_anew(&mut self) -> io::Result<()> {
        // The lock on the state keeps other runs from this name. What a killed one has left there is written over.
        let replacement = self.replacement.insert(Replacement::create(&self.path, ".portent-new")?);
        self.journal.insert(replacement.file.try_clone()?).write_all(&file_head())
    }

    fn append(&mut self, frame: &Frame) -> io::Result<()> {
        let journal = self.journal.as_mut().ok_or(io::ErrorKind::NotFound)?;
        journal.write_all(&frame.encode())?;
        match frame.kind {
            FrameKind::Commit => self
                .replacement
                .take()
                .map_or_else(|| journal.sync_data(), |replacement| replacement.publish_for_good()),
            _ => Ok(()),
        }
    }
}

impl CheckpointWriter {
    pub fn start(path: &Path, outputs: Vec<(PathBuf, File)>) -> Result<CheckpointWriter> {
        let (jobs, queue) = channel();
        let (done, outcomes) = channel();
        let mut disk = Disk { path: path.into(), journal: None, replacement: None, outputs };
        let work = move || {
            for job in queue {
                match disk.work(job) {
                    Ok(false) => {}
                    Ok(true) => _ = done.send(Ok(())),
                    Err(error) => {
                        _ = done.send(Err(error));
                        return;
                    }
                }
            }
        };
        let thread = std::thread::Builder::new().spawn(work).map_err(|error| unwritable(path, error))?;
        Ok(CheckpointWriter { jobs: Some(jobs), outcomes, thread: Some(thread) })
    }

    /// If the thread has ended, [`CheckpointWriter::has_committed`] says why.
    fn send(&self, job: Job) {
        self.jobs.as_ref().map(|jobs| jobs.send(job));
    }

    pub fn start_anew(&self) {
        self.send(Job::StartAnew);
    }

    pub fn append(&self, frame: Frame) {
        self.send(Job::Append(frame));
    }

    /// Whether the next commit is on the disk.
    pub fn has_committed(&self, waits: bool) -> Result<bool> {
        let outcome = if waits {
            Some(self.outcomes.recv().unwrap_or_else(|_| Err(Error::of(ErrorKind::Io, "writing the state failed"))))
        } else {
            self.outcomes.try_recv().ok()
        };
        outcome.transpose().map(|outcome| outcome.is_some())
    }
}

/// Nothing may be written once the lock on the state is gone.
impl Drop for CheckpointWriter {
    fn drop(&mut self) {
        self.jobs = None;
        self.thread.take().map(JoinHandle::join);
    }
}
