//! Texts of up to 15 bytes, which are compared and hashed as one number, and the places of longer ones.

use std::ops::Range;

use wide::u8x16;

/// In the last byte, where a short text has its length.
const LONG: u8 = 0xfe;

/// The bytes, then zeros, and the length in the last byte.
///
/// For a longer text it has the start and the length in a buffer, which its owner knows. So long ones must not be
/// compared by `==`, but by [`ShortText::has_same_text`].
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct ShortText(pub [u8; 16]);

/// The first and the last eight bytes of a long text, mixed.
#[inline(always)]
fn folded_ends(text: &[u8]) -> u64 {
    let word = |bytes: Option<&[u8; 8]>| bytes.map_or(0, |&bytes| u64::from_le_bytes(bytes));
    word(text.first_chunk()) ^ word(text.last_chunk()).rotate_left(4)
}

impl ShortText {
    pub const LONGEST: usize = 15;
    pub const EMPTY: ShortText = ShortText([0; 16]);
    /// Stands for any text that does not fit, without saying where it is.
    pub const TOO_LONG: ShortText = ShortText([0xff; 16]);

    #[inline]
    pub fn new(text: &[u8]) -> ShortText {
        // Two reads that overlap take the place of a copy of unknown length.
        let length = text.len();
        let bits = match (
            text.first_chunk::<8>().zip(text.last_chunk::<8>()),
            text.first_chunk::<4>().zip(text.last_chunk::<4>()),
        ) {
            _ if length > ShortText::LONGEST => return ShortText::TOO_LONG,
            (Some((first, last)), _) => {
                u128::from(u64::from_le_bytes(*first)) | u128::from(u64::from_le_bytes(*last)) << (8 * (length - 8))
            }
            (_, Some((first, last))) => u128::from(
                u64::from(u32::from_le_bytes(*first)) | u64::from(u32::from_le_bytes(*last)) << (8 * (length - 4)),
            ),
            _ => text.iter().rev().fold(0, |bits, &byte| bits << 8 | u128::from(byte)),
        };
        ShortText((bits | (length as u128) << 120).to_le_bytes())
    }

    /// The text at this place in a buffer.
    #[inline]
    pub fn within(buffer: &[u8], place: Range<usize>) -> ShortText {
        if place.len() > ShortText::LONGEST { ShortText::long(place) } else { ShortText::new(&buffer[place]) }
    }

    /// The place in a buffer of a text that does not fit.
    #[inline(always)]
    pub fn long(place: Range<usize>) -> ShortText {
        ShortText((place.start as u128 | (place.len() as u128) << 64 | u128::from(LONG) << 120).to_le_bytes())
    }

    #[inline(always)]
    pub fn is_long(self) -> bool {
        // Reading the one byte would make the compiler take the whole apart into bytes, which is slow.
        (self.bits() >> 120) as u8 == LONG
    }

    /// Where it is in its buffer. That is empty unless it is long.
    #[inline(always)]
    pub fn place(self) -> Range<usize> {
        let start = self.bits() as u64 as usize;
        let length = (self.bits() >> 64) as u32 as usize;
        if self.is_long() { start..start + length } else { 0..0 }
    }

    /// Its text, whether that is short or long.
    #[inline(always)]
    pub fn read<'a>(&'a self, buffer: &'a [u8]) -> &'a [u8] {
        self.bytes().unwrap_or_else(|| &buffer[self.place()])
    }

    /// The first `length` of these bytes.
    #[inline(always)]
    pub fn cut(bytes: &[u8; 16], length: usize) -> ShortText {
        // For each length: the bytes to keep, and those to add.
        const MASKS: [[[u8; 16]; 2]; 16] = {
            let mut masks = [[[0; 16]; 2]; 16];
            let mut length = 0;
            while length < 16 {
                masks[length] = [((1u128 << (8 * length)) - 1).to_le_bytes(), ((length as u128) << 120).to_le_bytes()];
                length += 1;
            }
            masks
        };
        MASKS.get(length).map_or(ShortText::TOO_LONG, |&[kept, added]| {
            ShortText((u8x16::new(*bytes) & u8x16::new(kept) | u8x16::new(added)).to_array())
        })
    }

    #[inline(always)]
    pub fn bits(self) -> u128 {
        u128::from_le_bytes(self.0)
    }

    /// Its place in a small cache. `PLACES` is a power of two. Texts that are made to collide only miss that cache.
    #[inline(always)]
    pub fn place_among<const PLACES: usize>(self, buffer: &[u8]) -> usize {
        let folded = match self.is_long() {
            true => folded_ends(&buffer[self.place()]),
            false => self.bits() as u64 ^ (self.bits() >> 64) as u64,
        };
        (folded.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - PLACES.ilog2())) as usize
    }

    /// Whether two of one buffer stand for the same text.
    #[inline(always)]
    pub fn has_same_text(self, other: ShortText, buffer: &[u8]) -> bool {
        self.bits() == other.bits() || other.is_long() && buffer[self.place()] == buffer[other.place()]
    }

    /// `None` if it stands for a longer text.
    #[inline]
    pub fn bytes(&self) -> Option<&[u8]> {
        self.0[..ShortText::LONGEST].get(..self.0[15].into())
    }
}
