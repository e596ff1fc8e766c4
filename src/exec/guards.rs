//! The conditions that an event must meet before a stream, an obligation or a rule looks at it.
//!
//! Most are like `op = "pay"`, and most events fail one of those. So they are kept apart from the others, and are tested
//! first, with one comparison each.

use super::code::NodeId;
use super::evaluate::{Evaluator, Place};
use crate::logic::VarId;
use crate::words::Word;

#[derive(Default)]
pub struct Guards {
    /// A variable, a name, and whether the two must be equal.
    pub(super) cell_tests: Vec<(VarId, Word, bool)>,
    /// Formulas, each with the truth that it must have.
    pub(super) others: Vec<(NodeId, bool)>,
}

impl Guards {
    /// Whether the cells of an event are enough to show that it fails.
    #[inline(always)]
    pub fn exclude(&self, cells: &[Word]) -> bool {
        self.cell_tests.iter().any(|&(var, name, is_equal)| (cells[var as usize] == name) != is_equal)
    }
}

impl Evaluator<'_> {
    /// Whether an event may pass one of these, as far as the facts tell.
    #[inline(always)]
    pub fn may_pass_any(&mut self, alternatives: &[Guards], place: Place) -> bool {
        for guards in alternatives {
            if !guards.exclude(place.event.cells) && self.passes_other_guards(guards, place) != Word::FALSE {
                return true;
            }
        }
        false
    }

    /// Whether an event may pass, as far as the facts tell: false, true, or the gap. The guards must not
    /// [exclude](Guards::exclude) it.
    #[inline(always)]
    pub fn passes_other_guards(&mut self, guards: &Guards, place: Place) -> Word {
        let mut result = Word::TRUE;
        for &(guard, truth) in &guards.others {
            match self.holds(guard, place) {
                found if found == Word::truth(!truth) => return Word::FALSE,
                found => result = result.max(found),
            }
        }
        result
    }
}
