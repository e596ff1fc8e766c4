//! zstd and Brotli. Arrow's crates unpack zstd with a C library, and for Brotli they would bring an encoder too.

use std::io::{self, Read};

use crate::limits::UNPACKED_BYTES;

pub fn too_large(what: &str, limit: usize) -> io::Error {
    io::Error::other(format!("it exceeds the limit of {} MiB for {what}", limit >> 20))
}

fn damaged(error: impl std::fmt::Display) -> io::Error {
    io::Error::other(format!("its compressed data is damaged: {error}"))
}

/// Appends all that a decoder gives. `start` is where in `out` this page or buffer began.
fn append(decoder: impl Read, start: usize, out: &mut Vec<u8>) -> io::Result<()> {
    let room = (start + UNPACKED_BYTES).saturating_sub(out.len());
    if decoder.take(room as u64 + 1).read_to_end(out).map_err(damaged)? > room {
        return Err(too_large("a page or a buffer", UNPACKED_BYTES));
    }
    Ok(())
}

/// There may be several frames, or none.
pub fn unpack_zstd(mut packed: &[u8], out: &mut Vec<u8>) -> io::Result<()> {
    let start = out.len();
    while !packed.is_empty() {
        let mut frame = ruzstd::decoding::StreamingDecoder::new(&mut packed).map_err(damaged)?;
        append(&mut frame, start, out)?;
        let frame = frame.into_frame_decoder();
        if frame.get_checksum_from_data().is_some_and(|stored| Some(stored) != frame.get_calculated_checksum()) {
            return Err(damaged("it does not match its checksum"));
        }
    }
    Ok(())
}

#[cfg(feature = "parquet")]
pub fn unpack_brotli(packed: &[u8], out: &mut Vec<u8>) -> io::Result<()> {
    if packed.is_empty() {
        Ok(())
    } else {
        append(brotli_decompressor::Decompressor::new(packed, 1 << 16), out.len(), out)
    }
}
