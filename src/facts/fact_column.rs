//! Columns through which events bring facts along.

use crate::error::{Result, excerpt, fail, printable};
use crate::logic::{Spec, SymbolId, VarId};

/// A column such as `price(t)`.
#[derive(Clone)]
pub struct FactColumn {
    pub symbol: SymbolId,
    pub arguments: Vec<VarId>,
}

impl FactColumn {
    /// `None` if the name does not start like a fact.
    pub fn parse(schema: &Spec, name: &str) -> Result<Option<FactColumn>> {
        fn find<'a>(mut names: impl Iterator<Item = &'a String> + Clone, wanted: &str) -> Option<usize> {
            names
                .clone()
                .position(|name| name == wanted.trim())
                .or_else(|| names.position(|name| name.to_lowercase() == wanted.trim().to_lowercase()))
        }
        let Some((symbol, arguments)) = name.strip_suffix(')').and_then(|rest| rest.split_once('(')) else {
            return Ok(None);
        };
        let Some(symbol) = find(schema.symbols.iter().map(|symbol| &symbol.name), symbol) else { return Ok(None) };
        let variable = |text: &str| {
            let var = find(schema.variables.iter().map(|variable| &variable.name), text)
                .or_else(|| find(schema.variables.iter().map(|variable| &variable.column), text))?;
            schema.variables[var].is_input().then_some(var as VarId)
        };
        let types = &schema.symbols[symbol].arguments;
        let variables = arguments.split(',').map(variable).collect::<Option<Vec<_>>>();
        match variables.filter(|vars| vars.iter().map(|&var| &schema.variables[var as usize].ty).eq(types)) {
            Some(arguments) => Ok(Some(FactColumn { symbol: symbol as SymbolId, arguments })),
            None => {
                let types: Vec<&str> = types.iter().map(|&ty| schema.type_name(ty)).collect();
                fail!(
                    Input,
                    "the column `{}` gives facts, so its arguments must be `var`s of the types ({})",
                    excerpt(name),
                    printable(&types.join(", "))
                )
            }
        }
    }
}
