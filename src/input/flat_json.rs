//! A shortcut for a line of JSON that is one flat object without escapes. It leaves all else, faults included, to the parser.

/// The place of the first quote, backslash or control character.
#[inline]
fn string_end(text: &[u8]) -> Option<usize> {
    const ONES: u64 = u64::from_ne_bytes([1; 8]);
    let (words, rest) = text.as_chunks::<8>();
    // Only the lowest mark of a word is sure, since a borrow may set those above it.
    let below = |word: u64, limit: u8| word.wrapping_sub(ONES * u64::from(limit)) & !word & ONES << 7;
    for (at, word) in words.iter().map(|&word| u64::from_le_bytes(word)).enumerate() {
        let marks =
            below(word ^ (ONES * u64::from(b'"')), 1) | below(word ^ (ONES * u64::from(b'\\')), 1) | below(word, 0x20);
        if marks != 0 {
            return Some(8 * at + marks.trailing_zeros() as usize / 8);
        }
    }
    rest.iter().position(|byte| matches!(byte, b'"' | b'\\' | ..0x20)).map(|at| 8 * words.len() + at)
}

/// The content of the string whose opening quote came just before, and what follows it.
#[inline]
fn string(text: &[u8]) -> Option<(&[u8], &[u8])> {
    let (content, rest) = text.split_at(string_end(text)?);
    Some((content, rest.strip_prefix(b"\"")?))
}

#[inline]
fn after_spaces(mut text: &[u8]) -> &[u8] {
    while let [b' ' | b'\t' | b'\r', rest @ ..] = text {
        text = rest;
    }
    text
}

#[inline]
fn after_digits(text: &[u8]) -> Option<&[u8]> {
    text.iter().position(|byte| !byte.is_ascii_digit()).filter(|&length| length > 0).map(|length| &text[length..])
}

/// The text of a value as a cell, and what follows it.
#[inline]
pub fn value(text: &[u8]) -> Option<(&[u8], &[u8])> {
    let text = after_spaces(text);
    let rest = match text {
        [b'"', rest @ ..] => return string(rest),
        [b'n', b'u', b'l', b'l', rest @ ..] => return Some((&[], rest)),
        [b't', b'r', b'u', b'e', rest @ ..] | [b'f', b'a', b'l', b's', b'e', rest @ ..] => rest,
        _ => {
            let unsigned = text.strip_prefix(b"-").unwrap_or(text);
            let mut rest = unsigned.strip_prefix(b"0").or_else(|| after_digits(unsigned))?;
            if let [b'.', decimals @ ..] = rest {
                rest = after_digits(decimals)?;
            }
            match rest {
                [b'e' | b'E', b'+' | b'-', exponent @ ..] | [b'e' | b'E', exponent @ ..] => after_digits(exponent)?,
                _ => rest,
            }
        }
    };
    Some(text.split_at(text.len() - rest.len()))
}

/// The key of a member, and the text from its value on. `mark` is the `{` or the `,` before it.
pub fn key(text: &[u8], mark: u8) -> Option<(&[u8], &[u8])> {
    let (key, rest) = string(after_spaces(after_spaces(text).strip_prefix(&[mark])?).strip_prefix(b"\"")?)?;
    Some((key, after_spaces(after_spaces(rest).strip_prefix(b":")?)))
}

/// The text after the end of the object and of its line.
#[inline]
pub fn after_line(text: &[u8]) -> Option<&[u8]> {
    after_spaces(after_spaces(text).strip_prefix(b"}")?).strip_prefix(b"\n")
}

/// Any value that ends on this line, as JSON text; empty for `null`. Also returns the text after it.
pub fn document(text: &[u8]) -> Option<(&[u8], &[u8])> {
    let line = &text[..memchr::memchr(b'\n', text)?];
    let mut values = serde_json::Deserializer::from_slice(line).into_iter::<&serde_json::value::RawValue>();
    let value = values.next()?.ok().map(|value| value.get()).filter(|json| json.len() <= crate::limits::CELL_BYTES)?;
    Some((if value == "null" { b"" } else { value.as_bytes() }, &text[values.byte_offset()..]))
}
