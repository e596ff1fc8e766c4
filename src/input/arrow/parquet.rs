//! The columns of a Parquet file. Only those that are wanted are read.
//!
//! The `parquet` crate is given a schema that is made here, for each wanted column by itself. So neither the type nor
//! the pages of one column can spoil another. And where the crate would lose a part of a value, that schema asks for the plain bytes:
//! an INT96 date wraps around outside the years 1677 to 2262, and an interval loses its months.

use std::io;
use std::sync::Arc;

use arrow_array::ArrayRef;
use arrow_schema::{DataType, Field, Fields};
use base64::Engine;
use parquet::arrow::arrow_reader::{ParquetRecordBatchReader, RowGroups};
use parquet::arrow::{ARROW_SCHEMA_META_KEY, ProjectionMask, parquet_to_arrow_field_levels, parquet_to_arrow_schema};
use parquet::basic::{Compression, ConvertedType, LogicalType, Repetition, Type as PhysicalType};
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::{ColumnChunkMetaData, ParquetMetaData, ParquetMetaDataReader};
use parquet::schema::types::{SchemaDescriptor, Type, TypePtr};

use super::BATCH_ROWS;
use super::cells::Packing;
use super::parquet_pages::ColumnRowGroups;
use super::part::{Batches, HOLDS_LISTS, Leaf, LeafArrays, Nesting, TablePart, array_at, packing_of};
use super::window::{ByteWindow, damaged_index};
use crate::input::contained::contained;

/// A file ends with the length of its index and `PAR1`.
const TRAILER_BYTES: u64 = 8;

fn cause(error: ParquetError) -> io::Error {
    io::Error::other(error.to_string())
}

/// How to ask the crate for one leaf.
#[derive(Clone)]
struct LeafRequest {
    /// Its place among the file's columns of values.
    column: usize,
    /// How many structures it lies in.
    depth: usize,
    /// The leaf, alone in each of those structures. They stay, since the file says at which of them a null is.
    field: TypePtr,
    /// The same for Arrow. The crate takes the leaf's type from this if that is another view of the same values.
    hint: Option<Field>,
}

/// The last of the files that were joined in a window, and the window of those before it.
pub fn open_last(mut file: ByteWindow) -> io::Result<(TablePart, Option<ByteWindow>)> {
    let &[a, b, c, d, b'P', b'A', b'R', b'1'] = &file.near_end(TRAILER_BYTES, 0)?[..] else {
        return Err(damaged_index());
    };
    let index = file.near_end(u32::from_le_bytes([a, b, c, d]).into(), TRAILER_BYTES)?;
    let metadata = Arc::new(ParquetMetaDataReader::decode_metadata(&index).map_err(cause)?);
    let used = metadata.row_groups().iter().flat_map(|group| group.columns()).map(end_of).max().unwrap_or(0);
    let slack = (file.length - TRAILER_BYTES - index.len() as u64).saturating_sub(used);
    let earlier = file.split_off_earlier(slack, b"PAR1\x15")?;

    let mut walk = SchemaWalk { metadata: &metadata, leaves: Vec::new(), column: 0 };
    walk.add(metadata.file_metadata().schema().get_fields(), &stored_fields(&metadata), &mut Vec::new());
    let (leaves, requests): (Vec<Leaf>, Vec<Option<LeafRequest>>) = walk.leaves.into_iter().unzip();
    let opener = move |wanted: &[usize]| {
        let file = Arc::new(file);
        let open = |request: &LeafRequest| {
            ColumnReader::new(
                request,
                &ColumnRowGroups { file: file.clone(), metadata: metadata.clone(), column: request.column },
            )
        };
        let mut readers = Vec::from_iter(wanted.iter().filter_map(|&leaf| requests[leaf].as_ref()).map(open));
        let mut rows_left = ColumnRowGroups { file, metadata, column: 0 }.num_rows();
        let batches = std::iter::from_fn(move || {
            let count = rows_left.min(BATCH_ROWS);
            rows_left -= count;
            (count > 0).then(|| next_rows(&mut readers, count))
        });
        Ok(Box::new(batches) as Batches)
    };
    Ok((TablePart::new(leaves, Box::new(opener)), earlier))
}

/// Where the last ends of all that the index says of a column in one group of rows.
fn end_of(chunk: &ColumnChunkMetaData) -> u64 {
    let pages = chunk.dictionary_page_offset().unwrap_or(i64::MAX).min(chunk.data_page_offset());
    let stretches = [
        (Some(pages), Some(chunk.compressed_size())),
        (chunk.bloom_filter_offset(), chunk.bloom_filter_length().map(i64::from)),
        (chunk.column_index_offset(), chunk.column_index_length().map(i64::from)),
        (chunk.offset_index_offset(), chunk.offset_index_length().map(i64::from)),
    ];
    let end = |(start, length): (Option<i64>, Option<i64>)| start.unwrap_or(0).saturating_add(length.unwrap_or(0));
    stretches.map(end).into_iter().max().unwrap_or(0).max(0) as u64
}

fn schema_of(fields: Vec<TypePtr>) -> Result<SchemaDescriptor> {
    Ok(SchemaDescriptor::new(Arc::new(Type::group_type_builder("schema").with_fields(fields).build()?)))
}

struct ColumnReader {
    /// After an error, its cause.
    batches: std::result::Result<ParquetRecordBatchReader, String>,
    /// From a batch to the leaf.
    path: Vec<usize>,
}

impl ColumnReader {
    fn new(request: &LeafRequest, groups: &ColumnRowGroups) -> ColumnReader {
        let open = || {
            let schema = schema_of(vec![request.field.clone()])?;
            let hints = request.hint.clone().map(|hint| Fields::from(vec![hint]));
            let levels = parquet_to_arrow_field_levels(&schema, ProjectionMask::all(), hints.as_ref())?;
            ParquetRecordBatchReader::try_new_with_row_groups(&levels, groups, BATCH_ROWS, None)
        };
        let batches = contained(|| open().map_err(cause)).map_err(|error| error.to_string());
        ColumnReader { batches, path: vec![0; request.depth + 1] }
    }

    /// The next rows, which must be as many as the index says.
    fn next(&mut self, count: usize) -> std::result::Result<ArrayRef, String> {
        let batches = self.batches.as_mut().map_err(|cause| cause.clone())?;
        let array = match contained(|| batches.next().transpose().map_err(io::Error::other)) {
            Ok(Some(batch)) if batch.num_rows() == count => array_at(&batch, &self.path),
            Ok(_) => Err("it has not as many rows as the index says".into()),
            Err(error) if error.to_string().contains("CRC") => Err("a page does not match its checksum".into()),
            Err(error) => Err(error.to_string().rsplit("error: ").next().unwrap_or_default().into()),
        };
        array.inspect_err(|cause| self.batches = Err(cause.clone()))
    }
}

/// The index alone is not believed about the number of rows, so the file is refused once no column is left that decodes.
fn next_rows(readers: &mut [ColumnReader], count: usize) -> io::Result<LeafArrays> {
    let arrays = Vec::from_iter(readers.iter_mut().map(|reader| reader.next(count)));
    if let Some(Err(cause)) = arrays.first().filter(|_| arrays.iter().all(|array| array.is_err())) {
        return Err(io::Error::other(cause.clone()));
    }
    let complaint = |cause| format!("cannot be decoded from about here on: {cause}");
    Ok(LeafArrays { count, arrays: arrays.into_iter().map(|array| array.map_err(complaint)).collect() })
}

/// The Arrow schema that some writers store as well. Only it tells a duration from an integer.
fn stored_fields(metadata: &ParquetMetaData) -> Fields {
    let fields = || {
        let pairs = metadata.file_metadata().key_value_metadata()?;
        let text = pairs.iter().find(|pair| pair.key == ARROW_SCHEMA_META_KEY)?.value.as_ref()?;
        let bytes = base64::prelude::BASE64_STANDARD.decode(text).ok()?;
        let message = if bytes.starts_with(&[0xff; 4]) { bytes.get(8..)? } else { &bytes };
        let fields = arrow_ipc::root_as_message(message).ok()?.header_as_schema()?.fields()?;
        Some(fields.iter().filter_map(|field| contained(|| Ok(super::ipc::field_of(field))).ok()).collect())
    };
    fields().unwrap_or_default()
}

struct SchemaWalk<'a> {
    metadata: &'a ParquetMetaData,
    leaves: Vec<(Leaf, Option<LeafRequest>)>,
    /// The next column of values.
    column: usize,
}

fn count_columns(field: &Type) -> usize {
    if field.is_primitive() { 1 } else { field.get_fields().iter().map(|inner| count_columns(inner)).sum() }
}

impl SchemaWalk<'_> {
    /// Adds the leaves under these fields, which lie in the structures `outer`.
    fn add(&mut self, fields: &[TypePtr], stored: &Fields, outer: &mut Vec<TypePtr>) {
        for (at, field) in fields.iter().enumerate() {
            let is_namesake = |other: &&Arc<Field>| other.name() == field.name();
            let stored = stored.get(at).filter(is_namesake).or_else(|| stored.iter().find(is_namesake));
            let info = field.get_basic_info();
            let is_list = info.has_repetition() && info.repetition() == Repetition::REPEATED
                || matches!(
                    info.converted_type(),
                    ConvertedType::LIST | ConvertedType::MAP | ConvertedType::MAP_KEY_VALUE
                );
            let title = Vec::from_iter(outer.iter().chain([field]).map(|field| field.name())).join(".");
            let nested = |nesting, request: Option<LeafRequest>| {
                let nesting = if request.is_none() && nesting == Nesting::List { Nesting::None } else { nesting };
                (Leaf { title: title.clone(), nesting, packing: Err(HOLDS_LISTS.into()) }, request)
            };
            let whole = (field.is_group() || is_list).then(|| self.whole(field, outer).ok()).flatten();
            if field.is_group() && !is_list {
                let stored = match stored.map(|stored| stored.data_type()) {
                    Some(DataType::Struct(inner)) => inner.clone(),
                    _ => Fields::empty(),
                };
                outer.push(field.clone());
                self.add(field.get_fields(), &stored, outer);
                outer.pop();
                self.leaves.extend(whole.map(|whole| nested(Nesting::Structure, Some(whole))));
                continue;
            }
            let leaf = |packing| Leaf { title: title.clone(), nesting: Nesting::None, packing };
            self.leaves.push(match (!is_list).then(|| self.request(field, stored.map(|stored| &**stored), outer)) {
                None => nested(Nesting::List, whole),
                Some(Ok((packing, request))) => (leaf(Ok(packing)), Some(request)),
                Some(Err(complaint)) => (leaf(Err(complaint)), None),
            });
            self.column += count_columns(field);
        }
    }

    /// The request for a list or a structure with all that is in it, in the types that Parquet itself gives.
    fn whole(&self, inner: &TypePtr, outer: &[TypePtr]) -> Result<LeafRequest> {
        let field = outer.iter().try_rfold(inner.clone(), |field, structure| {
            let builder =
                Type::group_type_builder(structure.name()).with_repetition(structure.get_basic_info().repetition());
            builder.with_fields(vec![field]).build().map(Arc::new)
        })?;
        Ok(LeafRequest { column: self.column, depth: outer.len(), field, hint: None })
    }

    /// The error is the end of a sentence about the column.
    fn request(
        &self,
        leaf: &TypePtr,
        stored: Option<&Field>,
        outer: &[TypePtr],
    ) -> std::result::Result<(Packing, LeafRequest), String> {
        if self.metadata.row_groups().iter().any(|group| group.column(self.column).compression() == Compression::LZO) {
            return Err("is compressed with LZO; write it with Snappy, zstd, gzip, Brotli or LZ4".into());
        }
        let packing = match (leaf.get_physical_type(), stored.map_or(Ok(Packing::Plain), packing_of)?) {
            (PhysicalType::INT96, _) => Packing::Int96,
            _ if leaf.get_basic_info().converted_type() == ConvertedType::INTERVAL => Packing::Interval,
            _ if leaf.get_basic_info().logical_type_ref() == Some(&LogicalType::Uuid) => Packing::Uuid,
            (_, other) => other,
        };
        let request = self.with_structures(leaf, packing, stored, outer);
        Ok((packing, request.map_err(|error| format!("has a type that cannot be read ({error})"))?))
    }

    fn with_structures(
        &self,
        leaf: &TypePtr,
        packing: Packing,
        stored: Option<&Field>,
        outer: &[TypePtr],
    ) -> Result<LeafRequest> {
        let info = leaf.get_basic_info();
        let bare = |ty| Type::primitive_type_builder(leaf.name(), ty).with_repetition(info.repetition());
        let (mut field, ty) = match (leaf.get_physical_type(), stored.map(Field::data_type)) {
            _ if matches!(packing, Packing::Int96 | Packing::Interval) => {
                (Arc::new(bare(PhysicalType::FIXED_LEN_BYTE_ARRAY).with_length(12).build()?), DataType::Null)
            }
            // As bytes, a cell that is not UTF-8 spoils only itself. As views into its page, a long entry of a dictionary is
            // not copied for each row, by which a small file could take all memory.
            (PhysicalType::BYTE_ARRAY, _) if info.converted_type() != ConvertedType::DECIMAL => {
                (Arc::new(bare(PhysicalType::BYTE_ARRAY).build()?), DataType::BinaryView)
            }
            (_, Some(DataType::Dictionary(_, values))) => (leaf.clone(), (**values).clone()),
            (_, stored) => (leaf.clone(), stored.cloned().unwrap_or(DataType::Null)),
        };
        let mut hint = Field::new(leaf.name(), ty, true);
        for structure in outer.iter().rev() {
            let builder =
                Type::group_type_builder(structure.name()).with_repetition(structure.get_basic_info().repetition());
            field = Arc::new(builder.with_fields(vec![field]).build()?);
            hint = Field::new_struct(structure.name(), vec![hint], true);
        }
        // This fails for a type that the crate does not know.
        parquet_to_arrow_schema(&schema_of(vec![field.clone()])?, None)?;
        Ok(LeafRequest { column: self.column, depth: outer.len(), field, hint: Some(hint) })
    }
}
