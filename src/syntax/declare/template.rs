//! The Declare templates, and their names.

use crate::error::nearest;

const LARGEST_COUNT: usize = 1_000;

/// How far from its activation a target may lie.
#[derive(Clone, Copy, PartialEq)]
pub enum TargetReach {
    Any,
    /// Before another activation comes between.
    Alternate,
    Chain,
}

#[derive(Clone, Copy, PartialEq)]
pub enum TemplateKind {
    Init,
    End,
    Existence,
    Absence,
    Exactly,
    Choice,
    ExclusiveChoice,
    RespondedExistence,
    CoExistence,
    Response(TargetReach),
    Precedence(TargetReach),
    Succession(TargetReach),
}

#[derive(Clone, Copy)]
pub struct Template {
    pub shape: TemplateKind,
    pub is_negated: bool,
    pub count: usize,
}

/// Each template, and whether it also exists with `Not` before it.
const SHAPES: [(&str, TemplateKind, bool); 18] = [
    ("Init", TemplateKind::Init, false),
    ("End", TemplateKind::End, false),
    ("Existence", TemplateKind::Existence, false),
    ("Absence", TemplateKind::Absence, false),
    ("Exactly", TemplateKind::Exactly, false),
    ("Choice", TemplateKind::Choice, false),
    ("Exclusive Choice", TemplateKind::ExclusiveChoice, false),
    ("Responded Existence", TemplateKind::RespondedExistence, true),
    ("Co-Existence", TemplateKind::CoExistence, true),
    ("Response", TemplateKind::Response(TargetReach::Any), true),
    ("Alternate Response", TemplateKind::Response(TargetReach::Alternate), false),
    ("Chain Response", TemplateKind::Response(TargetReach::Chain), true),
    ("Precedence", TemplateKind::Precedence(TargetReach::Any), true),
    ("Alternate Precedence", TemplateKind::Precedence(TargetReach::Alternate), false),
    ("Chain Precedence", TemplateKind::Precedence(TargetReach::Chain), true),
    ("Succession", TemplateKind::Succession(TargetReach::Any), true),
    ("Alternate Succession", TemplateKind::Succession(TargetReach::Alternate), false),
    ("Chain Succession", TemplateKind::Succession(TargetReach::Chain), true),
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
            _ if !matches!(shape, TemplateKind::Existence | TemplateKind::Absence | TemplateKind::Exactly) => {
                Err("it takes no count".into())
            }
            Ok(count @ ..=LARGEST_COUNT) => Ok(Template { shape, is_negated, count }),
            _ => Err(format!("the limit for a count is {LARGEST_COUNT}")),
        }
    }

    pub fn is_binary(self) -> bool {
        !matches!(
            self.shape,
            TemplateKind::Init
                | TemplateKind::End
                | TemplateKind::Existence
                | TemplateKind::Absence
                | TemplateKind::Exactly
        )
    }
}
