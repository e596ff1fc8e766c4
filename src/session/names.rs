//! Text from outside, numbered. Numbers are used again once their name is removed.

use std::hash::BuildHasher;

use hashbrown::{DefaultHashBuilder, HashTable};

#[derive(Default)]
pub struct Names {
    /// Each number with part of its name's hash, so that growing reads no name.
    table: HashTable<(u32, u32)>,
    texts: Vec<Option<Box<str>>>,
    free: Vec<u32>,
    hasher: DefaultHashBuilder,
}

fn spread(hash: u32) -> u64 {
    u64::from(hash).wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

impl Names {
    #[inline]
    fn hash(&self, text: &[u8]) -> u32 {
        self.hasher.hash_one(text) as u32
    }

    #[inline]
    pub fn find(&self, text: &[u8]) -> Option<u32> {
        let hash = self.hash(text);
        self.table
            .find(spread(hash), |&(number, other)| other == hash && self.text(number).as_bytes() == text)
            .map(|&(number, _)| number)
    }

    /// Gives a number to a name that has none.
    pub fn insert(&mut self, text: &str) -> u32 {
        let (hash, number) = (self.hash(text.as_bytes()), self.free.pop().unwrap_or(self.texts.len() as u32));
        match self.texts.get_mut(number as usize) {
            Some(unused) => *unused = Some(text.into()),
            None => self.texts.push(Some(text.into())),
        }
        self.table.insert_unique(spread(hash), (number, hash), |&(_, hash)| spread(hash));
        number
    }

    pub fn remove(&mut self, number: u32) {
        let hash = self.hash(self.text(number).as_bytes());
        if let Ok(entry) = self.table.find_entry(spread(hash), |&(other, _)| other == number) {
            entry.remove();
            self.texts[number as usize] = None;
            self.free.push(number);
        }
    }

    #[inline]
    pub fn text(&self, number: u32) -> &str {
        self.texts.get(number as usize).and_then(Option::as_deref).unwrap_or_default()
    }

    /// The numbers in use, ascending.
    pub fn numbers(&self) -> impl Iterator<Item = u32> + '_ {
        self.texts.iter().zip(0..).filter_map(|(text, number)| text.as_ref().map(|_| number))
    }

    /// No number in use is this large.
    pub fn bound(&self) -> usize {
        self.texts.len()
    }
}

/// The entry of a table that grows as it is written to.
pub fn grown<T: Default>(table: &mut Vec<T>, at: usize) -> &mut T {
    if at >= table.len() {
        table.resize_with(at + 1, T::default);
    }
    &mut table[at]
}
