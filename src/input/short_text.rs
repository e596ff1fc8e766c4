//! Texts of up to 15 bytes, which are compared and hashed as one number.

use wide::u8x16;

/// The bytes, then zeros, and the length in the last byte.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct ShortText(pub [u8; 16]);

impl ShortText {
    pub const LONGEST: usize = 15;
    pub const EMPTY: ShortText = ShortText([0; 16]);
    /// Stands for any text that does not fit.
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
    pub fn place_among<const PLACES: usize>(self) -> usize {
        let folded = self.bits() as u64 ^ (self.bits() >> 64) as u64;
        (folded.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - PLACES.ilog2())) as usize
    }

    /// `None` if it stands for a longer text.
    #[inline]
    pub fn bytes(&self) -> Option<&[u8]> {
        self.0[..ShortText::LONGEST].get(..self.0[15].into())
    }
}
