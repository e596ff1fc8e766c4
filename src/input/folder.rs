//! A folder of parts, as Spark, Hive, Polars and DuckDB write one table: `orders/day=2024-05-01/part-00000.parquet`.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::{Path, PathBuf};

use flate2::read::MultiGzDecoder;

use super::encoding::decode;
use super::unpack::ByteSource;
use crate::error::excerpt;

/// Links could make the depth endless.
const DEEPEST: usize = 32;
/// How Hive names the folder of the rows that have no value.
const NO_VALUE: &str = "__HIVE_DEFAULT_PARTITION__";

pub struct PartFile {
    pub path: PathBuf,
    /// Its path inside the folder.
    pub name: String,
    /// The columns and values in the names of the folders above it, which the file itself lacks.
    pub partition: Vec<(String, String)>,
    /// Its first bytes.
    pub head: Vec<u8>,
}

/// The files that hold rows, in the order of their names. There is at least one.
pub fn part_files(folder: &Path, warnings: &mut Vec<String>) -> io::Result<Vec<PartFile>> {
    let mut parts = Vec::new();
    add_parts(folder, &mut Vec::new(), &mut parts, warnings)?;
    if parts.is_empty() { Err(io::Error::other("it is a directory that holds no parts of a table")) } else { Ok(parts) }
}

/// `names` lead from the outermost folder to this one.
fn add_parts(
    folder: &Path,
    names: &mut Vec<String>,
    parts: &mut Vec<PartFile>,
    warnings: &mut Vec<String>,
) -> io::Result<()> {
    if names.len() > DEEPEST {
        return Err(io::Error::other(format!("it is a directory with more than {DEEPEST} levels")));
    }
    let mut paths = folder.read_dir()?.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<PathBuf>>>()?;
    let name_of = |path: &Path| path.file_name().unwrap_or_default().to_string_lossy().into_owned();
    paths.sort_by_cached_key(|path| (with_padded_numbers(&name_of(path)), path.clone()));
    for path in paths {
        let name = name_of(&path);
        match &*name {
            "_delta_log" | ".hoodie" => {
                return Err(io::Error::other(
                    "it is a Delta or Hudi table, whose files also hold rows that were deleted; export it as plain Parquet",
                ));
            }
            "_temporary" => warnings.push("it holds `_temporary`, so the job that writes it has not finished".into()),
            "_spark_metadata" => {
                warnings.push("a stream has written it, and parts that the stream never committed are read too".into())
            }
            _ => {}
        }
        // Spark passes over the same names, such as `_SUCCESS` and `.part-00000.crc`.
        if name.starts_with('.') || name.starts_with('_') && !name.contains('=') {
            continue;
        }
        names.push(name);
        if path.is_dir() {
            add_parts(&path, names, parts, warnings)?;
        } else {
            let name = names.join("/");
            let head = head_of(&path);
            let head = head.map_err(|error| in_part(&name, error))?;
            let pairs = names[..names.len() - 1].iter().filter_map(|folder| folder.split_once('='));
            let partition = pairs.map(|(title, value)| (unescaped(title), unescaped(value))).collect();
            parts.extend((!head.is_empty()).then_some(PartFile { path, name, partition, head }));
        }
        names.pop();
    }
    Ok(())
}

fn head_of(path: &Path) -> io::Result<Vec<u8>> {
    // Opening a named pipe would wait for a writer.
    if !path.metadata()?.is_file() {
        return Err(io::Error::other("it is no plain file"));
    }
    let mut head = Vec::new();
    File::open(path)?.take(8).read_to_end(&mut head).map(|_| head)
}

/// Says which part an error is about.
pub fn in_part(name: &str, error: io::Error) -> io::Error {
    let cause = if error.kind() == io::ErrorKind::UnexpectedEof { "it is cut short".into() } else { error.to_string() };
    io::Error::other(format!("its part `{}`: {cause}", excerpt(name)))
}

/// A key by which `part-2` comes before `part-10`.
fn with_padded_numbers(name: &str) -> Vec<u8> {
    let runs = name.as_bytes().chunk_by(|left, right| left.is_ascii_digit() == right.is_ascii_digit());
    let padding = |run: &[u8]| if run[0].is_ascii_digit() { 20usize.saturating_sub(run.len()) } else { 0 };
    runs.flat_map(|run| [&vec![b'0'; padding(run)], run].concat()).collect()
}

/// A folder's name has `%2F` for `/`, and so on.
fn unescaped(text: &str) -> String {
    let mut bytes = Vec::new();
    let mut rest = if text == NO_VALUE { &[] } else { text.as_bytes() };
    while let [first, after @ ..] = rest {
        let digit = |at: usize| after.get(at).and_then(|&digit| char::from(digit).to_digit(16));
        let code = digit(0).zip(digit(1)).filter(|_| *first == b'%');
        bytes.push(code.map_or(*first, |(high, low)| (16 * high + low) as u8));
        rest = &after[if code.is_some() { 2 } else { 0 }..];
    }
    decode(&bytes).into_owned()
}

/// Parts in CSV or JSON Lines, one after another. Any folder holds some text, so they must be named as Spark names them.
pub fn joined_text(parts: Vec<PartFile>) -> io::Result<ByteSource> {
    for part in &parts {
        if !part.path.file_name().is_some_and(|name| name.to_string_lossy().starts_with("part-")) {
            return Err(io::Error::other(format!(
                "it is a directory, and `{}` in it is neither Parquet nor Arrow, nor named `part-…`; name one file",
                excerpt(&part.name)
            )));
        } else if let Some((kind, advice)) = super::foreign::foreign_format(&part.head).filter(|_| !is_gzip(part)) {
            return Err(in_part(&part.name, io::Error::other(format!("it is {kind}; {advice}"))));
        } else if let Some((title, _)) = part.partition.first() {
            return Err(io::Error::other(format!(
                "its text is partitioned by `{}`, which the parts lack; write it as Parquet, or name one partition",
                excerpt(title)
            )));
        }
    }
    Ok(Box::new(JoinedText { name: String::new(), current: Box::new(io::empty()), later: parts.into_iter() }))
}

fn is_gzip(part: &PartFile) -> bool {
    part.head.starts_with(&[0x1f, 0x8b])
}

struct JoinedText {
    name: String,
    current: ByteSource,
    later: std::vec::IntoIter<PartFile>,
}

impl Read for JoinedText {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        loop {
            let length = self.current.read(into).map_err(|error| in_part(&self.name, error))?;
            if length > 0 || into.is_empty() {
                return Ok(length);
            }
            let Some(part) = self.later.next() else { return Ok(0) };
            let file = File::open(&part.path).map_err(|error| in_part(&part.name, error))?;
            let text: ByteSource = if is_gzip(&part) { Box::new(MultiGzDecoder::new(file)) } else { Box::new(file) };
            // A part's last line may lack its line break.
            self.current = Box::new(text.chain(Cursor::new("\n")));
            self.name = part.name;
        }
    }
}
