//! The open cases, each a name and a fixed number of words.

use std::io::Write;

use super::names::Names;
use crate::trace::decode;

/// In place of a count of events: the case has ended with an error, in this run or in an earlier one.
pub const FAILED: i64 = -1;
pub const FAILED_EARLIER: i64 = -2;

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
        parts.clone().for_each(|part| self.0.extend(part.iter().chain(b"/")));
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

pub struct Cases {
    names: Names,
    /// For each case: when it opened, its count of events, then what the interpreter keeps.
    words: Vec<i64>,
    stride: usize,
    /// How many cases have ever opened.
    pub opened: i64,
    /// The case of the last event, which is often that of the next.
    recent: Option<u32>,
}

impl Cases {
    pub fn new(kept_words: usize) -> Cases {
        Cases { names: Names::default(), words: Vec::new(), stride: 1 + kept_words, opened: 0, recent: None }
    }

    #[inline]
    pub fn find(&mut self, name: &[u8]) -> Option<u32> {
        // A call to compare two empty names would cost more than the rest of a small event.
        let is_recent =
            |&case: &u32| self.key(case).len() == name.len() && (name.is_empty() || self.key(case).as_bytes() == name);
        self.recent = self.recent.filter(is_recent).or_else(|| self.names.find(name));
        self.recent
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
        words[0] = self.opened;
        (self.opened, self.recent) = (self.opened + 1, Some(case));
        case
    }

    pub fn close(&mut self, case: u32) {
        self.names.remove(case);
        self.recent = None;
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

    /// 0 once the case has failed.
    #[inline]
    pub fn events(&self, case: u32) -> u64 {
        self.memory(case)[0].max(0) as u64
    }

    /// True once for a case that failed in an earlier run.
    pub fn take_earlier_failure(&mut self, case: u32) -> bool {
        std::mem::replace(&mut self.memory_mut(case)[0], FAILED) == FAILED_EARLIER
    }

    /// How many cases opened before this one.
    pub fn rank(&self, case: u32) -> i64 {
        self.words[case as usize * self.stride]
    }

    /// The count of events, which is negative once the case has failed, and then what the interpreter keeps.
    #[inline]
    pub fn memory(&self, case: u32) -> &[i64] {
        &self.words[case as usize * self.stride..][1..self.stride]
    }

    #[inline]
    pub fn memory_mut(&mut self, case: u32) -> &mut [i64] {
        &mut self.words[case as usize * self.stride..][1..self.stride]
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
        8 * self.words.len()
    }
}
