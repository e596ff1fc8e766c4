//! The variables that a Declare model needs, and its conditions as formulas over them.

use std::collections::{BTreeMap, HashSet};
use std::rc::Rc;

use super::condition::{Attribute, Condition, Role, number};
use crate::logic::{Rat, quote};
use crate::syntax::lexer::is_word_letter;

/// Which of the two events, if any, is the one before the current one.
pub type Earlier = Option<Role>;

#[derive(Clone)]
pub struct Variables<'a> {
    numeric: Rc<HashSet<&'a str>>,
    /// The variable of each attribute.
    names: BTreeMap<&'a str, String>,
    reads_time: bool,
    needs_order: bool,
    reads_start: bool,
}

/// The ways in which logs write one value.
fn spellings(value: &str) -> Vec<String> {
    match (value.to_lowercase().as_str(), number(value)) {
        ("true", _) => ["true", "True", "TRUE", "1", "1.0"].map(String::from).into(),
        ("false", _) => ["false", "False", "FALSE", "0", "0.0"].map(String::from).into(),
        (_, Some(whole)) if whole.is_integer() && whole.to_string() == value => {
            vec![value.into(), format!("{value}.0")]
        }
        _ => vec![value.into()],
    }
}

impl<'a> Variables<'a> {
    pub fn new(numeric: HashSet<&'a str>) -> Self {
        let (numeric, names) = (Rc::new(numeric), BTreeMap::new());
        Variables { numeric, names, reads_time: false, needs_order: false, reads_start: false }
    }

    pub fn declarations(&self) -> String {
        let mut text = String::from("var activity: string from \"concept:name\"\n");
        for (attribute, name) in &self.names {
            let column = quote(attribute);
            text += &match self.numeric.contains(attribute) {
                true => {
                    format!("var {name}: real from {column} default 0\nvar has_{name}: bool from {column} present\n")
                }
                false => format!("var {name}: string from {column} default \"\"\n"),
            };
        }
        let clock = [
            (self.reads_time, "var time: timestamp from \"time:timestamp\"\n"),
            (self.reads_start, "let start: timestamp = prev(start, time)\n"),
            (self.needs_order, "assume time >= wprev(time)\n"),
        ];
        text + &clock.iter().filter(|line| line.0).map(|line| line.1).collect::<String>()
    }

    /// That the time since `moment` lies in the window. Time must not go backwards for this to be a distance.
    pub fn since(&mut self, moment: &str, (least, most): &(Rat, Rat)) -> String {
        (self.reads_time, self.needs_order) = (true, true);
        self.reads_start |= moment == "start";
        let upper = format!("time <= {moment} + {most}");
        if least.is_zero() { upper } else { format!("time >= {moment} + {least} & {upper}") }
    }

    /// That the distance to the event before lies in the window.
    pub fn gap(&mut self, (least, most): &(Rat, Rat)) -> String {
        self.reads_time = true;
        format!("abs(time - prev(time)) >= {least} & abs(time - prev(time)) <= {most}")
    }

    /// The value of an attribute, and the formula that the event has it.
    fn read(&mut self, attribute: Attribute<'a>, earlier: Earlier) -> (String, String) {
        if !self.names.contains_key(attribute.name) && attribute.name != "concept:name" {
            // The final `_` keeps the name apart from operators and from our own variables.
            let letters: String =
                attribute.name.chars().map(|letter| if is_word_letter(letter) { letter } else { '_' }).collect();
            let mut name = format!("{}{letters}_", if letters.starts_with(char::is_alphabetic) { "" } else { "_" });
            while self
                .names
                .values()
                .any(|other| [other, &format!("has_{other}")].contains(&&name) || *other == format!("has_{name}"))
            {
                name.push('_');
            }
            self.names.insert(attribute.name, name);
        }
        let name = self.names.get(attribute.name).map_or("activity", String::as_str);
        let at = |name: &str| if earlier == Some(attribute.role) { format!("prev({name})") } else { name.into() };
        let present =
            if self.is_numeric(attribute) { at(&format!("has_{name}")) } else { format!("{} != \"\"", at(name)) };
        (at(name), present)
    }

    fn is_numeric(&self, attribute: Attribute) -> bool {
        self.numeric.contains(attribute.name) && attribute.name != "concept:name"
    }

    /// The condition as a formula that binds at least as tightly as `&`.
    pub fn formula(&mut self, condition: &Condition<'a>, earlier: Earlier) -> Result<String, String> {
        let mut join = |parts: &[Condition<'a>], sign: &str| -> Result<String, String> {
            Ok(parts.iter().map(|part| self.formula(part, earlier)).collect::<Result<Vec<_>, _>>()?.join(sign))
        };
        let mixed = |attribute: &Attribute| format!("`{}` is read both as a number and as text", attribute.name);
        Ok(match condition {
            _ if condition.is_true() => "true".into(),
            Condition::All(parts) => join(parts, " & ")?,
            Condition::Any(parts) => format!("({})", join(parts, " | ")?),
            Condition::Bound { attribute, .. } if !self.is_numeric(*attribute) => return Err(mixed(attribute)),
            Condition::Bound { attribute, sign, bound } => {
                let (value, present) = self.read(*attribute, earlier);
                format!("{present} & {value} {sign} {bound}")
            }
            Condition::Relate { left, sign, right } => {
                let is_numeric = self.is_numeric(*left);
                if is_numeric != self.is_numeric(*right) || !is_numeric && !matches!(*sign, "=" | "!=") {
                    return Err(mixed(left));
                }
                let ((left, has_left), (right, has_right)) = (self.read(*left, earlier), self.read(*right, earlier));
                format!("{has_left} & {has_right} & {left} {sign} {right}")
            }
            Condition::Among { attribute, values, is_negated } => {
                let (value, present) = self.read(*attribute, earlier);
                let options: Vec<String> = if self.is_numeric(*attribute) {
                    let numbers = values.iter().map(|value| number(value).map(|number| number.to_string()));
                    numbers.collect::<Option<_>>().ok_or_else(|| mixed(attribute))?
                } else {
                    values.iter().flat_map(|value| spellings(value)).map(|spelling| quote(&spelling)).collect()
                };
                let test = match &options[..] {
                    [only] => format!("{value} = {only}"),
                    _ => format!("{value} in {{{}}}", options.join(", ")),
                };
                match (is_negated, self.is_numeric(*attribute)) {
                    (true, _) => format!("{present} & !({test})"),
                    (false, true) => format!("{present} & {test}"),
                    (false, false) => test,
                }
            }
        })
    }
}
