//! Which attributes of a model are numbers. A log does not say, so the domains and the conditions must.

use std::collections::HashSet;

use super::condition::{DataCondition, is_equality, number};
use super::vocabulary::Vocabulary;
use crate::input::STANDARD_ACTIVITY;

#[derive(Clone, Copy, PartialEq)]
pub enum AttributeKind {
    Number,
    Text,
    /// Only tested for equality, perhaps with a number: `35` must equal `35.0`, and `card` is no fault.
    TextOrNumber,
}

pub struct AttributeKinds<'a> {
    numbers: HashSet<&'a str>,
    compared_with_numbers: HashSet<&'a str>,
}

impl<'a> AttributeKinds<'a> {
    pub fn new(vocabulary: &Vocabulary<'a>, tests: &[&DataCondition<'a>]) -> AttributeKinds<'a> {
        let mut numbers: HashSet<&str> = vocabulary.numeric.iter().copied().collect();
        let mut texts = HashSet::from([STANDARD_ACTIVITY]);
        let mut compared_with_numbers = HashSet::new();
        let mut equal_to_numbers = Vec::new();
        let mut equal_pairs = Vec::new();
        for test in tests {
            match test {
                DataCondition::Among { attribute, values, .. } => {
                    texts.extend(values.iter().any(|value| number(value).is_none()).then_some(attribute.name));
                    compared_with_numbers
                        .extend(values.iter().any(|value| number(value).is_some()).then_some(attribute.name));
                }
                DataCondition::Bound { attribute, sign, .. } if is_equality(sign) => {
                    equal_to_numbers.push(attribute.name)
                }
                DataCondition::Relate { left, sign, right } if is_equality(sign) => {
                    equal_pairs.push([left.name, right.name])
                }
                _ => numbers.extend(test.attributes().iter().map(|attribute| attribute.name)),
            }
        }
        numbers.extend(equal_to_numbers.iter().filter(|name| !texts.contains(*name)));
        // What equals a number is one. A longer chain than this is refused later, as a mixture.
        for _ in 0..16 {
            for pair in &equal_pairs {
                if pair.iter().any(|name| numbers.contains(name)) {
                    numbers.extend(pair.iter().filter(|name| !texts.contains(*name)));
                }
            }
        }
        compared_with_numbers.extend(equal_to_numbers.into_iter().chain(equal_pairs.into_iter().flatten()));
        AttributeKinds { numbers, compared_with_numbers }
    }

    pub fn of(&self, attribute: &str) -> AttributeKind {
        match attribute {
            STANDARD_ACTIVITY => AttributeKind::Text,
            _ if self.numbers.contains(attribute) => AttributeKind::Number,
            _ if self.compared_with_numbers.contains(attribute) => AttributeKind::TextOrNumber,
            _ => AttributeKind::Text,
        }
    }
}
