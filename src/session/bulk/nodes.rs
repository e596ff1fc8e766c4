//! The terms of a compiled monitor as operations on whole columns.

use crate::engine::Engine;
use crate::logic::{IdMap, Rat, VarId};
use crate::runtime::format::{NONE, op, operand};
use crate::runtime::rows::{DefinitionRow, Slice, SymbolRow, TermRow};

/// A term that nests deeper than this is left to the interpreter.
const DEEPEST: u32 = 150;

/// The sets of orders of [`op::COMPARE`].
pub const LESS: u32 = 1;
pub const EQUAL: u32 = 2;
pub const GREATER: u32 = 4;

pub type NodeId = usize;

/// Every value is a number here: an element is its name's, and a truth is 0 or 1. Operands come before their users.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Node {
    /// Of one of the columns that are read as values.
    Cell(usize),
    IsFilled(usize),
    Constant(Rat),
    Register(usize),
    /// Whether at least so many events came before.
    Started(u32),
    /// A fact, by its symbol and its arguments. It is 0 where the fact is missing.
    Fact(u32, Vec<NodeId>),
    /// Whether that fact is missing. It is the next node after it, and is computed with it.
    IsMissing(NodeId),
    Compare(NodeId, NodeId, u32),
    And(NodeId, NodeId),
    Or(NodeId, NodeId),
    Choose(NodeId, NodeId, NodeId),
    Add(NodeId, NodeId),
    Subtract(NodeId, NodeId),
    /// Times a numerator, over a denominator.
    Scale(NodeId, i64, i64),
    /// The whole part of a quotient. Its divisor is positive.
    Floor(NodeId, u32),
}

impl Node {
    pub fn operands(&self) -> Vec<NodeId> {
        match *self {
            Node::Compare(left, right, _)
            | Node::And(left, right)
            | Node::Or(left, right)
            | Node::Add(left, right)
            | Node::Subtract(left, right) => vec![left, right],
            Node::Choose(condition, yes, no) => vec![condition, yes, no],
            Node::Scale(only, ..) | Node::Floor(only, _) | Node::IsMissing(only) => vec![only],
            Node::Fact(_, ref arguments) => arguments.clone(),
            Node::Cell(_) | Node::IsFilled(_) | Node::Constant(_) | Node::Register(_) | Node::Started(_) => Vec::new(),
        }
    }

    pub fn can_overflow(&self) -> bool {
        matches!(self, Node::Add(..) | Node::Subtract(..) | Node::Scale(..) | Node::Floor(..))
    }
}

/// Its methods return `None` for what only the interpreter can do.
pub struct Graph<'a> {
    pub engine: &'a Engine<'a>,
    pub nodes: Vec<Node>,
    /// For each variable, its place among the columns that are read as values, if a log gives it.
    cells: Vec<Option<usize>>,
    /// Every node is computed for every row, so beyond so many the lazy interpreter is quicker.
    most_nodes: usize,
    ids: IdMap<Node, NodeId>,
    operands: IdMap<u32, NodeId>,
    /// For each node that reads facts: the node that says where a missing one leaves it without a value.
    unknowns: IdMap<NodeId, NodeId>,
}

impl<'a> Graph<'a> {
    pub fn new(engine: &'a Engine<'a>, cells: Vec<Option<usize>>, most_nodes: usize) -> Self {
        Graph {
            engine,
            nodes: Vec::new(),
            cells,
            most_nodes,
            ids: IdMap::default(),
            operands: IdMap::default(),
            unknowns: IdMap::default(),
        }
    }

    pub fn add(&mut self, node: Node) -> Option<NodeId> {
        if let Some(&known) = self.ids.get(&node) {
            return Some(known);
        }
        let id = self.push(node.clone());
        let unknown = |operand: NodeId| self.unknown(operand);
        let mut causes = Vec::from_iter(node.operands().into_iter().filter_map(unknown));
        match node {
            Node::Fact(symbol, _) => {
                let is_missing = self.push(Node::IsMissing(id));
                causes
                    .extend((!self.engine.database.schema.symbols[symbol as usize].is_relation).then_some(is_missing));
            }
            // By Kleene's logic, an operand that is known may decide alone.
            Node::And(left, right) | Node::Or(left, right) if !causes.is_empty() => {
                let neutral = self.push(Node::Constant(Rat::int(matches!(node, Node::And(..)).into())));
                let [left, right] = [left, right].map(|operand| {
                    let is_neutral = self.push(Node::Compare(operand, neutral, EQUAL));
                    self.unknown(operand).map_or(is_neutral, |unknown| self.push(Node::Or(unknown, is_neutral)))
                });
                let is_undecided = self.push(Node::And(left, right));
                causes = causes.into_iter().map(|cause| self.push(Node::And(cause, is_undecided))).collect();
            }
            Node::Choose(condition, yes, no) if !causes.is_empty() => {
                let never = self.push(Node::Constant(Rat::ZERO));
                let [yes, no] = [yes, no].map(|branch| self.unknown(branch).unwrap_or(never));
                causes =
                    self.unknown(condition).into_iter().chain([self.push(Node::Choose(condition, yes, no))]).collect();
            }
            _ => {}
        }
        let unknown = causes.into_iter().reduce(|first, second| self.push(Node::Or(first, second)));
        self.unknowns.extend(unknown.map(|unknown| (id, unknown)));
        self.ids.insert(node, id);
        (self.nodes.len() <= self.most_nodes).then_some(id)
    }

    /// Adds a node that always has a value, and that no other use shares.
    fn push(&mut self, node: Node) -> NodeId {
        self.nodes.push(node);
        self.nodes.len() - 1
    }

    /// Where a node has no value, since a fact is missing. `None` if it always has one.
    pub fn unknown(&self, node: NodeId) -> Option<NodeId> {
        self.unknowns.get(&node).copied()
    }

    /// For each node, whether one of these reads it.
    pub fn reachable(&self, roots: impl Iterator<Item = NodeId>) -> Vec<bool> {
        let mut is_read = vec![false; self.nodes.len()];
        roots.for_each(|root| is_read[root] = true);
        for (id, node) in self.nodes.iter().enumerate().rev() {
            if is_read[id] {
                node.operands().into_iter().for_each(|operand| is_read[operand] = true);
            }
        }
        is_read
    }

    pub fn whole(&mut self, value: i64) -> Option<NodeId> {
        self.add(Node::Constant(Rat::int(value)))
    }

    pub fn not(&mut self, truth: NodeId) -> Option<NodeId> {
        let negation = match self.nodes[truth] {
            Node::Compare(left, right, orders) => Node::Compare(left, right, orders ^ (LESS | EQUAL | GREATER)),
            _ => Node::Compare(truth, self.whole(0)?, EQUAL),
        };
        self.add(negation)
    }

    pub fn junction(&mut self, is_conjunction: bool, parts: Vec<NodeId>) -> Option<NodeId> {
        let Some((&first, rest)) = parts.split_first() else { return self.whole(is_conjunction.into()) };
        rest.iter().try_fold(first, |so_far, &part| {
            self.add(if is_conjunction { Node::And(so_far, part) } else { Node::Or(so_far, part) })
        })
    }

    pub fn scaled(&mut self, term: NodeId, factor: &Rat) -> Option<NodeId> {
        let Rat::Small(numerator, denominator) = *factor else { return None };
        self.add(Node::Scale(term, numerator, denominator))
    }

    pub fn variable(&mut self, var: VarId) -> Option<NodeId> {
        self.operand(var << 2 | operand::SLOT)
    }

    pub fn operand(&mut self, code: u32) -> Option<NodeId> {
        self.operand_within(code, DEEPEST)
    }

    fn operand_within(&mut self, code: u32, depth: u32) -> Option<NodeId> {
        if let Some(&known) = self.operands.get(&code) {
            return Some(known);
        }
        let at = code >> 2;
        let depth = depth.checked_sub(1)?;
        let node = match code & 3 {
            operand::SLOT => self.defined(at, depth)?,
            operand::REGISTER => self.add(Node::Register(at as usize))?,
            operand::CONSTANT => self.constant(self.engine.program.constant(at)?)?,
            _ => self.term(self.engine.program.row(at)?, depth)?,
        };
        self.operands.insert(code, node);
        Some(node)
    }

    pub fn constant(&mut self, value: crate::runtime::Value) -> Option<NodeId> {
        self.add(Node::Constant(
            Some(value).filter(|value| value.denominator > 0).map(|value| self.engine.database.numbers.exact(value))?,
        ))
    }

    /// A variable's cell, or its definition where that is empty.
    fn defined(&mut self, var: VarId, depth: u32) -> Option<NodeId> {
        let cell = *self.cells.get(var as usize)?;
        let DefinitionRow { at_first_event, later, .. } =
            self.engine.program.rows().find(|row: &DefinitionRow| row.var == var)?;
        if at_first_event == NONE {
            return self.add(Node::Cell(cell?));
        }
        let (first, mut value) = (self.operand_within(at_first_event, depth)?, self.operand_within(later, depth)?);
        if first != value {
            let has_started = self.add(Node::Started(1))?;
            value = self.add(Node::Choose(has_started, value, first))?;
        }
        let Some(cell) = cell else { return Some(value) };
        let choice = Node::Choose(self.add(Node::IsFilled(cell))?, self.add(Node::Cell(cell))?, value);
        self.add(choice)
    }

    fn term(&mut self, TermRow { op, a, b, c }: TermRow, depth: u32) -> Option<NodeId> {
        let program = self.engine.program;
        let mut read = |code: u32| self.operand_within(code, depth);
        let node = match op {
            op::COMPARE => Node::Compare(read(a)?, read(b)?, c),
            op::IF => Node::Choose(read(a)?, read(b)?, read(c)?),
            op::ADD => Node::Add(read(a)?, read(b)?),
            op::SUBTRACT => Node::Subtract(read(a)?, read(b)?),
            op::FLOOR => {
                // The quotient in `x mod 3` is no multiple of the unit, so it is never computed by itself.
                let quotient = program.row(a >> 2).filter(|row: &TermRow| {
                    a & 3 == operand::TERM && row.op == op::MULTIPLY && row.b & 3 == operand::CONSTANT
                });
                let factor =
                    quotient.and_then(|row| program.constant(row.b >> 2)).filter(|factor| factor.numerator == 1);
                match quotient.zip(factor.and_then(|factor| u32::try_from(factor.denominator).ok())) {
                    Some((row, divisor @ 1..)) => Node::Floor(read(row.a)?, divisor),
                    _ => Node::Floor(read(a)?, 1),
                }
            }
            op::STARTED => Node::Started(a),
            op::MEMO | op::FALLBACK => return read(a),
            op::JUNCTION => {
                let parts =
                    program.list(Slice { start: a, length: b })?.iter().map(|&word| read(u32::from_le_bytes(word)));
                let parts = parts.collect::<Option<_>>()?;
                return self.junction(c == 0, parts);
            }
            op::MULTIPLY => {
                let (term, factor) = (read(a)?, read(b)?);
                let Node::Constant(factor) = self.nodes[factor].clone() else { return None };
                return self.scaled(term, &factor);
            }
            op::LOOKUP => {
                let length = program.row::<SymbolRow>(a)?.argument_types.length;
                let arguments =
                    program.list(Slice { start: b, length })?.iter().map(|&word| read(u32::from_le_bytes(word)));
                let arguments = arguments.collect::<Option<Vec<_>>>()?;
                // No fact changes, so a constant of the database is read once.
                match self.engine.database.get(a, &[]).filter(|_| arguments.is_empty()) {
                    Some(value) => return self.constant(value),
                    None => Node::Fact(a, arguments),
                }
            }
            _ => return None,
        };
        self.add(node)
    }
}
