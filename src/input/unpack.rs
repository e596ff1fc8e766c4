//! From a file, a pipe, a gzip stream or a ZIP archive to the bytes of one text, or to a table.

use std::fs::File;
use std::io::{self, BufRead, Cursor, Read, Seek};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::time::Duration;

use flate2::read::MultiGzDecoder;
use zip::ZipArchive;

use super::folder::{self, PartFile};
use super::foreign::foreign_format;
use super::hole::AfterHole;
use super::table::TypedTable;
use crate::error::{Error, ErrorKind, Result, excerpt, fail, printable};
use crate::limits::EVENT_BYTES;

pub const CHUNK_BYTES: usize = 128 << 10;
/// An archive, like a Parquet file, has its index at the end, so one from a pipe is held in memory.
const PIPED_ARCHIVE_BYTES: u64 = 1 << 30;

pub type ByteSource = Box<dyn Read + Send>;

pub enum InputOrigin {
    StandardInput,
    File(PathBuf),
    /// A name and the bytes.
    Memory(String, Vec<u8>),
    /// A name, and text that is decoded already.
    Text(String, String),
    Stream(String, ByteSource),
    #[cfg(feature = "arrow")]
    Table(String, Box<dyn TypedTable>),
}

impl InputOrigin {
    pub fn is_file(&self) -> bool {
        matches!(self, InputOrigin::File(_))
    }

    pub fn name(&self) -> String {
        match self {
            InputOrigin::StandardInput => "standard input".into(),
            InputOrigin::File(path) => printable(&path.to_string_lossy()).into_owned(),
            InputOrigin::Memory(name, _) | InputOrigin::Text(name, _) | InputOrigin::Stream(name, _) => {
                printable(name).into_owned()
            }
            #[cfg(feature = "arrow")]
            InputOrigin::Table(name, _) => printable(name).into_owned(),
        }
    }
}

pub struct Unpacked {
    /// What messages call the origin.
    pub name: String,
    /// The name of the innermost file, whose extension hints at the format.
    pub file_name: String,
    /// The first bytes, which `rest` no longer has.
    pub head: Vec<u8>,
    pub rest: ByteSource,
    /// In place of any bytes.
    pub table: Option<Box<dyn TypedTable>>,
    /// Whether the bytes are UTF-8 whatever they or the user say, and whether they are CSV that was written here.
    pub is_decoded: bool,
    pub is_converted: bool,
    pub warnings: Vec<String>,
}

/// `sheet` is that of a workbook. `progress` counts the bytes taken from the origin.
pub fn unpack(origin: InputOrigin, sheet: Option<&str>, progress: Arc<AtomicU64>) -> Result<Unpacked> {
    let name = origin.name();
    let mut unpacked = Unpacked {
        file_name: name.clone(),
        name,
        head: Vec::new(),
        rest: Box::new(io::empty()),
        table: None,
        is_decoded: matches!(origin, InputOrigin::Text(..)),
        is_converted: false,
        warnings: Vec::new(),
    };
    let opened = unpacked.open(origin, sheet, progress);
    let name = &unpacked.name;
    opened.map_err(|error| {
        Error::of(ErrorKind::of_reading(&error), format!("cannot read {name}: {}", printable(&error.to_string())))
    })?;
    if let Some((kind, advice)) = foreign_format(&unpacked.head) {
        fail!(Input, "{name} is {kind}, which cannot be read; {advice}");
    } else if table_format(&unpacked.head).is_some() {
        fail!(Usage, "{name} is Parquet or Arrow, and this build lacks that feature");
    } else if sheet.is_some() && !unpacked.is_converted {
        fail!(Usage, "{name} is no Excel workbook, so `--sheet` does not apply to it");
    }
    Ok(unpacked)
}

impl Unpacked {
    fn open(&mut self, origin: InputOrigin, sheet: Option<&str>, progress: Arc<AtomicU64>) -> io::Result<()> {
        // The file that the bytes are those of, while they can be read again from there.
        let mut path = None;
        let source: ByteSource = match origin {
            InputOrigin::StandardInput => Box::new(io::stdin()),
            InputOrigin::File(folder) if folder.is_dir() => {
                let parts = folder::part_files(&folder, &mut self.warnings)?;
                return self.open_parts(parts, progress);
            }
            InputOrigin::File(file) => Box::new(File::open(path.insert(file))?),
            InputOrigin::Memory(_, bytes) => Box::new(Cursor::new(bytes)),
            InputOrigin::Text(_, text) => Box::new(Cursor::new(text)),
            InputOrigin::Stream(_, source) => source,
            #[cfg(feature = "arrow")]
            InputOrigin::Table(_, table) => {
                self.table = Some(table);
                return Ok(());
            }
        };
        path.take_if(|path| !path.is_file());
        self.go_on_with(Box::new(CountingReader(source, progress.clone())))?;
        self.skip_hole(&mut path)?;
        if let [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] = self.head[..] {
            match path.take() {
                Some(path) => self.open_archive(CountingReader(File::open(path)?, progress), sheet)?,
                None => self.hold().and_then(|bytes| self.open_archive(Cursor::new(bytes), sheet))?,
            }
        }
        if self.head.starts_with(&[0x1f, 0x8b]) {
            let mut decoder = MultiGzDecoder::new(self.take_bytes());
            self.go_on_with(ReadAhead::start(move |pump| pump(Ok(&mut decoder)))?)?;
            self.skip_hole(&mut None)?;
            path = None;
        }
        #[cfg(feature = "arrow")]
        self.open_table(path)?;
        #[cfg(not(feature = "arrow"))]
        drop(path);
        Ok(())
    }

    /// `path` is the plain file that the bytes are those of. After a hole they no longer are.
    fn skip_hole(&mut self, path: &mut Option<PathBuf>) -> io::Result<()> {
        // A video starts with three zero bytes, and is to be called what it is.
        if !self.head.starts_with(&[0; 4]) {
            return Ok(());
        }
        let most_zeros = if path.take().is_some() { usize::MAX } else { EVENT_BYTES };
        let rest = AfterHole::new(Box::new(self.take_bytes()), most_zeros);
        self.go_on_with(Box::new(rest))?;
        if self.head.is_empty() { Err(io::Error::other("it holds nothing but zero bytes")) } else { Ok(()) }
    }

    fn open_parts(&mut self, parts: Vec<PartFile>, progress: Arc<AtomicU64>) -> io::Result<()> {
        #[cfg(feature = "arrow")]
        if parts.iter().any(|part| table_format(&part.head).is_some()) {
            self.table = Some(Box::new(super::arrow::ArrowTable::of_folder(parts)?));
            return Ok(());
        }
        self.file_name = parts[0].name.clone();
        self.go_on_with(Box::new(CountingReader(folder::joined_text(parts)?, progress)))
    }

    fn go_on_with(&mut self, source: ByteSource) -> io::Result<()> {
        self.rest = source;
        read_head(&mut self.rest).map(|head| self.head = head)
    }

    fn take_bytes(&mut self) -> impl Read + Send + use<> {
        Cursor::new(std::mem::take(&mut self.head)).chain(std::mem::replace(&mut self.rest, Box::new(io::empty())))
    }

    fn hold(&mut self) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        match self.take_bytes().take(PIPED_ARCHIVE_BYTES).read_to_end(&mut bytes)? as u64 {
            PIPED_ARCHIVE_BYTES => Err(io::Error::other(
                "it exceeds the limit of 1 GiB for what must be held in memory; give it as a plain file",
            )),
            _ => Ok(bytes),
        }
    }

    #[cfg(feature = "arrow")]
    fn open_table(&mut self, path: Option<PathBuf>) -> io::Result<()> {
        use super::arrow::{ArrowTable, ByteWindow};
        let table = match (table_format(&self.head), path) {
            (None, _) => return Ok(()),
            (Some(TableFormat::ArrowStream), _) => ArrowTable::of_stream(Box::new(self.take_bytes()))?,
            (Some(_), Some(path)) => ArrowTable::of_file(ByteWindow::of_file(&path)?)?,
            (Some(_), None) => ArrowTable::of_file(ByteWindow::of_bytes(self.hold()?))?,
        };
        self.table = Some(Box::new(table));
        self.go_on_with(Box::new(io::empty()))
    }

    /// Goes on with the one log in an archive, or with a sheet if the archive is a workbook.
    #[cfg_attr(not(feature = "xlsx"), expect(unused_variables))]
    fn open_archive(&mut self, file: impl Read + Seek + Send + 'static, sheet: Option<&str>) -> io::Result<()> {
        let mut archive =
            ZipArchive::new(file).map_err(|error| io::Error::other(format!("the ZIP archive is damaged: {error}")))?;
        // The index at the end would speak of the last archive alone.
        let first_entry = (0..archive.len()).filter_map(|at| Some(archive.by_index_raw(at).ok()?.header_start())).min();
        if first_entry.is_some_and(|start| start > 0) {
            return Err(io::Error::other("it is several ZIP archives or workbooks in a row; run each by itself"));
        }
        let names = (0..archive.len()).map(|at| Ok(archive.by_index_raw(at)?.name()?.to_string()));
        let names = names.collect::<io::Result<Vec<String>>>()?;
        #[cfg(feature = "xlsx")]
        if names.iter().any(|name| name.eq_ignore_ascii_case("xl/workbook.xml")) {
            let text = super::workbook::sheet_text(archive, names, sheet, &mut self.warnings)?;
            self.is_decoded = true;
            self.is_converted = true;
            return self.go_on_with(Box::new(Cursor::new(text)));
        }
        let at = choose_log(&names).map_err(io::Error::other)?;
        self.file_name = names[at].clone();
        self.go_on_with(ReadAhead::start(move |pump| match archive.by_index(at) {
            Ok(mut entry) => pump(Ok(&mut entry)),
            Err(error) => pump(Err(io::Error::other(format!("{error}; unpack it with another tool")))),
        })?)
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum TableFormat {
    Parquet,
    ArrowFile,
    ArrowStream,
}

/// A header may start with `PAR1` too, but not with the control character that Parquet's first structure has.
pub fn table_format(head: &[u8]) -> Option<TableFormat> {
    match head {
        [b'P', b'A', b'R', b'1', 0x15, ..] => Some(TableFormat::Parquet),
        [b'A', b'R', b'R', b'O', b'W', b'1', 0, ..] => Some(TableFormat::ArrowFile),
        [0xff, 0xff, 0xff, 0xff, ..] => Some(TableFormat::ArrowStream),
        _ => None,
    }
}

/// Archives from data repositories also hold a README and a description, and those from a Mac a second copy of each name.
fn choose_log(names: &[String]) -> std::result::Result<usize, String> {
    if names.iter().any(|name| name == "[Content_Types].xml" || name == "mimetype") {
        return Err("it is an Excel workbook or another office document; save it as CSV".into());
    }
    let is_hidden =
        |name: &str| name.split('/').any(|part| part == "__MACOSX" || part.len() > 2 && part.starts_with('.'));
    let files: Vec<usize> =
        (0..names.len()).filter(|&at| !names[at].ends_with('/') && !is_hidden(&names[at])).collect();
    let among = |extensions: &[&str]| {
        let fits = |at: &usize| extensions.contains(&extension(&names[*at]).as_str());
        Some(files.iter().copied().filter(fits).collect::<Vec<_>>()).filter(|found| !found.is_empty())
    };
    let logs = among(&["xes", "csv", "tsv", "jsonl", "ndjson"]).or_else(|| among(&["json", "log"]));
    match &logs.unwrap_or(files.clone())[..] {
        [] => Err("the ZIP archive holds no file".into()),
        [only] => Ok(*only),
        several => {
            let listed: Vec<String> = several.iter().take(8).map(|&at| format!("`{}`", excerpt(&names[at]))).collect();
            Err(format!("the ZIP archive holds several files ({}); unpack the log that is meant", listed.join(", ")))
        }
    }
}

/// In lower case, and without `.gz`.
pub fn extension(name: &str) -> String {
    name.to_lowercase().trim_end_matches(".gz").rsplit('.').next().unwrap_or_default().into()
}

/// Waits for the first byte, also on a pipe that the parent process has left non-blocking.
pub fn read_some(source: &mut impl Read, into: &mut [u8]) -> io::Result<usize> {
    loop {
        match source.read(into) {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => std::thread::sleep(Duration::from_millis(1)),
            result => return result,
        }
    }
}

/// Enough to tell the format by, but on a pipe no more than a line.
fn read_head(source: &mut ByteSource) -> io::Result<Vec<u8>> {
    let mut head = vec![0; 4096];
    let mut length = 0;
    while length < 8 && !head[..length].contains(&b'\n') {
        match read_some(source, &mut head[length..])? {
            0 => break,
            more => length += more,
        }
    }
    head.truncate(length);
    Ok(head)
}

struct CountingReader<R>(R, Arc<AtomicU64>);

impl<R: Read> Read for CountingReader<R> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        read_some(&mut self.0, into).inspect(|&length| _ = self.1.fetch_add(length as u64, Ordering::Relaxed))
    }
}

impl<R: Seek> Seek for CountingReader<R> {
    fn seek(&mut self, to: io::SeekFrom) -> io::Result<u64> {
        self.0.seek(to)
    }
}

/// Reads ahead on a thread of its own, so that another core decompresses.
struct ReadAhead {
    chunks: Receiver<io::Result<Vec<u8>>>,
    spares: SyncSender<Vec<u8>>,
    current: Cursor<Vec<u8>>,
    /// The end is an empty chunk. A thread that is gone before that has failed, and the log is not whole.
    has_ended: bool,
}

/// Sends all that a reader gives, or the reason why there is no reader.
type Pump<'a> = &'a dyn Fn(io::Result<&mut dyn Read>);

impl ReadAhead {
    /// `open` makes the reader on the new thread, because an entry of an archive borrows from it.
    fn start(open: impl FnOnce(Pump) + Send + 'static) -> io::Result<ByteSource> {
        let (sender, chunks) = sync_channel(8);
        let (spares, returned) = sync_channel::<Vec<u8>>(10);
        let pump = move |source: io::Result<&mut dyn Read>| match source {
            Err(error) => _ = sender.send(Err(error)),
            Ok(mut source) => loop {
                let mut chunk = returned.try_recv().unwrap_or_default();
                chunk.resize(CHUNK_BYTES, 0);
                let length = read_some(&mut source, &mut chunk);
                let goes_on = matches!(length, Ok(1..));
                if sender.send(length.map(|length| chunk.truncate(length)).map(|()| chunk)).is_err() || !goes_on {
                    return;
                }
            },
        };
        std::thread::Builder::new().spawn(move || open(&pump))?;
        Ok(Box::new(ReadAhead { chunks, spares, current: Cursor::default(), has_ended: false }))
    }
}

impl Read for ReadAhead {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        if self.current.fill_buf()?.is_empty() && !self.has_ended {
            let next = Cursor::new(self.chunks.recv().map_err(|_| io::Error::other("unpacking it failed"))??);
            self.has_ended = next.get_ref().is_empty();
            _ = self.spares.try_send(std::mem::replace(&mut self.current, next).into_inner());
        }
        self.current.read(into)
    }
}
