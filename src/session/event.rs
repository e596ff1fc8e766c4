//! Events made of Rust values.

use std::time::{SystemTime, UNIX_EPOCH};

use crate::logic::Rat;

/// A value for one column of an [`Event`]. It means what its text would in a log.
///
/// A float is the shortest decimal that prints as it, so `0.1` is exactly a tenth. `NaN` and `None` are an empty cell.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Cell(String);

macro_rules! cells_from_text {
    ($($ty:ty),*) => {$(
        impl From<$ty> for Cell {
            fn from(value: $ty) -> Cell {
                Cell(value.to_string())
            }
        }
    )*};
}

cells_from_text!(&str, &String, String, bool, i8, i16, i32, i64, i128, isize, u8, u16, u32, u64, u128, usize);

impl From<f64> for Cell {
    fn from(value: f64) -> Cell {
        Some(value).filter(|value| !value.is_nan()).map(|value| value.to_string()).into()
    }
}

impl From<f32> for Cell {
    fn from(value: f32) -> Cell {
        Some(value).filter(|value| !value.is_nan()).map(|value| value.to_string()).into()
    }
}

impl From<SystemTime> for Cell {
    fn from(moment: SystemTime) -> Cell {
        let nanoseconds = match moment.duration_since(UNIX_EPOCH) {
            Ok(after) => after.as_nanos() as i128,
            Err(before) => -(before.duration().as_nanos() as i128),
        };
        Cell(Rat::ratio(nanoseconds, 1_000_000_000).to_string())
    }
}

impl<T: Into<Cell>> From<Option<T>> for Cell {
    fn from(value: Option<T>) -> Cell {
        value.map(Into::into).unwrap_or_default()
    }
}

impl AsRef<str> for Cell {
    fn as_ref(&self) -> &str {
        &self.0
    }
}

/// An event of typed values, for [`Session::step`](crate::Session::step) and [`Session::peek`](crate::Session::peek).
///
/// ```
/// use portent::events::Event;
/// use portent::{Specification, Verdict};
///
/// let mut session = Specification::parse(r#"op = "pay" & amount = 0.3 & urgent"#)?.session()?;
/// let event = Event::new().with("op", "pay").with("amount", 0.3).with("urgent", true);
/// assert_eq!(session.step("k1", &event)?, [Verdict::PermanentlySatisfied]);
/// # Ok::<(), portent::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Event(Vec<(String, Cell)>);

impl Event {
    /// An event whose cells are all empty.
    pub fn new() -> Event {
        Event::default()
    }

    /// Sets the cell of one column.
    #[must_use]
    pub fn with(mut self, column: &str, value: impl Into<Cell>) -> Event {
        self.0.retain(|(other, _)| other != column);
        self.0.push((column.into(), value.into()));
        self
    }
}

impl<'a> IntoIterator for &'a Event {
    type Item = (&'a str, &'a str);
    type IntoIter = Box<dyn Iterator<Item = Self::Item> + 'a>;

    fn into_iter(self) -> Self::IntoIter {
        Box::new(self.0.iter().map(|(column, cell)| (column.as_str(), cell.as_ref())))
    }
}
