//! The ties that a proof about one obligation can use although the rule's ties are loose (`logic/ties.rs`).
//!
//! With `failed` matching `^5` in the column of `code`, `with r = code: F (code = r & failed)` cannot be met once `r` is
//! known to be `"200"`.

use super::points::{PointId, Timeline};
use crate::logic::{NameId, Origin, Pattern, Reading, Spec, Term, Type, VarId, Variable};

/// Each string variable whose value is always the text of its cell, with each variable that matches a pattern in that cell.
pub fn matched_strings(spec: &Spec) -> impl Iterator<Item = (VarId, VarId, &Pattern)> {
    let variables = || spec.variables.iter().zip(0..);
    let matchers = variables().filter_map(|(variable, var)| match &variable.reading {
        Reading::Matches(pattern) => Some((&variable.column, var, pattern)),
        _ => None,
    });
    matchers.flat_map(move |(column, matcher, pattern)| {
        let is_the_cell = move |(string, _): &(&Variable, VarId)| {
            string.column == *column
                && string.origin == Origin::Required
                && matches!(string.reading, Reading::Plain)
                && spec.is_open(string.ty)
        };
        variables().filter(is_the_cell).map(move |(_, string)| (string, matcher, pattern))
    })
}

impl Timeline<'_> {
    /// That the patterns say of an event what they say of its string, if that is one of these names.
    ///
    /// A text beyond ASCII is left out, since files in two encodings could give it with different bytes.
    pub fn text_ties(&mut self, point: PointId, names: &[(NameId, Type)]) -> Vec<Term> {
        let situation = self.situation;
        let spec = &situation.plan().spec;
        let mut ties = Vec::new();
        for (string, matcher, pattern) in matched_strings(spec) {
            for &(name, ty) in names.iter().filter(|&&(_, ty)| ty == spec.variable(string).ty) {
                let Some(text) = situation.facts.text(name).filter(|text| text.is_ascii()) else { continue };
                let value = self.value(point, string);
                let matches = self.value(point, matcher).with_sign(pattern.is_match(text.as_bytes()));
                let store = self.store();
                let element = store.element(name, ty);
                let is_other = !store.equal(value, element);
                ties.push(store.or([is_other, matches]));
            }
        }
        ties
    }
}
