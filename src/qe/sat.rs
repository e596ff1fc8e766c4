//! Incremental Boolean search with clause learning, modulo a theory: CDCL(T).
//!
//! Take the clauses `a | b` and `!a | c`, where `a` means `x < 0`, `b` means `x > 9` and `c` means `x > 5`:
//!
//! ```text
//! decide       a, at level 1
//! propagate    c, because of the clause `!a | c`
//! check        the theory reports the conflict {a, c}, since no x is below 0 and above 5
//! learn        replace c by its cause a, which leaves the clause `!a`; return to level 0
//! propagate    b, because of the clause `a | b`; the theory then finds a model, such as x = 10
//! ```
//!
//! Clauses are added only between searches, at level 0. The first two literals of a clause are watched. A clause that
//! implies a literal has that literal first, so the rest of the clause is its explanation.

use std::ops::Not;

use super::activity::ActivityHeap;
use crate::logic::{Budget, Exhausted};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Lit(u32);

impl Lit {
    pub fn var(self) -> usize {
        (self.0 >> 1) as usize
    }

    pub fn is_positive(self) -> bool {
        self.0 & 1 == 0
    }

    pub fn with_sign(self, positive: bool) -> Lit {
        Lit(self.0 ^ u32::from(!positive))
    }

    fn index(self) -> usize {
        self.0 as usize
    }
}

impl Not for Lit {
    type Output = Lit;
    fn not(self) -> Lit {
        self.with_sign(false)
    }
}

/// True literals that cannot all hold.
pub type Conflict = Vec<Lit>;

/// What the literals mean.
pub trait TheorySolver {
    fn assign(&mut self, lit: Lit) -> Result<(), Conflict>;
    /// Checks what was assigned. With `complete`, every variable has a value and the answer is final.
    fn check(&mut self, complete: bool, budget: &Budget) -> Result<Option<Conflict>, Exhausted>;
    fn next_implied(&mut self) -> Option<Lit>;
    /// The true literals from which an implied one follows.
    fn explain(&mut self, implied: Lit) -> Vec<Lit>;
    /// The value that would cause the least work.
    fn preference(&self, var: usize) -> Option<bool>;
    fn open_level(&mut self);
    fn return_to(&mut self, level: usize);
}

#[derive(Clone, Copy, PartialEq)]
enum AssignmentReason {
    Decision,
    Clause(u32),
    Theory,
}

struct Clause {
    lits: Vec<Lit>,
    /// The number of levels in a learnt clause, and 0 for a given one.
    glue: u32,
}

#[derive(Clone, Copy)]
struct ClauseWatch {
    clause: u32,
    /// If this literal of the clause is true, the clause need not be read.
    blocker: Lit,
}

#[derive(Clone)]
struct SatVariable {
    level: u32,
    reason: AssignmentReason,
    phase: bool,
    seen: bool,
}

#[derive(Default)]
pub struct Sat {
    clauses: Vec<Clause>,
    watches: Vec<Vec<ClauseWatch>>,
    values: Vec<Option<bool>>,
    variables: Vec<SatVariable>,
    activity: ActivityHeap,
    trail: Vec<Lit>,
    /// Where each level starts on the trail.
    levels: Vec<usize>,
    propagated: usize,
    told: usize,
    conflicts: u64,
    learnt: usize,
    forgettings: usize,
    is_refuted: bool,
}

/// The sequence 1, 1, 2, 1, 1, 2, 4, ... of Luby, Sinclair and Zuckerman, from index 1.
fn luby(index: u64) -> u64 {
    let half = 1 << index.ilog2();
    if index == 2 * half - 1 { half } else { luby(index - half + 1) }
}

impl Sat {
    pub fn new_variable(&mut self) -> Lit {
        self.watches.extend([Vec::new(), Vec::new()]);
        self.values.extend([None, None]);
        self.variables.push(SatVariable { level: 0, reason: AssignmentReason::Decision, phase: false, seen: false });
        self.activity.add_variable();
        Lit(self.values.len() as u32 - 2)
    }

    pub fn value(&self, lit: Lit) -> Option<bool> {
        self.values[lit.index()]
    }

    pub fn add_clause(&mut self, mut lits: Vec<Lit>) {
        debug_assert!(self.levels.is_empty());
        lits.sort_unstable();
        lits.dedup();
        if lits.windows(2).any(|pair| pair[0] == !pair[1]) || lits.iter().any(|&lit| self.value(lit) == Some(true)) {
            return;
        }
        lits.retain(|&lit| self.value(lit).is_none());
        match lits[..] {
            [] => self.is_refuted = true,
            [only] => self.assign(only, AssignmentReason::Decision),
            _ => drop(self.attach(lits, 0)),
        }
    }

    fn attach(&mut self, lits: Vec<Lit>, glue: u32) -> AssignmentReason {
        let clause = self.clauses.len() as u32;
        self.watches[lits[0].index()].push(ClauseWatch { clause, blocker: lits[1] });
        self.watches[lits[1].index()].push(ClauseWatch { clause, blocker: lits[0] });
        self.clauses.push(Clause { lits, glue });
        AssignmentReason::Clause(clause)
    }

    fn assign(&mut self, lit: Lit, reason: AssignmentReason) {
        (self.values[lit.index()], self.values[(!lit).index()]) = (Some(true), Some(false));
        let level = self.levels.len() as u32;
        self.variables[lit.var()] = SatVariable { level, reason, phase: lit.is_positive(), seen: false };
        self.trail.push(lit);
    }

    pub fn return_to(&mut self, level: usize, theory: &mut impl TheorySolver) {
        let Some(&start) = self.levels.get(level) else { return };
        for lit in self.trail.drain(start..) {
            self.values[lit.index()] = None;
            self.values[(!lit).index()] = None;
            self.activity.insert(lit.var());
        }
        self.levels.truncate(level);
        self.propagated = self.propagated.min(start);
        self.told = self.told.min(start);
        theory.return_to(level);
    }

    /// Whether the clauses have a model in which the assumptions hold. It stays assigned until the next call.
    pub fn solve(
        &mut self,
        assumptions: &[Lit],
        theory: &mut impl TheorySolver,
        budget: &Budget,
    ) -> Result<bool, Exhausted> {
        self.return_to(0, theory);
        let mut restarts = 1;
        let mut next_restart = self.conflicts + 100;
        while !self.is_refuted {
            budget.spend(2)?;
            if let Some(conflict) = self.propagate(theory, budget)? {
                self.learn(conflict, theory, budget);
            } else if self.conflicts >= next_restart {
                restarts += 1;
                next_restart = self.conflicts + 100 * luby(restarts);
                self.return_to(0, theory);
                self.forget();
            } else if let Some(&assumption) = assumptions.get(self.levels.len()) {
                if self.value(assumption) == Some(false) {
                    return Ok(false);
                }
                self.decide(assumption, theory);
            } else if let Some(var) =
                std::iter::from_fn(|| self.activity.pop()).find(|&var| self.values[2 * var].is_none())
            {
                let phase = theory.preference(var).unwrap_or(self.variables[var].phase);
                self.decide(Lit(2 * var as u32).with_sign(phase), theory);
            } else if let Some(conflict) = theory.check(true, budget)? {
                self.learn(conflict, theory, budget);
            } else {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn decide(&mut self, lit: Lit, theory: &mut impl TheorySolver) {
        self.levels.push(self.trail.len());
        theory.open_level();
        if self.value(lit).is_none() {
            self.assign(lit, AssignmentReason::Decision);
        }
    }

    fn propagate(&mut self, theory: &mut impl TheorySolver, budget: &Budget) -> Result<Option<Conflict>, Exhausted> {
        loop {
            while let Some(&lit) = self.trail.get(self.propagated) {
                self.propagated += 1;
                budget.note(1 + self.watches[(!lit).index()].len() / 4);
                if let Some(clause) = self.visit_watches(!lit) {
                    return Ok(Some(self.clauses[clause as usize].lits.iter().map(|&lit| !lit).collect()));
                }
            }
            while let Some(&lit) = self.trail.get(self.told) {
                self.told += 1;
                if let Err(conflict) = theory.assign(lit) {
                    return Ok(Some(conflict));
                }
            }
            while let Some(lit) = theory.next_implied() {
                match self.value(lit) {
                    None => self.assign(lit, AssignmentReason::Theory),
                    Some(false) => return Ok(Some([theory.explain(lit), vec![!lit]].concat())),
                    Some(true) => {}
                }
            }
            if self.propagated == self.trail.len() {
                return theory.check(false, budget);
            }
        }
    }

    /// Moves the watches off a literal that became false, and returns a clause that is now false.
    fn visit_watches(&mut self, false_lit: Lit) -> Option<u32> {
        let mut watches = std::mem::take(&mut self.watches[false_lit.index()]);
        let mut failed = None;
        watches.retain_mut(|watch| {
            if failed.is_some() || self.value(watch.blocker) == Some(true) {
                return true;
            }
            let lits = &mut self.clauses[watch.clause as usize].lits;
            if lits[0] == false_lit {
                lits.swap(0, 1);
            }
            watch.blocker = lits[0];
            if self.values[lits[0].index()] == Some(true) {
                return true;
            }
            if let Some(open) = (2..lits.len()).find(|&at| self.values[lits[at].index()] != Some(false)) {
                lits.swap(1, open);
                self.watches[lits[1].index()].push(*watch);
                return false;
            }
            match self.value(watch.blocker) {
                None => self.assign(watch.blocker, AssignmentReason::Clause(watch.clause)),
                Some(_) => failed = Some(watch.clause),
            }
            true
        });
        self.watches[false_lit.index()] = watches;
        failed
    }

    /// The true literals from which a true literal was derived.
    fn causes(&self, lit: Lit, theory: &mut impl TheorySolver) -> Vec<Lit> {
        match self.variables[lit.var()].reason {
            AssignmentReason::Clause(clause) => {
                self.clauses[clause as usize].lits[1..].iter().map(|&lit| !lit).collect()
            }
            AssignmentReason::Theory => theory.explain(lit),
            AssignmentReason::Decision => Vec::new(),
        }
    }

    fn level(&self, lit: Lit) -> usize {
        self.variables[lit.var()].level as usize
    }

    /// Resolves a conflict back to its first unique implication point, jumps back and asserts the result.
    fn learn(&mut self, mut causes: Conflict, theory: &mut impl TheorySolver, budget: &Budget) {
        let level = causes.iter().map(|&lit| self.level(lit)).max().unwrap_or(0);
        if level == 0 {
            self.is_refuted = true;
            return;
        }
        self.conflicts += 1;
        self.activity.decay();
        let mut earlier = Vec::new();
        let mut open = 0;
        let mut at = self.trail.len();
        let point = loop {
            budget.note(4 + causes.len());
            for cause in causes {
                if self.level(cause) > 0 && !std::mem::replace(&mut self.variables[cause.var()].seen, true) {
                    self.activity.bump(cause.var());
                    if self.level(cause) == level { open += 1 } else { earlier.push(cause) }
                }
            }
            at = self.trail[..at].iter().rposition(|lit| self.variables[lit.var()].seen).expect("a cause is open");
            self.variables[self.trail[at].var()].seen = false;
            open -= 1;
            if open == 0 {
                break self.trail[at];
            }
            causes = self.causes(self.trail[at], theory);
        };
        let mut learnt: Vec<Lit> = earlier.iter().filter(|&&lit| !self.is_redundant(lit, 3)).map(|&lit| !lit).collect();
        earlier.iter().for_each(|lit| self.variables[lit.var()].seen = false);
        learnt.sort_by_key(|&lit| std::cmp::Reverse(self.level(lit)));
        let glue = 1 + learnt.chunk_by(|&a, &b| self.level(a) == self.level(b)).count() as u32;
        self.return_to(learnt.first().map_or(0, |&lit| self.level(lit)), theory);
        learnt.insert(0, !point);
        self.learnt += 1;
        let reason = if learnt.len() == 1 { AssignmentReason::Decision } else { self.attach(learnt, glue) };
        self.assign(!point, reason);
    }

    /// Whether the other literals of the clause being learnt imply this one within a few steps.
    fn is_redundant(&self, lit: Lit, steps: u32) -> bool {
        let AssignmentReason::Clause(clause) = self.variables[lit.var()].reason else { return false };
        self.clauses[clause as usize].lits[1..].iter().all(|&other| {
            self.variables[other.var()].seen
                || self.level(other) == 0
                || steps > 0 && self.is_redundant(other, steps - 1)
        })
    }

    /// At level 0, drops the worse half of the learnt clauses once there are many.
    fn forget(&mut self) {
        if self.learnt < 4000 + 500 * self.forgettings {
            return;
        }
        self.learnt = 0;
        self.forgettings += 1;
        let mut loose: Vec<usize> = (0..self.clauses.len()).filter(|&at| self.clauses[at].glue > 2).collect();
        loose.sort_by_key(|&at| (std::cmp::Reverse(self.clauses[at].glue), at));
        for &at in &loose[..loose.len() / 2] {
            self.clauses[at] = Clause { lits: Vec::new(), glue: 0 };
        }
        for watches in &mut self.watches {
            watches.retain(|watch| !self.clauses[watch.clause as usize].lits.is_empty());
        }
    }
}
