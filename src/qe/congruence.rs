//! Congruence closure that backtracks and explains its conclusions (Nieuwenhuis and Oliveras).
//!
//! Suppose that the search makes `a = b` and `b = c` true. The classes of `a`, `b` and `c` are merged. The applications
//! `f(a)` and `f(c)` now have the same *signature*, which is the pair of the classes of their children, so they are
//! merged too. If the search has a literal for `f(a) = f(c)`, that literal is implied.
//!
//! Each merge adds an edge to a *proof forest*. To explain `f(a) = f(c)`, we follow its edge, which says that the two are
//! congruent, and then the path from `a` to `c`, whose edges carry the literals `a = b` and `b = c`.
//!
//! Covers use the crate `egg` instead, but `egg` cannot undo a merge, and a search undoes thousands. Applications are
//! curried: `g(a, b)` is `(g a) b`. So a node has two children or none.

use super::sat::{Conflict, Lit};
use crate::logic::IdMap;

pub type CongruenceId = usize;
pub const TRUE: CongruenceId = 0;
pub const FALSE: CongruenceId = 1;

/// Why two nodes are equal.
#[derive(Clone, Copy)]
enum Cause {
    Given(Lit),
    Congruent,
}

struct CongruenceNode {
    root: CongruenceId,
    /// The next member of the class, in a ring.
    next: CongruenceId,
    /// At a root: the members of the class, and the one of them that differs from all other constants.
    size: usize,
    constant: Option<CongruenceId>,
    children: Option<(CongruenceId, CongruenceId)>,
    parents: Vec<CongruenceId>,
    /// The equations with this node on one side: the other side and the literal.
    equations: Vec<(CongruenceId, Lit)>,
    /// The edge of the proof forest.
    proof: Option<(CongruenceId, Cause)>,
    mark: u64,
}

enum Undo {
    Edge(CongruenceId, CongruenceId),
    Merge { absorbed: CongruenceId, constant: Option<CongruenceId> },
    Signature((CongruenceId, CongruenceId)),
}

#[derive(Default)]
pub struct Congruence {
    nodes: Vec<CongruenceNode>,
    signatures: IdMap<(CongruenceId, CongruenceId), CongruenceId>,
    /// The two sides of each Boolean variable that is an equation.
    sides: Vec<Option<(CongruenceId, CongruenceId)>>,
    pub implied: Vec<Lit>,
    trail: Vec<Undo>,
    levels: Vec<usize>,
    marks: u64,
    pub work: usize,
}

impl Congruence {
    pub fn new() -> Self {
        let mut closure = Congruence::default();
        closure.leaf(true);
        closure.leaf(true);
        closure
    }

    pub fn root(&self, node: CongruenceId) -> CongruenceId {
        self.nodes[node].root
    }

    pub fn constant(&self, node: CongruenceId) -> Option<CongruenceId> {
        self.nodes[self.root(node)].constant
    }

    pub fn leaf(&mut self, is_constant: bool) -> CongruenceId {
        let id = self.nodes.len();
        let constant = is_constant.then_some(id);
        let parents = Vec::new();
        let equations = Vec::new();
        self.nodes.push(CongruenceNode {
            root: id,
            next: id,
            size: 1,
            constant,
            children: None,
            parents,
            equations,
            proof: None,
            mark: 0,
        });
        id
    }

    /// Only at level 0, whose merges are never undone: a congruent node that exists serves as well.
    pub fn apply(&mut self, function: CongruenceId, argument: CongruenceId) -> CongruenceId {
        let signature = (self.root(function), self.root(argument));
        if let Some(&known) = self.signatures.get(&signature) {
            return known;
        }
        let id = self.leaf(false);
        self.nodes[id].children = Some((function, argument));
        self.nodes[function].parents.push(id);
        self.nodes[argument].parents.push(id);
        self.signatures.insert(signature, id);
        id
    }

    /// Makes a new variable mean `left = right`. Against [`TRUE`], its negation means `left = FALSE`.
    pub fn equation(&mut self, lit: Lit, left: CongruenceId, right: CongruenceId) {
        self.sides.resize(self.sides.len().max(lit.var() + 1), None);
        self.sides[lit.var()] = Some((left, right));
        self.nodes[left].equations.push((right, lit));
        self.nodes[right].equations.push((left, lit));
        self.implied.extend(self.settled(left, right, lit));
    }

    fn settled(&self, left: CongruenceId, right: CongruenceId, lit: Lit) -> Option<Lit> {
        let is_same = self.root(left) == self.root(right);
        (is_same || self.constant(left).is_some() && self.constant(right).is_some()).then(|| lit.with_sign(is_same))
    }

    /// A false equation needs no record: if its sides meet, it is implied, and the search sees the clash.
    pub fn assign(&mut self, lit: Lit) -> Result<(), Conflict> {
        let mut pending = match self.sides.get(lit.var()) {
            Some(&Some((left, right))) if lit.is_positive() => vec![(left, right, Cause::Given(lit))],
            Some(&Some((left, TRUE))) => vec![(left, FALSE, Cause::Given(lit))],
            _ => return Ok(()),
        };
        while let Some((left, right, cause)) = pending.pop() {
            if self.root(left) != self.root(right) {
                self.merge(left, right, cause, &mut pending)?;
            }
        }
        Ok(())
    }

    fn members(&self, root: CongruenceId) -> Vec<CongruenceId> {
        std::iter::successors(Some(root), |&node| Some(self.nodes[node].next).filter(|&next| next != root)).collect()
    }

    fn merge(
        &mut self,
        a: CongruenceId,
        b: CongruenceId,
        cause: Cause,
        pending: &mut Vec<(CongruenceId, CongruenceId, Cause)>,
    ) -> Result<(), Conflict> {
        let (small, large) =
            if self.nodes[self.root(a)].size <= self.nodes[self.root(b)].size { (a, b) } else { (b, a) };
        self.add_edge(small, large, cause);
        let (absorbed, root) = (self.root(small), self.root(large));
        let (incoming, constant) = (self.nodes[absorbed].constant, self.nodes[root].constant);
        if let (Some(left), Some(right)) = (incoming, constant) {
            return Err(self.explain_equal(vec![(left, right)]));
        }
        let moved = self.members(absorbed);
        let newly_constant = if incoming.is_some() { self.members(root) } else { Vec::new() };
        moved.iter().for_each(|&member| self.nodes[member].root = root);
        self.swap_rings(absorbed, root);
        self.nodes[root].size += moved.len();
        self.nodes[root].constant = constant.or(incoming);
        self.trail.push(Undo::Merge { absorbed, constant });
        for &member in moved.iter().chain(&newly_constant) {
            self.work += 2 + self.nodes[member].equations.len() / 4;
            for at in 0..self.nodes[member].equations.len() {
                let (other, lit) = self.nodes[member].equations[at];
                self.implied.extend(self.settled(member, other, lit));
            }
        }
        for &member in &moved {
            self.work += self.nodes[member].parents.len();
            for &parent in &self.nodes[member].parents {
                let (function, argument) = self.nodes[parent].children.expect("a parent has children");
                let signature = (self.root(function), self.root(argument));
                match self.signatures.get(&signature) {
                    Some(&twin) => pending.push((parent, twin, Cause::Congruent)),
                    None => {
                        self.signatures.insert(signature, parent);
                        self.trail.push(Undo::Signature(signature));
                    }
                }
            }
        }
        Ok(())
    }

    /// Joins two rings, or parts the two that the same call joined.
    fn swap_rings(&mut self, a: CongruenceId, b: CongruenceId) {
        (self.nodes[a].next, self.nodes[b].next) = (self.nodes[b].next, self.nodes[a].next);
    }

    /// Turns the proof tree of `from` so that `from` is its root, and hangs it under `to`.
    fn add_edge(&mut self, from: CongruenceId, to: CongruenceId, cause: Cause) {
        let mut node = from;
        let mut edge = (to, cause);
        while let Some((parent, cause)) = self.nodes[node].proof.replace(edge) {
            (node, edge) = (parent, (node, cause));
        }
        self.trail.push(Undo::Edge(from, to));
    }

    pub fn explain(&mut self, implied: Lit) -> Vec<Lit> {
        let (left, right) = self.sides[implied.var()].expect("only equations are implied");
        let to_constant = |side| (side, self.constant(side).expect("only constants are known to differ"));
        self.explain_equal(if implied.is_positive() {
            vec![(left, right)]
        } else {
            vec![to_constant(left), to_constant(right)]
        })
    }

    fn explain_equal(&mut self, mut pairs: Vec<(CongruenceId, CongruenceId)>) -> Vec<Lit> {
        let mut lits = Vec::new();
        let mut explained = crate::logic::IdSet::default();
        while let Some((left, right)) = pairs.pop() {
            let meeting = self.common_ancestor(left, right);
            for mut node in [left, right] {
                while let Some((parent, cause)) = self.nodes[node].proof.filter(|_| node != meeting) {
                    self.work += 1;
                    match (cause, self.nodes[node].children, self.nodes[parent].children) {
                        _ if !explained.insert(node) => {}
                        (Cause::Given(lit), ..) => lits.push(lit),
                        (_, Some(parts), Some(other)) => pairs.extend([(parts.0, other.0), (parts.1, other.1)]),
                        _ => unreachable!("only applications are congruent"),
                    }
                    node = parent;
                }
            }
        }
        lits
    }

    fn common_ancestor(&mut self, left: CongruenceId, mut right: CongruenceId) -> CongruenceId {
        self.marks += 1;
        let mut next = Some(left);
        while let Some(node) = next {
            self.nodes[node].mark = self.marks;
            next = self.nodes[node].proof.map(|edge| edge.0);
        }
        while self.nodes[right].mark != self.marks {
            right = self.nodes[right].proof.expect("equal nodes share a proof tree").0;
        }
        right
    }

    pub fn open_level(&mut self) {
        self.levels.push(self.trail.len());
    }

    pub fn return_to(&mut self, level: usize) {
        for undo in self.trail.split_off(self.levels[level]).into_iter().rev() {
            match undo {
                Undo::Signature(signature) => drop(self.signatures.remove(&signature)),
                Undo::Edge(from, to) => {
                    let points_forward = self.nodes[from].proof.is_some_and(|edge| edge.0 == to);
                    self.nodes[if points_forward { from } else { to }].proof = None;
                }
                Undo::Merge { absorbed, constant } => {
                    let root = self.root(absorbed);
                    self.swap_rings(absorbed, root);
                    self.members(absorbed).into_iter().for_each(|member| self.nodes[member].root = absorbed);
                    self.nodes[root].size -= self.nodes[absorbed].size;
                    self.nodes[root].constant = constant;
                }
            }
        }
        self.levels.truncate(level);
        self.implied.clear();
    }
}
