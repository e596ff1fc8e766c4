//! Remembers how earlier objects were written, so that the scanner can pass a key with one comparison.
//!
//! After `{"item": "pen", "qty": 2}`, the next object at that place is expected to start with `{"item": `, and to go on with
//! `, "qty": ` after its first value. Such a text is a *key text*. The scanner has checked it once, so an equal text needs no
//! check. An object that is written in another way is scanned in full, and its key texts replace the old ones.

use std::ops::Range;

use wide::u8x16;

/// An object may use ids as its keys, and then each is new. So only so many key texts are kept for one object, and for one column.
const MOST_MEMBERS: usize = 32;
const MOST_KEY_TEXTS: usize = 1_024;
const LONGEST_KEY_TEXT: usize = 80;

/// The text from the `{` or the `,` before a key up to its value.
#[derive(Default)]
pub struct KeyText {
    text: Vec<u8>,
    /// Its first 16 bytes, and a bit for each of those that it has.
    start: u8x16,
    start_mask: i32,
}

impl KeyText {
    pub fn set(&mut self, text: &[u8]) {
        let length = text.len().min(16);
        let mut start = [0; 16];
        start[..length].copy_from_slice(&text[..length]);
        self.start = u8x16::new(start);
        self.start_mask = (1 << length) - 1;
        text.clone_into(&mut self.text);
    }

    /// What follows it, if `text` starts with it.
    #[inline(always)]
    pub fn strip_from<'a>(&self, text: &'a [u8]) -> Option<&'a [u8]> {
        match text.first_chunk::<16>() {
            Some(&start) if !u8x16::new(start).cmp_eq(self.start).move_mask() & self.start_mask != 0 => None,
            Some(_) if self.text.len() <= 16 => Some(&text[self.text.len()..]),
            _ => text.strip_prefix(&*self.text),
        }
    }
}

#[derive(Default)]
pub(super) struct Member {
    pub key_text: KeyText,
    /// Where the key stands in the key text, without its quotes.
    pub key: Range<usize>,
    /// That of the objects in its value, also inside lists.
    pub inner: ObjectLayout,
}

/// The first members of the last object at some place. No two of them have the same key, and no key has an escape.
#[derive(Default)]
pub(super) struct ObjectLayout {
    members: Vec<Member>,
    /// Only so many of them count. The others are kept to be used again.
    expected: usize,
}

impl ObjectLayout {
    #[inline(always)]
    pub fn expected(&mut self) -> &mut [Member] {
        &mut self.members[..self.expected]
    }

    /// Expects a key text at a place from now on. The members before that place must be those of the object at hand.
    ///
    /// Returns the layout for its value, or `None` if this key text cannot be expected. `key_texts` counts those of the column.
    pub fn learn(
        &mut self,
        place: usize,
        key_text: &[u8],
        key: Range<usize>,
        key_texts: &mut usize,
    ) -> Option<&mut Self> {
        let text = &key_text[key.clone()];
        let is_repeated =
            self.members[..place].iter().any(|earlier| earlier.key_text.text[earlier.key.clone()] == *text);
        let has_room = place < self.members.len() || place < MOST_MEMBERS && *key_texts < MOST_KEY_TEXTS;
        if is_repeated || !has_room || key_text.len() > LONGEST_KEY_TEXT || text.contains(&b'\\') {
            return None;
        } else if place == self.members.len() {
            self.members.push(Member::default());
            *key_texts += 1;
        }
        self.expected = place + 1;
        let member = &mut self.members[place];
        member.key_text.set(key_text);
        member.key = key;
        Some(&mut member.inner)
    }
}

/// How the objects of one column were written. It changes the speed of a scan, and never its result.
#[derive(Default)]
pub struct Layouts {
    pub(super) outermost: ObjectLayout,
    pub(super) key_texts: usize,
}
