//! The facts of a run, the names of their elements, and which elements are known.

use std::cmp::Ordering;

use hashbrown::HashMap;

use super::names::{Names, grown};
use super::numbers::LargeNumbers;
use crate::error::{Error, ErrorKind, Result, excerpt, printable};
use crate::input::ShortText;
use crate::logic::{Constant, IdMap, NameId, Rat, SortId, Spec, SymbolId, Type, word_or_quote};
use crate::program::Monitor;
use crate::runtime::Value;
use crate::runtime::format::{NONE, Table};
use crate::runtime::interpreter::Host;
use crate::runtime::rows::{AxiomRow, Slice, SortRow, SymbolRow};
use crate::runtime::value::Arithmetic;
use crate::words::prefetch;

/// Where a fact was given: a number from [`Database::add_source`], and a line or 0.
#[derive(Clone, Copy, Default)]
pub struct FactLocation {
    pub source: u32,
    pub line: u32,
}

#[derive(Clone, Copy, Default)]
struct StoredFact {
    /// Zero for no fact.
    value: [i64; 2],
    place: FactLocation,
}

/// The facts of one symbol: by the argument if there is at most one, else by the tuple.
#[derive(Default)]
struct FactTable {
    dense: Vec<StoredFact>,
    tuples: HashMap<Box<[u32]>, StoredFact>,
}

/// A symbol and its arguments.
pub type FactKey = (SymbolId, Vec<u32>);

/// What is noted of an element of a sort that has a relation or an axiom.
#[derive(Clone, Copy, Default)]
pub struct ElementStatus {
    /// No tuple of known elements can be added.
    pub is_known: bool,
    /// Every axiom is true of it.
    pub is_verified: bool,
    /// An axiom about it waits for a fact.
    pub is_watched: bool,
}

/// The elements of one sort.
#[derive(Default)]
pub struct Elements {
    pub has_relation: bool,
    pub has_axioms: bool,
    pub statuses: Vec<ElementStatus>,
}

#[derive(Default)]
pub struct DatabaseAdditions {
    pub facts: Vec<FactKey>,
    pub elements: Vec<(SortId, NameId)>,
}

/// One change to the database, with what was there before.
enum DatabaseUndo {
    Fact(FactKey, StoredFact),
    Status(SortId, NameId, ElementStatus),
    Pinned(NameId),
}

/// What the journal does not record, because it is small enough to copy.
pub struct Checkpoint {
    new_elements: Vec<(SortId, NameId)>,
    new_facts: Option<Vec<FactKey>>,
    has_begun: bool,
    sources: usize,
}

pub struct Database<'m> {
    pub schema: &'m Spec,
    pub names: Names,
    /// Names that are kept for good.
    pub(crate) is_pinned: Vec<bool>,
    /// The bytes of the names that were added since the last sweep.
    pub(crate) garbage: usize,
    pub numbers: LargeNumbers,
    large_constants: IdMap<u32, Value>,
    tables: Vec<FactTable>,
    pub(crate) sources: Vec<String>,
    pub(crate) elements: Vec<Elements>,
    /// The elements and, if there are axioms, the facts that have come since the last event.
    pub(crate) new_elements: Vec<(SortId, NameId)>,
    pub(crate) new_facts: Option<Vec<FactKey>>,
    /// The facts that were asked for in vain, each its symbol and arguments. An unknown value points behind a symbol.
    pub(crate) misses: Vec<u32>,
    /// The line of each assumption that the last event could not be checked against, and the value that was unknown.
    pub(crate) unchecked_assumptions: Vec<(u32, Value)>,
    /// While an axiom is checked: all facts that are asked for.
    pub(crate) consulted: Option<Vec<FactKey>>,
    /// Whether the first facts are complete.
    pub(crate) has_begun: bool,
    key: Vec<u32>,
    /// While an event is only tried.
    journal: Option<Vec<DatabaseUndo>>,
    /// If they are asked for: the facts that have come, and the elements that have become known, since they were last taken.
    pub(crate) news: Option<DatabaseAdditions>,
}

impl<'m> Database<'m> {
    pub fn new(monitor: &'m Monitor) -> Database<'m> {
        let schema = monitor.schema();
        let program = monitor.program();
        let mut database = Database {
            schema,
            names: Names::default(),
            is_pinned: vec![true; schema.names.len()],
            garbage: 0,
            numbers: LargeNumbers::default(),
            large_constants: IdMap::default(),
            tables: schema.symbols.iter().map(|_| FactTable::default()).collect(),
            sources: vec!["the monitor".into()],
            elements: schema.sorts.iter().map(|_| Elements::default()).collect(),
            new_elements: Vec::new(),
            new_facts: (program.count(Table::Axioms) > 0).then(Vec::new),
            misses: Vec::new(),
            unchecked_assumptions: Vec::new(),
            consulted: None,
            has_begun: false,
            key: Vec::new(),
            journal: None,
            news: None,
        };
        schema.names.iter().for_each(|name| _ = database.names.insert(name));
        for (row, number) in monitor.large_constants() {
            let value = database.numbers.value(number.clone());
            database.numbers.pin(value);
            database.large_constants.insert(*row, value);
        }
        for ty in schema.symbols.iter().filter(|symbol| symbol.is_relation).flat_map(|symbol| &symbol.arguments) {
            if let Type::Sort(sort) = *ty {
                database.elements[sort as usize].has_relation = true;
            }
        }
        for axiom in program.rows::<AxiomRow>().filter(|axiom| axiom.sort != NONE) {
            database.elements[axiom.sort as usize].has_axioms = true;
        }
        let list = |list: Slice| program.list(list).unwrap_or_default().iter().map(|&word| u32::from_le_bytes(word));
        for (row, sort) in program.rows::<SortRow>().zip(0..) {
            list(row.members).chain(list(row.literals)).for_each(|name| database.meet(Type::Sort(sort), name));
        }
        for (signature, symbol) in program.rows::<SymbolRow>().zip(0..) {
            let words = list(signature.facts).collect::<Vec<_>>();
            let arity = signature.argument_types.length as usize;
            for (row, arguments) in words.chunks(arity + 1).filter_map(<[_]>::split_last) {
                let value = program
                    .constant(*row)
                    .filter(|value| value.denominator > 0)
                    .unwrap_or_else(|| database.large_constant(*row));
                // Only a crafted file repeats a fact, and then the first one stands.
                _ = database.insert(symbol, arguments, value, FactLocation::default());
            }
        }
        database
    }

    pub fn add_source(&mut self, name: &str) -> u32 {
        let known = self.sources.iter().position(|source| source == name);
        self.sources.extend(known.is_none().then(|| name.to_string()));
        known.unwrap_or(self.sources.len() - 1) as u32
    }

    pub fn name(&mut self, text: &str) -> NameId {
        self.names.find(text.as_bytes()).unwrap_or_else(|| {
            self.garbage += 64 + text.len();
            self.names.insert(text)
        })
    }

    #[inline]
    pub fn short_name(&mut self, text: ShortText) -> NameId {
        self.names.find_short(text).unwrap_or_else(|| {
            self.garbage += 64;
            self.names.insert_short(text)
        })
    }

    pub fn is_tracked(&self, ty: Type) -> bool {
        matches!(ty, Type::Sort(sort) if self.elements[sort as usize].has_relation || self.elements[sort as usize].has_axioms)
    }

    /// Notes that a fact or an event names an element. It is known from the end of that event on.
    pub fn meet(&mut self, ty: Type, name: NameId) {
        let (Type::Sort(sort), true) = (ty, self.is_tracked(ty)) else { return };
        let elements = &mut self.elements[sort as usize];
        if !grown(&mut elements.statuses, name as usize).is_verified {
            self.new_elements.push((sort, name));
            if elements.has_relation {
                self.pin(name);
            }
        }
    }

    fn pin(&mut self, name: NameId) {
        if !std::mem::replace(grown(&mut self.is_pinned, name as usize), true) {
            self.journal.iter_mut().for_each(|journal| journal.push(DatabaseUndo::Pinned(name)));
        }
    }

    pub(crate) fn status(&self, sort: SortId, name: NameId) -> ElementStatus {
        self.elements[sort as usize].statuses.get(name as usize).copied().unwrap_or_default()
    }

    pub(crate) fn set_status(&mut self, sort: SortId, name: NameId, status: ElementStatus) {
        let old = std::mem::replace(grown(&mut self.elements[sort as usize].statuses, name as usize), status);
        self.journal.iter_mut().for_each(|journal| journal.push(DatabaseUndo::Status(sort, name, old)));
        let is_news = status.is_known && !old.is_known && self.elements[sort as usize].has_relation;
        self.news.iter_mut().filter(|_| is_news).for_each(|news| news.elements.push((sort, name)));
    }

    pub(crate) fn is_verified(&self, sort: SortId, name: NameId) -> bool {
        self.status(sort, name).is_verified
    }

    /// The known elements of which some axiom lacks a fact.
    pub(crate) fn unverified(&self, sort: SortId) -> impl Iterator<Item = NameId> {
        let statuses = self.elements[sort as usize].statuses.iter().zip(0..);
        statuses.filter(|(status, _)| status.is_known && !status.is_verified).map(|(_, name)| name)
    }

    /// From now on every change is recorded, for [`Database::undo`].
    pub(crate) fn start_journal(&mut self) -> Checkpoint {
        self.journal = Some(Vec::new());
        let new_elements = self.new_elements.clone();
        let new_facts = self.new_facts.clone();
        Checkpoint { new_elements, new_facts, has_begun: self.has_begun, sources: self.sources.len() }
    }

    pub(crate) fn undo(&mut self, checkpoint: Checkpoint) {
        for change in self.journal.take().unwrap_or_default().into_iter().rev() {
            match change {
                DatabaseUndo::Fact((symbol, arguments), entry) => self.set_entry(symbol, &arguments, entry),
                DatabaseUndo::Status(sort, name, status) => self.set_status(sort, name, status),
                DatabaseUndo::Pinned(name) => self.is_pinned[name as usize] = false,
            }
        }
        self.sources.truncate(checkpoint.sources);
        Checkpoint { new_elements: self.new_elements, new_facts: self.new_facts, has_begun: self.has_begun, .. } =
            checkpoint;
    }

    /// Keeps an element for good.
    pub fn keep(&mut self, ty: Type, name: NameId) {
        if matches!(ty, Type::Sort(_)) {
            self.pin(name);
            self.meet(ty, name);
        }
    }

    #[inline]
    fn entry(&self, symbol: SymbolId, arguments: &[u32]) -> Option<&StoredFact> {
        let table = self.tables.get(symbol as usize)?;
        let entry = match arguments {
            [] => table.dense.first(),
            [only] => table.dense.get(*only as usize),
            _ => table.tuples.get(arguments),
        };
        entry.filter(|entry| entry.value[1] != 0)
    }

    /// Fetches the facts of a symbol of one argument about these elements, so that the waits for memory overlap.
    #[inline]
    pub fn prefetch(&self, symbol: SymbolId, names: impl Iterator<Item = u32>) {
        let facts = &self.tables[symbol as usize].dense;
        names.filter_map(|name| facts.get(name as usize)).for_each(|fact| prefetch(&fact.value[1]));
    }

    fn set_entry(&mut self, symbol: SymbolId, arguments: &[u32], entry: StoredFact) {
        let table = &mut self.tables[symbol as usize];
        let old = match arguments {
            [] | [_] => {
                std::mem::replace(grown(&mut table.dense, arguments.first().map_or(0, |&only| only as usize)), entry)
            }
            _ if entry.value[1] == 0 => table.tuples.remove(arguments).unwrap_or_default(),
            _ => table.tuples.insert(arguments.into(), entry).unwrap_or_default(),
        };
        self.journal.iter_mut().for_each(|journal| journal.push(DatabaseUndo::Fact((symbol, arguments.into()), old)));
    }

    /// A fact that was given, with its place.
    #[inline]
    pub(crate) fn given(&self, symbol: SymbolId, arguments: &[u32]) -> Option<(Value, FactLocation)> {
        self.entry(symbol, arguments).map(|entry| (Value::from_words(entry.value), entry.place))
    }

    /// A fact; a relation is false where none is given.
    #[inline]
    pub fn get(&self, symbol: SymbolId, arguments: &[u32]) -> Option<Value> {
        let given = self.entry(symbol, arguments).map(|entry| Value::from_words(entry.value));
        given.or_else(|| self.schema.symbols.get(symbol as usize)?.is_relation.then_some(Value::bool(false)))
    }

    pub fn insert(&mut self, symbol: SymbolId, arguments: &[u32], value: Value, place: FactLocation) -> Result<()> {
        let signature = &self.schema.symbols[symbol as usize];
        if let Some(&entry) = self.entry(symbol, arguments) {
            let old = Value::from_words(entry.value);
            if old == value || self.numbers.exact(old) == self.numbers.exact(value) {
                // A file and a line say more in a message than "the monitor".
                if entry.place.source == 0 {
                    self.set_entry(symbol, arguments, StoredFact { place, ..entry });
                }
                return Ok(());
            }
            let new = self.fact_text(symbol, arguments, value);
            let old = self.given_fact_text(symbol, arguments);
            return Err(Error::of(ErrorKind::Facts, format!("`{new}` contradicts {old}; a fact never changes")));
        }
        let is_known = |(ty, name): (&Type, &u32)| match ty {
            Type::Sort(sort) => self.status(*sort, *name).is_known,
            _ => true,
        };
        let is_closed =
            signature.is_relation && self.has_begun && signature.arguments.iter().zip(arguments).all(is_known);
        if is_closed && value.numerator != 0 {
            return Err(Error::of(
                ErrorKind::Facts,
                format!(
                    "`{}` comes too late: its elements were known already, and it was false of them; \
                 give a tuple no later than the event that makes all its elements known",
                    self.term_text(symbol, arguments)
                ),
            ));
        }
        signature.arguments.iter().zip(arguments).for_each(|(&ty, &name)| self.keep(ty, name));
        self.keep(signature.result, value.numerator as NameId);
        if self.journal.is_none() {
            self.numbers.pin(value);
        }
        self.set_entry(symbol, arguments, StoredFact { value: value.words(), place });
        self.new_facts
            .iter_mut()
            .chain(self.news.as_mut().map(|news| &mut news.facts))
            .for_each(|facts| facts.push((symbol, arguments.to_vec())));
        Ok(())
    }

    pub fn set_number(&mut self, symbol: SymbolId, arguments: &[u32], value: Rat) -> Result<()> {
        let value = self.numbers.value(value);
        self.insert(symbol, arguments, value, FactLocation::default())
    }

    pub fn has_facts(&self) -> bool {
        self.tables.iter().any(|table| !table.dense.is_empty() || !table.tuples.is_empty())
    }

    pub(crate) fn remove(&mut self, (symbol, arguments): &FactKey) {
        self.set_entry(*symbol, arguments, StoredFact::default());
    }

    /// The facts of a symbol, ascending.
    pub fn facts(&self, symbol: SymbolId) -> Vec<(Vec<u32>, Value, FactLocation)> {
        let table = &self.tables[symbol as usize];
        let arity = self.schema.symbols[symbol as usize].arguments.len();
        let dense = table.dense.iter().zip(0..).map(|(entry, name)| (vec![name; arity], entry));
        let entries = dense.chain(table.tuples.iter().map(|(arguments, entry)| (arguments.to_vec(), entry)));
        let mut facts: Vec<_> = entries
            .filter(|(_, entry)| entry.value[1] != 0)
            .map(|(key, entry)| (key, Value::from_words(entry.value), entry.place))
            .collect();
        facts.sort_by(|left, right| left.0.cmp(&right.0));
        facts
    }

    /// A known value as the logic has it.
    pub fn constant(&self, value: Value, ty: Type) -> Constant {
        match ty {
            Type::Bool => Constant::Bool(value.numerator != 0),
            Type::Sort(_) => Constant::Element(value.numerator as NameId),
            _ => Constant::Number(self.numbers.exact(value)),
        }
    }

    fn value_text(&self, value: Value, ty: Type) -> String {
        excerpt(&match self.constant(value, ty) {
            Constant::Bool(truth) => truth.to_string(),
            Constant::Number(number) => number.to_string(),
            Constant::Element(name) => word_or_quote(self.names.text(name)),
            Constant::Document(document) => document.to_string(),
        })
    }

    pub(crate) fn term_text(&self, symbol: SymbolId, arguments: &[u32]) -> String {
        let signature = &self.schema.symbols[symbol as usize];
        let texts: Vec<String> = arguments
            .iter()
            .zip(&signature.arguments)
            .map(|(&name, &ty)| self.value_text(Value::int(name.into()), ty))
            .collect();
        let name = printable(&signature.name);
        if texts.is_empty() { name.into_owned() } else { format!("{name}({})", texts.join(", ")) }
    }

    fn fact_text(&self, symbol: SymbolId, arguments: &[u32], value: Value) -> String {
        let signature = &self.schema.symbols[symbol as usize];
        let term = self.term_text(symbol, arguments);
        match signature.is_relation {
            true => format!("{}{term}", if value.numerator == 0 { "!" } else { "" }),
            false => format!("{term} = {}", self.value_text(value, signature.result)),
        }
    }

    /// A fact with the place where it was given.
    pub(crate) fn given_fact_text(&self, symbol: SymbolId, arguments: &[u32]) -> String {
        let Some(&StoredFact { value, place }) = self.entry(symbol, arguments) else {
            return format!("`{}` is not in the facts", self.term_text(symbol, arguments));
        };
        let line = if place.line > 0 { format!(", line {}", place.line) } else { String::new() };
        format!(
            "`{}` ({}{line})",
            self.fact_text(symbol, arguments, Value::from_words(value)),
            self.sources[place.source as usize]
        )
    }

    /// The fact whose absence made a value unknown.
    pub fn miss(&self, unknown: Value) -> Option<(SymbolId, &[u32])> {
        let (&symbol, rest) =
            self.misses.get(usize::try_from(unknown.numerator).ok()?.checked_sub(1)?..)?.split_first()?;
        Some((symbol, rest.get(..self.schema.symbols.get(symbol as usize)?.arguments.len())?))
    }
}

impl Host for Database<'_> {
    #[inline]
    fn lookup(&mut self, symbol: u32, arguments: &[[i64; 2]]) -> Value {
        self.key.clear();
        self.key.extend(arguments.iter().map(|argument| argument[0] as u32));
        if let Some(consulted) = &mut self.consulted {
            consulted.push((symbol, self.key.clone()));
        }
        self.get(symbol, &self.key).unwrap_or_else(|| {
            self.misses.push(symbol);
            self.misses.extend(&self.key);
            Value::unknown((self.misses.len() - self.key.len()) as i64)
        })
    }

    fn large_constant(&mut self, row: u32) -> Value {
        self.large_constants.get(&row).copied().unwrap_or(Value::ABSENT)
    }

    #[cold]
    fn compute(&mut self, operation: Arithmetic, left: Value, right: Value) -> Value {
        self.numbers.compute(operation, left, right)
    }

    #[cold]
    fn order(&mut self, left: Value, right: Value) -> Option<Ordering> {
        Some(self.numbers.order(left, right))
    }

    #[cold]
    fn note_unchecked_assumption(&mut self, line: u32, unknown: Value) {
        self.unchecked_assumptions.push((line, unknown));
    }
}
