//! How many cases ended on each verdict.

use crate::runtime::Verdict;

/// For one property: how many cases ended on each verdict.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Tally {
    pub(crate) property: String,
    /// In the order of [`Verdict::ALL`].
    pub(crate) counts: [u64; 6],
}

impl Tally {
    /// The property's name.
    pub fn property(&self) -> &str {
        &self.property
    }

    /// The cases that ended on this verdict.
    pub fn count(&self, verdict: Verdict) -> u64 {
        self.counts[verdict as usize]
    }

    /// The cases that ended on any. One that ended with an error has none.
    pub fn cases(&self) -> u64 {
        self.counts.iter().sum()
    }
}

/// The outcome of all cases, from [`Session::finish`](crate::Session::finish).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Summary {
    pub(crate) tallies: Vec<Tally>,
    pub(crate) failures: u64,
}

impl Summary {
    pub(crate) fn new<'a>(properties: impl Iterator<Item = &'a str>) -> Summary {
        Summary {
            tallies: properties.map(|name| Tally { property: name.into(), counts: [0; 6] }).collect(),
            failures: 0,
        }
    }

    /// Adds the counts of the properties of the same names, and of any others that have a case.
    pub(crate) fn add(&mut self, other: &Summary) {
        self.failures += other.failures;
        for tally in other.tallies.iter().filter(|tally| tally.cases() > 0) {
            match self.tallies.iter_mut().find(|known| known.property == tally.property) {
                Some(known) => known.counts.iter_mut().zip(tally.counts).for_each(|(count, more)| *count += more),
                None => self.tallies.push(tally.clone()),
            }
        }
    }

    /// One for each property. The cases that closed before a session was saved count too.
    pub fn tallies(&self) -> &[Tally] {
        &self.tallies
    }

    /// How many cases were reported as ending with an error, since the session began or was resumed.
    pub fn failures(&self) -> u64 {
        self.failures
    }

    /// Whether some case ended with some property violated.
    pub fn has_violations(&self) -> bool {
        let is_violated = |verdict: &Verdict| !verdict.is_satisfied();
        self.tallies
            .iter()
            .any(|tally| Verdict::ALL.into_iter().filter(is_violated).any(|verdict| tally.count(verdict) > 0))
    }
}
