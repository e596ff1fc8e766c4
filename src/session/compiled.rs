//! A compiled monitor that owns its bytes, with its declarations read back from them.

use std::fmt;

use super::api::Session;
use crate::error::{Error, Result};
use crate::logic::{Origin, Rat, Sort, Spec, Symbol, Type, Variable};
use crate::runtime::format::{Setting, Table, flag, origin, ty};
use crate::runtime::{Fault, Program};

/// The result of all reasoning about a specification. It never changes, so any number of threads can share it.
#[derive(Clone)]
pub struct Monitor {
    bytes: Vec<u8>,
    /// Only the declarations: no expression is there.
    pub(crate) schema: Spec,
    /// The constants that are large numbers, by their rows.
    pub(crate) large_constants: Vec<(u32, Rat)>,
}

impl Monitor {
    /// Loads the content of a `.pmon` file, and validates it in full.
    pub fn from_bytes(bytes: Vec<u8>) -> Result<Monitor> {
        let refused = |fault: Fault| Error::new(fault.to_string());
        let program = Program::load(&bytes).map_err(refused)?;
        let large = |row: u32| Some((row, program.large_number(program.constant(row)?)?));
        let parsed =
            |(row, digits): (u32, &str)| Some((row, Rat::parse(digits.get(..).filter(|own| own.len() < 1 << 16)?)?));
        let large_constants: Option<_> =
            (0..program.count(Table::Constants) as u32).filter_map(large).map(parsed).collect();
        let (large_constants, schema) = large_constants.zip(schema(&program)).ok_or_else(|| refused(Fault::Damaged))?;
        Ok(Monitor { bytes, schema, large_constants })
    }

    /// The content of a `.pmon` file: the same bytes on every run and machine.
    pub fn as_bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// The names of the properties, in the order of their verdicts.
    pub fn properties(&self) -> impl Iterator<Item = &str> {
        self.program().properties()
    }

    /// The properties for which a verdict may be undecided, because the budget ran out.
    pub fn inexact_properties(&self) -> impl Iterator<Item = &str> {
        let program = self.program();
        let rows = program.rows::<4>(Table::Properties).skip(program.setting(Setting::Hidden) as usize);
        program.properties().zip(rows).filter(|own| own.1[3] & flag::EXACT == 0).map(|own| own.0)
    }

    /// Starts monitoring, with no cases and only the facts that were baked in.
    pub fn session(&self) -> Session<'_> {
        Session::new(self)
    }

    pub(crate) fn program(&self) -> Program<'_> {
        Program::unchecked(&self.bytes).expect("the bytes were validated")
    }

    /// The text of the specification, and that of the formula which closes cases.
    pub(crate) fn texts(&self) -> (&str, Option<&str>) {
        let program = self.program();
        let text = |start, length| program.text(program.setting(start), program.setting(length)).unwrap_or_default();
        let condition = text(Setting::Condition, Setting::ConditionLength);
        (text(Setting::Source, Setting::SourceLength), Some(condition).filter(|own| !own.is_empty()))
    }
}

impl fmt::Debug for Monitor {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Monitor").field("properties", &self.properties().collect::<Vec<_>>()).finish_non_exhaustive()
    }
}

/// `None` if texts and lists overlap so much that copying them would take far more memory than the file.
fn schema(program: &Program) -> Option<Spec> {
    let room = std::cell::Cell::new(4 * program.count(Table::Text) + program.count(Table::Lists));
    let take = |length: u32| room.get().checked_sub(length as usize).map(|left| room.set(left));
    let text = |start, length| take(length).and(program.text(start, length)).map(String::from);
    let list = |start, length| {
        Some(take(length).and(program.list(start, length))?.iter().map(|&word| u32::from_le_bytes(word)))
    };
    let type_of = |code: u32| {
        [Type::Bool, Type::Int, Type::Real].get(code as usize).copied().unwrap_or_else(|| Type::Sort(code - ty::SORT))
    };
    let sort = |[a, b, start, length, _, _]: [u32; 6]| {
        Some(Sort { name: text(a, b)?, members: list(start, length)?.collect() })
    };
    let symbol = |[a, b, start, arity, result, flags, _, facts]: [u32; 8]| {
        take(facts)?;
        let (is_relation, is_timestamp) = (flags & flag::RELATION != 0, flags & flag::TIMESTAMP != 0);
        Some(Symbol {
            name: text(a, b)?,
            arguments: list(start, arity)?.map(type_of).collect(),
            result: type_of(result),
            is_relation,
            is_timestamp,
        })
    };
    let variable = |[a, b, c, d, ty, flags, source, line]: [u32; 8]| {
        let origin = match source {
            origin::REQUIRED => Origin::Required,
            origin::DEFAULT => Origin::Default(0),
            origin::HOLD => Origin::Hold(0),
            origin::PRESENT => Origin::Present,
            _ => Origin::Let(0),
        };
        Some(Variable {
            name: text(a, b)?,
            column: text(c, d)?,
            ty: type_of(ty),
            is_timestamp: flags != 0,
            origin,
            line,
        })
    };
    Some(Spec {
        names: program.rows(Table::Names).map(|[start, length]| text(start, length)).collect::<Option<_>>()?,
        sorts: program.rows(Table::Sorts).map(sort).collect::<Option<_>>()?,
        symbols: program.rows(Table::Symbols).map(symbol).collect::<Option<_>>()?,
        variables: program.rows(Table::Variables).map(variable).collect::<Option<_>>()?,
        ..Spec::default()
    })
}
