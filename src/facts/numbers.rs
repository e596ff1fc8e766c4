//! The numbers that do not fit in machine words, behind handles.

use std::cmp::Ordering;

use crate::error::excerpt;
use crate::logic::{Rat, Spec, Type};
use crate::runtime::Value;
use crate::runtime::value::Arithmetic;

/// A `let` that keeps growing is stopped here, well above the limit for a number in a cell.
pub const MOST_BITS: usize = 1 << 15;

/// Why an event has no verdict after a number has exceeded [`MOST_BITS`]. The frame is as the interpreter has left it.
#[cold]
pub fn overflow_message(schema: &Spec, frame: &[[i64; 2]]) -> String {
    let message = format!("a computed number exceeds the limit of {MOST_BITS} bits");
    // The `let`s are computed in their order, so the first without a value is the one that has failed.
    let mut values = schema.variables.iter().zip(frame);
    let Some((failed, _)) =
        values.find(|(variable, value)| !variable.is_input() && Value::from_words(**value).is_absent())
    else {
        return message;
    };
    let remedy = match failed.ty {
        Type::Real => {
            "fractions are exact, so round it, as in `floor(1000000 * (...)) / 1000000`, or bound it with `min`"
        }
        _ => "bound it with `min` or `mod`",
    };
    format!("{message} in the `let` `{}`; {remedy}", excerpt(&failed.name))
}

#[derive(Default)]
pub struct LargeNumbers {
    /// Each number, and whether it is kept for good.
    slots: Vec<Option<(Rat, bool)>>,
    free: Vec<usize>,
    /// The bytes taken since the last sweep.
    pub garbage: usize,
}

impl LargeNumbers {
    pub fn value(&mut self, number: Rat) -> Value {
        match number {
            Rat::Small(numerator, denominator) => Value { numerator, denominator },
            _ if number.bits() > MOST_BITS => Value::OVERFLOW,
            _ => self.handle(number),
        }
    }

    fn handle(&mut self, number: Rat) -> Value {
        self.garbage += 128 + number.bits() / 8;
        let handle = self.free.pop().unwrap_or(self.slots.len());
        *super::names::grown(&mut self.slots, handle) = Some((number, false));
        Value { numerator: handle as i64, denominator: -1 }
    }

    /// The same number with a denominator below the limit, if need be as a large one.
    #[cold]
    pub fn with_small_denominator(&mut self, value: Value, limit: i64) -> Value {
        match self.exact(value) {
            Rat::Small(numerator, denominator) if denominator < limit => Value { numerator, denominator },
            number => self.handle(number),
        }
    }

    /// The value must be known.
    pub fn exact(&self, value: Value) -> Rat {
        match self.slots.get(value.numerator as usize) {
            Some(Some((number, _))) if value.denominator < 0 => number.clone(),
            _ => Rat::ratio(value.numerator.into(), value.denominator.max(1).into()),
        }
    }

    pub fn compute(&mut self, operation: Arithmetic, left: Value, right: Value) -> Value {
        let (left, right) = (self.exact(left), self.exact(right));
        self.value(match operation {
            Arithmetic::Add => left + right,
            Arithmetic::Subtract => left - right,
            Arithmetic::Multiply => left * right,
            Arithmetic::Floor => left.floor(),
        })
    }

    pub fn order(&self, left: Value, right: Value) -> Ordering {
        self.exact(left).cmp(&self.exact(right))
    }

    pub fn pin(&mut self, value: Value) {
        if let Some(Some((_, is_pinned))) =
            self.slots.get_mut(value.numerator as usize).filter(|_| value.denominator < 0)
        {
            *is_pinned = true;
        }
    }

    /// Frees all but these and the pinned ones, and returns the work that this took.
    pub fn sweep(&mut self, used: impl Iterator<Item = Value>) -> usize {
        let mut is_used = vec![false; self.slots.len()];
        if !is_used.is_empty() {
            used.filter(|value| value.denominator < 0).for_each(|value| is_used[value.numerator as usize] = true);
        }
        for (handle, slot) in self.slots.iter_mut().enumerate() {
            self.free.extend(slot.take_if(|(_, is_pinned)| !*is_pinned && !is_used[handle]).map(|_| handle));
        }
        self.garbage = 0;
        self.slots.len()
    }
}
