//! The operator *filter*: a column that is false in rows which no operator of a plan needs to see.
//!
//! It may be true too often. So a condition that is not a plain test of the row's own cells is just taken to hold.

use super::nodes::{EQUAL, GREATER, Graph, LESS, Node, NodeId};
use crate::logic::{Comparison, ExprId, Op, Rat};
use crate::plan::{Plan, linear_form};

/// A filter looks at so many operators at most.
const MOST_OPERATORS: usize = 600;
/// Larger constants, or finer ones, could make the columns of a whole chunk overflow.
const LARGEST_CONSTANT: i64 = 1 << 32;
const FINEST_DENOMINATOR: i64 = 10_000;

struct Filter<'a, 'g> {
    graph: &'a mut Graph<'g>,
    plan: &'a Plan,
    operators_left: usize,
}

/// `None` if every row may pass.
pub fn filter(graph: &mut Graph, plan: &Plan) -> Option<NodeId> {
    let mut filter = Filter { graph, plan, operators_left: MOST_OPERATORS };
    let mut filters = plan.filters();
    filters.sort_unstable();
    filters.dedup();
    let alternatives = filters.into_iter().map(|guards| filter.all(guards.iter().copied())).collect::<Option<_>>()?;
    graph.junction(false, alternatives)
}

/// Each method gives a node that is true wherever its formula has the truth, or `None` if that may be anywhere.
impl Filter<'_, '_> {
    fn all(&mut self, parts: impl Iterator<Item = (ExprId, bool)>) -> Option<NodeId> {
        let parts = Vec::from_iter(parts.filter_map(|(part, truth)| self.may_be(part, truth)));
        if parts.is_empty() { None } else { self.graph.junction(true, parts) }
    }

    fn may_be(&mut self, formula: ExprId, truth: bool) -> Option<NodeId> {
        self.operators_left = self.operators_left.checked_sub(1)?;
        let expr = self.plan.spec.expr(formula);
        let holds = match expr.op {
            Op::Not => return self.may_be(expr.args[0], !truth),
            Op::And | Op::Or if (expr.op == Op::And) == truth => {
                return self.all(expr.args.iter().map(|&arg| (arg, truth)));
            }
            Op::And | Op::Or => {
                let parts = expr.args.iter().map(|&arg| self.may_be(arg, truth)).collect::<Option<_>>()?;
                return self.graph.junction(false, parts);
            }
            Op::Compare(comparison) => self.comparison(comparison, expr.args[0], expr.args[1])?,
            Op::In => {
                self.operators_left = self.operators_left.checked_sub(expr.args.len())?;
                let equal = |&member: &ExprId| self.comparison(Comparison::Equal, expr.args[0], member);
                let members = expr.args[1..].iter().map(equal).collect::<Option<_>>()?;
                self.graph.junction(false, members)?
            }
            _ => self.leaf(formula)?,
        };
        if truth { Some(holds) } else { self.graph.not(holds) }
    }

    fn comparison(&mut self, comparison: Comparison, left: ExprId, right: ExprId) -> Option<NodeId> {
        let spec = &self.plan.spec;
        let orders = [LESS, EQUAL, GREATER].into_iter().zip([-1, 0, 1]);
        let orders = orders.filter(|(_, sign)| comparison.admits(sign.cmp(&0))).map(|(order, _)| order).sum();
        let is_variable = |side: ExprId| matches!(spec.expr(side).op, Op::Var(_));
        // To compare two columns of names, both would have to be looked up in every row.
        if matches!(spec.expr(left).ty, crate::logic::Type::Sort(_)) && is_variable(left) && is_variable(right) {
            return None;
        }
        let comparison = Node::Compare(self.term(left)?, self.term(right)?, orders);
        self.graph.add(comparison)
    }

    /// The value of a sum of cells with small whole factors.
    fn term(&mut self, term: ExprId) -> Option<NodeId> {
        let mut sum = None;
        for (factor, part) in linear_form(&self.plan.spec, vec![(Rat::ONE, term)]) {
            let part = match (&self.plan.spec.expr(part).op, factor.to_i64()) {
                (Op::Number(number), _) => self.constant(number * &factor)?,
                (_, Some(1)) => self.leaf(part)?,
                (_, Some(-1000..=1000)) => self.leaf(part).and_then(|part| self.graph.scaled(part, &factor))?,
                _ => return None,
            };
            sum = Some(sum.map_or(Some(part), |sum| self.graph.add(Node::Add(sum, part)))?);
        }
        sum
    }

    fn constant(&mut self, number: Rat) -> Option<NodeId> {
        let is_coarse = (&number * Rat::int(FINEST_DENOMINATOR)).is_integer();
        if is_coarse && number.abs() < Rat::int(LARGEST_CONSTANT) {
            self.graph.add(Node::Constant(number))
        } else {
            None
        }
    }

    fn leaf(&mut self, term: ExprId) -> Option<NodeId> {
        match self.plan.spec.expr(term).op {
            Op::Var(var) if (var as usize) < self.plan.given_variables => self.graph.variable(var),
            Op::Element(name) => self.graph.whole(name.into()),
            Op::Bool(truth) => self.graph.whole(truth.into()),
            _ => None,
        }
    }
}
