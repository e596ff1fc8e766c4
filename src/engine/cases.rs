//! The open cases, each a name and a fixed number of words.

use std::io::Write;

use crate::facts::names::Names;
use crate::facts::numbers::LargeNumbers;
use crate::input::{ShortText, decode};
use crate::runtime::Value;
use crate::words::prefetch;

/// In place of a count of events: the case has ended with an error, in this run or in an earlier one.
pub const FAILED: i64 = -1;
pub const FAILED_EARLIER: i64 = -2;
/// In place of a count of events, within one batch: a row that closes the case is under way, so no later row may join it.
pub const CLOSING: i64 = -3;

/// A noncharacter, which Unicode keeps for such private use.
const MARK: &str = "\u{ffff}";

/// What a case is filed under: its name, and between two [`MARK`]s whatever tells it from another of that name.
///
/// The cells `a/b`, `c` and the cells `a`, `b/c` both give the name `a/b/c`, so their lengths are added.
#[derive(Default)]
pub struct CaseKey(Vec<u8>);

impl CaseKey {
    /// A `copy` other than 0 tells traces of one name apart.
    pub fn set<'a>(&mut self, parts: impl ExactSizeIterator<Item = &'a [u8]> + Clone, copy: u64) {
        self.0.clear();
        for part in parts.clone() {
            self.0.extend_from_slice(part);
            self.0.push(b'/');
        }
        self.0.pop();
        let is_ambiguous =
            parts.len() > 1 && parts.clone().any(|part| part.contains(&b'/') || part.ends_with(MARK.as_bytes()));
        if is_ambiguous || copy > 0 {
            _ = write!(self.0, "{MARK}{copy}");
            parts.for_each(|part| _ = write!(self.0, ",{}", part.len()));
            self.0.extend(MARK.as_bytes());
        }
    }

    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }
}

/// The words of a case: two for when it opened, two for its count of events, one for each status, three for each register.
const HEAD: usize = 4;
/// In place of a register's denominator: its numerator is the handle of a large number.
const LARGE: u32 = u32::MAX;

pub struct Cases {
    names: Names,
    words: Vec<u32>,
    properties: usize,
    stride: usize,
    /// How many cases have ever opened.
    pub opened: i64,
    /// The case of the last event, which is often that of the next.
    recent: Option<u32>,
    /// One case as the interpreter has it: its count of events, its statuses, and its registers.
    unpacked: Vec<i64>,
    unpacked_case: Option<u32>,
}

#[inline(always)]
fn joined(words: &[u32]) -> i64 {
    i64::from(words[0]) | i64::from(words[1]) << 32
}

#[inline(always)]
fn split(number: i64) -> [u32; 2] {
    [number as u32, (number >> 32) as u32]
}

/// The words of one case.
pub struct CaseWords<'a> {
    head: &'a mut [u32; HEAD],
    pub statuses: &'a mut [u32],
    registers: &'a mut [u32],
}

impl<'a> CaseWords<'a> {
    #[inline(always)]
    fn new(words: &'a mut [u32], properties: usize) -> CaseWords<'a> {
        let (head, rest) = words.split_first_chunk_mut().expect("a case has its head");
        let (statuses, registers) = rest.split_at_mut(properties);
        CaseWords { head, statuses, registers }
    }

    /// See [`Cases::count`].
    #[inline(always)]
    pub fn count(&self) -> i64 {
        joined(&self.head[2..])
    }

    #[inline(always)]
    pub fn add_events(&mut self, events: i64) {
        [self.head[2], self.head[3]] = split(self.count() + events);
    }

    #[inline(always)]
    pub fn set_register(&mut self, register: usize, numerator: i64, denominator: u32) {
        let [low, high] = split(numerator);
        self.registers[3 * register..][..3].copy_from_slice(&[low, high, denominator]);
    }
}

/// The words of the cases with some consecutive numbers, which one thread may change while others have the rest.
pub struct CaseRange<'a> {
    words: &'a mut [u32],
    properties: usize,
    stride: usize,
}

impl<'a> CaseRange<'a> {
    /// Takes away so many of its first cases.
    pub fn split_off_first(&mut self, count: usize) -> CaseRange<'a> {
        let (first, rest) = std::mem::take(&mut self.words).split_at_mut(count * self.stride);
        self.words = rest;
        CaseRange { words: first, ..*self }
    }

    /// Those of the case at this place in the range.
    #[inline(always)]
    pub fn of(&mut self, place: usize) -> CaseWords<'_> {
        CaseWords::new(&mut self.words[place * self.stride..][..self.stride], self.properties)
    }
}

impl Cases {
    pub fn new(properties: usize, registers: usize) -> Cases {
        let stride = HEAD + properties + 3 * registers;
        let unpacked = vec![0; 1 + properties + 2 * registers];
        Cases {
            names: Names::default(),
            words: Vec::new(),
            properties,
            stride,
            opened: 0,
            recent: None,
            unpacked,
            unpacked_case: None,
        }
    }

    #[inline]
    pub fn find(&mut self, name: &[u8]) -> Option<u32> {
        // A call to compare two empty names would cost more than the rest of a small event.
        let is_recent = |&case: &u32| name.is_empty() && self.names.bytes(case).is_empty();
        self.recent = self.recent.filter(is_recent).or_else(|| self.names.find(name));
        self.recent
    }

    /// See [`Names::find_all`].
    pub fn find_all(&self, keys: &[ShortText], buffer: &[u8], cases: &mut [u32]) {
        self.names.find_all(keys, buffer, cases);
    }

    #[inline]
    pub fn find_or_open(&mut self, key: &[u8]) -> u32 {
        self.find(key).unwrap_or_else(|| self.open(&decode(key)))
    }

    pub fn open(&mut self, name: &str) -> u32 {
        let case = self.names.insert(name);
        self.words.resize(self.names.bound() * self.stride, 0);
        let words = &mut self.words[case as usize * self.stride..][..self.stride];
        words.fill(0);
        words[..2].copy_from_slice(&split(self.opened));
        self.opened += 1;
        self.recent = Some(case);
        case
    }

    pub fn close(&mut self, case: u32) {
        self.names.remove(case);
        self.replace_count(case, 0);
        self.recent = None;
        self.unpacked_case = None;
    }

    /// Empty for the one case of a trace without cases.
    #[inline]
    pub fn name(&self, case: u32) -> &str {
        let key = self.key(case);
        key.strip_suffix(MARK).and_then(|rest| rest.rsplit_once(MARK)).map_or(key, |(name, _)| name)
    }

    #[inline]
    pub fn key(&self, case: u32) -> &str {
        self.names.text(case)
    }

    #[inline(always)]
    fn words(&self, case: u32) -> &[u32] {
        &self.words[case as usize * self.stride..][..self.stride]
    }

    #[inline(always)]
    pub fn words_mut(&mut self, case: u32) -> CaseWords<'_> {
        self.unpacked_case = None;
        CaseWords::new(&mut self.words[case as usize * self.stride..][..self.stride], self.properties)
    }

    pub fn all_words(&mut self) -> CaseRange<'_> {
        self.unpacked_case = None;
        CaseRange { words: &mut self.words, properties: self.properties, stride: self.stride }
    }

    /// The count of events, which is negative once the case has failed.
    #[inline(always)]
    pub fn count(&self, case: u32) -> i64 {
        joined(&self.words(case)[2..])
    }

    /// Fetches the first and the last word of a case, which may lie in two lines of the cache.
    #[inline(always)]
    pub fn prefetch(&self, case: u32) {
        let words = self.words(case);
        words.first().into_iter().chain(words.last()).for_each(prefetch);
    }

    /// Returns the old one.
    pub fn replace_count(&mut self, case: u32, count: i64) -> i64 {
        let old = self.count(case);
        self.words_mut(case).add_events(count - old);
        old
    }

    /// 0 once the case has failed.
    #[inline]
    pub fn events(&self, case: u32) -> u64 {
        self.count(case).max(0) as u64
    }

    /// True once for a case that failed in an earlier run.
    pub fn take_earlier_failure(&mut self, case: u32) -> bool {
        self.replace_count(case, FAILED) == FAILED_EARLIER
    }

    pub fn set_rank(&mut self, case: u32, rank: i64) {
        self.words[case as usize * self.stride..][..2].copy_from_slice(&split(rank));
    }

    pub fn len(&self) -> usize {
        self.names.len()
    }

    /// How many cases opened before this one.
    #[inline]
    pub fn rank(&self, case: u32) -> i64 {
        joined(self.words(case))
    }

    #[inline]
    pub fn statuses(&self, case: u32) -> &[u32] {
        &self.words(case)[HEAD..][..self.properties]
    }

    #[inline(always)]
    pub fn register(&self, case: u32, register: usize) -> Value {
        let words = &self.words[case as usize * self.stride + HEAD + self.properties + 3 * register..][..3];
        Value { numerator: joined(words), denominator: if words[2] == LARGE { -1 } else { words[2].into() } }
    }

    pub fn set_register(&mut self, case: u32, register: usize, value: Value, numbers: &mut LargeNumbers) {
        let value =
            if value.denominator < LARGE.into() { value } else { numbers.with_small_denominator(value, LARGE.into()) };
        self.words_mut(case).set_register(register, value.numerator, value.denominator as u32);
    }

    /// The count of events, and then what the interpreter keeps. Changes count only once [`Cases::pack`] has followed.
    #[inline]
    pub fn unpack(&mut self, case: u32) -> (&mut i64, &mut [i64]) {
        if self.unpacked_case.take() != Some(case) {
            let words = &self.words[case as usize * self.stride..][..self.stride];
            let (count, kept) = self.unpacked.split_at_mut(1);
            let (statuses, registers) = kept.split_at_mut(self.properties);
            let (packed_statuses, packed) = words[HEAD..].split_at(self.properties);
            count[0] = joined(&words[2..]);
            statuses.iter_mut().zip(packed_statuses).for_each(|(status, &word)| *status = word.into());
            for (register, words) in registers.as_chunks_mut().0.iter_mut().zip(packed.as_chunks::<3>().0) {
                *register = [joined(words), if words[2] == LARGE { -1 } else { words[2].into() }];
            }
        }
        self.unpacked.split_first_mut().expect("a case has its count")
    }

    /// What [`Cases::unpack`] last gave, as it is now.
    pub fn unpacked(&mut self) -> (&mut i64, &mut [i64]) {
        self.unpacked.split_first_mut().expect("a case has its count")
    }

    /// Stores the case that was last unpacked. A denominator that does not fit makes its number a large one.
    #[inline]
    pub fn pack(&mut self, case: u32, numbers: &mut LargeNumbers) {
        let words = &mut self.words[case as usize * self.stride..][..self.stride];
        let (count, kept) = self.unpacked.split_at_mut(1);
        words[2..HEAD].copy_from_slice(&split(count[0]));
        let (statuses, registers) = kept.split_at_mut(self.properties);
        let (packed_statuses, packed) = words[HEAD..].split_at_mut(self.properties);
        statuses.iter().zip(packed_statuses).for_each(|(&status, word)| *word = status as u32);
        for (register, words) in registers.as_chunks_mut::<2>().0.iter_mut().zip(packed.as_chunks_mut().0) {
            if register[1] >= LARGE.into() {
                *register = numbers.with_small_denominator(Value::from_words(*register), LARGE.into()).words();
            }
            let [low, high] = split(register[0]);
            *words = [low, high, register[1] as u32];
        }
        self.unpacked_case = Some(case);
    }

    pub fn all(&self) -> impl Iterator<Item = u32> + '_ {
        self.names.numbers()
    }

    pub fn in_order(&self) -> Vec<u32> {
        let mut cases: Vec<u32> = self.all().collect();
        cases.sort_unstable_by_key(|&case| self.rank(case));
        cases
    }

    pub fn bytes(&self) -> usize {
        4 * self.words.len()
    }
}
