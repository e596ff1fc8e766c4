//! Tells JSON Lines from a JSON document, and what kind of document that is.
//!
//! A file whose first line is a whole object is JSON Lines, unless the rules cannot run on it as such. So a file that once
//! gave verdicts line by line keeps them, whatever its lines look like.

mod outline;
mod text;
mod walk;

use super::columns::{Columns, Need};
use super::encoding::decode;
use super::json_paths::rest_of_path;
use super::log::Format;
use super::message::{MESSAGE_COLUMNS, is_message};
use super::notation::Conventions;
use super::stream::Input;
use super::{jsonl, ocel};
use crate::error::{Result, excerpt, listed};
use crate::limits::EVENT_BYTES;
use outline::{ValueEndSearch, first_item, holds_messages, holds_records, outline};
pub use text::JsonText;
use walk::{DocumentWalk, ItemKind};

/// What the first object of a file turns out to be.
enum JsonLayout {
    Lines,
    /// One of the events, messages or conversations.
    Item,
    /// These keys hold lists that could be the events.
    Around(Vec<String>),
    ObjectCentric,
}

/// `format` is what the user has asked for, and `path` is where the user says that the events are.
pub fn read(
    input: &mut Input,
    columns: Columns,
    format: Option<Format>,
    path: Option<&str>,
    conventions: Conventions,
) -> Result<()> {
    let content = match format {
        Some(Format::Chat) => Some(ItemKind::Conversations),
        Some(_) => Some(ItemKind::Events),
        None => None,
    };
    let is_document = path.is_some() || content == Some(ItemKind::Conversations);
    let layout = match first_byte(input, 0) {
        Some((start, b'{')) if path.is_none() => layout(input, start, &columns, content),
        Some((start, b'[')) if matches!(first_byte(input, start + 1), None | Some((_, b'{' | b'[' | b']'))) => {
            JsonLayout::Item
        }
        _ if is_document => JsonLayout::Item,
        _ => JsonLayout::Lines,
    };
    let key = match layout {
        JsonLayout::Lines => return jsonl::read(input, columns),
        JsonLayout::ObjectCentric => return ocel::read_json(input, columns, conventions),
        JsonLayout::Item => None,
        JsonLayout::Around(keys) if keys.len() > 1 => return Err(JsonText::new(input).fault(&which_key(&keys))),
        JsonLayout::Around(mut keys) => keys.pop(),
    };
    // `jq` also writes an empty list on one line when it indents.
    let start = first_byte(input, 0).map_or(0, |(start, _)| start);
    let is_by_line = ValueEndSearch::default().end(line_at(input, start)).is_some_and(|length| length > "[]".len());
    DocumentWalk::new(input, columns, content, key.is_some(), is_by_line).read(path.or(key.as_deref()))
}

fn which_key(keys: &[String]) -> String {
    let named = Vec::from_iter(keys.iter().take(10).map(|key| format!("`{}`", excerpt(key))));
    format!(
        "the keys {} each hold a list; say which has the events with `--events {}`",
        listed(&named),
        excerpt(&keys[0])
    )
}

/// The place of the first byte from `start` on that is wanted. Nothing is consumed.
fn look_for(input: &mut Input, mut start: usize, find: impl Fn(&[u8]) -> Option<usize>) -> Option<usize> {
    loop {
        let bytes = input.at_hand().0;
        if let Some(at) = find(bytes.get(start..).unwrap_or_default()) {
            return Some(start + at);
        }
        start = start.max(bytes.len());
        if start > EVENT_BYTES || !input.look_further() {
            return None;
        }
    }
}

/// The first byte from `start` on that is not blank, with its place.
fn first_byte(input: &mut Input, start: usize) -> Option<(usize, u8)> {
    let at = look_for(input, start, |bytes| bytes.iter().position(|byte| !byte.is_ascii_whitespace()))?;
    Some((at, input.at_hand().0[at]))
}

fn line_at(input: &mut Input, start: usize) -> &[u8] {
    let end = look_for(input, start, |bytes| memchr::memchr(b'\n', bytes));
    let bytes = input.at_hand().0;
    bytes[start..end.unwrap_or(bytes.len())].trim_ascii_end()
}

/// Whether the object at `start` goes on in the next line. A damaged line of JSON Lines is followed by a whole one.
fn spans_lines(input: &mut Input, start: usize) -> bool {
    let line = line_at(input, start);
    let mut extent = ValueEndSearch::default();
    if line.len() > EVENT_BYTES || extent.end(line).is_some() || extent.is_in_string {
        return line.len() > EVENT_BYTES;
    }
    let opens_list = line.ends_with(b"[");
    let end = start + line.len();
    match first_byte(input, end) {
        Some((next, b'{')) if !opens_list => {
            let line = line_at(input, next);
            ValueEndSearch::default().end(line) != Some(line.len())
        }
        next => next.is_some(),
    }
}

/// Whether the rules read this key, or a path into it.
fn is_read(columns: &Columns, key: &str) -> bool {
    let is_asked_for = |column: usize| columns.list[column].need > Need::Optional || columns.list[column].has_variable;
    let names_it = |name: &str| name == key || rest_of_path(name, key).is_some();
    let exact = (0..columns.len()).filter(|&column| names_it(&columns.list[column].name));
    exact.chain(columns.loose_matches(key)).any(is_asked_for)
}

/// Whether the rules may be about a conversation, and not about its messages as they stand.
fn reads_conversation(columns: &Columns) -> bool {
    columns.takes_all
        || MESSAGE_COLUMNS.iter().any(|name| is_read(columns, name))
        || columns.list.iter().any(|column| column.has_variable && column.name.starts_with("case:"))
}

/// Whether another object follows at `end`, and if so, whether it starts with this key.
fn next_starts_with(input: &mut Input, end: usize, key: &str) -> Option<bool> {
    let (start, _) = first_byte(input, end)?;
    look_for(input, start, |bytes| memchr::memchr(b':', bytes));
    Some(outline(&input.at_hand().0[start..]).first().is_some_and(|(first, _)| first == key))
}

fn layout(input: &mut Input, start: usize, columns: &Columns, content: Option<ItemKind>) -> JsonLayout {
    let spans_lines = spans_lines(input, start);
    std::io::BufRead::consume(input, start);
    let mut text = JsonText::new(input);
    text.is_by_line = !spans_lines;
    let (object, is_whole) = text.look_at_value();
    let length = object.len();
    // A lost quote ends a value too, and what follows it is then no further object.
    let is_whole = is_whole && ValueEndSearch::default().end(object).is_some();
    let members = outline(object);
    if content.is_none() && ocel::is_json_log(&members, spans_lines, is_whole) {
        return JsonLayout::ObjectCentric;
    }
    let is_chat = content != Some(ItemKind::Events)
        && (is_message(&decode(object)) || members.iter().any(|(_, value)| holds_messages(value)));
    let lists = Vec::from_iter(members.iter().filter(|(_, value)| holds_records(value)).map(|(key, _)| key.clone()));
    let keys = Vec::from_iter(members.iter().map(|(key, _)| key.clone()));
    let is_empty_list = matches!(members[..], [(_, value)] if first_item(value) == Some(b""));
    let is_asked = content == Some(ItemKind::Conversations);
    if !spans_lines && !is_asked {
        let has = |column: usize| {
            let name = &columns.list[column].name;
            !columns.places(column, &keys).is_empty() || keys.iter().any(|key| rest_of_path(name, key).is_some())
        };
        let can_run =
            !columns.takes_all && (0..columns.len()).all(|column| !columns.is_required(column) || has(column));
        let reads_chat = reads_conversation(columns);
        if can_run && !keys.iter().any(|key| is_read(columns, key)) {
            let advice = match &lists[..] {
                _ if is_chat && reads_chat => Some("a conversation, give `--input-format chat`".into()),
                [key] if !is_chat => Some(format!("the list under `{0}`, give `--events {0}`", excerpt(key))),
                _ => None,
            };
            let warning = advice.map(|advice: String| format!("each line is taken as one event; to read {advice}"));
            input.batch.warnings.extend(warning);
        }
        if can_run || is_chat && !reads_chat {
            return JsonLayout::Lines;
        }
    }
    if is_chat {
        return JsonLayout::Item;
    } else if is_empty_list && spans_lines && !is_read(columns, &keys[0]) {
        return JsonLayout::Around(keys);
    }
    // An order with its list of items looks like a list of events with a few keys around it. It is an event if the rules
    // read that list, or if more objects follow. Files such as CloudTrail's, with nothing but the list, may be joined.
    let is_event = lists.is_empty()
        || is_whole
            && !is_asked
            && (lists.iter().any(|key| is_read(columns, key))
                || columns.takes_all && !spans_lines && lists.len() > 1
                || next_starts_with(input, length, &keys[0]).is_some_and(|is_alike| !is_alike || keys.len() > 1));
    match is_event {
        false => JsonLayout::Around(lists),
        true if spans_lines || is_asked => JsonLayout::Item,
        true => JsonLayout::Lines,
    }
}
