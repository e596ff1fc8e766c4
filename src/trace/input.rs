//! Bytes from a file or a pipe: decompressed, in UTF-8, and handed on as events before each wait for more.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, BufRead, Cursor, Read};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use flate2::read::MultiGzDecoder;

use super::batch::Batch;
use crate::error::{Error, Result, fail, printable};
use crate::limits::EVENT_BYTES;

const CHUNK_BYTES: usize = 128 << 10;

type Source = Box<dyn Read + Send>;

pub enum Origin {
    StandardInput,
    File(PathBuf),
    /// A name and the bytes.
    Memory(String, Vec<u8>),
    /// A name, and text that is decoded already.
    Text(String, String),
    Stream(String, Source),
}

impl Origin {
    pub fn name(&self) -> String {
        match self {
            Origin::StandardInput => "standard input".into(),
            Origin::File(path) => printable(&path.to_string_lossy()).into_owned(),
            Origin::Memory(name, _) | Origin::Text(name, _) | Origin::Stream(name, _) => printable(name).into_owned(),
        }
    }
}

/// Text that is not UTF-8 is taken to be Windows-1252, as spreadsheets write it.
pub fn decode(bytes: &[u8]) -> Cow<'_, str> {
    std::str::from_utf8(bytes).map_or_else(|_| WINDOWS_1252.decode_without_bom_handling(bytes).0, Cow::Borrowed)
}

/// A whole file as text. `what` names it in the message about the limit.
pub fn read_text(
    origin: Origin,
    encoding: Option<&'static Encoding>,
    (limit, what): (usize, &str),
    warn: &dyn Fn(&dyn std::fmt::Display),
) -> Result<String> {
    let mut input = Input::open(origin, encoding, Arc::default())?;
    let mut bytes = Vec::new();
    loop {
        match input.fill_buf().map(|chunk| bytes.extend_from_slice(chunk)).map_err(|error| input.unreadable(&error)) {
            Ok(()) if bytes.len() > limit => {
                fail!("{} exceeds the limit of {} MiB for {what}", input.name, limit >> 20)
            }
            Ok(()) if input.start < input.end => (input.start, input.since_event) = (input.end, 0),
            result => break result?,
        }
    }
    input.warnings().for_each(|warning| warn(&warning));
    let text = String::from_utf8(bytes).unwrap_or_else(|error| decode(error.as_bytes()).into_owned());
    // Old Macs end lines with a lone carriage return.
    Ok(if text.contains('\n') { text } else { text.replace('\r', "\n") })
}

/// Where finished batches go, and where empty ones come back from.
pub(super) type Channel = (SyncSender<Result<Batch>>, Receiver<Batch>);

pub struct Input {
    pub name: String,
    source: Source,
    buffer: Vec<u8>,
    start: usize,
    end: usize,
    /// The line at `counted` in the buffer.
    line: u64,
    counted: usize,
    is_legacy: bool,
    /// The bytes that were read since the last event.
    pub(super) since_event: usize,
    pub(super) batch: Batch,
    pub(super) channel: Option<Channel>,
}

impl Input {
    /// `progress` counts the bytes taken from the origin.
    pub fn open(origin: Origin, encoding: Option<&'static Encoding>, progress: Arc<AtomicU64>) -> Result<Input> {
        let name = origin.name();
        let unreadable = |error: io::Error| Error::new(format!("cannot read {name}: {error}"));
        let encoding = if matches!(origin, Origin::Text(..)) { Some(UTF_8) } else { encoding };
        let source: Source = match origin {
            Origin::StandardInput => Box::new(io::stdin()),
            Origin::File(path) => Box::new(File::open(path).map_err(unreadable)?),
            Origin::Memory(_, bytes) => Box::new(Cursor::new(bytes)),
            Origin::Text(_, text) => Box::new(Cursor::new(text)),
            Origin::Stream(_, source) => source,
        };
        let mut source: Source = Box::new(Counted(source, progress));
        let mut head = read_head(&mut source).map_err(unreadable)?;
        if head.starts_with(&[0x1f, 0x8b]) {
            source =
                Box::new(Background::new(MultiGzDecoder::new(Cursor::new(head).chain(source))).map_err(unreadable)?);
            head = read_head(&mut source).map_err(unreadable)?;
        }
        if let Some(kind) = foreign_format(&head) {
            fail!("{name} is {kind}, which cannot be read; save it as plain or gzipped text in UTF-8");
        }
        let (marked, mark_length) = Encoding::for_bom(&head).unzip();
        head.drain(..mark_length.unwrap_or(0));
        if let Some(encoding) = marked.or(encoding).or_else(|| evident_encoding(&head)).filter(|&own| own != UTF_8) {
            let inner = io::BufReader::new(Box::new(Cursor::new(std::mem::take(&mut head)).chain(source)) as Source);
            source = Box::new(Transcoded { inner, decoder: Some(encoding.new_decoder_without_bom_handling()) });
        }
        let end = head.len();
        head.resize(CHUNK_BYTES, 0);
        let mut input = Input {
            is_legacy: false,
            name,
            source,
            buffer: head,
            start: 0,
            end,
            line: 1,
            counted: 0,
            since_event: 0,
            batch: Batch::default(),
            channel: None,
        };
        input.watch_encoding();
        Ok(input)
    }

    /// Warns once of text that is not UTF-8: another code page than the one assumed would change names unnoticed.
    fn watch_encoding(&mut self) {
        let chunk = &self.buffer[..self.end];
        // A letter may lie across the ends of a chunk.
        let whole = &chunk[chunk.iter().take(3).take_while(|&&byte| byte & 0xc0 == 0x80).count()..];
        if !self.is_legacy && std::str::from_utf8(whole).is_err_and(|error| error.error_len().is_some()) {
            self.is_legacy = true;
            self.batch.warnings.push("it is not UTF-8, and is read as Windows-1252; `--encoding` names another".into());
        }
    }

    /// For a file that is not read as a trace.
    pub fn warnings(&self) -> impl Iterator<Item = String> {
        self.batch.warnings.iter().map(|warning| format!("{}: {warning}", self.name))
    }

    /// The bytes that have arrived and are not consumed, and the batch for their events.
    #[inline]
    pub(super) fn at_hand(&mut self) -> (&[u8], &mut Batch) {
        (&self.buffer[self.start..self.end], &mut self.batch)
    }

    /// The line that reading has reached.
    pub(super) fn line(&mut self) -> u64 {
        let unread = &self.buffer[std::mem::replace(&mut self.counted, self.start)..self.start];
        // Sums that fit in a byte are vectorised well.
        let in_block = |block: &[u8]| u64::from(block.iter().fold(0u8, |count, &byte| count + u8::from(byte == b'\n')));
        self.line += unread.chunks(224).map(in_block).sum::<u64>();
        self.line
    }

    pub(super) fn unreadable(&self, error: &io::Error) -> Error {
        let cause =
            if error.kind() == io::ErrorKind::UnexpectedEof { "it is cut short".into() } else { error.to_string() };
        Error::new(format!("cannot read {}: {cause}", self.name))
    }

    /// Hands the finished rows on. Fails once nobody wants them.
    pub(super) fn send(&mut self) -> io::Result<()> {
        let Some((sender, spares)) = self.channel.as_ref().filter(|_| !self.batch.is_empty()) else { return Ok(()) };
        let mut spare = spares.try_recv().unwrap_or_default();
        spare.reset_like(&self.batch);
        sender.send(Ok(std::mem::replace(&mut self.batch, spare))).map_err(|_| io::ErrorKind::BrokenPipe.into())
    }

    #[cold]
    fn refill(&mut self) -> io::Result<()> {
        self.send()?;
        self.since_event += self.end;
        if self.since_event > EVENT_BYTES + CHUNK_BYTES {
            let line = self.line();
            return Err(io::Error::other(format!(
                "at line {line} it exceeds the limit of {} MiB for one event",
                EVENT_BYTES >> 20
            )));
        }
        self.line();
        (self.start, self.end, self.counted) = (0, 0, 0);
        self.end = read_some(&mut self.source, &mut self.buffer)?;
        self.watch_encoding();
        Ok(())
    }
}

impl Read for Input {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let length = self.fill_buf()?.read(into)?;
        self.consume(length);
        Ok(length)
    }
}

impl BufRead for Input {
    #[inline]
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.start == self.end {
            self.refill()?;
        }
        Ok(&self.buffer[self.start..self.end])
    }

    #[inline]
    fn consume(&mut self, length: usize) {
        self.start += length;
    }
}

fn read_some(source: &mut impl Read, into: &mut [u8]) -> io::Result<usize> {
    loop {
        match source.read(into) {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            result => return result,
        }
    }
}

/// Enough to tell the format by, but on a pipe no more than a line.
fn read_head(source: &mut Source) -> io::Result<Vec<u8>> {
    let (mut head, mut length) = (vec![0; 4096], 0);
    while length < 4 && !head[..length].contains(&b'\n') {
        match read_some(source, &mut head[length..])? {
            0 => break,
            more => length += more,
        }
    }
    head.truncate(length);
    Ok(head)
}

fn foreign_format(head: &[u8]) -> Option<&'static str> {
    Some(match head {
        [b'P', b'K', 3, 4, ..] => "a ZIP archive or an Excel workbook",
        [0xd0, 0xcf, 0x11, 0xe0, ..] => "an Excel workbook",
        [0x28, 0xb5, 0x2f, 0xfd, ..] | [0xfd, b'7', b'z', b'X', ..] | [b'B', b'Z', b'h', _, b'1', b'A', ..] => {
            "compressed with zstd, xz or bzip2"
        }
        [0x1f, 0x8b, ..] => "gzipped twice",
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => "in UTF-32",
        _ => return None,
    })
}

/// UTF-16 without its mark, or what an XML declaration names.
fn evident_encoding(head: &[u8]) -> Option<&'static Encoding> {
    match head {
        [1..=255, 0, 1..=255, 0, ..] => Some(UTF_16LE),
        [0, 1..=255, 0, 1..=255, ..] => Some(UTF_16BE),
        _ => match quick_xml::Reader::from_reader(head).read_event().ok()? {
            quick_xml::events::Event::Decl(own) => {
                Encoding::for_label(&own.encoding()?.ok()?).map(Encoding::output_encoding)
            }
            _ => None,
        },
    }
}

struct Counted(Source, Arc<AtomicU64>);

impl Read for Counted {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        self.0.read(into).inspect(|&length| _ = self.1.fetch_add(length as u64, Ordering::Relaxed))
    }
}

/// Reads ahead on a thread of its own, so that another core decompresses.
struct Background {
    chunks: Receiver<io::Result<Vec<u8>>>,
    spares: SyncSender<Vec<u8>>,
    current: Cursor<Vec<u8>>,
}

impl Background {
    fn new(mut source: impl Read + Send + 'static) -> io::Result<Background> {
        let ((sender, chunks), (spares, returned)) = (sync_channel(8), sync_channel::<Vec<u8>>(10));
        std::thread::Builder::new().spawn(move || {
            loop {
                let mut chunk = returned.try_recv().unwrap_or_default();
                chunk.resize(CHUNK_BYTES, 0);
                let length = read_some(&mut source, &mut chunk);
                let goes_on = matches!(length, Ok(1..));
                if sender.send(length.map(|length| chunk.truncate(length)).map(|()| chunk)).is_err() || !goes_on {
                    return;
                }
            }
        })?;
        Ok(Background { chunks, spares, current: Cursor::default() })
    }
}

impl Read for Background {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        if self.current.fill_buf()?.is_empty() {
            let next = Cursor::new(self.chunks.recv().unwrap_or(Ok(Vec::new()))?);
            _ = self.spares.try_send(std::mem::replace(&mut self.current, next).into_inner());
        }
        self.current.read(into)
    }
}

struct Transcoded {
    inner: io::BufReader<Source>,
    /// None after the end.
    decoder: Option<Decoder>,
}

impl Read for Transcoded {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        while let Some(decoder) = &mut self.decoder {
            let bytes = self.inner.fill_buf()?;
            let (result, read, written) = decoder.decode_to_utf8_without_replacement(bytes, into, bytes.is_empty());
            if matches!(result, DecoderResult::Malformed(..)) {
                return Err(io::Error::other(format!(
                    "it is not valid {}; name its encoding with `--encoding`",
                    decoder.encoding().name()
                )));
            }
            if bytes.is_empty() {
                self.decoder = None;
            }
            self.inner.consume(read);
            if written > 0 {
                return Ok(written);
            }
        }
        Ok(0)
    }
}
