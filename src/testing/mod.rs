//! The checks of the property tests and the fuzz targets, which share most. Each takes bytes, and panics on a fault.
//!
//! This module exists only under `cargo test` and `cargo fuzz`.

mod bulk;
mod documents;
mod engine;
#[cfg(test)]
mod explicit;
pub(crate) mod generate;
#[cfg(test)]
mod lateness;
mod operators;
mod readers;
pub(crate) mod reference;
mod remembering;
mod remembering_rules;
mod respell;
mod service;
mod sink;
#[cfg(test)]
mod threads;

pub use bulk::bulk;
pub use readers::{cells, conversations, declare, facts, monitor, objects, specification, state, table, trace};
pub use service::{checkpoint, service};

/// How much is checked on one sample.
#[derive(Clone, Copy)]
enum Effort {
    /// Every law, with budgets that decide most verdicts.
    #[cfg_attr(not(test), expect(dead_code))]
    Thorough,
    /// The verdicts and at most one further law, which this number picks, with small budgets. A fuzzer gains more from
    /// many samples.
    Quick(u8),
}

impl Effort {
    fn checks(self, law: u8) -> bool {
        !matches!(self, Effort::Quick(picked) if picked % 8 != law)
    }

    fn budget(self, units: u64) -> u64 {
        if let Effort::Quick(_) = self { units.min(30_000) } else { units }
    }
}

/// The engine against the direct semantics. The first byte chooses the paper's logic, or bounds, `with` and aggregates,
/// or those on a long log, or documents.
pub fn engine(choices: &[u8]) {
    let (first, rest) = choices.split_first().unwrap_or((&0, &[]));
    if first % 8 == 7 {
        operators::operators(rest);
        return;
    } else if first % 8 == 3 {
        return documents::documents(rest);
    }
    let check = if first % 2 == 1 { remembering::remembering } else { engine::engine };
    check(rest, Effort::Quick(first / 2));
}

/// Runs a check on random bytes from a fixed seed, and shrinks the bytes that fail.
///
/// `PORTENT_SEED` sets another seed, `PORTENT_SCALE` multiplies the number of runs, and `PORTENT_NO_SHRINK`
/// reports the first failure as it is.
#[cfg(test)]
pub(crate) fn for_random_bytes(runs: u64, check: fn(Choices)) {
    let setting = |name: &str| std::env::var(name).ok().and_then(|text| text.parse::<u64>().ok()).unwrap_or(1);
    let runs = runs * setting("PORTENT_SCALE");
    let source = quickcheck::Gen::from_size_and_seed(256, setting("PORTENT_SEED"));
    quickcheck::QuickCheck::new().rng(source).tests(runs).max_tests(runs).quickcheck(check);
}

/// For a check that passes over some samples, and returns whether it compared this one. At least `percent` must be.
#[cfg(test)]
pub(crate) fn for_enough_random_bytes(runs: u64, percent: u64, check: fn(Choices) -> bool) {
    use std::cell::Cell;
    // `quickcheck` takes no closure that captures anything.
    thread_local! {
        static CHECK: Cell<fn(Choices) -> bool> = const { Cell::new(|_| false) };
        static COUNTS: Cell<[u64; 2]> = const { Cell::new([0; 2]) };
    }
    CHECK.set(check);
    COUNTS.set([0; 2]);
    for_random_bytes(runs, |choices| {
        let [all, compared] = COUNTS.get();
        let is_compared = CHECK.get()(choices);
        COUNTS.set([all + 1, compared + u64::from(is_compared)]);
    });
    let [all, compared] = COUNTS.get();
    assert!(100 * compared >= percent * all, "only {compared} of {all} samples were compared");
}

/// The decisions of a generator. Zeros, and the end of the bytes, choose what is simplest.
#[cfg(test)]
#[derive(Clone, Debug)]
pub(crate) struct Choices(pub Vec<u8>);

#[cfg(test)]
impl quickcheck::Arbitrary for Choices {
    fn arbitrary(source: &mut quickcheck::Gen) -> Choices {
        let bytes: Vec<u8> = (0..=u8::MAX).collect();
        Choices((0..source.size()).filter_map(|_| source.choose(&bytes).copied()).collect())
    }

    fn shrink(&self) -> Box<dyn Iterator<Item = Choices>> {
        if std::env::var_os("PORTENT_NO_SHRINK").is_some() {
            return quickcheck::empty_shrinker();
        }
        let bytes = self.0.clone();
        let length = self.0.len();
        let places: Vec<usize> = (0..length).filter(|&at| bytes[at] != 0).collect();
        let shorter = (0..length).step_by(16).map(|kept| self.0[..kept].to_vec()).collect::<Vec<_>>();
        let zeroed = places.into_iter().map(move |at| [&bytes[..at], &[0], &bytes[at + 1..]].concat());
        Box::new(shorter.into_iter().chain(zeroed).map(Choices))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_engine_agrees_with_the_direct_semantics() {
        for_random_bytes(400, |choices| engine::engine(&choices.0, Effort::Thorough));
    }

    #[test]
    fn rules_that_remember_agree_with_the_direct_semantics() {
        for_random_bytes(200, |choices| remembering::remembering(&choices.0, Effort::Thorough));
    }

    #[test]
    fn each_operator_agrees_with_the_direct_semantics() {
        static RUNS: std::sync::Mutex<Vec<&str>> = std::sync::Mutex::new(Vec::new());
        for_enough_random_bytes(400, 85, |choices| {
            operators::operators(&choices.0).map(|names| RUNS.lock().unwrap().extend(names)).is_some()
        });
        for operator in ["filter", "group", "fold", "window", "scan", "await"] {
            let runs = RUNS.lock().unwrap().iter().filter(|&&name| name == operator).count();
            assert!(runs >= 20, "`{operator}` ran only {runs} times");
        }
    }

    #[test]
    fn rules_about_documents_agree_with_the_direct_semantics() {
        for_random_bytes(60, |choices| documents::documents(&choices.0));
    }

    #[test]
    fn small_budgets_give_no_wrong_verdict() {
        for_random_bytes(300, |choices| engine(&choices.0));
    }

    #[test]
    fn counters_get_the_verdicts_of_an_explicit_search() {
        for_random_bytes(40, |choices| explicit::counters(&choices.0));
    }

    #[test]
    fn bounds_and_frozen_values_get_the_verdicts_of_an_explicit_search() {
        static COUNTS: std::sync::Mutex<[usize; 2]> = std::sync::Mutex::new([0; 2]);
        for_random_bytes(25, |choices| {
            let counts = explicit::bounded_memory(&choices.0);
            COUNTS.lock().unwrap().iter_mut().zip(counts).for_each(|(total, count)| *total += count);
        });
        let [all, undecided] = *COUNTS.lock().unwrap();
        println!("{undecided} of {all} verdicts are undecided");
        // An undecided verdict agrees with any answer, so at most 2% may be.
        assert!(50 * undecided <= all);
    }

    #[test]
    fn the_vectorised_path_agrees_with_the_interpreter() {
        for_random_bytes(150, |choices| bulk(&choices.0));
    }

    #[test]
    fn rows_that_are_held_give_the_same_records_in_batches_as_one_by_one() {
        for_random_bytes(120, |choices| lateness::in_batches(&choices.0));
    }

    #[test]
    fn a_run_that_stops_at_the_limit_of_obligations_loses_no_held_row() {
        for_random_bytes(20, |choices| lateness::stopped_and_resumed(&choices.0));
    }

    #[test]
    fn damaged_monitors_and_states_are_refused_or_harmless() {
        for_random_bytes(1500, |choices| {
            let length = choices.0.first().map_or(0, |count| 5 + 4 * usize::from(count % 3));
            let edits = &choices.0[..length.min(choices.0.len())];
            monitor(edits);
            state(edits);
        });
    }

    #[test]
    fn a_service_agrees_with_a_session_that_is_told_the_time() {
        for_enough_random_bytes(100, 80, |choices| service(&choices.0));
    }

    #[test]
    fn damaged_checkpoints_are_refused_or_harmless() {
        checkpoint(&[]);
        for_random_bytes(300, |choices| checkpoint(&choices.0[..choices.0.len().min(8)]));
    }

    /// Keeps the fuzz targets for whole files working, on the start of each seed and on all of it.
    #[test]
    fn files_that_are_cut_short_are_refused_or_harmless() {
        let samples = [
            (specification as fn(&[u8]), &include_bytes!("../../tests/samples/office.ltl")[..]),
            (declare, include_bytes!("../../tests/samples/desk.decl")),
            (facts, include_bytes!("../../tests/samples/shop.facts")),
            (trace, include_bytes!("../../tests/samples/shop-first.csv")),
            (conversations, include_bytes!("../../examples/support/runs.json")),
            (objects, include_bytes!("../../tests/samples/second.jsonocel")),
            (objects, include_bytes!("../../tests/samples/second.xmlocel")),
            (table, include_bytes!("../../tests/samples/office-first.parquet")),
        ];
        for (check, bytes) in samples {
            (0..=bytes.len()).rev().step_by(1 + bytes.len() / 40).for_each(|length| check(&bytes[..length]));
        }
    }

    #[test]
    fn cells_are_read_exactly() {
        for_random_bytes(2000, |choices| cells(&choices.0));
    }
}
