//! A value of the type `json`, and how it is read as a number, a string or a truth value.

use std::borrow::Cow;
use std::fmt;
use std::sync::Arc;

use super::Rat;
use super::json::{parse_number, parse_value};
use super::json_scanner::ScanFailure;

/// Equal documents are equal here too: numbers are exact, and the members of an object are sorted by their keys.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Document {
    #[default]
    Null,
    Bool(bool),
    Number(Rat),
    Text(Arc<str>),
    List(Arc<[Document]>),
    Object(Arc<[(Arc<str>, Document)]>),
}

/// What a document is read as where it meets another type.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Scalar {
    Number,
    Text,
    Truth,
}

impl Document {
    /// A cell of a log: its JSON, or else its text. `None` if it exceeds the limit on depth or on digits.
    pub fn from_cell(cell: &str) -> Option<Document> {
        if cell.is_empty() {
            return Some(Document::Null);
        }
        match parse_value(cell) {
            Ok(document) => Some(document),
            Err(ScanFailure::NoJson) => Some(Document::text(cell)),
            Err(ScanFailure::PastLimit) => None,
        }
    }

    pub fn text(text: &str) -> Document {
        Document::Text(text.into())
    }

    /// Of two members with one key the later counts, as in most readers of JSON.
    pub fn object(mut members: Vec<(Arc<str>, Document)>) -> Document {
        if !members.is_sorted_by(|earlier, later| earlier.0 < later.0) {
            members.reverse();
            members.sort_by(|left, right| left.0.cmp(&right.0));
            members.dedup_by(|left, right| left.0 == right.0);
        }
        Document::Object(members.into())
    }

    /// A list of these parts, or an object in which they are keys and values in turn.
    pub fn container(mut parts: impl Iterator<Item = Document>, is_object: bool) -> Document {
        if !is_object {
            return Document::List(parts.collect());
        }
        let mut members = Vec::with_capacity(parts.size_hint().0 / 2);
        while let (Some(Document::Text(key)), Some(value)) = (parts.next(), parts.next()) {
            members.push((key, value));
        }
        Document::object(members)
    }

    pub fn is_null(&self) -> bool {
        matches!(self, Document::Null)
    }

    pub fn as_number(&self) -> Option<Rat> {
        match self {
            Document::Number(number) => Some(number.clone()),
            Document::Text(text) => parse_number(text).or_else(|| seconds_of_date(text)),
            _ => None,
        }
    }

    pub fn as_text(&self) -> Option<Cow<'_, str>> {
        match self {
            Document::Text(text) => Some(Cow::Borrowed(text)),
            Document::Number(number) if number.is_integer() => Some(number.to_string().into()),
            Document::Bool(truth) => Some(truth.to_string().into()),
            _ => None,
        }
    }

    /// The document of that kind which it is read as, or null.
    pub fn read_as(&self, scalar: Scalar) -> Document {
        match (scalar, self) {
            (Scalar::Text, Document::Text(_)) | (Scalar::Truth, Document::Bool(_)) => self.clone(),
            (Scalar::Number, _) => self.as_number().map_or(Document::Null, Document::Number),
            (Scalar::Text, _) => self.as_text().map_or(Document::Null, |text| Document::text(&text)),
            (Scalar::Truth, Document::Text(text)) => text.parse().map_or(Document::Null, Document::Bool),
            (Scalar::Truth, _) => Document::Null,
        }
    }

    /// The member of an object, or the element of a list, where -1 is the last.
    pub fn member(&self, key: &Document) -> Option<&Document> {
        match self {
            Document::Object(members) => {
                let key = key.as_text()?;
                members.binary_search_by(|(other, _)| (**other).cmp(&key)).ok().map(|place| &members[place].1)
            }
            Document::List(elements) => key.place_in_list(elements.len()).map(|place| &elements[place]),
            _ => None,
        }
    }

    /// The element that it picks as a key, in a list of this length.
    pub fn place_in_list(&self, length: usize) -> Option<usize> {
        let index = self.as_number()?.to_i64()?;
        usize::try_from(if index < 0 { index + length as i64 } else { index }).ok().filter(|&place| place < length)
    }

    /// How many elements it has: those of a list, the keys of an object, none for null, and else the value alone.
    pub fn length(&self) -> usize {
        match self {
            Document::Null => 0,
            Document::List(elements) => elements.len(),
            Document::Object(members) => members.len(),
            _ => 1,
        }
    }

    /// The place must be below [`Document::length`].
    pub fn element(&self, place: usize) -> Document {
        match self {
            Document::List(elements) => elements[place].clone(),
            Document::Object(members) => Document::Text(members[place].0.clone()),
            _ => self.clone(),
        }
    }

    pub fn elements(&self) -> impl Iterator<Item = Document> {
        (0..self.length()).map(|place| self.element(place))
    }

    /// Whether both are the very same list or object in memory, which takes no time to tell.
    pub fn is_shared_with(&self, other: &Document) -> bool {
        match (self, other) {
            (Document::List(left), Document::List(right)) => Arc::ptr_eq(left, right),
            (Document::Object(left), Document::Object(right)) => Arc::ptr_eq(left, right),
            _ => false,
        }
    }

    /// The same as `==`. It also adds to `compared` about how many bytes it has looked at, as [`Document::bytes`] counts them.
    pub fn equals(&self, other: &Document, compared: &mut usize) -> bool {
        *compared += 48;
        match (self, other) {
            (Document::Text(left), Document::Text(right)) if left.len() == right.len() => {
                *compared += left.len();
                left == right
            }
            (Document::List(left), Document::List(right)) => {
                left.len() == right.len() && left.iter().zip(&**right).all(|(left, right)| left.equals(right, compared))
            }
            (Document::Object(left), Document::Object(right)) => {
                let mut pairs = left.iter().zip(&**right);
                left.len() == right.len()
                    && pairs.all(|(left, right)| left.0 == right.0 && left.1.equals(&right.1, compared))
            }
            _ => self == other,
        }
    }

    /// About how much memory it takes.
    pub fn bytes(&self) -> usize {
        let inside = match self {
            Document::Text(text) => text.len(),
            Document::List(elements) => elements.iter().map(Document::bytes).sum(),
            Document::Object(members) => members.iter().map(|(key, value)| 32 + key.len() + value.bytes()).sum(),
            _ => 0,
        };
        48 + inside
    }
}

/// The seconds since 1970 of a date in ISO 8601, such as `2024-05-15` or `2024-05-15 09:30+02:00`. Without a zone it is UTC.
fn seconds_of_date(text: &str) -> Option<Rat> {
    if !matches!(text.as_bytes(), [b'0'..=b'9', _, _, _, b'-', _, _, b'-', ..]) {
        return None;
    }
    let pieces = jiff::fmt::temporal::Pieces::parse(text).ok()?;
    let civil = pieces.date().to_datetime(pieces.time().unwrap_or_default());
    let offset = pieces.to_numeric_offset().map_or(0, |offset| offset.seconds());
    let elapsed = civil.duration_since(jiff::civil::date(1970, 1, 1).into());
    Some(Rat::ratio(elapsed.as_nanos(), 1_000_000_000) - Rat::int(offset.into()))
}

/// As compact JSON. A fraction such as 1/3, which only arithmetic gives, is a string there.
impl fmt::Display for Document {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let comma = |place: usize| if place == 0 { "" } else { "," };
        match self {
            Document::Null => f.write_str("null"),
            Document::Bool(truth) => write!(f, "{truth}"),
            Document::Number(number) => match number.to_string() {
                fraction if fraction.contains('/') => write!(f, "\"{fraction}\""),
                decimal => f.write_str(&decimal),
            },
            Document::Text(text) => write!(f, "{}", serde_json::Value::from(&**text)),
            Document::List(elements) => {
                f.write_str("[")?;
                elements.iter().enumerate().try_for_each(|(place, element)| write!(f, "{}{element}", comma(place)))?;
                f.write_str("]")
            }
            Document::Object(members) => {
                f.write_str("{")?;
                for (place, (key, value)) in members.iter().enumerate() {
                    write!(f, "{}{}:{value}", comma(place), serde_json::Value::from(&**key))?;
                }
                f.write_str("}")
            }
        }
    }
}
