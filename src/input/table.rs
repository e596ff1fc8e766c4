//! A log that is a table of typed columns, whatever file or frame it comes from.

use std::io::{self, Cursor, Read};

use super::cell::Points;
use super::columns::Columns;
use super::input::Input;
use super::typed::{TypedColumn, TypedRows};
use crate::error::{Error, Result};

/// Its errors are the cause alone, without the table's name.
pub trait Table: Send {
    /// A field inside a structure is called by its path, as in `user.name`.
    fn titles(&self) -> Vec<String>;

    /// Whether a column holds lists or the like, which have no text.
    fn is_nested(&self, place: usize) -> bool;

    /// Comes once, before any rows, with the places of the columns that are wanted.
    fn select(&mut self, places: &[usize]) -> io::Result<()>;

    /// How many rows come next, and their selected columns.
    fn next_rows(&mut self) -> io::Result<Option<(usize, Vec<TypedColumn>)>>;
}

pub fn read(input: &mut Input, mut table: Box<dyn Table>, mut columns: Columns) -> Result<()> {
    let titles: Vec<String> = table.titles().iter().map(|title| title.trim().into()).collect();
    let wanted =
        columns.bind(&titles, &mut input.batch).map_err(|cause| Error::new(format!("{}: {cause}", input.name)))?;
    (input.batch.points, input.batch.counts_rows) = (Points::Decimal, true);
    let (numbers, places): (Vec<usize>, Vec<usize>) = wanted.into_iter().unzip();
    table.select(&places).map_err(|error| input.unreadable(&error))?;
    let mut before = 0;
    while let Some((count, cells)) = table.next_rows().map_err(|error| input.unreadable(&error))? {
        input.batch.typed = TypedRows { count, before, columns: numbers.iter().copied().zip(cells).collect() };
        input.send().map_err(|error| input.unreadable(&error))?;
        before += count as u64;
    }
    Ok(())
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
/// It lacks the nested columns, which do no harm unless they are read.
pub struct TableText {
    table: Box<dyn Table>,
    lines: Cursor<Vec<u8>>,
}

impl TableText {
    pub fn new(mut table: Box<dyn Table>) -> io::Result<TableText> {
        let (titles, mut header) = (table.titles(), Vec::new());
        let places = Vec::from_iter((0..titles.len()).filter(|&place| !table.is_nested(place)));
        table.select(&places)?;
        places.iter().for_each(|&place| push_quoted(titles[place].as_bytes(), &mut header));
        end_line(&mut header);
        Ok(TableText { table, lines: Cursor::new(header) })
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
