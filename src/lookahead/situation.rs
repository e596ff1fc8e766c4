//! What a question about the future starts from, and what it asks.

use crate::exec::{Code, Facts, History, Pending, Wait};
use crate::logic::{Constant, ExprId, Rat, VarId};
use crate::plan::{Plan, Rule};
use crate::words::Word;

/// One case after its last event.
#[derive(Clone, Copy)]
pub struct Situation<'a> {
    pub code: &'a Code,
    pub history: &'a History,
    pub facts: &'a dyn Facts,
    /// No later event has a clock below this.
    pub now: Option<Word>,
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
pub enum Parameter {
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
        let age = situation.history.position().min(situation.plan().lookback as u64 + 2);
        let mut shape = Shape { key: vec![age, situation.now.is_some().into()], slots: Vec::new() };
        pending.iter().for_each(|pending| shape.add(situation, pending));
        shape
    }

    fn add(&mut self, situation: &Situation, pending: &Pending) {
        let (kind, detail) = match pending {
            Pending::Known(truth) => (0, u64::from(*truth)),
            Pending::Wait(wait) => {
                self.slots
                    .extend(situation.frozen(wait).into_iter().chain(situation.start(wait).map(Constant::Number)));
                (1, u64::from(wait.formula) << 2 | u64::from(wait.truth) << 1 | u64::from(wait.start().is_some()))
            }
            Pending::All(parts) | Pending::Any(parts) => {
                parts.iter().for_each(|part| self.add(situation, part));
                (if matches!(pending, Pending::All(_)) { 2 } else { 3 }, parts.len() as u64)
            }
        };
        self.key.push(detail << 2 | kind);
    }
}

impl<'a> Situation<'a> {
    pub fn plan(&self) -> &'a Plan {
        &self.code.plan
    }

    /// The frozen values of a wait.
    pub fn frozen(&self, wait: &Wait) -> Vec<Constant> {
        wait.frozen.iter().filter_map(|&word| self.code.numbers.constant(word)).collect()
    }

    pub fn start(&self, wait: &Wait) -> Option<Rat> {
        wait.start().map(|start| self.code.numbers.exact(start))
    }

    /// `None` if it is not known.
    pub fn read(&self, source: Parameter, slots: &[Constant]) -> Option<Constant> {
        let Situation { code, history, facts, now } = *self;
        let is_own_let = |var: VarId| var as usize >= code.plan.given_variables && var != code.plan.distance;
        match source {
            Parameter::Value { var, .. } if is_own_let(var) && !history.has_all_lets => None,
            Parameter::Value { var, back } => history.recalled(code, var, back),
            Parameter::Truth { formula, back } => history.truth(code, facts, formula, back).map(Constant::Bool),
            Parameter::Slot(at) => slots.get(at).cloned(),
            Parameter::Now => code.numbers.constant(now?),
        }
    }
}
