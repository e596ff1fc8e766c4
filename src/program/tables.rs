//! Writes the tables of a compiled monitor: its declarations, the facts that are compiled in, and the bytes around them.

use crate::error::{Result, fail};
use crate::logic::{Op, Origin, Rat, Reading, Spec, Type};
use crate::runtime::Program;
use crate::runtime::format::{self, LABEL, PREAMBLE_BYTES, TABLES, Table, WIDTHS, flag, origin, reading, ty};
use crate::runtime::rows::{
    ConstantRow, Field, NameRow, PropertyRow, ReadingRow, Row, Slice, SortRow, SymbolRow, VariableRow,
};

#[derive(Default)]
pub struct TableWriter {
    words: [Vec<u32>; TABLES],
    text: Vec<u8>,
}

pub fn type_code(of: Type) -> u32 {
    match of {
        Type::Bool => ty::BOOL,
        Type::Int => ty::INT,
        Type::Real => ty::REAL,
        Type::Sort(sort) => ty::SORT + sort,
    }
}

impl TableWriter {
    /// Returns the row's number.
    pub fn push<R: Row>(&mut self, row: R) -> u32 {
        let words = &mut self.words[R::TABLE as usize];
        let number = words.len() / WIDTHS[R::TABLE as usize];
        row.write(words);
        number as u32
    }

    pub fn text(&mut self, text: &str) -> Slice {
        self.text.extend(text.bytes());
        Slice { start: (self.text.len() - text.len()) as u32, length: text.len() as u32 }
    }

    pub fn list(&mut self, words: &[u32]) -> Slice {
        let lists = &mut self.words[Table::Lists as usize];
        lists.extend(words);
        Slice { start: (lists.len() - words.len()) as u32, length: words.len() as u32 }
    }

    pub fn constant(&mut self, value: &Rat) -> u32 {
        let (numerator, denominator) = match value {
            Rat::Small(numerator, denominator) => (*numerator, *denominator),
            Rat::Big(large) => {
                let text = self.text(&large.to_string());
                (i64::from(text.length) << 32 | i64::from(text.start), -1)
            }
        };
        self.push(ConstantRow {
            numerator_low: numerator as u32,
            numerator_high: (numerator >> 32) as u32,
            denominator_low: denominator as u32,
            denominator_high: (denominator >> 32) as u32,
        })
    }

    /// In the oldest version that has all the tables in use, so that runtimes in the field can load it.
    pub fn into_bytes(mut self) -> Result<Vec<u8>> {
        self.text.resize(self.text.len().next_multiple_of(4), 0);
        self.words[Table::Text as usize] =
            self.text.as_chunks().0.iter().map(|&bytes| u32::from_le_bytes(bytes)).collect();
        let is_enough = |&version: &u32| self.words[format::tables_in(version)..].iter().all(Vec::is_empty);
        let grows = self.words[Table::Properties as usize]
            .chunks(WIDTHS[Table::Properties as usize])
            .any(|row| PropertyRow::read(&mut row.iter().copied()).flags & flag::GROWS != 0);
        // A runtime of version 1 would overlook the flag, and give such a property a verdict.
        let version = (1 + u32::from(grows)..format::VERSION).find(is_enough).unwrap_or(format::VERSION);
        let tables = &self.words[..format::tables_in(version)];
        let counts = tables.iter().zip(WIDTHS).map(|(table, width)| (table.len() / width) as u32);
        let body: Vec<u8> = counts.chain(tables.iter().flatten().copied()).flat_map(u32::to_le_bytes).collect();
        let Ok(length) = u32::try_from(PREAMBLE_BYTES + body.len()) else {
            fail!(Limit, "the monitor exceeds the limit of 4 GiB")
        };
        let preamble = [version, length, format::checksum(&body)].map(u32::to_le_bytes);
        Ok([LABEL, preamble.as_flattened(), &body].concat())
    }

    pub fn declare(&mut self, spec: &Spec) {
        let timestamp = |is_timestamp: bool| if is_timestamp { flag::TIMESTAMP } else { 0 };
        for name in &spec.names {
            let name = self.text(name);
            self.push(NameRow { name });
        }
        let mut literals = vec![Vec::new(); spec.sorts.len()];
        for expr in &spec.exprs {
            if let (Op::Element(name), Type::Sort(sort)) = (&expr.op, expr.ty) {
                literals.get_mut(sort as usize).into_iter().for_each(|names| names.push(*name));
            }
        }
        for (sort, literals) in spec.sorts.iter().zip(literals) {
            let row = SortRow {
                name: self.text(&sort.name),
                members: self.list(&sort.members),
                literals: self.list(if sort.members.is_empty() { &literals } else { &[] }),
            };
            self.push(row);
        }
        for symbol in &spec.symbols {
            let row = SymbolRow {
                name: self.text(&symbol.name),
                argument_types: self.list(&symbol.arguments.iter().copied().map(type_code).collect::<Vec<_>>()),
                result_type: type_code(symbol.result),
                flags: timestamp(symbol.is_timestamp) | if symbol.is_relation { flag::RELATION } else { 0 },
                facts: Slice::default(),
            };
            self.push(row);
        }
        for (variable, var) in spec.variables.iter().zip(0..) {
            let is_clock = spec.clock.is_some_and(|clock| clock.var == var);
            let row = VariableRow {
                name: self.text(&variable.name),
                column: self.text(&variable.column),
                ty: type_code(variable.ty),
                flags: timestamp(variable.is_timestamp) | if is_clock { flag::CLOCK } else { 0 },
                origin: match variable.origin {
                    Origin::Required => origin::REQUIRED,
                    Origin::Default(_) => origin::DEFAULT,
                    Origin::Hold(_) => origin::HOLD,
                    Origin::Present => origin::PRESENT,
                    Origin::Let(_) => origin::LET,
                },
                line: variable.line,
            };
            self.push(row);
            let (kind, pattern) = match &variable.reading {
                // A session takes these two from the text of the specification.
                Reading::Plain | Reading::Document | Reading::Field(_) => continue,
                Reading::Matches(pattern) => (reading::MATCHES, self.text(pattern.text())),
                Reading::Moment => (reading::MOMENT, Slice::default()),
                Reading::Numeric => (reading::NUMERIC, Slice::default()),
            };
            self.push(ReadingRow { var, kind, pattern });
        }
    }
}

/// A database to store in a monitor.
pub struct EmbeddedFacts {
    /// The names that follow the monitor's own.
    pub names: Vec<String>,
    /// For each symbol, its arguments and values in ascending order.
    pub facts: Vec<Vec<(Vec<u32>, Rat)>>,
}

/// The same monitor with these facts in place of its own.
pub fn with_facts(program: &Program, embedded: &EmbeddedFacts) -> Result<Vec<u8>> {
    let words = program.all_tables().map(|table| table.iter().map(|&word| u32::from_le_bytes(word)).collect());
    let mut tables = TableWriter { words, text: program.all_tables()[Table::Text as usize].as_flattened().to_vec() };
    for name in &embedded.names {
        let name = tables.text(name);
        tables.push(NameRow { name });
    }
    tables.words[Table::Symbols as usize].clear();
    let mut constants = std::collections::HashMap::new();
    for (symbol, facts) in program.rows::<SymbolRow>().zip(&embedded.facts) {
        let mut words = Vec::new();
        for (arguments, value) in facts {
            words.extend(arguments);
            words.push(*constants.entry(value).or_insert_with(|| tables.constant(value)));
        }
        let facts = tables.list(&words);
        tables.push(SymbolRow { facts, ..symbol });
    }
    tables.into_bytes()
}
