//! A file of records that a restart cuts back to the last checkpoint.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use super::files::{beside, is_stream, name_of, open_stream, sync_folder, unwritable};
use crate::error::{Result, fail};
use crate::program::checksum;

/// So many bytes before the saved end show that the file is still the same.
const TAIL_BYTES: u64 = 256;

/// Where a file ended at a checkpoint.
#[derive(Clone, Copy, PartialEq)]
pub struct OutputPosition {
    pub length: u64,
    /// Of its last bytes.
    pub checksum: u32,
}

pub struct OutputFile {
    pub path: PathBuf,
    /// It appends, so that cutting the file from outside leaves no hole.
    file: File,
    /// False for a device, a pipe or a descriptor, which cannot be cut.
    pub is_regular: bool,
}

fn position_at(mut file: &File, length: u64) -> io::Result<OutputPosition> {
    let mut tail = Vec::new();
    file.seek(SeekFrom::Start(length.saturating_sub(TAIL_BYTES)))?;
    file.take(length.min(TAIL_BYTES)).read_to_end(&mut tail)?;
    Ok(OutputPosition { length, checksum: checksum(&tail) })
}

impl OutputFile {
    /// Opens it without changing what it holds. `end` is set to `None` if the file is gone, and so starts anew.
    pub fn open(path: &Path, end: &mut Option<OutputPosition>) -> Result<OutputFile> {
        let old = path.metadata().ok();
        let is_regular = !is_stream(path);
        let file = if is_regular {
            File::options().read(true).append(true).create(true).open(path)
        } else {
            open_stream(path)
        };
        let file = file.map_err(|error| unwritable(path, error))?;
        *end = end.filter(|_| is_regular && old.is_some());
        if let (Some(end), Some(old)) = (*end, old)
            && (old.len() < end.length || position_at(&file, end.length).ok() != Some(end))
        {
            fail!(
                State,
                "{} does not hold the {} bytes that it had at the last checkpoint, so records would be lost; \
                 put it back as it was, or move it away to go on in a new file",
                name_of(path),
                end.length
            );
        }
        Ok(OutputFile { path: path.into(), file, is_regular })
    }

    /// Takes back all that was written after that end.
    pub fn cut(&self, end: Option<OutputPosition>) -> Result<()> {
        let cut = || File::options().write(true).open(&self.path)?.set_len(end.map_or(0, |end| end.length));
        if self.is_regular {
            cut().and_then(|()| sync_folder(&beside(&self.path, ""))).map_err(|error| unwritable(&self.path, error))
        } else {
            Ok(())
        }
    }

    /// Adds all that was written after that end to a file beside this one. Returns its name, unless there was nothing.
    pub fn copy_after(&self, end: OutputPosition) -> Result<Option<String>> {
        let path = beside(&self.path, ".unconfirmed");
        let copy = || {
            if self.file.metadata()?.len() <= end.length {
                return Ok(None);
            }
            let mut copy = File::options().append(true).create(true).open(&path)?;
            (&self.file).seek(SeekFrom::Start(end.length))?;
            io::copy(&mut &self.file, &mut copy)?;
            copy.sync_all().map(|()| Some(name_of(&path)))
        };
        copy().map_err(|error| unwritable(&path, error))
    }

    pub fn handle(&self) -> Result<File> {
        self.file.try_clone().map_err(|error| unwritable(&self.path, error))
    }

    pub fn append(&self, bytes: &[u8]) -> Result<()> {
        io::Write::write_all(&mut &self.file, bytes).map_err(|error| unwritable(&self.path, error))
    }

    pub fn end(&self) -> Result<Option<OutputPosition>> {
        let end = || position_at(&self.file, self.file.metadata()?.len());
        self.is_regular.then(end).transpose().map_err(|error| unwritable(&self.path, error))
    }
}
