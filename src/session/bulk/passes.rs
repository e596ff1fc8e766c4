//! What `memory` keeps for the commonest rules about "the same name", in tables of machine words.
//!
//! Each pass takes over its part of a case's memory, goes through columns of rows, and gives it back. Times and values are
//! in the units of a [`Scale`].

use std::collections::VecDeque;

use hashbrown::HashMap;

use super::columns::{Column, Scale};
use super::nodes::NodeId;
use crate::input::LARGEST;
use crate::logic::{Constant, ExprId, Rat};
use crate::memory::{Entry, History, Obligation, Pending, Plan, Wait};

/// The nodes of up to two names.
#[derive(Clone)]
pub struct Key(pub Vec<NodeId>);

impl Key {
    #[inline(always)]
    fn at(&self, rows: &Rows, row: usize) -> u64 {
        self.0.iter().fold(0, |key, &node| key << 32 | rows.scale.whole(rows.columns[node][row]) as u64)
    }

    fn names(&self, key: u64) -> impl Iterator<Item = u32> + use<> {
        (0..self.0.len()).rev().map(move |at| (key >> (32 * at)) as u32)
    }

    pub fn values(&self, key: u64) -> Vec<Constant> {
        self.names(key).map(Constant::Element).collect()
    }

    fn of(values: &[Constant]) -> u64 {
        values
            .iter()
            .fold(0, |key, value| key << 32 | if let Constant::Element(name) = value { u64::from(*name) } else { 0 })
    }
}

/// The rows at hand.
pub struct Rows<'a> {
    pub columns: &'a [Column],
    pub scale: Scale,
    pub times: &'a [i64],
    /// That of the first row, counted from 1.
    pub position: u64,
}

/// A value for each key. The default one means that there is none.
#[derive(Default)]
pub struct Table<V> {
    /// Names are numbered without gaps, so a single one needs no hashing.
    by_name: Vec<V>,
    by_pair: HashMap<u64, V>,
    len: usize,
}

impl<V: Copy + Default + PartialEq> Table<V> {
    #[inline(always)]
    fn get(&self, key: u64) -> V {
        if key >> 32 == 0 { self.by_name.get(key as usize) } else { self.by_pair.get(&key) }
            .copied()
            .unwrap_or_default()
    }

    #[inline(always)]
    fn set(&mut self, key: u64, value: V) {
        let old = match key >> 32 {
            0 => std::mem::replace(crate::session::names::grown(&mut self.by_name, key as usize), value),
            _ if value == V::default() => self.by_pair.remove(&key).unwrap_or_default(),
            _ => self.by_pair.insert(key, value).unwrap_or_default(),
        };
        self.len = self.len + usize::from(value != V::default()) - usize::from(old != V::default());
    }

    fn all(&self) -> impl Iterator<Item = (u64, V)> {
        (0..)
            .zip(self.by_name.iter().copied())
            .filter(|(_, value)| *value != V::default())
            .chain(self.by_pair.iter().map(|(&key, &value)| (key, value)))
    }

    fn mark_names(&self, key: &Key, is_used: &mut [bool]) {
        self.all().flat_map(|(names, _)| key.names(names)).for_each(|name| is_used[name as usize] = true);
    }
}

/// One stream of the plan.
pub struct Source {
    pub stream: usize,
    /// Whether an event is in it, and under which key.
    pub belongs: NodeId,
    pub key: Key,
    /// The key that the rule asks for.
    pub asked: Key,
}

impl Source {
    fn entries<'a>(&self, history: &'a History) -> impl Iterator<Item = (u64, &'a Entry)> + use<'a> {
        history.tables[self.stream]
            .slices
            .iter()
            .flat_map(|(key, slice)| slice.entries.iter().map(|entry| (Key::of(key), entry)))
    }

    fn put_back(&self, plan: &Plan, history: &mut History, key: u64, (position, time, value): (u64, Rat, Constant)) {
        history.push(
            plan,
            self.stream,
            &self.key.values(key),
            Entry { position, time, value, total: Rat::ZERO, rows: None },
        );
    }
}

/// `left S right`, perhaps with an upper bound: for each key, the position and the time of the latest anchor and breaker.
pub struct Since {
    pub anchors: Vec<(Source, Table<(u64, i64)>)>,
    pub breakers: Vec<(Source, Table<(u64, i64)>)>,
    /// Whether it stands under a `Y`. It then has no bound.
    pub is_yesterday: bool,
}

impl Since {
    pub fn load(&mut self, history: &History, times: Scale) -> Option<()> {
        for (source, table) in self.anchors.iter_mut().chain(&mut self.breakers) {
            *table = Table::default();
            source.entries(history).try_for_each(|(key, entry)| {
                times.units(&entry.time).map(|time| table.set(key, (entry.position, time)))
            })?;
        }
        Some(())
    }

    pub fn unload(&mut self, plan: &Plan, history: &mut History, times: Scale) {
        for (source, table) in self.anchors.iter_mut().chain(&mut self.breakers) {
            history.tables[source.stream].slices.clear();
            for (key, (position, time)) in std::mem::take(table).all() {
                source.put_back(plan, history, key, (position, times.number(time), Constant::Bool(true)));
            }
        }
    }

    pub fn len(&self) -> usize {
        self.anchors.iter().chain(&self.breakers).map(|(_, table)| table.len).sum()
    }

    pub fn mark_names(&self, is_used: &mut [bool]) {
        self.anchors.iter().chain(&self.breakers).for_each(|(source, table)| table.mark_names(&source.key, is_used));
    }

    /// `too_far` is the least distance that is beyond the bound.
    pub fn take(&mut self, rows: &Rows, too_far: i64, found: &mut Column) {
        for (row, (&time, found)) in rows.times.iter().zip(found).enumerate() {
            if !self.is_yesterday {
                self.add(rows, row);
            }
            let (mut anchor, mut breaker) = (0, 0);
            for (source, table) in &self.anchors {
                let (position, then) = table.get(source.asked.at(rows, row));
                anchor = anchor.max(if time - then < too_far { position } else { 0 });
            }
            for (source, table) in &self.breakers {
                breaker = breaker.max(table.get(source.asked.at(rows, row)).0);
            }
            *found = i64::from(anchor > 0 && breaker <= anchor) * rows.scale.one;
            if self.is_yesterday {
                self.add(rows, row);
            }
        }
    }

    #[inline(always)]
    fn add(&mut self, rows: &Rows, row: usize) {
        for (source, table) in self
            .anchors
            .iter_mut()
            .chain(&mut self.breakers)
            .filter(|(source, _)| rows.columns[source.belongs][row] != 0)
        {
            table.set(source.key.at(rows, row), (rows.position + row as u64, rows.times[row]));
        }
    }
}

#[derive(Clone, Copy)]
pub struct Item {
    key: u64,
    position: u64,
    time: i64,
}

/// `count` or `sum`, perhaps with an upper bound: the total for each key, and the events that will leave the bound.
pub struct Total {
    pub source: Source,
    pub term: NodeId,
    pub is_bounded: bool,
    pub totals: Table<i64>,
    pub window: VecDeque<(Item, i64)>,
    /// The sum of the sizes of all values so far. No total is larger.
    pub magnitude: u64,
}

impl Total {
    pub fn load(&mut self, history: &History, scale: Scale, times: Scale) -> Option<()> {
        (self.totals, self.window, self.magnitude) = Default::default();
        for (key, entry) in self.source.entries(history) {
            let (time, value) = (times.units(&entry.time)?, scale.units(&entry.value.number())?);
            self.magnitude =
                Some(self.magnitude + value.unsigned_abs()).filter(|&magnitude| magnitude < LARGEST as u64)?;
            self.totals.set(key, self.totals.get(key) + value);
            self.window.extend(self.is_bounded.then_some((Item { key, position: entry.position, time }, value)));
        }
        self.window.make_contiguous().sort_unstable_by_key(|(item, _)| item.position);
        Some(())
    }

    pub fn unload(&mut self, plan: &Plan, history: &mut History, scale: Scale, times: Scale) {
        history.tables[self.source.stream].slices.clear();
        for (Item { key, position, time }, value) in std::mem::take(&mut self.window) {
            self.source.put_back(
                plan,
                history,
                key,
                (position, times.number(time), Constant::Number(scale.number(value))),
            );
        }
        // Where nothing leaves, one entry stands for all.
        let Some((position, time)) = history.rows.last().map(|last| (last.position, last.time.clone())) else { return };
        for (key, total) in std::mem::take(&mut self.totals).all().filter(|_| !self.is_bounded) {
            self.source.put_back(plan, history, key, (position, time.clone(), Constant::Number(scale.number(total))));
        }
    }

    pub fn len(&self) -> usize {
        self.totals.len + self.window.len()
    }

    pub fn mark_names(&self, is_used: &mut [bool]) {
        self.totals.mark_names(&self.source.key, is_used);
        self.window
            .iter()
            .flat_map(|(item, _)| self.source.key.names(item.key))
            .for_each(|name| is_used[name as usize] = true);
    }

    /// Whether no total can become too large with these values of its term.
    pub fn make_room(&mut self, values: &[i64]) -> bool {
        self.magnitude =
            values.iter().fold(self.magnitude, |magnitude, value| magnitude.saturating_add(value.unsigned_abs()));
        self.magnitude < LARGEST as u64
    }

    pub fn take(&mut self, rows: &Rows, too_far: i64, found: &mut Column) {
        for (row, (&time, found)) in rows.times.iter().zip(found).enumerate() {
            while let Some(&(Item { key, .. }, value)) =
                self.window.front().filter(|(oldest, _)| time - oldest.time >= too_far)
            {
                self.totals.set(key, self.totals.get(key) - value);
                self.window.pop_front();
            }
            if rows.columns[self.source.belongs][row] != 0 {
                let (key, value) = (self.source.key.at(rows, row), rows.columns[self.term][row]);
                self.totals.set(key, self.totals.get(key) + value);
                if self.is_bounded {
                    self.window.push_back((Item { key, position: rows.position + row as u64, time }, value));
                }
            }
            *found = self.totals.get(self.source.asked.at(rows, row));
        }
    }
}

/// `G (ask -> with k = key: F[<= b] (answer & key = k))`, where any open request can always be answered in time.
pub struct Response {
    pub until: ExprId,
    pub is_bounded: bool,
    /// Without a clock the next time is known, so a request fails at the last event within its bound.
    pub counts_events: bool,
    pub asks: NodeId,
    pub asked: Key,
    pub answers: NodeId,
    pub answered: Key,
    /// Oldest first. An answer leaves its requests here, so one is open only if `open` says so.
    pub requests: VecDeque<Item>,
    /// For each key: the position from which its requests are open, and how many those are.
    pub open: Table<(u64, u64)>,
    pub count: usize,
}

impl Response {
    fn is_open(&self, request: &Item) -> bool {
        let (first, count) = self.open.get(request.key);
        count > 0 && first <= request.position
    }

    #[inline(always)]
    fn ask(&mut self, request: Item) {
        let (first, count) = self.open.get(request.key);
        self.open.set(request.key, (if count == 0 { request.position } else { first }, count + 1));
        self.requests.push_back(request);
        self.count += 1;
    }

    pub fn clear(&mut self) {
        (self.requests, self.open, self.count) = Default::default();
    }

    /// They must come oldest first.
    pub fn load(&mut self, from: u64, wait: &Wait, times: Scale) -> Option<()> {
        let time = wait.start.as_ref().map_or(Some(0), |start| times.units(start))?;
        (wait.truth && wait.start.is_some() == self.is_bounded)
            .then(|| self.ask(Item { key: Key::of(&wait.frozen), position: from, time }))
    }

    pub fn obligations(&self, times: Scale) -> impl Iterator<Item = Obligation> {
        self.requests.iter().filter(|request| self.is_open(request)).map(move |request| {
            let (frozen, start) = (
                self.asked.names(request.key).map(Constant::Element).collect(),
                self.is_bounded.then(|| times.number(request.time)),
            );
            let pending = Pending::Wait(Wait { formula: self.until, truth: true, frozen, start });
            Obligation { from: request.position, pending, values: None, can_be_met: true, is_servable: true }
        })
    }

    /// The name of an answered request may be given to another. Any request for that comes later, so the two differ.
    pub fn mark_names(&self, is_used: &mut [bool]) {
        self.open.mark_names(&self.asked, is_used);
    }

    #[inline(always)]
    fn expire(&mut self, time: i64, too_far: i64, expire: &mut impl FnMut(u64, u64)) {
        while let Some(&oldest) = self.requests.front().filter(|oldest| time - oldest.time >= too_far) {
            if self.is_open(&oldest) {
                let count = self.open.get(oldest.key).1 - 1;
                self.open.set(oldest.key, (if count == 0 { 0 } else { oldest.position + 1 }, count));
                self.count -= 1;
                expire(oldest.position, oldest.key);
            }
            self.requests.pop_front();
        }
    }

    /// Calls `expire` with the row, the position and the key of each request whose bound ends.
    pub fn take(&mut self, rows: &Rows, too_far: i64, mut expire: impl FnMut(usize, u64, u64)) {
        for (row, &time) in rows.times.iter().enumerate() {
            self.expire(time, too_far, &mut |from, key| expire(row, from, key));
            if rows.columns[self.asks][row] != 0 {
                self.ask(Item { key: self.asked.at(rows, row), position: rows.position + row as u64, time });
            }
            if rows.columns[self.answers][row] != 0 {
                let key = self.answered.at(rows, row);
                self.count -= self.open.get(key).1 as usize;
                self.open.set(key, (0, 0));
            }
            if self.counts_events {
                self.expire(time + 1, too_far, &mut |from, key| expire(row, from, key));
            }
        }
        if self.requests.len() > 3 * self.count + 4096 {
            let mut requests = std::mem::take(&mut self.requests);
            requests.retain(|request| self.is_open(request));
            self.requests = requests;
        }
    }
}
