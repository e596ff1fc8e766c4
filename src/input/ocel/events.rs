//! The events of an object-centric log in order of time, each with its objects as they were then.

use std::borrow::Cow;
use std::ops::Range;

use hashbrown::{HashMap, HashSet};

use super::store::{Name, OcelEvent, OcelStore, Owner};
use crate::error::{Error, ErrorKind, Result, excerpt};
use crate::input::batch::{LogKind, TraceMark};
use crate::input::columns::{Columns, Need};
use crate::input::json_paths::quoted;
use crate::input::jsonl::{Events, Record};
use crate::input::stream::Input;

const EVENT_KEYS: [&str; 4] = ["id", "activity", "time", "objects"];
const OBJECT_KEYS: [&str; 3] = ["type", "qualifiers", "related"];

/// Whether the rules may need more than the events themselves hold.
pub fn reads_objects(store: &OcelStore, columns: &Columns) -> bool {
    let attributes = HashSet::<&str>::from_iter(store.values.iter().map(|value| store.names.text(value.name)));
    let mut wanted = columns.list.iter().filter(|column| column.need > Need::Optional).map(|column| &*column.name);
    columns.takes_all || wanted.any(|name| !EVENT_KEYS[..3].contains(&name) && !attributes.contains(name))
}

pub fn give(mut store: OcelStore, input: &mut Input, columns: Columns) -> Result<()> {
    // Each sort is stable: ties in time keep the order of the file, and of two values for one time the later counts.
    store.events.sort_by_key(|event| event.time);
    store.changes.sort_by_key(|change| (change.object, change.name, change.time));
    store.links.sort_by_key(|&(object, _)| object);
    store.type_names = different(store.type_names.iter().copied());
    let titles = OcelColumns::new(&store, &mut input.batch.warnings);
    if store.has_all_objects {
        input.batch.warnings.extend(unlisted_objects(&store));
    }
    let mut events = Events::new(columns, &mut input.batch);
    let types = titles.types.iter().map(|(_, title)| title.clone()).collect();
    events.announce(LogKind::Objects(types), &mut input.batch);
    for event in &store.events {
        let record = store.record(event, &titles, &events);
        if let Err(cause) = events.take_record(&record, event.line, TraceMark::default(), input)? {
            if !input.service_needs.keeps_bad_rows {
                return Err(Error::of(ErrorKind::Input, cause).at(&input.name, event.line as usize));
            }
            events.refuse(cause, &record, event.line, input)?;
        }
    }
    events.finish(&mut input.batch);
    Ok(())
}

/// Each once, in the order in which they first come.
fn different(names: impl Iterator<Item = Name>) -> Vec<Name> {
    let mut seen = HashSet::new();
    names.filter(|&name| seen.insert(name)).collect()
}

fn unlisted_objects(store: &OcelStore) -> Option<String> {
    let related = store.relations.iter().map(|&(object, _)| object).chain(store.links.iter().map(|&(_, other)| other));
    let unlisted = different(related.filter(|object| !store.types.contains_key(object)));
    let first = excerpt(store.names.text(*unlisted.first()?));
    Some(match unlisted.len() - 1 {
        0 => {
            format!("the object `{first}` is referred to but not listed, so it has no type and is in no type's column")
        }
        more => format!(
            "the object `{first}` and {more} more are referred to but not listed, so they have no type and are in no type's column"
        ),
    })
}

/// The columns of object types and of events' attributes. One whose name is taken gets a prefix.
struct OcelColumns {
    types: Vec<(Name, String)>,
    attributes: HashMap<Name, String>,
}

impl OcelColumns {
    fn new(store: &OcelStore, warnings: &mut Vec<String>) -> OcelColumns {
        let mut taken = HashSet::<&str>::from_iter(EVENT_KEYS);
        let mut title = |name: Name, prefix: &str| {
            let text = store.names.text(name);
            if taken.insert(text) {
                return (name, text.to_string());
            }
            let shown = excerpt(text);
            warnings.push(format!("the {prefix} `{shown}` is the column `{prefix}:{shown}`, since its name is taken"));
            (name, format!("{prefix}:{text}"))
        };
        let types = store.type_names.iter().map(|&name| title(name, "type")).collect();
        let attributes = different(store.values.iter().map(|value| value.name));
        OcelColumns { types, attributes: attributes.into_iter().map(|name| title(name, "attribute")).collect() }
    }
}

/// The items of a list that is sorted by `key`, which have this key.
fn equal_range<T>(sorted: &[T], wanted: Name, key: impl Fn(&T) -> Name) -> &[T] {
    let rest = &sorted[sorted.partition_point(|item| key(item) < wanted)..];
    &rest[..rest.partition_point(|item| key(item) == wanted)]
}

impl OcelStore {
    /// The event as one JSON object, with the columns that are wanted.
    fn record(&self, event: &OcelEvent, titles: &OcelColumns, events: &Events) -> String {
        let relations = &self.relations[event.relations.start as usize..event.relations.end as usize];
        let mut record = Record::default();
        record.add(events, "id", || quoted(&self.text[event.id.clone()]));
        record.add(events, "activity", || self.quoted(event.activity));
        record.add(events, "time", || quoted(&self.text[event.id.end..][..event.time_length as usize]));
        for value in &self.values[event.values.start as usize..event.values.end as usize] {
            let declaration = (Owner::Event, event.activity, value.name);
            record.add(events, &titles.attributes[&value.name], || self.json(declaration, &value.json));
        }
        for (kind, title) in &titles.types {
            record.add(events, title, || self.of_type(*kind, relations.iter().map(|&(object, _)| object)));
        }
        record.add(events, "objects", || {
            let mut qualifiers = HashMap::<Name, Vec<Name>>::new();
            relations.iter().for_each(|&(object, qualifier)| qualifiers.entry(object).or_default().push(qualifier));
            let mut objects = Record::default();
            for object in different(relations.iter().map(|&(object, _)| object)) {
                objects.push(self.names.text(object), &self.object(object, event, &qualifiers[&object]));
            }
            objects.finish()
        });
        record.finish()
    }

    fn object(&self, object: Name, event: &OcelEvent, qualifiers: &[Name]) -> String {
        let kind = self.types.get(&object).copied();
        let mut record = Record::default();
        let mut changes = equal_range(&self.changes, object, |change| change.object);
        while let Some((first, kind)) = changes.first().zip(kind) {
            let history;
            (history, changes) = changes.split_at(changes.partition_point(|change| change.name == first.name));
            if let Some(latest) = history[..history.partition_point(|change| change.time <= event.time)].last() {
                let name = self.names.text(first.name);
                let prefix = if OBJECT_KEYS.contains(&name) { "attribute:" } else { "" };
                record.push(&format!("{prefix}{name}"), &self.json((Owner::Object, kind, first.name), &latest.json));
            }
        }
        record.push("type", &kind.map_or("null".into(), |kind| self.quoted(kind)));
        record.push(
            "qualifiers",
            &self.list(qualifiers.iter().copied().filter(|&name| !self.names.text(name).is_empty())),
        );
        let others = || equal_range(&self.links, object, |&(source, _)| source).iter().map(|&(_, other)| other);
        let mut related = Record::default();
        for kind in different(others().filter_map(|other| self.types.get(&other).copied())) {
            related.push(self.names.text(kind), &self.of_type(kind, others()));
        }
        record.push("related", &related.finish());
        record.finish()
    }

    fn quoted(&self, name: Name) -> String {
        quoted(self.names.text(name))
    }

    fn list(&self, names: impl Iterator<Item = Name>) -> String {
        format!("[{}]", Vec::from_iter(different(names).into_iter().map(|name| self.quoted(name))).join(","))
    }

    fn of_type(&self, kind: Name, objects: impl Iterator<Item = Name>) -> String {
        self.list(objects.filter(|object| self.types.get(object) == Some(&kind)))
    }

    /// XML writes every value as text, and JSON may. Its declared type says whether it is a number or a Boolean.
    fn json(&self, declaration: (Owner, Name, Name), span: &Range<usize>) -> Cow<'_, str> {
        let json = &self.text[span.clone()];
        let typed =
            self.declared.get(&declaration).and_then(|scalar| Some(scalar.json(serde_json::from_str(json).ok()?)));
        typed.map_or(json.into(), Cow::Owned)
    }
}
