//! OCEL as XML. In 2.0 an event's id, type and time are XML attributes. In 1.0 they are keyed elements, as in XES.

use quick_xml::events::{BytesStart, Event};

use super::store::{OcelAttribute, OcelEntry, OcelResult, OcelStore, Owner, UnquotedType};
use crate::error::{Error, ErrorKind, Result, excerpt};
use crate::input::encoding::decode;
use crate::input::json_paths::quoted;
use crate::input::stream::Input;
use crate::input::xes::attribute_text;
use crate::limits::NESTING;

/// XES and OCEL both start with `<log>`. What tells them apart must come within so many bytes.
const LONGEST_PREAMBLE: usize = 1 << 20;

/// Looks ahead for the first element in `<log>` that only one of the two formats has.
pub fn is_xml_log(input: &mut Input) -> bool {
    loop {
        let bytes = input.at_hand().0;
        let mut parser = quick_xml::Reader::from_reader(bytes);
        while let Ok(event) = parser.read_event() {
            match event {
                Event::Start(tag) | Event::Empty(tag) => match tag.local_name().into_inner() {
                    b"events" | b"objects" | b"event-types" | b"object-types" => return true,
                    b"trace" | b"event" => return false,
                    _ => {}
                },
                Event::Eof => break,
                _ => {}
            }
        }
        if bytes.len() > LONGEST_PREAMBLE || !input.look_further() {
            return false;
        }
    }
}

/// An open element.
#[derive(Clone, Copy, PartialEq)]
enum OcelElement {
    Log,
    Global,
    /// The list of object types in 1.0.
    TypeNames,
    Types(Owner),
    Type(Owner),
    Declarations,
    Entries(Owner),
    Entry(Owner),
    Attributes,
    /// One whose text is its value.
    Attribute,
    Relations,
    /// pm4py's list of relations between objects in 1.0.
    Links,
    Other,
}

struct OcelXmlParser<'a> {
    store: &'a mut OcelStore,
    scopes: Vec<OcelElement>,
    entry: OcelEntry,
    entry_line: u64,
    value: String,
    has_events: bool,
}

pub fn read(input: &mut Input, store: &mut OcelStore) -> Result<()> {
    let mut log = OcelXmlParser {
        store,
        scopes: Vec::new(),
        entry: OcelEntry::default(),
        entry_line: 0,
        value: String::new(),
        has_events: false,
    };
    let mut parser = quick_xml::Reader::from_reader(input);
    let mut buffer = Vec::new();
    loop {
        buffer.clear();
        let event = parser.read_event_into(&mut buffer);
        let input = &mut **parser.get_mut();
        if log.scopes.len() <= 2 {
            input.since_event = 0;
        }
        let is_in_value = log.scopes.last() == Some(&OcelElement::Attribute);
        let outcome = match event {
            Ok(Event::Start(tag)) => log.open(&tag, input).map(|scope| log.scopes.push(scope)),
            Ok(Event::Empty(tag)) => log.open(&tag, input).and_then(|scope| log.close(scope)),
            Ok(Event::End(_)) => log.scopes.pop().map_or(Ok(()), |scope| log.close(scope)),
            Ok(Event::Text(text)) if is_in_value => log.add_text(&text),
            Ok(Event::CData(text)) if is_in_value => log.add_text(&text),
            Ok(Event::GeneralRef(name)) if is_in_value => quick_xml::escape::unescape(&format!("&{};", decode(&name)))
                .map(|text| log.value += &text)
                .map_err(|error| format!("{}; only XML's own entities are read", excerpt(&error.to_string()))),
            Ok(Event::Eof) if !log.scopes.is_empty() => Err("the log is cut short: it ends before `</log>`".into()),
            Ok(Event::Eof) if !log.has_events => Err("this is not an object-centric log: it has no `<events>`".into()),
            Ok(Event::Eof) => break,
            Ok(_) => Ok(()),
            Err(quick_xml::Error::Io(error)) => return Err(input.unreadable(&error)),
            Err(error) => Err(malformed(error)),
        };
        outcome.map_err(|cause| Error::of(ErrorKind::Input, cause).at(input.name.clone(), input.line() as usize))?;
    }
    store.has_all_objects = true;
    Ok(())
}

fn malformed(error: impl ToString) -> String {
    format!("the log is not well-formed XML: {}", excerpt(&error.to_string()))
}

/// The values of these XML attributes. One that is absent is empty.
fn values<const N: usize>(tag: &BytesStart, keys: [&str; N]) -> OcelResult<[String; N]> {
    let mut values = keys.map(|_| String::new());
    for attribute in tag.attributes() {
        let attribute = attribute.map_err(malformed)?;
        if let Some(at) = keys.iter().position(|key| key.as_bytes() == attribute.key.0) {
            values[at] = decode(attribute_text(&attribute.value, &mut String::new())?).into_owned();
        }
    }
    Ok(values)
}

impl OcelXmlParser<'_> {
    fn add_text(&mut self, text: &[u8]) -> OcelResult {
        self.value += &decode(text).replace("\r\n", "\n");
        Ok(())
    }

    fn open(&mut self, tag: &BytesStart, input: &mut Input) -> OcelResult<OcelElement> {
        let name = tag.local_name().into_inner();
        Ok(match (self.scopes.last().copied(), name) {
            (None, b"log") => OcelElement::Log,
            (None, _) => {
                let name = excerpt(&decode(name));
                return Err(format!("this is not an object-centric log: it starts with `<{name}>`, not `<log>`"));
            }
            _ if self.scopes.len() > NESTING => {
                return Err(format!("the log exceeds the limit of {NESTING} levels of nesting"));
            }
            (Some(OcelElement::Log), b"global") => OcelElement::Global,
            (Some(OcelElement::Log), b"event-types") => OcelElement::Types(Owner::Event),
            (Some(OcelElement::Log), b"object-types") => OcelElement::Types(Owner::Object),
            (Some(OcelElement::Log), b"events") => OcelElement::Entries(Owner::Event),
            (Some(OcelElement::Log), b"objects") => OcelElement::Entries(Owner::Object),
            (Some(OcelElement::Log), b"o2o") => OcelElement::Links,
            (Some(OcelElement::Global), _) if values(tag, ["key"])? == ["object-types"] => OcelElement::TypeNames,
            (Some(OcelElement::TypeNames), _) => {
                let [kind] = values(tag, ["value"])?;
                self.entry = OcelEntry { kind, ..OcelEntry::default() };
                OcelElement::Type(Owner::Object)
            }
            (Some(OcelElement::Types(owner)), _) => {
                let [kind] = values(tag, ["name"])?;
                self.entry = OcelEntry { kind, ..OcelEntry::default() };
                OcelElement::Type(owner)
            }
            (Some(OcelElement::Type(_)), b"attributes") => OcelElement::Declarations,
            (Some(OcelElement::Declarations), _) => {
                let [name, value] = values(tag, ["name", "type"])?;
                self.entry.attributes.push(OcelAttribute { name, time: String::new(), value });
                OcelElement::Other
            }
            (Some(OcelElement::Entries(owner)), _) => {
                let [id, kind, time] = values(tag, ["id", "type", "time"])?;
                self.entry = OcelEntry { id, kind, time, ..OcelEntry::default() };
                self.entry_line = input.line();
                OcelElement::Entry(owner)
            }
            (Some(OcelElement::Entry(_)), b"attributes") => OcelElement::Attributes,
            (Some(OcelElement::Entry(_)), b"objects" | b"relationships") => OcelElement::Relations,
            (Some(OcelElement::Entry(_)), _) => self.keyed_element(tag)?,
            (Some(OcelElement::Attributes), _) => self.attribute(tag)?,
            (Some(OcelElement::Relations), _) => {
                // The standard's own example calls the qualifier `relationship`.
                let [id, value, qualifier, other] = values(tag, ["object-id", "value", "qualifier", "relationship"])?;
                let object = [id, value].into_iter().find(|id| !id.is_empty());
                let qualifier = if qualifier.is_empty() { other } else { qualifier };
                self.entry.relations.push((object.ok_or("a relationship has no `object-id`")?, qualifier));
                OcelElement::Other
            }
            (Some(OcelElement::Links), _) => {
                let [id, target] = values(tag, ["source", "target"])?;
                self.store.add_details(&OcelEntry {
                    id,
                    relations: vec![(target, String::new())],
                    ..OcelEntry::default()
                })?;
                OcelElement::Other
            }
            (Some(_), _) => OcelElement::Other,
        })
    }

    /// A part of an event or an object in 1.0.
    fn keyed_element(&mut self, tag: &BytesStart) -> OcelResult<OcelElement> {
        let [key, value] = values(tag, ["key", "value"])?;
        match key.strip_prefix("ocel:").unwrap_or(&key) {
            "id" => self.entry.id = value,
            "activity" | "type" => self.entry.kind = value,
            "timestamp" => self.entry.time = value,
            "omap" => return Ok(OcelElement::Relations),
            "vmap" | "ovmap" => return Ok(OcelElement::Attributes),
            _ => {
                let name = excerpt(&decode(tag.local_name().into_inner()));
                return Err(format!("OCEL has no such `<{name}>` in an event or an object"));
            }
        }
        Ok(OcelElement::Other)
    }

    fn attribute(&mut self, tag: &BytesStart) -> OcelResult<OcelElement> {
        let element = decode(tag.local_name().into_inner());
        let is_keyed = element != "attribute";
        let keys = if is_keyed { ["key", "timestamp", "value"] } else { ["name", "time", "value"] };
        let [name, time, text] = values(tag, keys)?;
        if name.is_empty() {
            return Err(format!("an attribute has no `{}`", keys[0]));
        }
        let value = UnquotedType::named(&element).map_or_else(|| quoted(&text), |scalar| scalar.json(&text));
        self.entry.attributes.push(OcelAttribute { name, time, value });
        self.value = text;
        Ok(if is_keyed { OcelElement::Other } else { OcelElement::Attribute })
    }

    fn close(&mut self, scope: OcelElement) -> OcelResult {
        match scope {
            OcelElement::Attribute => {
                self.entry.attributes.last_mut().into_iter().for_each(|last| last.value = quoted(self.value.trim()));
            }
            OcelElement::Type(owner) => self.store.add_type(owner, &self.entry),
            OcelElement::Entry(Owner::Event) => self.store.add_event(&self.entry, self.entry_line)?,
            OcelElement::Entry(Owner::Object) => self.store.add_object(&self.entry)?,
            OcelElement::Entries(Owner::Event) => self.has_events = true,
            OcelElement::Entries(Owner::Object) => self.store.has_all_objects = true,
            _ => {}
        }
        Ok(())
    }
}
