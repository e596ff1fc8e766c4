//! Files that a crash cannot leave half written, and a state that one run at a time may use.

use std::fmt::Display;
use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use fs4::{FileExt, TryLockError};

use crate::error::{Error, ErrorKind, Result, printable};
use crate::input::is_same_entry;

/// Linux follows no more links in one path either.
const MOST_LINKS: usize = 40;

pub fn name_of(path: &Path) -> String {
    printable(&path.to_string_lossy()).into_owned()
}

pub fn unwritable(path: &Path, error: io::Error) -> Error {
    Error::of(ErrorKind::Io, format!("cannot write {}: {error}", name_of(path)))
}

pub fn folder_of(file: &Path) -> &Path {
    file.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// The path, and where each link leads from there. The last need not exist.
fn chain_of_links(path: &Path) -> impl Iterator<Item = PathBuf> {
    let target = |link: &PathBuf| Some(folder_of(link).join(link.read_link().ok()?));
    std::iter::successors(Some(path.to_path_buf()), target).take(MOST_LINKS)
}

/// The path with something added to its last part, after any link is followed, even to a file that is not there yet.
pub fn beside(path: &Path, suffix: &str) -> PathBuf {
    let target = chain_of_links(path).last().unwrap_or(path.into());
    let in_folder = || Some(folder_of(&target).canonicalize().ok()?.join(target.file_name()?));
    let mut name = target.canonicalize().ok().or_else(in_folder).unwrap_or(target.clone()).into_os_string();
    name.push(suffix);
    name.into()
}

/// The number of the descriptor that a path such as `/dev/stderr` or `/dev/fd/3` stands for.
fn descriptor(path: &Path) -> Option<u32> {
    let descriptors = Path::new("/dev/fd").canonicalize().ok()?;
    let is_descriptor = |path: &PathBuf| folder_of(path).canonicalize().is_ok_and(|folder| folder == descriptors);
    chain_of_links(path).find(is_descriptor)?.file_name()?.to_str()?.parse().ok()
}

/// Whether the path stands for something that the parent process has opened. That may be a file which holds what others
/// have written, so it is never emptied, cut or replaced.
pub fn is_descriptor(path: &Path) -> bool {
    descriptor(path).is_some()
}

/// Whether the path can only be written to, as a device, a pipe or a descriptor.
pub fn is_stream(path: &Path) -> bool {
    is_descriptor(path) || path.metadata().is_ok_and(|found| !found.is_file())
}

/// Standard output and standard error are not opened anew: a socket could not be, and a file would get a second offset.
pub fn open_stream(path: &Path) -> io::Result<File> {
    #[cfg(unix)]
    {
        use std::os::fd::AsFd;
        match descriptor(path) {
            Some(1) => return io::stdout().as_fd().try_clone_to_owned().map(File::from),
            Some(2) => return io::stderr().as_fd().try_clone_to_owned().map(File::from),
            _ => {}
        }
    }
    File::options().append(true).open(path)
}

/// A file that takes the place of another once it is complete. If it is dropped before, it is removed.
pub struct Replacement {
    pub file: File,
    temporary: PathBuf,
    target: PathBuf,
}

impl Replacement {
    pub fn create(path: &Path, suffix: &str) -> io::Result<Replacement> {
        let temporary = beside(path, suffix);
        let replacement = Replacement { file: File::create(&temporary)?, temporary, target: beside(path, "") };
        path.metadata().map_or(Ok(()), |old| replacement.file.set_permissions(old.permissions()))?;
        Ok(replacement)
    }

    /// Readers see all of the old file or all of the new. After a power cut they may see neither.
    pub fn publish(&self) -> io::Result<()> {
        std::fs::rename(&self.temporary, &self.target)
    }

    pub fn publish_for_good(&self) -> io::Result<()> {
        self.file.sync_all().and_then(|()| self.publish()).and_then(|()| sync_folder(&self.target))
    }
}

impl Drop for Replacement {
    fn drop(&mut self) {
        _ = std::fs::remove_file(&self.temporary);
    }
}

/// Replaces a file all at once: a crash leaves the old content or the new. A device or a pipe is only written to.
///
/// ```
/// let folder = tempfile::tempdir()?;
/// let path = folder.path().join("rules.pmon");
/// let monitor = portent::Specification::parse("G x < 5")?.compile()?;
/// portent::write_atomically(&path, monitor.as_bytes())?;
/// assert_eq!(std::fs::read(&path)?, monitor.as_bytes());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
///
/// If the file or its folder cannot be written to.
pub fn write_atomically(path: impl AsRef<Path>, bytes: &[u8]) -> Result<()> {
    let path = path.as_ref();
    let replace = || {
        let mut replacement = Replacement::create(path, &format!(".{}.tmp", std::process::id()))?;
        replacement.file.write_all(bytes).and_then(|()| replacement.publish_for_good())
    };
    let written = if is_stream(path) { open_stream(path).and_then(|mut out| out.write_all(bytes)) } else { replace() };
    written.map_err(|error| unwritable(path, error))
}

/// A new name is on the disk only once its folder is. Some systems cannot open or sync a folder, and need not.
pub fn sync_folder(file: &Path) -> io::Result<()> {
    match File::open(folder_of(file)).and_then(|folder| folder.sync_all()) {
        Err(error)
            if matches!(
                error.kind(),
                io::ErrorKind::PermissionDenied | io::ErrorKind::InvalidInput | io::ErrorKind::Unsupported
            ) =>
        {
            Ok(())
        }
        result => result,
    }
}

pub struct StateFile {
    pub path: PathBuf,
    /// Saving replaces the state, so a lock on it would be left on the old file. This one stands beside it.
    lock_path: PathBuf,
    _lock: File,
}

pub fn cannot_resume(path: &Path, cause: impl Display) -> Error {
    Error::of(
        ErrorKind::State,
        format!("cannot resume from the state file {}: {cause}; it is left untouched", name_of(path)),
    )
}

impl StateFile {
    /// This also shows that the folder can be written to: a run that could not save would lose all its work.
    pub fn lock(path: &Path) -> Result<StateFile> {
        if !folder_of(&beside(path, "")).is_dir() {
            return Err(cannot_resume(path, "its folder does not exist"));
        } else if path.metadata().is_ok_and(|found| !found.is_file()) {
            return Err(cannot_resume(path, "it is not a file"));
        }
        let lock_path = beside(path, ".portent-lock");
        let cannot_lock = |error| cannot_resume(path, format!("cannot lock {}: {error}", name_of(&lock_path)));
        loop {
            let lock = File::options().create(true).append(true).open(&lock_path).map_err(cannot_lock)?;
            match FileExt::try_lock(&lock) {
                Err(TryLockError::WouldBlock) => {
                    return Err(cannot_resume(path, "it is locked, because another run is using it"));
                }
                Err(TryLockError::Error(error)) => return Err(cannot_lock(error)),
                Ok(()) => {}
            }
            // The run before may have removed the file between our opening and locking it.
            let held = lock.metadata().map_err(cannot_lock)?;
            if lock_path.metadata().is_ok_and(|named| is_same_entry(&named, &held)) {
                return Ok(StateFile { path: path.into(), lock_path, _lock: lock });
            }
        }
    }

    /// `None` if the file does not exist yet.
    pub fn read(&self) -> Result<Option<Vec<u8>>> {
        match std::fs::read(&self.path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
            bytes => bytes.map(Some).map_err(|error| cannot_resume(&self.path, error)),
        }
    }
}

impl Drop for StateFile {
    fn drop(&mut self) {
        _ = std::fs::remove_file(&self.lock_path);
    }
}
