//! The value of a term or a past formula at an event.

use std::cmp::Ordering;

use smallvec::SmallVec;

use super::code::{Code, Node, NodeId, With};
use super::documents::Documents;
use super::slots::Frozen;
use super::table::StreamTable;
use crate::logic::{Comparison, Constant, ExprId, NameId, SymbolId};
use crate::words::Word;

/// The operators that one event may evaluate for one rule, besides those on the events that a scan goes through.
///
/// Nothing is remembered within an event, so `def`s that each use the last one twice could take for ever.
pub const FUEL: u64 = 20_000_000;

/// The database.
pub trait Facts {
    /// An argument is the number of a name, or 0 or 1 for a truth value. `None` if the fact is missing.
    fn look_up(&self, symbol: SymbolId, arguments: &[u32]) -> Option<Constant>;

    fn text(&self, _: NameId) -> Option<&str> {
        None
    }

    /// The name that has this text, if one has.
    fn name(&self, _: &str) -> Option<NameId> {
        None
    }
}

/// A database of which nothing is known.
pub struct NoFacts;

impl Facts for NoFacts {
    fn look_up(&self, _: SymbolId, _: &[u32]) -> Option<Constant> {
        None
    }
}

/// An event and those just before it.
pub struct Event<'a> {
    /// By variable.
    pub cells: &'a [Word],
    /// The values of [`Code::recalled`] at this event, then at the one before, and so on.
    pub recent: &'a [Word],
    /// Counted from 1.
    pub position: u64,
}

/// An event, or one of those just before it. A `next` can read up to the event itself.
#[derive(Clone, Copy)]
pub struct Place<'a> {
    pub event: &'a Event<'a>,
    pub back: usize,
}

impl Place<'_> {
    #[inline(always)]
    pub fn position(self) -> u64 {
        self.event.position - self.back as u64
    }

    #[inline(always)]
    fn recalled(self, code: &Code, place: usize) -> Word {
        self.event.recent.get(self.back * code.recalled.len() + place).copied().unwrap_or_default()
    }

    /// Its clock, or its position where there is none.
    #[inline(always)]
    pub fn time(self, code: &Code) -> Word {
        self.recalled(code, 0)
    }

    /// `None` at the first event. The plan keeps as many events as any rule steps back.
    #[inline(always)]
    fn before(self) -> Option<Self> {
        (self.position() > 1).then_some(Place { back: self.back + 1, ..self })
    }
}

/// What evaluating writes down, kept so that no event allocates it anew.
pub struct Scratch {
    /// The value of each frozen name that is in scope.
    pub(super) frozen: Vec<Word>,
    /// The facts that were asked for in vain. A gap holds a place here.
    pub missing_facts: Vec<(SymbolId, Vec<u32>)>,
    pub documents: Documents,
    /// If it is wanted: each stream that was read, with the key.
    pub looked_up: Option<Vec<(usize, Vec<Word>)>>,
}

impl Scratch {
    pub fn new(code: &Code) -> Scratch {
        Scratch {
            frozen: vec![Word::NONE; code.plan.spec.frozen.len()],
            missing_facts: Vec::new(),
            documents: Documents::new(if code.plan.spec.json.is_some() { code.plan.spec.exprs.len() } else { 0 }),
            looked_up: None,
        }
    }

    #[inline(always)]
    pub fn start_event(&mut self) {
        if !self.missing_facts.is_empty() {
            self.missing_facts.clear();
        }
        self.documents.start_event();
    }
}

pub struct Evaluator<'a> {
    pub code: &'a Code,
    pub(super) tables: &'a [StreamTable],
    pub(super) facts: &'a dyn Facts,
    pub(super) scratch: &'a mut Scratch,
    pub(super) fuel: u64,
}

/// A step that leaves the trace decides the comparison that it stands in.
#[inline(always)]
pub(super) fn as_atom(value: Word) -> Word {
    match value {
        Word::STRONG_EXIT => Word::FALSE,
        Word::WEAK_EXIT => Word::TRUE,
        _ => value,
    }
}

impl Evaluator<'_> {
    pub fn refuel(&mut self) {
        self.fuel = FUEL;
    }

    /// Does some work with no more than this much fuel, and says how much of it was used.
    pub fn with_fuel<T>(&mut self, fuel: u64, work: impl FnOnce(&mut Self) -> T) -> (T, u64) {
        self.fuel = fuel;
        (work(self), fuel.saturating_sub(self.fuel))
    }

    /// A truth value or a gap, by Kleene's logic: a missing fact matters only if nothing else decides.
    #[inline(always)]
    pub fn holds(&mut self, formula: NodeId, place: Place) -> Word {
        match self.code.nodes[formula as usize] {
            Node::CellIs(var, name, truth) => Word::truth((place.event.cells[var as usize] == name) == truth),
            Node::If(parts, _) => self.choose(parts, place, Self::holds_by_call),
            _ => as_atom(self.value(formula, place)),
        }
    }

    #[inline(never)]
    fn holds_by_call(&mut self, formula: NodeId, place: Place) -> Word {
        if self.spend() { self.holds(formula, place) } else { Word::TOO_COMPLEX }
    }

    #[inline(always)]
    pub fn value(&mut self, term: NodeId, place: Place) -> Word {
        match &self.code.nodes[term as usize] {
            Node::Constant(value) => *value,
            Node::Cell(var) => place.event.cells[*var as usize],
            Node::Frozen(name) => self.scratch.frozen[*name as usize],
            Node::Document(node) if self.spend() => self.compute_document(node, place),
            Node::Member(node) if self.spend() => self.read_member(&node.0, &node.1, place),
            &Node::Aggregate(stream, default) if self.spend() => self.aggregate_or(stream, default, place),
            node => self.compute(node, place),
        }
    }

    /// Returns whether any fuel was left.
    #[inline(always)]
    pub(super) fn spend(&mut self) -> bool {
        self.fuel = self.fuel.saturating_sub(1);
        self.fuel > 0
    }

    #[inline(never)]
    fn aggregate_or(&mut self, stream: Option<usize>, default: NodeId, place: Place) -> Word {
        stream.and_then(|stream| self.aggregate(stream, place)).unwrap_or_else(|| self.value(default, place))
    }

    fn compute(&mut self, node: &Node, place: Place) -> Word {
        if !self.spend() {
            return Word::TOO_COMPLEX;
        }
        let numbers = &self.code.numbers;
        match *node {
            Node::Recalled(at) => place.recalled(self.code, at),
            Node::CellIs(var, name, truth) => Word::truth((place.event.cells[var as usize] == name) == truth),
            Node::Equal([left, right], truth) => {
                let (left, right) = (self.value(left, place), self.value(right, place));
                left.max(right).known().map_or_else(as_atom, |_| Word::truth((left == right) == truth))
            }
            Node::Compare(operands, comparison) => self.compare(operands, comparison, place),
            Node::Not(operand) => match self.holds(operand, place) {
                Word::TRUE => Word::FALSE,
                Word::FALSE => Word::TRUE,
                gap => gap,
            },
            Node::Junction(decisive, ref parts) => {
                let mut result = Word::truth(!decisive);
                for &part in parts {
                    match self.holds(part, place) {
                        truth if truth == Word::truth(decisive) => return truth,
                        gap if gap.is_gap() => result = gap,
                        _ => {}
                    }
                }
                result
            }
            Node::Add(ref terms) => {
                terms.iter().fold(Word::ZERO, |sum, &term| numbers.add(sum, self.value(term, place)))
            }
            Node::Yesterday(formula) => place.before().map_or(Word::FALSE, |before| self.holds(formula, before)),
            Node::With(ref with) => match self.bind(with, place) {
                Ok(()) if with.is_formula => self.body_holds(with.body, place),
                Ok(()) => self.value(with.body, place),
                Err(gap) => gap,
            },
            Node::Since(ref anchors, ref breakers) => {
                self.since(anchors.clone(), breakers.clone(), place).map_or_else(|gap| gap, Word::truth)
            }
            _ => self.compute_rarer(node, place),
        }
    }

    #[inline(always)]
    fn compare(&mut self, [left, right]: [NodeId; 2], comparison: Comparison, place: Place) -> Word {
        let (left, right) = (self.value(left, place), self.value(right, place));
        let truth = |_| Word::truth(comparison.admits(self.code.numbers.compare(left, right)));
        left.max(right).known().map_or_else(as_atom, truth)
    }

    /// [`Evaluator::holds`] for the body of a `with`. That is mostly a comparison, which then needs no further call.
    #[inline(always)]
    fn body_holds(&mut self, body: NodeId, place: Place) -> Word {
        match self.code.nodes[body as usize] {
            Node::Compare(operands, comparison) if self.spend() => self.compare(operands, comparison, place),
            _ => self.holds(body, place),
        }
    }

    /// The operators that would make the stack frame of [`Evaluator::compute`] large.
    #[inline(never)]
    fn compute_rarer(&mut self, node: &Node, place: Place) -> Word {
        let numbers = &self.code.numbers;
        match *node {
            Node::In(ref operands) => as_atom(self.is_member(operands, place)),
            Node::Collect(stream) => {
                stream.and_then(|stream| self.aggregate(stream, place)).unwrap_or_else(|| self.collected([]))
            }
            Node::Iff([left, right]) => match (self.holds(left, place), self.holds(right, place)) {
                (gap, _) | (_, gap) if gap.is_gap() => gap,
                (left, right) => Word::truth(left == right),
            },
            Node::If(parts, false) => self.choose(parts, place, |evaluator, term, place| evaluator.value(term, place)),
            // A step that leaves the trace counts also in the branch that is not taken. Each branch is read once, or a
            // chain of `else if` would take exponential time.
            Node::If([condition, yes, no], true) => {
                let (yes, no) = (self.value(yes, place), self.value(no, place));
                if yes.max(no) >= Word::WEAK_EXIT {
                    return yes.max(no);
                }
                match self.holds(condition, place) {
                    Word::TRUE => yes,
                    Word::FALSE => no,
                    gap => if_agreed(yes, no, gap),
                }
            }
            Node::Scale(term, ref factor) => numbers.scale(self.value(term, place), factor),
            Node::Quotient(term, divisor) => numbers.quotient(self.value(term, place), divisor),
            Node::Modulo(term, divisor) => numbers.modulo(self.value(term, place), divisor),
            Node::Abs(term) => match self.value(term, place) {
                value if value.is_gap() || numbers.compare(value, Word::ZERO).is_ge() => value,
                value => numbers.subtract(Word::ZERO, value),
            },
            Node::Extreme(better, ref terms) => self.extreme(better, terms, place),
            Node::Fact(symbol, ref arguments) => self.fact(symbol, arguments, place),
            Node::Before([term, default]) => match place.before() {
                Some(before) => self.value(term, before),
                None => self.value(default, place),
            },
            Node::After(term, exit) => {
                place.back.checked_sub(1).map_or(exit, |back| self.value(term, Place { back, ..place }))
            }
            // A formula about the future has no value at one event. `progress` unfolds it instead.
            _ => Word::TOO_COMPLEX,
        }
    }

    /// A member that is known to be equal decides, whatever facts the others lack.
    fn is_member(&mut self, operands: &[NodeId], place: Place) -> Word {
        let left = self.value(operands[0], place);
        let mut worst = left;
        let mut is_found = false;
        for &member in &operands[1..] {
            let value = self.value(member, place);
            is_found |= value == left && !value.is_gap();
            worst = worst.max(value);
        }
        if worst >= Word::WEAK_EXIT || worst.is_gap() && !is_found { worst } else { Word::truth(is_found) }
    }

    fn extreme(&mut self, better: Ordering, terms: &[NodeId], place: Place) -> Word {
        let first = self.value(terms[0], place);
        terms[1..].iter().fold(first, |best, &term| match self.value(term, place) {
            value if value.max(best).is_gap() => value.max(best),
            value if self.code.numbers.compare(value, best) == better => value,
            _ => best,
        })
    }

    fn fact(&mut self, symbol: SymbolId, terms: &[NodeId], place: Place) -> Word {
        let mut arguments = SmallVec::<[u32; 4]>::new();
        let mut worst = Word::FALSE;
        for &term in terms {
            let value = self.value(term, place);
            arguments.push(value.as_argument());
            worst = worst.max(value);
        }
        if worst.is_gap() {
            return worst;
        }
        match self.facts.look_up(symbol, &arguments) {
            Some(value) => self.code.numbers.word_of(&value),
            None => {
                self.scratch.missing_facts.push((symbol, arguments.into_vec()));
                Word::missing_fact(self.scratch.missing_facts.len() - 1)
            }
        }
    }

    #[inline(never)]
    fn choose(
        &mut self,
        [condition, yes, no]: [NodeId; 3],
        place: Place,
        read: fn(&mut Self, NodeId, Place) -> Word,
    ) -> Word {
        match self.holds(condition, place) {
            Word::TRUE => read(self, yes, place),
            Word::FALSE => read(self, no, place),
            gap => if_agreed(read(self, yes, place), read(self, no, place), gap),
        }
    }

    /// No `with` lies inside another of the same names, and its terms do not read them. So none needs to be put back.
    #[inline(always)]
    pub(super) fn bind(&mut self, with: &With, place: Place) -> Result<(), Word> {
        for &(name, term) in &with.terms {
            self.scratch.frozen[name as usize] = self.value(term, place).known()?;
        }
        Ok(())
    }

    /// Adds the names that a formula freezes at this event to `found`, with their values.
    pub fn frozen_at(&mut self, formula: ExprId, place: Place, found: &mut Frozen) {
        let code = self.code;
        if !code.plan.shows_names[formula as usize] {
            return;
        } else if self.quantifier(formula).is_some() {
            return self.failing_element(formula, place, found);
        }
        let Node::With(with) = &code.nodes[formula as usize] else {
            return code.plan.spec.expr(formula).args.iter().for_each(|&arg| self.frozen_at(arg, place, found));
        };
        if found.iter().all(|(name, _)| *name != with.terms[0].0) && self.bind(with, place).is_ok() {
            found.extend(with.terms.iter().map(|&(name, _)| (name, self.scratch.frozen[name as usize])));
            self.frozen_at(with.body, place, found);
        }
    }
}

/// The value of an `if` whose condition has none: that of its branches, if they agree.
fn if_agreed(yes: Word, no: Word, gap: Word) -> Word {
    match (yes.known(), no.known()) {
        (Err(gap), _) | (_, Err(gap)) => gap,
        _ if yes == no => yes,
        _ => gap,
    }
}

impl dyn Facts + '_ {
    /// A fact, by the values of its arguments.
    pub fn of(&self, symbol: SymbolId, arguments: &[Constant]) -> Option<Constant> {
        let number = |argument: &Constant| {
            if let Constant::Element(name) = argument { *name } else { argument.is_true().into() }
        };
        self.look_up(symbol, &Vec::from_iter(arguments.iter().map(number)))
    }
}
