//! Makes new elements known, and checks the axioms on them and on new facts.

use hashbrown::HashMap;

use super::database::{Database, ElementStatus, FactKey};
use crate::error::{Error, ErrorKind, Result, excerpt};
use crate::logic::{NameId, SortId, word_or_quote};
use crate::runtime::format::{NONE, Setting};
use crate::runtime::interpreter::{Interpreter, Stop};
use crate::runtime::rows::AxiomRow;
use crate::runtime::{Program, Value};

type Waiters = Vec<(SortId, NameId)>;

pub struct AxiomChecker {
    /// For a fact that is still missing: the elements whose axioms asked for it.
    waiting: HashMap<FactKey, Waiters>,
    /// While an event is only tried: each entry of `waiting` as it was before a change.
    journal: Option<Vec<(FactKey, Option<Waiters>)>>,
    frame: Vec<[i64; 2]>,
}

impl AxiomChecker {
    pub fn new(program: &Program) -> AxiomChecker {
        AxiomChecker {
            waiting: HashMap::new(),
            journal: None,
            frame: vec![[0; 2]; program.setting(Setting::Slots) as usize],
        }
    }

    pub fn start_journal(&mut self) {
        self.journal = Some(Vec::new());
    }

    pub fn undo(&mut self) {
        for (fact, waiters) in self.journal.take().unwrap_or_default().into_iter().rev() {
            _ = match waiters {
                Some(waiters) => self.waiting.insert(fact, waiters),
                None => self.waiting.remove(&fact),
            };
        }
    }

    fn note_in_journal(&mut self, fact: &FactKey) {
        self.journal.iter_mut().for_each(|journal| journal.push((fact.clone(), self.waiting.get(fact).cloned())));
    }

    #[inline]
    pub fn has_work(database: &Database) -> bool {
        !database.has_begun
            || !database.new_elements.is_empty()
            || database.new_facts.as_ref().is_some_and(|facts| !facts.is_empty())
    }

    /// Accepts what has come since the last call. If it breaks an axiom, it is taken back.
    pub fn settle(&mut self, program: &Program, database: &mut Database) -> Result<()> {
        let facts = database.new_facts.as_mut().map(std::mem::take).unwrap_or_default();
        let mut elements = std::mem::take(&mut database.new_elements);
        let woken: Vec<_> = facts.iter().filter_map(|fact| self.waiting.get(fact)).flatten().copied().collect();
        elements.extend(&woken);
        let mut check_all = || {
            if !facts.is_empty() || !database.has_begun {
                self.check(program, database, NONE, 0)?;
            }
            elements.iter().map(|&(sort, name)| self.check(program, database, sort, name)).collect::<Result<Vec<_>>>()
        };
        let missing = check_all().inspect_err(|_| facts.iter().for_each(|fact| database.remove(fact)))?;
        for fact in &facts {
            self.note_in_journal(fact);
            self.waiting.remove(fact);
        }
        for (sort, name) in woken {
            database.set_status(sort, name, ElementStatus { is_watched: false, ..database.status(sort, name) });
        }
        for ((sort, name), missing) in elements.into_iter().zip(missing) {
            // A name that may be forgotten has no facts, and is checked again when it gets one.
            let is_watched = !missing.is_empty() && database.is_pinned.get(name as usize) == Some(&true);
            let was_watched = database.status(sort, name).is_watched;
            database.set_status(
                sort,
                name,
                ElementStatus { is_known: true, is_verified: missing.is_empty(), is_watched },
            );
            for (_, fact) in missing.into_iter().filter(|_| is_watched && !was_watched) {
                self.note_in_journal(&fact);
                self.waiting.entry(fact).or_default().push((sort, name));
            }
        }
        database.has_begun = true;
        Ok(())
    }

    /// Checks the axioms over a sort on one element, or the ground ones.
    ///
    /// Returns the missing facts that leave one open, each with the line of that axiom.
    pub fn check(
        &mut self,
        program: &Program,
        database: &mut Database,
        sort: SortId,
        name: NameId,
    ) -> Result<Vec<(u32, FactKey)>> {
        let mut missing = Vec::new();
        for AxiomRow { body, line, .. } in program.rows().filter(|axiom: &AxiomRow| axiom.sort == sort) {
            let mut truth = |database: &mut Database| {
                database.misses.clear();
                self.frame[database.schema.variables.len()] = Value::int(name.into()).words();
                Interpreter::new(program, database, &mut self.frame, 0, &mut []).known(body)
            };
            let first = truth(database);
            if first.is_ok_and(|truth| truth.numerator != 0) {
                continue;
            }
            database.consulted = Some(Vec::new());
            _ = truth(database);
            let mut consulted = database.consulted.take().unwrap_or_default();
            consulted.sort();
            consulted.dedup();
            match first {
                Err(Stop::Unknown(Value { numerator: 1.., .. })) => {
                    missing.extend(
                        consulted
                            .into_iter()
                            .filter(|(symbol, arguments)| database.get(*symbol, arguments).is_none())
                            .map(|fact| (line, fact)),
                    );
                }
                Err(_) => {
                    return Err(Error::of(
                        ErrorKind::Limit,
                        format!("the axiom on line {line} of the specification exceeds the limits of the runtime"),
                    ));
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
                    return Err(Error::of(
                        ErrorKind::Facts,
                        format!(
                            "the axiom on line {line} of the specification is broken{subject}{}{}",
                            if facts.is_empty() { "" } else { ": " },
                            facts.join(", ")
                        ),
                    ));
                }
            }
        }
        Ok(missing)
    }
}
