//! Values as records show them.

use std::fmt;

use super::database::Database;
use crate::exec::{Code, Word};
use crate::input::date_text;
use crate::logic::{Constant, FrozenId};

/// A value in a [`Record`](crate::Record). `Display` writes it as the cell of a log.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Datum {
    /// A truth value.
    Bool(bool),
    /// Exact: a decimal such as `-2.5` where there is one, else a fraction such as `1/3`.
    Number(String),
    /// In ISO 8601, in UTC.
    Date(String),
    /// A string, or an element of a sort.
    Name(String),
}

impl Datum {
    /// As JSON has it. A fraction is a string there.
    pub fn to_json(&self) -> String {
        match self {
            Datum::Bool(truth) => truth.to_string(),
            Datum::Number(decimal) if !decimal.contains('/') => decimal.clone(),
            Datum::Number(text) | Datum::Date(text) | Datum::Name(text) => serde_json::Value::from(&**text).to_string(),
        }
    }
}

impl fmt::Display for Datum {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Datum::Bool(truth) => truth.fmt(f),
            Datum::Number(text) | Datum::Date(text) | Datum::Name(text) => f.pad(text),
        }
    }
}

impl Database<'_> {
    pub fn datum(&self, value: &Constant, is_timestamp: bool) -> Datum {
        match value {
            Constant::Bool(truth) => Datum::Bool(*truth),
            Constant::Number(number) => is_timestamp
                .then(|| date_text(number))
                .flatten()
                .map_or_else(|| Datum::Number(number.to_string()), Datum::Date),
            Constant::Element(name) => Datum::Name(self.names.text(*name).into()),
        }
    }

    /// Frozen names with their values. Where several `with`s use one name, the second is `u#2`.
    pub fn named_values(&self, code: &Code, values: &[(FrozenId, Word)]) -> Vec<(String, Datum)> {
        let mut named = Vec::<(String, Datum)>::new();
        for &(name, value) in values {
            let (frozen, Some(value)) = (&code.plan.spec.frozen[name as usize], &code.numbers.constant(value)) else {
                continue;
            };
            let (datum, mut name) = (self.datum(value, frozen.is_timestamp), frozen.name.clone());
            if named.iter().any(|(known, same)| *known == name && *same == datum) {
                continue;
            }
            for copy in 2.. {
                if named.iter().all(|(known, _)| *known != name) {
                    break;
                }
                name = format!("{}#{copy}", frozen.name);
            }
            named.push((name, datum));
        }
        named
    }
}
