//! Facts as bytes that name their symbols, so that they serve the journal and another generation of the rules alike.

use crate::engine::Engine;
use crate::error::Result;
use crate::facts::database::{DatabaseAdditions, FactLocation};
use crate::logic::{SortId, Spec, SymbolId, Type};
use crate::runtime::Value;
use crate::store::codec::{Decoder, Encoder, damaged};

#[derive(Clone, Copy, PartialEq)]
pub enum FactsOrigin<'a> {
    /// The facts are those of the same rules, so each must fit.
    Own,
    /// They are those of other rules. One that these cannot say, or say otherwise, is left out; so are those from these files.
    Foreign(&'a [String]),
}

/// Such as `fun price(Item): real`. Two generations mean the same by a symbol if they agree on this.
fn declaration(schema: &Spec, symbol: usize) -> String {
    let symbol = &schema.symbols[symbol];
    let arguments: Vec<&str> = symbol.arguments.iter().map(|&ty| schema.type_name(ty)).collect();
    format!(
        "{} {}({}): {}",
        if symbol.is_relation { "rel" } else { "fun" },
        symbol.name,
        arguments.join(", "),
        schema.type_name(symbol.result)
    )
}

pub fn all_facts(engine: &Engine) -> DatabaseAdditions {
    let database = &engine.database;
    let mut all = DatabaseAdditions::default();
    for symbol in 0..database.schema.symbols.len() as SymbolId {
        all.facts.extend(database.facts(symbol).into_iter().map(|(arguments, ..)| (symbol, arguments)));
    }
    for (elements, sort) in database.elements.iter().zip(0..).filter(|(elements, _)| elements.has_relation) {
        all.elements.extend(
            elements.statuses.iter().zip(0..).filter(|(status, _)| status.is_known).map(|(_, name)| (sort, name)),
        );
    }
    all
}

/// A list of groups, each with one symbol and one source, and then a list of the elements that are known.
pub fn write_facts(engine: &Engine, news: &DatabaseAdditions) -> Vec<u8> {
    let database = &engine.database;
    let mut out = Encoder::default();
    // A fact that broke an axiom has been taken back.
    let mut facts: Vec<_> = news.facts.iter().filter_map(|key| Some((key, database.given(key.0, &key.1)?))).collect();
    facts.sort_by_key(|(key, (_, place))| (key.0, place.source));
    let groups =
        facts.chunk_by(|(left, (_, here)), (right, (_, there))| (left.0, here.source) == (right.0, there.source));
    out.list(groups.collect(), |out, group| {
        let (&(symbol, _), (_, place)) = group[0];
        let signature = &database.schema.symbols[symbol as usize];
        let mut body = Encoder::default();
        for ((_, arguments), (value, place)) in group {
            signature
                .arguments
                .iter()
                .zip(arguments)
                .for_each(|(&ty, &name)| body.value(engine, ty, Value::int(name.into())));
            body.value(engine, signature.result, *value);
            body.number(place.line.into());
        }
        out.bytes(declaration(database.schema, symbol as usize).as_bytes());
        out.bytes(database.sources[place.source as usize].as_bytes());
        out.bytes(&body.0);
    });
    out.list(news.elements.iter().collect(), |out, &(sort, name)| {
        out.number(sort.into());
        out.bytes(database.names.bytes(name));
    });
    out.0
}

pub fn read_facts(engine: &mut Engine, mut input: Decoder, strictness: FactsOrigin) -> Result<()> {
    let schema = engine.database.schema;
    for _ in 0..input.number()? {
        let declared = input.text()?;
        let source = input.text()?;
        let mut body = Decoder(input.bytes()?);
        let symbol =
            match ((0..schema.symbols.len()).find(|&symbol| declaration(schema, symbol) == declared), strictness) {
                (_, FactsOrigin::Foreign(files)) if files.iter().any(|file| file == source) => continue,
                (Some(symbol), _) => symbol,
                (None, FactsOrigin::Foreign(_)) => continue,
                (None, FactsOrigin::Own) => return Err(damaged()),
            };
        let signature = &schema.symbols[symbol];
        let source = engine.database.add_source(source);
        while !body.0.is_empty() {
            // All values are read even after one that does not fit, so that the next fact is found.
            let values: Vec<_> =
                signature.arguments.iter().chain([&signature.result]).map(|&ty| body.known_value(engine, ty)).collect();
            let place = FactLocation { source, line: body.number()? as u32 };
            let inserted = values.into_iter().collect::<Result<Vec<Value>>>().and_then(|values| {
                let arguments: Vec<u32> = values[..values.len() - 1].iter().map(|name| name.numerator as u32).collect();
                engine.database.insert(symbol as SymbolId, &arguments, values[values.len() - 1], place)
            });
            if strictness == FactsOrigin::Own {
                inserted?;
            }
        }
    }
    for _ in (0..input.number()?).take_while(|_| strictness == FactsOrigin::Own) {
        let sort = Some(input.number()?).filter(|&sort| sort < schema.sorts.len() as u64).ok_or_else(damaged)?;
        let name = engine.database.name(input.text()?);
        engine.database.keep(Type::Sort(sort as SortId), name);
    }
    Ok(())
}
