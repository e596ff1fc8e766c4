//! Walks through a JSON document to its events, or to its conversations and their messages.

use super::outline::{holds_messages, holds_records, outline};
use super::text::{JsonText, Piece};
use super::{is_read, reads_conversation, which_key};
use crate::error::{Result, excerpt, nearest};
use crate::input::batch::{LogKind, TraceMark};
use crate::input::columns::{CASE, Columns, STANDARD_CASE};
use crate::input::encoding::decode;
use crate::input::json_paths::{KnownObject, rest_of_path};
use crate::input::jsonl::{Events, Record};
use crate::input::message::{Conversation, MESSAGE_COLUMNS, is_message};
use crate::input::stream::Input;
use crate::limits::{EVENT_BYTES, JSON_PATH_STEPS};

/// What the items of a file are. Unless the user says it, the first item decides.
#[derive(Clone, Copy, PartialEq)]
pub enum ItemKind {
    Events,
    Conversations,
}

/// Why the next message may belong to a new conversation.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Boundary {
    None,
    /// A list has begun or ended. In JSON-RPC that is only a batch.
    List,
    Object,
}

pub struct DocumentWalk<'a> {
    text: JsonText<'a>,
    events: Events,
    content: Option<ItemKind>,
    /// Whether the path to the events was found here, and not given by the user.
    is_path_guessed: bool,
    /// The lists and objects that have been entered.
    depth: usize,
    boundary: Boundary,
    conversation: Conversation,
    /// The key that held the last conversation. An empty one is known by it.
    conversation_key: String,
    /// The position of the conversation in the file.
    position: u64,
    /// The depth of its first message.
    conversation_depth: usize,
    /// Whether its messages stand in no list. A later file may continue such a log, so its case is an ordinary one.
    is_log: bool,
    /// Whether it has given no event yet.
    is_new: bool,
    conversations_with_events: u64,
    /// The other members of the object around the conversation, as columns such as `case:score` with their JSON text.
    case_keys: Vec<(String, String)>,
    /// The messages that have been read, in all conversations.
    messages: u64,
}

impl<'a> DocumentWalk<'a> {
    pub fn new(
        input: &'a mut Input,
        columns: Columns,
        content: Option<ItemKind>,
        is_path_guessed: bool,
        is_by_line: bool,
    ) -> DocumentWalk<'a> {
        let events = Events::new(columns, &mut input.batch);
        let mut text = JsonText::new(input);
        text.is_by_line = is_by_line;
        DocumentWalk {
            text,
            events,
            content,
            is_path_guessed,
            depth: 0,
            boundary: Boundary::Object,
            conversation: Conversation::default(),
            conversation_key: "messages".into(),
            position: 0,
            conversation_depth: 0,
            is_log: false,
            is_new: false,
            conversations_with_events: 0,
            case_keys: Vec::new(),
            messages: 0,
        }
    }

    pub fn read(mut self, path: Option<&str>) -> Result<()> {
        let goes_on = self.text.is_by_line && self.text.input.service_needs.keeps_bad_rows;
        while self.text.next_document()?.is_some() {
            let line = self.text.place().line;
            self.depth = 0;
            let Err(error) = self.value(path) else { continue };
            let Some(cause) = error.cause_of_bad_row().filter(|_| goes_on) else { return Err(error) };
            self.events.refuse(cause.into(), "", line, self.text.input)?;
            self.text.pass_line()?;
        }
        let warnings = &mut self.text.input.batch.warnings;
        match self.position - self.conversations_with_events {
            _ if self.content != Some(ItemKind::Conversations) => {}
            0 => {}
            1 => warnings.push("1 conversation has no events, so it has no verdict".into()),
            count => warnings.push(format!("{count} conversations have no events, so they have no verdict")),
        }
        self.events.finish(&mut self.text.input.batch);
        Ok(())
    }

    /// `path` is what remains of the way to the events. It leads through every item of a list.
    fn value(&mut self, path: Option<&str>) -> Result<()> {
        if self.depth == JSON_PATH_STEPS {
            return Err(self.text.fault(&format!("the events lie deeper than the limit of {JSON_PATH_STEPS} steps")));
        }
        self.depth += 1;
        match (self.text.peek()?, path) {
            (b'[', _) => self.list(path)?,
            (b'{', Some(path)) => self.object_around(path)?,
            (b'{', None) => self.item()?,
            _ => return Err(self.text.unexpected("an object")),
        }
        self.depth -= 1;
        Ok(())
    }

    fn list(&mut self, path: Option<&str>) -> Result<()> {
        self.reach(Boundary::List);
        let mut is_first = true;
        while self.text.next_item(is_first)? {
            self.value(path)?;
            is_first = false;
        }
        // An empty conversation keeps its position, so that the later ones are named as a reader of the file counts them.
        self.position += u64::from(is_first && path.is_none());
        self.reach(Boundary::List);
        Ok(())
    }

    fn reach(&mut self, boundary: Boundary) {
        if boundary > self.boundary {
            self.boundary = boundary;
        }
    }

    /// An object that is an event or a message, or that holds a conversation.
    fn item(&mut self) -> Result<()> {
        if self.content == Some(ItemKind::Events) {
            return self.event();
        }
        let (object, _) = self.text.look_at_value();
        let members = outline(object);
        let has = |key: &str| members.iter().any(|(known, _)| known == key);
        let is_known = self.content.is_some();
        let columns = self.events.columns();
        if !is_known && !reads_conversation(columns) && members.iter().any(|(key, _)| is_read(columns, key)) {
            return self.event();
        }
        let is_inside = is_known && self.boundary == Boundary::None;
        if is_inside && (has("role") || has("type") || has("jsonrpc")) || is_message(&decode(object)) {
            return self.message();
        }
        let lists = members.iter().filter(|(_, value)| holds_messages(value));
        let mut keys = Vec::from_iter(lists.map(|(key, _)| key.clone()));
        if keys.is_empty() && is_known && has(&self.conversation_key) {
            keys.push(self.conversation_key.clone());
        }
        match &keys[..] {
            [] if is_known => self.message(),
            [] => self.event(),
            [key] => {
                self.conversation_key.clone_from(key);
                self.object_around(key)
            }
            _ => Err(self.text.fault(&which_key(&keys))),
        }
    }

    /// An object in which `path` leads to the events.
    fn object_around(&mut self, path: &str) -> Result<()> {
        let start = self.text.place();
        let is_on_path = |key: &str| key == path || rest_of_path(path, key).is_some();
        // Keys may follow the conversation that they describe, so they are read ahead.
        let outer_keys = self.case_keys.len();
        let mut is_whole = true;
        if self.content != Some(ItemKind::Events) {
            let object;
            (object, is_whole) = self.text.look_at_value();
            let others = outline(object).into_iter().filter(|(key, _)| !is_on_path(key));
            let column = |(key, value): (String, &[u8])| {
                let mut piece = Piece { json: decode(value).into_owned(), place: start };
                piece.mend().is_none().then(|| (format!("case:{key}"), piece.json))
            };
            self.case_keys.extend(others.filter_map(column));
        }
        let outcome = self.members_around(path, is_whole);
        self.case_keys.truncate(outer_keys);
        self.reach(Boundary::Object);
        let Some(keys) = outcome? else { return Ok(()) };
        let advice = nearest(path, keys.iter().map(String::as_str))
            .map_or(String::new(), |near| format!("; did you mean `{}`?", excerpt(near)));
        Err(self.text.fault_at(start, &format!("this object has no list of events under `{}`{advice}", excerpt(path))))
    }

    /// Returns the first keys of the object if none of them is on the path.
    fn members_around(&mut self, path: &str, is_whole: bool) -> Result<Option<Vec<String>>> {
        let earlier_messages = self.messages;
        let mut keys = Vec::new();
        let mut is_found = false;
        let mut is_first = true;
        while let Some(key) = self.text.next_key(std::mem::take(&mut is_first))? {
            let rest = rest_of_path(path, &key);
            if key == path || rest.is_some() {
                if std::mem::replace(&mut is_found, true) {
                    return Err(self.text.fault(&format!("the key `{}` occurs twice", excerpt(&key))));
                } else if rest.is_none() && self.text.peek()? != b'[' {
                    return Err(self.text.unexpected(&format!("a list of events under `{}`", excerpt(&key))));
                }
                self.reach(Boundary::Object);
                self.value(rest)?;
                continue;
            }
            self.text.peek()?;
            // The guess was made from the start of an object that is too large to look through.
            if self.is_path_guessed && self.depth == 1 && holds_records(self.text.look_at_value().0) {
                return Err(self.text.fault(&which_key(&[path.into(), key])));
            }
            let column = format!("case:{key}");
            let is_late = !is_whole && self.messages > earlier_messages;
            if is_late && is_read(self.events.columns(), &column) {
                let limit = EVENT_BYTES >> 20;
                let cause = format!("`{}` comes after more than {limit} MiB of messages; put it first", excerpt(&key));
                return Err(self.text.fault(&cause));
            }
            self.text.pass_value()?;
            keys.extend((keys.len() < 200).then_some(key));
        }
        Ok(if is_found { None } else { Some(keys) })
    }

    fn event(&mut self) -> Result<()> {
        self.content = Some(ItemKind::Events);
        let mut piece = self.text.value()?;
        let line = piece.place.line;
        let Err(cause) = self.events.take_record(&piece.json, line, TraceMark::default(), self.text.input)? else {
            return Ok(());
        };
        let (place, cause) = piece.mend().unwrap_or((piece.place, cause));
        self.refuse(self.text.fault_at(place, &cause), &piece)
    }

    fn refuse(&mut self, error: crate::Error, piece: &Piece) -> Result<()> {
        match error.cause_of_bad_row().filter(|_| self.text.input.service_needs.keeps_bad_rows) {
            Some(cause) => self.events.refuse(cause.into(), &piece.json, piece.place.line, self.text.input),
            None => Err(error),
        }
    }

    fn message(&mut self) -> Result<()> {
        self.content = Some(ItemKind::Conversations);
        let mut piece = self.text.value()?;
        if self.boundary != Boundary::None {
            self.cross_boundary(&piece.json);
        }
        if self.messages == 0 {
            self.events.announce(LogKind::Conversations, &mut self.text.input.batch);
        }
        self.messages += 1;
        let damage = piece.mend();
        let events = match (self.conversation.events(&piece.json), damage) {
            (Ok(events), _) => events,
            (Err(_), Some((place, cause))) => return self.refuse(self.text.fault_at(place, &cause), &piece),
            (Err(cause), None) => {
                let cause = format!("a message of conversation {} cannot be read: {cause}", self.position);
                return self.refuse(self.text.fault_at(piece.place, &cause), &piece);
            }
        };
        for event in events {
            let mut record = Record::default();
            record.add(&self.events, STANDARD_CASE, || format!("\"{}\"", self.position));
            MESSAGE_COLUMNS.iter().for_each(|column| record.add(&self.events, column, || event.cell(column)));
            for (at, (column, json)) in self.case_keys.iter().enumerate() {
                // Of two objects around a conversation, the inner one counts.
                let is_hidden = || self.case_keys[at + 1..].iter().any(|(inner, _)| inner == column);
                if self.events.wants(column) && column != STANDARD_CASE && !is_hidden() {
                    record.add(&self.events, column, || json);
                }
            }
            let mark = self.mark();
            match self.events.take_record(&record.finish(), piece.place.line, mark, self.text.input)? {
                Ok(()) => self.conversations_with_events += u64::from(std::mem::take(&mut self.is_new)),
                Err(cause) => self.refuse(self.text.fault_at(piece.place, &cause), &piece)?,
            }
        }
        Ok(())
    }

    /// Begins a conversation with this message, unless it is one of JSON-RPC in or after a batch.
    fn cross_boundary(&mut self, message: &str) {
        let rpc = KnownObject::of(message).ok().filter(|message| message.has("jsonrpc"));
        let is_batch = std::mem::replace(&mut self.boundary, Boundary::None) == Boundary::List
            && rpc.as_ref().is_some_and(|message| message.text("method").is_ok_and(|method| method != "initialize"))
            // In a list of lists, each inner list is a log of its own.
            && (self.depth < 3 || self.depth > self.conversation_depth);
        if !is_batch {
            self.conversation = Conversation::default();
            self.conversation_depth = self.depth;
            self.position += 1;
            self.is_new = true;
            self.is_log = self.position == 1 && (self.depth == 1 || self.depth == 2 && rpc.is_some());
        }
    }

    /// A conversation ends where the next begins, as a trace of XES does, unless the cases are those of an event's column.
    fn mark(&self) -> TraceMark {
        let case = &self.events.columns().list[CASE].name;
        let is_case = case.starts_with("case:") && !self.is_log;
        TraceMark { is_start: is_case && self.is_new, is_unnamed: is_case && case == STANDARD_CASE, namesakes: 0 }
    }
}
