//! All that is worked out about the rules before their first event.

use std::ops::Range;
use std::sync::Arc;

use super::streams::{Reach, Role, Streams, lookbacks};
use super::triggers::{Trigger, Triggers, free_names};
use crate::error::{Result, excerpt, fail};
use crate::limits::TERM_CASES;
use crate::logic::{Aggregate, ExprId, FrozenId, IdMap, IdSet, Op, Origin, Rat, Spec, Type, VarId};
use crate::registers::{Builder, Rewriter};

/// Why a property is followed here.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Duty {
    /// The compiled monitor has nothing for it.
    Verdict,
    /// The compiled monitor gives its verdict, which may be undecided.
    SecondOpinion,
    /// Only its violations are wanted, one by one.
    Violations,
}

pub struct Wanted {
    /// Its place in the specification; the one after the last is their conjunction.
    pub property: usize,
    pub duty: Duty,
    pub reports_violations: bool,
}

/// One conjunct of a rule.
#[derive(Clone, Copy)]
pub struct Part {
    pub body: ExprId,
    pub truth: bool,
    /// Whether the body must have that truth at every event, or only at the first.
    pub is_always: bool,
    /// `X body`, which is what the part still asks for before the first event.
    pub ahead: ExprId,
    /// A formula about one event that holds wherever the body can fail.
    pub activation: ExprId,
}

/// A property as a conjunction of parts, perhaps negated: `F a` is `!G !a`.
pub struct Rule {
    pub property: usize,
    pub name: String,
    pub duty: Duty,
    pub is_negated: bool,
    pub parts: Vec<Part>,
    /// Whether each event's obligation is reported. The property is then a `G`, and has one part.
    pub reports_each: bool,
    /// Whether the property as a whole is reported as one obligation.
    pub reports_whole: bool,
    /// The formula whose frozen names a violation shows.
    pub subject: ExprId,
    /// The bounded and unbounded `U`s that can be left waiting, each with the truth that it then must have.
    pub untils: Vec<(ExprId, bool)>,
    /// The numbers of their triggers.
    pub triggers: Vec<usize>,
    /// Its expressions, ascending.
    pub exprs: Vec<ExprId>,
    pub clock_use: ClockUse,
}

/// What passing time can do to a rule, apart from ending the bounds of its obligations.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ClockUse {
    /// Nothing that an alarm does not foresee.
    OnlyInBounds,
    /// It can change the verdict, as in `F (at <= 50 & ...)`. An obligation has an alarm if its fate hangs on plain
    /// comparisons. Otherwise, as with `at div 86400`, every event wakes it, and passing time must do so too.
    Compared,
    /// It can also defeat an obligation that has no alarm for that, as in `next(at) <= at + 5` or `X O[<= 5] login`.
    BetweenEvents,
}

/// The events that can change a waiting `U`, as ranges of [`Plan::triggers`].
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
    /// The expressions from which a `with` is reached at the same event.
    pub shows_names: IdSet<ExprId>,
}

impl Plan {
    pub fn new(spec: &Spec, wanted: &[Wanted]) -> Result<Plan> {
        let mut builder = Builder::new(spec.clone());
        let mut rules: Vec<Rule> = wanted.iter().map(|wanted| rule(&mut builder, wanted)).collect::<Result<_>>()?;
        let free = free_names(&builder.spec);
        let snapshot = builder.spec.clone();
        let mut finder = Triggers::new(&snapshot, &free);
        let (mut triggers, mut wakers) = (Vec::new(), IdMap::default());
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
                let guards = Trigger::common(&finder.of(part.body, !part.truth)).unwrap_or_default().guards;
                let guards: Vec<ExprId> =
                    guards.into_iter().map(|(guard, truth)| builder.with_sign(guard, truth)).collect();
                part.activation = builder.and(guards);
            }
        }
        let used = inside(
            &builder.spec,
            rules.iter().flat_map(|rule| rule.parts.iter().map(|part| part.ahead).chain([rule.subject])),
        );
        let tracked = inside(&builder.spec, rules.iter().flat_map(|rule| rule.exprs.iter().copied()));
        let streams = Streams::new(&builder, &tracked, &free, &mut finder);
        let past_as_lets = past_as_lets(&mut builder, &rules);
        let distance = spec.clock.map_or_else(|| count_events(&mut builder), |clock| clock.var);
        let lookahead = builder.spec.exprs.iter().map(|expr| expr.uses.lookahead as usize).max().unwrap_or(0);
        Ok(Plan {
            given_variables: spec.variables.len(),
            free: free_names(&builder.spec),
            lookback: lookbacks(&builder).into_iter().max().unwrap_or(0).max(1) + lookahead,
            shows_names: shows_names(&builder.spec, &used),
            spec: Arc::new(builder.spec),
            rules,
            streams,
            triggers,
            wakers,
            distance,
            past_as_lets,
        })
    }

    /// What the memory for one rule grows with.
    pub fn growth(&self, rule: &Rule) -> Vec<Growth> {
        let streams = self.streams.all.iter().filter(|stream| rule.exprs.binary_search(&stream.operator).is_ok());
        let of_stream = |stream: &super::streams::Stream| {
            let (has_end, is_late) = (stream.interval.high.is_some(), !stream.interval.admits_zero());
            let adds_up = matches!(stream.role, Role::Aggregate(Aggregate::Count | Aggregate::Sum));
            let takes_latest =
                !matches!(stream.role, Role::Aggregate(kind) if kind != Aggregate::Last && kind != Aggregate::Previous);
            let keeps_all =
                stream.reach != Reach::Recent || !stream.is_keyed_fully && (stream.variables.is_none() || adds_up);
            let keeps_values = !stream.trigger.keys.is_empty()
                || !stream.is_keyed_fully
                || stream.role == Role::Aggregate(Aggregate::Distinct);
            match () {
                _ if keeps_all && (!has_end || stream.reach == Reach::Any) => vec![Growth::Events],
                _ if has_end && (keeps_all || is_late || !takes_latest) => vec![Growth::EventsInBound],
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

/// The expressions inside these, ascending. A `let` is not looked into: the compiled monitor computes it.
fn inside(spec: &Spec, roots: impl Iterator<Item = ExprId>) -> Vec<ExprId> {
    let (mut pending, mut found) = (Vec::from_iter(roots), std::collections::BTreeSet::new());
    while let Some(id) = pending.pop() {
        if found.insert(id) {
            pending.extend(&spec.expr(id).args);
        }
    }
    found.into_iter().collect()
}

fn rule(builder: &mut Builder, wanted: &Wanted) -> Result<Rule> {
    let properties = builder.spec.properties.clone();
    let (name, formula) = match properties.get(wanted.property) {
        Some(property) => (property.name.clone(), property.body),
        None => (
            "together".into(),
            builder.formula(Op::And, properties.iter().map(|property| property.body).collect::<Vec<_>>()),
        ),
    };
    let reports_each = wanted.reports_violations && *builder.op(formula) == Op::Always;
    let body = if *builder.op(formula) == Op::Always { builder.spec.expr(formula).args[0] } else { formula };
    let (Some(core), Some(subject), mut is_negated) = (builder.core(formula), builder.core(body), false) else {
        fail!(
            "the future formulas inside the terms of `{}` split it past the limit of {TERM_CASES} cases; put at most 16 in one term",
            excerpt(&name)
        );
    };
    let mut conjuncts = vec![(subject, true, true)];
    if !reports_each {
        let split = |truth: bool| {
            let as_part = |(part, truth)| {
                builder.as_always(part, truth).map_or((part, truth, false), |(body, truth)| (body, truth, true))
            };
            builder.operands(core, truth, true).into_iter().map(as_part).collect::<Vec<_>>()
        };
        let count_always = |parts: &[(ExprId, bool, bool)]| parts.iter().filter(|&&(.., is_always)| is_always).count();
        let [plain, negated] = [true, false].map(split);
        is_negated = count_always(&negated) > count_always(&plain);
        conjuncts = if wanted.duty == Duty::Violations {
            Vec::new()
        } else if is_negated {
            negated
        } else {
            plain
        };
    }
    let part = |(body, truth, is_always)| {
        let signed = builder.with_sign(body, truth);
        Part {
            body,
            truth,
            is_always,
            ahead: builder.formula(Op::Tomorrow { strong: true }, [signed]),
            activation: body,
        }
    };
    let parts: Vec<Part> = conjuncts.into_iter().map(part).collect();
    let reports_whole = wanted.reports_violations && !reports_each;
    let mut roots: Vec<ExprId> = parts.iter().map(|part| part.body).collect();
    // The terms of a `with` are read for a violation's record, also where nothing else of the rule is followed.
    if reports_whole {
        let binders = inside(&builder.spec, [subject].into_iter()).into_iter().map(|id| builder.spec.expr(id));
        roots.extend(binders.flat_map(|expr| {
            if let Op::With(names) | Op::WithTerm(names) = &expr.op { &expr.args[..names.len()] } else { &[] }
        }));
    }
    let exprs = inside(&builder.spec, roots.into_iter());
    Ok(Rule {
        untils: untils(&builder.spec, &parts),
        clock_use: clock_use(&builder.spec, &exprs),
        exprs,
        property: wanted.property,
        duty: wanted.duty,
        triggers: Vec::new(),
        name,
        is_negated,
        parts,
        reports_each,
        reports_whole,
        subject,
    })
}

fn clock_use(spec: &Spec, exprs: &[ExprId]) -> ClockUse {
    let Some(clock) = spec.clock else { return ClockUse::OnlyInBounds };
    let has = |exprs: &[ExprId], is_wanted: &dyn Fn(&Op) -> bool| exprs.iter().any(|&id| is_wanted(&spec.expr(id).op));
    let is_clock = |var: VarId| spec.variable(var).column == spec.variable(clock.var).column;
    let reads_clock = |exprs: &[ExprId]| has(exprs, &|op| matches!(op, Op::Var(var) if is_clock(*var)));
    let has_window = |op: &Op| matches!(op, Op::SinceWithin(bound) | Op::Aggregate(_, bound) if !bound.is_all());
    let joins_events = |op: &Op| op.reads_other_events() && !op.is_future();
    let assumed =
        spec.reachable(spec.assumptions.iter().map(|rule| rule.body).filter(|&body| body != clock.assumption));
    let awaited = spec.reachable(exprs.iter().copied().filter(|&id| spec.expr(id).op.is_future()));
    if reads_clock(&assumed) || has(&awaited, &has_window) || reads_clock(&awaited) && has(&awaited, &joins_events) {
        ClockUse::BetweenEvents
    } else if reads_clock(&spec.reachable(exprs.iter().copied())) {
        ClockUse::Compared
    } else {
        ClockUse::OnlyInBounds
    }
}

fn untils(spec: &Spec, parts: &[Part]) -> Vec<(ExprId, bool)> {
    let mut pending: Vec<(ExprId, bool)> = parts.iter().map(|part| (part.body, part.truth)).collect();
    let mut seen = std::collections::BTreeSet::new();
    while let Some((id, truth)) = pending.pop() {
        let expr = spec.expr(id);
        if expr.uses.future && seen.insert((id, truth)) {
            let truths: &[bool] = match expr.op {
                Op::Not => &[!truth],
                Op::Iff => &[true, false],
                _ => &[truth],
            };
            pending.extend(expr.args.iter().flat_map(|&arg| truths.iter().map(move |&truth| (arg, truth))));
        }
    }
    seen.into_iter().filter(|&(id, _)| matches!(spec.expr(id).op, Op::UntilWithin(_))).collect()
}

fn past_as_lets(builder: &mut Builder, rules: &[Rule]) -> IdMap<ExprId, ExprId> {
    let (spec, free) = (&builder.spec, free_names(&builder.spec));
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

fn shows_names(spec: &Spec, used: &[ExprId]) -> IdSet<ExprId> {
    let mut shows = IdSet::default();
    for &id in used {
        let expr = spec.expr(id);
        let moves = expr.op.reads_other_events();
        if matches!(expr.op, Op::With(_) | Op::WithTerm(_)) || !moves && expr.args.iter().any(|arg| shows.contains(arg))
        {
            shows.insert(id);
        }
    }
    shows
}
