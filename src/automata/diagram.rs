//! Reduced ordered decision diagrams with numbered leaves.
//!
//! Each branch has a *level*, which says what it tests. Levels come in groups whose tests exclude each other, such as the
//! tests of one variable against different strings:
//!
//! ```text
//! op = "open"     yes: leaf 1
//!                 no:  op = "close"     yes: leaf 2
//!                                       no:  leaf 0
//! ```
//!
//! The `yes` side of a branch never tests its own group again, since `op` cannot be both strings. So a group of n tests
//! is a switch with n + 1 cases, where independent tests would have 2^n.

use std::hash::BuildHasher;

use hashbrown::HashTable;

pub type Level = u32;

/// The low bits of a level, which tell the tests of a group apart.
pub const MEMBER_BITS: u32 = 12;

/// A leaf, or a branch of some [`Diagrams`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Ref(u32);

impl Ref {
    const LEAF: u32 = 1 << 31;
    pub const FALSE: Ref = Ref::leaf(0);
    pub const TRUE: Ref = Ref::leaf(1);

    pub const fn leaf(number: usize) -> Ref {
        Ref(Ref::LEAF | number as u32)
    }

    pub fn truth(value: bool) -> Ref {
        Ref::leaf(value.into())
    }

    /// The place of a branch among all branches.
    pub fn index(self) -> usize {
        self.0 as usize
    }

    pub fn as_leaf(self) -> Option<usize> {
        (self.0 >= Ref::LEAF).then_some((self.0 & !Ref::LEAF) as usize)
    }
}

#[derive(Clone, Copy)]
pub struct Branch {
    pub level: Level,
    pub yes: Ref,
    pub no: Ref,
    /// Where it leads when no test of this group holds.
    pub otherwise: Ref,
}

/// Branches are shared, and come after those that they lead to.
#[derive(Clone, Default)]
pub struct Diagrams {
    branches: Vec<Branch>,
    table: HashTable<Ref>,
}

fn hash(level: Level, yes: Ref, no: Ref) -> u64 {
    fxhash::FxBuildHasher::default().hash_one((u64::from(yes.0) << 32 | u64::from(no.0), level)).rotate_left(26)
}

impl Diagrams {
    pub fn len(&self) -> usize {
        self.branches.len()
    }

    pub fn get(&self, diagram: Ref) -> Option<Branch> {
        self.branches.get(diagram.0 as usize).copied()
    }

    pub fn branches(&self) -> &[Branch] {
        &self.branches
    }

    /// Leaves lie below every level.
    pub fn level(&self, diagram: Ref) -> Level {
        self.get(diagram).map_or(Level::MAX, |branch| branch.level)
    }

    /// What is left of a diagram, which starts no higher than `level`, if the test there holds and if it does not.
    pub fn cofactors(&self, diagram: Ref, level: Level) -> (Ref, Ref) {
        match self.get(diagram) {
            Some(branch) if branch.level == level => (branch.yes, branch.no),
            Some(branch) if branch.level >> MEMBER_BITS == level >> MEMBER_BITS => (branch.otherwise, diagram),
            _ => (diagram, diagram),
        }
    }

    pub fn branch(&mut self, level: Level, yes: Ref, no: Ref) -> Ref {
        let otherwise = self.cofactors(no, level).0;
        if yes == otherwise {
            return no;
        }
        let Diagrams { branches, table } = self;
        let key = |diagram: &Ref| branches[diagram.0 as usize];
        let is_same = |diagram: &Ref| (key(diagram).level, key(diagram).yes, key(diagram).no) == (level, yes, no);
        let entry = table.entry(hash(level, yes, no), is_same, |diagram| {
            hash(key(diagram).level, key(diagram).yes, key(diagram).no)
        });
        let new = Ref(branches.len() as u32);
        let found = *entry.or_insert(new).get();
        if found == new {
            branches.push(Branch { level, yes, no, otherwise });
        }
        found
    }

    /// Becomes a copy of `source` with other leaves, and returns where each of its diagrams went.
    pub fn relabel<'a>(&mut self, source: &Diagrams, labels: &'a [usize]) -> impl Fn(Ref) -> Ref + use<'a> {
        self.branches.clear();
        self.table.clear();
        let find = |images: &[Ref], diagram: Ref| {
            diagram.as_leaf().map_or_else(|| images[diagram.0 as usize], |leaf| Ref::leaf(labels[leaf]))
        };
        let mut images = Vec::with_capacity(source.len());
        for branch in &source.branches {
            images.push(self.branch(branch.level, find(&images, branch.yes), find(&images, branch.no)));
        }
        move |diagram| find(&images, diagram)
    }

    /// Numbers the leaves from 0, and the branches after `leaves`.
    pub fn vertex(diagram: Ref, leaves: usize) -> usize {
        diagram.as_leaf().unwrap_or_else(|| leaves + diagram.0 as usize)
    }
}
