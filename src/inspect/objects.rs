//! The object types of an object-centric log, the activities that concern each, and first rules about their objects.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap};
use std::fmt::{self, Write};

use serde::{Serialize, Serializer};
use serde_json::json;
use serde_json::value::RawValue;

use super::cases::{CaseSurvey, UsualActivities};
use super::paths::PathSurvey;
use super::starter::{round_up, variable_name};
use crate::error::{excerpt, is_unsafe, printable};
use crate::explain::aligned;
use crate::input::{CellReader, Number, decode};
use crate::logic::quote;

const MOST_ACTIVITIES: usize = 1000;
const MOST_TYPES_IN_RULES: usize = 8;
/// Objects with more events than this on average are resources, such as trucks, which neither begin nor finish.
const MOST_EVENTS_IN_A_LIFE: u64 = 50;

/// The events of one activity that concern objects of one type.
#[derive(Clone, Debug)]
struct ActivityCounts {
    events: u64,
    /// The fewest and the most such objects in one of them.
    least: usize,
    most: usize,
}

#[derive(Clone, Debug, Default)]
pub struct ObjectType {
    pub name: String,
    /// Those that some event concerns.
    pub objects: u64,
    pub habits: UsualActivities,
    activities: BTreeMap<String, ActivityCounts>,
    /// Those in its objects' entries of the column `objects`.
    paths: PathSurvey,
}

/// Follows each object as a case.
pub struct ObjectSurvey(Vec<(ObjectType, CaseSurvey)>);

impl ObjectSurvey {
    pub fn new(types: Vec<String>) -> ObjectSurvey {
        let new = |name| (ObjectType { name, ..ObjectType::default() }, CaseSurvey::default());
        ObjectSurvey(types.into_iter().map(new).collect())
    }

    /// `cell` gives a row's cell under a title.
    pub fn take<'a>(&mut self, cell: impl Fn(&str) -> &'a [u8]) {
        let activity = cell("activity");
        let time = CellReader::default().timestamp(cell("time")).map(Number::exact).ok();
        let objects: HashMap<String, &RawValue> = serde_json::from_slice(cell("objects")).unwrap_or_default();
        for (kind, cases) in &mut self.0 {
            let ids: Vec<String> = serde_json::from_slice(cell(&kind.name)).unwrap_or_default();
            ids.iter().for_each(|id| cases.add(id.as_bytes(), false, Some(activity), time.clone()));
            ids.iter().filter_map(|id| objects.get(id)).for_each(|object| kind.paths.add(object.get()));
            let name = decode(activity);
            if !ids.is_empty() && (kind.activities.len() < MOST_ACTIVITIES || kind.activities.contains_key(&*name)) {
                let first = ActivityCounts { events: 0, least: usize::MAX, most: 0 };
                let ActivityCounts { events, least, most } = kind.activities.entry(name.into_owned()).or_insert(first);
                *events += 1;
                *least = ids.len().min(*least);
                *most = ids.len().max(*most);
            }
        }
    }

    pub fn finish(self) -> ObjectTypes {
        let profile = |(kind, cases): (ObjectType, CaseSurvey)| ObjectType {
            objects: cases.count(),
            habits: cases.habits(),
            ..kind
        };
        let mut types = Vec::from_iter(self.0.into_iter().map(profile));
        types.sort_by_key(|kind| Reverse(kind.objects));
        ObjectTypes(types)
    }
}

/// The type with the most objects comes first.
#[derive(Clone, Debug)]
pub struct ObjectTypes(pub Vec<ObjectType>);

impl Serialize for ObjectTypes {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let activity = |(name, ActivityCounts { events, least, most }): (&String, &ActivityCounts)| json!({ "activity": name, "events": events, "objects": [least, most] });
        let kind = |kind: &ObjectType| json!({ "type": kind.name, "objects": kind.objects, "paths": kind.paths.paths(), "activities": Vec::from_iter(kind.activities.iter().map(activity)) });
        serializer.collect_seq(self.0.iter().map(kind))
    }
}

impl ObjectTypes {
    /// The declarations and the rules of a first specification. `None` if no object has a usual beginning and end.
    pub fn starter(&self) -> Option<String> {
        let mut text = String::from("var activity: string\nvar time: timestamp\nclock time\n");
        let mut rules = String::new();
        let mut taken = ["activity", "time", "objects", "it"].map(|name| (name.to_string(), ())).to_vec();
        for kind in self.0.iter().filter(|kind| !kind.name.contains(is_unsafe)).take(MOST_TYPES_IN_RULES) {
            let list = variable_name(&kind.name, &taken);
            taken.push((list.clone(), ()));
            let source = if list == kind.name { String::new() } else { format!(" from {}", quote(&kind.name)) };
            _ = writeln!(text, "var {list}: json{source}");
            let UsualActivities { first: Some(first), last: Some(last), duration, .. } = &kind.habits else { continue };
            let events: u64 = kind.activities.values().map(|concern| concern.events).sum();
            if events > MOST_EVENTS_IN_A_LIFE * kind.objects || first.contains(is_unsafe) || last.contains(is_unsafe) {
                continue;
            }
            let [first, last] = [first, last].map(|name| format!("activity = {}", quote(name)));
            let bound = duration.as_ref().map_or(String::new(), |time| format!("[<= {}]", round_up(time, true)));
            let name = quote(&kind.name);
            _ = write!(
                rules,
                "\n# Most objects of the type {name} begin with the one and end with the other. Nine in ten end within this time.\n\
                property {list}_finished: G ({first} ->\n  forall it in {list}: F{bound} ({last} & it in {list}))\n  \
                else \"{{it}} did not finish in time.\"\n\
                property {list}_begun: G ({last} ->\n  forall it in {list}: O ({first} & it in {list}))\n  \
                else \"{{it}} had not begun.\"\n"
            );
        }
        text += "# With `var objects: json`, `objects[it]` has an object's attributes, `type`, `qualifiers` and `related`.\n";
        if rules.is_empty() { None } else { Some(text + &rules) }
    }
}

impl fmt::Display for ObjectTypes {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        for ObjectType { name, objects, activities, paths, .. } in &self.0 {
            writeln!(
                f,
                "\nobject type {}: {objects} object{} in events",
                excerpt(name),
                if *objects == 1 { "" } else { "s" }
            )?;
            let row = |(activity, ActivityCounts { events, least, most }): (&String, &ActivityCounts)| {
                let each = if least == most { least.to_string() } else { format!("{least} to {most}") };
                let events = format!("{events} event{}", if *events == 1 { "" } else { "s" });
                vec![format!("  {}", excerpt(activity)), events, format!("{each} in each")]
            };
            if !activities.is_empty() {
                writeln!(f, "{}", aligned(&Vec::from_iter(activities.iter().map(row))).join("\n"))?;
            }
            let own = paths.paths().into_iter().filter(|(path, _)| path != ".type" && path != ".qualifiers[*]");
            let own = Vec::from_iter(own.map(|(path, kind)| format!("{} ({kind})", printable(&path))));
            if !own.is_empty() {
                writeln!(f, "  in `objects`: {}", own.join(", "))?;
            }
        }
        Ok(())
    }
}
