//! Text from outside, numbered. Numbers are used again once their name is removed.

use std::hash::{BuildHasher, Hasher};

use hashbrown::DefaultHashBuilder;

use crate::input::ShortText;
use crate::words::{HashIndex, prefetch};

const FREE: ShortText = ShortText::TOO_LONG;
/// So many bytes of long names mostly stay in the processor's cache.
const BYTES_IN_CACHE: usize = 1 << 16;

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

impl Names {
    #[inline(always)]
    fn hash(&self, short: ShortText, text: &[u8]) -> u32 {
        if short == ShortText::TOO_LONG { self.hash_of_long(text) } else { self.hash_of_short(short) }
    }

    #[inline(always)]
    fn hash_of_long(&self, text: &[u8]) -> u32 {
        let mut hasher = self.hasher.build_hasher();
        hasher.write(text);
        hasher.finish() as u32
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
        self.table.find(self.hash_of_long(text), |number| self.bytes(number) == text)
    }

    #[inline(always)]
    pub fn find_short(&self, short: ShortText) -> Option<u32> {
        self.table.find(self.hash_of_short(short), |number| self.entries[number as usize] == short)
    }

    /// [`Names::find_all`] for a column in which texts may recur, as activities do. Most are then looked up only once.
    pub fn find_recurring(&self, texts: &[ShortText], buffer: &[u8], numbers: &mut [u32; 256]) {
        let mut different = [ShortText::TOO_LONG; 256];
        let mut count = 0;
        // By a hash, the place in `different` where a text may be. With so many, the activities of a log seldom collide.
        let mut hints = [0u8; 2048];
        for (&text, place) in texts.iter().zip(&mut *numbers) {
            let hint = &mut hints[text.place_among::<2048>(buffer)];
            if !different[usize::from(*hint)].has_same_text(text, buffer) {
                *hint = count as u8;
                different[usize::from(*hint)] = text;
                count += 1;
            }
            *place = (*hint).into();
        }
        let mut found = [0; 256];
        self.find_all(&different[..count], buffer, &mut found);
        numbers[..texts.len()].iter_mut().for_each(|place| *place = found[usize::from(*place as u8)]);
    }

    /// [`Names::find`] for many texts, with [`NOT_FOUND`] for `None`. `buffer` holds those that are long.
    ///
    /// A look-up in a large table waits for memory: for the number, for the entry that confirms it, and for the text of a
    /// long name. So there each step has a loop of its own. It fetches what the next one reads, so that the waits of many
    /// rows overlap.
    pub fn find_all(&self, texts: &[ShortText], buffer: &[u8], numbers: &mut [u32]) {
        let numbers = &mut numbers[..texts.len()];
        for (&text, number) in texts.iter().zip(&mut *numbers) {
            *number = if text.is_long() { self.hash_of_long(&buffer[text.place()]) } else { self.hash_of_short(text) };
            self.table.prefetch(*number);
        }
        for number in &mut *numbers {
            *number = self.table.find(*number, |_| true).unwrap_or(NOT_FOUND);
            self.entries.get((*number as usize).min(self.entries.len().wrapping_sub(1))).into_iter().for_each(prefetch);
        }
        if self.long.len() > BYTES_IN_CACHE {
            for entry in numbers.iter().filter_map(|&number| self.entries.get(number as usize)) {
                let text = &self.long.as_bytes()[entry.place()];
                text.first().into_iter().chain(text.last()).for_each(prefetch);
            }
        }
        for (&text, number) in texts.iter().zip(numbers) {
            let is_confirmed = |entry: &ShortText| match text.is_long() {
                true => self.long.as_bytes()[entry.place()] == buffer[text.place()],
                false => entry.bits() == text.bits(),
            };
            if !self.entries.get(*number as usize).is_none_or(is_confirmed) {
                *number = self.find_or_not_found(text, buffer);
            }
        }
    }

    #[inline(never)]
    fn find_or_not_found(&self, text: ShortText, buffer: &[u8]) -> u32 {
        self.find(text.read(buffer)).unwrap_or(NOT_FOUND)
    }

    /// Gives a number to a name that has none.
    pub fn insert(&mut self, text: &str) -> u32 {
        let mut entry = ShortText::new(text.as_bytes());
        let hash = self.hash(entry, text.as_bytes());
        if entry == ShortText::TOO_LONG {
            entry = ShortText::long(self.long.len()..self.long.len() + text.len());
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
        self.unused_bytes += std::mem::replace(&mut self.entries[number as usize], FREE).place().len();
        self.free.push(number);
    }

    /// Closes the gaps between the long names, once enough has been removed to pay for looking at every entry.
    fn compact(&mut self) {
        if self.unused_bytes > self.long.len() / 2 + self.entries.len() {
            let mut long = String::with_capacity(self.long.len() - self.unused_bytes);
            for entry in self.entries.iter_mut().filter(|entry| entry.is_long()) {
                let text = &self.long[entry.place()];
                *entry = ShortText::long(long.len()..long.len() + text.len());
                long += text;
            }
            self.long = long;
            self.unused_bytes = 0;
        }
    }

    #[inline]
    pub fn bytes(&self, number: u32) -> &[u8] {
        self.entries.get(number as usize).map_or(&[], |entry| entry.read(self.long.as_bytes()))
    }

    #[inline]
    pub fn text(&self, number: u32) -> &str {
        let Some(entry) = self.entries.get(number as usize) else { return "" };
        entry.bytes().map_or_else(|| &self.long[entry.place()], |bytes| str::from_utf8(bytes).unwrap_or_default())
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
    let text = |number: usize| format!("{}{number}", if number % 4 < 2 { "n" } else { "a name that is long " });
    for count in [0, 100, 400_000] {
        (names.len()..count).for_each(|number| _ = names.insert(&text(2 * number)));
        for different in [5, 40, 2 * count + 1] {
            let mut buffer = Vec::new();
            let mut texts = vec![ShortText::EMPTY];
            for text in (0..2 * count + 10).map(|row| text(row % different)) {
                buffer.extend(text.as_bytes());
                texts.push(ShortText::within(&buffer, buffer.len() - text.len()..buffer.len()));
            }
            let wanted = Vec::from_iter(texts.iter().map(|text| names.find(text.read(&buffer)).unwrap_or(NOT_FOUND)));
            let mut all = vec![7; texts.len()];
            names.find_all(&texts, &buffer, &mut all);
            let mut recurring = Vec::new();
            for texts in texts.chunks(256) {
                let mut numbers = [7; 256];
                names.find_recurring(texts, &buffer, &mut numbers);
                recurring.extend(numbers.into_iter().take(texts.len()));
            }
            assert!(all == wanted && recurring == wanted, "{count} names, {different} texts");
        }
    }
}
