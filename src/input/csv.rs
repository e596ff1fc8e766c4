//! Separated values, with the header wherever a title has pushed it.

use std::io::{BufRead, Cursor};

use super::cell::Points;
use super::columns::{ColumnPurpose, Columns};
use super::comments::Comments;
use super::encoding::decode;
use super::fields::RowSplitter;
use super::flaw::{CellWarnings, Flaw};
use super::grid::unquoted;
use super::header::{Header, HeaderFit, RepeatedHeader, Titles, title_of};
use super::scan;
use super::stream::Input;
use super::table::{UnreadableColumn, push_quoted};
use crate::error::{Error, ErrorKind, Result, excerpt};
use crate::limits::CELL_BYTES;

const SHORTEST_STRETCH: usize = 191;

/// The rows of a file after its header.
pub struct CsvRows<'a> {
    input: &'a mut Input,
    /// Comes before the rest of the input.
    read_ahead: Cursor<Vec<u8>>,
    fields: RowSplitter,
    /// Whether an event has shown how many cells the rows have. Some programs end each with a separator, but not the header.
    is_width_known: bool,
    comments: Comments,
    cell_warnings: CellWarnings,
    pub header: Header,
    /// Whether the cells are names. In a file of one column, a name may then equal the header.
    holds_names: bool,
    /// The line of the current row, or before the first that of the header.
    pub line: u64,
    /// The line that reading has reached. Only `\n` counts here.
    next_line: u64,
    /// The last line that ended in `\"`.
    line_of_doubtful_quote: Option<u64>,
    has_warned: bool,
    has_warned_of_width: bool,
    has_warned_of_quote: bool,
    /// How much to scan for plain rows at a time.
    stretch_bytes: usize,
    /// Why the current row cannot be read.
    fault: Option<String>,
}

impl<'a> CsvRows<'a> {
    /// `None` if the whole file is blank.
    pub fn open(
        input: &'a mut Input,
        separator: Option<u8>,
        fit: &dyn Fn(&[String]) -> HeaderFit,
    ) -> Result<Option<CsvRows<'a>>> {
        let separator = if input.is_converted { Some(b',') } else { separator };
        let Some(mut header) = Header::find(input, separator, fit)? else { return Ok(None) };
        let separator = header.separator;
        let line = header.line;
        let read_ahead = std::mem::take(&mut header.read_ahead);
        let next_line = input.line() - memchr::memchr_iter(b'\n', &read_ahead).count() as u64;
        Ok(Some(CsvRows {
            fields: RowSplitter::new(separator, header.titles.len(), input.is_converted),
            is_width_known: input.is_converted,
            comments: Comments::new(header.has_comments),
            cell_warnings: CellWarnings::default(),
            input,
            read_ahead: Cursor::new(read_ahead),
            header,
            holds_names: true,
            line,
            next_line,
            line_of_doubtful_quote: None,
            has_warned: false,
            has_warned_of_width: false,
            has_warned_of_quote: false,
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
        Error::of(ErrorKind::Input, message).at(&self.input.name, self.line as usize)
    }

    /// The current row cannot be read. That ends the file, unless bad rows are kept.
    fn fault(&mut self, cause: String) -> Result<()> {
        if !self.input.service_needs.keeps_bad_rows {
            return Err(self.error(cause));
        }
        self.fault = Some(cause);
        Ok(())
    }

    /// The columns of a table that its text lacks.
    pub fn unreadable_columns(&self) -> &[UnreadableColumn] {
        &self.input.unreadable_columns
    }

    /// A field of the current row; empty if the row is too short.
    #[inline]
    pub fn get(&self, at: usize) -> &[u8] {
        value_of(self.fields.get(at), self.input.is_converted)
    }

    /// Must come before a field is read as a fact, since a table or a workbook may have a flawed cell there.
    pub fn check(&mut self, at: usize) -> Result<()> {
        let Some(flaw) = Flaw::parse(self.fields.get(at)).filter(|_| self.input.is_converted) else { return Ok(()) };
        let cause = flaw.cause(&self.header.titles[at]);
        if flaw.is_fatal {
            return Err(self.error(cause));
        }
        self.cell_warnings.give(cause, ("row", self.line), &mut self.input.batch.warnings);
        Ok(())
    }

    /// Moves to the next row that is neither blank, nor a comment, nor the header again.
    #[inline]
    pub fn advance(&mut self) -> Result<bool> {
        while self.read_row()? {
            let width = self.header.titles.len();
            // Alone in its row, `""` is how programs write an empty cell.
            let is_empty_cell = width == 1 && self.fields.row == b"\"\"";
            let is_blank = self.fields.iter().all(<[u8]>::is_empty) && !is_empty_cell;
            let may_repeat = [0, width - 1].iter().all(|&at| self.header.may_hold(title_of(self.fields.get(at))));
            if self.fault.is_none()
                && !self.input.has_only_events
                && (is_blank || may_repeat && self.repeats_header()?)
            {
                continue;
            }
            // The cells of a workbook cannot shift, so those beyond the header are just columns without a name.
            if self.fault.is_none() && !self.input.is_converted {
                self.check_width()?;
            }
            self.input.since_event = 0;
            return Ok(true);
        }
        Ok(false)
    }

    /// A separator in a cell without quotes shifts the cells after it. If the last of them is empty, only their number shows it.
    fn check_width(&mut self) -> Result<()> {
        const ADVICE: &str = "put a cell that holds the separator in quotes, or give `--separator`";
        let width = self.header.titles.len();
        let length = self.fields.len();
        if self.fields.row.ends_with(b"\\\"") {
            self.line_of_doubtful_quote = Some(self.line);
        }
        if let Some(extra) = (width..length).map(|at| self.fields.get(at)).find(|extra| !extra.is_empty()) {
            let extra = excerpt(&decode(extra));
            return self
                .fault(format!("the row has more cells than the header's {width}, from `{extra}` on; {ADVICE}"));
        }
        if length < width {
            self.watch_for_cut_cell();
        } else if !std::mem::replace(&mut self.is_width_known, true) {
            self.fields.width = length;
        } else if length != self.fields.width {
            let usual = self.fields.width;
            self.fields.width = usual.min(length);
            if !std::mem::replace(&mut self.has_warned_of_width, true) {
                self.input.batch.warnings.push(format!(
                    "line {} has {length} cells, but earlier rows have {usual}. Those beyond the header's {width} are empty, \
                     but the longer rows may have shifted; {ADVICE}",
                    self.line
                ));
            }
        }
        Ok(())
    }

    /// By the RFC, `\"` at the end of a line closes a cell. A short row there or just after it suggests that the cell went on.
    fn watch_for_cut_cell(&mut self) {
        let Some(line) = self.line_of_doubtful_quote.filter(|&line| self.line <= line + 1) else { return };
        if !std::mem::replace(&mut self.has_warned_of_quote, true) {
            self.input.batch.warnings.push(format!(
                "line {line} ends in `\\\"`, which is taken to close its cell; if the cell goes on, write its quotes as `\"\"`"
            ));
        }
    }

    #[cold]
    fn repeats_header(&mut self) -> Result<bool> {
        let cells: Vec<String> = self.fields.iter().map(|cell| decode(title_of(cell)).into_owned()).collect();
        match self.header.repetition(&cells) {
            None => Ok(false),
            Some(RepeatedHeader::Reordered) => Err(self.error(
                "the header comes again with its columns in another order; run each part of the file by itself",
            )),
            Some(RepeatedHeader::Same) if self.header.titles.len() == 1 && self.holds_names => {
                // Under the header `a`, an `a` is surely a value. Under `activity`, an `activity` is surely none.
                let is_header = cells[0].len() > 3;
                if is_header && !std::mem::replace(&mut self.has_warned, true) {
                    let warning = format!("line {} repeats the header, and is not taken as an event", self.line);
                    self.input.batch.warnings.push(warning);
                }
                Ok(is_header)
            }
            Some(RepeatedHeader::Same) => {
                // Another export begins, whose rows may end otherwise.
                self.is_width_known = self.input.is_converted;
                self.fields.width = self.header.titles.len();
                Ok(true)
            }
        }
    }

    fn is_ahead(&self) -> bool {
        self.read_ahead.position() < self.read_ahead.get_ref().len() as u64
    }

    /// Adds the next line to the row. Returns the byte that ends it, unless the end of the file does.
    #[inline]
    fn read_line(&mut self) -> Result<Option<u8>> {
        loop {
            let is_ahead = self.is_ahead();
            let bytes = match if is_ahead { self.read_ahead.fill_buf() } else { self.input.fill_buf() } {
                Ok([]) => return Ok(None),
                Ok(bytes) => bytes,
                Err(error) => return Err(self.input.unreadable(&error)),
            };
            let length = memchr::memchr2(b'\n', b'\r', bytes).unwrap_or(bytes.len());
            let line_break = bytes.get(length).copied();
            self.fields.row.extend_from_slice(&bytes[..length]);
            let length = length + usize::from(line_break.is_some());
            if is_ahead {
                self.read_ahead.consume(length);
            } else {
                self.input.consume(length);
            }
            if line_break.is_some() {
                self.next_line += u64::from(line_break == Some(b'\n'));
                return Ok(line_break);
            }
        }
    }

    /// Starts a row with the next line that is neither empty nor a comment. Returns as [`CsvRows::read_line`] does.
    #[inline]
    fn read_first_line(&mut self) -> Result<Option<u8>> {
        loop {
            self.fields.start_row();
            // Where lines end in a lone `\r`, each row is taken to be one line.
            let line = self.next_line.max(self.line + 1);
            let line_break = self.read_line()?;
            match self.fields.row.first() {
                None if line_break.is_some() => continue,
                None => return Ok(None),
                Some(_) => self.line = line,
            }
            let separator = self.header.separator;
            let warnings = &mut self.input.batch.warnings;
            if self.fields.row[0] != b'#'
                || !self.comments.is_comment(&self.fields, separator, line, self.is_width_known, warnings)
            {
                return Ok(line_break);
            }
        }
    }

    #[inline]
    fn read_row(&mut self) -> Result<bool> {
        let mut line_break = self.read_first_line()?;
        let mut more_lines = 0;
        if self.fields.row.is_empty() {
            return Ok(false);
        }
        while !self.fields.split() {
            if self.fields.open_length() > CELL_BYTES {
                return Err(self.oversized(self.fields.len()));
            }
            let Some(byte) = line_break else {
                return self.fault("a quote opens in this row and never closes".into()).map(|()| true);
            };
            self.fields.row.push(byte);
            more_lines += u64::from(byte == b'\n');
            line_break = self.read_line()?;
        }
        if self.fields.row.len() > CELL_BYTES
            && let Some(at) = self.fields.iter().position(|field| field.len() > CELL_BYTES)
        {
            return Err(self.oversized(at));
        }
        if more_lines > 0 && self.input.is_converted {
            // Messages count the rows of a workbook or a table, however many lines a cell has.
            self.next_line -= more_lines;
        } else if more_lines > 0 {
            self.line += more_lines;
            self.watch_for_swallowed_rows();
        }
        Ok(true)
    }

    /// Adds the rows at hand to the batch, up to one that needs the parser or might be blank or the header.
    fn take_plain_rows(&mut self) {
        if !self.is_width_known || self.fields.width != self.header.titles.len() {
            return;
        }
        // Each stretch is twice the last, so that little is scanned in vain where every other row needs the parser.
        while !self.is_ahead() && self.take_plain_stretch() {
            self.stretch_bytes = (2 * self.stretch_bytes).min(CELL_BYTES);
        }
    }

    /// Returns whether more plain rows may be at hand.
    fn take_plain_stretch(&mut self) -> bool {
        let (bytes, batch) = self.input.at_hand();
        let width = self.header.titles.len();
        // The parser ends a row at `\r`, and leaves the `\n` after it.
        let skipped = usize::from(bytes.starts_with(b"\n"));
        let stretch = &bytes[skipped..bytes.len().min(skipped + self.stretch_bytes)];
        let base = batch.text().len();
        let first_row = batch.len();
        let has_more = skipped + stretch.len() < bytes.len();
        let (found, is_stopped) =
            scan::field_ends(stretch, self.header.separator, width, base as u32, &mut batch.grid.ends);
        let mut length = 0;
        let mut rows = 0;
        for ends in batch.grid.ends[first_row * width..].chunks_exact(width) {
            let is_plain = self.header.rules_out(stretch[length])
                || self.comments.is_surely_event(&stretch[length..ends[width - 1] as usize + 1 - base])
                    && is_event(&self.header, &stretch[length..], ends, base + length);
            if !is_plain {
                break;
            }
            length = ends[width - 1] as usize + 1 - base;
            rows += 1;
        }
        batch.grid.ends.truncate((first_row + rows) * width);
        if rows > 0 {
            let line = (self.line + 1).max(self.next_line + skipped as u64);
            batch.grid.set_line(first_row, line);
            batch.push_text(&stretch[..length]);
            self.input.consume_lines(skipped + length, (skipped + rows) as u64);
            self.line = line + rows as u64 - 1;
            self.next_line += (skipped + rows) as u64;
        }
        if is_stopped || rows < found {
            self.stretch_bytes = (2 * length).max(SHORTEST_STRETCH);
        }
        has_more && !is_stopped && rows == found
    }

    /// A stray quote makes one cell of all up to the next quote. Lines in a cell that look like rows give it away.
    #[cold]
    fn watch_for_swallowed_rows(&mut self) {
        let is_row = |line: &[u8]| {
            line.iter().filter(|&&byte| byte == self.header.separator).count() + 1 >= self.header.titles.len().max(2)
        };
        let lines: Vec<&[u8]> = self.fields.text().split(|&byte| byte == b'\n').collect();
        let are_all_rows = self.fields.row.split(|&byte| byte == b'\n').all(is_row);
        if (are_all_rows || lines[1..].iter().any(|line| is_row(line)))
            && !std::mem::replace(&mut self.has_warned, true)
        {
            let first = self.line + 1 - lines.len() as u64;
            let warning = format!(
                "lines {first} to {} are one row, because a cell in quotes spans them; is a quote astray?",
                self.line
            );
            self.input.batch.warnings.push(warning);
        }
    }

    #[cold]
    fn oversized(&self, at: usize) -> Error {
        let column = excerpt(self.header.titles.get(at).map_or("", String::as_str));
        self.error(format!(
            "column `{column}` exceeds the limit of {} MiB for a cell; is a quote left open?",
            CELL_BYTES >> 20
        ))
    }

    /// Whether a row of a workbook has only what formulas leave when they are filled down beyond the last event.
    fn is_leftover(&self, readers: &[Vec<usize>], columns: &Columns) -> bool {
        let is_read = |at: usize| readers[at].iter().any(|&column| columns.purpose(column) == ColumnPurpose::Read);
        let is_void = |at: usize| match Flaw::parse(self.fields.get(at)) {
            Some(flaw) => (flaw.is_fatal || flaw.value.is_empty()) && !is_read(at),
            None => self.fields.get(at).is_empty(),
        };
        !self.input.has_only_events && readers.len() > 1 && (0..readers.len()).all(is_void)
    }

    /// Adds the current row to the batch. `readers` has, for each field, the columns that are taken from it.
    fn push_row(&mut self, readers: &[Vec<usize>], columns: &mut Columns) -> Result<()> {
        if self.input.is_converted {
            if self.is_leftover(readers, columns) {
                return Ok(());
            }
            let row = self.line - u64::from(self.input.has_only_events);
            for (at, readers) in readers.iter().enumerate() {
                for &column in readers {
                    if let Err(cause) = columns.judge(column, self.fields.get(at), row, &mut self.input.batch) {
                        self.fault(cause)?;
                    }
                }
            }
        }
        let is_converted = self.input.is_converted;
        let batch = &mut self.input.batch;
        let row = batch.len();
        self.fault.take().into_iter().for_each(|cause| batch.note_fault(cause));
        for (at, readers) in readers.iter().enumerate() {
            batch.push_field(if readers.is_empty() { &[] } else { value_of(self.fields.get(at), is_converted) });
        }
        if self.input.service_needs.keeps_bad_rows && is_converted {
            let mut text = Vec::new();
            self.fields.iter().for_each(|field| push_quoted(value_of(field, true), &mut text));
            batch.keep_text(row, text.strip_suffix(b",").unwrap_or_default());
        } else if self.input.service_needs.keeps_bad_rows {
            batch.keep_text(row, &self.fields.row);
        }
        batch.grid.set_line(row, self.line);
        Ok(())
    }
}

/// A field without the mark of its flaw. Only CSV that was written here has such marks.
#[inline]
fn value_of(field: &[u8], is_converted: bool) -> &[u8] {
    if is_converted { Flaw::parse(field).map_or(field, |flaw| flaw.value) } else { field }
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
    let count = columns.len();
    let has_only_events = input.has_only_events;
    let fit = |titles: &[String]| {
        let found: Vec<bool> = (0..count).map(|column| !columns.places(column, titles).is_empty()).collect();
        let matches = found.iter().filter(|&&is_found| is_found).count();
        let filled = titles.iter().filter(|name| !name.is_empty()).count();
        let is_complete = (0..count).all(|column| found[column] || !columns.is_required(column));
        // Where no column is asked for by name any row would do, but among all columns a lone cell is likely a title.
        let any_will_do = count == 1 && (filled > 1 || !columns.takes_all);
        let is_sure = is_complete && (matches > 0 || any_will_do) || matches > 1 || matches == 1 && filled > 2;
        HeaderFit { is_sure: is_sure || has_only_events, matches }
    };
    let Some(mut records) = CsvRows::open(input, separator, &fit)? else { return Ok(()) };
    let titles = records.header.titles.clone();
    let Input { unreadable_columns, batch, name, .. } = &mut *records.input;
    columns
        .refuse_unreadable(unreadable_columns, &titles, batch)
        .map_err(|cause| Error::of(ErrorKind::Input, format!("{name}: {cause}")))?;
    let wanted = columns.bind(&titles, &mut records.input.batch).map_err(|cause| records.error(cause))?;
    records.holds_names = wanted.iter().all(|&(column, _)| !columns.list[column].is_typed);
    let points = records.points();
    let batch = &mut records.input.batch;
    batch.points = points;
    let mut readers = vec![Vec::new(); titles.len()];
    wanted.iter().for_each(|&(column, at)| readers[at].push(column));
    batch.titles = Some(Titles { titles: titles.clone(), separator: records.header.separator });
    batch.grid.width = titles.len();
    batch.grid.places = wanted.into();
    while records.advance()? {
        records.push_row(&readers, &mut columns)?;
        // Short rows under a wide header take far more room here than in the file.
        if records.input.batch.text().len() > CELL_BYTES {
            records.input.send().map_err(|error| records.input.unreadable(&error))?;
        }
        records.take_plain_rows();
    }
    Ok(())
}
