//! The activation and target conditions of a Declare constraint.

use crate::limits::DIGITS;
use crate::logic::Rat;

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

/// Attributes with their factors, and a constant.
pub struct Sum<'a> {
    pub terms: Vec<(Attribute<'a>, Rat)>,
    pub constant: Rat,
}

impl Role {
    pub fn other(self) -> Role {
        if self == Role::Activation { Role::Target } else { Role::Activation }
    }
}

impl<'a> Sum<'a> {
    pub fn scaled(mut self, factor: &Rat) -> Sum<'a> {
        self.terms.iter_mut().for_each(|(_, coefficient)| *coefficient = &*coefficient * factor);
        Sum { constant: self.constant * factor, ..self }
    }

    pub fn as_constant(&self) -> Option<&Rat> {
        self.terms.is_empty().then_some(&self.constant)
    }

    pub fn as_attribute(&self) -> Option<Attribute<'a>> {
        match &self.terms[..] {
            [(attribute, factor)] if *factor == Rat::ONE && self.constant.is_zero() => Some(*attribute),
            _ => None,
        }
    }
}

pub enum Condition<'a> {
    All(Vec<Condition<'a>>),
    Any(Vec<Condition<'a>>),
    Not(Box<Condition<'a>>),
    /// `A.x is v`, `A.x not in (v, w)`
    Among {
        attribute: Attribute<'a>,
        values: Vec<&'a str>,
        is_negated: bool,
    },
    /// `A.x < 5`
    Bound {
        attribute: Attribute<'a>,
        sign: &'static str,
        bound: Rat,
        /// As it is written, if that is like `007`. Where the attribute is text, the zeros count.
        code: Option<&'a str>,
    },
    /// `T.x = A.y`, `same x`
    Relate {
        left: Attribute<'a>,
        sign: &'static str,
        right: Attribute<'a>,
    },
    /// `T.x > 2 * A.x + 5`
    Compare {
        left: Sum<'a>,
        sign: &'static str,
        right: Sum<'a>,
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

impl<'a> Condition<'a> {
    pub const TRUE: Condition<'a> = Condition::All(Vec::new());

    pub fn is_true(&self) -> bool {
        matches!(self, Condition::All(parts) if parts.is_empty())
    }

    /// The operands of its outer `and`s.
    pub fn conjuncts(&self) -> Vec<&Condition<'a>> {
        if let Condition::All(parts) = self {
            parts.iter().flat_map(Condition::conjuncts).collect()
        } else {
            vec![self]
        }
    }

    /// The parts that hold no connective.
    pub fn tests(&self) -> Vec<&Condition<'a>> {
        match self {
            Condition::All(parts) | Condition::Any(parts) => parts.iter().flat_map(Condition::tests).collect(),
            Condition::Not(inner) => inner.tests(),
            test => vec![test],
        }
    }

    pub fn attributes(&self) -> Vec<Attribute<'a>> {
        let of_test = |test: &Condition<'a>| match test {
            Condition::Among { attribute, .. } | Condition::Bound { attribute, .. } => vec![*attribute],
            Condition::Relate { left, right, .. } => vec![*left, *right],
            Condition::Compare { left, right, .. } => {
                left.terms.iter().chain(&right.terms).map(|&(attribute, _)| attribute).collect()
            }
            Condition::All(_) | Condition::Any(_) | Condition::Not(_) => Vec::new(),
        };
        self.tests().into_iter().flat_map(of_test).collect()
    }

    pub fn reads(&self, role: Role) -> bool {
        self.attributes().iter().any(|attribute| attribute.role == role)
    }
}
