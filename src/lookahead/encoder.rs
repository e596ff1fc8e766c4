//! A core formula at an unknown future event, as a first-order formula for the solver.
//!
//! Not all can be said exactly, so each formula has two encodings, one for each truth, that err in a known direction. In a
//! search for a witness, `encode(φ, true)` *implies* that φ holds. In a proof it *follows from* that. So the negation of
//! the encoding for the other truth errs the other way, and no formula is ever negated as it stands.

use super::points::{PointId, PointOrigin, Scope, Timeline};
use super::situation::{Goal, Parameter};
use crate::exec::{KeptEvent, Pending, Wait};
use crate::logic::{Constant, ExprId, FrozenId, IdMap, Interval, NameId, Op, Term, Type};

/// With more entries than this, what an operator's streams hold is taken as unknown.
const MOST_ENTRIES: usize = 48;

/// Two elements of each open sort that no event has had. Nothing is filed under them, whatever the streams hold.
pub const NEW_ELEMENTS: [NameId; 2] = [Constant::ANONYMOUS - 1, Constant::ANONYMOUS - 2];

/// The values of the frozen names at a point, and for a `next` the points that `prev`s have led back from.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Env {
    /// `None` for a value that is not known.
    pub frozen: Vec<Option<Term>>,
    pub later: Vec<PointId>,
}

/// `left U right` or `left S right`, read from one point.
#[derive(Clone, Copy)]
pub struct TemporalSearch<'a> {
    pub is_future: bool,
    pub operands: [ExprId; 2],
    pub interval: &'a Interval,
    /// The point at which it is read, or `None` for a wait, which looks at all future events.
    pub point: Option<PointId>,
    /// The times of the first and the last event that it is read at.
    pub origin: [Term; 2],
    pub env: &'a Env,
    pub truth: bool,
}

/// The part of the encoding that depends on what the future is taken to be.
pub trait Future: Sized {
    /// Whether an encoding implies what it encodes.
    const IS_WITNESS: bool;

    fn next(encoder: &mut Encoder<Self>, point: Option<PointId>, formula: ExprId, env: &Env, truth: bool) -> Term;

    /// `beyond` is the encoding for what lies past the future events: for an `S`, the real past.
    fn search(encoder: &mut Encoder<Self>, search: TemporalSearch, beyond: Term) -> Term;

    /// That the formula has this truth at all future events, or with `is_all` false at some.
    fn always(encoder: &mut Encoder<Self>, formula: ExprId, truth: bool, is_all: bool) -> Term;

    /// The future events up to a point that an aggregate takes, oldest first.
    fn taken(encoder: &mut Encoder<Self>, aggregate: ExprId, point: PointId, env: &Env) -> super::aggregates::Taken;

    /// A formula is about to be read at this point.
    fn visit(_encoder: &mut Encoder<Self>, _point: PointId) {}
}

pub struct Encoder<'a, F> {
    pub timeline: Timeline<'a>,
    pub future: F,
    /// What holds in any case, such as the meaning of helper variables.
    pub side_conditions: Vec<Term>,
    pub lists: super::documents::UnknownLists,
    pub text_tests: Vec<super::documents::TextTest>,
    /// How many slots the waits so far have had.
    slots: usize,
    /// In a proof: each `count` and `distinct` that has been read, with where, and with its value there.
    pub counts: Vec<(ExprId, PointId, Env, Term)>,
    done: IdMap<(ExprId, PointId, bool, Env), Term>,
}

impl<'a, F: Future> Encoder<'a, F> {
    pub fn new(timeline: Timeline<'a>, future: F) -> Self {
        Encoder {
            timeline,
            future,
            side_conditions: Vec::new(),
            lists: IdMap::default(),
            text_tests: Vec::new(),
            slots: 0,
            counts: Vec::new(),
            done: IdMap::default(),
        }
    }

    pub fn empty_env(&self) -> Env {
        Env { frozen: vec![None; self.timeline.situation.plan().spec.frozen.len()], later: Vec::new() }
    }

    pub fn junction(&mut self, is_conjunction: bool, parts: impl IntoIterator<Item = Term>) -> Term {
        if is_conjunction { self.timeline.store().and(parts) } else { self.timeline.store().or(parts) }
    }

    pub fn goal(&mut self, goal: &Goal) -> Term {
        let mut parts: Vec<Term> = goal.pending.iter().map(|pending| self.pending(pending, goal.truth)).collect();
        for part in goal.rule.parts.iter().filter(|part| part.is_always && goal.includes_new) {
            parts.push(F::always(self, part.body, part.truth == goal.truth, goal.truth));
        }
        self.junction(goal.truth, parts)
    }

    fn pending(&mut self, pending: &Pending, truth: bool) -> Term {
        match pending {
            Pending::Known(known) => Term::truth(*known == truth),
            Pending::Wait(wait) => self.wait(wait, wait.truth == truth),
            Pending::All(parts) | Pending::Any(parts) => {
                let parts: Vec<Term> = parts.iter().map(|part| self.pending(part, truth)).collect();
                self.junction(matches!(pending, Pending::All(_)) == truth, parts)
            }
        }
    }

    fn slot(&mut self, value: &Constant, ty: Type) -> Term {
        self.slots += 1;
        self.timeline.given(Parameter::Slot(self.slots - 1), ty, |_| Some(value.clone()))
    }

    fn wait(&mut self, wait: &Wait, truth: bool) -> Term {
        let plan = self.timeline.situation.plan();
        let mut env = self.empty_env();
        for (&name, value) in plan.free[wait.formula as usize].iter().zip(&self.timeline.situation.frozen(wait)) {
            env.frozen[name as usize] = Some(self.slot(value, plan.spec.frozen[name as usize].ty));
        }
        let expr = plan.spec.expr(wait.formula);
        let unbounded = Interval::ALL;
        let Op::UntilWithin(interval) = &expr.op else { return F::next(self, None, expr.args[0], &env, truth) };
        let (start, interval) = match self.timeline.situation.start(wait) {
            Some(start) => (self.slot(&Constant::Number(start), self.timeline.time_type()), &**interval),
            None => (self.timeline.number(0), &unbounded),
        };
        let search = TemporalSearch {
            is_future: true,
            operands: [expr.args[0], expr.args[1]],
            interval,
            point: None,
            origin: [start; 2],
            env: &env,
            truth,
        };
        F::search(self, search, Term::truth(!truth))
    }

    pub fn encode(&mut self, formula: ExprId, point: PointId, env: &Env, truth: bool) -> Term {
        let plan = self.timeline.situation.plan();
        let frozen = plan.free[formula as usize].iter().map(|&name| env.frozen[name as usize]).collect();
        let key = (formula, point, truth, Env { frozen, later: env.later.clone() });
        if let Some(&known) = self.done.get(&key) {
            return known;
        }
        // Out of budget, the encoding says nothing, which is safe in both directions.
        if self.timeline.theory.budget.spend(30).is_err() {
            return Term::truth(!F::IS_WITNESS);
        }
        let expr = plan.spec.expr(formula);
        let args = &expr.args;
        let encoded = match &expr.op {
            Op::Not => self.encode(args[0], point, env, !truth),
            Op::And | Op::Or => {
                let is_conjunction = (expr.op == Op::And) == truth;
                let mut parts = Vec::new();
                for &arg in args {
                    if parts.last() != Some(&Term::truth(!is_conjunction)) {
                        parts.push(self.encode(arg, point, env, truth));
                    }
                }
                self.junction(is_conjunction, parts)
            }
            Op::Iff | Op::If => {
                let case = |condition: bool| {
                    let (rest, wanted) = if expr.op == Op::Iff {
                        (args[1], condition == truth)
                    } else {
                        (args[if condition { 1 } else { 2 }], truth)
                    };
                    let both = [self.encode(args[0], point, env, condition), self.encode(rest, point, env, wanted)];
                    self.junction(true, both)
                };
                let cases = [true, false].map(case);
                self.junction(false, cases)
            }
            Op::With(names) => {
                let (inner, is_known) = self.bind(names, args, point, env);
                let both = [is_known, self.encode(args[names.len()], point, &inner, truth)];
                self.junction(true, both)
            }
            Op::Quantifier { .. } => self.quantifier(formula, point, env, truth),
            Op::Tomorrow { .. } => F::next(self, Some(point), args[0], env, truth),
            Op::Yesterday { .. } => self.yesterday(args[0], point, env, truth),
            Op::UntilWithin(interval) | Op::SinceWithin(interval) => {
                let is_future = expr.op.is_future();
                let origin = self.timeline.points[point].time;
                let search = TemporalSearch {
                    is_future,
                    operands: [args[0], args[1]],
                    interval,
                    point: Some(point),
                    origin,
                    env,
                    truth,
                };
                let beyond = if is_future { Term::truth(!truth) } else { self.since_in_the_past(formula, &search) };
                if matches!(self.timeline.points[point].origin, PointOrigin::Future) {
                    F::search(self, search, beyond)
                } else {
                    beyond
                }
            }
            _ => self.atom(formula, point, env, truth),
        };
        self.done.insert(key, encoded);
        encoded
    }

    /// The names of a `with` added to an environment, and when their values are known.
    pub fn bind(&mut self, names: &[FrozenId], args: &[ExprId], point: PointId, env: &Env) -> (Env, Term) {
        let mut inner = env.clone();
        let mut known = Vec::new();
        for (&name, &term) in names.iter().zip(args) {
            let reading = self.read(term, point, env);
            inner.frozen[name as usize] = Some(reading.value);
            known.push(reading.is_known);
        }
        (inner, self.junction(true, known))
    }

    fn yesterday(&mut self, inner: ExprId, point: PointId, env: &Env, truth: bool) -> Term {
        let mut cases = Vec::new();
        let mut exists = Vec::new();
        for (condition, before) in self.timeline.before(point) {
            F::visit(self, before);
            let there = self.encode(inner, before, env, truth);
            cases.push(self.junction(true, [condition, there]));
            exists.push(condition);
        }
        cases.push(if truth { Term::FALSE } else { !self.junction(false, exists) });
        // Inside a block, the event before is of the same block.
        let is_single = self.timeline.points[point].is_single;
        let inside = if is_single == Term::TRUE { is_single } else { self.encode(inner, point, env, truth) };
        let both = [self.junction(false, cases), self.junction(false, [is_single, inside])];
        self.junction(true, both)
    }

    /// The entries of an operator's streams that a point can see, oldest first. `None` if they are taken as unknown.
    pub fn entries(&mut self, operator: ExprId, point: PointId, env: &Env) -> Option<Vec<KeptEvent>> {
        let plan = self.timeline.situation.plan();
        let history = self.timeline.situation.history;
        if self.timeline.scope != Scope::Exact {
            return (self.timeline.scope == Scope::Shape && history.position() == 0).then(Vec::new);
        }
        let last = match &self.timeline.points[point].origin {
            PointOrigin::Recent(back) => history.position() - *back as u64,
            PointOrigin::Kept(rows, at) => rows[*at].position,
            PointOrigin::Future => u64::MAX,
        };
        let sides = &plan.streams.of_operator[&operator];
        let mut found = Vec::new();
        for stream in sides.all() {
            let keys = plan.streams.all[stream].trigger.keys.iter();
            let key: Option<Vec<Constant>> =
                keys.map(|&(name, _)| self.timeline.theory.store.constant(env.frozen[name as usize]?)).collect();
            let kept = history.kept_events(self.timeline.situation.code, stream, key.as_deref(), MOST_ENTRIES)?;
            found.extend(kept.into_iter().filter(|entry| entry.position <= last));
        }
        // At one event the breakers come first: they break only what is before them.
        found.sort_by_key(|entry| (entry.position, std::cmp::Reverse(entry.stream)));
        (found.len() <= MOST_ENTRIES).then_some(found)
    }

    /// That an entry belongs to its stream, or does not. Also returns the entry's point, if it is kept whole.
    pub fn belongs(&mut self, entry: &KeptEvent, env: &Env, truth: bool) -> (Term, Option<PointId>) {
        let plan = self.timeline.situation.plan();
        let stream = &plan.streams.all[entry.stream];
        if let Some(rows) = &entry.rows {
            let point = self.timeline.kept(rows, rows.len() - 1);
            return (self.encode(stream.condition.0, point, env, stream.condition.1 == truth), Some(point));
        }
        let mut equalities = Vec::new();
        for (&(name, _), value) in stream.trigger.keys.iter().zip(&entry.key) {
            let Some(frozen) = env.frozen[name as usize] else { return (Term::truth(!F::IS_WITNESS), None) };
            let value = value.to_term(self.timeline.store(), plan.spec.frozen[name as usize].ty);
            equalities.push(self.timeline.store().equal(frozen, value));
        }
        (self.junction(true, equalities).with_sign(truth), None)
    }

    /// That no real event is in an operator's reach, whatever its streams hold: its keys are new, or it is too late.
    pub fn past_is_out_of_reach(&mut self, operator: ExprId, interval: &Interval, point: PointId, env: &Env) -> Term {
        let plan = self.timeline.situation.plan();
        let mut reasons = Vec::new();
        if let (PointOrigin::Future, Some(last)) = (self.timeline.points[point].origin.clone(), self.timeline.recent(0))
        {
            reasons.push(self.timeline.has_ended(
                interval,
                self.timeline.points[last].time[0],
                self.timeline.points[point].time[0],
            ));
        }
        let mut of_streams = Vec::new();
        for stream in plan.streams.of_operator[&operator].anchors.clone() {
            let mut is_new = Vec::new();
            for &(name, _) in plan.streams.all[stream].trigger.keys.iter().filter(|_| F::IS_WITNESS) {
                let ty = plan.spec.frozen[name as usize].ty;
                for (frozen, new) in env.frozen[name as usize]
                    .filter(|_| plan.spec.is_open(ty))
                    .into_iter()
                    .flat_map(|frozen| NEW_ELEMENTS.map(|new| (frozen, new)))
                {
                    let new = self.timeline.theory.store.element(new, ty);
                    is_new.push(self.timeline.theory.store.equal(frozen, new));
                }
            }
            of_streams.push(self.junction(false, is_new));
        }
        reasons.push(self.junction(true, of_streams));
        self.junction(false, reasons)
    }

    /// That an `S` has this truth by the real events alone, if no future event before its point breaks it.
    fn since_in_the_past(&mut self, formula: ExprId, search: &TemporalSearch) -> Term {
        let plan = self.timeline.situation.plan();
        let TemporalSearch { interval, env, truth, origin, .. } = *search;
        let point = search.point.expect("an `S` is read at a point");
        let Some(entries) = self.entries(formula, point, env) else {
            // Without a bound or a frozen name, one truth says all about the past.
            if interval.is_all() && plan.free[formula as usize].is_empty() && self.timeline.scope != Scope::Any {
                let back = match self.timeline.points[point].origin {
                    PointOrigin::Recent(back) => Some(back),
                    PointOrigin::Future => Some(0),
                    PointOrigin::Kept(..) => None,
                };
                if let Some(source) = back.map(|back| Parameter::Truth { formula, back }) {
                    return self
                        .timeline
                        .given(source, Type::Bool, |situation| situation.read(source, &[]))
                        .with_sign(truth);
                }
            }
            let is_out_of_reach = self.past_is_out_of_reach(formula, interval, point, env);
            return match (F::IS_WITNESS, truth) {
                (true, true) => Term::FALSE,
                (true, false) => is_out_of_reach,
                (false, true) => !is_out_of_reach,
                (false, false) => Term::TRUE,
            };
        };
        // From the oldest entry on: an anchor in the bound makes it true, and a breaker makes it false.
        let mut so_far = Term::truth(!truth);
        for entry in &entries {
            let is_anchor = plan.streams.of_operator[&formula].anchors.contains(&entry.stream);
            let (mut counts, _) = self.belongs(entry, env, is_anchor == truth);
            if is_anchor {
                let time = self.timeline.store().number(entry.time.clone());
                let [nearest, farthest] = if truth { origin } else { [origin[1], origin[0]] };
                let sides = [
                    self.timeline.has_begun(interval, time, nearest),
                    !self.timeline.has_ended(interval, time, farthest),
                ];
                let within = self.junction(true, sides).with_sign(truth);
                counts = self.junction(truth, [counts, within]);
            }
            so_far = self.junction(is_anchor != truth, [so_far, counts]);
        }
        so_far
    }
}
