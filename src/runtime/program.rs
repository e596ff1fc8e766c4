//! A compiled monitor, read in place from its bytes.

use super::format::{self, LABEL, PREAMBLE_BYTES, Setting, TABLES, Table, VERSION, WIDTHS, origin, ty};
use super::{Fault, Value, validate};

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
    /// Checks the label, the version, the checksum and every table. The bytes need no alignment.
    #[inline(never)]
    pub fn load(bytes: &'a [u8]) -> Result<Program<'a>, Fault> {
        if bytes.is_empty() || !bytes.iter().zip(LABEL).all(|(own, wanted)| own == wanted) {
            return Err(Fault::NotAMonitor);
        }
        let (preamble, body) = bytes.split_at_checked(PREAMBLE_BYTES).ok_or(Fault::Truncated)?;
        let [_, _, version, length, checksum] = preamble.as_chunks().0 else { return Err(Fault::Truncated) };
        if word(version) > VERSION {
            return Err(Fault::NewerVersion(word(version)));
        }
        if bytes.len() < word(length) as usize {
            return Err(Fault::Truncated);
        }
        let is_whole = word(version) == VERSION
            && bytes.len() == word(length) as usize
            && format::checksum(body) == word(checksum);
        let mut program = Program { tables: [&[]; TABLES] };
        if is_whole && program.find_tables(bytes).is_some() && validate::is_consistent(&program) {
            Ok(program)
        } else {
            Err(Fault::Damaged)
        }
    }

    /// For bytes that have passed [`Program::load`].
    pub(crate) fn unchecked(bytes: &'a [u8]) -> Option<Program<'a>> {
        let mut program = Program { tables: [&[]; TABLES] };
        program.find_tables(bytes).map(|()| program)
    }

    /// In place, since a device's stack has little room for copies.
    fn find_tables(&mut self, bytes: &'a [u8]) -> Option<()> {
        let (words, odd) = bytes.get(PREAMBLE_BYTES..)?.as_chunks();
        let (counts, mut rest) = words.split_at_checked(TABLES)?;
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
        let is_input = |&var: &u32| self.row::<8>(Table::Variables, var).is_some_and(|row| row[6] != origin::LET);
        self.find::<8>(Table::Variables, name).filter(is_input).map(Variable).ok_or(Fault::UnknownName)
    }

    /// The constant, function or relation of this name.
    pub fn symbol(&self, name: &str) -> Result<Symbol, Fault> {
        self.find::<8>(Table::Symbols, name).map(Symbol).ok_or(Fault::UnknownName)
    }

    /// The element that the specification or its baked facts call by this name.
    pub fn element(&self, name: &str) -> Result<Value, Fault> {
        self.find::<2>(Table::Names, name).map(|name| Value::int(name.into())).ok_or(Fault::UnknownName)
    }

    /// The names of the properties, in the order of their verdicts.
    pub fn properties(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        let program = *self;
        let visible = self.rows::<4>(Table::Properties).skip(self.setting(Setting::Hidden) as usize);
        visible.map(move |row| program.text(row[0], row[1]).unwrap_or_default())
    }

    fn find<const N: usize>(&self, table: Table, name: &str) -> Option<u32> {
        self.rows::<N>(table).position(|row| self.text(row[0], row[1]) == Some(name)).map(|at| at as u32)
    }

    /// The words that a case keeps between events: its count, a word for each property, and the registers.
    pub(crate) fn kept_words(&self) -> usize {
        1 + self.count(Table::Properties) + 2 * self.count(Table::Registers)
    }

    pub(crate) fn all_tables(&self) -> [&'a [Word]; TABLES] {
        self.tables
    }

    #[inline]
    pub(crate) fn count(&self, table: Table) -> usize {
        self.tables[table as usize].len() / WIDTHS[table as usize]
    }

    #[inline]
    pub(crate) fn table<const N: usize>(&self, table: Table) -> &'a [[Word; N]] {
        debug_assert_eq!(N, WIDTHS[table as usize]);
        self.tables[table as usize].as_chunks().0
    }

    #[inline]
    pub(crate) fn rows<const N: usize>(
        &self,
        table: Table,
    ) -> impl DoubleEndedIterator<Item = [u32; N]> + ExactSizeIterator + use<'a, N> {
        self.table::<N>(table).iter().map(|row| row.map(u32::from_le_bytes))
    }

    #[inline]
    pub(crate) fn row<const N: usize>(&self, table: Table, at: u32) -> Option<[u32; N]> {
        self.table::<N>(table).get(at as usize).map(|row| row.map(u32::from_le_bytes))
    }

    #[inline]
    pub(crate) fn setting(&self, setting: Setting) -> u32 {
        self.row(Table::Settings, setting as u32).map_or(0, |[value]| value)
    }

    #[inline]
    pub(crate) fn list(&self, start: u32, length: u32) -> Option<&'a [Word]> {
        self.tables[Table::Lists as usize].get(start as usize..)?.get(..length as usize)
    }

    pub(crate) fn text(&self, start: u32, length: u32) -> Option<&'a str> {
        let all = self.tables[Table::Text as usize].as_flattened();
        core::str::from_utf8(all.get(start as usize..)?.get(..length as usize)?).ok()
    }

    #[inline]
    pub(crate) fn constant(&self, at: u32) -> Option<Value> {
        let join = |low: u32, high: u32| (u64::from(high) << 32 | u64::from(low)) as i64;
        self.row(Table::Constants, at).map(|[a, b, c, d]| Value { above: join(a, b), below: join(c, d) })
    }

    /// The digits of a constant that is too large for a [`Value`].
    pub(crate) fn large_number(&self, constant: Value) -> Option<&'a str> {
        self.text(constant.above as u32, (constant.above >> 32) as u32).filter(|_| constant.below == -1)
    }

    /// Whether an ordinary value belongs to a type.
    pub(crate) fn admits(&self, wanted: u32, value: Value) -> bool {
        match wanted {
            ty::REAL => value.below > 0,
            _ if value.below != 1 => false,
            ty::BOOL => matches!(value.above, 0 | 1),
            ty::INT => true,
            _ => match self
                .row(Table::Sorts, wanted - ty::SORT)
                .and_then(|[_, _, start, length, _, _]| self.list(start, length))
            {
                Some([]) => {
                    value.element_number().is_some() || (0..self.count(Table::Names) as i64).contains(&value.above)
                }
                members => members.unwrap_or_default().iter().any(|member| i64::from(word(member)) == value.above),
            },
        }
    }
}
