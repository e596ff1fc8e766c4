//! The events that a formula about the future speaks of: those of the past, and unknown ones after them.

use std::sync::Arc;

use super::situation::{Parameter, Situation};
use crate::exec::Row;
use crate::logic::{Constant, Has, IdMap, Interval, Node, Rat, Relation, Store, Term, Type, VarId};
use crate::qe::Theory;

pub type PointId = usize;

#[derive(Clone)]
pub enum PointOrigin {
    /// One of the last events, so many before the very last.
    Recent(usize),
    /// An older one that a stream has kept, among those just before it.
    Kept(Arc<[Row]>, usize),
    Future,
}

/// An event, or in a witness a *block*: one event that occurs several times in a row.
pub struct Point {
    pub origin: PointOrigin,
    /// Of the first and the last event of a block. Positions count from 1 after the last real event.
    pub position: [Term; 2],
    pub time: [Term; 2],
    pub is_single: Term,
    /// That the trace has this event.
    pub exists: Term,
    pub values: IdMap<VarId, Term>,
    /// The event before it: the cases, each with its condition. None holds at the first event.
    pub before: Option<Vec<(Term, PointId)>>,
}

/// How much of the situation a formula is about.
#[derive(Clone, Copy, PartialEq)]
pub enum Scope {
    /// This very one.
    Exact,
    /// All with its shape: values are parameters, and what the streams hold is unknown.
    Shape,
    /// All that there can be.
    Any,
}

pub struct Timeline<'a> {
    pub theory: Theory,
    pub situation: Situation<'a>,
    pub scope: Scope,
    pub points: Vec<Point>,
    pub params: IdMap<Parameter, Term>,
    /// In the search for a witness, the formula whose models are witnesses.
    pub witness_formula: Option<Term>,
    /// The assumptions, the rules of the columns and the `let`s, about one event.
    event_rule: Term,
    recent: Vec<PointId>,
}

impl<'a> Timeline<'a> {
    pub fn new(theory: Theory, event_rule: Term, situation: Situation<'a>, scope: Scope) -> Timeline<'a> {
        Timeline {
            theory,
            situation,
            scope,
            event_rule,
            points: Vec::new(),
            params: IdMap::default(),
            witness_formula: None,
            recent: Vec::new(),
        }
    }

    pub fn store(&mut self) -> &mut Store {
        &mut self.theory.store
    }

    pub fn number(&mut self, value: i64) -> Term {
        self.store().number(Rat::int(value))
    }

    pub fn plus(&mut self, left: Term, factor: Rat, right: Term) -> Term {
        let sum = self.theory.store.combination([(left, Rat::ONE), (right, factor)]);
        self.store().sum(sum)
    }

    pub fn shifted(&mut self, term: Term, amount: i64) -> Term {
        let amount = self.number(amount);
        self.plus(term, Rat::ONE, amount)
    }

    pub fn at_most(&mut self, left: Term, right: Term) -> Term {
        self.store().relate(left, Relation::AtMost, right)
    }

    /// That the distance between two times is not too short for the interval.
    pub fn has_begun(&mut self, interval: &Interval, earlier: Term, later: Term) -> Term {
        if interval.admits_zero() {
            return Term::TRUE;
        }
        let low = self.store().number(interval.low.value.clone());
        let opens = self.plus(earlier, Rat::ONE, low);
        if interval.low.is_strict { !self.at_most(later, opens) } else { self.at_most(opens, later) }
    }

    /// That it is too long.
    pub fn has_ended(&mut self, interval: &Interval, earlier: Term, later: Term) -> Term {
        let Some(high) = &interval.high else { return Term::FALSE };
        let limit = self.store().number(high.value.clone());
        let closes = self.plus(earlier, Rat::ONE, limit);
        if high.is_strict { self.at_most(closes, later) } else { !self.at_most(later, closes) }
    }

    pub fn within(&mut self, interval: &Interval, earlier: Term, later: Term) -> Term {
        let sides = [self.has_begun(interval, earlier, later), !self.has_ended(interval, earlier, later)];
        self.store().and(sides)
    }

    /// A value of the situation, or the parameter that stands for it.
    pub fn given(&mut self, source: Parameter, ty: Type, value: impl FnOnce(&Situation) -> Option<Constant>) -> Term {
        match (self.scope == Scope::Exact).then(|| value(&self.situation)).flatten() {
            Some(value) => value.to_term(self.store(), ty),
            None => *self.params.entry(source).or_insert_with(|| self.theory.store.param(ty)),
        }
    }

    pub fn time_type(&self) -> Type {
        self.situation.plan().spec.variable(self.situation.plan().distance).ty
    }

    fn add_point(&mut self, origin: PointOrigin, position: Term, time: Term, exists: Term) -> PointId {
        let values = IdMap::from_iter([(self.situation.plan().distance, time)]);
        self.points.push(Point {
            origin,
            position: [position; 2],
            time: [time; 2],
            is_single: Term::TRUE,
            exists,
            values,
            before: None,
        });
        self.points.len() - 1
    }

    /// The event so many before the last, if the trace has it.
    pub fn recent(&mut self, back: usize) -> Option<PointId> {
        if self.scope != Scope::Any && back >= self.situation.history.recent_events(self.situation.code) {
            return None;
        }
        while self.recent.len() <= back {
            let source = Parameter::Value { var: self.situation.plan().distance, back: self.recent.len() };
            let position = self.number(-(self.recent.len() as i64));
            let time = self.given(source, self.time_type(), |situation| situation.read(source, &[]));
            let point = self.add_point(PointOrigin::Recent(self.recent.len()), position, time, Term::TRUE);
            self.recent.push(point);
        }
        Some(self.recent[back])
    }

    pub fn kept(&mut self, rows: &Arc<[Row]>, at: usize) -> PointId {
        let position = self.number(rows[at].position as i64 - self.situation.history.position() as i64);
        let time = self.store().number(rows[at].time.clone());
        self.add_point(PointOrigin::Kept(rows.clone(), at), position, time, Term::TRUE)
    }

    /// An unknown event at this position.
    pub fn future(&mut self, position: Term, exists: Term) -> PointId {
        let time = match (self.situation.plan().spec.clock, self.recent(0)) {
            (Some(_), _) => self.theory.store.fresh(self.time_type()),
            (None, Some(last)) => self.plus(self.points[last].time[0], Rat::ONE, position),
            (None, None) => position,
        };
        self.add_point(PointOrigin::Future, position, time, exists)
    }

    /// That time has passed as far as the case was told.
    pub fn is_not_early(&mut self, point: PointId) -> Term {
        if self.situation.now.is_none() {
            return Term::TRUE;
        }
        let now = self.given(Parameter::Now, Type::Real, |situation| situation.read(Parameter::Now, &[]));
        self.at_most(now, self.points[point].time[0])
    }

    pub fn value(&mut self, point: PointId, var: VarId) -> Term {
        if let Some(&known) = self.points[point].values.get(&var) {
            return known;
        }
        let ty = self.situation.plan().spec.variable(var).ty;
        let value = match self.points[point].origin.clone() {
            PointOrigin::Recent(back) => self.given(Parameter::Value { var, back }, ty, |situation| {
                situation.read(Parameter::Value { var, back }, &[])
            }),
            PointOrigin::Kept(rows, at) => match &rows[at].values[var as usize] {
                Some(value) => value.to_term(self.store(), ty),
                None => self.store().param(ty),
            },
            PointOrigin::Future => self.store().fresh(ty),
        };
        self.points[point].values.insert(var, value);
        value
    }

    /// For a future event that is not part of a witness, the one before it is another unknown one, or the last real one.
    pub fn before(&mut self, point: PointId) -> Vec<(Term, PointId)> {
        if let Some(known) = &self.points[point].before {
            return known.clone();
        }
        let cases = match self.points[point].origin.clone() {
            PointOrigin::Recent(back) => {
                let exists = if self.scope == Scope::Any { self.store().param(Type::Bool) } else { Term::TRUE };
                Vec::from_iter(self.recent(back + 1).map(|before| (exists, before)))
            }
            PointOrigin::Kept(rows, at) => {
                Vec::from_iter(at.checked_sub(1).map(|at| (Term::TRUE, self.kept(&rows, at))))
            }
            PointOrigin::Future => {
                let position = self.points[point].position[0];
                let one = self.number(1);
                let is_first = self.at_most(position, one);
                let mut cases = Vec::from_iter(self.recent(0).map(|last| (is_first, last)));
                if is_first != Term::TRUE {
                    let position = self.shifted(position, -1);
                    let exists = self.theory.store.and([self.points[point].exists, !is_first]);
                    cases.push((!is_first, self.future(position, exists)));
                }
                cases
            }
        };
        self.points[point].before = Some(cases.clone());
        cases
    }

    /// A variable so many events before a point. Where there is no such event it has some value that nothing uses.
    fn value_before(&mut self, point: PointId, var: VarId, back: u32) -> Term {
        let cases = if back == 0 { Vec::new() } else { self.before(point) };
        let values: Vec<_> = cases
            .into_iter()
            .map(|(condition, before)| (condition, self.value_before(before, var, back - 1)))
            .collect();
        let choice =
            values.into_iter().reduce(|(_, no), (condition, yes)| (condition, self.store().ite(condition, yes, no)));
        choice.map_or_else(|| self.value(point, var), |(_, value)| value)
    }

    fn has_events_before(&mut self, point: PointId, count: u32) -> Term {
        if count == 0 {
            return Term::TRUE;
        }
        let mut cases = Vec::new();
        for (condition, before) in self.before(point) {
            let earlier = self.has_events_before(before, count - 1);
            cases.push(self.store().and([condition, earlier]));
        }
        self.store().or(cases)
    }

    /// What every event satisfies, about the event of a block that has so many of its like before it.
    pub fn event_rule(&mut self, point: PointId, repeats_before: u32) -> Term {
        let mut images = IdMap::default();
        for term in self.theory.store.subterms([self.event_rule]) {
            match *self.theory.store.node(term) {
                Node::Var { var, back } => {
                    images.insert(term, self.value_before(point, var, back.saturating_sub(repeats_before)))
                }
                Node::Started(events) => {
                    images.insert(term, self.has_events_before(point, events.saturating_sub(repeats_before)))
                }
                _ => None,
            };
        }
        self.theory
            .store
            .rewrite(self.event_rule, Has::VARIABLE | Has::STARTED, &mut |_, term| images.get(&term).copied())
    }

    /// How far back that rule looks.
    pub fn rule_lookback(&self) -> u32 {
        self.theory.store.deepest_lookback([self.event_rule])
    }
}
