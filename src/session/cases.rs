//! The open cases, each a name and a fixed number of words.

use super::names::Names;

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
        let is_recent = |&case: &u32| {
            self.name(case).len() == name.len() && (name.is_empty() || self.name(case).as_bytes() == name)
        };
        self.recent = self.recent.filter(is_recent).or_else(|| self.names.find(name));
        self.recent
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
        self.names.text(case)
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
