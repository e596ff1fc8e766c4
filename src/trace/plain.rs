//! Shortcuts for the usual shape of a CSV row and of an XES attribute, which take half the time of a general parser.
//!
//! Each accepts only text that has one reading, and leaves all else, faults included, to the parser.

use memchr::memchr3;

/// The highest bit of each byte of the word that equals `byte`.
#[inline]
fn matches(word: u64, byte: u8) -> u64 {
    const LOW_BITS: u64 = u64::from_ne_bytes([0x7f; 8]);
    let difference = word ^ u64::from_ne_bytes([byte; 8]);
    !(((difference & LOW_BITS) + LOW_BITS) | difference | LOW_BITS)
}

/// Notes where each field ends in a row without quotes that fills `ends`. Returns its length with the line break.
#[inline]
pub fn row(bytes: &[u8], separator: u8, ends: &mut [usize]) -> Option<usize> {
    let mut ends = ends.iter_mut();
    for (index, word) in bytes.as_chunks().0.iter().map(|&word| u64::from_le_bytes(word)).enumerate() {
        let place = |marks: u64| 8 * index + marks.trailing_zeros() as usize / 8;
        let stops = matches(word, b'\n') | matches(word, b'\r') | matches(word, b'"');
        let mut separators = matches(word, separator) & !stops & stops.wrapping_sub(1);
        while separators != 0 {
            *ends.next()? = place(separators);
            separators &= separators - 1;
        }
        if stops != 0 {
            let ([last], end) = (ends.into_slice(), place(stops)) else { return None };
            *last = end;
            return match bytes[end..] {
                [b'\n', ..] => Some(end + 1),
                [b'\r', b'\n', ..] => Some(end + 2),
                _ => None,
            };
        }
    }
    None
}

pub struct Attribute<'a> {
    pub key: &'a [u8],
    pub value: &'a [u8],
    pub is_float: bool,
    /// With the white space before it.
    pub length: usize,
}

/// `<string key="k" value="v"/>`, or the like of another simple type, without entities or line breaks.
#[inline]
pub fn attribute(bytes: &[u8]) -> Option<Attribute<'_>> {
    let tag = &bytes[bytes.iter().position(|byte| !matches!(byte, b' ' | b'\t' | b'\r' | b'\n'))?..];
    let rest = tag
        .strip_prefix(b"<string")
        .or_else(|| tag.strip_prefix(b"<date"))
        .or_else(|| tag.strip_prefix(b"<float"))
        .or_else(|| tag.strip_prefix(b"<int"))
        .or_else(|| tag.strip_prefix(b"<boolean"))?;
    let (key, rest) = quoted(rest.strip_prefix(b" key=\"")?)?;
    let (value, rest) = quoted(rest.strip_prefix(b"\" value=\"")?)?;
    let rest = rest.strip_prefix(b"\"/>").or_else(|| rest.strip_prefix(b"\" />"))?;
    Some(Attribute { key, value, is_float: tag[1] == b'f', length: bytes.len() - rest.len() })
}

#[inline]
fn quoted(bytes: &[u8]) -> Option<(&[u8], &[u8])> {
    Some(bytes.split_at(memchr3(b'"', b'&', b'\n', bytes)?))
}
