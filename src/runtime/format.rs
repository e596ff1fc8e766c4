//! The layout of a compiled monitor. `docs/formats.md` describes it for other readers.
//!
//! Every number is a little-endian 32-bit word. Nothing here may change without a new [`VERSION`].

pub const LABEL: &[u8; 8] = b"\x89PMON\r\n\x1a";
pub const VERSION: u32 = 2;
/// The label, the version, the length in bytes, and the checksum of all that follows.
pub const PREAMBLE_BYTES: usize = 20;

/// The preamble is followed by the number of rows of each table, and then by the tables, in this order.
///
/// [`rows`](super::rows) says what the words of a row are.
#[derive(Clone, Copy)]
pub enum Table {
    /// One row for each [`Setting`].
    Settings,
    /// UTF-8, four bytes to a row.
    Text,
    /// One word to a row.
    Lists,
    Names,
    Sorts,
    Symbols,
    Variables,
    Constants,
    Terms,
    Definitions,
    Registers,
    Assumptions,
    Axioms,
    Properties,
    States,
    /// The first that version 1 lacks.
    Readings,
    /// Empty without a clock; else one row for each state.
    Deadlines,
}

pub const TABLES: usize = 17;
/// The words in a row of each table.
pub const WIDTHS: [usize; TABLES] = [1, 1, 1, 2, 6, 8, 8, 4, 4, 3, 2, 2, 3, 4, 2, 4, 1];

/// How many tables a file of this version has.
pub const fn tables_in(version: u32) -> usize {
    if version == 1 { Table::Readings as usize } else { TABLES }
}

#[derive(Clone, Copy)]
pub enum Setting {
    /// The slots of the frame: the variables, the axioms' variable, the memos, the arguments of look-ups.
    Slots,
    Memos,
    /// The first properties are parts of later ones, and have no verdict to report.
    Hidden,
    /// The first names are those of the specification; the others come with baked facts.
    Literals,
    /// The operand of `--close-when`, or `NONE`.
    Close,
    /// A checksum of what gives a case's memory its meaning.
    #[cfg_attr(not(feature = "std"), expect(dead_code, reason = "only saved states are checked against it"))]
    Layout,
    /// The text of the specification.
    Source,
    SourceLength,
    /// The text of `--close-when`.
    Condition,
    ConditionLength,
}

pub const SETTINGS: usize = 10;
pub const NONE: u32 = u32::MAX;

/// Types. A sort is `SORT` plus its row.
pub mod ty {
    pub const BOOL: u32 = 0;
    pub const INT: u32 = 1;
    pub const REAL: u32 = 2;
    pub const SORT: u32 = 3;
}

pub mod flag {
    pub const TIMESTAMP: u32 = 1;
    pub const RELATION: u32 = 2;
    /// Of a property: no verdict is undecided.
    #[cfg(feature = "std")]
    pub const EXACT: u32 = 4;
    /// Of a variable.
    pub const CLOCK: u32 = 8;
    /// Of a property: its memory is not fixed, so it has no states here. A session follows its obligations.
    pub const GROWS: u32 = 16;
    /// Of a property: where its verdict here is undecided, a session asks its obligations.
    #[cfg(feature = "std")]
    pub const SECOND_OPINION: u32 = 32;
}

pub mod origin {
    #[cfg(feature = "std")]
    pub const REQUIRED: u32 = 0;
    #[cfg(feature = "std")]
    pub const DEFAULT: u32 = 1;
    #[cfg(feature = "std")]
    pub const HOLD: u32 = 2;
    #[cfg(feature = "std")]
    pub const PRESENT: u32 = 3;
    pub const LET: u32 = 4;
}

pub mod reading {
    pub const MATCHES: u32 = 0;
    pub const NUMERIC: u32 = 1;
    pub const MOMENT: u32 = 2;
}

/// An operand is an index times four, plus one of these.
pub mod operand {
    pub const SLOT: u32 = 0;
    pub const REGISTER: u32 = 1;
    pub const CONSTANT: u32 = 2;
    pub const TERM: u32 = 3;
}

/// Operators on the words `a`, `b`, `c` of a term. A term refers only to earlier ones.
pub mod op {
    /// Whether the order of `a` and `b` is among the bits of `c`: 1 less, 2 equal, 4 greater.
    pub const COMPARE: u32 = 0;
    /// `c` if an operand of the list `a`, `b` is `c`, else its negation: "and" for 0, "or" for 1.
    pub const JUNCTION: u32 = 1;
    pub const IF: u32 = 2;
    /// Looks `a` up in the list `b`, `c`: ascending pairs of a name and an operand, then a default.
    pub const SWITCH: u32 = 3;
    pub const ADD: u32 = 4;
    pub const SUBTRACT: u32 = 5;
    pub const MULTIPLY: u32 = 6;
    pub const FLOOR: u32 = 7;
    /// The symbol `a` of the operands from row `b` of the lists, which are gathered from slot `c` on.
    pub const LOOKUP: u32 = 8;
    /// `a`, computed once an event and kept in slot `b`.
    pub const MEMO: u32 = 9;
    /// Whether at least `a` events came before this one.
    pub const STARTED: u32 = 10;
    /// Whether the verdict of the earlier property `a` is among the bits of `b`.
    pub const VERDICT: u32 = 11;
    /// `a`, or `b` where `a` needs too large a number.
    pub const FALLBACK: u32 = 12;
}

/// CRC-32, as in gzip. Half a byte at a time needs a table of only 64 bytes.
pub fn checksum(bytes: &[u8]) -> u32 {
    const NIBBLES: [u32; 16] = {
        let (mut table, mut step) = ([0; 16], 0);
        while step < 64 {
            let rest = if step % 4 == 0 { step as u32 / 4 } else { table[step / 4] };
            table[step / 4] = rest >> 1 ^ if rest & 1 == 1 { 0xedb8_8320 } else { 0 };
            step += 1;
        }
        table
    };
    let halve = |sum: u32| sum >> 4 ^ NIBBLES[sum as usize & 15];
    !bytes.iter().fold(!0, |sum, &byte| halve(halve(sum ^ u32::from(byte))))
}
