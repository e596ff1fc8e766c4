//! Brings the state that the next rows will need into the processor's cache. Nothing here changes any result.
//!
//! With 100,000 requests open, each answer waits for main memory three times: for the index, for the obligation, and for
//! its values. The operators take one row after another, so those waits add up. So short loops first fetch the state of a
//! whole chunk of rows, by their keys or their cases, and there the waits overlap. Each link of a chain has a loop of its
//! own, since the place of the next link is not known until this one has come.

use smallvec::SmallVec;

use super::agenda::{Agenda, RuleAgenda};
use super::code::{Code, Node, NodeId};
use super::groups::{Slot, hash_of_key};
use super::history::History;
use super::obligations::Obligations;
use super::table::{Store, StreamTable};
use crate::logic::VarId;
use crate::plan::Rule;
use crate::words::{Word, prefetch, prefetch_field};

/// State with fewer keys or obligations stays in the cache anyway.
const FEWEST_KEYS: usize = 8_192;

impl History {
    #[inline(always)]
    pub fn prefetch_fields(&self) {
        prefetch(&self.position);
        prefetch_field(&self.recent);
    }
}

/// The tables and the sets of obligations that the next rows will need, where those rows belong to many cases.
#[derive(Default)]
pub struct ComingState<'a> {
    tables: SmallVec<[&'a StreamTable; 256]>,
    sets: SmallVec<[&'a Obligations; 256]>,
}

impl<'a> ComingState<'a> {
    /// Adds the tables in the agenda of a row, and fetches their fields.
    #[inline(always)]
    pub fn add_tables(&mut self, history: &'a History, agenda: &Agenda) {
        for table in agenda.streams.iter().filter_map(|&(number, _)| history.tables.get(number)) {
            table.groups.prefetch_fields();
            prefetch_field(&table.waiting);
            prefetch_field(&table.store);
            self.tables.push(table);
        }
    }

    /// Each row reads a few fields of each set of its case. Only a set for which its agenda has work is needed further.
    #[inline(always)]
    pub fn add_obligations(&mut self, set: &'a Obligations, agenda: &RuleAgenda) {
        set.prefetch_alarms();
        if agenda.has_work() {
            set.prefetch_fields();
            self.sets.push(set);
        }
    }

    /// Fetches what those fields point to.
    #[inline(always)]
    pub fn prefetch_contents(&self) {
        for table in &self.tables {
            table.groups.prefetch_first_key();
            match &table.store {
                Store::Window(window) => window.prefetch_fields(),
                _ => table.prefetch_slot(0),
            }
        }
        self.sets.iter().for_each(|set| set.prefetch_contents());
        for table in &self.tables {
            if let Store::Window(window) = &table.store {
                window.prefetch_queue();
                window.prefetch_total(0);
            }
        }
    }
}

impl StreamTable {
    #[inline(always)]
    fn prefetch_slot(&self, slot: Slot) {
        match &self.store {
            Store::Fold(entries) => {
                if let Some(entry) = entries.get(slot as usize) {
                    prefetch(&entry.time);
                    prefetch(&entry.position);
                }
            }
            Store::Window(window) => window.prefetch_total(slot),
            Store::Scan(runs) => runs.get(slot as usize).into_iter().for_each(|run| prefetch(&run.ranked)),
        }
    }
}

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
            self.prefetch_table(table, &stream.trigger.event_keys);
        }
    }

    /// As an argument the table is known not to change, so the compiler reads its fields once for all rows.
    #[inline(never)]
    fn prefetch_table(&self, table: &StreamTable, terms: &[NodeId]) {
        let hasher = &self.code.hasher;
        self.for_each_key(
            terms,
            #[inline(always)]
            |key| table.groups.prefetch_index(key, hasher),
        );
        self.for_each_key(
            terms,
            #[inline(always)]
            |key| table.prefetch_slot(table.groups.find(key, hasher).unwrap_or(0)),
        );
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
