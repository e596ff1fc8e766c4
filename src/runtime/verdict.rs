//! What a monitor says after an event.

use core::fmt;

/// Whether the trace so far satisfies a property, and whether any continuation can change that.
///
/// `Display` writes the short form: `PS`, `CS`, `CV`, `PV`, `S?` or `V?`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Verdict {
    /// Satisfied, and so is every continuation.
    PermanentlySatisfied,
    /// Satisfied, but some continuation is not.
    CurrentlySatisfied,
    /// Violated, but some continuation is not.
    CurrentlyViolated,
    /// Violated, and so is every continuation.
    PermanentlyViolated,
    /// Satisfied; whether that can change was not settled within the budget.
    UndecidedSatisfied,
    /// Violated; whether that can change was not settled within the budget.
    UndecidedViolated,
}

use Verdict::*;

impl Verdict {
    /// All six, in the order of a summary's columns and of their codes in a compiled monitor.
    pub const ALL: [Verdict; 6] = [
        PermanentlySatisfied,
        CurrentlySatisfied,
        CurrentlyViolated,
        PermanentlyViolated,
        UndecidedSatisfied,
        UndecidedViolated,
    ];

    /// `can_change` is `None` if that was not settled.
    #[cfg(feature = "std")]
    pub(crate) fn new(is_satisfied: bool, can_change: Option<bool>) -> Verdict {
        match (is_satisfied, can_change) {
            (true, Some(false)) => PermanentlySatisfied,
            (true, Some(true)) => CurrentlySatisfied,
            (true, None) => UndecidedSatisfied,
            (false, Some(false)) => PermanentlyViolated,
            (false, Some(true)) => CurrentlyViolated,
            (false, None) => UndecidedViolated,
        }
    }

    #[cfg(feature = "std")]
    pub(crate) fn is_undecided(self) -> bool {
        matches!(self, UndecidedSatisfied | UndecidedViolated)
    }

    /// Whether the trace so far satisfies the property.
    pub fn is_satisfied(self) -> bool {
        matches!(self, PermanentlySatisfied | CurrentlySatisfied | UndecidedSatisfied)
    }

    /// Whether it is proved that no continuation changes the outcome.
    pub fn is_permanent(self) -> bool {
        matches!(self, PermanentlySatisfied | PermanentlyViolated)
    }

    /// The short form.
    pub fn as_str(self) -> &'static str {
        ["PS", "CS", "CV", "PV", "S?", "V?"][self as usize]
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(self.as_str())
    }
}

impl Verdict {
    /// Such as `permanently satisfied`.
    pub fn in_words(self) -> &'static str {
        match self {
            Verdict::PermanentlySatisfied => "permanently satisfied",
            Verdict::CurrentlySatisfied => "currently satisfied",
            Verdict::CurrentlyViolated => "currently violated",
            Verdict::PermanentlyViolated => "permanently violated",
            Verdict::UndecidedSatisfied => "satisfied, future not settled",
            Verdict::UndecidedViolated => "violated, future not settled",
        }
    }
}
