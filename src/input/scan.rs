//! Finds the ends of all fields in a stretch of CSV, 64 bytes at a time.
//!
//! Each kind of byte gives a mask with one bit for each byte of the block. The running parity of the quotes then tells
//! which separators are inside a quoted field:
//!
//! ```text
//! text          a,"b,c",d\n
//! separators    .1..1..1..
//! quotes        ..1...1...
//! inside        ..1111....
//! field ends    .1.....1.1      the separators that are not inside, and the line breaks
//! ```
//!
//! The scan accepts only text that has one reading. It stops before anything else, errors included, and leaves that to the
//! general parser. A quote must be the first or the last byte of a field, and no line may end inside quotes or in a lone
//! `\r`.

use wide::u8x16;

const BLOCK: usize = 64;

/// A bit for each byte of a block that is the given one.
#[inline(always)]
fn places_of(block: &[u8; BLOCK], byte: u8) -> u64 {
    let parts = block.as_chunks::<16>().0;
    let mut places = 0;
    for at in (0..parts.len()).rev() {
        places = places << 16 | u64::from(u8x16::new(parts[at]).cmp_eq(u8x16::splat(byte)).move_mask() as u16);
    }
    places
}

/// Whether a block has a quote or a carriage return. That is quicker to tell than where they are.
#[inline(always)]
fn has_quote_or_return(block: &[u8; BLOCK]) -> bool {
    let parts = block.as_chunks::<16>().0.iter().map(|&part| u8x16::new(part));
    let marks = parts.map(|part| part.cmp_eq(u8x16::splat(b'"')) | part.cmp_eq(u8x16::splat(b'\r')));
    marks.fold(u8x16::splat(0), |any, marks| any | marks).move_mask() != 0
}

/// What the last block leaves to the next, each as the lowest bit.
#[derive(Default)]
struct Carry {
    is_quoted: u64,
    has_closed: u64,
    has_returned: u64,
    is_in_field: u64,
}

impl Carry {
    /// The separators that are not in quotes, and the bytes at which the text stops being plain.
    #[inline(never)]
    fn with_quotes(&mut self, [separators, breaks, quotes, returns]: [u64; 4]) -> (u64, u64) {
        // Each bit becomes the parity of the quotes up to it: set from an opening quote to just before the closing one.
        let inside =
            [1, 2, 4, 8, 16, 32].into_iter().fold(quotes ^ self.is_quoted, |parity, shift| parity ^ parity << shift);
        let separators = separators & !inside;
        let opening = quotes & inside;
        let closing = quotes & !inside;
        let field_starts = (separators | breaks) << 1 | (self.is_in_field ^ 1);
        let faults = opening & !field_starts
            | (closing << 1 | self.has_closed) & !(separators | breaks | returns)
            | (returns << 1 | self.has_returned) & !breaks
            | inside & (breaks | returns);
        (self.is_quoted, self.has_closed, self.has_returned) = (inside >> 63, closing >> 63, returns >> 63);
        (separators, faults)
    }
}

/// Appends, for each plain row at the start of `text` that has `width` fields, the place of each field's end plus `base`.
///
/// Returns the number of those rows, and whether they end before something that is not plain.
pub fn field_ends(text: &[u8], separator: u8, width: usize, base: u32, ends: &mut Vec<u32>) -> (usize, bool) {
    let first = ends.len();
    let mut carry = Carry::default();
    let mut lines = 0;
    let mut is_stopped = false;
    let (blocks, rest) = text.as_chunks::<BLOCK>();
    // A byte that is no separator fills the last block. After a quote or a `\r` it looks like a fault, past the last row.
    let mut last = [0xff; BLOCK];
    last[..rest.len()].copy_from_slice(rest);
    let mut found = [0; 8 * BLOCK + 8];
    let mut count = 0;
    let mut start = base;
    for block in blocks.iter().chain([&last]) {
        let (mut separators, mut breaks) = (places_of(block, separator), places_of(block, b'\n'));
        if has_quote_or_return(block) || carry.is_quoted | carry.has_closed | carry.has_returned != 0 {
            let (quotes, returns) = (places_of(block, b'"'), places_of(block, b'\r'));
            let (unquoted, faults) = carry.with_quotes([separators, breaks, quotes, returns]);
            let before_fault = faults.wrapping_sub(1) & !faults;
            separators = unquoted & before_fault;
            breaks &= before_fault;
            is_stopped = faults != 0;
        }
        let mut marks = separators | breaks;
        carry.is_in_field = !marks >> 63;
        lines += breaks.count_ones() as usize;
        // Eight at a time whether or not there are so many, since a loop that stops at each is badly predicted.
        let total = count + marks.count_ones() as usize;
        while let Some(places) = found[count..].first_chunk_mut::<8>().filter(|_| marks != 0) {
            for place in places {
                *place = start + marks.trailing_zeros();
                marks &= marks.wrapping_sub(1);
            }
            count += 8;
        }
        count = total;
        start += BLOCK as u32;
        if count > 7 * BLOCK {
            ends.extend_from_slice(&found[..std::mem::take(&mut count)]);
        }
        if is_stopped {
            break;
        }
    }
    ends.extend_from_slice(&found[..count]);
    let is_break = |end: &u32| text[(end - base) as usize] == b'\n';
    let mut rows = ends[first..].chunks_exact(width).take_while(|row| is_break(&row[width - 1])).count();
    // If every line is accounted for, none can have ended in the middle of a row.
    if rows != lines {
        rows = ends[first..]
            .chunks_exact(width)
            .take(rows)
            .take_while(|row| !row[..width - 1].iter().any(is_break))
            .count();
    }
    ends.truncate(first + rows * width);
    (rows, is_stopped || rows != lines)
}
