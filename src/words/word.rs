//! Any value in two machine words, so that the operators copy, compare and hash it without allocating.
//!
//! A number is a count of units of 10^-18: 2.5 is 2,500,000,000,000,000,000. That holds every `i64`, every amount of
//! money and every timestamp exactly. A number that it cannot hold, such as 1/3, goes into the [`WordTable`](super::WordTable), and its
//! word is its place there. So does a document, unless `document_word` can spell it out. Each value has exactly one word,
//! so two values are equal if their words are.

use std::cmp::Ordering;
use std::hash::{Hash, Hasher};

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::ToPrimitive;

use crate::logic::{NameId, Rat};

/// How many units go into 1.
pub const UNITS_IN_ONE: i64 = 1_000_000_000_000_000_000;
/// A count of units is less than this in size, so the sum or the difference of two cannot overflow.
pub const MOST_UNITS: i128 = 1 << 125;

// The high half of a count of units is below `TRUTH`. The higher values say what else the low half means.
pub(super) const TRUTH: i64 = 1 << 61;
pub(super) const NAME: i64 = TRUTH + 1;
pub(super) const LISTED_NUMBER: i64 = TRUTH + 2;
pub(super) const LISTED_DOCUMENT: i64 = TRUTH + 3;
// `document_word` uses the values in between. The rest are gaps: reasons why there is no value. Of two gaps, the greater
// is the one that counts.
pub(super) const NONE: i64 = 0x50 << 56;
const MISSING_FACT: i64 = NONE + 1;
const WEAK_EXIT: i64 = NONE + 2;
const STRONG_EXIT: i64 = NONE + 3;
const TOO_COMPLEX: i64 = NONE + 4;

/// Counts of units are ordered by size, and gaps come after all values. `WordTable::compare` orders any two numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Word {
    pub(super) high: i64,
    pub(super) low: u64,
}

// As one number of 128 bits, two words are compared without a branch.
impl Ord for Word {
    #[inline(always)]
    fn cmp(&self, other: &Word) -> Ordering {
        self.bits().cmp(&other.bits())
    }

    #[inline(always)]
    fn max(self, other: Word) -> Word {
        if other.bits() < self.bits() { self } else { other }
    }
}

impl PartialOrd for Word {
    #[inline(always)]
    fn partial_cmp(&self, other: &Word) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Hash for Word {
    #[inline(always)]
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u128(self.bits() as u128);
    }
}

impl Default for Word {
    fn default() -> Word {
        Word::NONE
    }
}

impl Word {
    pub const ZERO: Word = Word::whole(0);
    pub const ONE: Word = Word::whole(1);
    pub const FALSE: Word = Word::truth(false);
    pub const TRUE: Word = Word::truth(true);
    /// In place of a value that is not kept.
    pub const NONE: Word = Word { high: NONE, low: 0 };
    /// A `wprev` or `wnext` has left the trace, which makes the comparison around it true.
    pub const WEAK_EXIT: Word = Word { high: WEAK_EXIT, low: 0 };
    /// A `prev` or `next` has left the trace, which makes the comparison around it false.
    pub const STRONG_EXIT: Word = Word { high: STRONG_EXIT, low: 0 };
    pub const TOO_COMPLEX: Word = Word { high: TOO_COMPLEX, low: 0 };

    #[inline(always)]
    pub const fn from_bits(bits: i128) -> Word {
        Word { high: (bits >> 64) as i64, low: bits as u64 }
    }

    #[inline(always)]
    pub const fn bits(self) -> i128 {
        (self.high as i128) << 64 | self.low as i128
    }

    #[inline(always)]
    pub const fn truth(truth: bool) -> Word {
        Word { high: TRUTH, low: truth as u64 }
    }

    #[inline(always)]
    pub const fn name(name: NameId) -> Word {
        Word { high: NAME, low: name as u64 }
    }

    #[inline(always)]
    pub const fn whole(number: i64) -> Word {
        Word::multiple(number, UNITS_IN_ONE)
    }

    /// A multiple of so many units, which are at most one whole.
    #[inline(always)]
    pub const fn multiple(count: i64, units: i64) -> Word {
        Word::from_bits(count as i128 * units as i128)
    }

    /// How many units go into one over this denominator, if that is a whole number.
    #[inline]
    pub fn units_in(denominator: i64) -> Option<i64> {
        match denominator {
            1 => Some(UNITS_IN_ONE),
            _ => (UNITS_IN_ONE % denominator == 0).then(|| UNITS_IN_ONE / denominator),
        }
    }

    #[inline(always)]
    pub fn from_units(units: i128) -> Option<Word> {
        (-MOST_UNITS..MOST_UNITS).contains(&units).then_some(Word::from_bits(units))
    }

    /// `None` for a listed number, and for what is no number.
    #[inline(always)]
    pub fn units(self) -> Option<i128> {
        (self.high < TRUTH).then_some(self.bits())
    }

    /// `None` unless it is a whole number of 64 bits.
    #[inline(always)]
    pub fn as_whole(self) -> Option<i64> {
        // 10^18 is 2^18 times 5^18. An exact division by an odd number is a product with its inverse modulo 2^64.
        const INVERSE: u64 = 13940676669711910505;
        let quotient = ((self.bits() >> 18) as u64).wrapping_mul(INVERSE) as i64;
        (Word::whole(quotient) == self).then_some(quotient)
    }

    /// `place` tells the evaluator which fact it was.
    pub fn missing_fact(place: usize) -> Word {
        Word { high: MISSING_FACT, low: place as u64 }
    }

    pub fn as_missing_fact(self) -> Option<usize> {
        (self.high == MISSING_FACT).then_some(self.low as usize)
    }

    /// Whether the word is no value, and says why: the term has none, a fact is missing, or a limit was exceeded.
    #[inline(always)]
    pub fn is_gap(self) -> bool {
        self.high >= NONE
    }

    #[inline]
    pub fn as_name(self) -> Option<NameId> {
        (self.high == NAME).then_some(self.low as NameId)
    }

    /// A name or a truth value, as the database takes the argument of a fact.
    #[inline]
    pub fn as_argument(self) -> u32 {
        self.low as u32
    }

    /// The gap as an error.
    #[inline(always)]
    pub fn known(self) -> Result<Word, Word> {
        if self.is_gap() { Err(self) } else { Ok(self) }
    }
}

/// The number as a count of units, rounded down, and whether that is exact. `None` if it is too large.
pub fn rounded_units(number: &Rat) -> Option<(i128, bool)> {
    if let Rat::Small(numerator, denominator) = *number {
        let scaled = i128::from(numerator) * i128::from(UNITS_IN_ONE);
        let denominator = i128::from(denominator);
        let units = if denominator == 1 { scaled } else { scaled.div_euclid(denominator) };
        return Some((units, units * denominator == scaled));
    }
    let scaled = number.to_big() * BigInt::from(UNITS_IN_ONE);
    let units = scaled.floor().numer().to_i128().filter(|units| (-MOST_UNITS..MOST_UNITS).contains(units))?;
    Some((units, scaled.is_integer()))
}

/// The number that a count of units stands for.
pub fn from_units(units: i128) -> Rat {
    let one = i128::from(UNITS_IN_ONE);
    let whole = units / one;
    let mut rest = (units - whole * one) as i64;
    let mut denominator = UNITS_IN_ONE;
    if rest == 0 {
        return Rat::ratio(whole, 1);
    }
    while rest % 1000 == 0 {
        rest /= 1000;
        denominator /= 1000;
    }
    let numerator = whole * i128::from(denominator) + i128::from(rest);
    match i64::try_from(numerator) {
        Ok(_) => Rat::ratio(numerator, denominator.into()),
        Err(_) => BigRational::new(units.into(), one.into()).into(),
    }
}
