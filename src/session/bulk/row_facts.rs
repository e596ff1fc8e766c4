//! The facts that the rows of a chunk bring along, in columns such as `price(t)`.
//!
//! A fact never changes. So most such cells only repeat what the database has, and need nothing but that comparison. Any
//! other is a *new fact*. It must not be known to an earlier row, so it is added to the database only when its row is
//! taken. The columns of a chunk are computed before that, so they read the new facts from here, each from its row on.

use hashbrown::HashMap;
use smallvec::SmallVec;

use super::chunk::number_names;
use super::columns::ROWS;
use crate::engine::Refusal;
use crate::facts::database::{Database, FactLocation};
use crate::facts::fact_column::FactColumn;
use crate::input::{Batch, Kind, Values, Wanted};
use crate::logic::{SymbolId, Type};
use crate::runtime::Value;
use crate::session::feed::Feed;

type Arguments = SmallVec<[u32; 4]>;

/// A column that is read as values.
pub struct TypedInput {
    pub column: usize,
    /// Its place among those that a batch is asked for.
    pub place: usize,
    pub ty: Type,
}

pub struct FactInput {
    symbol: SymbolId,
    pub value: TypedInput,
    arguments: Vec<TypedInput>,
}

impl FactInput {
    /// Adds to `wanted` what it lacks for this column. `None` if an argument is not simply the cell of a column.
    pub fn new(
        (column, fact): (usize, &FactColumn),
        feed: &Feed,
        database: &Database,
        wanted: &mut Vec<Wanted>,
    ) -> Option<FactInput> {
        let mut input = |column: usize, ty: Type, is_timestamp: bool| {
            let own = feed.wanted(column, Kind::of(ty, is_timestamp));
            let place = wanted.iter().position(|&other| other == own).unwrap_or(wanted.len());
            wanted.extend((place == wanted.len()).then_some(own));
            TypedInput { column, place, ty }
        };
        let mut arguments = Vec::new();
        for &var in &fact.arguments {
            let column = feed.column_of(var)?;
            let target = feed.roles[column].targets.iter().find(|target| target.var == var && target.is_plain)?;
            arguments.push(input(column, target.ty, false));
        }
        let symbol = &database.schema.symbols[fact.symbol as usize];
        Some(FactInput { symbol: fact.symbol, value: input(column, symbol.result, symbol.is_timestamp), arguments })
    }
}

struct NewFact {
    row: usize,
    symbol: SymbolId,
    arguments: Arguments,
    value: Value,
}

#[derive(Default)]
pub struct NewFacts {
    /// By row and then by column. Those that repeat or contradict each other are all here.
    all: Vec<NewFact>,
    /// For each symbol and arguments, the place of the first in `all`.
    firsts: HashMap<(SymbolId, Arguments), usize>,
}

/// The cells of some rows of one column. An element is the number of its name, and a truth value is 0 or 1.
struct Cells {
    numerators: [i64; ROWS],
    denominator: i64,
    is_empty: [bool; ROWS],
}

impl Cells {
    /// Reads `rows` rows from `start` on. It lowers `rows` to the first with a name that is no member of its enum,
    /// and to 0 if the column has no common unit.
    fn new(input: &TypedInput, batch: &Batch, (start, rows): (usize, &mut usize), database: &mut Database) -> Cells {
        let values: &Values = &batch.values().unwrap_or_default()[input.place];
        let mut cells = Cells { numerators: [0; ROWS], denominator: 10i64.pow(values.places), is_empty: [false; ROWS] };
        values.gaps_within(start..start + *rows).for_each(|row| cells.is_empty[row - start] = true);
        if let Type::Sort(_) = input.ty {
            let mut numbers = [0; ROWS];
            let names = &values.names[start..][..*rows];
            *rows = number_names(names, batch.text_of(input.column), input.ty, database, &mut numbers);
            cells.numerators = numbers.map(i64::from);
        } else if values.has_long_decimals {
            *rows = 0;
        } else {
            cells.numerators[..*rows].copy_from_slice(&values.numbers[start..][..*rows]);
        }
        cells
    }
}

/// Whether a stored value is surely this fraction. One that is a large number is left to the database to compare.
fn is_same(stored: Value, value: Value) -> bool {
    let product = |left: Value, right: Value| i128::from(left.numerator) * i128::from(right.denominator);
    stored.denominator > 0 && product(stored, value) == product(value, stored)
}

impl NewFacts {
    pub fn is_empty(&self) -> bool {
        self.all.is_empty()
    }

    /// Finds the new facts of `rows` rows from `start` on. Returns how many rows come before the first that needs the interpreter.
    pub fn find(
        &mut self,
        inputs: &[FactInput],
        batch: &Batch,
        (start, mut rows): (usize, usize),
        database: &mut Database,
    ) -> usize {
        self.all.clear();
        self.firsts.clear();
        for input in inputs {
            let mut read = |input: &TypedInput| Cells::new(input, batch, (start, &mut rows), database);
            let values = read(&input.value);
            let columns = Vec::from_iter(input.arguments.iter().map(read));
            if let [only] = &columns[..] {
                database.prefetch(input.symbol, only.numerators[..rows].iter().map(|&name| name as u32));
            }
            let mut arguments = Arguments::from_elem(0, columns.len());
            for row in (0..rows).filter(|&row| !values.is_empty[row]) {
                // An empty argument may have a default, or hold an earlier value of its case.
                if columns.iter().any(|column| column.is_empty[row]) {
                    rows = row;
                    break;
                }
                arguments.iter_mut().zip(&columns).for_each(|(name, column)| *name = column.numerators[row] as u32);
                let value = Value { numerator: values.numerators[row], denominator: values.denominator };
                // Source 0 is the compiled monitor. A fact from there is inserted again, which gives it a file and a line.
                let is_repeated = |(stored, place): (Value, FactLocation)| is_same(stored, value) && place.source != 0;
                if !database.given(input.symbol, &arguments).is_some_and(is_repeated) {
                    self.all.push(NewFact { row, symbol: input.symbol, arguments: arguments.clone(), value });
                }
            }
        }
        self.all.sort_by_key(|fact| fact.row);
        for (place, fact) in self.all.iter().enumerate() {
            self.firsts.entry((fact.symbol, fact.arguments.clone())).or_insert(place);
        }
        rows
    }

    /// A fact as the database will have it when this row is taken, unless an earlier row is refused.
    #[inline(always)]
    pub fn look_up(&self, symbol: SymbolId, arguments: &[u32], row: usize, database: &Database) -> Option<Value> {
        if self.is_empty() || database.given(symbol, arguments).is_some() {
            return database.get(symbol, arguments);
        }
        let first = self.firsts.get(&(symbol, Arguments::from_slice(arguments))).map(|&place| &self.all[place]);
        first.filter(|fact| fact.row <= row).map(|fact| fact.value).or_else(|| database.get(symbol, arguments))
    }

    /// Adds the new facts of one row to the database. Returns whether there were any.
    pub fn add(&self, row: usize, place: impl Fn() -> FactLocation, database: &mut Database) -> Result<bool, Refusal> {
        let later = &self.all[self.all.partition_point(|fact| fact.row < row)..];
        let own = &later[..later.iter().take_while(|fact| fact.row == row).count()];
        for fact in own {
            database.insert(fact.symbol, &fact.arguments, fact.value, place()).map_err(Refusal::Facts)?;
        }
        Ok(!own.is_empty())
    }
}
