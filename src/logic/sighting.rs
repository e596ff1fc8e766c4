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
    /// The last key that was missed, if it was a string.
    key: Option<String>,
    other_keys: Vec<String>,
    /// The first such value that is no object.
    blocker: Option<String>,
    /// The first value that could not be read as the rule wants.
    unreadable: Option<String>,
    /// The first key that an object had twice.
    repeated: Option<String>,
}

impl Sighting {
    #[inline(always)]
    pub fn note_found(&mut self) {
        self.was_found = true;
    }

    /// Whether it is still of use to hear of a value that lacks the key.
    #[inline(always)]
    pub fn wants_misses(&self) -> bool {
        !self.was_found && self.misses < MOST_MISSES
    }

    /// A value that is not null lacks the key.
    #[cold]
    pub fn note_miss(&mut self, whole: &Document, key: &Document) {
        self.misses += 1;
        let Document::Text(key) = key else { return };
        self.key = Some(key.to_string());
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

    #[cold]
    pub fn note_repeated(&mut self, key: &Document) {
        self.repeated.get_or_insert_with(|| excerpt(&key.as_text().unwrap_or_default()));
    }

    /// The warning for a key that occurs twice. RFC 8259 leaves open which value counts.
    pub fn repetition(&self, path: &str) -> Option<String> {
        let key = self.repeated.as_ref()?;
        Some(format!("`{path}` holds an object in which the key `{key}` occurs twice; the later value counts"))
    }

    /// Whether it has noted anything.
    pub fn is_used(&self) -> bool {
        self.was_found || self.key.is_some() || self.unreadable.is_some() || self.repeated.is_some()
    }

    pub fn was_found(&self) -> bool {
        self.was_found
    }

    /// The warning for a path that was sought and never found.
    pub fn absence(&self, path: &str) -> Option<String> {
        let key = self.key.as_ref().filter(|_| !self.was_found)?;
        let shown = Vec::from_iter(self.other_keys.iter().take(5).map(|key| format!("`{}`", excerpt(key))));
        let advice = match (nearest(key, self.other_keys.iter().map(String::as_str)), &self.blocker) {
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
