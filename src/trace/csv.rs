//! Separated values, with the header wherever a title has pushed it.

use std::io::BufRead;

use csv_core::{ReadRecordResult, Reader, ReaderBuilder};

use super::cell::{Points, trim};
use super::columns::{CASE, Columns};
use super::input::{Input, decode};
use super::plain;
use crate::error::{Error, Result, excerpt};
use crate::limits::CELL_BYTES;

const SEPARATORS: [u8; 4] = [b',', b';', b'\t', b'|'];
/// What separates nothing, for a file of one column.
const NO_SEPARATOR: u8 = 0x1f;
/// The most rows above a header.
const LONGEST_TITLE: usize = 50;

/// The rows of a file after its header.
pub struct Records<'a> {
    input: &'a mut Input,
    parser: Reader,
    text: Vec<u8>,
    ends: Vec<usize>,
    /// The number of fields in the current row.
    length: usize,
    separator: u8,
    pub header: Vec<String>,
    /// The line of the current row, or before the first that of the header.
    pub line: u64,
    /// The lines before those that the parser has counted.
    lines_before: u64,
    has_warned: bool,
}

fn split(line: &[u8], separator: u8) -> Vec<String> {
    let (mut text, mut ends) = (vec![0; line.len() + 1], vec![0; line.len() + 2]);
    let mut parser = ReaderBuilder::new().delimiter(separator).build();
    let count = parser.read_record(&[line, b"\n"].concat(), &mut text, &mut ends).3;
    (0..count).map(|at| decode(field(&text, &ends, at)).into_owned()).collect()
}

/// A field without the spaces around it. After a space the parser takes quotes as text, so they come off here.
#[inline]
fn field<'a>(text: &'a [u8], ends: &[usize], at: usize) -> &'a [u8] {
    let raw = &text[at.checked_sub(1).map_or(0, |before| ends[before])..ends[at]];
    match trim(raw) {
        [b'"', inner @ .., b'"'] if raw[0] == b' ' => trim(inner),
        trimmed => trimmed,
    }
}

/// Where files were joined, a repeated header may bring its byte order mark.
#[inline]
fn is_title(cell: &[u8], title: &[u8]) -> bool {
    let cell = cell.strip_prefix("\u{feff}".as_bytes()).unwrap_or(cell);
    cell.first() == title.first() && cell == title
}

/// One row as it stands in the file; nothing at the end.
fn raw_row(input: &mut Input) -> Result<Option<Vec<u8>>> {
    let (mut row, mut is_quoted) = (Vec::<u8>::new(), false);
    loop {
        let byte = match input.fill_buf() {
            Ok([]) => return Ok((!row.is_empty()).then_some(row)),
            Ok(bytes) => bytes[0],
            Err(error) => return Err(input.unreadable(&error)),
        };
        if matches!(byte, b'\n' | b'\r') && !is_quoted && !row.is_empty() {
            return Ok(Some(row));
        }
        // A quote in the middle of a field, as in a title, opens nothing.
        is_quoted ^=
            byte == b'"' && (is_quoted || row.last().is_none_or(|last| *last == b'"' || SEPARATORS.contains(last)));
        row.extend((is_quoted || !matches!(byte, b'\n' | b'\r')).then_some(byte));
        input.consume(1);
        if row.len() > CELL_BYTES {
            let message = format!("the header exceeds the limit of {} MiB for a cell", CELL_BYTES >> 20);
            return Err(Error::new(message).at(input.name.clone(), input.line() as usize));
        }
    }
}

impl<'a> Records<'a> {
    /// Takes for the header the first row that `fit` is sure of, or else the one it rates highest. `None` if all is blank.
    pub fn open(
        input: &'a mut Input,
        separator: Option<u8>,
        fit: &dyn Fn(&[String]) -> (bool, usize),
    ) -> Result<Option<Records<'a>>> {
        let (mut best, mut rows) = (None::<(_, Vec<String>, u8, u64)>, 0);
        while let Some(row) = raw_row(input)? {
            let candidates = separator.map_or(SEPARATORS.to_vec(), |given| vec![given]).into_iter().rev();
            let readings =
                candidates.map(|own| (split(&row, own), own)).map(|(header, own)| (fit(&header), header, own));
            let Some((rating, header, own)) = readings.max_by_key(|own| (own.0, own.1.len())) else { continue };
            if split(&row, own).iter().all(String::is_empty) {
                continue;
            }
            let own = if header.len() == 1 { separator.unwrap_or(NO_SEPARATOR) } else { own };
            let rank = (rating, header.iter().filter(|name| !name.is_empty()).count().min(2));
            if best.as_ref().is_none_or(|(best, ..)| rank > *best) {
                best = Some((rank, header, own, input.line()));
            }
            rows += 1;
            if rating.0 || rows > LONGEST_TITLE {
                break;
            }
        }
        let Some((_, header, separator, line)) = best else { return Ok(None) };
        let (parser, lines_before) = (ReaderBuilder::new().delimiter(separator).build(), input.line() - 1);
        Ok(Some(Records {
            input,
            parser,
            text: vec![0; 1024],
            ends: vec![0; 64],
            length: 0,
            separator,
            header,
            line,
            lines_before,
            has_warned: false,
        }))
    }

    pub fn points(&self) -> Points {
        if self.separator == b';' { Points::Doubtful } else { Points::LikelyDecimal }
    }

    pub fn error(&self, message: impl Into<String>) -> Error {
        Error::new(message).at(&self.input.name, self.line as usize)
    }

    /// A field of the current row; empty if the row is too short.
    #[inline]
    pub fn get(&self, at: usize) -> &[u8] {
        if at < self.length { field(&self.text, &self.ends, at) } else { &[] }
    }

    /// Moves to the next row that is neither blank nor the header again.
    #[inline]
    pub fn advance(&mut self) -> Result<bool> {
        while self.read_row()? {
            let is_header = |at: usize| is_title(self.get(at), self.header[at].as_bytes());
            let width = self.header.len();
            // Alone in its row, `""` is how programs write an empty cell.
            let is_blank =
                (0..self.length).all(|at| self.get(at).is_empty()) && (width, self.length, self.ends[0]) != (1, 1, 0);
            if is_blank || width > 1 && (0..width).rev().all(is_header) {
                continue;
            }
            if let Some(extra) = (width..self.length).map(|at| self.get(at)).find(|extra| !extra.is_empty()) {
                return Err(self.error(format!(
                    "the row has more cells than the header's {width}, from `{}` on; put a cell that holds the separator in quotes, or give `--separator`",
                    excerpt(&decode(extra))
                )));
            }
            self.input.since_event = 0;
            return Ok(true);
        }
        Ok(false)
    }

    #[inline]
    fn read_row(&mut self) -> Result<bool> {
        let (mut written, mut fields) = (0, 0);
        loop {
            // A last line needs no line break. If one does not end the row either, a quote is open.
            let (bytes, is_end) = match self.input.fill_buf() {
                Ok([]) => (&b"\n"[..], true),
                Ok(bytes) => (bytes, false),
                Err(error) => return Err(self.input.unreadable(&error)),
            };
            let (result, read, more, ended) =
                self.parser.read_record(bytes, &mut self.text[written..], &mut self.ends[fields..]);
            let has_break = read > 0 && bytes[read - 1] == b'\n';
            self.input.consume(if is_end { 0 } else { read });
            (written, fields) = (written + more, fields + ended);
            if written > CELL_BYTES {
                self.check_cells(written, fields)?;
            }
            match result {
                ReadRecordResult::Record => {
                    let (next, last) = (self.line + 1, self.lines_before + self.parser.line() - u64::from(has_break));
                    (self.line, self.length) = (next.max(last), fields);
                    if last > next {
                        self.watch_for_swallowed_rows(written);
                    }
                    return Ok(true);
                }
                ReadRecordResult::OutputFull => self.text.resize(2 * self.text.len(), 0),
                ReadRecordResult::OutputEndsFull => self.ends.resize(2 * self.ends.len(), 0),
                _ if is_end && written > 0 => {
                    self.line += 1;
                    return Err(self.error("a quote opens in this row and never closes"));
                }
                _ if is_end => return Ok(false),
                _ => {}
            }
        }
    }

    /// Adds the rows at hand to the batch, up to one that needs the parser or might be blank or the header.
    fn take_plain_rows(&mut self, wanted: &[(usize, usize)]) {
        let (bytes, batch) = self.input.at_hand();
        let (ends, last_title) = (&mut self.ends[..], self.header[self.header.len() - 1].as_bytes());
        let Some(ends) = ends.get_mut(..self.header.len()) else { return };
        // The parser ends a row at `\r`, and leaves the `\n` after it.
        let first = usize::from(bytes.starts_with(b"\n"));
        let (mut start, mut breaks, base) = (first, first as u64, batch.text_length());
        while let Some(length) = plain::row(&bytes[start..], self.separator, ends) {
            let row = &bytes[start..];
            let cell = |at: usize| trim(&row[at.checked_sub(1).map_or(0, |before| ends[before] + 1)..ends[at]]);
            if is_title(cell(ends.len() - 1), last_title) || (0..ends.len()).all(|at| cell(at).is_empty()) {
                break;
            }
            for (column, cell) in wanted.iter().map(|&(column, at)| (column, cell(at))) {
                batch.mark_cell(column, base + (cell.as_ptr() as usize - bytes.as_ptr() as usize), cell.len());
            }
            self.line = (self.line + 1).max(self.lines_before + self.parser.line() + breaks);
            batch.end_row(self.line, false);
            (start, breaks) = (start + length, breaks + 1);
        }
        if start > first {
            batch.push_text(&bytes[..start]);
            self.input.consume(start);
            self.lines_before += breaks;
        }
    }

    /// A stray quote makes one cell of all up to the next quote. Lines in a cell that look like rows give it away.
    #[cold]
    fn watch_for_swallowed_rows(&mut self, written: usize) {
        let is_row =
            |line: &[u8]| line.iter().filter(|&&byte| byte == self.separator).count() + 1 >= self.header.len().max(2);
        let lines: Vec<&[u8]> = self.text[..written].split(|&byte| byte == b'\n').collect();
        if lines[1..].iter().any(|line| is_row(line)) && !std::mem::replace(&mut self.has_warned, true) {
            let first = self.line + 1 - lines.len() as u64;
            let warning = format!(
                "lines {first} to {} are one row, because a cell in quotes spans them; is a quote astray?",
                self.line
            );
            self.input.batch.warnings.push(warning);
        }
    }

    #[cold]
    fn check_cells(&mut self, written: usize, fields: usize) -> Result<()> {
        let starts = [0].into_iter().chain(self.ends[..fields].iter().copied());
        let Some(at) =
            starts.zip(self.ends[..fields].iter().chain([&written])).position(|(start, end)| end - start > CELL_BYTES)
        else {
            return Ok(());
        };
        self.line += 1;
        let column = excerpt(self.header.get(at).map_or("", String::as_str));
        Err(self.error(format!(
            "column `{column}` exceeds the limit of {} MiB for a cell; is a quote left open?",
            CELL_BYTES >> 20
        )))
    }
}

pub fn read(input: &mut Input, separator: Option<u8>, mut columns: Columns) -> Result<()> {
    let count = columns.names.len();
    let fit = |header: &[String]| {
        let found: Vec<bool> = (0..count).map(|column| !columns.places(column, header).is_empty()).collect();
        let (matches, filled) =
            (found.iter().filter(|&&own| own).count(), header.iter().filter(|name| !name.is_empty()).count());
        let is_complete = (0..count).all(|column| found[column] || !columns.is_required[column]);
        (is_complete && (matches > 0 || count == 1) || matches > 1 || matches == 1 && filled > 2, matches)
    };
    let Some(mut records) = Records::open(input, separator, &fit)? else { return Ok(()) };
    let header = records.header.clone();
    header.iter().for_each(|name| _ = columns.discover(name.as_bytes(), &mut records.input.batch));
    let mut wanted = Vec::new();
    for column in 0..columns.names.len() {
        match columns.places(column, &header)[..] {
            [at] => wanted.push((column, at)),
            [] if !columns.is_required[column] && (column == CASE || fit_any(&columns, &header)) => {}
            [] => return Err(records.error(columns.absence(column, &header))),
            _ => {
                return Err(
                    records.error(format!("the header has the column `{}` twice", excerpt(&columns.names[column])))
                );
            }
        }
    }
    let (points, batch) = (records.points(), &mut records.input.batch);
    columns.warn_of_absent(|column| wanted.iter().any(|own| own.0 == column), &header, &mut batch.warnings);
    (batch.has_cases, batch.points) = (wanted.first().is_some_and(|own| own.0 == CASE), points);
    while records.advance()? {
        let (text, batch) = (&records.text[..records.ends[records.length - 1]], &mut records.input.batch);
        let base = batch.push_text(text);
        for &(column, at) in wanted.iter().filter(|own| own.1 < records.length) {
            let cell = field(text, &records.ends, at);
            batch.mark_cell(column, base + (cell.as_ptr() as usize - text.as_ptr() as usize), cell.len());
        }
        batch.end_row(records.line, false);
        records.take_plain_rows(&wanted);
    }
    Ok(())
}

/// A file that has none of the columns is the wrong file, even if all have defaults.
fn fit_any(columns: &Columns, header: &[String]) -> bool {
    (0..columns.names.len()).any(|column| !columns.places(column, header).is_empty())
}
