//! Plans which earlier events each `S` and each aggregate keeps.
//!
//! `!(op = "close" & file = f) S (op = "open" & file = f)` has two streams: its *anchors*, the events at which the right
//! side may hold, and its *breakers*, at which the left side may fail. Both are filed under `file`, and here each needs
//! only its latest event for each file. An aggregate has one stream, of the events that meet its condition.

use std::ops::Range;

use super::comparisons::{Separator, Sum};
use super::triggers::{Trigger, Triggers};
use crate::logic::{Aggregate, ExprId, FrozenId, IdMap, Interval, Op, Rat, Spec, VarId};
use crate::registers::Builder;

/// A side of an `S` with more disjuncts than this gets one stream for all.
const MOST_DISJUNCTS: usize = 16;

/// At which events an operator may be read.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Reach {
    /// The last few, which a case keeps anyway.
    Recent,
    /// Those up to this far back, because it lies inside another operator that looks at its events again.
    Within(Rat),
    Any,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Anchor,
    Breaker,
    Aggregate(Aggregate),
}

pub struct Stream {
    pub role: Role,
    /// An event belongs to the stream where this formula has this truth.
    pub condition: (ExprId, bool),
    /// The term of an aggregate.
    pub term: Option<ExprId>,
    pub trigger: Trigger,
    /// Whether the condition asks for nothing but the trigger's guards and keys.
    pub is_trigger_exact: bool,
    /// Whether the keys are all the frozen names that it reads. An event is then judged once, on arrival.
    ///
    /// Otherwise, as for `price > p`, the event is kept whole and judged whenever the operator is read.
    pub is_keyed_fully: bool,
    /// How many events before it are kept with such an event.
    pub lookback: usize,
    /// The variables that it reads, if it reads nothing else of the trace. Two events that agree on them are alike.
    pub variables: Option<Vec<VarId>>,
    pub interval: Interval,
    pub reach: Reach,
    /// With [`Reach::Recent`]: how many events before the last one the operator may be read at, as under `prev` or `Y`.
    pub depth: usize,
    /// A term of the event such that, of two events with one key, the one with the greater value belongs if the other does.
    ///
    /// For `op = "pay" & amount > a` it is `amount`. An event is of no more use once a later one ranks as high.
    pub rank: Option<Sum>,
    pub operator: ExprId,
}

/// The operator that keeps a stream.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Storage {
    /// One value for each key.
    Fold,
    /// The events within the bound, and for each key what they amount to.
    Window,
    /// The events themselves, which are gone through whenever the operator is read.
    Scan,
}

impl Stream {
    /// Whether only the latest of the events that belong to it matters.
    pub fn takes_latest(&self) -> bool {
        !matches!(self.role, Role::Aggregate(kind) if kind != Aggregate::Last && kind != Aggregate::Previous)
    }

    pub fn storage(&self) -> Storage {
        if !self.is_keyed_fully || self.reach != Reach::Recent {
            Storage::Scan
        } else if self.interval.high.is_some() && !self.takes_latest()
            || matches!(self.role, Role::Aggregate(Aggregate::Distinct | Aggregate::Collect))
        {
            Storage::Window
        } else {
            Storage::Fold
        }
    }
}

/// The streams of one operator. Those of an aggregate count as anchors.
#[derive(Clone)]
pub struct Sides {
    pub anchors: Range<usize>,
    pub breakers: Range<usize>,
}

impl Sides {
    pub fn all(&self) -> impl Iterator<Item = usize> + use<> {
        self.anchors.clone().chain(self.breakers.clone())
    }
}

pub struct Streams {
    /// Inner operators come first, so that an event reaches them first.
    pub all: Vec<Stream>,
    pub of_operator: IdMap<ExprId, Sides>,
}

/// For each expression, how many events before its own it reads through `prev` and `Y`.
pub fn lookbacks(builder: &Builder) -> Vec<usize> {
    let mut lookbacks = Vec::<usize>::new();
    for expr in &builder.spec.exprs {
        let steps = usize::from(matches!(expr.op, Op::Prev { .. } | Op::PrevOr | Op::Yesterday { .. }));
        lookbacks.push(steps + expr.args.iter().map(|&arg| lookbacks[arg as usize]).max().unwrap_or(0));
    }
    lookbacks
}

impl Streams {
    /// `used` are the expressions of the rules, ascending.
    pub fn new(builder: &Builder, used: &[ExprId], free: &[Vec<FrozenId>], triggers: &mut Triggers) -> Streams {
        let spec = &builder.spec;
        let lookbacks = lookbacks(builder);
        let mut streams = Streams { all: Vec::new(), of_operator: IdMap::default() };
        for &operator in used {
            let expr = spec.expr(operator);
            let (Op::SinceWithin(interval) | Op::Aggregate(_, interval)) = &expr.op else { continue };
            let mut add = |role: Role, conditions: Vec<(ExprId, bool)>, term: Option<ExprId>| {
                let first = streams.all.len();
                for condition in conditions {
                    let Some(trigger) = Trigger::common(&triggers.of(condition.0, condition.1)) else { continue };
                    let parts = || [condition.0].into_iter().chain(term);
                    let is_key = |name: &FrozenId| trigger.keys.iter().any(|(key, _)| key == name);
                    let lookback = parts().map(|part| lookbacks[part as usize]).max().unwrap_or(0);
                    let variable = |id: ExprId| if let Op::Var(var) = spec.expr(id).op { Some(var) } else { None };
                    let is_local = lookback == 0 && parts().all(|part| !spec.expr(part).uses.past);
                    streams.all.push(Stream {
                        is_keyed_fully: parts().flat_map(|part| &free[part as usize]).all(is_key),
                        variables: is_local.then(|| spec.reachable(parts()).into_iter().filter_map(variable).collect()),
                        is_trigger_exact: trigger.is_exact(spec, condition),
                        interval: (**interval).clone(),
                        reach: Reach::Recent,
                        depth: 0,
                        rank: None,
                        role,
                        condition,
                        term,
                        trigger,
                        lookback,
                        operator,
                    });
                }
                first..streams.all.len()
            };
            let disjuncts = |formula: ExprId, truth: bool| match builder.operands(formula, truth, false) {
                parts if parts.len() <= MOST_DISJUNCTS && !free[formula as usize].is_empty() => parts,
                _ => vec![(formula, truth)],
            };
            let sides = match expr.op {
                Op::Aggregate(kind, _) => Sides {
                    anchors: add(Role::Aggregate(kind), vec![(expr.args[1], true)], Some(expr.args[0])),
                    breakers: 0..0,
                },
                _ => Sides {
                    anchors: add(Role::Anchor, disjuncts(expr.args[1], true), None),
                    breakers: add(Role::Breaker, disjuncts(expr.args[0], false), None),
                },
            };
            streams.of_operator.insert(operator, sides);
        }
        streams.find_reaches(builder, used);
        streams.find_depths(spec, used);
        let separator = Separator::new(spec, free);
        streams.all.iter_mut().for_each(|stream| stream.rank = rank(spec, &separator, stream));
        streams
    }

    /// From the outside in. An `S` or an aggregate reads its operands as each event arrives, wherever it is read itself.
    fn find_depths(&mut self, spec: &Spec, used: &[ExprId]) {
        let mut depths = IdMap::<ExprId, usize>::default();
        for &id in used.iter().rev() {
            let expr = spec.expr(id);
            let depth = depths.get(&id).copied().unwrap_or(0);
            for stream in self.of_operator.get(&id).into_iter().flat_map(Sides::all) {
                self.all[stream].depth = depth;
            }
            for (at, &arg) in expr.args.iter().enumerate() {
                let inner = match (&expr.op, at) {
                    (Op::Prev { .. } | Op::PrevOr | Op::Yesterday { .. }, 0) => depth + 1,
                    (Op::SinceWithin(_), _) | (Op::Aggregate(..), 0 | 1) => 0,
                    _ => depth,
                };
                let known = depths.entry(arg).or_default();
                *known = inner.max(*known);
            }
        }
    }

    /// From the outside in: an operator that judges its events late reads its operands as far back as its own bound.
    fn find_reaches(&mut self, builder: &Builder, used: &[ExprId]) {
        let mut reaches = IdMap::<ExprId, Reach>::default();
        for &id in used.iter().rev() {
            let expr = builder.spec.expr(id);
            let reach = reaches.get(&id).cloned().unwrap_or(Reach::Recent);
            let mut inner = reach.clone();
            if let Some(sides) = self.of_operator.get(&id) {
                let streams = &mut self.all[sides.anchors.start..sides.anchors.end.max(sides.breakers.end)];
                streams.iter_mut().for_each(|stream| stream.reach = reach.clone());
                inner = match (
                    streams.iter().find(|stream| !stream.is_keyed_fully).map(|late| &late.interval.high),
                    &reach,
                ) {
                    (None, _) => Reach::Recent,
                    (Some(Some(high)), Reach::Recent) => Reach::Within(high.value.clone()),
                    (Some(Some(high)), Reach::Within(outer)) => Reach::Within(&high.value + outer),
                    _ => Reach::Any,
                };
            } else if reach != Reach::Recent && matches!(expr.op, Op::Prev { .. } | Op::PrevOr | Op::Yesterday { .. }) {
                inner = Reach::Any;
            }
            for (at, &arg) in expr.args.iter().enumerate() {
                let is_default = at == 2 && matches!(expr.op, Op::Aggregate(..));
                let known = reaches.entry(arg).or_insert(Reach::Recent);
                *known = known.clone().max(if is_default { reach.clone() } else { inner.clone() });
            }
        }
    }
}

/// See [`Stream::rank`]. The condition must be guards, keys and one inequality, none of which can lack a value.
fn rank(spec: &Spec, separator: &Separator, stream: &Stream) -> Option<Sum> {
    let is_fact = |id: ExprId| matches!(spec.expr(id).op, Op::Apply(_));
    let is_late = !stream.is_keyed_fully && stream.reach == Reach::Recent && stream.takes_latest();
    let is_settled_soon = stream.interval.admits_zero() || stream.role == Role::Breaker;
    if !is_late || !is_settled_soon || spec.reachable([stream.condition.0]).into_iter().any(is_fact) {
        return None;
    }
    match stream.trigger.further_demands(spec, stream.condition)[..] {
        [(only, truth)] if !spec.expr(only).uses.past => Some(separator.inequality(only, truth)?.sides.event),
        _ => None,
    }
}
