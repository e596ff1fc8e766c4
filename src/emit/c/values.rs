//! A C expression with what is known of its value. That knowledge decides its type, and whether it needs a check.

use crate::logic::{Rat, Type};

/// The least and the greatest value of a whole number. Truth values, elements, states and verdicts are whole numbers too.
#[derive(Clone, Copy, PartialEq)]
pub struct IntegerRange(pub i128, pub i128);

impl IntegerRange {
    pub const TRUTH: IntegerRange = IntegerRange(0, 1);
    pub const INT16: IntegerRange = IntegerRange(-32_767, 32_767);
    pub const INT32: IntegerRange = IntegerRange(i32::MIN as i128, i32::MAX as i128);
    pub const INT64: IntegerRange = IntegerRange(i64::MIN as i128, i64::MAX as i128);

    pub fn is_within(self, other: IntegerRange) -> bool {
        other.0 <= self.0 && self.1 <= other.1
    }

    pub fn joined(self, other: IntegerRange) -> IntegerRange {
        IntegerRange(self.0.min(other.0), self.1.max(other.1))
    }

    /// The type to compute it in.
    pub fn working_type(self) -> &'static str {
        if self.is_within(IntegerRange::INT32) { "int32_t" } else { "int64_t" }
    }

    /// The type to store it in. All are signed, so that no comparison mixes signs.
    pub fn narrowest_type(self) -> &'static str {
        match self {
            _ if self.is_within(IntegerRange(-128, 127)) => "int8_t",
            _ if self.is_within(IntegerRange::INT16) => "int16_t",
            _ => self.working_type(),
        }
    }
}

#[derive(Clone)]
pub struct CExpression {
    pub text: String,
    /// `None` for a fraction.
    pub range: Option<IntegerRange>,
    /// Whether it can be `MISSING`, or have that as its numerator: it hangs on a fact that is not there.
    pub may_be_missing: bool,
    /// Whether it needs brackets as an operand.
    pub is_compound: bool,
    pub is_element: bool,
    /// About how many operations it takes at most.
    pub cost: u32,
}

pub fn literal(number: i128) -> String {
    match number {
        _ if number == i128::from(i64::MIN) => "INT64_MIN".into(),
        // C99 7.18.4: the argument of `INT64_C` is an integer constant, and those have no sign.
        _ if number < -i128::from(i32::MAX) => format!("(-INT64_C({}))", -number),
        _ if number > i128::from(i32::MAX) => format!("INT64_C({number})"),
        _ => number.to_string(),
    }
}

/// The numerator and the denominator, if they fit.
pub fn parts(number: &Rat) -> Option<[i128; 2]> {
    let denominator = number.denominator();
    Some([
        (number * &denominator).to_i64().filter(|&numerator| numerator != i64::MIN)?.into(),
        denominator.to_i64()?.into(),
    ])
}

impl CExpression {
    pub fn new(text: String, range: Option<IntegerRange>) -> CExpression {
        CExpression { text, range, may_be_missing: false, is_compound: false, is_element: false, cost: 0 }
    }

    /// What is computed from these operands.
    pub fn of(text: String, range: Option<IntegerRange>, operands: &[&CExpression]) -> CExpression {
        let cost = operands.iter().fold(1, |cost: u32, operand| cost.saturating_add(operand.cost));
        CExpression {
            cost,
            may_be_missing: operands.iter().any(|operand| operand.may_be_missing),
            ..CExpression::new(text, range)
        }
    }

    pub fn compound(self) -> CExpression {
        CExpression { is_compound: true, ..self }
    }

    pub fn whole(number: i128) -> CExpression {
        CExpression::new(literal(number), Some(IntegerRange(number, number)))
    }

    pub fn constant(number: &Rat) -> CExpression {
        match parts(number) {
            Some([whole, 1]) => CExpression::whole(whole),
            Some([numerator, denominator]) => {
                CExpression::new(format!("ratio({}, {})", literal(numerator), literal(denominator)), None)
            }
            None => CExpression::new("too_large(f)".into(), None),
        }
    }

    pub fn missing() -> CExpression {
        CExpression { may_be_missing: true, ..CExpression::new("MISSING".into(), Some(IntegerRange(0, 0))) }
    }

    /// Its one value, if it has no other and can be neither missing nor fail.
    pub fn fixed(&self) -> Option<i128> {
        self.range.filter(|range| range.0 == range.1 && !self.may_be_missing && self.cost == 0).map(|range| range.0)
    }

    pub fn operand(&self) -> String {
        if self.is_compound || self.text.starts_with('-') { format!("({})", self.text) } else { self.text.clone() }
    }

    pub fn c_type(&self) -> &'static str {
        match self.range {
            None => "fraction",
            Some(_) if self.may_be_missing => "int64_t",
            Some(range) => range.working_type(),
        }
    }

    /// For a place where the least 64-bit number would be taken for `MISSING`.
    pub fn beside_missing(&self) -> String {
        let could_be_taken = !self.may_be_missing && self.range.is_some_and(|range| range.0 == IntegerRange::INT64.0);
        if could_be_taken { format!("not_least(f, {})", self.text) } else { self.text.clone() }
    }

    pub fn as_fraction(&self) -> String {
        if self.range.is_some() { format!("ratio({}, 1)", self.beside_missing()) } else { self.text.clone() }
    }

    /// As a function of the same kind as `result` returns it.
    pub fn converted_for(&self, result: &CExpression) -> String {
        match result.range {
            None => self.as_fraction(),
            Some(_) if result.may_be_missing => self.beside_missing(),
            Some(_) => self.text.clone(),
        }
    }

    /// As a variable of this type holds it. A fraction that is given to a whole variable is whole.
    pub fn converted_to(&self, ty: Type) -> CExpression {
        match (ty, self.range) {
            (Type::Real, _) => CExpression::of(self.as_fraction(), None, &[self]),
            (_, None) => CExpression::of(format!("round_down({})", self.text), Some(IntegerRange::INT64), &[self]),
            _ => self.clone(),
        }
    }

    /// The kind that holds each of these, without a text.
    pub fn any_of(choices: &[&CExpression]) -> CExpression {
        let range =
            choices.iter().map(|choice| choice.range).reduce(|left, right| Some(left?.joined(right?))).flatten();
        let cost = choices.iter().map(|choice| choice.cost).max().unwrap_or(0);
        CExpression {
            cost,
            is_element: choices.iter().any(|choice| choice.is_element),
            ..CExpression::of(String::new(), range, choices)
        }
    }
}
