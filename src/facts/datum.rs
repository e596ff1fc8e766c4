//! Values as records show them.

use std::fmt;

use super::database::Database;
use crate::exec::Code;
use crate::input::date_text;
use crate::logic::{Constant, Document, FrozenId};
use crate::words::Word;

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
    /// A list, an object or null, as compact JSON.
    Json(String),
}

impl Datum {
    /// As JSON has it. A fraction is a string there.
    pub fn to_json(&self) -> String {
        let mut json = Vec::new();
        self.write_json(&mut json);
        String::from_utf8(json).expect("JSON is UTF-8")
    }

    pub(crate) fn write_json(&self, json: &mut Vec<u8>) {
        match self {
            Datum::Bool(truth) => json.extend(if *truth { "true" } else { "false" }.as_bytes()),
            Datum::Number(decimal) if !decimal.contains('/') => json.extend(decimal.as_bytes()),
            Datum::Json(text) => json.extend(text.as_bytes()),
            Datum::Number(text) | Datum::Date(text) | Datum::Name(text) => write_json_string(text, json),
        }
    }
}

pub fn write_json_string(text: &str, json: &mut Vec<u8>) {
    serde_json::to_writer(json, text).expect("writing to memory cannot fail");
}

impl fmt::Display for Datum {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Datum::Bool(truth) => truth.fmt(f),
            Datum::Number(text) | Datum::Date(text) | Datum::Name(text) | Datum::Json(text) => f.pad(text),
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
            Constant::Document(Document::Bool(truth)) => Datum::Bool(*truth),
            Constant::Document(Document::Number(number)) => Datum::Number(number.to_string()),
            Constant::Document(Document::Text(text)) => Datum::Name(text.to_string()),
            Constant::Document(document) => Datum::Json(document.to_string()),
        }
    }

    /// What a violation of a property says, if the property has a message. A term without a value shows as `null`.
    pub fn message(&self, code: &Code, property: &str, values: &[(FrozenId, Word)]) -> Option<String> {
        let message = code.plan.spec.messages.get(property)?;
        let mut text = message.texts[0].clone();
        for (&(name, _), after) in message.terms.iter().zip(&message.texts[1..]) {
            let value =
                values.iter().find(|(known, _)| *known == name).and_then(|&(_, word)| code.numbers.constant(word));
            let is_timestamp = code.plan.spec.frozen[name as usize].is_timestamp;
            text += &value.map_or("null".into(), |value| self.datum(&value, is_timestamp).to_string());
            text += after;
        }
        Some(text)
    }

    /// Frozen names with their values. Where several `with`s use one name, the second is `u#2`.
    pub fn named_values(&self, code: &Code, values: &[(FrozenId, Word)]) -> Vec<(String, Datum)> {
        let mut named = Vec::<(String, Datum)>::new();
        for &(name, value) in values {
            let (frozen, Some(value)) = (&code.plan.spec.frozen[name as usize], &code.numbers.constant(value)) else {
                continue;
            };
            let datum = self.datum(value, frozen.is_timestamp);
            let mut name = frozen.name.clone();
            if name.is_empty() || named.iter().any(|(known, same)| *known == name && *same == datum) {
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
