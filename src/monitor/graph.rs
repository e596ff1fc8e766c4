//! The coreachability graphs (the paper's Definition 13): from which stored values the outcome can still change.
//!
//! The nodes at rejecting states make up `ExtSat`, and those at accepting states `ExtViol`. A *point* is one choice of
//! the stored values and the database, and a *cube* is a conjunction of literals, which stands for its points.

use crate::logic::{IdMap, Term};

/// How the points of a node reach its parent.
#[derive(Clone, Copy)]
pub enum ParentStep<'a> {
    /// By one event that satisfies these literals.
    Edge { target: usize, literals: &'a [Term] },
    /// By some turns of a loop.
    Loop(usize),
}

pub struct GraphNode<'a> {
    pub state: usize,
    /// Literals over earlier values: `back = 1` is the event that led to the state.
    pub cube: &'a [Term],
    pub step: ParentStep<'a>,
    /// None if the step itself changes the outcome.
    pub parent: Option<&'a GraphNode<'a>>,
    /// The node's place in the graph.
    pub rank: usize,
    /// How many of its ancestors are at the same state: how often regression has gone round a cycle to get here.
    pub unrollings: u32,
}

impl<'a> GraphNode<'a> {
    /// The node, its parent, and so on.
    pub fn lineage(&'a self) -> impl Iterator<Item = &'a GraphNode<'a>> {
        std::iter::successors(Some(self), |node| node.parent)
    }
}

/// The literals of each event of one turn.
pub type Cycle<'a> = Vec<&'a [Term]>;

/// One or more turns of a cycle. Each model of the formula is a real path.
pub struct Loop<'a> {
    pub state: usize,
    pub cycle: Cycle<'a>,
    pub formula: Term,
    /// The variable for the number of turns.
    pub turns: Term,
    /// The variable for each numeric register after the turns.
    pub after: IdMap<Term, Term>,
    /// That the next event moves the registers as one turn does.
    pub one_event: Term,
}

#[derive(Default)]
pub struct CoreachabilityGraph<'a> {
    pub nodes: Vec<&'a GraphNode<'a>>,
    pub loops: Vec<Loop<'a>>,
    /// Whether regression leads to no point outside the graph, so that the outcome is permanent there.
    pub is_complete: bool,
}
