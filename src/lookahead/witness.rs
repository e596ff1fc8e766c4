//! A continuation of a fixed number of blocks, as the future of an encoding. Each model of it is a real witness.
//!
//! A block is one event that occurs one or more times in a row, so that a long wait or a high count needs no more
//! variables than a short one. An encoding at a block implies the truth at *each* of its events:
//!
//! ```text
//! F[300, 1000] b      one block of 300 events with b: its last is 300 after the start
//! count(fail) >= 100  a block of 99 failures, and then a single one at which the count is read
//! ```

use super::aggregates::{Taken, parts};
use super::encoder::{Encoder, Env, Future, NEW_ELEMENTS, TemporalSearch};
use super::points::{PointId, Timeline};
use super::situation::Situation;
use crate::logic::{
    Aggregate, Constant, Exhausted, ExprId, Has, Model, NameId, Node, Op, Rat, Spec, SymbolId, Term, Type,
};
use crate::qe::{Solver, implicant};

/// Elements from here on are in no log and no fact.
pub const FIRST_NEW: NameId = NEW_ELEMENTS[1];

pub struct Blocks {
    pub points: Vec<PointId>,
    /// If events that serve waits may follow them: the `U`s that those events can give a truth, each with that truth.
    ///
    /// An encoding then holds whatever else those events are.
    pub met_later: Option<Vec<(ExprId, bool)>>,
}

/// A witness.
pub struct Continuation {
    /// Each event with a value for every variable, and how often it occurs in a row.
    pub events: Vec<(Vec<Constant>, Rat)>,
    /// The facts that it relies on, and that the database does not have.
    pub facts: Vec<(SymbolId, Vec<Constant>, Constant)>,
    /// The new elements whose text matters, such as documents.
    pub texts: crate::logic::IdMap<NameId, std::sync::Arc<str>>,
}

/// Whether any events that serve waits give an `X` this truth, as they do for `wX G !read`. `untils` are the rule's.
pub fn is_met_by_serving(spec: &Spec, untils: &[(ExprId, bool)], mut operand: ExprId, mut truth: bool) -> bool {
    if truth {
        // The trace may end first, and then there is no next event.
        return false;
    }
    while spec.expr(operand).op == Op::Not {
        operand = spec.expr(operand).args[0];
        truth = !truth;
    }
    !truth && untils.contains(&(operand, false))
}

fn is_new(argument: &Constant) -> bool {
    matches!(argument, Constant::Element(FIRST_NEW..))
}

/// A fact of the database. Those of new elements are still open.
pub fn known_fact(situation: &Situation, symbol: SymbolId, arguments: &[Constant]) -> Option<Constant> {
    if arguments.iter().any(is_new) { None } else { situation.facts.of(symbol, arguments) }
}

impl Timeline<'_> {
    /// A model that agrees with the database. The solver is told a fact only when a model has got it wrong.
    ///
    /// A witness may choose the facts of a new element. But if `limit(ann)` is not given, it has a value all the same, and
    /// `x <= limit(ann)` cannot be counted on. Such a guess is ruled out, which may lose a witness but invents none.
    pub fn solve(&mut self, solver: &mut Solver, assumptions: &[Term]) -> Result<Option<Model>, Exhausted> {
        let situation = self.situation;
        let spec = &self.situation.plan().spec;
        while let Some(mut model) = solver.model_of(&mut self.theory, assumptions)? {
            let mut corrections = Vec::new();
            for (symbol, arguments, value) in model.applications() {
                if let Some(fact) = known_fact(&situation, symbol, &arguments).filter(|fact| *fact != value) {
                    let store = self.store();
                    let signature = &spec.symbols[symbol as usize];
                    let arguments = arguments
                        .iter()
                        .zip(&signature.arguments)
                        .map(|(argument, &ty)| argument.to_term(store, ty))
                        .collect();
                    let application = store.apply(symbol, arguments);
                    let fact = fact.to_term(store, signature.result);
                    corrections.push(store.equal(application, fact));
                }
            }
            if let Some(formula) = self.witness_formula.filter(|_| corrections.is_empty()) {
                corrections.extend(self.guesses(&mut model, formula).into_iter().map(|guess| !guess));
            }
            if corrections.is_empty() {
                return Ok(Some(model));
            }
            self.theory.budget.spend(100 * corrections.len())?;
            corrections.into_iter().for_each(|correction| solver.assert(&mut self.theory, correction));
        }
        Ok(None)
    }

    /// Each literal that the model needs and that reads a missing fact, joined with the values of that fact's arguments.
    fn guesses(&mut self, model: &mut Model, formula: Term) -> Vec<Term> {
        let situation = self.situation;
        let is_missing = |symbol: SymbolId, arguments: &[Constant]| {
            !arguments.iter().any(is_new) && situation.facts.of(symbol, arguments).is_none()
        };
        if !model.applications().iter().any(|(symbol, arguments, _)| is_missing(*symbol, arguments)) {
            return Vec::new();
        }
        let store = self.store();
        let mut guesses = Vec::new();
        let literals = implicant(store, model, &[formula]);
        for &literal in &literals {
            for term in store.subterms([literal]) {
                let Node::Apply(symbol, arguments) = store.node(term).clone() else { continue };
                let values = Vec::from_iter(arguments.iter().map(|&argument| model.value(store, argument)));
                if is_missing(symbol, &values) {
                    let mut parts = vec![literal];
                    for (&argument, value) in arguments.iter().zip(values) {
                        let value = value.to_term(store, store.ty(argument));
                        parts.push(store.equal(argument, value));
                    }
                    guesses.push(store.and(parts));
                }
            }
        }
        // Through an axiom such as `limit(e) <= limit("root")`, a missing fact can limit any other.
        if guesses.is_empty() && !situation.plan().spec.axioms.is_empty() {
            guesses.extend(literals.into_iter().filter(|&literal| store.has(literal, Has::SYMBOL)));
        }
        guesses
    }
}

impl<'a> Encoder<'a, Blocks> {
    /// So many blocks, each of which obeys the assumptions.
    ///
    /// The rule of an event steps back one *block* for each `prev`. For one step that is right however often the block
    /// before repeats. A second step would skip the repeats, so no block repeats under a rule that looks back so far.
    pub fn with_blocks(mut timeline: Timeline<'a>, count: usize, may_repeat: bool) -> Self {
        let may_repeat = may_repeat && timeline.rule_lookback() <= 1;
        let mut points = Vec::<PointId>::new();
        let mut conditions = Vec::new();
        let mut position = timeline.number(1);
        for _ in 0..count {
            let before = points.last().copied().or(timeline.recent(0));
            let point = timeline.future(position, Term::TRUE);
            timeline.points[point].before = Some(Vec::from_iter(before.map(|before| (Term::TRUE, before))));
            conditions.extend([timeline.event_rule(point, 0), timeline.is_not_early(point)]);
            if may_repeat {
                let repeats = timeline.store().fresh(Type::Int);
                let zero = timeline.number(0);
                let is_single = timeline.at_most(repeats, zero);
                position = timeline.plus(position, Rat::ONE, repeats);
                if timeline.situation.plan().spec.clock.is_none() {
                    timeline.points[point].time[1] = timeline.plus(timeline.points[point].time[0], Rat::ONE, repeats);
                }
                timeline.points[point].position[1] = position;
                timeline.points[point].is_single = is_single;
                let again = timeline.event_rule(point, 1);
                conditions.extend([timeline.at_most(zero, repeats), timeline.store().or([is_single, again])]);
            }
            position = timeline.shifted(position, 1);
            points.push(point);
        }
        let mut encoder = Encoder::new(timeline, Blocks { points, met_later: None });
        encoder.side_conditions = conditions;
        encoder
    }

    /// Gives each variable the first value that is possible of: the one before, and ever finer roundings of its own.
    pub fn make_plain(&mut self, solver: &mut Solver, model: &mut Model) -> Result<(), Exhausted> {
        let spec = &self.timeline.situation.plan().spec;
        for point in self.future.points.clone() {
            for var in (0..spec.variables.len() as u32).filter(|&var| spec.variable(var).is_input()) {
                let term = self.timeline.value(point, var);
                let before = self.timeline.before(point).pop();
                let mut choices = Vec::from_iter(before.map(|(_, before)| self.timeline.value(before, var)));
                solver.mention(&mut self.timeline.theory, term);
                if let Constant::Number(number) = model.value(&self.timeline.theory.store, term) {
                    let scales = (0..4).map(Rat::power_of_ten);
                    let roundings = scales
                        .flat_map(|scale| [(&number * &scale).ceil() / &scale, (&number * &scale).floor() / &scale]);
                    choices.extend(roundings.map(|rounded| self.timeline.store().number(rounded)));
                }
                for choice in choices {
                    let is_chosen = self.timeline.store().equal(term, choice);
                    if let Some(plainer) = self.timeline.solve(solver, &[is_chosen])? {
                        *model = plainer;
                        solver.assert(&mut self.timeline.theory, is_chosen);
                        break;
                    }
                }
            }
        }
        Ok(())
    }

    pub fn continuation(&mut self, model: &mut Model) -> Continuation {
        let situation = self.timeline.situation;
        let mut events = Vec::new();
        for point in self.future.points.clone() {
            let terms: Vec<Term> =
                (0..situation.plan().given_variables).map(|var| self.timeline.value(point, var as u32)).collect();
            let [first, last] = self.timeline.points[point].position;
            let store = &self.timeline.theory.store;
            let times = model.number(store, last) - model.number(store, first) + Rat::ONE;
            events.push((terms.into_iter().map(|term| model.value(store, term)).collect(), times));
        }
        let mut facts = model.applications();
        facts.retain(|(symbol, arguments, _)| known_fact(&situation, *symbol, arguments).is_none());
        Continuation { events, facts, texts: Default::default() }
    }

    /// The place of a future point among the blocks.
    fn place(&self, point: PointId) -> usize {
        self.future.points.iter().position(|&block| block == point).expect("every future point is a block")
    }

    /// That the search finds a block other than its own within its bound: from each of its events, or from some.
    fn reaches(&mut self, search: &TemporalSearch, target: PointId) -> Term {
        // Seen along the search: the ends of its own block and of the target, the nearer and the farther.
        let time = self.timeline.points[target].time;
        let interval = search.interval;
        let ([far_origin, near_origin], [near, far]) = if search.is_future {
            (search.origin, time)
        } else {
            ([search.origin[1], search.origin[0]], [time[1], time[0]])
        };
        let ordered = |origin: Term, target: Term| if search.is_future { (origin, target) } else { (target, origin) };
        let mut test = |test: fn(&mut Timeline<'a>, &_, Term, Term) -> Term, (earlier, later)| {
            test(&mut self.timeline, interval, earlier, later)
        };
        if !search.truth {
            let sides = [
                test(Timeline::has_begun, ordered(far_origin, far)),
                !test(Timeline::has_ended, ordered(near_origin, near)),
            ];
            return self.junction(true, sides);
        }
        // Each event takes the nearest target that is far enough. If that lies inside the block, `left` must hold there.
        let sides = [
            test(Timeline::has_begun, ordered(near_origin, far)),
            !test(Timeline::has_ended, ordered(far_origin, near)),
        ];
        let takes_nearest = test(Timeline::has_begun, ordered(near_origin, near));
        let left = if takes_nearest == sides[0] {
            Term::FALSE
        } else {
            self.encode(search.operands[0], target, search.env, true)
        };
        let way_is_clear = self.junction(false, [takes_nearest, left]);
        self.junction(true, sides.into_iter().chain([way_is_clear]))
    }
}

impl Future for Blocks {
    const IS_WITNESS: bool = true;

    fn next(encoder: &mut Encoder<Self>, point: Option<PointId>, formula: ExprId, env: &Env, truth: bool) -> Term {
        let after = encoder.future.points.get(point.map_or(0, |point| encoder.place(point) + 1)).copied();
        let spec = &encoder.timeline.situation.plan().spec;
        let holds_at_the_end =
            encoder.future.met_later.as_ref().map_or(!truth, |untils| is_met_by_serving(spec, untils, formula, truth));
        let there = after.map_or(Term::truth(holds_at_the_end), |after| encoder.encode(formula, after, env, truth));
        let Some(block) = point.filter(|&point| encoder.timeline.points[point].is_single != Term::TRUE) else {
            return there;
        };
        let either = [encoder.timeline.points[block].is_single, encoder.encode(formula, block, env, truth)];
        let inside = encoder.junction(false, either);
        encoder.junction(true, [there, inside])
    }

    /// From the far end back: it holds at a block if it finds `right` there, or if `left` holds there and it goes on.
    fn search(encoder: &mut Encoder<Self>, search: TemporalSearch, beyond: Term) -> Term {
        let TemporalSearch { operands: [left, right], env, truth, interval, .. } = search;
        let all = encoder.future.points.clone();
        let place = search.point.map_or(0, |point| encoder.place(point));
        let targets: Vec<PointId> =
            if search.is_future { all[place..].iter().rev().copied().collect() } else { all[..=place].into() };
        let is_this = |&(until, wanted): &(ExprId, bool)| {
            let until = encoder.timeline.situation.plan().spec.expr(until);
            wanted == truth
                && until.args == [left, right]
                && matches!(&until.op, Op::UntilWithin(bound) if **bound == *interval)
        };
        let met_later = encoder.future.met_later.as_ref().filter(|_| search.is_future);
        let mut result = met_later.map_or(beyond, |untils| Term::truth(untils.iter().any(is_this)));
        for target in targets {
            let reaches = match Some(target) == search.point {
                true if truth || interval.admits_zero() => Term::truth(interval.admits_zero()),
                // Another event of the same block may be far enough.
                true => encoder.timeline.has_begun(interval, search.origin[0], search.origin[1]),
                false => encoder.reaches(&search, target),
            };
            let found =
                if reaches == Term::FALSE { Term::truth(!truth) } else { encoder.encode(right, target, env, truth) };
            let found = encoder.junction(truth, [reaches.with_sign(truth), found]);
            let left = encoder.encode(left, target, env, truth);
            let goes_on = encoder.junction(truth, [left, result]);
            result = encoder.junction(!truth, [found, goes_on]);
        }
        result
    }

    fn always(encoder: &mut Encoder<Self>, formula: ExprId, truth: bool, is_all: bool) -> Term {
        let env = encoder.empty_env();
        let points = encoder.future.points.clone();
        let at_blocks: Vec<Term> =
            points.into_iter().map(|point| encoder.encode(formula, point, &env, truth)).collect();
        encoder.junction(is_all, at_blocks)
    }

    fn taken(encoder: &mut Encoder<Self>, aggregate: ExprId, point: PointId, env: &Env) -> Taken {
        let (kind, interval, _) = parts(&encoder.timeline.situation.plan().spec, aggregate);
        let mut taken = Taken::default();
        let now = encoder.timeline.points[point].time;
        let is_single = encoder.timeline.points[point].is_single;
        for place in 0..=encoder.place(point) {
            let block = encoder.future.points[place];
            let [first, last] = encoder.timeline.points[block].position;
            let timeline = &mut encoder.timeline;
            let then = timeline.points[block].time;
            let all_within =
                [timeline.has_begun(interval, then[1], now[0]), !timeline.has_ended(interval, then[0], now[0])];
            let some_within =
                [timeline.has_begun(interval, then[0], now[0]), !timeline.has_ended(interval, then[1], now[0])];
            let (all_within, some_within) = (timeline.store().and(all_within), timeline.store().and(some_within));
            let mut item = encoder.item(aggregate, block, env, some_within, &mut taken);
            if block == point {
                // Within a block the value must not change: it takes none of its events, and no other drops out.
                let stands_still = Term::truth(interval.is_all() || now[0] == now[1]);
                let is_steady = encoder.junction(true, [!item.is_taken, stands_still]);
                taken.conditions.push(encoder.junction(false, [is_single, is_steady]));
                taken.items.extend((kind != Aggregate::Previous).then_some(item));
                break;
            }
            let mut is_exact = all_within;
            if first != last && matches!(kind, Aggregate::Count | Aggregate::Sum) {
                // The sum over a block is linear only if its term is a constant, for which 1 is tried.
                let timeline = &mut encoder.timeline;
                let one = Rat::ONE;
                let repeats = timeline.plus(last, -one, first);
                let is_single = timeline.points[block].is_single;
                let unit = timeline.number(1);
                let is_unit = timeline.store().equal(item.value, unit);
                item.total = timeline.plus(item.value, Rat::ONE, repeats);
                let is_linear = timeline.store().or([is_single, is_unit]);
                is_exact = timeline.store().and([all_within, is_linear]);
            }
            taken.conditions.push(encoder.junction(false, [!item.is_taken, is_exact]));
            taken.items.push(item);
        }
        taken
    }
}
