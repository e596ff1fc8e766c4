//! The whole rows of a file that may still be written to. A row that is half written is held back.

use std::io::{self, Read};
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use super::open_file::{Compression, OpenFile};
use super::signals::Signals;
use super::unpack::{ByteSource, CHUNK_BYTES};
use crate::limits::EVENT_BYTES;

/// How long to wait before looking at the file again.
pub const POLL: Duration = Duration::from_millis(40);
/// How long a writer is given to finish a row, where the rows after it would have to wait.
pub const GRACE: Duration = Duration::from_secs(2);
/// A file that nobody has written to for this long is an export without a last line break, not a log that is half written.
const SETTLED_AFTER: Duration = Duration::from_secs(3600);
/// A quote that has been open for more bytes than this is astray. What that means is left to the reader of CSV.
const LONGEST_OPEN_ROW: usize = 64 << 10;

/// What a [`RowFollower`] does when it has read all that there is.
pub enum AtEnd {
    /// It waits for more, until the function says that another file needs reading.
    Waits(Box<dyn FnMut() -> bool + Send>),
    /// It ends. A last row without a line break is left for later, unless the file has settled.
    Pauses,
    /// It ends, and leaves such a row, whose rest is in the next file.
    LeavesHalfRow,
    /// No more is expected. It gives the writer a moment to finish such a row, and then takes the row as it is.
    Finishes,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Syntax {
    Json,
    Xml,
    Separated,
}

impl Syntax {
    /// `None` if the text is blank so far.
    pub fn of(start: &[u8]) -> Option<Syntax> {
        let start = start.strip_prefix("\u{feff}".as_bytes()).unwrap_or(start).trim_ascii_start();
        Some(match start {
            [] => return None,
            [b'{', ..] | [b'['] | [b'[', b'{' | b' ' | b'\r' | b'\n', ..] => Syntax::Json,
            [b'<', ..] => Syntax::Xml,
            _ => Syntax::Separated,
        })
    }
}

/// How many more brackets a line of JSON opens than it closes. `None` unless it ends with a closing one.
pub fn open_brackets(line: &[u8]) -> Option<i64> {
    let mut depth = 0;
    let mut is_in_string = false;
    let mut bytes = line.iter();
    while let Some(byte) = bytes.next() {
        match byte {
            b'\\' if is_in_string => _ = bytes.next(),
            b'"' => is_in_string = !is_in_string,
            b'{' | b'[' if !is_in_string => depth += 1,
            b'}' | b']' if !is_in_string => depth -= 1,
            _ => {}
        }
    }
    (!is_in_string && matches!(line.trim_ascii_end().last(), Some(b'}' | b']'))).then_some(depth)
}

/// Where the last line of a text ends. In UTF-16 a zero byte may belong to the line break.
fn end_of_lines(text: &[u8]) -> usize {
    memchr::memrchr2(b'\n', b'\r', text).map_or(0, |end| end + 1 + usize::from(text.get(end + 1) == Some(&0)))
}

/// Where the last of these lines of CSV ends that does not end inside a cell in quotes.
///
/// The separator is not known here. A tab does not count as one, since a cell of TSV may start with a quote of its own.
fn end_of_rows(lines: &[u8]) -> usize {
    let mut row_end = 0;
    // The start of the text since the last cell in quotes, or of the cell whose quote is open.
    let mut from = 0;
    let mut is_open = false;
    for at in memchr::memchr_iter(b'"', lines) {
        let before = at.checked_sub(1).map(|before| lines[before]);
        let ends_cell = matches!(lines.get(at + 1), Some(b',' | b';' | b'|' | b'\t' | b'\r' | b'\n'));
        if is_open && (before != Some(b'\\') || ends_cell) {
            is_open = false;
            from = at + 1;
        } else if !is_open && (at == from || matches!(before, Some(b',' | b';' | b'|' | b'\r' | b'\n'))) {
            is_open = true;
            if let end @ 1.. = end_of_lines(&lines[from..at]) {
                row_end = from + end;
            }
        }
    }
    if is_open && lines.len() - row_end <= LONGEST_OPEN_ROW { row_end } else { lines.len() }
}

/// It ends early if the file is truncated. What it has held back is then in [`Signals::half_row`], as at any other end.
pub struct RowFollower {
    file: OpenFile,
    source: ByteSource,
    at_end: AtEnd,
    syntax: Option<Syntax>,
    /// Read, and not yet handed on. The first `whole` bytes are whole rows.
    text: Vec<u8>,
    whole: usize,
    bytes_read: u64,
    last_growth: Instant,
    has_ended: bool,
    signals: Arc<Signals>,
}

impl RowFollower {
    /// `row_start` is the start of the first row, if the file before this one has it.
    pub fn new(file: &OpenFile, row_start: &[u8], at_end: AtEnd, signals: Arc<Signals>) -> RowFollower {
        RowFollower {
            source: file.text(row_start),
            file: file.clone(),
            at_end,
            syntax: None,
            text: Vec::new(),
            whole: 0,
            bytes_read: 0,
            last_growth: Instant::now(),
            has_ended: false,
            signals,
        }
    }

    /// Returns whether there was more.
    fn read_more(&mut self) -> io::Result<bool> {
        let length = self.source.by_ref().take(CHUNK_BYTES as u64).read_to_end(&mut self.text)?;
        if length == 0 {
            self.signals.set_unread_bytes(0);
            return Ok(false);
        }
        self.bytes_read += length as u64;
        self.last_growth = Instant::now();
        self.signals.set_unread_bytes(self.file.metadata_now()?.len().saturating_sub(self.bytes_read));
        self.syntax = self.syntax.or_else(|| Syntax::of(&self.text));
        let lines = &self.text[..end_of_lines(&self.text)];
        self.whole = if self.syntax == Some(Syntax::Separated) { end_of_rows(lines) } else { lines.len() };
        // The reader says that such a row is too long.
        if self.text.len() - self.whole > EVENT_BYTES {
            self.whole = self.text.len();
        }
        Ok(true)
    }

    fn time_since_write(&self) -> io::Result<Duration> {
        Ok(self.file.metadata_now()?.modified()?.elapsed().unwrap_or_default())
    }

    /// All that there is has been read. Either ends, or waits a moment.
    fn reach_end(&mut self, quiet_at: SystemTime) -> io::Result<()> {
        let is_whole = match self.syntax {
            _ if self.text.trim_ascii().is_empty() => true,
            Some(Syntax::Json) => open_brackets(&self.text).is_some_and(|open| open <= 0),
            Some(Syntax::Xml) => self.text.trim_ascii_end().ends_with(b">"),
            _ => false,
        };
        let is_truncated = self.file.is_truncated();
        let time_since_write = self.time_since_write()?;
        let takes_rest = match &mut self.at_end {
            _ if is_truncated => Some(false),
            AtEnd::Waits(is_called_away) => is_called_away().then_some(false),
            _ if is_whole => Some(true),
            AtEnd::Pauses => Some(time_since_write > SETTLED_AFTER),
            AtEnd::LeavesHalfRow => Some(false),
            AtEnd::Finishes => {
                let has_waited = time_since_write.max(self.last_growth.elapsed()) > GRACE;
                // Half a line of JSON is surely no row yet, so it is left for a writer that is later still.
                (has_waited || self.file.packing == Compression::Gzip).then_some(self.syntax != Some(Syntax::Json))
            }
        };
        match takes_rest {
            Some(true) => self.whole = self.text.len(),
            Some(false) => self.signals.set_half_row(std::mem::take(&mut self.text)),
            None => self.wait(quiet_at),
        }
        self.has_ended = takes_rest.is_some();
        Ok(())
    }

    fn wait(&mut self, quiet_at: SystemTime) {
        // Lines are held back only inside a quote. That may be astray, and must not hold up the log for good.
        let held_lines = end_of_lines(&self.text);
        if matches!(self.at_end, AtEnd::Waits(_)) {
            if held_lines == 0 {
                self.signals.set_quiet(quiet_at);
            } else if self.last_growth.elapsed() > GRACE {
                self.whole = held_lines;
            }
        }
        std::thread::sleep(POLL);
    }
}

impl Read for RowFollower {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        while self.whole == 0 && !self.has_ended {
            let now = SystemTime::now();
            if self.signals.is_abandoned() {
                return Err(io::ErrorKind::BrokenPipe.into());
            } else if !self.read_more()? {
                self.reach_end(now)?;
            }
        }
        let length = (&self.text[..self.whole]).read(into)?;
        self.text.drain(..length);
        self.whole -= length;
        Ok(length)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_row_does_not_end_inside_quotes() {
        for (whole, rest) in [
            ("a,1\n", "b,\"two\nlines\n"),
            ("a,\"two\nlines\"\n", ""),
            ("a,\"x\"\nb,2\n", "\"say \"\"hi\"\",\nthen\n"),
            ("a,5\" disk\nb,2\n", ""),
            ("a,\"say \\\"hi\\\" now\"\nb,\"C:\\\"\n", ""),
            ("", "\"x\ny\",\"z\n"),
        ] {
            assert_eq!(end_of_rows(format!("{whole}{rest}").as_bytes()), whole.len(), "{whole}{rest}");
        }
    }

    #[test]
    fn a_bracket_in_a_string_closes_nothing() {
        let lines = [r#"{"a": [1]}"#, r#"{"a": {"b": 1}"#, r#"{"a": "\"}"#, r#"{"a": 1"#, r#"{"b": 1}}"#];
        assert_eq!(lines.map(|line| open_brackets(line.as_bytes())), [Some(0), Some(1), None, None, Some(-1)]);
    }
}
