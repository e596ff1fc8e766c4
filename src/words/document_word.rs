//! Documents as [`Word`]s.
//!
//! Most values that a rule takes out of a document are short, such as `null`, `19.99` or `"item-17"`. A word spells such
//! a *short document* out, so that it needs no allocation and no table. No short document is ever stored in another form.
//! So a short document equals another document exactly if their words are equal.
//!
//! Any other document has a place in the [`WordTable`](super::WordTable) if a case keeps it. While one event is
//! evaluated, it may instead be *borrowed* from the [`Tape`](super::Tape). A borrowed word must not outlive that event.

use super::word::{LISTED_DOCUMENT, UNITS_IN_ONE, Word};
use crate::logic::json_scanner::SHORT_DIGITS;
use crate::logic::{Document, Rat, Scalar};

// The high half of such a word. The low half is 0, 1 or 2 for null, false or true.
const KEYWORD: i64 = LISTED_DOCUMENT + 1;
/// Plus the number of decimal places. The low half has the digits, without zeros at the end of the decimals.
const DECIMAL: i64 = KEYWORD + 1;
/// Plus the kind. The low half has two numbers of 32 bits.
const BORROWED: i64 = DECIMAL + SHORT_DIGITS as i64 + 1;
/// The top byte of a short text is this plus its length. The other 15 bytes are the text, and zeros after it.
const TEXT_MARK: u8 = 0x40;

pub const LONGEST_SHORT_TEXT: usize = 15;

/// What a borrowed word refers to.
#[derive(Clone, Copy, PartialEq)]
pub enum Borrowed {
    /// The first of its words on the tape, and how many there are.
    List,
    /// The same. Keys and values take turns.
    Object,
    /// The first of its bytes among the tape's long texts, and how many there are.
    LongText,
    /// The place of a number that is no short document.
    LongNumber,
    /// The place of a document that the tape holds as a tree.
    Tree,
    /// The variable whose cell the tape holds as text. This is the value of that variable, and no document yet.
    Cell,
}

/// For each number of decimal places, how many units the last of them is worth.
const UNITS_IN_PLACE: [i64; SHORT_DIGITS + 1] = {
    let mut units = [UNITS_IN_ONE; SHORT_DIGITS + 1];
    let mut places = 1;
    while places <= SHORT_DIGITS {
        units[places] = units[places - 1] / 10;
        places += 1;
    }
    units
};

/// For each length: which bits of the low and of the high half a text of that length takes, and its top byte.
const TEXT_MASKS: [[u64; 4]; LONGEST_SHORT_TEXT + 1] = {
    let mut masks = [[0; 4]; LONGEST_SHORT_TEXT + 1];
    let mut length = 0;
    while length <= LONGEST_SHORT_TEXT {
        let bits = (1u128 << (8 * length)) - 1;
        masks[length] = [bits as u64, (bits >> 64) as u64, (TEXT_MARK as u64 + length as u64) << 56, 0];
        length += 1;
    }
    masks
};

/// Fewer than 16 bytes, and then zeros.
#[inline(never)]
fn padded(bytes: &[u8]) -> [u8; 16] {
    let mut padded = [0; 16];
    padded[..bytes.len()].copy_from_slice(bytes);
    padded
}

impl Word {
    pub const NULL: Word = Word { high: KEYWORD, low: 0 };

    #[inline(always)]
    pub const fn json_truth(truth: bool) -> Word {
        Word { high: KEYWORD, low: 1 + truth as u64 }
    }

    /// The document `digits / 10^places`. Neither the digits nor the places are more than [`SHORT_DIGITS`].
    #[inline(always)]
    pub fn json_decimal(mut digits: i64, mut places: u32) -> Word {
        while places > 0 && digits % 10 == 0 {
            digits /= 10;
            places -= 1;
        }
        Word { high: DECIMAL + i64::from(places), low: digits as u64 }
    }

    /// The document whose text is the first `length` bytes of `rest`, which are UTF-8. `None` if they are too many.
    #[inline(always)]
    pub fn json_text(rest: &[u8], length: usize) -> Option<Word> {
        let [low_mask, high_mask, mark, _] = TEXT_MASKS.get(length)?;
        let bits = u128::from_le_bytes(rest.first_chunk().copied().unwrap_or_else(|| padded(rest)));
        Some(Word { high: ((bits >> 64) as u64 & high_mask | mark) as i64, low: bits as u64 & low_mask })
    }

    /// `None` unless the document is short.
    pub fn of_short_document(document: &Document) -> Option<Word> {
        match *document {
            Document::Null => Some(Word::NULL),
            Document::Bool(truth) => Some(Word::json_truth(truth)),
            Document::Number(Rat::Small(numerator, denominator)) => {
                let places = (0..=SHORT_DIGITS as u32).find(|&places| 10i64.pow(places) % denominator == 0)?;
                let digits = numerator.checked_mul(10i64.pow(places) / denominator)?;
                (digits.unsigned_abs() < 10u64.pow(SHORT_DIGITS as u32)).then(|| Word::json_decimal(digits, places))
            }
            Document::Text(ref text) => Word::json_text(text.as_bytes(), text.len()),
            _ => None,
        }
    }

    /// Null for a word that is no short document.
    pub fn short_document(self) -> Document {
        match self.high {
            KEYWORD if self != Word::NULL => Document::Bool(self == Word::json_truth(true)),
            DECIMAL..BORROWED => {
                Document::Number(Rat::ratio((self.low as i64).into(), 10i128.pow((self.high - DECIMAL) as u32)))
            }
            _ => self.short_text(&mut [0; 16]).map_or(Document::Null, Document::text),
        }
    }

    /// The number in a short document, as arithmetic takes it.
    #[inline(always)]
    pub fn short_number(self) -> Option<Word> {
        let units = UNITS_IN_PLACE.get(self.high.wrapping_sub(DECIMAL) as usize)?;
        Some(Word::multiple(self.low as i64, *units))
    }

    #[inline(always)]
    pub fn is_short_text(self) -> bool {
        (self.high >> 56) as u8 & 0xf0 == TEXT_MARK
    }

    /// Whether the word alone shows that a document is such a scalar. A long number and a tree must be looked at.
    #[inline(always)]
    pub fn is_scalar(self, scalar: Scalar) -> bool {
        match scalar {
            Scalar::Number => (DECIMAL..BORROWED).contains(&self.high),
            Scalar::Text => self.is_short_text() || self.borrowed_as(Borrowed::LongText).is_some(),
            Scalar::Truth => self.high == KEYWORD && self != Word::NULL,
        }
    }

    /// The text of a short document, which is copied to `buffer`.
    pub fn short_text(self, buffer: &mut [u8; 16]) -> Option<&str> {
        *buffer = self.bits().to_le_bytes();
        let length = self.is_short_text().then(|| usize::from(buffer[15] - TEXT_MARK))?;
        str::from_utf8(&buffer[..length]).ok()
    }

    #[inline(always)]
    pub fn borrowed(kind: Borrowed, first: usize, count: usize) -> Word {
        Word { high: BORROWED + kind as i64, low: first as u64 | (count as u64) << 32 }
    }

    /// The arguments of [`Word::borrowed`].
    #[inline(always)]
    pub fn as_borrowed(self) -> Option<(Borrowed, usize, usize)> {
        use Borrowed::*;
        let kind =
            [List, Object, LongText, LongNumber, Tree, Cell].get(self.high.wrapping_sub(BORROWED) as usize).copied()?;
        Some((kind, self.low as u32 as usize, (self.low >> 32) as usize))
    }

    /// The two numbers of a borrowed word of this kind.
    #[inline(always)]
    pub fn borrowed_as(self, kind: Borrowed) -> Option<(usize, usize)> {
        (self.high == BORROWED + kind as i64).then_some((self.low as u32 as usize, (self.low >> 32) as usize))
    }

    #[inline(always)]
    pub fn is_listed_document(self) -> bool {
        self.high == LISTED_DOCUMENT
    }
}
