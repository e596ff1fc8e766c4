//! What an explanation consists of.

use super::drawing::Drawing;
use crate::error::{Error, listed};
use crate::facts::Datum;
use crate::runtime::Verdict;

/// Which verdicts [`Specification::explain`](crate::Specification::explain) explains. At first: each case's last ones.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Focus {
    pub(crate) case: Option<String>,
    pub(crate) properties: Vec<String>,
    pub(crate) event: Option<u64>,
    pub(crate) has_automaton: bool,
    pub(crate) most_values: Option<usize>,
}

impl Focus {
    /// Every property of every case, after its last event.
    pub fn new() -> Focus {
        Focus::default()
    }

    /// Only the cases of this name.
    pub fn case(self, name: &str) -> Focus {
        Focus { case: Some(name.into()), ..self }
    }

    /// Only this property. Called again, it adds one.
    pub fn property(mut self, name: &str) -> Focus {
        self.properties.push(name.into());
        self
    }

    /// The violation of a rule `G φ` that comes at this event of each case, counted from 1, and the one whose obligation
    /// starts there. Where there is neither, the verdict after this event.
    pub fn event(self, number: u64) -> Focus {
        Focus { event: Some(number), ..self }
    }

    /// Refuses a log whose events, times the variables and `let`s, are more than this. Each takes about 30 bytes.
    pub fn most_values(self, most: usize) -> Focus {
        Focus { most_values: Some(most), ..self }
    }

    /// Also gives [`Explanation::automaton`].
    pub fn with_automaton(self) -> Focus {
        Focus { has_automaton: true, ..self }
    }
}

/// Why one property has its verdict on one case.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Explanation {
    /// `None` in a log without cases.
    pub case: Option<String>,
    /// How many cases began before this one.
    pub case_number: u64,
    /// The event after which the verdict was given, counted from 1.
    pub event: u64,
    /// The property's name.
    pub property: String,
    /// The verdict.
    pub verdict: Verdict,
    /// Its cause.
    pub why: Why,
    /// The property as it was written, on one line. Empty for `together`.
    pub rule: String,
    /// The parts of the rule and the events that decide it: up to the event that made it permanent, if one did.
    ///
    /// There are none if that takes too long to find, or hangs on a missing fact.
    pub findings: Vec<Finding>,
    /// For a violation that earlier events have decided: what would have had to come first, or not to come, as sentences.
    pub prerequisites: Vec<String>,
    /// For a rule `G φ`, or a conjunction with such parts, that is violated but not for good: all its obligations that are not met yet, the oldest first.
    ///
    /// If [`Focus::event`] names the start of one, it is the only one here, and the findings are about it.
    pub open: Vec<OpenObligation>,
    /// Whether the verdict is permanent although the parts in the findings are still open, since no continuation can change the whole.
    pub is_foreseen: bool,
    /// For a permanent violation: when it could still have been avoided, if that is known.
    pub rescue: Option<Rescue>,
    /// If the log is a conversation: the events that this speaks of, and what the user had last said before them.
    pub conversation: Vec<Turn>,
    /// If the [`Focus`] asks for it: the property's automaton, with the state that the case is in.
    pub automaton: Option<Result<Drawing, Error>>,
}

/// One event of a conversation.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Turn {
    /// Counted from 1.
    pub event: u64,
    /// The position of its message, from 1.
    pub message: u64,
    /// `system`, `user` or `assistant`; or `call`, `result` or `failed` with the name of the tool.
    pub activity: String,
    /// The start of its text, or of a call's arguments, on one line.
    pub content: String,
}

/// How one part of a rule comes out at an event, or at each of a run of events.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Finding {
    /// The part, as it was written.
    pub part: String,
    /// Whether it holds there.
    pub holds: bool,
    /// Counted from 1.
    pub first_event: u64,
    /// The same, if it is about one event.
    pub last_event: u64,
    /// The terms in it, each with its value at the last of those events.
    pub values: Vec<(String, String)>,
    /// All of that as a sentence.
    pub text: String,
}

/// The events in whose place others would have avoided a permanent violation.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Rescue {
    /// The first after the property had last become violated; `last_event` if it held until then.
    pub first_event: u64,
    /// The last chance. If time alone made the violation permanent, this event never came.
    pub last_event: u64,
    /// Events that would have satisfied the property, in place of the last chance. `None` if ending there would have too.
    pub witness: Option<Witness>,
}

/// The cause of a verdict.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Why {
    /// It can still change, and this continuation would change it.
    Witness(Witness),
    /// It cannot change any more.
    #[non_exhaustive]
    Permanent {
        /// The event that made it so.
        since: u64,
        /// What it would have taken to keep the outcome open, if the budget allowed to find that.
        reason: Option<Reason>,
        /// For a violated `together`: properties that cannot all be met. If each has an automaton, none can be left out.
        conflict: Vec<String>,
        /// For a violated `G` with bounds, `with` or aggregates: the first of its obligations that cannot be met.
        /// For any `G`: the one that [`Focus::event`] names.
        breach: Option<Breach>,
        /// The time whose passing made it so, if no event did.
        now: Option<Datum>,
    },
    /// There is no explanation, for this cause.
    Unknown(String),
}

/// An obligation that has failed.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Breach {
    /// The event that started it.
    pub from: u64,
    /// The names that were frozen there.
    pub values: Vec<(String, Datum)>,
    /// The event after which it could no longer be met.
    pub event: u64,
    /// Whether it was the time that passed after that event which made it fail.
    pub is_by_time: bool,
    /// The events that started the other obligations which failed at the same moment.
    pub others: Vec<u64>,
}

/// An obligation that is not met yet.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct OpenObligation {
    /// The event that started it.
    pub from: u64,
    /// The clock at that event.
    pub time: Option<Datum>,
    /// The names that were frozen there.
    pub values: Vec<(String, Datum)>,
    /// `CV`, or `V?` if it is not settled that it can be met.
    pub verdict: Verdict,
}

/// In the syntax and the names of the specification, read at the event that made the verdict permanent.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Reason {
    /// When the outcome could still have changed.
    pub condition: String,
    /// The ways to meet that condition; none if no values could have.
    pub needs: Vec<Need>,
    /// False if it may name the `let`s that stand for bounds and aggregates.
    pub(crate) has_own_names: bool,
}

/// The part that fails of one way to keep the outcome open.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Need {
    /// That part.
    pub formula: String,
    /// The terms in it, each with its value.
    pub values: Vec<(String, String)>,
}

impl Reason {
    /// A line of words for each need, such as `needs x <= 3, but x = 5`.
    pub fn sentences(&self, verdict: Verdict) -> Vec<String> {
        let (opening, other_outcome) =
            if verdict.is_satisfied() { ("a violation needs", "violate") } else { ("needs", "satisfy") };
        let sentence = |(at, need): (usize, &Need)| {
            let values: Vec<String> = need.values.iter().map(|(term, value)| format!("{term} = {value}")).collect();
            let contrast = if values.is_empty() { String::new() } else { format!(", but {}", listed(&values)) };
            format!("{} {}{contrast}", if at == 0 { opening } else { "or" }, need.formula)
        };
        match &self.needs[..] {
            [] => vec![format!("no event at that point could have left a way to {other_outcome} it")],
            needs => needs.iter().enumerate().map(sentence).collect(),
        }
    }
}

/// Further events, and the facts of their new elements.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Witness {
    /// The names of the `var`s, in the order of each event's cells.
    pub variables: Vec<String>,
    /// The events. There is one passage unless a long run of them is cut short.
    pub passages: Vec<Passage>,
    /// In the syntax of a facts file.
    pub facts: Vec<String>,
}

/// Events of a [`Witness`] that follow each other.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Passage {
    /// The events.
    pub events: Vec<WitnessEvent>,
    /// Whether their steps are then taken again and again.
    pub repetition: Option<Repetition>,
}

/// How a [`Passage`] goes on.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Repetition {
    /// How often it occurs in all, in digits: no machine word need hold it.
    pub times: String,
    /// The last event of the last time.
    pub last: WitnessEvent,
}

/// One event of a [`Witness`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct WitnessEvent {
    /// Its number within the case, in digits.
    pub number: String,
    /// The text of a cell for each variable.
    pub cells: Vec<String>,
}
