//! An open obligation and its alarm in few bytes, since a million may be open.

use std::cmp::Ordering;
use std::sync::Arc;

use super::pending::{Pending, Wait};
use crate::logic::{Constant, ExprId, FrozenId, Rat};

#[derive(Clone)]
pub struct Obligation {
    /// The event that started it.
    pub from: u64,
    pub pending: Pending,
    /// The names that were frozen there, if it is to be reported and they are not those of its one wait.
    pub values: Option<Arc<Vec<(FrozenId, Constant)>>>,
    /// Whether some continuation is known to satisfy it.
    pub can_be_met: bool,
    /// Whether events can satisfy it that hurt no other obligation.
    pub is_servable: bool,
}

impl Obligation {
    /// An order that does not depend on where they are stored.
    pub fn by_age(&self, other: &Obligation) -> Ordering {
        (self.from, &self.pending).cmp(&(other.from, &other.pending))
    }
}

/// The first event at this time, or the first after it.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Alarm {
    pub time: Rat,
    pub is_after: bool,
}

/// A slot, and which of the obligations that have been in it is meant.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Ticket {
    pub slot: u32,
    pub serial: u32,
}

#[derive(Clone, Default)]
enum Contents {
    #[default]
    Free,
    /// The frozen values of an obligation that is one wait. The rest of it is in the slot's fields.
    OneValue(Constant),
    Values(Option<Arc<[Constant]>>),
    Whole(Box<Obligation>),
}

#[derive(Clone, Default)]
pub struct Slot {
    contents: Contents,
    from: u64,
    /// The wait's start. It has none if the denominator is 0.
    numerator: i64,
    denominator: u32,
    formula: ExprId,
    pub serial: u32,
    truth: bool,
    can_be_met: bool,
    is_servable: bool,
}

fn small(number: &Rat) -> Option<(i64, u32)> {
    let Rat::Small(numerator, denominator) = *number else { return None };
    Some((numerator, denominator.try_into().ok()?))
}

impl Slot {
    pub fn put(&mut self, obligation: Obligation) {
        let start = |wait: &Wait| wait.start.as_ref().map_or(Some((0, 0)), small);
        let (wait, (numerator, denominator)) = match &obligation.pending {
            Pending::Wait(wait) if obligation.values.is_none() && start(wait).is_some() => {
                (wait, start(wait).unwrap_or_default())
            }
            _ => return self.contents = Contents::Whole(Box::new(obligation)),
        };
        let contents = match &wait.frozen[..] {
            [only] => Contents::OneValue(only.clone()),
            values => Contents::Values((!values.is_empty()).then(|| wait.frozen.clone())),
        };
        let (Obligation { from, can_be_met, is_servable, .. }, Wait { formula, truth, .. }) = (&obligation, wait);
        *self = Slot {
            contents,
            from: *from,
            numerator,
            denominator,
            formula: *formula,
            serial: self.serial,
            truth: *truth,
            can_be_met: *can_be_met,
            is_servable: *is_servable,
        };
    }

    pub fn get(&self) -> Option<Obligation> {
        self.unpack(self.contents.clone())
    }

    /// Its tickets are then out of date.
    pub fn take(&mut self) -> Option<Obligation> {
        self.serial = self.serial.wrapping_add(1);
        let contents = std::mem::take(&mut self.contents);
        self.unpack(contents)
    }

    fn unpack(&self, contents: Contents) -> Option<Obligation> {
        let frozen = match contents {
            Contents::Free => return None,
            Contents::Whole(obligation) => return Some(*obligation),
            Contents::OneValue(only) => [only].into(),
            Contents::Values(values) => values.unwrap_or_default(),
        };
        let start = (self.denominator > 0).then(|| Rat::Small(self.numerator, self.denominator.into()));
        let pending = Pending::Wait(Wait { formula: self.formula, truth: self.truth, frozen, start });
        Some(Obligation {
            from: self.from,
            pending,
            values: None,
            can_be_met: self.can_be_met,
            is_servable: self.is_servable,
        })
    }

    pub fn for_each_value(&self, visit: &mut impl FnMut(&Constant)) {
        match &self.contents {
            Contents::Free => {}
            Contents::OneValue(only) => visit(only),
            Contents::Values(values) => values.iter().flat_map(|values| values.iter()).for_each(visit),
            Contents::Whole(obligation) => {
                obligation.values.iter().flat_map(|values| values.iter()).for_each(|(_, value)| visit(value));
                obligation.pending.for_each_wait(&mut |wait| wait.frozen.iter().for_each(&mut *visit));
            }
        }
    }
}

/// An alarm for one obligation. The earliest is the greatest, so that it is on top of a heap.
#[derive(Clone, Copy)]
pub struct SetAlarm {
    numerator: i64,
    denominator: u32,
    is_after: bool,
    pub ticket: Ticket,
}

impl SetAlarm {
    /// A time that does not fit is rounded down: to wake too early is harmless.
    pub fn new(alarm: &Alarm, ticket: Ticket) -> SetAlarm {
        let rounded =
            || alarm.time.floor().to_i64().unwrap_or(if alarm.time.is_positive() { i64::MAX } else { i64::MIN });
        let (numerator, denominator) = small(&alarm.time).unwrap_or_else(|| (rounded(), 1));
        SetAlarm { numerator, denominator, is_after: alarm.is_after, ticket }
    }

    pub fn alarm(&self) -> Alarm {
        Alarm { time: Rat::ratio(self.numerator.into(), self.denominator.into()), is_after: self.is_after }
    }

    pub fn is_due(&self, time: &Rat) -> bool {
        self.numerator == i64::MIN
            || Rat::Small(self.numerator, self.denominator.into()).cmp(time)
                < if self.is_after { Ordering::Equal } else { Ordering::Greater }
    }
}

impl Ord for SetAlarm {
    fn cmp(&self, other: &SetAlarm) -> Ordering {
        let scaled = |alarm: &SetAlarm, by: &SetAlarm| {
            (i128::from(alarm.numerator) * i128::from(by.denominator), alarm.is_after)
        };
        scaled(other, self).cmp(&scaled(self, other))
    }
}

impl PartialOrd for SetAlarm {
    fn partial_cmp(&self, other: &SetAlarm) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for SetAlarm {
    fn eq(&self, other: &SetAlarm) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for SetAlarm {}
