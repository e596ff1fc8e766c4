//! Documents in a proof. They are elements of an open sort, and the functions on them are unknown but for known operands.
//!
//! A real continuation gives a model: let each function be the real one. The converse does not hold, since a model may
//! have a document that is a number and has members. So the search for a witness takes all of this as unknown, and
//! `trials` finds continuations with documents by trying them.

use super::encoder::{Encoder, Env, Future};
use super::points::PointId;
use super::terms::TermValue;
use crate::logic::{Aggregate, Constant, Document, ExprId, FrozenId, Function, IdMap, Op, Rat, Term, Type};

/// A known list with more elements is taken as unknown.
const LONGEST_KNOWN_LIST: usize = 32;
/// A formula that needs one more element of an unknown list is taken to hold. `forall x: exists y` asks for ever more.
const MOST_ELEMENTS: usize = 8;
/// Up to so many elements, a sum is bounded by their number times their extremes.
const LONGEST_BOUNDED_SUM: i64 = 5;

/// A formula that has a truth for all elements of a list, if `is_demanded` holds.
#[derive(Clone)]
struct ListUniversal {
    is_demanded: Term,
    name: FrozenId,
    body: ExprId,
    point: PointId,
    env: Env,
    truth: bool,
}

/// What has been said of the elements of one unknown list. Each universal is asked of each element.
#[derive(Default)]
pub struct UnknownList {
    /// Each with the condition that it exists.
    elements: Vec<(Term, Term)>,
    universals: Vec<ListUniversal>,
}

/// `contains`, `starts_with` or `ends_with` of an unknown text and a known one.
pub struct TextTest {
    function: Function,
    whole: Term,
    part: Document,
    holds: Term,
}

pub type UnknownLists = IdMap<Term, UnknownList>;

impl<F: Future> Encoder<'_, F> {
    fn document(&mut self, document: Document) -> Term {
        let ty = Type::Sort(self.timeline.situation.plan().spec.json.unwrap_or_default());
        Constant::Document(document).to_term(self.timeline.store(), ty)
    }

    /// The value of a function on documents, or of a product.
    pub(super) fn function(&mut self, term: ExprId, function: &Function, values: Vec<Term>) -> Term {
        let situation = self.timeline.situation;
        let ty = self.timeline.situation.plan().spec.expr(term).ty;
        let known = Vec::from_iter(values.iter().map(|&value| self.timeline.theory.store.constant(value)));
        let texts = |name| {
            situation
                .facts
                .text(name)
                .or(situation.plan().spec.names.get(name as usize).map(|text| &**text))
                .map(String::from)
        };
        let all_known = known.iter().cloned().collect::<Option<Vec<_>>>();
        if let Some(value) = all_known.and_then(|operands| function.apply(&operands, &texts)) {
            let term = value.to_term(self.timeline.store(), ty);
            if let Constant::Document(Document::Number(number)) = value {
                let number = self.timeline.store().number(number);
                self.note_number(term, number);
            }
            return term;
        }
        if let (Function::Product, Some(at)) = (function, known.iter().position(Option::is_some)) {
            let zero = self.timeline.number(0);
            let factor = known[at].as_ref().map_or(Rat::ZERO, Constant::number);
            return self.timeline.plus(zero, factor, values[1 - at]);
        } else if *function == Function::Product {
            return self.timeline.store().fresh(ty);
        }
        let null = self.document(Document::Null);
        if *function == Function::Has {
            return !self.timeline.store().equal(values[0], null);
        }
        let operands = if *function == Function::Wrap { &values[1..] } else { &values[..] };
        let value = match situation.plan().symbols.get(&term) {
            Some(&symbol) => self.timeline.store().apply(symbol, operands.into()),
            None => self.timeline.store().fresh(ty),
        };
        let store = self.timeline.store();
        match function {
            Function::Wrap => {
                let is_there = !store.equal(value, null);
                let wrapped = store.ite(values[0], value, null);
                if store.ty(values[1]).is_numeric() {
                    self.note_number(value, values[1]);
                }
                self.side_conditions.push(is_there);
                return wrapped;
            }
            Function::Length => {
                let zero = self.timeline.number(0);
                self.side_conditions.push(self.timeline.at_most(zero, value));
            }
            Function::Member | Function::Read(_) => {
                let both = [!store.equal(values[0], null), store.equal(value, null)];
                self.side_conditions.push(self.timeline.store().or(both));
            }
            Function::Contains | Function::StartsWith | Function::EndsWith => {
                if let Some(Constant::Document(part @ Document::Text(_))) = known[1].clone() {
                    self.relate_text_tests(TextTest {
                        function: function.clone(),
                        whole: values[0],
                        part,
                        holds: value,
                    });
                }
            }
            _ => {}
        }
        value
    }

    fn note_number(&mut self, document: Term, number: Term) {
        let symbol = self.timeline.situation.plan().length_symbol + 1;
        let inside = self.timeline.store().apply(symbol, vec![document]);
        self.side_conditions.push(self.timeline.theory.store.equal(inside, number));
    }

    fn length_of(&mut self, list: Term) -> Term {
        let symbol = self.timeline.situation.plan().length_symbol;
        self.timeline.store().apply(symbol, vec![list])
    }

    fn known_elements(&mut self, list: Term) -> Option<Vec<Term>> {
        let known = self.timeline.theory.store.constant(list)?;
        let list = Some(known.document()).filter(|list| list.length() <= LONGEST_KNOWN_LIST)?;
        Some(list.elements().map(|element| self.document(element)).collect())
    }

    fn with_element(env: &Env, name: FrozenId, element: Term) -> Env {
        let mut inner = env.clone();
        inner.frozen[name as usize] = Some(element);
        inner
    }

    pub(super) fn quantifier(&mut self, formula: ExprId, point: PointId, env: &Env, truth: bool) -> Term {
        let expr = self.timeline.situation.plan().spec.expr(formula);
        let (&Op::Quantifier { is_universal, name }, false) = (&expr.op, F::IS_WITNESS) else {
            return Term::truth(!F::IS_WITNESS);
        };
        let list = self.read(expr.args[0], point, env).value;
        let body = expr.args[1];
        let needs_all = is_universal == truth;
        if let Some(elements) = self.known_elements(list) {
            let encode = |element| self.encode(body, point, &Self::with_element(env, name, element), truth);
            let parts = Vec::from_iter(elements.into_iter().map(encode));
            return self.junction(needs_all, parts);
        }
        let condition = self.timeline.store().fresh(Type::Bool);
        let known = self.lists.entry(list).or_default();
        if needs_all {
            let universal = ListUniversal { is_demanded: condition, name, body, point, env: env.clone(), truth };
            known.universals.push(universal.clone());
            known.elements.clone().into_iter().for_each(|element| self.ask(&universal, element));
            return condition;
        } else if known.elements.len() >= MOST_ELEMENTS {
            return Term::TRUE;
        }
        let element = self.timeline.theory.store.fresh(self.timeline.theory.store.ty(list));
        known.elements.push((element, condition));
        known.universals.clone().iter().for_each(|universal| self.ask(universal, (element, condition)));
        let one = self.timeline.number(1);
        let length = self.length_of(list);
        let holds = self.encode(body, point, &Self::with_element(env, name, element), truth);
        let all = [condition, self.timeline.at_most(one, length), holds];
        self.junction(true, all)
    }

    fn ask(&mut self, universal: &ListUniversal, (element, exists): (Term, Term)) {
        let env = Self::with_element(&universal.env, universal.name, element);
        let holds = self.encode(universal.body, universal.point, &env, universal.truth);
        let clause = self.junction(false, [!universal.is_demanded, !exists, holds]);
        self.side_conditions.push(clause);
    }

    /// An element of a list at which a formula has a truth, if `exists` holds. Returns the value of a term there.
    fn some_element(
        &mut self,
        aggregate: ExprId,
        list: Term,
        (exists, is_taken): (Term, bool),
        point: PointId,
        env: &Env,
    ) -> Term {
        let spec = &self.timeline.situation.plan().spec;
        let expr = spec.expr(aggregate);
        let known = self.lists.entry(list).or_default();
        let (&Op::OverList(_, name), true) = (&expr.op, known.elements.len() < MOST_ELEMENTS) else {
            return self.timeline.store().fresh(spec.expr(expr.args[0]).ty);
        };
        let element = self.timeline.theory.store.fresh(self.timeline.theory.store.ty(list));
        known.elements.push((element, exists));
        known.universals.clone().iter().for_each(|universal| self.ask(universal, (element, exists)));
        let inner = Self::with_element(env, name, element);
        let meets_condition = self.encode(expr.args[1], point, &inner, is_taken);
        let clause = self.junction(false, [!exists, meets_condition]);
        self.side_conditions.push(clause);
        self.read(expr.args[0], point, &inner).value
    }

    /// An aggregate takes some number of the elements. A sum lies between that number times the least and the greatest.
    pub(super) fn over_list(&mut self, kind: Aggregate, term: ExprId, point: PointId, env: &Env) -> TermValue {
        let expr = self.timeline.situation.plan().spec.expr(term);
        let reading = self.unknown(expr.ty);
        let list = self.read(expr.args[3], point, env).value;
        let length = self.length_of(list);
        let zero = self.timeline.number(0);
        let count = self.timeline.store().fresh(Type::Int);
        // At an event that the trace lacks, nothing is claimed of the elements.
        let has_event = self.timeline.points[point].exists;
        let [takes_some, leaves_some] = [(count, zero), (length, count)].map(|(more, fewer)| {
            let is_more = !self.timeline.at_most(more, fewer);
            self.junction(true, [has_event, is_more])
        });
        let mut facts = vec![self.timeline.at_most(zero, count), self.timeline.at_most(count, length)];
        self.some_element(term, list, (leaves_some, false), point, env);
        let least = self.some_element(term, list, (takes_some, true), point, env);
        match kind {
            Aggregate::Count => facts.push(self.timeline.store().equal(reading.value, count)),
            Aggregate::Distinct => {
                facts.extend([self.timeline.at_most(zero, reading.value), self.timeline.at_most(reading.value, count)])
            }
            Aggregate::Sum => {
                let greatest = self.some_element(term, list, (takes_some, true), point, env);
                for (extreme, sign) in [(least, Rat::ONE), (greatest, Rat::MINUS_ONE)] {
                    let timeline = &mut self.timeline;
                    let extreme = timeline.plus(zero, sign.clone(), extreme);
                    let total = timeline.plus(zero, sign, reading.value);
                    let is_not_negative = timeline.at_most(zero, extreme);
                    let is_part = timeline.at_most(extreme, total);
                    facts.push(timeline.store().or([!takes_some, !is_not_negative, is_part]));
                    for taken in 0..=LONGEST_BOUNDED_SUM {
                        let number = timeline.number(taken);
                        let bound = timeline.plus(zero, Rat::int(taken), extreme);
                        let is_count = timeline.store().equal(count, number);
                        let is_bounded = timeline.at_most(bound, total);
                        facts.push(timeline.store().or([!has_event, !is_count, is_bounded]));
                    }
                }
            }
            _ => {
                let default = self.read(expr.args[2], point, env).value;
                let value = self.timeline.store().ite(takes_some, least, default);
                let is_that = self.timeline.store().equal(reading.value, value);
                facts.push(self.junction(false, [!has_event, is_that]));
            }
        }
        self.side_conditions.extend(facts);
        reading
    }

    /// Relates a test of one text against a known part to those of the same text so far: `"a"` and `"b"` cannot both start it.
    fn relate_text_tests(&mut self, test: TextTest) {
        for other in self.text_tests.iter().filter(|other| other.whole == test.whole) {
            for (first, second) in [(&test, other), (other, &test)] {
                let is_weaker = second.function == first.function || second.function == Function::Contains;
                if is_weaker && second.function.test_text(&first.part, &second.part) {
                    self.side_conditions.push(self.timeline.theory.store.or([!first.holds, second.holds]));
                }
            }
            let overlap =
                test.function.test_text(&test.part, &other.part) || test.function.test_text(&other.part, &test.part);
            if test.function == other.function && test.function != Function::Contains && !overlap {
                self.side_conditions.push(self.timeline.theory.store.or([!test.holds, !other.holds]));
            }
        }
        self.text_tests.push(test);
    }
}
