//! All that is worked out about the rules before their first event.

use std::ops::Range;
use std::sync::Arc;

use super::rules::{Rule, Wanted, inside, rule};
use super::shown_names::{shows_names, waits_with_shown_values};
use super::streams::{Reach, Role, Stream, Streams, lookbacks};
use super::triggers::{Trigger, Triggers, free_names};
use crate::error::Result;
use crate::logic::{
    Aggregate, ExprId, FrozenId, Function, IdMap, Op, Origin, Rat, Spec, Symbol, SymbolId, Type, VarId,
};
use crate::registers::{Builder, Rewriter};

/// The events that can change a waiting `U`, as ranges of [`Plan::triggers`]. The second starts where the first ends.
pub struct Wakers {
    pub right_holds: Range<usize>,
    pub left_fails: Range<usize>,
}

/// What the memory of a case grows with, from the least to the most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Growth {
    Obligations,
    Values,
    EventsInBound,
    Events,
}

pub struct Plan {
    /// The specification with the rules in core form, and with further `let`s.
    pub spec: Arc<Spec>,
    /// The variables up to here get their values from the compiled monitor.
    pub given_variables: usize,
    pub rules: Vec<Rule>,
    pub free: Vec<Vec<FrozenId>>,
    pub streams: Streams,
    pub triggers: Vec<Trigger>,
    pub wakers: IdMap<ExprId, Wakers>,
    /// How many events before the last one a case keeps.
    pub lookback: usize,
    /// The clock, or else a `let` that counts the events.
    pub distance: VarId,
    /// Past formulas inside future ones, in terms of `let`s. With these an obligation can get an automaton.
    pub past_as_lets: IdMap<ExprId, ExprId>,
    /// For each expression, whether a `with` is reached from it at the same event.
    pub shows_names: Vec<bool>,
    /// For each variable, whether anything reads its value at an event before the current one.
    ///
    /// A case keeps only these values of its last events.
    pub is_recalled: Vec<bool>,
    /// The list of each name that stands for elements.
    pub ranges: IdMap<FrozenId, ExprId>,
    /// The symbol that stands in a proof for each function on documents, and the one for `len`, after which comes
    /// that for the number in a document. No database has them.
    pub symbols: IdMap<ExprId, SymbolId>,
    pub length_symbol: SymbolId,
}

impl Plan {
    pub fn new(spec: &Spec, wanted: &[Wanted]) -> Result<Plan> {
        let mut builder = Builder::new(spec.clone());
        let mut rules: Vec<Rule> = wanted.iter().map(|wanted| rule(&mut builder, wanted)).collect::<Result<_>>()?;
        let free = free_names(&builder.spec);
        let snapshot = builder.spec.clone();
        let mut finder = Triggers::with_comparisons(&snapshot, &free);
        let mut triggers = Vec::new();
        let mut wakers = IdMap::default();
        for rule in &mut rules {
            for &(until, _) in &rule.untils {
                let mut add = |operand: usize, truth: bool| {
                    let first = triggers.len();
                    triggers.extend(finder.of(snapshot.expr(until).args[operand], truth));
                    first..triggers.len()
                };
                let found: &Wakers = wakers
                    .entry(until)
                    .or_insert_with(|| Wakers { right_holds: add(1, true), left_fails: add(0, false) });
                rule.triggers.extend(found.right_holds.clone().chain(found.left_fails.clone()));
            }
            rule.triggers.sort_unstable();
            rule.triggers.dedup();
            for part in &mut rule.parts {
                let failures = finder.of(part.body, !part.truth);
                let guards = Trigger::common(&failures).unwrap_or_default().guards;
                part.starts = failures.into_iter().map(|trigger| trigger.guards).collect();
                let guards: Vec<ExprId> =
                    guards.into_iter().map(|(guard, truth)| builder.with_sign(guard, truth)).collect();
                part.activation = builder.and(guards);
            }
        }
        let tracked = inside(&builder.spec, rules.iter().flat_map(|rule| rule.exprs.iter().copied()));
        let streams = Streams::new(&builder, &tracked, &free, &mut Triggers::new(&snapshot, &free));
        let past_as_lets = past_as_lets(&mut builder, &rules);
        let distance = spec.clock.map_or_else(|| count_events(&mut builder), |clock| clock.var);
        let lookahead = builder.spec.exprs.iter().map(|expr| expr.uses.lookahead as usize).max().unwrap_or(0);
        let length_symbol = builder.spec.symbols.len() as SymbolId;
        let shows_names = shows_names(&builder.spec);
        for rule in &mut rules {
            rule.waits_with_shown_values = waits_with_shown_values(&builder.spec, rule, &shows_names, &free);
        }
        Ok(Plan {
            ranges: super::lists::ranges(&builder.spec, &tracked),
            symbols: function_symbols(&mut builder.spec, &tracked),
            length_symbol,
            given_variables: spec.variables.len(),
            free: free_names(&builder.spec),
            lookback: lookbacks(&builder).into_iter().max().unwrap_or(0).max(1) + lookahead,
            shows_names,
            is_recalled: recalled_variables(&builder.spec, distance),
            spec: Arc::new(builder.spec),
            rules,
            streams,
            triggers,
            wakers,
            distance,
            past_as_lets,
        })
    }

    /// The variables from the compiled monitor whose values some operator reads.
    pub fn read_variables(&self) -> Vec<VarId> {
        let of_rules = self.rules.iter().flat_map(|rule| rule.exprs.iter().copied().chain([rule.subject]));
        let of_lets = self.own_lets().map(|(_, body)| body);
        let mut is_read = self.is_recalled.clone();
        for id in inside(&self.spec, of_rules.chain(of_lets)) {
            if let Op::Var(var) = self.spec.expr(id).op {
                is_read[var as usize] = true;
            }
        }
        (0..self.given_variables as VarId).filter(|&var| is_read[var as usize]).collect()
    }

    /// The `let`s that the plan has added, each with its definition. The one that counts the events is not among them.
    pub fn own_lets(&self) -> impl Iterator<Item = (VarId, ExprId)> {
        let added = self.spec.variables.iter().zip(0..).skip(self.given_variables);
        added.filter_map(|(variable, var)| match variable.origin {
            Origin::Let(body) if var != self.distance => Some((var, body)),
            _ => None,
        })
    }

    /// An event that passes none of these enters no stream, starts no obligation and wakes none.
    pub fn filters(&self) -> Vec<&[(ExprId, bool)]> {
        if self.own_lets().next().is_some() {
            return vec![&[]];
        }
        let parts = self.rules.iter().flat_map(|rule| &rule.parts).filter(|part| part.is_always);
        let triggers = self.streams.all.iter().map(|stream| &stream.trigger).chain(&self.triggers);
        parts.flat_map(|part| &part.starts).chain(triggers.map(|trigger| &trigger.guards)).map(Vec::as_slice).collect()
    }

    /// What the memory for one rule grows with.
    pub fn growth(&self, rule: &Rule) -> Vec<Growth> {
        let streams = self.streams.all.iter().filter(|stream| rule.exprs.binary_search(&stream.operator).is_ok());
        let of_stream = |stream: &Stream| {
            let has_end = stream.interval.high.is_some();
            let is_late = !stream.interval.admits_zero();
            let adds_up =
                matches!(stream.role, Role::Aggregate(Aggregate::Count | Aggregate::Sum | Aggregate::Collect));
            let keeps_all =
                stream.reach != Reach::Recent || !stream.is_keyed_fully && (stream.variables.is_none() || adds_up);
            let keeps_values = !stream.trigger.keys.is_empty()
                || !stream.is_keyed_fully
                || matches!(stream.role, Role::Aggregate(Aggregate::Distinct | Aggregate::Collect));
            match () {
                _ if keeps_all && (!has_end || stream.reach == Reach::Any) => vec![Growth::Events],
                _ if has_end && (keeps_all || is_late || !stream.takes_latest()) => vec![Growth::EventsInBound],
                _ => [is_late.then_some(Growth::EventsInBound), keeps_values.then_some(Growth::Values)]
                    .into_iter()
                    .flatten()
                    .collect(),
            }
        };
        let mut growth: Vec<Growth> = streams.flat_map(of_stream).collect();
        growth
            .extend(rule.parts.iter().any(|part| self.spec.expr(part.body).uses.future).then_some(Growth::Obligations));
        growth.sort_unstable();
        growth.dedup();
        growth
    }
}

/// The variables under a `prev` or a `Y`, and those that hold their last value. The time is always among them.
///
/// An `S` or an aggregate under a `Y` reads its operands as each event arrives, so those do not count.
fn recalled_variables(spec: &Spec, distance: VarId) -> Vec<bool> {
    let holds = |variable: &crate::logic::Variable| matches!(variable.origin, Origin::Hold(_));
    let mut is_recalled = Vec::from_iter(spec.variables.iter().map(holds));
    is_recalled[distance as usize] = true;
    let mut is_read_earlier = vec![false; spec.exprs.len()];
    for (id, expr) in spec.exprs.iter().enumerate().rev() {
        let operands = match expr.op {
            Op::Prev { .. } | Op::PrevOr | Op::Yesterday { .. } if !is_read_earlier[id] => &expr.args[..1],
            _ if !is_read_earlier[id] => continue,
            Op::Var(var) => {
                is_recalled[var as usize] = true;
                continue;
            }
            // The last three are never evaluated. They are the written forms of what the rules have as `SinceWithin`.
            Op::SinceWithin(_) | Op::Since | Op::Once | Op::Historically => continue,
            Op::Aggregate(..) => &expr.args[2..],
            _ => &expr.args[..],
        };
        operands.iter().for_each(|&operand| is_read_earlier[operand as usize] = true);
    }
    is_recalled
}

fn past_as_lets(builder: &mut Builder, rules: &[Rule]) -> IdMap<ExprId, ExprId> {
    let spec = &builder.spec;
    let free = free_names(&builder.spec);
    let ahead = rules.iter().flat_map(|rule| &rule.exprs).copied().filter(|&id| spec.expr(id).op.is_future());
    let is_wanted = |&id: &ExprId| {
        matches!(spec.expr(id).op, Op::SinceWithin(_) | Op::Aggregate(..)) && free[id as usize].is_empty()
    };
    let wanted: Vec<ExprId> = inside(spec, ahead).into_iter().filter(is_wanted).collect();
    let mut rewriter = Rewriter::new(builder);
    wanted.into_iter().filter_map(|id| Some((id, rewriter.first_order(id)?))).collect()
}

fn count_events(builder: &mut Builder) -> VarId {
    builder.register("position", Type::Int, |builder, position| {
        let [zero, one] = [Rat::ZERO, Rat::ONE].map(|value| builder.number(value));
        let before = builder.before(position, zero);
        builder.arithmetic(Op::Add, before, one)
    });
    debug_assert!(builder.spec.variables.last().is_some_and(|variable| matches!(variable.origin, Origin::Let(_))));
    builder.spec.variables.len() as VarId - 1
}

/// Declares a symbol for `len`, one for the number in a document, and then one for each other function on documents. The solver's functions take no numbers.
fn function_symbols(spec: &mut Spec, used: &[ExprId]) -> IdMap<ExprId, SymbolId> {
    let Some(json) = spec.json.map(Type::Sort) else { return IdMap::default() };
    let mut signatures = vec![(Function::Length, vec![json], Type::Int), (Function::Number, vec![json], Type::Real)];
    let mut symbols = IdMap::default();
    for &id in used {
        let (expr, Op::Function(function)) = (spec.expr(id), &spec.expr(id).op) else { continue };
        let operands = expr.args.iter().skip(usize::from(*function == Function::Wrap));
        let signature = (function.clone(), Vec::from_iter(operands.map(|&arg| spec.expr(arg).ty)), expr.ty);
        if signature.1.iter().all(|ty| matches!(ty, Type::Sort(_))) {
            let known = signatures.iter().position(|known| *known == signature);
            symbols.insert(id, (spec.symbols.len() + known.unwrap_or(signatures.len())) as SymbolId);
            signatures.extend(known.is_none().then_some(signature));
        }
    }
    spec.symbols.extend(signatures.into_iter().map(|(_, arguments, result)| Symbol {
        name: String::new(),
        arguments,
        result,
        is_relation: false,
        is_timestamp: false,
    }));
    symbols
}
