//! Which events can make a formula true, whatever values its frozen names have.
//!
//! `op = "close" & file = f` can hold only at an event with the *guard* `op = "close"`, and there only for the `f` that
//! equals the *key* `file`. So what waits for it is filed under its `f`, and no other event needs to look at it.
//!
//! An obligation that waits for `seq = s + 1` is filed under the value of `s + 1` in the same way. One that waits for
//! `amount > a + 100` is filed in the order of `a + 100`, so that an event finds just those that its amount exceeds.

use super::comparisons::{Inequality, Separator, Sides};
use crate::logic::{Comparison, ExprId, FrozenId, Function, IdMap, IdSet, Op, Spec};

/// A formula with more cases than this is taken to be possible at more events than it is.
const MOST_TRIGGERS: usize = 8;

/// Formulas without frozen names or a future, each with the truth that it must have.
pub type Guards = Vec<(ExprId, bool)>;

/// Conditions that an event must meet. They are necessary for the formula, and need not be sufficient.
#[derive(Clone, Default, PartialEq)]
pub struct Trigger {
    pub guards: Guards,
    /// Frozen names, each with the term of the event that it must equal.
    ///
    /// A term may read the name of a quantifier. The event then has one key for each element of that list.
    pub keys: Vec<(FrozenId, ExprId)>,
    /// Further terms of the event, each of which must equal a term of the frozen names.
    pub equations: Vec<Sides>,
    pub inequality: Option<Inequality>,
}

impl Trigger {
    fn and(&self, other: &Trigger) -> Trigger {
        let new_keys = other.keys.iter().filter(|(name, _)| self.keys.iter().all(|(known, _)| known != name));
        Trigger {
            guards: [&self.guards[..], &other.guards].concat(),
            keys: self.keys.iter().chain(new_keys).copied().collect(),
            equations: [&self.equations[..], &other.equations].concat(),
            inequality: self.inequality.clone().or_else(|| other.inequality.clone()),
        }
    }

    /// The conjuncts of a condition that are neither guards nor keys of this trigger.
    pub fn further_demands(&self, spec: &Spec, condition: (ExprId, bool)) -> Vec<(ExprId, bool)> {
        let mut pending = vec![condition];
        let mut seen = IdSet::default();
        let mut further = Vec::new();
        while let Some(demand @ (formula, truth)) = pending.pop() {
            let expr = spec.expr(formula);
            let is_key = |name: usize| {
                self.keys
                    .iter()
                    .any(|&(key, term)| spec.expr(expr.args[name]).op == Op::Frozen(key) && expr.args[1 - name] == term)
            };
            let equality = if truth { Comparison::Equal } else { Comparison::Unequal };
            match expr.op {
                _ if !seen.insert(demand) || self.guards.contains(&demand) => {}
                Op::Bool(value) if value == truth => {}
                Op::Not => pending.push((expr.args[0], !truth)),
                Op::And | Op::Or if (expr.op == Op::And) == truth => {
                    pending.extend(expr.args.iter().map(|&arg| (arg, truth)))
                }
                Op::Compare(comparison) if comparison == equality && (is_key(0) || is_key(1)) => {}
                _ => further.push(demand),
            }
        }
        further
    }

    /// Whether the condition surely holds at an event that passes the guards, for frozen values that equal one of its keys.
    ///
    /// It is not so for a key with a null in it, since null equals nothing. Whoever relies on this must check for that.
    pub fn is_exact(&self, spec: &Spec, condition: (ExprId, bool)) -> bool {
        let is_side_of_key =
            |side: ExprId| self.keys.iter().any(|&(name, term)| side == term || spec.expr(side).op == Op::Frozen(name));
        let denies_null = |(formula, truth): (ExprId, bool)| {
            truth && spec.expr(formula).op == Op::Function(Function::Has) && is_side_of_key(spec.expr(formula).args[0])
        };
        self.further_demands(spec, condition).into_iter().all(|(formula, truth)| match spec.expr(formula).op {
            // `exists l in lines: l.item = x` is what gave the event its keys. Two keys might come from different elements.
            Op::Quantifier { is_universal, name } if is_universal != truth => {
                let reads_element = |&&(_, term): &&(FrozenId, ExprId)| {
                    spec.reachable([term]).into_iter().any(|id| spec.expr(id).op == Op::Frozen(name))
                };
                let of_element =
                    Trigger { keys: self.keys.iter().filter(reads_element).copied().collect(), ..Trigger::default() };
                of_element.keys.len() == 1
                    && of_element
                        .further_demands(spec, (spec.expr(formula).args[1], truth))
                        .into_iter()
                        .all(denies_null)
            }
            _ => denies_null((formula, truth)),
        })
    }

    /// What all of them ask for; `None` if there is none.
    pub fn common(triggers: &[Trigger]) -> Option<Trigger> {
        let mut common = triggers.first()?.clone();
        common.guards.retain(|guard| triggers.iter().all(|trigger| trigger.guards.contains(guard)));
        common.keys.retain(|key| triggers.iter().all(|trigger| trigger.keys.contains(key)));
        common.equations.retain(|sides| triggers.iter().all(|trigger| trigger.equations.contains(sides)));
        common.inequality.take_if(|_| triggers.iter().any(|trigger| trigger.inequality != triggers[0].inequality));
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
            Op::Quantifier { name: bound, .. } | Op::OverList(_, bound) => names.retain(|name| name != bound),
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
    separator: Option<Separator<'a>>,
}

impl<'a> Triggers<'a> {
    /// Finds guards and keys only. Saved states file the entries of streams under these keys, so they must not change.
    pub fn new(spec: &'a Spec, free: &'a [Vec<FrozenId>]) -> Self {
        Triggers { spec, free, done: IdMap::default(), separator: None }
    }

    /// Finds equations and inequalities too.
    pub fn with_comparisons(spec: &'a Spec, free: &'a [Vec<FrozenId>]) -> Self {
        Triggers { separator: Some(Separator::new(spec, free)), ..Triggers::new(spec, free) }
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
            _ if self.is_closed(formula) => vec![Trigger { guards: vec![(formula, truth)], ..Trigger::default() }],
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
                let reads_names = |sides: &Sides| {
                    sides
                        .frozen
                        .iter()
                        .flat_map(|(_, term)| &self.free[*term as usize])
                        .any(|name| names.contains(name))
                };
                for trigger in &mut triggers {
                    trigger.keys.retain(|(name, _)| !names.contains(name));
                    trigger.equations.retain(|sides| !reads_names(sides));
                    trigger.inequality.take_if(|inequality| reads_names(&inequality.sides));
                }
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
                let separator = self.separator.as_ref().filter(|_| keys.is_none());
                let equations = Vec::from_iter(separator.and_then(|separator| separator.equation(formula)));
                vec![Trigger { keys: Vec::from_iter(keys), equations, ..Trigger::default() }]
            }
            &Op::Quantifier { is_universal, name } if is_universal != truth && self.is_closed(expr.args[0]) => {
                let mut trigger = Trigger::default();
                for [of_element, other] in super::equations(self.spec, self.free, name, (expr.args[1], truth)) {
                    if let Op::Frozen(key) = self.spec.expr(other).op {
                        trigger = trigger.and(&Trigger { keys: vec![(key, of_element)], ..Trigger::default() });
                    }
                }
                vec![trigger]
            }
            Op::Compare(_) => {
                match self.separator.as_ref().and_then(|separator| separator.alternatives(formula, truth)) {
                    Some(alternatives) => alternatives
                        .into_iter()
                        .map(|inequality| Trigger { inequality: Some(inequality), ..Trigger::default() })
                        .collect(),
                    None => vec![Trigger::default()],
                }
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
