//! C statements that check a value and store it, or return the status that says why it was refused.

use super::layout::CLayout;
use super::source::indented;
use super::values::{CExpression, IntegerRange, literal};
use crate::logic::{Type, VarId};

/// Member by member, since a compiler may copy a whole struct by calling `memcpy`.
pub fn copy(to: &str, from: &str, is_fraction: bool) -> Vec<String> {
    let members = if is_fraction { &[".numerator", ".denominator"][..] } else { &[""] };
    members.iter().map(|member| format!("{to}{member} = {from}{member};")).collect()
}

/// An overflow may have led to any other fault, so it is the one to report.
pub fn refusal(layout: &CLayout, test: &str, status: &str) -> String {
    format!("if ({test}) return f->has_overflowed ? {} : {};", layout.status("OVERFLOW"), layout.status(status))
}

/// Checks that a value is not missing, and is allowed, before it is stored in a type that may be narrower.
pub fn store(layout: &CLayout, to: &str, value: &CExpression, allowed: Option<IntegerRange>) -> Vec<String> {
    let limits = |(range, allowed): (IntegerRange, IntegerRange)| {
        let low = (range.0 < allowed.0).then(|| format!("value < {}", literal(allowed.0)));
        low.into_iter()
            .chain((range.1 > allowed.1).then(|| format!("value > {}", literal(allowed.1))))
            .reduce(|low, high| format!("{low} || {high}"))
    };
    let is_missing = value.may_be_missing.then(|| {
        refusal(
            layout,
            if value.range.is_some() { "value == MISSING" } else { "value.numerator == MISSING" },
            "MISSING_FACT",
        )
    });
    let checks = Vec::from_iter(
        is_missing
            .into_iter()
            .chain(value.range.zip(allowed).and_then(limits).map(|test| refusal(layout, &test, "BROKEN_ASSUMPTION"))),
    );
    if checks.is_empty() && value.range.is_some() {
        return vec![format!("{to} = {};", value.text)];
    }
    let lines =
        [vec![format!("{} value = {};", value.c_type(), value.text)], checks, copy(to, "value", value.range.is_none())]
            .concat();
    ["{".into()].into_iter().chain(indented(lines)).chain(["}".into()]).collect()
}

pub fn invalid_fraction(layout: &CLayout, place: &str) -> [String; 2] {
    [
        format!("if ({place}.denominator <= 0) return {};", layout.status("INVALID")),
        format!("if ({place}.numerator == INT64_MIN) return {};", layout.status("OVERFLOW")),
    ]
}

pub fn take_cell(layout: &CLayout, var: VarId) -> Vec<String> {
    let slot = &layout.slots[var as usize];
    let ty = layout.input.spec.variable(var).ty;
    let cell = format!("event->{}", slot.member);
    let to = layout.variable(var, 0).text;
    let members = layout.input.spec.members(ty);
    let checks = match (ty, slot.range) {
        (Type::Int, Some(range)) => {
            let given = if range.is_within(IntegerRange::INT32) { IntegerRange::INT32 } else { IntegerRange::INT64 };
            return store(layout, &to, &CExpression::new(cell, Some(given)), Some(range));
        }
        (Type::Sort(_), Some(range)) => {
            let is_dense = members.is_empty() || range.1 - range.0 + 1 == members.len() as i128;
            let tests = match is_dense {
                true => [format!("{cell} < {}", range.0)]
                    .into_iter()
                    .chain((!members.is_empty()).then(|| format!("{cell} > {}", range.1)))
                    .collect::<Vec<_>>()
                    .join(" || "),
                false => members
                    .iter()
                    .map(|&member| format!("{cell} != {}", layout.elements[member as usize]))
                    .collect::<Vec<_>>()
                    .join(" && "),
            };
            vec![format!("if ({tests}) return {};", layout.status("INVALID"))]
        }
        (Type::Real, _) => invalid_fraction(layout, &cell).into(),
        _ => Vec::new(),
    };
    [checks, copy(&to, &cell, ty == Type::Real)].concat()
}

pub fn branches(test: &str, yes: Vec<String>, no: Vec<String>) -> Vec<String> {
    let unwrapped = |lines: Vec<String>| {
        if lines[0] == "{" { lines[1..lines.len() - 1].to_vec() } else { indented(lines).collect() }
    };
    [vec![format!("if ({test}) {{")], unwrapped(yes), vec!["} else {".into()], unwrapped(no), vec!["}".into()]].concat()
}
