//! The earlier events that a case keeps, and when they can be dropped.

use std::collections::HashSet;
use std::sync::Arc;

use hashbrown::HashMap;

use super::plan::Plan;
use super::streams::{Reach, Role, Stream};
use crate::logic::{Aggregate, Constant, Rat};

/// One event.
#[derive(Clone)]
pub struct Row {
    /// Counted from 1.
    pub position: u64,
    /// Its clock, or its position where there is none.
    pub time: Rat,
    pub values: Vec<Constant>,
}

/// An event in a stream.
#[derive(Clone)]
pub struct Entry {
    pub position: u64,
    pub time: Rat,
    /// The aggregate's term, if the event was judged on arrival. An entry for several events has their sum or extreme.
    pub value: Constant,
    /// The sum of the values up to and including this one, from some start. Only its differences mean anything.
    pub total: Rat,
    /// The event and those just before it, if it is judged later.
    pub rows: Option<Arc<[Arc<Row>]>>,
}

/// The entries for one value of a stream's keys, oldest first.
#[derive(Clone, Default)]
pub struct Slice {
    pub entries: Vec<Entry>,
    /// It is thinned whenever it has doubled, so that an event costs a constant on average.
    thin_at: usize,
}

#[derive(Clone, Default)]
pub struct Table {
    pub slices: HashMap<Box<[Constant]>, Slice>,
}

#[derive(Clone, Default)]
pub struct History {
    /// The last events, oldest first.
    pub rows: Vec<Arc<Row>>,
    /// One for each stream.
    pub tables: Vec<Table>,
    /// How many more new keys, or events that are kept whole, may come before all are swept.
    keys_until_sweep: usize,
}

impl History {
    pub fn new(plan: &Plan) -> History {
        History { rows: Vec::new(), tables: vec![Table::default(); plan.streams.all.len()], keys_until_sweep: 8 }
    }

    /// How many events there have been.
    pub fn position(&self) -> u64 {
        self.rows.last().map_or(0, |row| row.position)
    }

    /// Adds an event to a stream. Its `total` is set here.
    pub fn push(&mut self, plan: &Plan, stream: usize, key: &[Constant], mut entry: Entry) {
        let slices = &mut self.tables[stream].slices;
        let slice = match slices.get_mut(key) {
            Some(slice) => slice,
            None => {
                self.keys_until_sweep = self.keys_until_sweep.saturating_sub(1);
                slices.entry(key.into()).or_insert(Slice { entries: Vec::with_capacity(1), thin_at: 1 })
            }
        };
        if slice.entries.len() >= slice.thin_at.max(2) {
            thin(&plan.streams.all[stream], &mut slice.entries, &self.rows[0]);
            slice.thin_at = 2 * slice.entries.len();
            slice.entries.shrink_to(slice.thin_at);
        }
        // An event that is kept whole may be of use to nothing but an `S` that has been broken since.
        self.keys_until_sweep = self.keys_until_sweep.saturating_sub(entry.rows.is_some().into());
        if let Constant::Number(value) = &entry.value {
            entry.total = slice.entries.last().map_or(Rat::ZERO, |last| last.total.clone()) + value;
        }
        if slice.entries.len() == 1 {
            slice.entries.reserve_exact(1);
        }
        slice.entries.push(entry);
    }

    /// Forgets the keys that can no longer matter, once their number may have doubled.
    pub fn sweep_if_due(&mut self, plan: &Plan) {
        if self.keys_until_sweep > 0 {
            return;
        }
        for (stream, table) in plan.streams.all.iter().zip(&mut self.tables) {
            table.slices.values_mut().for_each(|slice| thin(stream, &mut slice.entries, &self.rows[0]));
        }
        for sides in plan.streams.of_operator.values() {
            self.drop_broken(plan, sides.anchors.clone(), sides.breakers.clone());
        }
        for table in &mut self.tables {
            table.slices.retain(|_, slice| !slice.entries.is_empty());
            table.slices.shrink_to(2 * table.slices.len());
        }
        let weight = |slice: &Slice| if slice.entries[0].rows.is_some() { slice.entries.len() } else { 1 };
        self.keys_until_sweep =
            8 + self.tables.iter().flat_map(|table| table.slices.values()).map(weight).sum::<usize>();
    }

    /// A file that was opened and then closed needs neither event: no anchor is left, and so nothing to break.
    fn drop_broken(&mut self, plan: &Plan, anchors: std::ops::Range<usize>, breakers: std::ops::Range<usize>) {
        let (streams, horizon) = (&plan.streams.all, self.rows[0].position);
        // For each key of `inner`, its place among those of `outer`.
        let places = |inner: usize, outer: usize| -> Option<Vec<usize>> {
            let place = |(name, _): &(_, _)| streams[outer].trigger.keys.iter().position(|(other, _)| other == name);
            streams[inner].trigger.keys.iter().map(place).collect()
        };
        let project =
            |key: &[Constant], places: &[usize]| places.iter().map(|&at| key[at].clone()).collect::<Box<[_]>>();
        for breaker in breakers.filter(|&breaker| streams[breaker].reach == Reach::Recent) {
            let (before, after) = self.tables.split_at_mut(breaker);
            let (mut oldest_anchors, mut oldest_anywhere) = (HashMap::<Box<[Constant]>, u64>::new(), horizon);
            for anchor in anchors.clone() {
                let places = places(breaker, anchor);
                for (key, slice) in &mut before[anchor].slices {
                    let shared_key = places.as_ref().map(|places| project(key, places));
                    let broken = shared_key
                        .as_ref()
                        .filter(|_| streams[breaker].is_keyed_fully)
                        .and_then(|key| after[0].slices.get(key));
                    if let Some(latest) =
                        broken.and_then(|broken| broken.entries.iter().rfind(|entry| entry.position <= horizon))
                    {
                        slice.entries.retain(|entry| entry.position >= latest.position);
                    }
                    let Some(first) = slice.entries.first() else { continue };
                    let oldest =
                        shared_key.map_or(&mut oldest_anywhere, |key| oldest_anchors.entry(key).or_insert(u64::MAX));
                    *oldest = first.position.min(*oldest);
                }
            }
            for (key, slice) in &mut after[0].slices {
                let oldest = oldest_anchors.get(key).map_or(oldest_anywhere, |&oldest| oldest.min(oldest_anywhere));
                slice.entries.retain(|entry| entry.position > oldest);
            }
        }
    }

    /// Every value that it holds.
    pub fn values(&self) -> impl Iterator<Item = &Constant> {
        let slices = || self.tables.iter().flat_map(|table| &table.slices);
        let entries = || slices().flat_map(|(_, slice)| &slice.entries);
        let rows = self.rows.iter().chain(entries().flat_map(|entry| entry.rows.as_deref().unwrap_or_default()));
        rows.flat_map(|row| &row.values)
            .chain(slices().flat_map(|(key, _)| key))
            .chain(entries().map(|entry| &entry.value))
    }
}

/// Drops the entries that no reading of the operator at `horizon` or later can depend on.
///
/// An entry is *settled* once it is far enough back for every such reading. Among the settled ones, a later entry stays
/// in the bound longer than an earlier one, so it can stand in for any that it is as good as.
fn thin(stream: &Stream, entries: &mut Vec<Entry>, horizon: &Row) {
    let oldest_reading = match &stream.reach {
        Reach::Recent => horizon.time.clone(),
        Reach::Within(distance) => &horizon.time - distance,
        Reach::Any => return,
    };
    let expired = entries.partition_point(|entry| stream.interval.has_ended(&(&oldest_reading - &entry.time)));
    entries.drain(..expired);
    let is_settled = |entry: &Entry| {
        entry.position < horizon.position
            && (stream.role == Role::Breaker || stream.interval.has_begun(&(&horizon.time - &entry.time)))
    };
    let settled = entries.partition_point(is_settled);
    if stream.reach != Reach::Recent || settled < 2 {
        return;
    }
    let kind = if let Role::Aggregate(kind) = stream.role { kind } else { Aggregate::Last };
    let (mut is_kept, mut seen, mut best) = (vec![false; settled], HashSet::new(), None::<Constant>);
    for (entry, is_kept) in entries[..settled].iter().zip(&mut is_kept).rev() {
        let improves =
            |best: &Constant| if kind == Aggregate::Lowest { entry.value < *best } else { entry.value > *best };
        *is_kept = match (kind, &entry.rows, &stream.variables) {
            (Aggregate::Count | Aggregate::Sum, ..) | (_, Some(_), None) => true,
            (_, Some(rows), Some(variables)) => {
                seen.insert(variables.iter().map(|&var| &rows[0].values[var as usize]).collect())
            }
            (Aggregate::Distinct, ..) => seen.insert(vec![&entry.value]),
            (Aggregate::Last | Aggregate::Previous, ..) => best.is_none(),
            (Aggregate::Lowest | Aggregate::Highest, ..) => best.as_ref().is_none_or(improves),
        };
        if *is_kept {
            best = Some(entry.value.clone());
        }
    }
    drop(seen);
    // Where nothing ever leaves the bound, one entry can stand for them all.
    if stream.is_keyed_fully && stream.interval.high.is_none() && kind != Aggregate::Distinct {
        let sum = || Constant::Number(&entries[settled - 1].total - &entries[0].total + entries[0].value.number());
        entries[settled - 1].value =
            if matches!(kind, Aggregate::Count | Aggregate::Sum) { sum() } else { best.unwrap_or_else(sum) };
        is_kept[..settled - 1].fill(false);
    }
    let mut is_kept = is_kept.into_iter();
    entries.retain(|_| is_kept.next().unwrap_or(true));
}
