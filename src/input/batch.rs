//! Events on their way from the thread that reads to the thread that monitors.

use super::cell::{CellReader, Points};
use super::grid::{Grid, unquoted};
use super::header::Titles;
use super::prefix::Prefix;
use super::scanned::ScannedDocuments;
use super::typed::{Scaled, TypedRows};
use super::values::{PADDING, Values, Wanted};

/// A batch that is filled with the rows of others gets no more, so that it stays in the processor's cache.
const MOST_GATHERED_ROWS: usize = 4096;

#[derive(Clone, Copy)]
struct CellSpan {
    column: u32,
    start: u32,
    end: u32,
}

#[derive(Clone, Copy)]
struct RowEnd {
    line: u64,
    cells: u32,
    trace: TraceMark,
}

/// What XES says of a row's case, besides its name.
#[derive(Clone, Copy, Default)]
pub struct TraceMark {
    /// Whether a new case starts here.
    pub is_start: bool,
    /// Whether the trace has no name, so that the reader has numbered it.
    pub is_unnamed: bool,
    /// Once traces are interleaved by sorting: how many earlier ones have the same name.
    pub namesakes: u32,
}

impl TraceMark {
    /// Whether the name of the case says it all.
    #[inline]
    pub fn is_plain(self) -> bool {
        !self.is_start && !self.is_unnamed && self.namesakes == 0
    }
}

/// A column that the reader has found by itself.
pub enum NewColumn {
    /// One such as `price(t)`.
    Facts(String),
    /// The time of the events, which no variable reads.
    UnreadTime { name: String, takes_numbers: bool },
    /// The XES `<global>` of this column, in the events that lack the attribute. It is for those of the column's variables
    /// that have no `default` or `hold`.
    GlobalOf(usize),
    /// Any column, where all are wanted.
    Other(String),
}

/// The kinds of log whose columns have a meaning of their own.
#[derive(Clone, Debug)]
pub enum LogKind {
    Conversations,
    /// An object-centric log, with the columns of its object types.
    Objects(Vec<String>),
}

/// Rows of cells. Those of CSV lie in a grid, and those of a table in typed columns. Those of other formats are listed,
/// since most may be absent.
#[derive(Default)]
pub struct Batch {
    text: Vec<u8>,
    cells: Vec<CellSpan>,
    rows: Vec<RowEnd>,
    pub(super) grid: Grid,
    pub typed: TypedRows,
    pub scanned: ScannedDocuments,
    /// Whether messages speak of rows, since the log has no lines.
    pub counts_rows: bool,
    /// Columns that were met for the first time. Their numbers follow those of all earlier columns.
    pub new_columns: Vec<NewColumn>,
    pub warnings: Vec<String>,
    /// The columns that no rule reads, and that have just shown a cell which no rule could read.
    pub unreadable_columns: Vec<usize>,
    /// Whether events name their case, once that is known.
    pub has_cases: bool,
    pub points: Points,
    /// With the first rows of separated values.
    pub titles: Option<Titles>,
    /// With or before the first rows of such a log.
    pub document: Option<LogKind>,
    /// If it is counted: a part of the file that holds these rows and all before. It holds later ones only if the
    /// reader has looked ahead.
    pub prefix: Option<Prefix>,
    /// The rows that could not be read, ascending, each with the cause.
    faults: Vec<(usize, String)>,
    /// The text of rows that do not stand in a grid as the file has them, and for each its place and its span.
    kept_text: Vec<u8>,
    texts: Vec<(usize, std::ops::Range<usize>)>,
    /// The columns that were asked for as values. They count only if `has_values` is true; it is `None` until they are read.
    values: Vec<Values>,
    /// How many of them are of these rows. The others are kept for their memory.
    values_read: usize,
    spans: Vec<[u32; 2]>,
    has_values: Option<bool>,
    has_marks: bool,
}

#[derive(Clone, Copy)]
pub struct Row<'a> {
    pub line: u64,
    pub trace: TraceMark,
    batch: &'a Batch,
    pub place: usize,
    /// Its first listed cell or its first field, and how many it has that may be filled.
    first: usize,
    count: usize,
}

impl<'a> Row<'a> {
    /// Why it could not be read. Its cells then mean nothing.
    #[inline]
    pub fn fault(self) -> Option<&'a str> {
        let faults = &self.batch.faults;
        faults.binary_search_by_key(&self.place, |&(place, _)| place).ok().map(|at| &*faults[at].1)
    }

    /// As the file has it, as far as that is known.
    pub fn text(self) -> Vec<u8> {
        let Batch { text, texts, grid, .. } = self.batch;
        match texts.binary_search_by_key(&self.place, |(place, _)| *place) {
            Ok(at) => self.batch.kept_text[texts[at].1.clone()].into(),
            Err(_) if grid.width > 0 => {
                text[grid.span(self.first).start..grid.span(self.first + grid.width - 1).end].trim_ascii_end().into()
            }
            Err(_) => self.cells().map(|(_, cell)| cell).collect::<Vec<_>>().join(&b','),
        }
    }
    /// Each cell that is not empty, with the number of its column.
    #[inline]
    pub fn cells(self) -> impl Iterator<Item = (usize, &'a [u8])> {
        (0..self.count).map(move |at| self.nth_cell(at)).filter(|(_, cell)| !cell.is_empty())
    }

    #[inline(always)]
    fn nth_cell(self, at: usize) -> (usize, &'a [u8]) {
        let Batch { text, cells, grid, typed, .. } = self.batch;
        match grid.places.get(at) {
            Some(&(column, place)) => (column, unquoted(&text[grid.span(self.first + place)])),
            None if typed.count > 0 => (typed.columns[at].0, typed.columns[at].1.text(self.place)),
            None => {
                let CellSpan { column, start, end } = cells[self.first + at];
                (column as usize, &text[start as usize..end as usize])
            }
        }
    }

    /// Empty if the row has none in this column.
    #[inline]
    pub fn cell(self, column: usize) -> &'a [u8] {
        let Batch { text, grid, .. } = self.batch;
        match grid.places.iter().find(|(other, _)| *other == column) {
            Some((_, place)) => unquoted(&text[grid.span(self.first + place)]),
            None if self.batch.typed.count > 0 => {
                self.batch.typed.column(column).map_or(&[], |cells| cells.text(self.place))
            }
            None => self.cells().find(|(number, _)| *number == column).map_or(&[], |(_, cell)| cell),
        }
    }

    /// Its column, if that came as numbers or dates.
    #[inline]
    pub fn scaled(self, column: usize) -> Option<&'a Scaled> {
        self.batch.typed.column(column)?.scaled()
    }
}

impl Batch {
    #[inline]
    pub fn len(&self) -> usize {
        self.grid.ends.len().checked_div(self.grid.width).unwrap_or(self.rows.len() + self.typed.count)
    }

    #[inline]
    pub fn rows(&self) -> impl Iterator<Item = Row<'_>> {
        (0..self.len()).map(|at| self.row(at))
    }

    #[inline]
    pub fn row(&self, at: usize) -> Row<'_> {
        if self.grid.width > 0 {
            return Row {
                line: self.grid.line(at),
                trace: TraceMark::default(),
                batch: self,
                place: at,
                first: at * self.grid.width,
                count: self.grid.places.len(),
            };
        }
        if self.typed.count > 0 {
            let line = self.typed.before + at as u64 + 1;
            let count = self.typed.columns.len();
            return Row { line, trace: TraceMark::default(), batch: self, place: at, first: 0, count };
        }
        let first = at.checked_sub(1).map_or(0, |before| self.rows[before].cells);
        let RowEnd { line, cells, trace } = self.rows[at];
        Row { line, trace, batch: self, place: at, first: first as usize, count: (cells - first) as usize }
    }

    pub(super) fn text(&self) -> &[u8] {
        &self.text
    }

    /// The cell in a span.
    #[inline]
    pub(super) fn clean<'a>(&self, span: &'a [u8]) -> &'a [u8] {
        if self.grid.width > 0 { unquoted(span) } else { span }
    }

    /// The start and the end of a column's span in each row. Returns the text that they point into.
    pub(super) fn spans(&self, column: usize, spans: &mut Vec<[u32; 2]>) -> &[u8] {
        spans.clear();
        if let Some(texts) = self.typed.column(column).map(|cells| cells.texts()) {
            spans.extend(&texts.spans);
            return &texts.bytes;
        }
        spans.resize(self.len(), [0; 2]);
        match self.grid.places.iter().find(|(other, _)| *other == column) {
            Some(&(_, place)) => self.grid.spans(place, &self.text, spans),
            None => self.listed_spans(column as u32, spans),
        }
        &self.text
    }

    /// Fills in the spans of the rows that list a cell in this column.
    fn listed_spans(&self, column: u32, spans: &mut [[u32; 2]]) {
        let mut first = 0;
        // Most rows have their cells in the same order, so a column is first sought where it was last found.
        let mut place = 0;
        for (span, row) in spans.iter_mut().zip(&self.rows) {
            let end = row.cells as usize;
            match self.cells.get(first + place) {
                Some(cell) if cell.column == column && first + place < end => *span = [cell.start, cell.end],
                _ => {
                    let mut cells = self.cells[first..end].iter().enumerate();
                    if let Some((found, cell)) = cells.find(|(_, cell)| cell.column == column) {
                        place = found;
                        *span = [cell.start, cell.end];
                    }
                }
            }
            first = end;
        }
    }

    /// Whether its cells are listed, as those of JSON and XES are.
    pub(super) fn is_listed(&self) -> bool {
        !self.rows.is_empty()
    }

    /// The text that the cells of a column are parts of.
    #[inline(always)]
    pub fn text_of(&self, column: usize) -> &[u8] {
        self.typed.column(column).map_or(&self.text, |cells| &cells.texts().bytes)
    }

    /// The cell of a row in a column that was read as [`Kind::Document`](super::Kind::Document).
    #[inline(always)]
    pub fn cell_of(&self, column: usize, values: &Values, row: usize) -> &[u8] {
        let [start, end] = values.spans[row];
        self.clean(&self.text_of(column)[start as usize..end as usize])
    }

    /// Reads these columns as values, as far as that has not been tried. No more rows may be added.
    ///
    /// `wanted` must start with the columns of any earlier call.
    pub fn read_values(&mut self, wanted: &[Wanted]) {
        if self.has_values.is_none() {
            self.text.extend([0; PADDING]);
            self.has_values = Some(self.faults.is_empty());
            self.values_read = 0;
        }
        if self.has_values == Some(true) && self.values_read < wanted.len() {
            let mut values = std::mem::take(&mut self.values);
            let mut spans = std::mem::take(&mut self.spans);
            values.resize_with(wanted.len().max(values.len()), Values::default);
            let mut left = values.iter_mut().zip(wanted).skip(self.values_read);
            self.has_values = Some(left.all(|(values, &wanted)| values.read(self, wanted, &mut spans).is_some()));
            self.values_read = wanted.len();
            self.values = values;
            self.spans = spans;
        }
    }

    /// Reads those of them that depend on what a reader has learnt from the earlier rows.
    pub fn read_settled_values(&mut self, wanted: &[Wanted], reader: &CellReader) {
        if self.has_values == Some(true) {
            let mut values = std::mem::take(&mut self.values);
            let mut left = values.iter_mut().zip(wanted).filter(|(values, _)| values.needs_reader);
            self.has_values = Some(left.all(|(values, &wanted)| values.read_settled(self, wanted, reader).is_some()));
            self.values = values;
        }
    }

    /// `None` unless all of them could be read.
    pub fn values(&self) -> Option<&[Values]> {
        self.has_values?.then(|| &self.values[..self.values_read])
    }

    /// Whether the names of its cases do not say it all, as in XES.
    #[inline]
    pub fn has_marks(&self) -> bool {
        self.has_marks
    }

    pub(super) fn has_content(&self) -> bool {
        self.len() > 0
            || !self.warnings.is_empty()
            || !self.new_columns.is_empty()
            || self.titles.is_some()
            || self.document.is_some()
    }

    pub(super) fn size(&self) -> usize {
        self.text.len() + 16 * (self.cells.len() + self.rows.len())
    }

    /// For a batch that is filled with the rows of other batches: whether it is so large that no more may be added.
    pub fn is_full(&self) -> bool {
        self.len() >= MOST_GATHERED_ROWS || self.size() > crate::limits::CELL_BYTES
    }

    pub fn clear(&mut self) {
        self.text.clear();
        self.cells.clear();
        self.rows.clear();
        self.grid.ends.clear();
        self.grid.lines.clear();
        self.typed = TypedRows::default();
        self.scanned.clear();
        self.new_columns.clear();
        self.warnings.clear();
        self.unreadable_columns.clear();
        self.has_marks = false;
        self.faults.clear();
        self.texts.clear();
        self.document = None;
        self.kept_text.clear();
        self.has_values = None;
        self.titles = None;
        self.prefix = None;
    }

    /// Empties it, and gives it what holds for the whole of another batch's file. It will have no grid.
    pub(super) fn reset_like(&mut self, other: &Batch) {
        self.clear();
        self.has_cases = other.has_cases;
        self.points = other.points;
        self.counts_rows = other.counts_rows;
    }

    /// Adds text that cells can point into, and returns where it starts.
    #[inline]
    pub fn push_text(&mut self, text: &[u8]) -> usize {
        self.text.extend_from_slice(text);
        self.text.len() - text.len()
    }

    /// Adds a field to the grid, in quotes, so that any quotes of its own stay.
    #[inline]
    pub(super) fn push_field(&mut self, field: &[u8]) {
        self.text.push(b'"');
        self.text.extend_from_slice(field);
        self.text.extend(b"\",");
        self.grid.ends.push(self.text.len() as u32 - 1);
    }

    #[inline]
    pub fn push_cell(&mut self, column: usize, text: &[u8]) {
        if !text.is_empty() {
            let start = self.push_text(text) as u32;
            self.cells.push(CellSpan { column: column as u32, start, end: self.text.len() as u32 });
        }
    }

    /// Adds a cell that is a slice of `lines`. The next text that is pushed must be `lines`, up to this cell at least,
    /// unless the row is abandoned.
    #[inline(always)]
    pub fn push_part(&mut self, column: usize, lines: &[u8], cell: &[u8]) {
        if !cell.is_empty() {
            let start = self.text.len() + (cell.as_ptr().addr() - lines.as_ptr().addr());
            self.cells.push(CellSpan { column: column as u32, start: start as u32, end: (start + cell.len()) as u32 });
        }
    }

    /// Says that the row being written could not be read.
    pub(super) fn note_fault(&mut self, cause: String) {
        self.faults.push((self.len(), cause));
    }

    /// Says that a row of typed columns cannot be read, unless that is known.
    pub(super) fn note_fault_in(&mut self, row: usize, cause: String) {
        if let Err(at) = self.faults.binary_search_by_key(&row, |&(place, _)| place) {
            self.faults.insert(at, (row, cause));
        }
    }

    /// Rows must come in their order.
    pub fn keep_text(&mut self, row: usize, text: &[u8]) {
        self.kept_text.extend(text);
        self.texts.push((row, self.kept_text.len() - text.len()..self.kept_text.len()));
    }

    /// Adds a row of another batch, to one without a grid.
    pub fn push_row(&mut self, row: Row, trace: TraceMark, keeps_text: bool) {
        row.cells().for_each(|(column, cell)| self.push_cell(column, cell));
        row.fault().into_iter().for_each(|cause| self.note_fault(cause.into()));
        if keeps_text {
            self.keep_text(self.len(), &row.text());
        }
        self.end_row(row.line, trace);
    }

    /// Forgets so many of its first rows.
    pub fn drop_rows(&mut self, count: usize) {
        let mut rest = Batch::default();
        rest.reset_like(self);
        rest.prefix = self.prefix;
        (count..self.len()).map(|at| self.row(at)).for_each(|row| rest.push_row(row, row.trace, true));
        *self = rest;
    }

    /// Takes back the cells of the row being written.
    pub(super) fn abandon_row(&mut self) {
        self.cells.truncate(self.rows.last().map_or(0, |row| row.cells as usize));
    }

    /// Whether the row being written has a cell in this column.
    pub fn has_cell(&self, column: usize) -> bool {
        self.cells[self.rows.last().map_or(0, |row| row.cells as usize)..]
            .iter()
            .any(|cell| cell.column as usize == column)
    }

    #[inline]
    pub fn end_row(&mut self, line: u64, trace: TraceMark) {
        self.has_marks |= !trace.is_plain();
        self.rows.push(RowEnd { line, cells: self.cells.len() as u32, trace });
    }
}
