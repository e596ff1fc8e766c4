//! The parts of a JSON value: the members of an object, the value at a path, the text of a string.

use std::borrow::Cow;
use std::fmt;

use serde::de::{Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use crate::error::excerpt;

/// The members of an object, in their order.
pub type Members<'a> = Vec<(Cow<'a, str>, &'a RawValue)>;

/// Where a path ends.
pub enum PathEnd<'a> {
    Value(&'a RawValue),
    /// A key is absent, a list is too short, or a step is `null`.
    Absent,
    /// The first `length` bytes of the path lead to something that the next step cannot enter, such as "a list".
    Blocked {
        length: usize,
        kind: &'static str,
    },
    /// The first `length` bytes of the path lead to a key that occurs twice. RFC 8259 leaves open which one counts.
    Repeated {
        length: usize,
    },
}

/// `b.c` for the path `a.b.c` and the key `a`.
pub fn rest_of_path<'a>(path: &'a str, key: &str) -> Option<&'a str> {
    path.strip_prefix(key)?.strip_prefix('.')
}

/// Follows a path from its byte `start` on. Keys may hold dots: of those that lead to a value, the longest wins.
pub fn follow<'a>(members: &Members<'a>, path: &str, start: usize) -> PathEnd<'a> {
    let rest = &path[start..];
    let mut steps = Vec::from_iter(members.iter().filter(|(key, _)| key == rest || rest_of_path(rest, key).is_some()));
    steps.sort_by_key(|(key, _)| std::cmp::Reverse(key.len()));
    let mut end = PathEnd::Absent;
    for (at, (key, value)) in steps.iter().enumerate() {
        let length = start + key.len();
        if steps.get(at + 1).is_some_and(|(next, _)| next == key) {
            return PathEnd::Repeated { length };
        } else if length == path.len() {
            return PathEnd::Value(value);
        }
        match enter(value, path, length) {
            PathEnd::Absent => {}
            blocked @ PathEnd::Blocked { .. } => end = blocked,
            decided => return decided,
        }
    }
    end
}

/// Follows a path into the value that its first `length` bytes have led to.
fn enter<'a>(value: &'a RawValue, path: &str, length: usize) -> PathEnd<'a> {
    let step = path[length + 1..].split('.').next().unwrap_or_default();
    let inner = match value.get().as_bytes() {
        b"null" | b"\"\"" => return PathEnd::Absent,
        [b'{', ..] => members(value.get()).unwrap_or_default(),
        [b'[', ..] => {
            let items: Vec<&RawValue> = serde_json::from_str(value.get()).unwrap_or_default();
            match step.parse::<usize>() {
                Ok(place) => Vec::from_iter(items.get(place).map(|&item| (step.to_string().into(), item))),
                Err(_) if items.is_empty() => return PathEnd::Absent,
                Err(_) => return PathEnd::Blocked { length, kind: "a list" },
            }
        }
        [b'"', ..] => return PathEnd::Blocked { length, kind: "text" },
        _ => return PathEnd::Blocked { length, kind: "a single value" },
    };
    follow(&inner, path, length + 1)
}

pub fn members(text: &str) -> serde_json::Result<Members<'_>> {
    let mut parser = serde_json::Deserializer::from_str(text);
    let members = parser.deserialize_map(Object)?;
    parser.end().map(|()| members)
}

struct Object;

impl<'de> Visitor<'de> for Object {
    type Value = Members<'de>;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("one JSON object on each line")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Members<'de>, A::Error> {
        let mut members = Vec::with_capacity(16);
        while let Some((key, value)) = map.next_entry::<&RawValue, &RawValue>()? {
            members.push((text_of(key).map_err(serde::de::Error::custom)?, value));
        }
        Ok(members)
    }
}

/// The text of a JSON value; borrowed unless it has escapes.
pub fn text_of(raw: &RawValue) -> serde_json::Result<Cow<'_, str>> {
    match raw.get().strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) {
        // Asked for bytes, the parser lets half of a surrogate pair through.
        Some(inner) if inner.contains('\\') => {
            serde_json::Deserializer::from_str(raw.get()).deserialize_bytes(Text).map(Cow::Owned)
        }
        Some(inner) => Ok(inner.into()),
        None => Ok(if raw.get() == "null" { "" } else { raw.get() }.into()),
    }
}

struct Text;

impl Visitor<'_> for Text {
    type Value = String;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a string")
    }

    /// JavaScript writes `"\ud83d"` for text that was cut inside an emoji. Such a half becomes one U+FFFD.
    fn visit_bytes<E>(self, bytes: &[u8]) -> Result<String, E> {
        let mut text = String::with_capacity(bytes.len());
        for chunk in bytes.utf8_chunks() {
            text += chunk.valid();
            // The half comes as three invalid bytes, of which this is the first.
            if chunk.invalid().starts_with(&[0xed]) {
                text.push(char::REPLACEMENT_CHARACTER);
            }
        }
        Ok(text)
    }
}

/// Text as a JSON string.
pub fn quoted(text: &str) -> String {
    serde_json::to_string(text).expect("text can be written")
}

/// `None` unless it is a list.
pub fn items(list: &RawValue) -> Option<Vec<&RawValue>> {
    if list.get().starts_with('[') { serde_json::from_str(list.get()).ok() } else { None }
}

/// An object of a known format. A member that is `null` counts as absent, and one that is read must not occur twice.
#[derive(Default)]
pub struct KnownObject<'a>(pub Members<'a>);

impl<'a> KnownObject<'a> {
    pub fn of(json: &'a str) -> Result<KnownObject<'a>, String> {
        if !json.trim_start().starts_with('{') {
            return Err(format!("`{}` is not an object", excerpt(json)));
        }
        members(json).map(KnownObject).map_err(|error| format!("this is not JSON: {error}"))
    }

    /// Whether the key occurs, even with `null`.
    pub fn has(&self, key: &str) -> bool {
        self.0.iter().any(|(known, _)| known == key)
    }

    pub fn get(&self, key: &str) -> Result<Option<&'a RawValue>, String> {
        let mut values = self.0.iter().filter(|(known, _)| known == key).map(|&(_, value)| value);
        match (values.next(), values.next()) {
            (value, None) => Ok(value.filter(|value| value.get() != "null")),
            _ => Err(format!("the key `{key}` occurs twice")),
        }
    }

    /// The value of the first of these keys that has one.
    pub fn first(&self, keys: &[&str]) -> Result<Option<&'a RawValue>, String> {
        keys.iter().find_map(|key| self.get(key).transpose()).transpose()
    }

    /// Empty if the key is absent. A value that is no string gives its JSON text.
    pub fn text(&self, key: &str) -> Result<Cow<'a, str>, String> {
        self.get(key)?.map_or(Ok("".into()), |value| text_of(value).map_err(|error| error.to_string()))
    }

    pub fn object(&self, key: &str) -> Result<Option<KnownObject<'a>>, String> {
        let object =
            |value: &'a RawValue| KnownObject::of(value.get()).map_err(|_| format!("`{key}` is not an object"));
        self.get(key)?.map(object).transpose()
    }

    /// The items of a list, or any other value alone.
    pub fn one_or_more(&self, key: &str) -> Result<Vec<&'a RawValue>, String> {
        Ok(self.get(key)?.map_or(Vec::new(), |value| items(value).unwrap_or_else(|| vec![value])))
    }
}
