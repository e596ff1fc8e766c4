//! Assumptions that an event could not be checked against, because a fact is missing.
//!
//! The monitor reasons with every assumption, so a verdict is wrong if the missing fact would break one. An event is never
//! checked again when its fact comes later, so the warning does not wait for the end of the log.

use std::collections::BTreeSet;

use crate::facts::database::Database;

#[derive(Default)]
pub struct AssumptionWatch {
    /// The lines of the assumptions that have had their warning.
    warned: BTreeSet<u32>,
}

impl AssumptionWatch {
    /// The warnings for the event that the interpreter has just taken.
    #[cold]
    pub fn event(&mut self, database: &Database) -> Vec<String> {
        let mut warnings = Vec::new();
        for &(line, unknown) in &database.unchecked_assumptions {
            if let Some((symbol, arguments)) = database.miss(unknown)
                && self.warned.insert(line)
            {
                let fact = database.term_text(symbol, arguments);
                warnings.push(format!(
                    "the verdicts take the assumption on line {line} of the specification on trust: \
                     {fact} is not in the facts; give it with `--facts`"
                ));
            }
        }
        warnings
    }
}
