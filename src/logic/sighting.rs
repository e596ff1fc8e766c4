//! What a rule has met at one path of the documents. `G !(args.ammount > 100)` passes on any log, and must not do so in silence.

use super::{Document, Scalar};
use crate::error::{excerpt, listed, nearest};

/// So many keys of the objects that lack the wanted one are kept, to suggest one.
const MOST_KEYS: usize = 64;
/// After so many such objects, their keys are no longer looked at.
const MOST_MISSES: u32 = 1_000;

#[derive(Clone, Default)]
pub struct Sighting {
    was_found: bool,
    /// How often a value that is not null has lacked the key.
    misses: u32,
    key: String,
    other_keys: Vec<String>,
    /// The first such value that is no object.
    blocker: Option<String>,
    /// The first value that could not be read as the rule wants.
    unreadable: Option<String>,
}

impl Sighting {
    #[inline]
    pub fn note_key(&mut self, whole: &Document, key: &Document, is_found: bool) {
        self.was_found |= is_found;
        if !self.was_found && !whole.is_null() && self.misses < MOST_MISSES {
            self.note_miss(whole, key);
        }
    }

    #[cold]
    fn note_miss(&mut self, whole: &Document, key: &Document) {
        let Document::Text(key) = key else { return };
        self.misses += 1;
        self.key = key.to_string();
        let Document::Object(members) = whole else {
            self.blocker.get_or_insert_with(|| excerpt(&whole.to_string()));
            return;
        };
        let likely = nearest(key, members.iter().take(MOST_MISSES as usize).map(|(key, _)| &**key));
        let room = MOST_KEYS.saturating_sub(self.other_keys.len());
        for other in members.iter().take(room).map(|(key, _)| &**key).chain(likely) {
            if !self.other_keys.iter().any(|known| known == other) {
                self.other_keys.push(other.into());
            }
        }
    }

    pub fn note_unreadable(&mut self, found: &Document) {
        if self.unreadable.is_none() && !found.is_null() {
            self.unreadable = Some(excerpt(&found.to_string()));
        }
    }

    pub fn was_found(&self) -> bool {
        self.was_found
    }

    /// The warning for a path that was sought and never found.
    pub fn absence(&self, path: &str) -> Option<String> {
        if self.was_found || self.misses == 0 {
            return None;
        }
        let shown = Vec::from_iter(self.other_keys.iter().take(5).map(|key| format!("`{}`", excerpt(key))));
        let advice = match (nearest(&self.key, self.other_keys.iter().map(String::as_str)), &self.blocker) {
            (Some(key), _) => format!("; did you mean `{}`?", excerpt(key)),
            _ if !shown.is_empty() => format!("; the keys there include {}", listed(&shown)),
            (_, Some(value)) => format!("; it is sought in `{value}`, which is no object"),
            _ => String::new(),
        };
        Some(format!("`{path}` is absent wherever a rule reads it, and so is null{advice}"))
    }

    /// The warning for a value of the wrong kind.
    pub fn misreading(&self, path: &str, scalar: Scalar) -> Option<String> {
        let wanted = match scalar {
            Scalar::Number => "a number or a date",
            Scalar::Text => "a string",
            Scalar::Truth => "`true` or `false`",
        };
        let value = self.unreadable.as_ref()?;
        Some(format!("`{path}` holds `{value}`, which cannot be read as {wanted}, and so counts as null"))
    }
}
