//! Parquet files. Only the columns that are needed are read.
//!
//! The `parquet` crate unpacks zstd, which Polars writes, with a C library. So such pages are asked for as if they were
//! not packed, and are unpacked here.

use std::io::{self, Read};
use std::sync::Arc;

use arrow_schema::{DataType, FieldRef, Fields};
use bytes::Bytes;
use parquet::arrow::arrow_reader::{ArrowReaderMetadata, ParquetRecordBatchReader, RowGroups};
use parquet::arrow::{ProjectionMask, parquet_to_arrow_field_levels};
use parquet::basic::Compression;
use parquet::column::page::{Page, PageIterator, PageMetadata, PageReader};
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::{ParquetMetaData, RowGroupMetaData};
use parquet::file::reader::ChunkReader;
use parquet::file::serialized_reader::SerializedPageReader;

use super::{ArrowTable, BATCH_ROWS, Batches};
use crate::input::contained::contained;
use crate::limits::UNPACKED_BYTES;

fn cause(error: ParquetError) -> io::Error {
    io::Error::other(error.to_string())
}

pub fn open(file: impl ChunkReader + 'static) -> io::Result<ArrowTable> {
    let metadata = contained(|| ArrowReaderMetadata::load(&file, Default::default()).map_err(cause))?;
    let fields = metadata.schema().fields().clone();
    let opener = move |needed: &[usize]| {
        let (schema, hint) = (metadata.parquet_schema(), with_views(metadata.schema().fields()));
        let levels =
            parquet_to_arrow_field_levels(schema, ProjectionMask::roots(schema, needed.iter().copied()), Some(&hint));
        let groups = Groups { file: Arc::new(file), metadata: metadata.metadata().clone() };
        let reader =
            ParquetRecordBatchReader::try_new_with_row_groups(&levels.map_err(cause)?, &groups, BATCH_ROWS, None);
        Ok((Box::new(reader.map_err(cause)?) as Batches, needed.to_vec()))
    };
    Ok(ArrowTable::new(&fields, Box::new(opener)))
}

/// Text as views into its page. Otherwise a long entry of a dictionary is copied for each row, and a small file takes all memory.
fn with_views(fields: &Fields) -> Fields {
    let with_view = |field: &FieldRef| {
        field.as_ref().clone().with_data_type(match field.data_type() {
            DataType::Utf8 | DataType::LargeUtf8 => DataType::Utf8View,
            DataType::Binary | DataType::LargeBinary => DataType::BinaryView,
            DataType::Struct(inner) => DataType::Struct(with_views(inner)),
            other => other.clone(),
        })
    };
    fields.iter().map(with_view).collect()
}

struct Groups<R> {
    file: Arc<R>,
    metadata: Arc<ParquetMetaData>,
}

impl<R: ChunkReader + 'static> RowGroups for Groups<R> {
    fn num_rows(&self) -> usize {
        self.row_groups().fold(0, |rows, group| rows.saturating_add(group.num_rows().max(0) as usize))
    }

    fn column_chunks(&self, column: usize) -> Result<Box<dyn PageIterator>> {
        let groups = Groups { file: self.file.clone(), metadata: self.metadata.clone() };
        Ok(Box::new(Chunks { places: 0..groups.metadata.num_row_groups(), groups, column }))
    }

    fn row_groups(&self) -> Box<dyn Iterator<Item = &RowGroupMetaData> + '_> {
        Box::new(self.metadata.row_groups().iter())
    }

    fn metadata(&self) -> &ParquetMetaData {
        &self.metadata
    }
}

/// The part of one column in each group of rows.
struct Chunks<R> {
    groups: Groups<R>,
    column: usize,
    places: std::ops::Range<usize>,
}

impl<R: ChunkReader + 'static> Chunks<R> {
    fn pages(&self, place: usize) -> Result<Box<dyn PageReader>> {
        let group = self.groups.metadata.row_group(place);
        let (chunk, rows, file) =
            (group.column(self.column), group.num_rows().max(0) as usize, self.groups.file.clone());
        match chunk.compression() {
            _ if chunk.uncompressed_size() > 2 * UNPACKED_BYTES as i64 => {
                Err(too_large("one column of a group of rows", 2 * UNPACKED_BYTES))
            }
            Compression::ZSTD(_) => {
                let unpacked = chunk.clone().into_builder().set_compression(Compression::UNCOMPRESSED).build()?;
                Ok(Box::new(ZstdPages(SerializedPageReader::new(file, &unpacked, rows, None)?)))
            }
            Compression::BROTLI(_) | Compression::LZO => Err(ParquetError::General(
                "it is compressed with Brotli or LZO; write it with snappy, zstd, gzip or lz4".into(),
            )),
            _ => Ok(Box::new(SerializedPageReader::new(file, chunk, rows, None)?)),
        }
    }
}

impl<R: ChunkReader + 'static> Iterator for Chunks<R> {
    type Item = Result<Box<dyn PageReader>>;

    fn next(&mut self) -> Option<Self::Item> {
        self.places.next().map(|place| self.pages(place))
    }
}

impl<R: ChunkReader + 'static> PageIterator for Chunks<R> {}

fn too_large(what: &str, limit: usize) -> ParquetError {
    ParquetError::General(format!("it exceeds the limit of {} MiB for {what}", limit >> 20))
}

struct ZstdPages<R: ChunkReader>(SerializedPageReader<R>);

/// Unpacks all but the first `kept` bytes, which may be several frames or none.
fn unpack(bytes: &mut Bytes, kept: usize) -> Result<()> {
    let (start, mut packed) =
        bytes.split_at_checked(kept).ok_or_else(|| ParquetError::General("a page is damaged".into()))?;
    let mut unpacked = start.to_vec();
    while !packed.is_empty() {
        let frame = ruzstd::decoding::StreamingDecoder::new(&mut packed)
            .map_err(|error| ParquetError::General(format!("a page is damaged: {error}")))?;
        frame.take(UNPACKED_BYTES.saturating_sub(unpacked.len()) as u64 + 1).read_to_end(&mut unpacked)?;
        if unpacked.len() > UNPACKED_BYTES {
            return Err(too_large("a page", UNPACKED_BYTES));
        }
    }
    *bytes = unpacked.into();
    Ok(())
}

impl<R: ChunkReader> PageReader for ZstdPages<R> {
    fn get_next_page(&mut self) -> Result<Option<Page>> {
        let mut page = self.0.get_next_page()?;
        match &mut page {
            Some(Page::DataPage { buf, .. } | Page::DictionaryPage { buf, .. }) => unpack(buf, 0)?,
            // In the second version the levels come first, and are never packed.
            Some(Page::DataPageV2 { buf, def_levels_byte_len, rep_levels_byte_len, is_compressed: true, .. }) => {
                unpack(buf, *def_levels_byte_len as usize + *rep_levels_byte_len as usize)?
            }
            _ => {}
        }
        Ok(page)
    }

    fn peek_next_page(&mut self) -> Result<Option<PageMetadata>> {
        self.0.peek_next_page()
    }

    fn skip_next_page(&mut self) -> Result<()> {
        self.0.skip_next_page()
    }

    fn at_record_boundary(&mut self) -> Result<bool> {
        self.0.at_record_boundary()
    }
}

impl<R: ChunkReader> Iterator for ZstdPages<R> {
    type Item = Result<Page>;

    fn next(&mut self) -> Option<Result<Page>> {
        self.get_next_page().transpose()
    }
}
