//! Values in two machine words, and exact arithmetic on them while it fits.

use core::cmp::Ordering;

/// A truth value, an exact number, or an element.
///
/// All are fractions inside, not always in lowest terms: a truth value is 0 or 1, and an element is its number.
#[derive(Clone, Copy, Debug)]
pub struct Value {
    pub(crate) numerator: i64,
    /// Positive for an ordinary value, 0 for none, -1 where `numerator` is the handle of a large number.
    pub(crate) denominator: i64,
}

impl Value {
    /// Zeroed memory: an empty cell, or a result that is not yet computed.
    pub(crate) const ABSENT: Value = Value::unknown(0);
    pub(crate) const OVERFLOW: Value = Value::unknown(-1);
    pub(crate) const TOO_COMPLEX: Value = Value::unknown(-2);
    /// Elements from here on are numbered by the caller of the runtime.
    pub(crate) const FOREIGN: i64 = 1 << 32;

    /// A positive `cause` is the host's token for a missing fact.
    pub(crate) const fn unknown(cause: i64) -> Value {
        Value { numerator: cause, denominator: 0 }
    }

    /// A whole number.
    pub const fn int(value: i64) -> Value {
        Value { numerator: value, denominator: 1 }
    }

    /// A truth value.
    pub const fn bool(value: bool) -> Value {
        Value::int(value as i64)
    }

    /// An exact fraction; `None` unless the denominator is positive.
    pub const fn ratio(numerator: i64, denominator: i64) -> Option<Value> {
        if denominator > 0 { Some(Value { numerator, denominator }) } else { None }
    }

    /// An element that the monitor has no name for. Different numbers are different elements.
    ///
    /// Those that it has a name for come from [`Program::element`](super::Program::element).
    pub const fn element(number: u32) -> Value {
        Value::int(Value::FOREIGN + number as i64)
    }

    /// The number that [`Value::element`] was given for this element.
    pub fn element_number(self) -> Option<u32> {
        u32::try_from(self.numerator.checked_sub(Value::FOREIGN)?).ok()
    }

    pub(crate) fn is_known(self) -> bool {
        self.denominator != 0
    }

    pub(crate) fn is_absent(self) -> bool {
        self.numerator == 0 && self.denominator == 0
    }

    pub(crate) fn words(self) -> [i64; 2] {
        [self.numerator, self.denominator]
    }

    pub(crate) fn from_words([numerator, denominator]: [i64; 2]) -> Value {
        Value { numerator, denominator }
    }

    /// The order of two ordinary values.
    #[inline]
    pub(crate) fn order(self, other: Value) -> Ordering {
        if self.denominator == other.denominator {
            return self.numerator.cmp(&other.numerator);
        }
        (i128::from(self.numerator) * i128::from(other.denominator))
            .cmp(&(i128::from(other.numerator) * i128::from(self.denominator)))
    }
}

impl PartialEq for Value {
    fn eq(&self, other: &Value) -> bool {
        if self.denominator > 0 && other.denominator > 0 {
            self.order(*other).is_eq()
        } else {
            self.words() == other.words()
        }
    }
}

impl Eq for Value {}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    /// Of the left operand.
    Floor,
}

impl Arithmetic {
    /// The result for two ordinary values, if it is one too.
    #[inline]
    pub fn apply(self, left: Value, right: Value) -> Option<Value> {
        let quick = match self {
            Arithmetic::Floor => return Some(Value::int(left.numerator.checked_div_euclid(left.denominator)?)),
            Arithmetic::Multiply => {
                left.numerator.checked_mul(right.numerator).zip(left.denominator.checked_mul(right.denominator))
            }
            _ => common_denominator(left, right).and_then(|(left, right, denominator)| {
                Some((
                    if self == Arithmetic::Add { left.checked_add(right)? } else { left.checked_sub(right)? },
                    denominator,
                ))
            }),
        };
        quick
            .map(|(numerator, denominator)| Value { numerator, denominator })
            .or_else(|| self.in_lowest_terms(left, right))
    }

    #[cold]
    fn in_lowest_terms(self, left: Value, right: Value) -> Option<Value> {
        let [a, b, c, d] = [left.numerator, left.denominator, right.numerator, right.denominator].map(i128::from);
        let numerator = match self {
            Arithmetic::Add => a * d + c * b,
            Arithmetic::Subtract => a * d - c * b,
            _ => a * c,
        };
        let (mut common, mut rest) = ((b * d).unsigned_abs(), numerator.unsigned_abs());
        while let Some((_, remainder)) = divide(common, rest) {
            (common, rest) = (rest, remainder);
        }
        let reduce = |part: i128| i64::try_from(part.signum() * divide(part.unsigned_abs(), common)?.0 as i128).ok();
        Value::ratio(reduce(numerator)?, reduce(b * d)?)
    }
}

/// The quotient and the remainder. On a device each such division that is written out takes a kilobyte of flash.
#[cfg_attr(target_os = "none", inline(never))]
fn divide(dividend: u128, divisor: u128) -> Option<(u128, u128)> {
    let quotient = dividend.checked_div(divisor)?;
    Some((quotient, dividend - quotient * divisor))
}

/// Both numerators over the larger denominator, if that is a multiple of the other, as among decimals.
#[inline]
fn common_denominator(left: Value, right: Value) -> Option<(i64, i64, i64)> {
    let widen = |value: Value, denominator: i64| match value.denominator {
        _ if value.denominator == denominator => Some(value.numerator),
        1 => value.numerator.checked_mul(denominator),
        _ if denominator.checked_rem(value.denominator)? == 0 => {
            value.numerator.checked_mul(denominator.checked_div(value.denominator)?)
        }
        _ => None,
    };
    let denominator = left.denominator.max(right.denominator);
    Some((widen(left, denominator)?, widen(right, denominator)?, denominator))
}
