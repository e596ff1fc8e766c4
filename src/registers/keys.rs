//! Freezes the part of a document that an operator over the past compares with, so that it can be a key.
//!
//! Events are filed under the terms that a frozen name must equal. In `forall l in lines: O (item = l.item)` the frozen name
//! is the whole line. Since `l.item` is the same at every event, this becomes `forall l in lines: with k = l.item: O (item = k)`.

use super::builder::Builder;
use crate::logic::{Comparison, ExprId, Frozen, FrozenId, IdMap, IdSet, Op};

impl Builder {
    /// The same `S` or aggregate, perhaps under a `with`. Any other expression is returned as it is.
    pub(super) fn with_keys(&mut self, operator: ExprId) -> ExprId {
        let expr = self.spec.expr(operator);
        if !expr.uses.documents || !matches!(expr.op, Op::SinceWithin(_) | Op::Aggregate(..)) {
            return operator;
        }
        let inside = self.spec.reachable([operator]);
        let mut bound = IdSet::<FrozenId>::default();
        for &id in &inside {
            match self.op(id) {
                Op::With(names) | Op::WithTerm(names) => bound.extend(names),
                Op::Quantifier { name, .. } | Op::OverList(_, name) => bound.extend([name]),
                _ => {}
            }
        }
        // For each term that is the same at every event, whether it reads a frozen name.
        let mut constant = IdMap::<ExprId, bool>::default();
        let mut keys = std::collections::BTreeSet::new();
        for &id in &inside {
            let expr = self.spec.expr(id);
            match &expr.op {
                Op::Frozen(name) if !bound.contains(name) => _ = constant.insert(id, true),
                Op::Bool(_) | Op::Number(_) | Op::Element(_) => _ = constant.insert(id, false),
                Op::Function(_) if expr.args.iter().all(|arg| constant.contains_key(arg)) => {
                    constant.insert(id, expr.args.iter().any(|arg| constant[arg]));
                }
                Op::Compare(Comparison::Equal | Comparison::Unequal) => {
                    let is_key = |side: &&ExprId| constant.get(*side) == Some(&true) && !self.args(**side).is_empty();
                    keys.extend(expr.args.iter().filter(is_key).copied());
                }
                _ => {}
            }
        }
        if keys.is_empty() {
            return operator;
        }
        let mut images = IdMap::<ExprId, ExprId>::default();
        let mut names = Vec::new();
        for id in inside {
            let op = self.op(id).clone();
            let ty = self.ty(id);
            let image = if keys.contains(&id) {
                names.push(self.spec.frozen.len() as FrozenId);
                self.spec.frozen.push(Frozen { name: String::new(), ty, is_timestamp: false });
                self.add(Op::Frozen(names[names.len() - 1]), Vec::new(), ty)
            } else {
                self.add(op, self.args(id).iter().map(|arg| images[arg]).collect(), ty)
            };
            images.insert(id, image);
        }
        let with = if self.op(operator).is_formula() { Op::With(names) } else { Op::WithTerm(names) };
        self.add(with, keys.into_iter().chain([images[&operator]]).collect(), self.ty(operator))
    }
}
