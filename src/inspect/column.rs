//! The type, the range and the commonest values of one column.

use hashbrown::HashMap;

use super::ColumnProfile;
use crate::error::excerpt;
use crate::facts::Datum;
use crate::input::{BadCell, Batch, CellReader, Conventions, Points, date_text, decode, is_missing, squeezed};
use crate::logic::Rat;

const MOST_DISTINCT: usize = 10_000;
const MOST_PATHS_LISTED: usize = 20;
const MOST_LISTED: usize = 100;
/// Numbers under a title that ends so name something, and are not for arithmetic.
const NAME_ENDINGS: [&str; 9] = ["resource", "user", "code", "zip", "number", "key", "name", "org", "group"];

/// The least and the greatest of the cells so far, while all are of one kind.
enum CellRange {
    Empty,
    Between(Rat, Rat),
    Other,
}

impl CellRange {
    fn add(&mut self, value: &Rat) {
        match self {
            CellRange::Empty => *self = CellRange::Between(value.clone(), value.clone()),
            CellRange::Between(least, _) if value < least => *least = value.clone(),
            CellRange::Between(_, most) if value > most => *most = value.clone(),
            _ => {}
        }
    }
}

pub struct ColumnSurvey {
    pub title: String,
    /// Whether some cell would stop a rule that reads it.
    pub is_unreadable: bool,
    reader: CellReader,
    cells: u64,
    /// Those that say `NaN` or the like, which is empty unless the column is text.
    missing: u64,
    counts: HashMap<Box<[u8]>, u64>,
    has_more_values: bool,
    numbers: CellRange,
    dates: CellRange,
    has_decimals: bool,
    has_truths: bool,
    has_lists: bool,
    paths: super::paths::PathSurvey,
    doubt: Option<String>,
    /// How many first events of cases have a value in it.
    first_cells: u64,
}

/// As a run does, this looks only among the first rows to learn how numbers and dates are written.
pub fn look_ahead(columns: &mut [ColumnSurvey], batches: &[Batch]) {
    if let Some(first) = batches.first() {
        columns.iter_mut().enumerate().for_each(|(number, column)| column.look_ahead(first, number));
    }
}

impl ColumnSurvey {
    pub fn new(title: &str, conventions: Conventions) -> ColumnSurvey {
        ColumnSurvey {
            title: title.into(),
            is_unreadable: false,
            reader: CellReader::new(conventions, Points::default()),
            cells: 0,
            missing: 0,
            counts: HashMap::new(),
            has_more_values: false,
            numbers: CellRange::Empty,
            dates: CellRange::Empty,
            has_decimals: false,
            has_truths: true,
            has_lists: false,
            paths: Default::default(),
            doubt: None,
            first_cells: 0,
        }
    }

    /// One for the same column that has seen nothing.
    pub fn blank(&self) -> ColumnSurvey {
        ColumnSurvey { reader: self.reader.clone(), ..ColumnSurvey::new(&self.title, Conventions::default()) }
    }

    fn look_ahead(&mut self, batch: &Batch, column: usize) {
        self.reader.set_points(batch.points);
        for cell in batch.rows().map(|row| row.cell(column)).filter(|cell| cell.first().is_some_and(u8::is_ascii_digit))
        {
            self.reader.survey_timestamp(cell);
        }
    }

    /// Takes a cell that is not empty. Returns it as a date, or else as a number, while the column has only those.
    pub fn add(&mut self, cell: &[u8], points: Points, starts_case: bool) -> Option<Rat> {
        self.cells += 1;
        let is_full = self.counts.len() == MOST_DISTINCT;
        match self.counts.get_mut(cell) {
            Some(count) => *count += 1,
            None if is_full || cell.len() > 1000 => self.has_more_values = true,
            None => _ = self.counts.insert(cell.into(), 1),
        }
        if is_missing(cell) {
            self.missing += 1;
            return None;
        }
        self.first_cells += u64::from(starts_case);
        self.has_truths =
            self.has_truths && cell.len() > 1 && cell[0].is_ascii_alphabetic() && CellReader::truth(cell).is_ok();
        if matches!(cell, [b'[', .., b']'] | [b'{', .., b'}']) {
            // In CSV, `[draft]` is text.
            let is_json = || serde_json::from_slice::<&serde_json::value::RawValue>(cell).is_ok();
            self.has_lists = self.has_lists || points == Points::Decimal || is_json();
            self.paths.add(&decode(cell));
        }
        self.reader.set_points(points);
        let number = self.add_number(cell);
        let date = self.add_date(cell);
        date.or(number)
    }

    fn add_number(&mut self, cell: &[u8]) -> Option<Rat> {
        // `007` is a code, and `3/4` more likely a part of a date than a fraction.
        let is_code = matches!(cell, [b'0', b'0'..=b'9', ..]) || cell.contains(&b'/') || cell.len() > 60;
        let read = (!is_code && !matches!(self.numbers, CellRange::Other))
            .then(|| self.reader.number(cell).map(|number| number.exact()));
        let number = self.settled(read, cell);
        number.iter().for_each(|number| self.numbers.add(number));
        self.has_decimals |= number.as_ref().is_some_and(|number| !number.is_integer() || cell.contains(&b'.'));
        number.or_else(|| {
            self.numbers = CellRange::Other;
            None
        })
    }

    /// With `--time-unit` or `--date-format` a number could be a date, so then the title must say so.
    fn add_date(&mut self, cell: &[u8]) -> Option<Rat> {
        let is_possible = !matches!(self.dates, CellRange::Other)
            && (matches!(self.numbers, CellRange::Other)
                || self.reader.reads_numbers_as_dates() && super::guess::names_time(&self.title));
        let read = is_possible.then(|| self.reader.timestamp(cell).map(|moment| moment.exact()));
        let date = self.settled(read, cell);
        date.iter().for_each(|date| self.dates.add(date));
        date.or_else(|| {
            self.dates = CellRange::Other;
            None
        })
    }

    fn settled(&mut self, read: Option<Result<Rat, BadCell>>, cell: &[u8]) -> Option<Rat> {
        let has_advice = |bad: &BadCell| {
            bad.is_ambiguous || ["--year", "--zone-offset"].iter().any(|option| bad.complaint.contains(option))
        };
        read?
            .map_err(|bad| {
                has_advice(&bad).then(|| self.doubt = Some(format!("`{}` {}", excerpt(&decode(cell)), bad.complaint)))
            })
            .ok()
    }

    pub fn has_cells(&self) -> bool {
        self.cells > 0
    }

    /// `is_name` says that the column is text, whatever its cells look like.
    pub fn profile(&self, cases: u64, is_name: bool) -> ColumnProfile {
        let words = self.title.rsplit([' ', '_', ':', '.', '-']).next().unwrap_or_default();
        let is_identifier = words.eq_ignore_ascii_case("id")
            || words.ends_with("Id")
            || words.ends_with("ID")
            || NAME_ENDINGS.iter().any(|ending| squeezed(&self.title).ends_with(ending));
        let date = |time: &Rat| date_text(time).map_or_else(|| Datum::Number(time.to_string()), Datum::Date);
        let (kind, range) = match (&self.dates, &self.numbers) {
            _ if is_name => ("string", None),
            _ if self.has_lists => ("list", None),
            (CellRange::Between(first, last), _) => ("timestamp", Some((date(first), date(last)))),
            (_, CellRange::Between(least, most)) if !is_identifier => (
                if self.has_decimals { "real" } else { "int" },
                Some((Datum::Number(least.to_string()), Datum::Number(most.to_string()))),
            ),
            _ if self.has_truths && self.cells > 0 && self.missing == 0 => ("bool", None),
            _ => ("string", None),
        };
        let mut counts = Vec::from_iter(self.counts.iter().filter(|(cell, _)| range.is_none() || !is_missing(cell)));
        counts.sort_by_key(|&(cell, count)| (std::cmp::Reverse(count), cell));
        ColumnProfile {
            paths: if kind == "list" {
                self.paths.paths().into_iter().take(MOST_PATHS_LISTED).collect()
            } else {
                Vec::new()
            },
            longest: self.paths.longest,
            title: self.title.clone(),
            kind,
            filled: self.cells - if range.is_some() { self.missing } else { 0 },
            distinct: (!self.has_more_values).then_some(counts.len() as u64),
            commonest: counts
                .iter()
                .take(MOST_LISTED)
                .map(|&(cell, &count)| (decode(cell).into_owned(), count))
                .collect(),
            doubt: self.doubt.clone().filter(|_| kind == "string" && !is_name),
            // What nearly every case begins with is a property of the case. Who did an event is not.
            is_held: 10 * self.first_cells >= 9 * cases && !super::guess::names_resource(&self.title),
            is_unreadable: self.is_unreadable,
            range,
        }
    }
}
