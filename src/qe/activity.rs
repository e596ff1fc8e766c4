//! The order of decisions: variables of recent conflicts first (VSIDS).

const ABSENT: usize = usize::MAX;

/// A binary heap of variables with the most active on top.
#[derive(Default)]
pub struct ActivityHeap {
    scores: Vec<f64>,
    heap: Vec<usize>,
    positions: Vec<usize>,
    /// Grows with each conflict, which lets older bumps fade.
    increment: f64,
}

impl ActivityHeap {
    pub fn add_variable(&mut self) {
        self.scores.push(0.0);
        self.positions.push(ABSENT);
        self.insert(self.scores.len() - 1);
    }

    pub fn insert(&mut self, var: usize) {
        if self.positions[var] == ABSENT {
            self.heap.push(var);
            self.rise(self.heap.len() - 1);
        }
    }

    pub fn bump(&mut self, var: usize) {
        self.scores[var] += self.increment;
        if self.positions[var] != ABSENT {
            self.rise(self.positions[var]);
        }
    }

    pub fn decay(&mut self) {
        self.increment = self.increment.max(1.0) / 0.95;
        if self.increment > 1e100 {
            self.scores.iter_mut().for_each(|score| *score /= 1e100);
            self.increment /= 1e100;
        }
    }

    pub fn pop(&mut self) -> Option<usize> {
        let last = self.heap.pop()?;
        let top = self.heap.first().copied().unwrap_or(last);
        if top != last {
            self.sink(last);
        }
        self.positions[top] = ABSENT;
        Some(top)
    }

    fn place(&mut self, at: usize, var: usize) {
        self.heap[at] = var;
        self.positions[var] = at;
    }

    fn rise(&mut self, mut at: usize) {
        let var = self.heap[at];
        while at > 0 && self.scores[self.heap[(at - 1) / 2]] < self.scores[var] {
            self.place(at, self.heap[(at - 1) / 2]);
            at = (at - 1) / 2;
        }
        self.place(at, var);
    }

    /// Puts `var` at the top and lets it sink.
    fn sink(&mut self, var: usize) {
        let mut at = 0;
        while 2 * at + 1 < self.heap.len() {
            let score = |at: usize| self.heap.get(at).map_or(-1.0, |&var| self.scores[var]);
            let child = 2 * at + 1 + usize::from(score(2 * at + 2) > score(2 * at + 1));
            if score(child) <= self.scores[var] {
                break;
            }
            self.place(at, self.heap[child]);
            at = child;
        }
        self.place(at, var);
    }
}
