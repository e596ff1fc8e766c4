//! Forgets the names and large numbers that no fact and no open case refers to, so that memory stays flat.

use super::cases::Cases;
use super::remembering::Remembered;
use crate::facts::database::{Database, ElementStatus};
use crate::logic::Type;
use crate::runtime::Program;
use crate::runtime::rows::RegisterRow;

/// Names and large numbers are swept when this many bytes, and as many as a sweep reads, were added.
pub const LEAST_GARBAGE: usize = 256 << 10;

/// Returns how many bytes of garbage the next sweep is worth.
#[cold]
pub fn sweep(program: &Program, cases: &Cases, remembered: Option<&Remembered>, database: &mut Database) -> usize {
    let mut is_used = database.is_pinned.clone();
    is_used.resize(database.names.bound(), false);
    let types = Vec::from_iter(program.rows().map(|row: RegisterRow| database.schema.variable(row.var).ty));
    let mut large = Vec::new();
    for case in cases.all() {
        for (register, ty) in types.iter().enumerate() {
            let value = cases.register(case, register);
            match (ty, is_used.get_mut(value.numerator as usize)) {
                _ if value.denominator < 0 => large.push(value),
                (Type::Sort(_), Some(is_used)) => *is_used = true,
                _ => {}
            }
        }
    }
    let mut remembered_values = 0;
    if let Some(remembered) = remembered {
        remembered.code.numbers.sweep(|mark_number| {
            for memory in remembered.cases.iter().flatten() {
                memory.for_each_word(&mut |word| {
                    remembered_values += 1;
                    word.as_name().map_or_else(|| mark_number(word), |name| is_used[name as usize] = true);
                });
            }
        });
    }
    database.names.retain(&is_used);
    for elements in &mut database.elements {
        let unused = elements.statuses.iter_mut().zip(&is_used).filter(|(_, is_used)| !**is_used);
        unused.for_each(|(status, _)| *status = ElementStatus::default());
    }
    let numbers = database.numbers.sweep(large.into_iter());
    database.garbage = 0;
    let used_names = is_used.iter().filter(|&&is_used| is_used).count();
    LEAST_GARBAGE + 48 * used_names + 16 * (is_used.len() + numbers + remembered_values) + cases.bytes() / 4
}
