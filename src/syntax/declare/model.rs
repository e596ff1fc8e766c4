//! A whole model to the text of a specification.

use std::collections::{BTreeSet, HashSet};
use std::fmt::Write;

use super::attributes::AttributeKinds;
use super::condition::DataCondition;
use super::constraint::{DeclareConstraint, constraint};
use super::encoder::ConstraintEncoder;
use super::reader::role;
use super::variables::{Edition, Variables};
use super::vocabulary::Vocabulary;
use crate::error::{Error, ErrorKind, Result, Source, excerpt, nearest};
use crate::logic::quote;

/// The warnings of one kind.
const MOST_WARNINGS: usize = 50;

pub struct Translation {
    /// The equivalent specification.
    pub text: String,
    pub warnings: Vec<Error>,
    /// For each line after the declarations: where in the model its constraint starts, and where its head ends.
    origins: Vec<(usize, usize)>,
}

impl Translation {
    /// A message about the translated text, such as that it nests too deeply, as one about the model.
    pub fn blame(&self, model: Source, error: &Error) -> Error {
        let cause = error.to_string().lines().next().unwrap_or_default().to_string();
        let from_end = error.line().and_then(|line| self.text.lines().count().checked_sub(line));
        match from_end.and_then(|from_end| self.origins.iter().rev().nth(from_end)) {
            Some(&(start, end)) => model.error(&(start..end), cause, "simplify this constraint"),
            None => Error::of(ErrorKind::Specification, format!("{}: {cause}", model.name)),
        }
    }
}

/// With `skip_unsupported`, a constraint without an exact encoding is left out with a warning.
pub fn translate(source: Source, skip_unsupported: bool, edition: Edition) -> Result<Translation> {
    let (vocabulary, lines) = Vocabulary::read(source)?;
    let constraints = lines.iter().map(|line| constraint(source, line, &vocabulary)).collect::<Result<Vec<_>>>()?;
    let conditions = constraints.iter().flat_map(|constraint| [&constraint.activation, &constraint.target]);
    let tests: Vec<&DataCondition> = conditions.flat_map(DataCondition::tests).collect();
    let mut warnings = undeclared_activities(source, &constraints, &vocabulary.activities);
    warnings.extend(tests.iter().filter_map(|test| foreign_syntax(source, test, &vocabulary)).take(MOST_WARNINGS));

    let mut variables = Variables::new(AttributeKinds::new(&vocabulary, &tests), edition);
    let mut body = String::new();
    let mut names = HashSet::new();
    let mut origins = Vec::new();
    let mut line = 1;
    let mut counted = 0;
    for (constraint, number) in constraints.iter().zip(1..) {
        let span = source.span_of(constraint.head);
        line += source.text[std::mem::replace(&mut counted, span.start)..span.start].matches('\n').count();
        variables.start_constraint(line);
        let mut encoder = ConstraintEncoder::new(constraint, number, &mut variables);
        match encoder.formula() {
            Ok(formula) => {
                let is_first = names.insert(constraint.head);
                let name = if is_first { constraint.head.into() } else { format!("{} #{number}", constraint.head) };
                _ = writeln!(body, "{}property {}: {formula}", encoder.lets, quote(&name));
                origins.resize(origins.len() + encoder.lets.lines().count() + 1, (span.start, span.end));
                variables.keep_constraint();
            }
            Err(reason) if skip_unsupported => {
                let title = format!("`{}` is skipped: {reason}", excerpt(constraint.head));
                warnings.push(if warnings.len() < 20 * MOST_WARNINGS {
                    source.error(&span, title, "it gets no verdict")
                } else {
                    Error::of(ErrorKind::Specification, title).at(source.name, line)
                });
            }
            Err(reason) => {
                let title = format!("`{}` cannot be monitored exactly: {reason}", excerpt(constraint.head));
                return Err(source.error(&span, title, "change it, or pass --skip-unsupported to check the others"));
            }
        }
    }
    if body.is_empty() {
        return Err(Error::of(
            ErrorKind::Specification,
            format!("{} has no constraint that can be monitored", source.name),
        ));
    }
    Ok(Translation { text: format!("{}\n{body}", variables.declarations()), warnings, origins })
}

/// A value is bare text, so what would be syntax elsewhere becomes part of it.
fn foreign_syntax(source: Source, test: &DataCondition, vocabulary: &Vocabulary) -> Option<Error> {
    let DataCondition::Among { attribute, values, .. } = test else { return None };
    let is_declared = |value: &str| vocabulary.values.get(attribute.name).is_some_and(|values| values.contains(value));
    let sign = values.iter().filter(|value| !is_declared(value)).find_map(|value| {
        let marked = ["\"", " '", "&&", " #"].iter().find_map(|sign| value.matches(sign).next()).map(str::trim);
        let test_inside = || value.split([' ', '(']).skip(1).find(|word| role(word).is_some());
        marked.or(value.get(..1).filter(|&first| first == "'")).or_else(test_inside)
    })?;
    let title = format!("`{}` is read as part of a value", excerpt(sign));
    Some(source.error(&source.span_of(sign), title, "write values bare, and join tests with `and`"))
}

fn undeclared_activities(source: Source, constraints: &[DeclareConstraint], declared: &BTreeSet<&str>) -> Vec<Error> {
    let mut seen = HashSet::new();
    let used = constraints.iter().flat_map(|constraint| &constraint.activities);
    let warn = |name: &&str| {
        let closest =
            || declared.iter().copied().min_by_key(|other| strsim::osa_distance(&excerpt(name), &excerpt(other)));
        let advice = nearest(name, declared.iter().copied()).or_else(closest).unwrap_or_default();
        let title = format!("the activity `{}` is not declared", excerpt(name));
        source.error(&source.span_of(name), title, format!("the nearest declared one is `{advice}`"))
    };
    used.filter(|name| !declared.is_empty() && !declared.contains(*name) && seen.insert(**name))
        .take(MOST_WARNINGS)
        .map(warn)
        .collect()
}
