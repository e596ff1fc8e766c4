//! Finds the files that rotation has made of a log, such as `app.log.1` and `app-20240501.log.gz`.

use std::fs::Metadata;
use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::files::{folder_of, name_of};
use crate::input::{OpenFile, identity_of, nanoseconds_since_1970};

/// Of the files that are too old to hold anything new, so many are opened: one may be the file that was read last.
const MOST_OLD_FILES: usize = 64;
/// So often the folder is listed again if files are being renamed in it.
const MOST_ATTEMPTS: usize = 20;
/// Where the times of creation do not tell, a writer is expected to leave a rotated file within this time.
const LATEST_WRITE: Duration = Duration::from_secs(5);

const OTHER_COMPRESSIONS: [&str; 6] = ["xz", "bz2", "zst", "lz4", "zip", "Z"];

/// A file as the listing of its folder shows it. The order is that of their last writes.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct ListedFile {
    modified: u64,
    /// Of two that were written within one tick of the clock, `.2` is older than `.1`, and a later date is newer.
    rank: i128,
    path: PathBuf,
    identity: u64,
    length: u64,
    /// `None` for a compressed file, which was created only after its rotation.
    created: Option<u64>,
}

impl ListedFile {
    /// Whether it is older than `other`, although it was written to later. Its name alone does not show that, since some
    /// loggers count upwards.
    fn had_late_write(&self, other: &ListedFile) -> bool {
        let is_created_earlier = match self.created.zip(other.created) {
            Some((created, other_created)) => created <= other_created,
            None => self.modified.abs_diff(other.modified) < LATEST_WRITE.as_nanos() as u64,
        };
        self.rank < other.rank && is_created_earlier
    }
}

/// The number or date by which `other` is named as a part of the log `name`.
fn stamp<'a>(name: &str, other: &'a str) -> Option<&'a str> {
    let (stem, extension) = name.split_at(name.rfind('.').unwrap_or(name.len()));
    let is_stamp = |stamp: &&str| {
        stamp.contains(is_digit) && stamp.chars().all(|letter| is_digit(letter) || ".-_T".contains(letter))
    };
    // `worker10` is the log of another process, and no part of `worker1`.
    let is_set_off = |before: &str, stamp: &str| {
        !stamp.starts_with(is_digit) || !before.ends_with(is_digit) && starts_with_date(stamp)
    };
    let other = other.trim_end_matches(".gz");
    let suffix =
        other.strip_prefix(name).filter(|stamp| is_stamp(stamp) && is_set_off(name, stamp) || *stamp == ".old");
    // So are `app-2.log` and `app-2-20240502.log` beside `app.log`. A stamp before the extension must be a date.
    let inner = other.strip_prefix(stem).and_then(|rest| rest.strip_suffix(extension));
    suffix.or(inner.filter(|stamp| is_stamp(stamp) && is_set_off(stem, stamp) && starts_with_date(stamp)))
}

fn is_digit(letter: char) -> bool {
    letter.is_ascii_digit()
}

/// Whether the first groups of digits are as long as those of a date, or as a count of seconds since 1970.
fn starts_with_date(stamp: &str) -> bool {
    let groups = Vec::from_iter(stamp.split(|letter| !is_digit(letter)).map(str::len).filter(|&length| length > 0));
    matches!(
        groups[..],
        [8..=usize::MAX, ..] | [6, _, ..] | [4, 1..=2, 1..=2, ..] | [1..=2, 1..=2, 4, ..] | [2, 2, 2, ..]
    )
}

/// The entries of the log's folder, each with the name of the log. If the log is a link, those beside its target as well.
fn neighbours(log: &Path) -> Vec<(PathBuf, String)> {
    let target = log.is_symlink().then(|| log.canonicalize().ok()).flatten();
    let beside = |log: &Path| {
        let name = log.file_name().unwrap_or_default().to_string_lossy().into_owned();
        let entries = std::fs::read_dir(folder_of(log)).into_iter().flatten().flatten();
        entries.map(move |entry| (entry.path(), name.clone()))
    };
    beside(log).chain(target.iter().flat_map(|target| beside(target))).collect()
}

fn filled_file(path: &Path) -> Option<Metadata> {
    path.metadata().ok().filter(|found| found.is_file() && found.len() > 0)
}

/// Oldest first.
pub fn list_rotated(log: &Path) -> Vec<ListedFile> {
    let listed = |(path, name): (PathBuf, String)| {
        let other = path.file_name()?.to_string_lossy().into_owned();
        let digits: String = stamp(&name, &other)?.matches(char::is_numeric).collect();
        // gzip removes the plain file only when the compressed one is complete.
        if other.ends_with(".gz") && path.with_extension("").is_file() {
            return None;
        }
        let found = path.metadata().ok().filter(Metadata::is_file)?;
        Some(ListedFile {
            modified: found.modified().map_or(0, nanoseconds_since_1970),
            rank: digits.parse::<i128>().map_or(0, |number| if digits.len() < 8 { -number } else { number }),
            created: found.created().ok().filter(|_| !other.ends_with(".gz")).map(nanoseconds_since_1970),
            path,
            identity: identity_of(&found),
            length: found.len(),
        })
    };
    let mut files = Vec::from_iter(neighbours(log).into_iter().filter_map(listed));
    files.sort();
    files.dedup_by_key(|file| file.identity);
    for at in 1..files.len() {
        let passed = files[..at].iter().rev().take_while(|other| files[at].had_late_write(other)).count();
        files[at - passed..=at].rotate_right(1);
    }
    files
}

/// The rotated files that were written after `watermark`, and are compressed in a way that portent cannot read.
fn unreadable_parts(log: &Path, watermark: u64) -> Vec<PathBuf> {
    let is_unreadable = |(path, name): &(PathBuf, String)| {
        let modified = || path.metadata().and_then(|found| found.modified()).map_or(0, nanoseconds_since_1970);
        path.extension().is_some_and(|extension| OTHER_COMPRESSIONS.iter().any(|other| extension == *other))
            && path.file_stem().is_some_and(|plain| stamp(name, &plain.to_string_lossy()).is_some())
            && !path.with_extension("").is_file()
            && modified() > watermark
    };
    neighbours(log).into_iter().filter(is_unreadable).map(|(path, _)| path).collect()
}

/// A file that has been renamed within the log's folder, to a name of any form.
pub fn find_renamed(log: &Path, identity: u64) -> Option<OpenFile> {
    let has_identity = |path: &PathBuf| filled_file(path).is_some_and(|found| identity_of(&found) == identity);
    let path = neighbours(log).into_iter().map(|(path, _)| path).find(has_identity)?;
    OpenFile::if_filled(&path).ok()?
}

/// The files of a log at one moment. They are open, so later renaming does not disturb their reading.
pub struct Snapshot {
    /// The file under the log's own name, unless that is missing or empty.
    pub current: Option<OpenFile>,
    /// Oldest first.
    pub rotated: Vec<OpenFile>,
    /// The identities of the newest rotated files, as far as they are empty. A writer may still have them open.
    pub empty: Vec<u64>,
    pub listed: Vec<ListedFile>,
    /// About files that may hold new rows, and cannot be opened.
    pub warnings: Vec<String>,
}

impl Snapshot {
    /// Rotated files that were last written before `watermark` are too old to hold anything new.
    pub fn take(log: &Path, watermark: Option<u64>) -> io::Result<Snapshot> {
        let names = |files: &[ListedFile]| Vec::from_iter(files.iter().map(|file| (file.path.clone(), file.identity)));
        let mut attempts = 0;
        loop {
            attempts += 1;
            let current = OpenFile::if_filled(log)?;
            let identity = current.as_ref().map(OpenFile::identity);
            let listed = list_rotated(log);
            let mut snapshot =
                Snapshot { current, rotated: Vec::new(), empty: Vec::new(), listed: Vec::new(), warnings: Vec::new() };
            for (at, file) in listed.iter().enumerate().filter(|(_, file)| Some(file.identity) != identity) {
                let is_recent = watermark.is_some_and(|watermark| file.modified >= watermark);
                if !is_recent && at + MOST_OLD_FILES < listed.len() {
                    continue;
                }
                match OpenFile::if_filled(&file.path) {
                    Ok(Some(opened)) => snapshot.rotated.push(opened),
                    Ok(None) => snapshot.empty.push(file.identity),
                    Err(error) if is_recent => snapshot
                        .warnings
                        .push(format!("cannot read {}: {error}; any new rows in it are lost", name_of(&file.path))),
                    Err(_) => {}
                }
            }
            let is_steady =
                filled_file(log).as_ref().map(identity_of) == identity && names(&list_rotated(log)) == names(&listed);
            if is_steady || attempts == MOST_ATTEMPTS {
                for path in watermark.map_or(Vec::new(), |watermark| unreadable_parts(log, watermark)) {
                    snapshot.warnings.push(format!(
                        "cannot read {}, so any rows in it that were not processed before are lost; \
                         compress rotated files with gzip",
                        name_of(&path)
                    ));
                }
                return Ok(Snapshot { listed, ..snapshot });
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_number_or_a_date_makes_a_name_that_of_a_part() {
        for other in ["app.log.1", "app.log.12.gz", "app.log-20240502", "app-2024-05-02.log.gz", "app.log.old"] {
            assert!(stamp("app.log", other).is_some(), "{other}");
        }
        for other in ["app.log", "app.log.gz", "app-2.log", "app.log.state", ".app.log.a1B2c3", "other.log.1"] {
            assert_eq!(stamp("app.log", other), None, "{other}");
        }
    }

    #[test]
    fn the_files_of_a_log_with_a_longer_name_are_no_parts() {
        for (log, other) in [
            ("app1.log", "app10-20240501.log"),
            ("app.log", "app1-20240501.log"),
            ("app.log", "app-8080-20240501.log"),
            ("worker1", "worker10"),
            ("worker", "worker1.2"),
        ] {
            assert_eq!(stamp(log, other), None, "{other}");
        }
        for (log, other) in
            [("app1.log", "app1-20240501.log"), ("worker1", "worker1.1"), ("app.log", "app20240501.log")]
        {
            assert!(stamp(log, other).is_some(), "{other}");
        }
    }
}
