//! Translates a plan into the [`Code`] that the operators run.

use std::ops::Range;

use hashbrown::DefaultHashBuilder;

use super::agenda::Agendas;
use super::bound::Bound;
use super::code::{Code, Copied, CopiedEntry, Node, NodeId, Stream, Trigger, Until, WaitKey, With};
use super::documents::{self, DocumentNode, DocumentTerm, Path, PathKey, Quantifier};
use super::guards::Guards;
use super::member::ElementMember;
use crate::logic::{Aggregate, Comparison, ExprId, FrozenId, Function, IdSet, Interval, Op, Rat, VarId};
use crate::plan::{self, Plan, Reach, Role, Storage, Sum, linear_form};
use crate::words::{Word, WordTable};

impl Code {
    pub fn new(plan: Plan) -> Code {
        let others = (0..).zip(&plan.is_recalled).filter(|&(var, &is_recalled)| is_recalled && var != plan.distance);
        let recalled = Vec::from_iter([plan.distance].into_iter().chain(others.map(|(var, _)| var)));
        let mut places = vec![None; plan.is_recalled.len()];
        recalled.iter().enumerate().for_each(|(place, &var)| places[var as usize] = Some(place));
        let mut compiler = Compiler {
            plan: &plan,
            numbers: WordTable::default(),
            places,
            further: Vec::new(),
            unfrozen: unfrozen_names(&plan),
        };
        let mut nodes = Vec::from_iter((0..plan.spec.exprs.len()).map(|id| compiler.node(id as ExprId)));
        let streams = plan.streams.all.iter().map(|stream| compiler.stream(stream, &nodes)).collect();
        let mut triggers = Vec::from_iter(plan.triggers.iter().map(|trigger| compiler.trigger(trigger)));
        for (&formula, wakers) in &plan.wakers {
            let numbers = wakers.right_holds.start..wakers.left_fails.end;
            for (trigger, number) in triggers[numbers.clone()].iter_mut().zip(numbers) {
                trigger.wait_key = wait_key(&plan, formula, number, wakers.right_holds.contains(&number));
            }
        }
        let starts_of = |part: &plan::Part| part.starts.iter().map(|guards| compiler.guards(guards)).collect();
        let starts = Vec::from_iter(plan.rules.iter().map(|rule| rule.parts.iter().map(starts_of).collect()));
        let Compiler { numbers, mut further, .. } = compiler;
        nodes.append(&mut further);
        numbers.keep_all();
        let code = Code {
            agendas: Agendas::default(),
            has_future: plan.spec.exprs.iter().map(|expr| expr.uses.future).collect(),
            own_lets: plan.own_lets().collect(),
            hasher: DefaultHashBuilder::default(),
            plan,
            numbers,
            recalled,
            nodes,
            streams,
            triggers,
        };
        Code { agendas: Agendas::new(&code, &starts), ..code }
    }
}

struct Compiler<'a> {
    plan: &'a Plan,
    numbers: WordTable,
    /// For each variable, its place among those that a case keeps.
    places: Vec<Option<usize>>,
    /// The nodes that belong to no expression.
    further: Vec<Node>,
    unfrozen: IdSet<FrozenId>,
}

/// `None` if this trigger of a `U` has equations.
fn wait_key(plan: &Plan, formula: ExprId, trigger: usize, is_of_right_side: bool) -> Option<WaitKey> {
    let trigger = Some(&plan.triggers[trigger]).filter(|trigger| trigger.equations.is_empty())?;
    let right = plan.spec.expr(formula).args[1];
    let is_exact = is_of_right_side && trigger.inequality.is_none() && trigger.is_exact(&plan.spec, (right, true));
    let place = |(name, _): &(FrozenId, ExprId)| plan.free[formula as usize].iter().position(|other| other == name);
    Some(WaitKey { formula, places: trigger.keys.iter().map(place).collect::<Option<_>>()?, is_exact })
}

/// `None` if the key or the term of a stream must be computed.
fn copied_entry(trigger: &Trigger, term: Option<&Node>) -> Option<CopiedEntry> {
    let value = match term {
        None => Copied::Constant(Word::TRUE),
        Some(&Node::Constant(value)) => Copied::Constant(value),
        Some(&Node::Cell(var)) => Copied::Cell(var),
        Some(_) => return None,
    };
    (trigger.key_cell.is_some() || trigger.event_keys.is_empty())
        .then_some(CopiedEntry { key: trigger.key_cell, value })
}

/// The names for elements that no operator over time reads, and no message.
fn unfrozen_names(plan: &Plan) -> IdSet<FrozenId> {
    let binder = |expr: &crate::logic::Expr| match expr.op {
        Op::Quantifier { name, .. } | Op::OverList(_, name) => Some(name),
        _ => None,
    };
    let mut names = IdSet::from_iter(plan.spec.exprs.iter().filter_map(binder));
    let over_time = (0..).zip(&plan.spec.exprs).filter(|(_, expr)| expr.op.reads_other_events()).map(|(id, _)| id);
    let in_messages = plan.rules.iter().flat_map(|rule| &rule.message_terms).map(|&(_, term)| term);
    over_time.chain(in_messages).flat_map(|id| &plan.free[id as usize]).for_each(|name| _ = names.remove(name));
    names
}

impl Compiler<'_> {
    fn add(&mut self, node: Node) -> NodeId {
        self.further.push(node);
        (self.plan.spec.exprs.len() + self.further.len() - 1) as NodeId
    }

    fn sum(&mut self, sum: &Sum) -> NodeId {
        let scaled = |(factor, term): &(Rat, ExprId)| {
            if *factor == Rat::ONE { *term } else { self.add(Node::Scale(*term, factor.clone())) }
        };
        match Vec::from_iter(sum.iter().map(scaled)) {
            terms if terms.len() == 1 => terms[0],
            terms => self.add(Node::Add(terms.into())),
        }
    }

    /// `x / 3 < y` is computed as `x < 3 * y`, since a third is no count of units.
    fn without_fractions(&mut self, operands: [ExprId; 2]) -> [NodeId; 2] {
        let sides = operands.map(|operand| linear_form(&self.plan.spec, vec![(Rat::ONE, operand)]));
        let unit = sides.iter().flatten().fold(Rat::ONE, |unit, (factor, _)| unit.gcd(factor));
        if unit == Rat::ONE {
            return operands;
        }
        sides.map(|side| self.sum(&side.into_iter().map(|(factor, term)| (factor / &unit, term)).collect()))
    }

    fn comparison(&mut self, comparison: Comparison, operands: [ExprId; 2]) -> Node {
        let truth = match comparison {
            Comparison::Equal => true,
            Comparison::Unequal => false,
            _ => return Node::Compare(self.without_fractions(operands), comparison),
        };
        match self.cell_and_name(operands) {
            Some((var, name)) => Node::CellIs(var, name, truth),
            None => Node::Equal(self.without_fractions(operands), truth),
        }
    }

    /// `None` unless one operand is a variable that is read from its cell, and the other is a name.
    fn cell_and_name(&self, operands: [ExprId; 2]) -> Option<(VarId, Word)> {
        let [left, right] = operands;
        [(left, right), (right, left)].into_iter().find_map(|(cell, name)| match self.plan.spec.expr(name).op {
            Op::Element(name) => Some((self.cell(cell)?, Word::name(name))),
            _ => None,
        })
    }

    /// `None` unless the term is a variable of the specification that is read from its cell.
    fn cell(&self, term: ExprId) -> Option<VarId> {
        let Op::Var(var) = self.plan.spec.expr(term).op else { return None };
        (self.places[var as usize].is_none() && (var as usize) < self.plan.given_variables).then_some(var)
    }

    /// Takes conjunctions apart, so that `op = "pay" & amount > 5` gives a test of a cell and one other condition.
    ///
    /// A test of a cell comes before the others, unless it is written after a condition on documents. That condition must
    /// still be evaluated first, since reading a path is what warns of a misspelt key.
    fn guards(&self, conditions: &[(ExprId, bool)]) -> Guards {
        let mut guards = Guards::default();
        let mut pending = Vec::from_iter(conditions.iter().rev().copied());
        let mut seen = IdSet::default();
        let mut follows_documents = false;
        while let Some(condition @ (formula, truth)) = pending.pop() {
            let expr = self.plan.spec.expr(formula);
            match expr.op {
                _ if !seen.insert(condition) => {}
                Op::Not => pending.push((expr.args[0], !truth)),
                Op::And | Op::Or if (expr.op == Op::And) == truth => {
                    pending.extend(expr.args.iter().rev().map(|&arg| (arg, truth)))
                }
                Op::Compare(comparison @ (Comparison::Equal | Comparison::Unequal)) if !follows_documents => {
                    match self.cell_and_name([expr.args[0], expr.args[1]]) {
                        Some((var, name)) => {
                            guards.cell_tests.push((var, name, (comparison == Comparison::Equal) == truth))
                        }
                        None => guards.others.push(condition),
                    }
                }
                _ => guards.others.push(condition),
            }
            follows_documents |= guards.others.last() == Some(&condition) && expr.uses.documents;
        }
        guards
    }

    fn range(&self, name: FrozenId, list: ExprId) -> documents::Range {
        documents::Range { name, list, is_frozen: !self.unfrozen.contains(&name) }
    }

    /// The steps into a document that end in this term, as one node. Each step also has a node of its own, so the length
    /// of a path is limited, or a very long one would take quadratic space.
    fn path(&self, term: ExprId) -> Path {
        const MOST_KEYS: usize = 8;
        let spec = &self.plan.spec;
        let mut path = Path { start: term, keys: Vec::new(), read: None };
        if let Op::Function(Function::Read(scalar)) = spec.expr(term).op {
            path.read = Some((term, scalar));
            path.start = spec.expr(term).args[0];
        }
        while spec.expr(path.start).op == Op::Function(Function::Member) && path.keys.len() < MOST_KEYS {
            let args = &spec.expr(path.start).args;
            let short = spec.literal_key(args[1]).as_ref().and_then(Word::of_short_document);
            path.keys.insert(0, (path.start, short.map_or(PathKey::Term(args[1]), PathKey::Short)));
            path.start = args[0];
        }
        path
    }

    fn document_node(&self, id: ExprId) -> Option<DocumentNode> {
        let spec = &self.plan.spec;
        let expr = self.plan.spec.expr(id);
        let args = &expr.args;
        Some(match &expr.op {
            Op::Frozen(name) if self.unfrozen.contains(name) => DocumentNode::Term(DocumentTerm::Element(*name)),
            Op::Function(function) => match function {
                Function::Null => return None,
                Function::Parse => DocumentNode::Term(DocumentTerm::Parse(id, args[0])),
                Function::Wrap => DocumentNode::Term(DocumentTerm::Wrap([args[0], args[1]])),
                Function::Member | Function::Read(_) => DocumentNode::Term(DocumentTerm::Path(self.path(id))),
                Function::Has => DocumentNode::Has(args[0]),
                Function::Number => DocumentNode::Number(args[0]),
                Function::IsTrue => DocumentNode::IsTrue(args[0]),
                Function::Length => DocumentNode::Length(args[0]),
                Function::Product => DocumentNode::Product([args[0], args[1]]),
                Function::Contains | Function::StartsWith | Function::EndsWith | Function::Matches(_) => {
                    DocumentNode::TextTest(function.clone(), [args[0], args[args.len() - 1]])
                }
            },
            Op::Compare(comparison) if spec.is_json(spec.expr(args[0]).ty) => {
                DocumentNode::Equal([args[0], args[1]], *comparison == Comparison::Equal)
            }
            &Op::Quantifier { is_universal, name } => {
                let equations = plan::equations(spec, &self.plan.free, name, (args[1], !is_universal));
                let can_be_key =
                    |&[term, _]: &[ExprId; 2]| spec.is_json(spec.expr(term).ty) || spec.expr(term).ty.is_numeric();
                let equation = equations.into_iter().find(can_be_key);
                DocumentNode::Quantifier(Quantifier {
                    is_universal,
                    range: self.range(name, args[0]),
                    body: args[1],
                    equation,
                })
            }
            &Op::OverList(kind, name) => {
                DocumentNode::Aggregate(kind, self.range(name, args[3]), [args[0], args[1], args[2]])
            }
            _ => return None,
        })
    }

    fn node(&mut self, id: ExprId) -> Node {
        if let Some(literal) = self.plan.spec.literal_key(id) {
            return Node::Constant(self.numbers.document_word(&literal));
        } else if let Some(node) = self.document_node(id) {
            return match ElementMember::of(&self.plan.spec, id) {
                Some(member) => Node::Member(Box::new((member, node))),
                None => Node::Document(Box::new(node)),
            };
        }
        let plan = self.plan;
        let expr = plan.spec.expr(id);
        let args = &expr.args;
        let all = || Box::from(&expr.args[..]);
        let exit = |strong: bool| if strong { Word::STRONG_EXIT } else { Word::WEAK_EXIT };
        let narrow = |range: &Range<usize>| range.start as u32..range.end as u32;
        match (&expr.op, plan.streams.of_operator.get(&id)) {
            (Op::Bool(truth), _) => Node::Constant(Word::truth(*truth)),
            (Op::Function(Function::Null), _) => Node::Constant(Word::NULL),
            (Op::Number(number), _) => Node::Constant(self.numbers.word(number)),
            (Op::Element(name), _) => Node::Constant(Word::name(*name)),
            (Op::Var(var), _) => self.places[*var as usize].map_or(Node::Cell(*var), Node::Recalled),
            (Op::Frozen(name), _) => Node::Frozen(*name),
            (Op::Apply(symbol), _) => Node::Fact(*symbol, all()),
            (Op::Not, _) => Node::Not(args[0]),
            // What the event alone decides goes first, so that no wait is made in vain.
            (Op::And | Op::Or, _) => {
                let mut parts = all();
                parts.sort_by_key(|&part| plan.spec.expr(part).uses.future);
                Node::Junction(expr.op == Op::Or, parts)
            }
            (Op::Implies, _) => Node::Junction(true, [self.add(Node::Not(args[0])), args[1]].into()),
            (Op::Iff, _) => Node::Iff([args[0], args[1]]),
            (Op::If, _) => Node::If([args[0], args[1], args[2]], expr.uses.leaves_trace || expr.uses.next),
            (Op::Compare(comparison), _) => self.comparison(*comparison, [args[0], args[1]]),
            (Op::In, _) => Node::In(all()),
            (Op::Add, _) => Node::Add(all()),
            (Op::Scale(factor), _) => Node::Scale(args[0], factor.clone()),
            (Op::Mod(divisor), _) => Node::Modulo(args[0], self.numbers.word(divisor)),
            (Op::Div(divisor), _) => Node::Quotient(args[0], self.numbers.word(divisor)),
            (Op::Floor, _) => match &plan.spec.expr(args[0]).op {
                Op::Scale(factor) if !factor.is_integer() => {
                    Node::Quotient(plan.spec.expr(args[0]).args[0], self.numbers.word(&factor.recip()))
                }
                _ => Node::Quotient(args[0], Word::ONE),
            },
            (Op::Abs, _) => Node::Abs(args[0]),
            (Op::Min, _) => Node::Extreme(std::cmp::Ordering::Less, all()),
            (Op::Max, _) => Node::Extreme(std::cmp::Ordering::Greater, all()),
            (Op::Prev { strong }, _) => Node::Before([args[0], self.add(Node::Constant(exit(*strong)))]),
            (Op::PrevOr, _) => Node::Before([args[0], args[1]]),
            (Op::Next { strong }, _) => Node::After(args[0], exit(*strong)),
            (Op::Yesterday { strong: true }, _) => Node::Yesterday(args[0]),
            // The rules are in core form, which lacks it. But a rehearsal also reads the assumptions, as they were written.
            (Op::Tomorrow { .. }, _) => Node::Tomorrow(args[0]),
            (Op::With(names) | Op::WithTerm(names), _) => Node::With(Box::new(With {
                terms: names.iter().copied().zip(args.iter().copied()).collect(),
                body: args[names.len()],
                is_formula: expr.op.is_formula(),
            })),
            (Op::SinceWithin(_), Some(sides)) => Node::Since(narrow(&sides.anchors), narrow(&sides.breakers)),
            (Op::Aggregate(Aggregate::Collect, _), Some(sides)) => Node::Collect(sides.anchors.clone().next()),
            (Op::Aggregate(..), Some(sides)) => Node::Aggregate(sides.anchors.clone().next(), args[2]),
            (Op::UntilWithin(interval), _) => Node::Until(Box::new(self.until(id, interval))),
            // The specification also holds the formulas as they were written, and properties that are not followed here.
            _ => Node::Constant(Word::TOO_COMPLEX),
        }
    }

    fn until(&self, formula: ExprId, interval: &Interval) -> Until {
        let spec = &self.plan.spec;
        let [left, right] = [0, 1].map(|side| spec.expr(formula).args[side]);
        let least_step = if spec.clock.is_some() { Rat::ZERO } else { Rat::ONE };
        let wakers = self.plan.wakers.get(&formula);
        Until {
            left,
            right,
            bound: Bound::new(interval.clone(), &self.numbers),
            is_bounded: !interval.is_all(),
            wakers: wakers.map(|wakers| [wakers.right_holds.clone(), wakers.left_fails.clone()]),
            right_needs: if spec.expr(right).uses.future { Guards::default() } else { self.guards(&[(right, true)]) },
            only_waits_for_right: spec.expr(left).op == Op::Bool(true) && !interval.has_ended(&least_step),
        }
    }

    fn trigger(&mut self, trigger: &plan::Trigger) -> Trigger {
        let mut event_keys = Vec::new();
        let mut frozen_keys = Vec::new();
        for &(name, term) in &trigger.keys {
            event_keys.push(term);
            frozen_keys.push(self.add(Node::Frozen(name)));
        }
        for sides in &trigger.equations {
            event_keys.push(self.sum(&sides.event));
            frozen_keys.push(self.sum(&sides.frozen));
        }
        let inequality = trigger.inequality.as_ref().map(|inequality| {
            (self.sum(&inequality.sides.event), self.sum(&inequality.sides.frozen), inequality.is_strict)
        });
        let range = |&(_, term): &(FrozenId, ExprId)| {
            self.plan.free[term as usize].first().map(|name| self.range(*name, self.plan.ranges[name]))
        };
        let mut ranges = Vec::from_iter(trigger.keys.iter().map(range));
        if ranges.iter().all(Option::is_none) {
            ranges.clear();
        }
        let key_cell = match trigger.keys[..] {
            [(_, term)] if trigger.equations.is_empty() => self.cell(term),
            _ => None,
        };
        Trigger {
            guards: self.guards(&trigger.guards),
            key_cell,
            event_keys,
            frozen_keys,
            ranges,
            inequality,
            wait_key: None,
        }
    }

    fn stream(&mut self, stream: &plan::Stream, nodes: &[Node]) -> Stream {
        let interval = match stream.role {
            Role::Breaker => Interval { high: stream.interval.high.clone(), ..Interval::ALL },
            _ => stream.interval.clone(),
        };
        let kept_within = match &stream.reach {
            Reach::Recent => Some(Bound::extended(&interval, &Rat::ZERO, &self.numbers)),
            Reach::Within(distance) => Some(Bound::extended(&interval, distance, &self.numbers)),
            Reach::Any => None,
        };
        let trigger = self.trigger(&stream.trigger);
        let is_plain = stream.is_keyed_fully
            && stream.is_trigger_exact
            && stream.term.is_none_or(|term| self.plan.free[term as usize].is_empty());
        Stream {
            copied: copied_entry(&trigger, stream.term.map(|term| &nodes[term as usize]))
                .filter(|_| is_plain && stream.storage() != Storage::Scan),
            trigger,
            key_names: stream.trigger.keys.iter().map(|&(name, _)| name).collect(),
            storage: stream.storage(),
            kind: if let Role::Aggregate(kind) = stream.role { kind } else { Aggregate::Last },
            bound: Bound::new(interval, &self.numbers),
            kept_within,
            is_plain,
            term: stream.term,
            rank: stream.rank.as_ref().map(|rank| self.sum(rank)),
            depth: if stream.reach == Reach::Recent { stream.depth } else { self.plan.lookback },
        }
    }
}
