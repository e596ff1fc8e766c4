//! The documents of a witness. The solver knows only their fields, which are variables of their own.

use std::sync::Arc;

use super::world::World;
use crate::logic::semantics::EventValues;
use crate::logic::{Aspect, Constant, Document, Field, Reading, Spec, VarId};

/// The cell of a `json` variable: the one in the event if it agrees with the fields, and else one that is made of them.
pub fn cell(spec: &Spec, world: &World, event: &EventValues, var: VarId) -> String {
    let as_document = |value: &Constant| match value {
        Constant::Bool(truth) => Document::Bool(*truth),
        Constant::Number(number) => Document::Number(number.clone()),
        _ => Document::text(&world.text(value, false)),
    };
    let fields =
        Vec::from_iter(spec.variables.iter().zip(event).filter_map(|(variable, value)| match &variable.reading {
            Reading::Field(field) if field.var == var => Some((field, as_document(value))),
            _ => None,
        }));
    let text = world.text(&event[var as usize], false);
    let given = Document::from_cell(&text).unwrap_or_default();
    let agrees = |(field, value): &(&Field, Document)| field.value(&given) == *value || field.value(&given).is_null();
    if fields.iter().all(agrees) {
        return text;
    }
    let mut document = Document::Null;
    for (field, value) in &fields {
        let at_path = || fields.iter().filter(|(other, _)| other.keys == field.keys);
        let denies = |is_meant: fn(Aspect) -> bool| {
            at_path().any(|(other, value)| is_meant(other.aspect) && *value == Document::Bool(false))
        };
        let is_absent = denies(|aspect| aspect == Aspect::IsThere);
        let is_unreadable = denies(|aspect| matches!(aspect, Aspect::IsReadable(_)));
        match field.aspect {
            Aspect::Value(_) if !is_absent && !is_unreadable => {
                document = with_member(&document, &field.keys, value.clone())
            }
            // An empty list is there, and cannot be read as any scalar.
            Aspect::IsThere if !is_absent && (is_unreadable || at_path().count() == 1) => {
                document = with_member(&document, &field.keys, Document::List(Arc::new([])))
            }
            _ => {}
        }
    }
    if document.is_null() { String::new() } else { document.to_string() }
}

fn with_member(whole: &Document, keys: &[String], value: Document) -> Document {
    let [key, rest @ ..] = keys else { return value };
    let inner = with_member(whole.member(&Document::text(key)).unwrap_or(&Document::Null), rest, value);
    let mut members = if let Document::Object(members) = whole { members.to_vec() } else { Vec::new() };
    members.push((key.as_str().into(), inner));
    Document::object(members)
}
