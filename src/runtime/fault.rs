//! Why the runtime refuses a monitor or an event.

use core::fmt::{self, Write};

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
    /// The memory that this property needs grows with the trace, so only a session can run it.
    MemoryNotFixed(PropertyName),
    /// The specification has no `clock`.
    NoClock,
    /// The event's clock is below a time that has passed.
    TimeHasPassed,
}

/// The start of a property's name. A fault borrows nothing, so it has room for 23 bytes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct PropertyName {
    bytes: [u8; 23],
    length: u8,
}

impl PropertyName {
    pub(super) fn new(name: &str) -> PropertyName {
        let mut start = PropertyName { bytes: [0; 23], length: 0 };
        for (kept, byte) in start.bytes.iter_mut().zip(name.bytes()) {
            (*kept, start.length) = (byte, start.length + 1);
        }
        start
    }

    /// As text.
    pub fn as_str(&self) -> &str {
        self.bytes
            .get(..self.length.into())
            .and_then(|bytes| bytes.utf8_chunks().next())
            .map_or("", |chunk| chunk.valid())
    }
}

impl fmt::Debug for PropertyName {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.as_str().fmt(f)
    }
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
            Fault::MemoryNotFixed(name) => {
                // Nothing may steer a terminal. Escaping would bring Unicode's tables, 6 KB of a device's flash.
                let is_plain =
                    |letter: &char| matches!(letter, ' '..='~' | '\u{c0}'..='\u{5ff}' | '\u{3001}'..='\u{d7ff}');
                f.write_str("the memory of `")?;
                name.as_str()
                    .chars()
                    .try_for_each(|letter| f.write_char(Some(letter).filter(is_plain).unwrap_or('?')))?;
                f.write_str("` is not fixed, so it cannot run here")
            }
            Fault::NoClock => f.write_str("the specification has no clock"),
            Fault::TimeHasPassed => f.write_str("the event's clock is below a time that has passed"),
        }
    }
}

impl core::error::Error for Fault {}
