//! The truth of a formula on a finite trace, straight from the definition.
//!
//! This shares nothing with the automata or the runtime, and so can check them.

use super::{
    Aggregate, Constant, Document, ExprId, FrozenId, IdMap, Interval, NameLookup, Op, Origin, Rat, Spec, SymbolId,
};

/// The database: `None` where a fact is missing.
pub type Lookup<'a> = &'a dyn Fn(SymbolId, &[Constant]) -> Option<Constant>;

/// The values of a specification's variables at one event; those of `let`s are ignored.
pub type EventValues = Vec<Constant>;

/// A term's value, and whether a strong or a weak step in it leaves the trace.
#[derive(Clone, Default)]
struct EvaluatedTerm {
    value: Option<Constant>,
    strong_exit: bool,
    weak_exit: bool,
}

pub struct Semantics<'a> {
    spec: &'a Spec,
    events: &'a [EventValues],
    facts: Lookup<'a>,
    /// Without it, only the names of the specification have a text.
    texts: Option<NameLookup<'a>>,
    bound: Option<Constant>,
    /// The values of the frozen names, the innermost last. What is known below holds for these values only.
    frozen: Vec<(FrozenId, Option<Constant>)>,
    readings: IdMap<(ExprId, usize), EvaluatedTerm>,
    truths: IdMap<(ExprId, usize), Option<bool>>,
    /// The value of each `let` at each event.
    lets: IdMap<(usize, usize), Option<Constant>>,
    /// How many more times it may look at an event. A formula with `with` can take the square of the trace's length or more.
    /// At 0 all that is not yet known counts as unknown.
    pub steps_left: usize,
}

/// What was known outside a `with`.
pub struct OuterScope {
    frozen: usize,
    readings: IdMap<(ExprId, usize), EvaluatedTerm>,
    truths: IdMap<(ExprId, usize), Option<bool>>,
}

fn all(parts: impl IntoIterator<Item = Option<bool>>) -> Option<bool> {
    let mut result = Some(true);
    for part in parts {
        match part {
            Some(false) => return Some(false),
            None => result = None,
            Some(true) => {}
        }
    }
    result
}

fn not(truth: Option<bool>) -> Option<bool> {
    truth.map(|truth| !truth)
}

fn any(parts: impl IntoIterator<Item = Option<bool>>) -> Option<bool> {
    not(all(parts.into_iter().map(not)))
}

impl<'a> Semantics<'a> {
    /// `events` must not be empty.
    pub fn new(spec: &'a Spec, events: &'a [EventValues], facts: Lookup<'a>) -> Self {
        let mut semantics = Semantics {
            spec,
            events,
            facts,
            texts: None,
            bound: None,
            steps_left: usize::MAX,
            frozen: Vec::new(),
            lets: IdMap::default(),
            readings: IdMap::default(),
            truths: IdMap::default(),
        };
        // In the order of the events, so that a `let` never recurses along the trace.
        for at in 0..events.len() {
            for (var, variable) in spec.variables.iter().enumerate() {
                if let Origin::Let(body) = variable.origin {
                    let value = semantics.read(body, at).value;
                    semantics.lets.insert((var, at), value);
                }
            }
        }
        semantics
    }

    /// Documents and tests of text need the texts of the names in the events.
    pub fn with_texts(self, texts: NameLookup<'a>) -> Self {
        Semantics { texts: Some(texts), ..self }
    }

    /// Whether every event satisfies every assumption, as far as the facts tell.
    pub fn assumptions_hold(&mut self) -> bool {
        let spec = self.spec;
        spec.assumptions.iter().all(|rule| (0..self.events.len()).all(|at| self.holds(rule.body, at) != Some(false)))
    }

    /// The truth of an axiom's body for one element.
    pub fn axiom_holds(&mut self, body: ExprId, element: Option<Constant>) -> Option<bool> {
        self.bound = element;
        self.readings.clear();
        self.truths.clear();
        self.holds(body, 0)
    }

    /// The truth of a formula at an event; `None` if it hangs on a missing fact.
    pub fn holds(&mut self, formula: ExprId, at: usize) -> Option<bool> {
        if let Some(&truth) = self.truths.get(&(formula, at)) {
            return truth;
        }
        let expr = self.spec.expr(formula);
        let args = &expr.args;
        self.spend(1)?;
        let truth = match expr.op {
            Op::Not => not(self.holds(args[0], at)),
            Op::And => all(args.iter().map(|&arg| self.holds(arg, at))),
            Op::Or => any(args.iter().map(|&arg| self.holds(arg, at))),
            Op::Implies => match self.holds(args[0], at) {
                Some(false) => Some(true),
                premise => any([not(premise), self.holds(args[1], at)]),
            },
            Op::Iff => self.holds(args[0], at).zip(self.holds(args[1], at)).map(|(left, right)| left == right),
            Op::If => {
                let [condition, yes, no] = [0, 1, 2].map(|arg| self.holds(args[arg], at));
                condition.map_or(yes.filter(|_| yes == no), |condition| if condition { yes } else { no })
            }
            Op::Tomorrow { strong } if at + 1 == self.events.len() => Some(!strong),
            Op::Tomorrow { .. } => self.holds(args[0], at + 1),
            Op::Yesterday { strong } if at == 0 => Some(!strong),
            Op::Yesterday { .. } => self.holds(args[0], at - 1),
            Op::UntilWithin(ref interval) => self.within(args, interval, at, at..self.events.len()),
            Op::SinceWithin(ref interval) => self.within(args, interval, at, (0..=at).rev()),
            Op::With(ref names) => self.with(names, args, at, |inner, body| inner.holds(body, at)),
            Op::Quantifier { is_universal, name } => {
                let truths = self.for_elements(name, args[0], at, |inner| inner.holds(args[1], at));
                truths.and_then(|truths| if is_universal { all(truths) } else { any(truths) })
            }
            _ if expr.op.is_future() || expr.op.is_past() => self.unbounded(formula, at),
            _ => self.atom(formula, at),
        };
        self.truths.insert((formula, at), truth);
        truth
    }

    /// Takes the truth of a formula at an event as known, outside any `with`.
    pub fn take_as_known(&mut self, formula: ExprId, at: usize, truth: bool) {
        self.truths.insert((formula, at), Some(truth));
    }

    pub fn spend(&mut self, steps: usize) -> Option<()> {
        self.steps_left = self.steps_left.saturating_sub(steps);
        if self.steps_left > 0 { Some(()) } else { None }
    }

    pub fn value(&mut self, term: ExprId, at: usize) -> Option<Constant> {
        self.read(term, at).value
    }

    pub fn distance(&self, from: usize, to: usize) -> Rat {
        let time = |at: usize| {
            self.spec.clock.map_or(Rat::int(at as i64), |clock| self.events[at][clock.var as usize].number())
        };
        (time(to) - time(from)).abs()
    }

    /// A bounded `U` or `S`. `targets` are the events that it looks at, the nearest first.
    fn within(
        &mut self,
        args: &[ExprId],
        interval: &Interval,
        at: usize,
        targets: impl Iterator<Item = usize>,
    ) -> Option<bool> {
        let (mut found, mut on_the_way) = (Some(false), Some(true));
        for target in targets {
            self.spend(1)?;
            let distance = self.distance(at, target);
            // A clock never goes backwards, so the events beyond this one are outside the bound too.
            if found == Some(true) || on_the_way == Some(false) || interval.has_ended(&distance) {
                break;
            } else if interval.contains(&distance) {
                found = any([found, all([on_the_way, self.holds(args[1], target)])]);
            }
            on_the_way = all([on_the_way, self.holds(args[0], target)]);
        }
        found
    }

    fn with<T>(
        &mut self,
        names: &[FrozenId],
        args: &[ExprId],
        at: usize,
        read_body: impl FnOnce(&mut Self, ExprId) -> T,
    ) -> T {
        let outside = self.enter(names, args, at);
        let result = read_body(self, args[names.len()]);
        self.leave(outside);
        result
    }

    /// Freezes the names of a `with` at an event, until [`Semantics::leave`].
    pub fn enter(&mut self, names: &[FrozenId], terms: &[ExprId], at: usize) -> OuterScope {
        let values: Vec<_> = names.iter().zip(terms).map(|(&name, &term)| (name, self.read(term, at).value)).collect();
        self.enter_with(values)
    }

    /// The same with the values given.
    pub fn enter_with(&mut self, values: Vec<(FrozenId, Option<Constant>)>) -> OuterScope {
        let readings = std::mem::take(&mut self.readings);
        let truths = std::mem::take(&mut self.truths);
        let outside = OuterScope { frozen: self.frozen.len(), readings, truths };
        self.frozen.extend(values);
        outside
    }

    pub fn leave(&mut self, outside: OuterScope) {
        self.frozen.truncate(outside.frozen);
        self.readings = outside.readings;
        self.truths = outside.truths;
    }

    /// Reads something once for each element of a list, with the element frozen under a name.
    pub fn for_elements<T>(
        &mut self,
        name: FrozenId,
        list: ExprId,
        at: usize,
        mut read: impl FnMut(&mut Self) -> T,
    ) -> Option<Vec<T>> {
        let list = self.read(list, at).value?;
        let mut results = Vec::new();
        for element in list.document().elements() {
            self.spend(1)?;
            let outside = self.enter_with(vec![(name, Some(Constant::Document(element)))]);
            results.push(read(self));
            self.leave(outside);
        }
        Some(results)
    }

    fn over_list(&mut self, kind: Aggregate, name: FrozenId, args: &[ExprId], at: usize) -> Option<Constant> {
        let taken = |inner: &mut Self| match inner.holds(args[1], at)? {
            true => inner.read(args[0], at).value.map(Some),
            false => Some(None),
        };
        let values = self.for_elements(name, args[3], at, taken)?.into_iter().collect::<Option<Vec<_>>>()?;
        self.fold(kind, values.into_iter().flatten().collect(), args[2], at)
    }

    fn aggregate(&mut self, kind: Aggregate, interval: &Interval, args: &[ExprId], at: usize) -> Option<Constant> {
        let mut values = Vec::new();
        let first = (0..at).rev().find(|&event| interval.has_ended(&self.distance(event, at))).map_or(0, |out| out + 1);
        self.spend(at - first)?;
        for event in first..at + usize::from(kind != Aggregate::Previous) {
            if interval.contains(&self.distance(event, at)) && self.holds(args[1], event)? {
                values.push(self.read(args[0], event).value?);
            }
        }
        self.fold(kind, values, args[2], at)
    }

    fn fold(&mut self, kind: Aggregate, mut values: Vec<Constant>, default: ExprId, at: usize) -> Option<Constant> {
        let value = match kind {
            Aggregate::Collect => {
                let mut seen = std::collections::BTreeSet::new();
                let firsts = values.iter().map(Constant::document).filter(|&value| seen.insert(value));
                Some(Constant::Document(Document::List(firsts.cloned().collect())))
            }
            Aggregate::Count | Aggregate::Sum => {
                Some(Constant::Number(values.iter().fold(Rat::ZERO, |sum, value| sum + value.number())))
            }
            Aggregate::Distinct => {
                Some(Constant::Number(Rat::int(std::collections::BTreeSet::from_iter(values).len() as i64)))
            }
            Aggregate::Last | Aggregate::Previous => values.pop(),
            Aggregate::Lowest => values.into_iter().min(),
            Aggregate::Highest => values.into_iter().max(),
        };
        value.or_else(|| self.read(default, at).value)
    }

    /// An unbounded operator, from what its operands are at one event and what it is at the next in its direction.
    fn expansion(&mut self, formula: ExprId, at: usize, beyond: Option<bool>) -> Option<bool> {
        let expr = self.spec.expr(formula);
        let left = self.holds(expr.args[0], at);
        let right = self.holds(expr.args[expr.args.len() - 1], at);
        match expr.op {
            Op::Eventually | Op::Once => any([left, beyond]),
            Op::Always | Op::Historically => all([left, beyond]),
            Op::Release => all([right, any([left, beyond])]),
            _ => any([right, all([left, beyond])]),
        }
    }

    /// Goes out to the first event at which the operator does not depend on those beyond, and settles it on the way back.
    fn unbounded(&mut self, formula: ExprId, at: usize) -> Option<bool> {
        let op = &self.spec.expr(formula).op;
        let event = |step: usize| if op.is_past() { at - step } else { at + step };
        let reach = if op.is_past() { at + 1 } else { self.events.len() - at };
        let mut beyond = Some(matches!(op, Op::Always | Op::Historically | Op::WeakUntil | Op::Release));
        let mut steps = 0;
        while steps < reach {
            self.spend(1)?;
            let known = self.truths.get(&(formula, event(steps))).copied();
            if let Some(truth) = known.or_else(|| self.expansion(formula, event(steps), None).map(Some)) {
                beyond = truth;
                break;
            }
            steps += 1;
        }
        for step in (0..steps).rev() {
            beyond = self.expansion(formula, event(step), beyond);
            self.truths.insert((formula, event(step)), beyond);
        }
        beyond
    }

    fn atom(&mut self, formula: ExprId, at: usize) -> Option<bool> {
        let is_comparison = matches!(self.spec.expr(formula).op, Op::Compare(_) | Op::In);
        let reading = if is_comparison { self.combine(formula, at) } else { self.read(formula, at) };
        match reading {
            EvaluatedTerm { strong_exit: true, .. } => Some(false),
            EvaluatedTerm { weak_exit: true, .. } => Some(true),
            EvaluatedTerm { value, .. } => value.map(|value| value.is_true()),
        }
    }

    /// The value of a variable or `let` at an event.
    pub fn variable(&mut self, var: usize, at: usize) -> Option<Constant> {
        match self.spec.variables[var].origin {
            Origin::Let(_) => self.lets[&(var, at)].clone(),
            _ => Some(self.events[at][var].clone()),
        }
    }

    fn read(&mut self, term: ExprId, at: usize) -> EvaluatedTerm {
        if let Some(reading) = self.readings.get(&(term, at)) {
            return reading.clone();
        }
        let expr = self.spec.expr(term);
        let plain = |value| EvaluatedTerm { value, ..EvaluatedTerm::default() };
        let exit = |strong: bool| EvaluatedTerm { value: None, strong_exit: strong, weak_exit: !strong };
        let reading = match expr.op {
            _ if expr.op.is_formula() => plain(self.holds(term, at).map(Constant::Bool)),
            Op::Var(var) => plain(self.variable(var as usize, at)),
            Op::Frozen(name) => {
                plain(self.frozen.iter().rfind(|(other, _)| *other == name).and_then(|(_, value)| value.clone()))
            }
            Op::WithTerm(ref names) => self.with(names, &expr.args, at, |inner, body| inner.read(body, at)),
            Op::Aggregate(kind, ref interval) => plain(self.aggregate(kind, interval, &expr.args, at)),
            Op::OverList(kind, name) => plain(self.over_list(kind, name, &expr.args, at)),
            Op::Prev { strong } if at == 0 => exit(strong),
            Op::PrevOr if at == 0 => self.read(expr.args[1], at),
            Op::Prev { .. } | Op::PrevOr => self.read(expr.args[0], at - 1),
            Op::Next { strong } if at + 1 == self.events.len() => exit(strong),
            Op::Next { .. } => self.read(expr.args[0], at + 1),
            Op::If => {
                let (yes, no) = (self.read(expr.args[1], at), self.read(expr.args[2], at));
                let value = match self.holds(expr.args[0], at) {
                    Some(true) => yes.value,
                    Some(false) => no.value,
                    None => yes.value.filter(|yes| Some(yes) == no.value.as_ref()),
                };
                EvaluatedTerm {
                    value,
                    strong_exit: yes.strong_exit | no.strong_exit,
                    weak_exit: yes.weak_exit | no.weak_exit,
                }
            }
            _ => self.combine(term, at),
        };
        self.readings.insert((term, at), reading.clone());
        reading
    }

    /// Applies an operator that reads all its operands at the same event.
    fn combine(&mut self, term: ExprId, at: usize) -> EvaluatedTerm {
        let expr = self.spec.expr(term);
        let operands: Vec<EvaluatedTerm> = expr.args.iter().map(|&arg| self.read(arg, at)).collect();
        let value = if expr.op == Op::In {
            let same = |other: &EvaluatedTerm| Some(operands[0].value.as_ref()? == other.value.as_ref()?);
            any(operands[1..].iter().map(same)).map(Constant::Bool)
        } else {
            let values: Option<Vec<Constant>> = operands.iter().map(|operand| operand.value.clone()).collect();
            values.and_then(|values| self.compute(&expr.op, &values))
        };
        EvaluatedTerm {
            value,
            strong_exit: operands.iter().any(|operand| operand.strong_exit),
            weak_exit: operands.iter().any(|operand| operand.weak_exit),
        }
    }

    fn compute(&self, op: &Op, values: &[Constant]) -> Option<Constant> {
        let numbers = || values.iter().map(Constant::number);
        Some(Constant::Number(match op {
            Op::Bool(truth) => return Some(Constant::Bool(*truth)),
            Op::Element(name) => return Some(Constant::Element(*name)),
            Op::Function(function) => {
                let written = |name: u32| self.spec.names.get(name as usize).cloned();
                return function.apply(values, self.texts.unwrap_or(&written));
            }
            Op::Bound => return self.bound.clone(),
            Op::Apply(symbol) => return (self.facts)(*symbol, values),
            Op::Compare(comparison) => return Some(Constant::Bool(comparison.admits(values[0].cmp(&values[1])))),
            Op::Number(number) => number.clone(),
            Op::Add => numbers().fold(Rat::ZERO, |sum, number| sum + number),
            Op::Scale(factor) => values[0].number() * factor,
            Op::Mod(divisor) => values[0].number().modulo(divisor),
            Op::Div(divisor) => (values[0].number() / divisor).floor(),
            Op::Floor => values[0].number().floor(),
            Op::Abs => values[0].number().abs(),
            Op::Min => numbers().min()?,
            Op::Max => numbers().max()?,
            _ => unreachable!("connectives and steps are read elsewhere"),
        }))
    }
}
