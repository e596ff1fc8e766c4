//! XES event logs (IEEE 1849). Only an event's and a trace's own attributes count, and no entity is ever fetched.

use std::io::BufRead;

use quick_xml::events::{BytesStart, Event};

use super::batch::{Batch, NewColumn, TraceMark};
use super::cell::{Points, trim};
use super::columns::{CASE, Columns, Need, STANDARD_CASE, STANDARD_TIME};
use super::encoding::decode;
use super::plain;
use super::stream::Input;
use crate::error::{Error, ErrorKind, Result, excerpt};
use crate::limits::{CELL_BYTES, EVENT_BYTES, NESTING};

/// The keys of so many events are kept for messages.
const EVENTS_SAMPLED: u64 = 1000;

/// An open element.
#[derive(Clone, Copy, PartialEq)]
enum XesElement {
    Log,
    Trace,
    Event,
    /// The defaults for the attributes of events, or of traces.
    Global {
        of_trace: bool,
    },
    Other,
}

/// The attribute of an event or a trace that gives a column.
#[derive(Clone, Default)]
struct ColumnAttribute {
    /// Whether it is there. One with `value=""` is, and so no global stands in for it.
    is_given: bool,
    value: Vec<u8>,
}

impl ColumnAttribute {
    fn clear(&mut self) {
        self.is_given = false;
        self.value.clear();
    }
}

/// One for each column.
type ColumnAttributes = Vec<ColumnAttribute>;

struct XesParser {
    columns: Columns,
    scopes: Vec<XesElement>,
    globals: ColumnAttributes,
    /// For each column that the rules ask for, the column that its global goes to, if any variable wants the global.
    global_targets: Vec<Option<usize>>,
    trace: ColumnAttributes,
    event: ColumnAttributes,
    /// The events of a trace wait here while one of its wanted attributes may still follow them.
    held: Batch,
    is_seen: Vec<bool>,
    found: Vec<String>,
    traces: u64,
    events: u64,
    event_line: u64,
    /// Whether no event of this trace has been handed on.
    is_new_trace: bool,
    /// The events before this trace.
    events_before: u64,
    empty_traces: u64,
    /// The first element in the log that XES does not have.
    foreign_element: Option<String>,
}

/// The error is a message that still lacks its place.
type XesResult<T = ()> = std::result::Result<T, String>;

pub fn read(input: &mut Input, mut columns: Columns) -> Result<()> {
    columns.discover_unread(&[columns.time_title.clone().unwrap_or(STANDARD_TIME.into())], &mut input.batch);
    let global_targets = global_targets(&mut columns, &mut input.batch);
    let empty = vec![ColumnAttribute::default(); columns.len()];
    let mut log = XesParser {
        scopes: Vec::new(),
        globals: empty.clone(),
        global_targets,
        trace: empty.clone(),
        event: empty,
        held: Batch::default(),
        is_seen: vec![false; columns.len()],
        found: Vec::new(),
        traces: 0,
        events: 0,
        event_line: 0,
        is_new_trace: false,
        events_before: 0,
        empty_traces: 0,
        foreign_element: None,
        columns,
    };
    input.batch.has_cases = true;
    input.batch.points = Points::Decimal;
    let mut parser = quick_xml::Reader::from_reader(input);
    let mut buffer = Vec::new();
    let mut has_log = false;
    parser.config_mut().trim_text_start = true;
    loop {
        buffer.clear();
        let event = parser.read_event_into(&mut buffer);
        let input = &mut **parser.get_mut();
        let outcome = match event {
            Ok(Event::Start(tag)) => log.open(&tag, input).map(|scope| log.scopes.push(scope)),
            Ok(Event::Empty(tag)) => log.open(&tag, input).and_then(|scope| log.close(scope, input)),
            Ok(Event::End(_)) => log.scopes.pop().map_or(Ok(()), |scope| log.close(scope, input)),
            Ok(Event::Eof) if !log.scopes.is_empty() => Err("the XES log is cut short: it ends before `</log>`".into()),
            Ok(Event::Eof) if !has_log => Err("this is not an XES log: it has no `<log>` element".into()),
            Ok(Event::Eof) => match &log.foreign_element {
                Some(name) if log.events == 0 => {
                    Err(format!("this is not an XES log: it has `<{name}>` and no `<event>`"))
                }
                _ => break,
            },
            Ok(_) => continue,
            Err(quick_xml::Error::Io(error)) => return Err(input.unreadable(&error)),
            Err(error) => Err(format!("the XES log is not well-formed XML: {}", excerpt(&error.to_string()))),
        };
        has_log = true;
        outcome
            .and_then(|()| log.take_plain_attributes(input))
            .map_err(|message| Error::of(ErrorKind::Input, message).at(input.name.clone(), input.line() as usize))?;
    }
    let warnings = &mut parser.get_mut().batch.warnings;
    log.columns.warn_of_absent(|column| log.events == 0 || log.is_seen[column], &log.found, warnings);
    match log.empty_traces {
        0 => {}
        1 => warnings.push("1 trace has no events, so it has no verdict".into()),
        count => warnings.push(format!("{count} traces have no events, so they have no verdict")),
    }
    Ok(())
}

/// A global stands in only for the variables that have no `default` or `hold`. If a column has variables of both kinds, its
/// global goes to a column of its own, which only those variables read.
fn global_targets(columns: &mut Columns, batch: &mut Batch) -> Vec<Option<usize>> {
    let count = columns.len();
    let target = |column: usize| {
        if !columns.is_required(column) {
            None
        } else if column == CASE || !columns.list[column].has_default {
            Some(column)
        } else {
            batch.new_columns.push(NewColumn::GlobalOf(column));
            // XML cannot hold this character, so no attribute has such a key.
            let name = format!("\0{}", columns.list[column].name);
            Some(columns.add(&name, Need::Optional))
        }
    };
    (0..count).map(target).collect()
}

/// The text of an attribute, by section 3.3.3 of XML 1.0: a tab or a line break is a space, but `&#10;` is a line break.
#[inline]
pub fn attribute_text<'a>(raw: &'a [u8], spare: &'a mut String) -> XesResult<&'a [u8]> {
    // Keys and values are short, so a loop beats a call.
    if raw.iter().fold(true, |is_plain, &byte| is_plain & (byte != b'&') & (byte >= b' ')) {
        return Ok(trim(raw));
    }
    let spaced = decode(raw).replace("\r\n", " ").replace(['\t', '\n', '\r'], " ");
    let complaint = |error| format!("{}; only XML's own entities are read", excerpt(&format!("{error}")));
    *spare = quick_xml::escape::unescape(&spaced).map_err(complaint)?.into_owned();
    Ok(trim(spare.as_bytes()))
}

/// The other kinds of XML that process-mining tools write, by their outermost element.
fn foreign_format(root: &[u8]) -> Option<&'static str> {
    Some(match root {
        b"WorkflowLog" => "an MXML log",
        b"pnml" => "a Petri net (PNML)",
        b"definitions" => "a BPMN model",
        b"ptml" => "a process tree (PTML)",
        b"model" | b"dcrgraph" => "a process model",
        b"Workbook" => "an Excel workbook",
        _ => return None,
    })
}

impl XesParser {
    fn open(&mut self, tag: &BytesStart, input: &mut Input) -> XesResult<XesElement> {
        Ok(match (self.scopes.last(), tag.local_name().into_inner()) {
            (Some(XesElement::Event | XesElement::Trace), b"trace") | (Some(XesElement::Event), b"event") => {
                return Err("a trace or an event starts before the last one has ended".into());
            }
            (Some(XesElement::Event), _) => {
                self.attribute(tag, XesElement::Event, input).map(|()| XesElement::Other)?
            }
            (Some(XesElement::Trace | XesElement::Log), b"event") => {
                self.event.iter_mut().for_each(ColumnAttribute::clear);
                self.event_line = input.line();
                XesElement::Event
            }
            (Some(XesElement::Log), b"trace") => {
                self.traces += 1;
                self.is_new_trace = true;
                self.events_before = self.events;
                XesElement::Trace
            }
            (Some(XesElement::Log), b"events" | b"objects" | b"event-types" | b"object-types") => {
                return Err("this is an object-centric log (OCEL), not XES; `--input-format ocel` reads it".into());
            }
            (Some(XesElement::Other), name @ (b"event" | b"trace")) => {
                return Err(format!(
                    "this is not an XES log: `<{}>` lies inside an element that cannot hold it",
                    decode(name)
                ));
            }
            (Some(XesElement::Log), b"global") => {
                let scope = tag.try_get_attribute("scope").ok().flatten();
                XesElement::Global { of_trace: scope.is_some_and(|scope| *scope.value == *b"trace") }
            }
            (Some(&owner @ (XesElement::Trace | XesElement::Global { .. })), _) => {
                self.attribute(tag, owner, input).map(|()| XesElement::Other)?
            }
            _ if self.scopes.len() > NESTING => {
                return Err(format!("the log exceeds the limit of {NESTING} levels of nesting"));
            }
            (Some(XesElement::Log), name) => {
                const KNOWN: &str = "extension classifier string date int float boolean id list container";
                if self.foreign_element.is_none() && !KNOWN.split(' ').any(|known| known.as_bytes() == name) {
                    self.foreign_element = Some(excerpt(&decode(name)));
                }
                XesElement::Other
            }
            (Some(_), _) => XesElement::Other,
            (None, b"log") => {
                // Where logs were joined, each has globals of its own.
                self.globals.iter_mut().for_each(ColumnAttribute::clear);
                XesElement::Log
            }
            (None, name) => {
                let kind = foreign_format(name).map_or(String::new(), |kind| format!("{kind}, "));
                let name = excerpt(&decode(name));
                return Err(format!("this is {kind}not an XES log: it starts with `<{name}>`, not `<log>`"));
            }
        })
    }

    fn attribute(&mut self, tag: &BytesStart, owner: XesElement, input: &mut Input) -> XesResult {
        let mut attributes = tag.attributes();
        let mut spares = [String::new(), String::new()];
        let mut early_value = None;
        attributes.with_checks(false);
        let mut next =
            || attributes.next().transpose().map_err(|error| format!("the XES log is not well-formed XML: {error}"));
        let key = loop {
            match next()? {
                Some(attribute) if attribute.key.0 == b"key" => break attribute.value,
                Some(attribute) => {
                    early_value = early_value.or((attribute.key.0 == b"value").then_some(attribute.value))
                }
                None => return Ok(()),
            }
        };
        let [key_spare, value_spare] = &mut spares;
        let key = attribute_text(&key, key_spare)?;
        let Some(column) = self.column_of(key, owner, &mut input.batch) else { return Ok(()) };
        if self.columns.takes_all && matches!(tag.local_name().into_inner(), b"list" | b"container") {
            return Ok(());
        }
        while early_value.is_none()
            && let Some(attribute) = next()?
        {
            early_value = (attribute.key.0 == b"value").then_some(attribute.value);
        }
        let assigned = match &early_value {
            Some(value) => attribute_text(value, value_spare)
                .and_then(|value| self.assign(column, owner, key, value, tag.local_name().into_inner() == b"float")),
            None => Err(format!("the attribute `{}` has no single value", excerpt(&decode(key)))),
        };
        assigned.or_else(|cause| self.columns.excuse(column, cause, &mut input.batch))
    }

    /// Reads on behind the parser, which has just finished a tag, while an event's attributes need none.
    fn take_plain_attributes(&mut self, input: &mut Input) -> XesResult {
        while self.scopes.last() == Some(&XesElement::Event) {
            let (bytes, batch) = input.at_hand();
            let Some(plain::PlainAttribute { key, value, is_float, length }) = plain::attribute(bytes) else { break };
            let column = self.column_of(trim(key), XesElement::Event, batch);
            let outcome = column.map_or(Ok(()), |column| {
                self.assign(column, XesElement::Event, key, attribute_text(value, &mut String::new())?, is_float)
            });
            input.consume(length);
            if let (Some(column), Err(cause)) = (column, outcome) {
                self.columns.excuse(column, cause, &mut input.batch)?;
            }
        }
        Ok(())
    }

    #[inline]
    fn column_of(&mut self, key: &[u8], owner: XesElement, batch: &mut Batch) -> Option<usize> {
        let prefix: &[u8] =
            if matches!(owner, XesElement::Trace | XesElement::Global { of_trace: true }) { b"case:" } else { b"" };
        self.note_key(prefix, key, batch);
        self.columns.list.iter().map(|column| &column.name).position(|name| {
            name.len() == prefix.len() + key.len() && name.as_bytes().split_at(prefix.len()) == (prefix, key)
        })
    }

    fn assign(&mut self, column: usize, owner: XesElement, key: &[u8], value: &[u8], is_float: bool) -> XesResult {
        self.is_seen[column] = true;
        // This is how pm4py writes an attribute that the event lacks, whatever its type.
        let value = if is_float && value.eq_ignore_ascii_case(b"nan") { &[] } else { value };
        if value.len() > CELL_BYTES {
            return Err(format!(
                "`{}` exceeds the limit of {} MiB for a cell",
                excerpt(&decode(key)),
                CELL_BYTES >> 20
            ));
        }
        if owner == XesElement::Trace && !self.is_new_trace && (self.columns.takes_all || value.is_empty()) {
            return Ok(());
        } else if owner == XesElement::Trace && !self.is_new_trace {
            return Err(format!("the trace's attribute `{}` comes too late after its events", excerpt(&decode(key))));
        }
        let values = match owner {
            XesElement::Event => &mut self.event,
            XesElement::Trace => &mut self.trace,
            _ => &mut self.globals,
        };
        let attribute = &mut values[column];
        attribute.is_given = true;
        if attribute.value.is_empty() {
            attribute.value.extend_from_slice(value);
        } else if !value.is_empty() && attribute.value != value {
            return Err(format!("the attribute `{}` has two values", excerpt(&decode(key))));
        }
        Ok(())
    }

    fn note_key(&mut self, prefix: &[u8], key: &[u8], batch: &mut Batch) {
        if self.events < EVENTS_SAMPLED && self.found.len() < 200 {
            let name = decode(&[prefix, key].concat()).into_owned();
            self.found.extend((!self.found.contains(&name)).then_some(name));
        }
        let is_wanted = self.columns.takes_all || key.ends_with(b")") && prefix.is_empty();
        if is_wanted && self.columns.discover(&[prefix, key].concat(), batch).is_some() {
            [&mut self.globals, &mut self.trace, &mut self.event]
                .into_iter()
                .for_each(|values| values.push(ColumnAttribute::default()));
            self.is_seen.push(true);
        }
    }

    fn close(&mut self, scope: XesElement, input: &mut Input) -> XesResult {
        match scope {
            XesElement::Event => {
                self.events += 1;
                input.since_event = 0;
                let awaits = |(name, attribute): (&String, &ColumnAttribute)| {
                    attribute.value.is_empty() && name.starts_with("case:")
                };
                let may_follow = self.is_new_trace
                    && self.scopes.last() == Some(&XesElement::Trace)
                    && self.held.size() < EVENT_BYTES
                    && self.columns.list.iter().map(|column| &column.name).zip(&self.trace).any(awaits);
                if !may_follow {
                    self.release(input)?;
                }
                let batch = if may_follow { &mut self.held } else { &mut input.batch };
                for (column, attribute) in self.event.iter().enumerate() {
                    batch.push_cell(column, &attribute.value);
                    // What a trace gives is known only in `end_row`.
                    if !attribute.is_given
                        && let Some(&Some(target)) = self.global_targets.get(column)
                        && !self.columns.list[column].name.starts_with("case:")
                    {
                        batch.push_cell(target, &self.globals[column].value);
                    }
                }
                if may_follow {
                    self.held.end_row(self.event_line, TraceMark::default())
                } else {
                    self.end_row(self.event_line, input)?
                }
            }
            XesElement::Trace => {
                self.release(input)?;
                self.trace.iter_mut().for_each(ColumnAttribute::clear);
                // Events that follow outside any trace do not belong to this one.
                self.is_new_trace = true;
                self.empty_traces += u64::from(self.events == self.events_before);
            }
            _ => {}
        }
        Ok(())
    }

    fn release(&mut self, input: &mut Input) -> XesResult {
        if !self.held.has_content() {
            return Ok(());
        }
        std::mem::take(&mut self.held).rows().try_for_each(|row| {
            row.cells().for_each(|(column, value)| input.batch.push_cell(column, value));
            self.end_row(row.line, input)
        })
    }

    /// Adds what the event inherits from its trace, or from a global for an attribute of traces.
    fn end_row(&mut self, line: u64, input: &mut Input) -> XesResult {
        let is_trace_a_case = self.columns.list[CASE].name == STANDARD_CASE;
        let is_start = std::mem::take(&mut self.is_new_trace) && is_trace_a_case;
        let mut mark = TraceMark { is_start, ..TraceMark::default() };
        for column in 0..self.trace.len() {
            let is_required = self.columns.is_required(column);
            match (&self.trace[column].value[..], &self.globals[column].value[..]) {
                ([], _) if column == CASE && is_trace_a_case && !input.batch.has_cell(CASE) => {
                    input.batch.push_cell(CASE, format!("trace {}", self.traces).as_bytes());
                    mark.is_unnamed = true;
                }
                ([], _) if is_required && !self.is_seen[column] => {
                    return Err(self.columns.absence_so_far(column, &self.found));
                }
                ([], []) => {}
                _ if input.batch.has_cell(column) => {}
                ([], global) => {
                    if !self.trace[column].is_given
                        && self.columns.list[column].name.starts_with("case:")
                        && let Some(&Some(target)) = self.global_targets.get(column)
                    {
                        input.batch.push_cell(target, global);
                    }
                }
                (value, _) => input.batch.push_cell(column, value),
            }
        }
        input.batch.end_row(line, mark);
        if input.batch.size() > CELL_BYTES {
            input.send().map_err(|error| error.to_string())?;
        }
        Ok(())
    }
}
