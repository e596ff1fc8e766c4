//! Columns whose cells come as numbers, dates and truth values, as those of Arrow and Parquet do.
//!
//! Such a cell means what its text would in a CSV file. The text is made only if something asks for it: a message, or a
//! variable that wants a name.

use std::io::Write;
use std::sync::OnceLock;

use super::date::date_text;
use super::values::{Kind, PADDING};
use crate::logic::Rat;
use crate::runtime::Value;

/// Stands for an empty cell among [`Scaled::units`].
pub const EMPTY: i64 = i64::MIN;

/// The cells of one column as text, one after another.
#[derive(Default)]
pub struct Texts {
    pub(super) bytes: Vec<u8>,
    pub(super) spans: Vec<[u32; 2]>,
    /// Whether some cell is a [`Flaw`](super::flaw::Flaw).
    pub(super) has_flaws: bool,
}

impl Texts {
    pub fn push_with(&mut self, write: impl FnOnce(&mut Vec<u8>)) {
        let start = self.bytes.len() as u32;
        write(&mut self.bytes);
        self.spans.push([start, self.bytes.len() as u32]);
    }

    /// No cell may be added after this.
    pub fn finish(mut self) -> Texts {
        self.bytes.extend([0; PADDING]);
        self
    }

    #[inline]
    fn get(&self, row: usize) -> &[u8] {
        &self.bytes[self.spans[row][0] as usize..self.spans[row][1] as usize]
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Meaning {
    Number,
    /// Seconds since 1970.
    Moment,
    /// The same, at a midnight that stands for its day.
    Day,
    Truth,
}

pub struct Scaled {
    /// In units of the last of `places` decimals, of which there are at most 18.
    pub(super) units: Vec<i64>,
    pub(super) places: u32,
    pub(super) meaning: Meaning,
    texts: OnceLock<Texts>,
}

impl Scaled {
    /// Leaves out the decimals that are 0 in every row, so that the numbers stay small.
    pub fn new(mut units: Vec<i64>, mut places: u32, meaning: Meaning) -> Scaled {
        fn shorten<const POWER: i64>(units: &mut [i64]) -> bool {
            let divides = units.iter().all(|&unit| unit == EMPTY || unit % POWER == 0);
            units.iter_mut().filter(|unit| divides && **unit != EMPTY).for_each(|unit| *unit /= POWER);
            divides
        }
        while places >= 3 && shorten::<1000>(&mut units) {
            places -= 3;
        }
        while places >= 1 && shorten::<10>(&mut units) {
            places -= 1;
        }
        Scaled { units, places, meaning, texts: OnceLock::new() }
    }

    /// Whether reading the text of each cell as this kind would give just its number.
    pub fn is_read_as(&self, kind: Kind) -> bool {
        match self.meaning {
            Meaning::Number => matches!(kind, Kind::Number | Kind::Moment) || kind == Kind::Whole && self.places == 0,
            Meaning::Moment | Meaning::Day => matches!(kind, Kind::Timestamp | Kind::Moment),
            Meaning::Truth => kind == Kind::Truth,
        }
    }

    /// `None` for an empty cell.
    #[inline]
    pub fn value(&self, row: usize) -> Option<Value> {
        Some(self.units[row])
            .filter(|&units| units != EMPTY)
            .and_then(|units| Value::ratio(units, 10i64.pow(self.places)))
    }

    /// For a column of dates or numbers, in which only the order counts.
    pub fn order(&self, row: usize) -> Option<i64> {
        let units = Some(self.units[row]).filter(|&units| units != EMPTY)?;
        match self.places.checked_sub(6) {
            Some(more) => Some(units.div_euclid(10i64.pow(more))),
            None => units.checked_mul(10i64.pow(6 - self.places)),
        }
    }

    pub fn is_date(&self) -> bool {
        matches!(self.meaning, Meaning::Moment | Meaning::Day)
    }

    fn write(&self, units: i64, out: &mut Vec<u8>) {
        let exact = || Rat::ratio(units.into(), 10i128.pow(self.places));
        _ = match self.meaning {
            _ if units == EMPTY => Ok(()),
            Meaning::Truth => write!(out, "{}", units != 0),
            Meaning::Number if self.places == 0 => out.write_all(itoa::Buffer::new().format(units).as_bytes()),
            Meaning::Number => write!(out, "{}", exact()),
            Meaning::Moment | Meaning::Day => match date_text(&exact()) {
                Some(date) if self.meaning == Meaning::Day => out.write_all(&date.as_bytes()[.."2024-05-01".len()]),
                Some(date) => out.write_all(date.as_bytes()),
                None => write!(out, "{} seconds after 1970", exact()),
            },
        };
    }
}

pub enum TypedColumn {
    Text(Texts),
    Scaled(Scaled),
}

impl TypedColumn {
    pub(super) fn texts(&self) -> &Texts {
        match self {
            TypedColumn::Text(texts) => texts,
            TypedColumn::Scaled(scaled) => scaled.texts.get_or_init(|| {
                let mut texts = Texts::default();
                scaled.units.iter().for_each(|&units| texts.push_with(|out| scaled.write(units, out)));
                texts.finish()
            }),
        }
    }

    pub fn has_flaws(&self) -> bool {
        matches!(self, TypedColumn::Text(texts) if texts.has_flaws)
    }

    #[inline]
    pub fn text(&self, row: usize) -> &[u8] {
        self.texts().get(row)
    }

    #[inline]
    pub fn scaled(&self) -> Option<&Scaled> {
        match self {
            TypedColumn::Text(_) => None,
            TypedColumn::Scaled(scaled) => Some(scaled),
        }
    }
}

/// Rows that came as columns.
#[derive(Default)]
pub struct TypedRows {
    pub count: usize,
    /// How many rows came before these.
    pub before: u64,
    /// Each with the number of its column.
    pub columns: Vec<(usize, TypedColumn)>,
}

impl TypedRows {
    #[inline]
    pub fn column(&self, number: usize) -> Option<&TypedColumn> {
        self.columns.iter().find(|(other, _)| *other == number).map(|(_, column)| column)
    }
}
