//! The Declare templates, and their names.

use crate::error::nearest;

const LARGEST_COUNT: usize = 1_000;

/// How far from its activation a target may lie.
#[derive(Clone, Copy, PartialEq)]
pub enum Reach {
    Any,
    /// Before another activation comes between.
    Alternate,
    Chain,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Shape {
    Init,
    End,
    Existence,
    Absence,
    Exactly,
    Choice,
    ExclusiveChoice,
    RespondedExistence,
    CoExistence,
    Response(Reach),
    Precedence(Reach),
    Succession(Reach),
}

#[derive(Clone, Copy)]
pub struct Template {
    pub shape: Shape,
    pub is_negated: bool,
    pub count: usize,
}

/// Each template, and whether it also exists with `Not` before it.
const SHAPES: [(&str, Shape, bool); 18] = [
    ("Init", Shape::Init, false),
    ("End", Shape::End, false),
    ("Existence", Shape::Existence, false),
    ("Absence", Shape::Absence, false),
    ("Exactly", Shape::Exactly, false),
    ("Choice", Shape::Choice, false),
    ("Exclusive Choice", Shape::ExclusiveChoice, false),
    ("Responded Existence", Shape::RespondedExistence, true),
    ("Co-Existence", Shape::CoExistence, true),
    ("Response", Shape::Response(Reach::Any), true),
    ("Alternate Response", Shape::Response(Reach::Alternate), false),
    ("Chain Response", Shape::Response(Reach::Chain), true),
    ("Precedence", Shape::Precedence(Reach::Any), true),
    ("Alternate Precedence", Shape::Precedence(Reach::Alternate), false),
    ("Chain Precedence", Shape::Precedence(Reach::Chain), true),
    ("Succession", Shape::Succession(Reach::Any), true),
    ("Alternate Succession", Shape::Succession(Reach::Alternate), false),
    ("Chain Succession", Shape::Succession(Reach::Chain), true),
];

impl Template {
    /// The error is advice.
    pub fn named(name: &str) -> Result<Template, String> {
        let squeeze = |name: &str| name.replace([' ', '\t', '-', '_'], "").to_lowercase();
        let squeezed = squeeze(name);
        let stem = squeezed.trim_end_matches(|letter: char| letter.is_ascii_digit());
        let digits = &squeezed[stem.len()..];
        let is_negated = stem.starts_with("not");
        let stem = stem.strip_prefix("not").unwrap_or(stem);
        let Some(&(_, shape, _)) =
            SHAPES.iter().find(|(known, _, has_negation)| squeeze(known) == stem && (*has_negation || !is_negated))
        else {
            let guess = nearest(name, SHAPES.iter().map(|&(known, ..)| known));
            return Err(
                guess.map_or("the manual lists the templates".into(), |known| format!("did you mean `{known}`?"))
            );
        };
        match digits.parse() {
            _ if digits.is_empty() => Ok(Template { shape, is_negated, count: 1 }),
            _ if !matches!(shape, Shape::Existence | Shape::Absence | Shape::Exactly) => {
                Err("it takes no count".into())
            }
            Ok(count @ ..=LARGEST_COUNT) => Ok(Template { shape, is_negated, count }),
            _ => Err(format!("the limit for a count is {LARGEST_COUNT}")),
        }
    }

    pub fn is_binary(self) -> bool {
        !matches!(self.shape, Shape::Init | Shape::End | Shape::Existence | Shape::Absence | Shape::Exactly)
    }
}
