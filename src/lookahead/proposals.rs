//! Makes up events that a rule may care about: documents with the paths that it reads, filled with values that it compares with.
//!
//! Nothing here needs to be right. `trials` runs each event through the rule, and that decides.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::logic::Aspect;
use crate::logic::{Aggregate, Document, ExprId, FrozenId, Function, IdMap, Op, Rat, Reading, Scalar, Spec, VarId};

/// No longer list is made up, and no deeper document.
const LONGEST_LIST: i64 = 2_000;
const DEEPEST: usize = 12;
/// A term comes from at most so many places, as far as this is concerned.
const MOST_PLACES: usize = 8;

/// A fixed sequence of random numbers (SplitMix64), so that verdicts are the same in every run.
pub struct RandomNumbers(pub u64);

impl RandomNumbers {
    pub fn below(&mut self, limit: usize) -> usize {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ self.0 >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        ((mixed ^ mixed >> 31) % limit.max(1) as u64) as usize
    }

    pub fn one_in(&mut self, count: usize) -> bool {
        self.below(count) == 0
    }

    pub fn pick<'a, T>(&mut self, items: &'a [T]) -> Option<&'a T> {
        items.get(self.below(items.len()))
    }
}

/// Values to fill events with.
#[derive(Clone, Default)]
pub struct Pool {
    pub texts: Vec<Arc<str>>,
    pub numbers: Vec<Rat>,
    /// Lists and objects.
    pub wholes: Vec<Document>,
}

impl Pool {
    const MOST: usize = 48;

    /// Adds a value and those inside it.
    pub fn add(&mut self, value: &Document) {
        fn note<T: PartialEq + Clone>(known: &mut Vec<T>, value: &T) {
            if known.len() < Pool::MOST && !known.contains(value) {
                known.push(value.clone());
            }
        }
        match value {
            Document::Text(text) => note(&mut self.texts, text),
            Document::Number(number) => note(&mut self.numbers, number),
            Document::List(elements) => elements.iter().take(Pool::MOST).for_each(|element| self.add(element)),
            Document::Object(members) => members.iter().take(Pool::MOST).for_each(|(_, member)| self.add(member)),
            Document::Null | Document::Bool(_) => {}
        }
        if matches!(value, Document::List(_) | Document::Object(_)) && value.length() < Pool::MOST {
            note(&mut self.wholes, value);
        }
    }
}

/// How a rule reads the documents at one place.
#[derive(Default)]
pub struct DocumentUsage {
    members: BTreeMap<Arc<str>, DocumentUsage>,
    /// That of the members under keys that are computed.
    any_member: Option<Box<DocumentUsage>>,
    element: Option<Box<DocumentUsage>>,
    read_as: Vec<Scalar>,
    /// The texts that the value here is tested against.
    texts: Vec<Arc<str>>,
}

#[derive(Clone)]
enum Turn {
    Member(Arc<str>),
    AnyMember,
    Element,
}

type Place = (VarId, Vec<Turn>);

/// What is worked out once for a rule.
#[derive(Default)]
pub struct Proposals {
    /// By variable.
    pub usages: IdMap<VarId, DocumentUsage>,
    /// The literals of the rule, and texts that its patterns match.
    pub literals: Pool,
    pub distances: Vec<Rat>,
}

impl Proposals {
    /// `exprs` are those of the rule and of the assumptions, ascending.
    pub fn new(spec: &Spec, exprs: &[ExprId]) -> Proposals {
        let mut proposals = Proposals::default();
        let mut binders = IdMap::<FrozenId, (ExprId, bool)>::default();
        for expr in exprs.iter().map(|&id| spec.expr(id)) {
            match &expr.op {
                Op::With(names) | Op::WithTerm(names) => {
                    binders.extend(names.iter().zip(&expr.args).map(|(&name, &term)| (name, (term, false))))
                }
                Op::Quantifier { name, .. } => _ = binders.insert(*name, (expr.args[0], true)),
                Op::OverList(_, name) => _ = binders.insert(*name, (expr.args[3], true)),
                Op::Number(number) => proposals.literals.add(&Document::Number(number.clone())),
                Op::UntilWithin(bound) | Op::SinceWithin(bound) | Op::Aggregate(_, bound) => {
                    let limits = [&bound.low].into_iter().chain(&bound.high);
                    proposals.distances.extend(limits.flat_map(|limit| [limit.value.clone(), &limit.value + Rat::ONE]));
                }
                _ => {}
            }
        }
        let tracer = Tracer { spec, binders };
        for &id in exprs {
            proposals.note_tests(&tracer, id);
            let expr = spec.expr(id);
            let (read, has_elements) = match expr.op {
                Op::Quantifier { .. } | Op::Function(Function::Length) => (expr.args[0], true),
                Op::OverList(..) => (expr.args[3], true),
                _ => (id, false),
            };
            for place in tracer.places(read, has_elements, 0) {
                let usage = proposals.usage_at(place);
                match &expr.op {
                    Op::Function(Function::Read(scalar)) => usage.read_as.push(*scalar),
                    Op::Var(var) => {
                        if let Reading::Field(crate::logic::Field { aspect: Aspect::Value(scalar), .. }) =
                            spec.variable(*var).reading
                        {
                            usage.read_as.push(scalar);
                        }
                    }
                    _ => {}
                }
            }
        }
        proposals
    }

    /// Notes the texts that a test holds of, at the places of its other operands.
    fn note_tests(&mut self, tracer: &Tracer, id: ExprId) {
        let spec = tracer.spec;
        let expr = tracer.spec.expr(id);
        let literal = |&arg: &ExprId| match spec.expr(arg).op {
            Op::Element(name) => Some(Arc::from(&*spec.names[name as usize])),
            _ => spec.literal_key(arg).and_then(|key| key.as_text().map(|text| Arc::from(&*text))),
        };
        let texts: Vec<Arc<str>> = match &expr.op {
            Op::Function(Function::Matches(pattern)) => {
                pattern.examples().iter().map(|text| Arc::from(&**text)).collect()
            }
            Op::Function(Function::Contains | Function::StartsWith | Function::EndsWith) | Op::Compare(_) | Op::In => {
                Vec::from_iter(expr.args.iter().filter_map(literal))
            }
            _ => return,
        };
        texts.iter().for_each(|text| self.literals.add(&Document::Text(text.clone())));
        for place in expr.args.iter().flat_map(|&arg| tracer.places(arg, false, 0)) {
            self.usage_at(place).texts.extend(texts.iter().cloned());
        }
    }

    fn usage_at(&mut self, (var, turns): Place) -> &mut DocumentUsage {
        turns.into_iter().fold(self.usages.entry(var).or_default(), |usage, turn| match turn {
            Turn::Member(key) => usage.members.entry(key).or_default(),
            Turn::AnyMember => usage.any_member.get_or_insert_default(),
            Turn::Element => usage.element.get_or_insert_default(),
        })
    }
}

/// Finds the places in events from which a term takes its value.
struct Tracer<'a> {
    spec: &'a Spec,
    /// The term of each frozen name, and whether the name stands for its elements.
    binders: IdMap<FrozenId, (ExprId, bool)>,
}

impl Tracer<'_> {
    /// With `wants_element`, those of its elements.
    fn places(&self, term: ExprId, wants_element: bool, depth: usize) -> Vec<Place> {
        let expr = self.spec.expr(term);
        let of = |operand: usize| self.places(expr.args[operand], false, depth + 1);
        let turned = |places: Vec<Place>, turn: Turn| {
            Vec::from_iter(places.into_iter().map(|(var, turns)| (var, [turns, vec![turn.clone()]].concat())))
        };
        let mut places = match &expr.op {
            _ if depth > DEEPEST => Vec::new(),
            Op::Var(var) => match &self.spec.variable(*var).reading {
                Reading::Field(field) => {
                    vec![(field.var, field.keys.iter().map(|key| Turn::Member((**key).into())).collect())]
                }
                _ => vec![(*var, Vec::new())],
            },
            Op::Frozen(name) => self
                .binders
                .get(name)
                .map_or(Vec::new(), |&(term, is_element)| self.places(term, is_element, depth + 1)),
            Op::Function(Function::Member) => match self.spec.literal_key(expr.args[1]) {
                Some(Document::Text(key)) => turned(of(0), Turn::Member(key)),
                Some(_) => turned(of(0), Turn::Element),
                None => turned(of(0), Turn::AnyMember),
            },
            Op::Aggregate(Aggregate::Collect, _) => return of(0),
            Op::Function(Function::Parse | Function::Read(_)) | Op::Aggregate(..) => of(0),
            Op::Prev { .. } | Op::PrevOr | Op::Next { .. } => of(0),
            Op::Function(Function::Wrap) => of(1),
            Op::WithTerm(names) => of(names.len()),
            Op::If if self.spec.is_json(expr.ty) => [of(1), of(2)].concat(),
            _ => Vec::new(),
        };
        places.truncate(MOST_PLACES);
        if wants_element { turned(places, Turn::Element) } else { places }
    }
}

/// Draws the values of one event.
pub struct ValueGenerator<'a> {
    pub random: &'a mut RandomNumbers,
    /// The few values that the event is to be about, and all others.
    pub focus: &'a Pool,
    pub others: &'a Pool,
    /// How many more values the event may have.
    pub room: usize,
}

impl<'a> ValueGenerator<'a> {
    fn pool(&mut self) -> &'a Pool {
        if self.random.one_in(4) { self.others } else { self.focus }
    }

    pub fn text(&mut self, usage: &DocumentUsage) -> Arc<str> {
        let own = self.random.pick(&usage.texts).filter(|_| !self.random.one_in(4));
        let pool = self.pool();
        let text = own.or_else(|| self.random.pick(&pool.texts)).or_else(|| self.random.pick(&self.others.texts));
        let text = text.cloned().unwrap_or_else(|| "a".into());
        // Several tests such as `starts_with` and `contains` may all have to hold.
        match self.random.pick(&usage.texts).filter(|_| self.random.one_in(12)) {
            Some(more) => format!("{text}{more}").into(),
            None => text,
        }
    }

    pub fn number(&mut self) -> Rat {
        let pool = self.pool();
        let known = self.random.pick(&pool.numbers).or_else(|| self.random.pick(&self.others.numbers));
        let known = known.cloned().unwrap_or(Rat::ONE);
        match self.random.below(16) {
            0..7 => known,
            7 | 8 => known + Rat::ONE,
            9 => known - Rat::ONE,
            10 => known.abs() * Rat::int(10) + Rat::int(1000),
            11 => -known.abs() - Rat::int(1000),
            12 => known + Rat::ratio(1, 2),
            _ => Rat::int(self.random.below(3) as i64),
        }
    }

    fn length(&mut self) -> usize {
        let long = self.random.one_in(8).then(|| self.number().to_i64()).flatten();
        let length = long.filter(|length| (0..=LONGEST_LIST).contains(length)).map(|length| length as usize);
        let length = length.unwrap_or([0, 1, 1, 1, 1, 2, 2, 3, 4][self.random.below(9)]).min(self.room);
        self.room -= length;
        length
    }

    pub fn document(&mut self, usage: &DocumentUsage) -> Document {
        let pool = self.pool();
        let has_members = !usage.members.is_empty() || usage.any_member.is_some();
        if self.random.one_in(16) {
            return Document::Null;
        } else if let Some(whole) = self.random.pick(&pool.wholes).filter(|_| self.random.one_in(6)) {
            return whole.clone();
        } else if has_members && (usage.element.is_none() || !self.random.one_in(3)) {
            let mut members =
                Vec::from_iter(usage.members.iter().map(|(key, inner)| (key.clone(), self.document(inner))));
            if let Some(inner) = usage.any_member.as_ref().or(usage.element.as_ref()) {
                for _ in 0..self.length() {
                    members.insert(0, (self.text(inner), self.document(inner)));
                }
            }
            return Document::object(members);
        } else if let Some(element) = &usage.element {
            // A long list is mostly wanted for its length or its sum, which one element will do for.
            return Document::List(match self.length() {
                length @ 5.. if !self.random.one_in(4) => vec![self.document(element); length].into(),
                length => (0..length).map(|_| self.document(element)).collect(),
            });
        }
        let likely = if self.random.one_in(4) { Scalar::Number } else { Scalar::Text };
        match self.random.pick(&usage.read_as).unwrap_or(&likely) {
            Scalar::Number => Document::Number(self.number()),
            Scalar::Text => Document::Text(self.text(usage)),
            Scalar::Truth => Document::Bool(self.random.one_in(2)),
        }
    }
}
