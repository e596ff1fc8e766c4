//! Text to values of declared types, and facts files to facts.

use std::borrow::Cow;

use super::database::{Database, FactLocation};
use crate::error::{Result, Source, excerpt, nearest};
use crate::input::{BadCell, CellReader, Conventions, Number, Points, decode};
use crate::limits::CELL_BYTES;
use crate::logic::{SymbolId, Type};
use crate::runtime::Value;
use crate::syntax::facts::{Fact, FactReader, FactWord};

impl Database<'_> {
    #[inline(always)]
    pub fn read(
        &mut self,
        reader: &mut CellReader,
        ty: Type,
        is_timestamp: bool,
        cell: &[u8],
    ) -> std::result::Result<Value, BadCell> {
        let plain =
            if matches!(ty, Type::Int | Type::Real) && !is_timestamp { reader.plain_number(cell) } else { None };
        match plain {
            Some(value) if ty == Type::Real || value.denominator == 1 => Ok(value),
            _ => self.read_any(reader, ty, is_timestamp, cell),
        }
    }

    #[inline(never)]
    fn read_any(
        &mut self,
        reader: &mut CellReader,
        ty: Type,
        is_timestamp: bool,
        cell: &[u8],
    ) -> std::result::Result<Value, BadCell> {
        let number = match ty {
            Type::Bool => return CellReader::truth(cell).map(Value::bool),
            Type::Sort(sort) => {
                let members = &self.schema.sorts[sort as usize].members;
                return match self.names.find(cell) {
                    Some(name) if members.is_empty() || members.contains(&name) => Ok(Value::int(name.into())),
                    _ => self.unfamiliar_name(ty, decode(cell)),
                };
            }
            _ if is_timestamp => reader.timestamp(cell)?,
            _ => reader.number(cell)?,
        };
        match number {
            Number::Small(value) if ty == Type::Real || value.denominator == 1 => Ok(value),
            Number::Small(value) if value.numerator % value.denominator == 0 => {
                Ok(Value::int(value.numerator / value.denominator))
            }
            Number::Large(exact) if ty == Type::Real || exact.is_integer() => Ok(self.numbers.value(exact)),
            _ => Err(BadCell::new("is not a whole number, which `int` needs")),
        }
    }

    fn unfamiliar_name(&mut self, ty: Type, text: Cow<str>) -> std::result::Result<Value, BadCell> {
        if text.len() > 3 * CELL_BYTES {
            return Err(BadCell::new(format!("exceeds the limit of {} MiB for a cell", CELL_BYTES >> 20)));
        }
        let name = self.name(&text);
        let members = self.schema.members(ty);
        if members.is_empty() || members.contains(&name) {
            return Ok(Value::int(name.into()));
        }
        let texts = || members.iter().map(|&member| self.names.text(member));
        let advice = nearest(&text, texts()).map_or_else(
            || format!("it has {}", texts().take(12).map(excerpt).collect::<Vec<_>>().join(", ")),
            |near| format!("did you mean `{}`?", excerpt(near)),
        );
        Err(BadCell::new(format!("is not a member of `{}`; {advice}", excerpt(self.schema.type_name(ty)))))
    }

    pub(crate) fn add_facts(&mut self, source: Source, conventions: Conventions) -> Result<()> {
        let mut facts = FactReader::new(source);
        let mut reader = CellReader::new(conventions, Points::Decimal);
        let file = self.add_source(source.name);
        while let Some(fact) = facts.next_fact()? {
            let (symbol, arguments, value) = self.understand(source, &fact, &mut reader)?;
            let inserted =
                self.insert(symbol, &arguments, value, FactLocation { source: file, line: fact.line as u32 });
            inserted.map_err(|error| source.error(&fact.span, error.to_string(), "remove one of them"))?;
        }
        Ok(())
    }

    fn understand(
        &mut self,
        source: Source,
        fact: &Fact,
        reader: &mut CellReader,
    ) -> Result<(SymbolId, Vec<u32>, Value)> {
        let schema = self.schema;
        let name = excerpt(&fact.symbol.text);
        let Some(symbol) = schema.symbols.iter().position(|symbol| symbol.name == fact.symbol.text) else {
            let near = nearest(&name, schema.symbols.iter().map(|symbol| symbol.name.as_str()));
            let advice =
                near.map_or("declare it with `const`, `fun` or `rel`".into(), |near| format!("did you mean `{near}`?"));
            return Err(source.error(
                &fact.symbol.span,
                format!("`{name}` is not a constant, function or relation that facts give"),
                advice,
            ));
        };
        let signature = &schema.symbols[symbol];
        if fact.arguments.len() != signature.arguments.len() {
            let title = format!("`{name}` takes {} arguments, not {}", signature.arguments.len(), fact.arguments.len());
            return Err(source.error(&fact.span, title, "see its declaration"));
        }
        let mut read = |word: &FactWord, ty: Type, is_timestamp: bool| {
            self.read(reader, ty, is_timestamp, word.text.as_bytes()).map_err(|bad| {
                source.error(
                    &word.span,
                    format!("`{}` {}", excerpt(&word.text), bad.complaint),
                    format!("expected `{}`", schema.type_name(ty)),
                )
            })
        };
        let arguments = fact
            .arguments
            .iter()
            .zip(&signature.arguments)
            .map(|(word, &ty)| Ok(read(word, ty, false)?.numerator as u32));
        let arguments = arguments.collect::<Result<_>>()?;
        let value = match &fact.value {
            Some(word) => read(word, signature.result, signature.is_timestamp)?,
            None if signature.result == Type::Bool => Value::bool(!fact.is_negated),
            None => return Err(source.error(&fact.span, format!("`{name}` needs a value"), "add `= value`")),
        };
        Ok((symbol as SymbolId, arguments, value))
    }
}
