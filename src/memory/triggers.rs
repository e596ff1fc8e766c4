//! Which events can make a formula true, whatever values its frozen names have.
//!
//! `op = "close" & file = f` can hold only at an event with the *guard* `op = "close"`, and there only for the `f` that
//! equals the *key* `file`. So what waits for it is filed under its `f`, and no other event needs to look at it.

use crate::logic::{Comparison, ExprId, FrozenId, IdMap, Op, Spec};

/// A formula with more cases than this is taken to be possible at more events than it is.
const MOST_TRIGGERS: usize = 8;

#[derive(Clone, Default, PartialEq)]
pub struct Trigger {
    /// Formulas without frozen names or a future, each with the truth that it must have.
    pub guards: Vec<(ExprId, bool)>,
    /// Frozen names, each with the term of the event that it must equal.
    pub keys: Vec<(FrozenId, ExprId)>,
}

impl Trigger {
    fn and(&self, other: &Trigger) -> Trigger {
        let new_keys = other.keys.iter().filter(|(name, _)| self.keys.iter().all(|(known, _)| known != name));
        Trigger {
            guards: [&self.guards[..], &other.guards].concat(),
            keys: self.keys.iter().chain(new_keys).copied().collect(),
        }
    }

    /// What all of them ask for; `None` if there is none.
    pub fn common(triggers: &[Trigger]) -> Option<Trigger> {
        let mut common = triggers.first()?.clone();
        common.guards.retain(|guard| triggers.iter().all(|trigger| trigger.guards.contains(guard)));
        common.keys.retain(|key| triggers.iter().all(|trigger| trigger.keys.contains(key)));
        Some(common)
    }
}

/// For each expression, the frozen names that it reads from a `with` around it, ascending.
pub fn free_names(spec: &Spec) -> Vec<Vec<FrozenId>> {
    let mut free = Vec::<Vec<FrozenId>>::with_capacity(spec.exprs.len());
    for expr in &spec.exprs {
        let mut names: Vec<FrozenId> = expr.args.iter().flat_map(|&arg| &free[arg as usize]).copied().collect();
        match &expr.op {
            Op::Frozen(name) => names.push(*name),
            Op::With(bound) | Op::WithTerm(bound) => names.retain(|name| !bound.contains(name)),
            _ => {}
        }
        names.sort_unstable();
        names.dedup();
        free.push(names);
    }
    free
}

pub struct Triggers<'a> {
    spec: &'a Spec,
    free: &'a [Vec<FrozenId>],
    done: IdMap<(ExprId, bool), Vec<Trigger>>,
}

impl<'a> Triggers<'a> {
    pub fn new(spec: &'a Spec, free: &'a [Vec<FrozenId>]) -> Self {
        Triggers { spec, free, done: IdMap::default() }
    }

    /// Whether the event and the past alone give it a value.
    fn is_closed(&self, id: ExprId) -> bool {
        let uses = self.spec.expr(id).uses;
        self.free[id as usize].is_empty() && !uses.future && !uses.next
    }

    /// Where the core formula has this truth, one of these fires.
    pub fn of(&mut self, formula: ExprId, truth: bool) -> Vec<Trigger> {
        if let Some(known) = self.done.get(&(formula, truth)) {
            return known.clone();
        }
        let expr = self.spec.expr(formula);
        let mut triggers = match &expr.op {
            Op::Bool(value) => Vec::from_iter((*value == truth).then(Trigger::default)),
            Op::Not => self.of(expr.args[0], !truth),
            _ if self.is_closed(formula) => vec![Trigger { guards: vec![(formula, truth)], keys: Vec::new() }],
            Op::And | Op::Or if (expr.op == Op::And) == truth => {
                expr.args.iter().fold(vec![Trigger::default()], |so_far, &arg| {
                    let mut more = self.of(arg, truth);
                    if so_far.len() * more.len() > MOST_TRIGGERS {
                        more = Vec::from_iter(Trigger::common(&more));
                    }
                    so_far.iter().flat_map(|first| more.iter().map(|second| first.and(second))).collect()
                })
            }
            Op::And | Op::Or => expr.args.iter().flat_map(|&arg| self.of(arg, truth)).collect(),
            Op::With(names) => {
                let mut triggers = self.of(expr.args[names.len()], truth);
                triggers.iter_mut().for_each(|trigger| trigger.keys.retain(|(name, _)| !names.contains(name)));
                triggers
            }
            Op::Compare(comparison) if *comparison == if truth { Comparison::Equal } else { Comparison::Unequal } => {
                let key = |[name, term]: [ExprId; 2]| match self.spec.expr(name).op {
                    Op::Frozen(name) if self.is_closed(term) && !self.spec.expr(term).uses.leaves_trace => {
                        Some((name, term))
                    }
                    _ => None,
                };
                let keys = key([expr.args[0], expr.args[1]]).or(key([expr.args[1], expr.args[0]]));
                vec![Trigger { guards: Vec::new(), keys: Vec::from_iter(keys) }]
            }
            _ => vec![Trigger::default()],
        };
        if triggers.len() > MOST_TRIGGERS || triggers.contains(&Trigger::default()) {
            triggers = Vec::from_iter(Trigger::common(&triggers));
        }
        self.done.insert((formula, truth), triggers.clone());
        triggers
    }
}
