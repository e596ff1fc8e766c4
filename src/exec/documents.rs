//! The operator *unnest*, and the functions on documents.
//!
//! A case keeps a document only as a frozen value, a key, or the value of a stream. That means hashing all of it, unless
//! it is short. So within one event the nodes here hand each other words that are borrowed from the [`Tape`]:
//! [`Evaluator::document`] may return such a word, and [`Evaluator::value`] never does.

use hashbrown::{HashMap, HashSet};
use smallvec::SmallVec;

use super::code::{Node, NodeId};
use super::evaluate::{Evaluator, Place, as_atom};
use super::table::combine;
use crate::input::decode;
use crate::logic::{Aggregate, Constant, Document, FrozenId, Function, NameId, Rat, Scalar, Sighting, VarId};
use crate::words::{Borrowed, CellText, LONGEST_SHORT_TEXT, Tape, TapeContents, Word};

/// In a longer list, the elements that equal something are found through an index.
const SHORT_LIST: usize = 16;
/// To compare, keep or search so many bytes of a large document costs as much fuel as one operator.
const BYTES_FOR_FUEL: usize = 64;

/// A name that stands for each element of a list in turn.
#[derive(Clone, Copy)]
pub struct Range {
    pub name: FrozenId,
    pub list: NodeId,
    /// Whether an operator over time reads the name. Its value must then be a word that a case can keep.
    pub is_frozen: bool,
}

/// A term whose value is a document. `Parse` and `Path` also hold their own nodes, under which warnings are collected.
#[repr(u8)]
pub enum DocumentTerm {
    /// A name of a [`Range`] that is not frozen.
    Element(FrozenId),
    /// The document in the cell of a `json` variable, which is the second node.
    Parse(NodeId, NodeId),
    /// A scalar as a document. The first node says whether it has a value, and the second is that value.
    Wrap([NodeId; 2]),
    Path(Path),
}

/// A document, the keys that lead into it, and the type that the result is read as: `Read(Number)(Member(l, "qty"))`.
pub struct Path {
    pub start: NodeId,
    /// Each after the node of its `Member`.
    pub keys: Vec<(NodeId, PathKey)>,
    pub read: Option<(NodeId, Scalar)>,
}

#[derive(Clone, Copy)]
pub enum PathKey {
    /// A literal that a word spells out, as nearly every key is.
    Short(Word),
    Term(NodeId),
}

#[repr(u8)]
pub enum DocumentNode {
    Term(DocumentTerm),
    Has(NodeId),
    Number(NodeId),
    IsTrue(NodeId),
    Length(NodeId),
    Product([NodeId; 2]),
    /// `matches` has its one operand twice.
    TextTest(Function, [NodeId; 2]),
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
type Index = HashMap<Word, SmallVec<[u32; 2]>>;

/// The cell of a `json` variable whose text has not been interned as a string of the database.
#[derive(Default)]
struct UninternedCell {
    text: CellText,
    /// [`Word::NONE`] until it is read.
    document: Word,
}

/// What has been worked out about the documents of the event at hand.
#[derive(Default)]
pub struct Documents {
    pub(super) tape: Tape,
    /// By variable.
    uninterned: Vec<UninternedCell>,
    /// The documents of the cells that have been interned, and room for the text of one.
    parsed: HashMap<NameId, Word>,
    interned_text: CellText,
    /// The long strings that have been read as documents. A quantifier may ask for one again for each of its elements.
    long_strings: HashMap<NameId, Word>,
    /// The last list that each term of an element has indexed.
    indexes: HashMap<NodeId, (Document, Index)>,
    /// By expression, over all events. It is empty for a specification without documents.
    pub sightings: Vec<Sighting>,
}

impl Documents {
    pub fn new(expressions: usize) -> Documents {
        Documents { sightings: vec![Sighting::default(); expressions], ..Documents::default() }
    }

    /// Forgets the last event, since the number of a name may now be that of another text.
    #[inline(always)]
    pub fn start_event(&mut self) {
        if !self.sightings.is_empty() {
            self.tape.clear();
            if !self.parsed.is_empty() || !self.long_strings.is_empty() || !self.indexes.is_empty() {
                self.parsed.clear();
                self.long_strings.clear();
                self.indexes.clear();
            }
        }
    }

    /// Lets the operators read the documents that a reader has scanned. A second call gives them back.
    pub fn exchange(&mut self, contents: &mut TapeContents) {
        self.tape.exchange(contents);
    }

    /// A value for a `json` variable at the next event, which saves interning the text of its cell.
    ///
    /// It is good for that event only, so no case may keep the variable's value.
    #[inline]
    pub fn uninterned_cell(&mut self, var: VarId, bytes: &[u8]) -> Word {
        if bytes.is_empty() {
            return Word::NULL;
        } else if self.uninterned.len() <= var as usize {
            self.uninterned.resize_with(var as usize + 1, UninternedCell::default);
        }
        let cell = &mut self.uninterned[var as usize];
        cell.text.set(&decode(bytes));
        cell.document = Word::NONE;
        Word::borrowed(Borrowed::Cell, var as usize, 0)
    }
}

/// A value, or the gap in its place: the word that says why there is none, as [`Word::is_gap`] explains.
type Found<T> = Result<T, Word>;

impl Evaluator<'_> {
    /// The value of a `json` term as a word that the tape can read, or a gap.
    #[inline(always)]
    pub(super) fn document(&mut self, term: NodeId, place: Place) -> Word {
        let word = match &self.code.nodes[term as usize] {
            Node::Document(node) => match **node {
                DocumentNode::Term(DocumentTerm::Element(name)) => self.scratch.frozen[name as usize],
                DocumentNode::Term(DocumentTerm::Path(ref path)) => return self.follow(path, place),
                DocumentNode::Term(ref term) => return self.compute_term(term, place),
                _ => self.value_by_call(term, place),
            },
            Node::Member(node) => match node.1 {
                DocumentNode::Term(DocumentTerm::Path(ref path)) => return self.follow(path, place),
                _ => self.value_by_call(term, place),
            },
            Node::Frozen(name) => self.scratch.frozen[*name as usize],
            _ => self.value_by_call(term, place),
        };
        if word.is_listed_document() { self.borrow_listed(word) } else { word }
    }

    #[inline(never)]
    fn value_by_call(&mut self, term: NodeId, place: Place) -> Word {
        self.value(term, place)
    }

    #[inline(never)]
    fn borrow_listed(&mut self, word: Word) -> Word {
        self.scratch.documents.tape.borrow(self.code.numbers.document(word))
    }

    fn compute_term(&mut self, term: &DocumentTerm, place: Place) -> Word {
        match *term {
            DocumentTerm::Path(ref path) => self.follow(path, place),
            _ if !self.spend() => Word::TOO_COMPLEX,
            DocumentTerm::Element(name) => self.scratch.frozen[name as usize],
            DocumentTerm::Parse(id, variable) => match self.value(variable, place) {
                cell if cell.as_name().is_some() || cell.borrowed_as(Borrowed::Cell).is_some() => self.parse(id, cell),
                // A gap, or a document that the reader has scanned.
                other => other,
            },
            DocumentTerm::Wrap(operands) => self.wrap(operands, place),
        }
    }

    /// Of two gaps the greater counts, as it does in arithmetic.
    #[inline(never)]
    fn follow(&mut self, path: &Path, place: Place) -> Word {
        if !self.spend() {
            return Word::TOO_COMPLEX;
        }
        let mut found = self.document(path.start, place);
        for &(id, key) in &path.keys {
            let key = match key {
                PathKey::Short(key) => key,
                PathKey::Term(key) => self.document(key, place),
            };
            let Documents { tape, sightings, .. } = &mut self.scratch.documents;
            found = match found.is_gap() || key.is_gap() {
                true => found.max(key),
                false => tape.noted_member(found, key, &mut sightings[id as usize]),
            };
        }
        let Documents { tape, sightings, .. } = &mut self.scratch.documents;
        match path.read {
            Some((id, scalar)) if !found.is_gap() => tape.read_as(found, scalar, &mut sightings[id as usize]),
            _ => found,
        }
    }

    /// The document in the value of a `json` variable. Each cell is scanned once for an event.
    #[inline(never)]
    fn parse(&mut self, id: NodeId, cell: Word) -> Word {
        let Documents { tape, uninterned, parsed, interned_text, sightings, .. } = &mut self.scratch.documents;
        let mut read = |text: &mut CellText| {
            let document = tape.read(text).unwrap_or(Word::TOO_COMPLEX);
            tape.repeated_key().iter().for_each(|key| sightings[id as usize].note_repeated(key));
            document
        };
        if let Some((var, _)) = cell.borrowed_as(Borrowed::Cell) {
            let UninternedCell { text, document } = &mut uninterned[var];
            if *document == Word::NONE {
                *document = read(text);
            }
            return *document;
        }
        let Some((name, text)) = cell.as_name().and_then(|name| Some((name, self.facts.text(name)?))) else {
            return Word::TOO_COMPLEX;
        };
        *parsed.entry(name).or_insert_with(|| {
            interned_text.set(text);
            read(interned_text)
        })
    }

    #[inline(never)]
    fn wrap(&mut self, [is_there, value]: [NodeId; 2], place: Place) -> Word {
        let is_there = self.value(is_there, place);
        let value = self.value(value, place);
        let Documents { tape, long_strings, .. } = &mut self.scratch.documents;
        match self.code.numbers.constant(value) {
            _ if is_there.max(value).is_gap() => is_there.max(value),
            _ if is_there != Word::TRUE => Word::NULL,
            Some(Constant::Bool(truth)) => Word::json_truth(truth),
            Some(Constant::Number(number)) => tape.borrow(Document::Number(number)),
            Some(Constant::Element(name)) => self.facts.text(name).map_or(Word::TOO_COMPLEX, |text| {
                let mut copy = || tape.text_word(text.as_bytes(), text.len());
                if text.len() <= LONGEST_SHORT_TEXT { copy() } else { *long_strings.entry(name).or_insert_with(copy) }
            }),
            _ => Word::NULL,
        }
    }

    #[inline(always)]
    fn both(&mut self, [left, right]: [NodeId; 2], place: Place) -> Found<[Word; 2]> {
        let (left, right) = (self.document(left, place), self.document(right, place));
        if left.is_gap() || right.is_gap() { Err(left.max(right)) } else { Ok([left, right]) }
    }

    /// The value of a node that reads documents. It is never a borrowed word, so the trees on the way can be dropped.
    #[inline(never)]
    pub(super) fn compute_document(&mut self, node: &DocumentNode, place: Place) -> Word {
        let trees = self.scratch.documents.tape.count_trees();
        let result = match *node {
            DocumentNode::Has(term) => self.document(term, place).known().map(|found| Word::truth(found != Word::NULL)),
            DocumentNode::Number(term) => self
                .document(term, place)
                .known()
                .map(|found| found.short_number().unwrap_or_else(|| self.long_number(found))),
            DocumentNode::Term(ref term) => {
                let found = self.compute_term(term, place);
                Ok(self.keep(found))
            }
            DocumentNode::Product(factors) => Ok(self.product(factors, place)),
            DocumentNode::Equal(sides, truth) => Ok(self.equality(sides, truth, place)),
            DocumentNode::Quantifier(ref quantifier) => self.quantify(quantifier, place),
            DocumentNode::Aggregate(kind, range, parts) => self.over_list(kind, range, parts, place),
            _ => self.compute_rarer_document(node, place),
        };
        let tape = &mut self.scratch.documents.tape;
        tape.drop_trees(trees);
        if tape.unpaid_bytes >= BYTES_FOR_FUEL {
            self.fuel = self.fuel.saturating_sub((std::mem::take(&mut tape.unpaid_bytes) / BYTES_FOR_FUEL) as u64);
        }
        result.unwrap_or_else(|gap| gap)
    }

    #[inline(never)]
    fn product(&mut self, [left, right]: [NodeId; 2], place: Place) -> Word {
        self.code.numbers.multiply(self.value(left, place), self.value(right, place))
    }

    #[inline(never)]
    fn equality(&mut self, sides: [NodeId; 2], truth: bool, place: Place) -> Word {
        match self.both(sides, place) {
            Ok([left, right]) => Word::truth(self.scratch.documents.tape.are_equal(left, right) == truth),
            Err(gap) => as_atom(gap),
        }
    }

    #[inline(never)]
    fn compute_rarer_document(&mut self, node: &DocumentNode, place: Place) -> Found<Word> {
        Ok(match *node {
            DocumentNode::IsTrue(term) => Word::truth(self.document(term, place).known()? == Word::json_truth(true)),
            DocumentNode::Length(term) => Word::whole(self.list(term, place)?.1 as i64),
            DocumentNode::TextTest(ref function, operands) => {
                let [whole, part] = self.both(operands, place)?;
                let tape = &mut self.scratch.documents.tape;
                let [whole_buffer, part_buffer] = &mut [[0; 16]; 2];
                let (whole, part) = (tape.text_bytes(whole, whole_buffer), tape.text_bytes(part, part_buffer));
                let truth = function.test_strings(whole, part);
                let [whole_length, part_length] = [whole, part].map(|text| text.map_or(0, <[u8]>::len));
                tape.unpaid_bytes += match function {
                    Function::StartsWith | Function::EndsWith => part_length.min(whole_length),
                    // A search for a plain text is about eight times as fast as one for a pattern.
                    Function::Contains => part_length + whole_length / 8,
                    _ => whole_length,
                };
                Word::truth(truth)
            }
            _ => unreachable!("`compute_document` has the other nodes"),
        })
    }

    /// The number in a document that is no short number, or 0.
    #[inline(never)]
    fn long_number(&mut self, document: Word) -> Word {
        self.code.numbers.word(&self.scratch.documents.tape.tree(document).as_number().unwrap_or(Rat::ZERO))
    }

    /// The value of a term in a form for [`Evaluator::element`], and how many elements it has.
    #[inline(always)]
    pub(super) fn list(&mut self, term: NodeId, place: Place) -> Found<(Word, usize)> {
        self.document(term, place).known().map(|list| self.scratch.documents.tape.as_list(list))
    }

    #[inline(always)]
    pub(super) fn element(&mut self, list: Word, at: usize) -> Word {
        self.scratch.documents.tape.element(list, at)
    }

    /// The word under which a case can keep a document.
    #[inline(always)]
    pub(super) fn keep(&mut self, document: Word) -> Word {
        self.scratch.documents.tape.keep(document, &self.code.numbers)
    }

    /// Does some work with the name of a range standing for one element.
    ///
    /// A `def` may put a range inside another of the same name, so the name gets its earlier value back.
    #[inline(always)]
    pub(super) fn with_element<T>(&mut self, range: Range, element: Word, work: impl FnOnce(&mut Self) -> T) -> T {
        let element = if range.is_frozen { self.keep(element) } else { element };
        let outer = std::mem::replace(&mut self.scratch.frozen[range.name as usize], element);
        let result = work(self);
        self.scratch.frozen[range.name as usize] = outer;
        result
    }

    #[inline(never)]
    fn quantify(&mut self, quantifier: &Quantifier, place: Place) -> Found<Word> {
        let Quantifier { is_universal, range, body, equation } = *quantifier;
        let (list, length) = self.list(range.list, place)?;
        let candidates = equation.filter(|_| length > SHORT_LIST);
        let candidates = candidates.and_then(|equation| self.candidates(range, (list, length), equation, place).ok());
        let mut result = Word::truth(is_universal);
        for at in 0..candidates.as_ref().map_or(length, SmallVec::len) {
            let element = self.element(list, candidates.as_ref().map_or(at, |places| places[at] as usize));
            match self.with_element(range, element, |evaluator| evaluator.holds(body, place)) {
                truth if truth == Word::truth(!is_universal) => return Ok(truth),
                _ if !self.spend() => return Err(Word::TOO_COMPLEX),
                other => result = result.max(other),
            }
        }
        Ok(result)
    }

    /// The places of the elements that meet an equation. With them, `forall x in a: x in b` takes linear time.
    #[inline(never)]
    fn candidates(
        &mut self,
        range: Range,
        (list, length): (Word, usize),
        [of_element, wanted]: [NodeId; 2],
        place: Place,
    ) -> Found<SmallVec<[u32; 2]>> {
        let wanted = self.value(wanted, place).known()?;
        // The same list gives the very same tree each time, which tells that its index is still good.
        let tree = self.scratch.documents.tape.tree(list);
        if !self.scratch.documents.indexes.get(&of_element).is_some_and(|(known, _)| known.is_shared_with(&tree)) {
            let mut index = Index::with_capacity(length);
            for at in 0..length {
                let element = self.element(list, at);
                let key = self.with_element(range, element, |evaluator| evaluator.value(of_element, place)).known()?;
                index.entry(key).or_default().push(at as u32);
            }
            self.scratch.documents.indexes.insert(of_element, (tree, index));
        }
        Ok(self.scratch.documents.indexes[&of_element].1.get(&wanted).cloned().unwrap_or_default())
    }

    #[inline(never)]
    fn over_list(&mut self, kind: Aggregate, range: Range, parts: [NodeId; 3], place: Place) -> Found<Word> {
        let [term, condition, default] = parts;
        let mut result = None;
        let mut different = None;
        let (list, length) = self.list(range.list, place)?;
        for at in 0..length {
            let element = self.element(list, at);
            self.with_element(range, element, |evaluator| {
                if !evaluator.spend() {
                    return Err(Word::TOO_COMPLEX);
                } else if evaluator.holds(condition, place).known()? == Word::FALSE {
                    return Ok(());
                }
                let value = evaluator.value(term, place).known()?;
                result = Some(if kind == Aggregate::Distinct {
                    let different = different.get_or_insert_with(HashSet::<Word>::new);
                    different.insert(value);
                    Word::whole(different.len() as i64)
                } else {
                    result.map_or(value, |earlier| combine(kind, earlier, value, &evaluator.code.numbers))
                });
                Ok(())
            })?;
        }
        Ok(result.unwrap_or_else(|| self.value(default, place)))
    }

    /// The different keys of an event, one after another, where some terms read each element of a list. Each key has a
    /// word for each term.
    ///
    /// `op = "ship" & x in items` files an event under each of its items.
    #[inline(never)]
    pub(super) fn unnested_keys(
        &mut self,
        terms: &[NodeId],
        ranges: &[Option<Range>],
        place: Place,
        keys: &mut Keys,
    ) -> Found<()> {
        self.different_values(terms[0], ranges[0], place, keys)?;
        for (width, &term) in terms.iter().enumerate().skip(1) {
            let mut values = Keys::new();
            self.different_values(term, ranges.get(width).copied().flatten(), place, &mut values)?;
            self.fuel = self.fuel.checked_sub((keys.len() / width * values.len()) as u64).ok_or(Word::TOO_COMPLEX)?;
            for key in std::mem::take(keys).chunks(width) {
                values.iter().for_each(|&value| keys.extend(key.iter().copied().chain([value])));
            }
        }
        Ok(())
    }

    /// Fills an empty list with the values of a term: its one value, or the different ones over the elements of a range.
    #[inline(always)]
    fn different_values(&mut self, term: NodeId, range: Option<Range>, place: Place, values: &mut Keys) -> Found<()> {
        let Some(range) = range else { return self.value(term, place).known().map(|value| values.push(value)) };
        let (list, length) = self.list(range.list, place)?;
        for at in 0..length {
            let element = self.element(list, at);
            values.push(self.with_element(range, element, |evaluator| evaluator.value(term, place)).known()?);
        }
        if length > 1 {
            values.sort_unstable();
            values.dedup();
        }
        Ok(())
    }

    /// The list of the different values among these.
    pub(super) fn collected(&self, values: impl IntoIterator<Item = Word>) -> Word {
        let numbers = &self.code.numbers;
        let mut seen = HashSet::<Word>::new();
        let firsts = values.into_iter().filter(|&value| seen.insert(value)).map(|value| numbers.document(value));
        numbers.document_word(&Document::List(firsts.collect()))
    }
}

/// The words of several keys, one key after another.
pub type Keys = SmallVec<[Word; 8]>;
