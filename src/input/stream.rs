//! Bytes from a file or a pipe: decompressed, in UTF-8, and handed on as events before each wait for more.

use std::io::{self, BufRead, Cursor, Read};
use std::sync::Arc;

use encoding_rs::{Encoding, UTF_8};

use super::batch::Batch;
use super::encoding::{Repair, Transcoded, decode, evident_encoding};
use super::log::ServiceNeeds;
use super::pipeline::Outlet;
use super::prefix::{Prefix, PrefixCounter};
use super::table::{TableText, UnreadableColumn};
use super::unpack::{ByteSource, CHUNK_BYTES, InputOrigin, Unpacked, read_some, unpack};
use crate::error::{Error, ErrorKind, Result, fail, printable};
use crate::limits::EVENT_BYTES;

/// A whole file as text. `what` names it in the message about the limit.
pub fn read_text(
    origin: InputOrigin,
    encoding: Option<&'static Encoding>,
    (limit, what): (usize, &str),
    warnings: &mut Vec<String>,
) -> Result<String> {
    let mut input = Input::open(origin, encoding)?;
    let mut bytes = Vec::new();
    loop {
        match input.fill_buf().map(|chunk| bytes.extend_from_slice(chunk)).map_err(|error| input.unreadable(&error)) {
            Ok(()) if bytes.len() > limit => {
                fail!(Limit, "{} exceeds the limit of {} MiB for {what}", input.name, limit >> 20)
            }
            Ok(()) if input.start < input.end => (input.start, input.since_event) = (input.end, 0),
            result => break result?,
        }
    }
    warnings.extend(input.warnings());
    let text = String::from_utf8(bytes).unwrap_or_else(|error| decode(error.as_bytes()).into_owned());
    // Old Macs end lines with a lone carriage return.
    Ok(if text.contains('\n') { text } else { text.replace('\r', "\n") })
}

pub struct Input {
    pub name: String,
    /// Inside an archive, the name of the entry.
    pub(super) file_name: String,
    /// Whether it is CSV that was written here, from a table or a workbook.
    pub(super) is_converted: bool,
    /// Whether that was a log's table, in which even a row of nulls is an event.
    pub(super) has_only_events: bool,
    /// The columns of that table which the text lacks.
    pub(super) unreadable_columns: Vec<UnreadableColumn>,
    source: ByteSource,
    buffer: Vec<u8>,
    start: usize,
    end: usize,
    /// The line at `counted` in the buffer.
    line: u64,
    counted: usize,
    repair: Repair,
    /// The bytes that were read since the last event.
    pub(super) since_event: usize,
    pub(super) batch: Batch,
    pub(super) outlet: Option<Outlet>,
    pub(super) service_needs: ServiceNeeds,
    counter: PrefixCounter,
    /// How many bytes of the buffer the counter has had.
    in_prefix: usize,
    /// What went wrong while looking ahead. It is reported once reading gets there.
    fault_ahead: Option<io::Error>,
}

impl Input {
    pub fn open(origin: InputOrigin, encoding: Option<&'static Encoding>) -> Result<Input> {
        Input::new(unpack(origin, None, Arc::default())?, encoding)
    }

    /// A table is read as CSV.
    pub(super) fn new(unpacked: Unpacked, encoding: Option<&'static Encoding>) -> Result<Input> {
        let Unpacked { name, file_name, mut head, rest: mut source, table, is_decoded, is_converted, warnings } =
            unpacked;
        let encoding = if is_decoded || table.is_some() { Some(UTF_8) } else { encoding };
        let is_converted = is_converted || table.is_some();
        let unreadable_columns = table.as_ref().map_or(Vec::new(), |table| table.layout().unreadable);
        if let Some(table) = table {
            source = Box::new(TableText::new(table));
        }
        let (marked, mark_length) = Encoding::for_bom(&head).unzip();
        head.drain(..mark_length.unwrap_or(0));
        if let Some(encoding) = marked.or(encoding).or_else(|| evident_encoding(&head)).filter(|&found| found != UTF_8)
        {
            source =
                Box::new(Transcoded::new(Box::new(Cursor::new(std::mem::take(&mut head)).chain(source)), encoding));
        }
        let end = head.len();
        head.resize(CHUNK_BYTES, 0);
        let mut input = Input {
            repair: Repair::default(),
            is_converted,
            has_only_events: false,
            unreadable_columns,
            file_name,
            name,
            source,
            buffer: head,
            start: 0,
            end,
            line: 1,
            counted: 0,
            since_event: 0,
            batch: Batch::default(),
            outlet: None,
            service_needs: ServiceNeeds::default(),
            counter: PrefixCounter::default(),
            in_prefix: 0,
            fault_ahead: None,
        };
        input.batch.warnings = warnings;
        input.decode_chunk();
        Ok(input)
    }

    /// Makes the new chunk UTF-8. Warns once if it was not: another code page than the one assumed would change names.
    fn decode_chunk(&mut self) {
        let was_legacy = self.repair.is_legacy;
        if let Some(text) = self.repair.chunk(&self.buffer[..self.end]) {
            self.end = text.len();
            self.buffer = text;
            self.buffer.resize(self.end.max(CHUNK_BYTES), 0);
        }
        if self.repair.is_legacy && !was_legacy {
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

    /// Consumes bytes in which so many lines end. That saves counting them again.
    pub(super) fn consume_lines(&mut self, length: usize, lines: u64) {
        self.line = self.line() + lines;
        self.start += length;
        self.counted = self.start;
    }

    pub(super) fn unreadable(&self, error: &io::Error) -> Error {
        let cause =
            if error.kind() == io::ErrorKind::UnexpectedEof { "it is cut short".into() } else { error.to_string() };
        Error::of(ErrorKind::of_reading(error), format!("cannot read {}: {}", self.name, printable(&cause)))
    }

    /// Hands the finished rows on. Fails once nobody wants them.
    pub(super) fn send(&mut self) -> io::Result<()> {
        self.outlet
            .as_ref()
            .filter(|_| self.batch.has_content() || self.batch.prefix.is_some_and(|prefix| prefix.is_whole_file))
            .map_or(Ok(()), |outlet| outlet.send(&mut self.batch))
    }

    /// Adds the bytes at hand to the prefix, as far as they are not in it.
    fn count_prefix(&mut self) -> Option<Prefix> {
        let new = &self.buffer[std::mem::replace(&mut self.in_prefix, self.end)..self.end];
        self.service_needs.counts_prefix.then(|| self.counter.take(new))
    }

    /// Says of the last rows that they are those of the whole file.
    pub(super) fn note_end(&mut self) {
        self.batch.prefix = self.count_prefix().map(|_| Prefix { is_whole_file: true, ..self.counter.take(&[]) });
    }

    /// Hands the finished rows on, with a prefix of the file that holds them.
    pub(super) fn send_with_prefix(&mut self) -> io::Result<()> {
        self.batch.prefix = self.count_prefix();
        self.send()?;
        self.batch.prefix = None;
        Ok(())
    }

    /// Hands on the rows of the bytes that have been consumed, and drops those bytes.
    fn drop_consumed(&mut self) -> io::Result<()> {
        self.send_with_prefix()?;
        self.line();
        self.buffer.copy_within(self.start..self.end, 0);
        self.end -= self.start;
        self.start = 0;
        self.counted = 0;
        self.in_prefix = self.end;
        Ok(())
    }

    /// Adds to the bytes at hand without consuming any. Returns whether there were more.
    pub(super) fn look_further(&mut self) -> bool {
        if self.fault_ahead.is_none() && self.start > 0 {
            self.fault_ahead = self.drop_consumed().err();
        }
        if self.fault_ahead.is_some() {
            return false;
        }
        let mut kept = std::mem::replace(&mut self.buffer, vec![0; CHUNK_BYTES]);
        kept.truncate(std::mem::take(&mut self.end));
        self.fault_ahead = self.read_chunk().err();
        let has_more = self.end > 0;
        kept.extend(&self.buffer[..self.end]);
        self.end = kept.len();
        kept.resize(self.end.max(CHUNK_BYTES), 0);
        self.buffer = kept;
        has_more
    }

    #[cold]
    fn refill(&mut self) -> io::Result<()> {
        // More than a chunk is at hand only after looking ahead, and then it holds many events.
        self.since_event += self.end.min(3 * CHUNK_BYTES);
        self.drop_consumed()?;
        if self.since_event > EVENT_BYTES + 3 * CHUNK_BYTES {
            let line = self.line();
            return Err(io::Error::other(format!(
                "at line {line} it exceeds the limit of {} MiB for one event",
                EVENT_BYTES >> 20
            )));
        }
        self.fault_ahead.take().map_or_else(|| self.read_chunk(), Err)
    }

    fn read_chunk(&mut self) -> io::Result<()> {
        // A chunk may hold only a part of a letter, and an empty buffer would mean the end.
        loop {
            let length = read_some(&mut self.source, &mut self.buffer[..CHUNK_BYTES])?;
            self.end = length;
            self.decode_chunk();
            if self.end > 0 || length == 0 {
                return Ok(());
            }
        }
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
