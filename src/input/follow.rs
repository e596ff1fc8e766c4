//! A file that is still being written. It ends only when it has been rotated, and the next one then starts at the same path.

use std::fs::{File, Metadata};
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime};

use super::signals::Signals;
use super::unpack::Origin;
use crate::limits::EVENT_BYTES;

/// How long to wait before looking at the file again.
pub const POLL: Duration = Duration::from_millis(40);
/// So many of the last bytes are read again each time. If they differ, the file was truncated and has grown again.
const OVERLAP: usize = 1024;

#[cfg(unix)]
pub fn is_same_entry(left: &Metadata, right: &Metadata) -> bool {
    use std::os::unix::fs::MetadataExt;
    (left.dev(), left.ino()) == (right.dev(), right.ino())
}

#[cfg(not(unix))]
pub fn is_same_entry(left: &Metadata, right: &Metadata) -> bool {
    left.created().ok() == right.created().ok()
}

/// A file that stays the same when its name is given to another. Each clone reads from a place of its own.
#[derive(Clone)]
pub struct OpenFile {
    path: PathBuf,
    file: Arc<Mutex<File>>,
    offset: u64,
}

impl OpenFile {
    /// `None` if it is missing or empty.
    pub fn if_filled(path: &Path) -> io::Result<Option<OpenFile>> {
        let file = match File::open(path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            file => file?,
        };
        Ok((file.metadata()?.len() > 0).then(|| OpenFile {
            path: path.into(),
            file: Arc::new(Mutex::new(file)),
            offset: 0,
        }))
    }

    fn with_file<T>(&self, work: impl FnOnce(&mut File) -> io::Result<T>) -> io::Result<T> {
        work(&mut *self.file.lock().map_err(|_| io::ErrorKind::Other)?)
    }

    fn metadata(&self) -> io::Result<Metadata> {
        self.with_file(|file| file.metadata())
    }

    pub fn origin(&self) -> Origin {
        self.origin_named(self.path.to_string_lossy().into())
    }

    pub fn origin_named(&self, name: String) -> Origin {
        Origin::Stream(name, Box::new(self.clone()))
    }
}

impl Read for OpenFile {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let length = self.with_file(|file| file.seek(SeekFrom::Start(self.offset)).and_then(|_| file.read(into)))?;
        self.offset += length as u64;
        Ok(length)
    }
}

pub struct Follower {
    file: OpenFile,
    last_bytes: Vec<u8>,
    /// Read, and not yet handed on. The first `whole` bytes are whole lines.
    text: Vec<u8>,
    whole: usize,
    has_ended: bool,
    signals: Arc<Signals>,
}

impl Follower {
    /// It reads the start at once, so that it notices if the file is truncated before it is asked for anything.
    pub fn new(file: OpenFile, signals: Arc<Signals>) -> io::Result<Follower> {
        let mut follower =
            Follower { file, last_bytes: Vec::new(), text: Vec::new(), whole: 0, has_ended: false, signals };
        follower.poll()?;
        match follower.text[..] {
            [0x1f, 0x8b, ..] | [b'P', b'K', 3, 4, ..] => Err(io::Error::other("a compressed file cannot be followed")),
            _ => Ok(follower),
        }
    }

    /// Returns whether anything has happened.
    fn poll(&mut self) -> io::Result<bool> {
        // Asked before reading: once the writer has begun the new file, all that it wrote to the old one is there.
        let (held, mut bytes) = (self.file.metadata()?, Vec::new());
        let is_replaced = self.file.path.metadata().is_ok_and(|named| named.len() > 0 && !is_same_entry(&named, &held));
        self.file.offset -= self.last_bytes.len() as u64;
        self.file.by_ref().take(1 << 17).read_to_end(&mut bytes)?;
        self.signals.set_unread_bytes(held.len().saturating_sub(self.file.offset));
        let Some(new) = bytes.strip_prefix(&self.last_bytes[..]) else {
            self.signals.set_lost_text(!self.text.is_empty());
            self.has_ended = true;
            return Ok(true);
        };
        self.has_ended = is_replaced && new.is_empty();
        // In UTF-16 a zero byte may belong to the line break.
        let end = memchr::memrchr2(b'\n', b'\r', new)
            .map(|end| self.text.len() + end + 1 + usize::from(new.get(end + 1) == Some(&0)));
        self.text.extend(new);
        self.whole = if self.has_ended || self.text.len() > EVENT_BYTES { self.text.len() } else { end.unwrap_or(0) };
        self.last_bytes = bytes[bytes.len().saturating_sub(OVERLAP)..].into();
        Ok(self.has_ended || !new.is_empty())
    }
}

impl Read for Follower {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        while self.whole == 0 && !self.has_ended {
            let now = SystemTime::now();
            if self.signals.is_abandoned() {
                return Err(io::ErrorKind::BrokenPipe.into());
            } else if !self.poll()? {
                self.signals.set_quiet(now);
                std::thread::sleep(POLL);
            }
        }
        let length = (&self.text[..self.whole]).read(into)?;
        self.text.drain(..length);
        self.whole -= length;
        Ok(length)
    }
}

/// The files that look like earlier parts of a log, such as `app.log.1` and `app-20240501.log.gz`, oldest first.
///
/// `current` is left out, in case it has just been rotated too.
pub fn rotated_files(path: &Path, current: Option<&OpenFile>) -> Vec<OpenFile> {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let (stem, extension) = name.split_at(name.rfind('.').unwrap_or(name.len()));
    let is_stamp = |stamp: &str| {
        stamp.contains(|letter: char| letter.is_ascii_digit())
            && stamp.chars().all(|letter| letter.is_ascii_digit() || ".-_T".contains(letter))
    };
    let is_rotated = |other: &str| {
        let other = other.trim_end_matches(".gz");
        // `app-2.log` is more likely the log of a second process than a part of `app.log`, so that stamp must be a date.
        let inner =
            other.strip_prefix(stem).and_then(|rest| rest.strip_suffix(extension)).filter(|stamp| stamp.len() > 8);
        other.strip_prefix(&*name).is_some_and(|suffix| is_stamp(suffix) || suffix == ".old")
            || inner.is_some_and(is_stamp)
    };
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let paths = std::fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
    let paths =
        paths.filter(|other| other.is_file() && is_rotated(&other.file_name().unwrap_or_default().to_string_lossy()));
    let current = current.and_then(|current| current.metadata().ok());
    let dated = |file: OpenFile| {
        let found = file
            .metadata()
            .ok()
            .filter(|found| current.as_ref().is_none_or(|current| !is_same_entry(current, found)))?;
        Some((found.modified().ok()?, file))
    };
    let mut found: Vec<_> = paths.filter_map(|path| OpenFile::if_filled(&path).ok()?).filter_map(dated).collect();
    // Of two that were written within one tick of the clock, `.2` is older than `.1`, and a later date is newer.
    let age = |file: &OpenFile| {
        let digits: String = file.path.file_name().unwrap_or_default().to_string_lossy()[stem.len()..]
            .replace(extension, "")
            .matches(char::is_numeric)
            .collect();
        digits.parse::<i128>().map_or(0, |number| if digits.len() < 8 { -number } else { number })
    };
    found.sort_by_cached_key(|(modified, file)| (*modified, age(file)));
    found.into_iter().map(|(_, file)| file).collect()
}
