//! The one error type, and messages that underline their place.

use std::borrow::Cow;
use std::fmt;
use std::ops::Range;

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};

/// Why a specification, a fact or an event was refused.
///
/// Its `Display` text names the place and the cause. The wording may change between releases, so a program that must
/// tell errors apart uses [`Error::kind`].
#[derive(Clone)]
pub struct Error(Box<Details>);

/// What is at fault in an [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The rules or the Declare model have a syntax error or a type error, or their axioms cannot be used.
    Specification,
    /// The facts are malformed, contradict each other or break an axiom.
    Facts,
    /// A log, an event or an agent's message is malformed, or lacks a value that the rules read.
    Input,
    /// A case cannot go on, because an event has broken an assumption or an axiom, or needs a fact that is missing.
    Case,
    /// The request cannot be met: options conflict, a name is unknown, or the operation does not apply to these rules.
    Usage,
    /// A compiled monitor or a saved state is damaged, in use, of a newer version, or belongs to other rules or logs.
    State,
    /// The operating system or a [`Sink`](crate::Sink) has failed, or the server behind a guard has.
    Io,
    /// A limit on size or on work was exceeded.
    Limit,
    /// The caller has asked for the work to stop.
    Cancelled,
    /// None of the above. A later release may give such an error a more specific kind.
    Other,
}

impl ErrorKind {
    /// Decompressors and table readers report malformed content as an `io::Error` too, but without a system error code.
    pub(crate) fn of_reading(error: &std::io::Error) -> ErrorKind {
        if error.raw_os_error().is_some() { ErrorKind::Io } else { ErrorKind::Input }
    }
}

#[derive(Clone)]
struct Details {
    kind: ErrorKind,
    message: String,
    line: Option<usize>,
    span: Option<Span>,
    is_in_facts: bool,
    is_past_limit: bool,
    /// For a row that could be skipped: the message without its place.
    bad_row: Option<String>,
}

pub type Result<T> = std::result::Result<T, Error>;

impl Error {
    /// An error of the kind `Other`: an internal fault, or a cause that the caller will put into an error of its own.
    pub(crate) fn new(message: impl Into<String>) -> Error {
        Error::of(ErrorKind::Other, message)
    }

    pub(crate) fn of(kind: ErrorKind, message: impl Into<String>) -> Error {
        Error(Box::new(Details {
            kind,
            message: message.into(),
            line: None,
            span: None,
            is_in_facts: false,
            is_past_limit: false,
            bad_row: None,
        }))
    }

    /// What is at fault.
    ///
    /// ```
    /// use portent::{ErrorKind, Specification};
    ///
    /// let mut session = Specification::parse("var x: int assume x >= 0 property low: G x < 5")?.session()?;
    /// assert_eq!(session.step("k1", [("x", "many")]).unwrap_err().kind(), ErrorKind::Input);
    /// assert_eq!(session.step("k1", [("x", "-1")]).unwrap_err().kind(), ErrorKind::Case);
    /// # Ok::<(), portent::Error>(())
    /// ```
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// Facts are read by the code that reads rules and logs, which does not know that its text holds facts.
    pub(crate) fn blame_facts(mut self) -> Error {
        if matches!(self.0.kind, ErrorKind::Specification | ErrorKind::Input) {
            self.0.kind = ErrorKind::Facts;
        }
        self
    }

    /// Says where the error arose, for one that does not know itself.
    pub(crate) fn at(self, place: impl fmt::Display, line: usize) -> Error {
        self.in_log(place, line, false)
    }

    /// The same for a log, which has rows but no lines if it is a table.
    pub(crate) fn in_log(mut self, place: impl fmt::Display, line: usize, counts_rows: bool) -> Error {
        self.0.message = format!("{place}, {} {line}: {}", if counts_rows { "row" } else { "line" }, self.0.message);
        self.0.line = Some(line);
        self
    }

    /// Adds to the end of the message.
    pub(crate) fn continued(mut self, more: &str) -> Error {
        self.0.message += more;
        self
    }

    pub(crate) fn in_facts(mut self) -> Error {
        self.0.is_in_facts = true;
        self.blame_facts()
    }

    /// Whether the fault is in the [`FactSources`](crate::FactSources) of a specification, not in its rules or in a log.
    pub fn is_in_facts(&self) -> bool {
        self.0.is_in_facts
    }

    /// The error of a row that has changed nothing.
    pub(crate) fn bad_row(cause: String) -> Error {
        let mut error = Error::of(ErrorKind::Input, cause.clone());
        error.0.bad_row = Some(cause);
        error
    }

    pub(crate) fn cause_of_bad_row(&self) -> Option<&str> {
        self.0.bad_row.as_deref()
    }

    pub(crate) fn past_limit(mut self) -> Error {
        self.0.kind = ErrorKind::Limit;
        self.0.is_past_limit = true;
        self
    }

    /// Whether a session has stopped at its limit on open obligations. It has taken the event, and can be saved.
    pub fn is_past_limit(&self) -> bool {
        self.0.is_past_limit
    }

    /// The line of the text that is at fault, counted from 1, if there is one.
    pub fn line(&self) -> Option<usize> {
        self.0.line
    }

    /// The bytes of a specification or of facts that the message underlines, if it does.
    pub fn span(&self) -> Option<Range<usize>> {
        self.0.span.clone()
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.0.message)
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for Error {}

/// Returns an [`Error`] with a formatted message, as in `fail!(Usage, "there is no {name}")`. Without a kind it is `Other`.
macro_rules! fail {
    ($kind:ident, $($words:tt)*) => {
        return Err($crate::error::Error::of($crate::error::ErrorKind::$kind, format!($($words)*)))
    };
    ($($words:tt)*) => { return Err($crate::error::Error::new(format!($($words)*))) };
}
pub(crate) use fail;

/// Controls and direction overrides, which a terminal would obey.
pub fn is_unsafe(letter: char) -> bool {
    letter.is_control() || matches!(letter, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// JSON allows some letters in a string that a terminal would obey. This escapes them too.
pub fn printable_json(value: &serde_json::Value) -> String {
    let escaped = |letter: char| if is_unsafe(letter) { format!("\\u{:04x}", letter as u32) } else { letter.into() };
    value.to_string().chars().map(escaped).collect()
}

/// A name from a log or a specification, with all that a terminal would obey written as an escape.
///
/// Messages are so already. The names in records and explanations are as they were given.
///
/// ```
/// assert_eq!(portent::printable("a\u{1b}[2J"), "a\\u{1b}[2J");
/// ```
pub fn printable(text: &str) -> Cow<'_, str> {
    let is_plain_ascii = text.bytes().fold(true, |all, byte| all & (b' '..=b'~').contains(&byte));
    if is_plain_ascii || !text.contains(is_unsafe) {
        return text.into();
    }
    text.chars()
        .map(|letter| if is_unsafe(letter) { letter.escape_default().to_string() } else { letter.into() })
        .collect()
}

/// Text from outside as a message quotes it: printable, and not too long.
pub fn excerpt(text: &str) -> String {
    match text.char_indices().nth(80) {
        Some((end, _)) => format!("{}…", printable(&text[..end])),
        None => printable(text).into_owned(),
    }
}

/// `a`, `a and b`, `a, b and c`.
pub fn listed(items: &[String]) -> String {
    match items {
        [most @ .., last] if !most.is_empty() => format!("{} and {last}", most.join(", ")),
        _ => items.concat(),
    }
}

/// The candidate that `word` most likely misspells.
pub fn nearest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let word = excerpt(word).to_lowercase();
    let distance = |other: &str| strsim::osa_distance(&word, &excerpt(other).to_lowercase());
    let best = candidates.into_iter().map(|other| (distance(other), other)).min();
    best.filter(|(distance, _)| *distance <= word.chars().count().div_ceil(3)).map(|(_, other)| other)
}

pub type Span = Range<usize>;

/// A named text that messages can point into.
#[derive(Clone, Copy)]
pub struct Source<'a> {
    pub name: &'a str,
    pub text: &'a str,
}

impl Source<'_> {
    /// Where a slice of the text lies in it.
    pub fn span_of(&self, part: &str) -> Span {
        let start = part.as_ptr() as usize - self.text.as_ptr() as usize;
        start..start + part.len()
    }
    /// A message with the text underlined and advice beside it; only the title if the span is not in this text.
    pub fn error(&self, span: &Span, title: impl AsRef<str>, advice: impl AsRef<str>) -> Error {
        if self.text.get(span.clone()).is_none() {
            return Error::of(ErrorKind::Specification, printable(title.as_ref()));
        }
        let start = self.text[..span.start].rfind('\n').map_or(0, |newline| newline + 1);
        let end = self.text[span.start..].find(['\r', '\n']).map_or(self.text.len(), |length| span.start + length);
        let line = 1 + self.text[..start].bytes().filter(|&byte| byte == b'\n').count();
        let last = span.end.min(end);
        let advice = printable(advice.as_ref());
        let mark = AnnotationKind::Primary.span(span.start - start..last - start).label(&*advice);
        let snippet =
            Snippet::source(&self.text[start..end]).line_start(line).path(printable(self.name)).annotation(mark);
        let report = [Level::ERROR.no_name().primary_title(printable(title.as_ref())).element(snippet)];
        let mut error = Error::of(ErrorKind::Specification, Renderer::plain().render(&report));
        error.0.line = Some(line);
        error.0.span = Some(span.start..last);
        error
    }
}
