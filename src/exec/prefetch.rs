//! Brings the state that the next rows will need into the processor's cache. Nothing here changes any result.
//!
//! With 100,000 requests open, each answer waits for main memory three times: for the index, for the obligation, and for
//! its values. The operators take one row after another, so those waits add up. In a short loop that only reads, the
//! waits of many rows overlap. So such loops run first, over the keys of a whole chunk of rows.

use std::hint::black_box;

use super::code::{Code, Node, NodeId};
use super::groups::hash_of_key;
use super::history::History;
use super::obligations::Obligations;
use super::table::Store;
use crate::logic::VarId;
use crate::plan::Rule;
use crate::words::Word;

/// State with fewer keys or obligations stays in the cache anyway.
const FEWEST_KEYS: usize = 8_192;

/// The rows that a case is about to take.
pub struct ComingRows<'a> {
    pub code: &'a Code,
    pub rows: &'a [u16],
    /// By row and then by variable. Those of other rows mean nothing.
    pub cells: &'a [Word],
}

impl ComingRows<'_> {
    pub fn prefetch_streams(&self, history: &History) {
        let streams = self.code.streams.iter().zip(&history.tables);
        for (stream, table) in streams.filter(|(_, table)| table.groups.len() >= FEWEST_KEYS) {
            let mut slots = Vec::with_capacity(self.rows.len());
            self.for_each_key(&stream.trigger.event_keys, |key| {
                slots.extend(table.groups.find(key, &self.code.hasher))
            });
            for slot in slots {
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
                let mut hashes = Vec::with_capacity(self.rows.len());
                let terms = &self.code.triggers[number].event_keys;
                self.for_each_key(terms, |key| hashes.push(hash_of_key(&self.code.hasher, number, key)));
                obligations.prefetch_filed(&hashes);
            }
            obligations.prefetch_free_slots(self.rows.len());
        }
    }

    /// Visits the key of each row, if each of its terms is a variable of the specification.
    #[inline(always)]
    fn for_each_key(&self, terms: &[NodeId], mut visit: impl FnMut(&[Word])) {
        let code = self.code;
        let variable = |&term: &NodeId| match code.nodes[term as usize] {
            Node::Cell(var) => Some(var),
            Node::Recalled(place) => Some(code.recalled[place]),
            _ => None,
        };
        let given = |term: &NodeId| variable(term).filter(|&var| (var as usize) < code.plan.given_variables);
        let Some(variables) = terms.iter().map(given).collect::<Option<Vec<VarId>>>() else { return };
        let width = code.plan.spec.variables.len();
        let cell = |row: u16, var: VarId| &self.cells[usize::from(row) * width + var as usize];
        if let [var] = variables[..] {
            for &row in self.rows {
                visit(std::slice::from_ref(cell(row, var)));
            }
            return;
        }
        let mut key = vec![Word::NONE; variables.len()];
        for &row in self.rows {
            key.iter_mut().zip(&variables).for_each(|(word, &var)| *word = *cell(row, var));
            visit(&key);
        }
    }
}
