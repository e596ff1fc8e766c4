//! A log that is a table of typed columns, whatever file or frame it comes from.

use std::io::{self, Cursor, Read};

use super::cell::Points;
use super::columns::{CASE, Columns, same_name};
use super::flaw::Flaw;
use super::stream::Input;
use super::typed::{Texts, TypedColumn, TypedRows};
use crate::error::{Error, ErrorKind, Result, excerpt, printable};

/// A column whose type has no text, such as a list. It does no harm unless it is read.
pub struct UnreadableColumn {
    pub title: String,
    /// Its place among all columns, the unreadable ones included.
    pub place: usize,
    /// The end of a sentence that starts with the column.
    pub complaint: String,
}

impl UnreadableColumn {
    pub fn cause(&self) -> String {
        format!("column `{}` {}", excerpt(&self.title), printable(&self.complaint))
    }
}

/// The columns of a table. A field inside a structure is called by its path, as in `user.name`.
#[derive(Default)]
pub struct TableSchema {
    pub titles: Vec<String>,
    /// These are not among the titles.
    pub unreadable: Vec<UnreadableColumn>,
}

/// Its errors are the cause alone, without the table's name.
pub trait TypedTable: Send {
    /// Makes the nested columns that are wanted readable, as JSON text. `is_wanted` gets a title, and whether that is of a
    /// list or a map rather than of a structure. This comes before [`TypedTable::layout`].
    fn read_as_documents(&mut self, _is_wanted: &dyn Fn(&str, bool) -> bool) {}

    fn layout(&self) -> TableSchema;

    /// Comes once, before any rows, with the places of the wanted columns among the titles.
    fn select(&mut self, places: &[usize]);

    /// How many rows come next, and their selected columns.
    fn next_rows(&mut self) -> io::Result<Option<(usize, Vec<TypedColumn>)>>;
}

pub fn read(input: &mut Input, mut table: Box<dyn TypedTable>, mut columns: Columns) -> Result<()> {
    table.read_as_documents(&|title, is_list| {
        let mut namesakes = columns.list.iter().enumerate().filter(|(_, column)| same_name(&column.name, title));
        is_list && columns.takes_all
            || namesakes.any(|(number, column)| column.is_document || is_list && number == CASE && !column.is_value)
    });
    let TableSchema { titles, unreadable } = table.layout();
    let titles: Vec<String> = titles.iter().map(|title| title.trim().into()).collect();
    let wanted = columns
        .refuse_unreadable(&unreadable, &titles, &mut input.batch)
        .and_then(|()| columns.bind(&titles, &mut input.batch))
        .map_err(|cause| Error::of(ErrorKind::Input, format!("{}: {cause}", input.name)))?;
    input.batch.points = Points::Decimal;
    input.batch.counts_rows = true;
    let (numbers, places): (Vec<usize>, Vec<usize>) = wanted.into_iter().unzip();
    table.select(&places);
    let mut before = 0;
    while let Some((count, mut cells)) = table.next_rows().map_err(|error| input.unreadable(&error))? {
        for (&number, cells) in numbers.iter().zip(&mut cells).filter(|(_, cells)| cells.has_flaws()) {
            *cells = without_flaws(cells, (number, before), &mut columns, input)?;
        }
        input.batch.typed = TypedRows { count, before, columns: numbers.iter().copied().zip(cells).collect() };
        input.send().map_err(|error| input.unreadable(&error))?;
        before += count as u64;
    }
    Ok(())
}

/// Judges the cells of the column with this number, which come after so many rows.
#[cold]
fn without_flaws(
    cells: &TypedColumn,
    (number, before): (usize, u64),
    columns: &mut Columns,
    input: &mut Input,
) -> Result<TypedColumn> {
    let mut texts = Texts::default();
    for row in 0..cells.texts().spans.len() {
        let cell = cells.text(row);
        let line = before + row as u64 + 1;
        match columns.judge(number, cell, line, &mut input.batch) {
            Ok(_) => {}
            // `inspect` knows no bad rows.
            Err(cause) if columns.takes_all => {
                return Err(Error::of(ErrorKind::Input, cause).in_log(&input.name, line as usize, true));
            }
            Err(cause) => input.batch.note_fault_in(row, cause),
        }
        texts.push_with(|out| out.extend(Flaw::parse(cell).map_or(cell, |flaw| flaw.value)));
    }
    Ok(TypedColumn::Text(texts.finish()))
}

/// Adds a cell of CSV in quotes, and the comma after it.
pub fn push_quoted(cell: &[u8], out: &mut Vec<u8>) {
    out.push(b'"');
    for &byte in cell {
        out.extend(if byte == b'"' { &b"\"\""[..] } else { std::slice::from_ref(&byte) });
    }
    out.extend(b"\",");
}

/// Turns the comma after the last cell into a line break.
pub fn end_line(out: &mut Vec<u8>) {
    out.pop_if(|last| *last == b',');
    out.push(b'\n');
}

/// A table as CSV, for those that know a file by its text: a table of facts, and a run that resumes.
///
/// It lacks the unreadable columns. Saved states hold a checksum of this text, so it must stay as it is.
pub struct TableText {
    table: Box<dyn TypedTable>,
    lines: Cursor<Vec<u8>>,
}

impl TableText {
    pub fn new(mut table: Box<dyn TypedTable>) -> TableText {
        let titles = table.layout().titles;
        let mut header = Vec::new();
        table.select(&Vec::from_iter(0..titles.len()));
        titles.iter().for_each(|title| push_quoted(title.as_bytes(), &mut header));
        end_line(&mut header);
        TableText { table, lines: Cursor::new(header) }
    }
}

impl Read for TableText {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        while self.lines.position() == self.lines.get_ref().len() as u64 {
            let (Some((count, columns)), mut lines) = (self.table.next_rows()?, Vec::new()) else { return Ok(0) };
            for row in 0..count {
                columns.iter().for_each(|column| push_quoted(column.text(row), &mut lines));
                end_line(&mut lines);
            }
            self.lines = Cursor::new(lines);
        }
        self.lines.read(into)
    }
}
