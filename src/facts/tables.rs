//! Facts from tables: CSV, Parquet, Arrow or a workbook.

use super::database::{Database, FactLocation};
use crate::error::{Result, excerpt, fail, nearest};
use crate::input::{CellReader, CsvRows, HeaderFit, Input, InputOrigin, Notation, decode, is_missing, same_name};
use crate::logic::{Spec, Symbol, SymbolId, Type};
use crate::runtime::Value;

/// What a table is about.
enum TableSubject {
    Symbol(usize),
    /// A sort, with its unary functions and relations.
    Sort(Type, Vec<usize>),
}

fn subject(schema: &Spec, name: &str) -> Result<TableSubject> {
    if let Some(sort) = schema.sorts.iter().position(|sort| sort.name == name).map(|sort| Type::Sort(sort as u32)) {
        let unary = (0..schema.symbols.len()).filter(|&symbol| schema.symbols[symbol].arguments == [sort]);
        return Ok(TableSubject::Sort(sort, unary.collect()));
    }
    if let Some(symbol) = schema.symbols.iter().position(|symbol| symbol.name == name) {
        return Ok(TableSubject::Symbol(symbol));
    }
    let names = schema.sorts.iter().map(|sort| &*sort.name).chain(schema.symbols.iter().map(|symbol| &*symbol.name));
    let advice = nearest(name, names).map_or(String::new(), |near| format!("; did you mean `{near}`?"));
    fail!(
        Usage,
        "`--table` names `{}`, which is no sort, function or relation of the specification{advice}",
        excerpt(name)
    )
}

/// The one of these symbols that a column is named after.
fn symbol_of(schema: &Spec, symbols: &[usize], title: &str) -> Option<usize> {
    let exact = symbols.iter().find(|&&symbol| schema.symbols[symbol].name == title);
    exact.or_else(|| symbols.iter().find(|&&symbol| same_name(&schema.symbols[symbol].name, title))).copied()
}

/// The rows of a Parquet or Arrow table lack columns such as lists. If one is needed, the next must not take its place.
fn refuse_unreadable(records: &CsvRows, schema: &Spec, subject: &TableSubject) -> Result<()> {
    let needed = records.unreadable_columns().iter().find(|column| match subject {
        TableSubject::Sort(_, unary) => column.place == 0 || symbol_of(schema, unary, &column.title).is_some(),
        TableSubject::Symbol(symbol) => {
            let symbol = &schema.symbols[*symbol];
            column.place < symbol.arguments.len() + usize::from(!symbol.is_relation)
        }
    });
    needed.map_or(Ok(()), |column| Err(records.error(column.cause())))
}

pub fn load_table(
    database: &mut Database,
    name: &str,
    origin: InputOrigin,
    notation: &Notation,
    warnings: &mut Vec<String>,
) -> Result<()> {
    let schema = database.schema;
    let subject = subject(schema, name)?;
    let fit = |titles: &[String]| match &subject {
        TableSubject::Symbol(symbol) => {
            let symbol = &schema.symbols[*symbol];
            let filled = titles.iter().filter(|title| !title.is_empty()).count();
            HeaderFit { is_sure: filled >= symbol.arguments.len() + usize::from(!symbol.is_relation), matches: 0 }
        }
        TableSubject::Sort(_, unary) => {
            let matches = titles.iter().skip(1).filter_map(|title| symbol_of(schema, unary, title)).count();
            HeaderFit { is_sure: matches > 0 || unary.is_empty(), matches }
        }
    };
    let mut input = Input::open(origin, notation.encoding)?;
    let source = database.add_source(&input.name);
    let Some(records) = CsvRows::open(&mut input, notation.separator, &fit)? else { return Ok(()) };
    refuse_unreadable(&records, schema, &subject)?;
    let reader = CellReader::new(notation.conventions(), records.points());
    let mut table = FactTableReader { reader, records, database, source, warnings };
    let read = match &subject {
        TableSubject::Symbol(symbol) => table.read_symbol(*symbol as SymbolId, &schema.symbols[*symbol]),
        TableSubject::Sort(sort, unary) => table.columns_of(unary).and_then(|columns| table.read_sort(*sort, &columns)),
    };
    warnings.extend(input.warnings());
    read
}

struct FactTableReader<'a, 'm> {
    records: CsvRows<'a>,
    reader: CellReader,
    database: &'a mut Database<'m>,
    source: u32,
    warnings: &'a mut Vec<String>,
}

impl FactTableReader<'_, '_> {
    /// Each column after the first that is named after one of these symbols, with that symbol.
    fn columns_of(&mut self, unary: &[usize]) -> Result<Vec<(usize, usize)>> {
        let schema = self.database.schema;
        let titles = self.records.header.titles.iter().enumerate().skip(1);
        let columns: Vec<_> =
            titles.clone().filter_map(|(at, title)| Some((at, symbol_of(schema, unary, title)?))).collect();
        let absent = unary.iter().filter(|&symbol| columns.iter().all(|(_, found)| found != symbol));
        let absent: Vec<&str> = absent.map(|&symbol| schema.symbols[symbol].name.as_str()).collect();
        if columns.is_empty() && !unary.is_empty() {
            return Err(self
                .records
                .error(format!("no column after the first is named after one of: {}", absent.join(", "))));
        }
        for (at, title) in titles.filter(|(_, title)| symbol_of(schema, unary, title).is_none()) {
            if let Some(near) = nearest(title, absent.iter().copied()) {
                let warning = format!("column {} is ignored; did you mean `{near}` for `{}`?", at + 1, excerpt(title));
                self.warnings.push(self.records.error(warning).to_string());
            }
        }
        Ok(columns)
    }

    /// `None` if the cell is empty.
    fn value(&mut self, at: usize, ty: Type, is_timestamp: bool) -> Result<Option<Value>> {
        self.records.check(at)?;
        let cell = self.records.get(at);
        let is_empty = cell.is_empty() || ty.is_numeric() && is_missing(cell);
        let value = (!is_empty).then(|| self.database.read(&mut self.reader, ty, is_timestamp, cell)).transpose();
        value.map_err(|bad| {
            self.records.error(format!(
                "column `{}`: `{}` {}",
                excerpt(&self.records.header.titles[at]),
                excerpt(&decode(cell)),
                bad.complaint
            ))
        })
    }

    fn argument(&mut self, at: usize, ty: Type) -> Result<u32> {
        let value = self.value(at, ty, false)?;
        Ok(value
            .ok_or_else(|| self.records.error(format!("column {} is empty, but must name an element", at + 1)))?
            .numerator as u32)
    }

    fn insert(&mut self, symbol: SymbolId, arguments: &[u32], value: Value) -> Result<()> {
        let place = FactLocation { source: self.source, line: self.records.line as u32 };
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
        let arity = signature.arguments.len();
        let header = self.records.header.titles.clone();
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
        let first_row = self.records.error("");
        let mut arguments = Vec::new();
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
            self.warnings.push(format!(
                "{first_row}this row is taken as the header, but `{}` is also an element",
                excerpt(title)
            ));
        }
        Ok(())
    }
}
