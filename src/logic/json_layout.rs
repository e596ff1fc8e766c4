//! Remembers how earlier objects were written, so that the scanner can pass a key with one comparison.
//!
//! After `{"item": "pen", "qty": 2}`, the next object at that place is expected to start with `{"item": `, and to go on with
//! `, "qty": ` after its first value. Such a text is a *lead*. The scanner has checked it once, so an equal text needs no
//! check. An object that is written in another way is scanned in full, and its leads replace the old ones.

use std::ops::Range;

use wide::u8x16;

/// Where keys are data, there is no end to them. So many leads are kept for one object, and so many for one column.
const MOST_MEMBERS: usize = 32;
const MOST_LEADS: usize = 1_024;
const LONGEST_LEAD: usize = 80;

/// The text from the `{` or the `,` before a key up to its value.
#[derive(Default)]
pub struct Lead {
    text: Vec<u8>,
    /// Its first 16 bytes, and a bit for each of those that it has.
    start: u8x16,
    start_mask: i32,
}

impl Lead {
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
    pub lead: Lead,
    /// Where the key stands in the lead, without its quotes.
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

    /// Expects a lead at a place from now on. The members before that place must be those of the object at hand.
    ///
    /// Returns the layout for its value, or `None` if this lead cannot be expected. `leads` counts those of the column.
    pub fn learn(&mut self, place: usize, lead: &[u8], key: Range<usize>, leads: &mut usize) -> Option<&mut Self> {
        let text = &lead[key.clone()];
        let is_repeated = self.members[..place].iter().any(|earlier| earlier.lead.text[earlier.key.clone()] == *text);
        let has_room = place < self.members.len() || place < MOST_MEMBERS && *leads < MOST_LEADS;
        if is_repeated || !has_room || lead.len() > LONGEST_LEAD || text.contains(&b'\\') {
            return None;
        } else if place == self.members.len() {
            self.members.push(Member::default());
            *leads += 1;
        }
        self.expected = place + 1;
        let member = &mut self.members[place];
        member.lead.set(lead);
        member.key = key;
        Some(&mut member.inner)
    }
}

/// How the objects of one column were written. It changes the speed of a scan, and never its result.
#[derive(Default)]
pub struct Layouts {
    pub(super) outermost: ObjectLayout,
    pub(super) leads: usize,
}
