//! Any value in two machine words, so that the operators copy, compare and hash it without allocating.
//!
//! A number is a count of units of 10^-18: 2.5 is 2,500,000,000,000,000,000. That holds every `i64`, every amount of
//! money and every timestamp exactly. A number that it cannot hold, such as 1/3, goes into a table of [`Numbers`], and its
//! word is its place there. A document has a place in a second table. Each value has exactly one word, so two values are equal if their words are.

use std::cmp::Ordering;
use std::hash::{Hash, Hasher};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};

use hashbrown::HashMap;
use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::ToPrimitive;

use crate::logic::{Constant, Document, NameId, Rat};

/// How many units go into 1.
pub const UNITS_IN_ONE: i64 = 1_000_000_000_000_000_000;
/// A count of units is less than this in size, so the sum or the difference of two cannot overflow.
pub const MOST_UNITS: i128 = 1 << 125;

// The high half of a count of units is below `TRUTH`. The higher values say what else the low half means.
const TRUTH: i64 = 1 << 61;
const NAME: i64 = TRUTH + 1;
const LISTED_NUMBER: i64 = TRUTH + 2;
const DOCUMENT: i64 = TRUTH + 3;
// The rest are gaps: reasons why there is no value. Of two gaps, the greater is the one that counts.
const NONE: i64 = TRUTH + 4;
const MISSING_FACT: i64 = TRUTH + 5;
const WEAK_EXIT: i64 = TRUTH + 6;
const STRONG_EXIT: i64 = TRUTH + 7;
const TOO_COMPLEX: i64 = TRUTH + 8;

/// Counts of units are ordered by size, and gaps come after all values. [`Numbers::compare`] orders any two numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Word {
    high: i64,
    low: u64,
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
    const fn from_bits(bits: i128) -> Word {
        Word { high: (bits >> 64) as i64, low: bits as u64 }
    }

    #[inline(always)]
    const fn bits(self) -> i128 {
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

    /// `place` tells the evaluator which fact it was.
    pub fn missing_fact(place: usize) -> Word {
        Word { high: MISSING_FACT, low: place as u64 }
    }

    pub fn as_missing_fact(self) -> Option<usize> {
        (self.high == MISSING_FACT).then_some(self.low as usize)
    }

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

#[derive(Default)]
struct Listed<T> {
    values: Vec<T>,
    places: HashMap<T, usize>,
    free: Vec<usize>,
    /// The first so many are constants of the rules, and are never dropped.
    constants: usize,
}

impl<T: Clone + Default + Eq + Hash> Listed<T> {
    /// Calls `note_new` if the value had no place.
    fn place(&mut self, value: &T, note_new: impl FnOnce()) -> u64 {
        let Listed { values, places, free, .. } = self;
        *places.entry(value.clone()).or_insert_with(|| {
            note_new();
            let place = free.pop().unwrap_or(values.len());
            values.resize(values.len().max(place + 1), T::default());
            values[place] = value.clone();
            place
        }) as u64
    }

    fn retain(&mut self, is_used: &[bool]) {
        let Listed { values, places, free, constants } = self;
        for (_, place) in places.extract_if(|_, place| *place >= *constants && !is_used[*place]) {
            values[place] = T::default();
            free.push(place);
        }
        // The order of a hash table must not decide which word a later value gets, since waits are sorted by their words.
        free.sort_unstable();
    }
}

/// Exact arithmetic on words, and the table of the numbers that are no count of units.
#[derive(Default)]
pub struct Numbers {
    /// Only one thread uses it at a time. The lock lets those who only read a case make a new number.
    listed: Mutex<Listed<Rat>>,
    documents: Mutex<Listed<Document>>,
    /// The bytes that were added since the last sweep.
    garbage: AtomicUsize,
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

impl Numbers {
    fn listed(&self) -> MutexGuard<'_, Listed<Rat>> {
        self.listed.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn word(&self, number: &Rat) -> Word {
        if let Some((units, true)) = rounded_units(number) {
            return Word::from_bits(units);
        }
        let low = self.listed().place(number, || _ = self.garbage.fetch_add(128 + number.bits() / 8, Relaxed));
        Word { high: LISTED_NUMBER, low }
    }

    fn documents(&self) -> MutexGuard<'_, Listed<Document>> {
        self.documents.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn document_word(&self, document: &Document) -> Word {
        let low = self.documents().place(document, || _ = self.garbage.fetch_add(64 + document.bytes(), Relaxed));
        Word { high: DOCUMENT, low }
    }

    /// Null for a word that is no document.
    pub fn document(&self, word: Word) -> Document {
        if word.high == DOCUMENT { self.documents().values[word.low as usize].clone() } else { Document::Null }
    }

    /// Zero for a word that is no number.
    pub fn exact(&self, word: Word) -> Rat {
        match word.units() {
            Some(units) => from_units(units),
            None if word.high == LISTED_NUMBER => self.listed().values[word.low as usize].clone(),
            None => Rat::ZERO,
        }
    }

    pub fn word_of(&self, value: &Constant) -> Word {
        match value {
            Constant::Bool(truth) => Word::truth(*truth),
            Constant::Number(number) => self.word(number),
            Constant::Element(name) => Word::name(*name),
            Constant::Document(document) => self.document_word(document),
        }
    }

    /// `None` for a gap.
    pub fn constant(&self, word: Word) -> Option<Constant> {
        match word.high {
            TRUTH => Some(Constant::Bool(word == Word::TRUE)),
            NAME => Some(Constant::Element(word.low as NameId)),
            DOCUMENT => Some(Constant::Document(self.document(word))),
            NONE.. => None,
            _ => Some(Constant::Number(self.exact(word))),
        }
    }

    /// Arithmetic on fractions, for operands or a result that are no count of units. A gap stays one.
    #[cold]
    #[inline(never)]
    pub fn compute(&self, left: Word, right: Word, operation: impl FnOnce(Rat, Rat) -> Rat) -> Word {
        let worst = left.max(right);
        if worst.is_gap() { worst } else { self.word(&operation(self.exact(left), self.exact(right))) }
    }

    #[inline(always)]
    pub fn add(&self, left: Word, right: Word) -> Word {
        let sum = left.units().zip(right.units()).and_then(|(left, right)| Word::from_units(left + right));
        sum.unwrap_or_else(|| self.compute(left, right, |left, right| left + right))
    }

    #[inline(always)]
    pub fn subtract(&self, left: Word, right: Word) -> Word {
        let difference = left.units().zip(right.units()).and_then(|(left, right)| Word::from_units(left - right));
        difference.unwrap_or_else(|| self.compute(left, right, |left, right| left - right))
    }

    #[inline]
    pub fn scale(&self, word: Word, factor: &Rat) -> Word {
        let product = match (word.units(), factor) {
            (Some(units), &Rat::Small(numerator, 1)) => units.checked_mul(numerator.into()),
            (Some(units), &Rat::Small(numerator, denominator)) => {
                let part = units / i128::from(denominator);
                part.checked_mul(numerator.into()).filter(|_| part * i128::from(denominator) == units)
            }
            _ => None,
        };
        product.and_then(Word::from_units).unwrap_or_else(|| self.compute(word, word, |number, _| number * factor))
    }

    /// A product with too many digits is a gap, since each further one could double them.
    pub fn multiply(&self, left: Word, right: Word) -> Word {
        if left.max(right).is_gap() {
            return left.max(right);
        }
        match self.exact(right) {
            factor if factor.bits() > 16 * crate::limits::DIGITS => Word::TOO_COMPLEX,
            _ if left.units().is_none() && self.exact(left).bits() > 16 * crate::limits::DIGITS => Word::TOO_COMPLEX,
            factor => self.scale(left, &factor),
        }
    }

    /// The whole part of a quotient, rounded down.
    pub fn quotient(&self, word: Word, divisor: Word) -> Word {
        let units = word.units().zip(divisor.units().filter(|&divisor| divisor > 0));
        let whole = units.and_then(|(units, divisor)| i64::try_from(units.div_euclid(divisor)).ok());
        whole.map_or_else(|| self.compute(word, divisor, |number, divisor| (number / divisor).floor()), Word::whole)
    }

    pub fn modulo(&self, word: Word, divisor: Word) -> Word {
        match word.units().zip(divisor.units().filter(|&divisor| divisor > 0)) {
            Some((units, divisor)) => Word::from_bits(units.rem_euclid(divisor)),
            None => self.compute(word, divisor, |number, divisor| number.modulo(&divisor)),
        }
    }

    /// The order of two values of one type. Neither is a gap.
    #[inline(always)]
    pub fn compare(&self, left: Word, right: Word) -> Ordering {
        if left.high.max(right.high) < LISTED_NUMBER { left.cmp(&right) } else { self.compare_listed(left, right) }
    }

    #[cold]
    fn compare_listed(&self, left: Word, right: Word) -> Ordering {
        self.exact(left).cmp(&self.exact(right))
    }

    /// The numbers that are listed so far stay for good.
    pub fn keep_all(&self) {
        let listed = &mut *self.listed();
        listed.constants = listed.values.len();
    }

    /// About how many bytes a sweep could free.
    pub fn garbage(&self) -> usize {
        self.garbage.load(Relaxed)
    }

    /// Drops the listed numbers and documents other than those that `visit_all` shows to its argument.
    pub fn sweep(&self, visit_all: impl FnOnce(&mut dyn FnMut(Word))) {
        let mut used_numbers = vec![false; self.listed().values.len()];
        let mut used_documents = vec![false; self.documents().values.len()];
        visit_all(&mut |word| match word.high {
            LISTED_NUMBER => used_numbers[word.low as usize] = true,
            DOCUMENT => used_documents[word.low as usize] = true,
            _ => {}
        });
        self.listed().retain(&used_numbers);
        self.documents().retain(&used_documents);
        self.garbage.store(0, Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn samples() -> Vec<Rat> {
        let texts = [
            "0",
            "1",
            "-2.5",
            "0.000000000000000001",
            "0.0000000000000000001",
            "1/3",
            "-2/3",
            "9223372036854775807",
            "1700000000.123456789012",
            "42535295865117307932.921825928971026431",
            "42535295865117307932.921825928971026432",
            "-42535295865117307932.921825928971026432",
            "-1000000000000000000000000000000",
        ];
        texts.into_iter().map(|text| Rat::parse(text).expect("a number")).collect()
    }

    #[test]
    fn arithmetic_on_words_is_exact_and_each_number_has_one_word() {
        let numbers = Numbers::default();
        for (left, right) in samples().iter().flat_map(|left| samples().into_iter().map(move |right| (left, right))) {
            let first = numbers.word(left);
            let second = numbers.word(&right);
            assert_eq!(numbers.exact(first), *left);
            assert_eq!(numbers.compare(first, second), left.cmp(&right));
            assert_eq!(numbers.add(first, second), numbers.word(&(left + &right)));
            assert_eq!(numbers.subtract(first, second), numbers.word(&(left - &right)));
            assert_eq!(numbers.scale(first, &right), numbers.word(&(left * &right)));
            if !right.is_zero() {
                assert_eq!(numbers.quotient(first, second), numbers.word(&(left / &right).floor()));
                assert_eq!(numbers.modulo(first, second), numbers.word(&left.modulo(&right)));
            }
        }
    }

    #[test]
    fn a_sweep_keeps_the_numbers_in_use_and_gives_the_other_places_away() {
        let numbers = Numbers::default();
        let [third, seventh] = [3, 7].map(|denominator| numbers.word(&Rat::ratio(1, denominator)));
        numbers.sweep(|visit| visit(seventh));
        assert_eq!(numbers.word(&Rat::ratio(1, 11)), third);
        assert_eq!(numbers.exact(seventh), Rat::ratio(1, 7));
    }
}
