//! An object-centric log in memory. Each name is kept once, and all other text lies in one string.

use std::hash::BuildHasher;
use std::ops::Range;

use hashbrown::{DefaultHashBuilder, HashMap, HashTable};
use num_traits::ToPrimitive;

use crate::error::excerpt;
use crate::input::cell::{CellReader, Points};
use crate::input::date::iso_moment;
use crate::input::json_paths::quoted;
use crate::input::notation::Conventions;
use crate::logic::Rat;

/// The error is a message that still lacks its place.
pub type OcelResult<T = ()> = Result<T, String>;
/// The number of an id, a type, a qualifier or an attribute's name.
pub type Name = u32;
/// Nanoseconds since 1970.
pub type Time = i128;

#[derive(Default)]
pub struct OcelNames {
    text: String,
    ends: Vec<usize>,
    table: HashTable<Name>,
    hasher: DefaultHashBuilder,
}

impl OcelNames {
    fn slice<'a>(text: &'a str, ends: &[usize], name: Name) -> &'a str {
        let start = name.checked_sub(1).map_or(0, |before| ends[before as usize]);
        &text[start..ends[name as usize]]
    }

    pub fn text(&self, name: Name) -> &str {
        OcelNames::slice(&self.text, &self.ends, name)
    }

    fn number(&mut self, wanted: &str) -> Name {
        let OcelNames { text, ends, table, hasher } = self;
        let hash = hasher.hash_one(wanted);
        if let Some(&name) = table.find(hash, |&name| OcelNames::slice(text, ends, name) == wanted) {
            return name;
        }
        let name = ends.len() as Name;
        *text += wanted;
        ends.push(text.len());
        table.insert_unique(hash, name, |&name| hasher.hash_one(OcelNames::slice(text, ends, name)));
        name
    }
}

/// An event, an object or a type, as a file has it.
#[derive(Default)]
pub struct OcelEntry {
    pub id: String,
    /// The activity of an event, the type of an object, or the name of a type.
    pub kind: String,
    pub time: String,
    pub attributes: Vec<OcelAttribute>,
    /// The id of each related object, and the qualifier.
    pub relations: Vec<(String, String)>,
}

pub struct OcelAttribute {
    pub name: String,
    /// From when on an object has this value. It is empty if it always had.
    pub time: String,
    /// The JSON text of the value. In the entry of a type, it is the name of the attribute's type.
    pub value: String,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Owner {
    Event,
    Object,
}

/// The types of attributes that JSON does not write as a string.
#[derive(Clone, Copy)]
pub enum UnquotedType {
    Number,
    Boolean,
}

impl UnquotedType {
    pub fn named(name: &str) -> Option<UnquotedType> {
        match &*name.to_ascii_lowercase() {
            "integer" | "int" | "float" | "double" => Some(UnquotedType::Number),
            "boolean" | "bool" => Some(UnquotedType::Boolean),
            _ => None,
        }
    }

    /// The JSON text of a value that was written as text. What is not of this type stays a string.
    pub fn json(self, text: &str) -> String {
        let word = text.trim().to_ascii_lowercase();
        let is_json_number = |word: &str| {
            word.starts_with(|first| matches!(first, '-' | '0'..='9'))
                && serde_json::from_str::<serde::de::IgnoredAny>(word).is_ok()
        };
        match (self, &*word) {
            (_, "" | "nan") => "null".into(),
            (UnquotedType::Boolean, "1" | "true") => "true".into(),
            (UnquotedType::Boolean, "0" | "false") => "false".into(),
            (UnquotedType::Number, _) if is_json_number(&word) => word,
            // XML Schema also allows `+5`, `007`, `.5` and `5.`.
            (UnquotedType::Number, _) if word.parse::<f64>().is_ok_and(f64::is_finite) => {
                let (sign, unsigned) = word.strip_prefix('-').map_or(("", &*word), |rest| ("-", rest));
                let digits = unsigned.trim_start_matches(['+', '0']);
                let zero = if digits.starts_with(|first: char| first.is_ascii_digit()) { "" } else { "0" };
                format!("{sign}{zero}{}", digits.replace(".e", "e").trim_end_matches('.'))
            }
            _ => quoted(text),
        }
    }
}

pub struct OcelEvent {
    pub time: Time,
    pub line: u64,
    pub activity: Name,
    /// Its id, and directly after it its time as the file has it.
    pub id: Range<usize>,
    pub time_length: u32,
    pub values: Range<u32>,
    pub relations: Range<u32>,
}

/// The value of an event's attribute.
pub struct AttributeValue {
    pub name: Name,
    pub json: Range<usize>,
}

/// The value of an object's attribute from some time on.
pub struct AttributeChange {
    pub object: Name,
    pub name: Name,
    pub time: Time,
    pub json: Range<usize>,
}

pub struct OcelStore {
    pub names: OcelNames,
    pub text: String,
    pub events: Vec<OcelEvent>,
    pub values: Vec<AttributeValue>,
    /// The object and the qualifier.
    pub relations: Vec<(Name, Name)>,
    /// The type of each object that is listed.
    pub types: HashMap<Name, Name>,
    /// Those that are declared, and those that occur.
    pub type_names: Vec<Name>,
    pub changes: Vec<AttributeChange>,
    /// From an object to a related one.
    pub links: Vec<(Name, Name)>,
    /// For an activity or an object type, and the name of an attribute.
    pub declared: HashMap<(Owner, Name, Name), UnquotedType>,
    pub has_all_objects: bool,
    dates: CellReader,
}

impl OcelStore {
    pub fn new(conventions: Conventions) -> OcelStore {
        OcelStore {
            names: OcelNames::default(),
            text: String::new(),
            events: Vec::new(),
            values: Vec::new(),
            relations: Vec::new(),
            types: HashMap::new(),
            type_names: Vec::new(),
            changes: Vec::new(),
            links: Vec::new(),
            declared: HashMap::new(),
            has_all_objects: false,
            dates: CellReader::new(conventions, Points::Decimal),
        }
    }

    fn keep(&mut self, text: &str) -> Range<usize> {
        self.text += text;
        self.text.len() - text.len()..self.text.len()
    }

    fn time(&mut self, text: &str) -> OcelResult<Time> {
        if let Some((seconds, nanoseconds)) = iso_moment(text.as_bytes()) {
            return Ok(Time::from(seconds) * 1_000_000_000 + Time::from(nanoseconds));
        }
        let complaint = |complaint: &str| format!("the time `{}` {complaint}", excerpt(text));
        let seconds = self.dates.timestamp(text.as_bytes()).map_err(|bad| complaint(&bad.complaint))?.exact();
        let nanoseconds = (seconds * Rat::int(1_000_000_000)).to_big().floor().to_integer();
        nanoseconds.to_i128().ok_or_else(|| complaint("is too far away"))
    }

    pub fn add_type(&mut self, owner: Owner, entry: &OcelEntry) {
        let kind = self.names.number(&entry.kind);
        if owner == Owner::Object && !entry.kind.is_empty() {
            self.type_names.push(kind);
        }
        for attribute in &entry.attributes {
            let name = self.names.number(&attribute.name);
            self.declared.extend(UnquotedType::named(&attribute.value).map(|scalar| ((owner, kind, name), scalar)));
        }
    }

    pub fn add_event(&mut self, entry: &OcelEntry, line: u64) -> OcelResult {
        if entry.kind.is_empty() || entry.time.is_empty() {
            let lack = if entry.kind.is_empty() { "activity" } else { "time" };
            return Err(format!("the event `{}` has no {lack}", excerpt(&entry.id)));
        }
        let time = self.time(&entry.time)?;
        let span = |before: usize, count: usize| match u32::try_from(before + count) {
            Ok(end) => Ok(before as u32..end),
            Err(_) => Err("the log exceeds the limit of 4 billion attributes or relations"),
        };
        let values = span(self.values.len(), entry.attributes.len())?;
        let relations = span(self.relations.len(), entry.relations.len())?;
        let id = self.keep(&entry.id);
        let time_length = self.keep(&entry.time).len() as u32;
        let activity = self.names.number(&entry.kind);
        self.events.push(OcelEvent { time, line, activity, id, time_length, values, relations });
        for attribute in &entry.attributes {
            let value = AttributeValue { name: self.names.number(&attribute.name), json: self.keep(&attribute.value) };
            self.values.push(value);
        }
        for (object, qualifier) in &entry.relations {
            self.relations.push((self.names.number(object), self.names.number(qualifier)));
        }
        Ok(())
    }

    pub fn add_object(&mut self, entry: &OcelEntry) -> OcelResult {
        if entry.id.is_empty() {
            return Err("an object has no id".into());
        } else if entry.kind.is_empty() {
            return Err(format!("the object `{}` has no type", excerpt(&entry.id)));
        }
        let object = self.names.number(&entry.id);
        let kind = self.names.number(&entry.kind);
        if let Some(other) = self.types.insert(object, kind).filter(|&other| other != kind) {
            let [id, first, second] = [object, other, kind].map(|name| excerpt(self.names.text(name)));
            return Err(format!("the object `{id}` has two types, `{first}` and `{second}`"));
        }
        if self.type_names.last() != Some(&kind) {
            self.type_names.push(kind);
        }
        self.add_details(entry)
    }

    /// The attributes and relations of an object, which some files list apart from it.
    pub fn add_details(&mut self, entry: &OcelEntry) -> OcelResult {
        let object = self.names.number(&entry.id);
        for attribute in &entry.attributes {
            // OCEL 2.0 dates an initial value to the start of 1970. It holds for earlier events too.
            let is_initial = matches!(&*attribute.time, "" | "0") || attribute.time.starts_with("1970-01-01");
            let time = if is_initial { Time::MIN } else { self.time(&attribute.time)? };
            let name = self.names.number(&attribute.name);
            let json = self.keep(&attribute.value);
            self.changes.push(AttributeChange { object, name, time, json });
        }
        for (other, _) in &entry.relations {
            self.links.push((object, self.names.number(other)));
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_of_xml_become_numbers_of_json() {
        let texts = ["3.0", "+5", "007", ".5", "-.5", "5.", "00", "1.E3", "NaN", "INF", "many"];
        let wanted = ["3.0", "5", "7", "0.5", "-0.5", "5", "0", "1e3", "null", "\"INF\"", "\"many\""];
        assert_eq!(texts.map(|text| UnquotedType::Number.json(text)), wanted);
    }
}
