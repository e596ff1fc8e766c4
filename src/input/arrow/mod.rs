//! Arrow's record batches as a [`TypedTable`]: from memory, from Arrow files or streams, or from Parquet.
//!
//! A table may come in several parts: the files of a folder, or files or streams that follow each other. Their columns are
//! matched by name, and a column that some part lacks is empty there.

mod cells;
mod compression;
mod documents;
mod ipc;
#[cfg(feature = "parquet")]
mod parquet;
#[cfg(feature = "parquet")]
mod parquet_pages;
mod part;
mod window;

use std::io;

use arrow_array::{RecordBatchReader, StringArray};

use super::columns::same_name;
use super::contained::contained;
use super::folder::{PartFile, in_part};
use super::table::{TableSchema, TypedTable, UnreadableColumn};
use super::typed::TypedColumn;
use super::unpack::{ByteSource, TableFormat, table_format};
use crate::error::excerpt;
use crate::limits::BATCH_TEXT_BYTES;
use cells::Packing;
use part::{Batches, Leaf, LeafArrays, Nesting, TablePart, cause};
pub use window::ByteWindow;

/// So many rows of a few columns fit the processor's cache.
const BATCH_ROWS: usize = 4096;

type TableParts = Box<dyn Iterator<Item = io::Result<TablePart>> + Send>;

pub struct ArrowTable {
    /// Those of all parts. Of streams, which cannot be read ahead, those of the first.
    columns: Vec<Leaf>,
    /// The places of those that are read as documents.
    documents: Vec<usize>,
    /// The places of the wanted ones.
    selected: Vec<usize>,
    current: Option<OpenPart>,
    later: TableParts,
}

impl ArrowTable {
    fn new(columns: Vec<Leaf>, parts: impl Iterator<Item = io::Result<TablePart>> + Send + 'static) -> ArrowTable {
        ArrowTable { columns, documents: Vec::new(), selected: Vec::new(), current: None, later: Box::new(parts) }
    }

    pub fn of_batches(batches: impl RecordBatchReader + Send + 'static) -> ArrowTable {
        let schema = batches.schema();
        let part = TablePart::of_fields(schema.fields(), |fields| {
            batches.map(move |batch| batch.and_then(|batch| batch.project(&fields)).map_err(cause))
        });
        ArrowTable::new(part.columns(), [Ok(part)].into_iter())
    }

    /// Parquet, or Arrow's file format, which is also Feather's second version.
    pub fn of_file(file: ByteWindow) -> io::Result<ArrowTable> {
        let parts = parts_of_file(file)?;
        let mut columns = Vec::new();
        parts.iter().for_each(|part| add_columns(&mut columns, part));
        Ok(ArrowTable::new(columns, parts.into_iter().map(Ok)))
    }

    /// Arrow's stream format. Each batch is taken as soon as it arrives.
    pub fn of_stream(stream: ByteSource) -> io::Result<ArrowTable> {
        let mut parts = ipc::streams(stream);
        let first = contained(|| parts.next().transpose())?.ok_or_else(|| io::Error::other("it has no schema"))?;
        Ok(ArrowTable::new(first.columns(), [Ok(first)].into_iter().chain(parts)))
    }

    /// A folder may have more files than can be open at once, so each is opened for its columns, and again for its rows.
    pub fn of_folder(files: Vec<PartFile>) -> io::Result<ArrowTable> {
        let mut columns = Vec::new();
        for file in &files {
            parts_in_folder(file)?.iter().for_each(|part| add_columns(&mut columns, part));
        }
        let parts = files.into_iter().flat_map(|file| match parts_in_folder(&file) {
            Ok(parts) => parts.into_iter().map(Ok).collect(),
            Err(error) => vec![Err(error)],
        });
        Ok(ArrowTable::new(columns, parts))
    }
}

/// There are several if files were joined.
fn parts_of_file(file: ByteWindow) -> io::Result<Vec<TablePart>> {
    let open_last = match table_format(&file.slice(0, file.length.min(8))?.load()?) {
        Some(TableFormat::ArrowFile) => ipc::open_last,
        #[cfg(feature = "parquet")]
        Some(TableFormat::Parquet) => parquet::open_last,
        #[cfg(not(feature = "parquet"))]
        Some(TableFormat::Parquet) => return Err(io::Error::other("it is Parquet, and this build lacks that feature")),
        _ => return Err(io::Error::other("it is no Parquet or Arrow file, as the others are")),
    };
    let mut parts = Vec::new();
    let mut rest = Some(file);
    while let Some(files) = rest {
        let (last, earlier) = contained(|| open_last(files))?;
        parts.push(last);
        rest = earlier;
    }
    parts.reverse();
    Ok(parts)
}

fn parts_in_folder(file: &PartFile) -> io::Result<Vec<TablePart>> {
    let mut parts =
        ByteWindow::of_file(&file.path).and_then(parts_of_file).map_err(|error| in_part(&file.name, error))?;
    for part in &mut parts {
        // Polars also keeps the columns of the partition in the file.
        let is_absent = |(title, _): &&(String, String)| !part.leaves.iter().any(|leaf| same_name(&leaf.title, title));
        part.constants = file.partition.iter().filter(is_absent).cloned().collect();
        part.name = Some(file.name.clone());
    }
    Ok(parts)
}

/// For each column of a table, its place among those of one part. As in a header, another letter case does if no name is exact.
fn matching(columns: &[Leaf], of_part: &[Leaf]) -> Vec<Option<usize>> {
    let mut places = vec![None; columns.len()];
    let mut is_taken = vec![false; of_part.len()];
    for is_same in [|left: &str, right: &str| left == right, same_name] {
        for (at, column) in columns.iter().enumerate() {
            // Nearly always the parts agree, so the search starts at the same place.
            let mut candidates = (at..of_part.len()).chain(0..at.min(of_part.len()));
            if places[at].is_none()
                && let Some(place) =
                    candidates.find(|&place| !is_taken[place] && is_same(&of_part[place].title, &column.title))
            {
                places[at] = Some(place);
                is_taken[place] = true;
            }
        }
    }
    places
}

fn add_columns(columns: &mut Vec<Leaf>, part: &TablePart) {
    let of_part = part.columns();
    let places = matching(columns, &of_part);
    let mut of_part = Vec::from_iter(of_part.into_iter().map(Some));
    for (column, place) in columns.iter_mut().zip(places) {
        if let Some(Leaf { packing: Err(complaint), nesting, .. }) = place.and_then(|place| of_part[place].take()) {
            // A column that is plain in one part is no structure of the whole table, and so must not be passed over.
            let is_mixed = nesting == Nesting::Structure && column.nesting != nesting;
            column.nesting = if is_mixed { Nesting::List } else { nesting };
            column.packing = Err(complaint);
        }
    }
    columns.extend(of_part.into_iter().flatten());
}

/// Where the cells of a wanted column come from in one part.
enum ColumnSource {
    /// With the place of its array among those of [`LeafArrays`].
    Leaf(usize, Packing),
    Document(usize),
    /// Empty if the part lacks the column.
    Constant(String),
}

struct OpenPart {
    name: Option<String>,
    batches: Batches,
    supplies: Vec<ColumnSource>,
    current: LeafArrays,
    /// How many of its rows have been taken.
    taken: usize,
}

impl OpenPart {
    /// `places` are those of the wanted columns among [`TablePart::columns`], and `documents` those that may be nested.
    fn new(part: TablePart, places: &[Option<usize>], documents: &[usize]) -> io::Result<OpenPart> {
        let TablePart { name, leaves, constants, opener } = part;
        let wanted = Vec::from_iter(places.iter().flatten().copied().filter(|&place| place < leaves.len()));
        let of_leaf = |(at, place): (usize, &usize)| match &leaves[*place] {
            Leaf { packing: Ok(packing), .. } => Ok(ColumnSource::Leaf(at, *packing)),
            Leaf { nesting: Nesting::List | Nesting::Structure, .. } if documents.contains(place) => {
                Ok(ColumnSource::Document(at))
            }
            Leaf { title, packing: Err(complaint), .. } => {
                Err(io::Error::other(format!("column `{}` {complaint}", excerpt(title))))
            }
        };
        let mut fields = wanted.iter().enumerate().map(of_leaf).collect::<io::Result<Vec<ColumnSource>>>()?.into_iter();
        let batches = opener(&wanted)?;
        let supply = |place: &Option<usize>| match *place {
            Some(place) if place < leaves.len() => fields.next(),
            Some(place) => Some(ColumnSource::Constant(constants[place - leaves.len()].1.clone())),
            None => Some(ColumnSource::Constant(String::new())),
        };
        let supplies = places.iter().filter_map(supply).collect();
        Ok(OpenPart { name, batches, supplies, current: LeafArrays { count: 0, arrays: Vec::new() }, taken: 0 })
    }

    fn next_rows(&mut self) -> io::Result<Option<(usize, Vec<TypedColumn>)>> {
        while self.taken == self.current.count {
            let Some(rows) = self.batches.next().transpose()? else { return Ok(None) };
            self.current = rows;
            self.taken = 0;
        }
        let first = self.taken;
        let count = (self.current.count - first).min(BATCH_ROWS);
        self.taken += count;
        // Each column stops at the limit by itself, so at most twice the limit is held at a time.
        let mut room = BATCH_TEXT_BYTES;
        let column = |supply: &ColumnSource| {
            let column = match supply {
                ColumnSource::Leaf(at, packing) => self.current.arrays[*at]
                    .clone()
                    .and_then(|array| cells::column(&array.slice(first, count), *packing)),
                ColumnSource::Document(at) => {
                    self.current.arrays[*at].clone().and_then(|array| documents::column(array.slice(first, count)))
                }
                ColumnSource::Constant(text) => cells::column(&StringArray::new_repeated(text, count), Packing::Plain),
            };
            let size = if let Ok(TypedColumn::Text(texts)) = &column { texts.bytes.len() } else { 0 };
            let column = if size > room { Err(cells::too_much_text()) } else { column.inspect(|_| room -= size) };
            column.unwrap_or_else(|complaint| cells::all_flawed(count, &complaint))
        };
        Ok(Some((count, self.supplies.iter().map(column).collect())))
    }
}

impl TypedTable for ArrowTable {
    fn read_as_documents(&mut self, is_wanted: &dyn Fn(&str, bool) -> bool) {
        let is_document = |column: &Leaf| {
            column.nesting != Nesting::None && is_wanted(column.title.trim(), column.nesting == Nesting::List)
        };
        self.documents = (0..self.columns.len()).filter(|&place| is_document(&self.columns[place])).collect();
    }

    fn layout(&self) -> TableSchema {
        let mut layout = TableSchema::default();
        for (at, Leaf { title, packing, nesting }) in self.columns.iter().cloned().enumerate() {
            let place = layout.titles.len() + layout.unreadable.len();
            match packing {
                Ok(_) => layout.titles.push(title),
                Err(_) if self.documents.contains(&at) => layout.titles.push(title),
                Err(_) if nesting == Nesting::Structure => {}
                Err(complaint) => layout.unreadable.push(UnreadableColumn { title, place, complaint }),
            }
        }
        layout
    }

    fn select(&mut self, places: &[usize]) {
        let readable = Vec::from_iter(
            (0..self.columns.len())
                .filter(|place| self.columns[*place].packing.is_ok() || self.documents.contains(place)),
        );
        self.selected = places.iter().map(|&place| readable[place]).collect();
    }

    fn next_rows(&mut self) -> io::Result<Option<(usize, Vec<TypedColumn>)>> {
        let placed = |name: &Option<String>, error| match name {
            Some(name) => in_part(name, error),
            None => error,
        };
        loop {
            if let Some(part) = &mut self.current
                && let Some(rows) = contained(|| part.next_rows()).map_err(|error| placed(&part.name, error))?
            {
                return Ok(Some(rows));
            }
            self.current = None;
            let Some(part) = contained(|| self.later.next().transpose())? else { return Ok(None) };
            let all_places = matching(&self.columns, &part.columns());
            let places = Vec::from_iter(self.selected.iter().map(|&column| all_places[column]));
            let documents = Vec::from_iter(self.documents.iter().filter_map(|&column| all_places[column]));
            let name = part.name.clone();
            self.current =
                Some(contained(|| OpenPart::new(part, &places, &documents)).map_err(|error| placed(&name, error))?);
        }
    }
}
