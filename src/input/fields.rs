//! Splits a row of separated values into its fields, a line at a time.
//!
//! A row that RFC 4180 allows, and that is as wide as the header, means what the RFC says. [`super::scan`] takes only such
//! rows, so the two agree. The other rows that programs write are read like this:
//!
//! | row | fields | why |
//! | --- | --- | --- |
//! | `a, "b, c"` | `a` and `b, c` | Spaces may come before the opening quote. |
//! | `"Silent" fan,1` | `"Silent" fan` and `1` | Text goes on after the second quote, so both quotes belong to it. |
//! | `"say \"hi\", ok",1` | `say "hi", ok` and `1` | Spark and MySQL escape a quote with a backslash. |
//! | `"C:\logs\",1` | `C:\logs\` and `1` | The RFC allows this row, so the backslash escapes nothing. |

use super::cell::trim;

/// How a quote is written inside a field in quotes.
#[derive(Clone, Copy, Default, PartialEq)]
enum Quoting {
    #[default]
    Doubled,
    Backslash,
    /// No field is in quotes.
    None,
}

/// One reading of a row, as far as its lines have come.
#[derive(Default)]
struct RowParse {
    quoting: Quoting,
    text: Vec<u8>,
    /// Where each finished field ends in `text`.
    ends: Vec<usize>,
    /// How much of the row has been read.
    position: usize,
    /// Where in the row the field starts whose quote is open.
    open_field: Option<usize>,
    has_doubled_quote: bool,
    has_text_after_quote: bool,
    has_quote_in_bare_field: bool,
}

impl RowParse {
    fn restart(&mut self, quoting: Quoting) {
        self.text.clear();
        self.ends.clear();
        let text = std::mem::take(&mut self.text);
        let ends = std::mem::take(&mut self.ends);
        *self = RowParse { quoting, text, ends, ..RowParse::default() };
    }

    fn is_regular(&self) -> bool {
        !self.has_text_after_quote && !self.has_quote_in_bare_field
    }

    fn is_complete(&self) -> bool {
        self.open_field.is_none()
    }

    fn fits(&self, width: usize) -> bool {
        self.is_complete() && self.ends.len() == width
    }

    /// Reads to the end of `row`, which is the end of a line. If a quote is open there, it can be called with more lines.
    fn read(&mut self, row: &[u8], separator: u8) {
        let end_from =
            |from: usize| row[from..].iter().position(|&byte| byte == separator).map_or(row.len(), |at| from + at);
        loop {
            let start = self.open_field.unwrap_or(self.position);
            if self.open_field.is_none() && self.quoting != Quoting::None {
                let is_space = |byte: &&u8| matches!(byte, b' ' | b'\t') && **byte != separator;
                let first = start + row[start..].iter().take_while(is_space).count();
                if row.get(first) == Some(&b'"') {
                    self.open_field = Some(start);
                    self.position = first + 1;
                }
            }
            let is_quoted = self.open_field.is_some();
            if is_quoted && !self.read_to_closing_quote(row) {
                return;
            }
            let end = end_from(self.position);
            if !is_quoted {
                self.has_quote_in_bare_field |= row[start..end].contains(&b'"');
                self.text.extend_from_slice(&row[start..end]);
            } else if !trim(&row[self.position..end]).is_empty() {
                self.has_text_after_quote = true;
                self.text.truncate(self.ends.last().copied().unwrap_or(0));
                self.text.extend_from_slice(&row[start..end]);
            }
            self.open_field = None;
            self.ends.push(self.text.len());
            if end == row.len() {
                return;
            }
            self.position = end + 1;
        }
    }

    /// Returns whether there is one.
    fn read_to_closing_quote(&mut self, row: &[u8]) -> bool {
        let escape = if self.quoting == Quoting::Backslash { b'\\' } else { b'"' };
        loop {
            let rest = &row[self.position..];
            let plain = memchr::memchr2(b'"', escape, rest).unwrap_or(rest.len());
            self.text.extend_from_slice(&rest[..plain]);
            self.position += plain;
            match rest[plain..] {
                [] => return false,
                [first, second, ..] if first == escape && (second == b'"' || second == escape) => {
                    self.has_doubled_quote |= first == b'"';
                    self.text.push(second);
                    self.position += 2;
                }
                [b'"', ..] => {
                    self.position += 1;
                    return true;
                }
                [backslash, ..] => {
                    self.text.push(backslash);
                    self.position += 1;
                }
            }
        }
    }
}

/// The fields of the current row of a file.
#[derive(Default)]
pub struct RowSplitter {
    /// The row as the file has it, without its last line break. The caller adds to it, and then calls [`RowSplitter::split`].
    pub row: Vec<u8>,
    /// How many fields a row should have.
    pub width: usize,
    separator: u8,
    /// Whether the file is known to follow the RFC.
    is_standard: bool,
    chosen: RowParse,
    /// The reading with backslashes, while it may still prove the better one.
    rival: RowParse,
    rivalry: RivalParse,
    /// How much of the row has been searched for `\"`.
    searched: usize,
    /// How the file last wrote a quote inside quotes. That decides a row with two readings.
    habit: Option<Quoting>,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum RivalParse {
    /// The row has no `\"` so far.
    #[default]
    NotBegun,
    Open,
    Decided,
}

impl RowSplitter {
    pub fn new(separator: u8, width: usize, is_standard: bool) -> RowSplitter {
        RowSplitter { separator, width, is_standard, ..RowSplitter::default() }
    }

    /// The fields of a row by itself, and whether all its quotes close.
    pub fn of_row(row: &[u8], separator: u8) -> (RowSplitter, bool) {
        let mut fields = RowSplitter { row: row.into(), ..RowSplitter::new(separator, 0, false) };
        let is_complete = fields.split();
        (fields, is_complete)
    }

    pub fn start_row(&mut self) {
        self.row.clear();
        self.chosen.restart(Quoting::Doubled);
        self.searched = 0;
        self.rivalry = RivalParse::NotBegun;
    }

    /// Reads the line that was added to the row. Returns false if the row goes on, because a quote is open.
    pub fn split(&mut self) -> bool {
        self.chosen.read(&self.row, self.separator);
        if self.chosen.is_regular() && self.chosen.fits(self.width) {
            if self.chosen.has_doubled_quote {
                self.habit = Some(Quoting::Doubled);
            }
        } else if !self.is_standard {
            self.try_backslashes();
            self.try_without_quotes();
        }
        self.chosen.is_complete()
    }

    fn try_backslashes(&mut self) {
        let line = &self.row[std::mem::replace(&mut self.searched, self.row.len())..];
        if self.rivalry == RivalParse::NotBegun && memchr::memmem::find(line, b"\\\"").is_some() {
            self.rivalry = RivalParse::Open;
            self.rival.restart(Quoting::Backslash);
        }
        if self.rivalry != RivalParse::Open {
            return;
        }
        self.rival.read(&self.row, self.separator);
        let RowSplitter { chosen: standard, rival, width, habit, .. } = &*self;
        // `"ends with \""` is a whole field with backslashes. By the RFC it is the first line of a field that goes on.
        let could_go_on = !standard.is_complete() && *habit == Some(Quoting::Doubled);
        let is_better = standard.has_text_after_quote
            || rival.fits(*width) && !could_go_on
            || !standard.fits(*width) && (standard.has_quote_in_bare_field || *habit == Some(Quoting::Backslash));
        if rival.is_regular() && is_better {
            std::mem::swap(&mut self.chosen, &mut self.rival);
            self.habit = Some(Quoting::Backslash);
            self.rivalry = RivalParse::Decided;
        } else if !rival.is_regular() || rival.is_complete() {
            self.rivalry = RivalParse::Decided;
        }
    }

    /// Some programs quote nothing, so in `"5 inch<TAB>say "hi"` the first two quotes are no pair.
    fn try_without_quotes(&mut self) {
        let is_suspect = self.chosen.has_text_after_quote && self.chosen.is_complete() && !self.chosen.fits(self.width);
        if is_suspect && memchr::memchr2(b'\n', b'\r', &self.row).is_none() {
            self.rival.restart(Quoting::None);
            self.rival.read(&self.row, self.separator);
            if self.rival.fits(self.width) {
                std::mem::swap(&mut self.chosen, &mut self.rival);
            }
        }
    }

    /// How many fields are finished.
    #[inline]
    pub fn len(&self) -> usize {
        self.chosen.ends.len()
    }

    /// A field without the spaces around it; empty if the row is too short.
    #[inline]
    pub fn get(&self, at: usize) -> &[u8] {
        let RowParse { text, ends, .. } = &self.chosen;
        ends.get(at).map_or(&[], |&end| trim(&text[at.checked_sub(1).map_or(0, |before| ends[before])..end]))
    }

    pub fn iter(&self) -> impl Iterator<Item = &[u8]> {
        (0..self.len()).map(|at| self.get(at))
    }

    /// The length of the field whose quote is open.
    pub fn open_length(&self) -> usize {
        self.chosen.text.len() - self.chosen.ends.last().copied().unwrap_or(0)
    }

    /// The text of all fields, with nothing between them.
    pub fn text(&self) -> &[u8] {
        &self.chosen.text
    }
}
