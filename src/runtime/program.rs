//! A compiled monitor, read in place from its bytes.

use super::format::{self, LABEL, PREAMBLE_BYTES, Setting, TABLES, Table, WIDTHS, flag, origin, ty};
use super::rows::{
    ConstantRow, DeadlineRow, NameRow, PropertyRow, RegisterRow, Row, SettingRow, Slice, SortRow, SymbolRow,
    VariableRow,
};
use super::{Fault, Value};

pub(crate) type Word = [u8; 4];

/// A validated monitor that borrows the bytes of a `.pmon` file.
#[derive(Clone, Copy)]
pub struct Program<'a> {
    tables: [&'a [Word]; TABLES],
}

/// A variable of a [`Program`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Variable(pub(crate) u32);

/// A constant, function or relation of a [`Program`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Symbol(pub(crate) u32);

#[inline]
pub(crate) fn word(bytes: &Word) -> u32 {
    u32::from_le_bytes(*bytes)
}

impl<'a> Program<'a> {
    pub(super) const EMPTY: Program<'a> = Program { tables: [&[]; TABLES] };
    /// For bytes that have passed [`Program::load`].
    #[cfg(feature = "std")]
    pub(crate) fn unchecked(bytes: &'a [u8]) -> Option<Program<'a>> {
        let mut program = Program::EMPTY;
        program.find_tables(bytes).map(|()| program)
    }

    /// In place, since a device's stack has little room for copies.
    pub(super) fn find_tables(&mut self, bytes: &'a [u8]) -> Option<()> {
        let version = word(bytes.get(LABEL.len()..)?.first_chunk()?);
        let (words, odd) = bytes.get(PREAMBLE_BYTES..)?.as_chunks();
        let (counts, mut rest) = words.split_at_checked(format::tables_in(version))?;
        for ((table, count), width) in self.tables.iter_mut().zip(counts).zip(&WIDTHS) {
            (*table, rest) = rest.split_at_checked((word(count) as usize).checked_mul(*width)?)?;
        }
        (rest.is_empty() && odd.is_empty()).then_some(())
    }

    /// How many words of memory a [`Case`](super::Case) needs.
    pub fn memory_words(&self) -> usize {
        self.kept_words() + 2 * self.setting(Setting::Slots) as usize
    }

    /// The variable of this name.
    pub fn variable(&self, name: &str) -> Result<Variable, Fault> {
        let is_input = |row: &VariableRow| row.origin != origin::LET;
        self.find(name, |row| is_input(&row).then_some(row.name)).map(Variable)
    }

    /// The constant, function or relation of this name.
    pub fn symbol(&self, name: &str) -> Result<Symbol, Fault> {
        self.find(name, |row: SymbolRow| Some(row.name)).map(Symbol)
    }

    /// The element that the specification or its baked facts call by this name.
    pub fn element(&self, name: &str) -> Result<Value, Fault> {
        self.find(name, |row: NameRow| Some(row.name)).map(|name| Value::int(name.into()))
    }

    /// The names of the properties, in the order of their verdicts.
    pub fn properties(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        let program = *self;
        let visible = self.rows::<PropertyRow>().skip(self.setting(Setting::Hidden) as usize);
        visible.map(move |row| program.text(row.name).unwrap_or_default())
    }

    /// The first property whose memory is not fixed. If there is one, [`Case::new`](super::Case::new) refuses.
    pub fn growing_property(&self) -> Option<&'a str> {
        self.rows().find(|row: &PropertyRow| row.flags & flag::GROWS != 0).and_then(|row| self.text(row.name))
    }

    /// The clock, and the register of its last value.
    pub(crate) fn clock(&self) -> Option<(u32, usize)> {
        // Only a program with a clock has deadlines.
        self.row::<DeadlineRow>(0)?;
        let var = self.rows().position(|row: VariableRow| row.flags & flag::CLOCK != 0)? as u32;
        Some((var, self.rows().position(|row: RegisterRow| row.var == var)?))
    }

    fn find<R: Row>(&self, name: &str, name_of: impl Fn(R) -> Option<Slice>) -> Result<u32, Fault> {
        let found = self.rows().position(|row| name_of(row).and_then(|text| self.text(text)) == Some(name));
        found.map(|at| at as u32).ok_or(Fault::UnknownName)
    }

    /// The words that a case keeps between events: its count, a word for each property, and the registers.
    pub(crate) fn kept_words(&self) -> usize {
        1 + self.count(Table::Properties) + 2 * self.count(Table::Registers)
    }

    #[cfg(feature = "std")]
    pub(crate) fn all_tables(&self) -> [&'a [Word]; TABLES] {
        self.tables
    }

    #[inline]
    pub(crate) fn count(&self, table: Table) -> usize {
        self.tables[table as usize].len() / WIDTHS[table as usize]
    }

    #[inline]
    pub(crate) fn rows<R: Row>(&self) -> impl DoubleEndedIterator<Item = R> + ExactSizeIterator + use<'a, R> {
        self.tables[R::TABLE as usize]
            .chunks_exact(WIDTHS[R::TABLE as usize])
            .map(|row| R::read(&mut row.iter().map(word)))
    }

    #[inline]
    pub(crate) fn row<R: Row>(&self, at: u32) -> Option<R> {
        let width = WIDTHS[R::TABLE as usize];
        let start = (at as usize).checked_mul(width)?;
        self.tables[R::TABLE as usize]
            .get(start..start.checked_add(width)?)
            .map(|row| R::read(&mut row.iter().map(word)))
    }

    #[inline]
    pub(crate) fn setting(&self, setting: Setting) -> u32 {
        self.row(setting as u32).map_or(0, |row: SettingRow| row.value)
    }

    #[inline]
    pub(crate) fn list(&self, list: Slice) -> Option<&'a [Word]> {
        self.tables[Table::Lists as usize].get(list.start as usize..)?.get(..list.length as usize)
    }

    pub(crate) fn text(&self, text: Slice) -> Option<&'a str> {
        let all = self.tables[Table::Text as usize].as_flattened();
        core::str::from_utf8(all.get(text.start as usize..)?.get(..text.length as usize)?).ok()
    }

    /// A text that two settings give.
    pub(crate) fn setting_text(&self, start: Setting, length: Setting) -> Option<&'a str> {
        self.text(Slice { start: self.setting(start), length: self.setting(length) })
    }

    #[inline]
    pub(crate) fn constant(&self, at: u32) -> Option<Value> {
        let join = |low: u32, high: u32| (u64::from(high) << 32 | u64::from(low)) as i64;
        self.row(at).map(|row: ConstantRow| Value {
            numerator: join(row.numerator_low, row.numerator_high),
            denominator: join(row.denominator_low, row.denominator_high),
        })
    }

    /// The digits of a constant that is too large for a [`Value`].
    pub(crate) fn large_number(&self, constant: Value) -> Option<&'a str> {
        let digits = Slice { start: constant.numerator as u32, length: (constant.numerator >> 32) as u32 };
        self.text(digits).filter(|_| constant.denominator == -1)
    }

    /// Whether an ordinary value belongs to a type.
    pub(crate) fn admits(&self, wanted: u32, value: Value) -> bool {
        match wanted {
            ty::REAL => value.denominator > 0,
            _ if value.denominator != 1 => false,
            ty::BOOL => matches!(value.numerator, 0 | 1),
            ty::INT => true,
            _ => match self.row(wanted - ty::SORT).and_then(|sort: SortRow| self.list(sort.members)) {
                Some([]) => {
                    value.element_number().is_some() || (0..self.count(Table::Names) as i64).contains(&value.numerator)
                }
                members => members.unwrap_or_default().iter().any(|member| i64::from(word(member)) == value.numerator),
            },
        }
    }
}
