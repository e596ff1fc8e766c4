//! What a question about the future starts from, and what it asks.

use crate::logic::semantics::Lookup;
use crate::logic::{Constant, ExprId, Rat, VarId};
use crate::memory::{Evaluator, FUEL, History, Pending, Place, Plan, Rule};

/// One case after its last event.
#[derive(Clone, Copy)]
pub struct Situation<'a> {
    pub plan: &'a Plan,
    pub history: &'a History,
    pub facts: Lookup<'a>,
    /// No later event has a clock below this.
    pub now: Option<&'a Rat>,
    /// Whether the plan's own `let`s have their values.
    pub has_all_lets: bool,
}

/// Is there a continuation, of one event or more, on which a conjunction has this truth?
#[derive(Clone, Copy)]
pub struct Goal<'a> {
    pub rule: &'a Rule,
    /// The conjuncts: these, and with `includes_new` the obligations that the further events start.
    pub pending: &'a [&'a Pending],
    pub includes_new: bool,
    pub truth: bool,
}

/// Something that a condition reads of a situation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Source {
    /// A variable so many events before the last.
    Value {
        var: VarId,
        back: usize,
    },
    /// The truth of a past formula there.
    Truth {
        formula: ExprId,
        back: usize,
    },
    /// A frozen value or a start of what is pending, in the order of [`Shape::slots`].
    Slot(usize),
    Now,
}

/// What is pending, apart from its values. One condition serves all situations of one shape.
#[derive(Default)]
pub struct Shape {
    pub key: Vec<u64>,
    /// For each wait in turn: its frozen values, and then its start if it has one.
    pub slots: Vec<Constant>,
}

impl Shape {
    pub fn new(situation: &Situation, pending: &[&Pending]) -> Shape {
        // Once there are more events than any rule steps back, their number no longer matters.
        let age = situation.history.position().min(situation.plan.lookback as u64 + 2);
        let mut shape = Shape { key: vec![age, situation.now.is_some().into()], slots: Vec::new() };
        pending.iter().for_each(|pending| shape.add(pending));
        shape
    }

    fn add(&mut self, pending: &Pending) {
        let (kind, detail) = match pending {
            Pending::Known(truth) => (0, u64::from(*truth)),
            Pending::Wait(wait) => {
                self.slots.extend(wait.frozen.iter().cloned().chain(wait.start.clone().map(Constant::Number)));
                (1, u64::from(wait.formula) << 2 | u64::from(wait.truth) << 1 | u64::from(wait.start.is_some()))
            }
            Pending::All(parts) | Pending::Any(parts) => {
                parts.iter().for_each(|part| self.add(part));
                (if matches!(pending, Pending::All(_)) { 2 } else { 3 }, parts.len() as u64)
            }
        };
        self.key.push(detail << 2 | kind);
    }
}

impl Situation<'_> {
    /// `None` if it is not known.
    pub fn read(&self, source: Source, slots: &[Constant]) -> Option<Constant> {
        let rows = &self.history.rows;
        let place = |back: usize| Some(Place { rows, at: rows.len().checked_sub(back + 1)? });
        match source {
            Source::Value { var, back } if var == self.plan.distance => {
                Some(Constant::Number(place(back)?.row().time.clone()))
            }
            Source::Value { var, .. } if var as usize >= self.plan.given_variables && !self.has_all_lets => None,
            Source::Value { var, back } => Some(place(back)?.row().values[var as usize].clone()),
            Source::Truth { formula, back } => {
                let frozen = &mut vec![Constant::Bool(false); self.plan.spec.frozen.len()];
                let mut evaluator =
                    Evaluator { plan: self.plan, tables: &self.history.tables, facts: self.facts, frozen, fuel: FUEL };
                evaluator.holds(formula, place(back)?).ok().map(Constant::Bool)
            }
            Source::Slot(at) => slots.get(at).cloned(),
            Source::Now => self.now.cloned().map(Constant::Number),
        }
    }
}
