//! OCEL as JSON. In 2.0 the events and objects are lists. In 1.0 they are objects whose keys are their ids.
//!
//! pm4py also writes a 1.0 with the qualifiers, relations and changes of 2.0, under keys of its own. Those are read too.

use serde_json::value::RawValue;

use super::store::{OcelAttribute, OcelEntry, OcelResult, OcelStore, Owner};
use crate::error::Result;
use crate::input::json::JsonText;
use crate::input::json_paths::{KnownObject, text_of};
use crate::input::stream::Input;

/// Whether an object with these members is an object-centric log. If it is not whole, they are only its first members.
pub fn is_json_log(members: &[(String, &[u8])], spans_lines: bool, is_whole: bool) -> bool {
    let value = |key: &str| members.iter().find(|(known, _)| known == key).map(|&(_, value)| value);
    let has_list = |key: &str| value(key).is_some_and(|value| value.starts_with(b"["));
    let has_lists = has_list("events") && has_list("objects");
    let has_relationships = |key: &str| {
        value(key).is_some_and(|list| memchr::memmem::find(&list[..list.len().min(4096)], b"\"objectId\"").is_some())
    };
    ["ocel:events", "ocel:objects", "ocel:global-log"].iter().any(|key| value(key).is_some())
        || (has_list("objectTypes") || has_list("eventTypes")) && (has_lists || !is_whole)
        || (has_lists || spans_lines && !is_whole) && (has_relationships("events") || has_relationships("objects"))
}

pub fn read(input: &mut Input, store: &mut OcelStore) -> Result<()> {
    let mut text = JsonText::new(input);
    let mut has_events = false;
    let mut is_first = true;
    while let Some(key) = text.next_key(std::mem::take(&mut is_first))? {
        match &*key {
            "events" | "ocel:events" => {
                each(&mut text, |id, event, line| store.add_event(&entry(id, event)?, line))?;
                has_events = true;
            }
            "objects" | "ocel:objects" => {
                each(&mut text, |id, object, _| store.add_object(&entry(id, object)?))?;
                store.has_all_objects = true;
            }
            "eventTypes" | "objectTypes" => {
                let owner = if key == "eventTypes" { Owner::Event } else { Owner::Object };
                each(&mut text, |_, fields, _| declaration(fields).map(|entry| store.add_type(owner, &entry)))?;
            }
            "ocel:objectChanges" => each(&mut text, |_, fields, _| store.add_details(&change(fields)?))?,
            "ocel:global-log" => {
                let piece = text.valid_value()?;
                let types = KnownObject::of(&piece.json).and_then(|log| log.one_or_more("ocel:object-types"));
                for name in types.map_err(|cause| text.fault_at(piece.place, &cause))? {
                    let kind = text_of(name).unwrap_or_default().into_owned();
                    store.add_type(Owner::Object, &OcelEntry { kind, ..OcelEntry::default() });
                }
            }
            _ => _ = text.pass_value()?,
        }
    }
    if !has_events {
        return Err(text.fault("this is not an object-centric log: it has neither `events` nor `ocel:events`"));
    } else if text.next_document()?.is_some() {
        return Err(text.unexpected("the end of the object-centric log"));
    }
    store.has_all_objects = true;
    Ok(())
}

/// Takes each object in a list, or each member of an object with its key.
fn each(text: &mut JsonText, mut take: impl FnMut(&str, &KnownObject, u64) -> OcelResult) -> Result<()> {
    let has_keys = text.peek()? == b'{';
    let mut is_first = true;
    loop {
        let key = if has_keys { text.next_key(is_first)? } else { text.next_item(is_first)?.then(String::new) };
        let Some(key) = key else { return Ok(()) };
        let mut piece = text.value()?;
        let mut fields = KnownObject::of(&piece.json);
        if fields.is_err() {
            piece = text.validated(piece)?;
            fields = KnownObject::of(&piece.json);
        }
        let taken = fields.and_then(|fields| take(&key, &fields, piece.place.line));
        taken.map_err(|cause| text.fault_at(piece.place, &cause))?;
        is_first = false;
    }
}

fn text(value: Option<&RawValue>) -> OcelResult<String> {
    value.map_or(Ok(String::new()), |value| text_of(value).map(String::from).map_err(|error| error.to_string()))
}

/// The objects in the list under the first of these keys that is there.
fn objects<'a>(fields: &KnownObject<'a>, keys: &[&str]) -> OcelResult<Vec<KnownObject<'a>>> {
    let Some(key) = keys.iter().find(|key| fields.has(key)) else { return Ok(Vec::new()) };
    fields.one_or_more(key)?.into_iter().map(|item| KnownObject::of(item.get())).collect()
}

/// An event or an object. `key` is its id in 1.0.
fn entry(key: &str, fields: &KnownObject) -> OcelResult<OcelEntry> {
    let mut entry = OcelEntry {
        id: if key.is_empty() { text(fields.first(&["id", "ocel:id"])?)? } else { key.into() },
        kind: text(fields.first(&["type", "ocel:activity", "ocel:type"])?)?,
        time: text(fields.first(&["time", "ocel:timestamp"])?)?,
        ..OcelEntry::default()
    };
    for attribute in objects(fields, &["attributes"])? {
        let name = text(Some(attribute.get("name")?.ok_or("an attribute has no `name`")?))?;
        let value = attribute.get("value")?.map_or("null", RawValue::get).into();
        entry.attributes.push(OcelAttribute { name, time: text(attribute.get("time")?)?, value });
    }
    for (name, value) in objects(fields, &["ocel:vmap", "ocel:ovmap"])?.into_iter().flat_map(|map| map.0) {
        entry.attributes.push(OcelAttribute { name: name.into(), time: String::new(), value: value.get().into() });
    }
    for object in fields.one_or_more("ocel:omap")? {
        entry.relations.push((text(Some(object))?, String::new()));
    }
    for relation in objects(fields, &["relationships", "ocel:typedOmap", "ocel:o2o"])? {
        let object = relation.first(&["objectId", "ocel:oid"])?.ok_or("a relationship has no `objectId`")?;
        entry.relations.push((text(Some(object))?, text(relation.first(&["qualifier", "ocel:qualifier"])?)?));
    }
    Ok(entry)
}

fn declaration(fields: &KnownObject) -> OcelResult<OcelEntry> {
    let mut entry = OcelEntry { kind: text(fields.get("name")?)?, ..OcelEntry::default() };
    for attribute in objects(fields, &["attributes"])? {
        let name = text(attribute.get("name")?)?;
        entry.attributes.push(OcelAttribute { name, time: String::new(), value: text(attribute.get("type")?)? });
    }
    Ok(entry)
}

fn change(fields: &KnownObject) -> OcelResult<OcelEntry> {
    let name = text(fields.get("ocel:field")?)?;
    let value = fields.get(&name)?.map_or("null", RawValue::get).into();
    let attribute = OcelAttribute { name, time: text(fields.get("ocel:timestamp")?)?, value };
    Ok(OcelEntry { id: text(fields.get("ocel:oid")?)?, attributes: vec![attribute], ..OcelEntry::default() })
}
