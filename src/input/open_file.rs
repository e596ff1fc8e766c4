//! A file that another program may rename, truncate or write anew while it is being read.

use std::fs::{File, Metadata};
use std::io::{self, BufRead, BufReader, Cursor, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::{SystemTime, UNIX_EPOCH};

use flate2::read::MultiGzDecoder;

use super::hole::AfterHole;
use super::unpack::ByteSource;
use crate::limits::EVENT_BYTES;

/// So many bytes are read again after each read. If they have changed, the file has been truncated.
const GUARD_BYTES: u64 = 1024;
const START_BYTES: u64 = 4096;

/// Tells a file from all others, whatever its name and content. It is never 0.
///
/// The number of an inode is used again once its file is deleted, so the time of birth is mixed in where it is known. The
/// device is left out, since its number can change when the machine restarts.
pub fn identity_of(file: &Metadata) -> u64 {
    #[cfg(unix)]
    let inode = std::os::unix::fs::MetadataExt::ino(file);
    #[cfg(not(unix))]
    let inode = 0_u64;
    let birth = file.created().map_or(0, nanoseconds_since_1970);
    (inode.wrapping_mul(0x9e37_79b9_7f4a_7c15) ^ birth).max(1)
}

pub fn nanoseconds_since_1970(time: SystemTime) -> u64 {
    time.duration_since(UNIX_EPOCH).map_or(0, |since| since.as_nanos() as u64)
}

#[cfg(unix)]
pub fn is_same_entry(left: &Metadata, right: &Metadata) -> bool {
    use std::os::unix::fs::MetadataExt;
    (left.dev(), left.ino()) == (right.dev(), right.ino())
}

#[cfg(not(unix))]
pub fn is_same_entry(left: &Metadata, right: &Metadata) -> bool {
    left.created().ok() == right.created().ok()
}

/// How the bytes of a file hold its text.
#[derive(Clone, Copy, PartialEq)]
pub enum Compression {
    Plain,
    Gzip,
    /// An archive, a table or a workbook. It is written once, and has no lines that a writer could add to.
    Other,
}

struct FileContent {
    file: File,
    /// The last bytes that the file is known to have, and where they end.
    guard: Vec<u8>,
    guard_end: u64,
    is_truncated: bool,
}

impl FileContent {
    fn bytes_before(&mut self, end: u64) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.file.seek(SeekFrom::Start(end.saturating_sub(GUARD_BYTES)))?;
        (&self.file).take(end.min(GUARD_BYTES)).read_to_end(&mut bytes)?;
        Ok(bytes)
    }

    fn check_guard(&mut self) -> io::Result<bool> {
        self.is_truncated = self.is_truncated || self.bytes_before(self.guard_end)? != self.guard;
        Ok(self.is_truncated)
    }

    /// The guard is checked after the read, so bytes that were written after a truncation are never handed on.
    fn read_at(&mut self, offset: u64, into: &mut [u8]) -> io::Result<usize> {
        self.file.seek(SeekFrom::Start(offset))?;
        let length = self.file.read(into)?;
        if self.check_guard()? {
            return Ok(0);
        }
        // Every reader starts at 0, so none is ever ahead of the guard.
        let end = offset + length as u64;
        if end > self.guard_end {
            let new = &into[(self.guard_end - offset) as usize..length];
            self.guard.extend(&new[new.len().saturating_sub(GUARD_BYTES as usize)..]);
            self.guard.drain(..self.guard.len().saturating_sub(GUARD_BYTES as usize));
            self.guard_end = end;
        }
        Ok(length)
    }
}

/// The content that a file had when it was opened, and all that is appended to that. Once the file has been truncated,
/// every read gives nothing. So the text by which a file is recognised is also the text that is then monitored.
#[derive(Clone)]
pub struct OpenFile {
    pub path: PathBuf,
    /// As it was when the file was opened.
    pub metadata: Metadata,
    pub packing: Compression,
    content: Arc<Mutex<FileContent>>,
}

impl OpenFile {
    /// `None` if it is missing or empty.
    pub fn if_filled(path: &Path) -> io::Result<Option<OpenFile>> {
        let mut file = match File::open(path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            file => file?,
        };
        let metadata = file.metadata()?;
        let mut head = Vec::new();
        (&mut file).take(8).read_to_end(&mut head)?;
        let mut content = FileContent { file, guard: Vec::new(), guard_end: metadata.len(), is_truncated: false };
        content.guard = content.bytes_before(metadata.len())?;
        content.is_truncated = (content.guard.len() as u64) < metadata.len().min(GUARD_BYTES);
        if metadata.len() == 0 {
            return Ok(None);
        }
        Ok(Some(OpenFile {
            path: path.into(),
            metadata,
            packing: packing_of(&head),
            content: Arc::new(Mutex::new(content)),
        }))
    }

    fn with_content<T>(&self, work: impl FnOnce(&mut FileContent) -> io::Result<T>) -> io::Result<T> {
        work(&mut *self.content.lock().map_err(|_| io::ErrorKind::Other)?)
    }

    pub fn identity(&self) -> u64 {
        identity_of(&self.metadata)
    }

    /// In nanoseconds since 1970, as it was when the file was opened.
    pub fn modified(&self) -> u64 {
        self.metadata.modified().map_or(0, nanoseconds_since_1970)
    }

    pub fn metadata_now(&self) -> io::Result<Metadata> {
        self.with_content(|content| content.file.metadata())
    }

    /// Whether it has lost any of the content that it was seen to have.
    pub fn is_truncated(&self) -> bool {
        self.with_content(FileContent::check_guard).unwrap_or(true)
    }

    /// Whether it has the last bytes of `other`, at the same place.
    pub fn has_end_of(&self, other: &OpenFile) -> bool {
        let end = |file: &OpenFile| file.with_content(|content| content.bytes_before(other.metadata.len())).ok();
        end(self).is_some_and(|bytes| Some(bytes) == end(other))
    }

    /// Its text from the start, after `row_start`. A read at the end gives nothing, and a later one what has been appended.
    pub fn text(&self, row_start: &[u8]) -> ByteSource {
        let bytes = Bytes { file: self.clone(), offset: 0 };
        let source: ByteSource = match self.packing {
            Compression::Gzip => Box::new(MultiGzDecoder::new(bytes)),
            _ => Box::new(bytes),
        };
        let text = AfterHole::new(source, usize::MAX);
        Box::new(Cursor::new(row_start.to_vec()).chain(text))
    }

    /// The first few kilobytes of its text.
    pub fn start(&self) -> Vec<u8> {
        let mut start = Vec::new();
        _ = self.text(&[]).take(START_BYTES).read_to_end(&mut start);
        start
    }

    /// With its line break, if that has been written.
    pub fn first_line(&self) -> Vec<u8> {
        let mut line = Vec::new();
        _ = BufReader::new(self.text(&[]).take(EVENT_BYTES as u64)).read_until(b'\n', &mut line);
        line
    }
}

fn packing_of(head: &[u8]) -> Compression {
    const OTHERS: [&[u8]; 10] = [
        b"PK\x03\x04",
        b"PK\x05\x06",
        b"PAR1\x15",
        b"ARROW1\0",
        b"\xff\xff\xff\xff",
        b"\xd0\xcf\x11\xe0",
        b"\x28\xb5\x2f\xfd",
        b"\xfd7zXZ",
        b"BZh91AY",
        b"\x04\x22\x4d\x18",
    ];
    if head.starts_with(b"\x1f\x8b") {
        Compression::Gzip
    } else if OTHERS.iter().any(|label| head.starts_with(label)) {
        Compression::Other
    } else {
        Compression::Plain
    }
}

struct Bytes {
    file: OpenFile,
    offset: u64,
}

impl Read for Bytes {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let length = self.file.with_content(|content| content.read_at(self.offset, into))?;
        self.offset += length as u64;
        Ok(length)
    }
}
