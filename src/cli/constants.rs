//! Constants whose values the construction takes from the facts.
//!
//! k turns of `x = prev(x) + rate` are not linear while `rate` is unknown, so they have no closed form. Other
//! constants stay as they are, and explanations can name them.

use super::load::FactsFile;
use crate::error::Source;
use crate::logic::{Op, Origin, Rat, Spec};
use crate::syntax::facts::FactReader;
use crate::trace::{CellReader, Conventions, Points};

/// Puts in the numbers that the facts give for constants in assumptions, in `let`s, and beside a `prev`.
pub fn fix_strides(spec: &mut Spec, files: &[FactsFile]) {
    let mut may_move = vec![false; spec.exprs.len()];
    let lets =
        spec.variables.iter().filter_map(|own| if let Origin::Let(body) = own.origin { Some(body) } else { None });
    spec.assumptions.iter().map(|rule| rule.body).chain(lets).for_each(|body| may_move[body as usize] = true);
    for (id, expr) in spec.exprs.iter().enumerate().rev() {
        if may_move[id] || matches!(expr.op, Op::Compare(_)) && (expr.uses.bare_prev || expr.uses.next) {
            expr.args.iter().for_each(|&arg| may_move[arg as usize] = true);
        }
    }
    let mut wanted = Vec::new();
    for (id, expr) in
        spec.exprs.iter().enumerate().filter(|(id, expr)| may_move[*id] && expr.args.is_empty() && expr.ty.is_numeric())
    {
        if let Op::Apply(symbol) = expr.op {
            wanted.extend(
                Some(&spec.symbols[symbol as usize]).filter(|own| !own.is_timestamp).map(|own| (id, own.name.clone())),
            );
        }
    }
    for FactsFile { name, text } in files.iter().filter(|_| !wanted.is_empty()) {
        // A fault in the file is reported when it is loaded.
        let mut facts = FactReader::new(Source { name, text });
        while let Ok(Some(fact)) = facts.next_fact() {
            let Some((id, _)) = wanted.iter().find(|own| own.1 == fact.symbol.text) else { continue };
            if let Some(value) = fact.value.and_then(|word| number(&word.text)) {
                spec.exprs[*id].op = Op::Number(value);
            }
        }
    }
}

fn number(text: &str) -> Option<Rat> {
    CellReader::new(Conventions::default(), Points::Decimal).number(text.as_bytes()).ok().map(|number| number.exact())
}
