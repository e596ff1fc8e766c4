//! `portent compile`.

use std::io::{self, Write};

use super::arguments::Compile;
use super::output::write_atomically;
use super::{Exit, Outcome};
use crate::error::{Error, Result};
use crate::logic::{Rat, SymbolId, Type};
use crate::program::{BakedFacts, with_facts};
use crate::session::{Database, Engine, Monitor};
use crate::trace::Origin;

pub fn compile(options: &Compile) -> Outcome {
    let (name, output) = (Origin::File(options.output.clone()).name(), options.output.canonicalize().ok());
    let mut inputs =
        options.rules.spec.iter().chain(&options.data.facts).chain(options.data.table.iter().map(|table| &table.1));
    let mut job = options.rules.job_alone(options.close_when.as_ref())?;
    if job.compiled.is_none() && output.is_some() && inputs.any(|input| input.canonicalize().ok() == output) {
        return Err(Error::new(format!("{name} is one of the inputs; name another file with `-o`")).into());
    }
    job.facts = options.data.read_facts()?;
    let mut monitor = job.monitor()?;
    if !options.data.facts.is_empty() || !options.data.table.is_empty() {
        let mut engine = Engine::new(&monitor);
        options.data.load(&mut engine, job.facts)?;
        monitor = bake(&monitor, &engine.database)?;
    }
    write_atomically(&options.output, monitor.as_bytes())?;
    let (bytes, words) = (monitor.as_bytes().len(), monitor.program().memory_words());
    writeln!(io::stdout(), "{name}: {bytes} bytes; a case needs {words} words of memory ({} bytes)", 8 * words)?;
    Ok(Exit::Satisfied)
}

/// The monitor with the facts of a database for the same specification.
pub fn bake(monitor: &Monitor, database: &Database) -> Result<Monitor> {
    let (mut target, mut names) = (Database::new(monitor), Vec::new());
    let mut renumbered = |ty: Type, own: u32| {
        let (text, count) = (database.names.text(own), target.names.bound());
        let number = if matches!(ty, Type::Sort(_)) { target.name(text) } else { own };
        names.extend((target.names.bound() > count).then(|| text.to_string()));
        number
    };
    let mut facts = Vec::new();
    for (signature, symbol) in monitor.schema.symbols.iter().zip(0 as SymbolId..) {
        let mut rows = Vec::new();
        for (arguments, value, _) in database.facts(symbol) {
            let arguments: Vec<u32> =
                signature.arguments.iter().zip(arguments).map(|(&ty, own)| renumbered(ty, own)).collect();
            rows.push(match signature.result {
                ty @ Type::Sort(_) => (arguments, Rat::int(renumbered(ty, value.above as u32).into())),
                _ => (arguments, database.numbers.exact(value)),
            });
        }
        rows.sort();
        facts.push(rows);
    }
    Monitor::from_bytes(with_facts(&monitor.program(), &BakedFacts { names, facts })?)
}
