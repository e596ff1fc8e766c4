//! The value of an aggregate at a point: over the entries of its stream, and the future events up to there.

use super::encoder::{Encoder, Env, Future};
use super::points::{PointId, PointOrigin, Scope};
use super::situation::Parameter;
use super::terms::TermValue;
use crate::logic::{Aggregate, ExprId, Interval, Op, Rat, Spec, Term, Type};

/// An event that an aggregate may take, or several.
pub struct TakenEvent {
    pub is_taken: Term,
    pub value: Term,
    /// The sum of the values of all the events that it stands for.
    pub total: Term,
}

#[derive(Default)]
pub struct Taken {
    /// Oldest first.
    pub items: Vec<TakenEvent>,
    /// When these are right.
    pub conditions: Vec<Term>,
    /// In a proof: how many different values there are besides those of the items.
    pub further_values: Vec<Term>,
}

pub fn parts(spec: &Spec, aggregate: ExprId) -> (Aggregate, &Interval, &[ExprId]) {
    let expr = spec.expr(aggregate);
    let Op::Aggregate(kind, interval) = &expr.op else { unreachable!("only an aggregate has these parts") };
    (*kind, interval, &expr.args)
}

/// Whether the text of two counts shows that the first is never the greater, where their frozen names agree.
fn counts_no_more(spec: &Spec, part: ExprId, whole: ExprId) -> bool {
    let ((kind, inner, args), (other_kind, outer, other_args)) = (parts(spec, part), parts(spec, whole));
    let conjuncts = |condition: ExprId| match &spec.expr(condition).op {
        Op::And => spec.expr(condition).args.clone(),
        Op::Bool(true) => Vec::new(),
        _ => vec![condition],
    };
    let ends_no_sooner = outer.high.is_none()
        || inner.high == outer.high
        || inner.high.as_ref().is_some_and(|high| !outer.has_ended(&high.value));
    (other_kind == Aggregate::Count || kind == Aggregate::Distinct && args[0] == other_args[0])
        && (inner.low == outer.low || outer.has_begun(&inner.low.value))
        && ends_no_sooner
        && conjuncts(other_args[1]).iter().all(|demand| conjuncts(args[1]).contains(demand))
}

impl<F: Future> Encoder<'_, F> {
    /// The item of one event, if `is_within` says that it lies in the bound.
    pub fn item(
        &mut self,
        aggregate: ExprId,
        point: PointId,
        env: &Env,
        is_within: Term,
        taken: &mut Taken,
    ) -> TakenEvent {
        let (_, _, args) = parts(&self.timeline.situation.plan().spec, aggregate);
        let condition = self.read_formula(args[1], point, env);
        let term = self.read(args[0], point, env);
        let is_taken = self.junction(true, [is_within, condition.value]);
        taken.conditions.extend([
            self.junction(false, [!is_within, condition.is_known]),
            self.junction(false, [!is_taken, term.is_known]),
        ]);
        TakenEvent { is_taken, value: term.value, total: term.value }
    }

    /// In a lemma about any situation: whether what an aggregate takes of the past is the same whatever events are chosen.
    ///
    /// It is then one more thing about the situation that the events must cope with, whatever it is.
    fn is_fixed_beforehand(&self, aggregate: ExprId, env: &Env) -> bool {
        let is_slot = |value: Term| {
            self.timeline.params.iter().any(|(source, &param)| param == value && matches!(source, Parameter::Slot(_)))
        };
        let mut names = self.timeline.situation.plan().free[aggregate as usize].iter();
        self.timeline.scope == Scope::Any && names.all(|&name| env.frozen[name as usize].is_some_and(is_slot))
    }

    /// Adds what holds of a count on any trace, by induction on its events.
    ///
    /// It is no greater than a count that takes all its events, and no enum has more distinct values than members.
    fn bound_count(&mut self, aggregate: ExprId, point: PointId, env: &Env, value: Term) {
        let plan = self.timeline.situation.plan();
        let mut bounds = Vec::new();
        let (kind, _, args) = parts(&plan.spec, aggregate);
        let ty = plan.spec.expr(args[0]).ty;
        let members = if ty == Type::Bool { 2 } else { plan.spec.members(ty).len() };
        if kind == Aggregate::Distinct && members > 0 {
            bounds.push((value, self.timeline.number(members as i64)));
        }
        for (other, _, other_env, other_value) in self.counts.iter().filter(|&&(_, at, ..)| at == point) {
            let is_same = |&name: &u32| {
                env.frozen[name as usize].is_some() && env.frozen[name as usize] == other_env.frozen[name as usize]
            };
            for (part, whole, pair) in
                [(aggregate, *other, (value, *other_value)), (*other, aggregate, (*other_value, value))]
            {
                bounds.extend(
                    (plan.free[whole as usize].iter().all(is_same) && counts_no_more(&plan.spec, part, whole))
                        .then_some(pair),
                );
            }
        }
        for (smaller, larger) in bounds {
            let either = [!self.timeline.points[point].exists, self.timeline.at_most(smaller, larger)];
            let bound = self.junction(false, either);
            self.side_conditions.push(bound);
        }
        self.counts.push((aggregate, point, env.clone(), value));
    }

    /// The real events that it takes. Returns when they are right, which `last` may not need to know.
    fn taken_from_the_past(&mut self, aggregate: ExprId, point: PointId, env: &Env, taken: &mut Taken) -> Term {
        let spec = &self.timeline.situation.plan().spec;
        let (kind, interval, args) = parts(spec, aggregate);
        let Some(mut entries) = self.entries(aggregate, point, env) else {
            if F::IS_WITNESS && kind != Aggregate::Distinct && self.is_fixed_beforehand(aggregate, env) {
                let store = self.timeline.store();
                let is_taken = store.param(Type::Bool);
                let value = store.param(spec.expr(args[0]).ty);
                taken.items.push(TakenEvent { is_taken, value, total: value });
                return Term::TRUE;
            }
            let is_out_of_reach = self.past_is_out_of_reach(aggregate, interval, point, env);
            if F::IS_WITNESS {
                return is_out_of_reach;
            }
            let store = self.timeline.store();
            let ty = spec.expr(args[0]).ty;
            let is_taken = store.fresh(Type::Bool);
            let value = store.fresh(ty);
            let further = store.fresh(Type::Int);
            let is_taken = store.and([is_taken, !is_out_of_reach]);
            let zero = self.timeline.number(0);
            let counts = [further, if kind == Aggregate::Count { value } else { zero }]
                .map(|count| self.timeline.at_most(zero, count));
            self.side_conditions.extend(counts);
            taken.further_values.push(self.timeline.store().ite(is_taken, further, zero));
            taken.items.push(TakenEvent { is_taken, value, total: value });
            return Term::TRUE;
        };
        let position = self.timeline.points[point].position[0];
        let time = self.timeline.points[point].time[0];
        if kind == Aggregate::Previous && !matches!(self.timeline.points[point].origin, PointOrigin::Future) {
            let offset = self.timeline.theory.store.linear(position).constant
                + Rat::int(self.timeline.situation.history.position() as i64);
            entries.retain(|entry| Rat::int(entry.position as i64) < offset);
        }
        for entry in &entries {
            let then = self.timeline.store().number(entry.time.clone());
            let is_within = self.timeline.within(interval, then, time);
            let item = match self.belongs(entry, env, true) {
                (_, Some(kept)) => self.item(aggregate, kept, env, is_within, taken),
                (belongs, None) => {
                    let encodings = [belongs, self.belongs(entry, env, false).0];
                    let belongs = self.truth_value(encodings, point);
                    let value = entry.value.to_term(self.timeline.store(), spec.expr(args[0]).ty);
                    taken.conditions.push(belongs.is_known);
                    TakenEvent { is_taken: self.junction(true, [is_within, belongs.value]), value, total: value }
                }
            };
            taken.items.push(item);
        }
        Term::TRUE
    }

    pub fn aggregate(&mut self, aggregate: ExprId, point: PointId, env: &Env) -> TermValue {
        let (kind, _, args) = parts(&self.timeline.situation.plan().spec, aggregate);
        let mut taken = Taken::default();
        let mut past_is_known = self.taken_from_the_past(aggregate, point, env, &mut taken);
        if let PointOrigin::Future = self.timeline.points[point].origin {
            let future = F::taken(self, aggregate, point, env);
            if matches!(kind, Aggregate::Last | Aggregate::Previous) {
                past_is_known =
                    self.junction(false, future.items.iter().map(|item| item.is_taken).chain([past_is_known]));
            }
            taken.items.extend(future.items);
            taken.conditions.extend(future.conditions);
            taken.further_values.extend(future.further_values);
        }
        let default = self.read(args[2], point, env);
        let zero = self.timeline.number(0);
        let one = self.timeline.number(1);
        let mut value = default.value;
        let mut is_found = Term::FALSE;
        let mut summands = Vec::new();
        for (at, item) in taken.items.iter().enumerate() {
            let store = self.timeline.store();
            match kind {
                Aggregate::Count | Aggregate::Sum => summands.push(store.ite(item.is_taken, item.total, zero)),
                Aggregate::Distinct => {
                    let mut is_new = vec![item.is_taken];
                    for earlier in &taken.items[..at] {
                        let is_same = store.equal(earlier.value, item.value);
                        is_new.push(!store.and([earlier.is_taken, is_same]));
                    }
                    let is_new = store.and(is_new);
                    summands.push(store.ite(is_new, one, zero));
                }
                Aggregate::Collect => unreachable!("a list is taken as unknown"),
                Aggregate::Last | Aggregate::Previous => value = store.ite(item.is_taken, item.value, value),
                Aggregate::Lowest | Aggregate::Highest => {
                    let [low, high] = if kind == Aggregate::Lowest { [value, item.value] } else { [item.value, value] };
                    let is_no_better = self.timeline.at_most(low, high);
                    let stays = self.junction(true, [is_found, is_no_better]);
                    let replaces = self.junction(true, [item.is_taken, !stays]);
                    value = self.timeline.store().ite(replaces, item.value, value);
                }
            }
            is_found = self.junction(false, [is_found, item.is_taken]);
        }
        if matches!(kind, Aggregate::Count | Aggregate::Sum | Aggregate::Distinct) {
            summands.extend(taken.further_values.into_iter().filter(|_| kind == Aggregate::Distinct));
            let sum = self.timeline.theory.store.combination(summands.into_iter().map(|summand| (summand, Rat::ONE)));
            value = self.timeline.store().sum(sum);
            if !F::IS_WITNESS && kind != Aggregate::Sum {
                self.bound_count(aggregate, point, env, value);
            }
        }
        let has_default = self.junction(false, [is_found, default.is_known]);
        TermValue::new(value, self.junction(true, taken.conditions.into_iter().chain([past_is_known, has_default])))
    }
}
