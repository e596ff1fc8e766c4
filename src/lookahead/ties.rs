//! Variables that read one column are tied to each other. `syntax/rows.rs` states the ties that hold whatever the values.
//!
//! ```text
//! var code: string
//! var failed: bool from "code" matches "^5"
//! ```
//!
//! That `code = "200"` excludes `failed` is among those only if a rule names `"200"`. If it is a frozen value instead,
//! the solver's witness may be an event that no row gives. Such a rule has *loose ties*, and none of its witnesses counts.
//! A proof about one obligation does know the frozen text, and so can use the tie.

use super::points::{PointId, Timeline};
use crate::logic::{ExprId, NameId, Op, Origin, Pattern, Reading, Spec, Term, Type, VarId, Variable};
use crate::plan::{Plan, Rule};

/// Whether a rule reads one column in two ways whose ties are not all known, as `docs/language.md` lists them.
pub fn has_loose_ties(plan: &Plan, rule: &Rule) -> bool {
    let spec = &plan.spec;
    let read =
        spec.reachable(rule.exprs.iter().copied().chain(spec.assumptions.iter().map(|assumption| assumption.body)));
    let variable = |id: ExprId| if let Op::Var(var) = spec.expr(id).op { Some(spec.variable(var)) } else { None };
    let is_presence = |read: &Variable| read.origin == Origin::Present && matches!(read.reading, Reading::Plain);
    let mut cells =
        Vec::from_iter(read.iter().filter_map(|&id| variable(id)).filter(|read| read.is_input() && !is_presence(read)));
    cells.retain(|read| !read.reads_document());
    cells.sort_by_key(|read| &read.column);
    // A name is tied to the other variables of its column where it equals a literal.
    let meets_only_literals = |name: &Variable| {
        let is_name = |id: &ExprId| variable(*id).is_some_and(|other| std::ptr::eq(other, name));
        // Under `let copy = code`, the comparisons of `copy` are not among those that the ties are stated for.
        let is_copy =
            |&id: &ExprId| matches!(variable(id), Some(Variable { origin: Origin::Let(body), .. }) if is_name(body));
        let mut users = read.iter().filter(|&&id| spec.expr(id).args.iter().any(is_name));
        !read.iter().any(is_copy) && users.all(|&id| spec.compared_names(id).is_some())
    };
    let is_loose = |first: &Variable, second: &Variable| match (first.ty, &first.reading, &second.reading) {
        // `35` and `35.0` are one `numeric` name, but another variable may tell them apart.
        (_, Reading::Numeric, _) => true,
        // Two strings of one cell are equal.
        (Type::Sort(_), ..) if matches!(second.ty, Type::Sort(_)) => false,
        // Which date a text means can change within a log, and any other tie is stated only for literals.
        (Type::Sort(_), ..) => second.is_timestamp || !meets_only_literals(first),
        // The solver does not know which numbers a pattern matches, or which date a number means.
        (Type::Int | Type::Real, _, Reading::Matches(_)) => true,
        _ => first.is_timestamp && !second.is_timestamp && second.ty.is_numeric(),
    };
    cells.chunk_by(|first, second| first.column == second.column).any(|same| {
        (0..same.len())
            .any(|first| (0..same.len()).any(|second| first != second && is_loose(same[first], same[second])))
    })
}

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
