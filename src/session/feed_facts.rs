//! The facts that rows bring along, in columns such as `price(t)`.

use super::feed::Feed;
use crate::engine::{Engine, Refusal};
use crate::error::Result;
use crate::facts::database::FactLocation;
use crate::input::{Batch, CellReader, Row, is_missing};
use crate::runtime::Value;

impl Feed {
    /// The columns of facts that a row fills, with their values.
    pub(crate) fn read_facts(&mut self, engine: &mut Engine, batch: &Batch, row: Row) -> Result<Vec<(usize, Value)>> {
        let schema = engine.database.schema;
        let mut values = Vec::new();
        for (column, cell) in row.cells() {
            let role = &self.roles[column];
            let Some(fact) = role.fact.as_ref().filter(|_| !(role.wants_number && is_missing(cell))) else { continue };
            let symbol = &schema.symbols[fact.symbol as usize];
            let read = |engine: &mut Engine, cells: &mut CellReader| {
                engine.database.read(cells, symbol.result, symbol.is_timestamp, cell)
            };
            let value =
                read(engine, &mut self.cells).or_else(|bad| self.retry(engine, batch, (column, cell), bad, read))?;
            values.push((column, value));
        }
        Ok(values)
    }

    /// All values and arguments are found before any fact is added, so that a bad row leaves the database as it was.
    pub(crate) fn add_facts(
        &mut self,
        engine: &mut Engine,
        batch: &Batch,
        row: Row,
        case: u32,
    ) -> Result<std::result::Result<(), Refusal>> {
        let values = self.read_facts(engine, batch, row)?;
        if self.log_name.is_none() && !values.is_empty() {
            self.source = engine.database.add_source("an earlier event");
        }
        let place = FactLocation { source: self.source, line: row.line as u32 };
        let mut facts = Vec::new();
        for (fact, value) in
            values.into_iter().filter_map(|(column, value)| Some((self.roles[column].fact.as_ref()?, value)))
        {
            match engine.fact_arguments(case, fact) {
                Ok(arguments) => facts.extend(arguments.map(|arguments| (fact.symbol, arguments, value))),
                Err(refusal) => return Ok(Err(refusal)),
            }
        }
        let insert =
            |(symbol, arguments, value): (_, Vec<u32>, _)| engine.database.insert(symbol, &arguments, value, place);
        Ok(facts.into_iter().try_for_each(insert).map_err(Refusal::Facts))
    }

    /// Adds the facts of a row that is the event of other rules. One about an empty cell is left out.
    pub fn take_facts(&mut self, engine: &mut Engine, batch: &Batch, row: Row) -> Result<()> {
        self.last_line = row.line;
        engine.begin();
        for (column, value) in self.read_facts(engine, batch, row)? {
            let Some(fact) = self.roles[column].fact.clone() else { continue };
            let mut arguments = Vec::new();
            for &var in &fact.arguments {
                if let Some(column) = self.column_of(var).filter(|&column| !row.cell(column).is_empty()) {
                    self.read_cell(engine, batch, column, row.cell(column))?;
                    arguments.push(Value::from_words(engine.frame[var as usize]).numerator as u32);
                }
            }
            if arguments.len() == fact.arguments.len() {
                let place = FactLocation { source: self.source, line: row.line as u32 };
                engine.database.insert(fact.symbol, &arguments, value, place).map_err(|error| self.placed(error))?;
            }
        }
        Ok(())
    }
}
