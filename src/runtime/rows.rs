//! The rows of a compiled monitor's tables, with a name for each word.

use super::format::Table;

/// A text, as its first byte and its length; or a list, as its first row and its length.
#[derive(Clone, Copy, Default)]
pub struct Slice {
    pub start: u32,
    pub length: u32,
}

/// One or two words of a row.
pub trait Field {
    fn read(words: &mut impl Iterator<Item = u32>) -> Self;
    #[cfg(feature = "std")]
    fn write(self, words: &mut Vec<u32>);
}

impl Field for u32 {
    #[inline(always)]
    fn read(words: &mut impl Iterator<Item = u32>) -> u32 {
        words.next().unwrap_or(0)
    }

    #[cfg(feature = "std")]
    fn write(self, words: &mut Vec<u32>) {
        words.push(self);
    }
}

impl Field for Slice {
    #[inline(always)]
    fn read(words: &mut impl Iterator<Item = u32>) -> Slice {
        Slice { start: u32::read(words), length: u32::read(words) }
    }

    #[cfg(feature = "std")]
    fn write(self, words: &mut Vec<u32>) {
        words.extend([self.start, self.length]);
    }
}

/// The fields of a row are in the order of its words.
pub trait Row: Field {
    const TABLE: Table;
}

macro_rules! rows {
    ($($(#[$about:meta])* $name:ident in $table:ident { $($(#[$note:meta])* $field:ident: $ty:ty,)* })*) => {$(
        $(#[$about])*
        #[derive(Clone, Copy)]
        pub struct $name { $($(#[$note])* pub $field: $ty,)* }

        impl Field for $name {
            #[inline(always)]
            fn read(words: &mut impl Iterator<Item = u32>) -> $name {
                $name { $($field: <$ty>::read(words),)* }
            }

            #[cfg(feature = "std")]
            fn write(self, words: &mut Vec<u32>) {
                $(self.$field.write(words);)*
            }
        }

        impl Row for $name {
            const TABLE: Table = Table::$table;
        }
    )*};
}

rows! {
    SettingRow in Settings {
        value: u32,
    }
    /// The name of an element.
    NameRow in Names {
        name: Slice,
    }
    SortRow in Sorts {
        name: Slice,
        /// Empty for an open sort.
        members: Slice,
        /// The names that the specification uses in an open sort.
        literals: Slice,
    }
    SymbolRow in Symbols {
        name: Slice,
        argument_types: Slice,
        result_type: u32,
        flags: u32,
        /// Each baked fact is its arguments and then the row of its value. They ascend.
        facts: Slice,
    }
    VariableRow in Variables {
        name: Slice,
        column: Slice,
        ty: u32,
        flags: u32,
        origin: u32,
        /// 0 if the specification was translated from a Declare model.
        #[cfg_attr(not(feature = "std"), expect(dead_code, reason = "only messages name the line"))]
        line: u32,
    }
    /// With the denominator -1, the halves of the numerator are the text of a large number.
    ConstantRow in Constants {
        numerator_low: u32,
        numerator_high: u32,
        denominator_low: u32,
        denominator_high: u32,
    }
    /// [`op`](super::format::op) says what each operator makes of the three other words.
    TermRow in Terms {
        op: u32,
        a: u32,
        b: u32,
        c: u32,
    }
    /// The value of a variable whose cell is empty, as operands; `NONE` if the cell must be filled.
    DefinitionRow in Definitions {
        var: u32,
        at_first_event: u32,
        later: u32,
    }
    /// The value of a variable so many events back. They ascend, without gaps for a variable.
    RegisterRow in Registers {
        var: u32,
        back: u32,
    }
    AssumptionRow in Assumptions {
        body: u32,
        line: u32,
    }
    AxiomRow in Axioms {
        body: u32,
        /// `NONE` for an axiom without a variable.
        sort: u32,
        #[cfg_attr(not(feature = "std"), expect(dead_code, reason = "only messages name the line"))]
        line: u32,
    }
    PropertyRow in Properties {
        name: Slice,
        first_state: u32,
        flags: u32,
    }
    /// Both are operands.
    StateRow in States {
        next_state: u32,
        verdict: u32,
    }
    /// A variable that does not take its cell as it stands.
    ReadingRow in Readings {
        var: u32,
        kind: u32,
        pattern: Slice,
    }
    /// The verdict in a state once no event can come before the time in the axioms' slot; `NONE` if it stays.
    DeadlineRow in Deadlines {
        verdict: u32,
    }
}
