//! What the guard says about a call.

use std::fmt;

use serde_json::{Value, json};

/// A property that a call would violate, or that is not met yet.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Objection {
    /// The property's name. It is `together` if each property could still be met, but not all of them.
    pub property: String,
    /// Its `else` message. A property that has none is quoted.
    pub message: String,
}

/// The guard's answer about one call. It prints as the text to give to the model in place of the call's result.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Decision {
    /// The tool that is called.
    pub tool: String,
    /// The id of the call, if it has one.
    pub id: String,
    /// Whether the call may run. In a dry run every call may, and the other fields say what would have been refused.
    pub is_allowed: bool,
    /// One for each obligation or property that the call violates permanently.
    pub objections: Vec<Objection>,
    /// Why the call could not be read, judged or saved.
    pub error: Option<String>,
    /// Ways forward. Each has been replayed against the rules, and passed.
    pub advice: Vec<String>,
    /// The properties of which portent could not decide whether they can still be met after this call.
    pub undecided: Vec<String>,
}

impl Objection {
    pub(super) fn to_value(&self) -> Value {
        json!({ "property": self.property, "message": self.message })
    }
}

impl Decision {
    pub(super) fn is_clean(&self) -> bool {
        self.objections.is_empty() && self.error.is_none()
    }

    /// The members that a line of the log has for it, each with a comma before it.
    pub(super) fn log_members(&self) -> String {
        let word = match (self.is_allowed, self.is_clean()) {
            (true, true) => "allowed",
            (true, false) => "would refuse",
            (false, _) => "refused",
        };
        let members = [
            ("decision", json!(word)),
            ("violations", self.objections.iter().map(Objection::to_value).collect()),
            ("error", json!(self.error)),
            ("advice", json!(self.advice)),
            ("undecided", json!(self.undecided)),
        ];
        let filled = members.iter().filter(|(_, value)| !value.is_null() && *value != json!([]));
        filled.fold(String::new(), |text, (key, value)| format!("{text},\"{key}\":{value}"))
    }
}

impl fmt::Display for Objection {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}: {}", self.property, self.message)
    }
}

impl fmt::Display for Decision {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match (self.is_allowed, self.is_clean()) {
            (true, true) => "The call may run.",
            (true, false) => "The call would have been refused.",
            (false, _) => "The call was refused, and has not run.",
        })?;
        self.error.iter().try_for_each(|error| write!(f, "\nIt cannot be checked: {error}."))?;
        let mut said = std::collections::HashSet::new();
        let mut different = self.objections.iter().filter(|one| said.insert((&one.property, &one.message)));
        different.try_for_each(|objection| write!(f, "\n{objection}"))?;
        self.advice.iter().try_for_each(|advice| write!(f, "\n{advice}"))
    }
}
