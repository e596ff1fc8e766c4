//! How far ahead of the ends of their cases a rule's permanent verdicts were known.

use crate::explain::Trace;
use crate::logic::Rat;
use crate::runtime::Verdict;

/// How long before the ends of their cases some permanent verdicts were known.
pub struct LeadTime {
    pub cases: usize,
    /// Those in which another event still came.
    pub early_cases: usize,
    /// Among those: the median and the most. Of an even count the median is the lower of the middle two.
    pub events: Option<[usize; 2]>,
    pub time: Option<[Rat; 2]>,
}

fn median_and_most<T: Ord + Clone>(mut values: Vec<T>) -> Option<[T; 2]> {
    values.sort_unstable();
    Some([values.get(values.len().checked_sub(1)? / 2)?.clone(), values.last()?.clone()])
}

pub fn lead_time(traces: &[Trace], property: usize, verdict: Verdict) -> LeadTime {
    let ended_so = || traces.iter().filter(|trace| trace.verdicts[property].verdict == verdict);
    let early = || {
        ended_so()
            .map(|trace| (trace, trace.verdicts[property].since))
            .filter(|(trace, since)| *since < trace.events.len())
    };
    let time = |(trace, since): (&Trace, usize)| {
        Some(trace.labels.last()?.time.as_ref()? - trace.labels[since - 1].time.as_ref()?)
    };
    LeadTime {
        cases: ended_so().count(),
        early_cases: early().count(),
        events: median_and_most(early().map(|(trace, since)| trace.events.len() - since).collect()),
        time: median_and_most(early().filter_map(time).collect()),
    }
}
