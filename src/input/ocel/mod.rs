//! Object-centric event logs: OCEL 1.0 and 2.0, as JSON and as XML.
//!
//! A file may list its events in any order, and its objects before or after them. So it is read whole into a compact
//! [`OcelStore`], and its events are given afterwards.

mod events;
mod json;
mod store;
mod xml;

use super::columns::Columns;
use super::notation::Conventions;
use super::stream::Input;
use crate::error::Result;
pub use json::is_json_log;
use store::OcelStore;
pub use xml::is_xml_log;

pub fn read_json(input: &mut Input, columns: Columns, conventions: Conventions) -> Result<()> {
    read(input, columns, conventions, json::read)
}

pub fn read_xml(input: &mut Input, columns: Columns, conventions: Conventions) -> Result<()> {
    read(input, columns, conventions, xml::read)
}

/// The events before a fault are given only if nothing suggests that the lost part would change their verdicts.
fn read(
    input: &mut Input,
    columns: Columns,
    conventions: Conventions,
    parse: fn(&mut Input, &mut OcelStore) -> Result<()>,
) -> Result<()> {
    let mut store = OcelStore::new(conventions);
    let Err(fault) = parse(input, &mut store) else { return events::give(store, input, columns) };
    let reason = if !store.events.is_sorted_by_key(|event| event.time) {
        "they are not in order of time, so the rest of the file may hold earlier ones"
    } else if !store.has_all_objects && !store.events.is_empty() && events::reads_objects(&store, &columns) {
        "their objects are listed in the rest of the file"
    } else {
        events::give(store, input, columns)?;
        return Err(fault);
    };
    Err(fault.continued(&format!("; the events before it get no verdicts, because {reason}")))
}
