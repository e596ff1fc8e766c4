//! The activation and target conditions of a Declare constraint.

use std::collections::HashSet;

use super::span_of;
use crate::error::{Error, Result, Source};
use crate::limits::DIGITS;
use crate::logic::Rat;

const NESTING: usize = 1_000;

/// Which event an attribute is read from.
#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Activation,
    Target,
}

#[derive(Clone, Copy)]
pub struct Attribute<'a> {
    pub role: Role,
    pub name: &'a str,
}

pub enum Condition<'a> {
    All(Vec<Condition<'a>>),
    Any(Vec<Condition<'a>>),
    Among { attribute: Attribute<'a>, values: Vec<&'a str>, is_negated: bool },
    Bound { attribute: Attribute<'a>, sign: &'static str, bound: Rat },
    Relate { left: Attribute<'a>, sign: &'static str, right: Attribute<'a> },
}

pub fn number(text: &str) -> Option<Rat> {
    let (digits, power) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let power = power.parse::<i32>().ok().filter(|power| digits.len() + (power.unsigned_abs() as usize) < DIGITS)?;
    Some(Rat::parse(digits.strip_prefix('+').unwrap_or(digits))? * Rat::power_of_ten(power))
}

impl<'a> Condition<'a> {
    /// `text` is a slice of the source. An empty one is true.
    pub fn parse(source: Source<'a>, text: &'a str) -> Result<Self> {
        if text.is_empty() {
            return Ok(Condition::All(Vec::new()));
        }
        let mut reader = Reader { source, rest: text };
        let condition = reader.any(0)?;
        if reader.rest.is_empty() { Ok(condition) } else { Err(reader.expected("`and`, `or` or the end")) }
    }

    pub fn is_true(&self) -> bool {
        matches!(self, Condition::All(parts) if parts.is_empty())
    }

    pub fn reads(&self, role: Role) -> bool {
        match self {
            Condition::All(parts) | Condition::Any(parts) => parts.iter().any(|part| part.reads(role)),
            Condition::Among { attribute, .. } | Condition::Bound { attribute, .. } => attribute.role == role,
            Condition::Relate { left, right, .. } => left.role == role || right.role == role,
        }
    }

    /// Adds the attributes that this condition treats as numbers.
    pub fn numeric_attributes(&self, found: &mut HashSet<&'a str>) {
        match self {
            Condition::All(parts) | Condition::Any(parts) => {
                parts.iter().for_each(|part| part.numeric_attributes(found))
            }
            Condition::Bound { attribute, .. } => found.extend([attribute.name]),
            Condition::Relate { left, sign, right } if !matches!(*sign, "=" | "!=") => {
                found.extend([left.name, right.name])
            }
            _ => {}
        }
    }
}

struct Reader<'a> {
    source: Source<'a>,
    rest: &'a str,
}

const SIGNS: [(&str, &str); 7] =
    [("<=", "<="), (">=", ">="), ("!=", "!="), ("==", "="), ("=", "="), ("<", "<"), (">", ">")];

/// What follows `word` if the text starts with it, in either letter case.
fn after_word<'a>(text: &'a str, word: &str) -> Option<&'a str> {
    let rest = text.get(word.len()..).filter(|_| text[..word.len()].eq_ignore_ascii_case(word))?;
    (rest.is_empty() || rest.starts_with([' ', '\t', '('])).then(|| rest.trim_start())
}

fn attribute(text: &str) -> Option<Attribute<'_>> {
    let role = match text.get(..2)? {
        "A." => Role::Activation,
        "T." => Role::Target,
        _ => return None,
    };
    Some(Attribute { role, name: &text[2..] }).filter(|attribute| !attribute.name.is_empty())
}

impl<'a> Reader<'a> {
    fn expected(&self, what: &str) -> Error {
        let advice = "conditions look like `A.x is v`, `T.x in (v, w)`, `A.x < 5` or `same x`";
        self.source.error(&span_of(self.source, self.rest), format!("expected {what}"), advice)
    }

    fn word(&mut self, word: &str) -> bool {
        after_word(self.rest, word).map(|rest| self.rest = rest).is_some()
    }

    fn sign(&mut self, sign: &str) -> bool {
        self.rest.strip_prefix(sign).map(|rest| self.rest = rest.trim_start()).is_some()
    }

    /// Bare text, up to one of the signs or whole words.
    fn text(&mut self, signs: &[char], words: &[&str]) -> Result<&'a str> {
        let starts_word = |at: usize| words.iter().any(|word| after_word(&self.rest[at + 1..], word).is_some());
        let ends =
            |&(at, letter): &(usize, char)| signs.contains(&letter) || matches!(letter, ' ' | '\t') && starts_word(at);
        let end = self.rest.char_indices().find(ends).map_or(self.rest.len(), |(at, _)| at);
        let text = self.rest[..end].trim_end();
        if text.is_empty() {
            return Err(self.expected("a name or a value"));
        }
        self.rest = self.rest[end..].trim_start();
        Ok(text)
    }

    fn any(&mut self, depth: usize) -> Result<Condition<'a>> {
        if depth > NESTING {
            return Err(self.expected(&format!("fewer brackets: the limit is {NESTING} levels of nesting")));
        }
        let mut alternatives = Vec::new();
        while alternatives.is_empty() || self.word("or") {
            let mut parts = Vec::new();
            while parts.is_empty() || self.word("and") {
                parts.push(self.test(depth)?);
            }
            alternatives.push(if parts.len() == 1 { parts.remove(0) } else { Condition::All(parts) });
        }
        Ok(if alternatives.len() == 1 { alternatives.remove(0) } else { Condition::Any(alternatives) })
    }

    fn test(&mut self, depth: usize) -> Result<Condition<'a>> {
        if self.sign("(") {
            let inside = self.any(depth + 1)?;
            return if self.sign(")") { Ok(inside) } else { Err(self.expected("`)`")) };
        }
        for (word, sign) in [("same", "="), ("different", "!=")] {
            if self.word(word) {
                let name = self.text(&[')'], &["and", "or"])?;
                let [left, right] = [Role::Activation, Role::Target].map(|role| Attribute { role, name });
                return Ok(Condition::Relate { left, sign, right });
            }
        }
        let not_attribute = Reader { ..*self };
        let name = self.text(&['<', '>', '=', '!'], &["is", "in", "not"])?;
        let left = attribute(name).ok_or_else(|| not_attribute.expected("an attribute, as `A.name` or `T.name`"))?;
        let sign = if self.word("is") {
            if self.word("not") { "is not" } else { "is" }
        } else if let Some((_, sign)) = SIGNS.iter().find(|(spelling, _)| self.sign(spelling)) {
            sign
        } else {
            return self.membership(left);
        };
        let not_number = Reader { ..*self };
        let value = self.text(&[')'], &["and", "or"])?;
        let is_negated = matches!(sign, "is not" | "!=");
        match (attribute(value), number(value), sign) {
            (Some(right), _, "is" | "is not") => {
                Ok(Condition::Relate { left, sign: if is_negated { "!=" } else { "=" }, right })
            }
            (Some(right), ..) => Ok(Condition::Relate { left, sign, right }),
            (_, _, "is" | "is not") | (_, None, "=" | "!=") => {
                Ok(Condition::Among { attribute: left, values: vec![value], is_negated })
            }
            (_, Some(bound), _) => Ok(Condition::Bound { attribute: left, sign, bound }),
            _ => Err(not_number.expected("a number")),
        }
    }

    fn membership(&mut self, attribute: Attribute<'a>) -> Result<Condition<'a>> {
        let (is_negated, mut values) = (self.word("not"), Vec::new());
        if !self.word("in") || !self.sign("(") {
            return Err(self.expected("`is`, `in (...)` or a comparison"));
        }
        while values.is_empty() || self.sign(",") {
            values.push(self.text(&[',', ')'], &[])?);
        }
        if self.sign(")") { Ok(Condition::Among { attribute, values, is_negated }) } else { Err(self.expected("`)`")) }
    }
}
