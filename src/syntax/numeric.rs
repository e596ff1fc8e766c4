//! A `numeric` variable reads the cell `1.50` as the name `1.5`, so it never equals the name `1.50`.

use std::collections::BTreeSet;

use crate::error::{Result, Source, Span, excerpt};
use crate::input::CellReader;
use crate::logic::{ExprId, Op, Origin, Reading, Spec, VarId, Variable};

/// The name that a `numeric` variable has for this text, if that is another.
pub fn shorter_spelling(text: &str) -> Option<String> {
    CellReader::for_literals().number_name(text.as_bytes()).ok().flatten().filter(|name| name != text)
}

/// Refuses such a name as a default, or in a test that lacks its shorter spelling.
///
/// The expressions from `first` on were written in `source`, at these places.
pub fn refuse_long_spellings(source: Source, spec: &Spec, spans: &[Span], first: usize) -> Result<()> {
    let default = |(variable, var): (&Variable, VarId)| {
        let (Origin::Default(value) | Origin::Hold(value)) = variable.origin else { return None };
        let Op::Element(name) = spec.expr(value).op else { return None };
        Some((value, (var, vec![name])))
    };
    let tests = (first as ExprId..spans.len() as ExprId).filter_map(|id| Some((id, spec.compared_names(id)?)));
    for (id, (var, names)) in spec.variables.iter().zip(0..).filter_map(default).chain(tests) {
        let variable = spec.variable(var);
        if !matches!(variable.reading, Reading::Numeric) {
            continue;
        }
        let texts = BTreeSet::from_iter(names.iter().map(|&name| &*spec.names[name as usize]));
        for &text in &texts {
            if let Some(shorter) = shorter_spelling(text).filter(|shorter| !texts.contains(&**shorter)) {
                let title = format!("`{}` is `numeric`, so it is never `{}`", excerpt(&variable.name), excerpt(text));
                return Err(source.error(&spans[id as usize], title, format!("write \"{shorter}\"")));
            }
        }
    }
    Ok(())
}
