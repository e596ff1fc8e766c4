//! What the guard does with each line of MCP, in the revisions 2025-11-25 and 2026-07-28 and with the batches of 2025-03-26.
//!
//! ```text
//! from      message                        what the guard does
//! client    tools/call, id 1, allowed      adds the call to the history, notes id 1 as pending, and forwards the line
//! client    tools/call, id 2, refused      answers with a failed result that has the reason; the server sees nothing
//! server    the result for id 1            adds the result to the history, and then forwards the line
//! client    a request such as ping         forwards the line
//! ```
//!
//! The server gets a line only if the guard has read all of it, so that no call can hide in something that the two would
//! parse differently. Likewise the client gets the result of a call only once that result is in the history.

use std::collections::HashMap;
use std::sync::Arc;

use serde_json::json;
use serde_json::value::RawValue;

use super::api::Guard;
use super::arguments::{is_other_spelling, parsed_arguments};
use super::tools::tool_warnings;
use crate::error::{Error, ErrorKind, excerpt};
use crate::input::{Call, Conversation, KnownObject, MessageEvent, items, text_of};
use crate::logic::Document;

// The error codes of JSON-RPC.
const PARSE_ERROR: i32 = -32700;
const INVALID_REQUEST: i32 = -32600;
const INTERNAL_ERROR: i32 = -32603;

type ReadResult<T> = Result<T, String>;

/// What to send because of one line.
#[derive(Default)]
pub struct Routed {
    pub to_server: Option<String>,
    pub to_client: Vec<String>,
    pub warnings: Vec<String>,
}

/// A request of the client that the server has not answered.
struct PendingRequest {
    /// As the client wrote it.
    id: String,
    purpose: RequestPurpose,
    is_cancelled: bool,
    /// The guard's own answers to other requests of its batch, which go out with the answer to this one.
    held: Vec<String>,
}

enum RequestPurpose {
    Call(Arc<Call>),
    /// `tasks/result`, with the id of the task.
    TaskResult(String),
    /// `tasks/get`, whose answer holds the result once the task has ended.
    TaskStatus(String),
    ListTools,
    Other,
}

enum Route {
    /// With the id under which it awaits an answer.
    Forward(Option<Document>),
    Answer(String),
    Drop,
}

pub struct Proxy {
    pub guard: Guard,
    requests: HashMap<Document, PendingRequest>,
    /// The calls that the server has turned into tasks.
    tasks: HashMap<String, Arc<Call>>,
    /// The calls for which the server wants more input, with their `requestState`. The client will send each again.
    interrupted: Vec<(Arc<Call>, String)>,
    /// The tools on the pages of `tools/list` so far.
    tools: Vec<String>,
    warned: Vec<String>,
    warnings: Vec<String>,
}

fn error_response(id: &str, code: i32, message: &str) -> String {
    format!(r#"{{"jsonrpc":"2.0","id":{id},"error":{}}}"#, json!({ "code": code, "message": message }))
}

/// Earlier revisions allow any further key in a result, so `resultType` is always there.
fn failed_result(id: &str, text: &str) -> String {
    let result = json!({ "content": [{ "type": "text", "text": text }], "isError": true, "resultType": "complete" });
    format!(r#"{{"jsonrpc":"2.0","id":{id},"result":{result}}}"#)
}

fn batch(messages: &[String]) -> String {
    format!("[{}]", messages.join(","))
}

fn key_of(id: &RawValue) -> Document {
    Document::from_cell(id.get()).unwrap_or_default()
}

/// Some readers end a line at a carriage return. Inside valid JSON it is white space, and so becomes a space.
fn one_line(line: &str) -> String {
    line.trim_matches(['\r', '\n']).replace('\r', " ")
}

fn refuse_other_spellings(object: &KnownObject, keys: &[&str]) -> ReadResult<()> {
    match object.0.iter().find(|(given, _)| keys.iter().any(|key| is_other_spelling(given, key))) {
        Some((given, _)) => Err(format!("the key `{given}` has the wrong case")),
        None => Ok(()),
    }
}

impl Proxy {
    pub fn new(guard: Guard) -> Proxy {
        Proxy {
            guard,
            requests: HashMap::new(),
            tasks: HashMap::new(),
            interrupted: Vec::new(),
            tools: Vec::new(),
            warned: Vec::new(),
            warnings: Vec::new(),
        }
    }

    /// Whether a call is open. Another request, such as `subscriptions/listen`, may rightly stay open to the end.
    pub fn awaits_answers(&self) -> bool {
        self.requests
            .values()
            .any(|request| !request.is_cancelled && matches!(request.purpose, RequestPurpose::Call(_)))
    }

    fn routed(&mut self, to_server: Option<String>, to_client: Vec<String>) -> Routed {
        Routed { to_server, to_client, warnings: std::mem::take(&mut self.warnings) }
    }

    pub fn client_line(&mut self, line: &[u8]) -> Routed {
        let text = std::str::from_utf8(line).ok();
        let Some((text, json)) = text.and_then(|text| Some((text, serde_json::from_str::<&RawValue>(text).ok()?)))
        else {
            return self.routed(None, vec![error_response("null", PARSE_ERROR, "The line is not JSON in UTF-8.")]);
        };
        let messages = items(json);
        let is_batch = messages.is_some();
        let messages = messages.unwrap_or_else(|| vec![json]);
        let mut forwarded = Vec::new();
        let mut answers = Vec::new();
        let mut first_request = None;
        for message in &messages {
            match self.client_message(message.get()) {
                Route::Forward(id) => {
                    forwarded.push(one_line(message.get()));
                    first_request = first_request.or(id);
                }
                Route::Answer(answer) => answers.push(answer),
                Route::Drop => {}
            }
        }
        if forwarded.len() == messages.len() {
            return self.routed(Some(one_line(text)), Vec::new());
        } else if let Some(request) = first_request.and_then(|id| self.requests.get_mut(&id)) {
            request.held.append(&mut answers);
        } else if is_batch && !answers.is_empty() {
            answers = vec![batch(&answers)];
        }
        self.routed((!forwarded.is_empty()).then(|| batch(&forwarded)), answers)
    }

    fn client_message(&mut self, json: &str) -> Route {
        let message = KnownObject::of(json);
        let id = message.as_ref().ok().and_then(|message| message.get("id").ok()?);
        message.and_then(|message| self.route(&message)).unwrap_or_else(|cause| {
            self.warnings.push(format!("a message of the client was not passed on: {cause}"));
            Route::Answer(error_response(
                id.map_or("null", RawValue::get),
                INVALID_REQUEST,
                &format!("Refused: {cause}."),
            ))
        })
    }

    fn route(&mut self, message: &KnownObject) -> ReadResult<Route> {
        refuse_other_spellings(message, &["id", "method", "params"])?;
        let id = message.get("id")?;
        match message.get("method")? {
            // It answers a request of the server.
            None => return Ok(Route::Forward(None)),
            Some(method) if !method.get().starts_with('"') => return Err("its `method` is not a string".into()),
            Some(_) => {}
        }
        if let Some(id) = id.filter(|id| self.requests.contains_key(&key_of(id))) {
            return Err(format!("the id {} belongs to a request that is still open", excerpt(id.get())));
        }
        let params = || message.object("params").map(Option::unwrap_or_default);
        let purpose = match &*message.text("method")? {
            "tools/call" => match self.judge_call(message, id) {
                Ok(call) => RequestPurpose::Call(call),
                Err(refusal) => {
                    return Ok(id.map_or(Route::Drop, |id| Route::Answer(failed_result(id.get(), &refusal))));
                }
            },
            "tasks/result" => RequestPurpose::TaskResult(params()?.text("taskId")?.into()),
            "tasks/get" => RequestPurpose::TaskStatus(params()?.text("taskId")?.into()),
            "tools/list" => {
                if params()?.get("cursor")?.is_none() {
                    self.tools.clear();
                }
                RequestPurpose::ListTools
            }
            "notifications/cancelled" => {
                // The tool may have run already, so the call stays in the history, and a late result joins it.
                let cancelled = params()?.get("requestId")?.and_then(|id| self.requests.get_mut(&key_of(id)));
                cancelled.into_iter().for_each(|request| request.is_cancelled = true);
                RequestPurpose::Other
            }
            _ => RequestPurpose::Other,
        };
        let request =
            |id: &RawValue| PendingRequest { id: id.get().into(), purpose, is_cancelled: false, held: Vec::new() };
        self.requests.extend(id.map(|id| (key_of(id), request(id))));
        Ok(Route::Forward(id.map(key_of)))
    }

    /// The error is the text of the refusal.
    fn judge_call(&mut self, message: &KnownObject, id: Option<&RawValue>) -> ReadResult<Arc<Call>> {
        let mut call = Call { id: id.and_then(|id| text_of(id).ok()).unwrap_or_default().into(), ..Call::default() };
        let read = read_call(message, &mut call);
        let call = Arc::new(call);
        if let Ok(Some(state)) = &read {
            let is_it = |(earlier, earlier_state): &(Arc<Call>, String)| {
                (&earlier.tool, earlier_state) == (&call.tool, state) && have_same_arguments(earlier, &call)
            };
            // It was judged when it was first sent, and must not count twice.
            if let Some(place) = self.interrupted.iter().position(is_it) {
                return Ok(self.interrupted.swap_remove(place).0);
            }
        }
        let event = MessageEvent { kind: "call", call: call.clone(), ..MessageEvent::default() };
        let taken =
            read.map_err(|cause| Error::of(ErrorKind::Input, cause)).and_then(|_| self.guard.take_message(vec![event]));
        let decision = match taken.and_then(|mut all| all.pop().ok_or_else(|| Error::new("it was not judged"))) {
            Ok(decision) => decision,
            Err(error) => self.guard.refuse_unjudged(&call, &error),
        };
        if !decision.is_clean() {
            self.warnings.push(format!("`{}`: {}", excerpt(&call.tool), decision.to_string().replace('\n', " ")));
        }
        if decision.is_allowed { Ok(call) } else { Err(decision.to_string()) }
    }

    pub fn server_line(&mut self, line: &[u8]) -> Routed {
        let text = String::from_utf8_lossy(line);
        let json = serde_json::from_str::<&RawValue>(&text).ok().filter(|json| json.get().starts_with(['{', '[']));
        let Some(json) = json else {
            self.warnings.push(format!(
                "the server wrote `{}`, which is no message and was not passed on",
                excerpt(text.trim())
            ));
            return self.routed(None, Vec::new());
        };
        let messages = items(json);
        let is_batch = messages.is_some();
        let mut passed = Vec::new();
        let mut held = Vec::new();
        let mut is_changed = false;
        for message in messages.unwrap_or_else(|| vec![json]) {
            let replacement =
                KnownObject::of(message.get()).and_then(|message| self.server_message(&message, &mut held));
            is_changed |= replacement != Ok(None);
            match replacement {
                Ok(replacement) => passed.push(replacement.unwrap_or_else(|| one_line(message.get()))),
                Err(cause) => self.warnings.push(format!("a message of the server was not passed on: {cause}")),
            }
        }
        if !is_changed && held.is_empty() {
            return self.routed(None, vec![one_line(&text)]);
        }
        passed.append(&mut held);
        self.routed(None, if is_batch && !passed.is_empty() { vec![batch(&passed)] } else { passed })
    }

    /// Returns what the client gets in place of the message, if it must not get that.
    fn server_message(&mut self, message: &KnownObject, held: &mut Vec<String>) -> ReadResult<Option<String>> {
        if message.get("method")?.is_some() && !message.has("result") && !message.has("error") {
            if message.text("method")? == "notifications/tasks" {
                let status = message.object("params")?.unwrap_or_default();
                self.take_task_status(&status.text("taskId")?, &status)?;
            }
            return Ok(None);
        }
        let Some(id) = message.get("id")? else { return Ok(None) };
        // Clients accept `"7"` as the answer to `7`.
        let as_number = key_of(id).as_number().map(Document::Number);
        let Some(request) = self.requests.remove(&key_of(id)).or_else(|| self.requests.remove(&as_number?)) else {
            // A client would take it for the answer to a call that the guard is still judging.
            return Err(format!("no request with the id {} is open", excerpt(id.get())));
        };
        held.extend(request.held);
        match self.take_answer(&request.purpose, message) {
            Ok(()) => Ok(None),
            Err(cause) => {
                self.warnings
                    .push(format!("the answer to the request {} cannot be checked: {cause}", excerpt(&request.id)));
                if self.guard.is_dry_run {
                    return Ok(None);
                }
                let text = "The tool has run, but its result is withheld, since the guard could not check or save it.";
                let RequestPurpose::Call(call) = &request.purpose else {
                    return Ok(Some(error_response(&request.id, INTERNAL_ERROR, text)));
                };
                self.take_failure(call, text);
                Ok(Some(failed_result(&request.id, text)))
            }
        }
    }

    fn take_answer(&mut self, purpose: &RequestPurpose, response: &KnownObject) -> ReadResult<()> {
        let result = response.get("result")?.and_then(|result| KnownObject::of(result.get()).ok()).unwrap_or_default();
        match purpose {
            RequestPurpose::Call(call) if result.text("resultType")? == "input_required" => {
                self.interrupted.push((call.clone(), result.text("requestState")?.into()));
            }
            RequestPurpose::Call(call) if result.text("resultType")? == "task" => {
                self.tasks.insert(result.text("taskId")?.into(), call.clone());
                self.take_task_status(&result.text("taskId")?, &result)?;
            }
            RequestPurpose::Call(call) => match result.object("task")?.filter(|_| !result.has("content")) {
                Some(task) => _ = self.tasks.insert(task.text("taskId")?.into(), call.clone()),
                None => self.take_result(call, response)?,
            },
            RequestPurpose::TaskResult(task) => self.take_task_status(task, response)?,
            RequestPurpose::TaskStatus(task) => self.take_task_status(task, &result)?,
            RequestPurpose::ListTools => {
                _ = self.take_tools(&result).map_err(|cause| self.warnings.push(format!("`tools/list`: {cause}")))
            }
            RequestPurpose::Other => {}
        }
        Ok(())
    }

    /// If the status has a `result` or an `error`, that ends the task's call.
    fn take_task_status(&mut self, task: &str, status: &KnownObject) -> ReadResult<()> {
        if let Some(call) = self.tasks.get(task).cloned()
            && status.first(&["result", "error"])?.is_some()
        {
            self.take_result(&call, status)?;
            self.tasks.remove(task);
        }
        Ok(())
    }

    /// Reads the `result` or the `error` of an object as a log of MCP is read.
    fn take_result(&mut self, call: &Arc<Call>, outcome: &KnownObject) -> ReadResult<()> {
        let [result, error] =
            [outcome.get("result")?, outcome.get("error")?].map(|part| part.map_or("null", RawValue::get));
        let mut conversation = Conversation::default();
        conversation.events(r#"{"jsonrpc":"2.0","id":0,"method":"tools/call","params":{"name":"tool"}}"#)?;
        let mut events =
            conversation.events(&format!(r#"{{"jsonrpc":"2.0","id":0,"result":{result},"error":{error}}}"#))?;
        events.iter_mut().for_each(|event| event.call = call.clone());
        self.guard.take_message(events).map(drop).map_err(|error| error.to_string())
    }

    fn take_failure(&mut self, call: &Arc<Call>, text: &str) {
        let event = MessageEvent {
            kind: "result",
            call: call.clone(),
            text: text.into(),
            failed: true,
            ..MessageEvent::default()
        };
        if let Err(error) = self.guard.take_message(vec![event]) {
            self.warnings.push(format!("the failure of `{}` is not in the history: {error}", excerpt(&call.tool)));
        }
    }

    fn take_tools(&mut self, page: &KnownObject) -> ReadResult<()> {
        self.tools.extend(page.one_or_more("tools")?.iter().map(|tool| tool.get().to_string()));
        if page.has("tools") && page.get("nextCursor")?.is_none() {
            let all = tool_warnings(&self.guard.judge.spec, &batch(&self.tools)).map_err(|error| error.to_string())?;
            self.warnings.extend(all.iter().filter(|warning| !self.warned.contains(warning)).cloned());
            self.warned = all;
        }
        Ok(())
    }

    /// Answers every request that the server has left open.
    pub fn server_ended(&mut self) -> Routed {
        let text = "The server ended before it answered.";
        let mut open = Vec::from_iter(std::mem::take(&mut self.requests));
        open.sort_by(|left, right| left.0.cmp(&right.0));
        let mut answers = Vec::new();
        for (_, request) in open {
            answers.extend(request.held);
            if !request.is_cancelled {
                if let RequestPurpose::Call(call) = &request.purpose {
                    self.take_failure(call, text);
                }
                answers.push(error_response(&request.id, INTERNAL_ERROR, text));
            }
        }
        self.warnings.extend(self.guard.judge.path_warnings());
        self.routed(None, answers)
    }
}

/// Fills in the tool and the arguments. For a call that is sent again with more input, returns its `requestState`.
fn read_call(message: &KnownObject, call: &mut Call) -> ReadResult<Option<String>> {
    let params = message.object("params")?.ok_or("it has no `params`")?;
    refuse_other_spellings(&params, &["name", "arguments"])?;
    let name = params.get("name")?.filter(|name| name.get().starts_with('"') && name.get() != "\"\"");
    call.tool = text_of(name.ok_or("it names no tool")?).map_err(|error| error.to_string())?.into();
    call.args = params.get("arguments")?.map(RawValue::to_string);
    params.object("arguments")?;
    params
        .first(&["requestState", "inputResponses"])?
        .map(|_| params.text("requestState").map(String::from))
        .transpose()
}

/// A client may write the same arguments in another order.
fn have_same_arguments(earlier: &Call, later: &Call) -> bool {
    let is_plain = super::arguments::check_call(later, &Default::default()).is_ok();
    is_plain && parsed_arguments(earlier).ok() == parsed_arguments(later).ok()
}
