//! Arrow's record batches as a [`Table`]: from memory, from an Arrow file, or from Parquet.

mod cells;
#[cfg(feature = "parquet")]
pub mod parquet;

use std::io::{self, Read, Seek, SeekFrom};

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, RecordBatch, RecordBatchReader};
use arrow_ipc::reader::{FileReader, StreamReader, read_footer_length};
use arrow_schema::{ArrowError, DataType, Fields};

use super::contained::contained;
use super::table::Table;
use super::typed::TypedColumn;
use crate::error::excerpt;
use crate::limits::BATCH_TEXT_BYTES;

/// So many rows of a few columns fit the processor's cache.
const BATCH_ROWS: usize = 4096;

pub type Batches = Box<dyn RecordBatchReader + Send>;
/// Starts reading, given the top-level fields that are needed. The batches may have others too.
type Opener = Box<dyn FnOnce(&[usize]) -> io::Result<(Batches, Vec<usize>)> + Send>;

/// A column that holds values, perhaps inside structures.
#[derive(Clone)]
struct Leaf {
    title: String,
    /// The place of its field at each level.
    path: Vec<usize>,
    is_nested: bool,
}

pub struct ArrowTable {
    leaves: Vec<Leaf>,
    opener: Option<Opener>,
    batches: Option<Batches>,
    /// Each with its path in the batches.
    selected: Vec<Leaf>,
    /// The rows of the current batch that are not yet taken.
    rest: Option<RecordBatch>,
}

fn add_leaves(fields: &Fields, parent: Option<&Leaf>, leaves: &mut Vec<Leaf>) {
    for (place, field) in fields.iter().enumerate() {
        let (title, path) = match parent {
            None => (field.name().clone(), vec![place]),
            Some(parent) => (format!("{}.{}", parent.title, field.name()), [&parent.path[..], &[place]].concat()),
        };
        let leaf = Leaf { title, path, is_nested: field.data_type().is_nested() };
        match field.data_type() {
            DataType::Struct(inner) => add_leaves(inner, Some(&leaf), leaves),
            _ => leaves.push(leaf),
        }
    }
}

fn cause(error: ArrowError) -> io::Error {
    match error {
        ArrowError::IoError(_, error) => error,
        error if error.to_string().contains("zstd") => {
            io::Error::other("it is compressed with zstd; write it with lz4, or as Parquet")
        }
        error => io::Error::other(error.to_string()),
    }
}

/// The crate takes the memory that a file's index asks for before it reads, so each part must first be seen to be there.
fn check_index(file: &mut (impl Read + Seek)) -> io::Result<()> {
    let (damaged, mut end) = (|| io::Error::other("its index is damaged, or it is cut short"), [0; 10]);
    let footer_end = file.seek(SeekFrom::End(-10)).map_err(|_| damaged())?;
    file.read_exact(&mut end)?;
    let length = read_footer_length(end).map_err(|_| damaged())?;
    let footer_start = footer_end.checked_sub(length as u64).ok_or_else(damaged)?;
    let mut footer = vec![0; length];
    file.seek(SeekFrom::Start(footer_start)).and_then(|_| file.read_exact(&mut footer))?;
    let footer = arrow_ipc::root_as_footer(&footer).map_err(|_| damaged())?;
    let is_inside = |block: &arrow_ipc::Block| {
        let parts = [block.offset(), block.metaDataLength().into(), block.bodyLength()].map(i128::from);
        parts.iter().all(|&part| part >= 0) && parts.iter().sum::<i128>() <= footer_start.into()
    };
    let mut blocks = footer.dictionaries().into_iter().chain(footer.recordBatches()).flatten();
    if blocks.all(is_inside) { file.rewind() } else { Err(damaged()) }
}

impl ArrowTable {
    fn new(fields: &Fields, opener: Opener) -> ArrowTable {
        let mut leaves = Vec::new();
        add_leaves(fields, None, &mut leaves);
        ArrowTable { leaves, opener: Some(opener), batches: None, selected: Vec::new(), rest: None }
    }

    pub fn of_batches(batches: Batches) -> ArrowTable {
        let schema = batches.schema();
        let all = Vec::from_iter(0..schema.fields().len());
        ArrowTable::new(schema.fields(), Box::new(|_| Ok((batches, all))))
    }

    /// Arrow's file format, which is also Feather's second version.
    pub fn of_file(mut file: impl Read + Seek + Send + 'static) -> io::Result<ArrowTable> {
        check_index(&mut file)?;
        contained(|| Ok(ArrowTable::of_batches(Box::new(FileReader::try_new(file, None).map_err(cause)?))))
    }

    /// Arrow's stream format. Each batch is taken as soon as it arrives.
    pub fn of_stream(stream: impl Read + Send + 'static) -> io::Result<ArrowTable> {
        contained(|| Ok(ArrowTable::of_batches(Box::new(StreamReader::try_new(stream, None).map_err(cause)?))))
    }

    fn next_batch(&mut self) -> io::Result<Option<RecordBatch>> {
        while self.rest.as_ref().is_none_or(|rest| rest.num_rows() == 0) {
            self.rest = self.batches.as_mut().and_then(Iterator::next).transpose().map_err(cause)?;
            if self.rest.is_none() {
                return Ok(None);
            }
        }
        Ok(self.rest.as_mut().map(|rest| {
            let count = rest.num_rows().min(BATCH_ROWS);
            let first = rest.slice(0, count);
            *rest = rest.slice(count, rest.num_rows() - count);
            first
        }))
    }
}

/// A field of a structure that is null is null too, whatever its own array holds.
fn array_at(batch: &RecordBatch, path: &[usize]) -> Result<ArrayRef, ArrowError> {
    path[1..].iter().try_fold(batch.column(path[0]).clone(), |outer, &place| {
        let inner = outer.as_struct().column(place);
        match outer.nulls().filter(|_| *inner.data_type() != DataType::Null) {
            None => Ok(inner.clone()),
            Some(nulls) => arrow_select::nullif::nullif(inner, &arrow_array::BooleanArray::new(!nulls.inner(), None)),
        }
    })
}

impl Table for ArrowTable {
    fn titles(&self) -> Vec<String> {
        self.leaves.iter().map(|leaf| leaf.title.clone()).collect()
    }

    fn is_nested(&self, place: usize) -> bool {
        self.leaves[place].is_nested
    }

    fn select(&mut self, places: &[usize]) -> io::Result<()> {
        let Some(opener) = self.opener.take() else { return Ok(()) };
        let needed = std::collections::BTreeSet::from_iter(places.iter().map(|&place| self.leaves[place].path[0]));
        let (batches, given) = contained(|| opener(&Vec::from_iter(needed)))?;
        let in_batches = |&place: &usize| {
            let mut leaf = self.leaves[place].clone();
            leaf.path[0] = given.partition_point(|&field| field < leaf.path[0]);
            leaf
        };
        (self.batches, self.selected) = (Some(batches), places.iter().map(in_batches).collect());
        Ok(())
    }

    fn next_rows(&mut self) -> io::Result<Option<(usize, Vec<TypedColumn>)>> {
        contained(|| {
            let Some(batch) = self.next_batch()? else { return Ok(None) };
            // Each column stops at the limit by itself, so at most twice the limit is copied before this refuses.
            let mut room = BATCH_TEXT_BYTES;
            let column = |leaf: &Leaf| {
                let refusal = |complaint| io::Error::other(format!("column `{}` {complaint}", excerpt(&leaf.title)));
                let column = cells::column(&array_at(&batch, &leaf.path).map_err(cause)?).map_err(refusal)?;
                if let TypedColumn::Text(texts) = &column {
                    room = room.checked_sub(texts.bytes.len()).ok_or_else(|| refusal(cells::too_much_text()))?;
                }
                Ok(column)
            };
            Ok(Some((batch.num_rows(), self.selected.iter().map(column).collect::<io::Result<_>>()?)))
        })
    }
}
