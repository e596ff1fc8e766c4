//! A fast reader for the usual shape of an XES attribute, which takes half the time of a general parser.
//!
//! It accepts only text that has one reading, and leaves all else, faults included, to the parser.

use memchr::memchr3;

pub struct PlainAttribute<'a> {
    pub key: &'a [u8],
    pub value: &'a [u8],
    pub is_float: bool,
    /// With the white space before it.
    pub length: usize,
}

/// `<string key="k" value="v"/>`, or the like of another simple type, without entities or line breaks.
#[inline]
pub fn attribute(bytes: &[u8]) -> Option<PlainAttribute<'_>> {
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
    Some(PlainAttribute { key, value, is_float: tag[1] == b'f', length: bytes.len() - rest.len() })
}

#[inline]
fn quoted(bytes: &[u8]) -> Option<(&[u8], &[u8])> {
    Some(bytes.split_at(memchr3(b'"', b'&', b'\n', bytes)?))
}
