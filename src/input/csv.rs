//! Separated values, with the header wherever a title has pushed it.

use std::io::{BufRead, Cursor};

use csv_core::{ReadRecordResult, Reader, ReaderBuilder};

use super::batch::unquoted;
use super::cell::Points;
use super::columns::Columns;
use super::encoding::decode;
use super::header::{Fit, Header, Repetition, Titles, field};
use super::input::Input;
use super::scan;
use crate::error::{Error, Result, excerpt};
use crate::limits::CELL_BYTES;

const SHORTEST_STRETCH: usize = 191;

/// The rows of a file after its header.
pub struct Records<'a> {
    input: &'a mut Input,
    /// Comes before the rest of the input.
    read_ahead: Cursor<Vec<u8>>,
    parser: Reader,
    text: Vec<u8>,
    ends: Vec<usize>,
    /// The number of fields in the current row.
    length: usize,
    pub header: Header,
    /// Whether the cells are names. In a file of one column, a name may then equal the header.
    holds_names: bool,
    /// The line of the current row, or before the first that of the header.
    pub line: u64,
    /// The lines before those that the parser has counted.
    lines_before: u64,
    has_warned: bool,
    /// How much to scan for plain rows at a time.
    stretch_bytes: usize,
    /// Why the current row cannot be read.
    fault: Option<String>,
}

impl<'a> Records<'a> {
    /// `None` if the whole file is blank.
    pub fn open(
        input: &'a mut Input,
        separator: Option<u8>,
        fit: &dyn Fn(&[String]) -> Fit,
    ) -> Result<Option<Records<'a>>> {
        let separator = if input.is_converted { Some(b',') } else { separator };
        let Some(mut header) = Header::find(input, separator, fit)? else { return Ok(None) };
        let (separator, line, read_ahead) = (header.separator, header.line, std::mem::take(&mut header.read_ahead));
        let lines_before = input.line() - 1 - memchr::memchr_iter(b'\n', &read_ahead).count() as u64;
        Ok(Some(Records {
            input,
            read_ahead: Cursor::new(read_ahead),
            parser: ReaderBuilder::new().delimiter(separator).build(),
            text: vec![0; 1024],
            ends: vec![0; 64],
            length: 0,
            header,
            holds_names: true,
            line,
            lines_before,
            has_warned: false,
            stretch_bytes: SHORTEST_STRETCH,
            fault: None,
        }))
    }

    pub fn points(&self) -> Points {
        match self.header.separator {
            _ if self.input.is_converted => Points::Decimal,
            b';' => Points::Doubtful,
            _ => Points::LikelyDecimal,
        }
    }

    pub fn error(&self, message: impl Into<String>) -> Error {
        Error::new(message).at(&self.input.name, self.line as usize)
    }

    /// The current row cannot be read. That ends the file, unless bad rows are kept.
    fn fault(&mut self, cause: String) -> Result<()> {
        if !self.input.care.keeps_bad_rows {
            return Err(self.error(cause));
        }
        self.fault = Some(cause);
        Ok(())
    }

    /// The current row as it could stand in a file.
    fn row_text(&self) -> Vec<u8> {
        let needs_quotes =
            |field: &[u8]| field.iter().any(|byte| [self.header.separator, b'"', b'\n', b'\r'].contains(byte));
        let quoted = |field: &[u8]| {
            if needs_quotes(field) {
                format!("\"{}\"", decode(field).replace('"', "\"\"")).into_bytes()
            } else {
                field.into()
            }
        };
        (0..self.length).map(|at| quoted(self.get(at))).collect::<Vec<_>>().join(&self.header.separator)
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
            let width = self.header.titles.len();
            // Alone in its row, `""` is how programs write an empty cell.
            let is_blank =
                (0..self.length).all(|at| self.get(at).is_empty()) && (width, self.length, self.ends[0]) != (1, 1, 0);
            let may_repeat = self.header.may_hold(self.get(0)) && self.header.may_hold(self.get(width - 1));
            if self.fault.is_none()
                && !self.input.has_only_events
                && (is_blank || may_repeat && self.repeats_header()?)
            {
                continue;
            }
            if let Some(extra) = (width..self.length).map(|at| self.get(at)).find(|extra| !extra.is_empty()) {
                self.fault(format!(
                    "the row has more cells than the header's {width}, from `{}` on; put a cell that holds the separator in quotes, or give `--separator`",
                    excerpt(&decode(extra))
                ))?;
            }
            self.input.since_event = 0;
            return Ok(true);
        }
        Ok(false)
    }

    #[cold]
    fn repeats_header(&mut self) -> Result<bool> {
        let cells: Vec<String> = (0..self.length).map(|at| decode(self.get(at)).into_owned()).collect();
        match self.header.repetition(&cells) {
            None => Ok(false),
            Some(Repetition::Reordered) => Err(self.error(
                "the header comes again with its columns in another order; run each part of the file by itself",
            )),
            Some(Repetition::Same) if self.header.titles.len() == 1 && self.holds_names => {
                // Under the header `a`, an `a` is surely a value. Under `activity`, an `activity` is surely none.
                let is_header = cells[0].len() > 3;
                if is_header && !std::mem::replace(&mut self.has_warned, true) {
                    let warning = format!("line {} repeats the header, and is not taken as an event", self.line);
                    self.input.batch.warnings.push(warning);
                }
                Ok(is_header)
            }
            Some(Repetition::Same) => Ok(true),
        }
    }

    fn is_ahead(&self) -> bool {
        self.read_ahead.position() < self.read_ahead.get_ref().len() as u64
    }

    #[inline]
    fn read_row(&mut self) -> Result<bool> {
        let (mut written, mut fields) = (0, 0);
        loop {
            // A last line needs no line break. If one does not end the row either, a quote is open.
            let is_ahead = self.is_ahead();
            let (bytes, is_end) = match if is_ahead { self.read_ahead.fill_buf() } else { self.input.fill_buf() } {
                Ok([]) => (&b"\n"[..], true),
                Ok(bytes) => (bytes, false),
                Err(error) => return Err(self.input.unreadable(&error)),
            };
            let (result, read, more, ended) =
                self.parser.read_record(bytes, &mut self.text[written..], &mut self.ends[fields..]);
            let has_break = read > 0 && bytes[read - 1] == b'\n';
            if is_ahead {
                self.read_ahead.consume(read);
            } else if !is_end {
                self.input.consume(read);
            }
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
                    (self.line, self.length, self.ends[0]) = (self.line + 1, 1, written);
                    self.parser.reset();
                    return self.fault("a quote opens in this row and never closes".into()).map(|()| true);
                }
                _ if is_end => return Ok(false),
                _ => {}
            }
        }
    }

    /// Adds the rows at hand to the batch, up to one that needs the parser or might be blank or the header.
    fn take_plain_rows(&mut self) {
        // Each stretch is twice the last, so that little is scanned in vain where every other row needs the parser.
        while !self.is_ahead() && self.take_plain_stretch() {
            self.stretch_bytes = (2 * self.stretch_bytes).min(CELL_BYTES);
        }
    }

    /// Returns whether more plain rows may be at hand.
    fn take_plain_stretch(&mut self) -> bool {
        let ((bytes, batch), width) = (self.input.at_hand(), self.header.titles.len());
        // The parser ends a row at `\r`, and leaves the `\n` after it.
        let skipped = usize::from(bytes.starts_with(b"\n"));
        let stretch = &bytes[skipped..bytes.len().min(skipped + self.stretch_bytes)];
        let (base, first_row, has_more) = (batch.text().len(), batch.len(), skipped + stretch.len() < bytes.len());
        let (found, is_stopped) =
            scan::field_ends(stretch, self.header.separator, width, base as u32, &mut batch.grid.ends);
        let (mut length, mut rows) = (0, 0);
        for ends in batch.grid.ends[first_row * width..].chunks_exact(width) {
            if !self.header.rules_out(stretch[length])
                && !is_event(&self.header, &stretch[length..], ends, base + length)
            {
                break;
            }
            (length, rows) = (ends[width - 1] as usize + 1 - base, rows + 1);
        }
        batch.grid.ends.truncate((first_row + rows) * width);
        if rows > 0 {
            let line = (self.line + 1).max(self.lines_before + self.parser.line() + skipped as u64);
            batch.grid.set_line(first_row, line);
            batch.push_text(&stretch[..length]);
            self.input.consume(skipped + length);
            (self.line, self.lines_before) = (line + rows as u64 - 1, self.lines_before + (skipped + rows) as u64);
        }
        if is_stopped || rows < found {
            self.stretch_bytes = (2 * length).max(SHORTEST_STRETCH);
        }
        has_more && !is_stopped && rows == found
    }

    /// A stray quote makes one cell of all up to the next quote. Lines in a cell that look like rows give it away.
    #[cold]
    fn watch_for_swallowed_rows(&mut self, written: usize) {
        let is_row = |line: &[u8]| {
            line.iter().filter(|&&byte| byte == self.header.separator).count() + 1 >= self.header.titles.len().max(2)
        };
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
        let column = excerpt(self.header.titles.get(at).map_or("", String::as_str));
        Err(self.error(format!(
            "column `{column}` exceeds the limit of {} MiB for a cell; is a quote left open?",
            CELL_BYTES >> 20
        )))
    }
}

/// Whether a plain row is surely neither blank nor the header. `ends` are those of its fields, plus `offset`.
#[inline(never)]
fn is_event(header: &Header, row: &[u8], ends: &[u32], offset: usize) -> bool {
    let start = |at: usize| at.checked_sub(1).map_or(0, |before| ends[before] as usize + 1 - offset);
    let cell = |at: usize| unquoted(&row[start(at)..ends[at] as usize - offset]);
    let first_cell = cell(0);
    let is_blank = first_cell.is_empty() && (1..ends.len()).all(|at| cell(at).is_empty());
    !(is_blank || header.may_hold(first_cell) && header.may_hold(cell(ends.len() - 1)))
}

pub fn read(input: &mut Input, separator: Option<u8>, mut columns: Columns) -> Result<()> {
    let (count, has_only_events) = (columns.len(), input.has_only_events);
    let fit = |titles: &[String]| {
        let found: Vec<bool> = (0..count).map(|column| !columns.places(column, titles).is_empty()).collect();
        let matches = found.iter().filter(|&&is_found| is_found).count();
        let filled = titles.iter().filter(|name| !name.is_empty()).count();
        let is_complete = (0..count).all(|column| found[column] || !columns.is_required(column));
        // Where no column is asked for by name any row would do, but among all columns a lone cell is likely a title.
        let any_will_do = count == 1 && (filled > 1 || !columns.takes_all);
        let is_sure = is_complete && (matches > 0 || any_will_do) || matches > 1 || matches == 1 && filled > 2;
        Fit { is_sure: is_sure || has_only_events, matches }
    };
    let Some(mut records) = Records::open(input, separator, &fit)? else { return Ok(()) };
    let titles = records.header.titles.clone();
    let wanted = columns.bind(&titles, &mut records.input.batch).map_err(|cause| records.error(cause))?;
    records.holds_names = wanted.iter().all(|&(column, _)| !columns.list[column].is_typed);
    let (points, batch) = (records.points(), &mut records.input.batch);
    batch.points = points;
    let is_read: Vec<bool> = (0..titles.len()).map(|place| wanted.iter().any(|&(_, at)| at == place)).collect();
    batch.titles = Some(Titles { titles: titles.clone(), separator: records.header.separator });
    (batch.grid.width, batch.grid.places) = (titles.len(), wanted.into());
    while records.advance()? {
        let text = records.input.care.keeps_bad_rows.then(|| records.row_text());
        let (row, batch) = (records.input.batch.len(), &mut records.input.batch);
        records.fault.take().into_iter().for_each(|cause| batch.note_fault(cause));
        for (at, &is_read) in is_read.iter().enumerate() {
            batch.push_field(if is_read && at < records.length {
                field(&records.text, &records.ends, at)
            } else {
                &[]
            });
        }
        text.into_iter().for_each(|text| batch.keep_text(row, &text));
        batch.grid.set_line(row, records.line);
        // Short rows under a wide header take far more room here than in the file.
        if batch.text().len() > CELL_BYTES {
            records.input.send().map_err(|error| records.input.unreadable(&error))?;
        }
        records.take_plain_rows();
    }
    Ok(())
}
