//! How cells are written in one file: what the user said of it, and what the file has shown so far.

use super::notation::Conventions;

/// Why a cell cannot be read: the end of a sentence that starts with the cell.
#[derive(Debug)]
pub struct BadCell {
    pub complaint: String,
    /// Other cells of the file may settle it.
    pub is_ambiguous: bool,
}

impl BadCell {
    pub fn new(complaint: impl Into<String>) -> BadCell {
        BadCell { complaint: complaint.into(), is_ambiguous: false }
    }

    pub(super) fn ambiguous(complaint: &str) -> BadCell {
        BadCell { complaint: complaint.into(), is_ambiguous: true }
    }
}

/// What the point in `1.234` is, by the kind of file.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Points {
    /// The format says that it is the decimal mark.
    Decimal,
    #[default]
    LikelyDecimal,
    /// Where semicolons separate cells, it often stands between thousands.
    Doubtful,
}

#[derive(Clone, Default)]
pub struct CellReader {
    pub(super) conventions: Conventions,
    /// Whether a point and a comma were seen where they can only be the decimal mark.
    pub(super) seen_marks: [bool; 2],
    pub(super) points: Points,
    /// Whether such a number was read as a decimal without evidence.
    pub(super) has_trusted_a_point: bool,
    /// Whether dates were seen that must have the day first, and the month first.
    pub(super) seen_orders: [bool; 2],
    /// The year and month of the last date that was written without its year.
    pub(super) last_month: Option<(i16, i8)>,
}

impl CellReader {
    pub(crate) fn new(conventions: Conventions, points: Points) -> CellReader {
        CellReader { conventions, points, ..CellReader::default() }
    }

    /// What the file has shown so far, as one number.
    pub fn evidence(&self) -> u64 {
        let flags = [self.seen_marks, self.seen_orders, [self.has_trusted_a_point, self.last_month.is_some()]];
        let (year, month) = self.last_month.unwrap_or_default();
        flags
            .as_flattened()
            .iter()
            .fold(u64::from(year as u16) << 8 | u64::from(month as u8), |bits, &flag| bits << 1 | u64::from(flag))
    }

    pub fn set_evidence(&mut self, bits: u64) {
        let flag = |at: u32| bits >> (5 - at) & 1 == 1;
        self.seen_marks = [flag(0), flag(1)];
        self.seen_orders = [flag(2), flag(3)];
        self.has_trusted_a_point = flag(4);
        self.last_month = flag(5).then_some((((bits >> 14) as i16).clamp(1, 9999), ((bits >> 6) as i8).clamp(1, 12)));
    }

    /// The kind of file is known only once its first rows have come.
    pub fn set_points(&mut self, points: Points) {
        self.points = points;
    }

    #[inline]
    pub fn truth(cell: &[u8]) -> Result<bool, BadCell> {
        const SPELLINGS: [[&str; 2]; 8] = [
            ["false", "true"],
            ["0", "1"],
            ["no", "yes"],
            ["f", "t"],
            ["n", "y"],
            ["0.0", "1.0"],
            ["falsch", "wahr"],
            ["faux", "vrai"],
        ];
        let truth = |pair: &[&str; 2]| pair.iter().position(|word| word.as_bytes().eq_ignore_ascii_case(trim(cell)));
        SPELLINGS.iter().find_map(truth).map(|at| at == 1).ok_or_else(|| BadCell::new("is neither `true` nor `false`"))
    }
}

/// Whether a cell is how pandas, R, Python, a spreadsheet or a database writes that a number or a date is missing.
#[inline]
pub fn is_missing(cell: &[u8]) -> bool {
    const WORDS: [&str; 9] = ["nan", "na", "nat", "null", "none", "n/a", "#n/a", "<na>", "\\n"];
    matches!(cell, [b'N' | b'n' | b'#' | b'<', ..] | b"\\N")
        && WORDS.iter().any(|word| cell.eq_ignore_ascii_case(word.as_bytes()))
}

/// Without the spaces around it, the unbreakable one included.
#[inline]
pub fn trim(mut cell: &[u8]) -> &[u8] {
    loop {
        cell = match cell {
            [0x21..0x80, .., 0x21..0x80] | [0x21..0x80] => return cell,
            [b' ' | b'\t' | b'\r' | b'\n', rest @ ..] | [0xc2, 0xa0, rest @ ..] => rest,
            [rest @ .., b' ' | b'\t' | b'\r' | b'\n'] | [rest @ .., 0xc2, 0xa0] => rest,
            _ => return cell,
        };
    }
}
