//! The operator *group*: gives each value of a key a slot, counted from 0. A key is any number of words of any type.

use std::hash::{BuildHasher, Hash, Hasher};

use hashbrown::{DefaultHashBuilder, HashTable};

use super::word::Word;

/// Up to so many keys are searched one by one. Most cases have no more, and then need no index.
const FEW: usize = 4;

pub type Slot = u32;

#[derive(Clone)]
pub struct Groups {
    /// The keys, one after another.
    keys: Vec<Word>,
    width: u32,
    count: u32,
    /// Each slot with the hash of its key, so that a search reads no other key, and growing reads none.
    index: HashTable<(Slot, u32)>,
}

#[inline(always)]
fn hash(hasher: &DefaultHashBuilder, key: &[Word]) -> u32 {
    let mut state = hasher.build_hasher();
    key.iter().for_each(|word| word.hash(&mut state));
    state.finish() as u32
}

/// The table wants all 64 bits of a hash to vary.
#[inline(always)]
pub fn spread(hash: u32) -> u64 {
    u64::from(hash).wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

impl Groups {
    pub fn new(width: usize) -> Groups {
        Groups { keys: Vec::new(), width: width as u32, count: 0, index: HashTable::new() }
    }

    pub fn len(&self) -> usize {
        self.count as usize
    }

    #[inline(always)]
    pub fn key(&self, slot: Slot) -> &[Word] {
        &self.keys[slot as usize * self.width as usize..][..self.width as usize]
    }

    pub fn all_keys(&self) -> &[Word] {
        &self.keys
    }

    #[inline(always)]
    fn has_key(&self, slot: Slot, key: &[Word]) -> bool {
        self.key(slot).iter().zip(key).all(|(known, word)| known == word)
    }

    #[inline]
    pub fn find(&self, key: &[Word], hasher: &DefaultHashBuilder) -> Option<Slot> {
        if self.len() <= FEW {
            return (0..self.count).find(|&slot| self.has_key(slot, key));
        }
        let hash = hash(hasher, key);
        self.index.find(spread(hash), |&(slot, other)| other == hash && self.has_key(slot, key)).map(|&(slot, _)| slot)
    }

    /// The slot of some key with this hash. It reads no key.
    #[inline(always)]
    pub fn likely_slot(&self, hash: u32) -> Option<Slot> {
        self.index.find(spread(hash), |&(_, other)| other == hash).map(|&(slot, _)| slot)
    }

    /// Gives the next slot to a key that has none.
    pub fn add(&mut self, key: &[Word], hasher: &DefaultHashBuilder) -> Slot {
        self.keys.extend_from_slice(key);
        self.count += 1;
        if self.len() > FEW {
            for slot in self.index.len() as Slot..self.count {
                let hash = hash(hasher, self.key(slot));
                self.index.insert_unique(spread(hash), (slot, hash), |&(_, hash)| spread(hash));
            }
        }
        self.count - 1
    }

    /// Forgets the keys whose slots are not marked. The others keep their order. Returns the new slot for each old one.
    pub fn retain(&mut self, is_kept: &[bool]) -> Vec<Slot> {
        let width = self.width as usize;
        let mut slots = Vec::with_capacity(is_kept.len());
        self.count = 0;
        for (old, &is_kept) in is_kept.iter().enumerate() {
            slots.push(self.count);
            self.keys.copy_within(old * width..(old + 1) * width, self.count as usize * width);
            self.count += u32::from(is_kept);
        }
        self.keys.truncate(self.len() * width);
        self.keys.shrink_to(4 * self.keys.len());
        // Removing entries one by one would leave marks in the index that slow every later search.
        let old_index = std::mem::take(&mut self.index);
        if self.len() > FEW {
            self.index = HashTable::with_capacity(2 * self.len());
            for (old, hash) in old_index.into_iter().filter(|&(old, _)| is_kept[old as usize]) {
                self.index.insert_unique(spread(hash), (slots[old as usize], hash), |&(_, hash)| spread(hash));
            }
        }
        slots
    }
}

/// Does to a list by slot what [`Groups::retain`] does to the keys.
pub fn retain_slots<T>(by_slot: &mut Vec<T>, is_kept: &[bool]) {
    let mut is_kept = is_kept.iter();
    by_slot.retain(|_| is_kept.next() == Some(&true));
    by_slot.shrink_to(4 * by_slot.len());
}
