//! The state of a run in a file. `docs/formats.md` describes the layout; nothing may change without a new version.
//!
//! The monitor is stored too: a later release may number its states otherwise, and must still resume the cases.

use super::codec::{Decoder, Encoder, damaged};
use super::saved_memory::{read_memory, write_memory};
use crate::engine::Engine;
use crate::engine::cases::FAILED_EARLIER;
use crate::engine::summary::Summary;
use crate::error::{Result, fail};
use crate::facts::database::FactLocation;
use crate::logic::{SortId, SymbolId, Type};
use crate::program::checksum;
use crate::runtime::Value;
use crate::runtime::format::Table;
use crate::runtime::rows::RegisterRow;
use crate::syntax::fingerprint;

pub const LABEL: &[u8; 8] = b"\x89PSTA\r\n\x1a";
/// Version 2 has, after all of version 1, the time that has passed and what the cases remember. Version 5 adds to that
/// what each case has spent on looking ahead, in bits that version 2 leaves at zero.
const VERSION: u32 = 5;
/// See `service::frames`.
pub const JOURNAL_VERSIONS: std::ops::RangeInclusive<u32> = 3..=4;

pub struct SavedState<'a> {
    pub fingerprint: u64,
    pub monitor: &'a [u8],
    version: u32,
    rest: Decoder<'a>,
}

impl<'a> SavedState<'a> {
    /// `closed` counts the cases that are no longer open.
    pub fn encode(engine: &Engine, closed: &Summary) -> Vec<u8> {
        let mut out = Encoder::default();
        let database = &engine.database;
        out.number(fingerprint(engine.monitor.source()).unwrap_or(0));
        out.bytes(engine.monitor.as_bytes());
        closed.tallies.iter().flat_map(|tally| tally.counts).for_each(|count| out.number(count));
        out.list(database.sources.iter().collect(), |out, source| out.bytes(source.as_bytes()));
        for (signature, symbol) in database.schema.symbols.iter().zip(0..) {
            out.list(database.facts(symbol), |out, (arguments, value, place)| {
                signature
                    .arguments
                    .iter()
                    .zip(arguments)
                    .for_each(|(&ty, name)| out.value(engine, ty, Value::int(name.into())));
                out.value(engine, signature.result, value);
                [place.source, place.line].into_iter().for_each(|number| out.number(number.into()));
            });
        }
        for elements in &database.elements {
            let known =
                elements.statuses.iter().zip(0..).filter(|(status, _)| status.is_known && elements.has_relation);
            out.list(known.collect(), |out, (_, name)| out.bytes(database.names.text(name).as_bytes()));
        }
        out.list(engine.cases.in_order(), |out, case| {
            out.bytes(engine.cases.key(case).as_bytes());
            out.number(engine.cases.events(case));
            if engine.cases.events(case) > 0 {
                engine.cases.statuses(case).iter().for_each(|&status| out.number(status.into()));
                engine.registers(case).for_each(|(ty, value)| out.value(engine, ty, value));
            }
        });
        // In the oldest version that holds it all, so that an earlier release can go on from here.
        let version = if engine.now.is_some() || engine.remembered.is_some() { VERSION } else { 1 };
        if version > 1 {
            write_memory(&mut out, engine);
        }
        [LABEL, &version.to_le_bytes()[..], &checksum(&out.0).to_le_bytes(), &out.0].concat()
    }

    /// The error is the end of a sentence about the file.
    pub fn decode(bytes: &'a [u8]) -> Result<SavedState<'a>> {
        let Some(rest) = bytes.strip_prefix(LABEL) else { fail!("it is not a state file, or is damaged") };
        let (head, body) = rest.split_at_checked(8).ok_or_else(damaged)?;
        let [version, sum] = [0, 1].map(|at| u32::from_le_bytes(head.as_chunks().0[at]));
        if JOURNAL_VERSIONS.contains(&version) {
            fail!("it is a journal of checkpoints, which only a `Service` resumes");
        } else if version > VERSION {
            fail!("it has the newer format version {version}; this release reads version {VERSION}");
        }
        if version == 0 || sum != checksum(body) {
            fail!("it is damaged or truncated: its checksum does not match");
        }
        let mut rest = Decoder(body);
        Ok(SavedState { fingerprint: rest.number()?, monitor: rest.bytes()?, version, rest })
    }

    /// Fills a new engine of a monitor with the same layout, and sets the counts of the closed cases.
    pub fn restore(&self, engine: &mut Engine, closed: &mut Summary) -> Result<()> {
        let mut input = self.rest;
        let schema = engine.database.schema;
        for count in closed.tallies.iter_mut().flat_map(|tally| &mut tally.counts) {
            *count = input.count()?;
        }
        let sources = (0..input.number()?)
            .map(|_| Ok(engine.database.add_source(input.text()?)))
            .collect::<Result<Vec<u32>>>()?;
        for (signature, symbol) in schema.symbols.iter().zip(0 as SymbolId..) {
            for _ in 0..input.number()? {
                let arguments =
                    signature.arguments.iter().map(|&ty| Ok(input.known_value(engine, ty)?.numerator as u32));
                let arguments = arguments.collect::<Result<Vec<_>>>()?;
                let value = input.known_value(engine, signature.result)?;
                let source = *sources.get(input.number()? as usize).ok_or_else(damaged)?;
                engine.database.insert(
                    symbol,
                    &arguments,
                    value,
                    FactLocation { source, line: input.number()? as u32 },
                )?;
            }
        }
        for sort in 0..schema.sorts.len() as SortId {
            for _ in 0..input.number()? {
                let name = engine.database.name(input.text()?);
                engine.database.keep(Type::Sort(sort), name);
            }
        }
        engine.prepare(false)?;
        let mut cases = Vec::new();
        for _ in 0..input.number()? {
            let name = input.text()?;
            let case = if engine.cases.find(name.as_bytes()).is_none() {
                engine.cases.open(name)
            } else {
                return Err(damaged());
            };
            match input.count()? {
                0 => _ = engine.cases.replace_count(case, FAILED_EARLIER),
                count => restore_case(&mut input, engine, case, count)?,
            }
            cases.push(case);
        }
        if self.version > 1 {
            read_memory(&mut input, engine, &cases)?;
        } else if engine.program.growing_property().is_some() {
            return Err(damaged());
        }
        if input.0.is_empty() { engine.settle() } else { Err(damaged()) }
    }
}

fn restore_case(input: &mut Decoder, engine: &mut Engine, case: u32, count: u64) -> Result<()> {
    let mut memory = Vec::new();
    for _ in 0..engine.program.count(Table::Properties) {
        memory.push(input.status(engine)?.0);
    }
    for RegisterRow { var, .. } in engine.program.rows() {
        memory.extend(input.value(engine, engine.database.schema.variables[var as usize].ty)?.words());
    }
    let (events, kept) = engine.cases.unpack(case);
    *events = count as i64;
    kept.copy_from_slice(&memory);
    engine.cases.pack(case, &mut engine.database.numbers);
    Ok(())
}
