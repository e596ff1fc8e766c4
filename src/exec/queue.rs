//! Things that wait for a value to reach their thresholds: obligations for their deadlines, or for a large amount.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use super::bound::Threshold;
use crate::words::prefetch;

/// Deadlines mostly come in the order in which they end, and then cost a constant. Only the others go into a heap.
#[derive(Clone)]
pub struct Queue<T> {
    in_order: VecDeque<(Threshold, T)>,
    others: BinaryHeap<Reverse<(Threshold, T)>>,
}

impl<T: Ord> Default for Queue<T> {
    fn default() -> Self {
        Queue { in_order: VecDeque::new(), others: BinaryHeap::new() }
    }
}

impl<T: Copy + Ord> Queue<T> {
    pub fn len(&self) -> usize {
        self.in_order.len() + self.others.len()
    }

    #[inline(always)]
    pub fn push(&mut self, threshold: Threshold, item: T) {
        if self.in_order.back().is_none_or(|&(last, _)| last <= threshold) {
            self.in_order.push_back((threshold, item));
        } else {
            self.others.push(Reverse((threshold, item)));
        }
    }

    /// Fetches both ends.
    #[inline(always)]
    pub fn prefetch(&self) {
        self.in_order.front().into_iter().chain(self.in_order.back()).for_each(prefetch);
    }

    /// The lowest threshold.
    #[inline(always)]
    pub fn first(&self) -> Threshold {
        let in_order = self.in_order.front().map_or(Threshold::NEVER, |&(first, _)| first);
        self.others.peek().map_or(in_order, |&Reverse((first, _))| first.min(in_order))
    }

    /// Takes out one of the items whose thresholds are reached.
    #[inline(always)]
    pub fn pop_reached(&mut self, reached: Threshold) -> Option<(Threshold, T)> {
        if self.in_order.front().is_some_and(|&(first, _)| first <= reached) {
            self.in_order.pop_front()
        } else if self.others.peek().is_some_and(|&Reverse((first, _))| first <= reached) {
            self.others.pop().map(|Reverse(entry)| entry)
        } else {
            None
        }
    }

    /// Drops the first items while they no longer count, so that [`Queue::first`] raises no false alarm.
    #[inline(always)]
    pub fn drop_first_unless(&mut self, counts: impl Fn(T) -> bool) {
        while self.in_order.front().is_some_and(|&(_, item)| !counts(item)) {
            self.in_order.pop_front();
        }
        while self.others.peek().is_some_and(|&Reverse((_, item))| !counts(item)) {
            self.others.pop();
        }
    }

    pub fn retain(&mut self, counts: impl Fn(Threshold, T) -> bool) {
        // Which items still count is hard to predict, so each is copied, and only the count depends on that.
        let items = self.in_order.make_contiguous();
        let mut kept = 0;
        for at in 0..items.len() {
            let (threshold, item) = items[at];
            items[kept] = (threshold, item);
            kept += usize::from(counts(threshold, item));
        }
        self.in_order.truncate(kept);
        self.others.retain(|&Reverse((threshold, item))| counts(threshold, item));
    }
}
