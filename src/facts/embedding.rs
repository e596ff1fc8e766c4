//! Stores the facts of a database in a monitor.

use super::database::Database;
use crate::error::Result;
use crate::logic::{Rat, SymbolId, Type};
use crate::program::Monitor;
use crate::program::{EmbeddedFacts, with_facts};

/// The monitor with the facts of a database for the same specification.
pub fn embed_facts(monitor: &Monitor, database: &Database) -> Result<Monitor> {
    let mut target = Database::new(monitor);
    let mut names = Vec::new();
    let mut renumbered = |ty: Type, name: u32| {
        let text = database.names.text(name);
        let count = target.names.bound();
        let number = if matches!(ty, Type::Sort(_)) { target.name(text) } else { name };
        names.extend((target.names.bound() > count).then(|| text.to_string()));
        number
    };
    let mut facts = Vec::new();
    for (signature, symbol) in monitor.schema().symbols.iter().zip(0 as SymbolId..) {
        let mut rows = Vec::new();
        for (arguments, value, _) in database.facts(symbol) {
            let arguments: Vec<u32> =
                signature.arguments.iter().zip(arguments).map(|(&ty, name)| renumbered(ty, name)).collect();
            rows.push(match signature.result {
                ty @ Type::Sort(_) => (arguments, Rat::int(renumbered(ty, value.numerator as u32).into())),
                _ => (arguments, database.numbers.exact(value)),
            });
        }
        rows.sort();
        facts.push(rows);
    }
    Monitor::from_bytes(with_facts(&monitor.program(), &EmbeddedFacts { names, facts })?)
}
