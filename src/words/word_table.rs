//! Exact arithmetic on words, and the table of the numbers and documents that do not fit into one.

use std::cmp::Ordering;
use std::hash::Hash;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};

use hashbrown::HashMap;

use super::word::{LISTED_DOCUMENT, LISTED_NUMBER, NAME, NONE, TRUTH, Word, from_units, rounded_units};
use crate::logic::{Constant, Document, NameId, Rat};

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

#[derive(Default)]
pub struct WordTable {
    /// The lock lets each thread that advances or only reads a case make a new number.
    listed: Mutex<Listed<Rat>>,
    documents: Mutex<Listed<Document>>,
    /// The bytes that were added since the last sweep.
    garbage: AtomicUsize,
}

impl WordTable {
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
        Word::of_short_document(document).unwrap_or_else(|| {
            let low = self.documents().place(document, || _ = self.garbage.fetch_add(64 + document.bytes(), Relaxed));
            Word { high: LISTED_DOCUMENT, low }
        })
    }

    /// Null for a word that is no document.
    pub fn document(&self, word: Word) -> Document {
        match word.high {
            LISTED_DOCUMENT => self.documents().values[word.low as usize].clone(),
            _ => word.short_document(),
        }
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
            LISTED_DOCUMENT..NONE => Some(Constant::Document(self.document(word))),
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
    #[inline]
    pub fn multiply(&self, left: Word, right: Word) -> Word {
        let by_whole = |factor: Word, other: Word| other.units()?.checked_mul(factor.as_whole()?.into());
        let units = by_whole(left, right).or_else(|| by_whole(right, left));
        units.and_then(Word::from_units).unwrap_or_else(|| self.multiply_fractions(left, right))
    }

    #[inline(never)]
    fn multiply_fractions(&self, left: Word, right: Word) -> Word {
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

    /// The numbers and documents that are listed so far stay for good.
    pub fn keep_all(&self) {
        let listed = &mut *self.listed();
        listed.constants = listed.values.len();
        let documents = &mut *self.documents();
        documents.constants = documents.values.len();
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
            LISTED_DOCUMENT => used_documents[word.low as usize] = true,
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
        let numbers = WordTable::default();
        for (left, right) in samples().iter().flat_map(|left| samples().into_iter().map(move |right| (left, right))) {
            let first = numbers.word(left);
            let second = numbers.word(&right);
            assert_eq!(numbers.exact(first), *left);
            assert_eq!(numbers.compare(first, second), left.cmp(&right));
            assert_eq!(numbers.add(first, second), numbers.word(&(left + &right)));
            assert_eq!(numbers.subtract(first, second), numbers.word(&(left - &right)));
            assert_eq!(numbers.scale(first, &right), numbers.word(&(left * &right)));
            assert_eq!(numbers.multiply(first, second), numbers.word(&(left * &right)));
            if !right.is_zero() {
                assert_eq!(numbers.quotient(first, second), numbers.word(&(left / &right).floor()));
                assert_eq!(numbers.modulo(first, second), numbers.word(&left.modulo(&right)));
            }
        }
    }

    #[test]
    fn a_sweep_keeps_the_numbers_in_use_and_gives_the_other_places_away() {
        let numbers = WordTable::default();
        let [third, seventh] = [3, 7].map(|denominator| numbers.word(&Rat::ratio(1, denominator)));
        numbers.sweep(|visit| visit(seventh));
        assert_eq!(numbers.word(&Rat::ratio(1, 11)), third);
        assert_eq!(numbers.exact(seventh), Rat::ratio(1, 7));
    }
}
