//! A property as the parts that each event must satisfy.

use super::lists::{Step, steps};
use super::triggers::Guards;
use crate::error::{Result, excerpt, fail};
use crate::limits::TERM_CASES;
use crate::logic::{ExprId, FrozenId, IdMap, Op, Spec, VarId};
use crate::registers::Builder;

/// Why a property is followed here.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Responsibility {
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
    pub responsibility: Responsibility,
    pub reports_violations: bool,
}

/// One conjunct of a rule.
pub struct Part {
    pub body: ExprId,
    pub truth: bool,
    /// Whether the body must have that truth at every event, or only at the first.
    pub is_always: bool,
    /// `X body`, which is what the part still asks for before the first event.
    pub ahead: ExprId,
    /// A formula about one event that holds wherever the body can fail.
    pub activation: ExprId,
    /// The body can fail only at an event that passes one of these. Any other event starts no obligation.
    pub starts: Vec<Guards>,
}

/// A property as a conjunction of parts, perhaps negated: `F a` is `!G !a`.
pub struct Rule {
    pub property: usize,
    pub name: String,
    pub responsibility: Responsibility,
    pub is_negated: bool,
    pub parts: Vec<Part>,
    /// Whether each event's obligation is reported. The property is then a `G` or a `forall`, and has one part.
    pub reports_each: bool,
    /// Whether the property as a whole is reported as one obligation.
    pub reports_whole: bool,
    /// The formula whose frozen names a violation shows.
    pub subject: ExprId,
    /// An obligation that starts as one wait for one of these formulas has in that wait all that its record shows.
    pub waits_with_shown_values: Vec<ExprId>,
    /// If an event starts one obligation for each element of a list: the way to them.
    pub steps: Vec<Step>,
    /// If violations are reported: the terms of its message, each with the name that keeps its value.
    pub message_terms: Vec<(FrozenId, ExprId)>,
    /// Whether it reads documents, tests text or multiplies variables.
    pub reads_documents: bool,
    /// The bounded and unbounded `U`s that can be left waiting, each with the truth that it then must have.
    pub untils: Vec<(ExprId, bool)>,
    /// The numbers of their triggers.
    pub triggers: Vec<usize>,
    /// Its expressions, ascending.
    pub exprs: Vec<ExprId>,
    pub clock_use: ClockUse,
}

impl Rule {
    /// Whether events after the first start obligations.
    pub fn starts_obligations(&self) -> bool {
        self.parts.iter().any(|part| part.is_always)
    }

    /// The `U`s and `X`s that can be left waiting, each with the truth that it then must have.
    pub fn waits(&self, spec: &Spec) -> Vec<(ExprId, bool)> {
        waits(spec, &self.parts)
    }

    /// Whether it or its message reads documents, tests text or multiplies variables.
    pub fn has_documents(&self, spec: &Spec) -> bool {
        self.exprs.iter().any(|&id| spec.expr(id).uses.documents)
    }

    /// Whether one obligation can wait for the same formula with many frozen values, as in `G (a -> G with u = user: F b)`.
    pub fn freezes_inside_a_wait(&self, spec: &Spec) -> bool {
        let operands = self.waits(spec).into_iter().flat_map(|(wait, _)| spec.expr(wait).args.iter().copied());
        let mut inner = inside(spec, operands).into_iter().map(|id| spec.expr(id));
        inner.any(|expr| matches!(expr.op, Op::With(_)) && expr.uses.future)
    }

    /// The most open obligations that can come of one event, then or later. `None` if no such number is known.
    pub fn most_obligations_of_an_event(&self, spec: &Spec) -> Option<usize> {
        if self.has_documents(spec) || !self.steps.is_empty() {
            return None;
        } else if self.reports_each {
            return Some(1);
        }
        // An obligation that is not reported may fall apart into its waits. A wait around another starts ever new ones.
        let mut waits = IdMap::<ExprId, Option<usize>>::default();
        for &id in &self.exprs {
            let expr = spec.expr(id);
            let inner = expr.args.iter().try_fold(0usize, |sum, arg| sum.checked_add(waits[arg]?));
            let count = match expr.op {
                Op::And | Op::Or | Op::Not | Op::With(_) => inner,
                _ if expr.op.is_future() => (inner == Some(0)).then_some(1),
                // An operand of `<->` can wait with either truth.
                _ => inner.and_then(|inner| inner.checked_mul(2)),
            };
            waits.insert(id, count);
        }
        self.parts.iter().try_fold(0usize, |sum, part| sum.checked_add(waits[&part.body]?))
    }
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

/// The expressions inside these, ascending. A `let` is not looked into: the compiled monitor computes it.
pub fn inside(spec: &Spec, roots: impl Iterator<Item = ExprId>) -> Vec<ExprId> {
    let mut pending = Vec::from_iter(roots);
    let mut found = std::collections::BTreeSet::new();
    while let Some(id) = pending.pop() {
        if found.insert(id) {
            pending.extend(&spec.expr(id).args);
        }
    }
    found.into_iter().collect()
}

pub fn rule(builder: &mut Builder, wanted: &Wanted) -> Result<Rule> {
    let (name, formula) = match builder.spec.properties.get(wanted.property) {
        Some(property) => (property.name.clone(), property.body),
        None => {
            let bodies = Vec::from_iter(builder.spec.properties.iter().map(|property| property.body));
            ("together".into(), builder.formula(Op::And, bodies))
        }
    };
    let is_always = *builder.op(formula) == Op::Always;
    let body = if is_always { builder.spec.expr(formula).args[0] } else { formula };
    let (Some(core), Some(subject), mut is_negated) = (builder.core(formula), builder.core(body), false) else {
        fail!(
            Limit,
            "the future formulas inside the terms of `{}` split it past the limit of {TERM_CASES} cases; put at most 16 in one term",
            excerpt(&name)
        );
    };
    let steps = wanted.reports_violations.then(|| steps(builder, body)).flatten().unwrap_or_default();
    let reports_each = wanted.reports_violations && is_always || !steps.is_empty();
    let message = builder.spec.messages.get(&name).filter(|_| wanted.reports_violations);
    let written_terms = message.map_or(Vec::new(), |message| message.terms.clone());
    let message_terms =
        Vec::from_iter(written_terms.into_iter().filter_map(|(name, term)| Some((name, builder.core(term)?))));
    let mut conjuncts = vec![(subject, true, is_always)];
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
        conjuncts = if wanted.responsibility == Responsibility::Violations {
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
            starts: Vec::new(),
        }
    };
    let parts: Vec<Part> = conjuncts.into_iter().map(part).collect();
    let reports_whole = wanted.reports_violations && !reports_each;
    let mut roots: Vec<ExprId> = parts.iter().map(|part| part.body).collect();
    roots.extend(steps.iter().map(|step| step.formula()).chain(message_terms.iter().map(|&(_, term)| term)));
    // The terms of a `with` are read for a violation's record, also where nothing else of the rule is followed.
    if reports_whole {
        let binders = inside(&builder.spec, [subject].into_iter()).into_iter().map(|id| builder.spec.expr(id));
        roots.extend(binders.flat_map(|expr| {
            if let Op::With(names) | Op::WithTerm(names) = &expr.op { &expr.args[..names.len()] } else { &[] }
        }));
    }
    let exprs = inside(&builder.spec, roots.into_iter());
    let mut untils = waits(&builder.spec, &parts);
    untils.retain(|&(id, _)| matches!(builder.op(id), Op::UntilWithin(_)));
    Ok(Rule {
        untils,
        clock_use: clock_use(&builder.spec, &exprs),
        exprs,
        property: wanted.property,
        responsibility: wanted.responsibility,
        triggers: Vec::new(),
        waits_with_shown_values: Vec::new(),
        name,
        is_negated,
        parts,
        reports_each,
        reports_whole,
        reads_documents: builder.spec.expr(core).uses.documents,
        subject,
        steps,
        message_terms,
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

fn waits(spec: &Spec, parts: &[Part]) -> Vec<(ExprId, bool)> {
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
    seen.into_iter().filter(|&(id, _)| spec.expr(id).op.is_future()).collect()
}
