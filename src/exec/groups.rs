//! The operator *group*: gives each value of a key a slot, counted from 0. A key is any number of words of any type.

use std::hash::{BuildHasher, Hash, Hasher};

use hashbrown::DefaultHashBuilder;

use super::code::Trigger;
use super::documents::Keys;
use super::evaluate::{Evaluator, Place};
use crate::words::{HashIndex, Word, prefetch, prefetch_field};

/// Up to so many keys are searched one by one. Most cases have no more, and then need no index.
const FEW: usize = 4;
/// An index by name is begun if it would have at most so many places for each key, and is given up at twice as many.
const PLACES_FOR_A_KEY: usize = 16;
const NO_SLOT: Slot = Slot::MAX;

pub type Slot = u32;

#[derive(Clone)]
pub struct Groups {
    /// The keys, one after another.
    keys: Vec<Word>,
    width: u32,
    count: u32,
    index: Index,
}

#[derive(Clone)]
enum Index {
    /// There are few keys.
    None,
    ByHash(HashIndex<Slot>),
    /// The slot for the number of each name. The database numbers its names without gaps, so where the key is one name
    /// and the case has met a fair share of all names, this is about as small as a hash table, and one read finds a slot.
    ByName(Vec<Slot>),
}

/// The hash of a key. Obligations are filed under the number of a trigger too, and streams give 0 for it.
#[inline(always)]
pub fn hash_of_key<'k>(hasher: &DefaultHashBuilder, trigger: usize, key: impl IntoIterator<Item = &'k Word>) -> u32 {
    let mut state = hasher.build_hasher();
    key.into_iter().for_each(|word| word.hash(&mut state));
    (state.finish() as u32).wrapping_add((trigger as u32).wrapping_mul(0x9e37_79b9))
}

/// The keys that one event has for a trigger. It has one, unless a term of the key reads the elements of a list.
pub struct EventKeys<'a> {
    /// One key after another.
    pub(super) words: &'a [Word],
    pub(super) count: usize,
}

impl EventKeys<'_> {
    #[inline(always)]
    pub(super) fn has_null(&self) -> bool {
        if let [only] = self.words { *only == Word::NULL } else { self.words.contains(&Word::NULL) }
    }

    /// Calls `visit` for each key. Most keys are one word, and `visit` is compiled once more for those.
    #[inline(always)]
    pub(super) fn try_for_each(&self, mut visit: impl FnMut(&[Word]) -> Result<(), Word>) -> Result<(), Word> {
        let words = self.words;
        if words.len() == self.count {
            for word in words {
                visit(std::slice::from_ref(word))?;
            }
            return Ok(());
        }
        let width = words.len() / self.count;
        for at in 0..self.count {
            visit(&words[at * width..][..width])?;
        }
        Ok(())
    }
}

impl Evaluator<'_> {
    /// The keys are either one of `cells`, which are those of the event, or are put into the empty `buffer`.
    ///
    /// The error is the gap of a term.
    #[inline(always)]
    pub(super) fn event_keys<'a>(
        &mut self,
        trigger: &Trigger,
        (place, cells): (Place, &'a [Word]),
        buffer: &'a mut Keys,
    ) -> Result<EventKeys<'a>, Word> {
        if let Some(var) = trigger.key_cell {
            let cell = &cells[var as usize];
            return cell.known().map(|_| EventKeys { words: std::slice::from_ref(cell), count: 1 });
        } else if trigger.ranges.is_empty() {
            for &term in &trigger.event_keys {
                buffer.push(self.value(term, place).known()?);
            }
            return Ok(EventKeys { words: buffer, count: 1 });
        }
        self.unnested_keys(&trigger.event_keys, &trigger.ranges, place, buffer)?;
        Ok(EventKeys { count: buffer.len() / trigger.event_keys.len(), words: buffer })
    }
}

/// The number of the name that is all of a key.
#[inline(always)]
fn only_name(key: &[Word]) -> Option<usize> {
    if let [word] = key { word.as_name().map(|name| name as usize) } else { None }
}

impl Groups {
    pub fn new(width: usize) -> Groups {
        Groups { keys: Vec::new(), width: width as u32, count: 0, index: Index::None }
    }

    pub fn len(&self) -> usize {
        self.count as usize
    }

    #[inline(always)]
    pub fn key(&self, slot: Slot) -> &[Word] {
        &self.keys[slot as usize * self.width as usize..][..self.width as usize]
    }

    #[inline(always)]
    pub fn prefetch_fields(&self) {
        prefetch(&self.count);
        prefetch_field(&self.keys);
    }

    /// Fetches the place where the search for a key begins.
    #[inline(always)]
    pub fn prefetch_index(&self, key: &[Word], hasher: &DefaultHashBuilder) {
        match &self.index {
            Index::ByName(slots) => only_name(key).and_then(|name| slots.get(name)).into_iter().for_each(prefetch),
            Index::ByHash(table) => table.prefetch(hash_of_key(hasher, 0, key)),
            Index::None => {}
        }
    }

    /// Fetches the first key, since a search among few keys begins there.
    #[inline(always)]
    pub fn prefetch_first_key(&self) {
        self.keys.first().into_iter().for_each(prefetch);
    }

    pub fn all_keys(&self) -> &[Word] {
        &self.keys
    }

    #[inline(always)]
    fn has_key(&self, slot: Slot, key: &[Word]) -> bool {
        let first = slot as usize * key.len();
        (0..key.len()).all(|at| self.keys[first + at] == key[at])
    }

    #[inline(always)]
    pub fn find(&self, key: &[Word], hasher: &DefaultHashBuilder) -> Option<Slot> {
        match &self.index {
            Index::ByName(slots) => slots.get(only_name(key)?).copied().filter(|&slot| slot != NO_SLOT),
            Index::None => (0..self.count).find(|&slot| self.has_key(slot, key)),
            Index::ByHash(table) => match *key {
                [word] => self.search_word(table, word, hasher),
                _ => self.search_key(table, key, hasher),
            },
        }
    }

    #[inline(never)]
    fn search_word(&self, table: &HashIndex<Slot>, word: Word, hasher: &DefaultHashBuilder) -> Option<Slot> {
        table.find(hash_of_key(hasher, 0, [&word]), |slot| self.keys[slot as usize] == word)
    }

    #[inline(never)]
    fn search_key(&self, table: &HashIndex<Slot>, key: &[Word], hasher: &DefaultHashBuilder) -> Option<Slot> {
        table.find(hash_of_key(hasher, 0, key), |slot| self.has_key(slot, key))
    }

    /// Gives the next slot to a key that has none.
    pub fn add(&mut self, key: &[Word], hasher: &DefaultHashBuilder) -> Slot {
        let slot = self.count;
        key.iter().for_each(|&word| self.keys.push(word));
        self.count += 1;
        let count = self.len();
        match (&mut self.index, only_name(key)) {
            (Index::None, _) if count <= FEW => {}
            // Whenever the keys have doubled, an index by name is considered again.
            (Index::ByHash(table), name) if name.is_none() || !count.is_power_of_two() => {
                table.insert(hash_of_key(hasher, 0, key), slot)
            }
            (Index::ByName(slots), Some(name)) if name < 2 * PLACES_FOR_A_KEY * count => {
                slots.resize(slots.len().max(name + 1), NO_SLOT);
                slots[name] = slot;
            }
            _ => self.index = self.new_index(hasher),
        }
        slot
    }

    fn new_index(&self, hasher: &DefaultHashBuilder) -> Index {
        if self.len() <= FEW {
            return Index::None;
        }
        let keys = || (0..self.count).map(|slot| (slot, self.key(slot)));
        let places = keys().try_fold(0, |places, (_, key)| Some(places.max(only_name(key)? + 1)));
        if let Some(places) = places.filter(|&places| places <= PLACES_FOR_A_KEY * self.len()) {
            let mut slots = vec![NO_SLOT; places];
            keys().for_each(|(slot, key)| slots[only_name(key).unwrap_or_default()] = slot);
            return Index::ByName(slots);
        }
        let mut table = HashIndex::with_room(self.len());
        keys().for_each(|(slot, key)| table.insert(hash_of_key(hasher, 0, key), slot));
        Index::ByHash(table)
    }

    /// Forgets the keys whose slots are not marked. The others keep their order. Returns the new slot for each old one.
    pub fn retain(&mut self, is_kept: &[bool], hasher: &DefaultHashBuilder) -> Vec<Slot> {
        let width = self.width as usize;
        let mut slots = Vec::with_capacity(is_kept.len());
        self.count = 0;
        // Which keys are kept is hard to predict, so each is copied, and only the count depends on that.
        for (old, &is_kept) in is_kept.iter().enumerate() {
            slots.push(self.count);
            (0..width).for_each(|at| self.keys[self.count as usize * width + at] = self.keys[old * width + at]);
            self.count += u32::from(is_kept);
        }
        self.keys.truncate(self.len() * width);
        self.keys.shrink_to(4 * self.keys.len());
        self.index = self.new_index(hasher);
        slots
    }
}

/// Does to a list by slot what [`Groups::retain`] does to the keys.
pub fn retain_slots<T>(by_slot: &mut Vec<T>, is_kept: &[bool]) {
    let mut count = 0;
    for (old, &is_kept) in is_kept.iter().enumerate().take(by_slot.len()) {
        by_slot.swap(count, old);
        count += usize::from(is_kept);
    }
    by_slot.truncate(count);
    by_slot.shrink_to(4 * by_slot.len());
}

#[test]
fn every_key_keeps_its_slot_while_the_index_changes_its_kind() {
    let hasher = DefaultHashBuilder::default();
    let mut groups = Groups::new(1);
    let mut kinds = Vec::new();
    let names = Vec::from_iter((0..40).chain([5_000]).chain(40..600).chain([1 << 30]));
    let has_exactly = |groups: &Groups, names: &[u32]| {
        let slots = names.iter().map(|&name| groups.find(&[Word::name(name)], &hasher));
        slots.eq((0..names.len() as Slot).map(Some))
            && [Word::name(4_999), Word::whole(0)].iter().all(|&other| groups.find(&[other], &hasher).is_none())
    };
    for (count, &name) in (1..).zip(&names) {
        groups.add(&[Word::name(name)], &hasher);
        assert!(has_exactly(&groups, &names[..count]), "{count}");
        kinds.push(matches!(groups.index, Index::ByName(_)));
    }
    kinds.dedup();
    assert_eq!(kinds, [false, true, false, true, false]);
    groups.retain(&Vec::from_iter(names.iter().map(|name| name % 2 == 1)), &hasher);
    assert!(has_exactly(&groups, &Vec::from_iter((1..600).step_by(2))));
}
