//! What the cases of a log have in common: how they begin, go on and end, and how long that takes.

use std::cmp::Reverse;

use hashbrown::HashMap;

use super::column::ColumnSurvey;
use super::guess::Roles;
use crate::input::{Batch, decode};
use crate::logic::Rat;

/// With more, the column is no activity after all.
const MOST_ACTIVITIES: usize = 10_000;

struct CaseProfile {
    /// Places among the activities.
    first: Option<usize>,
    second: Option<usize>,
    last: Option<usize>,
    /// The time of the first event, and of the last so far.
    times: Option<(Rat, Rat)>,
}

#[derive(Default)]
pub struct CaseSurvey {
    pub events: u64,
    pub out_of_order: u64,
    cases: Vec<CaseProfile>,
    by_key: HashMap<Vec<u8>, usize>,
    activities: HashMap<Box<[u8]>, usize>,
}

/// The commonest of each, and different from those before it.
#[derive(Clone, Debug, Default)]
pub struct UsualActivities {
    pub first: Option<String>,
    pub last: Option<String>,
    pub second: Option<String>,
    /// Nine in ten cases take no longer.
    pub duration: Option<Rat>,
}

impl CaseSurvey {
    pub fn count(&self) -> u64 {
        self.cases.len() as u64
    }

    pub fn take(&mut self, batch: &Batch, roles: &Roles, columns: &mut [ColumnSurvey]) {
        let mut key = Vec::new();
        for row in batch.rows() {
            key.clear();
            // No text has this byte.
            roles.case.iter().for_each(|&column| key.extend(row.cell(column).iter().chain(&[0xff])));
            let is_new = row.trace.is_start || !self.by_key.contains_key(&key);
            let mut time = None;
            for (column, cell) in row.cells() {
                let value = columns[column].add(cell, batch.points, is_new);
                time = if roles.time == Some(column) { value } else { time };
            }
            let activity = roles.activity.map(|column| row.cell(column)).filter(|cell| !cell.is_empty());
            self.add(&key, row.trace.is_start, activity, time);
        }
    }

    /// Takes an event. Two traces of XES are two cases, even under one name, so `is_start` always begins one.
    pub fn add(&mut self, key: &[u8], is_start: bool, activity: Option<&[u8]>, time: Option<Rat>) {
        let count = self.activities.len();
        let activity = activity.filter(|_| count < MOST_ACTIVITIES);
        let activity = activity.map(|name| *self.activities.entry_ref(name).or_insert(count));
        self.events += 1;
        let Some(case) = self.by_key.get(key).filter(|_| !is_start).map(|&known| &mut self.cases[known]) else {
            self.by_key.insert(key.into(), self.cases.len());
            let times = time.map(|time| (time.clone(), time));
            self.cases.push(CaseProfile { first: activity, second: None, last: activity, times });
            return;
        };
        case.second = case.second.or(activity.filter(|_| activity != case.first));
        case.last = activity;
        match (&mut case.times, time) {
            (Some((_, last)), Some(time)) => self.out_of_order += u64::from(std::mem::replace(last, time) > *last),
            (times, time) => *times = times.take().or(time.map(|time| (time.clone(), time))),
        }
    }

    pub fn habits(&self) -> UsualActivities {
        let mut taken = Vec::new();
        let mut commonest = |activity_of: fn(&CaseProfile) -> Option<usize>| {
            let mut counts = vec![0; self.activities.len()];
            self.cases.iter().filter_map(activity_of).for_each(|activity| counts[activity] += 1);
            let candidates = self.activities.iter().filter(|&(_, place)| counts[*place] > 0 && !taken.contains(place));
            let (name, &place) = candidates.max_by_key(|&(_, &place)| (counts[place], Reverse(place)))?;
            taken.push(place);
            Some(decode(name).into_owned())
        };
        let mut durations =
            Vec::from_iter(self.cases.iter().filter_map(|case| case.times.as_ref()).map(|(first, last)| last - first));
        durations.sort_unstable();
        UsualActivities {
            first: commonest(|case| case.first),
            last: commonest(|case| case.last),
            second: commonest(|case| case.second),
            duration: durations.get(durations.len() * 9 / 10).cloned().filter(Rat::is_positive),
        }
    }
}
