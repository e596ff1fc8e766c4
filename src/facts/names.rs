//! Text from outside, numbered. Numbers are used again once their name is removed.

use std::hash::BuildHasher;

use hashbrown::DefaultHashBuilder;

use crate::input::ShortText;
use crate::words::{HashIndex, prefetch};

/// In the last byte of an entry. The bytes of a long name's entry are its start and its length in [`Names::long`].
const LONG: u8 = 0xfe;
const FREE: ShortText = ShortText::TOO_LONG;
/// A table with fewer names mostly stays in the processor's cache.
const FEWEST_OUT_OF_CACHE: usize = 4_096;

/// No name has this number.
pub const NOT_FOUND: u32 = u32::MAX;

#[derive(Default)]
pub struct Names {
    table: HashIndex<u32>,
    entries: Vec<ShortText>,
    /// The long names, one after another, and how many of these bytes belong to removed ones.
    long: String,
    unused_bytes: usize,
    free: Vec<u32>,
    hasher: DefaultHashBuilder,
}

fn long_entry(start: usize, length: usize) -> ShortText {
    ShortText((start as u128 | (length as u128) << 64 | u128::from(LONG) << 120).to_le_bytes())
}

/// Empty for an entry that is not long.
fn long_range(entry: ShortText) -> std::ops::Range<usize> {
    let start = entry.bits() as u64 as usize;
    let length = (entry.bits() >> 64) as u32 as usize;
    if entry.0[15] == LONG { start..start + length } else { 0..0 }
}

impl Names {
    #[inline(always)]
    fn hash(&self, short: ShortText, text: &[u8]) -> u32 {
        if short == ShortText::TOO_LONG { self.hasher.hash_one(text) as u32 } else { self.hash_of_short(short) }
    }

    #[inline(always)]
    fn hash_of_short(&self, short: ShortText) -> u32 {
        self.hasher.hash_one(short.bits()) as u32
    }

    #[inline]
    pub fn find(&self, text: &[u8]) -> Option<u32> {
        let short = ShortText::new(text);
        if short != ShortText::TOO_LONG {
            return self.find_short(short);
        }
        self.table.find(self.hash(short, text), |number| self.bytes(number) == text)
    }

    /// `None` also for a text that is too long.
    #[inline(always)]
    pub fn find_short(&self, short: ShortText) -> Option<u32> {
        self.table.find(self.hash_of_short(short), |number| self.entries[number as usize] == short)
    }

    /// [`Names::find_all`] for a column that may have few texts, as the activity does. Each of those is looked up once, and
    /// then recognised by one comparison. That is given up as soon as the column turns out to have many texts.
    pub fn find_recurring(&self, texts: &[ShortText], numbers: &mut [u32]) {
        let mut known = [(ShortText::TOO_LONG, NOT_FOUND); 128];
        let mut look_ups = 0;
        for (row, (&short, number)) in texts.iter().zip(&mut *numbers).enumerate() {
            let known = &mut known[short.place_among::<128>()];
            if known.0 != short {
                look_ups += 1;
                if look_ups > 16 + row / 4 {
                    return self.find_all(texts[row..].iter().copied(), &mut numbers[row..]);
                }
                *known = (short, self.find_or_not_found(short));
            }
            *number = known.1;
        }
    }

    /// [`Names::find_short`] for many texts, with [`NOT_FOUND`] for `None`.
    ///
    /// A look-up in a large table waits for memory twice: for the number, and for the name that confirms it. So there each
    /// step has a loop of its own. It fetches what the next one reads, so that the waits of many rows overlap.
    #[inline(always)]
    pub fn find_all(&self, texts: impl Iterator<Item = ShortText> + Clone, numbers: &mut [u32]) {
        if self.entries.len() < FEWEST_OUT_OF_CACHE {
            texts.zip(numbers).for_each(|(short, number)| *number = self.find_short(short).unwrap_or(NOT_FOUND));
            return;
        }
        for (short, number) in texts.clone().zip(&mut *numbers) {
            *number = self.hash_of_short(short);
            self.table.prefetch(*number);
        }
        for (_, number) in texts.clone().zip(&mut *numbers) {
            *number = self.table.find(*number, |_| true).unwrap_or(NOT_FOUND);
            prefetch(&self.entries[(*number as usize).min(self.entries.len() - 1)]);
        }
        for (short, number) in texts.zip(numbers) {
            if self.entries.get(*number as usize).is_some_and(|&entry| entry != short) {
                *number = self.find_or_not_found(short);
            }
        }
    }

    #[inline(never)]
    fn find_or_not_found(&self, short: ShortText) -> u32 {
        self.find_short(short).unwrap_or(NOT_FOUND)
    }

    /// Gives a number to a name that has none.
    pub fn insert(&mut self, text: &str) -> u32 {
        let mut entry = ShortText::new(text.as_bytes());
        let hash = self.hash(entry, text.as_bytes());
        if entry == ShortText::TOO_LONG {
            entry = long_entry(self.long.len(), text.len());
            self.long += text;
        }
        self.insert_entry(entry, hash)
    }

    /// The same for a text that fits, and is UTF-8.
    #[inline]
    pub fn insert_short(&mut self, short: ShortText) -> u32 {
        self.insert_entry(short, self.hash_of_short(short))
    }

    #[inline]
    fn insert_entry(&mut self, entry: ShortText, hash: u32) -> u32 {
        let number = self.free.pop().unwrap_or(self.entries.len() as u32);
        match self.entries.get_mut(number as usize) {
            Some(unused) => *unused = entry,
            None => self.entries.push(entry),
        }
        self.table.insert(hash, number);
        number
    }

    pub fn remove(&mut self, number: u32) {
        let text = self.bytes(number);
        let hash = self.hash(ShortText::new(text), text);
        if self.table.remove(hash, |other| other == number).is_some() {
            self.release(number);
            self.compact();
        }
    }

    /// Removes all names but those whose number is marked.
    pub fn retain(&mut self, is_used: &[bool]) {
        self.table.retain(|number| is_used[number as usize]);
        for number in (0..self.entries.len()).rev().filter(|&number| !is_used[number]) {
            if self.entries[number] != FREE {
                self.release(number as u32);
            }
        }
        self.compact();
    }

    #[inline]
    fn release(&mut self, number: u32) {
        self.unused_bytes += long_range(std::mem::replace(&mut self.entries[number as usize], FREE)).len();
        self.free.push(number);
    }

    /// Closes the gaps between the long names, once enough has been removed to pay for looking at every entry.
    fn compact(&mut self) {
        if self.unused_bytes > self.long.len() / 2 + self.entries.len() {
            let mut long = String::with_capacity(self.long.len() - self.unused_bytes);
            for entry in self.entries.iter_mut().filter(|entry| entry.0[15] == LONG) {
                let text = &self.long[long_range(*entry)];
                *entry = long_entry(long.len(), text.len());
                long += text;
            }
            self.long = long;
            self.unused_bytes = 0;
        }
    }

    #[inline]
    pub fn bytes(&self, number: u32) -> &[u8] {
        self.entries
            .get(number as usize)
            .map_or(&[], |entry| entry.bytes().unwrap_or_else(|| &self.long.as_bytes()[long_range(*entry)]))
    }

    #[inline]
    pub fn text(&self, number: u32) -> &str {
        let Some(entry) = self.entries.get(number as usize) else { return "" };
        entry.bytes().map_or_else(|| &self.long[long_range(*entry)], |bytes| str::from_utf8(bytes).unwrap_or_default())
    }

    /// The numbers in use, ascending.
    pub fn numbers(&self) -> impl Iterator<Item = u32> + '_ {
        self.entries.iter().zip(0..).filter_map(|(entry, number)| (*entry != FREE).then_some(number))
    }

    pub fn len(&self) -> usize {
        self.table.len()
    }

    /// No number in use is this large.
    pub fn bound(&self) -> usize {
        self.entries.len()
    }
}

/// The entry of a table that grows as it is written to.
#[inline]
pub fn grown<T: Default>(table: &mut Vec<T>, at: usize) -> &mut T {
    if at >= table.len() {
        table.resize_with(at + 1, T::default);
    }
    &mut table[at]
}

/// With so many names, some texts share their hash with another name.
#[test]
fn looking_up_many_texts_gives_what_looking_up_each_gives() {
    let mut names = Names::default();
    let text = |number: usize| ShortText::new(format!("n{number}").as_bytes());
    for count in [100, 400_000] {
        (names.len()..count).for_each(|number| _ = names.insert_short(text(2 * number)));
        for different in [5, 40, 2 * count] {
            let known_and_unknown = (0..2 * count).map(|row| text(row % different));
            let texts = Vec::from_iter([ShortText::TOO_LONG, ShortText::EMPTY].into_iter().chain(known_and_unknown));
            let wanted = Vec::from_iter(texts.iter().map(|&short| names.find_short(short).unwrap_or(NOT_FOUND)));
            let [mut all, mut recurring] = [0, 0].map(|_| vec![7; texts.len()]);
            names.find_all(texts.iter().copied(), &mut all);
            names.find_recurring(&texts, &mut recurring);
            assert!(all == wanted && recurring == wanted, "{count} names, {different} texts");
        }
    }
}
