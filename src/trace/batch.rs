//! Events on their way from the thread that reads to the thread that monitors.

use super::cell::Points;

#[derive(Clone, Copy)]
struct Cell {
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
}

/// Rows of the cells that are wanted and not empty.
#[derive(Default)]
pub struct Batch {
    text: Vec<u8>,
    cells: Vec<Cell>,
    rows: Vec<RowEnd>,
    /// Columns that were met for the first time. Their numbers follow those of all earlier columns.
    pub new_columns: Vec<NewColumn>,
    pub warnings: Vec<String>,
    /// Whether events name their case, once that is known.
    pub has_cases: bool,
    pub points: Points,
}

#[derive(Clone, Copy)]
pub struct Row<'a> {
    pub line: u64,
    pub trace: TraceMark,
    text: &'a [u8],
    cells: &'a [Cell],
}

impl<'a> Row<'a> {
    /// Each cell with the number of its column.
    #[inline]
    pub fn cells(self) -> impl Iterator<Item = (usize, &'a [u8])> {
        self.cells.iter().map(move |cell| (cell.column as usize, &self.text[cell.start as usize..cell.end as usize]))
    }
    /// Empty if the row has none in this column.
    #[inline]
    pub fn cell(self, column: usize) -> &'a [u8] {
        self.cells().find(|(number, _)| *number == column).map_or(&[], |(_, cell)| cell)
    }
}

impl Batch {
    #[inline]
    pub fn rows(&self) -> impl Iterator<Item = Row<'_>> {
        let mut start = 0;
        self.rows.iter().map(move |row| {
            let cells = &self.cells[std::mem::replace(&mut start, row.cells as usize)..row.cells as usize];
            Row { line: row.line, trace: row.trace, text: &self.text, cells }
        })
    }

    pub(super) fn row(&self, at: usize) -> Row<'_> {
        let (start, row) = (at.checked_sub(1).map_or(0, |before| self.rows[before].cells), self.rows[at]);
        Row {
            line: row.line,
            trace: row.trace,
            text: &self.text,
            cells: &self.cells[start as usize..row.cells as usize],
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.rows.is_empty() && self.warnings.is_empty() && self.new_columns.is_empty()
    }

    pub(super) fn size(&self) -> usize {
        self.text.len() + 16 * (self.cells.len() + self.rows.len())
    }

    pub fn clear(&mut self) {
        self.text.clear();
        self.cells.clear();
        self.rows.clear();
        self.new_columns.clear();
        self.warnings.clear();
    }

    /// Empties it, and gives it what holds for the whole of another batch's file.
    pub(super) fn reset_like(&mut self, other: &Batch) {
        self.clear();
        (self.has_cases, self.points) = (other.has_cases, other.points);
    }

    /// Where the next text will start.
    pub(super) fn text_length(&self) -> usize {
        self.text.len()
    }

    /// Adds text that cells can point into, and returns where it starts.
    #[inline]
    pub(super) fn push_text(&mut self, text: &[u8]) -> usize {
        self.text.extend_from_slice(text);
        self.text.len() - text.len()
    }

    #[inline]
    pub(super) fn mark_cell(&mut self, column: usize, start: usize, length: usize) {
        if length > 0 {
            self.cells.push(Cell { column: column as u32, start: start as u32, end: (start + length) as u32 });
        }
    }

    #[inline]
    pub fn push_cell(&mut self, column: usize, text: &[u8]) {
        let start = self.push_text(text);
        self.mark_cell(column, start, text.len());
    }

    /// Takes back the cells of the row being written.
    pub(super) fn abandon_row(&mut self) {
        self.cells.truncate(self.rows.last().map_or(0, |row| row.cells as usize));
    }

    /// Whether the row being written has a cell in this column.
    pub(super) fn has_cell(&self, column: usize) -> bool {
        self.cells[self.rows.last().map_or(0, |row| row.cells as usize)..]
            .iter()
            .any(|cell| cell.column as usize == column)
    }

    #[inline]
    pub fn end_row(&mut self, line: u64, trace: TraceMark) {
        self.rows.push(RowEnd { line, cells: self.cells.len() as u32, trace });
    }
}
