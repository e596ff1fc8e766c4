//! Brings the state that the next rows will need into the processor's cache. Nothing here changes any result.
//!
//! With 100,000 requests open, each answer waits for main memory three times: for the index, for the obligation, and for
//! its values. The operators take one row after another, so those waits add up. In a short loop that only reads, the
//! waits of many rows overlap. So such loops run first, over the keys of a whole chunk of rows.

use std::hash::{BuildHasher, Hash, Hasher};
use std::hint::black_box;

use super::code::{Code, Node, NodeId};
use super::history::History;
use super::obligations::Obligations;
use super::table::Store;
use super::word::Word;
use crate::logic::VarId;
use crate::plan::Rule;

/// State with fewer keys or obligations stays in the cache anyway.
const FEWEST_KEYS: usize = 8_192;

/// The rows that a case is about to take.
pub struct ComingRows<'a, F> {
    pub code: &'a Code,
    pub rows: &'a [u16],
    /// The value of a variable in a row, or a gap if that is not known yet.
    pub cell: F,
}

impl<F: Fn(VarId, usize) -> Word> ComingRows<'_, F> {
    pub fn prefetch_streams(&self, history: &History) {
        let streams = self.code.streams.iter().zip(&history.tables);
        for (stream, table) in streams.filter(|(_, table)| table.groups.len() >= FEWEST_KEYS) {
            let hashes = self.hashes(None, &stream.trigger.event_keys);
            let slots = Vec::from_iter(hashes.into_iter().filter_map(|hash| table.groups.likely_slot(hash)));
            for slot in slots {
                black_box(table.groups.key(slot).first().copied());
                match &table.store {
                    Store::Fold(entries) => _ = black_box(entries[slot as usize]),
                    Store::Window(window) => _ = black_box(window.count_events(slot)),
                    Store::Scan(runs) => _ = black_box(runs[slot as usize].ranked),
                }
            }
        }
    }

    pub fn prefetch_obligations(&self, rule: &Rule, obligations: &Obligations) {
        if obligations.len() >= FEWEST_KEYS {
            for &number in &rule.triggers {
                obligations.prefetch_filed(&self.hashes(Some(number), &self.code.triggers[number].event_keys));
            }
            obligations.prefetch_free_slots(self.rows.len());
        }
    }

    /// The hash of each row's key, as the operators compute it: for obligations, after the number of their trigger.
    ///
    /// There are none unless each term of the key is a variable of the specification.
    fn hashes(&self, trigger: Option<usize>, terms: &[NodeId]) -> Vec<u32> {
        let code = self.code;
        let variable = |&term: &NodeId| match code.nodes[term as usize] {
            Node::Cell(var) => Some(var),
            Node::Recalled(place) => Some(code.recalled[place]),
            _ => None,
        };
        let given = |term: &NodeId| variable(term).filter(|&var| (var as usize) < code.plan.given_variables);
        let Some(variables) = terms.iter().map(given).collect::<Option<Vec<VarId>>>() else { return Vec::new() };
        let hash = |&row: &u16| {
            let mut hasher = code.hasher.build_hasher();
            trigger.iter().for_each(|trigger| trigger.hash(&mut hasher));
            for &var in &variables {
                (self.cell)(var, row.into()).known().ok()?.hash(&mut hasher);
            }
            Some(hasher.finish() as u32)
        };
        let mut hashes = Vec::with_capacity(self.rows.len());
        hashes.extend(self.rows.iter().filter_map(hash));
        hashes
    }
}
