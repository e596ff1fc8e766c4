//! Names for the `let`s that the rewriting adds: the first of `waiting`, `waiting2`, `waiting3`, ... that no variable has.
//!
//! Each search goes on where the last one for its stem has ended, so that a thousand rules do not try a million names.

use crate::logic::{IdMap, IdSet, Variable};

#[derive(Default)]
pub struct LetNames {
    taken: IdSet<String>,
    /// How many of the specification's variables have their names in `taken`.
    known_variables: usize,
    /// For each stem, how many of its first names are known to be taken.
    tried: IdMap<String, usize>,
    /// For each name that was given out: its stem, and the stem's entry in `tried` before that.
    given: IdMap<String, (String, usize)>,
}

impl LetNames {
    /// The name for a variable that is about to follow these.
    pub fn take(&mut self, stem: &str, variables: &[Variable]) -> String {
        self.taken.extend(variables[self.known_variables..].iter().map(|variable| variable.name.clone()));
        self.known_variables = variables.len() + 1;
        let tried = self.tried.entry(stem.into()).or_default();
        let tried_before = *tried;
        loop {
            *tried += 1;
            let name = if *tried == 1 { stem.into() } else { format!("{stem}{tried}") };
            if self.taken.insert(name.clone()) {
                self.given.insert(name.clone(), (stem.into(), tried_before));
                return name;
            }
        }
    }

    /// Takes back the names that were given out last, in the order of their variables.
    pub fn release(&mut self, names: impl DoubleEndedIterator<Item = String>) {
        for name in names.rev() {
            self.tried.extend(self.given.remove(&name));
            self.taken.remove(&name);
            self.known_variables -= 1;
        }
    }
}
