//! Cells of a table or a workbook that have no plain value: `#DIV/0!`, a formula without a result, a picture.
//!
//! Such a cell must stop a rule that reads it, and no other. But a workbook, a table of facts and the table of a run that
//! resumes are turned into CSV before it is known which columns are read. So the flaw travels as the text of its cell, behind
//! a mark, and is judged where the columns are known.

use super::cell::trim;
use crate::error::{excerpt, printable};

/// Unicode keeps this code point for a program's own use.
const SEPARATOR: &str = "\u{fdd0}";
/// The quote is doubled in CSV, which keeps the row away from the scanner of plain rows.
const MARK: &str = "\u{fdd0}\"";

#[derive(Clone, Copy)]
pub struct Flaw<'a> {
    /// Whether a row is refused if this cell of it is read. Otherwise the cell's value is taken, with a warning.
    pub is_fatal: bool,
    /// The end of a sentence that starts with the column.
    pub remark: &'a str,
    /// What the cell counts as, or if the flaw is fatal, what is shown of it.
    pub value: &'a [u8],
}

impl<'a> Flaw<'a> {
    #[cfg(any(feature = "arrow", feature = "xlsx"))]
    pub fn write(self, out: &mut Vec<u8>) {
        let gravity = [u8::from(self.is_fatal) + b'0'];
        out.extend([MARK.as_bytes(), &gravity, self.remark.as_bytes(), SEPARATOR.as_bytes(), self.value].concat());
    }

    /// `None` for an ordinary cell.
    #[inline]
    pub fn parse(cell: &'a [u8]) -> Option<Flaw<'a>> {
        let (&gravity, rest) = cell.strip_prefix(MARK.as_bytes())?.split_first()?;
        let (remark, value) = str::from_utf8(rest).ok()?.split_once(SEPARATOR)?;
        Some(Flaw { is_fatal: gravity == b'1', remark, value: trim(value.as_bytes()) })
    }

    /// The whole sentence.
    pub fn cause(self, title: &str) -> String {
        format!("column `{}` {}", excerpt(title), printable(self.remark))
    }
}

/// The warnings about cells that a file has had. Each is given only for the first row that it applies to.
#[derive(Default)]
pub struct CellWarnings(Vec<String>);

impl CellWarnings {
    /// `unit` is what the file is counted in: `row` or `line`.
    pub fn give(&mut self, cause: String, (unit, number): (&str, u64), warnings: &mut Vec<String>) {
        if !self.0.contains(&cause) {
            warnings.push(format!("in {unit} {number}, {cause}"));
            self.0.push(cause);
        }
    }
}
