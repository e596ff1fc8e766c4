//! From one message of a conversation to its events.
//!
//! A message is one of OpenAI's Chat Completions, an item of its Responses, one of Anthropic's Messages, or a JSON-RPC
//! message of MCP. It is taken as JSON text, because a parsed value has lost the digits of long numbers and the keys that
//! were given twice. What may be a call or a result in a form that is not known here is an error, since a rule about calls
//! would pass on a log whose calls went unseen.

use std::borrow::Cow;
use std::sync::Arc;

use hashbrown::{HashMap, HashSet};
use serde_json::value::RawValue;

use super::json_paths::{KnownObject, items, quoted, text_of};
use crate::error::excerpt;

/// The error is a message that still lacks its place.
type MessageResult<T = ()> = Result<T, String>;

/// The columns of a conversation's events.
pub const MESSAGE_COLUMNS: [&str; 8] = ["kind", "text", "tool", "args", "id", "result", "failed", "message"];

/// The items of the Responses API in which nothing is said, called or returned.
const SILENT_ITEMS: &str = "reasoning item_reference compaction compaction_trigger additional_tools mcp_list_tools \
    mcp_approval_request mcp_approval_response";
/// The parts of a content that have no text.
const MEDIA_PARTS: &str = "image image_url input_image audio input_audio file input_file document search_result \
    resource resource_link tool_reference tool_addition tool_removal mcp_tool_listing";

fn is_among(word: &str, words: &str) -> bool {
    words.split(' ').any(|known| known == word)
}

/// A call of a tool.
#[derive(Debug, Default, PartialEq)]
pub struct Call {
    pub tool: String,
    /// As JSON text. Arguments that are no JSON are a JSON string.
    pub args: Option<String>,
    pub id: String,
}

#[derive(Debug, Default, PartialEq)]
pub struct MessageEvent {
    /// `system`, `user`, `assistant`, `call` or `result`.
    pub kind: &'static str,
    pub text: String,
    /// The call itself, or the one that a result answers. It is empty in other events.
    pub call: Arc<Call>,
    /// As JSON text.
    pub result: Option<String>,
    pub failed: bool,
    /// The position of the message in its conversation, from 1.
    pub message: u64,
}

impl MessageEvent {
    /// The JSON text of the value in one of the [`MESSAGE_COLUMNS`].
    pub fn cell(&self, column: &str) -> Cow<'_, str> {
        let text = |text: &str| if text.is_empty() { "null".into() } else { quoted(text).into() };
        match column {
            "kind" => text(self.kind),
            "text" => text(&self.text),
            "tool" => text(&self.call.tool),
            "id" => text(&self.call.id),
            "args" => self.call.args.as_deref().unwrap_or("null").into(),
            "result" => self.result.as_deref().unwrap_or("null").into(),
            "failed" => self.failed.to_string().into(),
            "message" => self.message.to_string().into(),
            _ => "null".into(),
        }
    }
}

/// What a result names its call by.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Reference {
    Text(String),
    /// In JSON-RPC, `1` and `"1"` are different ids.
    Number(String),
    /// The legacy `function_call` has no id.
    Function(String),
    /// An MCP server has turned the call into a task, whose result is fetched by a later request.
    Task(String),
}

impl Reference {
    fn of(id: Option<&RawValue>) -> MessageResult<Option<Reference>> {
        let Some(id) = id else { return Ok(None) };
        let text = text_of(id).map_err(|error| error.to_string())?.into_owned();
        Ok(Some(if id.get().starts_with('"') { Reference::Text(text) } else { Reference::Number(text) }))
    }

    fn id(reference: Option<&Reference>) -> String {
        match reference {
            Some(Reference::Text(id) | Reference::Number(id)) => id.clone(),
            _ => String::new(),
        }
    }
}

/// What must be remembered between the messages of one conversation.
#[derive(Clone, Default)]
pub struct Conversation {
    messages: u64,
    calls: HashMap<Reference, Arc<Call>>,
    /// The unanswered requests of JSON-RPC that call no tool. Each side numbers its own, so a call may have the same id.
    other_requests: HashSet<Reference>,
}

/// Whether an object is surely a message, and not an event that happens to have a `role` or a `type`.
pub fn is_message(json: &str) -> bool {
    let Ok(message) = KnownObject::of(json) else { return false };
    let word = |key: &str| message.text(key).unwrap_or_default();
    let has = |keys: &[&str]| keys.iter().any(|key| message.has(key));
    message.has("jsonrpc")
        || is_among(&word("role"), "system developer user assistant tool function")
            && has(&["content", "tool_calls", "function_call"])
        || is_among(&word("type"), "function_call function_call_output custom_tool_call") && has(&["call_id"])
        || word("type") == "reasoning" && has(&["summary"])
}

impl Conversation {
    /// The events of the next message: its results, then its text, then its calls.
    ///
    /// A tool that the model's provider runs has its call and its result in one message. That result follows the call.
    pub fn events(&mut self, json: &str) -> MessageResult<Vec<MessageEvent>> {
        self.messages += 1;
        let message = KnownObject::of(json)?;
        let mut events = if message.has("jsonrpc") {
            Vec::from_iter(self.rpc_message(&message)?)
        } else if message.has("role") && message.text("type")? != "additional_tools" {
            self.chat_message(&message)?
        } else {
            self.responses_item(&message)?
        };
        events.iter_mut().for_each(|event| event.message = self.messages);
        Ok(events)
    }

    fn call(&mut self, tool: &str, args: Option<String>, reference: Option<Reference>) -> MessageResult<MessageEvent> {
        if tool.is_empty() {
            return Err("a call names no tool".into());
        }
        let call = Arc::new(Call { tool: tool.into(), args, id: Reference::id(reference.as_ref()) });
        self.calls.extend(reference.map(|reference| (reference, call.clone())));
        Ok(MessageEvent { kind: "call", call, ..MessageEvent::default() })
    }

    /// If the conversation lacks the call, the result keeps its id and the `tool` that it names itself.
    fn result(
        &self,
        reference: Option<&Reference>,
        tool: &str,
        content: Option<&RawValue>,
    ) -> MessageResult<MessageEvent> {
        let unknown = || Arc::new(Call { tool: tool.into(), args: None, id: Reference::id(reference) });
        let call = reference.and_then(|reference| self.calls.get(reference)).cloned().unwrap_or_else(unknown);
        let text = result_text(content)?;
        Ok(MessageEvent { kind: "result", result: document(&text), text, call, ..MessageEvent::default() })
    }

    fn chat_message(&mut self, message: &KnownObject) -> MessageResult<Vec<MessageEvent>> {
        let kind = match &*message.text("role")? {
            "system" | "developer" => "system",
            "user" => "user",
            "assistant" => "assistant",
            role @ ("tool" | "function") => {
                let name = message.text("name")?;
                let by_name = (role == "function").then(|| Reference::Function(name.to_string()));
                let reference = Reference::of(message.get("tool_call_id")?)?.or(by_name);
                return Ok(vec![self.result(reference.as_ref(), &name, message.get("content")?)?]);
            }
            role => {
                let known = "`system`, `developer`, `user`, `assistant`, `tool` or `function`";
                return Err(format!("the role `{}` is not {known}", excerpt(role)));
            }
        };
        if !["content", "tool_calls", "function_call", "refusal", "audio"].iter().any(|key| message.has(key)) {
            return Err("it has neither `content` nor `tool_calls`".into());
        }
        let mut events = Vec::new();
        let mut texts = Vec::new();
        let mut later: Vec<MessageEvent> = Vec::new();
        for part in message.one_or_more("content")? {
            let Ok(fields) = KnownObject::of(part.get()) else {
                texts.push(text_of(part).map_err(|error| error.to_string())?);
                continue;
            };
            let form = fields.text("type")?;
            if form.ends_with("tool_use") {
                let args = arguments(fields.get("input")?)?;
                later.push(self.call(&fields.text("name")?, args, Reference::of(fields.get("id")?)?)?);
            } else if form.ends_with("tool_result") {
                let result = self.result_block(&fields)?;
                let follows_call = later.iter().any(|event| Arc::ptr_eq(&event.call, &result.call));
                if follows_call { later.push(result) } else { events.push(result) }
            } else if let Some(text) = part_text(&fields)? {
                texts.push(text);
            } else if form.is_empty() {
                return Err("a part of its `content` has no `type`".into());
            } else if ["tool", "call"].iter().any(|word| form.contains(word)) && !is_among(&form, MEDIA_PARTS) {
                return Err(format!("a part of its `content` has the unknown type `{}`", excerpt(&form)));
            }
        }
        texts.push(message.text("refusal")?);
        if let Some(audio) = message.object("audio")? {
            texts.push(audio.text("transcript")?);
        }
        let text = joined(texts);
        if !text.is_empty() {
            events.push(MessageEvent { kind, text, ..MessageEvent::default() });
        }
        events.append(&mut later);
        for call in message.one_or_more("tool_calls")? {
            let call = KnownObject::of(call.get()).map_err(|_| "an item of its `tool_calls` is not an object")?;
            let (tool, key) = match (call.object("function")?, call.object("custom")?) {
                (Some(function), _) => (function, "arguments"),
                (None, Some(custom)) => (custom, "input"),
                (None, None) => return Err("an item of its `tool_calls` has no `function`".into()),
            };
            events.push(self.call(&tool.text("name")?, arguments(tool.get(key)?)?, Reference::of(call.get("id")?)?)?);
        }
        if let Some(function) = message.object("function_call")? {
            let name = function.text("name")?;
            let reference = Reference::Function(name.to_string());
            events.push(self.call(&name, arguments(function.get("arguments")?)?, Some(reference))?);
        }
        Ok(events)
    }

    /// Anthropic's own tools report a failure by the type of their content, such as `web_search_tool_result_error`.
    fn result_block(&self, block: &KnownObject) -> MessageResult<MessageEvent> {
        let content = block.get("content")?;
        let content_type = content.and_then(|content| KnownObject::of(content.get()).ok()?.text("type").ok());
        let failed = block.text("is_error")? == "true"
            || block.text("status")? == "failed"
            || content_type.is_some_and(|form| form.ends_with("tool_result_error"));
        Ok(MessageEvent { failed, ..self.result(Reference::of(block.get("tool_use_id")?)?.as_ref(), "", content)? })
    }

    fn responses_item(&mut self, item: &KnownObject) -> MessageResult<Vec<MessageEvent>> {
        let form = item.text("type")?;
        let reference = Reference::of(item.first(&["call_id", "id"])?)?;
        let name = item.text("name")?;
        let failed = item.get("error")?.is_some() || item.text("status")? == "failed";
        if form.ends_with("_output") {
            let content = item.first(&["output", "result", "tools"])?;
            return Ok(vec![MessageEvent { failed, ..self.result(reference.as_ref(), &name, content)? }]);
        }
        let Some(built_in) = form.strip_suffix("_call").or((form == "program").then_some("program")) else {
            return match &*form {
                "" => Err("it has none of the keys `role`, `type` and `jsonrpc`".into()),
                form if is_among(form, SILENT_ITEMS) => Ok(Vec::new()),
                form => Err(format!("it has no `role`, and the unknown type `{}`", excerpt(form))),
            };
        };
        let mut args = arguments(item.first(&["arguments", "input", "action", "operation"])?)?;
        for key in ["actions", "queries", "code"] {
            args = args.or(item.get(key)?.map(|value| format!("{{\"{key}\":{value}}}")));
        }
        let tool = if is_among(built_in, "function custom_tool mcp") { &name } else { built_in };
        let mut events = vec![self.call(tool, args, reference.clone())?];
        let content = item.first(&["output", "outputs", "results", "error"])?;
        if content.is_some() || failed {
            events.push(MessageEvent { failed, ..self.result(reference.as_ref(), tool, content)? });
        }
        Ok(events)
    }

    fn rpc_message(&mut self, message: &KnownObject) -> MessageResult<Option<MessageEvent>> {
        let reference = Reference::of(message.get("id")?)?;
        let method = message.text("method")?;
        if method.is_empty() {
            return reference.map_or(Ok(None), |reference| self.rpc_response(message, reference));
        } else if method == "tools/call" {
            let params = message.object("params")?.ok_or("a `tools/call` has no `params`")?;
            return self.call(&params.text("name")?, arguments(params.get("arguments")?)?, reference).map(Some);
        }
        let Some(reference) = reference else { return Ok(None) };
        if method == "tasks/result"
            && let Some(params) = message.object("params")?
            && let Some(call) = self.calls.remove(&Reference::Task(params.text("taskId")?.into_owned()))
        {
            self.calls.insert(reference, call);
        } else {
            self.other_requests.insert(reference);
        }
        Ok(None)
    }

    /// A log does not say which side a response came from. Where a call and another request are open under one id, the
    /// form of the response decides, and an error is taken to answer the other request.
    fn rpc_response(&mut self, message: &KnownObject, reference: Reference) -> MessageResult<Option<MessageEvent>> {
        let answer = message.get("result")?.and_then(|result| KnownObject::of(result.get()).ok()).unwrap_or_default();
        let is_from_tool =
            (answer.has("content") || answer.has("structuredContent")) && !answer.has("role") && !answer.has("action");
        let is_awaited = self.calls.contains_key(&reference);
        let answers_other = !(is_from_tool && is_awaited) && self.other_requests.remove(&reference);
        if answers_other || !is_awaited && !is_from_tool {
            return Ok(None);
        }
        let error = message.object("error")?;
        let content = match &error {
            Some(error) => error.get("message")?,
            None => answer.get("content")?,
        };
        let mut event = self.result(Some(&reference), "", content)?;
        event.failed = error.is_some() || answer.text("isError")? == "true";
        event.result = answer.get("structuredContent")?.map(RawValue::to_string).or(event.result);
        // A request has one response, and its id may then be used again.
        self.calls.remove(&reference);
        if !is_from_tool && let Some(task) = answer.object("task")? {
            self.calls.insert(Reference::Task(task.text("taskId")?.into_owned()), event.call);
            return Ok(None);
        }
        // The server has asked for more input, and the client will send the call again.
        Ok(if answer.text("resultType")? == "input_required" { None } else { Some(event) })
    }
}

/// Text as a cell is read: the JSON that it is, or else a string.
fn document(text: &str) -> Option<String> {
    match serde_json::from_str::<&RawValue>(text) {
        Ok(json) => Some(json.to_string()),
        Err(_) if text.is_empty() => None,
        Err(_) => Some(quoted(text)),
    }
}

fn arguments(given: Option<&RawValue>) -> MessageResult<Option<String>> {
    let Some(given) = given else { return Ok(None) };
    Ok(document(&text_of(given).map_err(|error| error.to_string())?))
}

fn part_text<'a>(part: &KnownObject<'a>) -> MessageResult<Option<Cow<'a, str>>> {
    match &*part.text("type")? {
        "text" | "input_text" | "output_text" => part.text("text").map(Some),
        "refusal" => part.text("refusal").map(Some),
        "resource" => part.object("resource")?.map(|resource| resource.text("text")).transpose(),
        _ => Ok(None),
    }
}

fn joined(mut texts: Vec<Cow<str>>) -> String {
    texts.retain(|text| !text.is_empty());
    texts.join("\n")
}

/// The text of a result's parts. A content that is data, and neither text nor parts, gives its JSON text.
fn result_text(content: Option<&RawValue>) -> MessageResult<String> {
    let Some(content) = content else { return Ok(String::new()) };
    if let Some(parts) = items(content) {
        let mut texts = Vec::new();
        let mut media = 0;
        for part in parts.iter().filter_map(|part| KnownObject::of(part.get()).ok()) {
            texts.extend(part_text(&part)?);
            media += usize::from(is_among(&part.text("type")?, MEDIA_PARTS));
        }
        if !texts.is_empty() || media == parts.len() {
            return Ok(joined(texts));
        }
    }
    text_of(content).map(Cow::into_owned).map_err(|error| error.to_string())
}
