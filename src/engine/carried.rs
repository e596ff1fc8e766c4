//! The cells that records carry. Each open case keeps those of its last event, since a record may come long after it.

use std::ops::Range;

use crate::input::decode;
use crate::words::prefetch_field;

#[derive(Default)]
pub struct Carried {
    /// By case and then by column.
    cells: Vec<String>,
    /// For a case that has had no event since the session was resumed.
    empty: Vec<String>,
}

impl Carried {
    /// A log begins, of which so many columns are carried.
    pub fn start(&mut self, count: usize) {
        if count != self.empty.len() {
            *self = Carried { cells: Vec::new(), empty: vec![String::new(); count] };
        }
    }

    fn places(&self, case: u32) -> Range<usize> {
        case as usize * self.empty.len()..(case as usize + 1) * self.empty.len()
    }

    /// Fetches the cells that these cases keep, so that the waits for memory overlap.
    pub fn prefetch(&self, cases: &[u32]) {
        let kept = || cases.iter().flat_map(|&case| self.of(case));
        kept().for_each(prefetch_field);
        kept().filter_map(|cell| cell.as_bytes().first()).for_each(prefetch_field);
    }

    #[inline(never)]
    pub fn keep<'a>(&mut self, case: u32, cells: impl Iterator<Item = &'a [u8]>) {
        let places = self.places(case);
        if self.cells.len() < places.end {
            self.cells.resize(places.end, String::new());
        }
        for (kept, cell) in self.cells[places].iter_mut().zip(cells) {
            kept.clear();
            kept.push_str(&decode(cell));
        }
    }

    pub fn forget(&mut self, case: u32) {
        let places = self.places(case);
        self.cells.get_mut(places).into_iter().for_each(|kept| kept.fill(String::new()));
    }

    #[inline]
    pub fn of(&self, case: u32) -> &[String] {
        self.cells.get(self.places(case)).unwrap_or(&self.empty)
    }
}
