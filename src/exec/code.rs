//! A plan in the form that the operators run: constants as words, bounds in units, and each look-up resolved.

use std::ops::Range;

use hashbrown::DefaultHashBuilder;

use super::agenda::Agendas;
use super::bound::Bound;
use super::documents::{self, DocumentNode};
use super::guards::Guards;
use super::member::ElementMember;
use crate::logic::{Aggregate, Comparison, ExprId, FrozenId, Interval, Rat, SymbolId, VarId};
use crate::plan::{Plan, Storage};
use crate::words::{Word, WordTable};

/// The place of a node. An expression's node has the expression's number; further nodes come after those.
pub type NodeId = ExprId;

/// The kind of a node is a byte of its own, which is quicker to tell than one that is packed into its fields.
#[repr(u8)]
pub enum Node {
    Constant(Word),
    /// A variable that is read only at its own event.
    Cell(VarId),
    /// A variable that a case keeps for its last events, by its place among those.
    Recalled(usize),
    Frozen(FrozenId),
    /// `op = "pay"`, or with `false` `op != "pay"`. Most conditions are of this form, which needs no call.
    CellIs(VarId, Word, bool),
    Equal([NodeId; 2], bool),
    Compare([NodeId; 2], Comparison),
    In(Box<[NodeId]>),
    Not(NodeId),
    /// A conjunction, or with `true` a disjunction: the first part with that truth decides.
    Junction(bool, Box<[NodeId]>),
    Iff([NodeId; 2]),
    /// With `true`, a step in a branch may leave the trace.
    If([NodeId; 3], bool),
    Add(Box<[NodeId]>),
    Scale(NodeId, Rat),
    Quotient(NodeId, Word),
    Modulo(NodeId, Word),
    Abs(NodeId),
    /// `min` or `max`, by how a better value compares with a worse one.
    Extreme(std::cmp::Ordering, Box<[NodeId]>),
    Fact(SymbolId, Box<[NodeId]>),
    /// A term at the event before, and the node that is read at this one if there is none.
    Before([NodeId; 2]),
    /// A term at the next event, and the gap if there is none.
    After(NodeId, Word),
    Yesterday(NodeId),
    With(Box<With>),
    /// The streams of its anchors and of its breakers.
    Since(Range<u32>, Range<u32>),
    /// Its stream, unless no event can meet its condition, and its default.
    Aggregate(Option<usize>, NodeId),
    Until(Box<Until>),
    Tomorrow(NodeId),
    /// The stream of a `collect`, unless no event can meet its condition.
    Collect(Option<usize>),
    Document(Box<DocumentNode>),
    /// A node on documents that mostly needs no more than one look-up in an element.
    Member(Box<(ElementMember, DocumentNode)>),
}

pub struct With {
    pub terms: Vec<(FrozenId, NodeId)>,
    pub body: NodeId,
    pub is_formula: bool,
}

pub struct Until {
    pub left: NodeId,
    pub right: NodeId,
    pub bound: Bound,
    /// Whether a wait for it must keep the time of its start.
    pub is_bounded: bool,
    /// The triggers at which `right` may hold and those at which `left` may fail, if a wait for it can be left open.
    pub wakers: Option<[Range<usize>; 2]>,
    /// Where these exclude an event, `right` is false there.
    pub right_needs: Guards,
    /// Whether it is an `F` whose bound can reach beyond its first event. If `right` is false there, a wait is all that is left.
    pub only_waits_for_right: bool,
}

/// See [`crate::plan::Trigger`].
pub struct Trigger {
    pub guards: Guards,
    /// The terms of the event, and the terms of the frozen names that they must equal.
    pub event_keys: Vec<NodeId>,
    pub frozen_keys: Vec<NodeId>,
    /// The variable whose cell is the only term of the event, if there is one.
    pub key_cell: Option<VarId>,
    /// For each of the first terms of the event, the list whose elements it reads. It is empty if none reads any.
    pub ranges: Vec<Option<documents::Range>>,
    /// The event's side, the frozen side, and whether the first must be greater.
    pub inequality: Option<(NodeId, NodeId, bool)>,
    /// `None` for the trigger of a stream, and for one with equations.
    pub wait_key: Option<WaitKey>,
}

/// Where the waits for a `U` hold the key of one of its triggers.
pub struct WaitKey {
    pub formula: ExprId,
    /// For each word of the key, its place among the frozen values of a wait.
    pub places: Vec<usize>,
    /// Whether the right side of the `U` surely holds where the trigger fires for that key.
    pub is_exact: bool,
}

/// See [`crate::plan::Stream`].
pub struct Stream {
    pub trigger: Trigger,
    pub key_names: Vec<FrozenId>,
    pub storage: Storage,
    /// The streams of an `S` count as those of a `last`.
    pub kind: Aggregate,
    /// A breaker counts from its own event on, whatever the lower limit of its `S`.
    pub bound: Bound,
    /// An event that has left this bound can never be read again. `None` if no event is ever that old.
    pub kept_within: Option<Bound>,
    pub rank: Option<NodeId>,
    /// Whether an event that passes the guards belongs to it under any key without a null, and its term reads no key.
    pub is_plain: bool,
    pub term: Option<NodeId>,
    /// `None` unless it is a plain fold or window whose entries need no evaluator.
    pub copied: Option<CopiedEntry>,
    /// How many events before the last one it may be read at.
    pub depth: usize,
}

/// The key and the value of an entry, where both stand in the event as they are: `user` and `amount` in
/// `sum(amount, op = "pay" & user = u)`.
#[derive(Clone, Copy)]
pub struct CopiedEntry {
    /// `None` for a stream without a key.
    pub key: Option<VarId>,
    pub value: Copied,
}

#[derive(Clone, Copy)]
pub enum Copied {
    Constant(Word),
    Cell(VarId),
}

pub struct Code {
    pub plan: Plan,
    pub numbers: WordTable,
    /// The variables that a case keeps for its last events. The time is the first.
    pub recalled: Vec<VarId>,
    pub agendas: Agendas,
    pub(super) nodes: Vec<Node>,
    pub(super) has_future: Vec<bool>,
    pub(super) streams: Vec<Stream>,
    pub(super) triggers: Vec<Trigger>,
    pub(super) own_lets: Vec<(VarId, NodeId)>,
    /// Keys come from logs, so their hash is seeded at random.
    pub(super) hasher: DefaultHashBuilder,
}

impl Code {
    #[inline(always)]
    pub(super) fn until(&self, formula: ExprId) -> Option<&Until> {
        if let Node::Until(until) = &self.nodes[formula as usize] { Some(until) } else { None }
    }

    /// The bound of a `U`; `None` for an `X`.
    pub fn interval(&self, formula: ExprId) -> Option<&Interval> {
        self.until(formula).map(|until| &until.bound.interval)
    }
}
