//! The pages of a Parquet file's columns, as the `parquet` crate asks for them. The crate checks their checksums.
//!
//! Pages in zstd or Brotli are asked for as if they were not packed, and are unpacked here.

use std::io::{self, BufReader};
use std::sync::Arc;

use bytes::Bytes;
use parquet::arrow::arrow_reader::RowGroups;
use parquet::basic::Compression;
use parquet::column::page::{Page, PageIterator, PageMetadata, PageReader};
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::{ParquetMetaData, RowGroupMetaData};
use parquet::file::reader::{ChunkReader, Length};
use parquet::file::serialized_reader::SerializedPageReader;

use super::compression::{too_large, unpack_brotli, unpack_zstd};
use super::window::ByteWindow;
use crate::limits::UNPACKED_BYTES;

impl Length for ByteWindow {
    fn len(&self) -> u64 {
        self.length
    }
}

impl ChunkReader for ByteWindow {
    type T = BufReader<ByteWindow>;

    fn get_read(&self, start: u64) -> Result<Self::T> {
        // Only the header of a page is read through this.
        Ok(BufReader::with_capacity(1024, self.after(start)?))
    }

    fn get_bytes(&self, start: u64, length: usize) -> Result<Bytes> {
        Ok(self.slice(start, length as u64)?.load()?)
    }
}

/// The groups of rows in a file, for a reader of one column.
pub struct ColumnRowGroups {
    pub file: Arc<ByteWindow>,
    pub metadata: Arc<ParquetMetaData>,
    /// Its place in the file. In the schema that the crate is given it is the first, and those after it belong to the same list or structure.
    pub column: usize,
}

impl RowGroups for ColumnRowGroups {
    fn num_rows(&self) -> usize {
        self.row_groups().fold(0, |rows, group| rows.saturating_add(group.num_rows().max(0) as usize))
    }

    fn column_chunks(&self, place: usize) -> Result<Box<dyn PageIterator>> {
        Ok(Box::new(Chunks {
            file: self.file.clone(),
            metadata: self.metadata.clone(),
            column: self.column + place,
            groups: 0..self.metadata.num_row_groups(),
        }))
    }

    fn row_groups(&self) -> Box<dyn Iterator<Item = &RowGroupMetaData> + '_> {
        Box::new(self.metadata.row_groups().iter())
    }

    fn metadata(&self) -> &ParquetMetaData {
        &self.metadata
    }
}

/// The part of one column in each group of rows.
struct Chunks {
    file: Arc<ByteWindow>,
    metadata: Arc<ParquetMetaData>,
    column: usize,
    groups: std::ops::Range<usize>,
}

impl Chunks {
    fn pages(&self, group: usize) -> Result<Box<dyn PageReader>> {
        let group = self.metadata.row_group(group);
        let chunk = group.column(self.column);
        let rows = group.num_rows().max(0) as usize;
        let unpack = match chunk.compression() {
            _ if chunk.uncompressed_size() > 2 * UNPACKED_BYTES as i64 => {
                return Err(too_large("one column of a group of rows", 2 * UNPACKED_BYTES).into());
            }
            Compression::ZSTD(_) => unpack_zstd,
            Compression::BROTLI(_) => unpack_brotli,
            _ => return Ok(Box::new(SerializedPageReader::new(self.file.clone(), chunk, rows, None)?)),
        };
        let as_unpacked = chunk.clone().into_builder().set_compression(Compression::UNCOMPRESSED).build()?;
        let packed = SerializedPageReader::new(self.file.clone(), &as_unpacked, rows, None)?;
        Ok(Box::new(UnpackedPages { packed, unpack }))
    }
}

impl Iterator for Chunks {
    type Item = Result<Box<dyn PageReader>>;

    fn next(&mut self) -> Option<Self::Item> {
        self.groups.next().map(|group| self.pages(group))
    }
}

impl PageIterator for Chunks {}

struct UnpackedPages {
    packed: SerializedPageReader<ByteWindow>,
    unpack: fn(&[u8], &mut Vec<u8>) -> io::Result<()>,
}

impl PageReader for UnpackedPages {
    fn get_next_page(&mut self) -> Result<Option<Page>> {
        let mut page = self.packed.get_next_page()?;
        let (bytes, level_bytes) = match &mut page {
            Some(Page::DataPage { buf, .. } | Page::DictionaryPage { buf, .. }) => (buf, 0),
            // In the second version the levels come first, and are never packed.
            Some(Page::DataPageV2 { buf, def_levels_byte_len, rep_levels_byte_len, is_compressed: true, .. }) => {
                (buf, *def_levels_byte_len as usize + *rep_levels_byte_len as usize)
            }
            _ => return Ok(page),
        };
        let (levels, packed) =
            bytes.split_at_checked(level_bytes).ok_or_else(|| ParquetError::General("a page is damaged".into()))?;
        let mut unpacked = levels.to_vec();
        (self.unpack)(packed, &mut unpacked)?;
        *bytes = unpacked.into();
        Ok(page)
    }

    fn peek_next_page(&mut self) -> Result<Option<PageMetadata>> {
        self.packed.peek_next_page()
    }

    fn skip_next_page(&mut self) -> Result<()> {
        self.packed.skip_next_page()
    }

    fn at_record_boundary(&mut self) -> Result<bool> {
        self.packed.at_record_boundary()
    }
}

impl Iterator for UnpackedPages {
    type Item = Result<Page>;

    fn next(&mut self) -> Option<Result<Page>> {
        self.get_next_page().transpose()
    }
}
