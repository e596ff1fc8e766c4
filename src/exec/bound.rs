//! The bound of an operator, and the moments at which it begins and ends, as comparisons of whole numbers.

use crate::logic::{Interval, Limit, Rat};
use crate::words::{MOST_UNITS, Word, WordTable, from_units, rounded_units};

/// The least value that is at least some number, or above it: a deadline, or the limit in `amount > a + 100`.
///
/// It counts half units, so that "above 5" lies between "at least 5" and the next number that a word can hold. A number
/// between two of those is rounded, in such a way that a threshold may be reached too early but never too late.
///
/// Without the padding that would align it to 16 bytes, a queue of deadlines is a quarter smaller.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[repr(Rust, packed(8))]
pub struct Threshold {
    halves: i128,
}

impl Threshold {
    /// Every value reaches it.
    pub const LEAST: Threshold = Threshold::from_halves(-2 * MOST_UNITS - 1);
    /// No value reaches it.
    pub const NEVER: Threshold = Threshold::from_halves(i128::MAX);

    #[inline(always)]
    const fn from_halves(halves: i128) -> Threshold {
        Threshold { halves }
    }

    /// The same as [`Ord::min`], which would pass both through memory and wait there for all earlier writes.
    #[inline(always)]
    pub fn min(self, other: Threshold) -> Threshold {
        Threshold::from_halves(i128::min(self.halves, other.halves))
    }

    #[inline(always)]
    pub fn new(number: Word, is_strict: bool, numbers: &WordTable) -> Threshold {
        match number.units() {
            Some(units) => Threshold::from_halves(2 * units + i128::from(is_strict)),
            None => Threshold::exact(&numbers.exact(number), is_strict),
        }
    }

    pub fn exact(number: &Rat, is_strict: bool) -> Threshold {
        match rounded_units(number) {
            Some((units, is_exact)) => Threshold::from_halves(2 * units + i128::from(is_strict || !is_exact)),
            None if number.is_negative() => Threshold::LEAST,
            None => Threshold::from_halves(2 * MOST_UNITS),
        }
    }

    /// The greatest threshold that a value reaches.
    #[inline(always)]
    pub fn reached_by(value: Word, numbers: &WordTable) -> Threshold {
        Threshold::new(value, false, numbers)
    }

    /// Its number, and whether only a value above that reaches it. `None` for the least one, which has no number.
    pub fn number(self) -> Option<(Rat, bool)> {
        let halves = self.halves;
        (self != Threshold::LEAST).then(|| (from_units(halves >> 1), halves & 1 == 1))
    }
}

pub struct Bound {
    pub interval: Interval,
    /// The least distance in units that is not too short, and the least that is too long.
    begins: i128,
    ends: i128,
    low: Word,
    high: Option<Word>,
}

/// The least count of units that is above a number, or not below it.
fn least_units(limit: &Rat, is_above: bool) -> Option<i128> {
    rounded_units(limit).map(|(units, is_exact)| units + i128::from(is_above || !is_exact))
}

impl Bound {
    pub fn new(interval: Interval, numbers: &WordTable) -> Bound {
        let Interval { low, high } = &interval;
        Bound {
            begins: least_units(&low.value, low.is_strict).unwrap_or(MOST_UNITS),
            ends: high.as_ref().and_then(|high| least_units(&high.value, !high.is_strict)).unwrap_or(MOST_UNITS),
            low: numbers.word(&low.value),
            high: high.as_ref().map(|high| numbers.word(&high.value)),
            interval,
        }
    }

    /// The same upper limit, later by a distance, and no lower one.
    pub fn extended(interval: &Interval, distance: &Rat, numbers: &WordTable) -> Bound {
        let high = interval.high.as_ref().map(|high| Limit { value: &high.value + distance, ..*high });
        Bound::new(Interval { high, ..Interval::ALL }, numbers)
    }

    #[inline(always)]
    pub fn admits_zero(&self) -> bool {
        self.begins == 0
    }

    #[inline(always)]
    pub fn has_end(&self) -> bool {
        self.high.is_some()
    }

    /// `None` where fractions must decide: a time is no count of units, or the distance is past all that one can be.
    #[inline(always)]
    fn distance(earlier: Word, later: Word) -> Option<i128> {
        Some(later.units()? - earlier.units()?).filter(|&distance| distance < MOST_UNITS)
    }

    /// Whether the distance between two times is not too short.
    #[inline(always)]
    pub fn has_begun(&self, earlier: Word, later: Word, numbers: &WordTable) -> bool {
        match Bound::distance(earlier, later) {
            Some(distance) => distance >= self.begins,
            None => self.test_exactly(Interval::has_begun, earlier, later, numbers),
        }
    }

    /// Whether it is too long.
    #[inline(always)]
    pub fn has_ended(&self, earlier: Word, later: Word, numbers: &WordTable) -> bool {
        match Bound::distance(earlier, later) {
            Some(distance) => distance >= self.ends,
            None => self.test_exactly(Interval::has_ended, earlier, later, numbers),
        }
    }

    #[cold]
    fn test_exactly(&self, test: fn(&Interval, &Rat) -> bool, earlier: Word, later: Word, numbers: &WordTable) -> bool {
        test(&self.interval, &(numbers.exact(later) - numbers.exact(earlier)))
    }

    /// The first time within the bound, counted from `start`.
    pub fn beginning(&self, start: Word, numbers: &WordTable) -> Threshold {
        Threshold::new(numbers.add(start, self.low), self.interval.low.is_strict, numbers)
    }

    /// The first time after the bound. With `is_last_within`, the last time in it instead.
    #[inline]
    pub fn end(&self, start: Word, is_last_within: bool, numbers: &WordTable) -> Threshold {
        let Some((high, limit)) = self.high.zip(self.interval.high.as_ref()) else { return Threshold::NEVER };
        Threshold::new(numbers.add(start, high), !limit.is_strict && !is_last_within, numbers)
    }
}
