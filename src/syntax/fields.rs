//! Makes variables of the scalars that a rule reads at fixed paths, so that it gets an automaton like any other.
//!
//! `G !(args.cost < 0)` becomes `G !(readable & cost < 0)`, with two variables that the session fills from each document.
//! The construction takes variables to be independent. So a path is left as it is if it is also read as another type,
//! or lies on the way to another path: the text `"a"` is no number, and a number has no members.

use std::collections::BTreeSet;

use super::typing::{Checker, ParsedSpecification};
use super::typing_documents::Nullable;
use crate::error::{Result, Span};
use crate::logic::{Aspect, ExprId, Field, Function, Op, Origin, Rat, Reading, Scalar, Spec, Type, VarId, Variable};

impl Checker<'_> {
    fn field_at(&self, mut term: ExprId, aspect: Aspect) -> Option<Field> {
        let mut keys = Vec::new();
        loop {
            let expr = self.spec.expr(term);
            match expr.op {
                // A key such as "0" also picks an element of a list, which "-1" may pick too.
                Op::Function(Function::Member) => {
                    let key = self.spec.literal_key(expr.args[1]).filter(|key| key.as_number().is_none())?;
                    keys.insert(0, key.as_text()?.into_owned());
                    term = expr.args[0];
                }
                Op::Function(Function::Parse) => {
                    let Op::Var(var) = self.spec.expr(expr.args[0]).op else { return None };
                    let field = Field { var, keys, aspect };
                    return self.fields.is_none_or(|chosen| chosen.contains(&field)).then_some(field);
                }
                _ => return None,
            }
        }
    }

    /// The variable for an aspect of a term, if that is a path for which there is to be one.
    pub(super) fn field(&mut self, term: ExprId, aspect: Aspect, span: &Span) -> Result<Option<ExprId>> {
        let Some(field) = self.field_at(term, aspect) else { return Ok(None) };
        let (ty, default) = match aspect {
            Aspect::Value(Scalar::Number) => (Type::Real, Op::Number(Rat::ZERO)),
            Aspect::Value(Scalar::Text) => (Type::STRING, Op::Element(self.spec.empty_name())),
            _ => (Type::Bool, Op::Bool(false)),
        };
        let is_it = |variable: &Variable| matches!(&variable.reading, Reading::Field(known) if *known == field);
        let var = self.spec.variables.iter().position(is_it).unwrap_or(self.spec.variables.len());
        if var == self.spec.variables.len() {
            let origin = Origin::Default(self.add(default, Vec::new(), ty, span)?);
            let whole = self.spec.variable(field.var).clone();
            let path = field.keys.iter().fold(whole.name.clone(), |path, key| format!("{path}.{key}"));
            let name = match aspect {
                Aspect::IsThere => format!("has({path})"),
                Aspect::IsReadable(_) => format!("readable({path})"),
                Aspect::Value(_) if field.keys.is_empty() => format!("value({path})"),
                Aspect::Value(_) => path,
            };
            self.spec.variables.push(Variable { name, ty, origin, reading: Reading::Field(field), ..whole });
        }
        self.add(Op::Var(var as VarId), Vec::new(), ty, span).map(Some)
    }

    /// With `has` beside it, a value counts as readable only if it is there too. So the two stay independent.
    pub(super) fn scalar_field(&mut self, term: ExprId, scalar: Scalar, span: &Span) -> Result<Option<Nullable>> {
        let Some(value) = self.field(term, Aspect::Value(scalar), span)? else { return Ok(None) };
        let mut conditions = Vec::from_iter(self.field(term, Aspect::IsReadable(scalar), span)?);
        if self.fields.is_some() {
            conditions.extend(self.field(term, Aspect::IsThere, span)?);
        }
        Ok(Some(Nullable { is_there: self.conjunction(conditions, span)?, value }))
    }
}

fn fields_in(spec: &Spec, root: ExprId) -> impl Iterator<Item = &Field> {
    spec.reachable([root]).into_iter().filter_map(|id| {
        let Op::Var(var) = spec.expr(id).op else { return None };
        if let Reading::Field(field) = &spec.variable(var).reading { Some(field) } else { None }
    })
}

fn are_independent(left: &Field, right: &Field) -> bool {
    let scalar = |field: &Field| match field.aspect {
        Aspect::IsThere => None,
        Aspect::IsReadable(scalar) | Aspect::Value(scalar) => Some(scalar),
    };
    if left.var == right.var && left.keys == right.keys {
        return scalar(left).zip(scalar(right)).is_none_or(|(left, right)| left == right);
    }
    left.var != right.var || !left.keys.starts_with(&right.keys) && !right.keys.starts_with(&left.keys)
}

/// The fields worth having, given a typing in which every path was made one.
///
/// Assumptions, `let`s and the condition come first, since only the compiled monitor can check them.
pub fn choose(ParsedSpecification { spec, condition, .. }: &ParsedSpecification) -> BTreeSet<Field> {
    let lets = spec.variables.iter().filter_map(|variable| match variable.origin {
        Origin::Let(body) => Some(body),
        _ => None,
    });
    let rules = spec.assumptions.iter().map(|rule| rule.body).chain(lets).chain(*condition);
    let mut chosen = BTreeSet::new();
    for root in rules.chain(spec.properties.iter().map(|property| property.body)) {
        let wanted = Vec::from_iter(fields_in(spec, root));
        let fits = |field: &&Field| wanted.iter().copied().chain(&chosen).all(|other| are_independent(field, other));
        if !spec.expr(root).uses.documents && wanted.iter().all(fits) {
            chosen.extend(wanted.into_iter().cloned());
        }
    }
    chosen
}
