//! A compiled monitor that owns its bytes, with its declarations read back from them.

use std::fmt;
use std::sync::{Arc, OnceLock};

use crate::error::{Error, ErrorKind, Result, Source};
use crate::limits::with_deep_stack;
use crate::logic::{Origin, Pattern, Rat, Reading, Sort, Spec, Symbol, Type, Variable};
use crate::runtime::format::{Setting, Table, flag, origin, reading, ty};
use crate::runtime::rows::{NameRow, PropertyRow, ReadingRow, Slice, SortRow, SymbolRow, VariableRow};
use crate::runtime::{Fault, Program};
use crate::syntax;

/// A compiled specification. It never changes, so any number of threads can share it.
#[derive(Clone)]
pub struct Monitor(Arc<MonitorContents>);

struct MonitorContents {
    bytes: Vec<u8>,
    /// Only the declarations: no expression is there.
    schema: Spec,
    /// The constants that are large numbers, by their rows.
    large_constants: Vec<(u32, Rat)>,
    rules: OnceLock<Option<Arc<Spec>>>,
    checksum: OnceLock<u32>,
}

impl Monitor {
    /// Loads the content of a `.pmon` file, and validates it in full.
    ///
    /// ```
    /// use portent::{Monitor, Specification, Verdict};
    ///
    /// let stored = Specification::parse("G x < 5")?.compile()?.as_bytes().to_vec();
    /// let monitor = Monitor::from_bytes(stored)?;
    /// assert_eq!(monitor.session().step("k1", [("x", "7")])?, [Verdict::PermanentlyViolated]);
    /// # Ok::<(), portent::Error>(())
    /// ```
    pub fn from_bytes(bytes: Vec<u8>) -> Result<Monitor> {
        let refused = |fault: Fault| Error::of(ErrorKind::State, fault.to_string());
        let program = Program::load(&bytes).map_err(refused)?;
        let large = |row: u32| Some((row, program.large_number(program.constant(row)?)?));
        let parsed = |(row, digits): (u32, &str)| {
            Some((row, Rat::parse(Some(digits).filter(|digits| digits.len() < 1 << 16)?)?))
        };
        let large_constants: Option<_> =
            (0..program.count(Table::Constants) as u32).filter_map(large).map(parsed).collect();
        let (large_constants, mut schema) =
            large_constants.zip(schema(&program)).ok_or_else(|| refused(Fault::Damaged))?;
        read_documents(&program, &mut schema).ok_or_else(|| refused(Fault::Damaged))?;
        Ok(Monitor(Arc::new(MonitorContents {
            bytes,
            schema,
            large_constants,
            rules: OnceLock::new(),
            checksum: OnceLock::new(),
        })))
    }

    /// The content of a `.pmon` file: the same bytes on every run and machine.
    pub fn as_bytes(&self) -> &[u8] {
        &self.0.bytes
    }

    /// The names of the properties, in the order of their verdicts.
    pub fn properties(&self) -> impl Iterator<Item = &str> {
        self.program().properties()
    }

    /// How many words of 64 bits the [`runtime`](crate::runtime) needs for one case.
    pub fn memory_words(&self) -> usize {
        self.program().memory_words()
    }

    /// The properties for which a verdict may be undecided: the budget ran out, or their memory is not fixed.
    pub fn inexact_properties(&self) -> impl Iterator<Item = &str> {
        self.properties_with(|flags| flags & flag::EXACT == 0)
    }

    /// The properties whose memory grows with the trace. The [`runtime`](crate::runtime) refuses a monitor with any.
    pub fn growing_properties(&self) -> impl Iterator<Item = &str> {
        self.properties_with(|flags| flags & flag::GROWS != 0)
    }

    pub(crate) fn properties_with(&self, has_flags: fn(u32) -> bool) -> impl Iterator<Item = &str> {
        let program = self.program();
        let rows = program.rows::<PropertyRow>().skip(program.setting(Setting::Hidden) as usize);
        program.properties().zip(rows).filter(move |(_, row)| has_flags(row.flags)).map(|(name, _)| name)
    }

    /// Also those that are only there for their conjunction.
    pub(crate) fn all_properties(&self) -> impl Iterator<Item = &str> {
        let program = self.program();
        let is_named =
            move |&(at, name): &(usize, &str)| !name.is_empty() || at >= program.setting(Setting::Hidden) as usize;
        program
            .rows()
            .filter_map(move |row: PropertyRow| program.text(row.name))
            .enumerate()
            .filter(is_named)
            .map(|(_, name)| name)
    }

    pub(crate) fn program(&self) -> Program<'_> {
        Program::unchecked(&self.0.bytes).expect("the bytes were validated")
    }

    pub(crate) fn checksum(&self) -> u32 {
        *self.0.checksum.get_or_init(|| checksum(&self.0.bytes))
    }

    pub(crate) fn schema(&self) -> &Spec {
        &self.0.schema
    }

    pub(crate) fn large_constants(&self) -> &[(u32, Rat)] {
        &self.0.large_constants
    }

    /// The text of the specification.
    pub(crate) fn source(&self) -> Source<'_> {
        Source {
            name: "the monitor",
            text: self.program().setting_text(Setting::Source, Setting::SourceLength).unwrap_or_default(),
        }
    }

    /// The text of the formula which closes cases, if it has one.
    pub fn close_when(&self) -> Option<&str> {
        self.program().setting_text(Setting::Condition, Setting::ConditionLength).filter(|text| !text.is_empty())
    }

    /// The specification with its formulas, from the text. `None` only for a crafted file, whose text is not its own.
    pub(crate) fn rules(&self) -> Option<&Spec> {
        let parse = || {
            let condition = self.close_when().map(|text| Source { name: "--close-when", text });
            let mut rules = with_deep_stack(|| syntax::parse(self.source(), condition)).ok()?.spec;
            let schema = self.schema();
            let types = |spec: &Spec| spec.variables.iter().map(|variable| variable.ty).collect::<Vec<_>>();
            // The monitor may have further `let`s, which stand for bounds and aggregates.
            let fits =
                types(schema).starts_with(&types(&rules))
                    && rules.symbols.len() == schema.symbols.len()
                    && rules.symbols.iter().zip(&schema.symbols).all(|(parsed, stored)| {
                        (&parsed.arguments, parsed.result) == (&stored.arguments, stored.result)
                    })
                    && schema.names.starts_with(&rules.names)
                    && rules.sorts.len() == schema.sorts.len();
            rules.variables.iter_mut().zip(&schema.variables).for_each(|(parsed, stored)| parsed.line = stored.line);
            fits.then(|| Arc::new(rules))
        };
        self.0.rules.get_or_init(parse).as_deref()
    }

    /// Spares [`Monitor::rules`] the parsing.
    pub(crate) fn remember_rules(&self, rules: Arc<Spec>) {
        _ = self.0.rules.set(Some(rules));
    }
}

impl fmt::Debug for Monitor {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Monitor").field("properties", &self.properties().collect::<Vec<_>>()).finish_non_exhaustive()
    }
}

/// To the runtime, a document and its fields are plain variables. Only the text of the specification tells them apart.
fn read_documents(program: &Program, schema: &mut Spec) -> Option<()> {
    if !schema.sorts.iter().any(|sort| sort.name == "json") {
        return Some(());
    }
    let source = |name, text| Source { name, text };
    let text = source("the monitor", program.setting_text(Setting::Source, Setting::SourceLength)?);
    let condition = program.setting_text(Setting::Condition, Setting::ConditionLength).filter(|text| !text.is_empty());
    let rules = with_deep_stack(|| syntax::parse(text, condition.map(|text| source("--close-when", text)))).ok()?.spec;
    for (var, parsed) in rules.variables.into_iter().enumerate().filter(|(_, parsed)| parsed.reads_document()) {
        schema.variables.get_mut(var).filter(|stored| stored.ty == parsed.ty)?.reading = parsed.reading;
    }
    Some(())
}

/// `None` if texts and lists overlap so much that copying them would take far more memory than the file.
fn schema(program: &Program) -> Option<Spec> {
    let room = std::cell::Cell::new(4 * program.count(Table::Text) + program.count(Table::Lists));
    let take = |slice: Slice| room.get().checked_sub(slice.length as usize).map(|left| room.set(left));
    let text = |slice: Slice| take(slice).and(program.text(slice)).map(String::from);
    let list = |slice: Slice| Some(take(slice).and(program.list(slice))?.iter().map(|&word| u32::from_le_bytes(word)));
    let type_of = |code: u32| {
        [Type::Bool, Type::Int, Type::Real].get(code as usize).copied().unwrap_or_else(|| Type::Sort(code - ty::SORT))
    };
    let sort = |row: SortRow| Some(Sort { name: text(row.name)?, members: list(row.members)?.collect() });
    let symbol = |row: SymbolRow| {
        take(row.facts)?;
        Some(Symbol {
            name: text(row.name)?,
            arguments: list(row.argument_types)?.map(type_of).collect(),
            result: type_of(row.result_type),
            is_relation: row.flags & flag::RELATION != 0,
            is_timestamp: row.flags & flag::TIMESTAMP != 0,
        })
    };
    let variable = |row: VariableRow| {
        Some(Variable {
            name: text(row.name)?,
            column: text(row.column)?,
            ty: type_of(row.ty),
            is_timestamp: row.flags & flag::TIMESTAMP != 0,
            origin: match row.origin {
                origin::REQUIRED => Origin::Required,
                origin::DEFAULT => Origin::Default(0),
                origin::HOLD => Origin::Hold(0),
                origin::PRESENT => Origin::Present,
                _ => Origin::Let(0),
            },
            reading: Reading::Plain,
            row_rule: None,
            line: row.line,
        })
    };
    let mut variables: Vec<Variable> = program.rows().map(variable).collect::<Option<_>>()?;
    for row in program.rows::<ReadingRow>() {
        variables[row.var as usize].reading = match row.kind {
            reading::MATCHES => Reading::Matches(Pattern::new(&text(row.pattern)?).ok()?),
            reading::MOMENT => Reading::Moment,
            _ => Reading::Numeric,
        };
    }
    Some(Spec {
        names: program.rows().map(|row: NameRow| text(row.name)).collect::<Option<_>>()?,
        sorts: program.rows().map(sort).collect::<Option<_>>()?,
        symbols: program.rows().map(symbol).collect::<Option<_>>()?,
        variables,
        ..Spec::default()
    })
}

pub fn checksum(bytes: &[u8]) -> u32 {
    let mut sum = flate2::Crc::new();
    sum.update(bytes);
    sum.sum()
}
