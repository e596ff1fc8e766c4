//! Arrow's own formats, the stream and the file. Both are a series of messages: a schema, dictionaries and record batches.
//!
//! `arrow-ipc` decodes each message. Its readers are not used, since they stop at the end of the first stream, decode zstd
//! only with a C library, and refuse a whole schema for one integer of 128 bits.

use std::collections::HashMap;
use std::io::{self, Read};
use std::sync::{Arc, Mutex, PoisonError};

use arrow_array::ArrayRef;
use arrow_buffer::Buffer;
use arrow_ipc::reader::{read_dictionary, read_footer_length, read_record_batch};
use arrow_ipc::{Block, CompressionType, Endianness, Type};
use arrow_schema::{DataType, Field, Fields, Schema};

use super::compression::{too_large, unpack_zstd};
use super::part::{EXTENSION, INT128, TablePart, UINT128, cause};
use super::window::{ByteWindow, damaged_index};
use crate::input::unpack::ByteSource;
use crate::limits::UNPACKED_BYTES;

/// Comes before the length of each message, except in files from before Arrow 0.15.
const CONTINUATION: [u8; 4] = [0xff; 4];
/// A file ends with the length of its index and `ARROW1`.
const TRAILER_BYTES: u64 = 10;

fn damaged() -> io::Error {
    io::Error::other("it is damaged")
}

struct IpcMessage {
    /// A flatbuffer.
    header: Vec<u8>,
    body: Vec<u8>,
}

/// Memory is taken as the bytes come, since a damaged length could ask for all of it.
fn read_bytes(source: &mut impl Read, length: u64) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::with_capacity(length.min(64 << 20) as usize);
    if (source.take(length).read_to_end(&mut bytes)? as u64) < length {
        return Err(io::ErrorKind::UnexpectedEof.into());
    }
    Ok(bytes)
}

/// Reads a header of this length. Also returns the length of its body.
fn read_header(source: &mut impl Read, length: [u8; 4]) -> io::Result<(Vec<u8>, u64)> {
    let header = read_bytes(source, u32::from_le_bytes(length).into())?;
    let body_length = arrow_ipc::root_as_message(&header).map_err(|_| damaged())?.bodyLength();
    Ok((header, body_length.try_into().map_err(|_| damaged())?))
}

impl IpcMessage {
    /// The next of a stream, or of a stream after it.
    fn next_in_stream(source: &mut ByteSource) -> io::Result<Option<IpcMessage>> {
        loop {
            let mut mark = Vec::new();
            let mut length = [0; 4];
            if source.take(4).read_to_end(&mut mark)? == 0 {
                return Ok(None);
            } else if mark.iter().all(|&byte| byte == 0) {
                continue;
            } else if !CONTINUATION.starts_with(&mark) {
                return Err(io::Error::other("the Arrow stream goes on with bytes that are no Arrow stream"));
            }
            source.read_exact(&mut length)?;
            // A length of 0 ends a stream.
            if length != [0; 4] {
                let (header, body_length) = read_header(source, length)?;
                return Ok(Some(IpcMessage { header, body: read_bytes(source, body_length)? }));
            }
        }
    }

    fn in_file(mut block: ByteWindow) -> io::Result<IpcMessage> {
        let mut length = [0; 4];
        block.read_exact(&mut length)?;
        if length == CONTINUATION {
            block.read_exact(&mut length)?;
        }
        // The body comes last. Some writers do not count the padding before it as a part of the header.
        let (header, body_length) = read_header(&mut block, length)?;
        Ok(IpcMessage { header, body: block.near_end(body_length, 0)?.into() })
    }

    fn parsed(&self) -> io::Result<arrow_ipc::Message<'_>> {
        arrow_ipc::root_as_message(&self.header).map_err(|_| damaged())
    }

    /// Unpacks a body in zstd. Of one in LZ4, which the crate unpacks, it checks the sizes that the crate would allocate.
    ///
    /// A packed buffer starts with its unpacked length, or with -1 if packing did not pay. So each buffer is rewritten in that
    /// second form, and the header is patched with its new place.
    fn unpacked(self) -> io::Result<IpcMessage> {
        let parsed = self.parsed()?;
        let batch = parsed.header_as_record_batch().or_else(|| parsed.header_as_dictionary_batch()?.data());
        let Some((compression, buffers)) = batch.and_then(|batch| batch.compression().zip(batch.buffers())) else {
            return Ok(self);
        };
        let mut body = Vec::new();
        let mut places = Vec::new();
        for buffer in buffers {
            let start = buffer.offset() as usize;
            let length = buffer.length() as usize;
            let packed = self.body.get(start..).and_then(|rest| rest.get(..length)).ok_or_else(damaged)?;
            let (size, packed) = match packed.split_first_chunk() {
                Some((size, packed)) => (i64::from_le_bytes(*size), packed),
                None if packed.is_empty() => (0, packed),
                None => return Err(damaged()),
            };
            if compression.codec() != CompressionType::ZSTD {
                // LZ4 packs by a factor of at most 255.
                if size / 256 > packed.len() as i64 {
                    return Err(damaged());
                }
                continue;
            }
            let start = body.len().next_multiple_of(8);
            body.resize(start, 0);
            body.extend((-1i64).to_le_bytes());
            match size {
                -1 => body.extend(packed),
                _ => unpack_zstd(packed, &mut body)?,
            }
            if size != -1 && size != (body.len() - start - 8) as i64 {
                return Err(damaged());
            } else if body.len() > 2 * UNPACKED_BYTES {
                return Err(too_large("a record batch", 2 * UNPACKED_BYTES));
            }
            places.extend(arrow_ipc::Buffer::new(start as i64, (body.len() - start) as i64).0);
        }
        if places.is_empty() {
            return Ok(self);
        }
        let at = buffers.bytes().as_ptr().addr() - self.header.as_ptr().addr();
        let mut header = self.header;
        header[at..at + places.len()].copy_from_slice(&places);
        Ok(IpcMessage { header, body })
    }
}

fn has_wide_integer(field: arrow_ipc::Field) -> bool {
    field.type_as_int().is_some_and(|int| int.bitWidth() == 128)
        || field.children().into_iter().flatten().any(has_wide_integer)
}

/// An integer of 128 bits lies in a buffer as 16 bytes do. Any other type that the crate does not know makes it panic.
pub fn field_of(field: arrow_ipc::Field) -> Field {
    if !has_wide_integer(field) {
        return field.into();
    }
    let children = Fields::from_iter(field.children().into_iter().flatten().map(field_of));
    let with_type = |ty| Field::new(field.name().unwrap_or_default(), ty, field.nullable());
    match (field.type_type(), &children[..]) {
        (Type::Int, _) => {
            let name = if field.type_as_int().is_some_and(|int| int.is_signed()) { INT128 } else { UINT128 };
            with_type(DataType::FixedSizeBinary(16))
                .with_metadata(HashMap::from([(EXTENSION.to_string(), name.to_string())]))
        }
        (Type::Struct_, _) => with_type(DataType::Struct(children)),
        (Type::List, [item]) => with_type(DataType::List(item.clone())),
        (Type::LargeList, [item]) => with_type(DataType::LargeList(item.clone())),
        (Type::FixedSizeList, [item]) => {
            let size = field.type_as_fixed_size_list().map_or(0, |list| list.listSize());
            with_type(DataType::FixedSizeList(item.clone(), size))
        }
        _ => field.into(),
    }
}

/// `messages` are those after the schema.
fn part_of(
    schema: arrow_ipc::Schema,
    messages: impl Iterator<Item = io::Result<IpcMessage>> + Send + 'static,
) -> io::Result<TablePart> {
    if schema.endianness() == Endianness::Big {
        return Err(io::Error::other("its numbers are big-endian; write it as Parquet"));
    }
    let schema = Arc::new(Schema::new(Fields::from_iter(schema.fields().into_iter().flatten().map(field_of))));
    Ok(TablePart::of_fields(&schema.fields().clone(), move |wanted| {
        let mut dictionaries = HashMap::<i64, ArrayRef>::new();
        let decode = move |message: io::Result<IpcMessage>| {
            let IpcMessage { header, body } = message?.unpacked()?;
            let header = arrow_ipc::root_as_message(&header).map_err(|_| damaged())?;
            let body = Buffer::from_vec(body);
            let version = header.version();
            if let Some(dictionary) = header.header_as_dictionary_batch() {
                return read_dictionary(&body, dictionary, &schema, &mut dictionaries, &version)
                    .map(|()| None)
                    .map_err(cause);
            }
            let batch = header.header_as_record_batch().ok_or_else(damaged)?;
            read_record_batch(&body, batch, schema.clone(), &dictionaries, Some(&wanted), &version)
                .map(Some)
                .map_err(cause)
        };
        messages.map(decode).filter_map(Result::transpose)
    }))
}

/// The streams that follow each other in a source. Each must be read to its end before the next is asked for.
pub fn streams(mut source: ByteSource) -> impl Iterator<Item = io::Result<TablePart>> + Send {
    let messages = std::iter::from_fn(move || IpcMessage::next_in_stream(&mut source).transpose());
    let shared = Arc::new(Mutex::new(messages.fuse().peekable()));
    std::iter::from_fn(move || {
        let first = shared.lock().unwrap_or_else(PoisonError::into_inner).next()?;
        let shared = shared.clone();
        let is_schema = |message: &IpcMessage| message.parsed().is_ok_and(|parsed| parsed.header_as_schema().is_some());
        let rest = std::iter::from_fn(move || {
            shared.lock().unwrap_or_else(PoisonError::into_inner).next_if(|next| !next.as_ref().is_ok_and(is_schema))
        });
        Some(first.and_then(|first| part_of(first.parsed()?.header_as_schema().ok_or_else(damaged)?, rest)))
    })
}

/// The last of the files that were joined in a window, and the window of those before it.
pub fn open_last(mut file: ByteWindow) -> io::Result<(TablePart, Option<ByteWindow>)> {
    let trailer = file.near_end(TRAILER_BYTES, 0)?[..].try_into().map_err(|_| damaged_index())?;
    let index = file.near_end(read_footer_length(trailer).map_err(|_| damaged_index())? as u64, TRAILER_BYTES)?;
    let footer = arrow_ipc::root_as_footer(&index).map_err(|_| damaged_index())?;
    let stretch = |block: &Block| {
        let length = u64::try_from(block.bodyLength()).ok()? + u64::try_from(block.metaDataLength()).ok()?;
        Some((u64::try_from(block.offset()).ok()?, length))
    };
    // In a file, a dictionary may come after the batches that use it.
    let blocks = footer.dictionaries().into_iter().chain(footer.recordBatches()).flatten();
    let stretches = blocks.map(stretch).collect::<Option<Vec<(u64, u64)>>>().ok_or_else(damaged_index)?;
    let used = stretches.iter().map(|&(start, length)| start.saturating_add(length)).max().unwrap_or(0);
    let slack = (file.length - TRAILER_BYTES - index.len() as u64).checked_sub(used).ok_or_else(damaged_index)?;
    let earlier = file.split_off_earlier(slack, b"ARROW1\0\0")?;
    let messages = stretches.into_iter().map(move |(start, length)| IpcMessage::in_file(file.slice(start, length)?));
    Ok((part_of(footer.schema().ok_or_else(damaged_index)?, messages)?, earlier))
}
