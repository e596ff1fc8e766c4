//! Writes files so that nothing is lost: never over an input, and never by halves.

use std::fs::{File, Metadata};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use portent::printable;

use crate::failure::{Failure, Result};

pub const STANDARD_OUTPUT: &str = "/dev/stdout";

pub fn name_of(path: &Path) -> String {
    printable(&path.to_string_lossy()).into_owned()
}

#[cfg(unix)]
pub fn is_same_entry(left: &Metadata, right: &Metadata) -> bool {
    use std::os::unix::fs::MetadataExt;
    (left.dev(), left.ino()) == (right.dev(), right.ino())
}

#[cfg(not(unix))]
pub fn is_same_entry(left: &Metadata, right: &Metadata) -> bool {
    (left.created().ok(), left.modified().ok(), left.len())
        == (right.created().ok(), right.modified().ok(), right.len())
}

/// Also through links, and under any spelling of the path.
pub fn is_same_file(left: &Path, right: &Path) -> bool {
    left.metadata().is_ok_and(|left| right.metadata().is_ok_and(|right| is_same_entry(&left, &right)))
}

/// Refuses to go on if one of the outputs, or standard output, is one of the inputs.
pub fn protect(inputs: &[&Path], outputs: &[&Path]) -> Result<()> {
    for output in outputs.iter().chain([&Path::new(STANDARD_OUTPUT)]).filter(|output| output.is_file()) {
        if let Some(input) = inputs.iter().find(|input| is_same_file(input, output)) {
            return Err(Failure::Error(format!("{} is one of the inputs; write to another file", name_of(input))));
        }
    }
    Ok(())
}

/// The path with something added to its last part, after any link is followed.
pub fn beside(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.canonicalize().unwrap_or(path.into()).into_os_string();
    name.push(suffix);
    name.into()
}

/// Replaces a file all at once: a crash leaves the old content or the new.
pub fn write_atomically(path: &Path, bytes: &[u8]) -> Result<()> {
    if is_same_file(path, Path::new(STANDARD_OUTPUT)) {
        return Ok(io::stdout().write_all(bytes).and_then(|()| io::stdout().flush())?);
    }
    let (target, temporary) = (beside(path, ""), beside(path, &format!(".{}.tmp", std::process::id())));
    let old = target.metadata().ok();
    let replace = || {
        let mut file = File::create(&temporary)?;
        old.as_ref().map_or(Ok(()), |old| file.set_permissions(old.permissions()))?;
        file.write_all(bytes).and_then(|()| file.sync_all()).and_then(|()| std::fs::rename(&temporary, &target))?;
        sync_folder(&target)
    };
    // A device or a pipe is written to, never replaced.
    let written = if old.as_ref().is_some_and(|old| !old.is_file()) { std::fs::write(path, bytes) } else { replace() };
    written.map_err(|error| {
        _ = std::fs::remove_file(&temporary);
        Failure::Error(format!("cannot write {}: {error}", name_of(path)))
    })
}

/// A new name is on the disk only once its folder is. Some systems cannot open or sync a folder, and need not.
fn sync_folder(file: &Path) -> io::Result<()> {
    let folder = file.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    match File::open(folder).and_then(|folder| folder.sync_all()) {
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
