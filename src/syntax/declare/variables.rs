//! The variables that a Declare model needs, and its activities and conditions as formulas over them.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::fmt::Write;

use super::attributes::{AttributeKind, AttributeKinds};
use super::condition::{AttributeSum, DataCondition, EventAttribute, EventRole, is_equality, number};

use crate::input::{STANDARD_ACTIVITY, STANDARD_TRANSITION};
use crate::logic::{Rat, quote};
use crate::syntax::lexer::is_word_letter;
use crate::syntax::shorter_spelling;

/// What stands between an assumption and the words for an event that breaks it.
pub const NOTE: &str = "  # or else ";

/// A saved state holds a hash of the translated text. To know the model of an old state, the old text can be made again.
#[derive(Clone, Copy, PartialEq)]
pub enum Edition {
    /// That of the states of version 1: every event has a time, no transitions, and `35` is not `35.0`.
    First,
    Current,
}

/// Where the attributes of the activation and the target are read.
#[derive(Clone, Copy, PartialEq)]
pub enum AttributeSource {
    /// Both at the current event.
    Here,
    /// This one at the event before.
    Before(EventRole),
    /// This one from the names of [`Variables::freeze`].
    Frozen(EventRole),
}

/// The name of a variable's frozen value. Those of attributes end in `_`, so it hides none.
fn frozen_name(variable: &str, role: EventRole) -> String {
    format!("{variable}{}", if role == EventRole::Activation { "A" } else { "T" })
}

/// The transitions of the standard lifecycle of XES.
const TRANSITIONS: &str =
    "schedule assign reassign start suspend resume complete withdraw ate_abort pi_abort autoskip manualskip unknown";

/// What one constraint, or all of them, must have declared.
#[derive(Default)]
pub struct RequiredVariables<'a> {
    attributes: BTreeSet<&'a str>,
    /// The tests for the events whose time a window reads, each with the model's line of such a window.
    timed_events: BTreeMap<String, usize>,
    /// The line of a window that is a distance only if time does not go backwards.
    order: Option<usize>,
    /// The line of a window that counts from the first event.
    start: Option<usize>,
}

pub struct Variables<'a> {
    kinds: AttributeKinds<'a>,
    pub edition: Edition,
    /// The variable of each attribute.
    names: BTreeMap<&'a str, String>,
    taken_names: HashSet<String>,
    /// The line of the constraint at hand, and what it needs so far.
    line: usize,
    needs: RequiredVariables<'a>,
    kept: RequiredVariables<'a>,
}

impl<'a> Variables<'a> {
    pub fn new(kinds: AttributeKinds<'a>, edition: Edition) -> Self {
        let (names, taken_names) = Default::default();
        Variables {
            kinds,
            edition,
            names,
            taken_names,
            line: 0,
            needs: RequiredVariables::default(),
            kept: RequiredVariables::default(),
        }
    }

    pub fn start_constraint(&mut self, line: usize) {
        self.line = line;
        self.needs = RequiredVariables::default();
    }

    /// The constraint has an encoding, so what it needs is declared.
    pub fn keep_constraint(&mut self) {
        let needs = std::mem::take(&mut self.needs);
        let kept = &mut self.kept;
        kept.attributes.extend(needs.attributes);
        needs.timed_events.into_iter().for_each(|(test, line)| _ = kept.timed_events.entry(test).or_insert(line));
        kept.order = kept.order.or(needs.order);
        kept.start = kept.start.or(needs.start);
    }

    pub fn declarations(&self) -> String {
        let mut text = String::from("var activity: string from \"concept:name\"\n");
        for attribute in &self.kept.attributes {
            let column = quote(attribute);
            let name = &self.names[attribute];
            _ = match self.kind(attribute) {
                AttributeKind::Number => {
                    writeln!(
                        text,
                        "var {name}: real from {column} default 0\nvar has_{name}: bool from {column} present"
                    )
                }
                AttributeKind::Text => writeln!(text, "var {name}: string from {column} default \"\""),
                AttributeKind::TextOrNumber => writeln!(text, "var {name}: string from {column} numeric default \"\""),
            };
        }
        if !self.kept.timed_events.is_empty() {
            text += &self.clock();
        }
        text
    }

    /// An event without a time keeps that of the event before, which no window can tell from its true time.
    fn clock(&self) -> String {
        let mut text = String::from("var time: timestamp from \"time:timestamp\"");
        if self.edition == Edition::Current {
            text += " hold 0\nvar has_time: bool from \"time:timestamp\" present";
            let first_event = self.kept.start.map(|line| ("prev(true, false)".into(), line));
            let others = self.kept.timed_events.iter().map(|(test, &line)| (format!("!({test})"), line));
            for (exemption, line) in first_event.into_iter().chain(others) {
                _ = write!(
                    text,
                    "\nassume has_time | {exemption}{NOTE}it has no time, which the window on line {line} of the model needs"
                );
            }
        }
        if self.kept.start.is_some() {
            text += "\nlet start: timestamp = prev(start, time)";
        }
        if let Some(line) = self.kept.order {
            let order = if self.edition == Edition::Current { "clock time" } else { "assume time >= wprev(time)" };
            _ = write!(
                text,
                "\n{order}{NOTE}its time goes backwards, but the window on line {line} of the model needs the events in order; `--sort` puts them so"
            );
        }
        text + "\n"
    }

    fn kind(&self, attribute: &str) -> AttributeKind {
        match self.kinds.of(attribute) {
            AttributeKind::TextOrNumber if self.edition == Edition::First => AttributeKind::Text,
            kind => kind,
        }
    }

    /// That the event, or the one before it, is of this activity.
    ///
    /// RuM writes `pay-complete` for an event named `pay` whose transition is `complete`, and ProM `pay+complete`.
    pub fn is_activity(&mut self, name: &str, is_earlier: bool) -> String {
        let at = |variable: &str| if is_earlier { format!("prev({variable})") } else { variable.into() };
        let whole = format!("{} = {}", at("activity"), quote(name));
        let is_transition = |(stem, last): &(&str, &str)| {
            !stem.is_empty() && TRANSITIONS.split(' ').any(|known| known.eq_ignore_ascii_case(last))
        };
        let parts = name.rsplit_once(['-', '+']).filter(is_transition);
        let Some((stem, transition)) = parts.filter(|_| self.edition == Edition::Current) else { return whole };
        let lower = transition.to_lowercase();
        let upper = transition.to_uppercase();
        let mut spellings = BTreeSet::from([transition.into(), format!("{}{}", &upper[..1], &lower[1..]), upper]);
        // An event without a transition is a complete one.
        spellings.extend((lower == "complete").then(String::new).into_iter().chain([lower]));
        let spellings: Vec<String> = spellings.iter().map(|spelling| quote(spelling)).collect();
        let transition = at(&self.variable(STANDARD_TRANSITION));
        format!(
            "({whole} | {} = {} & {transition} in {{{}}})",
            at("activity"),
            quote(stem.trim_end()),
            spellings.join(", ")
        )
    }

    /// Notes that a window reads the time of the events of this activity.
    pub fn needs_time_of(&mut self, activity: &str) {
        let test = self.is_activity(activity, false);
        self.needs.timed_events.insert(test, self.line);
    }

    /// That the time since `moment` lies in the window. Time must not go backwards for this to be a distance.
    pub fn since(&mut self, moment: &str, (least, most): &(Rat, Rat)) -> String {
        self.needs.order = Some(self.line);
        self.needs.start = self.needs.start.or((moment == "start").then_some(self.line));
        let upper = format!("time <= {moment} + {most}");
        if least.is_zero() { upper } else { format!("time >= {moment} + {least} & {upper}") }
    }

    fn variable(&mut self, attribute: &'a str) -> String {
        if attribute == STANDARD_ACTIVITY {
            return "activity".into();
        }
        self.needs.attributes.insert(attribute);
        let choose_name = || {
            // The final `_` keeps the name apart from operators and from our own variables.
            let letters: String =
                attribute.chars().map(|letter| if is_word_letter(letter) { letter } else { '_' }).collect();
            let stem = format!("{}{letters}_", if letters.starts_with(char::is_alphabetic) { "" } else { "_" });
            let numbered = format!("{stem}{}_", self.taken_names.len());
            let candidates = (0..4).map(|more| stem.clone() + &"_".repeat(more));
            let name = candidates
                .chain((0..).map(|more| numbered.clone() + &"_".repeat(more)))
                .find(|name| !self.taken_names.contains(name) && !self.taken_names.contains(&format!("has_{name}")))
                .unwrap_or_default();
            self.taken_names.extend([format!("has_{name}"), name.clone()]);
            name
        };
        self.names.entry(attribute).or_insert_with(choose_name).clone()
    }

    /// The value of an attribute, and the formula that the event has it.
    fn read(&mut self, attribute: EventAttribute<'a>, reading: AttributeSource) -> (String, String) {
        let name = self.variable(attribute.name);
        let at = |name: &str| match reading {
            AttributeSource::Before(role) if role == attribute.role => format!("prev({name})"),
            AttributeSource::Frozen(role) if role == attribute.role => frozen_name(name, role),
            _ => name.into(),
        };
        let present =
            if self.is_number(attribute) { at(&format!("has_{name}")) } else { format!("{} != \"\"", at(&name)) };
        (at(&name), present)
    }

    /// The start of a `with` for what the conditions read of one event, and perhaps its time. Empty if that is nothing.
    pub fn freeze(&mut self, conditions: &[&DataCondition<'a>], role: EventRole, has_time: bool) -> String {
        let mut variables = BTreeSet::from_iter(has_time.then(|| "time".to_string()));
        for attribute in
            conditions.iter().flat_map(|condition| condition.attributes()).filter(|attribute| attribute.role == role)
        {
            let name = self.variable(attribute.name);
            variables.extend(self.is_number(attribute).then(|| format!("has_{name}")).into_iter().chain([name]));
        }
        let bindings: Vec<String> =
            variables.iter().map(|variable| format!("{} = {variable}", frozen_name(variable, role))).collect();
        if bindings.is_empty() { String::new() } else { format!("with {}: ", bindings.join(", ")) }
    }

    /// A window as the bound of an operator; empty for none.
    pub fn bound(&mut self, window: Option<&(Rat, Rat)>) -> String {
        let Some((least, most)) = window else { return String::new() };
        self.needs.order = Some(self.line);
        if least.is_zero() { format!("[<= {most}]") } else { format!("[{least}, {most}]") }
    }

    /// That the time from an event up to the frozen one lies in the window.
    pub fn until_frozen(&mut self, role: EventRole, (least, most): &(Rat, Rat)) -> String {
        self.needs.order = Some(self.line);
        let moment = frozen_name("time", role);
        format!("time <= {moment} - {least} & time >= {moment} - {most}")
    }

    fn is_number(&self, attribute: EventAttribute) -> bool {
        self.kind(attribute.name) == AttributeKind::Number
    }

    /// The names that a text variable has for one value, however a log writes it.
    fn spellings(&self, value: &str) -> Vec<String> {
        match (value.to_lowercase().as_str(), number(value)) {
            ("true", _) => ["true", "True", "TRUE", "1", "1.0"].map(String::from).into(),
            ("false", _) => ["false", "False", "FALSE", "0", "0.0"].map(String::from).into(),
            (_, Some(whole)) if whole.is_integer() && whole.to_string() == value => {
                vec![value.into(), format!("{value}.0")]
            }
            _ => [value.into()]
                .into_iter()
                .chain(shorter_spelling(value).filter(|_| self.edition == Edition::Current))
                .collect(),
        }
    }

    /// The condition as a formula that binds at least as tightly as `&`. The error is why it has none.
    pub fn formula(&mut self, condition: &DataCondition<'a>, reading: AttributeSource) -> Result<String, String> {
        let mut join = |parts: &[DataCondition<'a>], sign: &str| -> Result<String, String> {
            Ok(parts.iter().map(|part| self.formula(part, reading)).collect::<Result<Vec<_>, _>>()?.join(sign))
        };
        Ok(match condition {
            _ if condition.is_true() => "true".into(),
            DataCondition::All(parts) => join(parts, " & ")?,
            DataCondition::Any(parts) => format!("({})", join(parts, " | ")?),
            DataCondition::Not(inner) => format!("!({})", self.formula(inner, reading)?),
            DataCondition::Among { attribute, values, is_negated } => {
                self.among(*attribute, values, *is_negated, reading)?
            }
            DataCondition::Bound { attribute, sign, bound, code } if !self.is_number(*attribute) => {
                if !is_equality(sign) {
                    return Err(mixture(*attribute));
                }
                self.among(*attribute, &[code.unwrap_or(&bound.to_string())], *sign == "!=", reading)?
            }
            DataCondition::Bound { attribute, sign, bound, .. } => {
                let (value, present) = self.read(*attribute, reading);
                format!("{present} & {value} {sign} {bound}")
            }
            DataCondition::Relate { left, sign, right } => {
                if self.is_number(*left) != self.is_number(*right) || !self.is_number(*left) && !is_equality(sign) {
                    return Err(mixture(*left));
                }
                let ((left, has_left), (right, has_right)) = (self.read(*left, reading), self.read(*right, reading));
                format!("{has_left} & {has_right} & {left} {sign} {right}")
            }
            DataCondition::Compare { left, sign, right } => {
                let mut guards = String::new();
                let (left, right) = (self.sum(left, reading, &mut guards)?, self.sum(right, reading, &mut guards)?);
                format!("{guards}{left} {sign} {right}")
            }
        })
    }

    /// Adds to `guards` that the event has each attribute.
    fn sum(&mut self, sum: &AttributeSum<'a>, reading: AttributeSource, guards: &mut String) -> Result<String, String> {
        let mut parts = Vec::new();
        for (attribute, factor) in &sum.terms {
            if !self.is_number(*attribute) {
                return Err(mixture(*attribute));
            }
            let (value, present) = self.read(*attribute, reading);
            *guards += &format!("{present} & ");
            parts.push(if *factor == Rat::ONE { value } else { format!("{factor} * {value}") });
        }
        parts.extend((parts.is_empty() || !sum.constant.is_zero()).then(|| sum.constant.to_string()));
        Ok(parts.join(" + "))
    }

    fn among(
        &mut self,
        attribute: EventAttribute<'a>,
        values: &[&str],
        is_negated: bool,
        reading: AttributeSource,
    ) -> Result<String, String> {
        let (value, present) = self.read(attribute, reading);
        let options: Vec<String> = if self.is_number(attribute) {
            let numbers = values.iter().map(|value| number(value).map(|number| number.to_string()));
            numbers.collect::<Option<_>>().ok_or_else(|| mixture(attribute))?
        } else {
            values.iter().flat_map(|value| self.spellings(value)).map(|spelling| quote(&spelling)).collect()
        };
        let test = match &options[..] {
            [only] => format!("{value} = {only}"),
            _ => format!("{value} in {{{}}}", options.join(", ")),
        };
        Ok(match (is_negated, self.is_number(attribute)) {
            (true, _) => format!("{present} & !({test})"),
            (false, true) => format!("{present} & {test}"),
            (false, false) => test,
        })
    }
}

fn mixture(attribute: EventAttribute) -> String {
    format!("`{}` is read both as a number and as text", attribute.name)
}
