//! The open obligations of one rule in few bytes, since a million may be open.
//!
//! Most obligations are one wait. Such a one takes 36 bytes and a word for each of its frozen values.

use std::cmp::Ordering;
use std::sync::Arc;

use smallvec::SmallVec;

use super::bundle::Followers;
use super::code::Code;
use super::pending::{Pending, Wait};
use crate::logic::{ExprId, FrozenId};
use crate::words::{Indexed, Word, prefetch, prefetch_field};

/// Frozen names with their values.
pub type Frozen = Vec<(FrozenId, Word)>;

#[derive(Clone)]
pub struct Obligation {
    /// The event that started it.
    pub from: u64,
    pub pending: Pending,
    /// The names that were frozen there, if it is to be reported and they are not those of its one wait.
    pub values: Option<Arc<Frozen>>,
    /// Younger obligations that move with it.
    pub(super) followers: Option<Box<Followers>>,
    /// Whether some continuation is known to satisfy it.
    pub can_be_met: bool,
    /// Whether events can satisfy it that hurt no other obligation.
    pub is_servable: bool,
}

impl Obligation {
    #[inline(always)]
    pub fn new(from: u64, pending: Pending) -> Obligation {
        Obligation { from, pending, values: None, followers: None, can_be_met: false, is_servable: false }
    }

    /// Moves it out, and leaves one that is met.
    pub fn take(&mut self) -> Obligation {
        std::mem::replace(self, Obligation::new(0, Pending::Known(true)))
    }

    /// An order that does not depend on where they are stored.
    pub fn by_age(&self, other: &Obligation) -> Ordering {
        (self.from, &self.pending).cmp(&(other.from, &other.pending))
    }

    /// The names that were frozen where it began. Mostly its one wait has them anyway.
    pub fn frozen(&self, code: &Code) -> Frozen {
        match (&self.values, &self.pending) {
            (Some(values), _) => values.to_vec(),
            (None, Pending::Wait(wait)) => {
                code.plan.free[wait.formula as usize].iter().copied().zip(wait.frozen.iter().copied()).collect()
            }
            (None, _) => Vec::new(),
        }
    }

    /// Makes [`Obligation::frozen`] give these values, which it sorts.
    #[inline(always)]
    pub fn keep_frozen(&mut self, values: &mut Frozen, code: &Code) {
        if !values.is_sorted_by_key(|&(name, _)| name) {
            values.sort_by_key(|&(name, _)| name);
        }
        let is_implied = match &self.pending {
            Pending::Wait(wait) => {
                let names = &code.plan.free[wait.formula as usize];
                let mut pairs = values.iter().zip(names.iter().zip(&wait.frozen));
                values.len() == names.len() && pairs.all(|(&shown, (&name, &value))| shown == (name, value))
            }
            _ => values.is_empty(),
        };
        self.values = (!is_implied).then(|| Arc::new(values.clone()));
    }

    fn for_each_word(&self, visit: &mut dyn FnMut(Word)) {
        self.values.iter().flat_map(|values| values.iter()).for_each(|&(_, value)| visit(value));
        self.pending.for_each_wait(&mut |wait| wait.frozen.iter().chain([&wait.start]).for_each(|&word| visit(word)));
        self.followers.iter().for_each(|followers| followers.for_each_word(visit));
    }
}

/// A slot, and which of the obligations that have been in it is meant.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Ticket {
    slot: u32,
    serial: u32,
}

impl Indexed for Ticket {
    const NONE: Ticket = Ticket { slot: u32::MAX, serial: 0 };

    #[inline(always)]
    fn is_none(self) -> bool {
        self.slot == u32::MAX
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Contents {
    Free,
    /// One wait, whose formula must have this truth. The rest of the obligation is in the slot's fields.
    Wait(bool),
    /// The obligation is in [`Slots::wholes`].
    Whole,
}

#[derive(Clone, Copy)]
struct Slot {
    from: u64,
    start: Word,
    contents: Contents,
    /// The formula of the wait, or the place of the whole obligation.
    number: u32,
    /// How many frozen values the wait has.
    width: u8,
    can_be_met: bool,
    is_servable: bool,
}

const FREE: Slot = Slot {
    from: 0,
    start: Word::NONE,
    contents: Contents::Free,
    number: 0,
    width: 0,
    can_be_met: false,
    is_servable: false,
};

/// A wait with more frozen values than this is kept whole, so that it does not make every slot wide.
const WIDEST: usize = 8;

#[derive(Clone, Default)]
pub struct Slots {
    slots: Vec<Slot>,
    /// For each slot, how many obligations have left it. Many tickets are only checked, so these lie close together.
    serials: Vec<u32>,
    free: Vec<u32>,
    /// The frozen values of the waits, `width` for each slot.
    values: Vec<Word>,
    width: usize,
    wholes: Vec<Option<Obligation>>,
    free_wholes: Vec<u32>,
}

impl Slots {
    /// How many there are, in use or not.
    pub fn capacity(&self) -> usize {
        self.slots.len()
    }

    #[inline(always)]
    pub fn is_valid(&self, ticket: Ticket) -> bool {
        self.serials[ticket.slot as usize] == ticket.serial
    }

    /// Fetches the slot of a ticket.
    #[inline(always)]
    pub fn prefetch(&self, ticket: Ticket) {
        self.prefetch_slot(ticket.slot as usize);
    }

    /// The same for the first slots, which are all that most cases have.
    #[inline(always)]
    pub fn prefetch_first(&self) {
        if !self.slots.is_empty() {
            self.prefetch_slot(0);
            self.prefetch_slot(2.min(self.slots.len() - 1));
            self.free.first().into_iter().for_each(prefetch);
        }
    }

    /// The same for its own fields.
    #[inline(always)]
    pub fn prefetch_fields(&self) {
        prefetch_field(&self.slots);
        prefetch_field(&self.free);
        prefetch_field(&self.wholes);
        prefetch(&self.width);
    }

    /// The same for the slots that the next obligations will be put in.
    pub fn prefetch_free(&self, count: usize) {
        self.free.iter().rev().take(count).for_each(|&slot| self.prefetch_slot(slot as usize));
    }

    #[inline(always)]
    fn prefetch_slot(&self, place: usize) {
        prefetch(&self.slots[place].contents);
        prefetch(&self.slots[place].start);
        prefetch(&self.serials[place]);
        self.values.get(place * self.width).into_iter().for_each(prefetch);
    }

    /// The ticket for the next obligation that is put.
    #[inline(always)]
    pub fn next_ticket(&mut self) -> Ticket {
        if self.free.is_empty() {
            self.add_slot();
        }
        let slot = self.free[self.free.len() - 1];
        Ticket { slot, serial: self.serials[slot as usize] }
    }

    #[inline(never)]
    fn add_slot(&mut self) {
        self.free.push(self.slots.len() as u32);
        self.slots.push(FREE);
        self.serials.push(0);
        self.values.resize(self.slots.len() * self.width, Word::NONE);
    }

    /// `ticket` must be the result of [`Slots::next_ticket`]. The obligation may be left emptied.
    #[inline(always)]
    pub fn put(&mut self, Ticket { slot, .. }: Ticket, obligation: &mut Obligation) {
        self.free.pop();
        self.slots[slot as usize] = match *obligation {
            Obligation {
                pending: Pending::Wait(ref wait),
                values: None,
                followers: None,
                from,
                can_be_met,
                is_servable,
            } if wait.frozen.len() <= WIDEST => {
                if wait.frozen.len() > self.width {
                    self.widen(wait.frozen.len());
                }
                match wait.frozen[..] {
                    [only] => self.values[slot as usize * self.width] = only,
                    ref values => self.values[slot as usize * self.width..][..values.len()].copy_from_slice(values),
                }
                let contents = Contents::Wait(wait.truth);
                let width = wait.frozen.len() as u8;
                Slot { from, start: wait.start, contents, number: wait.formula, width, can_be_met, is_servable }
            }
            _ => Slot { contents: Contents::Whole, number: self.put_whole(obligation), ..FREE },
        };
    }

    #[inline(never)]
    fn put_whole(&mut self, obligation: &mut Obligation) -> u32 {
        let place = self.free_wholes.pop().unwrap_or(self.wholes.len() as u32);
        self.wholes.resize(self.wholes.len().max(place as usize + 1), None);
        self.wholes[place as usize] = Some(obligation.take());
        place
    }

    #[cold]
    fn widen(&mut self, width: usize) {
        let mut values = vec![Word::NONE; self.slots.len() * width];
        for (slot, wider) in values.chunks_mut(width).enumerate() {
            wider[..self.width].copy_from_slice(&self.values[slot * self.width..][..self.width]);
        }
        self.values = values;
        self.width = width;
    }

    #[inline(always)]
    fn unpack(&self, place: usize, truth: bool) -> Obligation {
        let Slot { from, start, width, number: formula, can_be_met, is_servable, .. } = self.slots[place];
        let mut frozen = SmallVec::new();
        self.values[place * self.width..][..width.into()].iter().for_each(|&value| frozen.push(value));
        Obligation {
            can_be_met,
            is_servable,
            ..Obligation::new(from, Pending::Wait(Wait { formula, truth, frozen, start }))
        }
    }

    /// Its tickets are then out of date.
    #[inline(always)]
    pub fn take(&mut self, ticket: Ticket) -> Option<Obligation> {
        let place = ticket.slot as usize;
        self.serials.get(place).filter(|&&serial| serial == ticket.serial)?;
        let Slot { contents, number, .. } = self.slots[place];
        let obligation = match contents {
            Contents::Free => return None,
            Contents::Wait(truth) => Some(self.unpack(place, truth)),
            Contents::Whole => {
                self.free_wholes.push(number);
                self.wholes[number as usize].take()
            }
        };
        self.release(ticket);
        obligation
    }

    #[inline(always)]
    fn release(&mut self, ticket: Ticket) {
        self.slots[ticket.slot as usize].contents = Contents::Free;
        self.serials[ticket.slot as usize] = ticket.serial.wrapping_add(1);
        self.free.push(ticket.slot);
    }

    /// If the obligation is one wait for this formula to become true: its start, and its frozen values.
    #[inline(always)]
    pub fn lone_wait(&self, ticket: Ticket, formula: ExprId) -> Option<(Word, &[Word])> {
        let slot = &self.slots[ticket.slot as usize];
        (self.is_valid(ticket) && slot.contents == Contents::Wait(true) && slot.number == formula)
            .then(|| (slot.start, &self.values[ticket.slot as usize * self.width..][..self.width]))
    }

    /// Drops an obligation for which [`Slots::lone_wait`] has given a result. Returns whether it was servable.
    #[inline(always)]
    pub fn drop_lone_wait(&mut self, ticket: Ticket) -> bool {
        self.release(ticket);
        self.slots[ticket.slot as usize].is_servable
    }

    /// A copy of the obligation, if the ticket is still good.
    pub fn get(&self, ticket: Ticket) -> Option<Obligation> {
        let Slot { contents, number, .. } = self.slots[ticket.slot as usize];
        match contents {
            Contents::Wait(truth) if self.is_valid(ticket) => Some(self.unpack(ticket.slot as usize, truth)),
            Contents::Whole if self.is_valid(ticket) => self.wholes[number as usize].clone(),
            _ => None,
        }
    }

    /// Those of the slots that are in use.
    pub fn tickets(&self) -> impl Iterator<Item = Ticket> {
        let used = (0..).zip(&self.slots).filter(|(_, slot)| slot.contents != Contents::Free);
        used.map(|(slot, _)| Ticket { slot, serial: self.serials[slot as usize] })
    }

    pub fn for_each_word(&self, visit: &mut dyn FnMut(Word)) {
        for (place, slot) in
            self.slots.iter().enumerate().filter(|(_, slot)| matches!(slot.contents, Contents::Wait(_)))
        {
            self.values[place * self.width..][..slot.width.into()].iter().for_each(|&word| visit(word));
            visit(slot.start);
        }
        self.wholes.iter().flatten().for_each(|obligation| obligation.for_each_word(visit));
    }
}

#[test]
fn a_slot_takes_thirty_two_bytes() {
    assert_eq!(size_of::<Slot>(), 32);
}
