//! Finds small values by a hash of 32 bits. The keys are kept elsewhere, or are not needed.
//!
//! A general hash table does not say where a search will begin, so its memory cannot be fetched beforehand. A search in a
//! large one then waits for main memory, and since its outcome is hard to predict, the next search cannot begin meanwhile.
//! This index probes linearly, so [`HashIndex::prefetch`] knows the place, and the waits of many rows can overlap.

use super::cache::prefetch;

/// A search that passes other values is slow, since the processor cannot foresee its end. So an index with up to so many
/// buckets stays under half full. A larger one fills up to three quarters, which saves memory.
const MOST_SPARSE_BUCKETS: usize = 1 << 16;

/// A value in an index.
pub trait Indexed: Copy {
    /// It marks an empty bucket, and is never inserted.
    const NONE: Self;

    fn is_none(self) -> bool;
}

impl Indexed for u32 {
    const NONE: u32 = u32::MAX;

    #[inline(always)]
    fn is_none(self) -> bool {
        self == u32::NONE
    }
}

/// No bucket is empty between the *home* of a hash and a value with that hash. At least a quarter of all are empty.
///
/// Values with one hash keep their order, wherever their home is. So nothing that is found depends on the hasher's seed.
#[derive(Clone)]
pub struct HashIndex<T> {
    buckets: Vec<(u32, T)>,
    len: usize,
}

impl<T> Default for HashIndex<T> {
    fn default() -> Self {
        HashIndex { buckets: Vec::new(), len: 0 }
    }
}

impl<T: Indexed> HashIndex<T> {
    /// An empty one that need not grow until it has about twice so many values.
    pub fn with_room(count: usize) -> Self {
        let buckets =
            if 4 * count <= MOST_SPARSE_BUCKETS { 4 * count } else { (8 * count / 3).max(MOST_SPARSE_BUCKETS + 1) };
        HashIndex { buckets: vec![(0, T::NONE); buckets.max(4)], len: 0 }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    /// The hash is mixed once more, since linear probing suffers from any pattern that is left in it.
    #[inline(always)]
    fn home(&self, hash: u32) -> usize {
        let mixed = (hash ^ hash >> 16).wrapping_mul(0x9e37_79b9);
        ((u64::from(mixed) * self.buckets.len() as u64) >> 32) as usize
    }

    #[inline(always)]
    fn next(&self, place: usize) -> usize {
        if place + 1 == self.buckets.len() { 0 } else { place + 1 }
    }

    /// Fetches the buckets at which a search for this hash begins and mostly ends.
    #[inline(always)]
    pub fn prefetch(&self, hash: u32) {
        let home = self.home(hash);
        [home, home + 3].into_iter().filter_map(|place| self.buckets.get(place)).for_each(prefetch);
    }

    /// The place of the first wanted value with this hash, or else that of the empty bucket at which the search ends.
    #[inline(always)]
    fn search(&self, hash: u32, mut is_wanted: impl FnMut(T) -> bool) -> Result<usize, usize> {
        let mut place = self.home(hash);
        while let Some(&(other, value)) = self.buckets.get(place).filter(|bucket| !bucket.1.is_none()) {
            if other == hash && is_wanted(value) {
                return Ok(place);
            }
            place = self.next(place);
        }
        Err(place)
    }

    #[inline(always)]
    pub fn find(&self, hash: u32, is_wanted: impl Fn(T) -> bool) -> Option<T> {
        self.search(hash, is_wanted).ok().map(|place| self.buckets[place].1)
    }

    /// Adds a value, beside any others with that hash.
    #[inline(always)]
    pub fn insert(&mut self, hash: u32, value: T) {
        self.make_room();
        self.put(hash, value);
    }

    /// Adds a value in place of the first with that hash that `gives_way`, which it returns, or else beside them all.
    #[inline(always)]
    pub fn replace(&mut self, hash: u32, value: T, gives_way: impl FnMut(T) -> bool) -> Option<T> {
        self.make_room();
        let found = self.search(hash, gives_way);
        let (Ok(place) | Err(place)) = found;
        self.len += usize::from(found.is_err());
        let (_, earlier) = std::mem::replace(&mut self.buckets[place], (hash, value));
        found.is_ok().then_some(earlier)
    }

    #[inline(always)]
    fn put(&mut self, hash: u32, value: T) {
        let (Ok(place) | Err(place)) = self.search(hash, |_| false);
        self.buckets[place] = (hash, value);
        self.len += 1;
    }

    #[inline(always)]
    fn make_room(&mut self) {
        let quarters = if self.buckets.len() <= MOST_SPARSE_BUCKETS { 2 } else { 3 };
        if 4 * (self.len + 1) > quarters * self.buckets.len() {
            self.grow();
        }
    }

    #[cold]
    fn grow(&mut self) {
        let mut old = std::mem::replace(self, HashIndex::with_room(self.len));
        old.join_last_run();
        old.buckets.into_iter().filter(|bucket| !bucket.1.is_none()).for_each(|(hash, value)| self.put(hash, value));
    }

    /// Before the values are put in anew: moves those that have gone around the end behind the others of their run.
    fn join_last_run(&mut self) {
        let first_empty = self.buckets.iter().position(|bucket| bucket.1.is_none());
        self.buckets.rotate_left(first_empty.unwrap_or(0));
    }

    /// Takes out the first wanted value with this hash.
    #[inline(always)]
    pub fn remove(&mut self, hash: u32, is_wanted: impl Fn(T) -> bool) -> Option<T> {
        let mut gap = self.search(hash, is_wanted).ok()?;
        let removed = self.buckets[gap].1;
        // A later value moves into the gap unless its home lies after the gap. A distance that goes around the end
        // wraps to a huge number. That is too large by the same amount each time, so such distances compare as they should.
        let mut place = self.next(gap);
        while !self.buckets[place].1.is_none() {
            let home = self.home(self.buckets[place].0);
            let moves = place.wrapping_sub(home) >= place.wrapping_sub(gap);
            // If it must stay, the copy is overwritten later. That is faster than a branch, which cannot be predicted.
            self.buckets[gap] = self.buckets[place];
            gap = std::hint::select_unpredictable(moves, place, gap);
            place = self.next(place);
        }
        self.buckets[gap].1 = T::NONE;
        self.len -= 1;
        Some(removed)
    }

    pub fn retain(&mut self, is_kept: impl Fn(T) -> bool) {
        self.join_last_run();
        // Which values are kept is hard to predict, so each is copied, and only the count depends on that.
        let mut kept = vec![(0, T::NONE); self.len + 1];
        let mut count = 0;
        for bucket in &mut self.buckets {
            kept[count] = std::mem::replace(bucket, (0, T::NONE));
            count += usize::from(!kept[count].1.is_none());
        }
        let all = std::mem::take(&mut count);
        for at in 0..all {
            kept[count] = kept[at];
            count += usize::from(is_kept(kept[at].1));
        }
        self.len = 0;
        kept[..count].iter().for_each(|&(hash, value)| self.put(hash, value));
    }
}

/// Few hashes in a small index give long runs of buckets, many of which go around its end.
#[test]
fn an_index_holds_what_a_list_holds() {
    let mut seed = 1u64;
    let mut below = |count: u32| {
        seed = seed.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (seed >> 33) as u32 % count
    };
    for round in 0..400 {
        let hashes = Vec::from_iter((0..2 + round % 40).map(|_| below(u32::MAX)));
        let mut index = HashIndex::<u32>::default();
        let mut list = Vec::<(u32, u32)>::new();
        for value in 0..200 {
            let hash = hashes[below(hashes.len() as u32) as usize];
            match below(20) {
                0 => {
                    index.retain(|value| value % 3 > 0);
                    list.retain(|&(_, value)| value % 3 > 0);
                }
                1..10 if !list.is_empty() => {
                    let (hash, value) = list.remove(below(list.len() as u32) as usize);
                    assert_eq!(index.remove(hash, |other| other == value), Some(value));
                    assert_eq!(index.remove(hash, |other| other == value), None);
                }
                10..13 => {
                    let earlier = index.replace(hash, value, |_| true);
                    match list.iter_mut().find(|(other, _)| *other == hash) {
                        Some((_, first)) => assert_eq!(earlier, Some(std::mem::replace(first, value))),
                        None => {
                            assert_eq!(earlier, None);
                            list.push((hash, value));
                        }
                    }
                }
                _ => {
                    index.insert(hash, value);
                    list.push((hash, value));
                }
            }
            assert_eq!(index.len(), list.len());
            assert_eq!(index.buckets.iter().filter(|bucket| bucket.1 != u32::NONE).count(), list.len());
            assert!(list.iter().all(|&(hash, value)| index.find(hash, |other| other == value) == Some(value)));
        }
    }
}

#[test]
fn a_large_index_finds_all_its_values_and_stays_small() {
    let mut index = HashIndex::<u32>::default();
    for value in 0..300_000 {
        index.insert(value / 2, value);
        assert!(index.buckets.len() <= MOST_SPARSE_BUCKETS + 1 || index.buckets.len() <= 3 * index.len());
    }
    assert!((0..300_000).all(|value| index.find(value / 2, |other| other == value) == Some(value)));
}
