//! The database from `--facts` and `--table`.

use std::path::Path;

use super::arguments::Data;
use super::load::FactsFile;
use super::output::warn;
use crate::error::{Result, Source, excerpt, fail, nearest};
use crate::logic::{Symbol, SymbolId, Type};
use crate::runtime::Value;
use crate::session::{Database, Engine, Place};
use crate::trace::{CellReader, Input, Origin, Records, decode, read_text, same_name};

const FACTS_BYTES: usize = 1 << 30;

impl Data {
    pub fn read_facts(&self) -> Result<Vec<FactsFile>> {
        let read = |origin: Origin| {
            Ok(FactsFile {
                name: origin.name(),
                text: read_text(origin, self.encoding, (FACTS_BYTES, "a file of facts"), &warn)?,
            })
        };
        self.facts.iter().cloned().map(Origin::File).map(read).collect()
    }

    /// Adds the facts that were read and those of the tables, and checks them against the axioms.
    pub fn load(&self, engine: &mut Engine, files: Vec<FactsFile>) -> Result<()> {
        for FactsFile { name, text } in &files {
            engine.database.add_facts(Source { name, text }, self.conventions())?;
        }
        self.table.iter().try_for_each(|(name, path)| self.load_table(&mut engine.database, name, path))?;
        engine.settle()
    }

    fn load_table(&self, database: &mut Database, name: &str, path: &Path) -> Result<()> {
        let schema = database.schema;
        let sort = schema.sorts.iter().position(|sort| sort.name == name).map(|sort| Type::Sort(sort as u32));
        let symbol = schema.symbols.iter().position(|symbol| symbol.name == name).filter(|_| sort.is_none());
        if sort.is_none() && symbol.is_none() {
            let near = nearest(
                name,
                schema
                    .sorts
                    .iter()
                    .map(|own| own.name.as_str())
                    .chain(schema.symbols.iter().map(|own| own.name.as_str())),
            );
            let advice = near.map_or(String::new(), |near| format!("; did you mean `{near}`?"));
            fail!(
                "`--table` names `{}`, which is no sort, function or relation of the specification{advice}",
                excerpt(name)
            );
        }
        let unary: Vec<usize> = (0..schema.symbols.len())
            .filter(|&own| sort.is_some_and(|sort| schema.symbols[own].arguments == [sort]))
            .collect();
        let symbol_of = |title: &String| {
            let exact = unary.iter().find(|&&own| schema.symbols[own].name == *title);
            exact.or_else(|| unary.iter().find(|&&own| same_name(&schema.symbols[own].name, title))).copied()
        };
        let fit = |header: &[String]| match symbol.map(|symbol| &schema.symbols[symbol]) {
            Some(symbol) => (
                header.iter().filter(|own| !own.is_empty()).count()
                    >= symbol.arguments.len() + usize::from(!symbol.is_relation),
                0,
            ),
            None => {
                let matches = header.iter().skip(1).filter_map(symbol_of).count();
                (matches > 0 || unary.is_empty(), matches)
            }
        };
        let mut input = Input::open(Origin::File(path.into()), self.encoding, Default::default())?;
        let source = database.add_source(&input.name);
        let Some(records) = Records::open(&mut input, self.separator, &fit)? else { return Ok(()) };
        let mut table =
            Table { reader: CellReader::new(self.conventions(), records.points()), records, database, source };
        let read = match (symbol, sort) {
            (Some(symbol), _) => table.read_symbol(symbol as SymbolId, &schema.symbols[symbol]),
            (None, sort) => {
                let titles = table.records.header.iter().enumerate().skip(1);
                let columns: Vec<(usize, usize)> =
                    titles.filter_map(|(at, title)| Some((at, symbol_of(title)?))).collect();
                if columns.is_empty() && !unary.is_empty() {
                    let names: Vec<&str> = unary.iter().map(|&own| schema.symbols[own].name.as_str()).collect();
                    return Err(table
                        .records
                        .error(format!("no column after the first is named after one of: {}", names.join(", "))));
                }
                for (at, title) in
                    table.records.header.iter().enumerate().skip(1).filter(|own| symbol_of(own.1).is_none())
                {
                    let absent = unary.iter().filter(|own| columns.iter().all(|column| column.1 != **own));
                    if let Some(near) = nearest(title, absent.map(|&own| schema.symbols[own].name.as_str())) {
                        warn(&table.records.error(format!(
                            "column {} is ignored; did you mean `{near}` for `{}`?",
                            at + 1,
                            excerpt(title)
                        )));
                    }
                }
                table.read_sort(sort.unwrap_or(Type::STRING), &columns)
            }
        };
        input.warnings().for_each(|warning| warn(&warning));
        read
    }
}

struct Table<'a, 'm> {
    records: Records<'a>,
    reader: CellReader,
    database: &'a mut Database<'m>,
    source: u32,
}

impl Table<'_, '_> {
    /// `None` if the cell is empty.
    fn value(&mut self, at: usize, ty: Type, is_timestamp: bool) -> Result<Option<Value>> {
        let cell = self.records.get(at);
        let value =
            (!cell.is_empty()).then(|| self.database.read(&mut self.reader, ty, is_timestamp, cell)).transpose();
        value.map_err(|bad| {
            self.records.error(format!(
                "column `{}`: `{}` {}",
                excerpt(&self.records.header[at]),
                excerpt(&decode(cell)),
                bad.complaint
            ))
        })
    }

    fn argument(&mut self, at: usize, ty: Type) -> Result<u32> {
        let value = self.value(at, ty, false)?;
        Ok(value
            .ok_or_else(|| self.records.error(format!("column {} is empty, but must name an element", at + 1)))?
            .above as u32)
    }

    fn insert(&mut self, symbol: SymbolId, arguments: &[u32], value: Value) -> Result<()> {
        let place = Place { source: self.source, line: self.records.line as u32 };
        self.database.insert(symbol, arguments, value, place).map_err(|error| self.records.error(error.to_string()))
    }

    fn read_sort(&mut self, sort: Type, columns: &[(usize, usize)]) -> Result<()> {
        while self.records.advance()? {
            let element = self.argument(0, sort)?;
            self.database.keep(sort, element);
            for &(at, symbol) in columns {
                let signature = &self.database.schema.symbols[symbol];
                if let Some(value) = self.value(at, signature.result, signature.is_timestamp)? {
                    self.insert(symbol as SymbolId, &[element], value)?;
                }
            }
        }
        Ok(())
    }

    /// A relation's table may have a last column that says whether the tuple holds.
    fn read_symbol(&mut self, symbol: SymbolId, signature: &Symbol) -> Result<()> {
        let (arity, header) = (signature.arguments.len(), self.records.header.clone());
        let width = header.iter().rposition(|title| !title.is_empty()).map_or(0, |last| last + 1);
        if width != arity + 1 && !(signature.is_relation && width == arity) {
            let wanted = if signature.is_relation { "and perhaps one for its truth" } else { "and one for its value" };
            return Err(self.records.error(format!(
                "the table has {width} columns; `{}` takes {arity} for its arguments, {wanted}",
                signature.name
            )));
        }
        let has_few_values = !self.database.schema.is_open(signature.result);
        let is_value = |title: &String| {
            self.database
                .read(&mut self.reader.clone(), signature.result, signature.is_timestamp, title.as_bytes())
                .is_ok()
        };
        if has_few_values
            && header.get(arity).filter(|title| title.len() > 1 || signature.result != Type::Bool).is_some_and(is_value)
        {
            return Err(self.records.error("the first row is a fact, not a header; add a row that names the columns"));
        }
        let (first_row, mut arguments) = (self.records.error(""), Vec::new());
        while self.records.advance()? {
            arguments.clear();
            for (at, &ty) in signature.arguments.iter().enumerate() {
                arguments.push(self.argument(at, ty)?);
            }
            let value = if width == arity {
                Some(Value::bool(true))
            } else {
                self.value(arity, signature.result, signature.is_timestamp)?
            };
            value.map_or(Ok(()), |value| self.insert(symbol, &arguments, value))?;
        }
        if let Some(title) = header[..arity].iter().find(|title| self.database.names.find(title.as_bytes()).is_some()) {
            warn(&format!("{first_row}this row is taken as the header, but `{}` is also an element", excerpt(title)));
        }
        Ok(())
    }
}
