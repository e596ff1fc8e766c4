//! An obligation with no further `with` or large bound inside it is a property of the paper's logic.
//!
//! Its frozen values and the start of its bound become constants of the database. The wait for
//! `F[<= 60] (op = "answer" & id = r)`, counted from `start`, becomes
//!
//! ```text
//! X F (op = "answer" & id = r & at - start <= 60)
//! ```
//!
//! whose first event is the case's last. The construction gives the condition for the state after it, once for all values.

use std::sync::Arc;

use super::conditions::{Condition, Conditions};
use super::situation::{Parameter, Situation};
use crate::exec::{Pending, Wait};
use crate::logic::{Comparison, ExprId, IdMap, Node, Op, Premise, Property, Rat, Symbol, SymbolId, Term, Type};
use crate::monitor::Context;
use crate::registers::{Builder, Rewriter, is_small_bound};

/// When some continuation surely satisfies an obligation, and outside of which none does.
#[derive(Clone)]
pub struct Bounds {
    pub must: Condition,
    pub may: Condition,
}

struct Translation<'a> {
    rewriter: Rewriter<'a>,
    situation: &'a Situation<'a>,
    sources: IdMap<SymbolId, Parameter>,
    slots: usize,
}

/// For a bound of a few events, how many of them have passed. Such a wait is spelt out, so this is part of its shape.
pub fn events_passed(situation: &Situation, wait: &Wait) -> Option<i64> {
    let is_small = is_small_bound(&situation.plan().spec, situation.code.interval(wait.formula)?);
    (Rat::int(situation.history.position() as i64) - situation.start(wait)?).to_i64().filter(|_| is_small)
}

/// The obligation as the one property of a specification, and what each of its new constants stands for.
///
/// `None` if it is not flat. `certify` starts from the same context, and so proves the very conditions that a run uses.
pub fn context_of(
    situation: &Situation,
    pending: &Pending,
    units: u64,
) -> Option<(Context, IdMap<SymbolId, Parameter>)> {
    let plan = situation.plan();
    let mut builder = Builder::new((*plan.spec).clone());
    let mut translation =
        Translation { rewriter: Rewriter::new(&mut builder), situation, sources: IdMap::default(), slots: 0 };
    translation.rewriter.known_past = Some(&plan.past_as_lets);
    let mut demands = vec![translation.pending(pending)?];
    if situation.now.is_some() {
        let now = translation.constant(Parameter::Now, "now", Type::Real);
        let args = [translation.rewriter.builder().var(plan.distance), now];
        demands.push(translation.rewriter.builder().formula(Op::Compare(Comparison::AtLeast), args));
    }
    let sources = translation.sources;
    let demand = builder.and(demands);
    let body = builder.formula(Op::Tomorrow { strong: true }, [demand]);
    builder.spec.properties = vec![Property { name: "obligation".into(), body }];
    let mut context = Context::new(Arc::new(builder.spec), "", Some(units), None).ok()?;
    // Later ages are all alike, as far as the plan looks back.
    context.first_age = (situation.history.position() - 1).min(plan.lookback as u64 + 1) as u32;
    context.automaton_units = units;
    Some((context, sources))
}

/// `None` if the obligation is not flat, or its automaton is too large. Also returns the work that it took.
pub fn analyse(
    situation: &Situation,
    pending: &Pending,
    units: u64,
    conditions: &mut Conditions,
) -> (Option<Bounds>, u64) {
    let plan = situation.plan();
    let setup = 20 * plan.spec.exprs.len() as u64;
    let Some((context, sources)) = context_of(situation, pending, units) else { return (None, setup) };
    let analysed = context.analyse_whole(&[0], &mut |analysis| {
        let store = &analysis.theory.store;
        let source_of = |term: Term| match store.node(term) {
            Node::Var { var, back } => Some(Parameter::Value { var: *var, back: (*back as usize).checked_sub(1)? }),
            Node::Apply(symbol, _) => sources.get(symbol).copied(),
            _ => None,
        };
        let state = analysis
            .machine
            .successors(0, &context.allowance(units))
            .ok()
            .filter(|states| states.len() == 1)
            .map(|states| states[0]);
        let bounds = state.filter(|_| analysis.machine.oldest_age() as usize <= plan.lookback + 1).map(|state| {
            let [must, may] =
                [analysis.must[state], analysis.may[state]].map(|bound| conditions.keep(store, bound, &source_of));
            Bounds { must, may }
        });
        (bounds, setup + if analysis.is_exact() { 50 * store.len() as u64 } else { units })
    });
    analysed.unwrap_or((None, units))
}

impl Translation<'_> {
    fn constant(&mut self, source: Parameter, name: &str, ty: Type) -> ExprId {
        let builder = self.rewriter.builder();
        let symbol = builder.spec.symbols.len() as SymbolId;
        builder.spec.symbols.push(Symbol {
            name: name.into(),
            arguments: Vec::new(),
            result: ty,
            is_relation: false,
            is_timestamp: false,
        });
        self.sources.insert(symbol, source);
        builder.add(Op::Apply(symbol), Vec::new(), ty)
    }

    fn slot(&mut self, name: &str, ty: Type) -> ExprId {
        self.slots += 1;
        self.constant(Parameter::Slot(self.slots - 1), name, ty)
    }

    /// As a formula about the next event.
    fn pending(&mut self, pending: &Pending) -> Option<ExprId> {
        Some(match pending {
            Pending::Known(truth) => self.rewriter.builder().truth(*truth),
            Pending::Wait(wait) => {
                self.wait(wait).map(|formula| self.rewriter.builder().with_sign(formula, wait.truth))?
            }
            Pending::All(parts) | Pending::Any(parts) => {
                let parts = parts.iter().map(|part| self.pending(part)).collect::<Option<Vec<_>>>()?;
                self.rewriter
                    .builder()
                    .formula(if matches!(pending, Pending::All(_)) { Op::And } else { Op::Or }, parts)
            }
        })
    }

    fn wait(&mut self, wait: &Wait) -> Option<ExprId> {
        let plan = self.situation.plan();
        let names = &plan.free[wait.formula as usize];
        let args = &plan.spec.expr(wait.formula).args;
        let frozen = names.iter().map(|&name| &plan.spec.frozen[name as usize]);
        let values: Vec<ExprId> = frozen.map(|frozen| self.slot(&frozen.name, frozen.ty)).collect();
        self.rewriter.bind(names, values);
        let Some(interval) = self.situation.code.interval(wait.formula) else { return self.rewriter.anywhere(args[0]) };
        let start = wait.start().map(|_| self.slot("start", plan.spec.variable(plan.distance).ty));
        if let Some(passed) = events_passed(self.situation, wait) {
            return self.rewriter.until([args[0], args[1]], &interval.after(&Rat::int(passed + 1))?);
        }
        let (left, mut right) = (self.rewriter.anywhere(args[0])?, self.rewriter.anywhere(args[1])?);
        let builder = self.rewriter.builder();
        if let Some(start) = start {
            let time = builder.var(plan.distance);
            let elapsed = builder.minus(time, start);
            let has_started = builder.formula(Op::Compare(Comparison::AtLeast), [time, start]);
            builder.spec.assumptions.push(Premise { body: has_started, over: None, line: 0 });
            let both = [right, builder.within(elapsed, interval)];
            right = builder.and(both);
        }
        Some(builder.formula(Op::Until, [left, right]))
    }
}
