//! The bound of an operator or an aggregate: the distances that it admits.

use super::number::Rat;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Limit {
    pub value: Rat,
    /// Whether the value itself is left out.
    pub is_strict: bool,
}

/// Never empty. Where distances are whole numbers, so are its limits, and neither is strict.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Interval {
    pub low: Limit,
    pub high: Option<Limit>,
}

impl Interval {
    /// No bound.
    pub const ALL: Interval = Interval { low: Limit { value: Rat::ZERO, is_strict: false }, high: None };

    /// With both ends included.
    pub fn closed(low: Rat, high: Option<Rat>) -> Interval {
        Interval {
            low: Limit { value: low, is_strict: false },
            high: high.map(|value| Limit { value, is_strict: false }),
        }
    }

    pub fn is_all(&self) -> bool {
        *self == Interval::ALL
    }

    pub fn admits_zero(&self) -> bool {
        self.low == Interval::ALL.low
    }

    /// Whether a distance is not too short.
    #[inline]
    pub fn has_begun(&self, distance: &Rat) -> bool {
        if self.low.is_strict { *distance > self.low.value } else { *distance >= self.low.value }
    }

    /// Whether a distance is too long.
    #[inline]
    pub fn has_ended(&self, distance: &Rat) -> bool {
        self.high
            .as_ref()
            .is_some_and(|high| if high.is_strict { *distance >= high.value } else { *distance > high.value })
    }

    pub fn contains(&self, distance: &Rat) -> bool {
        self.has_begun(distance) && !self.has_ended(distance)
    }

    pub fn is_empty(&self) -> bool {
        self.high.as_ref().is_some_and(|high| {
            high.value < self.low.value || high.value == self.low.value && (high.is_strict || self.low.is_strict)
        })
    }

    /// The same whole distances. It may have become empty.
    pub fn rounded(&self) -> Interval {
        let low = if self.low.is_strict { self.low.value.floor() + Rat::ONE } else { self.low.value.ceil() };
        let high = |high: &Limit| if high.is_strict { high.value.ceil() - Rat::ONE } else { high.value.floor() };
        Interval::closed(low, self.high.as_ref().map(high))
    }

    /// For whole distances: the same events, seen from so many events later. `None` if none is left.
    pub fn after(&self, events: &Rat) -> Option<Interval> {
        let high = self.high.as_ref().map(|high| &high.value - events);
        Some(Interval::closed((&self.low.value - events).max(Rat::ZERO), high)).filter(|rest| !rest.is_empty())
    }

    /// Its largest limit.
    pub fn extent(&self) -> &Rat {
        &self.high.as_ref().unwrap_or(&self.low).value
    }
}
