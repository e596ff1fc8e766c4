//! Text to a typed specification, with spans for messages.

mod dates;
mod declarations;
pub mod declare;
mod expression;
pub mod facts;
mod fields;
mod fractions;
mod infer;
mod lexer;
mod lint;
mod lists;
mod memory;
mod numeric;
mod operators;
mod parser;
mod rows;
mod sql_habits;
mod tree;
mod typing;
mod typing_arithmetic;
mod typing_documents;
mod typing_lists;
mod typing_memory;

use crate::error::{Result, Source, fail};
use crate::limits::SPECIFICATION_BYTES;
use crate::logic::{Field, Reading};

pub use lexer::{duration, fingerprint, on_one_line};
pub use numeric::shorter_spelling;
use parser::Parser;
pub use typing::ParsedSpecification;

/// Reads a specification, and with it a non-temporal `condition` over its names. It recurses as deep as the text.
pub fn parse(source: Source, condition: Option<Source>) -> Result<ParsedSpecification> {
    if source.text.len() > SPECIFICATION_BYTES {
        fail!(Limit, "{} exceeds the limit of {} MiB for a specification", source.name, SPECIFICATION_BYTES >> 20);
    }
    let typed = |fields: Option<&std::collections::BTreeSet<Field>>| {
        let mut parser = Parser::new(source)?;
        parser.specification()?;
        let condition = condition.map(|source| Ok((source, parser.condition(source)?))).transpose()?;
        typing::check(source, parser.finish(), condition, fields)
    };
    let mut parsed = typed(None)?;
    if parsed.spec.variables.iter().any(|variable| matches!(variable.reading, Reading::Field(_))) {
        parsed = typed(Some(&fields::choose(&parsed)))?;
    }
    rows::tie_columns(&mut parsed.spec);
    Ok(parsed)
}

/// Whether a variable of this name would be refused, or would hide an operator or a function.
pub fn is_taken(word: &str) -> bool {
    const OTHERS: [&str; 19] = [
        "with", "clock", "from", "default", "hold", "present", "matches", "numeric", "forall", "count", "sum",
        "distinct", "last", "previous", "lowest", "highest", "within", "True", "False",
    ];
    parser::is_reserved(word)
        || operators::infix(word).is_some()
        || operators::prefix(word).is_some()
        || operators::BUILT_INS.contains(&word)
        || OTHERS.contains(&word)
        || ["bool", "int", "real", "string", "timestamp"].contains(&word)
}
