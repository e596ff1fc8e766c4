//! Why the runtime refuses a monitor or an event.

use core::fmt;

use super::format::VERSION;

/// Why a monitor, a value or an event was refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fault {
    /// The bytes do not start with the label of a compiled monitor.
    NotAMonitor,
    /// The monitor has this format version, which only a later release reads.
    NewerVersion(u32),
    /// The monitor is shorter than its header says.
    Truncated,
    /// The checksum does not match, or the tables contradict each other.
    Damaged,
    /// The monitor has nothing of that name.
    UnknownName,
    /// A case needs this many words of memory.
    MemoryTooSmall(usize),
    /// The value is not of the type of its variable or symbol.
    WrongType,
    /// This variable has neither a value nor a default.
    MissingValue(super::Variable),
    /// The outcome depends on a value of this symbol that the facts lack.
    MissingFact(super::Symbol),
    /// The event breaks the assumption on this line of the specification.
    BrokenAssumption(u32),
    /// A number does not fit in a 64-bit numerator and denominator.
    Overflow,
    /// The event needs deeper recursion or more work than the runtime allows.
    TooComplex,
    /// An earlier event of this case was refused.
    CaseEnded,
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Fault::NotAMonitor => f.write_str("this is not a compiled monitor"),
            Fault::NewerVersion(version) => {
                write!(f, "the monitor has the newer format version {version}; this release reads version {VERSION}")
            }
            Fault::Truncated => f.write_str("the monitor is truncated"),
            Fault::Damaged => f.write_str("the monitor is damaged"),
            Fault::UnknownName => f.write_str("the monitor has nothing of that name"),
            Fault::MemoryTooSmall(words) => write!(f, "a case needs {words} words of memory"),
            Fault::WrongType => f.write_str("a value has the wrong type"),
            Fault::MissingValue(variable) => write!(f, "variable {} has no value", variable.0),
            Fault::MissingFact(symbol) => write!(f, "a value of symbol {} is not in the facts", symbol.0),
            Fault::BrokenAssumption(line) => write!(f, "the event breaks the assumption on line {line}"),
            Fault::Overflow => f.write_str("a number is too large for 64 bits"),
            Fault::TooComplex => f.write_str("the event exceeds the limit on the depth or the work of its tests"),
            Fault::CaseEnded => f.write_str("the case has ended with an error"),
        }
    }
}

impl core::error::Error for Fault {}
