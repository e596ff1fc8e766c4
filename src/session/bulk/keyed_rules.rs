//! Recognises the rules that `keyed` can take, and turns them into nodes and passes.

use super::nodes::{EQUAL, GREATER, Graph, LESS, Node, NodeId};
use super::passes::{Key, Response, Since, Source, Table, Total};
use crate::logic::{Aggregate, ExprId, FrozenId, Interval, Limit, Op, Type};
use crate::memory::Plan;

/// A rule with more operators than this, counted as a tree, is left to `memory`.
const MOST_OPERATORS: usize = 400;

/// The node of each frozen name that is in scope.
type Scope = Vec<(FrozenId, NodeId)>;

pub enum Operator {
    Since(Since),
    Total(Total),
}

pub struct Pass {
    pub operator: Operator,
    pub limit: Option<Limit>,
    pub found: NodeId,
}

pub enum Body {
    /// It is settled at its own event. `shown` are the names that a violation shows.
    Present {
        holds: NodeId,
        shown: Scope,
    },
    Response(Response),
}

/// One part of a rule.
pub struct Check {
    pub rule: usize,
    pub body: Body,
    pub limit: Option<Limit>,
}

struct Translator<'a, 'g> {
    graph: &'a mut Graph<'g>,
    plan: &'a Plan,
    passes: Vec<Pass>,
    /// Every name that the part at hand freezes at its own event.
    shown: Scope,
    operators_left: usize,
}

pub fn translate(graph: &mut Graph, plan: &Plan) -> Option<(Vec<Pass>, Vec<Check>)> {
    // The plan's only `let` of its own may be the one that counts the events.
    let has_no_lets = plan.spec.variables.len() == plan.given_variables + usize::from(plan.spec.clock.is_none());
    (has_no_lets && plan.rules.iter().all(|rule| !rule.reports_whole && rule.parts.iter().all(|part| part.is_always)))
        .then_some(())?;
    let (mut translator, mut checks) =
        (Translator { graph, plan, passes: Vec::new(), shown: Vec::new(), operators_left: 0 }, Vec::new());
    for (rule, part) in
        plan.rules.iter().enumerate().flat_map(|(number, rule)| rule.parts.iter().map(move |part| (number, part)))
    {
        translator.operators_left = MOST_OPERATORS;
        checks.push(if plan.spec.expr(part.body).uses.future {
            let (response, limit) = translator.response(part.body, part.truth, &Scope::new(), Vec::new())?;
            let shown = translator.take_shown().into_iter().map(|(name, _)| name);
            (!plan.rules[rule].reports_each || shown.eq(plan.free[response.until as usize].iter().copied()))
                .then_some(())?;
            Check { rule, body: Body::Response(response), limit }
        } else {
            let holds = translator.signed(part.body, part.truth, &Scope::new())?;
            Check { rule, body: Body::Present { holds, shown: translator.take_shown() }, limit: None }
        });
    }
    Some((translator.passes, checks))
}

impl Translator<'_, '_> {
    fn take_shown(&mut self) -> Scope {
        let mut shown = std::mem::take(&mut self.shown);
        shown.sort_by_key(|&(name, _)| name);
        shown.dedup_by_key(|&mut (name, _)| name);
        shown
    }

    fn signed(&mut self, formula: ExprId, truth: bool, scope: &Scope) -> Option<NodeId> {
        let node = self.node(formula, scope)?;
        if truth { Some(node) } else { self.graph.not(node) }
    }

    /// An expression inside an operator that a pass computes. It may hold no such operator itself.
    fn inner(&mut self, id: ExprId, truth: bool, scope: &Scope) -> Option<NodeId> {
        let shown = self.shown.len();
        let node = self.signed(Some(id).filter(|&id| !self.plan.spec.expr(id).uses.temporal())?, truth, scope);
        self.shown.truncate(shown);
        node
    }

    fn bind(&mut self, names: &[FrozenId], terms: &[ExprId], scope: &Scope) -> Option<Scope> {
        let mut inner = scope.clone();
        for (&name, &term) in names.iter().zip(terms) {
            let (shown, node) = (self.shown.len(), self.node(term, scope)?);
            self.shown.truncate(shown);
            self.shown.push((name, node));
            inner.push((name, node));
        }
        Some(inner)
    }

    fn node(&mut self, id: ExprId, scope: &Scope) -> Option<NodeId> {
        self.operators_left = self.operators_left.checked_sub(1)?;
        let expr = self.plan.spec.expr(id);
        match &expr.op {
            Op::With(names) | Op::WithTerm(names) => {
                return self.bind(names, &expr.args, scope).and_then(|inner| self.node(expr.args[names.len()], &inner));
            }
            Op::SinceWithin(interval) => return self.since(id, interval, false, scope),
            Op::Aggregate(Aggregate::Count | Aggregate::Sum, interval) => return self.total(id, interval, scope),
            Op::Yesterday { .. } => {
                return match &self.plan.spec.expr(expr.args[0]).op {
                    Op::SinceWithin(interval) if interval.is_all() => self.since(expr.args[0], interval, true, scope),
                    _ => None,
                };
            }
            _ => {}
        }
        let (args, graph) =
            (expr.args.iter().map(|&arg| self.node(arg, scope)).collect::<Option<Vec<_>>>()?, &mut *self.graph);
        match &expr.op {
            Op::Bool(truth) => graph.whole((*truth).into()),
            Op::Number(number) => graph.add(Node::Constant(number.clone())),
            Op::Element(name) => graph.whole((*name).into()),
            Op::Var(var) => graph.variable(*var),
            Op::Apply(symbol) => graph.fact(*symbol),
            Op::Frozen(name) => scope.iter().rfind(|(other, _)| other == name).map(|&(_, node)| node),
            Op::Not => graph.not(args[0]),
            Op::And | Op::Or => graph.junction(expr.op == Op::And, args),
            Op::Iff => graph.add(Node::Compare(args[0], args[1], EQUAL)),
            Op::If => graph.add(Node::Choose(args[0], args[1], args[2])),
            Op::Compare(comparison) => {
                let orders = [
                    (LESS, std::cmp::Ordering::Less),
                    (EQUAL, std::cmp::Ordering::Equal),
                    (GREATER, std::cmp::Ordering::Greater),
                ];
                graph.add(Node::Compare(
                    args[0],
                    args[1],
                    orders.iter().filter(|(_, order)| comparison.admits(*order)).map(|(bit, _)| bit).sum(),
                ))
            }
            Op::In => {
                let cases = args[1..]
                    .iter()
                    .map(|&member| graph.add(Node::Compare(args[0], member, EQUAL)))
                    .collect::<Option<_>>()?;
                graph.junction(false, cases)
            }
            Op::Add => args[1..].iter().try_fold(args[0], |sum, &term| graph.add(Node::Add(sum, term))),
            Op::Scale(factor) => graph.scaled(args[0], factor),
            _ => None,
        }
    }

    /// The scope in which each frozen name is the term of the event that it must equal.
    fn keys(&mut self, keys: &[(FrozenId, ExprId)]) -> Option<Scope> {
        let is_name =
            |&(name, _): &(FrozenId, ExprId)| matches!(self.plan.spec.frozen[name as usize].ty, Type::Sort(_));
        (keys.len() <= 2 && keys.iter().all(is_name)).then_some(())?;
        keys.iter().map(|&(name, term)| Some((name, self.inner(term, true, &Scope::new())?))).collect()
    }

    /// The nodes that a scope has for these names. A pass cannot read what another finds.
    fn key(&self, names: impl Iterator<Item = FrozenId>, scope: &Scope) -> Option<Key> {
        let node = |name: FrozenId| {
            scope
                .iter()
                .rfind(|(other, _)| *other == name)
                .map(|&(_, node)| node)
                .filter(|&node| self.graph.is_early(node))
        };
        names.map(node).collect::<Option<_>>().map(Key)
    }

    fn source(&mut self, number: usize, scope: &Scope) -> Option<(Source, Scope)> {
        let stream = Some(&self.plan.streams.all[number])
            .filter(|stream| stream.is_keyed_fully && stream.interval.admits_zero())?;
        let (own, names) = (self.keys(&stream.trigger.keys)?, || stream.trigger.keys.iter().map(|&(name, _)| name));
        let belongs = self.inner(stream.condition.0, stream.condition.1, &own)?;
        Some((Source { stream: number, belongs, key: self.key(names(), &own)?, asked: self.key(names(), scope)? }, own))
    }

    fn add_pass(&mut self, operator: Operator, interval: &Interval) -> Option<NodeId> {
        let found = self.graph.add(Node::Found(self.passes.len()))?;
        self.passes.push(Pass { operator, limit: interval.high.clone(), found });
        Some(found)
    }

    fn since(&mut self, id: ExprId, interval: &Interval, is_yesterday: bool, scope: &Scope) -> Option<NodeId> {
        let sides = &self.plan.streams.of_operator[&id];
        let mut sources = |streams: std::ops::Range<usize>| {
            streams.map(|stream| Some((self.source(stream, scope)?.0, Table::default()))).collect::<Option<_>>()
        };
        let since = Since {
            anchors: sources(sides.anchors.clone())?,
            breakers: sources(sides.breakers.clone())?,
            is_yesterday,
        };
        self.add_pass(Operator::Since(since), interval)
    }

    fn total(&mut self, id: ExprId, interval: &Interval, scope: &Scope) -> Option<NodeId> {
        let (source, own) = self.source(self.plan.streams.of_operator[&id].anchors.clone().next()?, scope)?;
        let (term, (totals, window, magnitude)) =
            (self.inner(self.plan.spec.expr(id).args[0], true, &own)?, Default::default());
        self.add_pass(
            Operator::Total(Total { source, term, is_bounded: interval.high.is_some(), totals, window, magnitude }),
            interval,
        )
    }

    /// A disjunction of `excuses` and one `F`, perhaps under `with`s.
    fn response(
        &mut self,
        id: ExprId,
        truth: bool,
        scope: &Scope,
        mut excuses: Vec<NodeId>,
    ) -> Option<(Response, Option<Limit>)> {
        self.operators_left = self.operators_left.checked_sub(1)?;
        let (plan, expr) = (self.plan, self.plan.spec.expr(id));
        match &expr.op {
            Op::Not => self.response(expr.args[0], !truth, scope, excuses),
            Op::With(names) => self
                .bind(names, &expr.args, scope)
                .and_then(|inner| self.response(expr.args[names.len()], truth, &inner, excuses)),
            Op::And | Op::Or if (expr.op == Op::Or) == truth => {
                let (ahead, present): (Vec<ExprId>, Vec<ExprId>) =
                    expr.args.iter().partition(|&&arg| plan.spec.expr(arg).uses.future);
                for excuse in present {
                    excuses.push(self.signed(excuse, truth, scope)?);
                }
                let [only] = ahead[..] else { return None };
                self.response(only, truth, scope, excuses)
            }
            Op::UntilWithin(interval)
                if truth && interval.admits_zero() && plan.spec.expr(expr.args[0]).op == Op::Bool(true) =>
            {
                let [trigger] = &plan.triggers[plan.wakers.get(&id)?.right_holds.clone()] else { return None };
                let (own, names) = (self.keys(&trigger.keys)?, || plan.free[id as usize].iter().copied());
                let (answers, answered, asked) =
                    (self.inner(expr.args[1], true, &own)?, self.key(names(), &own)?, self.key(names(), scope)?);
                let asks = self.graph.junction(false, excuses).and_then(|excused| self.graph.not(excused))?;
                let (requests, open, count) = Default::default();
                Some((
                    Response {
                        until: id,
                        is_bounded: interval.high.is_some(),
                        counts_events: plan.spec.clock.is_none(),
                        asks,
                        asked,
                        answers,
                        answered,
                        requests,
                        open,
                        count,
                    },
                    interval.high.clone(),
                ))
            }
            _ => None,
        }
    }
}
