//! Versions 3 and 4 of the state: a journal of frames, each with its own checksum. `docs/formats.md` describes the layout.
//!
//! ```text
//! Rules  Facts  Cases  Commit      Cases  Commit      Cases  Cas
//! the first checkpoint             the second         torn by a crash, and ignored
//! ```
//!
//! Frames count only once a commit follows them. So a file that is torn anywhere still reads as its last complete
//! checkpoint.

use std::sync::Arc;

use crate::error::{Result, fail};
use crate::program::checksum;
use crate::store::codec::Decoder;
use crate::store::saved::{JOURNAL_VERSIONS, LABEL};

#[derive(Clone, Copy, PartialEq)]
pub enum FrameKind {
    /// The fingerprint and the monitor of one generation of rules.
    Rules,
    Facts,
    Cases,
    HeldRows,
    /// The ledger. It ends a checkpoint.
    Commit,
}

const KINDS: [FrameKind; 5] =
    [FrameKind::Rules, FrameKind::Facts, FrameKind::Cases, FrameKind::HeldRows, FrameKind::Commit];

#[derive(Clone)]
pub struct Frame<Content = Arc<Vec<u8>>> {
    pub kind: FrameKind,
    /// The generation that it is about, or 0.
    pub generation: u32,
    pub content: Content,
}

pub fn file_head() -> Vec<u8> {
    [&LABEL[..], &JOURNAL_VERSIONS.end().to_le_bytes()].concat()
}

impl Frame {
    pub fn new(kind: FrameKind, generation: u32, content: Vec<u8>) -> Frame {
        Frame { kind, generation, content: Arc::new(content) }
    }

    pub fn encode(&self) -> Vec<u8> {
        let length = (self.content.len() as u64).to_le_bytes();
        let mut bytes = [&length[..], &[self.kind as u8], &self.generation.to_le_bytes(), &self.content].concat();
        bytes.extend(checksum(&bytes).to_le_bytes());
        bytes
    }
}

/// The first frame, and what follows it. `None` if it is cut short or damaged.
fn split_frame(bytes: &[u8]) -> Option<(Frame<Decoder<'_>>, &[u8])> {
    let (length, rest) = bytes.split_first_chunk()?;
    let (&kind, rest) = rest.split_first()?;
    let length = usize::try_from(u64::from_le_bytes(*length)).ok()?;
    let (generation, rest) = rest.split_first_chunk()?;
    let (content, after) = rest.split_at_checked(length)?;
    let (sum, rest) = after.split_first_chunk()?;
    let frame = Frame {
        kind: *KINDS.get(usize::from(kind))?,
        generation: u32::from_le_bytes(*generation),
        content: Decoder(content),
    };
    (u32::from_le_bytes(*sum) == checksum(&bytes[..bytes.len() - after.len()])).then_some((frame, rest))
}

pub struct Journal<'a> {
    pub version: u32,
    /// Up to the last commit.
    pub frames: Vec<Frame<Decoder<'a>>>,
    pub last_commit: Decoder<'a>,
    /// The bytes after it.
    pub lost_bytes: usize,
}

impl<'a> Journal<'a> {
    /// `None` for a file of another version. The error is the end of a sentence about the file.
    pub fn decode(bytes: &'a [u8]) -> Result<Option<Journal<'a>>> {
        let Some((version, mut rest)) = bytes.strip_prefix(LABEL).and_then(<[u8]>::split_first_chunk) else {
            return Ok(None);
        };
        let version = u32::from_le_bytes(*version);
        if !JOURNAL_VERSIONS.contains(&version) {
            return Ok(None);
        }
        let mut frames = Vec::new();
        let mut committed = None;
        while let Some((frame, after)) = split_frame(rest) {
            if frame.kind == FrameKind::Commit {
                committed = Some((frames.len(), frame.content, after.len()));
            }
            frames.push(frame);
            rest = after;
        }
        let Some((count, last_commit, lost_bytes)) = committed else {
            fail!(State, "it is damaged or truncated: it holds no whole checkpoint")
        };
        frames.truncate(count);
        Ok(Some(Journal { version, frames, last_commit, lost_bytes }))
    }

    pub fn contents(&self, kind: FrameKind, generation: u32) -> impl Iterator<Item = Decoder<'a>> {
        self.frames
            .iter()
            .filter(move |frame| (frame.kind, frame.generation) == (kind, generation))
            .map(|frame| frame.content)
    }
}
