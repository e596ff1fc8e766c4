//! One file, stream or frame of a table, and the columns that its schema has.

use std::io;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, RecordBatch};
use arrow_schema::{ArrowError, DataType, Field, Fields};

use super::cells::Packing;

pub const HOLDS_LISTS: &str = "has the type of a list or a map, which only a variable of the type `json` can read";
/// The key under which a field names its extension type.
pub const EXTENSION: &str = "ARROW:extension:name";
/// The names that are given here to Polars' integers of 128 bits, which Arrow does not have.
pub const INT128: &str = "portent.int128";
pub const UINT128: &str = "portent.uint128";

/// Some rows, as an array for each wanted leaf.
pub struct LeafArrays {
    pub count: usize,
    /// The error says why a leaf could not be decoded, as the end of a sentence about the column.
    pub arrays: Vec<Result<ArrayRef, String>>,
}

pub type Batches = Box<dyn Iterator<Item = io::Result<LeafArrays>> + Send>;
/// Starts reading, given the places of the wanted leaves.
pub type PartOpener = Box<dyn FnOnce(&[usize]) -> io::Result<Batches> + Send>;
/// The place of a leaf's field at each level of a record batch.
type FieldPath = Vec<usize>;

#[derive(Clone, Copy, PartialEq)]
pub enum Nesting {
    None,
    /// A list or a map.
    List,
    /// Its fields are columns too, so it is no column unless it is read as a document.
    Structure,
}

/// A column, which may lie inside structures.
#[derive(Clone)]
pub struct Leaf {
    pub title: String,
    pub nesting: Nesting,
    /// The error says why no variable can read it, as the end of a sentence about the column.
    pub packing: Result<Packing, String>,
}

pub struct TablePart {
    /// Its path inside a folder.
    pub name: Option<String>,
    pub leaves: Vec<Leaf>,
    /// Further columns, each with its one value. They come from the names of folders.
    pub constants: Vec<(String, String)>,
    pub opener: PartOpener,
}

impl TablePart {
    pub fn new(leaves: Vec<Leaf>, opener: PartOpener) -> TablePart {
        TablePart { name: None, leaves, constants: Vec::new(), opener }
    }

    /// `open` is given the places of the outermost fields that are wanted, ascending. Its batches must have just those.
    pub fn of_fields<B>(fields: &Fields, open: impl FnOnce(Vec<usize>) -> B + Send + 'static) -> TablePart
    where
        B: Iterator<Item = io::Result<RecordBatch>> + Send + 'static,
    {
        let mut found = Vec::new();
        add_leaves(fields, None, &mut found);
        let (leaves, paths): (Vec<Leaf>, Vec<FieldPath>) = found.into_iter().unzip();
        let opener = move |wanted: &[usize]| {
            let outermost = std::collections::BTreeSet::from_iter(wanted.iter().map(|&leaf| paths[leaf][0]));
            let outermost = Vec::from_iter(outermost);
            let in_batches = |&leaf: &usize| {
                let mut path = paths[leaf].clone();
                path[0] = outermost.partition_point(|&field| field < path[0]);
                path
            };
            let paths = Vec::from_iter(wanted.iter().map(in_batches));
            let rows = move |batch: io::Result<RecordBatch>| {
                let batch = batch?;
                Ok(LeafArrays {
                    count: batch.num_rows(),
                    arrays: paths.iter().map(|path| array_at(&batch, path)).collect(),
                })
            };
            Ok(Box::new(open(outermost).map(rows)) as Batches)
        };
        TablePart::new(leaves, Box::new(opener))
    }

    /// The leaves, and after them the constants.
    pub fn columns(&self) -> Vec<Leaf> {
        let constant = |(title, _): &(String, String)| Leaf {
            title: title.clone(),
            nesting: Nesting::None,
            packing: Ok(Packing::Plain),
        };
        self.leaves.iter().cloned().chain(self.constants.iter().map(constant)).collect()
    }
}

fn add_leaves(fields: &Fields, parent: Option<(&str, &[usize])>, leaves: &mut Vec<(Leaf, FieldPath)>) {
    for (place, field) in fields.iter().enumerate() {
        let (title, path) = match parent {
            None => (field.name().clone(), vec![place]),
            Some((title, path)) => (format!("{title}.{}", field.name()), [path, &[place]].concat()),
        };
        let nesting = match field.data_type() {
            DataType::Struct(inner) => {
                add_leaves(inner, Some((&title, &path)), leaves);
                Nesting::Structure
            }
            DataType::Union(..) => Nesting::None,
            other if other.is_nested() => Nesting::List,
            _ => Nesting::None,
        };
        leaves.push((Leaf { title, nesting, packing: packing_of(field) }, path));
    }
}

pub fn packing_of(field: &Field) -> Result<Packing, String> {
    match (field.metadata().get(EXTENSION).map(String::as_str), field.data_type()) {
        (_, DataType::Union(..)) => Err("has the type of a union, which no variable can read".into()),
        (_, other) if other.is_nested() => Err(HOLDS_LISTS.into()),
        (Some("arrow.uuid"), _) => Ok(Packing::Uuid),
        (Some(INT128), _) => Ok(Packing::Int128 { is_signed: true }),
        (Some(UINT128), _) => Ok(Packing::Int128 { is_signed: false }),
        // The stored number counts months, weeks or the like since 1970.
        (Some("pandas.period"), _) => Err("holds periods of pandas; convert them with `to_timestamp`".into()),
        _ => Ok(Packing::Plain),
    }
}

/// A field of a structure that is null is null too, whatever its own array holds.
pub fn array_at(batch: &RecordBatch, path: &[usize]) -> Result<ArrayRef, String> {
    let inside = |outer: ArrayRef, &place: &usize| {
        let inner = outer.as_struct().column(place);
        match outer.nulls().filter(|_| *inner.data_type() != DataType::Null) {
            None => Ok(inner.clone()),
            Some(nulls) => arrow_select::nullif::nullif(inner, &arrow_array::BooleanArray::new(!nulls.inner(), None)),
        }
    };
    path[1..].iter().try_fold(batch.column(path[0]).clone(), inside).map_err(|error| format!("is damaged: {error}"))
}

pub fn cause(error: ArrowError) -> io::Error {
    match error {
        ArrowError::IoError(_, error) => error,
        error => io::Error::other(error.to_string()),
    }
}
