//! A stretch of a file, or of bytes in memory. After `cat a.parquet b.parquet`, each of the two is such a stretch.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};

use bytes::Bytes;

/// How much is searched at a time for the start of a file.
const SEARCH_BYTES: u64 = 1 << 20;

#[derive(Clone)]
enum ByteStorage {
    File(Arc<Mutex<File>>),
    Memory(Bytes),
}

/// Reading from it takes bytes off its start.
#[derive(Clone)]
pub struct ByteWindow {
    storage: ByteStorage,
    start: u64,
    pub length: u64,
}

impl ByteWindow {
    pub fn of_file(path: &Path) -> io::Result<ByteWindow> {
        let file = File::open(path)?;
        Ok(ByteWindow {
            start: 0,
            length: file.metadata()?.len(),
            storage: ByteStorage::File(Arc::new(Mutex::new(file))),
        })
    }

    pub fn of_bytes(bytes: Vec<u8>) -> ByteWindow {
        ByteWindow { start: 0, length: bytes.len() as u64, storage: ByteStorage::Memory(bytes.into()) }
    }

    /// Fails unless the stretch lies inside this one. So no size that a damaged file claims is ever allocated.
    pub fn slice(&self, start: u64, length: u64) -> io::Result<ByteWindow> {
        match start.checked_add(length) {
            Some(end) if end <= self.length => {
                Ok(ByteWindow { storage: self.storage.clone(), start: self.start + start, length })
            }
            _ => Err(damaged_index()),
        }
    }

    /// All from this place on.
    pub fn after(&self, start: u64) -> io::Result<ByteWindow> {
        self.slice(start, self.length.saturating_sub(start))
    }

    /// The `length` bytes that come before the last `skipped`.
    pub fn near_end(&self, length: u64, skipped: u64) -> io::Result<Bytes> {
        self.slice(self.length.checked_sub(length + skipped).ok_or_else(damaged_index)?, length)?.load()
    }

    pub fn load(&self) -> io::Result<Bytes> {
        match &self.storage {
            ByteStorage::Memory(bytes) => Ok(bytes.slice(self.start as usize..(self.start + self.length) as usize)),
            ByteStorage::File(file) => {
                let mut file = file.lock().unwrap_or_else(PoisonError::into_inner);
                let mut bytes = Vec::with_capacity(self.length as usize);
                file.seek(SeekFrom::Start(self.start))?;
                match (&*file).take(self.length).read_to_end(&mut bytes)? as u64 {
                    length if length < self.length => Err(io::ErrorKind::UnexpectedEof.into()),
                    _ => Ok(bytes.into()),
                }
            }
        }
    }

    /// Splits off the last of several files that were joined. Returns those before it, if there are any.
    ///
    /// The index at the end counts from the start of its own file. Taken to count from the start of the first file, it would
    /// point at that file's rows. `slack` is how many bytes the index does not account for, so the last file starts no later
    /// than there. Every file starts with `signature`.
    pub fn split_off_earlier(&mut self, slack: u64, signature: &[u8]) -> io::Result<Option<ByteWindow>> {
        let mut last = slack;
        while last > 0 {
            let first = last.saturating_sub(SEARCH_BYTES) + 1;
            let length = (last - first + signature.len() as u64).min(self.length.saturating_sub(first));
            if let Some(at) = memchr::memmem::rfind(&self.slice(first, length)?.load()?, signature) {
                let earlier = self.slice(0, first + at as u64)?;
                *self = self.after(earlier.length)?;
                return Ok(Some(earlier));
            }
            last = first - 1;
        }
        Ok(None)
    }
}

pub fn damaged_index() -> io::Error {
    io::Error::other("its index is damaged, or it is cut short")
}

impl Read for ByteWindow {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let length = self.length.min(into.len() as u64);
        into[..length as usize].copy_from_slice(&self.slice(0, length)?.load()?);
        self.start += length;
        self.length -= length;
        Ok(length as usize)
    }
}
