//! Where JSON values end, found by counting brackets. This works on text that is cut or damaged, and validates nothing.

use crate::input::encoding::decode;
use crate::input::message::is_message;

/// The search for the end of one value, in text that comes piece by piece.
#[derive(Default)]
pub struct ValueEndSearch {
    depth: usize,
    pub is_in_string: bool,
    is_escaped: bool,
}

impl ValueEndSearch {
    /// How many of these bytes belong to the value, if it ends among them.
    ///
    /// No string holds a line break, so a value with a lost quote ends at one, and does not swallow the rest of the file.
    pub fn end(&mut self, bytes: &[u8]) -> Option<usize> {
        let mut at = 0;
        while let Some(&byte) = bytes.get(at) {
            if self.is_in_string {
                if std::mem::take(&mut self.is_escaped) && byte != b'\n' {
                    at += 1;
                    continue;
                }
                at += memchr::memchr3(b'"', b'\\', b'\n', &bytes[at..])?;
                match bytes[at] {
                    b'\\' => self.is_escaped = true,
                    b'\n' => return Some(at),
                    _ => self.is_in_string = false,
                }
                if self.depth == 0 && !self.is_in_string {
                    return Some(at + 1);
                }
            } else {
                match byte {
                    b'"' => self.is_in_string = true,
                    b'{' | b'[' => self.depth += 1,
                    b'}' | b']' | b',' | b' ' | b'\t' | b'\r' | b'\n' if self.depth == 0 => return Some(at),
                    b'}' | b']' if self.depth == 1 => return Some(at + 1),
                    b'}' | b']' => self.depth -= 1,
                    _ => {}
                }
            }
            at += 1;
        }
        None
    }
}

/// The value at the start of the text, as far as it is there, and the text after it.
fn split_value(text: &[u8]) -> (&[u8], &[u8]) {
    let text = text.trim_ascii_start();
    text.split_at(ValueEndSearch::default().end(text).unwrap_or(text.len()))
}

/// The keys of an object and the text of their values, up to the place where it is cut or damaged.
pub fn outline(object: &[u8]) -> Vec<(String, &[u8])> {
    let mut members = Vec::new();
    let mut rest = object.strip_prefix(b"{");
    while let Some((key, after_key)) = rest.map(split_value)
        && let Ok(key) = serde_json::from_slice(key)
        && let Some((value, after_value)) = after_key.trim_ascii_start().strip_prefix(b":").map(split_value)
    {
        members.push((key, value));
        rest = after_value.trim_ascii_start().strip_prefix(b",");
    }
    members
}

/// `None` unless the value is a list. The item is empty if the list is.
pub fn first_item(value: &[u8]) -> Option<&[u8]> {
    value.strip_prefix(b"[").map(|rest| split_value(rest).0)
}

pub fn holds_messages(value: &[u8]) -> bool {
    first_item(value).is_some_and(|item| is_message(&decode(item)))
}

/// Whether the value is a list that starts with an object or with a conversation.
pub fn holds_records(value: &[u8]) -> bool {
    first_item(value).is_some_and(|item| item.starts_with(b"{") || holds_messages(item))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_ends_at_the_same_place_however_it_is_split() {
        for value in [r#"{"a": ["]\\", "\"}"], "b": {}}"#, r#""a\"b""#, "-1.5e3", "[[],[1]]", "{\"lost: 1}"] {
            let text = format!("{value}\n, 2]");
            for split in 0..text.len() {
                let (first, second) = text.as_bytes().split_at(split);
                let mut extent = ValueEndSearch::default();
                let end = extent.end(first).or_else(|| extent.end(second).map(|end| split + end));
                assert_eq!(end, Some(value.len()), "{value} at {split}");
            }
        }
    }
}
