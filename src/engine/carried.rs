//! The cells that records carry. Each open case keeps those of its last event, since a record may come long after it.

use crate::facts::names::grown;
use crate::input::decode;

#[derive(Default)]
pub struct Carried {
    by_case: Vec<Vec<String>>,
    /// For a case that has had no event since the session was resumed.
    empty: Vec<String>,
}

impl Carried {
    /// A log begins, of which so many columns are carried.
    pub fn start(&mut self, count: usize) {
        if count != self.empty.len() {
            *self = Carried { by_case: Vec::new(), empty: vec![String::new(); count] };
        }
    }

    #[inline(never)]
    pub fn keep<'a>(&mut self, case: u32, cells: impl Iterator<Item = &'a [u8]>) {
        let kept = grown(&mut self.by_case, case as usize);
        kept.resize(self.empty.len(), String::new());
        kept.iter_mut().zip(cells).for_each(|(kept, cell)| kept.replace_range(.., &decode(cell)));
    }

    pub fn forget(&mut self, case: u32) {
        self.by_case.get_mut(case as usize).into_iter().for_each(Vec::clear);
    }

    #[inline]
    pub fn of(&self, case: u32) -> &[String] {
        self.by_case.get(case as usize).filter(|kept| !kept.is_empty()).unwrap_or(&self.empty)
    }
}
