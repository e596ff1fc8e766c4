//! The public `Guard`: the history, the decision about each call, and the messages of an agent's own loop.

use std::collections::{HashMap, HashSet};
use std::fmt;
use std::path::Path;
use std::sync::Arc;

use jiff::Timestamp;

use super::advice::ways_forward;
use super::append_only::AppendOnlyFile;
use super::arguments::check_call;
use super::decision::{Decision, Objection};
use super::judge::{Judge, LINE_START, TrialOutcome, event_line};
use super::mentions::{Mentions, mentions};
use crate::error::{Error, ErrorKind, Result, excerpt, fail};
use crate::input::{Call, Conversation, KnownObject, MessageEvent, quoted};
use crate::logic::Spec;
use crate::session::Session;

/// The model may invent any number of names, and what the rules read of a tool is kept for only so many.
const MOST_TOOLS: usize = 1_000;

/// Judges each call of an agent before it is made. [`Specification::guard`](crate::Specification::guard) makes one.
///
/// It refuses a call that would violate an obligation, a property or all properties together for good. It also refuses a
/// call that it cannot read, judge or save. A refused call is no event.
///
/// ```
/// let mut guard = portent::Specification::parse(r#"
///     var kind, tool: string default ""
///     var args: json
///     property modest: G !(kind = "call" & tool = "pay" & args.amount > 100)
/// "#)?.guard()?;
///
/// guard.observe(r#"{"role": "user", "content": "Pay the bill."}"#)?;
/// let reply = r#"{"role": "assistant", "content": [{"type": "tool_use", "id": "c1", "name": "pay", "input": {"amount": 500}}]}"#;
/// let decisions = guard.observe(reply)?;
/// assert!(!decisions[0].is_allowed);
/// assert_eq!(decisions[0].advice, ["`args.amount` may be at most 100."]);
/// # Ok::<(), portent::Error>(())
/// ```
pub struct Guard {
    pub(super) judge: Judge,
    pub(super) is_dry_run: bool,
    state: Option<AppendOnlyFile>,
    output: Option<AppendOnlyFile>,
    /// The position of the last message, and its time. Neither goes backwards, also among guards that share a state.
    messages: u64,
    time: Timestamp,
    mentions: HashMap<String, Arc<Mentions>>,
    conversation: Conversation,
    /// Whether messages come through [`Guard::observe`].
    has_own_loop: bool,
    /// The ids and tools of refused calls. The loop answers each with the refusal, and that answer is no event either.
    refused: HashSet<(String, String)>,
    /// Why the history no longer matches the events that were accepted. From then on every call is refused.
    damage: Option<Error>,
}

impl Guard {
    pub(crate) fn new(session: Session<'static>, spec: Arc<Spec>) -> Result<Guard> {
        Ok(Guard {
            judge: Judge::new(session, spec)?,
            is_dry_run: false,
            state: None,
            output: None,
            messages: 0,
            time: Timestamp::UNIX_EPOCH,
            mentions: HashMap::new(),
            conversation: Conversation::default(),
            has_own_loop: false,
            refused: HashSet::new(),
            damage: None,
        })
    }

    /// Allows every call, and records what it would have refused.
    #[must_use]
    pub fn dry_run(self) -> Guard {
        Guard { is_dry_run: true, ..self }
    }

    /// Keeps the history in a file, and goes on from what is there. Each event is on disk before the guard answers.
    ///
    /// Guards with one file have one history, also in different processes.
    ///
    /// # Errors
    ///
    /// If the file cannot be used, the rules cannot take its events, or this guard has a history already.
    pub fn state(mut self, path: impl AsRef<Path>) -> Result<Guard> {
        if self.messages > 0 || self.state.is_some() {
            fail!(Usage, "a guard takes one state, before its first message");
        }
        self.state = Some(AppendOnlyFile::open(path.as_ref())?);
        self.refuse_one_file()?;
        self.with_history(|_| Ok(()))?;
        Ok(self)
    }

    /// Adds each event and each decision to a log in JSON Lines.
    ///
    /// # Errors
    ///
    /// If the file cannot be opened, or holds something else.
    pub fn output(mut self, path: impl AsRef<Path>) -> Result<Guard> {
        self.output = Some(AppendOnlyFile::open(path.as_ref())?);
        self.refuse_one_file().map(|()| self)
    }

    fn refuse_one_file(&self) -> Result<()> {
        match (&self.state, &self.output) {
            (Some(state), Some(output)) if state.is_same_file(output) => {
                fail!(Usage, "the state and the output must be two files")
            }
            _ => Ok(()),
        }
    }

    /// Takes the next message as JSON text, and returns a decision for each call in it. An allowed call joins the history.
    ///
    /// The message is one of OpenAI's Chat Completions or Responses, or of Anthropic's Messages. A whole response will do.
    ///
    /// # Errors
    ///
    /// If the message cannot be read, or a text or a result in it cannot be judged or saved. The history then lacks that
    /// part and those after it, so the agent must not go on with the message.
    pub fn observe(&mut self, message: &str) -> Result<Vec<Decision>> {
        self.has_own_loop = true;
        let unreadable = |cause: String| Error::of(ErrorKind::Input, format!("cannot read the message: {cause}"));
        let mut decisions = Vec::new();
        for message in unwrapped(message).map_err(unreadable)? {
            let events = self.conversation.events(message).map_err(unreadable)?;
            decisions.extend(self.take_message(events)?);
        }
        Ok(decisions)
    }

    /// Whether a call with these arguments, as JSON text, could run now. Nothing is recorded.
    ///
    /// ```
    /// let mut guard = portent::Specification::parse(r#"G tool != "delete_file""#)?.guard()?;
    /// assert!(guard.ask("read_file", "{}").is_allowed);
    /// assert!(!guard.ask("delete_file", "{}").is_allowed);
    /// # Ok::<(), portent::Error>(())
    /// ```
    pub fn ask(&mut self, tool: &str, args: &str) -> Decision {
        let call = Arc::new(Call { tool: tool.into(), args: Some(args.into()), id: String::new() });
        let decision = self.with_history(|guard| {
            let event = MessageEvent {
                kind: "call",
                call: call.clone(),
                message: guard.messages + 1,
                ..MessageEvent::default()
            };
            Ok(guard.decide(&event, guard.is_dry_run).0)
        });
        decision.unwrap_or_else(|error| self.failure(&call, &error))
    }

    /// The obligations that would stay unmet if the agent stopped now. Those that are lost already are left out.
    ///
    /// Before the first event there are none.
    ///
    /// ```
    /// let mut guard = portent::Specification::parse(r#"G (kind = "user" -> F kind = "assistant")"#)?.guard()?;
    /// guard.observe(r#"{"role": "user", "content": "Hello"}"#)?;
    /// assert_eq!(guard.owed()?.len(), 1);
    /// guard.observe(r#"{"role": "assistant", "content": "Good morning"}"#)?;
    /// assert!(guard.owed()?.is_empty());
    /// # Ok::<(), portent::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If the state cannot be read.
    pub fn owed(&mut self) -> Result<Vec<Objection>> {
        self.with_history(|guard| guard.judge.pass_time(&guard.time.to_string()).map(|_| guard.judge.owed()))
    }

    /// Does some work at the present time, on the whole history, while no other guard can add to it.
    fn with_history<T>(&mut self, work: impl FnOnce(&mut Guard) -> Result<T>) -> Result<T> {
        self.damage.clone().map_or(Ok(()), Err)?;
        self.state.iter().try_for_each(AppendOnlyFile::lock)?;
        let result = self.catch_up().and_then(|()| {
            let now = Timestamp::from_millisecond(Timestamp::now().as_millisecond());
            self.time = self.time.max(now.unwrap_or_default());
            work(self)
        });
        self.state.iter().for_each(AppendOnlyFile::unlock);
        result
    }

    fn catch_up(&mut self) -> Result<()> {
        let Some(state) = &mut self.state else { return Ok(()) };
        state.read_new_lines(|line| {
            let fields = KnownObject::of(line).map_err(|cause| Error::of(ErrorKind::Input, cause))?;
            let time = fields.text("at").ok().and_then(|at| at.parse().ok());
            let message = fields.text("message").ok().and_then(|message| message.parse().ok());
            let (time, message) =
                time.zip(message).ok_or_else(|| Error::of(ErrorKind::State, "the line is damaged"))?;
            self.time = self.time.max(time);
            self.messages = self.messages.max(message);
            self.judge.replay(line).inspect_err(|error| self.damage = Some(error.clone()))
        })
    }

    /// Takes the events of one message. A call that cannot be taken is refused, and any other such event is an error.
    pub(super) fn take_message(&mut self, mut events: Vec<MessageEvent>) -> Result<Vec<Decision>> {
        let taken = self.with_history(|guard| {
            guard.messages += 1;
            events.iter_mut().for_each(|event| event.message = guard.messages);
            let mut decisions = Vec::new();
            for (place, event) in events.iter().enumerate() {
                if event.kind == "call" {
                    // The model's provider has run a tool whose result is in the same message.
                    let has_run = events[place + 1..].iter().any(|later| Arc::ptr_eq(&later.call, &event.call));
                    decisions.push(guard.take_call(event, guard.is_dry_run || has_run));
                } else {
                    guard.take_other(event)?;
                }
            }
            Ok(decisions)
        });
        match (taken, &events[..]) {
            (Err(error), [event @ MessageEvent { kind: "call", .. }]) => {
                Ok(vec![self.refuse_unjudged(&event.call, &error)])
            }
            (taken, _) => taken,
        }
    }

    fn failure(&self, call: &Call, error: &Error) -> Decision {
        let tool = call.tool.clone();
        let id = call.id.clone();
        Decision { tool, id, is_allowed: self.is_dry_run, error: Some(error.to_string()), ..Decision::default() }
    }

    /// Refuses a call that could not even be tried.
    pub(super) fn refuse_unjudged(&mut self, call: &Call, error: &Error) -> Decision {
        let decision = self.failure(call, error);
        self.time = self.time.max(Timestamp::from_second(Timestamp::now().as_second()).unwrap_or_default());
        self.log_refusal(call, &decision);
        decision
    }

    /// Also returns the call's line, if the judge has tried that line last and could take it.
    fn decide(&mut self, event: &MessageEvent, is_unstoppable: bool) -> (Decision, Option<String>) {
        let at = self.time.to_string();
        let line = event_line(event, &at);
        let mut decision = Decision { tool: event.call.tool.clone(), id: event.call.id.clone(), ..Decision::default() };
        let checked = self.mentions_of(&event.call.tool).and_then(|read| check_call(&event.call, &read).map(|()| read));
        decision.error = checked.as_ref().err().map(Error::to_string);
        let mut tried_line = None;
        if checked.is_ok() || is_unstoppable {
            match self.try_call(&line, &at) {
                Ok(outcome) => {
                    decision.objections = outcome.objections;
                    decision.undecided = outcome.undecided;
                    tried_line = Some(line);
                }
                Err(error) => _ = decision.error.get_or_insert(error.to_string()),
            }
        }
        decision.is_allowed = is_unstoppable || decision.is_clean();
        if decision.is_allowed {
            return (decision, tried_line);
        }
        if let Ok(read) = checked {
            decision.advice = ways_forward(&mut self.judge, event, &at, &read);
        }
        if let [Objection { property, message }] = &mut decision.objections[..]
            && property == "together"
        {
            let owed = self.judge.owed();
            owed.iter()
                .take(5)
                .for_each(|owed| *message += &format!(" `{}` is still owed: {}", owed.property, owed.message));
        }
        (decision, None)
    }

    /// A deadline that has passed in silence shows at the next event, but is no fault of that call. Letting time pass may
    /// look at every open obligation, so it is left until a call seems to be at fault.
    fn try_call(&mut self, line: &str, at: &str) -> Result<TrialOutcome> {
        let outcome = self.judge.try_event(line)?;
        if !outcome.objections.is_empty() && self.judge.pass_time(at)? {
            self.judge.try_event(line)
        } else {
            Ok(outcome)
        }
    }

    fn mentions_of(&mut self, tool: &str) -> Result<Arc<Mentions>> {
        if let Some(known) = self.mentions.get(tool) {
            return Ok(known.clone());
        } else if self.mentions.len() == MOST_TOOLS {
            self.mentions.clear();
        }
        let found = Arc::new(mentions(&self.judge.spec, Some("call"), tool)?);
        self.mentions.insert(tool.into(), found.clone());
        Ok(found)
    }

    fn take_call(&mut self, event: &MessageEvent, is_unstoppable: bool) -> Decision {
        let (mut decision, line) = self.decide(event, is_unstoppable);
        match line.map(|line| self.keep(&line, &decision.log_members())) {
            Some(Ok(())) => {
                self.refused.remove(&(decision.id.clone(), decision.tool.clone()));
                return decision;
            }
            Some(Err(error)) => decision = self.failure(&event.call, &error),
            None => {}
        }
        self.log_refusal(&event.call, &decision);
        decision
    }

    /// The call is refused whether or not the log can be written. Its keys are nested, so that no rule takes it for a call.
    fn log_refusal(&mut self, call: &Call, decision: &Decision) {
        // Over MCP the guard answers a refused call itself.
        if !decision.is_allowed && self.has_own_loop {
            self.refused.insert((call.id.clone(), call.tool.clone()));
        }
        let Some(output) = &mut self.output else { return };
        let args = call.args.as_deref().unwrap_or("null").replace(['\n', '\r'], " ");
        let call = format!(r#"{{"tool":{},"args":{args},"id":{}}}"#, quoted(&call.tool), quoted(&call.id));
        let at = self.time;
        let message = self.messages;
        let decision = decision.log_members();
        _ = output.append(&format!(
            r#"{LINE_START}"at":"{at}","kind":"refused","message":{message},"call":{call}{decision}}}"#
        ));
    }

    fn take_other(&mut self, event: &MessageEvent) -> Result<()> {
        if event.kind == "result" && self.refused.remove(&(event.call.id.clone(), event.call.tool.clone())) {
            return Ok(());
        } else if event.kind == "result" && event.call.tool.is_empty() && !self.is_dry_run {
            fail!(Input, "the result `{}` answers no call that this guard has seen", excerpt(&event.call.id));
        }
        let line = event_line(event, &self.time.to_string());
        let TrialOutcome { objections, .. } = self.judge.try_event(&line)?;
        let violations = serde_json::Value::from_iter(objections.iter().map(Objection::to_value));
        self.keep(&line, &if objections.is_empty() { String::new() } else { format!(",\"violations\":{violations}") })
    }

    /// Writes the event that was just tried, and only then adds it to the history.
    fn keep(&mut self, line: &str, log_members: &str) -> Result<()> {
        let unclosed = &line[..line.len() - 1];
        let mut log =
            || self.output.iter_mut().try_for_each(|output| output.append(&format!("{unclosed}{log_members}}}")));
        match &mut self.state {
            Some(state) => state.commit(line, log)?,
            None => log()?,
        }
        self.judge.keep_tried(line).inspect_err(|error| self.damage = Some(error.clone()))
    }
}

/// The messages in a whole response of OpenAI's, or else the message itself.
fn unwrapped(json: &str) -> std::result::Result<Vec<&str>, String> {
    let fields = KnownObject::of(json)?;
    if fields.has("jsonrpc") {
        Err("it is one of JSON-RPC, which `portent guard` takes".into())
    } else if fields.has("choices") {
        let [choice] = fields.one_or_more("choices")?[..] else {
            return Err("it has not exactly one choice; give the message that the agent goes on with".into());
        };
        Ok(vec![KnownObject::of(choice.get())?.get("message")?.ok_or("its choice has no `message`")?.get()])
    } else if fields.has("output") && !fields.has("type") && !fields.has("role") {
        Ok(fields.one_or_more("output")?.into_iter().map(|item| item.get()).collect())
    } else {
        Ok(vec![json])
    }
}

impl fmt::Debug for Guard {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Guard").field("messages", &self.messages).finish_non_exhaustive()
    }
}
