//! Where the fields of separated values lie in the text of a batch.

use std::sync::Arc;

use super::cell::trim;

/// Rows that all have the same fields, one after another in the text, with one byte between two fields.
///
/// A field may have spaces around it, and quotes around those.
#[derive(Default)]
pub struct Grid {
    /// 0 if the batch has no grid.
    pub width: usize,
    /// Each column that is read, with its place in a row.
    pub places: Arc<[(usize, usize)]>,
    /// For each field, the place of the byte after it.
    pub ends: Vec<u32>,
    /// Each row whose line is not the one after that of the row before, with its line.
    pub lines: Vec<(usize, u64)>,
}

impl Grid {
    #[inline]
    pub fn span(&self, field: usize) -> std::ops::Range<usize> {
        field.checked_sub(1).map_or(0, |before| self.ends[before] as usize + 1)..self.ends[field] as usize
    }

    #[inline]
    pub fn line(&self, row: usize) -> u64 {
        let (first, line) = self.lines[self.lines.partition_point(|&(first, _)| first <= row) - 1];
        line + (row - first) as u64
    }

    /// Fills in the start and the end of the field at this place in each row. They may leave out its quotes.
    pub fn spans(&self, place: usize, text: &[u8], spans: &mut [[u32; 2]]) {
        let rows = spans.iter_mut().zip(self.ends.chunks_exact(self.width));
        if place == 0 {
            let mut start = 0;
            rows.for_each(|(span, row)| *span = [std::mem::replace(&mut start, row[self.width - 1] + 1), row[0]]);
        } else {
            rows.for_each(|(span, row)| *span = [row[place - 1] + 1, row[place]]);
        }
        // A column that has quotes or a carriage return in one row mostly has them in all. The first row is no guide, since
        // it often comes from the general parser, which puts each field in quotes.
        if let Some(&[start, end]) = spans.get(spans.len() / 2)
            && let [b'"', ..] | [.., b'\r'] = text[start as usize..end as usize]
        {
            spans.iter_mut().for_each(|span| unwrap(text, span));
        } else if let Some(first) = spans.first_mut() {
            // The short loops over a column stop at a quote, and that for whole numbers does not start again.
            unwrap(text, first);
        }
    }

    /// Says where a row stands, and so the rows that follow it.
    pub fn set_line(&mut self, row: usize, line: u64) {
        if self.lines.is_empty() || self.line(row) != line {
            self.lines.push((row, line));
        }
    }
}

/// A field of a grid without its quotes and spaces.
#[inline(always)]
pub fn unquoted(field: &[u8]) -> &[u8] {
    match field {
        [0x23..0x80, .., 0x21..0x80] | [0x21..0x80] => field,
        _ => without_quotes_and_spaces(field),
    }
}

fn without_quotes_and_spaces(field: &[u8]) -> &[u8] {
    match field {
        [b'"', inner @ .., b'"'] | [b'"', inner @ .., b'"', b'\r'] => trim(inner),
        _ => trim(field),
    }
}

/// Narrows the span of a field to what is between its quotes, and before a carriage return.
///
/// [`unquoted`] may be applied afterwards, and must give the same cell as before. So an inner quote stops the narrowing.
#[inline(always)]
fn unwrap(text: &[u8], [start, end]: &mut [u32; 2]) {
    let (before, after) = match text[*start as usize..*end as usize] {
        [b'"', b'"', ..] => return,
        [b'"', .., b'"'] => (1, 1),
        [b'"', .., b'"', b'\r'] => (1, 2),
        [first, .., b'\r'] if first != b'"' => (0, 1),
        _ => return,
    };
    *start += before;
    *end -= after;
}
