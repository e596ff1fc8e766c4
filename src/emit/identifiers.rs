//! Users' names as identifiers that any language takes.

use std::collections::BTreeSet;

/// C99 tells identifiers apart by their first 63 letters, and a prefix and a number may be added.
const LONGEST: usize = 40;

/// Letters and digits of ASCII, with single underscores between them: `Größe (m)` gives `Gr_uf6_udf_e_m`.
pub fn word(name: &str) -> String {
    let spelled = |letter: char| match letter {
        _ if letter.is_ascii_alphanumeric() => letter.to_string(),
        _ if letter.is_alphanumeric() => format!("_u{:x}_", letter as u32),
        _ => "_".into(),
    };
    let spelled: String = name.chars().take(LONGEST).map(spelled).collect();
    let word = spelled.split('_').filter(|part| !part.is_empty()).collect::<Vec<_>>().join("_");
    word[..word.len().min(LONGEST)].trim_end_matches('_').into()
}

/// The identifiers of one struct, or of a whole file.
#[derive(Default, Clone)]
pub struct Namespace(BTreeSet<String>);

impl Namespace {
    pub fn reserve(&mut self, identifier: &str) {
        self.0.insert(identifier.into());
    }

    /// The identifier itself, or else with the first number that is free.
    pub fn unique(&mut self, wanted: &str) -> String {
        let numbered = (2..).map(|copy| format!("{}_{copy}", wanted.trim_end_matches('_')));
        [wanted.to_string()]
            .into_iter()
            .chain(numbered)
            .find(|identifier| self.0.insert(identifier.clone()))
            .unwrap_or_default()
    }
}
