//! The files of a guard: the state, which guards may share, and the log of decisions. Both only ever grow by whole lines.
//!
//! A guard holds the state's lock from reading what other guards have added until its own line is on disk. So the lines are
//! one history, and each call in it was judged against all the lines before it.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use fs4::FileExt;

use super::judge::LINE_START;
use crate::error::{Error, ErrorKind, Result, fail, printable};
use crate::input::is_same_entry;

pub struct AppendOnlyFile {
    file: File,
    path: PathBuf,
    /// The bytes and the lines that have been read or written.
    length: u64,
    lines: u64,
}

impl AppendOnlyFile {
    /// Opens a file to add to it. A file that some guard has not written is refused.
    pub fn open(path: &Path) -> Result<AppendOnlyFile> {
        let open = || {
            let mut options = File::options();
            // It holds whatever the tools have returned.
            #[cfg(unix)]
            std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
            let file = options.read(true).append(true).create(true).open(path)?;
            let mut start = Vec::new();
            if file.metadata()?.is_file() {
                (&file).take(LINE_START.len() as u64).read_to_end(&mut start)?;
                // A new file's name must be on disk too. Not every system can sync a folder.
                _ = path.canonicalize()?.parent().map(|folder| File::open(folder)?.sync_all());
            }
            if !LINE_START.as_bytes().starts_with(&start) {
                return Err(io::Error::other("this version of the guard has not written it, so it is left untouched"));
            }
            Ok(AppendOnlyFile { file, path: std::path::absolute(path)?, length: 0, lines: 0 })
        };
        open().map_err(|error| cannot("use", path, error))
    }

    pub fn is_same_file(&self, other: &AppendOnlyFile) -> bool {
        let entries = self.file.metadata().ok().zip(other.file.metadata().ok());
        entries.is_some_and(|(own, other)| is_same_entry(&own, &other))
    }

    pub fn lock(&self) -> Result<()> {
        FileExt::lock(&self.file).map_err(|error| cannot("lock", &self.path, error))
    }

    pub fn unlock(&self) {
        _ = FileExt::unlock(&self.file);
    }

    /// Gives each line that it has not yet seen to `take`. The lock must be held.
    pub fn read_new_lines(&mut self, mut take: impl FnMut(&str) -> Result<()>) -> Result<()> {
        let unreadable = |error| cannot("read", &self.path, error);
        let held = self.file.metadata().map_err(unreadable)?;
        if held.len() < self.length || !self.path.metadata().is_ok_and(|named| is_same_entry(&named, &held)) {
            fail!(State, "the state {} was removed, replaced or cut short while the guard ran", name_of(&self.path));
        } else if !held.is_file() {
            fail!(State, "the state {} is not a regular file", name_of(&self.path));
        }
        (&self.file).seek(SeekFrom::Start(self.length)).map_err(unreadable)?;
        let mut reader = BufReader::new(&self.file);
        let mut line = Vec::new();
        while reader.read_until(b'\n', &mut line).map_err(unreadable)? > 0 {
            if !line.ends_with(b"\n") {
                // A guard was killed while it wrote this line, and so before it passed the event on.
                return self.file.set_len(self.length).map_err(|error| cannot("write", &self.path, error));
            }
            let text = std::str::from_utf8(&line).ok().filter(|text| text.starts_with(LINE_START));
            text.map_or(Err(Error::of(ErrorKind::State, "the line is damaged")), &mut take).map_err(|cause| {
                Error::of(ErrorKind::State, format!("{}:{}: {cause}", name_of(&self.path), self.lines + 1))
            })?;
            self.length += line.len() as u64;
            self.lines += 1;
            line.clear();
        }
        Ok(())
    }

    /// Adds a line to a state, puts it on disk, and then does `next`. If anything fails, the line is taken back.
    pub fn commit(&mut self, line: &str, next: impl FnOnce() -> Result<()>) -> Result<()> {
        let written = self.file.write_all(format!("{line}\n").as_bytes()).and_then(|()| self.file.sync_data());
        let done = written.map_err(|error| cannot("write", &self.path, error)).and_then(|()| next());
        done.inspect_err(|_| _ = self.file.set_len(self.length))?;
        self.length += line.len() as u64 + 1;
        self.lines += 1;
        Ok(())
    }

    /// Adds a line to a log, which other guards may be writing too.
    pub fn append(&mut self, line: &str) -> Result<()> {
        self.lock()?;
        let written = self.file.metadata().and_then(|before| {
            let written = self.file.write_all(format!("{line}\n").as_bytes());
            written.inspect_err(|_| _ = self.file.set_len(before.len()))
        });
        self.unlock();
        written.map_err(|error| cannot("write", &self.path, error))
    }
}

fn name_of(path: &Path) -> String {
    printable(&path.to_string_lossy()).into_owned()
}

fn cannot(verb: &str, path: &Path, error: io::Error) -> Error {
    Error::of(ErrorKind::Io, format!("cannot {verb} {}: {error}", name_of(path)))
}
