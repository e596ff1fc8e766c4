//! Types for the variables of a bare formula: `bool` where used as a formula, `string` beside a string, else `real`.
//!
//! A `real` beside a date is a `timestamp`: the `d` of `d >= "2024-05-15"`.

use std::collections::HashSet;

use super::dates::date_literal;
use super::tree::{Form, Outline, TreeId};
use crate::logic::{Aggregate, Comparison, Function, Op, Reading, Type};

/// Classes of trees and variables that must have one type.
struct TypeClasses {
    parents: Vec<usize>,
    types: Vec<Option<Type>>,
}

impl TypeClasses {
    fn root(&mut self, mut item: usize) -> usize {
        while self.parents[item] != item {
            self.parents[item] = self.parents[self.parents[item]];
            item = self.parents[item];
        }
        item
    }

    fn join(&mut self, left: usize, right: usize) {
        let (left, right) = (self.root(left), self.root(right));
        self.parents[right] = left;
        self.types[left] = self.types[left].or(self.types[right]);
    }

    /// The first claim stands; the type checker reports any that contradicts it.
    fn claim(&mut self, item: usize, ty: Type) {
        let root = self.root(item);
        self.types[root].get_or_insert(ty);
    }
}

/// Gives a type to each variable from `settled` on.
pub fn infer_types(outline: &mut Outline, formula: TreeId, settled: usize) {
    let trees = &outline.trees;
    let variables = &mut outline.spec.variables;
    if settled == variables.len() {
        return;
    }
    let count = trees.len() + variables.len();
    let mut classes = TypeClasses { parents: (0..count).collect(), types: vec![None; count] };
    for (var, variable) in variables[..settled].iter().enumerate() {
        classes.claim(trees.len() + var, variable.ty);
    }
    let is_date = |id: TreeId| matches!(trees[id].form, Form::Name(name) if date_literal(&outline.spec.names[name as usize]).is_some());
    let mut equated = Vec::new();
    let mut documents = HashSet::new();
    for tree in trees {
        let document = match tree.form {
            Form::Function(Function::Member | Function::Has | Function::Length) => tree.args[0],
            Form::Quantifier { .. } | Form::OverList(..) => tree.args[0],
            Form::Among => tree.args[1],
            _ => continue,
        };
        if let Form::Var(var) = trees[document].form {
            documents.insert(var as usize);
        }
    }
    for (id, tree) in trees.iter().enumerate() {
        let args = &tree.args;
        equated.extend(if let Form::With(_) = tree.form { &args[..args.len() - 1] } else { &[] });
        match &tree.form {
            // A document is read as whatever stands beside it.
            Form::Var(var) if documents.contains(&(*var as usize)) => {}
            Form::Function(Function::Length) => classes.claim(id, Type::Real),
            Form::Function(Function::Member) => {
                equated.extend([id, args[1]]);
            }
            Form::Function(_) => args.iter().for_each(|&arg| classes.claim(arg, Type::STRING)),
            Form::Among => equated.push(args[0]),
            Form::Quantifier { .. } | Form::OverList(Aggregate::Count, _) => classes.claim(args[1], Type::Bool),
            Form::OverList(..) => classes.claim(id, Type::Real),
            Form::Var(var) => classes.join(trees.len() + *var as usize, id),
            // `day = "2024-05-15"` compares text, unless something else makes `day` a number.
            Form::Name(_) if is_date(id) => equated.push(id),
            Form::Name(_) => classes.claim(id, Type::STRING),
            Form::Op(Op::Prev { .. } | Op::PrevOr | Op::Next { .. }) => {
                args.iter().for_each(|&arg| classes.join(id, arg))
            }
            Form::Frozen(term) => classes.join(*term, id),
            Form::With(_) => classes.join(args[args.len() - 1], id),
            Form::Bounded(..) => args.iter().chain([&id]).for_each(|&arg| classes.claim(arg, Type::Bool)),
            Form::Aggregate(kind, _) => {
                classes.claim(args[args.len().min(2) - 1], Type::Bool);
                match kind {
                    Aggregate::Count => classes.claim(id, Type::Real),
                    Aggregate::Distinct | Aggregate::Collect => {
                        classes.claim(id, Type::Real);
                        equated.push(args[0]);
                    }
                    _ => args.iter().step_by(2).for_each(|&arg| classes.join(id, arg)),
                }
                if matches!(kind, Aggregate::Sum | Aggregate::Lowest | Aggregate::Highest) {
                    classes.claim(id, Type::Real);
                }
            }
            Form::Op(Op::If) => {
                classes.claim(args[0], Type::Bool);
                args[1..].iter().for_each(|&arg| classes.join(id, arg));
            }
            Form::Op(Op::In | Op::Compare(Comparison::Equal | Comparison::Unequal)) => {
                classes.claim(id, Type::Bool);
                args.iter().for_each(|&arg| classes.join(args[0], arg));
            }
            Form::Op(op) if op.is_formula() || matches!(op, Op::Bool(_)) => {
                classes.claim(id, Type::Bool);
                let operands = if matches!(op, Op::Compare(_)) { Type::Real } else { Type::Bool };
                args.iter().for_each(|&arg| classes.claim(arg, operands));
            }
            _ => args.iter().chain([&id]).for_each(|&arg| classes.claim(arg, Type::Real)),
        }
    }
    classes.claim(formula, Type::Bool);
    // What is frozen or counted, and never used as a number, is a name: the `user` of `with u = user: F user = u`.
    equated.into_iter().for_each(|term| classes.claim(term, Type::STRING));
    let mut dates: HashSet<usize> = (0..trees.len()).filter(|&id| is_date(id)).map(|id| classes.root(id)).collect();
    // From the outside in, so that the `d` of `d + 2h <= "2024-05-15"` is reached.
    for (id, tree) in trees.iter().enumerate().rev() {
        let unsigned = |&arg: &TreeId| if trees[arg].form == Form::Negate { trees[arg].args[0] } else { arg };
        let is_open = |&arg: &TreeId| !matches!(trees[arg].form, Form::Number { .. });
        let operands = Vec::from_iter(tree.args.iter().map(unsigned).filter(is_open).map(|arg| classes.root(arg)));
        let is_a_date = dates.contains(&classes.root(id));
        let has_a_date = operands.iter().any(|operand| dates.contains(operand));
        let are_dates = match tree.form {
            Form::Op(Op::Compare(_) | Op::Min | Op::Max) => is_a_date || has_a_date,
            // Of `start + length` only one is a date, and nothing says which.
            Form::Op(Op::Add) => match tree.args[..] {
                [_, right] if trees[right].form == Form::Negate && is_date(unsigned(&right)) => true,
                _ => is_a_date && operands.len() == 1,
            },
            _ => false,
        };
        if are_dates {
            dates.extend(operands);
        }
    }
    for (var, variable) in variables.iter_mut().enumerate().skip(settled) {
        let root = classes.root(trees.len() + var);
        variable.ty = classes.types[root].unwrap_or(Type::Real);
        variable.is_timestamp = variable.ty == Type::Real && dates.contains(&root);
        if documents.contains(&var) {
            variable.ty = Type::STRING;
            variable.reading = Reading::Document;
        }
    }
}
