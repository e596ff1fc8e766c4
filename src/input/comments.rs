//! Tells a comment among separated values from an event whose first cell starts with `#`.
//!
//! Under the header `ticket,step`, the line `# checked by Ida` is a comment and `#4711,open` is an event. A line that
//! could be either, such as `# checked by Ida, twice` or `# 4711,open`, is taken for the likelier one, with a warning.

use super::fields::RowSplitter;

/// Whether a line starts as comments do, and as names such as `#4711` or `#general` do not.
#[inline]
pub fn starts_like_comment(line: &[u8]) -> bool {
    matches!(line, [b'#'] | [b'#', b' ' | b'#', ..])
}

/// What a file has shown of its lines that start with `#`.
#[derive(Default)]
pub struct Comments {
    /// Whether one of them was surely a comment.
    has_comments: bool,
    /// Whether one of them was an event that does not start like a comment.
    has_events: bool,
    /// Whether there was a warning of one that was taken as an event, and of one that was taken as a comment.
    has_warned: [bool; 2],
}

impl Comments {
    pub fn new(has_comments: bool) -> Comments {
        Comments { has_comments, ..Comments::default() }
    }

    /// Whether [`Comments::is_comment`] would say no, and nothing more, of this row that is as wide as the header.
    #[inline]
    pub fn is_surely_event(&self, row: &[u8]) -> bool {
        row[0] != b'#' || self.has_events && !starts_like_comment(row)
    }

    /// `fields` holds a line that starts with `#`, and that is not split yet.
    pub fn is_comment(
        &mut self,
        fields: &RowSplitter,
        separator: u8,
        line: u64,
        follows_events: bool,
        warnings: &mut Vec<String>,
    ) -> bool {
        let (alone, is_complete) = RowSplitter::of_row(&fields.row, separator);
        let is_full = is_complete && alone.len() == fields.width;
        let (is_comment, is_sure) = if starts_like_comment(&fields.row) {
            let is_prose = fields.row.split(|&byte| byte == separator).skip(1).all(|part| part.starts_with(b" "));
            (!is_full || is_prose, !is_full || is_prose && self.has_comments)
        } else if self.has_events {
            (false, true)
        } else if is_full || !is_complete {
            // After events without the sign, `#2,open` may be one that was commented out.
            (false, !self.has_comments && !follows_events)
        } else if alone.len() < fields.width {
            (true, self.has_comments)
        } else {
            // As an event it is refused, for its extra cells.
            (self.has_comments, !self.has_comments)
        };
        self.has_comments |= is_comment && is_sure;
        self.has_events |= !is_comment && !starts_like_comment(&fields.row);
        if !is_sure && !std::mem::replace(&mut self.has_warned[usize::from(is_comment)], true) {
            warnings.push(match is_comment {
                true => format!(
                    "line {line} starts with `#`, and is taken as a comment; if it is an event, put its first cell in quotes"
                ),
                false => format!(
                    "line {line} starts with `#`, but has the cells of an event and is taken as one; if it is a comment, remove it"
                ),
            });
        }
        is_comment
    }
}
