//! The activation and target conditions of a Declare constraint.

use crate::limits::DIGITS;
use crate::logic::Rat;

/// Which event an attribute is read from.
#[derive(Clone, Copy, PartialEq)]
pub enum EventRole {
    Activation,
    Target,
}

#[derive(Clone, Copy)]
pub struct EventAttribute<'a> {
    pub role: EventRole,
    pub name: &'a str,
}

/// Attributes with their factors, and a constant.
pub struct AttributeSum<'a> {
    pub terms: Vec<(EventAttribute<'a>, Rat)>,
    pub constant: Rat,
}

impl EventRole {
    pub fn other(self) -> EventRole {
        if self == EventRole::Activation { EventRole::Target } else { EventRole::Activation }
    }
}

impl<'a> AttributeSum<'a> {
    pub fn scaled(mut self, factor: &Rat) -> AttributeSum<'a> {
        self.terms.iter_mut().for_each(|(_, coefficient)| *coefficient = &*coefficient * factor);
        AttributeSum { constant: self.constant * factor, ..self }
    }

    pub fn as_constant(&self) -> Option<&Rat> {
        self.terms.is_empty().then_some(&self.constant)
    }

    pub fn as_attribute(&self) -> Option<EventAttribute<'a>> {
        match &self.terms[..] {
            [(attribute, factor)] if *factor == Rat::ONE && self.constant.is_zero() => Some(*attribute),
            _ => None,
        }
    }
}

pub enum DataCondition<'a> {
    All(Vec<DataCondition<'a>>),
    Any(Vec<DataCondition<'a>>),
    Not(Box<DataCondition<'a>>),
    /// `A.x is v`, `A.x not in (v, w)`
    Among {
        attribute: EventAttribute<'a>,
        values: Vec<&'a str>,
        is_negated: bool,
    },
    /// `A.x < 5`
    Bound {
        attribute: EventAttribute<'a>,
        sign: &'static str,
        bound: Rat,
        /// As it is written, if that is like `007`. Where the attribute is text, the zeros count.
        code: Option<&'a str>,
    },
    /// `T.x = A.y`, `same x`
    Relate {
        left: EventAttribute<'a>,
        sign: &'static str,
        right: EventAttribute<'a>,
    },
    /// `T.x > 2 * A.x + 5`
    Compare {
        left: AttributeSum<'a>,
        sign: &'static str,
        right: AttributeSum<'a>,
    },
}

pub fn number(text: &str) -> Option<Rat> {
    let (digits, power) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let power = power.parse::<i32>().ok().filter(|power| digits.len() + (power.unsigned_abs() as usize) < DIGITS)?;
    Some(Rat::parse(digits.strip_prefix('+').unwrap_or(digits))? * Rat::power_of_ten(power))
}

pub fn is_equality(sign: &str) -> bool {
    matches!(sign, "=" | "!=")
}

impl<'a> DataCondition<'a> {
    pub const TRUE: DataCondition<'a> = DataCondition::All(Vec::new());

    pub fn is_true(&self) -> bool {
        matches!(self, DataCondition::All(parts) if parts.is_empty())
    }

    /// The operands of its outer `and`s.
    pub fn conjuncts(&self) -> Vec<&DataCondition<'a>> {
        if let DataCondition::All(parts) = self {
            parts.iter().flat_map(DataCondition::conjuncts).collect()
        } else {
            vec![self]
        }
    }

    /// The parts that hold no connective.
    pub fn tests(&self) -> Vec<&DataCondition<'a>> {
        match self {
            DataCondition::All(parts) | DataCondition::Any(parts) => {
                parts.iter().flat_map(DataCondition::tests).collect()
            }
            DataCondition::Not(inner) => inner.tests(),
            test => vec![test],
        }
    }

    pub fn attributes(&self) -> Vec<EventAttribute<'a>> {
        let of_test = |test: &DataCondition<'a>| match test {
            DataCondition::Among { attribute, .. } | DataCondition::Bound { attribute, .. } => vec![*attribute],
            DataCondition::Relate { left, right, .. } => vec![*left, *right],
            DataCondition::Compare { left, right, .. } => {
                left.terms.iter().chain(&right.terms).map(|&(attribute, _)| attribute).collect()
            }
            DataCondition::All(_) | DataCondition::Any(_) | DataCondition::Not(_) => Vec::new(),
        };
        self.tests().into_iter().flat_map(of_test).collect()
    }

    pub fn reads(&self, role: EventRole) -> bool {
        self.attributes().iter().any(|attribute| attribute.role == role)
    }
}
