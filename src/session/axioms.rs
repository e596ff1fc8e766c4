//! Makes new elements known, and checks the axioms on them and on new facts.

use hashbrown::HashMap;

use super::database::{Database, Key, Standing};
use super::names::grown;
use crate::error::{Error, Result, excerpt};
use crate::logic::{NameId, SortId, word_or_quote};
use crate::runtime::format::{NONE, Setting, Table};
use crate::runtime::interpreter::{Interpreter, Stop};
use crate::runtime::{Program, Value};

pub struct AxiomChecker {
    /// For a fact that is still missing: the elements whose axioms asked for it.
    waiting: HashMap<Key, Vec<(SortId, NameId)>>,
    frame: Vec<[i64; 2]>,
}

impl AxiomChecker {
    pub fn new(program: &Program) -> AxiomChecker {
        AxiomChecker { waiting: HashMap::new(), frame: vec![[0; 2]; program.setting(Setting::Slots) as usize] }
    }

    #[inline]
    pub fn has_work(database: &Database) -> bool {
        !database.has_begun
            || !database.new_elements.is_empty()
            || database.new_facts.as_ref().is_some_and(|facts| !facts.is_empty())
    }

    /// Accepts what has come since the last call. If it breaks an axiom, it is taken back.
    pub fn settle(&mut self, program: &Program, database: &mut Database) -> Result<()> {
        let (facts, mut elements) = (
            database.new_facts.as_mut().map(std::mem::take).unwrap_or_default(),
            std::mem::take(&mut database.new_elements),
        );
        let woken: Vec<_> = facts.iter().filter_map(|fact| self.waiting.get(fact)).flatten().copied().collect();
        elements.extend(&woken);
        let mut check_all = || {
            if !facts.is_empty() || !database.has_begun {
                self.check(program, database, NONE, 0)?;
            }
            elements.iter().map(|&(sort, name)| self.check(program, database, sort, name)).collect::<Result<Vec<_>>>()
        };
        let missing = check_all().inspect_err(|_| facts.iter().for_each(|fact| database.remove(fact)))?;
        facts.iter().for_each(|fact| _ = self.waiting.remove(fact));
        woken
            .into_iter()
            .for_each(|(sort, name)| database.populations[sort as usize].standings[name as usize].is_watched = false);
        for ((sort, name), missing) in elements.into_iter().zip(missing) {
            // A name that may be forgotten has no facts, and is checked again when it gets one.
            let is_watched = !missing.is_empty() && database.is_pinned.get(name as usize) == Some(&true);
            let standing = grown(&mut database.populations[sort as usize].standings, name as usize);
            let old =
                std::mem::replace(standing, Standing { is_known: true, is_verified: missing.is_empty(), is_watched });
            for fact in missing.into_iter().filter(|_| is_watched && !old.is_watched) {
                self.waiting.entry(fact).or_default().push((sort, name));
            }
        }
        database.has_begun = true;
        Ok(())
    }

    /// Checks the axioms over a sort on one element, or the ground ones. Returns the missing facts that leave one open.
    fn check(&mut self, program: &Program, database: &mut Database, sort: SortId, name: NameId) -> Result<Vec<Key>> {
        let mut missing = Vec::new();
        for [body, _, line] in program.rows(Table::Axioms).filter(|row| row[1] == sort) {
            let mut truth = |database: &mut Database| {
                database.misses.clear();
                self.frame[database.schema.variables.len()] = Value::int(name.into()).words();
                Interpreter::new(program, database, &mut self.frame, 0, &mut []).known(body)
            };
            let first = truth(database);
            if first.is_ok_and(|truth| truth.above != 0) {
                continue;
            }
            database.consulted = Some(Vec::new());
            _ = truth(database);
            let mut consulted = database.consulted.take().unwrap_or_default();
            consulted.sort();
            consulted.dedup();
            match first {
                Err(Stop::Unknown(Value { above: 1.., .. })) => {
                    missing.extend(
                        consulted.into_iter().filter(|(symbol, arguments)| database.get(*symbol, arguments).is_none()),
                    );
                }
                Err(_) => {
                    return Err(Error::new(format!(
                        "the axiom on line {line} of the specification exceeds the limits of the runtime"
                    )));
                }
                Ok(_) => {
                    let subject = if sort == NONE {
                        String::new()
                    } else {
                        format!(" for {}", excerpt(&word_or_quote(database.names.text(name))))
                    };
                    let facts: Vec<String> = consulted
                        .iter()
                        .take(8)
                        .map(|(symbol, arguments)| database.given_fact_text(*symbol, arguments))
                        .collect();
                    return Err(Error::new(format!(
                        "the axiom on line {line} of the specification is broken{subject}{}{}",
                        if facts.is_empty() { "" } else { ": " },
                        facts.join(", ")
                    )));
                }
            }
        }
        Ok(missing)
    }
}
