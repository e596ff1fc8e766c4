//! Constants whose values the construction takes from the facts.
//!
//! k turns of `x = prev(x) + rate` are not linear while `rate` is unknown, so they have no closed form. Other
//! constants stay as they are, and explanations can name them.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::logic::{Op, Origin, Rat, Spec, SymbolId, Type};
use crate::session::{Database, LoadedFacts, Monitor};
use crate::syntax::facts::FactReader;
use crate::trace::{CellReader, Conventions, Points};

pub type Constants = BTreeMap<SymbolId, Rat>;

/// Puts in the numbers for constants in assumptions, in `let`s, and beside a `prev`, and returns them.
///
/// They come from the facts that are baked into an earlier monitor of the specification, or else from the files.
pub fn fix_strides(spec: &mut Arc<Spec>, facts: &LoadedFacts, earlier: Option<&Monitor>) -> Constants {
    let uses = possible_strides(spec);
    let mut constants = Constants::new();
    if let Some(database) = earlier.filter(|_| !uses.is_empty()).map(Database::new) {
        let baked =
            |&(_, symbol): &(usize, SymbolId)| Some((symbol, database.numbers.exact(database.get(symbol, &[])?)));
        constants.extend(uses.iter().filter_map(baked));
    }
    for source in facts.texts().filter(|_| !uses.is_empty()) {
        // A fault in the file is reported when it is loaded.
        let mut reader = FactReader::new(source);
        while let Ok(Some(fact)) = reader.next_fact() {
            let named = uses.iter().find(|&&(_, symbol)| spec.symbols[symbol as usize].name == fact.symbol.text);
            if let (Some(&(_, symbol)), Some(value)) = (named, fact.value.and_then(|word| number(&word.text)))
                && (value.is_integer() || spec.symbols[symbol as usize].result == Type::Real)
            {
                constants.entry(symbol).or_insert(value);
            }
        }
    }
    for (id, value) in uses.iter().filter_map(|(id, symbol)| Some((*id, constants.get(symbol)?))) {
        Arc::make_mut(spec).exprs[id].op = Op::Number(value.clone());
    }
    constants
}

/// The expressions that are such a constant, each with its symbol.
fn possible_strides(spec: &Spec) -> Vec<(usize, SymbolId)> {
    let mut may_move = vec![false; spec.exprs.len()];
    let lets = spec
        .variables
        .iter()
        .filter_map(|variable| if let Origin::Let(body) = variable.origin { Some(body) } else { None });
    spec.assumptions.iter().map(|rule| rule.body).chain(lets).for_each(|body| may_move[body as usize] = true);
    for (id, expr) in spec.exprs.iter().enumerate().rev() {
        if may_move[id] || matches!(expr.op, Op::Compare(_)) && (expr.uses.bare_prev || expr.uses.next) {
            expr.args.iter().for_each(|&arg| may_move[arg as usize] = true);
        }
    }
    let constants = spec
        .exprs
        .iter()
        .enumerate()
        .filter(|(id, expr)| may_move[*id] && expr.args.is_empty() && expr.ty.is_numeric());
    constants
        .filter_map(|(id, expr)| match expr.op {
            Op::Apply(symbol) if !spec.symbols[symbol as usize].is_timestamp => Some((id, symbol)),
            _ => None,
        })
        .collect()
}

fn number(text: &str) -> Option<Rat> {
    CellReader::new(Conventions::default(), Points::Decimal).number(text.as_bytes()).ok().map(|number| number.exact())
}
