//! The operator *unnest*, and the functions on documents.
//!
//! A document becomes a [`Word`] only where it is kept: as a frozen value, a key, or the value of a stream. Giving it one
//! means hashing all of it, so within one event the nodes here hand each other the documents themselves.

use hashbrown::{HashMap, HashSet};
use smallvec::SmallVec;

use super::code::{Node, NodeId};
use super::evaluate::{Evaluator, Place, as_atom};
use super::table::combine;
use super::word::Word;
use crate::logic::{Aggregate, Constant, Document, FrozenId, Function, NameId, Rat, Sighting};

/// In a longer list, the elements that equal something are found through an index.
const SHORT_LIST: usize = 16;

/// A name that stands for each element of a list in turn.
#[derive(Clone, Copy)]
pub struct Range {
    pub name: FrozenId,
    pub list: NodeId,
    /// Whether an operator over time reads the name, which then needs a word.
    pub is_frozen: bool,
}

pub enum DocumentNode {
    Literal(Document),
    /// A name of a [`Range`] that is not frozen.
    Element(FrozenId),
    Function(Function, NodeId, [NodeId; 2]),
    Equal([NodeId; 2], bool),
    Quantifier(Quantifier),
    /// Its term, its condition and its default.
    Aggregate(Aggregate, Range, [NodeId; 3]),
}

pub struct Quantifier {
    pub is_universal: bool,
    pub range: Range,
    pub body: NodeId,
    /// A term of the element alone and a term without it, which are equal for any element that decides.
    pub equation: Option<[NodeId; 2]>,
}

/// The places in a list, by the value of a term of the element.
type Index = HashMap<Document, SmallVec<[u32; 2]>>;

/// What has been worked out about the documents of the event at hand.
#[derive(Default)]
pub struct Documents {
    elements: Vec<Document>,
    parsed: HashMap<NameId, Document>,
    /// The last list that each term of an element has indexed.
    indexes: HashMap<NodeId, (Document, Index)>,
    /// By node, over all events.
    pub sightings: Vec<Sighting>,
}

impl Documents {
    /// Between events, the number of a name may be given to another text.
    #[inline]
    pub fn forget_event(&mut self) {
        if !self.parsed.is_empty() || !self.indexes.is_empty() {
            self.parsed.clear();
            self.indexes.clear();
        }
    }

    fn sighting(&mut self, node: NodeId) -> &mut Sighting {
        if self.sightings.len() <= node as usize {
            self.sightings.resize_with(node as usize + 1, Sighting::default);
        }
        &mut self.sightings[node as usize]
    }
}

/// A value, or the gap in its place.
type Found<T> = Result<T, Word>;

impl Evaluator<'_> {
    /// The value of a `json` term.
    pub(super) fn document(&mut self, term: NodeId, place: Place) -> Found<Document> {
        let Node::Document(node) = &self.code.nodes[term as usize] else {
            return self.value(term, place).known().map(|word| self.code.numbers.document(word));
        };
        match &**node {
            DocumentNode::Literal(document) => Ok(document.clone()),
            DocumentNode::Element(name) => Ok(self.scratch.documents.elements[*name as usize].clone()),
            DocumentNode::Function(function, id, operands) if self.spend() => {
                self.document_function(function, *id, *operands, place)
            }
            _ => Err(Word::TOO_COMPLEX),
        }
    }

    fn document_function(
        &mut self,
        function: &Function,
        id: NodeId,
        [first, second]: [NodeId; 2],
        place: Place,
    ) -> Found<Document> {
        Ok(match function {
            Function::Parse => {
                let name = self.value(first, place).known()?.as_argument();
                match self.scratch.documents.parsed.entry(name) {
                    hashbrown::hash_map::Entry::Occupied(known) => known.get().clone(),
                    unknown => {
                        let document = self.facts.text(name).and_then(Document::from_cell);
                        unknown.or_insert(document.ok_or(Word::TOO_COMPLEX)?).clone()
                    }
                }
            }
            Function::Wrap => {
                let (is_there, value) = (self.value(first, place), self.value(second, place));
                is_there.max(value).known()?;
                match self.code.numbers.constant(value).filter(|_| is_there == Word::TRUE) {
                    Some(Constant::Bool(truth)) => Document::Bool(truth),
                    Some(Constant::Number(number)) => Document::Number(number),
                    Some(Constant::Element(name)) => Document::text(self.facts.text(name).ok_or(Word::TOO_COMPLEX)?),
                    _ => Document::Null,
                }
            }
            Function::Member => {
                let [whole, key] = self.both([first, second], place)?;
                let member = whole.member(&key);
                self.scratch.documents.sighting(id).note_key(&whole, &key, member.is_some());
                member.cloned().unwrap_or_default()
            }
            Function::Read(scalar) => {
                let found = self.document(first, place)?;
                let read = found.read_as(*scalar);
                if read.is_null() {
                    self.scratch.documents.sighting(id).note_unreadable(&found);
                }
                read
            }
            _ => Document::Null,
        })
    }

    /// Of two gaps the greater counts, as it does in arithmetic.
    fn both(&mut self, [left, right]: [NodeId; 2], place: Place) -> Found<[Document; 2]> {
        match (self.document(left, place), self.document(right, place)) {
            (Ok(left), Ok(right)) => Ok([left, right]),
            (left, right) => Err(left.err().max(right.err()).unwrap_or_default()),
        }
    }

    #[inline(never)]
    pub(super) fn compute_document(&mut self, node: &DocumentNode, place: Place) -> Found<Word> {
        let numbers = &self.code.numbers;
        let (function, id, operands @ [first, second]) = match node {
            DocumentNode::Literal(document) => return Ok(numbers.document_word(document)),
            DocumentNode::Element(name) => {
                return Ok(numbers.document_word(&self.scratch.documents.elements[*name as usize]));
            }
            DocumentNode::Equal(sides, truth) => {
                return Ok(self.both(*sides, place).map_or_else(as_atom, |[a, b]| Word::truth((a == b) == *truth)));
            }
            DocumentNode::Quantifier(quantifier) => return self.quantify(quantifier, place),
            DocumentNode::Aggregate(kind, range, parts) => return self.over_list(*kind, *range, *parts, place),
            DocumentNode::Function(function, id, operands) => (function, *id, *operands),
        };
        Ok(match function {
            Function::Has => Word::truth(!self.document(first, place)?.is_null()),
            Function::Number => numbers.word(&self.document(first, place)?.as_number().unwrap_or(Rat::ZERO)),
            Function::IsTrue => Word::truth(self.document(first, place)? == Document::Bool(true)),
            Function::Length => Word::whole(self.document(first, place)?.length() as i64),
            Function::Product => numbers.multiply(self.value(first, place), self.value(second, place)),
            Function::Matches(_) => Word::truth(function.test_text(&self.document(first, place)?, &Document::Null)),
            Function::Contains | Function::StartsWith | Function::EndsWith => {
                let [whole, part] = self.both(operands, place)?;
                Word::truth(function.test_text(&whole, &part))
            }
            _ => numbers.document_word(&self.document_function(function, id, operands, place)?),
        })
    }

    /// Does some work with the name of a range standing for one element.
    ///
    /// A `def` may put a range inside another of the same name, so the name gets its earlier value back.
    pub(super) fn with_element<T>(&mut self, range: Range, element: Document, work: impl FnOnce(&mut Self) -> T) -> T {
        let name = range.name as usize;
        if range.is_frozen {
            let outer = std::mem::replace(&mut self.scratch.frozen[name], self.code.numbers.document_word(&element));
            let result = work(self);
            self.scratch.frozen[name] = outer;
            return result;
        }
        let elements = &mut self.scratch.documents.elements;
        elements.resize(elements.len().max(name + 1), Document::Null);
        let outer = std::mem::replace(&mut elements[name], element);
        let result = work(self);
        self.scratch.documents.elements[name] = outer;
        result
    }

    fn quantify(&mut self, quantifier: &Quantifier, place: Place) -> Found<Word> {
        let Quantifier { is_universal, range, body, equation } = *quantifier;
        let list = self.document(range.list, place)?;
        let candidates = equation.filter(|_| list.length() > SHORT_LIST);
        let candidates = candidates.and_then(|equation| self.candidates(range, &list, equation, place).ok());
        let mut result = Word::truth(is_universal);
        for at in 0..candidates.as_ref().map_or(list.length(), SmallVec::len) {
            let element = list.element(candidates.as_ref().map_or(at, |places| places[at] as usize));
            match self.with_element(range, element, |evaluator| evaluator.holds(body, place)) {
                truth if truth == Word::truth(!is_universal) => return Ok(truth),
                _ if !self.spend() => return Err(Word::TOO_COMPLEX),
                other => result = result.max(other),
            }
        }
        Ok(result)
    }

    /// The places of the elements that meet an equation. With them, `forall x in a: x in b` takes linear time.
    fn candidates(
        &mut self,
        range: Range,
        list: &Document,
        [of_element, wanted]: [NodeId; 2],
        place: Place,
    ) -> Found<SmallVec<[u32; 2]>> {
        let wanted = self.any_document(wanted, place)?;
        if !self.scratch.documents.indexes.get(&of_element).is_some_and(|(known, _)| known.is_shared_with(list)) {
            let mut index = Index::new();
            for (element, at) in list.elements().zip(0..) {
                let key = self.with_element(range, element, |evaluator| evaluator.any_document(of_element, place))?;
                index.entry(key).or_default().push(at);
            }
            self.scratch.documents.indexes.insert(of_element, (list.clone(), index));
        }
        Ok(self.scratch.documents.indexes[&of_element].1.get(&wanted).cloned().unwrap_or_default())
    }

    /// A `json` term or a number, as a document.
    fn any_document(&mut self, term: NodeId, place: Place) -> Found<Document> {
        if self.code.plan.spec.expr(term).ty.is_numeric() {
            return Ok(Document::Number(self.code.numbers.exact(self.value(term, place).known()?)));
        }
        self.document(term, place)
    }

    fn over_list(&mut self, kind: Aggregate, range: Range, parts: [NodeId; 3], place: Place) -> Found<Word> {
        let [term, condition, default] = parts;
        let mut result = None;
        let mut different = HashSet::<Document>::new();
        for element in self.document(range.list, place)?.elements() {
            self.with_element(range, element, |evaluator| {
                if !evaluator.spend() {
                    return Err(Word::TOO_COMPLEX);
                } else if evaluator.holds(condition, place).known()? == Word::FALSE {
                    return Ok(());
                }
                result = Some(if kind == Aggregate::Distinct {
                    different.insert(evaluator.document(term, place)?);
                    Word::whole(different.len() as i64)
                } else {
                    let value = evaluator.value(term, place).known()?;
                    result.map_or(value, |earlier| combine(kind, earlier, value, &evaluator.code.numbers))
                });
                Ok(())
            })?;
        }
        Ok(result.unwrap_or_else(|| self.value(default, place)))
    }

    /// The different keys of an event, one after another, where some terms read each element of a list.
    ///
    /// `op = "ship" & x in items` files an event under each of its items.
    #[inline(never)]
    pub(super) fn unnested_keys(
        &mut self,
        terms: &[NodeId],
        ranges: &[Option<Range>],
        place: Place,
    ) -> Found<Vec<SmallVec<[Word; 2]>>> {
        let mut keys = vec![SmallVec::<[Word; 2]>::new()];
        for (at, &term) in terms.iter().enumerate() {
            let mut values = SmallVec::<[Word; 8]>::new();
            match ranges.get(at).copied().flatten() {
                None => values.push(self.value(term, place).known()?),
                Some(range) => {
                    for element in self.document(range.list, place)?.elements() {
                        values
                            .push(self.with_element(range, element, |evaluator| evaluator.value(term, place)).known()?);
                    }
                }
            }
            values.sort_unstable();
            values.dedup();
            self.fuel = self.fuel.checked_sub((keys.len() * values.len()) as u64).ok_or(Word::TOO_COMPLEX)?;
            let longer = |key: &SmallVec<[Word; 2]>, value: Word| key.iter().copied().chain([value]).collect();
            keys = keys.iter().flat_map(|key| values.iter().map(move |&value| longer(key, value))).collect();
        }
        Ok(keys)
    }

    /// The list of the different values among these.
    pub(super) fn collected(&self, values: impl IntoIterator<Item = Word>) -> Word {
        let numbers = &self.code.numbers;
        let mut seen = HashSet::<Word>::new();
        let firsts = values.into_iter().filter(|&value| seen.insert(value)).map(|value| numbers.document(value));
        numbers.document_word(&Document::List(firsts.collect()))
    }
}
