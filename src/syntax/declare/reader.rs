//! Parses a condition. Its names and values are bare text, so what the model declares is tried first.

use std::collections::BTreeSet;

use super::condition::{AttributeSum, DataCondition, EventAttribute, EventRole, is_equality, number};
use super::vocabulary::Vocabulary;
use crate::error::{Error, Result, Source};
use crate::limits::DIGITS;
use crate::logic::Rat;

const NESTING: usize = 1_000;
/// A longer name is not looked for among the declared ones.
const LONGEST_NAME: usize = 300;

const SIGNS: [(&str, &str); 8] =
    [("<=", "<="), (">=", ">="), ("!=", "!="), ("<>", "!="), ("==", "="), ("=", "="), ("<", "<"), (">", ">")];

/// `text` is a slice of the source. An empty one is true.
pub fn parse<'a>(source: Source<'a>, text: &'a str, vocabulary: &Vocabulary<'a>) -> Result<DataCondition<'a>> {
    if text.is_empty() {
        return Ok(DataCondition::TRUE);
    }
    let mut reader = DeclareReader { vocabulary, rest: text, met: BTreeSet::new() };
    let condition = reader.any(0).and_then(|condition| {
        if reader.rest.is_empty() { Ok(condition) } else { Err(reader.expected("`and`, `or` or the end")) }
    });
    condition.map_err(|unexpected| unexpected.error(source))
}

/// A fault whose message is not yet drawn, since another reading of the text may still succeed.
struct Unexpected<'a> {
    wanted: &'static str,
    found: &'a str,
}

impl Unexpected<'_> {
    fn error(&self, source: Source) -> Error {
        let advice = "conditions look like `A.x is v`, `T.x in (v, w)`, `T.x < A.x + 5` or `same x`";
        source.error(&source.span_of(self.found), format!("expected {}", self.wanted), advice)
    }
}

type ParseResult<'a, T> = std::result::Result<T, Unexpected<'a>>;

struct DeclareReader<'a, 'v> {
    vocabulary: &'v Vocabulary<'a>,
    rest: &'a str,
    /// The attributes so far. After `T.sum >`, the text `A.sum-5` is a difference.
    met: BTreeSet<&'a str>,
}

/// What follows `word` if the text starts with it, in either letter case.
fn after_word<'a>(text: &'a str, word: &str) -> Option<&'a str> {
    let rest = text.get(word.len()..).filter(|_| text[..word.len()].eq_ignore_ascii_case(word))?;
    (rest.is_empty() || rest.starts_with([' ', '\t', '('])).then(|| rest.trim_start())
}

fn starts_with_word(text: &str, words: &[&str]) -> bool {
    text.starts_with([' ', '\t']) && words.iter().any(|word| after_word(&text[1..], word).is_some())
}

pub fn role(text: &str) -> Option<EventRole> {
    match text.get(..2).filter(|_| text.len() > 2)? {
        "A." => Some(EventRole::Activation),
        "T." | "B." => Some(EventRole::Target),
        _ => None,
    }
}

/// Whether a test ends where this text starts.
fn ends_test(text: &str) -> bool {
    text.is_empty() || text.starts_with(')') || starts_with_word(text, &["and", "or"])
}

/// Whether a value in a list does.
fn ends_item(text: &str) -> bool {
    text.starts_with([',', ')'])
}

/// Whether an attribute does, if it is not declared. A hyphen or a slash inside a word belongs to it.
fn ends_attribute(text: &str) -> bool {
    let is_operator = |rest: &str| role(rest).is_some() || rest.starts_with([' ', '(']);
    ends_test(text)
        || text.starts_with(['<', '>', '=', '!', '+', '*'])
        || starts_with_word(text, &["is", "in", "not"])
        || text.strip_prefix(['-', '/']).is_some_and(is_operator)
        || text.starts_with(" -")
        || text.starts_with(" /")
}

impl<'a> DeclareReader<'a, '_> {
    fn expected(&self, wanted: &'static str) -> Unexpected<'a> {
        Unexpected { wanted, found: self.rest }
    }

    fn word(&mut self, word: &str) -> bool {
        after_word(self.rest, word).map(|rest| self.rest = rest).is_some()
    }

    fn sign(&mut self, sign: &str) -> bool {
        self.rest.strip_prefix(sign).map(|rest| self.rest = rest.trim_start()).is_some()
    }

    fn take(&mut self, length: usize) -> &'a str {
        let (taken, rest) = self.rest.split_at(length);
        self.rest = rest.trim_start();
        taken.trim_end()
    }

    fn is_at_end_of_test(&self) -> bool {
        ends_test(self.rest) || ["and", "or"].iter().any(|word| after_word(self.rest, word).is_some())
    }

    /// The longest declared name after which `ends` holds.
    fn declared(&mut self, is_declared: impl Fn(&str) -> bool, ends: impl Fn(&str) -> bool) -> Option<&'a str> {
        let is_whole = |&length: &usize| {
            let Some((name, after)) = self.rest.split_at_checked(length) else { return false };
            is_declared(name) && (ends(after) || ends(after.trim_start()))
        };
        let length = (1..=self.rest.len().min(LONGEST_NAME)).rev().find(is_whole)?;
        Some(self.take(length))
    }

    /// The text up to the first place outside its own brackets where `ends` holds.
    fn bare(&mut self, ends: impl Fn(&str) -> bool) -> ParseResult<'a, &'a str> {
        let mut depth = 0usize;
        let is_end = |&(at, letter): &(usize, char)| {
            let is_end = depth == 0 && ends(&self.rest[at..]);
            depth = if letter == '(' { depth + 1 } else { depth.saturating_sub(usize::from(letter == ')')) };
            is_end
        };
        match self.rest.char_indices().find(is_end).map_or(self.rest.len(), |(at, _)| at) {
            0 => Err(self.expected("a name or a value")),
            length => Ok(self.take(length)),
        }
    }

    fn declared_value(&mut self, attribute: EventAttribute, ends: impl Fn(&str) -> bool) -> Option<&'a str> {
        let values = self.vocabulary.values.get(attribute.name)?;
        self.declared(|value| values.contains(value), ends)
    }

    fn attribute(&mut self) -> ParseResult<'a, EventAttribute<'a>> {
        let role = role(self.rest).ok_or(self.expected("an attribute, as `A.name` or `T.name`"))?;
        self.rest = &self.rest[2..];
        let declared = &self.vocabulary.attributes;
        let met = std::mem::take(&mut self.met);
        let ends = |after: &str| {
            ends_attribute(after)
                || after.strip_prefix(['-', '/']).is_some_and(|rest| rest.starts_with(char::is_numeric))
        };
        let name = self.declared(|name| declared.contains(name) || met.contains(name), ends);
        self.met = met;
        let name = name.map_or_else(|| self.bare(ends_attribute), Ok)?;
        self.met.insert(name);
        Ok(EventAttribute { role, name })
    }

    fn check_depth(&self, depth: usize) -> ParseResult<'a, ()> {
        if depth > NESTING { Err(self.expected("fewer brackets: the limit is 1000 levels of nesting")) } else { Ok(()) }
    }

    fn any(&mut self, depth: usize) -> ParseResult<'a, DataCondition<'a>> {
        let mut alternatives = Vec::new();
        while alternatives.is_empty() || self.word("or") {
            let mut parts = Vec::new();
            while parts.is_empty() || self.word("and") {
                parts.push(self.test(depth)?);
            }
            alternatives.push(if parts.len() == 1 { parts.remove(0) } else { DataCondition::All(parts) });
        }
        Ok(if alternatives.len() == 1 { alternatives.remove(0) } else { DataCondition::Any(alternatives) })
    }

    fn test(&mut self, depth: usize) -> ParseResult<'a, DataCondition<'a>> {
        self.check_depth(depth)?;
        if let Some(after_bracket) = self.rest.strip_prefix('(') {
            // `(A.x + 1) * 2 > 5` starts as `(A.x > 5)` does.
            if let Ok(comparison) = self.comparison(depth) {
                return Ok(comparison);
            }
            self.rest = after_bracket.trim_start();
            let inside = self.any(depth + 1)?;
            return if self.sign(")") { Ok(inside) } else { Err(self.expected("`)`")) };
        }
        if self.word("not") {
            return Ok(DataCondition::Not(self.test(depth + 1)?.into()));
        }
        if let Some(truth) =
            self.declared(|word| ["true", "false"].iter().any(|truth| word.eq_ignore_ascii_case(truth)), ends_test)
        {
            return Ok(if truth.len() == "true".len() {
                DataCondition::TRUE
            } else {
                DataCondition::Not(DataCondition::TRUE.into())
            });
        }
        for (word, sign) in [("same", "="), ("different", "!=")] {
            if self.word(word) {
                let declared = &self.vocabulary.attributes;
                let name = self
                    .declared(|name| declared.contains(name), ends_test)
                    .map_or_else(|| self.bare(ends_test), Ok)?;
                let [left, right] =
                    [EventRole::Activation, EventRole::Target].map(|role| EventAttribute { role, name });
                return Ok(DataCondition::Relate { left, sign, right });
            }
        }
        self.comparison(depth)
    }

    fn comparison(&mut self, depth: usize) -> ParseResult<'a, DataCondition<'a>> {
        let left = self.sum(depth)?;
        let (sign, is_worded) = match (SIGNS.iter().find(|(spelling, _)| self.sign(spelling)), left.as_attribute()) {
            (Some((_, sign)), _) => (*sign, false),
            (None, Some(attribute)) if self.is_before_list() => return self.membership(attribute),
            _ if self.word("is") => (if self.word("not") { "!=" } else { "=" }, true),
            (None, Some(attribute)) => return self.membership(attribute),
            (None, None) => return Err(self.expected("a comparison")),
        };
        if let Some(attribute) = left.as_attribute().filter(|_| is_equality(sign))
            && let Some(value) = self.value(attribute, is_worded, depth)?
        {
            return Ok(DataCondition::Among { attribute, values: vec![value], is_negated: sign == "!=" });
        }
        let not_a_number = self.expected("a number");
        let start = self.rest;
        let right =
            self.sum(depth).map_err(|fault| if fault.found == not_a_number.found { not_a_number } else { fault })?;
        Ok(match (left.as_attribute(), right.as_attribute(), right.as_constant()) {
            (Some(left), Some(right), _) => DataCondition::Relate { left, sign, right },
            (Some(attribute), _, Some(bound)) => {
                let written = start[..start.len() - self.rest.len()].trim_end();
                let is_code = written.starts_with('0') && written.bytes().all(|byte| byte.is_ascii_digit());
                DataCondition::Bound { attribute, sign, bound: bound.clone(), code: is_code.then_some(written) }
            }
            _ => DataCondition::Compare { left, sign, right },
        })
    }

    /// Takes the `is` of `is in (` or `is not in (`.
    fn is_before_list(&mut self) -> bool {
        let Some(rest) = after_word(self.rest, "is") else { return false };
        let list = after_word(after_word(rest, "not").unwrap_or(rest), "in");
        list.is_some_and(|list| list.starts_with('(')) && self.word("is")
    }

    /// The text after `is` or `=`. `None`, with nothing taken, if it is to be computed.
    fn value(&mut self, attribute: EventAttribute, is_worded: bool, depth: usize) -> ParseResult<'a, Option<&'a str>> {
        let start = self.rest;
        if let Some(value) =
            self.declared_value(attribute, ends_test).filter(|value| is_worded || number(value).is_none())
        {
            return Ok(Some(value));
        }
        self.rest = start;
        let sum = self.sum(depth).ok().filter(|_| self.is_at_end_of_test());
        let text = start[..start.len() - self.rest.len()].trim_end();
        // `2024-03-04` is a value, and after `is` so are `12/7` and `35`, which may name a text.
        let is_arithmetic = !is_worded && (number(text).is_some() || text.contains([' ', '+', '*', '(']));
        self.rest = start;
        if role(start).is_some() || sum.is_some_and(|sum| is_arithmetic || sum.as_constant().is_none()) {
            return Ok(None);
        }
        self.bare(ends_test).map(Some)
    }

    fn membership(&mut self, attribute: EventAttribute<'a>) -> ParseResult<'a, DataCondition<'a>> {
        let is_negated = self.word("not");
        let mut values = Vec::new();
        if !self.word("in") || !self.sign("(") {
            return Err(self.expected("`is`, `in (...)` or a comparison"));
        }
        while values.is_empty() || self.sign(",") {
            values.push(self.declared_value(attribute, ends_item).map_or_else(|| self.bare(ends_item), Ok)?);
        }
        if self.sign(")") {
            Ok(DataCondition::Among { attribute, values, is_negated })
        } else {
            Err(self.expected("`)`"))
        }
    }

    fn sum(&mut self, depth: usize) -> ParseResult<'a, AttributeSum<'a>> {
        let mut sum = self.product(depth)?;
        while let Some((_, sign)) =
            [("+", Rat::ONE), ("-", Rat::MINUS_ONE)].into_iter().find(|(sign, _)| self.sign(sign))
        {
            let next = self.product(depth)?.scaled(&sign);
            sum.terms.extend(next.terms);
            sum.constant = sum.constant + next.constant;
            self.check_size(&sum)?;
        }
        Ok(sum)
    }

    fn product(&mut self, depth: usize) -> ParseResult<'a, AttributeSum<'a>> {
        let mut product = self.factor(depth)?;
        while let Some(sign) = ["*", "/"].into_iter().find(|sign| self.sign(sign)) {
            let not_linear = self.expected("a constant other than 0 here: only linear arithmetic can be monitored");
            let factor = self.factor(depth)?;
            product = match (sign, product.as_constant().cloned(), factor.as_constant()) {
                ("*", _, Some(constant)) => product.scaled(constant),
                ("*", Some(constant), _) => factor.scaled(&constant),
                ("/", _, Some(constant)) if !constant.is_zero() => product.scaled(&constant.recip()),
                _ => return Err(not_linear),
            };
            self.check_size(&product)?;
        }
        Ok(product)
    }

    fn check_size(&self, sum: &AttributeSum) -> ParseResult<'a, ()> {
        let mut numbers = sum.terms.last().map(|(_, factor)| factor).into_iter().chain([&sum.constant]);
        if numbers.any(|number| number.bits() > DIGITS) || sum.terms.len() >= NESTING {
            return Err(self.expected("less arithmetic: this exceeds the limits for a number or a sum"));
        }
        Ok(())
    }

    fn factor(&mut self, depth: usize) -> ParseResult<'a, AttributeSum<'a>> {
        self.check_depth(depth)?;
        if self.sign("-") {
            return Ok(self.factor(depth + 1)?.scaled(&Rat::MINUS_ONE));
        } else if self.sign("+") {
            return self.factor(depth + 1);
        } else if self.sign("(") {
            let inside = self.sum(depth + 1)?;
            return if self.sign(")") { Ok(inside) } else { Err(self.expected("`)`")) };
        }
        let bytes = self.rest.as_bytes();
        let has_shape = |(byte, shape): (&u8, &u8)| if *shape == b'-' { byte == shape } else { byte.is_ascii_digit() };
        if bytes.first_chunk::<10>().is_some_and(|date| date.iter().zip(b"yyyy-mm-dd").all(has_shape)) {
            return Err(self.expected("a number"));
        }
        let is_in_number = |at: usize| {
            matches!(bytes[at], b'0'..=b'9' | b'.')
                || at > 0 && matches!(bytes[at - 1..=at], [_, b'e' | b'E'] | [b'e' | b'E', b'+' | b'-'])
        };
        let length = (0..bytes.len()).take_while(|&at| is_in_number(at)).count();
        if let Some(constant) = number(&self.rest[..length]) {
            self.take(length);
            return Ok(AttributeSum { terms: Vec::new(), constant });
        }
        Ok(AttributeSum { terms: vec![(self.attribute()?, Rat::ONE)], constant: Rat::ZERO })
    }
}
