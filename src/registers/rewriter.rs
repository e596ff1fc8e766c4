//! Walks a core formula, and replaces each bound, `with` and aggregate in it, or gives up.

use std::sync::Arc;

use super::builder::Builder;
use crate::logic::{ExprId, FrozenId, IdMap, Interval, Op, Rat, Spec};

/// A bound of up to so many events is spelt out with `X` and `Y`, which is exact in any nesting.
pub(super) const SMALL_BOUND: i64 = 10;

pub fn is_small_bound(spec: &Spec, interval: &Interval) -> bool {
    spec.clock.is_none() && *interval.extent() <= Rat::int(SMALL_BOUND)
}

pub struct Rewriter<'a> {
    pub(super) builder: &'a mut Builder,
    /// What stands for each frozen name. It has the same value at every event.
    frozen: IdMap<FrozenId, ExprId>,
    /// If set, no `let` may be added: a past formula becomes its entry here.
    pub known_past: Option<&'a IdMap<ExprId, ExprId>>,
    /// What each expression became where it is read at any event, with temporal operators allowed and not.
    done: IdMap<(ExprId, bool), Option<ExprId>>,
}

/// The specification with each property in the paper's logic for which a few `let`s are enough.
///
/// Also says of each property whether it needed that. One that could not have it keeps its bounds, `with`s and aggregates.
pub fn rewrite_properties(spec: Arc<Spec>) -> (Arc<Spec>, Vec<bool>) {
    let mut chains = Vec::<i64>::with_capacity(spec.exprs.len());
    for expr in &spec.exprs {
        let inner = expr.args.iter().map(|&arg| chains[arg as usize]).max().unwrap_or(0);
        chains.push(inner + i64::from(matches!(expr.op, Op::Tomorrow { .. })));
    }
    let needs_memory = |spec: &Spec, body: ExprId| spec.expr(body).uses.memory;
    let may_gain = |spec: &Spec, body: ExprId| needs_memory(spec, body) || chains[body as usize] > SMALL_BOUND;
    let mut is_extended = Vec::from_iter(spec.properties.iter().map(|property| needs_memory(&spec, property.body)));
    if !spec.properties.iter().any(|property| may_gain(&spec, property.body)) {
        return (spec, is_extended);
    }
    let mut builder = Builder::new(Arc::unwrap_or_clone(spec));
    for (property, is_extended) in is_extended.iter_mut().enumerate() {
        let body = builder.spec.properties[property].body;
        if may_gain(&builder.spec, body)
            && !builder.spec.expr(body).uses.documents
            && let Some(rewritten) = builder.attempt(|builder| rewrite_property(builder, body))
        {
            builder.spec.properties[property].body = rewritten;
            *is_extended = true;
        }
    }
    (Arc::new(builder.spec), is_extended)
}

fn rewrite_property(builder: &mut Builder, body: ExprId) -> Option<ExprId> {
    let variable_count = builder.spec.variables.len();
    let core = builder.core(body)?;
    let rewritten = Rewriter::new(builder).at_first_event(core, true)?;
    // A chain of `X` has gained something only if a counter has taken its place.
    let has_gained = builder.spec.expr(body).uses.memory || builder.spec.variables.len() > variable_count;
    has_gained.then_some(rewritten)
}

impl<'a> Rewriter<'a> {
    pub fn new(builder: &'a mut Builder) -> Rewriter<'a> {
        Rewriter { builder, frozen: IdMap::default(), known_past: None, done: IdMap::default() }
    }

    pub fn builder(&mut self) -> &mut Builder {
        self.builder
    }

    /// Gives frozen names other values from here on.
    pub fn bind(&mut self, names: &[FrozenId], values: impl IntoIterator<Item = ExprId>) {
        self.frozen.extend(names.iter().copied().zip(values));
        self.done.retain(|&(id, _), _| !self.builder.spec.expr(id).uses.memory);
    }

    pub(super) fn is_small(&self, interval: &Interval) -> bool {
        is_small_bound(&self.builder.spec, interval)
    }

    /// A formula, or its negation, that is read at the first event only. There a value can be frozen for good.
    fn at_first_event(&mut self, formula: ExprId, is_positive: bool) -> Option<ExprId> {
        let op = self.builder.op(formula).clone();
        let args = self.builder.args(formula);
        if let Some(body) = self.builder.as_always(formula, false) {
            return self.always(body).map(|always| self.builder.with_sign(always, !is_positive));
        }
        let rewritten = match &op {
            Op::Not => return self.at_first_event(args[0], !is_positive),
            Op::And | Op::Or | Op::Iff
                if self.builder.spec.expr(formula).uses.memory || self.builder.spec.expr(formula).uses.future =>
            {
                let parts = args.iter().map(|&arg| self.at_first_event(arg, true)).collect::<Option<Vec<_>>>()?;
                self.builder.formula(op, parts)
            }
            Op::With(names) => {
                let mut values = Vec::new();
                for (&name, &term) in names.iter().zip(&args) {
                    let term = self.first_order(term)?;
                    let frozen = self.builder.spec.frozen[name as usize].clone();
                    values.push(
                        self.builder.register(&frozen.name, frozen.ty, |builder, kept| builder.before(kept, term)),
                    );
                }
                let outer = self.frozen.clone();
                self.bind(names, values);
                let body = self.at_first_event(args[names.len()], true);
                self.frozen = outer;
                self.bind(&[], []);
                body?
            }
            Op::UntilWithin(interval) if !interval.is_all() && !self.is_small(interval) => {
                let [left, right] = [self.anywhere(args[0])?, self.anywhere(args[1])?];
                let never = self.builder.truth(false);
                let elapsed = self.timer("start", never, false);
                let parts = [right, self.builder.within(elapsed, interval)];
                let goal = self.builder.and(parts);
                self.builder.formula(Op::Until, [left, goal])
            }
            _ => self.anywhere(formula)?,
        };
        Some(self.builder.with_sign(rewritten, is_positive))
    }

    /// An expression that may be read at any event.
    pub fn anywhere(&mut self, id: ExprId) -> Option<ExprId> {
        self.rewrite(id, self.known_past.is_some())
    }

    /// The same without any past operator, so that a `let` can hold it.
    pub fn first_order(&mut self, id: ExprId) -> Option<ExprId> {
        self.rewrite(id, true)
    }

    fn rewrite(&mut self, id: ExprId, is_first_order: bool) -> Option<ExprId> {
        let uses = self.builder.spec.expr(id).uses;
        if !uses.temporal() && !uses.memory {
            return Some(id);
        } else if uses.documents {
            return None;
        } else if let Some(&known) = self.done.get(&(id, is_first_order)) {
            return known;
        }
        let rewritten = self.rewrite_operator(id, is_first_order);
        self.done.insert((id, is_first_order), rewritten);
        rewritten
    }

    fn rewrite_operator(&mut self, id: ExprId, is_first_order: bool) -> Option<ExprId> {
        let op = self.builder.op(id).clone();
        let args = self.builder.args(id);
        let ty = self.builder.ty(id);
        match &op {
            Op::Frozen(name) => self.frozen.get(name).copied(),
            Op::SinceWithin(_) | Op::Aggregate(..) if self.known_past.is_some() => self.known_past?.get(&id).copied(),
            Op::SinceWithin(interval) => self.since([args[0], args[1]], interval, is_first_order),
            Op::Aggregate(kind, interval) => self.aggregate(*kind, interval, &args, ty),
            Op::UntilWithin(interval) => self.until([args[0], args[1]], interval),
            Op::Yesterday { .. } if is_first_order => {
                self.first_order(args[0]).map(|inner| self.builder.held_before(inner))
            }
            Op::With(names) | Op::WithTerm(names) => self.substituted(names, &args, is_first_order),
            _ => {
                let args = args.iter().map(|&arg| self.rewrite(arg, is_first_order)).collect::<Option<_>>()?;
                Some(self.builder.add(op, args, ty))
            }
        }
    }

    /// A `with` whose names are read only at its own event is its body with the terms put in.
    fn substituted(&mut self, names: &[FrozenId], args: &[ExprId], is_first_order: bool) -> Option<ExprId> {
        let spec = &self.builder.spec;
        let body = args[names.len()];
        let moves = |&id: &ExprId| spec.expr(id).op.reads_other_events();
        let elsewhere = spec.reachable(spec.reachable([body]).into_iter().filter(moves));
        if elsewhere.into_iter().any(|id| matches!(spec.expr(id).op, Op::Frozen(name) if names.contains(&name))) {
            return None;
        }
        let values =
            args[..names.len()].iter().map(|&term| self.rewrite(term, is_first_order)).collect::<Option<Vec<_>>>()?;
        let outer = self.frozen.clone();
        self.bind(names, values);
        let body = self.rewrite(body, is_first_order);
        self.frozen = outer;
        self.bind(&[], []);
        body.map(|body| if self.builder.ty(body) == crate::logic::Type::Bool { self.builder.total(body) } else { body })
    }
}

#[test]
fn a_property_that_cannot_be_rewritten_leaves_nothing_behind() {
    let rewrite = |middle: &str| {
        let text = format!(
            "var ask, answer: bool var id: string let waiting2: bool = ask
             property first: G (ask -> F[<= 20] answer) property middle: {middle} property last: G (answer -> F[<= 30] ask)"
        );
        let source = crate::error::Source { name: "rules", text: &text };
        let spec = Arc::new(crate::syntax::parse(source, None).unwrap().spec);
        let (rewritten, is_extended) = rewrite_properties(spec.clone());
        let lets = Vec::from_iter(rewritten.variables[4..].iter().map(|variable| variable.name.clone()));
        (lets, is_extended, rewritten.properties[1].body == spec.properties[1].body)
    };
    let (lets, is_extended, is_kept) = rewrite("G (ask -> F[<= 40] !answer) & G (with i = id: X F id = i)");
    assert_eq!(lets, ["waiting", "events_since_requested", "waiting3", "events_since_requested2"]);
    assert!(is_kept && is_extended == [true; 3]);
    assert_eq!(rewrite("G ask"), (lets, vec![true, false, true], true));
}
