//! Writes files so that nothing is lost: never over an input, and never by halves.

use std::fs::Metadata;
use std::io::{self, Write};
use std::path::Path;

use portent::printable;

use crate::failure::{Failure, Result};

pub const STANDARD_OUTPUT: &str = "/dev/stdout";

pub fn name_of(path: &Path) -> String {
    printable(&path.to_string_lossy()).into_owned()
}

#[cfg(unix)]
fn is_same_entry(left: &Metadata, right: &Metadata) -> bool {
    use std::os::unix::fs::MetadataExt;
    (left.dev(), left.ino()) == (right.dev(), right.ino())
}

#[cfg(not(unix))]
fn is_same_entry(left: &Metadata, right: &Metadata) -> bool {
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

/// Replaces a file all at once, unless it is standard output.
pub fn write_atomically(path: &Path, bytes: &[u8]) -> Result<()> {
    if is_same_file(path, Path::new(STANDARD_OUTPUT)) {
        return Ok(io::stdout().write_all(bytes).and_then(|()| io::stdout().flush())?);
    }
    Ok(portent::write_atomically(path, bytes)?)
}
