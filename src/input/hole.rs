//! The zero bytes at the start of a log. They arise when a file is truncated under a writer that does not append, as in
//! `app > log`: that writer goes on at its old offset.

use std::io::{self, BufRead, BufReader, Read};

use super::unpack::ByteSource;

/// A text in UTF-16 can start with one zero byte, and one in UTF-32 with two. More of them are a hole.
const SHORTEST_HOLE: usize = 3;

/// Leaves out a hole at the start of a source.
pub struct AfterHole {
    source: BufReader<ByteSource>,
    zeros: usize,
    /// A device can give zero bytes without end.
    most_zeros: usize,
    has_begun: bool,
}

impl AfterHole {
    pub fn new(source: ByteSource, most_zeros: usize) -> AfterHole {
        AfterHole { source: BufReader::with_capacity(1 << 16, source), zeros: 0, most_zeros, has_begun: false }
    }
}

impl Read for AfterHole {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        while !self.has_begun {
            let bytes = self.source.fill_buf()?;
            if bytes.is_empty() {
                return Ok(0);
            }
            let zeros = bytes.iter().take_while(|&&byte| byte == 0).count();
            self.zeros += zeros;
            if self.zeros > self.most_zeros {
                let limit = self.most_zeros >> 20;
                return Err(io::Error::other(format!(
                    "it exceeds the limit of {limit} MiB for zero bytes at its start"
                )));
            }
            self.has_begun = zeros < bytes.len();
            if !self.has_begun || self.zeros >= SHORTEST_HOLE {
                self.source.consume(zeros);
            }
        }
        self.source.read(into)
    }
}
